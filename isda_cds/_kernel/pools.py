"""The loss of a pool under the one-factor Gaussian copula, and the legs of a notional that it eats."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isda_cds._kernel import simd, tasks
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import Native, check, ffi, flat, lib, pointer
from isda_cds._types import Floats, Indices, Ints

MAX_MEMBERS: int = lib.CDS_MAX_MEMBERS
MAX_CORRELATION: float = lib.CDS_MAX_CORRELATION_PERCENT / 100
# Members times days times cells, above which a call takes long enough to be worth a thread.
_LONG_WORK = 1e6


class Caps(NamedTuple):
    """The columns of cds_caps. Neighbours that differ only in a rising cap share one distribution."""

    correlation: Floats
    unit: Floats
    cap: Floats


class LevelWeights(NamedTuple):
    """The tables of cds_level_weights, of shape (groups, days). A short schedule repeats its last day."""

    day: Ints
    protection: Floats
    annuity: Floats


def level_weights(groups: Groups, trade_day: int, most_periods: int) -> LevelWeights:
    """A group with nothing to pay has only the trade day, and weights of 0."""
    struct, _keep_alive = groups.struct()
    shape = struct.count, most_periods + 1
    weights = LevelWeights(np.full(shape, trade_day, np.int32), np.zeros(shape), np.zeros(shape))
    tables = ffi.new(
        "cds_level_weights *",
        [shape[1], pointer(weights.day), pointer(weights.protection), pointer(weights.annuity)],
    )
    check(lib.cds_weigh_levels(simd.chosen(), struct, tables))
    return weights


def thresholds(chance: Floats) -> Floats:
    """Return the standard normal quantile of each chance of default."""
    result = np.empty(chance.shape)
    chances = pointer(flat(chance, chance.shape, np.float64))
    check(lib.cds_normal_quantile(result.size, chances, pointer(result)))
    return result


def shortfalls(threshold: Floats, amount: Floats, caps: Caps, threads: int) -> Floats:
    """Return, by cap and day, the mean of what the defaulted members' amounts fall short of the cap by.

    `threshold` is (days, members).
    """
    result = np.zeros((len(caps.cap), len(threshold)))
    order = _commonest_first(amount)
    _run(lib.cds_pool_shortfalls, threshold[:, order], amount[order], caps, pointer(result), threads)
    return result


def member_effects(
    threshold: Floats, other: Floats, amount: Floats, caps: Caps, threads: int
) -> tuple[Floats, Floats]:
    """Return, by cap, day and member, the shortfall's change if that member alone had its `other` threshold,
    and the shortfall if it had defaulted."""
    change, defaulted = np.zeros((2, len(caps.cap), *threshold.shape))
    order = _commonest_first(amount)
    tables = [
        pointer(flat(other[:, order], threshold.shape, np.float64)),
        pointer(change),
        pointer(defaulted),
    ]
    effects = ffi.new("cds_member_effects *", tables)
    _run(lib.cds_pool_member_effects, threshold[:, order], amount[order], caps, effects, threads, tables)
    change[..., order], defaulted[..., order] = change.copy(), defaulted.copy()
    return change, defaulted


def _commonest_first(amount: Floats) -> Indices | slice:
    """Return the order of the members that the kernel adds fastest: like ones together, the commonest first."""
    if amount.min() == amount.max():
        return slice(None)
    _, level, counts = np.unique(amount, return_inverse=True, return_counts=True)
    return np.lexsort((-amount, -counts[level]))


def _run(
    entry: Callable[..., int],
    threshold: Floats,
    amount: Floats,
    caps: Caps,
    result: Native,
    threads: int,
    *keep_alive: object,
) -> None:
    if not len(caps.cap):
        return
    columns = [pointer(flat(each, each.shape, np.float64)) for each in (threshold, amount, *caps)]
    pool = ffi.new("cds_pool *", [*threshold.shape, *columns[:2]])
    rows = ffi.new("cds_caps *", [len(caps.cap), *columns[2:]])
    slow = threshold.size * (caps.cap / caps.unit).sum() > _LONG_WORK
    tasks.run(entry, (pool, rows, result), (columns, keep_alive), len(threshold), threads, slow=slow)
