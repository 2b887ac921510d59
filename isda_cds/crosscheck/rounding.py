"""The cause `rounding`: their figures follow from a quote that rounds to the one given."""

from typing import NamedTuple

import numpy as np

from isda_cds._types import Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup, Priced
from isda_cds.crosscheck.explanation import ROUNDING, Explanation, proofs
from isda_cds.crosscheck.labels import FIGURE_LABELS, quote_in_words
from isda_cds.crosscheck.seen import Seen
from isda_cds.pricing.risk import RISKS

_MAX_STEPS = 6
_MOST_DECIMALS = 14


class Roundings(NamedTuple):
    explanations: dict[int, Explanation]  # by row
    # How far the rounding can move the lead, in tolerances; 0 where it does not explain the row.
    reach: Floats


def find_roundings(case: Case, seen: Seen, lead: str, quote_decimals: Floats) -> Roundings:
    half_unit = 0.5 * 10.0**-quote_decimals
    lowest = np.where(
        case.quoted_as == "spread_bp", np.maximum(case.quote - half_unit, 0), case.quote - half_unit
    )
    highest = case.quote + half_unit
    ends = Priced(case.changed(quote=lowest)), Priced(case.changed(quote=highest))
    at_lowest, at_highest = (seen.gap(lead, ours(lead)) for ours in ends)
    rows = np.flatnonzero(
        (np.minimum(at_lowest, at_highest) <= 1) & (np.maximum(at_lowest, at_highest) >= -1)
    )
    found = Roundings({}, np.zeros(len(case)))
    if not len(rows):
        return found

    bounds = lowest[rows], highest[rows]
    quotes = _fitting_quotes(case[rows], seen[rows], *bounds, quote_decimals[rows])
    ours = Priced(case[rows].changed(quote=quotes))
    fits = seen[rows].all_fit(ours, sorted(seen[rows].values, key=RISKS.__contains__), np.arange(len(rows)))
    ranges = np.sort([seen.as_printed(lead, each(lead)) for each in ends], axis=0)
    figures = proofs(seen[rows], ours)
    for at in np.flatnonzero(fits).tolist():
        row = int(rows[at])
        low, high = ranges[:, row].tolist()
        places = int(np.clip(np.ceil(-np.log10(2 * seen.tolerances[lead][row]) - 0.1), 0, 12))
        given = f"{case.quote[row]:.{max(int(quote_decimals[row]), 0)}f}"
        text = (
            f"Consistent with {quote_in_words(str(case.quoted_as[row]), f'{quotes[at]:.15g}')}, which rounds to the "
            f"{given} given. That rounding allows their {FIGURE_LABELS[lead].words} to be from {low:,.{places}f} "
            f"to {high:,.{places}f}."
        )
        details = {"quote": float(quotes[at]), "range": {lead: [low, high]}}
        found.explanations[row] = Explanation((ROUNDING,), text, figures[at], details=details)
        found.reach[row] = abs(at_highest[row] - at_lowest[row]) / 2
    return found


def _fitting_quotes(case: Case, seen: Seen, lowest: Floats, highest: Floats, decimals: Floats) -> Floats:
    """Return a quote within its bounds at which every figure may fit, with the fewest digits; else the nearest.

    Over so short a range each figure is nearly a straight line, so each allows an interval of quotes.
    """
    at_lowest, at_highest = (_gaps(seen, Priced(case.changed(quote=end))) for end in (lowest, highest))
    slopes = (at_highest - at_lowest) / (highest - lowest)
    quotes = lowest
    gaps = at_lowest
    first, last = lowest, highest
    for _ in range(_MAX_STEPS):
        moves = np.abs(slopes) * (highest - lowest) > 1e-3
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
        gaps = _gaps(seen, Priced(case.changed(quote=quotes)))
    return _shortest(after, first, last, decimals)


def _gaps(seen: Seen, ours: Lookup) -> Floats:
    return np.array([seen.gap(name, ours(name)) for name in seen.values])


def _shortest(quotes: Floats, first: Floats, last: Floats, decimals: Floats) -> Floats:
    """Round each quote to the fewest decimals, beyond those given, that keep it within its interval."""
    shortest = quotes.copy()
    for places in range(_MOST_DECIMALS, -1, -1):
        rounded = np.round(quotes, places)
        rows: Indices = np.flatnonzero((places > decimals) & (first <= rounded) & (rounded <= last))
        shortest[rows] = rounded[rows]
    return shortest
