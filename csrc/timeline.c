#include "timeline.h"

#include <math.h>
#include <stddef.h>
#include <stdlib.h>
#include <string.h>

#include "batch.h"

static int32_t earlier(int32_t a, int32_t b) { return a < b ? a : b; }

/* The next piece, which ends at `limit` or at a node before it, with no weights yet. */
static inline piece *cut(cutter *at, int32_t limit) {
    while (at->rates.until <= at->day) at->rates = cursor_at(at->rates.curve, at->rates.node + 1);
    while (at->segment < at->last_segment && at->segment_end[at->segment] <= at->day) {
        at->line->first_piece[++at->segment] = at->count;
        at->segment_from = at->day;
    }
    int32_t end = earlier(limit, at->rates.until);
    if (at->segment < at->last_segment) end = earlier(end, at->segment_end[at->segment]);
    piece *next = &at->line->pieces[at->count++];
    next->from = (at->day - at->segment_from) * (1.0 / 365);
    next->years = (end - at->day) * (1.0 / 365);
    next->decay = -at->rates.slope * (end - at->day);
    next->coupon = next->coupon_timed = 0;
    next->cover = next->accrued = next->accruing = next->step_cover = next->step_accrued = (level_payment){0};
    at->day = end;
    return next;
}

static inline level_payment on_default(const piece *during, double amount) {
    double plain = amount * during->years;
    return (level_payment){plain, {plain * during->from, plain * during->years}};
}

static void start_step(cutter *at, const cds_model *model, int32_t maturity) {
    at->grid_steps++;
    int32_t end = months_after(at->grid_origin, at->grid_steps * model->step_months);
    at->step_to = earlier(maturity, end + at->grid_steps * model->step_days);
    at->step_log_discount = log_discount_at(at->rates, at->step_to);
    if (model->protection == CDS_TRAPEZOID)
        at->step_log_discount += log((1 + exp(log_discount_at(at->rates, at->day) - at->step_log_discount)) / 2);
}

/* A coupon is paid within days of when survival is read, so the series nearly always serves. */
static inline double discount_ahead(const cutter *at, int32_t day) {
    double x = at->rates.slope * (day - at->day);
    if (day < at->day || day > at->rates.until)
        x = log_discount_at(day < at->day ? cursor_at(at->rates.curve, 1) : at->rates, day) -
            log_discount_at(at->rates, at->day);
    return fabs(x) < 1e-3 ? 1 + x * (1 + x * (0.5 + x * (1.0 / 6 + x * (1.0 / 24)))) : exp(x);
}

/* Markit's fix forgets what accrued before each piece, so it matters that pieces also end on these days,
 * where no rate changes: the last date of either curve, and a start that was given. */
enum { IDLE_CUTS = 3 };

static int32_t next_idle_cut(const int32_t *days, int32_t after, int32_t limit) {
    for (int i = 0; i < IDLE_CUTS; i++)
        if (days[i] > after) limit = earlier(limit, days[i]);
    return limit;
}

static double fraction_per_day(int32_t day_count, int32_t start, int32_t end) {
    return day_count == CDS_ACT_360 ? 1.0 / 360 : year_fraction(day_count, start, end) / (end - start);
}

static int reserve(timeline *line, int32_t pieces, int32_t segments) {
    if (pieces > line->capacity) {
        piece *larger = realloc(line->pieces == line->lent ? NULL : line->pieces, (size_t)pieces * sizeof(piece));
        if (!larger) return 0;
        line->pieces = larger;
        line->capacity = pieces;
    }
    if (segments > line->segment_capacity) {
        free(line->first_piece);
        line->first_piece = malloc(((size_t)segments + 1) * sizeof(int32_t));
        line->segment_capacity = line->first_piece ? segments : 0;
    }
    return line->first_piece != NULL;
}

static int begins_alike(const bookmark *mark, const schedule *periods) {
    const schedule *before = &mark->periods;
    return mark->period && mark->period < periods->count && before->curve == periods->curve &&
           before->cover_from == periods->cover_from && !memcmp(before->terms, periods->terms, sizeof(cds_terms)) &&
           !memcmp(before->boundary, periods->boundary, ((size_t)mark->period + 1) * sizeof(int32_t));
}

static void place_bookmark(bookmark *mark, const schedule *periods, const cutter *at) {
    mark->at = *at;
    mark->period = periods->count - 1;
    memcpy(&mark->periods, periods, offsetof(schedule, boundary) + (size_t)periods->count * sizeof(int32_t));
}

static int build(const cds_groups *groups, int64_t group, int32_t segments, const int32_t *segment_end,
                 bookmark *mark, timeline *line) {
    schedule periods;
    int is_scheduled = build_schedule(groups, group, &periods);
    line->dates = periods.dates;
    if (!is_scheduled) return CDS_NO_CURVE;
    const cds_model *model = groups->model;
    int32_t trade_date = periods.curve->days[0], maturity = groups->maturity[group];
    int32_t lag = periods.terms->extra_day; /* a day's cover begins at the end of the day before */
    int has_grid = model->protection == CDS_GRID || model->protection == CDS_TRAPEZOID;
    int32_t steps = has_grid ? (maturity - trade_date + 1) / (28 * model->step_months + model->step_days) + 1 : 0;
    if (!reserve(line, periods.count + periods.curve->count + segments + steps + IDLE_CUTS + 1, segments))
        return CDS_NO_MEMORY;
    int32_t accrual = periods.terms->pay_accrued ? model->accrual : CDS_ACCRUAL_NONE;
    int forgets = accrual == CDS_ACCRUAL_MARKIT_FIX;
    const int32_t idle_cuts[IDLE_CUTS] = {
        periods.curve->flat ? CDS_NO_DAY : periods.curve->days[periods.curve->count - 1],
        segment_end ? segment_end[segments - 1] : CDS_NO_DAY, periods.count > 1 ? groups->start[group] : CDS_NO_DAY};

    line->to_settlement = 1 / periods.dates.settlement_discount;
    line->years = (maturity - trade_date) / 365.0;
    line->daily = model->protection == CDS_DAILY;
    line->stepped = has_grid || accrual == CDS_ACCRUAL_MIDPOINT;
    line->forward_start = periods.cover_from > trade_date;
    line->fits = NULL;
    line->first_piece[0] = 0;
    cutter at = {.line = line, .day = trade_date, .segment_from = trade_date, .rates = cursor_at(periods.curve, 1),
                 .segment_end = segment_end, .last_segment = segments - 1};
    if (has_grid || forgets) mark = NULL; /* their pieces depend on the maturity or the start */
    int32_t first_period = mark && begins_alike(mark, &periods) ? mark->period : 0;
    if (first_period) at = mark->at;
    if (mark) {
        mark->kept = at.count;
        mark->period = 0;
    }
    /* Cover may begin the day before the trade date. One piece then runs backwards, on both curves' first rates. */
    while (periods.count && !first_period && at.day != periods.cover_from) cut(&at, periods.cover_from);
    if (has_grid) at.grid_origin = civil_from_day(at.day);
    at.step_to = has_grid ? at.day : INT32_MAX;

    double half_day = accrual == CDS_ACCRUAL_HALF_DAY ? 0.5 : 0;
    int accrues_daily = accrual != CDS_ACCRUAL_MIDPOINT && accrual != CDS_ACCRUAL_NONE;
    for (int32_t i = first_period; i < periods.count; i++) {
        if (mark && i + 1 == periods.count) place_bookmark(mark, &periods, &at);
        int32_t from = periods.boundary[i] - lag, to = periods.boundary[i + 1] - lag;
        int32_t payment = payment_day(&periods, i);
        double one_day = fraction_per_day(periods.terms->day_count, from + lag, to + lag);
        double per_day = accrues_daily ? one_day : 0, midpoint = ((at.day - from) + (to - at.day) / 2.0) * one_day;
        while (at.day < to) {
            if (at.day >= at.step_to) start_step(&at, model, maturity);
            int32_t day = at.day, limit = earlier(to, at.step_to);
            piece *next = cut(&at, forgets ? next_idle_cut(idle_cuts, day, limit) : limit);
            if (!has_grid) next->cover = on_default(next, 1);
            else next->step_cover = on_default(next, exp(at.step_log_discount - log_discount_at(at.rates, day)));
            next->accrued = on_default(next, forgets ? 0 : (day - from + half_day) * per_day);
            next->accruing = on_default(next, (at.day - day) * per_day);
            if (accrual == CDS_ACCRUAL_MIDPOINT)
                next->step_accrued = on_default(next, midpoint * exp(-next->decay) * discount_ahead(&at, payment));
        }
        piece *last = &line->pieces[at.count - 1];
        last->coupon = (to - from) * one_day * discount_ahead(&at, payment);
        last->coupon_timed = last->coupon * (last->from + last->years);
    }
    line->segments = at.segment + 1;
    line->first_piece[line->segments] = at.count;
    return CDS_OK;
}

int build_timeline(const cds_groups *groups, int64_t group, int32_t segments, const int32_t *segment_end,
                   timeline *line) {
    return build(groups, group, segments, segment_end, NULL, line);
}

int extend_timeline(const cds_groups *groups, int64_t group, bookmark *mark, timeline *line) {
    return build(groups, group, 1, NULL, mark, line);
}

/* The share of a year's coupon that a period has accrued by a day. */
static double bond_accrual(const cds_bonds *bonds, int32_t start, int32_t end, int32_t day) {
    if (bonds->day_count != CDS_ACT_ACT_ICMA) return year_fraction(bonds->day_count, start, day);
    return (double)(day - start) / (end - start) * bonds->period_months / 12;
}

int build_bond_timeline(const cds_bonds *bonds, int64_t row, int32_t segments, const int32_t *segment_end,
                        timeline *line) {
    const cds_rate_curve *curve = bonds->curve;
    int32_t trade_date = curve->days[0], settlement = bonds->settlement, maturity = bonds->maturity[row];
    if (maturity <= settlement || maturity > trade_date + CDS_MAX_LIFE) return CDS_BAD_ARGUMENT;
    civil_date last = civil_from_day(maturity);
    if (bonds->end_of_month && civil_from_day(maturity + 1).day == 1) last.day = 31; /* clipped in shorter months */
    int32_t months = bonds->period_months, left = (last.month - civil_from_day(settlement).month) / months;
    if (months_after(last, -left * months) > settlement) left++;
    if (!reserve(line, left + curve->count + segments, segments)) return CDS_NO_MEMORY;

    cutter at = {.line = line, .day = trade_date, .segment_from = trade_date, .rates = cursor_at(curve, 1),
                 .segment_end = segment_end, .last_segment = segments - 1};
    line->to_settlement = exp(-log_discount_at(at.rates, settlement));
    line->years = (maturity - trade_date) / 365.0;
    line->daily = line->stepped = line->forward_start = 0;
    line->fits = NULL;
    line->first_piece[0] = 0;
    double coupon = 100 * column_at(bonds->coupon, row);
    for (int32_t start = months_after(last, -left * months); left--; start = at.day) {
        int32_t end = months_after(last, -left * months);
        if (start <= settlement) line->dates.accrued_fraction = coupon * bond_accrual(bonds, start, end, settlement);
        piece *next;
        do {
            next = cut(&at, end);
            next->cover = on_default(next, 1);
        } while (at.day < end);
        next->coupon = coupon * bond_accrual(bonds, start, end, end) + (left ? 0 : 100);
        next->coupon_timed = next->coupon * (next->from + next->years);
    }
    line->segments = at.segment + 1;
    line->first_piece[line->segments] = at.count;
    return CDS_OK;
}

void free_timeline(timeline *line) {
    if (line->pieces != line->lent) free(line->pieces);
    free(line->first_piece);
}
