/* Calendar arithmetic on day numbers. */
#ifndef CDS_DATES_H
#define CDS_DATES_H

#include "isda_cds.h"

/* month counts from January of year 0, so adding months is adding. */
typedef struct {
    int32_t month, day;
} civil_date;

static inline int day_in_range(int32_t day) { return day >= CDS_FIRST_DAY && day <= CDS_LAST_DAY; }

civil_date civil_from_day(int32_t day);

/* The day of the month is clipped to the month's length. */
int32_t months_after(civil_date date, int32_t months);

int32_t following(const cds_calendar *calendar, int32_t day);
int32_t modified_following(const cds_calendar *calendar, int32_t day);
int32_t business_days_after(const cds_calendar *calendar, int32_t day, int32_t count);
double year_fraction(int32_t day_count, int32_t from, int32_t to);

#endif
