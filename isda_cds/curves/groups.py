"""Putting contracts on rate curves, in the form that the kernel prices."""

from collections.abc import Sequence

from isda_cds._kernel.groups import Groups
from isda_cds._kernel.rates import RateNodes
from isda_cds._types import Whole
from isda_cds.conventions.calendars import CALENDARS
from isda_cds.conventions.model import Model, scheme_of
from isda_cds.conventions.schedules import DateRules
from isda_cds.curves.discounting import Discounting

Curves = Sequence[Discounting | None]


def nodes_of(curves: Curves) -> list[RateNodes | None]:
    return [each.nodes if each else None for each in curves]


def groups_on(
    curves: Curves, curve: Whole, maturity: Whole, start: Whole, rules: DateRules, model: Model
) -> Groups:
    """Describe groups by their curve's position and their days. A missing curve fails its groups."""
    holidays = CALENDARS[model.calendar] if model.calendar else None
    calendars = [(holidays or each.holidays) if each else None for each in curves]
    return Groups(nodes_of(curves), calendars, curve, maturity, start, rules.schedule, scheme_of(model))
