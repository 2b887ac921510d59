"""The distinct pairs of a curve and a timeline in a valuation. After a move of the market, each is valued once.

A trade's value is linear in its coupon, its loss and its notional, so its pair's two legs are all that it needs.
"""

from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import distinct_keys
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import LAST_DAY, NO_DAY
from isda_cds._types import Bools, Floats, Indices, Ints, Whole
from isda_cds.curves.hazards import Hazards, Legs
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Rates, curves_of

_NEVER = 2 * LAST_DAY


class MovedMarket(NamedTuple):
    """Rates and credit curves after a move, and the trades' groups on those rates."""

    rates: Rates
    hazards: Hazards
    groups: Groups
    floored: Bools  # for each curve


class Pairs(NamedTuple):
    """Sorted by maturity, so that the pairs affected by a bump of one pillar are the last ones."""

    of_row: Indices
    name: Ints
    group: Ints
    maturity: Ints
    last_paid: Ints  # the latest day on which this pair or an earlier one pays anything

    @classmethod
    def among(cls, name: Whole, group: Whole, groups: Groups) -> "Pairs":
        maturity = np.broadcast_to(groups.maturity, groups.size)
        by_maturity = np.argsort(maturity)
        rank = np.argsort(by_maturity).astype(np.int64)
        names = int(np.max(name, initial=0)) + 1
        keys, of_row = distinct_keys(np.asarray(rank[group] * names + name), names * groups.size)
        of_pair = by_maturity[keys // names].astype(np.int32)
        last_paid = np.maximum.accumulate(_last_paid(groups)[of_pair])
        return cls(of_row, (keys % names).astype(np.int32), of_pair, maturity[of_pair], last_paid)

    def legs(self, market: MovedMarket, threads: int, first: int = 0) -> Legs:
        """Value the pairs from position `first` on."""
        return market.hazards.legs(market.groups, self.group[first:], self.name[first:], threads)

    def first_reached(self, one: MovedMarket, other: MovedMarket) -> int:
        """Return the first pair whose legs may differ between two markets with the same dates."""
        by_credit = self.maturity.searchsorted(
            np.int32(_same_hazards_until(one.hazards, other.hazards)), "right"
        )
        same_rates_until = min(map(_same_rates_until, curves_of(one.rates), curves_of(other.rates)))
        by_rates = self.last_paid.searchsorted(np.int32(same_rates_until), "right")
        return int(min(by_credit, by_rates))

    def for_rows(self, of_pairs: Floats, first: int = 0) -> Floats:
        """Give each row its pair's figure, or 0 if its pair is before position `first`."""
        return np.asarray(np.concatenate([np.zeros(first), of_pairs]).take(self.of_row))


def _last_paid(groups: Groups) -> Ints:
    days = np.maximum(groups.dates().settlement, groups.maturity).astype(np.int32)
    periods = groups.all_periods()
    np.maximum.at(days, periods.group, periods.payment)
    return days


def _same_hazards_until(one: Hazards, other: Hazards) -> int:
    """Return the last day up to which two sets of curves are the same."""
    differs = (one.rates != other.rates).reshape(-1, one.rates.shape[-1]).any(axis=0)
    return int(np.append([NO_DAY], np.atleast_2d(one.ends).min(axis=0))[differs].min(initial=_NEVER))


def _same_rates_until(one: RateCurve | None, other: RateCurve | None) -> int:
    if one is other or one is None or other is None:
        return _NEVER
    differs = (one._nodes.log_discount != other._nodes.log_discount)[1:]
    return int(np.append([NO_DAY], one._nodes.days[1:-1])[differs].min(initial=_NEVER))
