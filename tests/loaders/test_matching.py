"""Trades find their curves all at once as they would by reading the table row by row."""

import pandas as pd
import pytest
from hypothesis import given, settings, strategies as st

import isda_cds as cds
from tests.reference import DATA

DAYS = ["2026-05-05", "2026-05-06", "2026-05-07"]
RATES = cds.RateHistory([cds.RateCurve.flat(day, 0.04) for day in DAYS])
NAMES, TIERS = st.sampled_from(["Acme", "ACME", "Dune"]), st.sampled_from(["SNRFOR", "SUBLT2", ""])


def marked(trades, curves):
    """Each curve's spread is 100 plus its position, which tells which one a trade found."""
    book = pd.DataFrame(trades, columns=["name", "tier", "date"]).assign(maturity="5Y", coupon_bp=100)
    panel = pd.DataFrame(curves, columns=["name", "tier", "date"])
    return cds.price_book(book, RATES, curves=panel.assign(**{"5Y": 100 + panel.index}))


def suits(trade, curve):
    (name, tier, day), (its_name, its_tier, its_day) = trade, curve
    tiers_agree = tier == its_tier or "" in (tier, its_tier)
    return name.lower() == its_name.lower() and tiers_agree and day == its_day


@settings(max_examples=40)
@given(
    st.lists(st.tuples(NAMES, TIERS, st.sampled_from([*DAYS, ""])), min_size=1, max_size=12),
    st.lists(st.tuples(NAMES, TIERS, st.sampled_from(DAYS)), max_size=8),
)
def test_a_trade_takes_the_only_curve_that_suits_it(trades, curves):
    curves = [*curves, *(("Other", "SNRFOR", day) for day in DAYS)]
    trades = [*trades, curves[-1]]
    for trade, row in zip(trades, marked(trades, curves).itertuples(), strict=True):
        found = [100 + at for at, curve in enumerate(curves) if suits(trade, curve)]
        if len(found) == 1:
            assert (row.status, row.par_spread_bp) == ("ok", pytest.approx(found[0]))
        else:
            assert row.status != "ok"


@pytest.mark.parametrize(
    ("tier", "tiers", "remedy"),
    [
        ("", ["SNRFOR", "SUBLT2"], "the trade's tier"),
        ("SUBLT2", ["", "SUBLT2"], "give each curve's and the trade's tier"),
        ("SUBLT2", ["SUBLT2", "SUBLT2"], "keep one"),
    ],
)
def test_two_curves_are_refused_with_what_would_part_them(tier, tiers, remedy):
    priced = marked([("Acme", tier, DAYS[0])], [("Acme", each, DAYS[0]) for each in tiers])
    assert priced["status"][0].endswith(remedy)


INDICES = pd.DataFrame(
    {
        "name": ["CDX.NA.IG", "CDX.NA.IG.45", "CDX IG CDSI S46 5Y", "CDX.NA.HY.45.V2", "CDX.EM"],
        "5Y": range(50, 55),
    }
).assign(date=DAYS[0], recovery=0.4)


@pytest.mark.parametrize(
    ("trade", "spread_bp"),
    [
        ({"name": "IG45", "maturity": "2030-12-20"}, 51),
        ({"name": "cdx ig"}, 50),
        ({"index": "CDX.NA.IG", "series": 46}, 52),
        ({"index": "CDX.NA.IG", "series": 44}, None),
        ({"name": "CDX HY S45", "maturity": "2030-12-20"}, 53),
        ({"name": "CDX.NA.IG.44"}, None),
        ({"name": "CDX.NA.HY.45.V1"}, None),
        ({"name": "CDX IG S46 10Y"}, 50),  # a quote with no series is of the one on the run
        ({"name": "EM"}, None),
    ],
)
def test_an_index_finds_its_curve_under_any_name(trade, spread_bp):
    book = pd.DataFrame([{"maturity": "2031-06-20", "coupon_bp": 100, **trade}])
    (row,) = cds.price_book(book, RATES, curves=INDICES).itertuples()
    assert row.par_spread_bp == pytest.approx(spread_bp) if spread_bp else "has no curve" in row.status


def test_each_series_of_an_index_has_its_own_name_in_the_risk():
    book = pd.DataFrame({"index": "CDX.NA.IG", "series": [45, 46], "maturity": "2030-12-20"})
    assert list(cds.book_risk(book, RATES, curves=INDICES)["name"]) == ["CDX IG CDSI S46 5Y", "CDX.NA.IG.45"]


@pytest.mark.parametrize(
    ("trade", "is_found"),
    [
        ({"name": "Acme Mtr Co", "ticker": "ACM"}, True),
        ({"name": "Acme (old name)", "red_code": "AAAAA1AB9", "ticker": "ACM"}, True),
        ({"name": "ACM"}, True),
        ({"name": "Acme Motor Credit", "ticker": "ACM"}, False),
        ({"name": "Acme Motor", "ticker": "ACMC"}, False),
        ({"name": "Acme Motor", "red_code": "AAAAA2"}, False),
    ],
)
def test_identifiers_must_not_contradict_the_curves(trade, is_found):
    book = [trade | {"maturity": "5Y", "coupon_bp": 100}]
    (status,) = cds.price_book(book, RATES, curves=DATA / "inputs" / "marks_spreads.csv")["status"]
    assert (status == "ok") == is_found


def test_beside_a_subordinated_column_the_plain_one_is_senior():
    book = {
        "name": ["Acme"] * 2,
        "tier": ["SNRFOR", "SUBLT2"],
        "maturity": ["5Y"] * 2,
        "coupon_bp": [100] * 2,
    }
    curves = {"Date": ["2026-05-07"], "Acme 5Y": [100], "Acme Sub 5Y": [300]}
    priced = cds.price_book(book, cds.RateCurve.flat("2026-05-07", 0.04), curves=curves)
    assert [(each.code, each.field) for each in priced["status"]] == [("ok", ""), ("no_curve", "tier")]
    assert round(priced["par_spread_bp"][0], 6) == 100


def test_a_subordinated_trade_does_not_take_the_senior_row_beside_one_named_for_its_tier():
    book = {"name": ["Acme"] * 2, "tier": ["Senior", "SUBLT2"], "maturity": ["5Y"] * 2}
    curves = {"name": ["Acme", "Acme Sub"], "5Y": [100, 300]}
    priced = cds.price_book(book, cds.RateCurve.flat("2026-05-07", 0.04), curves=curves, coupon_bp=100)
    assert [(each.code, each.field) for each in priced["status"]] == [("ok", ""), ("ambiguous", "tier")]
    assert round(priced["par_spread_bp"][0], 6) == 100
