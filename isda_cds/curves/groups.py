"""Putting contracts on rate curves, in the form that the kernel prices."""

from collections.abc import Sequence
from typing import Any

from isda_cds._kernel.groups import Groups
from isda_cds._kernel.rates import RateNodes
from isda_cds.conventions.calendars import CALENDARS
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import Convention
from isda_cds.curves.rate_curve import RateCurve


def nodes_of(curves: Sequence[RateCurve | None]) -> list[RateNodes | None]:
    return [each._nodes if each else None for each in curves]


def groups_on(
    curves: Sequence[RateCurve | None],
    curve: Any,
    maturity: Any,
    start: Any,
    convention: Convention,
    model: Model,
) -> Groups:
    """Describe groups by their curve's position and their days. A missing curve fails its groups."""
    holidays = CALENDARS[model.calendar] if model.calendar else None
    return Groups(
        nodes_of(curves),
        [(holidays or each._holidays) if each else None for each in curves],
        curve,
        maturity,
        start,
        convention._schedule,
        model._scheme,
    )
