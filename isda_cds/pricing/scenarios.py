"""A book revalued in full under a grid of shocks."""

import math
from typing import Any, NamedTuple

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.choices import instance
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds._limits import MAX_SCENARIOS, MAX_SPREAD_BP
from isda_cds.curves.nodes import plain
from isda_cds.curves.shock import Shock
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import Quote

# Scenarios on one rate curve are priced together, up to this many rows, so that they share their fits.
_ROWS_AT_ONCE = 250_000
_SHOCKS = {
    "spread_shift_bp": (
        0.0,
        Range(-MAX_SPREAD_BP, MAX_SPREAD_BP, "it is a number of basis points, such as 50"),
    ),
    "spread_factor": (1.0, Range(0, 1000, "it multiplies spreads, so 1.1 is 10% wider")),
    "rate_shift_bp": (0.0, Range(-2000, 2000, "it is a number of basis points from -2,000 to 2,000")),
    "recovery_shift": (0.0, Range(-1, 1, "it is a fraction, such as -0.1", True)),
}


class Scenarios(NamedTuple):
    """The book's totals, with an axis for each shock that was given as a list, in the order of `axes`."""

    principal: Any
    change: Any  # from the unshocked principal; accrued does not move, so this is the gain
    axes: dict[str, Any]
    skipped: int  # rows that had failed before any shock, and are in no total


def scenarios(
    priced: Figures,
    *,
    spread_shift_bp: Any = None,
    spread_factor: Any = None,
    rate_shift_bp: Any = None,
    recovery_shift: Any = None,
) -> Scenarios:
    """Revalue a result of `quote` or `value` under every combination of some shocks, and total each.

    Every trade is solved again in every scenario. Memory does not grow with trades times scenarios.
    A shock that takes a spread below 0 or a recovery outside [0, 1) is an error; nothing is clamped.

    Args:
        priced: a book in one currency.
        spread_shift_bp: basis points added to each spread, after `spread_factor` has multiplied it.
        rate_shift_bp: basis points added to every rate quote; the curves are rebuilt.
        recovery_shift: added to each recovery, with spreads held.
    """
    instance("priced", priced, Figures, "a result of quote or value")
    given = dict(zip(_SHOCKS, (spread_shift_bp, spread_factor, rate_shift_bp, recovery_shift), strict=True))
    shocks: dict[str, Any] = {
        field: neutral if given[field] is None else read_numbers(field, given[field], allowed)
        for field, (neutral, allowed) in _SHOCKS.items()
    }
    axes = {field: values for field, values in shocks.items() if np.ndim(values)}
    for field, values in axes.items():
        if values.ndim > 1:
            raise InputError(f"{field} has shape {values.shape}; give one number or a flat list")
    shift, factor, rate, recovery = map(np.atleast_1d, shocks.values())
    if (count := math.prod(map(len, axes.values()))) > MAX_SCENARIOS:
        raise InputError(f"{' and '.join(axes)} make {count:,} scenarios; the limit is {MAX_SCENARIOS:,}")
    currencies = sorted({curve.currency for curve in priced._deals.curves if curve})
    if len(currencies) > 1:
        raise InputError(
            f"priced holds {' and '.join(currencies)}, whose amounts do not add; take one at a time"
        )

    good = np.broadcast_to(~np.asarray(priced._failed), priced.shape).ravel()
    rows = good if priced._faults else slice(None)
    weights = np.broadcast_to(priced._size / 100, priced.shape).ravel()[rows]
    lowest_recovery = np.min(np.ravel(priced.recovery)[rows], initial=1) + np.min(recovery, initial=0)
    if lowest_recovery < -1e-12:
        raise InputError(
            f"recovery_shift is {recovery.min():g}, which takes a recovery to {lowest_recovery:g}, below 0"
        )
    grid = [each.ravel() for each in np.meshgrid(shift, factor, recovery, indexing="ij")]
    at_once = max(1, _ROWS_AT_ONCE // max(1, good.size)) if isinstance(priced, Quote) else 1
    totals = np.empty((len(rate), len(grid[0])))
    for at, rate_bp in enumerate(rate.tolist()):
        for first in range(0, len(grid[0]), at_once):
            part = [each[first : first + at_once] for each in grid]
            columns = [
                each.reshape(-1, *[1] * len(priced.shape)) if at_once > 1 else float(each[0]) for each in part
            ]
            points = priced._points_under(Shock(columns[0], columns[1], rate_bp, columns[2]))
            points = np.reshape(points, (len(part[0]), good.size))
            totals[at, first : first + at_once] = sums = np.einsum("sr,r->s", points[:, rows], weights)
            if np.isnan(sums).any():
                scenario, row = np.argwhere(np.isnan(points) & good)[0]
                values = part[0][scenario], part[1][scenario], rate_bp, part[2][scenario]
                raise _no_solution(
                    row, {f: v for f, v in zip(_SHOCKS, values, strict=True) if given[f] is not None}
                )

    by_shock = np.moveaxis(totals.reshape(len(rate), len(shift), len(factor), len(recovery)), 0, 2)
    principal = by_shock.reshape([len(values) for values in axes.values()])
    change = principal - np.ravel(priced.principal)[rows].sum()
    return Scenarios(plain(read_only(principal)), plain(read_only(change)), axes, int(good.size - good.sum()))


def _no_solution(row: int, shock: dict[str, float]) -> NoSolutionError:
    sizes = ", ".join(f"{field}={size:g}" for field, size in shock.items())
    return NoSolutionError(
        f"row {row} has no solution under {sizes}: its spread "
        "falls below 0 or out of reach, or its recovery reaches 1. spread_factor keeps spreads positive"
    )
