"""Any table, read by field: which column is which, and what its cells mean."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.conventions.index_names import read_index_name
from isda_cds.errors import InputError, InputWarning
from isda_cds.fields import asides
from isda_cds.fields.binding import Binding, Column as Column, listing
from isda_cds.fields.cells import Parsed, Problems, as_text, parse_argument, parse_cells
from isda_cds.fields.clues import says
from isda_cds.fields.defaults import Default, Suspect
from isda_cds.fields.headers import Field, Names, currency_in, key_of, phrase_of, unit_in
from isda_cds.fields.kinds import DATED, Style, dtype_of, emptiness
from isda_cds.fields.layouts import find_layout
from isda_cds.fields.notionals import currencies_of_amounts, doubt_multiple, in_millions_if_m
from isda_cds.fields.numbers import SCALES, decimals_of
from isda_cds.fields.options import UNIT_OPTIONS, ReadOptions, flag
from isda_cds.fields.own_output import added_columns
from isda_cds.fields.samples import Sampler
from isda_cds.fields.sources import Layout, Source
from isda_cds.fields.survey import Survey
from isda_cds.fields.suspects import could_hold, has_sure_header, is_label, surely_holds
from isda_cds.fields.units import line_of_units, under_unit
from isda_cds.fields.words import DOLLAR, currency_of_amount
from isda_cds.tables import opening
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Cells, HeaderScore, Table
from isda_cds.tables.values import sample

_LABELS = ("name", "ticker")
_MOST_ASIDES = 1000
_INDEX_NAME = re.compile("cdx|itraxx|itrx", re.IGNORECASE)


def header_score(fields: Mapping[str, Field], options: ReadOptions) -> HeaderScore:
    names, chosen = Names(fields), set(map(key_of, options.columns.values())) - {""}

    def score(row: Sequence[str]) -> int:
        known = sum(names.match(cell) is not None or key_of(cell) in chosen for cell in row)
        return known + (len(row) if len(row) > 2 and find_layout(row) else 0)

    return score


@contextmanager
def open_table(
    source: TableSource, score: HeaderScore, options: ReadOptions, fields: Mapping[str, Field] | None = None
) -> Iterator[Table]:
    """Open a table in memory or a file. With `fields`, sheets may have different names for one of them."""
    names = Names(fields or {})

    def column_key(header: str) -> Hashable:
        match = names.match(header)
        return (match.field, match.unit, currency_in(header)) if match else key_of(header)

    with opening.open_table(
        source, score, encoding=options.encoding, sheet=options.sheet, column_key=column_key
    ) as table:
        yield table


class Columns:
    """A table's columns by field.

    First say which fields it must have (`require`) and what the others default to (`assume`). Then `settle`
    reads it once, and raises every open question. Only then `read` its blocks.

    `extra` are further columns that the caller found, such as one spread for each tenor.
    `layout` is another way to read a vendor's file than the one that its header leads to.
    """

    def __init__(
        self,
        table: Table,
        fields: Mapping[str, Field],
        options: ReadOptions,
        extra: Sequence[Column] = (),
        layout: Layout | None = None,
    ) -> None:
        self.table, self.fields, self.options = table, fields, options
        self.layout: Layout | None = layout or find_layout(table.header)
        binding = Binding(table, fields, options, self.layout)
        self.found = binding.found
        self.extra = [column.in_unit(options.unit(column.source.field)) for column in extra]
        self.notes = [*table.notes, *binding.notes]  # what was assumed
        self.warnings: list[str] = []  # what may well be wrong
        self.questions = binding.questions  # what must be answered before anything is priced
        self.defaults: dict[str, Default] = {}
        self.suspected: dict[int, str] = {}  # by position: the field that an unread column could hold
        self.date_order, self.decimal = options.date_order, options.decimal or "."
        self.valuation_day: np.datetime64 | None = None  # where another table gives it
        self._added = added_columns(table.header)
        self._settled = False
        self._screen: Callable[[Block, Problems], None] | None = None
        self._not_bare = set(fields)  # those whose cells may hold more than numbers
        self._asides = list(table.titles)  # and, once settled, the headings between the rows
        self.samples = Sampler(table, self._count_indices)
        given = {**(self.layout.defaults if self.layout else {}), **options.fill}
        flags = Style(options.date_order, long_means=options.long_means)
        # By field: the value of a missing column or an empty cell, from a flag, the layout or `assume`.
        self.fill: dict[str, Cell] = {
            name: parse_argument(
                name, value, flags.parser(name, fields[name].kind), emptiness(name, fields[name].kind)
            )
            for name, value in given.items()
            if name in fields
        }
        self._row_of_units = None if self.layout else self._take_units_from_first_row()
        if "currency" in fields and "currency" not in self.found and "notional" in self.found:
            self._take_currency_from(self.found["notional"][0])
        is_second_table = options.column_flag != ReadOptions.column_flag  # the flags are the first one's
        for name in () if is_second_table else sorted(self.found.keys() & options.fill.keys()):
            self.notes.append(f"{flag(name)} only fills the empty cells of {self.found[name][0].label}")

    def _take_units_from_first_row(self) -> int | None:
        """Heed a second line of the header that holds units, such as MM and bp. Returns its row's number."""
        units = line_of_units(self.samples.first_block, self.used(), self.fields)
        for columns in (*self.found.values(), self.extra):
            for at, column in enumerate(columns):
                if column.position in units:
                    columns[at] = under_unit(
                        column, units[column.position], self.fields[column.source.field].kind
                    )
        return int(self.samples.first_block.rows[0]) if units else None

    def _take_currency_from(self, amounts: Column) -> None:
        """A header such as "Notional (EUR MM)" gives the table's currency."""
        code = currency_in(amounts.source.header)
        if code not in ("", DOLLAR) and self.fill.setdefault("currency", code) != code:
            self.ask(
                f"{self.table.name}: {amounts.label} is in {code}, but --currency is {self.fill['currency']}"
            )

    # What the table has.

    def has(self, name: str) -> bool:
        return name in self.found or name in self.fill

    def has_factors(self) -> bool:
        """Tell whether a column gives any row a factor other than 1."""
        if "factor" not in self.found:
            return False
        factors = (self.read(block, "factor", fill=False) for block in self.table.blocks())
        return any((each.given & (each.values != 1)).any() for each in factors)

    def listing(self) -> str:
        return listing(self.table)

    def amounts_name_currencies(self) -> bool:
        """Tell whether notionals are written as "EUR 5MM"."""
        written = parse_cells(self.cells_of("notional"), currency_of_amount, object, "")
        return bool(set(written.levels) - {"", DOLLAR})

    def used(self) -> list[Column]:
        return [column for columns in (*self.found.values(), self.extra) for column in columns]

    def unread(self) -> list[int]:
        """Return the positions of the columns that hold no field, and are not the figures of an earlier run."""
        used = {column.position for column in self.used()} | self._added
        return [position for position in range(len(self.table.header)) if position not in used]

    def unread_saying(self, words: str) -> list[int]:
        """Return the positions of the unread columns whose headers have some words."""
        return [position for position in self.unread() if says(words, phrase_of(self.table.header[position]))]

    def is_open(self, name: str) -> bool:
        """Tell whether a field has no column, and the user has not said that it has none."""
        return name not in self.found and name not in self.options.columns

    def read_from(self, column: Column) -> None:
        """Take a column for its field, with a note, since its header is not one of the field's names."""
        self.found[column.source.field] = [column]
        self.notes.append(f"{column.source.field} is read from {column.label}")

    def sample(self, position: int) -> list[Cell]:
        """Return some of a column's different values, none of them empty."""
        return self.samples[position].cells

    def cells_of(self, *names: str) -> list[Cell]:
        """Return some of the different values of these fields' columns."""
        columns = [column for name in names for column in self.found.get(name, ())]
        return [cell for column in columns for cell in self.sample(column.position)]

    # What it must have, and what it may lack.

    def require(self, name: str) -> None:
        """Ask for a field that has neither a column nor a flag."""
        if self.has(name):
            return
        suspects = self._suspects(Default(name, self.fields[name].kind, None))
        if not self._adopt(suspects):
            way = f"name the column with {self.options.column_flag} {name}=HEADER"
            if suspects:
                way = f"if {suspects[0].column.label} holds it, "
                way += suspects[0].way_to_read(self.table, self.options)
            self.ask(
                f"{self.table.name} has no {name} column ({self.listing()}). Pass {flag(name)}, or {way}"
            )

    def assume(
        self,
        name: str,
        value: Cell,
        note: str = "",
        *,
        by_row: Callable[[Block], Parsed] | None = None,
        fills: bool = True,
    ) -> None:
        """Give a field with no column or flag this value, unless an unread column could hold it.

        Such a column is read if there is no doubt about it, and is otherwise a question. With a value of None
        the field is only looked for. `by_row` gives each row's default, where they differ. Without `fills`,
        the field stays empty, and the value is what that means.
        """
        if self.has(name):
            return
        default = Default(name, self.fields[name].kind, value, by_row)
        if any(has_sure_header(name, self.table.header[position]) for position in self.unread()):
            differing = [
                each for each in self._suspects(default) if by_row or each.first_difference(self.table)
            ]
            if self._adopt(differing):
                return
        self.defaults[name] = default
        if value is not None and fills:
            self.fill[name] = value
        if note:
            self.notes.append(note)
        if self._settled:
            self._check_default(default)
            self.raise_questions()

    def _candidates(self, name: str) -> list[int]:
        """Return the columns in which to look for a field. A name may hold a currency: ACME CDS EUR SR 5Y."""
        positions = self.unread()
        if name == "currency":
            positions += [column.position for label in _LABELS for column in self.found.get(label, ())]
        return [position for position in positions if not is_label(self.table.header[position])]

    def _suspects(self, default: Default) -> list[Suspect]:
        if default.field in self.options.columns:  # the user has said that no column holds it
            return []
        suspects = []
        for position in self._candidates(default.field):
            seen = self.samples[position]
            if could_hold(default.field, seen, in_layout=self.layout is not None):
                style = replace(self._style, decimal=seen.decimal)
                suspects.append(Suspect(default, position, seen, style, self.has_factors))
        return suspects

    def _count_indices(self) -> int:
        labels = [column for label in (*_LABELS, "index") for column in self.found.get(label, ())]
        cells = [
            cell for column in labels for cell in sample(self.samples.first_block.columns[column.position])
        ]
        names = [name for name in map(as_text, cells) if _INDEX_NAME.search(name)]
        known = {index.preset.name for index in map(read_index_name, names) if index}
        return len(known) or int(bool(names) or "index" in self.fill)

    def _adopt(self, suspects: list[Suspect]) -> bool:
        """Read a field from the only column that could hold it, if that is sure to."""
        if len(suspects) != 1 or self.layout:
            return False
        (suspect,) = suspects
        name, kind, seen = suspect.default.field, suspect.default.kind, suspect.sample
        if self._settled and (kind in SCALES or kind in DATED):  # the survey has not seen it
            return False
        column = Column(Source(name, seen.header, unit_in(seen.header, kind)), suspect.position)
        column = column.in_unit(self.options.unit(name))
        if not surely_holds(name, seen) or suspect.parsed.faults is not None:
            return False
        if kind == "fraction" and not column.settled and suspect.needs_unit:
            return False
        self.read_from(column)
        if name == "notional" and "currency" in self.fields and not self.has("currency"):
            self._take_currency_from(column)
        return True

    def _check_default(self, default: Default) -> None:
        for suspect in self._suspects(default):
            if (example := suspect.first_difference(self.table)) is not None:
                self.suspected.setdefault(suspect.position, default.field)
                self.questions.append(suspect.question(self.table, self.options, example))
        if question := default.question_from_asides(self.table, self._asides):
            self.questions.append(question)

    def ask(self, question: str) -> None:
        """Leave a question open. Those asked before `settle` are raised by it, all at once."""
        self.questions.append(question)
        if self._settled:
            self.raise_questions()

    def raise_questions(self) -> None:
        """Stop if anything is open, unless the table is only being explained."""
        if self.questions and not self.options.explain:
            raise InputError("\n".join(self.questions))

    def warn(self) -> None:
        """Give the warnings to the caller of the public function that calls this."""
        for message in self.warnings:
            warnings.warn(message, InputWarning, stacklevel=3)

    # How it is written.

    def settle(self, progress: Callable[[float], None] | None = None) -> None:
        """Read the table once, to settle its dates, decimal mark, units and defaults, or say what is open."""
        survey = Survey(self.table.name, self.table.delimiter)
        watched = self._candidates("currency" if "currency" in self.defaults else "")
        probe = self._column_that_headings_lack()
        for number, block in enumerate(self.table.blocks()):
            if not number:
                self.samples.first_block = block  # which serves even once the file is closed
            for column in self.used():
                name = column.source.field
                if (kind := self.fields[name].kind) in SCALES:
                    survey.see_numbers(self._cells(block, column), column.label, name, kind)
                elif kind in DATED and not column.settled:
                    survey.see_dates(self._cells(block, column), column.label)
            if probe is not None and len(self._asides) < _MOST_ASIDES:
                self._asides += asides.headings(block, probe)
            for position in watched if number else ():
                self.samples.watch(position, block)
            if progress:
                progress(block.progress)
        self.date_order = self.options.date_order or survey.date_order()
        self.decimal = self.options.decimal or survey.decimal()
        stated = {column.source.field: column.source.unit for column in self.used() if not column.settled}
        for name in UNIT_OPTIONS:
            if name in stated:
                survey.check_unit(name, stated[name], self.decimal)
        self._not_bare = survey.not_bare
        self.questions += survey.questions
        self.warnings += survey.warnings
        if "notional" in self.found:
            self._settle_notionals(survey.largest("notional", self.decimal))
        for default in self.defaults.values():
            self._check_default(default)
        self._settled = True
        self.raise_questions()
        if self.layout and self.layout.screen:
            self._screen = self.layout.screen(self.table)

    def _column_that_headings_lack(self) -> int | None:
        """Return the position of a column that every trade fills. Among dates, blanks cost least to find."""
        kinds = {column.position: self.fields[column.source.field].kind for column in self.used()}
        positions = [at for at, kind in kinds.items() if at and kind != "text" and not self.layout]
        return min(positions, key=lambda at: kinds[at] not in DATED, default=None)

    def _settle_notionals(self, largest: float) -> None:
        column = self.found["notional"][0]
        unread = [self.samples[position] for position in self._candidates("notional")]
        doubts = doubt_multiple(self.table, column, largest, self._asides, unread)
        self.questions += doubts.questions
        self.warnings += doubts.warnings
        self.found["notional"][0] = in_millions_if_m(column)

    @property
    def _style(self) -> Style:
        return Style(self.date_order, self.decimal, self.table.epoch, self.options.long_means)

    # Its cells.

    def blocks(self) -> Iterator[tuple[Block, bool]]:
        """Yield each block, and whether it is the last."""
        blocks = self.table.blocks()
        block = next(blocks)
        for following in blocks:
            if len(following):
                yield block, False
                block = following
        yield block, True

    def _cells(self, block: Block, column: Column) -> Cells:
        return column.source.pick(block.columns[column.position], self.table.header, block)

    def parse(self, block: Block, column: Column) -> Parsed:
        return self._style.parse(self._cells(block, column), column, self.fields[column.source.field].kind)

    def constant(self, size: int, name: str, value: object = None) -> Parsed:
        """Return a column that holds one value, or an empty one."""
        return Parsed.constant(size, value, dtype_of(self.fields[name].kind))

    def read(self, block: Block, name: str, *, fill: bool = True) -> Parsed:
        """Return a field in our units, from its columns and then, with `fill`, from its flag or default."""
        parts = [self.parse(block, column) for column in self.found.get(name, ())]
        parsed = self.constant(len(block), name, self.fill.get(name) if fill else None)
        while parts:
            parsed = parts.pop().otherwise(parsed)
        return parsed

    def written_currency(self, block: Block, name: str) -> Parsed:
        """Return the currency or the DOLLAR that stands in each amount's cell, or else in its header."""
        if name not in self.found or self.layout:
            return Parsed.constant(len(block), None, object)
        column = self.found[name][0]
        of_header = Parsed.constant(len(block), currency_in(column.source.header) or None, object)
        if name not in self._not_bare:
            return of_header
        of_cells = currencies_of_amounts(block.columns[column.position], column.label, self.decimal)
        return of_cells.otherwise(of_header)

    def decimals(self, block: Block, name: str) -> Floats:
        """Return the place of each number's last printed digit in our unit, or NaN without a number."""
        places = np.full(len(block), np.nan)
        for column in self.found.get(name, ()):
            cells = self._cells(block, column)
            found = decimals_of(cells, self.fields[name].kind, column.source.unit, self.decimal)
            places = np.where(np.isnan(places), found, places)
        return places

    def problems(self, block: Block, problems: Problems | None = None) -> Problems:
        """Start a block's problems, or add to them, with the rows that are misshapen or that the layout refuses."""
        if self.questions:  # even a table that is being explained is never priced on a guess
            raise InputError("\n".join(self.questions))
        problems = problems or Problems(len(block))
        for position, reason in block.overflow.items():
            problems.fail(position, reason)
            problems.skipped[position] = False
        if self._row_of_units is not None:
            problems.skip(block.rows == self._row_of_units, "the row holds the columns' units")
        if self._screen:
            self._screen(block, problems)
        if self.layout:
            self.layout.refuse(self.table.header, block, problems)
        return problems
