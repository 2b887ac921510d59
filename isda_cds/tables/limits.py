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
MAX_RATE_FILE_BYTES = 1 * MIB
MAX_ZIP_MEMBERS = 50_000
MAX_BLOCK_TEXT = 256 * MIB  # of one column in one block of a Parquet or Arrow file
MAX_CELLS_A_BYTE = 1_000  # of such a file, once it has more cells than a sheet may


def check_width(name: str, width: int) -> None:
    if width > MAX_COLUMNS:
        raise InputError(f"{name} has {width:,} columns; the limit is {MAX_COLUMNS:,}", code="limit")


def check_empty_rows(name: str, empty: int, filled: int) -> None:
    if empty - filled > MAX_EMPTY_ROWS:
        raise InputError(f"{name} has more than {MAX_EMPTY_ROWS:,} empty rows, the limit", code="limit")


def check_unpacked_size(name: str, packed: int, unpacked: int) -> None:
    """Refuse an archive that unpacks to more than a real table does."""
    # A ratio, since a fixed size would either refuse long books or be slow to refuse a small bomb.
    limit = max(128 * MIB, 100 * packed)
    if unpacked > limit:
        raise InputError(
            f"{name} unpacks to more than {limit // MIB:,} MiB, the limit for a file of its size; "
            "if it really is a table, unpack it or save it as CSV first",
            code="limit",
        )


def check_cells(name: str, size: int, cells: int, cells_a_byte: int) -> None:
    """Refuse a file of a few bytes that stands for endless cells."""
    limit = max(MAX_SHEET_CELLS, cells_a_byte * size)
    if cells > limit:
        raise InputError(
            f"{name} stands for more than {limit:,} cells, the limit for a file of its size; "
            "if it really is a table, save it as CSV with every cell",
            code="limit",
        )


def check_fits_a_sheet(rows: int, columns: int) -> None:
    """Refuse an output that a sheet cannot hold below its header."""
    if rows >= MAX_SHEET_ROWS or columns > MAX_COLUMNS:
        raise InputError(
            f"a sheet holds at most {MAX_SHEET_ROWS:,} rows and {MAX_COLUMNS:,} columns; write CSV or Parquet",
            code="limit",
        )
