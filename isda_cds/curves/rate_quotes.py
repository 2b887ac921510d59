"""One day's rate quotes in one currency: their unit and their instruments."""

import datetime
import functools
import itertools
from collections.abc import Sequence
from typing import Literal, NamedTuple

from isda_cds._inputs.dates import read_day
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import QUOTED_RATE, Range, choice, read_number
from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.rates import Instruments, ParRates
from isda_cds._limits import MAX_PILLARS
from isda_cds.conventions.currencies import (
    CALENDARS,
    CURRENCIES,
    currency_conventions,
    read_day_count,
    usual_calendar,
)
from isda_cds.conventions.model import read_period
from isda_cds.errors import InputError

RateQuote = tuple[str, str, float]  # kind, tenor, rate
RateUnit = Literal["fraction", "percent", "bp"]
_PER_ONE = {"fraction": 1, "percent": 100, "bp": 10_000}

# One low rate typed as a percentage, such as 0.25, is also a valid fraction. So the whole curve is tested,
# against bounds wider than any market of the ten currencies since CDS began.
_LOWEST = -0.015
_HIGHEST = 0.15
_HIGHEST_BY_CURRENCY = {"JPY": 0.06, "CHF": 0.06}
_WIDEST_RANGE = 0.07


class RateQuotes(NamedTuple):
    """Quotes as published, unchecked until they are solved. The optional terms override the currency's."""

    trade_date: datetime.date
    currency: str
    quotes: tuple[RateQuote, ...]
    spot_date: datetime.date | None = None
    deposit_day_count: str | None = None
    fixed_day_count: str | None = None
    fixed_frequency: str | None = None
    calendar: str | None = None
    caveat: str = ""  # why figures on these rates will not match a screen

    @property
    def early_ois_caveat(self) -> str:
        """OIS curves were published before the model took them up. Empty for any other curve."""
        since = CURRENCIES[self.currency].ois_since if self.currency in CURRENCIES else None
        if (
            not since
            or self.trade_date.isoformat() >= since
            or all(kind != "ois" for kind, _, _ in self.quotes)
        ):
            return ""
        return (
            f"These are OIS rates, but the model used deposits and swaps for {self.currency} before {since}, "
            "so figures will not match that day's screens."
        )

    def checked(self, rate_unit: RateUnit | None = None) -> "RateQuotes":
        """Return the same quotes with every rate a fraction within the limits."""
        allowed, per_one = in_unit(QUOTED_RATE, rate_unit)
        low, high = allowed.low, allowed.high
        for _, _, rate in self.quotes:
            if per_one != 1 or type(rate) is not float or not low <= rate <= high:
                break
        else:
            return self
        quotes = []
        for kind, tenor, rate in self.quotes:
            field = f"{self.currency} {kind} rate {tenor} of {self.trade_date}"
            quotes.append((kind, tenor, read_number(field, rate, allowed) / per_one))
        return self._replace(quotes=tuple(quotes))

    def shifted(self, shift: float, only: int | None = None) -> "RateQuotes":
        """Return the quotes with `shift` added to every rate, or only to the rate at position `only`."""
        quotes = tuple(
            (kind, tenor, rate + shift if only is None or only == position else rate)
            for position, (kind, tenor, rate) in enumerate(self.quotes)
        )
        return self._replace(quotes=quotes)

    def par_rates(self, trade_day: int) -> ParRates:
        """Return the instruments and their rates in the kernel's form."""
        if not 0 < len(self.quotes) <= MAX_PILLARS:
            raise InputError(
                f"the {self.currency} curve of {self.trade_date} has {len(self.quotes)} rates; "
                f"give from 1 to {MAX_PILLARS}, as deposits and swaps or as ois",
                field="rates",
            )
        kinds, tenors, rates = zip(*self.quotes, strict=True)
        overrides = self.deposit_day_count, self.fixed_day_count, self.fixed_frequency
        instruments, spot_lag = _instruments(self.currency, kinds, tenors, *overrides)
        spot_from = trade_day
        if self.spot_date is not None:
            spot_from, spot_lag = read_day("spot_date", self.spot_date), 0
            if not 0 <= spot_from - trade_day <= 14:
                raise InputError(
                    f"spot_date is {self.spot_date}, not within 14 days after {self.trade_date}",
                    field="spot_date",
                )
        calendar = self.calendar or usual_calendar(self.currency, trade_day)
        holidays = CALENDARS[choice("calendar", calendar, CALENDARS)]
        return ParRates(trade_day, spot_from, spot_lag, holidays, instruments, rates)

    def no_fit(self, position: int) -> InputError:
        kind, tenor, rate = self.quotes[position]
        return InputError(
            f"{self.currency} {kind} rate {tenor} of {self.trade_date} is {shown(rate)}, which no discount "
            "factor fits after the shorter rates; check it, and that no other tenor ends on the same day",
            field="rates",
        )


@functools.lru_cache(maxsize=256)
def _instruments(
    currency: str,
    kinds: tuple[str, ...],
    tenors: tuple[str, ...],
    deposit_day_count: str | None,
    fixed_day_count: str | None,
    fixed_frequency: str | None,
) -> tuple[Instruments, int]:
    """Return the instruments sorted by length, and the spot lag."""
    usual = currency_conventions(currency)
    is_ois = "ois" in kinds
    if is_ois and set(kinds) != {"ois"}:
        raise InputError(
            f"the {currency} rates mix ois with deposits or swaps; a curve has one or the other", field="ois"
        )
    leg = fixed_leg(currency, is_ois, fixed_day_count, fixed_frequency)
    deposit = 0, DAY_COUNTS[read_day_count("deposit day count", deposit_day_count or usual.deposit_day_count)]
    fixed = leg.months, DAY_COUNTS[leg.day_count]

    terms = []
    for kind, tenor in zip(kinds, tenors, strict=True):
        choice("kind", kind, ("deposit", "swap", "ois"))
        months, days = read_period(f"a {currency} {kind} tenor", tenor)
        periods, day_count = deposit if kind == "deposit" else fixed
        terms.append((months, days, 0 if is_ois and months <= 12 else periods, day_count))
    lengths = [months * 30.4375 + days for months, days, _, _ in terms]
    order = sorted(range(len(terms)), key=lengths.__getitem__)
    for a, b in itertools.pairwise(order):
        if lengths[a] == lengths[b]:
            raise InputError(
                f"the {currency} rates repeat a tenor: {kinds[a]} {tenors[a]} and {kinds[b]} {tenors[b]}; keep one",
                field="rates",
            )
    return Instruments([(*terms[i], i) for i in order]), leg.spot_lag


class FixedLeg(NamedTuple):
    months: int
    day_count: str
    spot_lag: int


def fixed_leg(currency: str, is_ois: bool, day_count: str | None, frequency: str | None) -> FixedLeg:
    """Return the terms of a currency's swaps. A day count or frequency from a rate file overrides them."""
    usual = currency_conventions(currency)
    day_count = day_count or (usual.ois_day_count if is_ois else usual.swap_day_count)
    if day_count is None:
        raise InputError(
            f"ois is given, but {currency} has no standard OIS curve; give deposits and swaps", field="ois"
        )
    months = 12 if is_ois else usual.swap_months
    if frequency is not None:
        months = read_period("fixed_frequency", frequency)[0]
        if not 0 < months <= 12:
            raise InputError(
                f"fixed_frequency is {frequency!r}; use from '1M' to '1Y'", field="fixed_frequency"
            )
    spot_lag = usual.ois_spot_lag if is_ois and usual.ois_spot_lag is not None else usual.spot_lag
    return FixedLeg(months, read_day_count("fixed day count", day_count), spot_lag)


def usual_kind(currency: str, trade_date: datetime.date, tenor: str) -> str:
    """Return the instrument that the standard curve of that day has at a tenor."""
    since = CURRENCIES[currency].ois_since if currency in CURRENCIES else None
    if since is not None and trade_date.isoformat() >= since:
        return "ois"
    return "deposit" if read_period("tenor", tenor)[0] <= 12 else "swap"


def in_unit(allowed: Range, rate_unit: RateUnit | None) -> tuple[Range, int]:
    """Return a range of fractions in the user's unit, and what to divide by to get fractions again."""
    per_one = 1 if rate_unit is None else _PER_ONE[choice("rate_unit", rate_unit, _PER_ONE)]
    if per_one == 1:
        return allowed, 1
    low, high = allowed.low * per_one, allowed.high * per_one
    return Range(low, high, f"with rate_unit={rate_unit!r}, a rate is from {low:g} to {high:g}"), per_one


def check_plausible(what: str, rates: Sequence[float], currency: str = "", *, as_flag: bool = False) -> None:
    """Refuse rates, given without a unit, that are more likely percentages than fractions."""
    low, high = min(rates, default=0), max(rates, default=0)
    highest = _HIGHEST_BY_CURRENCY.get(currency, _HIGHEST)
    if low >= _LOWEST and high <= highest and high - low <= _WIDEST_RANGE:
        return
    size = f"is {100 * low:.3g}%" if low == high else f"runs from {100 * low:.3g}% to {100 * high:.3g}%"
    option = "--rate-unit {}" if as_flag else "rate_unit={!r}"
    raise InputError(
        f"{what}, read as fractions, {size}, which is not plausible. Pass {option.format('percent')}, "
        f"or {option.format('fraction')} if the rates really are fractions",
        field="rate_unit",
    )
