/* Quoted trades in lanes: into the solver's units, and back. */

typedef struct {
    vec quote, coupon_bp, recovery, fixed_recovery;
    int any_fixed; /* 0 spares the work on a fixed recovery that is all NaN */
} trade_lanes;

/* Spare lanes repeat the first row. */
ALWAYS_INLINE vec gather_rows(cds_column column, const int32_t *row, int count) {
    if (!column.stride) return v_set(column.values[0]);
    const double *from[LANES];
    for (int i = 0; i < LANES; i++) from[i] = column.values + row[i < count ? i : 0];
    return v_gather(from, 0);
}

static inline trade_lanes lanes_of_rows(const cds_trades *trades, const int32_t *row, int count) {
    int any_fixed = trades->fixed_recovery.values != NULL;
    return (trade_lanes){gather_rows(trades->quote, row, count), gather_rows(trades->coupon_bp, row, count),
                         gather_rows(trades->recovery, row, count),
                         any_fixed ? gather_rows(trades->fixed_recovery, row, count) : v_set(NAN), any_fixed};
}

static inline vec market_loss(trade_lanes trades) { return v_sub(v_set(1), trades.recovery); }

/* The loss that a default pays for. A contract that fixes it is the usual one with that loss, quoted at a spread
 * that is wider in the same proportion. */
ALWAYS_INLINE vec loss_paid(trade_lanes trades) {
    if (!trades.any_fixed) return market_loss(trades);
    return v_select(v_is_number(trades.fixed_recovery), v_sub(v_set(1), trades.fixed_recovery), market_loss(trades));
}

/* A quote per unit of loss. A spread is a running premium with no upfront. */
typedef struct {
    vec running, upfront;
} unit_quote;

/* What is no premium, or has no loss, becomes NaN. */
ALWAYS_INLINE unit_quote per_unit_of_loss(vec running_bp, vec points, vec loss) {
    mask usable = m_and(v_at_most(v_set(0), running_bp), v_less(v_set(0), loss));
    vec per_bp = v_select(usable, v_div(v_set(1e-4), loss), v_set(NAN));
    return (unit_quote){v_mul(running_bp, per_bp), v_mul(v_mul(points, v_set(100)), per_bp)};
}

ALWAYS_INLINE unit_quote unit_quote_of(trade_lanes trades, int32_t quoted_as) {
    if (quoted_as == CDS_POINTS) return per_unit_of_loss(trades.coupon_bp, trades.quote, loss_paid(trades));
    return (unit_quote){per_unit_of_loss(trades.quote, v_set(0), market_loss(trades)).running, v_set(0)};
}

ALWAYS_INLINE vec points_of_spreads(trade_lanes trades, vec annuity) {
    vec paid_bp = trades.any_fixed ? v_mul(trades.quote, v_div(loss_paid(trades), market_loss(trades))) : trades.quote;
    return v_mul(v_mul(v_sub(paid_bp, trades.coupon_bp), v_set(0.01)), annuity);
}

ALWAYS_INLINE vec spreads_of_intensities(trade_lanes trades, vec intensity) {
    return v_mul(v_mul(intensity, v_set(1e4)), market_loss(trades));
}

/* All NaN in a lane that has no solution. */
typedef struct {
    vec converted, hazard, annuity;
} conversion;

static conversion convert_directly(const timeline *line, trade_lanes trades, int32_t quoted_as) {
    int from_spread = quoted_as == CDS_SPREAD, expired = !line->dates.periods;
    unit_quote unit = unit_quote_of(trades, quoted_as);
    /* With nothing left of a contract, every spread gives an upfront of 0, and no upfront gives a spread. */
    vec nothing = v_mul(unit.running, v_set(0));
    hazard_solution found = {nothing, nothing, nothing, v_set(CDS_ROW_OK)};
    vec guess = flat_guess(line, unit.running, unit.upfront);
    if (!expired) found = solve_flat_from(line, unit.running, unit.upfront, guess);
    vec converted = from_spread ? v_add(points_of_spreads(trades, found.annuity), v_set(0))
                                : spreads_of_intensities(trades, v_div(found.protection, found.annuity));
    mask solved = m_and(v_at_most(found.status, v_set(CDS_ROW_OK)), v_is_finite(converted));
    /* With no annuity left, no spread stands for the upfront. */
    if (!expired) solved = m_and(solved, v_less(v_set(0), found.annuity));
    vec nan = v_set(NAN);
    return (conversion){v_select(solved, converted, nan), v_select(solved, found.hazard, nan),
                        v_select(solved, found.annuity, nan)};
}

static inline void store_rows(double *column, const int32_t *row, int count, vec values) {
    double lanes[LANES];
    v_store(lanes, values);
    for (int i = 0; column && i < count; i++) column[row[i]] = lanes[i];
}
