"""The terms that a row's index supplies."""

from __future__ import annotations

from datetime import date
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds.conventions.indices import find_index
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed
from isda_cds.fields.dates import tenor_months
from isda_cds.tables.values import distinct


class _Terms(NamedTuple):
    maturity: str = ""
    coupon_bp: float = np.nan
    recovery: float = np.nan
    currency: str = ""
    unknown: str = ""  # why the name is no index of ours
    fault: str = ""  # why the series or the tenor does not fit it


def _terms(name: str, series: float | None, maturity: str, day: date | None) -> _Terms:
    if not name or name.isdigit():  # pandas calls a column of row numbers "index"
        return _Terms()
    try:
        preset = find_index(name)
    except InputError as error:
        return _Terms(unknown=f"{error}; or give its maturity date, coupon_bp, currency and recovery")
    terms = _Terms(recovery=preset.recovery, currency=preset.currency)
    is_tenor = tenor_months(maturity) is not None
    if series is None and not is_tenor:
        return terms._replace(coupon_bp=preset.coupon_bp)
    try:
        number = int(series) if series is not None and series.is_integer() else series
        end, coupon_bp = preset.terms(number, maturity if is_tenor else "5Y", day)
    except InputError as error:
        return terms._replace(fault=str(error))
    return terms._replace(maturity=end.isoformat() if is_tenor else "", coupon_bp=coupon_bp or np.nan)


def index_terms(
    names: NDArray[Any], series: NDArray[Any], maturities: NDArray[Any], days: NDArray[Any]
) -> dict[str, Parsed]:
    """Return each field of _Terms by row. A tenor becomes the maturity of that series of the index."""
    numbers = np.where(np.isnan(series), None, series)  # type: ignore[call-overload]
    keys, codes = distinct(list(zip(*(a.tolist() for a in (names, numbers, maturities, days)), strict=True)))
    table = np.array([_terms(*key) for key in keys], object).reshape(-1, len(_Terms._fields))
    found = {}
    for name, column in zip(_Terms._fields, table.T, strict=True):
        numeric = name in ("coupon_bp", "recovery")
        values = (column.astype(np.float64) if numeric else column)[codes]
        found[name] = Parsed(values, ~np.isnan(values) if numeric else values != "")
    return found
