"""Tranches and baskets valued at given correlations."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Generic, NamedTuple, TypeAlias, TypeVar, overload

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import PerRow, lazy, number_figure
from isda_cds._inputs.arrays import shaped, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import Fault, failed_rows, report, shown
from isda_cds._inputs.values import COUPON, Range, exactly_one, read_number, read_numbers
from isda_cds._kernel.columns import encode
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.memory import Scalar
from isda_cds._types import (
    Bools,
    Errors,
    Floats,
    Indices,
    Ints,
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
from isda_cds.curves.hazards import Legs, par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.figures import Amounts
from isda_cds.pricing.screen import amount_lines, contract_label, deal_lines, rates_line
from isda_cds.pricing.trades import PricingRequest
from isda_cds.pricing.valuation import _Settings
from isda_cds.report.display import Lines, Screen, Table, cell
from isda_cds.report.frames import Rows
from isda_cds.report.plots import TranchePicture, plot_tranches
from isda_cds.tranches.copula import CORRELATION, Copula, Layers, NthDefaults, Paths, Payoff
from isda_cds.tranches.correlations import BaseCorrelations
from isda_cds.tranches.pool import PoolMarket, Settings, open_market, read_pool, tranche_market
from isda_cds.tranches.risk import TrancheRisk
from isda_cds.tranches.tranche import Tranche, check_pool_contract, read_tranche, strikes_label

Kind = TypeVar("Kind", bound=Payoff, covariant=True)
_ARBITRAGE = 1e-6


class DistinctRows(NamedTuple):
    """Rows that differ only in their coupon, notional or side are priced once."""

    of_row: Ints  # in the call's shape
    group: Indices
    columns: Floats  # (columns, distinct rows)


def distinct_rows(
    request: PricingRequest, columns: Sequence[Real], harmless: Sequence[float]
) -> DistinctRows:
    """Find the distinct rows. Failed rows may hold any number, so they are priced on `harmless` values."""
    table = np.empty((*request.shape, len(columns) + 1))
    for at, column in enumerate((request.trades.group, *columns)):
        table[..., at] = column
    if request.faults:
        table[failed_rows(request.faults, request.shape), 1:] = harmless
    width = table.shape[-1]
    codes, rows = encode(table.view(f"V{8 * width}")[..., 0])
    found = rows.view(np.float64).reshape(-1, width).T
    return DistinctRows(codes, found[0].astype(np.intp), found[1:])


class PoolValue(Amounts[Size], Generic[Kind, Size]):
    """What tranches and baskets have in common. Points and legs are per unit of outstanding notional."""

    _market: PoolMarket
    _rows: DistinctRows
    _payoff: Kind
    _outstanding: Real
    _paths: Paths
    _legs: Legs
    _spread_bp: Real

    def __init__(self, market: PoolMarket, rows: DistinctRows, payoff: Kind, outstanding: Real) -> None:
        fields = self.__dict__
        fields.update(_market=market, _request=market.request, _rows=rows, _payoff=payoff)
        fields["_outstanding"] = self._out(outstanding) if self._request.faults else outstanding
        fields["_paths"] = payoff.paths(market.copula, self._place)
        fields["_legs"] = self._legs_of(self._paths)
        fields["_spread_bp"] = par_spread_bp(self._legs, 0)
        coupon_bp = self._request.trades.contract._coupon_bp
        if coupon_bp is None:
            coupon_bp = np.where(self._request.trades.per_row(self._dates.periods) > 0, self._spread_bp, 0.0)
        fields["_coupon_bp"] = self._out(coupon_bp) if self._request.faults else coupon_bp
        fields["_points"] = points_upfront(self._legs, 0, self._coupon_bp)

    @lazy
    def _place(self) -> Indices:
        return self._market.grid.place[self._rows.group]

    @lazy
    def _dates(self) -> GroupDates:
        return self._market.dates

    @lazy
    def _size(self) -> Real:
        contract = self._request.trades.contract
        return contract._side * self._out(contract._notional) * self._outstanding

    def _market_for(self, rows: Rows) -> PoolMarket:
        """Return the market that prices only some rows."""
        request = self._request
        settings = Settings(self.model, "raise" if request.raises else "nan", request.threads)
        return open_market(rows(self.contract), self._market.pool, rows.shape, rows(request.faults), settings)

    def _annuity(self) -> Real:
        return self._legs.annuity

    def _protection(self) -> Real:
        return self._legs.protection

    def _per_row(self, of_distinct: NDArray[Scalar]) -> NDArray[Scalar]:
        return np.asarray(of_distinct[self._rows.of_row])

    def _legs_of(self, paths: Paths) -> Legs:
        """Return the legs in the call's shape, with the members along a last axis if the paths have them."""
        return Legs(*map(self._per_row, self._market.grid.legs(self._rows.group, paths)))

    def _points_at(self, payoff: Payoff, copula: Copula) -> Floats:
        return points_upfront(self._legs_of(payoff.paths(copula, self._place)), 0, self._coupon_bp)

    def _expected_loss(self) -> Floats:
        return self._per_row(self._paths.lost[:, -1])

    def _arbitrage(self) -> Bools:
        """Whether the expected loss ever falls, from 0 on the trade date, or passes the whole notional."""
        lost = self._paths.lost
        impossible = (np.maximum.accumulate(lost, axis=1) - lost > _ARBITRAGE) | (lost > 1 + _ARBITRAGE)
        return np.where(self._failed, False, impossible.any(axis=1).take(self._rows.of_row))

    @number_figure
    def par_spread_bp(self) -> Real:
        """The coupon at which the principal would be zero, in basis points."""
        return self._out(self._spread_bp)

    @number_figure
    def expected_loss(self) -> Real:
        """Up to the maturity, undiscounted, as a fraction of the notional that is outstanding today."""
        return self._out(self._expected_loss())

    def risk(self, index_coupon_bp: Number | None = None) -> "TrancheRisk[Size]":
        """Return the risks. Delta is to an index at `index_coupon_bp`, or if left out at the contract's coupon."""
        coupon_bp = (
            None if index_coupon_bp is None else read_number("index_coupon_bp", index_coupon_bp, COUPON)
        )
        return TrancheRisk(self, coupon_bp)


ARBITRAGE = (
    "Arbitrage: at these correlations the expected loss is negative, falls in time or passes the notional. "
    "The figures are the model's, and nothing was clamped."
)
_MOST_LINES, _MOST_STEPS = 6, 200


def pool_screen(risks: "TrancheRisk[Any]", what: str, own: Lines, note: str) -> Screen:
    priced, pool = risks._priced, risks._market.pool
    market = [
        ("Trade date", str(to_date(pool.rates._day))),
        rates_line(pool.rates),
        ("Members", f"{len(pool.shares):,}"),
        *own,
        ("Par spread (bp)", cell(float(priced._spread_bp), ".4f")),
        ("Expected loss", cell(float(priced._expected_loss()), ".4%")),
    ]
    sections = {
        "Deal": deal_lines(priced),
        "Market": market,
        "Result": amount_lines(priced),
        "Risk": [*risks._lines(), ("Risky annuity", cell(float(priced._annuity()), ".6f"))],
    }
    title = f"{contract_label(priced._request.trades)} {what}, one-factor Gaussian copula".strip()
    return Screen(title, sections, f"{note} {pool.rates.caveat}".strip())


def picture_of(priced: "PoolValue[Layers, Any]", tranche: Tranche) -> TranchePicture:
    """Describe the rows that were priced, at the longest of their maturities."""
    pool, good = priced._market.pool, ~np.broadcast_to(priced._failed, priced.shape)
    columns = tranche._realised_loss, tranche._surviving, priced._request.trades.maturity
    loss, surviving, maturity = (np.broadcast_to(each, good.shape)[good] for each in columns)
    if not len(loss) or np.ptp(loss) or np.ptp(surviving):
        raise InputError(
            "a plot needs one or more priced tranches, all with one realised loss and recovery",
            field="tranche",
        )
    rows = np.unique(priced._rows.of_row[good])
    levels, correlations = (
        priced._payoff.strikes[:, rows].ravel(),
        priced._payoff.correlation[:, rows].ravel(),
    )
    has_effect = (levels > 0) & (levels < 1)
    if has_effect.any():
        levels, correlations = levels[has_effect], correlations[has_effect]
    levels, correlations = np.unique([levels, correlations], axis=1)

    copula = pool.copula(np.array([maturity.max()], np.int32), priced._request.threads)
    largest = min(pool.losses.sum(), max(1.5 * levels.max(), 4 * float(copula.probability[0] @ pool.losses)))
    step = pool.losses.mean() * max(1, np.ceil(largest / pool.losses.mean() / _MOST_STEPS))
    losses = step * np.arange(np.ceil(largest / step) + 1)
    drawn = np.unique(correlations)
    drawn = drawn[np.unique(np.linspace(0, len(drawn) - 1, _MOST_LINES).round().astype(int))]
    return TranchePicture(
        strikes=loss[0] + surviving[0] * levels,
        correlations=correlations,
        losses=loss[0] + surviving[0] * losses,
        chances={
            float(each): loss_probabilities(copula, pool.losses, step, len(losses), each) for each in drawn
        },
        title=f"{len(pool.shares):,} members, from {to_date(pool.rates._day)} to {to_date(maturity.max())}",
    )


def loss_probabilities(
    copula: Copula, amounts: Floats, step: float, count: int, correlation: float
) -> Floats:
    """Return the probability of 0, 1, 2... steps of loss. A loss between two steps is split between them linearly."""
    caps = step * np.arange(count + 1, dtype=np.float64)
    capped = copula.capped_mean(amounts, caps, np.full(len(caps), correlation))[:, 0]
    beyond = np.diff(capped) / step  # the slope of the capped mean is the probability of passing the cap
    return -np.diff(beyond, prepend=1)


if TYPE_CHECKING:
    from typing import Any

    from matplotlib.figure import Figure
    from typing_extensions import Unpack

    from isda_cds.tranches.tranche import OneOrList

Pair: TypeAlias = tuple[NumberOrMany, NumberOrMany]
_FAR_SCALE = 2  # well beyond any basis between an index and its members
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


class TrancheValue(PoolValue[Layers, Size]):
    """Tranches priced on their members' curves. `value_tranche` makes it.

    Points, price, spread and annuity are per unit of the notional that is outstanding today, and amounts are on
    that notional. Amounts are positive when the holder pays, as a quote's are.
    """

    _FIELDS = (
        *("attach", "detach", *_FIGURES),
        *("factor", "attach_correlation", "detach_correlation", "arbitrage", "status"),
    )

    _tranche: Tranche
    _at_attach: Real
    _at_detach: Real

    def __init__(self, market: PoolMarket, tranche: Tranche, at_attach: Real, at_detach: Real) -> None:
        self.__dict__.update(_tranche=tranche, _at_attach=at_attach, _at_detach=at_detach)
        columns = [*tranche._strikes_in_pool(), at_attach, at_detach]
        rows = distinct_rows(market.request, columns, harmless=[0, 1, 0, 0])
        layers = Layers(market.pool.losses, market.pool.recoveries, rows.columns[:2], rows.columns[2:])
        super().__init__(market, rows, layers, tranche._outstanding)

    @property
    def tranche(self) -> Tranche:
        """The tranche that was priced."""
        return self._tranche

    @number_figure
    def attach(self) -> Real:
        """The lower strike, as a fraction of the original pool."""
        return shaped(self.shape, self._tranche.attach)

    @number_figure
    def detach(self) -> Real:
        """The upper strike."""
        return shaped(self.shape, self._tranche.detach)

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
        """The correlation that was used at the upper strike."""
        return self._out(self._at_detach)

    @PerRow[bool, Bools]
    def arbitrage(self) -> bool | Bools:
        """True if the expected loss is negative, falls in time or passes 1, by over 1e-6. Nothing is clamped."""
        flags = self._arbitrage()
        return np.broadcast_to(flags, self.shape) if self.shape else bool(flags)

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the correlations by strike and the pool's loss at each, save that if given a path, and return it."""
        return plot_tranches(picture_of(self, self._tranche), path)

    def _terms(self: "TrancheValue[Any]") -> dict[str, "Any"]:
        return super()._terms() | {"attach": self.attach, "detach": self.detach}

    def _take(self, rows: Rows) -> "TrancheValue":
        return TrancheValue(self._market_for(rows), *rows((self._tranche, self._at_attach, self._at_detach)))

    def _display(self) -> Screen | Table:
        return display_tranche(self)


class BasketValue(PoolValue[NthDefaults, Size]):
    """Nth-to-default baskets priced on their members' curves. `value_basket` makes it.

    Amounts are positive when the holder pays, as a quote's are.
    """

    _FIELDS = (*_FIGURES, "default_probability", "status")

    _n: Real
    _correlation: Real

    def __init__(self, market: PoolMarket, n: Real, correlation: Real) -> None:
        self.__dict__.update(_n=n, _correlation=correlation)
        rows = distinct_rows(market.request, [n, correlation], harmless=[1, 0])
        baskets = NthDefaults(1 - market.pool.recovery, rows.columns[0], rows.columns[1:])
        super().__init__(market, rows, baskets, 1.0)

    @number_figure
    def default_probability(self) -> Real:
        """The probability of n defaults or more by the maturity, as a fraction."""
        return self._out(self._per_row(1 - self._paths.left[:, -1]))

    def _terms(self) -> dict[str, "Any"]:
        return super()._terms() | {"n": self._n, "correlation": self._correlation}

    def _take(self, rows: Rows) -> "BasketValue":
        return BasketValue(self._market_for(rows), rows(self._n), rows(self._correlation))

    def _display(self) -> Screen | Table:
        return _display_basket(self)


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
    tranche = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, tranche.contract, weights)
    field, given = exactly_one({"correlation": correlation, "base_correlation": base_correlation})
    faults: list[Fault] = []
    labelled = tranche._series_index
    if isinstance(given, BaseCorrelations):
        if field == "correlation":
            raise InputError(
                "correlation is a BaseCorrelations; pass it as base_correlation", field="correlation"
            )
        at_strikes = {"attach": given._at(tranche._attach), "detach": given._at(tranche._detach)}
    else:
        named = {field: given} if field == "correlation" else _pair(given)
        tranche.contract._check_labels(named)
        labelled = shared_index(named, labelled)
        at_strikes = {name: read_numbers(name, each, CORRELATION, faults) for name, each in named.items()}
    market = tranche_market(tranche, pool, at_strikes, faults, Settings(model, errors, threads))
    correlations = list(at_strikes.values())
    return TrancheValue(market, tranche, correlations[0], correlations[-1])._labelled_by(labelled)


def _pair(given: object) -> dict[str, object]:
    # A list or an array could as well hold one correlation for each tranche.
    if not isinstance(given, tuple) or len(given) != 2:
        raise InputError(
            f"base_correlation is {shown(given)}; it must be a pair, as the tuple (at attach, at detach), or "
            "the whole result of base_correlations. For a correlation at each detachment point, pass "
            "BaseCorrelations(detach, correlation); for one number at both strikes, pass correlation=",
            field="base_correlation",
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
    contract: Contract,
    rates: RateCurve,
    members: CreditCurve[Many],
    *,
    n: NumberOrMany,
    correlation: NumberOrMany,
    **settings: "Unpack[_Settings]",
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
) -> "BasketValue[Any]":
    """Value baskets that pay the whole notional's loss on the nth member to default, and then end.

    Args:
        contract: the maturity, coupon, notional, side and schedule. It broadcasts with `n` and `correlation`.
        members: a curve for each member that has not defaulted, with its own recovery.
        n: 1 for first to default, counted from today.
        correlation: of the one-factor Gaussian copula, from 0 to 0.99.
        model, errors, threads: as in `value`.
    """
    contract = read_contract("contract", contract)
    pool = read_pool(rates, members, contract)
    labelled = contract._check_labels({"n": n, "correlation": correlation})
    faults = list(contract._faults)
    check_pool_contract(contract, "give the basket's own notional", faults)
    ranks = Range(1, pool.given, f"it must be a whole number from 1 to the number of members, {pool.given:,}")
    rank = read_numbers("n", n, ranks, faults)
    report(faults, Fault("n", np.floor(rank) < rank, ranks.explain, (rank,)))
    correlations = read_numbers("correlation", correlation, CORRELATION, faults)
    shape = contract._shape_with({"n": rank, "correlation": correlations})
    market = open_market(contract, pool, shape, faults, Settings(model, errors, threads))
    return BasketValue(market, rank, correlations)._labelled_by(labelled)


def doubts(results: "Iterable[TrancheValue[Any]]", epsilon: float | None) -> list[str]:
    """Return warnings about priced tranches, and about the scale that took their members to the index."""
    found = [
        f"{strikes_label(attach, detach)} tranche. {ARBITRAGE}"
        for result in results
        for attach, detach, arbitrage in np.broadcast(result.attach, result.detach, result.arbitrage)
        if arbitrage
    ]
    if epsilon is not None and not 1 / _FAR_SCALE <= epsilon <= _FAR_SCALE:
        found.append(
            f"the members' hazard rates had to be multiplied by {epsilon:.3g}; check that the quote is "
            "the index's, not the tranche's, and that the members are its own"
        )
    return found


def display_tranche(priced: "TrancheValue[Any]", index_coupon_bp: Real | None = None) -> Screen | Table:
    tranche = priced._tranche
    if priced._request.shape or priced._request.faults:
        flags = {"arbitrage": ""} if np.any(priced.arbitrage) else {}
        return priced._excerpt("tranche", {"attach": "g", "detach": "g", **_FORMATS, **flags})
    own = [("Correlation", f"{priced._at_detach:.6g}")]
    if priced._at_attach != priced._at_detach:
        own = [("Base correlations", f"{priced._at_attach:.6g}, {priced._at_detach:.6g}")]
    if tranche._surviving < 1:
        own += [
            ("Realised loss", f"{tranche._realised_loss:.10g}"),
            ("Realised recovery", f"{tranche._realised_recovery:.10g}"),
            ("Tranche factor", f"{priced._outstanding:.10g}"),
        ]
    what = f"{strikes_label(float(tranche._attach), float(tranche._detach))} tranche"
    return pool_screen(
        TrancheRisk(priced, index_coupon_bp), what, own, ARBITRAGE if priced._arbitrage() else ""
    )


def _display_basket(priced: "BasketValue[Any]") -> Screen | Table:
    if priced._request.shape or priced._request.faults:
        return priced._excerpt("basket", {"n": "g", "correlation": "g", **_FORMATS})
    own = [
        ("Correlation", f"{priced._correlation:.6g}"),
        ("Default probability", cell(float(priced.default_probability), ".4f")),
    ]
    return pool_screen(
        TrancheRisk(priced), f"Basket on default {priced._n:g} of {priced._market.pool.given}", own, ""
    )
