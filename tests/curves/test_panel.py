"""Panels of credit curves, checked against the same curves built a day at a time."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds

nan = np.nan
DAYS = np.array(["2025-03-18", "2025-03-19", "2025-03-20", "2025-03-20", "2025-09-22", "2025-03-18"], "M8[D]")
CURRENCIES = ["USD", "USD", "USD", "JPY", "USD", "USD"]
TENORS = ["5Y", "1Y", "3Y", "10Y"]
SPREADS = np.array([140.0, 60, 100, 180]) * np.linspace(1, 3, 6)[:, None]
SPREADS[1, 2] = nan
HISTORY = cds.RateHistory(
    cds.RateCurve.from_quotes(day, currency, ois={"1Y": 0.01 + at / 500, "5Y": 0.02, "30Y": 0.025})
    for at, (day, currency) in enumerate(zip(DAYS[:5], CURRENCIES, strict=False))
)
RATES = [HISTORY.curve(day, currency) for day, currency in zip(DAYS, CURRENCIES, strict=True)]
ROWS = {"trade_date": DAYS, "currency": CURRENCIES}
PANEL = cds.bootstrap(HISTORY, TENORS, spread_bp=SPREADS, **ROWS)
CONTRACT = cds.Contract("4Y", 100, notional=1e6)


def close(found, expected, tolerance=1e-12):
    np.testing.assert_allclose(found, expected, rtol=tolerance, atol=tolerance)


def assert_same_curve(panel, row, alone):
    for method in ("survival", "hazard_rate", "average_default_probability", "par_spread_bp"):
        for asked in ({"years": [0.3, 2.5, 12]}, {}):
            dates = () if asked else (["6M", "5Y", "2040-01-05"],)
            expected = getattr(alone, method)(*dates, **asked)
            close(getattr(panel, method)(*dates, **asked)[row], expected)
            close(getattr(panel[row], method)(*dates, **asked), expected)
    close(
        panel.forward_default_probability("1Y", ["2Y", "9Y"])[row],
        alone.forward_default_probability("1Y", ["2Y", "9Y"]),
    )


@pytest.mark.parametrize(
    "settings",
    [
        {},
        {"interpolation": "linear"},
        {"negative_hazard": "allow", "recovery": 0.25},
        {"convention": cds.TEXTBOOK, "frequency": "6M"},
        {"model": cds.Model(accrual_on_default="markit_fix")},
        {"coupon_bp": 100},
    ],
)
def test_a_panel_equals_its_days_built_one_at_a_time(settings):
    kind = "quoted_spread_bp" if "coupon_bp" in settings else "spread_bp"
    panel = cds.bootstrap(HISTORY, TENORS, **{kind: SPREADS}, **ROWS, **settings)
    panel = pickle.loads(pickle.dumps(panel))
    valued = pickle.loads(pickle.dumps(cds.value(CONTRACT, HISTORY, panel)))
    risk, frame = valued.risk(), valued.risk().to_pandas()
    for row, rates in enumerate(RATES):
        alone = cds.bootstrap(rates, TENORS, **{kind: SPREADS[row]}, **settings)
        assert_same_curve(panel, row, alone)
        assert (panel.dates[row] == alone.dates).all() and panel[row].quotes == alone.quotes
        one = cds.value(CONTRACT, rates, alone)
        close([valued.points_upfront[row], valued[row].points_upfront], one.points_upfront)
        close(valued.hazard_rate[row], one.hazard_rate)
        for name in ("spread_dv01", "ir_dv01", "recovery_risk", "spread_dv01_buckets", "ir_dv01_buckets"):
            expected = getattr(one.risk(), name)
            close(getattr(risk, name)[row], expected, 1e-7)
            close(getattr(valued[row:].risk(), name)[0], expected, 1e-7)
        close(frame["spread_dv01_5Y"][row], one.risk().spread_dv01_buckets[2], 1e-7)


def test_scenarios_and_a_contracts_own_recovery_apply_to_each_row():
    contracts = cds.Contract([["3Y"], ["7Y"]], 100, recovery=[[0.2], [0.3]])
    valued = cds.value(contracts, HISTORY, PANEL[:3])
    shocks = {"spread_shift_bp": 25, "rate_shift_bp": 50}
    total = 0
    for row, rates in enumerate(RATES[:3]):
        one = cds.value(contracts, rates, cds.bootstrap(rates, TENORS, spread_bp=SPREADS[row]))
        close(valued.points_upfront[:, row], one.points_upfront[:, 0])
        total += cds.scenarios(one, **shocks).change
    close(cds.scenarios(valued, **shocks).change, total, 1e-9)


@pytest.mark.parametrize("interpolation", ["flat", "linear"])
def test_each_row_may_have_its_own_dates_and_leaves_out_those_that_are_past_or_missing(interpolation):
    dates = np.array([["2025-06-20", "2030-06-20", "2028-06-20"]] * 6, "M8[D]")
    dates[1] = ["2031-06-20", "NaT", "2026-06-20"]
    spreads = np.tile([70.0, 90, 80], (6, 1))
    panel = cds.bootstrap(HISTORY, dates, spread_bp=spreads, **ROWS, interpolation=interpolation)
    for row, rates in enumerate(RATES):
        kept = dates[row] > DAYS[row]
        alone = cds.bootstrap(
            rates, dates[row, kept], spread_bp=spreads[row, kept], interpolation=interpolation
        )
        assert_same_curve(panel, row, alone)
    assert np.isnat(panel.dates).sum() == panel.to_pandas()["survival"].isna().sum() == 2
    assert cds.value(CONTRACT, HISTORY, panel).risk().spread_dv01_buckets[4, 0] == 0
    close(cds.bootstrap(HISTORY, **json.loads(json.dumps(panel.quotes))).survival("5Y"), panel.survival("5Y"))


def test_a_wide_panel_is_the_same_on_any_number_of_threads():
    row = np.random.default_rng(0).integers(0, 6, 21_000)
    spreads = SPREADS[row] * np.linspace(1, 2, len(row))[:, None]
    given = {"spread_bp": spreads, "trade_date": DAYS[row], "currency": np.take(CURRENCIES, row)}
    one, three = (cds.bootstrap(HISTORY, TENORS, **given, threads=n).survival("7Y") for n in (1, 3))
    assert (one == three).all()
    close(one[row == 4], cds.bootstrap(RATES[4], TENORS, spread_bp=spreads[row == 4]).survival("7Y"))


def test_a_day_without_rates_fails_alone():
    days = ["2025-03-18", "2025-03-21", None]
    given = {"spread_bp": SPREADS[0], "trade_date": days, "currency": "USD"}
    with pytest.raises(cds.InputError, match=r"trade_date\[1\] has no curve: no USD rates for 2025-03-21"):
        cds.bootstrap(HISTORY, TENORS, **given | {"trade_date": days[:2]})
    panel = cds.bootstrap(HISTORY, TENORS, **given, errors="nan")
    valued = cds.value(CONTRACT, HISTORY, panel, errors="nan")
    for figure in (
        panel.survival("5Y"),
        panel.par_spread_bp("5Y"),
        panel.survival(years=1),
        valued.risk().ir_dv01,
    ):
        assert np.isnan(figure).tolist() == [False, True, True]
    for status in (panel.status[1], panel[1].status, valued.status[1], valued[1].status):
        assert "no USD rates for 2025-03-21" in status
    assert "2025-03-21" in repr(panel) and "2025-03-21" in repr(panel[1])
    alone = cds.bootstrap(HISTORY, TENORS, **given | {"trade_date": days[1]}, errors="nan")
    assert np.isnan(alone.survival("5Y"))
    older = cds.bootstrap(HISTORY, TENORS, **given | {"trade_date": days[:2]}, max_age_days=1)
    assert (
        np.isfinite(cds.value(CONTRACT, HISTORY, older).principal).all() and older.quotes["max_age_days"] == 1
    )


def test_a_panel_may_be_empty():
    panel = cds.bootstrap(HISTORY, TENORS, spread_bp=SPREADS[:0], trade_date=DAYS[:0], currency="USD")
    assert panel.survival(["1Y", "2Y"]).shape == (0, 2)
    assert cds.value(CONTRACT, HISTORY, PANEL[:0]).principal.shape == (0,)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: cds.value(CONTRACT, RATES[0], PANEL), "pass a RateHistory"),
        (lambda: cds.value_bond(cds.Bond("2030-01-01", 0.05), RATES[0], PANEL), "is a panel"),
        (lambda: cds.intrinsic(CONTRACT, RATES[0], PANEL), "is a panel"),
        (lambda: PANEL.plot(), "is a panel"),
        (lambda: PANEL.survival("2025-06-01"), "before the curve's trade date, 2025-09-22"),
        (lambda: cds.bootstrap(HISTORY, TENORS, spread_bp=SPREADS), "is missing"),
        (lambda: cds.bootstrap(RATES[0], TENORS, spread_bp=SPREADS, trade_date=DAYS), "rate curve is for"),
        (
            lambda: cds.bootstrap(HISTORY, TENORS, spread_bp=SPREADS, **ROWS, interpolation="smooth"),
            "one day's",
        ),
        (
            lambda: cds.bootstrap(HISTORY, ["5Y", "2030-06-20"], spread_bp=[1, 2], **ROWS),
            "another pillar's date",
        ),
        (
            lambda: cds.bootstrap(HISTORY, TENORS, spread_bp=pd.DataFrame(SPREADS, DAYS[::-1]), **ROWS),
            "order of trade_date",
        ),
        (
            lambda: cds.bootstrap(
                HISTORY, TENORS, spread_bp=pd.DataFrame(SPREADS, columns=TENORS[::-1]), **ROWS
            ),
            "order of tenors",
        ),
    ],
)
def test_what_cannot_take_a_panel_says_so(call, message):
    with pytest.raises(cds.InputError, match=message):
        call()


@pytest.mark.parametrize(
    "index",
    [
        pd.Index([7, 5, 3, 11, 13, 2], name="id"),
        pd.DatetimeIndex(DAYS, name="day"),
        pd.MultiIndex.from_arrays([list("aabbcc"), pd.DatetimeIndex(DAYS)], names=["issuer", "day"]),
    ],
)
@pytest.mark.parametrize("source", ["quotes", "second kind", "trade_date"])
def test_frames_keep_the_index_of_a_panels_inputs(index, source):
    table = pd.DataFrame(SPREADS, index, TENORS)
    labelled = {
        "quotes": {"spread_bp": table},
        "second kind": {"spread_bp": SPREADS * nan, "quoted_spread_bp": table, "coupon_bp": 100},
        "trade_date": {"spread_bp": SPREADS, "trade_date": pd.Series(DAYS, index)},
    }
    panel = cds.bootstrap(HISTORY, TENORS, **ROWS | labelled[source])
    pd.testing.assert_index_equal(panel.to_pandas().index.droplevel(-1)[::4], index)
    for contract in (CONTRACT, cds.Contract("4Y", 100, recovery=np.linspace(0.2, 0.3, 6))):
        valued = cds.value(contract, HISTORY, panel)
        pd.testing.assert_index_equal(valued.risk().to_pandas().index, index)
        assert valued.to_polars().columns[: index.nlevels] == index.names
    picked = cds.value(CONTRACT, HISTORY, pickle.loads(pickle.dumps(panel))[[4, 1]])
    pd.testing.assert_index_equal(picked.to_pandas().index, index[[4, 1]])


def test_notionals_labelled_by_the_panels_days_in_another_order_are_refused():
    notional = pd.Series(np.arange(1.0, 7), pd.DatetimeIndex(DAYS))
    valued = cds.value(cds.Contract("4Y", 100, notional=notional * 1e6), HISTORY, PANEL)
    close(valued.principal, notional * cds.value(CONTRACT, HISTORY, PANEL).principal)
    with pytest.raises(cds.InputError, match="not the order of trade_date"):
        cds.value(cds.Contract("4Y", 100, notional=notional[::-1]), HISTORY, PANEL)


@pytest.mark.parametrize("years", [0, 0.001, [1, 0]])
def test_a_par_spread_for_less_than_a_day_names_years(years):
    for credit in (PANEL, PANEL[0]):
        with pytest.raises(cds.InputError, match=r"years.*at least a day"):
            credit.par_spread_bp(years=years)


def test_a_curve_that_failed_is_not_counted_as_floored_in_a_scenario():
    credit = cds.bootstrap(RATES[0], ["1Y", "5Y"], spread_bp=[[60, 140], [2000, 10]], errors="nan")
    found = cds.scenarios(cds.value(CONTRACT, RATES[0], credit, errors="nan"), spread_factor=[1.1])
    assert found.to_pandas()["floored"].tolist() == [0]


def test_threads_change_no_bit_of_curves_from_quoted_spreads():
    quotes = {"quoted_spread_bp": SPREADS[0] * np.linspace(1, 3, 20_000)[:, None], "coupon_bp": 100}
    one, two = (cds.bootstrap(RATES[0], TENORS, **quotes, threads=threads) for threads in (1, 2))
    np.testing.assert_array_equal(two.survival(TENORS), one.survival(TENORS))


def test_one_days_curves_take_their_rates_from_a_history():
    credit = cds.bootstrap(RATES[3], TENORS, spread_bp=SPREADS[3])
    assert cds.value(CONTRACT, HISTORY, credit).principal == cds.value(CONTRACT, RATES[3], credit).principal
    flat = cds.CreditCurve.flat(DAYS[0], 0.02)
    on_history = cds.value(CONTRACT, cds.RateHistory(RATES[:3]), flat)
    assert on_history.principal == cds.value(CONTRACT, RATES[0], flat).principal
    with pytest.raises(cds.InputError, match="currency is missing"):
        cds.value(CONTRACT, HISTORY, flat)
