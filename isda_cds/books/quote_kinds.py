"""Columns such as Price Type, which say row by row that a quote is not what its own header says."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools
from isda_cds.fields.cells import Parsed, Problems, as_text, parse_cells
from isda_cds.fields.clues import KIND_OF_QUOTE, OF_THE_MARKET, says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.words import folded
from isda_cds.tables.table import Block


class _Kind(NamedTuple):
    """What a cell may call a quote."""

    words: str
    contradicts: tuple[str, ...]
    field: str = ""  # where such a quote belongs
    lowest: float = -np.inf  # outside these, the cell only tells how the market quotes the name
    highest: float = np.inf
    advice: str = ""  # for one that belongs nowhere as it is


_KINDS = (
    _Kind(r"(?:points? |pts )?up-?front|points|pts|puf", ("spread_bp", "price"), "points_upfront", -30, 70),
    _Kind(r"(?:clean )?price|px", ("spread_bp", "points_upfront"), "price", 40, 130),
    _Kind(r".*spreads?|bps?|basis points|running", ("points_upfront", "price"), "spread_bp", 10),
    _Kind(r"%|pct|percent(?:age)?", ("spread_bp",), highest=100, advice="write the spread in basis points"),
    _Kind(r"(?:dirty|full|all.in)(?: price)?", ("points_upfront", "price"), advice="give the clean quote"),
    _Kind("clean", ()),
)
_OF_ANOTHER = r"coupon|cpn|premium|recov|notional|\bfee|rate\b|bond|shock|bump|limit|risk"


class QuoteKinds:
    """Fails the rows of a settled book whose quote is said to be of another kind than it is read as."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        options = columns.options
        is_vouched_for = (
            columns.layout or options.spread_unit or "quoted_as" in {*options.columns, *options.fill}
        )
        self._positions = [] if is_vouched_for else list(filter(self._tells_kinds, columns.unread()))

    def _tells_kinds(self, position: int) -> bool:
        phrase = phrase_of(self._columns.table.header[position])
        if not says(KIND_OF_QUOTE, phrase) or says(_OF_ANOTHER, phrase):
            return False
        known = self._columns.samples.filled(position).matches("|".join(kind.words for kind in _KINDS))
        return 2 * sum(known) >= len(known) > 0

    def refuse(self, block: Block, quotes: Mapping[str, Parsed], problems: Problems) -> None:
        columns = self._columns
        for position in self._positions:
            header = as_text(columns.table.header[position])
            texts = parse_cells(block.columns[position], as_text, object, "")
            for kind in _KINDS:
                says_so = [re.fullmatch(kind.words, folded(text[:200])) is not None for text in texts.levels]
                if not any(says_so):
                    continue
                rows = texts.where(np.array(says_so)) & self._could_be(kind, block, quotes["quote"])
                advice = kind.advice or f"move it to a column {kind.field}"
                for name in (name for name in kind.contradicts if self._may_be_wrong(name, kind, header)):
                    problems.add(
                        rows & quotes["quoted_as"].equals(name),
                        f"column {header!r} says that the quote in {columns.found[name][0].label} is no {name}; "
                        f"{advice}, or pass --column quoted_as= if it is read rightly",
                    )

    def _may_be_wrong(self, name: str, kind: _Kind, header: str) -> bool:
        """A market's convention says nothing against a header as exact as Clean Price or Spread (bp)."""
        if name not in self._columns.found:
            return False
        is_exact = " " in phrase_of(self._columns.found[name][0].source.header)
        return not (kind.field and is_exact and says(OF_THE_MARKET, phrase_of(header)))

    def _could_be(self, kind: _Kind, block: Block, quote: Parsed) -> Bools:
        """Return the rows whose quote could be of a kind, and that have no other quote of that kind."""
        rows = (quote.values >= kind.lowest) & (quote.values <= kind.highest)
        if kind.field:
            rows &= ~self._columns.read(block, kind.field, fill=False).given
        return np.asarray(rows)
