"""Rows of marks become the curves that `bootstrap` gives for each of them alone."""

import numpy as np
import pytest

import isda_cds as cds
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.marks import Marks
from isda_cds.loaders.matching import CurveMatcher
from isda_cds.portfolio.curves import Pricing, build_curves

DAYS = np.array(["2026-05-06", "2026-05-07", "2026-05-07", "2026-05-08"], "M8[D]")
RATES = cds.RateHistory([cds.RateCurve.flat(day, 0.04) for day in DAYS[:2]])
MARKS = Marks(
    "marks",
    Coded(np.array([0, 0, 1, 1], np.int32), [Identity(name, currency="USD") for name in ("Acme", "Dune")]),
    Coded.constant(4, "spread_bp"),
    ("1Y", "5Y"),
    np.array([[40, 90], [np.nan, 95], [900, 50], [600, 520]]),
    RowStatus(4),
    DAYS,
    np.full(4, 0.4),
    np.full(4, np.nan),
    np.arange(4),
)


def test_each_trade_gets_its_own_days_curve_at_its_own_recovery():
    trades = Coded(np.array([0, 0, 0, 1, 1, 2]), [Identity("ACME"), Identity("Dune"), Identity("Elm")])
    status, recovery = RowStatus(6), np.array([0.4, 0.4, 0.2, 0.4, 0.4, 0.4])
    rows = CurveMatcher(MARKS).match(trades, DAYS[[0, 1, 1, 2, 3, 1]], status)
    survival = np.full(6, np.nan)
    for group in build_curves(MARKS, rows, Pricing(RATES), status, recovery=recovery).each_day():
        survival[group.rows] = group.credit.survival("5Y")[group.curve]
    assert [each.code for each in status.array()] == ["ok"] * 3 + ["no_solution", "no_rates", "no_curve"]
    for at, row in enumerate([0, 1, 1]):
        rates = RATES.curve(DAYS[row], "USD")
        alone = cds.bootstrap(rates, MARKS.tenors, spread_bp=MARKS.quotes[row], recovery=recovery[at])
        assert survival[at] == pytest.approx(alone.survival("5Y"), abs=1e-12)
