"""A progress bar on standard error, for a long job or for its stages."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import TypeAlias

Progress: TypeAlias = Callable[[float], None]  # takes the share done, from 0 to 1
_WIDTH = 30


@contextmanager
def progress_bar(label: str, *, enabled: bool = True, anywhere: bool = False) -> Iterator[Progress]:
    """Yield a function of the share done. The bar is wiped at the end, however that comes.

    It is drawn only on a terminal, unless `anywhere` is set, as for a notebook.
    """
    drawn = ""

    def show(share: float) -> None:
        nonlocal drawn
        line = f"{label} [{'#' * int(share * _WIDTH):-<{_WIDTH}}] {share:4.0%}"
        if enabled and line != drawn and (anywhere or sys.stderr.isatty()):
            drawn = line
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if drawn:
            print("\r" + " " * len(drawn) + "\r", end="", file=sys.stderr, flush=True)


def stages(progress: Progress, *weights: float) -> list[Progress]:
    """Return a function for each stage of a job, whose weights are their rough shares of its time."""

    def stage(before: float, weight: float) -> Progress:
        return lambda share: progress((before + weight * share) / sum(weights))

    return list(map(stage, accumulate(weights, initial=0.0), weights))


def silent(share: float) -> None:
    """Show no progress."""
