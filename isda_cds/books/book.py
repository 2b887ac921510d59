"""A table of trades as typed arrays, a block at a time."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds.books.index_terms import index_terms
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems, as_text, parse_cells
from isda_cds.fields.columns import Columns, header_score, open_table
from isda_cds.fields.dates import tenor_months
from isda_cds.fields.headers import BOOK_FIELDS, QUOTES, Field, key_of
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.pricing.contract import Contract
from isda_cds.tables.table import Block

Floats = NDArray[np.float64]
Texts = NDArray[np.object_]

# The value of a field that has neither a column nor a flag, how it is told, and what a column for it
# would have in its name.
_DEFAULTS = {
    "notional": (1e7, "10,000,000", "notional"),
    "side": (1.0, "buy", "buy"),
    "recovery": (DEFAULT_RECOVERY, str(DEFAULT_RECOVERY), "recov"),
}
_EFFECTIVE_WITHIN = np.timedelta64(7, "D")  # some systems write the next business day, or settlement
_TERMS = ("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery")


@dataclass(frozen=True)
class Trades:
    """One array for each field, in the units of `Contract`. What a row lacks is NaN, NaT or ""."""

    trade_date: NDArray[np.datetime64]
    currency: Texts
    maturity: Texts  # an ISO date or a tenor
    side: Floats  # +1 bought, -1 sold
    notional: Floats
    coupon_bp: Floats
    recovery: Floats
    factor: Floats
    start: NDArray[np.datetime64]  # NaT unless the trade starts forward
    quoted_as: Texts  # one of QUOTES
    quote: Floats

    def __len__(self) -> int:
        return len(self.quote)

    def __getitem__(self, rows: Any) -> Trades:
        return Trades(*(getattr(self, field.name)[rows] for field in fields(self)))

    def contract(self) -> Contract:
        return Contract(
            self.maturity, self.coupon_bp, self.notional, self.side, start=self.start, factor=self.factor
        )


@dataclass(frozen=True)
class Batch:
    """Rows of a book. For a further field, ask `Book.columns` to `read` it, or its `decimals`, in `block`."""

    block: Block  # the cells as they came, and the rows' numbers
    trades: Trades
    problems: Problems


class Book:
    """Iterates over batches, any number of times."""

    def __init__(self, columns: Columns, *, quoted: bool) -> None:
        self.columns, self._quoted = columns, quoted
        if columns.layout and not (columns.has("maturity") or columns.has("tenor")):
            raise InputError(
                f"{columns.table.name} holds {columns.layout.name}, which are curves and not trades; "
                "pass it to isda-cds curve, or to --curves"
            )
        if not columns.has("tenor"):
            columns.require("maturity")
        if not columns.has("index"):
            columns.require("coupon_bp")
        if quoted and not any(map(columns.has, QUOTES)):
            columns.ask(
                f"{columns.table.name} has no quote: no spread_bp, points_upfront or price column "
                f"({columns.listing()}). Name one with --column spread_bp=HEADER, or pass --curves"
            )
        for name, (_, shown, word) in _DEFAULTS.items():
            if not columns.has(name) and (quoted or name != "recovery"):
                self._check_not_overlooked(name, word)
                unless = ", or an index's own" * (name == "recovery" and columns.has("index"))
                columns.notes.append(f"no {name} column, so {name} is {shown}{unless} ({flag(name)} sets it)")

    def _check_not_overlooked(self, name: str, word: str) -> None:
        """A default must not stand in for a column whose name is merely unfamiliar."""
        columns = self.columns
        for header in (
            columns.table.header if name not in columns.options.columns and not columns.layout else ()
        ):
            if word in key_of(header) and not any(
                other in key_of(header) for other in ("risk", "01", "buyer")
            ):
                raise InputError(
                    f"{columns.table.name}: column {as_text(header)!r} may be the {name}. If so, pass "
                    f'--column "{name}={header}"; if not, pass {flag(name)}'
                )

    def __iter__(self) -> Iterator[Batch]:
        return map(self._read, self.columns.table.blocks())

    def _read(self, block: Block) -> Batch:
        columns, size = self.columns, len(block)
        problems = columns.problems(block)
        own = {name: columns.read(block, name, fill=False) for name in (*_TERMS, "factor", "start")}
        own["maturity"] = own["maturity"].otherwise(columns.read(block, "tenor", fill=False))
        flagged = {name: columns.constant(size, name, columns.fill.get(name)) for name in own}
        if columns.has("index"):
            self._apply_index(block, own, flagged, problems)
        values = {}
        for name, parsed in own.items():
            parsed = parsed.otherwise(flagged[name])
            if name == "factor":
                parsed = parsed.otherwise(columns.constant(size, name, 1.0))
            elif name in _DEFAULTS and name not in columns.found and (self._quoted or name != "recovery"):
                parsed = parsed.otherwise(columns.constant(size, name, _DEFAULTS[name][0]))
            values[name] = problems.take(parsed)
            # Trades marked on curves take what they lack of these from their curve.
            if name in _TERMS and (self._quoted or name not in ("trade_date", "currency", "recovery")):
                problems.add(~parsed.given, f"the row has no {name}; fill it in or pass {flag(name)}")
        if columns.has("effective_date"):
            effective = columns.read(block, "effective_date").values
            forward = np.isnat(values["start"]) & (effective > values["trade_date"] + _EFFECTIVE_WITHIN)
            header = columns.found["effective_date"][0].source.header
            advice = f'for a forward start pass --column "start={header}", else --column effective_date='
            problems.add(forward, f"column {header!r} is well after the trade date; {advice}")
        quoted_as, quote = self._read_quotes(block, problems)
        return Batch(block, Trades(**values, quoted_as=quoted_as, quote=quote), problems)

    def _apply_index(
        self, block: Block, own: dict[str, Parsed], flagged: dict[str, Parsed], problems: Problems
    ) -> None:
        """Let each row's index fill what the row leaves empty, ahead of the flags."""
        columns = self.columns
        maturities, days = (own[name].otherwise(flagged[name]) for name in ("maturity", "trade_date"))
        series = problems.take(columns.read(block, "series"))
        preset = index_terms(columns.read(block, "index").values, series, maturities.values, days.values)
        # A row that has its own terms loses nothing if its index is only a label.
        terms = ("coupon_bp", "currency") if columns.layout else ("coupon_bp", "currency", "recovery")
        complete = np.all([own[name].given | flagged[name].given for name in terms], axis=0)
        by_tenor = parse_cells(
            maturities.values, lambda cell: tenor_months(cell) is not None, bool, ""
        ).values
        problems.add(
            preset["unknown"].given & (~complete | (by_tenor & ~np.isnan(series))), preset["unknown"].values
        )
        problems.add(preset["fault"].given & (~complete | by_tenor), preset["fault"].values)
        own["maturity"] = preset["maturity"].otherwise(own["maturity"])
        for name in ("coupon_bp", "currency", "recovery"):
            own[name] = own[name].otherwise(preset[name])

    def _read_quotes(self, block: Block, problems: Problems) -> tuple[Texts, Floats]:
        columns = self.columns
        quote = np.full(len(block), np.nan)
        if not self._quoted:
            return columns.constant(len(block), "quoted_as").values, quote
        named = columns.read(block, "quoted_as")
        quoted_as, open_rows = problems.take(named).copy(), ~named.given
        quotes: dict[str, Parsed] = {name: columns.read(block, name, fill=False) for name in QUOTES}
        unquoted = ~np.any([parsed.given for parsed in quotes.values()], axis=0)
        for name, parsed in quotes.items():
            if name in columns.fill:
                flagged = columns.constant(len(block), name, columns.fill[name])
                parsed = parsed.otherwise(flagged.only(unquoted))
            rows = open_rows & parsed.given
            open_rows = open_rows & ~rows
            quoted_as[rows] = name
            if named.given.any():
                rows = quoted_as == name
                problems.add(rows & ~parsed.given, f"quoted_as is {name}, but the row has no {name}")
            quote[rows] = problems.take(parsed, rows)[rows]
        problems.add(open_rows, "the row has no quote: no spread_bp, points_upfront or price")
        return quoted_as, quote


@contextmanager
def open_book(
    source: object,
    options: ReadOptions,
    *,
    figures: Mapping[str, Field] | None = None,
    quoted: bool = True,
    progress: Callable[[float], None] | None = None,
) -> Iterator[Book]:
    """Open a file or a data frame of trades and settle how it is written, or raise InputError.

    `figures` are further fields to look for. Without `quoted`, the trades are for marking on credit curves.
    """
    known = {**BOOK_FIELDS, **(figures or {})}
    with open_table(source, header_score(known, options), options) as table:
        book = Book(Columns(table, known, options), quoted=quoted)
        book.columns.settle(progress)
        yield book
