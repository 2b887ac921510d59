"""Dates, tenors and sides as people write them. Arguments, flags and cells are all read by these rules."""

import datetime
import re
from typing import Literal, NamedTuple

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
_UNITS = {
    "y yr yrs year years": (12, 0),
    "m mo mos mth mths month months": (1, 0),
    "w wk wks week weeks": (0, 7),
    "d dy day days": (0, 1),
}
_LETTERS = {words[0].upper(): unit for words, unit in _UNITS.items()}
_SIDES = dict.fromkeys(("b", "buy", "buyer", "bought"), 1.0) | dict.fromkeys(
    ("s", "sell", "seller", "sold"), -1.0
)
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
    if not match or int(match[1]) == int(match[3]):
        return None
    first, second = int(match[1]), int(match[3])
    if max(first, second) <= 12:
        return None if match[2] == "." else "open"  # with dots, the day comes first wherever they are used
    if min(first, second) > 12 or max(first, second) > 31:
        return None
    return "dmy" if first > 12 else "mdy"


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
    count, unit = text[:-1], _LETTERS.get(text[-1:])
    if unit and len(count) <= 5 and count.isascii() and count.isdigit():  # the usual form needs no pattern
        return Period(int(count) * unit[0], int(count) * unit[1])
    text = _plain(text)
    if not re.fullmatch(f"(?:{_PART_OF_TENOR}){{1,2}}", text):
        return None
    lengths = []
    for count, word in re.findall(_PART_OF_TENOR, text):
        units = [unit for words, unit in _UNITS.items() if word in words.split()]
        if not units:
            return None
        lengths.append((float(count.replace(",", ".")), units[0]))
    if len(lengths) == 2 and [unit for _, unit in lengths] != [(12, 0), (1, 0)]:
        return None
    months, days = (sum(count * unit[at] for count, unit in lengths) for at in (0, 1))
    return Period(int(months), int(days)) if months % 1 == days % 1 == 0 else None


def spelt_side(text: str) -> float | None:
    """Return 1 for bought protection, -1 for sold, or None. "Long" and "short" could mean either."""
    return _SIDES.get(re.sub(r"[ _]?(?:of )?prot(?:ection)?[ _]?", "", text.strip().lower()))
