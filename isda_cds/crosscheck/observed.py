"""The figures that someone else reported: how they are read, and how close ours must be to match them."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from dataclasses import dataclass, field, replace
from typing import Any, TypeAlias

import numpy as np

from isda_cds._inputs.arrays import shared_index
from isda_cds._inputs.status import shown
from isda_cds._limits import MAX_NOTIONAL
from isda_cds._types import Bools, Floats
from isda_cds.conventions.fields import FIELDS, QUOTES, Field, Kind, fields
from isda_cds.crosscheck.cases import Lookup, Rows
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import SCALES, Style, as_text, filled, has_no_value, parse_argument, written
from isda_cds.loaders.headers import Aliases, unit_in
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema
from isda_cds.loaders.options import ReadOptions, shell_word
from isda_cds.loaders.positions import Book, Positions, open_book
from isda_cds.loaders.quote_columns import header_tenor
from isda_cds.loaders.row_terms import refuse_other_currency
from isda_cds.pricing.risk import RISKS
from isda_cds.tables.frames import TableSource
from isda_cds.tables.table import Block, ListColumn, Table, whole_table

FIGURE_FIELDS = fields(*QUOTES) | {
    "principal": FIELDS["principal"].also("principal amount"),
    "accrued_days": Field("count", "days accrued, accrual days"),
    "accrued": Field("amount", "accrued amount, accrued amt, accrued premium, accrued interest"),
    "cash_amount": FIELDS["cash_amount"].also("upfront"),
    "market_value": Field("amount", "mkt value, mkt val > mtm, mark to market"),
    "spread_dv01": Field("amount", "sprd dv01, credit dv01, cs01 > dv01"),
    "cs10": Field("amount"),
    "ir_dv01": Field("amount", "ir01, interest rate dv01, rate dv01"),
    "recovery_risk": Field("amount", "rec risk (1%), recovery risk (1%), rec risk, rec risk 01, rec01"),
    "default_exposure": Field("amount", "def exposure, def exp, jump to default, jtd"),
    "default_probability": Field("fraction", "default prob, def prob, probability of default > prob, pd"),
    "hazard_rate": Field("fraction"),
    "risky_annuity": Field("count"),
    "pv01": Field("amount"),
    "protection_leg": Field("amount", "default leg"),
    "premium_leg": Field("amount", "fee leg"),
}
POINTS = ("points_upfront", "price")
SETTLED = ("principal", "accrued", "cash_amount", "market_value", "clean_value")
AMOUNTS = (*SETTLED, *RISKS, "default_exposure", "pv01", "protection_leg", "premium_leg")

TYPED = "the input"  # the name of a table that is no file
# CDSW has the days in the label: "Accrued (34 Days)".
_ACCRUED_LABEL = re.compile(r"\s*accrued\W*\d+\W*days?\W*", re.IGNORECASE)
_EXACT_DECIMALS = 10  # of a quote that was not printed, but filled in by an argument
_SUM = ("cash_amount", "principal", "accrued")
_NOISE = 1e-12  # the share of the notional by which two correct programs differ
_NOISE_SCALES = {"spread_bp": 1e4, "points_upfront": 100, "price": 100}
_MOST_DECIMALS = 20
_FLOAT_DIGITS = 15  # significant digits that survive a conversion to a float and back
_CAPITALS = {"bp": "", "dv01": "DV01", "cs10": "CS10", "ir": "IR", "pv01": "PV01"}


def figure_in_words(name: str) -> str:
    return " ".join(_CAPITALS.get(word, word) for word in name.split("_")).strip()


def _fewest_decimals(values: Floats) -> Floats:
    """Return the fewest decimals that write each number, ignoring the noise in a float's last bits."""
    decimals, rows = np.zeros(len(values)), np.arange(len(values))
    for places in range(_MOST_DECIMALS):
        some = values[rows]
        rows = rows[np.abs(some.round(places) - some) > np.abs(some) * 10.0**-_FLOAT_DIGITS]
        decimals[rows] += 1
    return decimals


def read_decimals(mapping: ColumnMapping, block: Block, name: str, theirs: Floats) -> Floats:
    """Return the decimals that each of their figures can be trusted to have.

    A file may have passed through a program that holds numbers as floats. That drops trailing zeros, which only
    widens a tolerance. But it also adds digits that nobody reported: the 0 of -1389.0, and the noise of
    4667.120000000001.
    """
    bound = mapping.columns[name][0]
    column = block.columns[bound.position]
    is_scaled = SCALES[mapping.schema.fields[name].kind].get(bound.unit or "", 0) != 0
    if column.array() is not None and not (is_scaled or mapping.vendor):  # plain floats need no parsing
        printed = _fewest_decimals(theirs)
    else:
        printed = mapping.places(block, name).clip(-_MOST_DECIMALS, _MOST_DECIMALS)
    decimals, is_noisy = printed.copy(), np.abs(theirs) >= 10.0 ** (_FLOAT_DIGITS - printed)
    decimals[is_noisy] = _fewest_decimals(theirs[is_noisy])
    if name in (*AMOUNTS, "accrued_days", "spread_bp"):
        decimals[(decimals == 1) & (theirs == theirs.round())] = 0
    elif (decimals == 0).any():  # a price of 100.0000 that is held as 100 must not match everything from 99.5
        cells = column.distinct()
        is_typed = cells.where([not isinstance(cell, str) for cell in cells.levels])
        decimals[(decimals == 0) & (is_typed | (printed > 0))] = 2
    return decimals


_Width: TypeAlias = float | str | Mapping[str, float | str]
Widths: TypeAlias = _Width | Sequence[_Width] | None


class Tolerance:
    """What the user allows beyond the printed digits."""

    def __init__(self, widths: Widths = None, amount: float = 0) -> None:
        """Read an amount, a share such as "0.1%", "FIGURE=VALUE", a mapping by figure, or a list of these."""
        self._amount, self._share = amount, 0.0
        self._by_figure: dict[str, float] = {}
        for item in widths if isinstance(widths, list | tuple) else [] if widths is None else [widths]:
            if isinstance(item, str) and "=" in item:
                self._read_figure(*item.split("=", 1))
            elif isinstance(item, Mapping):
                for label, width in item.items():
                    self._read_figure(label, width)
            elif isinstance(item, str) and item.rstrip().endswith("%"):
                self._share = _read_width("tolerance", item, "fraction")
            else:
                self._amount = _read_width("tolerance", item, "amount")

    def _read_figure(self, label: str, width: object) -> None:
        if not (match := Aliases(FIGURE_FIELDS).match(str(label))):
            raise InputError(f"tolerance names {shown(label)}; the figures are {', '.join(FIGURE_FIELDS)}")
        kind = FIGURE_FIELDS[match.field].kind
        self._by_figure[match.field] = _read_width(f"the tolerance of {label}", width, kind)

    def around(self, name: str, theirs: Floats, decimals: Floats, size: Floats) -> Floats:
        """Return how far ours may be from each of their figures. `size` is the notional times the factor."""
        scale = size if name in AMOUNTS else _NOISE_SCALES.get(name, 1)
        half_unit, noise = 0.5 * 10.0**-decimals, np.minimum(_NOISE * scale, 0.005)
        # A figure that lies half way, give or take the noise, may have been rounded either way.
        allowed = np.maximum(half_unit + np.minimum(noise, half_unit / 20), noise)
        if name != "accrued_days":
            allowed = np.maximum(allowed, self._share * np.abs(theirs))
        if name in (*AMOUNTS, *POINTS):  # for points and price, the same share of the notional
            allowed = np.maximum(allowed, self._amount * scale / np.maximum(size, 1))
        return np.asarray(np.maximum(allowed, self._by_figure.get(name.replace("clean_", "market_"), 0)))


def _read_width(name: str, value: object, kind: Kind) -> float:
    width: float = parse_argument(name, value, Field(kind), Style())
    if not 0 <= width <= MAX_NOTIONAL:
        raise InputError(f"{name} is {shown(value)}; it must not be negative, nor above {MAX_NOTIONAL:g}")
    return width


@dataclass(frozen=True)
class Observed:
    """Their figures by name, with NaN where a row has none. Ours may be a table of several pricings of the rows."""

    values: dict[str, Floats]
    tolerances: dict[str, Floats]
    unsigned: frozenset[str] = frozenset()  # printed without a sign
    decimals: Mapping[str, Floats] = field(default_factory=dict)  # for a report; a selection of rows has none

    def __getitem__(self, rows: Rows) -> Observed:
        values = {name: column[rows] for name, column in self.values.items()}
        values = {name: column for name, column in values.items() if not np.isnan(column).all()}
        return Observed(values, {name: self.tolerances[name][rows] for name in values}, self.unsigned)

    def as_printed(self, name: str, ours: Floats) -> Floats:
        return np.copysign(ours, self.values[name]) if name in self.unsigned else ours

    def gap(self, name: str, ours: Floats) -> Floats:
        """Return theirs less ours in tolerances: 0 where they have no figure, and NaN where we have none."""
        gap = (self.values[name] - self.as_printed(name, ours)) / self.tolerances[name]
        gap[..., np.isnan(self.values[name])] = 0
        return gap

    def gaps(self, ours: Lookup) -> Floats:
        """Return a table of the gaps of every figure."""
        return np.array([self.gap(name, ours(name)) for name in self.values])

    def fits(self, name: str, ours: Floats) -> Bools:
        return np.abs(self.gap(name, ours)) <= 1

    def all_fit(self, ours: Lookup) -> Bools:
        """Tell where every figure matches. Risks take several more pricings, so they wait for the rest to fit."""
        fit = np.ones(len(next(iter(self.values.values()))), bool)
        for name in sorted(self.values, key=RISKS.__contains__):
            if fit.any():
                fit &= self.fits(name, ours(name))
        return fit

    def differ_by_printing(self, ours: Lookup) -> Bools:
        """Tell where their figures are ours cut off, or their cash amount is the sum of its rounded parts."""
        names, gaps, theirs = list(self.values), self.gaps(ours), np.array([*self.values.values()])
        fits, is_near = np.abs(gaps) <= 1, np.abs(gaps) <= 2
        # A system that cuts off one settled amount cuts off them all.
        is_cut = (is_near & ~(gaps * theirs > 0)) | (fits & ~np.isin(names, SETTLED)[:, None])
        is_summed = fits | (is_near & np.isin(names, _SUM)[:, None])
        cash, principal, accrued = (np.abs(self.values.get(name, np.nan)) for name in _SUM)
        left = np.minimum(np.abs(cash - principal - accrued), np.abs(cash - np.abs(principal - accrued)))
        adds_up = ~(left > self.tolerances.get("cash_amount", 0))
        return np.asarray(is_cut.all(axis=0) | (is_summed.all(axis=0) & adds_up))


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
    if "upfront_paid" in mapping.columns and not (
        mapping.has("cash_amount") or mapping.is_named("upfront_paid")
    ):
        doubts[mapping.column("upfront_paid").position] = "may be their cash_amount"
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
    return trades.with_fields(**read)


def read_screens(book: Book, tolerance: Tolerance) -> tuple[Positions, Observed]:
    """Return the trades, with a field `par TENOR` for each par spread, and every figure but each row's own quote."""
    mapping, parts = book.mapping, [_read_figures(book.mapping, *each) for each in book]
    if not sum(map(len, parts)):
        raise InputError(f"{mapping.table.name} has a header but no rows to check", code="missing")
    trades = Positions.joined(parts)
    unsigned = frozenset(bound.field for bound in mapping.bounds() if bound.source and bound.source.unsigned)
    for name in unsigned:
        mapping.options.notes.note(f"this layout gives {name} no sign, so only its size is compared")
    values, decimals, of_quote = {}, {}, np.full(len(trades), float(_EXACT_DECIMALS))
    for name in (name for name in FIGURE_FIELDS if name in mapping.columns):
        theirs, places = trades.numbers(f"their {name}"), trades.numbers(f"decimals {name}")
        is_quote = trades.coded("quoted_as").equals(name) & filled(theirs)
        # A quote has at least whole units: 2% means 200 bp, and not anything from 150 to 250.
        values[name], of_quote[is_quote] = np.where(is_quote, np.nan, theirs), places[is_quote].clip(0)
        # pandas saves a price of 97.0 as 97, which must not match 97.4. DTCC pads its cents to five decimals.
        decimals[name] = places.clip(1 if name in POINTS else -np.inf, 2 if name in unsigned else np.inf)
    # Rows beyond these limits will fail.
    size = trades.numbers("notional").clip(0, MAX_NOTIONAL) * trades.numbers("factor").clip(0, 1)
    tolerances = {name: tolerance.around(name, each, decimals[name], size) for name, each in values.items()}
    return trades, Observed(values, tolerances, unsigned, {**decimals, "quote": of_quote})
