"""The figures that follow from an upfront, whether it comes from a quote or from a credit curve."""

import datetime
from typing import TYPE_CHECKING, Any, ClassVar, TypeAlias, TypeVar

import numpy as np

from isda_cds._frozen import Facade, Shaped, count_figure, date_figure, lazy, number_figure, text_figure
from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import read_count
from isda_cds._inputs.status import statuses
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Dates, Real, RiskStyle, Shape, Size, Text, Whole
from isda_cds.conventions.model import Model
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.priced import Priced, Row, Upfront

if TYPE_CHECKING:
    from isda_cds.pricing.cash_flows import CashFlows
    from isda_cds.pricing.contract import AnyContract
    from isda_cds.pricing.risk import Risk

    AnyFigures: TypeAlias = "Figures[Any]"

Kind = TypeVar("Kind", bound=Upfront, covariant=True)

FIGURES = (
    *("trade_date", "rates_date", "currency", "maturity", "accrual_start", "settlement_date", "recovery"),
    *("spread_bp", "points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount"),
    *("market_value", "default_probability", "default_exposure", "hazard_rate", "risky_annuity", "pv01"),
)


class Amounts(Facade[Kind], Shaped[Size]):
    """Each figure is a number for one trade or a read-only array for many, worked out when first read.

    Amounts are in the contract's currency, and are what the position is worth to its holder: positive
    when the holder pays to enter it. A row that failed has NaN, or NaT or None for a date.
    """

    _FIELDS: ClassVar[tuple[str, ...]]

    @property
    def shape(self) -> Shape:
        """() for one trade, else the shape of every figure."""
        return self._inner.call.shape

    @lazy
    def contract(self) -> "AnyContract":
        """The contract that was priced."""
        return Contract(self._inner.call.deals.terms)

    @property
    def model(self) -> Model:
        """The model that it was priced with."""
        return self._inner.call.deals.model

    @text_figure
    def status(self) -> Text:
        """For each row, "ok" or why it failed."""
        return statuses(self._inner.call.faults, self.shape)

    @date_figure
    def trade_date(self) -> datetime.date | Dates:
        """The valuation date."""
        return self._inner.out_dates(self._inner.call.deals.trade_day)

    @date_figure
    def rates_date(self) -> datetime.date | Dates:
        """The trade date whose rates were used; earlier than `trade_date` only with `max_age_days`."""
        return self._dates_of_groups(self._inner.call.deals.of_curves("_rates_day", NO_DAY))

    @text_figure
    def currency(self) -> Text:
        """The currency of the rates, and so of the amounts."""
        currency = self._inner.call.deals.currency
        return np.broadcast_to(np.asarray(currency), self.shape) if self.shape else currency

    @date_figure
    def maturity(self) -> datetime.date | Dates:
        """The last day of cover."""
        return self._dates_of_groups(self._inner.call.deals.groups.maturity)

    @date_figure
    def accrual_start(self) -> datetime.date | Dates:
        """The day from which the current coupon accrues."""
        return self._dates_of_groups(self._inner.dates.accrual_start)

    @date_figure
    def settlement_date(self) -> datetime.date | Dates:
        """The day on which the cash amount is paid."""
        return self._dates_of_groups(self._inner.dates.settlement)

    @count_figure
    def accrued_days(self) -> Any:
        """Days from the accrual start to step-in; whole numbers, or floats if any row failed."""
        priced = self._inner
        days = priced.call.deals.per_row(priced.dates.accrued_days)
        if priced.call.faults:
            return priced.out(days)
        return np.broadcast_to(days, self.shape) if self.shape else int(days)

    @number_figure
    def coupon_bp(self) -> Real:
        """The running coupon, in basis points."""
        return self._inner.out(self._inner.coupon_bp)

    @number_figure
    def points_upfront(self) -> Real:
        """The buyer's principal in percent of the notional; the same for both sides."""
        return self._inner.out(self._inner.points)

    @number_figure
    def price(self) -> Real:
        """100 minus the points upfront."""
        return self._inner.out(self._inner.price())

    @number_figure
    def principal(self) -> Real:
        """The upfront without accrued coupon (the clean amount), at cash settlement."""
        return self._inner.out(self._inner.principal)

    @number_figure
    def accrued(self) -> Real:
        """The coupon accrued up to step-in, which the seller hands back: negative for a buyer."""
        return self._inner.out(self._inner.accrued)

    @number_figure
    def cash_amount(self) -> Real:
        """Principal plus accrued: what the holder pays on the settlement date."""
        return self._inner.out(self._inner.cash_amount)

    @number_figure
    def market_value(self) -> Real:
        """The cash amount discounted from settlement to the trade date, as Markit's calculator has it."""
        return self._inner.out(self._inner.cash_amount * self._inner.settlement_discount)

    @number_figure
    def risky_annuity(self) -> Real:
        """The value of a running coupon of 1 a year on a notional of 1, without accrued; in years."""
        return self._inner.out(self._inner.annuity())

    @number_figure
    def pv01(self) -> Real:
        """The value of one basis point of running coupon on the notional; positive for a buyer."""
        return self._inner.out(self._inner.annuity() * (self._inner.size * 1e-4))

    @number_figure
    def protection_leg(self) -> Real:
        """The value of the payment on default; positive for a buyer."""
        return self._inner.out(self._inner.protection() * self._inner.size)

    @number_figure
    def premium_leg(self) -> Real:
        """The value of the coupons without accrued; positive for a buyer. Principal is protection less this."""
        return self._inner.out(self._inner.premium_leg())

    def to_dict(self) -> dict[str, Any]:
        """Return every figure and the status by name; `pandas.DataFrame(q.to_dict())` tabulates a book."""
        return {field: getattr(self, field) for field in (*self._FIELDS, "status")}

    def _dates_of_groups(self, days: Whole) -> datetime.date | Dates:
        return self._inner.out_dates(self._inner.call.deals.per_row(days))


class Figures(Amounts[Priced, Size]):
    """The amounts, and what follows from one name's hazard rates and recovery."""

    _FIELDS: ClassVar[tuple[str, ...]] = (*FIGURES, "protection_leg", "premium_leg")

    @number_figure
    def recovery(self) -> Real:
        """The recovery that was assumed, as a fraction."""
        return self._inner.out(self._inner.recovery)

    @number_figure
    def spread_bp(self) -> Real:
        """The spread in basis points: quoted for a quote, par for a contract on a credit curve."""
        return self._inner.out(self._inner.spread_bp)

    @number_figure
    def hazard_rate(self) -> Real:
        """A fraction a year on days / 365: a quote's flat rate, or a curve's average up to the maturity."""
        return self._inner.out(self._inner.hazard_rate())

    @number_figure
    def default_probability(self) -> Real:
        """The chance of default by the maturity, as a fraction."""
        priced = self._inner
        return priced.out(0 - np.expm1(priced.log_survival(priced.call.deals.maturity)))

    @number_figure
    def default_exposure(self) -> Real:
        """The gain on a default now: the loss paid, less the principal. Also called jump to default.

        Before a forward start, a default pays nothing and cancels the contract.
        """
        return self._inner.out(self._inner.default_exposure())

    def risk(self, style: RiskStyle = "cdsw") -> "Risk[Size]":
        """Return the changes in principal under small moves, bumped as on CDSW or, with "forward", upwards only."""
        from isda_cds.pricing.risk import STYLES, Bumps, Risk

        return Risk(Bumps(self._inner, choice("style", style, STYLES)))

    def cash_flows(self, row: int | Row | None = None) -> "CashFlows":
        """List the coupon periods still to be paid. For a book, `row` says of which trade."""
        from isda_cds.pricing.cash_flows import list_cash_flows

        index = _read_row(row, self.shape)
        if np.broadcast_to(self._inner.failed, self.shape)[index]:
            status = np.asarray(statuses(self._inner.call.faults, self.shape), object)[index]
            raise InputError(f"row {row} has no cash flows, as it failed: {status}")
        return list_cash_flows(self._inner, index)


def _read_row(row: int | Row | None, shape: Shape) -> Row:
    index = row if isinstance(row, tuple) else (row,)
    if row is None:
        index = ()
    if len(index) != len(shape):
        advice = f"pass row= with {len(shape)} position(s)" if shape else "leave row out"
        raise InputError(f"row does not fit a result of shape {shape}; {advice}")
    return tuple(read_count("row", at, -size, size - 1) for at, size in zip(index, shape, strict=True))
