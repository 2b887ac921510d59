"""Tables as Parquet and Arrow files."""

from __future__ import annotations

import base64
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import IO, TYPE_CHECKING

from isda_cds.errors import InputError
from isda_cds.tables.arrow_arrays import arrow
from isda_cds.tables.arrow_frames import as_arrow
from isda_cds.tables.column import Cells
from isda_cds.tables.table import unique_names

if TYPE_CHECKING:
    import pyarrow as pa

_VALUES_AT_ONCE = 16_384


def _decoded(kind: pa.DataType) -> pa.DataType:
    return kind.value_type if arrow().types.is_dictionary(kind) else kind


def _of_type(cells: pa.Array, field: pa.Field) -> pa.Array:
    """A file has one type for each column, which the first block sets."""
    if cells.type == field.type:
        return cells
    try:
        cells = cells.cast(_decoded(cells.type)).cast(_decoded(field.type))
    except arrow().ArrowException:
        raise InputError(
            f"column {field.name!r} holds both {field.type} and {cells.type}, which one column of a "
            "Parquet or Arrow file cannot; write CSV or JSON"
        ) from None
    return cells if cells.type == field.type else cells.dictionary_encode().cast(field.type)


def _batches(
    header: Sequence[str], blocks: Iterable[Sequence[Cells]], *, coded: bool
) -> tuple[pa.Schema, Iterator[pa.RecordBatch]]:
    converted = ([as_arrow(cells, coded=coded) for cells in block] for block in blocks)
    first = next(converted, None) or [as_arrow([]) for _ in header]
    schema = arrow().schema(zip(unique_names(header), (cells.type for cells in first), strict=True))
    make = arrow().RecordBatch.from_arrays
    pending = chain(iter([first]), converted)
    return schema, (make(list(map(_of_type, block, schema)), schema=schema) for block in pending)


def write_parquet(file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Cells]]) -> None:
    schema, batches = _batches(header, blocks, coded=True)
    types = arrow().types
    # Figures seldom repeat, so a dictionary or a codec would cost time and save little.
    floats = {field.name for field in schema if types.is_floating(field.type)}
    codecs = {name: "none" if name in floats else "snappy" for name in schema.names}
    repeating = [f.name for f in schema if types.is_dictionary(f.type) or types.is_date(f.type)]
    with arrow("parquet").ParquetWriter(
        file,
        schema,
        compression=codecs,
        use_dictionary=repeating,
        write_statistics=repeating,
        store_schema=False,
        write_batch_size=_VALUES_AT_ONCE,
    ) as writer:
        for batch in batches:
            writer.write_batch(batch)
        # Text goes in as codes, which is quicker, but should come out as text and not as categories.
        as_read = arrow().schema(field.with_type(_decoded(field.type)) for field in schema)
        writer.add_key_value_metadata({"ARROW:schema": base64.b64encode(as_read.serialize().to_pybytes())})


def write_arrow(file: IO[bytes], header: Sequence[str], blocks: Iterable[Sequence[Cells]]) -> None:
    # An Arrow file cannot change a dictionary between batches.
    schema, batches = _batches(header, blocks, coded=False)
    with arrow("ipc").new_file(file, schema) as writer:
        for batch in batches:
            writer.write_batch(batch)
