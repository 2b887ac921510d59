"""From a volatility to an option's premium and back, with its risks and its screen."""

from __future__ import annotations

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Generic, cast, overload

import numpy as np

from isda_cds._frozen import Shaped, date_figure, lazy, number_figure
from isda_cds._inputs.arrays import has_nan, shared_index
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.labels import check_names, check_row_dates
from isda_cds._inputs.status import Fault, raise_first, report
from isda_cds._inputs.values import Range, exactly_one, instance, read_numbers
from isda_cds._kernel import products as kernel
from isda_cds._types import Dates, Errors, Floats, Many, Number, NumberOrMany, One, Real, Shape, Size, Whole
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Shock
from isda_cds.curves.hazards import Hazards, points_upfront
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import NoSolutionError
from isda_cds.options.option import MAX_VOLATILITY, VOLATILITY, Forward, Option, OptionModel
from isda_cds.pricing.figures import Priced, contract_label, notional_lines, rates_line
from isda_cds.pricing.risk import Risks
from isda_cds.pricing.valuation import Valuation, _Settings, value as value_on_curves
from isda_cds.report.display import Displayed, Screen, Table, cell
from isda_cds.report.frames import Labels, Rows, input_labels

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds._types import NumberT

    class _Quote(_Settings, Generic[NumberT], total=False):
        volatility: NumberT | None
        premium: NumberT | None
        premium_bp: NumberT | None


_PREMIUM = Range(-1e30, 1e30, "it must be a finite number")
FIGURES = (
    *("expiry", "maturity", "volatility", "premium", "premium_bp"),
    *("forward_bp", "forward_price", "front_end_protection"),
)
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
_DELTA_BP, _GAMMA_BP, _VEGA, _DAY = 0.1, 5.0, 0.01, 1 / 365.25


class OptionValue(Priced, Displayed, Shaped[Size]):
    """Options priced on credit curves. `value_option` makes it.

    Amounts are in the contract's currency on the trade date, and negative for a short position.
    """

    _FIELDS = (*FIGURES, "breakeven_bp", "status")

    _option: Option
    _spot: Valuation[Any]  # the contract as it trades today
    _rates: RateCurve
    _shape: Shape
    _faults: list[Fault]
    _quote: tuple[str, Real]  # such as ("premium", 1000)
    _model: OptionModel
    _size: Real  # the notional in force, negative for a short position
    _forward: Forward
    _volatility: Real
    _premium: Real  # the holder's, for a notional in force of 1

    def __init__(
        self,
        option: Option,
        spot: Valuation[Any],
        shape: Shape,
        faults: list[Fault],
        quote: tuple[str, Real],
    ) -> None:
        """Price at a volatility or a premium. Bad rows join the faults, or raise."""
        rates, credit, request = cast(RateCurve, spot._rates), spot._credit, spot._request
        fields, model = self.__dict__, OptionModel(option, request.trades, rates, request.threads)
        fields.update(_option=option, _spot=spot, _rates=rates, _model=model)
        fields.update(_shape=shape, _faults=faults, _quote=quote)
        expiry, maturity = model.expiries.expand(), request.trades.maturity
        if (is_outside := (expiry <= rates._day) | (expiry >= maturity - 1)) is not False:
            why = "is {}, so the option has expired by the trade date, {}; it must be later"
            report(faults, Fault("expiry", expiry <= rates._day, why, (to_dates(expiry), rates.trade_date)))
            why = "is {}; it must be 2 days or more before the maturity, {}"
            report(faults, Fault("expiry", is_outside, why, (to_dates(expiry), to_dates(maturity))))
        with np.errstate(all="ignore"):
            fields["_size"] = option._position * option.contract._notional * option.contract._factor
            recovery, hurdle = credit._recovery, model.hurdle(rates, credit._recovery)
            fields["_forward"] = model.forward(rates, credit._nodes, credit._positions, recovery, hurdle)
            if has_nan(self._forward.annuity):
                model.from_expiry.report_dates(faults)
            if has_nan(hurdle):
                why = "is {:.12g}, which no hazard rate gives at the expiry; lower it, or give strike_price"
                report(faults, Fault("strike_bp", np.isnan(hurdle), why, (option._strike,), NoSolutionError))
            if quote[0] == "volatility":
                fields["_volatility"], fields["_premium"] = quote[1], self._checked_premium(quote[1])
            else:
                fields["_volatility"], fields["_premium"] = self._implied(*quote)
        if faults and request.raises:
            raise_first(faults)

    @property
    def shape(self) -> Shape:
        """() for one option, else the shape of every figure."""
        return self._shape

    @date_figure
    def expiry(self) -> datetime.date | Dates:
        """The day of exercise."""
        return self._out_dates(self._model.expiry)

    @date_figure
    def maturity(self) -> datetime.date | Dates:
        """The maturity of the underlying contract."""
        return self._out_dates(self._spot._request.trades.maturity)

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
        with np.errstate(all="ignore"):
            return self._out(1e4 * self._forward.protection / self._forward.annuity)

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
        exercise, discount = self._forward.exercise, self._forward.discount
        with np.errstate(all="ignore"):
            amount = exercise.hurdle + self._option._right * self._premium / discount
            return self._out(self._model.spread_at_expiry(amount, self._spot._recovery))

    def risk(self) -> OptionRisk[Size]:
        """Return delta, gamma, vega, theta and the DV01s."""
        return OptionRisk(self)

    def _amount(self, per_unit: Real) -> Real:
        # A failed row may hold any number, which must not overflow.
        return self._out((self._out(per_unit) if self._faults else per_unit) * self._size + 0.0)

    def _highest_volatility(self) -> Floats:
        return np.minimum(MAX_VOLATILITY, kernel.MAX_DEVIATION / np.sqrt(self._model.years) * (1 - 1e-15))

    def _checked_premium(self, volatility: Real) -> Real:
        deviation, forward = volatility * self._model.years**0.5, self._forward
        if (too_wide := deviation > kernel.MAX_DEVIATION) is not False:
            why = "is {:.12g}; to this expiry the limit is {:.4g}"
            report(self._faults, Fault("volatility", too_wide, why, (volatility, self._highest_volatility())))
        premium = self._model.premium(forward, deviation)
        if has_nan(premium):
            why = "has a forward spread of {:.6g} bp, which no lognormal spread gives; for a name, use formula='black'"
            spread_bp = 1e4 * forward.protection / forward.annuity
            report(self._faults, Fault("credit", np.isnan(premium), why, (spread_bp,), NoSolutionError))
        return premium

    def _implied(self, field: str, given: Real) -> tuple[Floats, Floats]:
        """Return the volatility that a premium implies, and that premium for a notional of 1."""
        unit, root_time = 1e4 if field == "premium_bp" else np.abs(self._size), np.sqrt(self._model.years)
        premium = np.where(self._option._position < 0, np.abs(given), given) / unit
        least, highest = self._model.intrinsic_value(self._forward), self._highest_volatility()
        # A premium up to half a cent below the intrinsic value counts as that value.
        is_rounded = least - premium < np.clip(0.005 / np.abs(self._size), 1e-13, 1e-8)
        time_value = np.where(is_rounded, np.maximum(premium - least, 0), premium - least)
        volatility = self._model.deviation(self._forward, time_value, highest * root_time) / root_time
        if has_nan(volatility):
            most = self._checked_premium(np.where(np.isnan(volatility), highest, 0))
            why = "is {:.12g}, which no volatility gives; it runs from {:,.2f} with none to {:,.2f} at {:.0%}"
            bounds = given, least * unit, most * unit, highest
            report(self._faults, Fault(field, np.isnan(volatility), why, bounds, NoSolutionError))
        return volatility, premium

    def _forward_on(self, hazards: Hazards, name: Whole, shock: Shock) -> Forward:
        """Return the forward on curves that a shock has moved, with its rates and recovery."""
        rates = self._rates._shifted(shock.rate_bp, shock.only) if shock.rate_bp else self._rates
        recovery, hurdle = shock.recoveries(self._spot._credit._recovery), self._forward.exercise.hurdle
        with np.errstate(all="ignore"):
            if shock.rate_bp or np.any(shock.recovery):
                hurdle = self._model.hurdle(rates, recovery)
            return self._model.forward(rates, hazards.nodes(), name, recovery, hurdle)

    def _premium_on(self, forward: Forward, more_volatility: float = 0, less_time: float = 0) -> Real:
        with np.errstate(all="ignore"):
            deviation = (self._volatility + more_volatility) * np.sqrt(self._model.years - less_time)
            return self._model.premium(forward, deviation)

    def _value_on(self, forward: Forward) -> Floats:
        """Return what the positions are worth on a forward, which may have a first axis of scenarios."""
        return np.where(self._failed, np.nan, self._premium_on(forward)) * self._size

    def _value_under(self, shock: Shock) -> Floats:
        hazards = self._spot._market_under(shock).hazards
        return self._value_on(self._forward_on(hazards, self._spot._distinct.of_name, shock))

    def _change_under(self, shock: Shock) -> Floats:
        return self._value_under(shock) - self._refitted

    @lazy
    def _unmoved(self) -> Real:
        """The premium at the volatility, which may differ from a given one by the solver's tolerance."""
        return self._premium if self._quote[0] == "volatility" else self._premium_on(self._forward)

    @lazy
    def _refitted(self) -> Real:
        """A curve without quotes moves through its par spreads. The error of that fit must not count as risk."""
        return self._amount(self._unmoved) if self._spot._credit._quotes else self._value_under(Shock())

    def _terms(self: OptionValue[Any]) -> dict[str, Any]:
        option = self._option
        terms = {name: each for name, each in self._spot._terms().items() if name != "side"}
        terms |= {name: getattr(option, name) for name in ("position", "right", option._strike_field)}
        of_index = {"strike_factor": option._strike_factor, "loss": option._loss}
        of_name = {"knock_out": np.equal(option._knocks_out, 1)}
        return terms | (of_index if option._is_index else of_name) | {"expiry": self.expiry}

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled, self._spot._credit._row_labels)

    def _take(self, rows: Rows) -> OptionValue:
        option, spot, faults, quote = rows((self._option, self._spot, self._faults, self._quote))
        return OptionValue(option, spot, rows.shape, faults, quote)

    def _display(self) -> Screen | Table:
        if not self.shape and not self._faults:
            return _screen(self)
        terms = {"expiry": "", "right": "", self._option._strike_field: "g"}
        return self._excerpt("option", terms | {"forward_bp": ".4f", "volatility": ".4f", "premium": ",.0f"})


@overload
def value_option(
    option: Option[One], rates: RateCurve, credit: CreditCurve[One], **quote: Unpack[_Quote[Number]]
) -> OptionValue[One]: ...
@overload
def value_option(
    option: Option, rates: RateCurve, credit: CreditCurve, **quote: Unpack[_Quote[NumberOrMany]]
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
) -> OptionValue[Any]:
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
    spot = value_on_curves(option.contract, rates, credit, model=model, errors=errors, threads=threads)
    faults = [*spot._request.faults, *option._faults]
    given = read_numbers(field, value, VOLATILITY if field == "volatility" else _PREMIUM, faults)
    shape, labelled = option._shape, None
    if shape or spot._request.shape or type(given) is np.ndarray:
        option.contract._check_labels({field: value})
        if labelled := shared_index({field: value}, option._series_index):
            check_names(labelled, "the curves are", spot._credit.names)
            check_row_dates(labelled, "expiry", option._expiry.expand())
        shape = option._shape_with({field: given, "credit": spot._credit._positions})
    return OptionValue(option, spot, shape, faults, (field, given))._labelled_by(labelled)


class OptionRisk(Risks[Size]):
    """An option's risks, as on CDSO, signed by its position. The curve's quotes move, and it is solved again."""

    _LABELS = LABELS
    _title = "Change in premium"
    _priced: OptionValue[Any]

    def __init__(self, priced: OptionValue[Any]) -> None:
        self.__dict__["_priced"] = priced

    @number_figure
    def delta(self) -> Real:
        """The change in premium over the change in the principal of the contract, bought today."""
        return self._checked("delta", self._delta(0))

    @number_figure
    def gamma(self) -> Real:
        """Delta at spreads 5 bp wider less delta at 5 bp narrower; NaN if a quote is 5.1 bp or less."""
        has_room = np.fmin.reduce(self._priced._spot._quotes.spread_bp, axis=-1) > _GAMMA_BP + _DELTA_BP
        return self._priced._out(np.where(has_room, self._delta(_GAMMA_BP) - self._delta(-_GAMMA_BP), np.nan))

    @number_figure
    def vega(self) -> Real:
        """The change in premium for a volatility 0.01 higher."""
        higher = self._priced._premium_on(self._priced._forward, more_volatility=_VEGA)
        return self._checked("vega", self._priced._amount(higher - self._priced._unmoved))

    @number_figure
    def theta(self) -> Real:
        """The change in premium for one day less to the expiry, with the forward held."""
        priced = self._priced
        with np.errstate(all="ignore"):
            interest = priced._forward.discount ** np.divide(-_DAY, priced._model.years)
        a_day_later = interest * priced._premium_on(priced._forward, less_time=_DAY)
        return self._checked("theta", priced._amount(a_day_later - priced._unmoved))

    @number_figure
    def spread_dv01(self) -> Real:
        """The change in premium for spreads one basis point wider."""
        return self._checked("spread_dv01", self._priced._change_under(Shock(spread_bp=1)))

    @number_figure
    def ir_dv01(self) -> Real:
        """The change in premium for rates one basis point higher. It does not match CDSO's."""
        value_under = self._priced._value_under
        return self._checked("ir_dv01", (value_under(Shock(rate_bp=1)) - value_under(Shock(rate_bp=-1))) / 2)

    @number_figure
    def breakeven_bp(self) -> Real:
        """The quoted spread at the expiry at which exercise earns the premium back; NaN if there is none."""
        return cast(Real, self._priced.breakeven_bp)

    def _checked(self, name: str, values: Real) -> Real:
        if self._may_raise and self._priced._spot._request.raises:
            why = "cannot be computed: the curve or the option has no solution after the bump; pass errors='nan'"
            report(None, Fault(name, np.isnan(values), why, (), NoSolutionError))
        return self._priced._out(values)

    def _delta(self, shift_bp: float) -> Real:
        priced, spot, trades = self._priced, self._priced._spot, self._priced._spot._request.trades
        premiums, principals, name = [], [], spot._distinct.of_name
        with np.errstate(all="ignore"):
            for shock in Shock(spread_bp=shift_bp + _DELTA_BP), Shock(spread_bp=shift_bp - _DELTA_BP):
                hazards = spot._market_under(shock).hazards
                premiums.append(priced._premium_on(priced._forward_on(hazards, name, shock)))
                legs = hazards.legs(trades.groups, trades.group, name, spot._request.threads)
                principals.append(points_upfront(legs, spot._recovery, spot._coupon_bp) / 100)
            ratio = (premiums[0] - premiums[1]) / (principals[0] - principals[1])
            return priced._option._position * ratio + 0.0


def _screen(priced: OptionValue[Any]) -> Screen:
    option, spot, trades = priced._option, priced._spot, priced._spot._request.trades
    terms = [
        ("Position", f"{option.position} {option.right}"),
        *notional_lines(trades),
        ("Expiry", cell(priced.expiry)),
        ("Strike (price)" if option.strike_bp is None else "Strike (bp)", f"{option._strike:.10g}"),
        ("Maturity", cell(priced.maturity)),
    ]
    market = [
        ("Trade date", cell(spot.trade_date)),
        rates_line(priced._rates),
        ("Par spread (bp)", cell(spot.par_spread_bp, ".4f")),
        ("Recovery", f"{spot.recovery:.10g}"),
        ("Volatility", cell(priced.volatility, ".4%")),
    ]
    amounts = [
        ("Premium", cell(priced.premium, ",.0f")),
        ("Premium (bp, or cents)", cell(priced.premium_bp, ".4f")),
        ("Forward (bp)", cell(priced.forward_bp, ".4f")),
        ("Front-end protection", cell(priced.front_end_protection, ",.0f")),
    ]
    if option._is_index:
        terms.append(("Coupon (bp)", f"{spot.coupon_bp:.10g}"))
        amounts.insert(3, ("Forward (price)", cell(priced.forward_price, ".4f")))
    else:
        terms.append(("Knock-out", "yes" if option._knocks_out else "no"))
    if option._strike_factor != option.contract._factor:
        terms.append(("Factor when struck", f"{option._strike_factor:.10g}"))
        terms.append(("Loss since", f"{option._loss:.10g}"))
    label = contract_label(trades) or ("Index" if option._is_index else "Single name")
    title = f"{label} option, {_FORMULAS['cdso' if option._is_index else option._formula]}"
    sections = {"Option": terms, "Market": market, "Result": amounts, "Risk": priced.risk()._lines()}
    return Screen(title, sections, priced._rates.caveat)
