"""The US Treasury's daily par yields, from its own site or from FRED. They give a rough USD curve."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING

from isda_cds._inputs.dates import DateOrder
from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError
from isda_cds.loaders.cells import parse_date, shown_order
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.rate_tables import fields_in, read_wide, tenor_years, tenors_in
from isda_cds.loaders.text import CellError, as_text
from isda_cds.rate_store.store import is_weekday, weekday_after
from isda_cds.tables.table import Table, whole_table

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element

CAVEAT = "The rates are US Treasury yields, not the model's: figures are rough, and will not match a screen."

_MONTHS, _YEARS = (1, 2, 3, 4, 6), (1, 2, 3, 5, 7, 10, 20, 30)
# Each column's name, in lower case without spaces, and its tenor.
_OWN_SITE = {f"{n}mo": f"{n}M" for n in _MONTHS} | {f"{n}yr": f"{n}Y" for n in _YEARS}
_OWN_SITE |= dict.fromkeys(("1.5month", "1,5month", "1.5mo"), "6W")
_XML_FEED = {f"bc_{n}month": f"{n}M" for n in _MONTHS} | {f"bc_{n}year": f"{n}Y" for n in _YEARS}
_XML_FEED |= {"bc_1_5month": "6W"}
_FRED = {f"dgs{n}mo": f"{n}M" for n in (1, 3, 6)} | {f"dgs{n}": f"{n}Y" for n in _YEARS}
_SERIES = _XML_FEED | _FRED


def _key(header: str) -> str:
    return re.sub(r"\s|^\w+:|\(%\)$", "", as_text(header).lower())


def series_tenors(header: Sequence[str]) -> dict[int, str]:
    """Return, by position, the tenors of the columns whose names can only mean a Treasury yield."""
    return {position: _SERIES[key] for position, key in enumerate(map(_key, header)) if key in _SERIES}


def yield_tenors(header: Sequence[str], options: ReadOptions) -> dict[int, str]:
    """Return a download's tenors by position, or none for another table.

    The Treasury's own CSV has only a date, and tenors that are all in its own spelling.
    """
    own = {position: _OWN_SITE[key] for position, key in enumerate(map(_key, header)) if key in _OWN_SITE}
    has_only_date = fields_in(header, options).keys() == {"trade_date"}
    is_own = has_only_date and tenors_in(header, options).keys() <= own.keys()
    return series_tenors(header) or (own if is_own else {})


def read_yields(table: Table, tenors: dict[int, str], options: ReadOptions) -> list[RateQuotes]:
    # The download beside the right one starts at five years, and writes YR in capitals.
    if all(table.header[at].strip().endswith("YR") and tenor_years(t) >= 5 for at, t in tenors.items()):
        raise InputError(
            f"{table.name} looks like the Treasury's real yields, which are net of inflation; "
            "download the Daily Treasury Par Yield Curve Rates instead",
            field="rate",
        )
    position = fields_in(table.header, options).get("trade_date")
    if position is None:
        message = f"{table.name} has Treasury yields, but no column named date"
        raise InputError(message, code="missing", field="trade_date")
    order = options.setting("date_order") or _date_order(table, position)
    options = replace(options, fill={"currency": "USD"}, rate_unit="percent", date_order=order)
    return [_rough_curve(close, table.name) for close in read_wide(table, tenors, options)]


def feed_table(root: Element, name: str) -> Table | None:
    """Return the Treasury's XML feed as a table, or None for other XML."""
    days = [{each.tag: (each.text or "").strip() for each in day} for day in root.iter("properties")]
    series = [tag for tag in _XML_FEED if any(tag in day for day in days)]
    if not series:
        return None
    header = ["new_date", *series]
    return whole_table(name, header, [[day.get(tag, "") for day in days] for tag in header], 1)


def _date_order(table: Table, position: int) -> DateOrder | None:
    """Return the Treasury's month first, unless the dates show or suggest that a spreadsheet rewrote them."""
    column = (cell for block in table.blocks() for cell in block.columns[position].cells())
    cells = [cell for cell in column if isinstance(cell, str)]
    orders = [shown_order(cell) for cell in cells]
    if "dmy" in orders or "open" not in orders:
        return None
    dated = [cell for cell, order in zip(cells, orders, strict=True) if order]

    def span(order: DateOrder) -> int:
        days: list[date] = [parse_date(cell, order) for cell in dated]
        return (max(days) - min(days)).days

    try:
        return "mdy" if "mdy" in orders or span("mdy") <= span("dmy") else None
    except CellError:  # reading the row will name it
        return "mdy"


def _rough_curve(close: RateQuotes, name: str) -> RateQuotes:
    """Return the curve that a day's closing yields give to the next weekday."""
    if not is_weekday(close.trade_date) or close.trade_date == date.max:
        raise InputError(
            f"{name} has yields for {close.trade_date}, a {close.trade_date:%A}, when the Treasury publishes "
            "none; download daily figures, and if day and month are swapped, pass --date-order",
            field="trade_date",
        )
    # Up to six months a yield is simple interest on 365 days. Beyond, half of it is paid twice a year.
    quotes = tuple(("deposit" if tenor_years(t) < 1 else "swap", t, rate) for _, t, rate in close.quotes)
    return RateQuotes(
        weekday_after(close.trade_date),
        "USD",
        quotes,
        deposit_day_count="ACT/365F",
        fixed_day_count="30/360",
        fixed_frequency="6M",
        caveat=CAVEAT,
    )
