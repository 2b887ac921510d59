"""Putting contracts on rate curves, in the form that the kernel prices."""

from collections.abc import Sequence
from typing import Any

from isda_cds._kernel.groups import Groups
from isda_cds.conventions.calendars import CALENDARS
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import Convention
from isda_cds.curves.rate_curve import RateCurve


def groups_on(
    curves: Sequence[RateCurve | None], curve: Any, maturity: Any, start: Any, convention: Convention, model: Model
) -> Groups:
    """Describe groups by their curve's position and their days. A missing curve fails its groups."""
    holidays = CALENDARS[model.calendar] if model.calendar else None
    return Groups(
        [each and each._nodes for each in curves],
        [each and (holidays or each._holidays) for each in curves],
        curve,
        maturity,
        start,
        convention._schedule,
        model._scheme,
    )
