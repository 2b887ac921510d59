"""The terms that an index's name implies, for those that the user left out."""

from collections.abc import Container
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import combine, common_shape, distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Real, Text, Whole
from isda_cds.conventions.calendars import USUAL
from isda_cds.conventions.index_names import IndexName, may_hold_an_index
from isda_cds.conventions.indices import FIRST_SERIES, LAST_SERIES, read_tenor_months
from isda_cds.conventions.own_terms import OwnTerms
from isda_cds.conventions.schedules import NOT_AN_INDEX, Convention, index_convention
from isda_cds.conventions.standard_terms import StandardTerms, standard_terms
from isda_cds.errors import InputError


class Earliest(NamedTuple):
    """The first trade date on which an index's terms are known, and the message for an earlier one."""

    day: Whole
    explain: str  # a template for the trade date and that first date


def _index_names(names: Text | None) -> Coded[str]:
    """Return the rows' names, with "" for every name that cannot be an index's."""
    column = distinct("name", names) if isinstance(names, np.ndarray) else Coded(0, [names or ""])
    levels = list(map(str, column.levels))
    if not may_hold_an_index(levels):
        return Coded(0, [""])
    if type(column.codes) is int:
        return Coded(0, levels)
    code_of: dict[str, int] = {}
    kept = (name if may_hold_an_index([name]) else "" for name in levels)
    codes = np.array([code_of.setdefault(name, len(code_of)) for name in kept], np.int32)
    return Coded(codes[column.codes], list(code_of))


def resolve_names(names: Text | None) -> Coded[StandardTerms]:
    column = _index_names(names)
    return Coded(column.codes, [standard_terms(name) for name in column.levels])


def terms_from_names(
    names: Text,
    convention: Convention,
    maturity: Coded[int],
    coupon_bp: Real | None,
    recovery: Real | None,
    currency: Coded[str],
    own: OwnTerms,
    has_factor: bool,
) -> dict[str, object]:
    """Return the fields of a `Contract` that change because some of its names are indices."""
    named = resolve_names(names)
    indices = [terms.index for terms in named.levels if terms.index]
    if not indices:
        return {}
    for index in indices:
        if (index.version or 1) > 1 and not has_factor:
            raise InputError(
                f"name is version {index.version} of {index.preset.name}, which has lost members; "
                "give its factor, or factor=1 if the notional is what is left",
                field="factor",
            )
    common_shape({"name": named.codes, "maturity": maturity.codes})
    fields: dict[str, object] = {"_is_index": len(indices) == len(named.levels)}
    if recovery is None:
        fields["_recovery"] = _by_row(named, [terms.recovery or DEFAULT_RECOVERY for terms in named.levels])
    if not any(currency.levels):
        fields["_currency"] = Coded(named.codes, [terms.currency or "" for terms in named.levels])
    elif calendar := _standard_calendar(names, currency):
        fields["_own"] = {"calendar": calendar, **own}
    if not convention._has_fixed_coupon:
        return fields
    if coupon_bp is None and all(terms.coupon_bp for terms in named.levels):
        fields["_coupon_bp"] = _by_row(named, [terms.coupon_bp or 0 for terms in named.levels])
        first_days = Coded(named.codes, [_coupon_known_from(index) for index in indices])
        why = "is {}, but the index's coupon is known only from {}; check name, or give coupon_bp"
        fields["_earliest"] = Earliest(first_days.expand(), why)
    return fields | _index_maturities(named, maturity)


def check_renaming(before: Text | None, after: Text | None, changed: Container[str]) -> None:
    """Refuse to give one index's name to a contract that keeps the terms of another."""
    old = resolve_names(before)
    if not any(terms.index for terms in old.levels):
        return
    new = resolve_names(after)
    common_shape({"the old name": old.codes, "name": new.codes})
    for one, other in np.broadcast(*combine(old, new, only_used=True)[1]):
        was, now = old.levels[one], new.levels[other]
        if now.index is None:
            continue
        differ = [
            term for term in ("coupon_bp", "recovery", "currency") if getattr(was, term) != getattr(now, term)
        ]
        if was.index and was.index.series and now.index.series and was.index[:2] != now.index[:2]:
            differ.append("maturity")
        if kept := [term for term in differ if term not in changed]:
            preset, series = now.index[:2]
            raise InputError(
                f"name is changed to {f'{preset.series_prefix}{series}' if series else preset.name}, but the "
                f"contract would keep its {' and '.join(kept)}; replace those too, or make a new contract",
                field="name",
            )


def _coupon_known_from(index: IndexName) -> int:
    preset = index.preset
    if index.series:
        return int(preset.first_day(index.series))
    return int(preset.first_day(preset.coupon_known_from)) + preset.roll_delay_days


def _by_row(named: Coded[StandardTerms], levels: list[float]) -> Real:
    return Coded(named.codes, list(map(float, levels))).expand()


def _standard_calendar(labels: Text | None, currencies: Coded[str]) -> Coded[str] | None:
    """Return each row's calendar, or None if all have their currency's."""
    names = _index_names(labels)
    common_shape({"name": names.codes, "currency": currencies.codes})
    codes, (name, currency) = combine(names, currencies)
    calendars = [
        standard_terms(names.levels[one], currency=currencies.levels[other]).calendar
        for one, other in np.broadcast(name, currency)
    ]
    return Coded(codes, [each or USUAL for each in calendars]) if any(calendars) else None


def _index_maturities(named: Coded[StandardTerms], written: Coded[int]) -> dict[str, object]:
    """A tenor means the maturity of the name's series, or without a series, of the one on the run."""
    roll_delays = [each.index.preset.roll_delay_days if each.index else NOT_AN_INDEX for each in named.levels]
    codes, pairs = combine(named, written)
    maturities, delays = [], set()
    for name, term in np.broadcast(*pairs):
        index, maturity = named.levels[name].index, int(written.levels[term])
        if maturity != NO_DAY and maturity >= TENOR:
            if index and index.tenor and read_tenor_months(index.tenor) != maturity - TENOR:
                raise InputError(
                    f"name has the tenor {shown(index.tenor)}, but maturity is another; give maturity={index.tenor!r}",
                    field="maturity",
                )
            if index is None or index.series is None:
                delays.add(roll_delays[name])
            elif FIRST_SERIES <= index.series <= LAST_SERIES:
                maturity = int(index.preset.maturity(index.series, maturity - TENOR))
            else:
                raise InputError(
                    f"name is series {index.series} of {index.preset.name}, whose maturities are not known; "
                    "give maturity as a date",
                    field="name",
                )
        maturities.append(maturity)
    fields: dict[str, object] = {"_maturity": Coded(codes, maturities)}
    if len(delays) > 1:
        fields["_roll_delay"] = Coded(named.codes, roll_delays)
    elif delays - {NOT_AN_INDEX}:
        fields["_convention"] = index_convention(delays.pop())
    return fields
