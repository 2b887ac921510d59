"""A fund's two days on exports with their own headers: the first day's layout serves every command on the second."""

import csv
import io
from pathlib import Path

import pytest

import isda_cds as cds
from isda_cds.cli.main import main

BOOK = """Positions as of 05/{day}/2026

Lot Key,Issuer Name,Trade Dt,Maturity Dt,Ccy,Current Face,Fixed Rate,DxS,Custodian Acct
P-1,Acme,03/13/2025,06/20/2030,USD,"(10,000,000.00)",5.000,312.5,88-1204
P-2,Borealis,01/15/2026,12/20/2030,EUR,"4,000,000.00",1.000,625,88-1207
Total,,,,,"(6,000,000.00)",,,
"""
MARKET = ("--curves", "spreads.csv", "--flat-rate", "3%", "--fx", "fx.csv", "--base-currency", "USD")
ANSWERS = ("--long-means", "credit", "--ignore", "*", "--column", "fx.rate=WMR", "--curve-tenor", "5Y")
JUNE = ("--from", "2026-05-14", "--to", "2026-06-30")


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for day in (13, 14):
        Path(f"{day}.csv").write_text(BOOK.format(day=day))
    Path("spreads.csv").write_text("Date,Acme,Borealis\n2026-05-13,170,75\n2026-05-14,172,74\n")
    Path("fx.csv").write_text("Ccy Pair,WMR\nEUR/USD,1.17\n")
    Path("statement.csv").write_text("Lot Key,Ccy,Dirty Amt\nP-1,USD,1000\nP-2,EUR,2000\n")

    def command(*arguments):
        return main(list(arguments)), *capsys.readouterr()

    return command


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_one_layout_serves_every_command_the_next_day(run):
    saving, layout = ("--save-layout", "fund.toml"), ("--layout", "fund.toml")
    assert run("risk", "13.csv", *MARKET, *ANSWERS, "--by", "Custodian Acct", *saving)[0] == 0
    theirs = "--on", "Lot Key", "--column", "statement.market_value=Dirty Amt"
    assert run("reconcile", "13.csv", "statement.csv", *MARKET, *theirs, *layout, *saving)[0] == 1
    assert "long_means" not in Path("fund.toml").read_text().partition("[fx")[2].partition("[statement")[0]

    rates = cds.RateCurve.flat("2026-05-14", 0.03)
    bought = cds.value(cds.Contract("2030-06-20", 500), rates, cds.bootstrap(rates, "5Y", spread_bp=172))
    for arguments, column in [
        (("book", "14.csv", "--trade-date", "2026-05-14"), "market_value"),
        (("risk", "14.csv"), "market_value"),
        (("reconcile", "14.csv", "statement.csv"), "ours"),
    ]:
        _, out, err = run(*arguments, *MARKET, *layout)
        assert out, err
        assert float(rows(out)[0][column]) == pytest.approx(bought.market_value)
    assert run("pnl", "14.csv", "--from", "2026-05-13", "--to", "2026-05-14", *MARKET, *layout)[0] == 0
    paid = [float(row["amount"]) for row in rows(run("cashflows", "14.csv", *JUNE, *layout)[1])]
    assert paid == pytest.approx([-10e6 * 0.05 * 94 / 360, 4e6 * 0.01 * 94 / 360])


@pytest.mark.parametrize("answer", [("--curve-column", "5Y=Level"), ("--curve-tenor", "5Y")])
def test_a_funds_layout_serves_its_spreads_alone_and_keeps_the_books_answers(run, answer):
    header = "Level" if "5Y=Level" in answer else "Spread"
    Path("spreads.csv").write_text(f"Date,Name,Ccy,{header}\n2026-05-13,Acme,USD,170\n")
    saving, layout = ("--save-layout", "fund.toml"), ("--layout", "fund.toml")
    marked = run("risk", "13.csv", *MARKET, *ANSWERS[:6], *answer, "--column", "name=Issuer Name", *saving)
    status, out, err = run("curve", "spreads.csv", "--flat-rate", "3%", *layout, *saving)
    assert status == 0, err
    assert [(row["name"], row["tenor"], row["spread_bp"]) for row in rows(out)] == [("Acme", "5Y", "170")]
    assert run("risk", "13.csv", *MARKET, *layout)[:2] == marked[:2]


def test_the_questions_of_every_table_come_in_one_run(run):
    Path("events.csv").write_text("name,When,final_price\nAcme,2026-05-14,40\n")
    Path("members.csv").write_text("Basket,name\nCDX.NA.IG,Acme\n")
    more = "--events", "events.csv", "--members", "members.csv", "--curve-tenor", "5Y"
    status, _, err = run("risk", "13.csv", *MARKET, *more)
    assert status == 2
    assert all(each in err for each in ("fx.rate=", "events.event_date=", "members.csv", "--long-means"))


def test_a_column_of_sides_is_still_a_question_beside_signs(run):
    Path("13.csv").write_text(BOOK.format(day=13).replace("88-1204", "Sell"))
    status, _, err = run("cashflows", "13.csv", *JUNE, "--long-means", "credit")
    assert (status, "side=Custodian Acct" in err, "DxS" in err) == (2, True, False)


def test_an_ignored_title_stays_ignored_when_its_date_changes(run):
    flags = "--flat-rate", "3%", "--spread-bp", "100", "--long-means", "credit"
    assert run("book", "14.csv", *flags)[0] == 2
    assert run("book", "14.csv", *flags, "--ignore", "Positions as of 05/13/2026")[0] == 0


def test_cashflows_explains_the_book_and_its_events(run):
    Path("events.csv").write_text("name,When,final_price\nAcme,2026-05-14,40\n")
    status, out, _ = run("cashflows", "13.csv", *JUNE, "--events", "events.csv", "--explain")
    assert status == 0
    assert all(each in out for each in ("current_notional", "--long-means", "events.event_date="))
    assert "spread_bp" not in out


def test_no_other_output_replaces_the_layout(run):
    Path("fund.toml").write_text("version = 1\n")
    status, _, err = run("risk", "13.csv", *MARKET, *ANSWERS, "--layout", "fund.toml", "--html", "fund.toml")
    assert (status, "it is an input" in err, Path("fund.toml").read_text()) == (2, True, "version = 1\n")


def test_a_layout_of_several_products_ignores_only_what_none_of_them_reads(run):
    Path("mixed.csv").write_text(
        "Sec Type,Name,Maturity Dt,Ccy,Notional,Coupon,Expiry,Right,Strike,Volatility,Wgt Avg Life\n"
        "CDS,Acme,2030-12-20,USD,-5000000,100,,,,,4.6\n"
        "CDS Option,Acme,2031-06-20,USD,2000000,100,2026-07-15,Payer,180,0.42,5.1\n"
    )
    assert run("risk", "mixed.csv", *MARKET, *ANSWERS[2:])[2].count("'Wgt Avg Life'") == 1
    first = run("risk", "mixed.csv", *MARKET, *ANSWERS, "--save-layout", "fund.toml")
    assert first[0] == 0, first[2]
    assert run("risk", "mixed.csv", *MARKET, "--layout", "fund.toml")[:2] == first[:2]


@pytest.mark.parametrize(
    ("flags", "start"),
    [
        ((), "--curves is missing"),
        (("--curves", "spreads.csv", "--max-age-days", "-1"), "--max-age-days is -1"),
    ],
)
def test_an_error_about_a_flag_names_the_flag(run, flags, start):
    status, _, err = run("pnl", "14.csv", *JUNE, "--flat-rate", "3%", *flags)
    assert (status, f"error: {start}" in err) == (2, True), err
