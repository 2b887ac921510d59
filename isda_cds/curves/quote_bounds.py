"""The lowest and highest quotes that a flat hazard rate can give, for the message about a quote outside them."""

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.faults import Fault, shown
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import MAX_HAZARD
from isda_cds._types import Real, Truth, Whole
from isda_cds.curves.hazards import Hazards, Legs, paid_recovery, par_spread_bp, points_upfront
from isda_cds.errors import NoSolutionError


def _outside_bounds(value: float, low: float, high: float, recovery: float) -> str:
    if low > high:
        return f"is {shown(value)}, but the contract has no coupon left to accrue, so no hazard rate gives it"
    return (
        f"is {shown(value)}, which no hazard rate gives; at this coupon and maturity and a recovery of "
        f"{shown(recovery)}, the reachable range is {low:.6f} to {high:.6f}"
    )


class Scale(NamedTuple):
    """A way of quoting an upfront: the quote is `at_par` plus `per_point` times the points."""

    per_point: Real = 1.0
    at_par: Real = 0.0


PRICE = Scale(-1.0, 100.0)


def out_of_bounds(
    field: str,
    given: Real,
    rows: Truth,
    groups: Groups,
    group: Whole,
    coupon_bp: Real,
    recovery: Real,
    fixed_recovery: Real | None = None,
    scale: Scale | None = None,
) -> Fault:
    """Return the fault of rows whose spread or upfront has no solution, with the bounds of each."""
    rows = np.asarray(rows)
    scale = scale or (PRICE if field == "price" else Scale())
    failed, coupon, recovered, paid, per_point, at_par = (
        np.broadcast_to(each, rows.shape)[rows]
        for each in (group, coupon_bp, recovery, paid_recovery(fixed_recovery, recovery), *scale)
    )
    used, position = np.unique(failed, return_inverse=True)
    # With a forward start or negative rates, the upfront peaks at a finite hazard rate. So try a grid of them.
    rates = np.concatenate([[0], np.geomspace(0.01, 10, 43), np.geomspace(30, MAX_HAZARD, 4)])
    trials = Hazards.flat(0, rates)
    low, high = np.full(rows.shape, np.inf), np.full(rows.shape, -np.inf)
    for protection, annuity in zip(*trials.legs(groups, used, trials.name[:, None]), strict=True):
        legs = Legs(protection[position], np.where(annuity > 0, annuity, np.nan)[position])
        if "spread" in field:
            quote = par_spread_bp(legs, recovered)
        else:
            quote = at_par + per_point * points_upfront(legs, paid, coupon)
        low[rows], high[rows] = np.fmin(low[rows], quote), np.fmax(high[rows], quote)
    return Fault(field, rows, _outside_bounds, (given, low, high, recovery), NoSolutionError)
