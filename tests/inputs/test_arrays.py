import numpy as np
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded, combine
from tests import markets


@given(st.lists(st.tuples(st.sampled_from("abc"), st.integers(2, 9)), min_size=1), st.booleans())
def test_combined_codes_give_back_each_column(rows, only_used):
    given_columns = [list(column) for column in zip(*rows, strict=True)]
    columns = [distinct("field", column) for column in given_columns]
    codes, levels = combine(*columns, only_used=only_used)
    assert [
        np.asarray(each.at(at))[codes].tolist() for each, at in zip(columns, levels, strict=True)
    ] == given_columns


def _pandas(dtype):
    return lambda cells: pytest.importorskip("pandas").Series(cells, dtype=dtype)


def _polars(dtype):
    def series(cells):
        polars = pytest.importorskip("polars")
        return polars.Series(cells, dtype=getattr(polars, dtype))

    return series


def _arrow(cells):
    return pytest.importorskip("pyarrow").chunked_array([cells[:7], cells[7:]])


def _new_objects(cells):
    return np.array([cell and f" {cell}"[1:] for cell in cells], object)


COLUMNS = [*map(_pandas, (None, object, "string", "string[pyarrow]", "category"))]
COLUMNS += [*map(_polars, ("String", "Categorical")), _arrow, _new_objects, list]


@pytest.mark.parametrize("column", COLUMNS)
def test_a_long_column_of_text_reads_as_short_ones_do(column):
    rng, size = np.random.default_rng(0), 5000
    maturity = rng.choice(np.array(["2019-06-20", "5Y", "20 Jun 2021", "soon", "", None]), size).tolist()
    side = rng.choice(np.array(["buy", "Sell", "long", None]), size, p=[0.5, 0.4, 0.05, 0.05]).tolist()
    maturity[-3:] = "5Y\0", "5Y" + " " * 70 + "x", "7 Y\u00e9ars"  # unlike anything in the first rows

    def quoted(rows):
        contract = cds.Contract(column(maturity[rows]), 100, side=column(side[rows]))
        return cds.quote(contract, markets.curve(), spread_bp=160, errors="nan")

    long, short = quoted(slice(None)), quoted(slice(400))
    assert long.status[:400].tolist() == short.status.tolist()
    np.testing.assert_allclose(long.principal[:400], short.principal, rtol=0, atol=1e-6)
    held = column(maturity)
    if str(getattr(held, "dtype", "")) == "category":  # before pandas 3, its categories end at a NUL
        maturity = held.tolist()
    usable = [
        a in ("2019-06-20", "5Y", "20 Jun 2021") and b in ("buy", "Sell")
        for a, b in zip(maturity, side, strict=True)
    ]
    assert (long.status == "ok").tolist() == usable


def test_true_is_no_side_among_many_repeated_objects():
    sides = np.array([1, -1, "buy"] * 2000 + [True], object)
    q = cds.quote(cds.Contract("5Y", 100, side=sides), markets.curve(), spread_bp=160, errors="nan")
    assert np.flatnonzero(q.status != "ok").tolist() == [6000]


@pytest.mark.parametrize("sizes", [(3, 5), (2, 7, 3, 4), (70_000, 70_000)])
@pytest.mark.parametrize("rows", [0, 1, 2048, 5001])
def test_long_columns_of_codes_combine_and_broadcast(sizes, rows):
    rng = np.random.default_rng(rows)
    shapes = [(2, 1)] + [(rows,)] * (len(sizes) - 1)
    given_codes = [rng.integers(0, size, shape, np.int32) for size, shape in zip(sizes, shapes, strict=True)]
    codes, levels = combine(*map(Coded, given_codes, map(range, sizes)))
    for own, at in zip(given_codes, levels, strict=True):
        np.testing.assert_array_equal(at[codes], np.broadcast_to(own, (2, rows)))
