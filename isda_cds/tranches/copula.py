"""The one-factor Gaussian copula: the pool's expected loss, or recovery, capped at given levels."""

from typing import NamedTuple

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.values import Range
from isda_cds._kernel import pools as kernel
from isda_cds._kernel.pools import MAX_CORRELATION, Caps
from isda_cds._types import Bools, Floats
from isda_cds.tranches.loss_units import ROUNDING, LossUnits

CORRELATION = Range(0, MAX_CORRELATION, f"it is a fraction from 0 to {MAX_CORRELATION}, such as 0.3", True)


class MemberEffects(NamedTuple):
    """Tables of (caps, days, members)."""

    change: Floats  # in the capped mean, if only that member's curve is bumped
    defaulted: Floats  # the capped mean, if that member had defaulted


class Copula:
    """Members with their probabilities of default by some days, in a table of (days, members).

    The methods take each member's amount, and a correlation for each cap. Caps at one correlation share their
    work if they ascend.
    """

    def __init__(self, probability: Floats, units: LossUnits, threads: int) -> None:
        self.probability, self.units, self.threads = probability, units, threads

    def with_probability(self, probability: Floats) -> "Copula":
        """Return the copula of bumped curves. It keeps the units, so that their error cancels in a risk."""
        return Copula(probability, self.units, self.threads)

    @lazy
    def threshold(self) -> Floats:
        return kernel.thresholds(self.probability)

    def capped_mean(self, amounts: Floats, caps: Floats, correlation: Floats) -> Floats:
        """Return the mean of min(sum, cap), by cap and day."""
        result = np.outer(caps > ROUNDING, self.probability @ amounts)
        if (binds := _binds(amounts, caps)).any():
            rows = Caps(correlation[binds], self.units.below(caps[binds], amounts), caps[binds])
            result[binds] = rows.cap[:, None] - kernel.shortfalls(self.threshold, amounts, rows, self.threads)
        return result

    def member_effects(
        self, amounts: Floats, caps: Floats, correlation: Floats, other: "Copula"
    ) -> MemberEffects:
        """Return what each member does to `capped_mean`."""
        is_open = (caps > ROUNDING)[:, None, None]
        change = is_open * (amounts * (other.probability - self.probability))
        defaulted = is_open * ((self.probability @ amounts)[:, None] + amounts * (1 - self.probability))
        if (binds := _binds(amounts, caps)).any():
            rows = Caps(correlation[binds], self.units.below(caps[binds], amounts), caps[binds])
            of_shortfall = kernel.member_effects(self.threshold, other.threshold, amounts, rows, self.threads)
            change[binds], defaulted[binds] = -of_shortfall[0], rows.cap[:, None, None] - of_shortfall[1]
        return MemberEffects(change, defaulted)


def _binds(amounts: Floats, caps: Floats) -> Bools:
    """Return which caps need a loss distribution: those above 0 and below the sum of all amounts."""
    return np.asarray((caps > ROUNDING) & (caps < amounts.sum() - ROUNDING))
