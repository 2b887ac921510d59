"""What rate curves and credit curves share: reading their dates, and the dates asked of them."""

import functools
from collections.abc import Callable
from typing import NamedTuple, TypeAlias, cast

import numpy as np

from isda_cds._inputs.arrays import Unusable, common_shape, shared_index
from isda_cds._inputs.dates import Period, parse_day, read_day, read_days, spelt_period, to_date, to_dates
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._inputs.values import Range, read_numbers
from isda_cds._kernel.native import MAX_LIFE, NO_DAY, add_months
from isda_cds._limits import MAX_CURVE_DATES, MAX_YEARS
from isda_cds._types import Bools, Date, DateOrMany, Floats, Ints, Number, NumberOrMany, Real, Whole
from isda_cds.conventions.schedules import STANDARD
from isda_cds.errors import InputError

Ahead = Real | Whole  # days from the trade date, which may have fractions

# What the methods of a curve take: dates, or `years=` in their place.
OneDate: TypeAlias = Date | None
OneYears: TypeAlias = Number | None
AnyDates: TypeAlias = DateOrMany | None
AnyYears: TypeAlias = NumberOrMany | None
OnePair: TypeAlias = tuple[Number, Number] | None
AnyPair: TypeAlias = tuple[NumberOrMany, NumberOrMany] | None
YEARS = Range(0, MAX_YEARS, f"it is the time from the trade date, days / 365, from 0 to {MAX_YEARS}")
_DAY_ROUNDING = 1e-9
USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


def usual_days(trade_day: int) -> Ints:
    """Return the pillars of a credit curve that has none of its own."""
    return np.asarray(STANDARD._read_maturities(trade_day, "tenors", USUAL_TENORS))


def _parse_node(trade_day: int, value: object) -> int:
    is_word = isinstance(value, str) and value.rstrip()[-1:].isalpha()
    day = _tenor_day(trade_day, value) if is_word else None
    return parse_day(value) if day is None else day


@functools.lru_cache(maxsize=1024)
def _tenor_day(trade_day: int, text: str) -> int | None:
    """Return the day that a tenor reaches, or None for text that is no tenor."""
    period = Period(0, 1) if text.strip().upper() in ("ON", "O/N") else spelt_period(text)
    if period and (period.months > 12 * MAX_YEARS or period.days > MAX_LIFE):
        raise Unusable(f"is {shown(text)}; the limit is {MAX_YEARS} years")
    return None if period is None else int(add_months(trade_day, period.months)) + period.days


def read_node_days(trade_day: int, field: str, dates: object) -> Whole:
    """Read dates, or tenors that count from the trade date with no roll or business day adjustment."""
    return read_days(field, dates, functools.partial(_parse_node, trade_day))


def days_ahead(field: str, days: Whole, trade_day: Whole) -> Whole:
    """Return the days from the trade date, and refuse a date before it."""
    if (early := days < trade_day) is not False and np.any(early):
        why = "is {}, before the curve's trade date, {}"
        report(None, Fault(field, early, why, (to_dates(days), to_dates(trade_day))))
    return days - trade_day


def read_years(field: str, dates: object, years: object) -> Ahead | None:
    """Return the days from the trade date that `years` stand for, fractions included; None if dates are given."""
    if years is None:
        return None
    if dates is not None:
        raise InputError(f"{field} and years are both given; keep one", field="years")
    days = 365 * read_numbers("years", years, YEARS)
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


class Nodes(NamedTuple):
    """The points that a new curve passes through, in the caller's order."""

    trade_day: int
    days: Ints
    ahead: Floats  # days from the trade date, fractions included
    values: Floats  # (dates,) or (names, dates)
    order: Ints  # their positions by date, without a first one on the trade date
    field: str  # of the values
    dates: object  # as they were given; None for years

    def at_end_of_day(self, logs: Floats) -> Floats:
        """Sort the nodes, and carry each to the end of its day, so that a curve on whole days passes through it.

        `logs` are 0 on the trade date, and linear between nodes.
        """
        logs, ahead = logs[..., self.order], self.ahead[self.order]
        ends = np.ceil(ahead)
        for at in np.flatnonzero(ends != ahead):
            start, before = (ends[at - 1], logs[..., at - 1]) if at else (0, 0)
            logs[..., at] = before + (logs[..., at] - before) * (ends[at] - start) / (ahead[at] - start)
        return logs


def read_nodes(
    trade_date: object, dates: object, years: object, field: str, values: object, allowed: Range
) -> Nodes:
    day, ahead = read_day("trade_date", trade_date), read_years("dates", dates, years)
    ahead = np.atleast_1d(read_node_days(day, "dates", dates) - day if ahead is None else ahead)
    days, table = np.asarray(day + day_of(ahead)), np.atleast_1d(read_numbers(field, values, allowed))
    shared_index({"dates": dates, "years": years, field: values if table.ndim == 1 else None})
    if table.shape[-1:] != days.shape:
        raise InputError.about(field, f"has shape {table.shape} for {days.shape} dates; give one for each")
    check_dates(field, labels_of(values, -1, dates), "dates", days, functools.partial(read_node_days, day))
    skipped = (days == day) & (np.arange(days.size) == 0) & (days.size > 1)
    order = node_order("dates", days, day, MAX_CURVE_DATES, skipped)
    return Nodes(day, days, ahead.astype(float), table, order, field, dates)


def average_rate(log_at: Callable[[Ahead], Real], ahead: Ahead) -> Real:
    """Return the continuous rate up to a time. One day's average is the limit at the trade date."""
    ahead = ahead + (ahead == 0)
    return -log_at(ahead) * 365 / ahead


def read_interval(
    read: Callable[[str, object, object], Ahead], trade_day: Whole, start: object, end: object, years: object
) -> tuple[Ahead, Ahead]:
    """Return the days from the trade date to starts and ends, each end after its start."""
    if years is not None and (not isinstance(years, tuple | list) or len(years) != 2):
        raise InputError.about("years", f"is {shown(years)}; give a pair, years=(start, end)")
    near, far = years or (None, None)
    shared_index({"start": start, "end": end, "years[0]": near, "years[1]": far})
    first, last = read("start", start, near), read("end", end, far)
    if np.ndim(trade_day):  # a panel's rows stay in front, whatever the dates' shapes
        most = max(np.ndim(first), np.ndim(last))
        first, last = (np.expand_dims(each, [*range(1, 1 + most - np.ndim(each))]) for each in (first, last))
        trade_day = np.expand_dims(trade_day, [*range(1, most)])
    if common_shape({"start": first, "end": last}):
        first, last = np.broadcast_arrays(first, last)
    if (backwards := (last <= first) & (trade_day != NO_DAY)) is not False and np.any(backwards):
        times = [each / 365 if years else to_dates(cast(Whole, trade_day + each)) for each in (last, first)]
        why = "is {}; it must be after the start, {}"
        report(None, Fault("years[1]" if years else "end", backwards, why, tuple(times)))
    return first, last


def check_count(field: str, days: Ints, limit: int) -> None:
    if np.ndim(days) != 1 or not 0 < len(days) <= limit:
        raise InputError.about(field, f"has shape {np.shape(days)}; give a flat list of from 1 to {limit:,}")


def node_order(field: str, days: Ints, trade_day: int, limit: int, skipped: Bools | None = None) -> Ints:
    """Return the order that sorts a curve's dates, but for `skipped`. They must differ and lie after the trade date."""
    check_count(field, days, limit)
    order = days.argsort(kind="stable")
    order = order if skipped is None else order[~skipped[order]]
    for at in order[0], order[-1]:
        if not trade_day < days[at] <= trade_day + MAX_LIFE:
            why = f"it must be after the trade date, {to_date(trade_day)}, and the limit is {MAX_YEARS} years"
            raise InputError(f"{field}[{at}] is {to_date(days[at])}; {why}", field=field)
    if np.count_nonzero(repeated := days[order[1:]] == days[order[:-1]]):
        a, b = order[repeated.argmax() :][:2]
        raise InputError(f"{field}[{a}] and {field}[{b}] are both {to_date(days[a])}; keep one", field=field)
    return order.astype(np.int32)
