"""A dealer's run of options with its volatilities, premiums and risks added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, NamedTuple, get_args

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Cell, Frame, Indices, Many, NegativeHazard, PathLike
from isda_cds.books.book import Batch
from isda_cds.books.figures import quote_trades
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.marks import Marker, curve_keys, read_curves
from isda_cds.books.option_columns import OPTION_FIELDS, PREMIUMS, STRIKES, open_run
from isda_cds.books.priced import PricedBook
from isda_cds.books.spread_rows import NAMES
from isda_cds.books.spreads import by_day
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Parsed, Problems, Values, combinations
from isda_cds.fields.columns import Columns
from isda_cds.fields.index_names import read_index_name
from isda_cds.fields.options import BOOK_KEYWORDS, BookKeywords, ReadOptions, read_keywords
from isda_cds.options.option import Formula, Option
from isda_cds.options.risk import LABELS
from isda_cds.options.value import FIGURES, value_option
from isda_cds.rate_files.reading import as_history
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
            keys = curve_keys(columns, batch)
            curve = _find_curves(self.marker, keys, problems)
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
        terms = read_options(columns, batch)
        added = {
            name: np.full(len(batch.block), None, "M8[D]" if name in _DATES else "f8")
            for name in RUN_COLUMNS[:-1]
        }
        # Options that are given in the same way are priced in one call.
        ways, way = combinations(*(terms[name] for name in ("is_index", "strike_as", "premium_as")))
        for rows, rates, credit in self.underlyings(columns, batch):
            added["rates_date"][rows] = rates.rates_date
            for code in np.unique(way[rows]).tolist():
                chosen = way[rows] == code
                self._price_alike(
                    batch, terms, Underlyings(rows[chosen], rates, credit[chosen]), ways[code], added
                )
        added["rates_date"][batch.problems.bad] = None
        return added

    def _price_alike(
        self,
        batch: Batch,
        terms: Mapping[str, Parsed],
        lot: Underlyings,
        way: tuple[Cell, ...],
        added: Mapping[str, Values],
    ) -> None:
        (is_index, strike_as, premium_as), rows, trades = way, lot.rows, batch.trades[lot.rows]
        given: dict[str, Cell] = {name: terms[name].values[rows] for name in ("expiry", "right", "position")}
        given[strike_as] = terms["strike"].values[rows]
        for name, usual in (("knock_out", 1.0), ("strike_factor", trades.factor), ("loss", 0.0)):
            if terms[name].given[rows].any():
                given[name] = np.where(terms[name].given[rows], terms[name].values[rows], usual)
        quote = terms["premium"].values[rows]
        if premium_as == "premium_bp":
            premium_as, quote = "premium", quote * 1e-4 * trades.notional * trades.factor
        try:
            option = Option(trades.contract(), **given, index=bool(is_index), formula=self.formula)
            priced_at: dict[str, Cell] = {premium_as: quote}
            result = value_option(option, lot.rates, lot.credit, **priced_at, errors="nan")
        except CdsError as error:
            batch.problems.fail(rows, str(error))
            return
        figures = result.to_dict() | result.risk().to_dict()
        status = np.asarray(figures.pop("status"))
        batch.problems.fail(rows[status != "ok"], status[status != "ok"])
        for name, values in figures.items():
            added[name][rows] = values


def _find_curves(marker: Marker, keys: dict[str, Parsed], problems: Problems) -> Indices:
    """Find each row's curve as a book does. Here an index may go by any of its names, and a lone curve by none."""
    spreads, names = marker.spreads, keys["name"]
    is_lone = len(spreads.quotes) == 1 and not spreads.problems.bad[0] and not _curve_names(marker)
    if is_lone and len(set(names.values[~problems.bad])) <= 1:
        wanted, own = keys["currency"].values, spreads.fields["currency"][0]
        problems.add(
            (wanted != "") & (wanted != own) & (own != ""), f"the curve is in {own}, but the option is not"
        )
        return np.zeros(len(names), np.intp)
    listed = _curve_names(marker)
    by_index = {read_index_name(name): name for name in listed}
    spelt = [
        by_index.get(index, name) if name not in listed and (index := read_index_name(name)) else name
        for name in names.levels
    ]
    renamed = Parsed(np.array(spelt, object), names.filled, names.reasons, names.codes)
    return marker.finder.match(keys | {"name": renamed}, problems)


def _curve_names(marker: Marker) -> set[str]:
    return {name for key in NAMES for name in marker.spreads.fields[key].tolist()} - {""}


def read_options(columns: Columns, batch: Batch) -> dict[str, Parsed]:
    """Return each row's terms, with one `strike` and one `premium`, and which kind each is."""
    size, problems = len(batch.block), batch.problems
    read = {name: columns.read(batch.block, name) for name in OPTION_FIELDS}
    for name, parsed in read.items():
        problems.record(parsed)
        if name in ("expiry", "right"):
            problems.add(~parsed.given, f"the row has no {name}")
    is_index, by_price = _indices(columns, batch)

    def word(text: str) -> Parsed:
        return Parsed.constant(size, text, object)

    terms = dict(read)
    for name, kinds in (("strike", STRIKES), ("premium", PREMIUMS)):
        value, kind_of_row = Parsed.constant(size, None, np.float64), Parsed.constant(size, None, object)
        # What the row itself has, of any kind, comes before a flag.
        own = [(kind, columns.read(batch.block, kind, fill=False)) for kind in kinds]
        for kind, parsed in (*own, *((kind, read[kind]) for kind in kinds)):
            label = (
                word("strike_price").merged(by_price, word("strike_bp")) if kind == "strike" else word(kind)
            )
            value, kind_of_row = value.otherwise(parsed), kind_of_row.otherwise(label.only(parsed.given))
        problems.add(~value.given, f"the row has no {' or '.join(kinds[:2])}")
        terms |= {name: value, f"{name}_as": kind_of_row}
    sides = word("long").merged(batch.trades.side > 0, word("short"))
    return terms | {"position": read["position"].otherwise(sides), "is_index": word("index").only(is_index)}


def _indices(columns: Columns, batch: Batch) -> tuple[Bools, Bools]:
    """Tell which rows are on an index, and on one that is quoted by price."""
    index, names = columns.read(batch.block, "index"), columns.read(batch.block, "name")
    # IG and EM could be tickers, so a name must say that it is an index.
    says_so = np.array([each.lower().startswith(("cdx", "itr", "markit")) for each in names.levels], bool)
    is_label = np.array([each.isdigit() for each in index.levels], bool)
    index = index.only(~index.where(is_label)).otherwise(names.only(names.where(says_so)))
    known = map(read_index_name, index.levels)
    by_price = np.array([bool(each and each.preset.quoted_as == "price") for each in known], bool)
    return index.given, index.where(by_price)


@contextmanager
def open_options(
    source: TableSource,
    rates: RateHistory,
    options: ReadOptions,
    curves: TableSource,
    negative_hazard: NegativeHazard,
    max_age_days: int,
    formula: Formula,
) -> Iterator[tuple[PricedBook, RunPricer]]:
    max_age_days, formula = read_max_age(max_age_days), choice("formula", formula, get_args(Formula))
    marker = None
    if curves is not None:
        marker = Marker(read_curves(curves, options, rates), rates, max_age_days, negative_hazard)
    pricer = RunPricer(rates, marker, max_age_days, formula)
    assume = partial(_assume_with_curves, marker) if marker else partial(assume_from_rates, rates=rates)
    with open_run(source, options, quoted=marker is None, assume=assume) as book:
        yield PricedBook(book, RUN_COLUMNS, partial(pricer.price, book.columns)), pricer


def _assume_with_curves(marker: Marker, run: Columns) -> None:
    """A table with one name's spreads is for the underlying, unless the run names another."""
    names = {name for key in NAMES[:1] for name in marker.spreads.fields[key].tolist()} - {""}
    if len(names) <= 1 and not any(map(run.has, (*NAMES, "index"))):
        run.fill[NAMES[0]] = names.pop() if names else "the underlying"
    marker.assume(run)


@with_keywords(BOOK_KEYWORDS)
def price_options(
    run: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource = None,
    formula: Formula = "cdso",
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Return a table of options with each one's volatility, premium, risks and `status` added.

    A row has an `expiry`, a `right`, a strike (`strike_bp`, `strike_price`, or `strike` as the index is quoted),
    and a `volatility`, or else a `premium_bp` or a `premium`. Its underlying is described as a trade of a book
    is, by columns or by keywords such as `index="CDX.NA.IG", spread_bp=53.6`. The rest is as in `price_book`.
    """
    options = read_keywords("price_options", keywords, BOOK_KEYWORDS)
    history = as_history(rates, options)
    with open_options(run, history, options, curves, negative_hazard, max_age_days, formula) as (priced, _):
        priced.book.columns.warn()
        return priced.as_table()
