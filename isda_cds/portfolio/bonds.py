"""The pricer of bonds: on the flat curve that a price implies, or else on the name's curve."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np

from isda_cds._inputs.coded import combinations
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Real
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.marks import NO_ROW, maturities
from isda_cds.portfolio.market import Holdings
from isda_cds.portfolio.pricer import (
    USUAL_TENORS,
    CurveMoves,
    Links,
    MarketShock,
    Pricer,
    Revaluation,
    Revaluer,
    dates_of,
    tenor_shares,
    with_defaults,
)
from isda_cds.pricing.bond import Bond, BondQuote, BondValue, quote_bond, value_bond

_AMOUNTS = {
    "principal": "clean_price",
    "accrued": "accrued",
    "cash_amount": "dirty_price",
    "market_value": "dirty_price",
}
_QUOTES = {
    "price": "clean_price",
    "spread_bp": "spread_bp",
    "par_spread_bp": "spread_bp",
    "hazard_rate": "hazard_rate",
}


def price_bonds(holdings: Holdings, rows: Indices) -> Iterator[Pricer]:
    """Make one call for each day, currency and kind of schedule."""
    prices, status = holdings.positions.numbers("quote"), holdings.status
    has_price = ~np.isnan(prices[rows])
    for of_day, rates in holdings.each_day(rows[has_price]):
        for is_alike, bonds in _alike(holdings, of_day):
            some = of_day[is_alike]
            recovery = holdings.recovery[some]
            quoted = quote_bond(bonds, rates, clean_price=prices[some], recovery=recovery, errors="nan")
            status.record(some, quoted._faults)
            yield Bonds(some, Links.one_each(holdings.curve[some]), None, quoted, holdings)
    if holdings.market.marks is None:
        text = "the bond has no price; give one, or its name's curve with --curves"
        status.fail(rows[~has_price], Reason(text, "missing", "price"))
    elif not has_price.all():
        for group in holdings.build_curves(rows[~has_price]).each_day():
            for is_alike, bonds in _alike(holdings, group.rows):
                curves, some = group.take(is_alike), group.rows[is_alike]
                rates = cast(RateCurve, curves.rates)
                valued = value_bond(bonds, rates, curves.credit[curves.curve], errors="nan")
                status.record(some, valued._faults)
                yield Bonds(some, Links.one_each(holdings.curve[some]), curves, valued, holdings)


def _alike(holdings: Holdings, rows: Indices) -> Iterator[tuple[Bools, Bond]]:
    """Yield those of some rows that share a frequency and a day count, with their terms."""
    positions = holdings.positions
    kinds = combinations(*(positions.coded(name).take(rows).compact() for name in ("frequency", "day_count")))
    maturity = by_row(positions.coded("maturity").take(rows).compact().map(str, "M8[D]"))
    coupon = positions.numbers("coupon_bp")[rows] / 1e4
    for code, (frequency, day_count) in enumerate(kinds.levels):
        is_alike = np.asarray(kinds.codes == code)
        yield is_alike, Bond(maturity[is_alike], coupon[is_alike], frequency, day_count)


@dataclass(frozen=True, eq=False)
class Bonds(Pricer):
    result: BondQuote[Floats] | BondValue[Floats]
    holdings: Holdings

    @property
    def rates(self) -> RateCurve:
        return self.result._rates

    @property
    def _last_day(self) -> np.datetime64:
        pillars = () if self.curves is None else self.curves.credit.dates
        return np.fmax.reduce([np.fmax.reduce(self.result._bond.maturity), *pillars])

    @cached_property
    def _size(self) -> Real:
        """The face amount, negative for a short position."""
        return self.result._out(self.holdings.signed_notional()[self.rows])

    def _figure(self, name: str) -> Real | Dates | None:
        result = self.result
        if name in _AMOUNTS:
            return np.asarray(getattr(result, _AMOUNTS[name]) * self._size / 100 + 0.0)
        if name in _QUOTES:
            return getattr(result, _QUOTES[name], None)
        if name in ("maturity", "trade_date", "rates_date"):
            return dates_of(result._bond if name == "maturity" else self.rates, name, result.clean_price)
        recovery = result._out(result._recovery)
        if name == "default_exposure":
            return self._gain_on_default(recovery)
        # A long bond counts as sold protection.
        return {"recovery": recovery, "net_notional": -self._size}.get(name)

    def _gain_on_default(self, final_price: Real) -> Floats:
        return (final_price - self.result.dirty_price / 100) * self._size

    def _change_under(self, shock: Shock) -> Floats:
        hazards = self.result._hazards_under(shock)
        return self._change_on(hazards, hazards.name, shock)

    def _change_on(self, hazards: Hazards, name: Ints, shock: Shock) -> Floats:
        return (self.result._prices_on(hazards, name, shock) - self.result._unmoved) * self._size / 100

    def _revaluer(self, move: Indices) -> Revaluer:
        moves = self.curves and CurveMoves(self.curves, move, self.holdings.market.pricing.threads)

        def revalue(shock: MarketShock) -> Revaluation:
            if moves is None:
                return self._flat_changes(shock, move)
            moved, others = moves(shock), shock.of_rates(shock.recovery_shift.take(move, 1))
            change = self._change_on(moved.hazards, moved.name.take(moves.case, 1), others)
            return Revaluation(change, moved.floored.take(moves.case, 1))

        return with_defaults(revalue, move, self._gain_on_default)

    @cached_property
    def _tenor_shares(self) -> tuple[Sequence[str], Floats]:
        """A bond's own spread moves with the tenors that its name's curve quotes, if it has one."""
        marks, curve = self.holdings.market.marks, self.links.curve
        tenors = USUAL_TENORS if marks is None else marks.tenors
        ends = np.tile(maturities(tenors, self.rates.trade_date), (len(curve), 1))
        if marks is not None:
            ends[np.isnan(marks.quotes[curve]) & (curve != NO_ROW)[:, None]] = np.datetime64("NaT")
        return tenors, tenor_shares(ends, np.asarray(self.result._bond.maturity))
