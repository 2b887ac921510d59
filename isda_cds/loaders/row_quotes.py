"""Which of its quotes each row of a book is priced from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import AMOUNT_QUOTES, QUOTES
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import DOLLAR, DOLLARS
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Terms, constant, merged
from isda_cds.loaders.headers import words_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.tables.table import Block

_DIRECTION = "payment_direction"
_ROUND_LOT = 100_000
_LONGEST_PERIOD = 0.26  # of a standard contract, in years


class QuoteReader:
    """Reads the quotes of one block, whose terms are known."""

    def __init__(self, mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus) -> None:
        self._mapping, self._block, self._terms, self._status = mapping, block, terms, status

    def read(self, names: Sequence[str]) -> Terms:
        """Return each row's `quoted_as` and `quote`. `names` are the fields that may quote a row, best first."""
        mapping, block, status, size = self._mapping, self._block, self._status, len(self._block)
        names = [name for name in names if mapping.has(name)]
        faults = {name: RowStatus(size) for name in names}
        values = {name: mapping.numbers(block, name, faults[name], fill=False) for name in names}
        given = {name: ~np.isnan(values[name]) | ~faults[name].ok for name in names}
        unquoted = ~_any(size, [given[name] for name in names if name in QUOTES])
        for name in filter(mapping.fill.__contains__, names):
            values[name] = np.where(unquoted, mapping.fill[name], values[name])
            given[name] = given[name] | unquoted

        # An amount that is only compared, as in a check, is no quote.
        compared = [name for name in AMOUNT_QUOTES if mapping.has(name) and name not in names]
        quoted_as = mapping.coded(block, "quoted_as", status).map(
            lambda name: "" if name in compared else name
        )
        for name in names:
            is_quote = given[name] & ~_stands_for_empty(name, values)
            quoted_as = quoted_as.otherwise(Coded.constant(size, name).only(is_quote))
        text = "the row has no quote: no spread_bp, points_upfront or price"
        status.fail(~quoted_as.filled, Reason(text, "missing", "spread_bp"))

        quote = constant(size, "bp")
        for name in sorted(set(quoted_as.levels) - {""}):
            rows = quoted_as.equals(name)
            lacking = rows & ~given[name] if name in names else rows
            status.fail(lacking, Reason(f"quoted_as is {name}, but the row has no {name}", "missing", name))
            if name in names and rows.any():
                status.absorb(faults[name], rows)
                quote = merged(rows, self._checked(name, values[name], rows), quote)
        return Terms(quoted_as=quoted_as, quote=quote)

    def _checked(self, name: str, quotes: Floats, rows: Bools) -> Floats:
        """Fail the rows whose quote is in doubt, and return the quotes with their signs."""
        columns = self._mapping.columns
        if name == "spread_bp":
            header = columns[name][0].header if name in columns else ""
            reason = Reason("the spread is 0, which is no quote", "invalid", name, header)
            self._status.fail(rows & (quotes == 0), reason)
        elif name == "price":
            self._check_prices(np.where(rows, quotes, np.nan))
        elif name in AMOUNT_QUOTES and name in columns:
            self._check_amounts(name, np.where(rows, np.abs(quotes), np.nan), rows)
        if name in ("points_upfront", *AMOUNT_QUOTES) and _DIRECTION in columns:
            return self._signed(name, quotes, rows)
        return quotes

    def _accrued_limit(self) -> Floats:
        """Return the most that a row can have accrued, in points."""
        return self._terms.numbers("coupon_bp") / 100 * _LONGEST_PERIOD

    def _check_prices(self, prices: Floats) -> None:
        """An index's price may be its spread in the wrong column."""
        mapping, terms, status = self._mapping, self._terms, self._status
        if any(bound.source and bound.source.unsigned for bound in mapping.columns.get("cash_amount", ())):
            # An index that we do not know is reported now by price and now by spread, so its payment must agree.
            indices = terms.coded("index")
            is_unknown = indices.where([bool(name) and not read_index_name(name) for name in indices.levels])
            with np.errstate(all="ignore"):
                size = terms.numbers("notional") * terms.numbers("factor")
                paid = 100 * mapping.numbers(self._block, "cash_amount") / size
            differs = np.abs(paid - np.abs(100 - prices)) > self._accrued_limit() + 0.1  # for rounding
            text = "contradicts the price, which may be a spread"
            reason = mapping.reason("cash_amount", text, "contradiction", "price")
            status.fail(is_unknown & (paid > 0) & differs, reason)
        if "price" in mapping.columns and not mapping.is_named("price") and not mapping.has("quoted_as"):
            text = (
                "is too low for an index that trades on spread; if it is the spread, pass "
                f"{mapping.choosing('spread_bp', mapping.column('price').position)}, else --quoted-as price"
            )
            status.fail(prices < terms.numbers("lowest_price"), mapping.reason("price", text, "ambiguous"))

    def _check_amounts(self, name: str, sizes: Floats, rows: Bools) -> None:
        """A sum of money must be in the trade's currency. A tiny one may be points, and a round one the notional."""
        mapping, status, bound = self._mapping, self._status, self._mapping.column(name)
        written = mapping.written_currency(self._block, name)
        for said in (written, mapping.coded(self._block, "payment_currency", status, where=rows)):
            refuse_other_currency(name, said.only(rows), self._terms.coded("currency"), status)
        if any(map(mapping.has, QUOTES)) and not mapping.has("quoted_as"):
            mapping.options.notes.note(f"rows with no spread, points or price are quoted by {bound.label}")
        if mapping.is_named(name) or bound.header == name:
            return
        most_points = 1000 if np.nanmax(sizes, initial=0) < 1000 else 100
        is_tiny = (sizes < np.minimum(most_points, 1e-4 * self._terms.numbers("notional"))) & ~written.filled
        is_round = (sizes % _ROUND_LOT == 0) & ("notional" in mapping.defaults)
        for other, doubted in (("points_upfront", is_tiny), ("notional", is_round)):
            if_so, if_not = (mapping.choosing(each, bound.position) for each in (other, name))
            text = f"may be the {other}. If so, pass {if_so}; if not, pass {if_not}"
            status.fail(doubted & (sizes > 0), mapping.reason(name, text, "ambiguous"))

    def _signed(self, name: str, quotes: Floats, rows: Bools) -> Floats:
        """Hold a payment to the column that says who pays. Only the user's word lets that change a sign."""
        mapping, sides = self._mapping, self._terms.numbers("side")
        bound = mapping.column(_DIRECTION)
        payers = mapping.coded(self._block, _DIRECTION, self._status, where=rows & (quotes != 0))
        buyer = -sides if {"receiver", "payee", "recipient"}.intersection(words_of(bound.header)) else sides
        said = [payers.equals(word) for word in ("pay", "receive", "buyer", "seller")]
        holder_pays = np.select(said, [1, -1, buyer, -buyer], np.nan)
        # Points are what the buyer pays, and an amount is what the holder pays.
        signs = holder_pays * sides if name == "points_upfront" else holder_pays
        if mapping.is_named(_DIRECTION):
            return np.where(np.isnan(signs), quotes, signs * np.abs(quotes))
        # The accrued can turn the direction of a small payment.
        margin = self._accrued_limit() if name == "points_upfront" else 0
        text = (
            f"contradicts the sign of the {name}; pass {mapping.choosing(_DIRECTION, bound.position)} "
            f"to take the sign from it, or --column {_DIRECTION}= to ignore it"
        )
        reason = mapping.reason(_DIRECTION, text, "contradiction", name)
        self._status.fail(rows & (quotes * signs < -margin), reason)
        return quotes


def _any(size: int, masks: Sequence[Bools]) -> Bools:
    return np.asarray(np.logical_or.reduce([np.zeros(size, bool), *masks]))


def _stands_for_empty(name: str, quotes: Mapping[str, Floats]) -> Bools:
    """Exports write 0 for an empty cell. Beside another kind of quote, a spread or a sum of 0 is therefore none."""
    size = len(quotes[name])
    if len(quotes) == 1 or name not in ("spread_bp", *AMOUNT_QUOTES):
        return np.zeros(size, bool)
    is_zero: Bools = quotes[name] == 0
    if name in AMOUNT_QUOTES:
        return is_zero
    return is_zero & _any(size, [np.abs(quotes[other]) > 0 for other in quotes if other in QUOTES])


def refuse_other_currency(name: str, written: Coded[str], own: Coded[str], status: RowStatus) -> None:
    """Fail the rows in which an amount is said to be in another currency than the trade."""

    def reason(pair: tuple[str, str]) -> Reason:
        said, trades = pair
        if not trades or said in ("", trades) or (said == DOLLAR and trades in DOLLARS):
            return OK
        text = f"the {name} is in {said}, but the trade is in {trades}; mend one"
        if name == "notional":
            text += ", or pass --notional-unit if the amount is the trade's own"
        return Reason(text, "contradiction", name)

    if any(written.levels):
        status.fail_each(np.arange(len(status)), combinations(written, own).map(reason))
