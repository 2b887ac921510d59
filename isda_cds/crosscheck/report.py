"""The results of a check. They are kept as columns, and made into records, text or a table of breaks on request."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property, wraps
from typing import Any, TypedDict

import numpy as np

from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import OK
from isda_cds._printable import printable
from isda_cds._types import Array, Bools, Cell, Floats, Indices, Texts
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.crosscheck.breaks import (
    MATCH,
    MOST_MATCHES,
    SKIPPED,
    UNCHECKED,
    UNEXPLAINED,
    Breaks,
    for_the_other_party,
)
from isda_cds.crosscheck.cases import Case
from isda_cds.crosscheck.observed import POINTS, SETTLED, Observed, figure_in_words
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Finding
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.positions import Positions
from isda_cds.report.display import aligned, cell, sentence, shortened

_MOST_EXPLANATIONS, _MOST_BY_CHANCE, _MOST_PLACES, _ROWS_IN_REPR = 6, 3, 12, 20
_BY_CHANCE = "That may be chance; more digits, or a second figure such as their spread DV01, would settle it."
_VERDICTS = {MATCH: "matches", UNCHECKED: "not checked", SKIPPED: "skipped"}
_QUOTES = {"spread_bp": "{} bp", "points_upfront": "{} points upfront", "price": "a price of {}"}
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

    def __init__(
        self, trades: Positions, case: Case, observed: Observed, decimals: dict[str, Floats], about: list[str]
    ) -> None:
        self.status, self.observed, self.decimals, self.about = trades.status, observed, decimals, about
        self.ours = {name: np.full(len(case), np.nan) for name in observed.values}
        self.findings: list[Finding] = []  # in the order in which a row lists them
        self.is_open = np.zeros(len(case), bool)  # the row was priced and differs, and no mistake is sure
        names = trades.coded("name").otherwise(trades.coded("index")).otherwise(trades.coded("ticker"))
        self.rows, self._ids, self._names = trades.rows, by_row(trades.coded("trade_id")), by_row(names)
        self._rates = np.full(len(case), "", object)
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

    def note_rates(self, rows: Indices, curve: RateCurve) -> None:
        dated = f" rates for {curve.rates_date}" if curve.quotes else ""
        self._rates[rows] = f"{curve.currency} {curve._description}{dated}"
        if curve.caveat and curve.caveat not in self.about:
            self.about.append(curve.caveat)

    def add(self, findings: Iterable[Finding], rows: Indices) -> None:
        """Take over what was found among some rows."""
        for finding in findings:
            finding.rows = rows[finding.rows]
            self.findings.append(finding)

    @cached_property
    def cause(self) -> Texts:
        cause = np.full(len(self.rows), MATCH, object)
        cause[self.status.failed], cause[self.status.skipped] = UNCHECKED, SKIPPED
        cause[self.is_open] = UNEXPLAINED
        for finding in reversed(self.findings):
            cause[finding.rows[finding.is_sure]] = finding.cause
        return cause

    @property
    def match(self) -> bool:
        return set(self.cause.tolist()) - {SKIPPED} == {MATCH}

    def summary(self) -> str:
        causes = Counter(self.cause.tolist())
        matches, unchecked, skipped = (causes.pop(each, 0) for each in (MATCH, UNCHECKED, SKIPPED))
        trades, differ = len(self.rows) - skipped, causes.total()
        counts = shortened(
            [f"{cause} {count:,}" for cause, count in causes.most_common(12)], len(causes), "cause"
        )
        parts = [
            f"{matches:,} of {trades:,} {'row matches' if trades == 1 else 'rows match'}",
            differ and f"{differ:,} {'differs' if differ == 1 else 'differ'} ({', '.join(counts)})",
            unchecked and f"{unchecked:,} could not be checked",
            skipped and f"{skipped:,} skipped",
        ]
        return "; ".join(filter(None, parts)) + "."

    def records(self, where: Bools | None = None) -> Iterator[Row]:
        """Yield a record for every row, or for some. They are large, so few are made at a time."""
        rows = np.arange(len(self.rows)) if where is None else np.flatnonzero(where)
        for first in range(0, len(rows), ROWS_AT_ONCE):
            yield from self._records(rows[first : first + ROWS_AT_ONCE])

    def _records(self, rows: Indices) -> Iterable[Row]:
        trades = _dicts({name: values[rows] for name, values in self._trade.items()})
        columns = (
            each[rows].tolist() for each in (self.rows, self._names, self.cause, self._ids, self._rates)
        )
        records: dict[int, Row] = {
            at: {
                **{
                    "row": row,
                    "name": name,
                    "match": cause == MATCH,
                    "cause": None if cause == MATCH else cause,
                },
                **{"status": self.status[at], "explanations": [], "hints": [], "figures": {}, "trade": trade},
                **{"id": trade_id, "rates": rates},
            }
            for at, trade, row, name, cause, trade_id, rates in zip(
                rows.tolist(), trades, *columns, strict=True
            )
        }
        for name, values in self.observed.values.items():
            some = rows[~np.isnan(values[rows])]
            theirs, ours, tolerance = (
                values[some],
                self.ours[name][some],
                self.observed.tolerances[name][some],
            )
            figures = {"theirs": theirs, "ours": ours, "difference": theirs - ours, "tolerance": tolerance}
            match = np.where(np.isnan(ours), None, np.abs(theirs - ours) / tolerance <= 1)
            figures |= {"decimals": self.decimals[name][some].astype(int), "match": match}
            for at, figure in zip(some.tolist(), _dicts(figures), strict=True):
                records[at]["figures"][name] = figure
        for finding in self.findings:
            applies = np.isin(finding.rows, rows) & (finding.is_sure | self.is_open[finding.rows])
            for at in np.flatnonzero(applies).tolist():
                _add_finding(records[finding.rows[at]], finding, at)
        return records.values()

    def _is_in_full(self) -> Bools:
        """Tell which rows are shown with their terms and figures: in a long table, only those that do not match."""
        differs: Bools = self.cause != MATCH
        return differs | (np.count_nonzero(~differs) <= MOST_MATCHES)

    def screens(self, count: int | None = None) -> Iterator[str]:
        """Yield the text of each row, or of the first few."""
        is_in_full = self._is_in_full() if count is None else np.arange(len(self.rows)) < count
        records = self.records(is_in_full)
        columns = (
            each[:count].tolist() for each in (self.rows, self._ids, self._names, self.cause, is_in_full)
        )
        for row, trade_id, name, cause, in_full in zip(*columns, strict=True):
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
        detail, terms = np.full((2, size), "", object)
        is_in_full = self._is_in_full()
        for at, row in zip(np.flatnonzero(is_in_full).tolist(), self.records(is_in_full), strict=True):
            detail[at] = " ".join(
                [*_remarks(row, for_the_other_party(row["status"])), *_others(row, figure[at])]
            )
            rates = f"On {row['rates']}." if row["rates"] else "These figures need no rates."
            terms[at] = f"{sentence(_terms(row))} {rates}" if was_priced(row) else ""
        columns: dict[str, Array] = {"row": self.rows, "trade_id": self._ids, "name": self._names}
        columns |= {
            "currency": trade["currency"].astype(object),
            "figure": figure,
            "ours": ours,
            "theirs": theirs,
        }
        columns |= {"difference": theirs - ours, "cause": self.cause, "detail": detail, "terms": terms}
        return Breaks("CDS cross-check", columns, (theirs - ours) * worth, (), self.about)


def _dicts(columns: dict[str, Array]) -> list[dict[str, Any]]:
    """Turn columns into a dict for each row, with the values that JSON holds."""
    cells = []
    for values in columns.values():
        is_empty = np.isnan(values) if values.dtype.kind in "fM" else values == ""
        cells.append(
            np.where(is_empty, None, values.astype(str) if values.dtype.kind == "M" else values).tolist()
        )
    return [dict(zip(columns, row, strict=True)) for row in zip(*cells, strict=True)]


def _add_finding(row: Row, finding: Finding, at: int) -> None:
    """List an explanation or a hint, unless it only repeats an earlier one."""
    cause, text, details = (
        finding.cause,
        finding.texts[at],
        {key: each[at] for key, each in finding.details.items()},
    )
    if cause and finding.is_sure[at]:
        figures = {name: float(each[at]) for name, each in finding.figures.items() if name in row["figures"]}
        earlier = [each["figures"] for each in row["explanations"] if each["cause"] == cause]
        if not (earlier if "+" in cause else figures in earlier):
            causes = {"cause": cause, "causes": cause.split("+")}
            row["explanations"].append({**causes, "text": text, "figures": figures, **details})
    elif not cause:
        row["hints"].append({"field": None, "value": None, "text": text, "cause": None, **details})
    elif (
        cause not in (hinted := {each["cause"] for each in row["hints"]} - {None})
        and len(hinted) < _MOST_BY_CHANCE
    ):
        row["hints"].append({"field": None, "value": None, "text": f"{text} {_BY_CHANCE}", "cause": cause})


def was_priced(row: Row) -> bool:
    return bool(row["explanations"]) or any(figure["ours"] is not None for figure in row["figures"].values())


def _terms(row: Row) -> str:
    """Say what we priced, so that the other party can compare inputs."""
    trade = {
        name: cell(each, ",.12g" if isinstance(each, float) else "") for name, each in row["trade"].items()
    }
    factor = "" if trade["factor"] == "1" else " x factor {factor}"
    template = (
        "{side} {currency} {notional}" + factor + " on {trade_date} to {maturity}, coupon {coupon_bp} bp"
    )
    quote = _QUOTES[trade["quoted_as"]].format(trade["quote"])
    rare = [
        f"{name.replace('_', ' ')} {trade[name]}" for name in RARE_TERMS if row["trade"].get(name) is not None
    ]
    return ", ".join([template.format_map(trade), f"recovery {trade['recovery']}", f"at {quote}", *rare])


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
    texts += ["No known cause explains it."] * (row["cause"] == UNEXPLAINED)
    texts += [f"Hint: {hint['text']}" for hint in row["hints"]]
    if row["status"] != OK:
        texts.append(f"{'Reason' if row['cause'] in _VERDICTS else 'Note'}: {reason.rstrip('.')}.")
    return texts


def _others(row: Row, shown: str) -> Iterator[str]:
    """Name the figures that differ, besides the one that the table of breaks shows."""
    for name, figure in row["figures"].items():
        if figure["match"] is False and name != shown:
            theirs, ours = (cell(figure[whose], _pattern(figure)) for whose in ("theirs", "ours"))
            yield f"Their {figure_in_words(name)} is {theirs}; ours is {ours}."


class _LazyList(list[Row]):
    """Records take far more time and memory than the check, so the first use of the list makes them."""

    _pending: Results | None = None

    def __radd__(self, other: list[Row]) -> list[Row]:
        return other + list(self)


def _filling_first(method: Callable[..., object]) -> Callable[..., object]:
    @wraps(method)
    def call(*arguments: object, **keywords: object) -> object:
        for each in arguments:
            if isinstance(each, _LazyList) and each._pending:
                list.__init__(each, each._pending.records())
                each._pending = None
        return method(*arguments, **keywords)

    return call


for _name in vars(list).keys() - {"__new__", "__init__", "__getattribute__", "__class_getitem__", "__len__"}:
    if callable(vars(list)[_name]):
        setattr(_LazyList, _name, _filling_first(vars(list)[_name]))


class CheckReport(_LazyList):
    """What `check` found: a list with a dict for each row, the same as `isda-cds check --json` prints."""

    def __init__(self, results: Results) -> None:
        super().__init__([NotImplemented] * len(results.rows))  # so that code that bypasses the methods fails
        self._results = self._pending = results

    @property
    def match(self) -> bool:
        """Whether there are trades, and every one was checked and matches."""
        return self._results.match

    def html(self) -> str:
        """Return a self-contained page that can be sent to a counterparty."""
        return self._results.breaks().page()

    def __repr__(self) -> str:
        more = "...\n\n" if len(self._results.rows) > _ROWS_IN_REPR else ""
        return printable("".join([*self._results.screens(_ROWS_IN_REPR), more, self._results.summary()]))
