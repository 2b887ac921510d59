"""Exchange rates by currency pair and day, from a mapping, a table, or texts such as EURUSD=1.17."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._types import Dates, Floats
from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import TableReading, explain, open_table, settle
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.opening import is_table

_FIELDS = {
    "pair": Field("text", "currency pair, ccy pair, fx pair, cross > ticker, symbol"),
    "rate": Field(
        "count", "fx rate, exchange rate, spot rate, fx spot, spot, fx > mid, mid rate, fixing > close"
    ),
    "trade_date": FIELDS["trade_date"],
}
_SCHEMA = Schema("exchange rates", _FIELDS, ["pair", "rate"], {"trade_date": Default()})
_PAIR = re.compile(r"([A-Z]{3})[/ ._-]?([A-Z]{3})(?: CURNCY|=X)?")
_Pairs: TypeAlias = dict[tuple[str, str], Floats]
_ROUNDING = 1e-3  # by which a rate may differ from its inverse or a cross, as published rates do
# Rough units to the dollar. Only with the last two can a rate's size show that it is upside down.
_PER_DOLLAR = dict.fromkeys(("USD", "EUR", "GBP", "CHF", "AUD", "CAD", "SGD", "NZD"), 1) | {
    "HKD": 8,
    "JPY": 120,
}


class _Quote(NamedTuple):
    """The rates of one pair from one source: what a unit of `first` costs in `second`."""

    first: str
    second: str
    days: Dates  # a single NaT for a rate that serves every day
    rates: Floats


@dataclass(frozen=True, eq=False)
class ExchangeRates:
    """What a unit of each currency is worth in `base`: on each of `days`, and last on all others. NaN if unknown."""

    base: str
    days: Dates
    rates: Mapping[str, Floats]

    def rate(self, currency: str, days: Dates) -> Floats:
        """Return a currency's rate on each of some days, or NaN. No other day's rate serves."""
        if currency not in self.rates:
            return np.full(len(days), np.nan)
        return self.rates[currency][np.where(np.isin(days, self.days), np.searchsorted(self.days, days), -1)]

    def why_missing(self, currency: str, day: object) -> str:
        if currency in self.rates:
            return f"fx has no rate from {currency} to {self.base} on {day}, and no other day's is used"
        advice = f"pass --fx {currency}{self.base}=RATE, the price of 1 {currency} in {self.base}"
        return f"there is no exchange rate from {currency} to {self.base}; {advice}"

    def in_words(self, used: Collection[tuple[date, str]]) -> list[str]:
        """Say at what rates some currencies were converted, each on some days."""
        rates = []
        for currency in sorted({currency for _, currency in used} - {self.base}):
            days = np.array([day for day, each in used if each == currency], "M8[D]")
            ends = np.unique(np.quantile(self.rate(currency, days), [0, 1]))
            rates.append(f"1 {currency} = {' to '.join(f'{each:.6g}' for each in ends)} {self.base}")
        return [f"amounts are converted to {self.base} at {', '.join(rates)}"] if rates else []


def read_exchange_rates(fx: Any, base: str, options: ReadOptions) -> ExchangeRates:
    """Read the argument `fx` of a function on books, whose options these are. It may list several sources."""
    quotes = [quote for source in _sources(fx) for quote in _quotes(source, options)]
    days = np.unique(np.concatenate([np.array([], "M8[D]"), *(quote.days for quote in quotes)]))
    days = days[~np.isnat(days)]
    pairs, rates = _by_pair(quotes, days), {base: np.ones(len(days) + 1)}
    others = sorted({currency for pair in pairs for currency in pair} - {base})
    for currency in others:
        if routes := dict(_routes(pairs, currency, base, others)):
            rates[currency] = _best(routes, days, f"1 {currency} in {base}")
    return ExchangeRates(base, days, rates)


def _on(days: Dates, at: int | np.intp) -> str:
    return f" on {days[at]}" if at < len(days) else ""


def _by_pair(quotes: Sequence[_Quote], days: Dates) -> _Pairs:
    """Return each pair's rate on each of the days, and last on all others."""
    pairs: _Pairs = {}
    for first, second, its_days, rates in quotes:
        at = np.arange(len(days) + 1) if np.isnat(its_days[0]) else np.searchsorted(days, its_days)
        known = pairs.setdefault((first, second), np.full(len(days) + 1, np.nan))
        rates = np.broadcast_to(rates, at.shape)
        known[at] = np.where(np.isnan(known[at]), rates, known[at])
        for row in np.flatnonzero(~np.isclose(known[at], rates, rtol=1e-12, atol=0))[-1:]:
            both = f"{known[at[row]]:.10g} and {rates[row]:.10g}"
            text = f"fx has two rates for {first}{second}{_on(days, at[row])}, {both}; keep one"
            raise InputError(text, code="contradiction", field="fx")
    return pairs


def _routes(
    pairs: _Pairs, first: str, second: str, through: Sequence[str] = ()
) -> Iterator[tuple[str, Floats]]:
    """Yield each way to a pair's rates, best first: as quoted, inverted, and through one common currency."""
    if (first, second) in pairs:
        yield first + second, pairs[first, second]
    if (second, first) in pairs:
        yield second + first, 1 / pairs[second, first]
    for common in through:
        for (one, into), (other, out) in product(
            _routes(pairs, first, common), _routes(pairs, common, second)
        ):
            yield f"{one} with {other}", into * out


def _best(routes: Mapping[str, Floats], days: Dates, what: str) -> Floats:
    """Return for each day the rate of the first route that has one. The others must agree with it."""
    names, table = list(routes), np.array(list(routes.values()))
    chosen = np.argmax(~np.isnan(table), axis=0)
    best = table[chosen, np.arange(len(chosen))]
    for at, other in np.argwhere(abs(table / best - 1).T > _ROUNDING)[-1:]:
        text = (
            f"fx contradicts itself{_on(days, at)}: {what} is {best[at]:.6g} by {names[chosen[at]]}, "
            f"but {table[other, at]:.6g} by {names[other]}; correct or remove one of these rates"
        )
        raise InputError(text, code="contradiction", field="fx")
    return np.asarray(best)


def explain_exchange_rates(fx: Any, options: ReadOptions) -> Iterator[TableReading]:
    """Yield how each table among the sources of `fx` is read."""
    options = options.for_table("fx", explain=True)
    for source in filter(_is_a_table, _sources(fx)):
        with open_table(with_index_as_column(source), _SCHEMA, options) as table:
            yield explain(settle(table, _SCHEMA, options))


def _sources(fx: Any) -> Iterator[Any]:
    """Yield each table or mapping of pairs. A text such as EURUSD=1.17 becomes a mapping."""
    for source in fx if isinstance(fx, list | tuple) and not is_table(fx) else [fx]:
        if not (isinstance(source, str | os.PathLike) or is_table(source) or hasattr(source, "items")):
            text = f'fx is {source!r:.60}; it must be a mapping such as {{"EURUSD": 1.17}}, or a table of pair and rate'
            raise InputError(text, field="fx")
        is_pair = isinstance(source, str) and "=" in source and not os.path.exists(os.path.expanduser(source))
        yield dict([source.rsplit("=", 1)]) if is_pair else source


def _is_a_table(source: Any) -> bool:
    """A mapping of lists is a table. A pandas Series has `items` too."""
    return not hasattr(source, "items") or any(np.ndim(rate) for _, rate in source.items())


def _quotes(source: Any, options: ReadOptions) -> Iterator[_Quote]:
    if _is_a_table(source):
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
    if not found:
        text = f"{place}: the pair is {pair!r:.60}; it must be two currency codes, as EURUSD for dollars per euro"
        raise InputError(text, field="fx")
    first, second = found.groups()
    if first == second and (rates != 1).any():
        raise InputError(f"{place}: the rate of {first}{second} can only be 1", field="fx")
    if rates.min() <= 0:
        raise InputError(
            f"{place}: the rate of {first}{second} is {rates.min():g}; it must be above 0", field="fx"
        )
    if {first, second} <= _PER_DOLLAR.keys():
        usual = _PER_DOLLAR[second] / _PER_DOLLAR[first]
        for rate in rates[(rates - 1) * (usual - 1) < 0][:1]:
            text = f"{first}{second} is {rate:g}, which says that 1 {first} buys {rate:g} {second}"
            raise InputError(f"{place}: {text}; write the pair as {second}{first}", field="fx")
    if first != second:
        yield _Quote(first, second, days, rates)
