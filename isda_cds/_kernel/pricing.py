"""The kernel's calls that price: quotes and their risks, legs on credit curves, and the bootstrap."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import simd, tasks
from isda_cds._kernel.groups import Groups, Timeline
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import NO_DAY, Native, check, column, ffi, flat, lib, pointer
from isda_cds._types import Floats, Ints, Real, Shape, Whole

_SPREAD, _POINTS = lib.CDS_SPREAD, lib.CDS_POINTS
_quote_one, _value_one = lib.cds_quote_one, lib.cds_value_one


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


def _group_codes(group: Whole, groups: Groups, shape: Shape) -> Native:
    return ffi.NULL if groups.size == 1 else pointer(flat(group, shape, np.int32))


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
    if not shape:
        one = quote_one(groups.timeline(), from_spread, quote, coupon_bp, recovery, fixed_recovery)
        return Conversion(one.converted, one.hazard, one.annuity, bool(one.any_failed))
    kind = _SPREAD if from_spread else _POINTS
    results = [
        empty(shape, np.float64) if name in wanted else None for name in ("converted", "hazard", "annuity")
    ]
    any_failed = False
    if rows := math.prod(shape):
        trades = _trades(groups, group, shape, quote, coupon_bp, recovery, fixed_recovery)
        quotes = "cds_quotes *", [trades, kind, *map(pointer, results)]
        any_failed = _run(lib.cds_quote, groups, [quotes], rows, threads)
    converted, hazard, annuity = (math.nan if each is None else each for each in results)
    return Conversion(converted, hazard, annuity, any_failed)


def quote_one(
    timeline: Timeline,
    from_spread: bool,
    quote: Real,
    coupon_bp: Real,
    recovery: Real,
    fixed_recovery: Real | None,
) -> Native:
    """Do as `convert` for one trade. The result has the fields of `Conversion` and of `GroupDates`."""
    curve, calendar, terms, model, maturity, start = timeline
    kind, fixed = _SPREAD if from_spread else _POINTS, math.nan if fixed_recovery is None else fixed_recovery
    one = _quote_one(
        simd.chosen(), curve, calendar, terms, model, maturity, start, kind, quote, coupon_bp, recovery, fixed
    )
    if one.outcome:
        check(one.outcome)
    return one


def value_one(timeline: Timeline, credit_curve: Native) -> Native:
    """Value one trade. The result has `protection`, `annuity` and the fields of `GroupDates`."""
    curve, calendar, terms, model, maturity, start = timeline
    one = _value_one(simd.chosen(), curve, calendar, terms, model, maturity, start, credit_curve)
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
    if rows := protection.size:
        targets = _trades(groups, group, shape, cover, running, upfront, lowest)
        results = pointer(protection.reshape(-1)), pointer(annuity.reshape(-1))
        _run(lib.cds_meet_targets, groups, [("cds_targets *", [*targets, *results])], rows, 1)
    return protection, annuity


def _trades(groups: Groups, group: Whole, shape: Shape, *columns: Real | None) -> list[Native]:
    return [math.prod(shape), _group_codes(group, groups, shape), *(column(each, shape) for each in columns)]


def changes(
    markets: Sequence[Groups],
    group: Whole,
    shape: Shape,
    wanted: Sequence[Change],
    *,
    spread_bp: Real,
    coupon_bp: Real,
    recovery: Real,
    fixed_recovery: Real | None,
    points: Real,
    size: Real,
    threads: int = 1,
) -> list[Floats]:
    """Return several changes of quoted trades from one pass. `markets` are their groups on different rates."""
    results = [empty(shape, np.float64) for _ in wanted]
    if not (rows := math.prod(shape)):
        return results
    groups = markets[0]
    listed = []
    for change, result in zip(wanted, results, strict=True):
        discount = None if change.discount is None else flat(change.discount, (groups.size,), np.float64)
        listed.append([change.to, change.origin, change.weight, pointer(discount), pointer(result)])
    structs = [market.struct() for market in markets]
    fields = [
        _trades(groups, group, shape, spread_bp, coupon_bp, recovery, fixed_recovery),
        column(points, shape),
        column(size, shape),
        len(markets),
        len(wanted),
        ffi.new("cds_groups *[]", [struct for struct, _ in structs]),
        ffi.new("cds_change[]", listed),
    ]
    arguments, memory = [ffi.new("cds_changes *", fields)], (structs, listed, fields)
    brief = _is_brief(groups, rows)
    tasks.run(lib.cds_change_quotes, arguments, memory, rows, threads, slow=groups.slow, brief=brief)
    return results


def _is_brief(groups: Groups, rows: int) -> bool:
    return rows >= tasks.THREAD_MIN_ROWS and groups.brief


def _run(
    function: Native,
    groups: Groups,
    structs: list[tuple[str, list[Native]]],
    rows: int,
    threads: int,
    slow: bool = False,
) -> bool:
    struct, parts = groups.struct()
    arguments = [struct, *(ffi.new(kind, fields) for kind, fields in structs)]
    slow, brief = slow or groups.slow, _is_brief(groups, rows)
    return tasks.run(function, arguments, (parts, structs), rows, threads, slow=slow, brief=brief)


_MANY_SEGMENTS = 500  # with more, one row may take long enough to need a thread that Ctrl-C can stop


def _with_last(segment_end: Ints, last_day: Whole) -> Ints:
    ends = np.empty((*segment_end.shape[:-1], segment_end.shape[-1] + 1), np.int32)
    ends[..., :-1], ends[..., -1] = segment_end, last_day
    return ends


def _grid_fields(segment_end: Ints, grid: Ints | None, names: Shape) -> list[Native]:
    return [] if grid is None else [len(segment_end), pointer(flat(grid, names, np.int32))]


class HazardNodes:
    """Hazard rates of shape (..., segments) as a cds_credit_curves, which keeps its arrays alive.

    With a `grid` for each name, the segments' ends, the last day and the trade day are by grid.
    """

    __slots__ = ("_fields", "_grids", "struct")

    def __init__(self, segment_end: Ints, hazard: Floats, last_day: Whole, grid: Ints | None = None) -> None:
        names, segments = hazard.shape[:-1], hazard.shape[-1]
        self._grids = segment_end.shape[:-1]
        if segment_end.shape[-1] + 1 != segments or (grid is None) != (not self._grids):
            check(lib.CDS_BAD_ARGUMENT)
        ends = pointer(_with_last(segment_end, last_day))
        self._fields = [math.prod(names), segments, ends, pointer(np.ascontiguousarray(hazard))]
        self._fields += _grid_fields(segment_end, grid, names)
        struct = ffi.new("cds_credit_curves *", self._fields)
        self.struct = ffi.gc(struct, lambda _, _keep_alive=self._fields: None)

    def log_survival_at(self, trade_day: Whole, days: Whole, name: Whole) -> Floats:
        result = empty(np.broadcast(days, name).shape, np.float64)
        trade_days = np.array(trade_day, np.int32)
        if trade_days.shape != self._grids:
            check(lib.CDS_BAD_ARGUMENT)
        if result.size:
            rows = (pointer(flat(each, result.shape, np.int32)) for each in (name, days))
            check(lib.cds_log_survival(self.struct, pointer(trade_days), result.size, *rows, pointer(result)))
        return result

    def log_survival_on(self, trade_day: int, day: int) -> float:
        """Do the same for one day on a single curve, without arrays."""
        return lib.cds_log_survival_one(self.struct, trade_day, day)  # type: ignore[no-any-return]

    def log_survival(self, trade_day: int, days: Whole, name: Whole) -> Real:
        """Do one or the other. A `name` that is an int stands for a single curve."""
        if type(days) is int and type(name) is int:
            return self.log_survival_on(trade_day, days)
        return self.log_survival_at(trade_day, days, name)

    def legs(self, groups: Groups, group: Whole, name: Whole, threads: int) -> tuple[Floats, Floats]:
        """Return the protection leg for a loss of 1 and the risky annuity; row i is on curve name[i]."""
        shape = np.broadcast(group, name).shape
        protection, annuity = empty(shape, np.float64), empty(shape, np.float64)
        if rows := protection.size:
            indices = [_group_codes(group, groups, shape), pointer(flat(name, shape, np.int32))]
            structs = [
                ("cds_credit_curves *", self._fields),
                ("cds_valuations *", [rows, *indices, pointer(protection), pointer(annuity)]),
            ]
            _run(lib.cds_value, groups, structs, rows, threads, slow=self.struct.segments > _MANY_SEGMENTS)
        return protection, annuity


class Bootstrapper:
    """The pillars' contracts and the curve's segments in the kernel's form, ready for any table of quotes.

    With a `grid` for each name, the groups and the segments' ends are grid after grid.
    """

    def __init__(self, groups: Groups, segment_end: Ints, grid: Ints | None = None, *, linear: bool) -> None:
        self.segment_end, self._groups, self._linear = segment_end, groups, linear
        self._struct, self._keep_alive = groups.struct()
        self._ends, self._grid = pointer(_with_last(segment_end, NO_DAY)), grid
        self._segments, self._count = segment_end.shape[-1] + 1, self._struct.count
        self._slow = linear or groups.slow

    def solve(
        self, coupon_bp: Floats, points: Floats | None, recovery: Real, *, allow_negative: bool, threads: int
    ) -> tuple[Floats, NDArray[np.uint8]]:
        """Return hazard rates for each name and segment, and a status for each name and pillar."""
        shape, segments = coupon_bp.shape, self._segments
        names = shape[:-1]
        rows = math.prod(names)
        hazard, status = empty((*names, segments), np.float64), np.zeros(shape, np.uint8)
        if not rows:
            return hazard, status
        grids = _grid_fields(self.segment_end, self._grid, names)
        if shape[-1] * (grids[0] if grids else 1) != self._count:
            check(lib.CDS_BAD_ARGUMENT)
        quotes = [
            pointer(flat(coupon_bp, shape, np.float64)),
            ffi.NULL if points is None else pointer(flat(points, shape, np.float64)),
            column(recovery, names),
        ]
        pillars = ffi.new("cds_pillars *", [*quotes, self._linear, allow_negative, pointer(status)])
        curves = ffi.new("cds_credit_curves *", [rows, segments, self._ends, pointer(hazard), *grids])
        arguments, memory = (self._struct, pillars, curves), (self, quotes, grids, hazard, status)
        brief = _is_brief(self._groups, rows)
        tasks.run(lib.cds_bootstrap, arguments, memory, rows, threads, slow=self._slow, brief=brief)
        return hazard, status
