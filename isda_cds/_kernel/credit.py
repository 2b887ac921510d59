"""The calls on credit curves: read them, value legs on them, bootstrap them."""

import math

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import tasks
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import NO_DAY, Native, check, column, ffi, flat, lib, pointer
from isda_cds._kernel.pricing import _group_codes, _is_brief, _run
from isda_cds._types import Floats, Ints, Real, Shape, Whole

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
