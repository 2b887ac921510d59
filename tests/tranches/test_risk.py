"""Each risk against pricing again in full."""

import numpy as np
import pytest

import isda_cds as cds

RATES = cds.RateCurve.flat("2026-05-07", 0.037)
CONTRACT = cds.Contract("1Y", [100, 500, 500, 100], side=["buy", "sell", "buy", "buy"])
SPREADS = np.array([[20, 45], [150, 260], [80, 80], [900, 800], [40_000, np.nan], [300, 420], [5, 9]])
MIXED = np.array([0.4, 0.25, 0.4, 0, 0.35, 0.2, 0.4])
WEIGHTS = np.array([0.1, 0.2, 0.15, 0.05, 0.2, 0.1, 0.1])
STRIKES = [0, 0.1, 0.3, 0.75], [0.1, 0.3, 0.75, 1]
SKEW = cds.BaseCorrelations([0.1, 0.75], [0.3, 0.8])


def curves(spreads=SPREADS, recovery=MIXED):
    return cds.bootstrap(RATES, ["6M", "3Y"], spread_bp=spreads, recovery=recovery)


def tranches(members, weights=WEIGHTS, loss=0.06, recovered=0.04, **correlation):
    tranche = cds.Tranche(CONTRACT, *STRIKES, realised_loss=loss, realised_recovery=recovered)
    return cds.value_tranche(
        tranche, RATES, members, weights, errors="nan", **correlation or {"base_correlation": SKEW}
    )


@pytest.mark.parametrize(
    "recovery", [MIXED, MIXED + np.sqrt(np.arange(7)) / 100], ids=["mixed", "no common unit"]
)
def test_each_members_risks_in_a_capital_structure(recovery):
    members = curves(recovery=recovery)
    today = tranches(members)
    risk, size = today.risk(), np.array([1e7, -1e7, 1e7, 1e7])
    for at, is_it in enumerate(np.eye(7, dtype=bool)):
        wider = tranches(curves(SPREADS + is_it[:, None], recovery))
        assert risk.member_spread_dv01[:, at] == pytest.approx(wider.principal - today.principal, abs=1e-4)
        loss = 0.06 + WEIGHTS[at] * (1 - recovery[at])
        after = tranches(members, WEIGHTS * ~is_it, loss, 0.04 + WEIGHTS[at] * recovery[at])
        payment = size * (np.clip(loss, *STRIKES) - np.clip(0.06, *STRIKES)) / np.diff(STRIKES, axis=0)[0]
        assert all(status == "ok" or "wiped out" in status for status in after.status)
        jump = payment + np.nan_to_num(after.principal) - today.principal
        assert risk.member_jump_to_default[:, at] == pytest.approx(jump, abs=1)


def test_members_risks_where_the_distributions_are_kept_in_stretches(simd):
    rng = np.random.default_rng(0)
    spreads, tranche = rng.uniform(100, 3000, (300, 1)), cds.Tranche(cds.Contract("3M", 100), 0.005, 0.3)

    def value(spreads):
        members = cds.bootstrap(RATES, ["1Y"], spread_bp=spreads)
        return cds.value_tranche(tranche, RATES, members, correlation=0.4)

    today = value(spreads)
    risks = today.risk().member_spread_dv01
    for at in (0, 107, 108, 299):
        wider = value(spreads + (np.arange(300) == at)[:, None])
        assert risks[at] == pytest.approx(wider.principal - today.principal, abs=1e-5)


def test_the_risks_of_the_whole_pool():
    today, wider = tranches(curves()), tranches(curves(SPREADS + 1))
    change = wider.principal - today.principal
    assert today.risk().spread_dv01 == pytest.approx(change, abs=1e-6)
    for coupon_bp, delta in (CONTRACT.coupon_bp, today.risk().delta), (25, today.risk(25).delta):
        index = cds.Contract("1Y", coupon_bp)
        before, after = (
            cds.intrinsic(index, RATES, curves(SPREADS + bump), WEIGHTS / 0.9) for bump in (0, 1)
        )
        points = wider.points_upfront - today.points_upfront
        assert delta == pytest.approx(points / (after.points_upfront - before.points_upfront))


@pytest.mark.parametrize(
    ("given", "moved", "sign"),
    [((0.3, 0.98), (0.31, 0.99), 1), ((0.3, 0.985), (0.29, 0.975), -1), ((0.004, 0.99), (0, 0.98), -1)],
)
def test_correlation_risk_turns_round_at_the_limit(given, moved, sign):
    today, after = (tranches(curves(), base_correlation=each) for each in (given, moved))
    assert today.risk().correlation_risk == pytest.approx(
        sign * (after.principal - today.principal), abs=1e-4
    )


def test_curves_without_quotes_move_by_their_par_spreads():
    members = cds.CreditCurve.flat("2026-05-07", [0.01, 0.03, 0.08])
    whole = cds.value_tranche(cds.Tranche(cds.Contract("5Y", 100), 0, 1), RATES, members, correlation=0.3)
    index = cds.intrinsic(cds.Contract("5Y", 100), RATES, members)
    assert whole.risk().member_spread_dv01 == pytest.approx(index.member_spread_dv01, rel=1e-4)
    assert whole.risk().member_jump_to_default == pytest.approx(index.member_jump_to_default, rel=1e-4)


def test_a_member_with_no_weight_needs_no_curve_and_has_no_risk():
    spreads = np.insert(SPREADS, 2, np.nan, axis=0)
    members = cds.bootstrap(
        RATES, ["6M", "3Y"], spread_bp=spreads, recovery=np.insert(MIXED, 2, 0.4), errors="nan"
    )
    risk = tranches(members, np.insert(WEIGHTS, 2, 0)).risk()
    expected = np.insert(tranches(members[np.arange(8) != 2]).risk().member_jump_to_default, 2, 0, axis=1)
    np.testing.assert_array_equal(risk.member_jump_to_default, expected)


def test_the_risks_of_baskets():
    def baskets(members, n=(1, 2, 3, 7), correlation=0.4):
        return cds.value_basket(CONTRACT, RATES, members, n=n, correlation=correlation)

    today = baskets(curves())
    risk = today.risk()
    assert risk.spread_dv01 == pytest.approx(baskets(curves(SPREADS + 1)).principal - today.principal)
    assert risk.correlation_risk == pytest.approx(
        baskets(curves(), correlation=0.41).principal - today.principal
    )
    is_it = np.arange(7) == 1
    wider = baskets(curves(SPREADS + is_it[:, None]))
    assert risk.member_spread_dv01[:, 1] == pytest.approx(wider.principal - today.principal, abs=1e-6)
    after = [7.5e6, *baskets(curves()[~is_it], n=[1, 1, 2, 6]).principal[1:]]
    assert risk.member_jump_to_default[:, 1] == pytest.approx(after - today.principal)


def test_a_member_whose_wider_curve_has_no_solution_is_named():
    def solve(far_bp):
        spreads = [[50, 60], [5000, far_bp]]
        return cds.bootstrap(RATES, ["3Y", "5Y"], spread_bp=spreads, names=["Acme", "Ailing"], errors="nan")

    low, high = 5000, 10_000
    while high - low > 1e-3:
        middle = (low + high) / 2
        low, high = (middle, high) if solve(middle).status[1] == "ok" else (low, middle)
    arguments = cds.Tranche(cds.Contract(["3Y", "5Y"], 100), 0, 0.4), RATES, solve(low)
    with pytest.raises(cds.NoSolutionError, match=r"spread_dv01\[1\] cannot.*members\[1\] \('Ailing'\)"):
        cds.value_tranche(*arguments, correlation=0.3).risk().to_dict()
    risk = cds.value_tranche(*arguments, correlation=0.3, errors="nan").risk()
    assert np.isnan(risk.spread_dv01).tolist() == [False, True]
    assert str(cds.value_tranche(*arguments, correlation=0.3).risk()) == str(risk)
    assert np.isnan(risk.member_spread_dv01).tolist() == [[False, False], [False, True]]
    assert np.isfinite(risk.member_jump_to_default).all()
