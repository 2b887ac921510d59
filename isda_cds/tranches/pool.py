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
from isda_cds._types import Date, Floats, Indices, Ints, Real, Shape
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.index import WEIGHT, WEIGHT_TOLERANCE, check_members, members_at_recovery
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.tranches.copula import TRIAL_DAYS, Copula, Grid, LossUnits, make_grid
from isda_cds.tranches.tranche import Tranche


class Widened(NamedTuple):
    """Curves solved again from their quotes as they are, and from quotes a basis point wider."""

    before: Hazards
    after: Hazards


class Pool(NamedTuple):
    """The members that have any weight, on a day's rates."""

    rates: RateCurve
    credit: CreditCurve
    shares: Floats  # of the surviving pool, so they add up to 1
    recovery: Floats
    places: Indices  # among the members that were given
    given: int  # how many those were
    total_weight: float | None  # of the weights that were given

    @property
    def losses(self) -> Floats:
        return self.shares * (1 - self.recovery)

    @property
    def recoveries(self) -> Floats:
        return self.shares * self.recovery

    def log_survival(self, days: Ints, hazards: Hazards | None = None) -> Floats:
        """Return a table of (days, members), on the members' own curves or on others."""
        hazards = self.credit._hazards if hazards is None else hazards
        return hazards.log_survival(days, hazards.name[:, None]).T

    def copula(self, days: Ints, threads: int) -> Copula:
        units = LossUnits(self.log_survival(self.rates._day + TRIAL_DAYS))
        return Copula(0 - np.expm1(self.log_survival(days)), units, threads)

    def widened(self, threads: int) -> Widened:
        """A curve without quotes is bumped through its par spreads. Solve both sides, so the refit error cancels."""
        quotes = self.credit._quotes_on(self.rates)
        before = (
            self.credit._hazards if self.credit._quotes else quotes.moved_curves(Shock(), threads).hazards
        )
        return Widened(before, quotes.moved_curves(Shock(spread_bp=1), threads).hazards)

    def for_all_given(self, of_members: Floats) -> Floats:
        """Extend the last axis to all the members that were given, with 0 for those that have no weight."""
        result = np.zeros((*of_members.shape[:-1], self.given))
        result[..., self.places] = of_members
        return result

    def label(self, member: int) -> str:
        return _label(self.credit, member, int(self.places[member]))

    def check_weights(self, surviving: Real, faults: list[Fault]) -> None:
        if self.total_weight is not None:
            differs = np.abs(surviving - self.total_weight) > WEIGHT_TOLERANCE
            report(faults, Fault("weights", differs, _other_total, (self.total_weight, surviving)))


def read_pool(rates: object, members: CreditCurve, contract: Contract, weights: object = None) -> Pool:
    check_members(members)
    count = len(members)
    if count > MAX_MEMBERS:
        raise InputError(
            f"members has {count:,} curves; the limit for one pool is {MAX_MEMBERS:,}", field="members"
        )
    curve, credit = read_market(rates, members)
    credit = members_at_recovery(credit, contract._recovery)
    given = np.ones(count) if weights is None else _read_weights(weights, credit)
    places = np.flatnonzero(given)
    if len(places) < count:
        credit, given = credit._pick(places), given[places]
    if credit._problems is not None:
        for at in np.flatnonzero(credit._problems != "")[:1]:
            raise InputError(
                f"{_label(credit, at, places[at])} has no curve: {credit._problems[at]}. "
                "If it has defaulted, leave it out",
                field="members",
            )
    total = float(given.sum())
    recovery = np.full(len(places), credit._recovery)
    return Pool(curve, credit, given / total, recovery, places, count, None if weights is None else total)


def _read_weights(weights: object, credit: CreditCurve) -> Floats:
    check_names(shared_index({"weights": weights}), "the members are", credit.names)
    given = np.asarray(read_numbers("weights", weights, WEIGHT))
    if given.shape != credit.shape:
        raise InputError(
            f"weights has shape {given.shape}; give one for each of the {credit.shape[0]} members",
            field="weights",
        )
    if not given.any():
        raise InputError(
            "weights are all 0; give each surviving member's fraction of the original pool", field="weights"
        )
    return given


def _label(credit: CreditCurve, member: int, place: int) -> str:
    name = f" ({shown(credit.names[member])})" if isinstance(credit.names, np.ndarray) else ""
    return f"members[{place}]{name}"


def _other_total(total: float, surviving: float) -> str:
    wanted = (
        "1" if surviving == 1 else f"{surviving:.8g}, which is 1 less realised_loss and realised_recovery"
    )
    return f"add up to {total:.8g}; they are fractions of the original pool, and must add up to {wanted}"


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


class Settings(NamedTuple):
    """A call's `model`, `errors` and `threads`, not yet checked."""

    model: Model | None = None
    errors: object = "raise"
    threads: object = 1


def open_market(
    contract: Contract, pool: Pool, shape: Shape, faults: list[Fault], settings: Settings
) -> PoolMarket:
    raises, threads = must_raise(settings.errors), read_threads(settings.threads)
    model = pool.credit._model if settings.model is None else read_model(settings.model)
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
        first = int(sound_until.argmin())
        details = to_dates(trades.maturity), pool.label(first), to_date(sound_until[first])
        report(
            faults,
            Fault("maturity", trades.maturity > sound_until[first], _unsound, details, NoSolutionError),
        )
    if raises:
        raise_first(faults)
    grid = make_grid(trades.groups, pool.rates._day, int(np.max(dates.periods, initial=0)))
    copula = pool.copula(grid.days, threads)
    return PoolMarket(PricingRequest(shape, trades, faults, raises, threads), pool, dates, grid, copula)


def tranche_market(
    tranche: Tranche, pool: Pool, columns: dict[str, Real], faults: list[Fault], settings: Settings
) -> PoolMarket:
    """`columns` are the call's other values for each row, and `faults` what is wrong with them."""
    shape = tranche._shape_with(columns)
    faults = [*tranche.contract._faults, *tranche._faults, *faults]
    pool.check_weights(tranche._surviving, faults)
    return open_market(tranche.contract, pool, shape, faults, settings)


def _unsound(maturity: Date, member: str, last: Date) -> str:
    return (
        f"is {maturity}, but after {last} the negative hazard rate of {member} lifts its survival above 1; "
        "stay within that date, or use negative_hazard='floor'"
    )
