"""What a contract takes from a name that is an index's, for the terms that the user left out."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import combine, common_shape, parse_each
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import TENOR
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Date, Real, Text, Whole
from isda_cds.conventions.calendars import USUAL
from isda_cds.conventions.index_names import IndexName
from isda_cds.conventions.indices import FIRST_SERIES, LAST_SERIES
from isda_cds.conventions.schedules import STANDARD_RULES, DateRules
from isda_cds.conventions.standard_terms import StandardTerms, standard_terms
from isda_cds.errors import InputError


class Earliest(NamedTuple):
    """The first trade date that an index preset vouches for, and the words for an earlier one."""

    day: Whole
    explain: Callable[..., str]


def _distinct(names: Text | None) -> Coded[str]:
    return parse_each("name", "" if names is None else names, str, "", None)


def resolve_names(names: Text | None) -> Coded[StandardTerms]:
    distinct = _distinct(names)
    return Coded(distinct.codes, [standard_terms(name) for name in distinct.levels])


def fill_from_names(rules: DateRules, values: dict[str, Any]) -> DateRules:
    """Add the indices' terms to the fields of a `ContractTerms`, and return the rules for its dates."""
    named = resolve_names(values["name"])
    if not any(terms.index for terms in named.levels):
        return rules
    common_shape({"name": named.codes, "maturity": values["maturity"].codes})
    values["is_index"] = all(terms.index for terms in named.levels)
    if values.get("recovery") is None:
        values["recovery"] = _by_row(named, [terms.recovery or DEFAULT_RECOVERY for terms in named.levels])
    if "currency" not in values or not any(values["currency"].levels):
        values["currency"] = Coded(named.codes, [terms.currency or "" for terms in named.levels])
    elif calendar := standard_calendar(values["name"], values["currency"]):
        values["own"] = {"calendar": calendar, **values.get("own", {})}
    if rules != STANDARD_RULES:
        return rules
    if values.get("coupon_bp") is None and all(terms.coupon_bp for terms in named.levels):
        values["coupon_bp"] = _by_row(named, [terms.coupon_bp or 0 for terms in named.levels])
        first_days = Coded(
            named.codes, [_coupon_known_from(terms.index) for terms in named.levels if terms.index]
        )
        values["earliest"] = Earliest(first_days.expand(), _too_early)
    return _fill_maturity(named, values)


def _coupon_known_from(index: IndexName) -> int:
    preset = index.preset
    if index.series:
        return int(preset.first_day(index.series))
    return int(preset.first_day(preset.coupon_known_from)) + preset.roll_delay_days


def _too_early(trade_date: Date, first_date: Date) -> str:
    return f"is {trade_date}, but the index's coupon is known only from {first_date}; check name, or give coupon_bp"


def _by_row(named: Coded[StandardTerms], levels: list[float]) -> Real:
    return Coded(named.codes, list(map(float, levels))).expand()


def standard_calendar(labels: Text | None, currencies: Coded[str]) -> Coded[str] | None:
    """Return each row's calendar, or None if all have their currency's."""
    names = _distinct(labels)
    common_shape({"name": names.codes, "currency": currencies.codes})
    codes, (name, currency) = combine(names, currencies)
    calendars = [
        standard_terms(names.levels[one], currency=currencies.levels[other]).calendar
        for one, other in np.broadcast(name, currency)
    ]
    return Coded(codes, [each or USUAL for each in calendars]) if any(calendars) else None


def _fill_maturity(named: Coded[StandardTerms], values: dict[str, Any]) -> DateRules:
    """A tenor means the maturity of the name's series, or else of the series on the run."""
    written: Coded[int] = values["maturity"]
    codes, pairs = combine(named, written)
    maturities, delays = [], set()
    for name, term in np.broadcast(*pairs):
        index, maturity = named.levels[name].index, written.levels[term]
        if maturity != NO_DAY and maturity >= TENOR:
            if index is None or index.series is None:
                delays.add(index.preset.roll_delay_days if index else None)
            elif FIRST_SERIES <= index.series <= LAST_SERIES:
                maturity = int(index.preset.maturity(index.series, maturity - TENOR))
            else:
                raise InputError(
                    f"name is series {index.series} of {index.preset.name}, whose maturities are not known; "
                    "give maturity as a date"
                )
        maturities.append(maturity)
    values["maturity"] = Coded(codes, maturities)
    if len(delays) > 1 and any(delays):
        raise InputError(
            "maturity is a tenor, but the names roll on different days; "
            "put each index's series in its name, or give maturity as dates"
        )
    delay = delays.pop() if len(delays) == 1 else None
    return (
        STANDARD_RULES if delay is None else STANDARD_RULES._replace(roll="semiannual", roll_delay_days=delay)
    )
