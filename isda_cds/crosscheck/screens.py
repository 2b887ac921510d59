"""Read a book that also holds their figures, under our names or the calculators' labels."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.status import shown
from isda_cds._limits import MAX_NOTIONAL
from isda_cds._types import Array, Floats
from isda_cds.conventions.fields import FIELDS, QUOTES, Field, Kind, fields
from isda_cds.crosscheck.cases import Case, Market
from isda_cds.crosscheck.observed import (
    AMOUNTS,
    POINTS,
    Observed,
    Tolerance,
    fewest_decimals,
    trusted_decimals,
)
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import (
    SCALES,
    Style,
    as_text,
    by_row,
    filled,
    has_no_value,
    parse_argument,
    written,
)
from isda_cds.loaders.headers import Aliases, unit_in
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions, shell_word
from isda_cds.loaders.positions import Book, Positions, open_book
from isda_cds.loaders.quote_columns import header_tenor
from isda_cds.loaders.row_terms import refuse_other_currency
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, ListColumn, Table, whole_table

FIGURE_FIELDS = fields(*QUOTES) | {
    "principal": FIELDS["principal"].also("principal amount"),
    "accrued_days": Field("count", "days accrued, accrual days"),
    "accrued": Field("amount", "accrued amount, accrued amt, accrued premium, accrued interest"),
    "cash_amount": FIELDS["cash_amount"].also("upfront"),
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
    "protection_leg": Field("amount", "default leg"),
    "premium_leg": Field("amount", "fee leg"),
}
TYPED = "the input"  # the name of a table that is no file
# CDSW has the days in the label: "Accrued (34 Days)".
_ACCRUED_LABEL = re.compile(r"\s*accrued\W*\d+\W*days?\W*", re.IGNORECASE)


def open_screens(
    source: TableSource, options: ReadOptions, rates: RateHistory
) -> AbstractContextManager[Book]:
    """Open a file, a data frame, a mapping or a list of mappings, or raise InputError."""
    table = _table_of(source) if isinstance(source, Mapping | list | tuple) else source
    return open_book(table, options, rates=rates, figures=FIGURE_FIELDS, adapt=_schema)


def _schema(book: Schema, found: ColumnMapping) -> Schema:
    """Add the figures and a par curve to a book's schema. Any unknown column of numbers may be a figure."""
    options, extra = found.options, list(book.extra)
    for position in found.unknown:
        header = found.table.header[position]
        if _ACCRUED_LABEL.fullmatch(header[:200]):
            extra.append(Bound("accrued", position, header))
        elif tenor := header_tenor(header):
            extra.append(Bound("spread_bp", position, header, unit_in(header, "bp"), tenor, settled=True))
    wanted = FIGURE_FIELDS | dict(book.fields)  # in this order, a shared alias is the figure's
    # A book questions a spread or a coupon that looks like a percentage. Here that is a cause to find.
    for name in ("spread_bp", "coupon_bp"):
        if not options.setting(wanted[name].unit_option):
            wanted[name] = wanted[name]._replace(unit_option="")
    for name in _unsigned(found):
        options.notes.note(f"this layout gives {name} no sign, so only its size is compared")
    checks = [*book.checks, _unread_figures]
    return replace(book, fields=wanted, extra=extra, any_number="FIGURE", reads_results=True, checks=checks)


def _unread_figures(mapping: ColumnMapping) -> Iterator[Reason]:
    """Ask about each column that may hold figures which would not be compared, since its rows could then match.

    One is a second column for a figure. The other is unknown, and mixes numbers with text such as TBC or 99 CR.
    """
    options = mapping.options
    if "*" in (*options.ignore, *options.section.ignore):
        return
    names = mapping.rivals.keys() & FIGURE_FIELDS.keys() - set(QUOTES)
    seconds = {bound.position: bound for name in names for bound in mapping.rivals[name]}
    doubts = {}
    for block in mapping.table.blocks(only={*mapping.unknown, *seconds, *mapping.positions()}):
        for position, bound in seconds.items():
            second = mapping.numbers(block, bound)
            if (filled(second) & (second != mapping.numbers(block, bound.field))).any():
                doubts[position] = f"is a second {bound.field}, and differs from the first"
        for position in mapping.unknown:
            cells = [cell for cell in block.columns[position].distinct().levels if not has_no_value(cell)]
            words = [word for cell in cells for word in as_text(cell).split()[:1]]
            wholes, starts = (written(ListColumn(each), mapping.decimal).values for each in (cells, words))
            if np.isnan(wholes).any() and not np.isnan([*wholes, *starts]).all():
                doubts[position] = "is not known, and has some numbers"
    for position, doubt in sorted(doubts.items()):
        header, ignoring = mapping.table.header[position], shell_word(mapping.header_flag(position))
        advice = (
            f"To compare it, pass {mapping.choosing('FIGURE', position)}; if not, pass --ignore {ignoring}"
        )
        yield mapping.question(f"column {header!r} {doubt}. {advice}", "unknown_column", "", header)


def _unsigned(found: ColumnMapping) -> frozenset[str]:
    """Return the figures that a layout says are printed without their signs."""
    bounds = (bound for bounds in found.columns.values() for bound in bounds)
    return frozenset(bound.field for bound in bounds if bound.source and bound.source.unsigned)


def _table_of(source: Mapping[str, Any] | Sequence[Any]) -> Table:
    """Take one trade as a mapping, many as a mapping of columns or a list of mappings.

    These are typed by hand, so one value stands for every row, and 286,069 has a thousands mark.
    """
    if not isinstance(source, Mapping):
        if not all(isinstance(row, Mapping) for row in source):
            raise InputError("a list of trades must hold one mapping for each, such as {'maturity': '5Y'}")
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
    columns = [lists.get(key, [cells] * size) for key, cells in source.items()]
    return replace(whole_table(TYPED, list(map(str, source)), columns), delimiter=",")


def read_labels(mapping: ColumnMapping, block: Block) -> dict[str, Array]:
    """Return each row's name, and the id that the user knows it by."""
    name, index, ticker = (mapping.coded(block, key) for key in ("name", "index", "ticker"))
    names = name.otherwise(index).otherwise(ticker)
    return {"name": by_row(names), "id": by_row(mapping.coded(block, "trade_id"))}


def read_case(mapping: ColumnMapping, block: Block, trades: Positions, market: Market) -> Case:
    """Return the trades as they were given. A row that cannot be read fails in their status."""
    case = Case.of(trades, market)
    par_spreads = [mapping.numbers(block, bound, trades.status, fill=False) for bound in mapping.extra]
    return case.changed(
        par_tenors=tuple(bound.role for bound in mapping.extra),
        par_spreads_bp=np.reshape(par_spreads, (len(par_spreads), len(case))).T,
    )


def read_observed(
    mapping: ColumnMapping, block: Block, trades: Positions, tolerance: Tolerance
) -> tuple[Observed, dict[str, Floats]]:
    """Return every figure but each row's own quote, and the decimals of each figure, the quote too."""
    values, tolerances, decimals, unsigned = {}, {}, {}, _unsigned(mapping)
    # Rows beyond these limits will fail.
    size = trades.numbers("notional").clip(0, MAX_NOTIONAL) * trades.numbers("factor").clip(0, 1)
    for name in (name for name in FIGURE_FIELDS if name in mapping.columns):
        theirs = mapping.numbers(block, name, trades.status, fill=False)
        is_quote = trades.coded("quoted_as").equals(name)
        values[name] = np.where(is_quote, np.nan, theirs)
        decimals[name] = np.where(np.isnan(theirs), np.nan, read_decimals(mapping, block, name, theirs))
        if name in POINTS:  # 97 is held as 97.0 is, which is how pandas saves it, and so cannot match 97.4
            decimals[name] = np.where(is_quote, decimals[name], np.maximum(decimals[name], 1))
        if name in AMOUNTS:
            written_in = mapping.written_currency(block, name).only(filled(theirs))
            refuse_other_currency(name, written_in, trades.coded("currency"), trades.status)
        if name in unsigned:  # DTCC pads its payments to five decimals, but they are made in cents
            decimals[name] = np.minimum(decimals[name], 2)
        tolerances[name] = tolerance.around(name, theirs, decimals[name], size)
    return Observed(values, tolerances, unsigned), decimals


def read_decimals(mapping: ColumnMapping, block: Block, name: str, theirs: Floats) -> Floats:
    bound = mapping.columns[name][0]
    column = block.columns[bound.position]
    is_scaled = SCALES[FIGURE_FIELDS[name].kind].get(bound.unit or "", 0) != 0
    if column.array() is not None and not (is_scaled or mapping.vendor):  # plain floats need no parsing
        return trusted_decimals(name, theirs, fewest_decimals(theirs), np.ones(len(theirs), bool))
    cells = column.distinct()
    is_typed = cells.where([not isinstance(cell, str) for cell in cells.levels])
    return trusted_decimals(name, theirs, mapping.places(block, name).clip(-20, 20), is_typed)


_Width: TypeAlias = float | str | Mapping[str, float | str]
Widths: TypeAlias = _Width | Sequence[_Width] | None


def read_tolerance(given: Widths, amount: float = 0) -> Tolerance:
    """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""

    def number(name: str, value: object, kind: Kind) -> float:
        result: float = parse_argument(name, value, Field(kind), Style())
        if not 0 <= result <= MAX_NOTIONAL:
            raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
        return result

    share, by_figure = 0.0, {}
    for item in given if isinstance(given, list | tuple) else [] if given is None else [given]:
        if isinstance(item, str) and "=" in item:
            item = dict([item.split("=", 1)])
        if isinstance(item, Mapping):
            for label, value in item.items():
                if not (match := Aliases(FIGURE_FIELDS).match(str(label))):
                    known = ", ".join(FIGURE_FIELDS)
                    raise InputError(f"tolerance names {shown(label)}; the figures are {known}")
                kind = FIGURE_FIELDS[match.field].kind
                by_figure[match.field] = number(f"the tolerance of {label}", value, kind)
        elif isinstance(item, str) and item.rstrip().endswith("%"):
            share = number("tolerance", item, "fraction")
        else:
            amount = number("tolerance", item, "amount")
    return Tolerance(amount, share, by_figure)
