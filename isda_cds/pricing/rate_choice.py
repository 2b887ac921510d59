"""Choosing each row's rate curve by its trade date and currency."""

import numpy as np

from isda_cds._inputs.arrays import combine, report_levels
from isda_cds._inputs.choices import instance
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import Fault, report
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Date, Whole
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.pricing.contract_terms import ContractTerms

ChosenRates = Coded[RateCurve | None]  # None where a row has no curve


def one_curve(rates: RateCurve) -> ChosenRates:
    return Coded(0, (rates,))


def choose_rates(
    rates: RateCurve | RateHistory,
    terms: ContractTerms,
    days: Coded[int] | None,
    currencies: Coded[str] | None,
    max_age_days: int,
    faults: list[Fault],
) -> ChosenRates:
    """Pick from a history, or check that the one curve is for the days and currencies that were asked for."""
    if not isinstance(rates, RateCurve):
        advice = "a RateCurve or a RateHistory; see RateCurve.from_quotes, read_rates"
        instance("rates", rates, RateHistory, advice)
        currencies = currencies or usual_currency(terms, rates)
        if days is None:
            raise InputError("trade_date is missing; with a RateHistory, pass trade_date=")
        return from_source(rates, days, currencies, max_age_days, faults)
    curve = rates
    if days:
        day = days.expand()
        report(
            faults, Fault("trade_date", day != curve._day, _other_date, (to_dates(day), to_date(curve._day)))
        )
    if currencies:
        wanted = currencies.expand()
        report(faults, Fault("currency", wanted != curve.currency, other_currency, (wanted, curve.currency)))
    return one_curve(curve)


def usual_currency(terms: ContractTerms, history: RateHistory) -> Coded[str]:
    if all(terms.currency.levels):
        return terms.currency
    currencies = history.currencies
    if len(currencies) != 1:
        held = ", ".join(currencies) or "no curve"
        raise InputError(f"currency is missing; the rate history has {held}, so pass currency=")
    return Coded(0, currencies)


def from_source(
    source: RateHistory, days: Coded[int], currencies: Coded[str], max_age_days: int, faults: list[Fault]
) -> ChosenRates:
    codes: Whole = 0
    if type(days.codes) is type(currencies.codes) is int:
        pairs = [(int(days.levels[0]), str(currencies.levels[0]))]
    else:
        codes, (day_at, currency_at) = combine(days, currencies, only_used=True)
        used_days, used_currencies = np.ravel(days.at(day_at)), np.ravel(currencies.at(currency_at))
        pairs = list(zip(used_days.tolist(), used_currencies.tolist(), strict=True))
    curves: list[RateCurve | None] = []
    reasons = []
    for day, currency in pairs:
        try:
            known = day != NO_DAY and currency
            curves.append(source._curve(day, currency, max_age_days) if known else None)
            reasons.append("")
        except InputError as error:
            curves.append(None)
            reasons.append(f"has no curve: {error}")
    report_levels("trade_date", codes, reasons, faults)
    return Coded(codes, curves)


def other_currency(wanted: str, found: str) -> str:
    return f"is {wanted}, but the rates are in {found}; pass rates in {wanted}"


def _other_date(wanted: Date, found: Date) -> str:
    return f"is {wanted}, but the rate curve is for {found}; pass that day's curve, or a RateHistory"
