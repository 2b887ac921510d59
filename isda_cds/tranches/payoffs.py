"""What tranches and baskets expect to lose and to have left as members default, and the legs that follow."""

from typing import NamedTuple, Protocol

import numpy as np

from isda_cds._kernel import pools as kernel
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.pools import Caps, level_weights
from isda_cds._types import Floats, Indices, Ints
from isda_cds.curves.hazards import Legs
from isda_cds.tranches.copula import Copula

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
