"""Contracts on rate curves, as the groups that the kernel prices, and why a group may have no schedule."""

from dataclasses import dataclass
from typing import Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault, report
from isda_cds._kernel.groups import Groups, Problem
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.rates import RateNodes
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Date, Ints, Whole
from isda_cds.conventions.currencies import CALENDARS, holidays_of, usual_calendar
from isda_cds.conventions.model import STANDARD_MODEL, Model, scheme_of
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.conventions.terms import LEFT_OUT, NO_OWN_TERMS, STUB, OwnTerms, schedule_field
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import Curves, DailyRates, Rates

TOO_LONG = f"is {{}}; the limit is {MAX_YEARS} years from the trade date, {{}}"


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
    groups = Groups(
        nodes_of(curves), calendars, curve, maturity, start, convention._schedule, scheme_of(model)
    )
    for name, column in own.items():
        if name != "start":
            groups = _with_term(groups, name, column, curves, model)
    return groups


def _with_term(groups: Groups, name: str, column: Coded[Any], curves: Curves, model: Model) -> Groups:
    if name == "calendar":
        # A contract's calendar may extend its currency's, so build it once for each currency calendar in use.
        usual = [
            model.calendar or usual_calendar(each.currency, each._day) if each else "none" for each in curves
        ]
        versions = sorted(set(usual))
        version = Coded(groups.curve, [versions.index(each) for each in usual]).expand()
        own_calendars = [holidays_of(str(calendar), each) for calendar in column.levels for each in versions]
        schedule = groups.schedule._replace(calendar=column.codes * len(versions) + version)
        return groups._replace(schedule=schedule, own_calendars=own_calendars)
    field = schedule_field(name)
    levels = np.asarray(column.levels, np.int32)
    codes = np.where(levels == LEFT_OUT, getattr(groups.schedule, field), levels)[column.codes]
    changed: dict[str, Any] = {field: codes if np.ndim(codes) else int(codes)}
    return groups._replace(schedule=groups.schedule._replace(**changed))


def schedule_faults(groups: Groups, group: Whole, trade_day: Whole) -> list[Fault]:
    """Return a fault for each reason that some rows have no schedule. `trade_day` is for each group."""
    problems = np.asarray(groups.dates().problem)
    if not problems.any():
        return []

    def per_row(of_group: Whole) -> Whole:
        return np.broadcast_to(of_group, problems.shape).take(group)

    problem, schedule = per_row(problems), groups.schedule
    trade, maturity, start, first = (
        np.asarray(to_dates(per_row(days)), "datetime64[D]")
        for days in (trade_day, groups.maturity, groups.start, schedule.first_coupon)
    )
    # Without a start, a contract accrues from step-in, unless it pays a full first coupon.
    step_in = NO_DAY if schedule.full_first_coupon else trade_day + schedule.step_in_days
    begins = to_dates(per_row(np.where(groups.start == NO_DAY, step_in, groups.start)))
    off_cycle = first, maturity, per_row(schedule.period_months), np.isnat(start) & (step_in is NO_DAY)
    matured = "is {}, so the contract has matured by the trade date, {}; it must be later"
    starts_late = "is {}; it must be before the maturity, {}"
    faults = [
        Fault("maturity", problem == Problem.MATURED, matured, (maturity, trade)),
        Fault("maturity", problem == Problem.TOO_LONG, TOO_LONG, (maturity, trade)),
        Fault("start", problem == Problem.STARTS_LATE, starts_late, (start, maturity)),
        Fault("stub", problem == Problem.STUB_NEEDS_START, _needs_start, (per_row(schedule.stub),)),
        Fault("first_coupon", problem == Problem.FIRST_COUPON_OUTSIDE, _outside, (first, begins, maturity)),
        Fault("first_coupon", problem == Problem.FIRST_COUPON_OFF_CYCLE, _off_cycle, off_cycle),
    ]
    return [fault for fault in faults if np.any(fault.rows)]


def _needs_start(stub: int) -> str:
    return (
        f"is {STUB.word(stub)!r}, but there is no start, and without one the coupon dates run back from the "
        "maturity with no stub; give start, or leave stub out"
    )


def _outside(first: np.datetime64, start: Date, maturity: np.datetime64) -> str:
    if first > maturity:
        return f"is {first}, after the maturity, {maturity}; it must be on or before it"
    return f"is {first}; it must be after the start, {start}"


def _off_cycle(first: Date, maturity: Date, months: int, needs_start: bool) -> str:
    way_out = "give start and stub='short_back'" if needs_start else "give stub='short_back'"
    return (
        f"is {first}, which is not a whole number of {months}-month periods before the maturity, {maturity}; "
        f"to count coupon dates on from it, {way_out}"
    )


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
        if not self.own:
            return []
        groups, days = self.groups(rates), self.days
        group = np.arange(days.size, dtype=np.int32).reshape(days.shape)
        trade_day = rates._day.repeat(days.shape[-1]) if isinstance(rates, DailyRates) else rates._day
        faults, dates = schedule_faults(groups, group, trade_day), groups.dates()
        is_over = (np.asarray(dates.periods) == 0) & (np.asarray(dates.problem) == Problem.NONE)
        why = "reaches {}, which is before step-in; leave that pillar out, or lower step_in_days"
        report(faults, Fault(field, is_over[group], why, (to_dates(days),)))
        return faults


STANDARD_PILLARS = PillarTerms(np.empty(0, np.int32), STANDARD, STANDARD_MODEL, NO_OWN_TERMS)


def terms_at(own: OwnTerms, pillars: Ints) -> OwnTerms:
    """Return the terms of the pillars at some positions."""
    picked: dict[str, Coded[Any]] = dict(own)
    for name, column in own.items():
        if isinstance(column.codes, np.ndarray):
            picked[name] = Coded(column.codes[pillars], column.levels)
    return picked
