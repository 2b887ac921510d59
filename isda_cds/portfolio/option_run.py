"""Options on CDS as rows of a table: a dealer's run with its volatilities, premiums and risks added."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Any, get_args

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import choice
from isda_cds._signatures import with_keywords
from isda_cds._types import Array, Frame, Indices, NegativeHazard, PathLike
from isda_cds.conventions.fields import OPTIONAL_TERMS
from isda_cds.conventions.indices import read_index_name
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders import option_runs
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.identity import NAMES
from isda_cds.loaders.option_runs import RUN_KEYWORDS, RunKeywords
from isda_cds.loaders.options import ReadOptions, read_keywords
from isda_cds.loaders.positions import Book, Positions
from isda_cds.loaders.rates import as_history
from isda_cds.options.option import Formula, Option
from isda_cds.options.value import FIGURES, LABELS, OptionValue, value_option
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import Holdings, Market, on_curves, read_market
from isda_cds.portfolio.options import option_terms, price_option_trades, underlyings
from isda_cds.pricing.contract import Contract
from isda_cds.report.plots import SmilePoint
from isda_cds.tables.frames import TableSource, extended, names_beside
from isda_cds.tables.table import Block, Cells, concatenate

if TYPE_CHECKING:
    from typing_extensions import Unpack


_FIGURES = (*FIGURES, *LABELS, "rates_date")
_DATES = ("expiry", "maturity", "rates_date")
_LONE_CURVE = "the underlying"


def value_options(options: Positions, market: Market, formula: Formula) -> tuple[dict[str, Array], RowStatus]:
    """Return every row's figures and status."""
    holdings = Holdings(options, market)
    figures = {name: np.full(len(options), None, "M8[D]" if name in _DATES else "f8") for name in _FIGURES}
    for part in price_option_trades(holdings, np.flatnonzero(holdings.status.ok), formula):
        for name, values in part.figures(_FIGURES).items():
            figures[name][part.rows] = values
    return figures, holdings.status


class PricedRun:
    """A run that is priced as it is read.

    Attributes:
        added_header: the names of the columns that each block gains.
        failures: each row that has failed so far, with its reason.
    """

    def __init__(self, book: Book, market: Market, formula: Formula) -> None:
        self._book, self.mapping = book, book.mapping
        self.formula = choice("formula", formula, get_args(Formula))
        self.added_header = names_beside(book.mapping.table.header, [*_FIGURES, "status"])
        self.failures: list[tuple[int, str]] = []
        self.market, self._names = self._with_curves_named(market)

    def _with_curves_named(self, market: Market) -> tuple[Market, dict[str, str]]:
        """Let a lone curve serve a run that is on one underlying, if either has no name.

        Returns the market, and the names that then replace the rows' own in finding the curve.
        """
        mapping, marks, names = self.mapping, market.marks, {}
        if marks is None:
            return market, {}
        curves = list(marks.identity.levels)
        named = {
            names
            for block in mapping.blocks()
            for names in combinations(*(mapping.coded(block, key) for key in (*NAMES, "index"))).levels
        } - {("",) * 4}
        if not named and len({curve.names for curve in curves}) > 1:
            text = f"{marks.source} has several curves; choose with --name, or a name column"
            raise InputError(text, code="ambiguous", field="name")
        if not named or (len(named) == 1 and not any(curve.title for curve in curves)):
            curves = [curve if curve.title else replace(curve, name=_LONE_CURVE) for curve in curves]
            names = dict(zip(NAMES, curves[0].names, strict=True)) | {"index": ""}
        elif mapping.has("index"):  # then a curve called IG is that index's
            curves = [
                replace(each, index=each.name) if read_index_name(each.name) else each for each in curves
            ]
        return replace(market, marks=replace(marks, identity=Coded(marks.identity.codes, curves))), names

    def options(self) -> Iterator[tuple[Block, Positions]]:
        for block, options in self._book:
            names = {key: Coded.constant(len(block), name) for key, name in self._names.items()}
            yield block, replace(options, fields={**options.fields, **names})

    def blocks(self, smile: list[SmilePoint] | None = None) -> Iterator[tuple[Block, list[Cells]]]:
        """Yield each block with its added columns, and add its priced options to `smile`."""
        for block, options in self.options():
            figures, status = value_options(options, self.market, self.formula)
            failed = status.failed
            self.failures += zip(block.rows[failed].tolist(), status.array()[failed], strict=True)
            if smile is not None:
                names = self.mapping.coded(block, "index").otherwise(self.mapping.coded(block, "name"))
                smile += _smile_points(options, names, figures, np.flatnonzero(status.ok))
            yield block, [*figures.values(), status.column()]


def _smile_points(
    options: Positions, names: Coded[str], figures: Mapping[str, Array], rows: Indices
) -> Iterator[SmilePoint]:
    underlying, strike_as, right = map(by_row, (names, options.coded("strike_as"), options.coded("right")))
    for row in rows.tolist():
        yield SmilePoint(
            f"{underlying[row]} to {figures['maturity'][row]}, rates of {figures['rates_date'][row]}".strip(),
            "Strike (bp)" if strike_as[row] == "strike_bp" else "Strike (price)",
            str(figures["expiry"][row]),
            float(options.numbers("strike")[row]),
            right[row],
            float(figures["volatility"][row]),
        )


@contextmanager
def open_options(
    run: TableSource,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    formula: Formula,
    usual_currency: str | None = None,
) -> Iterator[PricedRun]:
    """Read the curves, if any, and settle how the run is written."""
    market = read_market(curves, pricing, options)
    with option_runs.open_run(run, options, pricing.rates, on_curves(market), usual_currency) as book:
        for name in ("spread_bp", "price") if market.marks else ():
            for bound in book.mapping.columns.get(name, ()):
                options.notes.note(f"{bound.label} is not used, since the underlying's curve is given")
        yield PricedRun(book, market, formula)


def value_one_option(
    contract: Contract,
    curves: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    formula: Formula,
    usual_currency: str | None,
) -> tuple[dict[str, Any], OptionValue[Any], RateCurve]:
    """Price the option that `options.fill` describes, as a run of one row. Returns its terms, value and rates."""
    given = options.fill
    one_row = {"expiry": [given["expiry"]]}
    with open_options(one_row, curves, pricing, options, formula, usual_currency) as run:
        ((_, row),) = run.options()
        holdings = Holdings(row, run.market)
        underlying = next(underlyings(holdings, np.flatnonzero(holdings.status.ok)), None)
        recovery = run.mapping.fill.get("recovery")
    if underlying is None:
        raise InputError(holdings.status[0])
    credit = underlying.credit[0]
    terms, premium = ({name: each.tolist()[0] for name, each in some.items()} for some in option_terms(row))
    if recovery is not None and credit.recovery != recovery:
        options.notes.warn(f"--recovery is not used: the curve has its own, {credit.recovery:.4g}")
    # The row leaves out a term that says nothing, but a flag for the wrong kind of option is a mistake.
    terms |= {name: run.mapping.fill[name] for name in OPTIONAL_TERMS if name in given}
    option = Option(contract, **terms, index=bool(row.numbers("is_index")[0]), formula=formula)
    result = value_option(option, underlying.rates, credit, **premium)
    if "premium" in given and "notional" not in given and abs(result.premium) <= option_runs.MOST_CENTS:
        options.notes.warn(
            f"--premium is money, so it is {result.premium_bp:.4g} bp; for cents, pass --premium-bp"
        )
    return terms, result, underlying.rates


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
    with one_run(run, curves, rates):
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        with open_options(run, curves, pricing, options, formula) as priced:
            columns = map(concatenate, zip(*(added for _, added in priced.blocks()), strict=True))
            table = extended(priced.mapping.table, dict(zip(priced.added_header, columns, strict=True)))
    options.notes.emit()
    return table
