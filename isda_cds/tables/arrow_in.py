"""Tables in Parquet and Arrow files, a batch at a time."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, TYPE_CHECKING

import numpy as np

from isda_cds._types import Array
from isda_cds.errors import CdsError, InputError
from isda_cds.tables import limits
from isda_cds.tables.arrow_arrays import arrow, nulls_of, stored_values
from isda_cds.tables.arrow_frames import ArrowColumn
from isda_cds.tables.source import peek
from isda_cds.tables.table import Block, HeaderScore, NoHeaderError, Table, check_width

if TYPE_CHECKING:
    import pyarrow as pa

_PARQUET, _ARROW_FILE, _ARROW_STREAM = b"PAR1", b"ARROW1\0\0", b"\xff\xff\xff\xff"
_BLOCK_ROWS = 131_072
_BLOCK_CELLS = 2_000_000

# A batch, and the share of the file that has been read with it.
Batches = Callable[[], Iterator[tuple["pa.RecordBatch", float]]]


def is_columnar(head: bytes) -> bool:
    # A Parquet file goes on with a binary header, unlike a CSV file whose first column is PAR1.
    is_parquet = head.startswith(_PARQUET) and head[4:5] not in b",;\t|" and not head[4:8].isalnum()
    return is_parquet or head.startswith((_ARROW_FILE, _ARROW_STREAM))


@contextmanager
def _decoding(name: str) -> Iterator[None]:
    faults = (arrow().ArrowException, OSError, ValueError, MemoryError)  # a damaged length asks for any size
    try:
        yield
    except CdsError:
        raise
    except faults as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise InputError(f"{name} is damaged or cut short, and cannot be read ({cause})") from None


def _check_depth(kind: pa.DataType, name: str, depth: int = 1) -> None:
    if depth > limits.MAX_DEPTH:
        raise InputError(f"{name} nests its values deeper than {limits.MAX_DEPTH} levels, the limit")
    for position in range(kind.num_fields):
        _check_depth(kind.field(position).type, name, depth + 1)


def _block_rows(schema: pa.Schema) -> int:
    return min(_BLOCK_ROWS, _BLOCK_CELLS // max(len(schema), 1))


def _open_parquet(file: IO[bytes], name: str, size: int) -> tuple[pa.Schema, Batches]:
    metadata = arrow("parquet").read_metadata(file)
    check_width(name, metadata.num_columns)
    groups = [metadata.row_group(n) for n in range(metadata.num_row_groups)]
    limits.check_unpacked_size(name, size, sum(group.total_byte_size for group in groups))
    limits.check_cells(name, size, metadata.num_rows * metadata.num_columns)
    # Text is mostly stored as codes already, and is of most use so.
    leaves = map(metadata.schema.column, range(metadata.num_columns))
    texts = [leaf.path for leaf in leaves if leaf.logical_type.type == "STRING" and leaf.path == leaf.name]
    parquet = arrow("parquet").ParquetFile(
        file, metadata=metadata, read_dictionary=texts, buffer_size=limits.MIB, pre_buffer=False
    )

    def batches() -> Iterator[tuple[pa.RecordBatch, float]]:
        done = 0
        for batch in parquet.iter_batches(_block_rows(parquet.schema_arrow), use_threads=False):
            done += len(batch)
            yield batch, done / max(metadata.num_rows, done, 1)

    return parquet.schema_arrow, batches


def _open_arrow(file: IO[bytes], name: str, size: int) -> tuple[pa.Schema, Batches]:
    ipc, is_stream = arrow("ipc"), peek(file) == _ARROW_STREAM
    options = ipc.IpcReadOptions(use_threads=False)

    def reader() -> pa.RecordBatchFileReader | pa.RecordBatchStreamReader:
        file.seek(0)
        return (ipc.open_stream if is_stream else ipc.open_file)(file, options=options)

    def batches() -> Iterator[tuple[pa.RecordBatch, float]]:
        opened, unpacked, cells = reader(), 0, 0
        for batch in opened if is_stream else map(opened.get_batch, range(opened.num_record_batches)):
            batch.validate(full=True)
            unpacked += batch.get_total_buffer_size() - _shared_size(batch)
            cells += len(batch) * batch.num_columns
            limits.check_unpacked_size(name, size, unpacked + _shared_size(batch))
            limits.check_cells(name, size, cells)
            step = _block_rows(batch.schema)
            for start in range(0, len(batch), step):
                yield batch.slice(start, step), min(file.tell() / size, 1.0)

    return reader().schema, batches


def _shared_size(batch: pa.RecordBatch) -> int:
    """Return the bytes of the dictionaries, which every batch has again."""
    coded = (cells for cells in batch.columns if arrow().types.is_dictionary(cells.type))
    return sum(cells.dictionary.get_total_buffer_size() for cells in coded)


def _joined(batches: Iterator[tuple[pa.RecordBatch, float]], rows: int) -> Iterator[tuple[pa.Table, float]]:
    """Gather short batches, since each block has a cost of its own."""
    held: list[pa.RecordBatch] = []
    count = 0
    for batch, progress in batches:
        held.append(batch)
        count += len(batch)
        if 2 * count >= rows:
            yield arrow().Table.from_batches(held), progress
            held, count = [], 0
    if held:
        yield arrow().Table.from_batches(held), 1.0


def _text_lengths(texts: pa.Array) -> Array:
    start, stop = texts.offset, texts.offset + len(texts)
    if str(texts.type) == "string_view":  # four words a cell, of which the first is its length
        lengths = np.frombuffer(texts.buffers()[1], np.int32, 4 * stop)[4 * start :: 4]
        nulls = nulls_of(texts)
        return lengths if nulls is None else np.where(nulls, 0, lengths)
    offsets = np.frombuffer(
        texts.buffers()[1], np.int32 if str(texts.type) == "string" else np.int64, stop + 1
    )
    return np.diff(offsets[start:])


def _check_text(column: ArrowColumn, header: str, name: str) -> None:
    """One long text, which every row points to, would fill the memory when it is written."""
    texts = column.cells.dictionary if column.is_coded else column.cells
    texts.validate(full=True)  # that it is UTF-8
    if not len(texts):
        return
    lengths = _text_lengths(texts)
    if lengths.max() > limits.MAX_FIELD_LENGTH:
        raise limits.cell_too_long(name, header)
    if int(lengths.max()) * len(column) <= limits.MAX_BLOCK_TEXT:
        return
    if column.is_coded:
        lengths = lengths[stored_values(column.cells.indices.drop_null()).astype(np.intp)]
    if lengths.sum(dtype=np.int64) > limits.MAX_BLOCK_TEXT:
        raise InputError(f"{name}: column {header!r} unpacks to more text than a table can have")


def read_columnar(file: IO[bytes], name: str, score: HeaderScore) -> Table:
    size = file.seek(0, os.SEEK_END)
    with _decoding(name):
        schema, batches = (_open_parquet if peek(file) == _PARQUET else _open_arrow)(file, name, size)
        header = list(schema.names)
        check_width(name, len(header))
        for kind in schema.types:
            _check_depth(kind, name)
    if not score(header):
        raise NoHeaderError(
            f"{name} has no known column name; its columns are {', '.join(header):.200}. "
            "Say which is which with --column FIELD=HEADER"
        )

    def block(table: pa.Table, done: int, progress: float) -> Block:
        columns = list(map(ArrowColumn, table.columns, header))
        for column, title in zip(columns, header, strict=True):
            if column.kind == "text":
                _check_text(column, title, name)
        return Block(columns, np.arange(done + 1, done + len(table) + 1, dtype=np.int64), progress)

    def blocks(only: object = None) -> Iterator[Block]:
        done = 0
        with _decoding(name):
            for table, progress in _joined(batches(), _block_rows(schema)):
                yield block(table, done, progress)
                done += len(table)
            if not done:
                yield block(schema.empty_table(), 0, 1.0)

    return Table(name, header, blocks)
