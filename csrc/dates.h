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

static inline int32_t month_start(int32_t month) {
    /* Years that begin in March put the leap day last. */
    static const uint32_t days_before[12] = {0, 31, 61, 92, 122, 153, 184, 214, 245, 275, 306, 337};
    uint32_t year = (uint32_t)(month - 2) / 12, within = (uint32_t)(month - 2) % 12;
    return (int32_t)(365 * year + year / 4 - year / 100 + year / 400 + days_before[within]) - 719468;
}

/* The day of the month is clipped to the month's length. */
static inline int32_t months_after(civil_date date, int32_t months) {
    int32_t day = month_start(date.month + months) + date.day - 1;
    if (date.day <= 28) return day;
    int32_t last = month_start(date.month + months + 1) - 1;
    return day < last ? day : last;
}

static inline int32_t days_to_weekday(int32_t day) {
    static const int32_t from_saturday[7] = {2, 1};
    return from_saturday[(uint32_t)(day + 700005) % 7]; /* day 2 was a Saturday */
}

/* The latest holiday on or before a day, or else the first; the calendar must have one. The steps of this binary
 * search do not depend on the day, so the CPU predicts them all. */
static inline const int32_t *holiday_up_to(const cds_calendar *calendar, int32_t day) {
    const int32_t *at = calendar->days;
    for (int32_t count = calendar->count; count > 1; count -= count / 2) at += at[count / 2] <= day ? count / 2 : 0;
    return at;
}

int32_t following_with_holidays(const cds_calendar *calendar, int32_t day);

static inline int32_t following(const cds_calendar *calendar, int32_t day) {
    return calendar->count ? following_with_holidays(calendar, day) : day + days_to_weekday(day);
}

int32_t modified_following(const cds_calendar *calendar, int32_t day);
int32_t business_days_after(const cds_calendar *calendar, int32_t day, int32_t count);
double year_fraction(int32_t day_count, int32_t from, int32_t to);

#endif
