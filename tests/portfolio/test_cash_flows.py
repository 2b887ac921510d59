"""Deals, unwinds, credit events and payments, against the functions for one instrument and plain arithmetic."""

import functools
import itertools
from datetime import date, timedelta

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds

pytestmark = pytest.mark.filterwarnings("ignore:.*left out of the totals:isda_cds.InputWarning")
SPLIT = ["carry", "roll_down", "spread_move", "rates_move"]
PARTS = [*SPLIT, "new_trades", "unwinds", "defaults", "other_move", "fx_move"]
INDEX, NAMES, TENORS = "CDX.NA.IG.44", ["Acme", "Birch", "Cobalt", "Dune"], ["3Y", "5Y", "7Y"]
# They cross the coupons of Friday 20 June and Monday 22 September, and the roll of Saturday 20 September.
DAYS = [
    *(date(2025, 6, day) for day in (2, 18, 19, 20, 23)),
    date(2025, 8, 1),
    *(date(2025, 9, day) for day in (18, 19, 22, 23)),
    date(2025, 11, 28),
]
FIRST, LAST = DAYS[0], DAYS[-1]
RATES = cds.RateHistory(
    [
        cds.RateCurve.flat(day, 0.03 + at / 2000, currency=each)
        for at, day in enumerate(DAYS)
        for each in ("USD", "EUR")
    ]
)
MEMBERS = pd.DataFrame({"index": "CDX.NA.IG", "name": NAMES, "weight": [0.1, 0.2, 0.3, 0.4]})


def spreads(name, day):
    level = 100 + 20 * [*NAMES, INDEX].index(name) * (name != INDEX) + 40 * (name == INDEX)
    return [level * slope + 7 * np.sin(DAYS.index(day)) for slope in (0.8, 1, 1.1)]


PANEL = pd.DataFrame(
    [(day, name, 0.4, *spreads(name, day)) for day in DAYS for name in (*NAMES, INDEX)],
    columns=["date", "name", "recovery", *TENORS],
)
TRADE = {
    "name": "Acme",
    "currency": "USD",
    "side": "buy",
    "notional": 1e7,
    "coupon_bp": 100,
    "maturity": "2030-06-20",
}
CONTRACT = cds.Contract("2030-06-20", 100)
JUNE, SEPTEMBER = 1e5 * 92 / 360, 1e5 * 94 / 360  # the coupons of that trade
BOND = {"product": "bond", "coupon_bp": 600, "maturity": "2028-08-15"}
OPTION = {"product": "option", "expiry": "2025-12-17", "right": "payer", "strike_bp": 150, "volatility": 0.5}
TRANCHE = {"product": "tranche", "name": INDEX, "attach": 0.03, "detach": 0.15, "correlation": 0.3}


def book(*rows):
    return pd.DataFrame([TRADE | row for row in rows])


def event(day=DAYS[5], price=35, name="Acme", **more):
    return pd.DataFrame([{"name": name, "event_date": day, "final_price": price, **more}])


def pnl(trades, start=FIRST, end=LAST, curves=PANEL, **options):
    return cds.book_pnl(trades, RATES, curves=curves, start=start, end=end, **options)


def flows(trades, start=FIRST, end=LAST, **options):
    found = cds.book_cash_flows(trades, start=start, end=end, **options)
    days = pd.to_datetime(found["payment_date"]).dt.strftime("%m-%d")
    return list(zip(days, found["kind"], found["amount"].round(2), strict=True))


def priced(trades, day, **options):
    return cds.price_book(trades, RATES, curves=PANEL, trade_date=day, **options)


@functools.cache
def cash(day):
    rates = RATES.curve(day, "USD")
    return cds.value(
        CONTRACT, rates, cds.bootstrap(rates, TENORS, spread_bp=spreads("Acme", day))
    ).cash_amount


def assert_only(row, part, total):
    assert row["status"] == "ok"
    assert row[["total", *PARTS]].to_dict() == pytest.approx(
        dict.fromkeys(PARTS, 0) | {"total": total, part: total}, abs=0.01
    )


# Profit and loss.


def test_each_life_goes_to_its_part():
    deal, unwind = {"deal_date": DAYS[4], "upfront_paid": 1234}, {"unwind_date": DAYS[6], "unwind_paid": -500}
    found = pnl(book(deal, unwind | {"Trade Status": "Terminated"}, deal | unwind))
    assert_only(found.iloc[0], "new_trades", cash(LAST) - 1234 - SEPTEMBER)
    assert_only(found.iloc[1], "unwinds", 500 - cash(FIRST) - JUNE)
    assert_only(found.iloc[2], "unwinds", 500 - 1234)


def test_a_trade_that_was_not_held_is_skipped():
    trades = book(
        {"deal_date": LAST}, {"unwind_date": FIRST}, {"status": "cancelled", "unwind_date": DAYS[2]}
    )
    found = pnl(trades, end=DAYS[5])
    assert [status.split(":")[0] for status in found["computed_status"]] == ["skipped"] * 3
    assert found["total"].isna().all()


@pytest.mark.parametrize("header", ["Trade Date", "Deal Date", "trade_date"])
def test_a_trade_date_is_the_day_of_the_deal(header):
    found = pnl(book(*({header: day} for day in (FIRST, DAYS[1], LAST))), end=DAYS[5])
    for words, status in zip(["ok", "upfront_paid", "dealt after"], found["status"], strict=True):
        assert words in status
    assert "new_trades" not in found  # which needs upfronts


@pytest.mark.parametrize(
    ("dates", "header"),
    [
        ({"trade_date": LAST, "deal_date": FIRST}, "unwind_date"),
        ({"Valuation Date": LAST, "Trade Date": FIRST}, "Termination Date"),
        ({}, "Close Date"),
    ],
)
def test_the_headers_of_a_life(dates, header):
    found = pnl(book(dates | {header: DAYS[1], "Unwind Fee Paid": 70}))
    assert_only(found.iloc[0], "unwinds", -70 - cash(FIRST))


def test_an_upfront_is_held_to_the_column_that_says_who_paid():
    trades = book({"deal_date": DAYS[4], "Upfront Fee": 70, "Fee Direction": "Receive"})
    columns = {"upfront_paid": "Upfront Fee"}
    assert "contradicts the sign" in pnl(trades, columns=columns)["status"][0]
    found = pnl(trades, columns=columns | {"payment_direction": "Fee Direction"})
    assert_only(found.iloc[0], "new_trades", cash(LAST) + 70 - SEPTEMBER)


def test_an_unknown_column_that_may_end_trades_is_a_question():
    with pytest.raises(cds.InputError, match=r"Gone.*unwind_date"):
        pnl(book({"Gone": DAYS[1]}, {}))


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ({"deal_date": DAYS[1]}, "upfront_paid"),
        ({"deal_date": "soon"}, "soon"),
        ({"unwind_date": DAYS[1]}, "unwind_paid"),
        ({"unwind_paid": 5}, "no unwind_date"),
        (BOND | {"notional": 1e300}, "notional"),
        ({"maturity": "2025-06-20", "unwind_date": DAYS[5], "unwind_paid": 5}, "no unwind_date within"),
        ({"upfront_paid": 5}, "no deal_date"),
        ({"status": "terminated", "unwind_date": None}, "no unwind_date"),
        ({"deal_date": DAYS[2], "unwind_date": DAYS[1]}, "before its deal_date"),
        ({"deal_date": DAYS[1], "upfront_paid": "EUR 5"}, "EUR"),
        ({"status": "defaulted"}, "--events"),
        (OPTION | {"expiry": "2025-08-20"}, "expires in the period"),
    ],
)
def test_a_row_fails_without_what_it_needs(row, words):
    found = pnl(book({"unwind_date": "2029-01-02"}, row))
    assert (list(found["failed"]), np.isnan(found["total"][1])) == ([0, 1], True)
    assert words in found.iloc[1, -1]


def test_a_trade_needs_a_curve_only_while_it_is_held():
    trades = book(
        {"deal_date": DAYS[4], "upfront_paid": 0},
        {"name": "Birch", "maturity": "2025-09-20", "status": "matured"},
        {"name": "Birch", "unwind_date": DAYS[1], "unwind_paid": 0},
    )
    kept = PANEL[PANEL["name"].eq("Acme") == PANEL["date"].gt(FIRST)]
    found = pnl(trades, curves=kept)
    pd.testing.assert_frame_equal(found, pnl(trades))
    before = priced(trades[1:2].drop(columns="status"), FIRST)["cash_amount"].item()
    assert found["total"][1] == pytest.approx(-JUNE - 1e5 * 93 / 360 - before)


@pytest.mark.parametrize("settlement", [None, date(2025, 10, 1)])
def test_a_default_is_settled_whenever_it_is_paid(settlement):
    events = event(settlement_date=settlement)
    trades, curves = book({"status": "defaulted"}), PANEL[PANEL["date"].eq(FIRST) | PANEL["name"].ne("Acme")]
    found = (
        pnl(trades, curves=curves, events=events)
        .drop(columns="status")
        .rename(columns={"computed_status": "status"})
    )
    settled = cds.settle_default(CONTRACT, DAYS[5], final_price=35).net_amount
    assert_only(found.iloc[0], "defaults", settled - cash(FIRST) - JUNE)
    assert pnl(trades, DAYS[5], events=events)["computed_status"][0].startswith("skipped")


def test_an_index_settles_its_member_and_goes_on():
    index, events = book({"name": INDEX}), event(name="Birch")
    found, whole = (pnl(index, members=MEMBERS, **given).iloc[0] for given in ({"events": events}, {}))
    settled = cds.settle_default(CONTRACT, DAYS[5], final_price=35, weight=0.2).net_amount
    before = priced(index, FIRST)["cash_amount"].item()
    assert found["defaults"] == pytest.approx(settled - 0.2 * (before + JUNE))
    assert list(found[SPLIT]) == pytest.approx(list(0.8 * whole[SPLIT]))


@pytest.mark.parametrize("is_marked", [False, True])
def test_a_factor_that_already_holds_the_event_does_not_fall_again(is_marked):
    members = MEMBERS.assign(defaulted=MEMBERS["name"].eq("Birch") & is_marked)
    for start in (FIRST, DAYS[6]):
        found = pnl(book({"name": INDEX, "factor": 0.8}), start, members=members, events=event(name="Birch"))
        expected = pnl(book({"name": INDEX}), start, members=MEMBERS, events=event(name="Birch"))
        np.testing.assert_allclose(found[PARTS], expected[PARTS], atol=1e-6)


def test_members_that_do_not_explain_a_factor_share_it_unless_they_are_marked():
    trades, events = book({"name": INDEX, "factor": 0.5}), event(name="Birch")
    found, whole = (pnl(each, members=MEMBERS, events=events) for each in (trades, book({"name": INDEX})))
    np.testing.assert_allclose(found[PARTS], 0.5 * whole[PARTS])
    marked = MEMBERS.assign(defaulted=MEMBERS["name"].eq("Birch"))
    assert "marked as defaulted" in pnl(trades, members=marked, events=events)["status"][0]


@pytest.mark.parametrize(("listed", "left"), [(slice(1, 4), 0.6), (slice(1, 2), 0.8)])
def test_a_list_may_leave_out_members(listed, left):
    """Without Acme, which left earlier, a factor of 0.8 holds no event. With Birch alone, it holds Birch's event."""
    members, events = MEMBERS.assign(weight=[0.2, 0.2, 0.3, 0.3])[listed], event(name="Birch")
    found = flows(book({"name": INDEX, "factor": 0.8}), DAYS[4], members=members, events=events)
    assert found[-1] == ("09-22", "coupon", round(-left * SEPTEMBER, 2))


def test_a_tranche_that_has_had_losses_must_say_what_was_recovered():
    members, events = MEMBERS.assign(defaulted=MEMBERS["name"].eq("Acme")), event()
    found = pnl(book(TRANCHE | {"realised_loss": 0.065}), members=members, events=events)
    assert "realised_recovery" in found["status"][0]
    found = pnl(
        book(TRANCHE | {"realised_loss": 0.065, "realised_recovery": 0.035}), members=members, events=events
    )
    assert found["total"][0] == pytest.approx(pnl(book(TRANCHE), members=MEMBERS, events=events)["total"][0])


def test_a_later_series_does_not_hold_the_name():
    trades = book({"name": "CDX.NA.IG.45", "maturity": "2030-12-20"})
    found = flows(trades, DAYS[-2], "2025-12-31", members=MEMBERS, events=event())
    assert found == [("12-22", "coupon", round(-1e5 * 91 / 360, 2))]


def test_other_products_change_by_their_market_values():
    trades = book(BOND, OPTION, TRANCHE, OPTION | {"name": INDEX})
    found = pnl(trades, members=MEMBERS)
    before, after = (priced(trades, day, members=MEMBERS)["market_value"] for day in (FIRST, LAST))
    for at, coupons in enumerate([3e5, 0, -JUNE - SEPTEMBER, 0]):
        assert_only(found.iloc[at], "other_move", after[at] - before[at] + coupons)


def test_other_products_through_a_default():
    trades = book(BOND, OPTION, TRANCHE, OPTION | {"name": INDEX})
    found = pnl(trades, members=MEMBERS, events=event())
    before = priced(trades, FIRST, members=MEMBERS)["market_value"]
    assert_only(found.iloc[0], "defaults", 3.5e6 - before[0])
    assert_only(found.iloc[1], "defaults", -before[1])

    left = book(
        TRANCHE | {"realised_loss": 0.065},
        OPTION | {"name": INDEX, "factor": 0.9, "strike_factor": 1, "loss": 0.065},
    )
    after = priced(left, LAST, members=MEMBERS.assign(defaulted=[True, False, False, False]))["market_value"]
    lost = (0.065 - 0.03) / 0.12
    paid = lost * (1e7 - 1e5 * 43 / 360) - JUNE - (1 - lost) * SEPTEMBER
    assert list(found["total"][2:]) == pytest.approx([after[0] - before[2] + paid, after[1] - before[3]])


def test_a_base_currency_converts_at_the_end():
    trades = book({"currency": "EUR"}, {"currency": "EUR", "deal_date": DAYS[1], "upfront_paid": 9}, {})
    fx = pd.DataFrame({"trade_date": [FIRST, LAST], "pair": "EURUSD", "rate": [1.1, 1.2]})
    own, found = pnl(trades), pnl(trades, fx=fx, base_currency="USD")
    before = priced(trades[:1], FIRST)["cash_amount"].item()
    assert list(found["fx_move"]) == pytest.approx([0.1 * before, 0, 0])
    assert list(found["total"] - found["fx_move"]) == pytest.approx(list(own["total"] * [1.2, 1.2, 1]))
    assert list(pnl(trades, fx=fx[1:], base_currency="USD")["failed"]) == [1, 0, 0]
    assert list(pnl(trades, fx=fx[:1], base_currency="USD")["failed"]) == [1, 1, 0]


def random_lives(random, size):
    events = pd.concat(
        [event(DAYS[random.integers(1, 10)], random.uniform(5, 60), name) for name in NAMES[:2]]
    )
    events["settlement_date"] = [day + timedelta(int(random.integers(40))) for day in events["event_date"]]
    defaults, rows = dict(zip(events["name"], events["event_date"], strict=True)), []
    for _ in range(size):
        row = {
            "name": random.choice([*NAMES, INDEX]),
            "side": random.choice(["buy", "sell"]),
            "product": "cds",
        }
        row |= {"notional": 1e6 * random.integers(1, 30), "coupon_bp": random.choice([100, 500])}
        row["maturity"] = random.choice(["2025-06-20", "2025-09-20", "2027-12-20", "2030-06-20"])
        kinds = [OPTION | {"maturity": "2030-06-20"}, TRANCHE if row["name"] == INDEX else BOND, {}, {}, {}]
        row |= kinds[random.integers(5)]
        if row["product"] == "bond":
            row["maturity"] = random.choice(["2025-09-19", "2027-06-19"])
        elif row["name"] == INDEX:
            row |= {"coupon_bp": 100, "maturity": "2030-06-20"}
        last = min(date.fromisoformat(row["maturity"]), defaults.get(row["name"], LAST), DAYS[-2])
        last = min(last, *defaults.values()) if row["product"] == "tranche" else last
        days = sorted(random.choice([date(2025, 4, 1), *(day for day in DAYS[1:] if day <= last)], 2))
        row |= {"deal_date": days[0], "upfront_paid": random.normal(0, 1e5)}
        if random.random() < 0.4 and FIRST < days[1] < last:
            row |= {"unwind_date": days[1], "unwind_paid": random.normal(0, 1e5)}
        rows.append(row)
    return book(*rows), {"events": events, "members": MEMBERS}


@pytest.mark.filterwarnings("ignore:.*dated after:isda_cds.InputWarning")
@pytest.mark.parametrize("seed", range(3))
def test_random_lives_add_up(seed):
    trades, market = random_lives(np.random.default_rng(seed), 80)
    whole, steps = pnl(trades, **market), [pnl(trades, *days, **market) for days in itertools.pairwise(DAYS)]
    assert set(whole["status"]) == {"ok"}
    for each in (whole, *steps):
        assert not each["failed"].any()
        np.testing.assert_allclose(each[PARTS].sum(axis=1), each["total"].fillna(0), atol=1e-6)
    np.testing.assert_allclose(sum(each["total"].fillna(0) for each in steps), whole["total"], atol=1e-5)

    def value(day):
        found = priced(trades, day, **market)
        assert found["status"][trades["deal_date"] <= day].str.match("ok|skipped").all()
        values = found["cash_amount"].where(trades["product"] == "cds", found["market_value"])
        return values.where(trades["deal_date"] <= day).fillna(0)

    paid = cds.book_cash_flows(trades.assign(id=trades.index), start=FIRST, end=LAST, **market)
    assert set(paid["status"]) == {"ok"}
    paid = paid.groupby("id")["amount"].sum().reindex(trades.index, fill_value=0)
    np.testing.assert_allclose(whole["total"], value(LAST) - value(FIRST) + paid, atol=1e-5)


# Cash flows.


def test_coupons_and_upfronts_are_listed_on_the_days_that_they_are_paid():
    life = {"deal_date": "2025-05-30", "upfront_paid": 1000, "unwind_date": "2025-09-21", "unwind_paid": -300}
    assert flows(book(life)) == [
        ("06-04", "upfront", -1000),
        ("06-20", "coupon", round(-JUNE, 2)),
        ("09-22", "coupon", round(-SEPTEMBER, 2)),  # step-in had reached it
        ("09-24", "upfront", 300),
    ]


def test_a_last_coupon_is_paid_after_the_maturity():
    trades = book({"maturity": "2025-09-20", "status": "matured"}).drop(columns="name")
    assert flows(trades, "2025-09-21") == [("09-22", "coupon", round(-1e5 * 93 / 360, 2))]


def test_any_schedule_has_the_coupons_of_its_quote():
    terms = {"frequency": "1M", "day_count": "30/360", "currency": "EUR"}
    quote = cds.quote(cds.Contract("2026-02-20", 100, **terms), RATES.curve(FIRST, "EUR"), spread_bp=80)
    expected = [
        (f"{each.payment_date:%m-%d}", "coupon", round(each.amount, 2)) for each in quote.cash_flows()
    ]
    assert flows(book(terms | {"maturity": "2026-02-20"}), end="2027-01-01") == expected


def test_a_default_gives_back_the_coupon_that_was_paid_after_it():
    found = flows(book({}), DAYS[6], events=event(settlement_date="2025-10-01"))
    assert found == [
        ("09-22", "coupon", round(-SEPTEMBER, 2)),
        ("10-01", "default", round(6.5e6 + 1e5 * 51 / 360, 2)),
    ]


def test_bonds_pay_coupons_and_par_or_the_final_price():
    short = BOND | {"side": "sell", "maturity": "2025-10-31", "frequency": "3M", "name": "Birch"}
    assert flows(book(BOND, short), events=event("2025-08-15")) == [
        ("07-31", "coupon", -150000),
        ("08-15", "default", 3.5e6),
        ("10-31", "coupon", -150000),
        ("10-31", "redemption", -1e7),
    ]


def test_a_tranche_pays_on_what_is_outstanding():
    assert flows(book(TRANCHE | {"realised_loss": 0.06}), end=DAYS[5]) == [
        ("06-20", "coupon", round(-0.75 * JUNE, 2))
    ]


def test_what_cannot_be_listed_is_a_row_with_no_amount():
    trades = book(OPTION | {"expiry": "2025-08-20"}, {"product": "loan"}, {"name": "Birch"}, {"name": "Dune"})
    options = {"start": DAYS[4], "end": LAST, "events": event(price=None, name="Birch")}
    found = cds.book_cash_flows(trades, **options)
    assert list(found["amount"].isna()) == [True, True, False, True]
    for status, words in zip(found["status"], ["final_price", "expires", "ok", "no plain CDS"], strict=True):
        assert words in status
    netted = cds.book_cash_flows(trades, by="currency", **options)
    assert (netted["failed"].sum(), netted["amount"].sum()) == (3, pytest.approx(-SEPTEMBER))


def test_payments_are_netted_by_day_and_currency():
    trades = book({}, {"side": "sell", "notional": 4e6}, {"currency": "EUR"})
    found = cds.book_cash_flows(trades, start=FIRST, end=DAYS[5], by="kind")
    assert list(found["currency"]) == ["EUR", "USD"]
    assert list(found["amount"]) == pytest.approx([-JUNE, -0.6 * JUNE])
    assert len(cds.book_cash_flows(trades, start=FIRST, end=DAYS[1], by=[])) == 0


# The table of events.


def test_a_valuation_after_an_event_skips_the_name_and_lowers_the_factor():
    trades, market = book({}, {"name": INDEX}, {"name": "Dune"}), {"events": event(), "members": MEMBERS}
    pd.testing.assert_frame_equal(priced(trades, DAYS[4], **market), priced(trades, DAYS[4]))
    found, without = priced(trades, DAYS[5], **market), priced(trades, DAYS[5])
    assert found["status"][0].startswith("skipped")
    assert list(found["cash_amount"][1:]) == pytest.approx(list(without["cash_amount"][1:] * [0.9, 1]))
    risk = cds.book_risk(trades, RATES, curves=PANEL, trade_date=DAYS[5], **market)
    assert "Acme" not in set(risk["name"])
    quoted = cds.price_book(trades.assign(spread_bp=90, trade_date=DAYS[5]), RATES, **market)
    assert [status[:7] for status in quoted["status"]] == ["skipped", "ok", "ok"]


def test_each_tier_has_its_own_final_price():
    events = pd.concat([event(price=10, tier="Subordinated"), event(price=60)])
    found = flows(book({"tier": "SUBLT2"}, {"tier": "SNRFOR"}, {}), DAYS[4], events=events)
    assert [amount for *_, amount in found] == pytest.approx(np.array([9e6, 4e6, 4e6]) - 1e5 * 43 / 360)


def test_an_event_that_may_have_been_meant_for_a_trade_is_a_warning():
    with pytest.warns(cds.InputWarning, match="other tiers, such as 'Acme Sub'"):
        flows(book({"tier": "Sub"}, {}), events=event(tier="Senior"))
    for members in (None, MEMBERS.assign(index="CDX.NA.HY")):
        with pytest.warns(cds.InputWarning, match="--members does not list, such as 'CDX"):
            flows(book({"name": INDEX}, {}), events=event(), members=members)


def test_a_name_beside_an_index_is_a_member_or_a_question():
    trades = book({"name": "Birch"}, {"name": None}, {"name": "Hedge"}).assign(index=INDEX)
    found = pnl(trades, members=MEMBERS, events=event())
    assert (found["defaults"][0], found["defaults"][1] > 0) == (0, True)
    assert list(
        cds.book_cash_flows(trades, start=FIRST, end=DAYS[1], members=MEMBERS, events=event())["name"]
    ) == ["Hedge"]


def test_a_payer_with_no_knock_out_needs_what_it_paid():
    option = OPTION | {"knock_out": "no"}
    found = pnl(book(option, option | {"unwind_date": DAYS[5], "unwind_paid": -6e6}), events=event())
    assert "outlives its name" in found["status"][0]
    assert_only(found.iloc[1], "unwinds", 6e6 - priced(book(option), FIRST)["market_value"].item())


def test_a_name_that_is_nearly_an_events_fails():
    found = priced(book({"name": "Acme"}), LAST, events=event(name="ACME, Inc."))
    assert "spell them alike" in found["status"][0]
    with pytest.warns(cds.InputWarning, match=r"reach no trade.*'Acne'"):
        pnl(book({}), events=event(name="Acne"))


@pytest.mark.parametrize(
    ("events", "words"),
    [
        (event(price=0.35), "looks like a fraction"),
        (event(price=135), "from 0 to 100"),
        (event(None), "no event_date"),
        (event(name=INDEX), "names an index"),
        (event(tier="Best"), "tier is not known"),
        (event(settlement_date=FIRST), "before its event_date"),
        (event(Paid=LAST), "Paid.*settlement_date"),
        (event().drop(columns="final_price"), "final_price"),
        (pd.concat([event(), event(price=36, name="ACME")]), "two different events"),
    ],
)
def test_unusable_events(events, words):
    with pytest.raises(cds.InputError, match=words):
        flows(book({}), events=events)


def test_no_events_yet():
    assert flows(book({}), events=event()[:0]) == flows(book({}))
