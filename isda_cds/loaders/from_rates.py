"""The date and the currency of a table that has none, where the rates leave no choice."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace
from datetime import date

from isda_cds.curves.rate_history import RateHistory
from isda_cds.loaders.mapping import Binding, Default, Schema


def with_rates(
    schema: Schema,
    found: Binding,
    rates: RateHistory | None,
    names: Iterable[str] = ("currency", "trade_date"),
) -> Schema:
    """Let the only currency or day that the rates have be a table's default, or else require one.

    A field that already has a default is not required: that default's `by_row` may serve every row. Without
    rates, as when a table is only explained, unknown columns are still searched for the two.
    """
    defaults, required = dict(schema.defaults), list(schema.required)
    for name in (name for name in names if not found.has(name)):
        choices = _choices(found, rates, name) if rates is not None else []
        if len(choices) == 1:
            note = f"no {name} column, so {name} is {choices[0]}, the only one in the rates"
            defaults[name] = defaults.get(name, Default())._replace(value=choices[0], note=note)
        elif rates is not None and name not in defaults:
            required.append(name)
        defaults.setdefault(name, Default())
    return replace(schema, defaults=defaults, required=required)


def _choices(found: Binding, rates: RateHistory, name: str) -> Sequence[str | date]:
    currencies = list(rates.currencies)
    if name == "trade_date":
        return list({day for currency in currencies for day in rates.dates(currency)})
    if "trade_date" in found.fill and "trade_date" not in found.columns:
        return [each for each in currencies if found.fill["trade_date"] in rates.dates(each)] or currencies
    return currencies
