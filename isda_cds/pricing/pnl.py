"""The profit and loss of a position, and where it came from."""

import datetime
import functools
import itertools
from typing import Any, cast

import numpy as np

from isda_cds._frozen import PerRow, Shaped, lazy, number_figure, read_only
from isda_cds._inputs.arrays import Labelled, plain, shared_index
from isda_cds._inputs.choices import exactly_one, instance
from isda_cds._inputs.dates import read_days, to_date, to_dates
from isda_cds._inputs.labels import check_dates, check_names, check_row_dates, check_row_names, labels_of
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, POINTS, RECOVERY, SPREAD, read_numbers
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import DateOrMany, Dates, Floats, Ints, Many, NumberOrMany, Real, Shape, Size, Truth
from isda_cds.conventions.model import Model
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.curves.row_rates import usual_currency
from isda_cds.errors import CdsError, InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.valuation import value
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Result, Rows

PARTS = ("carry", "roll_down", "spread_move", "rates_move", "total", "coupons")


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
        return (
            np.asarray(days[-1])
            if self._summed
            else days.reshape(days.shape + (1,) * (len(self.shape) - days.ndim))
        )

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        terms = self._position._columns() | {
            name: getattr(self._position, name) for name in ("maturity", "coupon_bp")
        }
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
    instance("rates", rates, RateHistory, "a RateHistory; RateHistory([first, second]) makes one from curves")
    field, given = exactly_one({"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price})
    if tenors is not None and field != "spread_bp":
        raise InputError(f"tenors go with par spreads in spread_bp, not with {field}", field="tenors")
    shared_index({"dates": dates, field: given})
    labelled = contract._check_labels({"recovery": recovery})
    days = np.asarray(read_days("dates", dates), np.int32)
    allowed = SPREAD if field == "spread_bp" else POINTS
    quotes = np.asarray(read_numbers(field, given, allowed, gaps=tenors is not None))
    if np.ndim(days) != 1 or len(days) < 2 or np.shape(quotes)[:1] != days.shape:
        raise InputError(
            f"dates has shape {np.shape(days)} and {field} has {np.shape(quotes)}; give two or more dates, and "
            "a quote for each along the first axis",
            field="dates",
        )
    for at in np.flatnonzero(np.diff(days) <= 0)[:1]:
        raise InputError(
            f"dates[{at + 1}] is {to_date(days[at + 1])}, not after the date before; sort the dates",
            field="dates",
        )
    check_dates(field, labels_of(given, 0, dates), "dates", days)
    if tenors is not None:
        read = functools.partial(contract._convention._read_maturities, int(days[0]))
        check_dates(
            field, labels_of(given, -1) if quotes.ndim > 1 else None, "tenors", read("tenors", tenors), read
        )
    elif quotes.ndim > 1 and hasattr(given, "columns") and hasattr(given, "iloc"):
        by_trade = Labelled(field, labels_of(given, -1))
        check_row_names(by_trade, "name", contract._name)
        check_row_dates(by_trade, "maturity", contract._maturity.expand())
        labelled = labelled or by_trade
    if tenors is None and quotes.ndim > 1 and contract._series_index:
        check_names(Labelled(field, labels_of(given, -1)), "the contracts are", contract._series_index.labels)
    if field == "spread_bp":
        warn_of_fractions(field, quotes)
    if currency is None:
        currency, *others = list(usual_currency(contract._currency, rates).levels) or [""]
        if set(others) - {currency}:
            raise InputError(
                "the contract's currency differs from row to row; take one currency at a time",
                field="currency",
            )
    if recovery is None:
        recovery = DEFAULT_RECOVERY if contract._recovery is None else contract._recovery
    recoveries = read_numbers("recovery", recovery, RECOVERY)
    curves = [rates.curve(to_date(day), currency, max_age_days) for day in days]

    def mark(position: Contract, curve: RateCurve, kind: str, amounts: Real) -> Figures:
        quoted: dict[str, Any] = {kind: amounts, "recovery": recoveries, "model": model}
        try:
            if tenors is None:
                return quote(position, curve, **quoted)
            return value(position, curve, bootstrap(curve, tenors, convention=position.convention, **quoted))
        except CdsError as error:
            raise type(error)(f"on {curve.trade_date}: {error}", code=error.code, field=error.field) from None

    position = _as_struck(mark(contract, curves[0], field, quotes[0]))
    marks = [mark(position, curve, field, amounts) for curve, amounts in zip(curves, quotes, strict=True)]
    spreads = list(quotes) if field == "spread_bp" else [each._spread_bp for each in marks]
    steps = []
    for earlier, later in itertools.pairwise(range(len(days))):
        held_rates = curves[earlier]._moved_to(curves[later]._day)
        aged, respread = (mark(position, held_rates, "spread_bp", spreads[at]) for at in (earlier, later))
        steps.append(split(marks[earlier], aged, respread, marks[later]))
    return ProfitAndLoss(position, days[1:], np.stack(steps, axis=1))._labelled_by(labelled)


def _as_struck(first: Figures) -> Contract:
    """Fix the terms that depend on the trade date, so that later dates value the same trade."""
    contract = first.contract
    start = contract._start
    if not contract._convention._has_fixed_coupon:
        start = np.where(start == NO_DAY, first._accrual_start, start)
    return contract.replace(maturity=first.maturity, coupon_bp=first.coupon_bp, start=to_dates(start))


def split(
    before: Figures,
    aged: Figures,
    respread: Figures,
    after: Figures,
    matured: Truth = False,
) -> Floats:
    """Split the gain between two dates into `PARTS`, along a new first axis.

    Args:
        before, after: the trades on each date's own market.
        aged: on the later date, with the earlier spreads and rates.
        respread: on the later date, with the later spreads and the earlier rates.
        matured: the trades that ended between the dates. They pay their last coupon and lose all value.
    """
    later: tuple[Real, ...] = aged.principal, respread.principal, after.principal, after.accrued
    if matured is not False:
        later = tuple(np.where(matured, 0, amounts) for amounts in later)
    aged_principal, respread_principal, principal, accrued = later
    coupons = before._yearly_coupon * years_paid(before, after) + 0.0
    parts = (
        coupons + accrued - before.accrued,
        aged_principal - before.principal,
        respread_principal - aged_principal,
        principal - respread_principal,
        principal + accrued - before.cash_amount + coupons,
        coupons,
    )
    return np.array(np.broadcast_arrays(*parts))


def years_paid(before: Figures, after: Figures) -> Real:
    """Return the year fraction of the coupon periods that were still to be paid before, and are not after."""
    trades = before._request.trades
    is_alive = after._request.trades.per_row(after._dates.periods) > 0
    periods = trades.groups.all_periods()
    paid_until = np.where(is_alive, after._accrual_start, LAST_DAY + 1)
    return periods.up_to(trades.group, paid_until, periods.end).fraction
