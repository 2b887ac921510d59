"""Rows that are no trade: totals, repeated headers and remarks.

Total was also a company's name, so that word alone does not decide. The row must look like a total too.
"""

import re
from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats, Indices, Real
from isda_cds.conventions.vocabularies import TOTALS, folded
from isda_cds.loaders.cells import as_text
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.tables.table import Block, Column

_NAMES = ("name", "ticker", "index", "red_code")
_PREFIXES = ("grand", "sub", "sous", "net", "gross", "running", "overall", "zwischen", "gesamt")
_SURE = {"totalgeneral", "average", "avg", "mean", "median", "weightedaverage", "weightedavg", "wtdavg"}
_SURE |= {prefix + word for prefix in _PREFIXES for word in TOTALS} | TOTALS - {"total", "sum"}
_WHOLES = ("net", "gross", "all", "overall", "portfolio", "book", "aggregate")
# Before one of these, Total is the company.
_OF_THE_COMPANY = {"s", "sa", "se", "inc", "plc", "ltd", "corp", "co", "ag", "nv", "bv", "llc"}
_OF_THE_COMPANY |= {"energies", "capital"}
_MAY_BE_LABEL = re.compile("|".join((*TOTALS, *_WHOLES, "average", "avg", "mean", "median")))
_REMARK = r"[*#(\[].*|.*: .*|(?:\S+ ){3}.*|(?:source|notes?|page|end of|confidential)\b.*|[0-9,]+ rows.*"
# How strongly a label says that its row is a total. A row without a name is like one that is labelled Net.
_NONE, _WHOLE, _TOTAL, _CERTAIN = range(4)


@lru_cache(maxsize=1 << 14)  # each block of a long table has the same names
def _label(cell: Cell) -> int:
    if not isinstance(cell, str) or not _MAY_BE_LABEL.search(text := folded(cell[:100])):
        return _NONE
    words = re.findall(r"[^\W_]+", text)
    if "".join(words) in _SURE or {words[0], words[-1], "".join(words[:2])} & {"subtotal", "grandtotal"}:
        return _CERTAIN
    if words[0] in TOTALS or words[-1] in TOTALS:
        return _NONE if words[0] in TOTALS and _OF_THE_COMPANY.intersection(words) else _TOTAL
    is_whole = words[0] in _WHOLES and len(words) < 3 and cell not in ("ALL", "NET")  # which are tickers
    return _WHOLE if is_whole else _NONE


def _labels_in(column: Column) -> NDArray[np.int8]:
    if column.refusal or column.array() is not None:
        return np.zeros(len(column), np.int8)
    cells = column.distinct()
    return cells.by_row(np.fromiter(map(_label, cells.levels), np.int8))


def _adds_up(amount: float, sums: Floats, least_rows: int) -> bool:
    """Tell whether an amount is the gross or the net sum of enough trades."""
    is_sum = np.isclose(abs(amount), np.abs(sums[:, 1:]), rtol=1e-6, atol=0).any(axis=1)
    return bool(amount and (is_sum & (sums[:, 0] >= least_rows)).any())


class NonTrades:
    """Goes through a table's blocks in order, and skips the rows that are no trade."""

    def __init__(self, mapping: ColumnMapping, names: Sequence[str] = _NAMES) -> None:
        self._header = mapping.table.header
        self._names = [bound.position for name in names for bound in mapping.columns.get(name, ())]
        # The count, gross sum and net sum of the trades so far: of all, and of those since the last total.
        self._sums = np.zeros((2, 3))

    def skip(
        self,
        block: Block,
        status: RowStatus,
        amounts: Floats,
        lacking: Bools | None = None,
        sides: Real = 1.0,
    ) -> None:
        """Skip totals, repeated headers and remarks. Call this before any cell fails a row.

        Args:
            amounts: what a total would add up.
            lacking: the rows without a term that every trade has; None if the table has no such column.
            sides: the amounts' signs in a net total.
        """
        if not len(block) or not self._header:
            return
        self._skip_text(block, status, np.flatnonzero(np.isnan(amounts) if lacking is None else lacking))
        labels = self._labels(block, lacking)
        if not labels.any() and block.progress == 1:
            return
        gross = np.where(np.abs(amounts) < 1e18, amounts, 0)
        parts = np.array([gross != 0, gross, np.where(sides < 0, -gross, gross)])
        totals, start = labels == _CERTAIN, 0
        for row in np.flatnonzero(labels).tolist():
            self._sums += parts[:, start:row].sum(axis=1)
            if lacking is None and labels[row] == _TOTAL:  # no gap shows it, so it may be last, or on top
                sums = np.vstack([self._sums, parts[:, row + 1 :].sum(axis=1)])
                totals[row] = (row == len(block) - 1 and block.progress == 1) or _adds_up(gross[row], sums, 1)
            else:  # any two signs do
                has_gap = lacking is None or bool(lacking[row])
                totals[row] |= sum([labels[row] == _TOTAL, has_gap, _adds_up(gross[row], self._sums, 2)]) >= 2
            if totals[row]:
                self._sums[1] = 0
            start = row + int(totals[row])
        self._sums += parts[:, start:].sum(axis=1)
        status.skip(totals, "the row is a total")

    def _labels(self, block: Block, lacking: Bools | None) -> NDArray[np.int8]:
        """Return the strongest label that each row has."""
        labels, unnamed = np.zeros(len(block), np.int8), np.ones(len(block), bool)
        for position in self._names or ([0] if lacking is None else []):
            labels = np.maximum(labels, _labels_in(block.columns[position]))
            unnamed &= block.columns[position].blanks()
        if lacking is not None and lacking.any():
            for position, column in enumerate(block.columns):
                # Beside a name, "total" in another column than the first is a comment.
                rows = np.flatnonzero(lacking & unnamed if position else lacking)
                labels[rows] = np.maximum(labels[rows], _labels_in(column.take(rows)))
        if not self._names:  # so a row without a name is nothing unusual, unless it is the last
            unnamed[:-1], unnamed[-1] = False, block.progress == 1 and lacking is not None
        labels[unnamed & (labels == _NONE)] = _WHOLE
        return labels

    def _skip_text(self, block: Block, status: RowStatus, rows: Indices) -> None:
        """Skip those of these rows that repeat the header, or hold nothing but a remark or dashes."""
        if not len(rows) or len(self._header) < 2:
            return
        filled, headings, remarks, dashes = np.zeros((4, len(rows)), np.intp)
        for header, whole in zip(self._header, block.columns, strict=True):
            column = whole.take(rows)
            filled += ~column.blanks()
            if not column.refusal and column.array() is None:
                texts = column.distinct().map(lambda cell: as_text(cell)[:200].lower())
                headings += texts.filled & texts.equals(as_text(header).lower())
                dashes += texts.where([bool(text) and not text.strip("-=_`~*") for text in texts.levels])
                remarks += texts.where([bool(re.fullmatch(_REMARK, text)) for text in texts.levels])
        status.skip(rows[(headings > 1) & (2 * headings > filled)], "the row repeats the header")
        status.skip(rows[(remarks == 1) & (filled == 1)], "the row is a remark")
        status.skip(rows[filled == dashes], "the row is empty")
