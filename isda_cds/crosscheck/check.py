"""A table of figures seen elsewhere, checked row by row."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePath
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._printable import printable
from isda_cds._signatures import with_keywords
from isda_cds._types import PathLike
from isda_cds.conventions.fields import QUOTES
from isda_cds.crosscheck import screens as reading
from isda_cds.crosscheck.breaks import SKIPPED
from isda_cds.crosscheck.cases import Market
from isda_cds.crosscheck.observed import Tolerance
from isda_cds.crosscheck.report import Row, as_breaks, as_line, lines, records, summary
from isda_cds.crosscheck.screens import Widths
from isda_cds.crosscheck.search import ROWS_AT_ONCE, compare
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.options import BOOK_KEYWORDS, MARKET_KEYWORDS, BookKeywords, read_keywords
from isda_cds.loaders.positions import Book, Positions
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import as_reasons
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

if TYPE_CHECKING:
    from typing_extensions import Unpack

_NO_FIGURE = Reason("the row has no figure to compare, only the trade and its quote", "missing")
_ROWS_SHOWN = 20
_WORTH_STATING = ("side", "notional", "recovery", "currency", "trade_date")
_EXACT_DECIMALS = 10  # of a quote that was not printed, but filled in by an argument


class CheckReport(list[Row]):
    """What `check` found: a list with a dict for each row, the same as `isda-cds check --json` prints."""

    @property
    def match(self) -> bool:
        """Whether there are trades, and every one was checked and matches."""
        trades = [row for row in self if row["cause"] != SKIPPED]
        return bool(trades) and all(row["match"] for row in trades)

    def html(self) -> str:
        """Return a self-contained page that can be sent to a counterparty."""
        return as_breaks(list(map(as_line, self)), self._about).page()

    def __init__(self, rows: Iterable[Row] = (), about: Sequence[str] = ()) -> None:
        super().__init__(rows)
        self._about = about

    def __repr__(self) -> str:
        more = ["...", ""] if len(self) > _ROWS_SHOWN else []
        return printable(
            "\n".join([*lines(self[:_ROWS_SHOWN]), *more, summary(row["cause"] for row in self)])
        )


def check_rows(book: Book, market: Market, tolerance: Tolerance) -> Iterator[Row]:
    """Yield each row's record. They are large, so few are made at a time."""
    is_empty = True
    for block, trades in book:
        for first in range(0, len(block), ROWS_AT_ONCE):
            rows, is_empty = slice(first, first + ROWS_AT_ONCE), False
            some = Block([column[rows] for column in block.columns], block.rows[rows])
            yield from _check_block(book.mapping, some, trades.take(rows), market, tolerance)
    if is_empty:
        raise InputError(f"{book.mapping.table.name} has a header but no rows to check", code="missing")


def about(mapping: ColumnMapping, market: Market) -> list[str]:
    """Return what the other party should know of a finished check."""
    source, assumed = mapping.table.name, ", ".join(_assumed(mapping)).replace("_", " ")
    return [
        *([] if source == reading.TYPED else [f"Source: {PurePath(source).name}"]),
        *([f"Not given, so assumed: {assumed}"] if assumed else []),
        *market.caveats(),
    ]


def _assumed(mapping: ColumnMapping) -> Iterator[str]:
    """Yield the defaults that the other party should know of."""
    for name in _WORTH_STATING:
        if name in mapping.defaults and (value := mapping.defaults[name].value) is not None:
            if name == "side":
                yield "side from the notional's sign" if mapping.style.long_means else "side buy"
            else:
                yield f"{name} {value:,.0f}" if name == "notional" else f"{name} {value}"


def _check_block(
    mapping: ColumnMapping, block: Block, trades: Positions, market: Market, tolerance: Tolerance
) -> Iterator[Row]:
    status, case = trades.status, reading.read_case(mapping, block, trades, market)
    observed, decimals = reading.read_observed(mapping, block, trades, tolerance)
    figures = [np.full(len(case), np.nan), *observed.values.values()]
    has_figure = np.asarray(~np.isnan(figures).all(axis=0))
    usable = has_figure & status.ok
    is_quote = [case.quoted_as == name for name in QUOTES]
    printed = np.select(is_quote, [decimals.get(name, np.nan) for name in QUOTES])
    # A quote has at least whole units: 2% means 200 bp, and not anything from 150 to 250.
    findings = compare(case, observed, np.nan_to_num(printed, nan=_EXACT_DECIMALS).clip(0), usable)
    status.fail_each(np.arange(len(case)), as_reasons(findings.status, "no_solution"))
    status.fail(~has_figure, _NO_FIGURE)
    labels = {
        **reading.read_labels(mapping, block),
        "rates": market.in_words(case.rates_day, case.currency, usable),
    }
    return records(block.rows.tolist(), status, labels, case, observed, decimals, findings)


_KEYWORDS = {name: None for name in BOOK_KEYWORDS if name not in MARKET_KEYWORDS}


@with_keywords(_KEYWORDS)
def check(
    screens: TableSource,
    rates: RateHistory | RateCurve | PathLike | None = None,
    *,
    tolerance: Widths = None,
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> CheckReport:
    """Compare figures from a screen or a counterparty with ours, and say why any differ.

    Args:
        screens: a file, a pandas or Polars frame, a mapping (one trade, or columns) or a list of mappings.
            A row holds a trade, its quote and their figures. A figure matches within half a unit of its last
            digit, so give it as text to keep trailing zeros: the number 0.1830 has three decimals.
        rates: a RateHistory, a RateCurve or a path. Without rates, only what needs none is checked.
        tolerance: widens the match: an amount in the trade's currency, a share such as "0.1%", or a mapping from
            figures to widths in their own units.

    The other arguments are those of `price_book`.

    Returns:
        A list with a dict per row, holding `match`, `cause`, `status`, `explanations`, `hints`, `figures` and
        `trade`; see docs/matching.md. It prints as a report, and has `match` for all rows and `html()`.
    """
    options = read_keywords("check", keywords, _KEYWORDS)
    with one_run(screens, rates):
        history = RateHistory([]) if rates is None else as_history(rates, options)
        with reading.open_screens(screens, options, history) as book:
            market = Market(history, read_max_age(max_age_days))
            rows = list(check_rows(book, market, reading.read_tolerance(tolerance)))
    options.notes.emit()
    return CheckReport(rows, about(book.mapping, market))
