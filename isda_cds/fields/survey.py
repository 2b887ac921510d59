"""What only the whole of a table can settle: the order of day and month, the decimal mark, and units.

A first pass gathers the evidence in constant memory, so that nothing is written before a doubt is raised.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from dataclasses import dataclass

import numpy as np

from isda_cds._types import Bools, Cell, Floats
from isda_cds.fields.cells import as_text
from isda_cds.fields.dates import shown_order
from isda_cds.fields.options import UNIT_OPTIONS, flag
from isda_cds.tables.cells import Formatted
from isda_cds.tables.table import Cells
from isda_cds.tables.values import bare_numbers, distinct, holds_text, printed_places, take

# A coupon of 10 or less is a percentage or a fraction: the lowest standard coupon is 25 bp.
SMALL_BP = 10.0
_EXAMPLES = 2_000  # rows of a block that stand for all those like them

# Each pattern starts with a literal, which lets the search skip over the digits between.
_AS_DECIMAL = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}(?![\d.,])|\d{{4}}|(?:(?<=\d{{4}}.)|(?<!\d.)|(?<=0.)(?<!\d..))\d)"
    )
    for mark in ".,"
}
_AS_GROUPING = {mark: re.compile(rf"[{mark}]\d{{3}}[.,]\d") for mark in ".,"}
_EITHER = re.compile(r"(?<![\d.,])[1-9]\d{0,2}[.,]\d{3}(?![\d.,])")


@dataclass
class _Sizes:
    """The bare numbers of one field that are above zero."""

    label: str = ""
    count: int = 0  # of different values, in a sample
    small: int = 0
    least: float = np.inf
    most: float = 0.0
    most_small: float = 0.0

    def add(self, label: str, values: Floats) -> None:
        examples = np.unique(values[:: len(values) // _EXAMPLES + 1])
        self.count += int((examples > 0).sum())
        self.small += int(((examples > 0) & (examples <= SMALL_BP)).sum())
        self.most = float(np.fmax.reduce(values, initial=self.most))
        self.label = self.label or label
        small = values[values <= SMALL_BP]
        small = small[small > 0]
        if len(small):
            self.label = self.label if self.most_small else label
            self.least, self.most_small = min(self.least, small.min()), max(self.most_small, small.max())


def _texts(cells: Cells) -> list[str]:
    return [cell for cell in distinct(cells).values if isinstance(cell, str)] if holds_text(cells) else []


def _some_texts(cells: Cells, where: Bools) -> list[str]:
    rows = np.flatnonzero(where)
    return _texts(take(cells, rows[:: len(rows) // _EXAMPLES + 1]))


class Survey:
    def __init__(self, table_name: str, delimiter: str | None) -> None:
        self._name, self._delimiter = table_name, delimiter
        self.questions: list[str] = []
        self.warnings: list[str] = []
        self.not_bare: set[str] = set()  # the fields in which some cell is more than a number
        self._orders: dict[str | None, str] = {}  # an example of each
        self._marks: Counter[str] = Counter()
        self._open_numbers: dict[bool, str] = {}  # by whether it is likelier to be 1.5 than 1,500
        self._likely_thousands: dict[str, str] = {}  # by mark
        self._sizes: dict[tuple[str, str], _Sizes] = defaultdict(_Sizes)

    def see_dates(self, cells: Cells, label: str) -> None:
        for text in _texts(cells):
            self._orders.setdefault(shown_order(text), f"{label} has {as_text(text)!r}")

    def see_numbers(self, cells: Cells, label: str, field: str, kind: str) -> None:
        with_point, odd = bare_numbers(cells, ".")
        if len(odd):
            self.not_bare.add(field)
        if self._delimiter == "," and not len(odd) and self._marks["."] > _EXAMPLES and not self._marks[","]:
            texts = []  # more of the same would change nothing
        else:
            texts = self._telling_texts(cells, with_point, ".", field)
        by_mark = {".": [with_point], ",": [with_point]}
        if len(odd):
            cells = take(cells, odd)
            with_comma, odd = bare_numbers(cells, ",")
            texts += self._telling_texts(cells, with_comma, ",", field)
            rest = distinct(take(cells, odd)).values
            texts += [cell for cell in rest if isinstance(cell, str)]
            bare: list[Cell] = [cell.strip() for cell in rest if isinstance(cell, str)]
            bare += [cell.number for cell in rest if isinstance(cell, Formatted) and not cell.label]
            by_mark[","].append(with_comma)
            for mark, parts in by_mark.items():
                parts.append(bare_numbers(bare, mark).values)
        self._see_marks("\n" + "\n".join(dict.fromkeys(texts)) + "\n", label, field, kind)
        for mark, parts in by_mark.items() if field in UNIT_OPTIONS else ():
            self._sizes[field, mark].add(label, np.concatenate(parts) if len(parts) > 1 else parts[0])

    def _telling_texts(self, cells: Cells, values: Floats, mark: str, field: str) -> list[str]:
        """Return some bare numbers of each sort that bears on the decimal mark, however rare the sort is."""
        if not holds_text(cells):
            return []
        if self._delimiter == mark == ",":
            could_be_thousands = ~np.isnan(values)
        elif self._delimiter == ",":
            could_be_thousands = (abs(values) < 1000) & (field == "notional")
        else:
            places = printed_places(cells, mark)
            return _some_texts(cells, places == 3) + _some_texts(cells, (places > 0) & (places != 3))
        some = np.zeros(len(values), bool)
        some[:: len(values) // _EXAMPLES + 1] = True
        sorts = (could_be_thousands, values > np.floor(values), some & ~np.isnan(values))
        return [text for sort in sorts for text in _some_texts(cells, sort)]

    def _see_marks(self, text: str, label: str, field: str, kind: str) -> None:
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

    def date_order(self) -> str | None:
        shown = [order for order in ("dmy", "mdy") if order in self._orders]
        if len(shown) == 1:
            return shown[0]
        if "open" not in self._orders:
            return None
        why = "no date in the file settles it"
        if shown:
            why = f"the file has both orders ({self._orders['dmy']}, {self._orders['mdy']})"
        self.questions.append(
            f"{self._name}: {self._orders['open']}, which could be day first or month first, and {why}. "
            "Pass --date-order dmy or --date-order mdy"
        )
        return None

    def decimal(self) -> str:
        points, commas = self._marks["."], self._marks[","]
        mark = "," if commas > points or (commas == points > 0 and self._delimiter == ";") else "."
        unsettled = self._open_numbers.get(False) or (commas and self._open_numbers.get(True))
        # One stray cell must not shrink every "500,000" a thousandfold.
        if doubt := (bool(points) == bool(commas) and unsettled) or self._likely_thousands.get(mark):
            self.questions.append(
                f"{self._name}: {doubt}, whose mark could part thousands or decimals, and the file's other "
                "numbers do not settle it. Pass --decimal . or --decimal ,"
            )
        return mark

    def largest(self, field: str, decimal: str) -> float:
        """Return the largest bare number of a field that has a flag for its unit."""
        return self._sizes[field, decimal].most

    def check_unit(self, field: str, stated: str | None, decimal: str) -> None:
        """Ask about a column that seems to be in another unit than its header or the default says.

        Warn if only part of it does.
        """
        sizes = self._sizes[field, decimal]
        all_small, mostly_small = sizes.most <= SMALL_BP, 2 * sizes.small > sizes.count
        is_share = field in ("recovery", "fixed_recovery", "factor")
        # A whole column of names in distress, one of them at 10,000 bp, is less likely than a wrong header.
        is_huge = stated == "percent" and field.endswith("spread_bp") and sizes.most >= 100
        if not (sizes.most_small or is_huge) or field in ("rate", "notional"):
            return
        if not sizes.most_small:
            wrong = True
        elif is_share:
            wrong = stated == "percent" and sizes.most <= 1
        elif stated == "percent":
            wrong = sizes.most * 100 <= SMALL_BP
        elif stated == "fraction":
            wrong = sizes.most_small >= 5
        elif field == "coupon_bp":
            wrong = all_small
        else:  # short spreads of the best names really are a few basis points
            wrong = sizes.most < 1 if stated else mostly_small
        option = flag(UNIT_OPTIONS[field])
        units = "fraction or percent" if is_share else "bp, percent or fraction"
        if wrong:
            self.questions.append(
                f"{self._name}: {sizes.label} has values such as {sizes.most_small or sizes.most:g}, "
                "which do not look like "
                f"{stated if stated not in (None, 'bp') else 'basis points'}. Pass {option} with {units}"
            )
        elif field.endswith("spread_bp") and stated in (None, "bp") and (mostly_small or sizes.least < 1):
            self.warnings.append(
                f"{self._name}: {sizes.label} has values as small as {sizes.least:g}, read as basis points; "
                f"{option} takes {units}"
            )
