#include "dates.h"

#include <math.h>

civil_date civil_from_day(int32_t day) {
    /* 4,800 months have 146,097 days, which puts the estimate within one month. */
    int32_t month = (int32_t)((int64_t)(day + 719528) * 4800 / 146097) + 1;
    int32_t start = month_start(month);
    while (start > day) start = month_start(--month);
    return (civil_date){month, day - start + 1};
}

static inline int is_holiday(const cds_calendar *calendar, int32_t day) {
    return calendar->count && *holiday_up_to(calendar, day) == day;
}

static int is_business_day(const cds_calendar *calendar, int32_t day) {
    return !days_to_weekday(day) && !is_holiday(calendar, day);
}

int32_t following_with_holidays(const cds_calendar *calendar, int32_t day) {
    day += days_to_weekday(day);
    while (is_holiday(calendar, day)) day += 1 + days_to_weekday(day + 1);
    return day;
}

int32_t modified_following(const cds_calendar *calendar, int32_t day) {
    int32_t moved = following(calendar, day);
    if (moved == day || civil_from_day(moved).month == civil_from_day(day).month) return moved;
    while (!is_business_day(calendar, day)) day--;
    return day;
}

int32_t business_days_after(const cds_calendar *calendar, int32_t day, int32_t count) {
    for (; count > 0; count--) day = following(calendar, day + 1);
    return day;
}

static double part_of_year(int32_t year, int32_t day) {
    int32_t first = month_start(12 * year);
    return (double)(day - first) / (month_start(12 * year + 12) - first);
}

double year_fraction(int32_t day_count, int32_t from, int32_t to) {
    if (day_count == CDS_ACT_360) return (to - from) / 360.0;
    if (day_count == CDS_ACT_365F) return (to - from) / 365.0;
    civil_date a = civil_from_day(from), b = civil_from_day(to);
    if (day_count == CDS_ACT_ACT)
        return (b.month / 12 - a.month / 12) + (part_of_year(b.month / 12, to) - part_of_year(a.month / 12, from));
    if (a.day == 31) a.day = 30;
    if (b.day == 31 && a.day == 30) b.day = 30;
    return (30 * (b.month - a.month) + b.day - a.day) / 360.0;
}

int cds_add_months(int64_t count, const int32_t *days, const int32_t *months, int32_t *result) {
    if (count < 0 || !days || !months || !result) return CDS_BAD_ARGUMENT;
    for (int64_t i = 0; i < count; i++) {
        int usable = day_in_range(days[i]) && months[i] >= -4800 && months[i] <= 4800;
        result[i] = usable ? months_after(civil_from_day(days[i]), months[i]) : CDS_NO_DAY;
    }
    return CDS_OK;
}

int cds_year_fractions(int64_t count, const int32_t *day_count, const int32_t *from, const int32_t *to,
                       double *result) {
    if (count < 0 || !day_count || !from || !to || !result) return CDS_BAD_ARGUMENT;
    for (int64_t i = 0; i < count; i++) {
        int known = day_count[i] >= CDS_ACT_360 && day_count[i] <= CDS_30_360;
        int usable = known && day_in_range(from[i]) && day_in_range(to[i]);
        result[i] = usable ? year_fraction(day_count[i], from[i], to[i]) : NAN;
    }
    return CDS_OK;
}
