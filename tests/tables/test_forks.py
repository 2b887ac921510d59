"""A forked worker works, or says at once to use spawn. It never hangs in Polars."""

import subprocess
import sys

import pytest

from tests.helpers import RATES, write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="forks, and looks at the parent's threads")

SCRIPT = """
import multiprocessing, sys
import pandas as pd, polars as pl
import isda_cds as cds

path, parent_reads = sys.argv[1], sys.argv[2] == "True"
rates = cds.read_rates(sys.argv[3])

def work(kind):
    frame = pd.read_csv(path)
    book = {"path": path, "pandas": frame}[kind] if kind != "polars" else pl.DataFrame(frame.head().to_dict("list"))
    try:
        return str(cds.price_book(book, rates)["status"][0])
    except cds.CdsError as error:
        return "spawn" if "spawn" in str(error) else repr(error)

if parent_reads:
    cds.price_book(path, rates)
with multiprocessing.get_context("fork").Pool(1) as pool:
    print(*pool.map_async(work, ["pandas", "path", "polars"]).get(60))
"""


@pytest.mark.parametrize(("parent_reads", "outcomes"), [(True, "ok ok spawn"), (False, "ok ok ok")])
def test_a_forked_pool(tmp_path, parent_reads, outcomes):
    header = "trade_date,currency,maturity,side,notional,coupon_bp,spread_bp\n"
    book = write(tmp_path, header + "2026-05-07,USD,5Y,buy,1000000,100,160\n" * 20_000)
    done = subprocess.run(
        [sys.executable, "-c", SCRIPT, book, str(parent_reads), RATES], capture_output=True, text=True
    )
    assert done.stdout.strip() == outcomes, done.stderr
