"""Contracts from presets: an index by name and series, a single name by region."""

import dataclasses
import functools
from typing import Any

import numpy as np

from isda_cds._inputs.arrays import common_shape, shared_index
from isda_cds._inputs.choices import choice
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import Range, read_numbers
from isda_cds.conventions.indices import (
    FIRST_SERIES,
    LAST_SERIES,
    IndexPreset,
    before_series,
    find_index,
    find_region,
    read_tenor_months,
)
from isda_cds.conventions.schedules import STANDARD
from isda_cds.pricing.contract import Contract


def index_contract(
    name: str,
    series: Any = None,
    tenor: Any = "5Y",
    notional: Any = 10_000_000,
    side: Any = "buy",
    *,
    factor: Any = 1.0,
    coupon_bp: Any = None,
    recovery: Any = None,
    currency: Any = None,
    maturity: Any = None,
) -> Contract:
    """Return a CDX or iTraxx contract with the index's own coupon, recovery, currency and maturity.

    Args:
        name: one index, such as "CDX.NA.IG", "CDX HY", "Main" or "XO". The other arguments may be arrays.
        series: if left out, the one on the run on the trade date that it is priced for.
        side: "buy" or "sell" protection. "Buying the index" is selling protection.
        factor: the share of the notional that is left after defaults. It is never looked up.
        coupon_bp, recovery, currency, maturity: in place of the preset's. An early series needs its coupon.
    """
    preset = find_index(name)
    per_row = {"series": series, "tenor": tenor, "notional": notional, "side": side, "factor": factor}
    index = shared_index(
        {**per_row, "coupon_bp": coupon_bp, "recovery": recovery, "currency": currency, "maturity": maturity}
    )
    label: Any = preset.name
    not_before: Any = None
    if series is not None:
        series = _read_series(
            preset, series, has_coupon=coupon_bp is not None, has_maturity=maturity is not None
        )
        label = np.char.add(f"{preset.name}{' S' if ' ' in preset.name else '.'}", series.astype(str))
    if series is not None and maturity is None:
        months = read_tenor_months(tenor)
        common_shape({"series": series, "tenor": months})
        maturity = to_dates(preset.maturity(series, months))
        not_before = preset.first_day(series)[()], before_series
    elif maturity is None:
        read_tenor_months(tenor)
        maturity = tenor
        first = preset.coupon_known_from if coupon_bp is None else FIRST_SERIES
        not_before = (
            preset.first_day(first)[()] + preset.roll_delay_days,
            functools.partial(_too_early, preset.name),
        )
    contract = Contract(
        maturity,
        preset.coupon_bp if coupon_bp is None else coupon_bp,
        notional,
        side,
        factor=factor,
        recovery=preset.recovery if recovery is None else recovery,
        currency=preset.currency if currency is None else currency,
        name=label,
        convention=dataclasses.replace(STANDARD, _roll="semiannual", _roll_delay_days=preset.roll_delay_days),
    )
    contract.__dict__.update(_not_before=not_before, _is_index=True, _series_index=index)
    return contract


def _too_early(name: str, trade_date: Any, first_date: Any) -> str:
    return f"is {trade_date}, but the terms of {name} are known only from {first_date}; give series and coupon_bp"


def _read_series(preset: IndexPreset, series: Any, *, has_coupon: bool, has_maturity: bool) -> Any:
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


def single_name_contract(
    region: str,
    maturity: Any,
    coupon_bp: Any,
    notional: Any = 10_000_000,
    side: Any = "buy",
    *,
    seniority: str = "senior",
    name: Any = None,
    red_code: Any = None,
) -> Contract:
    """Return a region's standard contract: it checks the coupon, and quotes with the standard recovery.

    Args:
        region: "North America" (or "SNAC"), "Asia", "Western Europe" (or "STEC"), "Japan",
            "Emerging Europe", "Middle East" or "Latin America".
        coupon_bp: one of the region's standard coupons, in basis points.
        seniority: "senior" or "subordinated".
    """
    preset = find_region(region)
    senior = choice("seniority", seniority, ("senior", "subordinated")) == "senior"
    recovery = preset.senior_recovery if senior else preset.subordinated_recovery
    contract = Contract(maturity, coupon_bp, notional, side, recovery=recovery, name=name, red_code=red_code)
    odd = ~np.isin(contract.coupon_bp, preset.coupons_bp)
    report(None, Fault("coupon_bp", odd, functools.partial(_odd_coupon, *preset[:2]), (contract.coupon_bp,)))
    return contract


def _odd_coupon(region: str, coupons: tuple[int, ...], coupon: float) -> str:
    standard = ", ".join(map(str, coupons))
    return f"is {shown(coupon)}; the standard coupons in {region} are {standard}. For another, use Contract"
