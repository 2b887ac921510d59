"""Each row's terms. A term comes from the first of these that has it:

1. the row: its own cell, or the index that its `index` column names;
2. the user: a flag or a layout's default;
3. the standard terms of the row's name, tier or region;
4. the default.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import DEFAULT_RECOVERY
from isda_cds._types import Floats
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.conventions.vocabularies import YES_OR_NO, spelling_key
from isda_cds.loaders.book_schema import OnCurves, notional_field, stated_currencies
from isda_cds.loaders.cells import Terms, constant, first_of
from isda_cds.loaders.headers import is_alias
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.row_quotes import refuse_other_currency
from isda_cds.loaders.row_schedules import maturity_dates, rolled
from isda_cds.loaders.row_standards import Standards, currencies_in_names, indices_of
from isda_cds.loaders.text import as_text
from isda_cds.tables.table import Block

# Every row is read for these. A new term needs its `Field`, its place in `BOOK_FIELDS`, and its name here.
_TERMS = (
    *("currency", "maturity", "side", "coupon_bp", "factor"),
    *(name for name in RARE_TERMS if name != "fixed_recovery"),
)


class TermReader:
    """Reads the terms of one book, a block at a time."""

    def __init__(self, mapping: ColumnMapping, curves: OnCurves | None) -> None:
        self._mapping, self._curves = mapping, curves
        self._notional = notional_field(mapping)
        headers = [bound.header for bound in mapping.columns.get(self._notional, ())]
        self._is_after_factor = self._notional == "current_notional" or any(
            is_alias(header, "current_notional") for header in headers
        )
        self._signs_agree = self._do_signs_agree()
        # On curves, one day may be the valuation date of every row.
        self.valuation_day = (curves.day or mapping.fill.get("trade_date")) if curves else None

    def own(self, block: Block, faults: RowStatus) -> Terms:
        """Return what the rows' own cells say. An unusable cell is a fault only if its row needs it."""
        mapping = self._mapping
        own = Terms({name: mapping.read(block, name, faults, fill=False) for name in _TERMS})
        own["notional"] = mapping.read(block, self._notional, faults, fill=False)
        tenors = mapping.coded(block, "tenor", faults, where=~own.has("maturity"), fill=False)
        own["maturity"] = own.coded("maturity").otherwise(tenors)

        may_roll = ~maturity_dates(own.coded("maturity")).filled
        needs_date = may_roll if self.valuation_day else None
        own["trade_date"] = mapping.read(block, "trade_date", faults, where=needs_date, fill=False)
        own["deal_date"] = mapping.read(block, "deal_date", faults, where=may_roll, fill=False)
        curves_have_recovery = self._curves is not None and "recovery" in self._curves.has
        own["recovery"] = mapping.read(
            block, "recovery", None if curves_have_recovery else faults, fill=False
        )

        own["currency"] = own.coded("currency").otherwise(stated_currencies(mapping, block))
        own["index"] = indices_of(mapping, block)
        own["series"] = mapping.read(block, "series", faults, where=own.has("index"), fill=False)
        own["fixed_recovery"] = _fixed_recoveries(mapping, block, faults)
        return own

    def complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        """Fill what the rows leave empty, in the order of precedence, and fail those whose terms disagree."""
        mapping, size = self._mapping, len(block)
        given = self._in_every_row(size, mapping.fill)
        defaults = self._in_every_row(size, {name: mapping.fallback(name) for name in mapping.defaults})

        # The standard terms depend on the series, the maturity and the day, so those are settled first.
        stated = self._dated(first_of(own, given, defaults.only("maturity", "trade_date")), size)
        standards = Standards(mapping, block, stated)
        standard = standards.terms()
        if "currency" in mapping.defaults and mapping.defaults["currency"].by_row:
            standard["currency"] = standard.coded("currency").otherwise(currencies_in_names(mapping, block))
        usual_recovery = Terms(recovery=constant(size, "fraction", DEFAULT_RECOVERY))
        standard_recovery = first_of(standard.only("recovery"), usual_recovery)["recovery"]
        of_index_column = standard.only("coupon_bp", "currency", "recovery").in_rows(
            standards.in_index_column
        )
        if self._curves or "recovery" not in mapping.defaults:
            # The curve has the last word, and a gap in a column of recoveries is not filled by a guess.
            del standard["recovery"]
            defaults.pop("recovery", None)

        terms = first_of(own, of_index_column, given, standard, defaults)

        terms |= stated.only("trade_date", "deal_date")
        terms["standard_recovery"] = standard_recovery
        standards.check(own, terms, status, needs_factor=not self._is_after_factor)
        terms["maturity"] = standards.maturities().otherwise(stated.coded("maturity"))
        if self._curves or mapping.has("deal_date"):
            terms["maturity"] = rolled(terms.coded("maturity"), terms.coded("deal_date"))
        if not mapping.options.setting("notional_unit"):
            written = mapping.written_currency(block, self._notional)
            refuse_other_currency("notional", written, terms.coded("currency"), status)
        self._take_sides_from_signs(own, terms, status)
        terms["factor"] = self._factors(block, terms, status)
        return terms

    def _in_every_row(self, size: int, values: Mapping[str, object]) -> Terms:
        """Return flags or defaults as columns. A tenor serves as a maturity."""
        fields = self._mapping.schema.fields
        values = {"maturity": values.get("tenor"), **values}
        names = (*_TERMS, "notional", "trade_date", "deal_date", "recovery", "series")
        given = [name for name in names if values.get(name) is not None]
        return Terms({name: constant(size, fields[name].kind, values[name]) for name in given})

    def _dated(self, terms: Terms, size: int) -> Terms:
        """Tell the day of each deal from the day of its valuation."""
        terms["deal_date"] = terms.coded("deal_date").otherwise(terms.coded("trade_date"))
        if self.valuation_day:
            terms["trade_date"] = constant(size, "date", self.valuation_day)
        return terms

    def _do_signs_agree(self) -> bool:
        """Tell whether the notionals' signs follow the sides, under one convention for the whole book."""
        mapping = self._mapping
        if self._notional not in mapping.signed or "side" not in mapping.columns:
            return True
        conventions: set[float] = set()
        for block in mapping.blocks():
            sides = mapping.numbers(block, "side", fill=False)
            signs = np.sign(mapping.numbers(block, self._notional)) * sides
            conventions |= {sign for sign in (1.0, -1.0) if (signs == sign).any()}
        return len(conventions) < 2

    def _take_sides_from_signs(self, own: Terms, terms: Terms, status: RowStatus) -> None:
        """A signed notional agrees with the side's column, or takes its meaning from `long_means`."""
        mapping, notionals = self._mapping, terms.numbers("notional")
        if "side" in mapping.defaults and mapping.style.long_means and self._notional in mapping.columns:
            long = 1.0 if mapping.style.long_means == "protection" else -1.0
            terms["side"] = np.where(notionals < 0, -long, long)
        if self._notional not in mapping.signed:
            return
        terms["notional"] = np.abs(notionals)
        text = "is negative, but the book's signs do not follow its sides; give it without a sign"
        reason = mapping.reason(self._notional, text, "contradiction", "notional")
        if not self._signs_agree:
            status.fail(notionals < 0, reason)
        elif "side" in mapping.fill:
            status.fail((notionals < 0) & ~own.has("side"), reason)

    def _factors(self, block: Block, terms: Terms, status: RowStatus) -> Floats:
        """A current notional is already after the factor. Beside a notional, it must agree with the two."""
        mapping, ones = self._mapping, Terms(factor=constant(len(block), "fraction", 1.0))
        if self._is_after_factor and not mapping.is_named("factor"):
            return ones.numbers("factor")
        factors, notionals = first_of(terms.only("factor"), ones).numbers("factor"), terms.numbers("notional")
        if "current_notional" in mapping.columns and not mapping.is_named("notional"):
            current = np.abs(mapping.numbers(block, "current_notional"))
            agrees = np.isclose(current, notionals * factors, rtol=1e-4)
            agrees |= np.isclose(current, notionals, rtol=1e-6) | np.isnan(current)
            as_notional = mapping.choosing("notional", mapping.column("current_notional").position)
            text = (
                f"is not the notional times the factor. If it is what is left, pass {as_notional} "
                "--column factor=; else --column current_notional="
            )
            status.fail(~agrees, mapping.reason("current_notional", text, "contradiction", "notional"))
        return factors


def _fixed_recoveries(mapping: ColumnMapping, block: Block, faults: RowStatus) -> Floats:
    """In this column, No means that the row has none, whatever the flag says."""
    needed = None
    if "fixed_recovery" in mapping.columns:
        cells = mapping.cells(block, mapping.column("fixed_recovery")).distinct()
        needed = cells.where([YES_OR_NO.get(spelling_key(as_text(cell))) != "no" for cell in cells.levels])
    return mapping.numbers(block, "fixed_recovery", faults, where=needed)
