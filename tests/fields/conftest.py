import re
import shlex

import pytest

from tests.helpers import parse_csv, run

BOUGHT = 251_161.46  # 10 million at 160 bp, from the reference inputs
TERMS = ("--maturity", "5Y", "--coupon-bp", "100", "--spread-bp", "160")


@pytest.fixture
def table(tmp_path):
    def write(*lines):
        (path := tmp_path / "table.csv").write_text("\n".join(lines) + "\n", encoding="utf-8")
        return path

    return write


@pytest.fixture
def book(capsys, table):
    """Price some lines. With `asked`, the run must stop, and is run again with the flag that it suggests."""

    def price(*lines, asked=None):
        command = ["book", table(*lines), "--trade-date", "2026-05-07", *TERMS]
        status, out, err = run(capsys, *command)
        assert (status == 2) == bool(asked), err
        if asked:
            assert asked in err
            _, out, _ = run(capsys, *command, *shlex.split(re.search("If so, pass (.*?);", err)[1]))
        rows = parse_csv(out)
        return [
            float(row["cash_amount"]) / BOUGHT if row["status"] == "ok" else row["status"] for row in rows
        ]

    return price
