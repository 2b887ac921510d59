"""A counterparty's or an administrator's statement: how it is read, what its values mean, and the terms it restates."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Bools, Dates, Floats, Texts
from isda_cds.conventions.fields import FIELDS, RARE_TERMS, STRIKES, Field, fields
from isda_cds.crosscheck.observed import read_decimals
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import BOOK_FIELDS
from isda_cds.loaders.cells import by_row, filled, merged
from isda_cds.loaders.headers import Aliases
from isda_cds.loaders.identity import name_words
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema, added_columns
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Positions, skip_ended
from isda_cds.loaders.row_terms import STANDARD_WORDS, maturity_dates
from isda_cds.loaders.settle import open_table, settle
from isda_cds.loaders.totals import NonTrades, _label
from isda_cds.report.display import cell
from isda_cds.tables.frames import TableSource

# Only the first that a statement has is compared: beside a market value, a cash amount is often the upfront paid.
VALUES = {
    "market_value": Field(
        "amount",
        """market value local, local market value, mtm local, local mtm
        > market value, mkt value, mkt val, mv, mtm, mark to market, mtm value, npv, pv, present value, fair value,
        dirty value, dirty pv, dirty mtm, dirty market value
        > valuation, value""",
    ),
    "clean_value": Field("amount", "clean pv, clean mtm, clean market value"),
    **fields("cash_amount", "principal"),
}
TERMS = ("currency", "side", "notional", "current_notional", "factor", "coupon_bp", "maturity", *RARE_TERMS)
PRODUCT_TERMS = ("expiry", "right", "strike", "attach", "detach")
_READ = ("name", "trade_date", "recovery", *TERMS, *PRODUCT_TERMS)
# The first field has a shared alias, so a Trade Date is the day of the deal.
_FIELDS = fields("deal_date", *PRODUCT_TERMS, *STRIKES) | BOOK_FIELDS | VALUES
_UNSTATED = {**STANDARD_WORDS, "pay_accrued": "True"}  # what an empty cell of ours means
MEANINGS = {
    "market_value": "market values with accrued",
    "clean_value": "clean market values, without accrued",
    "cash_amount": "cash amounts at settlement, with accrued",
    "principal": "principals at settlement, without accrued",
}
_MUCH_CLOSER = 0.25
_FEWEST_ROWS = 2  # one row alone has a break, not a convention
_LEAST_SHARE = 0.1  # in a long statement, a few rows match on any basis by chance
_MOST_ROWS = 5_000  # that are needed to find a convention


@contextmanager
def open_statement(source: TableSource, options: ReadOptions, on: str) -> Iterator[ColumnMapping]:
    """Settle how a statement is written. Its questions wait to be raised with the book's."""
    options = options.for_table("statement")
    if on != "trade_id" and "trade_id" not in options.sources:
        options = replace(options, columns={**options.columns, "statement.trade_id": on})
    schema = Schema("statement", _FIELDS, ["trade_id", tuple(VALUES)])
    with open_table(source, schema, options) as table:
        # In the output of `book`, the values and the date are the ones that it added.
        names = {table.header[at].replace("computed_", ""): at for at in sorted(added_columns(table.header))}
        added = [Bound(name, names[name], name) for name in (*VALUES, "trade_date") if name in names]
        # The other fields of options and tranches are known, but are not compared.
        known, read = Aliases(FIELDS), Aliases(_FIELDS)
        labels = [header for header in table.header if known.match(header) and not read.match(header)]
        yield settle(table, replace(schema, extra=added, labels=labels), options, defer=True)


def compared_figure(found: ColumnMapping) -> str:
    return min(VALUES, key=lambda name: (not found.is_named(name), not found.has(name)))


def read_statement(mapping: ColumnMapping) -> Positions:
    """Return what its rows say, with no defaults: terms, and a `value` with its `decimals` and `value_currency`.

    `no_trade` says why a row looks like a total or a remark. Only the book can tell whether its ID is a trade's.
    """
    figure, totals, parts = compared_figure(mapping), NonTrades(mapping), []
    for block in mapping.table.blocks():
        status, faults, no_trade = mapping.status(block), RowStatus(len(block)), RowStatus(len(block))
        values, ids = mapping.numbers(block, figure, faults), mapping.coded(block, "trade_id")
        read = {name: mapping.read(block, name, faults if name in TERMS else None) for name in _READ}
        read["strike"] = np.fmax.reduce([mapping.numbers(block, name) for name in STRIKES])
        is_no_id = [not text or (not text[-1].isdigit() and bool(_label(text))) for text in ids.levels]
        totals.skip(block, no_trade, values, ids.where(is_no_id) | np.isnan(values))
        skip_ended(mapping, block, status)
        status.absorb(faults)
        status.fail(np.isnan(values), Reason("it has no value", "missing", "value"))
        # Spreadsheets drop trailing zeros, so each value has the decimals of the finest, up to cents.
        decimals = read_decimals(mapping, block, figure, values)
        decimals = decimals.clip(min(decimals.max(initial=-np.inf, where=filled(values)), 2))
        read |= {"trade_id": ids, "label": read["name"], "value": values, "decimals": decimals}
        read |= {"value_currency": mapping.written_currency(block, figure), "no_trade": no_trade.column()}
        parts.append(Positions(read, status, block.rows))
    return Positions.joined(parts)


class Basis(NamedTuple):
    """What a whole statement's values are: times `scale`, they are our `figure`."""

    figure: str
    scale: int

    def in_words(self, stated: str) -> list[str]:
        """Say how this differs from the figure that their column names."""
        findings = {
            "their values have the opposite sign to ours, and are shown with our sign": self.scale < 0,
            "their values are in thousands, and are shown in units": abs(self.scale) > 1,
            f"their values are {MEANINGS[self.figure]}, so ours are shown likewise": self.figure != stated,
        }
        return [text for text, holds in findings.items() if holds]


def _gaps(ours: Positions, theirs: Floats) -> dict[Basis, Floats]:
    bases = (Basis(figure, scale) for scale, figure in product((1, -1, 1000, -1000), MEANINGS))
    return {each: np.abs(theirs * each.scale - ours.numbers(each.figure)) for each in bases}


def find_basis(stated: str, ours: Positions, theirs: Positions, allowed: Floats) -> Basis:
    """Return the basis that the rows support, starting from the stated figure.

    Another basis wins if most rows favour it, which works even if all their marks differ from ours. It also wins
    if it accounts for most of the rows that match on any basis, unless more rows speak against it than for it.
    """
    rows = slice(None, None, len(theirs) // _MOST_ROWS + 1)
    gaps = _gaps(ours.take(rows), theirs.numbers("value")[rows])
    allowed, half_digit = allowed[rows], 0.5 * 10.0 ** -theirs.numbers("decimals")[rows]
    fits = {basis: gap <= np.maximum(allowed, half_digit * abs(basis.scale)) for basis, gap in gaps.items()}

    def favouring(one: Basis, other: Basis) -> int:
        return int(np.sum(~fits[other] & (fits[one] | (gaps[one] < _MUCH_CLOSER * gaps[other]))))

    best, fits_any = Basis(stated, 1), np.any([*fits.values()], axis=0)
    for basis in sorted(gaps, key=lambda each: (abs(each.scale), -each.scale, each.figure != stated)):
        gained, decided = np.sum(fits[basis] & ~fits[best]), np.sum(fits_any & ~(fits[basis] & fits[best]))
        explains_matches = (
            gained >= max(_FEWEST_ROWS, _LEAST_SHARE * len(allowed)) and 3 * gained > 2 * decided
        )
        to_beat = favouring(best, basis) if explains_matches else max(len(allowed) / 2, _FEWEST_ROWS - 1)
        if favouring(basis, best) > to_beat:
            best = basis
    return best


def is_in_base_currency(ours: Positions, theirs: Floats, rate: Floats) -> bool:
    """Tell whether exchange rates bring most of these values much closer to ours, whatever their basis."""
    own, converted = (np.min([*_gaps(ours, each).values()], axis=0) for each in (theirs, theirs / rate))
    return bool(2 * np.count_nonzero(converted < _MUCH_CLOSER * own) > len(theirs))


def common_ratio(ours: Floats, theirs: Floats, size: Floats, roughly: bool) -> float | None:
    """Return what most of their values are ours multiplied by, as an exchange rate would make them.

    `roughly` allows for different marks too. In a book of one currency, those alone could give such a ratio.
    """
    ratio = float(np.median(theirs / ours))
    closer = _MUCH_CLOSER if roughly and abs(ratio - 1) > 0.02 else 0.01
    fits = np.abs(theirs - ours * ratio) < closer * np.abs(theirs - ours)
    cases = len(np.unique(np.abs(ours / size)[fits].round(9)))  # copies in other sizes share any ratio
    return ratio if ratio > 0 and 3 * np.sum(fits) > 2 * len(ours) and cases >= _FEWEST_ROWS else None


class Restated:
    """The terms of the same trades in both tables. `differs` has, by term, the rows in which they state another."""

    def __init__(self, ours: Positions, theirs: Positions, valued_to: Dates, value_differs: Bools) -> None:
        """`valued_to` has the date that a tenor of ours stands for."""
        sides = ours.numbers("side") * theirs.numbers("side")
        self.is_reversed = bool(np.nansum(sides) < 0 and np.sum(sides < 0) > 1)  # they give the other party's
        notional, factor = ours.numbers("notional"), ours.numbers("factor")
        stated, current = (np.abs(theirs.numbers(name)) for name in ("notional", "current_notional"))
        stated = np.where(np.isnan(stated), current / factor, stated)
        # They may call a swap's maturity its expiry, and an option's expiry its maturity.
        is_option = ours.coded("product").equals("option")
        ends = theirs.coded("maturity").otherwise(theirs.coded("expiry").only(~is_option))
        side = theirs.numbers("side") * (-1 if self.is_reversed else 1)
        self._theirs = theirs.with_fields(side=side, notional=stated, maturity=ends)
        self._ours, self._valued_to, self.differs = ours, valued_to, dict[str, Bools]()

        # Either party may give an index's notional before or after its factor.
        size = notional * factor
        is_same_size = _near(stated * theirs.numbers("factor"), size) | _near(current, size)
        excused = {"notional": is_same_size | _near(stated, notional) | _near(stated, size)}
        excused["factor"] = is_same_size
        excused["recovery"] = ~value_differs  # it is no term of a contract
        for name in (*TERMS, "recovery", *PRODUCT_TERMS, "name"):
            if name not in ours.fields or not (is_stated := filled(self._theirs.fields[name])).any():
                continue
            mine, other = self._values(name)
            agrees = np.isclose(other, mine, rtol=1e-9, atol=0) if mine.dtype.kind == "f" else other == mine
            if name == "maturity":
                agrees |= np.isnat(other)  # a tenor, from a day that we do not know
                if is_option.any():
                    agrees |= other == by_row(maturity_dates(ours.coded("expiry")))
            elif name == "name":
                agrees |= ~(value_differs & _names_another(ours.coded("name"), theirs.coded("name")))
            elif name in ("attach", "detach"):  # these are often in percent
                agrees |= np.isclose(other / 100, mine, rtol=1e-9, atol=0)
            if name not in (*_UNSTATED, "maturity", "fixed_recovery"):  # otherwise we take the convention's
                is_stated &= filled(ours.fields[name])
            self.differs[name] = is_stated & ~(agrees | excused.get(name, False))
        self.any: Bools = np.logical_or.reduce([np.zeros(len(ours), bool), *self.differs.values()])

    def _values(self, name: str) -> tuple[Any, Any]:
        """Return a term of ours and of theirs, by row."""
        if name == "maturity":
            ours, theirs = (by_row(maturity_dates(each.coded(name))) for each in (self._ours, self._theirs))
            return np.where(np.isnat(ours), self._valued_to, ours), theirs
        ours, theirs = by_row(self._ours.fields[name]), by_row(self._theirs.fields[name])
        return np.where(ours == "", _UNSTATED[name], ours) if name in _UNSTATED else ours, theirs

    def their_trades(self) -> Positions:
        """Return our trades on their terms."""
        ours, theirs = self._ours.fields, self._theirs.fields
        changed = {name: merged(rows, theirs[name], ours[name]) for name, rows in self.differs.items()}
        return self._ours.with_fields(**changed)

    def in_words(self) -> Texts:
        """Name each trade's differences."""
        texts = np.full(len(self.any), "", object)
        for name, rows in self.differs.items():
            label = name.removesuffix("_bp").replace("_", " ")
            ours, theirs = (_written(name, each[rows]) for each in self._values(name))
            texts[rows] += f"Their {label} is " + theirs + "; ours is " + ours + ". "
        return texts[self.any]


def _near(theirs: Floats, ours: Floats) -> Bools:
    return np.abs(theirs - ours) <= 1


def _names_another(ours: Coded[str], theirs: Coded[str]) -> Bools:
    """Spellings vary, so their name differs only if it is another in our book."""
    ours, theirs = (each.map(lambda name: "".join(name_words(name))) for each in (ours, theirs))
    known = set(ours.levels)
    is_known = theirs.where([name in known for name in theirs.levels])
    return np.asarray(is_known & (by_row(theirs) != by_row(ours)))


def _written(name: str, values: Any) -> Texts:
    if name == "side":
        return np.where(values > 0, "buy", "sell").astype(object)
    pattern, unit = ",.12g" if values.dtype.kind == "f" else "", " bp" if name.endswith("_bp") else ""
    return np.array([cell(each, pattern) + unit for each in values.tolist()], object)
