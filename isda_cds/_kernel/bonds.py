"""The calls on bonds: from hazard rates to prices, and back."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isda_cds._kernel import simd, tasks
from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import check, column, ffi, flat, lib, pointer
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._kernel.rates import RateNodes
from isda_cds._types import Floats, Real, Shape, Whole

ICMA = "ACT/ACT ICMA"
BOND_DAY_COUNTS: dict[str, int] = {**DAY_COUNTS, ICMA: lib.CDS_ACT_ACT_ICMA}
MAX_BOND_HAZARD: int = lib.CDS_MAX_BOND_HAZARD


class Bonds(NamedTuple):
    """The fields of cds_bonds. Every maturity must be after settlement, and within the kernel's longest life."""

    curve: RateNodes
    settlement: int
    period_months: int
    day_count: int
    end_of_month: bool
    maturity: Whole
    coupon: Real
    recovery: Real

    def prices(self, shape: Shape, curves: HazardNodes, name: Whole) -> tuple[Real, Real]:
        """Return clean prices and accrued coupons, in percent of par. Row i is on curve name[i]."""
        if not shape:
            one = lib.cds_value_bond_one(simd.chosen(), self.curve.struct, *self[1:], curves.struct)
            if one.outcome:
                check(one.outcome)
            return one.clean_price, one.accrued
        names = pointer(flat(name, shape, np.int32))
        return self._run(lib.cds_value_bonds, shape, curves.struct, names)

    def hazard_rates(self, shape: Shape, price: Real, *, is_dirty: bool) -> tuple[Floats, Floats]:
        """Return the lowest flat hazard rate that gives each price, or NaN, and the accrued coupons."""
        return self._run(lib.cds_bond_hazards, shape, column(price, shape), is_dirty)

    def _run(self, function: Callable[..., int], shape: Shape, *arguments: object) -> tuple[Floats, Floats]:
        result, accrued = empty(shape, np.float64), empty(shape, np.float64)
        if rows := math.prod(shape):
            maturity = pointer(flat(self.maturity, shape, np.int32))
            columns = maturity, column(self.coupon, shape), column(self.recovery, shape), pointer(accrued)
            bonds = ffi.new("cds_bonds *", [rows, self.curve.struct, *self[1:5], *columns])
            tasks.run(function, [bonds, *arguments, pointer(result)], (self, columns), rows, 1)
        return result, accrued
