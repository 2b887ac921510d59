"""Rows that are no trade: totals, repeated headers and remarks.

Total was also a company's name, so that word alone does not decide. The row must look like a total too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Cell, Floats, Indices
from isda_cds.conventions.vocabularies import TOTALS, folded
from isda_cds.loaders.cells import as_text
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.tables.table import Block, Column

_NAMES = ("name", "ticker", "index", "red_code")
_PREFIXES = ("grand", "sub", "sous", "net", "gross", "running", "overall", "zwischen", "gesamt")
_SURE = {
    *(TOTALS - {"total", "sum"}),  # which are also a company and a ticker
    *(prefix + word for prefix in _PREFIXES for word in TOTALS),
    *("totalgeneral", "average", "avg", "mean", "median", "weightedaverage", "weightedavg", "wtdavg"),
}
_WHOLES = ("net", "gross", "all", "overall", "portfolio", "book", "aggregate")
_LEGAL_FORMS = re.compile("s|sa|se|inc|plc|ltd|corp|co|ag|nv|bv|llc|energies|capital")
_MAY_BE_LABEL = re.compile("|".join((*TOTALS, *_WHOLES, "average", "avg", "mean", "median")))
_REMARK = re.compile(
    r"[*#(\[].*|.*: .*|(?:\S+ ){3}.*|(?:source|notes?|page|end of|confidential)\b.*|[0-9,]+ rows.*"
)


class _Label(IntEnum):
    NONE = 0
    WHOLE = 1  # "Net" or "Portfolio", or no name at all: a total if it adds up
    TOTAL = 2  # "Total" or "Acme Total": a total if it adds up or lacks a term
    SURE = 3


@lru_cache(maxsize=1 << 14)  # each block of a long table has the same names
def _label(cell: Cell) -> _Label:
    if not isinstance(cell, str) or not _MAY_BE_LABEL.search(text := folded(cell[:100])):
        return _Label.NONE
    words = re.findall(r"[^\W_]+", text)
    if "".join(words) in _SURE or {words[0], words[-1], "".join(words[:2])} & {"subtotal", "grandtotal"}:
        return _Label.SURE
    if words[0] in TOTALS:
        return _Label.NONE if any(map(_LEGAL_FORMS.fullmatch, words[1:])) else _Label.TOTAL
    if words[-1] in TOTALS:
        return _Label.TOTAL
    is_whole = words[0] in _WHOLES and len(words) < 3 and cell not in ("ALL", "NET")  # which are tickers
    return _Label.WHOLE if is_whole else _Label.NONE


def _labels_in(column: Column) -> Indices:
    if column.refusal or column.array() is not None:
        return np.zeros(len(column), np.intp)
    cells = column.distinct()
    return cells.by_row(np.fromiter(map(_label, cells.levels), np.intp))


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
        sides: Floats | None = None,
    ) -> None:
        """Skip totals, repeated headers and remarks. Call this before any cell fails a row.

        Args:
            amounts: what a total would add up.
            lacking: the rows without a term that every trade has; None if the table has no such column.
            sides: the amounts' signs in a net total.
        """
        self._skip_text(block, status, np.flatnonzero(np.isnan(amounts) if lacking is None else lacking))
        labels = self._labels(block, lacking)
        if not labels.any() and block.progress == 1:
            return
        gross = np.where(np.abs(amounts) < 1e18, amounts, 0)
        parts = np.array([gross != 0, gross, gross if sides is None else np.where(sides < 0, -gross, gross)])
        totals, start = np.zeros(len(block), bool), 0
        for row in np.flatnonzero(labels).tolist():
            self._sums += parts[:, start:row].sum(axis=1)
            label, amount = labels[row], gross[row]
            if label == _Label.SURE:
                totals[row] = True
            elif lacking is not None:
                signs = [label == _Label.TOTAL, lacking[row], _adds_up(amount, self._sums, 2)]
                totals[row] = sum(map(bool, signs)) >= 2
            elif label == _Label.TOTAL:  # no column shows a total by its gaps, so it may be last, or on top
                is_last = row == len(block) - 1 and block.progress == 1
                below = parts[:, row + 1 :].sum(axis=1)
                totals[row] = is_last or _adds_up(amount, np.vstack([self._sums, below]), 1)
            else:
                totals[row] = _adds_up(amount, self._sums, 2)
            start = row
            if totals[row]:
                self._sums[1], start = 0, row + 1
        self._sums += parts[:, start:].sum(axis=1)
        status.skip(totals, "the row is a total")

    def _labels(self, block: Block, lacking: Bools | None) -> Indices:
        """Return the strongest label that each row has."""
        labels, unnamed = np.zeros(len(block), np.intp), np.ones(len(block), bool)
        if not len(block) or not self._header:
            return labels
        for position in self._names:
            labels = np.maximum(labels, _labels_in(block.columns[position]))
            unnamed &= block.columns[position].blanks()
        if lacking is None and not self._names:
            labels = _labels_in(block.columns[0])
        elif lacking is not None and lacking.any():
            for position, column in enumerate(block.columns):
                # Beside a name, "total" in another column than the first is a comment.
                rows = np.flatnonzero(lacking & unnamed if position else lacking)
                labels[rows] = np.maximum(labels[rows], _labels_in(column.take(rows)))
        if not self._names:  # so a row without a name is nothing unusual, unless it is the last
            unnamed[:-1] = False
            unnamed[-1] = block.progress == 1 and lacking is not None
        labels[unnamed & (labels == 0)] = _Label.WHOLE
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
                remarks += texts.where([bool(_REMARK.fullmatch(text)) for text in texts.levels])
        status.skip(rows[(headings > 1) & (2 * headings > filled)], "the row repeats the header")
        status.skip(rows[(remarks == 1) & (filled == 1)], "the row is a remark")
        status.skip(rows[filled == dashes], "the row is empty")


def _adds_up(amount: float, sums: Floats, least_rows: int) -> bool:
    """Tell whether an amount is the gross or the net sum of enough trades."""
    is_sum = np.isclose(abs(amount), np.abs(sums[:, 1:]), rtol=1e-6, atol=0).any(axis=1)
    return bool(amount and (is_sum & (sums[:, 0] >= least_rows)).any())
