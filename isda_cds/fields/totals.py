"""Rows that are no trade: totals, repeated headers and footnotes.

Total was also a company's name, so that word alone does not decide. The row must look like a total too.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache
from math import isclose
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats, Indices, Truth
from isda_cds.fields.asides import is_heading
from isda_cds.fields.cells import Problems, as_text
from isda_cds.fields.words import folded
from isda_cds.tables.table import Block, Cells
from isda_cds.tables.values import blanks, distinct, holds_text, take

_TOTAL = (
    "totals?|totale|totaal|totalt|totaux|sum|summe|summa|somme|suma|gesamt|ergebnis|razem|итого|всего"
    "|yhteensa|toplam|celkem|osszesen|合計|合计|総計|总计|小計|小计|합계|소계"
)
_ALWAYS = re.compile(
    rf"(?:(?:grand|sub|sous|net|gross|running|overall) ?(?:{_TOTAL})|zwischensumme|gesamtsumme|gesamtergebnis)"
    rf"(?: .*)?|.* sub ?totals?|total general|(?:weighted |wtd )?(?:average|avg|mean|median)|(?:{_TOTAL})"
)
_LARGEST = 1e18  # of an amount that is added up
_ALSO_NAMES = ("total", "sum")  # of a company, and a ticker
_WHOLE = re.compile(
    r"(?:net|gross|all|overall|portfolio|book|aggregate|\u03c3)(?: (?:position|exposure|trade|name)s?)?"
    r"|[0-9]+ (?:position|trade|name|row|item)s"
)
_TICKERS = ("ALL", "NET")
_AMONG_WORDS = re.compile(rf"(?:{_TOTAL}) .*|.* (?:{_TOTAL})")
_COMPANY = re.compile(r"total (?:.* )?(?:s ?a|s ?e|inc|plc|ltd|corp|co|ag|n ?v|b ?v|llc|energies|capital.*)")
_DASHES = re.compile("[-=_]+")
_NOTE = re.compile(
    r"[*#(\[].*|.*: .*|(?:\S+ ){6}.*"
    r"|(?:source|notes?|page|end of|generated|printed|exported|report|disclaimer|confidential|copyright)\b.*"
    r"|[0-9,]+ (?:rows?|records?|trades?)\b.*|[\W_]{3,}"
)


class _Label(IntEnum):
    NONE = 0
    WHOLE = 1  # "Net", "Portfolio"
    AMONG_WORDS = 2  # "Acme Total", "Total EUR"
    ALONE = 3
    SURE = 4


@lru_cache(maxsize=4096)  # each block of a long table has the same names
def _label(cell: str) -> _Label:
    text = " ".join(re.findall(r"[^\W_]+", folded(cell)))
    if text in _ALSO_NAMES:
        return _Label.ALONE
    if _ALWAYS.fullmatch(text):
        return _Label.SURE
    if _WHOLE.fullmatch(text) and cell not in _TICKERS:
        return _Label.WHOLE
    return (
        _Label.AMONG_WORDS if _AMONG_WORDS.fullmatch(text) and not _COMPANY.fullmatch(text) else _Label.NONE
    )


def _is_remark(text: str) -> bool:
    return bool(_NOTE.fullmatch(text.lower())) or is_heading(text)


def _at(block: Block, position: int, rows: Indices) -> Cells:
    return block.columns[position] if len(rows) == len(block) else take(block.columns[position], rows)


def _labels(block: Block, rows: Indices, positions: Sequence[int]) -> Indices:
    """Return the strongest label that each of these rows has in any of these columns."""
    found = np.zeros(len(rows), np.intp)
    for position in positions:
        cells = _at(block, position, rows)
        if holds_text(cells):
            values, codes = distinct(cells)
            labels = [_label(value[:100] if isinstance(value, str) else "") for value in values]
            if any(labels):
                found = np.maximum(found, np.array(labels, np.intp)[codes])
    return found


def _running_sums(amounts: Floats, sides: Floats, rows: Indices) -> Floats:
    """Return the count, the gross sum and the net sum of the amounts above each of some rows, and then of all."""
    given = abs(amounts) < _LARGEST
    gross = np.where(given, amounts, 0)
    parts = (given, gross, np.where(sides < 0, -gross, gross))
    if not len(rows):
        return np.array([[part.sum() for part in parts]], np.float64)
    return np.transpose([np.append(0.0, np.cumsum(part))[np.append(rows, len(amounts))] for part in parts])


def _heads_the_rest(amounts: Floats, sides: Floats) -> bool:
    """Tell whether the first amount is the sum of the others, as in a report with its total on top."""
    ((count, *sums),) = _running_sums(amounts[1:], sides[1:], np.zeros(0, np.intp)).tolist()
    return count >= 2 and any(isclose(abs(amounts[0]), abs(each), rel_tol=1e-6) for each in sums)


class Signs(NamedTuple):
    """What tells a block's totals from its trades."""

    amounts: Floats  # that a total adds up
    sides: Floats  # their signs in a net total
    bare: Bools | None  # rows without what a trade has and a total has not; None if the table cannot tell
    doubtful: Truth  # the rows that are worth a look at all


class Totals:
    """Goes through a table's blocks in order, and skips the rows that are no trade.

    `names` are the positions of the columns that say what a row is about.
    """

    def __init__(self, header: Sequence[str], names: Sequence[int]) -> None:
        self._header, self._names = header, names
        # What to take off a block's running sums to count from the table's start, and from its last total.
        self._at_start, self._at_total = np.zeros(3), np.zeros(3)

    def skip(self, block: Block, problems: Problems, signs: Signs, is_last: bool) -> None:
        amounts, sides, bare, size = signs.amounts, signs.sides, signs.bare, len(block)
        ending = np.zeros(size, bool)
        ending[-1:] = is_last
        may_end = ending & signs.doubtful  # with all the terms of a trade, it is one
        labels, unnamed = self._read_labels(block, np.flatnonzero(ending | signs.doubtful), bare)
        self._skip_text(block, problems, np.flatnonzero(np.isnan(amounts) if bare is None else bare))

        if not self._names:  # so a row without a name is nothing unusual
            unnamed &= ending
        rows = np.flatnonzero((labels > 0) | (unnamed & ~np.isnan(amounts)))
        if is_last and not len(rows):
            return
        totals, above = np.zeros(size, bool), _running_sums(amounts, sides, rows)
        for row, sums in zip(rows.tolist(), above, strict=False):
            is_bare, amount = bare is not None and bare[row], float(amounts[row])
            adds_up = self._adds_up(amount, sums, 2)
            if labels[row] == _Label.ALONE:
                by_place = ending[row] or (row == 0 and _heads_the_rest(amounts, sides))
                totals[row] = is_bare or adds_up or (bare is None and by_place)
            elif labels[row] == _Label.WHOLE:
                totals[row] = adds_up and (is_bare or bare is None)
            elif labels[row] == _Label.AMONG_WORDS:
                totals[row] = is_bare or (bare is None and self._adds_up(amount, sums, 1))
            else:
                totals[row] = labels[row] == _Label.SURE or (adds_up and (is_bare or may_end[row]))
            if totals[row]:
                own = _running_sums(amounts[row : row + 1], sides[row : row + 1], rows[:0])[0]
                self._at_start += own  # a total is no part of the next one
                self._at_total = sums + own
        self._at_start, self._at_total = self._at_start - above[-1], self._at_total - above[-1]
        problems.skip(totals, "the row is a total, not a trade")

    def _read_labels(self, block: Block, rows: Indices, bare: Bools | None) -> tuple[Indices, Bools]:
        """Return the label of each of these rows, and which have no name. The others have neither."""
        labels, unnamed = np.zeros(len(block), np.intp), np.zeros(len(block), bool)
        if not len(rows) or not self._header:
            return labels, unnamed
        is_bare = np.zeros(len(rows), bool) if bare is None else bare[rows]
        blank = [blanks(_at(block, position, rows)) for position in self._names]
        unnamed[rows] = np.logical_and.reduce(blank) if blank else is_bare
        # Beside a name, "total" in another column is a comment.
        for some, positions in (
            (rows, self._names or [0]),
            (rows[is_bare], [0]),
            (rows[is_bare & unnamed[rows]], range(len(self._header))),
        ):
            if len(some):
                labels[some] = np.maximum(labels[some], _labels(block, some, positions))
        return labels, unnamed

    def _adds_up(self, amount: float, sums: Floats, least_rows: int) -> bool:
        """Tell whether an amount is the sum of all the trades above it, or of those since the last total."""
        for start in (self._at_start, self._at_total):
            count, gross, net = (sums - start).tolist()
            if count >= least_rows and any(
                isclose(abs(amount), abs(each), rel_tol=1e-6) for each in (gross, net)
            ):
                return True
        return False

    def _skip_text(self, block: Block, problems: Problems, rows: Indices) -> None:
        """Skip those of these rows that repeat the header, or hold nothing but a remark."""
        if not len(rows) or len(self._header) < 2:
            return
        filled, headings, remarks, dashes = np.zeros((4, len(rows)), np.intp)
        for header, column in zip(self._header, block.columns, strict=True):
            cells = take(column, rows)
            filled += ~blanks(cells)
            if holds_text(cells):
                values, codes = distinct(cells)
                texts = [as_text(value)[:200] if isinstance(value, str) else "" for value in values]
                title = as_text(header).lower()
                headings += np.array([text.lower() == title != "" for text in texts], bool)[codes]
                dashes += np.array([_DASHES.fullmatch(text) is not None for text in texts], bool)[codes]
                remarks += np.array([_is_remark(text) for text in texts], bool)[codes]
        for found, reason in (
            ((headings > 1) & (2 * headings > filled), "the row repeats the header"),
            ((remarks == 1) & (filled == 1), "the row is a remark, not a trade"),
            (filled == dashes, "the row is empty"),
        ):
            where = np.zeros(len(block), bool)
            where[rows[found]] = True
            problems.skip(where, reason)
