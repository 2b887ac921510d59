"""Figures from outside the package."""

import numpy as np
import pytest

import isda_cds as cds
from tests.tranches.cases import CASES, market, priced

MEZZANINE = CASES["IG 3-7%"]


@pytest.mark.parametrize("name", CASES)
def test_outside_figures(name, simd):
    case = CASES[name]
    result = priced(case)
    for field, expected in case["expect"].items():
        assert getattr(result, field) == pytest.approx(expected, abs=case["tolerance"][field]), field


def test_the_risks_of_the_mezzanine(simd):
    risk = priced(MEZZANINE).risk()
    assert risk.spread_dv01 == pytest.approx(20_694.49, abs=0.005)
    assert risk.delta == pytest.approx(4.4084, abs=5e-5)
    assert risk.correlation_risk == pytest.approx(-7_424.33, abs=0.005)
    assert risk.member_jump_to_default[0] == pytest.approx(156_806.73, abs=0.005)


def test_the_compound_correlations_of_the_mezzanine():
    arguments = priced(MEZZANINE).tranche, *market(MEZZANINE)
    found = cds.compound_correlations(*arguments, points_upfront=MEZZANINE["expect"]["points_upfront"])
    assert found == pytest.approx((0.03568, 0.87704), abs=5e-6)
    assert cds.compound_correlations(*arguments, points_upfront=12) == ()


@pytest.mark.parametrize("correlation", [0.2, 0.3])
def test_a_round_correlation_does_not_hide_the_other_root(correlation):
    rates = cds.RateCurve.flat("2026-05-07", 0.037)
    members = cds.bootstrap(rates, ["5Y"], spread_bp=np.linspace(20, 90, 125)[:, None])
    tranche = cds.Tranche(cds.index_contract("CDX.NA.IG"), 0.03, 0.07)
    points = cds.value_tranche(tranche, rates, members, correlation=correlation).points_upfront
    roots = cds.compound_correlations(tranche, rates, members, points_upfront=points)
    assert len(roots) == 2 and pytest.approx(correlation) in roots
    assert cds.value_tranche(tranche, rates, members, correlation=roots).points_upfront == pytest.approx(
        points
    )
