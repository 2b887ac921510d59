"""Whole processes, with Python's start and every import, against one that uses NumPy or Polars alone."""

import os
import subprocess
import sys
from functools import partial
from pathlib import Path
from typing import NamedTuple

import isda_cds as cds
from benchmarks import frames
from benchmarks.job import Case, Job, Yardstick
from benchmarks.jobs import tables

# A child's peak memory starts from its parent's, so a small process starts it and reports.
_MEASURE = (
    "import os, sys; pid = os.posix_spawn(sys.argv[1], sys.argv[1:], os.environ); "
    "_, status, used = os.wait4(pid, 0); print('', status, used.ru_maxrss)"
)


class Finished(NamedTuple):
    peak: int  # as getrusage has it


def _python(*arguments, status=0, **variables):
    command = [sys.executable, "-S", "-c", _MEASURE, sys.executable, *arguments]
    build = Path(cds.__file__).parents[1]
    done = subprocess.run(command, capture_output=True, text=True, cwd=build, env=os.environ | variables)
    ended, peak = map(int, done.stdout.split()[-2:])
    assert os.waitstatus_to_exitcode(ended) in (0, status), done.stderr
    return Finished(peak)


def _importing(library, then=""):
    return lambda _: Yardstick(
        f"{library} alone", partial(_python, "-c", f"import numpy, {library.lower()}; {then}")
    )


def _import(_):
    return Case(
        partial(_python, "-c", "from isda_cds import Contract, RateCurve, quote"), _importing("NumPy"), len
    )


def _quote(_):
    arguments = tables.one_quote(1).arguments("isda-cds quote")
    return Case(partial(_python, "-m", "isda_cds", *arguments), _importing("NumPy"), len)


def _on_store(days):
    arguments = tables.quoted_book(20)._replace(rates=None).arguments("isda-cds book")
    run = partial(_python, "-m", "isda_cds", *arguments, ISDA_CDS_STORE=frames.rate_store(days))
    return Case(run, _importing("NumPy"), lambda _: frames.read(arguments[-1])["cash_amount"])


def _command(command, make, suffix, size):
    call = make(size)
    arguments = call.arguments(command, suffix, suffix)
    output = arguments[-1]

    def yardstick(result):
        """Polars reads the input, and writes the output from a file that it need only map."""
        frames.write(frames.read(output), held := output + ".arrow")
        read, write = f"read_{suffix[1:]}({arguments[1]!r})", f"write_{suffix[1:]}({output + '.copy'!r})"
        return _importing("Polars", f"polars.{read}; polars.read_ipc({held!r}).{write}")(result)

    return Case(
        partial(_python, "-m", "isda_cds", *arguments, status=command == "isda-cds reconcile"),
        yardstick,
        lambda _: frames.read(output)[call.column],
    )


def _job(name, size, make, suffix=".csv"):
    return Job(name, "process", (size,), partial(_command, name.partition(":")[0], make, suffix))


def _every_tenor(size):
    return tables.curves(size // 1000, 1000)._replace(keywords={})


def _curve_table(size):
    call = _every_tenor(size)
    panel, rates = (frames.held_as(".csv", each) for each in (call.tables[0], frames.rates(call.rates)))
    read = f"import isda_cds, polars; panel = polars.read_csv({panel!r}, try_parse_dates=True)"
    run = partial(_python, "-c", f"{read}; isda_cds.curve_table(panel, {rates!r})")
    return Case(run, _importing("Polars", read), len)


JOBS = [
    Job("import: all that a quote needs", "process", (1,), _import),
    Job("isda-cds quote", "process", (1,), _quote),
    Job("isda-cds book: 20 rows, an empty store", "process", (0,), _on_store),
    Job("isda-cds book: 20 rows, 1,500 stored days", "process", (1500,), _on_store),
    _job("isda-cds book: 20 rows of Parquet", 20, tables.quoted_book, ".parquet"),
    _job("isda-cds book: 500,000 rows", 500_000, tables.quoted_book),
    _job("isda-cds book: 1,500,000 rows", 1_500_000, tables.quoted_book),
    _job("isda-cds curve: 250,000 curves", 250_000, _every_tenor),
    Job("curve_table: 250,000 curves", "process", (250_000,), _curve_table),
    _job("isda-cds book: 100,000 trades on curves", 100_000, tables.marked_book),
    _job("isda-cds reconcile: 100,000 trades", 100_000, tables.reconciled),
]
