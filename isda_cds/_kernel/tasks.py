"""Running a kernel call in slices, on threads, so that Ctrl-C can stop it."""

import itertools
from collections.abc import Sequence

from isda_cds._kernel import simd
from isda_cds._kernel.native import Native, check, ffi, lib

# Below this many rows a call is over before anyone could interrupt it, and a thread costs more than it saves.
THREAD_MIN_ROWS = 20_000
_BRIEF_ROWS = 2_000_000  # the limit instead, for one thread on a few short timelines
# Slices start on a multiple of every vector width, so the same rows share a vector however the call is split.
_ALIGNMENT = 8


def run(
    function: Native,
    arguments: Sequence[Native],
    memory: object,
    rows: int,
    threads: int,
    *,
    slow: bool = False,
    brief: bool = False,
) -> bool:
    """Call `function(task, *arguments)` for each slice of the rows, and return whether some rows failed.

    `memory` is all that the arguments point to. `slow` says that a row may take very long, and `brief` that
    none takes a microsecond.
    """
    if rows < (2 if slow else _BRIEF_ROWS if brief and threads == 1 else THREAD_MIN_ROWS):
        outcome = function(ffi.new("cds_task *", [simd.chosen(), 0, rows]), *arguments)
        return bool(outcome) and _some_rows_failed([outcome])

    import threading  # here, to keep the package's import short

    stop = ffi.new("int32_t *")
    edges = [rows * i // threads // _ALIGNMENT * _ALIGNMENT for i in range(threads)] + [rows]
    tasks = [ffi.new("cds_task *", [simd.chosen(), *edge, stop]) for edge in itertools.pairwise(edges)]
    outcomes: list[int] = []

    # After Ctrl-C the caller returns before its threads stop, so they must keep the memory alive.
    def work(task: Native, _keep_alive: object = (stop, memory)) -> None:
        outcomes.append(function(task, *arguments))

    # Python handles signals only between bytecodes, so even a single slice runs on a worker while this one waits.
    workers = [threading.Thread(target=work, args=(task,)) for task in tasks]
    try:
        for worker in workers:
            worker.start()
        for worker in workers:
            while worker.is_alive():
                worker.join(0.2)  # an endless wait cannot be interrupted on Windows
    except BaseException:
        stop[0] = 1
        raise
    return _some_rows_failed(outcomes)


def _some_rows_failed(outcomes: list[int]) -> bool:
    for outcome in outcomes:
        if outcome != lib.CDS_SOME_ROWS_FAILED:
            check(outcome)
    return any(outcomes)
