/* Reading survival off credit curves. */
#include <math.h>
#include <stdlib.h>

#include "batch.h"

static double days_into(const int32_t *end, int32_t segment, int32_t trade_date, int32_t day) {
    return (double)day - (segment ? end[segment - 1] : trade_date);
}

/* The first segment that ends on or after the day, or else the last, which has no end. */
static int32_t segment_of(const int32_t *end, int32_t segments, int32_t day) {
    const int32_t *from = end;
    for (uint32_t left = (uint32_t)segments; left > 1; left -= left / 2)
        from = from[left / 2 - 1] < day ? from + left / 2 : from;
    return (int32_t)(from - end);
}

int log_survival(const cds_credit_curves *curves, const int32_t *trade_dates, int64_t count, const int32_t *name,
                 const int32_t *day, double *result) {
    /* The current name's hazard up to the start of each segment, as far as a row has needed it. */
    double *before = malloc((size_t)curves->segments * sizeof(double));
    if (!before) return CDS_NO_MEMORY;
    int64_t last_grid = -1;
    int32_t segments = curves->segments, known = 0, segment = 0;
    before[0] = 0;
    for (int64_t i = 0; i < count; i++) {
        const double *hazard = curves->hazard + (int64_t)name[i] * segments;
        if (i > 0 && name[i] != name[i - 1]) known = 0;
        int64_t grid = grid_of(curves, name[i]);
        const int32_t *end = ends_of(curves, grid), trade_date = trade_dates[grid];
        if (grid != last_grid || day[i] != day[i - 1]) segment = segment_of(end, segments, day[i]);
        last_grid = grid;
        for (; known < segment; known++)
            before[known + 1] = before[known] + hazard[known] * days_into(end, known, trade_date, end[known]);
        result[i] = (before[segment] + hazard[segment] * days_into(end, segment, trade_date, day[i])) / -365;
    }
    free(before);
    return CDS_OK;
}

double cds_log_survival_one(const cds_credit_curves *curves, int32_t trade_date, int32_t day) {
    int32_t name = 0;
    double result;
    if (!curves || curves->grid) return NAN;
    return cds_log_survival(curves, &trade_date, 1, &name, &day, &result) == CDS_OK ? result : NAN;
}
