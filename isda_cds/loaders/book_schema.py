"""What a book must have, what it may lack, and the questions that only a book raises."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools
from isda_cds.conventions.fields import AMOUNT_QUOTES, BOOK_QUOTES, QUOTES, RARE_TERMS, Field, fields
from isda_cds.conventions.index_names import read_index_name
from isda_cds.conventions.vocabularies import DOLLAR
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.binding import Binding, bind
from isda_cds.loaders.cells import Style, by_row
from isda_cds.loaders.from_rates import with_rates
from isda_cds.loaders.headers import Aliases, currency_in, key_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.options import ReadOptions, flag
from isda_cds.loaders.row_schedules import A_WEEK, STANDARD_WORDS, maturity_dates
from isda_cds.loaders.row_terms import are_tenors, currencies_in_names, implied_terms, indices_of, term_of
from isda_cds.loaders.schema import Bound, Default, Schema
from isda_cds.tables.table import Block, Table

LABELS = ("name", "ticker", "red_code", "tier", "doc_clause", "region", "trade_id")
BOOK_FIELDS = fields(
    *("trade_date", "deal_date", "currency", "maturity", "tenor", "side", "notional", "current_notional"),
    *("coupon_bp", "recovery", "factor", "index", "series", "index_version", "index_defaults", *LABELS),
    *(*BOOK_QUOTES, "quoted_as", "quote", "payment_currency", "payment_direction"),
    *("product", "description", "status", "standard", "strike", "attach", "detach"),
    *(*RARE_TERMS, "effective_date", "accrual_start"),
)
_OF_QUOTES = (*BOOK_QUOTES, "quoted_as", "payment_currency", "payment_direction")
_DEAL_DATES = Aliases(fields("deal_date"))


class OnCurves(NamedTuple):
    """What the table of spreads that a book is marked on supplies."""

    has: Collection[str] = ()  # of trade_date, currency and recovery
    day: Any = None  # on which every trade is valued
    currency: str | None = None  # of all of its curves


def is_deal_date(bound: Bound) -> bool:
    """Tell whether the column that dates the valuation is really the day of the deal."""
    return (
        bound.source is None and bound.header != "trade_date" and _DEAL_DATES.match(bound.header) is not None
    )


def _has_own_name(bound: Bound) -> bool:
    return key_of(bound.header) == key_of(bound.field)


def _fields(found: Binding, figures: Collection[str], is_quoted: bool) -> tuple[dict[str, Field], list[str]]:
    """Return the fields that this book is read for, and the headers of those that it has but does not need."""
    wanted = dict(BOOK_FIELDS)
    dates = [*found.columns.get("trade_date", ()), *found.rivals.get("trade_date", ())]
    if dates and not _DEAL_DATES.match(dates[0].header) and (dates[0].rank < 4 or dates[0].source):
        wanted = fields("deal_date") | wanted  # beside a valuation date, a Trade Date is the day of the deal
    unneeded: Sequence[str] = () if is_quoted else _OF_QUOTES
    if is_quoted and any(map(found.has, QUOTES)) and not found.has("quoted_as"):
        # Beside another quote, an amount of money is usually a result. Under our own name it is a last resort.
        own = {bound.field for bounds in found.columns.values() for bound in bounds if _has_own_name(bound)}
        unneeded = [name for name in AMOUNT_QUOTES if name not in own and not found.is_named(name)]
        unneeded += ["principal"] * (
            "principal" in own and not found.has("notional")
        )  # it may be the notional
    labels = []
    for name in (name for name in unneeded if name not in (*found.options.sources, *figures)):
        del wanted[name]
        bounds = (*found.columns.get(name, ()), *found.rivals.get(name, ()))
        labels += [bound.header for bound in bounds if name != "principal" or found.has("notional")]
    if "quote" not in found.options.sources:
        del wanted["quote"]
    return wanted, labels


def _mixed_quotes(found: Binding) -> list[Bound]:
    """Beside a Quote Type, one column may hold spreads, points and prices."""
    if "quoted_as" not in found.columns or "quote" not in found.columns or any(map(found.has, QUOTES)):
        return []
    _, position, header, *_ = found.columns["quote"][0]
    return [Bound(name, position, header, settled=name != "spread_bp") for name in QUOTES]


def _note(name: str, value: str) -> str:
    return f"no {name} column, so {name} is {value} ({flag(name)} sets it)"


def book_schema(
    table: Table,
    options: ReadOptions,
    rates: RateHistory | None,
    curves: OnCurves | None,
    figures: Mapping[str, Field],
    kind: str = "book",
) -> tuple[Schema, Binding]:
    """Return a book's schema, which depends on the columns that it has, and a first binding of them."""
    every = Schema(kind, BOOK_FIELDS | dict(figures), any_number="TENOR")
    found = bind(table, every, options)
    wanted, labels = _fields(found, figures, is_quoted=curves is None)
    extra = _mixed_quotes(found) if curves is None else []

    # Rows that name an index, or write a currency with the notional, may need fewer columns.
    first_look = ColumnMapping(**vars(found), schema=every, style=Style())
    is_complete = all(map(found.has, ("coupon_bp", "currency"))) and (
        found.has("maturity") or found.has("tenor")
    )
    block = None if is_complete else next(first_look.blocks())
    indices = (
        [read_index_name(name) for name in indices_of(first_look, block).levels if name] if block else []
    )
    has_index = found.has("index") or bool(indices)

    required: list[str | tuple[str, ...]] = []
    if not (indices and all(index and index.tenor for index in indices)):
        required.append(("maturity", "tenor"))
    if not has_index:
        required.append("coupon_bp")
    if curves is None:
        quotes = tuple(name for name in BOOK_QUOTES if name in QUOTES or name not in figures)
        required.append(quotes if any(map(found.has, quotes)) else QUOTES)
    else:
        required.append(("name", "ticker", "red_code", "index"))

    defaults = {
        "factor": Default(1.0, contradicted=_is_a_factor),
        "start": Default(contradicted=_is_a_forward_start),
        "product": Default("cds", fills=False),
        "status": Default("live", fills=False),
        **{name: Default(word, fills=False) for name, word in STANDARD_WORDS.items()},
    }
    if not found.has("current_notional"):
        defaults["notional"] = Default(1e7, _note("notional", "10,000,000"), insists=True)
    defaults["side"] = Default(1.0, _note("side", "buy") * (not options.setting("long_means")), insists=True)
    if curves is None or "recovery" not in curves.has:
        note = _note(
            "recovery", f"{DEFAULT_RECOVERY}, or the standard one of the row's index, tier or region"
        )
        defaults["recovery"] = Default(DEFAULT_RECOVERY, note, by_row=partial(_implied, name="recovery"))
    if has_index or (block and set(_currencies(first_look, block).levels) - {""}):
        defaults["currency"] = Default(by_row=_currencies)
    if has_index:
        defaults["coupon_bp"] = Default(contradicted=_is_another_coupon)
    if curves is not None and "currency" in curves.has:
        defaults["currency"] = Default(curves.currency, fills=False, by_row=_currencies)
    if not any(map(found.has, QUOTES)) and "payment_direction" in wanted:
        defaults["payment_direction"] = Default()
    if curves is None and not found.has("quoted_as"):
        defaults["quoted_as"] = Default(contradicted=_is_another_kind)
    dates = found.columns.get("trade_date", ())
    is_dated_by_deal = bool(dates) and is_deal_date(dates[0]) and (curves is None or curves.day is None)
    if is_dated_by_deal:
        defaults["trade_date"] = Default(contradicted=_is_one_later_date, even_if_bound=True)
    defaults["deal_date"] = Default(contradicted=_moves_a_tenor)

    schema = Schema(kind, wanted | dict(figures), required, defaults, extra, labels, checks=[_questions])
    lacking = [name for name in ("currency", "trade_date") if curves is None or name not in curves.has]
    schema = schema if curves is None else replace(schema, overriding=["trade_date"])
    return with_rates(schema, found, rates, lacking), found


# When an unknown column would contradict a default. Each takes the mapping, a block and the column's values.


def _implied(mapping: ColumnMapping, block: Block, name: str) -> Any:
    return term_of(implied_terms(mapping, block, indices_of(mapping, block)), name)


def _currencies(mapping: ColumnMapping, block: Block) -> Coded[str]:
    written = mapping.written_currency(block, "notional").map(lambda code: "" if code == DOLLAR else code)
    return written.otherwise(_implied(mapping, block, "currency")).otherwise(
        currencies_in_names(mapping, block)
    )


def _maturities(mapping: ColumnMapping, block: Block) -> Coded[str]:
    return mapping.coded(block, "maturity").otherwise(mapping.coded(block, "tenor"))


def _is_a_factor(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    return np.asarray(indices_of(mapping, block).filled & (values != 1) & (values != 100))


def _is_another_coupon(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    usual = _implied(mapping, block, "coupon_bp")
    return np.asarray(~np.isclose(np.outer((1, 100, 10_000), np.abs(values)), usual).any(axis=0))


def _is_another_kind(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    return np.asarray(values.where([not mapping.has(name) for name in values.levels]))


def _is_a_forward_start(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    today, end = (
        by_row(mapping.coded(block, "trade_date")),
        by_row(maturity_dates(_maturities(mapping, block))),
    )
    return np.asarray((by_row(values) > today + A_WEEK) & ~(by_row(values) >= end))


def _moves_a_tenor(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    today = by_row(mapping.coded(block, "trade_date"))
    return np.asarray(are_tenors(_maturities(mapping, block)) & ~(np.abs(by_row(values) - today) <= A_WEEK))


def _is_one_later_date(mapping: ColumnMapping, block: Block, values: Any) -> Bools:
    days = by_row(values)
    is_one_date = len(np.unique(days[~np.isnat(days)])) == 1
    return np.asarray(is_one_date & (days > by_row(mapping.coded(block, "trade_date"))))


def _questions(mapping: ColumnMapping) -> Iterator[Reason]:
    long_means = "Pass --long-means credit if {} sold protection, or --long-means protection if {} bought it"
    notionals = next((name for name in ("notional", "current_notional") if name in mapping.columns), "")
    if notionals in mapping.signed and "side" not in mapping.columns and not mapping.style.long_means:
        bound = mapping.columns[notionals][0]
        text = f"{bound.label} has signs, and no column gives the side. {long_means}"
        yield mapping.question(
            text.format("a positive amount has", "it has"), "ambiguous", "side", bound.header
        )
    written = currency_in(mapping.columns[notionals][0].header) if notionals else ""
    if (
        written not in ("", DOLLAR, mapping.fill.get("currency", written))
        and "currency" not in mapping.columns
    ):
        bound = mapping.columns[notionals][0]
        text = f"{bound.label} is in {written}, but --currency is {mapping.fill['currency']}"
        yield mapping.question(text, "contradiction", "currency", bound.header)
    if "coupon_bp" in mapping.signed and "side" in mapping.defaults:
        bound = mapping.columns["coupon_bp"][0]
        text = (
            f"{bound.label} has signs, which may give the side. Remove them, and add a column of buy or sell"
        )
        yield mapping.question(text, "no_default", "side", bound.header)
    later = [bound for bound in mapping.rivals.get("trade_date", ()) if "trade_date" in mapping.defaults]
    sides = mapping.columns.get("side", ())
    for block in mapping.blocks() if sides and not mapping.style.long_means else ():
        mapping.read(block, "side", status := RowStatus(len(block)))
        if any(reason.code == "ambiguous" for reason in status.reasons) and status.failed.mean() > 0.5:
            text = f"{sides[0].label} says long or short. {long_means}".format("long has", "it has")
            yield mapping.question(text, "ambiguous", "side", sides[0].header)
        break
    for block in mapping.table.blocks() if later else ():
        for bound in (
            each for each in later if _is_one_later_date(mapping, block, mapping.read(block, each)).any()
        ):
            own, its = (
                mapping.choosing("trade_date", each.position)
                for each in (mapping.columns["trade_date"][0], bound)
            )
            text = f"{bound.label} may be the day of the valuation. If so, pass {its}; if not, pass {own}"
            yield mapping.question(text, "ambiguous", "trade_date", bound.header)
        break
