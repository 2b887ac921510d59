"""What only the whole of a table can settle: the order of day and month, the decimal mark, and units.

A first pass gathers the evidence in constant memory, so that nothing is written before a doubt is raised.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds.errors import InputError
from isda_cds.fields.cells import as_text
from isda_cds.fields.dates import shown_order
from isda_cds.fields.options import UNIT_OPTIONS, flag
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, is_blank

# A coupon of 10 or less is a percentage or a fraction: the lowest standard coupon is 25 bp.
SMALL_BP = 10.0
_NUMBERS: Any = (int, float, Decimal, np.integer, np.floating)

# Each pattern starts with a literal, which lets the search skip over the digits between.
_AS_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}(?![\d.,])|\d{{4}}|(?:(?<=\d{{4}}.)|(?<!\d.)|(?<=0.)(?<!\d..))\d)"
    )
    for mark in ".,"
}
_AS_GROUPING = {mark: re.compile(rf"[{mark}]\d{{3}}[.,]\d") for mark in ".,"}
_EITHER = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")
_BARE = re.compile(r"\n *[0.,]*[1-9][-+0-9.,eE]* *(?=\n)")
_SMALL = {
    mark: re.compile(rf"\n *((?:10|0?[0-9])?(?:[{mark}][0-9]+)?(?:[eE]-[0-9]+)?)(?<=[0-9]) *(?=\n)")
    for mark in ".,"
}


@dataclass
class _Sizes:
    """The bare numbers of one field, other than zero."""

    label: str = ""
    count: int = 0
    small: int = 0
    least: float = np.inf
    most: float = 0.0  # of the small ones

    def add(self, label: str, count: int, values: NDArray[np.float64]) -> None:
        small = values[(values > 0) & (values <= SMALL_BP)]
        self.count += count
        self.small += len(small)
        if len(small):
            self.label = self.label or label
            self.least, self.most = min(self.least, small.min()), max(self.most, small.max())


def _by_type(cells: Cells) -> tuple[list[str], NDArray[np.float64]]:
    """Return a column's distinct texts, and its distinct typed numbers."""
    if isinstance(cells, np.ndarray) and cells.dtype != object:
        return [], np.unique(cells) if cells.dtype == np.float64 else np.empty(0)
    try:
        uniques: Any = dict.fromkeys(cells)
    except TypeError:
        uniques = distinct(cells)[0]
    if set(map(type, uniques)) == {str}:
        return list(uniques), np.empty(0)
    numbers = [
        float(cell)
        for cell in uniques
        if isinstance(cell, _NUMBERS) and not is_blank(cell) and abs(cell) < 1e300
    ]
    return [cell for cell in uniques if isinstance(cell, str)], np.array(numbers, np.float64)


class Survey:
    def __init__(self, table_name: str, delimiter: str | None) -> None:
        self._name, self._delimiter = table_name, delimiter
        self._orders: dict[str | None, str] = {}  # an example of each
        self._marks: Counter[str] = Counter()
        self._open_numbers: dict[bool, str] = {}  # by whether it is likelier to be 1.5 than 1,500
        self._likely_thousands: dict[str, str] = {}  # by mark
        self._sizes: dict[tuple[str, str], _Sizes] = defaultdict(_Sizes)

    def see_dates(self, cells: Cells, label: str) -> None:
        for text in _by_type(cells)[0]:
            self._orders.setdefault(shown_order(text), f"{label} has {as_text(text)!r}")

    def see_numbers(self, cells: Cells, label: str, field: str, kind: str) -> None:
        texts, numbers = _by_type(cells)
        text = "\n" + "\n".join(texts) + "\n"
        for mark, other in (".,", ",."):
            if kind == "fraction":  # never in the thousands, so any mark is the decimal one
                self._marks[mark] += text.count(mark)
            else:
                self._marks[mark] += len(_AS_DECIMAL[mark].findall(text) + _AS_GROUPING[other].findall(text))
        for example in _EITHER.findall(text) if kind != "fraction" else ():
            mark, place = example[-4], f"{label} has {example!r}"
            if self._delimiter != ",":
                self._open_numbers.setdefault(
                    mark == "." and field != "notional" and self._delimiter != ";", place
                )
            if (mark == ",") if self._delimiter == "," else field == "notional":
                self._likely_thousands.setdefault(mark, place)
        if field in UNIT_OPTIONS:
            count = len(_BARE.findall(text)) + int((numbers > 0).sum())
            for mark in ".,":
                found = [s.replace(",", ".") for s in _SMALL[mark].findall(text) if s[0] not in "eE"]
                self._sizes[field, mark].add(label, count, np.append(numbers, np.array(found, np.float64)))

    def date_order(self) -> str | None:
        shown = [order for order in ("dmy", "mdy") if order in self._orders]
        if len(shown) == 1:
            return shown[0]
        if "open" not in self._orders:
            return None
        why = "no date in the file settles it"
        if shown:
            why = f"the file has both orders ({self._orders['dmy']}, {self._orders['mdy']})"
        raise InputError(
            f"{self._name}: {self._orders['open']}, which could be day first or month first, and {why}. "
            "Pass --date-order dmy or --date-order mdy"
        )

    def decimal(self) -> str:
        points, commas = self._marks["."], self._marks[","]
        mark = "," if commas > points or (commas == points > 0 and self._delimiter == ";") else "."
        unsettled = self._open_numbers.get(False) or (commas and self._open_numbers.get(True))
        # One stray cell must not shrink every "500,000" a thousandfold.
        if doubt := (bool(points) == bool(commas) and unsettled) or self._likely_thousands.get(mark):
            raise InputError(
                f"{self._name}: {doubt}, whose mark could part thousands or decimals, and the file's other "
                "numbers do not settle it. Pass --decimal . or --decimal ,"
            )
        return mark

    def check_unit(self, field: str, stated: str | None, decimal: str) -> str | None:
        """Refuse a column that seems to be in another unit than its header or the default says.

        Returns a warning if only part of it does.
        """
        sizes = self._sizes[field, decimal]
        all_small, most_small = sizes.small >= sizes.count, 2 * sizes.small > sizes.count
        if not sizes.small or field == "rate":
            return None
        if field == "recovery":
            wrong = stated == "percent" and all_small and sizes.most <= 1
        elif stated == "percent":
            wrong = all_small and sizes.most * 100 <= SMALL_BP
        elif stated == "fraction":
            wrong = sizes.most >= 5
        elif field == "coupon_bp":
            wrong = all_small
        else:  # short spreads of the best names really are a few basis points
            wrong = (all_small and sizes.most < 1) if stated else most_small
        option = flag(UNIT_OPTIONS[field])
        units = "fraction or percent" if field == "recovery" else "bp, percent or fraction"
        if wrong:
            raise InputError(
                f"{self._name}: {sizes.label} has values such as {sizes.most:g}, which do not look like "
                f"{stated if stated not in (None, 'bp') else 'basis points'}. Pass {option} with {units}"
            )
        if field.endswith("spread_bp") and stated in (None, "bp") and (most_small or sizes.least < 1):
            return (
                f"{self._name}: {sizes.label} has values as small as {sizes.least:g}, read as basis points; "
                f"{option} takes {units}"
            )
        return None
