"""Pair the rows of our book with those of their statement, by ID."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import encode
from isda_cds._types import Bools, Floats, Indices, Texts
from isda_cds.loaders.marks import NO_ROW


class Side(NamedTuple):
    """Where the rows of one table stand among the lines of a join."""

    line: Indices  # of each row
    row: Indices  # of each line: its first row, or NO_ROW
    count: Indices  # of each line's rows

    @staticmethod
    def of(line: Indices, lines: int) -> Side:
        row = np.full(lines, NO_ROW, np.intp)
        row[line[::-1]] = np.arange(len(line))[::-1]
        return Side(line, row, np.bincount(line, minlength=lines))

    def first(self, values: Floats | Texts | Bools, missing: object) -> Floats | Texts | Bools:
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


def _respelled(ours: Texts, theirs: Texts) -> dict[str, str]:
    """Return our spelling of each of their IDs that is not ours as it stands, if just one of ours is like it."""
    alike: dict[str, list[str]] = {}
    unknown = {text: _plain(text) for text in set(theirs).difference(ours)}
    wanted = set(unknown.values())
    for text, plain in zip(ours, map(_plain, ours), strict=True) if unknown else ():
        if plain in wanted:
            alike.setdefault(plain, []).append(text)
    return {text: alike[plain][0] for text, plain in unknown.items() if len(set(alike.get(plain, ()))) == 1}


def _keys(keys: Indices, is_alone: Bools, is_skipped: Bools, first_unused: int) -> Indices:
    """Give a key of its own to a row without an ID, and to a skipped row whose ID another row of its table has."""
    is_alone = is_alone | (is_skipped & (np.bincount(keys)[keys] > 1))
    return np.where(is_alone, first_unused + np.arange(len(keys)), keys)


def join(ours: Coded[str], theirs: Coded[str], we_skip: Bools, they_skip: Bools) -> Join:
    our_ids, their_ids = np.asarray(ours.levels, object), np.asarray(theirs.levels, object)
    if respelled := _respelled(our_ids, their_ids):
        their_ids = np.array([respelled.get(text, text) for text in their_ids], object)
    codes, levels = encode(np.concatenate([our_ids, their_ids]))
    keys = np.concatenate([codes[ours.codes], codes[len(our_ids) :][theirs.codes]]).astype(np.intp)
    ids, size = np.asarray(levels, object)[keys], len(we_skip)
    is_blank = ids == ""
    keys[:size] = _keys(keys[:size], is_blank[:size], we_skip, len(levels))
    keys[size:] = _keys(keys[size:], is_blank[size:], they_skip, len(levels) + size)
    is_used = np.bincount(keys) > 0
    line, lines = (np.cumsum(is_used) - 1)[keys], int(is_used.sum())
    of_lines = np.empty(lines, object)
    of_lines[line] = ids
    return Join(of_lines, Side.of(line[:size], lines), Side.of(line[size:], lines), respelled)
