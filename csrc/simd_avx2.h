/* The vector type on AVX2 with FMA: four lanes. simd_scalar.h says what each name does. */
#define LANES 4
typedef __m256d vec;
typedef __m256d mask;

static inline vec v_set(double x) { return _mm256_set1_pd(x); }
static inline vec v_load(const double *from) { return _mm256_loadu_pd(from); }
static inline void v_store(double *to, vec a) { _mm256_storeu_pd(to, a); }
static inline vec v_add(vec a, vec b) { return _mm256_add_pd(a, b); }
static inline vec v_sub(vec a, vec b) { return _mm256_sub_pd(a, b); }
static inline vec v_mul(vec a, vec b) { return _mm256_mul_pd(a, b); }
static inline vec v_div(vec a, vec b) { return _mm256_div_pd(a, b); }
static inline vec v_mul_add(vec a, vec b, vec c) { return _mm256_fmadd_pd(a, b, c); }
static inline vec v_mul_sub(vec a, vec b, vec c) { return _mm256_fnmadd_pd(a, b, c); }
static inline vec v_abs(vec a) { return _mm256_andnot_pd(v_set(-0.0), a); }
static inline vec v_min(vec a, vec b) { return _mm256_min_pd(a, b); }
static inline vec v_max(vec a, vec b) { return _mm256_max_pd(a, b); }

static inline mask v_less(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LT_OQ); }
static inline mask v_at_most(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_LE_OQ); }
static inline mask v_differs(vec a, vec b) { return _mm256_cmp_pd(a, b, _CMP_NEQ_UQ); }
static inline vec v_select(mask m, vec yes, vec no) { return _mm256_blendv_pd(no, yes, m); }
static inline mask m_and(mask a, mask b) { return _mm256_and_pd(a, b); }
static inline mask m_or(mask a, mask b) { return _mm256_or_pd(a, b); }
static inline mask m_not(mask a) { return _mm256_xor_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x(-1))); }
static inline unsigned m_bits(mask m) { return (unsigned)_mm256_movemask_pd(m); }

static inline vec v_gather(const double *const *rows, int64_t at) {
    return _mm256_setr_pd(rows[0][at], rows[1][at], rows[2][at], rows[3][at]);
}

static inline vec v_keep_bits(vec a, uint64_t keep) {
    return _mm256_and_pd(a, _mm256_castsi256_pd(_mm256_set1_epi64x((long long)keep)));
}

static inline vec v_to_exponent(vec a) {
    return _mm256_castsi256_pd(_mm256_slli_epi64(_mm256_castpd_si256(a), 52));
}

static inline vec v_leading_bits(vec a) {
    return _mm256_castsi256_pd(_mm256_srli_epi64(_mm256_castpd_si256(a), 51));
}

static inline vec v_add_bits(vec a, vec b) {
    return _mm256_castsi256_pd(_mm256_add_epi64(_mm256_castpd_si256(a), _mm256_castpd_si256(b)));
}

static inline vec v_flip_bits(vec a) { return m_not(a); }

#include "simd_quad.h"

static inline void v_fold_quads(const double *const *rows, int offset, int quads, const double *factor,
                                vec *columns) {
    vec a = fold_row(rows, 0, offset, quads, factor), b = fold_row(rows, 1, offset, quads, factor);
    vec c = fold_row(rows, 2, offset, quads, factor), d = fold_row(rows, 3, offset, quads, factor);
    vec even_ab = _mm256_unpacklo_pd(a, b), odd_ab = _mm256_unpackhi_pd(a, b);
    vec even_cd = _mm256_unpacklo_pd(c, d), odd_cd = _mm256_unpackhi_pd(c, d);
    columns[0] = _mm256_permute2f128_pd(even_ab, even_cd, 0x20);
    columns[1] = _mm256_permute2f128_pd(odd_ab, odd_cd, 0x20);
    columns[2] = _mm256_permute2f128_pd(even_ab, even_cd, 0x31);
    columns[3] = _mm256_permute2f128_pd(odd_ab, odd_cd, 0x31);
}
