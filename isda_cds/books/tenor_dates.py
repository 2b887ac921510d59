"""A tenor may be only the label of an older trade, whose own dates stand in columns that were not read."""

from __future__ import annotations

from datetime import date

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.dates import parse_day, to_date
from isda_cds._types import Bools, Dates
from isda_cds.conventions.schedules import STANDARD
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, Problems, combinations
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.dates import tenor_months
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.sources import Source
from isda_cds.fields.suspects import could_hold
from isda_cds.tables.table import Block

MATURITY_SLACK = np.timedelta64(7, "D")  # a maturity may be written as the day of its payment
_A_QUARTER = np.timedelta64(100, "D")  # a new trade's effective date may be the last coupon date
_EFFECTIVE = r"effect|^eff\b|^start"


def are_tenors(maturities: Parsed) -> Bools:
    return maturities.where(np.array([tenor_months(each) is not None for each in maturities.levels], bool))


def rolled(maturities: Parsed, days: Parsed) -> Parsed:
    """Turn tenors into the dates that they meant on the trades' own days, where those are known."""

    def roll(maturity: str, day: date | None) -> str:
        try:
            term = STANDARD._parse_maturity(maturity)
            return to_date(int(STANDARD._maturity(parse_day(day), term))).isoformat()
        except Unusable:
            return maturity

    is_tenor = are_tenors(maturities)
    if not is_tenor.any():
        return maturities
    keys, codes = combinations(maturities, days.only(is_tenor))
    levels = np.array([roll(*key) for key in keys], object)
    return Parsed(levels, levels != "", None, codes)


def as_dates(maturities: Parsed) -> Dates:
    days = [each if each and tenor_months(each) is None else "NaT" for each in maturities.levels]
    return np.asarray(maturities.by_row(np.array(days, "M8[D]")))


class TenorDates:
    """Fails the rows of a settled book whose other dates give another maturity than their tenor does."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        has_tenors = "tenor" in columns.found or any(map(tenor_months, columns.cells_of("maturity")))
        is_open = not columns.layout and (has_tenors or not columns.has("maturity"))
        self._ends = self._suspects("maturity") if is_open else []
        is_dated = columns.has("deal_date") or columns.options.columns.get("trade_date") == ""
        self._deals = self._suspects("deal_date") if is_open and not is_dated else []

    def _suspects(self, field: str) -> list[Column]:
        columns = self._columns
        if field in columns.options.columns:
            return []
        positions = columns.unread()
        if field == "deal_date":
            positions += [column.position for column in columns.found.get("effective_date", ())]
        return [
            Column(Source("deal_date", columns.table.header[position]), position, settled=True)
            for position in positions
            if could_hold(field, columns.samples[position])
        ]

    def refuse(self, block: Block, written: Parsed, used: Parsed, day: Parsed, problems: Problems) -> None:
        """`written` is each row's own maturity or tenor, and `used` is that with an index's tenor as its date."""
        if not self._ends and not self._deals:
            return
        columns, ends = self._columns, as_dates(rolled(used, day))
        for column in self._ends:
            stated = columns.parse(block, column).values
            differs = (are_tenors(written) | ~written.given) & (abs(stated - ends) > MATURITY_SLACK)
            self._fail(differs, column, "maturity", "is not the maturity that the tenor gives", problems)
        for column in self._deals:
            dealt = columns.parse(block, column)
            is_older = abs(as_dates(rolled(used, dealt)) - ends) > MATURITY_SLACK
            if says(_EFFECTIVE, phrase_of(column.source.header)):
                is_older &= dealt.values < day.values - _A_QUARTER
            self._fail(is_older, column, "deal_date", "may be the day from which the tenor rolls", problems)

    def _fail(self, rows: Bools, column: Column, field: str, reason: str, problems: Problems) -> None:
        columns = self._columns
        read = choosing(columns.table, columns.options, field, column.position)
        own = columns.found["maturity"][0] if field == "maturity" and field in columns.found else None
        ignore = (
            choosing(columns.table, columns.options, field, own.position) if own else f"--column {field}="
        )
        problems.add(rows, f"{column.label} {reason}; to go by it, pass {read}, else {ignore}")
