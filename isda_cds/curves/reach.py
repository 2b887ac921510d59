"""The quotes that some flat hazard rate can give, for the message when one cannot."""

import numpy as np

from isda_cds._inputs.faults import Fault, shown
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import MAX_HAZARD
from isda_cds._types import Real, Truth, Whole
from isda_cds.curves.hazards import Hazards, Legs, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError

# The upfront peaks at a finite hazard rate for a forward start, and when rates are negative.
_HAZARDS = np.concatenate([[0], np.geomspace(0.01, 10, 43), np.geomspace(30, MAX_HAZARD, 4)])


def _unreachable(value: float, low: float, high: float, recovery: float) -> str:
    return (
        f"is {shown(value)}, which no hazard rate gives; at this coupon and maturity and a recovery of "
        f"{shown(recovery)}, the reachable range is {low:.6f} to {high:.6f}"
    )


def out_of_reach(
    field: str, given: Real, rows: Truth, groups: Groups, group: Whole, coupon_bp: Real, recovery: Real
) -> Fault:
    """Describe the rows whose spread, points_upfront or price has no solution."""
    rows = np.asarray(rows)
    failed, coupon, recovered = (
        np.broadcast_to(each, rows.shape)[rows] for each in (group, coupon_bp, recovery)
    )
    used, position = np.unique(failed, return_inverse=True)
    trials = Hazards.flat(0, _HAZARDS)
    low, high = np.full(rows.shape, np.inf), np.full(rows.shape, -np.inf)
    for protection, annuity in zip(*trials.legs(groups, used, trials.name[:, None]), strict=True):
        legs = Legs(protection[position], np.where(annuity > 0, annuity, np.nan)[position])
        quote = (
            par_spread_bp(legs, recovered) if "spread" in field else points_upfront(legs, recovered, coupon)
        )
        quote = 100 - quote if field == "price" else quote
        low[rows], high[rows] = np.fmin(low[rows], quote), np.fmax(high[rows], quote)
    return Fault(field, rows, _unreachable, (given, low, high, recovery), NoSolutionError)
