"""The quotes behind credit curves, kept so that risks can move them and solve again."""

from dataclasses import dataclass, replace
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import pricing
from isda_cds._kernel.columns import first_rows
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY, TOO_HIGH, TOO_LOW
from isda_cds._types import Bools, Floats, Indices, Ints, NegativeHazard, Real
from isda_cds.curves.hazards import Hazards, paid_recovery
from isda_cds.curves.pillar_terms import PillarTerms
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.shock import Shock
from isda_cds.curves.smooth import SmoothFit

T = TypeVar("T")
Interpolation = Literal["flat", "linear", "smooth"]
# Linear and smooth hazard rates are carried as steps of at most this many days.
FINE_STEP_DAYS = 10
Selection = Indices | tuple[Indices, ...] | None  # None makes one curve into a list of one
_BY_NAME = ("spread_bp", "coupon_bp", "points", "recovery", "fixed_recovery")


def of_names(table: T, index: Selection) -> T:
    """Pick some names' rows. What all names share stays as it is."""
    return table[index] if isinstance(table, np.ndarray) else table  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class CreditQuotes:
    """Tables are (pillars,) or (names, pillars), with NaN for a gap."""

    rates: RateCurve
    days: Ints  # the pillars' maturities, ascending
    spread_bp: Floats  # par spreads, or quoted spreads if there are coupons
    recovery: Real
    terms: PillarTerms
    fixed_recovery: Real | None = None  # of the pillars' contracts, for all names or for each
    coupon_bp: Floats | None = None
    points: Floats | None = None  # at the coupons
    interpolation: Interpolation = "flat"
    smoothing: float = 0
    negative_hazard: NegativeHazard = "raise"
    in_points: bool = False  # the points were given, and the spreads follow from them

    @property
    def groups(self) -> Groups:
        return self.terms.groups(self.rates, self.days)

    @property
    def paid_recovery(self) -> Real:
        return paid_recovery(self.fixed_recovery, self.recovery)

    @property
    def running_bp(self) -> Floats:
        """What each pillar's contract pays a year."""
        return self.spread_bp if self.coupon_bp is None else self.coupon_bp

    def converted(self, quotes: Floats, *, from_spread: bool) -> Floats:
        """Convert between quoted spreads and points, each pillar on its own flat hazard rate."""
        pillar, recovery = np.arange(len(self.days), dtype=np.int32), np.asarray(self.recovery)[..., None]
        terms = quotes.shape, from_spread, quotes, self.running_bp, recovery
        fixed = None if self.fixed_recovery is None else np.asarray(self.fixed_recovery)[..., None]
        return np.asarray(pricing.convert(self.groups, pillar, *terms, fixed_recovery=fixed).converted)

    def solve(self, *, allow_negative: bool, threads: int = 1) -> tuple[Hazards, NDArray[np.uint8]]:
        """Return the curves and the kernel's status for each pillar."""
        day = self.rates._day
        ends = self.days[:-1]
        if self.interpolation != "flat":
            steps = np.arange(day + FINE_STEP_DAYS, self.days[-1], FINE_STEP_DAYS, dtype=np.int32)
            ends = np.union1d(steps, self.days)
        if self.interpolation == "smooth":
            fit = SmoothFit(self.groups, day, ends, self.smoothing)
            hazards = fit.each_name(self.spread_bp, self.running_bp, self.points, self.paid_recovery)
            return hazards, np.zeros(self.spread_bp.shape, np.uint8)
        rates, status = pricing.bootstrap(
            self.groups,
            ends,
            self.running_bp,
            self.points,
            self.paid_recovery,
            linear=self.interpolation == "linear",
            allow_negative=allow_negative,
            threads=threads,
        )
        return Hazards(day, ends, rates, int(self.days[-1])), status

    def solve_after(self, shock: Shock, threads: int = 1) -> Hazards:
        """Move the spreads, rates or recovery and solve again."""
        return self.moved_curves(shock, threads).hazards

    def moved_curves(self, shock: Shock, threads: int = 1) -> "MovedCurves":
        """Do what `solve_after` does, and also say which curves were floored."""
        floors = self.negative_hazard == "floor" or (shock.is_scenario and self.negative_hazard != "allow")
        spread_bp, rates = np.asarray(shock.spreads(self.spread_bp)), self.rates
        if shock.rate_bp:
            rates = rates._shifted(shock.rate_bp, shock.only)
        elif shock.only is not None:
            spread_bp = np.where(np.arange(len(self.days)) == shock.only, spread_bp, self.spread_bp)
        moved = replace(self, rates=rates, spread_bp=spread_bp, recovery=shock.recoveries(self.recovery))
        lost = (spread_bp < 0) | (np.asarray(moved.recovery)[..., None] >= 1)
        if self.coupon_bp is not None:
            points = moved.converted(spread_bp, from_spread=True)
            moved, lost = replace(moved, points=points), np.isnan(points) & ~np.isnan(spread_bp)
        hazards, status = moved.solve(allow_negative=not floors, threads=threads)
        too_low = status == TOO_LOW
        lost = lost | (status == TOO_HIGH) | (too_low & (not floors))
        self._blank_from(hazards, lost)
        return MovedCurves(
            hazards, np.asarray((too_low & ~np.logical_or.accumulate(lost, axis=-1)).any(axis=-1))
        )

    def _blank_from(self, hazards: Hazards, lost: Bools) -> None:
        """A pillar that is out of reach spoils the curve from the pillar before it, and nothing earlier."""
        if lost.any():
            solved = ~np.isnan(self.spread_bp) & ~np.logical_or.accumulate(lost, axis=-1)
            good_until = np.where(solved, self.days, NO_DAY).max(axis=-1, keepdims=True)
            beyond = np.append(hazards.ends, [LAST_DAY]) > good_until
            hazards.rates[lost.any(axis=-1, keepdims=True) & beyond] = np.nan

    def pick(self, index: Selection) -> "CreditQuotes":
        return replace(self, **{field: of_names(getattr(self, field), index) for field in _BY_NAME})

    def distinct(self) -> "DistinctQuotes":
        """Return the quotes without the names that repeat an earlier one's."""
        if self.spread_bp.ndim == 1:
            return DistinctQuotes(self, np.zeros((), np.int32))
        if self.spread_bp.ndim > 2:
            shape = self.spread_bp.shape[:-1]
            quotes, of_name = self.pick(np.nonzero(np.ones(shape, bool))).distinct()
            return DistinctQuotes(quotes, of_name.reshape(shape))
        tables = [getattr(self, field) for field in _BY_NAME]
        rows = np.column_stack([table for table in tables if np.ndim(table)])
        of_name, first = first_rows(
            np.ascontiguousarray(rows).view(f"V{rows.shape[1] * rows.itemsize}")[:, 0]
        )
        return DistinctQuotes(self if len(first) == len(rows) else self.pick(first), of_name)


class MovedCurves(NamedTuple):
    hazards: Hazards
    floored: Bools  # for each name


class DistinctQuotes(NamedTuple):
    quotes: CreditQuotes
    of_name: Ints  # for each of the names that they were taken from, its place among them
