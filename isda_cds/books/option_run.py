"""A dealer's run of options with its volatilities, premiums and risks added."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.dates import parse_day
from isda_cds._signatures import with_keywords
from isda_cds._types import Array, Frame, Indices, Many, NegativeHazard, PathLike
from isda_cds.books.book import Batch
from isda_cds.books.figures import quote_trades
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.marks import Marker, curve_keys, read_curves
from isda_cds.books.option_columns import RUN_KEYWORDS, RunKeywords, open_run
from isda_cds.books.option_reports import screen_reports
from isda_cds.books.option_rows import OptionRows, read_option_rows
from isda_cds.books.priced import PricedBook
from isda_cds.books.spread_rows import NAMES
from isda_cds.books.spreads import by_day
from isda_cds.conventions.index_names import read_index_name
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Parsed, Values, combinations
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import QUOTES
from isda_cds.fields.options import ReadOptions, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.options.option import Formula
from isda_cds.options.risk import LABELS
from isda_cds.options.value import FIGURES, value_option
from isda_cds.tables.results import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

_DATES = ("expiry", "maturity", "rates_date")
RUN_COLUMNS = (*FIGURES, *LABELS, "rates_date", "status")


class Underlyings(NamedTuple):
    """Some rows' credit curves, on one day's rates."""

    rows: Indices
    rates: RateCurve
    credit: CreditCurve[Many]


@dataclass(frozen=True)
class RunPricer:
    rates: RateHistory
    marker: Marker | None  # without one, each row's quote gives a flat hazard rate
    max_age_days: int
    formula: Formula

    def underlyings(self, columns: Columns, batch: Batch) -> Iterator[Underlyings]:
        trades, problems = batch.trades, batch.problems
        if self.marker:
            curve = _find_curves(self.marker, columns, batch)
            for lot in self.marker.lots(trades, problems, curve, self.marker.terms(trades, problems, curve)):
                yield Underlyings(lot.rows, lot.rates, lot.credit[lot.curve])
            return
        quoted = quote_trades(trades, problems, self.rates, self.max_age_days, ("spread_bp", "maturity"))
        for day, currency, of_day in by_day(trades.trade_date, trades.currency, ~problems.bad):
            rates = self.rates.curve(day, currency, self.max_age_days)
            for maturity in np.unique(quoted["maturity"][of_day]):
                rows = of_day[quoted["maturity"][of_day] == maturity]
                spreads, recovery = quoted["spread_bp"][rows, None], trades.recovery[rows]
                try:
                    yield Underlyings(
                        rows, rates, bootstrap(rates, [maturity], spread_bp=spreads, recovery=recovery)
                    )
                except CdsError as error:
                    problems.fail(rows, str(error))

    def price(self, columns: Columns, batch: Batch) -> dict[str, Values]:
        if columns.layout:
            screen_reports(columns, batch, needs_quote=self.marker is None)
        options = read_option_rows(columns, batch).without_truisms(batch)
        added = {
            name: np.full(len(batch.block), None, "M8[D]" if name in _DATES else "f8")
            for name in RUN_COLUMNS[:-1]
        }
        way = options.ways()
        for rows, rates, credit in self.underlyings(columns, batch):
            added["rates_date"][rows] = rates.rates_date
            for code in np.unique(way[rows]).tolist():
                chosen = way[rows] == code
                lot = Underlyings(rows[chosen], rates, credit[chosen])
                for name, values in self._price_alike(batch, options, lot).items():
                    added[name][lot.rows] = values
        added["rates_date"][batch.problems.bad] = None
        return added

    def _price_alike(
        self, batch: Batch, options: OptionRows, lot: Underlyings
    ) -> Mapping[str, Array | float]:
        rows = lot.rows
        try:
            option = options.option(batch.trades[rows].contract(), rows, self.formula)
            result = value_option(option, lot.rates, lot.credit, **options.priced_at(rows), errors="nan")
        except CdsError as error:
            batch.problems.fail(rows, str(error))
            return {}
        figures = result.to_dict() | result.risk().to_dict()
        status = np.asarray(figures.pop("status"))
        batch.problems.fail(rows[status != "ok"], status[status != "ok"])
        return figures


def _find_curves(marker: Marker, columns: Columns, batch: Batch) -> Indices:
    """Find each row's curve as a book does. Here an index may go by any of its names, and a lone curve by none."""
    keys, problems = curve_keys(columns, batch), batch.problems
    spreads, names, listed = marker.spreads, keys["name"], _curve_names(marker, *NAMES)
    is_lone = len(spreads.quotes) == 1 and not spreads.problems.bad[0] and not listed
    if is_lone and len(set(names.values[~problems.bad])) <= 1:
        wanted, own = keys["currency"].values, spreads.fields["currency"][0]
        problems.add(
            (wanted != "") & (wanted != own) & (own != ""), f"the curve is in {own}, but the option is not"
        )
        return np.zeros(len(names), np.intp)
    by_index = {read_index_name(name): name for name in listed}

    def as_listed(name: str, series: float | None, day: date | None) -> str:
        if name in listed or not (index := read_index_name(name)):
            return name
        if index.series is None and index not in by_index:  # the curve may be named with its series
            if series is not None and math.isfinite(series):
                index = index._replace(series=int(series))
            elif day is not None and not columns.has("maturity"):
                index = index._replace(series=index.preset.on_the_run(parse_day(day)))
        return by_index.get(index, name)

    rows, codes = combinations(names, columns.read(batch.block, "series"), batch.trades.fields["trade_date"])
    spelt = np.array([as_listed(*row) for row in rows], object)
    renamed = Parsed(spelt, spelt != "", None, codes)
    return marker.finder.match(keys | {"name": renamed}, problems)


def _curve_names(marker: Marker, *keys: str) -> set[str]:
    return {name for key in keys for name in marker.spreads.fields[key].tolist()} - {""}


@contextmanager
def open_options(
    source: TableSource,
    rates: RateHistory,
    options: ReadOptions,
    curves: TableSource,
    negative_hazard: NegativeHazard,
    max_age_days: int,
    formula: Formula,
    usual_currency: str | None = None,
) -> Iterator[tuple[PricedBook, RunPricer]]:
    """`usual_currency` is for options to which neither the run, an index nor the curves give one."""
    max_age_days, formula = read_max_age(max_age_days), choice("formula", formula, get_args(Formula))
    marker = None
    if curves is not None:
        marker = Marker(read_curves(curves, options, rates), rates, max_age_days, negative_hazard)
    pricer = RunPricer(rates, marker, max_age_days, formula)

    def assume(run: Columns) -> None:
        has_currency = run.has("currency") or run.has("index")
        if usual_currency and not has_currency and not (marker and marker.spreads.columns.has("currency")):
            run.fill["currency"] = usual_currency
        if marker:
            _assume_with_curves(marker, run)
        else:
            assume_from_rates(run, rates)

    with open_run(source, options, quoted=marker is None, assume=assume) as book:
        yield PricedBook(book, RUN_COLUMNS, partial(pricer.price, book.columns)), pricer


def _assume_with_curves(marker: Marker, run: Columns) -> None:
    """A table with one name's spreads is for the underlying, unless the run names another."""
    if not any(map(run.has, (*NAMES, "index"))):
        # A table may tell its curves apart by any of a name, a ticker and a RED code.
        names = {key: _curve_names(marker, key) for key in NAMES}
        if any(len(each) > 1 for each in names.values()):
            run.ask(
                f"{marker.spreads.columns.table.name} has several curves; choose with --name, or a name column"
            )
        run.fill |= {key: min(each) for key, each in names.items() if each} or {"name": "the underlying"}
    for column in (column for name in QUOTES for column in run.found.get(name, ())):
        run.notes.append(f"{column.label} is not used, since the underlying's curve is given")
    marker.assume(run)


@with_keywords(RUN_KEYWORDS)
def price_options(
    run: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    formula: Formula = "conditional",
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    **keywords: Unpack[RunKeywords],
) -> Frame:
    """Return a table of options with each one's volatility, premium, risks and `status` added.

    A row has an `expiry`, a `right`, a strike (`strike_bp`, `strike_price`, or `strike` as the index is quoted),
    and a `volatility`, or else a `premium_bp` or a `premium`. Its underlying is described as a trade of a book
    is, by columns or by keywords such as `index="CDX.NA.IG", spread_bp=53.6`. The option's terms may be keywords
    too, for a missing column or an empty cell. The rest is as in `price_book`.
    """
    options = read_keywords("price_options", keywords, RUN_KEYWORDS)
    history = as_history(rates, options)
    with open_options(run, history, options, curves, negative_hazard, max_age_days, formula) as (priced, _):
        table = priced.as_table()
        priced.book.columns.warn()
        return table
