"""Memory for long columns, taken from the system and not from the process's allocator.

The system clears every page that it hands out, which costs a third as much as pricing the rows on it. So a few
freed blocks are kept for the next call, which overwrites them.
"""

import collections
import contextlib
import math
import sys
from typing import ClassVar, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Shape

Scalar = TypeVar("Scalar", bound=np.generic)

MOST_KEPT = 40 << 20  # bytes: the columns of a million trades
_SMALLEST = 512 << 10
_HUGE_PAGE = 2 << 20


def _suits(room: int, size: int) -> bool:
    return size <= room <= size * 3 // 2


class _Block:
    """Mapped memory. A large block is aligned to huge pages, whose first use is ten times faster."""

    def __init__(self, size: int) -> None:
        import mmap

        page = _HUGE_PAGE if _suits(size + -size % _HUGE_PAGE, size) else mmap.PAGESIZE
        self.size = size + -size % page
        if sys.platform == "win32":
            self._pages = mmap.mmap(-1, self.size + page)
        else:
            self._pages = mmap.mmap(-1, self.size + page, flags=mmap.MAP_PRIVATE)
        if sys.platform == "linux" and page == _HUGE_PAGE:
            with contextlib.suppress(OSError):  # the system may have no huge pages
                self._pages.madvise(mmap.MADV_HUGEPAGE)
        start: int = np.frombuffer(self._pages, np.uint8).__array_interface__["data"][0]
        self.address = start + -start % page


class _Loan:
    """The base of an array on a block. It lives as long as any view of that array."""

    # The oldest first. Each step on a deque is atomic, so threads need no lock, which __del__ could not take.
    kept: ClassVar[collections.deque[_Block]] = collections.deque()
    most_kept = MOST_KEPT  # the module's names may be gone when Python shuts down

    def __init__(self, block: _Block, shape: Shape, typestr: str) -> None:
        self._block, writable = block, (block.address, False)
        self.__array_interface__ = {"data": writable, "shape": shape, "typestr": typestr, "version": 3}

    def __del__(self) -> None:
        if self._block.size > self.most_kept:
            return
        self.kept.append(self._block)
        try:
            while sum(block.size for block in self.kept.copy()) > self.most_kept:
                self.kept.popleft()
        except IndexError:  # another thread was quicker
            pass


def _block_for(size: int) -> _Block:
    for block in reversed(_Loan.kept.copy()):
        if _suits(block.size, size):
            with contextlib.suppress(ValueError):  # another thread was quicker
                _Loan.kept.remove(block)
                return block
    try:
        return _Block(size)
    except OSError as error:
        raise MemoryError(f"there is no room for a column of {size:,} bytes") from error


def _is_traced() -> bool:
    """tracemalloc sees NumPy's own arrays, but not our blocks."""
    return "tracemalloc" in sys.modules and bool(sys.modules["tracemalloc"].is_tracing())


def empty(shape: Shape, dtype: type[Scalar]) -> NDArray[Scalar]:
    """Allocate an array of numbers."""
    kind = np.dtype(dtype)
    size = math.prod(shape) * kind.itemsize
    if size < _SMALLEST or _is_traced():
        return np.empty(shape, kind)
    return np.asarray(_Loan(_block_for(size), shape, kind.str))
