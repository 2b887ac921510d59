"""The quotes behind credit curves, kept so that risks can move them and solve again."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._kernel import pricing
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY, TOO_HIGH, TOO_LOW, Floats, Ints
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import Convention
from isda_cds.curves.groups import groups_on
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.shock import Shock
from isda_cds.curves.smooth import fit_smoothly

# Linear and smooth hazard rates are carried as steps of at most this many days.
FINE_STEP_DAYS = 10


class CreditQuotes(NamedTuple):
    """Tables are (pillars,) or (names, pillars), with NaN for a gap."""

    rates: RateCurve
    days: Ints  # the pillars' maturities, ascending
    spread_bp: Floats  # par spreads, or quoted spreads if there are coupons
    coupon_bp: Floats | None
    points: Any  # at the coupons; None with par spreads
    recovery: Any
    convention: Convention
    model: Model
    interpolation: str = "flat"
    smoothing: float = 0
    floored: Any = False  # the names whose hazard rates stay at or above zero after a bump

    @property
    def groups(self) -> Groups:
        return groups_on([self.rates], 0, self.days, NO_DAY, self.convention, self.model)

    @property
    def running_bp(self) -> Floats:
        """What each pillar's contract pays a year."""
        return self.spread_bp if self.coupon_bp is None else self.coupon_bp

    def converted(self, quotes: Floats, *, from_spread: bool) -> pricing.Conversion:
        """Convert between quoted spreads and points, each pillar on its own flat hazard rate."""
        pillar, recovery = np.arange(len(self.days)), np.asarray(self.recovery)[..., None]
        return pricing.convert(
            self.groups, pillar, quotes.shape, from_spread, quotes, self.coupon_bp, recovery
        )

    def solve(self, *, allow_negative: bool, threads: int = 1) -> tuple[Hazards, NDArray[np.uint8]]:
        """Return the curves and the kernel's status for each pillar."""
        day = self.rates._day
        ends = self.days[:-1]
        if self.interpolation != "flat":
            ends = np.union1d(np.arange(day + FINE_STEP_DAYS, self.days[-1], FINE_STEP_DAYS), self.days)
        if self.interpolation == "smooth":
            hazards = fit_smoothly(
                self.groups,
                day,
                ends.astype(np.int32),
                self.spread_bp,
                self.running_bp,
                self.points,
                self.recovery,
                self.smoothing,
            )
            return hazards, np.zeros(self.spread_bp.shape, np.uint8)
        rates, status = pricing.bootstrap(
            self.groups,
            ends,
            self.running_bp,
            self.points,
            self.recovery,
            linear=self.interpolation == "linear",
            allow_negative=allow_negative,
            threads=threads,
        )
        return Hazards(day, ends.astype(np.int32), rates), status

    def solve_after(self, shock: Shock, threads: int = 1) -> Hazards:
        """Move the spreads, rates or recovery and solve again."""
        spread_bp, rates = shock.spreads(self.spread_bp), self.rates
        if shock.rate_bp:
            rates = rates._shifted(shock.rate_bp, shock.only)
        elif shock.only is not None:
            spread_bp = np.where(np.arange(len(self.days)) == shock.only, spread_bp, self.spread_bp)
        moved = self._replace(rates=rates, spread_bp=spread_bp, recovery=shock.recoveries(self.recovery))
        lost = (spread_bp < 0) | (np.asarray(moved.recovery)[..., None] >= 1)
        if self.coupon_bp is not None:
            points = moved.converted(spread_bp, from_spread=True).converted
            moved, lost = moved._replace(points=points), np.isnan(points) & ~np.isnan(spread_bp)
        hazards, status = moved.solve(allow_negative=True, threads=threads)
        if np.any(self.floored):
            floored, status[self.floored] = moved.solve(allow_negative=False, threads=threads)[0], 0
            hazards.rates[self.floored] = floored.rates[self.floored]
        # A pillar that is out of reach spoils the curve from the pillar before it, and nothing earlier.
        lost |= (status == TOO_HIGH) | (status == TOO_LOW)
        if lost.any():
            solved = ~np.isnan(spread_bp) & ~np.logical_or.accumulate(lost, axis=-1)
            good_until = np.where(solved, self.days, NO_DAY).max(axis=-1, keepdims=True)
            hazards.rates[
                lost.any(axis=-1, keepdims=True) & (np.append(hazards.ends, LAST_DAY) > good_until)
            ] = np.nan
        return hazards

    def pick(self, index: Any) -> "CreditQuotes":
        tables = {
            field: getattr(self, field)
            for field in ("spread_bp", "coupon_bp", "points", "recovery", "floored")
        }
        return self._replace(**{field: table[index] for field, table in tables.items() if np.ndim(table)})
