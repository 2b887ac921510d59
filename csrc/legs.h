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
    return (legs){zero, v_set(0 - line->dates.accrued_fraction), v_set(line->to_settlement), zero, zero, zero};
}

/* The value of some payments, and the same with each multiplied by its years into the segment. A higher
 * hazard rate takes away in proportion to the second. */
typedef struct {
    vec plain, timed;
} worth;

ALWAYS_INLINE worth add_level(worth sum, const level_payment *weights, vec e1, vec e2) {
    vec timed = v_mul_add(v_set(weights->timed[0]), e1, v_mul_add(v_set(weights->timed[1]), e2, sum.timed));
    return (worth){v_mul_add(v_set(weights->plain), e1, sum.plain), timed};
}

ALWAYS_INLINE void add_pieces(legs *sum, const piece *at, const piece *end, vec hazard, vec hazard_slope, int daily,
                              int stepped) {
    worth cover = {v_set(0), v_set(0)}, accrual = cover, coupons = cover; /* the first two for a hazard rate of 1 */
    vec value = sum->value;
    for (; at < end; at++) {
        integrals e = integrate(v_mul_add(hazard, v_set(at->years), v_set(at->decay)));
        vec e1 = v_mul(value, e.e1), e2 = v_mul(value, e.e2), ratio = v_set(1);
        if (daily) {
            /* Day by day the terms form a geometric series, which is the integral times this ratio. */
            vec day = v_mul(hazard, v_set(1.0 / 365));
            ratio = v_div(integrate(day).e1, integrate(v_add(day, v_set(at->decay / (365 * at->years)))).e1);
        }
        cover = add_level(cover, &at->cover, daily ? v_mul(ratio, e1) : e1, daily ? v_mul(ratio, e2) : e2);
        accrual = add_level(accrual, &at->accrued, e1, e2);
        /* What grows in step with time is level in the next integral along. */
        accrual = add_level(accrual, &at->accruing, e2, v_mul(value, e.e3));
        if (stepped) {
            integrals own = integrate(v_mul(hazard, v_set(at->years)));
            cover = add_level(cover, &at->step_cover, v_mul(value, own.e1), v_mul(value, own.e2));
            accrual = add_level(accrual, &at->step_accrued, v_mul(value, own.e1), v_mul(value, own.e2));
        }
        value = v_mul(value, e.decay);
        coupons.plain = v_mul_add(v_set(at->coupon), value, coupons.plain);
        coupons.timed = v_mul_add(v_set(at->coupon_timed), value, coupons.timed);
    }

    vec protection = v_mul(hazard, cover.plain), annuity = v_mul_add(hazard, accrual.plain, coupons.plain);
    vec protection_slope = v_mul(hazard_slope, v_mul_sub(hazard, cover.timed, cover.plain));
    vec annuity_slope = v_mul(hazard_slope, v_sub(v_mul_sub(hazard, accrual.timed, accrual.plain), coupons.timed));
    *sum = (legs){v_add(sum->protection, protection),
                  v_add(sum->annuity, annuity),
                  value,
                  v_add(sum->protection_slope, v_mul_sub(sum->exposure, protection, protection_slope)),
                  v_add(sum->annuity_slope, v_mul_sub(sum->exposure, annuity, annuity_slope)),
                  v_mul_add(hazard_slope, v_set(end[-1].from + end[-1].years), sum->exposure)};
}

/* Carry the sums across one segment of the credit curve. The standard model gets loops of its own,
 * compiled without the other schemes' branches. */
ALWAYS_INLINE void add_segment(legs *sum, const timeline *line, int32_t segment, vec hazard, vec hazard_slope) {
    const piece *first = line->pieces + line->first_piece[segment];
    const piece *end = line->pieces + line->first_piece[segment + 1];
    if (first == end) return; /* it ends before the trade date */
    if (!line->daily && !line->stepped) add_pieces(sum, first, end, hazard, hazard_slope, 0, 0);
    else add_pieces(sum, first, end, hazard, hazard_slope, line->daily, line->stepped);
}

/* The same where the hazard rate is known. The slopes are dropped, so the compiler drops their work. */
static void add_known_segment(legs *sum, const timeline *line, int32_t segment, vec hazard) {
    legs after = *sum;
    add_segment(&after, line, segment, hazard, v_set(0));
    sum->protection = after.protection;
    sum->annuity = after.annuity;
    sum->value = after.value;
}
