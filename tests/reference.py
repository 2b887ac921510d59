"""Where the tests find their expected values."""

import csv
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
OUTSIDE = ROOT.parent / "shared" / "reference" / "outside"

needs_outside = pytest.mark.skipif(
    not OUTSIDE.is_dir(), reason="other people's files are not redistributed; ../shared/reference is absent"
)


def read_rows(name):
    with open(DATA / name, newline="") as file:
        return list(csv.DictReader(file))
