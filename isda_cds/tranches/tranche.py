"""The terms of tranches, the pool of members behind them, and one call's contracts on that pool."""

from collections.abc import Mapping
from typing import Any, NamedTuple, cast, overload

import numpy as np

from isda_cds._frozen import Shaped, number_figure
from isda_cds._inputs.arrays import shaped, shared_index
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.status import Fault, raise_first, report, shown
from isda_cds._inputs.values import Range, instance, must_raise, read_numbers, read_threads
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.products import MAX_MEMBERS
from isda_cds._types import Bools, Floats, Ints, Many, Number, NumberOrMany, One, Real, Shape, Size
from isda_cds.conventions.model import Model, read_model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.index import WEIGHT, WEIGHT_TOLERANCE, check_members, members_at_recovery
from isda_cds.pricing.trades import PricingRequest, ResolvedTrades
from isda_cds.report.frames import Terms
from isda_cds.tranches.copula import TRIAL_DAYS, Copula, Grid, Layers, LossUnits, make_grid

STRIKE = Range(0, 1, "it is a fraction of the original pool, from 0 to 1, such as 0.03", True)
NOTHING = 1e-9  # a share of the pool below this is rounding error
_TERMS = ("attach", "detach", "realised_loss", "realised_recovery")


class Tranche(Terms, Shaped[Size]):
    """Protection on a pool's losses between two strikes. Every term may be an array, and they broadcast.

    Args:
        contract: the maturity, coupon, side, schedule and the tranche's original notional. It has no factor,
            no fixed recovery and no forward start.
        attach, detach: fractions of the original pool, such as 0.03 and 0.07.
        realised_loss, realised_recovery: what the members that have defaulted lost and recovered, as fractions
            of the original pool. One of 125 names, settled at 0.25, adds 0.006 and 0.002.
    """

    contract: Contract
    _attach: Real
    _detach: Real
    _realised_loss: Real
    _realised_recovery: Real
    _surviving: Real  # the members that have not defaulted, as a fraction of the original pool
    _lower: Real  # the two strikes, as fractions of that surviving pool
    _upper: Real
    _outstanding: Real

    @overload
    def __init__(
        self: "Tranche[One]",
        contract: Contract[One],
        attach: Number,
        detach: Number,
        *,
        realised_loss: Number = ...,
        realised_recovery: Number = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "Tranche[Many]",
        contract: Contract,
        attach: NumberOrMany,
        detach: NumberOrMany,
        *,
        realised_loss: NumberOrMany = ...,
        realised_recovery: NumberOrMany = ...,
    ) -> None: ...
    def __init__(
        self,
        contract: Contract,
        attach: NumberOrMany | None = None,
        detach: NumberOrMany | None = None,
        *,
        realised_loss: NumberOrMany = 0.0,
        realised_recovery: NumberOrMany = 0.0,
    ) -> None:
        contract = read_contract("contract", contract)
        given = dict(zip(_TERMS, (attach, detach, realised_loss, realised_recovery), strict=True))
        labelled, faults = contract._check_labels(given), pool_contract_faults(contract)
        numbers = {field: read_numbers(field, value, STRIKE, faults) for field, value in given.items()}
        fields = self.__dict__
        fields.update({f"_{field}": value for field, value in numbers.items()})
        fields.update(contract=contract, _shape=contract._shape_with(numbers), _series_index=labelled)
        low, high, loss, recovery = numbers.values()
        with np.errstate(all="ignore"):
            width, surviving = high - low, 1 - loss - recovery
            # Losses eat the pool from below, and recoveries write it down from above.
            lower, upper = (np.minimum(np.maximum(strike - loss, 0), surviving) for strike in (low, high))
            why = "is {:.12g}; it must be above attach, which is {:.12g}"
            report(faults, Fault("detach", width < NOTHING, why, (high, low)))
            why = (
                "is {:.12g} and realised_recovery is {:.12g}, so the {:.8g}-{:.8g}% tranche is wiped out. Both are "
                "fractions of the original pool: one of 125 names, settled at 0.25, adds 0.006 and 0.002"
            )
            details = loss, recovery, 100 * low, 100 * high
            report(faults, Fault("realised_loss", upper - lower < NOTHING, why, details))
            fields.update(_lower=lower / surviving, _upper=upper / surviving, _surviving=surviving)
            fields["_outstanding"] = (upper - lower) / width
        self._keep(faults)

    @number_figure
    def attach(self) -> Real:
        """The pool's loss at which the tranche begins to lose."""
        return shaped(self.shape, self._attach)

    @number_figure
    def detach(self) -> Real:
        """The pool's loss at which the tranche is wiped out."""
        return shaped(self.shape, self._detach)

    @number_figure
    def realised_loss(self) -> Real:
        """What defaults have cost so far, as a fraction of the original pool."""
        return shaped(self.shape, self._realised_loss)

    @number_figure
    def realised_recovery(self) -> Real:
        """What defaults have recovered, as a fraction of the original pool. It reduces the senior tranche."""
        return shaped(self.shape, self._realised_recovery)

    @number_figure
    def factor(self) -> Real:
        """The fraction of its original notional that is outstanding."""
        return shaped(self.shape, self._outstanding)

    def __repr__(self) -> str:
        if self.shape:
            return f"<Tranche of shape {self.shape}>"
        after = f", realised_loss={shown(self._realised_loss)}, realised_recovery={shown(self._realised_recovery)}"
        strikes = strikes_label(float(self._attach), float(self._detach))
        return f"<Tranche: {strikes}{after if self._surviving < 1 else ''}, on {self.contract!r}>"

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        return self.contract._shape_with({**{name: getattr(self, f"_{name}") for name in _TERMS}, **columns})


def read_tranche(field: str, given: Tranche | list[Tranche] | tuple[Tranche, ...]) -> Tranche:
    """Return a `Tranche` as it is, and a list of single ones as one with arrays."""
    if not (isinstance(given, list | tuple) and given):
        instance(field, given, Tranche, "a Tranche, such as Tranche(contract, attach=0.03, detach=0.07)")
        return cast(Tranche, given)
    for at, each in enumerate(given):
        if not isinstance(each, Tranche) or each.shape:
            text = f"{field}[{at}] is {shown(each)}; it must be a Tranche, in a list of single ones"
            raise InputError(text, field=field)
    contracts, first = [each.contract for each in given], given[0].contract
    of_first = {name: getattr(first, name) for name in ("coupon_bp", "notional", "side")}
    if any(each.replace(**of_first) != first for each in contracts):
        raise InputError(f"{field} has contracts that may differ only in {', '.join(of_first)}", field=field)
    columns = {name: [getattr(each, name) for each in contracts] for name in of_first}
    differing: dict[str, Any] = {name: values for name, values in columns.items() if len(set(values)) > 1}
    numbers = {name: [getattr(each, name) for each in given] for name in _TERMS}
    return Tranche(first.replace(**differing), **numbers)


def strikes_label(attach: float, detach: float) -> str:
    return f"{100 * attach:.8g}-{100 * detach:.8g}%"


def pool_contract_faults(contract: Contract) -> list[Fault]:
    """Find the terms that only a single name or a whole index can have."""
    faults: list[Fault] = []
    why = "is {:.12g}; leave it out, and give a tranche's defaults as realised_loss and realised_recovery"
    report(faults, Fault("factor", contract._factor < 1, why, (contract._factor,)))
    if contract._fixed_recovery is not None:
        why = "is given, but each member of a pool pays by its own curve's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), why, ()))
    return faults


class Pool(NamedTuple):
    """The members that have any weight, on a day's rates, and the caller's settings."""

    rates: RateCurve
    credit: CreditCurve
    shares: Floats  # of the surviving pool, so they add up to 1
    recovery: Floats
    has_weight: Bools  # for each member that was given
    total_weight: float  # NaN if no weights were given
    model: Model
    raises: bool
    threads: int

    @property
    def losses(self) -> Floats:
        return self.shares * (1 - self.recovery)

    def layers(self, strikes: Floats, correlation: Floats) -> Layers:
        return Layers(self.losses, self.shares * self.recovery, strikes, correlation)

    def log_survival(self, days: Ints, hazards: Hazards | None = None) -> Floats:
        """Return a table of (days, members), on the members' own curves or on others."""
        hazards = self.credit._hazards if hazards is None else hazards
        return hazards.log_survival(days, hazards.name[:, None]).T

    def copula(self, days: Ints) -> Copula:
        units = LossUnits(self.log_survival(self.rates._day + TRIAL_DAYS))
        return Copula(0 - np.expm1(self.log_survival(days)), units, self.threads)

    def label(self, member: int) -> str:
        name = f" ({shown(self.credit.names[member])})" if isinstance(self.credit.names, np.ndarray) else ""
        return f"members[{np.flatnonzero(self.has_weight)[member]}]{name}"

    def market(self, contract: Contract, shape: Shape, faults: list[Fault]) -> "PoolMarket":
        """Resolve contracts on the pool. Those that cannot be priced join the faults, or raise."""
        trades = ResolvedTrades(contract, self.rates, self.model, faults)
        dates, sound_until = trades.groups.dates(), self.credit._hazards.sound_until()
        if np.any(dates.problem):
            trades.report_dates(faults)
        if "start" in contract._own:
            is_forward = trades.per_row(np.greater(dates.periods, 0) & np.equal(dates.covered, 0))
            why = "is {}, after step-in, but a tranche or a basket cannot start forward; leave start out"
            report(faults, Fault("start", is_forward, why, (to_dates(contract._start),)))
        if isinstance(sound_until, np.ndarray):
            why = "is after {}, when the survival of {} passes 1; bootstrap with negative_hazard='floor'"
            details = to_dates(sound_until.min()), self.label(int(sound_until.argmin()))
            is_unsound = trades.maturity > sound_until.min()
            report(faults, Fault("maturity", is_unsound, why, details, NoSolutionError))
        if self.raises:
            raise_first(faults)
        grid = make_grid(trades.groups, self.rates._day, int(np.max(dates.periods, initial=0)))
        request = PricingRequest(shape, trades, faults, self.raises, self.threads)
        return PoolMarket(request, self, dates, grid, self.copula(grid.days))

    def tranche_market(self, tranche: Tranche, columns: dict[str, Real], faults: list[Fault]) -> "PoolMarket":
        """`columns` are the call's other values for each row, and `faults` what is wrong with them."""
        shape, faults = tranche._shape_with(columns), [*tranche.contract._faults, *tranche._faults, *faults]
        differs = np.abs(tranche._surviving - self.total_weight) > WEIGHT_TOLERANCE
        why = "add up to {:.8g}; they must add up to {:.8g}, 1 less realised_loss and realised_recovery"
        report(faults, Fault("weights", differs, why, (self.total_weight, tranche._surviving)))
        return self.market(tranche.contract, shape, faults)


class PoolMarket(NamedTuple):
    """One call's contracts on a pool, and all that does not depend on their strikes or correlations."""

    request: PricingRequest
    pool: Pool
    dates: GroupDates
    grid: Grid
    copula: Copula  # on the grid's days

    def on_curves(self, credit: CreditCurve) -> "PoolMarket":
        pool = self.pool._replace(credit=credit)
        return self._replace(pool=pool, copula=pool.copula(self.grid.days))


def read_pool(
    rates: RateCurve,
    members: CreditCurve,
    contract: Contract,
    weights: object,
    model: Model | None,
    errors: str,
    threads: int,
) -> Pool:
    check_members(members)
    if len(members) > MAX_MEMBERS:
        text = f"members has {len(members):,} curves; the limit for one pool is {MAX_MEMBERS:,}"
        raise InputError(text, field="members")
    read_market(rates, members)
    credit, given = members_at_recovery(members, contract._recovery), np.ones(len(members))
    if weights is not None:
        check_names(shared_index({"weights": weights}), "the members are", credit.names)
        given = np.asarray(read_numbers("weights", weights, WEIGHT))
    if given.shape != credit.shape or not given.any():
        text = f"weights has shape {given.shape}; give one for each of the {len(members)} members, not all 0"
        raise InputError(text, field="weights")
    has_weight, total = given > 0, np.nan if weights is None else given.sum()
    if not has_weight.all():
        credit = credit._pick(np.flatnonzero(has_weight))
    shares, recovery = given[has_weight] / given.sum(), np.full(len(credit), credit._recovery)
    model = credit._terms.model if model is None else read_model(model)
    settings = model, must_raise(errors), read_threads(threads)
    pool = Pool(rates, credit, shares, recovery, has_weight, total, *settings)
    if credit._problems is not None and np.any(credit._problems != ""):
        at = int(np.argmax(credit._problems != ""))
        text = f"{pool.label(at)} has no curve: {credit._problems[at]}. If it has defaulted, leave it out"
        raise InputError(text, field="members")
    return pool
