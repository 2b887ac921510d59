"""Full-sized pools with unequal recoveries, which are priced on coarse units, against exact distributions."""

import numpy as np
import pytest
from scipy.stats import binom

import isda_cds as cds
from tests.tranches import plain_copula

RATES, CONTRACT = cds.RateCurve.flat("2026-05-07", 0.03), cds.Contract("2031-06-20", 100)
STRIKES = np.array([0.03, 0.07, 0.12, 0.15])


def equity(members, correlation, **settings):
    tranches = cds.Tranche(CONTRACT, 0, STRIKES)
    return cds.value_tranche(tranches, RATES, members, correlation=correlation, **settings)


@pytest.mark.parametrize("correlation", [0, 0.3, 0.9])
@pytest.mark.parametrize("odd", [[0.3857], [0.3857, 0.25, 0.39667, 0.4125, 0.1], [0.4001, 0.99, 0]])
def test_a_few_odd_members_against_the_binomial_and_every_set_of_them(odd, correlation, simd):
    like = 125 - len(odd)
    hazards = np.append(np.geomspace(0.4, 0.005, len(odd)), np.full(like, 0.01))
    members = cds.CreditCurve.flat("2026-05-07", hazards, recovery=np.append(odd, np.full(like, 0.4)))
    p = plain_copula.given_factor(members.default_probability("2031-06-20")[: len(odd) + 1], correlation)
    counts = np.arange(like + 1)
    of_like = binom.pmf(counts, like, np.where(p[:, -1:] < 1e-200, 0, p[:, -1:]))
    chances = (plain_copula.WEIGHTS[:, None] * plain_copula.outcome_chances(p[:, :-1])).T @ of_like
    losses = ((plain_copula.outcomes(len(odd)) @ (1 - np.array(odd)))[:, None] + 0.6 * counts) / 125
    expected = [np.sum(chances * np.minimum(losses / strike, 1)) for strike in STRIKES]
    assert equity(members, correlation).expected_loss == pytest.approx(expected, abs=3e-7)


def exact_expected_losses(chance, thousandths, correlation):
    """The recursion on whole thousandths of a member's notional."""
    z = np.linspace(-6, 6, 121)
    shift, size = np.sqrt(correlation) * z[:, None], round(STRIKES[-1] * 1000 * len(chance))
    p = plain_copula.ndtr((plain_copula.ndtri(chance) - shift) / np.sqrt(1 - correlation))
    cells = np.zeros((len(z), size))
    cells[:, 0] = np.exp(-z * z / 2) / np.exp(-z * z / 2).sum()
    for dies, loss in zip(p.T[..., None], thousandths, strict=True):
        moved = dies * cells[:, :-loss]
        cells *= 1 - dies
        cells[:, loss:] += moved
    losses = np.arange(size) / 1000 / len(chance)
    return 1 - np.maximum(1 - losses / STRIKES[:, None], 0) @ cells.sum(axis=0)


@pytest.mark.parametrize(("correlation", "distressed"), [(0.2, 0), (0.5, 4)])
def test_all_different_against_the_exact_distribution(correlation, distressed):
    rng = np.random.default_rng(distressed)
    hazards, thousandths = rng.lognormal(np.log(0.008), 0.6, 125), rng.integers(500, 800, 125)
    hazards[:distressed] = 0.7
    members = cds.CreditCurve.flat("2026-05-07", hazards, recovery=1 - thousandths / 1000)
    expected = exact_expected_losses(members.default_probability("2031-06-20"), thousandths, correlation)
    one, three = (equity(members, correlation, threads=threads) for threads in (1, 3))
    assert one.expected_loss == pytest.approx(expected, abs=3e-7)
    np.testing.assert_array_equal(one.points_upfront, three.points_upfront)
    np.testing.assert_array_equal(one.risk().member_jump_to_default, three.risk().member_jump_to_default)


@pytest.mark.parametrize("member", [3, 60])
def test_a_members_risks_beside_an_odd_one(member, simd):
    spreads = np.random.default_rng(0).lognormal(4, 0.5, (125, 1))
    recovery, is_it = np.where(np.arange(125) == 60, 0.3857, 0.4), np.arange(125) == member

    def value(spreads, weights=None, **realised):
        members = cds.bootstrap(RATES, ["5Y"], spread_bp=spreads, recovery=recovery)
        tranche = cds.Tranche(CONTRACT, 0.03, 0.12, **realised)
        return cds.value_tranche(tranche, RATES, members, weights, base_correlation=(0.3, 0.5))

    today, recovered = value(spreads), recovery[member] / 125
    wider = value(spreads + is_it[:, None])
    after = value(spreads, ~is_it / 125, realised_loss=1 / 125 - recovered, realised_recovery=recovered)
    risk = today.risk()
    assert risk.member_spread_dv01[member] == pytest.approx(wider.principal - today.principal, abs=1e-4)
    assert risk.member_jump_to_default[member] == pytest.approx(after.principal - today.principal, abs=1)
