"""Reading a book into positions, without pricing it, against a release: awkward numbers and wide exports.

Run: python -m benchmarks.reading [--quick] [--against FOLDER]
FOLDER is a built checkout of release 0.2.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.book_file import timed, trades

_NOW = """
import polars, pandas
from isda_cds.loaders.options import make_options
from isda_cds.loaders.positions import open_book
def read(source):
    with open_book(source, make_options({})) as book:
        assert all(positions.status.ok.all() for _, positions in book)
"""
_RELEASE = """
import polars, pandas
from isda_cds.books.book import open_book
from isda_cds.fields.options import ReadOptions
def read(source):
    with open_book(source, ReadOptions()) as book:
        assert not any(batch.problems.bad.any() for batch in book)
"""


def typed_by_hand(book: pl.DataFrame) -> pl.DataFrame:
    notionals = np.random.default_rng(1).integers(10**6, 10**8, len(book))
    return book.with_columns(
        notional=pl.Series([f"{each:,}" for each in notionals.tolist()]),
        spread_bp=pl.col("spread_bp").cast(pl.String) + " bp",
    )


def wide(book: pl.DataFrame) -> pl.DataFrame:
    """Add 100 unknown columns: figures, identifiers and categories."""
    rng, size = np.random.default_rng(2), len(book)
    kinds = (
        lambda: pl.Series(rng.normal(0, 1e5, size).round(2)),
        lambda: pl.Series(rng.normal(0, 10, size).round(4)),
        lambda: "X" + pl.Series(rng.integers(0, 10**9, size)).cast(pl.String),
        lambda: pl.Series(["North", "South", "East", "West"]).gather(rng.integers(0, 4, size)),
    )
    return book.with_columns(kinds[number % 4]().alias(f"Field {number}") for number in range(100))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    parser.add_argument("--against", type=Path)
    args = parser.parse_args()
    book = trades(0, 10_000 if args.quick else 300_000)
    jobs = {
        "1,000,123 and 160 bp": (typed_by_hand(book), "{!r}"),
        "100 unread columns": (wide(book[: len(book) // 6]), "{!r}"),
        "plain CSV": (book, "{!r}"),
        "Polars frame": (book, "polars.read_csv({!r}, try_parse_dates=True)"),
        "pandas frame": (book, "pandas.read_csv({!r})"),
        "pandas frame of 10 rows": (book[:10], "pandas.read_csv({!r})"),
    }
    print(f"{'':26}{'rows':>8}  CPU seconds  times faster")
    with tempfile.TemporaryDirectory() as folder:
        for name, (table, source) in jobs.items():
            table.write_csv(path := f"{folder}/book.csv")
            repeats = 100 if len(table) < 100 else 1
            prepare = f"source = {source.format(path)}" + "; read(source)" * (repeats > 1)
            work = f"for _ in range({repeats}): read(source)"
            runs = range(1 if args.quick else 3)
            ours = min(timed(_NOW + prepare, work).processor_seconds for _ in runs)
            line = f"{name:26}{len(table):8,}{ours / repeats:13.4f}"
            if args.against:
                theirs = min(
                    timed(_RELEASE + prepare, work, checkout=args.against).processor_seconds for _ in runs
                )
                line += f"{theirs / ours:14.1f}"
            print(line)


if __name__ == "__main__":
    main()
