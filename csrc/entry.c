/* The pricing entry points: check every size and index, then hand over to an instruction set. */
#include <math.h>
#include <stddef.h>

#include "batch.h"
#include "dates.h"
#include "schedule.h"

int cds_copy_within(int32_t simd, int64_t count, const double *from, double *to, double low, double high) {
    return engine_for(simd) && from && to && engine_for(simd)->copy_within(count, from, to, low, high);
}

int cds_combine_codes(int32_t simd, int64_t count, int32_t columns, const int32_t *const *codes, const int32_t *sizes,
                      int32_t *combined) {
    if (!engine_for(simd) || count < 0 || columns < 2 || !codes || !sizes || !combined) return CDS_BAD_ARGUMENT;
    engine_for(simd)->combine_codes(count, columns, codes, sizes, combined);
    return CDS_OK;
}

static int task_is_usable(const cds_task *task, int64_t count) {
    return task && engine_for(task->simd) && task->first >= 0 && task->first <= task->last && task->last <= count &&
           count <= INT32_MAX;
}

static int column_is_usable(cds_column column) { return column.values && (column.stride == 0 || column.stride == 1); }

static int rows_have_groups(const cds_task *task, const int32_t *group, int64_t count, const cds_groups *groups) {
    if (!groups_are_usable(groups)) return 0;
    return group ? engine_for(task->simd)->indices_are_below(group, count, groups->count) : groups->count == 1;
}

static int trades_are_usable(const cds_task *task, const cds_groups *groups, const cds_trades *trades) {
    return task_is_usable(task, trades->count) && rows_have_groups(task, trades->group, trades->count, groups) &&
           column_is_usable(trades->quote) && column_is_usable(trades->coupon_bp) &&
           column_is_usable(trades->recovery) &&
           (!trades->fixed_recovery.values || column_is_usable(trades->fixed_recovery));
}

static int is_kind_of_quote(int32_t quoted_as) { return quoted_as == CDS_SPREAD || quoted_as == CDS_POINTS; }

static int curves_are_usable(const cds_credit_curves *curves) {
    if (!curves || curves->names < 0 || curves->segments < 1 || curves->segments > CDS_MAX_NODES || !curves->hazard ||
        !curves->segment_end)
        return 0;
    for (int64_t grid = 0; grid < grid_count(curves); grid++)
        for (int32_t i = 1; i + 1 < curves->segments; i++)
            if (ends_of(curves, grid)[i] <= ends_of(curves, grid)[i - 1]) return 0;
    return !curves->grid ||
           (curves->grids > 0 && scalar_engine.indices_are_below(curves->grid, curves->names, curves->grids));
}

int cds_quote(const cds_task *task, const cds_groups *groups, const cds_quotes *rows) {
    if (!rows || !trades_are_usable(task, groups, &rows->trades) || !is_kind_of_quote(rows->quoted_as))
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->quote(task, groups, rows);
}

static void copy_dates(const cds_dates *dates, cds_one_trade *one) {
    one->problem = dates->problem;
    one->accrual_start = dates->accrual_start;
    one->settlement = dates->settlement;
    one->accrued_days = dates->accrued_days;
    one->periods = dates->periods;
    one->covered = dates->covered;
    one->accrued_fraction = dates->accrued_fraction;
    one->settlement_discount = dates->settlement_discount;
}

cds_one_trade cds_quote_one(int32_t simd, const cds_rate_curve *curve, const cds_calendar *calendar,
                            const cds_terms *terms, const cds_model *model, int32_t maturity, int32_t start,
                            int32_t quoted_as, double quote, double coupon_bp, double recovery,
                            double fixed_recovery) {
    cds_one_trade one = {.outcome = CDS_BAD_ARGUMENT};
    int32_t first = 0;
    cds_groups groups = {1, &first, &maturity, &start, terms, 0, 1, &curve, &calendar, 1, &calendar, model};
    cds_trades trade = {1, NULL, {&quote, 0}, {&coupon_bp, 0}, {&recovery, 0}, {&fixed_recovery, 0}};
    cds_quotes rows = {trade, quoted_as, &one.converted, &one.hazard, &one.annuity};
    if (!engine_for(simd) || !groups_are_usable(&groups) || !is_kind_of_quote(quoted_as)) return one;
    cds_dates dates;
    one.outcome = engine_for(simd)->quote_one(&groups, &rows, &dates);
    one.any_failed = isnan(one.converted) != 0;
    copy_dates(&dates, &one);
    return one;
}

int cds_meet_targets(const cds_task *task, const cds_groups *groups, const cds_targets *rows) {
    if (!rows || !task_is_usable(task, rows->count) || !rows_have_groups(task, rows->group, rows->count, groups) ||
        !column_is_usable(rows->cover) || !column_is_usable(rows->running) || !column_is_usable(rows->upfront) ||
        !column_is_usable(rows->lowest) || !rows->protection || !rows->annuity)
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->meet_targets(task, groups, rows);
}

static int is_among(int32_t place, int32_t count) { return place >= 0 && place < count; }

static int changes_are_usable(const cds_changes *changes) {
    int32_t markets = changes->market_count;
    if (markets < 1 || markets > CDS_MOST_MARKETS || !changes->markets || changes->count < 1 || !changes->changes ||
        !column_is_usable(changes->points) || !column_is_usable(changes->size))
        return 0;
    for (int32_t i = 0; i < markets; i++)
        if (!groups_are_usable(changes->markets[i]) || changes->markets[i]->count != changes->markets[0]->count)
            return 0;
    for (const cds_change *it = changes->changes; it < changes->changes + changes->count; it++)
        if (!it->result || !is_among(it->to.market, markets) || !is_among(it->from.market, markets)) return 0;
    return 1;
}

int cds_change_quotes(const cds_task *task, const cds_changes *changes) {
    if (!changes || !changes_are_usable(changes) || !trades_are_usable(task, changes->markets[0], &changes->trades))
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->change(task, changes);
}

int cds_value(const cds_task *task, const cds_groups *groups, const cds_credit_curves *curves,
              const cds_valuations *rows) {
    if (!rows || !task_is_usable(task, rows->count) || !rows_have_groups(task, rows->group, rows->count, groups) ||
        !curves_are_usable(curves) || !rows->name || !rows->protection || !rows->annuity ||
        !engine_for(task->simd)->indices_are_below(rows->name, rows->count, curves->names))
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->value(task, groups, curves, rows);
}

cds_one_trade cds_value_one(int32_t simd, const cds_rate_curve *curve, const cds_calendar *calendar,
                            const cds_terms *terms, const cds_model *model, int32_t maturity, int32_t start,
                            const cds_credit_curves *curves) {
    cds_one_trade one = {.outcome = CDS_BAD_ARGUMENT, .protection = NAN, .annuity = NAN};
    int32_t first = 0;
    cds_groups groups = {1, &first, &maturity, &start, terms, 0, 1, &curve, &calendar, 1, &calendar, model};
    cds_valuations row = {1, NULL, &first, &one.protection, &one.annuity};
    if (!engine_for(simd) || !groups_are_usable(&groups) || !curves_are_usable(curves) || !curves->names) return one;
    cds_dates dates;
    one.outcome = engine_for(simd)->value_one(&groups, curves, &row, &dates);
    copy_dates(&dates, &one);
    return one;
}

int cds_log_survival(const cds_credit_curves *curves, const int32_t *trade_date, int64_t count, const int32_t *name,
                     const int32_t *day, double *result) {
    if (!curves_are_usable(curves) || !trade_date || !name || !day || !result ||
        !scalar_engine.indices_are_below(name, count, curves->names))
        return CDS_BAD_ARGUMENT;
    return log_survival(curves, trade_date, count, name, day, result);
}

int cds_bootstrap(const cds_task *task, const cds_groups *groups, const cds_pillars *pillars,
                  const cds_credit_curves *curves) {
    if (!curves_are_usable(curves) || !task_is_usable(task, curves->names) || !groups_are_usable(groups) ||
        groups->count < 1 || groups->count % grid_count(curves) || groups->count / grid_count(curves) > curves->segments ||
        !pillars || !pillars->coupon_bp || !column_is_usable(pillars->recovery) || !pillars->status)
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->bootstrap(task, groups, pillars, curves);
}

static int bonds_are_usable(const cds_task *task, const cds_bonds *bonds) {
    if (!bonds || !task_is_usable(task, bonds->count) || !bonds->curve || !bonds->maturity || !bonds->accrued) return 0;
    const cds_rate_curve *curve = bonds->curve;
    return curve->count >= 2 && curve->count <= CDS_MAX_NODES + 1 && day_in_range(curve->days[0]) &&
           bonds->settlement >= curve->days[0] && bonds->period_months >= 1 && bonds->period_months <= 12 &&
           is_among(bonds->day_count, CDS_ACT_ACT_ICMA + 1) && column_is_usable(bonds->coupon) &&
           column_is_usable(bonds->recovery);
}

int cds_value_bonds(const cds_task *task, const cds_bonds *bonds, const cds_credit_curves *curves, const int32_t *name,
                    double *clean_price) {
    if (!bonds_are_usable(task, bonds) || !curves_are_usable(curves) || curves->grid || !name || !clean_price ||
        !engine_for(task->simd)->indices_are_below(name, bonds->count, curves->names))
        return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->value_bonds(task, bonds, curves, name, clean_price);
}

cds_one_bond cds_value_bond_one(int32_t simd, const cds_rate_curve *curve, int32_t settlement, int32_t period_months,
                                int32_t day_count, int32_t end_of_month, int32_t maturity, double coupon,
                                double recovery, const cds_credit_curves *curves) {
    cds_one_bond one = {.clean_price = NAN, .accrued = NAN};
    const int32_t name = 0;
    cds_task task = {simd, 0, 1, NULL};
    cds_bonds bond = {1, curve, settlement, period_months, day_count, end_of_month,
                      &maturity, {&coupon, 0}, {&recovery, 0}, &one.accrued};
    one.outcome = cds_value_bonds(&task, &bond, curves, &name, &one.clean_price);
    return one;
}

int cds_bond_hazards(const cds_task *task, const cds_bonds *bonds, cds_column price, int32_t is_dirty, double *hazard) {
    if (!bonds_are_usable(task, bonds) || !column_is_usable(price) || !hazard) return CDS_BAD_ARGUMENT;
    return engine_for(task->simd)->bond_hazards(task, bonds, price, is_dirty, hazard);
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

double cds_time_value_one(int32_t simd, const cds_rule *rule, double coupon, double loss, double rate, double years,
                          double forward, double hurdle, double deviation) {
    if (!rule) return NAN;
    double result;
    cds_task task = {simd, 0, 1, NULL};
    cds_options row = {1, {&coupon, 0}, {&loss, 0}, {&rate, 0}, {&years, 0}, {&forward, 0}, {&hurdle, 0},
                       {&deviation, 0}, {NULL, 0}, *rule, &result};
    return cds_value_options(&task, &row) == CDS_OK ? result : NAN;
}

int cds_normal_cdf(int64_t count, const double *values, double *result) {
    if (count > 0 && (!values || !result)) return CDS_BAD_ARGUMENT;
    for (int64_t i = 0; i < count; i++) result[i] = erfc(-values[i] * 0.7071067811865476) / 2;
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
