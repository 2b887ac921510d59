"""From a table and a schema to a column mapping, or to every open question at once; and how that is shown."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._types import Cell
from isda_cds.conventions.fields import BOOK_QUOTES
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    DATED,
    LETTER_M,
    SCALES,
    Values,
    as_text,
    by_row,
    filled,
    has_no_value,
    quoted,
)
from isda_cds.loaders.headers import Aliases, currency_in, key_of, unit_in, words_of
from isda_cds.loaders.layout import SETTINGS, Amendments, Bound, Layout, find_vendor, save_layout
from isda_cds.loaders.mapping import ColumnMapping, Schema, bind, parse_column
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.rule import column_questions, title_questions
from isda_cds.loaders.survey import NOTIONAL_UNITS, Sizes, Survey, evident_unit, unit_doubt
from isda_cds.report import display
from isda_cds.report.progress import Progress
from isda_cds.tables import opening
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, HeaderScore, Table

_MOST_HEADINGS = 200
_NO_NAME = re.compile(r"[\W\d]*|\w*\d{4}\w*")  # a number or an identifier, as most cells are
_HIGHEST_PRICE = 160  # ten years of a coupon of 500 bp, with room to spare


@contextmanager
def open_table(
    source: TableSource, schema: Schema, options: ReadOptions, score: HeaderScore | None = None
) -> Iterator[Table]:
    """Open a file or a frame. A file's header is the row with the most known names, to which `score` may add."""
    if isinstance(source, Table):
        yield source
        return
    aliases = Aliases(schema.fields)
    named = {key_of(each.header) for sources in options.sources.values() for each in sources} - {""}

    def known_names(row: Sequence[str]) -> int:
        texts = [cell for cell in row if not _NO_NAME.fullmatch(cell)]
        known = sum(aliases.match(cell) is not None for cell in texts)
        known += sum(key_of(cell) in named for cell in row if named and not aliases.match(cell))
        return known + len(row) * bool(find_vendor(texts, schema.kind)) + (score(row) if score else 0)

    def key(header: str) -> Hashable:
        """Sheets that are read together may have different aliases for one column."""
        return (match, currency_in(header)) if (match := aliases.match(header)) else key_of(header)

    encoding, sheet = options.setting("encoding"), options.setting("sheet")
    with opening.open_table(source, known_names, encoding=encoding, sheet=sheet, column_key=key) as table:
        # A run may read several frames, and a frame has no name of its own.
        is_unnamed = options.role in ("members", "scenarios", "fx") and opening.is_table(source)
        yield replace(table, name=f"the table of {options.role}") if is_unnamed else table


def settle(
    table: Table, schema: Schema, options: ReadOptions, progress: Progress | None = None, defer: bool = False
) -> ColumnMapping:
    """Decide how a table is read, or raise an InputError that has every open question.

    With `defer`, the questions wait in the run's notes, and the next table's `settle` raises them with its own.
    """
    return conclude(examine(bind(table, schema, options), progress), defer)


def examine(mapping: ColumnMapping, progress: Progress | None = None) -> ColumnMapping:
    """Look at a table's cells, and return its final mapping with all of its open questions."""
    mapping = surveyed(mapping, progress)
    table, schema, options, survey = mapping.table, mapping.schema, mapping.options, mapping.survey
    doubts = [] if options.setting("date_order") else [survey.date_question()]
    doubts += [] if options.setting("decimal") else [survey.decimal_question()]
    questions = [mapping.question(each, each.code, each.field, each.column) for each in doubts if each]
    mapping = _with_units(_with_best_rivals(mapping, questions), questions)
    mapping = schema.refine(mapping) if schema.refine else mapping
    defaults = {}
    for name, default in schema.defaults.items():
        if name not in mapping.fill and (name not in mapping.columns or default.even_if_bound):
            is_given = name == "side" and has_sides_as_signs(mapping)
            defaults[name] = default._replace(insists=False) if is_given else default
    mapping = replace(mapping, defaults=defaults)
    for check in (_missing, _price_questions, column_questions, title_questions, *schema.checks):
        questions += check(mapping)
    options.notes.note(*table.notes, *(default.note for default in defaults.values()))
    amendments = Amendments(table) if mapping.vendor and mapping.vendor.amendments else None
    return replace(mapping, amendments=amendments, questions=tuple(questions))


def conclude(mapping: ColumnMapping, defer: bool = False) -> ColumnMapping:
    """Raise the run's open questions, or else save its answers if the user has asked for that."""
    options, notes = mapping.options, mapping.options.notes
    notes.deferred += mapping.questions
    if notes.deferred and not (defer or options.explain):
        raised, notes.deferred = dict.fromkeys(notes.deferred), []
        raise InputError(*raised)
    if options.save_layout is not None and not notes.deferred:
        is_saved, own = "" in notes.answers, answers(mapping)
        notes.answers[options.section_name] = _for_both(notes.answers.get(options.section_name, own), own)
        if not options.role:  # a main table that has a section leaves the top level as it was
            notes.answers.setdefault("", options.layout)
        sections = {**options.layout.sections, **notes.answers}
        if "" in sections:  # nothing is written until the main table is settled
            save_layout(options.save_layout, replace(sections.pop(""), sections=sections), again=is_saved)
    return mapping


def has_sides_as_signs(mapping: ColumnMapping) -> bool:
    """Tell whether the notionals have signs, and the user has said what they mean."""
    return bool(mapping.style.long_means) and any(map(mapping.is_signed, ("notional", "current_notional")))


def surveyed(mapping: ColumnMapping, progress: Progress | None) -> ColumnMapping:
    """Read the dates and numbers once, for the table's style, its sizes and the headings between its rows."""
    table, fields, survey = mapping.table, mapping.schema.fields, Survey(mapping.table.delimiter)
    names = [name for name, field in fields.items() if field.kind in (*DATED, *SCALES)]
    bounds = [bound for bound in mapping.bounds() if bound.field in names]
    rivals = [bound for name in names for bound in mapping.rivals.get(name, ())]
    needed = mapping.positions(*names).union([its.position for its in rivals], [0] if table.header else [])
    titles = list(table.titles)
    for number, block in enumerate(table.blocks(only=needed)):
        mapping = mapping if number or not len(block) else _with_line_of_units(mapping, block)
        for bound in (*bounds, *rivals):
            survey.see(mapping.cells(block, bound), fields[bound.field], bound)
        if table.frame is None and len(titles) < _MOST_HEADINGS:
            titles += _headings(block, [bound.position for bound in bounds if bound.position])
        if progress:
            progress(block.progress)
    style = replace(mapping.style, decimal=mapping.options.setting("decimal") or survey.decimal())
    style = replace(style, date_order=style.date_order or survey.date_order())
    return replace(mapping, style=style, survey=survey, titles=list(dict.fromkeys(titles)))


def _with_line_of_units(mapping: ColumnMapping, block: Block) -> ColumnMapping:
    """Heed a second line of the header, in which the columns of numbers hold units such as MM and bp."""
    changes = {}
    for bound in mapping.bounds():
        kind = mapping.schema.fields[bound.field].kind
        if kind in SCALES and not has_no_value(cell := block.columns[bound.position][0]):
            if not isinstance(cell, str) or re.search("[1-9]|^0{1,2}(?!0)", cell):
                return mapping
            if (unit := unit_in(cell, kind)) or currency_in(cell):
                changes[bound] = bound._replace(header=f"{bound.header} ({cell})", unit=bound.unit or unit)
    return replace(mapping.with_bounds(changes), units_row=int(block.rows[0])) if changes else mapping


def _headings(block: Block, positions: Sequence[int]) -> list[str]:
    """Return the text in the first column of the rows that leave some other columns empty."""
    is_bare = np.full(len(block), bool(positions))
    for position in positions:
        is_bare &= block.columns[position].blanks() if is_bare.any() else False
    cells = block.columns[0].take(np.flatnonzero(is_bare)[:_MOST_HEADINGS]).cells() if is_bare.any() else []
    return [cell for cell in cells if isinstance(cell, str) and cell.strip()]


def _with_best_rivals(mapping: ColumnMapping, questions: list[Reason]) -> ColumnMapping:
    """Of several aliases of one field, read the most exact that has a value. Equally exact ones must agree."""
    style = replace(mapping.style, long_means=mapping.style.long_means or "credit")

    def parsed(bound: Bound) -> Iterator[tuple[Values, RowStatus]]:
        field, settled = mapping.schema.fields[bound.field], bound._replace(settled=True)
        for block in mapping.table.blocks(only=[bound.position]):
            yield parse_column(mapping.cells(block, bound), field, settled, style)

    def values(bound: Bound) -> Iterator[Values]:
        return (each for each, _ in parsed(bound))

    def is_unreadable(bound: Bound) -> bool:
        return not all(faults.ok.all() for _, faults in parsed(bound))

    def has_value(bound: Bound) -> bool:
        """Under a loose alias such as Quantity, small numbers count contracts."""
        is_loose = bound.field == "notional" and bound.rank
        return any((abs(by_row(each)) >= 1000 if is_loose else filled(each)).any() for each in values(bound))

    def differ(one: Bound, other: Bound) -> bool:
        pairs = zip(list(values(one)), values(other), strict=True)
        return any((by_row(mine) != by_row(its))[filled(its)].any() for mine, its in pairs)

    columns, rivals = dict(mapping.columns), {}
    for name in mapping.rivals:
        best, *losers = list(filter(has_value, mapping.aliases(name))) or mapping.columns[name]
        columns[name], rivals[name] = (best,), tuple(losers)
        if (first := mapping.column(name)).rank < best.rank and is_unreadable(first):
            ways = " or ".join(mapping.choosing(name, each.position) for each in (first, best))
            questions.append(
                mapping.ask(first, f"cannot be read as the {name}, but {best.label} can. Pass {ways}")
            )
        if not losers or mapping.schema.fields[name].kind == "text":
            continue
        if tied := [each for each in losers if each.rank == best.rank and differ(best, each)]:
            ways = " or ".join(mapping.choosing(name, each.position) for each in (best, tied[0]))
            questions.append(mapping.ask(best, f"and {tied[0].label} could both be the {name}. Pass {ways}"))
        elif losers[0].rank > best.rank:
            mapping.options.notes.note(f"{name} is read from {best.label}, not {quoted(losers[0].header)}")
    return replace(mapping, columns=columns, rivals=rivals)


def _with_units(mapping: ColumnMapping, questions: list[Reason]) -> ColumnMapping:
    """Test the unit of each field, over all of its columns that claim the same one."""
    fields, notes = mapping.schema.fields, mapping.options.notes
    groups: dict[tuple[str, str | None], list[Bound]] = {}
    for bound in mapping.bounds():
        if fields[bound.field].unit_option and not bound.settled and mapping.sizes(bound).most:
            groups.setdefault((bound.field, bound.unit), []).append(bound)
    for (name, unit), bounds in groups.items():
        sizes = sum(map(mapping.sizes, bounds), Sizes())
        first = bounds[0]._replace(unit=evident_unit(fields[name], bounds[0], sizes))
        if first.unit != unit:
            notes.note(f"{first.label} has standard coupons in {first.unit}, and is read so")
            mapping = mapping.with_bounds({bound: bound._replace(unit=first.unit) for bound in bounds})
        is_small = fields[name].unit_option == "notional_unit" and not unit and sizes.most < 1e6
        if is_small and (sign := _multiple_elsewhere(mapping)):
            text = f"has small amounts, and {sign} may give their unit. Pass {NOTIONAL_UNITS}"
            questions.append(mapping.ask(first, text, "unit"))
        elif doubt := unit_doubt(fields[name], first, sizes, notes):
            questions.append(mapping.ask(first, doubt, "unit"))
    return mapping


def _multiple_elsewhere(mapping: ColumnMapping) -> str:
    """Return the title or the unknown column that has a word such as "millions", if there is one."""
    for line in mapping.titles:
        if unit_in(line, "amount"):
            return f"the line {quoted(line)}"
    block = next(mapping.table.blocks(only=mapping.unknown))
    for position in mapping.unknown:
        texts = [as_text(cell) for cell in block.columns[position][:100] if not has_no_value(cell)]
        if texts and all(unit_in(text, "amount") and len(words_of(text)) < 3 for text in texts):
            return f"column {quoted(mapping.table.header[position])}"
    return ""


def _missing(mapping: ColumnMapping) -> Iterator[Reason]:
    for at, names in enumerate(mapping.missing()):
        advice = f"Name one with {mapping.options.column_flag(names[0])}"
        advice += "" if mapping.options.role else f", or pass {flag(names[0])}"
        if "spread_bp" in names and mapping.schema.kind in ("book", "options"):
            advice += ". To mark on curves instead, pass --curves PATH"
        lacks = f"has no {' or '.join(names)} column" + ("" if at else f" ({mapping.listing()})")
        yield Reason(f"{mapping.table.name} {lacks}. {advice}", "missing", names[0])


def _price_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Web sites and terminals call any last quote a price, though for most CDS it is a spread."""
    is_clear = mapping.is_named("price") or mapping.has("quoted_as", "spread_bp", "points_upfront")
    is_clear |= "quoted_as" in mapping.options.fill or "spread_bp" not in mapping.schema.fields
    if "price" in mapping.columns and not is_clear:
        is_too_high = mapping.sizes(mapping.column("price")).distinct() > _HIGHEST_PRICE
        is_history = len({"open", "high", "low"}.intersection(map(key_of, mapping.table.header))) > 1
        if is_history or (is_too_high.sum() > 1 and is_too_high.mean() >= 0.25):
            why = "stands beside a high and a low" if is_history else f"has values above {_HIGHEST_PRICE}"
            yield mapping.ask("price", f"{why}, so it {mapping.may_be('spread_bp', 'price')}")


def answers(mapping: ColumnMapping) -> Layout:
    """Return what the user has said about a table, and how its dates are written, for the next file like it."""
    options, section = mapping.options, mapping.options.section
    ignore = [*section.ignore, *(name for name in options.ignore if name != "*")]
    if "*" in options.ignore:  # naming today's columns in its place lets tomorrow's new one be a question
        titles = title_questions(replace(mapping, options=replace(options, ignore=())))
        ignore += [*map(mapping.header_flag, mapping.unknown), *(title.column for title in titles)]
    defaults = dict(section.defaults)
    for name, value in options.fill.items():
        if name in mapping.fill and name not in ("trade_date", *BOOK_QUOTES):  # those are of one day
            defaults[name] = value if isinstance(value, str | int | date) else float(value)
    settings = {name: options.setting(name) for name in SETTINGS} | {"date_order": mapping.style.date_order}
    if "notional" not in mapping.schema.fields:  # these are about trades
        settings |= dict.fromkeys(("long_means", "notional_unit", "factor_unit", "on"))
    given = {name: value for name, value in settings.items() if value is not None}
    return Layout(options.sources, tuple(dict.fromkeys(ignore)), defaults, given, section.refuse)


def _for_both(one: Layout, other: Layout) -> Layout:
    """Return the answers of two tables that share a section, without a setting on which they differ."""
    columns = dict(one.columns)
    for name, sources in other.columns.items():
        columns[name] = tuple(dict.fromkeys((*columns.get(name, ()), *sources)))
    settings = {**one.settings, **other.settings}
    settings = {name: value for name, value in settings.items() if one.settings.get(name, value) == value}
    ignore = tuple(dict.fromkeys((*one.ignore, *other.ignore)))
    return Layout(columns, ignore, {**one.defaults, **other.defaults}, settings, other.refuse)


_Use = Literal["read", "harmless", "unread", "in question", "flag", "default"]
_OUR_UNITS = {"bp": "bp", "fraction": "fraction", "points": "points", "amount": "units"}


class ColumnReading(NamedTuple):
    """One line of a `TableReading`: a column, or a field that has none."""

    column: str  # the header, the flag, or "" for a default
    use: _Use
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

    def _remarks(self) -> list[str]:
        kinds = {"note": self.notes, "warning": self.warnings, "open": self.questions}
        return [f"{kind}: {text}" for kind, texts in kinds.items() for text in texts]

    def __repr__(self) -> str:
        lines = display.aligned([ColumnReading._fields, *self.rows], left=range(len(ColumnReading._fields)))
        others = ["", repr(self.curves)] if self.curves else []
        return "\n".join([self.title, *lines, *self._remarks(), *others])

    def _repr_html_(self) -> str:
        from html import escape

        remarks = "".join(f"<p>{escape(text)}</p>" for text in self._remarks())
        others = self.curves._repr_html_() if self.curves else ""
        return display.Table(self.title, ColumnReading._fields, self.rows).html() + remarks + others


def chained(readings: Sequence[TableReading]) -> TableReading:
    """Return the first reading, with the next as its `curves`, and so on."""
    return reduce(lambda later, earlier: replace(earlier, curves=later), reversed(readings))


def _sample(cell: Cell) -> str:
    text = "".join(letter if letter.isprintable() else " " for letter in as_text(cell)[:200])
    return text if len(text) <= 40 else text[:37] + "..."


def explain(mapping: ColumnMapping, of_products: Sequence[ColumnMapping] = ()) -> TableReading:
    """Describe a table that is still open. `of_products` are the mappings of each product's rows, in a book."""
    table, options = mapping.table, mapping.options
    read: dict[int, list[tuple[str, str]]] = {}
    for its in of_products or [mapping]:
        for bound in its.bounds():
            kind = its.schema.fields[bound.field].kind
            usual = mapping.style.date_order if mapping.survey.has_order(bound) else _OUR_UNITS.get(kind)
            unit = "millions" if bound.unit == LETTER_M else bound.unit or usual
            read.setdefault(bound.position, []).append((f"{bound.field} {bound.role}".strip(), unit or ""))
    block, rows = next(table.blocks()), []
    asked = {question.column: question.field for question in mapping.questions}
    for at, header in enumerate(table.header):
        name = as_text(header)
        sample = _sample(next((cell for cell in block.columns[at][:1000] if not has_no_value(cell)), ""))
        use: _Use = "in question" if header in asked else "unread" if at in mapping.unknown else "harmless"
        readings = [ColumnReading(name, "read", *each, sample) for each in dict.fromkeys(read.get(at, ()))]
        rows += readings or [ColumnReading(name, use, asked.get(header, ""), "", sample)]
    defaults = {name: each.value for name, each in mapping.defaults.items() if each.value is not None}
    for name, value in {**mapping.fill, **defaults}.items():
        unit = _OUR_UNITS.get(mapping.schema.fields[name].kind, "")
        if name in options.fill:
            rows.append(ColumnReading(flag(name), "flag", name, unit, _sample(options.fill[name])))
        else:
            sample = ("buy" if value == 1 else "sell") if name == "side" else _sample(value)
            rows.append(ColumnReading("", "default", name, unit, sample))
    title = table.name + (f", read as {mapping.vendor.name}" if mapping.vendor else "")
    notes, warnings = tuple(options.notes.notes), tuple(options.notes.warnings)
    return TableReading(title, tuple(rows), notes, warnings, mapping.questions)
