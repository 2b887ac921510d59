"""What a book must have, what it may lack, and which of its columns may not be what they say."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from itertools import islice, product

import numpy as np

from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._types import Bools
from isda_cds.books.index_counts import find_index_counts
from isda_cds.books.index_terms import index_terms
from isda_cds.books.trades import RARE_TERMS
from isda_cds.conventions.calendars import USUAL
from isda_cds.conventions.index_names import IndexName, index_among_names, read_index_name
from isda_cds.conventions.own_terms import as_written
from isda_cds.conventions.schedules import STANDARD
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.conventions.terms import TERMS
from isda_cds.errors import InputError
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, as_text
from isda_cds.fields.clues import CLUES, says
from isda_cds.fields.columns import Columns
from isda_cds.fields.dates import tenor_months
from isda_cds.fields.defaults import AFTER_FACTOR
from isda_cds.fields.headers import (
    AMOUNT_QUOTES,
    BOOK_FIELDS,
    DEAL_DATE,
    QUOTES,
    Field,
    Names,
    currency_in,
    key_of,
    phrase_of,
)
from isda_cds.fields.numbers import parse_numbers
from isda_cds.fields.options import ReadOptions, flag
from isda_cds.fields.samples import SIZE, Sample
from isda_cds.fields.sources import Source
from isda_cds.fields.suspects import could_hold
from isda_cds.tables.table import Block

_HIGHEST_PRICE = 160  # ten years of a coupon of 500 bp, with room to spare
_CONVERTED = r"\b(?:base|reporting|equiv\w*|eqv?|book|fund)\b"
_SCALED_BY_RISK = r"beta|delta|\bdur|risk|01|\bvol|\bfx\b"
# By term: what each cell is, and some cell, where its header means something else. Small numbers may be codes.
_NAMESAKES = {
    "day_count": ("(?!36[05]$)[0-9]{1,3}", "[4-9][0-9]|[12][4-9]|3[1-9]"),
    "business_day": ("y|yes|true|1|n|no|false|0", "y|yes|true|1"),
    "calendar": (r"(?:q[1-4]|(?:cy|fy)? ?20[0-9]{2}|[ -])+", ".*"),
    "frequency": ("daily|intraday|eod", ".*"),
}
_OF_A_CHART = {"open", "high", "low"}


def book_fields(header: Sequence[str], options: ReadOptions) -> Mapping[str, Field]:
    """Return the fields to look for. Beside another quote, an amount of money is usually a result."""
    matches = [match for match in map(Names(BOOK_FIELDS | AMOUNT_QUOTES).match, header) if match]
    named = {name for name, its_header in options.columns.items() if its_header}
    has = ({match.field for match in matches} - options.columns.keys()) | named | options.fill.keys()
    if "quoted_as" in has or has.isdisjoint(QUOTES) or named & AMOUNT_QUOTES.keys():
        return BOOK_FIELDS | AMOUNT_QUOTES
    # It may still be the quote of a row that has no other, but only under our own name.
    ours = AMOUNT_QUOTES.keys() if "notional" in has else {"cash_amount"}
    return BOOK_FIELDS | {name: Field("amount") for name in ours}


def account_for(columns: Columns, quotes: Sequence[str]) -> None:
    """Say what a book needs and what it assumes. Without `quotes`, it is marked on curves."""
    table = columns.table
    if columns.layout and not (columns.has("maturity") or columns.has("tenor")):
        raise InputError(
            f"{table.name} holds {columns.layout.name}, which are curves and not trades; "
            "pass it to isda-cds curve, or to --curves"
        )
    if not columns.has("index") and not columns.has("coupon_bp") and "index" not in columns.options.columns:
        for column in (column for name in ("name", "ticker") for column in columns.found.get(name, ())):
            if _names_indices(columns, column):
                columns.found["index"] = [Column(Source("index", column.source.header), column.position)]
    indices = _indices(columns)
    if not columns.has("tenor") and not (indices and all(index and index.tenor for index in indices)):
        columns.require("maturity")
    if not columns.has("index"):
        columns.require("coupon_bp")
    elif not columns.layout:
        find_index_counts(columns)
        columns.assume("coupon_bp", None, by_row=partial(of_indices, columns, name="coupon_bp"))
    if quotes and not any(map(columns.has, quotes)):
        _find_mixed_quotes(columns)
    if quotes and not any(map(columns.has, quotes)):
        is_checked = AMOUNT_QUOTES.keys().isdisjoint(quotes) and any(map(columns.has, AMOUNT_QUOTES))
        other_way = "get the spread behind an amount from isda-cds book" if is_checked else "pass --curves"
        columns.ask(
            f"{table.name} has no quote: no spread_bp, points_upfront or price column "
            f"({columns.listing()}). Name one with --column spread_bp=HEADER, or {other_way}"
        )
    if quotes:
        _question_price(columns, indices)
    _find_deal_date(columns)

    columns.assume("notional", 1e7, _note("notional", "10,000,000"))
    columns.assume("side", 1.0, _note("side", "buy"))
    _question_parties(columns)
    if quotes:
        assume_recovery(columns)
    columns.assume("factor", 1.0)
    _question_current_notional(columns)
    _warn_of_factor_twice(columns)
    for name in RARE_TERMS:
        assume_standard(columns, name)
    _find_effective_date(columns)


def _find_mixed_quotes(columns: Columns) -> None:
    """Beside a Quote Type, one column may hold spreads, points and prices."""
    named = _unread(columns, "^(?:(?:market|mkt|mid) )?(?:quote|level|mark|mid|quote (?:value|level))$")
    if "quoted_as" in columns.found and len(named) == 1:
        ((position, sample),) = named.items()
        for name in (name for name in QUOTES if name not in columns.options.columns):
            column = Column(Source(name, sample.header), position, settled=name != "spread_bp")
            columns.found[name] = [column.in_unit(columns.options.unit(name))]


def assume_standard(columns: Columns, name: str) -> None:
    """Leave a rare term at the standard contract's, unless a column holds it or could."""
    if name == "frequency":
        _find_multiplier(columns)
    if _has_a_namesake(columns, name):
        columns.notes.append(
            f"{columns.found.pop(name)[0].label} is not the contract's {name}, so it is unread"
        )
    else:
        columns.assume(name, _standard(name), fills=False)


def _find_multiplier(columns: Columns) -> None:
    """FpML and regulators' reports write a frequency in two columns: MNTH in one, and 3 in the other."""
    if columns.layout or "frequency" in columns.options.columns:
        return
    header, read = columns.table.header, [column.position for column in columns.found.get("frequency", ())]
    for position, counts in _unread(columns, "freq.*multipl").items():
        named = read or [at for at in columns.unread() if could_hold("frequency", columns.samples[at])]
        stem = phrase_of(counts.header).partition("freq")[0]
        periods = [at for at in named if at != position and phrase_of(header[at]).startswith(f"{stem}freq")]
        for period in periods[:1] if counts.cells else ():
            if all(columns.samples[period].matches("m|mnth|months?|monthly")):
                columns.found["frequency"] = [Column(Source("frequency", counts.header, "months"), position)]
            elif all(counts.matches("1")):
                columns.found["frequency"] = [Column(Source("frequency", header[period]), period)]
            else:
                columns.suspected[position] = "frequency"
                columns.ask(
                    f"{columns.table.name}: columns {header[period]!r} and {counts.header!r} give the frequency "
                    "together. Add a column that says 3M, 6M and so on, and pass --column frequency=HEADER"
                )
            return


def differs_from_standard(name: str, term: Parsed) -> Bools:
    """Return the rows that have another word for a term than the standard contract."""
    return term.where(term.filled & (term.levels != _standard(name)))


def _unread(columns: Columns, pattern: str) -> dict[int, Sample]:
    """Return, by position, samples of the unread columns whose headers have some words."""
    return {at: columns.samples[at] for at in columns.unread_saying(pattern)}


def _has_a_namesake(columns: Columns, name: str) -> bool:
    """Tell whether the column with a term's name holds something else, such as a count of accrued days."""
    if name not in _NAMESAKES or name not in columns.found or name in columns.options.columns:
        return False
    each, some = _NAMESAKES[name]
    sample = columns.samples[columns.found[name][0].position]
    return all(sample.matches(each)) and any(sample.matches(some))


def _find_effective_date(columns: Columns) -> None:
    """A column of starts under any name is held to the trade date, as an Effective Date is.

    It is only a guess, so it raises no question about the order of day and month.
    """
    settled = {"start", "effective_date"} & {*columns.found, *columns.fill, *columns.options.columns}
    if settled or columns.layout:
        return
    for position, sample in _unread(columns, CLUES["effective_date"].names).items():
        if could_hold("effective_date", sample):
            columns.found["effective_date"] = [
                Column(Source("effective_date", sample.header), position, settled=True)
            ]
            return


def _question_parties(columns: Columns) -> None:
    """A party that is the Buyer of some trades and the Seller of the rest is the one whose book it is."""
    if "side" not in columns.defaults or "side" in columns.options.columns or columns.layout:
        return
    buyers = _unread(columns, r"\bbuyer\b|fixed (?:rate )?payer").values()
    sellers = _unread(columns, r"\bseller\b|float\w* (?:rate )?payer").values()
    for buyer, seller in product(buyers, sellers):
        rows = [set(map(as_text, row)) for row in islice(zip(buyer.whole, seller.whole, strict=True), SIZE)]
        in_every_row = set.intersection(*rows) if rows else set()
        on_both_sides = set(map(as_text, buyer.cells)) & set(map(as_text, seller.cells))
        if buyer is not seller and (holders := in_every_row & on_both_sides):
            columns.ask(
                f"{columns.table.name}: columns {buyer.header!r} and {seller.header!r} may give the side: "
                f"{min(holders)[:60]!r} is in both. If so, add a column side that says buy or sell for each row; "
                "if not, pass --side buy"
            )
            return


def _question_current_notional(columns: Columns) -> None:
    """A Current Notional that is not the Notional stands for a factor, or for a partial unwind."""
    if "factor" not in columns.defaults or "notional" not in columns.found or columns.layout:
        return
    table, options, read = columns.table, columns.options, columns.found["notional"][0]
    if "notional" in options.columns or "factor" in options.columns:
        return
    for position, sample in _unread(columns, AFTER_FACTOR).items():
        phrase = phrase_of(sample.header)
        # In another currency than the trade's, it differs anyway.
        converted = currency_in(sample.header) != currency_in(read.source.header) or says(_CONVERTED, phrase)
        if converted or says(_SCALED_BY_RISK, phrase):
            continue
        if not says(CLUES["notional"].names, phrase) or not could_hold("notional", sample):
            continue
        if _differ(columns, read.position, position):
            columns.suspected[position] = "notional"
            current, original = (choosing(table, options, "notional", at) for at in (position, read.position))
            columns.ask(
                f"{table.name}: column {sample.header!r} may be the notional that is left, and differs from "
                f"{read.label}. If so, pass {current}; if not, pass {original}"
            )


def _warn_of_factor_twice(columns: Columns) -> None:
    """A Current Notional may be after a partial unwind only, so the user who names it is warned, not stopped."""
    if "factor" not in columns.options.columns and _is_notional_left(columns) and columns.has_factors():
        columns.warnings.append(
            f"{columns.found['notional'][0].label} is multiplied by {columns.found['factor'][0].label}. "
            "If it is already after the factor, pass --column factor="
        )


def _is_notional_left(columns: Columns) -> bool:
    headers = [column.source.header for column in columns.found.get("notional", ())]
    return any(says(AFTER_FACTOR, phrase_of(header)) for header in headers)


def _differ(columns: Columns, *positions: int) -> bool:
    """Tell whether two columns of amounts differ in size in any row that has both."""
    samples = [columns.samples[at] for at in positions]
    for block in columns.table.blocks():
        one, other = (
            abs(parse_numbers(block.columns[at], "", "amount", each.unit("amount"), each.decimal).values)
            for at, each in zip(positions, samples, strict=True)
        )
        if (abs(one - other) > 1e-6 * one).any():
            return True
    return False


def question_indices_among_names(columns: Columns) -> None:
    """An index in a column of names has its own currency, which a default may contradict."""
    if columns.has("index") or "index" in columns.options.columns or columns.layout:
        return
    names = [as_text(cell) for cell in columns.cells_of("name", "ticker")]
    usual = columns.defaults["currency"].value if "currency" in columns.defaults else None
    for name in names if usual is not None else ():
        if (own := standard_terms(name).currency) not in (None, usual):
            columns.ask(
                f"{columns.table.name} has no currency column, so currency is {usual}, but that of {name!r} "
                f"is {own}. Add the column, or pass {flag('currency')}"
            )
            break


def _note(name: str, value: str) -> str:
    return f"no {name} column, so {name} is {value} ({flag(name)} sets it)"


def _standard(name: str) -> str | None:
    term = TERMS[name]
    if term.kind == "calendar":
        return USUAL
    return str(as_written(term, {}, STANDARD._schedule)) if term.words else None


def assume_recovery(columns: Columns) -> None:
    note = _note("recovery", f"{DEFAULT_RECOVERY}, or the standard one of an index or of subordinated debt")
    if not columns.has("index"):
        columns.assume("recovery", DEFAULT_RECOVERY, note)
        return

    def by_row(block: Block) -> Parsed:
        return of_indices(columns, block, "recovery")

    columns.assume("recovery", DEFAULT_RECOVERY, note, by_row=by_row)


def of_indices(columns: Columns, block: Block, name: str) -> Parsed:
    """Return the coupon, recovery or currency that each row has by default, where some rows are on indices."""
    blanks = (columns.constant(len(block), each) for each in ("series", "maturity", "trade_date"))
    preset = index_terms(columns.read(block, "index"), *blanks)[name]
    return preset.otherwise(columns.constant(len(block), name, columns.fill.get(name)))


def _names_indices(columns: Columns, column: Column) -> bool:
    names = [as_text(cell) for cell in columns.sample(column.position)]
    return bool(names) and all(map(index_among_names, names))


def _indices(columns: Columns) -> list[IndexName | None]:
    names = columns.cells_of("index")
    return [read_index_name(as_text(name)) for name in names or filter(None, [columns.fill.get("index")])]


def is_factor_settled(columns: Columns) -> bool:
    """Tell whether a row may lack a factor: by the user's word, or since the notional is what is left."""
    is_left = _is_notional_left(columns)
    return is_left or "factor" in columns.options.fill or columns.options.columns.get("factor") == ""


def is_price_certain(columns: Columns) -> bool:
    """Tell whether the user or a vendor's layout vouches for the column of prices."""
    return bool(columns.layout) or "price" in columns.options.columns or columns.has("quoted_as")


def _question_price(columns: Columns, indices: list[IndexName | None]) -> None:
    """Web sites and terminals call any last quote a price, though for most CDS it is a spread."""
    others = [name for name in QUOTES if name != "price"]
    if "price" not in columns.found or is_price_certain(columns) or any(map(columns.has, others)):
        return
    if indices and all(index and index.preset.quoted_as == "price" for index in indices):
        return
    table, (column,) = columns.table, columns.found["price"]
    prices = columns.samples[column.position].numbers("points")
    too_high = prices[prices > _HIGHEST_PRICE]
    if len(_OF_A_CHART.intersection(map(key_of, table.header))) > 1:
        why = "a history with an open, a high and a low is usually one of spreads"
    elif len(too_high) > 1 and 4 * len(too_high) >= np.count_nonzero(~np.isnan(prices)):
        why = f"no price is as high as {too_high.max():g}"
    else:
        return
    spread, price = (
        choosing(table, columns.options, name, column.position) for name in ("spread_bp", "price")
    )
    columns.ask(
        f"{table.name}: {column.label} may be the spread: {why}. If so, pass {spread}; if not, pass {price}"
    )


def _find_deal_date(columns: Columns) -> None:
    """Beside a valuation date, a trade date is the day from which a tenor rolls."""
    if "trade_date" not in columns.found or "deal_date" in columns.options.columns or columns.layout:
        return
    maturities = [column for name in ("maturity", "tenor") for column in columns.found.get(name, ())][:1]
    cells = [cell for column in maturities for cell in columns.sample(column.position)]
    if any(column.source.unit for column in maturities) or any(map(tenor_months, cells)):
        names, header = Names({"deal_date": DEAL_DATE}), columns.table.header
        for position in [position for position in columns.unread() if names.match(header[position])][:1]:
            columns.found["deal_date"] = [Column(Source("deal_date", header[position]), position)]
