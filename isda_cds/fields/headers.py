"""The fields that a table can hold, and the column names that people give them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.numbers import SCALES, UNIT_WORDS


class Field(NamedTuple):
    """What a column holds, and its usual names.

    `kind` is a key of numbers.SCALES or of columns.PARSERS. Names are parted by commas, and ">" parts
    better names from worse. Letter case, spaces and punctuation do not count, and a unit may follow.
    """

    kind: str
    names: str = ""


QUOTES = ("spread_bp", "points_upfront", "price")
CURVE_QUOTES = ("spread_bp", "quoted_spread_bp", "points_upfront", "price")

COMMON_FIELDS = {
    "trade_date": Field(
        "date",
        "valuation date, val date, pricing date, as of, as of date, mark date, cob, cob date"
        "> trade date, trade dt, trd date, traded, deal date > date, business date, curve date, quote date",
    ),
    "currency": Field("currency", "ccy, curr, crncy, cur, currency code, trade currency, notional currency"),
}
CREDIT_FIELDS = COMMON_FIELDS | {
    "name": Field(
        "text", "reference entity, ref entity > entity, entity name > issuer > short name, company, credit"
    ),
    "ticker": Field("text"),
    "red_code": Field("text", "red, red6, red9"),
    "tier": Field("text", "seniority"),
    "doc_clause": Field("text", "restructuring"),
    "maturity": Field(
        "maturity",
        "maturity date, mat, mat date, maturity dt, mty, scheduled termination date"
        "> end date, termination date, expiry, expiry date, expiration, expiration date",
    ),
    "tenor": Field("maturity", "term"),
    "coupon_bp": Field(
        "bp", "coupon, cpn, coupon rate, running coupon, fixed coupon, fixed rate > running, running spread"
    ),
    "recovery": Field("fraction", "recovery rate, rec, rec rate, recov, rr, assumed recovery"),
    "spread_bp": Field(
        "bp",
        "quoted spread, quote spread, conventional spread, conv spread, flat spread"
        "> market spread, mkt spread, mid spread, current spread"
        "> spread, sprd, spd, cds spread, par spread > trade spread, traded spread, trd sprd",
    ),
    "points_upfront": Field(
        "points",
        "points, pts, pts upf, pts upfront, upfront points, upfront pts, puf, upfront %, upfront pct",
    ),
    "price": Field("points", "clean price, quoted price, px, mid price"),
}
BOOK_FIELDS = CREDIT_FIELDS | {
    "side": Field("side", "buy/sell, b/s, buy or sell, direction, protection, buy/sell protection"),
    "notional": Field(
        "amount", "notional amount, notional amt, nominal, ntl, face, face value > size, amount"
    ),
    "factor": Field("fraction", "index factor"),
    "start": Field("date", "forward start"),
    "effective_date": Field("date", "effective, eff date > start date, protection start"),
    "quoted_as": Field("quoted_as", "quote type"),
    "index": Field("text", "index name, index family"),
    "series": Field("count", "index series"),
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
    "rate": Field("fraction", "par rate, interest rate > mid, quote, value, yield"),
}


def _words(header: str) -> list[str]:
    return re.findall(r"[^\W_]+|%", unicodedata.normalize("NFKC", header[:200]).casefold())


def key_of(header: str) -> str:
    """Return a header without letter case, spaces or punctuation."""
    return "".join(_words(header))


def split_unit(header: str) -> tuple[str, str | None]:
    """Part "Coupon (in bp)" into the key "coupon" and the unit "bp"."""
    words = _words(header)
    for size in (2, 1):
        if len(words) > size and (unit := UNIT_WORDS.get("".join(words[-size:]))):
            stem = words[:-size]
            while len(stem) > 1 and (stem[-1] == "in" or UNIT_WORDS.get(stem[-1]) == "money"):
                stem.pop()
            return "".join(stem), unit
    for word in ("bps", "bp"):  # SpreadBps
        if (key := "".join(words)).endswith(word):
            return key.removesuffix(word), "bp"
    return "".join(words), None


class Match(NamedTuple):
    field: str
    rank: int  # lower is better
    unit: str | None


class Names:
    """Finds the field that a header stands for."""

    def __init__(self, fields: Mapping[str, Field]) -> None:
        self._fields = fields
        self._known = {key_of(name): (name, 0) for name in fields}
        for name, field in fields.items():
            for rank, group in enumerate(field.names.split(">"), 1):
                self._known |= {key: (name, rank) for key in map(key_of, group.split(",")) if key}

    def match(self, header: str) -> Match | None:
        stem, unit = split_unit(header)
        whole = self._known.get(key_of(header))
        name, rank = whole or self._known.get(stem) or ("", 0)
        if not name:
            return None
        fits = unit in SCALES.get(self._fields[name].kind, ())
        return Match(name, rank, unit if fits else None) if whole or fits else None


_QUOTE_NAMES = Names({name: CREDIT_FIELDS[name] for name in QUOTES})


def parse_quoted_as(cell: Any) -> str:
    text = as_text(cell)
    match = _QUOTE_NAMES.match("points" if text.lower() == "upfront" else text)
    if match is None:
        raise CellError("which is not spread_bp, points_upfront or price")
    return match.field
