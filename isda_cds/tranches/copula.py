"""The one-factor Gaussian copula: the pool's expected loss, or recovery, capped at given levels."""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.numbers import Range
from isda_cds._kernel import pools as kernel
from isda_cds._kernel.pools import MAX_CORRELATION, Caps
from isda_cds._types import Bools, Floats

CORRELATION = Range(0, MAX_CORRELATION, f"it is a fraction from 0 to {MAX_CORRELATION}, such as 0.3", True)
# Amounts that have no common unit are counted on about this many cells below a cap, and in a large pool on more.
_CELLS, _CELLS_PER_MEMBER = 4096, 8
_FINEST_DIVISION = 100_000
_ROUNDING = 1e-14


class MemberEffects(NamedTuple):
    """Tables of (caps, days, members)."""

    change: Floats  # in the capped mean, if only that member's curve is bumped
    defaulted: Floats  # the capped mean, if that member had defaulted


class Copula:
    """Members with their probabilities of default by some days, in a table of (days, members).

    The methods take each member's amount, and a correlation for each cap. Caps at one correlation share their
    work if they ascend.
    """

    def __init__(self, probability: Floats, threads: int) -> None:
        self.probability, self.threads = probability, threads

    @classmethod
    def from_log_survival(cls, log_survival: Floats, threads: int) -> "Copula":
        return cls(0 - np.expm1(log_survival), threads)

    @lazy
    def threshold(self) -> Floats:
        return kernel.thresholds(self.probability)

    def capped_mean(self, amounts: Floats, caps: Floats, correlation: Floats) -> Floats:
        """Return the mean of min(sum, cap), by cap and day."""
        result = np.outer(caps > _ROUNDING, self.probability @ amounts)
        if (binds := _binds(amounts, caps)).any():
            rows = on_cells(amounts, caps[binds], correlation[binds])
            result[binds] = rows.cap[:, None] - kernel.shortfalls(self.threshold, amounts, rows, self.threads)
        return result

    def member_effects(
        self, amounts: Floats, caps: Floats, correlation: Floats, other: "Copula"
    ) -> MemberEffects:
        """Return what each member does to `capped_mean`."""
        is_open = (caps > _ROUNDING)[:, None, None]
        change = is_open * (amounts * (other.probability - self.probability))
        defaulted = is_open * ((self.probability @ amounts)[:, None] + amounts * (1 - self.probability))
        if (binds := _binds(amounts, caps)).any():
            rows = on_cells(amounts, caps[binds], correlation[binds])
            of_shortfall = kernel.member_effects(self.threshold, other.threshold, amounts, rows, self.threads)
            change[binds], defaulted[binds] = -of_shortfall[0], rows.cap[:, None, None] - of_shortfall[1]
        return MemberEffects(change, defaulted)


def _binds(amounts: Floats, caps: Floats) -> Bools:
    """Return which caps need a loss distribution: those above 0 and below the sum of all amounts."""
    return np.asarray((caps > _ROUNDING) & (caps < amounts.sum() - _ROUNDING))


def on_cells(amounts: Floats, caps: Floats, correlation: Floats) -> Caps:
    """Give each cap the unit that divides every amount, or if that takes too many cells, a fine one.

    The fine unit is the commonest amount over a power of 2. So that amount is still exact, and neighbouring
    caps have the same unit.
    """
    if amounts.min() == amounts.max():
        return Caps(correlation, np.full(len(caps), amounts[0]), caps)
    levels, counts = np.unique(amounts[amounts > _ROUNDING / len(amounts)], return_counts=True)
    commonest = levels[::-1][counts[::-1].argmax()]
    cells = max(_CELLS, _CELLS_PER_MEMBER * len(amounts))
    fine = commonest * 2.0 ** np.round(np.log2(caps / (cells * commonest)))
    exact = _common_unit(levels)
    return Caps(correlation, np.where(caps <= exact * 2 * cells, exact, fine), caps)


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
