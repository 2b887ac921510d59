"""Rows that are quoted by a payment. A sum must be what the holder pays, in the trade's currency."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial

import numpy as np

from isda_cds._types import Bools, Floats
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, Problems, combinations, parse_cells
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import AMOUNT_QUOTES, QUOTES, phrase_of
from isda_cds.fields.sides import parse_payer
from isda_cds.fields.sources import Source
from isda_cds.fields.suspects import could_hold
from isda_cds.fields.words import DOLLAR, DOLLARS
from isda_cds.tables.table import Block

_DIRECTION, _CURRENCY = "payment_direction", "payment_currency"
_ONE_BP = 1e-4  # of the notional
# Points are below the first. Basis points and thousands are mostly below the second, as a whole column.
_POINTS, _SMALL = 100, 1000
_ROUND_LOT = 100_000
_LONGEST_PERIOD = 0.26  # of a standard contract, in years
_OF_THE_UPFRONT = r"upfront|\b(?:fee|uf|upf|points|pts|cash)\b|settl"


class Payments:
    """Holds each amount that quotes a row to what the rest of the row says of it.

    The columns that do so are found by their clues. Only the user's word lets one change a sign.
    """

    def __init__(self, columns: Columns, quotes: list[str]) -> None:
        self._columns = columns
        self._names = [name for name in quotes if name in AMOUNT_QUOTES and name in columns.found]
        self._has_points = "points_upfront" in quotes and "points_upfront" in columns.found
        if columns.layout:
            self._names, self._has_points = [], False
        self._beside: dict[str, list[Column]] = {_DIRECTION: [], _CURRENCY: []}
        for field in self._beside if self._names or self._has_points else ():
            self._beside[field] = columns.found.get(field) or self._suspects(field)
        self._is_fallback = any(map(columns.has, QUOTES)) and not columns.has("quoted_as")

    def _suspects(self, field: str) -> list[Column]:
        columns = self._columns
        return [
            Column(Source(field, columns.table.header[position]), position)
            for position in columns.unread()
            if field not in columns.options.columns and could_hold(field, columns.samples.filled(position))
        ]

    def checked(
        self, block: Block, trades: Mapping[str, Parsed], quotes: Mapping[str, Parsed], problems: Problems
    ) -> Parsed:
        """Return the rows' quotes, and fail those whose amount is in doubt."""
        quote = quotes["quote"]
        for name in self._names:
            rows = quotes["quoted_as"].equals(name) & ~problems.bad
            if not rows.any():
                continue
            self._check_currency(block, name, rows, trades["currency"], problems)
            self._check_size(block, name, np.where(rows, quote.values, np.nan), trades["notional"], problems)
            quote = self._signed(block, rows, quote, trades["side"].values, problems)
            label = self._columns.found[name][0].label
            note = f"rows with no spread, points or price are quoted by {label}; see their quoted_as"
            if self._is_fallback and note not in self._columns.notes:
                self._columns.notes.append(note)
        if self._has_points and self._beside[_DIRECTION]:
            quote = self._signed_points(block, trades, quotes["quoted_as"], quote, problems)
        return quote

    def _signed_points(
        self, block: Block, trades: Mapping[str, Parsed], quoted_as: Parsed, quote: Parsed, problems: Problems
    ) -> Parsed:
        """Points are what the buyer pays, but a confirmation gives them without a sign, and says who pays."""
        rows = quoted_as.equals("points_upfront") & ~problems.bad & (quote.values > 0)
        sides = trades["side"].values
        for column in self._beside[_DIRECTION]:
            is_chosen = _DIRECTION in self._columns.found
            # Beside points, a bare Pay/Receive is the premium's.
            if is_chosen or says(_OF_THE_UPFRONT, phrase_of(column.source.header)):
                seller_pays = rows & (self._paid(block, column, sides).values * sides < 0)
                if is_chosen:
                    quote = Parsed(-quote.values, quote.given).merged(seller_pays, quote)
                    continue
                # The accrued can turn the direction of a small payment.
                most_accrued = trades["coupon_bp"].values / 100 * _LONGEST_PERIOD
                read = choosing(self._columns.table, self._columns.options, _DIRECTION, column.position)
                problems.add(
                    seller_pays & (quote.values > most_accrued),
                    f"{column.label} says that the seller pays, but positive points are what the buyer pays; "
                    f"pass {read} to take their sign from it, or --column {_DIRECTION}= to ignore it",
                )
        return quote

    @staticmethod
    def _paid(block: Block, column: Column, sides: Floats) -> Parsed:
        """Return +1 where a column says that the holder pays, and -1 where it is paid."""
        cells, phrase = block.columns[column.position], phrase_of(column.source.header)
        bought, sold = (
            parse_cells(cells, partial(parse_payer, phrase=phrase, side=side), np.float64, column.label)
            for side in (1.0, -1.0)
        )
        return bought.merged(sides > 0, sold)

    def _check_currency(self, block: Block, name: str, rows: Bools, own: Parsed, problems: Problems) -> None:
        columns = self._columns
        stated = [(columns.written_currency(block, name), columns.found[name][0].label, "")]
        for column in self._beside[_CURRENCY]:
            way_out = f", or pass --column {_CURRENCY}= if that is not the amount's"
            stated.append((columns.parse(block, column), column.label, way_out))
        for written, label, way_out in stated:
            problems.record(written, rows)
            pairs, codes = combinations(written, own)
            reasons = [
                f"{label} says that the {name} is in {one}, but the trade is in {other}; "
                f"give it in the trade's currency{way_out}"
                if one not in ("", other) and not (one == DOLLAR and other in DOLLARS)
                else ""
                for one, other in pairs
            ]
            by_row = np.array(reasons, object)[codes]
            problems.add(rows & (by_row != ""), by_row)

    def _check_size(
        self, block: Block, name: str, amounts: Floats, notional: Parsed, problems: Problems
    ) -> None:
        """Under a desk's header, a tiny amount may be in points, and a round one may be the notional."""
        columns, column = self._columns, self._columns.found[name][0]
        header, sizes = column.source.header, abs(amounts)
        if name in columns.options.columns or header == name:
            return

        def flag(field: str) -> str:
            return choosing(columns.table, columns.options, field, column.position)

        largest = np.fmax.reduce(abs(columns.samples[column.position].numbers("amount")), initial=0)
        limit = np.minimum(_SMALL if largest < _SMALL else _POINTS, _ONE_BP * abs(notional.values))
        is_bare = ~columns.written_currency(block, name).given
        problems.add(
            (sizes > 0) & (sizes < limit) & is_bare,
            f"{column.label} is too small to be taken for money; if it is in points, "
            f"pass {flag('points_upfront')}, else {flag(name)}",
        )
        if "notional" in columns.defaults:
            problems.add(
                (sizes > 0) & (sizes % _ROUND_LOT == 0) & (name == "principal"),
                f"{column.label} may be the notional; if so pass {flag('notional')}, else {flag(name)}",
            )

    def _signed(self, block: Block, rows: Bools, quote: Parsed, sides: Floats, problems: Problems) -> Parsed:
        columns = self._columns
        for column in self._beside[_DIRECTION]:
            paid = self._paid(block, column, sides)
            ignore = f"--column {_DIRECTION}= if each amount is what the holder pays, with its sign"
            if paid.faults is not None:
                problems.add(
                    rows & (paid.faults != "") & (quote.values != 0), paid.faults + f", or pass {ignore}"
                )
            if _DIRECTION in columns.found:
                signed = Parsed(abs(quote.values) * paid.values, quote.given)
                quote = signed.merged(rows & paid.usable & quote.usable, quote)
            else:
                read = choosing(columns.table, columns.options, _DIRECTION, column.position)
                problems.add(
                    rows & (quote.values * paid.values < 0),
                    f"{column.label} contradicts the amount's sign; pass {read} to take the sign from it, "
                    f"or {ignore}",
                )
        return quote
