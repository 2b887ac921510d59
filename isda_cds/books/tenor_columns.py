"""The columns of a wide table of spreads: which tenor each holds, and whether one has been passed over."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np

from isda_cds._inputs.dates import tenor_text
from isda_cds.errors import InputError
from isda_cds.fields.binding import Column, choosing, listing, position_of
from isda_cds.fields.cells import as_text, parse_cells
from isda_cds.fields.clues import KIND_OF_QUOTE, OF_THE_MARKET, says
from isda_cds.fields.columns import Columns
from isda_cds.fields.dates import parse_tenor, tenor_months
from isda_cds.fields.headers import SPREAD_FIELDS, phrase_of, split_unit, unit_in
from isda_cds.fields.numbers import parse_numbers
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.samples import SIZE
from isda_cds.fields.sources import Source
from isda_cds.fields.suspects import is_harmless
from isda_cds.fields.words import folded
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Table
from isda_cds.tables.values import take

_YEARS = "y|yrs?|years?|j|jahre?|jaar|a|ans?|anos?|anni|anno|ar|лет|года?|年物?|년"
_MONTHS = "m|mos?|mths?|months?|monate?|mois|meses|mesi|maanden|мес|[ヶかカ个個]月|개월"
_NUMBERS = ("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
_TENOR = re.compile(
    rf"(?<![0-9.,])(?P<count>[0-9]{{0,3}}[.,]?[0-9]{{1,2}}|\b(?:{'|'.join(_NUMBERS)}))[ _-]?"
    rf"(?:(?P<years>{_YEARS})|{_MONTHS})(?![a-z])"
)
_YEAR_FIRST = re.compile(r"(?:y|yr|year|px|spread|cds|s|t|tenor|)[ _]?([0-9]{1,2})(?:\.0)?")
# What may stand beside a tenor in the header of its quotes.
_QUOTE_WORDS = re.compile(r"(?:par|cds|spreads?|sprd|s|p|mid|liquid|benchmark|ontherun|otr)*")
# A figure for a tenor that is not its quote.
_OTHER_FIGURE = (
    r"rating|depth|level|chg|change|\bdiff|\bpd\b|\bedf\b|prob|surviv|hazard|01|rank|score|count|\bvol|return"
    r"|yield|swap|treasury|\bust\b|rate\b|high|low|avg|average|\bz\b|beta|slope|basis|bond|growth|durat|recov|\bago\b"
)


_UPFRONT = r"upfront|\b(?:points|pts|puf|price)\b"
_OTHER_QUOTES = r"(?:points? |pts )?upfront|points|pts|puf|price"
_OF_TIME = rf"\d|\b(?:{'|'.join(_NUMBERS)}|fifteen|twenty|thirty|long|short|front|back|end|point|tenor)\b"
_PERCENT = "%|pct|percent"
_HIGHEST_PRICE, _HIGHEST_POINTS = 160, 100


def tenor_within(header: str) -> tuple[str, str] | None:
    """Return the one tenor that a header has anywhere, and its other words."""
    text = folded(re.sub(r"(?<=[0-9][a-zA-Z])(?=[A-Z][a-z]|spread|cds|mid)", " ", header[:200]))
    found = list(_TENOR.finditer(text))
    if len(found) != 1:
        return None
    (match,) = found
    count = _NUMBERS.index(match["count"]) + 1 if match["count"] in _NUMBERS else match["count"]
    months = tenor_months(f"0{count}{'Y' if match['years'] else 'M'}")
    return None if months is None else (tenor_text(months), f"{text[: match.start()]} {text[match.end() :]}")


def header_tenor(header: str) -> str | None:
    """Return the tenor of a wide table's column: 5Y, Spread5y, 5y (bp), 0.5Y, 5 ans, PX5."""
    if years := re.fullmatch(r"px ?([0-9]{1,2})", header[:200].strip().lower()):
        return f"{int(years[1])}Y"
    found = tenor_within(header)
    return found[0] if found and _QUOTE_WORDS.fullmatch(split_unit(f"s {found[1]}")[0]) else None


def chosen_tenors(options: ReadOptions) -> dict[str, str]:
    """Return the headers that the user has named for tenors, as in --column 5Y=Benchmark."""
    return {key: header for key, header in options.columns.items() if tenor_months(key) is not None}


def tenor_columns(table: Table, options: ReadOptions, quoted_as: str) -> list[Column]:
    chosen = {parse_tenor(key): header for key, header in chosen_tenors(options).items()}
    tenors = {at: header_tenor(header) for at, header in enumerate(table.header)}
    tenors = {at: tenor for at, tenor in tenors.items() if tenor not in chosen}
    for tenor, header in chosen.items():
        if header:
            position = position_of(table, header)
            if position is None:
                raise InputError(
                    f"{options.column_flag}: {table.name} has no column {header!r}; {listing(table)}"
                )
            tenors[position] = tenor
    kind = SPREAD_FIELDS[quoted_as].kind
    return [
        Column(Source(quoted_as, table.header[at], unit_in(table.header[at], kind)), at, tenor=tenor)
        for at, tenor in sorted(tenors.items())
        if tenor
    ]


def _suspected_tenor(header: str, is_between: bool) -> str | None:
    """Return the tenor whose quotes a column of numbers could hold, "" if it could be any, else None."""
    if found := tenor_within(header):
        return None if says(_OTHER_FIGURE, phrase_of(found[1])) else found[0]
    if years := _YEAR_FIRST.fullmatch(header[:200].strip().lower()):
        return f"{int(years[1])}Y"
    is_named = says(r"^(?:cds|benchmark|liquid|on the run)\b", phrase_of(header))
    is_other = says(f"{_OTHER_FIGURE}|{_UPFRONT}", phrase_of(header)) or is_harmless(header)
    return "" if (is_between or is_named) and not is_other else None


def _continues(columns: Columns, position: int, tenors: list[int]) -> bool:
    """Tell whether a column such as Long End, next to a tenor's, has numbers like that tenor's, row by row."""
    neighbours = [at for at in tenors if abs(at - position) == 1]
    phrase = phrase_of(columns.table.header[position])
    block = next(columns.table.blocks())
    if not neighbours or not says(_OF_TIME, phrase) or as_column(block.columns[position]).refusal:
        return False
    rows = np.arange(min(len(block), SIZE))
    own, beside = (
        parse_numbers(take(block.columns[at], rows), "", "bp", None, columns.decimal).values
        for at in (position, neighbours[0])
    )
    both = (own > 0) & (beside > 0)
    return bool(both.any() and (abs(np.log(own[both] / beside[both])) <= np.log(2)).mean() >= 0.8)


def question_kinds_of_quote(columns: Columns, quoted_as: str | None) -> None:
    """Ask about a header or an unread column that says that some of the spreads are upfronts, prices or percentages."""
    table = columns.table
    for column in () if quoted_as else columns.extra:
        if says(
            r"upfront|\b(?:points|pts|puf|price|conv|conventional|quoted)\b", phrase_of(column.source.header)
        ):
            columns.ask(
                f"{table.name}: {column.label} may not hold par spreads; say what it holds with --quoted-as"
            )
            break
    for position in () if columns.layout else columns.unread():
        header = table.header[position]
        if not says(KIND_OF_QUOTE, phrase_of(header)):
            continue
        sample = columns.samples[position]
        if not all(sample.matches(f"{_OTHER_QUOTES}|{_PERCENT}|bps?|.*spreads?")):
            continue
        for pattern, answered, advice in (
            (
                _OTHER_QUOTES,
                quoted_as,
                "Give each kind a file and its --quoted-as, or pass --quoted-as spread_bp",
            ),
            (_PERCENT, columns.options.spread_unit, "Write % in those cells, or pass --spread-unit"),
        ):
            found = [text for text in sample.texts if re.fullmatch(pattern, text)]
            is_open = found and not answered and not any(column.source.unit for column in columns.extra)
            if is_open and not _are_plainly_spreads(columns, position, pattern):
                columns.ask(
                    f"{table.name}: column {header!r} has {found[0]!r}, so not every quote may be a spread in "
                    f"basis points. {advice}"
                )


def _are_plainly_spreads(columns: Columns, position: int, pattern: str) -> bool:
    """Tell whether a column is only the market's convention, as its rows have quotes too high for what it says."""
    if not columns.extra or not says(OF_THE_MARKET, phrase_of(columns.table.header[position])):
        return False
    for block in columns.table.blocks():
        kinds = parse_cells(block.columns[position], lambda cell: folded(as_text(cell)), object, "")
        is_other = kinds.where(np.array([bool(re.fullmatch(pattern, each)) for each in kinds.levels], bool))
        quotes = [
            parse_numbers(block.columns[column.position], "", "bp", None, columns.decimal).values
            for column in columns.extra
        ]
        limit = np.where(kinds.equals("price"), _HIGHEST_PRICE, _HIGHEST_POINTS)
        if (is_other & (np.fmax.reduce(quotes) <= limit)).any():
            return False
    return True


def question_unread_tenors(columns: Columns, chosen: Mapping[str, str]) -> None:
    """Ask about each unread column that could hold the quotes of a tenor that the table otherwise lacks."""
    table, options = columns.table, columns.options
    if columns.layout or options.columns.get("tenor") == "":
        return
    known = {column.tenor for column in columns.extra} | set(map(parse_tenor, chosen))
    positions = [column.position for column in columns.extra]
    for position in columns.unread():
        header = table.header[position]
        is_among = min(positions) < position < max(positions) or _continues(columns, position, positions)
        tenor = _suspected_tenor(header, is_among)
        if tenor is None or tenor in known or position in columns.suspected:
            continue
        sample = columns.samples.filled(position)
        if 2 * np.count_nonzero(~np.isnan(sample.numbers("bp"))) > len(sample.cells):
            columns.suspected[position] = f"{columns.extra[0].source.field} {tenor}".strip()
            way = f"pass {choosing(table, options, tenor or 'TENOR', position)}"
            if says(_UPFRONT, phrase_of(header)) and columns.extra[0].source.field.endswith("spread_bp"):
                way = "give them as spreads, like the others"
            columns.ask(
                f"{table.name}: column {header[:60]!r} may hold the quotes of {tenor or 'a tenor'}. If so, {way}; "
                f"if not, pass {options.column_flag} {tenor or 'tenor'}="
            )
