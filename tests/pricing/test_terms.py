"""Contracts with other terms than the standard ones, against outside figures and the plain formulas."""

import json
import pickle
import random
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from dateutil.relativedelta import relativedelta
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds._inputs.coded import Coded, combine
from tests import markets, plain

CASES = json.loads((Path(__file__).parents[1] / "data" / "terms.json").read_text())
TRADE = date(2024, 6, 24)
RATES = cds.RateCurve.flat(TRADE, 0.04)
CREDIT = cds.CreditCurve.flat(TRADE, 0.05)


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
@pytest.mark.parametrize("rows", [None, 700], ids=["one", "many"])
def test_outside_figures(case, rows):
    rates = cds.RateCurve.flat(case["trade_date"], case["flat_rate"], currency=case["currency"])
    contract, model = cds.Contract(**case["contract"]), cds.Model(**case.get("model", {}))
    contract = contract.replace(factor=np.ones(rows)) if rows else contract
    if "spread_bp" in case:
        result = cds.quote(
            contract, rates, spread_bp=case["spread_bp"], recovery=case["recovery"], model=model
        )
        for field in ("principal", "cash_amount"):
            back = cds.quote(
                contract, rates, **{field: case["expect"][field]}, recovery=case["recovery"], model=model
            )
            assert back.spread_bp == pytest.approx(case["spread_bp"], abs=1e-6)
    else:
        credit = cds.CreditCurve.flat(case["trade_date"], case["hazard_rate"], recovery=case["recovery"])
        result = cds.value(contract, rates, credit, model=model)
    for field, expected in case["expect"].items():
        assert getattr(result, field) == pytest.approx(expected, abs=1e-6 if field.endswith("_bp") else 0.01)
    assert result.protection_leg - result.premium_leg == pytest.approx(result.principal, abs=1e-4)


def random_terms(rng):
    maturity = TRADE + timedelta(rng.randint(40, 2500))
    if rng.random() < 0.3:
        maturity += relativedelta(day=31)
    terms = {
        "maturity": maturity,
        "frequency": rng.choice(["1M", "3M", "6M", "12M"]),
        "day_count": rng.choice(["ACT/360", "ACT/365F", "30/360"]),
        "business_day": rng.choice(["following", "modified_following", "none"]),
        "calendar": [TRADE + timedelta(rng.randint(0, 400)) for _ in range(rng.choice([0, 60]))],
        "step_in_days": rng.choice([0, 1, 1, 3, 30]),
        "settlement_days": rng.choice([0, 2, 3, 30]),
        "pay_accrued": rng.random() < 0.7,
        "fixed_recovery": rng.choice([None, None, 0.0, 0.55]),
        "start": None,
        "stub": "short_front",
        "first_coupon": None,
    }
    if rng.random() < 0.7:
        start = terms["start"] = min(TRADE + timedelta(rng.randint(-500, 200)), maturity - timedelta(5))
        terms["stub"] = rng.choice(["short_front", "long_front", "short_back", "long_back"])
        first = start + timedelta(rng.randint(1, 200))
        if terms["stub"].endswith("front"):
            first = maturity - relativedelta(months=int(terms["frequency"][:-1]) * rng.randint(0, 8))
        if start < first <= maturity and rng.random() < 0.4:
            terms["first_coupon"] = first
    return terms


def plain_legs(terms, rates, log_q, nodes, accrual, lag):
    step_in, holidays = TRADE + timedelta(terms["step_in_days"]), terms["calendar"]
    periods = plain.any_periods(
        step_in,
        terms["maturity"],
        terms["start"] or (None if lag else step_in),
        months=int(terms["frequency"][:-1]),
        stub=terms["stub"],
        first_coupon=terms["first_coupon"],
        business_day=terms["business_day"],
        holidays=holidays,
        lag=lag,
    )
    rate_nodes, log_d = plain.discounting(rates)
    cuts = rate_nodes[1:] + nodes + ([terms["start"]] if terms["start"] and len(periods) > 1 else [])
    settles = plain.settlement(TRADE, holidays, terms["settlement_days"])
    scheme = {"accrual": accrual if terms["pay_accrued"] else "none", "day_count": terms["day_count"]}
    return plain.legs(TRADE, periods, log_d, log_q, cuts, lag=lag, settles=settles, step_in=step_in, **scheme)


@pytest.mark.parametrize("accrual", ["half_day", "exact", "midpoint", "markit_fix"])
@pytest.mark.parametrize("convention", [cds.STANDARD, cds.TEXTBOOK], ids=repr)
def test_random_mixes_in_one_book(accrual, convention):
    rng = random.Random(accrual)
    rows = [random_terms(rng) for _ in range(40)]
    book = cds.Contract(
        coupon_bp=300, convention=convention, **{name: [row[name] for row in rows] for name in rows[0]}
    )
    rates, model, lag = (
        markets.curve(trade_date=TRADE),
        cds.Model(accrual_on_default=accrual),
        int(convention == cds.STANDARD),
    )
    dates, survival = [date(2025, 2, 11), date(2027, 8, 3)], [0.98, 0.8]
    valued = cds.value(book, rates, cds.CreditCurve.from_survival(TRADE, dates, survival), model=model)
    quoted = cds.quote(book, rates, spread_bp=450, model=model)
    on_curve = plain.log_linear([TRADE, *dates], np.log([1, *survival]))
    for at, terms in enumerate(rows):
        loss = 0.6 if terms["fixed_recovery"] is None else 1 - terms["fixed_recovery"]
        protection, annuity = plain_legs(terms, rates, on_curve, dates, accrual, lag)
        assert valued.principal[at] == pytest.approx(1e7 * (loss * protection - 0.03 * annuity), abs=1e-4), (
            terms
        )
        assert valued.par_spread_bp[at] == pytest.approx(1e4 * loss * protection / annuity)

        flat = plain.log_linear([TRADE, TRADE + timedelta(365)], [0, -quoted.hazard_rate[at]])
        protection, annuity = plain_legs(terms, rates, flat, [], accrual, lag)
        assert 1e4 * 0.6 * protection / annuity == pytest.approx(450)
        assert quoted.protection_leg[at] == pytest.approx(1e7 * loss * protection, abs=1e-4)
        assert quoted.principal[at] == pytest.approx(1e7 * (loss * protection - 0.03 * annuity), abs=1e-4)
    assert cds.quote(book, rates, cash_amount=quoted.cash_amount, model=model).spread_bp == pytest.approx(450)
    assert pickle.loads(pickle.dumps(book)) == book == book.replace(calendar=book.calendar, stub=book.stub)


def test_random_mixes_against_quantlib():
    ql = pytest.importorskip("QuantLib")
    today = ql.Date.from_date(TRADE)
    ql.Settings.instance().evaluationDate = today
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    hazard = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(0.05)), ql.Actual365Fixed())
    engine = ql.IsdaCdsEngine(ql.DefaultProbabilityTermStructureHandle(hazard), 0.4, curve)
    rng = random.Random(5)
    for _ in range(40):
        start, maturity = TRADE - timedelta(rng.randint(0, 300)), TRADE + timedelta(rng.randint(200, 2500))
        start, maturity = plain.following(start), plain.following(maturity)
        months, stub = rng.choice([1, 3, 6, 12]), rng.choice(["short_front", "short_back"])
        move, ql_move = rng.choice(
            [("following", ql.Following), ("modified_following", ql.ModifiedFollowing)]
        )
        rule = ql.DateGeneration.Backward if stub == "short_front" else ql.DateGeneration.Forward
        ends = ql.Date.from_date(start), ql.Date.from_date(maturity)
        schedule = ql.Schedule(
            *ends, ql.Period(months, ql.Months), ql.WeekendsOnly(), ql_move, ql.Unadjusted, rule, False
        )
        swap = ql.CreditDefaultSwap(
            ql.Protection.Buyer,
            1e7,
            0.05,
            schedule,
            ql_move,
            ql.Actual360(),
            True,
            True,
            ends[0],
            ql.FaceValueClaim(),
            ql.Actual360(True),
            False,
        )
        swap.setPricingEngine(engine)
        contract = cds.Contract(
            maturity, 500, start=start, frequency=f"{months}M", stub=stub, business_day=move
        )
        assert cds.value(contract, RATES, CREDIT).market_value == pytest.approx(swap.NPV(), abs=0.01), (
            contract
        )


def test_markit_fix_cuts_at_every_date_of_the_curves():
    rates = cds.RateCurve.from_zero_rates(TRADE, ["2025-08-01", "2027-02-01"], [0.05, 0.04])
    for accrual, principal in (("markit_fix", -822_419.19), ("half_day", -823_321.35)):
        valued = cds.value(
            cds.Contract("2029-06-20", 500), rates, CREDIT, model=cds.Model(accrual_on_default=accrual)
        )
        assert valued.principal == pytest.approx(principal, abs=0.005)


def test_hulls_example():
    contract = cds.Contract("5Y", frequency="12M", day_count="30/360", convention=cds.TEXTBOOK)
    rates, credit = cds.RateCurve.flat(TRADE, 0.05), cds.CreditCurve.flat(TRADE, [0.02, -np.log(0.98)])
    for accrual, spreads in (("half_day", [123.1008, 124.3483]), ("midpoint", [123.1209, 124.3688])):
        valued = cds.value(contract, rates, credit, model=cds.Model(accrual_on_default=accrual))
        assert valued.par_spread_bp == pytest.approx(spreads, abs=5e-5)


def test_a_contract_is_worth_nothing_on_its_maturity_and_fails_after():
    contract = cds.Contract([TRADE, TRADE - timedelta(1)], 500)
    for result in (
        cds.quote(contract, RATES, spread_bp=300, errors="nan"),
        cds.value(contract, RATES, CREDIT, errors="nan"),
    ):
        figures = result.to_dict() | result.risk().to_dict()
        for field in (
            "cash_amount",
            "accrued_days",
            "default_exposure",
            "protection_leg",
            "spread_dv01",
            "ir_dv01",
        ):
            assert figures[field][0] == 0
        assert result.status[0] == "ok" and "has matured" in result.status[1]
        assert not result.cash_flows(0)
    assert np.isnan(result.par_spread_bp[0])
    assert "Price" in repr(cds.value(cds.Contract(TRADE, convention=cds.TEXTBOOK), RATES, CREDIT))
    with pytest.raises(cds.NoSolutionError, match="no coupon left"):
        cds.quote(cds.Contract(TRADE, 500), RATES, points_upfront=1)


@pytest.mark.parametrize(
    ("terms", "message"),
    [
        ({"stub": "short_back"}, "stub is given, but there is no start"),
        ({"first_coupon": "2030-03-20"}, "first_coupon is 2030-03-20; .* by 2029-06-20"),
        ({"first_coupon": "2024-11-15"}, "first_coupon .* give start and stub='short_back'"),
        ({"first_coupon": "2024-11-15", "start": "2024-07-01"}, "first_coupon .* stub='short_back'"),
        (
            {"first_coupon": "2024-06-20", "start": "2024-07-01"},
            "first_coupon .* after the start",
        ),
        ({"frequency": 12}, "frequency is 12; use '1M'"),
        ({"frequency": "2M"}, "use '1M' or"),
        ({"day_count": "ACT/365"}, "use 'ACT/360' or 'ACT/365F'"),
        ({"day_count": "30E/360"}, "day_count is '30E/360'"),
        ({"step_in_days": -1}, "from 0 to 30"),
        ({"settlement_days": 1.5}, "from 0 to 30"),
        ({"settlement_days": True}, "from 0 to 30"),
        ({"pay_accrued": "maybe"}, "True or False"),
        ({"fixed_recovery": 40}, "not a percentage"),
        ({"calendar": "Mars"}, "calendar is 'Mars'"),
        ({"calendar": "LON"}, "keeps no holidays"),
        ({"calendar": ["2024-07-04", "NYM"]}, "list of holidays, but one is 'NYM'"),
    ],
)
def test_terms_that_mean_nothing(terms, message):
    with pytest.raises(cds.InputError, match=message):
        cds.quote(cds.Contract("2029-06-20", 100, **terms), RATES, spread_bp=200)


def test_a_clash_fails_its_row_alone():
    contract = cds.Contract("5Y", 100, stub=["short_front", "long_back", "sideways"])
    status = cds.quote(contract, RATES, spread_bp=200, errors="nan").status
    assert status[0] == "ok" and "no start" in status[1] and "sideways" in status[2]
    with pytest.raises(cds.InputError, match="fixed_recovery"):
        cds.value(cds.Contract("5Y", 100, fixed_recovery=0), RATES, CREDIT, recovery=0.2)


@pytest.mark.parametrize(
    ("currency", "centres"), [("USD", "NYC+LON"), ("EUR", "London & TARGET"), ("JPY", "USNY,GBLO,JPTO")]
)
def test_restating_the_standard_contract_changes_nothing(currency, centres):
    rates = cds.RateCurve.flat("2022-04-25", 0.02, currency=currency)
    words = {
        "frequency": "Quarterly",
        "day_count": "Actual/360",
        "business_day": "Following",
        "pay_accrued": "Y",
    }
    restated = cds.Contract(
        "30Y", 100, calendar=centres, first_coupon="2022-06-20", settlement_days="T+3", stub="", **words
    )
    expected = cds.quote(cds.Contract("30Y", 100), rates, spread_bp=200)
    assert cds.quote(restated, rates, spread_bp=200).to_dict() == expected.to_dict()


@given(
    st.sampled_from(
        ["frequency", "day_count", "stub", "business_day", "calendar", "step_in_days", "pay_accrued"]
    ),
    st.text("0136MSAYNTO/+-. ,", max_size=7),
)
def test_a_word_is_refused_or_reads_back_as_itself(name, text):
    try:
        contract = cds.Contract("5Y", 100, **{name: text})
    except cds.InputError as error:
        assert name in str(error)
    else:
        assert cds.Contract("5Y", 100, **{name: getattr(contract, name)}) == contract


def test_the_screen_shows_only_what_is_not_standard():
    assert "Frequency" not in repr(cds.quote(cds.Contract("5Y", 100, frequency="Q"), RATES, spread_bp=200))
    contract = cds.Contract(
        "5Y", 100, frequency="S/A", pay_accrued="N", calendar=["2024-09-20"], fixed_recovery=0
    )
    words = " ".join(repr(cds.quote(contract, RATES, spread_bp=200)).split())
    for shown in (
        "Frequency 6M",
        "Pay accrued no",
        "Calendar none+2024-09-20",
        "Fixed recovery 0",
        "Rates flat 4%",
    ):
        assert shown in words
    assert repr(cds.quote(cds.index_contract("IG"), RATES, spread_bp=50)).startswith("CDX.NA.IG.42,")


def test_a_fixed_recovery_holds_while_the_markets_moves():
    contract = cds.Contract("5Y", 100, fixed_recovery=0.1)
    for price in (
        lambda recovery: cds.quote(contract, RATES, spread_bp=300, recovery=recovery),
        lambda recovery: cds.value(
            contract, RATES, cds.bootstrap(RATES, ["5Y"], spread_bp=[300], recovery=recovery)
        ),
    ):
        result = price(0.4)
        assert result.default_exposure == pytest.approx(9e6 - result.principal)
        assert result.risk("forward").recovery_risk == pytest.approx(price(0.41).principal - result.principal)


@pytest.mark.parametrize("kind", ["spread_bp", "quoted_spread_bp", "points_upfront"])
def test_a_bootstrap_reprices_pillars_with_their_own_terms(kind):
    tenors, quotes = ["5Y", "1Y", "3Y"], {"points_upfront": [6, 0.5, 3]}.get(kind, [300, 150, 220])
    terms = {
        "frequency": ["6M", "1M", "12M"],
        "day_count": "30/360",
        "start": "2024-08-01",
        "fixed_recovery": 0.2,
    }
    coupon_bp = None if kind == "spread_bp" else 100
    credit = cds.bootstrap(RATES, tenors, **{kind: quotes}, coupon_bp=coupon_bp, **terms)
    contract = cds.Contract(tenors, 100, **terms)
    valued = cds.value(contract, RATES, credit)
    if kind == "spread_bp":
        assert valued.par_spread_bp == pytest.approx(quotes) == credit.par_spread_bp(tenors)
    else:
        quoted = cds.quote(contract, RATES, **{kind.removeprefix("quoted_"): quotes})
        assert valued.principal == pytest.approx(quoted.principal)
        assert valued.risk().spread_dv01 == pytest.approx(quoted.risk().spread_dv01)
    with pytest.raises(cds.InputError, match="no start"):
        cds.bootstrap(RATES, tenors, spread_bp=100, stub="long_back")


def test_an_amount_is_a_quote():
    rates, sold = markets.curve(), cds.Contract("5Y", 100, 2e7, "sell", factor=0.5)
    assert cds.quote(sold, rates, cash_amount=-286_069).spread_bp == pytest.approx(160, abs=2e-4)
    assert cds.quote(sold, rates, principal=pd.Series([-287_458])).spread_bp == pytest.approx([160], abs=2e-4)
    with pytest.raises(
        cds.NoSolutionError, match=r"cash_amount is -9000000.*range is -59\d{5}\.\d+ to 5\d{5}\."
    ):
        cds.quote(sold, rates, cash_amount=-9e6)
    with pytest.raises(cds.InputError, match="notional is 0"):
        cds.quote(sold.replace(notional=0), rates, principal=0)


def test_the_recovery_that_a_spread_and_an_upfront_imply():
    maturity, rates = date(2019, 6, 20), markets.curve()
    for spread_bp, recovery in ((2785.89, 0.3), (60, 0.0), (900, 0.85)):
        principal = plain.principal(rates, maturity, 500, [maturity], [spread_bp], recovery)
        for given_as in ({"principal": principal}, {"price": 100 - principal / 1e5}):
            found = cds.implied_recovery(cds.Contract(maturity, 500), rates, spread_bp=spread_bp, **given_as)
            assert type(found) is float and found == pytest.approx(recovery, abs=1e-8)
    digital = cds.Contract("5Y", 500, fixed_recovery=[0, None])
    price = cds.quote(digital, rates, spread_bp=800, recovery=0.25).price
    assert cds.implied_recovery(digital, rates, spread_bp=800, price=price) == pytest.approx(0.25)

    contract = cds.Contract("5Y", 500)
    with pytest.raises(cds.NoSolutionError, match="every recovery"):
        cds.implied_recovery(contract, rates, spread_bp=500, price=100)
    with pytest.raises(cds.NoSolutionError, match="no recovery gives"):
        cds.implied_recovery(contract, rates, spread_bp=800, price=60)
    found = cds.implied_recovery(
        contract, rates, spread_bp=[800, 800, -1], price=[89, np.inf, 89], errors="nan"
    )
    assert np.isnan(found).tolist() == [False, True, True]


@pytest.mark.parametrize(
    ("terms", "dates", "days", "years"),
    [
        ({}, {"settlement_date": "2020-07-10"}, -6, -6 / 360),
        ({}, {"settlement_date": "2020-06-19"}, 88, 88 / 360),
        ({}, {"settlement_date": "2020-09-21"}, -97, -97 / 360),
        ({}, {"settlement_date": "2020-10-01", "trade_date": "2020-07-01"}, -91, -91 / 360),
        ({"maturity": "2020-06-20"}, {"settlement_date": "2020-07-10"}, -5, -5 / 360),
        ({"pay_accrued": False}, {}, 0, 0),
        ({"pay_accrued": False}, {"settlement_date": "2020-07-10"}, -94, -94 / 360),
        ({"frequency": "6M", "day_count": "30/360", "step_in_days": 9}, {}, 179, 176 / 360),
    ],
)
def test_the_coupon_at_a_default(terms, dates, days, years):
    contract = cds.Contract(**{"maturity": "2025-06-20", "coupon_bp": 500} | terms)
    settled = cds.settle_default(contract, "2020-06-15", final_price=35, **dates)
    assert (settled.accrued_days, settled.accrued) == (days, pytest.approx(-5e5 * years))
    assert settled.net_amount == pytest.approx(6.5e6 - 5e5 * years)


def test_a_default_pays_by_the_fixed_recovery():
    contract = cds.Contract("2025-06-20", 500, fixed_recovery=0.1)
    assert cds.settle_default(contract, "2020-06-15").protection_payment == 9e6
    mixed = contract.replace(fixed_recovery=[0.1, None])
    assert cds.settle_default(mixed, "2020-06-15", final_price=35).protection_payment.tolist() == [9e6, 6.5e6]
    for wrong, call in (
        (mixed, {}),
        (contract, {"physical": True}),
        (contract, {"settlement_date": "2020-06-14"}),
    ):
        with pytest.raises(cds.InputError):
            cds.settle_default(wrong, "2020-06-15", **call)


def test_more_combinations_than_one_number_can_count():
    rng = np.random.default_rng(1)
    columns = [Coded(rng.integers(0, 10**6, 50, dtype=np.int32), range(10**6)) for _ in range(5)]
    group, levels = combine(*columns)
    assert [level[group].tolist() for level in levels] == [column.codes.tolist() for column in columns]


def test_a_bespoke_trade_in_a_book_accrues_from_its_effective_date():
    book = {
        "Maturity": ["2029-06-20"] * 2,
        "Effective Date": ["2024-06-03"] * 2,
        "Frequency": ["Annual", "Q"],
    }
    priced = cds.price_book(book | {"Stub": ["Long first", ""]}, RATES, coupon_bp=500, spread_bp=200)
    assert priced["accrued_days"].tolist() == [22, 5]


def test_a_first_coupon_may_be_given_on_the_day_that_it_is_paid():
    saturday, monday = date(2025, 9, 20), date(2025, 9, 22)
    flows = [
        cds.quote(cds.Contract("2029-06-20", 100, start="2025-05-01", first_coupon=day), RATES, spread_bp=160)
        for day in (saturday, monday)
    ]
    assert flows[0].principal == flows[1].principal
    assert flows[1].cash_flows()[0].amount == pytest.approx(-1e5 * (monday - date(2025, 5, 1)).days / 360)


def test_a_recovery_is_implied_when_cover_starts_on_the_trade_date():
    contract = cds.Contract("5Y", 500, step_in_days=0)
    price = cds.quote(contract, RATES, spread_bp=900, recovery=0.25).price
    assert cds.implied_recovery(contract, RATES, spread_bp=900, price=price) == pytest.approx(0.25)


def test_a_day_count_may_be_written_as_in_fpml():
    assert cds.Contract("5Y", 100, day_count="ACT/365.FIXED").day_count == "ACT/365F"
