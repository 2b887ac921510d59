"""Making the next block while the last one is being written."""

from __future__ import annotations

from collections.abc import Generator, Iterable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from typing import TypeVar

_T = TypeVar("_T")


def one_ahead(items: Iterable[_T]) -> Generator[_T]:
    """Yield the items in order. Another thread makes them, never more than one in advance."""
    pending = iter(items)
    context = copy_context()  # which holds the files of the run
    with ThreadPoolExecutor(1) as worker:
        coming = worker.submit(context.run, lambda: next(pending, None))
        while (item := coming.result()) is not None:
            coming = worker.submit(context.run, lambda: next(pending, None))
            yield item
