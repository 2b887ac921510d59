"""Rate curves for many days and currencies, and the one that each row of a call is priced on."""

import bisect
import contextlib
import datetime
import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from isda_cds._frozen import Frozen
from isda_cds._inputs.arrays import report_levels
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import read_day, to_date, to_dates
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import instance, read_count, read_currency, read_number
from isda_cds._kernel.native import NO_DAY, encode
from isda_cds._types import Bools, Date, Indices, Ints, Texts, Whole
from isda_cds.curves import rate_curve
from isda_cds.curves.rate_curve import ZERO_RATE, Curves, RateCurve, RateQuotes, RateUnit, read_flat_rate
from isda_cds.errors import CdsError, InputError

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
        if not np.iterable(curves):
            raise InputError.about("curves", f"is {shown(curves)}; it must be a list of RateCurve objects")
        days = days_by_currency(listed := by_key(curves))
        vars(self).update(_listed=listed, _solved={}, _days=days, _missing_hint=missing_hint)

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
        spans = (f"{name} {to_date(days[0])} to {to_date(days[-1])}" for name, days in self._days.items())
        return f"<RateHistory of {len(self):,} curves: {', '.join(spans)}>"

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_solved": {}}

    def _solve_ahead(self, keys: Iterable[Key]) -> None:
        """Solve in one call the listed quotes that `_curve` is about to be asked for."""
        listed, solved = self._listed, self._solved
        new = {key: each for key in keys if key not in solved and type(each := listed.get(key)) is RateQuotes}
        with contextlib.suppress(InputError):  # `_curve` then tells which days are at fault
            curves = rate_curve.solved_curves([each.checked() for each in new.values()], [None] * len(new))
            solved.update(zip(new, curves, strict=True))

    def _in_place_of(self, curve: RateCurve) -> RateCurve:
        """Return the curve for the same day and currency. Its rates may be as old as that one's, and no older."""
        return self._curve(curve._day, curve._currency, curve._day - curve._rates_day)

    def _only_currency(self) -> str:
        if len(currencies := self.currencies) != 1:
            held = ", ".join(currencies) or "no curve"
            raise InputError.about("currency", f"is missing; the rate history has {held}, so pass currency=")
        return currencies[0]

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        if (key := (day, currency)) in self._solved:
            return self._solved[key]
        if key in self._listed:
            return self._solved.setdefault(key, _as_curve(self._listed[key]))
        days = self._days.get(currency, [])
        later = bisect.bisect(days, day)
        if later and day - days[later - 1] <= max_age_days:
            return self._curve(days[later - 1], currency, 0)._moved_to(day)
        nearest = " and ".join(str(to_date(each)) for each in days[max(later - 1, 0) : later + 1])
        currencies = ", ".join(self._days) or "none"
        others = f"nearest available: {nearest}" if nearest else f"currencies available: {currencies}"
        age = f" or the {max_age_days} days before" if max_age_days else ""
        why = f"no {currency} rates for {to_date(day)}{age}; the {others}. {self._missing_hint}"
        raise InputError(why.strip(), code="no_rates", field="trade_date")


class FlatRates(RateHistory):
    """The same flat rate on every day and in every currency."""

    _rate: float
    _has_unit: bool  # if not, the rate must be plausible in each currency that is asked for

    def __init__(self, rate: float, *, has_unit: bool = True) -> None:
        super().__init__(())
        vars(self).update(_rate=read_number("flat_rate", rate, ZERO_RATE), _has_unit=has_unit)

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        if (day, currency) not in self._solved:
            first = _flat_curve(self._rate, currency, "fraction" if self._has_unit else None)
            curve = RateCurve._of(day, currency, first._nodes.from_day(day), _made_from=first._made_from)
            self._solved[day, currency] = curve
        return self._solved[day, currency]

    def __bool__(self) -> bool:
        return True

    def __repr__(self) -> str:
        return f"<RateHistory, flat at {self._rate:.4%}>"


@functools.lru_cache(maxsize=64)
def _flat_curve(rate: float, currency: str, unit: RateUnit | None) -> RateCurve:
    """Check a rate once for a currency, on any day."""
    return RateCurve.flat(to_date(0), rate, currency=currency, rate_unit=unit)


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
            why = f"there are two different {item.currency} curves for {item.trade_date}; keep one"
            raise InputError(why, field="curves")
    return listed


def days_by_currency(keys: Iterable[Key]) -> dict[str, list[int]]:
    days: dict[str, list[int]] = {}
    for day, currency in sorted(keys):
        days.setdefault(currency, []).append(day)
    return dict(sorted(days.items()))


def _as_curve(item: RateCurve | RateQuotes) -> RateCurve:
    return item if isinstance(item, RateCurve) else RateCurve._solved(item.checked())


RowRates = RateCurve | Coded[RateCurve | None]  # one curve for all rows, or each row's, with None for a gap
OTHER_CURRENCY = "is {0}, but the rates are in {1}; pass rates in {0}"


class DailyRates(Coded[RateCurve | None]):
    """Each row's curve. Every level has a day and a currency, even one that has no curve."""

    __slots__ = ("_day", "currency")
    levels: Curves  # type: ignore[misc]

    def __init__(self, codes: Whole, curves: Curves, day: Ints, currency: Texts) -> None:
        super().__init__(codes, curves)
        self._day, self.currency = day, currency

    @staticmethod
    def of(rates: RowRates) -> "DailyRates":
        if isinstance(rates, DailyRates):
            return rates
        curves = curves_of(rates)
        day = np.array([each._day if each else NO_DAY for each in curves], np.int32)
        currency = np.array([each.currency if each else "" for each in curves], object)
        return DailyRates(rates.codes if isinstance(rates, Coded) else 0, curves, day, currency)

    def recoded(self, codes: Whole) -> "DailyRates":
        return DailyRates(codes, self.levels, self._day, self.currency)

    def take(self, rows: Any) -> "DailyRates":
        return self.recoded(np.asarray(self.codes)[rows])

    def of_levels(self, kept: Indices | Ints, codes: Whole) -> "DailyRates":
        """Return rows whose codes are positions in `kept`."""
        curves = [self.levels[at] for at in kept.tolist()]
        return DailyRates(codes, curves, self._day[kept], self.currency[kept])

    def with_curves(self, curves: Curves) -> "DailyRates":
        """Return other curves for the same rows and days."""
        return DailyRates(self.codes, curves, self._day, self.currency)

    def each_curve(self, among: Bools) -> Iterator[tuple[Indices, RateCurve]]:
        """Yield each curve with those of some rows that are on it, for a pricer that takes one day."""
        rows = np.flatnonzero(among)
        codes = np.broadcast_to(self.codes, among.shape)[rows]
        order = codes.argsort(kind="stable")
        levels, starts = np.unique(codes[order], return_index=True)
        for level, its_rows in zip(levels, np.split(rows[order], starts)[1:], strict=True):
            if curve := self.levels[level]:
                yield its_rows, curve

    def _shifted(self, shift_bp: float, only: int | None = None) -> "DailyRates":
        return self.with_curves(rate_curve.shifted_curves(self.levels, shift_bp, only)) if shift_bp else self


Rates = RateCurve | DailyRates  # of one day's credit curves, or of a panel, whose grids are the levels


def curves_of(rates: RowRates) -> Curves:
    return list(rates.levels) if isinstance(rates, Coded) else [rates]


def same_days_in(rates: object, own: DailyRates) -> DailyRates:
    """Return the curves that a call's `rates` have for the days of a panel that was built on `own`."""
    if rates is own:
        return own
    if isinstance(rates, RateHistory):
        rates._solve_ahead((each._day, each.currency) for each in own.levels if each)
        return own.with_curves([each and rates._in_place_of(each) for each in own.levels])
    if not isinstance(rates, RateCurve | Coded):
        raise InputError.about("rates", f"is {shown(rates)}; for a panel it must be a RateHistory")
    given, level = DailyRates.of(rates), np.full(len(own.levels), -1)
    level[own.codes] = given.codes
    if np.any(level[own.codes] != given.codes):
        raise InputError.about("rates", "differ among curves that were built on the same rates")
    curves = [own.levels[grid] if at < 0 else given.levels[at] for grid, at in enumerate(level.tolist())]
    for ours, theirs in zip(own.levels, curves, strict=True):
        if ours and theirs and (ours._day != theirs._day or ours.currency != theirs.currency):
            found = f"are {theirs.currency} rates for {theirs.trade_date}"
            wanted = f"the panel has {ours.currency} curves for {ours.trade_date}"
            raise InputError.about("rates", f"{found}, but {wanted}; pass a RateHistory")
    return own.with_curves(curves)


def moved_to(rates: RowRates, days: Ints) -> DailyRates:
    """Return the curve that each row's rate quotes give on another day."""
    before, later = DailyRates.of(rates), Coded[int](*encode(np.asarray(days, np.int32)))
    codes, (curve_at, day_at) = combine(before, later, only_used=True)
    moved, day = before.of_levels(np.ravel(curve_at), codes), np.ravel(later.at(day_at))
    return DailyRates(codes, rate_curve.moved_curves(moved.levels, day.tolist()), day, moved.currency)


def choose_rates(
    rates: RowRates | RateHistory,
    own_currency: Coded[str] | None,
    days: Coded[int] | None,
    currencies: Coded[str] | None,
    max_age_days: int,
    faults: list[Fault],
) -> RowRates:
    """Pick each row's curve from a history, or check one curve against the given days and currencies."""
    max_age_days = read_max_age(max_age_days)
    if isinstance(rates, Coded):
        return rates
    if not isinstance(rates, RateCurve):
        instance("rates", rates, RateHistory, "a RateCurve or a RateHistory; see read_rates")
        currencies = currencies or usual_currency(own_currency, rates)
        if days is None:
            raise InputError.about("trade_date", "is missing; with a RateHistory, pass trade_date=")
        return from_history(rates, days, currencies, max_age_days, faults)
    if days:
        day = days.expand()
        why = "is {}, but the rate curve is for {}; pass that day's curve, or a RateHistory"
        report(faults, Fault("trade_date", day != rates._day, why, (to_dates(day), to_date(rates._day))))
    if currencies:
        wanted = currencies.expand()
        report(faults, Fault("currency", wanted != rates.currency, OTHER_CURRENCY, (wanted, rates.currency)))
    return rates


def usual_currency(own: Coded[str] | None, history: RateHistory) -> Coded[str]:
    """Return a contract's own currencies, or else the history's only one."""
    return own if own and all(own.levels) else Coded(0, [history._only_currency()])


def from_history(
    history: RateHistory, days: Coded[int], currencies: Coded[str], max_age_days: int, faults: list[Fault]
) -> RowRates:
    """Return each row's curve. Rows that have none are added to `faults`."""
    is_one_row = type(days.codes) is type(currencies.codes) is int
    if is_one_row and days.levels[0] != NO_DAY and currencies.levels[0]:
        with contextlib.suppress(InputError):  # it is reported below
            return history._curve(int(days.levels[0]), str(currencies.levels[0]), max_age_days)
    rates, errors = look_up(history, days, currencies, max_age_days, InputError)
    report_levels("trade_date", rates.codes, [error and f"has no curve: {error}" for error in errors], faults)
    return rates


def look_up(
    history: RateHistory, days: Coded[int], currencies: Coded[str], max_age_days: int, caught: type[CdsError]
) -> tuple[DailyRates, list[str]]:
    """Return each row's curve, and for each level the history's reason for having none, or ""."""
    codes, (day_at, currency_at) = combine(days, currencies, only_used=True)
    day = np.array(days.at(day_at), np.int32, ndmin=1)
    currency = np.array(currencies.at(currency_at), object, ndmin=1)
    keys = list(zip(day.tolist(), currency.tolist(), strict=True))
    curves, errors = list(map(history._solved.get, keys)), [""] * len(keys)
    unsolved = [at for at, curve in enumerate(curves) if curve is None]
    history._solve_ahead([keys[at] for at in unsolved])
    for at in unsolved:
        if day[at] != NO_DAY and currency[at]:
            try:
                curves[at] = history._curve(*keys[at], max_age_days)
            except caught as error:
                errors[at] = str(error)
    return DailyRates(codes, curves, day, currency), errors
