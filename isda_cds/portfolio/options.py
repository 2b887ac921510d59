"""The pricer of options, on their underlyings' curves or on a flat curve from each one's quote."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple, cast

import numpy as np

from isda_cds._types import Dates, Floats, Indices, Many, Real
from isda_cds.conventions.fields import OPTIONAL_TERMS
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import CdsError
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.positions import Positions
from isda_cds.options.option import Formula, Forward, Option
from isda_cds.options.value import FIGURES, LABELS, OptionValue, value_option
from isda_cds.portfolio.cds import price_cds
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.pricer import MarketShock, Pricer, ShockedCurves, number_rows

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
            recovery = holdings.recovery[some]
            credit = bootstrap(rates, [end], spread_bp=spread_bp[some, None], recovery=recovery, errors="nan")
            yield Underlyings(some, rates, credit, None)


def option_terms(options: Positions) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the keywords of `Option` and of `value_option`, for rows of one kind that give the same fields."""
    terms = {name: by_row(options.fields[name]) for name in ("expiry", "right")}
    terms["position"] = np.where(options.numbers("side") > 0, "long", "short")
    terms |= {name: values for name in OPTIONAL_TERMS if not np.isnan(values := options.numbers(name))[0]}
    strike_as, premium_as = (by_row(options.fields[name])[0] for name in ("strike_as", "premium_as"))
    return terms | {strike_as: options.numbers("strike")}, {premium_as: options.numbers("premium")}


def price_option_trades(book: Holdings, rows: Indices, formula: Formula = "conditional") -> Iterator[Options]:
    """Make one call for each day, currency and kind of option."""
    for of_curves, rates, credit, curves in underlyings(book, rows):
        options, threads = book.positions.take(of_curves), book.market.pricing.threads
        is_index = options.numbers("is_index") > 0
        quoted = (options.coded(name).compact() for name in ("strike_as", "premium_as"))
        is_empty = (np.isnan(options.numbers(name)) for name in OPTIONAL_TERMS)
        kind, first = number_rows(is_index, *quoted, *is_empty)
        for example in first:
            some = np.flatnonzero(kind == kind[example])
            terms, premium = option_terms(alike := options.take(some))
            try:
                option = Option(alike.contract(), **terms, index=bool(is_index[example]), formula=formula)
                result = value_option(option, rates, credit[some], **premium, errors="nan", threads=threads)
                yield Options(book, of_curves[some], curves and curves.take(some), rates, result)
            except CdsError as error:
                book.status.fail(of_curves[some], error.reasons[0])


class Options(Pricer[OptionValue[Many]]):
    """Volatilities are held when the market moves, also those that a premium implied."""

    def _figure(self, name: str) -> Real | Dates | None:
        result, recovery = self.result, self.result._spot._recovery
        if name in FIGURES or name in LABELS:
            return np.asarray(getattr(result if name in FIGURES else result.risk(), name))
        if name in ("trade_date", "rates_date"):
            return self._dates(getattr(self.rates, name))
        if name == "default_exposure":
            return self._value_after_default(result._forward, 1, recovery) - result.premium
        amounts = dict.fromkeys(("principal", "cash_amount", "market_value"), result.premium)
        return {**amounts, "accrued": result._out(0.0), "recovery": result._out(recovery)}.get(name)

    def _change_under(self, shock: Shock) -> Floats:
        return self.result._change_under(shock)

    def _changes(self, shock: MarketShock, move: Indices, curves: ShockedCurves | None) -> Floats:
        if curves is None:
            flat, count = self._flat_shock(shock, move), len(shock.defaulted)
            shift_bp, factor = (np.reshape(each, (-1, 1)) for each in (flat.spread_bp, flat.spread_factor))
            flat = flat._replace(spread_bp=shift_bp, spread_factor=factor, recovery=np.ravel(flat.recovery))
            quotes = self.result._spot._quotes.pick(np.tile(self.links.trade, count))
            curves = ShockedCurves.solve(quotes, flat, count)
        forward = self.result._forward_on(curves.hazards, curves.name, shock.beside_spreads(move))
        share, price = shock.defaulted[:, move], shock.final_price[:, move]
        return self._value_after_default(forward, share, price) - self.result._refitted

    def _value_after_default(self, forward: Forward, share: Real, price: Real) -> Floats:
        """Return what the options are worth once a share of their underlying, which may be 0, has defaulted."""
        result, option = self.result, self.result._option
        if option._is_index:  # exercise settles the loss, and delivers what is left
            left = np.maximum(1 - share, _LEAST_LEFT)
            hurdle = (forward.exercise.hurdle - share * (1 - price)) / left
            exercise = forward.exercise._replace(hurdle=hurdle)
            return left * result._value_on(forward._replace(exercise=exercise))
        # Only a payer without a knock-out is exercised, at the expiry.
        paid = (1 - option._knocks_out) * (option._right + 1) / 2 * (1 - price) * result._forward.discount
        alive = np.where(np.less(share, 1), (1 - share) * result._value_on(forward), 0)
        return alive + np.where(np.greater(share, 0), share * paid * result._size, 0)
