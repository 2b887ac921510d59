#include "schedule.h"

#include <math.h>
#include <stddef.h>

#include "dates.h"
#include "rate_curve.h"

static int within(int64_t value, int64_t low, int64_t high) { return value >= low && value <= high; }

int groups_are_usable(const cds_groups *groups) {
    if (!groups || !within(groups->count, 0, INT32_MAX) || !groups->curve || !groups->maturity || !groups->start ||
        !groups->terms || !within(groups->terms_stride, 0, 1) || !groups->curves || !groups->calendars ||
        (groups->own_calendar_count && !groups->own_calendars) || !groups->model)
        return 0;
    const cds_model *model = groups->model;
    int has_grid = model->protection == CDS_GRID || model->protection == CDS_TRAPEZOID;
    return within(model->protection, CDS_EXACT, CDS_TRAPEZOID) &&
           within(model->accrual, CDS_ACCRUAL_HALF_DAY, CDS_ACCRUAL_MARKIT_FIX) &&
           within(model->step_months, 0, 1200) && within(model->step_days, 0, CDS_MAX_LIFE) &&
           (!has_grid || model->step_months + model->step_days > 0);
}

static int terms_are_usable(const cds_terms *terms, int64_t own_calendars) {
    return within(terms->period_months, 1, 12) && within(terms->day_count, CDS_ACT_360, CDS_30_360) &&
           within(terms->stub, CDS_SHORT_FRONT, CDS_MONTH_FRONT) &&
           (terms->first_coupon == CDS_NO_DAY || day_in_range(terms->first_coupon)) &&
           within(terms->business_day, CDS_UNMOVED, CDS_MODIFIED_FOLLOWING) &&
           within(terms->calendar, CDS_USUAL_CALENDAR, own_calendars - 1) && within(terms->step_in_days, 0, 30) &&
           within(terms->settlement_days, 0, 30) && within(terms->extra_day, 0, 1);
}

/* A contract's coupon dates: those from number `first` to number `last` of a cycle of whole periods. */
typedef struct {
    civil_date origin; /* date number 0 */
    int32_t period_months, first, last;
    int32_t business_day;
    const cds_calendar *calendar;
} cycle;

static inline int32_t unmoved_date(const cycle *dates, int32_t number) {
    return months_after(dates->origin, number * dates->period_months);
}

static inline int32_t moved(const cycle *dates, int32_t day) {
    if (dates->business_day == CDS_FOLLOWING) return following(dates->calendar, day);
    return dates->business_day == CDS_UNMOVED ? day : modified_following(dates->calendar, day);
}

/* The same for days that ascend. `next` starts as null, and follows the first holiday that has not passed. */
static inline int32_t moved_in_turn(const cycle *dates, int32_t day, const int32_t **next) {
    const cds_calendar *calendar = dates->calendar;
    if (dates->business_day != CDS_FOLLOWING || !calendar->count) return moved(dates, day);
    const int32_t *last = calendar->days + calendar->count - 1;
    int32_t weekday = day + days_to_weekday(day);
    if (!*next) *next = holiday_up_to(calendar, weekday);
    while (*next < last && **next < weekday) ++*next;
    return **next == weekday ? moved(dates, day) : weekday;
}

/* The number of the latest unmoved date on or before a day. */
static int32_t number_at(const cycle *dates, int32_t day) {
    int32_t number = (civil_from_day(day).month - dates->origin.month) / dates->period_months;
    return unmoved_date(dates, number) > day ? number - 1 : number;
}

/* Find which of the dates up to the maturity a first coupon restates, moved or not. */
static int find_first_coupon(const cycle *dates, int32_t given, int32_t *number) {
    int32_t before = number_at(dates, given);
    for (*number = before; *number <= before + 1 && *number <= 0; ++*number) {
        int32_t day = unmoved_date(dates, *number);
        if (given == day || given == moved(dates, day)) return CDS_SCHEDULED;
    }
    return given > unmoved_date(dates, 0) ? CDS_FIRST_COUPON_OUTSIDE : CDS_FIRST_COUPON_OFF_CYCLE;
}

/* The dates of a contract with no start. A first coupon can only restate one of them. */
static int count_back_without_end(cycle *dates, const cds_terms *terms) {
    dates->first = (12 * 1890 - dates->origin.month) / dates->period_months; /* before every usable day */
    if (terms->stub != CDS_SHORT_FRONT) return CDS_STUB_NEEDS_START;
    int32_t restated;
    return terms->first_coupon == CDS_NO_DAY ? CDS_SCHEDULED : find_first_coupon(dates, terms->first_coupon, &restated);
}

static int count_back(cycle *dates, const cds_terms *terms, int32_t start) {
    if (terms->first_coupon != CDS_NO_DAY) return find_first_coupon(dates, terms->first_coupon, &dates->first);
    int32_t before = number_at(dates, terms->stub == CDS_MONTH_FRONT ? start + 28 : start);
    int merges_stub = terms->stub == CDS_LONG_FRONT && unmoved_date(dates, before) != start;
    dates->first = before + 1 + merges_stub;
    return CDS_SCHEDULED;
}

static int count_forward(cycle *dates, const cds_terms *terms, int32_t start, int32_t maturity) {
    int has_first_coupon = terms->first_coupon != CDS_NO_DAY;
    dates->origin = civil_from_day(has_first_coupon ? terms->first_coupon : start);
    dates->first = has_first_coupon ? 0 : 1;
    dates->last = number_at(dates, maturity);
    int has_no_stub = unmoved_date(dates, dates->last) == maturity;
    if (has_no_stub || (terms->stub == CDS_LONG_BACK && dates->last > 0)) dates->last--;
    return CDS_SCHEDULED;
}

static int choose_dates(cycle *dates, const cds_terms *terms, int32_t start, int32_t maturity) {
    if (start == CDS_NO_DAY) return count_back_without_end(dates, terms);
    if (terms->first_coupon != CDS_NO_DAY && !within(terms->first_coupon, start + 1, maturity))
        return CDS_FIRST_COUPON_OUTSIDE;
    if (terms->stub == CDS_SHORT_BACK || terms->stub == CDS_LONG_BACK)
        return count_forward(dates, terms, start, maturity);
    return count_back(dates, terms, start);
}

/* List the periods that end after step-in. A date that its move takes out of the contract's life is dropped.
 * Those after the first that ends past the horizon are listed as one. */
static int list_periods(schedule *periods, const cycle *dates, int32_t start, int32_t step_in, int32_t maturity,
                        int32_t horizon) {
    int32_t number = number_at(dates, step_in), latest_start = step_in < maturity ? step_in : maturity - 1;
    if (number > dates->last) number = dates->last;
    while (number > dates->first && moved(dates, unmoved_date(dates, number)) > latest_start) number--;
    if (number < dates->first) number = dates->first;

    int32_t count = 0, *boundary = periods->boundary;
    boundary[0] = start;
    const int32_t *holiday = NULL;
    for (; number <= dates->last; number++) {
        int32_t day = moved_in_turn(dates, unmoved_date(dates, number), &holiday);
        if (day <= boundary[count] || day >= maturity) continue;
        if (day > step_in && ++count >= MAX_PERIODS) return CDS_TOO_LONG;
        boundary[count] = day;
        if (count && day > horizon) break;
    }
    boundary[++count] = maturity + periods->terms->extra_day;
    periods->count = count;
    periods->last_payment = moved(dates, maturity);
    return boundary[0] == CDS_NO_DAY ? CDS_UNUSABLE : CDS_SCHEDULED;
}

/* A trade date of CDS_NO_DAY stands for the curve's. This leaves out what depends on the rates or on settlement. */
static int find_periods(const cds_groups *groups, int64_t group, int32_t trade_date, int32_t horizon,
                        schedule *periods) {
    int32_t index = groups->curve[group], maturity = groups->maturity[group], start = groups->start[group];
    const cds_terms *terms = periods->terms = groups->terms + group * groups->terms_stride;
    if (!within(index, 0, groups->curve_count - 1) || !terms_are_usable(terms, groups->own_calendar_count))
        return CDS_UNUSABLE;
    const cds_rate_curve *curve = periods->curve = groups->curves[index];
    const cds_calendar *calendar = periods->calendar =
        terms->calendar == CDS_USUAL_CALENDAR ? groups->calendars[index] : groups->own_calendars[terms->calendar];
    if (!curve || !calendar || !within(curve->count, 2, CDS_MAX_NODES + 1)) return CDS_UNUSABLE;
    if (trade_date == CDS_NO_DAY) trade_date = curve->days[0];
    if (!day_in_range(trade_date) || maturity < CDS_FIRST_DAY || (start != CDS_NO_DAY && start < CDS_FIRST_DAY))
        return CDS_UNUSABLE;
    if (maturity < trade_date) return CDS_MATURED;
    if (maturity > trade_date + CDS_MAX_LIFE) return CDS_TOO_LONG;
    if (start >= maturity) return CDS_STARTS_LATE;

    int32_t step_in = trade_date + terms->step_in_days;
    if (start == CDS_NO_DAY && !terms->full_first_coupon) start = step_in;
    cycle dates = {civil_from_day(maturity), terms->period_months, 0, -1, terms->business_day, calendar};
    int problem = choose_dates(&dates, terms, start, maturity);
    if (problem) return problem;
    if (trade_date == maturity || step_in >= maturity + terms->extra_day) {
        periods->count = 0;
        periods->boundary[0] = step_in;
        return CDS_SCHEDULED;
    }
    return list_periods(periods, &dates, start, step_in, maturity, horizon);
}

static int find_schedule(const cds_groups *groups, int64_t group, int32_t horizon, schedule *periods) {
    int problem = find_periods(groups, group, CDS_NO_DAY, horizon, periods);
    if (problem) return problem;
    const cds_terms *terms = periods->terms;
    int32_t trade_date = periods->curve->days[0], step_in = trade_date + terms->step_in_days;
    int32_t accrual_start = periods->boundary[0], accrued_days = step_in > accrual_start ? step_in - accrual_start : 0;
    int32_t settlement = business_days_after(periods->calendar, trade_date, terms->settlement_days);
    periods->cover_from = accrual_start + accrued_days - terms->extra_day;
    periods->dates = (cds_dates){
        .accrual_start = accrual_start,
        .settlement = settlement,
        .accrued_days = accrued_days,
        .periods = periods->count,
        .covered = periods->count && (accrual_start <= step_in || accrual_start <= trade_date + 1),
        .accrued_fraction = accrued_days ? year_fraction(terms->day_count, accrual_start, step_in) : 0,
        .settlement_discount = exp(log_discount_at(cursor_at(periods->curve, 1), settlement)),
    };
    return CDS_SCHEDULED;
}

static int schedule_up_to(const cds_groups *groups, int64_t group, int32_t horizon, schedule *periods) {
    int problem = find_schedule(groups, group, horizon, periods);
    if (problem) periods->dates = (cds_dates){problem, CDS_NO_DAY, CDS_NO_DAY, 0, 0, 0, NAN, NAN};
    return !problem;
}

int build_schedule(const cds_groups *groups, int64_t group, schedule *periods) {
    return schedule_up_to(groups, group, INT32_MAX, periods);
}

int cds_group_dates(const cds_groups *groups, int32_t counts_periods, cds_dates *dates) {
    if (!groups_are_usable(groups) || !dates) return CDS_BAD_ARGUMENT;
    schedule periods;
    for (int64_t group = 0; group < groups->count; group++) {
        schedule_up_to(groups, group, counts_periods ? INT32_MAX : CDS_NO_DAY, &periods);
        dates[group] = periods.dates;
    }
    return CDS_OK;
}

int cds_group_periods(const cds_groups *groups, int64_t capacity, cds_period *listed) {
    if (!groups_are_usable(groups) || !listed) return CDS_BAD_ARGUMENT;
    schedule periods;
    for (int32_t group = 0; group < groups->count; group++) {
        if (!build_schedule(groups, group, &periods)) continue;
        if (periods.count > capacity) return CDS_BAD_ARGUMENT;
        capacity -= periods.count;
        for (int32_t i = 0; i < periods.count; i++) {
            int32_t start = periods.boundary[i], end = periods.boundary[i + 1];
            double fraction = year_fraction(periods.terms->day_count, start, end);
            *listed++ = (cds_period){group, start, end, payment_day(&periods, i), fraction};
        }
    }
    return CDS_OK;
}

static cds_elapsed elapsed_by(const schedule *periods, int32_t until, int when_paid) {
    cds_elapsed over = {CDS_SCHEDULED, periods->boundary[0], CDS_NO_DAY, 0};
    for (int32_t i = 0; i < periods->count; i++) {
        if ((when_paid ? payment_day(periods, i) : periods->boundary[i + 1]) > until) break;
        over.end = periods->boundary[i + 1];
        over.fraction += year_fraction(periods->terms->day_count, periods->boundary[i], over.end);
    }
    return over;
}

int cds_elapsed_periods(const cds_groups *groups, int64_t count, const int32_t *group, const int32_t *trade_date,
                        const int32_t *until, int32_t when_paid, cds_elapsed *elapsed) {
    if (!groups_are_usable(groups) || !group || !trade_date || !until || !elapsed) return CDS_BAD_ARGUMENT;
    schedule periods;
    for (int64_t i = 0; i < count; i++) {
        if (!within(group[i], 0, groups->count - 1)) return CDS_BAD_ARGUMENT;
        int problem = find_periods(groups, group[i], trade_date[i], until[i], &periods);
        elapsed[i] = problem ? (cds_elapsed){problem, CDS_NO_DAY, CDS_NO_DAY, 0} : elapsed_by(&periods, until[i], when_paid);
    }
    return CDS_OK;
}
