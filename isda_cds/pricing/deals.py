"""Contracts matched to their rate curves and grouped by timeline."""

from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import combine
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, raise_first, report
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Text, Whole
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.curves.groups import Curves, groups_on, nodes_of, schedule_faults
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.contract_terms import ContractTerms
from isda_cds.pricing.rate_choice import one_curve, other_currency

T = TypeVar("T", int, float, bool, str)


class Deals(NamedTuple):
    terms: ContractTerms
    model: Model
    curves: Curves
    group: Whole  # of each row; 0 when there is nothing to tell rows apart
    groups: Groups

    def per_row(self, of_group: T | NDArray[Any]) -> T | NDArray[Any]:
        if type(self.group) is int:
            return of_group[0] if isinstance(of_group, np.ndarray) else of_group
        return np.broadcast_to(of_group, self.groups.size).take(self.group)

    def of_curves(self, attribute: str, missing: T) -> T | NDArray[Any]:
        """Return an attribute of each group's rate curve."""
        values = [getattr(curve, attribute) if curve else missing for curve in self.curves] or [missing]
        return _for_groups(self.groups.curve, values)

    @property
    def trade_day(self) -> Whole:
        return self.per_row(self.of_curves("_day", NO_DAY))

    @property
    def maturity(self) -> Whole:
        return self.per_row(self.groups.maturity)

    @property
    def currency(self) -> Text:
        return self.per_row(self.of_curves("currency", ""))

    def on_curves(self, curves: Curves) -> "Deals":
        """Return the same deals on other rates for the same days."""
        return self._replace(curves=curves, groups=self.groups._replace(curves=nodes_of(curves)))

    def shifted(self, shift_bp: float, only: int | None = None) -> "Deals":
        if not shift_bp:
            return self
        return self.on_curves([curve and curve._shifted(shift_bp, only) for curve in self.curves])

    def report_dates(self, faults: list[Fault]) -> None:
        """Say why the kernel could not schedule some groups."""
        faults += schedule_faults(self.groups, self.group, self.of_curves("_day", NO_DAY))


def _for_groups(curve: Whole, of_curves: list[T]) -> T | NDArray[Any]:
    return of_curves[curve] if type(curve) is int else np.take(of_curves, curve)


def make_deals(
    terms: ContractTerms, curves: Coded[RateCurve | None], model: Model, faults: list[Fault]
) -> Deals:
    """Group contracts, each on its rate curve. Rows that do not suit their curve join the faults."""
    rates = list(curves.levels)
    group, (curve, term, *levels) = combine(curves, terms.maturity, *terms.own.values())
    own: dict[str, Coded[Any]] = {}
    for place, (name, column) in enumerate(terms.own.items()):
        own[name] = Coded(levels[place], column.levels)
    trade_day = _for_groups(curve, [each._day if each else NO_DAY for each in rates])
    maturity = terms.rules.maturity(trade_day, terms.maturity.at(term))
    groups = groups_on(rates, curve, maturity, own, terms.rules, model)
    deals = Deals(terms, model, rates, group, groups)

    if any(terms.currency.levels):
        wanted, found = terms.currency.expand(), deals.currency
        differs = (wanted != found) & (wanted != "") & (found != "")
        if differs is not False:
            report(faults, Fault("currency", differs, other_currency, (wanted, found)))
    if terms.earliest:
        day, first_day = deals.trade_day, terms.earliest.day
        early = (day < first_day) & (day != NO_DAY)
        report(
            faults, Fault("trade_date", early, terms.earliest.explain, (to_dates(day), to_dates(first_day)))
        )
    return deals


def checked_deals(terms: ContractTerms, rates: RateCurve, model: Model = STANDARD_MODEL) -> Deals:
    """Group contracts on one rate curve, raising on the first that cannot be priced."""
    faults = list(terms.faults)
    deals = make_deals(terms, one_curve(rates), model, faults)
    deals.report_dates(faults)
    raise_first(faults)
    return deals
