"""The seeded panels of spreads that are timed."""

import numpy as np
import pandas as pd

from benchmarks.books import TENORS, TRADE_DATE, term_structures


def labels(count):
    return np.array([f"Name {at:04}" for at in range(count)])


def random_panel(names, days):
    """Random walks up to the trade date: an array by day, name and tenor, and a frame with a column for each tenor."""
    rng = np.random.default_rng(days)
    walks = np.cumsum(rng.normal(0, 0.01, (days, len(names), 1)), axis=0)
    spreads_bp = term_structures(len(names)) / 2 * np.exp(walks - walks[-1])
    spreads_bp *= rng.uniform(0.998, 1.002, spreads_bp.shape)
    columns = {
        "date": np.busday_offset(TRADE_DATE, np.arange(1 - days, 1)).repeat(len(names)),
        "name": pd.array(names, "string").take(np.tile(np.arange(len(names)), days)),
    }
    return spreads_bp, pd.DataFrame(
        columns | dict(zip(TENORS, spreads_bp.reshape(-1, len(TENORS)).T, strict=True))
    )
