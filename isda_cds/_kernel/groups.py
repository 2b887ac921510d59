"""Contracts that share a timeline, and their dates."""

import enum
import functools
from collections.abc import Callable, Hashable, Sequence
from typing import NamedTuple, cast

import numpy as np

from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.native import NO_DAY, Native, check, ffi, flat, lib, pointer
from isda_cds._kernel.rates import Holidays, RateNodes
from isda_cds._types import Floats, Ints, Real, Whole

PROTECTION: dict[str, int] = {
    "exact": lib.CDS_EXACT,
    "daily": lib.CDS_DAILY,
    "grid": lib.CDS_GRID,
    "trapezoid": lib.CDS_TRAPEZOID,
}
ACCRUAL: dict[str, int] = {
    "half_day": lib.CDS_ACCRUAL_HALF_DAY,
    "exact": lib.CDS_ACCRUAL_EXACT,
    "midpoint": lib.CDS_ACCRUAL_MIDPOINT,
    "none": lib.CDS_ACCRUAL_NONE,
    "markit_fix": lib.CDS_ACCRUAL_MARKIT_FIX,
}
STUBS: dict[str, int] = {
    "short_front": lib.CDS_SHORT_FRONT,
    "long_front": lib.CDS_LONG_FRONT,
    "short_back": lib.CDS_SHORT_BACK,
    "long_back": lib.CDS_LONG_BACK,
}
BUSINESS_DAYS: dict[str, int] = {
    "following": lib.CDS_FOLLOWING,
    "modified_following": lib.CDS_MODIFIED_FOLLOWING,
    "none": lib.CDS_UNMOVED,
}
MONTH_FRONT_STUB: int = lib.CDS_MONTH_FRONT  # short, unless that would be under 29 days
USUAL_CALENDAR: int = lib.CDS_USUAL_CALENDAR
_FEW_GROUPS = 1000
_SHORT_LIFE = 11 * 365


class Problem(enum.IntEnum):
    """Why a group has no schedule."""

    NONE = lib.CDS_SCHEDULED
    UNUSABLE = lib.CDS_UNUSABLE  # no curve, or a date or term that is missing or out of range
    MATURED = lib.CDS_MATURED  # before the trade date
    TOO_LONG = lib.CDS_TOO_LONG
    STARTS_LATE = lib.CDS_STARTS_LATE  # on or after the maturity
    STUB_NEEDS_START = lib.CDS_STUB_NEEDS_START
    FIRST_COUPON_OUTSIDE = lib.CDS_FIRST_COUPON_OUTSIDE  # on or before the start, or after the maturity
    FIRST_COUPON_OFF_CYCLE = lib.CDS_FIRST_COUPON_OFF_CYCLE


class Schedule(NamedTuple):
    """The fields of cds_terms, each a number or an array by group. The defaults are the standard contract's."""

    period_months: Whole = 3
    day_count: Whole = DAY_COUNTS["ACT/360"]
    stub: Whole = STUBS["short_front"]
    first_coupon: Whole = NO_DAY
    business_day: Whole = BUSINESS_DAYS["following"]
    calendar: Whole = USUAL_CALENDAR  # or a position in the groups' `own_calendars`
    step_in_days: Whole = 1
    settlement_days: Whole = 3
    pay_accrued: Whole = 1
    extra_day: int = 1  # 1 accrues the maturity too, and reads survival a day before each period ends
    full_first_coupon: int = 1  # with no start, coupon dates run back without end; else it starts at step-in


class Scheme(NamedTuple):
    """The fields of cds_model."""

    protection: int
    step_months: int
    step_days: int
    accrual: int


# One group as the calls for one trade take it: rate curve, calendar, terms and model, then maturity and start.
Timeline = tuple[Native, Native, Native, Native, Whole, Whole]


class GroupDates(NamedTuple):
    """The fields of cds_dates, for each group. One with a `Problem` has NO_DAY, 0 and NaN."""

    problem: Whole
    accrual_start: Whole
    settlement: Whole
    accrued_days: Whole
    periods: Whole  # still to be paid; with none, as on its maturity, a contract is worth nothing
    covered: Whole  # 1 if a default now would be paid for
    accrued_fraction: Real  # of a year, by the day count
    settlement_discount: Real


class Periods(NamedTuple):
    """Coupon periods, group after group. Each accrues from `start` up to, not including, `end`."""

    group: Ints
    start: Ints
    end: Ints
    payment: Ints
    fraction: Floats  # of a year, by the day count


class Elapsed(NamedTuple):
    """The fields of cds_elapsed, for each row."""

    problem: Ints
    accrual_start: Ints
    end: Ints  # of the last period that is over; NO_DAY if there is none
    fraction: Floats  # of a year, in all those periods


def _record(fields: tuple[str, ...], doubles: int) -> "np.dtype[np.void]":
    """Lay out a struct of 32-bit integers that ends in some doubles."""
    kinds = ["i4"] * (len(fields) - doubles) + ["f8"] * doubles
    return np.dtype(list(zip(fields, kinds, strict=True)), align=True)


_DATES = _record(GroupDates._fields, doubles=2)
_ELAPSED = _record(Elapsed._fields, doubles=1)
_PERIODS = _record(Periods._fields, doubles=1)


@functools.lru_cache(maxsize=256)
def _terms_struct(schedule: Hashable) -> Native:
    return ffi.new("cds_terms *", schedule)


terms_struct = cast(Callable[[Schedule], Native], _terms_struct)  # for a schedule without arrays


@functools.lru_cache(maxsize=256)
def model_struct(scheme: Scheme) -> Native:
    return ffi.new("cds_model *", scheme)


def _pointers(kind: str, parts: Sequence[RateNodes | Holidays | None]) -> Native:
    return ffi.new(kind, [each.struct if each else ffi.NULL for each in parts])


def _of_each(column: Whole, size: int) -> Native:
    if size == 1 and type(column) is int:
        return ffi.new("int32_t *", column)
    return pointer(flat(column, (size,), np.int32))


class Groups(NamedTuple):
    """The fields of cds_groups. A plain number applies to every group."""

    curves: Sequence[RateNodes | None]
    calendars: Sequence[Holidays | None]  # the usual one on each curve
    curve: Whole
    maturity: Whole
    start: Whole
    schedule: Schedule
    model: Scheme
    own_calendars: Sequence[Holidays | None] = ()

    @property
    def size(self) -> int:
        columns = self.curve, self.maturity, self.start, *self.schedule
        arrays = [column for column in columns if type(column) is np.ndarray]
        return np.broadcast(*arrays).size if arrays else 1

    @property
    def slow(self) -> bool:
        """Whether a timeline may have thousands of pieces."""
        return self.model.step_days > 0 or any(
            curve and curve.struct.count > 500 for curve in self.curves[:1]
        )

    @property
    def brief(self) -> bool:
        """Whether the timelines are few and short."""
        first = self.curves[0] if len(self.curves) == 1 else None
        if first is None or not 0 < self.size <= _FEW_GROUPS:
            return False
        return bool(np.max(self.maturity) - first.struct.days[0] <= _SHORT_LIFE)

    def pick(self, group: Whole) -> "Groups":
        """Return the groups at some positions, or the one at a position."""
        size = self.size

        def picked(column: Whole) -> Whole:
            if not isinstance(column, np.ndarray):
                return column
            values = flat(column, (size,), np.int32)[group]
            return values if np.ndim(values) else int(values)

        maturity = picked(np.asarray(self.maturity))
        schedule = Schedule._make(map(picked, self.schedule))
        return self._replace(
            curve=picked(self.curve), maturity=maturity, start=picked(self.start), schedule=schedule
        )

    def struct(self) -> tuple[Native, object]:
        """Return the C struct, and what must be kept alive while it is in use."""
        size = self.size
        parts = (
            _of_each(self.curve, size),
            _of_each(self.maturity, size),
            _of_each(self.start, size),
            *self._terms(size),
            len(self.curves),
            _pointers("cds_rate_curve *[]", self.curves),
            _pointers("cds_calendar *[]", self.calendars),
            len(self.own_calendars),
            _pointers("cds_calendar *[]", self.own_calendars),
            model_struct(self.model),
        )
        return ffi.new("cds_groups *", [size, *parts]), (self, parts)

    def timeline(self) -> Timeline:
        """Return the only group."""
        curve, holidays, schedule = self.curves[0], self.calendars[0], self.schedule
        if schedule.calendar != USUAL_CALENDAR:
            holidays, schedule = self.own_calendars[int(schedule.calendar)], schedule._replace(calendar=0)
        market = curve.struct if curve else ffi.NULL, holidays.struct if holidays else ffi.NULL
        return *market, terms_struct(schedule), model_struct(self.model), self.maturity, self.start

    def dates(self, *, count_periods: bool = True) -> GroupDates:
        """Without `count_periods`, which is faster, `periods` tells only whether there are any."""
        struct, _keep_alive = self.struct()
        dates = np.empty(struct.count, _DATES)
        check(lib.cds_group_dates(struct, count_periods, ffi.from_buffer("cds_dates[]", dates)))
        return GroupDates._make(dates[field] for field in GroupDates._fields)

    def elapsed(
        self, group: Whole, until: Whole, trade_day: Whole = NO_DAY, *, paid: bool = False
    ) -> Elapsed:
        """Sum each row's remaining periods that end, or are `paid`, by a day.

        A row's `trade_day` takes the place of its curve's.
        """
        if np.ndim(group) and np.ndim(until) == np.ndim(trade_day) == 0 and np.size(group) > self.size:
            of_groups = self.elapsed(np.arange(self.size, dtype=np.int32), until, trade_day, paid=paid)
            return Elapsed._make(column.take(group) for column in of_groups)
        struct, _keep_alive = self.struct()
        rows = np.empty(np.broadcast(group, trade_day, until).shape, _ELAPSED)
        if rows.size:
            columns = [pointer(flat(each, rows.shape, np.int32)) for each in (group, trade_day, until)]
            results = ffi.from_buffer("cds_elapsed[]", rows.reshape(-1))
            check(lib.cds_elapsed_periods(struct, rows.size, *columns, paid, results))
        return Elapsed._make(rows[field] for field in Elapsed._fields)

    def all_periods(self) -> Periods:
        """Return every group's periods that end after step-in."""
        struct, _keep_alive = self.struct()
        periods = np.empty(int(np.sum(self.dates().periods)), _PERIODS)
        check(lib.cds_group_periods(struct, periods.size, ffi.from_buffer("cds_period[]", periods)))
        return Periods._make(periods[field] for field in Periods._fields)

    def periods(self, group: int) -> Periods:
        return self.pick(group).all_periods()

    def _terms(self, size: int) -> tuple[Native, int]:
        """Return the terms and their stride."""
        if np.ndarray not in map(type, self.schedule):
            return terms_struct(self.schedule), 0
        table = np.empty((size, len(self.schedule)), np.int32)
        for at, column in enumerate(self.schedule):
            table[:, at] = column
        return ffi.from_buffer("cds_terms[]", table), 1
