"""Explanations that fit one number to their figures: a quote with more digits, a recovery or a rate shift.

Almost any difference has such a fit. So only `rounding`, which the quote's digits bound, counts as a cause, and the
others are hints.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from isda_cds._types import Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup, Priced
from isda_cds.crosscheck.causes import ROUNDING, Explanation, Hint
from isda_cds.crosscheck.observed import Observed, figure_in_words, quote_in_words
from isda_cds.pricing.risk import RISKS

_ROUNDING_STEPS = 6
_MOST_DECIMALS = 14


def find_roundings(
    case: Case, observed: Observed, lead: str, quote_decimals: Floats
) -> tuple[dict[int, Explanation], Floats]:
    """Return the rows that a rounded quote explains, and how far it can move their lead, in tolerances."""
    half_unit = 0.5 * 10.0**-quote_decimals
    floor = np.where(case.quoted_as == "spread_bp", 0, -np.inf)
    lowest, highest = np.maximum(case.quote - half_unit, floor), case.quote + half_unit
    ends = Priced(case.changed(quote=lowest)), Priced(case.changed(quote=highest))
    at_lowest, at_highest = (observed.gap(lead, ours(lead)) for ours in ends)
    rows = np.flatnonzero(
        (np.minimum(at_lowest, at_highest) <= 1) & (np.maximum(at_lowest, at_highest) >= -1)
    )
    found: dict[int, Explanation] = {}
    half_range = np.zeros(len(case))
    if not len(rows):
        return found, half_range

    theirs = observed[rows]
    quotes = _fitting_quotes(case[rows], theirs, lowest[rows], highest[rows], quote_decimals[rows])
    ours = Priced(case[rows].changed(quote=quotes))
    fits = theirs.all_fit(ours, sorted(theirs.values, key=RISKS.__contains__), np.arange(len(rows)))
    ranges = np.sort([observed.as_printed(lead, each(lead)) for each in ends], axis=0)
    figures = theirs.beside(ours)
    for at in np.flatnonzero(fits).tolist():
        row = int(rows[at])
        low, high = ranges[:, row].tolist()
        places = int(np.clip(np.ceil(-np.log10(2 * observed.tolerances[lead][row]) - 0.1), 0, 12))
        given = f"{case.quote[row]:.{int(quote_decimals[row])}f}"
        text = (
            f"Consistent with {quote_in_words(str(case.quoted_as[row]), f'{quotes[at]:.15g}')}, which rounds to the "
            f"{given} given. That rounding allows their {figure_in_words(lead)} to be from {low:,.{places}f} "
            f"to {high:,.{places}f}."
        )
        details = {"quote": float(quotes[at]), "range": {lead: [low, high]}}
        found[row] = Explanation((ROUNDING,), text, figures[at], details=details)
        half_range[row] = abs(at_highest[row] - at_lowest[row]) / 2
    return found, half_range


def _fitting_quotes(
    case: Case, observed: Observed, lowest: Floats, highest: Floats, decimals: Floats
) -> Floats:
    """Return a quote within its bounds at which every figure may fit, with the fewest digits; else the nearest.

    Over so short a range each figure is nearly a straight line, so each allows an interval of quotes.
    """
    at_lowest, at_highest = (_gaps(observed, Priced(case.changed(quote=end))) for end in (lowest, highest))
    slopes = (at_highest - at_lowest) / (highest - lowest)
    quotes, gaps = lowest, at_lowest
    moves = np.abs(slopes) * (highest - lowest) > 1e-3
    for _ in range(_ROUNDING_STEPS):
        centres, widths = quotes - gaps / slopes, 0.98 / np.abs(slopes)
        # The finest figure leads the search. The others only narrow its interval, once it is near.
        finest = np.where(moves, widths, np.inf).argmin(axis=0)[None]
        centre, width = (np.take_along_axis(each, finest, 0)[0] for each in (centres, widths))
        first = np.maximum(np.where(moves, centres - widths, -np.inf).max(axis=0), lowest)
        last = np.minimum(np.where(moves, centres + widths, np.inf).min(axis=0), highest)
        after = np.clip(np.where(first <= last, (first + last) / 2, centre), lowest, highest)
        if not np.any(np.abs(after - quotes) > width):
            break
        quotes = after
        gaps = _gaps(observed, Priced(case.changed(quote=quotes)))
    return _shortest(after, first, last, decimals)


def _gaps(observed: Observed, ours: Lookup) -> Floats:
    return np.array([observed.gap(name, ours(name)) for name in observed.values])


def _shortest(quotes: Floats, first: Floats, last: Floats, decimals: Floats) -> Floats:
    """Round each quote to the fewest decimals, beyond those given, that keep it within its interval."""
    shortest = quotes.copy()
    for places in range(_MOST_DECIMALS, -1, -1):
        rounded = np.round(quotes, places)
        rows: Indices = np.flatnonzero((places > decimals) & (first <= rounded) & (rounded <= last))
        shortest[rows] = rounded[rows]
    return shortest


_MAX_SHIFT_BP = 300
_SHIFT_NODES = chebyshev.chebpts1(7)
_SECANT_STEPS = 12


class _Input(NamedTuple):
    """One number to fit for each row."""

    figures: Callable[[Indices, Floats], Lookup]  # of some rows, with that number set to a value for each
    given: Floats
    second_guess: Floats
    low: float = -np.inf
    high: float = np.inf


def find_hints(case: Case, observed: Observed, lead: str, quote_decimals: Floats) -> list[list[Hint]]:
    """Return, for each row, the quote, the recovery and the parallel rate shift that give their lead figure."""
    hints: list[list[Hint]] = [[] for _ in range(len(case))]
    fit = partial(_fit, Priced(case), observed, lead)

    def column(name: str) -> Callable[[Indices, Floats], Lookup]:
        return lambda rows, values: Priced(case[rows].changed(**{name: values}))

    for row, quote, closes in fit(_Input(column("quote"), case.quote, case.quote + 0.01)):
        field, given, decimals = str(case.quoted_as[row]), case.quote[row], int(quote_decimals[row])
        text = f"{quote_in_words(field, f'{quote:.{min(max(decimals + 2, 6), 12)}f}').capitalize()} {closes}"
        if abs(quote - given) <= 0.5 * 10.0**-decimals:
            text += f" It rounds to the {given:.{decimals}f} given, so theirs may have had more digits."
        hints[row].append(Hint(field, quote, text))
    recoveries = _Input(column("recovery"), case.recovery, np.abs(case.recovery - 0.01), 0, 0.99)
    for row, recovery, closes in fit(recoveries):
        hints[row].append(Hint("recovery", recovery, f"A recovery of {recovery:.4f} {closes}"))
    for row, shift, closes in fit(_rate_shifts(case)):
        hints[row].append(Hint("rate_shift_bp", shift, f"A parallel rate shift of {shift:+.3f} bp {closes}"))
    return hints


def _rate_shifts(case: Case) -> _Input:
    """A shift for each row would need a curve for each, so the figures are interpolated between a few."""
    at_nodes = [Priced(case.changed(rate_shift_bp=_MAX_SHIFT_BP * node)) for node in _SHIFT_NODES.tolist()]
    to_series = np.linalg.inv(chebyshev.chebvander(_SHIFT_NODES, len(_SHIFT_NODES) - 1))

    def figures(rows: Indices, shifts_bp: Floats) -> Lookup:
        weights = chebyshev.chebvander(shifts_bp / _MAX_SHIFT_BP, len(_SHIFT_NODES) - 1) @ to_series
        return lambda name: (weights.T * [node(name)[rows] for node in at_nodes]).sum(axis=0)

    return _Input(figures, np.zeros(len(case)), np.ones(len(case)), -_MAX_SHIFT_BP, _MAX_SHIFT_BP)


def _fit(base: Lookup, observed: Observed, lead: str, unknown: _Input) -> Iterator[tuple[int, float, str]]:
    """Yield the row, the value and a phrase, wherever a value matches the lead and breaks no other match."""
    # Use the secant method from the given value: a risk may have two solutions, and we want the nearer.
    figures, start, values, low, high = unknown
    solution = np.full(len(start), np.nan)
    rows, before, gap_before = np.arange(len(start)), start, observed.gap(lead, base(lead))
    for _ in range(_SECANT_STEPS):
        gap = observed.gap(lead, figures(rows, values)(lead), rows)
        done = np.abs(gap) <= 1
        solution[rows[done]] = values[done]
        after = np.clip(values - gap * (values - before) / (gap - gap_before), low, high)
        lost = np.isnan(gap)  # overshot to where there is no price
        after = np.where(lost, (values + before) / 2, after)
        before, gap_before = np.where(lost, before, values), np.where(lost, gap_before, gap)
        going = ~(np.abs(gap) < 0.01) & np.isfinite(after) & (after != values)
        rows, values, before, gap_before = rows[going], after[going], before[going], gap_before[going]
        if not len(rows):
            break

    rows = np.flatnonzero(~np.isnan(solution))
    if not len(rows):
        return
    ours, observed = figures(rows, solution[rows]), observed[rows]
    names = np.array(list(observed.values))
    # The lead was rounded too, which may put another figure off by as much again.
    still_off = np.array([~(np.abs(observed.gap(name, ours(name))) <= 2) for name in observed.values])
    spoilt = (still_off & [observed.fits(name, base(name)[rows]) for name in observed.values]).any(axis=0)
    for at in np.flatnonzero(~spoilt).tolist():
        others = ", ".join(names[still_off[:, at]])
        rest = f" in {lead}, but not in {others}" if others else ""
        yield int(rows[at]), float(solution[rows[at]]), f"would close the gap{rest}."
