"""Read a counterparty's or an administrator's statement: a value for each trade ID, and any terms that it restates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Dates, Floats
from isda_cds.conventions.fields import FIELDS, QUOTES, RARE_TERMS, STRIKES, Field, fields
from isda_cds.crosscheck.screens import read_decimals
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS
from isda_cds.loaders.cells import Values, bare_numbers
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema, added_columns
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Positions, skip_ended
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades, _label
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

# Only the first that a statement has is compared: beside a market value, a cash amount is often the upfront paid.
VALUES = {
    "market_value": Field(
        "amount",
        """market value local, local market value, mtm local, local mtm
        > market value, mkt value, mkt val, mv, mtm, mark to market, mtm value, npv, pv, present value, fair value,
        dirty value, dirty pv, dirty mtm, dirty market value
        > valuation, value, clean value, clean pv, clean mtm, clean market value""",
    ),
    **fields("cash_amount", "principal"),
}
TERMS = ("currency", "side", "notional", "current_notional", "factor", "coupon_bp", "maturity", *RARE_TERMS)
PRODUCT_TERMS = ("expiry", "right", "strike", "attach", "detach")
_READ = ("trade_id", "name", "trade_date", "recovery", *TERMS, *PRODUCT_TERMS, *QUOTES)
# The first field has a shared alias, so a Trade Date is the day of the deal.
_FIELDS = fields("deal_date", *PRODUCT_TERMS, *STRIKES) | BOOK_FIELDS | VALUES


@dataclass(frozen=True)
class Statement:
    """What a statement says. Nothing takes a default, so what a row does not state is empty.

    Attributes:
        figure: the one of VALUES that is compared.
        trades: has the fields `value`, its `decimals` and the `value_currency` that is written with it.
    """

    mapping: ColumnMapping
    figure: str
    trades: Positions

    @property
    def days(self) -> Dates:
        """The valuation dates that it gives."""
        days = np.asarray(self.trades.coded("trade_date").take(self.trades.status.ok).compact().levels)
        return np.asarray(days[~np.isnat(days)])

    def one_currency(self, ours: Coded[str], rows: Bools) -> str:
        """Return the currency that all of these rows name, if some of our trades are in another; or else "".

        In a column of currencies, a single such trade is a break in its terms.
        """
        for name, fewest in (("value_currency", 1), ("currency", 2)):
            named = list(self.trades.coded(name).take(rows).compact().levels)
            if len(named) == 1 and len(named[0]) == 3 and np.count_nonzero(~ours.equals(named[0])) >= fewest:
                return str(named[0])
        return ""


@contextmanager
def open_statement(source: TableSource, options: ReadOptions, on: str) -> Iterator[ColumnMapping]:
    """Settle how a statement is written. Its questions wait to be raised with the book's."""
    options = options.for_table("statement")
    if on != "trade_id" and "trade_id" not in options.sources:
        options = replace(options, columns={**options.columns, "statement.trade_id": on})
    schema = Schema("statement", _FIELDS, ["trade_id", tuple(VALUES)], checks=[_principal_questions])
    with open_table(source, schema, options) as table:
        # In the output of `book`, the values and the date are the ones that it added.
        names = {table.header[at].replace("computed_", ""): at for at in sorted(added_columns(table.header))}
        added = [Bound(name, names[name], name) for name in (*VALUES, "trade_date") if name in names]
        # The other fields of options and tranches are known, but are not compared.
        known, read = Aliases(FIELDS), Aliases(_FIELDS)
        labels = [header for header in table.header if known.match(header) and not read.match(header)]
        yield settle(table, replace(schema, extra=added, labels=labels), options, defer=True)


def _figure(found: ColumnMapping) -> str:
    return min(VALUES, key=lambda name: (not found.is_named(name), not found.has(name)))


def _principal_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Custodians call the notional the principal."""
    name = _figure(mapping)
    if name == "principal" and name in mapping.columns and not mapping.is_named(name):
        block = next(mapping.blocks())
        amounts = np.abs(mapping.numbers(block, name))
        if not mapping.has("notional") and 2 * np.count_nonzero(amounts % 10_000 == 0) > len(block):
            flag = mapping.choosing(name, mapping.column(name).position)
            yield mapping.ask(
                name, f"has round amounts, like notionals. If they are values, pass {flag}", "ambiguous"
            )


def read_statement(mapping: ColumnMapping) -> Statement:
    figure, totals = _figure(mapping), NonTrades(mapping)
    parts = [_read(mapping, block, figure, totals) for block in mapping.table.blocks()]
    return Statement(mapping, figure, Positions.joined(parts))


def _decimals(mapping: ColumnMapping, block: Block, figure: str, values: Floats) -> Floats:
    """A column of plain numbers has the decimals of its finest, since spreadsheets drop trailing zeros."""
    bound = mapping.column(figure)
    if not bound.unit and bare_numbers(block.columns[bound.position], mapping.decimal) is not None:
        for places in range(3):
            if np.array_equal(values.round(places), values, equal_nan=True):
                return np.full(len(values), float(places))
    return read_decimals(mapping, block, figure, values)


def _read(mapping: ColumnMapping, block: Block, figure: str, totals: NonTrades) -> Positions:
    status, faults = mapping.status(block), RowStatus(len(block))
    values = mapping.numbers(block, figure, faults)
    read: dict[str, Values] = {
        name: mapping.read(block, name, faults if name in TERMS else None) for name in _READ
    }
    read["strike"] = np.fmax.reduce([mapping.numbers(block, name) for name in STRIKES])
    ids = read["trade_id"]
    assert isinstance(ids, Coded)
    is_no_id = ids.where([not text or (not text[-1].isdigit() and bool(_label(text))) for text in ids.levels])
    totals.skip(block, status, values, is_no_id | np.isnan(values))
    skip_ended(mapping, block, status)
    status.absorb(faults)
    read |= {
        "value": values,
        "decimals": _decimals(mapping, block, figure, values),
        "value_currency": mapping.written_currency(block, figure),
    }
    return Positions(read, status, block.rows)
