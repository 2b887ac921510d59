"""The kernel's calls that price: quotes and their risks, legs on credit curves, and the bootstrap."""

import functools
import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import native
from isda_cds._kernel.groups import MANY_NODES, Groups, Timeline
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import Native, check, column, ffi, flat, ints, lib, new_struct, pointer, simd
from isda_cds._types import Floats, Ints, Real, Shape, Whole

_SPREAD, _POINTS = lib.CDS_SPREAD, lib.CDS_POINTS
_quote_one, _value_one = lib.cds_quote_one, lib.cds_value_one


PillarQuotes = tuple[Floats, Floats | None, Real]  # coupons, points (None for par spreads) and recovery
Quoted = tuple[Real, Real, Real, Real | None, Real, Real]  # spread, coupon, recovery, fixed one, points, size


class Conversion(NamedTuple):
    """Numbers for one trade, arrays for many; NaN where there is no solution, or where not asked for."""

    converted: Real
    hazard: Real
    annuity: Real
    any_failed: bool


class Move(NamedTuple):
    """The fields of cds_move."""

    market: int = 0  # a position in the list of markets
    spread_factor: float = 1
    spread_shift_bp: float = 0
    recovery_shift: float = 0


class Change(NamedTuple):
    """The points after one move less those after another, times a row's size and the weight."""

    to: Move
    origin: Move
    weight: float
    discount: Real | None = None  # a further factor for each group


def _trades(groups: Groups, group: Whole, shape: Shape, *columns: Real | None) -> list[Native]:
    """Return the fields with which the structs of rows begin."""
    codes = ffi.NULL if groups.size == 1 else ints(group, shape)
    return [math.prod(shape), codes, *(column(each, shape) for each in columns)]


def convert(
    groups: Groups,
    group: Whole,
    shape: Shape,
    from_spread: bool,
    quote: Real,
    coupon_bp: Real,
    recovery: Real,
    threads: int = 1,
    wanted: tuple[str, ...] = ("converted",),
    fixed_recovery: Real | None = None,
) -> Conversion:
    """Turn spreads in basis points into points upfront, or the reverse.

    Where `fixed_recovery` is a number it sets the payment on default, and `recovery` only converts the spread.
    """
    results = [empty(shape, np.float64) if name in wanted else None for name in Conversion._fields[:3]]
    trades = _trades(groups, group, shape, quote, coupon_bp, recovery, fixed_recovery)
    quotes = new_struct("cds_quotes *", trades, _SPREAD if from_spread else _POINTS, *map(pointer, results))
    any_failed = groups.run(lib.cds_quote, groups.struct, quotes, rows=math.prod(shape), threads=threads)
    converted, hazard, annuity = (math.nan if each is None else each for each in results)
    return Conversion(converted, hazard, annuity, any_failed)


def quote_one(
    timeline: Timeline, from_spread: bool, quote: Real, coupon_bp: Real, recovery: Real, fixed: Real | None
) -> Native:
    """Do as `convert` for one trade. The result has the fields of `Conversion` and of `GroupDates`."""
    kind, fixed = _SPREAD if from_spread else _POINTS, math.nan if fixed is None else fixed
    curve, calendar, terms, model, maturity, start = timeline  # a starred argument is slower
    one = _quote_one(
        simd(), curve, calendar, terms, model, maturity, start, kind, quote, coupon_bp, recovery, fixed
    )
    if one.outcome:
        check(one.outcome)
    return one


def value_one(timeline: Timeline, credit_curve: Native) -> Native:
    """Value one trade. The result has `protection`, `annuity` and the fields of `GroupDates`."""
    one = _value_one(simd(), *timeline, credit_curve)
    if one.outcome:
        check(one.outcome)
    return one


def meet_targets(
    groups: Groups, group: Whole, shape: Shape, *, cover: Real, running: Real, upfront: Real, lowest: Real
) -> tuple[Floats, Floats]:
    """Return the legs at the flat hazard rate where cover * protection - running * annuity rises through upfront.

    The search goes up from the rate `lowest`. Protection is for a loss of 1. Rows with no such rate have NaN.
    """
    protection, annuity = empty(shape, np.float64), empty(shape, np.float64)
    trades = _trades(groups, group, shape, cover, running, upfront, lowest)
    targets = new_struct("cds_targets *", *trades, pointer(protection), pointer(annuity))
    groups.run(lib.cds_meet_targets, groups.struct, targets, rows=protection.size, threads=1)
    return protection, annuity


def changes(
    markets: list[Groups], group: Whole, shape: Shape, wanted: list[Change], rows: Quoted, threads: int = 1
) -> list[Floats]:
    """Return several changes of quoted trades from one pass. `markets` are their groups on different rates."""
    groups, results, listed = markets[0], [empty(shape, np.float64) for _ in wanted], []
    for change, result in zip(wanted, results, strict=True):
        discount = None if change.discount is None else flat(change.discount, (groups.size,), np.float64)
        listed.append([change.to, change.origin, change.weight, pointer(discount), pointer(result)])
    *trades, points, size = _trades(groups, group, shape, *rows)
    lists = ffi.new("cds_groups *[]", [market.struct for market in markets]), ffi.new("cds_change[]", listed)
    fields = trades, points, size, len(markets), len(wanted), *lists
    struct = new_struct("cds_changes *", *fields, keep=(markets, listed))
    groups.run(lib.cds_change_quotes, struct, rows=math.prod(shape), threads=threads)
    return results


class HazardNodes:
    """Hazard rates of shape (..., segments) as a cds_credit_curves.

    With a `grid` for each name, the segments' ends, the last day and the trade day are by grid.
    """

    __slots__ = ("_grids", "struct")

    def __init__(self, segment_end: Ints, hazard: Floats, last_day: Whole, grid: Ints | None = None) -> None:
        names, segments, self._grids = hazard.shape[:-1], hazard.shape[-1], segment_end.shape[:-1]
        if segment_end.shape[-1] + 1 != segments or (grid is None) != (not self._grids):
            check(lib.CDS_BAD_ARGUMENT)
        ends = np.empty((*self._grids, segments), np.int32)
        ends[..., :-1], ends[..., -1] = segment_end, last_day
        tables = pointer(ends), pointer(np.ascontiguousarray(hazard))
        grids = () if grid is None else (len(ends), ints(grid, names))
        self.struct = new_struct("cds_credit_curves *", math.prod(names), segments, *tables, *grids)

    def log_survival(self, trade_day: Whole, days: Whole, name: Whole) -> Real:
        """A `name` that is an int stands for a single curve."""
        if type(days) is type(name) is type(trade_day) is int:
            return lib.cds_log_survival_one(self.struct, trade_day, days)  # type: ignore[no-any-return]
        from_trade_day = functools.partial(lib.cds_log_survival, self.struct, ints(trade_day, self._grids))
        return native.for_each_row(from_trade_day, np.float64, name, days)

    def legs(self, groups: Groups, group: Whole, name: Whole, threads: int) -> tuple[Floats, Floats]:
        """Return the protection leg for a loss of 1 and the risky annuity; row i is on curve name[i]."""
        shape = np.broadcast(group, name).shape
        protection, annuity = empty(shape, np.float64), empty(shape, np.float64)
        if rows := protection.size:  # a bump of a long rate leaves no trades to value
            fields = *_trades(groups, group, shape), ints(name, shape), pointer(protection), pointer(annuity)
            structs = groups.struct, self.struct, new_struct("cds_valuations *", *fields)
            slow = self.struct.segments > MANY_NODES
            groups.run(lib.cds_value, *structs, rows=rows, threads=threads, slow=slow)
        return protection, annuity

    def solve(
        self, groups: Groups, quotes: PillarQuotes, linear: bool, allow_negative: bool, threads: int
    ) -> NDArray[np.uint8]:
        """Fill in the hazard rates that reprice quotes, and return a status for each name and pillar.

        The groups are the pillars' contracts, grid after grid.
        """
        coupon_bp, points, recovery = quotes
        shape, names, status = coupon_bp.shape, self.struct.names, np.zeros(coupon_bp.shape, np.uint8)
        if status.size != names * shape[-1] or shape[-1] * math.prod(self._grids) != groups.size:
            check(lib.CDS_BAD_ARGUMENT)
        upfronts = None if points is None else flat(points, shape, np.float64)
        tables = pointer(flat(coupon_bp, shape, np.float64)), pointer(upfronts), column(recovery, shape[:-1])
        pillars = new_struct("cds_pillars *", *tables, linear, allow_negative, pointer(status))
        structs = groups.struct, pillars, self.struct
        groups.run(lib.cds_bootstrap, *structs, rows=names, threads=threads, slow=linear)
        return status
