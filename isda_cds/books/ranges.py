"""Many runs of positions at once, to join each row to its matches without a loop."""

import numpy as np

from isda_cds._types import Indices


def ranges(starts: Indices, counts: Indices) -> tuple[Indices, Indices]:
    """Lay end to end the runs of `counts` positions from `starts`. Return for each item its run and its position."""
    run = np.repeat(np.arange(len(counts)), counts)
    within = np.arange(len(run)) - (np.cumsum(counts) - counts)[run]
    return run, starts[run] + within
