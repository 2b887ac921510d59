"""The coupon periods of one contract."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.dates import to_date
from isda_cds._types import Ints, Real, Shape
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.display import Displayed, Table
from isda_cds.report.frames import Tabular


class CashFlow(NamedTuple):
    """One coupon. It accrues from `start` up to, not including, `end`."""

    start: datetime.date
    end: datetime.date
    payment_date: datetime.date
    days: int
    amount: float  # to the holder, so negative for a buyer of protection
    discount_factor: float  # from the trade date to the payment
    survival: float  # to the last day that accrues


class CashFlows(Displayed, Tabular, tuple[CashFlow, ...]):
    """A tuple of `CashFlow` that prints as a table."""

    __slots__ = ()

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        kinds = ("M8[D]", "M8[D]", "M8[D]", int, float, float, float)
        rows = np.array(list(self), list(zip(CashFlow._fields, kinds, strict=True)))
        return rows.shape, {name: rows[name] for name in CashFlow._fields}

    def _display(self) -> Table:
        formats = ("", "", "", "", ",.2f", ".8f", ".8f")
        return Table("", CashFlow._fields, [list(map(format, flow, formats)) for flow in self])


def list_cash_flows(
    trades: ResolvedTrades, group: int, yearly_coupon: float, log_survival: Callable[[Ints], Real]
) -> CashFlows:
    _, start, end, payment, fraction = trades.groups.periods(group)
    curve = trades.curves[int(trades.groups.pick(group).curve)]
    assert curve is not None
    columns = (
        *(map(to_date, days) for days in (start, end, payment)),
        (end - start).tolist(),
        (yearly_coupon * fraction).tolist(),
        np.exp(curve._log_discount(payment)).tolist(),
        np.exp(log_survival(end - trades.contract._convention._schedule.extra_day)).tolist(),
    )
    return CashFlows(map(CashFlow._make, zip(*columns, strict=True)))
