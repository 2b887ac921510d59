"""Timing a job on this build, on its yardstick and on another build, in turns and by the processor's clock.

Each build has a server, which imports everything once and forks a process for each job and size. So no job
runs in memory that another has prepared, and each has a peak of its own.
"""

import contextlib
import importlib
import os
import pickle
import pkgutil
import resource
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

CHECKOUT = Path(__file__).parents[1]
# The package comes from the build's folder, and the jobs from this checkout.
_START = "import sys; sys.path[0] = {!r}; import isda_cds; sys.path[0] = {!r}; import benchmarks.timing as t; t.serve()"
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "POLARS_MAX_THREADS"), "1")
_MEGABYTE = 1e6 if sys.platform == "darwin" else 1e6 / 1024  # in getrusage's units
_TURNS, _TURN_SECONDS, _ENOUGH_SECONDS = 3, 0.015, 2
_LONG_SECONDS = 2.5  # a first run pays for fresh memory, which hardly shows in one this long


class JobError(Exception):
    pass


class Measured(NamedTuple):
    """One job at one size. Times are seconds of CPU, but for `elapsed`."""

    size: int
    seconds: float
    elapsed: float
    megabytes: float
    yardstick: str = ""
    yardstick_seconds: float = np.nan
    other_seconds: float = np.nan  # also if the other build cannot do the job
    other_error: str = ""

    @property
    def gap(self):
        return self.seconds / self.yardstick_seconds

    @property
    def gain(self):
        return self.other_seconds / self.seconds


def _clocks():
    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return np.array([time.process_time() + children.ru_utime + children.ru_stime, time.perf_counter()])


def _peak():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def _best(run):
    """Return the least CPU and elapsed time of as many runs as fill a turn."""
    times = []
    while sum(seconds for seconds, _ in times) < _TURN_SECONDS:
        start = _clocks()
        run()
        times.append(_clocks() - start)
    return np.min(times, axis=0)


class _Session:
    """One job at one size, in a process and a folder of its own. Its methods are the server's requests."""

    def start(self, job, size):
        before = _peak()
        self.case = job.prepare(size)
        start = _clocks()
        self.result = self.case.run()
        times = _clocks() - start
        peak = getattr(self.result, "peak", _peak() - before)
        return times, peak / _MEGABYTE, np.asarray(self.case.figures(self.result), float), self.case.tolerance

    def add_yardstick(self):
        self.yardstick = self.case.yardstick(self.result)
        return self.yardstick.name

    def time(self):
        return _best(self.case.run)

    def time_yardstick(self):
        return _best(self.yardstick.run) * self.yardstick.scale


def serve():
    import isda_cds
    from benchmarks.jobs import JOBS

    for module in pkgutil.walk_packages(isda_cds.__path__, "isda_cds."):
        if not module.name.endswith("__main__"):
            with contextlib.suppress(ImportError):
                importlib.import_module(module.name)
    warnings.simplefilter("ignore")
    answers, sys.stdout = sys.stdout.buffer, sys.stderr

    answers.write(b"ready\n")
    answers.flush()

    def answer(method, *arguments):
        try:
            reply = method(*arguments)
        except Exception:
            reply = JobError(traceback.format_exc(-3))
        pickle.dump(reply, answers)
        answers.flush()

    for line in sys.stdin:
        size, label = line.rstrip().split(" ", 1)
        with tempfile.TemporaryDirectory() as folder:
            if not os.fork():
                os.chdir(folder)
                os.environ["ISDA_CDS_STORE"] = folder
                session = _Session()
                answer(session.start, JOBS[label], int(size))
                while request := sys.stdin.readline().strip():
                    answer(getattr(session, request))
                os._exit(0)
            if os.wait()[1]:
                sys.exit(f"{label}: its process died")
        answer(bool)  # ready for the next job


class Build:
    """The server of the package in a folder."""

    def __init__(self, folder):
        environment = os.environ | _ONE_THREAD
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        command = [sys.executable, "-c", _START.format(str(folder.resolve()), str(CHECKOUT))]
        self._server = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )
        if not self._server.stdout.readline():
            sys.exit(f"the package in {folder} cannot be imported; build its kernel with pip install -e")

    def close(self):
        self._server.communicate()

    def ask(self, request):
        self._server.stdin.write(f"{request}\n".encode())
        self._server.stdin.flush()
        if isinstance(reply := pickle.load(self._server.stdout), JobError):
            raise reply
        return reply

    @contextlib.contextmanager
    def session(self, job, size):
        """Yield the first run's times, its peak megabytes, its figures and their tolerance."""
        try:
            yield self.ask(f"{size} {job.label}")
        finally:
            self.ask("")


def _in_turns(sides, turns):
    """Time each side in turn, so that a slow spell falls on all. A slow side stops once it has had enough."""
    for _ in range(turns):
        for ask, times in sides:
            first, *later = (seconds for seconds, _ in times)
            if first < _LONG_SECONDS and sum(later) < _ENOUGH_SECONDS:
                times.append(ask())
    return [np.min(times, axis=0) for _, times in sides]


def measure(job, size, ours, other=None, *, yardstick=True, once=False):
    """Check a job's figures against the yardstick's and the other build's, and then time them all."""
    with contextlib.ExitStack() as sessions:
        first, megabytes, figures, tolerance = sessions.enter_context(ours.session(job, size))
        if not np.isfinite(figures).all():
            raise JobError("some rows failed")
        sides, found = {"ours": (lambda: ours.ask("time"), [first])}, {}
        if yardstick:
            found["yardstick"] = ours.ask("add_yardstick")
            sides["yardstick_seconds"] = (lambda: ours.ask("time_yardstick"), [ours.ask("time_yardstick")])
        try:
            theirs = other and sessions.enter_context(other.session(job, size))
        except JobError as error:
            theirs, found["other_error"] = None, str(error).splitlines()[-1][:100]
        if theirs:
            first, _, expected, _ = theirs
            if figures.shape != expected.shape or not np.allclose(
                figures, expected, 0, tolerance * abs(figures).max()
            ):
                raise JobError(f"the builds differ: {figures} here and {expected} there")
            sides["other_seconds"] = (lambda: other.ask("time"), [first])
        best = dict(zip(sides, _in_turns(sides.values(), 0 if once else _TURNS), strict=True))
    return Measured(
        size, *best.pop("ours"), megabytes, **found, **{name: times[0] for name, times in best.items()}
    )


def duration(seconds):
    for unit, size in (("s", 1), ("ms", 1e-3), ("µs", 1e-6), ("ns", 1e-9)):
        if seconds >= 0.9995 * size or unit == "ns":
            return f"{seconds / size:.3g} {unit}"
