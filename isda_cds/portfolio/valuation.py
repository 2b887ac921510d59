"""The one book pricer: positions and a market in, each trade's figures out."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import cached_property
from importlib import import_module
from itertools import compress
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._kernel.native import first_rows
from isda_cds._types import Bools, Floats, Indices
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.market import Market, open_positions, read_market
from isda_cds.portfolio.pricer import Links, Pricer
from isda_cds.pricing.figures import Priced
from isda_cds.pricing.risk import unsolved_risk
from isda_cds.report.display import clipped, counted, failures_listed
from isda_cds.report.progress import Progress, silent, stages
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Column, concatenate

if TYPE_CHECKING:
    from isda_cds.loaders.matching import Entities

DATES = ("maturity", "accrual_start", "settlement_date", "rates_date", "trade_date")
# Each product's pricer, which is imported when a book has that product: a module here, and its function.
PRICERS = {
    "cds": ("cds", "price_cds"),
    "option": ("options", "price_option_trades"),
    "tranche": ("tranche_pricer", "price_tranche_trades"),
    "bond": ("bonds", "price_bonds"),
}
_MOST_NAMED = 10
_A_YEAR = np.timedelta64(366, "D")


class PricedPositions(Holdings):
    """Positions, priced by their products' pricers. A trade that failed has its reason in `status`."""

    def __init__(self, positions: Positions, market: Market) -> None:
        super().__init__(positions, market)
        self.fx_rate = self._exchange_rates(self.trade_date)
        self.parts: list[Pricer[Priced]] = []
        self._lacking: dict[str, list[Indices]] = {}  # by figure, the rows of the parts that do not have it
        for product, (module, function) in PRICERS.items():
            if product in self.product.levels:
                rows = np.flatnonzero(self.product.equals(product) & self.status.ok)
                pricer = getattr(import_module(f"isda_cds.portfolio.{module}"), function)
                self.parts += pricer(self, rows) if len(rows) else ()

    def _exchange_rates(self, trade_date: Coded[date]) -> Floats:
        """Return what a unit of each trade's currency is worth in the base currency, or 1. Without a rate it fails."""
        if (fx := self.market.fx) is None:
            return np.broadcast_to(1.0, len(self))
        cases = combinations(self.currency, trade_date)
        currencies = np.array([currency for currency, _ in cases.levels], object)
        days, rates = np.array([day for _, day in cases.levels], "M8[D]"), np.full(len(currencies), np.nan)
        for currency in set(currencies):
            rates[currencies == currency] = fx.rate(currency, days[currencies == currency])
        reasons = [
            Reason(fx.why_missing(currency, day), "missing", "fx") if currency and np.isnan(rate) else OK
            for currency, day, rate in zip(currencies, days, rates, strict=True)
        ]
        self.status.fail_each(np.arange(len(self)), Coded(cases.codes, reasons))
        return cases.by_row(rates)

    @property
    def reporting_currency(self) -> Coded[str]:
        """The currency in which each trade is added up, after `fx_rate`."""
        base = self.market.base_currency
        return Coded.constant(len(self), base) if base else self.currency

    def figures(self, names: Collection[str], progress: Progress = silent) -> dict[str, NDArray[Any]]:
        """Return the named figures of every trade, NaN or NaT where it has none. They may be read-only."""
        found = []
        for done, part in enumerate(self.parts):
            progress(done / len(self.parts))
            found.append((part.rows, part.figures(names)))
        columns = {}
        for name in names:
            self._lacking[name] = [rows for rows, figures in found if name not in figures]
            having = [(rows, figures[name]) for rows, figures in found if name in figures]
            if having and len(having[0][0]) == len(self):
                columns[name] = having[0][1]
                continue
            columns[name] = np.full(len(self), None, "M8[D]" if name in DATES else "f8")
            for rows, values in having:
                columns[name][rows] = values
        return columns

    def has(self, name: str) -> Bools:
        """Return the trades whose product has a figure that `figures` has given. Every product has any other."""
        has = np.ones(len(self), bool)
        for rows in self._lacking.get(name, ()):
            has[rows] = False
        return has

    def summand(self, name: str, values: NDArray[Any]) -> Floats:
        """Return what a figure adds to a total in `reporting_currency`: 0 for a product that does not have it."""
        values, has = values if self.market.fx is None else values * self.fx_rate, self.has(name)
        return values if has.all() else np.where(has, values, 0)

    def with_missing_risks(self, risks: Mapping[str, Floats]) -> RowStatus:
        """Return a copy of the status that also names a priced trade's first risk that has no solution."""
        status = self.status.take(slice(None))
        for name, values in risks.items():
            status.fail(np.isnan(values) & self.has(name), unsolved_risk(name))
        return status

    def row(self, trade: int | np.intp) -> str:
        """Name a trade by its row in the user's table."""
        return f"row {self.positions.rows[trade]}"

    def days_and_currencies(self) -> list[tuple[date, str]]:
        """Return the valuation dates and currencies of the priced trades, which name the rates that were used."""
        pairs = combinations(self.trade_date, self.currency)
        counts = np.bincount(np.asarray(pairs.codes)[self.status.ok])
        return sorted(set(compress(pairs.levels, counts)))


class ValuedBook(PricedPositions):
    """Priced positions with the table that they came from. Whatever could spoil a total is a warning in `notes`."""

    def __init__(
        self, source: TableSource, market: Market, options: ReadOptions, progress: Progress, by: Sequence[str]
    ) -> None:
        """`by` are the columns by which the run groups or narrows."""
        surveying, reading = stages(progress, 1, 2)
        with open_positions(source, market, grouping_by(options, by), surveying) as book:
            blocks, positions = book.whole(reading)
        self.mapping, self.notes, self.name = book.mapping, options.notes, book.mapping.table.name
        # This can still be read when the file is closed.
        self.table = replace(book.mapping.table, blocks=lambda only=None: iter(blocks))
        self._value(positions, market)
        codes = np.asarray(self.currency.codes)[~self.status.skipped]
        self.currencies = sorted(set(compress(self.currency.levels, np.bincount(codes))) - {""})
        if len(self.currencies) == 1:  # so a failed row that names no currency is counted beside that total
            self.currency = Coded.constant(len(self), self.currencies[0])
        self.notes.warn(*self.doubts)
        self._warn(self.status.skipped, "will be left out of the totals", self.status)
        self._warn_of_repeated_trades()
        self._warn_of_extrapolation()
        self._warn_of_several_days()

    def _value(self, positions: Positions, market: Market) -> None:
        """A run over a period replaces this, and leaves in `status` which trades are in its totals."""
        super().__init__(positions, market)

    @cached_property
    def entities(self) -> Entities:
        from isda_cds.loaders.matching import Entities  # a book that is only priced does without

        return Entities(self.identity, self.curve, self.market.marks)

    @cached_property
    def links(self) -> Links:
        """The links of one part after another, in which `trade` is a row of the book."""
        each = [part.links._replace(trade=part.rows[part.links.trade]) for part in self.parts]
        return Links(*np.concatenate([np.zeros((3, 0), np.intp), *each], axis=1))

    def by_part(self, of_links: Indices) -> list[Indices]:
        """Split an array along `links` into one for each part."""
        return np.split(of_links, np.cumsum([len(part.links.trade) for part in self.parts]))[:-1]

    @cached_property
    def rates_used(self) -> list[RateCurve]:
        pricing = self.market.pricing
        return [pricing.rates.curve(*each, pricing.max_age_days) for each in self.days_and_currencies()]

    def column(self, position: int) -> Column:
        """Return one of the book's own columns."""
        return concatenate([block.columns[position] for block in self.table.blocks()])

    def example(self, status: RowStatus, rows: Indices) -> str:
        """Complete a sentence that counts some trades, with the reason of the first."""
        return f"{', such as' if len(rows) > 1 else ':'} {clipped(f'{self.row(rows[0])}: {status[rows[0]]}')}"

    def left_out(self, status: RowStatus, rows: Indices) -> str:
        return f"leaves out {counted(len(rows), 'failed trade')}{self.example(status, rows)}"

    def failures(self, status: RowStatus) -> list[str]:
        """Say how many trades are in no total, and why the first are not."""
        return failures_listed(status, "rows failed and are not in the totals", self.row)

    def names(self, rows: Indices) -> str:
        """List the names of some trades, or their rows where they have none."""
        labels = np.array(self.entities.labels, object)[self.entities.of_trade[rows]]
        labels[labels == ""] = list(map(self.row, rows[labels == ""]))
        names = [name[:60] for name in dict.fromkeys(labels)]
        more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
        return f"{counted(len(names), 'name')}: {', '.join(names[:_MOST_NAMED])}{more}"

    def warn_of_later_trades(self) -> None:
        """Trades that were dealt after the valuation date are valued all the same."""
        day, deal_date = self.market.day, self.positions.coded("deal_date")
        is_later = deal_date.where(np.asarray(deal_date.levels) > day) & self.status.ok
        self._warn(is_later, f"dated after {day} will count as if held on that day")

    def _warn(self, is_doubted: Bools, doubt: str, status: RowStatus | None = None) -> None:
        if len(rows := np.flatnonzero(is_doubted)):
            example = self.example(status, rows) if status else f", such as {self.row(rows[0])}"
            self.notes.warn(f"{counted(len(rows), 'row')} {doubt}{example}")

    def _warn_of_repeated_trades(self) -> None:
        for bound in self.mapping.columns.get("trade_id", ()):
            ids, is_repeat = self.column(bound.position), self.positions.status.ok
            rows = np.flatnonzero(is_repeat)
            is_repeat[rows[first_rows(ids._factorize()[0][rows])[1]]] = False
            is_repeat[is_repeat] = ~ids.take(np.flatnonzero(is_repeat)).blanks()
            self._warn(is_repeat, f"whose {bound.header!r} repeats will count as well")

    def _warn_of_extrapolation(self) -> None:
        is_beyond = np.zeros(len(self), bool)
        for part in self.parts:
            if (curves := part.curves) and len(part.links.trade) == len(part.rows):
                last_quoted = curves.marks.last_quoted(curves.credit.trade_date)[curves.curve]
                is_beyond[part.rows] = part.figures(["maturity"])["maturity"] > last_quoted + _A_YEAR
        self._warn(is_beyond, "will have a curve extrapolated more than a year beyond its longest quote")

    def _warn_of_several_days(self) -> None:
        used = {(self.market.base_currency or currency, day) for day, currency in self.days_and_currencies()}
        for currency in sorted(dict(used)):
            if len(days := sorted(day for its_currency, day in used if its_currency == currency)) > 1:
                self.notes.warn(
                    f"the {currency} totals add up trades that are valued on {len(days):,} different days, from "
                    f"{days[0]} to {days[-1]}; for one day pass --column trade_date= --trade-date DATE"
                )


def value_book(
    source: TableSource,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    progress: Progress,
    by: Sequence[str] = (),
) -> ValuedBook:
    """Value a book on its quotes, or on the curves of one day: the one that the options give, or else the last."""
    reading_curves, reading_book = stages(progress, curves is not None, 1)
    given = read_market(curves, pricing, options, reading_curves)
    book = ValuedBook(source, given.on_last_day(), options, reading_book, by)
    marks, day = book.market.marks, book.market.day
    if marks is None or len(marks.days) < 2:
        return book
    if given.day is None:
        book.notes.note(f"the curves are those of {day}, the last day of {marks.source}")
        dates = book.positions.coded("deal_date").take(book.status.ok).compact().levels
        if len(dates) == 1 and dates[0] in marks.days[:-1]:
            book.notes.warn(f"the book is dated {dates[0]}, but is valued on {day}; see --trade-date")
    book.warn_of_later_trades()
    return book


def split_headings(texts: Iterable[str], header: Collection[str] = ()) -> list[str]:
    """Split each text at its commas, unless it is a header as it stands."""
    parts = (part.strip() for text in texts for part in ([text] if text in header else text.split(",")))
    return list(dict.fromkeys(filter(None, parts)))


def grouping_by(options: ReadOptions, headings: Sequence[str]) -> ReadOptions:
    """Return options under which the columns that a run groups or narrows by raise no question."""
    return replace(options, by=(*headings, *split_headings(headings))) if headings else options
