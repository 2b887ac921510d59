"""python -m benchmarks.panels: `curve_table` against its bare bootstrap, and marking a book on a long panel.

With --against FOLDER: curves, returns and profit on long and wide panels, here and in another build.
"""

import argparse
import multiprocessing
import resource
import sys
from pathlib import Path

import numpy as np
import pandas as pd

import isda_cds as cds
from benchmarks import builds
from benchmarks.books import TENORS
from benchmarks.histories import labels, random_panel, random_rates
from benchmarks.timing import best, duration, race
from benchmarks.workloads import PANELS


def rates_of(panel):
    days, curves = random_rates(panel)
    return days, cds.RateHistory(curves)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        1 << 20 if sys.platform == "darwin" else 1 << 10
    )


def curve_table(layout, names, count, repeats):
    """Return a row of the table. It runs in a process of its own, whose peak memory is then this job's."""
    panel = random_panel(labels(names), count)[1]
    days, rates = rates_of(panel)
    if layout == "quote":
        panel = panel.melt(["date", "name"], var_name="tenor", value_name="spread_bp")

    def table():
        return cds.curve_table(panel, rates, at="5Y")

    survival, megabytes = table()["survival"], peak_megabytes()
    spreads_bp, curves = random_panel(labels(names), count)[0], [rates.curve(day, "USD") for day in days]

    def bare(read=lambda credit: None):
        pairs = zip(curves, spreads_bp, strict=True)
        return [read(cds.bootstrap(curve, TENORS, spread_bp=each)) for curve, each in pairs]

    np.testing.assert_allclose(
        survival, np.concatenate(bare(lambda credit: credit.survival("5Y"))), rtol=1e-14
    )
    row = race(layout, table, 1, bare, 1, repeats=repeats)
    return f"| {layout} | {duration(row.ours)} | {duration(row.theirs)} | {1 / row.ratio:.1f} | {megabytes:,.0f} MB |"


def curve_tables(names, count, repeats):
    print(f"curve_table at 5Y: {names:,} names, {count:,} days, {len(TENORS)} tenors\n")
    print("| A row for each | Ours | Bare bootstrap | Times as long | Peak memory, with the input |")
    print("|---|--:|--:|--:|--:|")
    for layout in ("name and day", "quote"):
        with multiprocessing.get_context("spawn").Pool(1) as pool:
            print(pool.apply(curve_table, (layout, names, count, repeats)))


def marks(names, counts, repeats):
    print(f"\nprice_book: a trade for each of {names} names and each day, in random order\n")
    print("| Days | Time | Times as long as a quarter of the days |\n|--:|--:|--:|")
    earlier = None
    for count in counts:
        _, panel = random_panel(labels(names), count)
        _, rates = rates_of(panel)
        book = pd.DataFrame(
            {"date": panel["date"], "name": panel["name"], "maturity": "5Y", "coupon_bp": 100}
        )
        book = book.sample(frac=1, random_state=0)

        def priced(book=book, rates=rates, panel=panel):
            return cds.price_book(book, rates, curves=panel)

        np.testing.assert_allclose(priced()["par_spread_bp"].sort_index(), panel["5Y"], rtol=1e-9)
        seconds = best(priced, repeats=repeats)
        print(f"| {count:,} | {duration(seconds)} | {f'{seconds / earlier:.1f}' if earlier else ''} |")
        earlier = seconds


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.panels", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    parser.add_argument("--against", type=Path, metavar="FOLDER", help="that holds another build's isda_cds")
    args = parser.parse_args()
    if args.against:
        builds.print_table(PANELS, args.against, *((50, 1) if args.quick else (1, 2)))
    elif args.quick:
        curve_tables(50, 40, 1)
        marks(20, (5, 20), 1)
    else:
        curve_tables(1000, 2500, 2)
        marks(200, (63, 252, 1008), 3)


if __name__ == "__main__":
    main()
