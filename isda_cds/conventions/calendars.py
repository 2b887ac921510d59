"""The model's calendars.

They hold only holidays near coupon dates. A full national calendar would not match the screens.
"""

import functools

from isda_cds._inputs.dates import parse_day
from isda_cds._kernel.rates import Holidays

_NYM = """
    2022-06-20 2033-06-20 2039-06-20 2044-06-20 2050-06-20 2061-06-20 2067-06-20
"""
_TYO = """
    2009-03-20 2009-09-21 2009-09-22 2009-09-23 2010-03-22 2010-09-20 2011-03-21 2012-03-20
    2013-03-20 2015-09-21 2015-09-22 2015-09-23 2016-03-21 2017-03-20 2020-03-20 2020-09-21
    2020-09-22 2021-09-20 2022-03-21 2024-03-20 2025-03-20 2026-03-20 2026-09-21 2026-09-22
    2026-09-23 2027-03-22 2027-09-20 2028-03-20 2029-03-20 2030-03-20 2032-09-20 2032-09-21
    2032-09-22 2033-03-21 2034-03-20 2036-03-20 2036-09-22 2037-03-20 2037-09-21 2037-09-22
    2037-09-23 2038-09-20 2039-03-21 2040-03-20 2041-03-20 2042-03-20 2043-09-21 2044-03-21
    2045-03-20 2046-03-20 2048-03-20 2048-09-21 2048-09-22 2049-09-20
"""

_DATES = {"none": "", "NYM": _NYM, "TYO": _TYO, "NYM+TYO": _NYM + _TYO}
CALENDARS = {name: Holidays(sorted(map(parse_day, dates.split()))) for name, dates in _DATES.items()}

USUAL = "usual"  # the model's calendar, or else the currency's
WITH_TOKYO = f"{USUAL}+TYO"  # a Japanese name's, in any currency
# ISDA's test grids only bound these first days; see docs/limits.md.
_IN_USE_FROM = {"JPY": ("TYO", parse_day("2009-09-07")), "USD": ("NYM", parse_day("2021-06-17"))}
CALENDAR_CHANGES = sorted(day for _, day in _IN_USE_FROM.values())


def usual_calendar(currency: str, trade_day: int) -> str:
    """Name the calendar that moves coupon dates, settlement and the dates of the rate curve."""
    name, first_day = _IN_USE_FROM.get(currency, ("none", 0))
    return name if trade_day >= first_day else "none"


def holiday_dates(name: str) -> list[str]:
    return _DATES[name].split()


@functools.lru_cache(maxsize=256)
def holidays_of(calendar: str, usual: str) -> Holidays:
    """Return the holidays of a calendar as `spell_calendar` writes it."""
    days: set[int] = set()
    for part in calendar.replace(USUAL, usual).split("+"):
        days.update(map(parse_day, _DATES.get(part, part).split()))
    return Holidays(sorted(days))
