"""The US Treasury's daily par yields, from its own site or from FRED. They give a rough USD curve."""

import re
from collections.abc import Sequence
from datetime import date
from xml.etree.ElementTree import Element

from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.errors import InputError
from isda_cds.fields.cells import CellError, as_text
from isda_cds.fields.dates import parse_date, shown_order
from isda_cds.fields.options import DateOrder
from isda_cds.rate_files.gathering import tenor_years
from isda_cds.rate_store.days import is_weekday, weekday_after
from isda_cds.tables.table import Table, whole_table
from isda_cds.tables.values import distinct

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


def own_site_tenors(header: Sequence[str], tenors: dict[int, str]) -> dict[int, str]:
    """Return the tenors if a table has the Treasury's own, in its spelling, and no others."""
    if not all(_key(header[position]) in _OWN_SITE for position in tenors):
        return {}
    return {position: _OWN_SITE[key] for position, key in enumerate(map(_key, header)) if key in _OWN_SITE}


def refuse_real_yields(table: Table, tenors: dict[int, str]) -> None:
    """The download beside the right one starts at five years, and writes YR in capitals."""
    if all(
        table.header[at].strip().endswith("YR") and tenor_years(tenor) >= 5 for at, tenor in tenors.items()
    ):
        raise InputError(
            f"{table.name} looks like the Treasury's real yields, which are net of inflation; "
            "download the Daily Treasury Par Yield Curve Rates instead"
        )


def feed_table(root: Element, name: str) -> Table | None:
    """Return the Treasury's XML feed as a table, or None for other XML."""
    days = [{each.tag: (each.text or "").strip() for each in day} for day in root.iter("properties")]
    series = [tag for tag in _XML_FEED if any(tag in day for day in days)]
    if not series:
        return None
    header = ["new_date", *series]
    return whole_table(name, header, [[day.get(tag, "") for day in days] for tag in header], 1)


def date_order(table: Table, position: int) -> DateOrder | None:
    """Return the Treasury's month first, unless the dates show or suggest that a spreadsheet rewrote them."""
    cells = [cell for block in table.blocks() for cell in distinct(block.columns[position]).values]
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


def as_rough_curve(close: RateQuotes, name: str) -> RateQuotes:
    """Return the curve that a day's closing yields give to the next weekday."""
    if not is_weekday(close.trade_date) or close.trade_date == date.max:
        raise InputError(
            f"{name} has yields for {close.trade_date}, a {close.trade_date:%A}, when the Treasury publishes "
            "none; download daily figures, and if day and month are swapped, pass --date-order"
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
