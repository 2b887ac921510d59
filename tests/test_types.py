"""What an editor knows about a program that uses the package."""

import re
import subprocess
import sys

import pytest

from tests.reference import ROOT

PROGRAM = """
import datetime
import numpy as np
from numpy.typing import NDArray
from typing_extensions import assert_type
import isda_cds as cds

Floats = NDArray[np.float64]
rates = cds.RateCurve.flat("2026-05-07", 0.037)
one, many = cds.Contract("5Y", 100, frequency="6M"), cds.Contract(["3Y", "5Y"], 100)
q = cds.quote(one, rates, spread_bp=160)
assert_type(q.price, float)
assert_type(cds.quote(one.replace(side="sell"), rates, spread_bp=160).price, float)
assert_type(cds.quote(one.replace(notional=[1, 2]), rates, spread_bp=160).price, Floats)
assert_type(q.maturity, datetime.date)
assert_type(q.risk().spread_dv01, float)
assert_type(cds.quote(many, rates, spread_bp=160).price, Floats)
assert_type(cds.quote(one, rates, spread_bp=np.ones(3)).risk().spread_dv01, Floats)
assert_type(cds.quote(one, rates, price=[99.0, 98.0]).maturity, NDArray[np.datetime64])
credit = cds.bootstrap(rates, ["1Y", "5Y"], spread_bp=[50, 160])
assert_type(credit.survival("5Y"), float)
assert_type(cds.value(one, rates, credit).par_spread_bp, float)
assert_type(cds.implied_recovery(one, rates, spread_bp=300, price=91), float)
option = cds.Option(one, expiry="3M", right="payer", strike_bp=150)
assert_type(cds.value_option(option, rates, credit, volatility=0.4).risk().delta, float)
assert_type(cds.value_option(option, rates, credit, volatility=[0.4, 0.5]).premium, Floats)

cds.Model(protection="dayly")  # wrong
cds.quote(one, rates, spread_bp=160, errors="skip")  # wrong
cds.Contract("5Y", 100, side="by")  # wrong
cds.Contract("5Y", 100, frequency="2M")  # wrong
cds.Option(one, "3M", "put", strike_bp=150)  # wrong
one.replace(notionl=5)  # wrong
q.prize  # wrong
"""


@pytest.mark.slow
def test_figures_have_their_types_and_misspelt_choices_are_errors(tmp_path):
    pytest.importorskip("mypy")
    (tmp_path / "program.py").write_text(PROGRAM)
    command = [sys.executable, "-m", "mypy", "--follow-imports=silent", tmp_path / "program.py"]
    report = subprocess.run(command, cwd=ROOT, capture_output=True, text=True).stdout
    wrong = {number for number, line in enumerate(PROGRAM.split("\n"), 1) if line.endswith("# wrong")}
    assert {int(number) for number in re.findall(r"program\.py:(\d+): error", report)} == wrong, report
