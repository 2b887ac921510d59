"""The rule for unknown columns. One that is not empty is a question if:

1. the side or the notional is about to take its default; or
2. some field is about to take its default, that field's parser can read the column, and the values differ
   from the default; or
3. its header contains the name of a field.

Title lines go through the same parsers. So a gap in a list of headers costs a question, never a wrong number.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import filterfalse, product

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import DateOrder
from isda_cds._types import Bools, Cell
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import CURRENCY_CODES, CURRENCY_NAMES, SIDES, spelling_key
from isda_cds.errors import Reason
from isda_cds.loaders.cells import (
    SCALES,
    CellError,
    CellParser,
    Values,
    as_text,
    by_row,
    constant,
    filled,
    has_no_value,
    known_currency,
    merged,
    quoted,
    written,
)
from isda_cds.loaders.headers import fields_named, unit_in, words_of
from isda_cds.loaders.layout import Bound, positions_of
from isda_cds.loaders.mapping import ColumnMapping, Default, parse_column
from isda_cds.loaders.options import BOOK_KEYWORDS, SPREAD_KEYWORDS, flag, shell_word
from isda_cds.tables.table import Block, CodedColumn, Column

_FIRST_CELLS = 16
_PUNCTUATION = b" _/(),.-"
_CODES = {code.lower().encode() for code in (*CURRENCY_CODES, "$")}


class _Candidate:
    """A field that is about to take its default, and that an unknown column may therefore hold."""

    def __init__(self, mapping: ColumnMapping, name: str, default: Default) -> None:
        self.mapping, self.name, self.default = mapping, name, default
        self.field = field = mapping.schema.fields.get(name, Field("bp"))
        style = replace(mapping.style, long_means=mapping.style.long_means or "protection")
        is_open = field.kind == "date" and not style.date_order
        orders: list[DateOrder] = ["mdy", "dmy"] if is_open else [style.date_order or "mdy"]
        self._styles = [replace(style, date_order=order) for order in orders]
        vocabulary = field.words or {"side": SIDES, "currency": CURRENCY_NAMES}.get(field.kind, {})
        # A number or a single letter is a code, which counts only in a column of nothing but known codes.
        self.words = {key for key in vocabulary if not key.isascii() or (len(key) > 1 and key.islower())}

    def may_take(self, cells: Sequence[Cell], header: str) -> bool:
        """The first cell that the parser refuses shows, at little cost, that most columns are not most fields."""
        unit = unit_in(header, self.field.kind)
        for style in self._styles:
            with suppress(CellError):
                values = map(CellParser(self.name, self.field, style, unit, words_of(header)), cells)
                return all(type(its) is not float or self._is_believable(np.array([its])) for its in values)
        return False

    def parse(self, column: Column, header: str = "") -> Values | None:
        """Return a column as this field, or None if the field's parser refuses any cell."""
        bound = Bound(self.name, 0, header, unit_in(header, self.field.kind), settled=True)
        for style in self._styles:
            values, faults = parse_column(column, self.field, bound, style)
            forms = written(column, style.decimal).forms.levels if self.field.kind == "fraction" else ()
            if faults.ok.all() and self._is_believable(values) and not any(each.currency for each in forms):
                return values
        return None

    def _is_believable(self, values: Values) -> bool:
        if isinstance(values, Coded):  # the parser of currencies takes any three letters
            return self.field.kind != "currency" or set(values.levels) <= {"", *CURRENCY_CODES}
        sizes, ranges = np.abs(values[~np.isnan(values)]), self.field.believable
        return not ranges or any(((low <= sizes) & (sizes <= high)).all() for low, high in ranges)

    def knows(self, cell: Cell) -> bool:
        """Tell whether this is a field of words, of which a cell is one."""
        if not self.words or not isinstance(cell, str) or has_no_value(cell) or cell.strip().isdigit():
            return False
        is_currency = self.field.kind == "currency" and known_currency(cell) is not None
        return is_currency or spelling_key(as_text(cell)) in self.words

    def contradicts(self, block: Block, values: Values) -> Bools:
        """Return the rows in which these values differ from the default."""
        if self.default.contradicted:
            return filled(values) & self.default.contradicted(self.mapping, block, values)
        usual = constant(len(block), self.field.kind, self.default.value)
        if self.default.by_row:
            own = self.default.by_row(self.mapping, block)
            usual = merged(filled(own), own, usual)
        differs = by_row(values) != by_row(usual)
        if self.field.kind == "fraction":  # it may be in percent
            differs &= ~np.isclose(by_row(values), 100 * by_row(usual))
        return np.asarray(filled(values) & differs)


def _in_doubt(mapping: ColumnMapping) -> dict[str, Default]:
    """Return the defaults that the user has not confirmed. Ignoring "*" confirms all but those of rule 1."""
    defaults = {name: its for name, its in mapping.defaults.items() if name not in mapping.without}
    return {name: its for name, its in defaults.items() if its.insists or "*" not in mapping.options.ignored}


def _may_have(words: set[bytes], column: Column) -> bool:
    """Rule out, in bulk, a column in which no cell is one of some words."""
    if not words or column.array() is not None or column.floats() is not None:
        return False
    if (text := column.joined_text()) is None or not text.isascii():
        return True
    text = text.lower().translate(None, _PUNCTUATION)
    # A currency may be only a part of its cell.
    return any(code in text for code in _CODES & words) or not words.isdisjoint(text.split(b"\0"))


class _Unknown:
    """What an unknown column has shown so far."""

    def __init__(self, position: int, header: str) -> None:
        self.position, self.header = position, header
        self.example = ""  # while the column is empty
        self._parsers: list[_Candidate] = []  # those that have taken every cell
        # By field, a cell that contradicts its default: in the column as a whole, and as a known word.
        self._as_a_whole: dict[str, Cell] = {}
        self._as_a_word: dict[str, Cell] = {}

    def see(self, block: Block, candidates: Sequence[_Candidate], words: set[bytes]) -> None:
        column = block.columns[self.position]
        if column.refusal:
            self.example = "a list"
            return
        if not self.example:
            cells = list(filterfalse(has_no_value, column[:_FIRST_CELLS]))
            cells = cells or list(filterfalse(has_no_value, column.distinct().levels))[:_FIRST_CELLS]
            if not cells:
                return
            self.example = as_text(cells[0])
            self._parsers = [each for each in candidates if each.may_take(cells, self.header)]
        for candidate in list(self._parsers):
            if (values := candidate.parse(column, self.header)) is None:
                self._parsers.remove(candidate)
                self._as_a_whole.pop(candidate.name, None)
            elif (rows := candidate.contradicts(block, values)).any():
                self._as_a_whole.setdefault(candidate.name, column[int(rows.argmax())])
        for candidate in candidates if _may_have(words, column) else ():
            coded = column.distinct()
            known = [cell if candidate.knows(cell) else None for cell in coded.levels]
            values = candidate.parse(CodedColumn(known, np.asarray(coded.codes))) if any(known) else None
            if values is not None and (rows := candidate.contradicts(block, values)).any():
                self._as_a_word.setdefault(candidate.name, column[int(rows.argmax())])

    def question(self, mapping: ColumnMapping, in_doubt: Mapping[str, Default]) -> Reason | None:
        fields, missing = mapping.schema.fields, [name for name, *_ in mapping.missing()]
        insisting = [name for name, default in in_doubt.items() if default.insists]  # rule 1
        readable = self._as_a_whole | self._as_a_word  # rule 2
        named = list(fields_named(self.header, fields))  # rule 3
        contradicts = "*" not in mapping.options.ignored and (named or readable.keys() - set(missing))
        if not self.example or not (insisting or contradicts):
            return None

        def likelihood(name: str) -> tuple[bool, ...]:
            """The advice names the likeliest field. This does not decide whether there is a question."""
            is_particular = name in named or (name in fields and fields[name].kind != "bp")
            is_open = is_particular and name not in mapping.columns
            return name in readable and name in named, is_open, is_particular, name in (*insisting, *missing)

        in_order = [name for name in (*missing, *in_doubt, *readable) if name in readable]
        name = max((*named, *in_order) or insisting, key=likelihood)
        why = "its header says so" if name in named else f"it has {quoted(readable.get(name, self.example))}"
        why += f", and no other column gives the {name}" if name in (*insisting, *missing) else ""
        what, field = (f"the {name}", name) if name in fields else (f"a {name.lower()}", "")
        if_so, if_not = mapping.choosing(name, self.position), shell_word(mapping.header_flag(self.position))
        text = f"is not known and may be {what}: {why}. If so, pass {if_so}; if not, pass --ignore {if_not}"
        code = "no_default" if name in insisting else "unknown_column"
        return mapping.ask(Bound(field, self.position, self.header), text, code)


def column_questions(mapping: ColumnMapping) -> Iterable[Reason]:
    """Apply the three rules to a table's unknown columns, other than those that the run groups by."""
    header, in_doubt, ignores_all = mapping.table.header, _in_doubt(mapping), "*" in mapping.options.ignored
    grouped = positions_of(header, mapping.options.by)
    unknowns = [_Unknown(at, header[at]) for at in mapping.unknown if at not in grouped]
    if not unknowns or (ignores_all and not in_doubt):
        return []
    # A field that is missing stops the run anyway. It is looked for only to give better advice.
    defaults = {name: Default() for name, *_ in mapping.missing() if name in mapping.schema.fields} | in_doubt
    if mapping.schema.any_number and not ignores_all:
        defaults[mapping.schema.any_number] = Default()
    candidates = [_Candidate(mapping, name, default) for name, default in defaults.items()]
    candidates = [each for each in candidates if each.field.kind != "text"]
    words = {word.encode().translate(None, _PUNCTUATION) for each in candidates for word in each.words}
    words |= _CODES if any(each.field.kind == "currency" for each in candidates) else set()
    for block in filter(len, mapping.table.blocks(only={*mapping.unknown, *mapping.positions()})):
        for unknown in unknowns:
            unknown.see(block, candidates, words)
    return filter(None, (unknown.question(mapping, in_doubt) for unknown in unknowns))


def _phrases(line: str, candidate: _Candidate) -> list[str]:
    """Return the runs of up to three words of a title that could be a value of a field."""
    words = [word.strip(",.;:()[]") for word in re.split(r"[\s=]+|:(?![0-9]{2}\b)", line[:300])]
    runs = [" ".join(words[at : at + size]) for size in (3, 2, 1) for at in range(len(words) - size + 1)]
    if candidate.field.kind not in (*SCALES, "date"):
        return [run for run in runs if len(run) > 2 and candidate.knows(run)]
    # Any title has numbers and dates, so it must name their field, unless that is the day itself.
    is_named = candidate.name == "trade_date" or any(fields_named(line, {candidate.name: candidate.field}))
    return runs if is_named else []


def title_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Ask about each title, or heading between rows, that contradicts a default."""
    # An answer about a title also holds tomorrow, when its date has changed.
    ignored = {re.sub("[0-9]+", "0", line) for line in mapping.options.ignored}
    lines = [line for line in map(as_text, mapping.titles) if re.sub("[0-9]+", "0", line) not in ignored]
    if not lines or not len(block := next(mapping.blocks())):
        return
    every_row, role = np.zeros(len(block), np.int32), mapping.options.role
    flags = () if role == "rates" else SPREAD_KEYWORDS if role else BOOK_KEYWORDS
    for (name, default), line in product(_in_doubt(mapping).items(), lines):
        candidate = _Candidate(mapping, name, default)
        parsed = (candidate.parse(CodedColumn([each], every_row)) for each in _phrases(line, candidate))
        if any(values is not None and candidate.contradicts(block, values).any() for values in parsed):
            remedy = f"pass {flag(name)}" if name in flags else "add a column for it"
            text = f"may give the {name}. If so, {remedy}; if not, pass --ignore {shell_word(line)}"
            yield mapping.question(f"the line {quoted(line)} {text}", "unknown_column", name, line)
