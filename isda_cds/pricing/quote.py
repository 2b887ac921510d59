"""From a spread, an upfront or a price to every figure on the screen."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, TypedDict, cast, overload

import numpy as np

from isda_cds._frozen import lazy, number_figure
from isda_cds._inputs.arrays import common_shape, parse_each, shaped
from isda_cds._inputs.dates import code_days
from isda_cds._inputs.labels import along_lists, check_row_dates
from isda_cds._inputs.status import Fault, failed_rows, raise_first, report, warn_of_fractions
from isda_cds._inputs.values import (
    DEFAULT_RECOVERY,
    QUOTE_RANGES,
    RECOVERY,
    exactly_one,
    must_raise,
    parse_currency,
    read_numbers,
    read_threads,
)
from isda_cds._kernel import pricing
from isda_cds._kernel.native import FIT_MIN_ROWS, MAX_HAZARD
from isda_cds._types import (
    Date,
    DateOrMany,
    DateT,
    Errors,
    Floats,
    Many,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    RiskStyle,
    Shape,
    Size,
    TextOrMany,
    TextT,
    Truth,
    Whole,
)
from isda_cds.conventions.model import STANDARD_MODEL, Model, read_model
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.hazards import PRICE, Hazards, Legs, Scale, out_of_bounds, points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, choose_rates
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.report.frames import Rows

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.risk import Risk

    class _Upfront(TypedDict, Generic[NumberT, DateT, TextT], total=False):
        points_upfront: NumberT | None
        price: NumberT | None
        cash_amount: NumberT | None
        principal: NumberT | None
        trade_date: DateT | None
        currency: TextT | None
        max_age_days: int
        model: Model | None
        errors: Errors

    class _Keywords(_Upfront[NumberT, DateT, TextT], total=False):
        spread_bp: NumberT | None
        recovery: NumberT | None
        threads: int


AMOUNTS = ("cash_amount", "principal")  # the quotes that are amounts of money
_UPFRONT, _LEGS = ("converted",), ("hazard", "annuity")  # what a conversion may be asked for
_FEW_ROWS = 1000
_RAISE, _ONE_THREAD = "raise", 1
_ROUNDING_POINTS = 1e-9
_HIGH_HAZARDS = np.geomspace(1, MAX_HAZARD, 31)


class Quote(Figures[Size]):
    """A contract priced on the one flat hazard rate that its quote implies. `quote` makes it."""

    _field: str  # the kind of quote, such as "price"
    _given: Real

    def __init__(self, request: PricingRequest, field: str, given: Real, recovery: Real) -> None:
        """Convert quotes of the kind that `field` names. Rows with no solution join the faults, or raise."""
        trades, fields = request.trades, self.__dict__
        amount, coupon_bp = given, trades.contract._coupon_bp
        if coupon_bp is None:  # struck at its spread
            coupon_bp = given
        if request.faults:  # a failed row may hold any number, which must not overflow the arithmetic
            failed, inputs = failed_rows(request.faults, request.shape), (amount, coupon_bp, recovery)
            amount, coupon_bp, recovery = (np.where(failed, np.nan, each)[()] for each in inputs)
        fields["_request"], fields["_field"], fields["_given"] = request, field, given
        fields["_coupon_bp"], fields["_recovery"] = coupon_bp, recovery
        from_spread = field == "spread_bp"
        if field == "price":
            amount = 100 - amount
        elif not from_spread and field in AMOUNTS:
            amount = (amount - self._scale(field).at_par) / self._scale(field).per_point
        solved: pricing.Conversion
        if not request.shape:
            fixed = trades.contract._fixed_recovery
            solved = pricing.quote_one(trades.timeline(), from_spread, amount, coupon_bp, recovery, fixed)
            fields["_solution"] = fields["_dates"] = solved
            fields["points_upfront" if from_spread else "spread_bp"] = solved.converted  # the usual question
        elif (rows := math.prod(request.shape)) <= _FEW_ROWS or rows < FIT_MIN_ROWS * trades.groups.size:
            # These rows are solved one by one, so their hazard rates and annuities cost little more.
            solved = self._convert(trades, from_spread, amount, recovery, _UPFRONT + _LEGS)
            fields["_solution"] = solved
        else:
            solved = self._convert(trades, from_spread, amount, recovery, _UPFRONT)
        converted = solved.converted
        fields["_spread_bp"] = amount if from_spread else converted
        fields["_points"] = converted if from_spread else amount
        if solved.any_failed:
            self._report_unsolved(np.isnan(converted))

    @number_figure
    def price(self) -> Real:
        """100 minus the points upfront."""
        return self._out(self._given if self._field == "price" else 100 - self._points)

    def risk(self, style: RiskStyle = "cdsw") -> "Risk[Size]":
        """Return the changes in principal under small moves, bumped as on CDSW or, with "forward", upwards only."""
        from isda_cds.pricing.risk import Risk

        return Risk(self, style)

    def _take(self, rows: Rows) -> "Quote":
        return Quote(self._request_for(rows), self._field, rows(self._given), rows(self._recovery))

    def _scale(self, field: str) -> Scale:
        """Return the linear map from points upfront to a kind of quote; NaN for an amount on a notional of 0."""
        if field not in AMOUNTS:
            return PRICE if field == "price" else Scale()
        per_point = np.where(self._size == 0, np.nan, self._size / 100)[()]
        return Scale(per_point, self._accrued if field == "cash_amount" else 0.0)

    def _convert(
        self, trades: ResolvedTrades, from_spread: bool, amount: Real, recovery: Real, wanted: tuple[str, ...]
    ) -> pricing.Conversion:
        quoted, fixed = (from_spread, amount, self._coupon_bp, recovery), trades.contract._fixed_recovery
        shape, threads = self._request.shape, self._request.threads
        if isinstance(amount, np.ndarray) and amount.ndim > len(shape):  # a first axis of scenarios
            shape = amount.shape[:1] + shape
        if not shape:
            return cast(pricing.Conversion, pricing.quote_one(trades.timeline(), *quoted, fixed))
        return pricing.convert(trades.groups, trades.group, shape, *quoted, threads, wanted, fixed)

    def _report_unsolved(self, unsolved: Truth) -> None:
        """Find out why some rows have no solution, and raise or add them to the faults."""
        trades, faults, field = self._request.trades, self._request.faults, self._field
        trades.report_dates(faults)
        if np.any(rows := unsolved & ~failed_rows(faults, self.shape)):
            terms = self._coupon_bp, self._recovery, self.contract._fixed_recovery, self._scale(field)
            faults.append(out_of_bounds(field, self._given, rows, trades.groups, trades.group, *terms))
        if self._raises:
            raise_first(faults)
        self.__dict__.pop("_failed", None)

    @lazy
    def _solution(self) -> pricing.Conversion:
        from_spread = self._field == "spread_bp"
        amount = self._spread_bp if from_spread else self._points
        return self._convert(self._request.trades, from_spread, amount, self._recovery, _LEGS)

    def _hazard_rate(self) -> Real:
        return self._solution.hazard

    def _annuity(self) -> Real:
        return self._solution.annuity

    def _protection(self) -> Real:
        # At the quoted spread, the premium leg equals the protection leg under the market's recovery.
        return self._spread_bp * 1e-4 * self._annuity() * ((1 - self._paid_recovery) / (1 - self._recovery))

    def _log_survival(self, days: Whole) -> Real:
        return self._solution.hazard * ((self._request.trades.trade_day - days) / 365)

    def _points_under(self, shock: Shock) -> Real:
        """A shock may hold arrays, which run along an extra first axis."""
        trades = self._request.trades.shifted(shock.rate_bp, shock.only)
        spread_bp, recovery = shock.spreads(self._spread_bp), shock.recoveries(self._recovery)
        return self._convert(trades, True, spread_bp, recovery, _UPFRONT).converted

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """For many trades, the kernel takes all the differences in one pass over the rows."""
        request, trades = self._request, self._request.trades
        if not request.shape or any(bump.up.only is not None for bump in bumps):
            return super()._changes(bumps)
        shocks = [Shock(), *(shock for bump in bumps for shock in (bump.up, bump.down) if shock)]
        rate_shifts_bp = list(dict.fromkeys(shock.rate_bp for shock in shocks))  # each is one market

        def move(shock: Shock) -> pricing.Move:
            sizes = map(float, (shock.spread_factor, shock.spread_bp, shock.recovery))
            return pricing.Move(rate_shifts_bp.index(shock.rate_bp), *sizes)

        wanted = []
        for bump in bumps:
            discount = self._dates.settlement_discount if bump.discounted else None
            wanted.append(pricing.Change(move(bump.up), move(bump.down or Shock()), bump.weight, discount))
        markets = [trades.shifted(shift_bp).groups for shift_bp in rate_shifts_bp]
        fixed = trades.contract._fixed_recovery
        rows = self._spread_bp, self._coupon_bp, self._recovery, fixed, self._points, self._size
        return list(pricing.changes(markets, trades.group, request.shape, wanted, rows, request.threads))


@overload
def quote(
    contract: Contract[One], rates: RateCurve | RateHistory, **given: "Unpack[_Keywords[Number, Date, str]]"
) -> Quote[One]: ...
@overload
def quote(
    contract: Contract,
    rates: RateCurve | RateHistory,
    **given: "Unpack[_Keywords[NumberOrMany, DateOrMany, TextOrMany]]",
) -> Quote[Many]: ...
def quote(
    contract: Contract,
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    cash_amount: NumberOrMany | None = None,
    principal: NumberOrMany | None = None,
    recovery: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
    currency: TextOrMany | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "Quote[Any]":
    """Convert a quote as Bloomberg CDSW and Markit's calculator do, for one trade or millions.

    Give exactly one of `spread_bp`, `points_upfront`, `price`, `cash_amount` and `principal`. They, `recovery`,
    `trade_date` and `currency` may be arrays, and broadcast with the contract. Where two spreads give one
    upfront, as wide ones can for a forward start or under negative rates, it converts to the narrower.

    Args:
        rates: one curve, or a history from which `trade_date` and `currency` pick each row's.
        spread_bp: the quoted (conventional) spread in basis points.
        points_upfront: the buyer's clean upfront, in percent of the notional.
        price: 100 minus the points upfront.
        cash_amount, principal: what the holder pays, with and without the accrued; negative if it receives.
        recovery: a fraction. If left out, the contract's, or else 0.4.
        max_age_days: let a day that the history lacks take rates up to this many days older.
        model: another integration scheme or calendar than the standard one.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: the number of threads for a large call. It does not change the result.

    Raises:
        InputError: an input is unusable.
        NoSolutionError: no hazard rate gives the quote.
    """
    # A call costs a single trade 1% of its time, so the usual arguments are recognised here without one.
    if type(contract) is not Contract:
        read_contract("contract", contract)
    if spread_bp is not None and points_upfront is price is cash_amount is principal is None:
        field, value = "spread_bp", spread_bp
    else:
        field, value = _which_upfront(contract, spread_bp, points_upfront, price, cash_amount, principal)
    raises, faults = errors is _RAISE or must_raise(errors), [*contract._faults]
    given = read_numbers(field, value, QUOTE_RANGES[field], faults)
    if field == "spread_bp":
        if type(given) is not float or given < 1:
            warn_of_fractions(field, given)
    elif field in AMOUNTS:
        why = "is 0, so {} does not determine a spread; give the notional"
        report(faults, Fault("notional", contract._notional == 0, why, (field,)))
    recoveries = DEFAULT_RECOVERY if contract._recovery is None else contract._recovery
    if recovery is not None:
        recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    days = None if trade_date is None else code_days("trade_date", trade_date, faults)
    currencies = None if currency is None else parse_each("currency", currency, parse_currency, "", faults)
    shape, labelled = contract._shape, None
    if shape or days or currencies or not type(given) is type(recoveries) is float:
        codes = {"trade_date": days and days.codes, "currency": currencies and currencies.codes}
        shape = contract._shape_with({field: given, "recovery": recoveries, **codes})
    if shape:
        inputs = {field: value, "recovery": recovery, "trade_date": trade_date, "currency": currency}
        labelled = contract._check_labels(inputs)
        if labelled and days and (labels := along_lists(labelled, {})).labels.dtype.kind not in "iu":
            check_row_dates(labels, "trade_date", days.expand())
    if type(rates) is not RateCurve or days or currencies or type(max_age_days) is not int or max_age_days:
        curves = choose_rates(rates, contract._currency, days, currencies, max_age_days, faults)
    else:
        curves = rates
    trades = ResolvedTrades(contract, curves, STANDARD_MODEL if model is None else read_model(model), faults)
    if faults and raises:
        raise_first(faults)
    threads = threads if threads is _ONE_THREAD else read_threads(threads)
    result: Quote = Quote(PricingRequest(shape, trades, faults, raises, threads), field, given, recoveries)
    return result._labelled_by(labelled) if labelled else result


def _which_upfront(
    contract: Contract, spread_bp: object, points: object, price: object, cash: object, principal: object
) -> tuple[str, Any]:
    """Return the name and value of the only upfront that was given. The usual ones need no dictionary."""
    if contract._coupon_bp is None:
        raise InputError("coupon_bp is missing; give it, or quote by spread_bp alone", field="coupon_bp")
    if spread_bp is cash is principal is None and (points is None) != (price is None):
        return ("price", price) if points is None else ("points_upfront", points)
    return exactly_one(dict(zip(QUOTE_RANGES, (spread_bp, points, price, cash, principal), strict=True)))


@overload
def implied_recovery(
    contract: Contract[One],
    rates: RateCurve | RateHistory,
    *,
    spread_bp: Number,
    **given: "Unpack[_Upfront[Number, Date, str]]",
) -> float: ...
@overload
def implied_recovery(
    contract: Contract,
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany,
    **given: "Unpack[_Upfront[NumberOrMany, DateOrMany, TextOrMany]]",
) -> Floats: ...
def implied_recovery(
    contract: Contract,
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    cash_amount: NumberOrMany | None = None,
    principal: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
    currency: TextOrMany | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
    errors: Errors = "raise",
) -> Real:
    """Return the recovery, as a fraction, that turns a quoted spread into a given upfront.

    Give the spread and one of `points_upfront`, `price`, `cash_amount` and `principal`; the rest is as in `quote`.
    The nearer the spread is to the coupon, the less the upfront says about the recovery.

    Raises:
        NoSolutionError: no recovery from 0 to below 1 gives the upfront, or every one does.
    """
    read_contract("contract", contract)
    field, value = _which_upfront(contract, None, points_upfront, price, cash_amount, principal)
    market: dict[str, Any] = {"spread_bp": spread_bp, "trade_date": trade_date, "currency": currency}
    contract._check_labels({**market, field: value})
    market.update(max_age_days=max_age_days, model=model, errors=errors)
    # A spread implies its lowest hazard rate at a recovery of 0. The search runs upwards from there.
    quoted = quote(contract, rates, recovery=0.0, **market)
    warn_of_fractions("spread_bp", quoted.spread_bp)
    faults: list[Fault] | None = None if quoted._request.raises else []
    given, scale = read_numbers(field, value, QUOTE_RANGES[field], faults), quoted._scale(field)
    shape = common_shape({"the trades": np.empty(quoted.shape, bool), field: given})
    target = (np.where(np.isfinite(given), given, np.nan) - scale.at_par) / scale.per_point
    at_low, last = quoted.points_upfront, _last_legs(quoted._request.trades)
    at_high = points_of(last, contract._paid_recovery(_recovery_at(quoted, last)), quoted._coupon_bp)
    is_between = np.sign(at_low - target) * np.sign(at_high - target) <= 0
    found = _legs_at(quoted, shape, np.where(is_between, target, np.nan), np.sign(at_high - at_low))
    recovery = np.where(abs(at_low - target) < _ROUNDING_POINTS, 0, _recovery_at(quoted, found).clip(min=0))
    is_open = np.broadcast_to(~(np.abs(at_high - at_low) > _ROUNDING_POINTS) | (quoted.spread_bp == 0), shape)
    why = "is {:.12g}, at which every recovery gives the same upfront"
    report(faults, Fault("spread_bp", is_open, why, (quoted.spread_bp,), NoSolutionError))
    bounds = (scale.at_par + scale.per_point * points for points in (at_low, at_high))
    why = "is {:.12g}, which no recovery gives at this spread; it runs from {:.6f} at 0 to {:.6f} near 1"
    report(faults, Fault(field, ~(recovery < 1), why, (given, *bounds), NoSolutionError))
    return shaped(shape, np.where(~is_open & (recovery < 1), recovery, np.nan))


def _last_legs(trades: ResolvedTrades) -> Legs:
    """Return the legs at the end of the search: the hazard rate at which the risky annuity is lowest.

    The annuity rises again at very high hazard rates, but only if cover starts before the trade date.
    """
    legs, groups = Hazards.flat(0, _HIGH_HAZARDS).legs_of_all(trades.groups), np.arange(trades.groups.size)
    rises = np.diff(legs.annuity, axis=0) > _ROUNDING_POINTS
    least = np.where(rises.any(axis=0), rises.argmax(axis=0), -1)
    return Legs._make(trades.per_row(leg[least, groups]) for leg in legs)


def _legs_at(quoted: Quote, shape: Shape, points: Real, direction: Real) -> Legs:
    """Return the legs at the hazard rate that gives some points, which rise with it if `direction` is 1."""
    trades, fixed = quoted._request.trades, quoted.contract._fixed_recovery
    # Unless the payment on default is fixed, the quoted spread on the annuity is what the protection is worth.
    running_bp = quoted._coupon_bp - quoted.spread_bp * (fixed is None or np.isnan(fixed))
    cover = 1 - quoted.contract._paid_recovery(1.0)
    terms = {"cover": cover, "running": running_bp * 1e-4, "upfront": points / 100}
    targets = {name: direction * each for name, each in terms.items()}
    legs = pricing.meet_targets(trades.groups, trades.group, shape, lowest=quoted.hazard_rate, **targets)
    return Legs(*legs)


def _recovery_at(quoted: Quote, legs: Legs) -> Floats:
    """Return the recovery at which the quoted spread implies the hazard rate of some legs."""
    with np.errstate(all="ignore"):
        premium = quoted.spread_bp * 1e-4 * np.maximum(legs.annuity, 0)
        return 1 - np.where(premium == 0, 0, premium / legs.protection)
