"""The members behind a tranche or a basket: their curves, weights and recoveries."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import read_numbers
from isda_cds._kernel.pools import MAX_MEMBERS
from isda_cds._types import Floats, Indices, Ints, Real
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.members import WEIGHT, WEIGHT_TOLERANCE, members_at_recovery

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import OneOrMany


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

    def widened(self, threads: int) -> Widened:
        """Par spreads may not quite give back a curve that came from elsewhere, so then both sides are solved."""
        quotes = self.credit._quotes_on(self.rates)
        before = self.credit._hazards if self.credit._quotes else quotes.solve_after(Shock(), threads)
        return Widened(before, quotes.solve_after(Shock(spread_bp=1), threads))

    def for_all_given(self, of_members: Floats) -> Floats:
        """Spread a last axis over the members that were given, with 0 for those that have no weight."""
        result = np.zeros((*of_members.shape[:-1], self.given))
        result[..., self.places] = of_members
        return result

    def label(self, member: int) -> str:
        return _label(self.credit, member, int(self.places[member]))

    def check_weights(self, surviving: Real, faults: list[Fault]) -> None:
        if self.total_weight is not None:
            differs = np.abs(surviving - self.total_weight) > WEIGHT_TOLERANCE
            report(faults, Fault("weights", differs, _other_total, (self.total_weight, surviving)))


def read_pool(rates: object, members: "OneOrMany", contract: Contract, weights: object = None) -> Pool:
    instance("members", members, CreditCurve, "a CreditCurve with one curve for each name; see bootstrap")
    if not members.shape or not len(members):
        raise InputError(f"members has shape {members.shape}; bootstrap a table of (names, tenors)")
    count = len(members)
    if count > MAX_MEMBERS:
        raise InputError(f"members has {count:,} curves; the limit for one pool is {MAX_MEMBERS:,}")
    discounting, credit = read_market(rates, members)
    credit = members_at_recovery(credit, contract._recovery)
    given = np.ones(count) if weights is None else _read_weights(weights, credit)
    places = np.flatnonzero(given)
    if len(places) < count:
        credit, given = credit._pick(places), given[places]
    if credit._problems is not None:
        for at in np.flatnonzero(credit._problems != "")[:1]:
            raise InputError(
                f"{_label(credit, at, places[at])} has no curve: {credit._problems[at]}. "
                "If it has defaulted, leave it out"
            )
    total = float(given.sum())
    recovery = np.full(len(places), credit._recovery)
    return Pool(
        discounting, credit, given / total, recovery, places, count, None if weights is None else total
    )


def _read_weights(weights: object, credit: CreditCurve) -> Floats:
    check_names(shared_index({"weights": weights}), "the members are", credit.names)
    given = np.asarray(read_numbers("weights", weights, WEIGHT))
    if given.shape != credit.shape:
        raise InputError(
            f"weights has shape {given.shape}; give one for each of the {credit.shape[0]} members"
        )
    if not given.any():
        raise InputError("weights are all 0; give each surviving member's fraction of the original pool")
    return given


def _label(credit: CreditCurve, member: int, place: int) -> str:
    name = f" ({shown(credit.names[member])})" if isinstance(credit.names, np.ndarray) else ""
    return f"members[{place}]{name}"


def _other_total(total: float, surviving: float) -> str:
    wanted = (
        "1" if surviving == 1 else f"{surviving:.8g}, which is 1 less realised_loss and realised_recovery"
    )
    return f"add up to {total:.8g}; they are the survivors' fractions of the original pool, and must add up to {wanted}"
