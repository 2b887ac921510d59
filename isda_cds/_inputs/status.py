"""What is wrong with which rows: raised as one error, kept as each row's status, or given as a warning."""

import datetime
import sys
import warnings
from collections.abc import Callable, Iterable, Sequence
from types import FrameType
from typing import NamedTuple

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Indices, Ints, Real, Shape, Text, Texts, Truth
from isda_cds.errors import CdsError, InputError, InputWarning, Reason

# What follows the field's name in a message: a template for a row's details, such as "is {}; it must be after {}",
# or a function of them that can be pickled.
Explanation = str | Callable[..., str]


def shown(value: object) -> str:
    """Write a value for a message, briefly."""
    if isinstance(value, np.datetime64 | datetime.date):
        return str(value)
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, int) and abs(value) > 10**40:
        return "a number of more than 40 digits"
    text = f"{value:.12g}" if isinstance(value, float) else repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


class Fault(NamedTuple):
    """A problem with some rows of one field. Messages are built only for the rows that are asked about."""

    field: str
    rows: Truth  # true where it applies; in the field's own shape, so that a message indexes what was passed
    explain: Explanation
    details: tuple[object, ...]
    error: type[CdsError] = InputError

    def reasons(self, where: Bools, shape: Shape) -> list[str]:
        details = [np.broadcast_to(np.asarray(detail), shape)[where] for detail in self.details]
        explain = self.explain.format if isinstance(self.explain, str) else self.explain
        return list(map(explain, *details)) if details else [explain()] * int(np.count_nonzero(where))

    def as_error(self) -> CdsError:
        rows = np.asarray(self.rows)
        index = np.unravel_index(rows.argmax(), rows.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        [reason] = self.reasons(np.arange(rows.size).reshape(rows.shape) == rows.argmax(), rows.shape)
        others = np.count_nonzero(rows) - 1
        more = f" ({others:,} more like it)" if others else ""
        return self.error(f"{self.field}{place} {reason}{more}", field=self.field)


def report(faults: list[Fault] | None, fault: Fault) -> None:
    """Add a fault to `faults` if it applies to any row. If `faults` is None, raise it."""
    if fault.rows if type(fault.rows) is bool else np.count_nonzero(fault.rows):
        if faults is None:
            raise fault.as_error()
        faults.append(fault)


def raise_first(faults: Iterable[Fault]) -> None:
    for fault in faults:
        raise fault.as_error()


def failed_rows(faults: Iterable[Fault], shape: Shape) -> Bools:
    failed = np.zeros(shape, bool)
    for fault in faults:
        failed |= fault.rows
    return failed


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
            code, texts = fault.error._usual_code, fault.reasons(where, shape)
            reasons = [Reason(f"{fault.field} {text}", code, fault.field) for text in texts]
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
    return read_only(status.array().reshape(shape))


_SMALLEST = 1e-6  # a hundredth of a basis point as a fraction; anything less is a rounded zero
LARGEST_PERCENT_COUPON = 10  # standard coupons run from 25 to 1,000 bp, which is 10%


def _is_ordinary(field: str, basis_points: float) -> bool:
    """A spread of a few basis points is real, but such a coupon is more likely a percentage."""
    return basis_points > LARGEST_PERCENT_COUPON or (basis_points >= 1 and "coupon" not in field)


def fraction_warning(field: str, basis_points: Real | None) -> str:
    """Return a warning if every value of a field is too small for basis points, else nothing."""
    values = np.asarray(() if basis_points is None else basis_points)
    if not values.size or _is_ordinary(field, values.item(0)):
        return ""
    largest = float(np.fmax.reduce(values, axis=None))
    if not largest >= _SMALLEST or _is_ordinary(field, largest):
        return ""
    percent = largest * 100 if largest <= LARGEST_PERCENT_COUPON / 100 else largest
    found = f"{field} is {'at most ' if values.ndim else ''}{shown(largest)}"
    advice = f"it is read as basis points; {shown(percent)}% is {shown(percent * 100)}"
    return f"{found}, which looks like a fraction or a percentage, but {advice}"


def warn_of_fractions(field: str, basis_points: Real | None) -> None:
    """Warn the caller of a public function, unless that is our own code, whose input has been checked."""
    if basis_points is None or (type(basis_points) is float and basis_points > LARGEST_PERCENT_COUPON):
        return
    if (message := fraction_warning(field, basis_points)) and not _is_ours(sys._getframe(2)):
        warn(message)


def warn(message: str) -> None:
    """Warn at the line of the user's program, however deep in the package this is called."""
    level, frame = 1, sys._getframe()
    while _is_ours(frame) and frame.f_back:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)


def _is_ours(frame: FrameType) -> bool:
    return str(frame.f_globals.get("__name__")).partition(".")[0] == "isda_cds"
