"""The profit and loss of a position, and where it came from."""

import datetime
import functools
import itertools
import math
from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import PerRow, Shaped, lazy, number_figure, read_only
from isda_cds._inputs.arrays import Labelled, plain, shared_index
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import read_days, to_date, to_dates
from isda_cds._inputs.labels import check_dates, check_names, check_row_dates, check_row_names, labels_of
from isda_cds._inputs.status import Fault, raise_first, warn_of_fractions
from isda_cds._inputs.values import (
    DEFAULT_RECOVERY,
    POINTS,
    RECOVERY,
    SPREAD,
    exactly_one,
    instance,
    read_currency,
    read_numbers,
)
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import (
    DateOrMany,
    Dates,
    Floats,
    Ints,
    Many,
    NumberOrMany,
    Real,
    Shape,
    Size,
    Truth,
    Whole,
)
from isda_cds.conventions.model import Model
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.rate_history import (
    DailyRates,
    RateHistory,
    from_history,
    moved_to,
    read_max_age,
    usual_currency,
)
from isda_cds.errors import CdsError, InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.valuation import value
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Result, Rows

PARTS = ("carry", "roll_down", "spread_move", "rates_move", "total", "coupons")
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
    market = _Market(rates, read_currency(currency), read_max_age(max_age_days), tenors, recoveries, model)
    first = market.on_day(contract, days[0], field, quotes[0])
    position, shape = _as_struck(first), first._request.shape
    size = _ROWS_PER_BLOCK // max(math.prod(shape), 1) + 1
    parts = []
    for span in (slice(start, start + size + 1) for start in range(0, len(days) - 1, size)):
        try:
            parts.append(market.steps(position, shape, days[span], field, quotes[span]))
        except CdsError:
            market.raise_with_date(position, days[span], field, quotes[span])
            raise
    return ProfitAndLoss(position, days[1:], np.concatenate(parts, axis=1))._labelled_by(labelled)


class _Market(NamedTuple):
    """How a position is marked: on its own quote, or with `tenors` on a curve."""

    history: RateHistory
    currency: str
    max_age_days: int
    tenors: DateOrMany | None
    recovery: Real
    model: Model | None

    def steps(self, position: Contract, shape: Shape, days: Ints, field: str, quotes: Floats) -> Floats:
        """Split the gain from each day to the next, by part, step and trade. `shape` is that of one day."""
        faults: list[Fault] = []
        on_days: Coded[int] = Coded(np.arange(len(days), dtype=np.int32), days)
        rates = DailyRates.of(
            from_history(self.history, on_days, Coded(0, [self.currency]), self.max_age_days, faults)
        )
        raise_first(faults)
        own = self._on_days(position, len(shape), rates, field, quotes)

        def by_day(figure: Real | Whole) -> NDArray[Any]:
            return np.broadcast_to(figure, (len(days), *shape))

        spreads = quotes if field == "spread_bp" else by_day(own._spread_bp)
        held = moved_to(rates.take(slice(-1)), days[1:])
        aged, respread = (
            self._on_days(position, len(shape), held, "spread_bp", each)
            for each in (spreads[:-1], spreads[1:])
        )
        next_day = np.minimum(np.arange(len(days)) + 1, len(days) - 1)
        coupons = own._yearly_coupon * _years_paid(own, by_day(_paid_until(own))[next_day])
        principal, accrued = by_day(own.principal), by_day(own.accrued)
        principals = principal[:-1], aged.principal, respread.principal, principal[1:]
        return _parts(principals, (accrued[:-1], accrued[1:]), by_day(coupons)[:-1])

    def _on_days(
        self, position: Contract, axes: int, rates: DailyRates, field: str, quotes: Floats
    ) -> Figures:
        """Mark on many days in one call. The days make a first axis, before the position's own `axes`."""

        def days_first(values: NDArray[Any]) -> NDArray[Any]:
            return np.expand_dims(values, tuple(range(1, axes + 2 - values.ndim)))

        codes = np.asarray(rates.codes)
        given: dict[str, Any] = {"rates": rates.recoded(days_first(codes)), "model": self.model}
        if self.tenors is None:
            given[field] = days_first(quotes)
            return quote(position, recovery=self.recovery, **given)
        # A panel has a row for each day and name.
        names = np.broadcast_shapes(quotes.shape[1:-1], np.shape(self.recovery))
        rows = np.arange(len(codes) * math.prod(names)).reshape(-1, *names)
        pillars = np.asarray(self.tenors).size
        table: Floats = quotes.reshape(len(codes), -1, pillars if quotes.ndim > 1 else 1)
        table = np.broadcast_to(table, (len(codes), rows[0].size, pillars)).reshape(rows.size, pillars)
        recovery = (
            np.broadcast_to(self.recovery, rows.shape).ravel() if np.ndim(self.recovery) else self.recovery
        )
        panel: dict[str, Any] = {**given, "rates": rates.recoded(codes.repeat(rows[0].size))}
        credit = bootstrap(
            tenors=self.tenors, spread_bp=table, recovery=recovery, convention=position.convention, **panel
        )
        return value(position, credit=credit._pick(days_first(rows)), **given)

    def on_day(
        self, position: Contract, day: int, field: str, quotes: Real, later: int | None = None
    ) -> Figures:
        """Mark on one day's rates, or on the same rates held until a later day. An error names the day."""
        rates = self.history.curve(to_date(day), self.currency, self.max_age_days)
        rates = rates if later is None else rates._moved_to(later)
        given: dict[str, Any] = {field: quotes, "recovery": self.recovery, "model": self.model}
        try:
            if self.tenors is None:
                return quote(position, rates, **given)
            return value(
                position, rates, bootstrap(rates, self.tenors, convention=position.convention, **given)
            )
        except CdsError as error:
            raise type(error)(f"on {rates.trade_date}: {error}", code=error.code, field=error.field) from None

    def raise_with_date(self, position: Contract, days: Ints, field: str, quotes: Floats) -> None:
        """Find the day that made `steps` fail, so that the error names it, and not a row of a panel."""
        marks = [self.on_day(position, day, field, each) for day, each in zip(days, quotes, strict=True)]
        spreads = quotes if field == "spread_bp" else [each._spread_bp for each in marks]
        for at, (earlier, later) in enumerate(itertools.pairwise(days.tolist())):
            for each in spreads[at : at + 2]:
                self.on_day(position, earlier, "spread_bp", each, later)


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
    later: list[Real] = [aged.principal, respread.principal, after.principal, after.accrued]
    *principals, accrued = (np.where(matured, 0, amounts) for amounts in later)
    coupons = before._yearly_coupon * _years_paid(before, _paid_until(after))
    return _parts((before.principal, *principals), (before.accrued, accrued), coupons)


def _parts(principals: Sequence[Real], accrued: tuple[Real, Real], coupons: Real) -> Floats:
    """`principals` are those of `split`'s four markets, and `accrued` is that of its two dates."""
    before, aged, respread, after = principals
    carry = coupons + accrued[1] - accrued[0]
    parts = carry, aged - before, respread - aged, after - respread, after - before + carry, coupons + 0.0
    return np.array(np.broadcast_arrays(*parts))


def _paid_until(marked: Figures) -> Whole:
    """Return the day up to which coupons have been paid."""
    is_alive = marked._request.trades.per_row(marked._dates.periods) > 0
    return np.where(is_alive, marked._accrual_start, LAST_DAY + 1)


def _years_paid(before: Figures, paid_until: Whole) -> Real:
    """Return the year fraction of the coupon periods that were still to be paid before, and end by a day."""
    trades = before._request.trades
    return trades.groups.elapsed(trades.group, paid_until).fraction
