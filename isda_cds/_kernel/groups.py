"""Contracts that share a timeline, and their dates."""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._kernel.native import Native, check, ffi, flat, lib, pointer
from isda_cds._kernel.rates import Holidays, RateNodes
from isda_cds._types import Ints, Real, Whole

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
}
_DATES = np.dtype(
    [("accrual_start", "i4"), ("settlement", "i4"), ("accrued_days", "i4"), ("settlement_discount", "f8")],
    align=True,
)


class Schedule(NamedTuple):
    """The fields of cds_convention."""

    period_months: int
    step_in_days: int
    settlement_days: int
    moves_dates: bool
    counts_forward: bool
    full_first_coupon: bool
    long_stub_days: int


class Scheme(NamedTuple):
    """The fields of cds_model."""

    protection: int
    step_months: int
    step_days: int
    accrual: int


class GroupDates(NamedTuple):
    """The fields of cds_dates, for each group."""

    accrual_start: Whole
    settlement: Whole
    accrued_days: Whole
    settlement_discount: Real


@functools.lru_cache(maxsize=256)
def rule_structs(convention: Schedule, model: Scheme) -> tuple[Native, Native]:
    return ffi.new("cds_convention *", convention), ffi.new("cds_model *", model)


class Groups(NamedTuple):
    """The fields of cds_groups. One group may be given by plain numbers."""

    curves: Sequence[RateNodes | None]
    calendars: Sequence[Holidays | None]
    curve: Whole
    maturity: Whole
    start: Whole
    convention: Schedule
    model: Scheme

    @property
    def size(self) -> int:
        return int(np.size(self.maturity))

    @property
    def slow(self) -> bool:
        """Whether a timeline may have thousands of pieces."""
        return self.model.step_days > 0 or any(
            curve and curve.struct.count > 500 for curve in self.curves[:1]
        )

    def struct(self) -> tuple[Native, object]:
        """Return the C struct, and what must be kept alive while it is in use."""
        size = self.size
        parts = (
            *(pointer(flat(column, (size,), np.int32)) for column in (self.curve, self.maturity, self.start)),
            len(self.curves),
            ffi.new("cds_rate_curve *[]", [each.struct if each else ffi.NULL for each in self.curves]),
            ffi.new("cds_calendar *[]", [each.struct if each else ffi.NULL for each in self.calendars]),
            *rule_structs(self.convention, self.model),
        )
        return ffi.new("cds_groups *", [size, *parts]), (self, parts)

    def dates(self) -> GroupDates:
        struct, _keep_alive = self.struct()
        dates = np.empty(self.size, _DATES)
        check(lib.cds_group_dates(struct, ffi.from_buffer("cds_dates[]", dates)))
        return GroupDates._make(dates[field] for field in GroupDates._fields)

    def periods(self, group: int) -> Ints:
        """Return three rows: the start, end and payment day of each period of a group."""
        struct, _keep_alive = self.struct()
        nothing = ffi.new("int32_t[1]")
        count = lib.cds_group_periods(struct, group, 0, nothing, nothing, nothing)
        periods = np.empty((3, count), np.int32)
        lib.cds_group_periods(struct, group, count, *map(pointer, periods))
        return periods
