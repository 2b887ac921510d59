"""The pricer of a book's tranches: on their members' curves, scaled to their index if that has a mark."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault, RowStatus, report
from isda_cds._inputs.values import read_numbers
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._types import Array, Bools, Floats, Indices, Ints, Many, Real
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Bump, CreditQuotes, Shock
from isda_cds.curves.hazards import Hazards, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import CdsError, InputError, NoSolutionError, Reason
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.members import Members
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.constituents import MemberCurves, member_curves
from isda_cds.portfolio.curves import CurveGroup, build_curves
from isda_cds.portfolio.market import Holdings, Market
from isda_cds.portfolio.pricer import (
    _ROUNDING,
    CurveMoves,
    Ladder,
    Links,
    MarketShock,
    PricedTrades,
    Revaluation,
    Revaluer,
    each_rate_shift,
    rate_buckets,
)
from isda_cds.pricing.index import WEIGHT_TOLERANCE, IndexTenors, MemberHazards
from isda_cds.pricing.risk import _BUMPS, by_name
from isda_cds.tranches.copula import CORRELATION, make_grid
from isda_cds.tranches.pool import read_pool, tranche_market
from isda_cds.tranches.risk import TrancheRisk, adding_up, changes_on, member_changes
from isda_cds.tranches.tranche import Tranche
from isda_cds.tranches.value import TrancheValue, doubts

_WEIGHT_ROUNDING = 1e-4


class _Index(NamedTuple):
    """What the tranches of one pool share."""

    identity: Identity
    day: date
    currency: str
    mark: int  # its row of the marks, or NO_ROW
    recovery: float  # of that mark, and of any member whose curve has none


def price_tranche_trades(holdings: Holdings, rows: Indices) -> Iterator[PricedTrades]:
    """Price the tranches of each pool in one call, so that they share its loss distributions."""
    if holdings.market.marks is None:
        text = "a tranche is priced on its members' curves; pass --curves and --members"
        holdings.status.fail(rows, Reason(text, "missing", "curves"))
        return
    labels: list[Coded[Any]] = [holdings.identity, holdings.trade_date, holdings.currency]
    numbers: list[Array] = [holdings.curve[rows], holdings.recovery[rows]]
    pools = combinations(*(each.take(rows) for each in labels), *(Coded(*encode(each)) for each in numbers))
    for code in np.unique(pools.codes):
        trades = rows[pools.codes == code]
        try:
            yield _price_pool(holdings, trades, _Index(*pools.levels[code]))
        except CdsError as error:
            holdings.status.fail(trades, error.reasons[0])


class Curves(NamedTuple):
    """Some curves in one or more markets."""

    hazards: Hazards  # one market's after another's
    recovery: Floats  # (markets, curves)

    @classmethod
    def of(cls, quotes: CreditQuotes, hazards: Hazards, recovery_shift: Real = 0) -> Curves:
        return cls(hazards, np.full((1, len(hazards.rates)), quotes.recovery + recovery_shift))

    @property
    def name(self) -> Ints:
        return self.hazards.name.reshape(self.recovery.shape)

    def points(self, tenors: IndexTenors) -> Floats:
        """Return the points upfront of an index's contracts, by market, curve and tenor."""
        legs = self.hazards.legs(tenors.groups, tenors.group, self.name[..., None])
        return points_upfront(legs, self.recovery[..., None], tenors.coupon_bp)


@dataclass(frozen=True, eq=False)
class MarkedPool:
    """An index's living members, and its own mark if it has one."""

    identity: Identity
    rates: RateCurve
    members: CurveGroup
    shares: Floats  # of the surviving pool
    index: CurveGroup | None

    @cached_property
    def quotes(self) -> list[CreditQuotes]:
        """Those of the members, and then any of the index."""
        groups = filter(None, (self.members, self.index))
        return [each.credit._quotes_on(self.rates).pick(each.curve.astype(np.intp)) for each in groups]

    def scaled(
        self, rates: RateCurve, until: int, curves: Sequence[Curves], left_out: Bools | None = None
    ) -> Hazards:
        """Scale the members' hazard rates to each of the index's tenors, as far as a day needs them.

        `curves` are in the order of `quotes`. By market, `left_out` are members that the index's no longer hold.
        """
        if self.index is None:
            return curves[0].hazards
        (members, index), quotes = curves, self.quotes[1]
        group = np.arange(len(quotes.days), dtype=np.int32)[: np.searchsorted(quotes.days, until) + 1]
        tenors = IndexTenors(
            quotes.terms.groups(rates), group, quotes.days[group], quotes.running_bp[0, group]
        )
        points = index.points(tenors)[:, 0]
        if left_out is not None and left_out.any():  # put them back, so that a default alone moves no scale
            weights = (self.shares * left_out)[..., None]
            points += np.where(weights > 0, weights * (members.points(tenors) - points[:, None]), 0).sum(
                axis=1
            )
        cut = members.hazards.cut_at(tenors.maturity[:-1])
        return MemberHazards(cut, members.name, members.recovery, self.shares).scaled(tenors, points)[0]

    def has_other_series(self) -> bool:
        """Whether the table of marks has any series of this index."""
        own, others = (
            self.identity.terms.index,
            (each.terms.index for each in self.members.marks.identity.levels),
        )
        return own is not None and any(each.preset is own.preset for each in others if each)

    def horizon(self, until: int) -> int:
        """Return the last maturity among the quotes that survival up to a day rests on."""
        for quotes in reversed(self.quotes):
            next_quoted = np.where(
                ~np.isnan(quotes.spread_bp) & (quotes.days >= until), quotes.days, np.inf
            ).min(axis=1)
            until = int(next_quoted.max(where=np.isfinite(next_quoted), initial=until))
        return until

    def credit(self, until: int) -> CreditCurve[Many]:
        """Return the curves that the tranches are priced on."""
        credit = self.members.credit[self.members.curve]
        if self.index is None:
            return credit
        today = map(Curves.of, self.quotes, (credit._hazards, self.index.credit._hazards))
        hazards = self.scaled(self.rates, until, list(today))
        if np.isnan(hazards.rates).any():
            text = f"no scale on the members' hazard rates gives the mark of {self.identity.label}"
            raise NoSolutionError(f"{text}; check the mark and the members", field="members")
        return credit._with_hazards(hazards, np.union1d(credit._days, self.quotes[1].days).astype(np.int32))


def _marked_pool(
    market: Market, index: _Index, members: Members, living: Indices, shares: Floats
) -> MarkedPool:
    assert market.marks is not None

    def member(at: int) -> str:
        return f"its member {members.marks.label(living[at])}"

    curve, _, status = member_curves(market, members, living, index.currency, np.datetime64(index.day, "D"))
    recovery = np.nan_to_num(np.append(market.marks.recovery, np.nan)[curve], nan=index.recovery)
    curves = _build(market, index, MemberCurves(curve, recovery, status), member)
    for at in np.delete(np.arange(len(curve)), first_rows(curve)[1])[:1]:
        raise InputError(f"{member(at)} is listed twice; keep one row", code="contradiction", field="members")
    of_index = None
    if index.mark != NO_ROW:
        mark = MemberCurves(np.array([index.mark]), np.array([index.recovery]), RowStatus(1))
        of_index = _build(market, index, mark, lambda _: index.identity.label)
    assert isinstance(curves.rates, RateCurve)
    return MarkedPool(index.identity, curves.rates, curves, shares, of_index)


def _price_pool(holdings: Holdings, trades: Indices, index: _Index) -> MarkedTranches:
    members, living, weights = _living_members(holdings.market, index.identity)
    pool = _marked_pool(holdings.market, index, members, living, weights / weights.sum())
    curves = pool.members
    positions = holdings.positions.take(trades)
    faults: list[Fault] = []
    tranche = _tranche(positions, 1 - weights.sum(), faults)
    correlations = _correlations(positions, faults)
    settings = None, "nan", holdings.market.pricing.threads
    unscaled = read_pool(curves.rates, curves.credit[curves.curve], tranche.contract)
    market = tranche_market(tranche, unscaled._replace(shares=pool.shares), correlations, faults, *settings)
    market = market.on_curves(pool.credit(market.grid.days[-1]))
    result: TrancheValue[Many] = TrancheValue(market, tranche, *correlations.values())
    holdings.status.record(trades, result._faults)

    # Each trade's links are its members, and then its index.
    names = np.append(curves.sources[curves.curve], index.mark), np.append(living, NO_ROW)
    trade = np.repeat(np.arange(len(trades)), len(living) + 1)
    return MarkedTranches(trades, Links(trade, *np.tile(names, len(trades))), curves, pool, result)


def _living_members(market: Market, identity: Identity) -> tuple[Members, Indices, Floats]:
    """Return the rows of an index's members that can still default, and their shares of the original pool."""
    members = market.members
    if members is None:
        text = f"a tranche of {identity.label} is priced on its members' curves; pass --members"
        raise InputError(text, code="missing", field="members")
    if (rows := members.of_index(identity)) is None:
        text = f"{members.marks.source} has no members for {identity.label}"
        raise InputError(text, code="missing", field="members")
    weights = np.full(len(rows), 1 / len(rows)) if members.weight is None else members.weight[rows]
    is_living = ~members.defaulted[rows] & (weights > 0)
    if not is_living.any():
        raise InputError(f"no member of {identity.label} is left", code="missing", field="members")
    # The weights of the living may have been scaled up after a default.
    return members, rows[is_living], weights[is_living] / max(weights.sum(), 1)


def _build(market: Market, index: _Index, wanted: MemberCurves, name: Callable[[int], str]) -> CurveGroup:
    """Build some curves on an index's day and currency. A tranche needs them all, so one that fails is an error."""
    assert market.marks is not None
    curve, recovery, status = wanted
    days, currency = np.full(len(curve), index.day, "M8[D]"), Coded.constant(len(curve), index.currency)
    built = build_curves(
        market.marks, curve, market.pricing, status, trade_date=days, currency=currency, recovery=recovery
    )
    if failed := np.flatnonzero(~status.ok).tolist():
        reason, others = status[failed[0]], f" (one of {len(failed):,})" if len(failed) > 1 else ""
        text = f"{name(failed[0])}{others} has no usable curve: {reason}"
        raise InputError(text, code=reason.code, field=reason.field)
    (group,) = built.each_day()
    return group


def _tranche(positions: Positions, gone: float, faults: list[Fault]) -> Tranche:
    """`gone` is the share of the original pool that is not among the living members."""
    loss, recovered = (positions.numbers(name) for name in ("realised_loss", "realised_recovery"))
    why = (
        "is missing, but the living members weigh {:.6%} of the pool; give what the others lost, as a share of the "
        "original pool. One of 125 names, settled at 25, adds 0.6%"
    )
    report(faults, Fault("realised_loss", np.isnan(loss) & (gone > WEIGHT_TOLERANCE), why, (1 - gone,)))
    loss = np.nan_to_num(loss)
    is_implied = np.isnan(recovered)
    recovered = np.where(is_implied, np.maximum(gone - loss, 0) * (gone > WEIGHT_TOLERANCE), recovered)
    # With both given, the members may leave out those that have defaulted.
    excess = loss + recovered - gone
    differs = (excess < -_WEIGHT_ROUNDING) | (is_implied & (excess > _WEIGHT_ROUNDING))
    why = "and realised_recovery add up to {:.6%}, but by the members {:.6%} of the pool has defaulted; give both"
    report(faults, Fault("realised_loss", differs, why, (loss + recovered, max(gone, 0))))
    strikes = positions.numbers("attach"), positions.numbers("detach")
    return Tranche(positions.contract(), *strikes, realised_loss=loss, realised_recovery=recovered)


def _correlations(positions: Positions, faults: list[Fault]) -> dict[str, Real]:
    """Return those at the two strikes. None has any effect at 0 or at 100%, so there it may be left out."""
    both, at_attach, at_detach = (
        positions.numbers(f"{prefix}correlation") for prefix in ("", "attach_", "detach_")
    )
    differs = (np.abs(at_attach - both) > 0) | (np.abs(at_detach - both) > 0)
    why = "is {:g}, but attach_correlation or detach_correlation differs; give one or the other"
    report(faults, Fault("correlation", differs, why, (both,)))
    at_attach, at_detach = np.fmax(at_attach, both), np.fmax(at_detach, both)
    why = "is missing; a tranche needs it, or attach_correlation and detach_correlation"
    report(faults, Fault("correlation", np.isnan(at_attach) & np.isnan(at_detach), str, (why,)))
    given = {
        "attach_correlation": np.where(
            np.isnan(at_attach) & (positions.numbers("attach") == 0), at_detach, at_attach
        ),
        "detach_correlation": np.where(
            np.isnan(at_detach) & (positions.numbers("detach") == 1), at_attach, at_detach
        ),
    }
    return {name: read_numbers(name, each, CORRELATION, faults) for name, each in given.items()}


@dataclass(frozen=True, eq=False)
class MarkedTranches(PricedTrades):
    """Tranches of one pool. Correlations are held in every risk and scenario.

    The spread DV01 and the jumps to default are those of `value_tranche` on the scaled curves. In any other risk
    or scenario the members' and the index's quotes move, and the members are scaled again.
    """

    pool: MarkedPool
    result: TrancheValue[Many]

    @cached_property
    def _risk(self) -> TrancheRisk[Many]:
        return self.result.risk()

    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        found = {}
        for name in names:
            if name in ("spread_dv01", "correlation_risk"):
                found[name] = getattr(self._risk, name)
            elif name in _BUMPS:
                found[name] = self._bumped(_BUMPS[name])
            elif name == "default_exposure":
                found[name] = self._risk.member_jump_to_default.min(axis=1)  # the worst member's
            elif hasattr(TrancheValue, name):
                found[name] = np.asarray(getattr(self.result, name))
        return found

    def warnings(self) -> list[str]:
        pool, market = self.pool, self.result._market
        unscaled = pool.members.credit[pool.members.curve]._hazards
        before, after = (
            market.pool.log_survival(market.grid.days[-1:], each).sum() for each in (unscaled, None)
        )
        found = doubts([self.result], after / before if before else None)
        if pool.index is None and pool.has_other_series():
            found.append(
                "only other series have a mark, so its tranches' members are not scaled to the index"
            )
        return [f"{pool.identity.label}: {text}" for text in found]

    def link_spread_dv01(self) -> Floats:
        """Return each link's part of its trade's spread DV01."""
        return _by_link(adding_up(self._risk.member_spread_dv01, self._risk.spread_dv01))

    def spread_ladder(self) -> Ladder:
        """A bucket moves that quote of each member that has it."""
        quotes, market = self.pool.quotes[0], self.result._market
        moves = (quotes.moved_curves(Shock(spread_bp=1, only=at)) for at in range(len(quotes.days)))
        before, *after = (
            market.pool.log_survival(market.grid.days, each.hazards)
            for each in (quotes.moved_curves(Shock()), *moves)
        )
        changes = member_changes(self._risk, np.array(after) - before)
        curves, buckets = self.pool.members, np.column_stack(list(map(_by_link, changes.swapaxes(0, 1))))
        tenors = np.pad(curves.pillar_tenors()[curves.curve], ((0, 1), (0, 0)), constant_values=-1)
        return by_name(curves.marks.tenors, np.tile(tenors, (len(self.rows), 1)), buckets)

    def rate_ladder(self) -> Ladder:
        last_day = to_dates(self.pool.horizon(self.result._market.grid.days[-1]))
        return rate_buckets(self.pool.rates, last_day, self._under)

    def jump_to_default(self, links: Indices, share: Real = 1.0, recovery: Real | None = None) -> Floats:
        """Each member defaults whole, at its curve's recovery. The index has no jump of its own."""
        return _by_link(self._risk.member_jump_to_default)[links]

    def _bumped(self, bump: Bump) -> Floats:
        change = (
            self._under(bump.up) if bump.down is None else (self._under(bump.up) - self._under(bump.down)) / 2
        )
        return change * self.result._settlement_discount if bump.discounted else change

    def _under(self, shock: Shock) -> Floats:
        moved = [
            Curves.of(each, each.moved_curves(shock).hazards, shock.recovery) for each in self.pool.quotes
        ]
        return self._changes(
            self.result, shock, moved, MarketShock().of(np.arange(len(self.pool.shares) + 1))
        ).ravel()

    def _changes(
        self, result: TrancheValue[Many], shock: Shock, moved: list[Curves], links: MarketShock
    ) -> Floats:
        """Return the changes by market and trade.

        `shock` moves the rates, `moved` are the curves on those, and `links` says which of a trade's links default.
        """
        final_price = _final_prices(links)
        left_out = ~np.isnan(final_price) & (np.asarray(links.defaulted)[:, -1:] > 0)
        market, rates = result._market, self.pool.rates
        grid, recovery = market.grid, moved[0].recovery
        if shock.rate_bp:
            rates = rates._shifted(shock.rate_bp, shock.only)
            groups = market.request.trades.shifted(shock.rate_bp, shock.only).groups
            grid = make_grid(groups, rates._day, grid.place.shape[1] - 1)
        hazards = self.pool.scaled(rates, grid.days[-1], moved, left_out)
        log_survival = hazards.log_survival(grid.days[:, None], moved[0].name[:, None])
        if shock.is_scenario:  # a negative hazard rate may have lifted survival above 1
            log_survival[log_survival > _ROUNDING] = np.nan
        # Markets with the same recoveries and defaults have the same losses, and are priced together.
        case, first = _distinct_rows(np.hstack([recovery, final_price]))
        changes = np.full((len(recovery), len(result)), np.nan)
        for at, row in enumerate(first):
            if np.all((recovery[row] > -_ROUNDING) & (recovery[row] < 1)):
                terms = np.maximum(recovery[row], 0), final_price[row]
                changes[case == at] = changes_on(result, grid, log_survival[case == at], *terms).T
        return changes

    def revaluer(self, move: Indices) -> Revaluer:
        """Trades whose links all move alike are priced together."""
        pool, moves, threads = self.pool, move.reshape(len(self.rows), -1), self.result._request.threads
        case, first = _distinct_rows(moves)
        cases = []
        for at, own in enumerate(moves[first]):
            trades = np.flatnonzero(case == at)
            curves = [(pool.members, own[:-1])] + ([(pool.index, own[-1:])] if pool.index else [])
            solvers = [CurveMoves(group, group.curve, its, threads) for group, its in curves]
            cases.append((trades, self.result if len(first) == 1 else self.result[trades], own, solvers))

        def revalue(shock: MarketShock) -> Revaluation:
            shape = len(np.asarray(shock.of(move[:1]).defaulted)), *moves.shape
            change, cause, floored = np.zeros(shape[:2]), np.zeros(shape[:2], np.intp), np.zeros(shape, bool)
            for trades, result, own, solvers in cases:
                moved = []
                for solver, links in zip(solvers, (slice(-1), slice(-1, None)), strict=False):
                    solved = solver(shock)
                    rates = solved.hazards.rates[solved.name[:, solver.case].ravel()]
                    moved.append(
                        Curves(solved.hazards._replace(rates=rates), solved.recovery[:, solver.case])
                    )
                    cause[:, trades] = np.maximum(cause[:, trades], solved.cause.max(axis=1, keepdims=True))
                    floored[:, trades, links] = solved.floored[:, None, solver.case]
                change[:, trades] = self._changes(result, shock.of_rates(), moved, shock.of(own))
            return Revaluation(change, cause, floored.reshape(len(change), -1))

        return each_rate_shift(revalue)


def _final_prices(shock: MarketShock) -> Floats:
    """Return by scenario each member's final price, or NaN if it lives. If the whole index defaults, they all do."""
    prices = np.where(np.asarray(shock.defaulted) > 1 - WEIGHT_TOLERANCE, shock.final_price, np.nan)
    return np.where(np.isnan(prices[:, :-1]), prices[:, -1:], prices[:, :-1])


def _by_link(by_member: Floats) -> Floats:
    """Flatten a table of (trades, members), with 0 for each trade's index."""
    return np.pad(by_member, ((0, 0), (0, 1))).ravel()


def _distinct_rows(table: Array) -> tuple[Ints, Indices]:
    return first_rows(np.ascontiguousarray(table).view(f"V{table.shape[1] * table.itemsize}")[:, 0])
