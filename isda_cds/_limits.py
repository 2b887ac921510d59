"""Limits on what is priced and on files, well above real use. docs/limits.md and file-formats.md state them."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from isda_cds.errors import InputError

_T = TypeVar("_T")

MAX_YEARS = 100
MAX_SPREAD_BP = 1_000_000
MAX_COUPON_BP = 100_000
MAX_NOTIONAL = 1e18
MAX_PILLARS = 200
MAX_CURVE_DATES = 10_000
MAX_SCENARIOS = 10_000_000
MAX_THREADS = 256
MAX_ROWS = 500_000_000

MIB = 1 << 20
MAX_COLUMNS = 16_384
MAX_TITLE_ROWS = 100
MAX_EMPTY_ROWS = 2_000_000  # beyond one for each filled row
MAX_CELL_LENGTH = 131_072  # as in the csv module
MAX_NESTING = 32
MAX_LINE_BYTES = 4_000_000
MAX_PIPED_BYTES = 4096 * MIB
MAX_UNPACKED_BYTES = 128 * MIB  # or 100 times the packed size
MAX_ZIP_MEMBERS = 50_000
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELLS = 30_000_000
MAX_SHEET_ROW_BYTES = 16 * MIB
MAX_WORKBOOK_BYTES = 1024 * MIB
MAX_CELLS_A_BYTE = 1_000  # of a Parquet or Arrow file that has more cells than a sheet may
MAX_BLOCK_TEXT = 256 * MIB  # of one column in one block of such a file


def check(name: str, size: int, limit: int, what: str) -> None:
    if size > limit:
        raise InputError(f"{name} is over the limit of {limit:,} {what}", code="limit")


def check_unpacked(name: str, packed: int, unpacked: int) -> None:
    # A ratio, since a fixed size would either refuse long books or be slow to refuse a small bomb.
    check(name, unpacked, max(MAX_UNPACKED_BYTES, 100 * packed), "bytes that a file of its size unpacks to")


def check_nesting(name: str, level: Iterable[_T], inside: Callable[[_T], Iterable[_T]]) -> None:
    """Walk down from the top `level` of some trees, without the recursion that they could exhaust."""
    depth = 0
    while level := [inner for outer in level for inner in inside(outer)]:
        check(name, depth := depth + 1, MAX_NESTING, "levels of nesting")


def check_shape(name: str, rows: int, columns: int, stored_cells: int = 0) -> None:
    """Refuse a table that is too wide, or has more cells than both a sheet may and its file could store."""
    check(name, columns, MAX_COLUMNS, "columns")
    check(name, rows * columns, max(MAX_SHEET_CELLS, stored_cells), "cells; save it as CSV")
