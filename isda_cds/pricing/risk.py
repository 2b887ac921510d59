"""Changes in principal under small moves of the market, each from a full revaluation."""

import contextlib
import math
from collections.abc import Sequence
from typing import get_args

import numpy as np

from isda_cds._frozen import Frozen, Shaped, number_figure
from isda_cds._inputs.arrays import has_nan
from isda_cds._inputs.choices import choice
from isda_cds._inputs.faults import Fault, report
from isda_cds._types import Real, RiskStyle, Size
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.figures import Figures
from isda_cds.report.display import Displayed, Lines, Screen, Table, cell, excerpt

_LABELS = {
    "spread_dv01": "Spread DV01",
    "cs10": "CS10",
    "ir_dv01": "IR DV01",
    "recovery_risk": "Recovery risk (1%)",
}
_BUMPS = {
    "spread_dv01": Bump(Shock(spread_bp=1)),
    "cs10": Bump(Shock(spread_factor=1.1)),
    "ir_dv01": Bump(Shock(rate_bp=1), Shock(rate_bp=-1)),
    "recovery_risk": Bump(Shock(recovery=0.01), Shock(recovery=-0.01), discounted=True),
}
RISKS = tuple(_LABELS)
STYLES: tuple[RiskStyle, ...] = get_args(RiskStyle)


class Risk(Frozen, Displayed, Shaped[Size]):
    """Changes in the holder's principal, in the contract's currency. Spreads are held while others move."""

    _NO_SOLUTION = "no hazard rate gives the spread after the bump. Lower the recovery or the spread"

    _priced: Figures
    _style: RiskStyle

    def __init__(self, priced: Figures, style: RiskStyle) -> None:
        self.__dict__.update(_priced=priced, _style=choice("style", style, STYLES))

    @property
    def style(self) -> RiskStyle:
        """Rates and recovery move both ways for "cdsw", which halves the difference, and up for "forward"."""
        return self._style

    @number_figure
    def spread_dv01(self) -> Real:
        """For spreads one basis point wider."""
        return self._risk("spread_dv01")

    @number_figure
    def cs10(self) -> Real:
        """For spreads 10% wider."""
        return self._risk("cs10")

    @number_figure
    def ir_dv01(self) -> Real:
        """For every rate quote one basis point higher, or every zero rate on a curve without quotes."""
        return self._risk("ir_dv01")

    @number_figure
    def recovery_risk(self) -> Real:
        """For a recovery 0.01 higher. CDSW discounts this one figure from settlement to the trade date."""
        return self._risk("recovery_risk")

    def to_dict(self) -> dict[str, Real]:
        """Return the risks by name. For many trades this is quicker than reading them one by one."""
        if unread := [field for field in RISKS if field not in vars(self)]:
            changes = self._changes([_BUMPS[field] for field in unread])
            vars(self).update(zip(unread, map(self._amount, unread, changes), strict=True))
        return {field: getattr(self, field) for field in RISKS}

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """The bumps are CDSW's. The forward style uses only their upward moves."""
        return self._priced._changes(bumps if self._style == "cdsw" else [Bump(bump.up) for bump in bumps])

    def _risk(self, field: str) -> Real:
        return self._amount(field, self._changes([_BUMPS[field]])[0])

    def _amount(self, field: str, change: Real) -> Real:
        priced = self._priced
        if priced._request.raises and has_nan(change):
            reason = f"cannot be computed: {self._NO_SOLUTION}, or pass errors='nan'"
            report(None, Fault(field, np.isnan(change), str, (reason,), NoSolutionError))
        return priced._out(change)

    def _display(self) -> Screen | Table:
        title = f"Change in principal, {self.style} style"
        if shape := self._priced.shape:
            return excerpt(
                title, shape, {field: (each, ",.2f") for field, each in available_risks(self).items()}
            )
        return Screen(title, {"Risk": risk_lines(self)})


def available_risks(risk: Risk) -> dict[str, Real]:
    """Return the risks with NaN for one whose bump has no solution, so that printing never fails."""
    risks: dict[str, Real] = dict.fromkeys(RISKS, math.nan)
    for field in RISKS:
        with contextlib.suppress(NoSolutionError):
            risks[field] = getattr(risk, field)
    return risks


def risk_lines(risk: Risk) -> Lines:
    return [(_LABELS[field], cell(amount, ",.2f")) for field, amount in available_risks(risk).items()]
