"""Contracts from presets: an index by name and series, a single name by region."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Generic, Literal, TypedDict, overload

import numpy as np

from isda_cds._inputs.arrays import are_plain, common_shape, shared_index
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault, report, shown, warn_of_fractions
from isda_cds._inputs.values import Range, choice, read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import (
    Date,
    DateOrMany,
    DateT,
    Ints,
    Many,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Side,
    SideOrMany,
    TextOrMany,
    TextT,
    Whole,
)
from isda_cds.conventions.indices import (
    BEFORE_SERIES,
    FIRST_SERIES,
    LAST_SERIES,
    IndexPreset,
    find_index,
    find_region,
    read_index_name,
    read_tenor_months,
    standard_terms,
)
from isda_cds.conventions.schedules import index_convention
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, Earliest

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Keywords(TypedDict, Generic[NumberT, DateT, TextT], total=False):
        factor: NumberT
        coupon_bp: NumberT | None
        recovery: NumberT | None
        currency: TextT | None
        maturity: DateT | None


_SHORTEST_MONTHS = 36  # of the tenors that every index has
Seniority = Literal["senior", "subordinated"]


@overload
def index_contract(
    name: str,
    series: Number | None = ...,
    tenor: str = ...,
    notional: Number = ...,
    side: Side = ...,
    **terms: "Unpack[_Keywords[Number, Date, str]]",
) -> Contract[One]: ...
@overload
def index_contract(
    name: str,
    series: NumberOrMany | None = ...,
    tenor: TextOrMany = ...,
    notional: NumberOrMany = ...,
    side: SideOrMany = ...,
    **terms: "Unpack[_Keywords[NumberOrMany, DateOrMany, TextOrMany]]",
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
) -> Contract:
    """Return a CDX or iTraxx contract with the index's own coupon, recovery, currency and maturity.

    Args:
        name: one index, such as "CDX.NA.IG.46", "CDX HY", "Main" or "XO". The other arguments may be arrays.
        series: if left out, the one on the run on the trade date that it is priced for.
        side: "buy" or "sell" protection. "Buying the index" is selling protection.
        factor: the share of the notional that is left after defaults. It is never looked up.
        coupon_bp, recovery, currency, maturity: override the standard terms. Early series need a coupon.
    """
    described = name, series, tenor, factor, coupon_bp, recovery, currency
    make = _one_index if maturity is None and are_plain(described) else _index
    index = make(*described, maturity)
    contract = index._changed({"notional": notional, "side": side})
    warn_of_fractions("coupon_bp", contract._coupon_bp)
    return contract


def _index(
    name: str,
    series: NumberOrMany | None,
    tenor: TextOrMany,
    factor: NumberOrMany,
    coupon_bp: NumberOrMany | None,
    recovery: NumberOrMany | None,
    currency: TextOrMany | None,
    maturity: DateOrMany | None,
) -> Contract:
    """Return an index contract that has no notional or side yet."""
    preset, series = _family_and_series(name, series, tenor, factor)
    overrides = {"coupon_bp": coupon_bp, "recovery": recovery, "currency": currency, "maturity": maturity}
    labels = shared_index({"series": series, "tenor": tenor, "factor": factor, **overrides})
    label: TextOrMany = preset.name
    first_series = preset.coupon_known_from if coupon_bp is None else FIRST_SERIES
    known_from = int(preset.first_day(first_series)) + preset.roll_delay_days
    why = f"is {{}}, but the terms of {preset.name} are known only from {{}}; give series and coupon_bp"
    earliest: Earliest | None = Earliest(known_from, why)
    series_name = None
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
            first_day = preset.first_day(numbers)
            earliest = Earliest(first_day if first_day.ndim else int(first_day), BEFORE_SERIES)
    elif maturity is None:
        read_tenor_months(tenor)
        maturity, series_name = tenor, preset.name_on_the_run
    elif coupon_bp is not None:
        earliest = None
    blank = Contract._make(_convention=index_convention(preset.roll_delay_days), _is_index=True)
    contract = blank._changed(
        {
            "maturity": maturity,
            "coupon_bp": preset.coupon_bp if coupon_bp is None else coupon_bp,
            "factor": factor,
            "recovery": preset.recovery if recovery is None else recovery,
            "currency": preset.currency if currency is None else currency,
            "name": label,
        }
    )
    faults = contract._faults
    if series is None and coupon_bp is None:
        faults += _early_maturities(preset, contract._maturity.expand())
    return contract._with(_earliest=earliest, _series_name=series_name, _series_index=labels, _faults=faults)


# A script prices the same few indices again and again.
_one_index: Callable[..., Contract] = functools.lru_cache(maxsize=256, typed=True)(_index)


def _family_and_series(
    name: str, series: NumberOrMany | None, tenor: TextOrMany, factor: NumberOrMany
) -> tuple[IndexPreset, NumberOrMany | None]:
    """A name may carry a series, a version and a tenor, which the other arguments must not contradict."""
    index = read_index_name(name) if isinstance(name, str) else None
    if index is None:
        return find_index(name), series
    if index.series is not None and series is not None and np.any(np.asarray(series) != index.series):
        raise InputError(f"index is {shown(name)}, but series is {shown(series)}; keep one", field="series")
    if index.tenor and np.any(read_tenor_months(tenor) != read_tenor_months(index.tenor)):
        raise InputError(
            f"index is {shown(name)}, but tenor is {shown(tenor)}; give tenor={index.tenor!r}", field="tenor"
        )
    if (index.version or 1) > 1 and np.any(np.asarray(factor) == 1):
        raise InputError(
            f"index is {shown(name)}, which has lost members; give its factor, "
            "or leave out the version if the notional is what is left",
            field="factor",
        )
    return index.preset, index.series if series is None else series


def _early_maturities(preset: IndexPreset, days: Whole) -> tuple[Fault, ...]:
    """Fail the maturities that are too early for any series whose coupon is known."""
    early = (days < preset.maturity(preset.coupon_known_from, _SHORTEST_MONTHS)) & (days != NO_DAY)
    why = "is {}; the coupon of {} is known from series {}, which is later, so give coupon_bp"
    details = to_dates(days), preset.name, preset.coupon_known_from
    faults: list[Fault] = []
    report(faults if np.ndim(days) else None, Fault("maturity", early, why, details))
    return tuple(faults)


def _read_series(preset: IndexPreset, series: NumberOrMany, *, has_coupon: bool, has_maturity: bool) -> Ints:
    low, high = (1, 999) if has_maturity and has_coupon else (FIRST_SERIES, LAST_SERIES)
    advice = f"the preset of {preset.name} knows whole series from {FIRST_SERIES} to {LAST_SERIES}"
    allowed = Range(low, high, f"{advice}; for another, give maturity and coupon_bp")
    numbers = np.asarray(read_numbers("series", series, allowed))
    report(None, Fault("series", numbers % 1 != 0, allowed.explain, (numbers,)))
    if not has_coupon:
        known = preset.coupon_known_from
        why = "is {:g}; the coupon of {} is known from series {}, so give coupon_bp"
        report(None, Fault("series", numbers < known, why, (numbers, preset.name, known)))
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
) -> Contract:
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
    why = "is {:.12g}; the standard coupons in {} are {}. For another, use Contract"
    coupons = ", ".join(map(str, preset.coupons_bp))
    report(None, Fault("coupon_bp", odd, why, (contract.coupon_bp, preset.name, coupons)))
    return contract
