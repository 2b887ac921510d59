"""The rule for unknown columns. One that is not empty is a question if:

1. the side or the notional is about to take its default; or
2. some field is about to take its default, that field's parser can read the column, and the values differ
   from the default; or
3. its header contains the name of a field.

Title lines go through the same parsers. So a gap in a list of headers costs a question, never a wrong number.
"""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import CURRENCY_CODES, CURRENCY_NAMES, SIDES, spelling_key
from isda_cds.errors import Reason
from isda_cds.loaders.cells import (
    SCALES,
    Style,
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
from isda_cds.loaders.headers import names_field, unit_in
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, parse_column
from isda_cds.loaders.options import BOOK_KEYWORDS, DateOrder, ReadOptions, flag, shell_word
from isda_cds.tables.table import Block, CodedColumn, Column, ListColumn

_WORD_KINDS = ("side", "currency", "word")
_PUNCTUATION = b" _/(),.-"
_OF_NUMBERS = b"0123456789\0" + _PUNCTUATION
_LOWER_CASE = bytes(range(256)).lower()
_FIRST_CELLS = 8  # tried alone, since they show at little cost that most columns are not most fields


def is_believable(field: Field, values: Floats) -> bool:
    sizes = np.abs(values[~np.isnan(values)])
    return not field.believable or any(
        ((low <= sizes) & (sizes <= high)).all() for low, high in field.believable
    )


def _vocabulary(field: Field) -> Sequence[str]:
    own = {"side": SIDES, "currency": CURRENCY_NAMES}
    return list(field.words or own.get(field.kind, {}))


def _is_word(key: str) -> bool:
    """A number or a single letter is a code, which counts only in a column of nothing but known codes."""
    return not key.isascii() or (len(key) > 1 and any(map(str.isalpha, key)))


def _knows(field: Field, cell: Cell) -> bool:
    """Tell whether a parser of words knows a cell as a word."""
    if not isinstance(cell, str) or not _is_word(key := spelling_key(as_text(cell))) or has_no_value(cell):
        return False
    return known_currency(cell) is not None if field.kind == "currency" else key in (field.words or SIDES)


@dataclass(frozen=True)
class _Candidate:
    """A field that is about to take its default, and that an unknown column may therefore hold."""

    mapping: ColumnMapping
    name: str
    field: Field
    default: Default

    def parse(self, column: Column, header: str = "") -> Values | None:
        """Return a column as this field, or None if the field's parser refuses any cell."""
        style, kind = self.mapping.style, self.field.kind
        bound = Bound(self.name, 0, header, unit_in(header, kind), settled=True)
        orders: Sequence[DateOrder] = [style.date_order] if style.date_order else ["mdy", "dmy"]
        for order in orders if kind == "date" else orders[:1]:
            lenient = Style(order, style.decimal, style.epoch, style.long_means or "protection")
            values = parse_column(column, self.field, bound, lenient, status := RowStatus(len(column)))
            if status.ok.all():
                return values if self._is_plausible(column, values) else None
        return None

    def _is_plausible(self, column: Column, values: Values) -> bool:
        if isinstance(values, Coded):  # the parser of currencies takes any three letters
            return self.field.kind != "currency" or set(values.levels) <= {"", *CURRENCY_CODES}
        if not is_believable(self.field, values):
            return False
        is_share = self.field.kind == "fraction"
        return not is_share or not any(f.currency for f in written(column, self.mapping.decimal).forms.levels)

    def known_words(self, column: Column) -> Values | None:
        """Return the cells that this field knows as words, or None if there are none."""
        cells = column.distinct()
        known = [cell if _knows(self.field, cell) else None for cell in cells.levels]
        if not any(known):
            return None
        style = replace(self.mapping.style, long_means="protection")
        words = CodedColumn(known, np.asarray(cells.codes))
        return parse_column(words, self.field, Bound(self.name, 0, ""), style, RowStatus(len(column)))

    def contradicted(self, block: Block, values: Values) -> Bools:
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


def _candidates(mapping: ColumnMapping) -> list[_Candidate]:
    fields = mapping.schema.fields
    # A field that is missing stops the run anyway. It is looked for only to give better advice.
    defaults = {name: Default() for name, *_ in mapping.missing() if name in fields} | dict(mapping.defaults)
    candidates = [_Candidate(mapping, name, fields[name], default) for name, default in defaults.items()]
    if mapping.schema.any_number:
        candidates.append(_Candidate(mapping, mapping.schema.any_number, Field("bp"), Default()))
    return [each for each in candidates if each.field.kind != "text"]


class _WordSieve:
    """Rules out, in bulk, a column in which no cell can be a word that some candidate knows."""

    def __init__(self, candidates: Sequence[_Candidate]) -> None:
        fields = [each.field for each in candidates if each.field.kind in _WORD_KINDS]
        keys = {key for each in fields for key in _vocabulary(each) if _is_word(key)}
        self._keys = {key.encode().translate(None, _PUNCTUATION) for key in keys}
        has_currency = any(each.kind == "currency" for each in fields)
        self._codes = [code.lower().encode() for code in (*CURRENCY_CODES, "$") if has_currency]

    def may_have_words(self, column: Column) -> bool:
        if not self._keys or column.array() is not None:
            return False
        text = column.joined_text()
        if text is None or not text.isascii():
            return True
        if not text.translate(None, _OF_NUMBERS):
            return False
        text = text.translate(_LOWER_CASE, _PUNCTUATION)
        return not self._keys.isdisjoint(text.split(b"\0")) or any(code in text for code in self._codes)


class _Unknown:
    """What an unknown column has shown so far. Fields map to a cell that contradicts their default."""

    def __init__(self, position: int, header: str) -> None:
        self.position, self.header = position, header
        self.example: str | None = None  # None while the column is empty
        self._refused: set[str] = set()  # the fields whose parser has refused a cell
        self._as_a_whole: dict[str, str] = {}
        self._by_a_word: dict[str, str] = {}

    def readable(self) -> dict[str, str]:
        """Return the fields for which rule 2 holds."""
        return {
            name: cell for name, cell in self._as_a_whole.items() if name not in self._refused
        } | self._by_a_word

    def see(self, block: Block, candidates: Sequence[_Candidate], sieve: _WordSieve) -> None:
        column = block.columns[self.position]
        if column.refusal:
            self.example = "a list"
            return
        if self.example is None and not self._try_first_cells(column, candidates):
            return
        has_words = sieve.may_have_words(column)
        for candidate in candidates:
            name = candidate.name
            if name not in self._refused:
                values = candidate.parse(column, self.header)
                if values is None:
                    self._refused.add(name)
                self._keep_contradiction(self._as_a_whole, candidate, block, values)
            if has_words and candidate.field.kind in _WORD_KINDS:
                self._keep_contradiction(self._by_a_word, candidate, block, candidate.known_words(column))

    def _try_first_cells(self, column: Column, candidates: Sequence[_Candidate]) -> bool:
        """A cell or two show, at little cost, that most columns are not most fields. False if it has none."""
        cells = [cell for cell in column[:_FIRST_CELLS].cells() if not has_no_value(cell)]
        cells = cells or [cell for cell in column.distinct().levels if not has_no_value(cell)]
        if cells:
            self.example, samples = (
                quoted(cells[0]),
                (ListColumn(cells[:1]), ListColumn(cells[:_FIRST_CELLS])),
            )
            for candidate in candidates:
                if any(candidate.parse(sample, self.header) is None for sample in samples):
                    self._refused.add(candidate.name)
        return bool(cells)

    def _keep_contradiction(
        self, found: dict[str, str], candidate: _Candidate, block: Block, values: Values | None
    ) -> None:
        if values is not None and candidate.name not in found:
            rows = candidate.contradicted(block, values)
            if rows.any():
                found[candidate.name] = quoted(block.columns[self.position][int(rows.argmax())])


def _ask(mapping: ColumnMapping, unknown: _Unknown, ignores_all: bool) -> Reason | None:
    """Return the question that an unknown column raises, if any."""
    fields, missing = mapping.schema.fields, [name for name, *_ in mapping.missing()]
    insisting = [name for name, default in mapping.defaults.items() if default.insists]  # rule 1
    readable = unknown.readable()  # rule 2
    named = [name for name, each in fields.items() if names_field(unknown.header, name, each)]  # rule 3
    contradicts = not ignores_all and (named or readable.keys() - set(missing))
    if unknown.example is None or not (insisting or contradicts):
        return None
    label = Bound("", unknown.position, unknown.header).label
    ignoring = f"--ignore {shell_word(mapping.header_flag(unknown.position))}"
    if not named and not readable:
        naming = mapping.choosing(insisting[0] if len(insisting) == 1 else "FIELD", unknown.position)
        why = f"is not known, and no column gives the {' or the '.join(insisting)}. It has {unknown.example}"
        text = f"{label} {why}. If it holds that, pass {naming}; if not, pass {ignoring}"
        return mapping.question(text, "no_default", insisting[0], unknown.header)

    # The advice names the likeliest field. It does not decide whether there is a question.
    lacking = (*insisting, *missing)

    def likelihood(name: str) -> tuple[bool, ...]:
        takes_any_number = name not in fields or fields[name].kind == "bp"
        return name in readable and name in named, name in named or not takes_any_number, name in lacking

    in_order = [name for name in (*missing, *mapping.defaults, *readable) if name in readable]
    name = max((*named, *in_order), key=likelihood)
    why = f"it has {readable[name]}" if name in readable else "its header says so"
    if name in lacking:
        why += f", and no other column gives the {name}"
    what = f"the {name}" if name in fields else f"a {name.lower()}"
    advice = f"If so, pass {mapping.choosing(name, unknown.position)}; if not, pass {ignoring}"
    text = f"{label} is not known and may be {what}: {why}. {advice}"
    code = "no_default" if name in insisting else "unknown_column"
    return mapping.question(text, code, name if name in fields else "", unknown.header)


def column_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Apply the three rules to a table's unknown columns."""
    ignores_all = "*" in (*mapping.options.ignore, *mapping.options.section.ignore)
    if ignores_all:
        insisting = {name: default for name, default in mapping.defaults.items() if default.insists}
        mapping = replace(mapping, defaults=insisting, schema=replace(mapping.schema, any_number=""))
    if not mapping.unknown or (ignores_all and not mapping.defaults):
        return
    candidates = _candidates(mapping)
    sieve = _WordSieve(candidates)
    unknowns = [_Unknown(position, mapping.table.header[position]) for position in mapping.unknown]
    for block in mapping.table.blocks(only={*mapping.unknown, *mapping.positions()}):
        for unknown in unknowns:
            unknown.see(block, candidates, sieve)
    yield from filter(None, (_ask(mapping, unknown, ignores_all) for unknown in unknowns))


def _phrases(line: str, candidate: _Candidate) -> list[str]:
    """Return the runs of up to three words of a title that could be a value of a field."""
    words = [word.strip(",.;:()[]") for word in re.split(r"[\s=]+|:(?![0-9]{2}\b)", as_text(line)[:300])]
    runs = [" ".join(words[at : at + size]) for size in (3, 2, 1) for at in range(len(words) - size + 1)]
    name, field = candidate.name, candidate.field
    if field.kind in _WORD_KINDS:
        return [run for run in runs if len(run) > 2 and _knows(field, run)]
    # Any title has numbers and dates, so it must name their field, unless that is the day itself.
    is_named = name == "trade_date" or names_field(line, name, field)
    return runs if is_named and field.kind in (*SCALES, "date") else []


def _remedy(options: ReadOptions, name: str) -> str:
    """Say how a field is given for a whole table."""
    if options.role == "rates" or name not in BOOK_KEYWORDS:
        return "add a column for it"
    if options.role and name not in ("trade_date", "recovery", "currency"):
        return f"set {name} in a layout's [{options.role}.defaults]"
    return f"pass {flag(name)}"


def _any_day(line: str) -> str:
    """An answer about a title also holds tomorrow, when its date has changed."""
    return re.sub("[0-9]+", "0", line)


def title_questions(mapping: ColumnMapping, lines: Sequence[str]) -> Iterator[Reason]:
    """Ask about each title, or heading between rows, that contradicts a default."""
    ignored = set(map(_any_day, (*mapping.options.ignore, *mapping.options.section.ignore)))
    lines = [line for line in map(as_text, lines) if _any_day(line) not in ignored]
    if not lines or not len(block := next(mapping.blocks())):
        return
    every_row = np.zeros(len(block), np.int32)
    for candidate in _candidates(mapping):
        name = candidate.name
        if name not in mapping.defaults or ("*" in ignored and not candidate.default.insists):
            continue
        for line in lines:
            parsed = (candidate.parse(CodedColumn([each], every_row)) for each in _phrases(line, candidate))
            if any(values is not None and candidate.contradicted(block, values).any() for values in parsed):
                advice = f"If so, {_remedy(mapping.options, name)}; if not, pass --ignore {shell_word(line)}"
                text = f"the line {quoted(line)} may give the {name}. {advice}"
                yield mapping.question(text, "unknown_column", name, line)
