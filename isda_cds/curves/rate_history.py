"""Rate curves for many days and currencies."""

import bisect
import contextlib
import datetime
from collections.abc import Iterable

from isda_cds._frozen import Frozen
from isda_cds._inputs.choices import instance, read_currency
from isda_cds._inputs.dates import read_day, to_date
from isda_cds._inputs.faults import shown
from isda_cds._inputs.numbers import ZERO_RATE, read_count, read_number
from isda_cds._types import Date
from isda_cds.curves.rate_curve import RateCurve, read_flat_rate, solved_curves
from isda_cds.curves.rate_quotes import RateQuotes, RateUnit
from isda_cds.errors import InputError

MAX_AGE_DAYS = 3660
Key = tuple[int, str]  # a trade day and a currency


class RateHistory(Frozen):
    """Rate curves by trade date and currency, each built when first used.

    `read_rates` makes one from files. `RateHistory(curves)` makes one from `RateCurve` objects;
    `missing_hint` is a sentence to add to the error for a day that is not there.
    """

    # A subclass that gets its curves elsewhere overrides `_curve`, and lists its days in `_days`.
    _listed: dict[Key, RateCurve | RateQuotes]
    _solved: dict[Key, RateCurve]
    _days: dict[str, list[int]]  # by currency, ascending
    _missing_hint: str

    def __init__(self, curves: Iterable[RateCurve | RateQuotes], *, missing_hint: str = "") -> None:
        instance("missing_hint", missing_hint, str, "text")
        try:
            items = list(curves)
        except TypeError:
            raise InputError(
                f"curves is {shown(curves)}; it must be a list of RateCurve objects", field="curves"
            ) from None
        listed = by_key(items)
        vars(self).update(
            _listed=listed, _solved={}, _days=days_by_currency(listed), _missing_hint=missing_hint
        )

    @staticmethod
    def flat(rate: float, *, rate_unit: RateUnit | None = None) -> "RateHistory":
        """Return one continuous rate for every day and currency, as `--flat-rate` does.

        `rate_unit` is as in `RateCurve`.
        """
        return FlatRates(read_flat_rate(rate, rate_unit), has_unit=rate_unit is not None)

    @property
    def currencies(self) -> tuple[str, ...]:
        """The currencies that have a curve."""
        return tuple(self._days)

    def dates(self, currency: str) -> tuple[datetime.date, ...]:
        """Return the trade dates that have a curve in a currency, in order."""
        return tuple(map(to_date, self._days.get(read_currency(currency), ())))

    def curve(self, trade_date: Date, currency: str, max_age_days: int = 0) -> RateCurve:
        """Return the curve for a trade date.

        With `max_age_days`, a missing day takes the latest rates that are at most that many calendar days
        older. They are solved for this trade date, and the curve's `rates_date` gives their own date.
        """
        age = read_max_age(max_age_days)
        return self._curve(read_day("trade_date", trade_date), read_currency(currency), age)

    def __len__(self) -> int:
        return sum(map(len, self._days.values()))

    def __repr__(self) -> str:
        by_currency = self._days.items()
        spans = (f"{name} {to_date(days[0])} to {to_date(days[-1])}" for name, days in by_currency)
        return f"<RateHistory of {len(self):,} curves: {', '.join(spans)}>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_solved": {}}

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        """Solve in one call the listed quotes that `_curve` is about to be asked for."""
        listed, solved = self._listed, self._solved
        new = {key: each for key in keys if key not in solved and type(each := listed.get(key)) is RateQuotes}
        with contextlib.suppress(InputError):  # `_curve` then tells which days are at fault
            curves = solved_curves([each.checked() for each in new.values()], [None] * len(new))
            solved.update(zip(new, curves, strict=True))

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        key = day, currency
        if key in self._solved:
            return self._solved[key]
        if key in self._listed:
            return self._solved.setdefault(key, _as_curve(self._listed[key]))
        days = self._days.get(currency, [])
        later = bisect.bisect(days, day)
        if later and day - days[later - 1] <= max_age_days:
            return self._curve(days[later - 1], currency, 0)._moved_to(day)
        if nearest := " and ".join(str(to_date(each)) for each in days[max(later - 1, 0) : later + 1]):
            available = f"the nearest available: {nearest}"
        else:
            available = f"the currencies available: {', '.join(self._days) or 'none'}"
        age = f" or the {max_age_days} days before" if max_age_days else ""
        raise InputError(
            f"no {currency} rates for {to_date(day)}{age}; {available}. {self._missing_hint}".strip(),
            code="no_rates",
            field="trade_date",
        )


class FlatRates(RateHistory):
    """The same flat rate on every day and in every currency."""

    _rate: float
    _has_unit: bool  # if not, the rate must be plausible in each currency that is asked for
    _first: dict[str, RateCurve]  # by currency

    def __init__(self, rate: float, *, has_unit: bool = True) -> None:
        super().__init__(())
        vars(self).update(_rate=read_number("flat_rate", rate, ZERO_RATE), _has_unit=has_unit, _first={})

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        if (curve := self._solved.get((day, currency))) is None:
            if (first := self._first.get(currency)) is None:  # checks the rate once for a currency
                unit: RateUnit | None = "fraction" if self._has_unit else None
                first = RateCurve.flat(to_date(day), self._rate, currency=currency, rate_unit=unit)
                self._first[currency] = first
            curve = self._solved[day, currency] = RateCurve._make(
                _day=day,
                _currency=currency,
                _nodes=first._nodes.from_day(day),
                _rates_day=day,
                _made_from=first._made_from,
            )
        return curve

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<RateHistory, flat at {self._rate:.4%}>"


def read_max_age(max_age_days: object) -> int:
    return read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS)


def by_key(items: Iterable[RateCurve | RateQuotes]) -> dict[Key, RateCurve | RateQuotes]:
    """Index curves by trade day and currency. Two different curves for one key are refused."""
    listed: dict[Key, RateCurve | RateQuotes] = {}
    for position, item in enumerate(items):
        if not isinstance(item, RateCurve | RateQuotes):
            raise InputError(f"curves[{position}] is {shown(item)}; it must be a RateCurve", field="curves")
        first = listed.setdefault((read_day("trade_date", item.trade_date), item.currency), item)
        # A published file and its copy in a table differ as quotes, but give the same curve.
        if first != item and _as_curve(first)._nodes != _as_curve(item)._nodes:
            raise InputError(
                f"there are two different {item.currency} curves for {item.trade_date}; keep one",
                field="curves",
            )
    return listed


def days_by_currency(keys: Iterable[Key]) -> dict[str, list[int]]:
    days: dict[str, list[int]] = {}
    for day, currency in sorted(keys):
        days.setdefault(currency, []).append(day)
    return dict(sorted(days.items()))


def _as_curve(item: RateCurve | RateQuotes) -> RateCurve:
    return item if isinstance(item, RateCurve) else RateCurve._solved(item.checked())
