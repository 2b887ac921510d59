/* The exponential and its integrals, across lanes. No lane's result depends on another lane. */

static inline mask v_is_number(vec a) { return v_at_most(a, a); }
static inline mask v_is_finite(vec a) { return v_less(v_abs(a), v_set(INFINITY)); }

static inline int all_lanes(mask m) { return m_bits(m) == (1u << LANES) - 1; }

static inline double first_lane(vec a) {
    double lanes[LANES];
    v_store(lanes, a);
    return lanes[0];
}

/* How many lanes the rows from `at` up to `end` fill. */
static inline int lanes_left(int64_t at, int64_t end) { return end - at < LANES ? (int)(end - at) : LANES; }

/* The integrals from 0 to 1 of exp(-kt) times 1, t and t squared, and exp(-k) itself. */
typedef struct {
    vec e1, e2, e3, decay;
} integrals;

/* One Taylor series gives all four with no division, to the last bit for |k| up to this. */
#define SERIES_LIMIT 0.25

ALWAYS_INLINE integrals integrals_by_series(vec k) {
    /* The sum of (-k)^n / (n + 3)!, in pairs of terms, for a shorter chain of dependent steps. */
    vec k2 = v_mul(k, k);
    vec sum = v_mul_sub(k, v_set(1.0 / 479001600), v_set(1.0 / 39916800));
    sum = v_mul_add(sum, k2, v_mul_sub(k, v_set(1.0 / 3628800), v_set(1.0 / 362880)));
    sum = v_mul_add(sum, k2, v_mul_sub(k, v_set(1.0 / 40320), v_set(1.0 / 5040)));
    sum = v_mul_add(sum, k2, v_mul_sub(k, v_set(1.0 / 720), v_set(1.0 / 120)));
    sum = v_mul_add(sum, k2, v_mul_sub(k, v_set(1.0 / 24), v_set(1.0 / 6)));
    vec second = v_mul_sub(k, sum, v_set(0.5)), first = v_mul_sub(k, second, v_set(1));
    return (integrals){first, v_sub(first, second), v_mul_sub(v_set(2), v_sub(second, sum), first),
                       v_mul_sub(k, first, v_set(1))};
}

/* exp(-k), with k held to what a double can take. */
static inline vec v_decay(vec k) {
    k = v_min(v_set(700), v_max(v_set(-700), k));
    /* k = n ln 2 + r. Adding 1.5 * 2^52 rounds to a whole number and leaves 1023 - n in the low bits. */
    vec shift = v_set(6755399441055744.0 + 1023), shifted = v_mul_sub(k, v_set(1.4426950408889634), shift);
    vec n = v_sub(shift, shifted);
    vec r = v_mul_sub(n, v_set(1.9082149292705877e-10), v_mul_sub(n, v_set(0.6931471803691238), k));
    vec root = integrals_by_series(v_mul(r, v_set(0.5))).decay;
    return v_mul(v_mul(root, root), v_to_exponent(shifted));
}

ALWAYS_INLINE integrals integrate(vec k) {
    integrals result = integrals_by_series(k);
    mask large = v_less(v_set(SERIES_LIMIT), v_abs(k));
    if (m_bits(large)) {
        vec decay = v_decay(k), inverse = v_div(v_set(1), v_select(large, k, v_set(1)));
        vec e1 = v_mul(v_sub(v_set(1), decay), inverse), e2 = v_mul(v_sub(e1, decay), inverse);
        vec e3 = v_mul(v_sub(v_add(e2, e2), decay), inverse);
        result = (integrals){v_select(large, e1, result.e1), v_select(large, e2, result.e2),
                             v_select(large, e3, result.e3), v_select(large, decay, result.decay)};
    }
    return result;
}
