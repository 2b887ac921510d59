"""The lives of a book's trades over a period, and what each pays and receives. This needs no rates or curves."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault
from isda_cds._inputs.values import FACTOR, NOTIONAL, read_numbers
from isda_cds._kernel.columns import add_months, year_fractions
from isda_cds._kernel.products import ICMA
from isda_cds._types import Array, Bools, Dates, Floats, Indices, Ints
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.rate_history import FlatRates, from_history
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.positions import Positions, deal_field
from isda_cds.loaders.row_terms import maturity_dates, rolled
from isda_cds.portfolio.events import NO_FINAL_PRICE, CreditEvents, WriteDowns, stated_shares
from isda_cds.portfolio.market import Market
from isda_cds.pricing.bond import Bond
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.default import settle_default
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.display import counted

_NEVER = np.datetime64("NaT", "D")
_A_DAY = np.timedelta64(1, "D")
LONGEST_DELAY = 45 * _A_DAY  # from a deal or the end of a coupon period to its payment


def _no_amount(name: str, event: str) -> Reason:
    text = f"the trade is {event} in the period, but has no usable {name}; give it, or pass --column {name}=HEADER"
    return Reason(text, "missing", name)


def _no_exercise(what: str, day: str) -> Reason:
    text = f"the option {what}, and what it pays is not known; give that as unwind_paid, with {day} as unwind_date"
    return Reason(text, "missing", "unwind_paid")


# What a payment is for: its `kind`, and why its amount may be unknown.
COUPON, DEAL, UNWIND, EXPIRY, DEFAULT, OPTION_DEFAULT, REDEMPTION = range(7)
KINDS = np.array(["coupon", "upfront", "upfront", "upfront", "default", "default", "redemption"], object)
WHY_UNKNOWN = (
    Reason(
        "the tranche's notional is not known: a strike, a realised amount or a final_price is missing",
        "missing",
    ),
    _no_amount("upfront_paid", "dealt"),
    _no_amount("unwind_paid", "unwound"),
    _no_exercise("expires in the period", "its expiry"),
    NO_FINAL_PRICE,
    _no_exercise("outlives its name", "the day of the event"),
)


class Payments(NamedTuple):
    """Amounts are positive if the holder receives them, and NaN if they are not known."""

    trade: Indices
    cause: Indices  # COUPON, DEAL and so on
    paid_on: Dates
    counted_on: Dates  # when it leaves the trade's value, and so counts in profit and loss
    amount: Floats
    in_full: Floats  # of a coupon or a redemption, on the whole original notional; else 0

    @classmethod
    def of(cls, trade: Indices, cause: Any, paid_on: Dates, counted_on: Dates, amount: Any) -> Payments:
        cause, amount, nothing = (np.broadcast_to(each, trade.shape) for each in (cause, amount, 0.0))
        return cls(trade, cause, paid_on, counted_on, amount, nothing)

    def take(self, rows: Bools | Indices) -> Payments:
        return Payments._make(each[rows] for each in self)


class _Scheduled(NamedTuple):
    """Coupons and redemptions on the whole original notional, one trade's after another's."""

    payments: Payments
    earned_on: Dates  # a default before this day cancels the payment


class Lives:
    """When each of some positions begins and ends. The period is (start, end].

    Attributes:
        positions: with every tenor fixed as a date.
        status: theirs. A row whose dates contradict each other has failed.
        dealt, unwound, defaulted: NaT for a trade that has no such day. Only the first ending counts.
        matures: for an option, its expiry.
    """

    def __init__(
        self, positions: Positions, market: Market, mapping: ColumnMapping, end: np.datetime64
    ) -> None:
        assert market.day is not None
        self.start, self.end, self._notes = market.day, end, mapping.options.notes
        maturity = rolled(positions.coded("maturity"), Coded.constant(len(positions), self.start, "M8[D]"))
        self.has_deal_dates = _has_deal_dates(positions, mapping)
        dealt = positions.coded("dealt").only(np.full(len(positions), self.has_deal_dates))
        fields = {**positions.fields, "maturity": maturity, "dealt": dealt}
        status = positions.status.take(slice(None))
        for name, allowed in (("notional", NOTIONAL), ("factor", FACTOR)):  # no pricer may come to check them
            faults: list[Fault] = []
            read_numbers(name, np.where(status.ok, positions.numbers(name), 1), allowed, faults)
            status.record(np.arange(len(status)), faults)
            fields[name] = np.where(status.ok, positions.numbers(name), np.nan)
        self.positions = positions = Positions(fields, status, positions.rows)
        events = market.events
        self.events = (
            None if events is None else CreditEvents(positions, events, market.members, market.marks)
        )
        self.status = (self.events or positions).status.take(slice(None))
        self.is_option, self.is_bond = map(positions.coded("product").equals, ("option", "bond"))

        self.matures: Dates = by_row(maturity_dates(maturity))
        if self.is_option.any():
            self.matures = np.where(
                self.is_option, by_row(maturity_dates(positions.coded("expiry"))), self.matures
            )
        text = "over a period, a maturity or an expiry must be a date or a standard tenor"
        self.status.fail(np.isnat(self.matures), Reason(text, "invalid", "maturity"))

        self.dealt: Dates = by_row(dealt)
        self._first_share, found = stated_shares(positions), _no_write_downs()
        self._event_date = self._settlement_date = np.array([], "M8[D]")
        if self.events is not None:
            table = self.events.events
            self._event_date, self._settlement_date = table.event_date, table.settlement_date
            self._first_share, found = self.events.write_downs()
            self._warn_of_unused_events(self.events, found)
            # An option on an index pays nothing until it is exercised.
            found = found.take(~self.is_option[found.trade] | (self.events.own[found.trade] != NO_ROW))
        found = found.take(self._event_date[found.event] <= self.matures[found.trade])
        self.unwound, self.defaulted = self._endings(found)
        self._write_downs = found.take(~(self._event_date[found.event] >= self.unwound[found.trade]))
        self._check_dates()

    def _endings(self, downs: WriteDowns) -> tuple[Dates, Dates]:
        """Return the day of each unwind, or of the event that leaves nothing of a trade, whichever is first."""
        unwound, is_paid = (
            by_row(self.positions.coded("unwind_date")),
            ~np.isnan(self.positions.numbers("unwind_paid")),
        )
        event = np.full(len(unwound), _NEVER)
        is_gone = self._first_share - np.bincount(downs.trade, downs.share, len(event)) < 1e-9
        last = downs.take(is_gone[downs.trade])
        np.fmax.at(event, last.trade, self._event_date[last.event])
        # Some systems write the day of a maturity or of a default as the day on which the trade was closed.
        is_early = (unwound < self.matures) | (is_paid & self.is_option & (unwound == self.matures))
        is_early &= ~((event < unwound) | (~is_paid & (event == unwound)))
        if count := np.sum(is_paid & ~is_early & self.is_within(unwound) & self.status.ok):
            self._notes.warn(
                f"the unwind_paid of {counted(count, 'trade')} is not used, since each had matured or defaulted"
            )
        return np.where(is_early, unwound, _NEVER), np.where(
            ~is_early & (event <= self.matures), event, _NEVER
        )

    def _check_dates(self) -> None:
        is_late = (self.defaulted < self.dealt) & self.is_within(self.dealt)
        for rows, name, text in (
            (self.unwound < self.dealt, "unwind_date", "its unwind_date is before its deal_date"),
            (self.dealt > self.matures, "deal_date", "its deal_date is after its maturity or expiry"),
            (is_late, "deal_date", "it was dealt after its name's credit event"),
        ):
            self.status.fail(rows, Reason(text, "contradiction", name))
        has_ending = self.positions.coded("unwind_date").filled | ~np.isnat(self.defaulted)
        for name, date, is_dated in (
            ("upfront_paid", "deal_date", ~np.isnat(self.dealt)),
            ("unwind_paid", "unwind_date", has_ending),
        ):
            text = f"it has an {name}, but no {date}; give that, or pass --column {name}="
            is_paid = abs(self.positions.numbers(name)) > 0
            self.status.fail(is_paid & ~is_dated, Reason(text, "missing", date))

    def _warn_of_unused_events(self, matched: CreditEvents, found: WriteDowns) -> None:
        events = matched.events
        is_recent = self.is_within(events.event_date)
        if len(unused := np.setdiff1d(np.flatnonzero(is_recent), found.event)):
            names = ", ".join(repr(events.identity[row].label[:60]) for row in unused[:5])
            self._notes.warn(f"{events.source} has events in the period that reach no trade, such as {names}")
        for labels, text in (
            (matched.unlisted, "no credit event reaches an index whose members --members does not list"),
            (matched.other_tiers, "some trades go on, since their names' events are for other tiers"),
        ):
            if labels and (events.event_date <= self.end).any():
                self._notes.warn(f"{text}, such as {labels[0][:60]!r}")

    def is_within(self, days: Dates) -> Bools:
        return np.asarray((days > self.start) & (days <= self.end))

    def has_ended(self, day: np.datetime64) -> Bools:
        return np.asarray((self.unwound <= day) | (self.defaulted <= day) | (self.matures <= day))

    def share(self, days: Dates | np.datetime64) -> Floats:
        """Return the share of each trade's notional that the events up to a day have left."""
        trade, event, share, _ = self._write_downs
        has_happened = self._event_date[event] <= np.broadcast_to(days, len(self.status))[trade]
        gone = np.bincount(trade[has_happened], share[has_happened], len(self.status))
        return np.round(self._first_share - gone, 12)

    def payments(self, rows: Indices, currency: Coded[str], *, when_settled: bool) -> Payments:
        """Return what some trades pay in and about the period. A trade with unusable terms fails.

        `when_settled` pays each default on its settlement date, with the coupons until then and a rebate of them.
        Otherwise it is paid on the day of the event, which comes to the same sum.
        """
        self._currency = currency
        self.status.fail(
            rows[~currency.filled[rows]], Reason("the row has no currency", "missing", "currency")
        )
        rows = rows[self.status.ok[rows]]
        is_bond, is_option = self.is_bond[rows], self.is_option[rows]
        scheduled = [self._swap_coupons(rows[~is_bond & ~is_option]), *self._bond_payments(rows[is_bond])]

        is_wanted = np.zeros(len(self.status), bool)
        is_wanted[rows] = self.status.ok[rows]
        downs = self._write_downs.take(is_wanted[self._write_downs.trade])
        event = self._event_date[downs.event]
        settled = self._settlement_date[downs.event] if when_settled else event
        is_held = ~(event < self.dealt[downs.trade])
        parts = [
            self._while_held(each, downs, event, np.where(is_held, settled, event)) for each in scheduled
        ]
        parts.append(self._defaults(downs.take(is_held), event[is_held], settled[is_held]))
        parts += self._upfronts(np.flatnonzero(is_wanted))
        payments = Payments._make(map(np.concatenate, zip(*parts, strict=True)))
        return payments.take(self.status.ok[payments.trade] & (payments.amount != 0))

    def _contracts(self, rows: Indices) -> Contract:
        return self.positions.take(rows).contract()

    def _resolved(self, rows: Indices, days: Array) -> ResolvedTrades:
        """Schedule some swaps on some days. Only dates are read from the result, so any rates will do."""
        contracts = self._contracts(rows)
        faults, currency = list(contracts._faults), self._currency.take(rows).compact()
        rates = from_history(FlatRates(0), distinct("date", days.astype(np.int32)), currency, 0, faults)
        trades = ResolvedTrades(contracts, rates, STANDARD_MODEL, faults)
        trades.report_dates(faults)
        self.status.record(rows, faults)
        return trades

    def _size(self, rows: Indices) -> Floats:
        return self.positions.numbers("side")[rows] * self.positions.numbers("notional")[rows]

    def _swap_coupons(self, rows: Indices) -> _Scheduled:
        """A coupon leaves a swap's value when step-in reaches the end of its period."""
        if not len(rows):
            none = np.array([], "M8[D]")
            return _Scheduled(Payments.of(rows, COUPON, none, none, 0.0), none)
        since = np.minimum(self.matures[rows] - LONGEST_DELAY, self.start - LONGEST_DELAY)
        trades = self._resolved(rows, since)
        periods = trades.groups.all_periods()
        near = np.flatnonzero(to_dates(periods.end) <= self.end + LONGEST_DELAY)
        group = np.broadcast_to(trades.group, rows.shape)
        first, after = (np.searchsorted(periods.group[near], group, side) for side in ("left", "right"))
        at, period = ranges(first, (after - first) * self.status.ok[rows])
        trade, period = rows[at], near[period]
        step_in = np.broadcast_to(trades.per_row(trades.groups.schedule.step_in_days), rows.shape)[at]
        earned = to_dates(periods.end[period])
        counted_on = np.minimum(earned - step_in * _A_DAY, self.matures[trade])
        amount = (
            -self._size(trade) * self.positions.numbers("coupon_bp")[trade] / 1e4 * periods.fraction[period]
        )
        return _Scheduled(
            Payments.of(trade, COUPON, to_dates(periods.payment[period]), counted_on, amount), earned
        )

    def _bond_payments(self, rows: Indices) -> Iterator[_Scheduled]:
        """Dates run back from the maturity and are not moved. A default on the day of a payment cancels it."""
        kinds = combinations(*(self.positions.coded(name).take(rows) for name in ("frequency", "day_count")))
        for code, (frequency, day_count) in enumerate(kinds.levels):
            some = rows[kinds.codes == code]
            bonds = Bond(
                self.matures[some], self.positions.numbers("coupon_bp")[some] / 1e4, frequency, day_count
            )
            self.status.record(some, bonds._faults)
            months, last = 12 // bonds.frequency, self.matures[some].astype("M8[M]")
            most, fewest = (
                (last - day.astype("M8[M]")).astype(np.intp) // months for day in (self.start, self.end)
            )
            fewest = fewest.clip(0)
            at, back = ranges(fewest, (most - fewest + 1).clip(0) * self.status.ok[some])
            begins, ends = (
                _months_before(self.matures[some[at]], each * months) for each in (back + 1, back)
            )
            years = months / 12 if bonds.day_count == ICMA else year_fractions(bonds.day_count, begins, ends)
            coupons = self._size(some[at]) * np.asarray(bonds.coupon)[at] * years
            for trade, cause, days, amount in (
                (some[at], COUPON, to_dates(ends), coupons),
                (some, REDEMPTION, self.matures[some], self._size(some)),
            ):
                yield _Scheduled(Payments.of(trade, cause, days, days, amount), days + _A_DAY)

    def _while_held(self, scheduled: _Scheduled, downs: WriteDowns, event: Dates, settled: Dates) -> Payments:
        """Keep the payments between each deal and its unwind, on the notional that defaults have left."""
        payments, trade = scheduled.payments, scheduled.payments.trade
        first, after = (np.searchsorted(trade, downs.trade, side) for side in ("left", "right"))
        down, at = ranges(first, after - first)
        is_paid_anyway = (payments.paid_on[at] <= settled[down]) & ~self.is_bond[trade[at]]
        is_lost = (event[down] < scheduled.earned_on[at]) & ~is_paid_anyway
        share = self._first_share[trade] - np.bincount(at[is_lost], downs.share[down[is_lost]], len(trade))
        payments = payments._replace(amount=payments.amount * np.round(share, 12), in_full=payments.amount)
        day = payments.counted_on
        return payments.take(~(day <= self.dealt[trade]) & ~(day > self.unwound[trade]))

    def _defaults(self, downs: WriteDowns, event: Dates, settled: Dates) -> Payments:
        """A bond is taken as sold at the final price. An option ends with nothing, unless it can be exercised."""
        trade, positions = downs.trade, self.positions
        amount, is_option = self._size(trade) * downs.share * downs.final_price, self.is_option[trade]
        is_swap = ~self.is_bond[trade] & ~is_option
        is_covered = is_swap & ~(event < by_row(positions.coded("start"))[trade])
        amount[is_swap | is_option] = 0
        if is_option.any():
            lives_on = positions.coded("right").equals("payer") & (positions.numbers("knock_out") == 0)
            amount[is_option & lives_on[trade]] = np.nan
        if len(at := np.flatnonzero(is_covered)):
            rows = trade[at]
            whole = self._contracts(rows).replace(factor=1.0, currency=by_row(self._currency.take(rows)))
            struck = np.fmax(self.dealt[rows], event[at] - LONGEST_DELAY)
            coupon = settle_default(
                whole, event[at], final_price=0, trade_date=struck, settlement_date=settled[at]
            )
            loss = self._size(rows) * (1 - whole._paid_recovery(downs.final_price[at]))
            amount[at] = downs.share[at] * (loss + coupon.accrued)
        return Payments.of(trade, np.where(is_option, OPTION_DEFAULT, DEFAULT), settled, event, amount)

    def _upfronts(self, rows: Indices) -> Iterator[Payments]:
        """A swap or an option settles as its contract says, and a bond on the day, as it is priced."""
        is_expiring = self.is_option & np.isnat(self.unwound) & np.isnat(self.defaulted)
        for cause, days, paid in (
            (DEAL, self.dealt, self.positions.numbers("upfront_paid")),
            (UNWIND, self.unwound, self.positions.numbers("unwind_paid")),
            (EXPIRY, np.where(is_expiring, self.matures, _NEVER), np.full(len(self.status), np.nan)),
        ):
            trade = rows[(days[rows] > self.start - LONGEST_DELAY) & (days[rows] <= self.end)]
            paid_on, is_swap = days[trade], ~self.is_bond[trade]
            if is_swap.any():
                resolved = self._resolved(trade[is_swap], paid_on[is_swap])
                paid_on[is_swap] = to_dates(np.asarray(resolved.per_row(resolved.groups.dates().settlement)))
            yield Payments.of(trade, cause, paid_on, days[trade], -paid[trade])


def _has_deal_dates(positions: Positions, mapping: ColumnMapping) -> bool:
    """Under the header `trade_date`, one day in every row is the date of the book, unless upfronts go with it."""
    if not (field := deal_field(mapping)):
        return False
    if mapping.column(field).header != "trade_date" or "upfront_paid" in mapping.columns:
        return True
    return len(positions.coded("dealt").take(positions.status.ok).compact().levels) > 1


def _no_write_downs() -> WriteDowns:
    return WriteDowns(np.array([], np.intp), np.array([], np.intp), np.array([]), np.array([]))


def _months_before(days: Dates, months: Indices) -> Ints:
    return add_months(days.astype(np.int32), -months.astype(np.int32))
