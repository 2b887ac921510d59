"""Rows whose unread columns show that they have a term which no column gives."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from isda_cds._types import Bools, Dates
from isda_cds.books.book_columns import differs_from_standard
from isda_cds.books.schedule_dates import is_coupon_date
from isda_cds.books.tenor_dates import MATURITY_SLACK, as_dates, rolled
from isda_cds.books.trades import RARE_TERMS
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import Parsed, Problems
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.fits import STANDARD_COUPONS
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.sources import Source
from isda_cds.tables.table import Block

_STANDARD = "standard"  # the field, with which the user names or dismisses the column
_FLAG = r"^(?:is )?(?:{0})(?: (?:contract|trade|cds|terms?))?(?: (?:flag|ind|indicator|y n))?$"
_STANDARD_WORDS = r"standard(?:i[sz]ed)?|std"
_IS_STANDARD = _FLAG.format(_STANDARD_WORDS)
_IS_BESPOKE = _FLAG.format(rf"non ?(?:{_STANDARD_WORDS})|bespoke")
_STRIKE = r"^(?:option )?strike(?: (?:price|px|spread|level|rate))?(?: (?:bps?|%))?$"
_EXPIRY = r"^(?:option )?(?:expiry|expiration|exp|exercise)(?: date| dt)?$"


class UnseenTerms:
    """Fails the rows of a settled book that are marked as non-standard, or have a strike and an expiry."""

    def __init__(self, columns: Columns) -> None:
        self._columns = columns
        unread = [] if columns.layout else columns.unread()
        self._flags = columns.found.get(_STANDARD, [])
        if _STANDARD not in columns.options.columns:
            self._flags = self._headed(f"{_IS_STANDARD}|{_IS_BESPOKE}", _STANDARD, unread)
        # Each is parsed as a field of its kind.
        self._strikes = [] if "strike" in columns.fields else self._headed(_STRIKE, "price", unread)
        maturities = [column.position for column in columns.found.get("maturity", ())]
        self._expiries = self._headed(_EXPIRY, "deal_date", unread + maturities) if self._strikes else []

    def _headed(self, pattern: str, field: str, positions: list[int]) -> list[Column]:
        header = self._columns.table.header
        return [
            Column(Source(field, header[at]), at, settled=True)
            for at in positions
            if says(pattern, phrase_of(header[at])) and self._columns.samples.filled(at).cells
        ]

    def refuse(self, block: Block, fields: Mapping[str, Parsed], day: Parsed, problems: Problems) -> None:
        if not self._flags and not self._expiries:
            return
        columns, ends = self._columns, as_dates(rolled(fields["maturity"], day))
        for column in self._flags:
            is_bespoke = says(_IS_BESPOKE, phrase_of(column.source.header))
            problems.add(
                columns.parse(block, column).equals(float(is_bespoke)) & _looks_standard(fields, ends),
                f"{column.label} says that the contract is not standard, but no column says how; "
                f"give the term that differs, or pass --column {_STANDARD}= to price it as standard",
            )
        for strike in self._strikes:
            has_strike = columns.parse(block, strike).values > 0
            for column in self._expiries:
                # Some call a swap's maturity its expiry, and its coupon or its traded spread the strike.
                expiry = columns.parse(block, column)
                is_early = expiry.values < ends - MATURITY_SLACK
                problems.add(
                    has_strike & expiry.usable & (is_early | ~is_coupon_date(expiry.values)),
                    f"{strike.label} and {column.label} show that the row is an option, not a CDS; "
                    "see isda-cds option",
                )


def _looks_standard(fields: Mapping[str, Parsed], ends: Dates) -> Bools:
    """Return the rows in which nothing that was read explains why they should be non-standard."""
    rows = np.isin(fields["coupon_bp"].values, STANDARD_COUPONS) & (is_coupon_date(ends) | np.isnat(ends))
    for name in RARE_TERMS:
        if TERMS[name].words:
            rows &= ~differs_from_standard(name, fields[name])
    return np.asarray(rows & ~fields["start"].given & ~fields["fixed_recovery"].given)
