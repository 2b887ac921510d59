"""Black's and Bachelier's formulas, for an annuity of 1. A deviation is a volatility times the root of the time."""

import math

import numpy as np

from isda_cds._kernel.options import normal_cdf
from isda_cds._types import Floats, Real
from isda_cds.curves.roots import find_roots


def black_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    """Return the value of whichever right is out of the money."""
    side = np.where(strike >= forward, 1, -1)
    with np.errstate(all="ignore"):
        d = np.log(np.divide(forward, strike)) / deviation + deviation / 2
        value = side * (forward * normal_cdf(side * d) - strike * normal_cdf(side * (d - deviation)))
    is_certain = (deviation == 0) | (forward == 0) | (strike == 0)
    return np.where(is_certain, 0.0, np.maximum(value, 0))


def black_deviation(forward: Real, strike: Real, time_value: Real, highest: Real) -> Floats:
    """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
    found = find_roots(lambda trial: black_time_value(forward, strike, trial) - time_value, 0.0, highest)
    return np.where((forward == 0) | (strike == 0), np.nan, found)


def bachelier_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    with np.errstate(all="ignore"):
        d = -np.abs(forward - strike) / deviation
        value = deviation * (d * normal_cdf(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
    return np.where(np.isfinite(d), np.maximum(value, 0), 0.0)
