"""Sums of a book's figures by currency and by any of its columns."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices, Texts
from isda_cds.tables.cells import cell_text

FAILED, STATUS = "failed", "status"


class Groups:
    """The lines of a table, grouped by their labels and sorted by them. A line is a trade, or a part of one.

    Attributes:
        of_line: each line's group. A line that is in none has `size`.
        labels: by heading, each group's label.
    """

    def __init__(self, labels: Mapping[str, Coded[Cell]], is_included: Bools) -> None:
        lines = np.flatnonzero(is_included)
        group, first = np.zeros(len(lines), np.int32), np.arange(min(len(lines), 1))
        for column in labels.values():
            codes = np.asarray(column.codes)[lines]
            group, first = first_rows(group.astype(np.int64) * len(column.levels) + codes)
        examples = lines[first]
        ranks = [_ranks(column)[np.asarray(column.codes)[examples]] for column in labels.values()]
        order = np.lexsort(ranks[::-1])
        self.size = len(order)
        self.of_line: Indices = np.full(len(is_included), self.size, np.intp)
        self.of_line[lines] = np.argsort(order)[group]
        self.labels = {heading: column.take(examples[order]) for heading, column in labels.items()}

    def count(self, lines: Bools) -> Indices:
        """Count some lines in each group. `lines` may stop short, at the end of the book's own rows."""
        return np.bincount(self.of_line[: len(lines)][lines], minlength=self.size)[: self.size]

    def sums(self, figures: Mapping[str, Floats], lines: Bools) -> dict[str, Floats]:
        """Add up some lines. A group that has none of them has NaN, not zero."""
        group, is_empty = np.where(lines, self.of_line, self.size), self.count(lines) == 0
        return {
            name: np.where(is_empty, np.nan, np.bincount(group, values, self.size)[: self.size] + 0.0)
            for name, values in figures.items()
        }

    def describe(self, lines: Bools, words: Callable[[Indices], str]) -> Texts:
        """Return for each group a remark on those of some lines that it holds, or "" if it holds none."""
        chosen = np.flatnonzero(lines & (self.of_line[: len(lines)] < self.size))
        chosen = chosen[np.argsort(self.of_line[chosen], kind="stable")]
        groups, starts = np.unique(self.of_line[chosen], return_index=True)
        remarks = np.full(self.size, "", object)
        remarks[groups] = [words(its_lines) for its_lines in np.split(chosen, starts)[1:]]
        return remarks


def _ranks(column: Coded[Cell]) -> Indices:
    """Return each level's place in order: numbers, then text in any letter case, then the empty cell."""

    def key(at: int) -> tuple[int, float, str]:
        label = column.levels[at]
        if isinstance(label, int | float):
            return 0, label, ""
        return (2, 0, "") if label is None else (1, 0, cell_text(label).casefold())

    return np.argsort(np.array(sorted(range(len(column.levels)), key=key), np.intp))


def group_status(first: Texts, *remarks: Texts) -> Texts:
    """Return the `status` of each group: its remarks, joined, or "ok". `first` may be a status already."""
    status = np.where(first == "", "ok", first)
    for remark in remarks:
        groups = np.flatnonzero(remark != "")
        earlier = np.where(status[groups] == "ok", "", status[groups] + "; ")
        status[groups] = earlier + remark[groups]
    return status
