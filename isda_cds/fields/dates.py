"""Dates and tenors as people write them."""

from __future__ import annotations

import re
from datetime import date, datetime, timedelta
from typing import Any

import numpy as np
from dateutil.parser import parserinfo

from isda_cds._inputs.dates import tenor_text
from isda_cds.fields.cells import CellError, as_text

_TIME = r"(?:(?:t|,? )[0-9]{1,2}:[0-9]{2}[0-9:.,]*(?: ?[ap]m)?(?: ?(?:z|utc|gmt|[-+][0-9:]{2,5}))?)?"
_YEAR = "([0-9]{4}|[0-9]{2})"
_YEAR_FIRST = re.compile(rf"([0-9]{{4}})[-/. \u5e74]([0-9]{{1,2}})[-/. \u6708]([0-9]{{1,2}})\u65e5?{_TIME}")
_COMPACT = re.compile(rf"([0-9]{{4}})([0-9]{{2}})([0-9]{{2}})(?:\.0)?{_TIME}")
_YEAR_LAST = re.compile(rf"([0-9]{{1,2}})([-/.]) ?([0-9]{{1,2}})\2 ?{_YEAR}{_TIME}")
_DAY_NAME = re.compile(rf"([0-9]{{1,2}})(?:st|nd|rd|th)?[-/. ]*([a-z]{{3,9}})[-/., ]*{_YEAR}{_TIME}")
_NAME_DAY = re.compile(rf"([a-z]{{3,9}})[-/. ]*([0-9]{{1,2}})(?:st|nd|rd|th)?[-/., ]+{_YEAR}{_TIME}")
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? ")
_SERIAL = re.compile(r"([0-9]{5})(?:[.,][0-9]*)?")
_TENOR = re.compile(r"([0-9]{1,4}(?:[.,][0-9]{1,2})?)[ -]?(?:(y|yrs?|years?)|m|mos?|mths?|months?)")
_EXCEL_EPOCH = date(1899, 12, 30)
_MONTHS = parserinfo()


def _plain(cell: Any) -> str:
    return _WEEKDAY.sub("", as_text(cell)[:100].lower().removeprefix("'"))


def shown_order(cell: Any) -> str | None:
    """Return "dmy" or "mdy" if the cell proves it, "open" if it needs to be told, else None."""
    match = _YEAR_LAST.fullmatch(_plain(cell))
    if not match or int(match[1]) == int(match[3]):
        return None
    first, second = int(match[1]), int(match[3])
    if max(first, second) <= 12:
        return None if match[2] == "." else "open"  # with dots, the day comes first wherever they are used
    if min(first, second) > 12 or max(first, second) > 31:
        return None
    return "dmy" if first > 12 else "mdy"


def parse_date(cell: Any, order: str | None = None) -> date:
    """Return the date as written; a time of day or a zone is ignored."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("M8[D]").item()
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    text = _plain(cell)
    month: Any
    if match := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        year, month, day = match.groups()
    elif match := _YEAR_LAST.fullmatch(text):
        day, _, month, year = match.groups()
        shown = shown_order(text)
        if order is None and shown == "open":
            raise CellError("which could be day first or month first; write it as year-month-day")
        if (order or shown) == "mdy":
            day, month = month, day
    elif match := _DAY_NAME.fullmatch(text):
        day, month, year = match[1], _MONTHS.month(match[2]), match[3]
    elif match := _NAME_DAY.fullmatch(text):
        day, month, year = match[2], _MONTHS.month(match[1]), match[3]
    elif (match := _SERIAL.fullmatch(text)) and int(match[1]) >= 30_000:
        return _EXCEL_EPOCH + timedelta(int(match[1]))
    else:
        raise CellError("which is not a date such as 2014-06-24")
    # There were no CDS before 1990, so that is where a two-digit year turns.
    century = 0 if len(year) == 4 else 2000 if int(year) < 90 else 1900
    try:
        return date(century + int(year), int(month or 0), int(day))
    except ValueError:
        raise CellError("which is not a day of the calendar") from None


def tenor_months(cell: Any) -> int | None:
    """Return the months of a tenor, or None if the cell is not one."""
    match = _TENOR.fullmatch(_plain(cell))
    months = float(match[1].replace(",", ".")) * (12 if match[2] else 1) if match else 0.5
    return int(months) if months.is_integer() else None


def parse_tenor(cell: Any) -> str:
    """Return a tenor in its one spelling: 1W, 6M, 1Y, 18M."""
    months = tenor_months(cell)
    if short := re.fullmatch(r"([0-9]{1,3}) ?(d|w)(?:ays?|ks?|eeks?)?", _plain(cell)):
        return f"{int(short[1])}{short[2].upper()}"
    if months is None:
        raise CellError("which is not a tenor such as 6M or 5Y")
    return tenor_text(months)


def parse_maturity(cell: Any, order: str | None = None) -> str:
    """Return a tenor or an ISO date."""
    if tenor_months(cell) is not None:
        return parse_tenor(cell)
    try:
        return parse_date(cell, order).isoformat()
    except CellError as error:
        raise CellError(str(error).replace("a date such", "a tenor such as 5Y or a date such")) from None
