"""Each currency's holiday calendar, and how its deposits, swaps and overnight index swaps are quoted."""

import functools
from typing import NamedTuple

from isda_cds._inputs.dates import parse_day
from isda_cds._inputs.values import choice
from isda_cds._kernel.groups import Holidays
from isda_cds._kernel.native import DAY_COUNTS
from isda_cds.errors import InputError


class Currency(NamedTuple):
    spot_lag: int  # business days
    deposit_day_count: str
    swap_day_count: str
    swap_months: int
    ois_day_count: str | None = None  # the fixed leg of an OIS is annual
    ois_since: str | None = None  # for rate files that do not say what their rates are
    ois_spot_lag: int | None = None  # where it differs


CURRENCIES = {
    "USD": Currency(2, "ACT/360", "30/360", 6, "ACT/360", "2022-04-04"),
    "EUR": Currency(2, "ACT/360", "30/360", 12, "ACT/360", "2022-04-04"),
    # The day of sterling's switch is not known to us; its LIBOR ended with 2021.
    "GBP": Currency(0, "ACT/ACT", "ACT/ACT", 6, "ACT/ACT", "2022-01-01"),
    "JPY": Currency(2, "ACT/360", "ACT/ACT", 6, "ACT/ACT", "2021-12-20"),
    "CHF": Currency(2, "ACT/360", "30/360", 12, "ACT/360", "2021-12-20"),
    "AUD": Currency(0, "ACT/ACT", "ACT/ACT", 6, "ACT/ACT", "2021-12-20", ois_spot_lag=1),
    "CAD": Currency(0, "ACT/ACT", "ACT/ACT", 6),
    "HKD": Currency(0, "ACT/ACT", "ACT/ACT", 3),
    "SGD": Currency(2, "ACT/ACT", "ACT/ACT", 6),
    "NZD": Currency(2, "ACT/ACT", "ACT/ACT", 6),
}


def currency_conventions(currency: str) -> Currency:
    if currency not in CURRENCIES:
        known = f"use one of {', '.join(CURRENCIES)}, or build the curve with RateCurve.from_zero_rates"
        raise InputError.about("currency", f"is {currency!r}, whose rate conventions are not known; {known}")
    return CURRENCIES[currency]


def read_day_count(field: str, value: object, also: str | None = None) -> str:
    """`also` is a further choice, which the caller reads, for the message."""
    name = value.strip().upper() if isinstance(value, str) else value
    if isinstance(name, str) and name == "ACT/365":
        advice = "use 'ACT/365F' for days over 365, or 'ACT/ACT' for what the published rate files mean by it"
        raise InputError.about(field, f"is 'ACT/365', which has two meanings; {advice}")
    return choice(field, name, [*DAY_COUNTS, also] if also else DAY_COUNTS)


# The model's calendars hold only holidays near coupon dates. A full national calendar would not match the screens.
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
