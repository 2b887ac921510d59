"""Zero rates, however they compound, as discount factors."""

from typing import Literal, get_args

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._kernel.columns import year_fractions
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._kernel.rates import RateNodes
from isda_cds._types import Floats, Real
from isda_cds.errors import InputError

Compounding = Literal["continuous", "annual", "semiannual", "simple"]
_TIMES_A_YEAR = {"annual": 1, "semiannual": 2}


def read_compounding(value: object) -> Compounding:
    word = value.lower().replace("-", "") if isinstance(value, str) else value
    compounding: Compounding = choice("compounding", word, get_args(Compounding))
    return compounding


def log_discounts(rates: Real, years: Floats, compounding: Compounding) -> Floats:
    if compounding == "simple":
        report(None, Fault("rates", rates * years <= -1, _nothing_left, (rates, years)))
        return -np.log1p(rates * years)
    if times := _TIMES_A_YEAR.get(compounding):
        rates = times * np.log1p(rates / times)
    return -rates * years


def flat_nodes(day: int, rate: float, day_count: str, compounding: Compounding) -> RateNodes:
    if compounding == "simple":
        raise InputError(
            "compounding is 'simple', under which one rate is no flat curve; use 'continuous', 'annual' or "
            "'semiannual', or RateCurve.from_zero_rates"
        )
    days = np.array([day, day + 365], np.int32)
    if day_count == "ACT/ACT":  # a day of a leap year is shorter, so the rate per day changes at New Year
        ahead = np.arange(1, MAX_LIFE // 365 + 3).astype("timedelta64[Y]")
        years = np.datetime64(day, "D").astype("datetime64[Y]") + ahead
        days = np.append([day], years.astype("datetime64[D]").astype(np.int32)).astype(np.int32)
    logs = log_discounts(rate, year_fractions(day_count, day, days), compounding) + 0.0
    return RateNodes(days.tolist(), logs.tolist(), flat=True)


def _nothing_left(rate: float, years: float) -> str:
    return f"is {shown(rate)}, which as a simple rate over {years:.4g} years gives no discount factor"
