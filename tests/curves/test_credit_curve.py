import math
import pickle

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests import markets

TABLE = pd.DataFrame({"1Y": [50, 400, 20], "5Y": [160, 500, 30]}, index=["A", "B", "C"])
MANY = cds.bootstrap(markets.curve(), TABLE.columns, spread_bp=TABLE, recovery=[0.4, 0.25, 0.4])


def test_the_survival_and_hazard_example():
    credit = cds.CreditCurve.from_survival("2019-11-06", ["2021-11-06"], [0.8])
    assert credit.survival("2020-11-06") == pytest.approx(0.8942906859183223, abs=1e-15)
    assert credit.hazard_rate("2020-11-06") == pytest.approx(0.1114191, abs=5e-8)
    assert 365 * credit.forward_default_probability("2020-11-06", "2020-11-07") == pytest.approx(
        0.11140214262993799, abs=1e-12
    )


def test_probabilities_from_hazard_rates():
    credit = cds.CreditCurve.from_hazard_rates("2021-01-01", ["2023-01-01", "2022-01-01"], [0.3, 0.1])
    assert credit.hazard_rate(["2021-01-01", "2022-01-01", "2022-01-02", "2050-01-01"]).tolist() == [
        0.1,
        0.1,
        0.3,
        0.3,
    ]
    assert credit.survival("2021-01-01") == 1
    assert credit.default_probability("2024-01-01") == pytest.approx(1 - math.exp(-0.7))
    assert credit.forward_default_probability("2022-01-01", "2024-01-01") == pytest.approx(1 - math.exp(-0.6))
    assert credit.average_default_probability("2023-01-01") == pytest.approx(1 - math.exp(-0.2))


def test_the_credit_triangle():
    hazard = cds.triangle_hazard_rate(200, 0.4)
    assert [round(1 - math.exp(-hazard * years), 3) for years in (1, 5)] == [0.033, 0.154]
    assert cds.triangle_spread_bp([0.01, 0.05], 0.4) == pytest.approx([60, 300])
    assert cds.triangle_forward_hazard_rate(50, 3, 60, 5, 0.6) == pytest.approx(0.01875)


def test_many_curves_give_names_by_dates_and_one_can_be_picked():
    dates = ["2016-01-01", "2020-01-01"]
    assert (len(MANY), MANY.survival(dates).shape, MANY.hazard_rate(dates[0]).shape) == (3, (3, 2), (3,))
    alone = cds.bootstrap(markets.curve(), ["1Y", "5Y"], spread_bp=[400, 500], recovery=0.25)
    for picked in (MANY[1], MANY["B"], MANY[-2], MANY[[2, 1]][1], pickle.loads(pickle.dumps(MANY))[1:][0]):
        assert (picked.survival(dates).tolist(), picked.recovery, picked.names) == (
            alone.survival(dates).tolist(),
            0.25,
            "B",
        )
    for key in (3, "Z", 1.5, (0, 0)):
        with pytest.raises(cds.InputError):
            MANY[key]


def test_printing():
    assert "160.0000" in repr(MANY["A"])
    assert "<td" in MANY._repr_html_()
    assert "0.010000" in repr(cds.CreditCurve.flat("2014-06-24", 0.01))


def test_the_plot_draws_the_curves(tmp_path):
    figure = MANY.plot(tmp_path / "curves.png")
    assert (tmp_path / "curves.png").read_bytes().startswith(b"\x89PNG")
    assert [axes.lines[1].get_ydata()[-1] for axes in figure.axes] == pytest.approx(
        [500, 100 * MANY[1].hazard_rate("5Y"), 100 * MANY[1].survival("5Y")]
    )
    assert len(cds.CreditCurve.flat("2014-06-24", np.linspace(0, 0.1, 50)).plot().axes) == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (
            lambda: cds.CreditCurve.from_survival("2020-01-01", ["2021-01-01", "2022-01-01"], [0.8, 0.9]),
            r"survival\[1\] is 0.9; survival cannot rise",
        ),
        (lambda: cds.CreditCurve.from_survival("2020-01-01", ["2021-01-01"], [80]), r"so 0\.8\?"),
        (lambda: cds.CreditCurve.flat("2020-01-01", -0.1), "hazard_rate is -0.1"),
        (lambda: cds.CreditCurve.flat("2020-01-01", 0.1).par_spread_bp("5Y"), "rates is None"),
        (lambda: MANY.survival("2014-06-23"), "before the curve's trade date"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(cds.InputError, match=message):
        call()
