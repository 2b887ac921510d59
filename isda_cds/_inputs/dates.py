"""Dates and tenors, as day numbers from 1970-01-01.

One integer holds either: a date as its day number, and a tenor as TENOR plus its number of months.
"""

import datetime
import re
from collections.abc import Callable
from typing import overload

import numpy as np

from isda_cds._inputs.arrays import Unusable, as_array, distinct_text, is_missing, parse_each
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.spellings import Misspelt, spelt_date, spelt_period
from isda_cds._kernel.columns import encode
from isda_cds._kernel.native import FIRST_DAY, LAST_DAY, NO_DAY
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Dates, Ints, Texts, Whole
from isda_cds.errors import InputError

TENOR = 1_000_000
_EPOCH = datetime.date(1970, 1, 1).toordinal()
_NAT = np.iinfo(np.int64).min
_FULL_DATE = r"(?a)(\d{4}-\d\d-\d\d|\d{8})([T ].{1,40})?"
_THREE_SHORT_NUMBERS = r"\s*\d\d[-/.]\d\d?[-/.]\d\d(?!\d)"
_USUAL_TENORS = {f"{years}Y": TENOR + 12 * years for years in range(1, 31)}
_USUAL_TENORS |= {f"{months}M": TENOR + months for months in (3, 6, 9)}
_MISSING = "is missing; give a date such as '2014-06-24'"


def to_date(day: int) -> datetime.date:
    return datetime.date.fromordinal(int(day) + _EPOCH)


@overload
def to_dates(days: Ints) -> Dates: ...
@overload
def to_dates(days: int) -> datetime.date: ...
def to_dates(days: Whole) -> datetime.date | Dates | None:
    """Return a `date` or datetime64 values; None or NaT for an absent day."""
    if not isinstance(days, np.ndarray) or not days.ndim:
        return None if days == NO_DAY else to_date(int(days))
    dates = np.where(days == NO_DAY, _NAT, days.astype(np.int64)).view("datetime64[D]")
    dates.flags.writeable = False
    return dates


def tenor_text(months: int) -> str:
    return f"{months // 12}Y" if months and months % 12 == 0 else f"{months}M"


def maturities_as_written(maturities: Coded[int]) -> datetime.date | str | Dates | Texts:
    """Return dates, or if there is a tenor among them, dates and tenors."""
    if not np.any(np.asarray(maturities.levels) >= TENOR):
        return to_dates(maturities.expand())
    levels = [
        tenor_text(day - TENOR) if day >= TENOR else to_dates(day) for day in map(int, maturities.levels)
    ]
    written: str | Texts = np.array(levels, object)[maturities.codes]
    return written


def _out_of_range(value: object) -> str:
    return _MISSING if is_missing(value) else f"is {shown(value)}; dates run from the year 1900 to 2299"


def _from_text(text: str) -> datetime.date:
    try:
        if len(text) == 10 and text[4] == text[7] == "-":
            return datetime.date.fromisoformat(text)
        if re.fullmatch(_FULL_DATE, text.strip()):
            from dateutil.parser import isoparse

            return isoparse(text.strip())
    except (ValueError, OverflowError):
        pass
    if text.strip().lower() == "today":
        return datetime.date.today()
    try:
        date = spelt_date(text)
        # In a file, other rows show whether the year comes first. A single argument is ambiguous.
        if date and re.match(_THREE_SHORT_NUMBERS, text):
            raise Misspelt("could begin or end with its year")
    except Misspelt as error:
        raise Unusable(f"is {shown(text)}, which is no date in the form '2014-06-24', and {error}") from None
    if date is None:
        raise Unusable(f"is {shown(text)}, which is no date in the form '2014-06-24'")
    return date


def parse_day(value: object) -> int:
    """Return the day of a date. A time is dropped; with a time zone, the date there counts."""
    if isinstance(value, str):
        value = _from_text(value)
    elif type(value) is not datetime.date and is_missing(value):
        raise Unusable(_MISSING)
    if isinstance(value, datetime.date):
        day = value.toordinal() - _EPOCH
    elif isinstance(value, np.datetime64) and np.datetime_data(value.dtype)[0] not in ("Y", "M"):
        day = int(value.astype("datetime64[D]").astype(np.int64))
    else:
        raise Unusable(f"is {shown(value)}, which is no date; use '2014-06-24', a date or a datetime64")
    if not FIRST_DAY <= day <= LAST_DAY:
        raise Unusable(_out_of_range(value))
    return day


def parse_optional_day(value: object) -> int:
    return NO_DAY if is_missing(value) else parse_day(value)


def parse_months(value: object) -> int:
    """Return the months of a tenor such as 5Y, 69M or 5Y6M."""
    period = spelt_period(value) if isinstance(value, str) else None
    if period is None or period.days:
        raise Unusable(f"is {shown(value)}, which is no tenor in months or years, such as '5Y' or '6M'")
    months = period.months
    if months > 12 * MAX_YEARS:
        raise Unusable(f"is {shown(value)}; the limit is {MAX_YEARS} years")
    return months


def parse_date_or_tenor(value: object) -> int:
    if isinstance(value, str):
        if value in _USUAL_TENORS:
            return _USUAL_TENORS[value]
        if value.rstrip()[-1:].isalpha() and spelt_period(value):
            return TENOR + parse_months(value)
    try:
        return parse_day(value)
    except Unusable as error:
        if not str(error).endswith(("'2014-06-24'", "datetime64")):
            raise
        raise Unusable(f"{error}, or a tenor such as '5Y'") from None


def code_days(
    field: str, value: object, faults: list[Fault] | None = None, parse: Callable[[object], int] = parse_day
) -> Coded[int]:
    """Read dates or tenors as codes and distinct values. Unusable ones become NO_DAY."""
    if type(value) is datetime.date or type(value) is str or value is None:
        try:
            return Coded(0, (parse(value),))
        except Unusable:
            pass
    if text := distinct_text(field, value):
        parsed = parse_each(field, text, parse, NO_DAY, faults)
        return Coded(parsed.codes, np.array(parsed.levels, np.int32))
    array = as_array(field, value)
    if array.dtype.kind != "M" or not array.ndim or np.datetime_data(array.dtype.str)[0] in ("Y", "M"):
        parsed = parse_each(field, array, parse, NO_DAY, faults)
        return Coded(parsed.codes, np.array(parsed.levels, np.int32)) if array.ndim else parsed
    codes, dates = encode(array.astype("datetime64[D]", copy=False))
    days = dates.view(np.int64)
    outside = (days < FIRST_DAY) | (days > LAST_DAY)
    unusable = outside & ~np.isnat(dates) if parse is parse_optional_day else outside
    if unusable.any():
        report(faults, Fault(field, unusable[codes], _out_of_range, (dates[codes],)))
    return Coded(codes, np.where(outside, NO_DAY, days).astype(np.int32))


def read_days(field: str, value: object, parse: Callable[[object], int] = parse_day) -> Whole:
    """Return a day number or an array of them, raising on the first that is unusable."""
    return code_days(field, value, None, parse).expand()


def read_day(field: str, value: object) -> int:
    if type(value) is datetime.date and FIRST_DAY <= (plain := value.toordinal() - _EPOCH) <= LAST_DAY:
        return plain
    day = read_days(field, value)
    if isinstance(day, np.ndarray):
        raise InputError(f"{field} has shape {day.shape}; it must be a single date", field=field)
    return int(day)
