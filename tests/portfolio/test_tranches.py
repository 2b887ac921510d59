"""Tranches in a book, against `value_tranche` on markets that are moved by hand."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests import markets

pytestmark = pytest.mark.filterwarnings("ignore::isda_cds.InputWarning")

RATES, INDEX = markets.curve("2026-05-07"), "CDX.NA.IG.45"
TENORS, COUNT = ["1Y", "3Y", "5Y", "7Y"], 20
NAMES = [f"Company {letter}" for letter in "ABCDEFGHIJKLMNOPQRST"]
SPREADS = np.random.default_rng(0).lognormal(4.4, 0.6, (COUNT, 1)).round() * [0.5, 0.8, 1, 1.1]
SPREADS[4, :2] = np.nan
RECOVERY, WEIGHTS = np.where(np.arange(COUNT) == 2, 0.25, 0.4), np.tile([0.04, 0.06], COUNT // 2)
INDEX_BP = np.array([70.0, 95.0])  # at 3Y and 5Y
MEMBERS = pd.DataFrame({"index": "CDX.NA.IG", "name": NAMES, "weight": WEIGHTS})
TERMS = {
    "maturity": ["2030-12-20", "2030-12-20", "2028-12-20", "2030-12-20"],
    "coupon_bp": [500, 100, 100, 100],
    "notional": [1e7, 2e7, 5e6, 5e7],
    "side": ["sell", "buy", "buy", "sell"],
}
STRIKES = {"attach": [0, 0.03, 0.07, 0.15], "detach": [0.03, 0.07, 0.15, 1]}
CORRELATIONS = {"attach_correlation": [0.3, 0.3, 0.4, 0.55], "detach_correlation": [0.3, 0.4, 0.55, 0.55]}
BOOK = pd.DataFrame(
    {"desk": list("abcd"), "product": "tranche", "name": INDEX} | TERMS | STRIKES | CORRELATIONS
)
both_ways = pytest.mark.parametrize("is_scaled", [False, True], ids=["no index mark", "scaled"])


def marks(is_scaled, spreads=SPREADS, index_bp=INDEX_BP):
    singles = pd.DataFrame(spreads, columns=TENORS).assign(name=NAMES, recovery=RECOVERY)
    index = pd.DataFrame([index_bp], columns=["3Y", "5Y"]).assign(name=INDEX)
    return [singles, index] if is_scaled else [singles]


def member_curves(is_scaled, rates=RATES, factor=1, shift_bp=0, recovery_shift=0, index_bp=None):
    spreads = SPREADS * factor + shift_bp
    members = cds.bootstrap(rates, TENORS, spread_bp=spreads, recovery=RECOVERY + recovery_shift)
    if not is_scaled:
        return members
    index = cds.index_contract(INDEX, maturity=["2028-12-20", "2030-12-20"], recovery=0.4 + recovery_shift)
    index_bp = INDEX_BP * factor + shift_bp if index_bp is None else index_bp
    return cds.basis_scale(index, rates, members, WEIGHTS, spread_bp=index_bp).curves


def by_hand(is_scaled, rates=RATES, weights=WEIGHTS, realised=(0, 0), **moves):
    tranche = cds.Tranche(
        cds.Contract(**TERMS), **STRIKES, realised_loss=realised[0], realised_recovery=realised[1]
    )
    members, correlations = member_curves(is_scaled, rates, **moves), tuple(CORRELATIONS.values())
    return cds.value_tranche(tranche, rates, members, weights, base_correlation=correlations, errors="nan")


def change(is_scaled, **moves):
    return by_hand(is_scaled, **moves).principal - by_hand(is_scaled).principal


def risk(is_scaled, book=BOOK, by="desk", members=MEMBERS, **keywords):
    return cds.book_risk(book, RATES, curves=marks(is_scaled), members=members, by=by, **keywords)


def close(column, expected):
    np.testing.assert_allclose(np.asarray(column, float), expected, rtol=0, atol=0.01)


@both_ways
def test_each_row_is_value_tranche(is_scaled):
    table, expected = (
        cds.price_book(BOOK, RATES, curves=marks(is_scaled), members=MEMBERS),
        by_hand(is_scaled),
    )
    assert set(table["status"]) == {"ok"}
    for name in ("principal", "accrued", "cash_amount", "market_value", "par_spread_bp"):
        close(table[name], getattr(expected, name))


@both_ways
def test_risks(is_scaled):
    table, expected = risk(is_scaled, buckets=True), by_hand(is_scaled).risk()
    assert set(table["status"]) == {"ok"}
    close(table["spread_dv01"], expected.spread_dv01)
    close(table["correlation_risk"], expected.correlation_risk)
    close(table["jump_to_default"], expected.member_jump_to_default.min(axis=1))
    close(table["cs10"], change(is_scaled, factor=1.1))
    up, down = (change(is_scaled, rates=RATES._shifted(bp)) for bp in (1, -1))
    close(table["ir_dv01"], (up - down) / 2)
    close(table.filter(like="ir_dv01_").sum(axis=1), table["ir_dv01"])
    at = [tenor for _, tenor, _ in RATES.quotes].index("3Y")
    up, down = (change(is_scaled, rates=RATES._shifted(bp, at)) for bp in (1, -1))
    close(table["ir_dv01_3Y"], (up - down) / 2)
    assert list(table.filter(like="spread_dv01_").sum(axis=1)) == pytest.approx(
        expected.spread_dv01, rel=0.01
    )


def test_the_spread_ladder_moves_each_tenor():
    table = risk(False, buckets=True)
    for tenor, shift_bp in zip(TENORS, np.eye(4), strict=True):
        close(table[f"spread_dv01_{tenor}"], change(False, shift_bp=shift_bp))


@both_ways
def test_members_have_their_jumps_and_add_up_to_the_total(is_scaled):
    table, expected = risk(is_scaled, by="name", buckets=True).set_index("name"), by_hand(is_scaled).risk()
    close(table.loc[NAMES, "jump_to_default"], expected.member_jump_to_default.sum(axis=0))
    own = expected.member_spread_dv01
    assert np.all(abs(table.loc[NAMES, "spread_dv01"] - own.sum(axis=0)) < 0.01 * abs(own).sum(axis=0))
    total = risk(is_scaled, by=[], buckets=True).filter(like="spread_dv01")
    close(table[total.columns].sum(), total.iloc[0])


def scenario(is_scaled, **row):
    scenarios = pd.DataFrame([{"scenario": "it", **row}])
    table = cds.book_scenarios(BOOK, RATES, scenarios, curves=marks(is_scaled), members=MEMBERS, by="desk")
    assert set(table["status"]) == {"ok"}
    return table["change"]


@both_ways
def test_scenarios(is_scaled):
    found = scenario(is_scaled, spread_factor=1.5, spread_shift_bp=20, rate_shift_bp=50, recovery_shift=-0.1)
    close(found, change(is_scaled, rates=RATES._shifted(50), factor=1.5, shift_bp=20, recovery_shift=-0.1))
    close(
        scenario(is_scaled, spread_factor=0),
        by_hand(False, factor=0).principal - by_hand(is_scaled).principal,
    )
    close(scenario(is_scaled, desk="b", spread_shift_bp=20), change(is_scaled, shift_bp=20) * [0, 1, 0, 0])


def test_a_shock_to_one_member():
    expected = change(False, shift_bp=200 * (np.arange(COUNT) == 7)[:, None])
    close(scenario(False, name=NAMES[7], spread_shift_bp=200), expected)
    assert list(scenario(True, name=NAMES[7], spread_shift_bp=200)) == pytest.approx(expected, rel=0.15)


@both_ways
@pytest.mark.parametrize("member", [0, 1])  # the second wipes out the equity
def test_a_members_default(is_scaled, member):
    weight, (attach, detach) = WEIGHTS[member], map(np.array, STRIKES.values())
    after = by_hand(
        is_scaled, weights=WEIGHTS * (np.arange(COUNT) != member), realised=(0.7 * weight, 0.3 * weight)
    )
    paid = (
        (np.clip(0.7 * weight, attach, detach) - attach)
        / (detach - attach)
        * TERMS["notional"]
        * [-1, 1, 1, -1]
    )
    expected = paid + np.nan_to_num(after.principal) - by_hand(is_scaled).principal
    close(scenario(is_scaled, name=NAMES[member], final_price=30), expected)


@both_ways
def test_value_at_risk(is_scaled):
    days, rng = ["2026-05-04", "2026-05-05", "2026-05-06", "2026-05-07"], np.random.default_rng(1)
    levels, of_index = rng.lognormal(0, 0.05, (4, COUNT, 1)), rng.lognormal(0, 0.05, (4, 1))
    levels[-1], of_index[-1] = 1, 1
    by_day = [
        marks(is_scaled, SPREADS * own, INDEX_BP * its) for own, its in zip(levels, of_index, strict=True)
    ]
    panels = [
        pd.concat([table.assign(trade_date=day) for table, day in zip(tables, days, strict=True)])
        for tables in zip(*by_day, strict=True)
    ]
    found = cds.historical_var(BOOK, RATES, curves=panels, members=MEMBERS)
    moves = zip(levels[1:] / levels[:-1], of_index[1:] / of_index[:-1], strict=True)
    close(found.changes, [change(is_scaled, factor=own, index_bp=INDEX_BP * its).sum() for own, its in moves])


def statuses(book, members=MEMBERS, curves=None):
    swap = {"product": "cds", "name": NAMES[0], "maturity": "2030-12-20", "coupon_bp": 100, "notional": 1e6}
    book = pd.concat([book, pd.DataFrame([swap | {"side": "buy"}])], ignore_index=True)
    *tranches, last = cds.price_book(book, RATES, curves=curves or marks(True), members=members)["status"]
    assert last == "ok"
    return tranches


def test_what_is_missing_fails_only_the_tranches_by_name():
    singles, index = marks(True)
    assert all(NAMES[3] in each for each in statuses(BOOK, curves=[singles.drop(3), index]))
    inverted = singles.assign(**{"1Y": np.where(singles["name"] == NAMES[5], 5000, singles["1Y"])})
    assert all(NAMES[5] in each for each in statuses(BOOK, curves=[inverted, index]))
    assert all("--members" in each for each in statuses(BOOK, None))
    assert all(INDEX in each for each in statuses(BOOK, MEMBERS.assign(index="CDX.NA.HY")))
    assert all("realised_loss" in each for each in statuses(BOOK, MEMBERS.drop(3)))
    twice = MEMBERS.assign(name=[*NAMES[:-1], NAMES[0]])
    assert all(NAMES[0] in each and "listed twice" in each for each in statuses(BOOK, twice))
    assert all("--curves" in each for each in cds.price_book(BOOK, RATES, members=MEMBERS)["status"])


def test_a_bad_row_fails_alone():
    book = BOOK.assign(
        attach_correlation=[np.nan, np.nan, 0.995, 0.55], detach_correlation=[0.3, 0.4, 0.5, np.nan]
    )
    equity, missing, too_high, senior = statuses(book)
    assert equity == senior == "ok"
    assert "attach_correlation" in missing
    assert "attach_correlation" in too_high


def test_after_a_default():
    members = MEMBERS.assign(defaulted=np.arange(COUNT) == 0)
    assert all("realised_loss is missing" in each for each in statuses(BOOK, members))
    table = cds.price_book(BOOK.assign(realised_loss=0.025), RATES, curves=marks(False), members=members)
    expected = by_hand(False, weights=WEIGHTS * (np.arange(COUNT) > 0), realised=(0.025, 0.015))
    close(table["market_value"], expected.market_value)


def test_an_index_mark_far_from_its_members_is_a_warning():
    for function in cds.price_book, cds.book_risk:
        with pytest.warns(cds.InputWarning, match=f"{INDEX}: the members' hazard rates had to be multiplied"):
            function(BOOK, RATES, curves=marks(True, index_bp=5 * INDEX_BP), members=MEMBERS)


@both_ways
def test_hedges_flatten_the_ladder(is_scaled):
    hedges = risk(is_scaled, by="name", hedges=True).melt(
        "name", [f"hedge_notional_{each}" for each in TENORS]
    )
    hedges = hedges[hedges["value"].abs() > 0]
    swaps = hedges[["name"]].assign(
        product="cds",
        maturity=hedges["variable"].str.removeprefix("hedge_notional_"),
        coupon_bp=100,
        notional=hedges["value"].abs(),
        side=np.where(hedges["value"] > 0, "buy", "sell"),
    )
    table = risk(is_scaled, pd.concat([BOOK, swaps], ignore_index=True), by="name", buckets=True)
    close(table.filter(like="spread_dv01_"), 0)


def test_a_mark_of_another_series_is_not_used():
    singles, index = marks(True)
    with pytest.warns(cds.InputWarning, match="only other series have a mark"):
        table = cds.price_book(
            BOOK, RATES, curves=[singles, index.assign(name="CDX.NA.IG.46")], members=MEMBERS
        )
    close(table["market_value"], by_hand(False).market_value)


def test_members_without_a_recovery_take_the_rows():
    (singles,) = marks(False)
    table = cds.price_book(
        BOOK.assign(recovery=0.3), RATES, curves=singles.drop(columns="recovery"), members=MEMBERS
    )
    close(table["market_value"], by_hand(False, recovery_shift=0.3 - RECOVERY).market_value)


def test_a_book_on_quotes_fails_only_its_tranches():
    swap = {"product": "cds", "maturity": "2030-12-20", "coupon_bp": 100, "notional": 1e6, "side": "buy"}
    book = pd.concat([BOOK[:1], pd.DataFrame([swap | {"spread_bp": 80}])], ignore_index=True)
    tranche, last = cds.price_book(book, RATES)["status"]
    assert ("--curves" in tranche, last) == (True, "ok")
