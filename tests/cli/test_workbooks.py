"""A workbook says what it was made from."""

import openpyxl
import pytest

import isda_cds as cds
from tests.helpers import run


@pytest.mark.parametrize(
    ("command", "text"),
    [("book", "maturity,coupon,spread\n5Y,100,160\n5Y,100,wide\n"), ("curve", "name,5Y\nA,160\nB,wide\n")],
)
@pytest.mark.parametrize(("rates", "words"), [((), "quotes"), (("--flat-rate", "3%"), "flat 3%")])
def test_the_summary_names_the_rates_the_defaults_and_the_source(
    capsys, tmp_path, command, text, rates, words
):
    (source := tmp_path / "input.csv").write_text(text)
    day = ("--trade-date", "2026-05-07", "--currency", "USD")
    assert run(capsys, command, source, *day, *rates, "--output", tmp_path / "out.xlsx")[0] == 1
    lines = [row[0] for row in openpyxl.load_workbook(tmp_path / "out.xlsx")["Summary"].values if row[0]]
    assert any(line.startswith("USD rates on 2026-05-07") and words in line for line in lines)
    assert any("recovery" in line and "is 0.4" in line for line in lines)
    assert f"input.csv, by isda-cds {cds.__version__}" in lines
