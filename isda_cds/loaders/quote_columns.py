"""The shape of a table of spreads: which columns hold quotes, and what their headers say of them.

| Shape | Quotes are in | Their header gives |
|---|---|---|
| Wide | A column for each tenor | The tenor |
| Long | One column, beside a column of tenors | Nothing |
| Across | A column for each name or ticker, beside a column of days or tenors | The name, and perhaps more |
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from functools import lru_cache
from itertools import islice
from typing import Any

from isda_cds._inputs.dates import tenor_text
from isda_cds._inputs.values import choice
from isda_cds._types import Cell
from isda_cds.conventions.fields import FIELDS
from isda_cds.conventions.indices import standard_terms, surely_an_index
from isda_cds.conventions.vocabularies import QUOTE_KINDS, UNITS, folded, words
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    Style,
    as_text,
    has_no_value,
    parse_argument,
    parse_tenor,
    quoted,
    tenor_months,
)
from isda_cds.loaders.headers import is_label, position_of, unit_in, words_of
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import CURVE_QUOTES
from isda_cds.loaders.rows import is_date
from isda_cds.tables.table import Table

# On a curve, a par spread and a quoted spread are different things.
QUOTED_SPREAD = "quoted spread, quote spread, conventional spread, conv spread, flat spread"
CURVE_KINDS = {**QUOTE_KINDS, **words({"percent": "%, pct"})}
CURVE_KINDS |= words({"quoted_spread_bp": f"{QUOTED_SPREAD}, conventional, conv, quoted spreads"})
_PERIODS = {
    **words({"Y": "yr, yrs, year, years, j, jahr, jahre, jaar, a, an, ans, ano, anos, anni, anno, 年, 년"}),
    **words({"M": "mo, mos, mth, mths, month, months, monat, monate, mois, meses, mesi, maanden, ヶ月"}),
}
# What may stand beside a tenor in the header of its quotes.
_QUOTE_WORDS = words({"spread": "par, cds, spreads, sprd, s, p, mid, liquid, benchmark, otr, in"})
_MIDS = {"px_last", "px_mid", "px_close_1d", "last_price", "last price", "mid price"}
_TERMINAL_FIELD = re.compile(r"[a-z]+(?:_[a-z0-9]+)+|\w+ price|bid|ask|offer")
_YEARS = re.compile(r"(?i)(?<![0-9])([0-9]{1,2}) ?y(?:r|ear)?s?\b")
_SAMPLE_ROWS, _MOST_SUBHEADERS = 20, 4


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


class Shape:
    """Tells a table's shape from its header and its first rows.

    Attributes:
        quoted_as: the one of CURVE_QUOTES that the table has.
        headings: each column of quotes in a wide table or one across, with the fields that its header gives.
        keys: leading columns of dates, tenors or names that are known only by their cells.
        subheaders: the numbers of further lines of the header.
    """

    def __init__(self, found: ColumnMapping) -> None:
        self._found, self._header, stated = found, found.table.header, found.fill.get("quoted_as")
        self.quoted_as = choice("quoted_as", stated or "spread_bp", CURVE_QUOTES)
        self.headings: dict[Bound, dict[str, str]] = {}
        self.keys: list[Bound] = []
        self.subheaders: list[int] = []
        self.questions: list[Reason] = []
        self._rows, self._sample = _first_rows(found.table)
        ignored = found.options.ignored
        self._taken = {position_of(self._header, name) for name in ignored}
        self._taken |= {bound.position for name in found.columns for bound in found.aliases(name)}

        is_named = "tenor" in found.columns and any(map(found.is_named, CURVE_QUOTES))
        kinds = [name for name in CURVE_QUOTES if name in found.columns and stated in (None, name)]
        self.is_wide = not is_named and self._find_tenors()
        self.is_across = not self.is_wide and not kinds
        if self.is_across:
            self._find_names()
            return
        self._find_leading_key()
        self._find_name_column()
        if not self.is_wide:
            self.quoted_as = kinds[0]
            if not found.has("tenor") and not found.has("maturity"):
                self._ask_for_tenor()

    def gives(self, name: str) -> bool:
        return any(name in heading for heading in self.headings.values())

    def _ask(self, text: str, code: str, field: str, column: str = "") -> None:
        """One question of a kind is enough, though a thousand columns raise it."""
        if all(each.code != code for each in self.questions):
            self.questions.append(self._found.question(text, code, field, column))

    def _ask_for_tenor(self) -> None:
        options = self._found.options
        advice = f"Pass {options.column_flag('tenor')}, or if all have one tenor, pass {options.tenor_flag}"
        self._ask(f"no column gives the tenor ({self._found.listing()}). {advice}", "missing", "tenor")

    def _add(self, position: int, heading: dict[str, str], telling: Sequence[str]) -> None:
        """Add a column of quotes. Ask if the `telling` words of its header name another kind, as in "5Y Upfront"."""
        header, kind = self._header[position], heading.get("quoted_as", self.quoted_as)
        has_unit = kind.endswith("_bp") and re.search(r"[(\[%]|[ _]bps?$", header)
        unit, role = unit_in(header, "bp") if has_unit else None, heading.get("tenor", "of a name")
        column = Bound(kind, position, header, unit, role)
        self.headings[column] = heading
        self._taken.add(position)
        other = next((each for each in map(CURVE_KINDS.get, telling) if each in CURVE_QUOTES[1:]), None)
        if other and "quoted_as" not in self._found.fill:
            text = f"{column.label} may not hold par spreads. Pass --quoted-as {other}, or else spread_bp"
            self._ask(text, "ambiguous", "quoted_as", header)

    def _find_tenors(self) -> bool:
        """Add the columns whose headers are tenors, and those that the user gives one."""
        chosen = {}
        for key, sources in self._found.options.sources.items():
            if re.search("[0-9]", key):
                chosen[parse_argument("a column's tenor", key, FIELDS["tenor"], Style())] = sources[0].header
        spelt = {at: header_tenor(name) for at, name in enumerate(self._header) if at not in self._taken}
        tenors = {at: tenor for at, tenor in spelt.items() if tenor and tenor not in chosen}
        for tenor, name in chosen.items():
            if name and (position := position_of(self._header, name)) is not None:
                tenors[position] = tenor
            elif name:
                self._ask(f"it has no column {quoted(name)} for {tenor}", "missing", tenor, name)
        for position, tenor in sorted(tenors.items()):
            self._add(position, {"tenor": tenor}, words_of(self._header[position]))
        return bool(tenors)

    def _find_names(self) -> None:
        """Add each column that is no field's, and holds numbers, as the quotes of a name."""
        found, tenor, count = self._found, self._found.fill.get("tenor"), self._count_subheaders()
        self.subheaders = self._rows[:count]
        self._find_leading_key(count)
        down = {name for name, bounds in found.columns.items() if not self.keys or bounds[0].position}
        down |= {key.field for key in self.keys}
        has_tenors = bool(down & {"tenor", "maturity"})
        may_be_across = (has_tenors or "trade_date" in down) and not down & {*NAMES, *CURVE_QUOTES}
        for position, header in enumerate(self._header if may_be_across else ()):
            cells = [as_text(cell).lower() for cell in self._sample[position]]
            are_words = {text[0].isalpha() for text in cells[count:] if not has_no_value(text)} == {True}
            if position in self._taken or not header.strip() or are_words:
                continue
            heading = _heading(header, found.vendor.quotes if found.vendor else {}, tenor, has_tenors)
            # Only a word after the name counts: Clean Harbors is a company.
            self._add(position, heading, heading["name"].lower().split()[1:][-1:])
            if other := sorted(filter(_TERMINAL_FIELD.fullmatch, set(cells[:count]) - _MIDS)):
                text = f"column {quoted(header)} holds {other[0].upper()}, which is no last or mid quote; remove it"
                self._ask(text, "invalid", self.quoted_as, header)
            if "tenor" in heading or has_tenors:
                continue
            if tenor is None:
                self._ask_for_tenor()
            elif any(f"{int(years)}Y" != tenor for years in _YEARS.findall(header)):
                text = f"column {quoted(header)} is not of {tenor}; end each header with its tenor, as in 'Acme 1Y'"
                self._ask(text, "contradiction", "tenor", header)
        if not self.headings:
            naming = found.options.column_flag
            advice = f"Name it with {naming(self.quoted_as)}, or each tenor's, as in {naming('5Y')}"
            text = f"it has no column of quotes ({found.listing()}). {advice}. Days must go down the rows"
            raise InputError(found.question(text, "missing", "tenor"))
        first = next(iter(self.headings)).header
        found.options.notes.note(f"{found.table.name}: its columns from {quoted(first)} on are names")
        if "tier" not in down:
            _add_tiers([each for each in self.headings.values() if not surely_an_index(each["name"])])

    def _count_subheaders(self) -> int:
        """Count the first rows that have no number at all, such as a terminal's line of PX_LAST."""
        rows = enumerate(islice(zip(*self._sample, strict=True), _MOST_SUBHEADERS))
        return next((at for at, row in rows if any(re.match(r"\W*[0-9]", as_text(cell)) for cell in row)), 0)

    def _find_leading_key(self, first_row: int = 0) -> None:
        """Bind a first column that has no known header, if it holds dates or tenors. Datastream's says "Name"."""
        found = self._found
        is_vendors = found.vendor and 0 in found.positions("name") and not found.is_named("name")
        if not self._header or is_label(self._header[0]) or (0 in self._taken and not is_vendors):
            return
        cell = next((cell for cell in self._sample[0][first_row:] if not has_no_value(cell)), "")
        name = "trade_date" if is_date(cell) else "tenor" if tenor_months(cell) is not None else ""
        if name and name not in {*found.columns, *found.without}:
            self.keys.append(Bound(name, 0, self._header[0]))
            self._taken.add(0)

    def _find_name_column(self) -> None:
        """In a table that has no column of names, the first column is taken for them, or the one after its dates."""
        found = self._found
        if any(map(found.has, (*NAMES, "index"))) or "name" in found.without:
            return
        described = found.columns.get("description", ())[:1]
        candidates = {*found.unknown} - self._taken | {each.position for each in described}
        for position, header in enumerate(self._header[:2]):
            text = "".join(cell for cell in self._sample[position] if isinstance(cell, str))
            is_first_label = not position and position not in self._taken and is_label(header)
            if is_first_label or (position in candidates and any(map(str.isalpha, text))):
                self.keys += [key := Bound("name", position, header), *described]
                found.options.notes.note(f"{found.table.name}: {key.label} is taken for the names")
                return


def _first_rows(table: Table) -> tuple[list[int], list[list[Cell]]]:
    """Return the numbers of a few rows, and their cells by column."""
    rows: list[int] = []
    columns: list[list[Cell]] = [[] for _ in table.header]
    for block in table.blocks():
        rows += (its_rows := block.rows[:_SAMPLE_ROWS].tolist())
        for cells, column in zip(columns, block.columns, strict=True):
            cells += [None] * len(its_rows) if column.refusal else column[:_SAMPLE_ROWS].cells()
        if len(rows) >= _SAMPLE_ROWS:
            break
    return rows, columns


def _heading(header: str, vendor: Mapping[str, Any], tenor: str | None, has_tenors: bool) -> dict[str, str]:
    """Read a vendor's ticker, a name that may end in a tenor, or an index such as CDX HY CDSI S46 5Y PRC Corp."""
    text = as_text(header)[:200]
    if vendor and (match := re.fullmatch(vendor["header"], text)):
        parts = {name: part for name, part in match.groupdict().items() if part}
        parts = {name: vendor.get(name, {}).get(part.upper(), part) for name, part in parts.items()}
        return parts | {"tenor": parse_tenor(parts["tenor"])}
    name, _, last_word = text.replace("_", " ").rpartition(" ")
    heading = {"name": text}
    if name and not has_tenors and (own := header_tenor(last_word)):
        heading = {"name": text[: len(name)], "tenor": own}
    if index := surely_an_index(heading["name"]):
        if "prc" in words_of(text):
            heading["quoted_as"] = "price"
        if index.tenor not in ("", tenor) and not has_tenors:
            heading |= {"name": " ".join(_YEARS.sub("", text).split()), "tenor": index.tenor}
    return heading


def _add_tiers(headings: list[dict[str, str]]) -> None:
    """Read the tier in a name such as Acme Sub, since it decides the standard recovery. Acme is then senior."""
    for heading in headings:
        later = heading["name"].replace("_", " ").split()[1:]
        phrases = (" ".join(later[at : at + size]) for size in (3, 2, 1) for at in range(len(later)))
        if tier := next((each for each in phrases if standard_terms(tier=each).recovery), None):
            heading.setdefault("tier", tier)
    if any("tier" in each for each in headings):
        for heading in headings:
            heading.setdefault("tier", "SNRFOR")
