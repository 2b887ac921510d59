"""The gain on many trades from one day's curves to another's, split as `profit_and_loss` splits it."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._types import Floats, Indices, Ints, Many, NegativeHazard
from isda_cds.books.curve_quotes import CurveQuotes, maturities
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.fields.cells import Problems
from isda_cds.pricing.pnl import years_paid
from isda_cds.pricing.valuation import Valuation, value

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract

PARTS = ("total", "carry", "roll_down", "spread_move", "rates_move")


class Day(NamedTuple):
    rates: RateCurve
    quotes: CurveQuotes  # of the same names on each day


def split_gains(
    contract: AnyContract, curve: Ints | Indices, earlier: Day, later: Day, negative_hazard: NegativeHazard
) -> tuple[Floats, Problems]:
    """Return each of PARTS for each trade, and which trades fail. `curve` is each trade's among the quotes.

    The contracts' maturities are dates. One that matures in between ends with its last coupon and no value.
    """
    problems = Problems(len(curve))
    is_over = np.broadcast_to(np.asarray(contract.maturity, "M8[D]") < later.rates.trade_date, len(curve))

    def mark(rates: RateCurve, quotes: CurveQuotes, handling: NegativeHazard, when: str) -> Valuation[Many]:
        credit, unusable = quotes.bootstrap(rates, handling)
        result = value(contract, rates, credit[curve], errors="nan")
        counts = ~is_over | (rates is earlier.rates)
        if unusable.bad.any():
            problems.add(
                unusable.bad[curve] & counts, f"its curve is unusable {when}: " + unusable.status[curve]
            )
        if np.any(result._failed):
            problems.add(result._failed & counts, f"{when}: " + np.asarray(result.status, object))
        return result

    before = mark(*earlier, negative_hazard, f"on {earlier.rates.trade_date}")
    after = mark(*later, negative_hazard, f"on {later.rates.trade_date}")
    # The two steps between are no markets, so a negative hazard rate there is nobody's mistake.
    between: NegativeHazard = "floor" if negative_hazard == "floor" else "allow"
    held_rates = earlier.rates._moved_to(later.rates._day)
    aged = mark(held_rates, _held(earlier, held_rates), between, "with the earlier day's spreads and rates")
    respread = mark(held_rates, later.quotes.as_spreads(later.rates), between, "with the earlier day's rates")

    aged_principal, respread_principal, principal, accrued = (
        np.where(is_over, 0, amounts)
        for amounts in (aged.principal, respread.principal, after.principal, after.accrued)
    )
    coupons = before._yearly_coupon * years_paid(before, after)
    parts = (
        principal + accrued - before.cash_amount + coupons,
        coupons + accrued - before.accrued,
        aged_principal - before.principal,
        respread_principal - aged_principal,
        principal - respread_principal,
    )
    return np.where(problems.bad, np.nan, parts) + 0.0, problems


def _held(day: Day, later: RateCurve) -> CurveQuotes:
    """Return a day's spreads as they would stand on a later one, by which a pillar with a date may have passed."""
    quotes = day.quotes.as_spreads(day.rates)
    has_passed = np.isnat(maturities(quotes.tenors, later.trade_date))
    return replace(quotes, quotes=np.where(has_passed, np.nan, quotes.quotes)) if has_passed.any() else quotes
