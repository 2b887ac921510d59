"""The members of an index, from a table of spreads."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._types import Bools, Floats, NegativeHazard
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.spreads import Spreads
from isda_cds.conventions.index_names import index_among_names
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.columns import Columns

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract


class Members(NamedTuple):
    names: list[str]
    rates: RateCurve
    curves: CreditCurve
    weights: Floats | None  # None for equal ones
    defaulted: Bools


def assume_for_members(columns: Columns, index: AnyContract, rates: RateHistory | None) -> None:
    """Say what a table of members may lack."""
    assume_from_rates(columns, rates, ["trade_date"])
    note = f"no recovery column, so every member has the index's {index.recovery} (--recovery sets it)"
    columns.assume("recovery", index.recovery, note)
    columns.assume("currency", index.currency, fills=False)
    columns.assume("weight", None)
    columns.assume("defaulted", 0.0, fills=False)


def index_members(
    spreads: Spreads,
    index: AnyContract,
    history: RateHistory,
    max_age_days: int,
    negative_hazard: NegativeHazard,
) -> Members:
    """Bootstrap the members. An index needs all of them, so a living one that fails is an error."""
    columns, rows = spreads.columns, np.flatnonzero(~spreads.problems.skipped)
    fields = {name: values[rows] for name, values in spreads.fields.items()}
    defaulted = fields["defaulted"] == 1
    for row in np.flatnonzero(spreads.problems.skipped)[:3]:
        columns.notes.append(f"{spreads.label(row)} is no member ({spreads.problems.status[row]})")

    def refuse(bad: Bools, reason: Callable[[int], str]) -> None:
        for at in np.flatnonzero(bad)[:1]:
            raise InputError(f"{columns.table.name}: {spreads.label(rows[at])}: {reason(int(at))}")

    if defaulted.all():
        raise InputError(f"{columns.table.name}: every member has defaulted")
    refuse(spreads.problems.bad[rows] & ~defaulted, spreads.problems.status[rows].__getitem__)
    is_index = np.array([index_among_names(spreads.label(row)) is not None for row in rows], bool)
    if not is_index.all():
        refuse(is_index, lambda _: "it is an index, not a member; remove its row")
    weights = fields["weight"] if columns.has("weight") else None
    if weights is not None:
        refuse(np.isnan(weights), lambda _: "it has no weight")
    day, currency = fields["trade_date"][~defaulted][0], str(index.currency)
    for field, wanted in (("trade_date", day), ("currency", currency)):
        if field in columns.found:
            refuse(
                (fields[field] != wanted) & ~defaulted,
                f"its {field} must be {wanted}, as the index's is".format,
            )
    rates = history.curve(day, currency, max_age_days)
    curves, status = spreads.bootstrap(rows, rates, fields["recovery"], negative_hazard)
    refuse((status != "ok") & ~defaulted, status.__getitem__)
    return Members([spreads.label(row) for row in rows], rates, curves, weights, defaulted)
