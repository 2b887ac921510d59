"""Which curve of a table of spreads belongs to each trade, and which trades are on one reference entity."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from functools import cache, cached_property

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._kernel.native import first_rows
from isda_cds._types import Bools, Dates, Indices
from isda_cds.conventions.indices import IndexName, tier_code
from isda_cds.errors import Reason
from isda_cds.loaders.identity import (
    ENTITY_DIGITS,
    IDENTITY_FIELDS,
    INDEX_FAMILY,
    NAMES,
    Identity,
    NameIndex,
    conflicting_name,
    fold,
    is_same_name,
    name_words,
    names_an_index,
)
from isda_cds.loaders.marks import NO_ROW, Marks, day_keys

UNNAMED = 0
_ALWAYS = np.array(["1900-01-01", "2300-01-01"], "M8[D]")
# The fields that tell one name's curves apart, each with what its spellings have in common.
_NARROWING: dict[str, Callable[[str], str]] = {
    "tier": tier_code,
    "doc_clause": lambda clause: clause.lower().removesuffix("14"),
    "currency": str.upper,
}


class CurveMatcher:
    """Matches identities once for each distinct one, and then looks up the days of all trades together."""

    def __init__(self, marks: Marks) -> None:
        self._marks, self._history, self._curves = marks, marks.history, list(marks.identity.levels)
        used = {code: self._curves[code] for code in np.unique(marks.codes[self._history.rows]).tolist()}
        self._names = NameIndex(used.items())
        self._indices = {code: each.terms.index for code, each in used.items() if each.terms.index}
        self._fit = cache(self._curves_for)

    def match(self, trades: Coded[Identity], days: Dates | np.datetime64, status: RowStatus) -> Indices:
        """Return each trade's row of the marks. A trade with no usable curve fails, and has NO_ROW.

        `days` are the valuation dates. A curve without a date serves on any day that has no curve of its own.
        """
        codes, days = np.broadcast_to(trades.codes, len(status)), np.broadcast_to(days, len(status))
        # A case is an identity on a day. Most books have far fewer cases than trades.
        of_trade, first = first_rows(day_keys(codes, days))
        codes, days = codes[first], days[first]
        cases, rows = self._candidates(list(trades.levels), codes, days)
        is_found = (np.bincount(cases)[cases] == 1) & self._history.status.ok[rows]
        found, reasons = np.full(len(first), NO_ROW, np.intp), [OK] * len(first)
        found[cases[is_found]] = rows[is_found]
        for case in np.flatnonzero(found == NO_ROW):
            its_rows = rows[slice(*np.searchsorted(cases, [case, case + 1]))]
            reasons[case] = self._why_not(trades.levels[codes[case]], days[case], its_rows)
        status.fail_each(np.arange(len(status)), Coded(of_trade, reasons))
        return found[of_trade]

    def _candidates(self, trades: list[Identity], codes: Indices, days: Dates) -> tuple[Indices, Indices]:
        """Return every pair of a case and a row that suits it, in the order of the cases."""
        fits = [self._fit(trade)[0] for trade in trades]
        pairs = [(trade, code) for trade, fit in zip(trades, fits, strict=True) for code in fit]
        spans = np.array([_valid_span(trade, self._curves[code]) for trade, code in pairs], "M8[D]")
        sizes = np.array(list(map(len, fits)), np.intp)
        cases, pair = ranges((np.cumsum(sizes) - sizes)[codes], sizes[codes])
        curves, days = np.array([code for _, code in pairs], np.intp)[pair], days[cases]
        rows, (first, end) = self._history.find(curves, days), spans.reshape(-1, 2)[pair].T
        is_valid = ~((days < first) | (days >= end))
        has_dated = np.bincount(cases, is_valid & (rows != NO_ROW))[cases] > 0
        rows[~has_dated] = self._history.find(curves[~has_dated], np.datetime64("NaT", "D"))
        is_kept = is_valid & (rows != NO_ROW)
        return cases[is_kept], rows[is_kept]

    def _curves_for(self, trade: Identity) -> tuple[list[int], Reason]:
        """Return the codes of the curves that suit a trade on some day, or else none and the reason."""
        if not trade.title:
            return [], Reason("the row has no name", "missing", "name")
        index = trade.terms.index
        if index and any(each.preset == index.preset for each in self._indices.values()):
            codes = self._of_index(index)
        elif named := self._of_name(trade):
            codes = [code for code in named if not conflicting_name(trade, self._curves[code])]
            if not codes:
                return [], self._conflict(trade, self._curves[named[0]])
        else:
            codes = []
        if not codes:
            return [], self._no_curve(trade)
        for name, plain in _NARROWING.items():
            if wanted := getattr(trade, name):
                theirs = {code: getattr(self._curves[code], name) for code in codes}
                codes = [code for code, each in theirs.items() if fold(each) in ("", fold(wanted))]
                codes = codes or [code for code, each in theirs.items() if plain(each) == plain(wanted)]
                if not codes:
                    return [], self._no_curve(trade, f" with {name} {wanted}", name)
        curve = self._curves[codes[0]]
        lacks_tier = trade.tier and not curve.tier
        if lacks_tier and (other := self._named_with_tier.get((fold(curve.title), tier_code(trade.tier)))):
            text = f"its curve may be {other!r}; give the curves in {self._marks.source} a tier column"
            return [], Reason(text, "ambiguous", "tier")
        return codes, OK

    @cached_property
    def _named_with_tier(self) -> dict[tuple[str, str], str]:
        """Each curve's name, by what it would mean if its last word were a tier, as in "Acme Sub"."""
        parts = {each.title: each.title.replace("_", " ").rpartition(" ") for each in self._curves}
        return {(fold(name), tier_code(word)): title for title, (name, _, word) in parts.items()}

    def _of_index(self, index: IndexName) -> list[int]:
        """Prefer the same series. Otherwise the side that names no series means the one on the run."""
        indices = self._indices.items()
        alike = {code: its for code, its in indices if index._replace(series=its.series).agrees_with(its)}
        codes = [code for code, its in alike.items() if its.series == index.series]
        if not codes or not index.series:
            codes = [code for code, its in alike.items() if None in (its.series, index.series)]
        if index.series:
            codes = [code for code in codes if not self._curves[code].is_series_implied] or codes
        return [code for code in codes if alike[code]._replace(series=index.series) == index] or codes

    def _of_name(self, trade: Identity) -> list[int]:
        known, series = self._names.find(trade), trade.own_series
        named = sorted(set.intersection(*known)) if known else []
        return [code for code in named if not series or self._curves[code].own_series in (0, series)]

    def _conflict(self, trade: Identity, curve: Identity) -> Reason:
        name = conflicting_name(trade, curve)
        ours, theirs = (each.names[NAMES.index(name)] for each in (trade, curve))
        text = f"its {name} is {ours!r}, but the curve for {curve.title!r} in {self._marks.source} has {theirs!r}"
        return Reason(f"{text}; if they are one entity, pass --column {name}=", "contradiction", name)

    def _no_curve(self, trade: Identity, detail: str = "", field: str = "name") -> Reason:
        names = " / ".join(repr(name[:100]) for name in (trade.title, *trade.names[1:]) if name)
        return Reason(f"{self._marks.source} has no curve for {names}{detail}", "no_curve", field)

    def _why_not(self, trade: Identity, day: np.datetime64, rows: Indices) -> Reason:
        if (reason := self._fit(trade)[1]) is not OK:
            return reason
        if not len(rows) and np.isnat(day):
            return Reason("the row has no trade_date to choose its curve by", "missing", "trade_date")
        if not len(rows):
            return self._no_curve(trade, f" on {day}", "trade_date")
        if len(rows) == 1:
            cause = self._history.status[rows[0]]
            return Reason(f"the curve of {trade.title!r} is unusable: {cause}", "no_curve", cause.field)
        curves = [self._curves[code] for code in self._marks.codes[rows]]
        differ = [name for name in IDENTITY_FIELDS if len({getattr(each, name) for each in curves}) > 1]
        advice = f"give each curve's and the trade's {' and '.join(differ)}"
        text = f"{self._marks.source} has {len(rows)} curves for {trade.title!r}; {advice}"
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
        self._numbers: dict[str, list[int]] = defaultdict(list)  # by key, in the order of their numbering
        curves = [Identity(), *(marks.identity.levels if marks else ())]
        of_curve = np.append(marks.codes + 1 if marks else [], [0]).astype(np.int64)[curve]
        of_trade, first = first_rows(of_curve * len(trades.levels) + trades.codes)
        codes = np.broadcast_to(trades.codes, len(curve))
        pairs = [(curves[of_curve[at]], trades.levels[codes[at]]) for at in first]
        numbers = np.zeros(len(pairs), np.intp)
        # Rows with a curve come first, then those with a name, so that a bare ticker finds its company.
        for at in sorted(range(len(pairs)), key=lambda at: (not pairs[at][0].title, not pairs[at][1].name)):
            its_curve, trade = pairs[at]
            numbers[at] = self.number(its_curve if its_curve.title else trade, trade)
        self.of_trade: Indices = numbers[of_trade]
        self._in_book = len(self.labels)  # those that are numbered later are only members of an index
        by_name = np.array(list(map(names_an_index, trades.levels)), bool)[codes]
        by_column = [bool(each.listed_index or INDEX_FAMILY.search(each.index)) for each in trades.levels]
        self.is_index: Bools = by_name | np.array(by_column, bool)[codes]
        self.may_be_single: Bools = self.is_index & ~by_name

    def number(self, identity: Identity, written: Identity | None = None) -> int:
        """Return an entity's number, which is new if it has not been met. `written` has its other names."""
        name, ticker, red_code = keys = _keys(identity)
        # Under one RED code a name may be spelt in any way. Under one ticker it may not: a group can share one.
        if not (deciding := [key for key in (red_code, name or ticker) if key]):
            return UNNAMED
        number = next((self._numbers[key][0] for key in deciding if key in self._numbers), len(self.labels))
        index = identity.terms.index
        if written is None or not written.title or (index and not identity.is_series_implied):
            written = identity
        if number == len(self.labels):
            self.labels.append(written.title)
        for key in filter(None, (*keys, *_keys(written), f"family {index.preset.name}" if index else "")):
            if number not in self._numbers[key]:
                self._numbers[key].append(number)
        return number

    def find(self, text: str) -> list[int]:
        """Return the entities that have this name, ticker or RED code, or are series of this index."""
        wanted = Identity(text, red_code=text if len(text) in (ENTITY_DIGITS, ENTITY_DIGITS + 3) else "")
        name, _, red_code = _keys(wanted)
        if (index := wanted.terms.index) and not index.series:
            name = f"family {index.preset.name}"
        return self._numbers.get(name) or self._numbers.get(red_code) or []

    def look_alikes(self) -> list[str]:
        """Return a warning of names that are kept apart though they differ only as "Acme Inc" and "ACME, Inc." do."""
        first: dict[str, str] = {}
        in_book: dict[str, list[str]] = defaultdict(list)  # by first word
        pairs = []
        for number, label in enumerate(self.labels[1:], 1):
            words = name_words(label) or [label]
            twins = [first.setdefault("".join(words), label)]
            if number < self._in_book:
                in_book[words[0]].append(label)
            elif "".join(words[1:]).isalpha():  # lists of members shorten words, but not numbers
                twins += [name for name in in_book[words[0]] if is_same_name(name, label)]
            pairs += [f"{twin[:60]!r} and {label[:60]!r}" for twin in twins if twin != label][:1]
        more = f", as are {len(pairs) - 1:,} more such pairs" if len(pairs) > 1 else ""
        text = f"are taken for different names{more}; to net them, spell them alike"
        return [f"{pairs[0]} {text}"] if pairs else []


def _keys(identity: Identity) -> tuple[str, str, str]:
    """Return the keys of a name, a ticker and a RED code. All spellings of an index's series have one key."""
    name, ticker, red_code = map(fold, identity.names)
    if index := identity.terms.index:
        return f"index {index.preset.name} {index.series}", "", ""
    if name and identity.own_series:
        name = fold(identity.title)
    return name, ticker, red_code and f"red code {red_code[:ENTITY_DIGITS]}"
