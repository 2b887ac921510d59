"""The totals, hedges and value at risk of the sample fund, which holds every product in four currencies."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.portfolio.test_hedges import as_trades
from tests.reference import ROOT

pytestmark = pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")
FUND = ROOT / "docs" / "examples" / "fund"
BOOK, RATES = pd.read_csv(FUND / "book.csv"), FUND / "rates.csv"
CURVES = [pd.read_csv(FUND / name) for name in ("names.csv", "indices.csv")]
MARKET = {"curves": CURVES, "members": FUND / "members.csv"}
IN_EUROS = {**MARKET, "fx": FUND / "fx.csv", "base_currency": "EUR"}


def risk(book=BOOK, **keywords):
    return cds.book_risk(book, RATES, **IN_EUROS | keywords)


@pytest.mark.parametrize("by", ["product", "name", ["sector", "currency"]])
def test_groups_add_up_to_the_total(by):
    groups, total = (risk(by=each, buckets=True, hedges=True) for each in (by, []))
    assert set(groups.status) == {"ok"}
    sums = total.select_dtypes("number").columns.drop("jump_to_default")
    assert groups[sums].sum(skipna=False).tolist() == pytest.approx(total[sums].iloc[0].tolist(), abs=1e-5)


def test_each_product_adds_the_figures_that_it_has():
    trades, products = (
        cds.price_book(BOOK, RATES, trade_date="2026-05-07", **IN_EUROS),
        risk(by="product").set_index("product"),
    )
    for name in ("market_value", "spread_dv01", "cs10", "ir_dv01", "vega", "correlation_risk"):
        expected = (trades[name] * trades.fx_rate).groupby(trades["product"]).sum()
        assert products[name].tolist() == pytest.approx(expected.tolist(), abs=0.01), name
    bought = (trades.notional * trades.fx_rate).where(trades.side == "buy", -trades.notional * trades.fx_rate)
    bought = bought.groupby(trades["product"]).sum()
    assert products.net_notional.to_dict() == pytest.approx(
        {"cds": bought["cds"], "bond": -bought["bond"], "option": 0, "tranche": 0}
    )


@pytest.mark.parametrize(
    ("product", "columns"), [("bond", []), ("option", ["vega"]), ("tranche", ["correlation_risk"])]
)
def test_a_products_own_risk_is_a_column_only_if_the_book_has_it(product, columns):
    table = risk(BOOK[BOOK["product"].isin(["cds", product])], by=[])
    assert [name for name in table if name in ("vega", "correlation_risk")] == columns


def test_the_hedged_fund_has_no_ladder():
    hedges = cds.book_risk(BOOK, RATES, by="name", hedges=True, **MARKET)
    trades = as_trades(hedges, ["name", "currency"], 100).assign(product="cds")
    hedged, by_curve = pd.concat([BOOK, trades], ignore_index=True), {"by": "name,currency", "buckets": True}
    # Only a tranche is on its members' curves. Without members, an index's ladder stays on its own.
    is_tranche = hedged["product"] == "tranche"
    parts = pd.concat(
        [risk(hedged[is_tranche], **by_curve), risk(hedged[~is_tranche], members=None, **by_curve)]
    )
    assert set(parts.status) == {"ok"}
    ladders = parts.groupby(["name", "trade_currency"]).sum().filter(like="spread_dv01_")
    assert len(ladders) > 15
    assert ladders.to_numpy() == pytest.approx(0, abs=0.01)


def test_a_currency_with_no_curves_on_the_last_day_points_to_the_trade_date():
    names = CURVES[0].query("currency != 'JPY' or trade_date < '2026-05-07'")
    (status,) = risk(by=[], curves=[names, CURVES[1]]).status
    assert "on 2026-05-07; " in status and status.endswith("date chooses a day")


def test_a_past_day_is_the_scenario_of_its_ratios():
    """With the last day's quotes 10% above the day before's, that scenario is a spread_factor of 1.1."""
    curves = []
    for table in CURVES:
        date, tenors = table.columns[0], [name for name in table if name.endswith("Y")]
        today = table[table[date] == "2026-05-07"]
        curves.append(pd.concat([today.assign(**{date: "2026-05-06"}, **today[tenors] / 1.1), today]))
    shock = {"scenario": ["wider"], "spread_factor": [1.1]}
    for _, book in [*BOOK.groupby("product"), ("all", BOOK)]:
        result = cds.historical_var(book, RATES, **IN_EUROS | {"curves": curves})
        expected = cds.book_scenarios(book, RATES, shock, **IN_EUROS).change
        assert result.changes == pytest.approx(np.array(expected), abs=0.01)


def test_a_bond_with_a_price_and_no_curve_is_said_to_be_unhedged_and_still():
    bond = BOOK[BOOK.price.notna()][:1].assign(name="Private Issuer")
    book = pd.concat([BOOK[:2], bond])
    with pytest.warns(cds.InputWarning, match="the hedges leave out.*Private Issuer"):
        hedges = risk(book, hedges=True)
    assert hedges.filter(like="hedge_").any(axis=1).tolist() == [True, False]
    with pytest.warns(cds.InputWarning, match="holds still.*Private Issuer"):
        result = cds.historical_var(book, RATES, **IN_EUROS)
    assert result.changes == pytest.approx(cds.historical_var(BOOK[:2], RATES, **IN_EUROS).changes)


def test_a_missing_exchange_rate_leaves_the_other_currencies_figures_as_they_are():
    some, market = BOOK[BOOK.currency == "EUR"], IN_EUROS | {"fx": None}
    tables = [risk(book, by=[], buckets=True, hedges=True, fx=None).iloc[:, :-2] for book in (BOOK, some)]
    pd.testing.assert_frame_equal(*tables)
    results = [cds.historical_var(book, RATES, **market) for book in (BOOK, some)]
    assert results[0].changes == pytest.approx(results[1].changes)
    assert results[0].failed == len(BOOK) - len(some)


@pytest.mark.parametrize("function", [cds.price_book, cds.book_risk])
def test_an_event_that_cannot_reach_an_index_is_a_warning(function):
    market = {"curves": CURVES, "events": FUND / "events.csv", "trade_date": "2026-05-07"}
    with pytest.warns(cds.InputWarning, match="no event reaches an index that .*members does not list"):
        function(BOOK[BOOK.name == "CDX.NA.IG.45"], RATES, **market)
