"""A run of options: a book of their underlying contracts, with a few more fields."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Array, Bools, Floats
from isda_cds.conventions.fields import (
    BOOK_QUOTES,
    FIELDS,
    OPTION_FIELDS,
    PREMIUMS,
    QUOTES,
    STRIKES,
    Field,
    fields,
)
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import RIGHTS, spelling_key
from isda_cds.errors import Reason
from isda_cds.loaders.cells import SCALES, as_text, by_row, filled, has_no_value
from isda_cds.loaders.headers import Aliases, key_of, split_unit
from isda_cds.loaders.layout import Bound, Source, rows_meeting
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.options import shell_word
from isda_cds.loaders.positions import Book
from isda_cds.loaders.row_terms import RowTerms, refuse_other_currency
from isda_cds.loaders.rows import Rows
from isda_cds.options.option import MAX_VOLATILITY

HEDGE_COUPON_BP = 100.0
MOST_CENTS = 2500  # a quarter of the notional
_FEW_CENTS = 3  # a run whose premiums are all below this may be in points
_HIGHEST_PRICE_STRIKE = 125  # a bare strike above this may be a spread
_HIGH_VOLATILITY = 2  # from this to MAX_VOLATILITY, a number is unusual both as a fraction and in percent

# The underlying's quote, under a header that does not say whether it is a spread or a price.
_LEVELS = """ref level, ref lvl, ref mid, ref quote, reference level, spot, spot level, index level,
    index mid, underlying level, underlying mid, underlying quote"""
_REFERENCE_PRICES = "ref price, ref px, reference price, index price, spot price, underlying price"
_REFERENCE_SPREADS = "ref spread, reference spread, index spread, spot spread, underlying spread"
_IS_LEVEL = Aliases({"ref level": Field("bp", _LEVELS)})
RUN_FIELDS = {
    **fields(*OPTION_FIELDS),
    # In a run, short headers have these meanings, and an expiry is the option's.
    "right": FIELDS["right"].also("type, option, p/c, c/p"),
    "strike": FIELDS["strike"].also("k, stk"),
    "side": FIELDS["side"].also("position"),
    "maturity": Field(
        "maturity",
        "index maturity, underlying maturity, cds maturity, " + FIELDS["maturity"].aliases.partition(">")[0],
    ),
    "spread_bp": FIELDS["spread_bp"]._replace(
        aliases=f"{_REFERENCE_SPREADS} > {FIELDS['spread_bp'].aliases} > {_LEVELS}"
    ),
    "price": FIELDS["price"]._replace(aliases=f"{_REFERENCE_PRICES} > price, {FIELDS['price'].aliases}"),
}
RESULTS = (
    *("delta", "vega", "forward", "fwd", "forward spread", "fwd spread", "forward price", "fwd price"),
    *("forward_bp", "front_end_protection", "breakeven", "breakeven_bp"),
)
_DTCC_OPTION_SIGNS = (
    {"UPI FISN | Product name": r"\b(Swt|Opt|O)\b|Swaption"},
    {"Strike Price | First exercise date": "."},
)
_ALL_LONG = "no position column, so each option is long unless its notional is negative"
_5Y_NOTE = "an option on an index that has no maturity is on its 5Y contract"
_HEDGE_NOTE = f"no coupon column, so delta is to a contract at {HEDGE_COUPON_BP:g} bp (--coupon-bp sets it)"
_TERM = ("maturity", "tenor")
_DEFAULTS = {
    # A run may name its underlying, as a title with CDX in it does.
    "product": Default(contradicted=lambda _, __, words: ~np.isin(by_row(words), ("option", "cds"))),
    "volatility_type": Default("spread", fills=False),
    "exercise": Default("european", fills=False),
    "knock_out": Default(),
    "strike_factor": Default(1.0, fills=False),
    "loss": Default(0.0, fills=False),
}
_MONTH_ALONE = "^[a-z]{3,9}[-' ]*(?:20)?[0-9]{2}$"


def run_schema(book: Schema, found: ColumnMapping, usual_currency: str | None = None) -> Schema:
    """Change a book's schema into a run's. `usual_currency` serves options that are given no other."""
    defaults = {**book.defaults, **_DEFAULTS, "side": book.defaults["side"]._replace(note=_ALL_LONG)}
    required = [each for each in book.required if "name" not in each]  # a lone curve needs no name
    if "coupon_bp" not in required:  # the run has indices, which are options on their 5Y
        if _TERM in required and not found.has("maturity"):
            defaults["tenor"] = Default("5Y", fills=False)
    elif not found.has("points_upfront") and not found.has("price"):
        defaults["coupon_bp"] = Default(HEDGE_COUPON_BP, _HEDGE_NOTE, fills=False)
    if "currency" in required and usual_currency:
        defaults["currency"] = Default(usual_currency)
    has_value = {_TERM if name == "tenor" else name for name, each in defaults.items() if each.value}
    required = [*(each for each in required if each not in has_value), "expiry", "right", STRIKES, PREMIUMS]
    if _TERM in required and not any(map(found.has, ("name", *_TERM))):
        # Most runs are on one index, which gives the maturity, the coupon and the currency.
        others = [each for each in required if each not in (_TERM, "coupon_bp", "currency")]
        required = [("index", *_TERM), *others]
    # Beside a volatility or a premium, a bid and an ask are the option's.
    labels = (*book.labels, *RESULTS, *(("bid", "ask", "offer") if any(map(found.has, PREMIUMS)) else ()))
    schema = replace(book, defaults=defaults, labels=labels, checks=[*book.checks, _questions])
    # Each of DTCC's reports says what it lacks.
    return replace(schema, refine=_refined, required=[] if found.vendor else required)


def _refined(mapping: ColumnMapping) -> ColumnMapping:
    """Tell from its cells what a Side, a volatility and a bare Premium hold."""
    if "side" in mapping.columns and not mapping.is_named("side"):
        columns = (mapping.cells(block, mapping.column("side")).distinct() for block in mapping.blocks())
        cells = (cell for each in columns for cell in each.levels)
        words = {spelling_key(as_text(cell)) for cell in cells if not has_no_value(cell)}
        if words and words <= {*RIGHTS, "p"}:
            mapping = _rebound(mapping, "side", "right")
    if "premium" in mapping.columns and "premium_bp" not in mapping.columns:
        mapping = _with_premium_unit(mapping)
    changes = {}
    for bound in mapping.bounds():
        # P could be a put, but not under a header such as P/R.
        is_plain = not (bound.source and bound.source.values)
        if bound.field == "right" and is_plain and key_of(bound.header) in ("pr", "payrec", "payerreceiver"):
            changes[bound] = bound._replace(source=Source(bound.header, values={"p": "payer"}))
        elif bound.field == "premium_bp" and not bound.unit:
            # Only a premium is written in cents, so the parser of numbers does not know that word.
            source = bound.source or Source(bound.header, part="(?i)^(.*?) ?(?:c|cts|cents?)$")
            unit = "percent" if split_unit(bound.header)[1] in ("pts", "points") else None
            changes[bound] = bound._replace(source=source, unit=unit)
        elif bound.field == "volatility" and not bound.unit:
            # One cell in percent must not make the fractions beside it a hundred times too small.
            sizes = mapping.sizes(bound)
            is_high = any(_HIGH_VOLATILITY < each <= MAX_VOLATILITY for each in sizes.distinct())
            if sizes.most > MAX_VOLATILITY and sizes.least > _HIGH_VOLATILITY:
                mapping.options.notes.note(f"{bound.label} is read in percent")
                changes[bound] = bound._replace(unit="percent")
            elif is_high and not bound.source:
                doubt = "is very high as a fraction; if it is the spread's volatility in percent, head it 'Vol (%)'"
                mapping = _in_doubt(mapping, bound, doubt, "volatility")
    return mapping.with_bounds(changes)


def _with_premium_unit(mapping: ColumnMapping) -> ColumnMapping:
    """Dealers quote a bare Premium in cents or in points, and a blotter holds it in money."""
    if (bound := mapping.column("premium")).source or bound.unit:
        return mapping
    most = mapping.sizes(bound).most
    is_money = most > MOST_CENTS or any(
        mapping.written_currency(block, "premium").filled.any()
        or mapping.has_unit(block, "premium", *SCALES["amount"]).any()
        for block in mapping.blocks()
    )
    if is_money and mapping.has("notional"):
        return mapping
    if not is_money and (not most or (most >= _FEW_CENTS and "notional" not in mapping.columns)):
        mapping.options.notes.note(f"{bound.label} is read in cents, that is basis points of the notional")
        return _rebound(mapping, "premium", "premium_bp")
    doubt = "may be in money, which needs a notional, in cents, or in points, which 'Premium (pts)' would say"
    return _in_doubt(mapping, bound, doubt, "premium", "premium_bp")


def _rebound(mapping: ColumnMapping, name: str, other: str) -> ColumnMapping:
    """Read a field's column as another field, or not at all if that has its own."""
    columns = {field: bounds for field, bounds in mapping.columns.items() if field != name}
    return replace(mapping, columns={other: (mapping.column(name)._replace(field=other),), **columns})


def _in_doubt(mapping: ColumnMapping, bound: Bound, doubt: str, *names: str) -> ColumnMapping:
    """Add the question which of some fields a column holds, if any."""
    ways = [mapping.choosing(name, bound.position) for name in names]
    text = f"{bound.label} {doubt}. Pass {' or '.join(ways)} or --ignore {shell_word(bound.header)}"
    question = mapping.question(text, "ambiguous", names[0], bound.header)
    return replace(mapping, questions=(*mapping.questions, question))


def _questions(mapping: ColumnMapping) -> Sequence[Reason]:
    has_other_quote = mapping.has("spread_bp") or mapping.has("points_upfront") or "price" in mapping.fill
    for bound in mapping.columns.get("price", ()):
        if has_other_quote and bound.rank and not (bound.source or bound.header == "price"):
            mapping = _in_doubt(mapping, bound, "may be the option's price", "price", "premium_bp")
    named = [each.header for sources in mapping.options.sources.values() for each in sources]
    if mapping.columns.keys().isdisjoint(QUOTES) and "*" not in (ignored := mapping.options.ignored):
        unanswered = {"ref", "reference"} - set(map(key_of, (*named, *ignored)))  # in a book, labels
        for position, header in enumerate(mapping.table.header):
            if key_of(header) in unanswered:
                doubt = "may be the underlying's quote"
                mapping = _in_doubt(mapping, Bound("", position, header), doubt, "spread_bp", "price")
    return mapping.questions


class OptionBook(Book):
    """Each row is an option, and the terms that it shares with a CDS are its underlying's.

    The further fields are `expiry`, `right`, OPTIONAL_TERMS and `is_index`; `strike`, with `strike_as` to say
    whether it is strike_bp or strike_price; and `premium`, with `premium_as` to say which of PREMIUMS it is.
    """

    product = "option"

    def _complete(self, terms: RowTerms) -> None:
        mapping, block, names = self.mapping, terms.block, self.mapping.coded(terms.block, "name")
        # Among names, this is also an index whose terms are not known.
        names = names.map(lambda name: name if re.match("(?i)(markit )?(cdx|itraxx)", name) else "")
        indices = terms.coded("index").otherwise(names)
        known = indices.map(read_index_name)
        if not mapping.vendor and mapping.fallback("maturity") is None and mapping.fallback("tenor") is None:
            lacks = known.where([each and not each.tenor for each in known.levels]) & ~terms.has("maturity")
            terms.fill("maturity", "5Y", lacks)
            mapping.options.notes.note(_5Y_NOTE if lacks.any() else "")
        if not mapping.vendor and mapping.fallback("coupon_bp") is None:
            # Exercise starts a single name's contract at the strike, so only its hedge has a coupon.
            upfronts = [filled(mapping.read(block, name)) for name in BOOK_QUOTES[1:] if mapping.has(name)]
            terms.fill("coupon_bp", HEDGE_COUPON_BP, ~np.any([indices.filled, *upfronts], axis=0))
        if mapping.vendor:
            _screen_reports(terms)
        super()._complete(terms)

        rows = Rows(mapping, terms.block, terms.status)
        for bound in mapping.columns.get("expiry", ()):
            is_month = rows_meeting(mapping.table.header, {f"#{bound.position + 1}": _MONTH_ALONE}, block)
            terms.fail(is_month, "expiry", "has no day; for an index it is usually the third Wednesday")
        for name in ("expiry", "right"):
            terms[name] = rows.coded(name)
            rows.fail(~terms.has(name), name, f"the row has no {name}", "missing")
        ours, named = _of_preset(indices, "name"), _of_preset(names, "name")
        are_two = (ours != "") & (named != "") & (ours != named)
        rows.fail(are_two, "index", "its name and its index are different indices", "contradiction")
        by_price = _of_preset(indices, "quoted_as") == "price"
        terms["strike"], terms["strike_as"] = _strikes(rows, by_price)
        terms["premium"], terms["premium_as"] = _first_given(rows, PREMIUMS)
        _read_levels(terms, indices.filled, by_price)
        _read_other_terms(terms, rows, indices.filled)
        if mapping.vendor:
            _check_reported_index(terms, indices)


def _of_preset(indices: Coded[str], term: str) -> Array:
    """Return a standard term of each row's index, or "" if it is not known."""
    terms = indices.map(read_index_name).map(lambda index: index and getattr(index.preset, term))
    return terms.by_row(terms.levels)


def _first_given(rows: Rows, names: Sequence[str]) -> tuple[Floats, Coded[str]]:
    """Return each row's value of one of some fields, and which field. Any of its own cells comes before a flag."""
    values, which = np.full(len(rows), np.nan), np.full(len(rows), len(names), np.int32)
    for fill, (at, name) in product((False, True), enumerate(names)):
        given = rows.numbers(name, where=np.isnan(values), fill=fill)
        is_new = np.isnan(values) & ~np.isnan(given)
        values[is_new], which[is_new] = given[is_new], at
    rows.fail(np.isnan(values), names[0], f"the row has no {' or '.join(names[:2])}", "missing")
    return values, Coded(which, np.array([*names, ""], object))


def _strikes(rows: Rows, by_price: Bools) -> tuple[Floats, Coded[str]]:
    """A bare Strike is a price if the index is quoted by price, unless its cell says bp."""
    strikes, which = _first_given(rows, STRIKES)
    is_bare, has_unit = which.equals("strike"), partial(rows.mapping.has_unit, rows.block, "strike")
    is_price = by_price & ~has_unit("bp")
    is_unclear = has_unit("percent") | (is_price & (strikes > _HIGHEST_PRICE_STRIKE))
    text = "the strike could be a spread or a price; head its column strike_bp or strike_price"
    rows.fail(is_bare & is_unclear, "strike", text, "unit")
    as_quoted = Coded[str](is_price.astype(np.int32), np.array(["strike_bp", "strike_price"], object))
    which = as_quoted.merged(is_bare, which)
    text = "the strike is below 1, but it is in basis points: 0.55% is 55"
    rows.fail(which.equals("strike_bp") & (strikes > 0) & (strikes < 1), "strike", text, "unit")
    return strikes, which


def _read_levels(terms: RowTerms, is_index: Bools, by_price: Bools) -> None:
    """A Ref Level was read as a spread, but it is a price for an index that is quoted so."""
    mapping, block, quoted_as = terms.mapping, terms.block, terms.coded("quoted_as")
    for bound in mapping.columns.get("spread_bp", ())[:1]:
        if not (bound.source or bound.unit) and _IS_LEVEL.match(bound.header):
            rows = quoted_as.equals("spread_bp") & filled(mapping.read(block, bound, fill=False))
            rows &= ~mapping.has_unit(block, "spread_bp", "bp") & ~mapping.coded(block, "quoted_as").filled
            terms.fail(rows & ~is_index, "spread_bp", mapping.may_be("price", "spread_bp"), "ambiguous")
            terms["quoted_as"] = Coded.constant(len(block), "price").merged(rows & by_price, quoted_as)


def _read_other_terms(terms: RowTerms, rows: Rows, is_index: Bools) -> None:
    """Add OPTIONAL_TERMS, and fail the rows whose volatility, exercise or premium is of another kind."""
    # A table of both kinds fills every column, but an index never knocks out and a single name has no loss.
    knock_out, factor, loss = map(rows.numbers, ("knock_out", "strike_factor", "loss"))
    terms["knock_out"] = np.where(is_index & (knock_out == 0), np.nan, knock_out)
    terms["strike_factor"] = np.where(~is_index & (factor == terms.numbers("factor")), np.nan, factor)
    terms.update(loss=np.where(~is_index & (loss == 0), np.nan, loss), is_index=is_index.astype(float))
    by_volatility = terms.coded("premium_as").equals("volatility")
    kind, exercise = rows.coded("volatility_type", where=by_volatility), rows.coded("exercise")
    text = "the volatility is not the spread's; give that, or the premium"
    rows.fail(by_volatility & kind.filled & ~kind.equals("spread"), "volatility_type", text)
    rows.fail(exercise.filled & ~exercise.equals("european"), "exercise", "only European options are priced")
    for paid_in in (rows.coded("premium_currency"), rows.mapping.written_currency(rows.block, "premium")):
        refuse_other_currency("premium", paid_in, terms.coded("currency"), rows.status)


def _screen_reports(terms: RowTerms) -> None:
    """Start the status of DTCC's reports anew. Most omit the index, the right and the quote."""
    mapping, block, status = terms.mapping, terms.block, RowStatus(len(terms.block))
    own = mapping.status(block)
    status.absorb(own, own.skipped)
    signs = [rows_meeting(mapping.table.header, sign, block) for sign in _DTCC_OPTION_SIGNS]
    status.skip(~np.any(signs, axis=0), "the report is not of an option; see isda-cds book")
    status.absorb(own)

    def gap(name: str, fields: Sequence[str]) -> Coded[str]:
        faults = RowStatus(len(block))
        given = [filled(mapping.read(block, each, faults)) for each in fields]
        return Coded.constant(len(block), name).only(~np.any(given, axis=0) & faults.ok)

    def lacking(names: tuple[str, ...]) -> Reason:
        missing = list(filter(None, names))
        text = f"the report has no {', no '.join(missing)}; add a column or a flag of each name"
        return Reason(text, "missing", missing[0]) if missing else OK

    needed = {"index": ["index"], "maturity": _TERM, "right": ["right"], "strike": STRIKES}
    needed |= {"premium": PREMIUMS} if terms.curves else {"premium": PREMIUMS, "spread_bp": QUOTES}
    status.fail_each(np.arange(len(block)), combinations(*map(gap, needed, needed.values())).map(lacking))
    status.absorb(terms.status)
    terms.status = status


def _check_reported_index(terms: RowTerms, indices: Coded[str]) -> None:
    """One day's file has options on every index, so a flag that names one does not fit them all."""
    read = partial(terms.mapping.read, terms.block, fill=False)
    for name in ("currency", "coupon_bp"):
        standard = _of_preset(indices, name)
        is_other = (standard != "") & (by_row(terms[name]) != standard)
        text = f"the report's {name} is not that of the index, so it is on another"
        terms.status.fail(is_other, Reason(text, "contradiction", name))
        text = f"the report has no {name} to show that it is on this index; add a column index"
        terms.status.fail(~filled(read("index")) & ~filled(read(name)), Reason(text, "missing", name))
