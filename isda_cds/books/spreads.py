"""A table of quotes by name and tenor, wide or long, as one row for each curve."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.dates import code_days, read_day, to_dates
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_PILLARS, MAX_YEARS
from isda_cds._types import NegativeHazard
from isda_cds.conventions.schedules import STANDARD_RULES
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems
from isda_cds.fields.columns import Column, Columns, header_score, open_table
from isda_cds.fields.dates import parse_tenor, tenor_months
from isda_cds.fields.headers import CURVE_QUOTES, SPREAD_FIELDS, Field, split_unit
from isda_cds.fields.layouts import Source
from isda_cds.fields.numbers import SCALES
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.tables.table import Block, Table
from isda_cds.tables.values import distinct

NAMES = ("name", "ticker", "red_code")
# What tells one curve from another.
KEYS = (*NAMES, "tier", "doc_clause", "currency", "trade_date")
NEGATIVE_HAZARD = ("raise", "floor", "allow")
UNUSABLE_TENOR = (
    f"a tenor is a multiple of 3 months, and ends after the trade date and within {MAX_YEARS} years"
)

_TENOR_HEADER = re.compile(
    r"(?:(?:par|cds)?spreads?|sprd|cds|s)?([0-9]+[a-z]+?)(?:(?:par|cds)?spreads?|cds|mid)?"
)


@dataclass(frozen=True)
class Spreads:
    columns: Columns
    kind: str  # one of CURVE_QUOTES
    tenors: list[str]  # or ISO dates
    quotes: NDArray[np.float64]  # (curves, tenors), NaN for a gap
    fields: dict[str, NDArray[Any]]  # KEYS, recovery and coupon_bp, by curve
    problems: Problems

    def bootstrap(
        self, rows: NDArray[np.intp], rates: RateCurve, recovery: Any, negative_hazard: NegativeHazard
    ) -> tuple[CreditCurve, NDArray[np.object_]]:
        """Build these rows' curves on one day's rates. Returns them, and "ok" or a reason for each."""
        # The rows share one list of pillars, so one row's bad tenor must not reach the others.
        problems = Problems(len(rows))
        pillars: dict[Any, Any] = {}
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
        given: dict[str, Any] = {self.kind: np.transpose(list(pillars.values()))}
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

    def label(self, row: Any) -> str:
        """Return a curve's name, with its tier if it is given."""
        name = next(filter(None, (self.fields[key][row] for key in NAMES)), f"curve {row + 1}")
        return f"{name} {self.fields['tier'][row]}".strip()


def header_tenor(header: str) -> str | None:
    """Return the tenor of a wide table's column: 5Y, Spread5y, 5y (bp), 0.5Y."""
    # The key has no punctuation, which would make 2.5Y into 25Y.
    if fraction := re.search(r"[0-9]*[.,][0-9]+ ?[a-zA-Z]+", header[:200]):
        header = header.replace(fraction[0], f"{tenor_months(fraction[0])}M")
    match = _TENOR_HEADER.fullmatch(split_unit(header)[0])
    return parse_tenor(match[1]) if match and tenor_months(match[1]) is not None else None


def _bind(
    table: Table, fields: Mapping[str, Field], options: ReadOptions, quoted_as: str | None
) -> tuple[Columns, str]:
    kind, wide = quoted_as or "spread_bp", []
    for position, header in enumerate(table.header):
        if header_tenor(header):
            unit = split_unit(header)[1]
            source = Source(kind, header, unit if unit in SCALES[SPREAD_FIELDS[kind].kind] else None)
            wide.append(Column(source, position))
    columns = Columns(table, fields, options, wide)
    if not wide:
        kinds = [name for name in CURVE_QUOTES if name in columns.found and quoted_as in (None, name)]
        if not kinds or not (columns.has("tenor") or columns.has("maturity")):
            raise InputError(
                f"{table.name} needs a column for each tenor (1Y, 5Y, ...), or the columns tenor and {kind}; "
                + columns.listing()
            )
        kind = kinds[0]
    used = {column.position for found in (*columns.found.values(), wide) for column in found}
    if not any(map(columns.has, NAMES)) and 0 not in used and "name" not in options.columns:
        columns.found["name"] = [Column(Source("name", table.header[0]), 0)]
        columns.notes.append(f"{table.name}: the first column is taken for the names (see --column)")
    if kind != "spread_bp":
        columns.require("coupon_bp")
    return columns, kind


def _pillars(columns: Columns, block: Block, kind: str, problems: Problems) -> list[tuple[Any, Parsed]]:
    """Return the block's quotes as pairs of tenors and values: one pair if long, one a column if wide."""
    if columns.extra:
        return [
            (np.full(len(block), header_tenor(c.source.header)), columns.parse(block, c))
            for c in columns.extra
        ]
    tenors, quotes = (
        columns.read(block, "tenor").otherwise(columns.read(block, "maturity")),
        columns.read(block, kind),
    )
    problems.add(quotes.given & ~tenors.given, "a quote has no tenor")
    return [(problems.take(tenors), quotes)]


def maturities(tenors: Sequence[str], trade_date: date) -> NDArray[np.datetime64]:
    """Return the dates that tenors stand for, with NaT for those that no contract can have."""
    day = read_day("trade_date", trade_date)
    terms = code_days("tenor", list(tenors), [], STANDARD_RULES.parse_maturity).expand()
    days = STANDARD_RULES.maturity(day, terms)
    return np.where(
        (days > day) & (days <= day + MAX_LIFE), to_dates(np.asarray(days)), np.datetime64("NaT", "D")
    )


def read_spreads(
    source: object,
    options: ReadOptions,
    quoted_as: str | None = None,
    extra: Mapping[str, Field] | None = None,
) -> Spreads:
    """Read a file or a frame. A wide table's cells are par spreads unless `quoted_as` says otherwise.

    `extra` are further numbers that each curve may have.
    """
    fields = {**SPREAD_FIELDS, **(extra or {})}
    known = header_score(fields, options)

    def score(row: Sequence[str]) -> int:
        # Doubled, so that the header beats a long table's rows, which hold a tenor each.
        return 2 * known(row) + sum(header_tenor(cell) is not None for cell in row)

    with open_table(source, score, options) as table:
        columns, kind = _bind(table, fields, options, quoted_as)
        columns.settle()
        needed = ("recovery",) if kind == "spread_bp" else ("recovery", "coupon_bp")
        terms = (*needed, *(extra or ()))
        parts: dict[str, list[Any]] = {
            name: [] for name in (*KEYS, *terms, "status", "row", "tenor", "quote")
        }
        for block in table.blocks():
            problems = columns.problems(block)
            for name in (*KEYS, *terms):
                parsed = columns.read(block, name)
                parts[name].append(problems.take(parsed))
                if name in columns.found and name in ("trade_date", "currency", *needed):
                    problems.add(~parsed.given, f"it has no {name}; fill it in or pass {flag(name)}")
            pillars = _pillars(columns, block, kind, problems)
            parts["tenor"].append(np.transpose([tenors.astype(object) for tenors, _ in pillars]))
            parts["quote"].append(np.transpose([problems.take(quotes) for _, quotes in pillars]))
            parts["status"].append(problems.status)
            parts["row"].append(block.rows)
    return _gather(columns, kind, terms, {name: np.concatenate(arrays) for name, arrays in parts.items()})


def _gather(columns: Columns, kind: str, terms: Sequence[str], rows: dict[str, NDArray[Any]]) -> Spreads:
    """Turn rows into curves: a wide table has one a row, and a long one has one for each set of keys."""
    if not len(rows["row"]):
        raise InputError(f"{columns.table.name} has a header but no quotes")
    keys = list(zip(*(rows[name].tolist() for name in KEYS), strict=True))
    curve = np.arange(len(keys)) if columns.extra else distinct(keys)[1]
    first = np.unique(curve, return_index=True)[1]
    fields, problems = {name: rows[name][first] for name in (*KEYS, *terms)}, Problems(len(first))

    def refuse(where: NDArray[np.intp], reasons: Any) -> None:
        for row, reason in zip(where, np.broadcast_to(reasons, where.shape), strict=True):
            if not problems.bad[curve[row]]:
                problems.fail(curve[row], f"row {rows['row'][row]}: {reason}")

    failed = np.flatnonzero(rows["status"] != "ok")
    refuse(failed, rows["status"][failed])
    for name in terms:
        refuse(
            np.flatnonzero(abs(rows[name] - fields[name][curve]) > 0),
            f"its {name} differs from an earlier row's",
        )

    given = ~np.isnan(rows["quote"]) & (rows["tenor"] != "")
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


def by_day(
    days: NDArray[Any], currencies: NDArray[Any], chosen: NDArray[np.bool_]
) -> Iterator[tuple[date, str, NDArray[np.bool_]]]:
    """Part the chosen rows by the rate curve that they need."""
    for currency in distinct(currencies[chosen])[0]:
        rows = chosen & (currencies == currency)
        for day in np.unique(days[rows]):
            yield day.item(), currency, rows & (days == day)
