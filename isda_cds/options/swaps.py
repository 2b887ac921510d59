"""Swaps that start in the future, with the fixed leg that a rate curve's own quotes have."""

from typing import Literal

import numpy as np

from isda_cds._kernel.columns import add_months, year_fractions
from isda_cds._types import Floats, Whole
from isda_cds.conventions.calendars import holiday_dates, usual_calendar
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_quotes import fixed_leg


def forward_swaps(rates: RateCurve, fixing: Whole, months: Whole) -> tuple[Floats, Floats]:
    """Return the par rates and the annuities of swaps that start at the spot date after a day."""
    source = rates._source
    is_ois = source is not None and any(kind == "ois" for kind, _, _ in source.quotes)
    overrides = (source.fixed_day_count, source.fixed_frequency) if source else (None, None)
    leg = fixed_leg(rates.currency, is_ois, *overrides)
    holidays = holiday_dates((source and source.calendar) or usual_calendar(rates.currency, rates._day))

    fixings, lengths = np.broadcast_arrays(np.asarray(fixing, "datetime64[D]"), months)
    # A lag counts from a weekend as from its Friday.
    roll: Literal["backward", "forward"] = "backward" if leg.spot_lag else "forward"
    spot = np.busday_offset(fixings, leg.spot_lag, roll, holidays=holidays).astype(np.int32)[..., None]
    # Dates run back from the end, so an odd period comes first. Shorter swaps are padded with empty periods.
    back = leg.months * np.arange(np.max(lengths, initial=0) // leg.months + 2, dtype=np.int32)
    unmoved = add_months(spot, np.maximum(lengths[..., None] - back, 0)).astype("datetime64[D]")
    days = np.busday_offset(unmoved, 0, "modifiedfollowing", holidays=holidays).astype(np.int32)
    discount = np.exp(rates._log_discount(days))
    annuity = (year_fractions(leg.day_count, days[..., 1:], days[..., :-1]) * discount[..., :-1]).sum(axis=-1)
    return (discount[..., -1] - discount[..., 0]) / annuity, annuity
