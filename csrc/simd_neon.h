/* The vector type on 64-bit ARM: two lanes. simd_scalar.h says what each name does. */
#define LANES 2
typedef float64x2_t vec;
typedef uint64x2_t mask;

static inline vec v_set(double x) { return vdupq_n_f64(x); }
static inline vec v_load(const double *from) { return vld1q_f64(from); }
static inline void v_store(double *to, vec a) { vst1q_f64(to, a); }
static inline vec v_add(vec a, vec b) { return vaddq_f64(a, b); }
static inline vec v_sub(vec a, vec b) { return vsubq_f64(a, b); }
static inline vec v_mul(vec a, vec b) { return vmulq_f64(a, b); }
static inline vec v_div(vec a, vec b) { return vdivq_f64(a, b); }
static inline vec v_mul_add(vec a, vec b, vec c) { return vfmaq_f64(c, a, b); }
static inline vec v_mul_sub(vec a, vec b, vec c) { return vfmsq_f64(c, a, b); }
static inline vec v_abs(vec a) { return vabsq_f64(a); }

/* ARM's own minimum and maximum treat NaN otherwise. */
static inline vec v_min(vec a, vec b) { return vbslq_f64(vcltq_f64(a, b), a, b); }
static inline vec v_max(vec a, vec b) { return vbslq_f64(vcgtq_f64(a, b), a, b); }

static inline mask v_less(vec a, vec b) { return vcltq_f64(a, b); }
static inline mask v_at_most(vec a, vec b) { return vcleq_f64(a, b); }
static inline vec v_select(mask m, vec yes, vec no) { return vbslq_f64(m, yes, no); }
static inline mask m_and(mask a, mask b) { return vandq_u64(a, b); }
static inline mask m_or(mask a, mask b) { return vorrq_u64(a, b); }
static inline mask m_not(mask a) { return vreinterpretq_u64_u32(vmvnq_u32(vreinterpretq_u32_u64(a))); }
static inline mask v_differs(vec a, vec b) { return m_not(vceqq_f64(a, b)); }
static inline unsigned m_bits(mask m) { return (unsigned)((vgetq_lane_u64(m, 0) & 1) | (vgetq_lane_u64(m, 1) & 2)); }

static inline vec v_gather(const double *const *rows, int64_t at) {
    return vcombine_f64(vld1_f64(rows[0] + at), vld1_f64(rows[1] + at));
}

static inline uint64x2_t as_bits(vec a) { return vreinterpretq_u64_f64(a); }
static inline vec as_numbers(uint64x2_t bits) { return vreinterpretq_f64_u64(bits); }
static inline vec v_keep_bits(vec a, uint64_t keep) { return as_numbers(vandq_u64(as_bits(a), vdupq_n_u64(keep))); }
static inline vec v_flip_bits(vec a) { return as_numbers(m_not(as_bits(a))); }
static inline vec v_add_bits(vec a, vec b) { return as_numbers(vaddq_u64(as_bits(a), as_bits(b))); }
static inline vec v_to_exponent(vec a) { return as_numbers(vshlq_n_u64(as_bits(a), 52)); }
static inline vec v_leading_bits(vec a) { return as_numbers(vshrq_n_u64(as_bits(a), 51)); }

/* Two of the four places of one lane's runs. */
static inline vec fold_pair(const double *row, int quads, double factor) {
    vec sum = v_load(row + 4 * (quads - 1));
    for (int q = quads - 2; q >= 0; q--) sum = v_mul_add(sum, v_set(factor), v_load(row + 4 * q));
    return sum;
}

static inline void v_fold_quads(const double *const *rows, int offset, int quads, const double *factor,
                                vec *columns) {
    for (int j = 0; j < 4; j += 2) {
        vec a = fold_pair(rows[0] + offset + j, quads, factor[0]);
        vec b = fold_pair(rows[1] + offset + j, quads, factor[1]);
        columns[j] = vzip1q_f64(a, b);
        columns[j + 1] = vzip2q_f64(a, b);
    }
}
