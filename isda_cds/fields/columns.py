"""Any table, read by field: which column is which, and what its cells mean."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds.conventions.currencies import CURRENCIES
from isda_cds.errors import InputError, InputWarning
from isda_cds.fields.cells import (
    CellError,
    Parsed,
    Problems,
    as_text,
    has_no_value,
    parse_argument,
    parse_cells,
)
from isda_cds.fields.dates import parse_date, parse_maturity, parse_tenor
from isda_cds.fields.headers import Field, Match, Names, key_of, parse_quoted_as, split_unit
from isda_cds.fields.layouts import Condition, Layout, Source, find_layout
from isda_cds.fields.numbers import SCALES, parse_number, parse_numbers, printed_decimals, split_number
from isda_cds.fields.options import UNIT_OPTIONS, ReadOptions, flag
from isda_cds.fields.survey import SMALL_BP, Survey
from isda_cds.fields.words import parse_currency, parse_rate_kind, parse_side, parse_yes_or_no
from isda_cds.tables.delimited import read_delimited
from isda_cds.tables.excel import is_workbook, read_workbook
from isda_cds.tables.frames import frame_library, read_frame
from isda_cds.tables.source import Text, as_path, open_seekable
from isda_cds.tables.table import Block, Cells, HeaderScore, Table
from isda_cds.tables.values import is_blank

# The parser and the array type of each kind of field that is not a number.
PARSERS: dict[str, tuple[Callable[..., Any], Any]] = {
    "text": (as_text, object),
    "date": (parse_date, "M8[D]"),
    "maturity": (parse_maturity, object),
    "tenor": (parse_tenor, object),
    "currency": (parse_currency, object),
    "side": (parse_side, np.float64),
    "yes_or_no": (parse_yes_or_no, np.float64),
    "quoted_as": (parse_quoted_as, object),
    "rate_kind": (parse_rate_kind, object),
}
_DATED = ("date", "maturity")

# Bare numbers that are not believed unless the user names the unit.
_DOUBTFUL: dict[str, tuple[Callable[[Any], Any], str]] = {
    "coupon_bp": (lambda bp: (bp > 0) & (bp <= SMALL_BP), "percent or a fraction, not basis points"),
    "coupon_bp in percent": (
        lambda bp: (bp > 0) & (bp <= SMALL_BP) | (bp >= 2500),
        "another unit than percent",
    ),
    "recovery": (lambda share: share > 1, "percent, not a fraction such as 0.4"),
    "rate": (lambda rate: abs(rate) > 0.2, "percent, not a fraction such as 0.02"),
}


def header_score(fields: Mapping[str, Field], options: ReadOptions) -> HeaderScore:
    names, chosen = Names(fields), set(map(key_of, options.columns.values())) - {""}

    def score(row: Sequence[str]) -> int:
        known = sum(names.match(cell) is not None or key_of(cell) in chosen for cell in row)
        return known + (len(row) if len(row) > 2 and find_layout(row) else 0)

    return score


@contextmanager
def open_table(source: object, score: HeaderScore, options: ReadOptions) -> Iterator[Table]:
    """Open a data frame or a file. What a file is follows from its bytes, not from its name."""
    if frame_library(source):
        yield read_frame(source)
        return
    path = as_path(source)
    with open_seekable(path) as file:
        if is_workbook(file, str(path)):
            yield read_workbook(file, str(path), score, options.sheet)
        else:
            yield read_delimited(Text(file, str(path), options.encoding), score)


@dataclass(frozen=True)
class Column:
    """A source found in a table."""

    source: Source
    position: int
    settled: bool = False  # the unit comes from the user or a layout, so it is not questioned

    @property
    def label(self) -> str:
        return f"column {as_text(self.source.header)!r}"


class Columns:
    """A table's columns by field. Call `settle` before reading any.

    `extra` are further columns that the caller found, such as one spread for each tenor.
    """

    def __init__(
        self, table: Table, fields: Mapping[str, Field], options: ReadOptions, extra: Sequence[Column] = ()
    ) -> None:
        self.table, self.fields, self.options = table, fields, options
        self.layout: Layout | None = find_layout(table.header)
        self.notes = list(table.notes)  # what was assumed
        self.warnings: list[str] = []  # what may well be wrong
        self.questions: list[str] = []  # what must be answered before anything is priced
        self.defaults: dict[str, object] = {}  # by field: what stands in for a missing column
        self._settled = False
        self._positions = {key_of(name): i for i, name in reversed(list(enumerate(table.header)))}
        self.found = self._bind()
        self.extra = list(map(self._with_unit, extra))
        self.date_order, self.decimal = options.date_order, options.decimal or "."
        self.fill = {
            name: self._parse_fill(name, value)
            for name, value in {**(self.layout.defaults if self.layout else {}), **options.fill}.items()
            if name in fields
        }
        if "currency" in fields and "currency" not in self.found and "notional" in self.found:
            self._take_currency_from(self.found["notional"][0])
        for name in self.found.keys() & options.fill.keys():
            self.notes.append(f"{flag(name)} only fills the empty cells of {self.found[name][0].label}")

    def _take_currency_from(self, column: Column) -> None:
        """A header such as "Notional (EUR MM)" says the currency of the whole table."""
        for code in CURRENCIES.keys() & set(re.findall("[A-Z]+", column.source.header.upper())):
            if self.fill.setdefault("currency", code) != code:
                raise InputError(
                    f"{self.table.name}: {column.label} is in {code}, but --currency is {self.fill['currency']}"
                )

    def _with_unit(self, column: Column) -> Column:
        unit = self.options.unit(column.source.field)
        return Column(replace(column.source, unit=unit), column.position, True) if unit else column

    def _bind(self) -> dict[str, list[Column]]:
        found: dict[str, list[Column]] = {}
        chosen = self._chosen()
        for source in self.layout.sources if self.layout else ():
            position = self._positions.get(key_of(source.header))
            if position is not None and source.field in self.fields:
                found.setdefault(source.field, []).append(Column(source, position, source.unit is not None))
        names, taken = Names(self.fields), {c.position for columns in chosen.values() for c in columns}
        matches: dict[str, list[tuple[Match, int]]] = {}
        for position, header in enumerate(self.table.header):
            match = names.match(header)
            # A vendor's names have the vendor's meanings; only ours may be added to its file.
            if match and position not in taken and (not self.layout or header == match.field):
                matches.setdefault(match.field, []).append((match, position))
        for name, candidates in matches.items():
            if name not in found and name not in chosen:
                found[name] = [self._best(name, candidates)]
        return {name: list(map(self._with_unit, cs)) for name, cs in (found | chosen).items() if cs}

    def _chosen(self) -> dict[str, list[Column]]:
        chosen: dict[str, list[Column]] = {}
        for name, header in self.options.columns.items():
            if name not in self.fields:
                raise InputError(
                    f"--column: {name!r} is not a field; the fields are {', '.join(self.fields)}"
                )
            chosen[name] = []
            if header:
                exact = header in self.table.header
                position = self.table.header.index(header) if exact else self._positions.get(key_of(header))
                if position is None:
                    raise InputError(
                        f"--column: {self.table.name} has no column {header!r}; {self.listing()}"
                    )
                unit = split_unit(header)[1]
                unit = unit if unit in SCALES.get(self.fields[name].kind, ()) else None
                chosen[name] = [Column(Source(name, self.table.header[position], unit), position)]
        return chosen

    def _best(self, name: str, candidates: list[tuple[Match, int]]) -> Column:
        candidates.sort(key=lambda candidate: candidate[0].rank)
        (match, position), *others = candidates
        headers = [self.table.header[i] for _, i in candidates]
        if others and self.fields[name].kind != "text":
            if others[0][0].rank == match.rank:
                raise InputError(
                    f"{self.table.name}: columns {headers[0]!r} and {headers[1]!r} could both be {name}. "
                    f"Rename one, or choose with --column {name}=HEADER"
                )
            self.notes.append(f"{name} is read from column {headers[0]!r}, not {headers[1]!r} (see --column)")
        return Column(Source(name, headers[0], match.unit), position)

    def listing(self) -> str:
        return "its columns are " + ", ".join(map(as_text, self.table.header))[:300]

    def require(self, name: str) -> None:
        if not self.has(name):
            raise InputError(
                f"{self.table.name} has no {name} column ({self.listing()}). "
                f"Pass {flag(name)}, or name the column with --column {name}=HEADER"
            )

    def unread(self) -> list[int]:
        """Return the positions of the columns that hold no field."""
        used = {column.position for found in (*self.found.values(), self.extra) for column in found}
        return [position for position in range(len(self.table.header)) if position not in used]

    def assume(self, name: str, value: object, note: str = "") -> None:
        """Say that a field with no column or flag takes this value."""
        if not self.has(name):
            self.defaults[name] = value
            if note:
                self.notes.append(note)

    def ask(self, question: str) -> None:
        """Leave a question open. Those asked before `settle` are raised by it, all at once."""
        self.questions.append(question)
        if self._settled:
            self._raise_questions()

    def _raise_questions(self) -> None:
        if self.questions and not self.options.explain:
            raise InputError("\n".join(self.questions))

    def warn(self) -> None:
        """Give the warnings to the caller of the public function that calls this."""
        for message in self.warnings:
            warnings.warn(message, InputWarning, stacklevel=3)

    def has(self, name: str) -> bool:
        return name in self.found or name in self.fill

    def settle(self, progress: Callable[[float], None] | None = None) -> None:
        """Read the table once, to settle its dates, decimal mark and units, or to say what stays open."""
        columns = [column for columns in self.found.values() for column in columns] + self.extra
        survey = Survey(self.table.name, self.table.delimiter)
        for block in self.table.blocks():
            for column in columns:
                name = column.source.field
                if (kind := self.fields[name].kind) in SCALES:
                    survey.see_numbers(self._cells(block, column), column.label, name, kind)
                elif kind in _DATED:
                    survey.see_dates(self._cells(block, column), column.label)
            if progress:
                progress(block.progress)
        self.date_order = self.options.date_order or survey.date_order()
        self.decimal = self.options.decimal or survey.decimal()
        stated = {c.source.field: c.source.unit for c in columns if not c.settled}
        for name in UNIT_OPTIONS:
            if name in stated and (warning := survey.check_unit(name, stated[name], self.decimal)):
                self.warnings.append(warning)
        self._settled = True
        self._raise_questions()

    def _parse_fill(self, name: str, value: object) -> Any:
        kind = self.fields[name].kind
        return parse_argument(
            name, value, partial(parse_number, kind=kind) if kind in SCALES else self._parser(kind)
        )

    def _parser(self, kind: str) -> Callable[[Any], Any]:
        return partial(PARSERS[kind][0], order=self.date_order) if kind in _DATED else PARSERS[kind][0]

    def _holds(self, block: Block, condition: Condition) -> NDArray[np.bool_]:
        header, pattern = condition
        position = self._positions.get(key_of(header))
        if position is None:
            return np.zeros(len(block), bool)
        search = re.compile(pattern, re.IGNORECASE).search
        return parse_cells(block.columns[position], lambda c: bool(search(as_text(c))), bool, "").values

    def _cells(self, block: Block, column: Column) -> Cells:
        cells, source = block.columns[column.position], column.source

        def pick(cell: Any) -> Any:
            if source.part and isinstance(cell, str):
                match = re.search(source.part, cell.strip()[:200])
                cell = match[1] if match else cell
            return source.values.get(as_text(cell).upper(), "") if source.values else cell

        if source.part or source.values or source.when:
            cells = parse_cells(cells, pick, object, "", is_blank).values
            for condition in source.when:
                cells = np.where(self._holds(block, condition), cells, "")
        return cells

    def parse(self, block: Block, column: Column) -> Parsed:
        cells, name, unit = self._cells(block, column), column.source.field, column.source.unit
        kind = self.fields[name].kind
        if kind not in SCALES:
            is_empty = is_blank if kind == "text" else has_no_value
            return parse_cells(cells, self._parser(kind), PARSERS[kind][1], column.label, is_empty)
        parsed = parse_numbers(cells, column.label, kind, unit, self.decimal)
        doubt = _DOUBTFUL.get(f"{name} in {unit}") or _DOUBTFUL.get(name)
        if doubt is None or column.settled or not doubt[0](parsed.values).any():
            return parsed
        doubtful, looks = doubt

        def careful(cell: Any) -> float:
            value = parse_number(cell, kind, unit, self.decimal)
            if doubtful(value) and split_number(cell, self.decimal).unit is None:
                raise CellError(
                    f"which looks like {looks}; write its unit or pass {flag(UNIT_OPTIONS[name])}"
                )
            return value

        return parse_cells(cells, careful, np.float64, column.label)

    def constant(self, size: int, name: str, value: object = None) -> Parsed:
        """Return a column that holds one value, or an empty one."""
        kind = self.fields[name].kind
        dtype = np.float64 if kind in SCALES else PARSERS[kind][1]
        one = np.array(["" if value is None and dtype is object else value], dtype)
        return Parsed(one.repeat(size), np.full(size, value is not None))

    def read(self, block: Block, name: str, *, fill: bool = True) -> Parsed:
        """Return a field in our units, from its columns and then, with `fill`, from its flag."""
        parts = [self.parse(block, column) for column in self.found.get(name, ())]
        if not parts or (fill and name in self.fill):
            parts.append(self.constant(len(block), name, self.fill.get(name) if fill else None))
        parsed = parts.pop()
        while parts:
            parsed = parts.pop().otherwise(parsed)
        return parsed

    def decimals(self, block: Block, name: str) -> NDArray[np.float64]:
        """Return the place of each number's last printed digit in our unit, or NaN without a number."""
        places = np.full(len(block), np.nan)
        for column in self.found.get(name, ()):
            kind, unit = self.fields[name].kind, column.source.unit
            count = partial(printed_decimals, kind=kind, unit=unit, decimal=self.decimal)
            found = parse_cells(self._cells(block, column), count, np.float64, "").values
            places = np.where(np.isnan(places), found, places)
        return places

    def problems(self, block: Block) -> Problems:
        """Start a block's problems with the rows that are misshapen or that the layout refuses."""
        problems = Problems(len(block))
        for position, reason in block.overflow.items():
            problems.fail(position, reason)
        for condition, reason in self.layout.refusals if self.layout else ():
            problems.add(self._holds(block, condition), reason)
        return problems
