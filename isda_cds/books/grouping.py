"""A book's rows in groups, by currency and by any of its columns."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.faults import shown
from isda_cds._types import Bools, Cell, Floats, Indices, Texts
from isda_cds.books.positions import Positions
from isda_cds.books.spread_rows import NAMES, spelt_alike
from isda_cds.books.valued_book import ValuedBook
from isda_cds.errors import InputError
from isda_cds.fields.binding import position_of
from isda_cds.fields.cells import Problems, as_text
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import Names
from isda_cds.report.words import counted
from isda_cds.tables.column import Coded, Distinct
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, is_blank

FAILED, STATUS = "failed", "status"
_MOST_NAMED = 10
_SPELT_BY_US = ("name", "currency", "side")


class Label(NamedTuple):
    """What a heading stands for: a field, a column of the book, or both."""

    heading: str
    field: str  # or ""
    position: int | None


def find_label(columns: Columns, heading: str) -> Label | None:
    """Find a column by its header, or by the field that it holds. Every book has a currency and a side."""
    position = position_of(columns.table, heading) if heading.strip() else None
    if position is not None:
        fields = [column.source.field for column in columns.used() if column.position == position]
        return Label(heading, next(iter(fields), ""), position)
    match = Names(columns.fields).match(heading)
    if match is None:
        return None
    is_named = match.field == "name" and any(map(columns.has, (*NAMES, "index")))
    if is_named or match.field in ("currency", "side"):
        return Label(heading, match.field, None)
    found = columns.found.get(match.field)
    return Label(heading, match.field, found[0].position) if found else None


def _headings(by: object, header: Sequence[str]) -> list[str]:
    """Take a text or several, and split each at its commas unless it is a header as it stands."""
    if isinstance(by, np.ndarray):
        by = by.tolist()  # one with no axes cannot be iterated
    texts = list(by) if isinstance(by, Iterable) and not isinstance(by, str | Mapping) else [by]
    headings = []
    for text in texts:
        if not isinstance(text, str):
            raise InputError(f'by is {shown(by)}; it must name columns of the book, as in ["sector", "name"]')
        parts = [text] if text in header else text.split(",")
        headings += [part.strip() for part in parts if part.strip()]
    return list(dict.fromkeys(headings))


def read_by(positions: Positions, by: object, taken: Collection[str]) -> list[Label]:
    """Return the labels that `by` names, but for the currency, which always parts groups.

    `taken` are the result's own columns. A heading that is one of them gains a prefix.
    """
    columns = positions.columns
    headings, labels = _headings(by, columns.table.header), []
    for heading in headings:
        label = find_label(columns, heading)
        if label is None:
            raise InputError(
                f"by has {heading[:60]!r}, which {columns.table.name} lacks; {columns.listing()}"
            )
        if heading in (*taken, "currency", FAILED, STATUS):
            while label.heading in headings:
                label = label._replace(heading=f"book_{label.heading}")
        if label.position is not None and label.field not in _SPELT_BY_US:
            twins = kept_apart(tidy(positions.cells(label.position)).values)
            if twins:
                columns.warnings.append(f"in column {heading[:60]!r}, {twins}")
        if label.field != "currency":
            labels.append(label)
    return labels


def kept_apart(labels: Iterable[Cell]) -> str:
    """Name two of some different labels that only a slip seems to part, or return ""."""
    first: dict[str, str] = {}
    for label in (each for each in labels if isinstance(each, str)):
        if (other := first.setdefault(spelt_alike(label).rstrip("."), label)) != label:
            return f"{other[:60]!r} and {label[:60]!r} are kept apart; if they are one, spell them alike"
    return ""


def tidy(cells: Cells) -> Distinct:
    """Return a column's different values, without regard to stray spaces, and with None for any empty cell."""
    values, codes = distinct(cells)
    values = [None if is_blank(each) else as_text(each) if isinstance(each, str) else each for each in values]
    merged = distinct(values)
    return Distinct(merged.values, merged.codes[codes])


def values_of(book: ValuedBook, label: Label) -> Distinct:
    """Return each row's value under a label. Names, sides and currencies count as one however they are spelt."""
    if label.field == "name":
        return Distinct([each or None for each in book.entities.labels], book.entities.of_trade)
    if label.field == "currency":
        return tidy(book.currency)
    if label.field == "side":
        return Distinct(["sell", None, "buy"], np.nan_to_num(book.positions.trades.side).astype(np.intp) + 1)
    assert label.position is not None
    return tidy(book.positions.cells(label.position))


def _order(value: Cell) -> tuple[int, float, str]:
    """Numbers come first, then text, then the empty cell."""
    if isinstance(value, int | float):
        return 0, value, ""
    return (2, 0, "") if value is None else (1, 0, as_text(value).casefold())


class Groups:
    """Some lines, parted by their values under some headings. The groups are in the order of those values."""

    def __init__(self, values: Mapping[str, Distinct], lines: Indices) -> None:
        self.lines = lines
        of_line = np.zeros(len(lines), np.intp)
        for each in values.values():
            keys = list(map(_order, each.values))
            rank = np.argsort(sorted(range(len(keys)), key=keys.__getitem__))
            of_line = np.unique(of_line * len(rank) + rank[each.codes[lines]], return_inverse=True)[1]
        self.of_line: Indices = of_line
        self.size = int(of_line.max(initial=-1)) + 1
        example = np.zeros(self.size, np.intp)
        example[of_line] = lines
        self.labels = {heading: Coded(each.values, each.codes[example]) for heading, each in values.items()}

    @classmethod
    def of_book(cls, book: ValuedBook, by: Sequence[Label]) -> Groups:
        return cls(book_values(book, by), np.flatnonzero(~book.problems.skipped))

    def count(self, where: Bools) -> Indices:
        return np.bincount(self.of_line[where[self.lines]], minlength=self.size)

    def sums(self, figures: Mapping[str, Floats], good: Bools) -> dict[str, Floats]:
        """Add up the good lines. A group that has none has no sum, rather than one of zero."""
        kept = good[self.lines]
        lines, group, is_empty = self.lines[kept], self.of_line[kept], self.count(good) == 0
        return {
            name: np.where(is_empty, np.nan, np.bincount(group, values[lines], self.size) + 0.0)
            for name, values in figures.items()
        }

    def describe(self, where: Bools, words: Callable[[Indices], str]) -> Texts:
        """Return for each group some words on those of its lines, or "" if it has none of them."""
        chosen = where[self.lines]
        lines, group = self.lines[chosen], self.of_line[chosen]
        order = np.argsort(group, kind="stable")
        found, starts = np.unique(group[order], return_index=True)
        texts = np.full(self.size, "", object)
        for at, its_lines in zip(found, np.split(lines[order], starts[1:]), strict=False):
            texts[at] = words(its_lines)
        return texts

    def failures(self, book: ValuedBook, problems: Problems) -> dict[str, Cells]:
        """Return the columns FAILED and STATUS. The first lines are the book's rows; no other can fail."""
        failed = np.zeros(int(self.lines.max(initial=-1)) + 1 + len(problems.bad), bool)
        failed[: len(problems.bad)] = problems.failed
        status = self.describe(failed, lambda rows: left_out(book, problems, rows))
        return {FAILED: self.count(failed), STATUS: np.where(status == "", "ok", status)}


def book_values(book: ValuedBook, by: Sequence[Label]) -> dict[str, Distinct]:
    return {label.heading: values_of(book, label) for label in (Label("currency", "currency", None), *by)}


def named(book: ValuedBook, rows: Indices) -> str:
    """List the names of some trades, or their rows where they have none."""
    entities = book.entities
    names = dict.fromkeys(
        entities.labels[entities.of_trade[row]][:60] or f"row {book.positions.rows[row]}"
        for row in rows.tolist()
    )
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    return f"{counted(len(names), 'name')}: {', '.join(list(names)[:_MOST_NAMED])}{more}"


def left_out(book: ValuedBook, problems: Problems, rows: Indices) -> str:
    first = book.positions.reason(problems, rows[0])
    return f"leaves out {counted(len(rows), 'failed trade')}{', such as' if len(rows) > 1 else ':'} {first}"
