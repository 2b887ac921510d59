"""What a product's pricer offers. Totals, scenarios and value at risk use this interface, and know no product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._kernel.columns import first_rows
from isda_cds._kernel.groups import Groups
from isda_cds._types import Array, Bools, Dates, Floats, Indices, Ints, Real, Truth, Whole
from isda_cds.curves.credit_quotes import CreditQuotes, Shock
from isda_cds.curves.groups import nodes_of
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Curves, DailyRates
from isda_cds.loaders.marks import NO_ROW, maturities
from isda_cds.pricing.risk import by_name, by_rate_tenor

if TYPE_CHECKING:
    from isda_cds.portfolio.curves import CurveGroup
    from isda_cds.pricing.trades import ResolvedTrades

Ladder: TypeAlias = dict[str, Floats]  # by tenor
# The buckets of the spread ladder of a book that has no curves to give it tenors.
USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
CELLS_AT_ONCE = 200_000  # scenarios times links, in one revaluation

# Why a trade may have no value on a shocked market.
NO_SOLUTION = (
    "no curve fits the moved market",
    "a spread falls below 0, which spread_factor avoids",
    "a recovery falls below 0",
    "a recovery reaches 1",
)
_PAYMENT_LAG = np.timedelta64(15, "D")  # more than weekends and holidays delay a payment
_ROUNDING = 1e-12  # a shift that takes a recovery to 0 may leave it just below


class Links(NamedTuple):
    """The names that some trades depend on: one for most trades, and for a tranche its index and each member."""

    trade: Indices  # a position among the trades
    curve: Indices  # a row of the marks, or NO_ROW
    member: Indices  # a row of the members, or NO_ROW for the trade's own name or index

    @classmethod
    def one_each(cls, curve: Indices) -> Links:
        return cls(np.arange(len(curve)), curve, np.broadcast_to(np.intp(NO_ROW), len(curve)))

    @classmethod
    def on_own_quotes(cls, trades: int) -> Links:
        return cls.one_each(np.broadcast_to(np.intp(NO_ROW), trades))


class MarketShock(NamedTuple):
    """Some scenarios, each with some moves. Spreads are multiplied first and shifted after.

    The first two tables broadcast to (scenarios, moves, tenors), and the next three to (scenarios, moves).
    The tenors are those of the marks, or USUAL_TENORS if there are none.
    """

    spread_factor: Real = 1.0
    spread_shift_bp: Real = 0.0
    recovery_shift: Real = 0.0
    defaulted: Real = 0.0  # the share that defaults: 1 for a name, or the weight of some members of an index
    final_price: Real = 0.0  # of that share, as a fraction
    rate_shift_bp: Real = 0.0  # one for all the scenarios, or one for each

    def take(self, scenarios: Indices) -> MarketShock:
        """Return a copy of some scenarios of a shock whose tables are whole."""
        shift_bp = self.rate_shift_bp
        if isinstance(shift_bp, np.ndarray):
            shift_bp = shift_bp[scenarios]
            shift_bp = shift_bp if np.ptp(shift_bp) else float(shift_bp[0])
        return MarketShock._make([*(np.asarray(each)[scenarios] for each in self[:5]), shift_bp])

    def without_spreads(self) -> MarketShock:
        """Leave out the tables by tenor, which are the dearest to pick by trade."""
        return self._replace(spread_factor=1.0, spread_shift_bp=0.0)

    def of_rates(self, recovery: Real = 0) -> Shock:
        """Return the move of the rates, for scenarios that share it."""
        return Shock(rate_bp=float(self.rate_shift_bp), recovery=recovery, is_scenario=True)

    def of(self, move: Indices) -> MarketShock:
        """Return the shock with whole tables, and with these moves as their second axis."""
        by_tenor = [_with_axes(each, 3) for each in self[:2]]
        by_move = [_with_axes(each, 2) for each in self[2:5]]
        scenarios = max(map(len, by_tenor + by_move))
        factor, shift_bp, recovery_shift, defaulted, final_price = (
            np.broadcast_to(
                each.take(move, 1) if each.shape[1] > 1 else each, (scenarios, len(move), *each.shape[2:])
            )
            for each in by_tenor + by_move
        )
        return MarketShock(factor, shift_bp, recovery_shift, defaulted, final_price, self.rate_shift_bp)


def _with_axes(table: Real, axes: int) -> Floats:
    return np.reshape(table, (1,) * (axes - np.ndim(table)) + np.shape(table))


class Revaluation(NamedTuple):
    """Some trades on shocked markets. Each table has a row for each scenario."""

    change: Floats  # by trade, in principal or value; NaN where there is no solution
    cause: Indices  # by trade: where the change is NaN, a position in NO_SOLUTION
    floored: Bools  # by link: its curve needed a negative hazard rate, and got 0


Revaluer: TypeAlias = Callable[[MarketShock], Revaluation]


class Netted(NamedTuple):
    """Trades as lines, each of which has a solution for all its trades or for none."""

    revalue: Revaluer  # for moves of spreads alone; its changes are by line
    line: Indices  # of each trade
    weight: Floats  # by which each line's change counts in the total


def each_rate_shift(revalue: Revaluer) -> Revaluer:
    """Give any scenarios to a function that takes only those that share their rates."""

    def revalue_all(shock: MarketShock) -> Revaluation:
        if not np.ndim(shock.rate_shift_bp):
            return revalue(shock)
        shift, first = first_rows(np.asarray(shock.rate_shift_bp))
        alike = [np.flatnonzero(shift == at) for at in range(len(first))]
        found, order = [revalue(shock.take(some)) for some in alike], np.concatenate(alike).argsort()
        return Revaluation(*(np.concatenate(tables)[order] for tables in zip(*found, strict=True)))

    return revalue_all


class ShiftedRates:
    """The rates of some scenarios. Curves and trades are repeated for each distinct shift, for one kernel call."""

    def __init__(self, shift_bp: Real) -> None:
        self._shifts_bp, shift = np.unique(shift_bp, return_inverse=True)
        self._shift = shift.astype(np.int32).reshape(-1, 1)  # of each scenario, or of all
        self._solved: dict[int, Curves] = {}

    def quotes(self, quotes: CreditQuotes, scenarios: int) -> CreditQuotes:
        """Put quotes, which hold one scenario's names after another's, on their scenarios' rates."""
        if (count := len(self._shifts_bp)) == 1:
            return replace(quotes, rates=quotes.rates._shifted(float(self._shifts_bp[0])))
        own = DailyRates.of(quotes.rates)
        level = np.broadcast_to(own.codes, len(quotes.spread_bp)).reshape(scenarios, -1)
        level = (self._shift * len(own.levels) + level).astype(np.int32).ravel()
        days, currency = np.tile(own._day, count), np.tile(own.currency, count)
        terms = replace(quotes.terms, days=np.tile(quotes.terms.days, (count, 1)), written=None)
        return replace(quotes, rates=DailyRates(level, self._curves(own.levels), days, currency), terms=terms)

    def groups(self, trades: ResolvedTrades, group: Whole) -> tuple[Groups, Whole]:
        """Return the groups of some trades on the shifted rates, and by scenario the positions there of `group`."""
        if (count := len(self._shifts_bp)) == 1:
            return trades.shifted(float(self._shifts_bp[0])).groups, group
        size, curves = trades.groups.size, self._curves(trades.curves)
        shift, own = np.divmod(np.arange(count * size, dtype=np.int32), size)
        groups = trades.groups.pick(own)
        curve, calendars = shift * len(trades.curves) + groups.curve, list(groups.calendars) * count
        groups = groups._replace(curves=nodes_of(curves), calendars=calendars, curve=curve)
        return groups, self._shift * size + group

    def _curves(self, curves: Curves) -> Curves:
        """Return all the curves under one shift after another."""
        for curve in curves:
            if id(curve) not in self._solved:
                self._solved[id(curve)] = [
                    curve and curve._shifted(each) for each in self._shifts_bp.tolist()
                ]
        return [
            each
            for alike in zip(*(self._solved[id(curve)] for curve in curves), strict=True)
            for each in alike
        ]


@dataclass(frozen=True, eq=False)
class PricedTrades(ABC):
    """Trades of one product that were priced in one call.

    Attributes:
        rows: their positions in the book. One that failed in the call stays among them, with NaN figures.
        curves: the credit curves that they are on, or None for trades on their own quotes.
    """

    rows: Indices
    links: Links
    curves: CurveGroup | None

    @abstractmethod
    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        """Return those of the named values and risks that the product has, each with an element for each trade."""

    def warnings(self) -> list[str]:
        """Return any doubts about trades that were priced all the same."""
        return []

    def link_spread_dv01(self) -> Floats:
        """Return each link's part of its trade's spread DV01."""
        return np.asarray(self.figures(["spread_dv01"])["spread_dv01"], float)

    @abstractmethod
    def spread_ladder(self) -> Ladder:
        """Return the spread DV01 of each link, by tenor."""

    @abstractmethod
    def rate_ladder(self) -> Ladder:
        """Return the IR DV01 of each trade, by tenor."""

    @abstractmethod
    def jump_to_default(self, links: Indices, share: Real = 1.0, recovery: Real | None = None) -> Floats:
        """Return for each of some links the gain if a share of its name defaults, by default at its own recovery."""

    @abstractmethod
    def revaluer(self, move: Indices) -> Revaluer:
        """Return a function that prices the trades in full on shocked markets, where each link takes its `move`."""

    def netted(self, move: Indices, weight: Floats) -> Netted:
        """Prepare to revalue only a weighted total, for which a pricer may net trades that are alike."""
        return Netted(self.revaluer(move), np.arange(len(self.rows)), weight)

    def _with_defaults(self, change: Floats, shock: MarketShock, move: Indices) -> Floats:
        """For trades with one link each: settle the share that defaults. The rest keeps its change."""
        if not np.any(shock.defaulted):
            return change
        shock = shock.of(move)
        settled = self.jump_to_default(self.links.trade, shock.defaulted, shock.final_price)
        survives = 1 - np.asarray(shock.defaulted)
        return np.where(survives < 1, settled, 0) + np.where(survives > 0, survives * change, 0)

    def _chosen(
        self, names: Collection[str], figures: Mapping[str, Array], days: Mapping[str, Any], failed: Truth
    ) -> dict[str, Array]:
        """Return the named ones among some figures and dates, with no date for a trade that has failed."""
        is_failed = np.broadcast_to(failed, self.rows.shape)
        dates = {
            name: np.where(is_failed, np.datetime64("NaT"), np.asarray(day, "M8[D]"))
            for name, day in days.items()
        }
        return {name: each for name, each in {**figures, **dates}.items() if name in names}


class MovedMarket(NamedTuple):
    """Curves after a shock. Each table is (scenarios, cases)."""

    hazards: Hazards  # a flat list of curves
    name: Ints  # the position in `hazards`
    recovery: Floats
    cause: Indices  # a position in NO_SOLUTION, for a curve that has none
    floored: Bools
    rates: ShiftedRates


class CurveMoves:
    """Solves shocked curves. Links that have the same curve and the same move are one case, which is solved once.

    Attributes:
        case: of each link.
    """

    def __init__(self, curves: CurveGroup, curve: Ints, move: Indices, threads: int) -> None:
        """`curve` is each link's position in `curves.credit`."""
        self.case, first = first_rows(move * len(curves.marks) + curve)
        self._curve, self._move, self._threads = curve[first].astype(np.intp), move[first], threads
        self._quotes = curves.credit._quotes_on(curves.rates)
        # Each pillar's place in a flat table of (cases, tenors). A pillar with no quote may take any.
        tenor = np.maximum(curves.pillar_tenors()[self._curve], 0)
        self._place = len(curves.marks.tenors) * np.arange(len(first))[:, None] + tenor

    def __call__(self, shock: MarketShock) -> MovedMarket:
        shock = shock.of(self._move)
        factor, shift_bp = (
            each.reshape(len(each), -1).take(self._place, 1) if each.shape[-1] > 1 else each
            for each in map(np.asarray, shock[:2])
        )
        return moved_market(self._quotes, self._curve, shock, factor, shift_bp, self._threads)

    def revaluation(self, market: MovedMarket, change: Floats) -> Revaluation:
        """Complete the changes of trades that have one link each."""
        if market.cause.any() or market.floored.any():
            return Revaluation(change, market.cause[:, self.case], market.floored[:, self.case])
        shape = len(change), len(self.case)
        return Revaluation(change, np.broadcast_to(np.intp(0), shape), np.broadcast_to(False, shape))


def moved_market(
    quotes: CreditQuotes,
    curve: Indices | Ints,
    shock: MarketShock,
    factor: Floats,
    shift_bp: Floats,
    threads: int,
) -> MovedMarket:
    """Solve some of the curves, each under its own move. `factor` and `shift_bp` are by scenario, curve and pillar."""
    shape = np.shape(shock.recovery_shift)
    quotes = quotes.pick(np.tile(curve.astype(np.intp), shape[0]))
    factor, shift_bp = (each.reshape(shape[0] * shape[1], -1) for each in (factor, shift_bp))
    move, rates = (
        Shock(shift_bp, factor, 0, np.ravel(shock.recovery_shift), is_scenario=True),
        ShiftedRates(shock.rate_shift_bp),
    )
    hazards, floored = rates.quotes(quotes, shape[0]).moved_curves(move, threads)
    recovery = np.asarray(move.recoveries(quotes.recovery))
    is_negative = np.zeros(len(recovery), bool)
    if np.any(shift_bp < 0):
        is_negative = np.any(move.spreads(quotes.spread_bp) < 0, axis=1)
    hazards.rates[recovery < -_ROUNDING] = np.nan
    name, cause = hazards.name.reshape(shape), causes(is_negative, recovery).reshape(shape)
    return MovedMarket(hazards, name, recovery.reshape(shape), cause, floored.reshape(shape), rates)


def causes(has_negative_spread: Bools, recovery: Real) -> Indices:
    """Return the position in NO_SOLUTION of what is wrong with a shocked market."""
    return np.select([has_negative_spread, recovery < -_ROUNDING, recovery >= 1], [1, 2, 3])


def by_pillar(curves: CurveGroup, buckets: Floats) -> Ladder:
    """Name the buckets of `curves.rows`, whose last axis has their curves' pillars, by the tenors of the marks."""
    return by_name(curves.marks.tenors, curves.pillar_tenors()[curves.curve], buckets)


def rate_buckets(rates: RateCurve, last_day: Any, change: Callable[[Shock], Real]) -> Ladder:
    """Return the IR DV01 by tenor, from a value or its change under a shock, where no date after a day counts.

    A quote moves no discount factor up to the end of the quote before it, so the longest are not bumped.
    """
    count = 1 + int(np.sum(rates.dates[:-1] < np.datetime64(last_day) + _PAYMENT_LAG))
    buckets = [
        (change(Shock(rate_bp=1, only=at)) - change(Shock(rate_bp=-1, only=at))) / 2 for at in range(count)
    ]
    return by_rate_tenor(rates, np.pad(np.column_stack(buckets), ((0, 0), (0, len(rates.dates) - count))))


def tenor_shares(tenors: Sequence[str], days: date | Dates, maturity: Dates) -> Floats:
    """Return (trades, tenors): a flat curve's one quote is shared between the tenors on either side of its maturity.

    With one day for all the trades, the tenors may be in any order, and some may have passed.
    """
    dates, shares = maturities(tenors, days), np.zeros((len(maturity), len(tenors)))
    order = np.arange(len(tenors)) if dates.ndim > 1 else np.argsort(dates)[: np.sum(~np.isnat(dates))]
    ends = dates[..., order].view(np.int64)
    steps = np.maximum(np.diff(ends), 1)
    beyond = np.clip(
        (maturity.view(np.int64)[:, None] - ends[..., :-1]) / steps, 0, 1
    )  # the share after each
    shares[:, order] = -np.diff(beyond, prepend=1, append=0)
    return shares


def flat_ladder(tenors: Sequence[str], spread_dv01: Floats, shares: Floats) -> Ladder:
    """Share each trade's DV01 among the tenors, by its `tenor_shares`."""
    return dict(zip(tenors, spread_dv01 * shares.T + 0.0, strict=True))


def flat_shock(shock: MarketShock, shares: Callable[[], Floats]) -> Shock:
    """Return the move of flat curves' spreads and recoveries, by trade. `shares` gives their `tenor_shares`."""
    factor, shift_bp = (
        table[..., 0] if table.shape[-1] == 1 else np.sum(table * shares(), axis=-1)
        for table in map(np.asarray, shock[:2])
    )
    return Shock(shift_bp, factor, recovery=shock.recovery_shift)
