"""What is checked of a table's curves once their quotes are gathered. A curve in doubt fails."""

from __future__ import annotations

import re

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Bools
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import tenor_months
from isda_cds.loaders.entities import is_unknown_series
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_QUOTES, Marks
from isda_cds.loaders.options import Notes

_LOWEST_PRICE, _HIGHEST_PRICE = 70, 120  # of an index that trades on price
_LOWEST_PRICE_ON_SPREAD = 85  # of one that trades on spread
_SPREAD_WORDS = re.compile(r"(?i)spread|sprd|(?<![a-z])bps?\b")
_SAY_WHICH = "add a Quote Type column, or give each kind its own table and --quoted-as"


def check_curves(marks: Marks, mapping: ColumnMapping) -> None:
    _drop_passed_pillars(marks, mapping.options.notes)
    marks.status.fail(np.flatnonzero(np.isnan(marks.quotes).all(axis=1)), NO_QUOTES)
    _fail_unknown_series(marks)
    _require_coupons(marks, mapping)
    if "quoted_as" in mapping.fill:
        _fail_spreads_read_as_prices(marks)
    elif not _says_spreads(mapping):
        _fail_prices_read_as_spreads(marks)


def trades_on(kind: str, identity: Coded[Identity]) -> Bools:
    """Return the indices that the market quotes by "price", or by "spread_bp"."""
    indices = [each.terms.index for each in identity.levels]
    return identity.where([index is not None and index.preset.quoted_as == kind for index in indices])


def _drop_passed_pillars(marks: Marks, notes: Notes) -> None:
    """Leave out a quote such as 0M, once its maturity has passed. A curve with no other quote fails."""
    if not marks.tenors:
        return
    grid, _, passed = marks.grids()
    for at in np.flatnonzero(passed.any(axis=0)):
        rows = np.flatnonzero(passed[grid, at] & ~np.isnan(marks.quotes[:, at]))
        marks.quotes[rows, at] = np.nan
        text = f"{marks.tenors[at]} has passed by the trade date"
        marks.status.fail(rows[np.isnan(marks.quotes[rows]).all(axis=1)], Reason(text, "invalid", "tenor"))
        if len(rows):
            notes.note(f"{marks.source}: {text} of {marks.label(rows[0])}, so that quote is left out")


def _fail_unknown_series(marks: Marks) -> None:
    """We do not know what dates their tenors mean. With one quote the curve is flat, and that does not matter."""
    rows = np.flatnonzero(marks.identity.where(list(map(is_unknown_series, marks.identity.levels))))
    is_quoted = ~np.isnan(marks.quotes[rows])
    by_tenor = is_quoted[:, [tenor_months(each) is not None for each in marks.tenors]].any(axis=1)
    text = "the maturities of this index's series are not known, so give its quotes by maturity date"
    marks.status.fail(rows[by_tenor & (is_quoted.sum(axis=1) > 1)], Reason(text, "invalid", "series"))


def _require_coupons(marks: Marks, mapping: ColumnMapping) -> None:
    """Quotes other than par spreads mean nothing without their coupon."""
    lacks = np.isnan(marks.coupon_bp) & ~marks.quoted_as.equals("spread_bp") & marks.status.ok
    options = mapping.options
    giving = "set coupon_bp in a layout's [curves.defaults]" if options.role else "pass --coupon-bp"
    if lacks.any() and not mapping.has("coupon_bp"):
        text = f"it has no coupon_bp column. Name it with {options.column_flag('coupon_bp')}, or {giving}"
        raise InputError(mapping.question(text, "missing", "coupon_bp"))
    marks.status.fail(lacks, Reason(f"it has no coupon_bp; fill it in or {giving}", "missing", "coupon_bp"))


def _says_spreads(mapping: ColumnMapping) -> bool:
    headers = [each.header for each in (*mapping.extra, *mapping.columns.get("spread_bp", ()))]
    is_stated = mapping.has("quoted_as") or mapping.is_named("spread_bp")
    return is_stated or bool(
        mapping.options.setting("spread_unit") or _SPREAD_WORDS.search(" ".join(headers))
    )


def _fail_prices_read_as_spreads(marks: Marks) -> None:
    rows = np.flatnonzero(trades_on("price", marks.identity) & marks.quoted_as.equals("spread_bp"))
    is_no_price = (marks.quotes[rows] < _LOWEST_PRICE) | (marks.quotes[rows] > _HIGHEST_PRICE)
    text = f"this index trades on price, and its quotes could be prices or spreads; {_SAY_WHICH}"
    marks.status.fail(rows[~is_no_price.any(axis=1)], Reason(text, "ambiguous", "quoted_as"))


def _fail_spreads_read_as_prices(marks: Marks) -> None:
    rows = np.flatnonzero(trades_on("spread_bp", marks.identity) & marks.quoted_as.equals("price"))
    is_low = (marks.quotes[rows] < _LOWEST_PRICE_ON_SPREAD).any(axis=1)
    text = f"this index trades on spread, and its price is so low that it may be one; {_SAY_WHICH}"
    marks.status.fail(rows[is_low], Reason(text, "ambiguous", "quoted_as"))
