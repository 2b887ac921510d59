"""Each trade's place in a market: its valuation date, currency, curve and recovery."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TypeVar, cast

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import RowStatus
from isda_cds._types import Dates, Floats, Indices
from isda_cds.conventions.indices import standard_terms
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import Reason
from isda_cds.loaders.identity import Identity, unknown_tier
from isda_cds.loaders.marks import NO_ROW, Marks, series_of
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import CurveGroup, build_curves, rates_by_row
from isda_cds.portfolio.market import Market

T = TypeVar("T")
_INDEX_TENORS = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
_INDEX_DATES = ("-06-20", "-12-20")


class Holdings:
    """Positions in a market. This is what a pricer is given.

    Attributes:
        status: that of the positions, and then of their pricing. Pricers add their failures to it.
        curve: each trade's row of the marks, or NO_ROW.
    """

    def __init__(self, positions: Positions, market: Market) -> None:
        self.trade_date = positions.coded("trade_date")
        self.doubts: list[str] = []  # about trades that were priced all the same
        if market.day is not None:
            self.trade_date = Coded.constant(len(positions), market.day, "M8[D]")
        if market.events is not None:
            from isda_cds.portfolio.events import CreditEvents

            events = CreditEvents(positions, market.events, market.members, market.marks)
            positions, members = events.on(self.days())
            market = replace(market, members=members)
            last_day = np.fmax.reduce(self.days(), initial=np.datetime64("NaT", "D"))
            self.doubts += events.warnings(last_day, last_day)
        self.positions, self.market = positions, market
        self.status = positions.status.take(slice(None))
        self.product: Coded[str] = positions.coded("product")
        self.currency: Coded[str] = positions.coded("currency")
        self.curve: Indices = np.full(len(positions), NO_ROW, np.intp)
        self.recovery = positions.numbers("recovery")
        if market.marks is not None:
            self._find_curves(market.marks)
            self._check_series(market.marks)
            self._find_recoveries(market.marks)

    def __len__(self) -> int:
        return len(self.status)

    @cached_property
    def identity(self) -> Coded[Identity]:
        return self.positions.identities()

    def days(self, rows: Indices | slice = slice(None)) -> Dates:
        """Return the valuation dates of some trades."""
        return np.asarray(self.trade_date.take(rows).expand())

    def build_curves(self, rows: Indices) -> CurveGroup:
        """Build the curves of some trades. One whose curve fails, fails too. The result's `rows` are the book's."""
        status = RowStatus(len(rows))
        curves = self.curves_for(rows, self.curve[rows], self.recovery[rows], status)
        self.status.fail_each(rows, status.column())
        return curves._replace(rows=rows[curves.rows])

    def curves_for(self, trades: Indices, curve: Indices, recovery: Floats, status: RowStatus) -> CurveGroup:
        """Build any rows of the marks, each on the day and in the currency of a trade."""
        marks, pricing, days = self.market.marks, self.market.pricing, self.days(trades)
        assert marks is not None
        ours = self.currency.take(trades)
        return build_curves(marks, curve, pricing, status, trade_date=days, currency=ours, recovery=recovery)

    def member_curves(self, trade: np.intp, rows: Indices) -> tuple[Indices, RowStatus]:
        """Find the curves of some members of a trade's index, in its currency, and say why any has none.

        Of several tiers, a member that names none takes the senior one. A subordinated index takes only its own.
        """
        members, day = self.market.members, self.days(np.array([trade]))[0]
        assert members is not None
        index = standard_terms(level_at(members.marks.identity, rows[0]).index, is_index=True).index
        tiers = ["SUBLT2"] if index and "Subordinated" in index.preset.name else ["", "SNRFOR"]
        listed, currency = list(map(members.identity, rows)), level_at(self.currency, trade)
        curve, status = np.full(len(rows), NO_ROW), RowStatus(len(rows))
        codes = np.arange(len(rows), dtype=np.int32)
        for tier in tiers:
            if (curve == NO_ROW).any():
                wanted = [replace(each, currency=currency, tier=each.tier or tier) for each in listed]
                found = self.market.matcher.match(Coded(codes, wanted), day, status)
                curve = np.where(curve == NO_ROW, found, curve)
        status.codes[curve != NO_ROW] = 0  # a later tier may have served
        return curve, status

    def each_day(self, rows: Indices) -> Iterator[tuple[Indices, RateCurve]]:
        """Yield those of some trades that have not failed, by day and currency, with their rates."""
        status, days = self.status.take(rows), self.days(rows)
        rates = rates_by_row(self.market.pricing, status, self.currency.take(rows), days)
        self.status.fail_each(rows, status.column())
        return ((rows[some], curve) for some, curve in rates.each_curve(status.ok))

    def signed_notional(self) -> Floats:
        """Return each notional in force, negative if it was sold."""
        side, notional, factor = map(self.positions.numbers, ("side", "notional", "factor"))
        return side * notional * factor

    def _find_curves(self, marks: Marks) -> None:
        matched, day = RowStatus(len(self)), self.market.day
        self.curve = self.market.matcher.match(self.identity, self.days() if day is None else day, matched)
        if day is not None and self.market.since is None:  # markets differ in their holidays
            for at, why in enumerate(matched.reasons):
                if (why.code, why.field) == ("no_curve", "trade_date"):
                    matched.reasons[at] = Reason(f"{why}; --trade-date chooses a day", why.code, why.field)
        # A tranche is on its members' curves, and a bond may be on its own price.
        is_tranche = self.product.equals("tranche")
        needs_curve = ~is_tranche & ~self.positions.coded("quoted_as").filled
        is_absent = [why.code in ("no_curve", "missing") and "unusable" not in why for why in matched.reasons]
        self.status.absorb(matched, needs_curve | (is_tranche & ~matched.column().where(is_absent)))
        # A trade that names no currency has its curve's.
        of_curves = np.array([*(each.currency for each in marks.identity.levels), ""], object)
        codes = np.append(marks.codes, [len(of_curves) - 1])[self.curve]
        self.currency = self.currency.otherwise(Coded(codes.astype(np.int32), of_curves)).compact()

    def _check_series(self, marks: Marks) -> None:
        """A trade that names no series has the curve on the run, unless its maturity shows it to be of another."""
        indices = [each.terms.index for each in self.identity.levels]
        has_none = self.identity.where([index is not None and not index.series for index in indices])
        if not len(rows := np.flatnonzero(has_none & self.status.ok & (self.curve != NO_ROW))):
            return
        curves, days = marks.take(self.curve[rows]), self.days(rows)
        maturity = self.positions.coded("maturity").take(rows)
        ends = [each if each[4:] in _INDEX_DATES else "NaT" for each in maturity.levels]
        dates = maturity.by_row(np.array(ends, "M8[D]"))
        is_listed = (curves.pillars(days, [*_INDEX_TENORS, *curves.tenors]) == dates[:, None]).any(axis=1)
        is_other = (series_of(curves.identity, days) > 0) & ~np.isnat(dates) & ~is_listed
        text = "the series on the run has no contract with that maturity; give the trade's series"
        self.status.fail(rows[is_other], Reason(text, "missing", "series"))

    def _find_recoveries(self, marks: Marks) -> None:
        """Take the curve's recovery, or else the trade's, or else the standard one of what either table names."""
        rows, own = np.flatnonzero(self.status.ok & (self.curve != NO_ROW)), self.recovery
        given = marks.recovery[self.curve[rows]]
        given = np.where(np.isnan(given), own[rows], given)
        self.recovery = np.where(np.isnan(own), self.positions.numbers("standard_recovery"), own)
        self.recovery[rows] = np.where(np.isnan(given), self.recovery[rows], given)
        if len(rows := rows[np.isnan(given)]):
            tiers, regions = (self.positions.coded(field).take(rows) for field in ("tier", "region"))
            cases = combinations(marks.identity.take(self.curve[rows]), tiers, regions)
            curves = [_as_traded(*case) for case in cases.levels]
            standard = cases.by_row(np.array([each.terms.recovery for each in curves], float))
            self.recovery[rows] = np.where(np.isnan(standard), self.recovery[rows], standard)
            self.status.fail_each(rows, Coded(cases.codes, list(map(unknown_tier, curves))))


def level_at(column: Coded[T], row: int | np.intp) -> T:
    return cast(T, column.levels[np.asarray(column.codes)[row]])


def _as_traded(curve: Identity, tier: str, region: str) -> Identity:
    """Return what sets a trade's standard recovery: its own tier and region, and where it has none its curve's."""
    if tier and not curve.region:
        return Identity()  # the curve adds nothing
    if not tier and not region:
        return curve  # whose terms have been worked out already
    return replace(curve, tier=tier or curve.tier, region=region or curve.region)
