/* The polynomial through a function's values at Chebyshev nodes, in powers of a place t from -1 to 1. */

enum { MOST_NODES = 24 };

typedef struct {
    ALIGNED double node[MOST_NODES];
    double share[MOST_NODES][MOST_NODES];  /* of the value at node i in the coefficient of Chebyshev polynomial j */
    double powers[MOST_NODES][MOST_NODES]; /* in Chebyshev polynomial j, the coefficient of power k */
} chebyshev;

/* The count of nodes is a multiple of every vector width, here and below. */
static void prepare_chebyshev(chebyshev *basis, int nodes) {
    double cosine[4 * MOST_NODES + 1]; /* around the circle, which a quarter of it fills by symmetry */
    for (int i = 0; i <= nodes; i++) {
        cosine[i] = cosine[4 * nodes - i] = cos(3.14159265358979323846 * i / (2 * nodes));
        cosine[2 * nodes - i] = cosine[2 * nodes + i] = -cosine[i];
    }
    for (int i = 0; i < nodes; i++) {
        basis->node[i] = cosine[2 * i + 1];
        for (int j = 0, angle = 0; j < nodes; j++) {
            basis->share[i][j] = cosine[angle] * ((j ? 2.0 : 1.0) / nodes);
            angle += 2 * i + 1;
            if (angle >= 4 * nodes) angle -= 4 * nodes;
        }
    }
    memset(basis->powers, 0, sizeof basis->powers);
    basis->powers[0][0] = basis->powers[1][1] = 1;
    for (int j = 2; j < nodes; j++)
        for (int k = 0; k <= j; k++)
            basis->powers[j][k] = (k ? 2 * basis->powers[j - 1][k - 1] : 0) - basis->powers[j - 2][k];
}

/* The sum of the first two or more rows of a table, each times its weight. */
ALWAYS_INLINE void combine_rows(const double (*table)[MOST_NODES], const double *weight, int rows, int width,
                                double *result) {
    vec sum[MOST_NODES / LANES];
    /* With the first and the last row apart, compilers keep the sums in registers. */
    for (int j = 0; j < width / LANES; j++) sum[j] = v_mul(v_set(weight[0]), v_load(table[0] + j * LANES));
    for (int i = 1; i < rows - 1; i++)
        for (int j = 0; j < width / LANES; j++)
            sum[j] = v_mul_add(v_set(weight[i]), v_load(table[i] + j * LANES), sum[j]);
    for (int j = 0; j < width / LANES; j++)
        v_store(result + j * LANES, v_mul_add(v_set(weight[rows - 1]), v_load(table[rows - 1] + j * LANES), sum[j]));
}

/* Fill in a power for each node. Only the first `terms` Chebyshev polynomials count. */
ALWAYS_INLINE void interpolate(const chebyshev *basis, int nodes, const double *values, int terms, double *powers) {
    /* Fitting the differences from one value keeps rounding in proportion to them. */
    double offset = values[nodes / 2];
    ALIGNED double differences[MOST_NODES], coefficients[MOST_NODES];
    for (int i = 0; i < nodes; i += LANES) v_store(differences + i, v_sub(v_load(values + i), v_set(offset)));
    combine_rows(basis->share, differences, nodes, nodes, coefficients);
    combine_rows(basis->powers, coefficients, terms, nodes, powers);
    powers[0] += offset;
}

typedef struct {
    vec value, slope;
} reading;

/* An even count of terms. The even and the odd powers are summed apart, for shorter chains of dependent steps. */
ALWAYS_INLINE reading read_polynomial(const double *powers, int terms, vec t) {
    vec square = v_mul(t, t), even = v_set(powers[terms - 2]), odd = v_set(powers[terms - 1]);
    vec even_slope = v_set(0), odd_slope = v_set(0); /* in the square */
    for (int j = terms - 4; j >= 0; j -= 2) {
        even_slope = v_mul_add(even_slope, square, even);
        odd_slope = v_mul_add(odd_slope, square, odd);
        even = v_mul_add(even, square, v_set(powers[j]));
        odd = v_mul_add(odd, square, v_set(powers[j + 1]));
    }
    return (reading){v_mul_add(odd, t, even), v_mul_add(v_mul_add(odd_slope, t, even_slope), v_add(t, t), odd)};
}
