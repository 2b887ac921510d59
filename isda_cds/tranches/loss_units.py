"""The unit in which a pool's loss is counted. The time to price a tranche grows with the cells below its strike."""

from fractions import Fraction

import numpy as np

from isda_cds._kernel import pools as kernel
from isda_cds._types import Bools, Floats

ROUNDING = 1e-14
_FEW_CELLS = 256  # or fewer are not worth a search for a coarser unit
# The cells of a fine unit, by the number of members. A small pool has few and heavy outcomes, and needs more.
_FINE_CELLS = (32, 125, 512, 5000), (16384, 4096, 4096, 40000)
_TRIAL_CELLS = np.array([32, 64, 96, 128, 192, 256, 384, 512, 768, 1024, 1536, 2048, 4096, 8192])
_TOLERANCE = 1e-7  # of the cap
_FINEST_DIVISION = 100_000
# For a smooth distribution, a sum over cells has an error in the square of the unit. It vanishes if the cap lies
# this far into a cell, at the root of the second Bernoulli polynomial.
_INTO_CELL = (3 - 3**0.5) / 6
# A trial is on the members' hazards up to a day, raised to a power: a high correlation sets them further apart.
# Its error is weighted by how likely the loss then is to lie near the cap.
TRIAL_DAYS = 365 * np.array([1, 5, 10, 5], np.int32)
_TRIAL_POWERS = np.array([[1], [1], [0.5], [3]])
_TRIAL_WEIGHTS = np.array([1, 1, 1, 0.1])


class LossUnits:
    """Chooses units for one pool, and remembers them. They depend on no maturity or correlation.

    A unit that divides every amount is exact. Where that takes many cells or there is none, the unit is the
    coarsest that gives the shortfall of a fine one, in trials where the mean loss is at the cap.
    """

    def __init__(self, log_survival: Floats) -> None:
        """`log_survival` is a table of (days, members), at `TRIAL_DAYS` from today."""
        self._log_survival = log_survival
        self._chosen: dict[tuple[float, bytes], float] = {}

    def among(self, members: Bools) -> "LossUnits":
        return self if members.all() else LossUnits(self._log_survival[:, members])

    def below(self, caps: Floats, amounts: Floats) -> Floats:
        """Return a unit for each cap on the sum of the defaulted members' amounts."""
        if amounts.min() == amounts.max():
            return np.full(len(caps), amounts[0])
        key = amounts.tobytes()
        for cap in caps.tolist():
            if (cap, key) not in self._chosen:
                self._chosen[cap, key] = self._choose(cap, amounts)
        return np.array([self._chosen[cap, key] for cap in caps.tolist()])

    def _choose(self, cap: float, amounts: Floats) -> float:
        levels, counts = np.unique(amounts[amounts > ROUNDING / len(amounts)], return_counts=True)
        exact, commonest = _common_unit(levels), levels[::-1][counts[::-1].argmax()]
        if cap <= exact * _FEW_CELLS:
            return exact
        cells = np.interp(len(amounts), *_FINE_CELLS)
        fine = exact if cap <= exact * 2 * cells else commonest / np.ceil(cells * commonest / cap)
        threshold = self._trial_thresholds(cap, amounts)

        def shortfalls(unit: float) -> Floats:
            return kernel.shortfalls(threshold, amounts, kernel.Caps(*np.array([[0], [unit], [cap]])), 1)

        # Where many members are alike their amount must stay whole, or the peaks of the distribution would blur.
        if counts.max() > len(amounts) / 4:
            units = np.unique(commonest / np.ceil(_TRIAL_CELLS * commonest / cap))[::-1]
        else:
            units = cap / (_TRIAL_CELLS + _INTO_CELL)
        wanted = shortfalls(fine)
        for unit in units[units > fine]:
            if np.all(_TRIAL_WEIGHTS * np.abs(shortfalls(unit) - wanted) < _TOLERANCE * cap):
                return float(unit)
        return float(fine)

    def _trial_thresholds(self, cap: float, amounts: Floats) -> Floats:
        """Scale each trial's hazards until the mean loss is near the cap. Newton's steps approach it from below."""
        hazards = np.nan_to_num(-self._log_survival, nan=1).clip(1e-6, 10) ** _TRIAL_POWERS
        scale = np.zeros((len(hazards), 1))
        for _ in range(12):
            surviving = amounts * np.exp(-scale * hazards)
            scale[:, 0] += (cap - amounts.sum() + surviving.sum(axis=1)) / (surviving * hazards).sum(axis=1)
        return kernel.thresholds(-np.expm1(-scale * hazards))


def _common_unit(levels: Floats) -> float:
    """Return the largest number that divides all of some ascending ones, or 0 if it would be tiny."""
    parts = 1
    while parts <= _FINEST_DIVISION:
        units = levels / levels[-1] * parts
        between = np.abs(units - np.round(units)) > 1e-9
        if not between.any():
            return float(levels[-1] / parts)
        denominator = Fraction(units[between][0]).limit_denominator(_FINEST_DIVISION).denominator
        parts *= max(denominator, 2)
    return 0.0
