"""Our book against their statement, trade by trade."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus, shown
from isda_cds._inputs.values import with_keywords
from isda_cds._kernel.columns import encode
from isda_cds._types import Bools, Dates, Frame, Indices, Many, NegativeHazard, PathLike, Texts
from isda_cds.crosscheck import statements
from isda_cds.crosscheck.breaks import Breaks, for_the_other_party
from isda_cds.crosscheck.cases import Case, Priced, TheirRates, on_quotes
from isda_cds.crosscheck.observed import QUOTE_WORDS, Observed, Tolerance, Widths
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Search, sure_rows
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_text, by_row, filled, quoted
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, table_call
from isda_cds.loaders.positions import Positions
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import refuse_other_currency
from isda_cds.portfolio.market import (
    Market,
    Pricing,
    build_curves,
    failures_listed,
    rates_in_words,
    read_market,
)
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.valuation import value
from isda_cds.report.display import cell, counted, sentence, shortened
from isda_cds.report.progress import silent
from isda_cds.tables.frames import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_REPEATS = 5  # that a detail lists
_ADVICE = "for a statement in a base currency, pass --base-currency, and their exchange rates with --fx"
_NO_CDS = "We seek causes only for a CDS, so for this product we just compare the values."


def _plain(text: str) -> str:
    """Return an ID without what a spreadsheet or a data frame may have changed in it."""
    whole, _, decimals = text.partition(".")
    return whole.lstrip("0") or "0" if whole.isdigit() and decimals in ("", "0") else text.casefold()


def _keys(ids: Texts, size: int, findings: list[str]) -> Indices:
    """Return for each row the first that has its ID, given the IDs of our `size` rows and then of theirs."""
    first_rows: dict[str, int] = {}
    keys = np.fromiter(map(first_rows.setdefault, ids.tolist(), count()), np.intp, len(ids))
    unknown = np.flatnonzero(keys >= size).tolist()
    alike: dict[str, set[int]] = {_plain(ids[row]): set() for row in unknown}
    for text in ids[:size].tolist() if unknown else ():
        alike.get(_plain(text), set()).add(first_rows[text])
    if respelled := {row: min(ours) for row in unknown if len(ours := alike[_plain(ids[row])]) == 1}:
        keys[list(respelled)] = list(respelled.values())
        example = " for our ".join(quoted(ids[row]) for row in min(respelled.items()))
        findings.append(f"they write {counted(len(respelled), 'ID')} in another way, such as {example}")
    return np.where(keys == first_rows.get("", NO_ROW), np.arange(len(ids)), keys)  # no ID joins nothing


def _sole_rows(keys: Indices, status: RowStatus, size: int) -> Indices:
    """Return for each of `size` keys a table's one live row that has it, if that row is usable; else NO_ROW."""
    rows = np.full(size, NO_ROW, np.intp)
    rows[keys[status.ok]] = np.flatnonzero(status.ok)
    return np.where(np.bincount(keys[~status.skipped], minlength=size) == 1, rows, NO_ROW)


def _our_ids(book: ValuedBook, on: str) -> Texts:
    if on == "trade_id" and on in book.mapping.columns:
        return np.concatenate([by_row(book.mapping.coded(block, on)) for block in book.table.blocks()])
    if (position := position_of(book.table.header, on)) is None:
        text = f"{book.name} has no column {quoted(on)} to join on; {book.mapping.listing()}"
        advice = "Name it with --column trade_id=HEADER, or with --on if both tables have that header"
        raise InputError(f"{text}. {advice}", code="missing", field="on")
    return np.asarray(book.column(position).distinct().map(as_text).expand())


def _as_valued(book: ValuedBook) -> Positions:
    """Return our trades with the day, currency and recovery that each was valued with, and its value on each basis."""
    figures = book.figures(["market_value", "cash_amount", "principal"])
    value, cash, principal = (np.where(book.status.ok, each, np.nan) for each in figures.values())
    cash = np.where(np.isnan(cash), value, cash)  # a product that settles no accrued has one value
    principal = np.where(np.isnan(principal), cash, principal)
    clean = principal * np.divide(value, cash, out=np.ones(len(value)), where=cash != 0)
    name, index, ticker = map(book.positions.coded, ("name", "index", "ticker"))
    fields = {**book.positions.fields, "trade_date": book.trade_date, "currency": book.currency}
    fields |= {"recovery": book.recovery, "label": name.otherwise(index).otherwise(ticker)}
    fields |= {"market_value": value, "clean_value": clean, "cash_amount": cash, "principal": principal}
    return Positions(fields, book.status, book.positions.rows)


def _in_own_currencies(
    book: ValuedBook, ours: Positions, theirs: Positions, partners: Indices, findings: list[str]
) -> Positions:
    """Convert a statement that is in the base currency, and fail a row in any other. `partners` are rows of ours."""
    base, values, written = (
        book.market.base_currency or "",
        theirs.numbers("value"),
        theirs.coded("value_currency"),
    )
    # A row that has no usable trade of ours stays in the base currency.
    rates, levels = np.append(book.fx_rate, 1.0)[partners], np.array([*book.currency.levels, base], object)
    currency = Coded[str](np.append(book.currency.codes, len(levels) - 1)[partners], levels)
    if base and len(foreign := np.flatnonzero(theirs.status.ok & ~currency.equals(base))):
        is_closer = statements.is_in_base_currency(
            ours.take(partners[foreign]), values[foreign], rates[foreign]
        )
        if is_closer or written.equals(base)[foreign].all():
            written, stated = (each.only(~each.equals(base)) for each in (written, theirs.coded("currency")))
            fields = {**theirs.fields, "value": values / rates, "currency": stated.otherwise(currency)}
            theirs = replace(
                theirs, fields=fields | {"decimals": theirs.numbers("decimals") + np.log10(rates)}
            )
            findings.append(f"their values are in {base}, and are shown in each trade's own currency")
            findings += book.market.fx_in_words(book.days_and_currencies())
    was_ok = theirs.status.ok
    refuse_other_currency(
        "value's currency", written, theirs.coded("currency").otherwise(currency), theirs.status
    )
    if (theirs.status.ok != was_ok).any():
        book.notes.warn(_ADVICE)
    return theirs


def _days(statement: Positions) -> Dates:
    """Return the valuation dates that a statement gives."""
    days = np.asarray(statement.coded("trade_date").take(statement.status.ok).compact().levels)
    return np.asarray(days[~np.isnat(days)])


class OnMarks:
    """Prices each row of a case on the curve of its marks. Variants that alter only the contracts share the curves."""

    def __init__(self, marks: Marks, negative_hazard: NegativeHazard) -> None:
        self._marks, self._negative_hazard = marks, negative_hazard
        self._built: dict[tuple[object, ...], list[tuple[Indices, CreditCurve[Many]]]] = {}

    def __call__(self, case: Case) -> Iterator[tuple[Indices, Figures]]:
        for rows, part, rates in case.groups():
            columns = part.curve, part.trade_day, part.currency, part.recovery
            key = rates.alteration, part.model, *(column.tobytes() for column in columns)
            if key not in self._built:
                pricing = Pricing(rates, self._negative_hazard, model=part.model)
                own: dict[str, Any] = {"trade_date": to_dates(part.trade_day), "recovery": part.recovery}
                own["currency"] = distinct("currency", part.currency)
                panel = build_curves(self._marks, part.curve, pricing, RowStatus(len(part)), **own)
                self._built[key] = [
                    (each.rows, each.credit._pick(each.curve)) for each in panel.each_currency()
                ]
            for built, credit in self._built[key]:
                its_rates: Any = credit._rates
                yield rows[built], value(part[built].contract(), its_rates, credit, errors="nan")


class Comparison:
    """The trades that have one usable row in each table. Every array has an element for each of them."""

    def __init__(self, book: ValuedBook, rows: Indices, ours: Positions, theirs: Positions) -> None:
        self._book, self._rows, self._ours, self._theirs = book, rows, ours, theirs
        self._size, self._is_cds = (
            ours.numbers("notional") * ours.numbers("factor"),
            book.product.equals("cds")[rows],
        )
        self.cause, self.detail = np.full(len(rows), "match", object), np.full(len(rows), "", object)
        self.spread_bp = np.full(len(rows), np.nan)

    @np.errstate(all="ignore")
    def run(self, stated: str, tolerance: Tolerance, findings: list[str]) -> statements.Basis:
        """Take out what the whole statement does differently, and find the cause of each difference that is left."""
        value, decimals, size = self._theirs.numbers("value"), self._theirs.numbers("decimals"), self._size
        allowed = tolerance.around(stated, value, decimals, size)
        basis = statements.find_basis(stated, self._ours, self._theirs, allowed)
        findings += basis.in_words(stated)
        self._figure, sign, unit = basis
        self.ours, self.theirs = self._ours.numbers(self._figure), value * (sign * unit)
        self._observed, exact = (
            Observed(
                {self._figure: self.theirs},
                {self._figure: each.around(stated, self.theirs, decimals - np.log10(unit), size)},
            )
            for each in (tolerance, Tolerance())
        )
        differs = ~self._observed.fits(self._figure, self.ours)
        is_open = differs & ~self._explain_terms(differs, findings)
        self.cause[is_open], self.detail[is_open & ~self._is_cds] = "unexplained", _NO_CDS
        swaps = np.flatnonzero(is_open & self._is_cds)
        for some in np.array_split(swaps, len(swaps) // ROWS_AT_ONCE + 1) if len(swaps) else ():
            self._explain_values(some, exact[some])
        self._set_aside_ratios(is_open, findings)
        return basis

    def _case(self, trades: Positions, some: Indices) -> Case:
        marks, pricing = self._book.market.marks, self._book.market.pricing
        case = Case.of(trades.take(some), TheirRates(pricing.rates, pricing.max_age_days))
        if marks is None:
            return case
        curves = self._book.curve[self._rows[some]]
        return case.changed(pricer=OnMarks(marks, pricing.negative_hazard), curve=curves, quote=0.0)

    def _explain_terms(self, differs: Bools, findings: list[str]) -> Bools:
        """Name the terms that differ, and say whether theirs give their value. Return the trades that have any."""
        valued_to = self._book.figures(["maturity"])["maturity"][self._rows]
        terms = statements.Restated(self._ours, self._theirs, valued_to, differs)
        if terms.is_reversed:
            findings.append("their sides are the opposite of ours, so they are read as the other party's")
        on_theirs = np.full(len(differs), np.nan)
        if len(some := np.flatnonzero(terms.any & self._is_cds & ~terms.differs.get("name", np.False_))):
            on_theirs[some] = Priced(self._case(terms.their_trades(), some))(self._figure)
        columns = differs, self._observed.fits(self._figure, on_theirs), on_theirs
        verdicts = np.array([*map(_verdict_on_terms, *(each[terms.any] for each in columns))], object)
        self.cause[terms.any], self.detail[terms.any] = "terms", terms.in_words() + verdicts
        return terms.any

    def _explain_values(self, some: Indices, exact: Observed) -> None:
        """Name a known mistake, or else find the quoted spread that gives their value."""
        case = self._case(self._ours, some)
        found = Search(case, self._observed[some], self._figure, np.zeros(len(some))).in_statement(exact)
        for each in reversed(found):
            at = some[each.rows[each.is_sure]]
            self.cause[at], self.detail[at] = each.cause, np.array(each.texts, object)[each.is_sure]

        is_open = ~sure_rows(found, len(some))
        flat, some = case[is_open].changed(pricer=on_quotes, quoted_as="principal"), some[is_open]
        principal, difference = self._ours.numbers("principal")[some], self.theirs[some] - self.ours[some]
        ours = Priced(flat.changed(quote=principal))
        if self._figure in ("market_value", "clean_value"):
            difference /= ours("settlement_discount")
        self.spread_bp[some] = theirs = Priced(flat.changed(quote=principal + difference))("spread_bp")
        self.cause[some[filled(theirs)]] = "mark"
        self.detail[some] = list(map(_mark_in_words, theirs.tolist(), ours("spread_bp").tolist()))
        for name, words in QUOTE_WORDS.items():
            quotes = self._theirs.numbers(name)
            for at in some[filled(quotes[some])]:
                self.detail[at] += f" They state {words.format(f'{quotes[at]:,.10g}')}."

    def _set_aside_ratios(self, is_open: Bools, findings: list[str]) -> None:
        """Values that share a ratio to ours are in another currency or unit, so they imply no spreads."""
        has_no_cause, currencies = is_open.copy(), self._ours.coded("currency").compact()
        has_no_cause[is_open] = np.isin(self.cause[is_open], ["mark", "unexplained"])
        for currency in currencies.levels:
            some = currencies.equals(currency)
            if 2 * has_no_cause[some].sum() <= some.sum():
                continue
            columns = self.ours[some], self.theirs[some], self._size[some]
            if ratio := statements.common_ratio(*columns, roughly=not some.all()):
                text = f"their values of {currency} trades are about {ratio:.5g} times ours"
                findings.append(f"{text}, as if in another currency or unit, so they are not compared")
                self._book.notes.warn(_ADVICE)
                some &= is_open
                self.cause[some], self.detail[some], self.spread_bp[some] = (
                    "unchecked",
                    sentence(text),
                    np.nan,
                )


class Entry(NamedTuple):
    """A row that cannot be compared with one of the other table."""

    whose: str
    row: int
    name: str
    currency: str
    value: float
    status: Reason

    def __str__(self) -> str:
        amount = f"{self.currency} {cell(self.value, ',.2f')}".strip()
        return f"{self.whose} row {self.row}: {amount if self.status == OK else for_the_other_party(self.status)}."


def _line_of(entries: list[Entry]) -> dict[str, object]:
    """Return the result's line for an ID that is not one usable trade in each table."""
    live = [each for each in entries if each.status.code != "skipped"]
    ours, theirs = ([each for each in live if each.whose == whose] for whose in ("Our", "Their"))
    if len(ours) > 1 or len(theirs) > 1:
        cause = "duplicate"
    elif ours:
        cause = "unchecked" if theirs else "only_ours"
    else:  # a trade that has ended may stay on a statement, with no value
        has_value = any(each.value != 0 and each.status.code != "missing" for each in theirs)
        cause = "only_theirs" if has_value or (theirs and entries[0].whose == "Their") else "skipped"
    currency, *others = dict.fromkeys(each.currency for each in live or entries if each.currency) or [""]
    line: dict[str, Any] = {
        "name": next((each.name for each in entries if each.name), ""),
        "currency": currency,
    }
    for whose, side in {"ours": ours, "theirs": theirs}.items():
        values = [each.value for each in side if not math.isnan(each.value)]
        line[whose] = sum(values) if values and not (others and cause == "duplicate") else math.nan
    # A trade that one side lacks is a difference of its whole value.
    line["difference"] = (line["theirs"] if theirs else 0) - (line["ours"] if ours else 0)
    detail = " ".join(shortened([*map(str, entries[:_MOST_REPEATS])], len(entries), "row"))
    return line | {"cause": cause, "detail": detail, "implied_spread_bp": math.nan}


def _breaks(
    book: ValuedBook, theirs: Positions, mapping: ColumnMapping, on: str, tolerance: Tolerance
) -> Breaks:
    ours, stated, findings = _as_valued(book), statements.compared_figure(mapping), list[str]()
    ids = np.concatenate([_our_ids(book, on), by_row(theirs.coded("trade_id"))])
    our_keys, their_keys = np.split(_keys(ids, len(ours), findings), [len(ours)])
    if not np.any(their_keys < len(ours)):
        book.notes.warn(f"no ID in {mapping.column('trade_id').label} is in the book; --on chooses another")
    days = {np.datetime64(day) for day, _ in book.days_and_currencies()}
    if days and (others := set(_days(theirs)) - days):
        findings.append(f"the statement is dated {max(others)}, but our values are for {max(days)}")

    our_rows = _sole_rows(our_keys, ours.status, len(ids))
    theirs = _in_own_currencies(book, ours, theirs, our_rows[their_keys], findings)
    their_rows = _sole_rows(their_keys, theirs.status, len(ids))
    is_paired = (our_rows != NO_ROW) & (their_rows != NO_ROW)
    rows = our_rows[is_paired]
    pairs = Comparison(book, rows, paired := ours.take(rows), theirs.take(their_rows[is_paired]))
    figure, sign, unit = pairs.run(stated, tolerance, findings)

    unpaired: dict[int, list[Entry]] = defaultdict(list)
    sides = {"Our": (ours, our_keys, ours.numbers(figure), "label")}
    sides["Their"] = theirs, their_keys, theirs.numbers("value") * (sign * unit), "name"
    for whose, (trades, keys, values, name) in sides.items():
        some = np.flatnonzero(~is_paired[keys] | trades.status.skipped)
        names, currencies = (by_row(trades.coded(each).take(some)) for each in (name, "currency"))
        for at, *labels in zip(some.tolist(), names, currencies, strict=True):
            unpaired[keys[at]].append(Entry(whose, trades.rows[at], *labels, values[at], trades.status[at]))
        book.notes.warn(*_failures(whose.lower(), trades))

    columns = {
        "trade_id": ids[rows],
        "name": by_row(paired.coded("label")),
        "currency": by_row(paired.coded("currency")),
    }
    columns |= {"figure": np.full(len(rows), figure, object), "ours": pairs.ours, "theirs": pairs.theirs}
    columns |= {"difference": pairs.theirs - pairs.ours, "cause": pairs.cause, "detail": pairs.detail}
    columns["implied_spread_bp"] = pairs.spread_bp
    lines = [{"trade_id": ids[key], "figure": figure, **_line_of(each)} for key, each in unpaired.items()]
    for key, cells in columns.items():
        columns[key] = np.append(cells, np.array([line[key] for line in lines], cells.dtype))
    columns["difference"][np.isin(columns["cause"], ["skipped", "unchecked"])] = np.nan
    fx_rates = np.append(book.fx_rate, 1.0)[
        np.append(rows, np.fromiter(unpaired, np.intp).clip(max=len(ours)))
    ]
    source = f"{mapping.column(stated).label} of {PurePath(mapping.table.name).name}"
    about = [f"Ours: {PurePath(book.name).name}. Theirs: {source}.", *rates_in_words(book.rates_used)]
    return Breaks("CDS reconciliation", columns, columns["difference"], findings, about, fx_rates)


def _failures(whose: str, trades: Positions) -> Iterator[str]:
    """Tell the user in full what the other party is told in brief."""
    what = f"of {whose} rows cannot be compared"
    return map(str.strip, failures_listed(trades.status, what, lambda at: f"{whose} row {trades.rows[at]}"))


def _verdict_on_terms(value_differs: bool, explains: bool, on_their_terms: float) -> str:
    if not value_differs:
        return "The values agree all the same."
    if np.isnan(on_their_terms):
        return "We have not valued the trade on their terms."
    if explains:
        return "Their terms give their value."
    return f"Their terms do not give their value: we get {on_their_terms:,.2f} on them."


def _mark_in_words(theirs: float, ours: float) -> str:
    if math.isnan(theirs):
        return "No known cause and no spread gives their value."
    return f"Their value implies a quoted spread of {theirs:,.3f} bp; ours implies {cell(ours, ',.3f')} bp."


def reconcile_book(
    book: TableSource, statement: TableSource, market: Market, options: ReadOptions, on: str, widths: Widths
) -> Breaks:
    tolerance = Tolerance(widths, amount=1)
    options = options if on == "trade_id" else replace(options, on=on)
    on = options.setting("on") or on
    with statements.open_statement(statement, options, on) as mapping:
        theirs = None if mapping.questions else statements.read_statement(mapping)
    if theirs and market.marks and market.day is None:  # take the statement's latest day that the curves have
        market = replace(market, day=max(np.intersect1d(_days(theirs), market.marks.days), default=None))
    # Opening the book raises the statement's questions with its own.
    valued = ValuedBook(book, market.on_last_day(), options, silent, [on])
    assert theirs is not None
    return _breaks(valued, theirs, mapping, on, tolerance)


@with_keywords(BOOK_KEYWORDS)
def reconcile(
    book: TableSource,
    statement: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    on: str = "trade_id",
    tolerance: Widths = 1,
    html: PathLike | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Compare our book with a counterparty's or an administrator's statement, and give each break a cause.

    A convention that differs throughout the statement, such as the opposite sign or clean values, is
    adjusted for first, and reported in an `InputWarning`.

    Args:
        statement: a table of trade IDs with a `market_value`, `cash_amount` or `principal`. It may restate terms
            and a quote. `columns={"statement.market_value": HEADER}` names one of its columns.
        on: the header of the IDs in both tables, if they are not the trade IDs.
        tolerance: an amount in each trade's currency, or a share of their value such as "0.1%".
        html: a path at which to write the result as a page.
        book, rates, curves, keywords: as for `price_book`.

    Returns:
        A table of the book's kind with a row for each ID, largest break first: `trade_id`, `name`, `currency`,
        `figure`, `ours`, `theirs`, `difference` (theirs less ours), `cause`, `detail` and `implied_spread_bp`.
        docs/reconcile.md lists the causes.
    """
    if not isinstance(on, str):
        raise InputError(f"on is {shown(on)}; it must be the header of a column", field="on")
    with table_call(reconcile, keywords, book, statement, rates, curves) as options:
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        found = reconcile_book(book, statement, read_market(curves, pricing, options), options, on, tolerance)
        if html is not None:
            found.save_page(html)
        options.notes.warn(*found.findings)
    # Most of the text repeats, and a frame is quicker to make from each value once.
    repeated = {
        name: Coded[str](*encode(found.columns[name]))
        for name in ("name", "currency", "figure", "cause", "detail")
    }
    return new_table(book, {**found.columns, **repeated})
