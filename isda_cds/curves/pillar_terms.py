"""The terms of the contracts that a credit curve's quotes are for."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, raise_first, report
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._kernel.groups import Groups
from isda_cds._types import Date, Ints, Whole
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.conventions.own_terms import NO_OWN_TERMS, OwnTerms, read_own_terms
from isda_cds.conventions.schedules import STANDARD_RULES, DateRules
from isda_cds.curves.groups import groups_on, schedule_faults
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError


class PillarTerms(NamedTuple):
    rules: DateRules = STANDARD_RULES
    model: Model = STANDARD_MODEL
    own: OwnTerms = NO_OWN_TERMS  # each for all pillars or for every one
    days: Ints = np.empty(0, np.int32)  # of the pillars, ascending

    def groups(self, rates: RateCurve, maturities: Ints) -> Groups:
        """Describe contracts to some maturities, each on the terms of the pillar that closes its stretch."""
        own = self.own and _picked(self.own, np.searchsorted(self.days[:-1], maturities).astype(np.int32))
        return groups_on([rates], 0, maturities, own, self.rules, self.model)

    def check(self, rates: RateCurve, field: str, maturities: Ints) -> None:
        """Raise if one of those contracts has no schedule, or no coupon left."""
        if not self.own:
            return
        groups = self.groups(rates, maturities)
        raise_first(schedule_faults(groups, np.arange(groups.size, dtype=np.int32), rates._day))
        report(
            None, Fault(field, np.asarray(groups.dates().periods) == 0, _no_cover, (to_dates(maturities),))
        )


STANDARD_PILLARS = PillarTerms()


def read_pillar_terms(
    given: Mapping[str, object],
    tenors: object,
    days: Ints,
    order: Ints,
    read_maturities: Callable[[str, object], Whole],
) -> OwnTerms:
    """Read terms for the pillars of `tenors`, which end on `days`, and keep those at the positions in `order`."""
    own = read_own_terms(given, None)
    for name, column in own.items():
        if np.shape(column.codes) not in ((), days.shape):
            raise InputError(
                f"{name} has shape {np.shape(column.codes)}; give one value, or one for each of the {len(days)} tenors"
            )
        if np.ndim(column.codes):
            check_dates(name, labels_of(given[name], 0, tenors), "tenors", days, read_maturities)
    return _picked(own, order)


def _picked(own: OwnTerms, pillars: Ints) -> OwnTerms:
    picked: dict[str, Coded[Any]] = dict(own)
    for name, column in own.items():
        if isinstance(column.codes, np.ndarray):
            picked[name] = Coded(column.codes[pillars], column.levels)
    return picked


def _no_cover(maturity: Date) -> str:
    return f"reaches {maturity}, which is before step-in; leave that pillar out, or lower step_in_days"
