"""A book and a panel give the same totals when Dask splits them."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.helpers import EXAMPLES
from tests.reference import ROOT


@pytest.mark.slow
def test_the_dask_example_gives_the_same_totals_in_partitions(tmp_path):
    lines = (EXAMPLES / "panel.csv").read_text().splitlines()
    (tmp_path / "panel.csv").write_text("\n".join([lines[0], *lines[-25:]]))
    script = "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    arguments = (
        EXAMPLES / "dask_risk.py",
        EXAMPLES / "desk.csv",
        tmp_path / "panel.csv",
        EXAMPLES / "panel_rates.csv",
    )
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, timeout=300, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    totals = pd.read_csv(io.StringIO(done.stdout), index_col=0)
    np.testing.assert_allclose(totals["in partitions"], totals["at once"], rtol=1e-9)
    assert list(totals.index[totals["at once"] == 0]) == ["curves and returns that failed", "USD failed"]
