/* Risky bonds, on the same legs as the swaps.
 *
 * A bond's timeline (timeline.h) has its payments as coupons, so the clean annuity is their value less the accrued.
 * The protection leg pays the recovery.
 */

static inline vec bond_price(vec annuity, vec protection, vec recovery) {
    return v_mul_add(v_mul(v_set(100), recovery), protection, annuity);
}

static inline int is_same_bond(const cds_bonds *bonds, int64_t a, int64_t b) {
    return bonds->maturity[a] == bonds->maturity[b] && column_at(bonds->coupon, a) == column_at(bonds->coupon, b);
}

/* Neighbouring rows of one bond share its timeline, with a curve in each lane. */
static int value_bonds(const cds_task *task, const cds_bonds *bonds, const cds_credit_curves *curves,
                       const int32_t *name, double *clean_price) {
    timeline line = {0};
    int outcome = CDS_OK;
    for (int64_t at = task->first; at < task->last && outcome == CDS_OK;) {
        if (at == task->first || !is_same_bond(bonds, at - 1, at))
            outcome = build_bond_timeline(bonds, at, curves->segments, curves->segment_end, &line);
        if (outcome != CDS_OK) break;
        int32_t row[LANES];
        int count = 0;
        do {
            bonds->accrued[at] = line.dates.accrued_fraction;
            row[count++] = (int32_t)at++;
        } while (count < LANES && at < task->last && is_same_bond(bonds, at - 1, at));
        const double *hazard[LANES];
        for (int i = 0; i < LANES; i++)
            hazard[i] = curves->hazard + (int64_t)name[row[i < count ? i : 0]] * curves->segments;
        legs sum = legs_at_trade_date(&line);
        for (int32_t segment = 0; segment < line.segments; segment++)
            add_known_segment(&sum, &line, segment, v_gather(hazard, segment));
        vec recovery = gather_rows(bonds->recovery, row, count);
        store_rows(clean_price, row, count, bond_price(sum.annuity, sum.protection, recovery));
        if (must_stop(task)) outcome = CDS_STOPPED;
    }
    free_timeline(&line);
    return outcome;
}

/* The lowest flat hazard rate that gives a clean price, or NaN.
 *
 * A long bond's price can fall below its recovery and rise again. So Newton's method starts at 0 and goes up in
 * limited steps until it has passed the price. From then on, a step that leaves the bracket bisects it instead. */
static double bond_hazard(const timeline *line, double recovery, double clean_price) {
    enum { MOST_TRIALS = 200 };
    double hazard = 0, below = 0, above = INFINITY, riskless_gap = 0;
    for (int trial = 0; trial < MOST_TRIALS; trial++) {
        legs sum = legs_at_trade_date(line);
        add_segment(&sum, line, 0, v_set(hazard), v_set(1));
        double gap = first_lane(bond_price(sum.annuity, sum.protection, v_set(recovery))) - clean_price;
        double slope = first_lane(bond_price(sum.annuity_slope, sum.protection_slope, v_set(recovery)));
        if (trial == 0) riskless_gap = gap;
        if (fabs(riskless_gap) < 1e-11 || gap == 0) return hazard;
        if ((gap > 0) == (riskless_gap > 0)) below = hazard;
        else above = hazard;

        double next = hazard - gap / slope;
        if (fabs(next - hazard) < 1e-9 * hazard) return next; /* the error left is about the square of this step */
        if (above < INFINITY) {
            if (above - below <= 1e-15 * above) return hazard;
            hazard = next > below && next < above ? next : (below + above) / 2;
        } else {
            if (hazard >= CDS_MAX_BOND_HAZARD) return NAN;
            hazard = fmin(next > hazard ? fmin(next, 1.4 * hazard + 0.05) : 1.4 * hazard + 0.001, CDS_MAX_BOND_HAZARD);
        }
    }
    return NAN;
}

static int bond_hazards(const cds_task *task, const cds_bonds *bonds, cds_column price, int32_t is_dirty,
                        double *hazard) {
    timeline line = {0};
    int outcome = CDS_OK;
    for (int64_t at = task->first; at < task->last && outcome == CDS_OK; at++) {
        if (at == task->first || !is_same_bond(bonds, at - 1, at))
            outcome = build_bond_timeline(bonds, at, 1, NULL, &line);
        if (outcome != CDS_OK) break;
        double accrued = bonds->accrued[at] = line.dates.accrued_fraction;
        double clean_price = column_at(price, at) - (is_dirty ? accrued : 0);
        hazard[at] = bond_hazard(&line, column_at(bonds->recovery, at), clean_price);
        if (must_stop(task)) outcome = CDS_STOPPED;
    }
    free_timeline(&line);
    return outcome;
}
