"""The members behind a tranche or a basket, and one call's contracts on them."""

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.status import Fault, raise_first, report, shown
from isda_cds._inputs.values import must_raise, read_numbers, read_threads
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.products import MAX_MEMBERS
from isda_cds._types import Bools, Floats, Ints, Real, Shape
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT, WEIGHT_TOLERANCE, check_members, members_at_recovery
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.tranches.copula import TRIAL_DAYS, Copula, Grid, Layers, LossUnits, make_grid
from isda_cds.tranches.tranche import Tranche


class Pool(NamedTuple):
    """The members that have any weight, on a day's rates."""

    rates: RateCurve
    credit: CreditCurve
    shares: Floats  # of the surviving pool, so they add up to 1
    recovery: Floats
    has_weight: Bools  # for each member that was given
    total_weight: float  # NaN if no weights were given

    @property
    def losses(self) -> Floats:
        return self.shares * (1 - self.recovery)

    def layers(self, strikes: Floats, correlation: Floats) -> Layers:
        return Layers(self.losses, self.shares * self.recovery, strikes, correlation)

    def log_survival(self, days: Ints, hazards: Hazards | None = None) -> Floats:
        """Return a table of (days, members), on the members' own curves or on others."""
        hazards = self.credit._hazards if hazards is None else hazards
        return hazards.log_survival(days, hazards.name[:, None]).T

    def copula(self, days: Ints, threads: int) -> Copula:
        units = LossUnits(self.log_survival(self.rates._day + TRIAL_DAYS))
        return Copula(0 - np.expm1(self.log_survival(days)), units, threads)

    def label(self, member: int) -> str:
        names = self.credit.names
        name = f" ({shown(names[member])})" if isinstance(names, np.ndarray) else ""
        return f"members[{np.flatnonzero(self.has_weight)[member]}]{name}"


def read_pool(rates: object, members: CreditCurve, contract: Contract, weights: object = None) -> Pool:
    check_members(members)
    if len(members) > MAX_MEMBERS:
        text = f"members has {len(members):,} curves; the limit for one pool is {MAX_MEMBERS:,}"
        raise InputError(text, field="members")
    curve, credit = read_market(rates, members)
    credit, given = members_at_recovery(credit, contract._recovery), np.ones(len(members))
    if weights is not None:
        check_names(shared_index({"weights": weights}), "the members are", credit.names)
        given = np.asarray(read_numbers("weights", weights, WEIGHT))
    if given.shape != credit.shape or not given.any():
        text = f"weights has shape {given.shape}; give one for each of the {len(members)} members, not all 0"
        raise InputError(text, field="weights")
    has_weight, total = given > 0, float(given.sum())
    if not has_weight.all():
        credit = credit._pick(np.flatnonzero(has_weight))
    shares, recovery = given[has_weight] / total, np.full(len(credit), credit._recovery)
    pool = Pool(curve, credit, shares, recovery, has_weight, np.nan if weights is None else total)
    if credit._problems is not None and np.any(credit._problems != ""):
        at = int(np.argmax(credit._problems != ""))
        text = f"{pool.label(at)} has no curve: {credit._problems[at]}. If it has defaulted, leave it out"
        raise InputError(text, field="members")
    return pool


class PoolMarket(NamedTuple):
    """One call's contracts on a pool, and all that does not depend on their strikes or correlations."""

    request: PricingRequest
    pool: Pool
    dates: GroupDates
    grid: Grid
    copula: Copula  # on the grid's days

    def on_curves(self, credit: CreditCurve) -> "PoolMarket":
        pool = self.pool._replace(credit=credit)
        return self._replace(pool=pool, copula=pool.copula(self.grid.days, self.request.threads))


def open_market(
    contract: Contract,
    pool: Pool,
    shape: Shape,
    faults: list[Fault],
    model: Model | None,
    errors: str,
    threads: int,
) -> PoolMarket:
    raises, threads = must_raise(errors), read_threads(threads)
    model = pool.credit._model if model is None else read_model(model)
    trades = ResolvedTrades(contract, pool.rates, model, faults)
    dates = trades.groups.dates()
    if np.any(dates.problem):
        trades.report_dates(faults)
    if "start" in contract._own:
        is_forward = trades.per_row(np.greater(dates.periods, 0) & np.equal(dates.covered, 0))
        why = "is {}, after step-in, but a tranche or a basket cannot start forward; leave start out"
        report(faults, Fault("start", is_forward, why, (to_dates(contract._start),)))
    sound_until = pool.credit._hazards.sound_until()
    if isinstance(sound_until, np.ndarray):
        why = (
            "is {}, but after {} the negative hazard rate of {} lifts its survival above 1; "
            "stay within that date, or use negative_hazard='floor'"
        )
        details = to_dates(trades.maturity), to_date(sound_until.min()), pool.label(int(sound_until.argmin()))
        report(faults, Fault("maturity", trades.maturity > sound_until.min(), why, details, NoSolutionError))
    if raises:
        raise_first(faults)
    grid = make_grid(trades.groups, pool.rates._day, int(np.max(dates.periods, initial=0)))
    request = PricingRequest(shape, trades, faults, raises, threads)
    return PoolMarket(request, pool, dates, grid, pool.copula(grid.days, threads))


def tranche_market(
    tranche: Tranche,
    pool: Pool,
    columns: dict[str, Real],
    faults: list[Fault],
    model: Model | None,
    errors: str,
    threads: int,
) -> PoolMarket:
    """`columns` are the call's other values for each row, and `faults` what is wrong with them."""
    shape, faults = tranche._shape_with(columns), [*tranche.contract._faults, *tranche._faults, *faults]
    differs = np.abs(tranche._surviving - pool.total_weight) > WEIGHT_TOLERANCE
    why = "add up to {:.8g}; they must add up to {:.8g}, which is 1 less realised_loss and realised_recovery"
    report(faults, Fault("weights", differs, why, (pool.total_weight, tranche._surviving)))
    return open_market(tranche.contract, pool, shape, faults, model, errors, threads)
