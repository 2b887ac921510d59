"""A cell as text, and the cells that say that they are empty."""

from __future__ import annotations

from unicodedata import normalize

from isda_cds._types import Cell
from isda_cds.tables.table import is_blank

_NO_VALUE = {"", "-", "--", "\u2014", "na", "n/a", "n.a.", "#n/a", "#n/a n/a", "nan", "nat", "null", "none"}
# Full-width forms, dashes and invisible marks. NFKC would also turn a footnote's superscript into a digit.
_LOOK_ALIKES = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2010\u2011\u2013\u2212\u2019", "----'", "\u200b\u200e\u200f\u2060\ufeff"
)


class CellError(Exception):
    """One cell is unusable. The text completes the sentence "<column> is <cell>, ..."."""

    def __init__(self, text: str, code: str = "invalid") -> None:
        super().__init__(text)
        self.code = code


def as_text(cell: Cell) -> str:
    """Return a cell without stray spaces, and a whole number without the ".0" that a frame gave it."""
    if type(cell) is str and cell.isascii():
        return " ".join(cell.split())
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        return str(int(cell))
    text = "" if cell is None else str(cell)
    return " ".join(normalize("NFC", text.translate(_LOOK_ALIKES)).split())


def as_code(cell: Cell) -> str:
    """Return an identifier or a code, also without the ".0" that it keeps once a frame has saved it as text."""
    text = as_text(cell)
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


def has_no_value(cell: Cell) -> bool:
    """Tell whether a cell is empty or says so. Not for names: NA is a ticker."""
    return as_text(cell).lower() in _NO_VALUE if isinstance(cell, str) else is_blank(cell)


def quoted(cell: Cell) -> str:
    """Return a cell or a header as a message shows it."""
    return repr(as_text(cell)[:60])
