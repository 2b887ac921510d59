"""Changes in principal under small moves of the market, each by pricing again in full."""

from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.choices import choice
from isda_cds._inputs.faults import Fault, report
from isda_cds.curves.shock import Shock
from isda_cds.errors import NoSolutionError
from isda_cds.pricing.screen import display_risk

if TYPE_CHECKING:
    from isda_cds.pricing.figures import Figures

RISKS = ("spread_dv01", "cs10", "ir_dv01", "recovery_risk")
STYLES = ("cdsw", "forward")


class Risk(Frozen):
    """Changes in the holder's principal, in the contract's currency. Spreads are held while others move.

    Attributes:
        style: "cdsw" moves rates and recovery both ways and halves the difference; "forward" moves them up.
    """

    _CANNOT = "no hazard rate gives the spread after the bump. Lower the recovery or the spread"
    style: str
    _base: "Figures"

    def __init__(self, base: "Figures", style: str) -> None:
        self.__dict__.update(style=choice("style", style, STYLES), _base=base)

    @lazy
    def spread_dv01(self) -> Any:
        """For spreads one basis point wider."""
        return self._amount("spread_dv01", self._change(Shock(spread_bp=1)))

    @lazy
    def cs10(self) -> Any:
        """For spreads 10% wider."""
        return self._amount("cs10", self._change(Shock(spread_factor=1.1)))

    @lazy
    def ir_dv01(self) -> Any:
        """For every rate quote one basis point higher, or every zero rate on a curve without quotes."""
        return self._amount("ir_dv01", self._change(Shock(rate_bp=1), Shock(rate_bp=-1)))

    @lazy
    def recovery_risk(self) -> Any:
        """For a recovery 0.01 higher. CDSW discounts this one figure from settlement to the trade date."""
        change = self._change(Shock(recovery=0.01), Shock(recovery=-0.01))
        if self.style == "cdsw":
            change *= self._base._date("settlement_discount")
        return self._amount("recovery_risk", change)

    def to_dict(self) -> dict[str, Any]:
        """Return the risks by name."""
        return {field: getattr(self, field) for field in RISKS}

    def __repr__(self) -> str:
        return display_risk(self).text()

    def _repr_html_(self) -> str:
        return display_risk(self).html()

    def _change(self, up: Shock, down: Shock | None = None) -> Any:
        """Return the change in principal. The arrays are new, so they are worked on in place."""
        base = self._base
        central = down is not None and self.style == "cdsw"
        change = base._points_under(up)
        change -= base._points_under(down) if down is not None and central else base._points
        change *= base._size * (0.005 if central else 0.01)
        return change

    def _amount(self, field: str, change: Any) -> Any:
        if self._base._raises:
            reason = f"cannot be worked out: {self._CANNOT}, or pass errors='nan'"
            report(None, Fault(field, np.isnan(change), str, (reason,), NoSolutionError))
        return self._base._out(change)
