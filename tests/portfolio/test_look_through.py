"""An index on its members' own curves, against `intrinsic` and against hedges that must net."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds

RATES = cds.RateCurve.flat("2026-09-18", 0.04)
TENORS, NAMES, WEIGHTS = ["3Y", "5Y"], ["Acme", "Dune", "Elm"], [0.5, 0.3, 0.2]
SPREADS, RECOVERIES = [[40, 60], [500, 620], [150, 210]], [0.4, 0.25, 0.35]
SINGLES = pd.DataFrame(SPREADS, columns=TENORS).assign(name=NAMES, recovery=RECOVERIES)
INDEX = pd.DataFrame({"name": ["CDX.NA.HY.46"], "tenor": "5Y", "price": 106.5})
MEMBERS = pd.DataFrame({"index": "CDX.NA.HY", "name": NAMES, "weight": WEIGHTS})
SPREAD_RISKS = ["spread_dv01", "spread_dv01_3Y", "spread_dv01_5Y"]


def book(*trades):
    rows = [{"maturity": "2031-06-20", "coupon_bp": 500, "factor": 1, **trade} for trade in trades]
    return pd.DataFrame(rows)


SOLD = {"name": "CDX.NA.HY.46", "side": "sell", "notional": 1e8}


def risk(trades, singles=SINGLES, members=MEMBERS, by="name"):
    table = cds.book_risk(trades, RATES, curves=[singles, INDEX], members=members, buckets=True, by=by)
    assert set(table["status"]) == {"ok"}
    return table.set_index(by)


def test_a_member_has_what_intrinsic_gives_it():
    trades = book(
        SOLD, {**SOLD, "side": "buy", "notional": 3e7, "maturity": "2029-06-20"}, {**SOLD, "factor": 0.5}
    )
    table = risk(trades).loc[NAMES]
    contracts = cds.Contract(list(trades["maturity"]), 500, [1e8, 3e7, 5e7], list(trades["side"]))
    curves = cds.bootstrap(RATES, TENORS, spread_bp=SPREADS, recovery=RECOVERIES)
    fair = cds.intrinsic(contracts, RATES, curves, WEIGHTS)
    assert list(table["spread_dv01"]) == pytest.approx(fair.member_spread_dv01.sum(axis=0), abs=0.01)
    assert list(table["jump_to_default"]) == pytest.approx(fair.member_jump_to_default.sum(axis=0), abs=0.01)


@pytest.mark.parametrize("singles", [SINGLES, SINGLES.drop(columns="recovery"), SINGLES[1:2]])
def test_a_hedged_member_has_no_risk_and_totals_stay(singles):
    trades = book(SOLD, {"name": "Dune", "side": "buy", "notional": 3e7})
    table = risk(trades, singles)
    assert list(table.loc["Dune", [*SPREAD_RISKS, "jump_to_default"]]) == pytest.approx([0] * 4, abs=1e-6)
    whole = risk(trades, singles, members=None)
    assert list(table[SPREAD_RISKS].sum()) == pytest.approx(list(whole[SPREAD_RISKS].sum()), abs=1e-6)
    assert abs(table.loc["CDX.NA.HY.46", "spread_dv01"]) > 100


def test_a_member_without_a_curve_has_its_weight_of_the_index():
    table = risk(book(SOLD), SINGLES[:2])
    contract = cds.Contract("2031-06-20", 500, 1e8, "sell")
    index = cds.quote(contract, RATES, price=106.5, recovery=0.3)
    assert table.loc["Elm", "spread_dv01"] == pytest.approx(0.2 * index.risk().spread_dv01, abs=0.01)
    assert table.loc["Elm", "jump_to_default"] == pytest.approx(0.2 * index.default_exposure, abs=0.01)


def test_a_member_with_an_unusable_curve_is_named():
    with pytest.warns(cds.InputWarning, match="shared by weight for 1 member .* 'Elm'"):
        table = risk(book(SOLD), SINGLES.assign(**{"3Y": [40, 500, 3000]}))
    assert table.loc["Elm", "spread_dv01"] == risk(book(SOLD), SINGLES[:2]).loc["Elm", "spread_dv01"]


def test_of_several_tiers_and_currencies_a_member_takes_its_indexs():
    senior = SINGLES.assign(tier="SNRFOR", currency="USD")
    others = [senior.assign(**other, **{"5Y": 900}) for other in ({"tier": "SUBLT2"}, {"currency": "EUR"})]
    assert np.allclose(
        risk(book(SOLD), pd.concat([*others, senior]))[SPREAD_RISKS], risk(book(SOLD))[SPREAD_RISKS]
    )


def test_each_group_keeps_its_own_total():
    trades = book({**SOLD, "desk": "A"}, {**SOLD, "desk": "B", "side": "buy", "notional": 2e7})
    through, whole = (risk(trades, members=members, by="desk") for members in (MEMBERS, None))
    assert np.allclose(through[SPREAD_RISKS], whole[SPREAD_RISKS])


def test_a_hedge_nets_in_a_base_currency_too():
    trades = book(SOLD, {"name": "Dune", "side": "buy", "notional": 3e7})
    given = {"curves": [SINGLES, INDEX], "members": MEMBERS, "buckets": True}
    dollars = cds.book_risk(trades, RATES, **given)[[*SPREAD_RISKS, "jump_to_default"]]
    euros = cds.book_risk(trades, RATES, fx={"EURUSD": 1.25}, base_currency="EUR", **given)[dollars.columns]
    assert np.allclose(euros * 1.25, dollars, atol=1e-6, equal_nan=True)


OTHERS = [
    {"product": "option", "expiry": "2026-12-16", "right": "payer", "strike_price": 106, "volatility": 0.45},
    {"product": "tranche", "attach": 0.15, "detach": 0.35, "correlation": 0.4},
]


@pytest.mark.parametrize("terms", OTHERS)
def test_other_products_keep_their_totals_and_add_to_an_index_trades(terms):
    other = {**SOLD, "notional": 2e7, **terms}
    alone, index = risk(book(other)), risk(book(SOLD))
    priced = cds.price_book(book(other), RATES, curves=[SINGLES, INDEX], members=MEMBERS)
    assert alone["spread_dv01"].sum() == pytest.approx(priced["spread_dv01"][0], abs=0.01)
    assert (alone.loc[NAMES, ["spread_dv01", "jump_to_default"]] < 0).all(axis=None)
    figures = [*SPREAD_RISKS, "jump_to_default"]
    together = risk(book({**SOLD, "product": "cds"}, other))
    assert np.allclose(together.loc[NAMES, figures], alone.loc[NAMES, figures] + index.loc[NAMES, figures])


@pytest.mark.parametrize("terms", [{"product": "cds"}, OTHERS[1]])
def test_a_members_jump_to_default_is_that_of_its_default_as_a_scenario(terms):
    trades = book({**SOLD, **terms})
    defaults = pd.DataFrame({"scenario": NAMES, "name": NAMES, "final_price": np.multiply(RECOVERIES, 100)})
    changes = cds.book_scenarios(trades, RATES, curves=[SINGLES, INDEX], members=MEMBERS, scenarios=defaults)
    assert list(risk(trades).loc[NAMES, "jump_to_default"]) == pytest.approx(
        list(changes["change"]), abs=0.01
    )
