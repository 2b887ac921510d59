"""The profit and loss of a position, and where it came from."""

import datetime
import functools
import math
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import PerRow, Shaped, lazy, number_figure, read_only
from isda_cds._inputs import values
from isda_cds._inputs.arrays import Labelled, common_shape, plain, shared_index
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import read_days, to_date, to_dates
from isda_cds._inputs.labels import check_dates, check_names, labels_of
from isda_cds._inputs.status import Fault, raise_first, report, warn_of_fractions
from isda_cds._kernel.native import LAST_DAY, NO_DAY, encode
from isda_cds._types import Array, DateOrMany, Dates, Floats, Ints, Many, NumberOrMany, Real, Shape, Size
from isda_cds.conventions.model import Model
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.rate_history import DailyRates, RateHistory, choose_rates, moved_to
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.valuation import value
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Result, Rows

CAUSES = ("carry", "roll_down", "spread_move", "rates_move")
PARTS = (*CAUSES, "total", "coupons")
_ROWS_PER_BLOCK = 50_000  # days times trades in one call, so that memory does not grow with the span


class ProfitAndLoss(Result, Displayed, Shaped[Size]):
    """The holder's gain from the first date to the last, in the contract's currency, without financing."""

    _FIELDS = ("dates", *PARTS)

    _position: Contract
    _days: Ints  # on which each step ends
    _parts: Floats  # by part, step and trade
    _summed = True  # over the steps

    def __init__(self, position: Contract, days: Ints, parts: Floats) -> None:
        self.__dict__.update(_position=position, _days=days, _parts=read_only(parts))

    @property
    def shape(self) -> Shape:
        """The shape of every figure: that of the trades, after the steps in `daily`."""
        return tuple(self._parts.shape[2 if self._summed else 1 :])

    @number_figure
    def carry(self) -> Real:
        """The coupon that accrued, whether paid yet or not."""
        return self._part("carry")

    @number_figure
    def roll_down(self) -> Real:
        """The change in principal from time alone, with spread and rate quotes held by tenor."""
        return self._part("roll_down")

    @number_figure
    def spread_move(self) -> Real:
        """The further change from the new spreads."""
        return self._part("spread_move")

    @number_figure
    def rates_move(self) -> Real:
        """The further change from the new rates."""
        return self._part("rates_move")

    @number_figure
    def total(self) -> Real:
        """The change in cash amount plus `coupons`, which is the sum of those four."""
        return self._part("total")

    @number_figure
    def coupons(self) -> Real:
        """The part of the carry that was paid, negative for a buyer."""
        return self._part("coupons")

    @PerRow[datetime.date, datetime.date | Dates]
    def dates(self) -> datetime.date | Dates:
        """The last date, or in `daily` the date on which each step ends."""
        return to_dates(self._days[-1] if self._summed else self._days)

    @lazy
    def daily(self) -> "ProfitAndLoss[Many]":
        """The same figures from each date to the next, along a first axis."""
        return cast("ProfitAndLoss[Many]", self._with(_summed=False))

    def _part(self, name: str) -> Real:
        steps = self._parts[PARTS.index(name)]
        return plain(steps.sum(axis=0) if self._summed else steps)

    @property
    def _end_of_row(self) -> Ints:
        """The day on which each row's span ends, in a shape that broadcasts to the result's."""
        days = self._days
        return np.asarray(days[-1]) if self._summed else _with_axes(days, len(self.shape), days.ndim)

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        position = self._position
        terms = position._columns() | {"maturity": position.maturity, "coupon_bp": position.coupon_bp}
        return self.shape, terms | self.to_dict() | {"dates": to_dates(self._end_of_row)}

    def _take(self, rows: Rows) -> "ProfitAndLoss":
        """A row of `daily` becomes a span of one step."""
        if self._summed and self._days.ndim == 1:
            parts = self._parts[(..., *rows.positions(self.shape))]
            return ProfitAndLoss(rows(self._position), self._days, parts)
        parts = np.array([[rows(getattr(self, name))] for name in PARTS])
        return ProfitAndLoss(rows(self._position), rows.view(self._end_of_row)[None], parts)

    def _display(self) -> Table:
        columns: Columns = {"to": (to_dates(self._end_of_row), "")}
        columns |= {name: (getattr(self, name), ",.2f") for name in PARTS}
        return excerpt("Profit and loss", self.shape or (1,), columns)


def profit_and_loss(
    contract: Contract,
    rates: RateHistory,
    dates: DateOrMany,
    *,
    spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    tenors: DateOrMany | None = None,
    recovery: NumberOrMany | None = None,
    currency: str | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
) -> "ProfitAndLoss[Any]":
    """Split a position's gain over two or more dates into carry, roll-down, spread move and rates move.

    Args:
        contract: not past its maturity on any date. A tenor is fixed on the first.
        rates: a history with every date; `RateHistory([first, second])` makes one from curves.
        dates: in rising order.
        spread_bp, points_upfront, price: one of them, with the dates on its first axis: the contract's
            own quote, or with `tenors`, par spreads of shape (dates, tenors) or (dates, names, tenors).
        recovery: a fraction, the same on all dates. If left out, the contract's, or else 0.4.
        currency, max_age_days, model: as in `quote`.
    """
    read_contract("contract", contract)
    values.instance("rates", rates, RateHistory, "a RateHistory, such as RateHistory([first, second])")
    kinds = {"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price}
    field, given = values.exactly_one(kinds)
    if tenors is not None and field != "spread_bp":
        raise InputError(f"tenors go with par spreads in spread_bp, not with {field}", field="tenors")
    days = np.asarray(read_days("dates", dates), np.int32)
    allowed = values.SPREAD if field == "spread_bp" else values.POINTS
    quotes = np.asarray(values.read_numbers(field, given, allowed, gaps=tenors is not None))
    if days.ndim != 1 or len(days) < 2 or quotes.shape[:1] != days.shape:
        text = f"dates has shape {days.shape} and {field} has {quotes.shape}; give two or more dates"
        raise InputError(f"{text}, and a quote for each along the first axis", field="dates")
    why = "is {}, not after the date before; sort the dates"
    report(None, Fault("dates", np.diff(days, prepend=NO_DAY) <= 0, why, (to_dates(days),)))

    # Labels must agree with the order in which the quotes are taken.
    shared_index({"dates": dates, field: given})
    check_dates(field, labels_of(given, 0, dates), "dates", days)
    labelled = contract._check_labels({"recovery": recovery})
    columns = Labelled(field, labels_of(given, -1) if quotes.ndim > 1 else None)
    if tenors is not None:
        read = functools.partial(contract._convention._read_maturities, int(days[0]))
        check_dates(field, columns.labels, "tenors", read("tenors", tenors), read)
    elif columns.labels is not None:
        contract._check_order(columns)
        if contract._series_index:
            check_names(columns, "the contracts are", contract._series_index.labels)
        labelled = labelled or columns

    if field == "spread_bp":
        warn_of_fractions(field, quotes)
    faults: list[Fault] = []
    named = None if currency is None else Coded(0, [values.read_currency(currency)])
    own = Coded(0, list(set(contract._currency.levels)))
    if named is None and len(own.levels) > 1:
        raise InputError("the contracts differ in currency; take one currency at a time", field="currency")
    on_days = Coded[int](*encode(days))
    daily = DailyRates.of(choose_rates(rates, own, on_days, named, max_age_days, faults))
    raise_first(faults)
    if recovery is None:
        recovery = values.DEFAULT_RECOVERY if contract._recovery is None else contract._recovery
    recoveries = values.read_numbers("recovery", recovery, values.RECOVERY)
    axes = max(len(contract.shape), np.ndim(recoveries), quotes.ndim - 1 - (tenors is not None))
    marking = _Marking(tenors, recoveries, model, axes)

    first = marking.mark(contract, daily.take(slice(1)), field, quotes[:1])
    position, size = _as_struck(first), _ROWS_PER_BLOCK // max(math.prod(first.shape), 1) + 1
    spans = (slice(start, start + size + 1) for start in range(0, len(days) - 1, size))
    parts = [marking.steps(position, daily.take(span), field, quotes[span]) for span in spans]
    return ProfitAndLoss(position, days[1:], np.concatenate(parts, axis=1))._labelled_by(labelled)


class _Marking(NamedTuple):
    """How a position is marked: on its own quote, or with `tenors` on a curve."""

    tenors: DateOrMany | None
    recovery: Real
    model: Model | None
    axes: int  # of one day's figures

    def steps(self, position: Contract, rates: DailyRates, field: str, quotes: Floats) -> Floats:
        """Split the gain from each day to the next, by part, step and trade."""
        own = self.mark(position, rates, field, quotes)
        spreads = quotes if field == "spread_bp" else np.broadcast_to(own._spread_bp, own.shape)
        held = moved_to(rates.take(slice(-1)), rates._day[rates.codes][1:])
        twice = held.recoded(np.tile(held.codes, 2))
        between = self.mark(position, twice, "spread_bp", np.concatenate([spreads[:-1], spreads[1:]]))
        return split(own, between)

    def mark(self, position: Contract, rates: DailyRates, field: str, quotes: Floats) -> Figures[Many]:
        """Mark on many days in one call. The days make a first axis, before the position's own."""
        codes, days = np.asarray(rates.codes), rates._day[rates.codes]
        given: dict[str, Any] = {"model": self.model, "errors": "nan"}
        by_day: Any = rates.recoded(_with_axes(codes, self.axes + 1))
        if self.tenors is None:
            given[field] = _with_axes(quotes, self.axes + 1)
            result: Figures[Many] = quote(position, by_day, recovery=self.recovery, **given)
        else:  # a panel has a row for each day and name
            names = {"a column of a day's spread_bp": np.empty(quotes.shape[1:-1]), "recovery": self.recovery}
            shape = len(days), *common_shape(names)
            rows, pillars = np.arange(math.prod(shape)).reshape(shape), quotes.shape[1:][-1:] or (1,)
            table = np.broadcast_to(_with_axes(quotes, len(shape) + 1), (*shape, *pillars))
            by_row: Any = rates.recoded(codes.repeat(rows[0].size))
            terms: dict[str, Any] = {**given, "spread_bp": table.reshape(-1, *pillars)}
            terms["recovery"] = np.broadcast_to(self.recovery, shape).ravel()
            credit = bootstrap(by_row, self.tenors, convention=position.convention, **terms)
            _raise_first(np.reshape(credit.status, shape), days)
            result = value(position, by_day, credit._pick(_with_axes(rows, self.axes + 1)), **given)
        if result._faults:
            _raise_first(result.status, days)
        return result


def _with_axes(table: NDArray[Any], axes: int, after: int = 1) -> NDArray[Any]:
    """Add axes of one element after the first, which is the days'."""
    return table.reshape(table.shape[:after] + (1,) * (axes - table.ndim) + table.shape[after:])


def _raise_first(status: Array, days: Ints) -> None:
    if len(failed := np.argwhere(status != "ok")):
        day, *row = failed[0].tolist()
        reason, place = status[tuple(failed[0])], f", in row {row}" if row else ""
        error = NoSolutionError if reason.code == "no_solution" else InputError
        raise error(f"on {to_date(days[day])}{place}: {reason}", code=reason.code, field=reason.field)


def _as_struck(first: Figures[Many]) -> Contract:
    """Fix the terms that depend on the trade date, so that later dates value the same trade."""
    contract, start = first.contract, first.contract._start
    if not contract._convention._has_fixed_coupon:
        start = np.where(start == NO_DAY, first.accrual_start[0].astype(np.int32), start)
    return contract.replace(maturity=first.maturity[0], coupon_bp=first.coupon_bp[0], start=to_dates(start))


def split(own: Figures[Many], between: Figures[Many]) -> Floats:
    """Split the gain from each day to the next into `PARTS`, along a new first axis.

    Args:
        own: the trades on each day's own market, with the days on the first axis.
        between: on each later day with the rates of the day before: first with that day's spreads for every
            step, and then with the later day's.
    """
    # A contract that has matured has no figures, and is worth nothing.
    principal, accrued, held = map(np.nan_to_num, (own.principal, own.accrued, between.principal))
    trades, (aged, respread) = own._request.trades, np.split(held, 2)
    is_alive = trades.per_row(own._dates.periods) > 0
    paid_until = np.broadcast_to(np.where(is_alive, own._accrual_start, LAST_DAY + 1), own.shape)
    years = trades.groups.elapsed(trades.group, np.concatenate([paid_until[1:], paid_until[-1:]])).fraction
    coupons = (own._yearly_coupon * years)[:-1] + 0.0
    carry, change = coupons + np.diff(accrued, axis=0), np.diff(principal, axis=0)
    moves = aged - principal[:-1], respread - aged, principal[1:] - respread
    return np.array([carry, *moves, change + carry, coupons])
