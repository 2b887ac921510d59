"""A book revalued in full under a grid of shocks."""

import math
from typing import TYPE_CHECKING, Any, Generic, TypedDict, overload

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import plain
from isda_cds._inputs.values import Range, instance, read_numbers
from isda_cds._kernel.native import encode
from isda_cds._limits import MAX_SCENARIOS, MAX_SPREAD_BP
from isda_cds._types import Amount, Floats, Indices, Number, NumberOrMany, NumberT, Real, Record, Shape
from isda_cds.curves.credit_quotes import Shock
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.index import Intrinsic
from isda_cds.pricing.quote import Quote
from isda_cds.pricing.valuation import Valuation
from isda_cds.report.frames import Rows, TupleResult

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Shocks(TypedDict, Generic[NumberT], total=False):
        spread_shift_bp: NumberT | None
        spread_factor: NumberT | None
        rate_shift_bp: NumberT | None
        recovery_shift: NumberT | None


# Scenarios are priced together, up to this many rows, and in order of their rates, so that they share their fits.
_ROWS_AT_ONCE = 250_000
_SPREAD_SHIFT = Range(-MAX_SPREAD_BP, MAX_SPREAD_BP, "it is a number of basis points, such as 50")
SHOCKS = {  # the size that moves nothing, and the range
    "spread_shift_bp": (0.0, _SPREAD_SHIFT),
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
        columns = {name: np.ravel(each) for name, each in (shocks | self.to_dict()).items()}
        return (math.prod(self.shape),), columns

    def _take(self, rows: Rows) -> "Scenarios[Any]":
        raise InputError("scenarios are a grid; pick rows from to_pandas(), or index `change`", field="index")


@overload
def scenarios(priced: Figures, **shocks: "Unpack[_Shocks[Number]]") -> "Scenarios[float]": ...
@overload
def scenarios(priced: Figures, **shocks: "Unpack[_Shocks[NumberOrMany]]") -> "Scenarios[Floats]": ...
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
    sizes = {
        field: neutral if given[field] is None else read_numbers(field, given[field], allowed)
        for field, (neutral, allowed) in SHOCKS.items()
    }
    axes = {field: values for field, values in sizes.items() if isinstance(values, np.ndarray)}
    for field, values in axes.items():
        if values.ndim > 1:
            raise InputError(f"{field} has shape {values.shape}; give one number or a flat list", field=field)
    shape = tuple(map(len, axes.values()))
    if (count := math.prod(shape)) > MAX_SCENARIOS:
        raise InputError(f"{' and '.join(axes)} make {count:,} scenarios; the limit is {MAX_SCENARIOS:,}")
    if len(currencies := sorted({curve.currency for curve in priced._request.trades.curves if curve})) > 1:
        raise InputError.about("priced", f"holds {' and '.join(currencies)}; take one currency at a time")
    grid = np.stack(np.meshgrid(*sizes.values(), indexing="ij"), axis=-1).reshape(-1, len(SHOCKS))
    totals, floored = _totals(priced, grid)
    principal = totals.reshape(shape)
    change = principal - np.nansum(priced.principal)
    skipped = int(np.count_nonzero(priced._failed))
    result = Scenarios(plain(read_only(principal)), plain(read_only(change)), axes, skipped)
    return result._holding(_floored=read_only(floored.reshape(shape)))


def _totals(priced: Figures, grid: Floats) -> tuple[Floats, Indices]:
    """For each row of shocks, return the principal of the trades that had not failed, and the curves floored."""
    size = priced._size
    if isinstance(priced, Intrinsic):  # it is a book of its members
        size = np.multiply.outer(size, priced._shares[priced._shares > 0])
        priced = priced._constituents
    good = ~np.broadcast_to(priced._failed, priced.shape).ravel()
    rows = good if priced._faults else slice(None)
    per_point = np.broadcast_to(size / 100, priced.shape).ravel()[rows]
    _, _, rate_shifts_bp, recovery_shifts = grid.T
    lowest = np.ravel(priced.recovery)[rows].min(initial=1) + recovery_shifts.min(initial=0)
    if lowest < -1e-12:
        raise InputError(f"recovery_shift takes a recovery to {lowest:g}, below 0", field="recovery_shift")
    totals, floored = np.empty(len(grid)), np.zeros(len(grid), np.intp)
    at_once = 1 if isinstance(priced, Valuation) else _ROWS_AT_ONCE // (good.size + 1) + 1
    order = np.argsort(rate_shifts_bp, kind="stable")
    for part in (order[start : start + at_once] for start in range(0, len(grid), at_once)):
        points, floored[part] = _revalued(priced, grid[part])
        points = np.reshape(points, (len(part), good.size))
        totals[part] = np.einsum("sr,r->s", points[:, rows], per_point)
        if np.isnan(totals[part]).any():
            scenario, row = np.argwhere(np.isnan(points) & good)[0]
            raise _no_solution(row, grid[part[scenario]])
    return totals, floored


def _revalued(priced: Figures, shocks: Floats) -> tuple[Real, int]:
    """Return the points upfront under some shocks, and how many curves were floored."""
    if isinstance(priced, Valuation):
        shift, factor, rate_bp, recovery = shocks[0].tolist()
        points, floored = priced._revalued(Shock(shift, factor, rate_bp, recovery, is_scenario=True))
        problems = priced._credit._problems  # a curve that failed is in no total, so it does not count
        return points, int(np.sum(floored if problems is None else floored & (problems == "")))
    assert isinstance(priced, Quote)
    shift, factor, rate_bp, recovery = shocks.T.reshape(len(SHOCKS), -1, *[1] * len(priced.shape))
    codes, shifts_bp = encode(rate_bp)
    trades = priced._request.trades.under_shifts(shifts_bp, codes if len(shifts_bp) > 1 else 0)
    spread_bp = priced._spread_bp * factor + shift
    return priced._convert(trades, True, spread_bp, priced._recovery + recovery, ("converted",)).converted, 0


def _no_solution(row: int, shock: Floats) -> NoSolutionError:
    moves = [
        f"{field}={size:g}" for field, size in zip(SHOCKS, shock, strict=True) if size != SHOCKS[field][0]
    ]
    return NoSolutionError(
        f"row {row} has no solution under {', '.join(moves)}: a spread falls below 0 or out of reach, or the "
        "recovery reaches 1. Use a smaller shock; spread_factor keeps spreads positive"
    )
