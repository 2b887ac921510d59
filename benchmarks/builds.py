"""python -m benchmarks.builds FOLDER: time this build and another, such as the last release, side by side.

The folder holds the other build's `isda_cds`, as `pip install --no-deps --target FOLDER CHECKOUT` leaves it.
"""

import argparse
import os
import pickle
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.timing import duration

CHECKOUT = Path(__file__).parents[1]
# The package comes from the build's folder, and the jobs from this checkout.
_START = """
import sys
sys.path[0] = sys.argv[1]
import isda_cds
sys.path[0] = sys.argv[2]
from benchmarks.builds import serve
serve(sys.argv[3], int(sys.argv[4]))
"""


def _cpu_seconds():
    """Of this process and its children. Time spent waiting for a shared machine does not count."""
    if sys.platform == "win32":
        return time.perf_counter()
    import resource

    children = resource.getrusage(resource.RUSAGE_CHILDREN)
    return time.process_time() + children.ru_utime + children.ru_stime


def serve(name, scale):
    """For each line of the input, send a job's time for one item. At its end, send the job's figures."""
    from benchmarks import single_calls
    from benchmarks.workloads import WORKLOADS

    def send(answer):
        pickle.dump(answer, sys.stdout.buffer)
        sys.stdout.flush()

    def seconds():
        start = _cpu_seconds()
        job.run()
        return _cpu_seconds() - start

    job = WORKLOADS[name](scale) if name in WORKLOADS else single_calls.workload(name, scale)
    for _ in sys.stdin:
        send(min(seconds(), seconds()) / job.items)
    send((np.asarray(job.run()), job.tolerance))


class Worker:
    """One job on one build, in a process of its own, so that no other job has prepared its memory."""

    def __init__(self, folder, name, scale):
        environment = os.environ | {
            "OMP_NUM_THREADS": "1",
            "OPENBLAS_NUM_THREADS": "1",
            "POLARS_MAX_THREADS": "1",
        }
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package has its bytecode
        command = [sys.executable, "-c", _START, str(folder), str(CHECKOUT), name, str(scale)]
        self._process = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
        )

    def time(self):
        self._process.stdin.write(b"\n")
        self._process.stdin.flush()
        return pickle.load(self._process.stdout)

    def finish(self):
        """Return the job's figures and their tolerance."""
        return pickle.loads(self._process.communicate()[0])


def compare(name, other, scale, repeats):
    """Return the seconds for one item here and there. They take turns, so a slow spell falls on both."""
    workers = Worker(CHECKOUT, name, scale), Worker(other, name, scale)
    times = np.min([[worker.time() for worker in workers] for _ in range(repeats)], axis=0)
    (ours, tolerance), (theirs, _) = (worker.finish() for worker in workers)
    if not np.all(np.abs(ours - theirs) <= tolerance):
        raise SystemExit(f"{name}: the builds differ by {np.max(np.abs(ours - theirs)):g}")
    return times


def print_table(names, other, scale, repeats):
    print("| Job | This build | The other | Times faster |\n|---|--:|--:|--:|")
    for name in names:
        ours, theirs = compare(name, other.resolve(), scale, repeats)
        print(f"| {name} | {duration(ours)} | {duration(theirs)} | {theirs / ours:.2f} |", flush=True)


def main(names, module, description):
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{module}", description=description)
    parser.add_argument("folder", type=Path, help="that holds the other build's isda_cds")
    parser.add_argument("--only", default="", metavar="PATTERN", help="the jobs whose names match it")
    parser.add_argument("--repeats", type=int, default=10, help="default: %(default)s")
    parser.add_argument(
        "--quick", action="store_true", help="small sizes: finds faults, but its times mean little"
    )
    args = parser.parse_args()
    if not (args.folder / "isda_cds" / "__init__.py").exists():
        parser.error(f"{args.folder} holds no isda_cds")
    scale, repeats = (50, 1) if args.quick else (1, args.repeats)
    chosen = [name for name in names if re.search(args.only, name, re.IGNORECASE)]
    print_table(chosen, args.folder, scale, repeats)


if __name__ == "__main__":
    from benchmarks.workloads import WORKLOADS

    main(WORKLOADS, "builds", __doc__)
