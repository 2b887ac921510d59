"""The blocks that long columns live on."""

import concurrent.futures
import gc
import os
import platform
import subprocess
import sys

import numpy as np
import pytest

from isda_cds._kernel import memory
from tests.reference import ROOT

ROWS = 300_000


def address(array):
    return array.__array_interface__["data"][0]


def test_a_block_is_used_again_only_when_its_last_view_has_gone():
    first = memory.empty((ROWS,), np.float64)
    first[:] = 1
    view, place = memoryview(first.reshape(2, -1)[1, 5:]), address(first)
    del first
    gc.collect()
    second = memory.empty((ROWS,), np.float64)
    second[:] = 2
    assert set(view.tolist()) == {1}
    del view
    assert address(memory.empty((ROWS,), np.float64)) == place


def test_little_is_kept():
    arrays = [memory.empty((rows,), np.float64) for rows in [ROWS] * 40 + [10_000_000]]
    del arrays
    assert memory.MOST_KEPT / 2 < sum(block.size for block in memory._Loan.kept) <= memory.MOST_KEPT


def test_threads_never_share_a_block():
    def job(mark):
        array = memory.empty((ROWS // 3,), np.float64)
        array[:] = mark
        return (array == mark).all()

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        assert all(pool.map(job, range(400)))


def test_too_much_is_a_memory_error():
    with pytest.raises(MemoryError):
        memory.empty((2**57,), np.float64)


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="reads glibc's behaviour from /proc")
@pytest.mark.skipif("LD_PRELOAD" in os.environ, reason="a sanitizer brings an allocator of its own")
def test_the_hosts_own_memory_still_goes_back_to_the_system():
    """Once glibc has seen a large block freed, it keeps smaller ones on a heap that one survivor pins."""
    code = """
import numpy as np, isda_cds as cds
resident_mb = lambda: int(open("/proc/self/statm").read().split()[1]) * __import__("mmap").PAGESIZE >> 20
maturity, spread_bp = np.full(10**6, np.datetime64("2019-06-20")), np.full(10**6, 160.0)
cds.quote(cds.Contract(maturity, 100), cds.RateCurve.flat("2014-06-24", 0.02), spread_bp=spread_bp).price
before = resident_mb()
blocks = [np.ones(1_500_000) for _ in range(20)]
del blocks[:-1]
print(resident_mb() - before)
"""
    assert int(subprocess.check_output([sys.executable, "-c", code], cwd=ROOT)) < 40
