"""What a book must have, what it may lack, and the questions that only a book raises."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._types import Bools
from isda_cds.conventions.fields import (
    AMOUNT_QUOTES,
    BOOK_QUOTES,
    FIELDS,
    QUOTES,
    RARE_TERMS,
    STRIKES,
    Field,
    fields,
)
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import DOLLAR
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Values, by_row, filled
from isda_cds.loaders.headers import currency_in, is_alias, key_of
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.options import flag
from isda_cds.loaders.rates import with_rates
from isda_cds.loaders.row_terms import (
    A_WEEK,
    STANDARD_WORDS,
    OnCurves,
    are_tenors,
    implied_currencies,
    indices_of,
    maturity_dates,
    notional_field,
    standard_values,
)
from isda_cds.tables.table import Block

LABELS = ("name", "ticker", "red_code", "tier", "doc_clause", "region")
# Every product has these.
SHARED_FIELDS = fields("trade_date", "deal_date", "currency", "side", "notional", "current_notional")
SHARED_FIELDS |= fields("recovery", *LABELS, "trade_id", "product", "description", "status", "unwind_date")
SHARED_FIELDS |= fields("upfront_paid", "unwind_paid", "payment_currency", "payment_direction")
BOOK_FIELDS = SHARED_FIELDS | fields("maturity", "tenor", "coupon_bp", "factor", *BOOK_QUOTES, "quoted_as")
BOOK_FIELDS |= fields("quote", "index", "series", "index_version", "index_defaults", "start_price", *STRIKES)
BOOK_FIELDS |= fields("attach", "detach", "standard", *RARE_TERMS, "effective_date", "accrual_start")
_RANK_OF_PLAIN_DATE = 4  # of a Trade Date or a Date among the aliases, below the valuation dates


def book_schema(
    found: ColumnMapping, rates: RateHistory | None, curves: OnCurves | None, figures: Mapping[str, Field]
) -> Schema:
    """Return a book's schema, which depends on the columns that a first mapping has found."""
    unneeded = _unneeded_quotes(found, curves) - {*found.options.sources, *figures}
    wanted = {name: field for name, field in _with_second_dates(found).items() if name not in unneeded}
    wanted |= figures
    # Their columns are known, though an unread Principal may be the notional and a Quote any kind of quote.
    harmless = unneeded - {"quote", "" if found.has("notional") else "principal"}
    labels = [bound.header for name in harmless for bound in found.aliases(name)]
    if found.has(*STRIKES) and "expiry" not in figures:  # the strike shows which rows are options
        labels += ["option expiry", "option type", "put/call", "call/put"]
    mixed = []
    if not curves and {"quoted_as", "quote"} <= found.columns.keys() and not found.has(*QUOTES):
        _, position, header, *_ = found.column("quote")  # it may hold spreads, points and prices
        mixed = [Bound(name, position, header, settled=name != "spread_bp") for name in QUOTES]

    # The first rows show whether indices or names supply what no column does.
    is_complete = found.has("coupon_bp") and found.has("currency") and found.has("maturity", "tenor")
    block = None if is_complete else next(found.blocks())
    indices = [read_index_name(name) for name in indices_of(found, block).levels if name] if block else []
    has_indices, defaults = bool(indices) or found.has("index"), _defaults(found, curves)
    required: list[str | tuple[str, ...]] = []
    if not (indices and all(index and index.tenor for index in indices)):
        required.append(("maturity", "tenor"))
    if has_indices:
        defaults["coupon_bp"] = _unless_it_matters("coupon_bp")
    else:
        required.append("coupon_bp")
    if curves and "currency" in curves.has:
        defaults["currency"] = Default(curves.currency, fills=False, by_row=implied_currencies)
    elif has_indices or (block and any(implied_currencies(found, block).levels)):
        defaults["currency"] = Default(by_row=implied_currencies)
    if curves is None:
        quotes = tuple(name for name in BOOK_QUOTES if name in QUOTES or name not in figures)
        required.append(quotes if found.has(*quotes) else QUOTES)
    elif curves.needs_names:
        required.append(("name", "ticker", "red_code", "index"))
    checks = [partial(_questions, is_marked=curves is not None)]
    schema = Schema(found.schema.kind, wanted, required, defaults, mixed, labels, checks=checks)
    lacking = [name for name in ("currency", "trade_date") if curves is None or name not in curves.has]
    return with_rates(schema, found, rates, lacking)


def is_deal_date(bound: Bound) -> bool:
    """Tell whether the column that dates the valuation is really the day of the deal."""
    return bound.source is None and bound.header != "trade_date" and is_alias(bound.header, "deal_date")


def _with_second_dates(found: ColumnMapping) -> dict[str, Field]:
    """Return a book's fields. The first field has a shared alias, so one that is put first takes a second date."""
    first, dates = {}, [bound.header for bound in found.aliases("trade_date")]
    is_exact = dates and found.column("trade_date").rank < _RANK_OF_PLAIN_DATE
    if is_exact and not is_alias(dates[0], "deal_date"):
        first = fields("deal_date")  # beside a valuation date, a Trade Date is the day of the deal
    if "trade_date" in dates and "dealdate" in map(key_of, dates):
        first = {"deal_date": Field("date")}
    if any(key_of(bound.header) == "terminationdate" for bound in found.rivals.get("maturity", ())):
        first["unwind_date"] = FIELDS["unwind_date"].also("termination date")
    return first | BOOK_FIELDS | first


def _unneeded_quotes(found: ColumnMapping, curves: OnCurves | None) -> set[str]:
    """Return the fields of quotes that this book is not priced from."""
    if curves:
        payments = () if found.has("upfront_paid") else ("payment_currency", "payment_direction")
        return {*BOOK_QUOTES, "quoted_as", "quote", *payments}
    unneeded = {"quote"}
    # Beside another quote, an amount of money is usually a result. Under our own name it is a last resort.
    for name in AMOUNT_QUOTES if found.has(*QUOTES) and not found.has("quoted_as") else ():
        is_ours = name in found.columns and key_of(found.column(name).header) == key_of(name)
        if not found.is_named(name) and not (is_ours and (name != "principal" or found.has("notional"))):
            unneeded.add(name)
    return unneeded


def _defaults(found: ColumnMapping, curves: OnCurves | None) -> dict[str, Default]:
    """Return what each field is if the book has no column or flag for it."""

    def note(name: str, value: str) -> str:
        return f"no {name} column, so {name} is {value} ({flag(name)} sets it)"

    defaults = {"factor": _unless_it_matters("factor", 1.0), "start": _unless_it_matters("start")}
    words = {"product": "cds", "status": "live", **STANDARD_WORDS}
    defaults |= {name: Default(word, fills=False) for name, word in words.items()}
    if not found.has("current_notional"):
        defaults["notional"] = Default(1e7, note("notional", "10,000,000"), insists=True)
    defaults["side"] = Default(1.0, "" if found.style.long_means else note("side", "buy"), insists=True)
    if not curves or "recovery" not in curves.has:
        text = note("recovery", f"{DEFAULT_RECOVERY}, or the standard one of the row's index, tier or region")
        defaults["recovery"] = Default(DEFAULT_RECOVERY, text, by_row=partial(standard_values, "recovery"))
    if not curves:
        defaults["quoted_as"] = _unless_it_matters("quoted_as")
    if not curves and not found.has(*QUOTES):
        defaults["payment_direction"] = Default()
    if any(map(is_deal_date, found.columns.get("trade_date", ()))) and not (curves and curves.day):
        defaults["trade_date"] = _unless_it_matters("trade_date")._replace(even_if_bound=True)
    defaults["deal_date"] = _unless_it_matters("deal_date")
    if curves and curves.since:
        defaults["unwind_date"] = _unless_it_matters("unwind_date")
    defaults["pay_accrued"] = Default("True", fills=False)
    return defaults | {"fixed_recovery": _unless_it_matters("fixed_recovery")}


def _unless_it_matters(name: str, value: float | None = None) -> Default:
    return Default(value, contradicted=partial(_matters, name))


def _matters(name: str, mapping: ColumnMapping, block: Block, column: Values) -> Bools:
    """Return the rows in which an unknown column could be a field, and would then change a figure."""
    values = by_row(column)
    if name == "factor":
        return indices_of(mapping, block).filled & ~np.isin(values, (1, 100))
    if name == "coupon_bp":
        in_each_unit = np.outer((1, 100, 10_000), np.abs(values))
        return np.asarray(~np.isclose(in_each_unit, by_row(standard_values(name, mapping, block))).any(0))
    if name == "quoted_as":
        return ~np.isin(values, list(filter(mapping.has, BOOK_QUOTES)))
    maturities = mapping.coded(block, "maturity").otherwise(mapping.coded(block, "tenor"))
    ends, today = by_row(maturity_dates(maturities)), by_row(mapping.coded(block, "trade_date"))
    if name == "start":
        return np.asarray((values > today + A_WEEK) & ~(values >= ends))
    if name == "deal_date":
        return np.asarray(are_tenors(maturities) & ~(np.abs(values - today) <= A_WEEK))
    if name == "trade_date":  # one later date
        return np.asarray((values > today) & (len(np.unique(values[filled(column)])) == 1))
    # A fixed recovery or an unwind date is empty for most trades, unlike a weight or a payment date.
    has_gaps = np.full(len(block), (maturities.filled & ~filled(column)).any())
    return has_gaps & (values < ends) if name == "unwind_date" else has_gaps


def _questions(mapping: ColumnMapping, is_marked: bool) -> Iterator[Reason]:
    """Ask what only a book can leave open."""
    notional, currency = notional_field(mapping), mapping.fill.get("currency")
    if mapping.is_signed("coupon_bp") and "side" in mapping.defaults:
        text = "has signs, which may give the side. Remove them, and add a column of buy or sell"
        yield mapping.ask("coupon_bp", text, "no_default", "side")
    if mapping.is_signed(notional) and "side" not in mapping.columns and not mapping.style.long_means:
        text = "has signs, and no column gives the side. Pass --long-means credit if a positive amount has "
        text += "sold protection, or --long-means protection if it has bought it"
        yield mapping.ask(notional, text, field="side")
    if currency and notional in mapping.columns and "currency" not in mapping.columns:
        written = currency_in(mapping.column(notional).header)
        if written not in ("", DOLLAR, currency):
            text = f"is in {written}, but --currency is {currency}"
            yield mapping.ask(notional, text, "contradiction", "currency")
    # Beside a Trade Date, a plain Date that holds one later day may be that of the valuation.
    for bound in mapping.rivals.get("trade_date", ()) if "trade_date" in mapping.defaults else ():
        block = next(mapping.table.blocks())
        if _matters("trade_date", mapping, block, mapping.read(block, bound)).any():
            ways = [mapping.choosing("trade_date", each.position) for each in mapping.aliases("trade_date")]
            yield mapping.ask(bound, f"may be the day of the valuation. Pass {' or '.join(ways)}")
    for name in sorted(mapping.columns.keys() & mapping.options.fill.keys()):
        if name != "trade_date" or not is_marked:  # on curves it dates every row
            label = mapping.column(name).label
            mapping.options.notes.note(f"{flag(name)} only fills the empty cells of {label}")
