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
from isda_cds._types import Bools, Ints, Whole
from isda_cds.errors import InputError


def _parse_node(trade_day: int, value: object) -> int:
    is_word = isinstance(value, str) and value.rstrip()[-1:].isalpha()
    day = _tenor_day(trade_day, value) if is_word else None
    return parse_day(value) if day is None else day


@functools.lru_cache(maxsize=1024)
def _tenor_day(trade_day: int, text: str) -> int | None:
    """Return the day that a tenor reaches, or None for text that is no tenor."""
    period = Period(0, 1) if text.strip().upper() in ("ON", "O/N") else spelt_period(text)
    if period is None:
        return None
    if period.months > 12 * MAX_YEARS or period.days > MAX_LIFE:
        raise Unusable(f"is {shown(text)}; the limit is {MAX_YEARS} years")
    return int(add_months(trade_day, period.months)) + period.days


def read_node_days(trade_day: int, field: str, dates: object) -> Whole:
    """Read dates, or tenors that count from the trade date with no roll or business day adjustment."""
    return read_days(field, dates, functools.partial(_parse_node, trade_day))


def has_tenors(dates: object) -> bool:
    """Return whether some of a curve's dates are tenors, which are those that move with the trade date."""
    return bool(np.any(read_node_days(0, "dates", dates) != read_node_days(1, "dates", dates)))


def not_before(field: str, days: Whole, trade_day: int) -> Whole:
    if (early := days < trade_day) is not False and np.any(early):
        why = "is {}, before the curve's trade date, {}"
        report(None, Fault(field, early, why, (to_dates(days), to_date(trade_day))))
    return days


def after_trade_day(days: Whole, trade_day: int) -> Whole:
    """Replace the trade day by the next, for an average rate: one day's average is the limit at the start."""
    return days + (days == trade_day)


def read_interval(read: Callable[[str, object], Whole], start: object, end: object) -> tuple[Whole, Whole]:
    """Return the days of starts and ends, broadcast together, each end after its start."""
    shared_index({"start": start, "end": end})
    first, last = read("start", start), read("end", end)
    if common_shape({"start": first, "end": last}):
        first, last = np.broadcast_arrays(first, last)
    if (reversed_rows := last <= first) is not False and np.any(reversed_rows):
        why = "is {}; it must be after the start, {}"
        report(None, Fault("end", reversed_rows, why, (to_dates(last), to_dates(first))))
    return first, last


def check_count(field: str, days: Ints, limit: int) -> None:
    if np.ndim(days) != 1 or not 0 < len(days) <= limit:
        raise InputError(
            f"{field} has shape {np.shape(days)}; give a flat list of from 1 to {limit:,}", field=field
        )


def node_order(field: str, days: Ints, trade_day: int, limit: int, skipped: Bools | None = None) -> Ints:
    """Return the order that sorts a curve's dates, which must differ and lie after the trade date.

    The positions marked in `skipped` are left out.
    """
    check_count(field, days, limit)
    order = days.argsort(kind="stable")
    if skipped is not None:
        order = order[~skipped[order]]
    first, last = order[0], order[-1]
    if days[first] <= trade_day:
        raise InputError(
            f"{field}[{first}] is {to_date(days[first])}; it must be after the trade date, {to_date(trade_day)}",
            field=field,
        )
    if days[last] > trade_day + MAX_LIFE:
        raise InputError(
            f"{field}[{last}] is {to_date(days[last])}; the limit is {MAX_YEARS} years from the trade date",
            field=field,
        )
    repeated = days[order[1:]] == days[order[:-1]]
    if np.count_nonzero(repeated):
        a, b = order[repeated.argmax() :][:2]
        raise InputError(f"{field}[{a}] and {field}[{b}] are both {to_date(days[a])}; keep one", field=field)
    return order.astype(np.int32)
