"""What a product's pricer offers. Totals, scenarios and value at risk use this interface, and know no product."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Mapping
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

from isda_cds._types import Array, Bools, Floats, Indices

if TYPE_CHECKING:
    from isda_cds.portfolio.curves import CurveGroup

Ladder: TypeAlias = dict[str, Floats]  # by tenor, a figure for each trade
# The buckets of the spread ladder of a book that has no curves to give it tenors.
USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")

# Why a trade may have no value on a shocked market.
NO_SOLUTION = (
    "no curve fits the moved market",
    "a spread falls below 0, which spread_factor avoids",
    "a recovery falls below 0",
    "a recovery reaches 1",
)


class MarketShock(NamedTuple):
    """How the market moves under each of some trades. Spreads are multiplied first, and shifted after."""

    spread_factor: Floats
    spread_shift_bp: Floats
    recovery_shift: Floats
    rate_shift_bp: float


class Revaluation(NamedTuple):
    """Some trades on a shocked market."""

    change: Floats  # in principal; NaN where there is no solution
    cause: Indices  # where it is NaN, a position in NO_SOLUTION
    floored: Bools  # the trade's curve needed a negative hazard rate, and got 0


class NetRevaluation(NamedTuple):
    """The sum of some trades, after each quote of each of their curves has moved."""

    change: float  # in the principal of those that have a solution
    unsolved: Indices  # the rows of the others
    floored: Bools  # by curve


class PricedTrades(ABC):
    """Trades of one product that were priced in one call.

    Attributes:
        rows: their positions in the book. One that failed in the call stays among them, with NaN figures.
    """

    rows: Indices

    @abstractmethod
    def figures(self, names: Collection[str]) -> Mapping[str, Array]:
        """Return those of the named values and risks that the product has, each with an element for each trade."""

    @abstractmethod
    def spread_ladder(self) -> Ladder:
        """Return the spread DV01 by tenor."""

    @abstractmethod
    def rate_ladder(self) -> Ladder:
        """Return the IR DV01 by tenor."""

    @abstractmethod
    def revalue(self, trades: Indices, shock: MarketShock) -> Revaluation:
        """Price some of the trades in full on a shocked market. `trades` are positions in `rows`."""


class MarkedTrades(PricedTrades):
    """Trades that were priced on the credit curves of one day and currency."""

    curves: CurveGroup

    @abstractmethod
    def netted(self, trades: Indices) -> Callable[[Floats], NetRevaluation]:
        """Return a function that revalues some trades together, quickly enough to be called for each past day.

        Its argument multiplies the spreads, and has the shape of `curves.marks.quotes`.
        """
