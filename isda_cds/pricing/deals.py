"""Contracts matched to their rate curves and grouped by timeline."""

from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import Coded, combine, common_shape, parse_each, report_levels
from isda_cds._inputs.choices import instance, parse_currency
from isda_cds._inputs.dates import code_days, to_dates
from isda_cds._inputs.faults import Fault, report
from isda_cds._inputs.numbers import read_count
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import MAX_LIFE, NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds.conventions.model import Model
from isda_cds.curves.groups import groups_on, nodes_of
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import MAX_AGE_DAYS, RateHistory
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract


class Deals(NamedTuple):
    contract: Contract
    model: Model
    curves: list[RateCurve | None]
    group: Any  # of each row; 0 when there is nothing to tell rows apart
    groups: Groups

    def per_row(self, of_group: Any) -> Any:
        if type(self.group) is int:
            return of_group[0] if isinstance(of_group, np.ndarray) else of_group
        return np.broadcast_to(of_group, self.groups.size).take(self.group)

    def per_group(self, attribute: str, missing: Any) -> Any:
        """Return an attribute of each group's rate curve."""
        values = [getattr(curve, attribute) if curve else missing for curve in self.curves] or [missing]
        return values[0] if type(self.groups.curve) is int else np.array(values)[self.groups.curve]

    def on_curves(self, curves: list[RateCurve | None]) -> "Deals":
        """Return the same deals on other rates for the same days."""
        return self._replace(curves=curves, groups=self.groups._replace(curves=nodes_of(curves)))

    def shifted(self, shift_bp: float) -> "Deals":
        return (
            self.on_curves([curve and curve._shifted(shift_bp) for curve in self.curves])
            if shift_bp
            else self
        )

    def report_dates(self, faults: list[Fault]) -> None:
        """Say why the kernel could not schedule some groups."""
        trade, maturity, start = map(self.per_row, (self.per_group("_day", NO_DAY), *self.groups[3:5]))
        known = (trade != NO_DAY) & (maturity != NO_DAY)
        dates = to_dates(maturity), to_dates(trade)
        report(faults, Fault("maturity", known & (maturity <= trade), _matured, dates))
        report(faults, Fault("maturity", known & (maturity > trade + MAX_LIFE), _too_long, dates))
        report(faults, Fault("start", known & (start >= maturity), _starts_late, (to_dates(start), dates[0])))


def _matured(maturity: Any, trade_date: Any) -> str:
    return f"is {maturity}, so the contract has matured by the trade date, {trade_date}; it must be later"


def _too_long(maturity: Any, trade_date: Any) -> str:
    return f"is {maturity}; the limit is {MAX_YEARS} years from the trade date, {trade_date}"


def _starts_late(start: Any, maturity: Any) -> str:
    return f"is {start}; it must be before the maturity, {maturity}"


def _other_currency(wanted: str, found: str) -> str:
    return f"is {wanted}, but the rates are in {found}; pass rates in {wanted}"


def _other_date(wanted: Any, found: Any) -> str:
    return f"is {wanted}, but the rate curve is for {found}; pass that day's curve, or a RateHistory"


def make_deals(
    contract: Contract,
    rates: Any,
    model: Model,
    columns: dict[str, Any],
    faults: list[Fault],
    trade_date: Any = None,
    currency: Any = None,
    max_age_days: Any = 0,
) -> tuple[Deals, tuple[int, ...]]:
    """Return the deals and the shape of the call, whose other per-row inputs are `columns`."""
    days = None if trade_date is None else code_days("trade_date", trade_date, faults)
    currencies = None if currency is None else parse_each("currency", currency, parse_currency, "", faults)
    if days:
        columns["trade_date"] = days.codes
    if currencies:
        columns["currency"] = currencies.codes
    for field, column in contract._arrays.items():
        if columns.get(field) is not column:
            columns[f"the contract's {field}" if field in columns else field] = column
    shape = common_shape(columns)
    max_age = read_count("max_age_days", max_age_days, 0, MAX_AGE_DAYS)
    if isinstance(rates, RateCurve):
        curves = _one_curve(rates, days, currencies, faults)
    else:
        instance(
            "rates", rates, RateHistory, "a RateCurve or a RateHistory; see RateCurve.from_quotes, read_rates"
        )
        curves = _from_history(rates, days, currencies or usual_currency(contract, rates), max_age, faults)

    group: Any = 0
    curve: Any = 0
    if type(curves.codes) is type(contract._maturity.codes) is type(contract._start.codes) is int:
        trade_day = curves.levels[0]._day if curves.levels[0] else NO_DAY
        term, start = contract._maturity.levels[0], contract._start.levels[0]
    else:
        group, (curve, term, start) = combine(curves, contract._maturity, contract._start)
        trade_day = np.array([each._day if each else NO_DAY for each in curves.levels], np.int32)[curve]
        term, start = np.asarray(contract._maturity.levels)[term], np.asarray(contract._start.levels)[start]
    maturity = contract.convention._maturity(trade_day, term)
    groups = groups_on(curves.levels, curve, maturity, start, contract.convention, model)
    deals = Deals(contract, model, curves.levels, group, groups)

    if any(contract._currency.levels):
        wanted, found = contract._currency.expand(), deals.per_row(deals.per_group("currency", ""))
        differs = (wanted != found) & (wanted != "") & (found != "")
        report(faults, Fault("currency", differs, _other_currency, (wanted, found)))
    if contract._not_before:
        (first_day, explain), day = contract._not_before, deals.per_row(trade_day)
        early = (day < first_day) & (day != NO_DAY)
        report(faults, Fault("trade_date", early, explain, (to_dates(day), to_dates(first_day))))
    return deals, shape


def _one_curve(rates: RateCurve, days: Coded | None, currencies: Coded | None, faults: list[Fault]) -> Coded:
    if days:
        day = days.expand()
        report(faults, Fault("trade_date", day != rates._day, _other_date, (to_dates(day), rates.trade_date)))
    if currencies:
        wanted = currencies.expand()
        report(faults, Fault("currency", wanted != rates.currency, _other_currency, (wanted, rates.currency)))
    return Coded(0, [rates])


def usual_currency(contract: Contract, history: RateHistory) -> Coded:
    if all(contract._currency.levels):
        return contract._currency
    if len(history.currencies) != 1:
        held = ", ".join(history.currencies) or "no curve"
        raise InputError(f"currency is missing; the rate history has {held}, so pass currency=")
    return Coded(0, history.currencies)


def _from_history(
    history: RateHistory, days: Coded | None, currencies: Coded, max_age: int, faults: list[Fault]
) -> Coded:
    if days is None:
        raise InputError("trade_date is missing; with a RateHistory, pass trade_date=")
    codes, (day, currency) = combine(days, currencies, only_used=True)
    curves: list[RateCurve | None] = []
    reasons = []
    pairs = (
        np.atleast_1d(np.asarray(c.levels)[at]).tolist() for c, at in ((days, day), (currencies, currency))
    )
    for day, currency in zip(*pairs, strict=True):
        try:
            curves.append(history._curve(day, currency, max_age) if day != NO_DAY and currency else None)
            reasons.append("")
        except InputError as error:
            curves.append(None)
            reasons.append(f"has no curve: {error}")
    report_levels("trade_date", codes, reasons, faults)
    return Coded(codes, curves)
