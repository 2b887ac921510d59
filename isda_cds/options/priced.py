"""Options priced on credit curves. `OptionValue` is their public face."""

import math

import numpy as np

from isda_cds._inputs.arrays import shaped
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import Fault, failed_rows, raise_first, report, shown
from isda_cds._kernel import options as kernel
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Date, Floats, Real, Shape
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.errors import NoSolutionError
from isda_cds.options.black import black_deviation, black_time_value
from isda_cds.options.forward import Forward, Underlying
from isda_cds.options.option import OptionTerms
from isda_cds.pricing.valuation import Valuation

MAX_VOLATILITY = 5.0
# A premium just below the exercise value is that value, rounded: by half a cent, within these shares of the notional.
_HALF_A_CENT, _ROUNDING = 0.005, (1e-13, 1e-8)


class PricedOption:
    """Values here are the holder's, for a notional in force of 1, whatever the row's status. See `out`."""

    def __init__(
        self,
        option: OptionTerms,
        spot: Valuation,
        shape: Shape,
        faults: list[Fault],
        raises: bool,
        field: str,
        given: Real,
    ) -> None:
        """Price at the volatility or the premium that `field` names. `spot` is the contract as it trades today."""
        self.option, self.spot, self.shape, self.faults, self.raises = option, spot, shape, faults, raises
        rates, maturity = spot._rates, spot._request.trades.maturity
        levels = TEXTBOOK._maturity(rates._day, np.asarray(option.expiry.levels, np.int32))
        expiry = Coded(option.expiry.codes, np.asarray(levels).tolist() or np.asarray(levels))
        self.expiry_days = expiry.expand()
        self._check_expiry()
        self._stop_at_faults()

        # Rows that have failed hold anything, and are blanked on the way out.
        with np.errstate(all="ignore"):
            self.underlying = Underlying(
                option, expiry, maturity, rates, spot._request.trades.model, spot._credit._recovery
            )
            self.underlying.from_expiry.report_dates(faults)
            self.size = option.position * option.contract._notional * option.contract._factor
            self.years = (self.underlying.expiry - rates._day) / (365 if option.formula == "black" else 360)
            self.forward = self.underlying.forward(spot._credit._hazards, spot._request.threads)
            self._check_strike()
            if field == "volatility":
                self.volatility = given
                self.premium: Real = self._premium_at(given)
            else:
                per_unit = 1e4 if field == "premium_bp" else np.abs(self.size)
                self.premium = np.where(option.position < 0, np.abs(given), given) / per_unit
                self.volatility = self._implied(field, given)
        self._stop_at_faults()

    @property
    def forward_bp(self) -> Floats:
        with np.errstate(all="ignore"):
            return 1e4 * self.forward.protection / self.forward.annuity

    @property
    def forward_price(self) -> Real:
        return 100 * (1 - self.forward.survival * self.forward.exercise.forward)

    def premium_of(self, underlying: Underlying, forward: Forward, deviation: Real) -> Floats:
        if self.option.formula == "black":
            spread = forward.protection / forward.annuity
            time_value = forward.annuity * black_time_value(spread, forward.exercise.coupon, deviation)
        else:
            at_expiry = kernel.time_value(forward.exercise, deviation, self.spot._request.threads)
            time_value = underlying.discount * forward.survival * at_expiry
        return self._least_premium(underlying, forward) + time_value

    def breakeven_bp(self) -> Real:
        with np.errstate(all="ignore"):
            gain = self.option.right * self.premium / self.underlying.discount
            return self.underlying.spread_at_expiry(self.forward.exercise.hurdle + gain)

    def amount(self, per_unit: Real) -> Real:
        with np.errstate(all="ignore"):
            return self.out(per_unit * self.size + 0.0)

    def out(self, values: Real) -> Real:
        """Give values the call's shape, with NaN in the rows that failed."""
        if self.faults:
            values = np.where(failed_rows(self.faults, self.shape), math.nan, values)
        return shaped(self.shape, values)

    def _least_premium(self, underlying: Underlying, forward: Forward) -> Floats:
        """The premium with no volatility. A single name's payer that outlives a default is exercised on it."""
        option, exercise = self.option, forward.exercise
        at_expiry = np.maximum(option.right * (exercise.forward - exercise.hurdle), 0)
        exercised = underlying.discount * forward.survival * at_expiry
        return np.asarray(
            exercised if option.is_index else exercised + forward.front_end * (option.right > 0)
        )

    @property
    def _highest_volatility(self) -> Floats:
        return np.minimum(MAX_VOLATILITY, kernel.MAX_DEVIATION / np.sqrt(self.years) * (1 - 1e-15))

    def _premium_at(self, volatility: Real) -> Floats:
        deviation = volatility * np.sqrt(self.years)
        too_wide = deviation > kernel.MAX_DEVIATION
        report(self.faults, Fault("volatility", too_wide, _too_wide, (volatility, self._highest_volatility)))
        premium = self.premium_of(self.underlying, self.forward, deviation)
        self._check_solved(premium)
        return premium

    def _implied(self, field: str, given: Real) -> Floats:
        underlying, forward, root_time = self.underlying, self.forward, np.sqrt(self.years)
        least, highest = self._least_premium(underlying, forward), self._highest_volatility * root_time
        time_value = self.premium - least
        rounding = np.clip(_HALF_A_CENT / np.abs(self.size), *_ROUNDING)
        time_value = np.where((time_value < 0) & (time_value > -rounding), 0, time_value)
        if self.option.formula == "black":
            spread = forward.protection / forward.annuity
            deviation = black_deviation(
                spread, forward.exercise.coupon, time_value / forward.annuity, highest
            )
        else:
            at_expiry = time_value / (underlying.discount * forward.survival)
            deviation = kernel.implied_deviation(
                forward.exercise, at_expiry, highest, self.spot._request.threads
            )
        if np.any(np.isnan(deviation)):
            most = self.premium_of(underlying, forward, np.where(np.isnan(deviation), highest, 0))
            self._check_solved(most)
            reach = given, least, most, self._highest_volatility
            if field == "premium_bp":
                fault = Fault(field, np.isnan(deviation), _bp_out_of_reach, reach)
            else:
                fault = Fault(field, np.isnan(deviation), _money_out_of_reach, (*reach, np.abs(self.size)))
            self._report_unexplained(fault)
        return np.asarray(deviation / root_time)

    def _check_expiry(self) -> None:
        days, today, maturity = self.expiry_days, self.spot._rates._day, self.spot._request.trades.maturity
        known = np.not_equal(days, NO_DAY)
        past = known & (days <= today)
        too_late = known & (days >= maturity - 1) & (maturity != NO_DAY)
        report(self.faults, Fault("expiry", past, _past, (to_dates(days), to_date(today))))
        report(self.faults, Fault("expiry", too_late, _too_late, (to_dates(days), to_dates(maturity))))

    def _check_strike(self) -> None:
        option = self.option
        no_hurdle = np.isnan(self.forward.exercise.hurdle)
        self._report_unexplained(Fault(option.strike_field, no_hurdle, _no_strike, (option.strike,)))

    def _check_solved(self, premium: Real) -> None:
        self._report_unexplained(Fault("credit", np.isnan(premium), _no_forward, (self.forward_bp,)))

    def _report_unexplained(self, fault: Fault) -> None:
        """Report those of a fault's rows that have not failed already."""
        if np.any(fault.rows):
            unexplained = fault.rows & ~failed_rows(self.faults, self.shape)
            report(self.faults, fault._replace(rows=unexplained, error=NoSolutionError))

    def _stop_at_faults(self) -> None:
        if self.raises:
            raise_first(self.faults)


def _past(expiry: Date, trade_date: Date) -> str:
    return f"is {expiry}, so the option has expired by the trade date, {trade_date}; it must be later"


def _too_late(expiry: Date, maturity: Date) -> str:
    return f"is {expiry}; it must be two days or more before the contract's maturity, {maturity}"


def _too_wide(volatility: float, highest: float) -> str:
    return f"is {shown(volatility)}; to this expiry the limit is {highest:.4g}"


def _no_strike(strike_bp: float) -> str:
    return f"is {shown(strike_bp)}, which no hazard rate gives at the expiry; lower it, or give strike_price"


def _no_forward(forward_bp: float) -> str:
    return (
        f"has a forward spread of {forward_bp:.6g} bp, which no lognormal spread gives; "
        "check the curve, or for a single name use formula='black'"
    )


def _bp_out_of_reach(premium_bp: float, least: float, most: float, highest: float) -> str:
    if not most > least:
        return f"is {shown(premium_bp)}, but at this strike every volatility gives {1e4 * least:.2f}"
    return (
        f"is {shown(premium_bp)}, which no volatility gives; the premium runs from {1e4 * least:.2f} bp with none "
        f"to {1e4 * most:.2f} bp at {highest:.0%}"
    )


def _money_out_of_reach(premium: float, least: float, most: float, highest: float, size: float) -> str:
    """The bounds are shares of the notional in force."""
    if not (most > least and size):
        return (
            f"is {shown(premium)}, but at this strike and notional every volatility gives {least * size:,.2f}"
        )
    return (
        f"is {shown(premium)} in money ({1e4 * premium / size:.6g} bp), which no volatility gives; the premium runs "
        f"from {least * size:,.2f} ({1e4 * least:.2f} bp) with none to {most * size:,.2f} ({1e4 * most:.2f} bp) "
        f"at {highest:.0%}"
    )
