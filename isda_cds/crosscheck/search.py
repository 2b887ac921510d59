"""Finding the causes, alone and in pairs, under which all of a row's figures match.

One figure, the lead, sifts the candidates. Those that are left are priced together and held to every figure.
"""

from __future__ import annotations

import functools
import re
from collections import defaultdict
from collections.abc import Iterator
from string import Formatter

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._types import Bools, Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup, Priced, Setup
from isda_cds.crosscheck.causes import CAUSES, Change, Reading, Way
from isda_cds.crosscheck.chance import Evidence
from isda_cds.crosscheck.explanation import Explanation, proofs
from isda_cds.crosscheck.pairs import CAUSE, ORDER, WAYS, Candidate, Pairs, Ways, is_fine
from isda_cds.crosscheck.seen import Seen
from isda_cds.pricing.risk import RISKS

_NAMES = [cause.name for cause in CAUSES]


class Search:
    """Finds each row's explanations: single causes first, then pairs, each in the order of CAUSES."""

    def __init__(self, case: Case, seen: Seen, lead: str, rounding_reach: Floats) -> None:
        self.found: list[list[Explanation]] = [[] for _ in range(len(case))]
        self._case, self._seen, self._lead, self._rounding_reach = case, seen, lead, rounding_reach
        self._base = Priced(case)
        self._evidence = Evidence(case, seen, lead, self._base)
        self._tried: dict[Way, Lookup] = {}
        self._fits_alone = np.zeros((len(CAUSES), len(case)), bool)
        self._try_singles(slow=False)
        self._try_singles(slow=True)
        self._single_is_luck = self._judge_singles()
        self._try_pairs(np.flatnonzero(self._unsettled))

    @property
    def _unsettled(self) -> Bools:
        return np.asarray(~(self._evidence.decisive & self._fits_alone.any(axis=0)))

    def _try_singles(self, *, slow: bool) -> None:
        case, seen, every = self._case, self._seen, np.arange(len(self._case))
        sieve = _cheap_and_lead(seen, self._lead) if self._lead in RISKS else [self._lead]
        new = dict(_try_each(case, self._base, self._unsettled, slow))
        singles = [Candidate((way,), every[seen.all_fit(ours, sieve, every)]) for way, ours in new.items()]
        for (way,), row, explanation in _confirm(case, seen, singles):
            self._fits_alone[CAUSE[way], row] = True
            if all(
                (each.causes, each.figures) != (explanation.causes, explanation.figures)
                for each in self.found[row]
            ):
                self.found[row].append(explanation)
        self._tried |= new

    def _judge_singles(self) -> dict[bool, Bools]:
        """Mark those that could be luck. A plain cause has the plain ones for rivals, and a fine one has all."""
        evidence = self._evidence
        effects = {way: evidence.effect(ours) for way, ours in self._tried.items()}
        plain = [effect for way, effect in effects.items() if not is_fine((way,))]
        is_luck = {
            False: evidence.single_is_luck(plain, self._rounding_reach),
            True: evidence.single_is_luck(list(effects.values()), self._rounding_reach),
        }
        for row, explanations in enumerate(self.found):
            explanations.sort(key=lambda each: _NAMES.index(each.causes[0]))
            for at, each in enumerate(explanations):
                if is_luck[CAUSES[_NAMES.index(each.causes[0])].fine][row]:
                    explanations[at] = each._replace(by_chance=True)
        return is_luck

    def _try_pairs(self, rows: Indices) -> None:
        if not len(rows):
            return
        case, seen, lead = self._case[rows], self._seen[rows], self._lead
        tried = {way: _part(ours, rows) for way, ours in self._tried.items()}
        pairs = Pairs(case, seen, lead, _part(self._base, rows), tried, self._fits_alone[:, rows])
        rivals = np.zeros((2, len(self._case)))
        rivals[:, rows] = np.cumsum(pairs.rivals, axis=0)
        is_luck = {
            fine: self._single_is_luck[fine]
            | self._evidence.pair_is_luck(rivals[int(fine)], self._rounding_reach, fine)
            for fine in (False, True)
        }
        likely = [
            Candidate(ways, some[seen.all_fit(ours, _cheap_and_lead(seen, lead), some)])
            for (ways, some), _, ours in _price_together(case, pairs.candidates)
        ]
        for ways, at, explanation in _confirm(case, seen, likely):
            row = rows[at]
            if all(each.causes != explanation.causes for each in self.found[row]):
                self.found[row].append(explanation._replace(by_chance=bool(is_luck[is_fine(ways)][row])))


def _try_each(case: Case, base: Lookup, where: Bools, slow: bool) -> Iterator[tuple[Way, Lookup]]:
    """Yield the slow or the quick ways that apply to some of these rows, with the figures that they give."""
    for way in WAYS if where.any() else ():
        if isinstance(way, Reading):
            if not slow:
                yield way, way.over(base, case)
        elif way.slow == slow and not np.isnan((changed := way.apply(case).changed(where)).quote).all():
            yield way, Priced(changed)


def _cheap_and_lead(seen: Seen, lead: str) -> list[str]:
    """Risks take several more pricings, so they wait until the other figures have fitted."""
    names = [name for name in seen.values if name not in RISKS and name != lead]
    return [*names, lead] if lead in RISKS else [lead, *names]


def _confirm(case: Case, seen: Seen, candidates: list[Candidate]) -> Iterator[tuple[Ways, int, Explanation]]:
    """Yield, in order, the candidates' rows in which every figure matches."""
    for (ways, rows), changed, ours in sorted(_price_together(case, candidates), key=_rank):
        fit = np.flatnonzero(seen.all_fit(ours, sorted(seen.values, key=RISKS.__contains__), rows))
        if len(fit):
            causes = tuple(_NAMES[CAUSE[way]] for way in ways)
            details = (
                _sentences(ways, changed[fit], _part(ours, fit)),
                proofs(seen[rows[fit]], _part(ours, fit)),
            )
            for row, text, figures in zip(rows[fit].tolist(), *details, strict=True):
                yield ways, row, Explanation(causes, text, figures)


def _rank(priced: tuple[Candidate, Case, Lookup]) -> list[int]:
    ways = priced[0].ways
    return [CAUSE[way] for way in ways] + [ORDER[way] for way in ways]


def _price_together(case: Case, candidates: list[Candidate]) -> Iterator[tuple[Candidate, Case, Lookup]]:
    """Yield each candidate that has rows, with its case and its figures. Those with one setup share a call."""
    batches: dict[Setup, list[tuple[Candidate, Case]]] = defaultdict(list)
    for candidate in candidates:
        if len(candidate.rows):
            changed = case[candidate.rows]
            for way in candidate.ways:
                changed = way.apply(changed) if isinstance(way, Change) else changed
            batches[changed.setup].append((candidate, changed))
    for batch in batches.values():
        priced, end = Priced(Case.stack([changed for _, changed in batch])), 0
        for candidate, changed in batch:
            ours = _part(priced, slice(end, end := end + len(changed)))
            for way in candidate.ways:
                ours = way.over(ours, changed) if isinstance(way, Reading) else ours
            yield candidate, changed, ours


def _part(ours: Lookup, rows: Indices | slice) -> Lookup:
    return functools.cache(lambda name: ours(name)[rows])


def _sentences(ways: Ways, case: Case, ours: Lookup) -> Iterator[str]:
    words = ", and ".join(way.words for way in ways)
    if words.startswith("matches with"):
        words = words.replace(", and matches with", ", and with")
    columns = {}
    for name in filter(None, (name for _, name, _, _ in Formatter().parse(words))):
        if name == "other_side":
            column = np.where(case.side > 0, "seller", "buyer")
        else:
            column = getattr(case, name) if hasattr(case, name) else ours(name)
        columns[name] = (
            to_dates(column) if name in ("trade_day", "rates_day", "maturity") else column
        ).tolist()
    for row in range(len(case)):
        text = words.format_map({name: column[row] for name, column in columns.items()})
        yield text[0].upper() + re.sub(r"\b1 days", "1 day", text[1:]).replace("(-0)", "(0)") + "."
