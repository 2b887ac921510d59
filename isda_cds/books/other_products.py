"""Rows that have a maturity, a coupon and a spread, and are no plain CDS all the same."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell
from isda_cds.fields.cells import Parsed, Problems, as_text, has_no_value
from isda_cds.fields.clues import CLUES, says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.suspects import is_label
from isda_cds.fields.words import folded
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Block
from isda_cds.tables.values import distinct


class _Sign(NamedTuple):
    """A cell that shows a row to be another product. The patterns are searched for in plain words."""

    reason: str
    header: str
    cell: str
    beside: str = ""  # what another cell of the column must say
    term: str = ""  # the term that makes the row a CDS which can be priced

    @property
    def is_in_free_text(self) -> bool:
        return self.header in (_ANY, _DESCRIPTION)


_PRODUCT = (
    r"produ[ckit]|prodotto|structure|payoff|^(?:sub ?)?(?:type?|tipo|kind|art)$|商品|产品"
    r"|(?:instrument|security|sec|trade|deal|contract|cds|swap|asset|geschafts) ?(?:sub ?)?(?:typ|class|kind|art\b)"
)
_INSTRUMENT = _PRODUCT + r"|^instrument[oi]?$"
_ANY = "."
_WORD = re.compile("[a-z]{2,}")
_DESCRIPTION = r"\bdesc|\bdetails?$|narrative|^title$|^(?:security|instrument|product|contract)(?: name)?$"
# Every sign in free text has one of these.
_STEMS = ("fixed", "recovery", "tranche", "ption", "to default", "to-default")
_NO_HEDGE = r"^(?!.*\b(?:hedg\w*|delta|vs|against|exercised?|from)\b).*"  # which would name the other trade
_ABOVE_ZERO = r"[0.,]*[1-9][0-9.,]* ?%?$"
_THE_WHOLE = r"(?:1|100)(?:[.,]0*)? ?%?$"
_POINT = r"(?:ment)?(?: (?:point|pt))?(?: (?:%|pct))?$"
_POINTS = r"(?<![0-9.])(?!0%? ?- ?100)[0-9.]{1,4}%? ?- ?[0-9.]{1,4}%?"  # as in 3-7%
_STEP = r"^(?:is |coupon )?step ?(?:up|down)(?: (?:flag|coupon|rate|bps?|%|date))*$"
_DIGITAL = r"^(?:cds\W*)?(?:digital|binary)(?:\W*(?:cds|(?:credit )?(?:default )?swap))?$"
_AMORTISES = "an amortising contract, and only a constant notional can be priced"
_STEPS = "a contract whose coupon steps, and only a constant coupon can be priced"
_BASKET = "a basket, not a CDS on one name"
_TO_DEFAULT = r"(?:first|nth|[0-9]..).?to.?default"
_LOCK = "a recovery lock, not a CDS"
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
    _Sign(_BASKET, _INSTRUMENT, _TO_DEFAULT + r"|^[fn]td\b"),
    _Sign(_STEPS, _STEP, "^(?:y|yes|true)$|^[^a-z]*[1-9]"),
    _Sign(_STEPS, _INSTRUMENT + "|^(?:coupon|cpn|premium) (?:type|schedule)$", r"^step.?(?:up|down)\b"),
    _Sign(_AMORTISES, r"^(?:is )?amorti[sz](?:ing|es|ation)(?: flag)?$", "^(?:y|yes|true|linear)$"),
    _Sign(_AMORTISES, _INSTRUMENT + "|^notional (?:type|schedule)$", r"(?<!non.)(?<!non)amorti[sz]ing"),
    _Sign(_LOCK, _ANY, r"^recovery.?(?:lock|swap)"),
    _Sign(_LOCK, _DESCRIPTION, _NO_HEDGE + r"recovery.?(?:lock|swap)"),
    _Sign(_BASKET, _DESCRIPTION, _NO_HEDGE + _TO_DEFAULT),
    _Sign(_TRANCHE, _DESCRIPTION, _NO_HEDGE + rf"(?:{_POINTS} tranche|tranche {_POINTS})"),
    _Sign(_OPTION, _DESCRIPTION, _NO_HEDGE + r"(?:swaption|(?:payer|receiver) option)"),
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
            cells, codes = distinct(block.columns[position])
            place = f"column {as_text(self._header[position])!r}"
            if all(sign.is_in_free_text for sign in signs):
                suspects = _with_a_stem(cells)
            else:
                suspects = [at for at, cell in enumerate(cells) if not has_no_value(cell)]
            texts = {at: as_text(cells[at])[:200] for at in suspects}
            for sign in signs:
                if found := [at for at, text in texts.items() if says(sign.cell, folded(text))]:
                    reasons = np.full(len(cells), "", object)
                    reasons[found] = [
                        f"{place} is {texts[at][:60]!r}, so the row is {sign.reason}" for at in found
                    ]
                    rows = (reasons != "")[codes] & ~(fixed_recovery.given & bool(sign.term))
                    problems.add(rows, reasons[codes])


def _with_a_stem(cells: Sequence[Cell]) -> list[int]:
    """Return the positions of the cells that are worth a close look. In free text, every row's may differ."""
    texts = [cell.lower() if isinstance(cell, str) else "" for cell in cells]
    whole = "\n".join(texts)
    stems = [stem for stem in _STEMS if stem in whole]
    return sorted({at for stem in stems for at, text in enumerate(texts) if stem in text})


def _may_show(sign: _Sign, columns: Columns, position: int) -> bool:
    """Tell whether a column is worth reading for a sign."""
    if columns.options.columns.get(sign.term) == "":
        return False
    is_read_for_options = "strike" in columns.fields
    if sign.reason == (_OPTION if is_read_for_options else _NOT_EUROPEAN):
        return False
    if not says(sign.header, phrase_of(columns.table.header[position]) or " "):
        return False
    needed = sign.cell if sign.is_in_free_text else sign.beside
    if not needed:
        return True
    sample = columns.samples[position]
    has_more_text = not sample.is_complete and any(len(_WORD.findall(text)) > 1 for text in sample.texts)
    return (sign.is_in_free_text and has_more_text) or any(re.search(needed, text) for text in sample.texts)
