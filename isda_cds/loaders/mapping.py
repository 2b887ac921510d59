"""How one table is read.

A loader describes its kind of table in a `Schema`. `bind` matches a header to that, which gives a first
`ColumnMapping`. `settle` then looks at the cells and gives the final one, which never changes.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple, cast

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
    CellParser,
    Style,
    Values,
    as_text,
    as_texts,
    constant,
    dtype_of,
    filled,
    merged,
    numerals,
    parse_argument,
    quoted,
    shifted,
    split_number,
    written,
)
from isda_cds.loaders.headers import Aliases, currency_in, is_label, key_of, position_of, unit_in, words_of
from isda_cds.loaders.layout import Amendments, Bound, Layout, Source, find_vendor, positions_of, rows_meeting
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.survey import Sizes, Survey, doubtful
from isda_cds.tables.table import Block, CodedColumn, Column, Table


class Default(NamedTuple):
    """What a field is in a table that has no column or flag for it. Rule 2 holds unknown columns to this.

    With no value, any column that the field's parser can read is a question.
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
    # If any unknown column of numbers could be something, what `--column` calls that: "TENOR" or "FIGURE".
    any_number: str = ""
    reads_results: bool = False  # other systems' results and our own added columns are not passed over
    checks: Sequence[Callable[[ColumnMapping], Iterable[Reason]]] = ()  # the loader's own questions
    refine: Callable[[ColumnMapping], ColumnMapping] | None = None  # the loader's own tests of units


@dataclass(frozen=True)
class ColumnMapping:
    """A table's columns by field, with how its cells are written and what its missing fields default to."""

    table: Table
    schema: Schema
    options: ReadOptions
    style: Style
    vendor: Layout | None
    columns: Mapping[str, tuple[Bound, ...]]  # by field; each later one fills the gaps of those before it
    rivals: Mapping[str, tuple[Bound, ...]]  # by field: its other aliases that the table has, best first
    extra: tuple[Bound, ...]  # the loader's own columns that have a role
    fill: Mapping[str, Any]  # by field: the parsed value of its flag, or of a layout's default
    without: Collection[str]  # the fields that, by the user's word, no column holds
    unknown: Sequence[int]  # the positions of the columns that are not known, though some may be empty
    # The rest comes from the cells.
    defaults: Mapping[str, Default] = field(default_factory=dict)  # those that apply
    survey: Survey = field(default_factory=lambda: Survey(None))
    titles: Sequence[str] = ()  # the lines above the header, and the headings between the rows
    units_row: int | None = None  # the number of a second line of the header, which holds units
    amendments: Amendments | None = None
    questions: tuple[Reason, ...] = ()  # only when the table is being explained, or its questions deferred

    @property
    def decimal(self) -> str:
        return self.style.decimal

    def has(self, *names: str) -> bool:
        """Tell whether a column or a flag gives any of some fields."""
        return any(name in self.columns or name in self.fill for name in names)

    def is_named(self, name: str) -> bool:
        """Tell whether a flag or a layout names a field's column."""
        return any(bound.source for bound in self.columns.get(name, ()))

    def column(self, name: str) -> Bound:
        """Return a field's first column."""
        return self.columns[name][0]

    def aliases(self, name: str) -> tuple[Bound, ...]:
        """Return a field's columns, and then their rivals."""
        return (*self.columns.get(name, ()), *self.rivals.get(name, ()))

    def bounds(self) -> list[Bound]:
        return [bound for bounds in (*self.columns.values(), self.extra) for bound in bounds]

    def missing(self) -> list[tuple[str, ...]]:
        """Return the required fields that have neither a column nor a flag, each with its alternatives."""
        required = ((each,) if isinstance(each, str) else each for each in self.schema.required)
        return [names for names in required if not self.has(*names)]

    def with_bounds(self, changes: Mapping[Bound, Bound]) -> ColumnMapping:
        """Return a copy in which some columns are bound otherwise, such as in another unit."""

        def changed(bounds: Sequence[Bound]) -> tuple[Bound, ...]:
            return tuple(changes.get(bound, bound) for bound in bounds)

        columns = {name: changed(bounds) for name, bounds in self.columns.items()}
        return replace(self, columns=columns, extra=changed(self.extra))

    def sizes(self, bound: Bound) -> Sizes:
        return self.survey.sizes(bound, self.decimal)

    def is_signed(self, name: str) -> bool:
        """Tell whether a field has a number below zero."""
        return any(self.sizes(bound).has_negative for bound in self.columns.get(name, ()))

    # For messages.

    def listing(self) -> str:
        return _listing(self.table)

    def header_flag(self, position: int) -> str:
        """Return how a flag names a column: by its header, or by its number if that is unclear."""
        header = self.table.header[position]
        is_clear = header.strip() and header.isprintable() and self.table.header.index(header) == position
        return header if is_clear and header != "*" else f"#{position + 1}"

    def choosing(self, name: str, position: int) -> str:
        """Return the flag that reads a field from a column."""
        return self.options.column_flag(name, self.header_flag(position))

    def may_be(self, other: str, name: str) -> str:
        """Say that a field's column may hold another field, with the flag for each answer."""
        if_so, if_not = (self.choosing(each, self.column(name).position) for each in (other, name))
        return f"may be the {other}. If so, pass {if_so}; if not, pass {if_not}"

    def question(self, text: str, code: str, field: str = "", column: str = "") -> Reason:
        return Reason(f"{self.table.name}: {text}", code, field, column)

    def ask(self, name: str | Bound, text: str, code: str = "ambiguous", field: str = "") -> Reason:
        """Return a question about the table, whose subject is a column."""
        bound = name if isinstance(name, Bound) else self.column(name)
        return self.question(f"{bound.label} {text}", code, field or bound.field, bound.header)

    # Reading.

    def positions(self, *names: str) -> set[int]:
        """Return the columns that `read` uses, for some fields or for all, for `table.blocks(only=)`."""
        bounds = [bound for bound in self.bounds() if bound.field in names or not names]
        conditions = [header for bound in bounds if bound.source for header in bound.source.when]
        return {bound.position for bound in bounds}.union(positions_of(self.table.header, conditions))

    def blocks(self) -> Iterator[Block]:
        """Go through the table, with only the columns that `read` uses."""
        return self.table.blocks(only=self.positions())

    def cells(self, block: Block, bound: Bound) -> Column:
        """Return a bound column's cells, after any changes that a layout makes to them."""
        column, source = block.columns[bound.position], bound.source or Source("")
        if not (source.part or source.values or source.when or bound.is_added):
            return column
        values = {spelling_key(cell): word for cell, word in source.values.items()}

        def changed(cell: Cell) -> Cell:
            if bound.is_added and re.fullmatch("0[.,][0-9]+", str(cell)):
                return float(str(cell).replace(",", "."))
            if source.part and type(cell) is str and (found := re.search(source.part, cell.strip()[:200])):
                cell = found[1]
            return None if cell is None else values.get(spelling_key(as_text(cell)), values.get("*", cell))

        cells = column.distinct()
        codes = np.where(rows_meeting(self.table.header, source.when, block), cells.codes, len(cells.levels))
        return CodedColumn([*map(changed, cells.levels), None], codes)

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
        field, size = self.schema.fields[name], len(block)
        fallback = self.fallback(name) if fill else None
        if not bounds:
            return constant(size, field.kind, fallback)
        values, faults = parse_column(self.cells(block, bounds[0]), field, bounds[0], self.style)
        for bound in bounds[1:]:
            is_empty = ~filled(values) & faults.ok
            later, its_faults = parse_column(self.cells(block, bound), field, bound, self.style)
            values = merged(is_empty, later, values)
            faults.absorb(its_faults, is_empty)
        if fallback is not None:
            values = merged(filled(values) | ~faults.ok, values, constant(size, field.kind, fallback))
        if status is not None:
            status.absorb(faults, where)
        return values

    def numbers(self, block: Block, name: str | Bound, status: RowStatus | None = None, **how: Any) -> Floats:
        """`read` a field of numbers, sides (1 is bought) or answers (1 is yes)."""
        return cast(Floats, self.read(block, name, status, **how))

    def coded(
        self, block: Block, name: str | Bound, status: RowStatus | None = None, **how: Any
    ) -> Coded[Any]:
        """`read` a field of dates or text."""
        return cast(Coded[Any], self.read(block, name, status, **how))

    def places(self, block: Block, name: str) -> Floats:
        """Return the place of each number's last printed digit in our unit: 2 for 4667.12, -5 for 1.2MM."""
        places, kind = np.full(len(block), np.nan), self.schema.fields[name].kind
        for bound in self.columns.get(name, ()):
            forms = numerals(self.cells(block, bound)).written(self.decimal).forms
            own = forms.by_row([form.places - form.power(kind, bound.unit) for form in forms.levels])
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
        of_header = currency_in(self.column(name).header)
        forms = written(self.cells(block, self.column(name)), self.decimal).forms
        return forms.map(lambda form: form.currency or of_header)

    def status(self, block: Block) -> RowStatus:
        """Start a block's status, with the rows that are misshapen or that a layout refuses."""
        status = RowStatus(len(block))
        rows, reasons = list(block.overflow), [Reason(text, "unreadable") for text in block.overflow.values()]
        status.fail_each(np.array(rows, np.intp), Coded(np.arange(len(rows), dtype=np.int32), reasons))
        if self.units_row is not None:
            status.skip(block.rows == self.units_row, "the row holds the columns' units")
        if self.amendments:
            self.amendments.skip(block, status)
        for refusal in (*(self.vendor.refuse if self.vendor else ()), *self.options.section.refuse):
            meets = rows_meeting(self.table.header, refusal.when, block)
            if refusal.field:
                values = self.read(block, refusal.field, fill=False) if refusal.field in self.columns else 0
                meets &= isinstance(values, np.ndarray) and (values < refusal.low) | (values > refusal.high)
            status.fail(meets, Reason(refusal.reason, "invalid", refusal.field))
        return status


def parse_column(column: Column, field: Field, bound: Bound, style: Style) -> tuple[Values, RowStatus]:
    """Return a column's values in our units, and its unusable cells, which are empty there."""
    faults = RowStatus(len(column))
    if field.kind in SCALES:
        return _parse_numbers(column, field, bound, style.decimal, faults), faults
    cells = column.distinct()
    if field.kind == "text":  # which is never unusable
        return as_texts(cells), faults
    others = {spelling_key(as_text(cell)) for cell in cells.levels if field.kind == "side"}
    parse = CellParser(bound.field, field, style, bound.unit, words_of(bound.header), others)
    values: list[object] = [None] * len(cells.levels)
    reasons = [OK] * len(values)
    for level, cell in enumerate(cells.levels):
        try:
            values[level] = parse(cell)
        except CellError as error:
            reasons[level] = bound.reason(f"is {quoted(cell)}, {error}", error.code)
    if any(each is not OK for each in reasons):
        faults.fail_each(np.arange(len(column)), Coded(cells.codes, reasons))
    levels = levels_array(values, dtype_of(field.kind))
    return cells.by_row(levels) if levels.dtype == np.float64 else Coded(cells.codes, levels), faults


def _parse_numbers(column: Column, field: Field, bound: Bound, decimal: str, faults: RowStatus) -> Floats:
    def refuse(rows: Bools, code: str, doubt: str = "") -> Floats:
        def reason(cell: Cell) -> Reason:
            problem = doubt or split_number(cell, decimal).problem_as(field.kind)
            return bound.reason(f"is {quoted(cell)}, {problem}", code)

        faults.fail_each(rows, column.take(np.flatnonzero(rows)).distinct().map(reason))
        return np.where(rows, np.nan, values)

    values, forms = written(column, decimal)
    if any(powers := [form.power(field.kind, bound.unit) for form in forms.levels]):
        values = shifted(values, powers[0] if len(set(powers)) == 1 else forms.by_row(powers))
    if any(unusable := [bool(form.problem_as(field.kind)) for form in forms.levels]):
        values = refuse(forms.where(unusable), "invalid")
    if not bound.settled and (found := doubtful(field, bound.unit, values)):
        rows, looks_like = found
        text = f"which looks like {looks_like}; write its unit or pass {flag(field.unit_option)}"
        values = refuse(rows & forms.where([not form.unit for form in forms.levels]), "unit", text)
    return values


def _listing(table: Table) -> str:
    return "its columns are " + ", ".join(map(as_text, table.header))[:300]


def added_columns(header: Sequence[str]) -> set[int]:
    """Return the positions of the figures that an earlier run added to a book."""
    names, first = [name.replace("computed_", "") for name in header], len(header)
    added: set[int] = set()
    for position, name in enumerate(names):
        if name in ("quoted_as", "par_spread_bp"):
            first = position
        elif name == "status" and {"default_exposure", "risky_annuity"}.issubset(names[first:position]):
            added.update(range(first, position + 1))
            first = len(header)
    return added


def _named(table: Table, schema: Schema, columns: Mapping[str, Sequence[Source]]) -> dict[str, list[Bound]]:
    """Return, by field, those of the columns that a flag or a layout names which the table has."""
    named: dict[str, list[Bound]] = {name: [] for name in columns if name in schema.fields}
    for name, bounds in named.items():
        kind = schema.fields[name].kind
        for source in columns[name]:
            if source.header and (at := position_of(table.header, source.header)) is not None:
                if source.unit not in (None, *SCALES.get(kind, ("years", "months"))):
                    raise InputError(f"{name} cannot be in {source.unit!r:.60}", code="unit", field=name)
                unit, settled = source.unit or unit_in(table.header[at], kind), source.unit is not None
                bounds.append(Bound(name, at, table.header[at], unit, settled=settled, source=source))
    return named


def _chosen(table: Table, schema: Schema, options: ReadOptions) -> dict[str, list[Bound]]:
    """Return the columns that the user has named, by field. The loader binds tenors itself."""
    sources, fields = options.sources, ", ".join(schema.fields)
    for name in (*sources, *options.section.defaults):
        if name not in schema.fields and not (schema.any_number == "TENOR" and re.search("[0-9]", name)):
            raise InputError(f"{quoted(name)} is not a field; the fields are {fields}", field=name)
    chosen = _named(table, schema, sources)
    for name, bounds in chosen.items():
        if not bounds and (header := max((each.header for each in sources[name]), default="")):
            text = f"{table.name} has no column {quoted(header)} for {name}; {_listing(table)}"
            raise InputError(text, code="missing", field=name, column=header)
    return chosen


def bind(table: Table, schema: Schema, options: ReadOptions) -> ColumnMapping:
    """Match a table's header to a schema. No cell is read."""
    header, fields, vendor = table.header, schema.fields, find_vendor(table.header, schema.kind)
    theirs = vendor or Layout()
    style = Style(options.setting("date_order"), ".", table.epoch, options.setting("long_means"))
    given = {**theirs.defaults, **options.section.defaults, **options.fill}
    fill = {key: parse_argument(key, its, fields[key], style) for key, its in given.items() if key in fields}

    # The user's word comes before the loader's, and that before a vendor's.
    named = {name: bounds for name, bounds in _named(table, schema, theirs.columns).items() if bounds}
    named |= {bound.field: [bound] for bound in schema.extra if not bound.role}
    named |= _chosen(table, schema, options)
    ignored = [*options.ignored, *theirs.ignore, *schema.labels]
    ignored += [source.header for sources in theirs.columns.values() for source in sources]
    keys = set(map(key_of, ignored)) - {""}
    known = {position_of(header, name) for name in ignored if name.startswith("#") or not key_of(name)}
    known |= {at for at, name in enumerate(header) if key_of(name) in keys}
    known |= {bound.position for bounds in (*named.values(), schema.extra) for bound in bounds}

    aliases, added, unknown = Aliases(fields), added_columns(header), []
    is_closed = "*" in theirs.ignore  # its headers have the vendor's meanings
    found: dict[str, list[Bound]] = defaultdict(list)
    for at, name in enumerate(header):
        match = None if at in known else aliases.match(name)
        if at in added and not (match and schema.reads_results):
            # These were inputs to our figures, so they are read again in a book that has none of its own.
            if match and name in ("trade_date", "currency", "recovery") and name not in given:
                found.setdefault(name, [Bound(name, at, name, is_added=name == "recovery")])
        elif match and (name == match.field or not is_closed):
            rank = 2 * match.rank + (match.unit in SCALES["amount"])  # in millions, it may be a rounded copy
            found[match.field].append(Bound(match.field, at, name, match.unit, rank=rank))
        elif not (at in known or is_closed or is_label(name, results=not schema.reads_results)):
            unknown.append(at)

    def in_unit(bound: Bound) -> Bound:
        unit = options.setting(fields[bound.field].unit_option)
        return bound._replace(unit=unit, settled=True) if unit else bound

    columns, rivals = {name: tuple(map(in_unit, bounds)) for name, bounds in named.items() if bounds}, {}
    for name in (name for name in found if name not in named):
        best, *others = sorted(map(in_unit, found[name]), key=lambda bound: bound.rank)
        columns[name] = (best,)
        if others:
            rivals[name] = tuple(others)
    extra, absent = tuple(in_unit(bound) for bound in schema.extra if bound.role), named.keys() - columns
    return ColumnMapping(table, schema, options, style, vendor, columns, rivals, extra, fill, absent, unknown)
