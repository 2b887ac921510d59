"""A book with its hedges added has a spread ladder of zero."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.portfolio.desk import BOOK, DAYS, PANEL, RATES, TRADES, TWO_CURRENCIES, principal

nan = np.nan
TENORS = ["1Y", "3Y", "5Y", "10Y"]
CURVES = pd.DataFrame(
    [
        ("Acme", "SNRFOR", "USD", 0.4, 40, 90, 130, 170),
        ("Acme", "SUBLT2", "USD", 0.2, 90, nan, 260, 300),
        ("Acme", "SNRFOR", "EUR", 0.4, 35, 80, 120, nan),
        ("Dune", "SNRFOR", "USD", 0.25, 900, 800, 760, 720),
        ("CDX.NA.HY.22", None, "USD", 0.3, nan, 250, 330, 390),
    ],
    columns=["name", "tier", "currency", "recovery", *TENORS],
).assign(date=DAYS[0])
MIXED = pd.DataFrame(
    [
        ("Acme", "SNRFOR", "USD", "2016-06-20", "buy", 1e7, 100),
        ("Acme", "SNRFOR", "USD", "2022-03-20", "sell", 2e7, 500),
        ("Acme", "SUBLT2", "USD", "2017-12-20", "sell", 3e7, 100),
        ("Acme", "SNRFOR", "EUR", "2024-06-20", "buy", 4e7, 100),
        ("Dune", "SNRFOR", "USD", "2014-12-20", "sell", 5e6, 500),
        ("Dune", "SNRFOR", "USD", "2021-06-20", "buy", 5e6, 100),
        ("CDX.NA.HY.22", None, "USD", "2018-06-20", "sell", 5e7, 500),
    ],
    columns=["name", "tier", "currency", "maturity", "side", "notional", "coupon_bp"],
)


def risk(book, **keywords):
    return cds.book_risk(book, TWO_CURRENCIES, curves=CURVES, by=["name", "tier"], **keywords)


def as_trades(hedges, labels, coupon_bp):
    """An index's contracts take its own coupon."""
    trades = hedges.melt(labels, [each for each in hedges if each.startswith("hedge_notional_")])
    trades = trades[trades.value.abs() > 1e-6]
    return trades[labels].assign(
        maturity=trades.variable.str.removeprefix("hedge_notional_"),
        side=np.where(trades.value > 0, "buy", "sell"),
        notional=trades.value.abs(),
        coupon_bp=np.where(trades.name.str.contains("CDX|iTraxx"), nan, coupon_bp),
    )


pytestmark = pytest.mark.filterwarnings("ignore:.* extrapolated")


@pytest.mark.parametrize("coupon_bp", [None, 500])
def test_a_hedged_book_has_no_ladder(coupon_bp):
    hedges = risk(MIXED, hedges=True, hedge_coupon_bp=coupon_bp)
    trades = as_trades(hedges, ["name", "tier", "currency"], coupon_bp or 100)
    hedged = risk(pd.concat([MIXED, trades], ignore_index=True), buckets=True)
    assert (hedged.status == "ok").all()
    assert hedged.filter(like="spread_dv01_").to_numpy() == pytest.approx(0, abs=1e-6)


def test_hedges_solve_the_ladder_of_the_plain_pricer():
    def ladder(trade):
        return np.array([principal(trade, spreads=each) for each in ((51, 110), (50, 111))]) - principal(
            trade
        )

    ends = pd.to_datetime(["2015-12-20", "2017-12-20"]).date
    units = [ladder(TRADES[0]._replace(maturity=end)) / TRADES[0].notional for end in ends]
    expected = np.linalg.solve(np.transpose(units), -ladder(TRADES[0]) - ladder(TRADES[1]))
    hedges = cds.book_risk(BOOK, RATES, curves=PANEL, hedges=True).filter(like="hedge_notional")
    assert hedges.iloc[0].tolist() == pytest.approx(expected, abs=1)


def test_a_group_of_several_curves_adds_their_hedges():
    market = {"curves": CURVES, "hedges": True, "fx": {"EURUSD": 1.25}, "base_currency": "USD"}
    acme = cds.book_risk(MIXED, TWO_CURRENCIES, **market).iloc[0]
    curves = cds.book_risk(MIXED, TWO_CURRENCIES, by="currency,name,tier", **market)
    curves = curves[curves.name == "Acme"]
    assert (curves.tier + curves.trade_currency).tolist() == ["SNRFOREUR", "SNRFORUSD", "SUBLT2USD"]
    own = risk(MIXED, hedges=True).filter(like="hedge_notional")[:3].mul([1.25, 1, 1], axis=0)
    assert curves[own.columns].to_numpy() == pytest.approx(own.to_numpy())
    assert acme[own.columns].tolist() == pytest.approx(own.sum().tolist())


def test_a_book_whose_trades_all_fail_has_no_hedges():
    hedges = risk(MIXED[:2].assign(name="Nobody"), hedges=True)
    assert hedges.failed.tolist() == [2]
    assert hedges.filter(like="hedge_notional").isna().all(axis=None)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"hedges": True, "spread_bp": 100, "trade_date": DAYS[0]}, "hedges need curves"),
        ({"curves": PANEL, "hedge_coupon_bp": 500}, "without hedges"),
        ({"curves": PANEL, "hedges": True, "hedge_coupon_bp": -5}, "hedge_coupon_bp"),
        ({"curves": PANEL, "hedges": True, "hedge_coupon_bp": [100, 500]}, "hedge_coupon_bp"),
    ],
)
def test_unusable_arguments(keywords, message):
    with pytest.raises(cds.InputError, match=message):
        cds.book_risk(BOOK, RATES, **keywords)
