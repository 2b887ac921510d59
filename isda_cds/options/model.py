"""Black's and Bachelier's formulas, for an annuity of 1. A deviation is a volatility times the root of the time."""

import math
from typing import NamedTuple

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import Fault
from isda_cds._kernel import pricing
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._kernel.products import Exercise, normal_cdf
from isda_cds._types import Floats, Real, Whole
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RowRates
from isda_cds.curves.roots import find_roots
from isda_cds.options.option import Option
from isda_cds.pricing.trades import ResolvedTrades


def black_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    """Return the value of whichever right is out of the money."""
    side = np.where(strike >= forward, 1, -1)
    with np.errstate(all="ignore"):
        d = np.log(np.divide(forward, strike)) / deviation + deviation / 2
        value = side * (forward * normal_cdf(side * d) - strike * normal_cdf(side * (d - deviation)))
    is_certain = (deviation == 0) | (forward == 0) | (strike == 0)
    return np.where(is_certain, 0.0, np.maximum(value, 0))


def black_deviation(forward: Real, strike: Real, time_value: Real, highest: Real) -> Floats:
    """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
    found = find_roots(lambda trial: black_time_value(forward, strike, trial) - time_value, 0.0, highest)
    return np.where((forward == 0) | (strike == 0), np.nan, found)


def bachelier_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    with np.errstate(all="ignore"):
        d = -np.abs(forward - strike) / deviation
        value = deviation * (d * normal_cdf(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
    return np.where(np.isfinite(d), np.maximum(value, 0), 0.0)


class Forward(NamedTuple):
    """Values today, for a notional of 1."""

    annuity: Real
    protection: Real  # an index's includes the front-end protection
    front_end: Real  # for defaults before the expiry; 0 with a knock-out
    survival: Real  # the probability that the lognormal spread is conditional on; 1 if it is unconditional
    discount: Real  # to the expiry
    exercise: Exercise  # given that survival


class Underlying:
    """The contracts that options deliver, on one rate curve.

    Its arithmetic is on NumPy's numbers, so a failed row gives NaN and no exception. Call it under `np.errstate`.
    """

    def __init__(
        self, option: Option, expiry: Coded[int], spot: ResolvedTrades, rates: RateCurve, recovery: Real
    ) -> None:
        """`spot` is the contract as it trades today, on `rates`."""
        self._option, self._expiries, self._spot = option, expiry, spot
        self._rates, self._recovery = rates, recovery
        self._is_one_trade = type(expiry.codes) is type(spot.group) is int
        self.maturity = spot.maturity
        self.expiry = _at_least(expiry.expand(), rates._day)  # a failed row still needs a valid day
        coupon_bp = option._contract._coupon_bp if option._is_index else option._strike
        self.coupon_bp: Real = np.nan if coupon_bp is None else coupon_bp

    def on(self, rates: RateCurve, recovery: Real) -> "Underlying":
        """Return the same contracts on other rates, or with another recovery."""
        moved = Underlying(self._option, self._expiries, self._spot.on_curves([rates]), rates, recovery)
        if "_from_expiry" in vars(self):
            vars(moved)["_from_expiry"] = self._from_expiry.on_curves([rates])
        return moved

    def forward(self, curves: HazardNodes, name: Whole, threads: int, faults: list[Fault]) -> Forward:
        """Value the contracts from the expiry on. Rows that have no schedule are added to `faults`."""
        option, rates, loss = self._option, self._rates, 1 - self._recovery
        protection, annuity, settlement_discount = self._legs(curves, name, threads, faults)
        log_discount = rates._log_discount(self.expiry)
        discount = np.exp(log_discount)
        # Bloomberg's CDSO counts the trade date as one more day at risk.
        one_day = np.exp(curves.log_survival(rates._day, rates._day + 1, name))
        to_today = one_day * settlement_discount
        survival = one_day * np.exp(curves.log_survival(rates._day, self.expiry, name))
        front_end = loss * (1 - survival) * discount * (1 - option._knocks_out)
        annuity, protection = to_today * annuity, to_today * loss * protection
        if option._is_index:
            protection = protection + front_end

        coupon = self.coupon_bp * 1e-4
        end = _at_least(self.maturity, self.expiry + 1)
        years = (end - self.expiry) / 360
        rate = (log_discount - rates._log_discount(end)) / years
        condition = survival if option._formula == "conditional" and not option._is_index else 1.0
        forward = (protection - coupon * annuity) / (discount * condition)
        exercise = Exercise(
            coupon, loss, rate, years, forward, self._strike_payment if option._is_index else 0.0
        )
        return Forward(annuity, protection, front_end, condition, discount, exercise)

    def spread_at_expiry(self, amount: Real) -> Real:
        """Return the quoted spread at which the contract will be worth an amount."""
        trades = self._at_expiry()
        points = 100 * amount / trades.per_row(trades.groups.dates().settlement_discount)
        return self._converted(points, from_spread=False)[0]

    @lazy
    def _strike_payment(self) -> Real:
        """What the buyer of protection on an index pays on exercise, for a notional in force of 1."""
        option = self._option
        if option._strike_field == "strike_price":
            amount = 1 - option._strike / 100
        else:
            points, settlement_discount = self._converted(option._strike, from_spread=True)
            amount = points / 100 * settlement_discount  # an upfront is paid some days after the expiry
        return (option._strike_factor * amount - option._loss) / option._contract._factor

    def _legs(
        self, curves: HazardNodes, name: Whole, threads: int, faults: list[Fault]
    ) -> tuple[Real, Real, Real]:
        """Return the two legs of the forward contract, and the discount factor of today's cash settlement."""
        extra_day = self._option._contract._convention._schedule.extra_day
        if self._is_one_trade and type(name) is int:
            one = pricing.value_one((*self._spot.timeline()[:5], self.expiry + extra_day), curves.struct)
            if not one.problem:
                return one.protection, one.annuity, one.settlement_discount
        trades = self._from_expiry
        dates = trades.groups.dates()
        if np.any(dates.problem):
            trades.report_dates(faults)
        return *curves.legs(trades.groups, trades.group, name, threads), trades.per_row(
            dates.settlement_discount
        )

    @lazy
    def _from_expiry(self) -> ResolvedTrades:
        """The contracts that start at the expiry, as they trade today."""
        extra_day = self._option._contract._convention._schedule.extra_day
        contract = self._option._contract
        starts = [day + extra_day if day != NO_DAY else day for day in self._expiries.levels]
        contract = contract._with(_own={**contract._own, "start": Coded(self._expiries.codes, starts)})
        return ResolvedTrades(contract, self._rates, self._spot.model, [])

    def _at_expiry(self) -> ResolvedTrades:
        """Return the contracts as they would trade on the expiry, on today's forward rates."""
        rates, expiries, days = self._rates, self._expiries, self.maturity
        curves = [rates._forward_curve(int(day)) if day > rates._day else None for day in expiries.levels]
        forward_rates: RowRates = (self._is_one_trade and curves[0]) or Coded(expiries.codes, curves)
        maturity = distinct("maturity", days) if type(days) is np.ndarray else Coded(0, (int(days),))
        contract = self._option._contract._with(_maturity=maturity, _earliest=None)
        return ResolvedTrades(contract, forward_rates, self._spot.model, [])

    def _converted(self, quotes: Real, *, from_spread: bool) -> tuple[Real, Real]:
        """Convert spreads or points at the expiry. Also return the discount factor of that day's cash settlement."""
        trades, columns = self._at_expiry(), (quotes, self.coupon_bp, self._recovery)
        if np.ndarray not in map(type, (trades.group, *columns)):
            one = pricing.quote_one(trades.timeline(), from_spread, *columns, None)
            return one.converted, one.settlement_discount
        shape = np.broadcast_shapes(np.shape(trades.group), *map(np.shape, columns))
        converted = pricing.convert(trades.groups, trades.group, shape, from_spread, *columns).converted
        return converted, trades.per_row(trades.groups.dates().settlement_discount)


def _at_least(days: Whole, first: Whole) -> Whole:
    return max(days, first) if type(days) is int and type(first) is int else np.maximum(days, first)
