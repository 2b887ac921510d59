"""Sifting the pairs of causes by one figure, without pricing each."""

import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats, Indices
from isda_cds.crosscheck.cases import Case, Lookup
from isda_cds.crosscheck.causes import CAUSES, Change, Reading, Way
from isda_cds.crosscheck.seen import Seen

Ways = tuple[Way, ...]
WAYS = [way for cause in CAUSES for way in cause.ways]
ORDER = {way: position for position, way in enumerate(WAYS)}
CAUSE = {way: position for position, cause in enumerate(CAUSES) for way in cause.ways}
# One currency's move from day to day says little about another's.
_UNRELATED_MOVES = ("trade_date", "rates_currency"), ("rates_date", "rates_currency")


class Candidate(NamedTuple):
    ways: Ways
    rows: Indices


def is_fine(ways: Ways) -> bool:
    return any(CAUSES[CAUSE[way]].fine for way in ways)


class Pairs:
    """Keeps, for each pair, the rows whose lead figure it gives or may give, and where neither cause is enough."""

    def __init__(
        self, case: Case, seen: Seen, lead: str, base: Lookup, tried: Mapping[Way, Lookup], fits_alone: Bools
    ) -> None:
        self.candidates: list[Candidate] = []
        # How many pairs have an effect of about the gap's size: of plain causes, and with a fine one.
        self.rivals = np.zeros((2, len(case)))
        self._open = ~fits_alone
        self._gap = seen.gap(lead, base(lead))
        gaps = {way: seen.gap(lead, ours(lead)) for way, ours in tried.items()}

        readings = [way for way in WAYS if isinstance(way, Reading) and seen.values.keys() & way.figures]
        for way, gap in gaps.items():
            moves = np.abs(gap - self._gap) > 0.1
            for reading in readings:
                if CAUSE[way] < CAUSE[reading] or (isinstance(way, Change) and CAUSE[way] > CAUSE[reading]):
                    left = gap
                    if lead in reading.figures:
                        left = seen.gap(lead, reading.over(tried[way], case)(lead))
                        both_count = (moves | (np.abs(left - gaps[reading]) > 0.1)) & (left != gap)
                        self._count((way, reading), left, both_count)
                    self._keep((way, reading), np.abs(left) <= 1)

        # Pricing every pair of changes would take too long. Their effects add up, but for what each does to
        # the size of the other, and the allowance for that is generous.
        changes = [way for way in tried if isinstance(way, Change) and not way.slow]
        effects = {way: np.abs(gaps[way] - self._gap) for way in changes}
        shares = {way: _share(tried[way], base, lead) for way in changes}
        for a, b in itertools.combinations(changes, 2):
            if CAUSE[a] != CAUSE[b]:
                left, smaller = gaps[a] + gaps[b] - self._gap, np.minimum(effects[a], effects[b])
                allowance = 2 + smaller + 2 * (effects[a] * shares[b] + effects[b] * shares[a])
                if (CAUSES[CAUSE[a]].name, CAUSES[CAUSE[b]].name) in _UNRELATED_MOVES:
                    allowance += effects[b] + 3 * effects[a]
                self._keep((a, b), np.abs(left) <= allowance)
                self._count((a, b), left, smaller > 0.1)

    def _keep(self, ways: Ways, where: Bools) -> None:
        rows = np.flatnonzero(where & self._open[CAUSE[ways[0]]] & self._open[CAUSE[ways[1]]])
        if len(rows):
            self.candidates.append(Candidate(tuple(sorted(ways, key=ORDER.__getitem__)), rows))

    def _count(self, ways: Ways, left: Floats, where: Bools) -> None:
        share = left / self._gap
        self.rivals[int(is_fine(ways))] += where & (share > -1) & (share < 0.5)


def _share(ours: Lookup, base: Lookup, lead: str) -> Floats:
    """Return by how much, at most, a change scales the parts that another change acts on."""
    shares = [np.abs(ours(name) / base(name) - 1) for name in (lead, "principal", "accrued")]
    return np.asarray(np.nan_to_num(np.fmax.reduce(shares), posinf=1e9))
