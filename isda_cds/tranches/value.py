"""Tranches and baskets valued at given correlations."""

from typing import TYPE_CHECKING, TypeAlias, TypedDict, TypeVar, overload

import numpy as np

from isda_cds._frozen import PerRow, inner, lazy, number_figure
from isda_cds._inputs.arrays import shaped, shared_index
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import COUPON, Range, read_number, read_numbers
from isda_cds._types import (
    Bools,
    Errors,
    Many,
    Number,
    NumberOrMany,
    One,
    PathLike,
    Real,
    Size,
)
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.report.display import Screen, Table
from isda_cds.report.tranche_plot import plot_tranches
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.distribution import picture_of
from isda_cds.tranches.payoffs import Layers, NthDefaults, Payoff
from isda_cds.tranches.pool import Pool, read_pool
from isda_cds.tranches.priced import Market, PricedBasket, PricedPool, PricedTranche, Settings, open_market
from isda_cds.tranches.risk import PoolRisks, TrancheRisk
from isda_cds.tranches.screen import display_basket, display_tranche
from isda_cds.tranches.skew import BaseCorrelations
from isda_cds.tranches.tranche import Tranche, TrancheTerms, check_pool_contract, read_tranche

if TYPE_CHECKING:
    from typing import Any

    from matplotlib.figure import Figure
    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract
    from isda_cds.tranches.tranche import AnyTranche, OneOrList

Kind = TypeVar("Kind", bound=Payoff, covariant=True)
Pair: TypeAlias = tuple[NumberOrMany, NumberOrMany]
_FIGURES = (
    *("trade_date", "rates_date", "currency", "maturity", "accrual_start", "settlement_date", "coupon_bp"),
    *("par_spread_bp", "points_upfront", "price", "principal", "accrued_days", "accrued", "cash_amount"),
    *("market_value", "risky_annuity", "pv01", "protection_leg", "premium_leg", "expected_loss"),
)


class PoolFigures(PricedPool[Kind, Size]):
    """What tranches and baskets have in common."""

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points."""
        return self._out(self._spread_bp)

    @number_figure
    def expected_loss(self) -> Real:
        """Up to the maturity, undiscounted, as a fraction of the notional that is outstanding today."""
        return self._out(self._expected_loss())

    def risk(self, index_coupon_bp: Number | None = None) -> TrancheRisk[Size]:
        """Return the risks. Delta is to an index at `index_coupon_bp`, or if left out at the contract's coupon."""
        coupon_bp = (
            None if index_coupon_bp is None else read_number("index_coupon_bp", index_coupon_bp, COUPON)
        )
        return TrancheRisk(PoolRisks(self, coupon_bp))


class TrancheValue(PoolFigures[Layers, Size], PricedTranche[Size]):
    """Tranches priced on their members' curves. `value_tranche` makes it.

    Points, price, spread and annuity are per unit of the notional that is outstanding today, and amounts are on
    that notional. Amounts are positive when the holder pays, as a quote's are.
    """

    _FIELDS = (
        *("attach", "detach", *_FIGURES),
        *("factor", "attach_correlation", "detach_correlation", "arbitrage"),
    )

    @lazy
    def tranche(self) -> "AnyTranche":
        """The tranche that was priced."""
        return Tranche(self._terms)

    @number_figure
    def attach(self) -> Real:
        """The lower strike, as a fraction of the original pool."""
        return shaped(self.shape, self._terms.attach)

    @number_figure
    def detach(self) -> Real:
        """The upper strike."""
        return shaped(self.shape, self._terms.detach)

    @number_figure
    def factor(self) -> Real:
        """The fraction of the original notional that is outstanding."""
        return self._out(self._outstanding)

    @number_figure
    def attach_correlation(self) -> Real:
        """The correlation that was used at the lower strike."""
        return self._out(self._at_attach)

    @number_figure
    def detach_correlation(self) -> Real:
        """And at the upper one."""
        return self._out(self._at_detach)

    @PerRow[bool, Bools]
    def arbitrage(self) -> bool | Bools:
        """True if the expected loss is negative, falls in time or passes 1, by over 1e-6. Nothing is clamped."""
        flags = self._arbitrage()
        return np.broadcast_to(flags, self.shape) if self.shape else bool(flags)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the correlations by strike and the pool's loss at each, save that if given a path, and return it."""
        return plot_tranches(picture_of(self), path)

    def _display(self) -> Screen | Table:
        return display_tranche(self)


class BasketValue(PoolFigures[NthDefaults, Size], PricedBasket[Size]):
    """Nth-to-default baskets priced on their members' curves. `value_basket` makes it.

    Amounts are positive when the holder pays, as a quote's are.
    """

    _FIELDS = (*_FIGURES, "default_probability")

    @number_figure
    def default_probability(self) -> Real:
        """The chance of n defaults or more by the maturity, as a fraction."""
        return self._out(self._default_probability())

    def _display(self) -> Screen | Table:
        return display_basket(self)


class _Settings(TypedDict, total=False):
    model: Model | None
    errors: Errors
    threads: int


@overload
def value_tranche(
    tranche: Tranche[One],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = ...,
    *,
    correlation: Number | None = ...,
    base_correlation: tuple[Number, Number] | BaseCorrelations | None = ...,
    **settings: "Unpack[_Settings]",
) -> TrancheValue[One]: ...
@overload
def value_tranche(
    tranche: "OneOrList",
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = ...,
    *,
    correlation: NumberOrMany | None = ...,
    base_correlation: Pair | BaseCorrelations | None = ...,
    **settings: "Unpack[_Settings]",
) -> TrancheValue[Many]: ...
def value_tranche(
    tranche: "OneOrList",
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    correlation: NumberOrMany | None = None,
    base_correlation: Pair | BaseCorrelations | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "TrancheValue[Any]":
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
    terms = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, terms.contract, weights)
    field, given = exactly_one({"correlation": correlation, "base_correlation": base_correlation})
    faults: list[Fault] = []
    if isinstance(given, BaseCorrelations):
        if field == "correlation":
            raise InputError("correlation is a BaseCorrelations; pass it as base_correlation")
        at_strikes = {"attach": inner(given).at(terms.attach), "detach": inner(given).at(terms.detach)}
    else:
        named = {field: given} if field == "correlation" else _pair(given)
        terms.contract._check_labels(named)
        shared_index(named, terms.series_index)
        at_strikes = {name: read_numbers(name, each, CORRELATION, faults) for name, each in named.items()}
    market = tranche_market(terms, pool, at_strikes, faults, Settings(model, errors, threads))
    correlations = list(at_strikes.values())
    return TrancheValue(market, terms, correlations[0], correlations[-1])


def tranche_market(
    terms: TrancheTerms, pool: Pool, columns: dict[str, Real], faults: list[Fault], settings: Settings
) -> Market:
    """`columns` are the call's other values for each row, and `faults` what is wrong with them."""
    shape = terms.shape_with(columns)
    faults = [*terms.contract._faults, *terms.faults, *faults]
    pool.check_weights(terms.surviving, faults)
    return open_market(terms.contract, pool, shape, faults, settings)


def _pair(given: object) -> dict[str, object]:
    # A list or an array could as well hold one correlation for each tranche.
    if not isinstance(given, tuple) or len(given) != 2:
        raise InputError(
            f"base_correlation is {shown(given)}; it must be a pair, as the tuple (at attach, at detach), or "
            "the whole result of base_correlations. For a correlation at each detachment point, pass "
            "BaseCorrelations(detach, correlation); for one number at both strikes, pass correlation="
        )
    return {"base_correlation at attach": given[0], "base_correlation at detach": given[1]}


@overload
def value_basket(
    contract: Contract[One],
    rates: RateCurve,
    members: CreditCurve[Many],
    *,
    n: Number,
    correlation: Number,
    **settings: "Unpack[_Settings]",
) -> BasketValue[One]: ...
@overload
def value_basket(
    contract: "AnyContract",
    rates: RateCurve,
    members: CreditCurve[Many],
    *,
    n: NumberOrMany,
    correlation: NumberOrMany,
    **settings: "Unpack[_Settings]",
) -> BasketValue[Many]: ...
def value_basket(
    contract: "AnyContract",
    rates: RateCurve,
    members: CreditCurve[Many],
    *,
    n: NumberOrMany,
    correlation: NumberOrMany,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "BasketValue[Any]":
    """Value baskets that pay the whole notional's loss on the nth member to default, and then end.

    Args:
        contract: the maturity, coupon, notional, side and schedule. It broadcasts with `n` and `correlation`.
        members: a curve for each member that has not defaulted, with its own recovery.
        n: 1 for first to default, counted from today.
        correlation: of the one-factor Gaussian copula, from 0 to 0.99.
        model, errors, threads: as in `value`.
    """
    terms = read_contract("contract", contract)
    pool = read_pool(rates, members, terms)
    terms._check_labels({"n": n, "correlation": correlation})
    faults = list(terms._faults)
    check_pool_contract(terms, "give the basket's own notional", faults)
    ranks = Range(1, pool.given, f"it must be a whole number from 1 to the number of members, {pool.given:,}")
    rank = read_numbers("n", n, ranks, faults)
    report(faults, Fault("n", np.floor(rank) < rank, ranks.explain, (rank,)))
    correlations = read_numbers("correlation", correlation, CORRELATION, faults)
    shape = terms._shape_with({"n": rank, "correlation": correlations})
    market = open_market(terms, pool, shape, faults, Settings(model, errors, threads))
    return BasketValue(market, rank, correlations)
