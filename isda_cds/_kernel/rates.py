"""Calendars and rate curves in the kernel's form."""

from collections.abc import Sequence

import numpy as np

from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import Native, check, ffi, flat, lib, pointer
from isda_cds._types import Floats, Ints, Whole


class Holidays:
    """Holidays as ascending day numbers. Weekends need not be listed."""

    def __init__(self, days: Sequence[int]) -> None:
        self._days = ffi.new("int32_t[]", list(days))
        self.struct = ffi.new("cds_calendar *", [len(days), self._days])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Holidays, (list(self._days),)


class RateNodes:
    """Days from the trade date on, and their log discount factors.

    A `flat` curve has one rate for all time, so its last node is arbitrary and not a market date.
    """

    __slots__ = ("_memory", "struct")

    def __init__(self, days: list[int], log_discount: list[float], flat: bool = False) -> None:
        arrays = ffi.new("int32_t[]", days), ffi.new("double[]", log_discount)
        self._memory: object = arrays
        self.struct: Native = ffi.new("cds_rate_curve *", [len(days), *arrays, flat])

    @classmethod
    def _within(cls, memory: object, struct: Native) -> "RateNodes":
        """Return one of several curves that share their memory."""
        nodes = object.__new__(cls)
        nodes._memory, nodes.struct = memory, struct
        return nodes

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

    def log_discount_at(self, days: Whole) -> Floats:
        result = empty(np.shape(days), np.float64)
        rows = pointer(flat(days, result.shape, np.int32))
        check(lib.cds_log_discount(self.struct, result.size, rows, pointer(result)))
        return result

    def log_discount_on(self, day: int) -> float:
        """Do the same for one day, without arrays."""
        return lib.cds_log_discount_one(self.struct, day)  # type: ignore[no-any-return]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, RateNodes) and self._as_lists() == other._as_lists())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RateNodes, self._as_lists()


class Instruments:
    """(months, days, months in a period or 0, day count, position of its rate) of each, shortest first."""

    def __init__(self, terms: Sequence[tuple[int, int, int, int, int]]) -> None:
        self.array = ffi.new("cds_instrument[]", list(terms))


class ParRates:
    """One day's instruments and their rates. Spot is `spot_lag` business days after `spot_from`."""

    __slots__ = ("_memory", "count", "struct")

    def __init__(
        self,
        trade_day: int,
        spot_from: int,
        spot_lag: int,
        holidays: Holidays,
        instruments: Instruments,
        rates: Sequence[float],
    ) -> None:
        count, values = len(instruments.array), ffi.new("double[]", rates)
        if len(rates) != count:
            check(lib.CDS_BAD_ARGUMENT)
        fields = trade_day, spot_from, spot_lag, count, holidays.struct, instruments.array, values
        self.struct, self.count = ffi.new("cds_rate_quotes *", fields), count
        self._memory = holidays, instruments, values


def solve_nodes(days: list[ParRates], shifts: list[float], only: int | None = None) -> list[RateNodes | int]:
    """Return each day's nodes, or the position of the rate that no discount factor fits.

    Each day's shift is added to all its rates, or only to the one at position `only`.
    """
    count = len(days)
    room = count + sum([each.count for each, _ in zip(days, shifts, strict=True)])
    curves, failed = ffi.new("cds_rate_curve[]", count), ffi.new("int32_t[]", count)
    memory = ffi.new("int32_t[]", room), ffi.new("double[]", room), curves
    structs, position = [each.struct for each in days], -1 if only is None else only
    outcome = lib.cds_solve_rate_curves(count, structs, shifts, position, room, *memory, failed)
    if outcome != lib.CDS_SOME_ROWS_FAILED:
        check(outcome)
    return [RateNodes._within(memory, curves + at) if rate < 0 else rate for at, rate in enumerate(failed)]
