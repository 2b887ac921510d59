"""What openpyxl's streaming reader does not tell of a sheet: hidden rows, unsaved formulas, merged cells."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from typing import NamedTuple

_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?([0-9]{1,10})")
_TRUE = ("1", "true")


class Place(NamedTuple):
    """Both count from 1."""

    row: int
    column: int


def _place(reference: str) -> Place | None:
    match = _REFERENCE.fullmatch(reference)
    if not match:
        return None
    column = 0
    for letter in match[1].upper():
        column = 26 * column + ord(letter) - ord("A") + 1
    return Place(int(match[2]), column)


@dataclass
class SheetFacts:
    """Gathers them from one XML part of a workbook, as `check_xml` walks through it."""

    hidden_rows: set[int] = field(default_factory=set)
    unsaved: dict[Place, str] = field(default_factory=dict)  # formulas with no value
    zeros: dict[Place, str] = field(default_factory=dict)  # formulas with the value 0
    merged: list[tuple[Place, int]] = field(default_factory=list)  # a top left cell, and the last row
    asks_to_recalculate: bool = False  # said by the workbook's own part

    def __post_init__(self) -> None:
        self._row = self._cells_since = 0
        self._reference = self._type = self._tag = self._value = ""
        self._formula: str | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._tag = tag
        if tag == "c":
            # A cell need not give its place; it then follows the last one that did.
            self._cells_since = 0 if "r" in attributes else self._cells_since + 1
            self._reference = attributes.get("r", self._reference)
            self._type, self._formula, self._value = attributes.get("t", ""), None, ""
        elif tag == "f":
            self._formula = "="
        elif tag == "row":
            number = attributes.get("r", "").removesuffix(".0")[:10]
            self._row = int(number) if number.isdecimal() else self._row + 1
            self._reference, self._cells_since = "", 0
            if attributes.get("hidden") in _TRUE or attributes.get("ht") == "0":
                self.hidden_rows.add(self._row)
        elif tag == "mergeCell":
            first, _, last = attributes.get("ref", "").partition(":")
            top, bottom = _place(first), _place(last)
            if top and bottom and bottom.row > top.row:
                self.merged.append((top, bottom.row))
        elif tag == "calcPr":
            self.asks_to_recalculate = attributes.get("fullCalcOnLoad") in _TRUE

    def data(self, text: str) -> None:
        if self._formula is None:
            return
        if self._tag == "f":
            self._formula = (self._formula + text)[:8192]
        elif self._tag in ("v", "t"):
            self._value = (self._value + text.strip())[:10]

    def end(self, tag: str) -> None:
        self._tag = ""
        if tag != "c" or self._formula is None:
            return
        named = _place(self._reference)
        place = Place(self._row, (named.column if named else 0) + self._cells_since)
        if self._value == "0":
            self.zeros[place] = self._formula
        elif not self._value and self._type not in ("str", "inlineStr"):  # which is a saved empty text
            self.unsaved[place] = self._formula
