"""Contracts on rate curves, as the groups that the kernel prices, and why a group may have no schedule."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault, report
from isda_cds._kernel.groups import PROBLEMS, Groups, RateNodes
from isda_cds._kernel.native import NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Ints, Whole
from isda_cds.conventions.currencies import CALENDARS, holidays_of, usual_calendar
from isda_cds.conventions.model import STANDARD_MODEL, Model, scheme_of
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.conventions.terms import LEFT_OUT, NO_OWN_TERMS, OwnTerms, schedule_field
from isda_cds.curves.rate_curve import Curves, RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates

TOO_LONG = f"is {{}}; the limit is {MAX_YEARS} years from the trade date, {{}}"

# The field at fault, and why. The details are the trade date, maturity, start, first coupon and months in a period.
_NO_SCHEDULE = {
    "matured": "maturity is {1}, so the contract has matured by the trade date, {0}; it must be later",
    "too_long": "maturity " + TOO_LONG.format("{1}", "{0}"),
    "starts_late": "start is {2}; it must be before the maturity, {1}",
    "stub_needs_start": "stub is given, but there is no start; give start, or leave stub out",
    "first_coupon_outside": "first_coupon is {3}; it must be after the start, and by {1}",
    "first_coupon_off_cycle": "first_coupon is {3}, which is not a whole number of {4}-month periods before the "
    "maturity, {1}; to count coupon dates on from it, give start and stub='short_back'",
}


def nodes_of(curves: Curves) -> list[RateNodes | None]:
    return [each._nodes if each else None for each in curves]


def groups_on(
    curves: Curves, curve: Whole, maturity: Whole, own: OwnTerms, convention: Convention, model: Model
) -> Groups:
    """Make groups from each one's position in `curves`, its maturity and its own terms.

    The groups on a curve that is None get no schedule.
    """
    holidays = CALENDARS[model.calendar] if model.calendar else None
    calendars = [(holidays or each._holidays) if each else None for each in curves]
    start = cast(Whole, own["start"].expand()) if "start" in own else NO_DAY
    schedule = convention._schedule
    groups = Groups(nodes_of(curves), calendars, curve, maturity, start, schedule, scheme_of(model))
    for name, column in own.items():
        if name != "start":
            groups = _with_term(groups, name, column, curves, model)
    return groups


def _with_term(groups: Groups, name: str, column: Coded[Any], curves: Curves, model: Model) -> Groups:
    if name == "calendar":
        # A contract's calendar may extend its currency's, so build it once for each currency calendar in use.
        forced = model.calendar
        usual = [forced or usual_calendar(each.currency, each._day) if each else "none" for each in curves]
        versions = sorted(set(usual))
        version = Coded(groups.curve, [versions.index(each) for each in usual]).expand()
        own_calendars = [holidays_of(str(calendar), each) for calendar in column.levels for each in versions]
        schedule = groups.schedule._replace(calendar=column.codes * len(versions) + version)
        return groups._with(schedule=schedule, own_calendars=own_calendars)
    field = schedule_field(name)
    levels = np.asarray(column.levels, np.int32)
    codes = np.where(levels == LEFT_OUT, getattr(groups.schedule, field), levels)[column.codes]
    changed: dict[str, Any] = {field: codes if np.ndim(codes) else int(codes)}
    return groups._with(schedule=groups.schedule._replace(**changed))


def schedule_faults(groups: Groups, group: Whole, trade_day: Whole) -> list[Fault]:
    """Return a fault for each reason that some rows have no schedule. `trade_day` is for each group."""
    problems = np.asarray(groups.dates(count_periods=False).problem)
    if not problems.any():
        return []

    def per_row(of_group: Whole) -> Whole:
        return np.broadcast_to(of_group, problems.shape).take(group)

    days = trade_day, groups.maturity, groups.start, groups.schedule.first_coupon
    details = *(to_dates(per_row(each)) for each in days), per_row(groups.schedule.period_months)
    faults: list[Fault] = []
    for kind, message in _NO_SCHEDULE.items():
        field, _, why = message.partition(" ")
        report(faults, Fault(field, per_row(problems) == PROBLEMS[kind], why, details))
    return faults


@dataclass(frozen=True, eq=False)
class PillarTerms:
    """The terms of the contracts that a credit curve's quotes are for."""

    days: Ints  # of the pillars, ascending; in a panel a row for each grid, with NO_DAY for one left out
    convention: Convention
    model: Model
    own: OwnTerms  # each for all pillars or, on one day, for every one
    written: Ints | None = None  # the same pillars as they were given: dates and tenors

    def groups(self, rates: Rates) -> Groups:
        """Make a group for each pillar, grid after grid."""
        if isinstance(rates, RateCurve):
            return groups_on([rates], 0, self.days, self.own, self.convention, self.model)
        grid = np.arange(len(self.days), dtype=np.int32).repeat(self.days.shape[-1])
        return groups_on(rates.levels, grid, self.days.ravel(), self.own, self.convention, self.model)

    def at(self, maturities: Ints) -> "PillarTerms":
        """Return pillars at other maturities, each on the terms of the first pillar on or after it, or the last."""
        own = self.own
        if own and self.days.ndim == 1:
            own = terms_at(own, np.searchsorted(self.days[:-1], maturities).astype(np.int32))
        return PillarTerms(maturities, self.convention, self.model, own)

    def pick(self, index: Any) -> "PillarTerms":
        """Return some of a panel's grids."""
        written = None if self.written is None else self.written[index]
        return PillarTerms(self.days[index], self.convention, self.model, self.own, written)

    def faults(self, rates: Rates, field: str) -> list[Fault]:
        """Return the faults of pillars whose contracts have no schedule, or no coupon left."""
        groups, days = self.groups(rates), self.days
        group = np.arange(days.size, dtype=np.int32).reshape(days.shape)
        trade_day = rates._day.repeat(days.shape[-1]) if isinstance(rates, DailyRates) else rates._day
        faults, dates = schedule_faults(groups, group, trade_day), groups.dates()
        is_over = (np.asarray(dates.periods) == 0) & (np.asarray(dates.problem) == PROBLEMS["scheduled"])
        why = "reaches {}, which is before step-in; leave that pillar out, or lower step_in_days"
        report(faults, Fault(field, is_over[group], why, (to_dates(days),)))
        return faults


STANDARD_PILLARS = PillarTerms(np.empty(0, np.int32), STANDARD, STANDARD_MODEL, NO_OWN_TERMS)


def terms_at(own: OwnTerms, pillars: Ints) -> OwnTerms:
    """Return the terms of the pillars at some positions."""
    return {name: column.take(pillars) if np.ndim(column.codes) else column for name, column in own.items()}
