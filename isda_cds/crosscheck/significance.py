"""The test of whether a cause could give their figures by chance.

A variant of a mistake matches any figure within a window of two tolerances around its effect. A cause is named only
if the windows of all the variants that could be named, taken together, would catch few random errors. The size of a
random error is taken to be log-uniform over a hundredfold range above a thousandth of the figure, and uniform below.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from isda_cds._types import Bools, Floats
from isda_cds.crosscheck.cases import Case, Lookup
from isda_cds.crosscheck.observed import POINTS, UPFRONT, Observed
from isda_cds.pricing.risk import RISKS

_SMALL_SHARE = 1e-3
_RANGE = 100
# The accepted rate of false single causes, for errors above _SMALL_SHARE of the figure and below it.
_SINGLES, _SMALL_SINGLES = 0.004, 0.015
# The same where only risks differ, for a row with no, one, and two or more other risks. A cause must match those
# too, which seldom happens by chance, so a higher rate for the lead alone is safe.
_OF_RISKS = (0.004, 0.03, 0.12)
# The same for pairs of causes, among errors of about the size of the gap.
_PLAIN_PAIRS, _SMALL_EFFECT_PAIRS = 0.02, 0.004
# The same among the figures that a rounded quote could give.
_OF_ROUNDINGS = 0.008
_DECISIVE = 10_000  # tolerances
_NEXT_DIGIT = 3  # tolerances: a gap below this is one unit of the last digit
_NEARBY = 10  # tolerances on each side of a fit, in which near misses are counted
_FEWEST_FITS, _MOST_BY_CHANCE = 5, 0.25


def recurs(gaps: Floats, is_open: Bools) -> bool:
    """Tell whether a mistake, which leaves these gaps, fits far more rows of a statement than chance would.

    The open rows have no sure cause. Random differences miss narrowly as often as they fit, so the near misses among
    them tell how many fits are luck. That must be a small share of their fits, and many rows in all must fit.
    """
    size = np.abs(gaps)
    fits, lucky = size <= 1, np.count_nonzero(is_open & (size > 1) & (size <= 1 + _NEARBY)) / _NEARBY
    cases = len(np.unique(size[fits].round(6)))  # copies of one trade are no further evidence
    evidence = min(cases - _FEWEST_FITS, int(np.count_nonzero(fits & is_open)))
    return bool(lucky <= _MOST_BY_CHANCE * evidence)


class Evidence:
    """How strongly each row's figures can support a cause. Gaps and effects are in tolerances of the lead figure."""

    def __init__(self, case: Case, observed: Observed, lead: str, base: Lookup) -> None:
        self.gap = observed.gap(lead, base(lead))
        self._observed, self._lead = observed, lead
        cheap = [name for name in observed.values if name != lead and name not in RISKS]
        self._matching = {name: fits for name in cheap if (fits := observed.fits(name, base(name))).any()}
        has = {name: ~np.isnan(values) for name, values in observed.values.items()}
        nowhere = np.zeros(len(case), bool)
        upfront_matches = [
            nowhere,
            *(self._matching[name] & has[name] for name in UPFRONT & self._matching.keys()),
        ]
        other_risks = np.sum(
            [nowhere, *(has[name] for name in has if name in RISKS and name != lead)], axis=0
        )
        of_risks = np.take(_OF_RISKS, other_risks, mode="clip")
        only_risks_differ = np.any(upfront_matches, axis=0) & (lead in RISKS)
        self._allowed = np.where(only_risks_differ, of_risks, _SINGLES)
        unrelated = [name for name in observed.values if name != lead and not {name, lead} <= UPFRONT]
        gaps = [np.nan_to_num(np.abs(observed.gap(name, base(name)))) for name in unrelated]
        # The window is narrower if the row has a more precise form of the upfront, or a second figure to match.
        second = np.max([np.ones(len(case)), *gaps], axis=0)
        self._window = 2 * _finest(case, observed, lead) * np.minimum(1, 2 / second)
        has_second = np.any([nowhere, *(has[name] for name in unrelated)], axis=0)
        is_alone = ~has_second | (only_risks_differ & (other_risks == 0))
        self._is_last_digit = is_alone & (np.abs(self.gap) < _NEXT_DIGIT)
        if lead not in RISKS:  # beside other figures, a risk's last digit can reveal the bump style
            self._is_last_digit |= observed.differ_by_printing(base)
        size = base("points_upfront") if lead in POINTS else base(lead)
        self._small = _SMALL_SHARE * np.abs(size) / observed.tolerances[lead]

    def effect(self, ours: Lookup) -> Floats:
        """Return a variant's effect on the lead, or NaN where it is ruled out by a figure that already matches."""
        effect = self.gap - self._observed.gap(self._lead, ours(self._lead))
        for name, matches in self._matching.items():
            effect[matches & ~self._observed.fits(name, ours(name))] = np.nan
        return effect

    @property
    def decisive(self) -> Bools:
        """Tell where the gap is so many windows wide that a cause which closes it must be the right one."""
        return np.asarray(np.abs(self.gap) * 2 > _DECISIVE * self._window)

    def single_is_chance(self, effects: Sequence[Floats], rounding_range: Floats) -> Bools:
        """Tell where one of these effects could close the gap by chance."""
        size = np.abs(self.gap)
        is_small = size < self._small
        ordered, own_share = _distinct(effects, self._window)
        magnitude = np.abs(ordered)
        # Errors below one tolerance are invisible, so a coarse figure has a narrower range of visible ones.
        log_range = np.log(np.clip(_RANGE * self._small, 3, _RANGE))
        chances = own_share * self._window / (2 * log_range * np.maximum(magnitude, self._small))
        # Large effects catch the fewest random errors, so they use up the accepted rate first.
        counted = np.where(is_small, magnitude < self._small, magnitude >= size - 1)
        caught = np.where(counted, chances, 0).sum(axis=0)
        in_range = np.where(magnitude <= rounding_range, own_share, 0).sum(axis=0)
        return np.asarray(
            (caught > np.where(is_small, _SMALL_SINGLES, self._allowed))
            | (in_range * self._window > _OF_ROUNDINGS * 2 * rounding_range)
            | self._is_last_digit
        )

    def pair_is_chance(self, rivals: Floats, rounding_range: Floats, small_effects: bool) -> Bools:
        """`rivals` counts the pairs whose effect is from half the gap to twice it."""
        nearby = rivals * self._window / (1.5 * np.abs(self.gap))
        allowed = _SMALL_EFFECT_PAIRS if small_effects else _PLAIN_PAIRS
        return np.asarray(nearby > np.where(rounding_range > 0, min(allowed, _OF_ROUNDINGS / 2), allowed))


def _distinct(effects: Sequence[Floats], window: Floats) -> tuple[Floats, Floats]:
    """Sort each row's effects, and give each the share of its window that the one before does not cover."""
    table = np.array(effects).reshape(len(effects), len(window))
    table = np.where(np.abs(table) * 2 > window, table, np.inf)
    ordered = np.sort(table[(table < np.inf).any(axis=1)], axis=0)
    share = np.minimum(np.diff(ordered, axis=0, prepend=-np.inf) / window, 1)
    return ordered, np.where(ordered < np.inf, share, 0)


def _finest(case: Case, observed: Observed, lead: str) -> Floats:
    """Return the tolerance of the row's most exact form of the upfront, as a share of the lead's."""
    in_money = {
        name: tolerance * (case.notional * case.factor / 100 if name in POINTS else 1)
        for name, tolerance in observed.tolerances.items()
        if name in UPFRONT - {"spread_bp"}
    }
    if lead not in in_money:
        return np.ones(len(case))
    given = [np.where(np.isnan(observed.values[name]), np.inf, each) for name, each in in_money.items()]
    return np.asarray(np.fmin.reduce(given) / in_money[lead])
