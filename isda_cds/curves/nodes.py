"""What rate curves and credit curves share: reading their dates, and the dates asked of them."""

import functools
from collections.abc import Callable

import numpy as np

from isda_cds._inputs.arrays import Unusable, common_shape, shared_index
from isda_cds._inputs.dates import parse_day, read_days, to_date, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.spellings import Period, spelt_period
from isda_cds._kernel.columns import add_months
from isda_cds._kernel.native import MAX_LIFE
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Bools, Date, Ints, Whole
from isda_cds.errors import InputError


def _parse_node(trade_day: int, value: object) -> int:
    period = None
    if isinstance(value, str) and value.rstrip()[-1:].isalpha():
        period = Period(0, 1) if value.strip().upper() in ("ON", "O/N") else spelt_period(value)
    if period is None:
        return parse_day(value)
    if period.months > 12 * MAX_YEARS or period.days > MAX_LIFE:
        raise Unusable(f"is {shown(value)}; the limit is {MAX_YEARS} years")
    return int(add_months(trade_day, period.months)) + period.days


def read_node_days(trade_day: int, field: str, dates: object) -> Whole:
    """Read dates, or tenors that count from the trade date and are not moved."""
    return read_days(field, dates, functools.partial(_parse_node, trade_day))


def has_tenors(dates: object) -> bool:
    """Say of nodes that have been read whether some were tenors."""
    return bool(np.any(read_node_days(0, "dates", dates) != read_node_days(1, "dates", dates)))


def _before(date: Date, trade_date: Date) -> str:
    return f"is {date}, before the curve's trade date, {trade_date}"


def not_before(field: str, days: Whole, trade_day: int) -> Whole:
    if np.any(days < trade_day):
        report(None, Fault(field, days < trade_day, _before, (to_dates(days), to_date(trade_day))))
    return days


def _not_after(end: Date, start: Date) -> str:
    return f"is {end}; it must be after the start, {start}"


def read_interval(read: Callable[[str, object], Whole], start: object, end: object) -> tuple[Whole, Whole]:
    """Return the days of starts and ends, broadcast together, each end after its start."""
    shared_index({"start": start, "end": end})
    first, last = read("start", start), read("end", end)
    if common_shape({"start": first, "end": last}):
        first, last = np.broadcast_arrays(first, last)
    report(None, Fault("end", last <= first, _not_after, (to_dates(last), to_dates(first))))
    return first, last


def node_order(field: str, days: Ints, trade_day: int, limit: int, skipped: Bools | None = None) -> Ints:
    """Return the order that sorts a curve's dates, which must differ and lie after the trade date."""
    if np.ndim(days) != 1 or not 0 < len(days) <= limit:
        raise InputError(f"{field} has shape {np.shape(days)}; give a flat list of from 1 to {limit:,}")
    order = np.argsort(days, kind="stable")
    if skipped is not None:
        order = order[~skipped[order]]
    first, last = order[0], order[-1]
    if days[first] <= trade_day:
        raise InputError(
            f"{field}[{first}] is {to_date(days[first])}; it must be after the trade date, {to_date(trade_day)}"
        )
    if days[last] > trade_day + MAX_LIFE:
        raise InputError(
            f"{field}[{last}] is {to_date(days[last])}; the limit is {MAX_YEARS} years from the trade date"
        )
    for at in np.flatnonzero(np.diff(days[order]) == 0)[:1]:
        a, b = order[at : at + 2]
        raise InputError(
            f"{field}[{a}] and {field}[{b}] are both {to_date(days[a])}; a repeated date must go"
        )
    return order.astype(np.int32)
