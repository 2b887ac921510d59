"""Whether it could be luck that a cause gives their figures.

Each way in which a mistake is made claims a window of two tolerances around its effect. A cause is named only
while the windows of all the ways that would be named, taken together, catch few of the errors that have nothing
to do with them. Such errors are taken to be spread evenly over the logarithm of their size from a thousandth of
the figure upwards, a hundredfold range at a time, and evenly over the size itself below that.
"""

from collections.abc import Sequence

import numpy as np

from isda_cds._types import Bools, Floats
from isda_cds.crosscheck.cases import Case, Lookup
from isda_cds.crosscheck.seen import POINTS, UPFRONT, Seen
from isda_cds.pricing.risk import RISKS

_SMALL_SHARE = 1e-3
_RANGE = 100
# The share of errors that may be caught by single causes, above the small share and below it.
_SINGLES, _SMALL_SINGLES = 0.004, 0.015
# Where the upfront matches, little but the way of bumping can move a risk. It must leave the row's other risks
# right too, which it seldom does by luck: so the share grows with none, one, and two or more of them.
_OF_RISKS = (0.004, 0.03, 0.12)
# The same for pairs, among errors of about the gap's size. They thin out above that.
_PLAIN_PAIRS, _FINE_PAIRS = 0.02, 0.004
# The same for the figures that a rounded quote can give.
_OF_ROUNDINGS = 0.008
_DECISIVE = 10_000  # tolerances
_NEXT_DIGIT = 3  # tolerances, at most, between our figure and the printed one beside ours


class Evidence:
    """How much each row's figures say. Gaps and effects are in tolerances of the lead figure."""

    def __init__(self, case: Case, seen: Seen, lead: str, base: Lookup) -> None:
        self.gap = seen.gap(lead, base(lead))
        self._seen, self._lead = seen, lead
        cheap = [name for name in seen.values if name != lead and name not in RISKS]
        self._matching = {name: fits for name in cheap if (fits := seen.fits(name, base(name))).any()}
        upfront_matches = [np.zeros(len(case), bool)] + [
            fits & ~np.isnan(seen.values[name]) for name, fits in self._matching.items() if name in UPFRONT
        ]
        shown = [~np.isnan(seen.values[name]) for name in RISKS if name != lead and name in seen.values]
        other_risks = np.sum([np.zeros(len(case), int), *shown], axis=0)
        of_risks = np.take(_OF_RISKS, other_risks, mode="clip")
        only_risks_differ = np.any(upfront_matches, axis=0) & (lead in RISKS)
        self._allowed = np.where(only_risks_differ, of_risks, _SINGLES)
        unrelated = [name for name in seen.values if name != lead and not {name, lead} <= UPFRONT]
        gaps = [np.nan_to_num(np.abs(seen.gap(name, base(name)))) for name in unrelated]
        # A finer form of the upfront narrows a window. So does a second figure that must fit as well.
        second = np.max([np.ones(len(case)), *gaps], axis=0)
        self._window = 2 * _finest(case, seen, lead) * np.minimum(1, 2 / second)
        others = [np.full(len(case), np.nan), *(seen.values[name] for name in unrelated)]
        is_alone = np.isnan(others).all(axis=0) | (only_risks_differ & (other_risks == 0))
        self._is_last_digit = is_alone & (np.abs(self.gap) < _NEXT_DIGIT)
        if lead not in RISKS:  # beside other figures, a risk's last digit can show the way of bumping
            self._is_last_digit |= seen.printed_otherwise(base)
        size = base("points_upfront") if lead in POINTS else base(lead)
        self._small = _SMALL_SHARE * np.abs(size) / seen.tolerances[lead]

    def effect(self, ours: Lookup) -> Floats:
        """Return what a way does to the lead; NaN where it spoils a figure that matches, and so is no rival."""
        effect = self.gap - self._seen.gap(self._lead, ours(self._lead))
        for name, matches in self._matching.items():
            effect[matches & ~self._seen.fits(name, ours(name))] = np.nan
        return effect

    @property
    def decisive(self) -> Bools:
        """A cause that gives such figures leaves no room for a rival."""
        return np.asarray(np.abs(self.gap) * 2 > _DECISIVE * self._window)

    def single_is_luck(self, effects: Sequence[Floats], rounding_range: Floats) -> Bools:
        """Tell, of a cause that fits, whether it could be luck that one of these effects does."""
        size = np.abs(self.gap)
        is_small = size < self._small
        ordered, own_share = _distinct(effects, self._window)
        magnitude = np.abs(ordered)
        # An error of less than a tolerance is not seen, so those that are lie closer together.
        log_range = np.log(np.clip(_RANGE * self._small, 3, _RANGE))
        chances = own_share * self._window / (2 * log_range * np.maximum(magnitude, self._small))
        # Large effects cost least, so they are named first.
        counted = np.where(is_small, magnitude < self._small, magnitude >= size - 1)
        caught = np.where(counted, chances, 0).sum(axis=0)
        in_range = np.where(magnitude <= rounding_range, own_share, 0).sum(axis=0)
        return np.asarray(
            (caught > np.where(is_small, _SMALL_SINGLES, self._allowed))
            | (in_range * self._window > _OF_ROUNDINGS * 2 * rounding_range)
            | self._is_last_digit
        )

    def pair_is_luck(self, rivals: Floats, rounding_range: Floats, fine: bool) -> Bools:
        """`rivals` counts the pairs whose effect is from half the gap to twice it."""
        nearby = rivals * self._window / (1.5 * np.abs(self.gap))
        allowed = _FINE_PAIRS if fine else _PLAIN_PAIRS
        return np.asarray(nearby > np.where(rounding_range > 0, min(allowed, _OF_ROUNDINGS / 2), allowed))


def _distinct(effects: Sequence[Floats], window: Floats) -> tuple[Floats, Floats]:
    """Sort each row's effects, and give each the share of its window that the one before does not cover."""
    table = np.array(effects).reshape(len(effects), len(window))
    ordered = np.sort(np.where(np.abs(table) * 2 > window, table, np.nan), axis=0)
    share = np.minimum(np.diff(ordered, axis=0, prepend=-np.inf) / window, 1)
    return np.nan_to_num(ordered, nan=np.inf), np.nan_to_num(share)


def _finest(case: Case, seen: Seen, lead: str) -> Floats:
    """Return the tolerance of the row's most exact form of the upfront, as a share of the lead's."""
    in_money = {
        name: tolerance * (case.notional * case.factor / 100 if name in POINTS else 1)
        for name, tolerance in seen.tolerances.items()
        if name in UPFRONT - {"spread_bp"}
    }
    if lead not in in_money:
        return np.ones(len(case))
    given = [np.where(np.isnan(seen.values[name]), np.inf, each) for name, each in in_money.items()]
    return np.asarray(np.fmin.reduce(given) / in_money[lead])
