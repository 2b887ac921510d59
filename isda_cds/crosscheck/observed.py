"""The figures that someone else reported, and how close ours must be to match them."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np

from isda_cds._types import Bools, Floats, Indices
from isda_cds.crosscheck.cases import Lookup, Rows, Words
from isda_cds.pricing.risk import RISKS

POINTS = ("points_upfront", "price")
SETTLED = ("principal", "accrued", "cash_amount", "market_value", "clean_value")
AMOUNTS = (*SETTLED, *RISKS, "default_exposure", "pv01", "protection_leg", "premium_leg")
# These are all forms of the upfront, so a second of them is no further evidence.
UPFRONT = {*POINTS, *SETTLED, "spread_bp", "default_exposure"} - {"accrued"}
# What follows from points upfront and the calendar alone.
CURVE_FREE = (*POINTS, "principal", "accrued_days", "accrued", "cash_amount", "default_exposure")

# The share of the notional by which two correct programs differ. Finer digits are ignored.
_NOISE = 1e-12
_NOISE_SCALES = {"spread_bp": 1e4, "points_upfront": 100, "price": 100}
_BOUNDARY = 1.04  # tolerances
_ONE_UNIT = 2  # tolerances
_SUM = ("cash_amount", "principal", "accrued")
_OFTEN_WHOLE = (*AMOUNTS, "accrued_days", "spread_bp")
_MOST_DECIMALS = 20
_FLOAT_DIGITS = 15  # significant digits that survive a conversion to a float and back
_ALL = slice(None)


def fewest_decimals(values: Floats) -> Floats:
    """Return the fewest decimals that write each number, ignoring the noise in a float's last bits."""
    decimals = np.full(len(values), float(_MOST_DECIMALS))
    with np.errstate(all="ignore"):
        noise = np.abs(values) * 10.0**-_FLOAT_DIGITS
        for places in range(_MOST_DECIMALS, -1, -1) if len(values) else ():
            decimals[np.abs(np.round(values, places) - values) <= noise] = places
    return decimals


def trusted_decimals(name: str, theirs: Floats, printed: Floats, is_typed: Bools) -> Floats:
    """Return the decimals that each figure can be trusted to have, given those that its cell shows.

    A file may have passed through a program that holds numbers as floats. That drops trailing zeros, which only
    widens a tolerance. But it also adds digits that nobody reported: the 0 of -1389.0, and the noise of
    4667.120000000001. `is_typed` marks the cells that are still numbers, as in a frame or a workbook.
    """
    decimals = printed.copy()
    with np.errstate(all="ignore"):
        is_noisy = np.abs(theirs) * 10.0**printed >= 10.0**_FLOAT_DIGITS
    decimals[is_noisy] = fewest_decimals(theirs[is_noisy])
    if name in _OFTEN_WHOLE:
        decimals[(decimals == 1) & (theirs == np.round(theirs))] = 0
    else:  # a price of 100.0000 that is held as 100 must not match everything from 99.5
        decimals[(decimals == 0) & (is_typed | (printed > 0))] = 2
    return decimals


@dataclass(frozen=True)
class Tolerance:
    """What the user allows beyond the printed digits."""

    amount: float = 0  # in the trade's currency; for points and price, that share of the notional
    share: float = 0  # of their figure
    by_figure: Mapping[str, float] = field(default_factory=dict)  # each in its own unit

    def around(self, name: str, theirs: Floats, decimals: Floats, size: Floats) -> Floats:
        scale = size if name in AMOUNTS else _NOISE_SCALES.get(name, 1)
        half_unit, noise = 0.5 * 10.0**-decimals, np.minimum(_NOISE * scale, 0.005)
        # A figure that lies half way, give or take the noise, may have been rounded either way.
        allowed = np.maximum(half_unit + np.minimum(noise, half_unit / 20), noise)
        if name != "accrued_days":
            allowed = np.maximum(allowed, self.share * np.abs(theirs))
        if name in (*AMOUNTS, *POINTS):
            allowed = np.maximum(allowed, self.amount * scale / np.maximum(size, 1))
        return np.asarray(np.maximum(allowed, self.by_figure.get(name, 0)))


@dataclass(frozen=True)
class Observed:
    """Their figures by name, with NaN where a row has none."""

    values: dict[str, Floats]
    tolerances: dict[str, Floats]
    unsigned: frozenset[str] = frozenset()  # printed without a sign

    def __getitem__(self, rows: Rows) -> Observed:
        values = {name: column[rows] for name, column in self.values.items()}
        values = {name: column for name, column in values.items() if not np.isnan(column).all()}
        return Observed(values, {name: self.tolerances[name][rows] for name in values}, self.unsigned)

    def as_printed(self, name: str, ours: Floats, rows: Rows = _ALL) -> Floats:
        return np.copysign(ours, self.values[name][rows]) if name in self.unsigned else ours

    def gap(self, name: str, ours: Floats, rows: Rows = _ALL) -> Floats:
        """Return theirs less ours in tolerances: 0 where they have no figure, and NaN where we have none."""
        theirs = self.values[name][rows]
        gap = (theirs - self.as_printed(name, ours, rows)) / self.tolerances[name][rows]
        gap[np.isnan(theirs)] = 0
        return gap

    def fits(self, name: str, ours: Floats, rows: Rows = _ALL) -> Bools:
        return np.abs(self.gap(name, ours, rows)) <= 1

    def all_fit(self, ours: Lookup, names: Iterable[str], rows: Indices) -> Bools:
        """Tell for each of these rows whether the figures match. Once none can, no more are worked out."""
        fit = np.ones(len(rows), bool)
        for name in names:
            if fit.any():
                fit &= self.fits(name, ours(name), rows)
        return fit

    def beside(self, ours: Lookup) -> list[dict[str, float]]:
        """Return, for each row, our value of every figure that it has."""
        given = np.transpose([~np.isnan(theirs) for theirs in self.values.values()]).tolist()
        values = np.transpose([self.as_printed(name, ours(name)) for name in self.values]).tolist()
        return [
            {name: figure for name, figure, has in zip(self.values, row, its, strict=True) if has}
            for row, its in zip(values, given, strict=True)
        ]

    def at_a_boundary(self, ours: Lookup) -> Bools:
        """Tell whether all that differs is a last digit, with our figure almost on the rounding boundary."""
        near = [np.abs(self.gap(name, ours(name))) <= _BOUNDARY for name in self.values]
        return np.asarray(np.all(near, axis=0))

    def differ_by_printing(self, ours: Lookup) -> Bools:
        """Tell whether their figures are ours, truncated, or added up after rounding."""
        cut_off, added_up = [], []
        for name in self.values:
            gap = self.gap(name, ours(name))
            is_near = np.abs(gap) <= _ONE_UNIT
            is_cut = is_near & (gap * self.as_printed(name, ours(name)) <= 0)
            fits = np.abs(gap) <= 1
            # A system that truncates one settled amount truncates them all.
            cut_off.append(is_cut if name in SETTLED else is_cut | fits)
            added_up.append(is_near if name in _SUM else fits)
        return np.asarray(np.all(cut_off, axis=0) | (np.all(added_up, axis=0) & self._may_add_up()))

    def _may_add_up(self) -> Bools:
        """Tell whether their cash amount can be the sum of their principal and accrued, as those are printed."""
        if not all(name in self.values for name in _SUM):
            return np.array(True)
        cash, principal, accrued = (np.abs(self.values[name]) for name in _SUM)
        left = np.minimum(np.abs(cash - principal - accrued), np.abs(cash - np.abs(principal - accrued)))
        return np.asarray(~(left > self.tolerances["cash_amount"]))

    def leads(self, ours: Lookup) -> Words:
        """Choose each row's lead: roughly, the figure that is furthest off in tolerances.

        Rows with one lead are searched together, so the common figures are favoured. A risk is slow to compute,
        so it leads only where nothing else differs.
        """
        gaps = np.nan_to_num([np.abs(self.gap(name, ours(name))) for name in self.values], nan=1e30)
        weights = [[1e-100 if n in RISKS else 3 if n in (*POINTS, "cash_amount") else 1] for n in self.values]
        leads: Words = np.array(list(self.values))[((gaps > 1) * gaps * weights).argmax(axis=0)]
        return leads


_CAPITALS = {"bp": "", "dv01": "DV01", "cs10": "CS10", "ir": "IR", "pv01": "PV01"}
_QUOTES = {
    "spread_bp": "a spread of {} bp",
    "points_upfront": "an upfront of {} points",
    "price": "a price of {}",
}


def figure_in_words(name: str) -> str:
    return " ".join(_CAPITALS.get(word, word) for word in name.split("_")).strip()


def quote_in_words(quoted_as: str, number: str) -> str:
    return _QUOTES[quoted_as].format(number)
