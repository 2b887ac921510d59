"""python -m benchmarks.tranches: a tranche against FinancePy's, its risks, unequal recoveries and large pools.

FinancePy is optional:  python -m venv fp && fp/bin/pip install financepy,  then pass --financepy fp/bin/python
Times are of the CPU, on one thread, with the members' curves already built on both sides.
"""

import argparse
import json
import subprocess
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

import isda_cds as cds
from benchmarks.timing import duration

TRADE, MATURITY, RATE, RECOVERY, COUPON_BP = "2026-05-07", "2031-06-20", 0.037, 0.4, 100
STRIKES, CORRELATIONS = (0.03, 0.07), (0.3, 0.4)
RATES, CONTRACT = cds.RateCurve.flat(TRADE, RATE), cds.Contract(MATURITY, COUPON_BP)
TRANCHE = cds.Tranche(CONTRACT, *STRIKES)


def spreads_bp(names):
    return np.random.default_rng(0).lognormal(np.log(48), 0.5, names).round(1)


def curves(spreads, recovery=RECOVERY):
    return cds.bootstrap(RATES, [MATURITY], spread_bp=spreads[:, None], recovery=recovery)


def value(members):
    return cds.value_tranche(TRANCHE, RATES, members, base_correlation=CORRELATIONS)


def seconds(job):
    start = time.process_time()
    job()
    return time.process_time() - start


def best(job, repeats):
    return min(seconds(job) for _ in range(repeats))


def race_financepy(python, repeats):
    spreads = spreads_bp(125)
    members = curves(spreads)
    job = {
        "trade_date": TRADE,
        "maturity": MATURITY,
        "rate": RATE,
        "recovery": RECOVERY,
        "coupon_bp": COUPON_BP,
    }
    job |= {"spread_bp": spreads.tolist(), "strikes": STRIKES, "correlations": CORRELATIONS}
    command = [python, "-I", str(Path(__file__).with_name("financepy_tranche.py"))]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as worker:

        def theirs():
            print(file=worker.stdin, flush=True)
            return json.loads(worker.stdout.readline())

        print(json.dumps(job), file=worker.stdin)
        their_points, our_points = theirs()[0], value(members).points_upfront
        # Its dates, its accrual on default and its integral over the factor differ a little from ours.
        assert abs(their_points - our_points) < 0.1, (their_points, our_points)
        turns = [(best(lambda: value(members).points_upfront, 3), theirs()[1]) for _ in range(repeats)]
    ours, other = np.min(turns, axis=0)
    print(f"3-7% on 125 names: {our_points:.4f} points in {duration(ours)}")
    print(f"FinancePy: {their_points:.4f} points in {duration(other)}; {other / ours:.1f} times ours")


def time_member_risks(repeats):
    spreads = spreads_bp(125)
    members = curves(spreads)
    first_wider = value(curves(spreads + (np.arange(125) == 0))).principal - value(members).principal
    assert abs(value(members).risk().member_spread_dv01[0] - first_wider) < 1e-4
    jobs = (lambda: value(members).points_upfront, lambda: value(members).risk().member_spread_dv01)
    one, all_members = np.min([[best(job, 2) for job in jobs] for _ in range(repeats)], axis=0)
    print(f"All 125 members' DV01s: {duration(all_members)}, or {all_members / one:.1f} values")


def unequal_seconds(repeats):
    """Return the times of a tranche's risks and of base correlations, by the kind of recoveries."""
    rng, seconds = np.random.default_rng(1), {}
    odd = {count: rng.permutation(125) < count for count in (1, 10)}
    pools = {
        "equal": RECOVERY,
        "one odd": np.where(odd[1], 0.3857, RECOVERY),
        "ten odd": np.where(odd[10], rng.uniform(0.2, 0.45, 125).round(4), RECOVERY),
        "all differ": rng.uniform(0.2, 0.5, 125),
    }
    tranches = cds.Tranche(CONTRACT, [0, 0.03, 0.07, 0.15], [0.03, 0.07, 0.15, 1])
    skew = cds.BaseCorrelations(tranches.detach, [0.45, 0.56, 0.72, 0.72])
    for kind, recovery in pools.items():
        members = curves(spreads_bp(125), recovery)
        points = cds.value_tranche(tranches, RATES, members, base_correlation=skew).points_upfront

        def risks(members=members):
            risk = value(members).risk()
            return risk.spread_dv01, risk.correlation_risk, risk.member_jump_to_default

        implied = partial(cds.base_correlations, tranches, RATES, members, points_upfront=points)
        assert np.allclose(implied().correlation, skew.correlation)
        seconds[kind] = best(risks, repeats), best(implied, repeats)
    return seconds


def time_unequal(repeats, against):
    theirs = None
    if against:  # run this file's jobs on the other checkout's package
        code = f"import json, runpy; print(json.dumps(runpy.run_path({__file__!r})['unequal_seconds']({repeats})))"
        theirs = json.loads(subprocess.check_output([sys.executable, "-c", code], cwd=against))
    print("\nrecoveries      risks  base correlations" + ("  times faster" if theirs else ""))
    for kind, ours in unequal_seconds(repeats).items():
        ratios = "  {:5.1f}  {:5.1f}".format(*np.divide(theirs[kind], ours)) if theirs else ""
        print(f"{kind:10}  {duration(ours[0]):>9}  {duration(ours[1]):>17}{ratios}")


def time_growth(sizes, repeats):
    """Cells grow with the names, and nodes with their square root, so their product grows by the power 2.5."""
    print("\nnames      time  over names^2.5")
    for names in sizes:
        taken = best(partial(value, curves(spreads_bp(names))), repeats)
        print(f"{names:5}  {duration(taken):>8}  {duration(taken / names**2.5):>14}")


def main():
    parser = argparse.ArgumentParser(
        prog="python -m benchmarks.tranches",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
    )
    parser.add_argument(
        "--financepy", metavar="PYTHON", help="the Python of an environment that has FinancePy"
    )
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    parser.add_argument("--against", metavar="CHECKOUT", help="another release, built, to compare with")
    args = parser.parse_args()
    repeats = 2 if args.quick else 30
    if args.financepy:
        race_financepy(args.financepy, repeats)
    else:
        print("FinancePy was left out; see --help")
    time_member_risks(repeats)
    time_unequal(1 if args.quick else 3, args.against)
    time_growth((125, 500) if args.quick else (125, 500, 2000, 5000), 1 if args.quick else 3)


if __name__ == "__main__":
    main()
