"""A long book from CSV to CSV with risks, against pandas reading the input and writing the same output.

Run: python -m benchmarks.book_file [--quick]
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

_COMMAND = "import sys; from isda_cds.cli.main import main; sys.exit(main())"
# The parent's memory would count towards a forked child's peak, so a small process starts it and reports.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True, stderr=subprocess.DEVNULL); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)


def write_book(path: Path, rows: int, seed: int = 0) -> None:
    """Write trades on two days, with 40 maturities, 2,000 names and nearly all spreads different."""
    rng = np.random.default_rng(seed)
    for first in range(0, rows, 500_000):
        size = min(500_000, rows - first)
        day = rng.integers(0, 2, size)
        maturities = [
            [f"{year + n // 4}-{3 * (n % 4 + 1):02}-20" for n in range(40)] for year in (2015, 2027)
        ]
        pd.DataFrame(
            {
                "id": np.arange(first, first + size),
                "name": rng.choice([f"Company {n}" for n in range(2000)], size),
                "trade_date": np.array(["2014-06-24", "2026-05-07"])[day],
                "currency": "USD",
                "maturity": np.array(maturities)[day, rng.integers(0, 40, size)],
                "side": rng.choice(["buy", "sell"], size),
                "notional": rng.integers(1, 500, size) * 100_000,
                "coupon_bp": rng.choice([100, 500], size),
                "recovery": rng.choice([0.25, 0.4], size),
                "spread_bp": rng.uniform(20, 1000, size).round(4),
            }
        ).to_csv(path, mode="a", header=first == 0, index=False)


def run_book(source: Path, output: object, *, pyarrow: bool = True) -> tuple[float, float]:
    """Return the seconds and the peak megabytes of the whole command, start-up included."""
    command = _COMMAND if pyarrow else "import sys; sys.modules['pyarrow'] = None; " + _COMMAND
    arguments = [sys.executable, "-c", command, "book", str(source), "--output", str(output)]
    start = time.perf_counter()
    peak = int(subprocess.check_output([sys.executable, "-c", _MEASURE, *arguments]))
    return time.perf_counter() - start, peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def run_pandas(source: Path, priced: Path, output: Path) -> float:
    """Return the seconds to read the input and to write the priced table, with no pricing and no start-up."""
    table = pd.read_csv(priced, engine="pyarrow")
    start = time.perf_counter()
    pd.read_csv(source)
    table.to_csv(output, index=False)
    return time.perf_counter() - start


def main(quick: bool = False) -> None:
    rows = 50_000 if quick else 1_000_000
    with tempfile.TemporaryDirectory() as name:
        source, long, priced = (Path(name, file) for file in ("book.csv", "long.csv", "priced.csv"))
        write_book(source, rows)
        plain, fast = run_book(source, priced, pyarrow=False), run_book(source, priced)
        baseline = run_pandas(source, priced, Path(name, "pandas.csv"))
        print(f"{rows:,} rows: pandas reads and writes in {baseline:.1f} s")
        for label, (seconds, peak) in (("with pyarrow", fast), ("without pyarrow", plain)):
            print(
                f"  isda-cds book {label}: {seconds:.1f} s, {seconds / baseline:.2f} of that, {peak:.0f} MB"
            )
        write_book(long, 10 * rows)
        (short_time, short_peak), (long_time, long_peak) = (run_book(f, os.devnull) for f in (source, long))
        print(
            f"{10 * rows:,} rows, output discarded: {long_time:.1f} s, {long_time / short_time:.1f} times "
            f"the time of {rows:,}; {long_peak:.0f} MB against {short_peak:.0f} MB"
        )


if __name__ == "__main__":
    main(quick="--quick" in sys.argv)
