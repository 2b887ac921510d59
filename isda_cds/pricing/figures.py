"""The figures that follow from an upfront, whether it comes from a quote or a credit curve, and their screen."""

import datetime
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, cast

import numpy as np

from isda_cds._frozen import Shaped, count_figure, date_figure, lazy, number_figure, read_only, text_figure
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR, to_date, to_dates
from isda_cds._inputs.status import Fault, failed_rows, shown, statuses
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Dates, Frame, One, Real, RiskStyle, Shape, Size, Text, Truth, Whole
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.conventions.terms import SCHEDULE_TERMS
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.report.display import Columns, Displayed, Lines, Screen, Table, cell, excerpt
from isda_cds.report.frames import Labels, Result, Rows, Tabular, input_labels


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


FIGURES = (
    *("trade_date", "rates_date", "currency", "maturity", "accrual_start", "settlement_date", "recovery"),
    *("spread_bp", "points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount"),
    *("market_value", "default_probability", "default_exposure", "hazard_rate", "risky_annuity", "pv01"),
)


class Priced(Result):
    """A result with a `status`, whose rows may fail one by one."""

    _faults: Sequence[Fault]

    @text_figure
    def status(self) -> Text:
        """For each row, "ok" or why it failed."""
        return statuses(self._faults, self.shape)

    @lazy
    def _failed(self) -> Truth:
        return failed_rows(self._faults, self.shape) if self._faults else False

    def _out(self, values: Real) -> Real:
        """Return values as users get them: in the result's shape, read-only, and NaN in the rows that failed."""
        shape = self.shape
        if not shape:
            return math.nan if self._faults else float(values)
        if self._faults:
            values = np.where(self._failed, np.nan, values)
        if np.shape(values) != shape:
            return np.broadcast_to(values, shape)
        return read_only(np.asarray(values)[...])  # a view, which a book can unlock and need not copy

    def _out_dates(self, days: Whole) -> datetime.date | Dates:
        if self._faults:
            days = np.where(self._failed, NO_DAY, days)
        return to_dates(np.broadcast_to(days, self.shape) if self.shape else days)

    def _excerpt(self, noun: str, formats: Mapping[str, str]) -> Table:
        """Tabulate some figures and terms of the first and last rows, with the status if any row failed."""
        if not self.shape:
            return Table(f"One {noun}, which failed", ["status"], [[str(statuses(self._faults, ()))]])
        terms, title = self._terms(), f"{math.prod(self.shape):,} {noun}s"
        columns: Columns = {"name": (terms["name"], "")} if "name" in terms else {}
        for name, form in formats.items():
            columns[name] = terms[name] if name in terms else getattr(self, name), form
        if self._faults:
            columns["status"] = statuses(self._faults, self.shape), ""
            title += f", {np.count_nonzero(self._failed):,} failed"
        return excerpt(title, self.shape, columns)


class Amounts(Priced, Displayed, Shaped[Size]):
    """Each figure is a number for one trade or a read-only array for many, computed when first read.

    Amounts are in the contract's currency, and are what the position is worth to its holder: positive
    when the holder pays to enter it. A row that failed has NaN, or NaT or None for a date.
    """

    # Underscore values have any shape that broadcasts to the result's, and anything in failed rows. See `_out`.
    _request: PricingRequest
    _coupon_bp: Real
    _points: Real
    _annuity: Callable[[], Real]
    _protection: Callable[[], Real]  # the value of the payment on default, for a notional of 1
    _curve_names: Frame = None  # label the rows, if the inputs do not

    @property
    def shape(self) -> Shape:
        """() for one trade, else the shape of every figure."""
        return self._request.shape

    @property
    def contract(self) -> Contract:
        """The contract that was priced."""
        return self._request.trades.contract

    @property
    def model(self) -> Model:
        """The model that it was priced with."""
        return self._request.trades.model

    @date_figure
    def trade_date(self) -> datetime.date | Dates:
        """The valuation date."""
        return self._out_dates(self._request.trades.trade_day)

    @date_figure
    def rates_date(self) -> datetime.date | Dates:
        """The trade date whose rates were used; earlier than `trade_date` only with `max_age_days`."""
        trades = self._request.trades
        return self._out_dates(trades.per_row(trades.of_curves("_rates_day", NO_DAY)))

    @text_figure
    def currency(self) -> Text:
        """The currency of the rates, and so of the amounts."""
        currency = self._request.trades.currency
        return np.broadcast_to(np.asarray(currency), self.shape) if self.shape else currency

    @date_figure
    def maturity(self) -> datetime.date | Dates:
        """The last day of cover."""
        return self._out_dates(self._request.trades.maturity)

    @date_figure
    def accrual_start(self) -> datetime.date | Dates:
        """The day from which the current coupon accrues."""
        return self._out_dates(self._accrual_start)

    @date_figure
    def settlement_date(self) -> datetime.date | Dates:
        """The day on which the cash amount is paid."""
        return self._out_dates(self._request.trades.per_row(self._dates.settlement))

    @count_figure
    def accrued_days(self) -> Any:
        """Days from the accrual start to step-in; whole numbers, or floats if any row failed."""
        days = self._request.trades.per_row(self._dates.accrued_days)
        if self._request.faults:
            return self._out(days)
        return np.broadcast_to(days, self.shape) if self.shape else int(days)

    @number_figure
    def coupon_bp(self) -> Real:
        """The running coupon, in basis points."""
        return self._out(self._coupon_bp)

    @number_figure
    def points_upfront(self) -> Real:
        """The buyer's principal in percent of the notional; the same for both sides."""
        return self._out(self._points)

    @number_figure
    def price(self) -> Real:
        """100 minus the points upfront."""
        return self._out(100 - self._points)

    @number_figure
    def principal(self) -> Real:
        """The upfront without accrued coupon (the clean amount), at cash settlement."""
        return self._out(self._principal)

    @number_figure
    def accrued(self) -> Real:
        """The coupon accrued up to step-in, which the seller hands back: negative for a buyer."""
        return self._out(self._accrued)

    @number_figure
    def cash_amount(self) -> Real:
        """Principal plus accrued: what the holder pays on the settlement date."""
        return self._out(self._principal + self._accrued)

    @number_figure
    def market_value(self) -> Real:
        """The cash amount discounted from settlement to the trade date, as Markit's calculator has it."""
        return self._out((self._principal + self._accrued) * self._settlement_discount)

    @number_figure
    def risky_annuity(self) -> Real:
        """The value of a running coupon of 1 a year on a notional of 1, without accrued; in years."""
        return self._out(self._annuity())

    @number_figure
    def pv01(self) -> Real:
        """The value of one basis point of running coupon on the notional; positive for a buyer."""
        return self._out(self._annuity() * (self._size * 1e-4))

    @number_figure
    def protection_leg(self) -> Real:
        """The value of the payment on default; positive for a buyer."""
        return self._out(self._protection() * self._size)

    @number_figure
    def premium_leg(self) -> Real:
        """The value of the coupons without accrued; positive for a buyer. Principal is protection less this."""
        return self._out(self._annuity() * (self._size * 1e-4) * self._coupon_bp)

    def _terms(self) -> dict[str, Any]:
        dates = {field: getattr(self, field) for field in ("trade_date", "currency", "maturity", "coupon_bp")}
        return self.contract._columns() | dates

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled or self.contract._series_index, self._curve_names)

    def _request_for(self, rows: Rows) -> PricingRequest:
        """Return the request that prices only some rows."""
        request, trades = self._request, self._request.trades
        curve = trades.per_row(trades.groups.curve) if len(trades.curves) > 1 else 0
        curves = rows(Coded(curve, trades.curves))
        rates = (type(curves.codes) is int and curves.levels and curves.levels[curves.codes]) or curves
        picked = ResolvedTrades(rows(trades.contract), rates, trades.model, [])
        return PricingRequest(rows.shape, picked, rows(request.faults), request.raises, request.threads)

    @property
    def _faults(self) -> list[Fault]:  # type: ignore[override]
        return self._request.faults

    @property
    def _raises(self) -> bool:
        return self._request.raises

    @lazy
    def _dates(self) -> GroupDates:
        return self._request.trades.groups.dates(count_periods=False)

    @lazy
    def _size(self) -> Real:
        """The notional in force, negative for sold protection."""
        contract = self._request.trades.contract
        if contract._faults:
            return contract._side * self._out(contract._factor) * self._out(contract._notional)
        return contract._side * contract._factor * contract._notional

    @lazy
    def _principal(self) -> Real:
        return self._points * (self._size / 100)

    @property
    def _yearly_coupon(self) -> Real:
        """What the holder receives in a year: negative for a buyer."""
        return self._coupon_bp * (self._size * -1e-4)

    @lazy
    def _accrued(self) -> Real:
        return self._yearly_coupon * self._request.trades.per_row(self._dates.accrued_fraction) + 0.0

    @property
    def _accrual_start(self) -> Whole:
        return self._request.trades.per_row(self._dates.accrual_start)

    @property
    def _settlement_discount(self) -> Real:
        return self._request.trades.per_row(self._dates.settlement_discount)


class Figures(Amounts[Size]):
    """The amounts, and what follows from one name's hazard rates and recovery."""

    _FIELDS: ClassVar[tuple[str, ...]] = (*FIGURES, "protection_leg", "premium_leg", "status")

    _recovery: Real
    _spread_bp: Real
    _hazard_rate: Callable[[], Real]
    _log_survival: Callable[[Whole], Real]  # to one day for each row, or to many days for a single trade
    _points_under: Callable[[Shock], Real]  # the points upfront after a move of the market, in a new array
    risk: Callable[..., Any]

    @number_figure
    def recovery(self) -> Real:
        """The recovery that was assumed, as a fraction."""
        return self._out(self._recovery)

    @number_figure
    def spread_bp(self) -> Real:
        """The spread in basis points: quoted for a quote, par for a contract on a credit curve."""
        return self._out(self._spread_bp)

    @number_figure
    def hazard_rate(self) -> Real:
        """A fraction a year on days / 365: a quote's flat rate, or a curve's average up to the maturity."""
        return self._out(self._hazard_rate())

    @number_figure
    def default_probability(self) -> Real:
        """The probability of default by the maturity, as a fraction."""
        return self._out(0 - np.expm1(self._log_survival(self._request.trades.maturity)))

    @number_figure
    def default_exposure(self) -> Real:
        """The gain on a default now: the loss paid, less the principal. Also called jump to default.

        Before a forward start, a default pays nothing and cancels the contract.
        """
        covered = self._request.trades.per_row(self._dates.covered)
        return self._out((1 - self._paid_recovery) * self._size * covered - self._principal)

    def cash_flows(self, row: int | tuple[int, ...] | None = None) -> CashFlows:
        """List the coupon periods still to be paid. For a book, `row` says of which trade."""
        one: Figures = self if row is None else self[row]
        if one.shape or one._faults:
            why = f"a result of shape {self.shape} needs a position on each axis" if one.shape else one.status
            raise InputError(f"row is {shown(row)}, which has no cash flows: {why}", field="row")
        trades = one._request.trades
        _, start, end, payment, fraction = trades.groups.all_periods()
        discount = np.exp(cast(RateCurve, trades.curves[0])._nodes.log_discount_at(payment))
        survival = np.exp(one._log_survival(end - trades.contract._convention._schedule.extra_day))
        dates = map(to_dates, (start, end, payment))
        columns = [*dates, end - start, one._yearly_coupon * fraction, discount, survival]
        return CashFlows(map(CashFlow, *(column.tolist() for column in columns)))

    def _display(self) -> Screen | Table:
        return display(self)

    @property
    def _paid_recovery(self) -> Real:
        return self._request.trades.contract._paid_recovery(self._recovery)

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """Return the change in principal for each bump."""
        changes = []
        for bump in bumps:
            change = self._points_under(bump.up)  # a new array, so it can be changed in place
            change -= self._points if bump.down is None else self._points_under(bump.down)
            change *= self._size * bump.weight
            if bump.discounted:
                change *= self._settlement_discount
            changes.append(change)
        return changes


_COLUMNS = {
    "maturity": "",
    "coupon_bp": "g",
    "spread_bp": ".4f",
    "points_upfront": ".6f",
    "price": ".6f",
    "principal": ",.0f",
    "cash_amount": ",.0f",
}


def display(result: Figures, style: RiskStyle = "cdsw") -> Screen | Table:
    """Return a screen like CDSW's for one trade, or a short table for many."""
    if result.shape or result._faults:
        return result._excerpt("trade", _COLUMNS)
    trades, convention = result._request.trades, result.contract._convention
    rates = cast(RateCurve, trades.curves[0])
    spread = "Par spread (bp)" if "par_spread_bp" in result._FIELDS else "Spread (bp)"
    market = [
        ("Trade date", cell(result.trade_date)),
        rates_line(rates),
        (spread, cell(result.spread_bp, ".4f")),
        ("Recovery", f"{result.recovery:.10g}"),
        ("Hazard rate", cell(result.hazard_rate, ".6f")),
        ("Default probability", cell(result.default_probability, ".4f")),
    ]
    sections = {"Deal": deal_lines(result), "Market": market, "Result": amount_lines(result)}
    sections["Risk" if style == "cdsw" else "Risk (forward)"] = [
        *result.risk(style)._lines(),
        ("Default exposure", cell(result.default_exposure, ",.0f")),
        ("Risky annuity", cell(result.risky_annuity, ".6f")),
    ]
    model = "ISDA standard model" if result.model == STANDARD_MODEL else repr(result.model)
    dates = "" if convention._has_fixed_coupon else f", {convention} dates"
    return Screen(f"{contract_label(trades) or 'CDS'}, {model}{dates}", sections, rates.caveat)


def contract_label(trades: ResolvedTrades) -> str:
    """Name one contract, and the series that an index on the run stands for."""
    contract = trades.contract
    name = str(contract._name or "")
    index = standard_terms(name).index
    if index and not index.series and contract._maturity.levels[0] >= TENOR:
        name = f"{index.preset.series_prefix}{index.preset.on_the_run(int(trades.trade_day))}"
    return f"{name} (RED {contract._red_code})".strip() if contract._red_code else name


def notional_lines(trades: ResolvedTrades) -> Lines:
    contract = trades.contract
    lines = [("Notional", f"{trades.currency} {contract._notional:,.2f}".removesuffix(".00"))]
    return lines if contract._factor == 1 else [*lines, ("Factor", f"{contract._factor:.10g}")]


def rates_line(rates: RateCurve) -> tuple[str, str]:
    is_dated = rates._source is not None or rates._rates_day != rates._day
    return "Rates", f"{rates._description}, {to_date(rates._rates_day)}" if is_dated else rates._description


def deal_lines(result: Amounts[One]) -> Lines:
    trades = result._request.trades
    contract: Contract[One] = trades.contract
    return [
        ("Protection", contract.side),
        *notional_lines(trades),
        ("Maturity", cell(result.maturity)),
        ("Coupon (bp)", f"{result.coupon_bp:.10g}"),
        ("Accrual start", cell(result.accrual_start)),
        ("Cash settlement", cell(result.settlement_date)),
        *_own_terms(contract),
    ]


def _own_terms(contract: Contract[One]) -> Iterator[tuple[str, str]]:
    """List the terms in which a contract differs from its convention's."""
    for name in filter(contract._is_unusual, (*SCHEDULE_TERMS, "fixed_recovery")):
        value = getattr(contract, name)
        text = f"{value:.10g}" if isinstance(value, float) else str(value).replace("_", " ")
        text = {"True": "yes", "False": "no"}.get(text, text if len(text) < 20 else text[:16] + "...")
        yield name.replace("_", " ").capitalize().replace("Step in", "Step-in"), text


def amount_lines(result: Amounts[One]) -> Lines:
    days = "1 day" if result.accrued_days == 1 else f"{result.accrued_days} days"
    direction = "pay" if result.cash_amount >= 0 else "receive"
    return [
        ("Points upfront", cell(result.points_upfront, ".8f")),
        ("Price", cell(result.price, ".8f")),
        ("Principal", cell(result.principal, ",.0f")),
        (f"Accrued ({days})", cell(result.accrued, ",.0f")),
        (f"Cash amount ({direction})", cell(result.cash_amount, ",.0f")),
        ("Market value", cell(result.market_value, ",.0f")),
    ]
