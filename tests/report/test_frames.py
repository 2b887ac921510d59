"""Every result as a frame, and its rows as results of their own."""

import pickle
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isda_cds as cds
from tests import markets

RATES = markets.curve()
HISTORY = cds.RateHistory([RATES, markets.curve("2014-04-22"), markets.curve("2014-04-22", "EUR")])
TENORS, TABLE = ["1Y", "5Y", "7Y"], np.array([[50.0, 160, 170], [20, 40, 60], [300, 420, 430]])
MEMBERS = cds.bootstrap(RATES, TENORS, spread_bp=TABLE)
LABELS = pd.Index(["x", "y", "z"], name="trade")


def contract(of):
    return cds.Contract(
        of("5Y", "3Y", "2020-06-20"), of(100, 500, 100), of(1e7, 2e6, 5e6), of("buy", "sell", "buy")
    )


def curves(of):
    return MEMBERS[np.asarray(of(2, 0, 1))[()]]


def bond(of):
    return cds.Bond(of("2019-02-23", "2016-08-15", "2022-01-31"), of(0.05, 0.0, 0.07))


# Each prices three trades, or one of them, by what `of` makes of three values.
PRICERS = {
    "quote": lambda of: cds.quote(contract(of), RATES, price=of(97, 101, 99), recovery=of(0.4, 0.2, 0.3)),
    "history": lambda of: cds.quote(
        cds.Contract("5Y", 100),
        HISTORY,
        spread_bp=160,
        trade_date=of("2014-06-24", "2014-04-22", "2014-04-22"),
        currency=of("USD", "EUR", "USD"),
    ),
    "own terms": lambda of: cds.quote(
        contract(of).replace(
            start=of("2014-01-06", "2015-01-05", "2014-03-20"), frequency=of("6M", "3M", "1Y")
        ),
        RATES,
        cash_amount=of(1e5, 2e5, 3e5),
    ),
    "value": lambda of: cds.value(contract(of), RATES, curves(of), recovery=of(0.1, 0.2, 0.3)),
    "own recovery": lambda of: cds.value(contract(of).replace(recovery=of(0.1, 0.2, 0.3)), RATES, MEMBERS[0]),
    "intrinsic": lambda of: cds.intrinsic(contract(of), RATES, MEMBERS),
    "option": lambda of: cds.value_option(
        cds.Option(
            contract(of), of("3M", "6M", "3M"), of("payer", "receiver", "payer"), strike_bp=of(400, 150, 60)
        ),
        RATES,
        curves(of),
        volatility=of(0.4, 0.5, 0.6),
    ),
    "smile": lambda of: cds.value_option(
        cds.Option(cds.Contract("5Y", 100), "3M", "payer", strike_bp=170, index=True),
        RATES,
        MEMBERS[0],
        premium_bp=of(60, 70, 80),
    ),
    "tranche": lambda of: cds.value_tranche(
        cds.Tranche(contract(of), of(0, 0.1, 0.2), 0.3), RATES, MEMBERS, correlation=of(0.1, 0.2, 0.3)
    ),
    "basket": lambda of: cds.value_basket(
        cds.Contract("5Y", 100), RATES, MEMBERS, n=of(1, 2, 3), correlation=0.3
    ),
    "bond": lambda of: cds.value_bond(bond(of), RATES, curves(of)),
    "bond quote": lambda of: cds.quote_bond(bond(of), RATES, clean_price=of(101, 95, 90)),
    "swaption": lambda of: cds.value_swaption(
        cds.Swaption(of("1Y", "2Y", "1Y"), of("5Y", "2Y", "18M"), 0.02), RATES, volatility=of(0.3, 0.4, 0.5)
    ),
    "default": lambda of: cds.settle_default(contract(of), "2015-02-02", final_price=of(10, 20, 30)),
    "profit": lambda of: cds.profit_and_loss(
        contract(of), HISTORY, ["2014-04-22", "2014-06-24"], spread_bp=[150, 160], currency="USD"
    ),
}


def labelled(*values):
    return pd.Series(values, LABELS)


def frames(result):
    return [each.to_pandas() for each in ([result, result.risk()] if hasattr(result, "risk") else [result])]


def assert_same(found, expected):
    """A column that only says how other rows were written may be missing."""
    assert set(found) - set(expected) <= {"tenor"}
    pd.testing.assert_frame_equal(found[expected.columns], expected, check_dtype=False, rtol=1e-7, atol=1e-7)


@pytest.mark.parametrize("name", PRICERS)
def test_a_row_of_a_frame_or_of_a_result_is_that_trade_priced_alone(name):
    many = PRICERS[name](labelled)
    for at, label in enumerate(LABELS):
        alone = frames(PRICERS[name](lambda *values, at=at: values[at]))
        row = many[at, ...]
        assert row.shape == ()
        assert repr(row)
        for whole, picked, expected in zip(frames(many), frames(row), alone, strict=True):
            expected.index = LABELS[[at]]
            assert_same(whole.loc[[label]], expected)
            assert_same(picked, expected)


@pytest.mark.parametrize("key", [slice(1, None), [2, 0], np.array([True, False, True]), slice(0)], ids=str)
@pytest.mark.parametrize("name", PRICERS)
def test_slices_lists_and_masks_pick_rows(name, key):
    many = pickle.loads(pickle.dumps(PRICERS[name](labelled)))
    for picked, whole in zip(frames(many[key, ...]), frames(many), strict=True):
        assert_same(picked, whole.iloc[key].astype(picked.dtypes))
    if hasattr(many, "risk"):
        assert_same(many.risk()[key].to_pandas(), many[key, ...].risk().to_pandas())


@pytest.mark.parametrize("name", PRICERS)
def test_polars_has_the_same_table(name):
    many = PRICERS[name](labelled)
    found, expected = many.to_polars(), many.to_pandas().reset_index()
    assert found.columns == list(expected)
    assert pl.Object not in found.dtypes
    numbers = list(expected.select_dtypes("number"))
    np.testing.assert_array_equal(found[numbers].to_numpy(), expected[numbers].to_numpy())
    assert found["trade"].to_list() == list(LABELS)


def test_two_dimensions_keep_the_labels_of_both_axes():
    spreads = pd.DataFrame(TABLE[:2], ["A", "B"], TENORS)
    quoted = cds.quote(cds.Contract(TENORS, 100), RATES, spread_bp=spreads)
    pd.testing.assert_frame_equal(quoted.to_pandas()["spread_bp"].unstack(), spreads)
    assert quoted[1].to_pandas().index.tolist() == [("B", tenor) for tenor in TENORS]
    assert quoted[:, 1][0].risk().to_pandas().index.tolist() == [("A", "5Y")]
    named = cds.bootstrap(RATES, TENORS, spread_bp=spreads)
    grid = cds.value(cds.Contract([["1Y"], ["5Y"]], 100), RATES, named)
    assert grid.to_pandas().index.tolist() == [(0, "A"), (0, "B"), (1, "A"), (1, "B")]
    assert grid.to_polars()["par_spread_bp"].to_list() == pytest.approx([50, 20, 160, 40])
    assert grid[1].to_pandas().index.tolist() == ["A", "B"]
    assert [len(grid), grid[1, 1].par_spread_bp] == pytest.approx([2, 40])


def test_buckets_are_named_by_tenor():
    curve = cds.bootstrap(RATES, ["6M", "5Y", "2021-05-05"], spread_bp=TABLE[0])
    risk = cds.value(cds.Contract("6Y", 100), RATES, curve).risk()
    [row] = risk.to_polars().to_dicts()
    assert [
        row[f"spread_dv01_{each}"] for each in ("6M", "5Y", "2021-05-05")
    ] == risk.spread_dv01_buckets.tolist()
    assert [row[f"ir_dv01_{tenor}"] for _, tenor, _ in RATES.quotes] == risk.ir_dv01_buckets.tolist()


@pytest.mark.parametrize("name", ["quote", "value", "option", "tranche"])
def test_a_row_that_failed_stays_failed(name):
    bad = cds.Contract(["5Y", "soon", "2010-03-20", "5Y"], [100, 100, 100, np.inf])
    many = {
        "quote": lambda: cds.quote(bad, RATES, spread_bp=160, errors="nan"),
        "value": lambda: cds.value(bad, RATES, MEMBERS[0], errors="nan"),
        "option": lambda: cds.value_option(
            cds.Option(bad, "3M", "payer", strike_bp=160), RATES, MEMBERS[0], volatility=0.5, errors="nan"
        ),
        "tranche": lambda: cds.value_tranche(
            cds.Tranche(bad, 0, 0.3), RATES, MEMBERS, correlation=0.3, errors="nan"
        ),
    }[name]()
    assert [row.status for row in many] == many.status.tolist() == many.to_polars()["status"].to_list()
    assert [np.isnan(row.risk().spread_dv01) for row in many] == [False, True, True, True]
    assert all(len(frames(row)[1]) == 1 and repr(row) for row in many)


def test_tables_that_are_not_of_trades():
    quoted = cds.quote(cds.Contract("1Y", 100), RATES, spread_bp=160)
    grid = cds.scenarios(quoted, spread_shift_bp=[0, 10], rate_shift_bp=[0, 5, 9])
    assert grid.to_polars().row(5, named=True) == {
        "spread_shift_bp": 10,
        "rate_shift_bp": 9,
        "principal": grid.principal[1, 2],
        "change": grid.change[1, 2],
        "floored": 0,
    }
    assert len(cds.scenarios(quoted, spread_shift_bp=5).to_pandas()) == 1
    assert quoted.cash_flows().to_polars().rows() == list(quoted.cash_flows())
    assert cds.BaseCorrelations([0.03, 0.07], [0.2, 0.3]).to_polars().rows() == [(0.03, 0.2), (0.07, 0.3)]
    assert MEMBERS.to_pandas()["par_spread_bp"].unstack().to_numpy() == pytest.approx(TABLE)
    assert RATES.to_polars()["discount"].to_list() == RATES.discount(RATES.dates).tolist()


def test_each_day_of_a_profit_and_loss_is_a_row():
    daily = PRICERS["profit"](labelled).daily
    assert daily.to_pandas().index.tolist() == list(LABELS)
    assert daily[0, 2].to_polars()["dates", "total"].rows() == [(RATES.trade_date, daily.total[0, 2])]


def test_what_cannot_be_done_says_what_can(monkeypatch):
    many = PRICERS["quote"](labelled)
    for key in (3, "x", [True], 0.5):
        with pytest.raises(cds.InputError, match="picks no rows"):
            many[key]
    with pytest.raises(TypeError, match="one trade"):
        len(many[0])
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(cds.MissingExtraError, match="pip install pandas"):
        many.to_pandas()


def test_a_missing_label_is_null_in_polars():
    spreads = pd.Series([100.0, 200], pd.Index(["x", np.nan], name="trade"))
    found = cds.quote(cds.Contract("5Y", 100), RATES, spread_bp=spreads).to_polars()
    assert found["trade"].to_list() == ["x", None]
