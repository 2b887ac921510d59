"""The shape of a table of spreads: which columns hold quotes, and what their headers say of them.

| Shape | Quotes are in | Their header gives |
|---|---|---|
| Wide | A column for each tenor | The tenor |
| Long | One column, beside a column of tenors | Nothing |
| Across | A column for each name or ticker, beside a column of days or tenors | The name, and perhaps more |
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from isda_cds._inputs.dates import tenor_text
from isda_cds._types import Cell
from isda_cds.conventions.vocabularies import UNITS, folded, words
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.binding import Binding
from isda_cds.loaders.cells import parse_date, parse_tenor, tenor_months
from isda_cds.loaders.headers import is_label, position_of, unit_in
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.schema import Bound
from isda_cds.loaders.text import CellError, as_text, has_no_value, quoted
from isda_cds.tables.columns import ListColumn
from isda_cds.tables.table import Block, Table

Heading = Mapping[str, str]  # by field: the tenor, the name and so on

_PERIODS = words(
    {
        "Y": "yr, yrs, year, years, j, jahr, jahre, jaar, a, an, ans, ano, anos, anni, anno, 年, 년",
        "M": "mo, mos, mth, mths, month, months, monat, monate, mois, meses, mesi, maanden, ヶ月",
    }
)
# What may stand beside a tenor in the header of its quotes.
_QUOTE_WORDS = words(
    {"spread": "par, cds, spreads, sprd, par spread, cds spread, s, p, mid, liquid, benchmark, otr, in"}
)
_MIDS = {"px_last", "px_mid", "px_close_1d", "last_price", "last price", "mid price", "last", "mid", "close"}
_TERMINAL_FIELD = re.compile(r"[a-z]+(?:_[a-z0-9]+)+|(?:\w+ price|bid|ask|offer)")
_SAMPLE_ROWS, _MOST_SUBHEADERS = 20, 4


@dataclass(frozen=True)
class Shape:
    quoted_as: str
    columns: tuple[Bound, ...] = ()  # of quotes, if the table is wide or across
    headings: tuple[Heading, ...] = ()  # of those
    keys: tuple[Bound, ...] = ()  # a leading column of dates, tenors or names that is known by its cells
    subheaders: frozenset[int] = frozenset()  # the numbers of further lines of the header
    questions: list[Reason] = field(default_factory=list)

    @property
    def is_across(self) -> bool:
        return any("name" in heading for heading in self.headings)

    @property
    def is_wide(self) -> bool:
        return bool(self.columns) and not self.is_across

    def gives(self, name: str) -> bool:
        return any(name in heading for heading in self.headings)


def header_tenor(header: str) -> str | None:
    """Return the tenor of a wide table's column: 5Y, Spread5y, 5y (bp), 0.5Y, 10 Yr., 5 ans, PX5."""
    spaced = re.sub("(?<=[a-zA-Z])(?=[A-Z][a-z]{2})", " ", header[:100])
    parts = re.findall(r"[0-9]*[.,]?[0-9]+|[^\W\d_]+|%", folded(spaced))
    parts = [each for each in parts if each not in _QUOTE_WORDS and UNITS.get(each) not in ("bp", "percent")]
    if len(parts) != 2:
        return None
    count, unit = (parts[1], "y") if parts[0] == "px" else parts
    months = tenor_months(f"0{count}{_PERIODS[unit]}") if unit in _PERIODS else None
    return None if months is None else tenor_text(months)


def find_shape(found: Binding, quoted_as: str | None) -> Shape:
    """Tell a table's shape from its header and its first rows. `quoted_as` is what the user says of its quotes."""
    block = _first_rows(found.table)
    if shape := _wide(found, block, quoted_as):
        return shape
    if kinds := [name for name in CURVE_QUOTES if name in found.columns and quoted_as in (None, name)]:
        questions = [] if found.has("tenor") or found.has("maturity") else [_no_tenors(found, kinds[0])]
        return Shape(kinds[0], keys=_keys(found, block, set()), questions=questions)
    if shape := _across(found, block, quoted_as or "spread_bp"):
        return shape
    raise InputError(_no_tenors(found, quoted_as or "spread_bp"))


def _first_rows(table: Table) -> Block:
    columns: list[list[Cell]] = [[] for _ in table.header]
    rows: list[int] = []
    for block in table.blocks():
        wanted = slice(_SAMPLE_ROWS - len(rows))
        rows += block.rows[wanted].tolist()
        for cells, column in zip(columns, block.columns, strict=True):
            cells += [None] * len(block.rows[wanted]) if column.refusal else column.take(wanted).cells()
        if len(rows) == _SAMPLE_ROWS:
            break
    return Block(list(map(ListColumn, columns)), np.array(rows, np.int64))


def _no_tenors(found: Binding, quoted_as: str) -> Reason:
    flags = " or ".join(map(found.options.column_flag, ("5Y", "tenor", quoted_as)))
    text = (
        f"it needs a column for each tenor (1Y, 5Y, ...), or the columns tenor and {quoted_as}; {found.listing()}. "
        f"Name them with {flags}. If all quotes are of one tenor, pass {found.options.tenor_flag}"
    )
    return found.question(text, "missing", "tenor")


def _quote_column(found: Binding, quoted_as: str, position: int, role: str) -> Bound:
    header = found.table.header[position]
    unit = (
        unit_in(header, "bp")
        if quoted_as.endswith("_bp") and re.search(r"[(\[%]|[ _]bps?$", header)
        else None
    )
    return Bound(quoted_as, position, header, unit, role)


def _is_free(found: Binding, position: int) -> bool:
    """Tell whether a column is no field's, and the user has not said to ignore it."""
    header, options = found.table.header, found.options
    ignored = {position_of(header, name) for name in (*options.ignore, *options.section.ignore)}
    bounds = (bound for each in (*found.columns.values(), *found.rivals.values()) for bound in each)
    return position not in ignored and all(bound.position != position for bound in bounds)


def _wide(found: Binding, block: Block, quoted_as: str | None) -> Shape | None:
    header, chosen = found.table.header, {}
    for key, (source, *_) in found.options.sources.items():
        if any(map(str.isdigit, key)):
            if tenor_months(key) is None:
                raise InputError(f"{quoted(key)} is neither a field nor a tenor", field=key)
            chosen[parse_tenor(key)] = source.header
    tenors = {
        at: tenor for at, tenor in enumerate(map(header_tenor, header)) if tenor and tenor not in chosen
    }
    tenors = {at: tenor for at, tenor in tenors.items() if _is_free(found, at)}
    for tenor, name in chosen.items():
        if name and (position := position_of(header, name)) is None:
            text = f"it has no column {quoted(name)} for {tenor}; {found.listing()}"
            raise InputError(found.question(text, "missing", tenor, name))
        if name and position is not None:
            tenors[position] = tenor
    if not tenors:
        return None
    kind = quoted_as or "spread_bp"
    columns = tuple(_quote_column(found, kind, at, tenor) for at, tenor in sorted(tenors.items()))
    headings = tuple({"tenor": column.role} for column in columns)
    return Shape(kind, columns, headings, _keys(found, block, set(tenors)))


def _across(found: Binding, block: Block, quoted_as: str) -> Shape | None:
    header, subheaders = found.table.header, _subheaders(block)
    keys = tuple(_leading_key(found, block, subheaders))
    down = {name for name, bounds in found.columns.items() if not keys or bounds[0].position}
    down |= {key.field for key in keys}
    if down & {*NAMES, *CURVE_QUOTES} or not down & {"trade_date", "tenor", "maturity"}:
        return None
    has_tenors = bool(down & {"tenor", "maturity"})
    columns, headings, questions = [], [], []
    for position in range(len(keys), len(header)):
        cells = block.columns[position].cells()
        if not header[position].strip() or not _is_free(found, position) or _are_words(cells[subheaders:]):
            continue
        heading = _heading(header[position], found.vendor.quotes if found.vendor else {}, has_tenors)
        columns.append(_quote_column(found, quoted_as, position, heading.get("tenor", "of a name")))
        headings.append(heading)
        questions += _doubts(found, columns[-1], heading, cells[:subheaders], has_tenors)
    if not columns:
        return None
    found.options.notes.note(f"{found.table.name}: its columns from {quoted(columns[0].header)} on are names")
    first_of_each = list({each.code: each for each in reversed(questions)}.values())
    skipped = frozenset(block.rows[:subheaders].tolist())
    return Shape(quoted_as, tuple(columns), tuple(headings), keys, skipped, first_of_each)


def _heading(header: str, vendor: Mapping[str, Any], has_tenors: bool) -> Heading:
    """Read a vendor's ticker, or a name that may end in a tenor."""
    text = as_text(header)[:200]
    if vendor and (match := re.fullmatch(vendor["header"], text)):
        parts = {name: part for name, part in match.groupdict().items() if part}
        parts = {name: vendor.get(name, {}).get(part.upper(), part) for name, part in parts.items()}
        return parts | {"tenor": parse_tenor(parts["tenor"])}
    name, _, last_word = text.replace("_", " ").rpartition(" ")
    if name and not has_tenors and (tenor := header_tenor(last_word)):
        return {"name": text[: len(name)], "tenor": tenor}
    return {"name": text}


def _doubts(
    found: Binding, column: Bound, heading: Heading, under: list[Cell], has_tenors: bool
) -> list[Reason]:
    """Ask about a name's column that has no tenor or another one, or that holds no mid quotes."""
    doubts, tenor = [], found.fill.get("tenor")
    for text in (as_text(cell).lower() for cell in under):
        if _TERMINAL_FIELD.fullmatch(text) and text not in _MIDS:
            doubt = f"{column.label} holds {text.upper()}, which is not a last or a mid quote; remove it"
            doubts.append(found.question(doubt, "invalid", column.field, column.header))
    if "tenor" in heading or has_tenors:
        return doubts
    within = {
        f"{int(years)}Y"
        for years in re.findall(r"(?i)(?<![0-9])([0-9]{1,2}) ?y(?:r|ear)?s?\b", column.header)
    }
    if tenor is None:
        doubt = f"no column gives the tenor. If {column.label} holds a name's quotes, pass {found.options.tenor_flag}"
        doubts.append(found.question(doubt, "missing", "tenor", column.header))
    elif within - {tenor}:
        doubt = f"{column.label} names another tenor than {tenor}; end each header with its tenor, as in 'Acme 1Y'"
        doubts.append(found.question(doubt, "contradiction", "tenor", column.header))
    return doubts


def _are_words(cells: list[Cell]) -> bool:
    texts = [as_text(cell) for cell in cells if not has_no_value(cell)]
    return bool(texts) and all(text[0].isalpha() for text in texts)


def _subheaders(block: Block) -> int:
    """Count the first rows that have no number at all, such as a terminal's line of PX_LAST."""
    for row in range(min(len(block), _MOST_SUBHEADERS)):
        if any(re.match(r"\W*[0-9]", as_text(column[row])) for column in block.columns):
            return row
    return 0


def _mostly(parse: Callable[[Cell], object], cells: list[Cell]) -> bool:
    parsed = 0
    for cell in cells:
        with suppress(CellError):
            parsed += bool(parse(cell))
    return 2 * parsed > len(cells)


def _is_date(cell: Cell) -> object:
    with suppress(CellError):
        return parse_date(cell, "dmy")
    return parse_date(cell, "mdy")


def _leading_key(found: Binding, block: Block, first_row: int = 0) -> list[Bound]:
    """Bind a first column that has no known header, if it holds dates or tenors. Datastream's says "Name"."""
    is_name = any(bound.position == 0 and not bound.source for bound in found.columns.get("name", ()))
    if not found.table.header or not (_is_free(found, 0) or (is_name and found.vendor)):
        return []
    cells = block.columns[0].cells()[first_row:]
    cells = [cell for cell in cells if not has_no_value(cell)]
    for name, parse in (("tenor", parse_tenor), ("trade_date", _is_date)):
        is_open = name not in found.columns and name not in found.without
        if is_open and not is_label(found.table.header[0]) and _mostly(parse, cells):
            return [Bound(name, 0, found.table.header[0])]
    return []


def _keys(found: Binding, block: Block, quotes: set[int]) -> tuple[Bound, ...]:
    """In a table that has no column of names, the first column is taken for them, or the one after its dates."""
    header = found.table.header
    keys = [] if 0 in quotes else _leading_key(found, block)
    if any(map(found.has, (*NAMES, "index"))) or "name" in found.without:
        return tuple(keys)
    for position in range(len(keys), min(len(header), 2)):
        if position not in quotes and _is_free(found, position):
            cells = block.columns[position].cells()
            has_letters = any(any(map(str.isalpha, cell)) for cell in cells if isinstance(cell, str))
            if (is_label(header[position]) and not position) or (position in found.unknown and has_letters):
                key = Bound("name", position, header[position])
                found.options.notes.note(
                    f"{found.table.name}: {key.label} is taken for the names (see --column)"
                )
                return (*keys, key)
    return tuple(keys)
