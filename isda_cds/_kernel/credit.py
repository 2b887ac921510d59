"""The calls on credit curves: read them, value legs on them, bootstrap them."""

import math

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import tasks
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import NO_DAY, check, column, ffi, flat, lib, pointer
from isda_cds._kernel.pricing import _group_codes, _is_brief, _run
from isda_cds._types import Floats, Ints, Real, Whole

_MANY_SEGMENTS = 500  # with more, one row may take long enough to need a thread that Ctrl-C can stop


class HazardNodes:
    """Hazard rates of shape (..., segments) as a cds_credit_curves, which keeps its arrays alive."""

    __slots__ = ("_fields", "struct")

    def __init__(self, segment_end: Ints, hazard: Floats, last_day: int) -> None:
        segments = hazard.shape[-1]
        if len(segment_end) + 1 != segments:
            check(lib.CDS_BAD_ARGUMENT)
        ends = pointer(np.append(segment_end, last_day).astype(np.int32))
        self._fields = [hazard.size // segments, segments, ends, pointer(np.ascontiguousarray(hazard))]
        struct = ffi.new("cds_credit_curves *", self._fields)
        self.struct = ffi.gc(struct, lambda _, _keep_alive=self._fields: None)

    def log_survival_at(self, trade_day: int, days: Whole, name: Whole) -> Floats:
        result = empty(np.broadcast(days, name).shape, np.float64)
        if result.size:
            rows = (pointer(flat(each, result.shape, np.int32)) for each in (name, days))
            check(lib.cds_log_survival(self.struct, trade_day, result.size, *rows, pointer(result)))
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
    """The pillars' contracts and the curve's segments in the kernel's form, ready for any table of quotes."""

    def __init__(self, groups: Groups, segment_end: Ints, *, linear: bool) -> None:
        self.segment_end, self._groups, self._linear = segment_end, groups, linear
        self._struct, self._keep_alive = groups.struct()
        self._ends = ffi.new("int32_t[]", [*segment_end.tolist(), NO_DAY])
        self._slow = linear or groups.slow

    def solve(
        self, coupon_bp: Floats, points: Floats | None, recovery: Real, *, allow_negative: bool, threads: int
    ) -> tuple[Floats, NDArray[np.uint8]]:
        """Return hazard rates for each name and segment, and a status for each name and pillar."""
        names, segments = coupon_bp.shape[:-1], len(self._ends)
        shape, rows = (*names, self._struct.count), math.prod(names)
        hazard, status = empty((*names, segments), np.float64), np.empty(shape, np.uint8)
        if not rows:
            return hazard, status
        quotes = [
            pointer(flat(coupon_bp, shape, np.float64)),
            pointer(None if points is None else flat(points, shape, np.float64)),
            column(recovery, names),
        ]
        pillars = ffi.new("cds_pillars *", [*quotes, self._linear, allow_negative, pointer(status)])
        curves = ffi.new("cds_credit_curves *", [rows, segments, self._ends, pointer(hazard)])
        arguments, memory = (self._struct, pillars, curves), (self, quotes, hazard, status)
        brief = _is_brief(self._groups, rows)
        tasks.run(lib.cds_bootstrap, arguments, memory, rows, threads, slow=self._slow, brief=brief)
        return hazard, status
