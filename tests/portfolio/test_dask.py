"""A mixed book of several currencies and a panel give the same totals when Dask splits them."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

from tests.helpers import EXAMPLES
from tests.reference import ROOT


@pytest.mark.slow
def test_the_dask_example_gives_the_same_totals_in_partitions():
    script = "import runpy, sys; sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
    arguments = EXAMPLES / "dask_risk.py", EXAMPLES / "fund"
    done = subprocess.run(
        [sys.executable, "-c", script, *arguments], cwd=ROOT, timeout=300, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    totals = pd.read_csv(io.StringIO(done.stdout), index_col=0)
    np.testing.assert_allclose(totals["in partitions"], totals["at once"], rtol=1e-9)
    assert list(totals.index[totals["at once"] == 0]) == [
        "failed",
        "failed in scenarios",
        "failed curves and returns",
    ]
