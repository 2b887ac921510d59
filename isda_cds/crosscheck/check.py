"""A table of figures seen elsewhere, checked row by row: as records, as text, and as a table of breaks."""

from __future__ import annotations

import gc
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import replace
from functools import cached_property
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, TypedDict, cast

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK
from isda_cds._inputs.values import with_keywords
from isda_cds._kernel.native import encode
from isda_cds._printable import printable
from isda_cds._types import Array, Bools, Cell, Indices, PathLike, Texts
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.crosscheck import observed as reading, search
from isda_cds.crosscheck.breaks import MOST_MATCHES, Breaks, all_match, for_the_other_party, summary
from isda_cds.crosscheck.cases import Case, Priced, TheirRates, by_key
from isda_cds.crosscheck.observed import POINTS, SETTLED, Observed, Tolerance, Widths, figure_in_words
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Finding, Search, sure_rows
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import FlatRates, RateHistory, read_max_age
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import by_row, filled
from isda_cds.loaders.options import BOOK_KEYWORDS, MARKET_KEYWORDS, BookKeywords, table_call
from isda_cds.loaders.positions import Book, Positions
from isda_cds.loaders.rates import as_history
from isda_cds.pricing.risk import RISKS, unsolved_risk
from isda_cds.report.display import aligned, as_dicts, cell, sentence, shortened
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

# What follows from points upfront and the calendar alone.
_CURVE_FREE = (*POINTS, "principal", "accrued_days", "accrued", "cash_amount", "default_exposure")
_BOUNDARY = 1.04  # tolerances: ours is almost on the rounding boundary, which needs no cause
_COMMON = (*POINTS, "cash_amount")
_LAST_DIGIT = "Only a last digit differs: theirs may be cut off, a sum of rounded parts, or have padding."
_NO_FIGURE = Reason("the row has no figure to compare, only the trade and its quote", "missing")
_MOST_EXPLANATIONS, _MOST_BY_CHANCE, _MOST_PLACES, _ROWS_IN_REPR = 6, 3, 12, 20
_BY_CHANCE = "That may be chance; more digits, or a second figure such as their spread DV01, would settle it."
_VERDICTS = {"match": "matches", "unchecked": "not checked", "skipped": "skipped"}
_TERMS = "{side} {currency} {notional} x factor {factor} on {trade_date} to {maturity}, "
_TERMS += "coupon {coupon_bp} bp, recovery {recovery}, at "
_QUOTES = {"spread_bp": "{quote} bp", "points_upfront": "{quote} points", "price": "a price of {quote}"}
_NULL = np.array(None)
_HEADLINES = ("cash_amount", "market_value", "principal", "accrued", *POINTS)


class Row(TypedDict):
    row: int
    name: str
    match: bool
    cause: str | None
    status: Reason
    explanations: list[dict[str, Any]]
    hints: list[dict[str, Any]]
    figures: dict[str, dict[str, Any]]
    trade: dict[str, Cell]
    id: str
    rates: str


class Results:
    """Columns with an element for each row of the table, which the check fills in."""

    def __init__(self, trades: Positions, case: Case, observed: Observed) -> None:
        self.status, self.observed, self.about = trades.status, observed, list[str]()
        self.ours = {name: np.full(len(case), np.nan) for name in observed.values}
        self.findings: list[Finding] = []  # in the order in which a row lists them
        self.is_open = np.zeros(len(case), bool)  # the row was priced and differs, and no mistake is sure
        names = trades.labels()
        self.rows, self._ids, self._names = trades.rows, by_row(trades.coded("trade_id")), by_row(names)
        self.rates = np.full(len(case), "", object)
        self._trade: dict[str, Array] = {
            "trade_date": to_dates(case.trade_day),
            "currency": case.currency,
            "maturity": to_dates(case.maturity),
            "start": to_dates(case.start),
            "side": np.select([case.side > 0, case.side < 0], ["buy", "sell"], ""),
            # These may be views of the user's frame, which may change.
            **{name: getattr(case, name).copy() for name in ("notional", "factor", "coupon_bp", "recovery")},
            "quoted_as": case.quoted_as,
            "quote": case.quote,
            **case.own_terms,
        }

    @cached_property
    def cause(self) -> Texts:
        cause = np.full(len(self.rows), "match", object)
        cause[self.status.failed], cause[self.status.skipped] = "unchecked", "skipped"
        cause[self.is_open] = "unexplained"
        for finding in reversed(self.findings):
            cause[finding.rows[finding.is_sure]] = finding.cause
        return cause

    def records(self, where: Bools | None = None) -> Iterator[Row]:
        """Yield a record for every row, or for some. They are large, so few are made at a time."""
        rows = np.arange(len(self.rows)) if where is None else np.flatnonzero(where)
        for first in range(0, len(rows), ROWS_AT_ONCE):
            yield from self._records(rows[first : first + ROWS_AT_ONCE])

    def _records(self, rows: Indices) -> list[Row]:
        is_match, size = self.cause[rows] == "match", len(rows)
        trades = as_dicts({name: _plain(values[rows]) for name, values in self._trade.items()})
        columns = {"row": self.rows[rows], "name": self._names[rows], "match": is_match}
        columns |= {"cause": np.where(is_match, _NULL, self.cause[rows]), "status": self.status.array()[rows]}
        records = as_dicts(columns | {"id": self._ids[rows], "rates": self.rates[rows]})
        for record, trade in zip(records, trades, strict=True):
            record["explanations"], record["hints"], record["figures"], record["trade"] = [], [], {}, trade
        for name, values in self.observed.values.items():
            given = np.flatnonzero(~np.isnan(values[rows]))
            for at, figure in zip(given.tolist(), self._figures(name, rows[given]), strict=True):
                records[at]["figures"][name] = figure
        for finding in self.findings:
            places = np.searchsorted(rows, finding.rows).clip(max=size - 1)
            applies = (rows[places] == finding.rows) & (finding.is_sure | self.is_open[finding.rows])
            for at in np.flatnonzero(applies).tolist():
                _add_finding(records[places[at]], finding, at)
        return cast("list[Row]", records)

    def _figures(self, name: str, rows: Indices) -> list[dict[str, Any]]:
        theirs, ours = self.observed.values[name][rows], self.ours[name][rows]
        tolerance, decimals = self.observed.tolerances[name][rows], self.observed.decimals[name][rows]
        match = np.where(np.isnan(ours), _NULL, np.abs(theirs - ours) / tolerance <= 1)
        columns = {"theirs": theirs, "ours": ours, "difference": theirs - ours, "tolerance": tolerance}
        cells = {key: _plain(values) for key, values in columns.items()}
        return as_dicts(cells | {"decimals": decimals.astype(int), "match": match})

    def _is_in_full(self) -> Bools:
        """Tell which rows are shown with their terms and figures: in a long table, only those that do not match."""
        differs: Bools = self.cause != "match"
        return differs | (np.count_nonzero(~differs) <= MOST_MATCHES)

    def screens(self, count: int | None = None) -> Iterator[str]:
        """Yield the text of each row, or of the first few."""
        is_in_full = self._is_in_full() if count is None else np.arange(len(self.rows)) < count
        records = self.records(is_in_full)
        columns = [each[:count] for each in (self.rows, self._ids, self._names, self.cause, is_in_full)]
        for row, trade_id, name, cause, in_full in zip(*map(np.ndarray.tolist, columns), strict=True):
            title = ", ".join(filter(None, [f"Row {row}", trade_id, name]))
            heading = f"{title}: {_VERDICTS.get(cause) or f'differs ({cause})'}\n"
            yield heading + _screen(next(records)) if in_full else heading

    def breaks(self) -> Breaks:
        """Tabulate each row by the first of its figures that differs, or else by its first."""
        size, trade, observed = len(self.rows), self._trade, self.observed
        figure, (ours, theirs, worth) = np.full(size, "", object), np.full((3, size), np.nan)
        point = np.where(trade["side"] == "buy", 1, -1) * trade["notional"] * trade["factor"] / 100
        worths = dict.fromkeys(SETTLED, 1) | {"points_upfront": point, "price": -point}
        has_break = np.zeros(size, bool)
        for name in filter(observed.values.__contains__, dict.fromkeys([*_HEADLINES, *observed.values])):
            differs = np.abs(observed.gap(name, self.ours[name])) > 1
            rows = ~np.isnan(observed.values[name]) & (np.isnan(theirs) | (differs & ~has_break))
            figure[rows], ours[rows], theirs[rows] = name, self.ours[name][rows], observed.values[name][rows]
            worth, has_break = np.where(rows, worths.get(name, np.nan), worth), has_break | differs
        (detail, terms), is_in_full = np.full((2, size), "", object), self._is_in_full()
        for at, row in zip(np.flatnonzero(is_in_full).tolist(), self.records(is_in_full), strict=True):
            remarks = _remarks(row, for_the_other_party(row["status"]))
            detail[at] = " ".join([*remarks, *_other_breaks(row, figure[at])])
            rates = f"On {row['rates']}." if row["rates"] else "These figures need no rates."
            terms[at] = f"{sentence(_terms(row))} {rates}" if was_priced(row) else ""
        labels = {"row": self.rows, "trade_id": self._ids, "name": self._names, "currency": trade["currency"]}
        numbers = {"figure": figure, "ours": ours, "theirs": theirs, "difference": theirs - ours}
        columns = {**labels, **numbers, "cause": self.cause, "detail": detail, "terms": terms}
        return Breaks("CDS cross-check", columns, (theirs - ours) * worth, self.about)


def _plain(values: Array) -> Array:
    """Return a column as JSON holds it. Equal cells share one object, which saves memory."""
    codes, cells = encode(values)
    is_empty = np.isnan(cells) if cells.dtype.kind in "fM" else cells == ""
    return np.where(is_empty, _NULL, cells.astype(str) if cells.dtype.kind == "M" else cells).take(codes)


def _add_finding(row: dict[str, Any], finding: Finding, at: int) -> None:
    """List an explanation or a hint, unless it only repeats an earlier one."""
    cause, text = finding.cause, finding.texts[at]
    details = {key: each[at] for key, each in finding.details.items()}
    if cause and finding.is_sure[at]:
        figures = {name: float(each[at]) for name, each in finding.figures.items() if name in row["figures"]}
        earlier = [each["figures"] for each in row["explanations"] if each["cause"] == cause]
        if not (earlier if "+" in cause else figures in earlier):
            causes = {"cause": cause, "causes": cause.split("+")}
            row["explanations"].append({**causes, "text": text, "figures": figures, **details})
        return
    hinted = [each["cause"] for each in row["hints"] if each["cause"]]
    if not cause or (cause not in hinted and len(hinted) < _MOST_BY_CHANCE):
        text += f" {_BY_CHANCE}" if cause else ""
        row["hints"].append({"field": None, "value": None, "text": text, "cause": cause, **details})


def was_priced(row: Row) -> bool:
    return bool(row["explanations"]) or any(figure["ours"] is not None for figure in row["figures"].values())


def _terms(row: Row) -> str:
    """Say what we priced, so that the other party can compare inputs."""
    trade = {key: f"{each:,.12g}" if isinstance(each, float) else each for key, each in row["trade"].items()}
    template = _TERMS.replace(" x factor {factor}", "") if trade["factor"] == "1" else _TERMS
    rare = [f"{name.replace('_', ' ')} {trade[name]}" for name in RARE_TERMS if trade.get(name) is not None]
    return ", ".join([(template + _QUOTES[str(trade["quoted_as"])]).format_map(trade), *rare])


def _pattern(figure: dict[str, Any], finer: int = 0) -> str:
    return f",.{min(max(figure['decimals'], 0), _MOST_PLACES) + finer}f"


def _screen(row: Row) -> str:
    """Write the terms, the figures with two digits more than theirs have, and ours again under the first cause."""
    lines, first = [], row["explanations"][:1]
    if was_priced(row):
        table = [["  figure", "theirs", "ours", "difference", *["ours, their way"] * len(first)]]
        for name, figure in row["figures"].items():
            label, finer = f"{'*' if figure['match'] is False else ' '} {name}", 2 * (name != "accrued_days")
            ours = [figure["ours"], figure["difference"], *(each["figures"].get(name) for each in first)]
            texts = [cell(each, _pattern(figure, finer)) for each in ours]
            table.append([label, format(figure["theirs"], _pattern(figure)), *texts])
        lines = [f"  {_terms(row)}", *aligned(table)]
    return "\n".join([*lines, *(f"  {text}" for text in _remarks(row, row["status"])), "\n"])


def _remarks(row: Row, reason: str) -> list[str]:
    """Return the row's sentences: its cause, any others that fit, hints, and the reason for its status."""
    texts = [("Also fits: " if at else "") + each["text"] for at, each in enumerate(row["explanations"])]
    texts = shortened(texts[:_MOST_EXPLANATIONS], len(texts), "cause")
    texts += ["No known cause explains it."] * (row["cause"] == "unexplained")
    texts += [f"Hint: {hint['text']}" for hint in row["hints"]]
    if row["status"] != OK:
        texts.append(f"{'Reason' if row['cause'] in _VERDICTS else 'Note'}: {reason.rstrip('.')}.")
    return texts


def _other_breaks(row: Row, shown: str) -> Iterator[str]:
    """Name the figures that differ, besides the one that the table of breaks shows."""
    for name, figure in row["figures"].items():
        if figure["match"] is False and name != shown:
            theirs, ours = (cell(figure[whose], _pattern(figure)) for whose in ("theirs", "ours"))
            yield f"Their {figure_in_words(name)} is {theirs}; ours is {ours}."


class Check(Results):
    """Compares every row's figures with ours, and explains the differences."""

    def __init__(self, book: Book, history: RateHistory, max_age_days: int, tolerance: Tolerance) -> None:
        trades, observed = reading.read_screens(book, tolerance)
        par_spreads = {bound.role: trades.numbers(f"par {bound.role}") for bound in book.mapping.extra}
        case = Case.of(trades, TheirRates(history, read_max_age(max_age_days)))
        super().__init__(trades, case := case.changed(par_spreads_bp=par_spreads), observed)
        if (source := book.mapping.table.name) != reading.TYPED:
            self.about.append(f"Source: {PurePath(source).name}")
        has_figure = np.any([np.zeros(len(case), bool), *map(filled, observed.values.values())], axis=0)
        self.status.fail(~has_figure, _NO_FIGURE)

        is_points = self.status.ok & np.isin(case.quoted_as, POINTS)
        has_rates = self._find_rates(case, is_points)
        self._compare(case, observed, np.flatnonzero(has_rates))
        # Without rates, use zero rates for the figures that need none. A recovery of 0 makes every price solvable.
        curve_free = {name: each for name, each in observed.values.items() if name in _CURVE_FREE}
        recovery = case.recovery * ~np.isnan(curve_free.get("default_exposure", np.nan))
        on_zero = case.changed(rates=TheirRates(FlatRates(0), 0), recovery=recovery)
        self._compare(on_zero, replace(observed, values=curve_free), np.flatnonzero(is_points & ~has_rates))

    def _find_rates(self, case: Case, is_points: Bools) -> Bools:
        """Return the usable rows that have rates. Any other fails if its quote or one of its figures needs them."""
        needs = {name: filled(each) for name, each in self.observed.values.items() if name not in _CURVE_FREE}
        for (day, currency), rows in by_key(np.flatnonzero(self.status.ok), case.trade_day, case.currency):
            try:
                curve = case.rates._curve(day, currency)
            except InputError as error:
                # The report may go to a counterparty, who has no use for advice on our flags.
                why = str(error).removesuffix(case.rates.history._missing_hint).strip()
                for name, where in {"a spread": ~is_points, **needs}.items():
                    reason = Reason(f"{name} needs the day's rates: {why}", "no_rates")
                    self.status.fail(rows[where[rows]], reason)
            else:
                dated = f" rates for {curve.rates_date}" if curve.quotes else ""
                self.rates[rows] = f"{currency} {curve._description}{dated}"
                self.about += [curve.caveat] if curve.caveat and curve.caveat not in self.about else []
        return np.asarray(self.rates != "")

    @np.errstate(all="ignore")
    def _compare(self, case: Case, observed: Observed, rows: Indices) -> None:
        """Price some rows, and explain those that differ. They are searched together if they have the same lead."""
        case, observed = case[rows], observed[rows]
        if not observed.values:
            return
        ours, names = Priced(case), list(observed.values)
        for some, result in ours.parts:
            self.status.record(rows[some], result._faults)
        is_priced = filled(ours("principal"))
        for name, theirs in observed.values.items():
            self.ours[name][rows] = observed.as_printed(name, ours(name))
            is_lost = np.isnan(ours(name)) & filled(theirs)
            self.status.fail(rows[is_lost], unsolved_risk(name))
            theirs[is_lost & is_priced] = np.nan
        # A row that cannot be priced as given is searched too. For example, its points may really be a price.
        gaps = np.nan_to_num(np.abs(observed.gaps(ours)), nan=1e30)
        self.is_open[rows] = is_priced & (gaps > 1).any(axis=0)
        # Whole units may have been padded with zeros.
        is_whole = [
            (abs(each) > 200) & (each == ours(name).round()) for name, each in observed.values.items()
        ]
        near = rows[self.is_open[rows] & ((gaps < search.NEXT_DIGIT) | is_whole).all(axis=0)]
        self.findings.append(Finding(near, [_LAST_DIGIT] * len(near), np.zeros(len(near), bool)))

        # The lead is roughly the figure that is furthest off. Common figures are favoured, and risks are slow.
        weights = [[1e-100 if name in RISKS else 3 if name in _COMMON else 1] for name in names]
        leads = ((gaps > 1) * gaps * weights).argmax(axis=0)
        for (lead,), group in by_key(np.flatnonzero(gaps.max(axis=0) > _BOUNDARY), leads):
            for some in np.array_split(group, len(group) // ROWS_AT_ONCE + 1):
                self._explain(case[some], observed[some], names[lead], rows[some])

    def _explain(self, case: Case, observed: Observed, lead: str, rows: Indices) -> None:
        """Find the causes that fit these rows, and hints where none is sure."""
        rounding, reach = search.find_rounding(case, observed, lead, self.observed.decimals["quote"][rows])
        causes = Search(case, observed, lead, reach).in_screens()
        self.is_open[rows] &= ~sure_rows(causes, len(rows))
        some = np.setdiff1d(np.flatnonzero(self.is_open[rows]), rounding.rows)
        for hint in search.find_hints(case[some], observed[some], lead) if len(some) else ():
            self.findings.append(hint._replace(rows=rows[some][hint.rows]))
        self.findings += [each._replace(rows=rows[each.rows]) for each in (*causes, rounding)]


class CheckReport(list[Row]):
    """What `check` found: a list with a dict for each row, the same as `isda-cds check --json` prints."""

    def __init__(self, results: Results) -> None:
        # The dicts hold no cycles, and searching so many for cycles would take three times as long as making them.
        with ExitStack() as afterwards:
            if gc.isenabled():
                gc.disable()
                afterwards.callback(gc.enable)
            super().__init__(results.records())
        self._results = results

    @property
    def match(self) -> bool:
        """Whether there are trades, and every one was checked and matches."""
        return all_match(self._results.cause)

    def html(self) -> str:
        """Return a self-contained page that can be sent to a counterparty."""
        return self._results.breaks().page()

    def __repr__(self) -> str:
        more = "...\n\n" if len(self._results.rows) > _ROWS_IN_REPR else ""
        screens = "".join(self._results.screens(_ROWS_IN_REPR))
        return printable(screens + more + summary(self._results.cause, "row"))


_KEYWORDS = {name: None for name in BOOK_KEYWORDS if name not in MARKET_KEYWORDS}


@with_keywords(_KEYWORDS)
def check(
    screens: TableSource,
    rates: RateHistory | RateCurve | PathLike | None = None,
    *,
    tolerance: Widths = None,
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> CheckReport:
    """Compare figures from a screen or a counterparty with ours, and say why any differ.

    Args:
        screens: a file, a pandas or Polars frame, a mapping (one trade, or columns) or a list of mappings.
            A row holds a trade, its quote and their figures. A figure matches within half a unit of its last
            digit, so give it as text to keep trailing zeros: the number 0.1830 has three decimals.
        rates: a RateHistory, a RateCurve or a path. Without rates, only what needs none is checked.
        tolerance: widens the match: an amount in the trade's currency, a share such as "0.1%", or a mapping from
            figures to widths in their own units.

    The other arguments are those of `price_book`.

    Returns:
        A list with a dict per row, holding `match`, `cause`, `status`, `explanations`, `hints`, `figures` and
        `trade`; see docs/matching.md. It prints as a report, and has `match` for all rows and `html()`.
    """
    with table_call(check, keywords, screens, rates) as options:
        history = RateHistory([]) if rates is None else as_history(rates, options)
        with reading.open_screens(screens, options, history) as book:
            results = Check(book, history, max_age_days, Tolerance(tolerance))
    return CheckReport(results)
