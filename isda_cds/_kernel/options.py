"""The integrals of an option on a lognormal spread, and the normal distribution."""

import functools
from typing import NamedTuple

import numpy as np

from isda_cds._kernel import simd, tasks
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import Native, check, column, ffi, flat, lib, pointer
from isda_cds._types import Floats, Real

MAX_DEVIATION: int = lib.CDS_MAX_DEVIATION
_LEGENDRE_NODES = 24


class Exercise(NamedTuple):
    """The first fields of cds_options: what exercise is worth at expiry, for a notional of 1."""

    coupon: Real
    loss: Real
    rate: Real
    years: Real
    forward: Real
    hurdle: Real


@functools.cache
def _rule() -> tuple[Native, object]:
    """Return the Gauss-Legendre rule as a cds_rule, and the arrays that it points to."""
    nodes, weights = np.polynomial.legendre.leggauss(_LEGENDRE_NODES)
    arrays = pointer((nodes + 1) / 2), pointer(weights / 2)
    return ffi.new("cds_rule *", [_LEGENDRE_NODES, *arrays]), arrays


def time_value(exercise: Exercise, deviation: Real, threads: int = 1) -> Real:
    """Return the mean payoff less the payoff at the forward; NaN where no spread gives the forward."""
    if np.ndarray not in map(type, (*exercise, deviation)):
        rule, _keep_alive = _rule()
        return lib.cds_time_value_one(simd.chosen(), rule, *exercise, deviation)  # type: ignore[no-any-return]
    return _run([*exercise, deviation, None], threads)


def implied_deviation(exercise: Exercise, value: Real, highest: Real, threads: int = 1) -> Floats:
    """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
    return _run([*exercise, highest, value], threads)


def normal_cdf(values: Real) -> Floats:
    result = empty(np.shape(values), np.float64)
    check(lib.cds_normal_cdf(result.size, pointer(flat(values, result.shape, np.float64)), pointer(result)))
    return result


def _run(columns: list[Real | None], threads: int) -> Floats:
    shape = np.broadcast_shapes(*(np.shape(each) for each in columns if each is not None))
    result = empty(shape, np.float64)
    rule = _rule()
    fields = [result.size, *(column(each, shape) for each in columns), rule[0][0], pointer(result)]
    if result.size:
        tasks.run(
            lib.cds_value_options, [ffi.new("cds_options *", fields)], (fields, rule), result.size, threads
        )
    return result
