"""Data frames in and out, and across a Dask cluster."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

from isda_cds.errors import InputError
from isda_cds.loaders.rates import read_rates
from isda_cds.portfolio.book import price_book
from tests.helpers import CASH, CLEAN, RATES
from tests.reference import ROOT

HISTORY = read_rates(RATES)
BOOK = pd.read_csv(io.StringIO(CLEAN))
DATED = BOOK.assign(trade_date=pd.to_datetime(BOOK["trade_date"]))
FRAMES = {
    "text": BOOK.astype(str),
    "objects": DATED.astype(object),
    "repeated index": BOOK.set_axis([7, 7]),
    "fields in the index": DATED.set_index(["name", "trade_date"]),
    "nullable": DATED.convert_dtypes(),
    "arrow": DATED.convert_dtypes(dtype_backend="pyarrow"),
    "categories": DATED.astype("category"),
    "float32": BOOK.astype({"recovery": "f4", "notional": "f4", "coupon_bp": "i2"}),
    "a time zone": DATED.assign(trade_date=DATED["trade_date"].dt.tz_localize("Asia/Tokyo")),
    "numbers for dates and sides": BOOK.assign(trade_date=[20140624, 41751], side=[1, -1]),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_pandas_frame_comes_back_with_its_index_and_columns(name):
    frame = FRAMES[name]
    before = frame.copy()
    priced = price_book(frame, HISTORY)
    pd.testing.assert_frame_equal(frame, before)
    pd.testing.assert_frame_equal(priced[frame.columns], frame)
    assert list(priced["cash_amount"]) == pytest.approx(CASH, abs=0.5)
    assert list(priced["cash_amount"]) == list(price_book(BOOK, HISTORY)["cash_amount"])


@pytest.mark.parametrize("rows", [2, 70_000])  # long columns are in the kernel's own memory
def test_each_added_column_is_the_user_s_to_change(rows):
    book = {name: np.resize(BOOK[name].to_numpy(), rows) for name in BOOK}
    added = [values for name, values in price_book(book, HISTORY).items() if name not in book]
    for at, values in enumerate(added):
        assert values.flags.writeable
        assert not any(np.shares_memory(values, other) for other in [*added[:at], *book.values()])


def test_missing_and_strange_cells_fail_only_their_rows():
    frame = pd.concat([DATED] * 3, ignore_index=True).astype({"spread_bp": "Float64", "side": object})
    frame.loc[2, "spread_bp"], frame.loc[3, "trade_date"], frame.loc[4, "spread_bp"] = pd.NA, pd.NaT, np.inf
    frame.at[5, "side"] = ["buy"]
    priced = price_book(frame, HISTORY)
    assert list(priced["cash_amount"][:2]) == pytest.approx(CASH, abs=0.5)
    for status, word in zip(
        priced["status"][2:], ["no spread_bp", "no trade_date", "inf", "side"], strict=True
    ):
        assert word in status


@pytest.mark.parametrize("dates", [False, True])
def test_a_polars_frame_comes_back_as_one(dates):
    text = CLEAN + "X,2014-06-24,USD,2019-09-20,buy,1,100,0.4,\n"
    frame = pl.read_csv(io.StringIO(text), try_parse_dates=dates)
    priced = price_book(frame, HISTORY)
    assert priced.select(frame.columns).equals(frame)
    assert priced["cash_amount"].to_list()[:2] == pytest.approx(CASH, abs=0.5)
    assert priced["cash_amount"][2] is None
    assert priced.schema["settlement_date"] == pl.Date


def test_an_empty_frame_has_the_columns_and_types_of_a_full_one():
    pd.testing.assert_frame_equal(price_book(BOOK[:0], HISTORY), price_book(BOOK, HISTORY)[:0])


def test_one_rate_curve_supplies_the_date_and_the_currency():
    frame = BOOK[:1].drop(columns=["trade_date", "currency"])
    assert price_book(frame, HISTORY.curve("2014-06-24", "USD"))["cash_amount"][0] == pytest.approx(
        CASH[0], abs=0.5
    )


@pytest.mark.parametrize(
    "change",
    [{"book": None}, {"book": [1]}, {"rates": 0.02}, {"coupon_bp": [1, 2]}, {"columns": "x"},
     {"decimal": ";"}, {"max_age_days": 1.5}, {"columns": {"size": "name"}}, {"notional": np.nan},
     {"curves": 3}],
)  # fmt: skip
def test_wrong_arguments(change):
    with pytest.raises(InputError):
        price_book(**{"book": BOOK, "rates": HISTORY} | change)


@pytest.mark.slow
def test_the_dask_example_on_a_local_cluster(tmp_path):
    (tmp_path / "trades").mkdir()
    for part in range(3):
        DATED.to_parquet(tmp_path / "trades" / f"{part}.parquet")
    script = "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    example = ROOT / "docs" / "examples" / "dask_book.py"
    arguments = [example, tmp_path / "trades", RATES, tmp_path / "priced"]
    subprocess.run([sys.executable, "-c", script, *arguments], check=True, cwd=ROOT, timeout=300)
    assert list(pd.read_parquet(tmp_path / "priced")["cash_amount"]) == pytest.approx(CASH * 3, abs=0.5)
