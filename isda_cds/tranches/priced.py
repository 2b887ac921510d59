"""Tranches and baskets priced on their members' curves."""

from collections.abc import Sequence
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import lazy
from isda_cds._inputs.choices import must_raise
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import Fault, failed_rows, raise_first, report
from isda_cds._inputs.numbers import read_threads
from isda_cds._kernel.columns import encode
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.memory import Scalar
from isda_cds._types import Bools, Date, Floats, Indices, Ints, Real, Shape, Size
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.hazards import Legs, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Amounts
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.legs import Grid, Paths, make_grid
from isda_cds.tranches.payoffs import Layers, NthDefaults, Payoff
from isda_cds.tranches.pool import Pool
from isda_cds.tranches.tranche import TrancheTerms

Kind = TypeVar("Kind", bound=Payoff, covariant=True)
_ARBITRAGE = 1e-6


class Market(NamedTuple):
    """One call's contracts on a pool, and all that does not depend on their strikes or correlations."""

    call: PricingRequest
    pool: Pool
    dates: GroupDates
    grid: Grid
    copula: Copula  # on the grid's days


class Settings(NamedTuple):
    """A call's arguments, as they were given."""

    model: Model | None = None
    errors: object = "raise"
    threads: object = 1


def open_market(terms: Contract, pool: Pool, shape: Shape, faults: list[Fault], settings: Settings) -> Market:
    raises, threads = must_raise(settings.errors), read_threads(settings.threads)
    model = pool.credit._model if settings.model is None else read_model(settings.model)
    deals = ResolvedTrades(terms, pool.rates, model, faults)
    dates = deals.groups.dates()
    if np.any(dates.problem):
        deals.report_dates(faults)
    if "start" in terms._own:
        is_forward = deals.per_row(np.greater(dates.periods, 0) & np.equal(dates.covered, 0))
        report(faults, Fault("start", is_forward, _forward_start, (to_dates(terms._start),)))
    sound_until = pool.credit._hazards.sound_until()
    if isinstance(sound_until, np.ndarray):
        first = int(sound_until.argmin())
        details = to_dates(deals.maturity), pool.label(first), to_date(sound_until[first])
        report(
            faults, Fault("maturity", deals.maturity > sound_until[first], _unsound, details, NoSolutionError)
        )
    if raises:
        raise_first(faults)
    grid = make_grid(deals.groups, pool.rates._day, int(np.max(dates.periods, initial=0)))
    copula = Copula.from_log_survival(pool.log_survival(grid.days), threads)
    return Market(PricingRequest(shape, deals, faults, raises, threads), pool, dates, grid, copula)


class Distinct(NamedTuple):
    """Rows that differ only in their coupon, notional or side are priced once."""

    of_row: Ints  # in the call's shape
    group: Indices
    columns: Floats  # (columns, distinct rows)


def distinct_rows(call: PricingRequest, columns: Sequence[Real], harmless: Sequence[float]) -> Distinct:
    """Find the distinct rows. Those that have failed may hold anything, so they get `harmless` values."""
    table = np.empty((*call.shape, len(columns) + 1))
    for at, column in enumerate((call.trades.group, *columns)):
        table[..., at] = column
    if call.faults:
        table[failed_rows(call.faults, call.shape), 1:] = harmless
    width = table.shape[-1]
    codes, rows = encode(table.view(f"V{8 * width}")[..., 0])
    found = rows.view(np.float64).reshape(-1, width).T
    return Distinct(codes, found[0].astype(np.intp), found[1:])


class PricedPool(Amounts[Size], Generic[Kind, Size]):
    """Points and legs are for a notional of 1 that is outstanding today."""

    _market: Market
    _rows: Distinct
    _payoff: Kind
    _outstanding: Real
    _paths: Paths
    _legs: Legs
    _spread_bp: Real

    def __init__(self, market: Market, rows: Distinct, payoff: Kind, outstanding: Real) -> None:
        fields = self.__dict__
        fields.update(_market=market, _request=market.call, _rows=rows, _payoff=payoff)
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
        terms = self._request.trades.contract
        return terms._side * self._out(terms._notional) * self._outstanding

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


class PricedTranche(PricedPool[Layers, Size]):
    _terms: TrancheTerms
    _at_attach: Real
    _at_detach: Real

    def __init__(self, market: Market, terms: TrancheTerms, at_attach: Real, at_detach: Real) -> None:
        self.__dict__.update(_terms=terms, _at_attach=at_attach, _at_detach=at_detach)
        columns = [*terms.shares_of_survivors(), at_attach, at_detach]
        rows = distinct_rows(market.call, columns, harmless=[0, 1, 0, 0])
        layers = Layers(market.pool.losses, market.pool.recoveries, rows.columns[:2], rows.columns[2:])
        super().__init__(market, rows, layers, terms.outstanding)


class PricedBasket(PricedPool[NthDefaults, Size]):
    _n: Real
    _correlation: Real

    def __init__(self, market: Market, n: Real, correlation: Real) -> None:
        self.__dict__.update(_n=n, _correlation=correlation)
        rows = distinct_rows(market.call, [n, correlation], harmless=[1, 0])
        super().__init__(
            market, rows, NthDefaults(1 - market.pool.recovery, rows.columns[0], rows.columns[1:]), 1.0
        )

    def _default_probability(self) -> Floats:
        return self._per_row(1 - self._paths.left[:, -1])


def _forward_start(start: Date) -> str:
    return f"is {start}, after step-in, but a tranche or a basket cannot start forward; leave start out"


def _unsound(maturity: Date, member: str, last: Date) -> str:
    return (
        f"is {maturity}, but after {last} the negative hazard rate of {member} lifts its survival above 1; "
        "stay within that date, or use negative_hazard='floor'"
    )
