"""What only the whole of a table can settle: the order of day and month, the decimal mark, and units.

One pass gathers the evidence in constant memory, so that nothing is written before a doubt is raised.
"""

from __future__ import annotations

import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.dates import DateOrder
from isda_cds._kernel.columns import encode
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
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.options import CHOICES, flag
from isda_cds.tables.table import Column

STANDARD_COUPONS_BP = (25, 100, 300, 500, 750, 1000)
_SAMPLE_ROWS = 1_000  # rows of a block that stand for all of it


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

    def distinct(self) -> Floats:
        values = np.sort(encode(np.concatenate([np.zeros(0), *self.samples]) + 0.0)[1])
        return np.asarray(values[~np.isnan(values)])


class Verdict(NamedTuple):
    unit: str | None = None  # found from the values
    question: Reason | None = None
    warning: str = ""


def judge(field: Field, bound: Bound, sizes: Sizes) -> Verdict:
    """Hold a field's bare numbers to the unit of their header, or to ours."""
    if not sizes.most or bound.settled:
        return Verdict()
    if field.unit_option == "notional_unit":
        return _judge_notionals(bound, sizes.most)
    values, unit = sizes.distinct(), bound.unit
    if field.unit_option in ("recovery_unit", "factor_unit"):
        is_wrong = sizes.most <= 1 if unit == "percent" else unit is None and sizes.least > 2
    elif field.unit_option not in ("coupon_unit", "spread_unit"):
        return Verdict()
    elif unit == "percent":
        # A whole column of names in distress, one of them at 10,000 bp, is less likely than a wrong header.
        is_wrong = sizes.most * 100 <= _SMALL_BP or (sizes.least > _SMALL_BP and sizes.most >= 100)
    elif unit == "fraction":
        is_wrong = sizes.most >= 5
    elif field.unit_option == "coupon_unit":
        for name, power in SCALES["bp"].items() if unit is None else ():
            if power and set(np.round(values * 10**power, 6)) <= set(STANDARD_COUPONS_BP):
                return Verdict(name)
        is_wrong = sizes.most <= _SMALL_BP
    else:  # short spreads of the best names really are a few basis points
        mostly_small = 2 * int(np.count_nonzero(values <= _SMALL_BP)) > len(values)
        is_wrong = sizes.most < 1 if unit else mostly_small
        if not is_wrong and (mostly_small or sizes.least < 1):
            advice = f"read as basis points; {flag(field.unit_option)} takes bp, percent or fraction"
            return Verdict(warning=f"{bound.label} has values as small as {sizes.least:g}, {advice}")
    return Verdict(question=_which_unit(field, bound, values[(len(values) - 1) // 2]) if is_wrong else None)


def _which_unit(field: Field, bound: Bound, typical: float) -> Reason:
    ours = " bp" if field.kind == "bp" else ""
    ways = [
        f"{flag(field.unit_option)} {unit} if that is {typical * 10.0 ** SCALES[field.kind][unit]:g}{ours}"
        for unit in CHOICES[field.unit_option]
    ]
    text = f"{bound.label} has values such as {typical:g}, whose unit is in doubt. Pass {', or '.join(ways)}"
    return Reason(text, "unit", bound.field, bound.header)


def _judge_notionals(bound: Bound, largest: float) -> Verdict:
    # Some desks write M for thousands, but none writes m, and none trades 100,000 or less.
    is_capital = re.search(r"M(?![a-zA-Z])", bound.header) is not None
    limits = {LETTER_M: 100 if is_capital else 99_999, "millions": 99_999, "billions": 999}
    advice = "--notional-unit units, thousands or millions"
    if largest > limits.get(bound.unit or "", np.inf):
        text = f"{bound.label} has amounts as large as {largest:,.0f}, which may not be in the unit of its header"
    elif bound.unit is not None or largest >= 1000:
        return Verdict("millions" if bound.unit == LETTER_M else None)
    elif not (bound.source or bound.header.lower().startswith("notional")):  # a Quantity may count contracts
        text = f"{bound.label} has no amount above {largest:g}, so it may not be the notional in units"
    elif largest in (1, 100):  # which give figures as a fraction or in points
        return Verdict()
    else:
        return Verdict(
            warning=f"{bound.label} has no amount above {largest:g}, read as it stands; see {advice}"
        )
    return Verdict(question=Reason(f"{text}. Pass {advice}", "unit", bound.field, bound.header))


_SAMPLE = 32  # cells that stand for a column of bare numbers


class Survey:
    def __init__(self, delimiter: str | None) -> None:
        self._delimiter = delimiter
        self._orders: dict[str | None, tuple[Bound, str]] = {}  # an example of each
        self._marks: Counter[str] = Counter()  # of the numbers that can be read with only one mark
        # An example of those that can be read with either, by their mark and whether they are notionals.
        self._either: dict[tuple[str, bool], tuple[Bound, str]] = {}
        self._sizes: dict[tuple[Bound, str], Sizes] = defaultdict(Sizes)

    def see(self, column: Column, field: Field, bound: Bound) -> None:
        if field.kind in SCALES:
            self._see_numbers(column, field, bound)
        elif field.kind in DATED and column.array() is None:
            for cell in column.distinct().levels:
                if isinstance(cell, str) and (order := shown_order(cell)) not in self._orders:
                    self._orders[order] = bound, quoted(cell)

    def sizes(self, bound: Bound, decimal: str) -> Sizes:
        return self._sizes[bound, decimal]

    def _see_numbers(self, column: Column, field: Field, bound: Bound) -> None:
        is_typed = column.array() is not None
        bare = bare_numbers(column, ".") if is_typed or self._delimiter == "," else None
        if bare is not None:
            self.sizes(bound, ".").add(bare)
            self._sizes[bound, ","] = self.sizes(bound, ".")
            # Here the mark is a point unless other columns say otherwise, so a few cells do.
            is_plain = field.kind == "bp" and self._marks["."] > 4 * _SAMPLE and not self._marks[","]
            if not is_typed and not is_plain:
                rows = np.flatnonzero(np.abs(bare) < 1000 if field.kind == "amount" else bare % 1 > 0)
                self._see_marks(column.take(rows[:_SAMPLE]), field, bound)
            return
        shown = self._see_marks(column, field, bound)
        for mark in ".,":
            values, forms = numerals(column).written(mark if len(shown) == 2 else min(shown, default="."))
            is_bare = [form.unit is None for form in forms.levels]
            self.sizes(bound, mark).add(values, None if all(is_bare) else forms.where(is_bare))

    def _see_marks(self, column: Column, field: Field, bound: Bound) -> set[str]:
        """Count the evidence for each decimal mark. Returns the marks that the column could have."""
        cells, shown, is_open = numerals(column), set(), False
        counts = np.bincount(cells.shapes.codes, minlength=len(cells.shapes.levels))
        for level, shape in enumerate(cells.shapes.levels):
            if not isinstance(shape, str) or ("." not in shape and "," not in shape):
                continue
            marks = [mark for mark in ".," if not np.isnan(split_number(shape, mark).value)]
            if len(marks) == 2:
                marks = ["." if "." in shape else ","]
                if field.kind != "fraction":  # which is never in the thousands
                    is_open = True
                    key = marks.pop(), field.unit_option == "notional_unit" and not bound.unit
                    if key not in self._either:
                        self._either[key] = bound, quoted(cells.example(level))
            for mark in marks:
                self._marks[mark] += int(counts[level])
                shown.add(mark)
        return set(".,") if is_open and not shown else shown

    def date_order(self) -> DateOrder | None:
        if ("dmy" in self._orders) == ("mdy" in self._orders):
            return None
        return "dmy" if "dmy" in self._orders else "mdy"

    def decimal(self) -> str:
        points, commas = self._marks["."], self._marks[","]
        return "," if commas > points or (commas == points > 0 and self._delimiter == ";") else "."

    def shows_decimal(self) -> bool:
        """Tell whether some number proves the decimal mark, and none leaves a doubt."""
        return bool(self._marks) and not any(self.decimal_questions())

    def date_questions(self) -> Iterator[Reason]:
        if "open" in self._orders and self.date_order() is None:
            why = "no date in the file settles it"
            if "dmy" in self._orders:
                why = f"the file has both orders ({self._orders['dmy'][1]}, {self._orders['mdy'][1]})"
            bound, cell = self._orders["open"]
            text = f"{bound.label} has {cell}, which could be day first or month first, and {why}"
            advice = "Pass --date-order dmy or --date-order mdy"
            yield Reason(f"{text}. {advice}", "ambiguous", bound.field, bound.header)

    def decimal_questions(self) -> Iterator[Reason]:
        points, commas, decimal = self._marks["."], self._marks[","], self.decimal()
        for (mark, is_notional), (bound, cell) in self._either.items():
            if mark == decimal and (is_notional or mark == self._delimiter):
                is_settled = False  # one stray cell must not shrink every 500,000 a thousandfold
            elif points or commas:
                is_settled = not (points and commas)
            else:
                is_settled = self._delimiter == "," or (mark == "." and self._delimiter != ";")
            if not is_settled:
                text = (
                    f"{bound.label} has {cell}, whose mark could separate thousands or decimals, and the file's "
                    "other numbers do not settle it. Pass --decimal . or --decimal ,"
                )
                yield Reason(text, "ambiguous", bound.field, bound.header)
                return


_SMALL_BP = 10.0  # a coupon of this or less is a percentage or a fraction


_LARGEST_SHARE = {"recovery_unit": 1.0, "factor_unit": 2.0, "rate_unit": 0.2}


class Doubt(NamedTuple):
    rows: Bools
    looks_like: str


def doubtful(field: Field, unit: str | None, values: Floats) -> Doubt | None:
    """Return the values, in our unit, that are not believed unless the cell or the user names their unit."""
    if field.unit_option == "coupon_unit":
        rows = (values > 0) & (values <= _SMALL_BP)
        doubt = Doubt(rows, "percent or a fraction, not basis points")
        if unit in ("percent", "fraction"):
            doubt = Doubt(rows | (values >= 2500), f"another unit than {unit}")
    elif field.unit_option in _LARGEST_SHARE:
        doubt = Doubt(np.abs(values) > _LARGEST_SHARE[field.unit_option], "percent, not a fraction")
    else:
        return None
    return doubt if doubt.rows.any() else None
