"""Base correlations by strike."""

from typing import NamedTuple, overload

import numpy as np

from isda_cds._frozen import Facade, lazy, read_only
from isda_cds._inputs.arrays import plain, shared_index
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import read_numbers
from isda_cds._types import Floats, Number, NumberOrMany, Real
from isda_cds.errors import InputError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.tranches.copula import CORRELATION
from isda_cds.tranches.tranche import STRIKE


class Skew(NamedTuple):
    detach: Floats
    correlation: Floats
    quote_errors: Floats | None = None

    def at(self, strike: Real) -> Real:
        return plain(np.interp(strike, self.detach, self.correlation))


class BaseCorrelations(Facade[Skew], Displayed):
    """A correlation for each strike: linear between those given, and flat outside them.

    `base_correlations` makes it from quotes. Pass it to `value_tranche` as `base_correlation`.

    Args:
        detach: ascending fractions of the original pool.
        correlation: one for each, from 0 to 0.99.
    """

    def __init__(self, detach: NumberOrMany | Skew, correlation: NumberOrMany | None = None) -> None:
        if isinstance(detach, Skew):
            super().__init__(detach)
            return
        shared_index({"detach": detach, "correlation": correlation})
        strikes = np.atleast_1d(read_numbers("detach", detach, STRIKE))
        values = np.atleast_1d(read_numbers("correlation", correlation, CORRELATION))
        if strikes.ndim > 1 or strikes.shape != values.shape or not strikes.size:
            raise InputError(
                f"detach has shape {strikes.shape} and correlation has shape {values.shape}; "
                "give a list of strikes, and a correlation for each"
            )
        before = np.insert(strikes[:-1], 0, -1)
        report(None, Fault("detach", strikes <= before, _out_of_order, (strikes, before)))
        super().__init__(Skew(strikes, values))

    @lazy
    def detach(self) -> Floats:
        """The strikes, as fractions of the original pool."""
        return read_only(self._inner.detach)

    @lazy
    def correlation(self) -> Floats:
        """At each strike. None has any effect at 100%, so quotes give that strike the one before."""
        return read_only(self._inner.correlation)

    @lazy
    def quote_errors(self) -> Floats | None:
        """Each tranche's points upfront less its quote: 0 but for one that ends at 100%. None without quotes."""
        return read_only(self._inner.quote_errors)

    @overload
    def at(self, strike: Number) -> float: ...
    @overload
    def at(self, strike: NumberOrMany) -> Floats: ...
    def at(self, strike: NumberOrMany) -> Real:
        """Return the correlation at any strikes."""
        return self._inner.at(read_numbers("strike", strike, STRIKE))

    def _display(self) -> Table:
        skew = self._inner
        columns: Columns = {"detach": (skew.detach, "g"), "correlation": (skew.correlation, ".6f")}
        if skew.quote_errors is not None:
            columns["quote_error"] = skew.quote_errors, ".4f"
        return excerpt("Base correlations", skew.detach.shape, columns, most=20)


def _out_of_order(strike: float, before: float) -> str:
    return f"is {shown(strike)}, after {shown(before)}; the strikes must ascend"
