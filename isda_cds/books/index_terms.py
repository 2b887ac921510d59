"""The terms that a row's index, name or tier supplies."""

from __future__ import annotations

from datetime import date
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.dates import parse_day
from isda_cds.conventions.indices import INDICES, LAST_SERIES, IndexPreset
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.errors import InputError
from isda_cds.fields.cells import Parsed, Problems, combinations
from isda_cds.fields.columns import Columns
from isda_cds.fields.dates import tenor_months
from isda_cds.tables.table import Block

_TRADED_MONTHS = (36, 60, 84, 120)
_LOWEST_PRICE = 88  # of an index with a coupon of 100 bp that trades on spread: 5 years at about 400 bp


class _Terms(NamedTuple):
    maturity: str = ""
    coupon_bp: float = np.nan
    recovery: float = np.nan
    currency: str = ""
    lowest_price: float = np.nan  # below it, a price is a spread in the wrong column
    # Each of these fails the row if it lacks what the index should have supplied.
    unknown: str = ""  # the name is no index of ours
    fault: str = ""  # the series or the tenor does not fit it
    no_coupon: str = ""
    no_factor: str = ""
    # This fails it anyway.
    clash: str = ""


def _may_have_known_coupon(preset: IndexPreset, maturity: str, day: date | None) -> bool:
    """Tell whether a maturity can be that of a series whose coupon is known, and that had started."""
    end = parse_day(maturity)
    if end > preset.maturity(preset.coupon_known_from - 1, max(_TRADED_MONTHS)):
        return True
    series = np.arange(preset.coupon_known_from, LAST_SERIES + 1, dtype=np.int32)
    if day is not None:
        series = series[preset.first_day(series) <= parse_day(day)]
    return any(end in preset.maturity(series, months) for months in _TRADED_MONTHS)


def _terms(name: str, series: float, maturity: str, day: date | None) -> _Terms:
    if not name or name.isdigit():  # pandas calls a column of row numbers "index"
        return _Terms()
    standard = standard_terms(name, is_index=True)
    if (index := standard.index) is None:
        known = ", ".join(preset.name for preset in INDICES)
        return _Terms(
            unknown=f"index is {name[:60]!r}, which is not known; use one of {known}; "
            "or give its maturity date, coupon_bp, currency and recovery"
        )
    preset = index.preset
    terms = _Terms(recovery=preset.recovery, currency=preset.currency)
    if preset.quoted_as == "spread_bp" and preset.coupon_bp == 100:
        terms = terms._replace(lowest_price=_LOWEST_PRICE)
    if index.version is not None and index.version > 1:
        terms = terms._replace(
            no_factor=f"version {index.version} of {preset.name} has lost members; give its factor, "
            "or 1 if the notional is what is left"
        )
    number = index.series if np.isnan(series) else int(series) if series.is_integer() else series
    if index.series not in (None, number):
        return terms._replace(clash=f"index is {name[:60]!r}, but series is {number}")
    maturity = maturity or index.tenor
    is_tenor = tenor_months(maturity) is not None
    if is_tenor and index.tenor not in ("", maturity):
        return terms._replace(clash=f"index is {name[:60]!r}, but the tenor is {maturity}")
    no_coupon = (
        f"the row has no coupon_bp, and that of {preset.name} is known only from series "
        f"{preset.coupon_known_from}; fill it in or pass --coupon-bp"
    )
    try:
        if number is None and not is_tenor:
            is_known = not maturity or _may_have_known_coupon(preset, maturity, day)
            return terms._replace(coupon_bp=preset.coupon_bp if is_known else np.nan, no_coupon=no_coupon)
        end, coupon_bp = preset.terms(number, maturity if is_tenor else "5Y", day)
    except InputError as error:
        return terms._replace(fault=str(error))
    except Unusable:  # a date out of range, which pricing reports
        return terms._replace(coupon_bp=preset.coupon_bp)
    return terms._replace(
        maturity=end.isoformat() if is_tenor else "", coupon_bp=coupon_bp or np.nan, no_coupon=no_coupon
    )


def index_terms(names: Parsed, series: Parsed, maturities: Parsed, days: Parsed) -> dict[str, Parsed]:
    """Return each field of _Terms by row. A tenor becomes the maturity of that series of the index."""
    is_index = names.where(names.levels != "")
    keys, codes = combinations(names, *(each.only(is_index) for each in (series, maturities, days)))
    table = np.array([_terms(*key) for key in keys], object).reshape(-1, len(_Terms._fields))
    found = {}
    for (name, blank), column in zip(_Terms._field_defaults.items(), table.T, strict=True):
        levels = column if blank == "" else column.astype(np.float64)
        found[name] = Parsed(levels, levels != "" if blank == "" else ~np.isnan(levels), None, codes)
    return found


def implied_by_labels(columns: Columns, block: Block, field: str) -> Parsed:
    """Return the standard recovery or currency of each row whose name or tier implies one."""
    labels, codes = combinations(*(columns.read(block, name) for name in ("name", "ticker", "tier")))
    found = [
        getattr(standard_terms(name, tier=tier), field) or getattr(standard_terms(ticker), field)
        for name, ticker, tier in labels
    ]
    levels = (
        np.array([each or "" for each in found], object) if field == "currency" else np.array(found, float)
    )
    return Parsed(levels, np.array([each is not None for each in found], bool), None, codes)


def series_maturities(columns: Columns, block: Block, maturities: Parsed, problems: Problems) -> Parsed:
    """Return the maturity that a tenor means in each row whose name is a series of an index."""
    names = columns.read(block, "name")
    indices = (standard_terms(name).index for name in names.levels)
    names = names.only(names.where(np.array([bool(each and each.series) for each in indices], bool)))
    if not names.filled.any():
        return columns.constant(len(block), "maturity")
    no_series, no_day = (columns.constant(len(block), each) for each in ("series", "trade_date"))
    terms = index_terms(names, no_series, maturities, no_day)
    problems.add(terms["clash"].given, terms["clash"].values)
    return terms["maturity"]
