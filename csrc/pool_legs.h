/* The legs of a notional that falls in a straight line within each coupon period, as weights on its levels.
 *
 * Survival on a hazard rate near 0 falls in a straight line too. So with a credit segment for each period, the
 * weights are the legs of a single name and their slopes, at a hazard rate of 0. Every term and scheme follows.
 */
#include "schedule.h"

static void weigh_periods(const timeline *line, const int32_t *day, double *protection, double *annuity) {
    const vec zero = v_set(0);
    legs sum = legs_at_trade_date(line);
    for (int32_t j = 0; j < line->segments; j++) {
        add_segment(&sum, line, j, zero, v_set(1));
        annuity[j] += first_lane(sum.annuity);
        if (day[j + 1] > day[j]) {
            double per_year = 365.0 / (day[j + 1] - day[j]);
            double paid = first_lane(sum.protection_slope) * per_year;
            double forgone = first_lane(sum.annuity_slope) * per_year;
            protection[j] -= paid;
            protection[j + 1] += paid;
            annuity[j] += forgone;
            annuity[j + 1] -= forgone;
        }
        sum = (legs){zero, zero, sum.value, zero, zero, zero};
    }
}

static int level_weights(const cds_groups *groups, const cds_level_weights *weights) {
    timeline line = {0};
    schedule periods;
    int outcome = CDS_OK;
    for (int64_t group = 0; !outcome && group < groups->count; group++) {
        if (!build_schedule(groups, group, &periods) || !periods.count) continue;
        int64_t first = group * weights->width;
        int32_t *day = weights->day + first;
        outcome = periods.count < weights->width ? CDS_OK : CDS_BAD_ARGUMENT;
        day[0] = periods.curve->days[0];
        for (int32_t j = 1; j < weights->width; j++)
            day[j] = periods.boundary[j < periods.count ? j : periods.count] - periods.terms->extra_day;
        if (!outcome) outcome = build_timeline(groups, group, periods.count, day + 1, &line);
        if (!outcome) weigh_periods(&line, day, weights->protection + first, weights->annuity + first);
    }
    free_timeline(&line);
    return outcome;
}
