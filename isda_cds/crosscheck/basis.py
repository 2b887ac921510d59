"""What a whole statement's values are: whose sign they have, their unit and currency, and whether they are clean."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats

MEANINGS = {
    "market_value": "market values with accrued",
    "clean_value": "clean market values, without accrued",
    "cash_amount": "cash amounts at settlement, with accrued",
    "principal": "principals at settlement, without accrued",
}
_MUCH_CLOSER = 0.25
_FEWEST_ROWS = 2  # one row alone has a break, not a convention
_LEAST_SHARE = 0.1  # in a long statement, a few rows match on any basis by chance
_LEAST_RATIO = 0.02  # a smaller one that is only roughly shared may come from their marks


class Basis(NamedTuple):
    """Their values times `sign` and `unit` are our `figure`."""

    figure: str
    sign: int = 1
    unit: int = 1

    def gap(self, ours: Mapping[str, Floats], theirs: Floats) -> Floats:
        return np.abs(theirs * (self.sign * self.unit) - ours[self.figure])

    def in_words(self, stated: str) -> list[str]:
        """Say how this differs from the figure that their column names."""
        findings = {
            "their values have the opposite sign to ours, and are shown with our sign": self.sign < 0,
            "their values are in thousands, and are shown in units": self.unit != 1,
            f"their values are {MEANINGS[self.figure]}, so ours are shown likewise": self.figure != stated,
        }
        return [text for text, holds in findings.items() if holds]


def find_basis(
    stated: str, ours: Mapping[str, Floats], theirs: Floats, half_digit: Floats, tolerance: Floats
) -> Basis:
    """Return the basis that the rows support, starting from the stated figure.

    Another basis wins if it brings most rows much closer, which works even if all their marks differ from ours.
    It also wins if it accounts for most of the rows that match on any basis.
    """
    figures = [stated, *(name for name in MEANINGS if name != stated)]
    bases = [Basis(figure, sign, unit) for unit, sign, figure in product((1, 1000), (1, -1), figures)]

    def matches(basis: Basis) -> Bools:
        return basis.gap(ours, theirs) <= np.maximum(tolerance, half_digit * basis.unit)

    best, fits = bases[0], {basis: matches(basis) for basis in bases}
    best_gap = best.gap(ours, theirs)
    fits_any = np.logical_or.reduce(list(fits.values()))
    for basis in bases[1:]:
        gained = np.count_nonzero(fits[basis] & ~fits[best])
        decided = np.count_nonzero(fits_any & ~(fits[basis] & fits[best]))
        closer = np.count_nonzero(~fits[best] & (basis.gap(ours, theirs) < _MUCH_CLOSER * best_gap))
        is_most = closer >= _FEWEST_ROWS and 2 * closer > len(theirs)
        if is_most or (gained >= max(_FEWEST_ROWS, _LEAST_SHARE * len(theirs)) and 3 * gained > 2 * decided):
            best, best_gap = basis, basis.gap(ours, theirs)
    return best


def is_in_base_currency(ours: Mapping[str, Floats], theirs: Floats, rate: Floats) -> bool:
    """Tell whether exchange rates bring most of these values much closer to ours, whatever their basis."""
    bases = [Basis(*each) for each in product(MEANINGS, (1, -1), (1, 1000))]
    own, converted = (
        np.min([basis.gap(ours, values) for basis in bases], axis=0) for values in (theirs, theirs / rate)
    )
    return bool(2 * np.count_nonzero(converted < _MUCH_CLOSER * own) > len(theirs))


def common_ratio(ours: Floats, theirs: Floats, size: Floats, tolerance: Floats, *, roughly: bool) -> float:
    """Return what most of their values are ours multiplied by, as an exchange rate would make them, or NaN.

    `roughly` allows for different marks too. In a book of one currency, those alone could give such a ratio.
    """
    with np.errstate(all="ignore"):
        ratio = float(np.median(theirs / ours))
        unit_values = np.round(np.abs(ours / size), 9)  # trades that differ only in size share any ratio
    if not 0 < ratio < np.inf:
        return np.nan
    gap, left = np.abs(theirs - ours), np.abs(theirs - ours * ratio)
    is_exact = (left <= tolerance) & (left * 100 < gap)
    is_close = (left < _MUCH_CLOSER * gap) & (roughly and abs(ratio - 1) > _LEAST_RATIO)
    for fits, fewest in ((is_exact, _FEWEST_ROWS), (is_close, 2 * _FEWEST_ROWS)):
        if 3 * np.count_nonzero(fits) > 2 * len(ours) and len(np.unique(unit_values[fits])) >= fewest:
            return ratio
    return np.nan
