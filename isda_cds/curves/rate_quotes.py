"""One day's rate quotes in one currency, and solving them into a curve's nodes."""

import datetime
import functools
import itertools
from typing import NamedTuple

from isda_cds._inputs.choices import choice
from isda_cds._inputs.dates import read_day
from isda_cds._inputs.faults import shown
from isda_cds._inputs.numbers import QUOTED_RATE, read_number
from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.rates import Instruments, RateNodes
from isda_cds._limits import MAX_PILLARS
from isda_cds.conventions.calendars import CALENDARS, usual_calendar
from isda_cds.conventions.currencies import CURRENCIES, currency_conventions, read_day_count
from isda_cds.conventions.model import read_period
from isda_cds.curves.rate_units import RateUnit, in_unit
from isda_cds.errors import InputError

Quote = tuple[str, str, float]  # kind, tenor, rate


class RateQuotes(NamedTuple):
    """Quotes as published, unchecked until they are solved. The optional terms override the currency's."""

    trade_date: datetime.date
    currency: str
    quotes: tuple[Quote, ...]
    spot_date: datetime.date | None = None
    deposit_day_count: str | None = None
    fixed_day_count: str | None = None
    fixed_frequency: str | None = None
    calendar: str | None = None
    caveat: str = ""  # why figures on these rates will not match a screen

    def checked(self, rate_unit: RateUnit | None = None) -> "RateQuotes":
        """Return the same quotes with every rate a fraction within the limits."""
        allowed, per_one = in_unit(QUOTED_RATE, rate_unit)
        low, high = allowed.low, allowed.high
        if per_one == 1 and all(type(rate) is float and low <= rate <= high for _, _, rate in self.quotes):
            return self
        quotes = []
        for kind, tenor, rate in self.quotes:
            field = f"{self.currency} {kind} rate {tenor} of {self.trade_date}"
            quotes.append((kind, tenor, read_number(field, rate, allowed) / per_one))
        return self._replace(quotes=tuple(quotes))

    def shifted(self, shift: float, only: int | None = None) -> "RateQuotes":
        """Add to every rate, or to the one at a position."""
        quotes = tuple(
            (kind, tenor, rate + shift if only is None or only == position else rate)
            for position, (kind, tenor, rate) in enumerate(self.quotes)
        )
        return self._replace(quotes=quotes)

    def solve(self, trade_day: int) -> RateNodes:
        if not 0 < len(self.quotes) <= MAX_PILLARS:
            raise InputError(
                f"the {self.currency} curve of {self.trade_date} has {len(self.quotes)} rates; "
                f"give from 1 to {MAX_PILLARS}, as deposits and swaps or as ois"
            )
        kinds, tenors, rates = zip(*self.quotes, strict=True)
        overrides = self.deposit_day_count, self.fixed_day_count, self.fixed_frequency
        instruments, order, spot_lag = _instruments(self.currency, kinds, tenors, *overrides)
        spot_from = trade_day
        if self.spot_date is not None:
            spot_from, spot_lag = read_day("spot_date", self.spot_date), 0
            if not 0 <= spot_from - trade_day <= 14:
                raise InputError(f"spot_date is {self.spot_date}, not within 14 days after {self.trade_date}")
        calendar = self.calendar or usual_calendar(self.currency, trade_day)
        holidays = CALENDARS[choice("calendar", calendar, CALENDARS)]
        nodes = instruments.solve(trade_day, spot_from, spot_lag, holidays, [rates[i] for i in order])
        if isinstance(nodes, int):
            kind, tenor, rate = self.quotes[order[nodes]]
            raise InputError(
                f"{self.currency} {kind} rate {tenor} of {self.trade_date} is {shown(rate)}, which no discount "
                "factor fits after the shorter rates; check it, and that no other tenor ends on the same day"
            )
        return nodes


@functools.lru_cache(maxsize=256)
def _instruments(
    currency: str,
    kinds: tuple[str, ...],
    tenors: tuple[str, ...],
    deposit_day_count: str | None,
    fixed_day_count: str | None,
    fixed_frequency: str | None,
) -> tuple[Instruments, list[int], int]:
    """Return the instruments shortest first, where each stands among the quotes, and the spot lag."""
    usual = currency_conventions(currency)
    is_ois = "ois" in kinds
    if is_ois and set(kinds) != {"ois"}:
        raise InputError(f"the {currency} rates mix ois with deposits or swaps; a curve has one or the other")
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
                f"the {currency} rates repeat a tenor: {kinds[a]} {tenors[a]} and {kinds[b]} {tenors[b]}; keep one"
            )
    return Instruments([terms[i] for i in order]), order, leg.spot_lag


class FixedLeg(NamedTuple):
    months: int
    day_count: str
    spot_lag: int


def fixed_leg(currency: str, is_ois: bool, day_count: str | None, frequency: str | None) -> FixedLeg:
    """Return the terms of a currency's swaps, but for those that a rate file gives."""
    usual = currency_conventions(currency)
    day_count = day_count or (usual.ois_day_count if is_ois else usual.swap_day_count)
    if day_count is None:
        raise InputError(f"ois is given, but {currency} has no standard OIS curve; give deposits and swaps")
    months = 12 if is_ois else usual.swap_months
    if frequency is not None:
        months = read_period("fixed_frequency", frequency)[0]
        if not 0 < months <= 12:
            raise InputError(f"fixed_frequency is {frequency!r}; use from '1M' to '1Y'")
    spot_lag = usual.ois_spot_lag if is_ois and usual.ois_spot_lag is not None else usual.spot_lag
    return FixedLeg(months, read_day_count("fixed day count", day_count), spot_lag)


def usual_kind(currency: str, trade_date: datetime.date, tenor: str) -> str:
    """Return the instrument that the standard curve of that day has at a tenor."""
    since = CURRENCIES[currency].ois_since if currency in CURRENCIES else None
    if since is not None and trade_date.isoformat() >= since:
        return "ois"
    return "deposit" if read_period("tenor", tenor)[0] <= 12 else "swap"
