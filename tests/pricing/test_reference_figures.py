"""Published screens and ISDA's library, with default settings, on every instruction set."""

import json

import numpy as np
import pytest

import isda_cds as cds
from tests import markets
from tests.reference import DATA, assert_as_printed, read_rows

SCREENS = read_rows("screens.csv")


def assert_matches_screen(q, row):
    ours = q.to_dict() | q.risk().to_dict()
    printed = {name: text for name, text in list(row.items())[10:] if text and name != row["quoted_as"]}
    assert printed
    for name in printed:
        assert_as_printed(ours[name], row, name)


@pytest.mark.parametrize("row", SCREENS, ids=lambda row: f"{row['name']}-{row['currency']}-{row['maturity']}")
def test_screens(simd, row):
    contract = cds.Contract(row["maturity"], float(row["coupon_bp"]), float(row["notional"]), row["side"])
    given = {row["quoted_as"]: float(row[row["quoted_as"]]), "recovery": float(row["recovery"])}
    assert_matches_screen(
        cds.quote(contract, markets.curve(row["trade_date"], row["currency"]), **given), row
    )


@pytest.mark.parametrize(
    "row", [row for row in SCREENS if row["name"].startswith("CDX")], ids=lambda row: row["name"]
)
def test_index_screens_by_name_and_series_alone(row):
    name, _, series = row["name"].rpartition(".")
    index = cds.index_contract(name, series=int(series), notional=float(row["notional"]))
    q = cds.quote(index, markets.curve(row["trade_date"]), **{row["quoted_as"]: float(row[row["quoted_as"]])})
    assert str(q.maturity) == row["maturity"]
    assert_matches_screen(q, row)


@pytest.mark.parametrize("copies", [None, 200], ids=["one", "fitted"])
def test_awkward_quotes(simd, copies):
    rows = read_rows("quotes.csv")
    assert len(rows) == 311
    for row in rows:
        rates = markets.curve(row["rates_of"], row["currency"], row["trade_date"])
        spread_bp = np.full(copies or (), float(row["spread_bp"]))
        contract = cds.Contract(row["maturity"], float(row["coupon_bp"]))
        q = cds.quote(contract, rates, spread_bp=spread_bp, recovery=float(row["recovery"]))
        ours = {name: np.ravel(values)[-1] for name, values in (q.to_dict() | q.risk().to_dict()).items()}
        assert (str(ours["accrual_start"]), str(ours["settlement_date"])) == (
            row["accrual_start"],
            row["settlement_date"],
        )
        for name in list(row)[9:]:
            assert ours[name] == pytest.approx(
                float(row[name]), abs=1e-9 if "probability" in name else 0.01
            ), (name, row)


def test_the_forward_style_of_risk():
    q = cds.quote(cds.Contract("5Y", 100), markets.curve(), spread_bp=160)
    forward = q.risk(style="forward")
    assert (forward.ir_dv01, forward.recovery_risk) == pytest.approx((-75.638082, -330.185750), abs=5e-7)
    assert (forward.spread_dv01, forward.cs10) == pytest.approx((4667.12, 74197.34), abs=0.005)


@pytest.mark.parametrize(
    "case", json.loads((DATA / "credit_curves.json").read_text()), ids=lambda case: case["trade_date"]
)
def test_credit_curves(simd, case):
    rates = markets.curve(case["trade_date"], case["currency"])
    credit = cds.bootstrap(rates, case["tenors"], spread_bp=case["spread_bp"], recovery=case["recovery"])
    assert credit.survival(list(case["survival"])) == pytest.approx(list(case["survival"].values()), abs=1e-9)
    for expected in case["contracts"]:
        v = cds.value(
            cds.Contract(expected["maturity"], expected["coupon_bp"], start=expected["start"]), rates, credit
        )
        assert v.par_spread_bp == pytest.approx(expected["par_spread_bp"], abs=1e-7)
        for name in ("principal", "cash_amount"):
            assert getattr(v, name) == pytest.approx(expected[name], abs=0.01)
        for name in ("spread_dv01", "spread_dv01_buckets", "ir_dv01", "recovery_risk"):
            assert getattr(v.risk(), name) == pytest.approx(expected[name], abs=0.01)
