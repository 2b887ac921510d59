"""Rate curves for many days and currencies."""

import bisect
import datetime
from collections.abc import Iterable
from typing import Any

from isda_cds._frozen import Frozen
from isda_cds._inputs.choices import instance, read_currency
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.faults import shown
from isda_cds._inputs.numbers import ZERO_RATE, read_count, read_number
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError

MAX_AGE_DAYS = 3660


class RateHistory(Frozen):
    """Rate curves by trade date and currency, each built when first used.

    `read_rates` makes one from files. `RateHistory(curves)` makes one from `RateCurve` objects;
    `missing_hint` is a sentence to add to the error for a day that is not there.
    """

    _sources: dict[tuple[int, str], RateQuotes | RateCurve]
    _curves: dict[tuple[int, str], RateCurve]
    _days: dict[str, list[int]]
    _missing_hint: str

    def __init__(self, curves: Iterable[Any], *, missing_hint: str = "") -> None:
        instance("missing_hint", missing_hint, str, "text")
        try:
            items = list(curves)
        except TypeError:
            raise InputError(f"curves is {shown(curves)}; it must be a list of RateCurve objects") from None
        sources: dict[tuple[int, str], RateQuotes | RateCurve] = {}
        days: dict[str, list[int]] = {}
        for position, item in enumerate(items):
            if not isinstance(item, RateCurve | RateQuotes):
                raise InputError(f"curves[{position}] is {shown(item)}; it must be a RateCurve")
            key = (
                item._day if isinstance(item, RateCurve) else read_day("trade_date", item.trade_date),
                item.currency,
            )
            if key not in sources:
                sources[key] = item
                days.setdefault(key[1], []).append(key[0])
            elif not _same(sources[key], item):
                raise InputError(f"there are two different {key[1]} curves for {item.trade_date}; keep one")
        days = {currency: sorted(days[currency]) for currency in sorted(days)}
        self.__dict__.update(_sources=sources, _curves={}, _days=days, _missing_hint=missing_hint)

    @property
    def currencies(self) -> tuple[str, ...]:
        """The currencies that have a curve."""
        return tuple(self._days)

    def dates(self, currency: str) -> tuple[datetime.date, ...]:
        """Return the trade dates that have a curve in a currency, in order."""
        return tuple(map(to_date, self._days.get(read_currency(currency), ())))

    def curve(self, trade_date: Any, currency: str, max_age_days: int = 0) -> RateCurve:
        """Return the curve for a trade date.

        With `max_age_days`, a missing day takes the latest rates that are at most that many calendar days
        older. They are solved for this trade date, and the curve's `rates_date` says whose they are.
        """
        age = read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS)
        return self._curve(read_day("trade_date", trade_date), read_currency(currency), age)

    def __len__(self) -> int:
        return len(self._sources)

    def __repr__(self) -> str:
        spans = (f"{name} {to_date(days[0])} to {to_date(days[-1])}" for name, days in self._days.items())
        return f"<RateHistory of {len(self):,} curves: {', '.join(spans)}>"

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_curves": {}}

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        key = day, currency
        if curve := self._curves.get(key):
            return curve
        if source := self._sources.get(key):
            curve = source if isinstance(source, RateCurve) else RateCurve._solved(source.checked())
            return self._curves.setdefault(key, curve)
        days = self._days.get(currency, [])
        later = bisect.bisect(days, day)
        if later and day - days[later - 1] <= max_age_days:
            return self._curve(days[later - 1], currency, 0)._moved_to(day)
        if nearest := " and ".join(str(to_date(each)) for each in days[max(later - 1, 0) : later + 1]):
            at_hand = f"the nearest at hand: {nearest}"
        else:
            at_hand = f"the currencies at hand: {', '.join(self._days) or 'none'}"
        age = f" or the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{age}; {at_hand}. {self._missing_hint}".strip()
        )


class FlatRates(RateHistory):
    """The same flat rate on every day and in every currency."""

    _rate: float

    def __init__(self, rate: float) -> None:
        super().__init__([])
        self.__dict__["_rate"] = read_number("flat_rate", rate, ZERO_RATE)

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<RateHistory, flat at {self._rate:.4%}>"

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        return RateCurve.flat(to_date(day), self._rate, currency=currency)


def _same(a: RateQuotes | RateCurve, b: RateQuotes | RateCurve) -> bool:
    """Whether two sources give one curve, as a published file and its copy in a table do."""
    if a is b or a == b:
        return True
    first, second = (
        each if isinstance(each, RateCurve) else RateCurve._solved(each.checked()) for each in (a, b)
    )
    return first._nodes == second._nodes
