"""The quotes behind credit curves: solving them, saying why a name has no solution, and moving them for risks."""

import functools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import Explanation, Fault, shown
from isda_cds._kernel import pricing
from isda_cds._kernel.columns import first_rows
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY, TOO_HIGH, TOO_LOW
from isda_cds._kernel.pricing import Bootstrapper
from isda_cds._types import (
    Bools,
    Floats,
    Ints,
    NegativeHazard,
    Real,
    Shape,
    Text,
    Texts,
    Truth,
    Whole,
)
from isda_cds.curves.groups import PillarTerms
from isda_cds.curves.hazards import (
    Hazards,
    Legs,
    Selection,
    of_names,
    out_of_bounds,
    paid_recovery,
    par_spread_bp,
    points_upfront,
)
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates
from isda_cds.curves.smooth import USUAL_SMOOTHING, SmoothFit, pricing_errors_bp
from isda_cds.errors import NoSolutionError, Reason

T = TypeVar("T")
Interpolation = Literal["flat", "linear", "smooth"]
FINE_STEP_DAYS = 10  # linear and smooth hazard rates are held as flat steps of at most this many days
_BY_NAME = ("spread_bp", "coupon_bp", "points", "recovery", "fixed_recovery", "kind")
# A smooth fit may miss a quote by the larger of these.
_MISS_BP = 100
_MISS_SHARE = 0.05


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

    Messages index the table as the caller gave it: its column `order[j]` is pillar j by date. In a panel, `days`
    and `order` have a row for each name.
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
        order = np.broadcast_to(self._order, self._shape[:-1] + self._order.shape[-1:])
        np.put_along_axis(table, order, by_date, axis=-1)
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
        day = np.broadcast_to(self._days, self._shape)[place] if len(place) == len(self._shape) else NO_DAY
        return "" if day == NO_DAY else f" at the pillar of {to_date(day)}"


@dataclass(frozen=True, eq=False)
class CreditQuotes:
    """Tables are (pillars,) or (names, pillars), in date order, with NaN for a gap.

    Quotes with coupons are held in both forms: the curve is solved from points, and risks move spreads.
    """

    rates: Rates
    terms: PillarTerms
    spread_bp: Floats  # par spreads, or quoted spreads if there are coupons
    recovery: Real
    fixed_recovery: Real | None = None  # of the pillars' contracts, for all names or for each
    coupon_bp: Floats | None = None
    points: Floats | None = None  # at the coupons
    as_given: Floats | None = None  # if there are coupons
    quoted_as: tuple[str, ...] = ("spread_bp",)  # the keywords of `bootstrap` that the quotes came by
    kind: Whole = 0  # of each quote, as a position in `quoted_as`
    interpolation: Interpolation = "flat"
    smoothing: float = 0
    negative_hazard: NegativeHazard = "raise"

    @property
    def grid(self) -> Ints | None:
        """Of each name in a panel."""
        return np.asarray(self.rates.codes) if isinstance(self.rates, DailyRates) else None

    @property
    def days(self) -> Ints:
        """The pillars' maturities, ascending; in a panel, for each name."""
        return self.terms.days if (grid := self.grid) is None else self.terms.days[grid]

    @property
    def pillar(self) -> Ints:
        """Each quote's position in `groups`."""
        days = self.terms.days
        pillar = np.arange(days.size, dtype=np.int32).reshape(days.shape)
        return pillar if (grid := self.grid) is None else pillar[grid]

    @property
    def given(self) -> Floats:
        """The quotes in the form that they came in. A name whose input was unusable has only NaN."""
        return self.spread_bp if self.as_given is None else self.as_given

    def is_kind(self, *fields: str) -> Truth:
        """Tell which quotes came by one of these keywords."""
        is_among = [field in fields for field in self.quoted_as]
        return is_among[0] if len(set(is_among)) == 1 else np.take(is_among, self.kind)

    @property
    def groups(self) -> Groups:
        return self.terms.groups(self.rates)

    @property
    def paid_recovery(self) -> Real:
        return paid_recovery(self.fixed_recovery, self.recovery)

    @property
    def running_bp(self) -> Floats:
        """What each pillar's contract pays a year."""
        if self.coupon_bp is None:
            return self.spread_bp
        return _either(self.is_kind("spread_bp"), self.spread_bp, self.coupon_bp)

    def converted(self, quotes: Floats, *, from_spread: bool, threads: int = 1) -> Floats:
        """Convert between quoted spreads and points, each pillar on its own flat hazard rate."""
        pillar, recovery = self.pillar, np.asarray(self.recovery)[..., None]
        terms = quotes.shape, from_spread, quotes, self.running_bp, recovery, threads
        fixed = None if self.fixed_recovery is None else np.asarray(self.fixed_recovery)[..., None]
        return np.asarray(pricing.convert(self.groups, pillar, *terms, fixed_recovery=fixed).converted)

    def points_of(self, spread_bp: Floats, threads: int) -> Floats:
        """Return the points upfront that spreads stand for. A par spread's are zero."""
        points = self.converted(spread_bp, from_spread=True, threads=threads)
        is_par = self.is_kind("spread_bp")
        return points if is_par is False else np.where(is_par, np.where(spread_bp >= 0, 0, np.nan), points)

    def legs(self, hazards: Hazards) -> Legs:
        """Return the legs of each quote's contract."""
        return hazards.legs(self.groups, self.pillar, hazards.name[..., None])

    def errors_bp(self, hazards: Hazards) -> Floats:
        """Return how far the curves are from each quote, as a running spread."""
        return pricing_errors_bp(self.legs(hazards), self.running_bp, self.points, self.paid_recovery)

    def solve(self, *, allow_negative: bool, threads: int = 1) -> tuple[Hazards, NDArray[np.uint8]]:
        """Return the curves and the kernel's status for each pillar."""
        day, recovery, is_linear = self.rates._day, self.paid_recovery, self.interpolation == "linear"
        if isinstance(self.rates, DailyRates):
            last_day = self.terms.days.max(axis=-1)
            ends = _ends_by_grid(self.rates._day, self.terms.days, is_linear)
            solver = Bootstrapper(self.groups, ends, self.grid, linear=is_linear)
        elif self.interpolation == "smooth":
            fit = SmoothFit(
                self.groups, self.rates._day, _fine_steps(self.rates._day, self.days), self.smoothing
            )
            hazards = fit.each_name(self.spread_bp, self.running_bp, self.points, recovery)
            return hazards, np.zeros(self.spread_bp.shape, np.uint8)
        else:
            solver, last_day = _solver(self.rates, self.terms, is_linear), int(self.terms.days[-1])
        rates, status = solver.solve(
            self.running_bp, self.points, recovery, allow_negative=allow_negative, threads=threads
        )
        return Hazards(day, solver.segment_end, rates, last_day, self.grid), status

    def in_both_forms(self, failures: Failures, threads: int) -> "CreditQuotes":
        """Work out the points from quoted spreads, or the reverse. A name fails if a quote does not convert."""
        if self.coupon_bp is None:
            return self
        given, is_spread = self.given, self.is_kind("spread_bp", "quoted_spread_bp")
        spread_bp, points = given, _either(self.is_kind("price"), 100 - given, given)
        if is_spread is not True:
            converted = self.converted(_either(is_spread, np.nan, points), from_spread=False, threads=threads)
            spread_bp = _either(is_spread, given, converted)
        if is_spread is not False:
            points = _either(is_spread, self.points_of(_either(is_spread, given, np.nan), threads), points)
        lost = np.isnan(spread_bp + points) & ~np.isnan(given)
        for field in self.quoted_as if lost.any() else ():
            if (rows := lost & self.is_kind(field)).any():
                recovery, paid = (np.asarray(each)[..., None] for each in (self.recovery, self.paid_recovery))
                contracts = self.groups, self.pillar, self.coupon_bp
                failures.add_by_pillar(out_of_bounds(field, given, rows, *contracts, recovery, paid))
        return replace(self, spread_bp=failures.blank(spread_bp), points=failures.blank(points))

    def bootstrap(self, failures: Failures, threads: int) -> tuple[Hazards, Bools | None]:
        """Return the curves, with NaN for a name that fails, and the pillars that `negative_hazard` adjusted."""
        hazards, status = self.solve(allow_negative=self.negative_hazard == "allow", threads=threads)
        adjusted = None
        if np.count_nonzero(status):
            too_low, floors = status == TOO_LOW, self.negative_hazard == "floor"
            unsolved = (status == TOO_HIGH) | (too_low & (not floors))
            if unsolved.any():
                first = unsolved & (np.cumsum(unsolved, axis=-1) == 1)  # later pillars are built on that one
                is_price = self.is_kind("price")
                self._fail(failures, first, _no_hazard, self._implied(hazards), too_low, is_price)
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
        for field in self.quoted_as:
            rows = pillars & self.is_kind(field)
            failures.add_by_pillar(Fault(field, rows, explain, (self.given, *details), NoSolutionError))

    def _implied(self, hazards: Hazards) -> Floats:
        """Return the quotes that the curves give. At a pillar that failed, that is the nearest one that works."""
        legs, recovery = self.legs(hazards), np.asarray(self.paid_recovery)[..., None]
        points = points_upfront(legs, recovery, self.running_bp)
        forms = {"spread_bp": par_spread_bp(legs, recovery), "points_upfront": points, "price": 100 - points}
        if "quoted_spread_bp" in self.quoted_as:
            forms["quoted_spread_bp"] = self.converted(points, from_spread=False)
        return np.asarray(np.choose(self.kind, [forms[field] for field in self.quoted_as]))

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
            spread_bp = np.where(np.arange(spread_bp.shape[-1]) == shock.only, spread_bp, self.spread_bp)
        moved = replace(self, rates=rates, spread_bp=spread_bp, recovery=shock.recoveries(self.recovery))
        lost = spread_bp < 0
        if np.any(has_no_loss := np.asarray(moved.recovery) >= 1):
            lost = lost | has_no_loss[..., None]
        if self.coupon_bp is not None:
            points = moved.points_of(spread_bp, threads)
            moved, lost = replace(moved, points=points), (lost | np.isnan(points)) & ~np.isnan(spread_bp)
        hazards, status = moved.solve(allow_negative=not floors, threads=threads)
        if not status.any() and not lost.any():
            return MovedCurves(hazards, np.zeros(status.shape[:-1], bool))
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
            beyond = hazards.by_name(hazards.bounds()[1]) > good_until
            hazards.rates[lost.any(axis=-1, keepdims=True) & beyond] = np.nan

    def pick(self, index: Selection) -> "CreditQuotes":
        tables = {field: of_names(getattr(self, field), index) for field in (*_BY_NAME, "as_given")}
        return replace(self, rates=rates_of_names(self.rates, index), **tables)

    def of_grid(self, grid: int, rates: RateCurve) -> "CreditQuotes":
        """Return a panel's names, which are all on this grid, as quotes of that day alone."""
        pillars = np.flatnonzero(self.terms.days[grid] != NO_DAY)
        by_pillar = ("spread_bp", "coupon_bp", "points", "as_given", "kind")
        tables = {field: table[..., pillars] for field in by_pillar if np.ndim(table := getattr(self, field))}
        return replace(self, rates=rates, terms=self.terms.pick((grid, pillars)), **tables)

    def distinct(self) -> "DistinctQuotes":
        """Return each distinct row of quotes once, so that a repeated name is solved once."""
        if self.spread_bp.ndim == 1:
            return DistinctQuotes(self, np.zeros((), np.int32))
        if self.spread_bp.ndim > 2:
            shape = self.spread_bp.shape[:-1]
            quotes, of_name = self.pick(np.nonzero(np.ones(shape, bool))).distinct()
            return DistinctQuotes(quotes, of_name.reshape(shape))
        if _all_differ(self.spread_bp):
            return DistinctQuotes(self, np.arange(len(self.spread_bp), dtype=np.int32))
        tables: list[Any] = [self.grid, *(getattr(self, field) for field in _BY_NAME)]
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


@functools.lru_cache(maxsize=128)  # more than the bumps of a rate ladder
def _solver(rates: RateCurve, terms: PillarTerms, linear: bool) -> Bootstrapper:
    """Names that are solved one by one, and the bumps of a risk, share their pillars and so their solver."""
    ends = _fine_steps(rates._day, terms.days) if linear else terms.days[:-1]
    return Bootstrapper(terms.groups(rates), ends, linear=linear)


def _fine_steps(trade_day: int, days: Ints) -> Ints:
    return np.union1d(np.arange(trade_day + FINE_STEP_DAYS, days[-1], FINE_STEP_DAYS, dtype=np.int32), days)


def _ends_by_grid(trade_day: Ints, days: Ints, linear: bool) -> Ints:
    """Return for each grid of a panel the ends that `_solver` gives one day, padded to one length."""
    last_day = days.max(axis=-1, keepdims=True)
    if linear:
        longest = (last_day[:, 0] - trade_day).max(initial=0)
        days = np.hstack([days, trade_day[:, None] + np.arange(FINE_STEP_DAYS, longest, FINE_STEP_DAYS)])
        days.sort()
        days[:, 1:][days[:, 1:] == days[:, :-1]] = NO_DAY
    padding = LAST_DAY + 1 + np.arange(days.shape[-1])
    ends = np.sort(np.where((days == NO_DAY) | (days >= last_day + linear), padding, days))
    return np.asarray(ends if linear else ends[:, :-1], np.int32)


def _all_differ(table: Floats) -> bool:
    """Return True only if no row is repeated. Sorting a digest is far quicker than hashing rows that all differ."""
    weights = np.arange(1, 2 * table.shape[1], 2, dtype=np.uint64)
    return bool(np.diff(np.sort(table.view(np.uint64) @ weights)).all())


def rates_of_names(rates: T, index: Selection) -> T:
    return rates.take(index) if isinstance(rates, DailyRates) else rates  # type: ignore[return-value]


def _either(where: Truth, one: Real, other: Real) -> Floats:
    """Do as `np.where`, without a pass over the table if the condition is the same for all of it."""
    return np.asarray(one if where else other) if isinstance(where, bool) else np.where(where, one, other)


def _no_hazard(value: float, nearest: float, too_low: bool, is_price: bool) -> str:
    bound = "lowest" if too_low != is_price else "highest"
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
