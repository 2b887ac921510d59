"""A table with a row for each day and a column for each tenor."""

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from isda_cds._types import Bools
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.columns import Column, Columns
from isda_cds.fields.dates import parse_date, parse_tenor
from isda_cds.fields.headers import CREDIT_FIELDS, RATE_FIELDS, Field, Names
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.sources import Source
from isda_cds.rate_files import treasury
from isda_cds.rate_files.gathering import Gathered, raise_first, settle
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import distinct, sample

_FIELDS = {
    "trade_date": Field("date", RATE_FIELDS["trade_date"].names + ", observation date, new date, d new date"),
    "currency": RATE_FIELDS["currency"],
    "kind": RATE_FIELDS["kind"],
    "rate": Field("fraction"),
}
_NAMES = Names(_FIELDS)
# A table of credit spreads has the same shape, and may lie in the same folder.
_CREDIT_NAMES = Names(
    {name: CREDIT_FIELDS[name] for name in ("name", "ticker", "red_code", "tier", "recovery")}
)
_UNIT_AFTER = re.compile(r"[ (\[]*(?:in )?(%|percent|pct|bps?)[)\]]?$")
_ROW_LABELS = re.compile(r"|unnamed: \d+|index|#")
_NUMBER = re.compile(r"-?\d*[.,]\d+ ?%?")
_NO_QUOTE = (".", "ND")  # FRED's and the Federal Reserve's marks for a holiday


class WideTableError(InputError):
    """A table has the shape of rates by day and tenor, but cannot be read as such."""


def _split_unit(header: str) -> tuple[str, str | None]:
    text = as_text(header)[:60].lower()
    match = _UNIT_AFTER.search(text)
    if match is None:
        return text, None
    return text[: match.start()], "bp" if match[1].startswith("bp") else "percent"


def _tenors(header: Sequence[str]) -> dict[int, str]:
    tenors = {}
    for position, name in enumerate(header):
        with suppress(CellError):
            tenors[position] = parse_tenor(_split_unit(name)[0])
    return tenors


def _positions(header: Sequence[str]) -> dict[str, int]:
    return {match.field: position for position, match in enumerate(map(_NAMES.match, header)) if match}


def wide_score(header: Sequence[str]) -> int:
    """Count the known names in the header of a wide table. Any other row scores nothing."""
    series, fields = treasury.series_tenors(header), _positions(header)
    tenors = series or _tenors(header)
    if len(tenors) < (1 if series else 2) or any(map(_CREDIT_NAMES.match, header)):
        return 0
    known = len(tenors) + len(fields)
    # Without a date column, only a row with nothing else in it can be told from a row of a book.
    named = sum(not _ROW_LABELS.fullmatch(name.strip().lower()) for name in header)
    return known if "trade_date" in fields or known == named else 0


def read_wide(table: Table, options: ReadOptions) -> list[RateQuotes]:
    try:
        table = _with_date_header(table)
        tenors, fields = _tenors(table.header), _positions(table.header)
        yields = treasury.series_tenors(table.header)
        if not yields and set(fields) == {"trade_date"}:
            yields = treasury.own_site_tenors(table.header, tenors)
        return _read_yields(table, yields, options) if yields else _read_rates(table, tenors, options)
    except InputError as error:
        raise WideTableError(str(error)) from None


def _with_date_header(table: Table) -> Table:
    """Name the first column if it has dates and no name, as a frame's index is saved."""
    if "trade_date" in _positions(table.header) or not _ROW_LABELS.fullmatch(table.header[0].strip().lower()):
        return table
    try:
        days = [parse_date(cell, "mdy") for cell in sample(next(table.blocks()).columns[0])[:1]]
    except CellError:
        return table
    return replace(table, header=["date", *table.header[1:]]) if days else table


def _read_rates(table: Table, tenors: dict[int, str], options: ReadOptions) -> list[RateQuotes]:
    first_block, known = next(table.blocks()), {*tenors, *_positions(table.header).values()}
    for position, name in enumerate(table.header):
        cells = [] if position in known else sample(first_block.columns[position])
        if any(_NUMBER.fullmatch(as_text(cell)) for cell in cells):
            raise InputError(
                f"{table.name}: column {name!r} may hold rates, but its name is not a tenor such as 6M or 5Y; "
                "rename it or delete it"
            )
    units = {position: _split_unit(table.header[position])[1] for position in tenors}
    rates = [
        Column(Source("rate", table.header[position], unit), position) for position, unit in units.items()
    ]
    return _gather(Columns(table, _FIELDS, options, rates), tenors)


def _read_yields(table: Table, tenors: dict[int, str], options: ReadOptions) -> list[RateQuotes]:
    treasury.refuse_real_yields(table, tenors)
    position = _positions(table.header).get("trade_date")
    if position is None:
        raise InputError(f"{table.name} has Treasury yields, but no column named date")
    order = options.date_order or treasury.date_order(table, position)
    options = replace(options, fill={"currency": "USD"}, date_order=order)
    rates = [Column(Source("rate", table.header[at], "percent"), at, settled=True) for at in tenors]
    closes = _gather(Columns(table, _FIELDS, options, rates), tenors)
    return [treasury.as_rough_curve(close, table.name) for close in closes]


def _gather(columns: Columns, tenors: dict[int, str]) -> list[RateQuotes]:
    settle(columns, ("trade_date", "currency"))
    gathered = Gathered()
    for block in columns.table.blocks():
        _gather_block(columns, block, tenors, gathered)
    return gathered.curves(columns, columns.extra)


def _gather_block(columns: Columns, block: Block, tenors: dict[int, str], gathered: Gathered) -> None:
    problems = columns.problems(block)
    rates, quoted = [], []
    for column in columns.extra:
        parsed = columns.parse(block, column)
        quoted.append(parsed.given & ~_says_no_quote(block.columns[column.position]))
        rates.append(problems.take(parsed, quoted[-1]).tolist())
    # A row without rates is a holiday or a footnote, whatever stands in it.
    has_rates = np.any(quoted, axis=0)
    labels = []
    for name in ("trade_date", "currency", "kind"):
        parsed = columns.read(block, name)
        labels.append(problems.take(parsed, has_rates).tolist())
        if name != "kind":
            problems.add(has_rates & ~parsed.given, f"{name} is empty")
    raise_first(columns, block, problems)
    days, currencies, kinds = labels
    for tenor, its_rates, its_quoted in zip(tenors.values(), rates, quoted, strict=True):
        for row in np.flatnonzero(its_quoted).tolist():
            gathered.add(days[row], currencies[row], kinds[row], tenor, its_rates[row])


def _says_no_quote(cells: Cells) -> Bools:
    values, codes = distinct(cells)
    return np.array([isinstance(cell, str) and cell.strip() in _NO_QUOTE for cell in values], bool)[codes]
