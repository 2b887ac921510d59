"""Changes in an option's premium under small moves of the market, each by pricing again in full."""

from typing import NamedTuple

import numpy as np

from isda_cds._frozen import Facade, Shaped, lazy, number_figure
from isda_cds._inputs.faults import Fault, report
from isda_cds._types import Floats, Real, Size
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import points_upfront
from isda_cds.errors import NoSolutionError
from isda_cds.options.priced import PricedOption
from isda_cds.report.display import Displayed, Lines, Screen, Table, cell, excerpt

_DELTA_BP, _GAMMA_BP, _VEGA, _DAY = 0.1, 5.0, 0.01, 1 / 365.25
LABELS = {
    "delta": ("Delta", ".4f"),
    "gamma": ("Gamma (10 bp)", ".4f"),
    "vega": ("Vega (1%)", ",.2f"),
    "theta": ("Theta (1 day)", ",.2f"),
    "spread_dv01": ("Spread DV01", ",.2f"),
    "ir_dv01": ("IR DV01", ",.2f"),
    "breakeven_bp": ("Breakeven (bp)", ".4f"),
}


class _Moved(NamedTuple):
    premium: Floats
    principal: Floats  # of the contract, bought today


class Sensitivities:
    """Each is the holder's, for a notional in force of 1, and NaN where a move has no solution."""

    def __init__(self, priced: PricedOption) -> None:
        self.priced = priced

    def figure(self, name: str) -> Real:
        priced = self.priced
        with np.errstate(all="ignore"):
            values = getattr(self, name)()
        if name in ("delta", "gamma"):
            return priced.out(values * priced.option.position + 0.0)
        return priced.out(values) if name == "breakeven_bp" else priced.amount(values)

    def delta(self, shift_bp: float = 0.0) -> Floats:
        up, down = (self._moved(Shock(spread_bp=shift_bp + each)) for each in (_DELTA_BP, -_DELTA_BP))
        return (up.premium - down.premium) / (up.principal - down.principal)

    def gamma(self) -> Floats:
        narrowest = np.fmin.reduce(self.priced.spot._quotes.spread_bp, axis=-1)
        return np.where(
            narrowest > _GAMMA_BP + _DELTA_BP, self.delta(_GAMMA_BP) - self.delta(-_GAMMA_BP), np.nan
        )

    def vega(self) -> Floats:
        return self._at(self.priced.volatility + _VEGA, self.priced.years) - self._unmoved

    def theta(self) -> Floats:
        priced = self.priced
        a_day_later = self._at(priced.volatility, priced.years - _DAY)
        return np.asarray(a_day_later * priced.underlying.discount ** (-_DAY / priced.years) - self._unmoved)

    def spread_dv01(self) -> Floats:
        # Par spreads may not quite give back a curve that came from elsewhere, so both sides are solved.
        return self._moved(Shock(spread_bp=1)).premium - self._moved(Shock()).premium

    def ir_dv01(self) -> Floats:
        return (self._moved(Shock(rate_bp=1)).premium - self._moved(Shock(rate_bp=-1)).premium) / 2

    def breakeven_bp(self) -> Real:
        return self.priced.breakeven_bp()

    @lazy
    def _unmoved(self) -> Floats:
        return self._at(self.priced.volatility, self.priced.years)

    def _at(self, volatility: Real, years: Real) -> Floats:
        return self.priced.premium_of(
            self.priced.underlying, self.priced.forward, volatility * np.sqrt(years)
        )

    def _moved(self, shock: Shock) -> _Moved:
        priced, spot = self.priced, self.priced.spot
        hazards, threads = spot._hazards_under(shock), spot._request.threads
        underlying = (
            priced.underlying.on(spot._rates._shifted(shock.rate_bp)) if shock.rate_bp else priced.underlying
        )
        deviation = priced.volatility * np.sqrt(priced.years)
        premium = priced.premium_of(underlying, underlying.forward(hazards, threads), deviation)
        legs = hazards.legs(spot._request.trades.groups, spot._request.trades.group, hazards.name, threads)
        return _Moved(premium, points_upfront(legs, spot._recovery, spot._coupon_bp) / 100)


class OptionRisk(Facade[Sensitivities], Displayed, Shaped[Size]):
    """An option's risks, as on CDSO, signed by its position. The curve's quotes move, and it is solved again."""

    @number_figure
    def delta(self) -> Real:
        """The change in premium over the change in the principal of the contract, bought today."""
        return self._checked("delta")

    @number_figure
    def gamma(self) -> Real:
        """Delta at spreads 5 bp wider less delta at 5 bp narrower; NaN if a quote is 5.1 bp or less."""
        return self._inner.figure("gamma")

    @number_figure
    def vega(self) -> Real:
        """The change in premium for a volatility 0.01 higher."""
        return self._checked("vega")

    @number_figure
    def theta(self) -> Real:
        """The change in premium for one day less to the expiry, with the forward held."""
        return self._checked("theta")

    @number_figure
    def spread_dv01(self) -> Real:
        """The change in premium for spreads one basis point wider."""
        return self._checked("spread_dv01")

    @number_figure
    def ir_dv01(self) -> Real:
        """The change in premium for rates one basis point higher. It is not the screen's; see the manual."""
        return self._checked("ir_dv01")

    @number_figure
    def breakeven_bp(self) -> Real:
        """The quoted spread at the expiry at which exercise earns the premium back; NaN if there is none."""
        return self._inner.figure("breakeven_bp")

    def to_dict(self) -> dict[str, Real]:
        """Return the risks by name."""
        return {name: getattr(self, name) for name in LABELS}

    def _checked(self, name: str) -> Real:
        values = self._inner.figure(name)
        if self._inner.priced.raises:
            reason = "cannot be worked out: the curve or the option has no solution after the move; pass errors='nan'"
            report(None, Fault(name, np.isnan(values), str, (reason,), NoSolutionError))
        return values

    def _display(self) -> Screen | Table:
        risks, title = self._inner, "Change in premium"
        if shape := risks.priced.shape:
            return excerpt(
                title, shape, {name: (risks.figure(name), form) for name, (_, form) in LABELS.items()}
            )
        return Screen(title, {"Risk": risk_lines(risks)})


def risk_lines(risks: Sensitivities) -> Lines:
    return [(label, cell(risks.figure(name), form)) for name, (label, form) in LABELS.items()]
