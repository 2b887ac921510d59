"""The recovery at which a spread and an upfront are the same quote."""

from typing import TYPE_CHECKING, overload

import numpy as np

from isda_cds._inputs.arrays import common_shape, shaped, shared_index
from isda_cds._inputs.status import Fault, report, shown, warn_of_fractions
from isda_cds._inputs.values import QUOTE_RANGES, exactly_one, read_numbers
from isda_cds._kernel import pricing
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
from isda_cds.curves.hazards import PRICE, Hazards, Legs, Scale, points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.quote import AMOUNTS, Quote, quote

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.quote import UpfrontKeywords


_ROUNDING_POINTS = 1e-9
_HIGH_HAZARDS = np.geomspace(1, MAX_HAZARD, 31)


@overload
def implied_recovery(
    contract: Contract[One],
    rates: RateCurve | RateHistory,
    *,
    spread_bp: Number,
    **given: "Unpack[UpfrontKeywords[Number, Date, str]]",
) -> float: ...
@overload
def implied_recovery(
    contract: Contract,
    rates: RateCurve | RateHistory,
    *,
    spread_bp: NumberOrMany,
    **given: "Unpack[UpfrontKeywords[NumberOrMany, DateOrMany, TextOrMany]]",
) -> Floats: ...
def implied_recovery(
    contract: Contract,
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
        raise InputError(
            f"coupon_bp is missing; a contract that is quoted by {field} needs one", field="coupon_bp"
        )
    shared_index({"spread_bp": spread_bp, "trade_date": trade_date, "currency": currency, field: value})
    terms._check_labels({field: value})
    # A spread implies its lowest hazard rate at a recovery of 0. The search runs upwards from there.
    quoted = quote(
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
    warn_of_fractions("spread_bp", quoted.spread_bp)
    faults: list[Fault] | None = None if quoted._request.raises else []
    given = read_numbers(field, value, QUOTE_RANGES[field], faults)
    shape = common_shape({"the trades": np.empty(quoted.shape, bool), field: given})
    scale = quoted._amount_scale(field) if field in AMOUNTS else PRICE if field == "price" else Scale()
    target = (np.where(np.isfinite(given), given, np.nan) - scale.at_par) / scale.per_point

    at_low, last = quoted.points_upfront, _last_legs(quoted)
    at_high = points_of(last, terms._paid_recovery(_recovery_at(quoted, last)), quoted._coupon_bp)
    is_between = np.sign(at_low - target) * np.sign(at_high - target) <= 0
    found = _legs_at(quoted, shape, np.where(is_between, target, np.nan), np.sign(at_high - at_low))
    recovery = np.where(np.abs(at_low - target) < _ROUNDING_POINTS, 0, _recovery_at(quoted, found))
    recovery = np.maximum(recovery, 0)

    undetermined = ~(np.abs(at_high - at_low) > _ROUNDING_POINTS) | (quoted.spread_bp == 0)
    undetermined, unreachable = np.broadcast_to(undetermined, shape), ~(recovery < 1)
    bounds = (scale.at_par + scale.per_point * points for points in (at_low, at_high))
    why = "is {:.12g}, at which every recovery gives the same upfront"
    report(faults, Fault("spread_bp", undetermined, why, (quoted.spread_bp,), NoSolutionError))
    report(faults, Fault(field, unreachable, _unreachable, (given, *bounds), NoSolutionError))
    return shaped(shape, np.where(undetermined | unreachable, np.nan, recovery))


def _last_legs(quoted: Quote) -> Legs:
    """Return the legs at the end of the search: the hazard rate at which the risky annuity is lowest.

    The annuity rises again at very high hazard rates, but only if cover starts before the trade date.
    """
    trades = quoted._request.trades
    trials = Hazards.flat(0, _HIGH_HAZARDS)
    groups = np.arange(trades.groups.size, dtype=np.int32)
    legs = trials.legs(trades.groups, groups, trials.name[:, None])
    rises = np.diff(legs.annuity, axis=0) > _ROUNDING_POINTS
    least = np.where(rises.any(axis=0), rises.argmax(axis=0), -1)
    return Legs._make(trades.per_row(leg[least, groups]) for leg in legs)


def _legs_at(quoted: Quote, shape: Shape, points: Real, direction: Real) -> Legs:
    """Return the legs at the hazard rate that gives some points, which rise with it if `direction` is 1."""
    trades, fixed = quoted._request.trades, quoted.contract._fixed_recovery
    # Unless the payment on default is fixed, the quoted spread on the annuity is what the protection is worth.
    cover: Real = 0.0
    running_bp = quoted._coupon_bp - quoted.spread_bp
    if fixed is not None:
        cover = 1 - quoted.contract._paid_recovery(1.0)
        running_bp = np.where(np.isnan(fixed), running_bp, quoted._coupon_bp)
    legs = pricing.meet_targets(
        trades.groups,
        trades.group,
        shape,
        cover=direction * cover,
        running=direction * running_bp * 1e-4,
        upfront=direction * points / 100,
        lowest=quoted.hazard_rate,
    )
    return Legs(*legs)


def _recovery_at(quoted: Quote, legs: Legs) -> Floats:
    """Return the recovery at which the quoted spread implies the hazard rate of some legs."""
    with np.errstate(all="ignore"):
        premium = quoted.spread_bp * 1e-4 * np.maximum(legs.annuity, 0)
        return 1 - np.where(premium == 0, 0, premium / legs.protection)


def _unreachable(value: float, first: float, last: float) -> str:
    return (
        f"is {shown(value)}, which no recovery gives at this spread; "
        f"it runs from {first:.6f} with no recovery to {last:.6f} as the recovery nears 1"
    )
