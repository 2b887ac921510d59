"""The pricer of a book's tranches: on their members' curves, scaled to their index if that has a mark."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import cast

import numpy as np

from isda_cds._inputs.status import Fault, RowStatus, report
from isda_cds._inputs.values import read_numbers
from isda_cds._kernel.native import first_rows
from isda_cds._types import Bools, Dates, Floats, Indices, Many, Real
from isda_cds.conventions.fields import CORRELATIONS, REALISED
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import CdsError, InputError, NoSolutionError, Reason
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.holdings import Holdings, level_at
from isda_cds.portfolio.pricer import (
    ROUNDING,
    CurveMoves,
    Ladder,
    Links,
    MarketShock,
    Pricer,
    Revaluation,
    Revaluer,
    ShockedCurves,
    is_recovery,
    number_rows,
)
from isda_cds.pricing.index import WEIGHT_TOLERANCE, IndexTenors, MemberHazards
from isda_cds.pricing.risk import _BUMPS
from isda_cds.tranches.copula import CORRELATION, make_grid
from isda_cds.tranches.tranche import Tranche, read_pool
from isda_cds.tranches.value import TrancheValue, adding_up, changes_on, doubts, member_changes

_WEIGHT_ROUNDING = 1e-4


def price_tranche_trades(holdings: Holdings, rows: Indices) -> Iterator[Tranches]:
    """Price the tranches of each pool in one call, so that they share its loss distributions."""
    if holdings.market.marks is None or holdings.market.members is None:
        text = "a tranche is priced on its members' curves; pass --curves and --members"
        holdings.status.fail(rows, Reason(text, "missing", "members" if holdings.market.marks else "curves"))
        return
    terms = holdings.identity, holdings.trade_date, holdings.currency, holdings.curve, holdings.recovery
    pool, first = number_rows(*terms, rows=rows)
    for trades in (rows[pool == at] for at in range(len(first))):
        try:
            yield Tranches(holdings, trades)
        except CdsError as error:
            holdings.status.fail(trades, error.reasons[0])


class MarkedPool:
    """The members of a trade's index with their curves, and the index's own curve if it has a mark.

    Attributes:
        living, shares: the rows of the members that can still default, and their shares of the surviving pool.
        gone: the share of the original pool that is not among them.
        groups, quotes: the curves of the members, and then any of the index.
    """

    def __init__(self, holdings: Holdings, trade: np.intp) -> None:
        marks, members = holdings.market.marks, holdings.market.members
        assert marks is not None and members is not None
        identity = level_at(holdings.identity, trade)
        self.label, rows = identity.label, members.of_index(identity)
        own, marked = identity.terms.index, (each.terms.index for each in marks.identity.levels)
        self.has_other_series = own is not None and any(each.preset is own.preset for each in marked if each)
        rows = np.zeros(0, np.intp) if rows is None else rows
        weights = members.weights(rows)
        if not (is_living := ~members.defaulted[rows] & (weights > 0)).any():
            raise InputError(f"{self.label} has no living members listed", code="missing", field="members")
        self.living, self.shares = rows[is_living], weights[is_living] / weights[is_living].sum()
        # The weights of the living may have been scaled up after a default.
        self.gone = 1 - weights[is_living].sum() / max(weights.sum(), 1)

        curve, status = holdings.member_curves(trade, self.living)
        repeats = np.delete(np.arange(len(curve)), first_rows(curve)[1])
        status.fail(repeats, Reason("it is listed twice; keep one row", "contradiction", "members"))
        wanted = [(curve, status, [f"its member {members.marks.label(row)}" for row in self.living])]
        if holdings.curve[trade] != NO_ROW:
            wanted.append((holdings.curve[[trade]], RowStatus(1), [self.label]))
        self.groups: list[CurveGroup] = []
        for curve, status, names in wanted:
            recovery = np.nan_to_num(marks.recovery[curve], nan=holdings.recovery[trade])
            self.groups += holdings.curves_for(np.full(len(curve), trade), curve, recovery, status).each_day()
            if not status.ok.all():  # a tranche needs them all
                reason, name = status[np.argmin(status.ok)], names[np.argmin(status.ok)]
                raise InputError(Reason(f"{name} has no usable curve: {reason}", reason.code, reason.field))
        self.members, self.quotes = self.groups[0], [each.quotes() for each in self.groups]
        self.rates = cast(RateCurve, self.members.rates)
        self.unscaled = self.members.credit[self.members.curve]

    def credit(self, until: int) -> CreditCurve[Many]:
        """Return the curves that tranches up to a day are priced on."""
        if len(self.groups) == 1:
            return self.unscaled
        hazards = self.scaled(self.rates, until, [ShockedCurves.solve(each, Shock()) for each in self.quotes])
        if np.isnan(hazards.rates).any():
            text = f"no scale on the members' hazard rates gives the mark of {self.label}"
            raise NoSolutionError(f"{text}; check the mark and the members", field="members")
        days = np.union1d(self.unscaled._days, self.quotes[1].days).astype(np.int32)
        return self.unscaled._with_hazards(hazards, days)

    def scaled(
        self, rates: RateCurve, until: int, curves: Sequence[ShockedCurves], left_out: Bools | None = None
    ) -> Hazards:
        """Scale the members' hazard rates to each of the index's tenors, as far as a day needs them.

        `curves` are in the order of `quotes`. By market, `left_out` are members that the index's no longer hold.
        """
        if len(curves) == 1:
            return curves[0].hazards
        (members, index), quotes = curves, self.quotes[1]
        group = np.arange(len(quotes.days), dtype=np.int32)[: np.searchsorted(quotes.days, until) + 1]
        groups, coupon_bp = quotes.terms.groups(rates), quotes.running_bp[0, group]
        points = index.points(groups, group, coupon_bp)[:, 0]
        if left_out is not None and left_out.any():  # put them back, so that a default alone moves no scale
            excess = members.points(groups, group, coupon_bp) - points[:, None]
            points += np.sum(self.shares[:, None] * excess, axis=1, where=left_out[..., None])
        tenors = IndexTenors(groups, group, quotes.days[group], coupon_bp)
        cut = members.hazards.cut_at(tenors.maturity[:-1])
        return MemberHazards(cut, members.name, members.recovery, self.shares).scaled(tenors, points)[0]


def _tranche(positions: Positions, gone: float, faults: list[Fault]) -> Tranche:
    """`gone` is the share of the original pool that is not among the living members."""
    loss, recovered = map(positions.numbers, REALISED)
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
    both, at_attach, at_detach = map(positions.numbers, CORRELATIONS)
    differs = (np.abs(at_attach - both) > 0) | (np.abs(at_detach - both) > 0)
    why = "is {:g}, but attach_correlation or detach_correlation differs; give one or the other"
    report(faults, Fault("correlation", differs, why, (both,)))
    at_attach, at_detach = np.fmax(at_attach, both), np.fmax(at_detach, both)
    why = "is missing; a tranche needs it, or attach_correlation and detach_correlation"
    report(faults, Fault("correlation", np.isnan(at_attach) & np.isnan(at_detach), str, (why,)))
    at_attach = np.where(np.isnan(at_attach) & (positions.numbers("attach") == 0), at_detach, at_attach)
    at_detach = np.where(np.isnan(at_detach) & (positions.numbers("detach") == 1), at_attach, at_detach)
    given = {"attach_correlation": at_attach, "detach_correlation": at_detach}
    return {name: read_numbers(name, each, CORRELATION, faults) for name, each in given.items()}


class Tranches(Pricer[TrancheValue[Many]]):
    """Tranches of one pool. Correlations are held in every risk and scenario.

    The spread DV01 and the jumps to default are those of `value_tranche` on the scaled curves. In any other risk
    or scenario the members' and the index's quotes move, and the members are scaled again.
    """

    def __init__(self, book: Holdings, rows: Indices) -> None:
        self.pool = pool = MarkedPool(book, rows[0])
        positions, faults, threads = book.positions.take(rows), list[Fault](), book.market.pricing.threads
        tranche, correlations = _tranche(positions, pool.gone, faults), _correlations(positions, faults)
        unscaled = read_pool(pool.rates, pool.unscaled, tranche.contract, None, None, "nan", threads)
        before = unscaled._replace(shares=pool.shares).tranche_market(tranche, correlations, faults)
        market = before.on_curves(pool.credit(before.grid.days[-1]))
        result: TrancheValue[Many] = TrancheValue(market, tranche, *correlations.values())
        super().__init__(book, rows, pool.members, pool.rates, result)
        self._own_risks = result.risk()
        unmoved, scaled = (each.pool.log_survival(market.grid.days[-1:]).sum() for each in (before, market))
        scale = scaled / unmoved if unmoved else None
        found = doubts([result], scale)
        if len(pool.groups) == 1 and pool.has_other_series:
            found.append(
                "only other series have a mark, so its tranches' members are not scaled to the index"
            )
        book.doubts += [f"{pool.label}: {text}" for text in found]

        # Each trade's links are its members, and then its index.
        curve = np.append(pool.members.sources[pool.members.curve], book.curve[rows[0]])
        of_pool = np.tile([curve, np.append(pool.living, NO_ROW)], len(rows))
        self.links = Links(np.arange(len(rows)).repeat(len(curve)), *of_pool)

    def _figure(self, name: str) -> Real | Dates | None:
        if name == "correlation_risk":
            return self._own_risks.correlation_risk
        if name == "default_exposure":  # the worst member's
            return np.asarray(self._own_risks.member_jump_to_default.min(axis=1))
        return getattr(self.result, name) if hasattr(TrancheValue, name) else None

    def _risk(self, name: str) -> Real:
        if name == "spread_dv01":
            return self._own_risks.spread_dv01
        return super()._risk(name) * (self.result._settlement_discount if _BUMPS[name].discounted else 1)

    def member_figures(self) -> dict[str, Floats]:
        risk = self._own_risks
        spread_dv01 = adding_up(risk.member_spread_dv01, risk.spread_dv01)
        return {"spread_dv01": spread_dv01, "default_exposure": risk.member_jump_to_default}

    def spread_ladder(self) -> Ladder:
        """A bucket moves that quote of each member that has it. The link to the index has no risk."""
        quotes, market = self.pool.quotes[0], self.result._market
        shocks = [Shock(), *(Shock(spread_bp=1, only=at) for at in range(len(quotes.days)))]
        hazards = (quotes.moved_curves(shock).hazards for shock in shocks)
        before, *after = (market.pool.log_survival(market.grid.days, each) for each in hazards)
        buckets = member_changes(self._own_risks, np.array(after) - before).swapaxes(1, 2)
        ladder = self.pool.members.by_tenor(buckets)
        return {tenor: np.pad(by_member, ((0, 0), (0, 1))).ravel() for tenor, by_member in ladder.items()}

    def _change_under(self, shock: Shock) -> Floats:
        moved = [ShockedCurves.solve(each, shock) for each in self.pool.quotes]
        no_default = MarketShock.none(1, len(self.pool.shares) + 1)
        return self._changes_on(self.result, shock, moved, no_default).ravel()

    def _revaluer(self, move: Indices) -> Revaluer:
        """Trades whose links all move alike are priced together."""
        moves, threads = move.reshape(len(self.rows), -1), self._market.pricing.threads
        (case, first), cases = number_rows(moves), []
        for at, own in enumerate(moves[first]):
            curves = zip(self.pool.groups, (own[:-1], own[-1:]), strict=False)
            solvers, trades = [CurveMoves(*each, threads) for each in curves], np.flatnonzero(case == at)
            cases.append((trades, self.result if len(first) == 1 else self.result[trades], own, solvers))

        def revalue(shock: MarketShock) -> Revaluation:
            shape = len(shock.defaulted), *moves.shape
            change, floored = np.zeros(shape[:2]), np.zeros(shape, bool)
            for trades, result, own, solvers in cases:
                moved = [solver(shock) for solver in solvers]
                change[:, trades] = self._changes_on(result, shock.beside_spreads(own), moved, shock.of(own))
                by_link = np.hstack([each.floored for each in moved])
                floored[:, trades, : by_link.shape[1]] = by_link[:, None]
            return Revaluation(change, floored.reshape(len(change), -1))

        return revalue

    def _changes_on(
        self, result: TrancheValue[Many], shock: Shock, moved: list[ShockedCurves], links: MarketShock
    ) -> Floats:
        """Return the changes by market and trade.

        `shock` moves the rates, `moved` are the curves on those, and `links` says which of a trade's links default.
        """
        prices = np.where(links.defaulted > 1 - WEIGHT_TOLERANCE, links.final_price, np.nan)
        # A member that lives has no final price. If the whole index defaults, they all do.
        final_price = np.where(np.isnan(prices[:, :-1]), prices[:, -1:], prices[:, :-1])
        left_out = ~np.isnan(final_price) & (links.defaulted[:, -1:] > 0)
        market, rates = result._market, self.pool.rates
        grid, recovery = market.grid, moved[0].recovery
        if shock.rate_bp:
            rates = rates._shifted(shock.rate_bp, shock.only)
            groups = market.request.trades.shifted(shock.rate_bp, shock.only).groups
            grid = make_grid(groups, rates._day, grid.place.shape[1] - 1)
        hazards = self.pool.scaled(rates, grid.days[-1], moved, left_out)
        log_survival = hazards.log_survival(grid.days[:, None], moved[0].name[:, None])
        if shock.is_scenario:  # a negative hazard rate may have lifted survival above 1
            log_survival[log_survival > ROUNDING] = np.nan
        # Markets with the same recoveries and defaults have the same losses, and are priced together.
        case, first = number_rows(recovery, final_price)
        changes = np.full((len(recovery), len(result)), np.nan)
        for at, row in enumerate(first):
            if is_recovery(recovery[row]).all():
                terms = np.maximum(recovery[row], 0), final_price[row]
                changes[case == at] = changes_on(result, grid, log_survival[case == at], *terms).T
        return changes
