/* The coupon periods of a contract that are still to be paid. */
#ifndef CDS_SCHEDULE_H
#define CDS_SCHEDULE_H

#include "isda_cds.h"

enum { MAX_PERIODS = CDS_MAX_LIFE / 30 + 4 };

/* Period i runs from boundary[i] up to boundary[i + 1], and all but the last are paid on that day. */
typedef struct {
    const cds_rate_curve *curve;
    const cds_calendar *calendar;
    const cds_terms *terms;
    cds_dates dates;
    int32_t count, last_payment;
    int32_t cover_from; /* the end of the day before the first that is covered */
    int32_t boundary[MAX_PERIODS + 1];
} schedule;

static inline int32_t payment_day(const schedule *periods, int32_t i) {
    return i + 1 < periods->count ? periods->boundary[i + 1] : periods->last_payment;
}

int groups_are_usable(const cds_groups *groups);

/* Returns 0 for a group that cannot be priced, and periods->dates.problem then says why. */
int build_schedule(const cds_groups *groups, int64_t group, schedule *periods);

#endif
