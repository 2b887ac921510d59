"""A book revalued in full under a grid of shocks."""

import math
from typing import Any, Generic, overload

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import plain
from isda_cds._inputs.values import Range, instance, read_numbers
from isda_cds._limits import MAX_SCENARIOS, MAX_SPREAD_BP
from isda_cds._types import Amount, Floats, Indices, Number, NumberOrMany, Real, Record, Shape
from isda_cds.curves.credit_quotes import Shock
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.index import Intrinsic
from isda_cds.pricing.quote import Quote
from isda_cds.pricing.valuation import Valuation
from isda_cds.report.frames import Rows, TupleResult

# Scenarios on one rate curve are priced together, up to this many rows, so that they share their fits.
_ROWS_AT_ONCE = 250_000
SHOCKS = {
    "spread_shift_bp": (
        0.0,
        Range(-MAX_SPREAD_BP, MAX_SPREAD_BP, "it is a number of basis points, such as 50"),
    ),
    "spread_factor": (1.0, Range(0, 1000, "it multiplies spreads, so 1.1 is 10% wider")),
    "rate_shift_bp": (0.0, Range(-2000, 2000, "it is a number of basis points from -2,000 to 2,000")),
    "recovery_shift": (0.0, Range(-1, 1, "it is a fraction, such as -0.1", True)),
}


class _Totals(Record, Generic[Amount]):
    principal: Amount
    change: Amount  # from the unshocked principal; accrued does not move, so this is the gain
    axes: dict[str, Floats]
    skipped: int  # rows that had failed before any shock, and are in no total


class Scenarios(_Totals[Amount], TupleResult):  # type: ignore[misc]
    """The book's totals, with an axis for each shock that was given as a list, in the order of `axes`."""

    _FIELDS = ("principal", "change", "floored")
    _floored: Indices  # not a field of the tuple, which programs unpack into four

    @property
    def floored(self) -> int | Indices:
        """For each scenario, how many curves needed a negative hazard rate and were floored at 0."""
        return self._floored if self._floored.ndim else int(self._floored)

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        """Each scenario is a row, with its shocks as columns."""
        shocks = dict(zip(self.axes, np.meshgrid(*self.axes.values(), indexing="ij"), strict=True))
        return (math.prod(self.shape),), {
            name: np.ravel(each) for name, each in (shocks | self.to_dict()).items()
        }

    def _take(self, rows: Rows) -> "Scenarios[Any]":
        raise InputError("scenarios are a grid; pick rows from to_pandas(), or index `change`", field="index")


@overload
def scenarios(
    priced: Figures,
    *,
    spread_shift_bp: Number | None = ...,
    spread_factor: Number | None = ...,
    rate_shift_bp: Number | None = ...,
    recovery_shift: Number | None = ...,
) -> "Scenarios[float]": ...
@overload
def scenarios(
    priced: Figures,
    *,
    spread_shift_bp: NumberOrMany | None = ...,
    spread_factor: NumberOrMany | None = ...,
    rate_shift_bp: NumberOrMany | None = ...,
    recovery_shift: NumberOrMany | None = ...,
) -> "Scenarios[Floats]": ...
def scenarios(
    priced: Figures,
    *,
    spread_shift_bp: NumberOrMany | None = None,
    spread_factor: NumberOrMany | None = None,
    rate_shift_bp: NumberOrMany | None = None,
    recovery_shift: NumberOrMany | None = None,
) -> "Scenarios[Real]":
    """Revalue a result of `quote`, `value` or `intrinsic` under every combination of some shocks, and total each.

    Every trade is solved again in every scenario. Memory does not grow with trades times scenarios.
    A shock that takes a spread below 0 or a recovery outside [0, 1) is an error. A moved curve that needs a
    negative hazard rate is floored, unless it was bootstrapped with `negative_hazard="allow"`. An intrinsic
    value's shocks move its members.

    Args:
        priced: a book in one currency.
        spread_shift_bp: basis points added to each spread, after `spread_factor` has multiplied it.
        rate_shift_bp: basis points added to every rate quote; the curves are rebuilt.
        recovery_shift: added to each recovery, with spreads held.
    """
    instance("priced", priced, Figures, "a result of quote or value")
    given = dict(zip(SHOCKS, (spread_shift_bp, spread_factor, rate_shift_bp, recovery_shift), strict=True))
    shocks = {
        field: neutral if given[field] is None else read_numbers(field, given[field], allowed)
        for field, (neutral, allowed) in SHOCKS.items()
    }
    axes = {field: values for field, values in shocks.items() if isinstance(values, np.ndarray)}
    for field, values in axes.items():
        if values.ndim > 1:
            raise InputError(f"{field} has shape {values.shape}; give one number or a flat list", field=field)
    shift, factor, rate, recovery = map(np.atleast_1d, shocks.values())
    if (count := math.prod(map(len, axes.values()))) > MAX_SCENARIOS:
        raise InputError(f"{' and '.join(axes)} make {count:,} scenarios; the limit is {MAX_SCENARIOS:,}")
    currencies = sorted({curve.currency for curve in priced._request.trades.curves if curve})
    if len(currencies) > 1:
        raise InputError(
            f"priced holds {' and '.join(currencies)}, whose amounts cannot be added; take one at a time",
            field="priced",
        )

    good = np.broadcast_to(~np.asarray(priced._failed), priced.shape).ravel()
    rows = good if priced._request.faults else slice(None)
    weights = np.broadcast_to(priced._size / 100, priced.shape).ravel()[rows]
    recoveries = (
        priced._constituents.recovery if isinstance(priced, Intrinsic) else np.ravel(priced.recovery)[rows]
    )
    lowest_recovery = np.min(recoveries, initial=1) + np.min(recovery, initial=0)
    if lowest_recovery < -1e-12:
        raise InputError(
            f"recovery_shift is {recovery.min():g}, which takes a recovery to {lowest_recovery:g}, below 0",
            field="recovery_shift",
        )
    grid = [each.ravel() for each in np.meshgrid(shift, factor, recovery, indexing="ij")]
    is_flat = isinstance(priced, Quote) and not isinstance(priced, Intrinsic)
    at_once = max(1, _ROWS_AT_ONCE // max(1, good.size)) if is_flat else 1
    totals = np.empty((len(rate), len(grid[0])))
    floored = np.zeros(totals.shape, np.intp)
    for at, rate_bp in enumerate(rate.tolist()):
        for first in range(0, len(grid[0]), at_once):
            part = [each[first : first + at_once] for each in grid]
            columns = [
                each.reshape(-1, *[1] * len(priced.shape)) if at_once > 1 else float(each[0]) for each in part
            ]
            shock = Shock(columns[0], columns[1], rate_bp, columns[2], is_scenario=True)
            points, floored[at, first] = _revalued(priced, shock)
            points = np.reshape(points, (len(part[0]), good.size))
            totals[at, first : first + at_once] = sums = np.einsum("sr,r->s", points[:, rows], weights)
            if np.isnan(sums).any():
                scenario, row = np.argwhere(np.isnan(points) & good)[0]
                sizes = part[0][scenario], part[1][scenario], rate_bp, part[2][scenario]
                raise _no_solution(
                    row, {f: v for f, v in zip(SHOCKS, sizes, strict=True) if given[f] is not None}
                )

    by_rate, shape = (len(rate), len(shift), len(factor), len(recovery)), tuple(map(len, axes.values()))
    principal = np.moveaxis(totals.reshape(by_rate), 0, 2).reshape(shape)
    change = principal - np.ravel(priced.principal)[rows].sum()
    result = Scenarios(
        plain(read_only(principal)), plain(read_only(change)), axes, int(good.size - good.sum())
    )
    return result._holding(_floored=read_only(np.moveaxis(floored.reshape(by_rate), 0, 2).reshape(shape)))


def _revalued(priced: Figures, shock: Shock) -> tuple[Real, int]:
    """Return each row's points upfront in a scenario, and how many curves were floored."""
    if isinstance(priced, Intrinsic):
        of_members, count = _revalued(priced._constituents, shock)
        return priced._weighted(np.asarray(of_members)).sum(axis=-1), count
    if not isinstance(priced, Valuation):
        return priced._points_under(shock), 0
    points, floored = priced._revalued(shock)
    problems = priced._credit._problems  # a curve that failed is in no total, so it does not count
    return points, int(np.sum(floored if problems is None else floored & (problems == "")))


def _no_solution(row: int, shock: dict[str, float]) -> NoSolutionError:
    sizes = ", ".join(f"{field}={size:g}" for field, size in shock.items())
    advice = "; spread_factor keeps spreads positive" if shock.get("spread_shift_bp", 0) < 0 else ""
    return NoSolutionError(
        f"row {row} has no solution under {sizes}: a spread falls below 0, or beyond what any hazard rate gives "
        f"after the earlier quotes, or the recovery reaches 1. Use a smaller shock{advice}"
    )
