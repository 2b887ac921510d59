"""Figures that other libraries publish in their tests, with default settings."""

import pytest

import isda_cds as cds


def test_markits_options_on_cdx_ig_36():
    """From the tests of OpenSourceRisk/Engine. The OIS rates are their LIBOR swaps less their basis."""
    tenors = ["1M", "3M", "6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y"]
    percents = [0.079, 0.085, 0.089, 0.091, 0.12425, 0.2953, 0.49675, 0.71045, 1.048, 1.3568]
    ois = {tenor: percent / 100 for tenor, percent in zip(tenors, percents, strict=True)}
    rates = cds.RateCurve.from_quotes("2021-04-22", "USD", ois=ois)
    spreads = [15.7186, 22.9217, 30.00502, 52.0387, 72.33256, 93.33328]
    credit = cds.bootstrap(
        rates, ["1Y", "2Y", "3Y", "5Y", "7Y", "10Y"], quoted_spread_bp=spreads, coupon_bp=100
    )
    index = cds.index_contract("CDX.NA.IG", series=36)
    option = cds.Option(index, "2021-07-21", [["payer"], ["receiver"]], strike_bp=[40, 50, 60, 70])
    volatility = [0.41558614, 0.42114505, 0.53297823, 0.62566062]
    payers, receivers = cds.value_option(option, rates, credit, volatility=volatility).premium_bp
    assert payers == pytest.approx([74.11, 35.16, 18.49, 11.39], abs=0.25)
    assert receivers[1:] == pytest.approx([11.62, 43.80, 85.13], abs=0.25)


def test_stratas_spread_dv01():
    """From OpenGamma Strata's SpreadSensitivityCalculatorTest."""
    rates = cds.RateCurve.flat("2013-04-21", 0.05)
    pillars = ["2013-06-20", "2013-09-20", *(f"{year}-03-20" for year in (2014, 2015, 2016, 2018, 2023))]
    credit = cds.bootstrap(rates, pillars, spread_bp=[50, 70, 80, 95, 100, 95, 80], start="2013-04-21")
    contract = cds.Contract("2018-03-20", 101, start="2013-02-03")
    assert cds.value(contract, rates, credit).risk().spread_dv01 == pytest.approx(4238.557409, abs=1e-6)
