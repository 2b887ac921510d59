"""Each row's life: when it was dealt and unwound, what was paid then, and what its status says."""

from __future__ import annotations

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import OnCurves, is_deal_date
from isda_cds.loaders.cells import Terms, by_row
from isda_cds.loaders.headers import is_alias
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.row_quotes import QuoteReader, refuse_other_currency
from isda_cds.loaders.row_schedules import maturity_dates
from isda_cds.tables.table import Block

PAID = ("upfront_paid", "unwind_paid")
_ENDED = ("ended", "matured", "cancelled")
_DEFAULTED = "says that the name has defaulted, so the trade is settled and not priced"


def deal_field(mapping: ColumnMapping) -> str:
    """Return the field whose column has the day of each deal, or "". A Trade Date is that day."""
    if "deal_date" in mapping.columns:
        return "deal_date"
    bounds = mapping.columns.get("trade_date", ())
    return "trade_date" if bounds and not bounds[0].source and is_alias(bounds[0].header, "deal_date") else ""


def skip_ended(mapping: ColumnMapping, block: Block, status: RowStatus) -> None:
    """Go by the status alone, in a table that has no dates of its trades' lives."""
    states = mapping.coded(block, "status", status)
    status.skip(states.where([each in _ENDED for each in states.levels]), "the trade has ended", "status")
    status.fail(states.equals("defaulted"), Reason(f"its status {_DEFAULTED}", "invalid", "status"))


def read_life(
    mapping: ColumnMapping, block: Block, own: Terms, status: RowStatus, curves: OnCurves | None
) -> Terms:
    """Skip the rows that have ended. Return what credit events and a period need, if the run has either."""
    since, has_events = curves and curves.since, "events" in mapping.options.market
    if not (since or has_events or "status" in mapping.columns or "unwind_date" in mapping.columns):
        return Terms()
    states = mapping.coded(block, "status", status)
    unwound = mapping.coded(block, "unwind_date", status, where=~states.equals("cancelled"))
    day = since or (curves and curves.day) or mapping.fallback("trade_date")
    days = by_row(own.coded("trade_date")) if not (curves and curves.day) else np.datetime64("NaT")
    days = np.where(np.isnat(days), np.array(day, "M8[D]"), days)

    # Without its date, a trade that has ended is taken to have ended long ago. A maturity is such a date.
    is_undated = states.equals("ended") & ~unwound.filled
    if since and "unwind_date" in mapping.columns:
        text = "the trade has ended, but has no unwind_date; give it, or the status matured or cancelled"
        has_matured = by_row(maturity_dates(own.coded("maturity"))) <= days
        status.fail(is_undated & ~has_matured, Reason(text, "missing", "unwind_date"))
    is_over = is_undated | states.equals("cancelled") | (states.equals("matured") & (not since))
    status.skip(is_over | (by_row(unwound) <= days), "the trade has ended", "status")
    if not has_events and "status" in mapping.columns:
        status.fail(
            states.equals("defaulted"), mapping.reason("status", f"{_DEFAULTED}; list it in --events")
        )

    field = deal_field(mapping)
    is_valuation = field == "trade_date" and not (since or is_deal_date(mapping.column(field)))
    dealt = mapping.coded(
        block, field if field and not is_valuation else "deal_date", status if since else None, fill=False
    )
    return Terms(dealt=dealt, unwind_date=unwound, has_defaulted=states.equals("defaulted").astype(float))


def read_amounts(
    mapping: ColumnMapping, block: Block, terms: Terms, status: RowStatus, since: np.datetime64
) -> Terms:
    """Return what was paid at each deal and unwind. An unusable amount is NaN, and fails only a row that needs it."""
    amounts = Terms({name: mapping.numbers(block, name) for name in PAID})
    for name, day in zip(PAID, ("dealt", "unwind_date"), strict=True):
        if name in mapping.columns:
            rows = amounts.has(name) & (by_row(terms.coded(day)) > since)
            paid_in = mapping.written_currency(block, name)
            if "payment_currency" in mapping.columns:
                paid_in = paid_in.otherwise(mapping.coded(block, "payment_currency", status, where=rows))
            refuse_other_currency(name, paid_in.only(rows), terms.coded("currency"), status)
            if name == "upfront_paid" and "payment_direction" in mapping.columns:
                amounts[name] = QuoteReader(mapping, block, terms, status)._signed(
                    name, amounts.numbers(name), rows
                )
    return amounts
