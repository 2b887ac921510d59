"""Contracts from presets: an index by name and series, a single name by region."""

import functools
from typing import TYPE_CHECKING, Literal, TypedDict, overload

import numpy as np

from isda_cds._inputs.arrays import common_shape, shared_index
from isda_cds._inputs.choices import choice
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import (
    Date,
    DateOrMany,
    Ints,
    Many,
    Number,
    NumberOrMany,
    One,
    Side,
    SideOrMany,
    TextOrMany,
)
from isda_cds.conventions.indices import (
    FIRST_SERIES,
    LAST_SERIES,
    IndexPreset,
    before_series,
    find_index,
    find_region,
    read_tenor_months,
)
from isda_cds.conventions.schedules import STANDARD_RULES
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.contract_terms import ContractTerms, read_terms
from isda_cds.pricing.named_terms import Earliest, standard_calendar

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract

_SHORTEST_MONTHS = 36  # of the tenors that every index has
Seniority = Literal["senior", "subordinated"]


class _OneIndex(TypedDict, total=False):
    factor: Number
    coupon_bp: Number | None
    recovery: Number | None
    currency: str | None
    maturity: Date | None


class _ManyIndices(TypedDict, total=False):
    factor: NumberOrMany
    coupon_bp: NumberOrMany | None
    recovery: NumberOrMany | None
    currency: TextOrMany | None
    maturity: DateOrMany | None


@overload
def index_contract(
    name: str,
    series: Number | None = ...,
    tenor: str = ...,
    notional: Number = ...,
    side: Side = ...,
    **terms: "Unpack[_OneIndex]",
) -> Contract[One]: ...
@overload
def index_contract(
    name: str,
    series: NumberOrMany | None = ...,
    tenor: TextOrMany = ...,
    notional: NumberOrMany = ...,
    side: SideOrMany = ...,
    **terms: "Unpack[_ManyIndices]",
) -> Contract[Many]: ...
def index_contract(
    name: str,
    series: NumberOrMany | None = None,
    tenor: TextOrMany = "5Y",
    notional: NumberOrMany = 10_000_000,
    side: SideOrMany = "buy",
    *,
    factor: NumberOrMany = 1.0,
    coupon_bp: NumberOrMany | None = None,
    recovery: NumberOrMany | None = None,
    currency: TextOrMany | None = None,
    maturity: DateOrMany | None = None,
) -> "AnyContract":
    """Return a CDX or iTraxx contract with the index's own coupon, recovery, currency and maturity.

    Args:
        name: one index, such as "CDX.NA.IG.46", "CDX HY", "Main" or "XO". The other arguments may be arrays.
        series: if left out, the one on the run on the trade date that it is priced for.
        side: "buy" or "sell" protection. "Buying the index" is selling protection.
        factor: the share of the notional that is left after defaults. It is never looked up.
        coupon_bp, recovery, currency, maturity: in place of the preset's. An early series needs its coupon.
    """
    preset, series = _family_and_series(name, series, tenor, factor)
    per_row = {"series": series, "tenor": tenor, "notional": notional, "side": side, "factor": factor}
    index = shared_index(
        {**per_row, "coupon_bp": coupon_bp, "recovery": recovery, "currency": currency, "maturity": maturity}
    )
    label: TextOrMany = preset.name
    first_series = preset.coupon_known_from if coupon_bp is None else FIRST_SERIES
    known_from = preset.first_day(first_series)[()] + preset.roll_delay_days
    earliest: Earliest | None = Earliest(known_from, functools.partial(_too_early, preset.name))
    if series is not None:
        numbers = _read_series(
            preset, series, has_coupon=coupon_bp is not None, has_maturity=maturity is not None
        )
        label = np.char.add(preset.series_prefix, numbers.astype(str))
        earliest = None
        if maturity is None:
            months = read_tenor_months(tenor)
            common_shape({"series": numbers, "tenor": months})
            maturity = to_dates(preset.maturity(numbers, months))
            earliest = Earliest(preset.first_day(numbers)[()], before_series)
    elif maturity is None:
        read_tenor_months(tenor)
        maturity = tenor
    elif coupon_bp is not None:
        earliest = None
    rules = STANDARD_RULES._replace(roll="semiannual", roll_delay_days=preset.roll_delay_days)
    given = {
        "maturity": maturity,
        "coupon_bp": preset.coupon_bp if coupon_bp is None else coupon_bp,
        "notional": notional,
        "side": side,
        "factor": factor,
        "recovery": preset.recovery if recovery is None else recovery,
        "currency": preset.currency if currency is None else currency,
        "name": label,
    }
    terms = read_terms(rules, given, {}, [], is_index=True)
    if calendar := standard_calendar(terms.name, terms.currency):
        terms = terms.changed(rules, {"calendar": calendar.expand()})
    terms = terms._replace(earliest=earliest, series_index=index)
    if series is None and maturity is tenor:
        terms = terms._replace(series_name=preset.name_on_the_run)
    terms.check_labels({})
    warn_of_fractions("coupon_bp", terms.coupon_bp)
    if series is None and coupon_bp is None:
        terms = _with_known_coupons(preset, terms)
    return Contract(terms)


def _family_and_series(
    name: str, series: NumberOrMany | None, tenor: TextOrMany, factor: NumberOrMany
) -> tuple[IndexPreset, NumberOrMany | None]:
    """A name may carry a series, a version and a tenor, which the other arguments must not contradict."""
    index = standard_terms(name, is_index=True).index if isinstance(name, str) else None
    if index is None:
        return find_index(name), series
    if index.series is not None and series is not None and np.any(np.asarray(series) != index.series):
        raise InputError(f"index is {shown(name)}, but series is {shown(series)}; keep one")
    if index.tenor and np.any(read_tenor_months(tenor) != read_tenor_months(index.tenor)):
        raise InputError(f"index is {shown(name)}, but tenor is {shown(tenor)}; give tenor={index.tenor!r}")
    if (index.version or 1) > 1 and np.any(np.asarray(factor) == 1):
        raise InputError(
            f"index is {shown(name)}, which has lost members; give its factor, "
            "or leave out the version if the notional is what is left"
        )
    return index.preset, index.series if series is None else series


def _with_known_coupons(preset: IndexPreset, terms: ContractTerms) -> ContractTerms:
    """Fail the maturities that are too early for any series whose coupon is known."""
    days = terms.maturity.expand()
    early = (days < preset.maturity(preset.coupon_known_from, _SHORTEST_MONTHS)) & (days != NO_DAY)
    explain = functools.partial(_of_early_series, preset.name, preset.coupon_known_from)
    faults = list(terms.faults)
    report(faults if np.ndim(days) else None, Fault("maturity", early, explain, (to_dates(days),)))
    return terms._replace(faults=tuple(faults))


def _of_early_series(name: str, first_known: int, maturity: Date) -> str:
    return f"is {maturity}; the coupon of {name} is known from series {first_known}, which is later, so give coupon_bp"


def _too_early(name: str, trade_date: Date, first_date: Date) -> str:
    return f"is {trade_date}, but the terms of {name} are known only from {first_date}; give series and coupon_bp"


def _read_series(preset: IndexPreset, series: NumberOrMany, *, has_coupon: bool, has_maturity: bool) -> Ints:
    low, high = (1, 999) if has_maturity and has_coupon else (FIRST_SERIES, LAST_SERIES)
    advice = f"the preset of {preset.name} knows whole series from {FIRST_SERIES} to {LAST_SERIES}"
    allowed = Range(low, high, f"{advice}; for another, give maturity and coupon_bp")
    numbers = np.asarray(read_numbers("series", series, allowed))
    report(None, Fault("series", numbers % 1 != 0, allowed.explain, (numbers,)))
    if not has_coupon:
        explain = f"is {{:g}}; the coupon of {preset.name} is known from series {preset.coupon_known_from}"
        early = numbers < preset.coupon_known_from
        report(None, Fault("series", early, f"{explain}, so give coupon_bp".format, (numbers,)))
    return numbers.astype(np.int32)


@overload
def single_name_contract(
    region: str,
    maturity: Date,
    coupon_bp: Number,
    notional: Number = ...,
    side: Side = ...,
    *,
    seniority: Seniority = ...,
    name: str | None = ...,
    red_code: str | None = ...,
) -> Contract[One]: ...
@overload
def single_name_contract(
    region: str,
    maturity: DateOrMany,
    coupon_bp: NumberOrMany,
    notional: NumberOrMany = ...,
    side: SideOrMany = ...,
    *,
    seniority: Seniority = ...,
    name: TextOrMany | None = ...,
    red_code: TextOrMany | None = ...,
) -> Contract[Many]: ...
def single_name_contract(
    region: str,
    maturity: DateOrMany,
    coupon_bp: NumberOrMany,
    notional: NumberOrMany = 10_000_000,
    side: SideOrMany = "buy",
    *,
    seniority: Seniority = "senior",
    name: TextOrMany | None = None,
    red_code: TextOrMany | None = None,
) -> "AnyContract":
    """Return a region's standard contract: it checks the coupon, and quotes with the standard recovery.

    A Japanese name has Tokyo's holidays in any currency.

    Args:
        region: "North America" (or "SNAC"), "Asia", "Western Europe" (or "STEC"), "Japan",
            "Emerging Europe", "Middle East" or "Latin America".
        coupon_bp: one of the region's standard coupons, in basis points.
        seniority: "senior" or "subordinated".
    """
    preset = find_region(region)
    standard = standard_terms(tier=choice("seniority", seniority, ("senior", "subordinated")), region=preset)
    contract = Contract(
        maturity,
        coupon_bp,
        notional,
        side,
        recovery=standard.recovery,
        calendar=standard.calendar,
        name=name,
        red_code=red_code,
    )
    odd = ~np.isin(np.asarray(contract.coupon_bp), preset.coupons_bp)
    report(None, Fault("coupon_bp", odd, functools.partial(_odd_coupon, *preset[:2]), (contract.coupon_bp,)))
    return contract


def _odd_coupon(region: str, coupons: tuple[int, ...], coupon: float) -> str:
    standard = ", ".join(map(str, coupons))
    return f"is {shown(coupon)}; the standard coupons in {region} are {standard}. For another, use Contract"
