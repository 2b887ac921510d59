/* The kernel's public interface. cffi reads this file too, so it holds plain declarations only.
 *
 * Dates are day numbers from 1970-01-01. Nothing here keeps state, so any thread may call anything.
 * A function returns CDS_OK or why the whole call failed; a row that fails gets NaN.
 */
#ifndef ISDA_CDS_H
#define ISDA_CDS_H

#include <stdint.h>

enum { CDS_OK, CDS_BAD_ARGUMENT, CDS_NO_MEMORY, CDS_STOPPED, CDS_NO_CURVE, CDS_SOME_ROWS_FAILED };
enum { CDS_ROW_OK, CDS_ROW_BAD, CDS_ROW_TOO_LOW, CDS_ROW_TOO_HIGH, CDS_ROW_GAP };
enum { CDS_SCALAR, CDS_AVX2, CDS_AVX512, CDS_NEON };
enum { CDS_ACT_360, CDS_ACT_365F, CDS_ACT_ACT, CDS_30_360, CDS_ACT_ACT_ICMA /* for bonds only */ };
enum { CDS_EXACT, CDS_DAILY, CDS_GRID, CDS_TRAPEZOID };
enum { CDS_ACCRUAL_HALF_DAY, CDS_ACCRUAL_EXACT, CDS_ACCRUAL_MIDPOINT, CDS_ACCRUAL_NONE, CDS_ACCRUAL_MARKIT_FIX };
/* The last is a short front stub, unless that would be shorter than 29 days. */
enum { CDS_SHORT_FRONT, CDS_LONG_FRONT, CDS_SHORT_BACK, CDS_LONG_BACK, CDS_MONTH_FRONT };
enum { CDS_UNMOVED, CDS_FOLLOWING, CDS_MODIFIED_FOLLOWING };
/* Whether a group has a schedule, or why not. */
enum {
    CDS_SCHEDULED,
    CDS_UNUSABLE,              /* no curve, or a date or term that is missing or out of range */
    CDS_MATURED,               /* before the trade date */
    CDS_TOO_LONG,
    CDS_STARTS_LATE,           /* on or after the maturity */
    CDS_STUB_NEEDS_START,
    CDS_FIRST_COUPON_OUTSIDE,  /* on or before the start, or after the maturity */
    CDS_FIRST_COUPON_OFF_CYCLE /* not a whole number of periods before the maturity */
};
enum { CDS_SPREAD, CDS_POINTS };
enum {
    CDS_FIRST_DAY = -25567,  /* 1900-01-01 */
    CDS_LAST_DAY = 120529,   /* 2299-12-31 */
    CDS_NO_DAY = -1000000,   /* stands for a date that is absent */
    CDS_USUAL_CALENDAR = -1,
    CDS_MAX_LIFE = 36710,    /* days: 100 years, and the half year that a roll can add */
    CDS_MAX_NODES = 40000,
    CDS_MAX_HAZARD = 100000, /* a year; at this rate a name lives five minutes */
    CDS_MAX_BOND_HAZARD = 1000, /* that a bond's price may imply */
    CDS_MAX_DEVIATION = 10,  /* of the logarithm of a spread at an option's expiry */
    CDS_MAX_MEMBERS = 5000,  /* of a pool */
    CDS_MAX_CELLS = 100000,  /* of its loss below a cap */
    CDS_MAX_THRESHOLD = 9,   /* in standard deviations; a default further out is never or always */
    CDS_MAX_CORRELATION_PERCENT = 99,
    CDS_MOST_MARKETS = 3,
    CDS_FIT_MIN_ROWS = 128   /* smaller groups are solved row by row */
};

/* Holidays, ascending. Weekends are implied. */
typedef struct {
    int32_t count;
    const int32_t *days;
} cds_calendar;

/* Linear in log discount factor between two or more nodes. The first node is the trade date. */
typedef struct {
    int32_t count;
    const int32_t *days;
    const double *log_discount;
    int32_t flat; /* one rate for all time, so its last node is not a market date */
} cds_rate_curve;

/* A deposit, swap or OIS that runs for months + days from spot. period_months is 0 for one payment. */
typedef struct {
    int32_t months, days, period_months, day_count;
    int32_t quote; /* the place of its rate */
} cds_instrument;

/* One day's rates. Spot is spot_lag business days after spot_from. */
typedef struct {
    int32_t trade_date, spot_from, spot_lag, count;
    const cds_calendar *calendar;
    const cds_instrument *instruments; /* shortest first */
    const double *rates;
} cds_rate_quotes;

/* What sets a contract's coupon periods, besides its start and its maturity. */
typedef struct {
    int32_t period_months, day_count, stub;
    int32_t first_coupon;      /* unmoved, or CDS_NO_DAY */
    int32_t business_day;
    int32_t calendar;          /* among the groups' own calendars, or CDS_USUAL_CALENDAR for its rate curve's */
    int32_t step_in_days, settlement_days, pay_accrued;
    int32_t extra_day;         /* 1 accrues the maturity too, and reads survival a day before each period ends */
    int32_t full_first_coupon; /* with no start, coupon dates run back without end; otherwise it starts at step-in */
} cds_terms;

typedef struct {
    int32_t protection, step_months, step_days, accrual;
} cds_model;

/* Contracts that share a rate curve, a maturity, a start and terms form a group, and share a timeline. */
typedef struct {
    int64_t count;
    const int32_t *curve, *maturity, *start; /* for each group; start may be CDS_NO_DAY */
    const cds_terms *terms;
    int64_t terms_stride;                    /* 1 for each group's own, 0 if they all share the first */
    int64_t curve_count;
    const cds_rate_curve *const *curves;     /* a null entry fails its groups */
    const cds_calendar *const *calendars;    /* the usual one for the contracts on each curve */
    int64_t own_calendar_count;
    const cds_calendar *const *own_calendars;
    const cds_model *model;
} cds_groups;

/* The rows that one call works on. Results do not depend on how the rows are split among calls. */
typedef struct {
    int32_t simd;
    int64_t first, last;
    const volatile int32_t *stop; /* the call gives up soon after this turns non-zero; may be null */
} cds_task;

/* One value for each row (stride 1) or for all of them (stride 0). */
typedef struct {
    const double *values;
    int64_t stride;
} cds_column;

typedef struct {
    int64_t count;
    const int32_t *group; /* null when there is one group */
    cds_column quote, coupon_bp, recovery;
    cds_column fixed_recovery; /* sets the payment on default in place of the recovery, unless null or NaN */
} cds_trades;

typedef struct {
    cds_trades trades;
    int32_t quoted_as; /* CDS_SPREAD, in basis points, or CDS_POINTS */
    double *converted; /* the other kind of quote; this and the next two may be null */
    double *hazard, *annuity;
} cds_quotes;

/* Spreads are multiplied first and shifted after. */
typedef struct {
    int32_t market; /* its place among the markets of cds_changes */
    double spread_factor, spread_shift_bp, recovery_shift;
} cds_move;

/* The points upfront after one move less those after another, times the row's size and the weight. */
typedef struct {
    cds_move to, from;
    double weight;
    const double *discount; /* a further factor for each group; may be null */
    double *result;
} cds_change;

typedef struct {
    cds_trades trades;       /* quoted by their spreads */
    cds_column points, size; /* the points are used as they are where `from` is no move */
    int32_t market_count, count;
    const cds_groups *const *markets; /* the same groups on different rates; the first is unmoved */
    const cds_change *changes;
} cds_changes;

/* Piecewise-flat hazard rates, names by segments. The last segment has no end. Names with the same trade date and
 * segments share a grid. */
typedef struct {
    int64_t names;
    int32_t segments;
    const int32_t *segment_end; /* for each grid, segments - 1 ascending days, then its last date or CDS_NO_DAY */
    double *hazard;
    int64_t grids;
    const int32_t *grid;        /* of each name; null if there is one */
} cds_credit_curves;

typedef struct {
    int64_t count;
    const int32_t *group, *name;
    double *protection, *annuity;
} cds_valuations;

/* Each row asks for a flat hazard rate, from `lowest` up, at which cover * protection - running * annuity rises
 * through `upfront`. The legs are those of cds_value, and NaN where there is no such rate. */
typedef struct {
    int64_t count;
    const int32_t *group;
    cds_column cover, running, upfront, lowest;
    double *protection, *annuity;
} cds_targets;

/* Names by pillars. The groups are grids by pillars. A NaN coupon or upfront leaves a pillar out for a name. Where
 * names have grids, so does a maturity of CDS_NO_DAY or a null rate curve, and the status is then not written. */
typedef struct {
    const double *coupon_bp;
    const double *points; /* null for par spreads */
    cds_column recovery;  /* for each name */
    int32_t linear, allow_negative;
    uint8_t *status;      /* a pillar that cannot be reached gets the nearest hazard rate that is allowed */
} cds_pillars;

typedef struct {
    int32_t problem; /* CDS_SCHEDULED, or why the other fields are CDS_NO_DAY, 0 and NaN */
    int32_t accrual_start, settlement, accrued_days;
    int32_t periods; /* still to be paid; with none, as on its maturity, a contract is worth nothing */
    int32_t covered; /* whether a default now would be paid for */
    double accrued_fraction, settlement_discount;
} cds_dates;

/* A coupon accrues from start up to, not including, end. */
typedef struct {
    int32_t group, start, end, payment;
    double fraction;
} cds_period;

/* A contract on some trade date, and those of its remaining periods that are over by a later day. */
typedef struct {
    int32_t problem, accrual_start; /* as in cds_dates */
    int32_t end;                    /* of the last of those periods, or CDS_NO_DAY */
    double fraction;                /* the sum of theirs */
} cds_elapsed;

/* What a call for one trade returns. It repeats the fields of cds_dates, so that Python reads them in place. */
typedef struct {
    int32_t outcome, any_failed;
    int32_t problem, accrual_start, settlement, accrued_days, periods, covered;
    double accrued_fraction, settlement_discount;
    double converted, hazard; /* of a quote */
    double protection;        /* on a credit curve */
    double annuity;
} cds_one_trade;

/* Fixed-coupon bonds that repay 100. Coupon dates run back from the maturity, and are not moved. */
typedef struct {
    int64_t count;
    const cds_rate_curve *curve;
    int32_t settlement, period_months, day_count;
    int32_t end_of_month;    /* a maturity on a month's last day puts every coupon date on one */
    const int32_t *maturity; /* for each row; after settlement */
    cds_column coupon, recovery;
    double *accrued;         /* filled in by every call */
} cds_bonds;

typedef struct {
    int32_t outcome;
    double clean_price, accrued;
} cds_one_bond;

/* Nodes from 0 to 1, and weights that add up to 1. */
typedef struct {
    int32_t count;
    const double *node, *weight;
} cds_rule;

/* At a spread S, exercise is worth V(S) - hurdle, with V(S) = (S - coupon) (1 - exp(-x years)) / x and
 * x = rate + S / loss. S is lognormal, and the mean of V(S) is the forward. */
typedef struct {
    int64_t count;
    cds_column coupon, loss, rate, years, forward, hurdle;
    cds_column deviation;  /* of ln S; with a time value, the highest that it may imply */
    cds_column time_value; /* the mean payoff less the payoff at the forward; null to have it worked out */
    cds_rule rule;
    double *result;        /* the time value, or the deviation that it implies; NaN if there is none */
} cds_options;

/* A member defaults by a day if a standard normal number is below its threshold, and then adds its amount to the
 * pool's loss. Those numbers have one correlation with each other. */
typedef struct {
    int32_t days, members;
    const double *threshold; /* days by members */
    const double *amount;
} cds_pool;

/* A row's shortfall is the mean of max(cap - loss, 0). The loss is counted in cells of the row's unit, and an
 * amount that is no whole number of them is split between the three nearest. It is fastest if the members that
 * have the commonest amount come first. */
typedef struct {
    int64_t count;
    const double *correlation, *unit, *cap;
} cds_caps;

/* The results are rows by days by members, and are added to. */
typedef struct {
    const double *other_threshold; /* days by members */
    double *change;                /* in the shortfall, if the member alone has its other threshold */
    double *defaulted;             /* the shortfall, if the member has defaulted */
} cds_member_effects;

/* Groups by width: the trade date and each period's last day, and what the share of the notional that has been
 * lost by then adds to the protection leg, and the share that is left to the clean annuity. */
typedef struct {
    int32_t width; /* more than any group has periods; the last day is repeated to fill it */
    int32_t *day;
    double *protection, *annuity; /* added to */
} cds_level_weights;

/* Whether this build and CPU have an instruction set. Asking the CPU is slow, so the other functions do not:
 * give them only one that has passed. */
int cds_supports(int32_t simd);

/* Number the distinct values among count rows of width bytes, in order of appearance. A width above 4
 * is a multiple of it, and first_row needs room for count entries. Returns how many there are, or minus a
 * failure code. */
int64_t cds_encode(int64_t count, int64_t width, const void *rows, int32_t *codes, int64_t *first_row);

/* Number each row's combination of codes, with column j as a digit in base sizes[j] and the first column the highest.
 * The product of the sizes must fit an int32_t. */
int cds_combine_codes(int32_t simd, int64_t count, int32_t columns, const int32_t *const *codes, const int32_t *sizes,
                      int32_t *combined);

/* Copy count numbers. Returns 1 if all lie from low to high, which NaN does not. */
int cds_copy_within(int32_t simd, int64_t count, const double *from, double *to, double low, double high);

int cds_add_months(int64_t count, const int32_t *days, const int32_t *months, int32_t *result);
int cds_year_fractions(int64_t count, const int32_t *day_count, const int32_t *from, const int32_t *to,
                       double *result);

/* Solve count curves, with shift[i] added to every rate, or only to rate `only` unless that is -1. Each curve takes
 * one more of the capacity nodes than it has rates. failed[i] is the rate that no discount factor fits, or -1. */
int cds_solve_rate_curves(int64_t count, const cds_rate_quotes *const *quotes, const double *shift, int32_t only,
                          int64_t capacity, int32_t *days, double *log_discount, cds_rate_curve *curves,
                          int32_t *failed);

/* The log of the discount factor from the trade date to day[i], and the same for one day without the arrays. */
int cds_log_discount(const cds_rate_curve *curve, int64_t count, const int32_t *day, double *result);
double cds_log_discount_one(const cds_rate_curve *curve, int32_t day);

/* Without counts_periods, which is faster, cds_dates.periods tells only whether there are any. */
int cds_group_dates(const cds_groups *groups, int32_t counts_periods, cds_dates *dates);

/* The periods still to be paid, group after group. Capacity is at least the sum of cds_dates.periods. */
int cds_group_periods(const cds_groups *groups, int64_t capacity, cds_period *periods);

/* Row i is group[i] on trade_date[i], in place of its curve's. A period is over if it ends by until[i], or with
 * `when_paid` if it is paid by then. */
int cds_elapsed_periods(const cds_groups *groups, int64_t count, const int32_t *group, const int32_t *trade_date,
                        const int32_t *until, int32_t when_paid, cds_elapsed *elapsed);

/* Find each row's flat hazard rate, and from it the other kind of quote. If all that is wrong is that some rows
 * have none, it returns CDS_SOME_ROWS_FAILED. */
int cds_quote(const cds_task *task, const cds_groups *groups, const cds_quotes *rows);

/* The same for one trade, without the arrays. The calendar is both the usual one and own calendar 0. */
cds_one_trade cds_quote_one(int32_t simd, const cds_rate_curve *curve, const cds_calendar *calendar,
                            const cds_terms *terms, const cds_model *model, int32_t maturity, int32_t start,
                            int32_t quoted_as, double quote, double coupon_bp, double recovery,
                            double fixed_recovery);

int cds_meet_targets(const cds_task *task, const cds_groups *groups, const cds_targets *rows);

/* Several risks in one pass over the rows. */
int cds_change_quotes(const cds_task *task, const cds_changes *changes);

/* The protection leg for a loss of 1 and the clean risky annuity, both at cash settlement. */
int cds_value(const cds_task *task, const cds_groups *groups, const cds_credit_curves *curves,
              const cds_valuations *rows);

/* The same for one trade on the first of the curves. The leading arguments are those of cds_quote_one. */
cds_one_trade cds_value_one(int32_t simd, const cds_rate_curve *curve, const cds_calendar *calendar,
                            const cds_terms *terms, const cds_model *model, int32_t maturity, int32_t start,
                            const cds_credit_curves *curves);

/* The log of survival to day[i], on curve name[i], from the trade date of its grid. */
int cds_log_survival(const cds_credit_curves *curves, const int32_t *trade_date, int64_t count, const int32_t *name,
                     const int32_t *day, double *result);

/* The same for one day on the first curve, without the arrays; NaN if the call fails. */
double cds_log_survival_one(const cds_credit_curves *curves, int32_t trade_date, int32_t day);

/* Fill in curves->hazard for the task's names. Every pillar but the last must end a segment. */
int cds_bootstrap(const cds_task *task, const cds_groups *groups, const cds_pillars *pillars,
                  const cds_credit_curves *curves);

/* Clean prices at settlement, with row i on curve name[i]; and the same for one bond on the first curve. */
int cds_value_bonds(const cds_task *task, const cds_bonds *bonds, const cds_credit_curves *curves, const int32_t *name,
                    double *clean_price);
cds_one_bond cds_value_bond_one(int32_t simd, const cds_rate_curve *curve, int32_t settlement, int32_t period_months,
                                int32_t day_count, int32_t end_of_month, int32_t maturity, double coupon,
                                double recovery, const cds_credit_curves *curves);

/* The lowest flat hazard rate that gives each price, or NaN. */
int cds_bond_hazards(const cds_task *task, const cds_bonds *bonds, cds_column price, int32_t is_dirty, double *hazard);

int cds_value_options(const cds_task *task, const cds_options *rows);

/* The time value of one option, without the arrays; NaN if there is none. */
double cds_time_value_one(int32_t simd, const cds_rule *rule, double coupon, double loss, double rate, double years,
                          double forward, double hurdle, double deviation);

int cds_normal_cdf(int64_t count, const double *values, double *result);

/* Each result lies within CDS_MAX_THRESHOLD of 0, whatever the probability. */
int cds_normal_quantile(int64_t count, const double *probabilities, double *result);

/* The task's rows are the pool's days, in these two. The shortfalls, rows by days, are added to `result`. */
int cds_pool_shortfalls(const cds_task *task, const cds_pool *pool, const cds_caps *caps, double *result);
int cds_pool_member_effects(const cds_task *task, const cds_pool *pool, const cds_caps *caps,
                            const cds_member_effects *effects);

/* A group with no periods is left as it is. */
int cds_weigh_levels(int32_t simd, const cds_groups *groups, const cds_level_weights *weights);

#endif
