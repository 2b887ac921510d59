"""How a table is read, as a value that prints."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from typing import Literal, NamedTuple

from isda_cds._types import Cell
from isda_cds.loaders.cells import DATED
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.options import flag
from isda_cds.loaders.text import as_text, has_no_value
from isda_cds.report.display import Table, aligned

Use = Literal["read", "harmless", "unread", "in question", "flag", "default"]
_OUR_UNITS = {"bp": "bp", "fraction": "fraction", "points": "points", "amount": "units"}


class ColumnReading(NamedTuple):
    """One line of a `TableReading`: a column, or a field that has none."""

    column: str  # the header, the flag, or "" for a default
    use: Use
    field: str
    unit: str  # of a bare number
    sample: str  # a cell, or the value of the flag or the default


@dataclass(frozen=True, repr=False)
class TableReading:
    """Which column of a table became which field, which were not read, and which defaults apply.

    `rows` has a line for each column, then for each flag and default; `pandas.DataFrame(reading.rows)` makes
    a frame of them. While `questions` has any, the table is not priced. `curves` is the reading of the
    spreads that a book is marked on; its own `curves` has the next table, down to members and exchange rates.
    """

    title: str
    rows: tuple[ColumnReading, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]
    questions: tuple[str, ...]
    curves: TableReading | None = None

    def __repr__(self) -> str:
        lines = aligned([ColumnReading._fields, *self.rows], left=range(len(ColumnReading._fields)))
        return "\n".join([self.title, *lines, *_remarks(self)]) + (
            f"\n\n{self.curves}" if self.curves else ""
        )

    def _repr_html_(self) -> str:
        from html import escape

        remarks = "".join(f"<p>{escape(text)}</p>" for text in _remarks(self))
        others = self.curves._repr_html_() if self.curves else ""
        return Table(self.title, ColumnReading._fields, self.rows).html() + remarks + others


def chained(readings: Sequence[TableReading]) -> TableReading:
    """Return the first reading, with the next as its `curves`, and so on."""
    return reduce(lambda later, earlier: replace(earlier, curves=later), reversed(readings))


def _remarks(reading: TableReading) -> list[str]:
    kinds = {"note": reading.notes, "warning": reading.warnings, "open": reading.questions}
    return [f"{kind}: {text}" for kind, texts in kinds.items() for text in texts]


def _shown(cell: Cell) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in as_text(cell)[:200])
    return text if len(text) <= 40 else text[:37] + "..."


def explain(mapping: ColumnMapping, of_products: Sequence[ColumnMapping] = ()) -> TableReading:
    """Describe a table that was settled with the option `explain`, while it is still open.

    `of_products` are the mappings of each product's rows, in a book.
    """
    every = of_products or [mapping]
    questions = tuple(dict.fromkeys(question for each in every for question in each.questions))
    table, fields, notes = mapping.table, mapping.schema.fields, mapping.options.notes
    block, rows = next(table.blocks()), []
    asked = {question.column: question.field for question in questions}
    read: dict[int, list[tuple[str, str]]] = {}
    for its, bound in ((each, bound) for each in every for bound in each.bounds()):
        kind = its.schema.fields[bound.field].kind
        unit = bound.unit or (mapping.style.date_order if kind in DATED else _OUR_UNITS.get(kind))
        read.setdefault(bound.position, []).append((f"{bound.field} {bound.role}".strip(), unit or ""))
    for position, header in enumerate(table.header):
        cells = (cell for cell in block.columns[position][:1000].cells() if not has_no_value(cell))
        name, sample = as_text(header), _shown(next(cells, ""))
        if position in read:
            rows += [ColumnReading(name, "read", *each, sample) for each in dict.fromkeys(read[position])]
        elif header in asked:
            rows.append(ColumnReading(name, "in question", asked[header], "", sample))
        else:
            rows.append(
                ColumnReading(name, "unread" if position in mapping.unknown else "harmless", "", "", sample)
            )
    for name, value in mapping.fill.items():
        unit, given = _OUR_UNITS.get(fields[name].kind, ""), mapping.options.fill.get(name)
        if given is None:
            rows.append(ColumnReading("", "default", name, unit, _value(name, value)))
        else:
            rows.append(ColumnReading(flag(name), "flag", name, unit, _shown(given)))
    for name, default in mapping.defaults.items():
        if default.value is not None:
            unit = _OUR_UNITS.get(fields[name].kind, "")
            rows.append(ColumnReading("", "default", name, unit, _value(name, default.value)))
    title = table.name + (f", read as {mapping.vendor.name}" if mapping.vendor else "")
    return TableReading(title, tuple(rows), tuple(notes.notes), tuple(notes.warnings), questions)


def _value(name: str, value: Cell) -> str:
    return ("buy" if value == 1 else "sell") if name == "side" else _shown(value)
