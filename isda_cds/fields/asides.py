"""What a table says of a field away from that field's column: in a title line, or in a column of units."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import date

from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.clues import says
from isda_cds.fields.dates import parse_date
from isda_cds.fields.headers import phrase_of, unit_in
from isda_cds.fields.samples import Sample
from isda_cds.fields.words import CURRENCY_CODES, currencies_in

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
    """Tell whether a column holds nothing but units such as MM and K."""
    are_words = bool(sample.cells) and all(sample.matches(r"\D{1,20}|'?000s"))
    return are_words and all(map(_multiple, sample.texts))


def currency_in_titles(titles: Sequence[str]) -> tuple[str, str] | None:
    """Return the title that names a currency, and its code, unless the titles name several."""
    found = {
        code: as_text(title)
        for title in titles
        if not says(_OF_AN_ACCOUNT, phrase_of(title))
        for code in currencies_in(" ".join(_CODE_OR_SIGN.findall(title)))
    }
    return next((title, code) for code, title in found.items()) if len(found) == 1 else None


def days_in_titles(titles: Sequence[str]) -> tuple[str, set[date]] | None:
    """Return a title such as "Positions as of 05/07/2026", and the days that it could mean."""
    for title in titles:
        match = _AS_OF.search(title)
        words, days = match[1].split() if match else [], set()
        for count in range(1, 4):
            for order in ("dmy", "mdy"):
                with suppress(CellError):
                    days.add(parse_date(" ".join(words[:count]).strip(".,;)"), order))
        if days:
            return as_text(title), days
    return None
