"""How one table is read.

A loader describes its kind of table in a `Schema`. `bind` matches a header to that, which gives a `ColumnMapping`.
`settle` then looks at the cells, and gives the `ColumnMapping`, which never changes.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded, levels_array
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools, Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import spelling_key
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    SCALES,
    CellError,
    Style,
    Values,
    _is_empty,
    _parser,
    _problem,
    as_text,
    constant,
    dtype_of,
    filled,
    merged,
    numerals,
    parse_argument,
    power_of,
    quoted,
    shifted,
    split_number,
    written,
)
from isda_cds.loaders.headers import Aliases, Match, currency_in, is_label, key_of, position_of, unit_in
from isda_cds.loaders.layout import Amendments, Bound, Layout, Source, find_vendor, positions_of, rows_meeting
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.survey import Survey, doubtful
from isda_cds.tables.table import Block, CodedColumn, Column, Table, Unreadable


def positions_used(header: list[str], bound: Bound) -> list[int]:
    """Return the columns that are needed to read a bound one."""
    names = [name for condition in (bound.source.when if bound.source else ()) for name in condition.headers]
    return [bound.position, *positions_of(header, names)]


def _with_either_mark(cell: Cell) -> Cell:
    is_share = isinstance(cell, str) and re.fullmatch("0[.,][0-9]+", cell)
    return float(str(cell).replace(",", ".")) if is_share else cell


def cells_of(header: list[str], bound: Bound, block: Block) -> Column:
    """Return a bound column's cells, after any changes that a layout makes to them."""
    column, source = block.columns[bound.position], bound.source
    if bound.is_added and bound.field == "recovery":
        cells = column.distinct()
        return CodedColumn(list(map(_with_either_mark, cells.levels)), np.asarray(cells.codes))
    if source is None or not (source.part or source.values or source.when):
        return column
    values = {spelling_key(cell): word for cell, word in (source.values or {}).items()}

    def changed(cell: Cell) -> Cell:
        if source.part and isinstance(cell, str) and (found := re.search(source.part, cell.strip()[:200])):
            cell = found[1]
        return None if cell is None else values.get(spelling_key(as_text(cell)), values.get("*", cell))

    cells = column.distinct()
    codes = np.where(rows_meeting(header, source.when, block), cells.codes, len(cells.levels))
    return CodedColumn([*map(changed, cells.levels), None], codes)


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
class ColumnMapping:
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

    schema: Schema
    style: Style
    defaults: Mapping[str, Default] = field(default_factory=dict)  # those that apply
    signed: frozenset[str] = frozenset()  # the fields that have a number below zero
    units_row: int | None = None  # the number of a second line of the header, which holds units
    amendments: Amendments | None = None
    questions: tuple[Reason, ...] = ()  # only when the table is being explained, or its questions deferred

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


def _reason(bound: Bound, cell: Cell, problem: object, code: str) -> Reason:
    return Reason(f"{bound.label} is {quoted(cell)}, {problem}", code, bound.field, bound.header)


def parse_column(column: Column, field: Field, bound: Bound, style: Style, status: RowStatus) -> Values:
    """Return a column's values in our units. An unusable cell is empty there, and fails its row."""
    if field.kind in SCALES:
        return _parse_numbers(column, field, bound, style.decimal, status)
    cells = column.distinct()
    if field.kind == "text":  # which is never unusable, and where NA is a ticker
        return cells.map(as_text)
    parse = _parser(field, bound.field, bound.header, bound.unit, style, cells.levels)
    values: list[object] = [None] * len(cells.levels)
    reasons = [OK] * len(values)
    for level, cell in enumerate(cells.levels):
        try:
            if isinstance(cell, Unreadable):
                raise CellError(cell.reason, "unreadable")
            values[level] = None if _is_empty(field, cell) else parse(cell)
        except CellError as error:
            may_ignore = error.code == "unknown_word" and bound.field not in ("side", "right")
            way_out = ", or --ignore the column" if may_ignore else ""
            reasons[level] = _reason(bound, cell, f"{error}{way_out}", error.code)
    if any(reason is not OK for reason in reasons):
        status.fail_each(np.arange(len(column)), Coded(cells.codes, reasons))
    levels = levels_array(values, dtype_of(field.kind))
    return cells.by_row(levels) if levels.dtype == np.float64 else Coded(cells.codes, levels)


def _parse_numbers(column: Column, field: Field, bound: Bound, decimal: str, status: RowStatus) -> Floats:
    values, forms = written(column, decimal)
    powers = [power_of(form, field.kind, bound.unit) for form in forms.levels]
    if any(powers):
        values = shifted(values, powers[0] if len(set(powers)) == 1 else forms.by_row(powers))

    def refuse(rows: Bools, problem: Callable[[Cell], str], code: str) -> Floats:
        cells = column.take(np.flatnonzero(rows)).distinct()
        reasons = [_reason(bound, cell, problem(cell), code) for cell in cells.levels]
        status.fail_each(rows, Coded(cells.codes, reasons))
        return np.where(rows, np.nan, values)

    if any(unusable := [bool(_problem(form, field.kind)) for form in forms.levels]):
        values = refuse(
            forms.where(unusable), lambda cell: _problem(split_number(cell, decimal), field.kind), "invalid"
        )
    if doubt := None if bound.settled else doubtful(field, bound.unit, values):
        rows = doubt.rows & forms.where([form.unit is None for form in forms.levels])
        advice = f"which looks like {doubt.looks_like}; write its unit or pass {flag(field.unit_option)}"
        values = refuse(rows, lambda cell: advice, "unit")
    return values


# The columns that `book` adds run from one of the first to the last, and include the others.
_ADDED_FIRST, _ADDED_AMONG = ("quoted_as", "par_spread_bp"), {"default_exposure", "risky_annuity"}
_ADDED_LAST = "status"
# These were inputs to its figures, so they are read again in a book that has none of its own.
_ADDED_INPUTS = ("trade_date", "currency", "recovery")


def added_columns(header: Sequence[str]) -> set[int]:
    """Return the positions of the figures that an earlier run added to a book."""
    names = [name.replace("computed_", "") for name in header]
    added: set[int] = set()
    first = None
    for position, name in enumerate(names):
        if name in _ADDED_FIRST:
            first = position
        elif name == _ADDED_LAST and first is not None and _ADDED_AMONG.issubset(names[first:position]):
            added.update(range(first, position + 1))
            first = None
    return added


def _named(table: Table, schema: Schema, name: str, source: Source) -> Bound | None:
    position, kind = position_of(table.header, source.header), schema.fields[name].kind
    if position is None:
        return None
    if source.unit not in (None, *SCALES.get(kind, ("years", "months"))):
        raise InputError(f"the layout gives {name} the unit {quoted(source.unit)}", code="unit", field=name)
    header = table.header[position]
    unit = source.unit or unit_in(header, kind)
    return Bound(name, position, header, unit, settled=source.unit is not None, source=source)


def _chosen(table: Table, schema: Schema, options: ReadOptions) -> dict[str, tuple[Bound, ...]]:
    chosen = {}
    for name, sources in options.sources.items():
        if name not in schema.fields:
            if schema.any_number == "TENOR" and any(map(str.isdigit, name)):  # the loader binds tenors itself
                continue
            known = ", ".join(schema.fields)
            raise InputError(f"{quoted(name)} is not a field; the fields are {known}", field=name)
        named = [source for source in sources if source.header]
        chosen[name] = tuple(filter(None, (_named(table, schema, name, source) for source in named)))
        if named and not chosen[name]:
            text = f"{table.name} has no column {quoted(named[0].header)} for {name}; {listing(table)}"
            raise InputError(text, code="missing", field=name, column=named[0].header)
    return chosen


def _rank(match: Match) -> int:
    """Beside a plain amount, the same in millions is a rounded copy."""
    return 2 * match.rank + (match.unit in SCALES["amount"])


def bind(table: Table, schema: Schema, options: ReadOptions) -> ColumnMapping:
    """Match a table's header to a schema. No cell is read."""
    header, fields, vendor = table.header, schema.fields, find_vendor(table.header, schema.kind)
    chosen = _chosen(table, schema, options)
    columns: dict[str, tuple[Bound, ...]] = {}
    for name, sources in vendor.columns.items() if vendor else ():
        if name in fields:
            columns[name] = tuple(filter(None, (_named(table, schema, name, each) for each in sources)))
    columns |= {bound.field: (bound,) for bound in schema.extra if not bound.role}
    columns = {name: bounds for name, bounds in (columns | chosen).items() if bounds}

    ignored = [*options.ignore, *options.section.ignore, *(vendor.ignore if vendor else ()), *schema.labels]
    ignored += [each.header for sources in (vendor.columns.values() if vendor else ()) for each in sources]
    known = {position_of(header, name) for name in ignored if name.startswith("#") or not key_of(name)}
    keys = set(map(key_of, ignored)) - {""}
    known |= {position for position, name in enumerate(header) if key_of(name) in keys}
    known |= {bound.position for bounds in (*columns.values(), schema.extra) for bound in bounds}

    given = {**(vendor.defaults if vendor else {}), **options.section.defaults, **options.fill}
    for name in options.section.defaults.keys() - fields.keys():
        raise InputError(f"the layout has a default for {quoted(name)}, which is not a field", field=name)
    grouped = {position_of(header, name) for name in options.by}
    aliases, added = Aliases(fields), added_columns(header)
    is_closed = vendor is not None and "*" in vendor.ignore  # its headers have the vendor's meanings
    candidates: dict[str, list[Bound]] = {}
    unknown = []
    for position, name in enumerate(header):
        match = None if position in known else aliases.match(name)
        if position in added and not (match and schema.reads_results):
            if name in _ADDED_INPUTS and match and name not in given:
                candidates.setdefault(name, [Bound(name, position, name, is_added=True)])
        elif match and (name == match.field or not is_closed):
            bound = Bound(match.field, position, name, match.unit, rank=_rank(match))
            candidates.setdefault(match.field, []).append(bound)
        elif not (
            position in known
            or position in grouped
            or is_closed
            or is_label(name, results=not schema.reads_results)
        ):
            unknown.append(position)

    def in_unit(bounds: Sequence[Bound]) -> tuple[Bound, ...]:
        units = [options.setting(fields[each.field].unit_option or "none") for each in bounds]
        return tuple(
            each._replace(unit=unit, settled=True) if unit else each
            for each, unit in zip(bounds, units, strict=True)
        )

    rivals = {}
    for name, bounds in candidates.items():
        if name not in columns and name not in chosen:
            best, *others = sorted(bounds, key=lambda bound: bound.rank)
            columns[name], rivals[name] = (best,), in_unit(others)
    style = Style(options.setting("date_order"), long_means=options.setting("long_means"))
    return ColumnMapping(
        table,
        options,
        vendor,
        {name: in_unit(bounds) for name, bounds in columns.items()},
        {name: bounds for name, bounds in rivals.items() if bounds},
        in_unit([bound for bound in schema.extra if bound.role]),
        {
            name: parse_argument(name, each, fields[name], style)
            for name, each in given.items()
            if name in fields
        },
        frozenset(name for name, bounds in chosen.items() if not bounds),
        tuple(unknown),
        schema,
        Style(style.date_order, ".", table.epoch, style.long_means),
    )


def listing(table: Table) -> str:
    return "its columns are " + ", ".join(map(as_text, table.header))[:300]
