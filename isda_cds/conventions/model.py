"""The numerical choices of the model."""

import functools
from dataclasses import dataclass
from typing import Literal

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.dates import spelt_period
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import choice, instance
from isda_cds._kernel.groups import ACCRUAL, PROTECTION, Scheme, fixed_struct
from isda_cds._kernel.native import Native
from isda_cds._limits import MAX_YEARS
from isda_cds.conventions.currencies import CALENDARS
from isda_cds.errors import InputError

Protection = Literal["exact", "daily", "grid", "trapezoid"]
AccrualOnDefault = Literal["half_day", "exact", "midpoint", "none", "markit_fix"]
CalendarName = Literal["none", "NYM", "TYO", "NYM+TYO"]


def read_period(name: str, value: object) -> tuple[int, int]:
    """Return the months and days of a period such as 1W or 3M."""
    period = spelt_period(value) if isinstance(value, str) else None
    months, days = period or (0, 0)
    if not (0 < months <= 12 * MAX_YEARS or 0 < days <= 366):
        limits = f"use days or weeks up to a year, or months or years up to {MAX_YEARS} years"
        raise InputError.about(name, f"is {shown(value)}; {limits}, such as '1W', '3M' or '5Y'")
    return months, days


@dataclass(frozen=True)
class Model(Frozen):
    """How the legs are integrated. The defaults are the ISDA standard model; docs/model.md has the formulas.

    Args:
        protection: "exact", "daily", or "grid" or "trapezoid" with a step.
        step: the grid's step in days, weeks, months or years, such as "1D"; "3M" if left out.
        accrual_on_default: "half_day", "exact", "midpoint", "none", or with exact protection "markit_fix".
        calendar: "none", "NYM", "TYO" or "NYM+TYO" for coupon and settlement dates, in place of the currency's
            own. A contract's `calendar` comes before it.
    """

    protection: Protection = "exact"
    step: str | None = None
    accrual_on_default: AccrualOnDefault = "half_day"
    calendar: CalendarName | None = None

    def __post_init__(self) -> None:
        choice("protection", self.protection, PROTECTION)
        choice("accrual_on_default", self.accrual_on_default, ACCRUAL)
        if self.accrual_on_default == "markit_fix" and self.protection != "exact":
            raise InputError("accrual_on_default='markit_fix' needs protection='exact'", field="protection")
        if self.calendar is not None:
            choice("calendar", self.calendar, CALENDARS)
        if self.protection in ("grid", "trapezoid"):
            object.__setattr__(self, "step", "3M" if self.step is None else self.step)
            read_period("step", self.step)
        elif self.step is not None:
            raise InputError("step is given, but only 'grid' and 'trapezoid' have a step", field="step")

    @lazy
    def _struct(self) -> Native:
        return fixed_struct("cds_model *", scheme_of(self))


@functools.lru_cache(maxsize=256)
def scheme_of(model: Model) -> Scheme:
    """Return a model in the kernel's form."""
    months, days = (0, 0) if model.step is None else read_period("step", model.step)
    return Scheme(PROTECTION[model.protection], months, days, ACCRUAL[model.accrual_on_default])


STANDARD_MODEL = Model()


def read_model(model: Model | None) -> Model:
    if model is None:
        return STANDARD_MODEL
    instance("model", model, Model, "a Model, such as Model(protection='daily')")
    return model
