"""A book's risk by group, against plain formulas; and the ways in which a total could mislead."""

from datetime import date

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import isda_cds as cds
from isda_cds.cli.main import main
from tests import plain
from tests.portfolio.desk import (
    BOOK,
    DAYS,
    PANEL,
    RATES,
    RECOVERY,
    SPREADS,
    TRADES,
    TWO_CURRENCIES,
    accrued,
    principal,
    rates_on,
    size,
)

pytestmark = pytest.mark.filterwarnings("error::isda_cds.InputWarning")
TODAY = DAYS[-1]
SUMS = [
    "trades",
    "net_notional",
    "gross_notional",
    "market_value",
    "spread_dv01",
    "cs10",
    "ir_dv01",
    "recovery_risk",
]
QUOTED = BOOK.assign(spread_bp=[70, 105, 620], recovery=BOOK["name"].map(RECOVERY), trade_date=TODAY)
HEDGED = pd.concat(
    [QUOTED, QUOTED[:1].assign(name="CDX.NA.IG.22", sector="Index", notional=4e7)], ignore_index=True
)
MEMBERS = pd.DataFrame({"index": "CDX.NA.IG.22", "name": ["ACME", "Dune", "Elm"], "weight": [0.5, 0.3, 0.2]})


def risk(book=BOOK, rates=RATES, curves=PANEL, **options):
    return cds.book_risk(book, rates, curves=curves, **options)


def plain_risks(trade):
    now, spreads = principal(trade), np.array(SPREADS[trade.name][-1])
    discount = rates_on(TODAY).discount(plain.settlement(TODAY))
    return {
        "net_notional": size(trade),
        "gross_notional": abs(size(trade)),
        "market_value": (now + accrued(trade, TODAY)) * discount,
        "spread_dv01": principal(trade, spreads=spreads + 1) - now,
        "cs10": principal(trade, spreads=spreads * 1.1) - now,
        "ir_dv01": (principal(trade, shift_bp=1) - principal(trade, shift_bp=-1)) / 2,
        "recovery_risk": (principal(trade, recovery_shift=0.01) - principal(trade, recovery_shift=-0.01))
        / 2
        * discount,
        "jump_to_default": size(trade) * (1 - RECOVERY[trade.name]) - now,
        "spread_dv01_1Y": principal(trade, spreads=spreads + np.array([1, 0])) - now,
        "spread_dv01_3Y": principal(trade, spreads=spreads + np.array([0, 1])) - now,
        "ir_dv01_2Y": (principal(trade, shift_bp=1, only=5) - principal(trade, shift_bp=-1, only=5)) / 2,
    }


def test_each_name_has_the_plain_figures():
    expected = pd.DataFrame(map(plain_risks, TRADES)).groupby(BOOK["name"]).sum()
    found = risk(buckets=True).set_index("name")
    np.testing.assert_allclose(found[expected.columns], expected, rtol=0, atol=0.01)
    assert (list(found["trades"]), list(found["failed"]), set(found["status"])) == ([2, 1], [0, 0], {"ok"})


def test_a_quoted_book_has_the_plain_figures():
    trade = TRADES[0]

    def on_quote(spread_bp=70, **moves):
        return principal(trade, spreads=[spread_bp], ends=[trade.maturity], **moves)

    found = risk(QUOTED[:1], curves=None, buckets=True).iloc[0]
    dv01 = on_quote(71) - on_quote()
    assert found["spread_dv01"] == pytest.approx(dv01, abs=0.01)
    assert found["ir_dv01_2Y"] == pytest.approx(
        (on_quote(shift_bp=1, only=5) - on_quote(shift_bp=-1, only=5)) / 2, abs=0.01
    )
    # It matures half way from the 1Y to the 2Y.
    assert list(found[["spread_dv01_1Y", "spread_dv01_2Y", "spread_dv01_3Y"]]) == pytest.approx(
        [dv01 / 2, dv01 / 2, 0]
    )


@pytest.mark.parametrize("by", ["sector", ["side", "name"], "Maturity", ["currency", "coupon_bp"]])
def test_groups_add_up_to_the_total(by):
    groups, total = risk(by=by, buckets=True), risk(by=[], buckets=True)
    sums = [name for name in total if name in SUMS or "dv01_" in name]
    assert len(groups) > len(total) == 1
    np.testing.assert_allclose(groups[sums].sum(), total[sums].sum(), atol=1e-6)


def test_a_groups_jump_to_default_is_its_worst_names():
    names, total = risk(), risk(by=[]).iloc[0]
    assert (names["jump_to_default"] < 0).all()
    assert (total["jump_to_default"], total["worst_name"]) == (names["jump_to_default"].min(), "Acme")


def test_currencies_are_never_added():
    book = QUOTED.assign(currency=["USD", "eur", "EUR"])
    found = risk(book, TWO_CURRENCIES, None)
    assert found[["currency", "name", "net_notional"]].to_numpy().tolist() == [
        ["EUR", "Acme", -2.5e7],
        ["EUR", "Dune", -4.5e6],
        ["USD", "Acme", 1e7],
    ]


def test_failed_rows_are_counted_and_in_no_figure():
    bad = BOOK.assign(name=["Acme", "Acme", "Elm"], maturity=["2914-06-20", "soon", "2016-06-20"])
    found = risk(pd.concat([BOOK, bad], ignore_index=True)).set_index("name")
    assert (list(found["trades"]), list(found["failed"]), set(found["currency"])) == (
        [2, 1, 0],
        [2, 0, 1],
        {"USD"},
    )
    pd.testing.assert_frame_equal(found.loc[["Acme", "Dune"], SUMS], risk().set_index("name")[SUMS])
    assert found.loc["Elm", SUMS[1:]].isna().all()
    assert "row 5: the data frame has no curve for 'Elm'" in found.loc["Elm", "status"]


def test_a_failed_row_of_no_known_currency_has_a_row_of_its_own():
    book = QUOTED.assign(currency=["USD", "EUR", "money"])
    found = risk(book, TWO_CURRENCIES, None, by=[])
    assert (list(found["failed"]), list(found["currency"].isna())) == ([0, 0, 1], [False, False, True])


def test_a_trade_without_one_of_its_risks_stays_in_every_other_sum(tmp_path, capsys):
    panel = pd.DataFrame({"date": TODAY, "name": ["Acme"], "1Y": 3000, "3Y": 6000})
    book = BOOK[:2].assign(maturity=["2015-03-20", "2017-09-20"])
    rates = cds.RateCurve.flat(TODAY, 0.01, currency="USD")
    contracts = cds.Contract(book["maturity"], 100, book["notional"], book["side"])
    each = cds.value(contracts, rates, cds.bootstrap(rates, ["1Y", "3Y"], spread_bp=[3000, 6000]))
    found = risk(book, rates, panel).iloc[0]
    assert list(found[["trades", "failed", "net_notional"]]) == [2, 0, -1.5e7]
    assert found["market_value"] == pytest.approx(each.market_value.sum())
    assert found["spread_dv01"] == pytest.approx(each.risk().spread_dv01.sum())
    assert np.isnan(found["cs10"])
    assert "row 1: cs10 cannot be worked out" in found["status"]

    book.to_csv(tmp_path / "book.csv", index=False)
    panel.to_csv(tmp_path / "panel.csv", index=False)
    flags = [str(tmp_path / "book.csv"), "--curves", str(tmp_path / "panel.csv"), "--flat-rate", "1%"]
    for command in (["book"], ["risk", "--html", str(tmp_path / "risk.html")]):
        assert main([*command, *flags, "--currency", "USD"]) == 1
        summary = capsys.readouterr().err
        assert f"{each.market_value.sum():,.2f}" in summary
        assert "cs10 cannot be worked out" in summary


@pytest.mark.parametrize(
    ("book", "words"),
    [
        (
            pd.concat([QUOTED, pd.DataFrame({"name": ["Total"], "notional": 4e7})], ignore_index=True),
            "1 row will be left out of the totals",
        ),
        (QUOTED.assign(**{"Trade ID": ["a", "b", "a"]}), "'Trade ID' repeats"),
        (QUOTED.assign(trade_date=DAYS[1:]), "valued on 3 different days"),
        (QUOTED.assign(name=["Acme Inc", "ACME, Inc", "Dune"]), "taken for different names"),
        (QUOTED.assign(index=["CDX.NA.IG", None, None]), "'Acme' name an index"),
        (QUOTED.drop(columns="name"), "a name of its own"),
    ],
)
def test_what_could_spoil_a_total_is_a_warning(book, words):
    with pytest.warns(cds.InputWarning, match=words):
        found = risk(book, curves=None, by=[])
    assert list(found[["trades", "failed", "gross_notional"]].iloc[0]) == [3, 0, 3.95e7]


def test_groups_that_differ_only_in_case_are_a_warning():
    with pytest.warns(cds.InputWarning, match="in column 'sector', 'Metals' and 'METALS' are kept apart"):
        assert len(risk(BOOK.assign(sector=["Metals", "METALS", "Retail"]), by="sector")) == 3


def test_a_member_that_abbreviates_a_name_is_a_warning():
    def looked_through(in_book, in_index):
        book = HEDGED.assign(name=HEDGED["name"].replace("Acme", in_book))
        risk(book, curves=None, members=MEMBERS.assign(name=[in_index, "Dune", "Elm"]))

    with pytest.warns(
        cds.InputWarning, match="'Acme Motor Company' and 'Acme Mtr Co' are taken for different"
    ):
        looked_through("Acme Motor Company", "Acme Mtr Co")
    looked_through("Acme Motor", "Acme Motor Credit")
    looked_through("Acme 1", "Acme 12")


def test_a_trade_far_beyond_its_curve_is_a_warning():
    with pytest.warns(cds.InputWarning, match="1 row .* beyond its longest quote, such as row 1"):
        assert risk(curves=PANEL.drop(columns="3Y"))["trades"].sum() == 3


def test_spellings_of_one_name_net():
    book = BOOK.assign(name=[" ACME", None, "Dune"], ticker=[None, "AC", None])
    found = risk(book, curves=PANEL.assign(ticker=PANEL["name"].str[:2].str.upper()))
    pd.testing.assert_frame_equal(found[[*SUMS, "jump_to_default"]], risk()[[*SUMS, "jump_to_default"]])


def test_the_day_of_a_panel_is_its_last_or_the_one_asked_for():
    first = risk(trade_date=DAYS[0])
    pd.testing.assert_frame_equal(first, risk(curves=PANEL[:2]))
    assert first["market_value"].sum() != risk()["market_value"].sum()
    with pytest.raises(cds.InputError, match="the nearest that it has: 2014-09-19 and 2014-09-22"):
        risk(trade_date="2014-09-20")
    with pytest.warns(cds.InputWarning, match="dated 2014-09-18, but is valued on 2014-09-23"):
        risk(BOOK.assign(trade_date=DAYS[0]))
    assert list(risk(curves=PANEL[:-1])["failed"]) == [0, 1]  # and never on an older curve


def test_terms_that_are_not_standard_reach_the_totals():
    book = BOOK.assign(frequency=["6M", None, None], fixed_recovery=[None, 0.1, None])
    priced = cds.price_book(book, RATES, curves=PANEL[-2:]).groupby("name")
    found = risk(book)
    np.testing.assert_allclose(found["spread_dv01"], priced["spread_dv01"].sum())
    np.testing.assert_allclose(found["jump_to_default"], priced["default_exposure"].sum())


def test_a_trade_that_has_matured_is_in_no_total():
    with pytest.warns(cds.InputWarning, match="1 row will be left out of the totals"):
        found = risk(BOOK.assign(maturity=[*BOOK["maturity"][:2], TODAY]))
    pd.testing.assert_frame_equal(found, risk(BOOK[:2]))


@pytest.mark.parametrize(
    ("name", "is_index"),
    [
        ("Japan", False),
        ("CDXS", False),
        ("EM", False),
        ("HY22", True),
        ("iTraxx Australia", True),
        ("iTraxx CEEMEA", True),
        ("Xover", True),
    ],
)
def test_which_names_are_indices(name, is_index):
    assert np.isnan(risk(QUOTED[:1].assign(name=name), curves=None)["jump_to_default"][0]) == is_index


def test_an_index_has_no_jump_to_default():
    found = risk(HEDGED, curves=None).set_index("name")
    assert list(found["jump_to_default"].isna()) == [False, True, False]
    sold = HEDGED.assign(side="sell")
    assert risk(sold, curves=None, by=[])["worst_name"][0] == "Acme"


@pytest.mark.parametrize(
    "members",
    [
        MEMBERS,
        MEMBERS.assign(index="IG", weight=[50, 30, 20]),
        pd.concat([MEMBERS.assign(index="CDX.NA.IG", series=22), MEMBERS[:1].assign(index="IG21", weight=1)]),
        pd.concat([MEMBERS, MEMBERS[:1].assign(name="Gone", defaulted="yes")]),
        pd.concat(
            [MEMBERS.assign(weight=MEMBERS["weight"] / 2), MEMBERS[:1].assign(name="Gone", defaulted=True)]
        ),
        pd.concat([MEMBERS, pd.DataFrame({"name": ["Total"], "weight": 1.0})]),
    ],
)
def test_an_index_is_shared_among_its_members(members):
    figures = ["spread_dv01", "spread_dv01_2Y", "jump_to_default"]
    plain_names = risk(HEDGED, curves=None, buckets=True).set_index("name")
    index = plain_names.loc["CDX.NA.IG.22", figures].astype(float)
    index["jump_to_default"] = cds.price_book(HEDGED, RATES)["default_exposure"].iloc[-1]
    found = risk(HEDGED, curves=None, buckets=True, members=members).set_index("name")
    for name, weight in (("Acme", 0.5), ("Dune", 0.3), ("Elm", 0.2)):
        own = plain_names[figures].reindex([name], fill_value=0).iloc[0]
        np.testing.assert_allclose(found.loc[name, figures].astype(float), own + weight * index)
    assert (found.loc["CDX.NA.IG.22", "spread_dv01"], found.loc["Elm", "trades"]) == (0, 0)
    np.testing.assert_allclose(found[SUMS].sum(), plain_names[SUMS].sum())


def test_a_share_is_in_its_members_group_or_else_its_trades():
    dv01 = risk(HEDGED, curves=None, by="sector").set_index("sector")["spread_dv01"]
    by_desk = risk(HEDGED.rename(columns={"sector": "desk"}), curves=None, by="desk", members=MEMBERS)
    assert list(by_desk["spread_dv01"]) == pytest.approx(list(dv01))
    # The book knows the sectors of Acme and Dune, but not that of Elm.
    found = risk(HEDGED, curves=None, by="sector", members=MEMBERS)["spread_dv01"]
    index, metals, retail = dv01
    assert list(found) == pytest.approx([0.2 * index, metals + 0.5 * index, retail + 0.3 * index])
    members = MEMBERS.assign(Sector=["Metals", "Retail", "Retail"])
    found = risk(HEDGED, curves=None, by="sector", members=members).set_index("sector")["spread_dv01"]
    assert list(found) == pytest.approx(
        [0, dv01["Metals"] + dv01["Index"] / 2, dv01["Retail"] + dv01["Index"] / 2]
    )


@pytest.mark.parametrize(
    ("members", "words"),
    [
        (MEMBERS[:2], "add up to 0.8"),
        (MEMBERS.assign(index="CDX.NA.IG.21"), "CDX.NA.IG series 22, so .* it lists CDX.NA.IG series 21"),
        (MEMBERS.assign(name=["Acme Corp", "Dune", "Elm"]), "taken for different names"),
    ],
)
def test_doubtful_members_are_a_warning(members, words):
    with pytest.warns(cds.InputWarning, match=words):
        risk(HEDGED, curves=None, members=members)


@pytest.mark.parametrize(
    ("options", "code", "field"),
    [
        ({"members": MEMBERS.assign(name=["Acme", "ACME", "Elm"])}, "contradiction", "name"),
        ({"members": MEMBERS.assign(weight=[0.5, None, 0.5])}, "missing", "weight"),
        ({"members": MEMBERS.assign(weight=[0.5, "half", 0])}, "invalid", "weight"),
        ({"members": MEMBERS.rename(columns={"weight": "share"})}, "unknown_column", "weight"),
        ({"members": MEMBERS.drop(columns="index")}, "missing", "index"),
        ({"by": "desk"}, "missing", "by"),
        ({"by": [1]}, "invalid", "by"),
        ({"curves": cds.CreditCurve.flat(TODAY, 0.01)}, "invalid", ""),
    ],
)
def test_unusable_arguments(options, code, field):
    with pytest.raises(cds.InputError) as error:
        risk(**{"book": HEDGED, "curves": None} | options)
    assert (error.value.code, error.value.field) == (code, field)


@pytest.mark.parametrize("make", [pl.from_pandas, pa.Table.from_pandas, lambda frame: frame.to_dict("list")])
def test_the_result_is_of_the_books_kind(make):
    book = make(BOOK)
    found = risk(book)
    assert type(found) is type(book)
    assert list(np.asarray(found["spread_dv01"])) == list(risk()["spread_dv01"])


@pytest.mark.parametrize("by", ["sector, side", pd.Index(["sector", "side"]), np.array(["sector", "side"])])
def test_ways_to_name_several_columns(by):
    pd.testing.assert_frame_equal(risk(by=by), risk(by=["sector", "side"]))


def test_a_column_named_like_one_of_ours_can_part_groups():
    found = risk(BOOK.assign(status=["live", "new", "live"]), by="status")
    assert found[["book_status", "trades", "status"]].values.tolist() == [["live", 2, "ok"], ["new", 1, "ok"]]


def test_a_holiday_on_the_last_day_fails_its_trades():
    panel = pd.concat([PANEL[:-2].assign(currency="USD"), PANEL[-1:].assign(name="Elm", currency="EUR")])
    (status,) = risk(BOOK.assign(currency="USD"), TWO_CURRENCIES, panel, by=[])["status"]
    assert "3 failed trades" in status and "no curve for 'Acme' on 2014-09-23" in status
    found = risk(BOOK.assign(currency="USD"), TWO_CURRENCIES, panel, by=[], trade_date=DAYS[-2])
    assert found["market_value"][0] == risk(by=[], trade_date=DAYS[-2])["market_value"][0]


def test_an_empty_book_has_the_columns():
    assert list(risk(BOOK[:0])) == list(risk())


def test_a_file_of_many_blocks_adds_up_as_a_frame_does(tmp_path):
    book = pd.concat([BOOK] * 25_000, ignore_index=True)
    book.loc[70_000, ["name", "sector", "maturity"]] = "Dune", "Late", date(2016, 3, 20)
    book.loc[60_000, "side"] = "both"
    book.to_csv(tmp_path / "book.csv", index=False)
    found, expected = pd.DataFrame(risk(tmp_path / "book.csv", by="sector")), risk(book, by="sector")
    assert list(found["sector"]) == ["Late", "Metals", "Retail"]
    np.testing.assert_allclose(found[[*SUMS, "failed"]], expected[[*SUMS, "failed"]])
