"""The seeded panels of spreads and rates that are timed."""

import numpy as np
import pandas as pd

import isda_cds as cds
from benchmarks.books import QUOTES, TENORS, TRADE_DATE, term_structures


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


def random_rates(panel):
    """Return a panel's days, and a curve for each from quotes that walk at random."""
    days = np.unique(panel["date"].to_numpy("M8[D]"))
    factors = np.exp(np.cumsum(np.random.default_rng(0).normal(0, 0.01, len(days))))
    quotes = (
        {kind: {tenor: rate * factor for tenor, rate in rates.items()} for kind, rates in QUOTES.items()}
        for factor in factors
    )
    return days, [
        cds.RateCurve.from_quotes(day, "USD", **each) for day, each in zip(days, quotes, strict=True)
    ]
