"""Pair the rows of our book with those of their statement, by ID."""

from __future__ import annotations

from collections.abc import Collection
from itertools import count, repeat
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Floats, Indices, Texts
from isda_cds.loaders.marks import NO_ROW


class Side(NamedTuple):
    """Where the rows of one table stand among the lines of a join."""

    line: Indices  # of each row
    row: Indices  # of each line: its first row, or NO_ROW
    size: Indices  # of each line: the number of its rows

    @staticmethod
    def of(line: Indices, lines: int) -> Side:
        row = np.full(lines, NO_ROW, np.intp)
        row[line[::-1]] = np.arange(len(line))[::-1]
        return Side(line, row, np.bincount(line, minlength=lines))

    def first(self, values: NDArray[Any], missing: object) -> NDArray[Any]:
        """Return the value of each line's first row."""
        return np.append(values, np.array([missing], values.dtype))[self.row]

    def total(self, values: Floats) -> Floats:
        """Return the sum of each line's values, or NaN if it has none."""
        is_given = ~np.isnan(values)
        lines = self.line[is_given]
        sums = np.bincount(lines, values[is_given], len(self.row))
        return np.where(np.bincount(lines, minlength=len(self.row)) > 0, sums, np.nan)


class Join(NamedTuple):
    """A line for each ID, and for each row that has none."""

    ids: Texts
    ours: Side
    theirs: Side
    respelled: dict[str, str]  # their IDs that we write otherwise


def _plain(text: str) -> str:
    """Return an ID without what a spreadsheet or a data frame may have changed in it."""
    whole, _, decimals = text.partition(".")
    return whole.lstrip("0") or "0" if whole.isdigit() and decimals in ("", "0") else text.casefold()


def _respelled(ours: Collection[str], unknown: Collection[str]) -> dict[str, str]:
    """Return our spelling of each of their unknown IDs, if just one of ours is like it."""
    alike: dict[str, list[str]] = {_plain(text): [] for text in unknown}
    for text in ours if unknown else ():
        if (plain := _plain(text)) in alike:
            alike[plain].append(text)
    return {text: found[0] for text in unknown if len(found := alike[_plain(text)]) == 1}


def _keys(keys: Indices, is_alone: Bools, is_skipped: Bools, first_unused: int) -> Indices:
    """Give a key of its own to a row without an ID, and to a skipped row whose ID another row of its table has."""
    is_alone = is_alone | (is_skipped & (np.bincount(keys)[keys] > 1))
    return np.where(is_alone, first_unused + np.arange(len(keys)), keys)


def join(ours: Coded[str], theirs: Coded[str], we_skip: Bools, they_skip: Bools) -> Join:
    first = len(ours.levels)
    numbers = dict(zip(ours.levels, count()))
    their_keys = np.fromiter(map(numbers.get, theirs.levels, repeat(NO_ROW)), np.intp)
    unknown = {theirs.levels[at]: at for at in np.flatnonzero(their_keys == NO_ROW).tolist()}
    respelled = _respelled(numbers.keys(), unknown)
    for at in np.flatnonzero(their_keys == NO_ROW).tolist():
        text = theirs.levels[at]
        their_keys[at] = numbers[respelled[text]] if text in respelled else first + unknown[text]
    our_keys = np.arange(first) if len(numbers) == first else list(map(numbers.get, ours.levels))
    keys = np.concatenate([ours.by_row(our_keys), theirs.by_row(their_keys)]).astype(np.intp)
    levels, size = np.concatenate([ours.levels, theirs.levels]), len(we_skip)
    ids = levels[keys]
    is_blank = ids == ""
    keys[:size] = _keys(keys[:size], is_blank[:size], we_skip, len(levels))
    keys[size:] = _keys(keys[size:], is_blank[size:], they_skip, len(levels) + size)
    is_used = np.bincount(keys) > 0
    line, lines = (np.cumsum(is_used) - 1)[keys], int(is_used.sum())
    of_lines = np.empty(lines, object)
    of_lines[line] = ids
    return Join(of_lines, Side.of(line[:size], lines), Side.of(line[size:], lines), respelled)
