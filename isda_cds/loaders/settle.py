"""From a table and a schema to a column mapping, or to every open question at once."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import reduce
from typing import Literal, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Cell, PathLike
from isda_cds.conventions.fields import BOOK_QUOTES
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    DATED,
    LETTER_M,
    SCALES,
    as_text,
    by_row,
    filled,
    has_no_value,
    quoted,
    words_of,
)
from isda_cds.loaders.headers import Aliases, currency_in, key_of, unit_in
from isda_cds.loaders.layout import SETTINGS, Amendments, Bound, Layout, find_vendor, save_layout
from isda_cds.loaders.mapping import ColumnMapping, Schema, bind
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.rule import column_questions, is_believable, title_questions
from isda_cds.loaders.survey import Sizes, Survey, judge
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

    def column_key(header: str) -> Hashable:
        """Sheets that are read together may have different aliases for one column."""
        match = aliases.match(header)
        return (match.field, match.rank, match.unit, currency_in(header)) if match else key_of(header)

    encoding, sheet = options.setting("encoding"), options.setting("sheet")
    with opening.open_table(
        source, known_names, encoding=encoding, sheet=sheet, column_key=column_key
    ) as table:
        # A run may read several frames, and a frame has no name of its own.
        is_unnamed = options.role in ("members", "scenarios", "fx") and opening.is_table(source)
        yield replace(table, name=f"the table of {options.role}") if is_unnamed else table


def settle(
    table: Table,
    schema: Schema,
    options: ReadOptions,
    progress: Progress | None = None,
    *,
    defer: bool = False,
    beside: Sequence[ColumnMapping] = (),
    signs_give_side: bool = False,
) -> ColumnMapping:
    """Decide how a table is read, or raise an InputError that has every open question.

    With `defer`, the questions wait in the run's notes, and the next table's `settle` raises them with its own.
    In a book of several products, `beside` are the mappings of the others, whose rows may have the only signs.
    """
    binding, notes = bind(table, schema, options), options.notes
    mapping = binding
    notes.note(*table.notes)

    mapping, survey, headings = surveyed(mapping, progress)
    found = [] if options.setting("date_order") else list(survey.date_questions())
    found += [] if options.setting("decimal") else survey.decimal_questions()
    lines = [*table.titles, *headings]
    mapping = _with_best_rivals(mapping, found)
    mapping = _with_units(mapping, survey, lines, found)
    mapping = schema.refine(mapping, survey) if schema.refine else mapping
    questions = [mapping.question(each, each.code, each.field, each.column) for each in found]

    defaults = {
        name: default
        for name, default in schema.defaults.items()
        if name not in mapping.fill and (name not in mapping.columns or default.even_if_bound)
    }
    if "side" in defaults and (signs_give_side or has_sides_as_signs(mapping, survey)):
        defaults["side"] = defaults["side"]._replace(insists=False)
    mapping = replace(mapping, defaults=defaults)
    in_doubt = {name: default for name, default in defaults.items() if name not in mapping.without}
    unconfirmed = replace(mapping, defaults=in_doubt)
    questions += [*_missing(mapping), *_price_questions(mapping, survey), *column_questions(unconfirmed)]
    questions += title_questions(unconfirmed, lines)
    questions += [question for check in schema.checks for question in check(mapping)]

    notes.note(*(default.note for default in defaults.values()))
    if not options.role:
        for name in sorted((mapping.columns.keys() & options.fill.keys()) - set(schema.overriding)):
            notes.note(f"{flag(name)} only fills the empty cells of {mapping.column(name).label}")
    asked = {(each.code, each.field, each.column) for its in beside for each in its.questions if each.column}
    notes.deferred += [each for each in questions if (each.code, each.field, each.column) not in asked]
    if notes.deferred and not (defer or options.explain):
        raised, notes.deferred = dict.fromkeys(notes.deferred), []
        raise InputError(*raised)
    if options.save_layout is not None and not notes.deferred:
        _save_answers(unconfirmed, answers(unconfirmed, lines, beside), options.save_layout)
    amendments = Amendments(table) if mapping.vendor and mapping.vendor.amendments else None
    return replace(mapping, amendments=amendments, questions=tuple(questions))


def has_sides_as_signs(mapping: ColumnMapping, survey: Survey) -> bool:
    """Tell whether the notionals have signs, and the user has said what they mean."""
    bounds = [bound for bound in mapping.bounds() if bound.field in ("notional", "current_notional")]
    is_signed = any(survey.sizes(bound, mapping.decimal).has_negative for bound in bounds)
    return is_signed and mapping.style.long_means is not None


def _with_line_of_units(mapping: ColumnMapping, block: Block) -> ColumnMapping:
    """Heed a second line of the header, in which the columns of numbers hold units such as MM and bp."""
    changes = {}
    for bound in mapping.bounds() if len(block) else ():
        kind = mapping.schema.fields[bound.field].kind
        if kind in SCALES and not has_no_value(cell := block.columns[bound.position][0]):
            if not isinstance(cell, str) or re.search("[1-9]|^0{1,2}(?!0)", cell):
                return mapping
            if (unit := unit_in(cell, kind)) or currency_in(cell):
                changes[bound] = bound._replace(header=f"{bound.header} ({cell})", unit=bound.unit or unit)
    return replace(mapping.with_bounds(changes), units_row=int(block.rows[0])) if changes else mapping


def _headings(mapping: ColumnMapping, block: Block) -> list[str]:
    """Return the text in the first column of the rows that have no other field."""
    rows = np.arange(len(block))
    others = [bound for bound in mapping.bounds() if bound.position]
    others.sort(key=lambda bound: mapping.schema.fields[bound.field].kind not in DATED)  # which cost least
    for bound in others:
        column = block.columns[bound.position]
        rows = rows[(column if len(rows) == len(block) else column.take(rows)).blanks()]
        if not len(rows):
            return []
    cells = block.columns[0].take(rows[:_MOST_HEADINGS]).cells() if len(others) > 1 else []
    return [cell for cell in cells if isinstance(cell, str) and cell.strip()]


def surveyed(mapping: ColumnMapping, progress: Progress | None) -> tuple[ColumnMapping, Survey, list[str]]:
    """Read the bound columns once, for the table's style and the headings between its rows."""
    table, fields, options = mapping.table, mapping.schema.fields, mapping.options
    survey = Survey(table.delimiter)
    rivals = [bound for bounds in mapping.rivals.values() for bound in bounds]
    headings: list[str] = []
    needed = {*mapping.positions(), *(bound.position for bound in rivals), *range(len(table.header[:1]))}
    for number, block in enumerate(table.blocks(only=needed)):
        mapping = mapping if number else _with_line_of_units(mapping, block)
        for bound in (*mapping.bounds(), *rivals):
            survey.see(mapping.cells(block, bound), fields[bound.field], bound)
        if table.frame is None and len(headings) < _MOST_HEADINGS:
            headings += _headings(mapping, block)
        if progress:
            progress(block.progress)
    style = replace(
        mapping.style,
        date_order=mapping.style.date_order or survey.date_order(),
        decimal=options.setting("decimal") or survey.decimal(),
    )
    return replace(mapping, style=style), survey, list(dict.fromkeys(headings))


def _holds_its_field(mapping: ColumnMapping, bound: Bound) -> bool:
    """Tell whether any cell is a value of a column's field. Under a loose alias it must also be believable."""
    field = mapping.schema.fields[bound.field]
    for block in mapping.table.blocks(only=[bound.position]):
        values = mapping.read(
            block, bound._replace(settled=True), status := RowStatus(len(block)), fill=False
        )
        if any(reason.code == "ambiguous" for reason in status.reasons):
            return True
        if not filled(values).any():
            continue
        if isinstance(values, Coded) or not bound.rank:
            return True
        if is_believable(field, np.nanmax(np.abs(values), keepdims=True)):
            return True
    return False


def _differ(mapping: ColumnMapping, one: Bound, other: Bound) -> bool:
    for block in mapping.table.blocks(only=[one.position, other.position]):
        mine, its = (mapping.read(block, each._replace(settled=True), fill=False) for each in (one, other))
        if (by_row(mine) != by_row(its))[filled(its)].any():
            return True
    return False


def _with_best_rivals(mapping: ColumnMapping, questions: list[Reason]) -> ColumnMapping:
    """Of several aliases of one field, read the most exact. Equally exact ones must agree."""
    columns, rivals = dict(mapping.columns), {}
    for name, others in mapping.rivals.items():
        bounds = (*columns[name], *others)
        best, *losers = [bound for bound in bounds if _holds_its_field(mapping, bound)] or bounds[:1]
        columns[name], rivals[name] = (best,), tuple(losers)
        if not losers or mapping.schema.fields[name].kind == "text":
            continue
        tied = [each for each in losers if each.rank == best.rank and _differ(mapping, best, each)]
        if tied:
            ways = " or ".join(mapping.choosing(name, each.position) for each in (best, tied[0]))
            text = f"{best.label} and {tied[0].label} could both be the {name}. Pass {ways}"
            questions.append(Reason(text, "ambiguous", name, best.header))
        elif losers[0].rank > best.rank:
            mapping.options.notes.note(f"{name} is read from {best.label}, not {quoted(losers[0].header)}")
    return replace(mapping, columns=columns, rivals=rivals) if rivals else mapping


def _with_units(
    mapping: ColumnMapping, survey: Survey, lines: Sequence[str], questions: list[Reason]
) -> ColumnMapping:
    """Test the unit of each field, over all of its columns that claim the same one."""
    groups: dict[tuple[str, str | None, bool], list[Bound]] = {}
    for bound in mapping.bounds():
        if mapping.schema.fields[bound.field].kind in SCALES:
            groups.setdefault((bound.field, bound.unit, bound.settled), []).append(bound)
    changes: dict[Bound, Bound] = {}
    signed = set()
    for (name, unit, settled), bounds in groups.items():
        field, parts = mapping.schema.fields[name], [survey.sizes(bound, mapping.decimal) for bound in bounds]
        samples = [sample for part in parts for sample in part.samples]
        sizes = Sizes(samples, min(part.least for part in parts), max(part.most for part in parts))
        signed |= {name for part in parts if part.has_negative}
        verdict = judge(field, bounds[0], sizes)
        is_small = field.unit_option == "notional_unit" and not (unit or settled) and 0 < sizes.most < 1e6
        if is_small and (sign := _multiple_elsewhere(mapping, lines)):
            text = f"{bounds[0].label} has no amount above {sizes.most:,g}, and {sign} may give its unit"
            text += ". Pass --notional-unit units, thousands or millions"
            verdict = verdict._replace(question=Reason(text, "unit", name, bounds[0].header))
        questions += filter(None, [verdict.question])
        mapping.options.notes.warn(verdict.warning and f"{mapping.table.name}: {verdict.warning}")
        if verdict.unit:
            changes |= {bound: bound._replace(unit=verdict.unit) for bound in bounds}
        if verdict.unit and unit != LETTER_M:
            mapping.options.notes.note(
                f"{bounds[0].label} has standard coupons in {verdict.unit}, and is read so"
            )
    return replace(mapping.with_bounds(changes), signed=frozenset(signed))


def _multiple_elsewhere(mapping: ColumnMapping, lines: Sequence[str]) -> str:
    """Return the title or the unknown column that has a word such as "millions", if there is one."""
    for line in lines:
        if unit_in(line, "amount"):
            return f"the line {quoted(line)}"
    for block in mapping.table.blocks(only=mapping.unknown) if mapping.unknown else ():
        for position in mapping.unknown:
            texts = [
                as_text(cell) for cell in block.columns[position][:100].cells() if not has_no_value(cell)
            ]
            if texts and all(unit_in(text, "amount") and len(words_of(text)) < 3 for text in texts):
                return f"column {quoted(mapping.table.header[position])}"
        break
    return ""


def _missing(mapping: ColumnMapping) -> Iterator[Reason]:
    for at, names in enumerate(mapping.missing()):
        by_flag = "" if mapping.options.role else f", or pass {flag(names[0])}"
        naming = "Name one, as in" if len(names) > 1 else "Name it with"
        advice = f"{naming} {mapping.options.column_flag(names[0])}{by_flag}"
        if "spread_bp" in names and mapping.schema.kind in ("book", "options"):
            advice += ". To mark on curves instead, pass --curves PATH"
        listing = "" if at else f" ({mapping.listing()})"
        text = f"{mapping.table.name} has no {' or '.join(names)} column{listing}. {advice}"
        yield Reason(text, "missing", names[0])


def _price_questions(mapping: ColumnMapping, survey: Survey) -> Iterator[Reason]:
    """Web sites and terminals call any last quote a price, though for most CDS it is a spread."""
    others = ("quoted_as", "spread_bp", "points_upfront")
    if "price" not in mapping.columns or mapping.is_named("price") or any(map(mapping.has, others)):
        return
    if "spread_bp" not in mapping.schema.fields or "quoted_as" in mapping.options.fill:
        return
    bound = mapping.column("price")
    prices = survey.sizes(bound, mapping.decimal).distinct()
    too_high = np.count_nonzero(prices > _HIGHEST_PRICE)
    if len({"open", "high", "low"}.intersection(map(key_of, mapping.table.header))) > 1:
        why = "a history with an open, a high and a low is usually one of spreads"
    elif too_high > 1 and 4 * too_high >= len(prices):
        why = f"no price is as high as {prices.max():g}"
    else:
        return
    spread, price = (mapping.choosing(name, bound.position) for name in ("spread_bp", "price"))
    text = f"{bound.label} may be the spread: {why}. If so, pass {spread}; if not, pass {price}"
    yield mapping.question(text, "ambiguous", "price", bound.header)


def _unknown_ungrouped(mapping: ColumnMapping) -> Sequence[int]:
    """A column is known to a run that groups by it, but tomorrow's may not."""
    options = mapping.options
    return (bind(mapping.table, mapping.schema, replace(options, by=())) if options.by else mapping).unknown


def answers(
    mapping: ColumnMapping, titles: Sequence[str] = (), beside: Sequence[ColumnMapping] = ()
) -> Layout:
    """Return what the user has said about a table, and how its dates are written, for the next file like it."""
    options, section = mapping.options, mapping.options.section
    settings = {name: options.setting(name) for name in SETTINGS} | {"date_order": mapping.style.date_order}
    if "notional" not in mapping.schema.fields:
        settings |= dict.fromkeys(("long_means", "notional_unit", "factor_unit"))
    if options.role:
        settings["on"] = None
    # Naming today's columns in place of "*" lets tomorrow's new one be a question.
    ignore = [name for name in (*section.ignore, *options.ignore) if name != "*"]
    if "*" in options.ignore:
        unknown = {position for each in (mapping, *beside) for position in _unknown_ungrouped(each)}
        read = {position for each in (mapping, *beside) for position in each.positions()}
        ignore += map(mapping.header_flag, sorted(unknown - read))
        asking = replace(mapping, options=replace(options, ignore=()))
        ignore += [question.column for question in title_questions(asking, titles)]
    flags = {
        name: value if isinstance(value, str | int | date) else float(value)
        for name, value in options.fill.items()
        if name in mapping.fill and name not in ("trade_date", *BOOK_QUOTES)  # those are of one day
    }
    return Layout(
        options.sources,
        tuple(dict.fromkeys([*ignore, *(["*"] if "*" in section.ignore else [])])),
        {**section.defaults, **flags},
        {name: value for name, value in settings.items() if value is not None},
        section.refuse,
    )


def _for_both(one: Layout, other: Layout) -> Layout:
    """Return the answers of two tables that share a section, without a setting on which they differ."""
    columns = {
        name: tuple(dict.fromkeys((*one.columns.get(name, ()), *other.columns.get(name, ()))))
        for name in {**one.columns, **other.columns}
    }
    settings = {**one.settings, **other.settings}
    settings = {name: value for name, value in settings.items() if one.settings.get(name, value) == value}
    ignore = tuple(dict.fromkeys((*one.ignore, *other.ignore)))
    return Layout(columns, ignore, {**one.defaults, **other.defaults}, settings, other.refuse)


def _save_answers(mapping: ColumnMapping, its: Layout, path: PathLike) -> None:
    options = mapping.options
    is_saved = "" in options.notes.answers
    earlier = options.notes.answers.get(options.role)
    options.notes.answers[options.role] = its if earlier is None else _for_both(earlier, its)
    sections = {**options.layout.sections, **options.notes.answers}
    if "" in sections:  # nothing is written until the main table is settled
        save_layout(path, replace(sections.pop(""), sections=sections), again=is_saved)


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
        lines = display.aligned([ColumnReading._fields, *self.rows], left=range(len(ColumnReading._fields)))
        return "\n".join([self.title, *lines, *_remarks(self)]) + (
            f"\n\n{self.curves}" if self.curves else ""
        )

    def _repr_html_(self) -> str:
        from html import escape

        remarks = "".join(f"<p>{escape(text)}</p>" for text in _remarks(self))
        others = self.curves._repr_html_() if self.curves else ""
        return display.Table(self.title, ColumnReading._fields, self.rows).html() + remarks + others


def chained(readings: Sequence[TableReading]) -> TableReading:
    """Return the first reading, with the next as its `curves`, and so on."""
    return reduce(lambda later, earlier: replace(earlier, curves=later), reversed(readings))


def _remarks(reading: TableReading) -> list[str]:
    kinds = {"note": reading.notes, "warning": reading.warnings, "open": reading.questions}
    return [f"{kind}: {text}" for kind, texts in kinds.items() for text in texts]


def _sample(cell: Cell) -> str:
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
        name, sample = as_text(header), _sample(next(cells, ""))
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
            rows.append(ColumnReading(flag(name), "flag", name, unit, _sample(given)))
    for name, default in mapping.defaults.items():
        if default.value is not None:
            unit = _OUR_UNITS.get(fields[name].kind, "")
            rows.append(ColumnReading("", "default", name, unit, _value(name, default.value)))
    title = table.name + (f", read as {mapping.vendor.name}" if mapping.vendor else "")
    return TableReading(title, tuple(rows), tuple(notes.notes), tuple(notes.warnings), questions)


def _value(name: str, value: Cell) -> str:
    return ("buy" if value == 1 else "sell") if name == "side" else _sample(value)
