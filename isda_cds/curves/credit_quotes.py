"""The quotes behind credit curves: solving them, saying why a name has no solution, and moving them for risks."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.dates import to_date
from isda_cds._inputs.faults import Explanation, Fault, shown
from isda_cds._kernel import pricing
from isda_cds._kernel.columns import first_rows
from isda_cds._kernel.credit import Bootstrapper
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY, TOO_HIGH, TOO_LOW
from isda_cds._types import Bools, Floats, Indices, Ints, NegativeHazard, Real, Shape, Text, Texts
from isda_cds.curves.groups import PillarTerms
from isda_cds.curves.hazards import Hazards, paid_recovery, par_spread_bp, points_upfront
from isda_cds.curves.quote_bounds import out_of_bounds
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.smooth import USUAL_SMOOTHING, SmoothFit, pricing_errors_bp
from isda_cds.errors import NoSolutionError, Reason

T = TypeVar("T")
Interpolation = Literal["flat", "linear", "smooth"]
Selection = Indices | tuple[Indices, ...] | None  # None makes one curve into a list of one
FINE_STEP_DAYS = 10  # linear and smooth hazard rates are held as flat steps of at most this many days
_BY_NAME = ("spread_bp", "coupon_bp", "points", "recovery", "fixed_recovery")
# A smooth fit may miss a quote by the larger of these.
_MISS_BP = 100
_MISS_SHARE = 0.05


def of_names(table: T, index: Selection) -> T:
    """Pick some names' rows. A value that all names share is returned as it is."""
    return table[index] if isinstance(table, np.ndarray) else table  # type: ignore[return-value]


class Shock(NamedTuple):
    """A move of the market, as risks and scenarios apply it.

    Spreads are multiplied first and shifted after. `only` confines a shift to one pillar or rate quote.
    """

    spread_bp: Real = 0
    spread_factor: Real = 1
    rate_bp: float = 0
    recovery: Real = 0
    only: int | None = None
    # A scenario floors hazard rates at zero. A risk does not, since a floor would distort the derivative.
    is_scenario: bool = False

    def spreads(self, spread_bp: Real) -> Real:
        """Return the spreads after the move. A part left at its integer default is skipped, to save a pass."""
        if type(self.spread_factor) is not int:
            spread_bp = spread_bp * self.spread_factor
        return spread_bp if type(self.spread_bp) is int and not self.spread_bp else spread_bp + self.spread_bp

    def recoveries(self, recovery: Real) -> Real:
        return recovery if type(self.recovery) is int else recovery + self.recovery


class Bump(NamedTuple):
    """A risk: the change in principal under `up`, or half of that from `down` to `up`."""

    up: Shock
    down: Shock | None = None
    discounted: bool = False  # from settlement to the trade date

    @property
    def weight(self) -> float:
        """Turns the difference in points upfront into the risk per unit of notional."""
        return 0.01 if self.down is None else 0.005


class Failures:
    """Raises the first fault of a table of quotes, with its name and pillar, or keeps each name's first reason.

    Messages index the table as the caller gave it: its column `order[j]` is pillar j by date.
    """

    def __init__(self, shape: Shape, names: Text | None, days: Ints, order: Ints, *, raises: bool) -> None:
        self._shape, self.names, self._days, self._order, self._raises = shape, names, days, order, raises
        self.reasons: Texts | None = None  # "" for a good name; None while all are good

    def add_by_name(self, faults: Iterable[Fault]) -> None:
        for fault in faults:
            if np.ndim(fault.rows) == 2:  # a recovery given as a column
                details = tuple(np.ravel(np.asarray(each)) for each in fault.details)
                fault = fault._replace(rows=np.ravel(fault.rows), details=details)
            self._add(fault, self._shape[:-1])

    def add_by_column(self, faults: Iterable[Fault]) -> None:
        """Add faults whose last axis is in the caller's order."""
        for fault in faults:
            self._add(fault, self._shape)

    def add_by_pillar(self, fault: Fault) -> None:
        """Add a fault whose last axis is in date order."""
        if np.any(fault.rows):
            details = tuple(map(self._in_callers_order, fault.details))
            self._add(fault._replace(rows=self._in_callers_order(fault.rows), details=details), self._shape)

    def blank(self, table: Floats) -> Floats:
        """Return a table with NaN for the names that have failed."""
        if self.reasons is None:
            return table
        return np.where(np.asarray(self.reasons != "")[..., None], np.nan, table)

    def _in_callers_order(self, by_date: T) -> T | NDArray[Any]:
        if not isinstance(by_date, np.ndarray):
            return by_date
        table = np.zeros(self._shape, by_date.dtype)
        table[..., self._order] = by_date
        return table

    def _add(self, fault: Fault, shape: Shape) -> None:
        rows = np.broadcast_to(fault.rows, shape)
        if not rows.any():
            return
        places = np.argwhere(rows)
        if self._raises:
            first = tuple(places[0])
            name = self.names[first[0]] if isinstance(self.names, np.ndarray) else self.names
            where = f"{'' if name is None else name}{self._at_pillar(first)}".strip()
            error = fault.as_error()
            raise fault.error(f"{where}: {error}", field=fault.field) if where else error
        if self.reasons is None:
            self.reasons = np.full(self._shape[:-1], "", object)
        for place, reason in zip(map(tuple, places), fault.reasons(rows, shape), strict=True):
            curve = place[: len(self._shape) - 1]
            if not self.reasons[curve]:
                text = f"{fault.field}{self._at_pillar(place)} {reason}"
                self.reasons[curve] = Reason(text, fault.error._usual_code, fault.field)

    def _at_pillar(self, place: tuple[int, ...]) -> str:
        return f" at the pillar of {to_date(self._days[place[-1]])}" if len(place) == len(self._shape) else ""


@dataclass(frozen=True, eq=False)
class CreditQuotes:
    """Tables are (pillars,) or (names, pillars), in date order, with NaN for a gap.

    Quotes with coupons are held in both forms: the curve is solved from points, and risks move spreads.
    """

    rates: RateCurve
    terms: PillarTerms
    spread_bp: Floats  # par spreads, or quoted spreads if there are coupons
    recovery: Real
    fixed_recovery: Real | None = None  # of the pillars' contracts, for all names or for each
    coupon_bp: Floats | None = None
    points: Floats | None = None  # at the coupons
    quoted_as: str = "spread_bp"  # the keyword of `bootstrap` that the quotes came by
    interpolation: Interpolation = "flat"
    smoothing: float = 0
    negative_hazard: NegativeHazard = "raise"

    @property
    def days(self) -> Ints:
        """The pillars' maturities, ascending."""
        return self.terms.days

    @property
    def given(self) -> Floats:
        """The quotes in the form that they came in. A name whose input was unusable has only NaN."""
        if self.points is None or "spread" in self.quoted_as:
            return self.spread_bp
        return 100 - self.points if self.quoted_as == "price" else self.points

    @property
    def groups(self) -> Groups:
        return self.terms.groups(self.rates)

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

    def errors_bp(self, hazards: Hazards) -> Floats:
        """Return how far the curves are from each quote, as a running spread."""
        return pricing_errors_bp(hazards, self.groups, self.running_bp, self.points, self.paid_recovery)

    def solve(self, *, allow_negative: bool, threads: int = 1) -> tuple[Hazards, NDArray[np.uint8]]:
        """Return the curves and the kernel's status for each pillar."""
        day, recovery = self.rates._day, self.paid_recovery
        if self.interpolation == "smooth":
            fit = SmoothFit(self.groups, day, _fine_steps(day, self.days), self.smoothing)
            hazards = fit.each_name(self.spread_bp, self.running_bp, self.points, recovery)
            return hazards, np.zeros(self.spread_bp.shape, np.uint8)
        solver = _solver(self.rates, self.terms, self.interpolation == "linear")
        rates, status = solver.solve(
            self.running_bp, self.points, recovery, allow_negative=allow_negative, threads=threads
        )
        return Hazards(day, solver.segment_end, rates, int(self.days[-1])), status

    def in_both_forms(self, failures: Failures) -> "CreditQuotes":
        """Work out the points from quoted spreads, or the reverse. A name fails if a quote does not convert."""
        if self.coupon_bp is None:
            return self
        from_spread = self.quoted_as == "quoted_spread_bp"
        known = self.spread_bp if from_spread or self.points is None else self.points
        other = self.converted(known, from_spread=from_spread)
        lost = np.isnan(other) & ~np.isnan(known)
        if lost.any():
            pillar = np.arange(len(self.days), dtype=np.int32)
            recovery, paid = (np.asarray(each)[..., None] for each in (self.recovery, self.paid_recovery))
            failures.add_by_pillar(
                out_of_bounds(
                    self.quoted_as, self.given, lost, self.groups, pillar, self.coupon_bp, recovery, paid
                )
            )
        other = failures.blank(other)
        return replace(self, points=other) if from_spread else replace(self, spread_bp=other)

    def bootstrap(self, failures: Failures, threads: int) -> tuple[Hazards, Bools | None]:
        """Return the curves, with NaN for a name that fails, and the pillars that `negative_hazard` adjusted."""
        usable = self  # a name whose points did not convert keeps them, but is not solved
        if failures.reasons is not None and self.points is not None:
            usable = replace(self, points=failures.blank(self.points))
        hazards, status = usable.solve(allow_negative=self.negative_hazard == "allow", threads=threads)
        adjusted = None
        if np.count_nonzero(status):
            too_low, floors = status == TOO_LOW, self.negative_hazard == "floor"
            unsolved = (status == TOO_HIGH) | (too_low & (not floors))
            if unsolved.any():
                first = unsolved & (np.cumsum(unsolved, axis=-1) == 1)  # later pillars are built on that one
                self._fail(failures, first, _no_hazard, self._implied(hazards), too_low, self.quoted_as)
            adjusted = too_low if floors else None
        if self.interpolation == "smooth":
            misses = self._wide_misses_bp(hazards)
            self._fail(failures, misses != 0, _missed, misses)
        if self.negative_hazard == "allow":
            quoted = ~np.isnan(self.spread_bp)
            above_one = quoted & (self.days > np.asarray(hazards.sound_until())[..., None])
            why = (
                "is {:.12g}, which needs survival above 1 after the earlier quotes; "
                "check it, or use negative_hazard='floor'"
            )
            self._fail(failures, above_one, why)
            adjusted = quoted & (hazards.rate(self.days, hazards.name[..., None]) < 0)
        if failures.reasons is not None:
            hazards = hazards._replace(rates=failures.blank(hazards.rates))
        return hazards, adjusted

    def _fail(self, failures: Failures, pillars: Bools, explain: Explanation, *details: object) -> None:
        failures.add_by_pillar(
            Fault(self.quoted_as, pillars, explain, (self.given, *details), NoSolutionError)
        )

    def _implied(self, hazards: Hazards) -> Floats:
        """Return the quotes that the curves give. At a pillar that failed, that is the nearest one that works."""
        legs = hazards.legs_of_all(self.groups)
        recovery = np.asarray(self.paid_recovery)[..., None]
        if self.quoted_as == "spread_bp":
            return par_spread_bp(legs, recovery)
        points = points_upfront(legs, recovery, self.running_bp)
        if self.quoted_as == "quoted_spread_bp":
            return self.converted(points, from_spread=False)
        return 100 - points if self.quoted_as == "price" else points

    def _wide_misses_bp(self, hazards: Hazards) -> Floats:
        """Return a smooth fit's errors where they are beyond the bound, and 0 elsewhere."""
        errors = self.errors_bp(hazards)
        wide = np.abs(errors) > np.maximum(_MISS_BP, _MISS_SHARE * self.spread_bp)
        if wide.any() and self.smoothing > USUAL_SMOOTHING:
            # Heavier smoothing misses on purpose, so judge the quotes by a fit with the usual smoothing.
            usual = replace(self, smoothing=USUAL_SMOOTHING)
            return usual._wide_misses_bp(usual.solve(allow_negative=False)[0])
        return np.where(wide, errors, 0)

    def moved_curves(self, shock: Shock, threads: int = 1) -> "MovedCurves":
        """Move the spreads, rates or recovery, solve again, and say which curves were floored."""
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
        """Set each curve's hazard rates to NaN after the last pillar that precedes its first lost one."""
        if lost.any():
            solved = ~np.isnan(self.spread_bp) & ~np.logical_or.accumulate(lost, axis=-1)
            good_until = np.where(solved, self.days, NO_DAY).max(axis=-1, keepdims=True)
            beyond = np.append(hazards.ends, [LAST_DAY]) > good_until
            hazards.rates[lost.any(axis=-1, keepdims=True) & beyond] = np.nan

    def pick(self, index: Selection) -> "CreditQuotes":
        return replace(self, **{field: of_names(getattr(self, field), index) for field in _BY_NAME})

    def distinct(self) -> "DistinctQuotes":
        """Return each distinct row of quotes once, so that a repeated name is solved once."""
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
    of_name: Ints  # for each original name, its row in `quotes`


@functools.lru_cache(maxsize=16)
def _solver(rates: RateCurve, terms: PillarTerms, linear: bool) -> Bootstrapper:
    """Names that are solved one by one, and the bumps of a risk, share their pillars and so their solver."""
    ends = _fine_steps(rates._day, terms.days) if linear else terms.days[:-1]
    return Bootstrapper(terms.groups(rates), ends, linear=linear)


def _fine_steps(trade_day: int, days: Ints) -> Ints:
    return np.union1d(np.arange(trade_day + FINE_STEP_DAYS, days[-1], FINE_STEP_DAYS, dtype=np.int32), days)


def _no_hazard(value: float, nearest: float, too_low: bool, field: str) -> str:
    bound = "lowest" if too_low != (field == "price") else "highest"
    # Round towards the valid side, so that the printed figure works when typed back.
    nearest = (np.ceil if bound == "lowest" else np.floor)(nearest * 1e6) / 1e6
    cause = "needs a negative hazard rate" if too_low else "no hazard rate gives"
    options = ", or pass negative_hazard='floor' or 'allow'" if too_low else ""
    advice = f"the {bound} that works is {nearest:.6f}{options}"
    return f"is {shown(value)}, which {cause} after the earlier quotes; {advice}"


def _missed(value: float, miss_bp: float) -> str:
    return (
        f"is {shown(value)}, which the smooth fit misses by {abs(miss_bp):,.0f} bp, "
        f"beyond the bound of {_MISS_BP} bp or {_MISS_SHARE:.0%}; "
        "check the quotes, or use flat interpolation with negative_hazard='floor'"
    )
