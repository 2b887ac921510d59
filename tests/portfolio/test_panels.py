"""Panels of spreads: their curves, a book's profit and loss on them, and rolled returns."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isda_cds as cds
from isda_cds.loaders import spreads
from tests import plain
from tests.portfolio.desk import (
    BOOK,
    DAYS,
    PANEL,
    RATES,
    SPREADS,
    TENORS,
    TRADES,
    TWO_CURRENCIES,
    gains,
    pillars,
    rates_on,
)

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")
PARTS = ["total", "carry", "roll_down", "spread_move", "rates_move"]
LONG = PANEL.melt(["date", "name", "recovery"], var_name="tenor", value_name="spread_bp")


@pytest.mark.parametrize("panel", [PANEL, LONG, pl.from_pandas(LONG), PANEL.set_index(["date", "name"])])
@pytest.mark.parametrize("block_rows", [3, 1000])
def test_curve_table_has_the_plain_survival(panel, block_rows, monkeypatch):
    monkeypatch.setattr(spreads, "_BLOCK_ROWS", block_rows)
    found = cds.curve_table(panel, RATES, at="1Y")
    assert (type(found), list(found["name"]), set(found["status"])) == (
        type(panel),
        list(PANEL["name"]),
        {"ok"},
    )
    for row, survival in zip(PANEL.to_dict("records"), found["survival"], strict=True):
        day, end = row["date"], pillars(row["date"])[0]
        (hazard,) = plain.bootstrap(rates_on(day), [end], [row["1Y"]], row["recovery"])
        assert survival == pytest.approx(math.exp(-hazard * (end - day).days / 365), abs=1e-11)


@pytest.mark.parametrize(
    ("change", "words"),
    [({"spread_bp": 41}, "two different quotes for 1Y"), ({"recovery": 0.3}, "recovery differs")],
)
def test_rows_that_contradict_each_other_across_blocks(change, words, monkeypatch):
    monkeypatch.setattr(spreads, "_BLOCK_ROWS", 3)
    status = cds.curve_table(pd.concat([LONG, LONG[1:2], LONG[:1].assign(**change)]), RATES, at="3Y")[
        "status"
    ]
    assert status[0].startswith("row 17: ")
    assert (words in status[0], set(status[1:])) == (True, {"ok"})


def test_a_table_of_curves_does_not_depend_on_its_blocks(monkeypatch):
    panel = PANEL.assign(
        **{"1Y": PANEL["1Y"].mask(PANEL.index == 1), "3Y": PANEL["3Y"].mask(PANEL.index == 2, -5)}
    )
    whole = cds.curve_table(panel, RATES)
    monkeypatch.setattr("isda_cds.portfolio.panels._CELLS_PER_BLOCK", 8)
    pd.testing.assert_frame_equal(cds.curve_table(panel, RATES), whole)


def test_one_curve_that_cannot_be_read_so_far_spoils_no_other():
    panel = pd.DataFrame({"name": ["Steep", "Acme"], "date": DAYS[0], "1Y": [900, 40], "3Y": [250, 90]})
    found = cds.curve_table(panel, RATES, at=["3Y", "30Y"], negative_hazard="allow")
    assert list(found["status"] == "ok") == list(found["survival"].notna()) == [True, False, True, True]


@pytest.mark.parametrize("as_index", [pd.to_datetime, list, lambda days: list(map(str, days))])
def test_a_frame_of_days_by_names_needs_no_name_for_its_index(as_index):
    across = pd.DataFrame({"Acme": [spreads[1] for spreads in SPREADS["Acme"]]}, as_index(DAYS))
    trade = TRADES[0]
    expected = gains(trade, DAYS[0], DAYS[1], slice(1, None))[0]
    with pytest.raises(cds.InputError, match="pass --curve-tenor"):
        cds.book_pnl(BOOK[:1], RATES, curves=across, start=DAYS[0], end=DAYS[1])
    found = cds.book_pnl(BOOK[:1], RATES, curves=across, start=DAYS[0], end=DAYS[1], curve_tenor="3Y")
    assert found["total"][0] == pytest.approx(expected, abs=0.01)
    assert list(cds.rolled_returns(across, RATES, tenor="3Y")["trade_date"].dt.date) == DAYS[1:]


def test_an_index_without_a_name_may_hold_the_names():
    curves = pd.DataFrame([SPREADS[name][-1] for name in SPREADS], list(SPREADS), TENORS)
    found = cds.curve_table(curves, rates_on(DAYS[-1]), at="1Y")
    assert found[["name", "spread_bp"]].values.tolist() == [["Acme", 50], ["Dune", 610]]


def test_rows_that_only_their_names_would_part_ask_for_them():
    statuses = cds.rolled_returns(PANEL.drop(columns="name"), RATES, tenor="3Y")["status"]
    assert statuses.str.contains("two different rows for that day; give each its name").all()


def test_a_series_is_told_how_to_become_a_table():
    with pytest.raises(cds.InputError, match=r"not Series; call its to_frame\(\)"):
        cds.curve_table(PANEL["1Y"], RATES)


def test_one_flat_rate_serves_every_day():
    by_day = cds.RateHistory(cds.RateCurve.flat(day, 0.04) for day in DAYS)
    found = cds.rolled_returns(PANEL, cds.RateHistory.flat(0.04), tenor="3Y", currency="USD")
    assert found.equals(cds.rolled_returns(PANEL, by_day, tenor="3Y", currency="USD"))
    assert set(found["status"]) == {"ok"}
    assert "RateHistory.flat" in cds.curve_table(PANEL, by_day.curve(DAYS[-1], "USD"))["status"][0]
    with pytest.raises(cds.InputError, match=r"RateHistory\.flat"):
        cds.curve_table(PANEL, 0.04)


def test_progress_is_drawn_when_asked_for(capsys):
    cds.curve_table(PANEL, RATES)
    assert capsys.readouterr().err == ""
    cds.curve_table(PANEL, RATES, progress=True)
    assert "100%" in capsys.readouterr().err


def returns(panel=PANEL, rates=RATES, **options):
    return cds.rolled_returns(panel, rates, **{"tenor": "3Y"} | options)


@pytest.mark.parametrize(("dropped", "columns"), [([], slice(None)), (["1Y"], slice(1, None))])
def test_returns_are_those_of_the_contract_on_the_run_the_day_before(dropped, columns):
    found = returns(PANEL.drop(columns=dropped), coupon_bp=500)
    assert list(found["name"]) == ["Acme"] * 3 + ["Dune"] * 3
    assert list(found["trade_date"].dt.date) == DAYS[1:] * 2
    assert list(found["maturity"].dt.month) == [9, 9, 12] * 2
    expected = []
    for name in SPREADS:
        for first, last in pairwise(DAYS):
            trade = TRADES[1]._replace(name=name, maturity=pillars(first)[1], notional=1e7, coupon_bp=500)
            expected.append(gains(trade, first, last, columns))
    np.testing.assert_allclose(1e7 * found[PARTS], expected, rtol=0, atol=0.01)


def test_a_return_across_the_maturity_is_the_last_coupons_less_the_first_value():
    days = ["2024-12-31", "2025-12-31"]
    rates = cds.RateHistory([cds.RateCurve.flat(day, 0.03, currency="USD") for day in days])
    (found,) = cds.rolled_returns(
        pd.DataFrame({"date": days, "1Y": [80, 90]}), rates, tenor="1Y"
    ).itertuples()
    first = cds.quote(cds.Contract("2025-12-20", 100, 1, "sell"), rates.curve(days[0], "USD"), spread_bp=80)
    assert (found.status, found.spread_move, found.rates_move) == ("ok", 0, 0)
    assert found.total == pytest.approx(0.01 * 366 / 360 - first.cash_amount)


def test_a_buyer_has_the_opposite_return_and_the_order_of_rows_is_nothing():
    bought = returns(LONG[::-1], side="buy").sort_values(["name", "trade_date"])
    np.testing.assert_array_equal(bought[PARTS], -returns()[PARTS])


@pytest.mark.parametrize(
    "panel",
    [
        PANEL.drop(3),
        PANEL.replace({530: None}),
        PANEL.replace({640: None, 530: None}),
        PANEL.replace({640: 0, 530: 0}),
    ],
)
def test_a_gap_is_stated_and_not_bridged(panel):
    found = returns(panel)
    assert list(found["total"].isna()) == list(found["status"].str.startswith("a gap")) == [0, 0, 0, 1, 1, 0]
    assert "2014-09-19" in found["status"][4]
    assert found["total"][5] == returns()["total"][5]


@pytest.mark.parametrize("panel", [PANEL.drop(1), PANEL.replace({600: None, 520: None})])
def test_a_name_that_starts_late_has_no_gap(panel):
    assert list(returns(panel)["status"]) == ["ok"] * 5


def test_another_tenor_that_comes_and_goes_is_a_warning():
    with pytest.warns(
        cds.InputWarning, match="only one of the two days.* in 2 returns of 1 name, such as Dune"
    ):
        assert set(returns(PANEL.replace({640: None}))["status"]) == {"ok"}


def test_each_currency_has_its_own_days():
    panel = PANEL.assign(currency=PANEL["name"].map({"Acme": "USD", "Dune": "EUR"})).drop(3)
    found = returns(panel, TWO_CURRENCIES)
    assert (set(found["status"]), list(found["previous_date"].dt.day)) == ({"ok"}, [18, 19, 22, 18, 22])


def test_returns_on_points_are_those_on_their_quoted_spreads():
    long = LONG.rename(columns={"spread_bp": "quoted_spread_bp"}).assign(coupon_bp=100)
    given = {"trade_date": long["date"], "spread_bp": long["quoted_spread_bp"], "recovery": long["recovery"]}
    points = cds.quote(cds.Contract(long["tenor"], 100), RATES, **given).points_upfront
    found = returns(long.drop(columns="quoted_spread_bp").assign(points_upfront=points))
    np.testing.assert_allclose(found[PARTS], returns(long)[PARTS], rtol=0, atol=1e-10)


def test_a_day_without_rates_has_no_return():
    found = returns(rates=cds.RateHistory([rates_on(day) for day in DAYS[1:]]))
    assert list(found["status"].str.startswith("no USD rates for 2014-09-18")) == [True, False, False] * 2


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"panel": pd.concat([PANEL, PANEL[:1].assign(name="Elm")])}, "1 curve .* second day, such as 'Elm'"),
        ({"panel": pd.concat([PANEL, PANEL[:1].assign(date=None)])}, "without a usable date"),
        ({"tenor": "5Y"}, "5Y is beyond the longest quote.* 6 returns of 2 names"),
        (
            {"panel": PANEL.assign(**{"3Y": PANEL["3Y"].where(PANEL["name"] == "Acme")})},
            "3 returns of 1 name, such as Dune",
        ),
    ],
)
def test_what_returns_leave_out_is_a_warning(options, words):
    with pytest.warns(cds.InputWarning, match=words):
        assert len(returns(**options)) == 6


def test_returns_take_the_contract_from_a_saved_layout(tmp_path):
    layout = tmp_path / "layout.toml"
    first = cds.rolled_returns(PANEL, RATES, tenor="3Y", coupon_bp=500, save_layout=layout)
    pd.testing.assert_frame_equal(cds.rolled_returns(PANEL, RATES, layout=layout), first)


@pytest.mark.parametrize(
    ("of_trade", "of_curve", "recovery"),
    [
        ({"tier": "SNRFOR"}, {"region": "Japan"}, 0.35),
        ({"tier": "SUBLT2"}, {"region": "Japan"}, 0.15),
        ({"region": "Japan"}, {"tier": "SUBLT2"}, 0.15),
        ({"region": "Japan"}, {}, 0.35),
        ({"tier": "SUBLT2"}, {}, 0.2),
    ],
)
def test_the_standard_recovery_takes_tier_and_region_from_either_table(of_trade, of_curve, recovery):
    trade = {"name": "Acme", "maturity": "5Y", "coupon_bp": 100, "side": "buy", "notional": 1e6}
    curve = {"name": "Acme", "date": DAYS[0], "5Y": 120}
    priced = cds.price_book(pd.DataFrame([trade | of_trade]), RATES, curves=pd.DataFrame([curve | of_curve]))
    assert list(priced["recovery"]) == [recovery]


def test_curve_table_reads_the_same_time_ahead_on_every_day():
    years = [0, 0.001, 0.5, 2.345, 12]
    found = cds.curve_table(PANEL, RATES, years=years)
    assert list(found["years"]) == years * len(PANEL)
    assert set(found["status"]) == {"ok"}
    for row, survival in zip(
        PANEL.to_dict("records"), found["survival"].to_numpy().reshape(-1, 5), strict=True
    ):
        day, ends = row["date"], pillars(row["date"])
        hazards = plain.bootstrap(rates_on(day), ends, [row[tenor] for tenor in TENORS], row["recovery"])
        times = np.array([0, *((end - day).days / 365 for end in ends[:-1]), 100])
        integrals = np.append(0, np.cumsum(hazards * np.diff(times)))
        assert survival == pytest.approx(np.exp(-np.interp(years, times, integrals)), abs=1e-10)


@pytest.mark.parametrize("given", [{"years": 1, "at": "1Y"}, {"years": -1}, {"years": []}, {"years": "5Y"}])
def test_curve_table_refuses_unusable_years(given):
    with pytest.raises(cds.InputError) as caught:
        cds.curve_table(PANEL, RATES, **given)
    assert caught.value.field == "years"
