"""Marks: the quotes of many credit curves, with a row for each name and day."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property, lru_cache, partial
from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, combinations, joined
from isda_cds._inputs.dates import TENOR, code_days, spelt_period, to_dates
from isda_cds._inputs.status import SKIPPED, RowStatus
from isda_cds._kernel.native import MAX_LIFE, NO_DAY, encode, first_rows
from isda_cds._limits import MAX_PILLARS, MAX_YEARS
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Whole
from isda_cds.conventions.indices import IndexPreset, rolls_since_2026
from isda_cds.conventions.schedules import STANDARD, roll_maturity
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.identity import Identity, standard

CURVE_QUOTES = ("spread_bp", "quoted_spread_bp", "points_upfront", "price")
NO_ROW = -1
NO_QUOTES = Reason("it has no quotes", "missing", "spread_bp")
TENOR_RULE = f"a tenor is a multiple of 3 months, and ends after the trade date and within {MAX_YEARS} years"
_NO_TENOR = Reason("a quote has no tenor", "missing", "tenor")
_BY_ROW = ("trade_date", "recovery", "coupon_bp", "rows")
_LONGEST_WEEKEND_DAYS = 5  # with a holiday on each side

Days: TypeAlias = date | np.datetime64 | Dates | None
Pillar: TypeAlias = tuple[Coded[str], Floats]  # a tenor and a quote for each row


class Grids(NamedTuple):
    """The distinct sets of pillars among some curves. Both tables are (grids, tenors)."""

    of_curve: Ints
    dates: Dates  # NaT where they break TENOR_RULE
    has_passed: Bools


@dataclass(frozen=True, eq=False)
class Marks:
    """A row for each curve. Where the table has no date, currency or recovery, they are NaT, "" and NaN."""

    source: str  # the table's name, for messages
    identity: Coded[Identity]  # rows with one code are one curve on different days
    quoted_as: Coded[str]  # one of CURVE_QUOTES, as the table has it; see `by_keyword`
    tenors: tuple[str, ...]  # or ISO dates; `pillars` says what they mean for each curve
    quotes: Floats  # (curves, tenors), NaN for a gap
    status: RowStatus
    trade_date: Dates
    recovery: Floats
    coupon_bp: Floats  # of the quotes; NaN for par spreads
    rows: NDArray[np.int64]  # the number of each curve's first row in the file
    extra: Mapping[str, Floats] = field(default_factory=dict)  # further fields, such as a member's weight
    given: frozenset[str] = frozenset()  # the fields that a column, a flag or a default supplied

    @staticmethod
    def unquoted(source: str, identity: Coded[Identity], status: RowStatus, rows: NDArray[np.int64]) -> Marks:
        days, empty = np.full(len(rows), None, "M8[D]"), np.full(len(rows), np.nan)
        kinds, quotes = Coded.constant(len(rows), "spread_bp"), np.empty((len(rows), 0))
        return Marks(source, identity, kinds, (), quotes, status, days, empty, empty, rows)

    @staticmethod
    def joined(source: str, parts: Sequence[Marks]) -> Marks:
        """Return the marks of one block or table after another."""
        if len(parts) == 1:
            return parts[0]
        tenors = _in_order(source, (tenor for each in parts for tenor in each.tenors))
        ends = np.cumsum(list(map(len, parts)))
        quotes = np.full((ends[-1], len(tenors)), np.nan)
        for rows, each in zip(np.split(quotes, ends[:-1]), parts, strict=True):
            rows[:, list(map(tenors.index, each.tenors))] = each.quotes
        columns = {name: np.concatenate([getattr(each, name) for each in parts]) for name in _BY_ROW}
        identity = _one_for_each_curve(joined([each.identity for each in parts]))
        kinds = joined([each.quoted_as for each in parts])
        status = RowStatus.joined([each.status for each in parts])
        extra = {name: np.concatenate([each.extra[name] for each in parts]) for name in parts[0].extra}
        given = given_by([each.given for each in parts])
        return Marks(source, identity, kinds, tenors, quotes, status, **columns, extra=extra, given=given)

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
        taken = {name: getattr(self, name).take(rows, 0) for name in (*_BY_ROW, "quotes")}
        taken |= {name: getattr(self, name).take(rows) for name in ("identity", "quoted_as", "status")}
        return replace(self, **taken, extra={name: values[rows] for name, values in self.extra.items()})

    def gathered(self, pillars: Sequence[Pillar], *, row_is_curve: bool = False) -> Marks:
        """Give the rows these quotes, and join those of one identity and day. A curve fails if a row does."""
        rows = replace(self, identity=_one_for_each_curve(self.identity))
        status, is_kept = self.status.take(slice(None)), ~self.status.skipped
        first = curve = np.arange(len(self))
        if not row_is_curve:  # a skipped row is kept apart from the curves
            codes, first = first_rows(day_keys(2 * rows.codes + is_kept, self.trade_date))
            curve = codes.astype(np.intp)
        quoted = [np.flatnonzero(~np.isnan(quotes) & tenors.filled & is_kept) for tenors, quotes in pillars]
        used = [tenors.take(at).compact() for (tenors, _), at in zip(pillars, quoted, strict=True)]
        names = _in_order(self.source, (tenor for each in used if each.size for tenor in each.levels))
        table = np.full((len(first), len(names)), np.nan)
        for (tenors, quotes), at in zip(pillars, quoted, strict=True):
            status.fail(~np.isnan(quotes) & ~tenors.filled, _NO_TENOR)
            columns = np.array([names.index(each) if each in names else 0 for each in tenors.levels], np.intp)
            cells = (curve * len(names) + tenors.by_row(columns))[at]
            differ = at[_put(table.reshape(-1), cells, quotes[at])]
            texts = tenors.take(differ).map("it has two different quotes for {}".format)
            status.fail_each(differ, texts.map(partial(Reason, code="contradiction", field="tenor")))
        marks = replace(rows.take(first), tenors=names, quotes=table, status=RowStatus(len(first)))
        theirs = self._shared() if len(first) < len(self) else {}
        for (name, values), of_curves in zip(theirs.items(), marks._shared().values(), strict=False):
            reason = Reason(f"its {name} differs from an earlier row's", "contradiction", name)
            status.fail(_put(of_curves, curve, values), reason)
        last_first = np.flatnonzero(~status.ok)[::-1]  # so that a curve keeps the reason of its first row
        reasons = list(map(in_row, status.take(last_first).array(), self.rows[last_first].tolist()))
        marks.status.fail_each(curve[last_first], Coded(np.arange(len(reasons), dtype=np.int32), reasons))
        return marks

    def _shared(self) -> dict[str, Floats]:
        """Return what all rows of a curve must agree on."""
        kinds = self.is_spread.astype(float)
        return {"recovery": self.recovery, "coupon_bp": self.coupon_bp, "quoted_as": kinds, **self.extra}

    def with_series(self) -> Marks:
        """Give each series of an index one identity. A quote with no series is of that on the run on its day."""

        def dated(identity: Identity, series: int) -> Identity:
            return replace(identity, series=series, is_series_implied=True) if series else identity

        if not any(each.terms.index for each in self.identity.levels):
            return self
        implied = Coded[int](*encode(series_of(self.identity, self.trade_date) - named_series(self.identity)))
        identity = _one_for_each_curve(combinations(self.identity, implied).map(lambda pair: dated(*pair)))
        given = self.given | {"series"} if any(each.series for each in identity.levels) else self.given
        return replace(self, given=given, identity=identity)

    def by_keyword(self) -> dict[str, Floats]:
        """Return the quotes as `bootstrap` takes them. An index's spreads are quoted spreads at its coupon."""
        coupon_bp = np.where(np.isnan(self.coupon_bp), standard(self.identity, "coupon_bp"), self.coupon_bp)
        rows = {kind: self.quoted_as.equals(kind) for kind in CURVE_QUOTES}
        rows["quoted_spread_bp"] |= rows["spread_bp"] & ~np.isnan(coupon_bp)
        rows["spread_bp"] &= np.isnan(coupon_bp)
        if rows["spread_bp"].all():
            return {"spread_bp": self.quotes}
        kinds = {kind: np.where(its[:, None], self.quotes, np.nan) for kind, its in rows.items() if its.any()}
        return {**kinds, "coupon_bp": coupon_bp[:, None]}

    def grids(self, days: Days = None, tenors: Sequence[str] | None = None) -> Grids:
        """Return the dates that the tenors, or some others, mean for each curve on its own day or on `days`.

        A single name's tenors roll with the day. An index's are its series' maturities, which never do.
        """
        days = self.trade_date if days is None else np.broadcast_to(np.asarray(days, "M8[D]"), len(self))
        start = series_starts(self.identity, days)
        of_curve, first = first_rows(day_keys(start, days))
        day, start = _day_numbers(days[first, None]), start[first, None]
        terms = _terms(tuple(tenors or self.tenors))
        of_series = roll_maturity("semiannual", start, np.maximum(terms - TENOR, 0))
        ends = np.where((start > NO_DAY) & (terms >= TENOR), of_series, STANDARD._maturity(day, terms))
        return Grids(of_curve, _usable(day, ends), (ends != NO_DAY) & (ends <= day))

    def pillars(self, days: Days = None, tenors: Sequence[str] | None = None) -> Dates:
        """Return `grids` as a table of (curves, tenors), with NaT for a date that breaks TENOR_RULE."""
        grids = self.grids(days, tenors)
        return grids.dates[grids.of_curve]

    def last_quoted(self, day: Days = None) -> Dates:
        """Return the maturity of each curve's longest quote, on a day or on its own. NaT if it has none."""
        never = np.datetime64("NaT", "D")
        return np.asarray(np.fmax.reduce(self.pillars(day), 1, where=~np.isnan(self.quotes), initial=never))

    def require_day(self, argument: str, day: date) -> np.datetime64:
        """Return a day that the user named, which the table must have."""
        wanted = np.datetime64(day, "D")
        if wanted not in self.days:
            later = int(np.searchsorted(self.days, wanted))
            nearest = " and ".join(map(str, self.days[max(later - 1, 0) : later + 1]))
            has = f"the nearest that it has: {nearest}" if nearest else "it has no dates"
            text = f"{argument} is {wanted}, but {self.source} has no spreads for that day; {has}"
            raise InputError(text, code="no_curve", field=argument)
        return wanted


class History:
    """Looks up a curve on any day. Two rows for one curve and day count as one if they agree, and else fail.

    Attributes:
        rows: one row of the marks for each curve and day, sorted by curve and then by day.
        status: that of the marks, with those failures added.
        conflicts: pairs of rows that are of one curve and day, and differ.
    """

    def __init__(self, marks: Marks) -> None:
        self._marks, self.status = marks, marks.status.take(slice(None))
        rows = np.flatnonzero(~marks.status.skipped)
        keys = day_keys(marks.codes[rows], marks.trade_date[rows])
        self._keys, first, of_row = np.unique(keys, return_index=True, return_inverse=True)
        self.rows = rows[first]
        pairs = np.column_stack([self.rows[of_row], rows])[self.rows[of_row] != rows]
        one, other = marks.take(pairs[:, 0]), marks.take(pairs[:, 1])
        ours, theirs = (np.c_[each.quotes, each.recovery, each.coupon_bp] for each in (one, other))
        differs = ~np.isclose(ours, theirs, rtol=0, atol=0, equal_nan=True).all(axis=1)
        differs |= ~other.status.ok | (one.quoted_as.expand() != other.quoted_as.expand())
        self.conflicts = pairs[differs]
        text = "it has two different rows for that day; give each its name, or keep one"
        self.status.fail(self.conflicts[:, 0], Reason(text, "contradiction"))

    def find(self, codes: Ints | Indices, days: Dates | np.datetime64) -> Indices:
        """Return the row for each identity's code and day, or NO_ROW. NaT finds a row that has no date."""
        keys = day_keys(codes, np.asarray(days))
        if not len(self.rows):
            return np.full(keys.shape, NO_ROW)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self.rows) - 1)
        return np.where(self._keys[at] == keys, self.rows[at], NO_ROW)

    def on(self, rows: Indices, days: Dates | np.datetime64) -> Indices:
        """Return the rows of the same curves on other days, or NO_ROW."""
        return self.find(self._marks.codes[rows], days)

    def days(self, currency: str) -> Dates:
        """Return the days on which any name in a currency has a row. Markets differ in their holidays."""
        identity = self._marks.identity.take(self.rows)
        is_in = identity.where([each.currency in (currency, "") for each in identity.levels])
        return _distinct_days(self._marks.trade_date[self.rows[is_in]])

    def long_steps(self, days: Dates) -> list[str]:
        """Return a warning if days are missing for every name, so that one step holds many days' moves."""
        steps = np.diff(days).astype(np.int64)
        usual = float(np.quantile(steps, 0.5, method="lower")) if len(steps) else 0
        if not (count := np.count_nonzero(steps > max(_LONGEST_WEEKEND_DAYS, 1.8 * usual))):
            return []
        others = f", the longest of {count:,} such gaps" if count > 1 else ""
        span = f"between {days[steps.argmax()]} and {days[steps.argmax() + 1]}"
        return [f"{self._marks.source} has no day {span}{others}; that counts as one step"]


def in_row(reason: Reason, row: int) -> Reason:
    """Return a failure with the number of its row, if it has none yet."""
    is_done = reason.code == SKIPPED or reason.startswith("row ")
    return reason if is_done else Reason(f"row {row}: {reason}", reason.code, reason.field, reason.column)


def _put(table: Floats, cells: Indices, values: Floats) -> Bools:
    """Fill empty cells, each with its first value. Return which of the values differ from their cell."""
    held = table.take(cells)
    if (is_new := np.isnan(held) & ~np.isnan(values)).any():
        table[cells[is_new][::-1]] = values[is_new][::-1]
        held = table.take(cells)
    return (held < values) | (held > values)


def _in_order(source: str, tenors: Iterable[str]) -> tuple[str, ...]:
    """Return each tenor once, shortest first, and then the ISO dates."""

    def length(tenor: str) -> tuple[float, str]:
        period = spelt_period(tenor)
        return 31 * period.months + period.days if period else np.inf, tenor

    if len(distinct := set(tenors)) > MAX_PILLARS:
        raise InputError(f"{source} has {len(distinct):,} tenors; the limit is {MAX_PILLARS}", code="limit")
    return tuple(sorted(distinct, key=length))


def _one_for_each_curve(identity: Coded[Identity]) -> Coded[Identity]:
    known: dict[object, tuple[int, Identity]] = {}
    codes = [known.setdefault(each.curve_key, (len(known), each))[0] for each in identity.levels]
    return Coded(identity.by_row(np.array(codes, np.int32)), [each for _, each in known.values()])


def given_by(tables: Sequence[Collection[str]]) -> frozenset[str]:
    """Return the fields that any table gives. Unless all give a recovery, some trades still need their own."""
    given: frozenset[str] = frozenset().union(*tables)
    return given if all("recovery" in each for each in tables) else given - {"recovery"}


def day_keys(codes: Ints | Indices, days: Dates) -> NDArray[np.int64]:
    """Return one number for each pair of a code and a day, in that order. NaT comes before any day."""
    return np.asarray((codes.astype(np.int64) << 32) + _day_numbers(days))


def _day_numbers(days: date | Dates) -> Ints:
    return np.asarray(np.maximum(np.asarray(days, "M8[D]").view(np.int64), NO_DAY), np.int32)


def _distinct_days(dates: Dates) -> Dates:
    days = np.sort(encode(dates)[1])
    return days[~np.isnat(days)]


def _indices(identity: Coded[Identity]) -> Iterator[tuple[IndexPreset, Bools]]:
    """Yield each family of indices with its rows."""
    presets = [each.terms.index and each.terms.index.preset for each in identity.levels]
    for preset in set(filter(None, presets)):
        yield preset, identity.where([each is preset for each in presets])


def named_series(identity: Coded[Identity]) -> Ints:
    indices = [each.terms.index for each in identity.levels]
    return identity.by_row(np.array([(each and each.series) or 0 for each in indices], np.int32))


def series_of(identity: Coded[Identity], days: Dates) -> Ints:
    """Return each index's series, which if it names none is that on the run on its day. 0 for a single name."""
    series = named_series(identity)
    for preset, rows in _indices(identity):
        rows &= (series == 0) & ~np.isnat(days)
        rolls = rolls_since_2026(days[rows] - np.timedelta64(preset.roll_delay_days, "D"))
        series[rows] = np.maximum(preset.series_of_june_2031 + rolls, 1)
    return series


def series_starts(identity: Coded[Identity], days: Dates) -> Ints:
    """Return the day from which each index's tenors count. NO_DAY for a single name."""
    starts = np.full(len(days), NO_DAY, np.int32)
    if len(days) < len(identity.levels):  # a few rows of a large table keep all its levels
        codes, used = encode(np.asarray(identity.codes))
        identity = Coded(codes, [identity.levels[code] for code in used.tolist()])
    for preset, rows in _indices(identity):
        series = series_of(identity.take(rows), days[rows])
        starts[rows] = np.where(series > 0, preset.first_day(series), NO_DAY)
    return starts


@lru_cache(maxsize=16)
def _terms(tenors: tuple[str, ...]) -> Ints:
    return np.array(code_days("tenor", list(tenors), [], STANDARD._parse_maturity).expand(), np.int32)


def _usable(day: Ints, ends: Whole) -> Dates:
    is_usable = (day > NO_DAY) & (ends > day) & (ends <= day + MAX_LIFE)
    return to_dates(np.where(is_usable, ends, NO_DAY).astype(np.int32))


def maturities(tenors: Sequence[str], days: date | Dates) -> Dates:
    """Return what each tenor means for a new single-name contract, on a day or on each of many. See TENOR_RULE."""
    day = _day_numbers(days)[..., None]
    return _usable(day, STANDARD._maturity(day, _terms(tuple(tenors))))
