"""A move of the market, as risks and scenarios apply it."""

from typing import NamedTuple

from isda_cds._types import Real


class Shock(NamedTuple):
    """Spreads are multiplied first and shifted after. `only` confines a shift to one pillar or rate quote."""

    spread_bp: Real = 0
    spread_factor: Real = 1
    rate_bp: float = 0
    recovery: Real = 0
    only: int | None = None
    # A scenario is a market, so its hazard rates are floored at zero. A risk is a slope, which a floor would bend.
    is_scenario: bool = False

    def spreads(self, spread_bp: Real) -> Real:
        """Return the spreads after the move, with no pass over them for a part that is absent."""
        if type(self.spread_factor) is not int:
            spread_bp = spread_bp * self.spread_factor
        return spread_bp if type(self.spread_bp) is int and not self.spread_bp else spread_bp + self.spread_bp

    def recoveries(self, recovery: Real) -> Real:
        return recovery if type(self.recovery) is int else recovery + self.recovery


class Bump(NamedTuple):
    """A risk: the change in principal under `up`, or half of that from `down` to `up`."""

    up: Shock
    down: Shock | None = None
    discounted: bool = False  # from settlement to the trade date

    @property
    def weight(self) -> float:
        """From a difference in points to one for each unit of notional."""
        return 0.01 if self.down is None else 0.005
