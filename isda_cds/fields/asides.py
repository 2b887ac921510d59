"""What a table says of a field away from that field's column: in a title, a heading or a column of units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.clues import CLUES, says
from isda_cds.fields.dates import parse_date
from isda_cds.fields.headers import phrase_of, unit_in
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.samples import Sample
from isda_cds.fields.words import CURRENCY_CODES, currencies_in
from isda_cds.tables.table import Block
from isda_cds.tables.values import blanks, take

_MULTIPLES = ("thousands", "millions", "billions")
# In a title a lone K or MM could be anything, so it needs a word or a sign of money before it, and no word after.
_MONEY = rf"\bin\b|[(\[$€£¥]|\b(?:{'|'.join(CURRENCY_CODES)})\b"
_MULTIPLE = re.compile(
    rf"(?:{_MONEY})(?=[ '$€£¥]*(000s?\b|[^\W\d]{{3,}}|[^\W\d]+(?![. ]*\w)))", re.IGNORECASE
)
# Sterling and Euro are in the names of funds too.
_CODE_OR_SIGN = re.compile(rf"\b(?:{'|'.join(CURRENCY_CODES)})\b|[€£¥]")
# The currency of a fund or a desk need not be that of its trades.
_OF_AN_ACCOUNT = r"\b(?:reporting|base|fund|desk|class|account|collateral|csa|fx|nav|aum|limit)\b"
_AS_OF = re.compile(
    r"\b(?:as (?:of|at)|cob|(?:valuation|pricing|trade) date|stichtag)\b[ :]*(.{6,30})", re.IGNORECASE
)
_SOLD, _BOUGHT = "(?:sell|sold|written|sales?|seller)", "(?:buy|bought|purchased?s?|buyer)"
_OF_PROTECTION = r"\b{0}\W+(?:of\W+)?protection|\bprotection\W+(?:\w+ (?:and|or|&) )?{0}\b|^{0}s?\W*$"
_SHARE = re.compile(r"(?<![\w.,])(?:[0-9]{1,2}(?:[.,][0-9]+)? ?%|0[.,][0-9]+)")
_CURRENCY_HEADING = re.compile(
    rf"(?i:(?:currency|ccy)\W+)?(?:{_CODE_OR_SIGN.pattern})(?i:\W+(?:trades|positions|denominated|book))?\W*"
)
_MOST_LONE_ROWS = 500  # of a block that are looked at


class Stated(NamedTuple):
    """What a line says of a field."""

    line: str
    values: list[str]  # that it could mean, as a flag would give them
    is_partial: bool = False  # other lines, or other words of it, give other rows another value


def is_heading(text: str) -> bool:
    """Tell whether a row's only cell gives the side, the currency or the unit of other rows."""
    if len(text.split()) > 12:
        return False
    return bool(_side_in([text]) or _CURRENCY_HEADING.fullmatch(text) or multiple_in_titles([text]))


def headings(block: Block, probe: int) -> list[str]:
    """Return the headings between a block's rows. They are looked for where the column at `probe` is empty."""
    rows = np.flatnonzero(blanks(block.columns[probe]))[:_MOST_LONE_ROWS]
    if not len(rows):
        return []
    columns = [take(cells, rows) for cells in block.columns]
    filled = np.array([~blanks(cells) for cells in columns])
    lone = (columns[filled[:, row].argmax()][row] for row in np.flatnonzero(filled.sum(axis=0) == 1).tolist())
    return [as_text(cell) for cell in lone if isinstance(cell, str) and is_heading(as_text(cell)[:200])]


def stated(field: str, lines: Sequence[str]) -> Stated | None:
    """Return what some titles and headings say of a field."""
    finders = {"currency": _currency_in, "trade_date": _days_in, "side": _side_in, "recovery": _recovery_in}
    return finders[field]([as_text(line) for line in lines]) if field in finders else None


def _side_in(lines: Sequence[str]) -> Stated | None:
    sold, bought = (
        [line for line in lines if re.search(_OF_PROTECTION.format(words), line.lower())]
        for words in (_SOLD, _BOUGHT)
    )
    if sold:
        return Stated(sold[0], ["sell"], is_partial=bool(bought))
    return Stated(bought[0], ["buy"]) if bought else None


def _recovery_in(lines: Sequence[str]) -> Stated | None:
    for line in lines:
        phrase = phrase_of(line)
        if says("recov|recouvr|recuper|erlosquote", phrase) and not says(CLUES["recovery"].unless, phrase):
            shares = [parse_number(share.replace(",", "."), "fraction") for share in _SHARE.findall(line)]
            if shares:
                return Stated(line, [as_text(share) for share in shares])
    return None


def _currency_in(lines: Sequence[str]) -> Stated | None:
    """Titles that name several currencies say nothing, but headings that do so part the rows."""
    own = [
        found for line in lines if _CURRENCY_HEADING.fullmatch(line) and (found := currency_in_titles([line]))
    ]
    codes = list(dict.fromkeys(code for _, code in own))
    if len(codes) > 1:
        return Stated(own[-1][0], codes, is_partial=True)
    found = currency_in_titles(lines)
    return Stated(found[0], [found[1]]) if found else None


def _multiple(word: str) -> str | None:
    unit = "millions" if word.lower() == "m" else unit_in(f"in {word}", "amount")
    return unit if unit in _MULTIPLES else None


def multiple_in_titles(titles: Sequence[str]) -> tuple[str, str] | None:
    """Return a title such as "Amounts in USD millions", and its unit."""
    for title in titles:
        for unit in filter(None, map(_multiple, _MULTIPLE.findall(title))):
            return as_text(title), unit
    return None


def holds_multiples(sample: Sample) -> bool:
    """Tell whether a column holds nothing but units such as MM and K, or a scale such as 1000."""
    are_words = bool(sample.cells) and all(sample.matches(r"\D{1,20}|'?000s"))
    are_scales = says("multipl|scale|unit", phrase_of(sample.header)) and any(sample.matches("1(?:,?000)+"))
    return are_scales or (are_words and all(map(_multiple, sample.texts)))


def currency_in_titles(titles: Sequence[str]) -> tuple[str, str] | None:
    """Return the title that names a currency, and its code, unless the titles name several."""
    found = {
        code: as_text(title)
        for title in titles
        if not says(_OF_AN_ACCOUNT, phrase_of(title))
        for code in currencies_in(" ".join(_CODE_OR_SIGN.findall(title)))
    }
    return next((title, code) for code, title in found.items()) if len(found) == 1 else None


def _days_in(titles: Sequence[str]) -> Stated | None:
    """A title such as "Positions as of 05/07/2026" could mean two days."""
    for title in titles:
        match = _AS_OF.search(title)
        words, days = match[1].split() if match else [], set()
        for count in range(1, 4):
            for order in ("dmy", "mdy"):
                with suppress(CellError):
                    days.add(parse_date(" ".join(words[:count]).strip(".,;)"), order))
        if days:
            return Stated(title, sorted(map(as_text, days)))
    return None
