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

/* Sums over some pieces of one segment. The first two are for a hazard rate of 1. */
typedef struct {
    worth cover, accrual, coupons;
    vec value;
} piece_sums;

static inline piece_sums no_pieces(vec value) {
    worth nothing = {v_set(0), v_set(0)};
    return (piece_sums){nothing, nothing, nothing, value};
}

ALWAYS_INLINE piece_sums add_pieces_as(piece_sums sum, const piece *at, const piece *end, vec hazard, int daily,
                                       int stepped) {
    for (; at < end; at++) {
        integrals e = integrate(v_mul_add(hazard, v_set(at->years), v_set(at->decay)));
        vec value = sum.value, e1 = v_mul(value, e.e1), e2 = v_mul(value, e.e2), ratio = v_set(1);
        if (daily) {
            /* Day by day the terms form a geometric series, which is the integral times this ratio. */
            vec day = v_mul(hazard, v_set(1.0 / 365));
            ratio = v_div(integrate(day).e1, integrate(v_add(day, v_set(at->decay / (365 * at->years)))).e1);
        }
        sum.cover = add_level(sum.cover, &at->cover, daily ? v_mul(ratio, e1) : e1, daily ? v_mul(ratio, e2) : e2);
        sum.accrual = add_level(sum.accrual, &at->accrued, e1, e2);
        /* What grows in step with time is level in the next integral along. */
        sum.accrual = add_level(sum.accrual, &at->accruing, e2, v_mul(value, e.e3));
        if (stepped) {
            integrals own = integrate(v_mul(hazard, v_set(at->years)));
            sum.cover = add_level(sum.cover, &at->step_cover, v_mul(value, own.e1), v_mul(value, own.e2));
            sum.accrual = add_level(sum.accrual, &at->step_accrued, v_mul(value, own.e1), v_mul(value, own.e2));
        }
        sum.value = v_mul(value, e.decay);
        sum.coupons.plain = v_mul_add(v_set(at->coupon), sum.value, sum.coupons.plain);
        sum.coupons.timed = v_mul_add(v_set(at->coupon_timed), sum.value, sum.coupons.timed);
    }
    return sum;
}

/* The standard model gets a loop of its own, compiled without the other schemes' branches. */
ALWAYS_INLINE piece_sums add_pieces(piece_sums sum, const timeline *line, int32_t first, int32_t end, vec hazard) {
    const piece *from = line->pieces + first, *to = line->pieces + end;
    if (!line->daily && !line->stepped) return add_pieces_as(sum, from, to, hazard, 0, 0);
    return add_pieces_as(sum, from, to, hazard, line->daily, line->stepped);
}

/* What one segment adds to the legs, the slopes of that in its hazard rate, and the value at its end. */
typedef struct {
    vec protection, annuity, protection_slope, annuity_slope, value;
} segment_legs;

ALWAYS_INLINE segment_legs legs_from_pieces(const timeline *line, int32_t segment, vec value, vec hazard) {
    int32_t first = line->first_piece[segment], end = line->first_piece[segment + 1];
    piece_sums sum = add_pieces(no_pieces(value), line, first, end, hazard);
    return (segment_legs){
        .protection = v_mul(hazard, sum.cover.plain),
        .annuity = v_mul_add(hazard, sum.accrual.plain, sum.coupons.plain),
        .protection_slope = v_mul_sub(hazard, sum.cover.timed, sum.cover.plain),
        .annuity_slope = v_sub(v_mul_sub(hazard, sum.accrual.timed, sum.accrual.plain), sum.coupons.timed),
        .value = sum.value,
    };
}

/* The same sums for a value of 1, as polynomials in the hazard rate. segment_fit.h makes them. */
struct segment_fit {
    int terms;             /* 0 for a segment that is not fitted */
    double highest, speed; /* the hazard rates that it covers start at 0; speed is that of the place in them */
    double decay;
    double cover[MOST_NODES], annuity[MOST_NODES];
};

ALWAYS_INLINE segment_legs legs_from_fit(const segment_fit *fit, double years, vec value, vec hazard, int is_last) {
    vec speed = v_set(fit->speed), place = v_mul_add(hazard, speed, v_set(-1));
    reading cover = read_polynomial(fit->cover, fit->terms, place);
    reading annuity = read_polynomial(fit->annuity, fit->terms, place);
    return (segment_legs){
        .protection = v_mul(v_mul(value, hazard), cover.value),
        .annuity = v_mul(value, annuity.value),
        .protection_slope = v_mul(value, v_mul_add(v_mul(hazard, speed), cover.slope, cover.value)),
        .annuity_slope = v_mul(v_mul(value, speed), annuity.slope),
        .value = is_last ? value : v_mul(value, v_decay(v_mul_add(hazard, v_set(years), v_set(fit->decay)))),
    };
}

static inline double segment_years(const timeline *line, int32_t segment) {
    const piece *last = &line->pieces[line->first_piece[segment + 1] - 1];
    return last->from + last->years;
}

/* Each lane reads the segment's fit, if there is one that covers its hazard rate. */
ALWAYS_INLINE segment_legs legs_of_segment(const timeline *line, int32_t segment, vec value, vec hazard) {
    const segment_fit *fit = line->fits ? &line->fits[segment] : NULL;
    if (!fit || !fit->terms) return legs_from_pieces(line, segment, value, hazard);
    int is_last = segment + 1 == line->segments;
    segment_legs fitted = legs_from_fit(fit, segment_years(line, segment), value, hazard, is_last);
    mask outside = m_or(v_less(hazard, v_set(0)), v_less(v_set(fit->highest), hazard));
    if (!m_bits(outside)) return fitted;
    segment_legs summed = legs_from_pieces(line, segment, value, hazard);
    return (segment_legs){
        .protection = v_select(outside, summed.protection, fitted.protection),
        .annuity = v_select(outside, summed.annuity, fitted.annuity),
        .protection_slope = v_select(outside, summed.protection_slope, fitted.protection_slope),
        .annuity_slope = v_select(outside, summed.annuity_slope, fitted.annuity_slope),
        .value = v_select(outside, summed.value, fitted.value),
    };
}

/* Carry the sums across one segment of the credit curve. After the last, the value means nothing. */
ALWAYS_INLINE void add_segment(legs *sum, const timeline *line, int32_t segment, vec hazard, vec hazard_slope) {
    if (line->first_piece[segment] == line->first_piece[segment + 1]) return; /* it ends before the trade date */
    segment_legs added = legs_of_segment(line, segment, sum->value, hazard);
    vec protection_slope = v_mul_sub(sum->exposure, added.protection, v_mul(hazard_slope, added.protection_slope));
    vec annuity_slope = v_mul_sub(sum->exposure, added.annuity, v_mul(hazard_slope, added.annuity_slope));
    *sum = (legs){
        .protection = v_add(sum->protection, added.protection),
        .annuity = v_add(sum->annuity, added.annuity),
        .value = added.value,
        .protection_slope = v_add(sum->protection_slope, protection_slope),
        .annuity_slope = v_add(sum->annuity_slope, annuity_slope),
        .exposure = v_mul_add(hazard_slope, v_set(segment_years(line, segment)), sum->exposure),
    };
}

/* The same where the hazard rate is known. The slopes are dropped, so the compiler drops their work. */
static void add_known_segment(legs *sum, const timeline *line, int32_t segment, vec hazard) {
    legs after = *sum;
    add_segment(&after, line, segment, hazard, v_set(0));
    sum->protection = after.protection;
    sum->annuity = after.annuity;
    sum->value = after.value;
}
