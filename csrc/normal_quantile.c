/* The quantile of the standard normal distribution, to 1e-11.
 *
 * A pool's chances of default lie close together. So each is found from the quantile of a nearby anchor, which is
 * worked out once: the middle of the numbers that share its exponent and the first bits of its mantissa.
 */
#include <math.h>
#include <string.h>

#include "isda_cds.h"

#define ROOT_OF_TWO_PI 2.5066282746310002
#define LEAST_CHANCE 2e-19 /* its quantile is just inside CDS_MAX_THRESHOLD */
enum { KEPT_BITS = 5, DROPPED_BITS = 52 - KEPT_BITS, ANCHORS = 63 << KEPT_BITS /* from a half down to the least */ };

typedef struct {
    double quantile, slope; /* the slope is 1 over the density */
} anchor;

static double slope_at(double x) { return ROOT_OF_TWO_PI * exp(0.5 * x * x); }

/* The quantile's Taylor series about x, where t is the change in chance times the slope. */
static inline double moved(double x, double t) {
    double xx = x * x, fifth = (7 + xx * (46 + 24 * xx)) * (1.0 / 120), fourth = x * (7 + 6 * xx) * (1.0 / 24);
    return x + t * (1 + t * (0.5 * x + t * ((1 + 2 * xx) * (1.0 / 6) + t * (fourth + t * fifth))));
}

/* Hastings' fraction (Abramowitz and Stegun, 26.2.23) is within 4.5e-4, and the series does the rest. */
static anchor anchor_at(double chance) {
    double t = sqrt(-2 * log(chance));
    double x = (2.515517 + t * (0.802853 + t * 0.010328)) / (1 + t * (1.432788 + t * (0.189269 + t * 0.001308))) - t;
    x = moved(x, (chance - erfc(-x * 0.7071067811865476) / 2) * slope_at(x));
    return (anchor){x, slope_at(x)};
}

static uint64_t leading_bits(double number) {
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    return bits >> DROPPED_BITS;
}

static double middle_of(uint64_t leading) {
    uint64_t bits = (2 * leading + 1) << (DROPPED_BITS - 1);
    double number;
    memcpy(&number, &bits, sizeof number);
    return number;
}

int cds_normal_quantile(int64_t count, const double *chances, double *result) {
    if (count > 0 && (!chances || !result)) return CDS_BAD_ARGUMENT;
    anchor anchors[ANCHORS] = {{0, 0}};
    for (int64_t i = 0; i < count; i++) {
        double tail = chances[i] > 0.5 ? 1 - chances[i] : chances[i];
        if (!(tail > LEAST_CHANCE)) tail = LEAST_CHANCE;
        uint64_t leading = leading_bits(tail);
        anchor *nearest = anchors + (leading_bits(0.5) - leading);
        if (nearest->slope == 0) *nearest = anchor_at(middle_of(leading));
        double x = moved(nearest->quantile, (tail - middle_of(leading)) * nearest->slope);
        result[i] = chances[i] > 0.5 ? -x : x;
    }
    return CDS_OK;
}
