"""What a book must have, what it may lack, and the questions that only a book raises."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._types import Bools, Dates
from isda_cds.conventions.fields import AMOUNT_QUOTES, BOOK_QUOTES, QUOTES, RARE_TERMS, STRIKES, Field, fields
from isda_cds.conventions.indices import read_index_name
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
    Standards,
    are_tenors,
    currencies_in_names,
    indices_of,
    maturity_dates,
    stated_currencies,
)
from isda_cds.tables.table import Block, Table

LABELS = ("name", "ticker", "red_code", "tier", "doc_clause", "region")
BOOK_FIELDS = fields(
    *("trade_date", "deal_date", "currency", "maturity", "tenor", "side", "notional", "current_notional"),
    *(
        "coupon_bp",
        "recovery",
        "factor",
        "index",
        "series",
        "index_version",
        "index_defaults",
        *LABELS,
        "trade_id",
    ),
    *(*BOOK_QUOTES, "quoted_as", "quote", "payment_currency", "payment_direction"),
    *("product", "description", "status", "standard", *STRIKES, "attach", "detach"),
    *(*RARE_TERMS, "effective_date", "accrual_start", "unwind_date", "upfront_paid", "unwind_paid"),
    "start_price",
)
_OF_QUOTES = (*BOOK_QUOTES, "quoted_as", "payment_currency", "payment_direction")
_RANK_OF_PLAIN_DATE = 4  # of a Trade Date or a Date among the aliases, below the valuation dates


def is_deal_date(bound: Bound) -> bool:
    """Tell whether the column that dates the valuation is really the day of the deal."""
    return bound.source is None and bound.header != "trade_date" and is_alias(bound.header, "deal_date")


def _has_valuation_date(found: ColumnMapping) -> bool:
    if "trade_date" not in found.columns:
        return False
    bound = found.column("trade_date")
    return bound.rank < _RANK_OF_PLAIN_DATE and not is_alias(bound.header, "deal_date")


def _unneeded(found: ColumnMapping, is_quoted: bool) -> Sequence[str]:
    """Return the fields of quotes that this book is not priced from."""
    if not is_quoted:
        return [name for name in _OF_QUOTES if not (name.startswith("payment") and found.has("upfront_paid"))]
    if found.has("quoted_as") or not any(map(found.has, QUOTES)):
        return ()

    # Beside another quote, an amount of money is usually a result. Under our own name it is a last resort.
    def is_last_resort(name: str) -> bool:
        may_be_notional = name == "principal" and not found.has("notional")
        return (
            name in found.columns
            and key_of(found.column(name).header) == key_of(name)
            and not may_be_notional
        )

    return [name for name in AMOUNT_QUOTES if not (found.is_named(name) or is_last_resort(name))]


def _fields(
    found: ColumnMapping, figures: Collection[str], is_quoted: bool
) -> tuple[dict[str, Field], list[str]]:
    """Return the fields that this book is read for, and the headers of those that it has but does not need."""
    # The first field has a shared alias, so beside a valuation date a Trade Date is the day of the deal.
    wanted = (fields("deal_date") if _has_valuation_date(found) else {}) | BOOK_FIELDS
    dates = [
        bound.header for bound in (*found.columns.get("trade_date", ()), *found.rivals.get("trade_date", ()))
    ]
    if "trade_date" in dates and "dealdate" in map(key_of, dates):
        wanted = {"deal_date": wanted.pop("deal_date")._replace(aliases="")} | wanted
    # Beside a maturity, a Termination Date is the day on which the trade ended.
    if any(key_of(bound.header) == "terminationdate" for bound in found.rivals.get("maturity", ())):
        wanted = {"unwind_date": wanted.pop("unwind_date").also("termination date")} | wanted
    labels = []
    for name in set(_unneeded(found, is_quoted)) - {*found.options.sources, *figures}:
        del wanted[name]
        if name != "principal" or found.has("notional"):
            labels += [bound.header for bound in (*found.columns.get(name, ()), *found.rivals.get(name, ()))]
    if "quote" not in found.options.sources:
        del wanted["quote"]
    if any(map(found.has, STRIKES)) and "expiry" not in figures:  # the strike shows which rows are options
        labels += ["option expiry", "option type", "put/call", "call/put"]
    return wanted, labels


def _mixed_quotes(found: ColumnMapping) -> list[Bound]:
    """Beside a Quote Type, one column may hold spreads, points and prices."""
    if "quoted_as" not in found.columns or "quote" not in found.columns or any(map(found.has, QUOTES)):
        return []
    _, position, header, *_ = found.columns["quote"][0]
    return [Bound(name, position, header, settled=name != "spread_bp") for name in QUOTES]


def _note(name: str, value: str) -> str:
    return f"no {name} column, so {name} is {value} ({flag(name)} sets it)"


class _Implied(NamedTuple):
    """What the first rows of a book supply in place of a column."""

    coupon: bool = False  # some row names an index
    maturity: bool = False  # every index is named with its tenor
    currency: bool = False


def _implied(found: ColumnMapping, schema: Schema) -> _Implied:
    if found.has("coupon_bp") and found.has("currency") and (found.has("maturity") or found.has("tenor")):
        return _Implied(found.has("index"))
    mapping = found
    block = next(mapping.blocks())
    indices = [read_index_name(name) for name in indices_of(mapping, block).levels if name]
    has_index = found.has("index") or bool(indices)
    has_tenors = bool(indices) and all(index and index.tenor for index in indices)
    return _Implied(has_index, has_tenors, has_index or any(_currencies(mapping, block).levels))


def _required(
    found: ColumnMapping, implied: _Implied, figures: Collection[str], curves: OnCurves | None
) -> Iterator[str | tuple[str, ...]]:
    if not implied.maturity:
        yield "maturity", "tenor"
    if not implied.coupon:
        yield "coupon_bp"
    if curves is None:
        quotes = tuple(name for name in BOOK_QUOTES if name in QUOTES or name not in figures)
        yield quotes if any(map(found.has, quotes)) else QUOTES
    elif curves.needs_names:
        yield "name", "ticker", "red_code", "index"


def _defaults(found: ColumnMapping, implied: _Implied, curves: OnCurves | None) -> dict[str, Default]:
    """Return what each field is if the book has no column or flag for it."""
    from_curves = curves.has if curves else ()
    defaults = {
        "factor": Default(1.0, contradicted=_is_a_factor),
        "start": Default(contradicted=_is_a_forward_start),
        "product": Default("cds", fills=False),
        "status": Default("live", fills=False),
        **{name: Default(word, fills=False) for name, word in STANDARD_WORDS.items()},
    }
    if not found.has("current_notional"):
        defaults["notional"] = Default(1e7, _note("notional", "10,000,000"), insists=True)
    side_note = "" if found.options.setting("long_means") else _note("side", "buy")
    defaults["side"] = Default(1.0, side_note, insists=True)
    if "recovery" not in from_curves:
        usual = f"{DEFAULT_RECOVERY}, or the standard one of the row's index, tier or region"
        defaults["recovery"] = Default(DEFAULT_RECOVERY, _note("recovery", usual), by_row=_recoveries)
    if curves and "currency" in from_curves:
        defaults["currency"] = Default(curves.currency, fills=False, by_row=_currencies)
    elif implied.currency:
        defaults["currency"] = Default(by_row=_currencies)
    if implied.coupon:
        defaults["coupon_bp"] = Default(contradicted=_is_another_coupon)
    if not curves:
        defaults["quoted_as"] = Default(contradicted=_is_another_kind)
    if not curves and not any(map(found.has, QUOTES)):
        defaults["payment_direction"] = Default()
    is_dated_by_deal = "trade_date" in found.columns and is_deal_date(found.column("trade_date"))
    if is_dated_by_deal and not (curves and curves.day):
        defaults["trade_date"] = Default(contradicted=_is_one_later_date, even_if_bound=True)
    defaults["deal_date"] = Default(contradicted=_moves_a_tenor)
    if curves and curves.since:
        defaults["unwind_date"] = Default(contradicted=_ends_some_trades)
    defaults["pay_accrued"] = Default("True", fills=False)
    defaults["fixed_recovery"] = Default(contradicted=_sets_some_trades_apart)
    return defaults


def book_schema(
    table: Table,
    options: ReadOptions,
    rates: RateHistory | None,
    curves: OnCurves | None,
    figures: Mapping[str, Field],
    kind: str = "book",
) -> tuple[Schema, ColumnMapping]:
    """Return a book's schema, which depends on the columns that it has, and a first binding of them."""
    every = Schema(kind, BOOK_FIELDS | dict(figures), any_number="TENOR")
    found, is_quoted = bind(table, every, options), curves is None
    wanted, labels = _fields(found, figures, is_quoted)
    implied = _implied(found, every)
    schema = Schema(
        kind,
        wanted | dict(figures),
        list(_required(found, implied, figures, curves)),
        _defaults(found, implied, curves),
        extra=_mixed_quotes(found) if is_quoted else [],
        labels=labels,
        overriding=[] if is_quoted else ["trade_date"],
        checks=[_side_questions, _currency_questions, _date_questions],
    )
    lacking = [name for name in ("currency", "trade_date") if curves is None or name not in curves.has]
    return with_rates(schema, found, rates, lacking), found


# The defaults that differ by row.


def _recoveries(mapping: ColumnMapping, block: Block) -> Values:
    return Standards(mapping, block).terms()["recovery"]


def _currencies(mapping: ColumnMapping, block: Block) -> Coded[str]:
    standard = Standards(mapping, block).terms().coded("currency")
    return (
        stated_currencies(mapping, block).otherwise(standard).otherwise(currencies_in_names(mapping, block))
    )


def _maturities(mapping: ColumnMapping, block: Block) -> Coded[str]:
    return mapping.coded(block, "maturity").otherwise(mapping.coded(block, "tenor"))


def _today(mapping: ColumnMapping, block: Block) -> Dates:
    return np.asarray(by_row(mapping.coded(block, "trade_date")))


# The rows in which an unknown column's values would contradict a default.


def _is_a_factor(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    return indices_of(mapping, block).filled & ~np.isin(by_row(values), (1, 100))


def _is_another_coupon(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    in_each_unit = np.outer((1, 100, 10_000), np.abs(by_row(values)))
    standard = Standards(mapping, block).terms().numbers("coupon_bp")
    return np.asarray(~np.isclose(in_each_unit, standard).any(axis=0))


def _is_another_kind(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    return ~np.isin(by_row(values), list(filter(mapping.has, BOOK_QUOTES)))


def _sets_some_trades_apart(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    """A column of fixed recoveries is empty for a plain CDS, unlike a column of weights or of ratios."""
    has_gaps = (_maturities(mapping, block).filled & ~filled(values)).any()
    return np.full(len(block), has_gaps)


def _ends_some_trades(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    is_early = by_row(values) < by_row(maturity_dates(_maturities(mapping, block)))
    return np.asarray(is_early & _sets_some_trades_apart(mapping, block, values))


def _is_a_forward_start(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    days, ends = by_row(values), by_row(maturity_dates(_maturities(mapping, block)))
    return np.asarray((days > _today(mapping, block) + A_WEEK) & ~(days >= ends))


def _moves_a_tenor(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    is_about_today = np.abs(by_row(values) - _today(mapping, block)) <= A_WEEK
    return np.asarray(are_tenors(_maturities(mapping, block)) & ~is_about_today)


def _is_one_later_date(mapping: ColumnMapping, block: Block, values: Values) -> Bools:
    days = by_row(values)
    is_one_date = len(np.unique(days[~np.isnat(days)])) == 1
    return np.asarray(is_one_date & (days > _today(mapping, block)))


# The questions that only a book raises.


def _side_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    advice = (
        "Pass --long-means credit if {} has sold protection, or --long-means protection if it has bought it"
    )
    if "coupon_bp" in mapping.signed and "side" in mapping.defaults:
        text = "has signs, which may give the side. Remove them, and add a column of buy or sell"
        yield mapping.ask("coupon_bp", text, "no_default", "side")
    if mapping.style.long_means:
        return
    if "side" in mapping.columns:
        block = next(mapping.blocks())
        mapping.read(block, "side", status := RowStatus(len(block)))
        if any(reason.code == "ambiguous" for reason in status.reasons) and status.failed.mean() > 0.5:
            yield mapping.ask("side", f"says long or short. {advice.format('long')}", "ambiguous")
    elif (notional := _notional_column(mapping)) in mapping.signed:
        text = f"has signs, and no column gives the side. {advice.format('a positive amount')}"
        yield mapping.ask(notional, text, "ambiguous", "side")


def _notional_column(mapping: ColumnMapping) -> str:
    return next((name for name in ("notional", "current_notional") if name in mapping.columns), "")


def _currency_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    notional, given = _notional_column(mapping), mapping.fill.get("currency")
    if notional and given and "currency" not in mapping.columns:
        written = currency_in(mapping.column(notional).header)
        if written not in ("", DOLLAR, given):
            yield mapping.ask(
                notional, f"is in {written}, but --currency is {given}", "contradiction", "currency"
            )


def _date_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """Beside a Trade Date, a plain Date that holds one later day may be that of the valuation."""
    for bound in mapping.rivals.get("trade_date", ()) if "trade_date" in mapping.defaults else ():
        block = next(mapping.table.blocks())
        if _is_one_later_date(mapping, block, mapping.read(block, bound)).any():
            if_so = mapping.choosing("trade_date", bound.position)
            if_not = mapping.choosing("trade_date", mapping.column("trade_date").position)
            text = (
                f"{bound.label} may be the day of the valuation. If so, pass {if_so}; if not, pass {if_not}"
            )
            yield mapping.question(text, "ambiguous", "trade_date", bound.header)
