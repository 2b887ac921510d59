"""How one table is read.

A loader describes its kind of table in a `Schema`. `bind` matches a header to that, which gives a `Binding`.
`settle` then looks at the cells, and gives the `ColumnMapping`, which never changes.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import Field
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Style, Values, constant, filled, merged, parse_column, power_of
from isda_cds.loaders.dtcc import Amendments
from isda_cds.loaders.headers import currency_in
from isda_cds.loaders.layout import Layout
from isda_cds.loaders.numbers import numerals, written
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.sources import Bound, cells_of, positions_used, rows_meeting
from isda_cds.loaders.survey import Survey
from isda_cds.loaders.text import as_text
from isda_cds.tables.table import Block, Column, Table


class Default(NamedTuple):
    """What a field is in a table that has no column or flag for it. Rule 2 holds unknown columns to this.

    With no value, any column that the field's parser can read is a question. The callables take the mapping
    and a block, and may use its bound columns.
    """

    value: str | float | date | None = None  # as its parser returns it
    note: str = ""  # tells the user that it was used
    fills: bool = True  # else the field stays empty, and the value is what that means
    # Each row's default, where they differ; `value` serves the rows that it leaves empty. It never fills.
    by_row: Callable[[ColumnMapping, Block], Values] | None = None
    # Instead of any difference: the rows in which an unknown column's values would contradict the default.
    contradicted: Callable[[ColumnMapping, Block, Values], Bools] | None = None
    insists: bool = False  # rule 1: every unknown column is a question
    even_if_bound: bool = False  # the field has a column, but one that is only second best


@dataclass(frozen=True)
class Schema:
    """The fields of one kind of table."""

    kind: str  # vendors' layouts say which kinds they serve
    fields: Mapping[str, Field]
    required: Sequence[str | tuple[str, ...]] = ()  # each needs a column or a flag; of a tuple, one does
    defaults: Mapping[str, Default] = field(default_factory=dict)
    extra: Sequence[Bound] = ()  # columns that the loader has bound itself
    labels: Collection[str] = ()  # further headers that are known and not read
    overriding: Collection[str] = ()  # the fields whose flag serves every row, and not only empty cells
    # If any unknown column of numbers could be something, what `--column` calls that: "TENOR" or "FIGURE".
    any_number: str = ""
    reads_results: bool = False  # other systems' results and our own added columns are not passed over
    checks: Sequence[Callable[[ColumnMapping], Iterable[Reason]]] = ()  # the loader's own questions
    # Takes the mapping and the survey of its cells, and applies the loader's own tests of units.
    refine: Callable[[ColumnMapping, Survey], ColumnMapping] | None = None


@dataclass(frozen=True)
class Binding:
    """What the header alone says of a table."""

    table: Table
    options: ReadOptions
    vendor: Layout | None
    columns: Mapping[str, tuple[Bound, ...]]  # by field; each later one fills the gaps of those before it
    rivals: Mapping[str, tuple[Bound, ...]]  # by field: its other aliases that the table has, best first
    extra: tuple[Bound, ...]  # the loader's own columns that have a role
    fill: Mapping[str, Any]  # by field: the parsed value of its flag, or of a layout's default
    without: frozenset[str]  # the fields that, by the user's word, no column holds
    unknown: tuple[int, ...]  # the positions of the columns that are not known, though some may be empty

    def has(self, name: str) -> bool:
        return name in self.columns or name in self.fill

    def is_named(self, name: str) -> bool:
        """Tell whether a flag or a layout names a field's column."""
        return any(bound.source for bound in self.columns.get(name, ()))

    def column(self, name: str) -> Bound:
        """Return a field's first column."""
        return self.columns[name][0]

    def reason(self, name: str, text: str, code: str = "invalid", field: str = "") -> Reason:
        """Return a sentence whose subject is a field's column. It is about that field, or another `field`."""
        bound = self.column(name)
        return Reason(f"{bound.label} {text}", code, field or name, bound.header)

    def listing(self) -> str:
        return listing(self.table)

    def header_flag(self, position: int) -> str:
        """Return how a flag names a column: by its header, or by its number if that is unclear."""
        header = self.table.header[position]
        is_clear = header.strip() and header.isprintable() and self.table.header.index(header) == position
        return header if is_clear and header != "*" else f"#{position + 1}"

    def choosing(self, name: str, position: int) -> str:
        """Return the flag that reads a field from a column."""
        return self.options.column_flag(name, self.header_flag(position))

    def question(self, text: str, code: str, field: str = "", column: str = "") -> Reason:
        return Reason(f"{self.table.name}: {text}", code, field, column)

    def ask(self, name: str, text: str, code: str, field: str = "") -> Reason:
        """Return a `reason` as a question about the whole table."""
        reason = self.reason(name, text, code, field)
        return self.question(reason, code, reason.field, reason.column)


def listing(table: Table) -> str:
    return "its columns are " + ", ".join(map(as_text, table.header))[:300]


@dataclass(frozen=True)
class ColumnMapping(Binding):
    """A table's columns by field, with how its cells are written and what its missing fields default to."""

    schema: Schema
    style: Style
    defaults: Mapping[str, Default] = field(default_factory=dict)  # those that apply
    signed: frozenset[str] = frozenset()  # the fields that have a number below zero
    units_row: int | None = None  # the number of a second line of the header, which holds units
    amendments: Amendments | None = None
    questions: tuple[Reason, ...] = ()  # only when the table is being explained, or its questions deferred

    @property
    def decimal(self) -> str:
        return self.style.decimal

    def missing(self) -> list[tuple[str, ...]]:
        """Return the required fields that have neither a column nor a flag, each with its alternatives."""
        required = ((each,) if isinstance(each, str) else each for each in self.schema.required)
        return [names for names in required if not any(map(self.has, names))]

    def bounds(self) -> list[Bound]:
        return [bound for bounds in (*self.columns.values(), self.extra) for bound in bounds]

    def with_bounds(self, changes: Mapping[Bound, Bound]) -> ColumnMapping:
        """Return a copy in which some columns are bound otherwise, such as in another unit."""

        def each(bounds: Sequence[Bound]) -> tuple[Bound, ...]:
            return tuple(changes.get(bound, bound) for bound in bounds)

        if not changes:
            return self
        columns = {name: each(bounds) for name, bounds in self.columns.items()}
        rivals = {name: each(bounds) for name, bounds in self.rivals.items()}
        return replace(self, columns=columns, rivals=rivals, extra=each(self.extra))

    def positions(self, name: str = "") -> set[int]:
        """Return the columns that `read` uses, for one field or for all, for `table.blocks(only=)`."""
        bounds = self.columns.get(name, ()) if name else self.bounds()
        return {position for bound in bounds for position in positions_used(self.table.header, bound)}

    def blocks(self) -> Iterator[Block]:
        """Go through the table, with only the columns that `read` uses."""
        return self.table.blocks(only=self.positions())

    def cells(self, block: Block, bound: Bound) -> Column:
        return cells_of(self.table.header, bound, block)

    def fallback(self, name: str) -> Any:
        """Return the value of a field's empty cells: its flag's, or its default. None if there is neither."""
        default = self.defaults.get(name)
        return self.fill.get(name, default.value if default and default.fills else None)

    def read(
        self,
        block: Block,
        name: str | Bound,
        status: RowStatus | None = None,
        *,
        where: Bools | None = None,
        fill: bool = True,
    ) -> Values:
        """Return a field, or one bound column, in our units.

        An empty cell takes the field's flag or default, unless `fill` is false. An unusable cell stays empty,
        and fails its row in `status` if the row is among `where`.
        """
        bounds = (name,) if isinstance(name, Bound) else self.columns.get(name, ())
        name = name.field if isinstance(name, Bound) else name
        its_field, size = self.schema.fields[name], len(block)
        fallback = self.fallback(name) if fill else None
        if not bounds:
            return constant(size, its_field.kind, fallback)
        faults = RowStatus(size)
        values = parse_column(self.cells(block, bounds[0]), its_field, bounds[0], self.style, faults)
        for bound in bounds[1:]:
            is_empty, its_faults = ~filled(values) & faults.ok, RowStatus(size)
            later = parse_column(self.cells(block, bound), its_field, bound, self.style, its_faults)
            values = merged(is_empty, later, values)
            faults.absorb(its_faults, is_empty)
        if fallback is not None:
            values = merged(filled(values) | ~faults.ok, values, constant(size, its_field.kind, fallback))
        if status is not None:
            status.absorb(faults, where)
        return values

    def numbers(self, block: Block, name: str | Bound, status: RowStatus | None = None, **how: Any) -> Floats:
        """`read` a field of numbers, sides (1 is bought) or answers (1 is yes)."""
        values = self.read(block, name, status, **how)
        assert not isinstance(values, Coded)
        return values

    def coded(
        self, block: Block, name: str | Bound, status: RowStatus | None = None, **how: Any
    ) -> Coded[Any]:
        """`read` a field of dates or text."""
        values = self.read(block, name, status, **how)
        assert isinstance(values, Coded)
        return values

    def places(self, block: Block, name: str) -> Floats:
        """Return the place of each number's last printed digit in our unit: 2 for 4667.12, -5 for 1.2MM."""
        places, kind = np.full(len(block), np.nan), self.schema.fields[name].kind
        for bound in self.columns.get(name, ()):
            forms = numerals(self.cells(block, bound)).written(self.decimal).forms
            own = forms.by_row([form.places - power_of(form, kind, bound.unit) for form in forms.levels])
            places = np.where(np.isnan(places), own, places)
        return places

    def has_unit(self, block: Block, name: str, *units: str) -> Bools:
        """Return the rows whose cell of a field is written with one of some units."""
        if name not in self.columns:
            return np.zeros(len(block), bool)
        forms = written(self.cells(block, self.column(name)), self.decimal).forms
        return forms.where([form.unit in units for form in forms.levels])

    def written_currency(self, block: Block, name: str) -> Coded[str]:
        """Return the currency, or the dollar sign, that stands in each amount's cell or else in its header."""
        if name not in self.columns:
            return Coded.constant(len(block))
        bound = self.columns[name][0]
        of_header = currency_in(bound.header)
        forms = written(self.cells(block, bound), self.decimal).forms
        return forms.map(lambda form: form.currency or of_header)

    def status(self, block: Block) -> RowStatus:
        """Start a block's status, with the rows that are misshapen or that a layout refuses."""
        status = RowStatus(len(block))
        reasons = [Reason(text, "unreadable") for text in block.overflow.values()]
        status.fail_each(
            np.array(list(block.overflow), np.intp), Coded(np.arange(len(reasons), dtype=np.int32), reasons)
        )
        if self.units_row is not None:
            status.skip(block.rows == self.units_row, "the row holds the columns' units")
        if self.amendments:
            self.amendments.skip(block, status)
        for refusal in (*(self.vendor.refuse if self.vendor else ()), *self.options.section.refuse):
            rows = rows_meeting(self.table.header, refusal.when, block)
            if refusal.field:
                is_number = refusal.field in self.columns
                values = self.read(block, refusal.field, fill=False) if is_number else None
                rows &= isinstance(values, np.ndarray) and (values < refusal.low) | (values > refusal.high)
            status.fail(rows, Reason(refusal.reason, "invalid", refusal.field))
        return status
