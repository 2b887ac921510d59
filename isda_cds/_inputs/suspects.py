"""Warnings about input that is usable but looks like a mistake."""

import inspect
import sys
import warnings

import numpy as np

from isda_cds._inputs.faults import shown
from isda_cds._types import Real
from isda_cds.errors import InputWarning

_SMALLEST = 1e-6  # a hundredth of a basis point as a fraction; anything less is a rounded zero
LARGEST_PERCENT_COUPON = 10  # standard coupons run from 25 to 1,000 bp, which is 10%
_USERS_FRAME = 2  # this module's function, the public call, and its caller


def _is_ordinary(field: str, basis_points: float) -> bool:
    """A spread of a few basis points is real, but such a coupon is more likely a percentage."""
    return basis_points > LARGEST_PERCENT_COUPON or (basis_points >= 1 and "coupon" not in field)


def fraction_warning(field: str, basis_points: Real | None) -> str:
    """Return a warning if every value of a field is too small for basis points, else nothing."""
    if basis_points is None or (type(basis_points) is float and _is_ordinary(field, basis_points)):
        return ""
    if isinstance(basis_points, np.ndarray):
        if not basis_points.size or _is_ordinary(field, basis_points.flat[0]):
            return ""
        largest = float(np.fmax.reduce(basis_points, axis=None))
        found = f"is at most {shown(largest)}: these look like fractions or percentages"
    else:
        largest = basis_points
        found = f"is {shown(largest)}, which looks like a fraction or a percentage"
    if not largest >= _SMALLEST or _is_ordinary(field, largest):
        return ""
    percent = largest * 100 if largest <= LARGEST_PERCENT_COUPON / 100 else largest
    return f"{field} {found}, but it is read as basis points; {shown(percent)}% is {shown(percent * 100)}"


def warn_of_fractions(field: str, basis_points: Real | None) -> None:
    """Warn the caller of a public function.

    Calls from inside the package stay silent, since the user's whole input has already been checked.
    """
    if type(basis_points) is float and basis_points > LARGEST_PERCENT_COUPON:
        return
    if message := fraction_warning(field, basis_points):
        caller = sys._getframe(_USERS_FRAME)
        if caller.f_globals.get("__name__", "").partition(".")[0] != "isda_cds":
            warnings.warn(message, InputWarning, stacklevel=_USERS_FRAME + 1)


def warn(message: str) -> None:
    """Warn at the line of the user's program, however deep in the package this is called."""
    level, frame = 1, inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__", "").partition(".")[0] == "isda_cds":
        level, frame = level + 1, frame.f_back
    warnings.warn(message, InputWarning, stacklevel=level)
