"""Contracts valued on credit curves, and their risks."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypedDict, cast, overload

import numpy as np

from isda_cds._frozen import lazy, number_figure, read_only
from isda_cds._inputs.arrays import report_levels
from isda_cds._inputs.coded import Coded, distinct_keys
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.labels import along_lists, check_names, check_row_dates, first_misplaced
from isda_cds._inputs.status import Fault, raise_first, report, shown, warn
from isda_cds._inputs.values import RECOVERY, must_raise, read_numbers, read_threads
from isda_cds._kernel import pricing
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import (
    Bools,
    Dates,
    Errors,
    Floats,
    Frame,
    Indices,
    Ints,
    Many,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    RiskStyle,
    Size,
    Text,
    Whole,
)
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import AnyRates, CreditCurve, rates_for
from isda_cds.curves.credit_quotes import Bump, CreditQuotes, DistinctQuotes, Shock
from isda_cds.curves.hazards import Hazards, Legs, par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates, curves_of, same_days_in
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import FIGURES, Figures
from isda_cds.pricing.risk import Risk, by_pillar_tenor, by_rate_tenor, most_nodes
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.report.frames import Rows


class _Settings(TypedDict, total=False):
    model: Model | None
    errors: Errors
    threads: int


if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Keywords(_Settings, Generic[NumberT], total=False):
        recovery: NumberT | None


_NEVER = 2 * LAST_DAY
_LATEST_PAYMENT = 92  # days after the maturity; no coupon or cash settlement is moved so far


class MovedMarket(NamedTuple):
    """Rates and credit curves after a move, and the trades' groups on those rates."""

    rates: Rates
    hazards: Hazards
    groups: Groups
    floored: Bools  # for each curve

    def same_until(self, other: "MovedMarket") -> int:
        """Return the last maturity that is certain to have the same value in both markets."""
        ends, rates = np.atleast_2d(self.hazards.ends).min(axis=0), self.hazards.rates
        differs = (rates != other.hazards.rates).reshape(-1, rates.shape[-1]).any(axis=0)
        day = np.append([NO_DAY], ends)[differs].min(initial=_NEVER)
        for ours, theirs in zip(curves_of(self.rates), curves_of(other.rates), strict=True):
            if ours and theirs and ours is not theirs:
                differs = (ours._nodes.log_discount != theirs._nodes.log_discount)[1:]
                day = min(day, ours._nodes.days[:-1][differs].min(initial=_NEVER) - _LATEST_PAYMENT)
        return int(day)


class Pairs(NamedTuple):
    """The distinct pairs of a curve and a timeline among some trades, by ascending maturity.

    A trade's value is linear in its coupon, its loss and its notional, so its pair's two legs are all that it needs.
    """

    of_row: Indices
    name: Ints
    group: Ints
    maturity: Ints

    @classmethod
    def among(cls, name: Whole, group: Whole, groups: Groups) -> "Pairs":
        maturity = np.broadcast_to(groups.maturity, groups.size)
        by_maturity = np.argsort(maturity)
        rank = np.argsort(by_maturity).astype(np.int64)
        names = int(np.max(name, initial=0)) + 1
        keys, of_row = distinct_keys(np.asarray(rank[group] * names + name), names * groups.size)
        of_pair = by_maturity[keys // names].astype(np.int32)
        return cls(of_row, (keys % names).astype(np.int32), of_pair, maturity[of_pair])

    def legs(self, market: MovedMarket, threads: int, first: int = 0) -> Floats:
        """Return the protection and the annuity of each pair from position `first` on."""
        return np.array(market.hazards.legs(market.groups, self.group[first:], self.name[first:], threads))


class Valuation(Figures[Size]):
    """Contracts priced on credit curves: the figures of a quote, and the par spread. `value` makes it."""

    _FIELDS = (*FIGURES, "par_spread_bp", "protection_leg", "premium_leg", "status")

    _rates: Rates
    _credit: CreditCurve
    _recovery_is_fixed: bool

    def __init__(
        self, request: PricingRequest, rates: Rates, credit: CreditCurve, fixed_recovery: Real | None
    ) -> None:
        """Value trades. Rows with no schedule or no usable curve join the faults, or raise."""
        trades, faults, fields = request.trades, request.faults, self.__dict__
        fields["_request"], fields["_rates"], fields["_credit"] = request, rates, credit
        if not request.shape:
            fields["_legs"] = fields["_dates"] = pricing.value_one(trades.timeline(), credit._nodes.struct)
        if request.shape or self._dates.problem:
            trades.report_dates(faults)
        if credit._problems is not None or credit._sound_until != LAST_DAY:
            _report_curves(credit, trades.maturity, faults)
        recovery = credit._recovery if fixed_recovery is None else fixed_recovery
        coupon_bp = trades.contract._coupon_bp
        if faults:
            if request.raises:
                raise_first(faults)
            recovery, coupon_bp = self._out(recovery), None if coupon_bp is None else self._out(coupon_bp)
        fields["_recovery"], fields["_recovery_is_fixed"] = recovery, fixed_recovery is not None
        if coupon_bp is None:  # struck at par
            coupon_bp = np.where(trades.per_row(self._dates.periods) > 0, self._spread_bp, 0.0)
        fields["_coupon_bp"] = coupon_bp
        fields["_points"] = points_upfront(self._legs, trades.contract._paid_recovery(recovery), coupon_bp)

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points; for a forward start, the forward spread."""
        return self._out(self._spread_bp)

    def risk(self, style: RiskStyle = "cdsw") -> "CurveRisk[Size]":
        """Return the changes in principal when the curve's quotes move and it is solved again."""
        return CurveRisk(self, style)

    def _take(self, rows: Rows) -> "Valuation":
        fixed = rows(self._recovery) if self._recovery_is_fixed else None
        request, rates, credit = self._request_for(rows), self._rates, rows(self._credit)
        if isinstance(rates, DailyRates):  # the rows have fewer grids, numbered anew
            picked, own = rows(Coded(rates.codes, rates.levels)), credit._rates
            if isinstance(own, DailyRates):
                rates = same_days_in(picked, own)
            else:  # a row without rates has failed, so any will do
                rates = picked.levels[0] or RateCurve.flat(credit.trade_date, 0)
            request.trades = ResolvedTrades(request.trades.contract, rates, request.trades.model, [])
        return Valuation(request, rates, credit, fixed)

    @property
    def _curve_names(self) -> Frame:
        return self._credit._row_labels

    @lazy
    def _legs(self) -> Legs:
        trades, hazards = self._request.trades, self._credit._hazards
        return hazards.legs(trades.groups, trades.group, hazards.name, self._request.threads)

    @lazy
    def _spread_bp(self) -> Real:
        legs, recovery = self._legs, self._paid_recovery
        if not self._request.shape and legs.annuity > 0:  # no division by zero to silence
            return 1e4 * (1 - recovery) * legs.protection / legs.annuity
        return par_spread_bp(Legs(np.asarray(legs.protection), np.asarray(legs.annuity)), recovery)

    @lazy
    def _quotes(self) -> CreditQuotes:
        return self._credit._quotes_on(self._rates)

    def _hazard_rate(self) -> Real:
        trades = self._request.trades
        return self._log_survival(trades.maturity) * 365 / np.minimum(trades.trade_day - trades.maturity, -1)

    def _annuity(self) -> Real:
        return self._legs.annuity

    def _protection(self) -> Real:
        return (1 - self._paid_recovery) * self._legs.protection

    def _log_survival(self, days: Whole) -> Real:
        hazards = self._credit._hazards
        return hazards.log_survival(np.maximum(days, hazards.trade_day_of(hazards.name)), hazards.name)

    def _points_under(self, shock: Shock) -> Real:
        return self._revalued(shock)[0]

    def _revalued(self, shock: Shock) -> tuple[Floats, Bools]:
        """Return the points upfront after a move of the market, and for each curve whether it was floored."""
        points, floored = self._on_moved_curves(shock)
        return points if self._credit._quotes is not None else points + self._refit_error, floored

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """A bump of one pillar or one rate does not affect shorter trades, so those are not valued again."""
        if any(bump.up.only is None for bump in bumps):
            return super()._changes(bumps)
        trades, threads = self._request.trades, self._request.threads
        pairs = Pairs.among(self._distinct.of_name, trades.group, trades.groups)
        unmoved = self._market_under(Shock())
        unmoved_legs = pairs.legs(unmoved, threads)
        per_protection = 100 * (1 - self._paid_recovery) * self._size
        per_annuity = self._coupon_bp / 100 * self._size
        changes: list[Real] = []
        for bump in bumps:
            up, down = bump.up, bump.down
            after, before = self._market_under(up), self._market_under(down) if down else unmoved
            first = int(pairs.maturity.searchsorted(after.same_until(before), "right"))
            old_legs = pairs.legs(before, threads, first) if down else unmoved_legs[:, first:]
            moves = np.zeros(unmoved_legs.shape)
            moves[:, first:] = (pairs.legs(after, threads, first) - old_legs) * bump.weight
            protection, annuity = moves.take(pairs.of_row, axis=1)
            changes.append(protection * per_protection - annuity * per_annuity + 0.0)
        return changes

    def _hazards_under(self, shock: Shock) -> Hazards:
        """Return every curve after a move of the market."""
        hazards = self._market_under(shock).hazards
        return hazards.pick(self._distinct.of_name) if self._credit.shape else hazards

    @lazy
    def _distinct(self) -> DistinctQuotes:
        """A book repeats each name's curve for all its trades. A move solves each distinct curve once."""
        return self._quotes.distinct()

    @lazy
    def _refit_error(self) -> Real:
        """A curve without quotes is moved through its par spreads, which may not reproduce it exactly.

        This is the difference in points with no move at all. It is added back, so that it does not count as risk.
        """
        return self._points - self._on_moved_curves(Shock())[0]

    def _market_under(self, shock: Shock) -> MovedMarket:
        """Return the rates and the distinct credit curves after a move."""
        rates, quotes = self._rates._shifted(shock.rate_bp, shock.only), self._distinct.quotes
        if shock.rate_bp:
            each_day = zip(*map(curves_of, (quotes.rates, self._rates, rates)), strict=True)
            curves = [new if own is old else _moved_with(own, old, shock) for own, old, new in each_day]
            moved = quotes.rates.with_curves(curves) if isinstance(quotes.rates, DailyRates) else curves[0]
            quotes = replace(quotes, rates=moved or quotes.rates)
        on_curve = shock._replace(rate_bp=0, only=None) if shock.rate_bp else shock
        hazards, floored = quotes.moved_curves(on_curve, self._request.threads)
        trades = self._request.trades.on_curves(curves_of(rates)) if shock.rate_bp else self._request.trades
        return MovedMarket(rates, hazards, trades.groups, floored)

    def _on_moved_curves(self, shock: Shock) -> tuple[Floats, Bools]:
        trades, market, name = self._request.trades, self._market_under(shock), self._distinct.of_name
        legs = market.hazards.legs(market.groups, trades.group, name, self._request.threads)
        recovery = self._recovery if self._recovery_is_fixed else shock.recoveries(self._recovery)
        paid = trades.contract._paid_recovery(recovery)
        points = np.array(np.broadcast_to(points_upfront(legs, paid, self._coupon_bp), self.shape))
        # A bump of one pillar only measures a slope, so survival above 1 does not fail it.
        if shock.only is None:
            above_one = market.hazards.beyond_survival("maturity", trades.maturity, name).rows
            np.copyto(points, np.nan, where=above_one)
        return points, np.asarray(market.floored[name] if self._credit.shape else market.floored)


def _moved_with(own: RateCurve | None, market: RateCurve | None, shock: Shock) -> RateCurve | None:
    """A move of the market's rates changes a credit curve's own only if the two are the same."""
    return own._shifted(shock.rate_bp, shock.only) if own and market and own._nodes == market._nodes else own


def _report_curves(credit: CreditCurve, maturity: Whole, faults: list[Fault]) -> None:
    """Fail the rows whose curve could not be built, or whose survival passes 1 by the maturity."""
    hazards = credit._hazards
    if credit._problems is not None:
        reasons = [reason and f"has no curve: {reason}" for reason in np.ravel(credit._problems)]
        report_levels("credit", hazards.name, reasons, faults)
    report(faults, hazards.beyond_survival("maturity", maturity, hazards.name))


class CurveRisk(Risk[Size]):
    """The risks of a quote, with all of a curve's quotes moved together, and one at a time in buckets."""

    _priced: "Valuation[Any]"

    @lazy
    def spread_bucket_dates(self) -> Dates:
        """The curve's `dates`; or if it has no quotes and more than 50 dates, some of them, evenly spaced."""
        return to_dates(self._priced._quotes.days)

    @lazy
    def spread_dv01_buckets(self) -> Floats:
        """For each pillar's spread one basis point wider. The last axis follows `spread_bucket_dates`."""
        pillars = range(self.spread_bucket_dates.shape[-1])
        return self._stack("spread_dv01_buckets", [Bump(Shock(spread_bp=1, only=at)) for at in pillars])

    @lazy
    def ir_dv01_buckets(self) -> Floats:
        """For each rate one basis point higher. The last axis follows the rates' `quotes`, or their `dates`.

        In a panel it follows each row's own rates, and is 0 beyond their last.
        """
        positions = range(most_nodes(curves_of(self._priced._rates)))
        bumps = [Bump(Shock(rate_bp=1, only=at), Shock(rate_bp=-1, only=at)) for at in positions]
        return self._stack("ir_dv01_buckets", bumps)

    @number_figure
    def jump_to_default(self) -> Real:
        """The gain on a default now; the valuation's `default_exposure`."""
        return cast(Real, self._priced.default_exposure)

    def _more_columns(self: "CurveRisk[Any]") -> dict[str, Real]:
        spreads = by_pillar_tenor(self._priced._credit, self.spread_bucket_dates, self.spread_dv01_buckets)
        rates = by_rate_tenor(self._priced._rates, self.ir_dv01_buckets)
        columns: dict[str, Real] = {"jump_to_default": self.jump_to_default}
        columns |= {f"spread_dv01_{tenor}": each for tenor, each in spreads.items()}
        return columns | {f"ir_dv01_{tenor}": each for tenor, each in rates.items()}

    def _stack(self, field: str, bumps: list[Bump]) -> Floats:
        changes = self._changes(bumps)
        return read_only(np.stack([self._amount(field, change) for change in changes], axis=-1))


@overload
def value(
    contract: Contract[One], rates: AnyRates, credit: CreditCurve[One], **given: "Unpack[_Keywords[Number]]"
) -> Valuation[One]: ...
@overload
def value(
    contract: Contract, rates: AnyRates, credit: CreditCurve, **given: "Unpack[_Keywords[NumberOrMany]]"
) -> Valuation[Many]: ...
def value(
    contract: Contract,
    rates: AnyRates,
    credit: CreditCurve,
    *,
    recovery: NumberOrMany | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "Valuation[Any]":
    """Value contracts on credit curves. The contract's shape broadcasts with the curves'.

    So n contracts on n curves pair off, and contracts of shape (k, 1) on n curves give (k, n). Contracts
    whose names are the curves' in another order are refused; `credit[names]` puts curves in any order.

    Args:
        rates: the curve of the credit curves' day, or a `RateHistory`, which a panel needs.
        recovery: a fixed recovery for the payment on default. If left out, the one that was given to the
            curve is used; or else the contract's, at which the curve is then solved; or else 0.4.
        model: if left out, the one that the curve was bootstrapped with.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
        threads: the number of threads for a large call. It does not change the result.
    """
    if type(contract) is not Contract:
        read_contract("contract", contract)
    market = rates_for(rates, credit)
    raises, faults = must_raise(errors), [*contract._faults]
    threads = read_threads(threads)
    fixed = None if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults)
    shape, labelled = contract._shape, None
    if shape or credit.shape or type(fixed) is np.ndarray:
        if labelled := contract._check_labels({"recovery": recovery}):
            check_names(labels := along_lists(labelled, {}), "the curves are", credit._names)
            check_row_dates(labels, "trade_date", credit._day)
        _check_pairs(contract._name, credit._names)
        shape = contract._shape_with({"credit": credit._hazards.name, "recovery": fixed})
    if contract._recovery is not None:
        credit = credit._at_recovery(contract._recovery, threads)
    if fixed is not None and (own := contract._fixed_recovery) is not None:
        why = "is given, but the contract has a fixed_recovery of {:.12g}; keep one"
        report(faults, Fault("recovery", ~np.isnan(own), why, (own,)))
    if isinstance(market, DailyRates):
        market = market.recoded(np.asarray(credit._hazards.grid))
    trades = ResolvedTrades(
        contract, market, credit._terms.model if model is None else read_model(model), faults
    )
    request = PricingRequest(shape, trades, faults, raises, threads)
    return Valuation(request, market, credit, fixed)._labelled_by(labelled)


def _check_pairs(contracts: Text | None, curves: Text | None) -> None:
    """Contracts and curves pair by position. Refuse or warn if their names show that the order is wrong."""
    if not isinstance(contracts, np.ndarray) or not isinstance(curves, np.ndarray) or not contracts.size:
        return
    for names in contracts.reshape(-1, contracts.shape[-1]) if contracts.shape[-1:] == curves.shape else ():
        if (at := first_misplaced(names, curves, crossed=False)) is not None:
            message = (
                f"name[{at}] is {shown(names[at])}, which has a curve of its own here, but the curve in its place "
                f"is {shown(curves[at])}; they pair by position, so pick the curves with credit[contract.name]"
            )
            if first_misplaced(names, curves, crossed=True) is not None:
                raise InputError(message, field="name")
            warn(message)
