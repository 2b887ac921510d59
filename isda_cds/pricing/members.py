"""The members of an index: their weights, and the index's terms valued on each."""

from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.arrays import as_array, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.labels import check_names
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds._types import Floats, Many, Real
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.valuation import Valuation, value

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import OneOrMany
    from isda_cds.pricing.contract import AnyContract

WEIGHT = Range(0, 1, "a weight is a fraction from 0 to 1", True)
WEIGHT_TOLERANCE = 1e-6
_FACTOR_ROUNDING = 1e-4


def members_at_recovery(members: CreditCurve, recovery: Real | None) -> CreditCurve:
    """Give members that have no recovery of their own that of the contracts on them, which must agree."""
    if recovery is None or not members._default_recovery or not np.size(recovery):
        return members
    lowest, *others = np.unique(recovery).tolist()
    if others:
        raise InputError(
            f"the contracts have recoveries of {lowest:g} and {others[0]:g}, and the members' curves were given "
            "none; pass recovery= when you make the curves"
        )
    return members._at_recovery(lowest)


def value_members(
    index: "AnyContract", rates: RateCurve, members: CreditCurve[Many], shares: Floats, model: Model | None
) -> Valuation[Many]:
    """Value the index's terms, on a notional of 1, on each living member, along a new last axis."""
    maturity = value(index, rates, CreditCurve.flat(members.trade_date, 0)).maturity
    for at in np.flatnonzero((shares > 0) & (members.status != "ok"))[:1]:
        raise InputError(
            f"members[{at}] has no curve: {members.status[at]}. If it has defaulted, pass defaulted="
        )
    if index._coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon")
    per_row = {name: getattr(index, name) for name in index._arrays} | {"maturity": maturity}
    as_columns: dict[str, Any] = {name: np.asarray(each)[..., None] for name, each in per_row.items()}
    as_columns.update(notional=1, side="buy", factor=1, name=None, red_code=None)
    contract = index.replace(**as_columns)
    return value(contract._with(_series_index=None), rates, members[shares > 0], model=model)


def read_weights(index: "AnyContract", members: "OneOrMany", weights: object, defaulted: object) -> Floats:
    """Return each member's share of the notional in force."""
    instance("index", index, Contract, "a Contract; see index_contract")
    instance("members", members, CreditCurve, "a CreditCurve with one curve for each name; see bootstrap")
    if not members.shape or not len(members):
        raise InputError(f"members has shape {members.shape}; bootstrap a table of (names, tenors)")
    check_names(shared_index({"weights": weights, "defaulted": defaulted}), "the members are", members.names)
    given = np.asarray(
        np.ones(len(members)) / len(members) if weights is None else read_numbers("weights", weights, WEIGHT)
    )
    gone = np.zeros(len(members), bool) if defaulted is None else as_array("defaulted", defaulted)
    for field, column in (("weights", given), ("defaulted", gone)):
        if np.shape(column) != members.shape:
            raise InputError(
                f"{field} has shape {np.shape(column)}; give one for each of the {len(members)} members"
            )
    if not all(isinstance(each, bool) for each in gone.tolist()):
        raise InputError("defaulted must hold True or False for each member")
    living = np.where(gone, 0, given)
    left = living.sum()
    if abs(given.sum() - 1) > WEIGHT_TOLERANCE and not np.all(
        np.abs(left - index.factor) <= WEIGHT_TOLERANCE
    ):
        raise InputError(
            f"weights add up to {given.sum():.8g}; they must add up to 1, or to the index's factor"
        )
    if not left:
        raise InputError("defaulted leaves no member with any weight")
    # A lower factor is no contradiction: the table may leave out members that defaulted earlier.
    if (factor := np.max(index.factor, initial=0)) > left + _FACTOR_ROUNDING:
        raise InputError(
            f"factor is {factor:.8g}, but members have defaulted; by these weights it is {left:.8g}"
        )
    return np.asarray(living / left)
