"""Root-finding over arrays, for the few searches that sit on top of the kernel's legs."""

from collections.abc import Callable

import numpy as np

from isda_cds._types import Floats, Real

_MAX_STEPS = 200


def find_roots(function: Callable[[Real], Real], low: Real, high: Real) -> Floats:
    """Return a zero of each element between its bounds, or NaN where the ends have the same sign.

    False position, with the weight of an end halved each time that it stays (the Illinois rule).
    """
    f_a, f_b = np.asarray(function(low), float), np.asarray(function(high), float)
    a, b = (np.broadcast_to(end, f_a.shape).astype(float) for end in (low, high))
    bracketed = np.sign(f_a) * np.sign(f_b) <= 0
    b, f_b = np.where(f_a == 0, a, b), np.where(f_a == 0, 0, f_b)
    for _ in range(_MAX_STEPS):
        moving = bracketed & (f_b != 0) & (np.abs(b - a) > 1e-15 * (np.abs(b) + 1e-3))
        if not moving.any():
            break
        with np.errstate(all="ignore"):
            x = b - f_b * (b - a) / (f_b - f_a)
        x = np.where(moving, np.where((x - a) * (x - b) < 0, x, (a + b) / 2), b)
        f_x = np.asarray(function(x), float)
        crossed = moving & (np.sign(f_x) != np.sign(f_b))
        a, f_a = np.where(crossed, b, a), np.where(crossed, f_b, f_a / 2)
        b, f_b = x, np.where(moving, f_x, f_b)
    return np.where(bracketed, b, np.nan)
