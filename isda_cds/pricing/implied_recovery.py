"""The recovery at which a spread and an upfront are the same quote."""

from typing import TYPE_CHECKING, TypedDict, overload

import numpy as np

from isda_cds._inputs.arrays import common_shape, shaped, shared_index
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import QUOTE_RANGES, read_numbers
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._kernel.native import MAX_HAZARD
from isda_cds._types import (
    Date,
    DateOrMany,
    Errors,
    Floats,
    Number,
    NumberOrMany,
    One,
    Real,
    Shape,
    TextOrMany,
)
from isda_cds.conventions.model import Model
from isda_cds.curves.hazards import Hazards, Legs, points_upfront as points_of
from isda_cds.curves.quote_bounds import PRICE, Scale
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.quote import AMOUNTS, Quote, quote

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract

_ROUNDING_POINTS = 1e-9
_HIGH_HAZARDS = np.geomspace(1, MAX_HAZARD, 31)


class _Settings(TypedDict, total=False):
    max_age_days: int
    model: Model | None
    errors: Errors


class _OneUpfront(_Settings, total=False):
    points_upfront: Number | None
    price: Number | None
    cash_amount: Number | None
    principal: Number | None
    trade_date: Date | None
    currency: str | None


class _ManyUpfronts(_Settings, total=False):
    points_upfront: NumberOrMany | None
    price: NumberOrMany | None
    cash_amount: NumberOrMany | None
    principal: NumberOrMany | None
    trade_date: DateOrMany | None
    currency: TextOrMany | None


@overload
def implied_recovery(
    contract: Contract[One],
    rates: RateCurve | RateHistory,
    *,
    spread_bp: Number,
    **given: "Unpack[_OneUpfront]",
) -> float: ...
@overload
def implied_recovery(
    contract: "AnyContract",
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany,
    **given: "Unpack[_ManyUpfronts]",
) -> Floats: ...
def implied_recovery(
    contract: "AnyContract",
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    cash_amount: NumberOrMany | None = None,
    principal: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
    currency: TextOrMany | None = None,
    max_age_days: int = 0,
    model: Model | None = None,
    errors: Errors = "raise",
) -> Real:
    """Return the recovery, as a fraction, that turns a quoted spread into a given upfront.

    Give the spread and one of `points_upfront`, `price`, `cash_amount` and `principal`; the rest is as in `quote`.
    The nearer the spread is to the coupon, the less the upfront says about the recovery.

    Raises:
        NoSolutionError: no recovery from 0 to below 1 gives the upfront, or every one does.
    """
    terms = read_contract("contract", contract)
    upfronts = {
        "points_upfront": points_upfront,
        "price": price,
        "cash_amount": cash_amount,
        "principal": principal,
    }
    field, value = exactly_one(upfronts)
    if terms._coupon_bp is None:
        raise InputError(f"coupon_bp is missing; a contract that is quoted by {field} needs one")
    shared_index({"spread_bp": spread_bp, "trade_date": trade_date, "currency": currency, field: value})
    terms._check_labels({field: value})
    # With no recovery, the spread means its lowest hazard rate.
    lowest = quote(
        contract,
        rates,
        spread_bp=spread_bp,
        recovery=0.0,
        trade_date=trade_date,
        currency=currency,
        max_age_days=max_age_days,
        model=model,
        errors=errors,
    )
    warn_of_fractions("spread_bp", lowest.spread_bp)
    priced = lowest
    faults: list[Fault] | None = None if priced._request.raises else []
    given = read_numbers(field, value, QUOTE_RANGES[field], faults)
    shape = common_shape({"the trades": np.empty(lowest.shape, bool), field: given})
    scale = priced._amount_scale(field) if field in AMOUNTS else PRICE if field == "price" else Scale()
    target = (np.where(np.isfinite(given), given, np.nan) - scale.at_par) / scale.per_point

    low = np.broadcast_to(np.log(np.fmax(lowest.hazard_rate, 1e-300)), shape)
    high = _highest_log_hazard(priced, shape)
    at_low, at_high = _at_hazard(priced, low)[1], _at_hazard(priced, high)[1]
    found = find_roots(lambda trial: _at_hazard(priced, trial)[1] - target, low, high)
    found = np.where(np.abs(at_low - target) < _ROUNDING_POINTS, low, found)
    recovery = np.maximum(_at_hazard(priced, np.where(np.isnan(found), low, found))[0], 0)

    says_nothing = ~(np.abs(at_high - at_low) > _ROUNDING_POINTS) | (lowest.spread_bp == 0)
    unreachable = np.isnan(found) | ~(recovery < 1)
    reach = (scale.at_par + scale.per_point * points for points in (at_low, at_high))
    report(faults, Fault("spread_bp", says_nothing, _says_nothing, (lowest.spread_bp,), NoSolutionError))
    report(faults, Fault(field, unreachable, _unreachable, (given, *reach), NoSolutionError))
    return shaped(shape, np.where(says_nothing | unreachable, np.nan, recovery))


def _highest_log_hazard(priced: Quote, shape: Shape) -> Floats:
    """Return where the annuity is least. It rises again only if cover starts before the trade date."""
    deals = priced._request.trades
    trials = Hazards.flat(0, _HIGH_HAZARDS)
    groups = np.arange(deals.groups.size, dtype=np.int32)
    annuities = trials.legs(deals.groups, groups, trials.name[:, None]).annuity
    rises = np.diff(annuities, axis=0) > _ROUNDING_POINTS
    least = np.where(rises.any(axis=0), rises.argmax(axis=0), -1)
    return np.broadcast_to(deals.per_row(np.log(_HIGH_HAZARDS)[least]), shape)


def _at_hazard(priced: Quote, log_hazard: Real) -> tuple[Floats, Floats]:
    """Return the recovery at which the quoted spread means a hazard rate, and the points upfront there."""
    deals, hazards = priced._request.trades, Hazards.flat(0, np.exp(log_hazard))
    legs: Legs = hazards.legs(deals.groups, deals.group, hazards.name)
    with np.errstate(all="ignore"):
        premium = priced._out(priced._spread_bp) * 1e-4 * np.maximum(legs.annuity, 0)
        recovery = 1 - np.where(premium == 0, 0, premium / legs.protection)
    return recovery, points_of(legs, deals.contract._paid_recovery(recovery), priced._coupon_bp)


def _says_nothing(spread_bp: float) -> str:
    return f"is {shown(spread_bp)}, at which every recovery gives the same upfront"


def _unreachable(value: float, first: float, last: float) -> str:
    return (
        f"is {shown(value)}, which no recovery gives at this spread; "
        f"it runs from {first:.6f} with no recovery to {last:.6f} as the recovery nears 1"
    )
