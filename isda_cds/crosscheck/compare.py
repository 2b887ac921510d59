"""Their figures against ours, row by row, with the reason for each difference."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from isda_cds._inputs.status import OK
from isda_cds._types import Bools, Floats, Indices, Texts
from isda_cds.crosscheck.cases import Case, Market, Priced, by_key
from isda_cds.crosscheck.explanation import Explanation, Hint
from isda_cds.crosscheck.hints import find_hints
from isda_cds.crosscheck.rounding import find_roundings
from isda_cds.crosscheck.search import Search
from isda_cds.crosscheck.seen import CURVE_FREE, Seen
from isda_cds.curves.rate_history import FlatRates

NEEDS_RATES = "needs the day's rates"
# Every cause is tried on every row of a call, so this bounds the memory.
_ROWS_AT_ONCE = 10_000
_MOST_DOUBTS = 3
_LAST_BIT = Hint(
    None,
    None,
    "Only a last digit differs, and ours is within a hair of rounding to theirs. That needs no cause.",
)
_ONE_UNIT = Hint(
    None,
    None,
    "No figure is more than one out in its last digit, as when theirs are cut off, or are sums of rounded ones.",
)


@dataclass(frozen=True)
class Findings:
    """By row: our figures (NaN where we have none), "ok" or why some are missing, and what was found."""

    ours: dict[str, Floats]
    status: Texts
    explanations: dict[int, list[Explanation]]
    hints: dict[int, list[Hint]]


def compare(case: Case, seen: Seen, quote_decimals: Floats, usable: Bools) -> Findings:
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


def _compare(case: Case, seen: Seen, quote_decimals: Floats, rows: Indices, findings: Findings) -> None:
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
    differs = ~seen.all_fit(ours, seen.values, np.arange(len(case)))
    last_bit = differs & seen.at_a_boundary(ours)
    findings.hints.update({row: [_LAST_BIT] for row in rows[last_bit].tolist()})
    differ = np.flatnonzero(differs & ~last_bit)
    for (lead,), group in by_key(seen.leads(ours)[differ]) if len(differ) else ():
        at = differ[group]
        _explain(case[at], seen[at], lead, quote_decimals[at], rows[at], priced[at], findings)
    for row in rows[differ[seen.printed_otherwise(ours)[differ]]].tolist():
        if row in findings.hints:  # it has no sure cause
            findings.hints[row].insert(0, _ONE_UNIT)


def _explain(
    case: Case,
    seen: Seen,
    lead: str,
    quote_decimals: Floats,
    rows: Indices,
    priced: Bools,
    findings: Findings,
) -> None:
    roundings = find_roundings(case, seen, lead, quote_decimals)
    unexplained = np.zeros(len(case), bool)
    for at, found in enumerate(Search(case, seen, lead, roundings.reach).found):
        row = int(rows[at])
        sure = [each for each in found if not each.by_chance]
        findings.explanations[row] = sure + (
            [roundings.explanations[at]] if at in roundings.explanations else []
        )
        if not sure and priced[at]:
            findings.hints[row] = [_doubt(each, seen, at) for each in found[:_MOST_DOUBTS]]
            unexplained[at] = at not in roundings.explanations
    if unexplained.any():
        hints = find_hints(case[unexplained], seen[unexplained], lead, quote_decimals[unexplained])
        for row, fitted in zip(rows[unexplained].tolist(), hints, strict=True):
            findings.hints[row][:0] = fitted


def _doubt(explanation: Explanation, seen: Seen, at: int) -> Hint:
    """Say that a cause fits, and which further figure would tell it from luck."""
    wanted = {"price": "their price to eight decimals", "spread_dv01": "their spread DV01"}
    lacking = [
        words for name, words in wanted.items() if name not in seen.values or np.isnan(seen.values[name][at])
    ]
    proof = " or ".join([", ".join(["more digits of their figures and quote", *lacking[:-1]]), *lacking[-1:]])
    text = f"{explanation.text} That may be chance; {proof} would settle it."
    return Hint(None, None, text, "+".join(explanation.causes))
