"""Books from file to file, against Polars reading the input and writing the same output, and against a release.

Every run is a process of its own, on one thread unless the row says otherwise. The clock starts once
the process has imported its libraries, except in the column for the whole command.

Run: python -m benchmarks.book_file [--quick] [--against FOLDER]
FOLDER is a built checkout of another release.
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import polars as pl

import isda_cds as cds
from isda_cds.loaders.rates import stored_rates

_TIMED = """
import json, os, sys, time
{prepare}
def used(): return time.process_time() + os.times().children_user + os.times().children_system
start, processor = time.perf_counter(), used()
{work}
print(json.dumps([time.perf_counter() - start, used() - processor]))
"""
_OURS = "import polars, isda_cds.cli.book; from isda_cds.cli.main import main"
# The parent's memory would count towards a forked child's peak, so a small process starts it and reports.
_MEASURE = (
    "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
    "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
)
_PART_ROWS = 500_000


class Run(NamedTuple):
    seconds: float
    processor_seconds: float
    whole_seconds: float
    megabytes: float


def trades(first: int, size: int) -> pl.DataFrame:
    """Return trades on two days, with 40 maturities, 2,000 names and nearly all spreads different."""
    rng = np.random.default_rng(first)
    day = rng.integers(0, 2, size)
    maturities = [[f"{year + n // 4}-{3 * (n % 4 + 1):02}-20" for n in range(40)] for year in (2015, 2027)]
    return pl.DataFrame(
        {
            "id": np.arange(first, first + size),
            "name": pl.Series([f"Company {n}" for n in range(2000)]).gather(rng.integers(0, 2000, size)),
            "trade_date": np.array(["2014-06-24", "2026-05-07"], "M8[D]")[day],
            "currency": pl.repeat("USD", size, eager=True),
            "maturity": np.array(maturities, "M8[D]")[day, rng.integers(0, 40, size)],
            "side": pl.Series(["buy", "sell"]).gather(rng.integers(0, 2, size)),
            "notional": rng.integers(1, 500, size) * 100_000,
            "coupon_bp": rng.choice([100, 500], size),
            "recovery": rng.choice([0.25, 0.4], size),
            "spread_bp": rng.uniform(20, 1000, size).round(4),
        }
    )


def write_book(path: Path, rows: int) -> None:
    book = pl.concat(trades(first, min(_PART_ROWS, rows - first)) for first in range(0, rows, _PART_ROWS))
    getattr(book, f"write_{path.suffix[1:]}")(path)


def timed(prepare: str, work: str, threads: int = 1, checkout: Path | None = None) -> Run:
    script = _TIMED.format(prepare=prepare, work=work)
    command = [sys.executable, "-c", _MEASURE, sys.executable, "-c", script]
    environment = os.environ | {"POLARS_MAX_THREADS": str(threads)}
    start = time.perf_counter()
    done = subprocess.run(command, capture_output=True, text=True, env=environment, cwd=checkout)
    if done.returncode:
        raise RuntimeError(done.stderr)
    times, peak = map(json.loads, done.stdout.splitlines())
    megabytes = peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)
    return Run(*times, time.perf_counter() - start, megabytes)


def run_book(source: Path, output: Path | str, *, threads: int = 1) -> Run:
    format = source.suffix[1:]
    arguments = ["book", str(source), "--output", str(output), "--format", format, f"--threads={threads}"]
    return timed(_OURS, f"assert main({arguments!r}) == 0", threads)


def run_polars(source: Path, priced: Path, output: Path) -> Run:
    """Read the input and write the priced table, with no pricing."""
    read, write = (f"{verb}_{source.suffix[1:]}" for verb in ("read", "write"))
    prepare = f"import polars as pl; table = pl.{read}({str(priced)!r})"
    return timed(prepare, f"pl.{read}({str(source)!r}); table.{write}({str(output)!r})")


def check(priced: Path, copy: Path, rows: int) -> None:
    """Both sides wrote the same table, and its figures are those of one call on arrays."""
    read = getattr(pl, f"read_{priced.suffix[1:]}")
    table = read(priced)
    assert len(table) == rows
    for ours, theirs in zip(table.iter_columns(), read(copy).iter_columns(), strict=True):
        assert ours.equals(theirs)
    given = {name: table[name].to_numpy() for name in ("side", "notional", "coupon_bp")}
    days = {name: table[name].to_numpy().astype("M8[D]") for name in ("trade_date", "maturity")}
    quote = cds.quote(
        cds.Contract(days["maturity"], **given),
        stored_rates(),
        trade_date=days["trade_date"],
        currency="USD",
        spread_bp=table["spread_bp"].to_numpy(),
        recovery=table["recovery"].to_numpy(),
    )
    np.testing.assert_allclose(table["cash_amount"], quote.cash_amount, rtol=0, atol=0.01)
    np.testing.assert_allclose(table["spread_dv01"], quote.risk().spread_dv01, rtol=0, atol=0.01)


def show(label: str, run: Run, baseline: Run) -> None:
    ratio, processor = run.seconds / baseline.seconds, run.processor_seconds / baseline.processor_seconds
    print(
        f"  {label:32}{run.seconds:8.2f}{ratio:12.2f}{processor:13.2f}{run.whole_seconds:15.2f}"
        f"{run.megabytes:9.0f}"
    )


def race(folder: Path, format: str, rows: int, quick: bool) -> None:
    source, priced, copy = (folder / f"{name}.{format}" for name in ("book", "priced", "copy"))
    write_book(source, rows)
    # They take turns, so that a slow spell of the machine falls on both.
    turns = [(run_book(source, priced), run_polars(source, priced, copy)) for _ in range(1 if quick else 3)]
    check(priced, copy, rows)
    ours, baseline = map(min, zip(*turns, strict=True))
    print(
        f"{f'{rows:,} rows, {format} to {format}':34} seconds  of Polars'  by CPU time  whole command  peak MB"
    )
    print(f"  {'Polars, without pricing':32}{baseline.seconds:8.2f}")
    show("isda-cds book", ours, baseline)
    if quick:
        return
    show("with --threads 2", run_book(source, copy, threads=2), baseline)
    check(copy, priced, rows)
    write_book(source, 5 * rows)
    show("5 times the rows, output dropped", run_book(source, os.devnull), baseline)


def jobs(folder: Path, scale: int) -> Iterator[tuple[str, str, str]]:
    """Write the inputs, and yield each job's name, its preparation and the work that is timed."""

    def command(source: str, output: str = "priced.csv") -> str:
        return f"assert main({['book', str(folder / source), '-o', str(folder / output)]!r}) == 0"

    def reading(source: str) -> str:
        """A run reads its table twice: to settle the columns, and to price."""
        opened = f"open_table({str(folder / source)!r}, lambda names: 'notional' in names)"
        return f"with {opened} as table: [len(block) for _ in range(2) for block in table.blocks()]"

    reader = "import polars, openpyxl; from isda_cds.tables.opening import open_table"
    book = trades(0, 100_000 // scale)
    book.head(20).write_csv(folder / "short.csv")
    yield "20 rows, with the imports", "", "from isda_cds.cli.main import main; " + command("short.csv")

    book.write_ndjson(folder / "book.jsonl")
    yield f"{len(book):,} JSON Lines, read", reader, reading("book.jsonl")
    yield f"{len(book):,} JSON Lines to CSV", _OURS, command("book.jsonl")

    rng = np.random.default_rng(0)
    unread = {f"Extra {n}": rng.uniform(-1e6, 1e6, len(book)).round(2) for n in range(50)}
    unread |= {f"Extra {n}": book["name"].shuffle(n) for n in range(50, 100)}
    book.with_columns(**unread).write_csv(folder / "wide.csv")
    yield f"{len(book):,} rows, 100 unread columns", _OURS, command("wide.csv")
    book.with_columns(**unread).head(1_000).write_csv(folder / "wide_short.csv")
    yield "1,000 rows, 100 unread columns", _OURS, command("wide_short.csv")

    book.write_excel(folder / "book.xlsx")
    yield f"{len(book):,} rows of a workbook, read", reader, reading("book.xlsx")
    book.head(len(book) // 10).write_csv(folder / "book.csv")
    yield f"{len(book) // 10:,} rows, CSV to a workbook", _OURS, command("book.csv", "priced.xlsx")

    rows, path, rates = 1_000_000 // scale, str(folder / "book.parquet"), str(folder / "rates.csv")
    write_book(Path(path), rows)
    Path(rates).write_bytes((Path(__file__).parent.parent / "tests" / "data" / "rates.csv").read_bytes())
    for library, read in (
        ("pandas", "read_parquet"),
        ("polars", "read_parquet"),
        ("pyarrow.parquet", "read_table"),
    ):
        prepare = f"import {library}, isda_cds as cds; frame = {library}.{read}({path!r})"
        warm = f"rates = cds.read_rates({rates!r}); [cds.price_book(frame, rates) for _ in range(2)]"
        name = f"{rows:,} rows in {library.partition('.')[0]}"
        yield name, f"{prepare}; {warm}", "cds.price_book(frame, rates)"


def race_release(folder: Path, checkout: Path, quick: bool) -> None:
    print(f"{'CPU seconds':40}{'ours':>8}{checkout.name:>12}{'times faster':>14}")
    for name, prepare, work in jobs(folder, 10 if quick else 1):
        turns = [
            [timed(prepare, work, checkout=each).processor_seconds for each in (None, checkout)]
            for _ in range(3)
        ]
        ours, theirs = map(min, zip(*turns, strict=True))
        print(f"  {name:38}{ours:8.3f}{theirs:12.3f}{theirs / ours:14.2f}", flush=True)


def main(quick: bool = False, against: Path | None = None) -> None:
    with tempfile.TemporaryDirectory() as folder:
        if against is not None:
            race_release(Path(folder), against, quick)
            return
        for format in ("csv", "parquet"):
            race(Path(folder), format, 50_000 if quick else 1_000_000, quick)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--against", type=Path, metavar="FOLDER")
    main(**vars(parser.parse_args()))
