"""A book's trades that were priced together, on one day's rates in one currency."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from isda_cds._types import Indices, Ints, Many
from isda_cds.books.curve_quotes import CurveQuotes
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.value import Valuation

if TYPE_CHECKING:
    pass


@dataclass(frozen=True)
class MarkedLot:
    rows: Indices  # of the book
    rates: RateCurve
    result: Valuation[Many]
    quotes: CurveQuotes  # of each different curve
    sources: Indices  # for each of those, its row in the table of spreads
    credit: CreditCurve[Many]  # those curves
    curve: Ints  # each trade's, among them
