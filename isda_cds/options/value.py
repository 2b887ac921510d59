"""From a volatility to an option's premium and back, with its risks and its screen."""

import datetime
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple, cast, overload

import numpy as np

from isda_cds._frozen import Shaped, date_figure, lazy, number_figure
from isda_cds._inputs.arrays import has_nan, shaped, shared_index
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.labels import check_names, check_row_dates
from isda_cds._inputs.status import Fault, failed_rows, raise_first, report, shown
from isda_cds._inputs.values import Range, exactly_one, instance, read_numbers
from isda_cds._kernel import products as kernel
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Dates, Errors, Floats, Many, Number, NumberOrMany, One, Real, Shape, Size, Whole
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import NoSolutionError
from isda_cds.options.model import Forward, Underlying, black_deviation, black_time_value
from isda_cds.options.option import POSITION, RIGHT, Option, signs_as_words
from isda_cds.pricing.figures import Priced
from isda_cds.pricing.risk import Risks
from isda_cds.pricing.screen import contract_label, notional_lines, rates_line
from isda_cds.pricing.valuation import Valuation, _Settings, value as value_on_curves
from isda_cds.report.display import Displayed, Lines, Screen, Table, cell
from isda_cds.report.frames import Labels, Rows, input_labels

if TYPE_CHECKING:
    from typing_extensions import Unpack


MAX_VOLATILITY = 5.0
VOLATILITY = Range(
    0, MAX_VOLATILITY, f"it is a fraction a year from 0 to {MAX_VOLATILITY:g}, such as 0.45", True
)
_GIVEN = {
    "volatility": VOLATILITY,
    "premium": Range(-1e30, 1e30, "it must be a finite amount of money"),
    "premium_bp": Range(-1e30, 1e30, "it must be a finite number of basis points"),
}
FIGURES = (
    *("expiry", "maturity", "volatility", "premium", "premium_bp"),
    *("forward_bp", "forward_price", "front_end_protection"),
)
# A premium up to half a cent below the intrinsic value counts as that value. As a share of the notional,
# the allowance is kept within _ROUNDING.
_HALF_A_CENT, _ROUNDING = 0.005, (1e-13, 1e-8)
_DELTA_BP, _GAMMA_BP, _VEGA, _DAY = 0.1, 5.0, 0.01, 1 / 365.25
LABELS = {
    "delta": ("Delta", ".4f"),
    "gamma": ("Gamma (10 bp)", ".4f"),
    "vega": ("Vega (1%)", ",.2f"),
    "theta": ("Theta (1 day)", ",.2f"),
    "spread_dv01": ("Spread DV01", ",.2f"),
    "ir_dv01": ("IR DV01", ",.2f"),
    "breakeven_bp": ("Breakeven (bp)", ".4f"),
}
_FORMULAS = {"conditional": "conditional on survival", "cdso": "CDSO model", "black": "Black's formula"}


class OptionValue(Priced, Displayed, Shaped[Size]):
    """Options priced on credit curves. `value_option` makes it.

    Amounts are in the contract's currency on the trade date, and negative for a short position.
    """

    _FIELDS = (*FIGURES, "breakeven_bp", "status")

    # Underscore values are the holder's, for a notional in force of 1, and hold anything in failed rows. See `_out`.
    _option: Option
    _spot: "Valuation[Any]"  # the contract as it trades today
    _shape: Shape
    _faults: list[Fault]
    _field: str  # the kind of quote, such as "premium"
    _given: Real
    _expiry: Whole
    _years: Real  # to the expiry
    _size: Real  # the notional in force, negative for a short position
    _underlying: Underlying
    _forward: Forward
    _volatility: Real
    _premium: Real

    def __init__(
        self,
        option: Option,
        spot: "Valuation[Any]",
        shape: Shape,
        faults: list[Fault],
        field: str,
        given: Real,
    ) -> None:
        """Price at the volatility or the premium that `field` names. Bad rows join the faults, or raise."""
        fields, rates, credit, request = self.__dict__, _rates_of(spot), spot._credit, spot._request
        fields["_option"], fields["_spot"], fields["_shape"], fields["_faults"] = option, spot, shape, faults
        fields["_field"], fields["_given"] = field, given
        expiry = option._expiry_on(rates._day)
        fields["_expiry"] = expiry.expand()
        self._check_expiry()
        if faults and request.raises:
            raise_first(faults)

        with np.errstate(all="ignore"):
            underlying = fields["_underlying"] = Underlying(
                option, expiry, request.trades, rates, credit._recovery
            )
            fields["_size"] = option._position * option._contract._notional * option._contract._factor
            fields["_years"] = (underlying.expiry - rates._day) / (365 if option._formula == "black" else 360)
            fields["_forward"] = underlying.forward(credit._nodes, credit._positions, request.threads, faults)
            self._check_strike()
            if field == "volatility":
                fields["_volatility"], fields["_premium"] = given, self._premium_at(given)
            else:
                per_unit = 1e4 if field == "premium_bp" else np.abs(self._size)
                fields["_premium"] = np.where(option._position < 0, np.abs(given), given) / per_unit
                fields["_volatility"] = self._implied_volatility(field, given)
        if faults and request.raises:
            raise_first(faults)

    @property
    def shape(self) -> Shape:
        """() for one option, else the shape of every figure."""
        return self._shape

    @date_figure
    def expiry(self) -> datetime.date | Dates:
        """The day of exercise."""
        return self._dates(self._expiry)

    @date_figure
    def maturity(self) -> datetime.date | Dates:
        """The maturity of the underlying contract."""
        return self._dates(self._underlying.maturity)

    @number_figure
    def volatility(self) -> Real:
        """The annual lognormal volatility of the spread, as a fraction."""
        return self._out(self._volatility)

    @number_figure
    def premium(self) -> Real:
        """What the position is worth."""
        return self._amount(self._premium)

    @number_figure
    def premium_bp(self) -> Real:
        """The premium as dealers quote it, never negative: in basis points, or cents, of the notional in force."""
        return self._out(1e4 * self._premium)

    @number_figure
    def forward_bp(self) -> Real:
        """The forward spread, which is CDSO's ATM Fwd. An index's includes the front-end protection."""
        return self._out(self._forward_bp)

    @number_figure
    def forward_price(self) -> Real:
        """The ATM Fwd of an index that is quoted by price. A single name's is at a coupon of the strike."""
        return self._out(100 * (1 - self._forward.survival * self._forward.exercise.forward))

    @number_figure
    def front_end_protection(self) -> Real:
        """The value of the defaults before the expiry; 0 with a knock-out."""
        return self._amount(self._forward.front_end)

    @number_figure
    def breakeven_bp(self) -> Real:
        """The quoted spread at the expiry at which exercise earns the premium back; NaN if there is none."""
        with np.errstate(all="ignore"):
            gain = self._option._right * self._premium / self._forward.discount
            return self._out(self._underlying.spread_at_expiry(self._forward.exercise.hurdle + gain))

    def risk(self) -> "OptionRisk[Size]":
        """Return delta, gamma, vega, theta and the DV01s."""
        return OptionRisk(self)

    def _terms(self: "OptionValue[Any]") -> dict[str, Any]:
        option = self._option
        terms = {name: each for name, each in self._spot._terms().items() if name != "side"}
        terms |= {name: getattr(option, name) for name in ("position", "right", option._strike_field)}
        if option._is_index:
            terms |= {"strike_factor": option._strike_factor, "loss": option._loss}
        else:
            terms |= {"knock_out": np.equal(option._knocks_out, 1)}
        return terms | {"expiry": self.expiry}

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled, self._spot._curve_names)

    def _take(self, rows: Rows) -> "OptionValue":
        option, spot, faults, given = rows((self._option, self._spot, self._faults, self._given))
        return OptionValue(option, spot, rows.shape, faults, self._field, given)

    def _dates(self, days: Whole) -> datetime.date | Dates:
        return to_dates(np.where(self._failed, NO_DAY, days))

    def _display(self) -> Screen | Table:
        return _screen(self)

    def _out(self, values: Real) -> Real:
        """Give values the result's shape, with NaN in the rows that failed."""
        if self._faults:
            values = np.where(failed_rows(self._faults, self._shape), math.nan, values)
        return shaped(self._shape, values) if self._shape else float(values)

    def _amount(self, per_unit: Real) -> Real:
        """Return an amount for the position."""
        if self._faults:  # a failed row may hold any number, which must not overflow
            per_unit = self._out(per_unit)
        return self._out(per_unit * self._size + 0.0)

    @property
    def _forward_bp(self) -> Real:
        with np.errstate(all="ignore"):
            return 1e4 * self._forward.protection / self._forward.annuity

    @property
    def _highest_volatility(self) -> Floats:
        return np.minimum(MAX_VOLATILITY, kernel.MAX_DEVIATION / np.sqrt(self._years) * (1 - 1e-15))

    def _premium_on(self, forward: Forward, deviation: Real) -> Real:
        """Return the premium on a forward. A deviation is the volatility times the root of the time."""
        if self._option._formula == "black":
            spread = forward.protection / forward.annuity
            time_value: Real = forward.annuity * black_time_value(spread, forward.exercise.coupon, deviation)
        else:
            at_expiry = kernel.time_value(forward.exercise, deviation, self._spot._request.threads)
            time_value = forward.discount * forward.survival * at_expiry
        return self._intrinsic_value(forward) + time_value

    def _forward_on(self, hazards: Hazards, name: Whole, shock: Shock) -> Forward:
        """Return the forward on curves that a shock has moved, with its rates and recovery."""
        spot, underlying = self._spot, self._underlying
        if shock.rate_bp or type(shock.recovery) is not int:
            rates = _rates_of(spot)._shifted(shock.rate_bp, shock.only if shock.rate_bp else None)
            underlying = underlying.on(rates, shock.recoveries(spot._credit._recovery))
        with np.errstate(all="ignore"):
            return underlying.forward(hazards.nodes(), name, spot._request.threads, [])

    def _value_on(self, forward: Forward) -> Floats:
        """Return what the positions are worth on a forward, which may have a first axis of scenarios."""
        with np.errstate(all="ignore"):
            premium = self._premium_on(forward, self._volatility * np.sqrt(self._years))
            return np.where(self._failed, math.nan, premium * self._size)

    def _value_under(self, shock: Shock) -> Floats:
        hazards = self._spot._market_under(shock).hazards
        return self._value_on(self._forward_on(hazards, self._spot._distinct.of_name, shock))

    def _intrinsic_value(self, forward: Forward) -> Real:
        """Return the premium at a volatility of 0."""
        option, exercise = self._option, forward.exercise
        gain = option._right * (exercise.forward - exercise.hurdle)
        exercised: Real = (
            forward.discount * forward.survival * (gain + np.abs(gain)) / 2
        )  # the gain if it is positive
        # A single-name payer without a knock-out is also exercised after a default.
        return exercised if option._is_index else exercised + forward.front_end * ((option._right + 1) / 2)

    def _premium_at(self, volatility: Real) -> Real:
        deviation = volatility * self._years**0.5
        if (too_wide := deviation > kernel.MAX_DEVIATION) is not False:
            details = volatility, self._highest_volatility
            why = "is {:.12g}; to this expiry the limit is {:.4g}"
            report(self._faults, Fault("volatility", too_wide, why, details))
        premium = self._premium_on(self._forward, deviation)
        self._check_solved(premium)
        return premium

    def _implied_volatility(self, field: str, given: Real) -> Floats:
        forward, root_time = self._forward, self._years**0.5
        least, highest = self._intrinsic_value(forward), self._highest_volatility * root_time
        time_value = self._premium - least
        rounding = np.clip(_HALF_A_CENT / np.abs(self._size), *_ROUNDING)
        time_value = np.where((time_value < 0) & (time_value > -rounding), 0, time_value)
        if self._option._formula == "black":
            spread = forward.protection / forward.annuity
            deviation = black_deviation(
                spread, forward.exercise.coupon, time_value / forward.annuity, highest
            )
        else:
            at_expiry = time_value / (forward.discount * forward.survival)
            deviation = kernel.implied_deviation(
                forward.exercise, at_expiry, highest, self._spot._request.threads
            )
        if has_nan(deviation):
            most = self._premium_on(forward, np.where(np.isnan(deviation), highest, 0))
            self._check_solved(most)
            bounds = given, least, most, self._highest_volatility
            if field == "premium_bp":
                fault = Fault(field, np.isnan(deviation), _bp_out_of_bounds, bounds)
            else:
                fault = Fault(field, np.isnan(deviation), _money_out_of_bounds, (*bounds, np.abs(self._size)))
            self._report_unexplained(fault)
        return np.asarray(deviation / root_time)

    def _check_expiry(self) -> None:
        days, today, maturity = self._expiry, _rates_of(self._spot)._day, self._spot._request.trades.maturity
        known = days != NO_DAY
        if (past := known & (days <= today)) is not False:
            why = "is {}, so the option has expired by the trade date, {}; it must be later"
            report(self._faults, Fault("expiry", past, why, (to_dates(days), to_date(today))))
        if (too_late := known & (days >= maturity - 1) & (maturity != NO_DAY)) is not False:
            why = "is {}; it must be two days or more before the contract's maturity, {}"
            report(self._faults, Fault("expiry", too_late, why, (to_dates(days), to_dates(maturity))))

    def _check_strike(self) -> None:
        option, payment = self._option, self._forward.exercise.hurdle
        if has_nan(payment):
            self._report_unexplained(
                Fault(option._strike_field, np.isnan(payment), _no_strike, (option._strike,))
            )

    def _check_solved(self, premium: Real) -> None:
        if has_nan(premium):
            self._report_unexplained(Fault("credit", np.isnan(premium), _no_forward, (self._forward_bp,)))

    def _report_unexplained(self, fault: Fault) -> None:
        """Report those of a fault's rows that have not failed already."""
        unexplained = fault.rows & ~failed_rows(self._faults, self._shape)
        report(self._faults, fault._replace(rows=unexplained, error=NoSolutionError))


@overload
def value_option(
    option: Option[One],
    rates: RateCurve,
    credit: CreditCurve[One],
    *,
    volatility: Number | None = ...,
    premium: Number | None = ...,
    premium_bp: Number | None = ...,
    **settings: "Unpack[_Settings]",
) -> OptionValue[One]: ...
@overload
def value_option(
    option: Option,
    rates: RateCurve,
    credit: CreditCurve,
    *,
    volatility: NumberOrMany | None = ...,
    premium: NumberOrMany | None = ...,
    premium_bp: NumberOrMany | None = ...,
    **settings: "Unpack[_Settings]",
) -> OptionValue[Many]: ...
def value_option(
    option: Option,
    rates: RateCurve,
    credit: CreditCurve,
    *,
    volatility: NumberOrMany | None = None,
    premium: NumberOrMany | None = None,
    premium_bp: NumberOrMany | None = None,
    model: Model | None = None,
    errors: Errors = "raise",
    threads: int = 1,
) -> "OptionValue[Any]":
    """Price options on a lognormal spread, or find the volatility that a premium implies.

    Args:
        credit: the name's or the index's own curve, with its recovery and broadcasting as in `value`.
        volatility, premium, premium_bp: one of them: a fraction a year, an amount of money, or basis points
            (cents) of the notional in force. A short position's premium may be given with either sign.
        model, errors, threads: as in `value`.
    """
    instance("option", option, Option, "an Option")
    field, value = exactly_one({"volatility": volatility, "premium": premium, "premium_bp": premium_bp})
    read_market(rates, credit)
    spot = value_on_curves(option._contract, rates, credit, model=model, errors=errors, threads=threads)
    faults = [*spot._request.faults, *option._faults]
    given = read_numbers(field, value, _GIVEN[field], faults)
    shape, labelled = option._shape, None
    if shape or spot._request.shape or type(given) is np.ndarray:
        option._contract._check_labels({field: value})
        if labelled := shared_index({field: value}, option._series_index):
            check_names(labelled, "the curves are", spot._credit.names)
            check_row_dates(labelled, "expiry", option._expiry.expand())
        shape = option._shape_with({field: given, "credit": spot._credit._positions})
    return OptionValue(option, spot, shape, faults, field, given)._labelled_by(labelled)


def _no_strike(strike_bp: float) -> str:
    return f"is {shown(strike_bp)}, which no hazard rate gives at the expiry; lower it, or give strike_price"


def _no_forward(forward_bp: float) -> str:
    return (
        f"has a forward spread of {forward_bp:.6g} bp, which no lognormal spread gives; "
        "check the curve, or for a single name use formula='black'"
    )


def _bp_out_of_bounds(premium_bp: float, least: float, most: float, highest: float) -> str:
    if not most > least:
        return f"is {shown(premium_bp)}, but at this strike every volatility gives {1e4 * least:.2f}"
    return (
        f"is {shown(premium_bp)}, which no volatility gives; the premium runs from {1e4 * least:.2f} bp with none "
        f"to {1e4 * most:.2f} bp at {highest:.0%}"
    )


def _money_out_of_bounds(premium: float, least: float, most: float, highest: float, size: float) -> str:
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


class _Moved(NamedTuple):
    premium: Real
    principal: Floats  # of the contract, bought today


class OptionRisk(Risks[Size]):
    """An option's risks, as on CDSO, signed by its position. The curve's quotes move, and it is solved again."""

    _LABELS = LABELS
    _title = "Change in premium"
    _priced: "OptionValue[Any]"

    def __init__(self, priced: "OptionValue[Any]") -> None:
        self.__dict__["_priced"] = priced

    @number_figure
    def delta(self) -> Real:
        """The change in premium over the change in the principal of the contract, bought today."""
        return self._checked("delta")

    @number_figure
    def gamma(self) -> Real:
        """Delta at spreads 5 bp wider less delta at 5 bp narrower; NaN if a quote is 5.1 bp or less."""
        return self._figure("gamma")

    @number_figure
    def vega(self) -> Real:
        """The change in premium for a volatility 0.01 higher."""
        return self._checked("vega")

    @number_figure
    def theta(self) -> Real:
        """The change in premium for one day less to the expiry, with the forward held."""
        return self._checked("theta")

    @number_figure
    def spread_dv01(self) -> Real:
        """The change in premium for spreads one basis point wider."""
        return self._checked("spread_dv01")

    @number_figure
    def ir_dv01(self) -> Real:
        """The change in premium for rates one basis point higher. It does not match CDSO's."""
        return self._checked("ir_dv01")

    @number_figure
    def breakeven_bp(self) -> Real:
        """The quoted spread at the expiry at which exercise earns the premium back; NaN if there is none."""
        return self._figure("breakeven_bp")

    def _checked(self, name: str) -> Real:
        values = self._figure(name)
        if self._priced._spot._request.raises:
            reason = "cannot be computed: the curve or the option has no solution after the bump; pass errors='nan'"
            report(None, Fault(name, np.isnan(values), str, (reason,), NoSolutionError))
        return values

    def _figure(self, name: str) -> Real:
        """Return one of the position's risks, with NaN where a bump has no solution."""
        priced = self._priced
        if name == "breakeven_bp":
            return cast(Real, priced.breakeven_bp)
        with np.errstate(all="ignore"):
            values = getattr(self, f"_{name}")()
            return (
                priced._out(values * priced._option._position + 0.0)
                if name in ("delta", "gamma")
                else priced._amount(values)
            )

    # The methods below give the holder's risks, for a notional in force of 1.

    def _delta(self, shift_bp: float = 0.0) -> Real:
        up, down = (self._moved(Shock(spread_bp=shift_bp + each)) for each in (_DELTA_BP, -_DELTA_BP))
        return (up.premium - down.premium) / (up.principal - down.principal)

    def _gamma(self) -> Real:
        narrowest = np.fmin.reduce(self._priced._spot._quotes.spread_bp, axis=-1)
        return np.where(
            narrowest > _GAMMA_BP + _DELTA_BP, self._delta(_GAMMA_BP) - self._delta(-_GAMMA_BP), np.nan
        )

    def _vega(self) -> Real:
        return self._premium_at(self._priced._volatility + _VEGA, self._priced._years) - self._unmoved

    def _theta(self) -> Real:
        priced = self._priced
        a_day_later = self._premium_at(priced._volatility, priced._years - _DAY)
        return np.asarray(
            a_day_later * priced._forward.discount ** np.divide(-_DAY, priced._years) - self._unmoved
        )

    def _spread_dv01(self) -> Real:
        # A curve without quotes is bumped through its par spreads. Solve both sides, so the refit error cancels.
        return self._moved(Shock(spread_bp=1)).premium - self._moved(Shock()).premium

    def _ir_dv01(self) -> Real:
        return (self._moved(Shock(rate_bp=1)).premium - self._moved(Shock(rate_bp=-1)).premium) / 2

    @lazy
    def _unmoved(self) -> Real:
        return self._premium_at(self._priced._volatility, self._priced._years)

    def _premium_at(self, volatility: Real, years: Real) -> Real:
        return self._priced._premium_on(self._priced._forward, volatility * np.sqrt(years))

    def _moved(self, shock: Shock) -> _Moved:
        priced, spot = self._priced, self._priced._spot
        hazards, trades, threads = spot._hazards_under(shock), spot._request.trades, spot._request.threads
        forward = priced._forward_on(hazards, spot._credit._positions, shock)
        premium = priced._premium_on(forward, priced._volatility * np.sqrt(priced._years))
        legs = hazards.legs(trades.groups, trades.group, hazards.name, threads)
        return _Moved(premium, points_upfront(legs, spot._recovery, spot._coupon_bp) / 100)


def _screen(priced: "OptionValue[Any]") -> Screen | Table:
    if priced.shape or priced._faults:
        terms = {"expiry": "", "right": "", priced._option._strike_field: "g"}
        return priced._excerpt(
            "option", terms | {"forward_bp": ".4f", "volatility": ".4f", "premium": ",.0f"}
        )
    option, spot = priced._option, priced._spot
    label = contract_label(spot._request.trades) or ("Index" if option._is_index else "Single name")
    formula = _FORMULAS["cdso" if option._is_index else option._formula]
    sections = {
        "Option": _terms(priced),
        "Market": _market(priced),
        "Result": _amounts(priced),
        "Risk": priced.risk()._lines(),
    }
    return Screen(f"{label} option, {formula}", sections, _rates_of(spot).caveat)


def _terms(priced: "OptionValue[Any]") -> Lines:
    option, trades = priced._option, priced._spot._request.trades
    lines = [
        ("Position", f"{signs_as_words(option._position, POSITION)} {signs_as_words(option._right, RIGHT)}"),
        *notional_lines(trades),
        ("Expiry", str(to_date(int(priced._expiry)))),
        (
            "Strike (bp)" if option._strike_field == "strike_bp" else "Strike (price)",
            f"{option._strike:.10g}",
        ),
        ("Maturity", str(to_date(int(trades.maturity)))),
    ]
    if not option._is_index:
        return [*lines, ("Knock-out", "yes" if option._knocks_out else "no")]
    lines.append(("Coupon (bp)", f"{priced._underlying.coupon_bp:.10g}"))
    if option._strike_factor != option._contract._factor:
        lines += [
            ("Factor when struck", f"{option._strike_factor:.10g}"),
            ("Loss since", f"{option._loss:.10g}"),
        ]
    return lines


def _market(priced: "OptionValue[Any]") -> Lines:
    spot = priced._spot
    return [
        ("Trade date", str(to_date(_rates_of(spot)._day))),
        rates_line(_rates_of(spot)),
        ("Par spread (bp)", cell(float(spot._spread_bp), ".4f")),
        ("Recovery", f"{float(spot._recovery):.10g}"),
        ("Volatility", cell(float(priced._volatility), ".4%")),
    ]


def _amounts(priced: "OptionValue[Any]") -> Lines:
    lines = [
        ("Premium", cell(priced._amount(priced._premium), ",.0f")),
        ("Premium (bp, or cents)", cell(1e4 * float(priced._premium), ".4f")),
        ("Forward (bp)", cell(float(priced._forward_bp), ".4f")),
        ("Front-end protection", cell(priced._amount(priced._forward.front_end), ",.0f")),
    ]
    if priced._option._is_index:
        lines.insert(3, ("Forward (price)", cell(float(priced.forward_price), ".4f")))
    return lines


def _rates_of(spot: "Valuation[Any]") -> RateCurve:
    """An option is never valued on a panel."""
    return cast(RateCurve, spot._rates)
