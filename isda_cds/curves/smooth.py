"""Smooth non-negative hazard rates that trade pricing error against roughness."""

from collections.abc import Callable

import numpy as np

from isda_cds._kernel.groups import Groups
from isda_cds._types import Floats, Ints, Real
from isda_cds.curves.hazards import Hazards, Legs, points_upfront
from isda_cds.errors import require

USUAL_SMOOTHING = 1e-3
_KNOT_DAYS = 91
_MAX_STEPS = 50


def pricing_errors_bp(legs: Legs, running_bp: Floats, points: Floats | None, recovery: Real) -> Floats:
    """Return how far each pillar's contract is from its quote, as a running spread."""
    fitted = points_upfront(legs, np.asarray(recovery)[..., None], running_bp)
    with np.errstate(all="ignore"):
        return 100 * (fitted if points is None else fitted - points) / legs.annuity


class SmoothFit:
    """Minimises the squared errors plus `smoothing` times the integral of the squared slope, both in bp.

    The unknowns are (1 - R) times the hazard rate at each knot, in basis points, which is roughly a
    forward spread.
    """

    def __init__(self, groups: Groups, trade_day: int, ends: Ints, smoothing: float) -> None:
        self._nnls = require("scipy.optimize", extra="fit", purpose="interpolation='smooth'").nnls
        self._groups, self._trade_day, self._ends = groups, trade_day, ends
        knots = np.union1d(np.arange(trade_day, ends[-1], _KNOT_DAYS), groups.maturity)
        middles = np.append((np.append([trade_day], ends[:-1]) + ends) / 2, ends[-1])
        self._to_segments = np.array([np.interp(middles, knots, unit) for unit in np.eye(len(knots))])
        self._slopes = (
            np.diff(np.eye(len(knots)), axis=0) * np.sqrt(smoothing * 365 / np.diff(knots))[:, None]
        )

    def each_name(
        self, spread_bp: Floats, running_bp: Floats, points: Floats | None, recovery: Real
    ) -> Hazards:
        names = spread_bp.shape[:-1]
        rates = np.full((*names, len(self._ends) + 1), np.nan)
        for name in np.ndindex(names):
            upfront = None if points is None else points[name]
            recovered = float(np.broadcast_to(recovery, names)[name])
            rates[name] = self._one_name(spread_bp[name], running_bp[name], upfront, recovered)
        return Hazards(self._trade_day, self._ends, rates)

    def _one_name(
        self, spread_bp: Floats, running_bp: Floats, points: Floats | None, recovery: float
    ) -> Real:
        quoted = ~np.isnan(spread_bp if points is None else spread_bp + points)
        if not quoted.any() or not recovery < 1:
            return np.nan
        to_hazard = self._to_segments * 1e-4 / (1 - recovery)

        def errors(values: Floats) -> Floats:
            trial = Hazards(self._trade_day, self._ends, values @ to_hazard)
            legs = trial.legs_of_all(self._groups)
            return pricing_errors_bp(legs, running_bp, points, recovery)[..., quoted]

        first = np.full(len(to_hazard), max(spread_bp[quoted].mean(), 0))
        return np.asarray(np.maximum(self._minimise(errors, first), 0) @ to_hazard)

    def _minimise(self, errors: Callable[[Floats], Floats], values: Floats) -> Floats:
        """Run Gauss-Newton. Spreads are nearly linear in the unknowns, so it needs few steps."""
        slopes = self._slopes

        def cost(values: Floats) -> float:
            return float(np.sum(errors(values) ** 2) + np.sum((slopes @ values) ** 2))

        for _ in range(_MAX_STEPS):
            bump = 1e-4 * (1 + values.max())
            nudges = bump * np.eye(len(values))
            jacobian = (errors(values + nudges) - errors(values - nudges)).T / (2 * bump)
            target = np.append(jacobian @ values - errors(values), np.zeros(len(slopes)))
            step = self._nnls(np.vstack([jacobian, slopes]), target, maxiter=100 * len(values))[0] - values
            before, small = cost(values), 1e-9 * (1 + values.max())
            while np.abs(step).max() > small and not cost(values + step) <= before * (1 + 1e-12):
                step /= 2
            values += step
            if np.abs(step).max() <= small:
                break
        return values
