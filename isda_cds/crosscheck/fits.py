"""Explanations that fit one number to their figures: a quote with more digits, a recovery or a rate shift.

Almost any difference has such a fit. So only `rounding`, which the quote's digits bound, counts as a cause, and the
others are hints.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from numpy.polynomial import chebyshev

from isda_cds._types import Floats, Indices, Real
from isda_cds.crosscheck.cases import Case, Lookup, Priced
from isda_cds.crosscheck.observed import Observed, figure_in_words
from isda_cds.crosscheck.search import Finding

_SECANT_STEPS = 12
_MOST_DECIMALS = 14
_MAX_SHIFT_BP = 300
_SHIFT_NODES = chebyshev.chebpts1(7)
_QUOTES = {"spread_bp": "a spread of {} bp", "points_upfront": "{} points upfront", "price": "a price of {}"}
_INPUTS = {name: words.format("{:.10g}") for name, words in _QUOTES.items()}
_INPUTS |= {"recovery": "a recovery of {:.4f}", "rate_shift_bp": "a parallel rate shift of {:+.3f} bp"}

# The figures of some rows, with one input set to a value for each.
_Repricing = Callable[[Indices, Floats], Lookup]


def _with_column(case: Case, name: str, rows: Indices, values: Floats) -> Lookup:
    return Priced(case[rows].changed(**{name: values}))


def _with_rate_shifts(case: Case) -> _Repricing:
    """A shift for each row would need a curve for each, so the figures are interpolated between a few."""
    at_nodes = [Priced(case.changed(rate_shift_bp=_MAX_SHIFT_BP * node)) for node in _SHIFT_NODES.tolist()]
    to_series = np.linalg.inv(chebyshev.chebvander(_SHIFT_NODES, len(_SHIFT_NODES) - 1))

    def figures(rows: Indices, shifts_bp: Floats) -> Lookup:
        weights = chebyshev.chebvander(shifts_bp / _MAX_SHIFT_BP, len(_SHIFT_NODES) - 1) @ to_series
        return lambda name: (weights.T * [node(name)[rows] for node in at_nodes]).sum(axis=0)

    return figures


def _solve(
    figures: _Repricing, observed: Observed, lead: str, start: Floats, low: Real, high: Real
) -> Floats:
    """Return the input, within its bounds, at which each row's lead matches, or NaN."""
    # Use the secant method from the given value: a risk may have two solutions, and we want the nearer.
    rows, solution = np.arange(len(start)), np.full(len(start), np.nan)
    low, high = np.broadcast_to(low, len(start)), np.broadcast_to(high, len(start))
    before, gap_before = start, observed.gap(lead, figures(rows, start)(lead))
    values = np.where(start + 0.01 < high, start + 0.01, (start + low) / 2)
    for _ in range(_SECANT_STEPS):
        gap = observed[rows].gap(lead, figures(rows, values)(lead))
        solution[rows[np.abs(gap) <= 1]] = values[np.abs(gap) <= 1]
        after = np.clip(values - gap * (values - before) / (gap - gap_before), low[rows], high[rows])
        lost = np.isnan(gap)  # overshot to where there is no price
        after = np.where(lost, (values + before) / 2, after)
        before, gap_before = np.where(lost, before, values), np.where(lost, gap_before, gap)
        going = ~(np.abs(gap) < 0.01) & np.isfinite(after) & (after != values)
        rows, values, before, gap_before = rows[going], after[going], before[going], gap_before[going]
        if not len(rows):
            break
    return solution


def find_rounding(case: Case, observed: Observed, lead: str, decimals: Floats) -> tuple[Finding, Floats]:
    """Return the rows that a rounded quote explains, and how far it can move each row's lead, in tolerances."""
    half_unit, reach = 0.5 * 10.0**-decimals, np.zeros(len(case))
    floor = np.where(case.quoted_as == "spread_bp", 0, -np.inf)
    ends = np.array([np.maximum(case.quote - half_unit, floor), case.quote + half_unit])
    leads = np.array([Priced(case.changed(quote=end))(lead) for end in ends])
    gaps, (lows, highs) = observed.gap(lead, leads), np.sort(observed.as_printed(lead, leads), axis=0)
    rows = np.flatnonzero((gaps.min(axis=0) <= 1) & (gaps.max(axis=0) >= -1))
    if not len(rows):
        return Finding(rows, [], np.zeros(0, bool)), reach
    theirs = observed[rows]
    quotes = _fitting_quotes(case[rows], theirs, lead, ends[:, rows], decimals[rows])
    ours = Priced(case[rows].changed(quote=quotes))
    fit = theirs.all_fit(ours)
    rows, quotes = rows[fit], quotes[fit]
    reach[rows] = np.ptp(gaps, axis=0)[rows] / 2
    places = np.ceil(-np.log10(2 * observed.tolerances[lead][rows]) - 0.1).clip(0, 12).astype(int)
    texts = [
        f"Consistent with {_QUOTES[case.quoted_as[row]].format(f'{quote:.15g}')}, which rounds to the "
        f"{case.quote[row]:.{int(decimals[row])}f} given. That rounding allows their {figure_in_words(lead)} "
        f"to be from {lows[row]:,.{its_places}f} to {highs[row]:,.{its_places}f}."
        for row, quote, its_places in zip(rows, quotes, places, strict=True)
    ]
    figures = {name: theirs.as_printed(name, ours(name))[fit] for name in theirs.values}
    ranges = [{lead: pair} for pair in np.transpose([lows, highs])[rows].tolist()]
    details = {"quote": quotes.tolist(), "range": ranges}
    return Finding(rows, texts, np.ones(len(rows), bool), "rounding", figures, details), reach


def _fitting_quotes(case: Case, observed: Observed, lead: str, ends: Floats, decimals: Floats) -> Floats:
    """Return the quote between two ends, with the fewest digits, at which every figure may fit.

    Near the quote that gives the lead, each figure is a straight line, so each allows an interval of quotes.
    """
    lowest, highest = ends
    near = _solve(partial(_with_column, case, "quote"), observed, lead, case.quote, lowest, highest)
    at_lowest, at_highest, gaps = (observed.gaps(Priced(case.changed(quote=at))) for at in (*ends, near))
    slopes, moves = (at_highest - at_lowest) / (highest - lowest), np.abs(at_highest - at_lowest) > 1e-3
    centres, widths = near - gaps / slopes, 0.98 / np.abs(slopes)
    first = np.where(moves, centres - widths, lowest).max(axis=0).clip(lowest, highest)
    last = np.where(moves, centres + widths, highest).min(axis=0).clip(lowest, highest)
    quotes: Floats = np.where(first <= last, (first + last) / 2, near)
    for places in range(_MOST_DECIMALS, 0, -1):
        rounded = np.round((first + last) / 2, places)
        quotes = np.where((places > decimals) & (first <= rounded) & (rounded <= last), rounded, quotes)
    return quotes


def find_hints(case: Case, observed: Observed, lead: str) -> Iterator[Finding]:
    """Yield the quote, the recovery and the rate shift that give their lead and spoil no figure that matches."""
    names, matches = np.array(list(observed.values)), np.abs(observed.gaps(Priced(case))) <= 1
    inputs: dict[str, tuple[_Repricing, Floats, float, float]] = {
        "quote": (partial(_with_column, case, "quote"), case.quote, -np.inf, np.inf),
        "recovery": (partial(_with_column, case, "recovery"), case.recovery, 0, 0.99),
        "rate_shift_bp": (_with_rate_shifts(case), np.zeros(len(case)), -_MAX_SHIFT_BP, _MAX_SHIFT_BP),
    }
    for name, (figures, start, low, high) in inputs.items():
        values = _solve(figures, observed, lead, start, low, high)
        ours = figures(np.arange(len(case)), np.where(np.isnan(values), start, values))
        # The lead was rounded too, which may put another figure off by as much again.
        is_off = ~(np.abs(observed.gaps(ours)) <= 2)
        rows = np.flatnonzero(~np.isnan(values) & ~(is_off & matches).any(axis=0))
        fields, texts = case.quoted_as[rows].tolist() if name == "quote" else [name] * len(rows), []
        for field, value, its_off in zip(fields, values[rows].tolist(), is_off.T[rows], strict=True):
            rest = f" in {lead}, but not in {', '.join(names[its_off])}" if its_off.any() else ""
            texts.append(f"{_INPUTS[field].format(value).capitalize()} would close the gap{rest}.")
        details = {"field": fields, "value": values[rows].tolist()}
        yield Finding(rows, texts, np.zeros(len(rows), bool), details=details)
