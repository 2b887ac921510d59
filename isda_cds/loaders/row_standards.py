"""The terms that a row's index, name, tier or region supplies."""

from __future__ import annotations

import re
from collections.abc import Callable
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import parse_day
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._types import Bools
from isda_cds.conventions.indices import (
    INDICES,
    LAST_SERIES,
    TIERS,
    IndexPreset,
    named_region,
    standard_terms,
    tier_code,
)
from isda_cds.conventions.vocabularies import CURRENCY_CODES
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Terms, tenor_months
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.row_schedules import are_tenors
from isda_cds.loaders.text import has_no_value, quoted
from isda_cds.tables.table import Block

_TRADED_MONTHS = (36, 60, 84, 120)
_INTACT = {"index_version": ("1", "v1"), "index_defaults": ("0",)}  # of an index that has lost no member
_LOWEST_PRICE = 88  # of an index with a coupon of 100 bp that trades on spread: 5 years at about 400 bp
# Spares most single names the full reading of an index's name.
_MAY_BE_INDEX = re.compile(
    r"(?i)cdx|itr|itx|^\W*(?:markit|eur|"
    + "|".join(r"\W*".join(alias.split()) for each in INDICES for alias in each.aliases.split(",") if alias)
    + "|senior|sub)"
)
_CODE_IN_NAME = re.compile(rf"\b(?:{'|'.join(CURRENCY_CODES)})\b")


class _Standard(NamedTuple):
    """What a row's labels imply. Each reason fails the row only if it lacks the term in question."""

    maturity: str = ""  # of the series that a tenor means
    coupon_bp: float = np.nan
    recovery: float = np.nan
    currency: str = ""
    calendar: str = ""
    lowest_price: float = np.nan  # below it, a price is a spread in the wrong column
    no_terms: Reason = OK  # the index is not known, or the series or the tenor does not fit it
    no_coupon: Reason = OK
    no_recovery: Reason = OK
    no_factor: Reason = OK
    contradiction: Reason = OK  # this one fails it anyway


@lru_cache(maxsize=1 << 16)  # each block of a long table has the same names
def _index_in(name: str) -> str:
    return name if _MAY_BE_INDEX.search(name) and standard_terms(name).index else ""


def indices_of(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return each row's index: from its own column, or else a name or a ticker that can only be an index."""
    # pandas calls a column of row numbers "index".
    indices = mapping.coded(block, "index").map(lambda name: "" if name.isdigit() else name)
    for name in ("name", "ticker"):
        if mapping.has(name) and "index" not in mapping.without:
            indices = indices.otherwise(mapping.coded(block, name).map(_index_in))
    return indices.compact() if any(indices.levels) else Coded.constant(len(block))


def currencies_in_names(mapping: ColumnMapping, block: Block) -> Coded[str]:
    """Return the code that a name such as ACME CDS EUR SR 5Y has."""
    names = mapping.coded(block, "ticker").otherwise(mapping.coded(block, "name"))
    return names.map(lambda name: "".join(_CODE_IN_NAME.findall(name)[:1]))


def _may_have_known_coupon(preset: IndexPreset, maturity: str, day: date | None) -> bool:
    """Tell whether a maturity can be that of a series whose coupon is known, and that had started."""
    end = parse_day(maturity)
    if end > preset.maturity(preset.coupon_known_from - 1, max(_TRADED_MONTHS)):
        return True
    series = np.arange(preset.coupon_known_from, LAST_SERIES + 1, dtype=np.int32)
    if day is not None:
        series = series[preset.first_day(series) <= parse_day(day)]
    return any(end in preset.maturity(series, months) for months in _TRADED_MONTHS)


def _of_single_name(tier: str, region: str, currency: str) -> _Standard:
    standard = standard_terms(tier=tier, region=named_region(region), currency=currency or None)
    terms = _Standard(recovery=standard.recovery or np.nan, calendar=standard.calendar or "")
    if tier and tier_code(tier) not in TIERS:
        text = f"tier is {quoted(tier)}, whose recovery is not known; give it, or write SNRFOR or SUBLT2"
        return terms._replace(no_recovery=Reason(text, "unknown_word", "tier"))
    return terms


def _of_index(name: str, series: float, maturity: str, day: date | None, currency: str) -> _Standard:
    standard = standard_terms(name, is_index=True, currency=currency or None)
    if (index := standard.index) is None:
        known = ", ".join(preset.name for preset in INDICES)
        text = f"index is {quoted(name)}, which is not known; use one of {known}; or give all of its terms"
        return _Standard(no_terms=Reason(text, "unknown_word", "index"))
    preset = index.preset
    terms = _Standard(recovery=preset.recovery, currency=preset.currency, calendar=standard.calendar or "")
    if preset.quoted_as == "spread_bp" and preset.coupon_bp == 100:
        terms = terms._replace(lowest_price=_LOWEST_PRICE)
    if index.version is not None and index.version > 1:
        terms = terms._replace(no_factor=_lost_members(f"version {index.version} of {preset.name} has"))
    number = index.series if np.isnan(series) else int(series) if series.is_integer() else series
    maturity = maturity or index.tenor
    is_tenor = tenor_months(maturity) is not None
    clash = f"series is {number}" if index.series not in (None, number) else ""
    clash = f"the tenor is {maturity}" if is_tenor and index.tenor not in ("", maturity) else clash
    if clash:
        return terms._replace(
            contradiction=Reason(f"index is {quoted(name)}, but {clash}", "contradiction", "index")
        )
    try:
        if number is None and not is_tenor:
            is_known = not maturity or _may_have_known_coupon(preset, maturity, day)
            coupon_bp = preset.coupon_bp if is_known else None
        else:
            end, coupon_bp = preset.terms(number, maturity if is_tenor else "5Y", day)
            terms = terms._replace(maturity=end.isoformat() if is_tenor else "")
    except InputError as error:
        return terms._replace(no_terms=Reason(str(error), "invalid", "series"))
    except Unusable:  # a date out of range, which pricing reports
        coupon_bp = preset.coupon_bp
    if coupon_bp:
        return terms._replace(coupon_bp=coupon_bp)
    text = (
        f"the row has no coupon_bp, and that of {preset.name} is known only from series "
        f"{preset.coupon_known_from}; fill it in or pass --coupon-bp"
    )
    return terms._replace(no_coupon=Reason(text, "missing", "coupon_bp"))


def _lost_members(subject: str) -> Reason:
    text = f"{subject} lost members; give its factor, or 1 if the notional is what is left"
    return Reason(text, "missing", "factor")


@lru_cache(maxsize=1 << 12)
def _standard(
    index: str, series: float | None, maturity: str, day: date | None, tier: str, region: str, currency: str
) -> _Standard:
    if not index:
        return _of_single_name(tier, region, currency)
    return _of_index(index, np.nan if series is None else series, maturity, day, currency)


class Standards:
    """The standard terms of a block's rows."""

    def __init__(self, mapping: ColumnMapping, block: Block, stated: Terms | None = None) -> None:
        """With the rows' `stated` maturities and days, a tenor becomes its series' maturity."""
        self._mapping, self._block = mapping, block
        indices = stated.coded("index") if stated else indices_of(mapping, block)
        is_index, regions = indices.filled, mapping.coded(block, "region")
        self.in_index_column = is_index & mapping.coded(block, "index").filled

        series = Coded.constant(len(block), mapping.fallback("series"), np.float64)
        if "series" in mapping.columns:
            numbers, codes = np.unique(mapping.numbers(block, "series"), return_inverse=True)
            series = Coded(codes.astype(np.int32), numbers)
        maturities = currencies = Coded.constant(len(block))
        days = Coded.constant(len(block), None, "M8[D]")
        if stated:
            maturities, currencies = stated.coded("maturity"), stated.coded("currency")
            days = stated.coded("deal_date").otherwise(stated.coded("trade_date"))
        self._by_tenor = are_tenors(maturities)
        # Leaving out what a single name does not depend on keeps the combinations few.
        of_indices = (each.only(is_index) for each in (series, maturities, days))
        labels = mapping.coded(block, "tier"), regions, currencies.only(is_index | regions.filled)
        rows = combinations(indices, *of_indices, *labels)
        levels = [_standard(name, None if np.isnan(n) else n, *rest) for name, n, *rest in rows.levels]
        self._rows = Coded(rows.codes, levels)

    def terms(self) -> Terms:
        rows = self._rows
        return Terms(
            coupon_bp=rows.by_row(np.array([each.coupon_bp for each in rows.levels], float)),
            recovery=rows.by_row(np.array([each.recovery for each in rows.levels], float)),
            lowest_price=rows.by_row(np.array([each.lowest_price for each in rows.levels], float)),
            currency=rows.map(lambda each: each.currency),
            calendar=rows.map(lambda each: each.calendar),
        )

    def maturities(self) -> Coded[str]:
        """Return the maturity of the series that an index's tenor means."""
        return self._rows.map(lambda each: each.maturity)

    def check(self, own: Terms, terms: Terms, status: RowStatus, *, needs_factor: bool) -> None:
        """Fail the rows that contradict their index, or that need a standard term which is not known."""
        mapping, every_row = self._mapping, np.ones(len(self._block), bool)

        def refuse(rows: Bools, why: Callable[[_Standard], Reason]) -> None:
            status.fail_each(rows, self._rows.map(why).take(rows))

        if "recovery" in mapping.defaults:
            refuse(every_row, lambda each: each.no_recovery)
        if not own.has("index").any():
            return
        refuse(every_row, lambda each: each.contradiction)
        # A row that has all of its own terms loses nothing if its index is only a label.
        is_known = self._rows.where([not np.isnan(each.recovery) for each in self._rows.levels])
        is_complete = terms.has("coupon_bp") & terms.has("currency")
        is_complete &= terms.has("maturity") | self.maturities().filled
        if "recovery" in mapping.defaults and not mapping.vendor:
            is_complete &= is_known
        needs_series = self._by_tenor & (is_known | terms.has("series"))
        refuse(~is_complete | needs_series, lambda each: each.no_terms)
        refuse(~terms.has("coupon_bp"), lambda each: each.no_coupon)

        if needs_factor and "factor" not in (*mapping.fill, *mapping.without):
            lacks_factor = own.has("index") & own.has("notional") & ~own.has("factor")
            refuse(lacks_factor, lambda each: each.no_factor)
            for name in filter(mapping.columns.__contains__, _INTACT):
                texts = mapping.coded(self._block, name)
                is_intact = [has_no_value(text) or text.lower() in _INTACT[name] for text in texts.levels]
                reason = _lost_members(f"by {mapping.column(name).label}, the index has")
                status.fail(lacks_factor & ~texts.where(is_intact), reason)
