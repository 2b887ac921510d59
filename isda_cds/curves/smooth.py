"""Smooth non-negative hazard rates that trade pricing error against roughness."""

from typing import Any

import numpy as np

from isda_cds._extras import require
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import Floats, Ints
from isda_cds.curves.hazards import Hazards, points_upfront

_KNOT_DAYS = 91
_MAX_STEPS = 50


def pricing_errors_bp(hazards: Hazards, groups: Groups, running_bp: Any, points: Any, recovery: Any) -> Any:
    """Return how far each pillar's contract is from its quote, as a running spread."""
    protection, annuity = hazards.legs(groups, np.arange(groups.size), hazards.name[..., None])
    fitted = points_upfront(protection, annuity, np.asarray(recovery)[..., None], running_bp)
    with np.errstate(all="ignore"):
        return 100 * (fitted - (0 if points is None else points)) / annuity


def fit_smoothly(
    groups: Groups,
    trade_day: int,
    ends: Ints,
    spread_bp: Floats,
    running_bp: Floats,
    points: Floats | None,
    recovery: Any,
    smoothing: float,
) -> Hazards:
    """Minimise the squared errors plus `smoothing` times the integral of the squared slope, both in bp."""
    nnls = require("scipy.optimize", extra="fit", purpose="interpolation='smooth'").nnls
    knots = np.union1d(np.arange(trade_day, ends[-1], _KNOT_DAYS), groups.maturity)
    middles = np.append((np.append(trade_day, ends[:-1]) + ends) / 2, ends[-1])
    # The unknowns are (1 - R) times the hazard rate at each knot, in basis points: about a forward spread.
    to_segments = np.array([np.interp(middles, knots, unit) for unit in np.eye(len(knots))])
    slopes = np.diff(np.eye(len(knots)), axis=0) * np.sqrt(smoothing * 365 / np.diff(knots))[:, None]

    def fit(name: tuple[int, ...]) -> Floats:
        recovered = np.broadcast_to(recovery, spread_bp.shape[:-1])[name]
        quoted = ~np.isnan(spread_bp[name] + (0 if points is None else points[name]))
        if not quoted.any() or not recovered < 1:
            return np.full(len(middles), np.nan)
        to_hazard = to_segments * 1e-4 / (1 - recovered)

        def errors(values: Floats) -> Any:
            trial = Hazards(trade_day, ends, values @ to_hazard)
            upfront = None if points is None else points[name]
            return pricing_errors_bp(trial, groups, running_bp[name], upfront, recovered)[..., quoted]

        def cost(values: Floats) -> float:
            return float(np.sum(errors(values) ** 2) + np.sum((slopes @ values) ** 2))

        # Gauss-Newton: spreads are nearly linear in the unknowns, so a few steps do.
        values = np.full(len(knots), max(spread_bp[name][quoted].mean(), 0))
        for _ in range(_MAX_STEPS):
            bump = 1e-4 * (1 + values.max())
            nudges = bump * np.eye(len(knots))
            jacobian = (errors(values + nudges) - errors(values - nudges)).T / (2 * bump)
            target = np.append(jacobian @ values - errors(values), np.zeros(len(slopes)))
            step = nnls(np.vstack([jacobian, slopes]), target, maxiter=100 * len(knots))[0] - values
            before, small = cost(values), 1e-9 * (1 + values.max())
            while np.abs(step).max() > small and not cost(values + step) <= before * (1 + 1e-12):
                step /= 2
            values += step
            if np.abs(step).max() <= small:
                break
        return np.asarray(np.maximum(values, 0) @ to_hazard)

    rates = np.array([fit(name) for name in np.ndindex(spread_bp.shape[:-1])])
    return Hazards(trade_day, ends, rates.reshape(*spread_bp.shape[:-1], len(middles)))
