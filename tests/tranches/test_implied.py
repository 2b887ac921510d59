import pickle

import numpy as np
import pytest

import isda_cds as cds
from tests.tranches.cases import CASES, contract, market

IG, HY = CASES["IG 3-7%"], CASES["HY 0-15% after three defaults"]
MARKET = market(IG)
STRUCTURE = cds.Tranche(contract(IG), [0, 0.03, 0.07, 0.15], [0.03, 0.07, 0.15, 1])
QUOTES = [CASES[name]["expect"]["points_upfront"] for name in ("IG 0-3%", "IG 3-7%")]
MEZZANINE = cds.Tranche(contract(IG), 0.03, 0.07)


def test_the_reference_upfronts_give_back_their_correlations():
    tranches = cds.Tranche(contract(IG), [0, 0.03], [0.03, 0.07])
    skew = cds.base_correlations(tranches, *MARKET, points_upfront=QUOTES)
    assert skew.detach.tolist() == [0.03, 0.07]
    assert skew.correlation == pytest.approx([0.45, 0.56], abs=1e-7)
    assert skew.at([0, 0.04, 0.5]) == pytest.approx([0.45, 0.4775, 0.56], abs=1e-7)
    assert cds.base_correlations(tranches, *MARKET, price=100 - np.array(QUOTES)).at(0.07) == pytest.approx(
        0.56
    )
    assert "0.560000" in repr(pickle.loads(pickle.dumps(skew)))
    other = cds.Tranche(contract(IG), 0.04, 0.2)
    expected = cds.value_tranche(other, *MARKET, base_correlation=(0.4775, 0.56)).points_upfront
    assert cds.value_tranche(other, *MARKET, base_correlation=skew).points_upfront == pytest.approx(
        expected, abs=1e-5
    )


def test_a_structure_after_defaults_with_its_own_coupons_and_the_equity_gone():
    realised = {"realised_loss": 0.11, "realised_recovery": 0.03}
    deals = contract(HY).replace(coupon_bp=[0, 500, 500, 100])
    tranches = cds.Tranche(deals, [0.1, 0.15, 0.25, 0.35], [0.15, 0.25, 0.35, 1], **realised)
    given = cds.BaseCorrelations([0.15, 0.25, 0.35], [0.2, 0.5, 0.99])
    points = cds.value_tranche(tranches, *market(HY), base_correlation=given).points_upfront
    skew = cds.base_correlations(tranches, *market(HY), points_upfront=points)
    assert skew.correlation == pytest.approx([0.2, 0.5, 0.99, 0.99], abs=1e-8)
    assert skew.quote_errors == pytest.approx(0, abs=1e-8)


@pytest.mark.parametrize("correlation", [0, 0.004, 0.8, 0.985])
def test_a_base_correlation_is_found_anywhere_in_its_range(correlation):
    equity = cds.Tranche(contract(IG), 0, 0.03)
    points = cds.value_tranche(equity, *MARKET, correlation=correlation).points_upfront
    assert cds.base_correlations(equity, *MARKET, points_upfront=points).at(0.03) == pytest.approx(
        correlation, abs=1e-9
    )


def test_above_the_largest_loss_the_write_down_implies_the_correlation():
    tranche = cds.Tranche(contract(IG), 0, 0.9)
    points = cds.value_tranche(tranche, *MARKET, correlation=0.7).points_upfront
    assert cds.base_correlations(tranche, *MARKET, points_upfront=points).at(0.9) == pytest.approx(
        0.7, abs=1e-6
    )


def test_a_senior_quote_that_the_members_do_not_give_is_reported():
    given = cds.BaseCorrelations([0.03, 0.07, 0.15], [0.45, 0.56, 0.72])
    points = cds.value_tranche(STRUCTURE, *MARKET, base_correlation=given).points_upfront + np.array(
        [0, 0, 0, 0.3]
    )
    with pytest.warns(
        cds.InputWarning, match=r"15-100% tranche is worth -3.8593 points, not its quote of -3.5593"
    ):
        skew = cds.base_correlations(STRUCTURE, *MARKET, points_upfront=points)
    assert skew.quote_errors == pytest.approx([0, 0, 0, -0.3], abs=1e-7)


def test_arbitrage_is_flagged_and_not_clamped():
    tranches = cds.Tranche(contract(IG), 0.06, 0.07)
    result = cds.value_tranche(
        tranches, *MARKET, base_correlation=([0.3, 0.2, 0.3, 0.9], [0.3, 0.6, 0.34, 0.1])
    )
    assert result.arbitrage.tolist() == [False, True, True, True]
    assert result.expected_loss[1] < 0 < result.expected_loss[2] < 1 < result.expected_loss[3]
    assert "arbitrage" in repr(result)
    one = cds.value_tranche(tranches, *MARKET, base_correlation=(0.2, 0.6))
    assert one.arbitrage is True
    assert "nothing was clamped" in " ".join(repr(one).split())


def test_two_compound_correlations_that_lie_close_together_are_both_found():
    scan = np.linspace(0.2, 0.6, 81)
    points = cds.value_tranche(MEZZANINE, *MARKET, correlation=scan).points_upfront
    quote = points.max() - 1e-6
    low, high = cds.compound_correlations(MEZZANINE, *MARKET, points_upfront=quote)
    assert 0 < high - low < 0.01
    assert cds.value_tranche(MEZZANINE, *MARKET, correlation=[low, high]).points_upfront == pytest.approx(
        quote, abs=1e-9
    )
    assert cds.compound_correlations(MEZZANINE, *MARKET, points_upfront=quote + 0.001) == ()


@pytest.mark.parametrize("correlation", [0, 0.3, 0.45, 0.99])
def test_an_equity_tranche_has_one_compound_correlation(correlation):
    equity = cds.Tranche(contract(IG), 0, 0.03)
    price = cds.value_tranche(equity, *MARKET, correlation=correlation).price
    assert cds.compound_correlations(equity, *MARKET, price=price) == pytest.approx((correlation,), abs=1e-9)


@pytest.mark.parametrize(
    ("terms", "points", "message"),
    [
        (
            ([0, 0.03], [0.03, 0.07]),
            [34, 60],
            r"points_upfront\[1\] is 60, which no .* 3-7% tranche runs from",
        ),
        ((0, 0.03), -20, "points_upfront is -20, which no correlation gives"),
        (
            ([0.03, 0], [0.07, 0.03]),
            [5, 34],
            r"attach\[0\] is 0.03; base correlations go up from the equity",
        ),
        (([0, 0.07], [0.03, 0.15]), [34, 1], r"attach\[1\] is 0.07; .* must start where the one before ends"),
        (([0, 0.03], [0.03, 0.07]), [34, 5, 1], "do not broadcast"),
        (([0, 0.03], [0.03, 0.07]), 34, "a quote for each tranche"),
        ((0, 0.03), [34, 35], "a quote for each tranche"),
        ((0, 1), -2, "is the whole pool"),
    ],
)
def test_quotes_that_give_no_base_correlations(terms, points, message):
    with pytest.raises(cds.CdsError, match=message):
        cds.base_correlations(cds.Tranche(contract(IG), *terms), *MARKET, points_upfront=points)


def test_other_refusals():
    with pytest.raises(cds.InputError, match="for one maturity"):
        tranches = cds.Tranche(cds.Contract(["3Y", "5Y"], 100), [0, 0.03], [0.03, 0.07])
        cds.base_correlations(tranches, *MARKET, points_upfront=QUOTES)
    with pytest.raises(cds.InputError, match="give one tranche and one quote"):
        cds.compound_correlations(STRUCTURE, *MARKET, points_upfront=5)
    with pytest.raises(cds.InputError, match=r"detach\[1\] is 0.03, after 0.07; the strikes must ascend"):
        cds.BaseCorrelations([0.07, 0.03], [0.5, 0.4])


def test_a_capital_structure_may_be_a_list_of_tranches():
    deal = contract(IG)
    listed = [cds.Tranche(deal, 0, 0.03), cds.Tranche(deal, 0.03, 0.07)]
    skew = cds.base_correlations(listed, *MARKET, points_upfront=QUOTES)
    assert skew.correlation == pytest.approx([0.45, 0.56], abs=1e-7)
    listed[0] = cds.Tranche(deal.replace(coupon_bp=500, side="sell", notional=2e6), 0, 0.03)
    alone = [cds.value_tranche(each, *MARKET, base_correlation=skew).cash_amount for each in listed]
    assert cds.value_tranche(listed, *MARKET, base_correlation=skew).cash_amount == pytest.approx(alone)


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (0.07, r"tranches\[1\] is 0.07; it must be a Tranche"),
        (STRUCTURE, "a list of single ones"),
        (cds.Tranche(contract(IG).replace(maturity="3Y"), 0.03, 0.07), "may differ only in coupon_bp"),
    ],
)
def test_a_list_that_is_no_one_structure(other, message):
    with pytest.raises(cds.InputError, match=message):
        cds.base_correlations([cds.Tranche(contract(IG), 0, 0.03), other], *MARKET, points_upfront=QUOTES)
