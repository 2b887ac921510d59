"""The kernel's calls for bonds, for options on a lognormal spread, and for pools under the Gaussian copula."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isda_cds._kernel import native
from isda_cds._kernel.groups import Groups, RateNodes
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import Native, check, column, ffi, flat, ints, lib, new_struct, pointer, simd
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._types import Floats, Indices, Ints, Real, Shape, Whole

ICMA = "ACT/ACT ICMA"
BOND_DAY_COUNTS: dict[str, int] = {**native.DAY_COUNTS, ICMA: lib.CDS_ACT_ACT_ICMA}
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
            one = lib.cds_value_bond_one(simd(), self.curve.struct, *self[1:], curves.struct)
            check(one.outcome)
            return one.clean_price, one.accrued
        names = ints(name, shape)
        return self._run(lib.cds_value_bonds, shape, curves.struct, names)

    def hazard_rates(self, shape: Shape, price: Real, *, is_dirty: bool) -> tuple[Floats, Floats]:
        """Return the lowest flat hazard rate that gives each price, or NaN, and the accrued coupons."""
        return self._run(lib.cds_bond_hazards, shape, column(price, shape), is_dirty)

    def _run(self, function: Callable[..., int], shape: Shape, *arguments: object) -> tuple[Floats, Floats]:
        result, accrued = empty(shape, np.float64), empty(shape, np.float64)
        if rows := math.prod(shape):
            maturity = ints(self.maturity, shape)
            columns = maturity, column(self.coupon, shape), column(self.recovery, shape), pointer(accrued)
            bonds = new_struct("cds_bonds *", rows, self.curve.struct, *self[1:5], *columns, keep=self)
            native.run(function, bonds, *arguments, pointer(result), rows=rows)
        return result, accrued


MAX_DEVIATION: int = lib.CDS_MAX_DEVIATION
_LEGENDRE_NODES = 24


class Exercise(NamedTuple):
    """The first fields of cds_options: what exercise is worth at expiry, for a notional of 1."""

    coupon: Real
    loss: Real
    rate: Real
    years: Real
    forward: Real
    hurdle: Real


@functools.cache
def _rule() -> Native:
    """Return the Gauss-Legendre rule as a cds_rule."""
    points, weights = np.polynomial.legendre.leggauss(_LEGENDRE_NODES)
    return new_struct("cds_rule *", _LEGENDRE_NODES, pointer((points + 1) / 2), pointer(weights / 2))


def time_value(exercise: Exercise, deviation: Real, threads: int = 1) -> Real:
    """Return the mean payoff less the payoff at the forward; NaN where no spread gives the forward."""
    if np.ndarray not in map(type, (*exercise, deviation)):
        return lib.cds_time_value_one(simd(), _rule(), *exercise, deviation)  # type: ignore[no-any-return]
    return _run_options([*exercise, deviation, None], threads)


def implied_deviation(exercise: Exercise, value: Real, highest: Real, threads: int = 1) -> Floats:
    """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
    return _run_options([*exercise, highest, value], threads)


def normal_cdf(values: Real) -> Floats:
    return _each(lib.cds_normal_cdf, values)


def _each(function: Native, values: Real) -> Floats:
    result = empty(np.shape(values), np.float64)
    check(function(result.size, pointer(flat(values, result.shape, np.float64)), pointer(result)))
    return result


def _run_options(columns: list[Real | None], threads: int) -> Floats:
    shape = np.broadcast_shapes(*(np.shape(each) for each in columns if each is not None))
    result = empty(shape, np.float64)
    fields = result.size, *(column(each, shape) for each in columns), _rule()[0], pointer(result)
    native.run(lib.cds_value_options, new_struct("cds_options *", *fields), rows=result.size, threads=threads)
    return result


MAX_MEMBERS: int = lib.CDS_MAX_MEMBERS
MAX_CORRELATION: float = lib.CDS_MAX_CORRELATION_PERCENT / 100
# Members times days times cells, above which a call takes long enough to be worth a thread.
_LONG_WORK = 1e6


class Caps(NamedTuple):
    """The columns of cds_caps. Neighbours that differ only in a rising cap share one distribution."""

    correlation: Floats
    unit: Floats
    cap: Floats


def level_weights(groups: Groups, trade_day: int, most_periods: int) -> tuple[Ints, Floats]:
    """Return each group's days, and the two legs' weights on them. A short schedule repeats its last day."""
    days = np.full((groups.size, most_periods + 1), trade_day, np.int32)
    weights = np.zeros((2, *days.shape))
    tables = ffi.new("cds_level_weights *", [days.shape[1], pointer(days), *map(pointer, weights)])
    check(lib.cds_weigh_levels(simd(), groups.struct, tables))
    return days, weights


def thresholds(chance: Floats) -> Floats:
    """Return the standard normal quantile of each chance of default."""
    return _each(lib.cds_normal_quantile, chance)


def shortfalls(threshold: Floats, amount: Floats, caps: Caps, threads: int) -> Floats:
    """Return, by cap and day, the mean of max(cap - L, 0). `threshold` is a table of (days, members)."""
    result, order = np.zeros((len(caps.cap), len(threshold))), _commonest_first(amount)
    _run_pool(lib.cds_pool_shortfalls, threshold[:, order], amount[order], caps, pointer(result), threads)
    return result


def member_effects(threshold: Floats, other: Floats, amount: Floats, caps: Caps, threads: int) -> Floats:
    """Return two tables of (caps, days, members): the shortfall's change if that member alone had its `other`
    threshold, and the shortfall if it had defaulted."""
    effects, order = np.zeros((2, len(caps.cap), *threshold.shape)), _commonest_first(amount)
    tables = [pointer(flat(other[:, order], other.shape, np.float64)), *map(pointer, effects)]
    results = new_struct("cds_member_effects *", *tables)
    _run_pool(lib.cds_pool_member_effects, threshold[:, order], amount[order], caps, results, threads)
    effects[..., order] = effects.copy()
    return effects


def _commonest_first(amount: Floats) -> Indices | slice:
    """Return the order of the members that the kernel adds fastest: like ones together, the commonest first."""
    if amount.min() == amount.max():
        return slice(None)
    _, level, counts = np.unique(amount, return_inverse=True, return_counts=True)
    return np.lexsort((-amount, -counts[level]))


def _run_pool(
    entry: Native, threshold: Floats, amount: Floats, caps: Caps, out: Native, threads: int
) -> None:
    columns = [pointer(flat(each, each.shape, np.float64)) for each in (threshold, amount, *caps)]
    pool = new_struct("cds_pool *", *threshold.shape, *columns[:2])
    rows = new_struct("cds_caps *", len(caps.cap), *columns[2:])
    slow = threshold.size * (caps.cap / caps.unit).sum() > _LONG_WORK
    native.run(entry, pool, rows, out, rows=len(threshold), threads=threads, slow=slow)
