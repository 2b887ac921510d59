"""The one-factor Gaussian copula: means of what the defaulted members add up to, capped at some levels."""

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

    change: Floats  # if that member alone had its other chance of default
    defaulted: Floats  # the figure itself, if that member had defaulted


class Copula:
    """Members with their chances of default by some days, in a table of (days, members).

    The methods take each member's amount, and a correlation for each cap. Caps at one correlation share their
    work if they ascend.
    """

    def __init__(self, chance: Floats, threads: int) -> None:
        self.chance, self.threads = chance, threads

    @classmethod
    def from_log_survival(cls, log_survival: Floats, threads: int) -> "Copula":
        return cls(0 - np.expm1(log_survival), threads)

    @lazy
    def threshold(self) -> Floats:
        return kernel.thresholds(self.chance)

    def capped_mean(self, amounts: Floats, caps: Floats, correlation: Floats) -> Floats:
        """Return the mean of min(sum, cap), by cap and day."""
        result = np.outer(caps > _ROUNDING, self.chance @ amounts)
        if (binds := _binds(amounts, caps)).any():
            rows = on_cells(amounts, caps[binds], correlation[binds])
            result[binds] = rows.cap[:, None] - kernel.shortfalls(self.threshold, amounts, rows, self.threads)
        return result

    def member_effects(
        self, amounts: Floats, caps: Floats, correlation: Floats, other: "Copula"
    ) -> MemberEffects:
        """Return what each member does to `capped_mean`."""
        is_open = (caps > _ROUNDING)[:, None, None]
        change = is_open * (amounts * (other.chance - self.chance))
        defaulted = is_open * ((self.chance @ amounts)[:, None] + amounts * (1 - self.chance))
        if (binds := _binds(amounts, caps)).any():
            rows = on_cells(amounts, caps[binds], correlation[binds])
            of_shortfall = kernel.member_effects(self.threshold, other.threshold, amounts, rows, self.threads)
            change[binds], defaulted[binds] = -of_shortfall[0], rows.cap[:, None, None] - of_shortfall[1]
        return MemberEffects(change, defaulted)


def _binds(amounts: Floats, caps: Floats) -> Bools:
    """A cap of nothing, or of all that the members can add up to, needs no distribution."""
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
