"""Our book against their statement, trade by trade."""

from __future__ import annotations

from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded, joined
from isda_cds._inputs.status import OK, RowStatus, shown
from isda_cds._kernel.columns import encode
from isda_cds._signatures import with_keywords
from isda_cds._types import Floats, Frame, Indices, NegativeHazard, PathLike, Texts
from isda_cds.crosscheck.basis import common_ratio, find_basis, is_in_base_currency
from isda_cds.crosscheck.breaks import (
    DUPLICATE,
    MARK,
    MATCH,
    ONLY_OURS,
    ONLY_THEIRS,
    SKIPPED,
    UNCHECKED,
    UNEXPLAINED,
    Breaks,
    for_the_other_party,
)
from isda_cds.crosscheck.diagnosis import Diagnosis
from isda_cds.crosscheck.join import join
from isda_cds.crosscheck.observed import Observed, Tolerance
from isda_cds.crosscheck.restated import Restated
from isda_cds.crosscheck.screens import Widths, read_tolerance
from isda_cds.crosscheck.statements import Statement, open_statement, read_statement
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Values, as_text, by_row, quoted
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, read_keywords
from isda_cds.loaders.positions import Positions
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import maturity_dates, refuse_other_currency
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import Market, failures_listed, rates_in_words, read_market
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.report.display import cell, counted, sentence, shortened
from isda_cds.report.progress import silent
from isda_cds.tables.frames import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_REPEATS = 5  # that a detail lists


def _valued_on(market: Market, statement: Statement) -> Market:
    """Without a valuation date, take the statement's latest that the curves have, or else their last."""
    if market.day is not None or market.marks is None:
        return market
    days = np.intersect1d(statement.days, market.marks.days)
    return replace(market, day=days[-1]) if len(days) else market.on_last_day()


def _our_ids(book: ValuedBook, on: str) -> Coded[str]:
    if on == "trade_id" and on in book.mapping.columns:
        return joined([book.mapping.coded(block, on) for block in book.table.blocks()])
    if (position := position_of(book.table.header, on)) is None:
        text = f"{book.name} has no column {quoted(on)} to join on; {book.mapping.listing()}"
        advice = "Name it with --column trade_id=HEADER, or with --on if both tables have that header"
        raise InputError(f"{text}. {advice}", code="missing", field="on")
    return book.column(position).distinct().map(as_text)


def _our_values(book: ValuedBook) -> dict[str, Floats]:
    """Return each trade's value on every basis. A product that settles no accrued has one value."""
    figures = book.figures(["market_value", "cash_amount", "principal"])
    value = np.where(book.status.ok, figures["market_value"], np.nan)
    cash = np.where(np.isnan(figures["cash_amount"]), value, figures["cash_amount"])
    principal = np.where(np.isnan(figures["principal"]), cash, figures["principal"])
    clean = principal * np.divide(value, cash, out=np.ones(len(value)), where=cash != 0)
    values = {"market_value": value, "clean_value": clean, "cash_amount": cash, "principal": principal}
    return {name: np.where(book.status.ok, each, np.nan) for name, each in values.items()}


class Reconciliation:
    """A line for each ID.

    Attributes:
        findings: what holds for the whole statement.
    """

    def __init__(self, book: ValuedBook, statement: Statement, on: str, tolerance: Tolerance) -> None:
        self._book, self._statement, self._on, self._theirs = book, statement, on, statement.trades
        self._join = lines = join(
            _our_ids(book, on),
            self._theirs.coded("trade_id"),
            book.status.skipped,
            self._theirs.status.skipped,
        )
        self._values = _our_values(book)
        self._cause, self._detail = (np.full(len(lines.ids), text, object) for text in (MATCH, ""))
        self._spread_bp = np.full(len(lines.ids), np.nan)
        self._currency = self._either(book.currency, self._theirs.coded("currency"))
        self.findings: list[str] = []
        self._warn_of_ids_and_days()
        self._convert_base_currency()
        self._sort_out()
        self._compare(np.flatnonzero(self._cause == MATCH), tolerance)
        self._our_totals = lines.ours.total(self._values[self._basis.figure])
        self._their_values = self._theirs.numbers("value") * (self._basis.sign * self._basis.unit)
        self._describe_repeats()

    def _either(self, ours: Coded[str], theirs: Coded[str]) -> Texts:
        """Return each line's text from our book, or else from their statement."""
        mine, other = self._join.ours.first(by_row(ours), ""), self._join.theirs.first(by_row(theirs), "")
        return np.where(mine == "", other, mine)

    def _warn_of_ids_and_days(self) -> None:
        book, lines = self._book, self._join
        if lines.respelled:
            theirs, ours = min(lines.respelled.items())
            self.findings.append(
                f"{counted(len(lines.respelled), 'ID')} matched only without regard to leading zeros, a final .0 "
                f"or case, such as their {quoted(theirs)} and our {quoted(ours)}"
            )
        if not np.any(lines.ours.size * lines.theirs.size):
            column = self._statement.mapping.column("trade_id").label
            book.notes.warn(f"no ID in the statement's {column} is in the book; --on chooses another column")
        days = {np.datetime64(day) for day, _ in book.days_and_currencies()}
        if days and (others := sorted(set(self._statement.days) - days)):
            self.findings.append(f"the statement is dated {others[-1]}, but our values are for {max(days)}")

    def _convert_base_currency(self) -> None:
        """If the statement is in the base currency, turn its values into each trade's own. Refuse any other."""
        book, theirs, (_, ours, lines, _) = self._book, self._theirs, self._join
        base, value = book.market.base_currency, theirs.numbers("value")
        is_valued = ours.first(book.status.ok, False)[lines.line] & theirs.status.ok & ~np.isnan(value)
        rows = ours.row[lines.line[is_valued]]
        named = self._statement.one_currency(book.currency.take(rows), is_valued)
        if named and named != base:
            text = (
                f"the values of {self._statement.mapping.table.name} are in {named}, but some trades are not"
            )
            advice = f"Pass --base-currency {named}, and their exchange rates with --fx"
            raise InputError(f"{text}. {advice}", code="missing", field="base_currency")
        if not base:
            return
        # A line that has no rate, or no trade of ours, is shown in the base currency.
        rates = ours.first(np.asarray(book.fx_rate), np.nan)
        rate, is_foreign = np.nan_to_num(rates, nan=1)[lines.line], is_valued.copy()
        is_foreign[is_valued] = ~book.currency.equals(base)[rows]
        values = {name: each[ours.row[lines.line[is_foreign]]] for name, each in self._values.items()}
        if not (named or is_in_base_currency(values, value[is_foreign], rate[is_foreign])):
            return
        converted: dict[str, Values] = {
            "value": value / rate,
            "decimals": theirs.numbers("decimals") + np.log10(rate),
        }
        for name in ("currency", "value_currency"):
            converted[name] = theirs.coded(name).only(~theirs.coded(name).equals(base))
        self._theirs = replace(theirs, fields={**theirs.fields, **converted})
        self._currency[np.isnan(rates)] = base
        self.findings.append(f"their values are in {base}, and are shown in each trade's own currency")
        self.findings += book.market.fx_in_words(book.days_and_currencies())

    def _sort_out(self) -> None:
        """Give a cause to each line that is not one trade with a value in both tables."""
        ids, ours, theirs, _ = self._join
        values, our_status, their_status = (
            self._theirs.numbers("value"),
            self._book.status,
            self._theirs.status,
        )
        is_empty = np.isnan(values) & their_status.ok
        their_status.fail(is_empty, Reason("it has no value", "missing", "value"))
        currency = self._theirs.coded("currency").otherwise(Coded(*encode(self._currency[theirs.line])))
        refuse_other_currency(
            "value's currency", self._theirs.coded("value_currency"), currency, their_status
        )

        we_hold, they_hold = (
            ours.first(~our_status.skipped, False),
            theirs.first(~their_status.skipped, False),
        )
        # A trade that has ended may stay on a statement, with no value.
        has_ended = (ours.size > 0) & theirs.first(is_empty | (values == 0), False)
        causes = {
            DUPLICATE: (ours.size > 1) | (theirs.size > 1),
            SKIPPED: ~we_hold & (~they_hold | has_ended),
            ONLY_OURS: ~they_hold,
            ONLY_THEIRS: ~we_hold,
            UNCHECKED: ~(ours.first(our_status.ok, False) & theirs.first(their_status.ok, False)),
        }
        for cause, lines in reversed(causes.items()):
            self._cause[lines] = cause

        lines = np.flatnonzero(self._cause != MATCH)
        is_alone = (ours.size * theirs.size == 0)[lines]
        for whose, side, trades, status, other in (
            ("Our", ours, self._book.positions, our_status, "their statement"),
            ("Their", theirs, self._theirs, their_status, "our book"),
        ):
            for line, row, alone in zip(lines.tolist(), side.row[lines].tolist(), is_alone, strict=True):
                if row != NO_ROW and (alone or status[row] != OK):
                    why = f" is not in {other}" if ids[line] else " has no ID"
                    why = why if status[row] == OK else f": {for_the_other_party(status[row])}"
                    self._add_detail(line, f"{whose} row {trades.rows[row]}{why}")
            self._warn_of_failures(whose, trades.rows, status)

    def _warn_of_failures(self, whose: str, rows: Indices, status: RowStatus) -> None:
        """Tell the user in full what the other party is told in brief."""
        texts = failures_listed(
            status,
            f"of {whose.lower()} rows cannot be compared",
            lambda at: f"{whose.lower()} row {rows[at]}",
        )
        self._book.notes.warn(*map(str.strip, texts))

    def _add_detail(self, line: int, text: str) -> None:
        self._detail[line] = f"{self._detail[line]} {sentence(text)}".lstrip()

    def _compare(self, lines: Indices, tolerance: Tolerance) -> None:
        """Take out what the whole statement does differently, and find the cause of each difference that is left."""
        book, rows, stated = self._book, self._join.ours.row[lines], self._statement.figure
        ours, theirs = _as_valued(book).take(rows), self._theirs.take(self._join.theirs.row[lines])
        values = {name: each[rows] for name, each in self._values.items()}
        value, decimals = theirs.numbers("value"), theirs.numbers("decimals")
        size = ours.numbers("notional") * ours.numbers("factor")

        allowed = tolerance.around(stated, value, decimals, size)
        self._basis = basis = find_basis(stated, values, value, 0.5 * 10.0**-decimals, allowed)
        value, decimals = value * (basis.sign * basis.unit), decimals - np.log10(basis.unit)
        observed, exact = (
            Observed({basis.figure: value}, {basis.figure: each.around(stated, value, decimals, size)})
            for each in (tolerance, Tolerance())
        )
        differs = ~observed.fits(basis.figure, values[basis.figure])
        maturity = by_row(maturity_dates(ours.coded("maturity")))
        maturity = np.where(np.isnat(maturity), book.figures(["maturity"])["maturity"][rows], maturity)
        terms = Restated(ours, theirs, maturity, differs)
        self.findings += basis.in_words(stated)
        if terms.is_reversed:
            self.findings.append(
                "their sides are the opposite of ours, so they are read as the other party's"
            )

        diagnosis = Diagnosis(book, rows, ours, theirs, values, observed, exact)
        diagnosis.explain_terms(terms)
        diagnosis.explain_values(differs & ~terms.any)
        self._cause[lines], self._detail[lines] = diagnosis.cause, diagnosis.detail
        self._spread_bp[lines] = diagnosis.spread_bp
        is_open = (diagnosis.cause == MARK) | (diagnosis.cause == UNEXPLAINED)
        currencies = ours.coded("currency").compact()
        for currency in currencies.levels:
            some = currencies.equals(currency)
            if 2 * np.count_nonzero(is_open & some) > np.count_nonzero(some):
                columns = values[basis.figure], value, size, observed.tolerances[basis.figure]
                ratio = common_ratio(*(each[some] for each in columns), roughly=not some.all())
                self._set_aside(lines[some & differs & ~terms.any], currency, ratio)

    def _set_aside(self, lines: Indices, currency: str, ratio: float) -> None:
        """Values that share a ratio to ours are in another currency or unit, so they imply no spreads."""
        if np.isnan(ratio):
            return
        text = (
            f"their values of {currency} trades are about {ratio:.5g} times ours, as if in another currency"
        )
        self.findings.append(f"{text} or unit, or at another exchange rate, so they are not compared")
        self._book.notes.warn(
            "for a statement in a base currency, pass --base-currency, and their rates with --fx"
        )
        self._cause[lines], self._detail[lines], self._spread_bp[lines] = UNCHECKED, sentence(text), np.nan

    def _describe_repeats(self) -> None:
        """List the rows of each repeated ID. Its line has their sum, unless they are in several currencies."""
        is_repeated = self._cause == DUPLICATE
        self._is_mixed = np.zeros(len(is_repeated), bool)
        self._detail[is_repeated] = ""
        for whose, side, trades, values, currency in (
            (
                "Our",
                self._join.ours,
                self._book.positions,
                self._values[self._basis.figure],
                self._book.currency,
            ),
            ("Their", self._join.theirs, self._theirs, self._their_values, self._theirs.coded("currency")),
        ):
            rows = np.flatnonzero(is_repeated[side.line])
            currencies, listed = by_row(currency.take(rows)), dict[int, list[str]]()
            self._is_mixed[
                side.line[rows[(currencies != "") & (currencies != self._currency[side.line[rows]])]]
            ] = True
            for row, its_currency in zip(rows.tolist(), currencies, strict=True):
                amount = f"{its_currency} {cell(values[row], ',.2f')}".strip()
                listed.setdefault(side.line[row], []).append(f"{trades.rows[row]} ({amount})")
            for line, texts in listed.items():
                some = ", ".join(shortened(texts[:_MOST_REPEATS], len(texts), "row"))
                self._add_detail(line, f"{whose} row{'s' * (len(texts) > 1)} {some}")

    def breaks(self) -> Breaks:
        book, lines, cause = self._book, self._join, self._cause
        ours, theirs = self._our_totals, lines.theirs.total(self._their_values)
        ours[self._is_mixed] = theirs[self._is_mixed] = np.nan
        # A trade that one side lacks is a difference of its whole value.
        we_lack = (cause == ONLY_THEIRS) | (lines.ours.size == 0)
        they_lack = (cause == ONLY_OURS) | (lines.theirs.size == 0)
        difference = np.where(they_lack, 0, theirs) - np.where(we_lack, 0, ours)
        difference[(cause == SKIPPED) | (cause == UNCHECKED)] = np.nan
        names = book.positions.coded("name").otherwise(book.positions.coded("index"))
        columns: dict[str, Any] = {
            "trade_id": lines.ids,
            "name": self._either(names.otherwise(book.positions.coded("ticker")), self._theirs.coded("name")),
            "currency": self._currency,
            "figure": np.full(len(cause), self._basis.figure, object),
            "ours": ours,
            "theirs": theirs,
            "difference": difference,
            "cause": cause,
            "detail": self._detail,
            "implied_spread_bp": self._spread_bp,
        }
        ours_from, theirs_from = (
            PurePath(each).name for each in (book.name, self._statement.mapping.table.name)
        )
        column = self._statement.mapping.column(self._statement.figure).label
        about = [
            f"Ours: {ours_from}. Theirs: {column} of {theirs_from}.",
            *rates_in_words(book.rates_used),
        ]
        rate = lines.ours.first(np.asarray(book.fx_rate), 1.0)
        return Breaks("CDS reconciliation", columns, difference, self.findings, about, rate)


def _as_valued(book: ValuedBook) -> Positions:
    """Return the book's trades with the day, the currency and the recovery that each was valued with."""
    used: dict[str, Values] = {
        "trade_date": book.trade_date,
        "currency": book.currency,
        "recovery": book.recovery,
    }
    return replace(book.positions, fields={**book.positions.fields, **used})


def reconcile_book(
    book: TableSource,
    statement: TableSource,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    on: str,
    widths: Widths,
) -> Breaks:
    tolerance = read_tolerance(widths, amount=1)
    options = options if on == "trade_id" else replace(options, on=on)
    on = options.setting("on") or on
    market = read_market(curves, pricing, options)
    with open_statement(statement, options, on) as mapping:
        theirs = None if mapping.questions else read_statement(mapping)
    # Opening the book raises the statement's questions with its own.
    valued = ValuedBook(
        book, _valued_on(market, theirs) if theirs else market.on_last_day(), options, silent, [on]
    )
    assert theirs is not None
    return Reconciliation(valued, theirs, on, tolerance).breaks()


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
    options = read_keywords("reconcile", keywords, BOOK_KEYWORDS)
    if not isinstance(on, str):
        raise InputError(f"on is {shown(on)}; it must be the header of a column", field="on")
    with one_run(book, statement, rates, curves):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        found = reconcile_book(book, statement, curves, pricing, options, on, tolerance)
        if html is not None:
            found.save_page(html)
    options.notes.warn(*found.findings)
    options.notes.emit()
    return new_table(book, found.columns)
