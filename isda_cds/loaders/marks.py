"""Marks: the quotes of many credit curves, with a row for each name and day."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR, code_days, to_dates
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._kernel.native import MAX_LIFE, NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Whole
from isda_cds.conventions.indices import rolls_since_2026
from isda_cds.conventions.schedules import STANDARD, roll_maturity
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.identity import Identity

CURVE_QUOTES = ("spread_bp", "quoted_spread_bp", "points_upfront", "price")
NO_ROW = -1
NO_QUOTES = Reason("it has no quotes", "missing", "spread_bp")
TENOR_RULE = f"a tenor is a multiple of 3 months, and ends after the trade date and within {MAX_YEARS} years"
_LONGEST_WEEKEND_DAYS = 5  # with a holiday on each side
_KEYS_PER_IDENTITY = 1 << 32  # the first is for no date, and then there is one for each day


Days: TypeAlias = date | np.datetime64 | Dates | None


class Grids(NamedTuple):
    """The distinct sets of pillars among some curves. Both tables are (grids, tenors)."""

    of_curve: Ints
    dates: Dates  # NaT where they break TENOR_RULE
    has_passed: Bools


@dataclass(frozen=True, eq=False)
class Marks:
    """A row for each curve. Where the table has no date, currency or recovery, they are NaT, "" and NaN."""

    source: str  # the table's name, for messages
    given: frozenset[str]  # the fields that a column, a flag or a default supplied
    identity: Coded[Identity]  # rows with one code are one curve on different days
    trade_date: Dates
    recovery: Floats
    quoted_as: Coded[str]  # one of CURVE_QUOTES, as the table has it; see `by_keyword`
    tenors: tuple[str, ...]  # or ISO dates; `pillars` says what they mean for each curve
    quotes: Floats  # (curves, tenors), NaN for a gap
    coupon_bp: Floats  # of the quotes; NaN for par spreads
    status: RowStatus
    # The number of each curve's first "row" in the file, and any further fields, such as a member's weight.
    extra: Mapping[str, NDArray[Any]] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.quotes)

    @property
    def codes(self) -> Ints:
        """Each row's position in `identity.levels`."""
        return np.asarray(self.identity.codes)

    @property
    def currency(self) -> Coded[str]:
        return self.column("currency")

    @property
    def is_spread(self) -> Bools:
        return self.quoted_as.where([kind.endswith("spread_bp") for kind in self.quoted_as.levels])

    @property
    def are_spreads(self) -> bool:
        return bool(self.is_spread.all())

    @cached_property
    def days(self) -> Dates:
        """The dates that have a row, in order."""
        return _distinct_days(self.trade_date[~self.status.skipped])

    @cached_property
    def history(self) -> History:
        return History(self)

    def column(self, name: str, rows: Indices | slice = slice(None)) -> Coded[str]:
        """Return one of the identity's fields, by row."""
        values = [getattr(each, name) or "" for each in self.identity.levels]
        levels, codes = np.unique(np.array(values, str), return_inverse=True)
        return Coded(codes.astype(np.int32)[self.codes[rows]], levels.tolist())

    def label(self, row: int | np.intp) -> str:
        return str(self.identity.levels[self.codes[row]].label)[:100] or f"curve {row + 1}"

    def take(self, rows: Indices) -> Marks:
        return replace(
            self,
            identity=Coded(self.codes[rows], self.identity.levels),
            trade_date=self.trade_date[rows],
            recovery=self.recovery[rows],
            quoted_as=self.quoted_as.take(rows),
            quotes=self.quotes[rows],
            coupon_bp=self.coupon_bp[rows],
            status=self.status.take(rows),
            extra={name: values[rows] for name, values in self.extra.items()},
        )

    def by_keyword(self) -> dict[str, Any]:
        """Return the quotes as `bootstrap` takes them. An index's spreads are quoted spreads at its coupon."""
        is_par = self.quoted_as.equals("spread_bp")
        of_indices = self.identity.by_row(
            np.array([each.terms.coupon_bp for each in self.identity.levels], float)
        )
        coupon_bp = np.where(np.isnan(self.coupon_bp), of_indices, self.coupon_bp)
        rows = {kind: self.quoted_as.equals(kind) for kind in CURVE_QUOTES}
        rows["spread_bp"] = is_par & np.isnan(coupon_bp)
        rows["quoted_spread_bp"] = rows["quoted_spread_bp"] | (is_par & ~rows["spread_bp"])
        if rows["spread_bp"].all():
            return {"spread_bp": self.quotes}
        tables = {
            kind: np.where(its[:, None], self.quotes, np.nan) for kind, its in rows.items() if its.any()
        }
        return {**tables, "coupon_bp": coupon_bp[:, None]}

    def grids(self, days: Days = None, tenors: Sequence[str] | None = None) -> Grids:
        """Return the dates that the tenors, or some others, mean for each curve on its own day or on `days`.

        A single name's tenors roll with the day. An index's are its series' maturities, which never do.
        """
        days = self.trade_date if days is None else np.broadcast_to(np.asarray(days, "M8[D]"), len(self))
        day, start = _day_numbers(days), series_starts(self.identity, days)
        of_curve, first = first_rows((start.astype(np.int64) << 32) + day)
        day, start, terms = day[first, None], start[first, None], _terms(tuple(tenors or self.tenors))
        of_series = roll_maturity("semiannual", start, np.maximum(terms - TENOR, 0))
        ends = np.where((start > NO_DAY) & (terms >= TENOR), of_series, STANDARD._maturity(day, terms))
        return Grids(of_curve, _usable(day, ends), (ends != NO_DAY) & (ends <= day))

    def pillars(self, days: Days = None, tenors: Sequence[str] | None = None) -> Dates:
        """Return `grids` as a table of (curves, tenors), with NaT for a date that breaks TENOR_RULE."""
        grids = self.grids(days, tenors)
        return grids.dates[grids.of_curve]

    def last_quoted(self, day: Days = None) -> Dates:
        """Return the maturity of each curve's longest quote, on a day or on its own. NaT if it has none."""
        grids, last = self.grids(day), np.full(len(self), np.datetime64("NaT", "D"))
        for ends, quotes in zip(grids.dates.T, self.quotes.T, strict=True):
            np.fmax(last, ends[grids.of_curve], out=last, where=~np.isnan(quotes))
        return last

    def require_day(self, argument: str, day: date) -> np.datetime64:
        """Return a day that the user named, which the table must have."""
        wanted = np.datetime64(day, "D")
        if wanted not in self.days:
            later = int(np.searchsorted(self.days, wanted))
            nearest = " and ".join(map(str, self.days[max(later - 1, 0) : later + 1]))
            has = f"the nearest that it has: {nearest}" if nearest else "it has no dates"
            raise InputError(
                f"{argument} is {wanted}, but {self.source} has no spreads for that day; {has}",
                code="no_curve",
                field=argument,
            )
        return wanted


class History:
    """Looks up a curve on any day. Two rows for one curve and day count as one if they agree, and else fail.

    Attributes:
        rows: one row of the marks for each curve and day, sorted by curve and then by day.
        status: that of the marks, with those failures added.
        conflicts: two arrays of rows, whose pairs are usable marks of one curve and day that differ.
    """

    def __init__(self, marks: Marks) -> None:
        self._marks, self.status = marks, marks.status.take(slice(None))
        rows = np.flatnonzero(~marks.status.skipped)
        keys = _keys(marks.codes[rows], marks.trade_date[rows])
        order = np.argsort(keys, kind="stable")
        rows, keys = rows[order], keys[order]
        is_first = np.diff(keys, prepend=-1) != 0
        self.rows, self._keys = rows[is_first], keys[is_first]
        self._fail_contradictions(self.rows[np.cumsum(is_first)[~is_first] - 1], rows[~is_first])

    def _fail_contradictions(self, first: Indices, again: Indices) -> None:
        marks = self._marks
        kinds, is_ok = marks.quoted_as, marks.status.ok
        differs = ~is_ok[again] | (kinds.take(first).expand() != kinds.take(again).expand())
        for table in (marks.quotes, marks.recovery[:, None], marks.coupon_bp[:, None]):
            one, other = table[first], table[again]
            differs |= ((one != other) & ~(np.isnan(one) & np.isnan(other))).any(axis=1)
        self.conflicts = np.array([first, again])[:, differs & is_ok[first] & is_ok[again]]
        is_named = any(each.title for each in marks.identity.levels)
        remedy = "keep one" if is_named else "give each its name, or pass --column name=HEADER"
        reason = Reason(f"it has two different rows for that day; {remedy}", "contradiction")
        self.status.fail(first[differs], reason)

    def find(self, codes: Ints | Indices, days: Dates | np.datetime64) -> Indices:
        """Return the row for each identity's code and day, or NO_ROW. NaT finds a row that has no date."""
        keys = _keys(codes, np.asarray(days))
        if not len(self.rows):
            return np.full(keys.shape, NO_ROW)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self.rows) - 1)
        return np.where(self._keys[at] == keys, self.rows[at], NO_ROW)

    def on(self, rows: Indices, days: Dates | np.datetime64) -> Indices:
        """Return the rows of the same curves on other days, or NO_ROW."""
        return self.find(self._marks.codes[rows], days)

    def days(self, currency: str) -> Dates:
        """Return the days on which any name in a currency has a row. Markets differ in their holidays."""
        marks = self._marks
        is_in = np.array([each.currency in (currency, "") for each in marks.identity.levels], bool)
        return _distinct_days(marks.trade_date[self.rows[is_in[marks.codes[self.rows]]]])

    def long_steps(self, days: Dates) -> list[str]:
        """Return a warning if days are missing for every name, so that one step holds many days' moves."""
        steps = np.diff(days).astype(np.int64)
        usual = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0
        long = np.flatnonzero(steps > max(_LONGEST_WEEKEND_DAYS, 1.8 * usual))
        if not len(long):
            return []
        worst = long[np.argmax(steps[long])]
        others = f", the longest of {len(long):,} such gaps" if len(long) > 1 else ""
        span = f"between {days[worst]} and {days[worst + 1]}"
        return [f"{self._marks.source} has no day {span}{others}; that counts as one step"]


def _keys(codes: Ints | Indices, days: Dates) -> NDArray[np.int64]:
    day = np.where(np.isnat(days), 0, days.view(np.int64) + _KEYS_PER_IDENTITY // 2)
    return np.asarray(codes.astype(np.int64) * _KEYS_PER_IDENTITY + day)


def _distinct_days(dates: Dates) -> Dates:
    days = np.sort(encode(dates)[1])
    return days[~np.isnat(days)]


def series_of(identity: Coded[Identity], days: Dates) -> Ints:
    """Return each index's series, which if it names none is that on the run on its day. 0 for a single name."""
    indices = [each.terms.index for each in identity.levels]
    terms = [
        (its.series or 0, its.preset.series_of_june_2031, its.preset.roll_delay_days) if its else (0, 0, 0)
        for its in indices
    ]
    named, of_june_2031, delay = np.array(terms, np.int32).reshape(-1, 3).T
    series = np.array(identity.by_row(named), np.int32)
    rows = np.flatnonzero(identity.where((named == 0) & (of_june_2031 > 0)) & ~np.isnat(days))
    its = identity.take(rows)
    series[rows] = np.maximum(its.by_row(of_june_2031) + rolls_since_2026(days[rows] - its.by_row(delay)), 1)
    return series


def series_starts(identity: Coded[Identity], days: Dates) -> Ints:
    """Return the day from which each index's tenors count. NO_DAY for a single name."""
    starts = np.full(len(days), NO_DAY, np.int32)
    presets = [each.terms.index and each.terms.index.preset for each in identity.levels]
    if families := set(filter(None, presets)):
        series = series_of(identity, days)
        for preset in families:
            rows = identity.where([each is preset for each in presets]) & (series > 0)
            starts[rows] = preset.first_day(series[rows])
    return starts


@lru_cache(maxsize=16)
def _terms(tenors: tuple[str, ...]) -> Ints:
    return np.array(code_days("tenor", list(tenors), [], STANDARD._parse_maturity).expand(), np.int32)


def _day_numbers(days: date | Dates) -> Ints:
    return np.asarray(np.maximum(np.asarray(days, "M8[D]").view(np.int64), NO_DAY), np.int32)


def _usable(day: Ints, ends: Whole) -> Dates:
    is_usable = (day > NO_DAY) & (ends > day) & (ends <= day + MAX_LIFE)
    return to_dates(np.where(is_usable, ends, NO_DAY).astype(np.int32))


def maturities(tenors: Sequence[str], days: date | Dates) -> Dates:
    """Return what each tenor means for a new single-name contract, on a day or on each of many. See TENOR_RULE."""
    day = _day_numbers(days)[..., None]
    return _usable(day, STANDARD._maturity(day, _terms(tuple(tenors))))
