/* Reading a rate curve. */
#ifndef CDS_RATE_CURVE_H
#define CDS_RATE_CURVE_H

#include "isda_cds.h"

/* A place on the curve. Timelines only move forward, so the search starts from the last answer. */
typedef struct {
    const cds_rate_curve *curve;
    int32_t node;  /* the stretch in use ends at this node */
    int32_t until; /* its day, or INT32_MAX on the last stretch, which is continued */
    double slope;  /* of the log discount factor, per day */
} rate_cursor;

static inline rate_cursor cursor_at(const cds_rate_curve *curve, int32_t node) {
    const int32_t *days = curve->days;
    double slope = (curve->log_discount[node] - curve->log_discount[node - 1]) / ((double)days[node] - days[node - 1]);
    return (rate_cursor){curve, node, node + 1 < curve->count ? days[node] : INT32_MAX, slope};
}

static inline double log_discount_at(rate_cursor cursor, int32_t day) {
    while (day > cursor.until) cursor = cursor_at(cursor.curve, cursor.node + 1);
    const cds_rate_curve *curve = cursor.curve;
    return curve->log_discount[cursor.node - 1] + cursor.slope * ((double)day - curve->days[cursor.node - 1]);
}

#endif
