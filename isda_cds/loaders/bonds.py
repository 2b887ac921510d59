"""Bonds as rows of a book. Their side, coupon, maturity, price, frequency and day count are not a CDS's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds.conventions.fields import FIELDS
from isda_cds.conventions.vocabularies import BOND_DAY_COUNTS, BOND_FREQUENCIES
from isda_cds.errors import Reason
from isda_cds.loaders.book_schema import LABELS
from isda_cds.loaders.cells import Terms
from isda_cds.loaders.mapping import Binding, ColumnMapping, Default, Schema
from isda_cds.loaders.positions import Book
from isda_cds.loaders.row_schedules import are_tenors
from isda_cds.loaders.survey import Survey
from isda_cds.tables.table import Block

# What a bond shares with a CDS, and may so take from a flag.
SHARED_FIELDS = (
    *(
        "trade_date",
        "deal_date",
        "currency",
        "side",
        "notional",
        "current_notional",
        "recovery",
        *LABELS,
        "trade_id",
    ),
    *(
        "product",
        "description",
        "status",
        "unwind_date",
        "upfront_paid",
        "unwind_paid",
        "payment_currency",
        "payment_direction",
    ),
)
OWN_FIELDS = (
    "maturity",
    "coupon_bp",
    "factor",
    "price",
    "start_price",
    "quoted_as",
    "frequency",
    "day_count",
)
_USUAL = {"frequency": "6M", "day_count": "30/360"}  # as in `Bond`
_HIGHEST_PERCENT = 25  # a bare coupon up to this is no number of basis points
_HIGHEST_FRACTION = 0.25


class BondBook(Book):
    """Bought is long the bond. `quote` is its clean price, or NaN if it is to be priced on its name's curve."""

    product = "bond"

    @staticmethod
    def adapted(book: Schema, found: Binding) -> Schema:
        """Change a book's schema into that of its bonds."""
        own = {
            "frequency": FIELDS["frequency"]._replace(words=BOND_FREQUENCIES),
            "day_count": FIELDS["day_count"]._replace(words=BOND_DAY_COUNTS),
            "price": FIELDS["price"]._replace(believable=((20, 200),)),
            "start_price": FIELDS["start_price"]._replace(believable=((20, 200),)),
            "quoted_as": FIELDS["quoted_as"],
        }
        if not found.options.setting("coupon_unit"):  # a CDS's test of units is for its standard coupons
            own["coupon_bp"] = FIELDS["coupon_bp"]._replace(unit_option="")
        defaults = {name: default for name, default in book.defaults.items() if name in SHARED_FIELDS}
        defaults |= {name: Default(word, fills=False) for name, word in _USUAL.items()}
        defaults |= {"price": Default()}
        fields = {**book.fields, **own}
        return replace(book, fields=fields, defaults=defaults, labels=(), extra=(), refine=_with_coupon_unit)

    def _complete(self, block: Block, own: Terms, status: RowStatus) -> Terms:
        mapping, size = self.mapping, len(block)
        text = "a bond's maturity is a date, not a tenor"
        status.fail(are_tenors(own.coded("maturity")), Reason(text, "invalid", "maturity"))
        for name in ("maturity", "coupon_bp"):
            status.fail(~own.has(name), Reason(f"the bond has no {name}", "missing", name))
        if "coupon_bp" in mapping.columns and not (bound := mapping.column("coupon_bp")).settled:
            is_small = (own.numbers("coupon_bp") > 0) & (own.numbers("coupon_bp") < _HIGHEST_PERCENT)
            text = "looks like percent, not basis points; write its unit, as in 4.65%, or pass --coupon-unit"
            if bound.unit in (None, "bp"):
                is_bare = ~mapping.has_unit(block, "coupon_bp", "bp", "percent")
                status.fail(is_small & is_bare, mapping.reason("coupon_bp", text, "unit"))

        terms = self._reader.complete(block, Terms(own, index=Coded.constant(size)), status)
        self._check_complete(terms, status)
        terms |= {
            name: terms.coded(name).otherwise(Coded.constant(size, word)) for name, word in _USUAL.items()
        }
        price = terms["quote"] = mapping.numbers(block, "price", status)
        terms["start_price"] = mapping.numbers(block, "start_price", status)
        mapping.read(block, "recovery", status, where=terms.has("quote"))  # it may have no curve to give one
        kind = mapping.coded(block, "quoted_as", status, where=terms.has("quote"))
        text = "a bond is quoted by its clean price"
        status.fail(
            terms.has("quote") & kind.filled & ~kind.equals("price"), Reason(text, "invalid", "quoted_as")
        )
        terms["quoted_as"] = Coded.constant(size, "price").only(~np.isnan(price))
        return terms


def _with_coupon_unit(mapping: ColumnMapping, survey: Survey) -> ColumnMapping:
    """Bonds' coupons are usually in percent, even in a column whose CDS are in basis points."""
    for bound in (
        bound for bound in mapping.columns.get("coupon_bp", ()) if not (bound.unit or bound.settled)
    ):
        if _HIGHEST_FRACTION < survey.sizes(bound, mapping.decimal).most < _HIGHEST_PERCENT:
            mapping.options.notes.note(f"for bonds, {bound.label} is read in percent")
            mapping = mapping.with_bounds({bound: bound._replace(unit="percent")})
    return mapping
