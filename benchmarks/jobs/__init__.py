"""The table of jobs. tests/test_benchmarks.py fails if a public function or a command has none."""

from benchmarks.jobs import arrays, processes, single_calls, tables

JOBS = {job.label: job for module in (single_calls, arrays, tables, processes) for job in module.JOBS}
