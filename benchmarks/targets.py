"""The targets of this release. Gains are over release 0.2, so they need `--against`."""

import operator
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

SMALL, LARGE = 0, -1


class Target(NamedTuple):
    what: str
    figure: Callable  # from each job's measurements by label
    holds: Callable
    bound: float


def faster(times, label, size=LARGE):
    what = f"{label}{', small' if size == SMALL else ''}: times faster"
    return Target(what, lambda results: results[label][size].gain, operator.ge, times)


def within(times, label):
    return Target(
        f"{label}: times its yardstick", lambda results: results[label][LARGE].gap, operator.le, times
    )


def ratio(what, label, other, figure, holds, bound):
    def divide(results):
        return getattr(results[label][LARGE], figure) / getattr(results[other][LARGE], figure)

    return Target(what, divide, holds, bound)


def megabytes(most, label):
    return Target(f"{label}: peak MB", lambda results: results[label][LARGE].megabytes, operator.le, most)


def no_slower(what, pattern, size=LARGE):
    """The job that gains least, among those whose labels match."""

    def least(results):
        gains = [each[size].gain for label, each in results.items() if re.search(pattern, label)]
        if not gains:
            raise KeyError(pattern)
        return np.fmin.reduce(gains)

    return Target(f"{what}: the least gain", least, operator.ge, 1)


def _on_two_threads(one, two):
    return ratio(f"{two}: times faster than one, elapsed", one, two, "elapsed", operator.ge, 1.7)


def _as_long(what, label, other, most):
    return ratio(f"{what}: times as long", label, other, "seconds", operator.le, most)


TARGETS = [
    faster(8, "value (values)"),
    faster(3, "bootstrap (values)"),
    faster(6, "CreditCurve: survival (values)"),
    faster(6, "RateCurve: discount (values)"),
    faster(8, "index_contract: and its quote (values)"),
    faster(6, "value_bond (values)"),
    faster(8, "value_option (values)"),
    no_slower("Single quotes", r"^quote:.*\(values\)"),
    no_slower("Arrays", r"\(arrays\)"),
    within(2.5, "quote: against the NumPy floor (arrays)"),
    faster(4, "RateHistory: quotes over 1,000 days and 4 currencies (arrays)"),
    faster(5, "implied_recovery (arrays)"),
    faster(5, "settle_default (arrays)"),
    faster(5, "settle_default: an event date each (arrays)"),
    faster(8, "quote_bond (arrays)"),
    faster(5, "value_bond (arrays)"),
    faster(10, "value_tranche: risks, one odd recovery (arrays)"),
    faster(10, "value_tranche: risks, all recoveries different (arrays)"),
    faster(10, "base_correlations: one odd recovery (arrays)"),
    faster(10, "base_correlations: all recoveries different (arrays)"),
    _on_two_threads("bootstrap (arrays)", "bootstrap: two threads (arrays)"),
    _on_two_threads("value: four risks, a name each (arrays)", "value: four risks, two threads (arrays)"),
    faster(20, "profit_and_loss: one name's curves, by day (arrays)"),
    faster(20, "rolled_returns: one name, by day (pandas)"),
    faster(10, "curve_table: one name, by day (pandas)"),
    no_slower("Panels of 1,000 names", "1,000 names|curve_table: a row for each quote"),
    no_slower("Books in frames", r"^price_book \((pandas|Polars|Arrow)"),
    no_slower("Books of 20 rows in frames", r"^(price_book|book_risk: both).*\((pandas|Polars|Arrow)", SMALL),
    within(2, "isda-cds book (.csv to .csv)"),
    faster(10, "price_book: 1,000,123 and 160 bp (.csv)"),
    faster(5, "price_book: 100 unread columns (.csv)"),
    faster(5, "isda-cds book: 100 unread columns (.csv to .csv)"),
    faster(3, "price_book (.jsonl)"),
    faster(1.5, "price_book (.xlsx)"),
    faster(1, "book_risk: both ladders (pandas)"),
    _as_long(
        "A fund of every product, over its CDS alone",
        "book_risk: a fund of every product (pandas)",
        "book_risk: a fund's CDS alone (pandas)",
        3,
    ),
    faster(10, "book_scenarios: 1,000, with 5 shifts of rates (pandas)", SMALL),
    faster(10, "book_scenarios: 1,000, with a shift each (pandas)"),
    _as_long(
        "Reconciling over marking, in Python",
        "reconcile: 5% breaks (pandas)",
        "price_book: on curves (pandas)",
        3,
    ),
    _as_long(
        "A small book with 1,500 stored days, over none",
        "isda-cds book: 20 rows, 1,500 stored days (process)",
        "isda-cds book: 20 rows, an empty store (process)",
        1.1,
    ),
    faster(1, "isda-cds book: 20 rows, an empty store (process)"),
    ratio(
        "A book's peak memory at three times the rows",
        "isda-cds book: 1,500,000 rows (process)",
        "isda-cds book: 500,000 rows (process)",
        "megabytes",
        operator.le,
        1.1,
    ),
    _as_long(
        "Reconciling over marking, as commands",
        "isda-cds reconcile: 100,000 trades (process)",
        "isda-cds book: 100,000 trades on curves (process)",
        3,
    ),
    megabytes(746 / 2, "isda-cds curve: 250,000 curves (process)"),
    megabytes(746 / 2, "curve_table: 250,000 curves (process)"),
    megabytes(500, "isda-cds reconcile: 100,000 trades (process)"),
]
