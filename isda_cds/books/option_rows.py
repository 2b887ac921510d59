"""The rows of a run as options: each one's terms, and the `Option` of those that are given in the same way."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._types import Bools, Indices
from isda_cds.books.book import Batch
from isda_cds.books.option_columns import OPTION_FIELDS, PREMIUMS, STRIKES, names_an_index
from isda_cds.conventions.index_names import read_index_name
from isda_cds.fields.cells import Parsed, combinations
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import key_of
from isda_cds.fields.sources import Condition, rows_meeting
from isda_cds.options.option import Formula, Option

if TYPE_CHECKING:
    from isda_cds.options.option import AnyOption
    from isda_cds.pricing.contract import AnyContract

_ALWAYS = ("expiry", "right", "position")
_OPTIONAL = ("knock_out", "strike_factor", "loss")
_MONTH = "^[a-z]{3,9}[-' ]*(?:20)?[0-9]{2}$"
_PAYER_OR_RECEIVER = ("pr", "payrec", "payerreceiver")


@dataclass(frozen=True)
class OptionRows:
    terms: dict[str, Parsed]  # by the arguments of `Option`, all but the strike
    is_index: Bools
    strike: Parsed
    strike_as: Parsed  # "strike_bp" or "strike_price"
    premium: Parsed
    premium_as: Parsed  # one of PREMIUMS

    def ways(self) -> Indices:
        """Return a code that is the same for the rows that can be priced in one call."""
        _, way = combinations(self.strike_as, self.premium_as)
        for differs in (self.is_index, *(self.terms[name].given for name in _OPTIONAL)):
            way = 2 * way + differs
        return way

    def arguments(self, rows: Indices | int) -> dict[str, Any]:
        """Return the terms of one row, or of some with the same way."""
        first = np.ravel(rows)[0]
        given = {name: parsed.values[rows] for name, parsed in self.terms.items() if parsed.given[first]}
        return given | {self.strike_as.values[first]: self.strike.values[rows]}

    def option(self, contract: AnyContract, rows: Indices | int, formula: Formula) -> AnyOption:
        is_index = bool(self.is_index[rows].all())
        return Option(contract, **self.arguments(rows), index=is_index, formula=formula)

    def priced_at(self, rows: Indices | int) -> dict[str, Any]:
        """Return their volatilities or premiums, as the argument of `value_option`."""
        return {self.premium_as.values[np.ravel(rows)[0]]: self.premium.values[rows]}

    def without_truisms(self, batch: Batch) -> OptionRows:
        """A mixed table fills every column: an index does not knock out, and a single name has lost nothing."""
        is_truism = {
            "knock_out": self.is_index & (self.terms["knock_out"].values == 0),
            "strike_factor": ~self.is_index & (self.terms["strike_factor"].values == batch.trades.factor),
            "loss": ~self.is_index & (self.terms["loss"].values == 0),
        }
        kept = {name: self.terms[name].only(~rows) for name, rows in is_truism.items()}
        return replace(self, terms=self.terms | kept)


def read_option_rows(columns: Columns, batch: Batch) -> OptionRows:
    """Read the options, and fail the rows that lack a term."""
    size, problems = len(batch.block), batch.problems
    read = {name: columns.read(batch.block, name) for name in OPTION_FIELDS}
    read["right"] = _with_p_for_payer(columns, read["right"])
    for column in columns.found.get("expiry", ()):
        is_month = rows_meeting(
            [Condition((column.source.header,), _MONTH)], columns.table.header, batch.block
        )
        reason = "has a month but no day; give the date, which for an index is usually the third Wednesday"
        problems.add(is_month & ~read["expiry"].usable, f"{column.label} {reason}")
    for name, parsed in read.items():
        problems.record(parsed)
        if name in ("expiry", "right"):
            problems.add(~parsed.given, f"the row has no {name}")
    is_index, by_price = _indices(columns, batch)

    strike, strike_as = _first_given(columns, batch, STRIKES)
    as_quoted = _word(size, "strike_price").merged(by_price, _word(size, "strike_bp"))
    strike_as = as_quoted.merged(strike_as.equals("strike"), strike_as)
    is_fraction = strike_as.equals("strike_bp") & (strike.values > 0) & (strike.values < 1)
    problems.add(is_fraction, "the strike is below 1, but it is in basis points: 0.55% is 55")
    premium, premium_as = _first_given(columns, batch, PREMIUMS)

    sides = _word(size, "long").merged(batch.trades.side > 0, _word(size, "short"))
    read["position"] = read["position"].otherwise(sides)
    terms = {name: read[name] for name in (*_ALWAYS, *_OPTIONAL)}
    return OptionRows(terms, is_index, strike, strike_as, premium, premium_as)


def _with_p_for_payer(columns: Columns, rights: Parsed) -> Parsed:
    """P could be a put, unless the header says otherwise."""
    if not any(
        key_of(column.source.header) in _PAYER_OR_RECEIVER for column in columns.found.get("right", ())
    ):
        return rights
    return _word(len(rights), "payer").merged(rights.equals("P") | rights.equals("p"), rights)


def _word(size: int, text: str | None) -> Parsed:
    return Parsed.constant(size, text, object)


def _first_given(columns: Columns, batch: Batch, fields: tuple[str, ...]) -> tuple[Parsed, Parsed]:
    """Return each row's value of one of some fields, and which it is. Any of its own comes before a flag."""
    size = len(batch.block)
    value, which = Parsed.constant(size, None, np.float64), _word(size, None)
    for fill in (False, True):
        for field in fields:
            parsed = columns.read(batch.block, field, fill=fill)
            value, which = value.otherwise(parsed), which.otherwise(_word(size, field).only(parsed.given))
    batch.problems.add(~value.given, f"the row has no {' or '.join(fields[:2])}")
    return value, which


def _indices(columns: Columns, batch: Batch) -> tuple[Bools, Bools]:
    """Tell which rows are on an index, and on one that is quoted by price."""
    index, names = columns.read(batch.block, "index"), columns.read(batch.block, "name")
    says_so = np.array([names_an_index(each) for each in names.levels], bool)
    is_label = np.array([each.isdigit() for each in index.levels], bool)
    index, names = index.only(~index.where(is_label)), names.only(names.where(says_so))
    pairs, codes = combinations(index, names)
    reasons = np.array([_two_indices(*pair) for pair in pairs], object)[codes]
    batch.problems.add(reasons != "", reasons)
    index = index.otherwise(names)
    known = map(read_index_name, index.levels)
    by_price = np.array([bool(each and each.preset.quoted_as == "price") for each in known], bool)
    return index.given, index.where(by_price)


def _two_indices(index: str, name: str) -> str:
    one, other = read_index_name(index), read_index_name(name)
    if one and other and one.preset != other.preset:
        return f"the index is {index!r}, but the row names {name!r}; mend one"
    return ""
