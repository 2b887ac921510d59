"""A tranche against FinancePy's, which pins its own NumPy and so cannot join the sweep.

Run: python -m venv fp && fp/bin/pip install financepy && python -m benchmarks.tranches fp/bin/python
Times are of the CPU, on one thread, with the members' curves already built on both sides.
"""

import json
import subprocess
import sys
import time
import timeit
from pathlib import Path

import numpy as np

import isda_cds as cds
from benchmarks.timing import duration

JOB = {
    "trade_date": "2026-05-07",
    "maturity": "2031-06-20",
    "rate": 0.037,
    "recovery": 0.4,
    "coupon_bp": 100,
    "spread_bp": np.random.default_rng(0).lognormal(np.log(48), 0.5, 125).round(1).tolist(),
    "strikes": (0.03, 0.07),
    "correlations": (0.3, 0.4),
}


def main(python):
    rates = cds.RateCurve.flat(JOB["trade_date"], JOB["rate"])
    members = cds.bootstrap(
        rates, [JOB["maturity"]], spread_bp=np.c_[JOB["spread_bp"]], recovery=JOB["recovery"]
    )
    tranche = cds.Tranche(cds.Contract(JOB["maturity"], JOB["coupon_bp"]), *JOB["strikes"])
    command = [python, "-I", str(Path(__file__).with_name("financepy_tranche.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:

        def ours():
            return cds.value_tranche(
                tranche, rates, members, base_correlation=JOB["correlations"]
            ).points_upfront

        def theirs():
            print(file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        print(json.dumps(JOB), file=worker.stdin)
        # Its dates, its accrual on default and its integral over the factor differ a little from ours.
        np.testing.assert_allclose(ours(), theirs()[0], atol=0.1)
        turns = [(timeit.timeit(ours, timer=time.process_time, number=1), theirs()[1]) for _ in range(30)]
    here, there = np.min(turns, axis=0)
    print(
        f"3-7% on 125 names: {duration(here)}, and {duration(there)} in FinancePy, {there / here:.0f} times as long"
    )


if __name__ == "__main__":
    main(*sys.argv[1:])
