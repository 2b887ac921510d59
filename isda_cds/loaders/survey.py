"""What only the whole of a table can settle: the order of day and month, the decimal mark, and units.

One pass gathers the evidence in constant memory, so that nothing is written before a doubt is raised.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from isda_cds._inputs.dates import DateOrder
from isda_cds.conventions.fields import Field
from isda_cds.errors import Reason
from isda_cds.loaders.cells import DATED, shown_order
from isda_cds.loaders.numbers import SCALES, bare_numbers, numerals, split_number
from isda_cds.loaders.sources import Bound
from isda_cds.loaders.text import quoted
from isda_cds.loaders.units import Sizes
from isda_cds.tables.table import Column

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
