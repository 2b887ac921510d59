"""The date and the currency of a table that has none, where the rates leave no choice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from datetime import date
from functools import partial

from isda_cds.books.book_columns import of_indices
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.columns import Columns


def assume_from_rates(
    columns: Columns, rates: RateHistory | None, names: Iterable[str] = ("currency", "trade_date")
) -> None:
    """Give a table the only currency or day that the rates have, or ask for it.

    Without rates, as when a table is only explained, its columns are still searched for the two.
    """
    for name in (name for name in names if not columns.has(name)):
        choices = _choices(columns, rates, name) if rates is not None else []
        by_row = (
            partial(of_indices, columns, name=name) if name == "currency" and columns.has("index") else None
        )
        if len(choices) == 1:
            note = f"no {name} column, so {name} is {choices[0]}, the only one in the rates"
            columns.assume(name, choices[0], note, by_row=by_row)
        elif by_row or rates is None or (name == "currency" and columns.amounts_name_currencies()):
            columns.assume(name, None, by_row=by_row)
        else:
            columns.require(name)


def _choices(columns: Columns, rates: RateHistory, name: str) -> Sequence[str | date]:
    currencies = list(rates.currencies)
    if name == "trade_date":
        return list({day for currency in currencies for day in rates.dates(currency)})
    if "trade_date" in columns.fill and "trade_date" not in columns.found:
        return [each for each in currencies if columns.fill["trade_date"] in rates.dates(each)] or currencies
    return currencies
