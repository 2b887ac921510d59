"""A table of quotes by name and tenor, wide or long, as one row for each curve."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from typing import get_args

import numpy as np

from isda_cds._inputs.dates import code_days, read_day, to_dates
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_PILLARS, MAX_YEARS
from isda_cds._types import Bools, Cell, Dates, Floats, Indices, NegativeHazard, Texts
from isda_cds.books.names_across import as_long, ticker_heading
from isda_cds.books.tenor_columns import chosen_tenors, header_tenor, question_unread_tenors, tenor_columns
from isda_cds.conventions.schedules import STANDARD_RULES
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems, Values
from isda_cds.fields.columns import Column, Columns, header_score, open_table
from isda_cds.fields.dates import tenor_months
from isda_cds.fields.headers import CURVE_QUOTES, SPREAD_FIELDS, Field
from isda_cds.fields.layouts import find_layout
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.fields.sources import Source
from isda_cds.fields.totals import Signs, Totals
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Table
from isda_cds.tables.values import distinct

NAMES = ("name", "ticker", "red_code")
# What tells one curve from another.
KEYS = (*NAMES, "tier", "doc_clause", "currency", "trade_date")
NEGATIVE_HAZARD: tuple[NegativeHazard, ...] = get_args(NegativeHazard)
UNUSABLE_TENOR = (
    f"a tenor is a multiple of 3 months, and ends after the trade date and within {MAX_YEARS} years"
)


@dataclass(frozen=True)
class Spreads:
    columns: Columns
    kind: str  # one of CURVE_QUOTES
    tenors: list[str]  # or ISO dates
    quotes: Floats  # (curves, tenors), NaN for a gap
    fields: dict[str, Values]  # KEYS, recovery and coupon_bp, by curve
    problems: Problems

    def bootstrap(
        self, rows: Indices, rates: RateCurve, recovery: Floats, negative_hazard: NegativeHazard
    ) -> tuple[CreditCurve, Texts]:
        """Build these rows' curves on one day's rates. Returns them, and "ok" or a reason for each."""
        # The rows share one list of pillars, so one row's bad tenor must not reach the others.
        problems = Problems(len(rows))
        pillars: dict[np.datetime64, Floats] = {}
        for tenor, end, quotes in zip(
            self.tenors, maturities(self.tenors, rates.trade_date), self.quotes[rows].T, strict=True
        ):
            if np.isnat(end):
                problems.add(~np.isnan(quotes), f"{tenor}: {UNUSABLE_TENOR}")
            elif not np.isnan(quotes).all():
                earlier = pillars.get(end, quotes)
                problems.add(abs(earlier - quotes) > 0, f"it has two different quotes that mature on {end}")
                pillars[end] = np.fmax(earlier, quotes)
        if not pillars:
            raise InputError(problems.status[0])
        given: dict[str, Cell] = {self.kind: np.transpose(list(pillars.values()))}
        if self.kind != "spread_bp":
            given["coupon_bp"] = self.fields["coupon_bp"][rows, None]
        credit = bootstrap(
            rates,
            np.array(list(pillars)),
            recovery=recovery,
            negative_hazard=negative_hazard,
            errors="nan",
            **given,
        )
        problems.add(credit.status != "ok", credit.status)
        return credit, problems.status

    def label(self, row: int | np.intp) -> str:
        """Return a curve's name, with its tier if it is given."""
        name = next(filter(None, (self.fields[key][row] for key in NAMES)), f"curve {row + 1}")
        return f"{name} {self.fields['tier'][row]}".strip()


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
                + columns.listing()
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


def maturities(tenors: Sequence[str], trade_date: date) -> Dates:
    """Return the dates that tenors stand for, with NaT for those that no contract can have."""
    day = read_day("trade_date", trade_date)
    terms = code_days("tenor", list(tenors), [], STANDARD_RULES.parse_maturity).expand()
    days = STANDARD_RULES.maturity(day, terms)
    return np.where(
        (days > day) & (days <= day + MAX_LIFE), to_dates(np.asarray(days)), np.datetime64("NaT", "D")
    )


@contextmanager
def open_spreads(
    source: TableSource,
    options: ReadOptions,
    quoted_as: str | None = None,
    extra: Mapping[str, Field] | None = None,
    assume: Callable[[Columns], None] | None = None,
) -> Iterator[tuple[Columns, str]]:
    """Open a table and settle how it is written. Yields its columns, and which of CURVE_QUOTES it holds."""
    fields = {**SPREAD_FIELDS, **(extra or {})}
    known = header_score(fields, options)

    def score(row: Sequence[str]) -> int:
        # Weighted, so that the header beats a long table's rows, which hold a tenor each.
        tickers = sum(ticker_heading(cell) is not None for cell in row[1:])
        return (
            2 * known(row) + 3 * tickers * (tickers > len(row) / 3) + sum(map(bool, map(header_tenor, row)))
        )

    with open_table(source, score, options, fields) as table:
        columns, kind = _bind(table, fields, options, quoted_as)
        if assume:
            assume(columns)
        if not any(map(columns.has, NAMES)) and 0 in columns.unread() and "name" not in options.columns:
            columns.found["name"] = [Column(Source("name", columns.table.header[0]), 0)]
            columns.notes.append(f"{table.name}: the first column is taken for the names (see --column)")
        if columns.extra:
            question_unread_tenors(columns, chosen_tenors(options))
        columns.settle()
        yield columns, kind


def read_spreads(
    source: TableSource,
    options: ReadOptions,
    quoted_as: str | None = None,
    extra: Mapping[str, Field] | None = None,
    assume: Callable[[Columns], None] | None = None,
) -> Spreads:
    """Read a file or a frame. A wide table's cells are par spreads unless `quoted_as` says otherwise.

    `extra` are further numbers that each curve may have. `assume` gives the defaults of what the table lacks.
    """
    with open_spreads(source, options, quoted_as, extra, assume) as (columns, kind):
        needed = ("recovery",) if kind == "spread_bp" else ("recovery", "coupon_bp")
        terms = (*needed, *(extra or ()))
        parts: dict[str, list[Values]] = defaultdict(list)
        totals = Totals(
            columns.table.header, [c.position for name in NAMES for c in columns.found.get(name, ())]
        )
        for block, is_last in columns.blocks():
            problems, pillars = Problems(len(block)), _pillars(columns, block, kind)
            read = {name: columns.read(block, name) for name in (*KEYS, *terms)}
            amounts, days = read.get("weight", pillars[0][1]).values, read["trade_date"]
            bare = ~np.logical_or.reduce([quotes.usable for _, quotes in pillars]) | (
                days.given & ~days.usable
            )
            totals.skip(block, problems, Signs(amounts, np.ones(len(block)), bare, True), is_last)
            columns.problems(block, problems)
            for name, parsed in read.items():
                parts[name].append(problems.take(parsed))
                if name in columns.found and name in ("trade_date", "currency", *needed):
                    problems.add(~parsed.given, f"it has no {name}; fill it in or pass {flag(name)}")
            for tenors, quotes in pillars:
                problems.add(quotes.given & ~tenors.given, "a quote has no tenor")
            parts["tenor"].append(np.transpose([problems.take(tenors) for tenors, _ in pillars]))
            parts["quote"].append(np.transpose([problems.take(quotes) for _, quotes in pillars]))
            parts["status"].append(problems.status)
            parts["skipped"].append(problems.skipped)
            parts["row"].append(block.rows)
    return _gather(columns, kind, terms, {name: np.concatenate(arrays) for name, arrays in parts.items()})


def _spelt_alike(values: Values) -> list[int]:
    """Number a key's values. ACME, Acme and Acme. are one name, whose quotes must not be parted."""
    found, codes = distinct(values)
    plain = [each.casefold().rstrip(".") if isinstance(each, str) else each for each in found]
    return list(distinct(plain).codes[codes].tolist())


def _gather(columns: Columns, kind: str, terms: Sequence[str], rows: dict[str, Values]) -> Spreads:
    """Turn rows into curves: a wide table has one a row, and a long one has one for each set of keys."""
    if not len(rows["row"]):
        raise InputError(f"{columns.table.name} has a header but no quotes")
    keys = list(zip(*(_spelt_alike(rows[name]) for name in (*KEYS, "skipped")), strict=True))
    curve = np.arange(len(keys)) if columns.extra else distinct(keys)[1]
    first = np.unique(curve, return_index=True)[1]
    fields, problems = {name: rows[name][first] for name in (*KEYS, *terms)}, Problems(len(first))

    def refuse(where: Indices, reasons: str | Texts) -> None:
        for row, reason in zip(where, np.broadcast_to(reasons, where.shape), strict=True):
            if not problems.bad[curve[row]]:
                problems.fail(curve[row], f"row {rows['row'][row]}: {reason}")

    problems.skipped = rows["skipped"][first]
    problems.fail(problems.skipped, rows["status"][first][problems.skipped])
    failed = np.flatnonzero(rows["status"] != "ok")
    refuse(failed, rows["status"][failed])
    for name in terms:
        refuse(
            np.flatnonzero(abs(rows[name] - fields[name][curve]) > 0),
            f"its {name} differs from an earlier row's",
        )

    given = ~np.isnan(rows["quote"]) & (rows["tenor"] != "") & ~rows["skipped"][:, None]
    found, codes = distinct(rows["tenor"][given])
    if len(found) > MAX_PILLARS:
        raise InputError(f"{columns.table.name} has {len(found):,} tenors; the limit is {MAX_PILLARS}")
    tenors = sorted(found, key=lambda tenor: (tenor_months(tenor) is None, tenor_months(tenor) or 0, tenor))
    row_of = np.nonzero(given)[0]
    cell = curve[row_of], np.array([tenors.index(tenor) for tenor in found], np.intp)[codes]
    quotes = np.full((len(first), len(tenors)), np.nan)
    quotes[cell] = rows["quote"][given]
    clash = quotes[cell] != rows["quote"][given]
    refuse(row_of[clash], "it has two different quotes for " + rows["tenor"][given][clash])
    problems.add(np.isnan(quotes).all(axis=1), "it has no quotes")
    return Spreads(columns, kind, tenors, quotes, fields, problems)


def by_day(days: Values, currencies: Values, chosen: Bools) -> Iterator[tuple[date, str, Bools]]:
    """Part the chosen rows by the rate curve that they need."""
    for currency in distinct(currencies[chosen])[0]:
        rows = chosen & (currencies == currency)
        for day in np.unique(days[rows]):
            yield day.item(), currency, rows & (days == day)
