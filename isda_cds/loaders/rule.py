"""The rule for unknown columns. One that is not empty is a question if:

1. the side or the notional is about to take its default; or
2. some field is about to take its default, that field's parser can read the column, and the values differ
   from the default; or
3. its header contains the name of a field.

Title lines go through the same parsers. So a gap in a list of headers costs a question, never a wrong number.
"""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from itertools import product

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import DateOrder
from isda_cds._types import Bools, Cell, Floats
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
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, parse_column
from isda_cds.loaders.options import BOOK_KEYWORDS, ReadOptions, flag, shell_word
from isda_cds.tables.table import Block, CodedColumn, Column

_WORD_KINDS = ("side", "currency", "word")
_PUNCTUATION = b" _/(),.-"
_CURRENCY_BYTES = [code.lower().encode() for code in (*CURRENCY_CODES, "$")]


class _Candidate:
    """A field that is about to take its default, and that an unknown column may therefore hold."""

    def __init__(self, mapping: ColumnMapping, name: str, field: Field, default: Default) -> None:
        self.mapping, self.name, self.field, self.default = mapping, name, field, default
        style = replace(mapping.style, long_means=mapping.style.long_means or "protection")
        is_open = field.kind == "date" and not style.date_order
        orders: list[DateOrder] = ["mdy", "dmy"] if is_open else [style.date_order or "mdy"]
        self._styles = [replace(style, date_order=order) for order in orders]
        vocabulary = field.words or {"side": SIDES, "currency": CURRENCY_NAMES}.get(field.kind, {})
        # A number or a single letter is a code, which counts only in a column of nothing but known codes.
        self.words = {key for key in vocabulary if not key.isascii() or re.search("[a-z].|.[a-z]", key)}

    def may_take(self, cell: Cell, header: str) -> bool:
        """One cell shows, at little cost, that most columns are not most fields."""
        unit, words = unit_in(header, self.field.kind), words_of(header)
        for style in self._styles:
            with suppress(CellError):
                value = CellParser(self.name, self.field, style, unit, words)(cell)
                return not isinstance(value, float) or self._is_believable(np.array([value]))
        return False

    def parse(self, column: Column, header: str = "") -> Values | None:
        """Return a column as this field, or None if the field's parser refuses any cell."""
        bound = Bound(self.name, 0, header, unit_in(header, self.field.kind), settled=True)
        for style in self._styles:
            values, faults = parse_column(column, self.field, bound, style)
            if not faults.ok.all():
                continue
            if isinstance(values, Coded):  # the parser of currencies takes any three letters
                return (
                    values
                    if self.field.kind != "currency" or {*values.levels} <= {"", *CURRENCY_CODES}
                    else None
                )
            forms = written(column, style.decimal).forms.levels if self.field.kind == "fraction" else ()
            return (
                values if self._is_believable(values) and not any(each.currency for each in forms) else None
            )
        return None

    def _is_believable(self, values: Floats) -> bool:
        sizes, ranges = np.abs(values[~np.isnan(values)]), self.field.believable
        return not ranges or any(((low <= sizes) & (sizes <= high)).all() for low, high in ranges)

    def knows(self, cell: Cell) -> bool:
        """Tell whether this is a field of words, of which a cell is one."""
        if self.field.kind not in _WORD_KINDS or not isinstance(cell, str) or has_no_value(cell):
            return False
        if self.field.kind == "currency":
            return not cell.strip().isdigit() and known_currency(cell) is not None
        return spelling_key(as_text(cell)) in self.words

    def parse_known(self, column: Column) -> Values | None:
        """Return the cells that this field knows as words, or None if there are none."""
        cells = column.distinct()
        known = [cell if self.knows(cell) else None for cell in cells.levels]
        return self.parse(CodedColumn(known, np.asarray(cells.codes))) if any(known) else None

    def contradicted(self, block: Block, values: Values | None) -> Bools:
        """Return the rows in which these values differ from the default."""
        if values is None:
            return np.zeros(len(block), bool)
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


def _candidates(mapping: ColumnMapping, defaults: Mapping[str, Default]) -> list[_Candidate]:
    fields = {**mapping.schema.fields, mapping.schema.any_number: Field("bp")}
    parsed = [name for name in defaults if name in fields and fields[name].kind != "text"]
    return [_Candidate(mapping, name, fields[name], defaults[name]) for name in parsed]


def _in_doubt(mapping: ColumnMapping) -> dict[str, Default]:
    """Return the defaults that the user has not confirmed. Ignoring "*" confirms all but those of rule 1."""
    defaults = {name: each for name, each in mapping.defaults.items() if name not in mapping.without}
    return {
        name: each for name, each in defaults.items() if each.insists or "*" not in mapping.options.ignored
    }


def _may_have(words: set[bytes], column: Column) -> bool:
    """Rule out, in bulk, a column in which no cell is one of some words or names a currency."""
    if column.array() is not None or column.floats() is not None:
        return False
    text = column.joined_text()
    if text is None or not text.isascii():
        return True
    text = text.lower().translate(None, _PUNCTUATION)
    return not words.isdisjoint(text.split(b"\0")) or (
        b"euro" in words and any(map(text.__contains__, _CURRENCY_BYTES))
    )


class _Unknown:
    """What an unknown column has shown so far."""

    def __init__(self, position: int, header: str) -> None:
        self.position, self.header = position, header
        self.example = ""  # while the column is empty
        self._parsers: list[_Candidate] = []  # those that have taken every cell
        # By field, a cell that contradicts its default: in the column as a whole, and as a known word.
        self._as_a_whole: dict[str, str] = {}
        self._as_a_word: dict[str, str] = {}

    def see(self, block: Block, candidates: Sequence[_Candidate], words: set[bytes]) -> None:
        column = block.columns[self.position]
        if column.refusal:
            self.example = "a list"
            return
        if not self.example:
            cells = column.distinct().levels if has_no_value(column[0]) else [column[0]]
            first = next((cell for cell in cells if not has_no_value(cell)), None)
            if first is None:
                return
            self.example = quoted(first)
            self._parsers = [each for each in candidates if each.may_take(first, self.header)]
        for candidate in list(self._parsers):
            values = candidate.parse(column, self.header)
            if values is None:
                self._parsers.remove(candidate)
                self._as_a_whole.pop(candidate.name, None)
            elif (rows := candidate.contradicted(block, values)).any():
                self._as_a_whole.setdefault(candidate.name, quoted(column[int(rows.argmax())]))
        for candidate in candidates if words and _may_have(words, column) else ():
            if (
                candidate.words
                and (rows := candidate.contradicted(block, candidate.parse_known(column))).any()
            ):
                self._as_a_word.setdefault(candidate.name, quoted(column[int(rows.argmax())]))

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
            return name in readable and name in named, is_particular, name in (*insisting, *missing)

        in_order = [name for name in (*missing, *in_doubt, *readable) if name in readable]
        name = max((*named, *in_order) or insisting, key=likelihood)
        why = "its header says so" if name in named else f"it has {readable.get(name, self.example)}"
        if name in (*insisting, *missing):
            why += f", and no other column gives the {name}"
        label, ignoring = (
            Bound("", self.position, self.header).label,
            shell_word(mapping.header_flag(self.position)),
        )
        text = f"{label} is not known and may be {f'the {name}' if name in fields else f'a {name.lower()}'}: {why}"
        text += f". If so, pass {mapping.choosing(name, self.position)}; if not, pass --ignore {ignoring}"
        code = "no_default" if name in insisting else "unknown_column"
        return mapping.question(text, code, name if name in fields else "", self.header)


def column_questions(mapping: ColumnMapping) -> list[Reason]:
    """Apply the three rules to a table's unknown columns."""
    in_doubt, ignores_all = _in_doubt(mapping), "*" in mapping.options.ignored
    if not mapping.unknown or (ignores_all and not in_doubt):
        return []
    # A field that is missing stops the run anyway. It is looked for only to give better advice.
    defaults = {name: Default() for name, *_ in mapping.missing()} | in_doubt
    if mapping.schema.any_number and not ignores_all:
        defaults[mapping.schema.any_number] = Default()
    candidates = _candidates(mapping, defaults)
    words = {word.encode().translate(None, _PUNCTUATION) for each in candidates for word in each.words}
    unknowns = [_Unknown(position, mapping.table.header[position]) for position in mapping.unknown]
    for block in filter(len, mapping.table.blocks(only={*mapping.unknown, *mapping.positions()})):
        for unknown in unknowns:
            unknown.see(block, candidates, words)
    return list(filter(None, (unknown.question(mapping, in_doubt) for unknown in unknowns)))


def _phrases(line: str, candidate: _Candidate) -> list[str]:
    """Return the runs of up to three words of a title that could be a value of a field."""
    words = [word.strip(",.;:()[]") for word in re.split(r"[\s=]+|:(?![0-9]{2}\b)", line[:300])]
    runs = [" ".join(words[at : at + size]) for size in (3, 2, 1) for at in range(len(words) - size + 1)]
    if candidate.field.kind not in (*SCALES, "date"):
        return [run for run in runs if len(run) > 2 and candidate.knows(run)]
    # Any title has numbers and dates, so it must name their field, unless that is the day itself.
    is_named = candidate.name == "trade_date" or any(fields_named(line, {candidate.name: candidate.field}))
    return runs if is_named else []


def _remedy(options: ReadOptions, name: str) -> str:
    """Say how a field is given for a whole table."""
    if options.role == "rates" or name not in BOOK_KEYWORDS:
        return "add a column for it"
    if options.role and name not in ("trade_date", "recovery", "currency"):
        return f"set {name} in a layout's [{options.role}.defaults]"
    return f"pass {flag(name)}"


def title_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Ask about each title, or heading between rows, that contradicts a default."""
    # An answer about a title also holds tomorrow, when its date has changed.
    ignored = {re.sub("[0-9]+", "0", line) for line in mapping.options.ignored}
    lines = [line for line in map(as_text, mapping.titles) if re.sub("[0-9]+", "0", line) not in ignored]
    if not lines or not len(block := next(mapping.blocks())):
        return
    every_row = np.zeros(len(block), np.int32)
    for candidate, line in product(_candidates(mapping, _in_doubt(mapping)), lines):
        parsed = (candidate.parse(CodedColumn([each], every_row)) for each in _phrases(line, candidate))
        if any(candidate.contradicted(block, values).any() for values in parsed):
            advice = (
                f"If so, {_remedy(mapping.options, candidate.name)}; if not, pass --ignore {shell_word(line)}"
            )
            text = f"the line {quoted(line)} may give the {candidate.name}. {advice}"
            yield mapping.question(text, "unknown_column", candidate.name, line)
