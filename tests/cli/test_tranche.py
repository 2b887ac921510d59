import json

import numpy as np
import pytest
from hypothesis import given, strategies as st

import isda_cds as cds
from isda_cds.cli.main import main
from isda_cds.loaders.tranche_quotes import parse_strikes
from tests.tranches.cases import CASES, market, priced

IG, HY = CASES["IG 3-7%"], CASES["HY 0-15% after three defaults"]
MEZZANINE = IG["expect"]
ONE = "--attach 3% --detach 7%"
PRICED = f"{ONE} --correlation 0.3"


def members_of(case):
    recoveries = np.broadcast_to(case["members"]["recovery"], len(case["members"]["spread_bp"]))
    rows = enumerate(zip(case["members"]["spread_bp"], recoveries, strict=True))
    return "name,5Y,recovery,defaulted\n" + "".join(f"N{at},{bp},{each},no\n" for at, (bp, each) in rows)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(flags, quotes=None, case=IG, members=None):
        (tmp_path / "members.csv").write_text(members or members_of(case))
        if quotes is not None:
            (tmp_path / "quotes.csv").write_text(quotes, encoding="utf-8")
            flags += " --quotes quotes.csv"
        flags += f" --trade-date {case['trade_date']} --flat-rate {case['flat_rate']}"
        status = main(["tranche", "members.csv", "--index", "IG" if case is IG else "HY", *flags.split()])
        out, err = capsys.readouterr()
        return status, json.loads(out) if "--json" in flags and not status else out, err

    return run


def test_one_tranche_and_its_risks(run):
    status, figures, _ = run(f"{ONE} --base-correlation 45% 0.56 --json")
    assert (status, figures["index"], figures["arbitrage"]) == (0, "CDX.NA.IG.46", False)
    assert figures["points_upfront"] == pytest.approx(MEZZANINE["points_upfront"], abs=1e-6)
    assert figures["delta"] == pytest.approx(4.4084, abs=5e-5)
    assert figures["members"][0]["jump_to_default"] == pytest.approx(156_806.73, abs=0.005)
    _, screen, _ = run(f"{ONE} --base-correlation 0.45 0.56 --side sell --by-member")
    assert all(text in screen for text in ("-20,694.49", "7,424.33", "N124", "-156,807"))


def test_delta_is_to_the_index_at_its_own_coupon(run):
    _, figures, _ = run(f"{ONE} --base-correlation 0.45 0.56 --coupon-bp 500 --json")
    index = priced(IG).risk()
    assert figures["coupon_bp"] == 500
    assert figures["spread_dv01"] / figures["delta"] == pytest.approx(index.spread_dv01 / index.delta)


@pytest.mark.parametrize(
    ("rows", "flags"),
    [
        ("A,,,yes\nB,,,yes\nC,,0.4,yes\n", "--realised-loss 2.35%"),
        ("A,,,yes\nB,,,yes\nC,,,yes\n", "--realised-recovery 0.0065"),
        ("A,,,yes\n", "--realised-loss 2.35% --realised-recovery 0.65%"),
        ("", "--realised-loss 2.35% --realised-recovery 0.65%"),
    ],
)
def test_after_defaults(run, rows, flags):
    flags += " --maturity 2030-12-20 --attach 0 --detach 15% --correlation 0.4 --json"
    _, figures, _ = run(flags, case=HY, members=members_of(HY) + rows)
    assert figures["points_upfront"] == pytest.approx(HY["expect"]["points_upfront"], abs=1e-6)
    assert figures["principal"] == pytest.approx(figures["points_upfront"] * 1e5 * 12.65 / 15)


@pytest.mark.parametrize("quote", ["--spread-bp 53.6", "--index-price 102.2", "--index-points-upfront -2.2"])
def test_scaled_members_give_the_indexs_quote(run, quote):
    members = "name,5Y,weight (%),defaulted\nA,40,50,\nB,90,40,\nC,,10,yes\n"
    _, whole, _ = run(
        f"--attach 0 --detach 1 --correlation 0 --realised-loss 6% {quote} --json", members=members
    )
    traded = cds.quote(cds.index_contract("IG"), market(IG)[0], spread_bp=53.6).points_upfront
    assert whole["points_upfront"] == pytest.approx(traded if "53.6" in quote else -2.2, abs=1e-4)
    assert 0.7 < whole["epsilon"] < 1


@pytest.mark.parametrize(
    "quotes",
    [
        "attach,detach,coupon_bp,points_upfront\n0,0.03,100,34.3959885\n0.03,0.07,100,5.6843557\n",
        "Attachment,Detachment,Upfront (%)\n3%,7,5.6843557\n0,3%,34.3959885\n",
        "Quotes\n\nAttach (%);Detach (%);Running;Price\n0;3;100;65,6040115\n3;7;1%;94,3156443\n\nSource: a run;;;\n",
        "Tranche,Tenor,Series,Date,Upfront\nEquity 0-3%,5Y,46,2026-05-07,34.3959885\n3\u20137,5Y,46,,5.6843557\n",
        "Quotes as of 2026-05-07\ntranche,upfront,delta\n0-3%,34.3959885,8.7\n3-7%,5.6843557,4.4\n",
        "tranche,spread_bp\n0-3%,1054.367819\n3-7%,226.828138\n",
        "tranche,upfront,running spread\n0-3%,34.3959885,100\n3-7%,0,226.828138\n",
        "tranche,upfront,coupon,spread\n0-3%,34.3959885,100,1054\n3-7%,0,100,226.828138\n",
        "index,tranche,upfront\nCDX IG 46,0-3,34.3959885\nIG,3-7,5.6843557\nIG,0-100,-2.1\n,Total,40.08\n",
    ],
)
def test_quotes_as_people_write_them(run, quotes):
    status, figures, err = run("--json", quotes)
    assert status == 0, err
    assert figures["base_correlations"] == pytest.approx([0.45, 0.56], abs=1e-7)
    assert [row["detach"] for row in figures["tranches"]] == [0.03, 0.07]


def test_a_structure_another_tranche_on_its_skew_and_the_plot(run, tmp_path):
    quotes = "tranche,points_upfront\n0-3%,34.3959885\n3-7%,5.6843557\n7-100%,-3\n"
    status, out, err = run("--attach 4% --detach 5% --plot skew.svg", quotes)
    assert status == 0
    assert out.splitlines()[3].split()[:7] == [
        "3-7%",
        "0.5600",
        "100",
        "5.6844",
        "226.83",
        "11.26%",
        "4.4084",
    ]
    assert out.splitlines()[4].split()[:2] == ["7-100%", "n/a"]
    assert "0.4775, 0.505" in out
    assert "warning: the 7-100% tranche is worth" in err
    assert "index's 100 bp" in err
    assert "Base correlation" in (tmp_path / "skew.svg").read_text()
    assert all(
        name in run("--explain", quotes)[1] for name in ("members.csv", "quotes.csv", "points_upfront")
    )


def test_compound_correlations(run):
    _, figures, _ = run(f"{ONE} --points-upfront 5.6843557 --json")
    assert figures["compound_correlations"] == pytest.approx([0.03568, 0.87704], abs=5e-6)
    assert "0.8770" in run(f"{ONE} --points-upfront 5.6843557 --by-member")[1]


def test_the_tranches_spread_given_as_the_indexs_is_a_warning(run):
    assert "not the tranche's" in run(f"{PRICED} --spread-bp 337")[2]
    assert "warning" not in run(f"{PRICED} --spread-bp 60")[2]


def test_arbitrage_is_a_warning(run):
    status, _, err = run("--attach 6% --detach 7% --base-correlation 0.2 0.6")
    assert (status, "warning: 6-7% tranche. Arbitrage" in err) == (0, True)


@pytest.mark.parametrize(
    ("flags", "quotes", "reason", "fact"),
    [
        (f"{ONE} --correlation 30", None, ("invalid", "correlation", ""), "so 0.3?"),
        ("--attach 3 --detach 7 --correlation 0.3", None, ("invalid", "attach", ""), ""),
        ("--attach 7% --detach 3% --correlation 0.3", None, ("invalid", "detach", ""), ""),
        ("--attach 3% --correlation 0.3", None, ("missing", "detach", ""), ""),
        (ONE, None, ("missing", "correlation", ""), ""),
        (f"{PRICED} --realised-loss 8% --realised-recovery 2%", None, ("invalid", "realised_loss", ""), ""),
        (f"{PRICED} --realised-loss 1%", None, ("contradiction", "realised_loss", ""), ""),
        (f"{ONE} --points-upfront 12", None, ("no_solution", "points_upfront", ""), ""),
        (f"{PRICED} --plot members.csv", None, ("unsafe_output", "", ""), ""),
        (f"{PRICED} --plot skew.doc", None, ("invalid", "", ""), ".png"),
        (f"{PRICED} --series 9", None, ("invalid", "series", ""), "--index-coupon-bp"),
        ("", "tranche,upfront\n0-3%,95\n", ("no_solution", "points_upfront", ""), ""),
        ("", "tranche,upfront\n0-3%,34\n7-15%,1\n", ("contradiction", "attach", ""), "0-3% and 7-15%"),
        ("", "tranche,upfront\n0-3%,34\n07-Mar,5\n", ("invalid", "tranche", ""), "row 3"),
        ("", "tranche,upfront\n0-3%,34\n3-7%,\n", ("missing", "points_upfront", ""), "row 3"),
        ("", "tranche,upfront\n0-3%,34\n3-7%,five\n", ("invalid", "points_upfront", "upfront"), "row 3"),
        ("", "attach,detach,upfront\n3,0,34\n", ("invalid", "attach", ""), "row 2"),
        ("", "tranche,upfront,spread\n0-3%,34,500\n", ("ambiguous", "spread_bp", ""), ""),
        ("", "tranche,upfront,price\n0-3%,34,60\n", ("contradiction", "price", ""), ""),
        ("", "tranche,upfront,coupon\n0-3%,34,\n3-7%,5,100\n", ("missing", "coupon_bp", ""), "row 2"),
        (
            "",
            "tranche,upfront,tenor\n0-3%,34,3Y\n",
            ("contradiction", "maturity", ""),
            "it matures on 2029-06-20",
        ),
        (
            "",
            "tranche,upfront,series\n0-3%,34,45\n",
            ("contradiction", "maturity", ""),
            "it matures on 2030-12-20",
        ),
        ("", "tranche,upfront,date\n0-3%,34,2026-05-06\n", ("contradiction", "trade_date", ""), ""),
        ("", "tranche,upfront,index\n0-3%,34,CDX HY\n", ("contradiction", "index", ""), ""),
        (
            "",
            "tranche,upfront,index\n0-3%,34,CDX IG 45\n",
            ("contradiction", "maturity", ""),
            "it matures on 2030-12-20",
        ),
        ("", "tranche,level\n0-3%,34\n", ("missing", "points_upfront", ""), ""),
        (
            "",
            "Quotes as of 2026-05-06\ntranche,upfront\n0-3%,34\n",
            ("unknown_column", "trade_date", "Quotes as of 2026-05-06"),
            "",
        ),
        ("", "tranche,upfront,Strip\n0-3%,34,500\n", ("unknown_column", "coupon_bp", "Strip"), ""),
        ("", "tranche,upfront,ccy\n0-3%,34,EUR\n", ("contradiction", "currency", ""), ""),
        ("", "tranche,upfront,quote type\n0-3%,34,spread\n", ("contradiction", "quoted_as", ""), ""),
        ("", "tranche,upfront\n", ("missing", "", ""), ""),
    ],
)
def test_what_is_refused(run, refusals, flags, quotes, reason, fact):
    status, out, err = run(flags, quotes)
    assert (status, out) == (2, "")
    assert refusals == [reason] and fact in err


@pytest.mark.parametrize(
    ("flags", "code"), [("", "missing"), ("--realised-loss 0.1% --realised-recovery 0.1%", "contradiction")]
)
def test_a_defaulted_member_needs_its_loss(run, refusals, flags, code):
    status, _, err = run(f"{PRICED} {flags}", members=members_of(IG) + "Gone,,0.4,yes\n")
    assert (status, refusals) == (2, [(code, "realised_loss", "")])
    assert ("0.793651%" if flags else "--realised-loss") in err


def test_a_column_of_the_quotes_can_be_named(run):
    _, figures, _ = run("--quote-column points_upfront=level --json", "tranche,level\n0-3%,34.3959885\n")
    assert figures["base_correlations"] == pytest.approx([0.45], abs=1e-7)


@given(
    st.integers(0, 9999),
    st.integers(101, 10_000),
    st.sampled_from(["{}-{}%", "{}% to {}%", "Mezzanine ({} - {})", "{}/{} senior"]),
    st.sampled_from(".,"),
)
def test_strikes_as_text(attach, detach, form, mark):
    text = form.format(attach / 100, detach / 100).replace(".", mark)
    assert parse_strikes(text) == (attach / 10_000, detach / 10_000)


@given(st.text("0123456789.,-% to()Mar", max_size=12) | st.text(max_size=5))
def test_any_text_is_two_strikes_or_refused(text):
    strikes = parse_strikes(text)
    assert strikes is None or min(strikes) >= 0


def test_a_books_rows_serve_as_quotes(run):
    book = (
        "trade_id,product,name,side,notional,maturity,coupon_bp,attach,detach,points_upfront\n"
        "T1,tranche,CDX.NA.IG.46,buy,1000000,2031-06-20,100,0,0.03,34.3959885\n"
        "T2,cds,Acme,sell,1000000,2029-06-20,100,,,-2\n"
        "T3,tranche,{},sell,2000000,2031-06-20,100,0.03,0.07,5.6843557\n"
    )
    status, out, err = run("", book.format("CDX.NA.IG.46"))
    assert (status, out.splitlines()[3].split()[:2]) == (0, ["3-7%", "0.5600"])
    assert "row 3 is no tranche" in err
    status, _, err = run("", book.format("CDX.NA.HY.46"))
    assert status == 2
    assert "row 4: it is on 'CDX.NA.HY.46'" in err
    status, _, err = run("", "attach,detach,points_upfront,realised_loss\n0,0.03,30,0.006\n")
    assert status == 2
    assert "row 2: its realised_loss is not the pool's, 0" in err
