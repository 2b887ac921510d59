"""The recovery at which a spread and an upfront are the same quote."""

from typing import TYPE_CHECKING, overload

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

    low = np.broadcast_to(np.log(np.fmax(quoted.hazard_rate, 1e-300)), shape)
    high = _highest_log_hazard(quoted, shape)
    at_low, at_high = _at_hazard(quoted, low)[1], _at_hazard(quoted, high)[1]
    found = find_roots(lambda trial: _at_hazard(quoted, trial)[1] - target, low, high)
    found = np.where(np.abs(at_low - target) < _ROUNDING_POINTS, low, found)
    recovery = np.maximum(_at_hazard(quoted, np.where(np.isnan(found), low, found))[0], 0)

    undetermined = ~(np.abs(at_high - at_low) > _ROUNDING_POINTS) | (quoted.spread_bp == 0)
    unreachable = np.isnan(found) | ~(recovery < 1)
    bounds = (scale.at_par + scale.per_point * points for points in (at_low, at_high))
    why = "is {:.12g}, at which every recovery gives the same upfront"
    report(faults, Fault("spread_bp", undetermined, why, (quoted.spread_bp,), NoSolutionError))
    report(faults, Fault(field, unreachable, _unreachable, (given, *bounds), NoSolutionError))
    return shaped(shape, np.where(undetermined | unreachable, np.nan, recovery))


def _highest_log_hazard(quoted: Quote, shape: Shape) -> Floats:
    """Return the end of the search: the log of the hazard rate at which the risky annuity is lowest.

    The annuity rises again at very high hazard rates, but only if cover starts before the trade date.
    """
    trades = quoted._request.trades
    trials = Hazards.flat(0, _HIGH_HAZARDS)
    groups = np.arange(trades.groups.size, dtype=np.int32)
    annuities = trials.legs(trades.groups, groups, trials.name[:, None]).annuity
    rises = np.diff(annuities, axis=0) > _ROUNDING_POINTS
    least = np.where(rises.any(axis=0), rises.argmax(axis=0), -1)
    return np.broadcast_to(trades.per_row(np.log(_HIGH_HAZARDS)[least]), shape)


def _at_hazard(quoted: Quote, log_hazard: Real) -> tuple[Floats, Floats]:
    """Return the recovery at which the quoted spread implies a given hazard rate, and the points upfront there."""
    trades, hazards = quoted._request.trades, Hazards.flat(0, np.exp(log_hazard))
    legs: Legs = hazards.legs(trades.groups, trades.group, hazards.name)
    with np.errstate(all="ignore"):
        premium = quoted._out(quoted._spread_bp) * 1e-4 * np.maximum(legs.annuity, 0)
        recovery = 1 - np.where(premium == 0, 0, premium / legs.protection)
    return recovery, points_of(legs, trades.contract._paid_recovery(recovery), quoted._coupon_bp)


def _unreachable(value: float, first: float, last: float) -> str:
    return (
        f"is {shown(value)}, which no recovery gives at this spread; "
        f"it runs from {first:.6f} with no recovery to {last:.6f} as the recovery nears 1"
    )
