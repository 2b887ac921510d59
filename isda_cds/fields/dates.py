"""Dates and tenors as people write them."""

from __future__ import annotations

import re
from contextlib import suppress
from datetime import date, datetime, timedelta

import numpy as np

from isda_cds._inputs.dates import tenor_text
from isda_cds._inputs.spellings import DateOrder, Misspelt, order_shown, spelt_date, spelt_period
from isda_cds._types import Cell
from isda_cds.fields.cells import CellError, as_text
from isda_cds.tables.cells import Formatted
from isda_cds.tables.table import EXCEL_EPOCH

_ISO = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}(?:[T ][0-9]{2}:[0-9]{2}[0-9:.]{0,13}Z?)?")
_SERIAL = re.compile(r"'?([0-9]{5})(?:[.,][0-9]*)?")
_IN_DAYS = re.compile("[dwDW]")
_ORDERS: dict[str | None, DateOrder] = {"dmy": "dmy", "mdy": "mdy"}
_FIRST_SERIAL = 30_000  # 1982; a smaller number is no date of a CDS


def _text(cell: Cell) -> str:
    if isinstance(cell, Formatted):  # such as 5, shown as 5Y
        cell = as_text(cell.number) + cell.label
    return as_text(cell)[:100]


def shown_order(cell: Cell) -> str | None:
    """Return "dmy" or "mdy" if the cell proves it, "open" if it needs to be told, else None."""
    return None if isinstance(cell, str) and _ISO.fullmatch(cell) else order_shown(_text(cell))


def parse_date(cell: Cell, order: str | None = None, epoch: date = EXCEL_EPOCH) -> date:
    """Return the date as written; a time of day or a zone is ignored. A serial counts from `epoch`."""
    if isinstance(cell, np.datetime64):
        cell = cell.astype("M8[D]").item()
    if isinstance(cell, date):
        return cell.date() if isinstance(cell, datetime) else cell
    if isinstance(cell, str) and _ISO.fullmatch(cell):  # each row of a report may have a time of its own
        with suppress(ValueError):
            return date.fromisoformat(cell[:10])
    text = _text(cell)
    try:
        day = spelt_date(text, _ORDERS.get(order))
    except Misspelt as error:
        raise CellError(f"which {error}") from None
    if day is not None:
        return day
    if (serial := _SERIAL.fullmatch(text)) and int(serial[1]) >= _FIRST_SERIAL:
        return epoch + timedelta(int(serial[1]))
    raise CellError("which is not a date such as 2014-06-24")


def tenor_months(cell: Cell) -> int | None:
    """Return the months of a tenor, or None if the cell is not one in months or years."""
    period = spelt_period(text := _text(cell))
    return period.months if period and not _IN_DAYS.search(text) else None


def parse_tenor(cell: Cell) -> str:
    """Return a tenor in its one spelling: 1W, 6M, 1Y, 18M."""
    period = spelt_period(text := _text(cell))
    if period is None:
        raise CellError("which is not a tenor such as 6M or 5Y")
    if not _IN_DAYS.search(text):
        return tenor_text(period.months)
    return f"{period.days // 7}W" if "w" in text.lower() and not period.days % 7 else f"{period.days}D"


def parse_maturity(cell: Cell, order: str | None = None, epoch: date = EXCEL_EPOCH) -> str:
    """Return a tenor or an ISO date."""
    if tenor_months(cell) is not None:
        return parse_tenor(cell)
    try:
        return parse_date(cell, order, epoch).isoformat()
    except CellError as error:
        raise CellError(str(error).replace("a date such", "a tenor such as 5Y or a date such")) from None
