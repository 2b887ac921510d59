"""The units of a run's volatilities, premiums and strikes, where its headers do not give them."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from isda_cds._types import Floats
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import currency_in, split_unit
from isda_cds.fields.numbers import parse_numbers
from isda_cds.fields.sources import Condition
from isda_cds.options.priced import MAX_VOLATILITY

MOST_CENTS = 2500  # a quarter of the notional
_FEW_CENTS = 3
_USUAL_VOLATILITY = 2  # between this and MAX_VOLATILITY, a number is odd both as a fraction and in percent
_MONEY = r"[$€£¥]|\b(?!bps|cts)[a-z]{3}\b|[0-9] ?(?:k|mm|mn)\b"
_IN_BP = r"[0-9] ?bps?$"


def settle_units(columns: Columns) -> None:
    for column in columns.found.get("volatility", ()):
        if not column.source.unit:
            _settle_volatility(columns, column)
    for column in columns.found.get("premium_bp", ()):
        if split_unit(column.source.header)[1] == "points":
            columns.found["premium_bp"] = [column.in_unit("percent")]
    for column in columns.found.get("premium", ()):
        if "premium" not in columns.options.columns and not column.source.unit:
            _settle_premium(columns, column)
    for column in columns.found.get("strike", ()):
        _take_strikes_in_bp(columns, column)


def _bare_numbers(columns: Columns, column: Column) -> Floats:
    """Return the sizes of all a column's numbers that have no unit, other than 0."""
    decimal = columns.options.decimal or columns.samples.filled(column.position).decimal
    blocks = (block.columns[column.position] for block in columns.table.blocks())
    sizes = np.abs(
        np.concatenate([parse_numbers(each, "", "count", None, decimal).values for each in blocks])
    )
    return np.asarray(sizes[sizes > 0])


def _settle_volatility(columns: Columns, column: Column) -> None:
    """One cell in percent must not make the fractions beside it a hundred times too small. It fails alone."""
    numbers = _bare_numbers(columns, column)
    too_high, odd = numbers > MAX_VOLATILITY, (numbers > _USUAL_VOLATILITY) & (numbers <= MAX_VOLATILITY)
    if too_high.any() and (too_high | odd).all():
        columns.found["volatility"] = [column.in_unit("percent")]
        columns.notes.append(f"{column.label} is read in percent")
    elif odd.any():
        example = numbers[odd][0]
        columns.warnings.append(
            f"{column.label} is read as a fraction, so {example:g} is {example:.0%}; if it is in percent, put % in "
            "its header. It must be the spread's volatility, not the price's"
        )


def _settle_premium(columns: Columns, column: Column) -> None:
    """Dealers quote cents, and a blotter holds money."""
    if "premium_bp" in columns.found:
        return
    texts = columns.samples.filled(column.position).texts
    says_money = currency_in(column.source.header) or any(re.search(_MONEY, text) for text in texts)
    numbers = _bare_numbers(columns, column)
    if not says_money and np.all(numbers <= MOST_CENTS):
        if len(numbers) and numbers.max() < _FEW_CENTS:
            columns.warnings.append(
                f"{column.label} is at most {numbers.max():g} cents; if it is in points, head it 'Premium (pts)'"
            )
        del columns.found["premium"]
        columns.found["premium_bp"] = [replace(column, source=replace(column.source, field="premium_bp"))]
        columns.notes.append(f"{column.label} is read in cents, that is basis points of the notional")
    elif not columns.has("notional"):
        money, cents = (
            choosing(columns.table, columns.options, name, column.position)
            for name in ("premium", "premium_bp")
        )
        columns.ask(
            f"{columns.table.name}: {column.label} looks like money, but there is no notional. "
            f"If so, pass --notional and {money}; if it is in cents, pass {cents}"
        )


def _take_strikes_in_bp(columns: Columns, column: Column) -> None:
    """A cell such as "350bp" is a spread, however its index is quoted."""

    def cells(field: str, pattern: str) -> Column:
        when = (Condition((column.source.header,), pattern),)
        return replace(column, source=replace(column.source, field=field, when=when))

    if any(re.search(_IN_BP, text) for text in columns.samples.filled(column.position).texts):
        columns.found["strike"] = [cells("strike", f"^(?!.*{_IN_BP})")]
        columns.found.setdefault("strike_bp", []).append(cells("strike_bp", _IN_BP))
