"""Read a book that also holds their figures, under our names or the calculators' labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.dates import code_days
from isda_cds._inputs.faults import Fault, shown
from isda_cds._inputs.status import OK, statuses
from isda_cds._limits import MAX_NOTIONAL
from isda_cds._types import Array, Floats
from isda_cds.books.book import Batch, Book
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.tenor_columns import header_tenor
from isda_cds.books.trades import RARE_TERMS
from isda_cds.conventions.schedules import STANDARD
from isda_cds.crosscheck.cases import Case, Market, Setup
from isda_cds.crosscheck.observed import Observed, Tolerance, trusted_decimals
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.cells import as_text, parse_argument, parse_cells
from isda_cds.fields.columns import Column, Columns, header_score, open_table
from isda_cds.fields.headers import AMOUNT_QUOTES, BOOK_FIELDS, QUOTES, Field, Names, split_unit
from isda_cds.fields.numbers import SCALES, parse_number
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.sources import Source
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Table
from isda_cds.tables.values import is_blank

FIGURE_FIELDS = {name: BOOK_FIELDS[name] for name in QUOTES} | {
    "principal": Field("amount", "clean upfront, clean amount, principal amount"),
    "accrued_days": Field("count", "days accrued, accrual days"),
    "accrued": Field("amount", "accrued amount, accrued amt, accrued premium, accrued interest"),
    "cash_amount": Field("amount", AMOUNT_QUOTES["cash_amount"].names + ", upfront"),
    "market_value": Field("amount", "mkt value, mkt val > mtm, mark to market"),
    "spread_dv01": Field("amount", "sprd dv01, credit dv01, cs01 > dv01"),
    "cs10": Field("amount"),
    "ir_dv01": Field("amount", "ir01, interest rate dv01, rate dv01"),
    "recovery_risk": Field("amount", "rec risk (1%), recovery risk (1%), rec risk, rec risk 01, rec01"),
    "default_exposure": Field("amount", "def exposure, def exp, jump to default, jtd"),
    "default_probability": Field("fraction", "default prob, def prob, probability of default > prob, pd"),
    "hazard_rate": Field("fraction"),
    "risky_annuity": Field("count"),
    "pv01": Field("amount"),
    "protection_leg": Field("amount"),
    "premium_leg": Field("amount"),
}
TYPED = "the input"  # the name of a table that is no file
_FIELDS = BOOK_FIELDS | FIGURE_FIELDS
_ID = Names(
    {
        "trade_id": Field(
            "text",
            "deal id, trade ref, trade reference, trade no, trade number, deal ref, deal no, deal number, ticket"
            ", ticket id, ticket no, our ref, transaction id, position id, dissemination identifier, dissemination id"
            "> id, ref, uti, usi, confirm id, confirmation id, trade, deal",
        )
    }
)
# CDSW has the days in the label: "Accrued (34 Days)".
_ACCRUED_LABEL = re.compile(r"\s*accrued\W*\d+\W*days?\W*", re.IGNORECASE)
_BARE = re.compile(r"-?[0-9,]*\.?[0-9]*|nan|None")


def _bind(table: Table, options: ReadOptions) -> Columns:
    par_curve = []
    for position, header in enumerate(table.header):
        if header_tenor(header):
            unit = split_unit(header)[1]
            source = Source("spread_bp", header, unit if unit in SCALES["bp"] else None)
            par_curve.append(Column(source, position, settled=True))
    columns = Columns(table, _FIELDS, options, par_curve)
    for position, header in enumerate(table.header):
        if _ACCRUED_LABEL.fullmatch(header[:200]) and "accrued" not in options.columns:
            columns.found.setdefault("accrued", [Column(Source("accrued", header), position)])
    # A book refuses a spread that looks like a percentage. Here that is a mistake to be found and shown.
    for name in columns.found.keys() & {"spread_bp", "coupon_bp"}:
        columns.found[name] = [replace(column, settled=True) for column in columns.found[name]]
    for name, found in columns.found.items():
        if found[0].source.unsigned:
            columns.notes.append(f"this layout gives {name} no sign, so only its size is compared")
    return columns


@contextmanager
def open_screens(source: TableSource, options: ReadOptions, rates: RateHistory | None) -> Iterator[Book]:
    """Open a file, a data frame, a mapping or a list of mappings, or raise InputError."""
    is_typed = isinstance(source, Mapping | list | tuple)
    score = header_score(_FIELDS, options)
    with nullcontext(_table_of(source)) if is_typed else open_table(source, score, options, _FIELDS) as table:
        book = Book(_bind(table, options), quoted=True)
        assume_from_rates(book.columns, rates)
        book.columns.settle()
        _note_unread(book.columns)
        yield book


def _table_of(source: Mapping[str, Any] | Sequence[Any]) -> Table:
    """Take one trade as a mapping, many as a mapping of columns or a list of mappings.

    These are typed by hand, so one value stands for every row, and 286,069 has a thousands mark.
    """
    if not isinstance(source, Mapping):
        if not all(isinstance(row, Mapping) for row in source):
            raise InputError(
                "a list of trades must hold one mapping for each, such as {'maturity': '5Y', ...}"
            )
        source = {key: [row.get(key) for row in source] for key in {k: 0 for row in source for k in row}}
    shared_index({str(key): cells for key, cells in source.items()})
    lists = {
        key: list(cells)
        for key, cells in source.items()
        if isinstance(cells, list | tuple | range) or np.ndim(cells)
    }
    sizes = {len(cells) for cells in lists.values()} or {1}
    if len(sizes) > 1:
        lengths = ", ".join(f"{key} has {len(cells)}" for key, cells in lists.items())
        raise InputError(f"the columns differ in length: {lengths}")
    (size,) = sizes
    block = Block([lists.get(key, [cells] * size) for key, cells in source.items()], np.arange(size))
    return Table(TYPED, list(map(str, source)), lambda: iter([block]), ",")


def _note_unread(columns: Columns) -> None:
    headers = [as_text(columns.table.header[position]) for position in columns.unread()]
    unread = [header for header in headers if header and not _ID.match(header)]
    if unread and not columns.layout:
        columns.notes.append(f"not read: {', '.join(unread)[:300]} (--column names a figure's)")


def read_labels(columns: Columns, batch: Batch) -> dict[str, Array]:
    """Return each row's name, and the id that the user knows it by."""
    names = columns.read(batch.block, "name")
    for other in ("index", "ticker"):
        names = names.otherwise(columns.read(batch.block, other))
    matches = ((_ID.match(columns.table.header[position]), position) for position in columns.unread())
    ids = columns.constant(len(batch.block), "name")
    for _, position in sorted((match.rank, position) for match, position in matches if match):
        ids = ids.otherwise(parse_cells(batch.block.columns[position], as_text, object, "", is_blank))
    return {"name": names.values, "id": ids.values}


def read_case(columns: Columns, batch: Batch, market: Market) -> Case:
    """Return a batch's trades as they were given. What cannot be read joins its problems."""
    trades, size = batch.trades, len(batch.trades)
    faults: list[Fault] = []
    days = np.asarray(code_days("trade_date", trades.trade_date, faults).expand())
    terms = np.asarray(code_days("maturity", trades.maturity, faults, STANDARD._parse_maturity).expand())
    status = statuses(faults, (size,))
    batch.problems.add(status != OK, status)
    par_spreads = [batch.problems.take(columns.parse(batch.block, column)) for column in columns.extra]
    return Case(
        Setup(market, tuple(str(header_tenor(column.source.header)) for column in columns.extra)),
        trade_day=days,
        rates_day=days,
        currency=trades.currency.astype("U3"),
        maturity=np.asarray(STANDARD._maturity(days, terms)),
        term=terms,
        start=np.asarray(code_days("start", trades.start, []).expand()),
        side=trades.side,
        notional=trades.notional,
        factor=trades.factor,
        coupon_bp=trades.coupon_bp,
        recovery=trades.recovery,
        quoted_as=trades.quoted_as.astype("U14"),
        quote=trades.quote,
        par_spreads_bp=np.reshape(par_spreads, (len(par_spreads), size)).T,
        own_terms={
            name: trades.fields[name].values
            for name in RARE_TERMS
            if name != "start" and trades.fields[name].filled.any()
        },
    )


def _decimals(columns: Columns, block: Block, name: str, theirs: Floats) -> Floats:
    """Return the place of the last digit of each of a column's figures."""
    column = columns.found[name][0]
    cells = block.columns[column.position]
    texts = [cell if type(cell) is str else str(cell).removesuffix(".0") for cell in cells]
    # Bare numbers are the usual case, and counting their digits is ten times quicker than parsing them.
    if (
        not (columns.layout or column.source.unit)
        and columns.decimal == "."
        and all(map(_BARE.fullmatch, texts))
    ):
        places = np.array([len(text.partition(".")[2]) for text in texts], float)
    else:
        places = columns.decimals(block, name).clip(-20, 20)
    return trusted_decimals(name, theirs, places, np.array([not isinstance(c, str) for c in cells], bool))


def read_observed(columns: Columns, batch: Batch, tolerance: Tolerance) -> tuple[Observed, dict[str, Floats]]:
    """Return every figure but each row's own quote, and the decimals to which each column was printed."""
    trades, values, tolerances, decimals, unsigned = batch.trades, {}, {}, {}, set()
    size = trades.notional.clip(0, MAX_NOTIONAL) * trades.factor.clip(0, 1)  # rows beyond these will fail
    for name in (name for name in FIGURE_FIELDS if name in columns.found):
        theirs = batch.problems.take(columns.read(batch.block, name, fill=False))
        values[name] = np.where(trades.quoted_as == name, np.nan, theirs)
        decimals[name] = np.where(np.isnan(theirs), np.nan, _decimals(columns, batch.block, name, theirs))
        if any(column.source.unsigned for column in columns.found[name]):
            unsigned.add(name)
            # DTCC pads its payments to five decimals, but they are made in cents.
            decimals[name] = np.minimum(decimals[name], 2)
        tolerances[name] = tolerance.around(name, theirs, decimals[name], size)
    return Observed(values, tolerances, frozenset(unsigned)), decimals


_Width: TypeAlias = float | str | Mapping[str, float | str]
Widths: TypeAlias = _Width | Sequence[_Width] | None


def read_tolerance(given: Widths) -> Tolerance:
    """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""

    def number(name: str, value: object, kind: str) -> float:
        result = parse_argument(name, value, partial(parse_number, kind=kind))
        if not 0 <= result <= MAX_NOTIONAL:
            raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
        return result

    amount, share, by_figure = 0.0, 0.0, {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(item, str) and "=" in item:
            item = dict([item.split("=", 1)])
        if isinstance(item, Mapping):
            for label, value in item.items():
                if not (match := Names(FIGURE_FIELDS).match(str(label))):
                    raise InputError(
                        f"tolerance names {shown(label)}; the figures are {', '.join(FIGURE_FIELDS)}"
                    )
                by_figure[match.field] = number(
                    f"the tolerance of {label}", value, FIGURE_FIELDS[match.field].kind
                )
        elif isinstance(item, str) and item.rstrip().endswith("%"):
            share = number("tolerance", item, "fraction")
        else:
            amount = number("tolerance", item, "amount")
    return Tolerance(amount, share, by_figure)
