"""A table of figures seen elsewhere, checked row by row. It is read as a book that also holds their figures."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import replace
from pathlib import PurePath
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.values import with_keywords
from isda_cds._limits import MAX_NOTIONAL
from isda_cds._types import Bools, Indices, PathLike
from isda_cds.conventions.fields import QUOTES
from isda_cds.crosscheck.cases import Case, Priced, TheirRates, by_key
from isda_cds.crosscheck.fits import find_hints, find_rounding
from isda_cds.crosscheck.observed import (
    AMOUNTS,
    FIGURE_FIELDS,
    POINTS,
    Observed,
    Tolerance,
    Widths,
    read_decimals,
)
from isda_cds.crosscheck.report import CheckReport, Results
from isda_cds.crosscheck.search import NEXT_DIGIT, ROWS_AT_ONCE, Finding, Search, sure_rows
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import FlatRates, RateHistory, read_max_age
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_text, filled, has_no_value, written
from isda_cds.loaders.headers import unit_in
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import (
    BOOK_KEYWORDS,
    MARKET_KEYWORDS,
    BookKeywords,
    ReadOptions,
    shell_word,
    table_call,
)
from isda_cds.loaders.positions import Book, Positions, open_book
from isda_cds.loaders.quote_columns import header_tenor
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.row_terms import refuse_other_currency
from isda_cds.pricing.risk import RISKS
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, ListColumn, Table, whole_table

if TYPE_CHECKING:
    from typing_extensions import Unpack

TYPED = "the input"  # the name of a table that is no file
# CDSW has the days in the label: "Accrued (34 Days)".
_ACCRUED_LABEL = re.compile(r"\s*accrued\W*\d+\W*days?\W*", re.IGNORECASE)
# What follows from points upfront and the calendar alone.
_CURVE_FREE = (*POINTS, "principal", "accrued_days", "accrued", "cash_amount", "default_exposure")
_EXACT_DECIMALS = 10  # of a quote that was not printed, but filled in by an argument
_BOUNDARY = 1.04  # tolerances: ours is almost on the rounding boundary, which needs no cause
_COMMON = (*POINTS, "cash_amount")
_LAST_DIGIT = "Only a last digit differs: theirs may be cut off, a sum of rounded parts, or have padding."
_NO_FIGURE = Reason("the row has no figure to compare, only the trade and its quote", "missing")


def open_screens(
    source: TableSource, options: ReadOptions, rates: RateHistory
) -> AbstractContextManager[Book]:
    """Open a file, a data frame, a mapping or a list of mappings, or raise InputError."""
    table = _table_of(source) if isinstance(source, Mapping | list | tuple) else source
    return open_book(table, options, rates=rates, figures=FIGURE_FIELDS, adapt=_schema)


def _schema(book: Schema, found: ColumnMapping) -> Schema:
    """Add the figures and a par curve to a book's schema. Any unknown column of numbers may be a figure."""
    options, extra = found.options, list(book.extra)
    for position in found.unknown:
        header = found.table.header[position]
        if _ACCRUED_LABEL.fullmatch(header[:200]):
            extra.append(Bound("accrued", position, header))
        elif tenor := header_tenor(header):
            extra.append(Bound("spread_bp", position, header, unit_in(header, "bp"), tenor, settled=True))
    wanted = FIGURE_FIELDS | dict(book.fields)  # in this order, a shared alias is the figure's
    # A book questions a spread or a coupon that looks like a percentage. Here that is a cause to find.
    for name in ("spread_bp", "coupon_bp"):
        if not options.setting(wanted[name].unit_option):
            wanted[name] = wanted[name]._replace(unit_option="")
    checks = [*book.checks, _unread_figures]
    return replace(book, fields=wanted, extra=extra, any_number="FIGURE", reads_results=True, checks=checks)


def _unread_figures(mapping: ColumnMapping) -> Iterator[Reason]:
    """Ask about each column that may hold figures which would not be compared, since its rows could then match."""
    names = mapping.rivals.keys() & FIGURE_FIELDS.keys() - set(QUOTES)
    doubts = {bound.position: f"is a second {name}" for name in names for bound in mapping.rivals[name]}
    for block in mapping.table.blocks(only=set(mapping.unknown)) if mapping.unknown else ():
        for position in mapping.unknown:  # the usual rule misses numbers among text such as TBC or 99 CR
            cells = [cell for cell in block.columns[position].distinct().levels if not has_no_value(cell)]
            words = [word for cell in cells for word in as_text(cell).split()[:1]]
            wholes, starts = (written(ListColumn(each), mapping.decimal).values for each in (cells, words))
            if np.isnan(wholes).any() and not np.isnan([*wholes, *starts]).all():
                doubts[position] = "is not known, and has some numbers"
    for position in () if "*" in mapping.options.ignored else sorted(doubts):
        header, ignoring = mapping.table.header[position], shell_word(mapping.header_flag(position))
        text = f"column {header!r} {doubts[position]}. To compare it, pass {mapping.choosing('FIGURE', position)}"
        yield mapping.question(f"{text}; if not, pass --ignore {ignoring}", "unknown_column", "", header)


def _table_of(source: Mapping[str, Any] | Sequence[Any]) -> Table:
    """Take one trade as a mapping, many as a mapping of columns or a list of mappings.

    These are typed by hand, so one value stands for every row, and 286,069 has a thousands mark.
    """
    if not isinstance(source, Mapping):
        if not all(isinstance(row, Mapping) for row in source):
            raise InputError("a list of trades must hold one mapping for each, such as {'maturity': '5Y'}")
        source = {key: [row.get(key) for row in source] for key in {k: 0 for row in source for k in row}}
    shared_index({str(key): cells for key, cells in source.items()})
    lists = {key: list(cells) for key, cells in source.items() if isinstance(cells, list) or np.ndim(cells)}
    size, *others = {len(cells) for cells in lists.values()} or {1}
    if others:
        lengths = ", ".join(f"{key} has {len(cells)}" for key, cells in lists.items())
        raise InputError(f"the columns differ in length: {lengths}")
    columns = [lists.get(key, [cells] * size) for key, cells in source.items()]
    return replace(whole_table(TYPED, list(map(str, source)), columns), delimiter=",")


def _read_figures(mapping: ColumnMapping, block: Block, trades: Positions) -> Positions:
    """Add to a block's trades their labels, their figures with the decimals of each, and their par spreads."""
    read = {name: mapping.read(block, name) for name in ("trade_id", "name", "index", "ticker")}
    for name in (name for name in FIGURE_FIELDS if name in mapping.columns):
        read[f"their {name}"] = theirs = mapping.numbers(block, name, trades.status, fill=False)
        read[f"decimals {name}"] = read_decimals(mapping, block, name, theirs)
        if name in AMOUNTS:
            written_in = mapping.written_currency(block, name).only(filled(theirs))
            refuse_other_currency(name, written_in, trades.coded("currency"), trades.status)
    for bound in mapping.extra:
        read[f"par {bound.role}"] = mapping.numbers(block, bound, trades.status, fill=False)
    return replace(trades, fields={**trades.fields, **read})


def _observed(mapping: ColumnMapping, trades: Positions, tolerance: Tolerance) -> Observed:
    """Return every figure but each row's own quote."""
    unsigned = frozenset(bound.field for bound in mapping.bounds() if bound.source and bound.source.unsigned)
    for name in unsigned:
        mapping.options.notes.note(f"this layout gives {name} no sign, so only its size is compared")
    values, decimals = {}, {}
    for name in (name for name in FIGURE_FIELDS if name in mapping.columns):
        is_quote = trades.coded("quoted_as").equals(name)
        values[name] = np.where(is_quote, np.nan, trades.numbers(f"their {name}"))
        # pandas saves a price of 97.0 as 97, which must not match 97.4. DTCC pads its cents to five decimals.
        fewest, most = 1 if name in POINTS else -np.inf, 2 if name in unsigned else np.inf
        decimals[name] = trades.numbers(f"decimals {name}").clip(fewest, most)
    # Rows beyond these limits will fail.
    size = trades.numbers("notional").clip(0, MAX_NOTIONAL) * trades.numbers("factor").clip(0, 1)
    tolerances = {name: tolerance.around(name, each, decimals[name], size) for name, each in values.items()}
    return Observed(values, tolerances, unsigned, decimals)


class Check(Results):
    """Compares every row's figures with ours, and explains the differences."""

    def __init__(self, book: Book, history: RateHistory, max_age_days: int, tolerance: Tolerance) -> None:
        mapping, rates = book.mapping, TheirRates(history, read_max_age(max_age_days))
        parts = [_read_figures(mapping, block, trades) for block, trades in book]
        if not sum(map(len, parts)):
            raise InputError(f"{mapping.table.name} has a header but no rows to check", code="missing")
        trades = Positions.joined(parts)
        par_spreads = {bound.role: trades.numbers(f"par {bound.role}") for bound in mapping.extra}
        case = Case.of(trades, rates).changed(par_spreads_bp=par_spreads)
        super().__init__(trades, case, observed := _observed(mapping, trades, tolerance))
        self.about += [] if mapping.table.name == TYPED else [f"Source: {PurePath(mapping.table.name).name}"]
        self._quote_decimals = np.full(len(case), float(_EXACT_DECIMALS))
        for name in observed.values.keys() & QUOTES:
            rows = (case.quoted_as == name) & filled(trades.numbers(f"their {name}"))
            # A quote has at least whole units: 2% means 200 bp, and not anything from 150 to 250.
            self._quote_decimals[rows] = trades.numbers(f"decimals {name}")[rows].clip(0)
        has_figure = np.any([np.zeros(len(case), bool), *map(filled, observed.values.values())], axis=0)
        self.status.fail(~has_figure, _NO_FIGURE)

        is_points = self.status.ok & np.isin(case.quoted_as, POINTS)
        has_rates = self._find_rates(case, is_points)
        self._compare(case, observed, np.flatnonzero(has_rates))
        # Without rates, use zero rates for the figures that need none. A recovery of 0 makes every price solvable.
        curve_free = {name: each for name, each in observed.values.items() if name in _CURVE_FREE}
        recovery = case.recovery * ~np.isnan(curve_free.get("default_exposure", np.nan))
        on_zero = case.changed(rates=TheirRates(FlatRates(0), 0), recovery=recovery)
        self._compare(on_zero, replace(observed, values=curve_free), np.flatnonzero(is_points & ~has_rates))

    def _find_rates(self, case: Case, is_points: Bools) -> Bools:
        """Return the usable rows that have rates. Any other fails if its quote or one of its figures needs them."""
        needs = {name: filled(each) for name, each in self.observed.values.items() if name not in _CURVE_FREE}
        for (day, currency), rows in by_key(np.flatnonzero(self.status.ok), case.trade_day, case.currency):
            try:
                curve = case.rates._curve(day, currency)
            except InputError as error:
                # The report may go to a counterparty, who has no use for advice on our flags.
                why = str(error).removesuffix(case.rates.history._missing_hint).strip()
                for name, where in {"a spread": ~is_points, **needs}.items():
                    reason = Reason(f"{name} needs the day's rates: {why}", "no_rates")
                    self.status.fail(rows[where[rows]], reason)
            else:
                dated = f" rates for {curve.rates_date}" if curve.quotes else ""
                self.rates[rows] = f"{currency} {curve._description}{dated}"
                self.about += [curve.caveat] if curve.caveat and curve.caveat not in self.about else []
        return np.asarray(self.rates != "")

    @np.errstate(all="ignore")
    def _compare(self, case: Case, observed: Observed, rows: Indices) -> None:
        """Price some rows, and explain those that differ. They are searched together if they have the same lead."""
        case, observed = case[rows], observed[rows]
        if not observed.values:
            return
        ours, names = Priced(case), list(observed.values)
        ours.record_failures(self.status, rows)
        is_priced = filled(ours("principal"))
        for name, theirs in observed.values.items():
            self.ours[name][rows] = observed.as_printed(name, ours(name))
            is_lost = is_priced & np.isnan(ours(name)) & filled(theirs)
            text = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
            self.status.fail(rows[is_lost], Reason(text, "no_solution", name))
            theirs[is_lost] = np.nan
        # A row that cannot be priced as given is searched too. For example, its points may really be a price.
        gaps = np.nan_to_num(np.abs(observed.gaps(ours)), nan=1e30)
        self.is_open[rows] = is_priced & (gaps > 1).any(axis=0)
        # Whole units may have been padded with zeros.
        is_whole = [
            (abs(each) > 200) & (each == ours(name).round()) for name, each in observed.values.items()
        ]
        near = rows[self.is_open[rows] & ((gaps < NEXT_DIGIT) | is_whole).all(axis=0)]
        self.findings.append(Finding(near, [_LAST_DIGIT] * len(near), np.zeros(len(near), bool)))

        # The lead is roughly the figure that is furthest off. Common figures are favoured, and risks are slow.
        weights = [[1e-100 if name in RISKS else 3 if name in _COMMON else 1] for name in names]
        leads = ((gaps > 1) * gaps * weights).argmax(axis=0)
        for (lead,), group in by_key(np.flatnonzero(gaps.max(axis=0) > _BOUNDARY), leads):
            for some in np.array_split(group, len(group) // ROWS_AT_ONCE + 1):
                self._explain(case[some], observed[some], names[lead], rows[some])

    def _explain(self, case: Case, observed: Observed, lead: str, rows: Indices) -> None:
        """Find the causes that fit these rows, and hints where none is sure."""
        rounding, reach = find_rounding(case, observed, lead, self._quote_decimals[rows])
        causes = Search(case, observed, lead, reach).in_screens()
        self.is_open[rows] &= ~sure_rows(causes, len(rows))
        some = np.setdiff1d(np.flatnonzero(self.is_open[rows]), rounding.rows)
        for hint in find_hints(case[some], observed[some], lead) if len(some) else ():
            self.findings.append(hint._replace(rows=rows[some][hint.rows]))
        self.findings += [each._replace(rows=rows[each.rows]) for each in (*causes, rounding)]


_KEYWORDS = {name: None for name in BOOK_KEYWORDS if name not in MARKET_KEYWORDS}


@with_keywords(_KEYWORDS)
def check(
    screens: TableSource,
    rates: RateHistory | RateCurve | PathLike | None = None,
    *,
    tolerance: Widths = None,
    max_age_days: int = 0,
    **keywords: Unpack[BookKeywords],
) -> CheckReport:
    """Compare figures from a screen or a counterparty with ours, and say why any differ.

    Args:
        screens: a file, a pandas or Polars frame, a mapping (one trade, or columns) or a list of mappings.
            A row holds a trade, its quote and their figures. A figure matches within half a unit of its last
            digit, so give it as text to keep trailing zeros: the number 0.1830 has three decimals.
        rates: a RateHistory, a RateCurve or a path. Without rates, only what needs none is checked.
        tolerance: widens the match: an amount in the trade's currency, a share such as "0.1%", or a mapping from
            figures to widths in their own units.

    The other arguments are those of `price_book`.

    Returns:
        A list with a dict per row, holding `match`, `cause`, `status`, `explanations`, `hints`, `figures` and
        `trade`; see docs/matching.md. It prints as a report, and has `match` for all rows and `html()`.
    """
    with table_call(check, keywords, screens, rates) as options:
        history = RateHistory([]) if rates is None else as_history(rates, options)
        with open_screens(screens, options, history) as book:
            results = Check(book, history, max_age_days, Tolerance(tolerance))
    return CheckReport(results)
