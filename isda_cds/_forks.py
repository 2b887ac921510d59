"""Polars hangs in a forked process once the parent has started its threads, so each fork is watched."""

import os
import sys
from importlib import import_module
from pathlib import Path
from types import ModuleType

from isda_cds.errors import CdsError

_POLARS_THREADS = (b"polars-0", b"tokio", b"async-executor")
_used_in: int | None = None  # the process whose Polars threads were running at a fork


def polars_would_hang() -> bool:
    return _used_in is not None and _used_in != os.getpid()


def polars() -> ModuleType:
    """Import Polars. Every use of it starts here, so that a forked process fails rather than hangs."""
    if polars_would_hang():
        raise CdsError(
            "this process was forked from one that had used Polars, which would hang here; "
            'start workers with multiprocessing.get_context("spawn"), or pass pandas frames',
            code="forked",
        )
    return import_module("polars")


def _has_polars_threads() -> bool:
    try:
        threads = Path("/proc/self/task").iterdir()
        return any((thread / "comm").read_bytes().startswith(_POLARS_THREADS) for thread in threads)
    except OSError:  # only Linux lists threads there
        return True


def _before_fork() -> None:
    global _used_in
    if _used_in is None and "polars" in sys.modules and _has_polars_threads():
        _used_in = os.getpid()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork)
