"""What is wrong with which rows of an argument: raised as one error, or kept for the rows' status."""

import datetime
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools, Shape, Truth
from isda_cds.errors import CdsError, InputError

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
        if not details:
            return [explain()] * int(np.count_nonzero(where))
        return [explain(*row) for row in zip(*details, strict=True)]

    def as_error(self) -> CdsError:
        rows = np.asarray(self.rows)
        index = np.unravel_index(rows.argmax(), rows.shape)
        place = f"[{', '.join(map(str, index))}]" if index else ""
        first = np.zeros(rows.shape, bool)
        first[index] = True
        [reason] = self.reasons(first, rows.shape)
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
