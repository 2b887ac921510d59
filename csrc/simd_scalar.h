/* The vector type in plain C: one lane. The other simd_*.h files define the same names. */
#include <math.h>

#define LANES 1
typedef double vec;
typedef int mask;

static inline vec v_set(double x) { return x; }
static inline vec v_load(const double *from) { return *from; }
static inline vec v_gather(const double *const *rows, int64_t at) { return rows[0][at]; } /* lane i from rows[i] */
static inline void v_store(double *to, vec a) { *to = a; }
static inline vec v_add(vec a, vec b) { return a + b; }
static inline vec v_sub(vec a, vec b) { return a - b; }
static inline vec v_mul(vec a, vec b) { return a * b; }
static inline vec v_div(vec a, vec b) { return a / b; }
static inline vec v_mul_add(vec a, vec b, vec c) { return c + a * b; }
static inline vec v_mul_sub(vec a, vec b, vec c) { return c - a * b; }
static inline vec v_abs(vec a) { return fabs(a); }

/* Like the x86 instructions, these give b when either is NaN. */
static inline vec v_min(vec a, vec b) { return a < b ? a : b; }
static inline vec v_max(vec a, vec b) { return a > b ? a : b; }

static inline mask v_less(vec a, vec b) { return a < b; }
static inline mask v_at_most(vec a, vec b) { return a <= b; }
static inline mask v_differs(vec a, vec b) { return a != b; } /* as NaN does from everything */
static inline vec v_select(mask m, vec yes, vec no) { return m ? yes : no; }
static inline mask m_and(mask a, mask b) { return a & b; }
static inline mask m_or(mask a, mask b) { return a | b; }
static inline mask m_not(mask a) { return !a; }
static inline unsigned m_bits(mask m) { return (unsigned)m; } /* lane i in bit i */

/* These work on the bits, as whole numbers. */
static inline vec v_keep_bits(vec a, uint64_t keep) { return from_bits(bits_of(a) & keep); }
static inline vec v_flip_bits(vec a) { return from_bits(~bits_of(a)); }
static inline vec v_add_bits(vec a, vec b) { return from_bits(bits_of(a) + bits_of(b)); }
static inline vec v_to_exponent(vec a) { return from_bits(bits_of(a) << 52); } /* from the end of the mantissa */
static inline vec v_leading_bits(vec a) { return from_bits(bits_of(a) >> 51); } /* the exponent and one more */

/* Lane i reads `quads` runs of four numbers from rows[i] + offset, as the coefficients of a polynomial in
 * factor[i], and columns[j] gets the sum for place j of the runs. One run is a plain transposition. */
static inline void v_fold_quads(const double *const *rows, int offset, int quads, const double *factor,
                                vec *columns) {
    for (int j = 0; j < 4; j++) {
        columns[j] = rows[0][offset + 4 * (quads - 1) + j];
        for (int q = quads - 2; q >= 0; q--) columns[j] = rows[0][offset + 4 * q + j] + columns[j] * *factor;
    }
}
