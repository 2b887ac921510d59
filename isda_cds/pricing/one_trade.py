"""The short way for one trade from plain numbers, which a script may price in a loop.

It takes only what is plainly in order, and goes straight to the kernel. Anything else is left to the general way,
which knows every spelling and every message. The two give the same bits.
"""

import datetime
import math
from typing import Any

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.choices import SIGNS
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.numbers import COUPON, DEFAULT_RECOVERY, NOTIONAL, POINTS, RECOVERY, SPREAD
from isda_cds._inputs.suspects import LARGEST_PERCENT_COUPON
from isda_cds._kernel import pricing
from isda_cds._kernel.groups import GroupDates
from isda_cds._types import Real
from isda_cds.conventions.model import STANDARD_MODEL, scheme_of
from isda_cds.conventions.schedules import STANDARD_RULES
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.contract_terms import ContractTerms
from isda_cds.pricing.deals import make_deals
from isda_cds.pricing.priced import Call, T
from isda_cds.pricing.quoted import Quoted
from isda_cds.pricing.rate_choice import one_curve

_NUMBERS = {float, int}
_MATURITIES = {str, datetime.date}
_LEAST_BP = 1.0  # a spread below this may deserve a warning
_convert = pricing.one_converter(STANDARD_RULES.schedule, scheme_of(STANDARD_MODEL))


class PlainTerms(ContractTerms):
    """One standard contract, with nothing but a maturity, a coupon, a notional and a side."""

    __slots__ = ()

    def _replace(self, **changes: Any) -> ContractTerms:  # type: ignore[override]
        return ContractTerms(*self)._replace(**changes)


def plain_terms(maturity: Any, coupon_bp: Any, notional: Any, side: Any) -> PlainTerms | None:
    """Return a standard contract's terms, or None if they need a closer look."""
    is_plain = (
        type(maturity) in _MATURITIES
        and type(coupon_bp) in _NUMBERS
        and LARGEST_PERCENT_COUPON < coupon_bp <= COUPON.high
        and type(notional) in _NUMBERS
        and 0 <= notional <= NOTIONAL.high
        and type(side) is str
        and side in SIGNS
    )
    if not is_plain:
        return None
    try:
        term = STANDARD_RULES.parse_maturity(maturity)
    except Unusable:
        return None
    return PlainTerms(STANDARD_RULES, Coded(0, (term,)), float(notional), SIGNS[side], float(coupon_bp))


def quoted_alone(
    terms: ContractTerms, rates: object, spread_bp: Any, points_upfront: Any, price: Any, recovery: Any
) -> "QuotedAlone | None":
    """Quote plain terms by a spread, points or a price; or return None if that needs a closer look."""
    if type(rates) is not RateCurve:
        return None
    if points_upfront is price is None:
        field, given, low, high = "spread_bp", spread_bp, _LEAST_BP, SPREAD.high
    elif spread_bp is price is None:
        field, given, low, high = "points_upfront", points_upfront, POINTS.low, POINTS.high
    elif spread_bp is points_upfront is None:
        field, given, low, high = "price", price, POINTS.low, POINTS.high
    else:
        return None
    if recovery is None:
        recovery = DEFAULT_RECOVERY
    elif not (isinstance(recovery, float) and 0 <= recovery <= RECOVERY.high):
        return None
    if not ((isinstance(given, float) or type(given) is int) and low <= given <= high):
        return None
    quoted = QuotedAlone(terms, rates, field, float(given), float(recovery))
    return None if math.isnan(quoted.spread_bp + quoted.points) else quoted


class QuotedAlone(Quoted):
    """What the general way holds from the start is put together here when a figure needs it."""

    spread_bp: float
    points: float

    def __init__(
        self, terms: ContractTerms, rates: RateCurve, field: str, given: float, recovery: float
    ) -> None:
        assert isinstance(terms.coupon_bp, float)
        self.coupon_bp, self.recovery = terms.coupon_bp, recovery
        self._terms, self._rates, self._field, self._given = terms, rates, field, given
        maturity = STANDARD_RULES.maturity(rates._day, terms.maturity.levels[0])
        from_spread, amount = field == "spread_bp", 100 - given if field == "price" else given
        solved = _convert(
            rates._nodes, rates._holidays, maturity, from_spread, amount, terms.coupon_bp, recovery
        )
        self._solved = solved
        self.spread_bp, self.points = (
            (amount, solved.converted) if from_spread else (solved.converted, amount)
        )

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return Quoted, (self.call, self._field, self._given, self.recovery)

    def out(self, values: Real) -> Real:
        return float(values)

    def from_groups(self, of_group: T) -> T:
        return of_group

    @lazy
    def size(self) -> Real:
        return self._terms.side * self._terms.notional

    @lazy
    def call(self) -> Call:
        return Call((), make_deals(self._terms, one_curve(self._rates), STANDARD_MODEL, []), (), True, 1)

    @lazy
    def dates(self) -> GroupDates:
        return pricing.dates_of(self._solved)

    @lazy
    def _hazard(self) -> Real:
        return self._solved.hazard

    @lazy
    def _annuity(self) -> Real:
        return self._solved.annuity
