"""The profit and loss of a position, and where it came from."""

import functools
import itertools
from collections.abc import Callable
from typing import Any

import numpy as np

from isda_cds._frozen import Frozen, read_only
from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import exactly_one, instance
from isda_cds._inputs.dates import read_days, to_date, to_dates
from isda_cds._inputs.labels import check_dates, check_names, labels_of
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, POINTS, RECOVERY, SPREAD, read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds.conventions.model import Model
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.nodes import plain
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import usual_currency
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.value import value
from isda_cds.report.display import Table, excerpt

_PARTS = ("carry", "roll_down", "spread_move", "rates_move", "total", "coupons")


class ProfitAndLoss(Frozen):
    """The holder's gain from the first date to the last, in the contract's currency, without financing.

    Attributes:
        carry: the coupon that accrued, whether paid yet or not.
        roll_down: the change in principal from time alone, with spread and rate quotes held by tenor.
        spread_move: then from the new spreads.
        rates_move: then from the new rates.
        total: the change in cash amount plus `coupons`, which is the sum of those four.
        coupons: the part of the carry that was paid, negative for a buyer.
        dates: the last date, or in `daily` the date on which each step ends.
    """

    carry: Any
    roll_down: Any
    spread_move: Any
    rates_move: Any
    total: Any
    coupons: Any
    dates: Any
    _steps: "ProfitAndLoss | None"

    def __init__(self, dates: Any, parts: Any, steps: "ProfitAndLoss | None") -> None:
        self.__dict__.update(
            zip(_PARTS, map(plain, read_only(parts)), strict=True), dates=dates, _steps=steps
        )

    @property
    def daily(self) -> "ProfitAndLoss":
        """The same figures from each date to the next, along a first axis."""
        return self._steps or self

    def to_dict(self) -> dict[str, Any]:
        """Return the dates and figures by name; `pandas.DataFrame(result.daily.to_dict())` tabulates them."""
        return {field: getattr(self, field) for field in ("dates", *_PARTS)}

    def _table(self) -> Table:
        shape = np.shape(self.total) or (1,)
        dates = self.dates if self._steps else self.dates.reshape(-1, *[1] * (len(shape) - 1))
        columns = {"to": (dates, ""), **{field: (getattr(self, field), ",.2f") for field in _PARTS}}
        return excerpt("Profit and loss", shape, columns)

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def profit_and_loss(
    contract: Contract,
    rates: RateHistory,
    dates: Any,
    *,
    spread_bp: Any = None,
    points_upfront: Any = None,
    price: Any = None,
    tenors: Any = None,
    recovery: Any = None,
    currency: str | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
) -> ProfitAndLoss:
    """Split a position's gain over two or more dates into carry, roll-down, spread move and rates move.

    Args:
        contract: alive on every date. A tenor is fixed on the first.
        rates: a history with every date; `RateHistory([first, second])` makes one from curves.
        dates: in rising order.
        spread_bp, points_upfront, price: one of them, with the dates on its first axis: the contract's
            own quote, or with `tenors`, par spreads of shape (dates, tenors) or (dates, names, tenors).
        recovery: a fraction, the same on all dates. If left out, the contract's, or else 0.4.
        currency, max_age_days, model: as in `quote`.
    """
    instance("contract", contract, Contract, "a Contract")
    instance("rates", rates, RateHistory, "a RateHistory; RateHistory([first, second]) makes one from curves")
    field, given = exactly_one({"spread_bp": spread_bp, "points_upfront": points_upfront, "price": price})
    if tenors is not None and field != "spread_bp":
        raise InputError(f"tenors go with par spreads in spread_bp, not with {field}")
    shared_index({"dates": dates, field: given})
    shared_index({"recovery": recovery}, contract._series_index)
    days = read_days("dates", dates)
    quotes = read_numbers(field, given, SPREAD if field == "spread_bp" else POINTS, gaps=tenors is not None)
    if np.ndim(days) != 1 or len(days) < 2 or np.shape(quotes)[:1] != days.shape:
        raise InputError(
            f"dates has shape {np.shape(days)} and {field} has {np.shape(quotes)}; give two or more dates, and "
            "a quote for each along the first axis"
        )
    for at in np.flatnonzero(np.diff(days) <= 0)[:1]:
        raise InputError(
            f"dates[{at + 1}] is {to_date(days[at + 1])}, not after the date before; sort the dates"
        )
    check_dates(field, labels_of(given, 0), "dates", days)
    if tenors is not None:
        read = functools.partial(contract.convention._read_maturities, int(days[0]))
        check_dates(
            field, labels_of(given, -1) if quotes.ndim > 1 else None, "tenors", read("tenors", tenors), read
        )
    elif quotes.ndim > 1 and contract._series_index:
        check_names((field, labels_of(given, -1)), "the contracts are", contract._series_index[1])
    if currency is None:
        currency, *others = list(usual_currency(contract, rates).levels) or [None]
        if set(others) - {currency}:
            raise InputError("the contract's currency differs from row to row; take one currency at a time")
    if recovery is None:
        recovery = DEFAULT_RECOVERY if contract.recovery is None else contract.recovery
    recovery = read_numbers("recovery", recovery, RECOVERY)
    curves = [rates.curve(to_date(day), currency, max_age_days) for day in days]

    def mark(position: Contract, curve: RateCurve, **quoted: Any) -> Figures:
        try:
            if tenors is None:
                return quote(position, curve, recovery=recovery, model=model, **quoted)
            credit = bootstrap(
                curve, tenors, recovery=recovery, convention=position.convention, model=model, **quoted
            )
            return value(position, curve, credit)
        except CdsError as error:
            raise type(error)(f"on {curve.trade_date}: {error}") from None

    position = _as_struck(mark(contract, curves[0], **{field: quotes[0]}))
    marks = [mark(position, curve, **{field: each}) for curve, each in zip(curves, quotes, strict=True)]
    spreads = quotes if field == "spread_bp" else [each.spread_bp for each in marks]
    states = itertools.pairwise(zip(marks, curves, spreads, strict=True))
    steps = np.stack(
        [_split(lambda curve, s: mark(position, curve, spread_bp=s), *pair) for pair in states], axis=1
    )
    return ProfitAndLoss(to_date(days[-1]), steps.sum(axis=1), ProfitAndLoss(to_dates(days[1:]), steps, None))


def _as_struck(first: Figures) -> Contract:
    """Fix what a contract leaves to its trade date, so that later dates value the same trade."""
    contract = first.contract
    start = contract._start.expand()
    if not contract.convention._has_fixed_coupon:
        start = np.where(start == NO_DAY, first._date("accrual_start"), start)
    return contract.replace(maturity=first.maturity, coupon_bp=first.coupon_bp, start=to_dates(start))


def _split(
    mark: Callable[[RateCurve, Any], Figures], earlier: tuple[Any, ...], later: tuple[Any, ...]
) -> Any:
    (before, old_rates, old_spreads), (after, new_rates, new_spreads) = earlier, later
    held_rates = old_rates._moved_to(new_rates._day)
    aged, respread = (mark(held_rates, spreads).principal for spreads in (old_spreads, new_spreads))
    coupons = (
        after._yearly_coupon * (after._date("accrual_start") - before._date("accrual_start")) / 360 + 0.0
    )
    parts = (
        coupons + after.accrued - before.accrued,
        aged - before.principal,
        respread - aged,
        after.principal - respread,
        after.cash_amount - before.cash_amount + coupons,
        coupons,
    )
    return np.array(np.broadcast_arrays(*parts))
