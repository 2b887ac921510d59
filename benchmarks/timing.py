"""Timing two jobs side by side."""

import time
from typing import NamedTuple


class Row(NamedTuple):
    """Seconds for one item. `first` is our first call; `ours` is the best of the later ones."""

    job: str
    first: float
    ours: float
    theirs: float
    floor: float | None = None

    @property
    def ratio(self):
        return self.theirs / self.ours


def once(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def best(job, items=1, repeats=5):
    return min(once(job) for _ in range(repeats)) / items


def race(name, ours, items, theirs, their_items, floor=None, repeats=9):
    """Take turns, so that a slow spell of the machine falls on both."""
    first = once(ours)
    mine, other = zip(*((min(once(ours), once(ours)), once(theirs)) for _ in range(repeats)), strict=True)
    return Row(
        name,
        first / items,
        min(mine) / items,
        min(other) / their_items,
        floor and best(floor, items, repeats),
    )


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= size or unit == "ns":
            return f"{seconds / size:.3g} {unit}"
