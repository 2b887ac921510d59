"""How large an input file may be. Each limit is far above real use; docs/file-formats.md lists them."""

from isda_cds.errors import InputError

MIB = 1 << 20

MAX_LINE_LENGTH = 4_000_000  # bytes of a delimited file
MAX_FIELD_LENGTH = 131_072  # the csv module's own limit, which enforces it
MAX_EMPTY_ROWS = 2_000_000  # beyond one for each filled row
MAX_COLUMNS = 16_384
MAX_TITLE_ROWS = 100
MAX_PIPED_BYTES = 4096 * MIB
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELLS = 30_000_000
MAX_WORKBOOK_BYTES = 1024 * MIB
MAX_ZIP_MEMBERS = 50_000
MAX_BLOCK_TEXT = 256 * MIB  # of one column in one block of a Parquet or Arrow file
MAX_CELLS_A_BYTE = 1_000  # of such a file, once it has more cells than a sheet may
MAX_DEPTH = 32  # of JSON, XML and Arrow's types
MAX_XML_ROWS = 5_000_000  # or strings
MAX_XML_ELEMENTS_IN_ROW = 100_000


def exceeded(name: str, limit: int, what: str, advice: str = "") -> InputError:
    message = f"{name} is over the limit of {limit:,} {what}"
    return InputError(f"{message}; {advice}" if advice else message, code="limit")


def check(name: str, count: int, limit: int, what: str, advice: str = "") -> None:
    if count > limit:
        raise exceeded(name, limit, what, advice)


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}", code="limit")


def most_unpacked(packed: int) -> int:
    # A ratio, since a fixed size would either refuse long books or be slow to refuse a small bomb.
    return max(128 * MIB, 100 * packed)


def check_unpacked_size(name: str, packed: int, unpacked: int) -> None:
    advice = "if it really is a table, unpack it or save it as CSV first"
    check(name, unpacked, most_unpacked(packed), "bytes that a file of its size unpacks to", advice)


def check_cells(name: str, cells: int, size: int = 0) -> None:
    """Refuse more cells than a sheet may have, unless `size` bytes of text could spell them out."""
    check(name, cells, max(MAX_SHEET_CELLS, 2 * size), "cells", "save it as CSV, with every cell")


def check_fits_a_sheet(rows: int, columns: int) -> None:
    """Refuse an output that a sheet cannot hold below its header."""
    if rows >= MAX_SHEET_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"a sheet holds at most {MAX_SHEET_ROWS:,} rows and {MAX_COLUMNS:,} columns; write CSV or Parquet",
            code="limit",
        )
