"""Putting contracts on rate curves, in the form that the kernel prices."""

from collections.abc import Sequence
from typing import Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.groups import Groups
from isda_cds._kernel.native import NO_DAY
from isda_cds._kernel.rates import RateNodes
from isda_cds._types import Whole
from isda_cds.conventions.calendars import CALENDARS, holidays_of, usual_calendar
from isda_cds.conventions.model import Model, scheme_of
from isda_cds.conventions.own_terms import LEFT_OUT, SCHEDULE_TERMS, OwnTerms
from isda_cds.conventions.schedules import DateRules
from isda_cds.curves.discounting import Discounting

Curves = Sequence[Discounting | None]


def nodes_of(curves: Curves) -> list[RateNodes | None]:
    return [each.nodes if each else None for each in curves]


def groups_on(
    curves: Curves, curve: Whole, maturity: Whole, own: OwnTerms, rules: DateRules, model: Model
) -> Groups:
    """Describe groups by their curve's position, their maturity and their own terms.

    A missing curve fails its groups.
    """
    holidays = CALENDARS[model.calendar] if model.calendar else None
    calendars = [(holidays or each.holidays) if each else None for each in curves]
    start = cast(Whole, own["start"].expand()) if "start" in own else NO_DAY
    groups = Groups(nodes_of(curves), calendars, curve, maturity, start, rules.schedule, scheme_of(model))
    for name, column in own.items():
        if name != "start":
            groups = _with_term(groups, name, column, curves, model)
    return groups


def _with_term(groups: Groups, name: str, column: Coded[Any], curves: Curves, model: Model) -> Groups:
    if name == "calendar":
        # A calendar may add to the usual one, so each has a version for each usual one.
        usual = [
            model.calendar or usual_calendar(each.currency, each.day) if each else "none" for each in curves
        ]
        versions = sorted(set(usual))
        version = Coded(groups.curve, [versions.index(each) for each in usual]).expand()
        own_calendars = [holidays_of(str(calendar), each) for calendar in column.levels for each in versions]
        schedule = groups.schedule._replace(calendar=column.codes * len(versions) + version)
        return groups._replace(schedule=schedule, own_calendars=own_calendars)
    field = SCHEDULE_TERMS[name].in_schedule
    levels = np.asarray(column.levels, np.int32)
    codes = np.where(levels == LEFT_OUT, getattr(groups.schedule, field), levels)[column.codes]
    changed: dict[str, Any] = {field: codes if np.ndim(codes) else int(codes)}
    return groups._replace(schedule=groups.schedule._replace(**changed))
