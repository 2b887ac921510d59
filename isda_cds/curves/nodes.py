"""What rate curves and credit curves share: reading their dates, and the dates asked of them."""

import functools
from collections.abc import Callable
from typing import cast

import numpy as np

from isda_cds._inputs.arrays import Unusable, common_shape, shared_index
from isda_cds._inputs.dates import Period, parse_day, read_days, spelt_period, to_date, to_dates
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import Range, read_numbers
from isda_cds._kernel.columns import add_months
from isda_cds._kernel.native import MAX_LIFE, NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Bools, Floats, Ints, Real, Whole
from isda_cds.conventions.schedules import STANDARD
from isda_cds.errors import InputError

Ahead = Real | Whole  # days from the trade date, which may have fractions
_YEARS = Range(0, MAX_YEARS, f"it is the time from the trade date, days / 365, from 0 to {MAX_YEARS}")
_DAY_ROUNDING = 1e-9
_USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


def usual_days(trade_day: int) -> Ints:
    """Return the pillars of a credit curve that has none of its own."""
    return np.asarray(STANDARD._read_maturities(trade_day, "tenors", _USUAL_TENORS))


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


def not_before(field: str, days: Whole, trade_day: Whole) -> Whole:
    if (early := days < trade_day) is not False and np.any(early):
        why = "is {}, before the curve's trade date, {}"
        report(None, Fault(field, early, why, (to_dates(days), to_dates(trade_day))))
    return days


def read_years(field: str, dates: object, years: object) -> Ahead | None:
    """Return the days from the trade date that `years` stand for, fractions included; None if dates are given."""
    if years is None:
        return None
    if dates is not None:
        raise InputError(f"{field} and years are both given; keep one", field="years")
    days = 365 * read_numbers("years", years, _YEARS)
    whole = np.rint(days)  # n / 365 years are n days, however the division rounded
    return np.where(np.abs(days - whole) < _DAY_ROUNDING, whole, days)[()]


def day_of(ahead: Ahead) -> Whole:
    """Return the whole days from the trade date to the day in which a time falls."""
    return ahead if type(ahead) is int else np.asarray(np.ceil(ahead), np.int32)


def within_days(on_day: Callable[[Whole], Real], ahead: Ahead) -> Real:
    """Read a function of the whole days from the trade date at any time, linearly within a day.

    Nodes are on whole days, so this is exact for the logarithm of survival or of a discount factor.
    """
    if type(ahead) is int or np.asarray(ahead).dtype.kind == "i":
        return on_day(cast(Whole, ahead))
    before = np.asarray(np.floor(ahead), np.int32)
    start = on_day(before)
    return start + (ahead - before) * (on_day(day_of(ahead)) - start)


def read_nodes(trade_day: int, dates: object, years: object) -> tuple[Ints, Floats]:
    """Return the day of each of a new curve's nodes, and its days from the trade date, fractions included."""
    ahead = read_years("dates", dates, years)
    ahead = np.atleast_1d(read_node_days(trade_day, "dates", dates) - trade_day if ahead is None else ahead)
    return np.asarray(trade_day + day_of(ahead), np.int32), ahead.astype(float)


def at_end_of_day(logs: Floats, ahead: Floats) -> Floats:
    """Carry each node on to the end of its day, so that a curve with nodes on whole days passes through it.

    `logs` are 0 on the trade date and linear between nodes, which ascend along the last axis.
    """
    logs, ends = logs.copy(), np.ceil(ahead)
    for at in np.flatnonzero(ends != ahead):
        start, before = (ends[at - 1], logs[..., at - 1]) if at else (0, 0)
        logs[..., at] = before + (logs[..., at] - before) * (ends[at] - start) / (ahead[at] - start)
    return logs


def average_rate(log_at: Callable[[Ahead], Real], ahead: Ahead) -> Real:
    """Return the continuous rate up to a time. One day's average is the limit at the trade date."""
    ahead = ahead + (ahead == 0)
    return -log_at(ahead) * 365 / ahead


def read_interval(
    read: Callable[[str, object, object], Ahead], trade_day: Whole, start: object, end: object, years: object
) -> tuple[Ahead, Ahead]:
    """Return the days from the trade date to starts and ends, each end after its start."""
    fields, pair = ("start", "end"), (None, None)
    if years is not None:
        if not isinstance(years, tuple | list) or len(years) != 2:
            raise InputError(f"years is {shown(years)}; give a pair, years=(start, end)", field="years")
        fields, pair = ("years[0]", "years[1]"), (years[0], years[1])
    given = dict(zip(fields, (start, end) if years is None else pair, strict=True))
    shared_index(given)
    first, last = read("start", start, pair[0]), read("end", end, pair[1])
    if rows := np.ndim(trade_day):  # a panel's rows stay in front, whatever the dates' shapes
        most = max(np.ndim(first), np.ndim(last))
        first, last = (
            np.expand_dims(each, tuple(range(rows, rows + most - np.ndim(each)))) for each in (first, last)
        )
        trade_day = np.expand_dims(trade_day, tuple(range(rows, most)))
    if common_shape(dict(zip(fields, (first, last), strict=True))):
        first, last = np.broadcast_arrays(first, last)
    if (backwards := (last <= first) & (trade_day != NO_DAY)) is not False and np.any(backwards):
        times = [each / 365 if years else to_dates(cast(Whole, trade_day + each)) for each in (last, first)]
        report(None, Fault(fields[1], backwards, "is {}; it must be after the start, {}", tuple(times)))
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
