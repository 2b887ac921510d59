"""What a book must have, what it may lack, and the questions that only a book raises."""

from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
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
from isda_cds.conventions.indices import read_index_name, standard_terms
from isda_cds.conventions.vocabularies import DOLLAR
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.cells import Values, by_row, filled
from isda_cds.loaders.headers import currency_in, is_alias, key_of
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema, bind
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.rates import with_rates
from isda_cds.loaders.row_terms import (
    A_WEEK,
    STANDARD_WORDS,
    OnCurves,
    RowTerms,
    are_tenors,
    currencies_in_names,
    indices_of,
    maturity_dates,
    notional_field,
    standard_column,
    standards,
    stated_currencies,
)
from isda_cds.tables.table import Block, Table

LABELS = ("name", "ticker", "red_code", "tier", "doc_clause", "region")
# Every product has these.
SHARED_FIELDS = fields(
    "trade_date", "deal_date", "currency", "side", "notional", "current_notional", "recovery"
)
SHARED_FIELDS |= fields(*LABELS, "trade_id", "product", "description", "status", "unwind_date")
SHARED_FIELDS |= fields("upfront_paid", "unwind_paid", "payment_currency", "payment_direction")
BOOK_FIELDS = SHARED_FIELDS | fields(
    "maturity", "tenor", "coupon_bp", "factor", *BOOK_QUOTES, "quoted_as", "quote"
)
BOOK_FIELDS |= fields("index", "series", "index_version", "index_defaults", *STRIKES, "attach", "detach")
BOOK_FIELDS |= fields("standard", *RARE_TERMS, "effective_date", "accrual_start", "start_price")
_RANK_OF_PLAIN_DATE = 4  # of a Trade Date or a Date among the aliases, below the valuation dates


def book_schema(
    table: Table,
    options: ReadOptions,
    rates: RateHistory | None,
    curves: OnCurves | None,
    figures: Mapping[str, Field],
    kind: str = "book",
) -> tuple[Schema, ColumnMapping]:
    """Return a book's schema, which depends on the columns that it has, and a first mapping of them."""
    found = bind(table, Schema(kind, BOOK_FIELDS | dict(figures)), options)
    unneeded = _unneeded_quotes(found, curves) - {*options.sources, *figures}
    wanted = {name: field for name, field in _with_second_dates(found).items() if name not in unneeded}
    # Their columns are known, though an unread Principal may be the notional and a Quote any kind of quote.
    harmless = unneeded - {"quote", "" if found.has("notional") else "principal"}
    labels = [bound.header for name in harmless for bound in found.aliases(name)]
    if any(map(found.has, STRIKES)) and "expiry" not in figures:  # the strike shows which rows are options
        labels += ["option expiry", "option type", "put/call", "call/put"]
    mixed = []
    if not curves and {"quoted_as", "quote"} <= found.columns.keys() and not any(map(found.has, QUOTES)):
        _, position, header, *_ = found.column("quote")  # it may hold spreads, points and prices
        mixed = [Bound(name, position, header, settled=name != "spread_bp") for name in QUOTES]

    required: list[str | tuple[str, ...]] = []
    defaults = _defaults(found, curves)
    # The first rows show whether indices or names supply what no column does.
    is_complete = (
        found.has("coupon_bp") and found.has("currency") and any(map(found.has, ("maturity", "tenor")))
    )
    block = None if is_complete else next(found.blocks())
    indices = [read_index_name(name) for name in indices_of(found, block).levels if name] if block else []
    if not (indices and all(index and index.tenor for index in indices)):
        required.append(("maturity", "tenor"))
    if indices or found.has("index"):
        defaults["coupon_bp"] = Default(contradicted=_is_another_coupon)
    else:
        required.append("coupon_bp")
    if curves and "currency" in curves.has:
        defaults["currency"] = Default(curves.currency, fills=False, by_row=_currencies)
    elif not found.has("currency") and (
        "coupon_bp" in defaults or (block and any(_currencies(found, block).levels))
    ):
        defaults["currency"] = Default(by_row=_currencies)
    if curves is None:
        quotes = tuple(name for name in BOOK_QUOTES if name in QUOTES or name not in figures)
        required.append(quotes if any(map(found.has, quotes)) else QUOTES)
    elif curves.needs_names:
        required.append(("name", "ticker", "red_code", "index"))
    schema = Schema(kind, wanted | dict(figures), required, defaults, mixed, labels, checks=[_questions])
    lacking = [name for name in ("currency", "trade_date") if curves is None or name not in curves.has]
    return with_rates(schema, found, rates, lacking), found


def is_deal_date(bound: Bound) -> bool:
    """Tell whether the column that dates the valuation is really the day of the deal."""
    return bound.source is None and bound.header != "trade_date" and is_alias(bound.header, "deal_date")


def _with_second_dates(found: ColumnMapping) -> dict[str, Field]:
    """Return a book's fields. The first field has a shared alias, so one that is put first takes a second date."""
    first, dates = {}, found.aliases("trade_date")
    if dates and dates[0].rank < _RANK_OF_PLAIN_DATE and not is_alias(dates[0].header, "deal_date"):
        first = fields("deal_date")  # beside a valuation date, a Trade Date is the day of the deal
    if any(each.header == "trade_date" for each in dates) and any(
        key_of(each.header) == "dealdate" for each in dates
    ):
        first = {"deal_date": Field("date")}
    if any(key_of(bound.header) == "terminationdate" for bound in found.rivals.get("maturity", ())):
        first["unwind_date"] = FIELDS["unwind_date"].also("termination date")
    return first | BOOK_FIELDS | first


def _unneeded_quotes(found: ColumnMapping, curves: OnCurves | None) -> set[str]:
    """Return the fields of quotes that this book is not priced from."""
    if curves:
        payments = () if found.has("upfront_paid") else ("payment_currency", "payment_direction")
        return {*BOOK_QUOTES, "quoted_as", "quote", *payments}
    if found.has("quoted_as") or not any(map(found.has, QUOTES)):
        return {"quote"}
    # Beside another quote, an amount of money is usually a result. Under our own name it is a last resort.
    amounts = AMOUNT_QUOTES if found.has("notional") else ["cash_amount"]
    kept = {
        name
        for name in amounts
        if name in found.columns and key_of(found.column(name).header) == key_of(name)
    }
    return {"quote", *(name for name in AMOUNT_QUOTES if name not in kept and not found.is_named(name))}


def _defaults(found: ColumnMapping, curves: OnCurves | None) -> dict[str, Default]:
    """Return what each field is if the book has no column or flag for it."""

    def note(name: str, value: str) -> str:
        return f"no {name} column, so {name} is {value} ({flag(name)} sets it)"

    words = {"product": "cds", "status": "live", **STANDARD_WORDS}
    defaults = {name: Default(word, fills=False) for name, word in words.items()}
    defaults |= {"factor": Default(1.0, contradicted=_is_a_factor), "start": Default(contradicted=_is_ahead)}
    if not found.has("current_notional"):
        defaults["notional"] = Default(1e7, note("notional", "10,000,000"), insists=True)
    defaults["side"] = Default(1.0, "" if found.style.long_means else note("side", "buy"), insists=True)
    if not curves or "recovery" not in curves.has:
        usual = f"{DEFAULT_RECOVERY}, or the standard one of the row's index, tier or region"
        defaults["recovery"] = Default(DEFAULT_RECOVERY, note("recovery", usual), by_row=_recoveries)
    if not curves:
        defaults["quoted_as"] = Default(contradicted=_is_another_kind)
    if not curves and not any(map(found.has, QUOTES)):
        defaults["payment_direction"] = Default()
    if (
        "trade_date" in found.columns
        and is_deal_date(found.column("trade_date"))
        and not (curves and curves.day)
    ):
        defaults["trade_date"] = Default(contradicted=_is_one_later_date, even_if_bound=True)
    defaults["deal_date"] = Default(contradicted=_moves_a_tenor)
    if curves and curves.since:
        defaults["unwind_date"] = Default(contradicted=_ends_some_trades)
    defaults["pay_accrued"] = Default("True", fills=False)
    defaults["fixed_recovery"] = Default(contradicted=_sets_some_trades_apart)
    return defaults


# The defaults that differ by row, and the rows in which an unknown column's values would contradict a default.


def _recoveries(mapping: ColumnMapping, block: Block) -> Values:
    return standard_column(standards(RowTerms(mapping, block)), "recovery")


def _currencies(mapping: ColumnMapping, block: Block) -> Coded[str]:
    standard = indices_of(mapping, block).map(
        lambda name: standard_terms(name, is_index=True).currency if name else ""
    )
    return (
        stated_currencies(mapping, block).otherwise(standard).otherwise(currencies_in_names(mapping, block))
    )


def _maturities(mapping: ColumnMapping, block: Block) -> Coded[str]:
    return mapping.coded(block, "maturity").otherwise(mapping.coded(block, "tenor"))


def _days_ahead(mapping: ColumnMapping, block: Block, days: Values) -> NDArray[np.timedelta64]:
    return np.asarray(by_row(days) - by_row(mapping.coded(block, "trade_date")))


def _is_a_factor(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    return indices_of(mapping, block).filled & ~np.isin(by_row(values), (1, 100))


def _is_another_coupon(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    in_each_unit = np.outer((1, 100, 10_000), np.abs(by_row(values)))
    standard = by_row(standard_column(standards(RowTerms(mapping, block)), "coupon_bp"))
    return np.asarray(~np.isclose(in_each_unit, standard).any(axis=0))


def _is_another_kind(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    return ~np.isin(by_row(values), list(filter(mapping.has, BOOK_QUOTES)))


def _sets_some_trades_apart(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    """A column of fixed recoveries is empty for a plain CDS, unlike a column of weights or of ratios."""
    return np.full(len(block), (_maturities(mapping, block).filled & ~filled(values)).any())


def _ends_some_trades(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    is_early = by_row(values) < by_row(maturity_dates(_maturities(mapping, block)))
    return np.asarray(is_early & _sets_some_trades_apart(mapping, block, values))


def _is_ahead(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    is_after_the_end = by_row(values) >= by_row(maturity_dates(_maturities(mapping, block)))
    return np.asarray((_days_ahead(mapping, block, values) > A_WEEK) & ~is_after_the_end)


def _moves_a_tenor(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    return are_tenors(_maturities(mapping, block)) & ~(np.abs(_days_ahead(mapping, block, values)) <= A_WEEK)


def _is_one_later_date(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    is_one_date = len(np.unique(by_row(values)[filled(values)])) == 1
    return (_days_ahead(mapping, block, values) > np.timedelta64(0, "D")) & is_one_date


def _questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Ask what only a book can leave open."""
    notional = notional_field(mapping)
    advice = (
        "Pass --long-means credit if {} has sold protection, or --long-means protection if it has bought it"
    )
    if "coupon_bp" in mapping.signed and "side" in mapping.defaults:
        text = "has signs, which may give the side. Remove them, and add a column of buy or sell"
        yield mapping.ask("coupon_bp", text, "no_default", "side")
    if not mapping.style.long_means and "side" in mapping.columns:
        block = next(mapping.table.blocks(only=mapping.positions("side")))
        mapping.read(block, "side", status := RowStatus(len(block)))
        if any(reason.code == "ambiguous" for reason in status.reasons) and status.failed.mean() > 0.5:
            yield mapping.ask("side", f"says long or short. {advice.format('long')}", "ambiguous")
    elif not mapping.style.long_means and notional in mapping.signed:
        text = f"has signs, and no column gives the side. {advice.format('a positive amount')}"
        yield mapping.ask(notional, text, "ambiguous", "side")
    if notional in mapping.columns and "currency" in mapping.fill and "currency" not in mapping.columns:
        written, given = currency_in(mapping.column(notional).header), mapping.fill["currency"]
        if written not in ("", DOLLAR, given):
            yield mapping.ask(
                notional, f"is in {written}, but --currency is {given}", "contradiction", "currency"
            )
    # Beside a Trade Date, a plain Date that holds one later day may be that of the valuation.
    for bound in mapping.rivals.get("trade_date", ()) if "trade_date" in mapping.defaults else ():
        block = next(mapping.table.blocks())
        if _is_one_later_date(mapping, block, mapping.read(block, bound)).any():
            ways = (
                mapping.choosing("trade_date", each.position)
                for each in (bound, mapping.column("trade_date"))
            )
            text = f"{bound.label} may be the day of the valuation. Pass {' or '.join(ways)}"
            yield mapping.question(text, "ambiguous", "trade_date", bound.header)
    for name in sorted(mapping.columns.keys() & mapping.options.fill.keys()):
        if (
            name != "trade_date" or "quoted_as" in mapping.schema.fields
        ):  # on curves, that flag dates every row
            mapping.options.notes.note(
                f"{flag(name)} only fills the empty cells of {mapping.column(name).label}"
            )
