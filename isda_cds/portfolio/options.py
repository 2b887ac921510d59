"""The pricer of options, on their underlyings' curves or on a flat curve from each one's quote."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple, cast

import numpy as np

from isda_cds._inputs.coded import combinations
from isda_cds._types import Array, Floats, Indices, Many, Real
from isda_cds.conventions.fields import OPTIONAL_TERMS
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import CdsError
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.positions import Positions
from isda_cds.options.model import Forward
from isda_cds.options.option import Formula, Option
from isda_cds.options.value import FIGURES, LABELS, OptionValue, value_option
from isda_cds.portfolio.cds import price_cds
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.market import Holdings
from isda_cds.portfolio.pricer import (
    USUAL_TENORS,
    CurveMoves,
    Ladder,
    Links,
    MarketShock,
    MovedMarket,
    PricedTrades,
    Revaluation,
    Revaluer,
    by_pillar,
    each_rate_shift,
    flat_ladder,
    flat_shock,
    moved_market,
    rate_buckets,
    tenor_shares,
)

_LEAST_LEFT = 1e-9  # of an index, so that one whose members all default still has a strike for each unit


class Underlyings(NamedTuple):
    """The credit curve of each of some rows, on one day's rates."""

    rows: Indices
    rates: RateCurve
    credit: CreditCurve[Many]
    curves: CurveGroup | None  # None if each is flat, from its row's quote


def underlyings(holdings: Holdings, rows: Indices) -> Iterator[Underlyings]:
    """Yield the curves of some options. A row whose curve cannot be built fails."""
    if holdings.market.marks is not None:
        for group in holdings.build_curves(rows).each_day():
            yield Underlyings(group.rows, cast(RateCurve, group.rates), group.credit[group.curve], group)
        return
    spread_bp, maturity = np.full(len(holdings), np.nan), np.full(len(holdings), None, "M8[D]")
    for swaps in price_cds(holdings, rows):
        spread_bp[swaps.rows], maturity[swaps.rows] = swaps.figures(("spread_bp", "maturity")).values()
    for of_day, rates in holdings.each_day(rows):
        for end in np.unique(maturity[of_day]):
            some = of_day[maturity[of_day] == end]
            quotes: dict[str, Any] = {"spread_bp": spread_bp[some, None], "recovery": holdings.recovery[some]}
            yield Underlyings(some, rates, bootstrap(rates, [end], **quotes, errors="nan"), None)


def option_terms(options: Positions) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords of `Option` and of `value_option`, for rows of one kind that give the same fields."""
    terms = {name: by_row(options.fields[name]) for name in ("expiry", "right")}
    terms["position"] = np.where(options.numbers("side") > 0, "long", "short")
    terms |= {name: values for name in OPTIONAL_TERMS if not np.isnan(values := options.numbers(name))[0]}
    strike_as, premium_as = (by_row(options.fields[name])[0] for name in ("strike_as", "premium_as"))
    return terms | {strike_as: options.numbers("strike")}, {premium_as: options.numbers("premium")}


def price_option_trades(
    holdings: Holdings, rows: Indices, formula: Formula = "conditional"
) -> Iterator[PricedTrades]:
    """Make one call for each day, currency and kind of option."""
    options, threads = holdings.positions, holdings.market.pricing.threads
    kinds = np.asarray(combinations(options.coded("strike_as"), options.coded("premium_as")).codes)
    is_index = options.numbers("is_index") > 0
    for differs in (is_index, *(np.isnan(options.numbers(name)) for name in OPTIONAL_TERMS)):
        kinds = 2 * kinds + differs
    for of_curves, rates, credit, curves in underlyings(holdings, rows):
        for kind in np.unique(kinds[of_curves]):
            is_alike = kinds[of_curves] == kind
            some = of_curves[is_alike]
            terms, premium = option_terms(alike := options.take(some))
            try:
                option = Option(alike.contract(), **terms, index=bool(is_index[some[0]]), formula=formula)
                result = value_option(
                    option, rates, credit[is_alike], **premium, errors="nan", threads=threads
                )
            except CdsError as error:
                holdings.status.fail(some, error.reasons[0])
                continue
            holdings.status.record(some, result._faults)
            its_curves = curves and curves._replace(rows=some, curve=curves.curve[is_alike])
            yield PricedOptions(some, Links.one_each(holdings.curve[some]), its_curves, result, rates)


@dataclass(frozen=True, eq=False)
class PricedOptions(PricedTrades):
    """Volatilities are held when the market moves, also those that a premium implied."""

    result: OptionValue[Many]
    rates: RateCurve

    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        result, risk, rates = self.result, self.result.risk(), self.rates
        found: dict[str, Any] = dict.fromkeys(("principal", "cash_amount", "market_value"), result.premium)
        found |= {"accrued": result._out(0.0), "recovery": result._out(result._spot._recovery)}
        found |= {name: getattr(result, name) for name in names if name in FIGURES}
        found |= {name: getattr(risk, name) for name in names if name in LABELS}
        if "cs10" in names:
            found["cs10"] = self._between(Shock(), Shock(spread_factor=1.1))
        if "recovery_risk" in names:
            found["recovery_risk"] = self._between(Shock(recovery=-0.01), Shock(recovery=0.01)) / 2
        if "default_exposure" in names:
            found["default_exposure"] = self.jump_to_default(self.links.trade)
        days = {"trade_date": rates.trade_date, "rates_date": rates.rates_date}
        return self._chosen(names, found, days, result._failed)

    def spread_ladder(self) -> Ladder:
        if self.curves is None:
            return flat_ladder(USUAL_TENORS, self.result.risk().spread_dv01, self._tenor_shares())
        pillars = range(len(self.curves.credit.dates))
        buckets = [self.result._value_under(Shock(spread_bp=1, only=at)) for at in pillars]
        return by_pillar(self.curves, np.transpose(buckets - self.result._value_under(Shock())))

    def rate_ladder(self) -> Ladder:
        last_day = np.fmax.reduce(self.result.maturity, initial=self.result._spot._credit.dates[-1])
        return rate_buckets(self.rates, last_day, self.result._value_under)

    def jump_to_default(self, links: Indices, share: Real = 1.0, recovery: Real | None = None) -> Floats:
        result = self.result
        paid = (
            np.broadcast_to(result._spot._recovery, self.rows.shape)[links] if recovery is None else recovery
        )
        some = result if links is self.links.trade else result[links]
        return np.asarray(_value_after_default(some, some._forward, share, paid) - some.premium)

    def revaluer(self, move: Indices) -> Revaluer:
        result, spot, shares = self.result, self.result._spot, cache(self._tenor_shares)
        threads, unmoved = spot._request.threads, result._value_under(Shock())
        moves = self.curves and CurveMoves(self.curves, self.curves.curve, move, threads)
        case = self.links.trade if moves is None else moves.case

        def on_flat_curves(shock: MarketShock) -> MovedMarket:
            flat = flat_shock(shock, shares)
            factor, shift_bp = (np.asarray(each)[..., None] for each in (flat.spread_factor, flat.spread_bp))
            return moved_market(spot._quotes, case, shock, factor, shift_bp, threads)

        def revalue(shock: MarketShock) -> Revaluation:
            market = moves(shock) if moves else on_flat_curves(shock.of(move))
            by_trade = shock.without_spreads().of(move)
            recovery = np.asarray(by_trade.recovery_shift) if np.any(shock.recovery_shift) else 0
            forward = result._forward_on(market.hazards, market.name[:, case], shock.of_rates(recovery))
            value = _value_after_default(result, forward, by_trade.defaulted, by_trade.final_price)
            return Revaluation(value - unmoved, market.cause[:, case], market.floored[:, case])

        return each_rate_shift(revalue)

    def _between(self, one: Shock, other: Shock) -> Floats:
        return self.result._value_under(other) - self.result._value_under(one)

    def _tenor_shares(self) -> Floats:
        return tenor_shares(USUAL_TENORS, self.rates.trade_date, self.result.maturity)


def _value_after_default(result: OptionValue[Many], forward: Forward, share: Real, price: Real) -> Floats:
    """Return what options are worth once a share of their underlying, which may be 0, has defaulted at a price."""
    option = result._option
    if option._is_index:  # exercise settles the loss, and delivers what is left
        left = np.maximum(1 - share, _LEAST_LEFT)
        hurdle = (forward.exercise.hurdle - share * (1 - price)) / left
        return left * result._value_on(forward._replace(exercise=forward.exercise._replace(hurdle=hurdle)))
    # Only a payer without a knock-out is exercised, at the expiry.
    paid = (1 - option._knocks_out) * (option._right + 1) / 2 * (1 - price) * result._forward.discount
    alive = np.where(np.less(share, 1), (1 - share) * result._value_on(forward), 0)
    return alive + np.where(np.greater(share, 0), share * paid * result._size, 0)
