"""A table of spreads in any shape, read into `Marks`."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import as_array, is_missing
from isda_cds._inputs.coded import Coded, combinations, joined
from isda_cds._inputs.dates import parse_date_or_tenor, spelt_period, to_dates
from isda_cds._inputs.status import OK, SKIPPED, RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY, choice
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._kernel.native import NO_DAY
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Bools, Dates, Floats, Indices, Ints
from isda_cds.conventions.fields import FIELDS, Field, fields
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, Values, by_row, filled, parse_argument, tenor_months
from isda_cds.loaders.headers import Aliases, position_of
from isda_cds.loaders.identity import (
    IDENTITY_FIELDS,
    MAX_SERIES,
    Identity,
    identities,
    is_unknown_series,
    unknown_tier,
)
from isda_cds.loaders.layout import Layout
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.marks import CURVE_QUOTES, NO_QUOTES, Marks, series_of, series_starts
from isda_cds.loaders.options import DateOrder, Notes, ReadOptions, flag
from isda_cds.loaders.positions import names_another_product
from isda_cds.loaders.quote_columns import (
    CURVE_KINDS,
    QUOTED_SPREAD,
    Heading,
    Shape,
    find_shape,
    header_tenor,
)
from isda_cds.loaders.rates import with_rates
from isda_cds.loaders.settle import TableReading, chained, explain, open_table, settle
from isda_cds.loaders.totals import NonTrades
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.opening import is_table
from isda_cds.tables.table import Block, Table

_NO_TENOR = -1
_NO_DATE = np.iinfo(np.int32).min


class QuoteRows(NamedTuple):
    """A block of rows, each with one quote or several of one curve."""

    rows: NDArray[np.int64]  # as the file numbers them
    identity: Coded[Identity]
    trade_date: Dates
    numbers: Mapping[str, Floats]  # one for each curve: its recovery, its position in CURVE_QUOTES and so on
    pillars: Sequence[tuple[Coded[str], Floats]]  # tenors and quotes
    status: RowStatus


class _Kept(NamedTuple):
    rows: Ints
    numbers: Mapping[str, Floats]
    pillars: Sequence[tuple[NDArray[np.int16], Floats]]  # tenors as numbers
    faults: dict[int, Reason]  # by position in the block


def gather(source: str, blocks: Iterable[QuoteRows], *, row_is_curve: bool) -> Marks:
    """Join the rows that share an identity and a day into one curve, unless each row is a whole curve."""
    identities: dict[object, tuple[int, Identity]] = {}
    tenors: dict[str, int] = {}
    kept, keys = [], []
    for block in blocks:
        keys.append(_keys(block, identities))
        kept.append(_keep(block, tenors))
        if len(tenors) > MAX_PILLARS:
            raise InputError(f"{source} has {len(tenors):,} tenors; the limit is {MAX_PILLARS}", code="limit")
    curve_of_row, first, codes, dates = _number_curves(keys, row_is_curve)
    if not (size := len(first)):
        raise InputError(f"{source} has a header but no rows", code="missing")

    in_order = tuple(sorted(tenors, key=_by_length))
    columns = np.array(list(map(in_order.index, tenors)), np.intp)
    numbers = {name: np.full(size, np.nan) for name in kept[0].numbers}
    extra = {**numbers, "row": np.concatenate([part.rows for part in kept])[first]}
    identity = Coded(codes, [each for _, each in identities.values()])
    recovery, coupons = extra.pop("recovery"), extra.pop("coupon_bp")
    quoted_as = Coded(np.zeros(size, np.int32), CURVE_QUOTES)
    del extra["quoted_as"]
    quotes, status = np.full((size, len(tenors)), np.nan), RowStatus(size)
    marks = Marks(
        source, frozenset(), identity, dates, recovery, quoted_as, in_order, quotes, coupons, status, extra
    )
    while kept:
        part = kept.pop(0)
        curve, curve_of_row = np.split(curve_of_row, [len(part.rows)])
        _place(part, curve.astype(np.intp), columns, numbers, marks)
    kinds = Coded(np.nan_to_num(numbers["quoted_as"]).astype(np.int32), CURVE_QUOTES)
    return replace(marks, quoted_as=kinds.compact())


def with_series(marks: Marks) -> Marks:
    """Give each series of an index one identity. A quote with no series is of that on the run on its day."""
    levels = marks.identity.levels
    if not any(each.terms.index for each in levels):
        return marks
    series = series_of(marks.identity, marks.trade_date)
    case, first = first_rows((marks.codes.astype(np.int64) << 32) + series)
    curves = [levels[code] for code in marks.codes[first]]
    for at, number in enumerate(series[first].tolist()):
        if number and not curves[at].terms.index.series:
            curves[at] = replace(curves[at], series=number, is_series_implied=True)
    given = marks.given | {"series"} if any(each.series for each in curves) else marks.given
    return replace(marks, given=given, identity=_one_for_each_curve(Coded(case, curves)))


def _one_for_each_curve(identity: Coded[Identity]) -> Coded[Identity]:
    known: dict[object, tuple[int, Identity]] = {}
    codes = [known.setdefault(each.curve_key, (len(known), each))[0] for each in identity.levels]
    return Coded(np.array(codes, np.int32)[identity.codes], [each for _, each in known.values()])


def given_by(tables: Sequence[Collection[str]]) -> frozenset[str]:
    """Return the fields that any table gives. Unless all give a recovery, some trades still need their own."""
    given: frozenset[str] = frozenset().union(*tables)
    return given if all("recovery" in each for each in tables) else given - {"recovery"}


def join_marks(tables: Sequence[Marks]) -> Marks:
    """Return the marks of several tables as one. Two that differ on one curve and day are an error."""
    if len(tables) == 1:
        return tables[0]
    tenors = tuple(sorted({tenor for each in tables for tenor in each.tenors}, key=_by_length))
    if len(tenors) > MAX_PILLARS:
        raise InputError(f"the curves have {len(tenors):,} tenors; the limit is {MAX_PILLARS}", code="limit")
    table_of_row = np.repeat(np.arange(len(tables)), list(map(len, tables)))
    quotes = np.full((len(table_of_row), len(tenors)), np.nan)
    for rows, each in zip(np.split(quotes, np.cumsum(list(map(len, tables)))), tables, strict=False):
        rows[:, list(map(tenors.index, each.tenors))] = each.quotes
    levels = [identity for each in tables for identity in each.identity.levels]
    offsets = np.cumsum([0, *(len(each.identity.levels) for each in tables)])
    codes = np.concatenate([each.codes for each in tables]) + offsets[table_of_row]
    sources = [each.source for each in tables]
    marks = Marks(
        " + ".join(sources if len(sources) < 4 else [sources[0], f"{len(sources) - 1:,} more tables"]),
        given_by([each.given for each in tables]),
        _one_for_each_curve(Coded(codes, levels)),
        np.concatenate([each.trade_date for each in tables]),
        np.concatenate([each.recovery for each in tables]),
        joined([each.quoted_as for each in tables]).compact(),
        tenors,
        quotes,
        np.concatenate([each.coupon_bp for each in tables]),
        RowStatus.joined([each.status for each in tables]),
    )
    conflicts = marks.history.conflicts
    for row, other in conflicts.T[np.not_equal(*table_of_row[conflicts])][:1]:
        day = "" if np.isnat(marks.trade_date[row]) else f" on {marks.trade_date[row]}"
        both = f"{sources[table_of_row[row]]} and {sources[table_of_row[other]]}"
        text = f"{both} have different marks for {marks.label(row)!r}{day}; keep that curve in one of them"
        raise InputError(text, code="contradiction", field="curves")
    return marks


def _keys(block: QuoteRows, known: dict[object, tuple[int, Identity]]) -> Ints:
    """Return each row's identity and day, side by side. A skipped row is kept apart from the curves."""
    numbers = [known.setdefault(each.curve_key, (len(known), each))[0] for each in block.identity.levels]
    keys = np.empty((len(block.rows), 2), np.int32)
    keys[:, 0] = 2 * np.array(numbers, np.int32)[block.identity.codes] + block.status.skipped
    keys[:, 1] = np.maximum(block.trade_date.view(np.int64), _NO_DATE)
    return keys


def _keep(block: QuoteRows, known: dict[str, int]) -> _Kept:
    pillars, is_skipped = [], block.status.skipped
    for tenors, quotes in block.pillars:
        is_quoted, numbers = ~np.isnan(quotes) & ~is_skipped, np.full(len(tenors.levels), _NO_TENOR, np.int16)
        codes = np.broadcast_to(tenors.codes, len(quotes))
        for code in np.flatnonzero(np.bincount(codes[is_quoted]))[: MAX_PILLARS + 2]:
            if tenor := tenors.levels[code]:
                numbers[code] = known.setdefault(tenor, len(known))
        pillars.append((np.where(is_quoted, numbers[codes], np.int16(_NO_TENOR)), quotes))
    faults = {at: block.status[at] for at in np.flatnonzero(~block.status.ok).tolist()}
    compact = {name: _compact(values) for name, values in block.numbers.items()}
    return _Kept(block.rows.astype(np.int32), compact, pillars, faults)


def _compact(values: Floats) -> Floats:
    """A column with one value needs no memory."""
    bits = values.view(np.int64)
    return np.broadcast_to(values[0], len(values)) if len(bits) and (bits == bits[0]).all() else values


def _number_curves(blocks: list[Ints], row_is_curve: bool) -> tuple[Ints, Indices, Ints, Dates]:
    """Return each row's curve, and each curve's first row, identity and date. This empties the list."""
    keys = np.concatenate(blocks)
    blocks.clear()
    if row_is_curve:
        curve_of_row, first = np.arange(len(keys), dtype=np.int32), np.arange(len(keys))
    else:
        curve_of_row, first = first_rows(keys.view(np.int64).ravel())
    codes, days = keys[first].T
    dates = np.where(days == _NO_DATE, np.datetime64("NaT", "D"), days.astype("M8[D]"))
    return curve_of_row, first, codes // 2, dates


def _by_length(tenor: str) -> tuple[bool, int]:
    """Tenors come before dates."""
    period = spelt_period(tenor)
    return (False, 31 * period.months + period.days) if period else (True, parse_date_or_tenor(tenor))


def _place(
    part: _Kept, curve: Indices, columns: Indices, numbers: Mapping[str, Floats], marks: Marks
) -> None:
    """Put a block's values in their curves, and fail the curves that a row spoils or contradicts."""
    faults = dict(part.faults)
    for name, values in part.numbers.items():
        reason = Reason(f"its {name} differs from an earlier row's", "contradiction", name)
        faults = dict.fromkeys(_put(numbers[name], curve, values).tolist(), reason) | faults
    for tenors, quotes in part.pillars:
        rows = np.flatnonzero(tenors != _NO_TENOR)
        cells = curve[rows] * len(columns) + columns[tenors[rows]]
        for at in rows[_put(marks.quotes.reshape(-1), cells, quotes[rows])].tolist():
            text = f"it has two different quotes for {marks.tenors[columns[tenors[at]]]}"
            faults.setdefault(at, Reason(text, "contradiction", "tenor"))
    last_first = sorted(faults, reverse=True)  # so that a curve keeps the reason of its first row
    reasons = [
        faults[at] if faults[at].code == SKIPPED else _in_row(part.rows[at], faults[at]) for at in last_first
    ]
    marks.status.fail_each(curve[last_first], Coded(np.arange(len(reasons), dtype=np.int32), reasons))


def _put(cells: Floats, positions: Indices, values: Floats) -> Indices:
    """Fill empty cells, each with its first value. Return which of the values differ from their cell."""
    is_new = np.isnan(cells[positions]) & ~np.isnan(values)
    cells[positions[is_new][::-1]] = values[is_new][::-1]
    return np.flatnonzero(abs(cells[positions] - values) > 0)


def _in_row(row: int, reason: Reason) -> Reason:
    return Reason(f"row {row}: {reason}", reason.code, reason.field, reason.column)


_LOWEST_PRICE, _HIGHEST_PRICE = 70, 120  # of an index that trades on price
_LOWEST_PRICE_ON_SPREAD = 85  # of one that trades on spread
_SPREAD_WORDS = re.compile(r"(?i)spread|sprd|(?<![a-z])bps?\b")
_SAY_WHICH = "add a Quote Type column, or give each kind its own table and --quoted-as"


def check_curves(marks: Marks, mapping: ColumnMapping) -> None:
    _drop_passed_pillars(marks, mapping.options.notes)
    marks.status.fail(np.flatnonzero(np.isnan(marks.quotes).all(axis=1)), NO_QUOTES)
    _fail_unknown_series(marks)
    _require_coupons(marks, mapping)
    if "quoted_as" in mapping.fill:
        _fail_spreads_read_as_prices(marks)
    elif not _says_spreads(mapping):
        _fail_prices_read_as_spreads(marks)


def trades_on(kind: str, identity: Coded[Identity]) -> Bools:
    """Return the indices that the market quotes by "price", or by "spread_bp"."""
    indices = [each.terms.index for each in identity.levels]
    return identity.where([index is not None and index.preset.quoted_as == kind for index in indices])


def _drop_passed_pillars(marks: Marks, notes: Notes) -> None:
    """Leave out a quote such as 0M, once its maturity has passed. A curve with no other quote fails."""
    if not marks.tenors:
        return
    grid, _, passed = marks.grids()
    for at in np.flatnonzero(passed.any(axis=0)):
        rows = np.flatnonzero(passed[grid, at] & ~np.isnan(marks.quotes[:, at]))
        marks.quotes[rows, at] = np.nan
        text = f"{marks.tenors[at]} has passed by the trade date"
        marks.status.fail(rows[np.isnan(marks.quotes[rows]).all(axis=1)], Reason(text, "invalid", "tenor"))
        if len(rows):
            notes.note(f"{marks.source}: {text} of {marks.label(rows[0])}, so that quote is left out")


def _fail_unknown_series(marks: Marks) -> None:
    """We do not know what dates their tenors mean. With one quote the curve is flat, and that does not matter."""
    rows = np.flatnonzero(marks.identity.where(list(map(is_unknown_series, marks.identity.levels))))
    is_quoted = ~np.isnan(marks.quotes[rows])
    by_tenor = is_quoted[:, [tenor_months(each) is not None for each in marks.tenors]].any(axis=1)
    text = "the maturities of this index's series are not known, so give its quotes by maturity date"
    marks.status.fail(rows[by_tenor & (is_quoted.sum(axis=1) > 1)], Reason(text, "invalid", "series"))


def _require_coupons(marks: Marks, mapping: ColumnMapping) -> None:
    """Quotes other than par spreads mean nothing without their coupon."""
    lacks = np.isnan(marks.coupon_bp) & ~marks.quoted_as.equals("spread_bp") & marks.status.ok
    options = mapping.options
    giving = "set coupon_bp in a layout's [curves.defaults]" if options.role else "pass --coupon-bp"
    if lacks.any() and not mapping.has("coupon_bp"):
        text = f"it has no coupon_bp column. Name it with {options.column_flag('coupon_bp')}, or {giving}"
        raise InputError(mapping.question(text, "missing", "coupon_bp"))
    marks.status.fail(lacks, Reason(f"it has no coupon_bp; fill it in or {giving}", "missing", "coupon_bp"))


def _says_spreads(mapping: ColumnMapping) -> bool:
    headers = [each.header for each in (*mapping.extra, *mapping.columns.get("spread_bp", ()))]
    is_stated = mapping.has("quoted_as") or mapping.is_named("spread_bp")
    return is_stated or bool(
        mapping.options.setting("spread_unit") or _SPREAD_WORDS.search(" ".join(headers))
    )


def _fail_prices_read_as_spreads(marks: Marks) -> None:
    rows = np.flatnonzero(trades_on("price", marks.identity) & marks.quoted_as.equals("spread_bp"))
    is_no_price = (marks.quotes[rows] < _LOWEST_PRICE) | (marks.quotes[rows] > _HIGHEST_PRICE)
    text = f"this index trades on price, and its quotes could be prices or spreads; {_SAY_WHICH}"
    marks.status.fail(rows[~is_no_price.any(axis=1)], Reason(text, "ambiguous", "quoted_as"))


def _fail_spreads_read_as_prices(marks: Marks) -> None:
    rows = np.flatnonzero(trades_on("spread_bp", marks.identity) & marks.quoted_as.equals("price"))
    is_low = (marks.quotes[rows] < _LOWEST_PRICE_ON_SPREAD).any(axis=1)
    text = f"this index trades on spread, and its price is so low that it may be one; {_SAY_WHICH}"
    marks.status.fail(rows[is_low], Reason(text, "ambiguous", "quoted_as"))


_BLOCK_ROWS = 400_000
_PRICE = CURVE_QUOTES.index("price")
_TENOR_MISSING = Reason("a quote has no tenor", "missing", "tenor")
# Curves are built from standard contracts, so a row that has another value for one of these fails.
_STANDARD = {
    "product": "cds",
    "frequency": "3M",
    "day_count": "ACT/360",
    "stub": "short_front",
    "business_day": "following",
    "pay_accrued": "True",
}
_LABELS = (*(name for name in IDENTITY_FIELDS if name != "series"), "region")
SPREAD_FIELDS: Mapping[str, Field] = {
    **fields("trade_date", *_LABELS, "series", "description", "tenor", "maturity", "recovery", "coupon_bp"),
    "spread_bp": FIELDS["spread_bp"]._replace(
        aliases="par spread > spread, sprd, cds spread, mid spread, spread mid > mid, quote, px last, px mid"
    ),
    "quoted_spread_bp": FIELDS["spread_bp"]._replace(aliases=QUOTED_SPREAD, stems=""),
    "points_upfront": FIELDS["points_upfront"]._replace(stems="upfront"),
    **fields("price", *_STANDARD, "fixed_recovery"),
    "quoted_as": FIELDS["quoted_as"]._replace(words=CURVE_KINDS),
    "forward_start": Field("date", "forward start date"),
}


@dataclass(frozen=True)
class SpreadTable:
    """An open table of spreads whose reading is settled."""

    mapping: ColumnMapping
    shape: Shape

    def gives(self, name: str) -> bool:
        return self.mapping.has(name) or self.mapping.fallback(name) is not None or self.shape.gives(name)

    def read(self, numbers: Sequence[str] = (), progress: Progress = silent) -> Marks:
        """Return the marks, with these further fields as their `extra`."""
        mapping, shape = self.mapping, self.shape
        blocks = self._blocks(["recovery", *numbers], progress)
        is_long = shape.is_across or (shape.quoted_as in mapping.columns and not shape.columns)
        marks = gather(mapping.table.name, blocks, row_is_curve=not is_long)
        if shape.is_across and (np.diff(marks.codes) < 0).any():
            # The order must not depend on the blocks.
            marks = marks.take(np.argsort(marks.codes, kind="stable"))
        if shape.columns or is_long:
            check_curves(marks, mapping)
        curves = marks.identity.levels
        given = {name for name in IDENTITY_FIELDS if any(getattr(each, name) for each in curves)}
        given |= set(filter(self.gives, SPREAD_FIELDS)) - {"index", "series"}
        return replace(marks, given=frozenset(given))

    def _blocks(self, numbers: Sequence[str], progress: Progress) -> Iterator[QuoteRows]:
        mapping, shape, others = self.mapping, self.shape, NonTrades(self.mapping)
        for block in mapping.table.blocks():
            faults, status = RowStatus(len(block)), mapping.status(block)
            labels, days = _labels(mapping, block, faults), mapping.coded(block, "trade_date", faults)
            values = {name: _as_numbers(mapping.read(block, name, faults)) for name in numbers}
            needed: dict[str, Values] = {"trade_date": days, "currency": labels["currency"], **values}
            for name, column in needed.items():
                if name in mapping.columns and name in SPREAD_FIELDS and not shape.gives(name):
                    advice = f"fill it in or pass {flag(name)}"
                    faults.fail(~filled(column), Reason(f"it has no {name}; {advice}", "missing", name))
            identity = identities(labels, len(block))
            of_tenors = RowStatus(len(block)) if shape.is_wide else faults  # a wide table needs none
            tenors = _tenors(mapping, block, identity, by_row(days), of_tenors)
            # In a table across, a bad cell spoils only its own name.
            cells = [RowStatus(len(block)) if shape.is_across else faults for _ in shape.columns]
            quotes = [mapping.numbers(block, *pair) for pair in zip(mapping.extra, cells, strict=True)]
            is_price = self._typed_as_prices(block, identity)
            if not quotes and shape.quoted_as in mapping.columns:
                quotes = [mapping.numbers(block, shape.quoted_as, faults)]
                if (has_price := self._index_prices(block, identity, quotes[0])).any():
                    quotes = [np.where(has_price, mapping.numbers(block, "price", faults), quotes[0])]
                    is_price = is_price | has_price
            kinds = np.where(is_price, _PRICE, float(CURVE_QUOTES.index(shape.quoted_as)))
            coupons = np.full(len(block), np.nan)
            if shape.quoted_as != "spread_bp" and "coupon_bp" in mapping.columns:
                coupons = _as_numbers(mapping.read(block, "coupon_bp", faults, fill=False))
            values |= {"quoted_as": kinds, "coupon_bp": coupons}
            amounts = values["weight"] if "weight" in values else quotes[0]
            is_bare = np.logical_and.reduce([np.isnan(each) for each in quotes or [amounts]])
            for name, rows, problem in self._other_contracts(block, values["recovery"], is_bare, faults):
                bound, ignoring = mapping.columns[name][0], mapping.options.column_flag(name, "")
                text = f"{bound.label} {problem}, or pass {ignoring} to ignore it"
                is_other = rows & ~is_price if name == "quoted_as" else rows
                faults.fail(is_other, Reason(text, "contradiction", name, bound.header))

            is_bare |= ~days.filled if "trade_date" in mapping.columns else False
            is_bare |= ~labels["index"].filled if "index" in mapping.columns and not quotes else False
            others.skip(block, status, amounts, is_bare)
            status.absorb(faults)
            by_column = [Coded.constant(len(block), each.get("tenor")) for each in shape.headings]
            pillars = list(zip(by_column or [tenors], quotes, strict=False))
            read = QuoteRows(block.rows, identity, by_row(days), values, pillars, status)
            yield self._with_standard_terms(self._stacked(read, tenors, cells) if shape.is_across else read)
            progress(block.progress)

    def _index_prices(self, block: Block, identity: Coded[Identity], spreads: Floats) -> Bools:
        """Return the rows of a table of spreads and prices whose price counts: a price-quoted index's comes first."""
        mapping = self.mapping
        is_chosen = "quoted_as" in mapping.fill or mapping.is_named(self.shape.quoted_as)
        if is_chosen or self.shape.quoted_as == "price" or "price" not in mapping.columns:
            return np.zeros(len(block), bool)
        is_index = identity.where([bool(each.terms.coupon_bp) for each in identity.levels])
        rows = is_index & (trades_on("price", identity) | np.isnan(spreads))
        return rows & filled(mapping.read(block, "price", fill=False)) if rows.any() else rows

    def _typed_as_prices(self, block: Block, identity: Coded[Identity]) -> Bools:
        """Return the indices whose Quote Type says that the bare numbers in the columns of spreads are prices."""
        mapping, shape = self.mapping, self.shape
        if "quoted_as" not in mapping.columns:
            return np.zeros(len(block), bool)
        bounds = mapping.extra or mapping.columns.get(shape.quoted_as, ())
        is_bare = shape.quoted_as == "spread_bp" and not any(each.unit for each in bounds)
        is_index = identity.where([bool(is_bare and each.terms.coupon_bp) for each in identity.levels])
        return is_index & mapping.coded(block, "quoted_as", fill=False).equals("price")

    def _stacked(self, block: QuoteRows, tenors: Coded[str], cells: list[RowStatus]) -> QuoteRows:
        """Return the filled cells of a table across as rows of a long one, one name after another."""
        is_data = ~block.status.skipped & ~np.isin(block.rows, list(self.shape.subheaders))
        of_cells, table = RowStatus.joined(cells), np.array([quotes for _, quotes in block.pillars])
        column, row = np.nonzero((~np.isnan(table) | ~of_cells.ok.reshape(table.shape)) & is_data)
        status = block.status.take(row)
        status.absorb(of_cells.take(column * len(block.rows) + row))
        headings: Coded[Heading] = Coded(column.astype(np.int32), np.array(self.shape.headings, object))
        identity = combinations(headings, block.identity.take(row)).map(lambda pair: _headed(*pair))
        pillars = [
            (headings.map(lambda each: each.get("tenor")).otherwise(tenors.take(row)), table[column, row])
        ]
        numbers = {name: each[row] for name, each in block.numbers.items()}
        is_price = headings.where([each.get("quoted_as") == "price" for each in headings.levels])
        numbers["quoted_as"][is_price] = _PRICE
        return QuoteRows(block.rows[row], identity, block.trade_date[row], numbers, pillars, status)

    def _with_standard_terms(self, block: QuoteRows) -> QuoteRows:
        """Give each row the standard terms of its name, where the table has none."""
        mapping, identity, status = self.mapping, block.identity, block.status
        for tenors, quotes in block.pillars if not self.shape.is_wide else ():
            status.fail(~np.isnan(quotes) & ~tenors.filled, _TENOR_MISSING)
        if "currency" not in mapping.columns and not self.shape.gives("currency"):
            _fail_each(status, identity.map(_other_currency))
        numbers = dict(block.numbers)
        if (default := mapping.defaults.get("recovery")) and default.fills and default.by_row:
            _fail_each(status, identity.map(unknown_tier))
            numbers["recovery"] = identity.by_row(
                [each.terms.recovery or default.value for each in identity.levels]
            )
        # An index is quoted at its own coupon, whatever a flag says of other quotes or of a contract.
        others = np.nan if self.shape.quoted_as == "spread_bp" else mapping.fill.get("coupon_bp", np.nan)
        usual = identity.by_row(np.array([each.terms.coupon_bp or others for each in identity.levels], float))
        numbers["coupon_bp"] = np.where(np.isnan(numbers["coupon_bp"]), usual, numbers["coupon_bp"])
        return block._replace(numbers=numbers)

    def _other_contracts(
        self, block: Block, recovery: Floats, is_bare: Bools, status: RowStatus
    ) -> Iterator[tuple[str, Bools, str]]:
        """Yield each field that can show a row's quotes to be of another contract or kind, those rows, and why."""
        mapping, ours = self.mapping, self.shape.quoted_as
        # At the market's recovery, a fixed one pays what the standard contract does.
        market = np.nan_to_num(recovery, nan=DEFAULT_RECOVERY) if mapping.has("fixed_recovery") else None
        standard = _STANDARD | {"fixed_recovery": market, "forward_start": None}
        other_contract = "says that this is not the standard contract; price it with isda-cds book"
        other_kind = (
            f"has a quote that is not {ours}; give each kind its own table, with --quoted-as or --spread-unit"
        )
        for name in mapping.columns:
            if name in standard:
                given = mapping.read(block, name, status, fill=False)
                yield (
                    name,
                    filled(given) & (standard[name] is None or by_row(given) != standard[name]),
                    other_contract,
                )
            elif name == "description":
                texts = mapping.coded(block, name)
                yield name, texts.where(list(map(names_another_product, texts.levels))), other_contract
            elif name == "quoted_as":
                agreeing = {"", ours, *(["spread_bp"] if ours.endswith("_bp") else [])}
                agreeing |= {"percent"} if mapping.options.setting("spread_unit") else set()
                kinds = mapping.coded(block, name, status, fill=False)
                yield name, kinds.where([each not in agreeing for each in kinds.levels]), other_kind
            elif name in CURVE_QUOTES and name != ours and ours in mapping.columns and is_bare.any():
                yield name, is_bare & filled(mapping.read(block, name, fill=False)), other_kind


def _labels(mapping: ColumnMapping, block: Block, status: RowStatus) -> dict[str, Coded[Any]]:
    labels = {name: mapping.coded(block, name, status) for name in _LABELS}
    # pandas calls a column of row numbers "index". Dropping them here saves an identity for each row.
    labels["index"] = labels["index"].map(lambda text: None if text.isdigit() else text).compact()
    if "series" in mapping.columns:
        labels["series"] = Coded(*encode(np.nan_to_num(mapping.numbers(block, "series", status))))
        series = labels["series"]
        reason = Reason(f"its series must be a whole number up to {MAX_SERIES}", "invalid", "series")
        status.fail(series.where(~np.isin(series.levels, np.arange(MAX_SERIES + 1))), reason)
    return labels


def _tenors(
    mapping: ColumnMapping, block: Block, identity: Coded[Identity], days: Dates, status: RowStatus
) -> Coded[str]:
    """A row's tenor comes before its maturity, unless it is an index's and is not known to mean that date."""
    tenor, maturity = (mapping.coded(block, name, status, fill=False) for name in ("tenor", "maturity"))
    if "maturity" in mapping.columns:
        is_index = identity.where([bool(each.terms.index or each.own_series) for each in identity.levels])
        rows = np.flatnonzero(is_index & tenor.filled & maturity.filled)
        its, starts = identity.take(rows), series_starts(identity.take(rows), days[rows])
        months = tenor.take(rows).by_row(
            np.array([tenor_months(each) or 0 for each in tenor.levels], np.int32)
        )
        meant = to_dates(roll_maturity("semiannual", starts, months)).astype(str)
        is_other = np.zeros(len(block), bool)
        is_other[rows] = meant != maturity.take(rows).expand()
        is_implied = (starts > NO_DAY) & its.where(
            [not (each.terms.index and each.terms.index.series) for each in its.levels]
        )
        text = "its maturity is not that of its tenor in the series on the run; give its series"
        status.fail(rows[is_other[rows] & is_implied], Reason(text, "contradiction", "series"))
        tenor = tenor.only(~is_other)
    return tenor.otherwise(maturity).otherwise(Coded.constant(len(block), mapping.fill.get("tenor")))


def _as_numbers(values: Floats | Coded[Any]) -> Floats:
    return values.equals("yes").astype(float) if isinstance(values, Coded) else values


def _headed(heading: Heading, identity: Identity) -> Identity:
    own: dict[str, Any] = {name: text for name, text in heading.items() if name not in ("tenor", "quoted_as")}
    return replace(identity, **own)


def _fail_each(status: RowStatus, reasons: Coded[Reason]) -> None:
    if any(reason is not OK for reason in reasons.levels):
        status.fail_each(np.arange(len(status)), reasons)


def _other_currency(identity: Identity) -> Reason:
    if not identity.currency or identity.terms.currency in (None, identity.currency):
        return OK
    text = f"this index trades in {identity.terms.currency}, not {identity.currency}; add a currency column"
    return Reason(text, "contradiction", "currency")


def standard_recoveries(mapping: ColumnMapping, block: Block) -> Floats:
    identity = identities(_labels(mapping, block, RowStatus(len(block))), len(block))
    return identity.by_row(np.array([each.terms.recovery for each in identity.levels], float))


def _in_short_blocks(table: Table) -> Table:
    """A frame is one block, and a panel's is too long to work on at once."""

    def blocks(only: Any = None) -> Iterator[Block]:
        for block in table.blocks(only):
            for start in range(0, max(len(block), 1), _BLOCK_ROWS):
                rows = slice(start, start + _BLOCK_ROWS)
                columns = [column.take(rows) for column in block.columns]
                yield Block(columns, block.rows[rows], min(1, rows.stop / max(len(block), 1)))

    is_long = table.frame is not None and len(next(table.blocks())) > _BLOCK_ROWS
    return replace(table, blocks=blocks) if is_long else table


@contextmanager
def open_spreads(
    source: TableSource,
    options: ReadOptions,
    schema: Schema,
    rates: RateHistory | None,
    from_rates: Sequence[str] = ("currency", "trade_date"),
    progress: Progress = silent,
    number: int = 0,
) -> Iterator[SpreadTable]:
    """Open a table, find its shape and settle its reading. It needs `from_rates`, unless the rates have only one.

    `number` counts from 1 a table that is one of several. It then takes only the named columns that it has.
    """
    aliases = Aliases(schema.fields)

    def score(row: Sequence[str]) -> int:
        """Fields count twice, so that the header beats a long table's rows, which hold a tenor each."""
        texts = [cell for cell in row if any(map(str.isalpha, cell[:100]))]
        is_all_names = len(row) > 1 and not row[0].strip() and len(texts) == len(row) - 1
        return is_all_names + sum(bool(aliases.match(cell) or header_tenor(cell)) for cell in texts)

    with open_table(with_index_as_column(source), schema, options, score) as table:
        table = _in_short_blocks(table)
        if number:
            table = replace(table, name=f"table {number}") if is_table(source) else table
            options = _for_header(options, table.header)
        shape = find_shape(bind(table, replace(schema, any_number="TENOR"), options))
        schema = _fitted(schema, shape, table, options)
        needed = [name for name in from_rates if not shape.gives(name)]
        schema = with_rates(schema, bind(table, schema, options), rates, needed)
        # A book's curves keep their unknown columns for the book's questions, so that all come in one run.
        mapping = settle(table, schema, options, progress, defer=options.role == "curves")
        if not options.explain and any(each.code != "unknown_column" for each in mapping.questions):
            # The book's reading depends on these.
            raise InputError(*dict.fromkeys([*mapping.questions, *options.notes.deferred]))
        yield SpreadTable(mapping, shape)


def _for_header(options: ReadOptions, header: list[str]) -> ReadOptions:
    columns = {
        name: its
        for name, sources in options.sources.items()
        if (
            its := tuple(
                each for each in sources if not each.header or position_of(header, each.header) is not None
            )
        )
    }
    return replace(options.with_section(replace(options.section, columns=columns)), columns={})


def _fitted(schema: Schema, shape: Shape, table: Table, options: ReadOptions) -> Schema:
    """Add a shape's columns to the schema."""
    defaults = {name: each for name, each in schema.defaults.items() if not shape.gives(name)}
    defaults["quoted_as"] = Default(shape.quoted_as, fills=False)
    # A column that pandas wrote for its row numbers is no tenor's, and neither is one that the user has dropped.
    labels = ["#1"] if table.header[0].strip() in ("", "Unnamed: 0") else []
    dropped = {header_tenor(key) for key in options.sources} - {None}
    labels += [header for header in table.header if header_tenor(header) in dropped] if dropped else []
    is_open = [each.header for each in options.sources.get("tenor", ())] != [""]
    return replace(
        schema,
        defaults=defaults,
        extra=[*shape.keys, *shape.columns],
        labels=labels,
        any_number="TENOR" if (shape.is_wide and is_open) or dropped else "",
        checks=[lambda mapping: shape.questions],
    )


def spread_schema(more_fields: Mapping[str, Field], defaults: Mapping[str, Default]) -> Schema:
    standard = {name: Default(value, fills=False) for name, value in _STANDARD.items()}
    return Schema("spreads", {**SPREAD_FIELDS, **more_fields}, defaults={**defaults, **standard})


_RECOVERY_NOTE = (
    f"no recovery column, so recovery is {DEFAULT_RECOVERY}, or the standard one of an index, a tier or a region "
    "(--recovery sets it)"
)
# Answers that name no column, and could change the numbers of a table that they were not meant for.
_SETTINGS = ("spread_unit", "recovery_unit", "coupon_unit", "decimal", "date_order")
_NO_TABLES = (".md", ".toml")


def tables_in(curves: TableSource) -> list[TableSource]:
    """Return each table of a list, and each file of a folder but for hidden ones, notes and layouts."""
    if isinstance(curves, list | tuple) and not _are_rows(curves):
        tables, name = [table for each in curves for table in tables_in(each)], "curves"
    elif isinstance(curves, str | os.PathLike) and os.path.isdir(folder := os.path.expanduser(curves)):
        paths = sorted(
            path for path in Path(folder).rglob("*") if path.is_file() and path.suffix not in _NO_TABLES
        )
        tables = [
            path
            for path in paths
            if not any(p.startswith((".", "~$")) for p in path.relative_to(folder).parts)
        ]
        name = folder
    else:
        return [curves]
    if not tables:
        raise InputError(f"{name} is empty; it must hold a table of spreads", code="missing", field="curves")
    return tables


def _are_rows(items: Sequence[Any]) -> bool:
    """Tell one table's rows from several tables, each a mapping of columns."""
    return is_table(items) and not any(np.ndim(cell) for cell in items[0].values())


class _Tables:
    """The tables of a run, each with the answers that are meant for it."""

    def __init__(
        self,
        curves: TableSource,
        options: ReadOptions,
        rates: RateHistory | None,
        quoted_as: str | None,
        for_book: bool,
    ) -> None:
        self._rates, self._for_book = rates, for_book
        self.sources = tables_in(curves)
        given = options.fill
        quoted_as = given.get("quoted_as") if quoted_as is None else quoted_as
        if quoted_as is not None:  # like any other answer, it is kept in a layout
            quoted_as = choice("quoted_as", quoted_as, CURVE_QUOTES)
        if for_book:
            self._schema = _book_schema(options, rates)
            fill = {"trade_date": given.get("trade_date"), "tenor": options.curve_tenor}
            options = options.for_table("curves", fill)
        else:
            recovery = Default(DEFAULT_RECOVERY, _RECOVERY_NOTE, by_row=standard_recoveries)
            self._schema = spread_schema({}, {"recovery": recovery})
        self._options = self._shared_out(replace(options, fill={**options.fill, "quoted_as": quoted_as}))

    def open(self, at: int, progress: Progress = silent) -> AbstractContextManager[SpreadTable]:
        return self._open(at, self._options[at], progress)

    def _open(self, at: int, options: ReadOptions, progress: Progress) -> AbstractContextManager[SpreadTable]:
        from_rates = () if self._for_book else ("currency", "trade_date")
        number = at + 1 if len(self.sources) > 1 else 0
        return open_spreads(
            self.sources[at], options, self._schema, self._rates, from_rates, progress, number
        )

    def _shared_out(self, options: ReadOptions) -> list[ReadOptions]:
        """An answer such as a unit goes to the tables that ask for it, or to all if none does."""
        answers = [name for name in _SETTINGS if options.setting(name)]
        answers += {"quoted_as"} & {*options.fill, *options.section.defaults}
        each = [options] * len(self.sources)
        if len(each) == 1 or not answers:
            return each
        unanswered = replace(options.without(answers), explain=True, save_layout=None, notes=Notes())
        questions = ["\n".join(self._questions(at, unanswered)) for at in range(len(each))]
        for name in answers:
            asks = [flag(name) in text for text in questions]
            if any(asks) and not all(asks):
                each = [its if asked else its.without([name]) for its, asked in zip(each, asks, strict=True)]
                count = f"{sum(asks):,} of {len(asks):,}"
                options.notes.note(f"{flag(name)} applies to the tables of curves that need it: {count}")
        return each

    def _questions(self, at: int, options: ReadOptions) -> Iterator[Reason]:
        try:
            with self._open(at, options, silent) as table:
                yield from table.mapping.questions
                if "quoted_as" not in options.fill and not table.mapping.questions:
                    yield from table.read().status.reasons  # an index's quotes may look like prices
        except InputError as error:
            yield from error.reasons


def _book_schema(options: ReadOptions, rates: RateHistory | None) -> Schema:
    """What the spreads lack is the trade's, so a column of theirs that could hold it must not be passed over."""
    currencies = rates.currencies if rates is not None else ()
    usual = {
        "recovery": Default(DEFAULT_RECOVERY, fills=False, by_row=standard_recoveries),
        "currency": Default(currencies[0] if len(currencies) == 1 else None, fills=False),
        "trade_date": Default(fills=False),
    }
    return spread_schema({}, {name: each for name, each in usual.items() if name not in options.fill})


def read_marks(
    curves: TableSource,
    options: ReadOptions,
    rates: RateHistory | None,
    *,
    quoted_as: str | None = None,
    for_book: bool = False,
    progress: Progress = silent,
) -> Marks:
    """Read one table or several, or raise the questions of all. A single name's spreads are par spreads.

    With `for_book`, the options are the book's, and a date, currency or recovery that a table lacks stays empty.
    """
    tables = _Tables(curves, options, rates, quoted_as, for_book)
    marks, headers = [], []
    questions: list[Reason] = []
    for at, share in enumerate(stages(progress, *[1] * len(tables.sources))):
        surveying, reading = stages(share, 1, 2)
        try:
            with tables.open(at, surveying) as table:
                headers.append(table.mapping.table.header)
                marks.append(with_series(table.read(progress=reading)))
        except InputError as error:
            if len(tables.sources) == 1:
                raise
            questions += error.reasons
    if questions:
        raise InputError(*dict.fromkeys([*questions, *options.notes.deferred]))
    for name, sources in replace(options, role="curves" if for_book else "", layout=Layout()).sources.items():
        for source in sources if len(headers) > 1 else ():
            if source.header and all(position_of(header, source.header) is None for header in headers):
                text = f"no table of curves has a column {source.header!r} for {name}"
                raise InputError(text, code="missing", field=name, column=source.header)
    return join_marks(marks)


def explain_marks(
    curves: TableSource,
    options: ReadOptions,
    rates: RateHistory | None,
    *,
    quoted_as: str | None = None,
    for_book: bool = False,
) -> TableReading:
    """Return how the first table is read. Its `curves` has the reading of the next, and so on."""
    tables, readings = _Tables(curves, replace(options, explain=True), rates, quoted_as, for_book), []
    for at in range(len(tables.sources)):
        with tables.open(at) as table:
            readings.append(explain(table.mapping))
    return chained(readings)


def read_horizons(name: str, at: object, date_order: DateOrder | None) -> list[str]:
    """Return tenors or dates, from one of them, a list, or text with commas between them."""
    if at is None:
        return []
    if isinstance(at, str):
        return [parse_argument(name, text, FIELDS["maturity"], Style(date_order)) for text in at.split(",")]
    given = as_array(name, at).ravel()
    if not given.size:
        advice = "give tenors or dates, or leave it out to read each curve at its quotes"
        raise InputError(f"{name} is empty; {advice}", code="missing", field=name)
    for position in (position for position, each in enumerate(given) if is_missing(each)):
        raise InputError(f"{name}[{position}] is missing; give a tenor or a date", code="missing", field=name)
    cells = given if given.dtype.kind == "M" else given.tolist()
    return [
        parse_argument(f"{name}[{position}]", cell, FIELDS["maturity"], Style(date_order))
        for position, cell in enumerate(cells)
    ]
