"""Rows of quotes gathered into curves. A panel has millions, so little is kept of each block."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import parse_term
from isda_cds._inputs.spellings import spelt_period
from isda_cds._inputs.status import SKIPPED, RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Dates, Floats, Indices, Ints
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.identity import Identity

_NO_TENOR = -1
_NO_DATE = np.iinfo(np.int32).min


class QuoteRows(NamedTuple):
    """A block of rows, each with one quote or several of one curve."""

    rows: NDArray[np.int64]  # as the file numbers them
    identity: Coded[Identity]
    trade_date: Dates
    numbers: Mapping[str, Floats]  # one for each curve, such as its recovery
    pillars: Sequence[tuple[Coded[str], Floats]]  # tenors and quotes
    status: RowStatus


class Curves(NamedTuple):
    """A row for each curve, in the order of their first rows."""

    rows: NDArray[np.int32]  # the number of that first row
    identity: Coded[Identity]
    trade_date: Dates
    numbers: dict[str, Floats]
    tenors: tuple[str, ...]
    quotes: Floats
    status: RowStatus


class _Kept(NamedTuple):
    rows: NDArray[np.int32]
    numbers: Mapping[str, Floats]
    pillars: Sequence[tuple[NDArray[np.int16], Floats]]  # tenors as numbers
    unusable: Indices
    reasons: list[Reason]  # of those


def gather(source: str, blocks: Iterable[QuoteRows], *, row_is_curve: bool) -> Curves:
    """Join the rows that share an identity and a day into one curve, unless each row is a whole curve."""
    identities: dict[object, tuple[int, Identity]] = {}
    tenors: dict[str, int] = {}
    kept, keys = [], []
    for block in blocks:
        keys.append(_keys(block, identities))
        kept.append(_keep(block, tenors))
        if len(tenors) > MAX_PILLARS:
            raise InputError(f"{source} has {len(tenors):,} tenors; the limit is {MAX_PILLARS}", code="limit")
    curve_of_row, codes, dates = _number_curves(keys, row_is_curve)
    if not len(codes):
        raise InputError(f"{source} has a header but no rows", code="missing")
    in_order = tuple(sorted(tenors, key=_by_length))
    curves = Curves(
        np.zeros(len(codes), np.int32),
        Coded(codes, [identity for _, identity in identities.values()]),
        dates,
        {name: np.full(len(codes), np.nan) for name in kept[0].numbers},
        in_order,
        np.full((len(codes), len(tenors)), np.nan),
        RowStatus(len(codes)),
    )
    columns, start, seen = np.array(list(map(in_order.index, tenors)), np.intp), 0, 0
    while kept:
        part = kept.pop(0)
        curve = curve_of_row[start : start + len(part.rows)].astype(np.intp)
        # Curves are numbered as they first appear, so a row starts one if its number is the highest so far.
        highest = np.maximum.accumulate(np.append(seen - 1, curve))
        _place(part, curve, np.flatnonzero(highest[1:] > highest[:-1]), columns, curves)
        start, seen = start + len(curve), int(highest[-1]) + 1
    return curves


def _keys(block: QuoteRows, known: dict[object, tuple[int, Identity]]) -> Ints:
    """Return each row's identity and day, side by side. A skipped row is kept apart from the curves."""
    numbers = [known.setdefault(each.folded, (len(known), each))[0] for each in block.identity.levels]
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
    unusable = np.flatnonzero(~block.status.ok)
    reasons = [_in_row(block.rows[at], block.status[at]) for at in unusable]
    compact = {
        name: np.broadcast_to(values[0], len(values)) if _is_constant(values) else values
        for name, values in block.numbers.items()
    }
    return _Kept(block.rows.astype(np.int32), compact, pillars, unusable, reasons)


def _is_constant(values: Floats) -> bool:
    return len(values) > 0 and bool((values.view(np.int64) == values.view(np.int64)[0]).all())


def _in_row(row: int, reason: Reason) -> Reason:
    if reason.code == SKIPPED:
        return reason
    return Reason(f"row {row}: {reason}", reason.code, reason.field, reason.column)


def _number_curves(blocks: list[Ints], row_is_curve: bool) -> tuple[Ints, Ints, Dates]:
    """Return each row's curve, and each curve's identity and date. This empties the list."""
    keys = np.concatenate(blocks)
    blocks.clear()
    if row_is_curve:
        curve_of_row = np.arange(len(keys), dtype=np.int32)
    else:
        curve_of_row, first = first_rows(keys.view(np.int64).ravel())
        keys = keys[first]
    codes, days = keys.T
    return (
        curve_of_row,
        codes // 2,
        np.where(days == _NO_DATE, np.datetime64("NaT", "D"), days.astype("M8[D]")),
    )


def _by_length(tenor: str) -> tuple[bool, int]:
    """Tenors come before dates."""
    period = spelt_period(tenor)
    return (False, 31 * period.months + period.days) if period else (True, parse_term(tenor))


def _place(part: _Kept, curve: Indices, first: Indices, columns: Indices, curves: Curves) -> None:
    """Put a block's quotes in their curves, and fail the curves that a row spoils or contradicts."""

    def fail(rows: Indices, reasons: list[Reason]) -> None:
        # In reverse, so that a curve keeps the reason of its first row.
        curves.status.fail_each(curve[rows][::-1], Coded(np.arange(len(rows), dtype=np.int32)[::-1], reasons))

    fail(part.unusable, part.reasons)
    curves.rows[curve[first]] = part.rows[first]
    for name, values in part.numbers.items():
        curves.numbers[name][curve[first]] = values[first]
        if len(first) < len(curve):
            rows = np.flatnonzero(abs(values - curves.numbers[name][curve]) > 0)
            reason = Reason(f"its {name} differs from an earlier row's", "contradiction", name)
            fail(rows, [_in_row(row, reason) for row in part.rows[rows]])
    cells, width = curves.quotes.reshape(-1), len(curves.tenors)
    for tenors, values in part.pillars:
        rows = np.flatnonzero(tenors != _NO_TENOR)
        cell, quotes = curve[rows] * width + columns[tenors[rows]], values[rows]
        earlier = cells[cell]
        cells[cell[::-1]] = quotes[::-1]  # which leaves in each cell its first quote
        clash = (cells[cell] != quotes) | (abs(earlier - quotes) > 0)
        texts = (f"it has two different quotes for {curves.tenors[at % width]}" for at in cell[clash])
        reasons = (Reason(text, "contradiction", "tenor") for text in texts)
        fail(rows[clash], list(map(_in_row, part.rows[rows[clash]], reasons)))
