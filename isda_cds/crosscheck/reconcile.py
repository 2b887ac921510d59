"""Our book against their statement, trade by trade."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace
from itertools import count
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded, distinct_keys
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK, RowStatus, shown
from isda_cds._inputs.values import with_keywords
from isda_cds._kernel.columns import encode
from isda_cds._types import Array, Bools, Dates, Floats, Frame, Indices, Many, NegativeHazard, PathLike, Texts
from isda_cds.crosscheck.breaks import (
    DUPLICATE,
    MARK,
    MATCH,
    ONLY_OURS,
    ONLY_THEIRS,
    SKIPPED,
    TERMS,
    UNCHECKED,
    UNEXPLAINED,
    Breaks,
    for_the_other_party,
)
from isda_cds.crosscheck.cases import Case, Priced, TheirRates, on_quotes
from isda_cds.crosscheck.observed import QUOTE_WORDS, Observed, Tolerance, Widths
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Search, sure_rows
from isda_cds.crosscheck.statements import (
    Restated,
    common_ratio,
    compared_figure,
    find_basis,
    is_in_base_currency,
    open_statement,
    read_statement,
)
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Values, as_text, by_row, filled, quoted
from isda_cds.loaders.headers import position_of
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, table_call
from isda_cds.loaders.positions import Positions
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import maturity_dates, refuse_other_currency
from isda_cds.portfolio.curves import Pricing, build_curves
from isda_cds.portfolio.market import Market, failures_listed, rates_in_words, read_market
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.valuation import value
from isda_cds.report.display import cell, counted, sentence, shortened
from isda_cds.report.progress import silent
from isda_cds.tables.frames import TableSource, new_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

_MOST_REPEATS = 5  # that a detail lists
_NO_CDS = "We seek causes only for a CDS, so for this product we just compare the values."


class Side:
    """One of the two tables, and where its rows stand among the lines of the result."""

    def __init__(self, trades: Positions, line: Indices, lines: int) -> None:
        self.trades, self.status, self.line = trades, trades.status, line
        self.size = np.bincount(line, minlength=lines)  # of each line: the number of its rows
        self.row = np.full(lines, NO_ROW, np.intp)  # of each line: its first row
        self.row[line[::-1]] = np.arange(len(line))[::-1]

    def first(self, values: Array, missing: object) -> Any:
        """Return the value of each line's first row."""
        return np.append(values, np.array([missing], values.dtype))[self.row]

    def total(self, values: Floats) -> Floats:
        """Return the sum of each line's values, or NaN if it has none."""
        lines, size = self.line[filled(values)], len(self.row)
        return np.where(
            np.bincount(lines, minlength=size), np.bincount(lines, values[filled(values)], size), np.nan
        )


def _plain(text: str) -> str:
    """Return an ID without what a spreadsheet or a data frame may have changed in it."""
    whole, _, decimals = text.partition(".")
    return whole.lstrip("0") or "0" if whole.isdigit() and decimals in ("", "0") else text.casefold()


def _join(ids: Texts, size: int, is_skipped: Bools, findings: list[str]) -> tuple[Indices, Indices]:
    """Return the first row of each line and the line of each row, given the IDs of our `size` rows and then theirs."""
    first_rows: dict[str, int] = {}
    first = np.fromiter(map(first_rows.setdefault, ids.tolist(), count()), np.intp, len(ids))
    unknown = np.flatnonzero(first >= size).tolist()
    alike: dict[str, set[int]] = {_plain(ids[row]): set() for row in unknown}
    for text in ids[:size].tolist() if unknown else ():
        alike.get(_plain(text), set()).add(first_rows[text])
    if respelled := {row: min(ours) for row in unknown if len(ours := alike[_plain(ids[row])]) == 1}:
        first[list(respelled)] = list(respelled.values())
        theirs, ours_too = (quoted(ids[row]) for row in min(respelled.items()))
        findings.append(
            f"{counted(len(respelled), 'ID')} matched only without regard to leading zeros, a final .0 or case, "
            f"such as their {theirs} and our {ours_too}"
        )
    # A row has a line of its own if it has no ID, or is skipped and another row of its table has its ID.
    is_repeated = np.concatenate([np.bincount(each)[each] > 1 for each in np.split(first, [size])])
    is_alone = (first == first_rows.get("", NO_ROW)) | (is_skipped & is_repeated)
    keys, line = distinct_keys(np.where(is_alone, len(ids) + np.arange(len(ids)), first), 2 * len(ids))
    return np.where(keys < len(ids), keys, keys - len(ids)), line


def _our_ids(book: ValuedBook, on: str) -> Texts:
    if on == "trade_id" and on in book.mapping.columns:
        return np.concatenate([by_row(book.mapping.coded(block, on)) for block in book.table.blocks()])
    if (position := position_of(book.table.header, on)) is None:
        text = f"{book.name} has no column {quoted(on)} to join on; {book.mapping.listing()}"
        advice = "Name it with --column trade_id=HEADER, or with --on if both tables have that header"
        raise InputError(f"{text}. {advice}", code="missing", field="on")
    return np.asarray(book.column(position).distinct().map(as_text).expand())


def _our_values(book: ValuedBook) -> dict[str, Floats]:
    """Return each trade's value on every basis. A product that settles no accrued has one value."""
    figures = book.figures(["market_value", "cash_amount", "principal"])
    value = np.where(book.status.ok, figures["market_value"], np.nan)
    cash = np.where(np.isnan(figures["cash_amount"]), value, figures["cash_amount"])
    principal = np.where(np.isnan(figures["principal"]), cash, figures["principal"])
    clean = principal * np.divide(value, cash, out=np.ones(len(value)), where=cash != 0)
    values = {"market_value": value, "clean_value": clean, "cash_amount": cash, "principal": principal}
    return {name: np.where(book.status.ok, each, np.nan) for name, each in values.items()}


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


class Reconciliation:
    """A line for each ID. `_cause`, `_detail` and the like are by line."""

    def __init__(
        self, book: ValuedBook, statement: Positions, mapping: ColumnMapping, on: str, tolerance: Tolerance
    ) -> None:
        self._book, self._mapping, self._values = book, mapping, _our_values(book)
        self._findings: list[str] = []  # what holds for the whole statement
        ids = np.concatenate([_our_ids(book, on), by_row(statement.coded("trade_id"))])
        is_skipped = np.concatenate([book.status.skipped, statement.status.skipped])
        first, line = _join(ids, len(book), is_skipped, self._findings)
        used: dict[str, Values] = {
            "trade_date": book.trade_date,
            "currency": book.currency,
            "recovery": book.recovery,
        }
        valued = Positions({**book.positions.fields, **used}, book.status, book.positions.rows)
        self._ours, self._theirs = (
            Side(valued, line[: len(book)], len(first)),
            Side(statement, line[len(book) :], len(first)),
        )
        self._ids, self._currency = ids[first], self._either(book.currency, statement.coded("currency"))
        self._cause, self._detail = np.full(len(first), MATCH, object), np.full(len(first), "", object)
        self._spread_bp = np.full(len(first), np.nan)
        if not np.any(self._ours.size * self._theirs.size):
            column = mapping.column("trade_id").label
            book.notes.warn(f"no ID in the statement's {column} is in the book; --on chooses another column")
        days = {np.datetime64(day) for day, _ in book.days_and_currencies()}
        if days and (others := set(_days(statement)) - days):
            self._findings.append(f"the statement is dated {max(others)}, but our values are for {max(days)}")
        self._convert_base_currency()
        self._is_paired = self._sort_out()
        self._compare(np.flatnonzero(self._is_paired), tolerance)

    def _either(self, ours: Coded[str], theirs: Coded[str]) -> Texts:
        """Return each line's text from our book, or else from their statement."""
        has_ours = self._ours.first(ours.filled, False)
        return np.where(has_ours, self._ours.first(by_row(ours), ""), self._theirs.first(by_row(theirs), ""))

    def _convert_base_currency(self) -> None:
        """If the statement is in the base currency, turn its values into each trade's own. Refuse any other."""
        book, theirs, line = self._book, self._theirs.trades, self._theirs.line
        base, values, named = book.market.base_currency, theirs.numbers("value"), ""
        valued = np.flatnonzero(
            self._ours.first(book.status.ok, False)[line] & theirs.status.ok & filled(values)
        )
        rows = self._ours.row[line[valued]]
        # In a column of currencies, a single trade that differs is a break in its terms.
        for name, fewest in {"currency": 2, "value_currency": 1}.items():
            stated = list(theirs.coded(name).take(valued).compact().levels)
            if (
                len(stated) == 1
                and len(stated[0]) == 3
                and np.sum(~book.currency.equals(stated[0])[rows]) >= fewest
            ):
                named = stated[0]
        if named and named != base:
            text = f"the values of {self._mapping.table.name} are in {named}, but some trades are not"
            advice = f"Pass --base-currency {named}, and their exchange rates with --fx"
            raise InputError(f"{text}. {advice}", code="missing", field="base_currency")
        if not base:
            return
        # A line that has no rate, or no trade of ours, is shown in the base currency.
        rates = self._ours.first(np.asarray(book.fx_rate), np.nan)
        rate, is_foreign = np.nan_to_num(rates, nan=1)[line], ~book.currency.equals(base)[rows]
        ours, foreign = (
            {name: each[rows[is_foreign]] for name, each in self._values.items()},
            valued[is_foreign],
        )
        if named or is_in_base_currency(ours, values[foreign], rate[foreign]):
            new: dict[str, Values] = {
                "value": values / rate,
                "decimals": theirs.numbers("decimals") + np.log10(rate),
            }
            for name in ("currency", "value_currency"):
                new[name] = theirs.coded(name).only(~theirs.coded(name).equals(base))
            self._theirs.trades = replace(theirs, fields={**theirs.fields, **new})
            self._currency[np.isnan(rates)] = base
            self._findings.append(f"their values are in {base}, and are shown in each trade's own currency")
            self._findings += book.market.fx_in_words(book.days_and_currencies())

    def _sort_out(self) -> Bools:
        """Give a cause to each line that is not one trade with a value in both tables, and return the others."""
        ours, theirs, stated = self._ours, self._theirs, self._theirs.trades
        is_empty = np.isnan(stated.numbers("value")) & theirs.status.ok
        theirs.status.fail(is_empty, Reason("it has no value", "missing", "value"))
        currency = stated.coded("currency").otherwise(Coded(*encode(self._currency[theirs.line])))
        refuse_other_currency("value's currency", stated.coded("value_currency"), currency, theirs.status)
        we_hold, they_hold = (side.first(~side.status.skipped, False) for side in (ours, theirs))
        # A trade that has ended may stay on a statement, with no value.
        has_ended = (ours.size > 0) & theirs.first(is_empty | (stated.numbers("value") == 0), False)
        causes = {
            DUPLICATE: (ours.size > 1) | (theirs.size > 1),
            SKIPPED: ~we_hold & (~they_hold | has_ended),
            ONLY_OURS: ~they_hold,
            ONLY_THEIRS: ~we_hold,
            UNCHECKED: ~(ours.first(ours.status.ok, False) & theirs.first(theirs.status.ok, False)),
        }
        for cause, lines in reversed(causes.items()):
            self._cause[lines] = cause
        return np.asarray(~np.any([*causes.values()], axis=0))

    @np.errstate(all="ignore")
    def _compare(self, lines: Indices, tolerance: Tolerance) -> None:
        """Take out what the whole statement does differently, and find the cause of each difference that is left."""
        book, rows, stated = self._book, self._ours.row[lines], compared_figure(self._mapping)
        ours, theirs = self._ours.trades.take(rows), self._theirs.trades.take(self._theirs.row[lines])
        values = {name: each[rows] for name, each in self._values.items()}
        value, decimals = theirs.numbers("value"), theirs.numbers("decimals")
        size = ours.numbers("notional") * ours.numbers("factor")
        self._basis = find_basis(
            stated, values, value, decimals, tolerance.around(stated, value, decimals, size)
        )
        figure, sign, unit = self._basis
        value, decimals = value * (sign * unit), decimals - np.log10(unit)
        observed, exact = (
            Observed({figure: value}, {figure: each.around(stated, value, decimals, size)})
            for each in (tolerance, Tolerance())
        )
        differs = ~observed.fits(figure, values[figure])
        maturity = by_row(maturity_dates(ours.coded("maturity")))
        maturity = np.where(np.isnat(maturity), book.figures(["maturity"])["maturity"][rows], maturity)
        terms = Restated(ours, theirs, maturity, differs)
        self._findings += self._basis.in_words(stated)
        if terms.is_reversed:
            self._findings.append(
                "their sides are the opposite of ours, so they are read as the other party's"
            )

        is_cds, is_open = book.product.equals("cds")[rows], differs & ~terms.any
        if terms.any.any():
            on_theirs = np.full(len(rows), np.nan)
            if (some := terms.any & is_cds & ~terms.differs.get("name", np.False_)).any():
                on_theirs[some] = Priced(self._case(terms.their_trades().take(some), rows[some]))(figure)
            columns = (each[terms.any] for each in (differs, observed.fits(figure, on_theirs), on_theirs))
            verdicts = np.array([*map(_verdict_on_terms, *columns)], object)
            self._cause[lines[terms.any]], self._detail[lines[terms.any]] = (
                TERMS,
                terms.in_words()[terms.any] + verdicts,
            )
        self._cause[lines[is_open]], self._detail[lines[is_open & ~is_cds]] = UNEXPLAINED, _NO_CDS
        swaps = np.flatnonzero(is_open & is_cds)
        for first in range(0, len(swaps), ROWS_AT_ONCE):
            at = swaps[first : first + ROWS_AT_ONCE]
            self._explain(self._case(ours.take(at), rows[at]), observed[at], exact[at], lines[at])

        # Values that share a ratio to ours are in another currency or unit, so they imply no spreads.
        has_no_cause, currencies = is_open.copy(), ours.coded("currency").compact()
        has_no_cause[is_open] = np.isin(self._cause[lines[is_open]], [MARK, UNEXPLAINED])
        for currency in currencies.levels:
            some = currencies.equals(currency)
            columns = (each[some] for each in (values[figure], value, size, observed.tolerances[figure]))
            if 2 * has_no_cause[some].sum() > some.sum() and (
                ratio := common_ratio(*columns, not some.all())
            ):
                text = f"their values of {currency} trades are about {ratio:.5g} times ours, as if in another currency"
                self._findings.append(
                    f"{text} or unit, or at another exchange rate, so they are not compared"
                )
                book.notes.warn(
                    "for a statement in a base currency, pass --base-currency, and their rates with --fx"
                )
                at = lines[some & is_open]
                self._cause[at], self._detail[at], self._spread_bp[at] = UNCHECKED, sentence(text), np.nan

    def _case(self, trades: Positions, rows: Indices) -> Case:
        """Return some trades as they were valued. `rows` are theirs in the book."""
        marks, pricing = self._book.market.marks, self._book.market.pricing
        case = Case.of(trades, TheirRates(pricing.rates, pricing.max_age_days))
        if marks is None:
            return case
        return case.changed(
            pricer=OnMarks(marks, pricing.negative_hazard), curve=self._book.curve[rows], quote=0.0
        )

    def _explain(self, case: Case, observed: Observed, exact: Observed, lines: Indices) -> None:
        """Name a known mistake, or else find the quoted spread that gives their value."""
        figure, search = self._basis.figure, Search(case, observed, self._basis.figure, np.zeros(len(case)))
        found = search.weigh_statement(exact)
        found += search.pairs(np.flatnonzero(~sure_rows(found, len(case))), of_changes=False)
        for each in reversed(found):
            at = lines[each.rows[each.is_sure]]
            self._cause[at], self._detail[at] = each.cause, np.array(each.texts, object)[each.is_sure]

        is_open = ~sure_rows(found, len(case))
        lines, rows = lines[is_open], self._ours.row[lines[is_open]]
        flat, principal = (
            case[is_open].changed(pricer=on_quotes, quoted_as="principal"),
            self._values["principal"][rows],
        )
        ours, difference = (
            Priced(flat.changed(quote=principal)),
            observed.values[figure][is_open] - self._values[figure][rows],
        )
        if figure in ("market_value", "clean_value"):
            difference /= ours("settlement_discount")
        self._spread_bp[lines] = theirs = Priced(flat.changed(quote=principal + difference))("spread_bp")
        self._cause[lines[filled(theirs)]] = MARK
        self._detail[lines] = list(map(_mark_in_words, theirs.tolist(), ours("spread_bp").tolist()))
        for name, words in QUOTE_WORDS.items():
            quotes = self._theirs.trades.numbers(name)[self._theirs.row[lines]]
            for line, quote in zip(lines[filled(quotes)], quotes[filled(quotes)], strict=True):
                self._detail[line] += f" They state {words.format(f'{quote:,.10g}')}."

    def _describe_unpaired(self, whose: str, side: Side, values: Floats) -> Bools:
        """List a table's rows on the lines that were not compared. Return the lines that are in several currencies."""
        rows, listed = np.flatnonzero(~self._is_paired[side.line]), defaultdict(list)
        lines, currencies = side.line[rows], by_row(side.trades.coded("currency").take(rows))
        for row, line, currency in zip(rows.tolist(), lines.tolist(), currencies, strict=True):
            amount = f"{currency} {cell(values[row], ',.2f')}".strip()
            why = amount if side.status[row] == OK else for_the_other_party(side.status[row])
            listed[line].append(f"{side.trades.rows[row]} ({why})")
        for line, texts in listed.items():
            some = ", ".join(shortened(texts[:_MOST_REPEATS], len(texts), "row"))
            self._detail[line] = f"{self._detail[line]} {whose} row{'s' * (len(texts) > 1)} {some}.".lstrip()
        # Tell the user in full what the other party is told in brief.
        what = f"of {whose.lower()} rows cannot be compared"
        failures = failures_listed(
            side.status, what, lambda at: f"{whose.lower()} row {side.trades.rows[at]}"
        )
        self._book.notes.warn(*map(str.strip, failures))
        is_mixed = np.zeros(len(side.row), bool)
        is_mixed[lines[(currencies != "") & (currencies != self._currency[lines])]] = True
        return is_mixed & ((self._ours.size > 1) | (self._theirs.size > 1))

    def breaks(self) -> Breaks:
        book, cause, (figure, sign, unit) = self._book, self._cause, self._basis
        our_values, their_values = self._values[figure], self._theirs.trades.numbers("value") * (sign * unit)
        is_mixed = self._describe_unpaired("Our", self._ours, our_values)
        is_mixed |= self._describe_unpaired("Their", self._theirs, their_values)
        ours, theirs = self._ours.total(our_values), self._theirs.total(their_values)
        ours[is_mixed] = theirs[is_mixed] = np.nan
        # A trade that one side lacks is a difference of its whole value.
        causes = Coded[str](*encode(cause))
        we_lack = causes.equals(ONLY_THEIRS) | (self._ours.size == 0)
        they_lack = causes.equals(ONLY_OURS) | (self._theirs.size == 0)
        difference = np.where(they_lack, 0, theirs) - np.where(we_lack, 0, ours)
        difference[causes.equals(SKIPPED) | causes.equals(UNCHECKED)] = np.nan
        name, index, ticker = map(book.positions.coded, ("name", "index", "ticker"))
        names = self._either(name.otherwise(index).otherwise(ticker), self._theirs.trades.coded("name"))
        columns: dict[str, Array] = {"trade_id": self._ids, "name": names, "currency": self._currency}
        columns |= {"figure": np.full(len(cause), figure, object), "ours": ours, "theirs": theirs}
        columns |= {"difference": difference, "cause": cause, "detail": self._detail}
        columns["implied_spread_bp"] = self._spread_bp
        column = self._mapping.column(compared_figure(self._mapping)).label
        sources = f"Ours: {PurePath(book.name).name}. Theirs: {column} of {PurePath(self._mapping.table.name).name}."
        about, rate = (
            [sources, *rates_in_words(book.rates_used)],
            self._ours.first(np.asarray(book.fx_rate), 1.0),
        )
        return Breaks("CDS reconciliation", columns, difference, self._findings, about, rate)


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
    with open_statement(statement, options, on) as mapping:
        theirs = None if mapping.questions else read_statement(mapping)
    # Without a valuation date, take the statement's latest that the curves have, or else their last.
    if (
        theirs
        and market.marks
        and market.day is None
        and len(days := np.intersect1d(_days(theirs), market.marks.days))
    ):
        market = replace(market, day=days[-1])
    valued = ValuedBook(
        book, market.on_last_day(), options, silent, [on]
    )  # raises the statement's questions too
    assert theirs is not None
    return Reconciliation(valued, theirs, mapping, on, tolerance).breaks()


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
    return new_table(book, found.columns)
