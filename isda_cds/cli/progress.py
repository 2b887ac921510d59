"""A progress bar on standard error, drawn only on a terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_WIDTH = 30


@contextmanager
def progress_bar(label: str, *, enabled: bool = True) -> Iterator[Callable[[float], None]]:
    """Yield a function of the share done. The bar is wiped at the end, however that comes."""
    drawn = 0

    def show(share: float) -> None:
        nonlocal drawn
        if enabled and sys.stderr.isatty():
            line = f"{label} [{'#' * int(share * _WIDTH):-<{_WIDTH}}] {share:4.0%}"
            drawn = len(line)
            print("\r" + line, end="", file=sys.stderr, flush=True)

    try:
        yield show
    finally:
        if drawn:
            print("\r" + " " * drawn + "\r", end="", file=sys.stderr, flush=True)
