/* Finding the hazard rate at which cover * protection - running * annuity = upfront, across lanes.
 * Running and upfront are per unit of loss: the coupon and the upfront over one minus the recovery. */

enum { MAX_STEPS = 200 }; /* enough to halve the widest bracket down to one double, twice over */

typedef struct {
    const timeline *line;
    legs known;                  /* the sums over the segments before first_segment */
    int32_t first_segment;
    const double *base, *weight; /* segments by lanes: the hazard rate is base + weight * unknown; or null */
    vec running, upfront;        /* a lane with a NaN is skipped */
    vec lowest, open_years;      /* the floor on the unknown, and the time over which it acts */
    vec cover;                   /* 1 for a quote */
} hazard_problem;

typedef struct {
    vec hazard, protection, annuity, status;
} hazard_solution;

/* The rate at which protection less premium over some years is worth `upfront`. It is exact for a par
 * spread with no discounting, and errs on the low side for a large upfront. */
static inline vec first_guess(vec running, vec upfront, vec years) {
    vec u = v_min(upfront, v_set(1)), par = v_mul(running, v_set(365.0 / 360));
    vec per_year = v_mul_add(par, v_set(0.5), v_div(v_set(1), years));
    return v_add(par, v_div(v_mul(u, per_year), v_mul_sub(u, v_set(0.5), v_set(1))));
}

static inline legs legs_at(const hazard_problem *problem, vec unknown) {
    legs sum = problem->known;
    for (int32_t segment = problem->first_segment; segment < problem->line->segments; segment++) {
        vec weight = problem->weight ? v_load(problem->weight + segment * LANES) : v_set(1);
        vec base = problem->base ? v_load(problem->base + segment * LANES) : v_set(0);
        add_segment(&sum, problem->line, segment, v_mul_add(weight, unknown, base), weight);
    }
    return sum;
}

/* Newton's method inside a bracket. A lane that is done keeps its answer while the others go on. */
static hazard_solution solve_hazard(const hazard_problem *problem, vec guess) {
    const vec zero = v_set(0), highest = v_set(CDS_MAX_HAZARD), lowest = problem->lowest;
    const vec running = problem->running, upfront = problem->upfront;
    hazard_solution found = {v_set(NAN), v_set(NAN), v_set(NAN), v_set(CDS_ROW_BAD)};
    mask open = v_less(v_add(v_abs(running), v_abs(upfront)), v_set(INFINITY));
    vec hazard = v_select(open, v_min(v_max(guess, lowest), highest), zero);
    vec below = v_set(-INFINITY), above = v_set(INFINITY);
    const vec shortest_step = v_div(v_set(1e-7), problem->open_years);
    const vec known_annuity = problem->first_segment ? problem->known.annuity : zero;

    for (int attempt = 0; attempt < MAX_STEPS && m_bits(open); attempt++) {
        legs sum = legs_at(problem, hazard);
        vec protection = v_mul(problem->cover, sum.protection), premium = v_mul(running, sum.annuity);
        vec gap = v_sub(v_sub(protection, premium), upfront);
        vec slope = v_mul_sub(running, sum.annuity_slope, v_mul(problem->cover, sum.protection_slope));
        vec step = v_div(gap, slope), next = v_sub(hazard, step);
        mask over = v_less(zero, gap), rising = v_less(zero, slope);
        below = v_select(over, below, hazard);
        above = v_select(over, hazard, above);

        /* After a step this short the error is its square, so the slopes finish the job. */
        vec short_step = v_mul_add(v_set(1e-8), v_abs(hazard), shortest_step);
        mask close = m_and(m_and(rising, v_at_most(v_abs(step), short_step)), v_at_most(lowest, next));
        /* Where survival is already nil, no hazard rate moves the gap out of the rounding noise. */
        vec size = v_add(v_add(v_abs(protection), v_abs(premium)), v_abs(upfront));
        mask in_noise = v_less(v_abs(gap), v_mul(v_set(4e-15), size));
        /* A quote made at a zero hazard rate must come back, whatever its rounding. */
        mask at_floor = m_and(v_at_most(hazard, lowest), v_at_most(zero, gap));
        mask solved = m_or(m_or(close, in_noise), m_and(at_floor, v_at_most(gap, v_set(1e-13))));
        mask at_ceiling = m_and(v_at_most(highest, hazard), m_not(over));

        mask done = m_and(open, m_or(solved, m_or(at_floor, at_ceiling)));
        if (m_bits(done)) {
            step = v_select(close, step, zero);
            vec failure = v_select(at_floor, v_set(CDS_ROW_TOO_LOW), v_set(CDS_ROW_TOO_HIGH));
            found.hazard = v_select(done, v_sub(hazard, step), found.hazard);
            found.protection = v_select(done, v_mul_sub(step, sum.protection_slope, sum.protection), found.protection);
            found.annuity = v_select(done, v_mul_sub(step, sum.annuity_slope, sum.annuity), found.annuity);
            found.status = v_select(done, v_select(solved, v_set(CDS_ROW_OK), failure), found.status);
            open = m_and(open, m_not(done));
            if (!m_bits(open)) break;
        }

        /* The gap over the annuity is nearly a straight line, so a step on that lands far closer. */
        vec annuity = v_sub(sum.annuity, known_annuity);
        vec straight_slope = v_mul_sub(gap, sum.annuity_slope, v_mul(slope, annuity));
        mask straight = m_and(v_less(zero, annuity), v_less(v_mul(v_mul(slope, annuity), v_set(0.5)), straight_slope));
        next = v_select(straight, v_sub(hazard, v_div(v_mul(gap, annuity), straight_slope)), next);

        /* Without a usable step, halve the bracket, or reach out for its missing end. */
        vec reach = v_mul_add(v_abs(hazard), v_set(4), v_set(1));
        mask usable = m_and(rising, m_and(v_less(below, next), v_less(next, v_min(above, v_mul(reach, reach)))));
        vec halved = v_select(v_less(above, v_set(INFINITY)), v_mul(v_add(below, above), v_set(0.5)), reach);
        next = v_min(v_max(v_select(usable, next, halved), lowest), highest);
        hazard = v_select(open, next, zero);
    }
    return found;
}

static inline vec flat_guess(const timeline *line, vec running, vec upfront) {
    /* A forward start's upfront rises and then falls with the hazard rate; approach it from below. */
    return first_guess(running, line->forward_start ? v_set(0) : upfront, v_set(line->years));
}

/* The one flat hazard rate of a quote. */
static inline hazard_solution solve_flat_from(const timeline *line, vec running, vec upfront, vec guess) {
    vec years = v_set(line->years);
    hazard_problem problem = {line, legs_at_trade_date(line), 0, NULL, NULL, running, upfront, v_set(0), years,
                              v_set(1)};
    return solve_hazard(&problem, guess);
}
