"""The coupon periods of one contract."""

import datetime
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.dates import to_date
from isda_cds.pricing.deals import Deals
from isda_cds.report.display import Table


class CashFlow(NamedTuple):
    """One coupon. It accrues from `start` up to, not including, `end`."""

    start: datetime.date
    end: datetime.date
    payment_date: datetime.date
    days: int
    amount: float  # to the holder, so negative for a buyer of protection
    discount_factor: float  # from the trade date to the payment
    survival: float  # to the last day that accrues


class CashFlows(tuple[CashFlow, ...]):
    """A tuple of `CashFlow` that prints as a table. `pandas.DataFrame(flows)` reads it."""

    __slots__ = ()

    def _table(self) -> Table:
        formats = ("", "", "", "", ",.2f", ".8f", ".8f")
        return Table("", CashFlow._fields, [list(map(format, flow, formats)) for flow in self])

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()


def list_cash_flows(
    deals: Deals, group: int, yearly_coupon: float, log_survival: Callable[[Any], Any]
) -> CashFlows:
    start, end, payment = deals.groups.periods(group)
    curve = deals.curves[np.ravel(deals.groups.curve)[group]]
    assert curve is not None
    columns = (
        *(map(to_date, days) for days in (start, end, payment)),
        (end - start).tolist(),
        (yearly_coupon * (end - start) / 360).tolist(),
        np.exp(curve._log_discount(payment)).tolist(),
        np.exp(log_survival(end - deals.contract.convention._step_in_days)).tolist(),
    )
    return CashFlows(map(CashFlow._make, zip(*columns, strict=True)))
