"""From the expected loss and the expected notional on each coupon date to the two legs."""

from typing import NamedTuple

import numpy as np

from isda_cds._kernel.groups import Groups
from isda_cds._kernel.pools import level_weights
from isda_cds._types import Floats, Indices, Ints
from isda_cds.curves.hazards import Legs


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
    protection: Floats  # likewise: the weights of what is lost
    annuity: Floats  # and of what is left

    def legs(self, group: Indices, paths: Paths) -> Legs:
        return Legs(
            np.einsum("rd,rd...->r...", self.protection[group], paths.lost),
            np.einsum("rd,rd...->r...", self.annuity[group], paths.left),
        )


def make_grid(groups: Groups, trade_day: int, most_periods: int) -> Grid:
    weights = level_weights(groups, trade_day, most_periods)
    days = np.unique(weights.day)
    return Grid(days, np.searchsorted(days, weights.day), weights.protection, weights.annuity)
