"""Exchange rates by currency pair and day, from a mapping, a table, or texts such as EURUSD=1.17."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field
from datetime import date
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from isda_cds._types import Dates, Floats
from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.conventions.vocabularies import CURRENCY_CODES
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import open_table, settle
from isda_cds.tables.opening import is_table
from isda_cds.tables.results import TableSource, with_index_as_column

_FIELDS = {
    "pair": Field("text", "currency pair, ccy pair, fx pair, cross > ticker, symbol"),
    "rate": Field(
        "count", "fx rate, exchange rate, spot rate, fx spot, spot, fx > mid, mid rate, fixing > close"
    ),
    "trade_date": FIELDS["trade_date"],
}
_SCHEMA = Schema("exchange rates", _FIELDS, ["pair", "rate"], {"trade_date": Default()})
_PAIR = re.compile(r"([A-Z]{3})[/ ._-]?([A-Z]{3})(?: CURNCY|=X)?")
_ROUNDING = 1e-3  # by which a rate may differ from its inverse or a cross, as published rates do


class _Quote(NamedTuple):
    """The rates of one pair from one source: what a unit of `first` costs in `second`."""

    first: str
    second: str
    days: Dates  # a single NaT for a rate that serves every day
    rates: Floats


@dataclass(frozen=True, eq=False)
class ExchangeRates:
    """Each pair has a rate for each of `days`, or NaN, and then one for all other days."""

    days: Dates = field(default_factory=lambda: np.array([], "M8[D]"))
    pairs: Mapping[tuple[str, str], Floats] = field(default_factory=dict)

    def rate(self, currency: str, base: str, days: Dates) -> Floats:
        """Return what a unit of a currency is worth in `base` on each day, or NaN. No other day's rate serves."""
        rates = np.full(len(self.days) + 1, 1.0 if currency == base else np.nan)
        for _, of_route in self._routes(currency, base):
            rates = np.where(np.isnan(rates), of_route, rates)
        return np.asarray(rates[np.where(np.isin(days, self.days), np.searchsorted(self.days, days), -1)])

    def why_missing(self, currency: str, base: str, day: object) -> str:
        if any(not np.isnan(rates).all() for _, rates in self._routes(currency, base)):
            return f"fx has no rate from {currency} to {base} on {day}, and no other day's is used"
        return (
            f"there is no exchange rate from {currency} to {base}; give one as in --fx {currency}{base}=RATE"
        )

    def in_words(self, base: str, used: Collection[tuple[date, str]]) -> list[str]:
        """Say at what rates some currencies were converted, each on some days."""
        rates = []
        for currency in sorted({currency for _, currency in used} - {base}):
            days = np.array([day for day, each in used if each == currency], "M8[D]")
            ends = np.unique(np.quantile(self.rate(currency, base, days), [0, 1]))
            rates.append(f"1 {currency} = {' to '.join(f'{each:.6g}' for each in ends)} {base}")
        return [f"amounts are converted to {base} at {', '.join(rates)}"] if rates else []

    @property
    def _currencies(self) -> list[str]:
        return sorted({currency for pair in self.pairs for currency in pair})

    def _quoted(self, first: str, second: str) -> Iterator[tuple[str, Floats]]:
        if (first, second) in self.pairs:
            yield first + second, self.pairs[first, second]
        if (second, first) in self.pairs:
            yield second + first, 1 / self.pairs[second, first]

    def _routes(self, first: str, second: str) -> Iterator[tuple[str, Floats]]:
        """Yield each way to a pair's rates, best first: as quoted, inverted, and through a common currency."""
        yield from self._quoted(first, second)
        for common in self._currencies:
            for one, to_common in self._quoted(first, common):
                for other, from_common in self._quoted(common, second):
                    yield f"{one} with {other}", to_common * from_common

    def _refuse_contradictions(self) -> None:
        for first, second in combinations(self._currencies, 2):
            for (one, its_rates), (other, others) in combinations(self._routes(first, second), 2):
                for at in np.flatnonzero(abs(its_rates / others - 1) > _ROUNDING)[-1:]:
                    text = (
                        f"fx contradicts itself{_on(self.days, at)}: 1 {first} is {its_rates[at]:.6g} {second} by "
                        f"{one}, but {others[at]:.6g} by {other}; correct or remove one of these rates"
                    )
                    raise InputError(text, code="contradiction", field="fx")


def _on(days: Dates, at: int | np.intp) -> str:
    return f" on {days[at]}" if at < len(days) else ""


def read_exchange_rates(fx: Any, options: ReadOptions) -> ExchangeRates:
    """Read the argument `fx` of a function on books, whose options these are. It may list several sources."""
    sources = fx if isinstance(fx, list | tuple) and not is_table(fx) else [fx]
    quotes = [quote for source in sources for quote in _quotes(source, options)]
    days = np.unique(np.concatenate([np.array([], "M8[D]"), *(quote.days for quote in quotes)]))
    days = days[~np.isnat(days)]
    pairs: dict[tuple[str, str], Floats] = {}
    for first, second, its_days, rates in quotes:
        at = np.arange(len(days) + 1) if np.isnat(its_days[0]) else np.searchsorted(days, its_days)
        known = pairs.setdefault((first, second), np.full(len(days) + 1, np.nan))
        rates = np.broadcast_to(rates, at.shape)
        known[at] = np.where(np.isnan(known[at]), rates, known[at])
        for row in np.flatnonzero(~np.isclose(known[at], rates, rtol=1e-12, atol=0))[-1:]:
            both = f"{known[at[row]]:.10g} and {rates[row]:.10g}"
            text = f"fx has two rates for {first}{second}{_on(days, at[row])}, {both}; keep one"
            raise InputError(text, code="contradiction", field="fx")
    exchange_rates = ExchangeRates(days, pairs)
    exchange_rates._refuse_contradictions()
    return exchange_rates


def _quotes(source: Any, options: ReadOptions) -> Iterator[_Quote]:
    if isinstance(source, str) and "=" in source and not os.path.exists(os.path.expanduser(source)):
        source = dict([source.rsplit("=", 1)])
    if not (isinstance(source, str | os.PathLike) or is_table(source) or hasattr(source, "items")):
        text = f'fx is {source!r:.60}; it must be a mapping such as {{"EURUSD": 1.17}}, or a table of pair and rate'
        raise InputError(text, field="fx")
    # A mapping of lists is a table. A pandas Series has `items` too.
    if not hasattr(source, "items") or any(np.ndim(rate) for _, rate in source.items()):
        yield from _table_quotes(source, options.for_table("fx"))
        return
    for pair, given in source.items():
        rate = parse_argument(f"the fx rate of {pair!s:.60}", given, _FIELDS["rate"], Style())
        yield from _quote(pair, np.array(["NaT"], "M8[D]"), np.array([rate]), "fx")


def _table_quotes(source: TableSource, options: ReadOptions) -> Iterator[_Quote]:
    """An empty rate is a gap. Any other unusable cell is an error."""
    with open_table(with_index_as_column(source), _SCHEMA, options) as table:
        mapping = settle(table, _SCHEMA, options)
        for block in mapping.blocks():
            status = mapping.status(block)
            pairs, rates = mapping.coded(block, "pair", status), mapping.numbers(block, "rate", status)
            days = np.asarray(mapping.coded(block, "trade_date", status).expand(), "M8[D]")
            has_rate = ~np.isnan(rates) & status.ok
            if mapping.has("trade_date"):
                status.fail(has_rate & np.isnat(days), Reason("it has no date", "missing", "trade_date"))
            for row in np.flatnonzero(status.failed)[:1]:
                reason, place = status[row], f"{table.name}, row {block.rows[row]}"
                raise InputError(f"{place}: {reason}", code=reason.code, field=reason.field)
            for pair in pairs.take(has_rate).compact().levels:
                rows = np.flatnonzero(has_rate & pairs.equals(pair))
                # Each rate without a date is a quote of its own, so that two are held against each other.
                for some in [rows] if mapping.has("trade_date") else rows[:, None]:
                    place = f"{table.name}, row {block.rows[some[np.argmin(rates[some])]]}"
                    yield from _quote(pair, days[some], rates[some], place)


def _quote(pair: object, days: Dates, rates: Floats, place: str) -> Iterator[_Quote]:
    """Check a pair's rates. A currency against itself, which many tables list, adds nothing."""
    found = _PAIR.fullmatch(str(pair).strip().upper())
    if not found or not set(found.groups()) <= set(CURRENCY_CODES):
        text = f"{place}: the pair is {pair!r:.60}; it must be two currency codes, as EURUSD for dollars per euro"
        raise InputError(text, field="fx")
    first, second = found.groups()
    if first == second and (rates != 1).any():
        raise InputError(f"{place}: the rate of {first}{second} can only be 1", field="fx")
    if rates.min() <= 0:
        raise InputError(
            f"{place}: the rate of {first}{second} is {rates.min():g}; it must be above 0", field="fx"
        )
    if first != second:
        yield _Quote(first, second, days, rates)
