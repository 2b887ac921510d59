/* The pricing entry points: check every size and index, then hand over to an instruction set. */
#include <math.h>
#include <stddef.h>

#include "batch.h"
#include "schedule.h"

static const engine *engine_for(int32_t simd) {
#ifdef CDS_X86_VECTORS
    int avx2 = __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma");
    if (simd == CDS_AVX2 && avx2) return &avx2_engine;
    if (simd == CDS_AVX512 && avx2 && __builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq"))
        return &avx512_engine;
#endif
    return simd == CDS_SCALAR ? &scalar_engine : NULL;
}

int cds_supports(int32_t simd) { return engine_for(simd) != NULL; }

int cds_copy_within(int32_t simd, int64_t count, const double *from, double *to, double low, double high) {
    return engine_for(simd) && from && to && engine_for(simd)->copy_within(count, from, to, low, high);
}

static int task_is_usable(const cds_task *task, int64_t count) {
    return task && engine_for(task->simd) && task->first >= 0 && task->first <= task->last && task->last <= count &&
           count <= INT32_MAX;
}

static int column_is_usable(cds_column column) { return column.values && (column.stride == 0 || column.stride == 1); }

static int indices_are_below(const int32_t *indices, int64_t count, int64_t limit) {
    if (limit > INT32_MAX) return 0;
    int outside = 0;
    for (int64_t i = 0; i < count; i++) outside |= (uint32_t)indices[i] >= (uint32_t)limit;
    return !outside;
}

static int rows_have_groups(const int32_t *group, int64_t count, const cds_groups *groups) {
    return groups_are_usable(groups) && (group ? indices_are_below(group, count, groups->count) : groups->count == 1);
}

static int curves_are_usable(const cds_credit_curves *curves) {
    if (!curves || curves->names < 0 || curves->segments < 1 || curves->segments > CDS_MAX_NODES || !curves->hazard ||
        !curves->segment_end)
        return 0;
    for (int32_t i = 1; i + 1 < curves->segments; i++)
        if (curves->segment_end[i] <= curves->segment_end[i - 1]) return 0;
    return 1;
}

int cds_quote(const cds_task *task, const cds_groups *groups, const cds_quotes *rows) {
    if (!rows || !task_is_usable(task, rows->count) || !rows_have_groups(rows->group, rows->count, groups) ||
        (rows->quoted_as != CDS_SPREAD && rows->quoted_as != CDS_POINTS) || !column_is_usable(rows->quote) ||
        !column_is_usable(rows->coupon_bp) || !column_is_usable(rows->recovery) || !rows->status ||
        (rows->fixed_recovery.values && !column_is_usable(rows->fixed_recovery)))
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->quote(task, groups, rows);
}

cds_one_quote cds_quote_one(int32_t simd, const cds_rate_curve *curve, const cds_calendar *calendar,
                            const cds_terms *terms, const cds_model *model, int32_t maturity, int32_t start,
                            int32_t quoted_as, double quote, double coupon_bp, double recovery,
                            double fixed_recovery) {
    cds_one_quote one = {0};
    int32_t first = 0;
    uint8_t status = CDS_ROW_BAD;
    cds_task task = {simd, 0, 1, NULL};
    cds_groups groups = {1, &first, &maturity, &start, terms, 0, 1, &curve, &calendar, 1, &calendar, model};
    cds_quotes rows = {1, NULL, quoted_as, {&quote, 0}, {&coupon_bp, 0}, {&recovery, 0}, {&fixed_recovery, 0},
                       &one.converted, &one.hazard, &one.annuity, &status};
    one.outcome = cds_quote(&task, &groups, &rows);
    if (one.outcome == CDS_OK) one.outcome = cds_group_dates(&groups, &one.dates);
    one.status = status;
    return one;
}

int cds_value(const cds_task *task, const cds_groups *groups, const cds_credit_curves *curves,
              const cds_valuations *rows) {
    if (!rows || !task_is_usable(task, rows->count) || !rows_have_groups(rows->group, rows->count, groups) ||
        !curves_are_usable(curves) || !rows->name || !indices_are_below(rows->name, rows->count, curves->names) ||
        !rows->protection || !rows->annuity)
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->value(task, groups, curves, rows);
}

int cds_log_survival(const cds_credit_curves *curves, int32_t trade_date, int64_t count, const int32_t *name,
                     const int32_t *day, double *result) {
    if (!curves_are_usable(curves) || !name || !day || !result || !indices_are_below(name, count, curves->names))
        return CDS_BAD_ARGUMENT;
    return log_survival(curves, trade_date, count, name, day, result);
}

int cds_bootstrap(const cds_task *task, const cds_groups *groups, const cds_pillars *pillars,
                  const cds_credit_curves *curves) {
    if (!curves_are_usable(curves) || !task_is_usable(task, curves->names) || !groups_are_usable(groups) ||
        groups->count < 1 || groups->count > curves->segments || !pillars || !pillars->coupon_bp ||
        !column_is_usable(pillars->recovery) || !pillars->status)
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->bootstrap(task, groups, pillars, curves);
}

int cds_value_options(const cds_task *task, const cds_options *rows) {
    if (!rows || !task_is_usable(task, rows->count) || !rows->result || !rows->rule.node || !rows->rule.weight ||
        (rows->time_value.values && !column_is_usable(rows->time_value)))
        return CDS_BAD_ARGUMENT;
    const cds_column columns[] = {rows->coupon,  rows->loss,   rows->rate,     rows->years,
                                  rows->forward, rows->hurdle, rows->deviation};
    for (size_t i = 0; i < sizeof columns / sizeof *columns; i++)
        if (!column_is_usable(columns[i])) return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->value_options(task, rows);
}

int cds_normal_cdf(int64_t count, const double *values, double *result) {
    if (count > 0 && (!values || !result)) return CDS_BAD_ARGUMENT;
    for (int64_t i = 0; i < count; i++) result[i] = erfc(-values[i] * 0.7071067811865476) / 2;
    return CDS_OK;
}

int cds_normal_quantile(int32_t simd, int64_t count, const double *chances, double *result) {
    if (!engine_for(simd) || (count > 0 && (!chances || !result))) return CDS_BAD_ARGUMENT;
    engine_for(simd)->normal_quantiles(count, chances, result);
    return CDS_OK;
}

static int all_within(const double *values, int64_t count, double low, double high) {
    int inside = values != NULL;
    for (int64_t i = 0; values && i < count; i++) inside &= (low <= values[i]) & (values[i] <= high);
    return inside;
}

static int thresholds_are_usable(const cds_pool *pool, const double *threshold) {
    return all_within(threshold, (int64_t)pool->days * pool->members, -CDS_MAX_THRESHOLD, CDS_MAX_THRESHOLD);
}

static int pool_is_usable(const cds_task *task, const cds_pool *pool, const cds_caps *caps) {
    if (!pool || !caps || !task_is_usable(task, pool->days) || pool->members < 1 || pool->members > CDS_MAX_MEMBERS ||
        !thresholds_are_usable(pool, pool->threshold) || !all_within(pool->amount, pool->members, 0, 1) ||
        !all_within(caps->correlation, caps->count, 0, CDS_MAX_CORRELATION_PERCENT / 100.0) ||
        !all_within(caps->unit, caps->count, 1e-300, 1) || !all_within(caps->cap, caps->count, 1e-300, CDS_MAX_CELLS))
        return 0;
    for (int64_t row = 0; row < caps->count; row++)
        if (caps->cap[row] / caps->unit[row] > CDS_MAX_CELLS) return 0;
    return 1;
}

int cds_pool_shortfalls(const cds_task *task, const cds_pool *pool, const cds_caps *caps, double *result) {
    if (!pool_is_usable(task, pool, caps) || !result) return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->pool_shortfalls(task, pool, caps, result);
}

int cds_pool_member_effects(const cds_task *task, const cds_pool *pool, const cds_caps *caps,
                            const cds_member_effects *effects) {
    if (!pool_is_usable(task, pool, caps) || !effects || !thresholds_are_usable(pool, effects->other_threshold) ||
        !effects->change || !effects->defaulted)
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->member_effects(task, pool, caps, effects);
}

int cds_weigh_levels(int32_t simd, const cds_groups *groups, const cds_level_weights *weights) {
    if (!engine_for(simd) || !groups_are_usable(groups) || !weights || weights->width < 1 || !weights->day ||
        !weights->protection || !weights->annuity)
        return CDS_BAD_ARGUMENT;
    return engine_for(simd)->level_weights(groups, weights);
}
