/* The kernel alone, for the platforms that .ci/portability can only emulate. On every instruction set that the CPU
 * has, it must give Bloomberg's price for CDX.NA.IG.46 on 2026-05-07, and each of its ways through a book must agree
 * with plain C solving one trade or name at a time. The argument lists the sets that must be found, by number. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "isda_cds.h"

enum { TRADE_DATE = 20580, QUOTES = 10, GROUPS = 5, ROWS = 20003, NAMES = 301 };

static const int32_t maturities[GROUPS] = {20807, 20989, 21720, 22450, 24277}; /* the fourth is the index's */
static const int32_t on_first_curve[GROUPS];
static const int32_t no_start[GROUPS] = {CDS_NO_DAY, CDS_NO_DAY, CDS_NO_DAY, CDS_NO_DAY, CDS_NO_DAY};
static const cds_calendar weekends = {0, NULL}, *const calendar = &weekends;
static const cds_terms standard = {3, CDS_ACT_360, CDS_SHORT_FRONT, CDS_NO_DAY, CDS_FOLLOWING, CDS_USUAL_CALENDAR,
                                   1, 3, 1, 1, 1};
static const cds_model model = {CDS_EXACT, 0, 0, CDS_ACCRUAL_HALF_DAY};
static const double one = 1, usual_recovery = 0.4;

static void expect(int holds, const char *what) {
    if (holds) return;
    printf("failed: %s\n", what);
    exit(1);
}

static void expect_near(double found, double wanted, double tolerance, const char *what) {
    expect(fabs(found - wanted) <= tolerance, what);
}

static cds_one_trade alone(int32_t simd, const cds_groups *groups, int32_t group, double spread_bp, double coupon_bp,
                           double recovery) {
    return cds_quote_one(simd, groups->curves[0], calendar, &standard, &model, maturities[group], CDS_NO_DAY,
                         CDS_SPREAD, spread_bp, coupon_bp, recovery, NAN);
}

/* Groups 0 to 2 are large, group 3 is middling and group 4 is tiny, so that every kind of fit has rows. */
static void check_quotes(int32_t simd, const cds_groups *groups, int recoveries_differ) {
    static int32_t group[ROWS];
    static double spread_bp[ROWS], coupon_bp[ROWS], recovery[ROWS], points[ROWS], hazard[ROWS], back[ROWS], risk[ROWS];
    for (int i = 0; i < ROWS; i++) {
        group[i] = i < 3 ? 4 : i < 40 ? 3 : i % 3;
        spread_bp[i] = 5 * pow(3000, i * 37 % 1000 / 1000.0);
        coupon_bp[i] = i % 2 ? 100 : 500;
        recovery[i] = recoveries_differ ? 0.1 + i % 50 / 100.0 : usual_recovery;
    }
    const cds_task task = {simd, 0, ROWS, NULL};
    const cds_trades spreads = {ROWS, group, {spread_bp, 1}, {coupon_bp, 1}, {recovery, 1}, {NULL, 0}};
    cds_trades upfronts = spreads;
    upfronts.quote.values = points;
    const cds_change wider = {{0, 1.1, 0, 0}, {0, 1, 0, 0}, 1, NULL, risk};
    expect(!cds_quote(&task, groups, &(cds_quotes){spreads, CDS_SPREAD, points, hazard, NULL}), "quoting spreads");
    expect(!cds_quote(&task, groups, &(cds_quotes){upfronts, CDS_POINTS, back, NULL, NULL}), "quoting upfronts");
    expect(!cds_change_quotes(&task, &(cds_changes){spreads, {points, 1}, {&one, 0}, 1, 1, &groups, &wider}), "risks");
    for (int i = 0; i < ROWS; i += i < 40 ? 1 : 7) {
        cds_one_trade plain = alone(CDS_SCALAR, groups, group[i], spread_bp[i], coupon_bp[i], recovery[i]);
        double moved = alone(CDS_SCALAR, groups, group[i], 1.1 * spread_bp[i], coupon_bp[i], recovery[i]).converted;
        expect_near(points[i], plain.converted, 1e-10, "points");
        expect_near(hazard[i], plain.hazard, 1e-11, "hazard rate");
        expect_near(back[i], spread_bp[i], 1e-9 * spread_bp[i], "spread");
        expect_near(risk[i], moved - plain.converted, 1e-10, "risk");
    }
}

static void check_curves(int32_t simd, const cds_groups *groups) {
    static double spread_bp[NAMES][GROUPS], hazard[NAMES][GROUPS], protection[NAMES * GROUPS], annuity[NAMES * GROUPS];
    static int32_t group[NAMES * GROUPS], name[NAMES * GROUPS];
    static uint8_t status[NAMES * GROUPS];
    for (int i = 0; i < NAMES * GROUPS; i++) {
        name[i] = i / GROUPS;
        group[i] = i % GROUPS;
        spread_bp[name[i]][group[i]] = (10 + 3 * name[i]) * (1 + 0.1 * group[i]);
    }
    const cds_credit_curves curves = {NAMES, GROUPS, maturities, (double *)hazard, 0, NULL};
    const cds_pillars pillars = {(double *)spread_bp, NULL, {&usual_recovery, 0}, 0, 0, status};
    const cds_valuations rows = {NAMES * GROUPS, group, name, protection, annuity};
    expect(!cds_bootstrap(&(cds_task){simd, 0, NAMES, NULL}, groups, &pillars, &curves), "bootstrap");
    expect(!cds_value(&(cds_task){simd, 0, rows.count, NULL}, groups, &curves, &rows), "valuing");
    for (int i = 0; i < NAMES * GROUPS; i++)
        expect_near(6000 * protection[i] / annuity[i], spread_bp[name[i]][group[i]], 1e-8, "par spread");
    for (int i = 0; i < NAMES; i++) {
        double plain[GROUPS];
        const cds_pillars own = {spread_bp[i], NULL, {&usual_recovery, 0}, 0, 0, status};
        const cds_credit_curves curve = {1, GROUPS, maturities, plain, 0, NULL};
        expect(!cds_bootstrap(&(cds_task){CDS_SCALAR, 0, 1, NULL}, groups, &own, &curve), "bootstrap of one name");
        for (int j = 0; j < GROUPS; j++) expect_near(hazard[i][j], plain[j], 1e-12, "curve");
    }
}

int main(int count, char **arguments) {
    const int32_t months[QUOTES] = {1, 2, 3, 6, 12, 24, 36, 48, 60, 72};
    const double sofr[QUOTES] = {0.036363, 0.036438, 0.036488, 0.036618, 0.03724,
                                 0.037105, 0.03683,  0.036885, 0.03717,  0.037595};
    cds_instrument swaps[QUOTES];
    for (int i = 0; i < QUOTES; i++) swaps[i] = (cds_instrument){months[i], 0, 12, CDS_ACT_360, i};
    int32_t days[QUOTES + 1], failed;
    double log_discount[QUOTES + 1];
    const cds_rate_quotes day = {TRADE_DATE, TRADE_DATE, 2, QUOTES, calendar, swaps, sofr}, *quotes = &day;
    cds_rate_curve rates;
    const double no_shift = 0;
    expect(!cds_solve_rate_curves(1, &quotes, &no_shift, -1, QUOTES + 1, days, log_discount, &rates, &failed), "rate curve");
    const cds_rate_curve *curve = &rates;
    const cds_groups groups = {GROUPS, on_first_curve, maturities, no_start, &standard, 0,
                               1, &curve, &calendar, 0, NULL, &model};

    char found[8] = "";
    for (int32_t simd = CDS_SCALAR; simd <= CDS_NEON; simd++) {
        if (!cds_supports(simd)) continue;
        expect_near(100 - alone(simd, &groups, 3, 53.6264, 100, usual_recovery).converted, 102.13773585, 5e-9, "price");
        check_quotes(simd, &groups, 0);
        check_quotes(simd, &groups, 1);
        check_curves(simd, &groups);
        found[strlen(found)] = (char)('0' + simd);
    }
    printf("instruction sets %s agree\n", found);
    expect(count == 2 && !strcmp(found, arguments[1]), "the instruction sets that were expected");
    return 0;
}
