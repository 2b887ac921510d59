"""The sweep in benchmarks/ has a job for everything public. CI runs the jobs themselves."""

import inspect

import pytest

import isda_cds as cds
from isda_cds.cli.main import COMMANDS

pytest.importorskip("QuantLib")

from benchmarks.jobs import JOBS
from benchmarks.targets import TARGETS
from benchmarks.timing import Measured


def test_every_public_function_and_command_has_a_job():
    functions = {name for name in cds.__all__ if inspect.isroutine(getattr(cds, name))}
    public = (
        functions | {"RateCurve", "RateHistory", "CreditCurve"} | {f"isda-cds {name}" for name in COMMANDS}
    )
    assert public - {" ".join(job.subject.split()[:2]) for job in JOBS.values()} == set()


def test_every_target_names_jobs_that_exist():
    results = {label: [Measured(1, 1, 1, 1, "kernel", 1, 1)] for label in JOBS}
    assert {target.figure(results) for target in TARGETS} == {1}
