"""An index's name means the same in `replace` as in the constructor."""

import datetime

import pytest

from isda_cds import Contract, InputError, InputWarning, RateCurve, RateHistory, index_contract, quote

DAY = "2026-05-07"
RATES = RateCurve.flat(DAY, 0.037)
SERIES_44 = [Contract("5Y", name="CDX.NA.HY.44"), index_contract("CDX.NA.HY", 44)]


@pytest.mark.parametrize("contract", SERIES_44)
def test_a_new_tenor_is_that_of_the_series(contract):
    # Series 44 began in March 2025.
    assert quote(contract.replace(maturity="3Y"), RATES, spread_bp=330).maturity == datetime.date(2028, 6, 20)


def test_a_tenor_given_as_the_maturity_is_that_of_the_series():
    assert index_contract("CDX.NA.HY", 44, maturity="3Y").maturity == datetime.date(2028, 6, 20)


def test_a_new_tenor_rolls_on_the_day_that_the_index_does():
    contract = Contract("2031-06-20", name="CDX.NA.HY").replace(maturity="5Y")
    before_the_roll = RateCurve.flat("2026-03-24", 0.037)
    assert quote(contract, before_the_roll, spread_bp=330).maturity == datetime.date(2030, 12, 20)


@pytest.mark.parametrize("contract", SERIES_44)
def test_a_term_that_is_cleared_becomes_that_of_the_index(contract):
    cleared = contract.replace(recovery=0.1, coupon_bp=100).replace(recovery=None, coupon_bp=None)
    assert (cleared.recovery, cleared.coupon_bp) == (0.3, 500)


@pytest.mark.parametrize("contract", [index_contract("iTraxx Japan"), Contract("5Y", name="iTraxx Japan")])
def test_a_japanese_index_keeps_tokyo_holidays_in_a_new_currency(contract):
    priced = quote(contract.replace(currency="USD"), RateCurve.flat("2026-10-15", 0.037), spread_bp=50)
    assert priced.accrued == pytest.approx(-1e7 * 0.01 * 22 / 360)


@pytest.mark.parametrize("contract", SERIES_44)
@pytest.mark.parametrize(
    ("name", "changes", "missing"),
    [
        ("CDX.NA.IG", {}, "coupon_bp, maturity, recovery"),
        ("CDX.NA.IG", {"maturity": "5Y"}, "coupon_bp, recovery"),
        ("XO45", {"maturity": "5Y", "recovery": 0.4}, "currency"),
        ("HY46", {}, "maturity"),
        (["HY44", "HY45"], {}, "maturity"),
    ],
)
def test_the_name_of_another_index_needs_the_terms_that_differ(contract, name, changes, missing):
    with pytest.raises(InputError, match=f"give its {missing}, or make a new contract"):
        contract.replace(name=name, **changes)


@pytest.mark.parametrize("contract", SERIES_44)
def test_a_contract_can_be_rolled_to_another_series_or_index(contract):
    assert contract.replace(name="HY46", maturity="5Y").maturity == datetime.date(2031, 6, 20)
    assert contract.replace(name="CDX HY").maturity == datetime.date(2030, 6, 20)
    other = contract.replace(name="IG45", maturity="5Y", coupon_bp=None, recovery=None)
    assert (other.maturity, other.coupon_bp, other.recovery) == (datetime.date(2030, 12, 20), 100, 0.4)
    with pytest.raises(InputError, match="give its factor"):
        contract.replace(factor=0.98).replace(name="HY46", maturity="5Y")


@pytest.mark.parametrize(
    ("contract", "reason"),
    [
        (Contract("5Y", 100, name=["IG46", "IG99"]), "series 99 is unknown"),
        (Contract("5Y", 100, name=["IG46", "IG46 3Y"]), "not the tenor in the index's name"),
        (index_contract("IG", maturity=["2031-06-20", "2015-06-20"]), "give coupon_bp"),
    ],
)
def test_a_row_without_standard_terms_fails_alone(contract, reason):
    priced = quote(contract, RATES, spread_bp=100, errors="nan")
    assert priced.status[0] == "ok" and reason in priced.status[1]
    assert priced.price.tolist() == pytest.approx([100, float("nan")], nan_ok=True)


def test_an_index_contract_may_have_no_rows():
    assert quote(index_contract("IG", []), RATES, spread_bp=60).principal.shape == (0,)


@pytest.mark.parametrize("contract", SERIES_44)
def test_a_label_or_another_spelling_keeps_the_terms(contract):
    assert contract.replace(name="Macro hedge").recovery == contract.replace(name="HY44").recovery == 0.3


def test_a_tenor_that_contradicts_the_name_is_refused():
    assert Contract("3Y", name="CDX HY CDSI S44 3Y").maturity == datetime.date(2028, 6, 20)
    with pytest.raises(InputError, match="give '3Y'"):
        Contract("5Y", name="CDX HY CDSI S44 3Y")


@pytest.mark.parametrize("name", [" CDX.NA.HY", "CDX High Yield", "CDX North America High Yield 46"])
def test_other_spellings_of_an_index(name):
    assert Contract("5Y", 500, name=name).recovery == 0.3


def test_a_new_coupon_in_percent_gets_a_warning():
    with pytest.warns(InputWarning, match="5% is 500"):
        Contract("5Y", 100).replace(coupon_bp=5)


def test_a_flat_history_is_judged_in_the_currency_that_is_asked_for():
    assert RateHistory.flat(0.1).curve(DAY, "USD").zero_rate("5Y") == pytest.approx(0.1)
    confirmed = RateHistory.flat(0.1, rate_unit="fraction")
    assert confirmed.curve(DAY, "JPY").zero_rate("5Y") == pytest.approx(0.1)
    with pytest.raises(InputError, match="not plausible"):
        RateHistory.flat(0.1).curve(DAY, "JPY")


def test_ois_rates_from_before_the_switch_have_a_caveat():
    early, standard = (
        RateCurve.from_quotes(day, "USD", ois={"5Y": 0.02}) for day in ("2022-04-01", "2022-04-04")
    )
    assert "before 2022-04-04" in early.caveat
    assert standard.caveat == RateCurve.from_quotes("2022-04-01", "USD", swaps={"5Y": 0.02}).caveat == ""
