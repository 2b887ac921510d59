/* Options on a lognormal spread S = median * exp(deviation * z), with an option in each lane.
 *
 * Exercise is worth V(S) - hurdle, where V(S) = (S - coupon) * annuity(S) rises with S and is concave.
 * Lanes that need fewer nodes than their neighbours give the others a weight of 0, so that no lane's
 * result depends on another's.
 */

#define NORMAL_PEAK 0.3989422804014327 /* the density at 0 */
#define WIDEST_Z 7.0                   /* V is bounded, and less than 3e-12 of the probability lies beyond */

typedef struct {
    vec coupon, per_loss, rate, years;
    vec forward, hurdle;
    vec at_zero;           /* V(0) */
    vec at_forward, slope; /* the spread at which V is the forward, and S V'(S) there */
    vec boundary;          /* the spread at which V is the hurdle; NaN if there is none */
} option_lanes;

typedef struct {
    vec value, slope; /* the slope is in the logarithm of the spread, or of the deviation */
} sloped;


static inline vec v_log_each(vec a) {
    double lanes[LANES];
    v_store(lanes, a);
    for (int i = 0; i < LANES; i++) lanes[i] = log(lanes[i]);
    return v_load(lanes);
}

static inline vec v_root_each(vec a) {
    double lanes[LANES];
    v_store(lanes, a);
    for (int i = 0; i < LANES; i++) lanes[i] = sqrt(lanes[i]);
    return v_load(lanes);
}

static inline vec v_exp(vec a) { return v_decay(v_sub(v_set(0), a)); }

ALWAYS_INLINE sloped exercise_value(const option_lanes *option, vec spread) {
    integrals e = integrate(v_mul(option->years, v_mul_add(spread, option->per_loss, option->rate)));
    vec running = v_mul(v_sub(spread, option->coupon), option->years);
    vec slope = v_mul(option->years, v_mul_sub(v_mul(running, option->per_loss), e.e2, e.e1));
    return (sloped){v_mul(running, e.e1), v_mul(slope, spread)};
}

/* One step of Newton's method for a positive unknown. The function is concave, so from below it never
 * overshoots. A lane closes after a step so short that its square is rounding. */
static inline vec newton_step(vec unknown, vec gap, vec slope, mask *open) {
    vec share = v_max(v_set(-0.9), v_div(gap, slope));
    unknown = v_select(*open, v_mul_add(unknown, share, unknown), unknown);
    *open = m_and(*open, v_less(v_set(1e-6), v_abs(share)));
    return unknown;
}

/* The spread at which V is the target, or NaN. */
static vec spread_worth(const option_lanes *option, vec target) {
    vec one = v_set(1), tiny = v_set(1e-30);
    mask open = m_and(v_less(option->at_zero, target), v_less(v_mul(target, option->per_loss), one));
    vec first_slope = v_div(exercise_value(option, tiny).slope, tiny);
    vec spread = v_select(open, v_div(v_sub(target, option->at_zero), first_slope), v_set(NAN));
    for (int attempt = 0; attempt < MAX_STEPS && m_bits(open); attempt++) {
        sloped at = exercise_value(option, spread);
        spread = newton_step(spread, v_sub(target, at.value), at.slope, &open);
    }
    return v_select(open, v_set(NAN), spread);
}

typedef struct {
    vec median, drift; /* the drift is the slope of ln(median) in the deviation */
} calibrated;

/* The median at which the mean of V is the forward. Trapezoids converge geometrically on a smooth function
 * times the normal density, and both factors follow from node to node by a multiplication. */
static calibrated calibrate(const option_lanes *option, vec deviation) {
    const vec zero = v_set(0), half = v_set(0.5);
    vec step = v_min(v_set(0.7), v_div(v_set(0.3), deviation)), squared = v_mul(step, step);
    vec growth = v_exp(v_mul(deviation, step)), shrinkage = v_div(v_set(1), growth);
    vec first_fall = v_decay(v_mul(half, squared)), faster = v_mul(first_fall, first_fall);
    calibrated found = {v_mul(option->at_forward, v_decay(v_mul(half, v_mul(deviation, deviation)))), zero};
    mask open = v_is_number(found.median);
    for (int attempt = 0; attempt < MAX_STEPS && m_bits(open); attempt++) {
        sloped middle = exercise_value(option, found.median);
        vec mass = v_set(1), value = middle.value, slope = middle.slope, moment = zero;
        vec weight = v_set(1), fall = first_fall, above = found.median, below = found.median;
        for (vec z = step;; z = v_add(z, step)) {
            mask inside = m_and(open, v_at_most(z, v_set(WIDEST_Z - 0.1)));
            if (!m_bits(inside)) break;
            weight = v_select(inside, v_mul(weight, fall), zero);
            fall = v_mul(fall, faster);
            above = v_select(inside, v_mul(above, growth), zero);
            below = v_select(inside, v_mul(below, shrinkage), zero);
            sloped high = exercise_value(option, above), low = exercise_value(option, below);
            mass = v_mul_add(weight, v_set(2), mass);
            value = v_mul_add(weight, v_add(high.value, low.value), value);
            slope = v_mul_add(weight, v_add(high.slope, low.slope), slope);
            moment = v_mul_add(v_mul(weight, z), v_sub(low.slope, high.slope), moment);
        }
        found.drift = v_select(open, v_div(moment, slope), found.drift);
        found.median = newton_step(found.median, v_sub(v_mul(option->forward, mass), value), slope, &open);
    }
    found.median = v_select(open, v_set(NAN), found.median);
    return found;
}

/* What an option is worth above its exercise value, which by parity is the same for both rights. The
 * integral runs outwards from the boundary, so it never crosses the kink. */
static sloped time_value(const option_lanes *option, vec deviation, const cds_rule *rule) {
    const vec zero = v_set(0), one = v_set(1);
    mask uncertain = m_and(v_less(v_set(1e-12), deviation), v_is_number(option->boundary));
    deviation = v_select(uncertain, deviation, v_set(NAN));
    calibrated spread = calibrate(option, deviation);
    vec edge = v_div(v_log_each(v_div(option->boundary, spread.median)), deviation);
    vec side = v_select(v_less(edge, zero), v_set(-1), one); /* 1 integrates the payer */
    vec from = v_min(v_set(30), v_abs(edge)), length = v_max(v_set(3), v_sub(v_set(WIDEST_Z), from));
    /* V turns within about 1 / deviation of z, so a wide distribution is cut into narrower panels. */
    vec width = v_div(length, v_max(one, v_mul(deviation, v_set(1 / 0.7))));
    sloped sum = {zero, zero};
    for (vec done = zero;; done = v_add(done, width)) {
        mask inside = m_and(v_is_number(edge), v_less(done, v_mul(length, v_set(0.999))));
        if (!m_bits(inside)) break;
        vec start = v_add(from, done), scale = v_select(inside, v_mul(v_mul(width, side), v_set(NORMAL_PEAK)), zero);
        for (int32_t i = 0; i < rule->count; i++) {
            vec z = v_select(inside, v_mul(side, v_mul_add(width, v_set(rule->node[i]), start)), zero);
            vec weight = v_mul(v_mul(scale, v_set(rule->weight[i])), v_decay(v_mul(v_set(0.5), v_mul(z, z))));
            sloped at = exercise_value(option, v_mul(spread.median, v_exp(v_mul(deviation, z))));
            sum.value = v_mul_add(weight, v_sub(at.value, option->hurdle), sum.value);
            sum.slope = v_mul_add(v_mul(weight, at.slope), v_add(z, spread.drift), sum.slope);
        }
    }
    vec exercised = v_max(zero, v_mul(side, v_sub(option->forward, option->hurdle)));
    vec value = v_select(v_is_number(edge), v_max(zero, v_sub(sum.value, exercised)), v_set(NAN));
    return (sloped){v_select(uncertain, value, zero), v_mul(sum.slope, deviation)};
}

/* The deviation, up to `highest`, that gives a time value, or NaN. Newton's method on both logarithms. */
static vec implied_deviation(const option_lanes *option, vec target, vec highest, const cds_rule *rule) {
    const vec zero = v_set(0), one = v_set(1);
    mask open = m_and(v_less(zero, target), v_is_number(option->boundary));
    vec found = v_select(m_and(v_at_most(zero, target), m_not(open)), zero, v_set(NAN));
    found = v_select(v_is_number(option->boundary), found, v_set(NAN));
    /* As for a normal spread: in proportion to the time value at the money, and by its tail away from it. */
    vec scaled = v_div(target, option->slope), distance = v_abs(v_log_each(v_div(option->boundary, option->at_forward)));
    vec tail = v_max(v_mul_add(v_set(1.6), v_log_each(v_div(distance, scaled)), v_set(-2.5)), v_set(1.5));
    vec deviation = v_min(v_mul_add(scaled, v_set(2), v_div(distance, v_root_each(tail))), highest);
    vec below = zero, above = v_set(INFINITY);
    for (int attempt = 0; attempt < MAX_STEPS && m_bits(open); attempt++) {
        sloped at = time_value(option, v_select(open, deviation, zero), rule);
        mask over = v_less(target, at.value);
        below = v_select(over, below, deviation);
        above = v_select(over, deviation, above);
        vec step = v_div(v_mul(v_log_each(v_div(target, at.value)), at.value), at.slope);
        vec next = v_mul(deviation, v_exp(v_min(one, v_max(v_set(-1), step))));
        mask close = v_less(v_abs(step), v_set(1e-6)), pinned = v_less(v_sub(above, below), v_mul(below, v_set(1e-12)));
        found = v_select(m_and(open, m_or(close, pinned)), v_select(close, next, deviation), found);
        mask out_of_reach = m_or(m_and(v_at_most(highest, deviation), m_not(over)), m_not(v_is_number(at.value)));
        open = m_and(open, m_not(m_or(m_or(close, pinned), out_of_reach)));
        vec halved = v_min(v_mul(v_add(below, above), v_set(0.5)), v_mul(deviation, v_set(2)));
        deviation = v_min(v_select(m_and(v_less(below, next), v_less(next, above)), next, halved), highest);
    }
    return found;
}

static vec option_column(cds_column column, int64_t first, int count) {
    double lanes[LANES];
    for (int i = 0; i < LANES; i++) lanes[i] = column_at(column, first + (i < count ? i : 0));
    return v_load(lanes);
}

static int value_options(const cds_task *task, const cds_options *rows) {
    for (int64_t first = task->first; first < task->last; first += LANES) {
        if (must_stop(task)) return CDS_STOPPED;
        int count = task->last - first < LANES ? (int)(task->last - first) : LANES;
        option_lanes option = {.coupon = option_column(rows->coupon, first, count),
                               .per_loss = v_div(v_set(1), option_column(rows->loss, first, count)),
                               .rate = option_column(rows->rate, first, count),
                               .years = option_column(rows->years, first, count),
                               .forward = option_column(rows->forward, first, count),
                               .hurdle = option_column(rows->hurdle, first, count)};
        option.at_zero = exercise_value(&option, v_set(0)).value;
        option.at_forward = spread_worth(&option, option.forward);
        option.slope = exercise_value(&option, option.at_forward).slope;
        option.boundary = spread_worth(&option, option.hurdle);

        vec deviation = option_column(rows->deviation, first, count);
        mask usable = m_and(v_at_most(v_set(0), deviation), v_at_most(deviation, v_set(CDS_MAX_DEVIATION)));
        usable = m_and(usable, m_and(v_is_number(option.at_forward), v_is_number(option.hurdle)));
        option.boundary = v_select(usable, option.boundary, v_set(NAN));
        vec result = rows->time_value.values
                         ? implied_deviation(&option, option_column(rows->time_value, first, count), deviation, &rows->rule)
                         : time_value(&option, deviation, &rows->rule).value;
        double lanes[LANES];
        v_store(lanes, v_select(usable, result, v_set(NAN)));
        for (int i = 0; i < count; i++) rows->result[first + i] = lanes[i];
    }
    return CDS_OK;
}
