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
from dataclasses import dataclass, field, replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import CURRENCY_CODES, CURRENCY_NAMES, SIDES, YES_OR_NO, spelling_key
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Values, by_row, constant, filled, known_currency, merged, parse_column
from isda_cds.loaders.headers import names_field, unit_in
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.numbers import SCALES
from isda_cds.loaders.options import flag, shell_word
from isda_cds.loaders.schema import Bound, Default
from isda_cds.loaders.text import as_text, has_no_value, quoted
from isda_cds.tables.columns import CodedColumn, Column, ListColumn
from isda_cds.tables.table import Block

_ANY_NUMBER = Field("bp")
_WORD_KINDS = ("side", "currency", "word", "yes_or_no")
_PUNCTUATION = b" _/(),.-"
_MANY_CELLS = 512
_FIRST_CELLS = 8  # tried alone, since they show at little cost that most columns are not most fields


def is_believable(field: Field, values: Floats) -> bool:
    sizes = np.abs(values[~np.isnan(values)])
    return not field.believable or any(
        ((low <= sizes) & (sizes <= high)).all() for low, high in field.believable
    )


def _vocabulary(field: Field) -> Sequence[str]:
    own = {"side": SIDES, "currency": CURRENCY_NAMES, "yes_or_no": YES_OR_NO}
    return list(field.words or own.get(field.kind, {}))


def _is_word(key: str) -> bool:
    """A number or a single letter is a code, which counts only in a column of nothing but known codes."""
    return not key.isascii() or (len(key) > 1 and any(map(str.isalpha, key)))


def _knows(field: Field, cell: Cell) -> bool:
    """Tell whether a parser of words knows a cell as a word."""
    if not isinstance(cell, str) or not _is_word(key := spelling_key(as_text(cell))) or has_no_value(cell):
        return False
    return known_currency(cell) is not None if field.kind == "currency" else key in (field.words or SIDES)


@dataclass
class _Evidence:
    """What one unknown column has shown for one field."""

    takes_all: bool = True
    knows_a_word: bool = False
    example: str | None = None  # a cell that contradicts the default

    @property
    def is_question(self) -> bool:
        return self.example is not None and (self.takes_all or self.knows_a_word)


@dataclass
class _Unknown:
    position: int
    header: str
    example: str | None = None  # None while the column is empty
    evidence: dict[str, _Evidence] = field(default_factory=dict)


class _Examiner:
    """Puts unknown columns through the parsers of the fields that are about to take their defaults."""

    def __init__(self, mapping: ColumnMapping) -> None:
        # A field that is missing stops the run anyway. It is looked for only to give better advice.
        missing = {name: Default() for name in mapping.missing() if name in mapping.schema.fields}
        self.mapping, self.defaults = mapping, {**missing, **mapping.defaults}
        self.fields = {name: mapping.schema.fields[name] for name in self.defaults}
        if name := mapping.schema.any_number:
            self.fields[name], self.defaults[name] = _ANY_NUMBER, Default()
        self._of_words = {name: each for name, each in self.fields.items() if each.kind in _WORD_KINDS}
        keys = {key for each in self._of_words.values() for key in _vocabulary(each) if _is_word(key)}
        self._keys = {key.encode().translate(None, _PUNCTUATION) for key in keys}
        has_currency = any(each.kind == "currency" for each in self._of_words.values())
        self._codes = [code.lower().encode() for code in CURRENCY_CODES] * has_currency + [
            b"$"
        ] * has_currency

    def _may_have_words(self, column: Column) -> bool:
        """Rule out, in bulk, a long column in which no cell can be a known word."""
        if not self._of_words or column.array() is not None:
            return False
        if len(column) > _MANY_CELLS and len(column[:_MANY_CELLS].distinct().levels) < _MANY_CELLS // 8:
            column = ListColumn(
                list(column.distinct().levels)
            )  # categories, which are cheaper to test once each
        text = column.joined_text()
        if text is None or not text.isascii():
            return True
        text = text.lower()
        if not text.islower():  # it has no letters
            return False
        cells = text.translate(None, _PUNCTUATION).split(b"\0")
        return not self._keys.isdisjoint(cells) or any(code in text for code in self._codes)

    def parse(self, column: Column, name: str, header: str = "") -> tuple[Values, bool]:
        """Return a column as a field, and whether the field's parser takes all of it."""
        its_field, style = self.fields[name], self.mapping.style
        style = replace(
            style, long_means=style.long_means or "protection", date_order=style.date_order or "mdy"
        )
        bound = Bound(name, 0, header, unit_in(header, its_field.kind), settled=True)
        values = parse_column(column, its_field, bound, style, status := RowStatus(len(column)))
        takes_all = len(status.reasons) == 1
        if not takes_all and its_field.kind == "date" and not self.mapping.style.date_order:
            status, style = RowStatus(len(column)), replace(style, date_order="dmy")
            values = parse_column(column, its_field, bound, style, status)
            takes_all = len(status.reasons) == 1
        if its_field.kind == "currency":  # which takes any three letters
            takes_all &= set(by_row(values)) <= {"", *CURRENCY_CODES}
        return values, takes_all and (isinstance(values, Coded) or is_believable(its_field, values))

    def contradicted(self, block: Block, name: str, values: Values) -> Bools:
        default, kind = self.defaults[name], self.fields[name].kind
        if default.contradicted:
            return filled(values) & default.contradicted(self.mapping, block, values)
        usual = constant(len(block), kind, default.value)
        if default.by_row:
            own = default.by_row(self.mapping, block)
            usual = merged(filled(own), own, usual)
        differs = by_row(values) != by_row(usual)
        if kind == "fraction":  # it may be in percent
            differs &= ~np.isclose(by_row(values), 100 * by_row(usual))
        return np.asarray(filled(values) & differs)

    def see(self, block: Block, unknown: _Unknown) -> None:
        column = block.columns[unknown.position]
        if column.refusal:
            unknown.example = "a list"
            return
        samples = []
        if unknown.example is None:
            first = [cell for cell in column[:_FIRST_CELLS].cells() if not has_no_value(cell)]
            first = first or [cell for cell in column.distinct().levels if not has_no_value(cell)]
            if not first:
                return
            unknown.example, samples = (
                quoted(first[0]),
                [ListColumn(first[:1]), ListColumn(first[:_FIRST_CELLS])],
            )
        has_words = self._may_have_words(column)
        for name, its_field in self.fields.items():
            evidence = unknown.evidence.setdefault(name, _Evidence())
            if its_field.kind == "text" or (evidence.knows_a_word and evidence.example):
                continue
            evidence.takes_all &= all(self.parse(sample, name, unknown.header)[1] for sample in samples)
            if evidence.takes_all:
                values, evidence.takes_all = self.parse(column, name, unknown.header)
            if has_words and name in self._of_words:
                cells = column.distinct()
                known = [cell if _knows(its_field, cell) else None for cell in cells.levels]
                if any(known):
                    evidence.knows_a_word = True
                    if not evidence.takes_all:
                        values = self.parse(CodedColumn(known, np.asarray(cells.codes)), name)[0]
                elif not evidence.takes_all:
                    continue
            elif not evidence.takes_all:
                continue
            if evidence.example is None and (rows := self.contradicted(block, name, values)).any():
                evidence.example = quoted(column[int(rows.argmax())])


def _ask(mapping: ColumnMapping, unknown: _Unknown, ignores_all: bool) -> Reason | None:
    """Return the question that an unknown column raises, if any."""
    readable = [name for name, evidence in unknown.evidence.items() if evidence.is_question]
    named = [name for name, each in mapping.schema.fields.items() if names_field(unknown.header, name, each)]
    insisting = [name for name, default in mapping.defaults.items() if default.insists]
    missing = mapping.missing()
    contradicts = not ignores_all and (named or set(readable) - set(missing))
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
    fields = mapping.schema.fields

    def likelihood(name: str) -> tuple[bool, ...]:
        takes_any_number = name not in fields or fields[name].kind == "bp"
        return name in readable and name in named, name in named or not takes_any_number, name in lacking

    name = max((*named, *readable), key=likelihood)
    why = f"it has {unknown.evidence[name].example}" if name in readable else "its header says so"
    why += f", and no other column gives the {name}" * (name in lacking)
    what = f"a {name.lower()}" if name == mapping.schema.any_number else f"the {name}"
    advice = f"If so, pass {mapping.choosing(name, unknown.position)}; if not, pass {ignoring}"
    text = f"{label} is not known and may be {what}: {why}. {advice}"
    code = "no_default" if name in insisting else "unknown_column"
    return mapping.question(text, code, name if name in mapping.schema.fields else "", unknown.header)


def column_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Apply the three rules to a table's unknown columns."""
    ignores_all = "*" in (*mapping.options.ignore, *mapping.options.section.ignore)
    if ignores_all:
        insisting = {name: default for name, default in mapping.defaults.items() if default.insists}
        mapping = replace(mapping, defaults=insisting, schema=replace(mapping.schema, any_number=""))
    if not mapping.unknown or (ignores_all and not mapping.defaults):
        return
    examiner = _Examiner(mapping)
    unknowns = [_Unknown(position, mapping.table.header[position]) for position in mapping.unknown]
    for block in mapping.table.blocks(only={*mapping.unknown, *mapping.positions()}):
        for unknown in unknowns:
            examiner.see(block, unknown)
    yield from filter(None, (_ask(mapping, unknown, ignores_all) for unknown in unknowns))


def _phrases(line: str) -> list[str]:
    """Return each run of up to three words of a title."""
    words = [word.strip(",.;:()[]") for word in re.split(r"[\s=]+|:(?![0-9]{2}\b)", as_text(line)[:300])]
    return [" ".join(words[at : at + size]) for size in (3, 2, 1) for at in range(len(words) - size + 1)]


def title_questions(mapping: ColumnMapping, lines: Sequence[str]) -> Iterator[Reason]:
    """Ask about each title, or heading between rows, that contradicts a default."""
    ignored = (*mapping.options.ignore, *mapping.options.section.ignore)
    lines = [line for line in lines if as_text(line) not in ignored]
    if not lines:
        return
    examiner, block = _Examiner(mapping), next(mapping.blocks())
    for name, default in mapping.defaults.items():
        its_field = examiner.fields[name]
        if ("*" in ignored and not default.insists) or not len(block):
            continue
        for line in lines:
            if its_field.kind in _WORD_KINDS:
                phrases = [
                    phrase for phrase in _phrases(line) if len(phrase) > 2 and _knows(its_field, phrase)
                ]
            else:  # any title has numbers and dates, so it must name their field, unless that is the day itself
                is_named = name == "trade_date" or names_field(line, name, its_field)
                phrases = _phrases(line) if is_named and its_field.kind in (*SCALES, "date") else []
            for phrase in phrases:
                values, takes_all = examiner.parse(
                    CodedColumn([phrase], np.zeros(len(block), np.int32)), name
                )
                if takes_all and examiner.contradicted(block, name, values).any():
                    remedy = (
                        "add a column for it" if mapping.options.role == "rates" else f"pass {flag(name)}"
                    )
                    advice = f"If so, {remedy}; if not, pass --ignore {shell_word(as_text(line))}"
                    text = f"the line {quoted(line)} may give the {name}. {advice}"
                    yield mapping.question(text, "unknown_column", name, as_text(line))
                    break
