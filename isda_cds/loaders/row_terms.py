"""The terms that a row's index, name, tier or region supplies."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import parse_day, to_date
from isda_cds._inputs.status import OK
from isda_cds.conventions.indices import INDICES, LAST_SERIES, IndexPreset, find_region
from isda_cds.conventions.schedules import roll_maturity
from isda_cds.conventions.standard_terms import TIERS, standard_terms, tier_code
from isda_cds.conventions.vocabularies import CURRENCY_CODES
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import tenor_months
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.text import quoted
from isda_cds.tables.table import Block

_TRADED_MONTHS = (36, 60, 84, 120)
_LOWEST_PRICE = 88  # of an index with a coupon of 100 bp that trades on spread: 5 years at about 400 bp
# Spares most single names the full reading of an index's name.
_MAY_BE_INDEX = re.compile(
    r"(?i)cdx|itr|itx|^\W*(?:markit|eur|"
    + "|".join(r"\W*".join(alias.split()) for each in INDICES for alias in each.aliases.split(",") if alias)
    + "|senior|sub)"
)
_CODE_IN_NAME = re.compile(rf"\b(?:{'|'.join(CURRENCY_CODES)})\b")


class Terms(NamedTuple):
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


def _of_single_name(tier: str, region: str, currency: str) -> Terms:
    place = None
    with suppress(InputError):  # a region that is no convention's is only a label
        place = find_region(region) if region else None
    standard = standard_terms(tier=tier, region=place, currency=currency or None)
    terms = Terms(recovery=standard.recovery or np.nan, calendar=standard.calendar or "")
    if tier and tier_code(tier) not in TIERS:
        text = f"tier is {quoted(tier)}, whose recovery is not known; give it, or write SNRFOR or SUBLT2"
        return terms._replace(no_recovery=Reason(text, "unknown_word", "tier"))
    return terms


def _of_index(name: str, series: float, maturity: str, day: date | None, currency: str) -> Terms:
    standard = standard_terms(name, is_index=True, currency=currency or None)
    if (index := standard.index) is None:
        known = ", ".join(preset.name for preset in INDICES)
        text = f"index is {quoted(name)}, which is not known; use one of {known}; or give all of its terms"
        return Terms(no_terms=Reason(text, "unknown_word", "index"))
    preset = index.preset
    terms = Terms(recovery=preset.recovery, currency=preset.currency, calendar=standard.calendar or "")
    if preset.quoted_as == "spread_bp" and preset.coupon_bp == 100:
        terms = terms._replace(lowest_price=_LOWEST_PRICE)
    if index.version is not None and index.version > 1:
        terms = terms._replace(no_factor=lost_members(f"version {index.version} of {preset.name} has"))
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
    text = (
        f"the row has no coupon_bp, and that of {preset.name} is known only from series "
        f"{preset.coupon_known_from}; fill it in or pass --coupon-bp"
    )
    return (
        terms._replace(coupon_bp=coupon_bp)
        if coupon_bp
        else terms._replace(no_coupon=Reason(text, "missing", "coupon_bp"))
    )


def lost_members(subject: str) -> Reason:
    text = f"{subject} lost members; give its factor, or 1 if the notional is what is left"
    return Reason(text, "missing", "factor")


@lru_cache(maxsize=1 << 12)
def _terms(
    index: str, series: float | None, maturity: str, day: date | None, tier: str, region: str, currency: str
) -> Terms:
    if not index:
        return _of_single_name(tier, region, currency)
    return _of_index(index, np.nan if series is None else series, maturity, day, currency)


def implied_terms(
    mapping: ColumnMapping,
    block: Block,
    indices: Coded[str],
    maturities: Coded[str] | None = None,
    days: Coded[Any] | None = None,
    currencies: Coded[str] | None = None,
) -> Coded[Terms]:
    """Return what each row's labels imply. With maturities and days, a tenor becomes its series' maturity."""
    size, is_index = len(block), indices.filled
    series = Coded.constant(size, 0, np.float64)
    if "series" in mapping.columns:
        numbers, codes = np.unique(mapping.numbers(block, "series"), return_inverse=True)
        series = Coded(codes.astype(np.int32), numbers)
    else:
        series = Coded.constant(size, mapping.fallback("series"), np.float64)
    empty, regions = Coded.constant(size), mapping.coded(block, "region")
    rows = combinations(
        indices,
        *(
            each.only(is_index)
            for each in (series, maturities or empty, days or Coded.constant(size, None, "M8[D]"))
        ),
        mapping.coded(block, "tier"),
        regions,
        (currencies or empty).only(is_index | regions.filled),
    )
    return Coded(
        rows.codes, [_terms(name, None if np.isnan(n) else n, *rest) for name, n, *rest in rows.levels]
    )


def term_of(terms: Coded[Terms], name: str) -> Any:
    """Return one of the implied terms by row: floats, coded text, or coded reasons."""
    values = [getattr(each, name) for each in terms.levels]
    if isinstance(Terms._field_defaults[name], float):
        return terms.by_row(np.array(values, np.float64))
    return Coded(terms.codes, np.fromiter(values, object, len(values)))


def are_tenors(maturities: Coded[str]) -> Any:
    return maturities.where([text[-1:].isalpha() for text in maturities.levels])


def rolled(maturities: Coded[str], days: Coded[Any]) -> Coded[str]:
    """Turn each tenor into the maturity of a standard contract that was traded on the row's day."""
    rows = are_tenors(maturities) & days.filled
    if not rows.any():
        return maturities

    def end(pair: tuple[str, date | None]) -> str:
        tenor, day = pair
        with suppress(Unusable, ValueError, OverflowError):  # pricing reports a date or a tenor out of range
            if day is not None and (months := tenor_months(tenor)) is not None:
                return to_date(int(roll_maturity("by_date", parse_day(day), months))).isoformat()
        return tenor

    return combinations(maturities.only(rows), days.only(rows)).map(end).merged(rows, maturities)
