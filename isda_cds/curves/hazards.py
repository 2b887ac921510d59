"""Piecewise-flat hazard rates for one name or many: the form in which every credit curve is priced."""

from typing import Any, NamedTuple

import numpy as np

from isda_cds._kernel import pricing
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import Floats, Ints


class Hazards(NamedTuple):
    """Segment i runs up to and including day ends[i]; the last one has no end."""

    trade_day: int
    ends: Ints
    rates: Floats  # (segments,) or (names, segments)

    @classmethod
    def flat(cls, trade_day: int, rates: Any) -> "Hazards":
        return cls(trade_day, np.empty(0, np.int32), np.asarray(rates, float)[..., None])

    @property
    def name(self) -> Any:
        """The position of each curve, in the curves' own shape."""
        shape = self.rates.shape[:-1]
        return np.arange(np.prod(shape, dtype=int), dtype=np.int32).reshape(shape)

    def rate(self, days: Any, name: Any) -> Any:
        """`days` and `name` broadcast together, here and below."""
        return self.rates.reshape(-1, len(self.ends) + 1)[name, np.searchsorted(self.ends, days)]

    def log_survival(self, days: Any, name: Any) -> Any:
        return pricing.log_survival(*self, days, name)

    def legs(self, groups: Groups, group: Any, name: Any, threads: int = 1) -> tuple[Floats, Floats]:
        """Return the protection leg for a loss of 1, and the risky annuity."""
        shape = np.broadcast_shapes(np.shape(group), np.shape(name))
        return pricing.legs(groups, group, shape, self.ends, self.rates, name, threads)

    def cut_at(self, days: Any) -> "Hazards":
        """Return the same curves with segments that also end on some days."""
        ends = np.union1d(self.ends, days).astype(np.int32)
        segment = np.append(np.searchsorted(self.ends, ends), len(self.ends))
        return Hazards(self.trade_day, ends, np.ascontiguousarray(self.rates[..., segment]))


def par_spread_bp(protection: Any, annuity: Any, recovery: Any) -> Any:
    with np.errstate(all="ignore"):  # a forward start that cannot survive to its start has neither leg
        return 1e4 * (1 - recovery) * protection / annuity


def points_upfront(protection: Any, annuity: Any, recovery: Any, coupon_bp: Any) -> Any:
    return 100 * (1 - recovery) * protection - coupon_bp / 100 * annuity
