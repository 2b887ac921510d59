"""Dates and tenors as people write them, in arguments, flags and cells.

One integer holds either: a date as its days from 1970-01-01, and a tenor as TENOR plus its number of months.
"""

import datetime
import re
from collections.abc import Callable
from typing import Literal, NamedTuple, cast, overload

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import Unusable, as_array, distinct_text, is_missing, parse_each
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import Fault, report, shown
from isda_cds._kernel.native import FIRST_DAY, LAST_DAY, NO_DAY, encode
from isda_cds._limits import MAX_YEARS
from isda_cds._types import Array, Dates, Ints, Texts, Whole
from isda_cds.errors import InputError

DateOrder = Literal["dmy", "mdy"]

_TIME = r"(?:(?:t|,? )[0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[-+][0-9:]{2,5}))?)?"
_YEAR = "(?P<year>[0-9]{4}|[0-9]{2})"
_DAY = "(?P<day>[0-9]{1,2})(?:st|nd|rd|th)?"
_MONTH_NAME = "(?P<month>[a-z]{3,9})"
# The patterns are compiled when first used, which a program that writes ISO dates never does.
_ONE_READING = (
    "(?P<year>[0-9]{4})[-/. \u5e74](?P<month>[0-9]{1,2})[-/. \u6708](?P<day>[0-9]{1,2})\u65e5?",
    r"(?P<year>[0-9]{4})(?P<month>[0-9]{2})(?P<day>[0-9]{2})(?:\.0)?",
    f"(?P<year>[0-9]{{4}})[-/. ]*{_MONTH_NAME}[-/. ]*{_DAY}",
    f"{_DAY}[-/. ]*{_MONTH_NAME}[-/., ]*{_YEAR}",
    f"{_MONTH_NAME}[-/. ]*{_DAY}[-/., ]+{_YEAR}",
)
_YEAR_LAST = rf"([0-9]{{1,2}})([-/.]) ?([0-9]{{1,2}})\2 ?{_YEAR}{_TIME}"
_WEEKDAY = "^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? "
_MONTHS = "january february march april may june july august september october november december"
_PART_OF_TENOR = r"([0-9]{1,5}(?:[.,][0-9]{1,2})?)[ -]?([a-z]+) ?"
_UNITS = dict.fromkeys(("y", "yr", "yrs", "year", "years"), (12, 0))  # in months and days
_UNITS |= dict.fromkeys(("m", "mo", "mos", "mth", "mths", "month", "months"), (1, 0))
_UNITS |= dict.fromkeys(("w", "wk", "wks", "week", "weeks"), (0, 7))
_UNITS |= dict.fromkeys(("d", "dy", "day", "days"), (0, 1))
# There were no CDS before 1990, so that is where a two-digit year turns.
_FIRST_SHORT_YEAR = 90


class Misspelt(Exception):
    """Text has the look of a date but is none, or is two. The message follows "which"."""


class Period(NamedTuple):
    months: int
    days: int


def _plain(text: str) -> str:
    return re.sub(_WEEKDAY, "", " ".join(text[:100].lower().split()).removeprefix("'"))


def order_shown(text: str) -> DateOrder | Literal["open"] | None:
    """Return the order of day and month if the text proves it, "open" if it needs to be told, else None."""
    match = re.fullmatch(_YEAR_LAST, _plain(text))
    if not match:
        return None
    low, high = sorted(map(int, match.group(1, 3)))
    if low < high <= 12 and match[2] != ".":  # with dots, the day comes first wherever they are used
        return "open"
    if low <= 12 < high <= 31:
        return "dmy" if int(match[1]) == high else "mdy"
    return None


def spelt_date(text: str, order: DateOrder | None = None) -> datetime.date | None:
    """Return the date as written, or None for text that is no date. A time of day or a zone is ignored."""
    text = _plain(text)
    for pattern in _ONE_READING:
        if match := re.fullmatch(pattern + _TIME, text):
            return _date(match["year"], match["month"], match["day"])
    if not (match := re.fullmatch(_YEAR_LAST, text)):
        return None
    first, _, second, year = match.groups()
    shown = order_shown(text)
    if order is None and shown == "open":
        raise Misspelt("could be day first or month first; write it as year-month-day")
    return _date(year, first, second) if (order or shown) == "mdy" else _date(year, second, first)


def _date(year: str, month: str, day: str) -> datetime.date:
    century = 0 if len(year) == 4 else 2000 if int(year) < _FIRST_SHORT_YEAR else 1900
    named = [number for number, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
    try:
        return datetime.date(century + int(year), named[0] if named else int(month), int(day))
    except ValueError:
        raise Misspelt("is not a day of the calendar") from None


def spelt_period(text: str) -> Period | None:
    """Return the length of a tenor such as 5Y, 5 YR, 0.5y, 5Y6M or 1 WK, or None for other text."""
    count, unit = text[:-1], _UNITS.get(text[-1:].lower())
    if unit and len(count) <= 5 and count.isascii() and count.isdigit():  # the usual form needs no pattern
        return Period(int(count) * unit[0], int(count) * unit[1])
    text = _plain(text)
    if not re.fullmatch(f"(?:{_PART_OF_TENOR}){{1,2}}", text):
        return None
    counts, words = zip(*re.findall(_PART_OF_TENOR, text), strict=True)
    units = [_UNITS.get(word) for word in words]
    if None in units or (len(units) == 2 and units != [_UNITS["y"], _UNITS["m"]]):
        return None
    months, days = np.array([float(count.replace(",", ".")) for count in counts]) @ np.array(units)
    return Period(int(months), int(days)) if months % 1 == days % 1 == 0 else None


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
    numbers = days.astype(np.int64)
    numbers[days == NO_DAY] = _NAT
    return read_only(numbers.view("datetime64[D]"))


def tenor_text(months: int) -> str:
    return f"{months // 12}Y" if months and months % 12 == 0 else f"{months}M"


def maturities_as_written(maturities: Coded[int]) -> datetime.date | str | Dates | Texts:
    """Return dates, or if there is a tenor among them, dates and tenors."""
    if not np.any(np.asarray(maturities.levels) >= TENOR):
        return to_dates(maturities.expand())
    days = map(int, maturities.levels)
    levels = np.array([tenor_text(day - TENOR) if day >= TENOR else to_dates(day) for day in days], object)
    return cast("str | Texts", levels[maturities.codes])


def _out_of_range(value: object) -> str:
    return _MISSING if is_missing(value) else f"is {shown(value)}; dates run from the year 1900 to 2299"


def _holds_days(value: np.datetime64 | Array) -> bool:
    """A datetime64 in years or months names no day."""
    return value.dtype.kind == "M" and np.datetime_data(value.dtype.str)[0] not in ("Y", "M")


def _from_text(text: str) -> datetime.date:
    try:
        if len(text) == 10 and text[4] == text[7] == "-":
            return datetime.date.fromisoformat(text)
        if re.fullmatch(_FULL_DATE, text.strip()):
            from dateutil.parser import isoparse

            return isoparse(text.strip())
    except (ValueError, OverflowError):
        pass
    try:
        date = datetime.date.today() if text.strip().lower() == "today" else spelt_date(text)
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
    elif isinstance(value, np.datetime64) and _holds_days(value):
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
    if period.months > 12 * MAX_YEARS:
        raise Unusable(f"is {shown(value)}; the limit is {MAX_YEARS} years")
    return period.months


def parse_date_or_tenor(value: object) -> int:
    if isinstance(value, str):
        if value in _USUAL_TENORS:
            return _USUAL_TENORS[value]
        if value.rstrip()[-1:].isalpha() and spelt_period(value):
            return TENOR + parse_months(value)
    try:
        return parse_day(value)
    except Unusable as error:
        raise Unusable(f"{error}; it may also be a tenor such as '5Y'") from None


def code_days(
    field: str, value: object, faults: list[Fault] | None = None, parse: Callable[[object], int] = parse_day
) -> Coded[int]:
    """Read dates or tenors as codes and distinct values. Unusable ones become NO_DAY."""
    if type(value) is datetime.date or type(value) is str or value is None:
        try:
            return Coded(0, (parse(value),))
        except Unusable:
            pass
    array = distinct_text(field, value) or as_array(field, value)
    if isinstance(array, Coded) or not array.ndim or not _holds_days(array):
        parsed = parse_each(field, array, parse, NO_DAY, faults)
        return parsed if type(parsed.codes) is int else Coded(parsed.codes, np.array(parsed.levels, np.int32))
    codes, dates = encode(array.astype("datetime64[D]", copy=False))
    days = dates.view(np.int64)
    outside = (days < FIRST_DAY) | (days > LAST_DAY)
    if np.count_nonzero(outside):
        unusable = outside & ~np.isnat(dates) if parse is parse_optional_day else outside
        report(faults, Fault(field, unusable[codes], _out_of_range, (dates[codes],)))
        days = np.where(outside, NO_DAY, days)
    return Coded(codes, days.astype(np.int32))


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
