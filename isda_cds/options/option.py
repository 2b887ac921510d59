"""Options on a CDS: their terms, and their premium on a lognormal spread.

A deviation is a volatility times the root of the time.
"""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, Literal, NamedTuple, TypedDict, TypeVar, get_args, overload

import numpy as np

from isda_cds._frozen import PerRow, Shaped, lazy
from isda_cds._inputs.arrays import are_plain, distinct, parse_each, report_levels
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, maturities_as_written, parse_date_or_tenor
from isda_cds._inputs.status import Fault, report, shown, warn_of_fractions
from isda_cds._inputs.values import COUPON, FACTOR, Range, choice, exactly_one, read_numbers, read_switch
from isda_cds._kernel import pricing
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._kernel.products import Exercise, implied_deviation, normal_cdf, time_value
from isda_cds._types import (
    Date,
    DateOrMany,
    Dates,
    Floats,
    Many,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    Shape,
    Size,
    Text,
    Texts,
    TextT,
    TruthOrMany,
    Whole,
    Words,
)
from isda_cds.conventions.indices import _index_names, begins_as_an_index, standard_terms
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.conventions.terms import YES_OR_NO, Vocabulary
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RowRates
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.frames import Terms

Right = Literal["payer", "receiver"]
Position = Literal["long", "short"]
Formula = Literal["conditional", "cdso", "black"]

if TYPE_CHECKING:
    from typing_extensions import Unpack

    TruthT = TypeVar("TruthT")

    class _Keywords(TypedDict, Generic[NumberT, TextT, TruthT], total=False):
        strike_bp: NumberT | None
        strike_price: NumberT | None
        position: TextT
        index: bool | None
        knock_out: TruthT | None
        formula: Formula
        strike_factor: NumberT | None
        loss: NumberT | None


RIGHT = Vocabulary(
    {"payer": (1, "pay, payers, payr, pyr"), "receiver": (-1, "r, rec, receive, receivers, rcv, rcvr, recv")},
    doubts=dict.fromkeys(("put", "call", "p", "c"), "means one right on a price and the other on a spread"),
)
POSITION = Vocabulary({"long": (1, "l, b, buy, bought, 1"), "short": (-1, "s, sell, sold, written, -1")})
_FORMULAS: tuple[Formula, ...] = get_args(Formula)
_STRIKE_BP = COUPON._replace(advice=f"a strike is a spread in basis points, from 0 to {COUPON.high:,}")
_STRIKE_PRICE = Range(2, 200, "it is a price in percent of par, from 2 to 200, such as 106.5")
_LOSS = Range(0, 1, "it is a fraction of the original notional, such as 0.0065", True)


class Option(Terms, Shaped[Size]):
    """A European option to buy or sell protection. All but `index` and `formula` may be arrays, and broadcast.

    Args:
        contract: what exercise delivers. Its side has no effect: `right` and `position` say who does what.
        expiry: a date, or a tenor from the trade date. It is never moved.
        right: "payer", to buy protection, or "receiver", to sell it.
        strike_bp, strike_price: one of them. A price is for an index.
        position: "long" or "short", which signs the amounts and risks.
        index: True if the contract is an index, though neither its name nor `index_contract` says so.
            A name that begins with CDX or iTraxx but is no known index needs True or False.
        knock_out: whether a single name's option ends on a default; it does if left out.
        formula: for a single name. "conditional" takes the spread as lognormal given survival to the expiry.
            "cdso" matches Bloomberg's screen, but overprices wide names. "black" is Black's formula.
            For an index the first two are the same.
        strike_factor: an index's factor when the option was struck; today's if left out.
        loss: since then, the sum of each defaulted member's weight times (1 - final price).
            After a default, give both.
    """

    contract: Contract
    _expiry: Coded[int]  # a day, or TENOR plus months
    _right: Real  # 1 for a payer, -1 for a receiver
    _position: Real  # 1 for the holder, -1 for the writer
    _strike_field: str
    _strike: Real
    _is_index: bool
    _formula: Formula
    _knocks_out: Real  # 1 or 0; an index never does
    _strike_factor: Real
    _loss: Real = 0.0

    @overload
    def __init__(
        self: "Option[One]",
        contract: Contract[One],
        expiry: Date,
        right: Right,
        **terms: "Unpack[_Keywords[Number, Position, bool]]",
    ) -> None: ...
    @overload
    def __init__(
        self: "Option[Many]",
        contract: Contract,
        expiry: DateOrMany,
        right: Right | Words,
        **terms: "Unpack[_Keywords[NumberOrMany, Position | Words, TruthOrMany]]",
    ) -> None: ...
    def __init__(
        self,
        contract: Contract,
        expiry: DateOrMany | None = None,
        right: Right | Words | None = None,
        *,
        strike_bp: NumberOrMany | None = None,
        strike_price: NumberOrMany | None = None,
        position: Position | Words = "long",
        index: bool | None = None,
        knock_out: TruthOrMany | None = None,
        formula: Formula = "conditional",
        strike_factor: NumberOrMany | None = None,
        loss: NumberOrMany | None = None,
    ) -> None:
        fields, contract = self.__dict__, read_contract("contract", contract)
        is_index = (index is not None and read_switch("index", index)) or contract._is_index
        field, strike = exactly_one({"strike_bp": strike_bp, "strike_price": strike_price})
        fields["_formula"] = choice("formula", formula, _FORMULAS)
        of_index = {"strike_price": strike_price, "strike_factor": strike_factor, "loss": loss}
        of_name = {"knock_out": knock_out, "formula": formula if formula == "black" else None}
        for name, value in (of_name if is_index else of_index).items():
            if value is not None:
                kind = "single names" if is_index else "indices (index=True, or --index NAME)"
                what = "formula='black'" if name == "formula" else name
                raise InputError(f"{what} is only for {kind}", field=name)
        faults = _contract_faults(contract, is_index, is_said=index is not None)
        fields["contract"], fields["_is_index"], fields["_strike_field"] = contract, is_index, field
        fields["_expiry"] = code_days("expiry", expiry, faults, parse_date_or_tenor)
        fields["_right"] = read_codes("right", right, RIGHT, faults)
        fields["_position"] = read_codes("position", position, POSITION, faults)
        allowed = _STRIKE_PRICE if strike_bp is None else _STRIKE_BP
        fields["_strike"] = read_numbers(field, strike, allowed, faults)
        fields["_knocks_out"], fields["_strike_factor"] = float(not is_index), contract._factor
        if knock_out is not None:
            fields["_knocks_out"] = read_codes("knock_out", knock_out, YES_OR_NO, faults)
        if strike_factor is not None:
            fields["_strike_factor"] = read_numbers("strike_factor", strike_factor, FACTOR, faults)
        if loss is not None:
            fields["_loss"] = read_numbers("loss", loss, _LOSS, faults)
        terms = expiry, right, strike, position, knock_out, strike_factor, loss
        if contract._shape or not are_plain(terms):
            given = {"expiry": expiry, "right": right, "position": position, field: strike}
            fields["_series_index"] = contract._check_labels(given | of_name | of_index)
            fields["_shape"] = self._shape_with({})
        if strike_factor is not None or loss is not None:
            self._check_defaults(faults, has_loss=loss is not None)
        if faults:
            self._keep(faults)
        if field == "strike_bp":
            warn_of_fractions(field, self._strike)

    @PerRow[datetime.date | str, Dates | Texts]
    def expiry(self) -> datetime.date | str | Dates | Texts:
        """A date or a tenor, as it was given."""
        return maturities_as_written(self._expiry)

    @PerRow[str, Texts | str]
    def right(self) -> Text:
        """Either "payer" or "receiver"."""
        return signs_as_words(self._right, RIGHT)

    @PerRow[str, Texts | str]
    def position(self) -> Text:
        """Either "long" or "short"."""
        return signs_as_words(self._position, POSITION)

    @PerRow[float | None, Floats | float | None]
    def strike_bp(self) -> Real | None:
        """None if the strike is a price."""
        return self._strike if self._strike_field == "strike_bp" else None

    @PerRow[float | None, Floats | float | None]
    def strike_price(self) -> Real | None:
        """None if the strike is a spread."""
        return self._strike if self._strike_field == "strike_price" else None

    def __repr__(self: "Option") -> str:
        if self.shape:
            return f"<Option of shape {self.shape}>"
        strike = f"{self._strike_field}={shown(self._strike)}"
        return f"<Option: {self.position} {self.right}, expiry {self.expiry}, {strike}, on {self.contract!r}>"

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        own = {name: getattr(self, f"_{name}") for name in ("right", "position", "strike_factor", "loss")}
        own |= {"expiry": self._expiry.codes, self._strike_field: self._strike, "knock_out": self._knocks_out}
        return self.contract._shape_with({**own, **columns})

    def _check_defaults(self, faults: list[Fault], *, has_loss: bool) -> None:
        """A member's default lowers the factor, and causes a loss of at most that member's weight."""
        with np.errstate(invalid="ignore"):
            defaulted = self._strike_factor - self.contract._factor
        is_wrong = self._loss > defaulted + 1e-12 if has_loss else np.abs(defaulted) > 1e-12
        why = "must be given, from 0 to the weight that has defaulted: strike_factor less factor, which is {:.10g}"
        report(faults, Fault("loss", is_wrong, why, (defaulted,)))


def _contract_faults(contract: Contract, is_index: bool, *, is_said: bool) -> list[Fault]:
    """Find the contracts that no option can deliver. `is_said` is whether the caller passed `index`."""
    faults: list[Fault] = []
    if is_index and contract._coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon", field="coupon_bp")
    if not is_index and contract._name is not None:
        # An index's option is priced differently, so a name that may be one must not pass as a single name.
        names, reasons = _index_names(contract._name), []
        for name in names.levels:
            is_doubtful = standard_terms(name).index or (begins_as_an_index(name) and not is_said)
            why = f"is {shown(name)}, which looks like an index; pass index=True or False, with an Option for each kind"
            reasons.append(why if is_doubtful else "")
        report_levels("name", names.codes, reasons, faults)
    if "start" in contract._own:
        why = "is given, but exercise starts the contract at the expiry; leave it out"
        report(faults, Fault("start", np.not_equal(contract._start, NO_DAY), why, ()))
    if contract._fixed_recovery is not None:
        why = "is given, but the option models are for the market's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), why, ()))
    return faults


def read_codes(field: str, value: object, words: Vocabulary, faults: list[Fault] | None) -> Real:
    """Return each row's code, or NaN for one that is reported."""
    if type(value) is str and value in words.codes:
        return float(words.codes[value])
    column = parse_each(field, value, lambda each: float(words.codes[words.spell(each)]), np.nan, faults)
    return column.expand()


def signs_as_words(signs: Real, words: Vocabulary) -> Text:
    texts = np.select([signs == 1, signs == -1], [str(words.word(1)), str(words.word(-1))], "")
    return texts if texts.ndim else str(texts)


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
        codes, terms = option._expiry.codes, option._expiry.levels
        days = [int(TEXTBOOK._maturity(rates._day, int(term))) for term in terms]  # a tenor has no roll
        self.expiries: Coded[int] = Coded(codes, days if type(codes) is int else np.array(days, np.int32))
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
        log_discount = rates._nodes.log_discount_at(self.expiry)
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
        rate = (log_discount - rates._nodes.log_discount_at(end)) / years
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
        value: Real = forward.discount * forward.survival * (gain + np.abs(gain)) / 2  # the gain, if any
        # A single-name payer without a knock-out is also exercised after a default.
        return value if option._is_index else value + forward.front_end * ((option._right + 1) / 2)

    def premium(self, forward: Forward, deviation: Real) -> Real:
        exercise, least = forward.exercise, self.intrinsic_value(forward)
        if self._option._formula == "black":
            spread = forward.protection / forward.annuity
            return least + forward.annuity * black_time_value(spread, exercise.coupon, deviation)
        return least + forward.discount * forward.survival * time_value(exercise, deviation, self._threads)

    def deviation(self, forward: Forward, value: Real, highest: Real) -> Floats:
        """Return the deviation that gives a time value, or NaN if none up to `highest` does."""
        if self._option._formula != "black":
            at_expiry = value / (forward.discount * forward.survival)
            return implied_deviation(forward.exercise, at_expiry, highest, self._threads)
        spread, strike = forward.protection / forward.annuity, forward.exercise.coupon
        wanted = value / forward.annuity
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
            start = self.expiry + self._extra_day
            one = pricing.value_one((*self._spot.timeline()[:5], start), curves.struct)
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
