"""Each series of an index is its own curve, and a run may have several tables of curves."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.reference import DATA, ROOT

DAYS = ["2026-09-17", "2026-09-18", "2026-09-21", "2026-09-22"]  # series 47 starts on the third
RATES = cds.RateHistory([cds.RateCurve.flat(day, 0.04) for day in DAYS])
DAY = cds.RateCurve.flat(DAYS[1], 0.04)
BOOK, MARKS, COMPOSITE = (DATA / "faults" / f"series_{name}.csv" for name in ("book", "marks", "composite"))
ON_THE_RUN = pd.DataFrame({"date": DAYS, "name": "CDX.NA.IG", "3Y": [30, 32, 37, 38], "5Y": [50, 54, 60, 61]})
NAMES = pd.DataFrame({"name": ["Acme"], "1Y": 80, "5Y": 150})
MIXED = pd.DataFrame(
    {"name": ["Acme", "CDX.NA.HY.45"], "maturity": ["2031-06-20", "2030-12-20"], "coupon_bp": [100, 500]}
).assign(side="buy", notional=1e7)
PRICES = pd.DataFrame({"index": ["CDX.NA.HY"], "series": 45, "tenor": "5Y", "price": 106.5})


def quoted(maturity, spread_bp, day=DAYS[1], coupon_bp=100, recovery=0.4, **terms):
    contract = cds.Contract(maturity, coupon_bp, **{"notional": 1e8, **terms})
    return cds.quote(contract, RATES.curve(day, "USD"), spread_bp=spread_bp, recovery=recovery)


def mixed_principals():
    acme = cds.value(
        cds.Contract("2031-06-20", 100, 1e7), DAY, cds.bootstrap(DAY, ["1Y", "5Y"], spread_bp=[80, 150])
    )
    return pytest.approx([acme.principal, -650_000], abs=0.01)


def command(*arguments):
    line = [
        sys.executable,
        "-m",
        "isda_cds",
        *map(str, arguments),
        "--flat-rate",
        "4%",
        "--trade-date",
        DAYS[1],
    ]
    return subprocess.run([*line, "--currency", "USD"], capture_output=True, text=True, cwd=ROOT, check=False)


def test_a_trade_never_takes_another_series_quote():
    priced = cds.price_book(BOOK, RATES, curves=COMPOSITE)
    assert "no curve for 'CDX.NA.IG S43'" in priced["status"][0]
    assert priced["principal"][1] == pytest.approx(-1_969_410.70, abs=0.01)


def test_each_series_has_its_own_maturities_and_row():
    priced = cds.price_book(BOOK, RATES, curves=MARKS, trade_date=DAYS[1])
    assert list(priced["principal"]) == pytest.approx([1_954_004.94, -1_969_410.70], abs=0.01)
    risk = cds.book_risk(BOOK, RATES, curves=MARKS, trade_date=DAYS[1], buckets=True)
    assert list(risk["name"]) == ["CDX.NA.IG S43", "CDX.NA.IG S46"]
    expected = quoted(["2029-12-20", "2031-06-20"], [36, 54], side=["sell", "buy"]).risk().spread_dv01
    assert list(risk["spread_dv01_5Y"]) == pytest.approx(expected, abs=0.01)
    assert list(risk["spread_dv01_3Y"]) == pytest.approx([0, 0], abs=0.01)


def test_a_roll_is_no_profit():
    pnl = cds.book_pnl(BOOK, RATES, curves=MARKS, start=DAYS[1], end=DAYS[2])
    before, after = (
        quoted(["2029-12-20", "2031-06-20"], [36, 54], day, side=["sell", "buy"]) for day in DAYS[1:3]
    )
    three_days = np.array([1, -1]) * 1e8 * 0.01 * 3 / 360
    assert list(pnl["total"]) == pytest.approx(after.principal - before.principal + three_days, abs=0.01)
    assert list(pnl["total"]) == pytest.approx([3_300, -4_800], abs=50)
    returns = cds.rolled_returns(MARKS, RATES)
    assert list(map(str, returns["maturity"])) == ["2029-12-20", "2031-06-20"]
    assert list(returns["total"] * [1e8, -1e8]) == pytest.approx(list(pnl["total"]), abs=0.01)


def test_a_quote_with_no_series_is_of_the_one_on_the_run():
    table = cds.curve_table(ON_THE_RUN, RATES, at="5Y")
    assert list(table["series"]) == ["46", "46", "47", "47"]
    assert list(table["maturity"].astype(str)) == ["2031-06-20"] * 2 + ["2031-12-20"] * 2
    pnl = cds.book_pnl(BOOK, RATES, curves=ON_THE_RUN, start=DAYS[1], end=DAYS[2])
    assert np.isnan(pnl["total"]).all()
    returns = cds.rolled_returns(ON_THE_RUN, RATES)
    assert list(returns["status"]) == [
        "ok",
        f"a gap on {DAYS[2]}: it has no 5Y quote, or a spread of 0",
        "ok",
    ]
    before, after = quoted("2031-12-20", 60, DAYS[2]), quoted("2031-12-20", 61, DAYS[3])
    assert returns["total"][2] == pytest.approx(
        (before.principal - after.principal) / 1e8 + 0.01 / 360, abs=1e-10
    )


def test_high_yield_rolls_a_week_later():
    table = cds.curve_table(pd.DataFrame({"date": DAYS, "name": "CDX.NA.HY", "5Y": 330}), RATES)
    assert set(table["maturity"].astype(str)) == {"2031-06-20"}


def test_a_roll_is_no_scenario():
    book = pd.DataFrame({"name": ["CDX.NA.IG.47"], "maturity": "2031-12-20", "side": "buy", "notional": 1e8})
    with pytest.warns(cds.InputWarning):
        var = cds.historical_var(book, RATES, curves=ON_THE_RUN)
    now, as_46, moved = quoted("2031-12-20", [61, 61 * 54 / 50, 61 * 61 / 60], DAYS[3]).principal
    assert list(var.changes) == pytest.approx([as_46 - now, 0, moved - now], abs=0.01)
    assert (list(var.borrowed), list(var.gaps)) == ([1, 0, 0], [0, 1, 0])


@pytest.mark.parametrize("dated", [{}, {"date": DAYS[1]}])
def test_a_pillar_that_has_passed_is_left_out(dated):
    marks = pd.DataFrame({"name": ["IG39"], "3Y": 5, "5Y": 22, "7Y": 40, **dated})
    book = pd.DataFrame({"name": "CDX.NA.IG.39", "maturity": ["5Y", "7Y"], "side": "buy", "notional": 1e8})
    expected = quoted(["2027-12-20", "2029-12-20"], [22, 40]).principal
    assert list(cds.price_book(book, DAY, curves=marks)["principal"]) == pytest.approx(expected, abs=0.01)


def test_an_option_on_an_earlier_series_has_its_maturities():
    run = pd.DataFrame({"index": ["CDX.NA.IG"], "series": 43, "expiry": "2026-12-16", "strike_bp": 40})
    run = run.assign(right="payer", volatility=0.5)
    by_date = pd.DataFrame(
        {"name": "IG43", "maturity": ["2027-12-20", "2029-12-20"], "quoted_spread_bp": [18, 36]}
    )
    ours, theirs = (
        cds.price_options(run, DAY, curves=curves, trade_date=DAYS[1])
        for curves in (MARKS, by_date.assign(coupon_bp=100))
    )
    assert list(ours["status"]) == ["ok"]
    assert ours["premium"][0] == pytest.approx(theirs["premium"][0], abs=0.01)


@pytest.mark.parametrize(
    "prices",
    [
        PRICES,
        PRICES.assign(spread_bp=331),
        pd.DataFrame({"name": ["CDX HY S45"], "quote type": "price", "5Y": 106.5}),
    ],
)
def test_tables_of_different_shapes_and_kinds_of_quote(prices):
    assert list(cds.price_book(MIXED, DAY, curves=[NAMES, prices])["principal"]) == mixed_principals()


def test_a_price_is_not_taken_for_a_spread():
    curves = [NAMES, pd.DataFrame({"name": ["CDX HY S45"], "5Y": 106.5})]
    assert "--quoted-as" in cds.price_book(MIXED, DAY, curves=curves)["status"][1]
    assert (
        list(cds.price_book(MIXED, DAY, curves=curves, quoted_as="price")["principal"]) == mixed_principals()
    )


def test_a_folder_and_a_repeated_flag(tmp_path):
    (folder := tmp_path / "marks").mkdir()
    NAMES.to_csv(folder / "names.csv", index=False)
    PRICES.to_csv(folder / "indices.csv", index=False)
    (folder / ".DS_Store").write_bytes(b"\0\1")
    MIXED.to_csv(book := tmp_path / "book.csv", index=False)
    assert list(cds.price_book(MIXED, DAY, curves=folder)["principal"]) == mixed_principals()
    flags = ["--curves", folder / "names.csv", "--curves", folder / "indices.csv"]
    assert command("book", book, *flags, "-o", tmp_path / "out.csv").returncode == 0
    assert list(pd.read_csv(tmp_path / "out.csv")["principal"]) == mixed_principals()
    shown = command("book", book, *flags, "--explain").stdout
    assert "names.csv" in shown and "indices.csv" in shown


def test_two_marks_for_one_curve_must_agree():
    assert list(cds.price_book(MIXED, DAY, curves=[NAMES, PRICES, NAMES])["principal"]) == mixed_principals()
    respelt = pd.DataFrame({"name": ["HY45"], "tenor": "5Y", "price": 106})
    for other in (NAMES.assign(name="ACME", **{"5Y": 151}), respelt):
        with pytest.raises(cds.InputError, match="and table 3 have different marks"):
            cds.price_book(MIXED, DAY, curves=[NAMES, PRICES, other])


def test_all_questions_come_at_once_and_one_layout_answers_them(tmp_path):
    names = pd.DataFrame({"name": ["Acme"], "1Y": 0.008, "5Y": 0.015, "Recovery Override": 0.3})
    index = pd.DataFrame({"name": ["CDX HY S45"], "tenor": "5Y", "Level": 106.5, "x": 1}).drop(columns="x")
    others = pd.DataFrame({"name": ["Dune"], "tenor": "5Y", "Mark": 95, "coupon_bp": 100})
    in_bp = pd.DataFrame({"name": ["Elm"], "5Y": 75})
    curves, layout = [names, index, others, in_bp], tmp_path / "fund.toml"
    book = pd.concat([MIXED, MIXED[:1].assign(name="Dune"), MIXED[:1].assign(name="Elm")])
    with pytest.raises(cds.InputError) as raised:
        cds.price_book(book, DAY, curves=curves)
    assert all(
        text in str(raised.value) for text in ("--spread-unit", "Recovery Override", "table 2", "table 3")
    )
    answers = {
        "spread_unit": "fraction",
        "ignore": "Recovery Override",
        "curve_columns": {"price": ["Level", "Mark"]},
    }
    for given in ({**answers, "save_layout": layout}, {"layout": layout}):
        priced = cds.price_book(book, DAY, curves=curves, **given)
        assert list(priced["principal"][:2]) == mixed_principals()
        assert (priced["price"].iloc[2], priced["par_spread_bp"].iloc[3]) == pytest.approx((95, 75))
    with pytest.raises(cds.InputError, match="no table of curves has a column 'RR'"):
        cds.price_book(MIXED, DAY, curves=[NAMES, PRICES], curve_columns={"recovery": "RR"})


def test_only_some_tables_have_recoveries():
    panel = pd.DataFrame({"date": DAYS[:2], "name": "Acme", "5Y": 150, "recovery": [0.4, 0.2]})
    book = pd.concat([MIXED[:1], MIXED[:1].assign(name="CDX.NA.IG.46")])
    days = {"start": DAYS[0], "end": DAYS[1]}
    together = cds.book_pnl(book, RATES, curves=[panel, ON_THE_RUN], **days)["total"]
    apart = [
        cds.book_pnl(book[at:][:1], RATES, curves=each, **days)["total"][0]
        for at, each in enumerate([panel, ON_THE_RUN])
    ]
    assert list(together) == pytest.approx(apart)


def test_the_advised_kind_of_quote_reaches_a_books_curves():
    curves = pd.DataFrame({"name": ["Acme"], "5Y Upfront": 3.5, "coupon_bp": 100})
    given = {"curves": curves, "curve_columns": {"5Y": "5Y Upfront"}}
    with pytest.raises(cds.InputError, match="--quoted-as points_upfront"):
        cds.price_book(MIXED[:1], DAY, **given)
    assert cds.price_book(MIXED[:1], DAY, quoted_as="points_upfront", **given)["principal"][
        0
    ] == pytest.approx(350_000)


def test_a_books_curves_may_be_quoted_spreads():
    curves = NAMES.assign(coupon_bp=100)
    priced = cds.price_book(MIXED[:1], DAY, curves=curves, quoted_as="quoted_spread_bp")
    assert priced["principal"][0] == pytest.approx(
        quoted("2031-06-20", 150, notional=1e7).principal, abs=0.01
    )


def test_a_list_may_hold_mappings_of_columns_and_gives_its_first_tables_kind():
    mappings = [each.to_dict("list") for each in (NAMES, PRICES)]
    assert list(cds.price_book(MIXED, DAY, curves=mappings)["principal"]) == mixed_principals()
    table = cds.curve_table([NAMES, PRICES], DAY, at="5Y")
    assert table[["spread_bp", "price"]].fillna(0).to_numpy().tolist() == [[150, 0], [0, 106.5]]


@pytest.mark.parametrize(("tier", "recovery"), [("SNRFOR", 0.35), ("SUBLT2", 0.15)])
def test_a_trade_with_a_tier_takes_its_curves_region(tier, recovery):
    priced = cds.price_book(MIXED[:1].assign(tier=tier), DAY, curves=NAMES.assign(region="Japan"))
    assert priced["recovery"][0] == recovery


def test_a_trade_with_no_series_must_have_a_maturity_of_the_one_on_the_run():
    priced = cds.price_book(pd.read_csv(BOOK).drop(columns="series"), RATES, curves=MARKS, trade_date=DAYS[1])
    assert "give the trade's series" in priced["status"][0]
    assert priced["principal"][1] == pytest.approx(-1_969_410.70, abs=0.01)


def test_a_maturity_beside_a_tenor_must_be_that_of_the_series():
    risk = cds.book_risk(pd.read_csv(BOOK)[1:], RATES, curves=COMPOSITE, buckets=True)
    assert risk["spread_dv01_5Y"][0] == pytest.approx(quoted("2031-06-20", 54).risk().spread_dv01, abs=0.01)
    marks = pd.DataFrame({"name": ["CDX.NA.IG"], "tenor": "5Y", "maturity": "2029-12-20", "spread": 36})
    assert "give its series" in cds.curve_table(marks, DAY)["status"][0]


def test_a_short_name_beside_a_series_is_an_index():
    book, marks = (pd.read_csv(path).assign(**{key: "IG"}) for path, key in ((BOOK, "name"), (MARKS, "Name")))
    priced = cds.price_book(book, RATES, curves=marks, trade_date=DAYS[1])
    assert list(priced["principal"]) == pytest.approx([1_954_004.94, -1_969_410.70], abs=0.01)


def test_the_tenors_of_an_unknown_index_are_not_taken_for_a_new_contracts():
    marks = pd.DataFrame(
        {"name": ["LCDX.20", "CDX.EM.IG", "LCDX"], "series": [None, 42, None], "3Y": 18, "5Y": 36}
    )
    statuses = cds.curve_table(marks, DAY, at="5Y")["status"]
    assert ["by maturity date" in each for each in statuses] == [True, True, False]


IG_AND_HY = pd.DataFrame({"name": ["IG43", "HY45"], "maturity": "5Y", "side": "buy", "notional": 1e8})
TICKERS = {"CDX IG CDSI S43 3Y Corp": 18, "CDX IG CDSI S43 5Y Corp": 36, "CDX HY CDSI S45 5Y PRC Corp": 106.5}


@pytest.mark.parametrize(
    "marks",
    [
        pd.DataFrame({"date": [DAYS[1]], **TICKERS}),
        pd.DataFrame({"name": ["IG43", "HY45"], "Quote Type": ["spread", "price"], "5Y": [36, 106.5]}),
        pd.DataFrame(
            {"name": ["IG43", "HY45"], "Quote Type": ["spread", "price"], "tenor": "5Y", "quote": [36, 106.5]}
        ),
    ],
)
def test_one_table_may_mix_the_spreads_and_prices_of_indices(marks):
    priced = cds.price_book(IG_AND_HY, DAY, curves=marks)
    assert list(priced["principal"]) == pytest.approx([quoted("2029-12-20", 36).principal, -6.5e6], abs=0.01)


def test_a_spread_among_prices_fails():
    marks = pd.DataFrame({"name": ["IG43", "HY45"], "5Y": [36, 106.5]})
    statuses = cds.price_book(IG_AND_HY, DAY, curves=marks, quoted_as="price")["status"]
    assert ("Quote Type" in statuses[0], statuses[1]) == (True, "ok")
