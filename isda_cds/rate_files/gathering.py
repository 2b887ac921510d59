"""The quotes of a table, gathered into curves, and whether their size fits the unit they were read in."""

from datetime import date

import numpy as np

from isda_cds._types import Cell
from isda_cds.curves.rate_quotes import Quote, RateQuotes, check_plausible, usual_kind
from isda_cds.errors import InputError
from isda_cds.fields import asides
from isda_cds.fields.cells import CellError, Problems
from isda_cds.fields.columns import Column, Columns
from isda_cds.fields.numbers import split_number
from isda_cds.fields.options import flag
from isda_cds.fields.suspects import could_hold
from isda_cds.fields.words import DOLLAR, currencies_in
from isda_cds.tables.table import Block
from isda_cds.tables.values import sample

# Fractions read as percentages give a curve that stays at zero for years, as only these currencies' have.
_BEEN_AT_ZERO = ("JPY", "CHF", "EUR", "GBP")
_NEARLY_ZERO = 0.001
_DAYS = {"D": 1, "W": 7, "M": 30.4375, "Y": 365.25}


def tenor_years(tenor: str) -> float:
    return int(tenor[:-1]) * _DAYS[tenor[-1]] / _DAYS["Y"]


def shortest_first(quotes: list[Quote]) -> tuple[Quote, ...]:
    """Sort quotes, and keep one of each that is repeated exactly."""
    return tuple(sorted(dict.fromkeys(quotes), key=lambda quote: tenor_years(quote[1])))


def settle(columns: Columns, needed: tuple[str, ...]) -> None:
    """Make a table of rates ready to be read."""
    if "currency" not in columns.found:
        _heed_stated_currency(columns)
    for name in needed:
        if not columns.has(name):
            remedy = f"; pass {flag(name)}" if name in ("trade_date", "currency") else ""
            raise InputError(f"{columns.table.name} has no {name} column ({columns.listing()}){remedy}")
    # The flags describe the trades too, so they must not stand in for a cell that a dated file has lost.
    columns.fill = {name: value for name, value in columns.fill.items() if name not in columns.found}
    columns.settle()


def _heed_stated_currency(columns: Columns) -> None:
    """A title or an unread column may say whose rates these are. Another currency's flag must not relabel them."""
    table = columns.table
    stated = asides.currency_in_titles([*table.titles, " ".join(table.header)])
    places = {stated[1]: f"is headed {stated[0][:80]!r}"} if stated else {}
    for position in columns.unread():
        seen = columns.samples[position]
        if could_hold("currency", seen):
            codes = set().union(*map(currencies_in, seen.texts)) - {DOLLAR}
            places |= dict.fromkeys(codes, f"has the column {seen.header!r}")
    for code, place in sorted(places.items()):
        if (given := columns.fill.setdefault("currency", code)) != code:
            raise InputError(
                f"{table.name} {place}, so it may hold {code} rates, not {given}; "
                "say which in a column named currency"
            )


def raise_first(columns: Columns, block: Block, problems: Problems) -> None:
    for position in np.flatnonzero(problems.bad)[:1]:
        raise InputError(f"{columns.table.name}, row {block.rows[position]}: {problems.status[position]}")


class Gathered:
    """Takes a table's quotes one at a time."""

    def __init__(self) -> None:
        self._quotes: dict[tuple[date, str], list[Quote]] = {}

    def add(self, day: date, currency: str, kind: str, tenor: str, rate: float) -> None:
        quote = kind or usual_kind(currency, day, tenor), tenor, rate
        self._quotes.setdefault((day, currency), []).append(quote)

    def curves(self, columns: Columns, rate_columns: list[Column]) -> list[RateQuotes]:
        name = columns.table.name
        if not self._quotes:
            raise InputError(f"{name} has a header but no rates")
        curves = [RateQuotes(*key, shortest_first(quotes)) for key, quotes in self._quotes.items()]
        units = set() if columns.options.rate_unit else _units_of_bare_numbers(columns, rate_columns)
        for curve in curves:
            what = f"{name}: the {curve.currency} curve for {curve.trade_date}"
            if None in units:
                check_plausible(what, [rate for _, _, rate in curve.quotes], curve.currency, as_flag=True)
            if "percent" in units and _too_near_zero(curve):
                raise InputError(
                    f"{what}, read as percentages, stays below {_NEARLY_ZERO:.1%}, which is not plausible. "
                    "Pass --rate-unit fraction, or --rate-unit percent if that curve is meant"
                )
        return curves


def _units_of_bare_numbers(columns: Columns, rate_columns: list[Column]) -> set[str | None]:
    """Return the units that the headers give to cells without one. None is a header that gives none."""

    def is_bare(cell: Cell) -> bool:
        try:
            return split_number(cell, columns.decimal).unit is None
        except CellError:
            return False

    return {
        column.source.unit
        for block in columns.table.blocks()
        for column in rate_columns
        if any(map(is_bare, sample(block.columns[column.position])))
    }


def _too_near_zero(curve: RateQuotes) -> bool:
    is_long = tenor_years(curve.quotes[-1][1]) >= 5
    near_zero = all(0 < rate < _NEARLY_ZERO for _, _, rate in curve.quotes)
    return is_long and near_zero and curve.currency not in _BEEN_AT_ZERO
