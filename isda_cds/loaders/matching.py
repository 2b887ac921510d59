"""Which curve of a table of spreads belongs to each trade."""

from __future__ import annotations

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Dates, Indices
from isda_cds.conventions.indices import IndexName, standard_terms, tier_code
from isda_cds.errors import Reason
from isda_cds.loaders.identity import (
    _INDEX_FAMILY,
    ENTITY_DIGITS,
    IDENTITY_FIELDS,
    NAMES,
    Identity,
    conflicting_name,
    fold,
    is_same_name,
    names_an_index,
    words_of,
)
from isda_cds.loaders.marks import NO_ROW, Marks

_NO_DATE = np.datetime64("NaT", "D")
_ALWAYS = np.array(["1900-01-01", "2300-01-01"], "M8[D]")
# The fields that tell one name's curves apart, each with what its spellings have in common.
_NARROWING = {
    "tier": tier_code,
    "doc_clause": lambda clause: clause.lower().removesuffix("14"),
    "currency": str.upper,
}


class _Fit(NamedTuple):
    """The identities of the marks that suit a trade's, or why none does."""

    codes: list[int]
    reason: Reason = OK


class CurveMatcher:
    """Matches identities once for each distinct one, and then looks up the days of all trades together."""

    def __init__(self, marks: Marks) -> None:
        self._marks, self._history = marks, marks.history
        self._curves: list[Identity] = list(marks.identity.levels)
        self._fits: dict[Identity, _Fit] = {}
        self._by_name: dict[str, set[int]] = defaultdict(set)
        self._by_family: dict[str, list[tuple[int, IndexName]]] = defaultdict(list)
        for code in np.flatnonzero(np.bincount(marks.codes[self._history.rows])).tolist():
            for name in filter(None, self._curves[code].names):
                self._by_name[fold(name)].add(code)
            if index := self._curves[code].terms.index:
                self._by_family[index.preset.name].append((code, index))

    def match(self, trades: Coded[Identity], days: Dates | np.datetime64, status: RowStatus) -> Indices:
        """Return each trade's row of the marks. A trade with no usable curve fails, and has NO_ROW.

        `days` are the valuation dates. A curve without a date serves on any day that has no curve of its own.
        """
        codes, days = np.broadcast_to(trades.codes, len(status)), np.broadcast_to(days, len(status))
        # A case is an identity on a day. Most books have far fewer cases than trades.
        day_codes, distinct_days = first_rows(np.ascontiguousarray(days))
        of_trade, first = first_rows(codes.astype(np.int64) * len(distinct_days) + day_codes)
        codes, days = codes[first], days[first]
        fits = [self._fit(trade) for trade in trades.levels]
        cases, rows = self._candidates(trades, fits, codes, days)

        counts = np.bincount(cases, minlength=len(first))
        is_found = (counts[cases] == 1) & self._history.status.ok[rows]
        found = np.full(len(first), NO_ROW, np.intp)
        found[cases[is_found]] = rows[is_found]
        reasons, ends = [OK] * len(first), np.cumsum(counts)
        for at in np.flatnonzero(found == NO_ROW):
            trade, fit = trades.levels[codes[at]], fits[codes[at]]
            its_rows = rows[ends[at] - counts[at] : ends[at]]
            reasons[at] = self._why_not(trade, days[at], its_rows) if fit.codes else fit.reason
        status.fail_each(np.arange(len(status)), Coded(of_trade, reasons))
        return found[of_trade]

    def _fit(self, trade: Identity) -> _Fit:
        if trade not in self._fits:
            index = trade.terms.index
            fit = self._fit_index(trade, index) if index else _Fit([])
            if not fit.codes and not (index and index.preset.name in self._by_family):
                fit = self._fit_name(trade)
            self._fits[trade] = self._narrowed(trade, fit.codes) if fit.codes else fit
        return self._fits[trade]

    def _fit_index(self, trade: Identity, index: IndexName) -> _Fit:
        """Prefer the same series. Otherwise the side that names no series means the one on the run."""
        family = self._by_family.get(index.preset.name, [])
        alike = {code: its for code, its in family if index._replace(series=its.series).agrees_with(its)}
        codes = [code for code, its in alike.items() if its.series == index.series]
        if not codes or not index.series:
            codes = [code for code, its in alike.items() if None in (its.series, index.series)]
        if index.series:
            codes = [code for code in codes if not self._curves[code].is_series_implied] or codes
        exact = [code for code in codes if alike[code]._replace(series=index.series) == index]
        return _Fit(exact or codes, self._no_curve(trade))

    def _fit_name(self, trade: Identity) -> _Fit:
        if not trade.title:
            return _Fit([], Reason("the row has no name", "missing", "name"))
        known = [self._by_name[name] for name in map(fold, trade.names) if name in self._by_name]
        named = sorted(set.intersection(*known)) if known else []
        if trade.own_series:
            named = [code for code in named if self._curves[code].own_series in (0, trade.own_series)]
        if not named:
            return _Fit([], self._no_curve(trade))
        conflicts = {code: conflicting_name(trade, self._curves[code]) for code in named}
        if codes := [code for code, field in conflicts.items() if not field]:
            return _Fit(codes)
        curve, field = self._curves[named[0]], conflicts[named[0]]
        ours, theirs = (each.names[NAMES.index(field)] for each in (trade, curve))
        text = (
            f"its {field} is {ours!r}, but the curve for {curve.title!r} in {self._marks.source} has {theirs!r}; "
            f"correct one, or pass --column {field}= if they are the same entity"
        )
        return _Fit([], Reason(text, "contradiction", field))

    def _narrowed(self, trade: Identity, codes: list[int]) -> _Fit:
        for field, plain in _NARROWING.items():
            if wanted := getattr(trade, field):
                theirs = {code: getattr(self._curves[code], field) for code in codes}
                codes = [code for code, each in theirs.items() if fold(each) in ("", fold(wanted))]
                codes = codes or [code for code, each in theirs.items() if plain(each) == plain(wanted)]
                if not codes:
                    return _Fit([], self._no_curve(trade, f" with {field} {wanted}", field))
        return _Fit(codes)

    def _candidates(
        self, trades: Coded[Identity], fits: list[_Fit], codes: Indices, days: Dates
    ) -> tuple[Indices, Indices]:
        """Return every pair of a case and a row that suits it, in the order of the cases."""
        pairs = [(trade, code) for trade, fit in zip(trades.levels, fits, strict=True) for code in fit.codes]
        spans = np.array([_valid_span(trade, self._curves[code]) for trade, code in pairs], "M8[D]")
        sizes = np.array([len(fit.codes) for fit in fits], np.intp)
        cases, pair = ranges((np.cumsum(sizes) - sizes)[codes], sizes[codes])
        curves, days = np.array([code for _, code in pairs], np.intp)[pair], days[cases]
        rows = self._history.find(curves, days)
        first, end = spans.reshape(-1, 2)[pair].T
        is_valid = ~((days < first) | (days >= end))
        has_dated = np.bincount(cases, is_valid & (rows != NO_ROW), len(codes))[cases] > 0
        rows[~has_dated] = self._history.find(curves[~has_dated], _NO_DATE)
        is_kept = is_valid & (rows != NO_ROW)
        return cases[is_kept], rows[is_kept]

    def _no_curve(self, trade: Identity, detail: str = "", field: str = "name") -> Reason:
        names = " / ".join(repr(name[:100]) for name in (trade.title, *trade.names[1:]) if name)
        return Reason(f"{self._marks.source} has no curve for {names}{detail}", "no_curve", field)

    def _why_not(self, trade: Identity, day: np.datetime64, rows: Indices) -> Reason:
        if not len(rows):
            if np.isnat(day):
                return Reason("the row has no trade_date to choose its curve by", "missing", "trade_date")
            return self._no_curve(trade, f" on {day}", "trade_date")
        if len(rows) == 1:
            cause = self._history.status[rows[0]]
            return Reason(f"the curve of {trade.title!r} is unusable: {cause}", "no_curve", cause.field)
        curves = [self._curves[code] for code in self._marks.codes[rows]]
        values = {field: {getattr(curve, field) for curve in curves} for field in IDENTITY_FIELDS}
        differ = [field for field in IDENTITY_FIELDS if len(values[field]) > 1]
        is_complete = all(all(values[field]) for field in differ)
        whose = "the trade's" if is_complete else "each curve's and the trade's"
        text = f"{self._marks.source} has {len(rows)} curves for {trade.title!r}; give {whose} {' and '.join(differ)}"
        return Reason(text, "ambiguous", differ[0])


def _valid_span(trade: Identity, curve: Identity) -> Dates:
    """Return from when and until when a curve suits a trade: if only one names a series, while that is on the run."""
    ours, theirs = trade.terms.index, curve.terms.index
    if not ours or not theirs or ours.series == theirs.series:
        return _ALWAYS
    return days_on_the_run(ours if ours.series else theirs)


def days_on_the_run(index: IndexName) -> Dates:
    """Return the first day of a series and that of the next."""
    series = np.array([0, 1], np.int32) + (index.series or 0)
    return (index.preset.first_day(series) + index.preset.roll_delay_days).astype("M8[D]")


def ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Lay end to end the runs of `counts` positions from `starts`. Return for each item its run and its position."""
    run = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    return run, starts[run] + within


UNNAMED = 0


def _lists_an_index(identity: Identity) -> bool:
    return bool(identity.listed_index or _INDEX_FAMILY.search(identity.index))


class Entities:
    """A book's reference entities, numbered. Tiers and clauses of a name are one entity; series of an index are not.

    Attributes:
        labels: each entity as the book first spells it, or an index as its curve does.
        of_trade: each trade's entity, or UNNAMED. Trades that share a curve's name share an entity.
        is_index: by trade, whether its name or its `index` column is an index's.
        may_be_single: by trade, whether only that column says so. It may tell which index holds a single name.
    """

    def __init__(self, trades: Coded[Identity], curve: Indices, marks: Marks | None) -> None:
        """`curve` has each trade's row of the marks, or NO_ROW."""
        self.labels = [""]
        self._numbers: dict[str, list[int]] = {}  # by identifier; the first entity that had it comes first
        self._indices: dict[int, IndexName] = {}  # by number
        curves, codes = [Identity()], np.broadcast_to(trades.codes, len(curve))
        of_curve = np.zeros(len(curve), np.int64)
        if marks is not None:
            curves += list(marks.identity.levels)
            of_curve[curve != NO_ROW] = marks.codes[curve[curve != NO_ROW]] + 1
        of_trade, first = first_rows(of_curve * len(trades.levels) + codes)
        pairs = [(curves[of_curve[at]], trades.levels[codes[at]]) for at in first]
        numbers = np.zeros(len(pairs), np.intp)
        # Rows with a curve come first, then those with a name, so that a bare ticker finds its company.
        for at in sorted(range(len(pairs)), key=lambda at: (not pairs[at][0].title, not pairs[at][1].name)):
            its_curve, trade = pairs[at]
            numbers[at] = self.number(its_curve if its_curve.title else trade, trade)
        self.of_trade: Indices = numbers[of_trade]
        self._in_book = len(self.labels)  # those that are numbered later are only members of an index
        by_name = np.array(list(map(names_an_index, trades.levels)), bool)[codes]
        by_column = np.array(list(map(_lists_an_index, trades.levels)), bool)[codes]
        self.is_index: Bools = by_name | by_column
        self.may_be_single: Bools = by_column & ~by_name

    def number(self, identity: Identity, written: Identity | None = None) -> int:
        """Return an entity's number, which is new if it has not been met. `written` has its other names."""
        name, ticker, red_code = keys = _keys(identity)
        # Under one RED code a name may be spelt in any way. Under one ticker it may not: a group can share one.
        deciding = [key for key in (red_code, name or ticker) if key]
        if not deciding:
            return UNNAMED
        number = next((self._numbers[key][0] for key in deciding if key in self._numbers), len(self.labels))
        is_index_curve = identity.terms.index and not identity.is_series_implied
        if written is None or not written.title or is_index_curve:
            written = identity
        if number == len(self.labels):
            self.labels.append(written.title)
            if index := identity.terms.index:
                self._indices[number] = index
        for key in filter(None, (*keys, *_keys(written))):
            if number not in self._numbers.setdefault(key, []):
                self._numbers[key].append(number)
        return number

    def find(self, text: str) -> list[int]:
        """Return the entities that have this name, ticker or RED code, or are series of this index."""
        is_code = len(text) in (ENTITY_DIGITS, ENTITY_DIGITS + 3)
        name, _, red_code = _keys(Identity(text, red_code=text if is_code else ""))
        found = list(self._numbers.get(name) or self._numbers.get(red_code) or [])
        if wanted := standard_terms(text).index:
            for number, index in self._indices.items():
                if index.agrees_with(wanted._replace(series=wanted.series or index.series)):
                    found.append(number)
        return list(dict.fromkeys(found))

    def look_alikes(self) -> list[str]:
        """Return a warning of names that are kept apart though they differ only as "Acme Inc" and "ACME, Inc." do."""
        first: dict[str, str] = {}
        in_book: dict[str, list[str]] = defaultdict(list)  # by first word
        pairs = []
        for number, label in enumerate(self.labels[1:], 1):
            words = words_of(label) or [label]
            twins = [first.setdefault("".join(words), label)]
            if number < self._in_book:
                in_book[words[0]].append(label)
            elif "".join(words[1:]).isalpha():  # lists of members shorten words, but not numbers
                twins += [name for name in in_book[words[0]] if is_same_name(name, label)]
            pairs += [(twin, label) for twin in twins if twin != label][:1]
        if not pairs:
            return []
        more = f", as are {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
        one, other = (label[:60] for label in pairs[0])
        return [f"{one!r} and {other!r} are taken for different names{more}; to net them, spell them alike"]


def _keys(identity: Identity) -> tuple[str, str, str]:
    """Return the keys of a name, a ticker and a RED code. All spellings of an index's series have one key."""
    name, ticker, red_code = map(fold, identity.names)
    if index := identity.terms.index:
        return f"index {index.preset.name} {index.series}", "", ""
    if name and identity.own_series:
        name = fold(identity.title)
    return name, ticker, red_code and f"red code {red_code[:ENTITY_DIGITS]}"
