"""How a table is read, as a value that prints."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, NamedTuple

from isda_cds._types import Cell
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import as_text
from isda_cds.fields.columns import Columns
from isda_cds.fields.numbers import SCALES
from isda_cds.fields.options import flag
from isda_cds.fields.suspects import is_harmless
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
    spreads that a book is marked on.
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

        parts = []
        for each in filter(None, (self, self.curves)):
            parts.append(Table(each.title, ColumnReading._fields, each.rows).html())
            parts += [f"<p>{escape(text)}</p>" for text in _remarks(each)]
        return "".join(parts)


def _remarks(reading: TableReading) -> list[str]:
    kinds = {"note": reading.notes, "warning": reading.warnings, "open": reading.questions}
    return [f"{kind}: {text}" for kind, texts in kinds.items() for text in texts]


def _shown(cell: Cell) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in as_text(cell)[:200])
    return text if len(text) <= 40 else text[:37] + "..."


def _unit(columns: Columns, column: Column) -> str:
    kind, unit = columns.fields[column.source.field].kind, column.source.unit
    if kind in ("date", "maturity"):
        return unit or columns.date_order or ""
    return unit if unit and unit != "money" and kind in SCALES else _OUR_UNITS.get(kind, "")


def explain(columns: Columns) -> TableReading:
    """Describe a table that is settled."""
    rows: list[ColumnReading] = []
    unread = set(columns.unread())
    for position, header in enumerate(columns.table.header):
        example = _shown(next(iter(columns.sample(position)), ""))
        used = [column for column in columns.used() if column.position == position]
        lines = [ColumnReading(as_text(header), "read", c.role, _unit(columns, c), example) for c in used]
        if not lines:
            field = columns.suspected.get(position, "")
            is_known = is_harmless(header) or position not in unread
            use: Use = "in question" if field else "harmless" if is_known else "unread"
            lines = [ColumnReading(as_text(header), use, field, "", example)]
        rows += dict.fromkeys(lines)
    for name, value in columns.fill.items():
        if name not in columns.defaults:
            unit = _OUR_UNITS.get(columns.fields[name].kind, "")
            given = columns.options.fill.get(name)
            by_flag = given is not None
            shown = _shown(given if by_flag else value)
            rows.append(
                ColumnReading(flag(name) * by_flag, "flag" if by_flag else "default", name, unit, shown)
            )
    for name, default in columns.defaults.items():
        shown = "by index" if default.by_row else default.shown
        rows.append(ColumnReading("", "default", name, _OUR_UNITS.get(default.kind, ""), shown))
    title = columns.table.name + (f", read as {columns.layout.name}" if columns.layout else "")
    return TableReading(
        title, tuple(rows), tuple(columns.notes), tuple(columns.warnings), tuple(columns.questions)
    )
