"""A curve that was given no recovery takes the contract's, in every call that puts a contract on a curve."""

import pickle

import numpy as np
import pytest

import isda_cds as cds

RATES = cds.RateCurve.flat("2026-05-07", 0.037)
HY = cds.index_contract("CDX.NA.HY", notional=1e8)
TENORS, TABLE = ["3Y", "5Y"], [[200, 260], [330, 400], [900, 850]]


def test_an_index_on_its_own_spread_is_worth_its_quote():
    curve = pickle.loads(pickle.dumps(cds.bootstrap(RATES, "5Y", spread_bp=330)))
    found, quoted = cds.value(HY, RATES, curve), cds.quote(HY, RATES, spread_bp=330)
    assert (found.recovery, curve.recovery) == (0.3, 0.4)
    assert found.principal == pytest.approx(quoted.principal, abs=0.01)
    assert found.risk().to_dict() == pytest.approx(quoted.risk().to_dict(), abs=0.01)
    shocks = {"spread_factor": [0.5, 2], "recovery_shift": [0, -0.1]}
    assert cds.scenarios(found, **shocks).change == pytest.approx(cds.scenarios(quoted, **shocks).change)


def test_a_recovery_that_was_given_to_the_curve_rules_even_if_it_is_the_default():
    found = cds.value(HY, RATES, cds.bootstrap(RATES, "5Y", spread_bp=330, recovery=0.4))
    assert found.principal == pytest.approx(cds.quote(HY, RATES, spread_bp=330, recovery=0.4).principal)


@pytest.mark.parametrize(
    ("kind", "level"), [("points_upfront", 12), ("price", 88), ("quoted_spread_bp", 800)]
)
def test_the_kind_of_quote_that_was_given_is_held(kind, level):
    found = cds.value(HY, RATES, cds.bootstrap(RATES, "5Y", coupon_bp=500, **{kind: level}))
    quoted = cds.quote(HY, RATES, **{kind.removeprefix("quoted_"): level})
    assert found.principal == pytest.approx(quoted.principal)
    assert found.risk().spread_dv01 == pytest.approx(quoted.risk().spread_dv01)


@pytest.mark.parametrize("spreads", [330.0, np.array([100.0, 330, 900])])
@pytest.mark.parametrize("recovery", [[0.2, 0.4, 0.3], [[0.2], [0.3]], [0.3] * 3])
def test_each_contract_has_its_own_recovery(spreads, recovery):
    contract = cds.Contract("5Y", 500, recovery=recovery)
    found = cds.value(contract, RATES, cds.bootstrap(RATES, "5Y", spread_bp=np.asarray(spreads)[..., None]))
    quoted = cds.quote(contract, RATES, spread_bp=spreads)
    assert found.principal == pytest.approx(quoted.principal)
    assert found.risk().recovery_risk == pytest.approx(quoted.risk().recovery_risk)
    assert found.risk().spread_dv01_buckets[..., 0] == pytest.approx(quoted.risk().spread_dv01)
    assert cds.scenarios(found, spread_factor=2).change == pytest.approx(
        cds.scenarios(quoted, spread_factor=2).change
    )


def test_a_row_fails_alone_if_its_recovery_is_impossible_or_puts_the_quote_out_of_reach():
    curve = cds.bootstrap(RATES, "5Y", points_upfront=50, coupon_bp=500)
    found = cds.value(cds.Contract("5Y", 500, recovery=[0.3, 0.7, 30]), RATES, curve, errors="nan")
    assert found.points_upfront == pytest.approx([50, np.nan, np.nan], nan_ok=True)
    assert "has no curve" in found.status[1]
    with pytest.raises(cds.CdsError, match="has no curve"):
        cds.value(cds.Contract("5Y", 500, recovery=0.7), RATES, curve)


def test_a_curve_without_quotes_keeps_its_hazard_rates():
    assumed, given = (
        cds.CreditCurve.flat("2026-05-07", 0.05),
        cds.CreditCurve.flat("2026-05-07", 0.05, recovery=0.3),
    )
    assert cds.value(HY, RATES, assumed).principal == cds.value(HY, RATES, given).principal


def option(curves, index=HY):
    payer = cds.Option(index, expiry="2026-09-16", right="payer", strike_bp=350)
    priced = cds.value_option(payer, RATES, curves, volatility=0.4)
    return [priced.premium, priced.risk().spread_dv01]


@pytest.mark.parametrize(
    "figure",
    [
        option,
        lambda curves: cds.intrinsic(HY, RATES, curves).member_jump_to_default,
        lambda curves: cds.basis_scale(HY, RATES, curves, spread_bp=450).epsilon,
        lambda curves: (
            cds.value_tranche(cds.Tranche(HY, 0.15, 0.25), RATES, curves, correlation=0.4).principal
        ),
        lambda curves: cds.value_basket(HY, RATES, curves, n=1, correlation=0.4).principal,
    ],
)
def test_every_product_is_valued_as_if_the_curves_had_been_given_the_recovery(figure):
    assumed, own, other = (
        np.ravel(figure(cds.bootstrap(RATES, TENORS, spread_bp=TABLE, **given)))
        for given in ({}, {"recovery": 0.3}, {"recovery": 0.4})
    )
    assert assumed == pytest.approx(own, rel=1e-12)
    assert assumed != pytest.approx(other, rel=1e-4)


def test_options_with_different_recoveries_share_one_curve():
    both = option(cds.bootstrap(RATES, "5Y", spread_bp=330), HY.replace(recovery=[0.3, 0.2]))
    alone = [
        option(cds.bootstrap(RATES, "5Y", spread_bp=330, recovery=each), HY.replace(recovery=each))
        for each in (0.3, 0.2)
    ]
    assert np.transpose(both) == pytest.approx(np.array(alone))


def test_one_pool_cannot_take_two_recoveries():
    members = cds.bootstrap(RATES, TENORS, spread_bp=TABLE)
    with pytest.raises(cds.InputError, match="pass recovery="):
        cds.value_basket(HY.replace(recovery=[0.3, 0.2]), RATES, members, n=1, correlation=0.4)
