/* The quantile of the standard normal distribution, to 1e-12. */

#define QUANTILE_BATCH 64

/* For chances up to a half. Hastings' fraction (Abramowitz and Stegun, 26.2.23) is within 4.5e-4, and the
 * quantile's own series about that guess does the rest. Each step has its loop, so that the calls overlap. */
static void lower_quantiles(const double *chance, double *x) {
    double gap[QUANTILE_BATCH];
    for (int i = 0; i < QUANTILE_BATCH; i++) x[i] = log(chance[i]);
    for (int i = 0; i < QUANTILE_BATCH; i++) {
        double t = sqrt(-2 * x[i]);
        x[i] = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    }
    for (int i = 0; i < QUANTILE_BATCH; i++) gap[i] = chance[i] - erfc(-x[i] * 0.7071067811865476) / 2;
    for (int i = 0; i < QUANTILE_BATCH; i += LANES) {
        vec guess = v_load(x + i), squared = v_mul(guess, guess);
        vec t = v_mul(v_mul(v_load(gap + i), v_set(1 / NORMAL_PEAK)), v_decay(v_mul(squared, v_set(-0.5))));
        vec sum = v_mul(guess, v_mul_add(squared, v_set(6.0 / 24), v_set(7.0 / 24)));
        sum = v_mul_add(sum, t, v_mul_add(squared, v_set(2.0 / 6), v_set(1.0 / 6)));
        sum = v_mul_add(v_mul_add(sum, t, v_mul(guess, v_set(0.5))), t, v_set(1));
        v_store(x + i, v_mul_add(sum, t, guess));
    }
}

static void normal_quantiles(int64_t count, const double *chances, double *result) {
    const double least = 2e-19; /* its quantile is just inside CDS_MAX_THRESHOLD */
    for (int64_t first = 0; first < count; first += QUANTILE_BATCH) {
        double tail[QUANTILE_BATCH], x[QUANTILE_BATCH];
        for (int i = 0; i < QUANTILE_BATCH; i++) {
            double chance = first + i < count ? chances[first + i] : 0.5, nearer = chance > 0.5 ? 1 - chance : chance;
            tail[i] = nearer > least ? nearer : least;
        }
        lower_quantiles(tail, x);
        for (int i = 0; i < QUANTILE_BATCH && first + i < count; i++)
            result[first + i] = chances[first + i] > 0.5 ? -x[i] : x[i];
    }
}
