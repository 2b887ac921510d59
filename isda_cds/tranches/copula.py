"""The one-factor Gaussian copula, and what tranches and baskets expect to lose under it.

All of it follows from one function: the mean of min(L, K), where L sums the amounts of the members that default.
"""

from dataclasses import dataclass, replace
from fractions import Fraction
from typing import NamedTuple, TypeAlias

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.values import Range
from isda_cds._kernel import products as kernel
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.products import MAX_CORRELATION, Caps
from isda_cds._types import Bools, Floats, Indices, Ints

CORRELATION = Range(0, MAX_CORRELATION, f"it is a fraction from 0 to {MAX_CORRELATION}, such as 0.3", True)
_ROUNDING = 1e-14

# The expected loss X and the expected notional O, as fractions of what is outstanding today. The axes are
# (X or O, rows, each row's own days), and perhaps a fourth for members or markets.
Paths: TypeAlias = Floats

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
    """Chooses the unit in which a pool's loss is counted. Pricing time grows with the cells below a cap.

    A unit that divides every amount is exact. Where that takes many cells or there is none, the unit is the
    coarsest that gives the shortfall of a fine one, in trials where the mean loss is at the cap.
    """

    def __init__(self, log_survival: Floats) -> None:
        """`log_survival` is a table of (days, members), at `TRIAL_DAYS` from today."""
        self._log_survival = log_survival
        self._chosen: dict[tuple[float, bytes], float] = {}

    def among(self, members: Bools) -> "LossUnits":
        return self if members.all() else LossUnits(self._log_survival[:, members])

    def below(self, cap: float, amounts: Floats) -> float:
        key = cap, amounts.tobytes()
        if key not in self._chosen:
            self._chosen[key] = self._choose(cap, amounts) if np.ptp(amounts) else amounts[0]
        return self._chosen[key]

    def _choose(self, cap: float, amounts: Floats) -> float:
        levels, counts = np.unique(amounts[amounts > _ROUNDING / len(amounts)], return_counts=True)
        exact, commonest = _common_unit(levels), levels[::-1][counts[::-1].argmax()]
        if cap <= exact * _FEW_CELLS:
            return exact
        cells = np.interp(len(amounts), *_FINE_CELLS)
        fine = exact if cap <= exact * 2 * cells else commonest / np.ceil(cells * commonest / cap)
        # Where many members are alike their amount must stay whole, or the peaks of the distribution would blur.
        if counts.max() > len(amounts) / 4:
            units = np.unique(commonest / np.ceil(_TRIAL_CELLS * commonest / cap))[::-1]
        else:
            units = cap / (_TRIAL_CELLS + _INTO_CELL)
        threshold = self._trial_thresholds(cap, amounts)

        def shortfalls(unit: float) -> Floats:
            return kernel.shortfalls(threshold, amounts, Caps(*np.array([[0], [unit], [cap]])), 1)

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
        parts *= max(Fraction(units[between][0]).limit_denominator(_FINEST_DIVISION).denominator, 2)
    return 0.0


@dataclass(frozen=True, eq=False)
class Copula:
    """Members and their probabilities of default. Each method takes a correlation for each cap."""

    probability: Floats  # (days, members)
    units: LossUnits
    threads: int

    def on(self, probability: Floats) -> "Copula":
        """Return the copula of bumped curves. It keeps the units, so that their error cancels in a risk."""
        return replace(self, probability=probability)

    @lazy
    def threshold(self) -> Floats:
        return kernel.thresholds(self.probability)

    def capped_mean(self, amounts: Floats, caps: Floats, correlation: Floats) -> Floats:
        """Return the mean of min(L, cap), by cap and day. Caps at one correlation share work if they ascend."""
        mean = np.outer(caps > _ROUNDING, self.probability @ amounts)
        binds, rows = self._binding(amounts, caps, correlation)
        if binds.any():
            mean[binds] = rows.cap[:, None] - kernel.shortfalls(self.threshold, amounts, rows, self.threads)
        return mean

    def member_effects(self, amounts: Floats, caps: Floats, correlation: Floats, other: "Copula") -> Floats:
        """Return two tables of (caps, days, members): the change in the capped mean if that member alone had its
        `other` probability, and the capped mean if it had defaulted."""
        change = amounts * (other.probability - self.probability)
        defaulted = (self.probability @ amounts)[:, None] + amounts * (1 - self.probability)
        effects: Floats = np.array([change, defaulted])[:, None] * (caps > _ROUNDING)[:, None, None]
        binds, rows = self._binding(amounts, caps, correlation)
        if binds.any():
            shortfall = kernel.member_effects(self.threshold, other.threshold, amounts, rows, self.threads)
            effects[:, binds] = -shortfall[0], rows.cap[:, None, None] - shortfall[1]
        return effects

    def _binding(self, amounts: Floats, caps: Floats, correlation: Floats) -> tuple[Bools, Caps]:
        """Find the caps that need a loss distribution: those above 0 and below the sum of all amounts."""
        # The last count of defaults needs one too, so that the integral's error cancels against the one before.
        is_count = amounts.min() == 1
        binds = (caps > _ROUNDING) & (is_count | (caps < amounts.sum() - _ROUNDING))
        units = np.array([self.units.below(cap, amounts) for cap in caps[binds].tolist()])
        return binds, Caps(correlation[binds], units, caps[binds])


class Grid(NamedTuple):
    """The trade date and the last day of each coupon period, for every group of contracts."""

    days: Ints  # of all the groups, ascending
    place: Indices  # (groups, own days): where each is among `days`. A short schedule repeats its last.
    weights: Floats  # (2, groups, own days): of X in the protection leg, and of O in the annuity

    def legs(self, group: Indices, paths: Paths) -> Floats:
        """Return the protection leg and the annuity of each row, along a first axis."""
        return np.asarray(np.einsum("lrd,lrd...->lr...", self.weights[:, group], paths))


def make_grid(groups: Groups, trade_day: int, most_periods: int) -> Grid:
    own_days, weights = kernel.level_weights(groups, trade_day, most_periods)
    days = np.unique(own_days)
    return Grid(days, np.searchsorted(days, own_days), weights)


class _Levels:
    """The distinct pairs of a correlation and a cap among rows that each have a lower cap and an upper one."""

    def __init__(self, correlation: Floats, caps: Floats) -> None:
        pairs = correlation + 1j * caps  # complex numbers sort by one part and then by the other
        distinct = np.unique(pairs)
        self.correlation, self.cap = distinct.real, distinct.imag
        self.lower, self.upper = np.searchsorted(distinct, pairs)

    def rise(self, values: Floats, place: Indices) -> Floats:
        """Return the rise in a table of (pairs, days) from each row's lower cap to its upper, on its own days."""
        return np.asarray(values[self.upper[:, None], place] - values[self.lower[:, None], place])


class Layers(NamedTuple):
    """Tranches, each the difference of two that start at 0. Amounts are fractions of the surviving pool."""

    losses: Floats  # of each member
    recoveries: Floats
    strikes: Floats  # (2, rows)
    correlation: Floats  # at each of those

    def paths(self, copula: Copula, place: Indices) -> Paths:
        """`place` gives each row's days as positions among the copula's."""
        levels, width = _Levels(self.correlation, self.strikes), (self.strikes[1] - self.strikes[0])[:, None]
        below = copula.capped_mean(self.losses, levels.cap, levels.correlation)
        # Recoveries write the pool down from the top, so they reach a strike K once they exceed 1 - K.
        above = copula.capped_mean(self.recoveries, 1 - levels.cap[::-1], levels.correlation[::-1])[::-1]
        lost = levels.rise(below, place) / width
        return np.array([lost, 1 - lost + levels.rise(above, place) / width])

    def member_paths(self, copula: Copula, other: Copula, place: Indices) -> tuple[Paths, Paths, Floats]:
        """Return for each member: the change in the paths if it alone had its `other` curve, the paths that
        remain if it defaults today, and the payment for that default."""
        levels, (attach, detach) = _Levels(self.correlation, self.strikes), self.strikes[..., None]
        below = copula.member_effects(self.losses, levels.cap, levels.correlation, other)
        above = copula.member_effects(self.recoveries, 1 - levels.cap, levels.correlation, other)
        width = detach - attach
        more_lost, lost = (levels.rise(each, place) / width[:, None] for each in below)
        more_kept, kept = (levels.rise(each, place) / width[:, None] for each in above)
        payment = (np.clip(self.losses, attach, detach) - attach) / width
        remaining = np.array([lost - payment[:, None], 1 - lost + kept])
        return np.array([more_lost, more_kept - more_lost]), remaining, payment


class NthDefaults(NamedTuple):
    """Baskets that pay for the nth member to default, and end. The methods are as for `Layers`."""

    losses: Floats  # of each member, on the whole notional
    n: Floats
    correlation: Floats  # (1, rows)

    def paths(self, copula: Copula, place: Indices) -> Paths:
        # With N defaults, P(N >= n) = E min(N, n) - E min(N, n - 1).
        levels, ones = _Levels(self.correlation, np.array([self.n - 1, self.n])), np.ones(len(self.losses))
        ended = levels.rise(copula.capped_mean(ones, levels.cap, levels.correlation), place)
        loss = np.full(place.shape, self.losses.mean())
        if np.ptp(self.losses):
            # Weigh each loss by that member's probability of being the nth to default in the period. There are
            # two estimates of it: with the other members as at the period's start, and as at its end.
            for own_days in np.unique(place, axis=0):
                start, end = (copula.on(copula.probability[days]) for days in (own_days[:-1], own_days[1:]))
                terms, rows = (ones, levels.cap, levels.correlation), (place == own_days).all(axis=1)
                effects = start.member_effects(*terms, end)[0] - end.member_effects(*terms, start)[0]
                shares = effects[levels.upper[rows]] - effects[levels.lower[rows]]
                total = shares.sum(axis=-1)
                is_possible = np.abs(total) > _ROUNDING
                loss[rows, 1:] = np.divide(shares @ self.losses, total, out=loss[rows, 1:], where=is_possible)
        return np.array([np.cumsum(loss * np.diff(ended, prepend=ended[:, :1]), axis=1), 1 - ended])

    def member_paths(self, copula: Copula, other: Copula, place: Indices) -> tuple[Paths, Paths, Floats]:
        # With unequal recoveries one member moves every other's share, so each is priced again in full.
        unmoved, goes_on = self.paths(copula, place), self.n > 1
        change, remaining = np.zeros((2, *unmoved.shape, len(self.losses)))
        for member in range(len(self.losses)):
            is_it = np.arange(len(self.losses)) == member
            moved = copula.on(np.where(is_it, other.probability, copula.probability))
            change[..., member] = self.paths(moved, place) - unmoved
            if goes_on.any():
                rest = NthDefaults(self.losses[~is_it], self.n[goes_on] - 1, self.correlation[:, goes_on])
                others = copula.on(copula.probability[:, ~is_it])
                remaining[..., member][:, goes_on] = rest.paths(others, place[goes_on])
        return change, remaining, np.outer(~goes_on, self.losses)
