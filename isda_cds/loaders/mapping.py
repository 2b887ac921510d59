"""The column mapping: how one table is read, settled once and never changed."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Floats
from isda_cds.errors import Reason
from isda_cds.loaders.binding import Binding
from isda_cds.loaders.cells import Style, Values, constant, filled, merged, parse_column, power_of
from isda_cds.loaders.dtcc import Amendments
from isda_cds.loaders.headers import currency_in
from isda_cds.loaders.numbers import numerals, written
from isda_cds.loaders.schema import Bound, Default, Schema
from isda_cds.loaders.sources import cells_of, positions_used, rows_meeting
from isda_cds.tables.columns import Column
from isda_cds.tables.table import Block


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

    def missing(self) -> list[str]:
        """Return the required fields that have neither a column nor a flag. Of alternatives, the first."""
        required = ((each,) if isinstance(each, str) else each for each in self.schema.required)
        return [names[0] for names in required if not any(map(self.has, names))]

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

    def positions(self) -> set[int]:
        """Return the columns that `read` uses, for `table.blocks(only=)`."""
        return {position for bound in self.bounds() for position in positions_used(self.table.header, bound)}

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
        bounds, name = (
            ((name,), name.field) if isinstance(name, Bound) else (self.columns.get(name, ()), name)
        )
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
