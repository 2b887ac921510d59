"""The pricer of bonds: on the flat curve that a price implies, or else on the name's curve."""

from __future__ import annotations

from collections.abc import Iterator
from typing import cast

import numpy as np

from isda_cds._inputs.coded import combinations
from isda_cds._types import Bools, Dates, Floats, Indices, Real
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import CurveGroup
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.pricer import MarketShock, Pricer, ShockedCurves
from isda_cds.pricing.bond import Bond, _PricedBonds, quote_bond, value_bond

_AMOUNTS = {"principal": "clean_price", "cash_amount": "dirty_price", "market_value": "dirty_price"}
_QUOTES = {"price": "clean_price", "par_spread_bp": "spread_bp"}  # a figure's name on a bond's result


def price_bonds(holdings: Holdings, rows: Indices) -> Iterator[Bonds]:
    """Make one call for each day, currency and kind of schedule."""
    prices = holdings.positions.numbers("quote")
    has_price = ~np.isnan(prices[rows])
    for of_day, rates in holdings.each_day(rows[has_price]):
        for is_alike, bonds in bonds_alike(holdings.positions, of_day):
            some = of_day[is_alike]
            recovery = holdings.recovery[some]
            quoted = quote_bond(bonds, rates, clean_price=prices[some], recovery=recovery, errors="nan")
            yield Bonds(holdings, some, None, quoted)
    if holdings.market.marks is None:
        text = "the bond has no price; give one, or its name's curve with --curves"
        holdings.status.fail(rows[~has_price], Reason(text, "missing", "price"))
    elif not has_price.all():
        for group in holdings.build_curves(rows[~has_price]).each_day():
            for is_alike, bonds in bonds_alike(holdings.positions, group.rows):
                curves = group.take(is_alike)
                rates, credit = cast(RateCurve, curves.rates), curves.credit[curves.curve]
                yield Bonds(holdings, curves.rows, curves, value_bond(bonds, rates, credit, errors="nan"))


def bonds_alike(positions: Positions, rows: Indices) -> Iterator[tuple[Bools, Bond]]:
    """Yield those of some rows that share a frequency and a day count, with their terms."""
    kinds = combinations(*(positions.coded(name).take(rows).compact() for name in ("frequency", "day_count")))
    maturity = by_row(positions.coded("maturity").take(rows).compact().map(str, "M8[D]"))
    coupon = positions.numbers("coupon_bp")[rows] / 1e4
    for code, (frequency, day_count) in enumerate(kinds.levels):
        is_alike = np.asarray(kinds.codes == code)
        yield is_alike, Bond(maturity[is_alike], coupon[is_alike], frequency, day_count)


class Bonds(Pricer[_PricedBonds]):
    def __init__(self, book: Holdings, rows: Indices, curves: CurveGroup | None, result: _PricedBonds):
        super().__init__(book, rows, curves, result._rates, result)
        self._size = result._out(book.signed_notional()[rows])  # the face amount, negative if short

    def _figure(self, name: str) -> Real | Dates | None:
        result, recovery = self.result, self.result._out(self.result._recovery)
        if name in (*_AMOUNTS, "accrued"):
            return np.asarray(getattr(result, _AMOUNTS.get(name, name)) * self._size / 100 + 0.0)
        if name in (*_QUOTES, "spread_bp", "hazard_rate"):
            return getattr(result, _QUOTES.get(name, name), None)
        if name in ("maturity", "trade_date", "rates_date"):
            return self._dates(getattr(result._bond if name == "maturity" else self.rates, name))
        if name == "default_exposure":
            return np.asarray(recovery * self._size - self.figures(["market_value"])["market_value"])
        # A long bond counts as sold protection.
        return {"recovery": recovery, "net_notional": -self._size, "at_risk": -self._size}.get(name)

    def _change_under(self, shock: Shock, curves: ShockedCurves | None = None) -> Floats:
        hazards = curves.hazards if curves else self.result._hazards_under(shock)
        prices = self.result._prices_on(hazards, curves.name if curves else hazards.name, shock)
        return (prices - self.result._unmoved) * self._size / 100

    def _changes(self, shock: MarketShock, move: Indices, curves: ShockedCurves | None) -> Floats:
        if curves is None:
            return super()._changes(shock, move, curves)
        return self._with_defaults(self._change_under(shock.beside_spreads(move), curves), shock, move)
