"""Warnings about input that is usable but looks like a mistake."""

import inspect
import sys
import warnings

import numpy as np

from isda_cds._inputs.faults import shown
from isda_cds._types import Real
from isda_cds.errors import InputWarning

_SMALLEST = 1e-6  # a hundredth of a basis point as a fraction; anything less is a rounded zero
_USERS_FRAME = 2  # this module's function, the public call, and its caller


def fraction_warning(field: str, basis_points: Real | None) -> str:
    """Return a warning if every value of a field in basis points is below 1, else nothing."""
    if basis_points is None:
        return ""
    if isinstance(basis_points, np.ndarray):
        if not basis_points.size or basis_points.flat[0] >= 1:
            return ""
        largest = float(np.fmax.reduce(basis_points, axis=None))
        found = f"is at most {shown(largest)}: these look like fractions"
    elif _SMALLEST <= (largest := basis_points) < 1:
        found = f"is {shown(largest)}, which looks like a fraction"
    if not _SMALLEST <= largest < 1:
        return ""
    return (
        f"{field} {found}, but it is read as basis points; {shown(largest * 100)}% is {shown(largest * 1e4)}"
    )


def warn_of_fractions(field: str, basis_points: Real | None) -> None:
    """Warn the caller of a public function. The package's own calls stay silent: they pass a part of
    what a user gave, and the whole has been judged."""
    if type(basis_points) is float and basis_points >= 1:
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
