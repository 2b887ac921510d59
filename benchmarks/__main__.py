"""python -m benchmarks: print two tables and draw one chart."""

import argparse
import os
import platform
from pathlib import Path

for _variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ[_variable] = "1"

import isda_cds as cds  # noqa: E402
from benchmarks.timing import duration  # noqa: E402
from isda_cds.errors import require  # noqa: E402


def draw(rows, path):
    figure = require("matplotlib.figure", extra="bench", purpose="the chart").Figure(
        figsize=(8, 3.4), layout="constrained"
    )
    axes = figure.subplots()
    jobs = [row.job for row in rows]
    bars = axes.barh(jobs, [row.ratio for row in rows], color="#3b6ea5", log=True)
    axes.bar_label(
        bars, [f"{float(f'{row.ratio:.2g}'):,.0f}x  ({duration(row.ours)})" for row in rows], padding=4
    )
    axes.set(
        xlim=(1, 25 * max(row.ratio for row in rows)),
        title="Times faster than QuantLib, one thread (our time for one item)",
    )
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.invert_yaxis()
    axes.spines[["top", "right"]].set_visible(False)
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    parser.add_argument("--chart", type=Path, default=Path("build/speed.png"), help="default: %(default)s")
    args = parser.parse_args()
    try:
        version = require("QuantLib", extra="bench", purpose="the benchmark").__version__
    except cds.CdsError as error:
        raise SystemExit(error) from None
    from benchmarks import jobs

    scale, sample_size, repeats = (50, 20, 1) if args.quick else (1, 300, 30)
    print(f"isda-cds on {cds.kernel_info().simd}, QuantLib {version}, Python {platform.python_version()}\n")
    print("| Job | First call | Later calls | QuantLib | Times faster | NumPy floor |")
    print("|---|--:|--:|--:|--:|--:|")
    charted = []
    for rows in (jobs.headlines, jobs.cliffs):
        for row in rows(scale, sample_size, repeats):
            floor = f"{duration(row.floor)}; we take {row.ours / row.floor:.1f}x" if row.floor else ""
            times = " | ".join(map(duration, row[1:4]))
            print(f"| {row.job} | {times} | {row.ratio:,.0f} | {floor} |", flush=True)
            if rows is jobs.headlines and "NumPy" not in row.job:
                charted.append(row)
    print("\n| Against ourselves | Figure |\n|---|--:|")
    for job, figure in jobs.against_ourselves(scale, repeats):
        print(f"| {job} | {figure:.2f} |", flush=True)
    draw(charted, args.chart)
    print(f"\nchart: {args.chart}")


main()
