/* Reading survival off credit curves. */
#include <math.h>
#include <stdlib.h>

#include "batch.h"

static double days_into(const int32_t *end, int32_t segment, int32_t trade_date, int32_t day) {
    return (double)day - (segment ? end[segment - 1] : trade_date);
}

int log_survival(const cds_credit_curves *curves, int32_t trade_date, int64_t count, const int32_t *name,
                 const int32_t *day, double *result) {
    /* The current name's hazard up to the start of each segment, as far as a row has needed it. */
    double *before = malloc((size_t)curves->segments * sizeof(double));
    if (!before) return CDS_NO_MEMORY;
    const int32_t *end = curves->segment_end;
    int32_t known = 0, segment = 0;
    before[0] = 0;
    for (int64_t i = 0; i < count; i++) {
        const double *hazard = curves->hazard + (int64_t)name[i] * curves->segments;
        if (i > 0 && name[i] != name[i - 1]) known = 0;
        if (i == 0 || day[i] != day[i - 1]) {
            segment = 0;
            for (int32_t last = curves->segments - 1; segment < last;) {
                int32_t middle = (segment + last) / 2;
                if (end[middle] < day[i]) segment = middle + 1;
                else last = middle;
            }
        }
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
    return cds_log_survival(curves, trade_date, 1, &name, &day, &result) == CDS_OK ? result : NAN;
}
