"""The terms that a statement restates, against those of our book."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools, Dates, Floats
from isda_cds.crosscheck.statements import PRODUCT_TERMS, TERMS
from isda_cds.loaders.cells import Values, by_row, filled, merged
from isda_cds.loaders.identity import name_words
from isda_cds.loaders.positions import Positions
from isda_cds.loaders.row_terms import STANDARD_WORDS, maturity_dates
from isda_cds.report.display import cell

_UNSTATED = {**STANDARD_WORDS, "pay_accrued": "True"}  # what an empty cell of ours means


def _same(theirs: Floats, ours: Floats) -> Bools:
    return np.isclose(theirs, ours, rtol=1e-9, atol=0)


def _same_amount(theirs: Floats, ours: Floats) -> Bools:
    return np.abs(theirs - ours) <= 1


def _bare_name(name: str) -> str:
    return "".join(name_words(name))


class Restated:
    """The terms of the same trades in both tables.

    Attributes:
        differs: by term, the rows in which they state another value.
        is_reversed: their sides are those of the other party, and have been turned round.
    """

    def __init__(self, ours: Positions, theirs: Positions, maturity: Dates, value_differs: Bools) -> None:
        """`maturity` is ours as a date. A recovery is no term of a contract, so it counts only if the value differs."""
        self._ours = ours
        names = (*TERMS, "recovery", *(name for name in PRODUCT_TERMS if name in ours.fields))
        self._theirs = {name: theirs.fields[name] for name in names if name != "current_notional"}
        self.differs: dict[str, Bools] = {}
        self._our_values: dict[str, Any] = {}

        agreement = ours.numbers("side") * theirs.numbers("side")
        self.is_reversed = bool(np.nansum(agreement) < 0 and np.sum(agreement < 0) > 1)
        self._theirs["side"] = theirs.numbers("side") * (-1 if self.is_reversed else 1)
        agreeing = self._compare_sizes(theirs) | self._compare_maturities(theirs, maturity)
        for name, values in self._theirs.items():
            values = maturity_dates(values) if name == "maturity" and isinstance(values, Coded) else values
            if not (is_stated := filled(values)).any():
                continue
            mine: Any = maturity if name == "maturity" else by_row(ours.fields[name])
            if name in _UNSTATED:
                mine = np.where(mine == "", _UNSTATED[name], mine)
            elif name not in ("maturity", "fixed_recovery"):  # otherwise we take the convention's
                is_stated &= filled(ours.fields[name])
            agrees = by_row(values) == mine if isinstance(values, Coded) else _same(values, mine)
            if name in ("attach", "detach"):  # these are often in percent
                agrees |= _same(theirs.numbers(name) / 100, mine)
            self.differs[name] = (
                is_stated & ~agreeing.get(name, agrees) & (value_differs | (name != "recovery"))
            )
            self._our_values[name] = mine
        self._compare_names(theirs, value_differs)
        self.any = np.logical_or.reduce([np.zeros(len(ours), bool), *self.differs.values()])

    def _compare_names(self, theirs: Positions, value_differs: Bools) -> None:
        """Spellings vary, so their name differs only if it is another in our book, and the values differ too."""
        self.differs["name"] = np.zeros(len(theirs), bool)
        if theirs.coded("name").filled.any():
            mine, stated = (each.coded("name").map(_bare_name) for each in (self._ours, theirs))
            known = set(mine.levels) - {""}
            is_known = stated.where([name in known for name in stated.levels])
            self.differs["name"] = is_known & mine.filled & (by_row(stated) != by_row(mine)) & value_differs
        self._theirs["name"], self._our_values["name"] = (
            theirs.coded("name"),
            by_row(self._ours.coded("name")),
        )

    def _compare_sizes(self, theirs: Positions) -> dict[str, Bools]:
        """Either party may give an index's notional before or after its factor."""
        notional, factor = self._ours.numbers("notional"), self._ours.numbers("factor")
        stated, current = (np.abs(theirs.numbers(name)) for name in ("notional", "current_notional"))
        self._theirs["notional"] = stated = np.where(np.isnan(stated), current / factor, stated)
        is_same_size = _same_amount(stated * theirs.numbers("factor"), notional * factor)
        is_same_size |= _same_amount(current, notional * factor)
        return {
            "notional": is_same_size
            | _same_amount(stated, notional)
            | _same_amount(stated, notional * factor),
            "factor": is_same_size | _same(theirs.numbers("factor"), factor),
        }

    def _compare_maturities(self, theirs: Positions, maturity: Dates) -> dict[str, Bools]:
        """They may call a swap's maturity its expiry, and an option's expiry its maturity."""
        is_option = self._ours.coded("product").equals("option")
        self._theirs["maturity"] = stated = theirs.coded("maturity").otherwise(
            theirs.coded("expiry").only(~is_option)
        )
        days = by_row(maturity_dates(stated))
        agrees = days == maturity
        if is_option.any():
            agrees |= days == by_row(maturity_dates(self._ours.coded("expiry")))
        return {"maturity": agrees}

    def their_trades(self) -> Positions:
        """Return the trades that have a difference, on their terms."""
        theirs: dict[str, Values] = {
            name: merged(rows, self._theirs[name], self._ours.fields[name])
            for name, rows in self.differs.items()
        }
        return replace(self._ours, fields={**self._ours.fields, **theirs}).take(self.any)

    def in_words(self) -> list[str]:
        """Name the differences of each trade that has any."""
        texts: dict[int, list[str]] = {row: [] for row in np.flatnonzero(self.any).tolist()}
        for name, differs in self.differs.items():
            rows = np.flatnonzero(differs)
            pairs = (
                _written(name, each[rows]) for each in (by_row(self._theirs[name]), self._our_values[name])
            )
            label = name.removesuffix("_bp").replace("_", " ")
            for row, theirs, ours in zip(rows.tolist(), *pairs, strict=True):
                texts[row].append(f"Their {label} is {theirs}; ours is {ours}.")
        return list(map(" ".join, texts.values()))


def _written(name: str, values: Any) -> list[str]:
    if name == "side":
        return ["buy" if side > 0 else "sell" for side in values.tolist()]
    pattern, unit = ",.12g" if values.dtype.kind == "f" else "", " bp" if name.endswith("_bp") else ""
    return [cell(each, pattern) + unit for each in values.tolist()]
