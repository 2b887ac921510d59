"""Books as trading, clearing and accounting systems export them, each with its right result."""

import shlex

import pytest

from tests.helpers import parse_csv, run
from tests.reference import DATA

EXPORT = [1_311_855.12, -348_833.90, -326_321.74]
# The principal of each row, or the start of its status, unless another figure is named.
RIGHT = {
    'action_is_side.csv --column "side=Trader Action"': [-246_706.70],
    "ticket_is_notional.csv --column notional=Ticket": [123_353.35],
    "position_date.csv": [1_307_831.07],
    "seasoned.csv --curves seasoned_curves.csv --trade-date 2026-09-18": [400_140.87],
    "bond_among_swaps.csv --curves export_curves.csv": [141_292.10, "fails"],
    "other_products.csv --currency USD --trade-date 2024-06-24 --spread-bp 160": [256_939.33, *["fails"] * 4],
    "bespoke_start.csv": {"cash_amount": [0]},
    "signed_quantity.csv --long-means credit": [1_307_831.07, 548_837.34],
    "ended_trades.csv": [246_706.70, "skipped", "skipped", "fails", "fails"],
    "subordinated.csv": [2_449_229.79],
    "ice_recovery.csv --recovery 0.25": {"spread_bp": [774.07]},
    "dtcc_em_ig_price.csv": {"cash_amount": [-159_888.89, -505 * 0.99 * (0.0709 + 0.05 * 77 / 360)]},
    "export_positions.csv --curves export_curves.csv": EXPORT,
    "export_trades.csv --curves export_curves.csv": EXPORT,
}
STOPS = {
    "action_is_side.csv": "Trader Action",
    "ticket_is_notional.csv": "Ticket",
    "signed_quantity.csv": "--long-means",
    'signed_rate.csv --currency USD --trade-date 2024-06-24 --column "coupon_bp=Receive (Pay) Fixed Rate"': "signs",
}


@pytest.fixture
def book(capsys, monkeypatch):
    monkeypatch.chdir(DATA / "faults")
    return lambda arguments: run(capsys, "book", "--flat-rate", "4%", *shlex.split(arguments))


@pytest.mark.parametrize("arguments", RIGHT)
def test_the_right_figures(book, arguments):
    right = RIGHT[arguments]
    ((name, values),) = (right if isinstance(right, dict) else {"principal": right}).items()
    _, out, err = book(arguments)
    found = [
        float(row[name]) if row["status"] == "ok" else "skipped" if "skipped" in row["status"] else "fails"
        for row in parse_csv(out)
    ]
    assert found == pytest.approx(values, abs=0.01)
    assert "notional-unit" not in err


@pytest.mark.parametrize("arguments", STOPS)
def test_a_stop_never_advises_the_default(book, arguments):
    status, out, err = book(arguments)
    assert (status, out) == (2, "")
    assert STOPS[arguments] in err
    assert "--side" not in err
    assert "--notional " not in err


@pytest.mark.parametrize("arguments", RIGHT)
def test_our_output_is_read_again_with_no_new_flag(book, arguments, tmp_path):
    _, out, _ = book(arguments)
    (path := tmp_path / "priced.csv").write_text(out)
    _, again, err = book(f"'{path}' {arguments.partition('.csv')[2]}")
    first, second = parse_csv(out), parse_csv(again)
    assert [row["computed_market_value"] for row in second] == [row["market_value"] for row in first], err
