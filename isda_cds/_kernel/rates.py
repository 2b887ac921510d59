"""Calendars and rate curves in the kernel's form."""

from collections.abc import Sequence

import numpy as np

from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import check, ffi, flat, lib, pointer
from isda_cds._types import Floats, Ints, Whole


class Holidays:
    """Holidays as ascending day numbers. Weekends need not be listed."""

    def __init__(self, days: Sequence[int]) -> None:
        self._days = ffi.new("int32_t[]", list(days))
        self.struct = ffi.new("cds_calendar *", [len(days), self._days])

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Holidays, (list(self._days),)


class RateNodes:
    """Days from the trade date on, and their log discount factors. Counts in place of lists allocate that many.

    A `flat` curve has one rate for all time, so its last node is arbitrary and not a market date.
    """

    __slots__ = ("_days", "_log_discount", "struct")

    def __init__(self, days: list[int] | int, log_discount: list[float] | int, flat: bool = False) -> None:
        self._days = ffi.new("int32_t[]", days)
        self._log_discount = ffi.new("double[]", log_discount)
        self.struct = ffi.new("cds_rate_curve *", [len(self._days), self._days, self._log_discount, flat])

    @property
    def flat(self) -> bool:
        return bool(self.struct.flat)

    @property
    def days(self) -> Ints:
        return np.frombuffer(ffi.buffer(self._days), np.int32).copy()

    @property
    def log_discount(self) -> Floats:
        return np.frombuffer(ffi.buffer(self._log_discount)).copy()

    def from_day(self, day: int) -> "RateNodes":
        """Return the same discount factors by term, from another trade date."""
        later = day - self._days[0]
        return RateNodes([each + later for each in self._days], list(self._log_discount), self.flat)

    def log_discount_at(self, days: Whole) -> Floats:
        result = empty(np.shape(days), np.float64)
        rows = pointer(flat(days, result.shape, np.int32))
        check(lib.cds_log_discount(self.struct, result.size, rows, pointer(result)))
        return result

    def log_discount_on(self, day: int) -> float:
        """Do the same for one day, without arrays."""
        return lib.cds_log_discount_one(self.struct, day)  # type: ignore[no-any-return]

    def __eq__(self, other: object) -> bool:
        return self is other or (isinstance(other, RateNodes) and self.__reduce__() == other.__reduce__())

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return RateNodes, (list(self._days), list(self._log_discount), self.flat)


class Instruments:
    """(months, days, months in a period or 0, day count) of each instrument, shortest first."""

    def __init__(self, terms: Sequence[tuple[int, int, int, int]]) -> None:
        self._array = ffi.new("cds_instrument[]", list(terms))

    def solve(
        self, trade_date: int, spot_from: int, spot_lag: int, holidays: Holidays, rates: list[float]
    ) -> RateNodes | int:
        """Return the curve's nodes, or the position of the instrument that no discount factor fits."""
        count = len(self._array)
        if len(rates) != count:
            check(lib.CDS_BAD_ARGUMENT)
        nodes = RateNodes(count + 1, count + 1)
        failed = ffi.new("int32_t *")
        outcome = lib.cds_solve_rate_curve(
            trade_date,
            spot_from,
            spot_lag,
            holidays.struct,
            count,
            self._array,
            rates,
            nodes.struct.days,
            nodes.struct.log_discount,
            failed,
        )
        if outcome == lib.CDS_NO_CURVE:
            return int(failed[0])
        check(outcome)
        return nodes
