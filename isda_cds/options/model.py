"""An option's premium on a lognormal spread: the forward, the amount paid on exercise, and the time value.

A deviation is a volatility times the root of the time.
"""

from typing import NamedTuple

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import Range
from isda_cds._kernel import pricing
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._kernel.products import Exercise, implied_deviation, normal_cdf, time_value
from isda_cds._types import Floats, Real, Whole
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RowRates
from isda_cds.curves.roots import find_roots
from isda_cds.options.option import Option
from isda_cds.pricing.trades import ResolvedTrades

MAX_VOLATILITY = 5.0
VOLATILITY = Range(0, MAX_VOLATILITY, "it is a fraction a year from 0 to 5, such as 0.45", True)


def black_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    """Return Black's value of whichever right is out of the money, for an annuity of 1."""
    side = np.where(strike >= forward, 1, -1)
    with np.errstate(all="ignore"):
        d = np.log(np.divide(forward, strike)) / deviation + deviation / 2
        value = side * (forward * normal_cdf(side * d) - strike * normal_cdf(side * (d - deviation)))
    return np.where((deviation == 0) | (forward == 0) | (strike == 0), 0.0, np.maximum(value, 0))


class Forward(NamedTuple):
    """Values today, for a notional of 1."""

    annuity: Real
    protection: Real  # an index's includes the front-end protection
    front_end: Real  # for defaults before the expiry; 0 with a knock-out
    survival: Real  # the probability that the lognormal spread is conditional on; 1 if it is unconditional
    discount: Real  # to the expiry
    exercise: Exercise  # given that survival


class OptionModel:
    """Options on one day's rates. Amounts are the holder's, for a notional in force of 1.

    The arithmetic is on NumPy's numbers, so a failed row gives NaN and no exception. Call it under `np.errstate`.
    """

    def __init__(self, option: Option, spot: ResolvedTrades, rates: RateCurve, threads: int) -> None:
        """`spot` is the contract as it trades today, on `rates`."""
        self._option, self._spot, self._rates, self._threads = option, spot, rates, threads
        codes, terms = option._expiry.codes, option._expiry.levels  # a tenor counts from today, with no roll
        if type(codes) is int:
            self.expiries: Coded[int] = Coded(0, (int(TEXTBOOK._maturity(rates._day, int(terms[codes]))),))
        else:
            self.expiries = Coded(
                codes, np.asarray(TEXTBOOK._maturity(rates._day, np.asarray(terms, np.int32)))
            )
        self.expiry = _at_least(self.expiries.expand(), rates._day)  # a failed row still needs a valid day
        self.years = (self.expiry - rates._day) / (365 if option._formula == "black" else 360)
        self._is_one_trade = type(codes) is type(spot.group) is int
        self._extra_day = option.contract._convention._schedule.extra_day
        coupon_bp = option.contract._coupon_bp if option._is_index else option._strike
        self._coupon_bp: Real = np.nan if coupon_bp is None else coupon_bp

    def forward(
        self, rates: RateCurve, curves: HazardNodes, name: Whole, recovery: Real, hurdle: Real
    ) -> Forward:
        """Value the contracts from the expiry on, in any market."""
        option, loss = self._option, 1 - recovery
        protection, annuity, settlement_discount = self._legs(rates, curves, name)
        log_discount = rates._log_discount(self.expiry)
        discount = np.exp(log_discount)
        # Bloomberg's CDSO counts the trade date as one more day at risk.
        one_day = np.exp(curves.log_survival(rates._day, rates._day + 1, name))
        survival = one_day * np.exp(curves.log_survival(rates._day, self.expiry, name))
        front_end = loss * (1 - survival) * discount * (1 - option._knocks_out)
        to_today = one_day * settlement_discount
        annuity, protection = to_today * annuity, to_today * loss * protection
        if option._is_index:
            protection = protection + front_end
        coupon, end = self._coupon_bp * 1e-4, _at_least(self._spot.maturity, self.expiry + 1)
        years = (end - self.expiry) / 360
        rate = (log_discount - rates._log_discount(end)) / years
        condition = survival if option._formula == "conditional" and not option._is_index else 1.0
        forward = (protection - coupon * annuity) / (discount * condition)
        exercise = Exercise(coupon, loss, rate, years, forward, hurdle)
        return Forward(annuity, protection, front_end, condition, discount, exercise)

    def hurdle(self, rates: RateCurve, recovery: Real) -> Real:
        """Return what the buyer of protection pays on exercise."""
        option = self._option
        if not option._is_index:
            return 0.0
        if option._strike_field == "strike_price":
            amount = 1 - option._strike / 100
        else:
            points, settlement_discount = self._quote(self._at_expiry(rates), True, option._strike, recovery)
            amount = points / 100 * settlement_discount  # an upfront is paid some days after the expiry
        return (option._strike_factor * amount - option._loss) / option.contract._factor

    def spread_at_expiry(self, amount: Real, recovery: Real) -> Real:
        """Return the quoted spread at which the contract will be worth an amount."""
        trades = self._at_expiry(self._rates)
        points = 100 * amount / trades.per_row(trades.groups.dates().settlement_discount)
        return self._quote(trades, False, points, recovery)[0]

    def intrinsic_value(self, forward: Forward) -> Real:
        """Return the premium at a volatility of 0."""
        option, exercise = self._option, forward.exercise
        gain = option._right * (exercise.forward - exercise.hurdle)
        value = forward.discount * forward.survival * (gain + abs(gain)) / 2  # the gain if it is positive
        # A single-name payer without a knock-out is also exercised after a default.
        return value if option._is_index else value + forward.front_end * ((option._right + 1) / 2)

    def premium(self, forward: Forward, deviation: Real) -> Real:
        if self._option._formula == "black":
            spread = forward.protection / forward.annuity
            value: Real = forward.annuity * black_time_value(spread, forward.exercise.coupon, deviation)
        else:
            value = (
                forward.discount * forward.survival * time_value(forward.exercise, deviation, self._threads)
            )
        return self.intrinsic_value(forward) + value

    def deviation(self, forward: Forward, value: Real, highest: Real) -> Floats:
        """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
        if self._option._formula != "black":
            at_expiry = value / (forward.discount * forward.survival)
            return implied_deviation(forward.exercise, at_expiry, highest, self._threads)
        spread, strike, wanted = (
            forward.protection / forward.annuity,
            forward.exercise.coupon,
            value / forward.annuity,
        )
        found = find_roots(lambda trial: black_time_value(spread, strike, trial) - wanted, 0.0, highest)
        return np.where((spread == 0) | (strike == 0), np.nan, found)

    @lazy
    def from_expiry(self) -> ResolvedTrades:
        """The contracts that start at the expiry, as they trade today."""
        contract = self._option.contract
        starts = [day + self._extra_day if day != NO_DAY else day for day in self.expiries.levels]
        contract = contract._with(_own={**contract._own, "start": Coded(self.expiries.codes, starts)})
        return ResolvedTrades(contract, self._rates, self._spot.model, [])

    def _legs(self, rates: RateCurve, curves: HazardNodes, name: Whole) -> tuple[Real, Real, Real]:
        """Return the two legs of the forward contract, and the discount factor of today's cash settlement."""
        if self._is_one_trade and type(name) is int and rates is self._rates:
            one = pricing.value_one(
                (*self._spot.timeline()[:5], self.expiry + self._extra_day), curves.struct
            )
            if not one.problem:
                return one.protection, one.annuity, one.settlement_discount
        trades = self.from_expiry if rates is self._rates else self.from_expiry.on_curves([rates])
        legs = curves.legs(trades.groups, trades.group, name, self._threads)
        return *legs, trades.per_row(trades.groups.dates().settlement_discount)

    def _at_expiry(self, rates: RateCurve) -> ResolvedTrades:
        """Return the contracts as they would trade on the expiry, on today's forward rates."""
        expiries, days = self.expiries, self._spot.maturity
        curves = [rates._forward_curve(int(day)) if day > rates._day else None for day in expiries.levels]
        forward_rates: RowRates = (self._is_one_trade and curves[0]) or Coded(expiries.codes, curves)
        maturity = distinct("maturity", days) if type(days) is np.ndarray else Coded(0, (int(days),))
        contract = self._option.contract._with(_maturity=maturity, _earliest=None)
        return ResolvedTrades(contract, forward_rates, self._spot.model, [])

    def _quote(
        self, trades: ResolvedTrades, is_spread: bool, quotes: Real, recovery: Real
    ) -> tuple[Real, Real]:
        """Convert spreads to points, or back. Also return the discount factor of the cash settlement."""
        columns = quotes, self._coupon_bp, recovery
        if np.ndarray not in map(type, (trades.group, *columns)):
            one = pricing.quote_one(trades.timeline(), is_spread, *columns, None)
            return one.converted, one.settlement_discount
        shape = np.broadcast_shapes(np.shape(trades.group), *map(np.shape, columns))
        converted = pricing.convert(trades.groups, trades.group, shape, is_spread, *columns).converted
        return converted, trades.per_row(trades.groups.dates().settlement_discount)


def _at_least(days: Whole, first: Whole) -> Whole:
    return max(days, first) if type(days) is int and type(first) is int else np.maximum(days, first)
