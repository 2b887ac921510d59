"""A run of options: a book of their underlying contracts, with a few more fields."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools, Date, Floats, Number
from isda_cds.conventions.fields import (
    BOOK_QUOTES,
    FIELDS,
    OPTION_FIELDS,
    OPTIONAL_TERMS,
    PREMIUMS,
    QUOTES,
    STRIKES,
    Field,
    fields,
)
from isda_cds.conventions.indices import read_index_name
from isda_cds.conventions.vocabularies import RIGHTS, spelling_key
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import Reason
from isda_cds.loaders.cells import SCALES, Values, as_text, by_row, filled, has_no_value
from isda_cds.loaders.headers import Aliases, key_of, split_unit
from isda_cds.loaders.layout import Bound, Source, rows_meeting
from isda_cds.loaders.mapping import ColumnMapping, Default, Schema
from isda_cds.loaders.options import BookKeywords, ReadOptions, shell_word
from isda_cds.loaders.positions import Book, Positions, open_book
from isda_cds.loaders.row_terms import OnCurves, RowTerms, refuse_other_currency
from isda_cds.loaders.survey import Survey
from isda_cds.loaders.totals import NonTrades
from isda_cds.options.option import MAX_VOLATILITY, Position, Right
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block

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
_IS_REFERENCE_PRICE = Aliases({"ref price": Field("points", _REFERENCE_PRICES)})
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
_UPFRONTS = BOOK_QUOTES[1:]  # the quotes that depend on the coupon
_TWO_WAY = ("bid", "ask", "offer")  # beside a volatility or a premium, these are the option's
_DTCC_OPTION_SIGNS = (
    {"UPI FISN | Product name": r"\b(Swt|Opt|O)\b|Swaption"},
    {"Strike Price | First exercise date": "."},
)
_ALL_LONG = "no position column, so each option is long unless its notional is negative"
_LESS_CENTS = "(?i)^(.*?) ?(?:c|cts|cents?)$"
_MONTH_ALONE = "^[a-z]{3,9}[-' ]*(?:20)?[0-9]{2}$"


class RunKeywords(BookKeywords, total=False):
    """With the values for a run's missing columns and empty cells."""

    expiry: Date | None
    right: Right | None
    strike: Number | str | None
    strike_bp: Number | str | None
    strike_price: Number | str | None
    volatility: Number | str | None
    premium_bp: Number | str | None
    premium: Number | str | None
    position: Position | None
    knock_out: bool | None
    strike_factor: Number | str | None
    loss: Number | str | None


RUN_KEYWORDS: Mapping[str, None] = dict.fromkeys(RunKeywords.__annotations__)


def open_run(
    source: TableSource,
    options: ReadOptions,
    rates: RateHistory,
    curves: OnCurves | None,
    usual_currency: str | None = None,
) -> AbstractContextManager[Book]:
    """Open a run as a book. `usual_currency` serves options to which nothing else gives a currency."""

    def as_side(given: Mapping[str, Any]) -> dict[str, Any]:
        return {"side" if name == "position" else name: value for name, value in given.items()}

    # The side is the position in the option, so long is the same as bought.
    fill, columns = as_side(options.fill), as_side(options.columns)
    options = replace(options, fill=fill, columns=columns, long_means="protection")
    adapt = partial(run_schema, usual_currency=usual_currency)
    return open_book(
        source,
        options,
        rates=rates,
        curves=curves,
        figures=RUN_FIELDS,
        kind="options",
        adapt=adapt,
        reader=OptionBook,
    )


def run_schema(book: Schema, found: ColumnMapping, usual_currency: str | None = None) -> Schema:
    """Change a book's schema into a run's."""
    defaults = dict(book.defaults) | {
        "side": book.defaults["side"]._replace(note=_ALL_LONG),
        "product": Default("option", fills=False, contradicted=_is_other_product),
        "volatility_type": Default("spread", fills=False),
        "exercise": Default("european", fills=False),
        "knock_out": Default(),
        "strike_factor": Default(1.0, fills=False),
        "loss": Default(0.0, fills=False),
    }
    if "coupon_bp" not in book.required:  # the run has indices
        if ("maturity", "tenor") in book.required and not found.has("maturity"):
            defaults["tenor"] = Default("5Y", "no maturity or tenor column, so the index's tenor is 5Y")
    elif not found.has("points_upfront") and not found.has("price"):
        # Exercise starts a single name's contract at the strike, so only its hedge has a coupon.
        note = f"no coupon column, so delta is to a contract at {HEDGE_COUPON_BP:g} bp (--coupon-bp sets it)"
        defaults["coupon_bp"] = Default(HEDGE_COUPON_BP, note)
    if "currency" in book.required and usual_currency:
        defaults["currency"] = Default(usual_currency)

    def is_still_required(names: str | tuple[str, ...]) -> bool:
        names = (names,) if isinstance(names, str) else names
        has_default = any(name in defaults and defaults[name].value is not None for name in names)
        return not has_default and "name" not in names  # a lone curve needs no name

    required = [*filter(is_still_required, book.required), "expiry", "right", STRIKES, PREMIUMS]
    if ("maturity", "tenor") in required and not any(map(found.has, ("name", "maturity", "tenor"))):
        # Most runs are on one index, which gives the maturity, the coupon and the currency.
        required = [each for each in required if each not in (("maturity", "tenor"), "coupon_bp", "currency")]
        required.insert(0, ("index", "maturity", "tenor"))
    return replace(
        book,
        required=[] if found.vendor else required,  # each of DTCC's reports says what it lacks
        defaults=defaults,
        labels=(*book.labels, *RESULTS, *(_TWO_WAY if any(map(found.has, PREMIUMS)) else ())),
        checks=[*book.checks, _questions],
        refine=_refined,
    )


def _is_other_product(_: ColumnMapping, __: Block, products: Values) -> Bools:
    """A run may name its underlying, as a title with CDX in it does."""
    return ~np.isin(by_row(products), ("option", "cds"))


def _refined(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    mapping = _with_premium_unit(_with_volatility_unit(_with_rights(mapping), survey), survey)
    # Only an option's premium is written in cents, so the parser of numbers does not know that word.
    in_cents = [bound for bound in mapping.columns.get("premium_bp", ()) if not (bound.source or bound.unit)]
    return mapping.with_bounds(
        {each: each._replace(source=Source(each.header, part=_LESS_CENTS)) for each in in_cents}
    )


def _question(mapping: ColumnMapping, position: int, doubt: str, *names: str) -> Reason:
    """Ask which of some fields a column holds, if any."""
    ways = [mapping.choosing(name, position) for name in names]
    ways.append(f"--ignore {shell_word(mapping.header_flag(position))}")
    header = mapping.table.header[position]
    return mapping.question(
        f"column {header!r} {doubt}. Pass {' or '.join(ways)}", "ambiguous", names[0], header
    )


def _in_doubt(mapping: ColumnMapping, bound: Bound, doubt: str, *names: str) -> ColumnMapping:
    """Keep a question about a column's unit, which `_questions` asks with the others."""
    return replace(mapping, questions=(*mapping.questions, _question(mapping, bound.position, doubt, *names)))


def _rebound(mapping: ColumnMapping, bound: Bound, name: str | None) -> ColumnMapping:
    """Read a column as another field, or as none."""
    columns = {field: bounds for field, bounds in mapping.columns.items() if field != bound.field}
    return replace(mapping, columns=columns | ({name: (bound._replace(field=name),)} if name else {}))


def _with_rights(mapping: ColumnMapping) -> ColumnMapping:
    """A Side of Pay and Rec is the right. P could be a put, but not under a header such as P/R."""
    for bound in () if mapping.is_named("side") else mapping.columns.get("side", ()):
        cells = (cell for block in mapping.blocks() for cell in mapping.cells(block, bound).distinct().levels)
        words = {spelling_key(as_text(cell)) for cell in cells if not has_no_value(cell)}
        if words and words <= {*RIGHTS, "p"}:
            mapping = _rebound(mapping, bound, None if "right" in mapping.columns else "right")
    changes = {
        bound: bound._replace(source=Source(bound.header, values={"p": "payer"}))
        for bound in mapping.columns.get("right", ())
        if key_of(bound.header) in ("pr", "payrec", "payerreceiver")
        and not (bound.source and bound.source.values)
    }
    return mapping.with_bounds(changes)


def _with_volatility_unit(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """One cell in percent must not make the fractions beside it a hundred times too small, so it fails alone."""
    for bound in (bound for bound in mapping.columns.get("volatility", ()) if not bound.unit):
        sizes = survey.sizes(bound, mapping.decimal)
        high = [each for each in sizes.distinct() if _HIGH_VOLATILITY < each <= MAX_VOLATILITY]
        if sizes.most > MAX_VOLATILITY and sizes.least > _HIGH_VOLATILITY:
            mapping.options.notes.note(f"{bound.label} is read in percent")
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
        elif high and not bound.source:
            doubt = (
                f"has {high[-1]:g}, which is {high[-1]:.0%} as a fraction; if it is in percent, put % in its "
                "header. It must be the spread's volatility, not the price's"
            )
            mapping = _in_doubt(mapping, bound, doubt, "volatility")
    return mapping


def _with_premium_unit(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Dealers quote a bare Premium in cents or in points, and a blotter holds it in money."""
    for bound in mapping.columns.get("premium_bp", ()):
        if not bound.unit and split_unit(bound.header)[1] in ("pts", "points"):
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
    if "premium" not in mapping.columns or "premium_bp" in mapping.columns:
        return mapping
    bound = mapping.columns["premium"][0]
    if bound.source or bound.unit:
        return mapping
    most = survey.sizes(bound, mapping.decimal).most
    is_money = most > MOST_CENTS or any(
        mapping.written_currency(block, "premium").filled.any()
        or mapping.has_unit(block, "premium", *SCALES["amount"]).any()
        for block in mapping.blocks()
    )
    if is_money and mapping.has("notional"):
        return mapping
    if is_money:
        doubt = "looks like money, but there is no notional, which --notional gives; or it may be in cents"
    elif 0 < most < _FEW_CENTS:
        doubt = f"is at most {most:g}, which is few cents; if it is in points, head it 'Premium (pts)'"
    elif most and "notional" in mapping.columns:
        doubt = "may be in money or in cents"
    else:
        mapping.options.notes.note(f"{bound.label} is read in cents, that is basis points of the notional")
        return _rebound(mapping, bound, "premium_bp")
    return _in_doubt(mapping, bound, doubt, "premium", "premium_bp")


def _questions(mapping: ColumnMapping) -> Iterator[Reason]:
    yield from mapping.questions
    for bound in mapping.columns.get("price", ()):
        is_clear = bound.source or bound.header == "price" or _IS_REFERENCE_PRICE.match(bound.header)
        has_other_quote = mapping.has("spread_bp") or mapping.has("points_upfront") or "price" in mapping.fill
        if has_other_quote and not is_clear:
            doubt = "may be the underlying's price or the option's"
            yield _question(mapping, bound.position, doubt, "price", "premium_bp")
    options = mapping.options
    named = (each.header for sources in options.sources.values() for each in sources)
    answered = (*options.ignore, *options.section.ignore, *named)
    if mapping.columns.keys().isdisjoint(QUOTES) and "*" not in answered:
        for position, header in enumerate(mapping.table.header):
            if key_of(header) in {"ref", "reference"} - set(map(key_of, answered)):  # in a book, a label
                yield _question(mapping, position, "may be the underlying's quote", "spread_bp", "price")


class OptionBook(Book):
    """Each row is an option, and the terms that it shares with a CDS are its underlying's."""

    product = "option"

    def _read(self, block: Block, non_trades: NonTrades, with_labels: bool) -> Positions:
        return _with_options(self.mapping, block, super()._read(block, non_trades, with_labels))

    def _complete(self, own: RowTerms) -> None:
        """Beside single names an index may leave its maturity empty, and beside indices a name its coupon."""
        mapping, block, indices = self.mapping, own.block, own.coded("index")
        if mapping.fallback("maturity") is None and mapping.fallback("tenor") is None and not mapping.vendor:
            known = map(read_index_name, indices.levels)
            usual = Coded.constant(len(block), "5Y").only(
                indices.where([bool(each and not each.tenor) for each in known])
            )
            if (usual.filled & ~own.has("maturity")).any():
                mapping.options.notes.note("an option on an index that has no maturity is on its 5Y contract")
            own["maturity"] = own.coded("maturity").otherwise(usual)
        if mapping.fallback("coupon_bp") is None and not mapping.vendor:
            upfronts = (
                filled(mapping.read(block, name)) for name in _UPFRONTS if name in mapping.schema.fields
            )
            needs_own = np.logical_or.reduce(
                [own.has("coupon_bp"), indices.filled, *(() if self.curves else upfronts)]
            )
            needs_own |= _named_as_indices(mapping, block).filled
            own["coupon_bp"] = np.where(needs_own, own.numbers("coupon_bp"), HEDGE_COUPON_BP)
        super()._complete(own)


def _with_options(mapping: ColumnMapping, block: Block, trades: Positions) -> Positions:
    """Add the options' terms to a block's positions, and fail the rows that lack one.

    The new fields are `expiry`, `right`, OPTIONAL_TERMS and `is_index`; `strike`, with `strike_as` to say whether
    it is strike_bp or strike_price; and `premium`, with `premium_as` to say which of PREMIUMS it is.
    """
    status = _screened_reports(mapping, block, trades) if mapping.vendor else trades.status
    for bound in mapping.columns.get("expiry", ()):
        is_month = rows_meeting(mapping.table.header, {f"#{bound.position + 1}": _MONTH_ALONE}, block)
        text = f"{bound.label} has no day; give the date, for an index usually the third Wednesday"
        status.fail(is_month, Reason(text, "invalid", "expiry", bound.header))
    names = ("expiry", "right", *OPTIONAL_TERMS)
    terms: dict[str, Any] = {name: mapping.read(block, name, status) for name in names}
    for name in ("expiry", "right"):
        status.fail(~filled(terms[name]), Reason(f"the row has no {name}", "missing", name))

    indices = _indices(mapping, block, trades, status)
    terms["is_index"] = indices.filled.astype(float)
    terms["strike"], terms["strike_as"] = _strikes(mapping, block, _is_quoted_by_price(indices), status)
    terms["premium"], terms["premium_as"] = _first_given(mapping, block, PREMIUMS, status)
    terms["quoted_as"] = _as_index_is_quoted(mapping, block, trades.coded("quoted_as"), indices, status)

    _check_terms(mapping, block, trades, terms["premium_as"].equals("volatility"), status)

    # A table of both kinds fills every column, but an index never knocks out and a single name has no loss.
    is_index = indices.filled
    says_nothing = {
        "knock_out": is_index & (terms["knock_out"] == 0),
        "strike_factor": ~is_index & (terms["strike_factor"] == trades.numbers("factor")),
        "loss": ~is_index & (terms["loss"] == 0),
    }
    terms |= {name: np.where(rows, np.nan, terms[name]) for name, rows in says_nothing.items()}
    return Positions({**trades.fields, **terms}, status, trades.rows)


def _check_terms(
    mapping: ColumnMapping, block: Block, trades: Positions, by_volatility: Bools, status: RowStatus
) -> None:
    """Fail the rows whose volatility, exercise or premium is of a kind that we do not price."""
    kind = mapping.coded(block, "volatility_type", status, where=by_volatility)
    text = "the volatility is not the spread's; give that, or the premium"
    status.fail(
        by_volatility & kind.filled & ~kind.equals("spread"), Reason(text, "invalid", "volatility_type")
    )
    exercise = mapping.coded(block, "exercise", status)
    text = "only European options can be priced"
    status.fail(exercise.filled & ~exercise.equals("european"), Reason(text, "invalid", "exercise"))
    for paid_in in (
        mapping.coded(block, "premium_currency", status),
        mapping.written_currency(block, "premium"),
    ):
        refuse_other_currency("premium", paid_in, trades.coded("currency"), status)


def _is_quoted_by_price(indices: Coded[str]) -> Bools:
    known = map(read_index_name, indices.levels)
    return indices.where([index is not None and index.preset.quoted_as == "price" for index in known])


def _named_as_indices(mapping: ColumnMapping, block: Block) -> Coded[str]:
    return mapping.coded(block, "name").map(
        lambda name: name if re.match("(?i)(markit )?(cdx|itraxx)", name) else ""
    )


def _indices(mapping: ColumnMapping, block: Block, trades: Positions, status: RowStatus) -> Coded[str]:
    """Return each row's index, including one whose terms are not known. A row that names two fails."""
    names = _named_as_indices(mapping, block)

    def reason(pair: tuple[str, str]) -> Reason:
        one, other = map(read_index_name, pair)
        if one and other and one.preset != other.preset:
            return Reason("the index is {!r}, but the row names {!r}".format(*pair), "contradiction", "index")
        return OK

    status.fail_each(np.arange(len(block)), combinations(trades.coded("index"), names).map(reason))
    return trades.coded("index").otherwise(names)


def _first_given(
    mapping: ColumnMapping, block: Block, names: Sequence[str], status: RowStatus
) -> tuple[Floats, Coded[str]]:
    """Return each row's value of one of some fields, and which field. Any of its own cells comes before a flag."""
    size = len(block)
    values, which = np.full(size, np.nan), Coded.constant(size)
    for fill, name in ((fill, name) for fill in (False, True) for name in names):
        given = mapping.numbers(block, name, status, where=np.isnan(values), fill=fill)
        values = np.where(np.isnan(values), given, values)
        which = which.otherwise(Coded.constant(size, name).only(~np.isnan(given)))
    status.fail(np.isnan(values), Reason(f"the row has no {' or '.join(names[:2])}", "missing", names[0]))
    return values, which


def _strikes(
    mapping: ColumnMapping, block: Block, by_price: Bools, status: RowStatus
) -> tuple[Floats, Coded[str]]:
    """A bare Strike is a price if the index is quoted by price, unless its cell says bp."""
    strikes, which = _first_given(mapping, block, STRIKES, status)
    is_bare, size = which.equals("strike"), len(block)
    text = "a strike in percent could be a spread or a price; write it in basis points, or as a price"
    status.fail(is_bare & mapping.has_unit(block, "strike", "percent"), Reason(text, "unit", "strike"))
    is_price = by_price & ~mapping.has_unit(block, "strike", "bp")
    text = "the strike is too high for a price; if it is a spread, head its column strike_bp"
    status.fail(is_bare & is_price & (strikes > _HIGHEST_PRICE_STRIKE), Reason(text, "unit", "strike"))
    as_quoted = Coded.constant(size, "strike_price").merged(is_price, Coded.constant(size, "strike_bp"))
    which = as_quoted.merged(is_bare, which)
    text = "the strike is below 1, but it is in basis points: 0.55% is 55"
    status.fail(which.equals("strike_bp") & (strikes > 0) & (strikes < 1), Reason(text, "unit", "strike"))
    return strikes, which


def _as_index_is_quoted(
    mapping: ColumnMapping, block: Block, quoted_as: Coded[str], indices: Coded[str], status: RowStatus
) -> Coded[str]:
    """Return `quoted_as`. A Ref Level was read as a spread, but it is a price for an index that is quoted so."""
    bounds = mapping.columns.get("spread_bp", ())
    if not bounds or bounds[0].source or bounds[0].unit or not _IS_LEVEL.match(bounds[0].header):
        return quoted_as
    bound = bounds[0]
    is_level = quoted_as.equals("spread_bp") & filled(mapping.read(block, bound, fill=False))
    is_level &= ~mapping.has_unit(block, "spread_bp", "bp") & ~mapping.coded(block, "quoted_as").filled
    text = f"{bound.label} may be a spread or a price; pass {mapping.choosing('spread_bp', bound.position)} if a spread"
    status.fail(is_level & ~indices.filled, Reason(text, "ambiguous", "spread_bp", bound.header))
    return Coded.constant(len(block), "price").merged(is_level & _is_quoted_by_price(indices), quoted_as)


def _screened_reports(mapping: ColumnMapping, block: Block, trades: Positions) -> RowStatus:
    """Return the status of DTCC's reports. Most omit the index, the right and the quote, which the user may add."""
    status, own = RowStatus(len(block)), mapping.status(block)
    status.absorb(own, own.skipped)
    signs = [rows_meeting(mapping.table.header, sign, block) for sign in _DTCC_OPTION_SIGNS]
    status.skip(~np.logical_or.reduce(signs), "the report is not of an option; see isda-cds book")
    status.absorb(own)

    def is_given(name: str, fill: bool = True) -> Bools:
        values = mapping.read(block, name, faults := RowStatus(len(block)), fill=fill)
        return filled(values) | faults.failed

    needed = {"index": ("index",), "maturity": ("maturity", "tenor"), "right": ("right",)}
    needed |= {"strike": STRIKES, "premium": PREMIUMS}
    if "quoted_as" in mapping.schema.fields:  # else the underlying's curve is given
        needed["spread_bp"] = QUOTES
    lacks = [
        Coded.constant(len(block), name).only(~np.logical_or.reduce(list(map(is_given, names))))
        for name, names in needed.items()
    ]

    def lacking(names: tuple[str, ...]) -> Reason:
        missing = list(filter(None, names))
        text = f"the report has no {', no '.join(missing)}; add a column or a flag of each name"
        return Reason(text, "missing", missing[0]) if missing else OK

    status.fail_each(np.arange(len(block)), combinations(*lacks).map(lacking))
    status.absorb(trades.status)

    # One day's file has options on every index, so a flag that names one does not fit them all.
    indices = trades.coded("index")
    presets = [index and index.preset for index in map(read_index_name, indices.levels)]
    for name in ("currency", "coupon_bp"):
        reported = trades.fields[name]
        values = reported.by_row(reported.levels) if isinstance(reported, Coded) else reported
        standard = indices.by_row(np.array([getattr(each, name, None) for each in presets], object))
        text = f"the report's {name} is not that of the index, so it is on another"
        is_known = indices.where(list(map(bool, presets)))
        status.fail(is_known & (values != standard), Reason(text, "contradiction", name))
        text = f"the report has no {name} to show that it is on this index; add a column index"
        is_shown = is_given("index", fill=False) | is_given(name, fill=False)
        status.fail(~is_shown, Reason(text, "missing", name))
    return status
