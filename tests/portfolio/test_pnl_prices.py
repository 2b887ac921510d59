"""Profit and loss of trades that are marked by their own prices."""

import numpy as np
import pandas as pd
import pytest

import isda_cds as cds
from tests.helpers import EXAMPLES, run

FUND = EXAMPLES / "fund"
DAYS = {"start": "2026-05-04", "end": "2026-05-07"}
BOOK = pd.read_csv(FUND / "book.csv", index_col="trade_id")
BOND = BOOK.loc[["T126"]].dropna(axis=1)  # 2,000,000 of an 8.5% bond at 98.5
CURVES = [FUND / "names.csv", FUND / "indices.csv"]


def pnl(book, **keywords):
    return cds.book_pnl(book, FUND / "rates.csv", curves=CURVES, **DAYS, **keywords).iloc[0]


def test_a_bond_gains_the_move_of_its_price_and_its_accrued():
    assert pnl(BOND.assign(start_price=97.25))["total"] == pytest.approx(2e6 * (0.0125 + 0.085 * 3 / 360))


@pytest.mark.parametrize(
    "book",
    [
        BOND,
        BOND.assign(start_price=97.25, price=np.nan),
        BOOK.loc[["T121"]].dropna(axis=1).drop(columns="volatility").assign(premium_bp=12),
    ],
)
def test_one_price_does_not_serve_both_days(book):
    row = pnl(book)
    assert np.isnan(row["total"]) and "only one of the two days" in row["status"]


def test_a_bond_may_be_marked_on_its_curve_instead():
    assert pnl(BOND, columns={"price": ""})["total"] == pnl(BOND.drop(columns="price"))["total"]


def test_a_new_bond_needs_only_the_last_price():
    row = pnl(BOND.assign(deal_date="2026-05-05", upfront_paid=1_950_000))
    assert row["new_trades"] == pytest.approx(2e6 * (0.985 + 0.085 * 6 / 360) - 1_950_000)


@pytest.mark.parametrize("header", ["trade_date", "Trade Date"])
def test_without_its_trade_dates_a_book_is_held_throughout(capsys, tmp_path, header):
    held = BOOK.loc[["T101", "T102"]].dropna(axis=1).drop(columns="deal_date")
    held.assign(**{header: ["2026-05-05", "2025-01-07"]}).to_csv(tmp_path / "book.csv")
    market = (
        "--curves",
        CURVES[0],
        "--rates",
        FUND / "rates.csv",
        "--from",
        DAYS["start"],
        "--to",
        DAYS["end"],
    )
    run(capsys, "pnl", tmp_path / "book.csv", *market, "--column", "trade_date=", "-o", tmp_path / "out.csv")
    assert pd.read_csv(tmp_path / "out.csv")["total"][0] == pytest.approx(pnl(held)["total"])
