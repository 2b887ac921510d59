"""Choosing an instruction set, threads, and interruption."""

import concurrent.futures
import os
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

import isda_cds as cds
from tests import markets
from tests.helpers import ONE_DAY
from tests.reference import ROOT

TENORS = ["6M", "1Y", "3Y", "5Y", "10Y"]


def python(code, **environment):
    return subprocess.run(
        [sys.executable, "-c", code], cwd=ROOT, env=os.environ | environment, capture_output=True, text=True
    )


def test_the_environment_chooses_the_instruction_set(simd):
    assert cds.kernel_info().simd == simd
    assert (
        python("import isda_cds; print(isda_cds.kernel_info().simd)", ISDA_CDS_SIMD=simd).stdout.strip()
        == simd
    )


def test_an_unknown_instruction_set_is_no_silent_fallback():
    assert (
        "ISDA_CDS_SIMD is 'altivec'"
        in python("import isda_cds; isda_cds.kernel_info()", ISDA_CDS_SIMD="altivec").stderr
    )


def test_a_missing_kernel_says_how_to_build_it():
    code = "import sys; sys.modules['isda_cds._kernel._native'] = None; import isda_cds"
    assert "pip install -e ." in python(code).stderr


@pytest.mark.parametrize("threads", [2, 3, 7])
def test_threads_give_the_same_bits(simd, threads):
    rng, rates, size = np.random.default_rng(1), markets.curve(), 21_003
    days = np.where(rng.random(size) < 0.9, 365 * rng.integers(1, 9, size), rng.integers(1, 900, size))
    book = cds.Contract(np.datetime64("2014-06-24") + days * ONE_DAY, 100)
    spread_bp = 10 ** rng.uniform(0, 4.4, size)
    table = np.array([40, 50, 100, 160, 230]) * rng.uniform(0.1, 5, (size, 1))
    table[:, 1:][rng.random((size, 4)) < 0.1] = np.nan

    def everything(count):
        q = cds.quote(book, rates, spread_bp=spread_bp, threads=count)
        credit = cds.bootstrap(rates, TENORS, spread_bp=table, threads=count)
        back = cds.quote(book, rates, price=q.price, threads=count).spread_bp
        valued = cds.value(book, rates, credit, threads=count).principal
        return np.array([q.price, q.hazard_rate, q.risk().ir_dv01, back, credit.survival("7Y"), valued])

    np.testing.assert_array_equal(everything(threads), everything(1))


def test_eight_threads_on_shared_curves_give_the_bits_of_one():
    def job(rates, credit, seed):
        spread_bp = np.random.default_rng(seed).uniform(5, 3000, 300)
        q = cds.quote(cds.Contract("5Y", 100), rates, trade_date="2014-06-24", spread_bp=spread_bp)
        risk = cds.value(cds.Contract("4Y", spread_bp), rates.curve("2014-06-24", "USD"), credit).risk()
        return np.array([q.cash_amount, *q.risk().to_dict().values(), risk.ir_dv01, risk.spread_dv01])

    def market():
        rates = cds.RateCurve.from_quotes("2014-06-24", "USD", **markets.QUOTES["2014-06-24", "USD"])
        return cds.RateHistory([rates]), cds.bootstrap(rates, TENORS, spread_bp=[40, 50, 100, 160, 230])

    alone, shared = market(), market()
    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        together = list(pool.map(lambda seed: job(*shared, seed), range(64)))
    np.testing.assert_array_equal(together, [job(*alone, seed) for seed in range(64)])


@pytest.mark.skipif(sys.platform == "win32", reason="sends a POSIX signal")
def test_a_long_batch_can_be_interrupted():
    """Left alone, this call would run for many minutes."""
    code = """
import signal, numpy as np, isda_cds as cds
signal.signal(signal.SIGINT, signal.default_int_handler)
book = cds.Contract(np.datetime64("2060-01-01") + np.arange(2_000_000) % 19_000, 100)
rates = cds.RateCurve.flat("2014-06-24", 0.02)
try:
    print("started", flush=True)
    cds.quote(book, rates, spread_bp=160, model=cds.Model("grid", "1D"))
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen(
        [sys.executable, "-c", code], cwd=ROOT, stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            assert process.stdout.readline() == "started\n"
            time.sleep(1)
            process.send_signal(signal.SIGINT)
            assert process.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            process.kill()
    assert process.returncode == 0
