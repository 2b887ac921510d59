"""isda-cds risk, pnl and returns."""

import html
import json
import re

import openpyxl
import pytest

import isda_cds as cds
from tests.helpers import EXAMPLES, parse_csv, run, write

DESK, PANEL, RATES = (EXAMPLES / name for name in ("desk.csv", "panel.csv", "sofr.csv"))
ON_PANEL = DESK, "--curves", PANEL, "--rates", RATES
EVERYTHING = "--members", EXAMPLES / "index_members.csv", "--scenarios", EXAMPLES / "scenarios.csv", "--var"
DAYS = "--from", "2026-05-06", "--to", "2026-05-07"


def test_one_table_holds_the_groups_the_totals_and_the_scenarios(capsys):
    status, out, err = run(capsys, "risk", *ON_PANEL, *EVERYTHING, "--by", "sector", "--json")
    levels = {}
    for row in json.loads(out):
        levels.setdefault(row["level"], []).append(row)
    (total,) = levels["total"]
    assert (status, total["sector"], total["trades"], total["net_notional"]) == (0, "TOTAL", 7, -16e6)
    assert total["spread_dv01"] == pytest.approx(sum(row["spread_dv01"] for row in levels["group"]))
    assert total["jump_to_default"] == min(row["jump_to_default"] or 0 for row in levels["group"])
    assert total["value_at_risk"] == cds.historical_var(DESK, RATES, curves=PANEL).value_at_risk
    expected = cds.book_scenarios(DESK, RATES, EVERYTHING[3], curves=PANEL, members=EVERYTHING[1])["change"]
    assert [row["change"] for row in levels["scenario total"]] == list(expected)
    assert sum(row["change"] for row in levels["scenario group"]) == pytest.approx(expected.sum())
    assert f"{total['value_at_risk']:,.2f}" in err


def test_each_currency_has_its_total_and_its_value_at_risk(capsys, tmp_path):
    book = write(tmp_path, "name,maturity,coupon_bp\nA,5Y,100\nB,5Y,100\nC,5Y,100\n")
    rows = ["A,USD,2026-05-06,100", "A,USD,2026-05-07,90", "B,EUR,2026-05-06,50", "B,EUR,2026-05-07,40"]
    panel = write(tmp_path, "\n".join(["name,currency,date,5Y", *rows]), "panel.csv")
    status, out, err = run(capsys, "risk", book, "--curves", panel, "--flat-rate", "2%", "--var", "--buckets")
    totals = [row for row in parse_csv(out) if row["level"] == "total"]
    assert [(row["currency"], row["trades"], row["failed"]) for row in totals] == [
        ("EUR", "1", "0"),
        ("USD", "1", "0"),
        ("", "0", "1"),
    ]
    assert [row["value_at_risk"] != "" for row in totals] == [True, True, False]
    assert float(totals[0]["ir_dv01_flat"]) == pytest.approx(float(totals[0]["ir_dv01"]))
    assert (status, "1 of 3 rows failed" in err, "too few days" in err) == (1, True, True)


def test_a_scenario_with_no_solution_sets_the_status(capsys, tmp_path):
    scenarios = write(tmp_path, "scenario,spread_shift_bp\ntighter,-40\n")
    status, _, err = run(
        capsys, "risk", *ON_PANEL, "--scenarios", scenarios, "--html", tmp_path / "risk.html"
    )
    assert status == 1
    for text in (err, (tmp_path / "risk.html").read_text(encoding="utf-8")):
        assert "on 2 names: Steady Utility, Regional Bank" in text


def test_a_scenario_does_not_repeat_why_a_trade_failed(capsys, tmp_path):
    book = write(tmp_path, DESK.read_text() + "Elm,,5Y,buy,1,100\n")
    scenarios = write(tmp_path, "scenario,spread_shift_bp\ntighter,-40\n", "scenarios.csv")
    err = run(capsys, "risk", book, *ON_PANEL[1:], "--scenarios", scenarios)[2]
    assert (err.count("no curve for 'Elm'"), err.count("with no solution")) == (1, 1)


def test_the_page_stands_alone_and_keeps_text_as_text(capsys, tmp_path):
    name = "<script>alert(1)</script>"
    book = write(tmp_path, DESK.read_text().replace("Regional Bank", name) + "<b>Elm,,5Y,buy,1,100\n")
    panel = write(tmp_path, PANEL.read_text().replace("Regional Bank", name), "panel.csv")
    status, out, _ = run(
        capsys, "risk", book, "--curves", panel, *EVERYTHING, "--html", tmp_path / "risk.html"
    )
    page = (tmp_path / "risk.html").read_text(encoding="utf-8")
    assert (status, "dv01_5Y" in out) == (1, False)
    assert str(tmp_path) not in page and "the last day of panel.csv" in page
    assert not re.search("<script|<b>Elm|src=|href=|url\\(", page)
    for words in (
        "&lt;script&gt;",
        "rows failed",
        "84,000,000",
        "Spread ladder",
        "Bank stress",
        'class="histogram"',
    ):
        assert words in page


def test_the_page_has_the_groups_and_says_what_each_scenario_is(capsys, tmp_path):
    book = write(tmp_path, DESK.read_text().replace("Utilities", "<i>Utilities") + "Elm,,5Y,buy,1,100\n")
    page = tmp_path / "risk.html"
    run(capsys, "risk", book, *ON_PANEL[1:], *EVERYTHING[2:], "--by", "sector", "--html", page)
    text = html.unescape(page.read_text(encoding="utf-8"))
    assert "&lt;i&gt;Utilities</td><td>2</td><td>\N{MINUS SIGN}20,000,000</td>" in page.read_text(
        encoding="utf-8"
    )
    assert "'Bank stress': spreads times 1.2; for sector Financials, spreads +150 bp, recovery -0.15" in text
    # In print, a panel may stand a page away from its currency's heading.
    captions = re.findall('</h3><p class="quiet">([^<]*)', text)
    assert (len(captions), [each for each in captions if "USD" not in each]) == (7, ["Change in value"])
    assert "<th>USD</th>" in text


def test_the_page_shortens_amounts_that_would_not_fit(capsys, tmp_path):
    book = write(tmp_path, "name,maturity,coupon_bp,notional,side,spread_bp\nA,5Y,100,17544160770,sell,80\n")
    assert run(capsys, "risk", book, "--rates", RATES, "--html", tmp_path / "risk.html")[0] == 0
    assert "\N{MINUS SIGN}17.54\N{NO-BREAK SPACE}bn" in (tmp_path / "risk.html").read_text(encoding="utf-8")


def test_treasury_yields_are_named_with_their_caveat(capsys, tmp_path):
    rates = write(tmp_path, "Date,1 Mo,1 Yr,5 Yr,10 Yr\n05/06/2026,3.7,3.7,3.9,4.3\n", "yields.csv")
    arguments = (
        DESK,
        "--curves",
        PANEL,
        "--rates",
        rates,
        "--html",
        tmp_path / "risk.html",
        "-o",
        tmp_path / "risk.xlsx",
    )
    assert run(capsys, "risk", *arguments)[0] == 0
    with pytest.warns(cds.InputWarning):
        caveat = cds.read_rates(rates).curve("2026-05-07", "USD").caveat
    summary = [row[0] for row in openpyxl.load_workbook(tmp_path / "risk.xlsx").worksheets[1].values]
    assert {"Totals", "Assumed", caveat} <= set(summary)
    assert caveat[1:30] in (tmp_path / "risk.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("risk", DESK, "--var"), "--var needs --curves"),
        (("risk", *ON_PANEL, "--confidence", "95%"), "without --var"),
        (("risk", *ON_PANEL, "--by", "sector,desk"), "by has 'desk'"),
        (("pnl", DESK, *DAYS), "curves is missing"),
        (("pnl", *ON_PANEL, "--from", "2026-05-02", "--to", "2026-05-07"), "--from is 2026-05-02"),
        (("returns", EXAMPLES / "spreads.csv"), "a return needs two"),
        (("returns", PANEL, "--tenor", "1M"), "a multiple of 3 months"),
    ],
)
def test_unusable_input(capsys, arguments, words):
    status, out, err = run(capsys, *arguments)
    assert (status, out, words in err) == (2, "", True)


@pytest.mark.parametrize("arguments", [("risk", *ON_PANEL), ("pnl", *ON_PANEL, *DAYS), ("returns", PANEL)])
def test_a_workbook_names_its_source_and_the_version(capsys, tmp_path, arguments):
    run(capsys, *arguments, "-o", tmp_path / "out.xlsx")
    summary = [row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx").worksheets[1].values]
    assert f"{arguments[1].name}, by isda-cds {cds.__version__}" in summary


def test_an_input_is_never_overwritten(capsys, tmp_path):
    book = write(tmp_path, DESK.read_text())
    assert run(capsys, "risk", book, "--curves", PANEL, "--html", book)[0] == 2
    assert book.read_text() == DESK.read_text()


@pytest.mark.parametrize("command", [("risk", *ON_PANEL), ("pnl", *ON_PANEL, *DAYS), ("returns", PANEL)])
def test_explain_prices_nothing(capsys, command):
    status, out, _ = run(capsys, *command, "--explain")
    assert (status, "spread_bp 5Y" in out, "failed" in out) == (0, True, False)


def test_pnl_by_trade_and_by_group(capsys, tmp_path):
    arguments = "pnl", DESK, "--curves", PANEL, "--flat-rate", "3.7%", *DAYS
    (status, trades, err), (_, sectors, _) = (
        run(capsys, *arguments),
        run(capsys, *arguments, "--by", "sector"),
    )
    total = sum(float(row["total"]) for row in parse_csv(trades))
    assert (status, len(parse_csv(trades)), len(parse_csv(sectors))) == (0, 7, 5)
    assert sum(float(row["total"]) for row in parse_csv(sectors)) == pytest.approx(total)
    assert f"{total:,.2f}" in err
    status, _, err = run(capsys, "pnl", *ON_PANEL, *DAYS, "-o", tmp_path / "pnl.xlsx")
    assert (status, "7 of 7 rows failed" in err, "no USD rates for 2026-05-06" in err) == (1, True, True)
    assert "Not in the totals" in [
        row[0] for row in openpyxl.load_workbook(tmp_path / "pnl.xlsx").worksheets[1].values
    ]


def test_returns_of_a_column_for_each_name(capsys, tmp_path):
    panel = write(tmp_path, "Date,A,B\n2026-05-04,100,200\n2026-05-05,90,\n2026-05-06,90,210\n")
    arguments = "--tenor", "5Y", "--flat-rate", "2%", "--currency", "USD", "--plot", tmp_path / "returns.svg"
    status, out, err = run(capsys, "returns", panel, *arguments)
    rows = parse_csv(out)
    assert [row["status"][:5] for row in rows] == ["ok", "ok", "a gap", "a gap"]
    assert float(rows[0]["carry"]) == pytest.approx(0.01 / 360)
    assert 0.0040 < float(rows[0]["spread_move"]) < 0.0050  # 10 bp for about four and a half years
    assert (status, "2 of 4 steps have no return" in err, (tmp_path / "returns.svg").exists()) == (
        1,
        True,
        True,
    )


def test_a_plot_of_many_names_names_the_highest_and_the_lowest(capsys, tmp_path):
    rows = [f"Name{at:02},2026-05-0{day},{100 + at * day}" for at in range(12) for day in (4, 5)]
    panel = write(tmp_path, "\n".join(["name,date,5Y", *rows]))
    run(
        capsys, "returns", panel, "--flat-rate", "2%", "--currency", "USD", "--plot", tmp_path / "returns.svg"
    )
    named = re.findall(r"Name(\d\d)", (tmp_path / "returns.svg").read_text(encoding="utf-8"))
    assert named == ["00", "01", "02", "09", "10", "11"]


def test_a_workbook_gives_the_rates_of_many_days_in_one_line(capsys, tmp_path):
    lines = (EXAMPLES / "panel_rates.csv").read_text().splitlines()
    rates = write(tmp_path, "\n".join(lines[:-1]))
    run(capsys, "returns", PANEL, "--rates", rates, "--max-age-days", "1", "-o", tmp_path / "returns.xlsx")
    summary = [row[0] for row in openpyxl.load_workbook(tmp_path / "returns.xlsx")["Summary"].values]
    days = "121 days from 2025-11-20 to 2026-05-07"
    assert f"USD rates on {days}: 9 OIS quotes, published for an earlier day on 1 of them" in summary


@pytest.mark.parametrize(
    "arguments",
    [
        ("book", DESK, "--curves", PANEL, "--trade-date", "2026-05-06"),
        ("risk", DESK, "--curves", PANEL, "--trade-date", "2026-05-06"),
        ("pnl", DESK, "--curves", PANEL, *DAYS),
        ("returns", PANEL),
        ("curve", PANEL),
    ],
)
def test_advice_on_missing_rates_is_given_once_and_whole(capsys, arguments):
    status, _, err = run(capsys, *arguments)
    assert (status, err.count("There are three ways"), err.count("--flat-rate 4%.")) == (1, 1, 1)


@pytest.mark.parametrize("command", ["book", "risk"])
def test_one_reason_does_not_crowd_out_another(capsys, tmp_path, command):
    book = write(tmp_path, "name,maturity,coupon_bp\n" + "Elm,5Y,100\n" * 4 + "Oak,5Y,100\n")
    err = run(capsys, command, book, "--curves", EXAMPLES / "spreads.csv")[2]
    assert (err.count("no curve for 'Elm'"), err.count("no curve for 'Oak'")) == (1, 1)
