"""What makes a contract's timeline: calendars, rate curves, and the groups of contracts that share one."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._kernel import native
from isda_cds._kernel.native import DAY_COUNTS, NO_DAY, Native, check, ffi, flat, ints, lib, new_struct
from isda_cds._types import Floats, Ints, Real, Whole


class Holidays:
    """Holidays as ascending day numbers. Weekends need not be listed."""

    def __init__(self, days: Sequence[int]) -> None:
        self._days = list(days)
        self.struct = new_struct("cds_calendar *", len(days), ffi.new("int32_t[]", self._days))

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Holidays, (self._days,)


class RateNodes:
    """Days from the trade date on, and their log discount factors.

    A `flat` curve has one rate for all time, so its last node is arbitrary and not a market date.
    """

    __slots__ = ("_memory", "struct")

    def __init__(self, days: list[int], log_discount: list[float], flat: bool = False) -> None:
        self._memory: tuple[Native, ...] = ffi.new("int32_t[]", days), ffi.new("double[]", log_discount)
        self.struct: Native = ffi.new("cds_rate_curve *", [len(days), *self._memory, flat])

    @property
    def flat(self) -> bool:
        return bool(self.struct.flat)

    @property
    def days(self) -> Ints:
        return np.frombuffer(ffi.buffer(self.struct.days[0 : self.struct.count]), np.int32).copy()

    @property
    def log_discount(self) -> Floats:
        return np.frombuffer(ffi.buffer(self.struct.log_discount[0 : self.struct.count])).copy()

    def _as_lists(self) -> tuple[list[int], list[float], bool]:
        struct = self.struct
        return ffi.unpack(struct.days, struct.count), ffi.unpack(struct.log_discount, struct.count), self.flat

    def from_day(self, day: int) -> "RateNodes":
        """Return the same discount factors by term, from another trade date."""
        days, log_discount, is_flat = self._as_lists()
        return RateNodes([each + day - days[0] for each in days], log_discount, is_flat)

    def log_discount_at(self, days: Whole) -> Real:
        if type(days) is int:
            return lib.cds_log_discount_one(self.struct, days)  # type: ignore[no-any-return]
        return native.for_each_row(functools.partial(lib.cds_log_discount, self.struct), np.float64, days)

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, RateNodes) and self._as_lists() == other._as_lists())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RateNodes, self._as_lists()


# Of each, shortest first: months, days, months in a period or 0, day count, and the position of its rate.
Instruments = tuple[tuple[int, int, int, int, int], ...]


def quotes_struct(
    day: int, spot_from: int, spot_lag: int, holidays: Holidays, terms: Instruments, rates: Sequence[float]
) -> Native:
    """Return one day's instruments and their rates. Spot is `spot_lag` business days after `spot_from`."""
    if len(rates) != len(terms):
        check(lib.CDS_BAD_ARGUMENT)
    tables = holidays.struct, fixed_struct("cds_instrument[]", terms), ffi.new("double[]", rates)
    return new_struct("cds_rate_quotes *", day, spot_from, spot_lag, len(rates), *tables)


def solve_nodes(quotes: list[Native], shifts: list[float], only: int | None = None) -> list[RateNodes | int]:
    """Return each day's nodes, or the position of the rate that no discount factor fits.

    Each day's shift is added to all its rates, or only to the one at position `only`.
    """
    count, position = len(quotes), -1 if only is None else only
    room = count + sum([each.count for each, _ in zip(quotes, shifts, strict=True)])
    curves, failed = ffi.new("cds_rate_curve[]", count), ffi.new("int32_t[]", count)
    memory = ffi.new("int32_t[]", room), ffi.new("double[]", room), curves
    check(lib.cds_solve_rate_curves(count, quotes, shifts, position, room, *memory, failed))

    def nodes_at(at: int) -> RateNodes:
        solved = object.__new__(RateNodes)
        solved._memory, solved.struct = memory, curves + at
        return solved

    return [nodes_at(at) if rate < 0 else rate for at, rate in enumerate(failed)]


def _codes(names: str, prefix: str = "CDS_") -> dict[str, int]:
    """Return the kernel's constants by the names that users write."""
    return {name: getattr(lib, prefix + name.upper()) for name in names.split()}


PROTECTION = _codes("exact daily grid trapezoid")
ACCRUAL = _codes("half_day exact midpoint none markit_fix", "CDS_ACCRUAL_")
STUBS = _codes("short_front long_front short_back long_back")
BUSINESS_DAYS = _codes("following modified_following") | {"none": lib.CDS_UNMOVED}
# Whether a group has a schedule, or why not. isda_cds.h explains each.
PROBLEMS = _codes("scheduled unusable matured too_long starts_late stub_needs_start")
PROBLEMS |= _codes("first_coupon_outside first_coupon_off_cycle")
MONTH_FRONT_STUB: int = lib.CDS_MONTH_FRONT  # short, unless that would be under 29 days
USUAL_CALENDAR: int = lib.CDS_USUAL_CALENDAR
MANY_NODES = 500  # with more, one row may take long enough to need a thread that Ctrl-C can stop
_FEW_GROUPS = 1000  # so many timelines, none longer than this many days, make a brief call
_SHORT_LIFE = 11 * 365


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
    """The fields of cds_dates, for each group. One with a problem has NO_DAY, 0 and NaN."""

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


# The C form of a tuple that holds no arrays, such as a `Scheme`.
fixed_struct: Callable[[str, tuple[object, ...]], Native] = functools.lru_cache(maxsize=256)(ffi.new)


def _pointers(kind: str, parts: Sequence[RateNodes | Holidays | None]) -> Native:
    return ffi.new(kind, [each.struct if each else ffi.NULL for each in parts])


@dataclass(frozen=True, eq=False)
class Groups(Frozen):
    """The fields of cds_groups. A plain number applies to every group."""

    curves: Sequence[RateNodes | None]
    calendars: Sequence[Holidays | None]  # the usual one on each curve
    curve: Whole
    maturity: Whole
    start: Whole
    schedule: Schedule
    model: Scheme
    own_calendars: Sequence[Holidays | None] = ()

    @lazy
    def size(self) -> int:
        columns = self.curve, self.maturity, self.start, *self.schedule
        arrays = [column for column in columns if type(column) is np.ndarray]
        return np.broadcast(*arrays).size if arrays else 1

    @lazy
    def struct(self) -> Native:
        size, curves, usual, own = self.size, self.curves, self.calendars, self.own_calendars
        columns = [ints(each, (size,)) for each in (self.curve, self.maturity, self.start)]
        if np.ndarray in map(type, self.schedule):
            table = np.column_stack([flat(each, (size,), np.int32) for each in self.schedule])
            terms = ffi.from_buffer("cds_terms[]", table), 1
        else:  # with a stride of 0, all groups share them
            terms = fixed_struct("cds_terms *", self.schedule), 0
        markets = len(curves), _pointers("cds_rate_curve *[]", curves), _pointers("cds_calendar *[]", usual)
        rules = len(own), _pointers("cds_calendar *[]", own), fixed_struct("cds_model *", self.model)
        return new_struct("cds_groups *", size, *columns, *terms, *markets, *rules, keep=(curves, usual, own))

    def run(self, function: Native, *structs: Native, rows: int, threads: int, slow: bool = False) -> bool:
        """Make a call on these groups, and return whether some rows failed."""
        first = self.curves[0] if self.curves else None
        slow = slow or self.model.step_days > 0 or bool(first and first.struct.count > MANY_NODES)
        brief = False
        if first and rows >= native.THREAD_MIN_ROWS and len(self.curves) == 1 and self.size <= _FEW_GROUPS:
            brief = np.max(self.maturity, initial=NO_DAY) - first.struct.days[0] <= _SHORT_LIFE
        return native.run(function, *structs, rows=rows, threads=threads, slow=slow, brief=brief)

    def pick(self, group: Whole) -> "Groups":
        """Return the groups at some positions, or the one at a position."""

        def picked(column: Whole) -> Whole:
            if not isinstance(column, np.ndarray):
                return column
            values = flat(column, (self.size,), np.int32)[group]
            return values if np.ndim(values) else int(values)

        curve, maturity, start = map(picked, (self.curve, np.asarray(self.maturity), self.start))
        schedule = Schedule._make(map(picked, self.schedule))
        return self._with(curve=curve, maturity=maturity, start=start, schedule=schedule)

    def timeline(self) -> Timeline:
        """Return the only group."""
        curve, holidays, schedule = self.curves[0], self.calendars[0], self.schedule
        if schedule.calendar != USUAL_CALENDAR:
            holidays, schedule = self.own_calendars[int(schedule.calendar)], schedule._replace(calendar=0)
        market = curve.struct if curve else ffi.NULL, holidays.struct if holidays else ffi.NULL
        rules = fixed_struct("cds_terms *", schedule), fixed_struct("cds_model *", self.model)
        return *market, *rules, self.maturity, self.start

    def dates(self, *, count_periods: bool = True) -> GroupDates:
        """Without `count_periods`, which is faster, `periods` tells only whether there are any."""
        dates = np.empty(self.size, _DATES)
        check(lib.cds_group_dates(self.struct, count_periods, ffi.from_buffer("cds_dates[]", dates)))
        return GroupDates._make(dates[field] for field in GroupDates._fields)

    def elapsed(self, group: Whole, until: Whole, day: Whole = NO_DAY, *, paid: bool = False) -> Elapsed:
        """Sum each row's remaining periods that end, or are `paid`, by `until`. `day` replaces the trade date."""
        if np.ndim(group) and np.ndim(until) == np.ndim(day) == 0 and np.size(group) > self.size:
            of_groups = self.elapsed(np.arange(self.size, dtype=np.int32), until, day, paid=paid)
            return Elapsed._make(column.take(group) for column in of_groups)
        rows = np.empty(np.broadcast(group, day, until).shape, _ELAPSED)
        if rows.size:
            columns = [ints(each, rows.shape) for each in (group, day, until)]
            results = ffi.from_buffer("cds_elapsed[]", rows.reshape(-1))
            check(lib.cds_elapsed_periods(self.struct, rows.size, *columns, paid, results))
        return Elapsed._make(rows[field] for field in Elapsed._fields)

    def all_periods(self) -> Periods:
        """Return every group's periods that end after step-in."""
        periods = np.empty(int(np.sum(self.dates().periods)), _PERIODS)
        check(lib.cds_group_periods(self.struct, periods.size, ffi.from_buffer("cds_period[]", periods)))
        return Periods._make(periods[field] for field in Periods._fields)
