"""Cells that hold one of a few words."""

from __future__ import annotations

import re
from typing import Any

from isda_cds.fields.cells import CellError, as_text

_SIDES = dict.fromkeys(("b", "buy", "buyer", "bought", "1", "+1"), 1.0) | dict.fromkeys(
    ("s", "sell", "seller", "sold", "-1"), -1.0
)
_KINDS = {
    word: kind
    for kind, words in {"deposit": "deposit depo cash mm m", "swap": "swap irs s", "ois": "ois rfr"}.items()
    for word in words.split()
}


def parse_side(cell: Any) -> float:
    """Return +1 for bought protection and -1 for sold."""
    word = re.sub(r"[ _]?(?:of )?prot(?:ection)?[ _]?", "", as_text(cell).lower())
    if word in ("long", "short", "l"):
        raise CellError("which could be about the credit or the protection; write buy or sell (protection)")
    if word not in _SIDES:
        raise CellError("which is not buy or sell")
    return _SIDES[word]


def parse_currency(cell: Any) -> str:
    code = as_text(cell).upper()
    if not re.fullmatch("[A-Z]{3}", code):
        raise CellError("which is not a three-letter code such as USD")
    return code


def parse_rate_kind(cell: Any) -> str:
    word = as_text(cell).lower()
    kind = _KINDS.get(word) or _KINDS.get(word.removesuffix("s"))
    if kind is None:
        raise CellError("which is not deposit, swap or ois")
    return kind


def parse_yes_or_no(cell: Any) -> float:
    """Return 1 for yes and 0 for no."""
    word = as_text(cell).lower().removesuffix(".0")
    if word not in ("yes", "y", "true", "1", "x", "no", "n", "false", "0"):
        raise CellError("which is not yes or no")
    return float(word in ("yes", "y", "true", "1", "x"))
