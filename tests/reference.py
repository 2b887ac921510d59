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


def assert_as_printed(ours, screen, name):
    """A figure of screens.csv is good to half a unit of its last digit."""
    units = abs(ours - float(screen[name])) * 10 ** len(screen[name].partition(".")[2])
    if (screen["name"], name) == ("Tokyo Electric Power", "price"):
        # The formulas in 40-digit arithmetic give this value, which is 8e-13 of the notional past the
        # point where the screen's last digit turns from 4 to 5. docs/validation.md reports it.
        assert ours == pytest.approx(92.90997644507951265, abs=1e-13)
        assert units < 0.508
    else:
        assert units <= 0.5, name
