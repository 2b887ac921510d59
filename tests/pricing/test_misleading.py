"""Calls that could give a confident wrong answer must give the right one, or stop."""

import warnings
from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pytest

import isda_cds as cds
from tests import plain

RATES = cds.RateCurve.flat("2026-05-07", 0.037)
TABLE = [[40, 80], [300, 500]]
FRAME = pd.DataFrame(TABLE, ["Acme", "Borealis"], ["1Y", "5Y"])
POLARS = pl.DataFrame(TABLE, ["1Y", "5Y"], orient="row")
CURVES = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=TABLE, names=["Acme", "Borealis"])


def test_contracts_with_the_curves_names_in_another_order_are_refused():
    contract = cds.Contract("5Y", 100, name=["Borealis", "Acme"])
    with pytest.raises(cds.InputError, match=r"name\[0\] is 'Borealis'.*credit\[contract.name\]"):
        cds.value(contract, RATES, CURVES)
    for picked in (CURVES[["Borealis", "Acme"]], CURVES[contract.name]):
        assert cds.value(contract, RATES, picked).par_spread_bp == pytest.approx([500, 80])
    with pytest.warns(cds.InputWarning, match="a curve of its own here") as caught:
        cds.value(contract.replace(name=["Borealis", "Cirrus"]), RATES, CURVES)
    assert caught[0].filename == __file__
    proxies = contract.replace(name=["Acme Europe", "Cirrus"])
    assert cds.value(proxies, RATES, CURVES).par_spread_bp == pytest.approx([80, 500])


@pytest.mark.parametrize(
    "call",
    [
        lambda: cds.bootstrap(
            RATES, ["1Y", "5Y"], spread_bp=TABLE, names=["A", "B"], recovery=pd.Series({"B": 0.2, "A": 0.4})
        ),
        lambda: cds.bootstrap(
            RATES, ["1Y", "5Y"], quoted_spread_bp=[40, 80], coupon_bp=pd.Series({"5Y": 500, "1Y": 100})
        ),
        lambda: cds.bootstrap(
            RATES, ["1Y", "5Y"], spread_bp=pd.DataFrame(TABLE, ["B", "A"], ["1Y", "5Y"]), names=["A", "B"]
        ),
        lambda: cds.bootstrap(
            RATES, ["1Y", "5Y"], spread_bp=[40, 80], frequency=pd.Series({"5Y": "6M", "1Y": "3M"})
        ),
        lambda: cds.basis_scale(
            cds.index_contract("IG", tenor=["3Y", "5Y"]),
            RATES,
            CURVES,
            spread_bp=pd.Series({"5Y": 280, "3Y": 250}),
        ),
        lambda: cds.quote(
            cds.Contract("5Y", 100, name=["A", "B"]), RATES, spread_bp=pd.Series({"B": 1, "A": 2})
        ),
        lambda: cds.value(
            cds.Contract("5Y", 100), RATES, CURVES, recovery=pd.Series({"Borealis": 0.2, "Acme": 0.4})
        ),
        lambda: cds.quote(cds.Contract(["5Y", "1Y"], 100), RATES, spread_bp=FRAME),
        lambda: cds.quote(cds.Contract("5Y", 100, name=["Borealis", "Acme"]), RATES, spread_bp=FRAME.T),
        lambda: cds.quote(cds.Contract(["5Y", "1Y"], 100), RATES, spread_bp=POLARS),
        lambda: cds.profit_and_loss(
            cds.Contract(["5Y", "1Y"], 100),
            cds.RateHistory.flat(0.03),
            ["2026-05-06", "2026-05-07"],
            spread_bp=POLARS,
            currency="USD",
        ),
        lambda: cds.value(cds.Contract("5Y", FRAME[::-1].T), RATES, CURVES),
    ],
)
def test_labels_that_contradict_the_order_are_an_error(call):
    with pytest.raises(cds.InputError, match="is labelled"):
        call()


def test_a_series_by_row_does_not_pair_with_the_columns_of_a_square_frame():
    contract, recovery = cds.Contract(["1Y", "5Y"], 100), pd.Series([0.4, 0.2], FRAME.index)
    with pytest.raises(cds.InputError, match="recovery has a frame's row labels"):
        cds.quote(contract, RATES, spread_bp=FRAME, recovery=recovery)
    priced = cds.quote(contract, RATES, spread_bp=FRAME, recovery=recovery.to_numpy()[:, None])
    assert priced.recovery.tolist() == [[0.4, 0.4], [0.2, 0.2]]
    by_day = FRAME.set_axis(pd.to_datetime(["2026-05-06", "2026-05-07"]))
    with pytest.raises(cds.InputError, match="trade_date has a frame's row labels"):
        cds.quote(contract, cds.RateHistory.flat(0.03), spread_bp=by_day, trade_date=by_day.index)


def test_one_names_quotes_do_not_serve_other_names():
    with pytest.raises(cds.InputError, match="different pandas indexes"):
        cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=FRAME[:1], recovery=pd.Series([0.4, 0.2], FRAME.index))


def test_a_series_of_names_or_tenors_matches_labels_by_its_values():
    names, tenors = pd.Series(["Acme", "Borealis"]), pd.Series(["1Y", "5Y"])
    fixed = pd.Series({"Acme": 0.1, "Borealis": 0.2})
    curves = cds.bootstrap(RATES, tenors, spread_bp=TABLE, names=names, fixed_recovery=fixed)
    assert curves["Borealis"].quotes["fixed_recovery"] == 0.2
    assert cds.bootstrap(RATES, tenors, spread_bp=FRAME.loc["Acme"]).par_spread_bp("5Y") == pytest.approx(80)
    with pytest.raises(cds.InputError, match="different pandas indexes"):
        cds.bootstrap(RATES, tenors, spread_bp=TABLE, names=names, fixed_recovery=fixed[::-1])


def test_a_bad_fixed_recovery_fails_its_name_alone():
    curves = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=TABLE, fixed_recovery=[0, 40], errors="nan")
    assert curves.status[0] == "ok" and curves.status[1].startswith("fixed_recovery is 40")
    assert curves.par_spread_bp("5Y") == pytest.approx([80, np.nan], nan_ok=True)


def test_an_index_among_single_names_does_not_default_whole():
    book = cds.Contract("5Y", 100, name=["IG46", "Acme"])
    with pytest.raises(cds.InputError, match="weight is missing"):
        cds.settle_default(book, "2026-08-03", final_price=20)
    paid = cds.settle_default(book, "2026-08-03", final_price=20, weight=[0.008, 1])
    assert paid.protection_payment == pytest.approx([64_000, 8_000_000])


def test_stored_quotes_keep_the_roll_of_an_index():
    rates, roll = cds.RateCurve.flat("2026-03-24", 0.037), cds.index_contract("CDX.NA.HY").convention
    stored = cds.bootstrap(rates, ["5Y"], spread_bp=[330], convention=roll).quotes
    assert cds.bootstrap(rates, **stored).dates.tolist() == [date(2030, 12, 20)]


def test_a_floored_curve_stays_floored_under_a_scenario():
    floored = cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[500, 140], negative_hazard="floor")
    change = cds.scenarios(cds.value(cds.Contract("5Y", 100), RATES, floored), spread_shift_bp=[-100]).change
    pillars = [date(2027, 6, 20), date(2031, 6, 20)]
    before, after = (
        plain.principal(RATES, pillars[1], 100, pillars, each) for each in ([500, 140], [400, 40])
    )
    assert change == pytest.approx([after - before], abs=0.01)
    assert change == pytest.approx([-186_440.89], abs=0.005)

    floored = cds.bootstrap(RATES, ["1Y", "3Y", "5Y"], spread_bp=[1000, 200, 1200], negative_hazard="floor")
    with pytest.raises(cds.NoSolutionError):
        cds.scenarios(cds.value(cds.Contract("5Y", 100), RATES, floored), spread_factor=[4])


def test_a_smooth_fit_far_from_its_quotes_has_no_solution():
    given = {"spread_bp": [8000, 500], "interpolation": "smooth"}
    with pytest.raises(cds.NoSolutionError, match="smooth fit misses"):
        cds.bootstrap(RATES, ["1Y", "5Y"], **given)
    assert "smooth fit misses" in cds.bootstrap(RATES, ["1Y", "5Y"], **given, errors="nan").status


def test_survival_never_passes_one():
    tenors, spreads = ["1Y", "2Y", "3Y", "5Y", "7Y"], [800, 550, 400, 250, 100]
    credit = cds.bootstrap(RATES, tenors, spread_bp=spreads, negative_hazard="allow")
    valued = cds.value(cds.Contract(["5Y", "10Y"], 100), RATES, credit, errors="nan")
    assert valued.par_spread_bp == pytest.approx([250, np.nan], nan_ok=True)
    assert "survival above 1" in valued.status[1]
    for method in (credit.survival, credit.par_spread_bp, credit.default_probability):
        with pytest.raises(cds.NoSolutionError, match="survival above 1"):
            method("10Y")


def test_a_past_pillar_without_a_quote_is_left_out():
    rates = cds.RateCurve.flat("2021-02-01", 0.037)
    credit = cds.bootstrap(rates, ["0M", "1Y", "5Y"], spread_bp=[np.nan, 11, 35.5])
    assert credit.par_spread_bp(["1Y", "5Y"]) == pytest.approx([11, 35.5])
    with pytest.raises(cds.InputError, match="after the trade date"):
        cds.bootstrap(rates, ["0M", "1Y", "5Y"], spread_bp=[5, 11, 35.5])


def test_nothing_accrues_before_the_first_accrual_date():
    settled = cds.settle_default(
        cds.Contract("2031-06-20", 100), "2026-03-15", final_price=40, trade_date="2026-05-07"
    )
    assert (settled.accrued_days, settled.net_amount) == (0, 6e6)


def test_an_early_index_maturity_needs_its_coupon():
    rates = cds.RateCurve.flat("2008-01-15", 0.037)
    for maturity in ("2012-12-20", "2017-12-20"):
        with pytest.raises(cds.InputError, match="coupon_bp"):
            cds.quote(cds.index_contract("CDX.NA.IG", maturity=maturity), rates, spread_bp=100)
    known = cds.index_contract("CDX.NA.IG", maturity="2012-12-20", coupon_bp=60)
    assert cds.quote(known, rates, spread_bp=60).principal == pytest.approx(0, abs=1e-6)


def test_python_reads_the_spellings_of_files():
    assert cds.Contract("20-Sep-2030", 100).maturity == date(2030, 9, 20)
    assert cds.Contract(["6 MO", "5 YR"], 100).maturity.tolist() == ["6M", "5Y"]
    curve = cds.RateCurve.from_quotes("2026-05-07", "USD", ois={"1 WK": 0.03, "6 MO": 0.03, "5 YR": 0.03})
    assert curve.dates.astype(str).tolist() == ["2026-05-18", "2026-11-11", "2031-05-12"]


def test_spreads_that_look_like_fractions_get_a_warning():
    contract = cds.Contract("5Y", 100)
    for call in (
        lambda: cds.quote(contract, RATES, spread_bp=[0.6405, 0.4894]),
        lambda: cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=[0.01, 0.02]),
        lambda: cds.Contract("5Y", 0.05),
    ):
        with pytest.warns(cds.InputWarning, match="fraction"):
            call()
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        cds.quote(contract, RATES, spread_bp=[0.6405, 48]).risk().to_dict()
        cds.quote(cds.Contract("5Y", 0), RATES, spread_bp=0)


@pytest.mark.parametrize("labels", [["Spread5y", "Spread1y"], ["5Y spread", "1Y spread"], [5, 1]])
def test_a_tenor_within_a_label_counts(labels):
    with pytest.raises(cds.InputError, match="not the order of tenors"):
        cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=pd.Series([80, 40], labels))
    curve = cds.bootstrap(RATES, ["5Y", "1Y"], spread_bp=pd.Series([80, 40], labels))
    assert cds.value(cds.Contract("5Y", 100), RATES, curve).par_spread_bp == pytest.approx(80)


def test_a_list_of_labelled_rows_is_held_to_its_labels():
    rows = [pd.Series(row[::-1], ["5Y", "1Y"]) for row in TABLE]
    with pytest.raises(cds.InputError, match="not the order of tenors"):
        cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=rows)
    with pytest.raises(cds.InputError, match="index"):
        cds.bootstrap(RATES, ["5Y", "1Y"], spread_bp=[rows[0], rows[1][::-1]])


def test_the_row_numbers_of_one_frame_are_no_tenors():
    frame = pd.DataFrame({"tenor": ["1Y", "3Y"], "spread": [40, 80]}, index=[3, 1])
    curve = cds.bootstrap(RATES, frame.tenor, spread_bp=frame.spread)
    assert cds.value(cds.Contract(["1Y", "3Y"], 100), RATES, curve).par_spread_bp == pytest.approx([40, 80])


@pytest.mark.parametrize(
    "make",
    [
        lambda each: cds.CreditCurve.flat("2026-05-07", each),
        lambda each: cds.CreditCurve.flat("2026-05-07", 0.02, recovery=each),
        lambda each: cds.CreditCurve.from_hazard_rates("2026-05-07", ["5Y"], each.to_frame("5Y")),
        lambda each: cds.CreditCurve.from_survival("2026-05-07", ["5Y"], each.to_frame("5Y")),
        lambda each: cds.bootstrap(RATES, ["1Y", "5Y"], spread_bp=TABLE, recovery=each),
    ],
)
def test_curves_keep_the_names_that_labelled_their_input(make):
    curves = make(pd.Series([0.2, 0.3], ["Acme", "Borealis"]))
    assert curves.names.tolist() == ["Acme", "Borealis"]
    with pytest.raises(cds.InputError, match="Borealis"):
        cds.value(cds.Contract("5Y", 100, name=["Borealis", "Acme"]), RATES, curves)


def test_quotes_of_an_index_are_held_to_their_labels():
    index = cds.Contract(["1Y", "5Y"], 100)
    with pytest.raises(cds.InputError, match="labelled"):
        cds.basis_scale(index, RATES, CURVES, spread_bp=pd.Series([250, 170], ["5Y", "1Y"]))


def test_a_later_version_of_an_index_needs_its_factor():
    with pytest.raises(cds.InputError) as raised:
        cds.Contract("5Y", name=["Acme", "CDX.NA.HY.44 V2"], coupon_bp=500)
    assert raised.value.field == "factor"
    assert cds.Contract("5Y", name="CDX.NA.HY.44 V2", factor=1).replace(coupon_bp=100).factor == 1
