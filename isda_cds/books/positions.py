"""A whole book in memory, as its totals need it."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Bools
from isda_cds.books.book import open_book
from isda_cds.books.marks import curve_keys
from isda_cds.books.trades import Trades
from isda_cds.fields.cells import Parsed, Problems, as_text
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import key_of
from isda_cds.fields.options import ReadOptions
from isda_cds.report.progress import Progress
from isda_cds.report.words import clipped, counted, reasons_listed
from isda_cds.tables.results import TableSource
from isda_cds.tables.table import Block, Cells, Table
from isda_cds.tables.values import blanks, distinct, joined

_TRADE_ID = re.compile("(trade|deal|ticket|position)(id|ref|reference|no|number)|id|uti|usi")


@dataclass(frozen=True)
class Positions:
    columns: Columns  # its notes and warnings are those of the whole job
    blocks: Sequence[Block]
    rows: NDArray[np.int64]  # as the file numbers them
    trades: Trades
    keys: dict[str, Parsed]  # KEYS, index and series
    problems: Problems  # of reading; each valuation starts from a copy

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def table(self) -> Table:
        """The book as it came, which can be read though its file is closed."""
        return replace(self.columns.table, blocks=lambda: iter(self.blocks))

    def cells(self, position: int) -> Cells:
        return joined([block.columns[position] for block in self.blocks])

    def reason(self, problems: Problems, row: int | np.intp) -> str:
        return clipped(f"row {self.rows[row]}: {problems.status[row]}")

    def failures(self, problems: Problems) -> list[str]:
        """Say how many trades are in no total, and why the first are not."""
        if not (count := int(problems.failed.sum())):
            return []
        examples = [(f"row {self.rows[row]}", problems.status[row]) for row in problems.examples()]
        return [
            f"{count:,} of {len(self):,} rows failed and are not in the totals.",
            *reasons_listed(examples),
        ]


def copy_of(problems: Problems) -> Problems:
    return _joined_problems([problems])


def _joined_problems(parts: Sequence[Problems]) -> Problems:
    bad: Bools = np.concatenate([part.bad for part in parts])
    whole = Problems(len(bad))
    whole.skipped = np.concatenate([part.skipped for part in parts])
    if bad.any():
        whole.fail(bad, np.concatenate([part.status[part.bad] for part in parts]))
    return whole


def _joined_field(parts: Sequence[Parsed]) -> Parsed:
    """Join a field's blocks, whose faults have been recorded."""
    if len(parts) == 1:
        return parts[0]
    if parts[0].levels.dtype == np.float64:
        values = np.concatenate([part.values for part in parts])
        return Parsed(values, ~np.isnan(values))
    used = [part.used() for part in parts]
    levels, merged = np.unique(np.concatenate([levels for levels, _ in used]), return_inverse=True)
    starts = np.cumsum([0, *(len(levels) for levels, _ in used)])
    codes = np.concatenate([merged[start + codes] for start, (_, codes) in zip(starts, used, strict=False)])
    return Parsed(levels, levels != "" if levels.dtype == object else ~np.isnat(levels), None, codes)


def read_positions(
    source: TableSource,
    options: ReadOptions,
    assume: Callable[[Columns], None],
    progress: Progress,
    *,
    quoted: bool,
) -> Positions:
    with open_book(source, options, quoted=quoted, assume=assume) as book:
        columns, batches = book.columns, []
        for batch in book:
            batches.append(batch)
            progress(batch.block.progress)
    keys = [
        curve_keys(columns, batch) | {name: columns.read(batch.block, name) for name in ("index", "series")}
        for batch in batches
    ]
    fields = [batch.trades.fields for batch in batches]
    positions = Positions(
        columns,
        [batch.block for batch in batches],
        np.concatenate([batch.block.rows for batch in batches]),
        Trades({name: _joined_field([each[name] for each in fields]) for name in fields[0]}),
        {name: _joined_field([each[name] for each in keys]) for name in keys[0]},
        _joined_problems([batch.problems for batch in batches]),
    )
    _warn_of_skipped_rows(positions)
    _warn_of_repeated_trades(positions)
    return positions


def _warn_of_skipped_rows(positions: Positions) -> None:
    """They are in no group, so no row of a result can tell of them."""
    skipped = np.flatnonzero(positions.problems.skipped)
    if len(skipped):
        examples = "; ".join(positions.reason(positions.problems, row) for row in skipped[:3])
        positions.columns.warnings.append(f"{counted(len(skipped), 'row')} in no total: {examples}")


def _warn_of_repeated_trades(positions: Positions) -> None:
    for position, header in enumerate(positions.columns.table.header):
        if _TRADE_ID.fullmatch(key_of(header)):
            cells = positions.cells(position)
            if not (filled := ~blanks(cells) & ~positions.problems.bad).any():
                continue
            values, codes = distinct(cells)
            counts = np.bincount(codes[filled])
            if counts.max() > 1:
                positions.columns.warnings.append(
                    f"column {header!r} repeats an earlier row's in {counted(int((counts - 1).clip(0).sum()), 'row')}, "
                    f"such as {as_text(values[int(counts.argmax())])[:60]!r}; every row counts as a trade"
                )
