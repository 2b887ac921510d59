"""Rows that have a maturity, a coupon and a spread, and are no plain CDS all the same."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from isda_cds.fields.cells import Parsed, Problems, as_text, parse_cells
from isda_cds.fields.clues import CLUES, says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.suspects import is_label
from isda_cds.fields.words import folded
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Block


class _Sign(NamedTuple):
    """A cell that shows a row to be another product. The patterns are searched for in plain words."""

    reason: str
    header: str
    cell: str
    beside: str = ""  # what another cell of the column must say
    term: str = ""  # the term that makes the row a CDS which can be priced


_PRODUCT = (
    r"produ[ckit]|prodotto|structure|payoff|^(?:sub ?)?(?:type?|tipo|kind|art)$|商品|产品"
    r"|(?:instrument|security|sec|trade|deal|contract|cds|swap|asset|geschafts) ?(?:sub ?)?(?:typ|class|kind|art\b)"
)
_INSTRUMENT = _PRODUCT + r"|^instrument[oi]?$"
_ANY = "."
_ABOVE_ZERO = r"[0.,]*[1-9][0-9.,]* ?%?$"
_THE_WHOLE = r"(?:1|100)(?:[.,]0*)? ?%?$"
_POINT = r"(?:ment)?(?: (?:point|pt))?(?: (?:%|pct))?$"
_DIGITAL = r"^(?:cds\W*)?(?:digital|binary)(?:\W*(?:cds|(?:credit )?(?:default )?swap))?$"
_AMORTISES = "an amortising contract, and only a constant notional can be priced"
_TRANCHE = "a tranche, not a CDS; see isda-cds tranche"
_OPTION = "an option, not a CDS; see isda-cds option"
_NOT_EUROPEAN = "an option that may be exercised early, and only European ones can be priced"
_FIXED = "a fixed-recovery contract; give its fixed_recovery, or pass --column fixed_recovery= if it is not"
_SIGNS = (
    _Sign(_TRANCHE, _INSTRUMENT, r"(?<!un)(?<!non.)tranche"),
    _Sign(_TRANCHE, f"^attach{_POINT}", f"^{_ABOVE_ZERO}"),
    _Sign(_TRANCHE, f"^detach{_POINT}", f"^(?!{_THE_WHOLE}){_ABOVE_ZERO}"),
    _Sign(_OPTION, _INSTRUMENT, r"\b(?:option|swaption)s?$"),
    _Sign(_OPTION, "^(?:option type|put call|call put)$", "^(?:payer|receiver|put|call)$"),
    _Sign(_NOT_EUROPEAN, "style|exercise", "^(?:amer|berm)"),
    _Sign("a basket, not a CDS on one name", _INSTRUMENT, r"(?:first|nth|[0-9]..).?to.?default|^[fn]td\b"),
    _Sign(_AMORTISES, r"^(?:is )?amorti[sz](?:ing|es|ation)(?: flag)?$", "^(?:y|yes|true|linear)$"),
    _Sign(_AMORTISES, _INSTRUMENT + "|^notional (?:type|schedule)$", r"(?<!non.)(?<!non)amorti[sz]ing"),
    _Sign("a recovery lock, not a CDS", _ANY, r"^recovery.?(?:lock|swap)"),
    _Sign(_FIXED, _ANY, r"\bfixed.?rec(?:overy|\b)(?!.*\bno?$)", term="fixed_recovery"),
    _Sign(_FIXED, _INSTRUMENT, _DIGITAL, term="fixed_recovery"),
    _Sign(_FIXED, CLUES["recovery"].names + "|settle", "^(?:digital|binary)$", term="fixed_recovery"),
    _Sign(_FIXED, CLUES["recovery"].names, "^(?:fix|fixed|fixe|fest|locked|contractual)$", term="fixed_recovery"),
    _Sign("not a CDS", _INSTRUMENT, r"^(?:irs|ois|trs|cln)$|total.?return|interest.?rate.?swap|credit.?linked"),
    # In a book of nothing but CDS, these would describe the debt that they refer to.
    _Sign("not a CDS", _INSTRUMENT, r"^(?:\w+ )?(?:bond|loan|frn|future|repo)s?$", beside=r"cds|cdx|default.?swap"),
)  # fmt: skip


class OtherProducts:
    """Fails the rows that say that they are something else. A vendor's layout has its own refusals.

    Make it once the table is settled, when the samples cover all its blocks.
    """

    def __init__(self, columns: Columns) -> None:
        self._header = columns.table.header
        self._signs: dict[int, list[_Sign]] = {}
        for position in () if columns.layout else columns.unread():
            is_list = as_column(columns.samples.first_block.columns[position]).refusal
            if not is_label(self._header[position]) and not is_list:
                signs = [sign for sign in _SIGNS if _may_show(sign, columns, position)]
                self._signs |= {position: signs} if signs else {}

    def refuse(self, block: Block, fixed_recovery: Parsed, problems: Problems) -> None:
        for position, signs in self._signs.items():
            texts = parse_cells(block.columns[position], as_text, object, "")
            for sign in signs:
                shows = np.array([says(sign.cell, folded(text[:200])) for text in texts.levels], bool)
                if shows.any():
                    place = f"column {as_text(self._header[position])!r}"
                    reasons = [
                        f"{place} is {text[:60]!r}, so the row is {sign.reason}" for text in texts.levels
                    ]
                    rows = texts.where(shows) & ~(fixed_recovery.given & bool(sign.term))
                    problems.add(rows, texts.by_row(np.array(reasons, object)))


def _may_show(sign: _Sign, columns: Columns, position: int) -> bool:
    """Tell whether a column is worth reading for a sign. Under just any header, its sample must have it."""
    if columns.options.columns.get(sign.term) == "":
        return False
    is_read_for_options = "strike" in columns.fields
    if sign.reason == (_OPTION if is_read_for_options else _NOT_EUROPEAN):
        return False
    if not says(sign.header, phrase_of(columns.table.header[position]) or " "):
        return False
    needed = sign.cell if sign.header == _ANY else sign.beside
    return not needed or any(re.search(needed, text) for text in columns.samples[position].texts)
