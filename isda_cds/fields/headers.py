"""The fields that a table can hold, and the column names that people give them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

from isda_cds._types import Cell
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.numbers import SCALES, UNIT_WORDS
from isda_cds.fields.words import currencies_in, folded


class Field(NamedTuple):
    """What a column holds, and its usual names.

    `kind` is a key of numbers.SCALES or of kinds.PARSERS. Names are parted by commas, and ">" parts
    better names from worse. Letter case, spaces and punctuation do not count, and a unit may follow.
    """

    kind: str
    names: str = ""
    by_name: bool = True  # a header that is the field's own name stands for it


def _terms(*names: str) -> dict[str, Field]:
    return {name: Field(TERMS[name].kind, TERMS[name].aliases) for name in names}


QUOTES = ("spread_bp", "points_upfront", "price")
# A confirmation gives money.
AMOUNT_QUOTES = {
    "cash_amount": Field(
        "amount",
        "cash amt, cash settlement amount, cash settlement amt, settlement amount"
        "> upfront amount, upfront fee, upfront payment, dirty upfront > cash",
    ),
    "principal": Field("amount", "clean upfront, clean amount"),
}
BOOK_QUOTES = (*QUOTES, *AMOUNT_QUOTES)
# The day from which a tenor rolls, in a book that has a valuation date too.
DEAL_DATE = Field("date", "trade date, trade dt, trd date, traded, deal date, execution date")
CURVE_QUOTES = ("spread_bp", "quoted_spread_bp", "points_upfront", "price")

COMMON_FIELDS = {
    "trade_date": Field(
        "date",
        "valuation date, val date, pricing date, as of, as of date, mark date, cob, cob date"
        "> trade date, trade dt, trd date, traded, deal date > date, dates, business date, curve date, quote date"
        "> bewertungstag, stichtag, date de valorisation, fecha de valoración, 評価日, 基準日, 估值日"
        "> handelstag, handelsdatum, date de négociation, fecha de operación, fecha de contratación, 約定日, 交易日期",
    ),
    **_terms("currency"),
}
CREDIT_FIELDS = COMMON_FIELDS | {
    **_terms("name", "red_code", "maturity", "coupon_bp", "recovery"),
    "ticker": Field("text"),
    "tier": Field("text", "seniority"),
    "doc_clause": Field("text", "restructuring"),
    "tenor": Field("maturity", "term"),
    "spread_bp": Field(
        "bp",
        "quoted spread, quote spread, conventional spread, conv spread, flat spread"
        "> market spread, mkt spread, mid spread, current spread"
        "> spread, sprd, spd, cds spread, par spread > trade spread, traded spread, trd sprd",
    ),
    "points_upfront": Field(
        "points",
        "points, pts, pts upf, pts upfront, upfront points, upfront pts, puf, upfront %, upfront pct"
        "> upfront fee %, upfront fee pct, upfront fee pts, upfront fee points",
    ),
    "price": Field("points", "clean price, quoted price, px, mid price"),
}
BOOK_FIELDS = CREDIT_FIELDS | {
    **_terms(*TERMS),
    "effective_date": Field("date", "effective, eff date > start date, protection start"),
    "deal_date": Field("date", by_name=False),  # see `DEAL_DATE`
    "quoted_as": Field("quoted_as", "quote type"),
    # Of an amount that quotes its row. Unless the user names them, their columns are found by their clues.
    "payment_currency": Field("currency"),
    "payment_direction": Field("text"),
    "standard": Field("yes_or_no", by_name=False),  # a mark of the contract, which is found by its header
    "index": Field("text", "index name, index family"),
    "series": Field("count", "index series"),
    "index_version": Field("text", "idx version"),
    "index_defaults": Field("text", by_name=False),  # found only beside an index
}
# On a curve, a par spread and a quoted spread are different things.
SPREAD_FIELDS = CREDIT_FIELDS | {
    "spread_bp": Field("bp", "par spread > spread, sprd, cds spread, mid spread > mid, quote"),
    "quoted_spread_bp": Field("bp", "quoted spread, conventional spread, conv spread, flat spread"),
}
MEMBER_FIELDS = {
    "weight": Field("fraction", "index weight, weighting, wgt"),
    "defaulted": Field("yes_or_no", "in default, credit event"),
}
RATE_FIELDS = COMMON_FIELDS | {
    "kind": Field("rate_kind", "type, instrument, instrument type"),
    "tenor": Field("tenor", "term > maturity, expiry"),
    "rate": Field("fraction", "par rate, interest rate, market rate > mid, quote, value, yield"),
}


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", folded(unicodedata.normalize("NFKC", header[:200])))


@lru_cache(maxsize=4096)
def key_of(header: str) -> str:
    """Return a header without letter case, spaces or punctuation."""
    return "".join(_words(header))


@lru_cache(maxsize=4096)
def phrase_of(header: str) -> str:
    """Return a header as plain words with spaces between: "fx rate 2" for FxRate2."""
    parted = re.sub(r"(?<=[a-z])(?=[A-Z0-9])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", header[:200])
    return " ".join(_words(folded(parted.replace("#", " no "))))


# An M in a header is millions to most, and thousands to some. The amounts below it must say which.
LETTER_M = "millions?"
_CODES = "|".join(word for word, unit in UNIT_WORDS.items() if unit == "money")
_AMOUNT_UNITS = {
    "billions": "十億|十亿|млрд",
    "millions": rf"百万|百萬|백만|млн|\bmilh|\b000 000s?\b|\b(?:mm|mn|mio|m)(?:{_CODES})\b|(?:{_CODES})(?:mm|mn)\b",
    "thousands": rf"千|тыс|\b[kt](?:{_CODES})\b|(?:{_CODES})(?:k|000s?)\b",
    LETTER_M: rf"\b(?:{_CODES})?m\b",
}


def _unit_of_word(word: str) -> str | None:
    found = (unit for unit, pattern in _AMOUNT_UNITS.items() if re.fullmatch(pattern, word))
    return UNIT_WORDS.get(word) or next(found, None)


def split_unit(header: str) -> tuple[str, str | None]:
    """Part "Coupon (in bp)" into the key "coupon" and the unit "bp"."""
    words = _words(header)
    if len(words) > 2 and "".join(words[-2:]) in UNIT_WORDS:
        words[-2:] = ["".join(words[-2:])]
    units: list[str] = []
    while len(words) > 1:
        unit = _unit_of_word(words[-1])
        # Money goes with one other unit, before or after it. "Spread 6 M" has a tenor.
        is_second = unit != "money" and any(each != "money" for each in units)
        if unit and not is_second and not (unit == LETTER_M and words[-2].isdigit()):
            units.append(unit)
        elif not (units and words[-1] in ("in", "of", "en", "us")):
            break
        words.pop()
    if units:
        return "".join(words), min(units, key=lambda each: each == "money")
    for word in ("bps", "bp"):  # SpreadBps
        if (key := "".join(words)).endswith(word):
            return key.removesuffix(word), "bp"
    return "".join(words), None


@lru_cache(maxsize=4096)
def phrase_without_unit(header: str) -> str:
    """Return a header's plain words up to its unit: "net risk" for "Net Risk ($m)"."""
    words, stem = phrase_of(header).split(), split_unit(header)[0]
    while len(words) > 1 and "".join(words[:-1]).startswith(stem):
        words.pop()
    return " ".join(words)


def unit_in(header: str, kind: str) -> str | None:
    """Return the unit that a header gives a kind of number, wherever it stands: "% Recovery", "MM Face"."""
    phrase = phrase_of(header)
    if kind == "amount":
        for unit, pattern in _AMOUNT_UNITS.items():
            if unit != LETTER_M and re.search(pattern, " ".join(_words(header))):
                return unit
    units = [split_unit(header)[1], *map(_unit_of_word, reversed(phrase.split()))]
    fitting = [unit for unit in units if unit and _fits(unit, kind)]
    return min(fitting, key=lambda unit: (unit == "money", unit == LETTER_M), default=None)


def currency_in(header: str) -> str:
    """Return the currency of a header such as "Notional (EUR MM)", "TEUR" or "$m", or ""."""
    glued = re.sub(rf"(?i)\b(?:[ktm]|mm|mn|mio)?({_CODES})(?:[km]|mm|mn)?\b", r"\1", header[:200])
    found = currencies_in(glued) | currencies_in(phrase_of(header))
    return found.pop() if len(found) == 1 else ""


def _fits(unit: str | None, kind: str) -> bool:
    return unit in SCALES.get(kind, ()) or (unit == LETTER_M and kind == "amount")


_COUNTED_IN = re.compile("(.+?)(?:in)?(?:(y|yrs?|years?)|m|mths?|months?)")


class Match(NamedTuple):
    field: str
    rank: int  # lower is better
    unit: str | None


@lru_cache(maxsize=1024)
def _ranked_keys(name: str, names: str) -> Mapping[str, tuple[str, int]]:
    groups = enumerate(names.split(">"), 1)
    return {key: (name, rank) for rank, group in groups for key in map(key_of, group.split(",")) if key}


class Names:
    """Finds the field that a header stands for."""

    def __init__(self, fields: Mapping[str, Field]) -> None:
        self._fields = fields
        self._known = {key_of(name): (name, 0) for name in fields if fields[name].by_name}
        for name, field in fields.items():
            self._known |= _ranked_keys(name, field.names)

    def _counted(self, header: str) -> Match | None:
        """Match a length of time whose header says what it is counted in: "Tenor (years)", "Freq (M)"."""
        counted = _COUNTED_IN.fullmatch(key_of(header))
        if not counted or counted[1] not in self._known:
            return None
        name, rank = self._known[counted[1]]
        if counted[1] in ("tenor", "term", "maturity"):
            return Match(name, rank, "years" if counted[2] else "months")
        return Match(name, rank, "months") if name == "frequency" and not counted[2] else None

    def match(self, header: str) -> Match | None:
        if not any(map(str.isalpha, header[:200])):  # as most cells are, while the header is looked for
            return None
        if counted := self._counted(header):
            return counted
        stem, unit = split_unit(header)
        whole = self._known.get(key_of(header))
        name, rank = whole or self._known.get(stem) or ("", 0)
        if not name:
            return None
        kind = self._fields[name].kind
        fits = _fits(unit, kind)
        if fits and kind == "amount":
            unit = unit_in(header, kind)
        return Match(name, rank, unit if fits else None) if whole or fits else None


_QUOTE_NAMES = Names({name: CREDIT_FIELDS[name] for name in QUOTES} | AMOUNT_QUOTES)


def parse_quoted_as(cell: Cell) -> str:
    text = as_text(cell)
    match = _QUOTE_NAMES.match("points" if text.lower() == "upfront" else text)
    if match is None:
        raise CellError("which is not spread_bp, points_upfront, price, cash_amount or principal")
    return match.field
