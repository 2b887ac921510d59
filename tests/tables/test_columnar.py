"""Parquet and Arrow files, in and out."""

import gzip
import io
from contextlib import suppress
from datetime import date

import numpy as np
import polars as pl
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, strategies as st

from isda_cds import _limits as limits
from isda_cds.errors import InputError
from isda_cds.tables import opening, writing
from isda_cds.tables.table import CodedColumn
from isda_cds.tables.writing import save_table
from tests.helpers import write
from tests.tables.reading import opened, read

COLUMNS = {
    "name": ["=1+1", None, "007", "=1+1", "é"],
    "notional": [5, None, 2**60 + 1, 0, -1],
    "day": [date(2026, 5, 7), None, date(1969, 1, 1), date(2026, 5, 7), date(2026, 5, 8)],
}
WRITERS = {
    "Arrow's Parquet": lambda table, path: pq.write_table(table, path, row_group_size=2),
    "Polars' Parquet": lambda table, path: pl.from_arrow(table).write_parquet(path, statistics=False),
    "Polars' Arrow": lambda table, path: pl.from_arrow(table).write_ipc(path, compression="zstd"),
    "Polars' stream": lambda table, path: pl.from_arrow(table).write_ipc_stream(path),
}


def saved(folder, columns, writer="Arrow's Parquet"):
    WRITERS[writer](pa.table(columns), folder / "table")
    return folder / "table"


def read_by_polars(path):
    return pl.read_parquet(path) if path.suffix == ".parquet" else pl.read_ipc(path.read_bytes())


@pytest.mark.parametrize("writer", WRITERS)
@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
def test_columns_pass_through_with_their_types(tmp_path, monkeypatch, writer, name):
    monkeypatch.setattr(opening, "_BLOCK_ROWS", 2)
    monkeypatch.setattr(writing, "_HELD_BYTES", 100)
    path = saved(tmp_path, COLUMNS | {"tags": [[1], [], None, [2, 3], [4]]}, writer)
    assert read(path) == COLUMNS | {"tags": [[1], [], None, [2, 3], [4]]}
    with opened(path) as table:
        assert [row for block in table.blocks() for row in block.rows] == [1, 2, 3, 4, 5]
        save_table(tmp_path / name, None, table.header, (block.columns for block in table.blocks()))
    back = read_by_polars(tmp_path / name)
    assert back.to_dict(as_series=False) == read(path)
    assert back.dtypes == [pl.String, pl.Int64, pl.Date, pl.List(pl.Int64)]


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
def test_results_keep_one_type_though_the_first_block_is_empty(tmp_path, name):
    blocks = [
        [CodedColumn([None], [0]), np.array([np.nan]), np.array(["NaT"], "M8[D]")],
        [CodedColumn(["ok", "no"], [1, 0]), np.array([1.5, 2]), np.array(["2026-05-07"] * 2, "M8[D]")],
    ]
    save_table(tmp_path / name, None, ["x", "x", "day"], blocks)
    day = date(2026, 5, 7)
    assert read_by_polars(tmp_path / name).rows() == [(None, None, None), ("no", 1.5, day), ("ok", 2, day)]


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_without_rows_keeps_its_header(tmp_path, writer):
    assert read(saved(tmp_path, {"name": pa.array([], pa.string())}, writer)) == {"name": []}


def test_a_column_of_lists_is_refused_only_when_it_is_read(tmp_path):
    with (
        opened(saved(tmp_path, {"notional": [[1]]})) as table,
        pytest.raises(InputError, match="of type List"),
    ):
        next(table.blocks()).columns[0].distinct()


@pytest.mark.parametrize("writer", WRITERS)
def test_a_file_without_a_known_column(tmp_path, writer):
    with pytest.raises(InputError, match="it starts 'colour'"):
        read(saved(tmp_path, {"colour": [1]}, writer))


@pytest.mark.parametrize("writer", ["Polars' Parquet", "Polars' Arrow"])
def test_a_few_bytes_may_not_stand_for_endless_rows(tmp_path, monkeypatch, writer):
    monkeypatch.setattr(limits, "MAX_SHEET_CELLS", 1_000)
    monkeypatch.setattr(limits, "MAX_CELLS_A_BYTE", 10)
    with pytest.raises(InputError, match=r"over the limit of .* cells"):
        read(saved(tmp_path, {"name": np.zeros(100_000, np.int8)}, writer))


@pytest.mark.parametrize("writer", ["Polars' Parquet", "Polars' Arrow"])
def test_one_long_text_may_not_stand_for_endless_text(tmp_path, monkeypatch, writer):
    monkeypatch.setattr(limits, "MAX_BLOCK_TEXT", 100_000)
    with pytest.raises(InputError, match="100,000 bytes of text"):
        read(saved(tmp_path, {"name": ["x" * 1_000] * 200}, writer))


def test_a_page_that_cannot_be_unpacked(tmp_path):
    whole = saved(tmp_path, COLUMNS, "Polars' Arrow").read_bytes()
    with pytest.raises(InputError, match="damaged"):
        read(write(tmp_path, whole.replace(b"\x28\xb5\x2f\xfd", b"\xff" * 4), "damaged"))  # the mark of zstd


@pytest.mark.parametrize("kind", [pa.date32(), pa.timestamp("us")])
def test_a_date_beyond_the_calendar_names_its_column(tmp_path, kind):
    infinity = 2 ** (kind.bit_width - 1) - 1
    with pytest.raises(InputError, match="column 'day' has a date beyond the calendar"):
        read(saved(tmp_path, {"day": pa.array([0, None, infinity], kind)}))


def test_a_packed_parquet_file_is_named(tmp_path):
    path = saved(tmp_path, COLUMNS)
    with pytest.raises(InputError, match="unpack a Parquet"):
        read(write(tmp_path, gzip.compress(path.read_bytes())))


def test_a_text_table_may_start_like_parquet(tmp_path):
    assert read(write(tmp_path, "PAR1,name\n1,a\n")) == {"PAR1": ["1"], "name": ["a"]}


@given(st.sampled_from(list(WRITERS)), st.floats(0, 0.95))
def test_a_file_that_is_cut_short_is_refused(tmp_path_factory, writer, share):
    folder = tmp_path_factory.getbasetemp()
    whole = saved(folder, COLUMNS, writer).read_bytes()
    with pytest.raises(InputError):
        read(write(folder, whole[: int(share * len(whole))], "damaged"))


def test_a_stream_that_is_cut_between_its_batches_is_refused(tmp_path):
    file, batch = io.BytesIO(), pa.record_batch(COLUMNS)
    with pa.ipc.new_stream(file, batch.schema) as stream:
        stream.write(batch)
        first = file.getvalue()
        stream.write(batch)
    assert read(write(tmp_path, file.getvalue()))["name"] == 2 * COLUMNS["name"]
    with pytest.raises(InputError, match="cut short"):
        read(write(tmp_path, first))


@pytest.mark.parametrize("name", ["out.parquet", "out.arrow"])
def test_an_empty_block_does_not_decide_a_column_s_type(tmp_path, name):
    save_table(tmp_path / name, None, ["x", "nothing"], [[[None], [None]], [[1], [None]], [[2.5], [None]]])
    back = read_by_polars(tmp_path / name)
    assert (back["x"].to_list(), back.dtypes) == ([None, 1, 2.5], [pl.Float64, pl.String])


@pytest.mark.parametrize("writer", WRITERS)
def test_nesting_and_cells_have_limits(tmp_path, writer):
    nested = 1
    for _ in range(32):
        nested = [nested]
    at_the_limits = {"name": ["é" * 131_072], "tags": [nested]}
    assert read(saved(tmp_path, at_the_limits, writer)) == at_the_limits
    with pytest.raises(InputError, match="32 levels of nesting"):
        read(saved(tmp_path, {"name": ["a"], "tags": [{"inner": nested}]}, writer))
    with pytest.raises(InputError, match="131,072 characters"):
        read(saved(tmp_path, {"name": ["a" * 131_073]}, writer))
    with pytest.raises(InputError, match="131,072 items"):
        read(saved(tmp_path, {"name": ["a"], "tags": [[0] * 131_073]}, writer))


@pytest.mark.parametrize("writer", ["Polars' Parquet", "Polars' Arrow"])
def test_long_texts_count_towards_the_unpacked_size(tmp_path, monkeypatch, writer):
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 100_000)
    assert len(read(saved(tmp_path, {"name": ["x" * 40] * 20_000}, writer))["name"]) == 20_000
    with pytest.raises(InputError, match="unpacks to"):
        read(saved(tmp_path, {"name": [f"{n:10000}" for n in range(200)]}, writer))


@given(st.sampled_from(list(WRITERS)), st.floats(0, 1), st.binary(min_size=1, max_size=2))
def test_a_damaged_file_is_read_or_refused(tmp_path_factory, writer, share, noise):
    folder = tmp_path_factory.getbasetemp()
    whole = saved(folder, COLUMNS, writer).read_bytes()
    at = int(share * len(whole))
    damaged = whole[:at] + noise + whole[at + len(noise) :]
    with suppress(InputError):
        assert len(set(map(len, read(write(folder, damaged, "damaged")).values()))) == 1
