"""What a product's pricer offers. Totals, scenarios and value at risk use this interface, and know no product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import Any, Generic, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import distinct_rows, encode, first_rows
from isda_cds._types import Array, Bools, Dates, Floats, Indices, Ints, Real
from isda_cds.curves.credit_quotes import CreditQuotes, Shock
from isda_cds.curves.hazards import Hazards, points_upfront
from isda_cds.curves.rate_history import RowRates, curves_of
from isda_cds.loaders.marks import NO_ROW, maturities
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.holdings import Holdings
from isda_cds.pricing.figures import Priced
from isda_cds.pricing.risk import _BUMPS, RISKS, by_rate_tenor, most_nodes
from isda_cds.report.progress import Progress, silent

Ladder: TypeAlias = dict[str, Floats]  # by tenor
CELLS_AT_ONCE = 200_000  # scenarios times links, in one revaluation
ROUNDING = 1e-12  # a shift that takes a recovery to 0 may leave it just below
R = TypeVar("R", bound=Priced, covariant=True)


class Links(NamedTuple):
    """The names that some trades depend on: one for most trades, and for a tranche each member and its index."""

    trade: Indices  # a position among the trades
    curve: Indices  # a row of the marks, or NO_ROW
    member: Indices  # a row of the members, or NO_ROW for the trade's own name or index


class MarketShock(NamedTuple):
    """Tables with a row for each scenario and a column for each move. Links that share a move are shocked alike.

    The spreads' tables have a third axis, of length 1 or by tenor: as `Market.tenors`.
    """

    spread_factor: Floats
    spread_shift_bp: Floats  # added after the factor
    rate_shift_bp: Floats
    recovery_shift: Floats
    defaulted: Floats  # the share that defaults: 1 for a name, or the weight of some members of an index
    final_price: Floats  # of that share, as a fraction

    @classmethod
    def none(cls, scenarios: int, moves: int) -> MarketShock:
        by_tenor = scenarios, moves, 1
        return cls(np.ones(by_tenor), np.zeros(by_tenor), *np.zeros((4, scenarios, moves)))

    def take(self, scenarios: Indices | slice) -> MarketShock:
        return MarketShock(*(table[scenarios] for table in self))

    def of(self, moves: Indices) -> MarketShock:
        return MarketShock(*(table.take(moves, 1) for table in self))

    def differs_from(self, other: MarketShock) -> Bools:
        """Compare two shocks that broadcast together, by scenario and move."""
        tables = zip(self, other, strict=True)
        return np.asarray(np.any([np.atleast_3d(one != other).any(axis=2) for one, other in tables], axis=0))

    def beside_spreads(self, moves: Indices) -> Shock:
        """Return the shift of the rates, which must be the same throughout, and of some moves' recoveries."""
        recovery = self.recovery_shift.take(moves, 1) if self.recovery_shift.any() else 0
        return Shock(rate_bp=float(self.rate_shift_bp[0, 0]), recovery=recovery, is_scenario=True)


class Revaluation(NamedTuple):
    """Some trades on shocked markets. Each table has a row for each scenario."""

    change: Floats  # by trade, in principal or value; NaN where there is no solution
    floored: Bools  # by link: its curve needed a negative hazard rate, and got 0

    @classmethod
    def none(cls, scenarios: int, trades: int, links: int) -> Revaluation:
        return cls(np.zeros((scenarios, trades)), np.zeros((scenarios, links), bool))


Revaluer: TypeAlias = Callable[[MarketShock], Revaluation]


class Pricer(ABC, Generic[R]):
    """Trades of one product that were priced in one call, which gave `result`.

    A product gives its values, and its change in value on a moved market. Risks and ladders follow from those.

    Attributes:
        rows: of the book. A trade that failed in the call stays among them, with NaN figures.
        curves: None for trades on the flat curves of their own quotes.
    """

    def __init__(self, book: Holdings, rows: Indices, curves: CurveGroup | None, rates: RowRates, result: R):
        book.status.record(rows, result._faults)
        self.rows, self.curves, self.rates, self.result = rows, curves, rates, result
        self._market, self._curve = book.market, book.curve

    @abstractmethod
    def _figure(self, name: str) -> Real | Dates | None:
        """Return a figure other than the four risks, or None if the product does not have it."""

    @abstractmethod
    def _change_under(self, shock: Shock) -> Floats:
        """Return each trade's change in value when the whole market moves."""

    @cached_property
    def links(self) -> Links:
        return Links(np.arange(len(self.rows)), self._curve[self.rows], np.full(len(self.rows), NO_ROW))

    def figures(self, names: Collection[str]) -> dict[str, NDArray[Any]]:
        """Return those of the named values and risks that the product has, each with an element for each trade."""
        found = {name: self._risk(name) if name in RISKS else self._figure(name) for name in names}
        return {name: np.asarray(each) for name, each in found.items() if each is not None}

    def member_figures(self) -> dict[str, Floats]:
        """For trades with links to members: the spread DV01 and the default exposure, by trade and member."""
        return {}

    def spread_ladder(self) -> Ladder:
        """Return the spread DV01 of each link, by tenor."""
        if self.curves is None:
            buckets = self._risk("spread_dv01") * self._tenor_shares.T + 0.0
            return dict(zip(self._market.tenors, buckets, strict=True))
        pillars = range(len(self.curves.credit.dates))
        changes = [self._change_under(Shock(spread_bp=1, only=at)) for at in pillars]
        return self.curves.by_tenor(np.column_stack(changes))

    def rate_ladder(self) -> Ladder:
        """Return the IR DV01 of each link, by tenor. A trade's is all on the link to its own name or index."""
        curves = [each for each in curves_of(self.rates) if each]
        last_day = np.fmax.reduce(self.figures(["maturity"])["maturity"])
        buckets = np.zeros((len(self.links.trade), most_nodes(curves)))
        for at in range(buckets.shape[1]):
            up, down = (self._change_under(Shock(rate_bp=size, only=at)) for size in (1, -1))
            buckets[self.links.member == NO_ROW, at] = (up - down) / 2
            # Beyond the last maturity, if one quote moves nothing, no longer one can.
            if not np.any(abs(up - down) > 0) and all(np.all(each.dates[at:] > last_day) for each in curves):
                break
        return by_rate_tenor(self.rates, buckets)

    def revaluer(self, move: Indices) -> Revaluer:
        """Return a function that prices the trades in full on shocked markets, where each link takes its `move`."""
        revalue, of_trades = self._revaluer(move), move[self.links.member == NO_ROW]

        def at_each_rate_shift(shock: MarketShock) -> Revaluation:
            found = Revaluation.none(len(shock.defaulted), len(self.rows), len(move))
            shifts_bp = shock.rate_shift_bp.take(of_trades, 1)
            for shift_bp in encode(shifts_bp)[1]:
                scenarios = np.flatnonzero((shifts_bp == shift_bp).any(axis=1))
                some, is_at = shock.take(scenarios), shifts_bp[scenarios] == shift_bp
                some.rate_shift_bp[:] = shift_bp
                change, floored = revalue(some)
                found.change[scenarios] += np.where(is_at, change, 0)
                found.floored[scenarios] |= floored & is_at.take(self.links.trade, 1)
            return found

        return at_each_rate_shift

    def netted(self, move: Indices, weight: Floats) -> tuple[Revaluer, Indices, Floats]:
        """For a weighted total under moves of spreads: a revaluer of lines, each trade's line, and their weights."""
        return self.revaluer(move), np.arange(len(self.rows)), weight

    def _revaluer(self, move: Indices) -> Revaluer:
        """Do as `revaluer`, for shocks that have one shift of the rates throughout."""
        moves = self.curves and CurveMoves(self.curves, move, self._market.pricing.threads)

        def revalue(shock: MarketShock) -> Revaluation:
            curves = moves(shock).of(moves.case) if moves else None
            change = self._changes(shock, move, curves)
            return Revaluation(change, curves.floored if curves else np.zeros(change.shape, bool))

        return revalue

    def _changes(self, shock: MarketShock, move: Indices, curves: ShockedCurves | None) -> Floats:
        """Return the changes by scenario and trade. This serves trades that have no curves."""
        flat = self._flat_shock(shock, move)
        spread_bp, recovery = self.figures(["spread_bp", "recovery"]).values()
        is_usable = is_recovery(flat.recoveries(recovery)) & (flat.spreads(spread_bp) >= 0)
        return self._with_defaults(np.where(is_usable, self._change_under(flat), np.nan), shock, move)

    def _with_defaults(self, change: Floats, shock: MarketShock, move: Indices) -> Floats:
        """Settle the share of each trade that defaults, for a product that is linear in the final price."""
        if not shock.defaulted.any():
            return change
        exposure, recovery, notional = self.figures(["default_exposure", "recovery", "at_risk"]).values()
        share, price = shock.defaulted.take(move, 1), shock.final_price.take(move, 1)
        settled = share * (exposure + (recovery - price) * notional)
        return np.where(share > 0, settled, 0) + np.where(share < 1, (1 - share) * change, 0)

    def _risk(self, name: str) -> Real:
        up, down, _ = _BUMPS[name]
        change = self._change_under(up)
        return (change if down is None else (change - self._change_under(down)) / 2) + 0.0

    def _dates(self, days: object) -> Dates:
        """Return a date for each trade, with NaT for those that have failed."""
        is_failed = np.broadcast_to(self.result._failed, self.rows.shape)
        return np.where(is_failed, np.datetime64("NaT", "D"), np.asarray(days, "M8[D]"))

    def _flat_shock(self, shock: MarketShock, move: Indices) -> Shock:
        """Return the move of each trade's own quote, by scenario and trade."""
        factor, shift_bp = (
            table[:, move, 0] if table.shape[2] == 1 else np.sum(table[:, move] * self._tenor_shares, axis=2)
            for table in (shock.spread_factor, shock.spread_shift_bp)
        )
        return shock.beside_spreads(move)._replace(spread_factor=factor, spread_bp=shift_bp)

    @cached_property
    def _tenor_shares(self) -> Floats:
        """By trade and tenor: a trade's own quote is shared between the tenors on either side of its maturity."""
        trade_date, maturity = self.figures(["trade_date", "maturity"]).values()
        days = (maturities(self._market.tenors, trade_date) - maturity[:, None]) / np.timedelta64(1, "D")
        if marks := self._market.marks:  # only those that its name's curve quotes, if it has one
            days[np.isnan(marks.quotes[self.links.curve]) & (self.links.curve != NO_ROW)[:, None]] = np.nan
        weights, trades = np.zeros(days.shape), np.arange(len(days))
        for distance in (np.where(days <= 0, -days, np.inf), np.where(days > 0, days, np.inf)):
            nearest = distance.argmin(axis=1)
            weights[trades, nearest] += 1 / np.maximum(distance[trades, nearest], 1e-300)
        with np.errstate(invalid="ignore"):
            return np.asarray(weights / weights.sum(axis=1, keepdims=True))


class ShockedCurves(NamedTuple):
    """Some curves in some markets. Each table is (markets, curves)."""

    hazards: Hazards  # one market's curves after another's; NaN where there is no solution
    name: Ints  # the position in `hazards`
    recovery: Floats
    floored: Bools

    @classmethod
    def solve(cls, quotes: CreditQuotes, shock: Shock, markets: int = 1, threads: int = 1) -> ShockedCurves:
        hazards, floored = quotes.moved_curves(shock, threads)
        recovery = np.broadcast_to(shock.recoveries(quotes.recovery), floored.shape)
        hazards.rates[~is_recovery(recovery)] = np.nan
        shape = markets, -1
        return cls(hazards, hazards.name.reshape(shape), recovery.reshape(shape), floored.reshape(shape))

    def of(self, curves: Indices | Ints) -> ShockedCurves:
        hazards, name, recovery, floored = self
        return ShockedCurves(hazards, name.take(curves, 1), recovery[:, curves], floored[:, curves])

    def points(self, groups: Groups, group: Ints, coupon_bp: Real) -> Floats:
        """Return the points upfront of some contracts, by market, curve and contract."""
        legs = self.hazards.legs(groups, group, self.name[..., None])
        return points_upfront(legs, self.recovery[..., None], coupon_bp)


class CurveMoves:
    """Solves shocked curves. Links that have the same curve and the same move are one case, which is solved once.

    Attributes:
        case: of each link.
        move: of each case.
    """

    def __init__(self, curves: CurveGroup, move: Indices, threads: int) -> None:
        self.case, first = first_rows(move * len(curves.marks) + curves.curve)
        self.move, self._quotes, self._threads = move[first], curves.take(first).quotes(), threads
        # Each pillar's place in a flat table of (moves, tenors). A pillar with no quote may take any.
        tenor = np.maximum(curves.pillar_tenors()[curves.curve[first]], 0)
        self._place = len(curves.marks.tenors) * self.move[:, None] + tenor

    def quotes(self, scenarios: int) -> CreditQuotes:
        """Return the cases' quotes, once for each scenario."""
        return self._quotes.pick(np.tile(np.arange(len(self.move)), scenarios))

    def __call__(self, shock: MarketShock, quotes: CreditQuotes | None = None) -> ShockedCurves:
        """Solve each case in each scenario, on one shift of the rates, or from `quotes` that have their own."""
        count = len(shock.defaulted)

        def by_pillar(table: Floats) -> Floats:
            place = self.move if table.shape[-1] == 1 else self._place
            return table.reshape(count, -1).take(place, 1).reshape(count * len(self.move), -1)

        rate_bp = 0 if quotes else float(shock.rate_shift_bp[0, self.move[0]])
        spreads = by_pillar(shock.spread_shift_bp), by_pillar(shock.spread_factor)
        moved = Shock(*spreads, rate_bp, shock.recovery_shift.take(self.move, 1).ravel(), is_scenario=True)
        return ShockedCurves.solve(quotes or self.quotes(count), moved, count, self._threads)


def is_recovery(recovery: Real) -> Bools:
    return np.greater(recovery, -ROUNDING) & np.less(recovery, 1)


def number_rows(*columns: Array | Coded[Any], rows: Indices | slice = slice(None)) -> tuple[Ints, Indices]:
    """Number those of some rows that are alike in every column, and return the first of them with each number."""
    arrays = [np.asarray(each.codes if isinstance(each, Coded) else each) for each in columns]
    varying = [each for each in arrays if any(each.strides)] or arrays[:1]
    return distinct_rows(np.asarray(np.column_stack([each[rows] for each in varying]), float))


def in_blocks(scenarios: int, cells: int, progress: Progress = silent) -> Iterator[slice]:
    """Yield as many scenarios at a time as fit in memory, if each takes so many cells."""
    step = max(1, CELLS_AT_ONCE // max(cells, 1))
    for start in range(0, scenarios, step):
        progress(start / scenarios)
        yield slice(start, min(start + step, scenarios))
