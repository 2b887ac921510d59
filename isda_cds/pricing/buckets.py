"""The tenors by which the buckets of a risk are named."""

from collections.abc import Sequence

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR, spelt_period, tenor_text, to_dates
from isda_cds._kernel.columns import encode
from isda_cds._kernel.native import NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Dates, Floats, Ints
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Curves, RowRates, curves_of


def by_pillar_tenor(credit: CreditCurve, dates: Dates, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors that end on these dates of a curve, or by the date where none does."""
    if credit._hazards.grid is not None:  # a panel's pillars are named as they were given
        codes, written = encode(np.asarray(credit._terms.written))
        names = [
            tenor_text(each - TENOR) if each >= TENOR else str(to_dates(each)) for each in written.tolist()
        ]
        return by_name(names, np.where(credit._days == NO_DAY, -1, codes)[credit._hazards.grid], buckets)
    convention = TEXTBOOK if credit._plain_tenors else credit._terms.convention
    months = np.arange(0, 12 * MAX_YEARS + 1, 3 if convention._has_fixed_coupon else 1, dtype=np.int32)
    ends = np.asarray(convention._maturity(credit._day, TENOR + months)).astype("M8[D]")
    tenors = dict(zip(ends.tolist(), map(tenor_text, months.tolist()), strict=True))
    return {tenors.get(date, str(date)): buckets[..., at] for at, date in enumerate(dates.tolist())}


def by_rate_tenor(rates: RowRates, buckets: Floats) -> dict[str, Floats]:
    """Name a last axis by the tenors of each row's rate quotes, or by the dates of a curve that has none."""
    curves, places = curves_of(rates), dict[str, int]()
    codes = np.full((len(curves), buckets.shape[-1]), -1)
    for of_curve, curve in zip(codes, curves, strict=True):
        names = _rate_tenors(curve) if curve else []
        of_curve[: len(names)] = [places.setdefault(name, len(places)) for name in names]
    return by_name(list(places), codes[rates.codes if isinstance(rates, Coded) else 0], buckets)


def by_name(names: Sequence[str], codes: Ints, buckets: Floats) -> dict[str, Floats]:
    """Sum a last axis by each bucket's position in `names`, which may differ by row and is -1 for none."""
    *shape, count = buckets.shape
    columns = buckets.reshape(-1, count).T
    sums, rows = np.zeros((len(names) + 1, columns.shape[1])), np.arange(columns.shape[1])
    in_order: list[int] = []
    for at, column in enumerate(columns):
        used = np.flatnonzero(np.bincount(np.ravel(codes[..., at]) + 1)[1:]).tolist()
        place = (codes[at],) if codes.ndim == 1 else (np.broadcast_to(codes[..., at], shape).ravel(), rows)
        sums[place] += column
        in_order += used
    sums[:, np.isnan(columns).all(axis=0)] = np.nan
    return {names[at]: sums[at].reshape(shape)[()] for at in in_order}


def most_nodes(curves: Curves) -> int:
    """Return how many buckets the longest of some rate curves has."""
    return max((len(each.dates) for each in curves if each), default=1)


def _rate_tenors(rates: RateCurve) -> list[str]:
    if not rates.quotes and rates._description.startswith("flat"):
        return ["flat"] * len(rates.dates)
    return [_usual_spelling(tenor) for _, tenor, _ in rates.quotes] or list(map(str, rates.dates))


def _usual_spelling(tenor: str) -> str:
    period = spelt_period(tenor)
    return tenor_text(period.months) if period and not period.days else tenor
