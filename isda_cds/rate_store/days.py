"""The days that rates are for. The quotes of one weekday's close serve the next weekday's trades."""

from datetime import date, timedelta

from isda_cds._inputs.dates import read_day, to_date
from isda_cds._types import Date

_MONDAY, _FRIDAY, _SUNDAY = 0, 4, 6


def is_weekday(day: date) -> bool:
    return day.weekday() <= _FRIDAY


def weekday_before(day: date) -> date:
    return day - timedelta({_MONDAY: 3, _SUNDAY: 2}.get(day.weekday(), 1))


def weekday_after(day: date) -> date:
    return day + timedelta(1 if day.weekday() < _FRIDAY else 7 - day.weekday())


def is_today(value: object) -> bool:
    return isinstance(value, str) and value.strip().lower() == "today"


def read_trade_date(name: str, value: Date) -> date:
    return date.today() if is_today(value) else to_date(read_day(name, value))
