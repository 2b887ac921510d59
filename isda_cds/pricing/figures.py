"""The figures that follow from an upfront, whether it comes from a quote or from a credit curve."""

import math
from typing import Any, ClassVar

import numpy as np

from isda_cds._frozen import Frozen, lazy, read_only
from isda_cds._inputs.arrays import Shape
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, failed_rows, statuses
from isda_cds._inputs.numbers import read_count
from isda_cds._kernel.native import NO_DAY
from isda_cds.conventions.model import Model
from isda_cds.curves.shock import Shock
from isda_cds.errors import InputError
from isda_cds.pricing.cash_flows import CashFlows, list_cash_flows
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import Deals
from isda_cds.pricing.risk import Risk
from isda_cds.pricing.screen import display


class Figures(Frozen):
    """Each figure is a number for one trade or a read-only array for many, worked out when first read.

    Amounts are in the contract's currency, and are what the position is worth to its holder: positive
    when the holder pays to enter it. A row that failed has NaN, or NaT or None for a date.
    """

    _FIELDS: ClassVar[tuple[str, ...]] = (
        *("trade_date", "rates_date", "currency", "maturity", "accrual_start", "settlement_date", "recovery"),
        *("spread_bp", "points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount"),
        *("market_value", "default_probability", "default_exposure", "hazard_rate", "risky_annuity", "pv01"),
    )
    shape: Shape
    _deals: Deals
    _faults: tuple[Fault, ...]
    _raises: bool
    _threads: int
    _recovery: Any
    # Set by a subclass, in any shape that broadcasts to the result's, and whatever the row's status.
    _coupon_bp: Any
    _spread_bp: Any
    _points: Any
    _annuity: Any

    def _log_survival(self, days: Any, row: tuple[int, ...] | None = None) -> Any:
        """Return the log of survival to one day for each row, or to many days for one row."""
        raise NotImplementedError

    def _points_under(self, shock: Shock) -> Any:
        raise NotImplementedError

    @property
    def contract(self) -> Contract:
        """The contract that was priced."""
        return self._deals.contract

    @property
    def model(self) -> Model:
        """The model that it was priced with."""
        return self._deals.model

    @lazy
    def status(self) -> Any:
        """For each row, "ok" or why it failed."""
        return statuses(self._faults, self.shape)

    @lazy
    def trade_date(self) -> Any:
        """The valuation date."""
        return self._out_dates(self._trade_day)

    @lazy
    def rates_date(self) -> Any:
        """The trade date whose rates were used; earlier than `trade_date` only with `max_age_days`."""
        dates = np.asarray(self._deals.per_group("rates_date", None), "datetime64[D]")
        days = np.where(np.isnat(dates), NO_DAY, dates.astype(np.int64))
        return self._out_dates(self._deals.per_row(days.ravel()))

    @lazy
    def currency(self) -> Any:
        """The currency of the rates, and so of the amounts."""
        currency = self._deals.per_row(self._deals.per_group("currency", ""))
        return np.broadcast_to(currency, self.shape) if self.shape else currency

    @lazy
    def maturity(self) -> Any:
        """The last day of cover."""
        return self._out_dates(self._maturity)

    @lazy
    def accrual_start(self) -> Any:
        """The day from which the current coupon accrues."""
        return self._out_dates(self._date("accrual_start"))

    @lazy
    def settlement_date(self) -> Any:
        """The day on which the cash amount is paid."""
        return self._out_dates(self._date("settlement"))

    @lazy
    def accrued_days(self) -> Any:
        """Days from the accrual start to step-in; whole numbers, or floats if any row failed."""
        days = self._date("accrued_days")
        return (
            self._out(days)
            if self._faults
            else np.broadcast_to(days, self.shape)
            if self.shape
            else int(days)
        )

    @lazy
    def recovery(self) -> Any:
        """The recovery that was assumed, as a fraction."""
        return self._out(self._recovery)

    @lazy
    def coupon_bp(self) -> Any:
        """The running coupon, in basis points."""
        return self._out(self._coupon_bp)

    @lazy
    def spread_bp(self) -> Any:
        """The spread in basis points: quoted for a quote, par for a contract on a credit curve."""
        return self._out(self._spread_bp)

    @lazy
    def points_upfront(self) -> Any:
        """The buyer's principal in percent of the notional; the same for both sides."""
        return self._out(self._points)

    @lazy
    def price(self) -> Any:
        """100 minus the points upfront."""
        return self._out(100 - self.points_upfront)

    @lazy
    def principal(self) -> Any:
        """The upfront without accrued coupon (the clean amount), at cash settlement."""
        return self._out(self._points * (self._size / 100))

    @lazy
    def accrued(self) -> Any:
        """The coupon accrued up to step-in, which the seller hands back: negative for a buyer."""
        return self._out(self._accrued())

    @lazy
    def cash_amount(self) -> Any:
        """Principal plus accrued: what the holder pays on the settlement date."""
        return self._out(self.principal + self._accrued())

    @lazy
    def market_value(self) -> Any:
        """The cash amount discounted from settlement to the trade date, as Markit's calculator has it."""
        return self._out(self.cash_amount * self._date("settlement_discount"))

    @lazy
    def default_probability(self) -> Any:
        """The chance of default by the maturity, as a fraction."""
        return self._out(0 - np.expm1(self._log_survival(self._maturity)))

    @lazy
    def default_exposure(self) -> Any:
        """The gain on a default now: the loss paid, less the principal. Also called jump to default.

        Before a forward start, a default pays nothing and cancels the contract.
        """
        covered = self._deals.per_row(
            self._dates["accrual_start"] <= self._deals.per_group("_day", NO_DAY) + 1
        )
        return self._out((1 - self._recovery) * self._size * covered - self.principal)

    @lazy
    def risky_annuity(self) -> Any:
        """The value of a running coupon of 1 a year on a notional of 1, without accrued; in years."""
        return self._out(self._annuity)

    @lazy
    def pv01(self) -> Any:
        """The value of one basis point of running coupon on the notional; positive for a buyer."""
        return self._out(self._annuity * (self._size * 1e-4))

    def risk(self, style: str = "cdsw") -> Risk:
        """Return the changes in principal under small moves, bumped as on CDSW or, with "forward", upwards only."""
        return Risk(self, style)

    def cash_flows(self, row: Any = None) -> CashFlows:
        """List the coupon periods still to be paid. For a book, `row` says of which trade."""
        index = self._row_index(row)
        if np.broadcast_to(self._failed, self.shape)[index]:
            raise InputError(
                f"row {row} has no cash flows, as it failed: {np.asarray(self.status, object)[index]}"
            )
        group, coupon = (
            np.broadcast_to(each, self.shape)[index] for each in (self._deals.group, self._yearly_coupon)
        )
        return list_cash_flows(self._deals, int(group), coupon, lambda days: self._log_survival(days, index))

    def to_dict(self) -> dict[str, Any]:
        """Return every figure and the status by name; `pandas.DataFrame(q.to_dict())` tabulates a book."""
        return {field: getattr(self, field) for field in (*self._FIELDS, "status")}

    def __repr__(self) -> str:
        return display(self).text()

    def _repr_html_(self) -> str:
        return display(self).html()

    @lazy
    def _failed(self) -> Any:
        return failed_rows(self._faults, self.shape) if self._faults else False

    @lazy
    def _size(self) -> Any:
        """The signed notional in force."""
        contract = self._deals.contract
        if contract._faults:
            return contract._sign * self._out(contract.factor) * self._out(contract.notional)
        return contract._sign * contract.factor * contract.notional

    @property
    def _yearly_coupon(self) -> Any:
        return self._coupon_bp * (self._size * -1e-4)

    def _accrued(self) -> Any:
        return self._yearly_coupon * self._deals.per_row(self._dates["accrued_days"] / 360) + 0.0

    @property
    def _trade_day(self) -> Any:
        return self._deals.per_row(self._deals.per_group("_day", NO_DAY))

    @property
    def _maturity(self) -> Any:
        return self._deals.per_row(self._deals.groups.maturity)

    @lazy
    def _dates(self) -> Any:
        return self._deals.groups.dates()

    def _date(self, field: str) -> Any:
        return self._deals.per_row(self._dates[field])

    def _out(self, values: Any) -> Any:
        """Give values the result's shape, with NaN in the rows that failed."""
        if not self.shape:
            return math.nan if self._faults else float(values)
        if self._faults:
            values = np.where(self._failed, np.nan, values)
        return read_only(values) if np.shape(values) == self.shape else np.broadcast_to(values, self.shape)

    def _out_dates(self, days: Any) -> Any:
        if self._faults:
            days = np.where(self._failed, NO_DAY, days)
        return to_dates(np.broadcast_to(days, self.shape) if self.shape else days)

    def _row_index(self, row: Any) -> tuple[int, ...]:
        index = () if row is None else row if isinstance(row, tuple) else (row,)
        if len(index) != len(self.shape):
            advice = f"pass row= with {len(self.shape)} position(s)" if self.shape else "leave row out"
            raise InputError(f"row does not fit a result of shape {self.shape}; {advice}")
        return tuple(
            read_count("row", at, -size, size - 1) for at, size in zip(index, self.shape, strict=True)
        )
