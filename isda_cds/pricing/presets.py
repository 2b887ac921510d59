"""Contracts from presets: an index by name and series, a single name by region."""

import functools
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Generic, Literal, TypedDict, overload

import numpy as np

from isda_cds._inputs.arrays import are_plain, common_shape, shared_index
from isda_cds._inputs.status import Fault, report, shown, warn_of_fractions
from isda_cds._inputs.values import Range, choice, read_numbers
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
)
from isda_cds.conventions.indices import (
    FIRST_SERIES,
    INDICES,
    LAST_SERIES,
    IndexPreset,
    find_region,
    read_index_name,
    read_tenor_months,
    standard_terms,
)
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Keywords(TypedDict, Generic[NumberT, DateT, TextT], total=False):
        factor: NumberT
        coupon_bp: NumberT | None
        recovery: NumberT | None
        currency: TextT | None
        maturity: DateT | None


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
    terms = {"coupon_bp": coupon_bp, "recovery": recovery, "currency": currency, "factor": factor}
    make = _one_index if maturity is None and are_plain((name, series, tenor, *terms.values())) else _index
    contract = make(name, series, tenor, maturity, **terms)._changed({"notional": notional, "side": side})
    warn_of_fractions("coupon_bp", contract._coupon_bp)
    return contract


def _index(name: str, series: object, tenor: object, maturity: object, **terms: object) -> Contract:
    """Return a contract with the index's full name, from which the other terms follow, and no notional or side."""
    index = read_index_name(name) if isinstance(name, str) else None
    if index is None:
        known = ", ".join(preset.name for preset in INDICES)
        raise InputError(f"index is {shown(name)}, which is not known; use one of {known}", field="index")
    if index.series is not None and series is not None and np.any(np.asarray(series) != index.series):
        raise InputError(f"index is {shown(name)}, but series is {shown(series)}; keep one", field="series")
    if index.tenor and np.any(read_tenor_months(tenor) != read_tenor_months(index.tenor)):
        raise InputError(f"index is {shown(name)}, so give tenor={index.tenor!r}", field="tenor")
    if (index.version or 1) > 1 and np.any(np.asarray(terms["factor"]) == 1):
        raise InputError.about("factor", f"is 1, but {shown(name)} has lost members; give its factor")
    preset, series = index.preset, index.series if series is None else series
    label: TextOrMany = preset.name
    if series is not None:
        numbers = _read_series(preset, series, terms["coupon_bp"] is not None, maturity is not None)
        label = np.char.add(preset.series_prefix, numbers.astype(str))
        if not numbers.size:  # no row has a name to imply it
            terms["coupon_bp"] = preset.coupon_bp
    if maturity is None:
        common_shape({"series": label, "tenor": read_tenor_months(tenor)})
        maturity = tenor
    blank = Contract._make(_series_index=shared_index({"series": series}))
    return blank._changed(terms | {"maturity": maturity, "name": label})


# A script prices the same few indices again and again.
_one_index: Callable[..., Contract] = functools.lru_cache(maxsize=256, typed=True)(_index)


def _read_series(preset: IndexPreset, series: object, has_coupon: bool, has_maturity: bool) -> Ints:
    low, high = preset.coupon_known_from, LAST_SERIES
    advice = (
        f"{preset.name} is known for whole series from {low} to {high}; for another, give coupon_bp, "
        f"and outside {FIRST_SERIES} to {high} the maturity too"
    )
    if has_coupon:
        low, high = (1, 999) if has_maturity else (FIRST_SERIES, high)
    allowed = Range(low, high, advice)
    numbers = np.asarray(read_numbers("series", series, allowed))
    report(None, Fault("series", numbers % 1 != 0, allowed.explain, (numbers,)))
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
    terms: dict[str, Any] = {"recovery": standard.recovery, "calendar": standard.calendar}
    contract = Contract(maturity, coupon_bp, notional, side, name=name, red_code=red_code, **terms)
    odd = ~np.isin(np.asarray(contract.coupon_bp), preset.coupons_bp)
    why = "is {:.12g}; the standard coupons in {} are {}. For another, use Contract"
    coupons = ", ".join(map(str, preset.coupons_bp))
    report(None, Fault("coupon_bp", odd, why, (contract.coupon_bp, preset.name, coupons)))
    return contract
