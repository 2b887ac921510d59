"""Hazard rates: the piecewise-flat form in which every credit curve is priced, and the credit triangle."""

import math
from typing import NamedTuple, TypeVar, overload

import numpy as np

from isda_cds._inputs.arrays import Selection, common_shape, of_names, shared_index
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import DEFAULT_RECOVERY, HAZARD, RECOVERY, SPREAD, read_numbers
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, MAX_HAZARD, NO_DAY
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._types import Floats, Ints, Number, NumberOrMany, Real, Truth, Whole
from isda_cds.curves.nodes import YEARS
from isda_cds.errors import NoSolutionError

T = TypeVar("T")
_SURVIVAL_ROUNDING = 1e-12


class Legs(NamedTuple):
    """For a notional of 1, at cash settlement."""

    protection: Floats  # for a loss of 1
    annuity: Floats  # for a coupon of 1 a year, without accrued


class Hazards(NamedTuple):
    """Segment i runs up to and including day ends[i]; the last one has no end.

    In a panel, the names with the same day, rates and pillars share a grid. `trade_day`, `ends` and `last_day` then
    have a row for each grid, and a grid with fewer segments is padded with ends after LAST_DAY.
    """

    trade_day: Whole
    ends: Ints
    rates: Floats  # (segments,) or (names, segments)
    last_day: Whole = NO_DAY  # the curve's last date; "markit_fix" splits the legs' integrals there too
    grid: Ints | None = None  # of each name in a panel

    @classmethod
    def flat(cls, trade_day: int, rates: Real) -> "Hazards":
        return cls(trade_day, np.empty(0, np.int32), np.asarray(rates, float)[..., None])

    @property
    def name(self) -> Ints:
        """The position of each curve, in the curves' own shape."""
        shape = self.rates.shape[:-1]
        return np.arange(math.prod(shape), dtype=np.int32).reshape(shape)

    def nodes(self) -> HazardNodes:
        return HazardNodes(self.ends, self.rates, self.last_day, self.grid)

    def pick(self, index: Selection) -> "Hazards":
        return self._replace(rates=of_names(self.rates, index), grid=of_names(self.grid, index))

    def by_name(self, of_grids: T) -> T:
        """Give each name of a panel its grid's row."""
        return of_grids if self.grid is None else of_grids[self.grid]  # type: ignore[index]

    def trade_day_of(self, name: Whole) -> Whole:
        return self.trade_day if self.grid is None else np.take(self.trade_day, self.grid.take(name))

    def bounds(self) -> tuple[Ints, Ints]:
        """Return the day after which each segment starts, and the day on which it ends."""
        first = np.asarray(self.trade_day, np.int32)[..., None]
        days = np.concatenate([first, np.minimum(self.ends, LAST_DAY), np.full_like(first, LAST_DAY)], -1)
        return days[..., :-1], days[..., 1:]

    def rate(self, days: Whole, name: Whole) -> Floats:
        """Return the hazard rate on each day. In every method, `name` broadcasts with the days or groups."""
        count = self.ends.shape[-1]
        if self.grid is None:
            segment = self.ends.searchsorted(days)
        else:  # one search serves all grids, laid end to end
            grid, offsets = self.grid.take(name), np.arange(len(self.ends), dtype=np.int64) << 32
            segment = np.ravel(offsets[:, None] + self.ends).searchsorted(offsets[grid] + days) - grid * count
        return np.asarray(self.rates.reshape(-1, count + 1)[name, segment])

    def log_survival(self, days: Whole, name: Whole) -> Floats:
        return np.asarray(self.nodes().log_survival(self.trade_day, days, np.asarray(name)))

    def legs(self, groups: Groups, group: Whole, name: Whole, threads: int = 1) -> Legs:
        return Legs(*self.nodes().legs(groups, group, name, threads))

    def legs_of_all(self, groups: Groups) -> Legs:
        """Return the legs of every group, along a last axis, on each of one day's curves."""
        return self.legs(groups, np.arange(groups.size, dtype=np.int32), self.name[..., None])

    def sound_until(self) -> Whole:
        """Return for each curve the last day before negative hazard rates lift survival above 1."""
        if not np.fmin.reduce(self.rates, axis=None, initial=0) < 0:
            return LAST_DAY
        starts, ends = map(self.by_name, self.bounds())
        gained = self.rates * (ends - starts)
        at_end = np.cumsum(gained, axis=-1) + _SURVIVAL_ROUNDING * 365
        with np.errstate(all="ignore"):
            crossing = np.where((at_end < 0) & (self.rates < 0), ends - at_end / self.rates, LAST_DAY)
        return np.asarray(np.floor(np.maximum(crossing, starts).min(axis=-1)), np.int32)

    def beyond_survival(self, field: str, days: Whole, name: Whole) -> Fault:
        """Return the fault of the days after `sound_until`, on which the curve cannot be used."""
        if not isinstance(last := self.sound_until(), np.ndarray):
            return Fault(field, False, str, ())
        last = np.ravel(last)[name]
        why = "reaches {}, but after {} the curve's negative hazard rate lifts survival above 1"
        why += "; stay within that date, or use negative_hazard='floor'"
        return Fault(field, days > last, why, (to_dates(days), to_dates(last)), NoSolutionError)

    def cut_at(self, days: Ints) -> "Hazards":
        """Return one day's curves with their segments split at some more days."""
        ends = np.union1d(self.ends, days).astype(np.int32)
        segment = np.append(np.searchsorted(self.ends, ends), [len(self.ends)])
        return self._replace(ends=ends, rates=np.ascontiguousarray(self.rates[..., segment]))


def paid_recovery(fixed: Real | None, market: Real) -> Real:
    """Return the recovery that sets the payment on default: the fixed one, or the market's where that is NaN."""
    return market if fixed is None else np.where(np.isnan(fixed), market, fixed)[()]


def par_spread_bp(legs: Legs, recovery: Real) -> Floats:
    """Return the coupon at which the two legs are equal, or NaN if no coupon is left to pay."""
    with np.errstate(all="ignore"):
        spread_bp = np.asarray(1e4 * (1 - recovery) * legs.protection / legs.annuity)
    np.copyto(spread_bp, np.nan, where=legs.annuity <= 0)
    return spread_bp


def points_upfront(legs: Legs, recovery: Real, coupon_bp: Real) -> Floats:
    return 100 * (1 - recovery) * legs.protection - coupon_bp / 100 * legs.annuity


def _outside_bounds(value: float, low: float, high: float, recovery: float) -> str:
    if low > high:
        return f"is {shown(value)}, but the contract has no coupon left to accrue, so no hazard rate gives it"
    terms = f"at this coupon and maturity and a recovery of {shown(recovery)}"
    return f"is {shown(value)}, which no hazard rate gives; {terms}, the reachable range is {low:.6f} to {high:.6f}"


class Scale(NamedTuple):
    """A way of quoting an upfront: the quote is `at_par` plus `per_point` times the points."""

    per_point: Real = 1.0
    at_par: Real = 0.0


PRICE = Scale(-1.0, 100.0)


def out_of_bounds(
    field: str,
    given: Real,
    rows: Truth,
    groups: Groups,
    group: Whole,
    coupon_bp: Real,
    recovery: Real,
    fixed_recovery: Real | None = None,
    scale: Scale | None = None,
) -> Fault:
    """Return the fault of rows whose spread or upfront has no solution, with the bounds of each."""
    rows = np.asarray(rows)
    scale = scale or (PRICE if field == "price" else Scale())
    failed, coupon, recovered, paid, per_point, at_par = (
        np.broadcast_to(each, rows.shape)[rows]
        for each in (group, coupon_bp, recovery, paid_recovery(fixed_recovery, recovery), *scale)
    )
    used, position = np.unique(failed, return_inverse=True)
    # With a forward start or negative rates, the upfront peaks at a finite hazard rate. So try a grid of them.
    rates = np.concatenate([[0], np.geomspace(0.01, 10, 43), np.geomspace(30, MAX_HAZARD, 4)])
    trials = Hazards.flat(0, rates)
    low, high = np.full(rows.shape, np.inf), np.full(rows.shape, -np.inf)
    for protection, annuity in zip(*trials.legs(groups, used, trials.name[:, None]), strict=True):
        legs = Legs(protection[position], np.where(annuity > 0, annuity, np.nan)[position])
        if "spread" in field:
            quote = par_spread_bp(legs, recovered)
        else:
            quote = at_par + per_point * points_upfront(legs, paid, coupon)
        low[rows], high[rows] = np.fmin(low[rows], quote), np.fmax(high[rows], quote)
    return Fault(field, rows, _outside_bounds, (given, low, high, recovery), NoSolutionError)


# The credit triangle: hazard rate = spread / (1 - recovery). A rule of thumb, not the model.
_RANGES = {"spread_bp": SPREAD, "hazard_rate": HAZARD, "recovery": RECOVERY, "near_years": YEARS}
_RANGES |= {"far_years": YEARS, "near_spread_bp": SPREAD, "far_spread_bp": SPREAD}


def _read(**inputs: NumberOrMany) -> list[Real]:
    shared_index(inputs)
    numbers = {field: read_numbers(field, value, _RANGES[field]) for field, value in inputs.items()}
    common_shape(numbers)
    return list(numbers.values())


@overload
def triangle_hazard_rate(spread_bp: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_hazard_rate(spread_bp: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb hazard rate, a fraction a year, for a spread in basis points."""
    spread, recovered = _read(spread_bp=spread_bp, recovery=recovery)
    return spread / 1e4 / (1 - recovered)


@overload
def triangle_spread_bp(hazard_rate: Number, recovery: Number = ...) -> float: ...
@overload
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = ...) -> Floats: ...
def triangle_spread_bp(hazard_rate: NumberOrMany, recovery: NumberOrMany = DEFAULT_RECOVERY) -> Real:
    """Return the rule-of-thumb spread in basis points for a hazard rate, a fraction a year."""
    hazard, recovered = _read(hazard_rate=hazard_rate, recovery=recovery)
    return hazard * 1e4 * (1 - recovered)


@overload
def triangle_forward_hazard_rate(
    near_spread_bp: Number,
    near_years: Number,
    far_spread_bp: Number,
    far_years: Number,
    recovery: Number = ...,
) -> float: ...
@overload
def triangle_forward_hazard_rate(
    near_spread_bp: NumberOrMany,
    near_years: NumberOrMany,
    far_spread_bp: NumberOrMany,
    far_years: NumberOrMany,
    recovery: NumberOrMany = ...,
) -> Floats: ...
def triangle_forward_hazard_rate(
    near_spread_bp: NumberOrMany,
    near_years: NumberOrMany,
    far_spread_bp: NumberOrMany,
    far_years: NumberOrMany,
    recovery: NumberOrMany = DEFAULT_RECOVERY,
) -> Real:
    """Return the rule-of-thumb hazard rate between two terms. A steeply inverted pair makes it negative."""
    spreads = {"near_spread_bp": near_spread_bp, "far_spread_bp": far_spread_bp}
    terms = {"near_years": near_years, "far_years": far_years}
    near, far, start, end, recovered = _read(**spreads, **terms, recovery=recovery)
    why = "is {:g}; it must be more than near_years, {:g}"
    report(None, Fault("far_years", end - start < 1e-6, why, (end, start)))
    return (far * end - near * start) / (end - start) / 1e4 / (1 - recovered)
