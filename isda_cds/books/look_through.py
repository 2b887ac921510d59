"""The members of the indices in a book, from a table of index, name and weight."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isda_cds._types import Floats, Indices
from isda_cds.books.grouping import Label, tidy
from isda_cds.books.side_table import SideTable, read_side_table
from isda_cds.books.spread_rows import NAMES, spelt_alike
from isda_cds.books.valued_book import ValuedBook
from isda_cds.conventions.index_names import read_index_name
from isda_cds.errors import InputError
from isda_cds.fields.binding import position_of
from isda_cds.fields.cells import combinations
from isda_cds.fields.headers import BOOK_FIELDS, MEMBER_FIELDS
from isda_cds.fields.options import ReadOptions
from isda_cds.tables.column import Distinct
from isda_cds.tables.results import TableSource

_FIELDS = {name: BOOK_FIELDS[name] for name in (*NAMES, "index", "series")} | MEMBER_FIELDS
_WEIGHTS_WITHIN = 0.02  # of 1 or of 100, which allows for rounding


class _Index(NamedTuple):
    family: str
    series: float | None

    @classmethod
    def named(cls, name: str, series: float) -> _Index:
        known, own = read_index_name(name), None if np.isnan(series) else series
        return cls(known.preset.name, known.series or own) if known else cls(spelt_alike(name), own)

    def __str__(self) -> str:
        return self.family if self.series is None else f"{self.family} series {self.series:g}"


@dataclass(frozen=True)
class Members:
    """The living members of some indices, one index after another."""

    table: SideTable
    rows: Indices  # of the table
    entity: Indices
    weight: Floats  # those of an index add up to 1
    starts: Indices  # of each index, and the end of the last
    index_of_trade: Indices  # -1 for a trade that is not looked through

    def values(self, label: Label) -> Distinct | None:
        """Return each member's value under one of the book's labels, if the table has that column."""
        columns = self.table.columns
        position = position_of(columns.table, label.heading) if not label.heading.startswith("#") else None
        if label.field in columns.found:
            position = columns.found[label.field][0].position
        if position is None or label.field not in ("", *NAMES):
            return None
        values, codes = tidy(self.table.cells(position))
        return Distinct(values, codes[self.rows])


def read_members(source: TableSource, book: ValuedBook, options: ReadOptions) -> Members:
    table = read_side_table(source, _FIELDS, options, "members", totals_of="weight")
    columns, warnings = table.columns, book.positions.columns.warnings
    if not columns.has("index") or not any(map(columns.has, NAMES)):
        raise InputError(f"{table.name} needs the columns index, name and weight; {columns.listing()}")
    if not columns.has("weight"):
        unread = ", ".join(repr(columns.table.header[at][:60]) for at in columns.unread()[:10])
        warnings.append(
            f"{table.name} has no weight column, so an index's members weigh the same"
            + (f"; it does not read {unread}" if unread else "")
        )
    fields = table.fields
    weights = fields["weight"] if columns.has("weight") else np.ones(len(table))
    living = ~table.skipped & (fields["defaulted"] != 1)
    table.refuse(living & (fields["index"] == ""), "it has no index")
    table.refuse(living & np.all([fields[name] == "" for name in NAMES], axis=0), "it has no name")
    table.refuse(living & ~(weights >= 0), "its weight must be a number from 0 up")

    lists: dict[_Index, list[int]] = {}
    lost: dict[_Index, float] = defaultdict(float)  # the weight of the members that have defaulted
    for row in np.flatnonzero(~table.skipped).tolist():
        key = _Index.named(fields["index"][row], fields["series"][row])
        if living[row]:
            lists.setdefault(key, []).append(row)
        else:
            lost[key] += np.nan_to_num(weights[row])
    index_of_trade = _match(book, list(lists), table)
    entity, shares = np.zeros(len(table), np.intp), np.zeros(len(table))
    for at, (key, rows) in enumerate(lists.items()):
        if at not in index_of_trade:
            continue
        entity[rows] = [book.entities.number([fields[name][row] for name in NAMES]) for row in rows]
        repeated = np.zeros(len(table), bool)
        repeated[np.delete(rows, np.unique(entity[rows], return_index=True)[1])] = True
        table.refuse(repeated, "its index already has that name; keep one row")
        index, total = fields["index"][rows[0]], weights[rows].sum()
        if not total > 0:
            raise InputError(f"{table.name}: the weights of {index[:60]!r} are all 0")
        misses = [abs(each / whole - 1) for each in (total, total + lost[key]) for whole in (1, 100)]
        if columns.has("weight") and min(misses) > _WEIGHTS_WITHIN:
            warnings.append(
                f"{table.name}: the weights of {index[:60]!r} add up to {total:.4g}, and are scaled to 1; "
                "if members are missing, the others carry their risk"
            )
        shares[rows] = weights[rows] / total
    order = np.array([row for rows in lists.values() for row in rows], np.intp)
    starts = np.cumsum([0, *map(len, lists.values())])
    return Members(table, order, entity[order], shares[order], starts, index_of_trade)


def _find(wanted: _Index, listed: list[_Index]) -> int:
    """A list without a series serves any series, and a trade without one takes its family's only list."""
    of_family = [each for each in listed if each.family == wanted.family]
    choices = [
        wanted,
        wanted._replace(series=None),
        *(of_family if wanted.series is None and len(of_family) == 1 else ()),
    ]
    return next((listed.index(each) for each in choices if each in of_family), -1)


def _described(names: Sequence[str], series: float) -> str:
    """Name a trade's index from its index, name and ticker, and its series."""
    indices = [_Index.named(name, series) for name in names if name]
    index = max(indices, key=lambda each: each.series is not None)
    return str(index) if index.series is not None else f"{index} (no series given)"


def _match(book: ValuedBook, listed: list[_Index], members: SideTable) -> Indices:
    """Return the list of members that each trade is on, or -1."""
    keys, table = book.positions.keys, members.name
    written = set(map(spelt_alike, members.fields["index"]))
    found, codes = combinations(*(keys[name] for name in ("index", "name", "ticker", "series")))
    families = {each.family for each in listed}
    is_index = np.zeros(len(found), bool)
    is_index[codes[book.entities.is_index]] = True
    lists = np.full(len(found), -1, np.intp)
    for at, (*names, series) in enumerate(found):
        # A single name's ticker may read as an index, as EM does, so it must be listed just so.
        indices = [
            _Index.named(name, series)
            for name in names
            if name and (is_index[at] or spelt_alike(name) in written)
        ]
        # The name may give the series that the column of indices leaves out.
        indices = [each for each in indices if each.family in families]
        if indices:
            lists[at] = _find(max(indices, key=lambda each: each.series is not None), listed)
    of_trade = np.where(book.problems.bad, -1, lists[codes])
    unlisted = np.flatnonzero(book.entities.is_index & ~book.problems.bad & (of_trade < 0))
    warnings = book.positions.columns.warnings
    if len(unlisted):
        of_unlisted = (found[at] for at in np.unique(codes[unlisted]))
        labels = dict.fromkeys(_described(names, series) for *names, series in of_unlisted)
        has = ", ".join(map(str, listed))
        warnings.append(
            f"{table} has no members for {', '.join(labels)[:200]}, so those trades are not looked through; "
            f"it lists {has[:200]}"
        )
    elif not (lists >= 0).any():
        warnings.append(f"no trade is on an index that {table} lists")
    return of_trade
