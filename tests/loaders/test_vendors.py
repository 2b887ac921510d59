"""Vendors' files. Their days have no rates here, so the checks are of figures that need none."""

import numpy as np
import pandas as pd
import pytest

from isda_cds import price_book
from isda_cds.curves.rate_history import FlatRates
from tests.helpers import write
from tests.reference import OUTSIDE, needs_outside

FLAT = FlatRates(0.03)
LAYOUTS = OUTSIDE / "layouts"


def with_title(tmp_path, name):
    return write(tmp_path, "Composites for 16-Oct-14\n\n" + (LAYOUTS / name).read_text())


def test_ice_terms_come_from_the_instrument_name(tmp_path):
    text = "clearingDate,name,instrumentName,eodPrice\n2026-05-07,X,A.B.SUBLT2.EUR.MM14.500.2031-06-20,95\n"
    priced = price_book(write(tmp_path, text + "2026-05-07,Y,nonsense,95\n"), FLAT)
    assert priced["maturity"][0] == np.datetime64("2031-06-20")
    assert priced["accrued"][0] == pytest.approx(-1e7 * 0.05 * 49 / 360)
    assert priced["default_exposure"][0] == pytest.approx(8e6 - 5e5)
    assert "'instrumentName' is 'nonsense'" in priced["status"][1]


@needs_outside
def test_ice_prices():
    priced = price_book(LAYOUTS / "ice_prices.csv", FLAT)
    assert priced["principal"] == pytest.approx((100 - priced["eodPrice"].astype(float)) * 1e5)


@needs_outside
@pytest.mark.parametrize("read", [lambda path: path, pd.read_csv])
def test_dtcc_report(read):
    priced = pd.DataFrame(price_book(read(LAYOUTS / "dtcc_credits.csv"), FLAT))
    options = priced["UPI FISN"].str.contains("Swt")
    assert options.sum() == 4
    assert priced["status"][options].str.contains("option").all()
    capped = priced["Notional amount-Leg 1"].str.endswith("+") & ~options
    assert priced["status"][capped].str.contains("capped").all()
    assert "total return" in priced["status"][priced["UPI Underlier Name"].str.contains("IBOXX")].item()
    assert (priced["status"] == "ok").sum() == 50
    reported = pd.to_numeric(priced["Other payment amount"])
    on_price = (priced["status"] == "ok") & (priced["quoted_as"] == "price") & reported.notna()
    assert on_price.sum() == 16
    assert list(priced["cash_amount"][on_price].abs()) == pytest.approx(list(reported[on_price]), abs=0.005)


@needs_outside
def test_markit_indices(tmp_path):
    priced = price_book(with_title(tmp_path, "markit_indices.csv"), FLAT, coupon_bp=500, currency="USD")
    assert priced["spread_bp"] == pytest.approx([435, 445, 455, 465, 475])
    assert priced["maturity"][2] == np.datetime64("2019-06-20")
