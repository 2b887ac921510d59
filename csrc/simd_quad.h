/* One lane's share of v_fold_quads, on 256 bits. AVX2 and AVX-512 both use it. */
static inline __m256d fold_row(const double *const *rows, int lane, int offset, int quads, const double *factor) {
    const double *row = rows[lane] + offset;
    __m256d sum = _mm256_loadu_pd(row + 4 * (quads - 1));
    for (int q = quads - 2; q >= 0; q--)
        sum = _mm256_fmadd_pd(sum, _mm256_broadcast_sd(factor + lane), _mm256_loadu_pd(row + 4 * q));
    return sum;
}
