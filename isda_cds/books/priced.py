"""A book with its figures added."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.numbers import read_count
from isda_cds._signatures import with_keywords
from isda_cds.books.book import Batch, Book, open_book
from isda_cds.books.figures import QUOTE_FIGURES, Figures, quote_trades
from isda_cds.books.marks import MARK_COLUMNS, Marker
from isda_cds.curves.rate_history import MAX_AGE_DAYS, RateHistory
from isda_cds.fields.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, read_keywords
from isda_cds.rate_files.reading import as_history, assume_from_rates
from isda_cds.tables.frames import frame_library, with_columns
from isda_cds.tables.writing import unique_names

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class PricedBook:
    """Iterates over each batch and its added columns, by their Python names."""

    book: Book
    names: tuple[str, ...]
    price: Callable[[Batch], Figures]

    def __iter__(self) -> Iterator[tuple[Batch, Figures]]:
        for batch in self.book:
            added = self.price(batch) | {"status": batch.problems.status}
            yield batch, {name: added[name] for name in self.names}

    @property
    def added_header(self) -> list[str]:
        """The added columns' names, with a prefix where the book already has a column of that name."""
        taken, header = {name.strip() for name in self.book.columns.table.header}, []
        for name in self.names:
            while name in taken:
                name = "computed_" + name
            header.append(name)
        return header


@contextmanager
def open_priced(
    source: object,
    rates: RateHistory,
    options: ReadOptions,
    *,
    curves: object = None,
    negative_hazard: str = "raise",
    max_age_days: int = 0,
    progress: Callable[[float], None] | None = None,
) -> Iterator[PricedBook]:
    max_age_days = read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS)
    with open_book(source, options, quoted=curves is None, progress=progress) as book:
        if curves is not None:
            yield PricedBook(
                book, MARK_COLUMNS, Marker(book.columns, curves, rates, max_age_days, negative_hazard)
            )
            return
        assume_from_rates(book.columns, rates)

        def price(batch: Batch) -> Figures:
            figures = quote_trades(batch.trades, batch.problems, rates, max_age_days)
            return figures | {"quoted_as": batch.trades.quoted_as}

        yield PricedBook(book, ("quoted_as", *QUOTE_FIGURES, "status"), price)


@with_keywords(BOOK_KEYWORDS)
def price_book(
    book: Any,
    rates: Any,
    *,
    curves: Any = None,
    negative_hazard: str = "raise",
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> Any:
    """Return a table of trades with each one's figures, risks and `status` added.

    `book` is a pandas or Polars frame, which comes back as a new frame with the same index, or the path
    of a file, which comes back as a dict of NumPy arrays. `rates` is a RateHistory, a RateCurve or a
    path. With `curves`, a frame or a file of spreads by name and tenor, trades are marked on their
    names' curves instead of their own quotes.

    Amounts and risks are in each trade's currency, from its side. A failed row has NaN figures and its
    reason in `status`; the others have "ok". An added column whose name the book already has is called
    `computed_<name>`.

    The other arguments are the flags of `isda-cds book`. Those from `trade_date` to `recovery` (a
    fraction; `coupon_bp` is in basis points) fill missing columns and empty cells. `columns` maps a
    field to its header.
    """
    options = read_keywords("price_book", keywords, BOOK_KEYWORDS)
    history = as_history(rates, options)
    with open_priced(
        book, history, options, curves=curves, negative_hazard=negative_hazard, max_age_days=max_age_days
    ) as priced:
        priced.book.columns.warn()
        if frame_library(book):
            ((_, added),) = priced
            return with_columns(book, dict(zip(priced.added_header, added.values(), strict=True)))
        header = unique_names(priced.book.columns.table.header + priced.added_header)
        blocks = [[*(np.array(c, object) for c in b.block.columns), *added.values()] for b, added in priced]
        return dict(zip(header, map(np.concatenate, zip(*blocks, strict=True)), strict=True))
