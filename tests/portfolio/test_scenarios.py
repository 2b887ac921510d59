"""Scenarios by tenor, defaults, and shocks that reach an index through its members, against single instruments."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.helpers import EXAMPLES
from tests.portfolio.desk import BOOK, DAYS, PANEL, RATES, SPREADS, TENORS, TRADES, principal, size

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")
TODAY = RATES.curve(DAYS[-1], "USD")
NOW = {name: np.array(days[-1], float) for name, days in SPREADS.items()}
INDEX = cds.Contract("2017-06-20", 100, 1e8)  # three years of series 22
MEMBERS = pd.DataFrame(
    {"index": "CDX.NA.IG", "name": ["Acme", "Dune", "Elm"], "weight": [0.5, 0.1, 0.4]}
).assign(sector=["Metals", "Retail", "Retail"])
INDEX_MARKS = pd.DataFrame({"date": DAYS[-1:], "name": "CDX.NA.IG.22", "3Y": 140, "5Y": 165})
ON_INDEX = pd.DataFrame(
    {"name": ["CDX.NA.IG.22"], "sector": "Index", "maturity": INDEX.maturity, "side": "buy", "notional": 1e8}
).assign(coupon_bp=100)


def run(rows, book=BOOK, curves=PANEL, **options):
    return cds.book_scenarios(book, RATES, pd.DataFrame(rows).assign(scenario="a"), curves=curves, **options)


def change(rows, book=BOOK, **options):
    (found,) = run(rows, book, **options).itertuples()
    assert found.status == "ok"
    return found.change


def through(rows, book=ON_INDEX, **options):
    return change(rows, book, **{"curves": [PANEL, INDEX_MARKS], "members": MEMBERS} | options)


def on_member(name, factor=1, shift_bp=0, recovery_shift=0, rates=TODAY):
    recovery = {"Acme": 0.4, "Dune": 0.25}[name] + recovery_shift
    credit = cds.bootstrap(rates, TENORS, spread_bp=NOW[name] * factor + shift_bp, recovery=recovery)
    return cds.value(INDEX, rates, credit).principal


def test_a_tenor_moves_only_that_quote():
    rows = [
        {"tenor": "12M", "spread_shift_bp": 20},
        {"tenor": "3y", "name": "Acme", "spread_factor": 1.5},
        {"spread_shift_bp": 5},
    ]
    moved = {"Acme": NOW["Acme"] * [1, 1.5] + [25, 5], "Dune": NOW["Dune"] + [25, 5]}
    expected = sum(principal(trade, spreads=moved[trade.name]) - principal(trade) for trade in TRADES)
    assert change(rows) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("final_price", [0, 35, "35%", 100])
def test_a_final_price_defaults_the_names_that_it_is_narrowed_to(final_price):
    loss = 1 - float(str(final_price).rstrip("%")) / 100
    expected = sum(size(trade) * loss - principal(trade) for trade in TRADES[:2])
    expected += principal(TRADES[2], spreads=2 * NOW["Dune"]) - principal(TRADES[2])
    rows = [{"sector": "Metals", "final_price": final_price}, {"spread_factor": 2}]
    assert change(rows) == pytest.approx(expected, abs=0.01)


def test_a_star_defaults_every_name():
    expected = sum(size(trade) * 0.7 - principal(trade) for trade in TRADES)
    assert change([{"name": "*", "final_price": 30}]) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    ("rows", "words"),
    [
        ([{"final_price": 35}], "does not say who defaults"),
        ([{"name": "Acme", "final_price": 35}, {"final_price": 35}], "row 1: .* who defaults"),
        ([{"name": "Acme", "final_price": 135}], "from 0 to 100"),
        ([{"name": "Acme", "final_price": 35}, {"sector": "Metals", "final_price": 20}], "both 20 and 35"),
        ([{"tenor": "5Y", "spread_shift_bp": 1}], "5Y, which is not quoted; the tenors are 1Y, 3Y"),
        ([{"tenor": "long", "spread_shift_bp": 1}], "long"),
        ([{"tenor": "1Y", "rate_shift_bp": 1}], "a row of their own"),
        ([{"tenor": "1Y", "name": "Acme", "final_price": 0}], "a row of their own"),
    ],
)
def test_unusable_tenors_and_defaults(rows, words):
    with pytest.raises(cds.InputError, match=words):
        run(rows)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"name": "Acne", "final_price": 35}, "no trade fits"),
        ({"sector": "Index", "final_price": 35}, "every member defaults"),
    ],
)
def test_doubtful_defaults(row, words):
    with pytest.warns(cds.InputWarning, match=words):
        run([row], pd.concat([BOOK, ON_INDEX.assign(factor=1)]), [PANEL, INDEX_MARKS])


def test_an_index_gains_its_weight_of_what_a_member_gains():
    row = {"name": "Dune", "spread_factor": 1.5, "recovery_shift": -0.1}
    assert through([row]) == pytest.approx(
        0.1 * (on_member("Dune", 1.5, 0, -0.1) - on_member("Dune")), abs=0.01
    )


def test_a_members_shock_adds_to_the_whole_markets():
    everyone = {"spread_factor": 1.2}
    expected = through([everyone]) + 0.5 * (on_member("Acme", 1.2, [0, 30]) - on_member("Acme", 1.2))
    found = through([everyone, {"sector": "Metals", "tenor": "3Y", "spread_shift_bp": 30}])
    assert found == pytest.approx(expected, abs=0.01)


def test_a_member_without_a_curve_takes_the_indexs():
    expected = 0.4 * through([{"spread_factor": 2}]) + 0.1 * (on_member("Dune", 2) - on_member("Dune"))
    assert through([{"sector": "Retail", "spread_factor": 2}]) == pytest.approx(expected, abs=0.01)


def test_members_that_default_leave_the_index_with_their_own_values():
    rows = [{"name": "Dune", "final_price": 10}, {"name": "Acme", "final_price": 60}]
    expected = 0.1 * (0.9e8 - on_member("Dune")) + 0.5 * (0.4e8 - on_member("Acme"))
    assert through(rows) == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("index", ["CDX.NA.IG.22", "Own Basket"])
@pytest.mark.parametrize("shock", [{"final_price": 20}, {"spread_shift_bp": 300}, {"recovery_shift": 0.2}])
@pytest.mark.parametrize("rate_shift_bp", [0, 100])
def test_a_member_hedged_by_its_weight_changes_nothing(index, shock, rate_shift_bp):
    maturity = INDEX.maturity if "CDX" in index else "3Y"
    book = pd.concat([ON_INDEX.assign(name=index), ON_INDEX.assign(name="Dune", side="sell", notional=1e7)])
    market = {"curves": [PANEL, INDEX_MARKS.assign(name=index)], "members": MEMBERS.assign(index=index)}
    rates, book = {"rate_shift_bp": rate_shift_bp}, book.assign(maturity=maturity)
    found = through([{"name": "Dune", **shock}, rates], book, **market)
    assert found == pytest.approx(through([rates], book, **market), abs=0.01)


def test_an_index_on_its_own_quote_takes_its_members_shocks_by_weight():
    book = ON_INDEX.assign(spread_bp=140, trade_date=DAYS[-1])
    before, after = (
        cds.quote(INDEX, TODAY, spread_bp=each).principal for each in (140, 140 + 100 * 0.4 / 0.5)
    )
    rows = [{"name": "Elm", "spread_shift_bp": 100}, {"name": "Acme", "final_price": 30}]
    assert through(rows, book, curves=None) == pytest.approx(0.5 * 0.7e8 + 0.5 * after - before, abs=0.01)


def test_an_index_has_no_value_if_a_member_has_none():
    rows = [{"name": "Acme", "spread_shift_bp": -120}]
    (found,) = run(rows, ON_INDEX, [PANEL, INDEX_MARKS], members=MEMBERS).itertuples()
    assert (np.isnan(found.change), found.failed) == (True, 1)
    assert "a spread falls below 0" in found.status


def test_a_column_that_only_the_members_have_narrows_their_names_too():
    book, rows = pd.concat([BOOK, ON_INDEX.assign(factor=1)]), [{"sector": "Metals", "spread_factor": 2}]
    with pytest.warns(cds.InputWarning, match="no column 'sector'"):
        found = through(rows, book.drop(columns="sector"))
    assert found == pytest.approx(through(rows, book))


def test_many_scenarios_at_once_equal_each_alone(monkeypatch):
    monkeypatch.setattr("isda_cds.portfolio.pricer.CELLS_AT_ONCE", 50)
    rng, book = np.random.default_rng(0), pd.concat([BOOK, ON_INDEX.assign(factor=1)])
    rows = pd.DataFrame({"scenario": rng.integers(12, size=30), "spread_factor": rng.uniform(0.9, 2, 30)})
    for name, cells in {"name": ["Acme", "Elm", "IG22"], "side": ["buy"], "rate_shift_bp": [25, 50]}.items():
        rows[name] = rng.choice([*cells, None, None], 30)
    rows = pd.concat([rows, pd.DataFrame({"scenario": [3, 7], "name": "Dune", "final_price": [10, 40]})])
    market = {"curves": [PANEL, INDEX_MARKS], "members": MEMBERS, "by": "name"}
    together = cds.book_scenarios(book, RATES, rows, **market)
    alone = [
        cds.book_scenarios(book, RATES, each, **market) for _, each in rows.groupby("scenario", sort=False)
    ]
    pd.testing.assert_frame_equal(together, pd.concat(alone, ignore_index=True), atol=1e-4)


FUND = EXAMPLES / "fund"
FUND_MARKET = {"curves": [FUND / "names.csv", FUND / "indices.csv"], "members": FUND / "members.csv"}
FUND_MARKET |= {"fx": FUND / "fx.csv", "base_currency": "USD"}


def by_product(row):
    book, scenarios = pd.read_csv(FUND / "book.csv"), pd.DataFrame([row]).assign(scenario="a")
    found = cds.book_scenarios(book, FUND / "rates.csv", scenarios, by="product", **FUND_MARKET)
    risks = cds.book_risk(book, FUND / "rates.csv", by=["product", "name"], **FUND_MARKET)
    assert set(found["status"]) == {"ok"}
    return found.set_index("product")["change"], risks[risks["name"] == row["name"]].set_index("product")


@pytest.mark.parametrize("name", ["Cobalt Motors", "Granitz Chemie", "Republic of Valdoria"])
def test_a_default_at_the_recovery_is_the_jump_to_default_in_any_currency(name):
    found, risks = by_product({"name": name, "final_price": 40})
    expected = risks["jump_to_default"].drop("option", errors="ignore")  # that holds the index's quotes
    assert dict(found[expected.index]) == pytest.approx(dict(expected), abs=0.01)


def test_a_names_shock_reaches_every_product_that_holds_it():
    found, risks = by_product({"name": "Cobalt Motors", "spread_shift_bp": 1})
    for product, share in {"bond": 1e-6, "cds": 1e-6, "tranche": 0.01, "option": 0.1}.items():
        assert found[product] == pytest.approx(risks["spread_dv01"][product], rel=share)


def test_a_final_price_below_one_needs_its_percent_sign():
    with pytest.raises(cds.InputError, match="looks like a fraction"):
        run([{"name": "Acme", "final_price": 0.35}])
    at = {price: change([{"name": "Acme", "final_price": price}]) for price in (0, "0.35%", 35)}
    assert at["0.35%"] == pytest.approx(0.99 * at[0] + 0.01 * at[35])
