"""Which rows are on one reference entity, however each spells it, and which are on an index."""

from __future__ import annotations

import re
from collections import defaultdict

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Indices
from isda_cds.conventions.indices import IndexName, standard_terms
from isda_cds.loaders.identity import ENTITY_DIGITS, Identity, fold, is_same_name, words_of
from isda_cds.loaders.marks import NO_ROW, Marks

UNNAMED = 0
# This also knows an index whose terms we do not have, such as LCDX.
_INDEX_FAMILY = re.compile(r"(?<![a-z])([lm]?cdx(?![a-z])|cdx(na|ig|hy|em)|itraxx|itrx|xover)", re.IGNORECASE)


def names_an_index(identity: Identity) -> bool:
    return bool(identity.terms.index or any(map(_INDEX_FAMILY.search, identity.names)))


def is_unknown_series(identity: Identity) -> bool:
    """Tell whether this is a series of an index whose maturities we do not have."""
    is_numbered = names_an_index(identity) and re.search(r"[0-9](?![0-9]* ?[yY])", identity.title)
    return not identity.terms.index and bool(identity.own_series or is_numbered)


def _lists_an_index(identity: Identity) -> bool:
    return bool(identity.listed_index or _INDEX_FAMILY.search(identity.index))


class Entities:
    """A book's reference entities, numbered. Tiers and clauses of a name are one entity; series of an index are not.

    Attributes:
        labels: each entity as the book first spells it, or an index as its curve does.
        of_trade: each trade's entity, or UNNAMED. Trades that share a curve's name share an entity.
        is_index: by trade, whether its name or its `index` column is an index's.
        may_be_single: by trade, whether only that column says so. It may tell which index holds a single name.
    """

    def __init__(self, trades: Coded[Identity], curve: Indices, marks: Marks | None) -> None:
        """`curve` has each trade's row of the marks, or NO_ROW."""
        self.labels = [""]
        self._numbers: dict[str, list[int]] = {}  # by identifier; the first entity that had it comes first
        self._indices: dict[int, IndexName] = {}  # by number
        curves, codes = [Identity()], np.broadcast_to(trades.codes, len(curve))
        of_curve = np.zeros(len(curve), np.int64)
        if marks is not None:
            curves += list(marks.identity.levels)
            of_curve[curve != NO_ROW] = marks.codes[curve[curve != NO_ROW]] + 1
        of_trade, first = first_rows(of_curve * len(trades.levels) + codes)
        pairs = [(curves[of_curve[at]], trades.levels[codes[at]]) for at in first]
        numbers = np.zeros(len(pairs), np.intp)
        # Rows with a curve come first, then those with a name, so that a bare ticker finds its company.
        for at in sorted(range(len(pairs)), key=lambda at: (not pairs[at][0].title, not pairs[at][1].name)):
            its_curve, trade = pairs[at]
            numbers[at] = self.number(its_curve if its_curve.title else trade, trade)
        self.of_trade: Indices = numbers[of_trade]
        self._in_book = len(self.labels)  # those that are numbered later are only members of an index
        by_name = np.array(list(map(names_an_index, trades.levels)), bool)[codes]
        by_column = np.array(list(map(_lists_an_index, trades.levels)), bool)[codes]
        self.is_index: Bools = by_name | by_column
        self.may_be_single: Bools = by_column & ~by_name

    def number(self, identity: Identity, written: Identity | None = None) -> int:
        """Return an entity's number, which is new if it has not been met. `written` has its other names."""
        name, ticker, red_code = keys = _keys(identity)
        # Under one RED code a name may be spelt in any way. Under one ticker it may not: a group can share one.
        deciding = [key for key in (red_code, name or ticker) if key]
        if not deciding:
            return UNNAMED
        number = next((self._numbers[key][0] for key in deciding if key in self._numbers), len(self.labels))
        is_index_curve = identity.terms.index and not identity.is_series_implied
        if written is None or not written.title or is_index_curve:
            written = identity
        if number == len(self.labels):
            self.labels.append(written.title)
            if index := identity.terms.index:
                self._indices[number] = index
        for key in filter(None, (*keys, *_keys(written))):
            if number not in self._numbers.setdefault(key, []):
                self._numbers[key].append(number)
        return number

    def find(self, text: str) -> list[int]:
        """Return the entities that have this name, ticker or RED code, or are series of this index."""
        is_code = len(text) in (ENTITY_DIGITS, ENTITY_DIGITS + 3)
        name, _, red_code = _keys(Identity(text, red_code=text if is_code else ""))
        found = list(self._numbers.get(name) or self._numbers.get(red_code) or [])
        if wanted := standard_terms(text).index:
            for number, index in self._indices.items():
                if index.agrees_with(wanted._replace(series=wanted.series or index.series)):
                    found.append(number)
        return list(dict.fromkeys(found))

    def look_alikes(self) -> list[str]:
        """Return a warning of names that are kept apart though they differ only as "Acme Inc" and "ACME, Inc." do."""
        first: dict[str, str] = {}
        in_book: dict[str, list[str]] = defaultdict(list)  # by first word
        pairs = []
        for number, label in enumerate(self.labels[1:], 1):
            words = words_of(label) or [label]
            twins = [first.setdefault("".join(words), label)]
            if number < self._in_book:
                in_book[words[0]].append(label)
            elif "".join(words[1:]).isalpha():  # lists of members shorten words, but not numbers
                twins += [name for name in in_book[words[0]] if is_same_name(name, label)]
            pairs += [(twin, label) for twin in twins if twin != label][:1]
        if not pairs:
            return []
        more = f", as are {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
        one, other = (label[:60] for label in pairs[0])
        return [f"{one!r} and {other!r} are taken for different names{more}; to net them, spell them alike"]


def _keys(identity: Identity) -> tuple[str, str, str]:
    """Return the keys of a name, a ticker and a RED code. All spellings of an index's series have one key."""
    name, ticker, red_code = map(fold, identity.names)
    if index := identity.terms.index:
        return f"index {index.preset.name} {index.series}", "", ""
    if name and identity.own_series:
        name = fold(identity.title)
    return name, ticker, red_code and f"red code {red_code[:ENTITY_DIGITS]}"
