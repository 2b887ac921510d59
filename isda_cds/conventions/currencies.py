"""How each currency's deposits, swaps and overnight index swaps are quoted."""

from typing import NamedTuple

from isda_cds._inputs.values import choice
from isda_cds._kernel.columns import DAY_COUNTS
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
