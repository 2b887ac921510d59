"""Compare their figures with ours, and search for the causes, alone or in pairs, that make them all match.

The figure that differs most, the lead, screens the candidates. Those that pass are priced together and tested
against every figure. Nothing here knows about tables or reports.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from operator import itemgetter
from string import Formatter
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK
from isda_cds._kernel.columns import encode
from isda_cds._types import Bools, Floats, Indices, Texts
from isda_cds.crosscheck.cases import Case, Lookup, Market, Priced, Setup, by_key
from isda_cds.crosscheck.causes import CAUSES, Change, Explanation, Hint, Relabelling, Variant
from isda_cds.crosscheck.fits import find_hints, find_roundings
from isda_cds.crosscheck.observed import CURVE_FREE, POINTS, Observed
from isda_cds.crosscheck.significance import Evidence, recurs
from isda_cds.curves.rate_history import FlatRates
from isda_cds.errors import Reason
from isda_cds.pricing.risk import RISKS

NEEDS_RATES = "needs the day's rates"
# Every cause is tried on every row of a call, so this bounds the memory.
ROWS_AT_ONCE = 10_000
_MAX_UNSURE_CAUSES = 3
_AT_BOUNDARY = (
    "Only a last digit differs, and our figure lies almost on the rounding boundary. That needs no cause."
)
_ONE_UNIT = "No figure is more than one out in its last digit, as when theirs are cut off, or are sums of rounded ones."

Variants = tuple[Variant, ...]
_VARIANTS = [variant for cause in CAUSES for variant in cause.variants]
_ORDER = {variant: position for position, variant in enumerate(_VARIANTS)}
_CAUSE = {variant: position for position, cause in enumerate(CAUSES) for variant in cause.variants}
_NAMES = [cause.name for cause in CAUSES]
# These pairs are far from additive, since each currency's rates move differently from day to day.
_UNRELATED_MOVES = ("trade_date", "rates_currency"), ("rates_date", "rates_currency")


class Candidate(NamedTuple):
    variants: Variants
    rows: Indices


@dataclass(frozen=True)
class Findings:
    """By row: our figures (NaN where we have none), "ok" or why some are missing, and what was found."""

    ours: dict[str, Floats]
    status: Texts
    explanations: dict[int, list[Explanation]]
    hints: dict[int, list[Hint]]


def compare(case: Case, observed: Observed, quote_decimals: Floats, usable: Bools) -> Findings:
    """Check the usable rows. `quote_decimals` says to how many places each row's quote was given."""
    ours = {name: np.full(len(case), np.nan) for name in observed.values}
    findings = Findings(ours, np.full(len(case), OK, object), {}, {})
    gaps = np.full(len(case), "", object)
    gaps[usable] = case.setup.market.gaps(case.rates_day[usable], case.currency[usable])
    no_curve = gaps != ""
    findings.status[no_curve] = _lacking_rates("a spread", gaps[no_curve])
    bare = no_curve & np.isin(case.quoted_as, POINTS)
    findings.status[bare] = OK
    for name in reversed([name for name in observed.values if name not in CURVE_FREE]):
        lacking = bare & ~np.isnan(observed.values[name])
        findings.status[lacking] = _lacking_rates(name, gaps[lacking])

    # Without rates, use zero rates for the figures that need none. A recovery of 0 makes every price solvable.
    recovery_counts = ~np.isnan(observed.values.get("default_exposure", np.nan))
    any_curve = case.changed(market=Market(FlatRates(0), 0), recovery=case.recovery * recovery_counts)
    curve_free = {name: observed.values[name] for name in CURVE_FREE if name in observed.values}
    parts = (usable & ~no_curve, case, observed), (bare, any_curve, replace(observed, values=curve_free))
    with np.errstate(all="ignore"):
        for chosen, priced_as, theirs in parts:
            rows = np.flatnonzero(chosen)
            for first in range(0, len(rows), ROWS_AT_ONCE):
                some = rows[first : first + ROWS_AT_ONCE]
                _compare(priced_as[some], theirs[some], quote_decimals[some], some, findings)
    return findings


def _lacking_rates(what: str, gaps: Texts) -> Texts:
    reasons = Coded[str](*encode(gaps)).map(lambda gap: Reason(f"{what} {NEEDS_RATES}: {gap}", "no_rates"))
    return np.asarray(reasons.expand())


def _compare(case: Case, observed: Observed, decimals: Floats, rows: Indices, findings: Findings) -> None:
    ours = Priced(case)
    status = ours.status()
    priced = status == OK
    for name, theirs in observed.values.items():
        findings.ours[name][rows] = observed.as_printed(name, ours(name))
        lost = priced & np.isnan(ours(name)) & ~np.isnan(theirs)
        status[lost] = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
        theirs[lost] = np.nan
    findings.status[rows[status != OK]] = status[status != OK]

    # A row that cannot be priced as given is searched too. For example, its points may really be a price.
    differs = ~observed.all_fit(ours, observed.values, np.arange(len(case)))
    at_boundary = differs & observed.at_a_boundary(ours)
    findings.hints.update({row: [Hint(None, None, _AT_BOUNDARY)] for row in rows[at_boundary].tolist()})
    differ = np.flatnonzero(differs & ~at_boundary)
    for (lead,), group in by_key(observed.leads(ours)[differ]) if len(differ) else ():
        at = differ[group]
        explained = _explain(case[at], observed[at], lead, decimals[at], priced[at])
        for row, (explanations, hints) in zip(rows[at].tolist(), explained, strict=True):
            findings.explanations[row] = explanations
            if hints is not None:
                findings.hints[row] = hints
    for row in rows[differ[observed.differ_by_printing(ours)[differ]]].tolist():
        if row in findings.hints:  # it has no sure cause
            findings.hints[row].insert(0, Hint(None, None, _ONE_UNIT))


def _explain(
    case: Case, observed: Observed, lead: str, decimals: Floats, priced: Bools
) -> Iterator[tuple[list[Explanation], list[Hint] | None]]:
    """Yield each row's explanations, and its hints if it was priced but has no sure cause."""
    roundings, half_range = find_roundings(case, observed, lead, decimals)
    found = Search(case, observed, lead, half_range).found
    is_open = priced & [all(each.by_chance for each in its) for its in found]
    rows = np.setdiff1d(np.flatnonzero(is_open), np.array(list(roundings), np.intp))
    hints = find_hints(case[rows], observed[rows], lead, decimals[rows]) if len(rows) else []
    fitted = dict(zip(rows.tolist(), hints, strict=True))
    for at, its in enumerate(found):
        explanations = [each for each in its if not each.by_chance]
        if at in roundings:
            explanations.append(roundings[at])
        unsure = (_as_hint(each, observed, at) for each in its[:_MAX_UNSURE_CAUSES])
        yield explanations, [*fitted.get(at, ()), *unsure] if is_open[at] else None


def _as_hint(explanation: Explanation, observed: Observed, at: int) -> Hint:
    """Say that a cause fits, and which further figure would rule out chance."""
    wanted = {"price": "their price to eight decimals", "spread_dv01": "their spread DV01"}
    given = {name for name, values in observed.values.items() if not np.isnan(values[at])}
    lacking = [words for name, words in wanted.items() if name not in given]
    proof = " or ".join([", ".join(["more digits of their figures and quote", *lacking[:-1]]), *lacking[-1:]])
    text = f"{explanation.text} That may be chance; {proof} would settle it."
    return Hint(None, None, text, "+".join(explanation.causes))


class Search:
    """Finds each row's explanations: single causes first, then pairs, each in the order of CAUSES.

    `exact` says that the rows are one statement, and has their one figure with the tolerance of its digits. Then:

    - A single cause that fits so closely is ranked first, and its chance is judged by that tolerance.
    - A mistake that recurs in many rows is no chance, however small its effect in each.
    - A pair is sought only for a row with no sure cause, and one of the two must be a relabelling.
    """

    def __init__(
        self,
        case: Case,
        observed: Observed,
        lead: str,
        rounding_range: Floats,
        exact: Observed | None = None,
    ) -> None:
        self.found: list[list[Explanation]] = [[] for _ in range(len(case))]
        self._case, self._observed, self._lead, self._rounding_range = case, observed, lead, rounding_range
        self._base = Priced(case)
        self._evidence = Evidence(case, observed, lead, self._base)
        self._tried: dict[Variant, Lookup] = {}
        self._fits_alone = np.zeros((len(CAUSES), len(case)), bool)
        self._try_singles(slow=False)
        self._try_singles(slow=True)
        self._single_is_chance = self._chances(self._evidence)
        self._judge_singles(exact)
        if exact is None:
            self._try_pairs(np.flatnonzero(self._unsettled), sure_only=False)
        else:
            self._accept_recurring(exact)
            self._try_pairs(np.flatnonzero(self._unsettled & self._is_open()), sure_only=True)

    def _is_open(self) -> Bools:
        return np.array([all(each.by_chance for each in its) for its in self.found])

    @property
    def _unsettled(self) -> Bools:
        return np.asarray(~(self._evidence.decisive & self._fits_alone.any(axis=0)))

    def _try_singles(self, *, slow: bool) -> None:
        case, observed, every = self._case, self._observed, np.arange(len(self._case))
        screening = _cheap_and_lead(observed, self._lead) if self._lead in RISKS else [self._lead]
        new = dict(_try_each(case, self._base, self._unsettled, slow))
        singles = [Candidate((each,), every[observed.all_fit(new[each], screening, every)]) for each in new]
        for (variant,), row, found in _confirm(case, observed, singles):
            self._fits_alone[_CAUSE[variant], row] = True
            if all(each.causes != found.causes or each.figures != found.figures for each in self.found[row]):
                self.found[row].append(found)
        self._tried |= new

    def _chances(self, evidence: Evidence) -> dict[bool, Bools]:
        """Tell where a cause may fit by chance. One with small effects competes with all; others exclude those."""
        effects = {variant: evidence.effect(ours) for variant, ours in self._tried.items()}
        plain = [effect for variant, effect in effects.items() if not has_small_effects((variant,))]
        return {
            False: evidence.single_is_chance(plain, self._rounding_range),
            True: evidence.single_is_chance(list(effects.values()), self._rounding_range),
        }

    def _judge_singles(self, exact: Observed | None) -> None:
        """Put each row's causes in order, and mark those that may fit by chance."""
        lead, loosely = self._lead, self._single_is_chance
        exactly = self._chances(Evidence(self._case, exact, lead, self._base)) if exact else loosely
        for row, explanations in enumerate(self.found):
            ranked = []
            for each in explanations:
                cause = _NAMES.index(each.causes[0])
                is_exact = exact is not None and (
                    abs(each.figures[lead] - exact.values[lead][row]) <= exact.tolerances[lead][row]
                )
                small = CAUSES[cause].small_effects
                by_chance = loosely[small][row] and (exactly[small][row] or not is_exact)
                ranked.append(((not is_exact, cause), each._replace(by_chance=True) if by_chance else each))
            explanations[:] = [each for _, each in sorted(ranked, key=itemgetter(0))]

    def _accept_recurring(self, exact: Observed) -> None:
        """Give each row without a sure cause the commonest recurring mistake that fits it."""
        is_open = self._is_open()
        gaps = {variant: exact.gap(self._lead, ours(self._lead)) for variant, ours in self._tried.items()}
        fits = {variant: np.abs(gap) <= 1 for variant, gap in gaps.items()}
        for variant in sorted(fits, key=lambda each: -np.count_nonzero(fits[each] & is_open)):
            if recurs(gaps[variant], is_open):
                causes = (_NAMES[_CAUSE[variant]],)
                for row in np.flatnonzero(fits[variant] & is_open).tolist():
                    found = self.found[row]
                    found[:] = [each._replace(by_chance=each.causes != causes) for each in found]
                is_open &= ~fits[variant]

    def _try_pairs(self, rows: Indices, *, sure_only: bool) -> None:
        if not len(rows):
            return
        case, observed, lead = self._case[rows], self._observed[rows], self._lead
        tried = {variant: _part(ours, rows) for variant, ours in self._tried.items()}
        pairs = Pairs(case, observed, lead, _part(self._base, rows), tried, self._fits_alone[:, rows])
        if not sure_only:
            pairs.add_changes()
        rivals = np.zeros((2, len(self._case)))
        rivals[:, rows] = np.cumsum(pairs.rivals, axis=0)
        is_chance = {
            small_effects: self._single_is_chance[small_effects]
            | self._evidence.pair_is_chance(rivals[int(small_effects)], self._rounding_range, small_effects)
            for small_effects in (False, True)
        }
        candidates = pairs.candidates
        if sure_only:
            candidates = [
                Candidate(variants, some[~is_chance[has_small_effects(variants)][rows[some]]])
                for variants, some in candidates
            ]
        likely = [
            Candidate(variants, some[observed.all_fit(ours, _cheap_and_lead(observed, lead), some)])
            for (variants, some), _, ours in _price_together(case, candidates)
        ]
        for variants, at, explanation in _confirm(case, observed, likely):
            row = rows[at]
            if all(each.causes != explanation.causes for each in self.found[row]):
                by_chance = bool(is_chance[has_small_effects(variants)][row])
                self.found[row].append(explanation._replace(by_chance=by_chance))


def _try_each(case: Case, base: Lookup, where: Bools, slow: bool) -> Iterator[tuple[Variant, Lookup]]:
    """Yield the slow or the quick variants that apply to some of these rows, with the figures that they give."""
    for variant in _VARIANTS if where.any() else ():
        if isinstance(variant, Relabelling):
            if not slow:
                yield variant, variant.over(base, case)
        elif variant.slow == slow:
            changed = variant.apply(case).changed(where)
            if not np.isnan(changed.quote).all():
                yield variant, Priced(changed)


def _cheap_and_lead(observed: Observed, lead: str) -> list[str]:
    """Risks take several more pricings, so they wait until the other figures have fitted."""
    names = [name for name in observed.values if name not in RISKS and name != lead]
    return [*names, lead] if lead in RISKS else [lead, *names]


def _confirm(
    case: Case, observed: Observed, candidates: list[Candidate]
) -> Iterator[tuple[Variants, int, Explanation]]:
    """Yield, in order, the candidates' rows in which every figure matches."""
    for (variants, rows), changed, ours in sorted(_price_together(case, candidates), key=_rank):
        fit = np.flatnonzero(observed.all_fit(ours, sorted(observed.values, key=RISKS.__contains__), rows))
        if len(fit):
            causes = tuple(_NAMES[_CAUSE[variant]] for variant in variants)
            texts = _sentences(variants, changed[fit], _part(ours, fit))
            proofs = observed[rows[fit]].beside(_part(ours, fit))
            for row, text, figures in zip(rows[fit].tolist(), texts, proofs, strict=True):
                yield variants, row, Explanation(causes, text, figures)


def _rank(priced: tuple[Candidate, Case, Lookup]) -> list[int]:
    variants = priced[0].variants
    return [_CAUSE[variant] for variant in variants] + [_ORDER[variant] for variant in variants]


def _price_together(case: Case, candidates: list[Candidate]) -> Iterator[tuple[Candidate, Case, Lookup]]:
    """Yield each candidate that has rows, with its case and its figures. Those with one setup share a call."""
    batches: dict[Setup, list[tuple[Candidate, Case]]] = defaultdict(list)
    for candidate in candidates:
        if len(candidate.rows):
            changed = case[candidate.rows]
            for variant in candidate.variants:
                changed = variant.apply(changed) if isinstance(variant, Change) else changed
            batches[changed.setup].append((candidate, changed))
    for batch in batches.values():
        priced, end = Priced(Case.stack([changed for _, changed in batch])), 0
        for candidate, changed in batch:
            ours = _part(priced, slice(end, end := end + len(changed)))
            for variant in candidate.variants:
                ours = variant.over(ours, changed) if isinstance(variant, Relabelling) else ours
            yield candidate, changed, ours


def _part(ours: Lookup, rows: Indices | slice) -> Lookup:
    return functools.cache(lambda name: ours(name)[rows])


def _sentences(variants: Variants, case: Case, ours: Lookup) -> Iterator[str]:
    words = ", and ".join(variant.words for variant in variants)
    if words.startswith("matches with"):
        words = words.replace(", and matches with", ", and with")
    columns = {}
    for name in filter(None, (name for _, name, _, _ in Formatter().parse(words))):
        if name == "other_side":
            column = np.where(case.side > 0, "seller", "buyer")
        else:
            column = getattr(case, name) if hasattr(case, name) else ours(name)
        is_date = name in ("trade_day", "rates_day", "maturity")
        columns[name] = (to_dates(column) if is_date else column).tolist()
    for row in range(len(case)):
        text = words.format_map({name: column[row] for name, column in columns.items()})
        yield text[0].upper() + re.sub(r"\b1 days", "1 day", text[1:]).replace("(-0)", "(0)") + "."


def has_small_effects(variants: Variants) -> bool:
    return any(CAUSES[_CAUSE[variant]].small_effects for variant in variants)


class Pairs:
    """Screens pairs of causes by the lead alone. It keeps the rows that a pair may match and neither cause does."""

    def __init__(
        self,
        case: Case,
        observed: Observed,
        lead: str,
        base: Lookup,
        tried: Mapping[Variant, Lookup],
        fits_alone: Bools,
    ) -> None:
        self.candidates: list[Candidate] = []
        # How many pairs have an effect of about the gap's size: without, and with, a cause of small effects.
        self.rivals = np.zeros((2, len(case)))
        self._open = ~fits_alone
        self._gap = observed.gap(lead, base(lead))
        self._lead, self._base, self._tried = lead, base, tried
        self._gaps = gaps = {variant: observed.gap(lead, ours(lead)) for variant, ours in tried.items()}

        relabellings = [each for each in _VARIANTS if isinstance(each, Relabelling)]
        relevant = [each for each in relabellings if observed.values.keys() & each.figures]
        for (variant, gap), second in itertools.product(gaps.items(), relevant):
            steps = _CAUSE[second] - _CAUSE[variant]
            if steps == 0 or (steps < 0 and isinstance(variant, Relabelling)):  # take each pair once
                continue
            left = gap
            if lead in second.figures:
                left = observed.gap(lead, second.over(tried[variant], case)(lead))
                first_moves = (np.abs(gap - self._gap) > 0.1) | (np.abs(left - gaps[second]) > 0.1)
                self._count((variant, second), left, first_moves & (left != gap))
            self._keep((variant, second), np.abs(left) <= 1)

    def add_changes(self) -> None:
        """Add the pairs of two changes. Pricing them all would take too long, so screen them by the sum of their
        effects, with a generous allowance for their interaction.
        """
        lead, base, tried, gaps = self._lead, self._base, self._tried, self._gaps
        changes = [variant for variant in tried if isinstance(variant, Change) and not variant.slow]
        effects = {variant: np.abs(gaps[variant] - self._gap) for variant in changes}
        shares = {variant: _share(tried[variant], base, lead) for variant in changes}
        for a, b in itertools.combinations(changes, 2):
            if _CAUSE[a] != _CAUSE[b]:
                left, smaller = gaps[a] + gaps[b] - self._gap, np.minimum(effects[a], effects[b])
                allowance = 2 + smaller + 2 * (effects[a] * shares[b] + effects[b] * shares[a])
                if (CAUSES[_CAUSE[a]].name, CAUSES[_CAUSE[b]].name) in _UNRELATED_MOVES:
                    allowance += effects[b] + 3 * effects[a]
                self._keep((a, b), np.abs(left) <= allowance)
                self._count((a, b), left, smaller > 0.1)

    def _keep(self, variants: Variants, where: Bools) -> None:
        rows = np.flatnonzero(where & self._open[_CAUSE[variants[0]]] & self._open[_CAUSE[variants[1]]])
        if len(rows):
            self.candidates.append(Candidate(tuple(sorted(variants, key=_ORDER.__getitem__)), rows))

    def _count(self, variants: Variants, left: Floats, where: Bools) -> None:
        share = left / self._gap
        self.rivals[int(has_small_effects(variants))] += where & (share > -1) & (share < 0.5)


def _share(ours: Lookup, base: Lookup, lead: str) -> Floats:
    """Return by how much, at most, a change scales the parts that another change acts on."""
    shares = [np.abs(ours(name) / base(name) - 1) for name in (lead, "principal", "accrued")]
    return np.asarray(np.nan_to_num(np.fmax.reduce(shares), posinf=1e9))
