"""Exchange rates, and a book in a base currency. Expected values are those of tests/plain.py, times the rates."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.cli.main import main
from isda_cds.loaders.exchange_rates import read_exchange_rates
from isda_cds.loaders.options import ReadOptions
from tests.portfolio.desk import BOOK, DAYS, PANEL, TRADES, TWO_CURRENCIES, principal

pytestmark = pytest.mark.filterwarnings("ignore:too few days")
# The sale on Acme is in euros, against a purchase in dollars.
MIXED = BOOK.assign(currency=["USD", "EUR", "USD"])
CURVES = pd.concat([PANEL.assign(currency="USD"), PANEL.assign(currency="EUR")])
IN_DOLLARS = {"curves": CURVES, "fx": {"EURUSD": 1.25}, "base_currency": "USD"}
TODAY, YESTERDAY = str(DAYS[-1]), str(DAYS[-2])


def priced(fx, base_currency="USD", book=MIXED, **keywords):
    keywords.setdefault("trade_date", TODAY)
    return cds.price_book(book, TWO_CURRENCIES, curves=CURVES, fx=fx, base_currency=base_currency, **keywords)


def table(*rows, columns=("pair", "rate")):
    return pd.DataFrame(rows, columns=columns)


def dated(*rows):
    return table(*rows, columns=("trade_date", "pair", "rate"))


@pytest.mark.parametrize(
    "fx",
    [
        {"EURUSD": 1.25},
        {"usd/eur": "0.8"},
        {"EURGBP": 0.5, "GBPUSD": 2.5},
        {"JPYEUR": 0.008, "USDJPY": 100},
        {"EURUSD": 1.25, "USDEUR": 0.8001, "USDUSD": 1, "USDIDR": 16250},
        "EURUSD=1.25",
        pd.Series({"EURUSD": 1.25}),
        {"pair": ["EURUSD"], "rate": [1.25]},
        [{"pair": "EURUSD Curncy", "rate": 1.25}, {"pair": "EURUSD", "rate": 1.25}],
        table(("EUR/USD", 1.25), ("GBP/USD", None), columns=("Currency Pair", "FX Rate")),
        dated((YESTERDAY, "EURUSD", 2), (TODAY, "EURUSD", 1.25), ("2014-09-24", "EURUSD", 3)),
        dated((YESTERDAY, "EURUSD", 2), (TODAY, "USDEUR", 0.8)),
        [dated((YESTERDAY, "EURGBP", 2), (TODAY, "EURGBP", 0.5)), "GBPUSD=2.5"],
    ],
)
def test_each_way_to_give_a_rate(fx):
    assert priced(fx).fx_rate.tolist() == pytest.approx([1, 1.25, 1])


@pytest.mark.parametrize(
    ("fx", "message"),
    [
        ({"EURUSD": 1.25, "USDEUR": 1.25}, "1 EUR in USD is 1.25 by EURUSD, but 0.8 by USDEUR"),
        ({"EURUSD": 1.25, "GBPUSD": 2.5, "EURGBP": 2}, "contradicts itself.*EURGBP with GBPUSD"),
        (["EURUSD=1.25", "EURUSD=1.2501"], "two rates for EURUSD, 1.25 and 1.2501"),
        (table(("EURUSD", 1.25), ("EUR/USD", 1.3)), "two rates for EURUSD"),
        (table(("EURUSD", 1.25), ("EURUSD", 1.3)), "two rates for EURUSD"),
        (dated((TODAY, "EURUSD", 1.25), (TODAY, "EURUSD", 1.3)), f"on {TODAY}: it has two rates for EURUSD"),
        (dated((TODAY, "EURUSD", 1.25), (None, "GBPUSD", 1.3)), "row 1: it has no date"),
        (table(("EURUSD", 1.25), ("GBPUSD", 0)), "row 1: the rate of GBPUSD must be above 0"),
        (table(("EURUSD", "high")), "row 0.*'high'"),
        (table((None, 1.25)), "row 0: '' is not two currency"),
        (table(("EURUSD", 1.25, YESTERDAY), columns=("pair", "rate", "Stamp")), "'Stamp'"),
        (table(("EURUSD", 1.25, 0.8), columns=("pair", "rate", "Rate Override")), "'Rate Override'"),
        (table(("EUR", 1.25), columns=("currency", "rate")), "pair"),
        ({"EUR": 1.25}, "two currency codes"),
        ({"USDUSD": 1.25}, "can only be 1"),
        ({"EURUSD": -1.25}, "above 0"),
        *(({"EURUSD": rate}, "EURUSD") for rate in (None, np.nan, np.inf, True, "1,25", "1.25%")),
        (1.25, "fx"),
    ],
)
def test_unusable_rates_are_refused(fx, message):
    with pytest.raises(cds.InputError, match=message):
        priced(fx)


@pytest.mark.parametrize(
    ("fx", "reason"),
    [
        ({"EURUDS": 1.25}, "no exchange rate from EUR to USD"),
        (None, "no exchange rate from EUR to USD"),
        ({"EURGBP": 0.5, "GBPJPY": 200, "USDJPY": 80}, "no exchange rate from EUR to USD"),
        (dated((YESTERDAY, "EURUSD", 1.25)), f"no rate from EUR to USD on {TODAY}"),
        (dated((YESTERDAY, "EURGBP", 0.5), (TODAY, "GBPUSD", 2.5)), "from EUR to USD"),
    ],
)
def test_a_missing_rate_fails_only_the_trades_that_need_it(fx, reason):
    trades = priced(fx)
    assert trades.status[[0, 2]].tolist() == ["ok", "ok"]
    assert reason in trades.status[1]
    total = cds.book_risk(MIXED, TWO_CURRENCIES, by=[], **IN_DOLLARS | {"fx": fx}).iloc[0]
    assert (total.currency, total.trades, total.failed, total.net_notional) == ("USD", 2, 1, 5.5e6)


def test_a_priced_book_keeps_its_own_amounts_and_can_be_priced_again():
    trades = priced({"EURUSD": 1.25}, "eur")
    assert (trades.base_currency == "EUR").all()
    assert trades.principal[0] == pytest.approx(principal(TRADES[0]), abs=0.01)
    assert trades.principal_base[0] == pytest.approx(0.8 * principal(TRADES[0]), abs=0.01)
    assert priced({"EURUSD": 2}, "EUR", trades).computed_fx_rate.tolist() == [0.5, 1, 0.5]


def test_trades_of_different_days_take_their_own_days_rates():
    book = MIXED.assign(valuation_date=[YESTERDAY, TODAY, TODAY])
    fx = dated((YESTERDAY, "EURUSD", 2), (TODAY, "EURUSD", 1.25))
    assert priced(fx, "EUR", book, trade_date=None).fx_rate.tolist() == [0.5, 1, 0.8]


def test_amounts_are_converted_before_they_are_summed():
    own = cds.book_risk(MIXED, TWO_CURRENCIES, curves=CURVES, by=[], buckets=True).set_index("currency")
    total = cds.book_risk(MIXED, TWO_CURRENCIES, by=[], buckets=True, **IN_DOLLARS).set_index("currency")
    sums = own.columns.drop(["trades", "jump_to_default", "worst_name", "failed", "status"])
    expected = own.loc["USD", sums] + 1.25 * own.loc["EUR", sums]
    assert total.loc["USD", sums].tolist() == pytest.approx(expected.tolist())
    parts = cds.book_risk(MIXED, TWO_CURRENCIES, by="currency", **IN_DOLLARS)
    assert parts[["currency", "trade_currency"]].to_numpy().tolist() == [["USD", "EUR"], ["USD", "USD"]]
    assert parts.net_notional.tolist() == [-1.25 * 2.5e7, 5.5e6]


def test_a_jump_to_default_nets_across_currencies():
    trades = priced({"EURUSD": 1.25})
    acme = cds.book_risk(MIXED, TWO_CURRENCIES, **IN_DOLLARS).set_index("name").loc["Acme"]
    expected = 0.6 * (1e7 - 1.25 * 2.5e7) - trades.principal[0] - 1.25 * trades.principal[1]
    assert acme.jump_to_default == pytest.approx(expected, abs=0.01)


def test_scenarios_have_one_total():
    shocks = pd.DataFrame({"scenario": ["wider", "euro"], "spread_factor": 1.5, "currency": [None, "EUR"]})
    own = cds.book_scenarios(MIXED, TWO_CURRENCIES, shocks, curves=CURVES).change
    total = cds.book_scenarios(MIXED, TWO_CURRENCIES, shocks, **IN_DOLLARS)
    assert total.change.tolist() == pytest.approx([1.25 * own[0] + own[1], 1.25 * own[0]])


def changes(currency, curves):
    return cds.historical_var(MIXED[MIXED.currency == currency], TWO_CURRENCIES, curves=curves).changes


def test_there_is_one_value_at_risk():
    result = cds.historical_var(MIXED, TWO_CURRENCIES, **IN_DOLLARS)
    expected = changes("USD", CURVES) + 1.25 * changes("EUR", CURVES)
    assert result.changes == pytest.approx(expected)
    assert (result.currency, result.trades, result.value_at_risk) == (
        "USD",
        3,
        pytest.approx(-expected.min()),
    )


def test_a_move_over_one_markets_holiday_counts_on_its_next_day():
    curves = CURVES[(CURVES.currency == "USD") | (CURVES.date != DAYS[1])]
    result = cds.historical_var(MIXED, TWO_CURRENCIES, **IN_DOLLARS | {"curves": curves})
    assert result.changes == pytest.approx(
        changes("USD", curves) + 1.25 * np.append(0, changes("EUR", curves))
    )
    assert not result.gaps.any()


def test_a_market_with_a_shorter_history_has_gaps():
    curves = CURVES[(CURVES.currency == "USD") | (CURVES.date > DAYS[1])]
    with pytest.warns(cds.InputWarning, match="a gap in the history.*Acme"):
        result = cds.historical_var(MIXED, TWO_CURRENCIES, **IN_DOLLARS | {"curves": curves})
    assert result.gaps.tolist() == [1, 1, 0]


def test_rates_without_a_base_currency_convert_nothing():
    with pytest.warns(cds.InputWarning, match="converts nothing"):
        risk = cds.book_risk(MIXED, TWO_CURRENCIES, curves=CURVES, by=[], fx={"EURUSD": 1.25})
    assert risk.net_notional.tolist() == [-2.5e7, 5.5e6]


@pytest.mark.parametrize("command", ["book", "risk"])
def test_the_flags(command, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    MIXED.to_csv("book.csv", index=False)
    CURVES.to_csv("curves.csv", index=False)
    quotes = [(TODAY, currency, "5Y", 1.5) for currency in ("USD", "EUR")]
    table(*quotes, columns=("date", "currency", "tenor", "rate (%)")).to_csv("rates.csv", index=False)
    fx = tmp_path / "fx.csv"
    fx.write_text("Date;Pair;Rate\n23.09.2014;EURGBP;0,5\n")
    flags = (
        f"{command} book.csv --curves curves.csv --rates rates.csv --trade-date {TODAY} --base-currency USD"
    )
    flags = [*flags.split(), "--fx", "fx.csv", "--fx", "GBPUSD=2.5"]
    assert main(flags) == 0
    assert [line.split()[:2] for line in capsys.readouterr().err.splitlines()[-1:]] == [["USD", "3"]]
    assert main([*flags, "--output", "fx.csv"]) == 2
    assert "EURGBP" in fx.read_text()


def test_a_rate_date_is_the_day_of_a_rate():
    fx = read_exchange_rates({"pair": ["EURUSD"], "rate": [1.25], "Rate Date": [TODAY]}, "USD", ReadOptions())
    days = np.datetime64(TODAY) + np.arange(2).astype("m8[D]")
    np.testing.assert_array_equal(fx.rate("EUR", days), [1.25, np.nan])
