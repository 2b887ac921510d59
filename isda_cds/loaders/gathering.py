"""Rows of quotes gathered into curves, and tables into one. A panel has millions, so little is kept of a block."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.dates import parse_date_or_tenor, spelt_period
from isda_cds._inputs.status import SKIPPED, RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Dates, Floats, Indices, Ints
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.marks import CURVE_QUOTES, Marks, series_of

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
