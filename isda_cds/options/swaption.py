"""Options on interest-rate swaps, on one rate curve."""

import math
from typing import TYPE_CHECKING, Generic, NamedTuple, overload

import numpy as np

from isda_cds._frozen import Facade, Shaped, inner
from isda_cds._inputs.arrays import Labelled, common_shape, shaped, shared_index
from isda_cds._inputs.choices import exactly_one, instance
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import (
    parse_months,
    parse_term,
    read_days,
    tenor_text,
    terms_as_written,
    to_date,
    to_dates,
)
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import NOTIONAL, QUOTED_RATE, Range, read_count, read_numbers
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_YEARS
from isda_cds._types import (
    Amount,
    Date,
    DateOrMany,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Record,
    Shape,
    Size,
    TextOrMany,
    Whole,
)
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.errors import InputError
from isda_cds.options.black import bachelier_time_value, black_time_value
from isda_cds.options.swaps import forward_swaps
from isda_cds.options.value import VOLATILITY
from isda_cds.options.words import RIGHT, Right, RightOrMany, read_codes, signs_as_words

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    AnySwaption: TypeAlias = "Swaption[Any]"

_NORMAL = Range(0, 0.1, "it is a fraction a year from 0 to 0.1, such as 0.009 for 90 bp")
_MAX_PATHS, _MAX_DRAWS, _DRAWS_AT_ONCE = 50_000_000, 2_000_000_000, 1_000_000


class SwaptionTerms(NamedTuple):
    expiry: Whole  # a day, or TENOR plus months
    months: Whole
    strike: Real
    right: Real
    notional: Real

    def columns(self) -> dict[str, object]:
        return dict(zip(("expiry", "tenor", "strike", "right", "notional"), self, strict=True))


class _Swaptions(NamedTuple):
    terms: SwaptionTerms
    series_index: Labelled | None


class Swaption(Facade[_Swaptions], Shaped[Size]):
    """A European option on a swap with the currency's usual fixed leg. Every argument may be an array.

    Args:
        expiry: a date, or a tenor from the trade date. The swap starts at the spot date after it.
        tenor: of the swap, such as "5Y".
        strike: its fixed rate, as a fraction.
        right: "payer" or "receiver" of the fixed rate.
    """

    @overload
    def __init__(
        self: "Swaption[One]",
        expiry: Date,
        tenor: str,
        strike: Number,
        right: Right = ...,
        notional: Number = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "Swaption[Many]",
        expiry: DateOrMany,
        tenor: TextOrMany,
        strike: NumberOrMany,
        right: RightOrMany = ...,
        notional: NumberOrMany = ...,
    ) -> None: ...
    @overload
    def __init__(self: "AnySwaption", expiry: _Swaptions) -> None: ...
    def __init__(
        self,
        expiry: DateOrMany | _Swaptions,
        tenor: TextOrMany | None = None,
        strike: NumberOrMany | None = None,
        right: RightOrMany = "payer",
        notional: NumberOrMany = 10_000_000,
    ) -> None:
        if not isinstance(expiry, _Swaptions):
            terms = SwaptionTerms(
                read_days("expiry", expiry, parse_term),
                read_days("tenor", tenor, parse_months),
                read_numbers("strike", strike, QUOTED_RATE),
                read_codes("right", right, RIGHT, None),
                read_numbers(
                    "notional", notional, NOTIONAL._replace(advice=f"it must be from 0 to {NOTIONAL.high:g}")
                ),
            )
            report(
                None, Fault("tenor", np.equal(terms.months, 0), str, ("is 0; a swap runs a month or more",))
            )
            common_shape(terms.columns())
            given = expiry, tenor, strike, right, notional
            expiry = _Swaptions(terms, shared_index(dict(zip(terms.columns(), given, strict=True))))
        super().__init__(expiry)

    def __repr__(self) -> str:
        terms = self._inner.terms
        if shape := common_shape(terms.columns()):
            return f"<Swaption of shape {shape}>"
        expiry, tenor = terms_as_written(Coded(0, (int(terms.expiry),))), tenor_text(int(terms.months))
        right = signs_as_words(terms.right, RIGHT)
        return f"Swaption('{expiry}', '{tenor}', {shown(terms.strike)}, '{right}', {shown(terms.notional)})"


class SwaptionValue(Record, Generic[Amount]):
    """A swaption's premium, in the currency of its rates, and what it rests on."""

    premium: Amount
    forward_rate: Amount  # of the swap, as a fraction
    annuity: Amount  # today's value of the fixed leg at a rate of 1 on a notional of 1
    standard_error: Amount  # of a simulated premium; 0 for a formula


@overload
def value_swaption(
    swaption: Swaption[One],
    rates: RateCurve,
    *,
    volatility: Number | None = ...,
    normal_volatility: Number | None = ...,
    paths: int | None = ...,
    seed: int | None = ...,
) -> "SwaptionValue[float]": ...
@overload
def value_swaption(
    swaption: "AnySwaption",
    rates: RateCurve,
    *,
    volatility: NumberOrMany | None = ...,
    normal_volatility: NumberOrMany | None = ...,
    paths: int | None = ...,
    seed: int | None = ...,
) -> "SwaptionValue[Floats]": ...
def value_swaption(
    swaption: "AnySwaption",
    rates: RateCurve,
    *,
    volatility: NumberOrMany | None = None,
    normal_volatility: NumberOrMany | None = None,
    paths: int | None = None,
    seed: int | None = None,
) -> "SwaptionValue[Real]":
    """Price swaptions by Black's formula, by Bachelier's, or by simulating either model.

    Args:
        volatility, normal_volatility: one of them, as a fraction a year: of the rate's logarithm, or of the rate.
        paths: simulate this many draws of the rate at the expiry, the same for every row.
        seed: of the draws; 0 if left out.
    """
    instance("swaption", swaption, Swaption, "a Swaption")
    (terms, index), curve = inner(swaption), read_rate_curve(rates)
    field, value = exactly_one({"volatility": volatility, "normal_volatility": normal_volatility})
    is_normal = field == "normal_volatility"
    shared_index({field: value}, index)
    given = read_numbers(field, value, _NORMAL if is_normal else VOLATILITY)
    shape = common_shape({**terms.columns(), field: given})
    expiry = TEXTBOOK._maturity(curve._day, terms.expiry)
    outside = (expiry <= curve._day) | (expiry > curve._day + MAX_LIFE)
    report(None, Fault("expiry", outside, _outside, (to_dates(expiry), to_date(curve._day))))
    forward, annuity = forward_swaps(curve, expiry, terms.months)
    if not is_normal:
        report(None, Fault("strike", terms.strike <= 0, _not_positive, (terms.strike,)))
        report(None, Fault("the forward rate", forward <= 0, _not_positive, (forward,)))

    deviation = given * np.sqrt((expiry - curve._day) / 365)
    if paths is not None:
        payoff, error = _simulated(terms, forward, deviation, is_normal, shape, paths, seed)
    elif seed is not None:
        raise InputError("seed is given without paths; give paths to simulate, or leave seed out")
    else:
        time_value = (bachelier_time_value if is_normal else black_time_value)(
            forward, terms.strike, deviation
        )
        payoff, error = np.maximum(terms.right * (forward - terms.strike), 0) + time_value, np.zeros(())
    figures = terms.notional * annuity * payoff, forward, annuity, terms.notional * annuity * error
    return SwaptionValue(*(shaped(shape, each) for each in figures))


def _simulated(
    terms: SwaptionTerms,
    forward: Real,
    deviation: Real,
    is_normal: bool,
    shape: Shape,
    paths: int,
    seed: int | None,
) -> tuple[Floats, Floats]:
    """Return the mean payoff and its standard error."""
    rows = math.prod(shape)
    count = read_count("paths", paths, 2, min(_MAX_PATHS, _MAX_DRAWS // max(rows, 1)))
    draws = np.random.default_rng(0 if seed is None else read_count("seed", seed, 0, 2**53)).standard_normal(
        count
    )
    columns = [
        np.broadcast_to(each, shape).reshape(-1, 1)
        for each in (forward, deviation, terms.strike, terms.right)
    ]
    mean, error = np.empty(rows), np.empty(rows)
    at_once = max(1, _DRAWS_AT_ONCE // count)
    for first in range(0, rows, at_once):
        block = slice(first, first + at_once)
        level, width, strike, right = (each[block] for each in columns)
        rate = level + width * draws if is_normal else level * np.exp(width * draws - width**2 / 2)
        payoffs = np.maximum(right * (rate - strike), 0)
        mean[block], error[block] = payoffs.mean(axis=1), payoffs.std(axis=1, ddof=1) / math.sqrt(count)
    return mean.reshape(shape), error.reshape(shape)


def _outside(expiry: Date, trade_date: Date) -> str:
    return f"is {expiry}; it must be after the trade date, {trade_date}, and within {MAX_YEARS} years"


def _not_positive(rate: float) -> str:
    return f"is {shown(rate)}, and a lognormal rate is positive; give normal_volatility instead"
