"""A table of spreads on many days, as a history for each name."""

from __future__ import annotations

from functools import partial

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._kernel.columns import encode
from isda_cds._types import Dates, Indices
from isda_cds.books.spread_rows import LABELS, NAMES, spelt_alike
from isda_cds.books.spreads import Spreads, read_spreads
from isda_cds.books.survival import assume_for_curves
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.headers import CURVE_QUOTES
from isda_cds.fields.options import ReadOptions
from isda_cds.report.progress import Progress
from isda_cds.tables.results import TableSource
from isda_cds.tables.values import unique

NO_ROW = -1
# A weekend with a holiday on each side is still one day's step.
_LONGEST_WEEKEND_DAYS = 5


def read_panel(
    source: TableSource, rates: RateHistory, options: ReadOptions, quoted_as: str | None, progress: Progress
) -> Spreads:
    """Read a table of spreads that stands by itself, with no book to supply what it lacks."""
    kind = None if quoted_as is None else choice("quoted_as", quoted_as, CURVE_QUOTES)
    assume = partial(assume_for_curves, rates=rates)
    return read_spreads(source, options, kind, assume=assume, progress=progress)


class Histories:
    """Finds a name's curve on any day. Names that differ only in letter case are one.

    Two rows for one name and day count as one if they agree. If not, the curve fails in the table's `problems`.
    """

    def __init__(self, spreads: Spreads) -> None:
        self._spreads = spreads
        by_series = zip(*(map(spelt_alike, spreads.labels[key]) for key in LABELS), strict=True)
        numbers: dict[tuple[str, ...], int] = {}
        of_series = np.array([numbers.setdefault(labels, len(numbers)) for labels in by_series], np.intp)
        self.count = len(numbers)
        self.of_curve: Indices = of_series[spreads.series]
        dates = spreads.fields["trade_date"]
        rows = np.flatnonzero(~np.isnat(dates) & ~spreads.problems.skipped)
        codes, keys = encode(dates[rows].view(np.int64) * self.count + self.of_curve[rows])
        first = np.empty(len(keys), np.intp)
        first[codes[::-1]] = rows[::-1]
        repeats = first[codes] != rows
        self._refuse_contradictions(first[codes[repeats]], rows[repeats])
        self.rows = first[np.argsort(keys)]  # one for each name and day, by day
        self._dates = dates[self.rows]

    def _refuse_contradictions(self, first: Indices, again: Indices) -> None:
        spreads, problems = self._spreads, self._spreads.problems
        terms = [
            spreads.fields[name][:, None] for name in ("recovery", "coupon_bp") if name in spreads.fields
        ]
        differs = problems.bad[again]
        for table in (spreads.quotes, *terms):
            one, other = table[first], table[again]
            differs |= ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
        if differs.any():
            is_named = np.any(
                [spreads.labels[key][spreads.series[first[differs]]] != "" for key in NAMES], axis=0
            )
            remedy = np.where(
                is_named, "keep one", "give each its name, or pass --column name=HEADER"
            ).astype(object)
            problems.fail(first[differs], "it has two different rows for that day; " + remedy)

    def days(self, currency: str) -> Dates:
        """Return the days on which any name in a currency has a row. Markets differ in their holidays."""
        spreads = self._spreads
        is_in = np.isin(spreads.labels["currency"], [currency, ""])[spreads.series[self.rows]]
        return unique(self._dates[is_in])[0]

    def on(self, day: np.datetime64) -> Indices:
        """Return for each name its curve of a day, or NO_ROW."""
        rows = self.rows[np.searchsorted(self._dates, day) : np.searchsorted(self._dates, day, side="right")]
        found = np.full(self.count, NO_ROW, np.intp)
        found[self.of_curve[rows]] = rows
        return found


def long_steps(days: Dates, table: str) -> list[str]:
    """Warn of days that are missing for every name, which makes one step of many days' moves."""
    steps = np.diff(days).astype(np.int64)
    if not len(steps):
        return []
    long = np.flatnonzero(
        steps > max(_LONGEST_WEEKEND_DAYS, 1.8 * float(np.quantile(steps, 0.5, method="lower")))
    )
    if not len(long):
        return []
    worst = long[np.argmax(steps[long])]
    others = f", and has {len(long) - 1:,} more such gap{'s' * (len(long) > 2)}" if len(long) > 1 else ""
    return [
        f"{table} has no day between {days[worst]} and {days[worst + 1]}{others}; that counts as one step"
    ]
