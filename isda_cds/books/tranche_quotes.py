"""A table of tranche quotes, read as one capital structure."""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.conventions.index_names import read_index_name
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.columns import Columns, header_score, open_table
from isda_cds.fields.headers import BOOK_FIELDS, Field
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.sources import Condition, rows_meeting
from isda_cds.tables.results import TableSource
from isda_cds.tranches.tranche import strikes_label

MAX_TRANCHES = 200
_CONTRACT = ("tenor", "maturity", "series")
_QUOTES = ("points_upfront", "price", "spread_bp")
_FIELDS = {
    "attach": Field(
        "fraction",
        "attachment, attachment point, attach point, attach pt, ap, k1, lower strike > lower, from",
    ),
    "detach": Field(
        "fraction", "detachment, detachment point, detach point, detach pt, dp, k2, upper strike > upper, to"
    ),
    "tranche": Field("text", "strikes, tranche name, slice"),
    "points_upfront": Field("points", f"{BOOK_FIELDS['points_upfront'].names} > upfront, upf"),
    "coupon_bp": Field("bp", f"{BOOK_FIELDS['coupon_bp'].names} > running, running spread"),
    **{name: BOOK_FIELDS[name] for name in ("price", "spread_bp", "trade_date", "index", *_CONTRACT)},
}
_NUMBER = "([0-9]{1,3}(?:[.,][0-9]{1,8})?) ?(%?)"
_STRIKES = re.compile(rf"(?:[^0-9]*[ (\[])?{_NUMBER} ?(?:-|to|/) ?{_NUMBER}(?:[ )\]][^0-9]*)?", re.IGNORECASE)
_SUMMARY = "^(?:total|sum|index|ref|reference):?$"  # in place of the strikes
_PRICE_ROUNDING = 0.011


class TrancheQuotes(NamedTuple):
    """In order from the equity. One that was quoted by its spread has that coupon, and 0 points."""

    attach: Floats
    detach: Floats
    coupon_bp: Floats
    points_upfront: Floats
    columns: Columns


class Priced(NamedTuple):
    """What the quotes are wanted for. Any that say they are for something else are refused."""

    index_name: str
    trade_date: datetime.date
    maturity: datetime.date
    index_coupon_bp: float
    maturity_of: Callable[[Mapping[str, Cell]], datetime.date]  # a row's tenor, maturity or series


@contextmanager
def open_quotes(source: TableSource, options: ReadOptions, index_coupon_bp: float) -> Iterator[Columns]:
    """Open a table and settle how it is written."""
    with open_table(source, header_score(_FIELDS, options), options, _FIELDS) as table:
        columns = Columns(table, _FIELDS, options)
        choose = f"Name one with {options.column_flag} FIELD=HEADER; {columns.listing()}"
        if not (columns.has("attach") and columns.has("detach")) and not columns.has("tranche"):
            columns.ask(
                f"{table.name} needs the columns attach and detach, or tranche with text such as 3-7%. {choose}"
            )
        if not any(map(columns.has, _QUOTES)):
            columns.ask(f"{table.name} needs a column points_upfront, price or spread_bp. {choose}")
        if columns.has("points_upfront") or columns.has("price"):
            note = f"{table.name} has no coupon column, so upfronts are at the index's {index_coupon_bp:g} bp"
            columns.assume("coupon_bp", index_coupon_bp, f"{note} (--coupon-bp sets it)")
        columns.settle()
        _settle_strikes(columns)
        yield columns


def _settle_strikes(columns: Columns) -> None:
    """No strike is above 1 as a fraction, so one that is shows that the bare ones are all in percent."""
    names = [name for name in ("attach", "detach") if name in columns.found]
    if any(np.any(columns.read(block, name).values > 1) for block, _ in columns.blocks() for name in names):
        for name in names:
            column = columns.found[name][0]
            columns.found[name] = [column.in_unit(column.source.unit or "percent")]


def read_quotes(source: TableSource, options: ReadOptions, priced: Priced) -> TrancheQuotes:
    """Every tranche rests on those below it, so a row that cannot be read is an error."""
    quotes: list[tuple[float, float, float, float]] = []
    with open_quotes(source, options, priced.index_coupon_bp) as columns:
        name = columns.table.name
        for number, row in _rows(columns):
            try:
                _check_terms(row, priced)
                numbers = {field: value for field, value in row.items() if isinstance(value, float)}
                strikes = _strikes(numbers, row.get("tranche"))
                quotes.append((*strikes, *_quote(numbers, is_coupon_assumed="coupon_bp" in columns.defaults)))
            except InputError as error:
                raise InputError(f"{name}: row {number}: {error}") from None
            if len(quotes) > MAX_TRANCHES:
                raise InputError(
                    f"{name} has over {MAX_TRANCHES} rows; give the tranches of one index and maturity"
                )
    if not quotes:
        raise InputError(f"{name} has a header but no quotes")
    tranches = [quote for quote in quotes if quote[:2] != (0, 1)]
    if 0 < len(tranches) < len(quotes):
        columns.notes.append(f"{name}: 0-100% is the index, and is left out (--index-spread-bp scales to it)")
    attach, detach, coupon_bp, points = np.transpose(sorted(tranches or quotes))
    for at in np.flatnonzero(np.abs(attach[1:] - detach[:-1]) > 1e-9)[:1]:
        pair = " and ".join(strikes_label(attach[each], detach[each]) for each in (at, at + 1))
        raise InputError(
            f"{name}: the tranches {pair} do not meet; each must start where the one below it ends"
        )
    return TrancheQuotes(attach, detach, coupon_bp, points, columns)


def _rows(columns: Columns) -> Iterator[tuple[int, dict[str, Cell]]]:
    """Yield each row's number, and the fields that it has."""
    labels = tuple(
        each.source.header for name in ("tranche", "attach") for each in columns.found.get(name, ())
    )
    for block, _ in columns.blocks():
        problems = columns.problems(block)
        fields = {name: columns.read(block, name) for name in _FIELDS}
        has_own = np.any([columns.read(block, name, fill=False).given for name in _FIELDS], axis=0)
        has_number = np.any([fields[name].usable for name in ("attach", "detach", *_QUOTES)], axis=0)
        is_summary = rows_meeting([Condition(labels, _SUMMARY)], columns.table.header, block)
        for parsed in fields.values():
            problems.record(parsed)
        for at in np.flatnonzero(has_own & ~problems.skipped):
            row = {name: parsed.values[at] for name, parsed in fields.items() if parsed.usable[at]}
            is_text = not has_number[at] and not _STRIKES.fullmatch(row.get("tranche", ""))
            if is_text or is_summary[at]:
                columns.notes.append(
                    f"{columns.table.name}: row {block.rows[at]} is no tranche, and is left out"
                )
            elif problems.bad[at]:
                raise InputError(f"{columns.table.name}: row {block.rows[at]}: {problems.status[at]}")
            else:
                yield int(block.rows[at]), row


def _check_terms(row: Mapping[str, Cell], priced: Priced) -> None:
    if "trade_date" in row and row["trade_date"] != np.datetime64(priced.trade_date):
        raise InputError(f"it is of {row['trade_date']}, but the members' spreads are of {priced.trade_date}")
    terms = {name: row[name] for name in _CONTRACT if name in row}
    if named := read_index_name(str(row.get("index", ""))):
        wanted = read_index_name(priced.index_name)
        if wanted and named.preset != wanted.preset:
            raise InputError(f"it is on {row['index']!r}, but --index is {priced.index_name!r}")
        in_name = {"series": named.series, "tenor": named.tenor}
        terms = {name: value for name, value in in_name.items() if value} | terms
    if terms:
        maturity = priced.maturity_of(terms)
        if maturity != priced.maturity:
            raise InputError(
                f"it matures on {maturity}, but the index on {priced.maturity}; "
                "pass its --tenor, --series or --maturity"
            )


def parse_strikes(cell: Cell) -> tuple[float, float]:
    """Read 3-7%, 3% to 7%, "Mezzanine (3-7)" or 0.03-0.07 as two fractions."""
    match = _STRIKES.fullmatch(as_text(cell).replace("\N{EN DASH}", "-"))
    if not match:
        raise CellError("which is not two strikes such as 3-7%")
    numbers = [text.replace(",", ".") for text in (match[1], match[3])]
    unit = "percent" if match[2] or match[4] or max(map(float, numbers)) > 1 else None
    return parse_number(numbers[0], "fraction", unit), parse_number(numbers[1], "fraction", unit)


def _strikes(row: Mapping[str, float], tranche: Cell) -> tuple[float, float]:
    if "attach" in row and "detach" in row:
        attach, detach = float(row["attach"]), float(row["detach"])
    elif tranche is not None and "attach" not in row and "detach" not in row:
        try:
            attach, detach = parse_strikes(tranche)
        except CellError as error:
            raise InputError(f"tranche is {tranche!r:.60}, {error}; or give attach and detach") from None
    else:
        raise InputError(f"it has no {'detach' if 'attach' in row else 'attach'}")
    if not 0 <= attach < detach <= 1:
        raise InputError(
            f"its strikes are {100 * attach:g}% and {100 * detach:g}%; attach must be below detach, from 0 to 100%"
        )
    return attach, detach


def _quote(row: Mapping[str, float], *, is_coupon_assumed: bool) -> tuple[float, float]:
    """Return the coupon and the points upfront."""
    points = [row["points_upfront"]] if "points_upfront" in row else []
    points += [100 - row["price"]] if "price" in row else []
    if points and np.ptp(points) > _PRICE_ROUNDING:
        raise InputError(f"its price is {row['price']:g} but its points upfront are {points[0]:g}; keep one")
    if "spread_bp" in row and not any(points):
        return float(row["spread_bp"]), 0.0
    if not points:
        raise InputError("it has no quote; give points_upfront, price or spread_bp")
    if "spread_bp" in row and is_coupon_assumed:
        raise InputError(
            "it has an upfront and a spread, which may be its coupon or its par spread. Head that column "
            "coupon_bp if it is the coupon, or else pass --coupon-bp"
        )
    if "coupon_bp" not in row:
        raise InputError("it has an upfront but no coupon; fill it in, or pass --coupon-bp")
    return float(row["coupon_bp"]), float(points[0])
