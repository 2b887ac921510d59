/* The vector type on AVX-512: eight lanes. simd_scalar.h says what each name does. */
#define LANES 8
typedef __m512d vec;
typedef __mmask8 mask;

static inline vec v_set(double x) { return _mm512_set1_pd(x); }
static inline vec v_load(const double *from) { return _mm512_loadu_pd(from); }
static inline void v_store(double *to, vec a) { _mm512_storeu_pd(to, a); }
static inline vec v_add(vec a, vec b) { return _mm512_add_pd(a, b); }
static inline vec v_sub(vec a, vec b) { return _mm512_sub_pd(a, b); }
static inline vec v_mul(vec a, vec b) { return _mm512_mul_pd(a, b); }
static inline vec v_div(vec a, vec b) { return _mm512_div_pd(a, b); }
static inline vec v_mul_add(vec a, vec b, vec c) { return _mm512_fmadd_pd(a, b, c); }
static inline vec v_mul_sub(vec a, vec b, vec c) { return _mm512_fnmadd_pd(a, b, c); }
static inline vec v_abs(vec a) { return _mm512_abs_pd(a); }
static inline vec v_min(vec a, vec b) { return _mm512_min_pd(a, b); }
static inline vec v_max(vec a, vec b) { return _mm512_max_pd(a, b); }

static inline mask v_less(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LT_OQ); }
static inline mask v_at_most(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_LE_OQ); }
static inline mask v_differs(vec a, vec b) { return _mm512_cmp_pd_mask(a, b, _CMP_NEQ_UQ); }
static inline vec v_select(mask m, vec yes, vec no) { return _mm512_mask_blend_pd(m, no, yes); }
static inline mask m_and(mask a, mask b) { return (mask)(a & b); }
static inline mask m_or(mask a, mask b) { return (mask)(a | b); }
static inline mask m_not(mask a) { return (mask)~a; }
static inline unsigned m_bits(mask m) { return m; }

static inline vec v_gather(const double *const *rows, int64_t at) {
    return _mm512_setr_pd(rows[0][at], rows[1][at], rows[2][at], rows[3][at], rows[4][at], rows[5][at], rows[6][at],
                          rows[7][at]);
}

static inline vec v_keep_bits(vec a, uint64_t keep) {
    return _mm512_castsi512_pd(_mm512_and_si512(_mm512_castpd_si512(a), _mm512_set1_epi64((long long)keep)));
}

static inline vec v_to_exponent(vec a) {
    return _mm512_castsi512_pd(_mm512_slli_epi64(_mm512_castpd_si512(a), 52));
}

static inline vec v_leading_bits(vec a) {
    return _mm512_castsi512_pd(_mm512_srli_epi64(_mm512_castpd_si512(a), 51));
}

static inline vec v_add_bits(vec a, vec b) {
    return _mm512_castsi512_pd(_mm512_add_epi64(_mm512_castpd_si512(a), _mm512_castpd_si512(b)));
}

static inline vec v_flip_bits(vec a) { return _mm512_xor_pd(a, _mm512_castsi512_pd(_mm512_set1_epi64(-1))); }

#include "simd_quad.h"

static inline vec fold_rows(const double *const *rows, int lane, int offset, int quads, const double *factor) {
    return _mm512_insertf64x4(_mm512_castpd256_pd512(fold_row(rows, lane, offset, quads, factor)),
                              fold_row(rows, lane + 2, offset, quads, factor), 1);
}

static inline void v_fold_quads(const double *const *rows, int offset, int quads, const double *factor,
                                vec *columns) {
    vec a = fold_rows(rows, 0, offset, quads, factor), b = fold_rows(rows, 1, offset, quads, factor);
    vec c = fold_rows(rows, 4, offset, quads, factor), d = fold_rows(rows, 5, offset, quads, factor);
    vec even_ab = _mm512_unpacklo_pd(a, b), odd_ab = _mm512_unpackhi_pd(a, b);
    vec even_cd = _mm512_unpacklo_pd(c, d), odd_cd = _mm512_unpackhi_pd(c, d);
    columns[0] = _mm512_shuffle_f64x2(even_ab, even_cd, 0x88);
    columns[1] = _mm512_shuffle_f64x2(odd_ab, odd_cd, 0x88);
    columns[2] = _mm512_shuffle_f64x2(even_ab, even_cd, 0xDD);
    columns[3] = _mm512_shuffle_f64x2(odd_ab, odd_cd, 0xDD);
}
