"""What only the whole of a table can settle: the order of day and month, the decimal mark, and units.

One pass gathers the evidence in constant memory, so that nothing is written before a doubt is raised.
"""

import re
from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from isda_cds._inputs.dates import DateOrder
from isda_cds._kernel.native import encode
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import Field
from isda_cds.errors import Reason
from isda_cds.loaders.cells import (
    DATED,
    LETTER_M,
    SCALES,
    bare_numbers,
    numerals,
    quoted,
    shown_order,
    split_number,
)
from isda_cds.loaders.layout import Bound, Source
from isda_cds.loaders.options import CHOICES, Notes, flag
from isda_cds.tables.table import Column

STANDARD_COUPONS_BP = (25, 100, 300, 500, 750, 1000)
NOTIONAL_UNITS = "--notional-unit units, thousands or millions"
_SMALL_BP = 10.0  # a coupon of this or less is a percentage or a fraction
_LARGEST_SHARE = {"recovery_unit": 1.0, "factor_unit": 2.0, "rate_unit": 0.2}
_SAMPLE_ROWS = 1_000  # stand for the sizes of a block
_SAMPLE_CELLS = 32  # stand for the decimal marks of a column of bare numbers


@dataclass
class Sizes:
    """The sizes of the bare numbers, other than zero, that a field's columns have."""

    samples: list[Floats] = field(default_factory=list)
    least: float = np.inf
    most: float = 0.0
    has_negative: bool = False  # also among the numbers that have a unit

    def add(self, values: Floats, is_bare: Bools | None = None) -> None:
        lowest = float(np.fmin.reduce(values, initial=np.inf))
        self.has_negative |= lowest < 0
        sizes = values if is_bare is None else values[is_bare]
        if lowest <= 0 or is_bare is not None:
            sizes = np.abs(sizes[sizes != 0])
            lowest = float(np.fmin.reduce(sizes, initial=np.inf))
        self.least, self.most = min(self.least, lowest), float(np.fmax.reduce(sizes, initial=self.most))
        if lowest < np.inf:
            self.samples += [sizes[:: len(sizes) // _SAMPLE_ROWS + 1].copy(), np.array([lowest, self.most])]

    def __add__(self, other: "Sizes") -> "Sizes":
        return Sizes(self.samples + other.samples, min(self.least, other.least), max(self.most, other.most))

    def distinct(self) -> Floats:
        values = np.sort(encode(np.concatenate([np.zeros(0), *self.samples]) + 0.0)[1])
        return np.asarray(values[~np.isnan(values)])


class Survey:
    """The evidence of a table's columns of dates and numbers."""

    def __init__(self, delimiter: str | None) -> None:
        self._delimiter = delimiter
        self._orders: dict[str, tuple[Bound, str]] = {}  # an example of each
        self._ordered: set[int] = set()  # the columns that have such a date
        self._marks: Counter[str] = Counter()  # of the numbers that can be read with only one mark
        # An example of those that can be read with either, by their mark and whether they are notionals.
        self._either: dict[tuple[str, bool], tuple[Bound, str]] = {}
        self._sizes: dict[tuple[int, Source | None, str], Sizes] = defaultdict(Sizes)

    def sizes(self, bound: Bound, decimal: str) -> Sizes:
        return self._sizes[bound.position, bound.source, decimal]

    def see(self, column: Column, field: Field, bound: Bound) -> None:
        is_typed = column.array() is not None
        if field.kind in DATED:
            for cell in () if is_typed else column.distinct().levels:
                if isinstance(cell, str) and (order := shown_order(cell)):
                    self._orders.setdefault(order, (bound, cell))
                    self._ordered.add(bound.position)
        elif (is_typed or self._delimiter == ",") and (bare := bare_numbers(column, ".")) is not None:
            self.sizes(bound, ".").add(bare)
            self._sizes[bound.position, bound.source, ","] = self.sizes(bound, ".")
            # Here the mark is a point unless other columns say otherwise, so a few cells do.
            is_plain = field.kind == "bp" and self._marks["."] > 4 * _SAMPLE_CELLS and not self._marks[","]
            if not is_typed and not is_plain:
                rows = np.abs(bare) < 1000 if field.kind == "amount" else np.abs(bare - np.rint(bare)) > 0
                self._see_marks(column.take(np.flatnonzero(rows)[:_SAMPLE_CELLS]), field, bound)
        else:
            shown = self._see_marks(column, field, bound)
            for mark in ".,":
                values, forms = numerals(column).written(mark if mark in shown else min(shown, default="."))
                is_bare = [form.unit is None for form in forms.levels]
                self.sizes(bound, mark).add(values, None if all(is_bare) else forms.where(is_bare))

    def _see_marks(self, column: Column, field: Field, bound: Bound) -> set[str]:
        """Count the evidence for each decimal mark. Returns the marks that the column could have."""
        shapes, shown, is_open = numerals(column).shapes, set(), False
        counts = np.bincount(shapes.codes, minlength=len(shapes.levels))
        for level, shape in enumerate(shapes.levels):
            if not isinstance(shape, str) or ("." not in shape and "," not in shape):
                continue
            marks = [mark for mark in ".," if not np.isnan(split_number(shape, mark).value)]
            mark = marks[0] if len(marks) == 1 else "." if "." in shape else ","
            if len(marks) == 2 and field.kind != "fraction":  # which is never in the thousands
                is_open, key = True, (mark, field.unit_option == "notional_unit" and not bound.unit)
                if key not in self._either:
                    self._either[key] = bound, quoted(column[int(np.argmax(shapes.codes == level))])
            elif marks:
                self._marks[mark] += int(counts[level])
                shown.add(mark)
        return set(".,") if is_open and not shown else shown

    def date_order(self) -> DateOrder | None:
        if ("dmy" in self._orders) == ("mdy" in self._orders):
            return None
        return "dmy" if "dmy" in self._orders else "mdy"

    def has_order(self, bound: Bound) -> bool:
        """Tell whether the order of day and month matters to a column."""
        return bound.position in self._ordered

    def decimal(self) -> str:
        points, commas = self._marks["."], self._marks[","]
        return "," if commas > points or (commas == points > 0 and self._delimiter == ";") else "."

    def shows_decimal(self) -> bool:
        """Tell whether some number proves the decimal mark, and none leaves a doubt."""
        return bool(self._marks) and not self.decimal_question()

    def date_question(self) -> Reason | None:
        if "open" not in self._orders or self.date_order():
            return None
        why = "the file has both orders" if "dmy" in self._orders else "no date in the file settles it"
        bound, cell = self._orders["open"]
        text = f"has {quoted(cell)}, which could be day first or month first, and {why}"
        return bound.reason(f"{text}. Pass --date-order dmy or --date-order mdy", "ambiguous")

    def decimal_question(self) -> Reason | None:
        points, commas = self._marks["."], self._marks[","]
        for (mark, is_notional), (bound, cell) in self._either.items():
            if mark == self.decimal() and (is_notional or mark == self._delimiter):
                is_settled = False  # one stray cell must not shrink every 500,000 a thousandfold
            elif points or commas:
                is_settled = not (points and commas)
            else:
                is_settled = self._delimiter == "," or (mark == "." and self._delimiter != ";")
            if not is_settled:
                text = f"has {cell}, whose mark could separate thousands or decimals"
                return bound.reason(f"{text}. Pass --decimal . or --decimal ,", "ambiguous")
        return None


# The tests of units. They hold bare numbers to what a field's values can be, in every kind of table.


def doubtful(field: Field, unit: str | None, values: Floats) -> tuple[Bools, str] | None:
    """Return the values, in our unit, that are not believed unless their unit is named, and what they look like."""
    if field.unit_option == "coupon_unit":
        rows, looks_like = (values > 0) & (values <= _SMALL_BP), "percent or a fraction, not basis points"
        if unit in ("percent", "fraction"):
            rows, looks_like = rows | (values >= 2500), f"another unit than {unit}"
    elif field.unit_option in _LARGEST_SHARE:
        rows, looks_like = np.abs(values) > _LARGEST_SHARE[field.unit_option], "percent, not a fraction"
    else:
        return None
    return (rows, looks_like) if rows.any() else None


def evident_unit(field: Field, bound: Bound, sizes: Sizes) -> str | None:
    """Return a column's unit. Coupons that are standard in one unit, such as 1 and 5, are in that unit."""
    if field.unit_option == "coupon_unit" and not bound.unit and sizes.most <= _SMALL_BP:
        for unit in ("percent", "fraction"):
            if set(np.round(sizes.distinct() * 10 ** SCALES["bp"][unit], 6)) <= set(STANDARD_COUPONS_BP):
                return unit
    return bound.unit


def _is_other_unit(field: Field, unit: str | None, sizes: Sizes) -> bool:
    if field.unit_option in ("recovery_unit", "factor_unit"):
        return sizes.most <= 1 if unit == "percent" else unit is None and sizes.least > 2
    if field.unit_option not in ("coupon_unit", "spread_unit"):
        return False
    if unit == "percent":
        # A whole column of names in distress, one of them at 10,000 bp, is less likely than a wrong header.
        return sizes.most * 100 <= _SMALL_BP or (sizes.least > _SMALL_BP and sizes.most >= 100)
    if unit == "fraction":
        return sizes.most >= 5
    if field.unit_option == "coupon_unit":
        return sizes.most <= _SMALL_BP
    return sizes.most < 1 if unit else _is_mostly_small(sizes)  # the best names' short spreads are that small


def _is_mostly_small(sizes: Sizes) -> bool:
    return sizes.least <= _SMALL_BP and bool(np.mean(sizes.distinct() <= _SMALL_BP) > 0.5)


def unit_doubt(field: Field, bound: Bound, sizes: Sizes, notes: Notes) -> str:
    """Hold a field's bare numbers to the unit of their header, or to ours. Return the question, if there is one."""
    if field.unit_option == "notional_unit":
        return _notional_doubt(bound, sizes.most, notes)
    if _is_other_unit(field, bound.unit, sizes):
        values, ours = sizes.distinct(), " bp" if field.kind == "bp" else ""
        typical = values[(len(values) - 1) // 2]
        ways = [
            f"{flag(field.unit_option)} {unit} if that is {typical * 10.0 ** SCALES[field.kind][unit]:g}{ours}"
            for unit in CHOICES[field.unit_option]
        ]
        return f"has values such as {typical:g}, whose unit is in doubt. Pass {', or '.join(ways)}"
    is_in_bp = field.unit_option == "spread_unit" and bound.unit in (None, "bp")
    if is_in_bp and (sizes.least < 1 or _is_mostly_small(sizes)):
        text = "read as basis points; --spread-unit takes bp, percent or fraction"
        notes.warn(f"{bound.label} has values as small as {sizes.least:g}, {text}")
    return ""


def _notional_doubt(bound: Bound, largest: float, notes: Notes) -> str:
    # Some desks write M for thousands, but none writes m, and none trades 100,000 or less.
    is_capital = re.search(r"M(?![a-zA-Z])", bound.header) is not None
    limits = {LETTER_M: 100 if is_capital else 99_999, "millions": 99_999, "billions": 999}
    if largest > limits.get(bound.unit or "", np.inf):
        return f"has amounts as large as {largest:,.0f}, perhaps not in that unit. Pass {NOTIONAL_UNITS}"
    if bound.unit or largest >= 1000:
        return ""
    if not (bound.source or bound.header.lower().startswith("notional")):  # a Quantity may count contracts
        return f"is at most {largest:g}, so it may not be the notional in units. Pass {NOTIONAL_UNITS}"
    if largest not in (1, 100):  # which give figures as a fraction or in points
        notes.warn(f"{bound.label} has no amount above {largest:g}, read as it is; see {NOTIONAL_UNITS}")
    return ""
