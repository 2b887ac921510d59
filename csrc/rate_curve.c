/* Solving a rate curve from deposits, swaps and overnight index swaps, each taken as a par bond,
 * and reading discount factors off it. */
#include "rate_curve.h"

#include <math.h>

#include "dates.h"

enum { MAX_MONTHS = 1200, MAX_STEPS = 60 };

typedef struct {
    int32_t count;
    int32_t day[MAX_MONTHS];
    double fraction[MAX_MONTHS];
} fixed_leg;

/* List the payments that fall more than `after` months from spot. An odd period comes first. */
static void list_payments(const cds_instrument *instrument, const cds_calendar *calendar, int32_t spot,
                          int32_t after, int32_t after_day, fixed_leg *leg) {
    civil_date origin = civil_from_day(spot);
    int32_t period = instrument->period_months, left = instrument->months - after;
    leg->count = period > 0 && left > 0 ? (left + period - 1) / period : 1;
    for (int32_t i = 0; i < leg->count; i++) {
        int32_t months = instrument->months - (leg->count - 1 - i) * period;
        leg->day[i] = modified_following(calendar, months_after(origin, months) + instrument->days);
        leg->fraction[i] = year_fraction(instrument->day_count, i ? leg->day[i - 1] : after_day, leg->day[i]);
    }
}

/* Newton's method on the log discount factor of the curve's last node. `annuity` comes in as the value
 * of the payments before this leg and goes out as the value of all of them. */
static int solve_last_node(const cds_rate_curve *curve, double *unknown, const fixed_leg *leg, double rate,
                           double *annuity) {
    int32_t from = curve->days[curve->count - 2], open = 0;
    double span = curve->days[curve->count - 1] - from, start = curve->log_discount[curve->count - 2];
    *unknown = start - rate * span / 365;
    for (; leg->day[open] <= from; open++)
        *annuity += leg->fraction[open] * exp(log_discount_at(cursor_at(curve, 1), leg->day[open]));
    for (int attempt = 0; attempt < MAX_STEPS; attempt++) {
        double sum = 0, slope = 0, last = 0;
        for (int32_t i = open; i < leg->count; i++) {
            double share = (leg->day[i] - from) / span;
            last = exp(start + share * (*unknown - start));
            sum += leg->fraction[i] * last;
            slope += leg->fraction[i] * last * share;
        }
        double step = (1 - last - rate * (*annuity + sum)) / (last + rate * slope);
        if (!isfinite(step)) return 0;
        *unknown += fmax(-1, fmin(1, step));
        if (fabs(step) < 1e-8) { /* what is left is of the order of its square */
            *annuity += sum + slope * step;
            return 1;
        }
    }
    return 0;
}

static int instrument_is_usable(const cds_instrument *it, int32_t rates) {
    return it->quote >= 0 && it->quote < rates && it->months >= 0 && it->months <= MAX_MONTHS && it->days >= 0 &&
           it->days <= 366 && it->period_months >= 0 && it->period_months <= 12 && it->day_count >= CDS_ACT_360 &&
           it->day_count <= CDS_30_360;
}

static int continues(const cds_instrument *shorter, const cds_instrument *longer) {
    return longer->period_months > 0 && shorter->period_months == longer->period_months &&
           shorter->day_count == longer->day_count && !shorter->days && !longer->days &&
           (longer->months - shorter->months) % longer->period_months == 0;
}

static int quotes_are_usable(const cds_rate_quotes *quotes) {
    return quotes && day_in_range(quotes->trade_date) && day_in_range(quotes->spot_from) && quotes->spot_lag >= 0 &&
           quotes->spot_lag <= 30 && quotes->calendar && quotes->count >= 1 && quotes->count < CDS_MAX_NODES &&
           quotes->instruments && quotes->rates;
}

static int solve_curve(const cds_rate_quotes *quotes, double shift, int32_t only, int32_t *days, double *log_discount,
                       int32_t *failed) {
    const cds_calendar *calendar = quotes->calendar;
    int32_t trade_date = quotes->trade_date, count = quotes->count;
    int32_t spot = business_days_after(calendar, quotes->spot_from, quotes->spot_lag);
    double annuity = 0;
    fixed_leg leg;
    days[0] = spot;
    log_discount[0] = 0;
    for (int32_t i = 0; i < count; i++) {
        const cds_instrument *instrument = &quotes->instruments[i];
        if (!instrument_is_usable(instrument, count)) return CDS_BAD_ARGUMENT;
        double rate = quotes->rates[instrument->quote] + (only < 0 || only == instrument->quote ? shift : 0);
        int shared = i > 0 && continues(instrument - 1, instrument);
        if (!shared) annuity = 0;
        list_payments(instrument, calendar, spot, shared ? instrument[-1].months : 0, shared ? days[i] : spot, &leg);
        days[i + 1] = leg.day[leg.count - 1];
        *failed = instrument->quote;
        cds_rate_curve known = {i + 2, days, log_discount, 0};
        if (days[i + 1] <= days[i] || days[i + 1] <= trade_date ||
            !solve_last_node(&known, &log_discount[i + 1], &leg, rate, &annuity))
            return CDS_NO_CURVE;
    }
    /* Continue the first forward rate back to the trade date, and discount from there. */
    double to_spot = log_discount[1] * (spot - trade_date) / (days[1] - spot);
    for (int32_t i = 1; i <= count; i++) log_discount[i] += to_spot;
    days[0] = trade_date;
    *failed = -1;
    return CDS_OK;
}

int cds_solve_rate_curves(int64_t count, const cds_rate_quotes *const *quotes, const double *shift, int32_t only,
                          int64_t capacity, int32_t *days, double *log_discount, cds_rate_curve *curves,
                          int32_t *failed) {
    if (!quotes || !shift || !days || !log_discount || !curves || !failed) return CDS_BAD_ARGUMENT;
    int outcome = CDS_OK;
    for (int64_t i = 0, used = 0; i < count; used += curves[i++].count) {
        if (!quotes_are_usable(quotes[i]) || used + quotes[i]->count >= capacity) return CDS_BAD_ARGUMENT;
        curves[i] = (cds_rate_curve){quotes[i]->count + 1, days + used, log_discount + used, 0};
        int solved = solve_curve(quotes[i], shift[i], only, days + used, log_discount + used, &failed[i]);
        if (solved == CDS_BAD_ARGUMENT) return solved;
        if (solved != CDS_OK) outcome = CDS_SOME_ROWS_FAILED;
    }
    return outcome;
}

int cds_log_discount(const cds_rate_curve *curve, int64_t count, const int32_t *day, double *result) {
    if (!curve || curve->count < 2 || (count > 0 && (!day || !result))) return CDS_BAD_ARGUMENT;
    for (int64_t i = 0; i < count; i++) {
        int32_t node = 1;
        for (int32_t left = curve->count - 1; left > 1; left -= left / 2)
            node += curve->days[node + left / 2 - 1] < day[i] ? left / 2 : 0;
        result[i] = log_discount_at(cursor_at(curve, node), day[i]);
    }
    return CDS_OK;
}

double cds_log_discount_one(const cds_rate_curve *curve, int32_t day) {
    double result;
    return cds_log_discount(curve, 1, &day, &result) == CDS_OK ? result : NAN;
}
