import json
import os
import subprocess
import sys

import pytest

import isda_cds as cds
from isda_cds.cli.main import main
from tests.pricing.test_terms import CASES
from tests.reference import DATA, ROOT

ALCOA = "quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --spread-bp 160"


@pytest.fixture
def run(capsys):
    def run(command, *more):
        status = main([*command.split(), *map(str, more)])
        return status, *capsys.readouterr()

    return run


def test_the_first_example_prints_bloombergs_figures(run):
    status, out, err = run(ALCOA)
    assert (status, err) == (0, "")
    assert {"97.12541755", "286,069", "4,667.12", "-75.65", "-325.01"} <= set(out.split())


@pytest.mark.parametrize(
    "trade", ["--maturity 5Y --coupon-bp 100", "--index CDX.NA.IG --series 46", "--index ig"]
)
def test_the_index_on_sofr(run, trade):
    assert (
        "102.13773585"
        in run(f"quote --trade-date 2026-05-07 --spread-bp 53.6264 --notional 100000000 {trade}")[1]
    )


def test_json_with_rates_from_a_file(run):
    trade = "quote --trade-date 2014-04-15 --maturity 2019-06-20 --coupon-bp 500 --price 55.5"
    trade += " --currency eur --side sell"
    figures = json.loads(run(trade, "--json", "--cash-flows", "--rates", DATA / "rates.csv")[1])
    assert (round(figures["spread_bp"], 4), round(figures["cash_amount"]), round(figures["ir_dv01"], 2)) == (
        2785.8889,
        -4412500,
        727.47,
    )
    assert (figures["maturity"], len(figures["cash_flows"])) == ("2019-06-20", 21)


def test_a_flat_rate_and_another_model(run):
    trade = "quote --trade-date 2015-06-01 --maturity 1Y --spread-bp 99 --recovery 30% --json --convention textbook"
    out = run(trade, "--flat-rate", 0.02 * 365 / 360, "--protection", "grid", "--accrual-on-default", "none")[
        1
    ]
    assert json.loads(out)["default_probability"] == pytest.approx(1 - 0.985749720753691, abs=1e-11)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ("--trade-date 2014-06-25", "--rates"),
        ("--currency EUR", "no EUR rates"),
        ("--recovery 40", "recovery is 40"),
        ("--price 97", "not allowed with"),
        ("--spread-bp wide", "--spread-bp is 'wide'"),
        ("--maturity 2001-01-01", "matured"),
        ("--flat-rate 2", "so 0.02?"),
        ("--flat-rate 0.1 --currency JPY", "not plausible"),
        ("--rates nowhere.csv", "nowhere.csv"),
        ("--series 46", "--series needs --index"),
    ],
)
def test_a_mistake_gives_a_message_and_status_2(run, more, message):
    status, out, err = run(f"{ALCOA} {more}")
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize("command", ["", "quote", "book", "curve", "check", "index", "rates"])
def test_help_has_an_example(run, command):
    status, out, _ = run(f"{command} --help")
    assert status == 0
    assert f"isda-cds {command}".strip() in " ".join(out[out.index("example") :].split())


def test_version_names_the_kernel(run, simd):
    assert f"kernel {simd}" in run("--version")[1]


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_full_disk_and_a_closed_pipe_show_no_traceback():
    def run(output):
        done = subprocess.run(
            [sys.executable, "-m", "isda_cds", *ALCOA.split()],
            cwd=ROOT,
            stdout=output,
            stderr=subprocess.PIPE,
            text=True,
        )
        return done.returncode, done.stderr

    with open("/dev/full", "w") as full:
        assert run(full) == (2, "isda-cds: error: No space left on device\n")
    reader, writer = os.pipe()
    os.close(reader)
    assert run(writer) == (141, "")
    os.close(writer)


def test_negative_values_with_units(run):
    trade = "quote --trade-date 2014-06-24 --maturity 5Y --coupon-bp 100 --flat-rate -0.5% --points-upfront -2% --json"
    assert json.loads(run(trade)[1])["principal"] == -200_000


def test_a_risk_without_a_solution_is_null_with_a_warning(run):
    status, out, err = run(f"{ALCOA} --recovery 0.99 --json")
    assert (status, json.loads(out)["recovery_risk"]) == (0, None)
    assert "no recovery_risk" in err


FLAT = ["quote", "--trade-date", "2024-06-24", "--flat-rate", "4%", "--maturity", "2029-06-20"]


def test_other_terms_and_an_amount_as_flags(capsys):
    terms = ["--coupon-bp", "100", "--side", "sell", "--fixed-recovery", "0%", "--frequency", "Quarterly"]
    case = next(case for case in CASES if case["name"] == "fixed recovery, quoted and sold")
    terms += [
        "--recovery",
        str(case["recovery"]),
        "--flat-rate",
        str(case["flat_rate"]),
        "--trade-date",
        case["trade_date"],
    ]
    assert main([*FLAT, *terms, f"--cash-amount={case['expect']['cash_amount']:,}", "--json"]) == 0
    figures = json.loads(capsys.readouterr().out)
    assert figures["spread_bp"] == pytest.approx(case["spread_bp"], abs=1e-6)
    assert (figures["fixed_recovery"], figures["frequency"]) == (0, "3M")

    others = ["--calendar", "none", "--pay-accrued", "N", "--business-day", "none"]
    assert main([*FLAT, "--coupon-bp", "100", "--spread-bp", "200", *others]) == 0
    assert "Pay accrued no" in " ".join(capsys.readouterr().out.split())
    assert main([*FLAT, "--coupon-bp", "100", "--spread-bp", "200", "--stub", "odd"]) == 2
    assert "--stub is 'odd'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("coupon", "warns"), [("0.05", True), ("0.05bp", False), ("5%", False), ("0", False)]
)
def test_a_coupon_that_looks_like_a_fraction(capsys, coupon, warns):
    assert main([*FLAT, "--coupon-bp", coupon, "--spread-bp", "200"]) == 0
    assert ("--coupon-bp is 0.05, which looks like a fraction" in capsys.readouterr().err) == warns


@pytest.mark.parametrize(
    ("advice", "shown"),
    [
        ("pass rate_unit='percent'.", "pass --rate-unit percent."),
        ("give its factor, or factor=1 if so", "give its factor, or --factor 1 if so"),
        ("so pass currency=", "so pass --currency"),
        ("pass errors='nan'", "pass errors='nan'"),
        ("pass --column currency=", "pass --column currency="),
    ],
)
def test_a_keyword_is_advised_as_the_commands_flag(capsys, monkeypatch, advice, shown):
    def refuse(_):
        raise cds.InputError(advice)

    monkeypatch.setattr("isda_cds.cli.quote.run", refuse)
    assert main(["quote", "--trade-date", "2014-06-24", "--spread-bp", "160"]) == 2
    assert capsys.readouterr().err == f"isda-cds: error: {shown}\n"
