"""A book with its figures added."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from isda_cds._inputs.numbers import read_threads
from isda_cds._signatures import with_keywords
from isda_cds._types import Frame, NegativeHazard, PathLike
from isda_cds.books.book import Batch, Book, open_book
from isda_cds.books.figures import QUOTE_FIGURES, quote_trades
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.marks import MARK_COLUMNS, Marker, read_curves
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.fields.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.tables.results import TableSource, extended, names_beside
from isda_cds.tables.table import Cells
from isda_cds.tables.values import joined

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class PricedBook:
    """Iterates over each batch and its added columns, by their Python names."""

    book: Book
    names: tuple[str, ...]
    price: Callable[[Batch], Mapping[str, Cells]]

    def __iter__(self) -> Iterator[tuple[Batch, dict[str, Cells]]]:
        for batch in self.book:
            added = {**self.price(batch), "status": batch.problems.status_cells()}
            yield batch, {name: added[name] for name in self.names}

    @property
    def added_header(self) -> list[str]:
        return names_beside(self.book.columns.table.header, self.names)

    def as_table(self) -> Frame:
        """Return the caller's table with the added columns."""
        blocks = [list(added.values()) for _, added in self]
        columns = map(joined, zip(*blocks, strict=True))
        return extended(self.book.columns.table, dict(zip(self.added_header, columns, strict=True)))


@contextmanager
def open_priced(
    source: TableSource,
    rates: RateHistory,
    options: ReadOptions,
    *,
    curves: TableSource = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: Callable[[float], None] | None = None,
) -> Iterator[PricedBook]:
    max_age_days, threads = read_max_age(max_age_days), read_threads(threads)
    if curves is not None:
        marker = Marker(read_curves(curves, options, rates), rates, max_age_days, negative_hazard)
        with open_book(source, options, quoted=False, assume=marker.assume, progress=progress) as book:
            yield PricedBook(book, MARK_COLUMNS, partial(marker.mark, book.columns))
        return

    def price(batch: Batch) -> dict[str, Cells]:
        figures = quote_trades(batch.trades, batch.problems, rates, max_age_days, threads=threads)
        return {**figures, "quoted_as": batch.trades.fields["quoted_as"].cells()}

    with open_book(
        source, options, assume=partial(assume_from_rates, rates=rates), progress=progress
    ) as book:
        yield PricedBook(book, ("quoted_as", *QUOTE_FIGURES, "status"), price)


@with_keywords(BOOK_KEYWORDS)
def price_book(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Return a table of trades with each one's figures, risks and `status` added.

    `book` is a pandas, Polars or Arrow frame, which comes back as a new frame with the same index, or the
    path of a file, which comes back as a dict of NumPy arrays. `rates` is a RateHistory, a RateCurve or a
    path. With `curves`, a frame or a file of spreads by name and tenor, trades are marked on their
    names' curves instead of their own quotes.

    Amounts and risks are in each trade's currency, from its side. A failed row has NaN figures and its
    reason in `status`; a total or another row that is no trade has a status that starts "skipped"; the
    others have "ok", or name a risk that has no solution and alone is NaN.
    An added column whose name the book already has is called `computed_<name>`.

    The other arguments are the flags of `isda-cds book`. Those named after a field, such as `coupon_bp`
    or `side`, fill missing columns and empty cells. `columns` maps a field to its header, or to "" for
    none; `curve_columns` does so for `curves`. `explain_table` shows how the book would be read.

    Raises:
        InputError: the table is unusable, or a column that was not read could hold a field that is about
            to take its default. The message names every open question and the argument that settles it.
    """
    options = read_keywords("price_book", keywords, BOOK_KEYWORDS)
    history = as_history(rates, options)
    with open_priced(
        book,
        history,
        options,
        curves=curves,
        negative_hazard=negative_hazard,
        max_age_days=max_age_days,
        threads=threads,
    ) as priced:
        table = priced.as_table()
        priced.book.columns.warn()
        return table
