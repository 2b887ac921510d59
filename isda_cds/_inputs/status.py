"""The status of each row: "ok", or the first reason why the row failed or was skipped."""

from collections.abc import Iterable, Sequence

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.faults import Fault
from isda_cds._types import Bools, Indices, Ints, Shape, Text, Texts
from isda_cds.errors import Reason

OK = Reason("ok", "ok")
SKIPPED = "skipped"


class RowStatus:
    """The first reason given for a row stands. A skipped row is no trade, so it does not count as failed."""

    def __init__(self, size: int) -> None:
        self.codes: Ints = np.zeros(size, np.int32)  # positions in `reasons`
        self.reasons: list[Reason] = [OK]

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, row: int | np.intp) -> Reason:
        return self.reasons[int(self.codes[row])]

    @property
    def ok(self) -> Bools:
        return np.asarray(self.codes == 0)

    @property
    def skipped(self) -> Bools:
        return np.array([reason.code == SKIPPED for reason in self.reasons])[self.codes]

    @property
    def failed(self) -> Bools:
        return ~self.ok & ~self.skipped

    def fail(self, rows: Bools | Indices, reason: Reason) -> None:
        """Give one reason to those of these rows that are still ok."""
        if rows.dtype != bool or rows.any():
            self.fail_each(rows, Coded(0, [reason]))

    def fail_each(self, rows: Bools | Indices, reasons: Coded[Reason]) -> None:
        """Give each of these rows its own reason, which may be `OK`. `reasons` has a code for each of them."""
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        is_fault = np.array([reason.code != OK.code for reason in reasons.levels], bool)
        if len(rows) and is_fault.any():
            codes = np.broadcast_to(reasons.codes, rows.shape)
            is_new = (self.codes[rows] == 0) & is_fault[codes]
            self.codes[rows[is_new]] = codes[is_new] + len(self.reasons)
            self.reasons += list(reasons.levels)

    def absorb(self, other: "RowStatus", where: Bools | None = None) -> None:
        """Take over the reasons that another status has for the same rows, or for some of them."""
        if len(other.reasons) > 1:
            rows = np.flatnonzero(other.codes if where is None else where & ~other.ok)
            self.fail_each(rows, other.column().take(rows))

    def skip(self, rows: Bools | Indices, why: str, field: str = "", column: str = "") -> None:
        self.fail(rows, Reason(f"{SKIPPED}: {why}", SKIPPED, field, column))

    def record(self, rows: Indices, faults: Iterable[Fault], shape: Shape | None = None) -> None:
        """Take over the faults of a pricing call on these rows."""
        shape = rows.shape if shape is None else shape
        for fault in faults:
            where = (self.codes[rows] == 0).reshape(shape) & fault.rows
            code = fault.error._usual_code
            reasons = [
                Reason(f"{fault.field} {text}", code, fault.field) for text in fault.reasons(where, shape)
            ]
            self.fail_each(rows[where.ravel()], Coded(np.arange(len(reasons), dtype=np.int32), reasons))

    def take(self, rows: Bools | Indices | slice) -> "RowStatus":
        """Return a copy of some rows' status."""
        taken = RowStatus(0)
        taken.codes, taken.reasons = self.codes[rows].copy(), self.reasons.copy()
        return taken

    @classmethod
    def joined(cls, parts: Sequence["RowStatus"]) -> "RowStatus":
        """Return the status of one block of rows after another."""
        whole, start = cls(sum(map(len, parts))), 0
        for part in parts:
            whole.fail_each(np.arange(start, start + len(part)), part.column())
            start += len(part)
        return whole

    def column(self) -> Coded[Reason]:
        return Coded(self.codes, self.reasons)

    def array(self) -> Texts:
        return np.fromiter(self.reasons, object, len(self.reasons))[self.codes]


def statuses(faults: Sequence[Fault], shape: Shape) -> Text:
    """Return the `status` of a pricing call's result."""
    if not shape:
        return faults[0].as_error().reasons[0] if faults else OK
    status = RowStatus(int(np.prod(shape)))
    if faults:
        status.record(np.arange(len(status)), faults, shape)
    column = status.array().reshape(shape)
    column.flags.writeable = False
    return column
