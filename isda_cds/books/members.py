"""The members of an index, from a table of spreads."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isda_cds.books.spreads import Spreads
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.rate_files.reading import assume_from_rates


class Members(NamedTuple):
    names: list[str]
    rates: RateCurve
    curves: CreditCurve
    weights: Any  # None for equal ones
    defaulted: Any


def index_members(
    spreads: Spreads, index: Contract, history: RateHistory, max_age_days: int, negative_hazard: str
) -> Members:
    """Bootstrap the members. An index needs all of them, so a living one that fails is an error."""
    columns, fields = spreads.columns, spreads.fields
    rows = np.arange(len(spreads.quotes))
    defaulted = fields["defaulted"] == 1

    def refuse(bad: Any, reason: Callable[[int], str]) -> None:
        for row in np.flatnonzero(bad)[:1]:
            raise InputError(f"{columns.table.name}: {spreads.label(row)}: {reason(row)}")

    if defaulted.all():
        raise InputError(f"{columns.table.name}: every member has defaulted")
    refuse(spreads.problems.bad & ~defaulted, spreads.problems.status.__getitem__)
    weights = fields["weight"] if columns.has("weight") else None
    if weights is not None:
        refuse(np.isnan(weights), lambda _: "it has no weight")
    assume_from_rates(columns, history, ["trade_date"])
    day = fields["trade_date"][~defaulted][0] if "trade_date" in columns.found else columns.fill["trade_date"]
    for field, wanted in (("trade_date", day), ("currency", index.currency)):
        if field in columns.found:
            refuse(
                (fields[field] != wanted) & ~defaulted,
                f"its {field} must be {wanted}, as the index's is".format,
            )
    recovery = fields["recovery"] if columns.has("recovery") else index.recovery
    if not columns.has("recovery"):
        columns.notes.append(
            f"no recovery column, so every member has the index's {recovery} (--recovery sets it)"
        )
    rates = history.curve(day, index.currency, max_age_days)
    curves, status = spreads.bootstrap(rows, rates, recovery, negative_hazard)
    refuse((status != "ok") & ~defaulted, status.__getitem__)
    return Members([spreads.label(row) for row in rows], rates, curves, weights, defaulted)
