"""The shape of a table of spreads: which columns hold quotes, and what their headers say of them.

| Shape | Quotes are in | Their header gives |
|---|---|---|
| Wide | A column for each tenor | The tenor |
| Long | One column, beside a column of tenors | Nothing |
| Across | A column for each name or ticker, beside a column of days or tenors | The name, and perhaps more |
"""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

import numpy as np

from isda_cds._inputs.dates import tenor_text
from isda_cds._inputs.values import choice
from isda_cds._types import Cell
from isda_cds.conventions.indices import standard_terms, surely_an_index
from isda_cds.conventions.vocabularies import QUOTE_KINDS, UNITS, folded, spelling_key, words
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    CellError,
    as_text,
    has_no_value,
    parse_date,
    parse_tenor,
    quoted,
    tenor_months,
)
from isda_cds.loaders.headers import is_label, position_of, unit_in, words_of
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.tables.table import Block, ListColumn, Table

Heading = Mapping[str, str]  # by field: the tenor, the name and so on

# On a curve, a par spread and a quoted spread are different things.
QUOTED_SPREAD = "quoted spread, quote spread, conventional spread, conv spread, flat spread"
CURVE_KINDS = {
    **QUOTE_KINDS,
    **words(
        {"quoted_spread_bp": f"{QUOTED_SPREAD}, conventional, conv, quoted spreads", "percent": "%, pct"}
    ),
}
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
_YEARS = re.compile(r"(?i)(?<![0-9])([0-9]{1,2}) ?y(?:r|ear)?s?\b")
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


@lru_cache(maxsize=1 << 12)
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


def find_shape(found: ColumnMapping) -> Shape:
    """Tell a table's shape from its header and its first rows."""
    block, stated = _first_rows(found.table), found.fill.get("quoted_as")
    quoted_as = choice("quoted_as", stated or _kind_in_column(found, block), CURVE_QUOTES)
    is_long = "tenor" in found.columns and any(map(found.is_named, CURVE_QUOTES))
    if not is_long and (shape := _wide(found, block, quoted_as)):
        return shape
    if kinds := [name for name in CURVE_QUOTES if name in found.columns and stated in (None, name)]:
        questions = [] if found.has("tenor") or found.has("maturity") else [_no_tenors(found)]
        return Shape(kinds[0], keys=_keys(found, block, set()), questions=questions)
    if shape := _across(found, block, quoted_as):
        return shape
    raise InputError(_no_quotes(found, quoted_as))


def _kind_in_column(found: ColumnMapping, block: Block) -> str:
    """Return the kind of quote that a column such as Quote Type gives to all of the first rows, or par spreads."""
    cells = (
        cell for bound in found.columns.get("quoted_as", ()) for cell in block.columns[bound.position].cells()
    )
    kinds = {CURVE_KINDS.get(spelling_key(as_text(cell))) for cell in cells}
    return next((kind for kind in CURVE_QUOTES if kinds == {kind}), "spread_bp")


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


def _no_tenors(found: ColumnMapping) -> Reason:
    naming, giving = found.options.column_flag("tenor"), found.options.tenor_flag
    text = (
        f"it has no tenor column ({found.listing()}). Pass {naming}, or {giving} if all quotes have one tenor"
    )
    return found.question(text, "missing", "tenor")


def _no_quotes(found: ColumnMapping, quoted_as: str) -> Reason:
    naming = found.options.column_flag
    advice = f"Name it with {naming(quoted_as)}, or with the field of other quotes, such as points_upfront"
    if "tenor" not in found.columns:
        advice = f"Name each tenor's, as in {naming('5Y')}. Days must go down the rows, not across"
    return found.question(f"it has no column of quotes ({found.listing()}). {advice}", "missing", "tenor")


def _quote_column(found: ColumnMapping, quoted_as: str, position: int, role: str) -> Bound:
    header = found.table.header[position]
    has_unit = quoted_as.endswith("_bp") and re.search(r"[(\[%]|[ _]bps?$", header)
    return Bound(quoted_as, position, header, unit_in(header, "bp") if has_unit else None, role)


def _is_free(found: ColumnMapping, position: int) -> bool:
    """Tell whether a column is no field's, and the user has not said to ignore it."""
    header, options = found.table.header, found.options
    ignored = {position_of(header, name) for name in (*options.ignore, *options.section.ignore)}
    bounds = (bound for each in (*found.columns.values(), *found.rivals.values()) for bound in each)
    return position not in ignored and all(bound.position != position for bound in bounds)


def _wide(found: ColumnMapping, block: Block, quoted_as: str) -> Shape | None:
    header, chosen = found.table.header, {}
    for key, (source, *_) in found.options.sources.items():
        if any(map(str.isdigit, key)):
            if tenor_months(key) is None:
                raise InputError(f"{quoted(key)} is neither a field nor a tenor", field=key)
            chosen[parse_tenor(key)] = source.header
    spelt = enumerate(map(header_tenor, header))
    tenors = {at: tenor for at, tenor in spelt if tenor and tenor not in chosen and _is_free(found, at)}
    for tenor, name in chosen.items():
        if name and (position := position_of(header, name)) is None:
            text = f"it has no column {quoted(name)} for {tenor}; {found.listing()}"
            raise InputError(found.question(text, "missing", tenor, name))
        if name and position is not None:
            tenors[position] = tenor
    if not tenors:
        return None
    columns = tuple(_quote_column(found, quoted_as, at, tenor) for at, tenor in sorted(tenors.items()))
    headings = tuple({"tenor": column.role} for column in columns)
    named = (column for column in columns if not header_tenor(column.header))
    questions = [each for column in named for each in _other_kinds(found, column, words_of(column.header))][
        :1
    ]
    return Shape(quoted_as, columns, headings, _keys(found, block, set(tenors)), questions=questions)


def _other_kinds(found: ColumnMapping, column: Bound, its_words: Sequence[str]) -> list[Reason]:
    """Quotes are par spreads unless the user says otherwise, so ask about a header such as "5Y Upfront"."""
    kinds = [kind for kind in CURVE_QUOTES[1:] if kind in map(CURVE_KINDS.get, its_words)]
    if not kinds or "quoted_as" in found.fill:
        return []
    text = f"{column.label} may not hold par spreads. Pass --quoted-as {kinds[0]}, or else spread_bp"
    return [found.question(text, "ambiguous", "quoted_as", column.header)]


def _across(found: ColumnMapping, block: Block, quoted_as: str) -> Shape | None:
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
        heading = _index_heading(heading, found.fill.get("tenor"), has_tenors)
        kind = heading.get("quoted_as", quoted_as)
        columns.append(_quote_column(found, kind, position, heading.get("tenor", "of a name")))
        headings.append(heading if "tier" in down else _with_tier(heading))
        questions += _doubts(found, columns[-1], heading, cells[:subheaders], has_tenors)
    if not columns:
        return None
    # Beside a column Acme Sub, the column Acme is senior.
    if "tier" not in down and any("tier" in each for each in headings):
        headings = [
            each if surely_an_index(each["name"]) else {"tier": "SNRFOR", **each} for each in headings
        ]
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


def _with_tier(heading: Heading) -> Heading:
    """Read the tier in a name such as Acme Sub, since it decides the standard recovery. The name stays whole."""
    after_first = heading["name"].replace("_", " ").split()[1:]
    phrases = (" ".join(after_first[at : at + size]) for size in (3, 2, 1) for at in range(len(after_first)))
    tier = next((each for each in phrases if standard_terms(tier=each).recovery), None)
    return heading if tier is None or surely_an_index(heading["name"]) else {"tier": tier, **heading}


def _index_heading(heading: Heading, tenor: str | None, has_tenors: bool) -> Heading:
    """Read the tenor and the kind of quote in a ticker such as CDX HY CDSI S46 5Y PRC Corp."""
    name = heading["name"]
    if not (index := surely_an_index(name)):
        return heading
    if "prc" in words_of(name):
        heading = {**heading, "quoted_as": "price"}
    if index.tenor in ("", tenor) or has_tenors:
        return heading
    return {**heading, "name": " ".join(_YEARS.sub("", name).split()), "tenor": index.tenor}


def _doubts(
    found: ColumnMapping, column: Bound, heading: Heading, under: list[Cell], has_tenors: bool
) -> list[Reason]:
    """Ask about a name's column that has no tenor or another one, or that holds no mid quotes."""
    # Only a word after the name counts: Clean Harbors is a company.
    doubts, tenor = (
        _other_kinds(found, column, heading["name"].lower().split()[1:][-1:]),
        found.fill.get("tenor"),
    )
    for text in (as_text(cell).lower() for cell in under):
        if _TERMINAL_FIELD.fullmatch(text) and text not in _MIDS:
            doubt = f"{column.label} holds {text.upper()}, which is not a last or a mid quote; remove it"
            doubts.append(found.question(doubt, "invalid", column.field, column.header))
    if "tenor" in heading or has_tenors:
        return doubts
    within = {f"{int(years)}Y" for years in _YEARS.findall(column.header)}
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


def _leading_key(found: ColumnMapping, block: Block, first_row: int = 0) -> list[Bound]:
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


def _keys(found: ColumnMapping, block: Block, quotes: set[int]) -> tuple[Bound, ...]:
    """In a table that has no column of names, the first column is taken for them, or the one after its dates."""
    header = found.table.header
    keys = [] if 0 in quotes else _leading_key(found, block)
    if any(map(found.has, (*NAMES, "index"))) or "name" in found.without:
        return tuple(keys)
    described = found.columns.get("description", ())[:1]
    for position in range(len(keys), min(len(header), 2)):
        is_description = any(bound.position == position for bound in described)
        if position not in quotes and (is_description or _is_free(found, position)):
            cells = block.columns[position].cells()
            has_letters = any(any(map(str.isalpha, cell)) for cell in cells if isinstance(cell, str))
            is_first_label = not position and is_label(header[0])
            if is_first_label or (has_letters and (is_description or position in found.unknown)):
                key = Bound("name", position, header[position])
                found.options.notes.note(
                    f"{found.table.name}: {key.label} is taken for the names (see {found.options.column_flag('name')})"
                )
                return (*keys, key, *described)
    return tuple(keys)
