"""Contracts that share a timeline, and their dates."""

import functools
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel.native import Ints, check, ffi, flat, lib, pointer
from isda_cds._kernel.rates import Holidays, RateNodes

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


@functools.lru_cache(maxsize=256)
def rule_structs(convention: tuple[int, ...], model: tuple[int, ...]) -> tuple[Any, Any]:
    return ffi.new("cds_convention *", convention), ffi.new("cds_model *", model)


class Groups(NamedTuple):
    """The fields of cds_groups. One group may be given by plain numbers."""

    curves: Sequence[RateNodes | None]
    calendars: Sequence[Holidays | None]
    curve: Any
    maturity: Any
    start: Any
    convention: tuple[int, ...]
    model: tuple[int, ...]

    @property
    def size(self) -> int:
        return int(np.size(self.maturity))

    @property
    def slow(self) -> bool:
        """Whether a timeline may have thousands of pieces."""
        return self.model[2] > 0 or any(curve and curve.struct.count > 500 for curve in self.curves[:1])

    def struct(self) -> tuple[Any, object]:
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

    def dates(self) -> NDArray[Any]:
        """Return a record of the fields of cds_dates for each group."""
        struct, _keep_alive = self.struct()
        dates = np.empty(self.size, _DATES)
        check(lib.cds_group_dates(struct, ffi.from_buffer("cds_dates[]", dates)))
        return dates

    def periods(self, group: int) -> Ints:
        """Return three rows: the start, end and payment day of each period of a group."""
        struct, _keep_alive = self.struct()
        nothing = ffi.new("int32_t[1]")
        count = lib.cds_group_periods(struct, group, 0, nothing, nothing, nothing)
        periods = np.empty((3, count), np.int32)
        lib.cds_group_periods(struct, group, count, *map(pointer, periods))
        return periods
