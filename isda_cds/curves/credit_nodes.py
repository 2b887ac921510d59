"""Reading the table of values by name and date from which credit curves are made."""

import functools
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.arrays import common_shape, shared_index
from isda_cds._inputs.dates import read_day
from isda_cds._inputs.faults import Fault
from isda_cds._inputs.labels import check_dates, labels_of, names_in
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, RECOVERY, Range, read_numbers
from isda_cds._limits import MAX_CURVE_DATES
from isda_cds._types import Floats, Ints, Real, Shape, Texts
from isda_cds.curves.credit import Credit
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.nodes import has_tenors, node_order, read_node_days
from isda_cds.errors import InputError

SURVIVAL = Range(1e-300, 1, "a survival probability is a fraction, above 0 and at most 1", True)


class _Assumed(float):
    """A default that can be told from the same number given by the caller."""


ASSUMED_RECOVERY: float = _Assumed(DEFAULT_RECOVERY)


class Nodes(NamedTuple):
    trade_day: int
    days: Ints  # ascending
    order: Ints  # that sorts the table's last axis by date
    table: Floats  # as it was given
    recovery: Real
    plain_tenors: bool
    names: Texts | None
    default_recovery: bool

    def credit(self, hazard_rates: Floats) -> Credit:
        hazards = Hazards(
            self.trade_day, self.days[:-1], np.ascontiguousarray(hazard_rates), int(self.days[-1])
        )
        return Credit(
            hazards,
            self.days,
            self.recovery,
            self.names,
            plain_tenors=self.plain_tenors,
            default_recovery=self.default_recovery,
        )


def per_name(
    field: str, table: Floats, recovery: object, faults: list[Fault] | None = None
) -> tuple[Floats, Real]:
    """Broadcast a table of (dates,) or (names, dates) with a recovery for all names or for each."""
    recoveries = read_numbers(
        "recovery", DEFAULT_RECOVERY if recovery is ASSUMED_RECOVERY else recovery, RECOVERY, faults
    )
    if isinstance(recoveries, np.ndarray) and recoveries.shape[1:] == (1,):
        recoveries = recoveries[:, 0]
    names = common_shape({f"a column of {field}": np.empty(table.shape[:-1], bool), "recovery": recoveries})
    if len(names) > 1:
        raise InputError(
            f"{field} and recovery make curves of shape {names}; give one curve or one list of names"
        )
    recoveries = np.broadcast_to(recoveries, names) if np.ndim(recoveries) else recoveries
    return np.broadcast_to(table, names + table.shape[-1:]), recoveries


def of_each(names: Texts | None, shape: Shape) -> Texts | None:
    """Keep labels only if there is one for each curve."""
    return names if names is not None and names.shape == shape else None


def read_nodes(
    trade_date: object, dates: object, field: str, values: object, allowed: Range, recovery: object
) -> Nodes:
    day = read_day("trade_date", trade_date)
    read = functools.partial(read_node_days, day)
    days = np.atleast_1d(read("dates", dates))
    table = np.atleast_1d(read_numbers(field, values, allowed))
    if table.ndim == 1:
        shared_index({field: values, "dates": dates})
    names = names_in(shared_index({field: values if table.ndim > 1 else None, "recovery": recovery}))
    if table.shape[-1:] != days.shape:
        raise InputError(
            f"{field} has shape {table.shape} and dates has {days.shape}; give a value for each date"
        )
    check_dates(field, labels_of(values, -1, dates), "dates", days, read)
    if days.size > 1 and days[0] == day and (allowed is not SURVIVAL or np.all(table[..., 0] == 1)):
        days, table = days[1:], table[..., 1:]
    order = node_order("dates", days, day, MAX_CURVE_DATES)
    table, recoveries = per_name(field, table, recovery)
    names = of_each(names, table.shape[:-1])
    return Nodes(
        day,
        days[order].astype(np.int32),
        order,
        table,
        recoveries,
        has_tenors(dates),
        names,
        recovery is ASSUMED_RECOVERY,
    )
