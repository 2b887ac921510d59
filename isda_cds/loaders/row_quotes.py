"""Which of its quotes each row of a book is priced from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import AMOUNT_QUOTES, QUOTES
from isda_cds.conventions.index_names import read_index_name
from isda_cds.conventions.vocabularies import DOLLAR, DOLLARS
from isda_cds.errors import Reason
from isda_cds.loaders.cells import constant, merged
from isda_cds.loaders.headers import words_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.tables.table import Block

_DIRECTION = "payment_direction"
_ROUND_LOT = 100_000
_LONGEST_PERIOD = 0.26  # of a standard contract, in years


def read_quotes(
    mapping: ColumnMapping, block: Block, names: Sequence[str], trades: Mapping[str, Any], status: RowStatus
) -> tuple[Coded[str], Floats]:
    """Return each row's `quoted_as` and its quote. `names` are the fields that may quote a row, best first."""
    size, names = len(block), [name for name in names if mapping.has(name)]
    faults = {name: RowStatus(size) for name in names}
    values = {name: mapping.numbers(block, name, faults[name], fill=False) for name in names}
    given = {name: ~np.isnan(values[name]) | ~faults[name].ok for name in names}
    unquoted = ~np.logical_or.reduce([np.zeros(size, bool), *(given[n] for n in names if n in QUOTES)])
    for name in (name for name in names if name in mapping.fill):
        values[name] = np.where(unquoted, mapping.fill[name], values[name])
        given[name] = given[name] | unquoted

    # An amount that is only compared, as in a check, is no quote.
    compared = [name for name in AMOUNT_QUOTES if mapping.has(name) and name not in names]
    quoted_as = mapping.coded(block, "quoted_as", status).map(lambda name: "" if name in compared else name)
    for name in names:
        # Exports write 0 for an empty cell.
        is_quote = (
            given[name] & (values[name] != 0) if len(names) > 1 and name in AMOUNT_QUOTES else given[name]
        )
        if name == "spread_bp" and len(names) > 1:
            others = [np.abs(values[other]) > 0 for other in names if other in QUOTES and other != name]
            is_quote = is_quote & ~(
                (values[name] == 0) & np.logical_or.reduce([np.zeros(size, bool), *others])
            )
        quoted_as = quoted_as.otherwise(Coded.constant(size, name).only(is_quote))
    status.fail(
        ~quoted_as.filled,
        Reason("the row has no quote: no spread_bp, points_upfront or price", "missing", "spread_bp"),
    )

    quote: Any = constant(size, "bp")
    for name in sorted(set(quoted_as.levels) - {""}):
        rows = quoted_as.equals(name)
        lacking = rows & ~given[name] if name in names else rows
        status.fail(lacking, Reason(f"quoted_as is {name}, but the row has no {name}", "missing", name))
        if name in names and rows.any():
            status.absorb(faults[name], rows)
            quote = merged(rows, _checked(mapping, block, name, values[name], rows, trades, status), quote)
    return quoted_as, quote


def _checked(
    mapping: ColumnMapping,
    block: Block,
    name: str,
    quotes: Floats,
    rows: Bools,
    trades: Mapping[str, Any],
    status: RowStatus,
) -> Floats:
    """Fail the rows whose quote is in doubt, and return the quotes with their signs."""
    header = mapping.columns[name][0].header if name in mapping.columns else ""
    if name == "spread_bp":
        status.fail(
            rows & (quotes == 0), Reason("the spread is 0, which is no quote", "invalid", name, header)
        )
    if name == "price":
        _check_unsigned_payment(mapping, block, np.where(rows, quotes, np.nan), trades, status)
    if name in AMOUNT_QUOTES and header:
        for written in (
            mapping.written_currency(block, name),
            mapping.coded(block, "payment_currency", status, where=rows),
        ):
            refuse_other_currency(name, written.only(rows), trades["currency"], status)
        if not mapping.is_named(name) and header != name:
            _check_size(
                mapping, block, name, np.where(rows, np.abs(quotes), np.nan), trades["notional"], status
            )
        if any(map(mapping.has, QUOTES)) and not mapping.has("quoted_as"):
            mapping.options.notes.note(
                f"rows with no spread, points or price are quoted by column {header!r}"
            )
    if name in ("points_upfront", *AMOUNT_QUOTES) and _DIRECTION in mapping.columns:
        return _signed(mapping, block, name, quotes, rows, trades, status)
    return quotes


def refuse_other_currency(name: str, written: Coded[str], own: Coded[str], status: RowStatus) -> None:
    """Fail the rows in which an amount is said to be in another currency than the trade."""

    def reason(pair: tuple[str, str]) -> Reason:
        said, trades = pair
        if not trades or said in ("", trades) or (said == DOLLAR and trades in DOLLARS):
            return OK
        advice = ", or pass --notional-unit if the amount is the trade's own" * (name == "notional")
        return Reason(
            f"the {name} is in {said}, but the trade is in {trades}; mend one{advice}", "contradiction", name
        )

    if any(written.levels):
        status.fail_each(np.arange(len(status)), combinations(written, own).map(reason))


def _check_unsigned_payment(
    mapping: ColumnMapping, block: Block, prices: Floats, trades: Mapping[str, Any], status: RowStatus
) -> None:
    """An index that we do not know is reported now by price and now by spread, so its payment must agree."""
    bounds = mapping.columns.get("cash_amount", ())
    if not any(bound.source and bound.source.unsigned for bound in bounds):
        return
    is_unknown = trades["index"].where(
        [bool(name) and not read_index_name(name) for name in trades["index"].levels]
    )
    with np.errstate(all="ignore"):
        paid = 100 * mapping.numbers(block, "cash_amount") / (trades["notional"] * trades["factor"])
    margin = trades["coupon_bp"] / 100 * _LONGEST_PERIOD + 0.1  # the accrued, and rounding
    rows = is_unknown & (paid > 0) & (np.abs(paid - np.abs(100 - prices)) > margin)
    text = f"the payment in {bounds[0].label} contradicts the price, which may be a spread"
    status.fail(rows, Reason(text, "contradiction", "price", bounds[0].header))


def _check_size(
    mapping: ColumnMapping, block: Block, name: str, sizes: Floats, notionals: Floats, status: RowStatus
) -> None:
    """Under a desk's header, a tiny amount may be in points, and a round one may be the notional."""
    bound = mapping.columns[name][0]
    limit = np.minimum(1000 if np.nanmax(sizes, initial=0) < 1000 else 100, 1e-4 * notionals)
    is_tiny = (sizes < limit) & ~mapping.written_currency(block, name).filled
    is_round = (sizes % _ROUND_LOT == 0) & ("notional" in mapping.defaults)
    for other, rows in (("points_upfront", is_tiny), ("notional", is_round)):
        ways = (mapping.choosing(each, bound.position) for each in (other, name))
        text = "{} may be the {}. If so, pass {}; if not, pass {}".format(bound.label, other, *ways)
        status.fail(rows & (sizes > 0), Reason(text, "ambiguous", name, bound.header))


def _signed(
    mapping: ColumnMapping,
    block: Block,
    name: str,
    quotes: Floats,
    rows: Bools,
    trades: Mapping[str, Any],
    status: RowStatus,
) -> Floats:
    """Hold a payment to the column that says who pays. Only the user's word lets that change a sign."""
    bound, sides = mapping.columns[_DIRECTION][0], trades["side"]
    payers = mapping.coded(block, _DIRECTION, status, where=rows & (quotes != 0))
    buyer = -sides if {"receiver", "payee", "recipient"}.intersection(words_of(bound.header)) else sides
    holder_pays = np.select(
        [payers.equals(word) for word in ("pay", "receive", "buyer", "seller")],
        [1, -1, buyer, -buyer],
        np.nan,
    )
    # Points are what the buyer pays, and an amount is what the holder pays.
    signs = holder_pays * sides if name == "points_upfront" else holder_pays
    if mapping.is_named(_DIRECTION):
        return np.where(np.isnan(signs), quotes, signs * np.abs(quotes))
    # The accrued can turn the direction of a small payment.
    margin = trades["coupon_bp"] / 100 * _LONGEST_PERIOD if name == "points_upfront" else 0
    text = (
        f"{bound.label} contradicts the sign of the {name}; pass {mapping.choosing(_DIRECTION, bound.position)} "
        f"to take the sign from it, or --column {_DIRECTION}= to ignore it"
    )
    status.fail(rows & (quotes * signs < -margin), Reason(text, "contradiction", name, bound.header))
    return quotes
