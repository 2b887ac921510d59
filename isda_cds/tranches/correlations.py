"""Base correlations by strike, and the base and compound correlations that quotes imply."""

import functools
import math
import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple, overload

import numpy as np

from isda_cds._frozen import Frozen, lazy, read_only
from isda_cds._inputs.arrays import plain, shared_index
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import POINTS, exactly_one, read_numbers
from isda_cds._kernel.products import MAX_CORRELATION
from isda_cds._types import Floats, Many, Number, NumberOrMany, One, Real, Shape
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.hazards import points_upfront as points_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, InputWarning, NoSolutionError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Tabular
from isda_cds.tranches.copula import CORRELATION, Layers
from isda_cds.tranches.pool import Pool, Settings, read_pool, tranche_market
from isda_cds.tranches.tranche import NOTHING, STRIKE, Tranche, read_tranche, strikes_label

if TYPE_CHECKING:
    from isda_cds.tranches.tranche import OneOrList

_MATCHED = 1e-10  # points upfront; the kernel's rounding error
_FAR_FROM_INDEX = 0.05  # points upfront; about a basis point of the index's spread
# The grid that brackets compound correlations. It is finer near the ends, where the value changes fastest.
_SCAN = (
    *(0, 0.001, 0.005, 0.02, 0.05, 0.1, 0.15, 0.2, 0.3),
    *(0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 0.95, 0.985, MAX_CORRELATION),
)
_BESIDE = 1e-5
_GOLDEN_SECTION = (3 - 5**0.5) / 2


class BaseCorrelations(Frozen, Displayed, Tabular):
    """A correlation for each strike: linear between those given, and flat outside them.

    `base_correlations` makes it from quotes. Pass it to `value_tranche` as `base_correlation`.

    Args:
        detach: ascending fractions of the original pool.
        correlation: one for each, from 0 to 0.99.
    """

    _detach: Floats
    _correlation: Floats
    _quote_errors: Floats | None = None

    def __init__(self, detach: NumberOrMany, correlation: NumberOrMany | None = None) -> None:
        shared_index({"detach": detach, "correlation": correlation})
        strikes = np.atleast_1d(read_numbers("detach", detach, STRIKE))
        values = np.atleast_1d(read_numbers("correlation", correlation, CORRELATION))
        if strikes.ndim > 1 or strikes.shape != values.shape or not strikes.size:
            raise InputError(
                f"detach has shape {strikes.shape} and correlation has shape {values.shape}; "
                "give a list of strikes, and a correlation for each",
                field="detach",
            )
        before = np.insert(strikes[:-1], 0, -1)
        why = "is {:.12g}, after {:.12g}; the strikes must ascend"
        report(None, Fault("detach", strikes <= before, why, (strikes, before)))
        self.__dict__.update(_detach=strikes, _correlation=values)

    @lazy
    def detach(self) -> Floats:
        """The strikes, as fractions of the original pool."""
        return read_only(self._detach)

    @lazy
    def correlation(self) -> Floats:
        """At each strike. Correlation has no effect at 100%, so `base_correlations` repeats the previous one there."""
        return read_only(self._correlation)

    @lazy
    def quote_errors(self) -> Floats | None:
        """Each tranche's points upfront less its quote, which is 0 unless it ends at 100%. None without quotes."""
        return read_only(self._quote_errors)

    @overload
    def at(self, strike: Number) -> float: ...
    @overload
    def at(self, strike: NumberOrMany) -> Floats: ...
    def at(self, strike: NumberOrMany) -> Real:
        """Return the correlation at any strikes."""
        return self._at(read_numbers("strike", strike, STRIKE))

    def _at(self, strike: Real) -> Real:
        return plain(np.interp(strike, self._detach, self._correlation))

    def _table(self) -> tuple[Shape, dict[str, Floats]]:
        errors = {} if self._quote_errors is None else {"quote_error": self._quote_errors}
        return self._detach.shape, {"detach": self._detach, "correlation": self._correlation, **errors}

    def _display(self) -> Table:
        shape, figures = self._table()
        formats = {"detach": "g", "correlation": ".6f", "quote_error": ".4f"}
        columns: Columns = {name: (each, formats[name]) for name, each in figures.items()}
        return excerpt("Base correlations", shape, columns, most=20)


class _QuotedTranche(NamedTuple):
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

    def __init__(self, tranche: Tranche, pool: Pool, quotes: dict[str, object], settings: Settings) -> None:
        self.field, given = exactly_one(quotes)
        tranche.contract._check_labels({self.field: given})
        shared_index({self.field: given}, tranche._series_index)
        quote = read_numbers(self.field, given, POINTS)
        if tranche.contract._coupon_bp is None:
            raise InputError(
                "coupon_bp is missing; a quote is the upfront at a fixed coupon", field="coupon_bp"
            )
        self.quoted_shape = np.shape(quote)
        self.market = tranche_market(tranche, pool, {self.field: quote}, [], settings)
        self.shape, trades = self.market.request.shape, self.market.request.trades
        has_matured = trades.per_row(np.equal(self.market.dates.periods, 0))
        reason = "leaves nothing to pay, so no correlation has any effect; it must be later"
        report(None, Fault("maturity", has_matured, str, (reason,)))
        self._columns = (
            *(tranche._attach, tranche._detach, *tranche._strikes_in_pool(), tranche.contract._coupon_bp),
            *(quote, 100 - quote if self.field == "price" else quote, trades.group),
        )

    def rows(self) -> list[_QuotedTranche]:
        columns = (np.broadcast_to(each, self.shape).ravel().tolist() for each in self._columns)
        return [_QuotedTranche(*row) for row in zip(*columns, strict=True)]

    def excess(self, row: _QuotedTranche, at_attach: Real, at_detach: Real) -> float:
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
    pool = read_pool(rates, members, structure.contract, weights)
    given: dict[str, object] = {"points_upfront": points_upfront, "price": price}
    quotes = _Quotes(structure, pool, given, Settings(model, "raise", threads))
    rows = _capital_structure(structure, quotes)
    found, errors = np.zeros((2, len(rows)))
    for at, row in enumerate(rows):
        below = found[at - 1] if at else 0.0
        excess = functools.partial(quotes.excess, row, below)
        if row.upper == 1:
            found[at], errors[at] = below, excess(below)
        else:
            found[at] = find_roots(excess, 0, MAX_CORRELATION)
        if np.isnan(found[at]):
            raise _no_correlation(quotes, at, row, excess, below)
    if abs(errors[-1]) > _FAR_FROM_INDEX:
        warnings.warn(_senior_misses(rows[-1], errors[-1]), InputWarning, stacklevel=2)
    return BaseCorrelations([row.detach for row in rows], found)._with(_quote_errors=errors)


def _capital_structure(tranche: Tranche, quotes: _Quotes) -> list[_QuotedTranche]:
    shape = tranche._shape_with({})
    if len(quotes.shape) > 1 or not 0 < math.prod(shape) == math.prod(quotes.quoted_shape):
        raise InputError(
            f"tranches has shape {shape} and {quotes.field} has shape {quotes.quoted_shape}; "
            "give one capital structure as a list, with a quote for each tranche",
            field="tranches",
        )
    maturity = np.ravel(quotes.market.request.trades.maturity)
    if np.ptp(maturity):
        raise InputError(
            f"maturity runs from {to_date(maturity.min())} to {to_date(maturity.max())}; base correlations are "
            "for one maturity, so make a call for each",
            field="maturity",
        )
    for field in ("realised_loss", "realised_recovery"):
        if np.ptp(getattr(tranche, f"_{field}")):
            raise InputError(
                f"{field} differs between the tranches; it is the pool's, so give one value", field=field
            )
    rows = quotes.rows()
    if rows[0].lower > NOTHING:
        raise InputError(
            f"attach starts at {shown(rows[0].attach)}; base correlations go up from the equity, so the first "
            "tranche must be the lowest that is outstanding. For one tranche alone, see compound_correlations",
            field="attach",
        )
    for at in range(1, len(rows)):
        if abs(rows[at].attach - rows[at - 1].detach) > NOTHING:
            raise InputError(
                f"attach[{at}] is {shown(rows[at].attach)}, but the tranche before ends at "
                f"{shown(rows[at - 1].detach)}; list the tranches in order from the equity, with no gap or overlap",
                field="attach",
            )
    _check_not_whole(rows[0])
    return rows


def _check_not_whole(row: _QuotedTranche) -> None:
    if row.lower < NOTHING and row.upper == 1:
        raise InputError(
            f"the {strikes_label(row.attach, row.detach)} tranche is the whole pool, whose value no correlation "
            "changes; give a lower detach",
            field="detach",
        )


def _no_correlation(
    quotes: _Quotes, at: int, row: _QuotedTranche, excess: Callable[[float], float], below: float
) -> NoSolutionError:
    ends = [row.points + excess(end) for end in (0, MAX_CORRELATION)]
    first, last = (100 - each for each in ends) if quotes.field == "price" else ends
    held = f", with {below:.4f} at its attach," if at else ""
    return NoSolutionError(
        f"{quotes.field}{f'[{at}]' if quotes.shape else ''} is {shown(row.quote)}, which no correlation gives; at "
        f"{row.coupon_bp:g} bp the {strikes_label(row.attach, row.detach)} tranche{held} runs from {first:.4f} at "
        f"a correlation of 0 to {last:.4f} at {MAX_CORRELATION}. Check the quote and its coupon, and scale the "
        "members to the index",
        field=quotes.field,
    )


def _senior_misses(row: _QuotedTranche, error: float) -> str:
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
    tranche = read_tranche("tranche", tranche)
    pool = read_pool(rates, members, tranche.contract, weights)
    given: dict[str, object] = {"points_upfront": points_upfront, "price": price}
    quotes = _Quotes(tranche, pool, given, Settings(model, "raise", threads))
    if quotes.shape:
        raise InputError(
            f"tranche and {quotes.field} have shape {quotes.shape}; each tranche has its own number of compound "
            "correlations, so give one tranche and one quote",
            field="tranche",
        )
    (row,) = quotes.rows()
    _check_not_whole(row)
    return _all_roots(functools.cache(lambda correlation: quotes.excess(row, correlation, correlation)))


def _all_roots(function: Callable[[float], float]) -> tuple[float, ...]:
    """Return the roots on the grid's range. Near a turning point, two may lie between neighbouring grid points."""
    points = list(_SCAN)
    for before, here, after in zip(_SCAN, _SCAN[1:], _SCAN[2:], strict=False):
        side = np.sign(function(here))
        if side * function(here) < min(side * function(before), side * function(after)) - _MATCHED:
            points.append(_nearest_to_crossing(function, before, here, after))
    # A root exactly on the grid would hide a sign change next to it, so add a point on each side.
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
