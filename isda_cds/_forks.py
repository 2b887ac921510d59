"""Polars hangs in a forked process once the parent has started its threads, so each fork is watched."""

import os
import sys
from importlib import import_module
from types import ModuleType

from isda_cds.errors import CdsError

_POLARS_THREADS = ("polars-0", "tokio", "async-executor")
_parent_used_polars = False
_inherited = False


def polars_would_hang() -> bool:
    return _inherited


def polars() -> ModuleType:
    """Import Polars. Every use of it starts here, so that a forked process fails rather than hangs."""
    if _inherited:
        raise CdsError(
            "this process was forked from one that had used Polars, which would hang here; "
            'start workers with multiprocessing.get_context("spawn"), or pass pandas frames',
            code="forked",
        )
    return import_module("polars")


def _has_used_polars() -> bool:
    if "polars" not in sys.modules:
        return False
    try:
        for thread in os.listdir("/proc/self/task"):
            with open(f"/proc/self/task/{thread}/comm", errors="replace") as name:
                if name.read().startswith(_POLARS_THREADS):
                    return True
    except OSError:  # only Linux lists threads there
        return True
    return False


def _before_fork() -> None:
    global _parent_used_polars
    _parent_used_polars = _inherited or _has_used_polars()


def _in_child() -> None:
    global _inherited
    _inherited = _parent_used_polars


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_child=_in_child)
