"""Finding the causes, alone and in pairs, under which all of a row's figures match.

One figure, the lead, sifts the candidates. Those that are left are priced together and held to every figure.
"""

from __future__ import annotations

import functools
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator
from string import Formatter
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds.crosscheck.cases import Case, Lookup, Priced, Setup
from isda_cds.crosscheck.causes import CAUSES, Change, Reading, Way
from isda_cds.crosscheck.seen import POINTS, SETTLED, Seen
from isda_cds.pricing.risk import RISKS

# A pair counts only if a random error of the row's size would be this unlikely to meet one: among the
# plain causes, and among all. There are over a thousand pairs, and one rounded figure cannot tell them apart.
_MOST_CHANCE = 0.02, 0.005
_DECISIVE_GAP = 10_000  # tolerances
# These move as one, so a second of them is no further evidence.
_UPFRONT = {*POINTS, *SETTLED, "spread_bp", "default_exposure"} - {"accrued"}
# One currency's move from day to day says little about another's.
_UNRELATED_MOVES = ("trade_date", "rates_currency"), ("rates_date", "rates_currency")

_NAMES = [cause.name for cause in CAUSES]
_WAYS = [way for cause in CAUSES for way in cause.ways]
_ORDER = {way: position for position, way in enumerate(_WAYS)}
_CAUSE = {way: position for position, cause in enumerate(CAUSES) for way in cause.ways}

Ways = tuple[Way, ...]


class Explanation(NamedTuple):
    causes: tuple[str, ...]
    text: str
    figures: dict[str, float]  # ours under these causes
    by_chance: bool = False  # a pair that the row's figures are too few or too coarse to vouch for


class _Candidate(NamedTuple):
    ways: Ways
    rows: Any


def explain(case: Case, seen: Seen, lead: str) -> list[list[Explanation]]:
    """Return each row's explanations: single causes first, then pairs, each in the order of CAUSES."""
    found: list[list[Explanation]] = [[] for _ in range(len(case))]
    base, every = Priced(case), np.arange(len(case))
    unrelated = [name for name in seen.values if name != lead and not {name, lead} <= _UPFRONT]
    one_witness = seen.all_fit(base, unrelated, every)
    # A cause that gives several unrelated figures, or one to many digits, leaves no room for a rival.
    decisive = ~one_witness | (np.abs(seen.gap(lead, base(lead))) > _DECISIVE_GAP)
    unsettled = np.ones(len(case), bool)
    fits_alone = np.zeros((len(CAUSES), len(case)), bool)
    tried: dict[Way, Lookup] = {}
    sieve = _cheap_and_lead(seen, lead) if lead in RISKS else [lead]
    for slow in (False, True):
        new = dict(_try_each(case, base, unsettled, slow))
        singles = [_Candidate((way,), every[seen.all_fit(ours, sieve, every)]) for way, ours in new.items()]
        for (way,), row, explanation in _confirm(case, seen, singles):
            fits_alone[_CAUSE[way], row] = True
            if not any(
                (e.causes, e.figures) == (explanation.causes, explanation.figures) for e in found[row]
            ):
                found[row].append(explanation)
        tried |= new
        unsettled = ~(decisive & fits_alone.any(axis=0))
    for explanations in found:
        explanations.sort(key=lambda each: _NAMES.index(each.causes[0]))

    if len(rows := every[unsettled]):
        case, seen = case[rows], seen[rows]
        tried = {way: _part(ours, rows) for way, ours in tried.items()}
        pairs = _Pairs(case, seen, lead, _part(base, rows), tried, fits_alone[:, rows])
        likely = [
            _Candidate(ways, some[seen.all_fit(ours, _cheap_and_lead(seen, lead), some)])
            for (ways, some), _, ours in _price_together(case, pairs.candidates)
        ]
        for ways, at, explanation in _confirm(case, seen, likely):
            if not any(each.causes == explanation.causes for each in found[rows[at]]):
                by_chance = one_witness[rows[at]] and pairs.by_chance(ways, at)
                found[rows[at]].append(explanation._replace(by_chance=by_chance))
    return found


def _try_each(case: Case, base: Lookup, where: Any, slow: bool) -> Iterator[tuple[Way, Lookup]]:
    """Yield the slow or the quick ways that apply to some of these rows, with the figures that they give."""
    for way in _WAYS if where.any() else ():
        if isinstance(way, Reading):
            if not slow:
                yield way, way.over(base, case)
        elif way.slow == slow and not np.isnan((changed := way.apply(case).changed(where)).quote).all():
            yield way, Priced(changed)


def _cheap_and_lead(seen: Seen, lead: str) -> list[str]:
    """Risks take several more pricings, so they wait until the other figures have fitted."""
    names = [name for name in seen.values if name not in RISKS and name != lead]
    return [*names, lead] if lead in RISKS else [lead, *names]


def _confirm(case: Case, seen: Seen, candidates: list[_Candidate]) -> Iterator[tuple[Ways, int, Explanation]]:
    """Yield, in order, the candidates' rows in which every figure matches."""
    for (ways, rows), changed, ours in sorted(_price_together(case, candidates), key=_rank):
        fit = np.flatnonzero(seen.all_fit(ours, sorted(seen.values, key=RISKS.__contains__), rows))
        if len(fit):
            causes = tuple(_NAMES[_CAUSE[way]] for way in ways)
            details = (
                _sentences(ways, changed[fit], _part(ours, fit)),
                _proofs(seen[rows[fit]], _part(ours, fit)),
            )
            for row, text, figures in zip(rows[fit].tolist(), *details, strict=True):
                yield ways, row, Explanation(causes, text, figures)


def _proofs(seen: Seen, ours: Lookup) -> list[dict[str, float]]:
    columns = [
        np.where(np.isnan(theirs), None, seen.as_printed(n, ours(n))) for n, theirs in seen.values.items()
    ]
    return [
        {name: figure for name, figure in zip(seen.values, row, strict=True) if figure is not None}
        for row in np.transpose(columns).tolist()
    ]


def _rank(priced: tuple[_Candidate, Case, Lookup]) -> list[int]:
    ways = priced[0].ways
    return [_CAUSE[way] for way in ways] + [_ORDER[way] for way in ways]


class _Pairs:
    """Keeps, for each pair, the rows whose lead figure it gives or may give, and where neither cause is enough."""

    def __init__(
        self, case: Case, seen: Seen, lead: str, base: Lookup, tried: dict[Way, Lookup], fits_alone: Any
    ) -> None:
        self.candidates: list[_Candidate] = []
        self._open = ~fits_alone
        self._gap = seen.gap(lead, base(lead))
        self._rivals = np.zeros((2, len(case)))  # pairs with an effect of about the gap's size: plain, fine
        # The rivals are spread from half the gap to twice it, and each covers two tolerances of that.
        self._chance_each = 2 * _finest(case, seen, lead) / (1.5 * np.abs(self._gap))

        gaps = {way: seen.gap(lead, ours(lead)) for way, ours in tried.items()}
        readings = [way for way in _WAYS if isinstance(way, Reading) and seen.values.keys() & way.figures]
        for way, gap in gaps.items():
            moves = np.abs(gap - self._gap) > 0.1
            for reading in readings:
                if _CAUSE[way] < _CAUSE[reading] or (
                    isinstance(way, Change) and _CAUSE[way] > _CAUSE[reading]
                ):
                    left = gap
                    if lead in reading.figures:
                        left = seen.gap(lead, reading.over(tried[way], case)(lead))
                        self._count((way, reading), left, moves & (left != gap))
                    self._keep((way, reading), np.abs(left) <= 1)

        # Pricing every pair of changes would take too long. Their effects add up, but for what each does to
        # the size of the other, and the allowance for that is generous.
        changes = [way for way in tried if isinstance(way, Change) and not way.slow]
        effects = {way: np.abs(gaps[way] - self._gap) for way in changes}
        shares = {way: _share(tried[way], base, lead) for way in changes}
        for a, b in itertools.combinations(changes, 2):
            if _CAUSE[a] != _CAUSE[b]:
                left, smaller = gaps[a] + gaps[b] - self._gap, np.minimum(effects[a], effects[b])
                allowance = 2 + smaller + 2 * (effects[a] * shares[b] + effects[b] * shares[a])
                if (_NAMES[_CAUSE[a]], _NAMES[_CAUSE[b]]) in _UNRELATED_MOVES:
                    allowance += effects[b] + 3 * effects[a]
                self._keep((a, b), np.abs(left) <= allowance)
                self._count((a, b), left, smaller > 0.1)

    def by_chance(self, ways: Ways, row: int) -> bool:
        """Tell whether it could well be a coincidence that a pair gives a row's lead."""
        fine = _is_fine(ways)
        return bool(self._rivals[: fine + 1, row].sum() * self._chance_each[row] > _MOST_CHANCE[fine])

    def _keep(self, ways: Ways, where: Any) -> None:
        rows = np.flatnonzero(where & self._open[_CAUSE[ways[0]]] & self._open[_CAUSE[ways[1]]])
        if len(rows):
            self.candidates.append(_Candidate(tuple(sorted(ways, key=_ORDER.__getitem__)), rows))

    def _count(self, ways: Ways, left: Any, where: Any) -> None:
        share = left / self._gap
        self._rivals[int(_is_fine(ways))] += where & (share > -1) & (share < 0.5)


def _finest(case: Case, seen: Seen, lead: str) -> Any:
    """Return the tolerance of the row's most exact form of the upfront, as a share of the lead's."""
    in_money = {
        name: tolerance * (case.notional * case.factor / 100 if name in POINTS else 1)
        for name, tolerance in seen.tolerances.items()
        if name in _UPFRONT - {"spread_bp"}
    }
    if lead not in in_money:
        return 1
    return (
        np.fmin.reduce([np.where(np.isnan(seen.values[n]), np.inf, each) for n, each in in_money.items()])
        / in_money[lead]
    )


def _share(ours: Lookup, base: Lookup, lead: str) -> Any:
    """Return by how much, at most, a change scales the parts that another change acts on."""
    shares = [np.abs(ours(name) / base(name) - 1) for name in (lead, "principal", "accrued")]
    return np.nan_to_num(np.fmax.reduce(shares), posinf=1e9)


def _is_fine(ways: Ways) -> bool:
    return any(CAUSES[_CAUSE[way]].fine for way in ways)


def _price_together(case: Case, candidates: list[_Candidate]) -> Iterator[tuple[_Candidate, Case, Lookup]]:
    """Yield each candidate that has rows, with its case and its figures. Those with one setup share a call."""
    batches: dict[Setup, list[tuple[_Candidate, Case]]] = defaultdict(list)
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


def _part(ours: Lookup, rows: Any) -> Lookup:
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
