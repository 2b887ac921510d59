/* The protection leg and the risky annuity, across lanes. Every price in the package comes from here. */

/* Sums up to some day, and their slopes in the one hazard rate that is being solved for. */
typedef struct {
    vec protection, annuity;
    vec value;    /* survival times discount factor, over the discount factor of cash settlement */
    vec protection_slope, annuity_slope;
    vec exposure; /* the slope of -ln(survival) */
} legs;

static inline legs legs_at_trade_date(const timeline *line) {
    vec zero = v_set(0);
    return (legs){zero, v_set(-line->dates.accrued_days / 360.0), v_set(1 / line->dates.settlement_discount),
                  zero, zero, zero};
}

ALWAYS_INLINE legs add_pieces(legs sum, const piece *at, const piece *end, vec hazard, vec hazard_slope,
                              int daily, int stepped) {
    for (; at < end; at++) {
        vec h = v_mul(hazard, v_set(at->years)), h_slope = v_mul(hazard_slope, v_set(at->years));
        integrals e = integrate(v_add(h, v_set(at->decay)));
        vec w = v_mul(h, sum.value), w_slope = v_mul(v_mul_sub(h, sum.exposure, h_slope), sum.value);
        vec w_shift = v_mul(w, h_slope);

        vec cover = v_set(at->cover);
        if (daily) {
            /* Day by day the terms form a geometric series, which is the integral times this ratio. */
            vec day = v_mul(hazard, v_set(1.0 / 365));
            integrals own = integrate(day), both = integrate(v_add(day, v_set(at->decay / (365 * at->years))));
            vec ratio = v_div(own.e1, both.e1);
            vec cover_slope = v_mul(v_div(v_mul(cover, hazard_slope), v_mul(v_set(365), both.e1)),
                                    v_sub(v_mul(ratio, both.e2), own.e2));
            cover = v_mul(cover, ratio);
            sum.protection_slope = v_mul_add(cover_slope, v_mul(w, e.e1), sum.protection_slope);
        }
        sum.protection = v_mul_add(cover, v_mul(w, e.e1), sum.protection);
        sum.protection_slope =
            v_mul_add(cover, v_mul_sub(w_shift, e.e2, v_mul(w_slope, e.e1)), sum.protection_slope);

        vec accrued = v_set(at->accrued), accruing = v_set(at->accruing);
        vec owed = v_mul_add(accrued, e.e1, v_mul(accruing, e.e2));
        vec owed_later = v_mul_add(accrued, e.e2, v_mul(accruing, e.e3));
        vec annuity = v_mul(w, owed), annuity_slope = v_mul_sub(w_shift, owed_later, v_mul(w_slope, owed));

        if (stepped) {
            integrals own = integrate(h);
            vec defaults = v_mul(w, own.e1), defaults_slope = v_mul_sub(w_shift, own.e2, v_mul(w_slope, own.e1));
            sum.protection = v_mul_add(v_set(at->step_cover), defaults, sum.protection);
            sum.protection_slope = v_mul_add(v_set(at->step_cover), defaults_slope, sum.protection_slope);
            annuity = v_mul_add(v_set(at->step_accrued), defaults, annuity);
            annuity_slope = v_mul_add(v_set(at->step_accrued), defaults_slope, annuity_slope);
        }

        sum.value = v_mul(sum.value, e.decay);
        sum.exposure = v_add(sum.exposure, h_slope);
        vec coupon = v_mul(v_set(at->coupon), sum.value);
        sum.annuity = v_add(sum.annuity, v_add(annuity, coupon));
        sum.annuity_slope = v_add(sum.annuity_slope, v_mul_sub(coupon, sum.exposure, annuity_slope));
    }
    return sum;
}

/* Carry the sums across one segment of the credit curve. The standard model gets loops of its own,
 * compiled without the other schemes' branches. */
ALWAYS_INLINE void add_segment(legs *sum, const timeline *line, int32_t segment, vec hazard, vec hazard_slope) {
    const piece *first = line->pieces + line->first_piece[segment];
    const piece *end = line->pieces + line->first_piece[segment + 1];
    if (!line->daily && !line->stepped) *sum = add_pieces(*sum, first, end, hazard, hazard_slope, 0, 0);
    else *sum = add_pieces(*sum, first, end, hazard, hazard_slope, line->daily, line->stepped);
}

/* The same where the hazard rate is known. The slopes are dropped, so the compiler drops their work. */
static void add_known_segment(legs *sum, const timeline *line, int32_t segment, vec hazard) {
    legs after = *sum;
    add_segment(&after, line, segment, hazard, v_set(0));
    sum->protection = after.protection;
    sum->annuity = after.annuity;
    sum->value = after.value;
}
