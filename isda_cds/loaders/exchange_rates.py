"""Exchange rates by currency pair and day, from a mapping, a table, or texts such as EURUSD=1.17."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from datetime import date
from itertools import product

import numpy as np

from isda_cds._types import Dates, Floats
from isda_cds.conventions.fields import FIELDS, Field
from isda_cds.errors import InputError
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.mapping import Default, Schema
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.rows import Rows, read_rows
from isda_cds.tables.frames import TableSource
from isda_cds.tables.opening import is_table

_RATE = Field("count", "fx rate, exchange rate, spot rate, fx spot, spot, fx > mid, mid rate, fixing > close")
_FIELDS = {
    "pair": Field("text", "currency pair, ccy pair, fx pair, cross > ticker, symbol"),
    "rate": _RATE,
    "trade_date": FIELDS["trade_date"].also("rate date, fx date, fixing date"),
}
FX = Schema("exchange rates", _FIELDS, ["pair", "rate"], {"trade_date": Default()})
_PAIR = re.compile(r"([A-Z]{3})[/ ._-]?([A-Z]{3})(?: CURNCY|=X)?")
_ROUNDING = 1e-3  # by which a rate may differ from its inverse or a cross, as published rates do
# Rough units to the dollar. Only with HKD and JPY can a rate's size show that it is upside down.
_PER_DOLLAR = {"HKD": 8, "JPY": 120}
_PER_DOLLAR |= dict.fromkeys(("USD", "EUR", "GBP", "CHF", "AUD", "CAD", "SGD", "NZD"), 1)


class ExchangeRates:
    """What a unit of each currency is worth in `base`.

    An array of rates has one for each of `days`, and a last one for all other days. NaN is unknown.
    """

    def __init__(self, base: str, quotes: Sequence[tuple[str, Dates, Floats]]) -> None:
        """Each quote is a pair such as "EURUSD" with days and rates. A rate with no day serves every day."""
        days = np.unique(np.concatenate([np.array([], "M8[D]"), *(days for _, days, _ in quotes)]))
        self.base, self._days = base, days[~np.isnat(days)]
        self._pairs: dict[str, Floats] = {}
        for quote in quotes:
            self._add(*quote)
        others = sorted({currency for pair in self._pairs for currency in (pair[:3], pair[3:])} - {base})
        routes = {currency: dict(self._routes(currency, base, others)) for currency in others}
        self._rates = {currency: self._best(currency, its) for currency, its in routes.items() if its}
        self._rates[base] = np.ones(len(self._days) + 1)

    def _refuse(self, at: int | np.intp, text: str) -> InputError:
        day = f" on {self._days[at]}" if at < len(self._days) else ""
        return InputError(f"fx contradicts itself{day}: {text}; keep one", code="contradiction", field="fx")

    def _add(self, pair: str, days: Dates, rates: Floats) -> None:
        known = self._pairs.setdefault(pair, np.full(len(self._days) + 1, np.nan))
        at = np.searchsorted(self._days, days)
        if np.isnat(days[0]):
            at, rates = np.tile(np.arange(len(known)), len(rates)), rates.repeat(len(known))
        known[at] = np.where(np.isnan(known[at]), rates, known[at])
        if len(other := np.flatnonzero(~np.isclose(known[at], rates, rtol=1e-12, atol=0))):
            day, rate = at[other[-1]], rates[other[-1]]
            raise self._refuse(day, f"it has two rates for {pair}, {known[day]:.10g} and {rate:.10g}")

    def _routes(self, first: str, second: str, through: Sequence[str] = ()) -> Iterator[tuple[str, Floats]]:
        """Yield each way to a pair's rates, best first: as quoted, inverted, and through one common currency."""
        if first + second in self._pairs:
            yield first + second, self._pairs[first + second]
        if second + first in self._pairs:
            yield second + first, 1 / self._pairs[second + first]
        for common in through:
            legs = product(self._routes(first, common), self._routes(common, second))
            for (one, into), (other, out) in legs:
                yield f"{one} with {other}", into * out

    def _best(self, currency: str, routes: Mapping[str, Floats]) -> Floats:
        """Return for each day the rate of the first route that has one. The others must agree with it."""
        table = np.array(list(routes.values()))
        best: Floats = table[np.argmax(~np.isnan(table), axis=0), np.arange(table.shape[1])]
        if len(days := np.flatnonzero((abs(table / best - 1) > _ROUNDING).any(axis=0))):
            ways = [f"{its[days[-1]]:.6g} by {name}" for name, its in routes.items() if its[days[-1]] > 0]
            raise self._refuse(days[-1], f"1 {currency} in {self.base} is {', but '.join(ways)}")
        return best

    def rate(self, currency: str, days: Dates) -> Floats:
        """Return a currency's rate on each of some days, or NaN. No other day's rate serves."""
        at = np.where(np.isin(days, self._days), np.searchsorted(self._days, days), -1)
        return self._rates[currency][at] if currency in self._rates else np.full(len(days), np.nan)

    def why_missing(self, currency: str, day: object) -> str:
        if currency in self._rates:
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


def read_exchange_rates(fx: TableSource, base: str, options: ReadOptions) -> ExchangeRates:
    """Read the argument `fx` of a function on books, whose options these are. It may list several sources."""
    tables = (read_rows(source, FX, its_options) for source, its_options in fx_tables(fx, options))
    return ExchangeRates(base, [quote for rows in tables for quote in _quotes(rows)])


def fx_tables(fx: TableSource, options: ReadOptions) -> Iterator[tuple[TableSource, ReadOptions]]:
    """Yield each source as a table, with its options. The user's answers are not for one that we make."""
    for given in fx if isinstance(fx, list | tuple) and not is_table(fx) else [fx]:
        is_pair = isinstance(given, str) and "=" in given and not os.path.exists(os.path.expanduser(given))
        source = dict([given.rsplit("=", 1)]) if is_pair else given
        if hasattr(source, "items") and not any(np.ndim(rate) for _, rate in source.items()):  # or a Series
            rates = [parse_argument(f"fx {pair}", rate, _RATE, Style()) for pair, rate in source.items()]
            yield {"pair": list(source.keys()), "rate": rates}, ReadOptions(role="fx")
        elif isinstance(source, str | os.PathLike) or is_table(source):
            yield source, options.for_table("fx")
        else:
            advice = 'it must be a mapping such as {"EURUSD": 1.17}, or a table of pair and rate'
            raise InputError(f"fx is {source!r:.60}; {advice}", field="fx")


def _quotes(rows: Rows) -> Iterator[tuple[str, Dates, Floats]]:
    """An empty rate is a gap, and a currency against itself adds nothing. Any other oddity is an error."""
    pairs, rates, days = rows.coded("pair").compact(), rows.numbers("rate"), rows.dates("trade_date")
    has_rate = ~np.isnan(rates) & rows.status.ok
    if rows.mapping.has("trade_date"):
        rows.fail(has_rate & np.isnat(days), "trade_date", "it has no date", "missing")
    for pair in pairs.levels:
        its = np.flatnonzero(has_rate & pairs.equals(pair))
        rows.fail(its[rates[its] <= 0], "fx", f"the rate of {pair} must be above 0")
        if not (found := _PAIR.fullmatch(pair.upper())):
            rows.fail(its, "fx", f"{pair!r:.60} is not two currency codes, as EURUSD for dollars per euro")
        elif (first := found[1]) == (second := found[2]):
            rows.fail(its[rates[its] != 1], "fx", f"the rate of {pair} can only be 1")
        elif len(its):
            usual = _PER_DOLLAR.get(second, np.nan) / _PER_DOLLAR.get(first, np.nan)
            text = f"1 {first} does not buy so much or so little {second}; write the pair as {second}{first}"
            rows.fail(its[(rates[its] - 1) * (usual - 1) < 0], "fx", text)
            yield first + second, days[its], rates[its]
    rows.raise_first()
