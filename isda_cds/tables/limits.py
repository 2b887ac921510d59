"""How large an input file may be. Each limit is far above real use; docs/file-formats.md lists them."""

from isda_cds.errors import InputError

MIB = 1 << 20

MAX_LINE_LENGTH = 1_000_000
MAX_FIELD_LENGTH = 131_072  # the csv module's own limit, which enforces it
MAX_PIECE_LENGTH = 16_000_000  # of 128 rows together, since quoted cells let a row run over many lines
MAX_EMPTY_ROWS = 2_000_000  # beyond one for each filled row
MAX_COLUMNS = 2_000
MAX_TITLE_ROWS = 100
MAX_PIPED_BYTES = 4096 * MIB
MAX_SHEET_ROWS = 1_048_576
MAX_SHEET_CELLS = 30_000_000
MAX_WORKBOOK_BYTES = 1024 * MIB
MAX_RATE_FILE_BYTES = 1 * MIB
MAX_ZIP_MEMBERS = 50_000
MAX_JSON_VALUE_LENGTH = 64_000_000  # a list of rows is read an item at a time, so it may be longer
MAX_BLOCK_TEXT = 256 * MIB  # of one column in one block of a Parquet or Arrow file
MAX_CELLS_A_BYTE = 1_000  # of such a file, once it has more than a sheet may
MAX_DEPTH = 32  # of XML, JSON and Arrow's types
# A workbook's rows and strings stand at most three levels deep, and each is held in memory whole.
MAX_XML_ROWS = 5_000_000
MAX_XML_ELEMENTS_IN_ROW = 100_000


def check_unpacked_size(name: str, packed: int, unpacked: int) -> None:
    """Refuse an archive that unpacks to more than a real table does."""
    # A ratio, since a fixed size would either refuse long books or be slow to refuse a small bomb.
    limit = max(128 * MIB, 100 * packed)
    if unpacked > limit:
        raise InputError(
            f"{name} unpacks to more than {limit // MIB:,} MiB, the limit for a file of its size; "
            "if it really is a table, unpack it or save it as CSV first"
        )


def check_cells(name: str, size: int, cells: int) -> None:
    """Refuse a columnar file of a few bytes that stands for endless rows."""
    limit = max(MAX_SHEET_CELLS, MAX_CELLS_A_BYTE * size)
    if cells > limit:
        raise InputError(
            f"{name} unpacks to more than {limit:,} cells, the limit for a file of its size; "
            "if it really is a table, save it as CSV"
        )


def cell_too_long(name: str, column: str) -> InputError:
    return InputError(
        f"{name}: in column {column[:60]!r}, a cell is over the limit of {MAX_FIELD_LENGTH:,} characters"
    )
