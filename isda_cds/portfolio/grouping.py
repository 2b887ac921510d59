"""The columns by which a book's trades are grouped, and the sums of each group."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import shown
from isda_cds._types import Bools, Cell, Floats, Indices, Texts
from isda_cds.errors import InputError
from isda_cds.loaders.cells import as_text
from isda_cds.loaders.headers import Aliases, position_of
from isda_cds.loaders.identity import NAMES, fold
from isda_cds.portfolio.pricer import number_rows
from isda_cds.portfolio.valuation import ValuedBook, split_headings
from isda_cds.tables.table import Cells, as_column, cell_text

FAILED, STATUS = "failed", "status"
_IMPLIED = ("currency", "side", "product")  # known for each trade, with or without a column


class Groups:
    """The lines of a table, grouped by their labels and sorted by them. A line is a trade, or a part of one.

    Attributes:
        of_line: each line's group. A line that is in none has `size`.
        labels: by heading, each group's label.
    """

    def __init__(self, labels: Mapping[str, Coded[Cell]], is_included: Bools) -> None:
        lines = np.flatnonzero(is_included)
        group, first = number_rows(*labels.values(), rows=lines)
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
        sums = {name: np.bincount(group, values, self.size)[: self.size] for name, values in figures.items()}
        return {name: np.where(is_empty, np.nan, each + 0.0) for name, each in sums.items()}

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


class Label(NamedTuple):
    """What a heading stands for: a field, a column of the book, or both."""

    heading: str
    field: str  # or ""
    position: int | None = None


CURRENCY, NAME = Label("currency", "currency"), Label("name", "name")


def read_by(by: object) -> list[str] | None:
    """Check the argument `by`, which is a text or several."""
    if by is None:
        return None
    by = by.tolist() if isinstance(by, np.ndarray) else by  # one with no axes cannot be iterated
    texts = list(by) if isinstance(by, Iterable) and not isinstance(by, str | Mapping) else [by]
    if not all(isinstance(text, str) for text in texts):
        raise InputError(f'by is {shown(by)}; it must name columns, as in ["sector", "name"]', field="by")
    return [str(text) for text in texts]


def find_label(book: ValuedBook, heading: str) -> Label | None:
    """Find a column by its header, or by the field that it holds. Every book has those of _IMPLIED."""
    mapping = book.mapping
    position = position_of(mapping.table.header, heading) if heading.strip() else None
    if position is not None:
        fields = (bound.field for bound in mapping.bounds() if bound.position == position)
        return Label(heading, next(fields, ""), position)
    if (field := fold(heading)) in _IMPLIED:
        return Label(heading, field)
    match = Aliases(mapping.schema.fields).match(heading)
    if match is None:
        return None
    if match.field in _IMPLIED or (match.field == "name" and any(map(mapping.has, (*NAMES, "index")))):
        return Label(heading, match.field)
    bounds = mapping.columns.get(match.field)
    return Label(heading, match.field, bounds[0].position) if bounds else None


def find_labels(book: ValuedBook, by: Sequence[str] | None, taken: Collection[str]) -> list[Label]:
    """Return the labels that `by` names, except the currency, by which every table is grouped anyway.

    None gives the name, if the book has names. With a base currency, the trades' own is `trade_currency`.
    `taken` are the result's own columns. A heading that is one of them gains a prefix.
    """
    if by is None:
        return [NAME] if find_label(book, "name") else []
    headings, labels = split_headings(by, book.mapping.table.header), []
    for heading in headings:
        label = find_label(book, heading)
        if label is None:
            text = f"by has {heading[:60]!r}, which {book.name} lacks; {book.mapping.listing()}"
            raise InputError(text, code="missing", field="by", column=heading)
        if heading in (*taken, "currency", FAILED, STATUS):
            while label.heading in headings:
                label = label._replace(heading=f"book_{label.heading}")
        if label.field not in ("name", *_IMPLIED) and (pair := look_alike(values_of(book, label).levels)):
            book.notes.warn(f"in column {heading[:60]!r}, {pair}")
        if label.field != "currency":
            labels.append(label)
        elif book.market.base_currency:
            labels.append(label._replace(heading="trade_currency"))
    return labels


def look_alike(labels: Iterable[Cell]) -> str:
    """Name two labels that differ only in letter case or a final full stop, or return ""."""
    first: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str) and (other := first.setdefault(fold(label), label)) != label:
            return f"{other[:60]!r} and {label[:60]!r} are kept apart; if they are one, spell them alike"
    return ""


def tidy(cells: Cells) -> Coded[Cell]:
    """Return a column's distinct values, without stray spaces, and with None for any empty cell."""
    column = as_column(cells).distinct()
    levels = [as_text(each) if isinstance(each, str) else each for each in column.levels]
    return as_column(levels).distinct().take(np.asarray(column.codes))


def values_of(book: ValuedBook, label: Label) -> Coded[Cell]:
    """Return each row's value under a label. A name, a side or a currency has one value, however it is spelt."""
    if label.field == "name":
        return Coded(book.entities.of_trade.astype(np.int32), [each or None for each in book.entities.labels])
    if label.field == "currency":
        return tidy(book.reporting_currency if label is CURRENCY else book.currency)
    if label.field == "product":  # in the book's own words, where it has any
        own = tidy(book.product if label.position is None else book.column(label.position))
        return tidy(own.merged(~own.equals(None), book.product))
    if label.field == "side":
        side = np.nan_to_num(book.positions.numbers("side")).astype(np.int32)
        return Coded(side + 1, ["sell", None, "buy"])
    assert label.position is not None
    return tidy(book.column(label.position))


def group_labels(book: ValuedBook, by: Sequence[Label]) -> dict[str, Coded[Cell]]:
    return {label.heading: values_of(book, label) for label in (CURRENCY, *by)}


def group_trades(book: ValuedBook, by: Sequence[Label]) -> Groups:
    """Group a book's trades, failed ones included, by currency and by some labels."""
    return Groups(group_labels(book, by), ~book.status.skipped)
