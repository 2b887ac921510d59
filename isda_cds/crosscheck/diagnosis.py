"""The cause of each break between our value of a trade and theirs: a term, a known mistake, or another mark."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from isda_cds._types import Bools, Floats, Indices
from isda_cds.conventions.fields import QUOTES
from isda_cds.crosscheck.breaks import MARK, MATCH, TERMS, UNEXPLAINED
from isda_cds.crosscheck.cases import Case, Market, OnMarks, Priced, on_quotes
from isda_cds.crosscheck.observed import Observed, quote_in_words
from isda_cds.crosscheck.restated import Restated
from isda_cds.crosscheck.search import ROWS_AT_ONCE, Search
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.report.display import cell


class Diagnosis:
    """Trades that have a value in both tables. Every argument and attribute has an element for each of them."""

    def __init__(
        self,
        book: ValuedBook,
        rows: Indices,
        ours: Positions,
        theirs: Positions,
        values: Mapping[str, Floats],
        observed: Observed,
        exact: Observed,
    ) -> None:
        """`observed` has their value with its tolerance, and `exact` with that of its digits alone."""
        self._ours, self._theirs, self._values, self._observed, self._exact = (
            ours,
            theirs,
            values,
            observed,
            exact,
        )
        (self._figure,) = observed.values
        self._market, self._curve, self._product = book.market, book.curve[rows], book.product.take(rows)
        self._rates = Market(book.market.pricing.rates, book.market.pricing.max_age_days)
        self.cause, self.detail = (np.full(len(rows), text, object) for text in (MATCH, ""))
        self.spread_bp = np.full(len(rows), np.nan)

    def _case(self, trades: Positions, rows: Indices) -> Case:
        case, marks = Case.of(trades, self._rates), self._market.marks
        if marks is None:
            return case
        pricer = OnMarks(marks, self._market.pricing.negative_hazard)
        return case.changed(pricer=pricer, curve=self._curve[rows], quote=0.0)

    def explain_terms(self, terms: Restated) -> None:
        """Name the terms that differ, and say whether theirs give their value."""
        rows = np.flatnonzero(terms.any)
        self.cause[rows] = TERMS
        can_value = (self._product.equals("cds") & ~terms.differs["name"])[rows]
        values = np.full(len(rows), np.nan)
        if can_value.any():
            case = self._case(terms.their_trades().take(can_value), rows[can_value])
            values[can_value] = Priced(case)(self._figure)
        explains = self._observed.fits(self._figure, values, rows)
        agrees = self._observed.fits(self._figure, self._values[self._figure][rows], rows)
        for at, text in enumerate(terms.in_words()):
            if agrees[at]:
                text += " The values agree all the same."
            elif explains[at]:
                text += " Their terms give their value."
            elif np.isnan(values[at]):
                text += " We have not valued the trade on their terms."
            else:
                text += f" Their terms do not give their value: we get {values[at]:,.2f} on them."
            self.detail[rows[at]] = text

    def explain_values(self, differs: Bools) -> None:
        """Explain differences in value between trades on the same terms."""
        is_cds = self._product.equals("cds")
        others = np.flatnonzero(differs & ~is_cds)
        self.cause[others] = UNEXPLAINED
        why = "We seek causes only for a CDS, so for this {} we just compare the values."
        self.detail[others] = self._product.take(others).map(why.format).expand()
        swaps = np.flatnonzero(differs & is_cds)
        for first in range(0, len(swaps), ROWS_AT_ONCE):
            rows = swaps[first : first + ROWS_AT_ONCE]
            case = self._case(self._ours.take(rows), rows)
            with np.errstate(all="ignore"):
                is_open = self._find_mistakes(case, rows)
                if is_open.any():
                    self._find_marks(case[is_open], rows[is_open])

    def _find_mistakes(self, case: Case, rows: Indices) -> Bools:
        """Name the known mistakes, and return the rows that have none for sure."""
        search = Search(case, self._observed[rows], self._figure, np.zeros(len(rows)), self._exact[rows])
        for row, found in zip(rows.tolist(), search.found, strict=True):
            if sure := next((each for each in found if not each.by_chance), None):
                self.cause[row], self.detail[row] = "+".join(sure.causes), sure.text
            elif found:
                self.detail[row] = f" This also fits, but perhaps by chance: {found[0].text}"
        return np.asarray(self.cause[rows] == MATCH)

    def _find_marks(self, case: Case, rows: Indices) -> None:
        """Find the quoted spread that gives their value, and the one that gives ours."""
        principal = self._values["principal"][rows]
        difference = self._observed.values[self._figure][rows] - self._values[self._figure][rows]
        flat = case.changed(pricer=on_quotes, quoted_as="principal")
        ours = Priced(flat.changed(quote=principal))
        if self._figure in ("market_value", "clean_value"):
            difference /= ours("settlement_discount")
        self.spread_bp[rows] = theirs = Priced(flat.changed(quote=principal + difference))("spread_bp")
        self.cause[rows] = np.where(np.isnan(theirs), UNEXPLAINED, MARK)
        texts = list(map(_mark_in_words, theirs.tolist(), ours("spread_bp").tolist()))
        self.detail[rows] = np.array(texts, object) + self._their_quotes(rows) + self.detail[rows]

    def _their_quotes(self, rows: Indices) -> list[str]:
        texts = [""] * len(rows)
        for name in reversed(QUOTES):
            quotes = self._theirs.numbers(name)[rows]
            for at in np.flatnonzero(~np.isnan(quotes)).tolist():
                texts[at] = f" They state {quote_in_words(name, f'{quotes[at]:,.10g}')}."
        return texts


def _mark_in_words(theirs: float, ours: float) -> str:
    if math.isnan(theirs):
        return "No known cause and no spread gives their value."
    return f"Their value implies a quoted spread of {theirs:,.3f} bp; ours implies {cell(ours, ',.3f')} bp."
