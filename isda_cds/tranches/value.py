"""Tranches and baskets valued at given correlations, with their screens and their plot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, overload

import numpy as np

from isda_cds._frozen import PerRow, lazy, number_figure
from isda_cds._inputs.arrays import shaped, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import Fault, report
from isda_cds._inputs.values import COUPON, Range, exactly_one, read_number, read_numbers
from isda_cds._kernel.columns import encode
from isda_cds._types import Bools, Errors, Floats, Indices, Many, Number, NumberOrMany, One, Real, Size
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Legs, par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Amounts, amount_lines, contract_label, deal_lines, rates_line
from isda_cds.pricing.valuation import _Settings
from isda_cds.report.display import Lines, Screen, Table, cell
from isda_cds.report.frames import Rows
from isda_cds.report.plots import plot_tranches
from isda_cds.tranches.copula import CORRELATION, Layers, NthDefaults, Paths
from isda_cds.tranches.correlations import BaseCorrelations
from isda_cds.tranches.risk import TrancheRisk
from isda_cds.tranches.tranche import Tranche, pool_contract_faults, read_pool, read_tranche, strikes_label

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Unpack

    from isda_cds._types import NumberT, PathLike
    from isda_cds.tranches.tranche import PoolMarket

    class _Basket(_Settings, Generic[NumberT]):
        n: NumberT
        correlation: NumberT


_FIGURES = (
    *("trade_date", "rates_date", "currency", "maturity", "accrual_start", "settlement_date", "coupon_bp"),
    *("par_spread_bp", "points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount"),
    *("market_value", "risky_annuity", "pv01", "protection_leg", "premium_leg", "expected_loss"),
)
_FORMATS = {
    "coupon_bp": "g",
    "points_upfront": ".6f",
    "par_spread_bp": ".4f",
    "expected_loss": ".6f",
    "cash_amount": ",.0f",
}
_ARBITRAGE = (
    "Arbitrage: at these correlations the expected loss is negative, falls in time or passes the notional. "
    "The figures are the model's, and nothing was clamped."
)
_FAR_SCALE = 2  # well beyond any basis between an index and its members
_MOST_LINES, _MOST_STEPS = 6, 200  # in a plot


class PoolValue(Amounts[Size]):
    """What tranches and baskets have in common. Points and legs are per unit of outstanding notional."""

    _market: PoolMarket
    _row: Indices  # each row's position among the distinct rows, which the next four fields have
    _group: Indices
    _place: Indices
    _payoff: Layers | NthDefaults
    _paths: Paths
    _legs: Legs

    def _distinct_rows(self, market: PoolMarket, columns: list[Real], harmless: list[float]) -> Floats:
        """Return the columns' distinct rows, so that trades that differ only in size or coupon are priced once.

        Failed rows may hold any number, so they are priced on `harmless` values.
        """
        self.__dict__.update(_market=market, _request=market.request, _dates=market.dates)
        table = np.empty((*self.shape, len(columns) + 1))
        for at, column in enumerate([market.request.trades.group, *columns]):
            table[..., at] = column
        if self._faults:
            table[self._failed, 1:] = harmless
        row, distinct = encode(table.view(f"V{8 * table.shape[-1]}")[..., 0])
        found: Floats = distinct.view(np.float64).reshape(-1, table.shape[-1]).T
        group = found[0].astype(np.intp)
        self.__dict__.update(_row=row, _group=group, _place=market.grid.place[group])
        return found[1:]

    def _price_payoff(self, payoff: Layers | NthDefaults) -> None:
        paths = payoff.paths(self._market.copula, self._place)
        legs = Legs(*self._market.grid.legs(self._group, paths)[:, self._row])
        coupon_bp = self.contract._coupon_bp
        if coupon_bp is None:  # struck at par
            has_periods = self._request.trades.per_row(self._dates.periods) > 0
            coupon_bp = np.where(has_periods, par_spread_bp(legs, 0), 0.0)
        self.__dict__.update(_payoff=payoff, _paths=paths, _legs=legs, _coupon_bp=self._out(coupon_bp))
        self.__dict__["_points"] = points_upfront(legs, 0, self._coupon_bp)

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points."""
        return self._out(par_spread_bp(self._legs, 0))

    @number_figure
    def expected_loss(self) -> Real:
        """Up to the maturity, undiscounted, as a fraction of the notional that is outstanding today."""
        return self._out(self._paths[0, self._row, -1])

    def risk(self, index_coupon_bp: Number | None = None) -> TrancheRisk[Size]:
        """Return the risks. Delta is to an index at `index_coupon_bp`, or if left out at the contract's coupon."""
        if index_coupon_bp is None:
            return TrancheRisk(self)
        return TrancheRisk(self, read_number("index_coupon_bp", index_coupon_bp, COUPON))

    def _annuity(self) -> Real:
        return self._legs.annuity

    def _protection(self) -> Real:
        return self._legs.protection

    def _points_on(self, paths: Paths) -> Floats:
        """Return the points upfront on other paths, with the members along a last axis if the paths have them."""
        legs = Legs(*self._market.grid.legs(self._group, paths)[:, self._row])
        coupon_bp = np.asarray(self._coupon_bp)
        return points_upfront(legs, 0, coupon_bp[..., None] if paths.ndim > 3 else coupon_bp)

    def _market_for(self, rows: Rows) -> PoolMarket:
        return self._market.pool.market(rows(self.contract), rows.shape, rows(self._faults))

    def _screen(self: PoolValue[Any], what: str, own: Lines, risk: TrancheRisk, note: str = "") -> Screen:
        pool = self._market.pool
        market = [
            ("Trade date", cell(self.trade_date)),
            rates_line(pool.rates),
            ("Members", f"{len(pool.shares):,}"),
            *own,
            ("Par spread (bp)", cell(self.par_spread_bp, ".4f")),
            ("Expected loss", cell(self.expected_loss, ".4%")),
        ]
        risks = [*risk._lines(), ("Risky annuity", cell(self.risky_annuity, ".6f"))]
        sections = {"Deal": deal_lines(self), "Market": market, "Result": amount_lines(self), "Risk": risks}
        title = f"{contract_label(self._request.trades)} {what}, one-factor Gaussian copula"
        return Screen(title.strip(), sections, f"{note} {pool.rates.caveat}".strip())


class TrancheValue(PoolValue[Size]):
    """Tranches priced on their members' curves. `value_tranche` makes it.

    Points, price, spread and annuity are per unit of the notional that is outstanding today, and amounts are on
    that notional. Amounts are positive when the holder pays, as a quote's are. `tranche` is what was priced.
    """

    _FIELDS = (
        *("attach", "detach", *_FIGURES),
        *("factor", "attach_correlation", "detach_correlation", "arbitrage", "status"),
    )

    tranche: Tranche
    _at_attach: Real
    _at_detach: Real
    _payoff: Layers

    def __init__(self, market: PoolMarket, tranche: Tranche, at_attach: Real, at_detach: Real) -> None:
        self.__dict__.update(tranche=tranche, _at_attach=at_attach, _at_detach=at_detach)
        columns = [tranche._lower, tranche._upper, at_attach, at_detach]
        rows = self._distinct_rows(market, columns, harmless=[0, 1, 0, 0])
        self._price_payoff(market.pool.layers(rows[:2], rows[2:]))

    @number_figure
    def attach(self) -> Real:
        """The lower strike, as a fraction of the original pool."""
        return shaped(self.shape, self.tranche._attach)

    @number_figure
    def detach(self) -> Real:
        """The upper strike."""
        return shaped(self.shape, self.tranche._detach)

    @number_figure
    def factor(self) -> Real:
        """The fraction of the original notional that is outstanding."""
        return self._out(self.tranche._outstanding)

    @number_figure
    def attach_correlation(self) -> Real:
        """The correlation that was used at the lower strike."""
        return self._out(self._at_attach)

    @number_figure
    def detach_correlation(self) -> Real:
        """The correlation that was used at the upper strike."""
        return self._out(self._at_detach)

    @PerRow[bool, Bools]
    def arbitrage(self) -> bool | Bools:
        """True if the expected loss is negative, falls in time or passes 1, by over 1e-6. Nothing is clamped."""
        lost = self._paths[0]  # it starts at 0, so a negative loss has fallen
        impossible = (np.maximum.accumulate(lost, axis=1) - lost > 1e-6) | (lost > 1 + 1e-6)
        flags = np.where(self._failed, False, impossible.any(axis=1)[self._row])
        return flags if self.shape else bool(flags)

    def plot(self, path: PathLike | None = None) -> Figure:
        """Draw the correlations by strike and the pool's loss at each, save that if given a path, and return it."""
        return _plot(self, path)

    @lazy
    def _size(self) -> Real:
        return self.contract._side * self._out(self.contract._notional) * self._out(self.tranche._outstanding)

    def _terms(self: TrancheValue[Any]) -> dict[str, Any]:
        return super()._terms() | {"attach": self.attach, "detach": self.detach}

    def _take(self, rows: Rows) -> TrancheValue:
        return TrancheValue(self._market_for(rows), *rows((self.tranche, self._at_attach, self._at_detach)))

    def _display(self: TrancheValue[Any], index_coupon_bp: Real | None = None) -> Screen | Table:
        if self.shape or self._faults:
            flags = {"arbitrage": ""} if np.any(self.arbitrage) else {}
            return self._excerpt("tranche", {"attach": "g", "detach": "g", **_FORMATS, **flags})
        own = [("Correlation", f"{self._at_detach:.6g}")]
        if self._at_attach != self._at_detach:
            own = [("Base correlations", f"{self._at_attach:.6g}, {self._at_detach:.6g}")]
        if self.tranche._surviving < 1:
            own.append(("Realised loss", f"{self.tranche._realised_loss:.10g}"))
            own.append(("Realised recovery", f"{self.tranche._realised_recovery:.10g}"))
            own.append(("Tranche factor", f"{self.factor:.10g}"))
        what = f"{strikes_label(self.attach, self.detach)} tranche"
        return self._screen(
            what, own, TrancheRisk(self, index_coupon_bp), _ARBITRAGE if self.arbitrage else ""
        )


class BasketValue(PoolValue[Size]):
    """Nth-to-default baskets priced on their members' curves. `value_basket` makes it.

    Amounts are positive when the holder pays, as a quote's are.
    """

    _FIELDS = (*_FIGURES, "default_probability", "status")

    _n: Real
    _correlation: Real

    def __init__(self, market: PoolMarket, n: Real, correlation: Real) -> None:
        self.__dict__.update(_n=n, _correlation=correlation)
        rows = self._distinct_rows(market, [n, correlation], harmless=[1, 0])
        self._price_payoff(NthDefaults(1 - market.pool.recovery, rows[0], rows[1:]))

    @number_figure
    def default_probability(self) -> Real:
        """The probability of n defaults or more by the maturity, as a fraction."""
        return self._out(1 - self._paths[1, self._row, -1])

    def _terms(self) -> dict[str, Any]:
        return super()._terms() | {"n": self._n, "correlation": self._correlation}

    def _take(self, rows: Rows) -> BasketValue:
        return BasketValue(self._market_for(rows), rows(self._n), rows(self._correlation))

    def _display(self: BasketValue[Any]) -> Screen | Table:
        if self.shape or self._faults:
            return self._excerpt("basket", {"n": "g", "correlation": "g", **_FORMATS})
        own = [("Correlation", f"{self._correlation:.6g}")]
        own.append(("Default probability", cell(self.default_probability, ".4f")))
        what = f"Basket on default {self._n:g} of {len(self._market.pool.shares)}"
        return self._screen(what, own, self.risk())


@overload
def value_tranche(
    tranche: Tranche[One],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = ...,
    *,
    correlation: Number | None = ...,
    base_correlation: tuple[Number, Number] | BaseCorrelations | None = ...,
    **settings: Unpack[_Settings],
) -> TrancheValue[One]: ...
@overload
def value_tranche(
    tranche: Tranche | list[Tranche] | tuple[Tranche, ...],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = ...,
    *,
    correlation: NumberOrMany | None = ...,
    base_correlation: tuple[NumberOrMany, NumberOrMany] | BaseCorrelations | None = ...,
    **settings: Unpack[_Settings],
) -> TrancheValue[Many]: ...
def value_tranche(
    tranche: Tranche | list[Tranche] | tuple[Tranche, ...],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    correlation: NumberOrMany | None = None,
    base_correlation: tuple[NumberOrMany, NumberOrMany] | BaseCorrelations | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> TrancheValue[Any]:
    """Value tranches of one pool under the one-factor Gaussian copula. Correlations broadcast with the tranches.

    Args:
        tranche: a `Tranche`, or a list of single ones.
        members: a curve for each member that has not defaulted, with its own recovery; at most 5,000.
        weights: their fractions of the original pool, which add up to 1 less `realised_loss` and
            `realised_recovery`. Equal if left out.
        correlation, base_correlation: one of them: a fraction from 0 to 0.99; or a tuple of those, (at attach,
            at detach), or `BaseCorrelations`.
        model, errors, threads: as in `value`.
    """
    tranche = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, tranche.contract, weights, model, errors, threads)
    exactly_one({"correlation": correlation, "base_correlation": base_correlation})
    pair = base_correlation
    if isinstance(pair, BaseCorrelations):
        pair = pair._at(tranche._attach), pair._at(tranche._detach)
    if (
        isinstance(pair, tuple) and len(pair) == 2
    ):  # a list could as well hold one correlation for each tranche
        given = {"base_correlation at attach": pair[0], "base_correlation at detach": pair[1]}
    elif correlation is not None and not isinstance(correlation, BaseCorrelations):
        given = {"correlation": correlation}
    else:
        raise InputError(
            "base_correlation must be the tuple (at attach, at detach), or a whole BaseCorrelations, such as "
            "base_correlations returns; correlation must be numbers, which are used at both strikes",
            field="correlation" if pair is None else "base_correlation",
        )
    tranche.contract._check_labels(given)
    labelled = shared_index(given, tranche._series_index)
    faults: list[Fault] = []
    columns = {name: read_numbers(name, each, CORRELATION, faults) for name, each in given.items()}
    market = pool.tranche_market(tranche, columns, faults)
    correlations = list(columns.values())
    return TrancheValue(market, tranche, correlations[0], correlations[-1])._labelled_by(labelled)


@overload
def value_basket(
    contract: Contract[One], rates: RateCurve, members: CreditCurve[Many], **terms: Unpack[_Basket[Number]]
) -> BasketValue[One]: ...
@overload
def value_basket(
    contract: Contract, rates: RateCurve, members: CreditCurve[Many], **terms: Unpack[_Basket[NumberOrMany]]
) -> BasketValue[Many]: ...
def value_basket(
    contract: Contract,
    rates: RateCurve,
    members: CreditCurve[Many],
    *,
    n: NumberOrMany,
    correlation: NumberOrMany,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> BasketValue[Any]:
    """Value baskets that pay the whole notional's loss on the nth member to default, and then end.

    Args:
        contract: the maturity, coupon, notional, side and schedule. It broadcasts with `n` and `correlation`.
        members: a curve for each member that has not defaulted, with its own recovery.
        n: 1 for first to default, counted from today.
        correlation: of the one-factor Gaussian copula, from 0 to 0.99.
        model, errors, threads: as in `value`.
    """
    contract = read_contract("contract", contract)
    pool = read_pool(rates, members, contract, None, model, errors, threads)
    faults = [*contract._faults, *pool_contract_faults(contract)]
    labelled = contract._check_labels({"n": n, "correlation": correlation})
    advice = f"it must be a whole number from 1 to the number of members, {len(members):,}"
    rank = read_numbers("n", n, Range(1, len(members), advice), faults)
    report(faults, Fault("n", np.floor(rank) < rank, "is {:.12g}; " + advice, (rank,)))
    correlations = read_numbers("correlation", correlation, CORRELATION, faults)
    shape = contract._shape_with({"n": rank, "correlation": correlations})
    return BasketValue(pool.market(contract, shape, faults), rank, correlations)._labelled_by(labelled)


def doubts(results: Iterable[TrancheValue[Any]], epsilon: float | None) -> list[str]:
    """Return warnings about priced tranches, and about the scale that took their members to the index."""
    rows = (row for each in results for row in np.broadcast(each.attach, each.detach, each.arbitrage))
    found = [f"{strikes_label(low, high)} tranche. {_ARBITRAGE}" for low, high, flag in rows if flag]
    if epsilon is not None and not 1 / _FAR_SCALE <= epsilon <= _FAR_SCALE:
        found.append(
            f"the members' hazard rates had to be multiplied by {epsilon:.3g}; check that the quote is "
            "the index's, not the tranche's, and that the members are its own"
        )
    return found


def _plot(priced: TrancheValue[Any], path: PathLike | None) -> Figure:
    """Draw the rows that were priced, at the longest of their maturities."""
    pool, good = priced._market.pool, ~np.broadcast_to(priced._failed, priced.shape)
    columns = priced.tranche._realised_loss, priced.tranche._surviving, priced._request.trades.maturity
    loss, surviving, maturity = (np.broadcast_to(each, good.shape)[good] for each in columns)
    if not len(loss) or np.ptp(loss) or np.ptp(surviving):
        raise InputError("a plot needs priced tranches, all with one realised loss", field="tranche")
    layers = priced._payoff
    pairs = np.array([layers.strikes, layers.correlation])[..., priced._row[good]].reshape(2, -1)
    has_effect = (pairs[0] > 0) & (pairs[0] < 1)
    strikes, correlations = np.unique(pairs[:, has_effect] if has_effect.any() else pairs, axis=1)
    copula = pool.copula(np.array([maturity.max()], np.int32))
    largest = min(pool.losses.sum(), max(1.5 * strikes.max(), 4 * copula.probability[0] @ pool.losses))
    step = pool.losses.mean() * max(1, np.ceil(largest / pool.losses.mean() / _MOST_STEPS))
    caps, drawn, chances = step * np.arange(np.ceil(largest / step) + 2), np.unique(correlations), {}
    for each in drawn[np.unique(np.linspace(0, len(drawn) - 1, _MOST_LINES).round().astype(int))]:
        # The slope of the capped mean is the probability of passing the cap.
        beyond = np.diff(copula.capped_mean(pool.losses, caps, np.full(len(caps), each))[:, 0]) / step
        chances[float(each)] = -np.diff(beyond, prepend=1)
    title = f"{len(pool.shares):,} members, from {to_date(pool.rates._day)} to {to_date(maturity.max())}"
    strikes, losses = (loss[0] + surviving[0] * each for each in (strikes, caps[:-1]))
    return plot_tranches(title, strikes, correlations, losses, chances, path)
