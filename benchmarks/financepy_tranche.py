"""FinancePy's side of benchmarks.tranches. It pins its own NumPy, so this runs in an environment of its own.

The first line of standard input is the job, as JSON. Each later line asks for one pricing, and is answered
with its points upfront and the seconds that it took.
"""

import contextlib
import json
import sys
import time

with contextlib.redirect_stdout(None):  # it prints a banner
    from financepy.market.curves.cds_curve import CDSCurve
    from financepy.market.curves.flat_discount_curve import FlatDiscountCurve
    from financepy.products.credit.cds import CDS
    from financepy.products.credit.cds_tranche import CDSTranche
    from financepy.utils.date import Date


def to_date(text):
    year, month, day = map(int, text.split("-"))
    return Date(day, month, year)


def main():
    job = json.loads(input())
    today, maturity, coupon = to_date(job["trade_date"]), to_date(job["maturity"]), job["coupon_bp"] / 1e4
    step_in, rates = today.add_days(1), FlatDiscountCurve(today, job["rate"])
    members = [
        CDSCurve(today, [CDS(step_in, maturity, spread_bp / 1e4)], rates, job["recovery"])
        for spread_bp in job["spread_bp"]
    ]
    tranche = CDSTranche(step_in, maturity, *job["strikes"], notional=100, running_cpn=coupon)
    for _ in sys.stdin:
        start = time.process_time()
        value = tranche.value_bc(today, members, 0.0, coupon, *job["correlations"])[0]
        print(json.dumps([float(value), time.process_time() - start]), flush=True)


if __name__ == "__main__":
    main()
