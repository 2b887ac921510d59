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

from isda_cds.errors import InputError
from isda_cds.tables import polars_frames
from isda_cds.tables.column import Coded
from isda_cds.tables.results import extended, new_table
from isda_cds.tables.values import bare_numbers, blanks, distinct, is_blank, printed_places, sample, take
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
    values, codes = distinct(column)
    return [None if is_blank(values[code]) else values[code] for code in codes]


@pytest.fixture(autouse=True)
def few_first_rows(monkeypatch):
    monkeypatch.setattr(polars_frames, "_FIRST_ROWS", 2)


@given(
    st.lists(st.none() | st.text("0159.,-+e x", max_size=5) | st.sampled_from(["inf", "NaN", "1e999"])),
    st.sampled_from(".,"),
    st.sampled_from([0, -2, 6]),
)
def test_text_reads_as_a_list_of_it_does(cells, decimal, shift):
    for holder in TEXT_HOLDERS:
        column = column_of(holder(cells))
        assert cells_of(column) == [cell if cell and cell.strip() else None for cell in cells]
        np.testing.assert_equal(bare_numbers(column, decimal, shift), bare_numbers(cells, decimal, shift))
        np.testing.assert_equal(printed_places(column, decimal), printed_places(cells, decimal))
        assert cells_of(take(column, np.arange(len(cells))[::-2])) == cells_of(cells[::-2])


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
    np.testing.assert_equal(bare_numbers(column_of(held)), ([number, np.nan], []))
    assert blanks(column_of(held)).tolist() == [False, True]


@pytest.mark.parametrize("holder", [pd.Series, pl.Series, pa.array])
def test_a_moment_is_of_the_day_on_its_own_clock(holder):
    assert cells_of(column_of(holder([LATE, None]))) == [date(2026, 5, 7), None]


@pytest.mark.parametrize("holder", [pd.Series, pl.Series, pa.array])
def test_true_is_no_number_and_a_long_identifier_keeps_its_digits(holder):
    assert bare_numbers(column_of(holder([True]))).odd.tolist() == [0]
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
    assert sample(column_of(held)) == []
    with pytest.raises(InputError, match="column 'x' is of type"):
        bare_numbers(column_of(held))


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
    added = {"y": np.array([0.5, np.nan]), "status": Coded(["ok", "no"], [0, 1])}
    with opened(frame) as table:
        results = extended(table, added), new_table(frame, {"x": np.array([1, 2]), **added})
    for result in results:
        assert type(result) is type(frame)
        with opened(result) as table:
            assert list(map(cells_of, next(table.blocks()).columns)) == [[1, 2], [0.5, None], ["ok", "no"]]


@pytest.mark.parametrize("holder", TEXT_HOLDERS)
def test_an_exponent_may_have_any_number_of_digits(holder):
    # Some programs pad it, as in 1.00000E+0007.
    values, odd = bare_numbers(column_of(holder(["1.5E+0007", "25e-00002", "1e1000"])))
    np.testing.assert_array_equal(values, [15_000_000, 0.25, np.nan])
    assert odd.tolist() == [2]
