"""Options on interest-rate swaps, on one rate curve."""

import math
from typing import Any, Generic, Literal, overload

import numpy as np

from isda_cds._frozen import Frozen, Shaped
from isda_cds._inputs.arrays import Labelled, common_shape, distinct, shaped, shared_index
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import (
    maturities_as_written,
    parse_date_or_tenor,
    parse_months,
    read_days,
    tenor_text,
    to_dates,
)
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import Range, exactly_one, instance, read_count, read_numbers
from isda_cds._kernel.native import MAX_LIFE, add_months, year_fractions
from isda_cds._kernel.products import normal_cdf
from isda_cds._limits import MAX_NOTIONAL, MAX_YEARS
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
    Size,
    TextOrMany,
    Whole,
    Words,
)
from isda_cds.conventions.currencies import holiday_dates, usual_calendar
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.rate_curve import QUOTED_RATE, RateCurve, fixed_leg, read_rate_curve
from isda_cds.errors import InputError
from isda_cds.options.option import RIGHT, VOLATILITY, Right, black_time_value, read_codes, signs_as_words
from isda_cds.report.frames import TupleResult

_NOTIONAL = Range(0, MAX_NOTIONAL, f"it must be from 0 to {MAX_NOTIONAL:g}")
_NORMAL = Range(0, 0.1, "it is a fraction a year from 0 to 0.1, such as 0.009 for 90 bp")
_MAX_PATHS, _MAX_DRAWS, _DRAWS_AT_ONCE = 50_000_000, 2_000_000_000, 1_000_000


class Swaption(Frozen, Shaped[Size]):
    """A European option on a swap with the currency's usual fixed leg. Every argument may be an array.

    Args:
        expiry: a date, or a tenor from the trade date. The swap starts at the spot date after it.
        tenor: of the swap, such as "5Y".
        strike: its fixed rate, as a fraction.
        right: "payer" or "receiver" of the fixed rate.
    """

    _terms: dict[str, Any]  # the expiry as a day or TENOR plus months, the tenor in months, and a payer as 1
    _series_index: Labelled | None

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
        right: Right | Words = ...,
        notional: NumberOrMany = ...,
    ) -> None: ...
    def __init__(
        self,
        expiry: DateOrMany,
        tenor: TextOrMany | None = None,
        strike: NumberOrMany | None = None,
        right: Right | Words = "payer",
        notional: NumberOrMany = 10_000_000,
    ) -> None:
        terms = {
            "expiry": read_days("expiry", expiry, parse_date_or_tenor),
            "tenor": read_days("tenor", tenor, parse_months),
            "strike": read_numbers("strike", strike, QUOTED_RATE),
            "right": read_codes("right", right, RIGHT, None),
            "notional": read_numbers("notional", notional, _NOTIONAL),
        }
        report(None, Fault("tenor", np.equal(terms["tenor"], 0), "is 0; a swap runs a month or more", ()))
        common_shape(terms)
        given = dict(zip(terms, (expiry, tenor, strike, right, notional), strict=True))
        self.__dict__.update(_terms=terms, _series_index=shared_index(given))

    def __repr__(self) -> str:
        if shape := common_shape(self._terms):
            return f"<Swaption of shape {shape}>"
        expiry, tenor, strike, right, notional = self._terms.values()
        dates = f"'{maturities_as_written(Coded(0, (int(expiry),)))}', '{tenor_text(int(tenor))}'"
        return f"Swaption({dates}, {shown(strike)}, '{signs_as_words(right, RIGHT)}', {shown(notional)})"


class _SwaptionFigures(Record, Generic[Amount]):
    premium: Amount
    forward_rate: Amount  # of the swap, as a fraction
    annuity: Amount  # today's value of the fixed leg at a rate of 1 on a notional of 1
    standard_error: Amount  # of a simulated premium; 0 for a formula


class SwaptionValue(_SwaptionFigures[Amount], TupleResult):  # type: ignore[misc]
    """A swaption's premium, in the currency of its rates, with the forward swap's rate and annuity."""

    _FIELDS = _SwaptionFigures._fields
    _given: dict[str, Any]  # the swaption's terms, and the volatility

    def _terms(self) -> dict[str, Any]:
        given, months = self._given, distinct("tenor", self._given["tenor"])
        tenors = np.array([tenor_text(int(each)) for each in months.levels], object)[months.codes]
        right = signs_as_words(given["right"], RIGHT)
        return given | {"expiry": to_dates(given["expiry"]), "tenor": tenors, "right": right}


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
    swaption: Swaption,
    rates: RateCurve,
    *,
    volatility: NumberOrMany | None = ...,
    normal_volatility: NumberOrMany | None = ...,
    paths: int | None = ...,
    seed: int | None = ...,
) -> "SwaptionValue[Floats]": ...
def value_swaption(
    swaption: Swaption,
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
        seed: the random seed; 0 if left out.
    """
    instance("swaption", swaption, Swaption, "a Swaption")
    today = read_rate_curve(rates)._day
    field, value = exactly_one({"volatility": volatility, "normal_volatility": normal_volatility})
    is_normal, labelled = field == "normal_volatility", shared_index({field: value}, swaption._series_index)
    given = dict(swaption._terms)
    given[field] = read_numbers(field, value, _NORMAL if is_normal else VOLATILITY)
    shape, strike, right = common_shape(given), given["strike"], given["right"]
    expiry = given["expiry"] = TEXTBOOK._maturity(today, given["expiry"])
    why = f"is {{}}; it must be after the trade date, {rates.trade_date}, and within {MAX_YEARS} years"
    report(None, Fault("expiry", (expiry <= today) | (expiry > today + MAX_LIFE), why, (to_dates(expiry),)))
    forward, annuity = _forward_swaps(rates, expiry, given["tenor"])
    if not is_normal:
        why = "is {:.12g}, and a lognormal rate is positive; give normal_volatility instead"
        report(None, Fault("strike", strike <= 0, why, (strike,)))
        report(None, Fault("the forward rate", forward <= 0, why, (forward,)))
    deviation = given[field] * np.sqrt((expiry - today) / 365)
    if paths is not None:
        count = read_count("paths", paths, 2, min(_MAX_PATHS, _MAX_DRAWS // max(math.prod(shape), 1)))
        generator = np.random.default_rng(0 if seed is None else read_count("seed", seed, 0, 2**53))
        rows = np.stack(np.broadcast_arrays(forward, deviation, strike, right), axis=-1)
        payoff, error = _simulated(rows, generator.standard_normal(count), is_normal)
    elif seed is not None:
        raise InputError("seed is given without paths; give paths, or leave seed out", field="seed")
    else:
        time_value = (_bachelier_time_value if is_normal else black_time_value)(forward, strike, deviation)
        payoff, error = np.maximum(right * (forward - strike), 0) + time_value, 0
    size = given["notional"] * annuity
    figures = (shaped(shape, each) for each in (size * payoff, forward, annuity, size * error))
    return SwaptionValue(*figures)._holding(_given=given, _labelled=labelled)


def _bachelier_time_value(forward: Real, strike: Real, deviation: Real) -> Floats:
    with np.errstate(all="ignore"):
        d = -np.abs(forward - strike) / deviation
        value = deviation * (d * normal_cdf(d) + np.exp(-d * d / 2) / math.sqrt(2 * math.pi))
    return np.where(np.isfinite(d), np.maximum(value, 0), 0.0)


def _simulated(rows: Floats, draws: Floats, is_normal: bool) -> Floats:
    """Return the mean payoff and its standard error, for a few rows at a time to bound the memory."""
    table, found = rows.reshape(-1, 4), []
    for block in np.array_split(table, min(len(table), len(table) * len(draws) // _DRAWS_AT_ONCE) + 1):
        forward, deviation, strike, right = block.T[..., None]
        move = deviation * draws
        rate = forward + move if is_normal else forward * np.exp(move - deviation**2 / 2)
        payoffs = np.maximum(right * (rate - strike), 0)
        found.append([payoffs.mean(axis=1), payoffs.std(axis=1, ddof=1) / math.sqrt(len(draws))])
    return np.hstack(found).reshape(2, *rows.shape[:-1])


def _forward_swaps(rates: RateCurve, fixing: Whole, months: Whole) -> tuple[Floats, Floats]:
    """Return the par rates and the annuities of swaps that start at the spot date after each fixing day.

    Their fixed leg is that of the rate curve's own quotes.
    """
    source = rates._source
    is_ois = source is not None and any(kind == "ois" for kind, _, _ in source.quotes)
    overrides = (source.fixed_day_count, source.fixed_frequency) if source else (None, None)
    leg = fixed_leg(rates.currency, is_ois, *overrides)
    holidays = holiday_dates((source and source.calendar) or usual_calendar(rates.currency, rates._day))
    # Many options share a swap, which is valued once.
    swaps = distinct("expiry", np.asarray(fixing, np.int64) << 32 | months)
    fixings, lengths = np.divmod(np.asarray(swaps.levels, np.int64), 1 << 32)
    # The spot lag from a weekend is counted from the Friday before.
    roll: Literal["backward", "forward"] = "backward" if leg.spot_lag else "forward"
    spot = np.busday_offset(fixings.astype("datetime64[D]"), leg.spot_lag, roll, holidays=holidays)
    # Dates run back from the end, so an odd period comes first. Shorter swaps are padded with empty periods.
    back = leg.months * np.arange(np.max(lengths, initial=0) // leg.months + 2, dtype=np.int32)
    elapsed = np.maximum(lengths[:, None] - back, 0).astype(np.int32)
    unmoved = add_months(spot.astype(np.int32)[:, None], elapsed).astype("datetime64[D]")
    days = np.busday_offset(unmoved, 0, "modifiedfollowing", holidays=holidays).astype(np.int32)
    discount = np.exp(rates._nodes.log_discount_at(days))
    annuity = (year_fractions(leg.day_count, days[..., 1:], days[..., :-1]) * discount[..., :-1]).sum(axis=-1)
    return ((discount[..., -1] - discount[..., 0]) / annuity)[swaps.codes], annuity[swaps.codes]
