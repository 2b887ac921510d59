"""The tenors by which the buckets of a risk are named."""

import numpy as np

from isda_cds._inputs.dates import TENOR, tenor_text
from isda_cds._inputs.spellings import spelt_period
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Dates, Floats
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve


def by_pillar_tenor(credit: CreditCurve, dates: Dates, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors that end on these dates of a curve, or by the date where none does."""
    convention = TEXTBOOK if credit._plain_tenors else credit._terms.convention
    months = np.arange(0, 12 * MAX_YEARS + 1, 3 if convention._has_fixed_coupon else 1, dtype=np.int32)
    ends = np.asarray(convention._maturity(credit._day, TENOR + months)).astype("M8[D]")
    tenors = dict(zip(ends.tolist(), map(tenor_text, months.tolist()), strict=True))
    return {tenors.get(date, str(date)): buckets[..., at] for at, date in enumerate(dates.tolist())}


def by_rate_tenor(rates: RateCurve, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors of the rate quotes, or by the dates of a curve that has none."""
    if not rates.quotes and rates._description.startswith("flat"):
        return {"flat": buckets.sum(axis=-1)}
    names = [_usual_spelling(tenor) for _, tenor, _ in rates.quotes] or list(map(str, rates.dates))
    return {name: buckets[..., at] for at, name in enumerate(names)}


def _usual_spelling(tenor: str) -> str:
    period = spelt_period(tenor)
    return tenor_text(period.months) if period and not period.days else tenor
