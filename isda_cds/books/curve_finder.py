"""Which curve of a table of spreads belongs to a trade.

A series is the curves that differ only in their date. Labels are matched to series once for each different
set of them, and then all trades look up their days at once.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Dates, Indices, Ints
from isda_cds.books.debt_labels import plain_label
from isda_cds.books.ranges import ranges
from isda_cds.books.same_name import Labels, contradiction
from isda_cds.books.spread_rows import KEYS, LABELS, NAMES
from isda_cds.books.spreads import Spreads
from isda_cds.conventions.index_names import surely_an_index
from isda_cds.fields.cells import Parsed, Problems, combinations

_NARROWING = [key for key in LABELS if key not in NAMES]
_PLACES = 1 << 32  # that each series has in the order of curves: the first for no date, then one for each day


def _places(series: Indices | Ints, dates: Dates) -> NDArray[np.int64]:
    day = np.where(np.isnat(dates), 0, dates.view(np.int64) + _PLACES // 2)
    return np.asarray(series.astype(np.int64) * _PLACES + day)


class _Fit(NamedTuple):
    """The series that suit a trade's labels."""

    name: str
    series: list[int]
    reason: str = ""  # why there are none


class CurveFinder:
    """With a `day`, that day's curves serve trades of any date. Without, a trade needs a curve of its own date."""

    def __init__(self, spreads: Spreads, day: np.datetime64 | None) -> None:
        self._spreads, self._table = spreads, spreads.columns.table.name
        self._any_day = day is not None
        dates, is_offered = spreads.fields["trade_date"], ~spreads.problems.skipped
        if day is not None and len(spreads.days) > 1:
            is_offered &= dates == day
            self._table += f" on {day}"
        rows = np.flatnonzero(is_offered)
        places = _places(spreads.series[rows], dates[rows])
        order = np.argsort(places, kind="stable")
        self._rows, self._places = rows[order], places[order]

        self._labels: dict[int, Labels] = {}  # by series
        self._by_name: dict[str, set[int]] = defaultdict(set)  # the series, by any of their NAMES
        for series in np.flatnonzero(np.bincount(spreads.series[rows])).tolist():
            labels = self._labels[series] = {key: spreads.labels[key][series] for key in LABELS}
            for key in NAMES:
                self._by_name[labels[key].casefold()].add(series)
        self._indices = {name: index for name in self._by_name if (index := surely_an_index(name))}

    def match(self, keys: Mapping[str, Parsed], problems: Problems) -> Indices:
        """Return each trade's curve, from its KEYS. A trade with none fails, and has -1."""
        wanted = [*LABELS, "series"] if "series" in keys else LABELS
        different, of_trade = combinations(*(keys[key] for key in wanted))
        count = len(LABELS)
        fits = [
            self._fit(self._respelt(dict(zip(LABELS, each[:count], strict=True)), *each[count:]))
            for each in different
        ]
        dates = np.full(len(of_trade), np.datetime64("NaT", "D"))
        if not self._any_day:
            dates = keys["trade_date"].values

        # A case is a set of labels on a date. Most books have far fewer of them than trades.
        _, example, case = np.unique(_places(of_trade, dates), return_index=True, return_inverse=True)
        of_case, dates = of_trade[example], dates[example]
        cases, rows = self._candidates(fits, of_case, dates)
        counts = np.bincount(cases, minlength=len(of_case))
        is_found = (counts[cases] == 1) & ~self._spreads.problems.bad[rows]
        curve = np.full(len(of_case), -1, np.intp)
        curve[cases[is_found]] = rows[is_found]

        if (curve < 0).any():
            reasons, ends = np.full(len(curve), "", object), np.cumsum(counts)
            for at in np.flatnonzero(curve < 0):
                reasons[at] = self._why_not(
                    fits[of_case[at]], dates[at], rows[ends[at] - counts[at] : ends[at]]
                )
            problems.add(curve[case] < 0, reasons[case])
        return curve[case]

    def _respelt(self, trade: dict[str, str], series: float = np.nan) -> Labels:
        """Give a trade on an index the name that the table has for that index and series, if it has just one."""
        index = surely_an_index(trade["name"])
        if index is None:
            return trade
        if index.series is None and np.isfinite(series):
            index = index._replace(series=int(series))
        elif trade["name"].casefold() in self._by_name:
            return trade
        names = [name for name, listed in self._indices.items() if index.agrees_with(listed)]
        return trade | {"name": names[0]} if len(names) == 1 else trade

    def _fit(self, trade: Labels) -> _Fit:
        names, table = [trade[key] for key in NAMES if trade[key]], self._table
        if not names:
            return _Fit("", [], "the row has no name")
        name, known = names[0], [each for each in names if each.casefold() in self._by_name]
        named = set.intersection(*(self._by_name[each.casefold()] for each in known)) if known else set()
        if not named:
            return _Fit(name, [], f"{table} has no curve for {' / '.join(map(repr, names))}")
        clashes = {series: contradiction(trade, self._labels[series]) for series in sorted(named)}
        fitting = [series for series, key in clashes.items() if not key]
        if not fitting:
            series, key = next(iter(clashes.items()))
            reason = (
                f"its {key} is {trade[key]!r}, but the curve for {known[0]!r} in {table} has "
                f"{self._labels[series][key]!r}; mend one, or pass --column {key}= if they are the same entity"
            )
            return _Fit(name, [], reason)
        for key in _NARROWING:
            if wanted := trade[key]:
                labels = {each: self._labels[each][key].lower() for each in fitting}
                fitting = [each for each, label in labels.items() if label in ("", wanted.lower())]
                if not fitting:
                    plain = plain_label(key, wanted)
                    fitting = [each for each, label in labels.items() if plain_label(key, label) == plain]
                if not fitting:
                    return _Fit(name, [], f"{table} has no curve for {name!r} with {key} {wanted}")
        return _Fit(name, fitting)

    def _candidates(self, fits: list[_Fit], of_case: Indices, dates: Dates) -> tuple[Indices, Indices]:
        """Return the pairs of a case and a curve that suits it, in the order of the cases."""
        sizes = np.array([len(fit.series) for fit in fits], np.intp)
        every = np.array([series for fit in fits for series in fit.series], np.intp)
        cases, at = ranges((np.cumsum(sizes) - sizes)[of_case], sizes[of_case])
        series, dates = every[at], dates[cases]

        # A trade without a date could be on any curve of its series.
        start, width = _places(series, dates), np.where(np.isnat(dates), _PLACES, 1)
        first, last = np.searchsorted(self._places, [start, start + width])
        # Where no curve has the trade's date, one without a date serves.
        lacks = np.bincount(cases, last - first, len(of_case))[cases] == 0
        undated = series[lacks].astype(np.int64) * _PLACES
        first[lacks], last[lacks] = np.searchsorted(self._places, [undated, undated + 1])
        pairs, at = ranges(first, last - first)
        return cases[pairs], self._rows[at]

    def _why_not(self, fit: _Fit, date: np.datetime64, rows: Indices) -> str:
        if not len(rows):
            return fit.reason or f"{self._table} has no curve for {fit.name!r} with trade_date {date}"
        if len(rows) == 1:
            return f"the curve of {fit.name!r} is unusable: {self._spreads.problems.status[rows[0]]}"
        values = {key: set(self._spreads.fields[key][rows].tolist()) for key in KEYS}
        differ = [key for key in KEYS if len(values[key]) > 1]
        whose = "each curve's and the trade's" if any("" in values[key] for key in differ) else "the trade's"
        remedy = f"give {whose} {' and '.join(differ)}" if differ else "keep one"
        return f"{self._table} has {len(rows)} curves for {fit.name!r}; {remedy}"
