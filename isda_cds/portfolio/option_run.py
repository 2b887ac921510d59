"""Options on CDS as rows of a table: a dealer's run with its volatilities, premiums and risks added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.values import choice, with_keywords
from isda_cds._types import Array, Date, Frame, NegativeHazard, Number, PathLike
from isda_cds.conventions.fields import OPTIONAL_TERMS, QUOTES
from isda_cds.conventions.indices import read_index_name
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.marks import Marks
from isda_cds.loaders.option_runs import MOST_CENTS, RUN_FIELDS, OptionBook, run_schema
from isda_cds.loaders.options import BookKeywords, ReadOptions, table_call
from isda_cds.loaders.positions import Book, open_book
from isda_cds.loaders.rates import as_history
from isda_cds.options.option import Formula, Option, Position, Right
from isda_cds.options.value import FIGURES, LABELS, OptionValue, value_option
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.market import Market, on_curves, read_market
from isda_cds.portfolio.options import option_terms, price_option_trades, underlyings
from isda_cds.pricing.contract import Contract
from isda_cds.report.plots import SmilePoint
from isda_cds.tables.frames import TableSource, extended, names_beside
from isda_cds.tables.table import Block, Cells, concatenate

if TYPE_CHECKING:
    from typing_extensions import Unpack


_FIGURES = (*FIGURES, *LABELS, "rates_date")
_DATES = ("expiry", "maturity", "rates_date")


class RunKeywords(BookKeywords, total=False):
    """With the values for a run's missing columns and empty cells."""

    expiry: Date | None
    right: Right | None
    strike: Number | str | None
    strike_bp: Number | str | None
    strike_price: Number | str | None
    volatility: Number | str | None
    premium_bp: Number | str | None
    premium: Number | str | None
    position: Position | None
    knock_out: bool | None
    strike_factor: Number | str | None
    loss: Number | str | None


class PricedRun:
    """A run that is priced as it is read.

    Attributes:
        added_header: the names of the columns that each block gains.
        failures: each row that has failed so far, with its reason.
    """

    def __init__(self, book: Book, market: Market, formula: Formula) -> None:
        self._book, self.mapping, self._market = book, book.mapping, market
        self._formula = choice("formula", formula, get_args(Formula))
        self.added_header = names_beside(book.mapping.table.header, [*_FIGURES, "status"])
        self.failures: list[tuple[int, str]] = []
        self._names: dict[str, str] = {}  # that replace the rows' own in finding their curve
        if market.marks is not None:
            self._market = replace(market, marks=self._with_curves_named(market.marks))

    def _with_curves_named(self, marks: Marks) -> Marks:
        """Let a lone curve serve a run that is on one underlying, if either has no name."""
        mapping, curves, keys = self.mapping, list(marks.identity.levels), (*NAMES, "index")
        blocks = (combinations(*(mapping.coded(block, key) for key in keys)) for block in mapping.blocks())
        named = {names for block in blocks for names in block.levels if any(names)}
        if not named and len({curve.names for curve in curves}) > 1:
            text = f"{marks.source} has several curves; choose with --name, or a name column"
            raise InputError(text, code="ambiguous", field="name")
        if not named or (len(named) == 1 and not any(curve.title for curve in curves)):
            curves = [curve if curve.title else replace(curve, name="the underlying") for curve in curves]
            self._names = dict(zip(keys, (*curves[0].names, ""), strict=True))
        elif mapping.has("index"):  # then a curve called IG is that index's
            curves = [replace(its, index=its.name) if read_index_name(its.name) else its for its in curves]
        return replace(marks, identity=Coded(marks.codes, curves))

    def holdings(self) -> Iterator[tuple[Block, Holdings]]:
        for block, options in self._book:
            names = {key: Coded.constant(len(block), name) for key, name in self._names.items()}
            yield block, Holdings(options.with_fields(**names), self._market)

    def blocks(self, smile: list[SmilePoint] | None = None) -> Iterator[tuple[Block, list[Cells]]]:
        """Yield each block with its added columns, and add its priced options to `smile`."""
        for block, holdings in self.holdings():
            figures = {key: np.full(len(block), None, "M8[D]" if key in _DATES else "f8") for key in _FIGURES}
            for part in price_option_trades(holdings, np.flatnonzero(holdings.status.ok), self._formula):
                for name, values in part.figures(_FIGURES).items():
                    figures[name][part.rows] = values
            failed = holdings.status.failed
            self.failures += zip(block.rows[failed].tolist(), holdings.status.array()[failed], strict=True)
            if smile is not None:
                smile += self._smile_points(block, holdings, figures)
            yield block, [*figures.values(), holdings.status.column()]

    def _smile_points(
        self, block: Block, holdings: Holdings, figures: dict[str, Array]
    ) -> Iterator[SmilePoint]:
        names = by_row(self.mapping.coded(block, "index").otherwise(self.mapping.coded(block, "name")))
        terms = {key: by_row(holdings.positions.fields[key]) for key in ("strike", "strike_as", "right")}
        for row in np.flatnonzero(holdings.status.ok):
            expiry, maturity, day = (str(figures[name][row]) for name in _DATES)
            strike, kind, right = (each[row] for each in terms.values())
            title = f"{names[row]} to {maturity}, rates of {day}".strip()
            axis = "Strike (bp)" if kind == "strike_bp" else "Strike (price)"
            yield SmilePoint(title, axis, expiry, strike, right, figures["volatility"][row])

    def value_one(self, contract: Contract) -> tuple[dict[str, Any], OptionValue[Any], RateCurve]:
        """Price a run of one row, whose terms are all flags. Returns those, its value and its rates."""
        ((_, holdings),), given, notes = self.holdings(), self.mapping.fill, self.mapping.options.notes
        if not (underlying := next(underlyings(holdings, np.flatnonzero(holdings.status.ok)), None)):
            raise InputError(holdings.status[0])
        credit, row = underlying.credit[0], holdings.positions
        terms, premium = ({name: each.tolist()[0] for name, each in its.items()} for its in option_terms(row))
        if credit.recovery != given.get("recovery", credit.recovery):
            notes.warn(f"--recovery is not used: the curve has its own, {credit.recovery:.4g}")
        # The row leaves out a term that says nothing, but a flag for the wrong kind of option is a mistake.
        terms |= {name: given[name] for name in OPTIONAL_TERMS if name in given}
        option = Option(contract, **terms, index=bool(row.numbers("is_index")[0]), formula=self._formula)
        result = value_option(option, underlying.rates, credit, **premium)
        if "premium" in given and "notional" not in given and abs(result.premium) <= MOST_CENTS:
            notes.warn(f"--premium is money, or {result.premium_bp:.4g} bp; for cents, pass --premium-bp")
        return terms, result, underlying.rates


@contextmanager
def open_options(
    run: TableSource,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    formula: Formula,
    currency: str | None = None,
) -> Iterator[PricedRun]:
    """Read the curves, if any, and settle how the run is written. `currency` serves options given no other."""

    def as_side(given: Mapping[str, Any]) -> dict[str, Any]:
        return {"side" if name == "position" else name: value for name, value in given.items()}

    market = read_market(curves, pricing, options)
    # The side is the position in the option, so long is the same as bought.
    fill, columns = as_side(options.fill), as_side(options.columns)
    options = replace(options, fill=fill, columns=columns, long_means="protection")
    adapt = partial(run_schema, usual_currency=currency)
    how: dict[str, Any] = {"figures": RUN_FIELDS, "kind": "options", "adapt": adapt, "reader": OptionBook}
    with open_book(run, options, rates=pricing.rates, curves=on_curves(market), **how) as book:
        for name in sorted(book.mapping.columns.keys() & QUOTES) if market.marks else ():
            options.notes.note(f"{book.mapping.column(name).label} is not used, since the curve is given")
        yield PricedRun(book, market, formula)


@with_keywords(dict.fromkeys(RunKeywords.__annotations__))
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
    with table_call(price_options, keywords, run, curves, rates) as options:
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        with open_options(run, curves, pricing, options, formula) as priced:
            columns = map(concatenate, zip(*(added for _, added in priced.blocks()), strict=True))
            return extended(priced.mapping.table, dict(zip(priced.added_header, columns, strict=True)))
