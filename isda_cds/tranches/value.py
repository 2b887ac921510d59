"""Tranches and baskets valued at given correlations, with their screens and their plot."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Generic, cast, overload

import numpy as np

from isda_cds._frozen import PerRow, lazy, number_figure
from isda_cds._inputs.arrays import shaped, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import Fault, report
from isda_cds._inputs.values import Range, exactly_one, read_numbers
from isda_cds._types import Bools, Errors, Floats, Many, Number, NumberOrMany, One, Real, Size
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Legs, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.valuation import _Settings
from isda_cds.report.display import Screen, Table, cell
from isda_cds.report.frames import Rows
from isda_cds.report.plots import plot_tranches
from isda_cds.tranches.copula import CORRELATION, Copula, Grid, Layers, NthDefaults
from isda_cds.tranches.correlations import BaseCorrelations
from isda_cds.tranches.pool_value import PoolValue, TrancheRisk, _column
from isda_cds.tranches.tranche import (
    NOTHING,
    Tranche,
    pool_contract_faults,
    read_pool,
    read_tranche,
    strikes_label,
)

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
        note = _ARBITRAGE if self.arbitrage else ""
        return self._screen(what, own, TrancheRisk(self, index_coupon_bp), note)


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
    # A list is no pair, since it could as well hold one correlation for each tranche.
    if isinstance(pair, tuple) and len(pair) == 2:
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


# For a book: tranches on moved markets.


def changes_on(
    priced: TrancheValue[Any], grid: Grid, log_survival: Floats, recovery: Floats, final_price: Floats
) -> Floats:
    """Return the change in principal, with any payment, by tranche and market. It is NaN where a curve is unusable.

    Args:
        grid: the legs' weights on the markets' rates.
        log_survival: a table of (markets, the grid's days, members). All share one pass of the copula.
        recovery, final_price: of each member. The final price is NaN unless the member defaults now.
    """
    shares, base, lives = priced._market.pool.shares, priced._market.copula, np.isnan(final_price)
    lost, surviving = shares[~lives] @ (1 - final_price[~lives]), 1 - shares[~lives].sum()
    attach, detach = strikes = priced._payoff.strikes
    payment = (np.clip(lost, attach, detach) - attach) / (detach - attach)
    moved = np.clip(strikes - lost, 0, surviving)
    is_left = moved[1] - moved[0] > NOTHING
    legs = np.zeros((2, len(attach), len(log_survival)))
    if is_left.any():
        pool = priced._market.pool._replace(shares=shares[lives] / surviving, recovery=recovery[lives])
        layers = pool.layers(moved[:, is_left] / surviving, priced._payoff.correlation[:, is_left])
        # Each market's days follow those of the market before.
        stacked = log_survival[..., lives].reshape(-1, len(pool.shares))
        place = priced._place[is_left, :, None] + len(grid.days) * np.arange(len(log_survival))
        copula = Copula(0 - np.expm1(np.nan_to_num(stacked)), base.units.among(lives), base.threads)
        paths = layers.paths(copula, place.reshape(len(place), -1)).reshape(2, *place.shape)
        is_sound = np.isfinite(stacked.sum(axis=1))[place].all(axis=1)
        factor = ((moved[1] - moved[0]) / (detach - attach))[is_left, None]
        legs[:, is_left] = np.where(is_sound, factor * grid.legs(priced._group[is_left], paths), np.nan)
    points = points_upfront(Legs(*legs[:, priced._row]), 0, _column(priced._coupon_bp))
    points += _column(100 * payment[priced._row] - priced._points)
    return points * _column(priced._out(priced._size / 100))


def member_changes(risk: TrancheRisk[Any], shifts: Floats) -> Floats:
    """Return each member's part of the change in principal for small bumps, by tranche, bump and member.

    `shifts` move the log of survival, by bump, day and member. The parts add up to the change for all members.
    """
    priced = cast("TrancheValue[Any]", risk._priced)
    _, pool, _, grid, copula = priced._market
    bumped, is_felt = pool.log_survival(grid.days) + shifts, np.any(shifts != 0, axis=(1, 2))
    whole = np.zeros((*priced.shape, len(shifts)))
    if is_felt.any():
        no_default = np.full(len(pool.shares), np.nan)
        whole[..., is_felt] = changes_on(priced, grid, bumped[is_felt], pool.recovery, no_default)
    # On each day, a member's effect is all but linear in its probability of default.
    wider, rises = risk._wider.probability - copula.probability, -np.expm1(bumped) - copula.probability
    ratios = np.divide(rises, wider, out=np.zeros(shifts.shape), where=(wider != 0) & (shifts != 0))
    alone = [priced._points_on(risk._member_paths[0] * each) for each in ratios[:, priced._place]]
    return adding_up(risk._member_amounts(np.array(alone)).swapaxes(0, -2), whole)


def adding_up(parts: Floats, whole: Floats) -> Floats:
    """Members that move together change a tranche by a little more or less than their sum. Share that out by size."""
    total = np.abs(parts).sum(axis=-1, keepdims=True)
    weights = np.divide(np.abs(parts), total, out=np.zeros(parts.shape), where=total > 0)
    return np.asarray(parts + weights * _column(whole - parts.sum(axis=-1)))
