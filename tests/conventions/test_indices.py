"""A name gives the same standard terms through every call and command."""

import json
from datetime import date

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from isda_cds.cli.main import main
from isda_cds.conventions.indices import INDICES, may_hold_an_index, standard_terms

RATES = cds.RateCurve.flat("2026-05-07", 0.037)
CREDIT = cds.bootstrap(RATES, ["5Y"], spread_bp=[60], recovery=0.4)


@pytest.mark.parametrize(
    ("name", "terms"),
    [
        ("CDX.NA.HY.45", (500, "USD", 0.3, date(2030, 12, 20))),
        ("IG46", (100, "USD", 0.4, date(2031, 6, 20))),
        ("ITRX XOVER CDSI S45 5Y Corp", (500, "EUR", 0.4, date(2031, 6, 20))),
        ("iTraxx Japan S45", (100, "JPY", 0.35, date(2031, 6, 20))),
        ("iTraxx Asia ex-Japan Series 36", (100, "USD", 0.4, date(2026, 12, 20))),
        ("iTraxx Australia 36", (100, "USD", 0.4, date(2026, 12, 20))),
    ],
)
def test_an_index_has_its_terms_however_the_contract_is_made(name, terms):
    renamed = cds.Contract("5Y", terms[0]).replace(name=name)
    for contract in (cds.Contract("5Y", name=name), cds.index_contract(name), renamed):
        assert (contract.coupon_bp, contract.currency, contract.recovery, contract.maturity) == terms


@pytest.mark.parametrize("name", ["Japan", "Australia 30", "Asia", "IG", "EM", "Acme 5"])
def test_sovereigns_and_tickers_are_single_names(name):
    assert standard_terms(name).index is None
    assert cds.Contract("5Y", 100, name=name).recovery is None


def test_what_is_given_comes_first():
    contract = cds.Contract("2029-06-20", 100, name="CDX.NA.HY.45", recovery=0.5, currency="EUR")
    terms = contract.coupon_bp, contract.currency, contract.recovery, contract.maturity
    assert terms == (100, "EUR", 0.5, date(2029, 6, 20))


def test_each_row_has_the_terms_of_its_own_name():
    contract = cds.Contract("5Y", 500, name=["CDX.NA.HY.45", "Acme", "CDX.EM"])
    quoted = cds.quote(contract, RATES, spread_bp=300)
    plain = cds.Contract(["2030-12-20", "2031-06-20", "2031-06-20"], 500, recovery=[0.3, 0.4, 0.25])
    assert quoted.principal.tolist() == cds.quote(plain, RATES, spread_bp=300).principal.tolist()
    with pytest.raises(cds.InputError, match="an Option for each kind"):
        cds.value_option(cds.Option(contract, "3M", "payer", strike_bp=300), RATES, CREDIT, volatility=0.4)


def test_high_yield_rolls_a_week_late_by_name_too():
    rates = cds.RateCurve.flat("2026-03-23", 0.037)
    assert cds.quote(cds.Contract("5Y", name="CDX.NA.HY"), rates, price=105).maturity == date(2030, 12, 20)
    mixed = cds.quote(cds.Contract("5Y", 500, name=["CDX.NA.HY", "Acme"]), rates, price=105)
    assert mixed.maturity.tolist() == [date(2030, 12, 20), date(2031, 6, 20)]


def test_an_index_among_single_names_keeps_its_own_roll_before_2016():
    # Single names then rolled every quarter, and indices in March and September.
    rates = cds.RateCurve.flat("2014-07-15", 0.01)
    contract = cds.Contract("5Y", 100, name=["CDX.NA.IG", "Acme"])
    for each in contract, contract.replace(notional=5), contract.replace(maturity="5Y"):
        maturities = cds.quote(each, rates, spread_bp=60).maturity
        assert maturities.tolist() == [date(2019, 6, 20), date(2019, 9, 20)]
    with pytest.raises(cds.InputError, match=r"event_date\[0\].*2019-06-20"):
        cds.settle_default(contract, "2019-08-01", final_price=40, trade_date="2014-07-15", weight=0.01)


def test_the_quick_test_for_indices_passes_every_spelling_of_one():
    for preset in INDICES:
        for family in preset.name, preset.name.removeprefix("iTraxx"), *preset.aliases.split(","):
            for pattern in "{} 45", "{}.45", "5Y {} S45", "ICE {} 45", "ITRX {} 45", "EUR {} 45", "Markit {}":
                name = pattern.format(family.strip())
                assert may_hold_an_index(["Acme", name]) or not standard_terms(name).index
    assert not may_hold_an_index(["Acme 5", "Name 123", "Alcoa Inc", "Emerson 7", "12345"])


@pytest.mark.parametrize(
    ("name", "given", "message"),
    [
        ("IG46", {"series": 45}, "keep one"),
        ("IG46 10Y", {}, "give tenor"),
        ("HY45 V2", {}, "give its factor"),
    ],
)
def test_a_name_must_agree_with_the_other_arguments(name, given, message):
    with pytest.raises(cds.InputError, match=message):
        cds.index_contract(name, **given)


@pytest.mark.parametrize("name", ["CDX.NA.IG.19", "CDX.NA.IG"])
def test_an_early_series_needs_its_coupon(name):
    with pytest.raises(cds.InputError, match="coupon_bp"):
        cds.quote(cds.Contract("5Y", name=name), cds.RateCurve.flat("2012-10-01", 0.01), spread_bp=100)


def test_a_tenor_of_a_series_is_not_priced_before_the_series_began():
    early = cds.RateCurve.flat("2025-05-07", 0.037)
    with pytest.raises(cds.InputError, match="only from 2026-03-20"):
        cds.quote(cds.Contract("5Y", 100, name="IG46"), early, spread_bp=60)
    dated, plain = (cds.Contract("2031-06-20", 100, name=name) for name in ("IG46", None))
    assert cds.quote(dated, early, spread_bp=60).price == cds.quote(plain, early, spread_bp=60).price


def test_a_maturity_from_before_the_known_series_needs_its_coupon():
    with pytest.raises(cds.InputError, match="give coupon_bp"):
        cds.Contract("2014-12-20", name="CDX.NA.IG")
    assert cds.Contract("2014-12-20", 100, name="CDX.NA.IG").recovery == 0.4


def test_one_row_of_mixed_names_keeps_its_own_roll():
    rates = cds.RateCurve.flat("2026-03-23", 0.037)
    mixed = cds.quote(cds.Contract("5Y", 500, name=["CDX.NA.HY", "Acme"]), rates, price=105)
    assert [row.maturity for row in mixed] == [date(2030, 12, 20), date(2031, 6, 20)]


def test_an_option_on_an_index_by_name_is_an_index_option():
    def premium(contract, **kind):
        option = cds.Option(contract, "3M", "payer", strike_bp=65, **kind)
        return cds.value_option(option, RATES, CREDIT, volatility=0.4).premium

    by_name = premium(cds.Contract("5Y", 100, name="CDX.NA.IG.46"))
    assert by_name == premium(cds.Contract("2031-06-20", 100), index=True)
    assert by_name > 1.1 * premium(cds.Contract("2031-06-20", 100))


@pytest.mark.parametrize(
    "command",
    ["quote --json", "option --expiry 3M --right payer --strike-bp 350 --volatility 0.4 --format json"],
)
def test_commands_read_an_index_from_either_flag(command, capsys):
    results = []
    for flags in ("--index HY --series 45", "--index CDX.NA.HY.45", "--name CDX.NA.HY.45"):
        assert main(f"{command} {flags} --trade-date 2026-05-07 --spread-bp 330".split()) == 0
        results.append(json.loads(capsys.readouterr().out))
    assert results[0] == results[1] == results[2]


def test_a_japanese_name_has_tokyos_holidays_in_dollars():
    """Tokyo is closed from 21 to 23 September 2026, so 22 days accrue instead of 25."""
    rates = cds.RateCurve.flat("2026-10-15", 0.037, currency="USD")
    contracts = {
        cds.single_name_contract("Japan", "5Y", 100): -6111.11,
        cds.index_contract("iTraxx Japan", currency="USD"): -6111.11,
        cds.Contract("5Y", name="iTraxx Japan", currency="USD"): -6111.11,
        cds.single_name_contract("Asia", "5Y", 100): -6944.44,
        cds.index_contract("iTraxx Australia"): -6944.44,
    }
    for contract, accrued in contracts.items():
        assert cds.quote(contract, rates, spread_bp=60).accrued == pytest.approx(accrued, abs=0.005)


@pytest.mark.parametrize(("given", "recovery"), [({}, [0.2, 0.4, 0.3]), ({"recovery": 0.35}, 0.35)])
def test_a_book_takes_recovery_from_the_tier_or_the_index(given, recovery):
    labels = {"name": ["Acme", "Acme", "CDX.NA.HY"], "tier": ["SUBLT2", "Senior", ""]}
    book = pd.DataFrame(labels | {"maturity": "2031-06-20", "coupon_bp": 100, "spread_bp": 800})
    priced = cds.price_book(book, RATES, side="buy", notional=1e7, **given)
    plain = cds.quote(cds.Contract("2031-06-20", 100), RATES, spread_bp=[800] * 3, recovery=recovery)
    assert priced["principal"].tolist() == pytest.approx(plain.principal)


def test_among_a_books_names_a_series_keeps_its_own_maturity():
    book = pd.DataFrame({"name": ["Acme", "CDX.NA.IG.43"], "tenor": "5Y", "coupon_bp": 100, "spread_bp": 50})
    priced = cds.price_book(book, RATES, side="buy", notional=1e7)
    plain = cds.quote(cds.Contract(["2031-06-20", "2029-12-20"], 100), RATES, spread_bp=50)
    assert priced["principal"].tolist() == pytest.approx(plain.principal)


def test_a_table_of_curves_takes_each_indexs_recovery_and_refuses_another_currency():
    spreads = pd.DataFrame({"name": ["CDX.HY", "CDX.EM", "Acme", "iTraxx Crossover"], "5Y": 300})
    table = cds.curve_table(spreads, RATES, currency="USD")
    assert table["recovery"].tolist()[:3] == [0.3, 0.25, 0.4]
    assert (table["status"] == "ok").tolist() == [True, True, True, False]


@pytest.mark.parametrize(("given", "coupons_bp"), [({}, [100, 500]), ({"coupon_bp": 25}, [25, 25])])
def test_returns_hold_an_index_at_its_own_coupon(given, coupons_bp):
    days = ["2026-05-07", "2026-05-08"]
    rates = cds.RateHistory([cds.RateCurve.flat(day, 0.037) for day in days])
    panel = pd.DataFrame({"name": np.repeat(["Acme", "CDX.NA.HY"], 2), "trade_date": days * 2, "5Y": 330})
    carry = cds.rolled_returns(panel, rates, **given)["carry"]
    assert carry.tolist() == pytest.approx(np.divide(coupons_bp, 1e4 * 360))
