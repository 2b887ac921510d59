import math
from datetime import date

import pytest

import isda_cds as cds
from tests import plain

TRADE = date(2024, 6, 24)


@pytest.mark.parametrize(
    ("compounding", "factor"),
    [
        ("continuous", 0.882436459661),
        ("annual", 0.885110975080),
        ("semiannual", 0.883794496011),
        ("simple", 0.888834774139),
    ],
)
def test_compounding_as_quantlib_has_it(compounding, factor):
    curve = cds.RateCurve.from_zero_rates(TRADE, ["0D", "30M"], [0.05, 0.05], compounding=compounding)
    assert curve.discount("2026-12-24") == pytest.approx(factor, abs=1e-12)
    if compounding == "simple":
        with pytest.raises(cds.InputError, match="not make a flat curve"):
            cds.RateCurve.flat(TRADE, 0.05, compounding=compounding)
    else:
        assert cds.RateCurve.flat(TRADE, 0.05, compounding=compounding).discount("30M") == pytest.approx(
            factor, abs=1e-12
        )


def test_act_act():
    dates = [date(2024, 12, 1), date(2028, 3, 1), date(2061, 7, 9)]
    factors = [1.05 ** -plain.year_fraction("ACT/ACT", TRADE, day) for day in dates]
    given = {"day_count": "ACT/ACT", "compounding": "annual"}
    for curve in (
        cds.RateCurve.flat(TRADE, 0.05, **given),
        cds.RateCurve.from_zero_rates(TRADE, dates, [0.05] * 3, **given),
    ):
        assert curve.discount(dates) == pytest.approx(factors, rel=1e-13)


def test_tenors_count_from_the_trade_date():
    curve = cds.RateCurve.from_discount_factors(TRADE, ["0D", "O/N", "2W", "1Y"], [1, 0.9999, 0.998, 0.96])
    assert curve.dates.astype(str).tolist() == ["2024-06-25", "2024-07-08", "2025-06-24"]
    credit = cds.CreditCurve.from_hazard_rates(TRADE, [TRADE, "1Y", "2Y"], [0.5, 0.02, 0.03])
    assert credit.survival("2026-06-24") == credit.survival("2Y") == pytest.approx(math.exp(-0.05))
    assert cds.CreditCurve.from_survival(TRADE, ["0M", "1Y"], [1, 0.98]).survival("1Y") == pytest.approx(0.98)
    with pytest.raises(cds.InputError, match="no discount factor"):
        cds.RateCurve.from_zero_rates(TRADE, ["30Y"], [-0.04], compounding="simple", rate_unit="fraction")
