"""The cross-check: published figures match, planted mistakes are named, and random ones are not."""

import gc
import json
import pickle
import random
import re
from datetime import date

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from benchmarks import explain
from isda_cds.crosscheck.cases import on_par_curves
from tests import markets, plain
from tests.reference import DATA, OUTSIDE, needs_outside, read_rows

HISTORY = cds.read_rates(DATA / "rates.csv")
TERMS = {"currency": "USD", "side": "buy", "notional": 1e7, "coupon_bp": 100, "recovery": 0.4}
ALCOA = TERMS | {"trade_date": "2014-06-24", "maturity": "2019-09-20", "spread_bp": 160}
XEROX = TERMS | {"trade_date": "2014-04-22", "maturity": "2019-06-20", "spread_bp": 105.8}
ELECTROLUX = XEROX | {"currency": "EUR", "spread_bp": 99}
TEPCO = TERMS | {"trade_date": "2014-04-15", "currency": "JPY", "maturity": "2019-06-20", "spread_bp": 250}
HIGH_YIELD = {"index": "CDX HY", "series": 45, "tenor": "5Y", "trade_date": "2026-03-12", "price": "105.5725"}
HIGH_YIELD |= {"notional": "25MM", "factor": 0.99}


def one(row, rates=HISTORY, **options):
    (result,) = cds.check(row, rates, **options)
    return result


def hints(result):
    return {hint["field"]: hint for hint in result["hints"]}


@pytest.mark.parametrize(
    "source",
    [
        DATA / "screens.csv",
        read_rows("screens.csv"),
        pd.read_csv(DATA / "screens.csv"),
        pd.read_csv(DATA / "screens.csv", dtype=str).to_dict("list"),
    ],
    ids=["file", "rows", "floats", "columns"],
)
def test_every_published_screen_matches(source):
    report = cds.check(source, HISTORY)
    assert report.match
    for result, row in zip(report, read_rows("screens.csv"), strict=True):
        printed = {name for name in list(row)[10:] if row[name]} - {row["quoted_as"]}
        assert (set(result["figures"]), result["cause"], result["status"]) == (printed, None, "ok")


# Each figure is a published one, set against a trade that differs from the published in the way named.
@pytest.mark.parametrize(
    ("row", "cause", "words"),
    [
        (ELECTROLUX | {"Cash Amount": "-4,924"}, "clean_for_cash", "without 34 days of accrued (-9,444)."),
        (ALCOA | {"principal": 286069}, "clean_for_cash", "Theirs is the cash amount, with 5 days"),
        (ALCOA | {"cash_amount": 286066}, "market_value", "discounted from settlement"),
        (ALCOA | {"side": "sell", "cash_amount": 286069, "price": "97.12541755"}, "side", "the buyer"),
        (TEPCO | {"cash_amount": 701502, "Def Exposure": 5790998}, "recovery", "Matches with recovery 0.35."),
        (XEROX | {"coupon_bp": 500, "cash_amount": 18624}, "coupon", "100 bp"),
        (XEROX | {"cash_amount": 19836}, "maturity", "2019-09-20"),
        (ALCOA | {"maturity": "2019-12-20", "cash_amount": 286069}, "maturity", "2019-09-20"),
        (
            ALCOA | {"cash_amount": 286069, "currency": "USD", "factor": 0.99},
            "factor",
            "without the index factor",
        ),
        (ELECTROLUX | {"currency": "USD", "price": "100.04923927"}, "rates_currency", "the EUR rate curve"),
        (ALCOA | {"cash_amount": "286.07"}, "units", "thousands"),
        (ALCOA | {"notional": 10_000, "cash_amount": 286069}, "units", "notional read as thousands"),
        (ALCOA | {"spread_bp": 1.6, "cash_amount": 286069}, "units", "160 bp"),
        (XEROX | {"coupon_bp": 2, "cash_amount": -474755}, "units", "200 bp"),
        (ALCOA | {"price": "2.87458245"}, "units", "points upfront for price"),
        (ALCOA | {"spread_bp": None, "price": 2.87458245, "principal": 287458}, "units", "97.12541755"),
        (ALCOA | {"Prob": "13.19"}, "units", "in percent"),
        (ALCOA | {"IR DV01": "-75.638082", "Rec Risk (1%)": "-330.185750"}, "risk_style", "upwards only"),
        (ALCOA | {"cash_amount": -287458}, "clean_for_cash+side", "the seller"),
        (TEPCO | {"cash_amount": 709002}, "clean_for_cash+recovery", "recovery 0.35"),
        (
            TEPCO | {"coupon_bp": 25, "price": "92.90997644"},
            "recovery+coupon",
            "0.35, and with a coupon of 100",
        ),
    ],
)
def test_a_published_figure_on_other_terms(row, cause, words):
    result = one(row)
    assert (result["match"], result["cause"]) == (False, cause)
    first = result["explanations"][0]
    assert words in first["text"]
    for name, figure in result["figures"].items():
        assert abs(first["figures"][name] - figure["theirs"]) <= figure["tolerance"]


def test_a_neighbouring_day_is_told_from_its_rates():
    tuesday = markets.curve("2014-06-24")
    history = cds.RateHistory([tuesday, markets.curve("2014-04-29", trade_date="2014-06-23")])
    assert one(ALCOA | {"trade_date": "2014-06-23", "cash_amount": 286069}, history)["cause"] == "trade_date"
    history = cds.RateHistory(
        [
            markets.curve("2014-06-24", trade_date="2014-06-23"),
            markets.curve("2014-04-29", trade_date="2014-06-24"),
        ]
    )
    result = one(ALCOA | {"cash_amount": 286069}, history)
    assert result["explanations"][0]["text"] == "Matches with the rate quotes for 2014-06-23."


def test_the_other_roll_rule_is_named():
    semiannual = cds.quote(cds.Contract("2019-06-20", 100), markets.curve(), spread_bp=160)
    (explanation,) = one(ALCOA | {"maturity": "5Y", "cash_amount": round(semiannual.cash_amount)})[
        "explanations"
    ]
    assert explanation["text"] == "Matches with maturity 2019-06-20, which the other roll rule gives."


def test_a_cause_must_fit_every_figure():
    result = one(ALCOA | {"cash_amount": 287458, "spread_dv01": "4667.99"})
    assert (result["cause"], result["explanations"]) == ("unexplained", [])


def test_several_causes_come_in_the_order_of_the_table():
    result = one(ALCOA | {"spread_bp": 100, "cash_amount": 1389, "side": "sell", "principal": 1389})
    assert result["cause"] == "clean_for_cash"
    result = one(ALCOA | {"spread_bp": "100.0000", "accrued": "1,388.89"})
    assert result["cause"] == "side"
    result = one(ALCOA | {"cash_amount": "287,458"})
    assert result["explanations"].pop()["cause"] == "rounding"
    singles = [each["cause"] for each in result["explanations"] if len(each["causes"]) == 1]
    sizes = [len(each["causes"]) for each in result["explanations"]]
    assert singles == sorted(singles, key=explain.CAUSES.index)
    assert sizes == sorted(sizes)
    assert result["cause"] == singles[0]


def quick_only(case, cases):
    return [pytest.param(each, marks=[pytest.mark.slow] * (each != case)) for each in cases]


@pytest.mark.parametrize("layout", quick_only("confirmation", explain.LAYOUTS))
def test_planted_causes_are_found(layout):
    moved, found, hinted = explain.found_rates(layout, tries=60)
    assert (found + hinted).total() >= 0.99 * moved.total() > 500
    if layout != "cash amount alone":
        assert found.total() >= 0.99 * moved.total()
    assert layout != "CDSW screen" or set(found) == set(explain.CAUSES)


@pytest.mark.parametrize(
    "mistake", quick_only(explain.wrong_figure, [explain.wrong_figure, explain.wrong_quote])
)
@pytest.mark.parametrize("layout", quick_only("cash amount in thousands", explain.EVERY_LAYOUT))
def test_random_errors_get_no_cause(layout, mistake):
    tries = {"CDSW screen": 300, "cash amount in thousands": 600}.get(layout, 4000)
    count, blamed = explain.false_causes(layout, mistake, tries)
    assert blamed <= 0.01 * count


@pytest.mark.slow
@pytest.mark.parametrize("layout", explain.RISK_LAYOUTS)
def test_a_random_error_in_one_risk_gets_no_cause(layout):
    count, blamed = explain.false_causes(layout, explain.wrong_risk, 4000)
    assert blamed <= 0.01 * count


@pytest.mark.parametrize("layout", quick_only("confirmation", ["CDSW screen", "confirmation"]))
def test_a_rounded_quote_is_named(layout):
    count, named = explain.named_roundings(layout, 300)
    assert named >= 0.98 * count > 250


@pytest.mark.slow
@pytest.mark.parametrize(
    "pair",
    [
        ("side", "risk_style"),
        ("recovery", "maturity"),
        ("coupon", "trade_date"),
        ("rates_date", "rates_currency"),
        ("market_value", "factor"),
        ("clean_for_cash", "model"),
    ],
    ids="+".join,
)
def test_planted_pairs_are_found(pair):
    rows = explain.planted_rows(random.Random(4), "CDSW screen", pair, 30)
    assert len(rows) > 20
    for result in cds.check(rows, explain.history()):
        assert any(set(each["causes"]) <= set(pair) for each in result["explanations"])


def test_a_pair_that_one_rounded_figure_cannot_vouch_for_is_only_a_hint():
    contract, model = cds.Contract("2019-09-20", 100), cds.Model(accrual_on_default="none")
    q = cds.quote(contract, markets.curve(), spread_bp=160, model=model)
    result = one(ALCOA | {"spread_bp": "160.0000", "cash_amount": f"{q.market_value:.0f}"})
    assert result["cause"] == "unexplained"
    assert any(
        "no accrual on default" in hint["text"] and "may be chance" in hint["text"]
        for hint in result["hints"]
    )
    assert one(ALCOA | {"cash_amount": f"{q.market_value:.4f}"})["cause"] == "market_value+model"


def test_a_published_spread_that_was_rounded():
    result = one(read_rows("screens.csv")[1] | {"quoted_as": ""})
    (explanation,) = result["explanations"]
    assert result["cause"] == "rounding"
    assert explanation["quote"] == pytest.approx(12354.53, abs=0.005)
    assert re.match(
        r"Consistent with a spread of 12354\.5\d+ bp, which rounds to the 12354\.53 given",
        explanation["text"],
    )


def test_the_quotes_printed_digits_say_what_it_may_have_been():
    def cash(spread_bp):
        maturity = date(2019, 9, 20)
        return plain.principal(markets.curve(), maturity, 100, [maturity], [spread_bp]) - 1e5 * 5 / 360

    theirs = {"cash_amount": f"{cash(160.4):.2f}"}
    (explanation,) = one(ALCOA | theirs | {"spread_bp": "160"})["explanations"]
    assert (explanation["cause"], explanation["quote"]) == ("rounding", 160.4)
    assert explanation["range"] == {"cash_amount": pytest.approx([cash(159.5), cash(160.5)])}
    assert f"from {cash(159.5):,.2f} to {cash(160.5):,.2f}" in explanation["text"]
    assert one(ALCOA | {"spread_bp": "2%", "cash_amount": f"{cash(224):.2f}"})["cause"] == "unexplained"
    assert one(ALCOA | theirs | {"spread_bp": "160.0000"})["cause"] == "unexplained"
    assert one(ALCOA | theirs | {"spread_bp": "160", "accrued": "-1,400"})["cause"] == "unexplained"


def test_a_reported_payment_from_a_price_with_more_digits():
    (result,) = cds.check(DATA / "inputs" / "dtcc_scaled_payment.csv")
    assert result["cause"] == "rounding"
    # The payment less 49 days of accrued, in percent of 2 million.
    price = 100 + (166_610.88 - 1e5 * 49 / 360) / 2e4
    assert result["explanations"][0]["quote"] == pytest.approx(price, abs=3e-7)


def test_a_last_bit_gets_no_cause():
    result = one(ALCOA | {"notional": 1e7 * 287_458.495 / 287_458.245, "principal": 287_459})
    assert (result["cause"], result["explanations"]) == ("unexplained", [])
    assert "Only a last digit" in result["hints"][0]["text"]


@pytest.mark.parametrize("notional", [1e5 * step for step in range(1, 40)])
def test_amounts_that_are_cut_off_get_no_cause(notional):
    principal = plain.principal(markets.curve(), date(2019, 9, 20), 100, [date(2019, 9, 20)], [160], 0.4)
    principal, accrued = principal * notional / 1e7, -notional * 0.01 * 5 / 360
    figures = {"principal": int(principal), "accrued": int(accrued), "cash_amount": int(principal + accrued)}
    result = one(ALCOA | {"notional": notional, "spread_bp": "160.000000"} | figures)
    assert result["explanations"] == []
    assert result["match"] or "last digit" in result["hints"][0]["text"]


@pytest.mark.parametrize("notional", [1e5 * step for step in range(1, 40, 2)])
def test_amounts_that_are_added_up_after_rounding_get_no_cause(notional):
    principal = plain.principal(markets.curve(), date(2019, 9, 20), 100, [date(2019, 9, 20)], [160], 0.4)
    principal, accrued = round(principal * notional / 1e7), round(-notional * 0.01 * 5 / 360)
    figures = {"principal": principal, "accrued": accrued, "cash_amount": principal + accrued}
    result = one(ALCOA | {"notional": notional, "spread_bp": "160.000000"} | figures)
    assert result["explanations"] == []
    assert result["match"] or "last digit" in result["hints"][0]["text"]


def test_the_legs_are_checked():
    q = cds.quote(cds.Contract("2019-09-20", 100), markets.curve(), spread_bp=160)
    legs = {"protection_leg": round(q.protection_leg), "premium_leg": round(q.premium_leg)}
    assert one(ALCOA | legs)["match"]
    assert not one(ALCOA | legs | {"premium_leg": legs["premium_leg"] + 70})["match"]


def test_a_single_cause_that_one_coarse_figure_cannot_vouch_for_is_only_a_hint():
    result = one(ALCOA | {"spread_bp": "160.0000", "cash_amount": "290K"})
    assert result["cause"] == "unexplained"
    assert any(hint["cause"] == "recovery" and "would settle it" in hint["text"] for hint in result["hints"])


@pytest.mark.parametrize(
    ("theirs", "ours", "cause"),
    [
        ({"frequency": "6M"}, {}, "frequency"),
        ({}, {"frequency": "Annual"}, "frequency"),
        ({"day_count": "30/360"}, {}, "day_count"),
        ({"pay_accrued": False}, {}, "model"),
        ({}, {"pay_accrued": "N"}, "pay_accrued"),
        ({"frequency": "6M", "fixed_recovery": 0}, {"frequency": "S/A", "fixed_recovery": "0%"}, None),
    ],
)
def test_the_terms_of_a_contract(theirs, ours, cause):
    q = cds.quote(cds.Contract("2019-09-20", 100, **theirs), markets.curve(), spread_bp=160)
    assert one(ALCOA | ours | {"price": f"{q.price:.8f}"})["cause"] == cause


@pytest.mark.parametrize(
    "header",
    [
        "Cash Amt Due",
        "cash_ammount",
        "Net Amount",
        "Their MTM",
        "Accrud",
        "Total Due",
        "Money",
        "CR01",
        "Prot Leg",
        "Pirncipal",
    ],
)
def test_an_unknown_column_of_numbers_is_a_question(header):
    row = ALCOA | {"price": "97.12541755", header: "286,069"}
    with pytest.raises(cds.InputError) as error:
        one(row)
    assert (error.value.code, error.value.column) == ("unknown_column", header)
    assert one(row | {header: ""})["match"]
    assert one(row, ignore=[header])["match"]
    assert "cash_amount" in one(row, columns={"cash_amount": header})["figures"]


def test_other_columns_do_not_spoil_a_match():
    others = {
        "Trade ID": 1234,
        "Cash Settlement Date": 20140627,
        "Rating": "BB+",
        "FX Rate": 0.92,
        "Cash Account": 77,
    }
    result = one(ALCOA | {"price": "97.12541755"} | others)
    assert (result["match"], result["id"], result["rates"]) == (
        True,
        "1234",
        "USD deposit/swap rates for 2014-06-24",
    )


def test_a_total_is_skipped_and_no_mismatch():
    rows = [ALCOA | {"name": name, "cash_amount": 286069} for name in ("Alcoa", "Alcoa")]
    report = cds.check([*rows, {"name": "Total", "notional": 2e7, "cash_amount": 572138}], HISTORY)
    assert report.match
    assert repr(report).endswith("2 of 2 rows match; 1 skipped.")


def test_hints_recover_a_spread_a_recovery_and_a_rate_shift():
    def closing(rates, **given):
        q = cds.quote(cds.Contract("2019-09-20", 100), rates, **{"spread_bp": 160} | given)
        result = one(ALCOA | {"price": f"{q.price:.8f}", "spread_dv01": f"{q.risk().spread_dv01:.2f}"})
        assert result["cause"] == "unexplained"
        return {name: h for name, h in hints(result).items() if "but not" not in h["text"]}

    quotes = markets.QUOTES["2014-06-24", "USD"]
    higher = {kind: {tenor: rate + 0.0037 for tenor, rate in rates.items()} for kind, rates in quotes.items()}
    shift = closing(cds.RateCurve.from_quotes("2014-06-24", "USD", **higher))
    assert shift["rate_shift_bp"]["value"] == pytest.approx(37, abs=1e-3)
    assert closing(markets.curve(), recovery=0.437)["recovery"]["value"] == pytest.approx(0.437, abs=1e-6)
    (spread,) = closing(markets.curve(), spread_bp=171.3).values()
    assert spread["value"] == pytest.approx(171.3, abs=1e-5)
    assert "rounds to" not in spread["text"]


def test_no_hint_spoils_a_figure_that_matches():
    assert one(ALCOA | {"price": "97.12541755", "cash_amount": 286960})["hints"] == []


@pytest.mark.parametrize(
    ("figure", "tolerance", "matches"),
    [
        ({"cash_amount": "286,069"}, None, True),
        ({"cash_amount": "$286,069.36"}, None, True),
        ({"cash_amount": "286.07K"}, None, True),
        ({"cash_amount": 286069.0}, None, True),
        ({"cash_amount": "286069.00"}, None, False),
        ({"cash_amount": "286070"}, None, False),
        ({"accrued": "-1389.0"}, None, True),
        ({"accrued": "-1388.0"}, None, False),
        ({"accrued": "-1388.8"}, None, False),
        ({"spread_dv01": "4667.120000000001"}, None, True),
        ({"spread_dv01": 4667.119999999999}, None, True),
        ({"spread_dv01": "4667.110000000001"}, None, False),
        ({"price": "97.00000000000001"}, None, False),
        ({"Accrued (5 Days)": "(1,389)"}, None, True),
        ({"default_probability": "13.19%"}, None, True),
        ({"default_probability": "0.1300"}, None, False),
        ({"price": "97"}, None, False),
        ({"price": "97.0"}, None, False),
        ({"price": "97", "spread_bp": 162.5}, None, True),
        ({"price": "97.0", "spread_bp": 162.5}, None, True),
        ({"accrued": "USD -1,389"}, None, True),
        ({"accrued": "EUR -1,389"}, None, False),
        ({"price": 97.0}, None, False),
        ({"cash_amount": 286073}, 5, True),
        ({"cash_amount": 286075}, 5, False),
        ({"price": "97.12545000"}, 5, True),
        ({"price": "97.12550000"}, 5, False),
        ({"cash_amount": 286300}, "0.1%", True),
        ({"cash_amount": 286400}, "0.1%", False),
        ({"ir_dv01": "-75.00", "principal": 287458}, {"IR DV01": 1}, True),
        ({"ir_dv01": "-75.00", "principal": 287459}, ["ir_dv01=1"], False),
    ],
)
def test_the_printed_digits_or_the_user_set_the_tolerance(figure, tolerance, matches):
    assert one(ALCOA | figure, tolerance=tolerance)["match"] is matches


def test_a_round_trip_through_pandas_keeps_every_match(tmp_path):
    pd.read_csv(DATA / "screens.csv").to_csv(path := tmp_path / "again.csv", index=False)
    assert "-1389.0" in path.read_text()
    assert cds.check(path, HISTORY).match


@pytest.mark.parametrize(
    ("columns", "column"),
    [
        ({"Their Value": ["999", "TBC"]}, "Their Value"),
        ({"Their Value": ["999 CR", "5 DR"]}, "Their Value"),
        ({"cash_amount": [286_069, None], "Upfront Fee": 9}, "Upfront Fee"),
    ],
)
def test_no_row_matches_beside_figures_that_were_not_compared(columns, column):
    table = ALCOA | {"accrued": -1389} | columns
    with pytest.raises(cds.InputError) as error:
        cds.check(table, HISTORY)
    assert [(each.code, each.column) for each in error.value.reasons] == [("unknown_column", column)]
    assert cds.check(table, HISTORY, ignore=column).match


def test_the_search_takes_another_way_of_pricing(monkeypatch):
    tenors, spreads = ["1Y", "5Y", "10Y"], [60, 160, 220]
    rates = HISTORY.curve("2014-06-24", "USD")
    credit = cds.bootstrap(rates, tenors, spread_bp=spreads, recovery=0.25)
    theirs = cds.value(cds.Contract("2018-09-20", 100), rates, credit).cash_amount
    row = (
        ALCOA
        | dict(zip(tenors, spreads, strict=True))
        | {"maturity": "2018-09-20", "cash_amount": f"{theirs:.2f}"}
    )
    monkeypatch.setattr("isda_cds.crosscheck.cases.on_quotes", on_par_curves)
    assert one(row)["cause"] == "recovery" and one(row | {"recovery": 0.25})["match"]


def test_zeros_that_may_be_padding_are_pointed_out():
    assert "padding" in one(ALCOA | {"cash_amount": "286069.00"})["hints"][0]["text"]


def test_our_own_figures_match_at_full_precision():
    book = pd.DataFrame(ALCOA | {"spread_bp": np.linspace(1, 9000, 3000)})
    priced = cds.price_book(book.iloc[::-1], HISTORY).iloc[::7]
    for table in (priced, priced.filter(regex="^(?!computed)")):
        report = cds.check(table, HISTORY)
        assert report.match and {"cash_amount", "spread_dv01"} <= set(report[0]["figures"])


def test_a_price_needs_no_rates():
    assert one(HIGH_YIELD | {"cash_amount": "-1,657,631.25"}, None)["match"]
    assert one(HIGH_YIELD | {"cash_amount": "-1,674,375.00"}, None)["cause"] == "factor"
    result = one(HIGH_YIELD | {"cash_amount": "-1,657,631.25", "spread_dv01": 10_000}, None)
    assert (result["match"], result["cause"]) == (False, "unchecked")
    assert [figure["match"] for figure in result["figures"].values()] == [True, None]
    assert "spread_dv01 needs the day's rates" in result["status"]


def test_rows_that_cannot_be_checked_say_why_and_spare_the_rest():
    good = ALCOA | {"cash_amount": 286069}
    bad = {
        "no figure to compare": ALCOA,
        "not a number": good | {"cash_amount": "tbc"},
        "no USD rates for 2014-07-01": good | {"trade_date": "2014-07-01"},
        "has matured": good | {"maturity": "2012-09-20"},
        "multiple of 3 months": good | {"maturity": "7M"},
        "no trade_date": good | {"trade_date": None},
        "no hazard rate": good | {"spread_bp": None, "price": 20},
    }
    *results, last = report = cds.check([*bad.values(), good], HISTORY)
    for words, result in zip(bad, results, strict=True):
        assert (result["match"], result["cause"]) == (False, "unchecked")
        assert words in result["status"]
    assert last["match"]
    assert not report.match
    assert json.loads(json.dumps(report, allow_nan=False)) == report
    assert repr(report).endswith("1 of 8 rows match; 7 could not be checked.")


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        ([], {}, "no maturity or tenor column"),
        ([1, 2], {}, "one mapping for each"),
        (ALCOA | {"cash_amount": []}, {}, "no rows"),
        (ALCOA | {"cash_amount": [1, 2], "price": [1, 2, 3]}, {}, "differ in length"),
        (
            ALCOA | {"cash_amount": pd.Series([1]), "price": pd.Series([1], [7])},
            {},
            "different pandas indexes",
        ),
        (ALCOA | {"cash_amount": 1}, {"tolerance": -1}, "must not be negative"),
        (ALCOA | {"cash_amount": 1}, {"tolerance": {"size": 1}}, "the figures are"),
    ],
)
def test_unusable_input(source, options, words):
    with pytest.raises(cds.InputError, match=words):
        cds.check(source, HISTORY, **options)


@needs_outside
def test_dtcc_prices_reproduce_to_the_cent_without_rates():
    path = OUTSIDE / "layouts" / "dtcc_credits.csv"
    rows = pd.read_csv(path, dtype=str, keep_default_na=False).to_dict("records")
    matched = 0
    for row, result in zip(rows, cds.check(path), strict=True):
        if "Swt" in row["UPI FISN"]:
            assert "option" in result["status"]
        elif "+" in row["Notional amount-Leg 1"]:
            assert "capped" in result["status"]
        elif row["Spread-Leg 1"] and row["Other payment amount"]:
            if row["UPI Underlier Name"] in ("CDX.NA.HY", "CDX.EM"):
                ours = result["figures"]["cash_amount"]["ours"]
                assert ours == pytest.approx(float(row["Other payment amount"]), abs=0.005)
                matched += result["match"]
            else:
                assert "rates for 2026-03-12" in result["status"]
        assert result["cause"] in (None, "unchecked")
    assert matched == 16


@pytest.mark.parametrize("amount", ["cash_amount", "principal"])
def test_an_amount_that_quoted_the_trade_is_checked_against_its_spread(amount):
    screen = {"cash_amount": "286,069", "principal": "287,458"}
    assert one(ALCOA | screen | {"quoted_as": amount})["match"]
    wrong = one(ALCOA | screen | {"quoted_as": amount, amount: "300,000"})
    assert not wrong["match"] and wrong["figures"][amount]["ours"] == pytest.approx(287_000, abs=1000)


def test_amounts_alone_are_no_quote():
    trade = {name: value for name, value in ALCOA.items() if name != "spread_bp"}
    with pytest.raises(cds.InputError) as error:
        one(trade | {"cash_amount": "286,069", "principal": "287,458"})
    assert (error.value.code, error.value.field) == ("missing", "spread_bp")


@pytest.mark.parametrize(
    "use",
    [
        lambda report: json.loads(json.dumps(report)),
        lambda report: pickle.loads(pickle.dumps(report)),
        lambda report: [] + report,  # noqa: RUF005
        lambda report: report[:],
        lambda report: report.copy(),
        lambda report: [*reversed(report)][::-1],
        lambda report: pd.DataFrame(report)[["row", "match"]].to_dict("records"),
    ],
)
def test_the_report_is_a_list_from_its_first_use(use):
    report = cds.check(ALCOA | {"cash_amount": [286_069, 287_458]}, HISTORY)
    assert (len(report), report.match) == (2, False)
    assert [(row["row"], row["match"]) for row in use(report)] == [(0, True), (1, False)]


def test_the_report_does_not_follow_later_changes_to_the_frame():
    table = pd.DataFrame(ALCOA | {"spread_bp": 160.0, "cash_amount": [286_069.0]})
    report = cds.check(table, HISTORY)
    table.loc[0, ["notional", "spread_bp", "cash_amount"]] = 1.0
    (row,) = report
    assert (row["trade"]["notional"], row["trade"]["quote"]) == (1e7, 160)
    assert row["figures"]["cash_amount"]["theirs"] == 286_069


def test_an_upfront_paid_is_not_passed_over():
    row = ALCOA | {"accrued": "-1,389", "Upfront Paid": "290,005"}
    with pytest.raises(cds.InputError, match="'Upfront Paid' may be their cash_amount"):
        one(row)
    assert not one(row, columns={"cash_amount": "Upfront Paid"})["match"]
    assert one(row, ignore=["Upfront Paid"])["match"]
    assert one(row | {"cash_amount": "286,069"})["match"]


@pytest.mark.parametrize("switch", [gc.disable, gc.enable])
def test_the_garbage_collector_is_left_as_it_was(switch):
    switch()
    try:
        one(ALCOA | {"cash_amount": "286,069"})
        assert gc.isenabled() == (switch is gc.enable)
    finally:
        gc.enable()
