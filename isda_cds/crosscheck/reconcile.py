"""Our book against their statement, trade by trade."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus, shown
from isda_cds._inputs.values import with_keywords
from isda_cds._kernel.native import encode, first_rows
from isda_cds._types import Bools, Dates, Frame, Indices, NegativeHazard, PathLike, Texts
from isda_cds.conventions.vocabularies import DOLLAR, DOLLARS
from isda_cds.crosscheck import statements
from isda_cds.crosscheck.breaks import Breaks, for_the_other_party
from isda_cds.crosscheck.cases import Case, Priced, Rows, TheirRates, on_quotes
from isda_cds.crosscheck.observed import Observed, Tolerance, Widths
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Search, sure_rows
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_text, by_row, filled, quoted
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, table_call
from isda_cds.loaders.positions import Positions
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import refuse_other_currency
from isda_cds.portfolio.curves import CurveGroup, Pricing, build_curves
from isda_cds.portfolio.market import Market, rates_in_words, read_market
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.figures import Figures
from isda_cds.report.display import cell, counted, failures_listed, sentence, shortened
from isda_cds.report.progress import silent
from isda_cds.tables.frames import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_REPEATS = 5  # that a detail lists
_ADVICE = "for a statement in a base currency, pass --base-currency, and their exchange rates with --fx"
_MARK = "Their value implies a quoted spread of {:,.3f} bp; ours implies {:,.3f} bp."
_NO_CDS = "We seek causes only for a CDS, so for this product we just compare the values."


def _plain(text: str) -> str:
    """Return an ID without what a spreadsheet or a data frame may have changed in it."""
    whole, _, decimals = text.partition(".")
    return whole.lstrip("0") or "0" if whole.isdigit() and decimals in ("", "0") else text.casefold()


def _keys(ids: Texts, size: int, findings: list[str]) -> Indices:
    """Return for each row the first that has its ID, given the IDs of our `size` rows and then of theirs."""
    # Hashes of 64 bits are grouped three times as fast as the texts.
    codes, first = first_rows(np.fromiter(map(hash, ids.tolist()), np.int64, len(ids)))
    keys = first.astype(np.intp)[codes]
    keys = np.where((ids[keys] == ids) & (ids != ""), keys, np.arange(len(ids)))  # no ID joins nothing
    unknown = [row for row in np.flatnonzero(keys >= size).tolist() if ids[row]]
    alike: dict[str, set[int]] = {_plain(ids[row]): set() for row in unknown}
    for text, key in zip(ids[:size].tolist(), keys[:size].tolist(), strict=True) if unknown else ():
        alike.get(_plain(text), set()).add(key)
    if respelled := {row: min(ours) for row in unknown if len(ours := alike[_plain(ids[row])]) == 1}:
        keys[list(respelled)] = list(respelled.values())
        example = " for our ".join(quoted(ids[row]) for row in min(respelled.items()))
        findings.append(f"they write {counted(len(respelled), 'ID')} in another way, such as {example}")
    return keys


def _sole_rows(keys: Indices, status: RowStatus, size: int) -> Indices:
    """Return for each of `size` keys a table's one live row that has it, if that row is usable; else NO_ROW."""
    rows = np.full(size, NO_ROW, np.intp)
    rows[keys[status.ok]] = np.flatnonzero(status.ok)
    return np.where(np.bincount(keys[~status.skipped], minlength=size) == 1, rows, NO_ROW)


def _skip_non_trades(theirs: Positions, is_ours: Bools) -> Positions:
    """Skip their totals and remarks. A row with the ID of a trade of ours, such as TOTAL-5Y, is neither."""
    status = RowStatus(len(theirs))
    status.fail_each(~is_ours, theirs.coded("no_trade").take(~is_ours))
    status.absorb(theirs.status)
    return replace(theirs, status=status)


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
    fields = {**book.positions.fields, "trade_date": book.trade_date, "currency": book.currency}
    fields |= {"recovery": book.recovery, "label": book.positions.labels()}
    fields |= {"market_value": value, "clean_value": clean, "cash_amount": cash, "principal": principal}
    return Positions(fields, book.status, book.positions.rows)


def _days(statement: Positions) -> Dates:
    """Return the valuation dates that a statement gives."""
    days = np.asarray(statement.coded("trade_date").take(statement.status.ok).compact().levels)
    return np.asarray(days[~np.isnat(days)])


class OnMarks:
    """Prices each row of a case on the curve of its marks. Variants that alter only the contracts share the curves."""

    def __init__(self, marks: Marks, negative_hazard: NegativeHazard) -> None:
        # Every build goes through the identities, and only an index's affects its curve.
        identity = marks.identity.map(lambda each: each if each.terms.index else Identity()).compact()
        self._marks, self._negative_hazard = replace(marks, identity=identity), negative_hazard
        self._built: dict[tuple[object, ...], list[CurveGroup]] = {}

    def __call__(self, case: Case) -> Iterator[tuple[Indices, Figures]]:
        for rows, part, rates in case.groups():
            columns = part.curve, part.trade_day, part.currency, part.recovery
            key = rates.alteration, part.model, *(column.tobytes() for column in columns)
            if key not in self._built:
                pricing = Pricing(rates, self._negative_hazard, model=part.model)
                own: dict[str, Any] = {"trade_date": to_dates(part.trade_day), "recovery": part.recovery}
                own["currency"] = distinct("currency", part.currency)
                panel = build_curves(self._marks, part.curve, pricing, RowStatus(len(part)), **own)
                self._built[key] = list(panel.each_currency())
            for curves in self._built[key]:
                yield rows[curves.rows], curves.value(part[curves.rows].contract(), threads=1)


class Reconciliation:
    """Pairs the trades that have one usable row in each table. `_table` has the result's columns for those pairs."""

    def __init__(self, book: ValuedBook, theirs: Positions, mapping: ColumnMapping, on: str) -> None:
        self._book, self._mapping, self._findings = book, mapping, list[str]()
        self._ids = ids = np.concatenate([_our_ids(book, on), by_row(theirs.coded("trade_id"))])
        our_keys, their_keys = np.split(_keys(ids, len(book), self._findings), [len(book)])
        if not np.any(their_keys < len(book)):
            book.notes.warn(f"no ID in {mapping.column('trade_id').label} is in the book; --on names another")
        days = {np.datetime64(day) for day, _ in book.days_and_currencies()}
        if days and (others := set(_days(theirs)) - days):
            self._findings.append(f"the statement is dated {max(others)}, but our values are for {max(days)}")

        ours, our_rows = _as_valued(book), _sole_rows(our_keys, book.status, len(ids))
        theirs = _skip_non_trades(theirs, is_ours=np.isin(their_keys, our_keys[~book.status.skipped]))
        theirs = self._in_own_currencies(ours, theirs, our_rows[their_keys])
        their_rows = _sole_rows(their_keys, theirs.status, len(ids))
        self._is_paired = (our_rows != NO_ROW) & (their_rows != NO_ROW)  # by key
        self._sides = {"Our": (ours, our_keys), "Their": (theirs, their_keys)}
        self._rows = our_rows[self._is_paired]
        self._ours, self._theirs = ours.take(self._rows), theirs.take(their_rows[self._is_paired])
        self._size = self._ours.numbers("notional") * self._ours.numbers("factor")
        self._is_cds = self._ours.coded("product").equals("cds")

    def _in_own_currencies(self, ours: Positions, theirs: Positions, partners: Indices) -> Positions:
        """Convert a statement in the base currency, and fail a row in any other. `partners` are rows of ours."""
        book, base, values = self._book, self._book.market.base_currency or "", theirs.numbers("value")
        written, stated = theirs.coded("value_currency"), theirs.coded("currency")
        # A row that has no usable trade of ours stays in the base currency.
        rates, levels = np.append(book.fx_rate, 1)[partners], np.array([*book.currency.levels, base], object)
        currency = Coded[str](np.append(book.currency.codes, [len(levels) - 1])[partners], levels)
        if base and len(foreign := np.flatnonzero(theirs.status.ok & ~currency.equals(base))):
            columns = ours.take(partners[foreign]), values[foreign], rates[foreign]
            if written.equals(base)[foreign].all() or statements.is_in_base_currency(*columns):
                is_base = (
                    ~written.filled | written.equals(base) | (written.equals(DOLLAR) & (base in DOLLARS))
                )
                written, rates = written.only(~is_base), np.where(is_base, rates, 1)
                stated = stated.only(~stated.equals(base) & (partners != NO_ROW)).otherwise(currency)
                decimals = theirs.numbers("decimals") + np.log10(rates)
                theirs = theirs.with_fields(value=values / rates, decimals=decimals, currency=stated)
                self._findings.append(f"their values are in {base}, and are shown in each trade's currency")
                self._findings += book.market.fx_in_words(book.days_and_currencies())
        was_ok = theirs.status.ok
        refuse_other_currency("stated value", written, stated.otherwise(currency), theirs.status)
        if (theirs.status.ok != was_ok).any():
            book.notes.warn(_ADVICE)
        return theirs.with_fields(currency=written.only(~written.equals(DOLLAR)).otherwise(stated))

    @np.errstate(all="ignore")
    def breaks(self, tolerance: Tolerance) -> Breaks:
        """Take out what the whole statement does differently, and find the cause of each difference that is left."""
        book, stated, size = self._book, statements.compared_figure(self._mapping), self._size
        values, decimals = self._theirs.numbers("value"), self._theirs.numbers("decimals")
        allowed = tolerance.around(stated, values, decimals, size)
        basis = statements.find_basis(stated, self._ours, self._theirs, allowed)
        self._findings += basis.in_words(stated)
        self._figure = figure = basis.figure
        ours, theirs = self._ours.numbers(figure), values * basis.scale + 0.0  # no minus zero
        decimals = decimals - np.log10(abs(basis.scale))
        allowed = tolerance.around(stated, theirs, decimals, size)
        self._observed = Observed({figure: theirs}, {figure: allowed})
        exact = Observed({figure: theirs}, {figure: Tolerance().around(stated, theirs, decimals, size)})
        self._table = table = {"trade_id": self._ids[self._rows], "name": by_row(self._ours.coded("label"))}
        figures, causes, details = (np.full(len(size), text, object) for text in (figure, "match", ""))
        table |= {"currency": by_row(self._ours.coded("currency")), "figure": figures, "ours": ours}
        table |= {"theirs": theirs, "difference": theirs - ours, "cause": causes, "detail": details}
        table["implied_spread_bp"] = np.full(len(size), np.nan)

        differs = ~self._observed.fits(figure, ours)
        is_open = differs & ~self._explain_terms(differs)
        self._give(is_open, "unexplained", _NO_CDS)
        swaps = np.flatnonzero(is_open & self._is_cds)
        for some in np.array_split(swaps, len(swaps) // ROWS_AT_ONCE + 1) if len(swaps) else ():
            self._explain_values(some, exact[some])
        self._set_aside_ratios(is_open)

        unpaired = self._unpaired(basis.scale)
        lines = [_line_of(self._ids[key], figure, entries) for key, entries in unpaired.items()]
        for name, cells in table.items() if lines else ():
            table[name] = np.append(cells, np.array([line[name] for line in lines], cells.dtype))
        fx = np.append(book.fx_rate, 1)[np.append(self._rows, np.fromiter(unpaired, int).clip(max=len(book)))]
        source = f"{self._mapping.column(stated).label} of {PurePath(self._mapping.table.name).name}"
        about = [f"Ours: {PurePath(book.name).name}. Theirs: {source}.", *rates_in_words(book.rates_used)]
        found = Breaks("CDS reconciliation", table, table["difference"], about, fx)
        found.findings += map(sentence, self._findings)
        return found

    def _give(self, pairs: Rows, cause: str | None, detail: object) -> None:
        self._table["cause"][pairs], self._table["detail"][pairs] = cause, detail

    def _case(self, trades: Positions, some: Indices) -> Case:
        marks, pricing = self._book.market.marks, self._book.market.pricing
        case = Case.of(trades.take(some), TheirRates(pricing.rates, pricing.max_age_days))
        if marks is None:
            return case
        curves = self._book.curve[self._rows[some]]
        return case.changed(pricer=OnMarks(marks, pricing.negative_hazard), curve=curves, quote=0.0)

    def _explain_terms(self, differs: Bools) -> Bools:
        """Name the terms that differ, and say whether theirs give their value. Return the pairs that have any."""
        valued_to = self._book.figures(["maturity"])["maturity"][self._rows]
        terms = statements.Restated(self._ours, self._theirs, valued_to, differs)
        if terms.is_reversed:
            self._findings.append("their sides are the opposite of ours, so are read as the other party's")
        on_theirs = np.full(len(differs), np.nan)
        if len(some := np.flatnonzero(terms.any & self._is_cds & ~terms.differs.get("name", np.False_))):
            on_theirs[some] = Priced(self._case(terms.their_trades(), some))(self._figure)
        columns = differs, self._observed.fits(self._figure, on_theirs), on_theirs
        verdicts = np.array([*map(_verdict_on_terms, *(each[terms.any] for each in columns))], object)
        self._give(terms.any, "terms", terms.in_words() + verdicts)
        return terms.any

    def _explain_values(self, some: Indices, exact: Observed) -> None:
        """Name a known mistake, or else find the quoted spread that gives their value."""
        case = self._case(self._ours, some)
        found = Search(case, self._observed[some], self._figure, np.zeros(len(some))).in_statement(exact)
        for each in reversed(found):
            self._give(some[each.rows[each.is_sure]], each.cause, np.array(each.texts, object)[each.is_sure])

        is_open = ~sure_rows(found, len(some))
        flat, some = case[is_open].changed(pricer=on_quotes, quoted_as="principal"), some[is_open]
        principal, difference = self._ours.numbers("principal")[some], self._table["difference"][some]
        ours = Priced(flat.changed(quote=principal))
        if self._figure in ("market_value", "clean_value"):
            difference /= ours("settlement_discount")
        theirs = Priced(flat.changed(quote=principal + difference))("spread_bp")
        self._table["implied_spread_bp"][some], has_spread = theirs, filled(theirs)
        self._give(some, "unexplained", "No known cause and no spread gives their value.")
        spreads = theirs[has_spread].tolist(), ours("spread_bp")[has_spread].tolist()
        self._give(some[has_spread], "mark", list(map(_MARK.format, *spreads)))

    def _set_aside_ratios(self, is_open: Bools) -> None:
        """Values that share a ratio to ours are in another currency or unit, so they imply no spreads."""
        table, has_no_cause, currencies = self._table, is_open.copy(), self._ours.coded("currency").compact()
        has_no_cause[is_open] = np.isin(table["cause"][is_open], ["mark", "unexplained"])
        for currency in currencies.levels:
            some = currencies.equals(currency)
            if 2 * has_no_cause[some].sum() <= some.sum():
                continue
            columns = table["ours"][some], table["theirs"][some], self._size[some]
            if ratio := statements.common_ratio(*columns, roughly=not some.all()):
                text = f"their values of {currency} trades are about {ratio:.5g} times ours"
                self._findings.append(f"{text}, as if in another currency or unit, so they are not compared")
                self._book.notes.warn(_ADVICE)
                self._give(some := some & is_open, "unchecked", sentence(text))
                table["difference"][some] = table["implied_spread_bp"][some] = np.nan

    def _unpaired(self, scale: int) -> dict[int, list[Entry]]:
        """Return by key the rows that are in no pair. Tell the user in full why any of them failed."""
        unpaired = defaultdict(list)
        for whose, (trades, keys) in self._sides.items():
            values = trades.numbers(self._figure) if whose == "Our" else trades.numbers("value") * scale
            some = np.flatnonzero(~self._is_paired[keys] | trades.status.skipped)
            names, currencies = (by_row(trades.coded(each).take(some)) for each in ("label", "currency"))
            for at, name, currency in zip(some.tolist(), names, currencies, strict=True):
                entry = Entry(whose, trades.rows[at], name, currency, values[at], trades.status[at])
                unpaired[keys[at]].append(entry)
            self._book.notes.warn(*_failures(whose.lower(), trades))
        return unpaired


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
        reason = "" if self.status == OK else for_the_other_party(self.status)
        has_amount = not math.isnan(self.value) and self.status.code != "skipped"
        return f"{self.whose} row {self.row}: {', but '.join(filter(None, [amount * has_amount, reason]))}."


def _line_of(trade_id: str, figure: str, entries: list[Entry]) -> dict[str, object]:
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
    line: dict[str, Any] = {"trade_id": trade_id, "figure": figure}
    for label in ("name", "currency"):
        line[label] = next(filter(None, (getattr(each, label) for each in (*live, *entries))), "")
    for whose, side in {"ours": ours, "theirs": theirs}.items():
        values = [each.value for each in side if not math.isnan(each.value)]
        is_mixed = any(each.currency not in ("", line["currency"]) for each in side)
        line[whose] = sum(values) if values and not is_mixed else math.nan
    # A trade that one side lacks is a difference of its whole value.
    difference = (line["theirs"] if theirs else 0) - (line["ours"] if ours else 0)
    line["difference"] = math.nan if cause in ("skipped", "unchecked") else difference
    detail = " ".join(shortened([*map(str, entries[:_MOST_REPEATS])], len(entries), "row"))
    return line | {"cause": cause, "detail": detail, "implied_spread_bp": math.nan}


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
    return Reconciliation(valued, theirs, mapping, on).breaks(tolerance)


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
    texts = "name", "currency", "figure", "cause", "detail"
    repeated = {name: Coded[str](*encode(found.columns[name])) for name in texts}
    return new_table(book, {**found.columns, **repeated})
