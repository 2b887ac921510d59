"""The one-factor Gaussian copula: the pool's expected loss, or recovery, capped at given levels."""

from fractions import Fraction
from typing import NamedTuple, Protocol

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.values import Range
from isda_cds._kernel import products as kernel
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.products import MAX_CORRELATION, Caps, level_weights
from isda_cds._types import Bools, Floats, Indices, Ints
from isda_cds.curves.hazards import Legs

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


# A probability of being the nth default that is below this is rounding error.
_NO_SHARE = 1e-14


class Paths(NamedTuple):
    """Tables of (rows, each row's own days), perhaps with the members along a third axis.

    Both are expected fractions of the notional that is outstanding today.
    """

    lost: Floats
    left: Floats


class Grid(NamedTuple):
    """The trade date and the last day of each coupon period, for every group of contracts."""

    days: Ints  # of all the groups, ascending
    place: Indices  # (groups, own days): where each is among `days`. A short schedule repeats its last.
    protection: Floats  # (groups, own days): the weight of the expected loss on each day
    annuity: Floats  # (groups, own days): the weight of the expected notional

    def legs(self, group: Indices, paths: Paths) -> Legs:
        return Legs(
            np.einsum("rd,rd...->r...", self.protection[group], paths.lost),
            np.einsum("rd,rd...->r...", self.annuity[group], paths.left),
        )


def make_grid(groups: Groups, trade_day: int, most_periods: int) -> Grid:
    weights = level_weights(groups, trade_day, most_periods)
    days = np.unique(weights.day)
    return Grid(days, np.searchsorted(days, weights.day), weights.protection, weights.annuity)


class MemberPaths(NamedTuple):
    """What each member, along the last axis, does to each row."""

    change: Paths  # if only that member's curve is bumped
    defaulted: Paths  # of the remaining contract, if that member defaulted today
    payment: Floats  # for that default


class Payoff(Protocol):
    """Tranches or baskets, one a row. `place` gives each row's days as positions among the copula's days."""

    @property
    def correlation(self) -> Floats:
        """A table of (one or two, rows)."""

    def at(self, correlation: Floats) -> "Payoff": ...
    def paths(self, copula: Copula, place: Indices) -> Paths: ...
    def member_paths(self, copula: Copula, other: Copula, place: Indices) -> MemberPaths: ...


class _Points(NamedTuple):
    """The distinct pairs of a correlation and a level, sorted so that equal correlations share their work."""

    correlation: Floats
    level: Floats
    of_rows: Indices  # (2, rows): at the lower level and at the upper

    def between(self, values: Floats, place: Indices) -> Floats:
        """Return the rise in a table of (points, days) from each row's lower level to its upper, on its own days."""
        lower, upper = values[self.of_rows[:, :, None], place]
        return np.asarray(upper - lower)


def _points(correlation: Floats, levels: Floats) -> _Points:
    pairs = correlation + 1j * levels  # complex numbers sort by one part and then by the other
    distinct = np.unique(pairs)
    return _Points(distinct.real, distinct.imag, np.searchsorted(distinct, pairs))


class Layers(NamedTuple):
    """Tranches, each the difference of two that start at 0. Amounts are fractions of the surviving pool."""

    losses: Floats  # of each member
    recoveries: Floats
    strikes: Floats  # (2, rows)
    correlation: Floats  # at each of those

    def at(self, correlation: Floats) -> "Layers":
        return self._replace(correlation=correlation)

    def paths(self, copula: Copula, place: Indices) -> Paths:
        points = _points(self.correlation, self.strikes)
        lost = copula.capped_mean(self.losses, points.level, points.correlation)
        # Recoveries write the pool down from the top, so they reach a strike K once they exceed 1 - K.
        above = copula.capped_mean(self.recoveries, 1 - points.level[::-1], points.correlation[::-1])[::-1]
        width = self._width[:, None]
        lost_between = points.between(lost, place) / width
        return Paths(lost_between, 1 - lost_between + points.between(above, place) / width)

    def member_paths(self, copula: Copula, other: Copula, place: Indices) -> MemberPaths:
        points = _points(self.correlation, self.strikes)
        lost = copula.member_effects(self.losses, points.level, points.correlation, other)
        above = copula.member_effects(self.recoveries, 1 - points.level, points.correlation, other)
        width = self._width[:, None, None]
        lost_change, lost_after, above_change, above_after = (
            points.between(each, place) / width for each in (*lost, *above)
        )
        attach, detach = self.strikes[..., None]
        payment = (np.clip(self.losses, attach, detach) - attach) / (detach - attach)
        return MemberPaths(
            Paths(lost_change, above_change - lost_change),
            Paths(lost_after - payment[:, None], 1 - lost_after + above_after),
            payment,
        )

    @property
    def _width(self) -> Floats:
        return np.asarray(self.strikes[1] - self.strikes[0])


class NthDefaults(NamedTuple):
    """Baskets that pay for the nth member to default, and end."""

    losses: Floats  # of each member, on the whole notional
    n: Floats
    correlation: Floats  # (1, rows)

    def at(self, correlation: Floats) -> "NthDefaults":
        return self._replace(correlation=correlation)

    def paths(self, copula: Copula, place: Indices) -> Paths:
        # With N defaults, P(N < n) = E[max(n - N, 0)] - E[max(n - 1 - N, 0)].
        points = self._counts()
        shortfall = np.zeros((len(points.level), len(copula.probability)))
        shortfall[points.level > 0] = kernel.shortfalls(
            copula.threshold, np.ones(len(self.losses)), _on_counts(points), copula.threads
        )
        left = points.between(shortfall, place)
        paid = -np.diff(left, axis=1) * self._loss_in_each_period(copula, place)
        return Paths(np.cumsum(np.insert(paid, 0, 0, axis=1), axis=1), left)

    def member_paths(self, copula: Copula, other: Copula, place: Indices) -> MemberPaths:
        """With unequal recoveries one member moves every other's share, so each is priced again in full."""
        members = np.arange(len(self.losses))
        unmoved, goes_on = np.array(self.paths(copula, place)), self.n > 1
        change, defaulted = np.zeros((2, *unmoved.shape, len(members)))
        for member in members:
            is_it = members == member
            moved = copula.with_probability(np.where(is_it, other.probability, copula.probability))
            change[..., member] = np.array(self.paths(moved, place)) - unmoved
            if goes_on.any():
                rest = NthDefaults(self.losses[~is_it], self.n[goes_on] - 1, self.correlation[:, goes_on])
                others = copula.with_probability(copula.probability[:, ~is_it])
                defaulted[..., member][:, goes_on] = rest.paths(others, place[goes_on])
        return MemberPaths(Paths(*change), Paths(*defaulted), np.outer(~goes_on, self.losses))

    def _counts(self) -> _Points:
        return _points(self.correlation, np.stack([self.n - 1, self.n]))

    def _loss_in_each_period(self, copula: Copula, place: Indices) -> Floats | float:
        """Average the members' losses by their probabilities of being the nth to default in that period."""
        if self.losses.min() == self.losses.max():
            return float(self.losses[0])
        result = np.full((len(place), place.shape[1] - 1), self.losses.mean())
        for own_days in np.unique(place, axis=0):
            rows = (place == own_days).all(axis=1)
            these = NthDefaults(self.losses, self.n[rows], self.correlation[:, rows])
            shares = these.shares(copula.threshold[own_days], copula.threads)
            total = shares.sum(axis=-1)
            result[rows] = np.divide(
                shares @ self.losses, total, out=result[rows], where=np.abs(total) > _NO_SHARE
            )
        return result

    def shares(self, threshold: Floats, threads: int) -> Floats:
        """Return, by row, period and member, twice the probability that the member is the nth to default then.

        It is the sum of two estimates: with the other members as at the period's start, and as at its end.
        """
        points, ones = self._counts(), np.ones(len(self.losses))
        start, end = threshold[:-1], threshold[1:]
        rows = _on_counts(points)
        shares = np.zeros((len(points.level), *start.shape))
        shares[points.level > 0] = (
            kernel.member_effects(end, start, ones, rows, threads)[0]
            - kernel.member_effects(start, end, ones, rows, threads)[0]
        )
        return np.asarray(shares[points.of_rows[1]] - shares[points.of_rows[0]])


def _on_counts(points: _Points) -> Caps:
    some = points.level > 0
    return Caps(points.correlation[some], np.ones(np.count_nonzero(some)), points.level[some])
