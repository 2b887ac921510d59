"""A table of quotes by name and tenor, wide or long, as one row for each curve."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import get_args

import numpy as np

from isda_cds._types import Bools, Dates, Floats, Indices, Ints, NegativeHazard, Texts
from isda_cds.books.curve_quotes import CurveQuotes
from isda_cds.books.curve_terms import TERM_FIELDS, OtherContracts, assume_standard_quotes
from isda_cds.books.index_terms import implied_by_labels
from isda_cds.books.names_across import as_long, ticker_heading
from isda_cds.books.spread_rows import KEYS, LABELS, NAMES, Gatherer
from isda_cds.books.tenor_columns import (
    chosen_tenors,
    header_tenor,
    question_kinds_of_quote,
    question_unread_tenors,
    tenor_columns,
)
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems, Values
from isda_cds.fields.columns import Column, Columns, header_score, open_table
from isda_cds.fields.headers import CURVE_QUOTES, SPREAD_FIELDS, Field, Names
from isda_cds.fields.layouts import find_layout
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.fields.sources import Source
from isda_cds.fields.totals import Signs, Totals
from isda_cds.tables import pandas_frames
from isda_cds.tables.column import Coded
from isda_cds.tables.frames import frame_library
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import distinct, unique

NEGATIVE_HAZARD: tuple[NegativeHazard, ...] = get_args(NegativeHazard)
_BLOCK_ROWS = 400_000


@dataclass(frozen=True)
class Spreads:
    columns: Columns
    kind: str  # one of CURVE_QUOTES
    tenors: list[str]  # or ISO dates
    quotes: Floats  # (curves, tenors), NaN for a gap
    fields: dict[str, Values]  # KEYS, recovery and coupon_bp, by curve
    series: Ints  # of each curve; those of one series differ only in their date
    labels: dict[str, Texts]  # LABELS, by series
    problems: Problems

    @cached_property
    def days(self) -> Dates:
        """The dates that have a row, in order."""
        dates = self.fields["trade_date"]
        return unique(dates[~np.isnat(dates) & ~self.problems.skipped])[0]

    def pick(self, rows: Indices, recovery: Floats) -> CurveQuotes:
        coupon_bp = None if self.kind == "spread_bp" else self.fields["coupon_bp"][rows]
        return CurveQuotes(self.kind, self.tenors, self.quotes[rows], recovery, coupon_bp)

    def bootstrap(
        self, rows: Indices, rates: RateCurve, recovery: Floats, negative_hazard: NegativeHazard
    ) -> tuple[CreditCurve, Texts]:
        """Build these rows' curves on one day's rates. Returns them, and "ok" or a reason for each."""
        credit, problems = self.pick(rows, recovery).bootstrap(rates, negative_hazard)
        return credit, problems.status

    def cells(self, name: str, rows: Indices) -> Cells:
        """Return a field of some curves, for writing."""
        return Coded(self.labels[name], self.series[rows]) if name in LABELS else self.fields[name][rows]

    def label(self, row: int | np.intp) -> str:
        """Return a curve's name, with its tier if it is given."""
        name = next(filter(None, (self.fields[key][row] for key in NAMES)), f"curve {row + 1}")
        return f"{name} {self.fields['tier'][row]}".strip()


def _in_short_blocks(table: Table) -> Table:
    """A frame is one block, and a panel's is too long to work on at once."""

    def blocks() -> Iterator[Block]:
        for block in table.blocks():
            if len(block) <= _BLOCK_ROWS or table.frame is None:
                yield block
                continue
            for start in range(0, len(block), _BLOCK_ROWS):
                rows = slice(start, start + _BLOCK_ROWS)
                share = min(1, rows.stop / len(block))
                yield Block([cells[rows] for cells in block.columns], block.rows[rows], share)

    return replace(table, blocks=blocks)


def _with_index(source: TableSource) -> TableSource:
    """In pandas, a panel's days or a curve's names are often an index without a name."""
    if frame_library(source) is not pandas_frames or source.index.names != [None]:
        return source
    names = Names(SPREAD_FIELDS)
    fields = {match.field for header in source.columns if (match := names.match(str(header)))}
    kind = source.index.inferred_type
    if kind in ("date", "datetime", "datetime64") and "trade_date" not in fields:
        return source.rename_axis("trade_date")
    if kind == "string" and not fields & set(NAMES) and len(source.columns):
        if source.dtypes.iloc[0].kind == "O" and not names.match(str(source.columns[0])):
            return source  # whose first column is taken for the names
        # As `to_csv` would write it: a first column whose cells must say what it is.
        return source.rename_axis("").reset_index(allow_duplicates=True)
    return source


def _bind(
    table: Table, fields: Mapping[str, Field], options: ReadOptions, quoted_as: str | None
) -> tuple[Columns, str]:
    kind, chosen = quoted_as or "spread_bp", chosen_tenors(options)
    wide = tenor_columns(table, options, kind)
    options = replace(
        options, columns={key: each for key, each in options.columns.items() if key not in chosen}
    )
    if not wide and not find_layout(table.header):
        table = as_long(table, options, kind)
    columns = Columns(table, fields, options, wide)
    if not wide:
        kinds = [name for name in CURVE_QUOTES if name in columns.found and quoted_as in (None, name)]
        if not kinds or not (columns.has("tenor") or columns.has("maturity")):
            raise InputError(
                f"{table.name} needs a column for each tenor (1Y, 5Y, ...), or the columns tenor and {kind}; "
                f"{columns.listing()}. Name them as in {options.column_flag} 5Y=HEADER or "
                f"{options.column_flag} tenor=HEADER. If all quotes are of one tenor, pass {options.tenor_flag}"
            )
        kind = kinds[0]
    if kind != "spread_bp":
        columns.require("coupon_bp")
    return columns, kind


def _pillars(columns: Columns, block: Block, kind: str) -> list[tuple[Parsed, Parsed]]:
    """Return the block's quotes as pairs of tenors and values: one pair if long, one a column if wide."""
    if columns.extra:
        return [
            (columns.constant(len(block), "tenor", c.tenor), columns.parse(block, c)) for c in columns.extra
        ]
    tenors = columns.read(block, "tenor", fill=False).otherwise(columns.read(block, "maturity"))
    return [(tenors.otherwise(columns.read(block, "tenor")), columns.read(block, kind))]


@contextmanager
def open_spreads(
    source: TableSource,
    options: ReadOptions,
    quoted_as: str | None = None,
    extra: Mapping[str, Field] | None = None,
    assume: Callable[[Columns], None] | None = None,
) -> Iterator[tuple[Columns, str]]:
    """Open a table and settle how it is written. Yields its columns, and which of CURVE_QUOTES it holds."""
    if isinstance(source, CreditCurve):
        raise InputError(
            "a table of spreads is needed here, not credit curves; pass the quotes that they were built from, "
            "or use `value` on contracts"
        )
    fields = {**SPREAD_FIELDS, **TERM_FIELDS, **(extra or {})}
    known = header_score(fields, options)

    def score(row: Sequence[str]) -> int:
        # Weighted, so that the header beats a long table's rows, which hold a tenor each.
        tickers = sum(ticker_heading(cell) is not None for cell in row[1:])
        return (
            2 * known(row) + 3 * tickers * (tickers > len(row) / 3) + sum(map(bool, map(header_tenor, row)))
        )

    with open_table(_with_index(source), score, options, fields) as table:
        columns, kind = _bind(_in_short_blocks(table), fields, options, quoted_as)
        if assume:
            assume(columns)
        if not any(map(columns.has, NAMES)) and 0 in columns.unread() and "name" not in options.columns:
            columns.found["name"] = [Column(Source("name", columns.table.header[0]), 0)]
            columns.notes.append(f"{table.name}: the first column is taken for the names (see --column)")
        assume_standard_quotes(columns)
        if columns.extra:
            question_unread_tenors(columns, chosen_tenors(options))
        if kind == "spread_bp":
            question_kinds_of_quote(columns, quoted_as)
        columns.settle()
        yield columns, kind


def read_spreads(
    source: TableSource,
    options: ReadOptions,
    quoted_as: str | None = None,
    extra: Mapping[str, Field] | None = None,
    assume: Callable[[Columns], None] | None = None,
    progress: Callable[[float], None] | None = None,
) -> Spreads:
    """Read a file or a frame. A wide table's cells are par spreads unless `quoted_as` says otherwise.

    `extra` are further numbers that each curve may have. `assume` gives the defaults of what the table lacks.
    """
    with open_spreads(source, options, quoted_as, extra, assume) as (columns, kind):
        needed = ("recovery",) if kind == "spread_bp" else ("recovery", "coupon_bp")
        terms = (*needed, *(extra or ()))
        gatherer = Gatherer(columns.table.name, terms, is_wide=bool(columns.extra))
        totals = Totals(
            columns.table.header, [c.position for name in NAMES for c in columns.found.get(name, ())]
        )
        others = OtherContracts(columns)
        for block, is_last in columns.blocks():
            problems, pillars = Problems(len(block)), _pillars(columns, block, kind)
            read = {name: columns.read(block, name) for name in (*KEYS, *terms)}
            if "recovery" in columns.defaults and "recovery" in columns.fill:
                read["recovery"] = implied_by_labels(columns, block, "recovery").otherwise(read["recovery"])
            amounts, days = read.get("weight", pillars[0][1]).values, read["trade_date"]
            bare = ~np.logical_or.reduce([quotes.usable for _, quotes in pillars]) | (
                days.given & ~days.usable
            )
            totals.skip(block, problems, Signs(amounts, np.ones(len(block)), bare, True), is_last)
            columns.problems(block, problems)
            for name, parsed in read.items():
                problems.record(parsed)
                if name in columns.found and name in ("trade_date", "currency", *needed):
                    problems.add(~parsed.given, f"it has no {name}; fill it in or pass {flag(name)}")
            if "currency" in columns.fill and "currency" not in columns.found:
                own = implied_by_labels(columns, block, "currency")
                problems.add(
                    own.given & ~own.equals(columns.fill["currency"]),
                    f"this index does not trade in {columns.fill['currency']}; add a currency column",
                )
            others.refuse(block, read["recovery"], problems)
            for tenors, quotes in pillars:
                problems.add(quotes.given & ~tenors.given, "a quote has no tenor")
            for parsed in (*(tenors for tenors, _ in pillars), *(quotes for _, quotes in pillars)):
                problems.record(parsed)
            gatherer.add(block.rows, read, pillars, problems)
            if progress:
                progress(block.progress)
    return Spreads(columns, kind, *gatherer.gather())


def by_day(days: Values, currencies: Values, chosen: Bools) -> Iterator[tuple[date, str, Indices]]:
    """Part the chosen rows by the rate curve that they need. Each currency's days are in order."""
    rows = np.flatnonzero(chosen)
    names, codes = distinct(currencies[rows])
    order = np.lexsort((days[rows], codes))
    rows, codes = rows[order], codes[order]
    changes = (np.diff(codes) != 0) | (np.diff(days[rows].view(np.int64)) != 0)
    starts = np.flatnonzero(changes) + 1
    for start, part in zip([0, *starts], np.split(rows, starts), strict=True):
        if len(part):
            yield days[part[0]].item(), names[codes[start]], part
