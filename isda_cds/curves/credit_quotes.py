"""The quotes behind credit curves: solving them, saying why a name has no solution, and moving them for risks."""

import functools
import math
from dataclasses import asdict, dataclass, replace
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import Selection, of_names
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import maturities_as_written, to_date, to_dates
from isda_cds._inputs.status import Explanation, Fault, shown
from isda_cds._kernel import pricing
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.memory import empty
from isda_cds._kernel.native import LAST_DAY, NO_DAY, TOO_HIGH, TOO_LOW, distinct_rows, encode
from isda_cds._types import Bools, Floats, Ints, NegativeHazard, Real, Shape, Text, Texts, Truth, Whole
from isda_cds.conventions.indices import CONVENTIONS
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.conventions.schedules import STANDARD
from isda_cds.conventions.terms import as_written
from isda_cds.curves.groups import PillarTerms
from isda_cds.curves.hazards import Hazards, Legs, out_of_bounds, paid_recovery, par_spread_bp, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates
from isda_cds.errors import NoSolutionError, Reason, require

Interpolation = Literal["flat", "linear", "smooth"]
FINE_STEP_DAYS = 10  # linear and smooth hazard rates are held as flat steps of at most this many days

_BY_NAME = ("spread_bp", "coupon_bp", "points", "recovery", "fixed_recovery", "kind")
USUAL_SMOOTHING = 1e-3
_KNOT_DAYS = 91  # between the knots of a smooth fit
_MAX_STEPS = 50
# A smooth fit may miss a quote by the larger of these.
_MISS_BP = 100
_MISS_SHARE = 0.05

_MISSED = (
    f"is {{:.12g}}, which the smooth fit misses by {{:,.0f}} bp, beyond the bound of {_MISS_BP} bp or "
    f"{_MISS_SHARE:.0%}; check the quotes, or use flat interpolation with negative_hazard='floor'"
)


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


@dataclass(eq=False)
class Failures:
    """Raises the first fault of a table of quotes, with its name and pillar, or keeps each name's first reason."""

    shape: Shape  # of the curves
    names: Text | None
    raises: bool
    reasons: Texts | None = None  # "" for a good name; None while all are good

    def add(self, fault: Fault, days: Ints | None = None) -> None:
        """Add a fault of whole names, or of the quotes for the pillars on `days`."""
        rows = np.broadcast_to(fault.rows, self.shape if days is None else self.shape + days.shape[-1:])
        if self.raises and rows.any():
            rows = np.arange(rows.size).reshape(rows.shape) == rows.argmax()
        pillars = np.broadcast_to(NO_DAY if days is None else days, rows.shape)[rows]
        for place, day, why in zip(np.argwhere(rows), pillars, fault.reasons(rows, rows.shape), strict=True):
            curve = tuple(place[: len(self.shape)])
            why = why if day == NO_DAY else f"at the pillar of {to_date(day)} {why}"
            if self.raises:
                name = "" if self.names is None else f"{np.asarray(self.names, object)[curve]}: "
                row = f"[{curve[0]}]" if curve and np.ndim(fault.rows) == rows.ndim else ""
                raise fault.error(f"{name}{fault.field}{row} {why}", field=fault.field)
            if self.reasons is None:
                self.reasons = np.full(self.shape, "", object)
            if not self.reasons[curve]:
                self.reasons[curve] = Reason(f"{fault.field} {why}", fault.error._usual_code, fault.field)

    def blank(self, table: Floats) -> Floats:
        """Return a table with NaN for the names that have failed."""
        return table if self.reasons is None else np.where(self.reasons[..., None] != "", np.nan, table)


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

    def of_kind(self, field: str) -> Floats:
        """Return the quotes that came by a keyword, with NaN for the rest."""
        return _either(self.is_kind(field), self.given, np.nan)

    @property
    def groups(self) -> Groups:
        return self.terms.groups(self.rates)

    @property
    def paid_recovery(self) -> Real:
        return paid_recovery(self.fixed_recovery, self.recovery)

    @property
    def running_bp(self) -> Floats:
        """What each pillar's contract pays a year."""
        par_bp, coupon_bp = self.spread_bp, self.coupon_bp
        return par_bp if coupon_bp is None else _either(self.is_kind("spread_bp"), par_bp, coupon_bp)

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

    def errors_bp(self, hazards: Hazards) -> Floats:
        """Return how far the curves are from each quote, as a running spread."""
        legs = hazards.legs(self.groups, self.pillar, hazards.name[..., None])
        return pricing_errors_bp(legs, self.running_bp, self.points, self.paid_recovery)

    def solve(self, *, allow_negative: bool, threads: int = 1) -> tuple[Hazards, NDArray[np.uint8]]:
        """Return the curves and the kernel's status for each pillar."""
        grid, shape, recovery = self.grid, self.spread_bp.shape, self.paid_recovery
        lay_out = _segments if grid is None else _segments.__wrapped__  # a panel's are too large to keep
        groups, ends, last_day = lay_out(self.rates, self.terms, self.interpolation != "flat")
        rates = empty((*shape[:-1], ends.shape[-1] + 1), np.float64)
        hazards = Hazards(self.rates._day, ends, rates, NO_DAY, grid)
        if self.interpolation != "smooth":
            quotes, linear = (self.running_bp, self.points, recovery), self.interpolation == "linear"
            status = hazards.nodes().solve(groups, quotes, linear, allow_negative, threads)
            return Hazards(self.rates._day, ends, rates, last_day, grid), status
        fit = SmoothFit(groups, int(self.rates._day), ends, self.smoothing)
        points = np.zeros(shape) if self.points is None else self.points
        for name, paid in np.ndenumerate(np.broadcast_to(recovery, shape[:-1])):
            rates[name] = fit.hazard_rates(self.spread_bp[name], self.running_bp[name], points[name], paid)
        return hazards, np.zeros(shape, np.uint8)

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
                failures.add(out_of_bounds(field, given, rows, *contracts, recovery, paid), self.days)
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
            self._fail(failures, misses != 0, _MISSED, np.abs(misses))
        if self.negative_hazard == "allow":
            quoted = ~np.isnan(self.spread_bp)
            above_one = quoted & (self.days > np.asarray(hazards.sound_until())[..., None])
            why = "is {:.12g}, which needs survival above 1; check it, or use negative_hazard='floor'"
            self._fail(failures, above_one, why)
            adjusted = quoted & (hazards.rate(self.days, hazards.name[..., None]) < 0)
        if failures.reasons is not None:
            hazards = hazards._replace(rates=failures.blank(hazards.rates))
        return hazards, adjusted

    def _fail(self, failures: Failures, pillars: Bools, explain: Explanation, *details: object) -> None:
        for field in self.quoted_as:
            if (rows := pillars & self.is_kind(field)).any():
                failures.add(Fault(field, rows, explain, (self.given, *details), NoSolutionError), self.days)

    def _implied(self, hazards: Hazards) -> Floats:
        """Return the quotes that the curves give. At a pillar that failed, that is the nearest one that works."""
        legs = hazards.legs(self.groups, self.pillar, hazards.name[..., None])
        recovery = np.asarray(self.paid_recovery)[..., None]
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
        is_sound = ~np.logical_or.accumulate(lost, axis=-1)
        if lost.any():  # such a curve holds up to the last quote before its first lost one
            good_until = np.where(is_sound & ~np.isnan(self.spread_bp), self.days, NO_DAY).max(axis=-1)
            beyond = hazards.by_name(hazards.bounds()[1]) > good_until[..., None]
            hazards.rates[lost.any(axis=-1, keepdims=True) & beyond] = np.nan
        return MovedCurves(hazards, np.asarray((too_low & is_sound).any(axis=-1)))

    def pick(self, index: Selection) -> "CreditQuotes":
        tables = {field: of_names(getattr(self, field), index) for field in (*_BY_NAME, "as_given")}
        rates = self.rates.take(index) if isinstance(self.rates, DailyRates) else self.rates
        return replace(self, rates=rates, **tables)

    def of_grid(self, grid: int, rates: RateCurve) -> "CreditQuotes":
        """Return a panel's names, which are all on this grid, as quotes of that day alone."""
        pillars = np.flatnonzero(self.terms.days[grid] != NO_DAY)
        by_pillar = ("spread_bp", "coupon_bp", "points", "as_given", "kind")
        tables = {field: table[..., pillars] for field in by_pillar if np.ndim(table := getattr(self, field))}
        return replace(self, rates=rates, terms=self.terms.pick((grid, pillars)), **tables)

    def distinct(self) -> "DistinctQuotes":
        """Return each distinct row of quotes once, so that a repeated name is solved once."""
        shape = self.spread_bp.shape[:-1]
        if not shape or (len(shape) == 1 and _all_differ(self.spread_bp)):
            return DistinctQuotes(self, np.arange(math.prod(shape), dtype=np.int32).reshape(shape))
        quotes = self if len(shape) == 1 else self.pick(np.nonzero(np.ones(shape, bool)))
        tables: list[Any] = [quotes.grid, *(getattr(quotes, field) for field in _BY_NAME)]
        of_name, first = distinct_rows(np.column_stack([table for table in tables if np.ndim(table)]))
        return DistinctQuotes(quotes.pick(first), of_name.reshape(shape))

    def as_keywords(self, names: Text | None) -> dict[str, Any]:
        """Return the keywords of `bootstrap` in values that JSON can hold, without those that have their defaults."""
        terms, rates = self.terms, self.rates
        written = terms.days if terms.written is None else terms.written
        values: dict[str, Any] = {field: self.of_kind(field) for field in self.quoted_as}
        values |= {field: getattr(self, field) for field in ("coupon_bp", "recovery", "fixed_recovery")}
        values |= {name: as_written(name, terms.own, terms.convention._schedule) for name in terms.own}
        if isinstance(rates, DailyRates):
            written = written[0] if np.all(written == written[0]) else written[rates.codes]
            values["trade_date"] = to_dates(rates._day[rates.codes])
            values["currency"] = np.where(rates.currency == "", np.array(None), rates.currency)[rates.codes]
            ages = [each._day - each._rates_day for each in rates.levels if each]
            values["max_age_days"] = max(ages, default=0) or None
        values = {"tenors": maturities_as_written(Coded(*encode(written))), **values}
        values["names"] = None if names is None else np.frompyfunc(str, 1, 1)(names)
        if terms.convention != STANDARD:
            values["convention"] = next(
                name for name, each in CONVENTIONS.items() if each == terms.convention
            )
        values["interpolation"] = None if self.interpolation == "flat" else self.interpolation
        values["smoothing"] = self.smoothing if self.interpolation == "smooth" else None
        values["negative_hazard"] = None if self.negative_hazard == "raise" else self.negative_hazard
        keywords = {name: _plain(value) for name, value in values.items() if value is not None}
        return keywords if terms.model == STANDARD_MODEL else keywords | {"model": asdict(terms.model)}


class MovedCurves(NamedTuple):
    hazards: Hazards
    floored: Bools  # for each name


class DistinctQuotes(NamedTuple):
    quotes: CreditQuotes
    of_name: Ints  # for each original name, its row in `quotes`


@functools.lru_cache(maxsize=128)  # for names that are solved one by one, and the bumps of a rate ladder
def _segments(rates: Rates, terms: PillarTerms, fine: bool) -> tuple[Groups, Ints, Whole]:
    """Return the pillars' contracts, and the `ends` and `last_day` of their `Hazards`."""
    if isinstance(rates, RateCurve) and not fine:
        return terms.groups(rates), terms.days[:-1], int(terms.days[-1])
    days, today = terms.days, np.asarray(rates._day)[..., None]
    last_day = days.max(axis=-1, keepdims=True)
    if fine:
        steps = today + np.arange(FINE_STEP_DAYS, (last_day - today).max(), FINE_STEP_DAYS)
        days = np.sort(np.concatenate([days, steps], axis=-1))
        days[..., 1:][np.diff(days) == 0] = NO_DAY
    padding = LAST_DAY + 1 + np.arange(days.shape[-1])
    ends = np.sort(np.where((days == NO_DAY) | (days >= last_day + fine), padding, days)).astype(np.int32)
    if isinstance(rates, RateCurve):
        return terms.groups(rates), ends[ends <= LAST_DAY], int(last_day[0])
    return terms.groups(rates), ends if fine else ends[:, :-1], last_day[:, 0]


def _all_differ(table: Floats) -> bool:
    """Return True only if no row is repeated. Sorting a digest is far quicker than hashing rows that all differ."""
    weights = np.arange(1, 2 * table.shape[1], 2, dtype=np.uint64)
    return bool(np.diff(np.sort(table.view(np.uint64) @ weights)).all())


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


def _plain(value: object) -> object:
    """Return numbers, text and lists of them, with None for a gap."""
    import json  # here, since every quote imports this module

    if (array := np.asarray(value)).dtype.kind == "f":
        return np.where(np.isnan(array), np.array(None), array).tolist()
    return json.loads(json.dumps(array.tolist(), default=str))


def pricing_errors_bp(legs: Legs, running_bp: Floats, points: Floats | None, recovery: Real) -> Floats:
    """Return how far each pillar's contract is from its quote, as a running spread."""
    fitted = points_upfront(legs, np.asarray(recovery)[..., None], running_bp)
    with np.errstate(all="ignore"):
        return 100 * (fitted if points is None else fitted - points) / legs.annuity


class SmoothFit:
    """Minimises the squared errors plus `smoothing` times the integral of the squared slope, both in bp.

    The unknowns are (1 - R) times the hazard rate at each knot, in basis points, which is roughly a
    forward spread.
    """

    def __init__(self, groups: Groups, trade_day: int, ends: Ints, smoothing: float) -> None:
        self._nnls = require("scipy.optimize", extra="fit", purpose="interpolation='smooth'").nnls
        self._groups, self._trade_day, self._ends = groups, trade_day, ends
        knots = np.union1d(np.arange(trade_day, ends[-1], _KNOT_DAYS), groups.maturity)
        middles = np.append((np.append([trade_day], ends[:-1]) + ends) / 2, ends[-1])
        self._to_segments = np.array([np.interp(middles, knots, unit) for unit in np.eye(len(knots))])
        weights = np.sqrt(smoothing * 365 / np.diff(knots))
        self._slopes = np.diff(np.eye(len(knots)), axis=0) * weights[:, None]

    def hazard_rates(self, spread_bp: Floats, coupon_bp: Floats, points: Floats, recovery: float) -> Real:
        """Fit one name by Gauss-Newton. Spreads are nearly linear in the unknowns, so it needs few steps."""
        quoted = ~np.isnan(spread_bp + points)
        if not quoted.any() or not recovery < 1:
            return np.nan
        to_hazard, slopes = self._to_segments * 1e-4 / (1 - recovery), self._slopes

        def errors(values: Floats) -> Floats:
            legs = Hazards(self._trade_day, self._ends, values @ to_hazard).legs_of_all(self._groups)
            return pricing_errors_bp(legs, coupon_bp, points, recovery)[..., quoted]

        def cost(values: Floats) -> float:
            return float(np.sum(errors(values) ** 2) + np.sum((slopes @ values) ** 2))

        values = np.full(len(to_hazard), max(spread_bp[quoted].mean(), 0))
        for _ in range(_MAX_STEPS):
            bump = 1e-4 * (1 + values.max())
            nudges = bump * np.eye(len(values))
            jacobian = (errors(values + nudges) - errors(values - nudges)).T / (2 * bump)
            target = np.append(jacobian @ values - errors(values), np.zeros(len(slopes)))
            step = self._nnls(np.vstack([jacobian, slopes]), target, maxiter=100 * len(values))[0] - values
            before, small = cost(values), 1e-9 * (1 + values.max())
            while np.abs(step).max() > small and not cost(values + step) <= before * (1 + 1e-12):
                step /= 2
            values += step
            if np.abs(step).max() <= small:
                break
        return np.asarray(np.maximum(values, 0) @ to_hazard)
