"""What exercise is worth, as seen today: the forward contract, and the strike as an amount."""

from typing import NamedTuple

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.faults import Fault
from isda_cds._kernel import pricing
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.options import Exercise
from isda_cds._kernel.rates import RateNodes
from isda_cds._types import Floats, Real, Whole
from isda_cds.conventions.model import Model
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.options.option import OptionTerms
from isda_cds.pricing.trades import ResolvedTrades


class Forward(NamedTuple):
    """Values today, for a notional of 1."""

    annuity: Floats
    protection: Floats  # an index's includes the front-end protection
    front_end: Floats  # for defaults before the expiry; 0 with a knock-out
    survival: Real  # the probability that the lognormal spread is conditional on; 1 if it is unconditional
    exercise: Exercise  # given that survival


class Underlying:
    """The options' contracts on one rate curve, both from the expiry on and as they would trade then."""

    def __init__(
        self,
        option: OptionTerms,
        expiry: Coded[int],
        maturity: Whole,
        rates: RateCurve,
        model: Model,
        recovery: Real,
    ) -> None:
        self._option, self._expiry, self._maturity = option, expiry, maturity
        self._rates, self._model, self._recovery = rates, model, recovery
        self.expiry: Whole = np.maximum(expiry.expand(), rates._day)  # a row that has failed still gets a day
        self.discount = np.exp(rates._log_discount(self.expiry))
        coupon_bp = option.contract._coupon_bp if option.is_index else option.strike
        self.coupon_bp: Real = np.nan if coupon_bp is None else coupon_bp

    def on(self, rates: RateCurve) -> "Underlying":
        return Underlying(self._option, self._expiry, self._maturity, rates, self._model, self._recovery)

    def forward(self, hazards: Hazards, threads: int) -> Forward:
        deals, name, loss = self.from_expiry, hazards.name, 1 - self._recovery
        legs = hazards.legs(deals.groups, deals.group, name, threads)
        # The screen counts the trade date as one more day at risk.
        one_day = np.exp(hazards.log_survival(self._rates._day + 1, name))
        to_today = one_day * deals.per_row(deals.groups.dates().settlement_discount)
        survival = one_day * np.exp(hazards.log_survival(self.expiry, name))
        front_end = loss * (1 - survival) * self.discount * (1 - self._option.knocks_out)
        annuity, protection = to_today * legs.annuity, to_today * loss * legs.protection
        if self._option.is_index:
            protection = protection + front_end

        coupon = self.coupon_bp * 1e-4
        years = np.maximum(self._maturity - self.expiry, 1) / 360
        rate = (
            np.log(self.discount) - self._rates._log_discount(np.maximum(self._maturity, self.expiry))
        ) / years
        is_conditional = self._option.formula == "conditional" and not self._option.is_index
        condition = survival if is_conditional else 1.0
        forward = (protection - coupon * annuity) / (self.discount * condition)
        exercise = Exercise(coupon, loss, rate, years, forward, self.hurdle)
        return Forward(annuity, protection, front_end, condition, exercise)

    @lazy
    def hurdle(self) -> Real:
        """What the buyer of protection pays on exercise, for a notional in force of 1."""
        option = self._option
        if not option.is_index:
            return 0.0
        if option.strike_field == "strike_price":
            amount = 1 - option.strike / 100
        else:
            amount = self._converted(option.strike, from_spread=True) / 100 * self._to_expiry
        return (option.strike_factor * amount - option.loss) / option.contract._factor

    def spread_at_expiry(self, amount: Real) -> Real:
        """Return the quoted spread at which the contract will be worth an amount."""
        return self._converted(100 * amount / self._to_expiry, from_spread=False)

    @lazy
    def from_expiry(self) -> ResolvedTrades:
        contract = self._option.contract
        starts = [
            day + contract._convention._schedule.extra_day if day != NO_DAY else day
            for day in self._expiry.levels
        ]
        terms = contract._with(_own={**contract._own, "start": Coded(self._expiry.codes, starts)})
        return ResolvedTrades(terms, self._rates, self._model, [])

    @lazy
    def _at_expiry(self) -> ResolvedTrades:
        curves = [
            _seen_from(self._rates, int(day)) if day > self._rates._day else None
            for day in self._expiry.levels
        ]
        days = self._maturity
        maturity = distinct("maturity", days) if np.ndim(days) else Coded(0, (int(days),))
        terms = self._option.contract._with(_maturity=maturity, _earliest=None)
        unreported: list[Fault] = []
        return ResolvedTrades(terms, Coded(self._expiry.codes, curves), self._model, unreported)

    @lazy
    def _to_expiry(self) -> Real:
        """An upfront is paid on its settlement date, some days after the expiry."""
        return self._at_expiry.per_row(self._at_expiry.groups.dates().settlement_discount)

    def _converted(self, quotes: Real, *, from_spread: bool) -> Real:
        deals, columns = self._at_expiry, (quotes, self.coupon_bp, self._recovery)
        shape = np.broadcast_shapes(np.shape(deals.group), *map(np.shape, columns))
        return pricing.convert(deals.groups, deals.group, shape, from_spread, *columns).converted


def _seen_from(rates: RateCurve, day: int) -> RateCurve:
    """Return today's forward discount factors as the curve of a later day."""
    later = rates._nodes.days[rates._nodes.days > day]
    days = np.append([day], later if later.size else [day + 365]).astype(np.int32)
    logs = rates._log_discount(days) - rates._log_discount(day)
    return rates._with(
        _day=day, _nodes=RateNodes(days.tolist(), logs.tolist(), rates._nodes.flat), _source=None
    )
