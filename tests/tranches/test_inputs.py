import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds._kernel import products as kernel

DAY = "2026-05-07"
RATES = cds.RateCurve.flat(DAY, 0.037)
MEMBERS = cds.bootstrap(RATES, ["5Y"], spread_bp=[[40], [90], [300]], names=["A", "B", "C"])
CONTRACT = cds.Contract("5Y", 100)
TRANCHE = cds.Tranche(CONTRACT, 0.03, 0.07)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"attach": 3, "detach": 7}, "attach is 3; it is a fraction, not a percentage, so 0.03"),
        ({"attach": 0.07, "detach": 0.03}, "detach is 0.03; it must be above attach, which is 0.07"),
        ({"detach": 0.03}, "detach is 0.03; it must be above attach"),
        ({"realised_loss": 0.08}, "realised_loss is 0.08.*, so the 3-7% tranche is wiped out"),
        ({"realised_loss": sum([0.007] * 10) - 1e-17}, "wiped out"),
        (
            {"attach": 0.9, "detach": 1, "realised_recovery": 0.1},
            "recovery is 0.1, so the 90-100% .* wiped out",
        ),
        ({"realised_loss": 0.6, "realised_recovery": 0.4}, "is wiped out"),
        ({"contract": CONTRACT.replace(factor=0.98)}, "factor is 0.98.*realised_loss and realised_recovery"),
        ({"contract": CONTRACT.replace(fixed_recovery=0)}, "fixed_recovery is given"),
    ],
)
def test_terms_that_no_tranche_has(terms, message):
    with pytest.raises(cds.InputError, match=message):
        cds.Tranche(**{"contract": CONTRACT, "attach": 0.03, "detach": 0.07} | terms)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"correlation": 30}, "correlation is 30; it is a fraction, not a percentage, so 0.3"),
        ({"correlation": 1}, "correlation is 1; it is a fraction from 0 to 0.99"),
        ({"correlation": None}, "give exactly one of correlation, base_correlation"),
        ({"correlation": None, "base_correlation": 0.3}, "must be the tuple"),
        ({"correlation": None, "base_correlation": [0.3, 0.4]}, "must be the tuple"),
        (
            {
                "tranche": cds.Tranche(CONTRACT, [0, 0.03], [0.03, 0.07]),
                "correlation": None,
                "base_correlation": cds.BaseCorrelations([0.03, 0.07], [0.3, 0.4]).correlation,
            },
            "a whole BaseCorrelations",
        ),
        (
            {"correlation": None, "base_correlation": (0.3, 40)},
            "base_correlation at detach is 40; it is a fraction",
        ),
        ({"correlation": cds.BaseCorrelations(0.03, 0.3)}, "correlation must be numbers"),
        ({"weights": [0.3, 0.3, 0.3]}, "weights add up to 0.9; .* must add up to 1,"),
        ({"weights": [0.5, 0.5]}, "give one for each of the 3 members"),
        ({"weights": pd.Series([0.5, 0.3, 0.2], ["C", "B", "A"])}, "weights is labelled"),
        (
            {"weights": [0.5, 0.3, 0.2], "tranche": cds.Tranche(CONTRACT, 0, 0.1, realised_loss=0.01)},
            "must add up to 0.99, 1 less realised_loss",
        ),
        ({"members": MEMBERS[0]}, r"members has shape \(\)"),
        (
            {"members": cds.CreditCurve.flat(DAY, np.full(5001, 0.01))},
            "5,001 curves; the limit for one pool is 5,000",
        ),
        ({"members": cds.CreditCurve.flat("2026-05-06", [0.01])}, "they need the same trade date"),
        (
            {"members": cds.bootstrap(RATES, ["5Y"], spread_bp=[[40], [-1]], names=["A", "B"], errors="nan")},
            r"members\[1\] \('B'\) has no curve",
        ),
        (
            {
                "members": cds.bootstrap(
                    RATES, ["1Y", "2Y"], spread_bp=[[40, 50], [900, 200]], negative_hazard="allow"
                )
            },
            r"survival of members\[1\] passes 1",
        ),
        (
            {"tranche": cds.Tranche(CONTRACT.replace(start="2026-06-01"), 0, 0.1)},
            "start is 2026-06-01.*cannot start forward",
        ),
        ({"tranche": cds.Tranche(cds.Contract("2025-06-20", 100), 0, 0.1)}, "maturity is 2025-06-20"),
        ({"tranche": cds.Tranche(cds.index_contract("iTraxx Europe"), 0, 0.1)}, "currency is EUR"),
    ],
)
def test_arguments_that_are_refused(changes, message):
    with pytest.raises(cds.CdsError, match=message):
        cds.value_tranche(
            **{"tranche": TRANCHE, "rates": RATES, "members": MEMBERS, "correlation": 0.3} | changes
        )


@pytest.mark.parametrize("n", [0, 4, 1.5])
def test_a_basket_needs_a_default_that_can_happen(n):
    with pytest.raises(
        cds.InputError, match=f"n is {n}; it must be a whole number from 1 to the number of members, 3"
    ):
        cds.value_basket(CONTRACT, RATES, MEMBERS, n=n, correlation=0.3)


def test_bad_rows_are_nan_and_the_rest_are_priced():
    deals = cds.Contract(["5Y", "5Y", "5Y", "2020-06-20", "5Y"], [100, 100, 100, 100, np.inf])
    tranches = cds.Tranche(deals, [0.03, 0.09, 0.03, 0.03, 0.03], 0.07)
    with pytest.raises(cds.InputError, match=r"coupon_bp\[4\]"):
        cds.value_tranche(tranches, RATES, MEMBERS, correlation=0.3)
    result = cds.value_tranche(tranches, RATES, MEMBERS, correlation=[0.3, 0.3, 30, 0.3, 0.3], errors="nan")
    assert [status.split()[0] for status in result.status] == [
        "ok",
        "detach",
        "correlation",
        "maturity",
        "coupon_bp",
    ]
    alone, risk = cds.value_tranche(TRANCHE, RATES, MEMBERS, correlation=0.3), result.risk()
    np.testing.assert_allclose(result.cash_amount, [alone.cash_amount, *[np.nan] * 4])
    for figure in (*risk.to_dict().values(), *risk.member_spread_dv01.T, *risk.member_jump_to_default.T):
        assert np.isnan(figure).tolist() == [False, True, True, True, True]
    assert "5 tranches, 4 failed" in repr(result)
    assert "percentage" in repr(cds.value_tranche(TRANCHE, RATES, MEMBERS, correlation=30, errors="nan"))


def test_on_its_maturity_a_tranche_is_worth_nothing():
    result = cds.value_tranche(cds.Tranche(cds.Contract(DAY, 100), 0, 0.1), RATES, MEMBERS, correlation=0.3)
    risk = result.risk()
    assert [result.cash_amount, *risk.to_dict().values(), *risk.member_jump_to_default] == [0] * 7


def test_with_no_coupon_it_is_at_par():
    tranche = cds.Tranche(cds.Contract("5Y", convention=cds.TEXTBOOK), 0, 0.1)
    result = cds.value_tranche(tranche, RATES, MEMBERS, correlation=0.3)
    assert result.coupon_bp == result.par_spread_bp > 0
    assert result.principal == pytest.approx(0, abs=1e-6)


def test_results_are_plain_values_that_print_and_pickle():
    tranche = cds.Tranche(cds.index_contract("CDX.NA.IG", side="sell"), 0, 0.03, realised_loss=0.006)
    result = cds.value_tranche(tranche, RATES, MEMBERS, correlation=0.3)
    assert tranche.factor == result.factor == pytest.approx(0.8)
    assert result.principal == pytest.approx(-0.8e5 * result.points_upfront)
    assert {type(each).__module__ for each in result.to_dict().values()} == {"builtins", "datetime"}
    assert "CDX.NA.IG.46 0-3% tranche" in repr(result)
    assert "Tranche factor" in result._repr_html_()
    basket = cds.value_basket(CONTRACT, RATES, MEMBERS, n=2, correlation=0.3)
    assert "Basket on default 2 of 3" in repr(basket)
    for each in (result, basket, tranche, basket.risk()):
        assert repr(pickle.loads(pickle.dumps(each))) == repr(each)


numbers = st.floats(0, 1) | st.sampled_from([0.0, 1.0]) | st.floats()


@given(
    st.lists(st.tuples(st.floats(-9, 9) | numbers, numbers), min_size=1, max_size=9),
    numbers,
    numbers,
    numbers,
)
def test_the_kernel_refuses_or_gives_a_shortfall_within_the_cap(simd, members, correlation, unit, cap):
    threshold, amount = np.array(members).T
    arguments = amount, kernel.Caps(np.array([correlation]), np.array([unit]), np.array([cap])), 1
    try:
        with np.errstate(all="ignore"):
            shortfall = kernel.shortfalls(threshold[None], *arguments)
            _, defaulted = kernel.member_effects(threshold[None], -threshold[None], *arguments)
    except RuntimeError as error:
        assert "refused" in str(error)
    else:
        assert -1e-9 <= defaulted.min() <= defaulted.max() <= shortfall[0, 0] + 1e-9 <= cap + 2e-9
