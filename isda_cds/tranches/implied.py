"""The correlations that quotes imply."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.choices import exactly_one
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import POINTS, read_numbers
from isda_cds._kernel.pools import MAX_CORRELATION
from isda_cds._types import Floats, Many, Number, NumberOrMany, One, Real
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, InputWarning, NoSolutionError
from isda_cds.tranches.payoffs import Layers
from isda_cds.tranches.pool import Pool, read_pool
from isda_cds.tranches.priced import Settings
from isda_cds.tranches.skew import BaseCorrelations, Skew
from isda_cds.tranches.tranche import NOTHING, Tranche, TrancheTerms, read_tranche, strikes_label
from isda_cds.tranches.value import tranche_market

if TYPE_CHECKING:
    from isda_cds.tranches.tranche import OneOrList

# In points. The first is the kernel's rounding; the second is a basis point or so of the index's spread.
_MATCHED, _FAR_FROM_INDEX = 1e-10, 0.05
# Where a compound correlation is looked for first. The value turns fastest near the ends.
_SCAN = (
    *(0, 0.001, 0.005, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3),
    *(0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.985, MAX_CORRELATION),
)
_BESIDE = 1e-5
_GOLDEN_SECTION = (3 - 5**0.5) / 2


class _Row(NamedTuple):
    attach: float
    detach: float
    lower: float  # the two strikes as fractions of the surviving pool
    upper: float
    coupon_bp: float
    quote: float  # as it was given
    points: float
    group: int


class _Quotes:
    """Quoted tranches, each of which can be priced on its own."""

    def __init__(
        self, terms: TrancheTerms, pool: Pool, quotes: dict[str, object], settings: Settings
    ) -> None:
        self.field, given = exactly_one(quotes)
        terms.contract._check_labels({self.field: given})
        shared_index({self.field: given}, terms.series_index)
        quote = read_numbers(self.field, given, POINTS)
        if terms.contract._coupon_bp is None:
            raise InputError("coupon_bp is missing; a quote is the upfront at a fixed coupon")
        self.quoted_shape = np.shape(quote)
        self.market = tranche_market(terms, pool, {self.field: quote}, [], settings)
        self.shape, deals = self.market.call.shape, self.market.call.trades
        has_matured = deals.per_row(np.equal(self.market.dates.periods, 0))
        reason = "leaves nothing to pay, so no correlation has any effect; it must be later"
        report(None, Fault("maturity", has_matured, str, (reason,)))
        self._columns = (
            *(terms.attach, terms.detach, *terms.shares_of_survivors(), terms.contract._coupon_bp),
            *(quote, 100 - quote if self.field == "price" else quote, deals.group),
        )

    def rows(self) -> list[_Row]:
        columns = (np.broadcast_to(each, self.shape).ravel().tolist() for each in self._columns)
        return [_Row(*row) for row in zip(*columns, strict=True)]

    def excess(self, row: _Row, at_attach: Real, at_detach: Real) -> float:
        """Return the tranche's points upfront less its quote's."""
        _, pool, _, grid, copula = self.market
        strikes, correlation = (
            np.array([[row.lower], [row.upper]]),
            np.array([[at_attach], [at_detach]], float),
        )
        group = np.array([row.group])
        paths = Layers(pool.losses, pool.recoveries, strikes, correlation).paths(copula, grid.place[group])
        excess = float(points_of(grid.legs(group, paths), 0, row.coupon_bp)[0]) - row.points
        return 0.0 if abs(excess) < _MATCHED else excess


def base_correlations(
    tranches: "OneOrList",
    rates: RateCurve,
    members: CreditCurve[Many],
    weights: NumberOrMany | None = None,
    *,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    model: Model | None = None,
    threads: int = 1,
) -> BaseCorrelations:
    """Find, going up from the equity, the correlation at each detachment point that gives that tranche its quote.

    No correlation has any effect at 100%, so such a tranche only checks the members against the index: see
    `quote_errors`, and `basis_scale`. A miss of over 0.05 points gives a warning.

    Args:
        tranches: of one maturity, in order from the equity, each starting where the one before ends: one
            `Tranche` with arrays for its terms, or a list of them.
        points_upfront, price: one of them, for each tranche at its own coupon, per unit outstanding. A tranche
            that is quoted by its running spread has that coupon and 0 points.
        members, weights, model, threads: as in `value_tranche`.
    """
    terms = read_tranche("tranches", tranches)
    pool = read_pool(rates, members, terms.contract, weights)
    given: dict[str, object] = {"points_upfront": points_upfront, "price": price}
    quotes = _Quotes(terms, pool, given, Settings(model, "raise", threads))
    rows = _capital_structure(terms, quotes)
    found, errors = np.zeros((2, len(rows)))
    for at, row in enumerate(rows):
        below = found[at - 1] if at else 0.0
        excess = functools.partial(quotes.excess, row, below)
        if row.upper == 1:
            found[at], errors[at] = below, excess(below)
        else:
            found[at] = find_roots(excess, 0, MAX_CORRELATION)
        if np.isnan(found[at]):
            raise _out_of_reach(quotes, at, row, excess, below)
    if abs(errors[-1]) > _FAR_FROM_INDEX:
        warnings.warn(_senior_misses(rows[-1], errors[-1]), InputWarning, stacklevel=2)
    return BaseCorrelations(Skew(np.array([row.detach for row in rows]), found, errors))


def _capital_structure(terms: TrancheTerms, quotes: _Quotes) -> list[_Row]:
    shape = terms.shape_with({})
    if len(quotes.shape) > 1 or not 0 < math.prod(shape) == math.prod(quotes.quoted_shape):
        raise InputError(
            f"tranches has shape {shape} and {quotes.field} has shape {quotes.quoted_shape}; "
            "give one capital structure as a list, with a quote for each tranche"
        )
    maturity = np.ravel(quotes.market.call.trades.maturity)
    if np.ptp(maturity):
        raise InputError(
            f"maturity runs from {to_date(maturity.min())} to {to_date(maturity.max())}; base correlations are "
            "for one maturity, so make a call for each"
        )
    for field in ("realised_loss", "realised_recovery"):
        if np.ptp(getattr(terms, field)):
            raise InputError(f"{field} differs between the tranches; it is the pool's, so give one value")
    rows = quotes.rows()
    if rows[0].lower > NOTHING:
        raise InputError(
            f"attach starts at {shown(rows[0].attach)}; base correlations go up from the equity, so the first "
            "tranche must be the lowest that is outstanding. For one tranche alone, see compound_correlations"
        )
    for at in range(1, len(rows)):
        if abs(rows[at].attach - rows[at - 1].detach) > NOTHING:
            raise InputError(
                f"attach[{at}] is {shown(rows[at].attach)}, but the tranche before ends at "
                f"{shown(rows[at - 1].detach)}; list the tranches in order from the equity, with no gap or overlap"
            )
    _check_not_whole(rows[0])
    return rows


def _check_not_whole(row: _Row) -> None:
    if row.lower < NOTHING and row.upper == 1:
        raise InputError(
            f"the {strikes_label(row.attach, row.detach)} tranche is the whole pool, whose value no correlation "
            "changes; give a lower detach"
        )


def _out_of_reach(
    quotes: _Quotes, at: int, row: _Row, excess: Callable[[float], float], below: float
) -> NoSolutionError:
    ends = [row.points + excess(end) for end in (0, MAX_CORRELATION)]
    first, last = (100 - each for each in ends) if quotes.field == "price" else ends
    held = f", with {below:.4f} at its attach," if at else ""
    return NoSolutionError(
        f"{quotes.field}{f'[{at}]' if quotes.shape else ''} is {shown(row.quote)}, which no correlation gives; at "
        f"{row.coupon_bp:g} bp the {strikes_label(row.attach, row.detach)} tranche{held} runs from {first:.4f} at "
        f"a correlation of 0 to {last:.4f} at {MAX_CORRELATION}. Check the quote and its coupon, and scale the "
        "members to the index"
    )


def _senior_misses(row: _Row, error: float) -> str:
    return (
        f"the {strikes_label(row.attach, row.detach)} tranche is worth {row.points + error:.4f} points, not its "
        f"quote of {row.points:.4f}, and no correlation at 100% changes that: the quotes do not add up to the "
        "members. Scale the members to the index's quote first"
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
    terms = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, terms.contract, weights)
    given: dict[str, object] = {"points_upfront": points_upfront, "price": price}
    quotes = _Quotes(terms, pool, given, Settings(model, "raise", threads))
    if quotes.shape:
        raise InputError(
            f"tranche and {quotes.field} have shape {quotes.shape}; each tranche has its own number of compound "
            "correlations, so give one tranche and one quote"
        )
    (row,) = quotes.rows()
    _check_not_whole(row)
    return _all_roots(functools.cache(lambda correlation: quotes.excess(row, correlation, correlation)))


def _all_roots(function: Callable[[float], float]) -> tuple[float, ...]:
    """Two roots may lie between neighbours of the scan, but only where the function turns back from 0."""
    points = list(_SCAN)
    for before, here, after in zip(_SCAN, _SCAN[1:], _SCAN[2:], strict=False):
        side = np.sign(function(here))
        if side * function(here) < min(side * function(before), side * function(after)) - _MATCHED:
            points.append(_nearest_to_crossing(function, before, here, after))
    # A root on the scan has no sign, and would hide another beside it.
    for root in (each for each in _SCAN if function(each) == 0):
        points += [max(root - _BESIDE, _SCAN[0]), min(root + _BESIDE, _SCAN[-1])]
    points = sorted(set(points))
    signs: Floats = np.sign([function(each) for each in points])
    roots = [points[0]] if signs[0] == 0 else []
    for at in range(1, len(points)):
        if signs[at - 1] != 0 and signs[at] != signs[at - 1]:
            roots.append(float(find_roots(lambda each: function(float(each)), points[at - 1], points[at])))
    return tuple(map(float, roots))


def _nearest_to_crossing(function: Callable[[float], float], low: float, best: float, high: float) -> float:
    """Close in on a turning point by golden sections, and stop as soon as the sign changes."""
    side = np.sign(function(best))
    while high - low > 1e-6 and side * function(best) > 0:
        trial = best + _GOLDEN_SECTION * (high - best if high - best > best - low else low - best)
        if side * function(trial) < side * function(best):
            best, trial = trial, best
        low, high = (trial, high) if trial < best else (low, trial)
    return best
