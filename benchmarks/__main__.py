"""Time every public function and command against a yardstick, and print the gaps, worst first."""

import argparse
import re
import sys
from contextlib import suppress
from pathlib import Path

from tqdm import tqdm

from benchmarks import report
from benchmarks.jobs import JOBS
from benchmarks.timing import CHECKOUT, Build, JobError, measure

_QUICK_SIZE = 2000


def _arguments():
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument(
        "--against", type=Path, metavar="FOLDER", help="also time the build whose isda_cds is there"
    )
    parser.add_argument(
        "--only", default="", metavar="PATTERN", help="the jobs whose names contain or match it"
    )
    parser.add_argument(
        "--quick", action="store_true", help="each job once, small: finds faults, but times mean little"
    )
    parser.add_argument(
        "--markdown", action="store_true", help="write docs/performance.md's tables and docs/speed.png"
    )
    args = parser.parse_args()
    if args.against and not (args.against / "isda_cds" / "__init__.py").exists():
        parser.error(f"{args.against} holds no isda_cds")
    if args.markdown and (args.quick or args.only):
        parser.error("--markdown needs the whole sweep")
    args.labels = [label for label in JOBS if _is_chosen(label, args.only)]
    if not args.labels:
        parser.error("\n  ".join([f"no job matches {args.only}. The jobs are:", *JOBS]))
    return args


def _is_chosen(label, pattern):
    """A job's name has brackets, and may be pasted as it is."""
    with suppress(re.error):
        return pattern in label or re.search(pattern, label)
    return False


def _measure_sizes(job, ours, other, quick):
    """The small size, a tenth of the large one to show growth, and the large one."""
    if quick:
        return [measure(job, min(job.sizes[0], _QUICK_SIZE), ours, other, once=True)]
    measured = [measure(job, size, ours, other) for size in job.sizes]
    if job.sizes[-1] > 10 * job.sizes[0]:
        measured.insert(1, measure(job, job.sizes[-1] // 10, ours, yardstick=False))
    return measured


def main():
    args, results, failures = _arguments(), {}, []
    ours, other = Build(CHECKOUT), args.against and Build(args.against)
    for label in tqdm(args.labels, disable=None, leave=False):
        try:
            results[label] = _measure_sizes(JOBS[label], ours, other, args.quick)
        except JobError as error:
            failures.append(f"{label}: {error}")
    for build in filter(None, (ours, other)):
        build.close()
    parts = [report.setting, report.gaps, report.not_compared]
    parts += [] if args.quick else [report.processes, report.growth, report.targets]
    print("\n\n".join(filter(None, (part(results) for part in parts))))
    if failures:
        sys.exit("\n".join(failures))
    if args.markdown:
        report.fill(CHECKOUT / "docs" / "performance.md", results)
        report.draw(CHECKOUT / "docs" / "speed.png", results)


main()
