"""Their figures against ours, row by row, with the reason for each difference."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isda_cds._inputs.faults import OK
from isda_cds.crosscheck.cases import Case, Market, Priced, by_key
from isda_cds.crosscheck.hints import Hint, find_hints
from isda_cds.crosscheck.search import Explanation, explain
from isda_cds.crosscheck.seen import CURVE_FREE, Seen
from isda_cds.curves.rate_history import FlatRates

NEEDS_RATES = "needs the day's rates"
# Every cause is tried on every row of a call, so this bounds the memory.
_ROWS_AT_ONCE = 10_000


@dataclass(frozen=True)
class Findings:
    """By row: our figures (NaN where we have none), "ok" or why some are missing, and what was found."""

    ours: dict[str, Any]
    status: Any
    explanations: dict[int, list[Explanation]]
    hints: dict[int, list[Hint]]


def compare(case: Case, seen: Seen, quote_decimals: Any, usable: Any) -> Findings:
    """Check the usable rows. `quote_decimals` says to how many places each row's quote was given."""
    ours = {name: np.full(len(case), np.nan) for name in seen.values}
    findings = Findings(ours, np.full(len(case), OK, object), {}, {})
    gaps = np.full(len(case), "", object)
    gaps[usable] = case.setup.market.gaps(case.rates_day[usable], case.currency[usable])
    no_curve = gaps != ""
    findings.status[no_curve] = f"a spread {NEEDS_RATES}: " + gaps[no_curve]
    bare = no_curve & (case.quoted_as != "spread_bp")
    findings.status[bare] = OK
    for name in reversed([name for name in seen.values if name not in CURVE_FREE]):
        lacking = bare & ~np.isnan(seen.values[name])
        findings.status[lacking] = f"{name} {NEEDS_RATES}: " + gaps[lacking]

    # Any curve gives the figures that depend on none. With no recovery, every price is within its reach.
    recovery_counts = ~np.isnan(seen.values.get("default_exposure", np.nan))
    any_curve = case.changed(market=Market(FlatRates(0), 0), recovery=case.recovery * recovery_counts)
    curve_free = replace(seen, values={name: seen.values[name] for name in CURVE_FREE if name in seen.values})
    with np.errstate(all="ignore"):
        for chosen, priced_as, theirs in ((usable & ~no_curve, case, seen), (bare, any_curve, curve_free)):
            rows = np.flatnonzero(chosen)
            for first in range(0, len(rows), _ROWS_AT_ONCE):
                some = rows[first : first + _ROWS_AT_ONCE]
                _compare(priced_as[some], theirs[some], quote_decimals[some], some, findings)
    return findings


def _compare(case: Case, seen: Seen, quote_decimals: Any, rows: Any, findings: Findings) -> None:
    ours = Priced(case)
    status = ours.status()
    priced = status == OK
    for name, theirs in seen.values.items():
        findings.ours[name][rows] = seen.as_printed(name, ours(name))
        lost = priced & np.isnan(ours(name)) & ~np.isnan(theirs)
        status[lost] = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
        theirs[lost] = np.nan
    findings.status[rows[status != OK]] = status[status != OK]

    # A row that has no price as it stands is searched too: its points may be a price, for one.
    differ = np.flatnonzero(~seen.all_fit(ours, seen.values, np.arange(len(case))))
    for (lead,), group in by_key(seen.leads(ours)[differ]) if len(differ) else ():
        at = differ[group]
        unexplained = []
        for position, found in zip(at.tolist(), explain(case[at], seen[at], lead), strict=True):
            row = int(rows[position])
            findings.explanations[row] = [each for each in found if not each.by_chance]
            if not findings.explanations[row] and priced[position]:
                unexplained.append(position)
                doubt = " That may be chance: give more figures or more digits to tell."
                findings.hints[row] = [Hint(None, None, each.text + doubt) for each in found[:3]]
        if unexplained:
            hints = find_hints(case[unexplained], seen[unexplained], lead, quote_decimals[unexplained])
            for row, fitted in zip(rows[unexplained].tolist(), hints, strict=True):
                findings.hints[row][:0] = fitted
