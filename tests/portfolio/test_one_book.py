"""A small fund with every product, three series of an index and a panel that spans a roll."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.cli.main import main

pytestmark = pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")
DAYS = ["2026-09-17", "2026-09-18", "2026-09-21", "2026-09-22"]  # series 47 starts on the third
RATES = cds.RateHistory.flat(0.035)
TODAY = RATES.curve(DAYS[-1], "USD")
RECOVERY = {"Aco": 0.4, "Bco": 0.4, "Cco": 0.3}
NAMES = pd.DataFrame(
    {"name": name, "trade_date": day, "recovery": RECOVERY[name], "3Y": 0.8 * spread, "5Y": spread}
    for name, spread in {"Aco": 70, "Bco": 190, "Cco": 520}.items()
    for day in DAYS
)
SERIES = {45: [200, 260, 230, 235], 46: [240, 252, 246, 245], 47: [None, None, 250, 255]}
INDICES = pd.DataFrame(
    {"name": f"CDX.NA.IG.{series}", "trade_date": day, "5Y": spread}
    for series, spreads in SERIES.items()
    for day, spread in zip(DAYS, spreads, strict=True)
    if spread
)
MEMBERS = pd.DataFrame({"index": "CDX.NA.IG", "name": list(RECOVERY), "weight": [0.5, 0.3, 0.2]})
MARKET = {"curves": [NAMES, INDICES], "currency": "USD"}
MATURITY = {45: "2030-12-20", 46: "2031-06-20", 47: "2031-12-20"}
TERMS = {"side": "buy", "notional": 1e7, "coupon_bp": 100}
SWAPS = pd.DataFrame({"name": f"CDX.NA.IG.{each}", "maturity": MATURITY[each], **TERMS} for each in SERIES)
BOND = {**TERMS, "product": "bond", "name": "Zco", "maturity": "2032-05-15", "coupon_bp": 600, "price": 97}


def change(series, factor=1.0, shift_bp=0):
    contract, spread_bp = cds.Contract(MATURITY[series], 100, 1e7), SERIES[series][-1]
    before, after = cds.quote(contract, TODAY, spread_bp=[spread_bp, spread_bp * factor + shift_bp]).principal
    return after - before


def files(folder, **tables):
    for name, table in tables.items():
        table.to_csv(folder / f"{name}.csv", index=False)
    return [str(folder / f"{name}.csv") for name in tables]


@pytest.mark.parametrize("header", ["deal_date", "Deal Date", "Execution Date"])
def test_the_day_of_a_deal_dates_no_valuation_on_a_panel_unless_asked(header):
    book = SWAPS[:1].assign(**{header: DAYS[0]})
    with pytest.raises(cds.InputError, match=f"day of each deal.*--trade-date {DAYS[-1]}"):
        cds.price_book(book, RATES, **MARKET)
    for answer, spread_bp in ({"trade_date": DAYS[-1]}, 235), ({"columns": {"trade_date": header}}, 200):
        rates = RATES.curve(answer.get("trade_date", DAYS[0]), "USD")
        expected = cds.quote(cds.Contract(MATURITY[45], 100, 1e7), rates, spread_bp=spread_bp).principal
        priced = cds.price_book(book, RATES, **MARKET, **answer)
        assert priced["principal"][0] == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize("column", ["name", "index"])
def test_a_scenario_for_an_index_moves_every_series_once(column):
    rows = {"scenario": ["all", "one"], column: ["CDX.NA.IG", "IG46"], "side": "buy", "spread_shift_bp": 10}
    book = SWAPS.rename(columns={"name": column})
    found = cds.book_scenarios(book, RATES, pd.DataFrame(rows), by="maturity", **MARKET)
    each = [change(series, shift_bp=10) for series in SERIES]
    assert list(found["change"]) == pytest.approx([*each, 0, each[1], 0], abs=0.01)
    assert set(found["status"]) == {"ok"}


def test_a_row_that_fits_no_trade_is_in_its_scenarios_status(tmp_path, capsys):
    names = ["IG45", "Acco", "IG46"]
    rows = pd.DataFrame({"scenario": ["right", "misspelt", "misspelt"], "name": names, "spread_factor": 2})
    found = cds.book_scenarios(SWAPS, RATES, rows, **MARKET)
    assert list(found["status"]) == ["ok", "no trade fits row 1, for name Acco"]
    assert list(found["change"]) == pytest.approx([change(45, 2), change(46, 2)], abs=0.01)
    not_held = {"scenario": ["quoted"], "name": ["Aco"], "spread_factor": [2]}
    with pytest.warns(cds.InputWarning, match="no trade fits"):
        found = cds.book_scenarios(SWAPS, RATES, not_held, **MARKET)
    assert (found["change"][0], found["status"][0]) == (0, "ok")
    book, curves, scenarios = files(tmp_path, book=SWAPS, curves=INDICES, scenarios=rows)
    assert main(["risk", book, "--curves", curves, "--scenarios", scenarios, "--flat-rate", "0.035"]) == 1
    assert "misspelt: no trade fits row 3, for name Acco" in capsys.readouterr().err


@pytest.mark.parametrize(("right", "strike_bp"), [("payer", 260), ("payer", 1500), ("receiver", 2500)])
def test_an_index_options_jump_to_default_is_that_of_the_same_default_as_a_scenario(right, strike_bp):
    terms = {"expiry": "2026-12-16", "right": right, "strike_bp": strike_bp, "volatility": 0.5}
    book, market = SWAPS[1:].assign(product="option", **terms), {**MARKET, "members": MEMBERS}
    defaults = {"scenario": list(RECOVERY), "name": list(RECOVERY), "final_price": [40, 40, 30]}
    changes = cds.book_scenarios(book, RATES, defaults, **market)["change"]
    jumps = cds.book_risk(book, RATES, **market).set_index("name")["jump_to_default"][list(RECOVERY)]
    assert list(jumps) == pytest.approx(list(changes), abs=0.01)


def test_an_option_that_is_sure_to_be_exercised_jumps_about_as_its_index_does():
    terms = {"expiry": "2026-09-23", "right": "payer", "strike_bp": 20, "volatility": 0.3}
    option, swap = (
        cds.book_risk(book, RATES, **MARKET, members=MEMBERS)["jump_to_default"][:3]
        for book in (SWAPS[1:2].assign(product="option", **terms), SWAPS[1:2])
    )
    assert list(option) == pytest.approx(list(swap), rel=1e-3)  # a day's carry apart


def test_before_it_started_a_series_has_the_moves_of_the_one_before():
    var = cds.historical_var(SWAPS[2:], RATES, **MARKET)
    expected = [change(47, ratio) for ratio in (252 / 240, 246 / 252, 255 / 250)]
    assert list(var.changes) == pytest.approx(expected, abs=0.01)
    assert (list(var.borrowed), list(var.gaps)) == ([1, 1, 0], [0, 0, 0])


def test_an_earlier_series_in_prices_lends_nothing_on_days_without_rates():
    panel = INDICES[INDICES["name"] == "CDX.NA.IG.47"]
    prices = pd.DataFrame(
        {"name": "CDX.NA.IG.46", "trade_date": DAYS, "tenor": "5Y", "price": [94, 95, 93, 94]}
    )
    var = cds.historical_var(SWAPS[2:], TODAY, curves=[panel, prices])
    assert list(var.changes) == pytest.approx([0, 0, change(47, 255 / 250)], abs=0.01)
    assert list(var.gaps) == [1, 1, 0]


def test_value_at_risk_counts_a_bond_that_has_no_history(tmp_path, capsys):
    mixed = pd.concat([SWAPS[:1].assign(product="cds"), pd.DataFrame([BOND])])
    var = cds.historical_var(mixed, RATES, **MARKET)
    assert (var.trades, var.unmoved) == (2, 1)
    np.testing.assert_allclose(var.changes, cds.historical_var(SWAPS[:1], RATES, **MARKET).changes)
    book, curves = files(tmp_path, book=mixed, curves=INDICES)
    assert main(["risk", book, "--curves", curves, "--var", "--flat-rate", "0.035", "--currency", "USD"]) == 1
    assert "the value at risk leaves out 1 trade with no curve" in capsys.readouterr().out


def test_a_book_without_quotes_is_told_of_curves():
    with pytest.raises(cds.InputError, match="pass --curves"):
        cds.price_book(SWAPS, TODAY)


def test_the_explanation_has_the_members_and_the_exchange_rates():
    fx = pd.DataFrame({"Cross": ["EURUSD"], "Mid": [1.17]})
    reading = cds.explain_table(SWAPS, RATES, curves=INDICES, members=MEMBERS, fx=[fx, "USDJPY=150"])
    members, rates = reading.curves.curves, reading.curves.curves.curves
    assert [row.field for row in members.rows[:3]] == ["index", "name", "weight"]
    assert [(row.column, row.field) for row in rates.rows] == [("Cross", "pair"), ("Mid", "rate")]
    assert rates.curves is None


@pytest.mark.parametrize(("pair", "rate"), [("JPYUSD", 150), ("USDJPY", 0.0067), ("HKDUSD", 7.8)])
def test_a_rate_that_is_plainly_upside_down_is_refused(pair, rate):
    with pytest.raises(cds.InputError, match=f"write the pair as {pair[3:]}{pair[:3]}"):
        cds.book_risk(SWAPS, RATES, **MARKET, fx={pair: rate}, base_currency="USD")


def test_a_tranche_is_on_its_members_scaled_to_every_tenor_of_its_index():
    marks = pd.DataFrame({"name": ["IG46"], "trade_date": DAYS[-1], "3Y": 170, "5Y": 245})
    book = SWAPS[1:2].assign(product="tranche", attach=0.15, detach=0.35, correlation=0.3)
    found = cds.book_risk(book, RATES, curves=[NAMES, marks], members=MEMBERS, by=[])
    quotes, weights = NAMES.drop_duplicates("name"), MEMBERS["weight"].to_numpy()
    spread_bp, recovery = quotes[["3Y", "5Y"]].to_numpy(), quotes["recovery"].to_numpy()
    members = cds.bootstrap(TODAY, ["3Y", "5Y"], spread_bp=spread_bp, recovery=recovery)
    tenors = cds.index_contract("IG", 46, tenor=["3Y", "5Y"])
    scaled = cds.basis_scale(tenors, TODAY, members, weights, spread_bp=[170, 245]).curves
    tranche = cds.Tranche(cds.index_contract("IG", 46, notional=1e7), 0.15, 0.35)
    expected = cds.value_tranche(tranche, TODAY, scaled, weights=weights, correlation=0.3)
    assert found["market_value"][0] == pytest.approx(expected.market_value, abs=0.01)
