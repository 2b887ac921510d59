"""For a difference with no known cause, the one number that would close it. That is a fit, so only a hint."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np
from numpy.polynomial import chebyshev

from isda_cds._types import Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup, Priced
from isda_cds.crosscheck.explanation import Hint
from isda_cds.crosscheck.labels import quote_in_words
from isda_cds.crosscheck.seen import Seen

_MAX_SHIFT_BP = 300
_SHIFT_NODES = chebyshev.chebpts1(7)
_MAX_STEPS = 12

# The figures of some rows, with one number set to a value for each.
_Figures = Callable[[Indices, Floats], Lookup]


def find_hints(case: Case, seen: Seen, lead: str, quote_decimals: Floats) -> list[list[Hint]]:
    """Return, for each row, the quote, the recovery and the parallel rate shift that give their lead figure."""
    hints: list[list[Hint]] = [[] for _ in range(len(case))]
    base = Priced(case)

    def column(name: str) -> _Figures:
        return lambda rows, values: Priced(case[rows].changed(**{name: values}))

    for row, quote, closes in _close(base, seen, lead, column("quote"), case.quote, 0.01, -np.inf, np.inf):
        field, given, decimals = str(case.quoted_as[row]), case.quote[row], int(quote_decimals[row])
        text = f"{quote_in_words(field, f'{quote:.{min(max(decimals + 2, 6), 12)}f}').capitalize()} {closes}"
        if abs(quote - given) <= 0.5 * 10.0**-decimals:
            text += (
                f" It rounds to the {given:.{max(decimals, 0)}f} given, so theirs may have had more digits."
            )
        hints[row].append(Hint(field, quote, text))
    for row, recovery, closes in _close(base, seen, lead, column("recovery"), case.recovery, -0.01, 0, 0.99):
        hints[row].append(Hint("recovery", recovery, f"A recovery of {recovery:.4f} {closes}"))
    shifted, no_shift = _under_rate_shifts(case), np.zeros(len(case))
    for row, shift, closes in _close(base, seen, lead, shifted, no_shift, 1, -_MAX_SHIFT_BP, _MAX_SHIFT_BP):
        hints[row].append(Hint("rate_shift_bp", shift, f"A parallel rate shift of {shift:+.3f} bp {closes}"))
    return hints


def _under_rate_shifts(case: Case) -> _Figures:
    """A shift for each row would need a curve for each, so the figures are interpolated between a few."""
    at_nodes = [Priced(case.changed(rate_shift_bp=_MAX_SHIFT_BP * node)) for node in _SHIFT_NODES.tolist()]
    to_series = np.linalg.inv(chebyshev.chebvander(_SHIFT_NODES, len(_SHIFT_NODES) - 1))

    def figures(rows: Indices, shifts_bp: Floats) -> Lookup:
        weights = chebyshev.chebvander(shifts_bp / _MAX_SHIFT_BP, len(_SHIFT_NODES) - 1) @ to_series
        return lambda name: (weights.T * [node(name)[rows] for node in at_nodes]).sum(axis=0)

    return figures


def _close(
    base: Lookup,
    seen: Seen,
    lead: str,
    figures: _Figures,
    start: Floats,
    step: float,
    low: float,
    high: float,
) -> Iterator[tuple[int, float, str]]:
    """Yield the rows where a value gives the lead and spoils no other figure, with it and what it achieves."""
    # By secants from the given value, as the nearest solution is wanted and a risk may have two.
    solution = np.full(len(start), np.nan)
    rows, before, gap_before = np.arange(len(start)), start, seen.gap(lead, base(lead))
    values = np.abs(start + step) if low == 0 else start + step
    for _ in range(_MAX_STEPS):
        gap = seen.gap(lead, figures(rows, values)(lead), rows)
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
    ours, seen = figures(rows, solution[rows]), seen[rows]
    names = np.array(list(seen.values))
    # The lead was rounded too, which may put another figure off by as much again.
    still_off = np.array([~(np.abs(seen.gap(name, ours(name))) <= 2) for name in seen.values])
    spoilt = (still_off & [seen.fits(name, base(name)[rows]) for name in seen.values]).any(axis=0)
    partial = np.asarray(still_off.any(axis=0))
    for at in np.flatnonzero(~spoilt).tolist():
        rest = f" in {lead}, but not in {', '.join(names[still_off[:, at]])}" if partial[at] else ""
        yield int(rows[at]), float(solution[rows[at]]), f"would close the gap{rest}."
