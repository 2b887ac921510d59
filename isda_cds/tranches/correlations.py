"""Base correlations by strike, and the base and compound correlations that quotes imply."""

import functools
import itertools
import math
from collections.abc import Callable
from typing import overload

import numpy as np

from isda_cds._frozen import Frozen, read_only
from isda_cds._inputs.arrays import plain, shared_index
from isda_cds._inputs.status import Fault, report, shown, warn
from isda_cds._inputs.values import POINTS, exactly_one, read_numbers
from isda_cds._kernel.products import MAX_CORRELATION
from isda_cds._types import Floats, Many, Number, NumberOrMany, One, Real, Shape, Whole
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import Legs, points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Tabular
from isda_cds.tranches.copula import CORRELATION, Paths
from isda_cds.tranches.tranche import NOTHING, STRIKE, Pool, Tranche, read_pool, read_tranche, strikes_label

_MATCHED = 1e-10  # points upfront; the kernel's rounding error
_FAR_FROM_INDEX = 0.05  # points upfront; about a basis point of the index's spread
# The grid that brackets compound correlations. It is finer near the ends, where the value changes fastest.
_SCAN = (0, 0.001, 0.005, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.985, 0.99)
_GOLDEN_SECTION = (3 - 5**0.5) / 2


class BaseCorrelations(Frozen, Displayed, Tabular):
    """A correlation for each strike: linear between those given, and flat outside them.

    `base_correlations` makes it from quotes. Pass it to `value_tranche` as `base_correlation`.
    If it was made from quotes, `quote_errors` has each tranche's points upfront less its quote, which is 0 unless
    it ends at 100%. Correlation has no effect there, so that strike repeats the one before.

    Args:
        detach: ascending fractions of the original pool.
        correlation: one for each, from 0 to 0.99.
    """

    detach: Floats
    correlation: Floats
    quote_errors: Floats | None = None

    def __init__(self, detach: NumberOrMany, correlation: NumberOrMany | None = None) -> None:
        shared_index({"detach": detach, "correlation": correlation})
        strikes = np.atleast_1d(read_numbers("detach", detach, STRIKE))
        values = np.atleast_1d(read_numbers("correlation", correlation, CORRELATION))
        if strikes.ndim > 1 or strikes.shape != values.shape or not strikes.size:
            shapes = f"detach has shape {strikes.shape} and correlation has shape {values.shape}"
            raise InputError(f"{shapes}; give a list of strikes, and a correlation for each", field="detach")
        before, why = np.insert(strikes[:-1], 0, -1), "is {:.12g}, after {:.12g}; the strikes must ascend"
        report(None, Fault("detach", strikes <= before, why, (strikes, before)))
        self.__dict__.update(detach=strikes, correlation=values)

    @overload
    def at(self, strike: Number) -> float: ...
    @overload
    def at(self, strike: NumberOrMany) -> Floats: ...
    def at(self, strike: NumberOrMany) -> Real:
        """Return the correlation at any strikes."""
        return self._at(read_numbers("strike", strike, STRIKE))

    def _at(self, strike: Real) -> Real:
        return plain(np.interp(strike, self.detach, self.correlation))

    def _table(self) -> tuple[Shape, dict[str, Floats]]:
        errors = {} if self.quote_errors is None else {"quote_error": self.quote_errors}
        return self.detach.shape, {"detach": self.detach, "correlation": self.correlation, **errors}

    def _display(self) -> Table:
        shape, figures = self._table()
        formats = {"detach": "g", "correlation": ".6f", "quote_error": ".4f"}
        columns: Columns = {name: (each, formats[name]) for name, each in figures.items()}
        return excerpt("Base correlations", shape, columns, most=20)


class _Quotes:
    """Quoted tranches, in flat columns. Each can be priced on its own."""

    def __init__(self, tranche: Tranche, pool: Pool, points_upfront: object, price: object) -> None:
        self.field, value = exactly_one({"points_upfront": points_upfront, "price": price})
        tranche.contract._check_labels({self.field: value})
        shared_index({self.field: value}, tranche._series_index)
        self.quote = read_numbers(self.field, value, POINTS)
        if tranche.contract._coupon_bp is None:
            raise InputError("coupon_bp is missing; a quote is an upfront at a coupon", field="coupon_bp")
        self.market = pool.tranche_market(tranche, {self.field: self.quote}, [])
        self.shape, trades = self.market.request.shape, self.market.request.trades
        why = "leaves nothing to pay, so no correlation has any effect; it must be later"
        report(None, Fault("maturity", trades.per_row(np.equal(self.market.dates.periods, 0)), why, ()))
        why = "is {:g}, so the tranche is the whole pool, which no correlation affects; give a lower one"
        is_whole = (tranche._lower < NOTHING) & (tranche._upper == 1)
        report(None, Fault("detach", is_whole, why, (tranche._detach,)))
        self.attach, self.detach = self._flat(tranche._attach), self._flat(tranche._detach)
        self.lower, self.upper = self._flat(tranche._lower), self._flat(tranche._upper)
        self.points = self._flat(100 - self.quote if self.field == "price" else self.quote)
        self.coupon_bp = self._flat(tranche.contract._coupon_bp)
        self._group = self._flat(trades.group).astype(np.intp)

    def _flat(self, column: Real | Whole) -> Floats:
        return np.full(self.shape, column, float).ravel()

    def paths(self, lower: float, upper: float, correlation: float) -> Paths:
        """Return the paths between two strikes on all the grid's days, as fractions of the pool."""
        layers = self.market.pool.layers(np.array([[lower], [upper]]), np.full((2, 1), correlation))
        return (upper - lower) * layers.paths(self.market.copula, np.arange(len(self.market.grid.days))[None])

    def excess(self, at: int, paths: Paths) -> float:
        """Return a tranche's points upfront on such paths, less its quote's."""
        grid, group = self.market.grid, self._group[at : at + 1]
        legs = grid.legs(group, paths[:, 0, grid.place[group]])[:, 0] / (self.upper[at] - self.lower[at])
        excess = float(points_of(Legs(*legs), 0, self.coupon_bp[at]) - self.points[at])
        return 0.0 if abs(excess) < _MATCHED else excess


def base_correlations(
    tranches: Tranche | list[Tranche] | tuple[Tranche, ...],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    model: Model | None = None,
    threads: int = 1,
) -> BaseCorrelations:
    """Bootstrap the base correlation at each detachment point from the tranches' quotes, equity first.

    Correlation has no effect at 100%, so a tranche that detaches there cannot be fitted. Its miss is in
    `quote_errors`, and gives a warning above 0.05 points. `basis_scale` on the members usually reduces it.

    Args:
        tranches: of one maturity, in order from the equity, each starting where the one before ends: one
            `Tranche` with arrays for its terms, or a list of them.
        points_upfront, price: one of them, for each tranche at its own coupon, per unit outstanding. A tranche
            that is quoted by its running spread has that coupon and 0 points.
        members, weights, model, threads: as in `value_tranche`.
    """
    structure = read_tranche("tranches", tranches)
    pool = read_pool(rates, members, structure.contract, weights, model, "raise", threads)
    quotes = _Quotes(structure, pool, points_upfront, price)
    _check_structure(structure, quotes)
    found, errors = np.zeros((2, len(quotes.points)))
    below = np.zeros(())  # the paths of all that lies below the tranche in hand
    for at, upper in enumerate(quotes.upper):
        if upper == 1:
            found[at], errors[at] = found[at - 1], quotes.excess(at, quotes.paths(0, 1, 0) - below)
        else:
            found[at], below = _solve_base(quotes, at, below, start=found[at - 1] + 0.1 if at else 0.4)
    if abs(errors[-1]) > _FAR_FROM_INDEX:
        label, points = strikes_label(quotes.attach[-1], quotes.detach[-1]), quotes.points[-1]
        warn(
            f"the {label} tranche is worth {points + errors[-1]:.4f} points, not its quote of {points:.4f}, and no "
            "correlation at 100% changes that. Scale the members to the index's quote first"
        )
    return BaseCorrelations(quotes.detach, found)._with(quote_errors=read_only(errors))


def _check_structure(tranche: Tranche, quotes: _Quotes) -> None:
    if len(quotes.shape) > 1 or not 0 < math.prod(tranche.shape) == np.size(quotes.quote):
        shapes = f"tranches has shape {tranche.shape} and {quotes.field} has shape {np.shape(quotes.quote)}"
        raise InputError(f"{shapes}; give one list, with a quote for each tranche", field="tranches")
    realised = {name: getattr(tranche, name) for name in ("realised_loss", "realised_recovery")}
    for field, values in {"maturity": quotes.market.request.trades.maturity, **realised}.items():
        if np.ptp(values):
            text = f"{field} differs between the tranches; base correlations are for one maturity of one pool"
            raise InputError(text, field=field)
    has_gap = np.abs(quotes.lower - np.insert(quotes.upper[:-1], 0, 0)) > NOTHING
    why = (
        "is {:.12g}; base correlations go up from the equity, so each tranche must start where the one before "
        "ends. For one tranche alone, see compound_correlations"
    )
    report(None, Fault("attach", has_gap.reshape(quotes.shape), why, (tranche._attach,)))


def _solve_base(quotes: _Quotes, at: int, below: Paths, start: float) -> tuple[float, Paths]:
    """Return the correlation that gives a tranche its quote, and the paths of all up to its detachment point.

    Each trial costs a loss distribution. So each next one comes from a polynomial through those so far, which
    gives the correlation as a function of the excess.
    """
    # Correlation lowers the value, except above the largest loss, where it only speeds up the write-down.
    falls = quotes.upper[at] < quotes.market.pool.losses.sum()
    low, high, trial = -math.inf, math.inf, min(start, MAX_CORRELATION)
    tried: dict[float, float] = {}  # correlations, by their excess
    while True:
        paths = quotes.paths(0, quotes.upper[at], trial)
        excess = quotes.excess(at, paths - below)
        low, high = (trial, high) if (excess > 0) == falls else (low, trial)
        if excess == 0 or high - low < 1e-13:
            return trial, paths
        if low == MAX_CORRELATION or high == 0:
            raise _no_correlation(quotes, at, below)
        tried[excess] = trial
        guess = sum(rho * math.prod(x / (x - own) for x in tried if x != own) for own, rho in tried.items())
        # Failing that, step outwards until there is a bracket, and then halve it.
        if not low < guess < high or len(tried) > 12:
            guess = np.clip((low + high) / 2, trial - 0.1, trial + 0.1)
        trial = min(max(float(guess), 0), MAX_CORRELATION)


def _no_correlation(quotes: _Quotes, at: int, below: Paths) -> NoSolutionError:
    paths = (quotes.paths(0, quotes.upper[at], end) - below for end in (0, MAX_CORRELATION))
    points = quotes.points[at] + np.array([0, *(quotes.excess(at, each) for each in paths)])
    quote, first, last = 100 - points if quotes.field == "price" else points
    return NoSolutionError(
        f"{quotes.field}{f'[{at}]' if quotes.shape else ''} is {shown(quote)}, which no correlation gives; at "
        f"{quotes.coupon_bp[at]:g} bp the {strikes_label(quotes.attach[at], quotes.detach[at])} tranche runs from "
        f"{first:.4f} at a correlation of 0 to {last:.4f} at {MAX_CORRELATION}. Check the quote and its coupon, "
        "and scale the members to the index",
        field=quotes.field,
    )


def compound_correlations(
    tranche: Tranche[One],
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    points_upfront: Number | None = None,
    price: Number | None = None,
    model: Model | None = None,
    threads: int = 1,
) -> tuple[float, ...]:
    """Return, in order, every correlation up to 0.99 that gives one tranche its quote when used at both strikes.

    A mezzanine tranche may have two, and any tranche may have none. The arguments are those of
    `base_correlations`.
    """
    tranche = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, tranche.contract, weights, model, "raise", threads)
    quotes = _Quotes(tranche, pool, points_upfront, price)
    if quotes.shape:
        text = f"tranche and {quotes.field} have shape {quotes.shape}; give one tranche and one quote"
        raise InputError(text, field="tranche")
    paths = functools.partial(quotes.paths, quotes.lower[0], quotes.upper[0])
    excess = functools.cache(lambda correlation: quotes.excess(0, paths(correlation)))
    # Near a turning point, two roots may lie between neighbouring points of the grid.
    turns = (_nearest_to_crossing(excess, *_SCAN[at : at + 3]) for at in range(len(_SCAN) - 2))
    roots = [0.0] if excess(0) == 0 else []
    for low, high in itertools.pairwise(sorted({*_SCAN, *turns})):
        if excess(low) != 0 and excess(low) * excess(high) <= 0:
            roots.append(float(find_roots(lambda rho: excess(float(rho)), low, high)))
    return tuple(roots)


def _nearest_to_crossing(function: Callable[[float], float], low: float, best: float, high: float) -> float:
    """If the function turns between three points, close in by golden sections until its sign changes."""
    side = np.sign(function(low))
    turns = side * function(best) < min(side * function(low), side * function(high)) - _MATCHED
    while turns and high - low > 1e-6 and side * function(best) >= 0:
        trial = best + _GOLDEN_SECTION * (high - best if high - best > best - low else low - best)
        if side * function(trial) < side * function(best):
            best, trial = trial, best
        low, high = (trial, high) if trial < best else (low, trial)
    return best
