"""Looking through index trades to the names that they hold."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.members import Members, look_through
from isda_cds.portfolio.grouping import (
    CURRENCY,
    Groups,
    Label,
    tidy,
)
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.tables.columns import concatenate

_ABOUT_A_NAME = re.compile("sector|industry|rating|country|region", re.IGNORECASE)


class Lines(NamedTuple):
    """What is added up: the book's rows, and after them any members' shares of index trades."""

    labels: dict[str, Coded[Cell]]
    sums: dict[str, Floats]
    jump_to_default: Floats  # NaN for a line that has none
    entity: Indices


class LookThrough:
    """The members of a book's indices.

    Attributes:
        is_shared: the index trades whose members are known.
    """

    def __init__(self, book: ValuedBook, members: Members) -> None:
        self._book, self._members = book, members
        self._through = look_through(members, book.identity, book.entities, book.status.ok, book.notes)
        self.is_shared: Bools = (self._through.index_of_trade >= 0) & book.status.ok

    def share(self, lines: Lines, by: Sequence[Label]) -> Lines:
        """Move spread risk and jump to default from index trades to their members. The rest stays."""
        through, trades = self._through, np.flatnonzero(self.is_shared)
        # Trades in one group and on one index are pooled, and each pool has a line for each member.
        group = Groups(lines.labels, self.is_shared).of_line[trades]
        pool, first = first_rows(group * len(through.starts) + through.index_of_trade[trades])
        index = through.index_of_trade[trades[first]]
        of_pool, member = ranges(through.starts[index], np.diff(through.starts)[index])

        def shared(values: Floats, left: float) -> Floats:
            shares = np.bincount(pool, values[trades])[of_pool] * through.weight[member]
            return np.append(np.where(self.is_shared, left, values), shares)

        sums = {
            name: shared(values, 0) if name.startswith("spread_dv01") else np.pad(values, (0, len(member)))
            for name, values in lines.sums.items()
        }
        labels = {
            label.heading: self._member_labels(
                label, lines.labels[label.heading], trades[first][of_pool], member
            )
            for label in (CURRENCY, *by)
        }
        entity = np.append(lines.entity, through.entity[member])
        return Lines(labels, sums, shared(lines.jump_to_default, np.nan), entity)

    def _member_labels(
        self, label: Label, of_trades: Coded[Cell], trade: Indices, member: Indices
    ) -> Coded[Cell]:
        """Extend a label to the members' lines. Each takes its member's own value, or else its index trade's."""
        entities, entity = self._book.entities, self._through.entity[member]
        if label.field == "name":
            return Coded(np.append(of_trades.codes, entity), of_trades.levels)
        own = self._members.column(label.field or label.heading) if label.field in ("", *NAMES) else None
        if own is not None:
            return tidy(concatenate([of_trades, own.take(self._through.rows[member])]))
        codes, levels = np.asarray(of_trades.codes)[trade], list(of_trades.levels)
        if label.field in NAMES:  # the index's ticker would not do for a member, so its name stands in
            codes, levels = len(levels) + entity, levels + list(entities.labels)
        if label.field in NAMES or _ABOUT_A_NAME.search(label.heading):
            in_book = np.full(len(entities.labels), -1, np.intp)
            in_book[entities.of_trade] = of_trades.codes
            codes = np.where(in_book[entity] >= 0, in_book[entity], codes)
        return tidy(Coded(np.append(of_trades.codes, codes), levels))
