"""A column gives the same answers whichever library holds it."""

from datetime import date, datetime
from decimal import Decimal
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, strategies as st

from isda_cds._inputs import arrays
from isda_cds.errors import InputError
from isda_cds.tables.frames import PolarsColumn, extended, new_table
from isda_cds.tables.table import CodedColumn
from tests.tables.reading import opened

LATE = datetime(2026, 5, 7, 23, tzinfo=ZoneInfo("America/New_York"))
TEXT_HOLDERS = [
    lambda cells: pd.Series(cells, dtype=object),
    lambda cells: pd.Series(cells, dtype="string"),
    lambda cells: pd.Series(cells, dtype="category"),
    lambda cells: pd.Series(cells, dtype=pd.ArrowDtype(pa.string())),
    lambda cells: pl.Series(cells, dtype=pl.String),
    lambda cells: pl.Series(cells, dtype=pl.Categorical),
    lambda cells: pa.chunked_array([cells[:1], cells[1:]], pa.large_string()),
    lambda cells: pa.array(cells, pa.string_view()),
    lambda cells: pa.array(cells, pa.string()).dictionary_encode(),
]


def frame_of(held):
    if isinstance(held, pd.Series):
        return pd.DataFrame({"x": held})
    return pl.DataFrame({"x": held}) if isinstance(held, pl.Series) else pa.table({"x": held})


def column_of(held):
    with opened(frame_of(held)) as table:
        return next(table.blocks()).columns[0]


def cells_of(column):
    coded = column.distinct()
    assert sorted(set(coded.codes.tolist())) == list(range(len(coded.levels)))
    return [coded.levels[code] for code in coded.codes]


@pytest.fixture(autouse=True)
def libraries_code_short_columns_too(monkeypatch):
    monkeypatch.setattr(arrays, "_FEWEST_ROWS", 3)


@given(st.lists(st.none() | st.text("0159.,-+e é", max_size=5) | st.sampled_from(["inf", "NaN", "1e999"])))
def test_text_reads_as_a_list_of_it_does(cells):
    filled = [cell if cell and cell.strip() else None for cell in cells]
    for holder in TEXT_HOLDERS:
        column = column_of(holder(cells))
        assert cells_of(column) == filled
        assert column.blanks().tolist() == [cell is None for cell in filled]
        assert cells_of(column.take(np.arange(len(cells))[::-2])) == filled[::-2]
        assert cells_of(column.take(slice(1, 3))) == filled[1:3]
        assert column.joined_text() in (None, "\0".join(cell or "" for cell in cells).encode())
        if column.floats() is not None:
            np.testing.assert_equal(column.floats(), [float(cell or "nan") for cell in cells])
            assert np.isfinite(column.floats()).sum() == sum(map(bool, cells))


@pytest.mark.parametrize(
    ("held", "number"),
    [
        (pd.Series([5, None], dtype="Int32"), 5),
        (pd.Series([0.4, None], dtype="Float32"), 0.4),
        (pd.Series([0.4, np.nan], dtype="Sparse[float64]"), 0.4),
        (pd.Series([5, None], dtype="category"), 5),
        (pd.Series([Decimal("0.4"), None]), 0.4),
        (pd.Series([5, None], dtype="int64[pyarrow]"), 5),
        (pl.Series([5, None], dtype=pl.Int128), 5),
        (pl.Series([0.4, None], dtype=pl.Float32), 0.4),
        (pl.Series([Decimal("0.40"), None]), 0.4),
        (pa.array([9, 5, None], pa.uint8()).slice(1), 5),
        (pa.array([0.4, None], pa.float32()), 0.4),
        (pa.array([Decimal("0.40"), None]), 0.4),
        (pa.array([0.4, None]).dictionary_encode(), 0.4),
    ],
    ids=range(13),
)
def test_typed_numbers(held, number):
    first, second = cells_of(column_of(held))
    assert (float(first), second) == (number, None)
    assert column_of(held).blanks().tolist() == [False, True]


@pytest.mark.parametrize("holder", [pd.Series, pl.Series, pa.array])
def test_a_moment_is_of_the_day_on_its_own_clock(holder):
    assert cells_of(column_of(holder([LATE, None]))) == [date(2026, 5, 7), None]


@pytest.mark.parametrize("holder", [pd.Series, pl.Series, pa.array])
def test_true_is_no_number_and_a_long_identifier_keeps_its_digits(holder):
    assert column_of(holder([True])).array() is None
    assert cells_of(column_of(holder([2**60 + 1]))) == [2**60 + 1]


@pytest.mark.parametrize(
    "held",
    [
        pd.Series(pd.to_timedelta([1])),
        pd.Series([1j]),
        pl.Series([[1]]),
        pl.Series([b"1"]),
        pa.array([{"a": 1}]),
    ],
    ids=range(5),
)
def test_a_type_that_cannot_be_read_is_named(held):
    with pytest.raises(InputError, match="column 'x' is of type"):
        column_of(held).distinct()


@pytest.mark.parametrize(
    "frame",
    [
        pd.DataFrame({"x": [1, 2]}, index=[7, 7]),
        pl.DataFrame({"x": [1, 2]}),
        pl.LazyFrame({"x": [1, 2]}),
        pa.table({"x": [1, 2]}),
    ],
    ids=["pandas", "Polars", "lazy", "Arrow"],
)
def test_results_come_in_the_caller_s_kind_of_table(frame):
    added = {"y": np.array([0.5, np.nan]), "status": CodedColumn(["ok", "no"], [0, 1])}
    with opened(frame) as table:
        results = extended(table, added), new_table(frame, {"x": np.array([1, 2]), **added})
    for result in results:
        assert type(result) is type(frame)
        with opened(result) as table:
            assert list(map(cells_of, next(table.blocks()).columns)) == [[1, 2], [0.5, None], ["ok", "no"]]


def test_true_stays_apart_from_one_in_a_column_of_objects():
    assert list(map(repr, cells_of(column_of(pd.Series([1, True, "10MM"]))))) == ["1", "True", "'10MM'"]


def test_an_arrow_table_keeps_columns_of_any_type_and_repeated_names():
    held = [
        pa.array([Decimal("1.5")], pa.decimal256(40, 2)),
        pa.array([[1]]),
        pa.array([b"x"]),
        pa.nulls(1),
    ]
    frame = pa.Table.from_arrays(held, ["x"] * 4)
    with opened(frame) as table:
        assert cells_of(next(table.blocks()).columns[0]) == [1.5]
        assert extended(table, {"y": np.array([2.0])}).equals(frame.append_column("y", [[2.0]]))


@pytest.mark.parametrize("empty", [None, ""])
@pytest.mark.parametrize("cells", [[], ["a", None, " ", "b"], ["a", None, " "] * 4000 + ["late"]])
def test_text_comes_back_as_it_was_whether_or_not_it_repeats(cells, empty):
    column = PolarsColumn(pl.Series(cells, dtype=pl.String), empty)
    assert column.objects().tolist() == [empty if cell is None else cell for cell in cells]
