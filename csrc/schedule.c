#include "schedule.h"

#include <math.h>

#include "dates.h"
#include "rate_curve.h"

static int within(int64_t value, int64_t low, int64_t high) { return value >= low && value <= high; }

int groups_are_usable(const cds_groups *groups) {
    if (!groups || !within(groups->count, 0, INT32_MAX) || !groups->curve || !groups->maturity ||
        !groups->start || !groups->curves || !groups->calendars || !groups->convention || !groups->model)
        return 0;
    const cds_convention *convention = groups->convention;
    const cds_model *model = groups->model;
    int has_grid = model->protection == CDS_GRID || model->protection == CDS_TRAPEZOID;
    return within(convention->period_months, 1, 12) && within(convention->step_in_days, 0, 1) &&
           within(convention->settlement_days, 0, 30) && within(convention->long_stub_days, 0, 366) &&
           within(model->protection, CDS_EXACT, CDS_TRAPEZOID) &&
           within(model->accrual, CDS_ACCRUAL_HALF_DAY, CDS_ACCRUAL_NONE) && within(model->step_months, 0, 1200) &&
           within(model->step_days, 0, CDS_MAX_LIFE) && (!has_grid || model->step_months + model->step_days > 0);
}

int build_schedule(const cds_groups *groups, int64_t group, schedule *periods) {
    int32_t index = groups->curve[group], maturity = groups->maturity[group], start = groups->start[group];
    if (!within(index, 0, groups->curve_count - 1)) return 0;
    const cds_rate_curve *curve = groups->curves[index];
    const cds_calendar *calendar = groups->calendars[index];
    if (!curve || !calendar || !within(curve->count, 2, CDS_MAX_NODES + 1)) return 0;
    int32_t trade_date = curve->days[0];
    if (!day_in_range(trade_date) || !within(maturity, trade_date + 1, trade_date + CDS_MAX_LIFE)) return 0;
    if (start != CDS_NO_DAY && !within(start, CDS_FIRST_DAY, maturity - 1)) return 0;

    const cds_convention *convention = groups->convention;
    int32_t step_in = trade_date + convention->step_in_days, period = convention->period_months;
    if (start == CDS_NO_DAY && !convention->full_first_coupon) start = step_in;
    int32_t earliest = start + 1; /* for a coupon date, before it is moved */
    if (start != CDS_NO_DAY && convention->long_stub_days > convention->step_in_days)
        earliest = start - convention->step_in_days + convention->long_stub_days;

    /* Begin two periods before the trade date's month, which is always before the accrual start. */
    civil_date origin = civil_from_day(convention->counts_forward && start != CDS_NO_DAY ? start : maturity);
    int32_t months = ((civil_from_day(trade_date).month - origin.month) / period - 2) * period;
    periods->boundary[0] = start;
    periods->count = 0;
    for (int32_t day; (day = months_after(origin, months)) < maturity; months += period) {
        int skipped = day < earliest;
        if (convention->moves_dates) day = following(calendar, day);
        /* A start on a weekend coupon date has no stub to the Monday, but once that is past it is forgotten. */
        if (skipped && !(convention->full_first_coupon && start < day && day <= step_in)) continue;
        if (day >= maturity) break;
        if (day > step_in) periods->count++;
        if (periods->count >= MAX_PERIODS) return 0;
        periods->boundary[periods->count] = day;
    }
    periods->boundary[++periods->count] = maturity + convention->step_in_days;
    periods->last_payment = convention->moves_dates ? following(calendar, maturity) : maturity;
    periods->curve = curve;

    cds_dates *dates = &periods->dates;
    dates->accrual_start = periods->boundary[0];
    dates->accrued_days = step_in > dates->accrual_start ? step_in - dates->accrual_start : 0;
    dates->settlement = business_days_after(calendar, trade_date, convention->settlement_days);
    dates->settlement_discount = exp(log_discount_at(cursor_at(curve, 1), dates->settlement));
    return 1;
}

int cds_group_dates(const cds_groups *groups, cds_dates *dates) {
    if (!groups_are_usable(groups) || !dates) return CDS_BAD_ARGUMENT;
    schedule periods;
    for (int64_t group = 0; group < groups->count; group++)
        dates[group] = build_schedule(groups, group, &periods) ? periods.dates
                                                               : (cds_dates){CDS_NO_DAY, CDS_NO_DAY, 0, NAN};
    return CDS_OK;
}

int32_t cds_group_periods(const cds_groups *groups, int64_t group, int32_t capacity, int32_t *start,
                          int32_t *end, int32_t *payment) {
    schedule periods;
    if (!groups_are_usable(groups) || !within(group, 0, groups->count - 1) || !start || !end || !payment ||
        !build_schedule(groups, group, &periods))
        return 0;
    for (int32_t i = 0; i < periods.count && i < capacity; i++) {
        start[i] = periods.boundary[i];
        end[i] = periods.boundary[i + 1];
        payment[i] = payment_day(&periods, i);
    }
    return periods.count;
}
