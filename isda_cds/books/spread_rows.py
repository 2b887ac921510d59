"""The rows of a table of spreads, gathered into curves. A panel has millions, so labels are kept as codes."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel.columns import encode
from isda_cds._limits import MAX_PILLARS
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Texts
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems, Values, combinations
from isda_cds.fields.dates import tenor_months

NAMES = ("name", "ticker", "red_code")
# What tells one series of curves from another, and one curve from another.
LABELS = (*NAMES, "tier", "doc_clause", "currency")
KEYS = (*LABELS, "trade_date")
NO_QUOTES = "it has no quotes"
_NO_DATE = np.iinfo(np.int32).min


def spelt_alike(name: str) -> str:
    """ACME, Acme and Acme. are one name, whose quotes must not be parted."""
    return name.casefold().rstrip(".")


class Gathered(NamedTuple):
    tenors: list[str]
    quotes: Floats
    fields: dict[str, Values]
    series: Ints
    labels: dict[str, Texts]
    problems: Problems


@dataclass(frozen=True)
class _Part:
    """What is kept of a block."""

    rows: NDArray[np.int64]
    terms: Mapping[str, Floats]
    pillars: Sequence[tuple[NDArray[np.int16], Floats]]  # a tenor's code, or -1 for no quote; and the quote
    bad: Indices
    reasons: Texts  # of those


def _compact(values: Floats) -> Floats:
    """Keep a column that holds one value as that value."""
    return np.broadcast_to(values[0], len(values)) if (values == values[0]).all() else values


def number_pairs(blocks: list[Ints], series_count: int, days: range) -> tuple[Ints, Ints]:
    """Number the rows' pairs of a series and a day as they first appear. Returns each row's, and the pairs.

    A full panel looks them up in a grid, which is much faster than hashing. This uses up the blocks.
    """
    size, width = sum(map(len, blocks)), len(days) + 1  # the last column is for no date
    if series_count * width > size:
        numbers, keys = encode(np.concatenate(blocks).view(np.int64).ravel())
        return numbers, keys.view(np.int32).reshape(-1, 2)
    grid, numbers = np.full(series_count * width, -1, np.int32), np.empty(size, np.int32)
    pairs, start, count = [], 0, 0
    while blocks:
        block = blocks.pop(0)
        series, day = block.T
        cells = np.where(day == _NO_DATE, len(days), day - days.start) * series_count + series
        found = grid.take(cells)
        if len(new := np.flatnonzero(found < 0)):
            grid[cells[new[::-1]]] = new[::-1]  # which leaves in each cell its first row
            first = new[grid[cells[new]] == new]
            grid[cells[first]] = np.arange(count, count + len(first))
            found[new] = grid[cells[new]]
            pairs.append(block[first])
            count += len(first)
        numbers[start : start + len(block)] = found
        start += len(block)
    return numbers, np.concatenate(pairs)


class Gatherer:
    """A wide table has a curve in each row, and a long one has a curve for each set of keys."""

    def __init__(self, table: str, terms: Sequence[str], *, is_wide: bool) -> None:
        self._table, self._terms, self._is_wide = table, terms, is_wide
        self._series: dict[tuple[str | bool, ...], int] = {}  # by LABELS, and whether the row is skipped
        # The same, by what its spellings have in common.
        self._spellings: dict[tuple[str | bool, ...], int] = {}
        self._tenors: dict[str, int] = {}
        self._keys: list[Ints] = []  # for each block, its rows' series and days side by side
        self._days = range(0)  # from the first to the last
        self._parts: list[_Part] = []

    def add(
        self,
        rows: NDArray[np.int64],
        read: Mapping[str, Parsed],
        pillars: Sequence[tuple[Parsed, Parsed]],
        problems: Problems,
    ) -> None:
        """Take a block: its KEYS and terms, and its pairs of tenors and quotes."""
        if not len(rows):
            return
        skipped = Parsed(np.array([False, True]), np.ones(2, bool), None, problems.skipped.astype(np.intp))
        found, codes = combinations(*(read[name] for name in LABELS), skipped)
        series = np.array([self._series_of(each) for each in found], np.int32)
        dates = read["trade_date"]
        days = np.where(np.isnat(dates.levels), _NO_DATE, dates.levels.view(np.int64)).astype(np.int32)
        if len(known := days[days != _NO_DATE]):
            ends = [int(known.min()), int(known.max()), *self._days[:1], *self._days[-1:]]
            self._days = range(min(ends), max(ends) + 1)
        self._keys.append(np.column_stack([series[codes], dates.by_row(days)]))
        coded = [
            (self._code_tenors(tenors, ~np.isnan(quotes.values) & ~problems.skipped), quotes.values)
            for tenors, quotes in pillars
        ]
        terms = {name: _compact(read[name].values) for name in self._terms}
        bad = np.flatnonzero(problems.bad)
        reasons = problems.status[bad] if len(bad) else np.empty(0, object)
        self._parts.append(_Part(rows, terms, coded, bad, reasons))

    def _series_of(self, labels: tuple[str | bool, ...]) -> int:
        if labels in self._series:
            return self._series[labels]
        alike = labels if self._is_wide else (*(spelt_alike(str(each)) for each in labels[:-1]), labels[-1])
        if alike not in self._spellings:
            self._spellings[alike] = self._series[labels] = len(self._series)
        return self._spellings[alike]

    def _code_tenors(self, tenors: Parsed, quoted: Bools) -> NDArray[np.int16]:
        by_row = np.full(len(quoted), -1, np.int16)
        if not quoted.any():
            return by_row
        levels, codes = tenors[quoted].used()
        numbers = [self._tenors.setdefault(tenor, len(self._tenors)) if tenor else -1 for tenor in levels]
        if len(self._tenors) > MAX_PILLARS:
            raise InputError(f"{self._table} has {len(self._tenors):,} tenors; the limit is {MAX_PILLARS}")
        by_row[quoted] = np.array(numbers, np.int16)[codes]
        return by_row

    def gather(self) -> Gathered:
        """Return the curves in the order of their first rows. This uses up the blocks."""
        if not self._parts:
            raise InputError(f"{self._table} has a header but no quotes")
        curve_of_row, series, dates = self._number_curves()
        *by_label, is_skipped = zip(*self._series, strict=True)
        labels = {name: np.array(values, object) for name, values in zip(LABELS, by_label, strict=True)}
        tenors = sorted(
            self._tenors, key=lambda each: (tenor_months(each) is None, tenor_months(each) or 0, each)
        )
        problems = Problems(len(series))
        problems.skipped = np.array(is_skipped, bool)[series]
        terms = {name: np.full(len(series), np.nan) for name in self._terms}
        quotes = np.full((len(series), len(tenors)), np.nan)
        start = seen = 0
        while self._parts:
            part = self._parts.pop(0)
            curve = curve_of_row[start : start + len(part.rows)].astype(np.intp)
            # Curves are numbered as they first appear.
            highest = np.maximum.accumulate(np.append([seen - 1], curve))
            for name, values in part.terms.items():
                terms[name][seen : highest[-1] + 1] = values[highest[1:] > highest[:-1]]
            self._place(part, curve, tenors, quotes, terms, problems)
            start, seen = start + len(curve), int(highest[-1]) + 1
        problems.add(np.isnan(quotes).all(axis=1), NO_QUOTES)
        fields: dict[str, Values] = {
            name: values[series] if len(set(values)) > 1 else np.broadcast_to(values[:1], len(series))
            for name, values in labels.items()
        }
        return Gathered(tenors, quotes, fields | {"trade_date": dates} | terms, series, labels, problems)

    def _number_curves(self) -> tuple[Ints, Ints, Dates]:
        """Return each row's curve, and each curve's series and date."""
        blocks, self._keys = self._keys, []
        if self._is_wide:
            keys = np.concatenate(blocks)
            curve_of_row = np.arange(len(keys), dtype=np.int32)
        else:
            curve_of_row, keys = number_pairs(blocks, len(self._series), self._days)
        series, days = keys.T
        dates = np.where(days == _NO_DATE, np.datetime64("NaT", "D"), days.astype("M8[D]"))
        return curve_of_row, series.copy(), dates

    def _place(
        self,
        part: _Part,
        curve: Indices,
        tenors: list[str],
        quotes: Floats,
        terms: Mapping[str, Floats],
        problems: Problems,
    ) -> None:
        """Put a block's quotes in their curves, and fail those that a row spoils or contradicts."""

        def refuse(where: Indices, reason: Callable[[int], str]) -> None:
            for at, row in enumerate(where.tolist()):
                if not problems.bad[curve[row]]:
                    place = "" if problems.skipped[curve[row]] else f"row {part.rows[row]}: "
                    problems.fail(curve[row], place + reason(at))

        refuse(part.bad, part.reasons.__getitem__)
        for name, values in part.terms.items():
            differs = np.flatnonzero(abs(values - terms[name][curve]) > 0)
            refuse(differs, f"its {name} differs from an earlier row's".format)
        column_of = np.array([tenors.index(tenor) for tenor in self._tenors], np.intp)
        cells = quotes.reshape(-1)
        for codes, values in part.pillars:
            rows = np.flatnonzero(codes >= 0)
            cell, given = curve[rows] * len(tenors) + column_of[codes[rows]], values[rows]
            earlier = cells[cell]
            cells[cell] = given
            clash = (cells[cell] != given) | (abs(earlier - given) > 0)
            reasons = [f"it has two different quotes for {tenors[at % len(tenors)]}" for at in cell[clash]]
            refuse(rows[clash], reasons.__getitem__)
