"""Which of a book's trades are on one name, however each row spells it, and which are on an index."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from isda_cds._types import Bools, Indices
from isda_cds.books.positions import Positions
from isda_cds.books.same_name import ENTITY_DIGITS, abbreviated, plain_name
from isda_cds.books.spread_rows import NAMES, spelt_alike
from isda_cds.books.spreads import Spreads
from isda_cds.conventions.index_names import read_index_name, surely_an_index
from isda_cds.fields.cells import Parsed, combinations

Identifiers = Sequence[str]  # by NAMES; "" where there is none
UNNAMED = 0
_INDEX_FAMILY = re.compile(r"(?<![a-z])([lm]?cdx(?![a-z])|cdx(na|ig|hy|em)|itraxx|itrx|xover)", re.IGNORECASE)


def _names_an_index(name: str) -> bool:
    """EM could be a ticker and Japan a sovereign, so without its series an index must say that it is one."""
    index = read_index_name(name)
    return bool(_INDEX_FAMILY.search(name) or (index and index.series))


class Entities:
    """The names, numbered. `of_trade` has each trade's; trades that share a curve's name share an entity."""

    def __init__(self, positions: Positions, spreads: Spreads | None, curve: Indices) -> None:
        self.labels = [""]  # as the book first spells each, or an index as its curve does
        self._numbers: dict[str, int] = {}  # by any of its identifiers
        self._also: dict[str, dict[int, None]] = defaultdict(dict)  # the others that share one, in order
        own = [positions.keys[name] for name in NAMES]
        series = np.zeros(len(positions), np.intp)  # from 1, for a trade that has a curve
        if spreads is not None:
            series[curve >= 0] = spreads.series[curve[curve >= 0]] + 1
        count = int(series.max(initial=0)) + 1
        found, codes = combinations(*own, Parsed(np.arange(count), np.ones(count, bool), None, series))
        numbers = np.zeros(len(found), np.intp)
        # Rows with a curve come first, then those with a name, so that a bare ticker finds its company.
        for at in sorted(range(len(found)), key=lambda at: (not found[at][-1], not found[at][0])):
            *written, its_series = found[at]
            of_curve = (
                [spreads.labels[name][its_series - 1] for name in NAMES] if spreads and its_series else []
            )
            numbers[at] = self.number(of_curve or written, written)
        self.of_trade: Indices = numbers[codes]
        self._in_book = len(self.labels)  # those that are met later are only members of an index

        def where(key: str, test: Callable[[str], bool]) -> Bools:
            return positions.keys[key].where(
                np.array([test(each) for each in positions.keys[key].levels], bool)
            )

        by_name = where("name", _names_an_index) | where("ticker", _names_an_index)
        by_column = where("index", lambda each: bool(_INDEX_FAMILY.search(each) or read_index_name(each)))
        self.is_index: Bools = by_name | by_column
        # A column of indices could also say which index a single name belongs to.
        self.may_be_single: Bools = (
            by_column & ~where("name", lambda each: not each or bool(read_index_name(each))) & ~by_name
        )

    def number(self, identifiers: Identifiers, written: Identifiers = ()) -> int:
        """Return an entity's number, which is a new one if it has not been met. `written` are its other names."""
        name, ticker, red_code = _keys(identifiers)
        # A RED code settles how a name is spelt. A ticker does not, as a group's companies may share one.
        deciding = [key for key in (red_code, name or ticker) if key]
        if not deciding:
            return UNNAMED
        number = next((self._numbers[key] for key in deciding if key in self._numbers), len(self.labels))
        if surely_an_index(identifiers[0]):
            written = ()  # a book may write several series alike, and part them in another column
        if number == len(self.labels):
            self.labels.append(next(filter(None, (*written, *identifiers))))
        for key in filter(None, (name, ticker, red_code, *_keys(written or identifiers))):
            if self._numbers.setdefault(key, number) != number:
                self._also[key][number] = None
        return number

    def find(self, text: str) -> list[int]:
        """Return the entities that have this name, ticker or RED code, or are series of this index."""
        name, _, red_code = _keys([text, "", text if len(text) in (ENTITY_DIGITS, ENTITY_DIGITS + 3) else ""])
        key = name if name in self._numbers else red_code
        found = [self._numbers[key], *self._also[key]] if key in self._numbers else []
        if wanted := surely_an_index(text):
            for number, label in enumerate(self.labels):
                index = surely_an_index(label)
                if index and index.agrees_with(wanted._replace(series=wanted.series or index.series)):
                    found.append(number)
        return list(dict.fromkeys(found))

    def look_alikes(self) -> list[str]:
        """Warn of names that are kept apart though they differ only as "Acme Inc" and "ACME, Inc." do."""
        first: dict[str, str] = {}
        pairs = [(first.setdefault(plain_name(label) or label, label), label) for label in self.labels[1:]]
        pairs = [(one, other) for one, other in pairs if one != other]
        # Lists of an index's members shorten names, as in "Ford Mtr Co".
        pairs = list(
            dict.fromkeys(pairs + abbreviated(self.labels[: self._in_book], self.labels[self._in_book :]))
        )
        if not pairs:
            return []
        more = f", as are {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
        one, other = (label[:60] for label in pairs[0])
        return [f"{one!r} and {other!r} are taken for different names{more}; to net them, spell them alike"]


def _keys(identifiers: Identifiers) -> tuple[str, str, str]:
    name, ticker, red_code = map(spelt_alike, identifiers)
    return name, ticker, red_code and f"red code {red_code[:ENTITY_DIGITS]}"
