/* The kernel alone, for CPUs that .ci/portability can only emulate: Bloomberg's price for CDX.NA.IG.46 on
 * 2026-05-07, solved directly and from a fit, on every instruction set that the CPU has. */
#include <math.h>
#include <stdio.h>

#include "isda_cds.h"

enum { TRADE_DATE = 20580, MATURITY = 22450, QUOTES = 10, ROWS = 1000 };

int main(void) {
    const int32_t months[QUOTES] = {1, 2, 3, 6, 12, 24, 36, 48, 60, 72};
    const double sofr[QUOTES] = {0.036363, 0.036438, 0.036488, 0.036618, 0.03724,
                                 0.037105, 0.03683,  0.036885, 0.03717,  0.037595};
    cds_instrument swaps[QUOTES];
    for (int i = 0; i < QUOTES; i++) swaps[i] = (cds_instrument){months[i], 0, 12, CDS_ACT_360};
    int32_t days[QUOTES + 1], failed, first = 0, maturity = MATURITY, start = CDS_NO_DAY;
    double log_discount[QUOTES + 1], spread_bp = 53.6264, coupon_bp = 100, recovery = 0.4, points[ROWS];
    const cds_calendar weekends = {0, NULL}, *calendar = &weekends;
    if (cds_solve_rate_curve(TRADE_DATE, TRADE_DATE, 2, calendar, QUOTES, swaps, sofr, days, log_discount, &failed))
        return 1;

    const cds_rate_curve rates = {QUOTES + 1, days, log_discount, 0}, *curve = &rates;
    const cds_terms standard = {3, CDS_ACT_360, CDS_SHORT_FRONT, CDS_NO_DAY, CDS_FOLLOWING, CDS_USUAL_CALENDAR,
                                1, 3, 1, 1, 1};
    const cds_model model = {CDS_EXACT, 0, 0, CDS_ACCRUAL_HALF_DAY};
    const cds_groups groups = {1, &first, &maturity, &start, &standard, 0, 1, &curve, &calendar, 0, NULL, &model};
    uint8_t status[ROWS];
    for (int32_t simd = CDS_SCALAR; simd <= CDS_AVX512 && cds_supports(simd); simd++) {
        for (int64_t count = 1; count <= ROWS; count *= ROWS) {
            cds_task task = {simd, 0, count, NULL};
            cds_quotes rows = {count, NULL, CDS_SPREAD, {&spread_bp, 0}, {&coupon_bp, 0}, {&recovery, 0}, {NULL, 0},
                               points, NULL, NULL, status};
            if (cds_quote(&task, &groups, &rows)) return 1;
            printf("instruction set %d, %d rows: %.8f\n", simd, (int)count, 100 - points[count - 1]);
            if (!(fabs(100 - points[count - 1] - 102.13773585) <= 5e-9)) return 1;
        }
    }
    return 0;
}
