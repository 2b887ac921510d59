"""The market that a book is valued on, and where each trade stands in it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.columns import encode
from isda_cds._types import Indices
from isda_cds.errors import Reason
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity, identities, unknown_tier
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.portfolio.curves import Pricing

if TYPE_CHECKING:
    from isda_cds.loaders.matching import CurveMatcher
    from isda_cds.loaders.positions import Positions


@dataclass(frozen=True)
class Market:
    """Interest rates, and the marks of credit curves. Without marks, each trade is priced from its own quote.

    Attributes:
        day: the valuation date of every trade. If None, each is valued on its own trade date.
    """

    pricing: Pricing
    marks: Marks | None = None
    day: np.datetime64 | None = None

    def on_last_day(self) -> Market:
        """Return the market with a valuation date, if the marks have any. A book's totals need a single day."""
        if self.day is not None or self.marks is None or not len(self.marks.days):
            return self
        return replace(self, day=self.marks.days[-1])

    @cached_property
    def matcher(self) -> CurveMatcher:
        from isda_cds.loaders.matching import CurveMatcher

        assert self.marks is not None
        return CurveMatcher(self.marks)


class Holdings:
    """Positions in a market: each one's valuation date, currency, curve and recovery. This is what a pricer is given.

    Attributes:
        status: that of the positions, and then of their pricing. Pricers add their failures to it.
        curve: each trade's row of the marks, or NO_ROW.
    """

    def __init__(self, positions: Positions, market: Market) -> None:
        self.positions, self.market = positions, market
        self.status = positions.status.take(slice(None))
        self.trade_date = positions.coded("trade_date")
        if market.day is not None:
            self.trade_date = Coded.constant(len(positions), market.day, "M8[D]")
        self.currency: Coded[str] = positions.coded("currency")
        self.curve: Indices = np.full(len(positions), NO_ROW, np.intp)
        self.recovery = positions.numbers("recovery")
        if market.marks is not None:
            self._find_curves(market.marks)
            self._find_recoveries(market.marks)

    def __len__(self) -> int:
        return len(self.status)

    @cached_property
    def identity(self) -> Coded[Identity]:
        columns = {field: self.positions.coded(field) for field in IDENTITY_FIELDS if field != "series"}
        columns["series"] = Coded(*encode(np.nan_to_num(self.positions.numbers("series"))))
        return identities(columns, len(self))

    def _find_curves(self, marks: Marks) -> None:
        matched, day = RowStatus(len(self)), self.market.day
        days = np.asarray(self.trade_date.expand()) if day is None else day
        self.curve = self.market.matcher.match(self.identity, days, matched)
        if day is not None and (self.curve == NO_ROW).any():
            self._fail_on_holidays(marks, day)
        self.status.absorb(matched)
        # A trade that names no currency has its curve's.
        of_curves = np.array([*(each.currency for each in marks.identity.levels), ""], object)
        codes = np.append(marks.codes, [len(of_curves) - 1])[self.curve]
        self.currency = self.currency.otherwise(Coded(codes.astype(np.int32), of_curves)).compact()

    def _find_recoveries(self, marks: Marks) -> None:
        """Take the curve's recovery, or else the trade's, or else the standard one of what either table names."""
        rows = np.flatnonzero(self.status.ok)
        given = marks.recovery[self.curve[rows]]
        given = np.where(np.isnan(given), self.recovery[rows], given)
        self.recovery = self.positions.numbers("standard_recovery").copy()
        self.recovery[rows] = np.where(np.isnan(given), self.recovery[rows], given)
        rows = rows[np.isnan(given) & ~self.positions.coded("tier").filled[rows]]
        if len(rows):
            curves = marks.identity.take(self.curve[rows])
            standard = curves.by_row(np.array([each.terms.recovery for each in curves.levels], float))
            self.recovery[rows] = np.where(np.isnan(standard), self.recovery[rows], standard)
            self.status.fail_each(rows, Coded(curves.codes, list(map(unknown_tier, curves.levels))))

    def _fail_on_holidays(self, marks: Marks, day: np.datetime64) -> None:
        """Markets differ in their holidays, so a day of a panel may have no curve at all in some currency."""
        for currency in filter(None, self.currency.levels):
            days = marks.history.days(currency)
            days = days[days <= day]
            if len(days) and days[-1] < day:
                text = (
                    f"{marks.source} has no {currency} curve on {day}; "
                    f"its {currency} spreads end on {days[-1]}, which --trade-date can choose"
                )
                rows = self.currency.equals(currency) & (self.curve == NO_ROW)
                self.status.fail(rows, Reason(text, "no_curve", "trade_date"))
