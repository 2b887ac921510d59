"""isda-cds cashflows."""

import csv
import io
from pathlib import Path

import openpyxl
import pytest

from isda_cds.cli.main import main

FUND = Path(__file__).parents[2] / "docs/examples/fund"
JUNE = ("--from", "2026-05-07", "--to", "2026-06-30")


def run(capsys, *arguments):
    status = main(["cashflows", *map(str, arguments)])
    out, err = capsys.readouterr()
    return status, list(csv.DictReader(io.StringIO(out))), err


def test_a_default_is_listed_through_an_index(capsys):
    events = "--events", FUND / "events.csv", "--members", FUND / "members.csv"
    status, rows, _ = run(capsys, FUND / "trades.csv", *JUNE, *events)
    found = {row["trade_id"]: float(row["amount"]) for row in rows if row["kind"] == "default"}
    for_one = 0.625 + 0.01 * 47 / 360  # the coupon from 6 May to 21 June comes back
    assert (status, found) == (0, pytest.approx({"T104": 12e6 * for_one, "T119": 2.5e6 * for_one}))


def test_an_unknown_amount_is_said_and_sets_the_exit_status(capsys, tmp_path):
    days = "--from", "2026-07-01", "--to", "2026-07-31"
    status, _, err = run(capsys, FUND / "book.csv", *days, "--by", "kind", "-o", tmp_path / "flows.xlsx")
    assert (status, "row 24: the trade ends in the period" in err) == (1, True)
    assert openpyxl.load_workbook(tmp_path / "flows.xlsx").worksheets[0].max_row == 2


def test_the_period_must_run_forward(capsys):
    status, _, err = run(capsys, FUND / "book.csv", "--from", "2026-07-01", "--to", "2026-06-01")
    assert (status, "not after --from" in err) == (2, True)
