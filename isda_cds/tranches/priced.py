"""Tranches and baskets priced on their members' curves. `TrancheValue` and `BasketValue` are the public faces."""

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
from isda_cds._types import Bools, Date, Floats, Indices, Ints, Real, Shape
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.hazards import Legs, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.contract_terms import ContractTerms
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.priced import Call, Upfront
from isda_cds.pricing.rate_choice import one_curve
from isda_cds.tranches.copula import Copula
from isda_cds.tranches.legs import Grid, Paths, make_grid
from isda_cds.tranches.payoffs import Layers, NthDefaults, Payoff
from isda_cds.tranches.pool import Pool
from isda_cds.tranches.tranche import TrancheTerms

Kind = TypeVar("Kind", bound=Payoff, covariant=True)
_ARBITRAGE = 1e-6


class Market(NamedTuple):
    """One call's contracts on a pool, and all that does not depend on their strikes or correlations."""

    call: Call
    pool: Pool
    dates: GroupDates
    grid: Grid
    copula: Copula  # on the grid's days


class Settings(NamedTuple):
    """A call's arguments, as they were given."""

    model: Model | None = None
    errors: object = "raise"
    threads: object = 1


def open_market(
    terms: ContractTerms, pool: Pool, shape: Shape, faults: list[Fault], settings: Settings
) -> Market:
    raises, threads = must_raise(settings.errors), read_threads(settings.threads)
    model = pool.credit._model if settings.model is None else read_model(settings.model)
    deals = make_deals(terms, one_curve(pool.rates), model, faults)
    dates = deals.groups.dates()
    if np.any(dates.problem):
        deals.report_dates(faults)
    if "start" in terms.own:
        is_forward = deals.per_row(np.greater(dates.periods, 0) & np.equal(dates.covered, 0))
        report(faults, Fault("start", is_forward, _forward_start, (to_dates(terms.start),)))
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
    return Market(Call(shape, deals, faults, raises, threads), pool, dates, grid, copula)


class Distinct(NamedTuple):
    """Rows that differ only in their coupon, notional or side are priced once."""

    of_row: Ints  # in the call's shape
    group: Indices
    columns: Floats  # (columns, distinct rows)


def distinct_rows(call: Call, columns: Sequence[Real], harmless: Sequence[float]) -> Distinct:
    """Find the distinct rows. Those that have failed may hold anything, so they get `harmless` values."""
    table = np.empty((*call.shape, len(columns) + 1))
    for at, column in enumerate((call.deals.group, *columns)):
        table[..., at] = column
    if call.faults:
        table[failed_rows(call.faults, call.shape), 1:] = harmless
    width = table.shape[-1]
    codes, rows = encode(table.view(f"V{8 * width}")[..., 0])
    found = rows.view(np.float64).reshape(-1, width).T
    return Distinct(codes, found[0].astype(np.intp), found[1:])


class PricedPool(Upfront, Generic[Kind]):
    """Points and legs are for a notional of 1 that is outstanding today."""

    def __init__(self, market: Market, rows: Distinct, payoff: Kind, outstanding: Real) -> None:
        self.market, self.call, self.rows, self.payoff = market, market.call, rows, payoff
        self.outstanding = self.out(outstanding) if self.call.faults else outstanding
        self.place = market.grid.place[rows.group]
        self.paths = payoff.paths(market.copula, self.place)
        self.legs = self.legs_of(self.paths)
        self.spread_bp = par_spread_bp(self.legs, 0)
        coupon_bp = self.call.deals.terms.coupon_bp
        if coupon_bp is None:
            coupon_bp = np.where(self.call.deals.per_row(self.dates.periods) > 0, self.spread_bp, 0.0)
        self.coupon_bp = self.out(coupon_bp) if self.call.faults else coupon_bp
        self.points = points_upfront(self.legs, 0, self.coupon_bp)

    @lazy
    def dates(self) -> GroupDates:
        return self.market.dates

    @lazy
    def size(self) -> Real:
        terms = self.call.deals.terms
        return terms.side * self.out(terms.notional) * self.outstanding

    def annuity(self) -> Real:
        return self.legs.annuity

    def protection(self) -> Real:
        return self.legs.protection

    def per_row(self, of_distinct: NDArray[Scalar]) -> NDArray[Scalar]:
        return np.asarray(of_distinct[self.rows.of_row])

    def legs_of(self, paths: Paths) -> Legs:
        """Return the legs in the call's shape, with the members along a last axis if the paths have them."""
        return Legs(*map(self.per_row, self.market.grid.legs(self.rows.group, paths)))

    def points_at(self, payoff: Payoff, copula: Copula) -> Floats:
        return points_upfront(self.legs_of(payoff.paths(copula, self.place)), 0, self.coupon_bp)

    def expected_loss(self) -> Floats:
        return self.per_row(self.paths.lost[:, -1])

    def arbitrage(self) -> Bools:
        """Whether the expected loss ever falls, from 0 on the trade date, or passes the whole notional."""
        lost = self.paths.lost
        impossible = (np.maximum.accumulate(lost, axis=1) - lost > _ARBITRAGE) | (lost > 1 + _ARBITRAGE)
        return np.where(self.failed, False, impossible.any(axis=1).take(self.rows.of_row))


class PricedTranche(PricedPool[Layers]):
    def __init__(self, market: Market, terms: TrancheTerms, at_attach: Real, at_detach: Real) -> None:
        self.terms, self.at_attach, self.at_detach = terms, at_attach, at_detach
        columns = [*terms.shares_of_survivors(), at_attach, at_detach]
        rows = distinct_rows(market.call, columns, harmless=[0, 1, 0, 0])
        layers = Layers(market.pool.losses, market.pool.recoveries, rows.columns[:2], rows.columns[2:])
        super().__init__(market, rows, layers, terms.outstanding)


class PricedBasket(PricedPool[NthDefaults]):
    def __init__(self, market: Market, n: Real, correlation: Real) -> None:
        self.n, self.correlation = n, correlation
        rows = distinct_rows(market.call, [n, correlation], harmless=[1, 0])
        super().__init__(
            market, rows, NthDefaults(1 - market.pool.recovery, rows.columns[0], rows.columns[1:]), 1.0
        )

    def default_probability(self) -> Floats:
        return self.per_row(1 - self.paths.left[:, -1])


def _forward_start(start: Date) -> str:
    return f"is {start}, after step-in, but a tranche or a basket cannot start forward; leave start out"


def _unsound(maturity: Date, member: str, last: Date) -> str:
    return (
        f"is {maturity}, but after {last} the negative hazard rate of {member} lifts its survival above 1; "
        "stay within that date, or use negative_hazard='floor'"
    )
