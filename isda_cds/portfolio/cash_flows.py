"""The lives of a book's trades over a period, and what each pays and receives. This needs no rates or curves."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.status import Fault
from isda_cds._inputs.values import FACTOR, NOTIONAL, read_numbers, with_keywords
from isda_cds._kernel.native import add_months, encode, year_fractions
from isda_cds._kernel.products import ICMA
from isda_cds._types import Array, Bools, Cell, Date, Dates, Floats, Frame, Indices, Ints
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.rate_history import FlatRates, from_history
from isda_cds.errors import Reason
from isda_cds.loaders.cells import by_row
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.options import POSITION_KEYWORDS, ReadOptions, table_call
from isda_cds.loaders.positions import PAID, Positions, deal_field
from isda_cds.loaders.row_terms import maturity_dates, rolled
from isda_cds.portfolio.bonds import bonds_alike
from isda_cds.portfolio.curves import NO_CURRENCY, Pricing
from isda_cds.portfolio.events import NO_FINAL_PRICE, NOTHING, CreditEvents, WriteDowns, without_events
from isda_cds.portfolio.grouping import Groups, find_labels, group_labels, group_status, read_by, tidy
from isda_cds.portfolio.holdings import Holdings
from isda_cds.portfolio.market import Market, read_market, read_period
from isda_cds.portfolio.valuation import ValuedBook, split_headings
from isda_cds.pricing.default import settle_default
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.display import clipped, counted
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells, unique_names

Period: TypeAlias = Mapping[str, Date]  # the first and the last day, under the names that the user knows
# Here `start` is the first day, and nothing is valued or converted.
UNUSED = ("start", "trade_date", "fx", "base_currency", "curve_columns", "curve_tenor", "quoted_as")
_COLUMNS = ("payment_date", "currency", "kind", "amount", "status")
_NEVER, _A_DAY = np.datetime64("NaT", "D"), np.timedelta64(1, "D")
_LONGEST_DELAY = 45 * _A_DAY  # from a deal or the end of a coupon period to its payment

# What a payment is for. Each cause has its `kind`, and a reason why its amount may be unknown.
COUPON, DEAL, UNWIND, DEFAULT, REDEMPTION = range(5)
_KINDS = ("coupon", "upfront", "upfront", "default", "redemption")
_NO_AMOUNT = "the trade {0} in the period, but has no usable {1}; give it, or pass --column {1}=HEADER"
_NO_EXERCISE = "; an option that expires in the period or outlives its name needs it, with that unwind_date"
WHY_UNKNOWN = (
    Reason("the tranche's notional needs a strike, a realised amount or a final_price", "missing"),
    Reason(_NO_AMOUNT.format("is dealt", "upfront_paid"), "missing", "upfront_paid"),
    Reason(_NO_AMOUNT.format("ends", "unwind_paid") + _NO_EXERCISE, "missing", "unwind_paid"),
    NO_FINAL_PRICE,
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
    def of(cls, trade: Indices, cause: int, paid_on: Dates, counted_on: Dates, amount: Floats) -> "Payments":
        return cls(trade, np.full(len(trade), cause), paid_on, counted_on, amount, np.zeros(len(trade)))

    def take(self, rows: Bools | Indices) -> "Payments":
        return Payments._make(each[rows] for each in self)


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
        self.start, self.end, size = market.day, end, len(positions)
        self.has_deal_dates = _has_deal_dates(positions, mapping)
        maturity = rolled(positions.coded("maturity"), Coded.constant(size, self.start, "M8[D]"))
        dealt = positions.coded("dealt").only(np.full(size, self.has_deal_dates))
        fields = {**positions.fields, "maturity": maturity, "dealt": dealt}
        self.status = status = positions.status.take(slice(None))
        for name, allowed in (("notional", NOTIONAL), ("factor", FACTOR)):  # no pricer may come to check them
            faults: list[Fault] = []
            read_numbers(name, np.where(status.ok, positions.numbers(name), 1), allowed, faults)
            status.record(np.arange(size), faults)
            fields[name] = np.where(status.ok, positions.numbers(name), np.nan)
        self.positions = positions = Positions(fields, status.take(slice(None)), positions.rows)
        self._size = positions.numbers("side") * positions.numbers("notional")
        self.is_option, self.is_bond = map(positions.coded("product").equals, ("option", "bond"))
        ends = maturity.merged(~self.is_option, positions.coded("expiry")) if "expiry" in fields else maturity
        self.dealt: Dates = by_row(dealt)
        self.matures: Dates = by_row(maturity_dates(ends))
        if market.events is None:
            self._first_share, downs = without_events(positions)
        else:
            events = CreditEvents(positions, market.events, market.members, market.marks)
            status.absorb(events.status)
            mapping.options.notes.warn(*events.warnings(self.start, end))
            self._first_share, downs = events.write_downs()
        downs = downs.take(downs.event_date <= self.matures[downs.trade])
        self.unwound, self.defaulted = self._endings(downs)
        self._downs = downs.take(~(downs.event_date >= self.unwound[downs.trade]))
        self._check_dates()

    def _endings(self, downs: WriteDowns) -> tuple[Dates, Dates]:
        """Return the day of each unwind, or of the event that leaves nothing of a trade, whichever is first."""
        unwound, event = by_row(self.positions.coded("unwind_date")), np.full(len(self.status), _NEVER)
        is_gone = self._first_share - np.bincount(downs.trade, downs.share, len(event)) < NOTHING
        last = downs.take(is_gone[downs.trade])
        np.fmax.at(event, last.trade, last.event_date)
        # Some systems write the day of a maturity or of a default as the day on which the trade was closed.
        is_paid = ~np.isnan(self.positions.numbers("unwind_paid"))
        is_early = (unwound < self.matures) | (is_paid & self.is_option & (unwound == self.matures))
        is_early &= ~((event < unwound) | (~is_paid & (event == unwound)))
        return np.where(is_early, unwound, _NEVER), np.where(is_early, _NEVER, event)

    def _check_dates(self) -> None:
        text = "over a period, a maturity or an expiry must be a date or a standard tenor"
        self.status.fail(np.isnat(self.matures), Reason(text, "invalid", "maturity"))
        text = "its unwind_date, maturity, expiry or credit event is before its deal_date"
        is_late = (self.defaulted < self.dealt) & self.is_within(self.dealt)
        is_late |= np.fmin(self.unwound, self.matures) < self.dealt
        self.status.fail(is_late, Reason(text, "contradiction", "deal_date"))
        dates = {"deal_date": self.dealt, "unwind_date": self.unwound}
        for paid, (field, days) in zip(PAID, dates.items(), strict=True):
            text = f"it has an {paid}, but no {field} within its life; give that, or pass --column {paid}="
            is_undated = (abs(self.positions.numbers(paid)) > 0) & np.isnat(days)
            self.status.fail(is_undated, Reason(text, "missing", field))

    def is_within(self, days: Dates) -> Bools:
        return np.asarray((days > self.start) & (days <= self.end))

    def has_ended(self, day: np.datetime64) -> Bools:
        return np.asarray((self.unwound <= day) | (self.defaulted <= day) | (self.matures <= day))

    def share(self, days: Dates | np.datetime64) -> Floats:
        """Return the share of each trade's notional that the events up to a day have left."""
        size, downs = len(self.status), self._downs
        past = downs.take(downs.event_date <= np.broadcast_to(days, size)[downs.trade])
        return np.round(self._first_share - np.bincount(past.trade, past.share, size), 12)

    def payments(self, is_wanted: Bools, currency: Coded[str]) -> Payments:
        """Return what some trades pay in and about the period. A trade with unusable terms fails."""
        self._currency, status = currency, self.status
        status.fail(is_wanted & ~currency.filled, NO_CURRENCY)
        swaps = np.flatnonzero(is_wanted & status.ok & ~self.is_bond & ~self.is_option)
        parts = [self._swap_coupons(swaps)] if len(swaps) else []
        parts += self._bond_payments(np.flatnonzero(is_wanted & status.ok & self.is_bond))
        parts += [self._defaults(is_wanted & status.ok), *self._upfronts(is_wanted & status.ok)]
        payments = Payments._make(map(np.concatenate, zip(*parts, strict=True)))
        return payments.take(status.ok[payments.trade] & (payments.amount != 0))

    def _scheduled(self, rows: Indices, days: Array) -> ResolvedTrades:
        """Schedule some swaps on some days. Only dates are read from the result, so any rates will do."""
        contracts = self.positions.take(rows).contract()
        faults, currency = list(contracts._faults), self._currency.take(rows).compact()
        rates = from_history(FlatRates(0), distinct("date", days.astype(np.int32)), currency, 0, faults)
        trades = ResolvedTrades(contracts, rates, STANDARD_MODEL, faults)
        trades.report_dates(faults)
        self.status.record(rows, faults)
        return trades

    def _swap_coupons(self, rows: Indices) -> Payments:
        """A coupon leaves a swap's value when step-in reaches the end of its period."""
        trades = self._scheduled(rows, np.minimum(self.matures[rows], self.start) - _LONGEST_DELAY)
        periods, group = trades.groups.all_periods(), np.broadcast_to(trades.group, rows.shape)
        near = np.flatnonzero(to_dates(periods.end) <= self.end + _LONGEST_DELAY)
        at, period = _matches(group, periods.group[near])
        trade, period = rows[at], near[period]
        ends, paid_on = to_dates(periods.end)[period], to_dates(periods.payment)[period]
        step_in = np.broadcast_to(trades.per_row(trades.groups.schedule.step_in_days), rows.shape)[at]
        counted_on = np.minimum(ends - step_in * _A_DAY, self.matures[trade])
        amount = -(self._size * self.positions.numbers("coupon_bp") / 1e4)[trade] * periods.fraction[period]
        return self._while_held(Payments.of(trade, COUPON, paid_on, counted_on, amount), ends)

    def _bond_payments(self, rows: Indices) -> Iterator[Payments]:
        """Dates run back from the maturity and are not moved. A default on the day of a payment cancels it."""
        for is_alike, bonds in bonds_alike(self.positions, rows):
            some, matures, coupon = rows[is_alike], self.matures[rows[is_alike]], bonds.coupon
            self.status.record(some, bonds._faults)
            months = 12 // bonds.frequency
            period = np.array([[self.start], [self.end]], "M8[M]")
            most, fewest = (matures.astype("M8[M]") - period).astype(np.intp) // months
            at, back = ranges(fewest.clip(0), (most - fewest.clip(0) + 1).clip(0) * self.status.ok[some])
            last, before = matures[at].astype(np.int32), (-months * back).astype(np.int32)
            begins, ends = add_months(last, before - months), add_months(last, before)
            years = months / 12 if bonds.day_count == ICMA else year_fractions(bonds.day_count, begins, ends)
            days, coupons = to_dates(ends), (self._size[some] * coupon)[at] * years
            yield self._while_held(Payments.of(some[at], COUPON, days, days, coupons), days + _A_DAY)
            par = Payments.of(some, REDEMPTION, matures, matures, self._size[some])
            yield self._while_held(par, matures + _A_DAY)

    def _while_held(self, payments: Payments, earned_on: Dates) -> Payments:
        """Keep the payments between each deal and its unwind, on the notional that earlier defaults have left.

        A swap pays its coupons in full until a default is settled, and the settlement then gives them back.
        """
        trade, downs = payments.trade, self._downs
        down, at = _matches(downs.trade, trade)
        is_rebated = ~self.is_bond[downs.trade] & ~(downs.event_date < self.dealt[downs.trade])
        is_paid_anyway = is_rebated[down] & (payments.paid_on[at] <= downs.settlement_date[down])
        is_lost = (downs.event_date[down] < earned_on[at]) & ~is_paid_anyway
        share = self._first_share[trade] - np.bincount(at[is_lost], downs.share[down[is_lost]], len(trade))
        payments = payments._replace(amount=payments.amount * np.round(share, 12), in_full=payments.amount)
        day = payments.counted_on
        return payments.take(~(day <= self.dealt[trade]) & ~(day > self.unwound[trade]))

    def _defaults(self, is_wanted: Bools) -> Payments:
        """A bond is taken as sold at the final price, and an option ends with nothing."""
        downs = self._downs.take(is_wanted[self._downs.trade])
        trade, share, price, event, settled = downs.take(~(downs.event_date < self.dealt[downs.trade]))
        amount = np.where(self.is_bond[trade], self._size[trade] * share * price, 0)
        is_swap, starts = ~self.is_bond & ~self.is_option, by_row(self.positions.coded("start"))
        if len(at := np.flatnonzero(is_swap[trade] & ~(event < starts[trade]))):
            rows, day, currency = trade[at], event[at], by_row(self._currency.take(trade[at]))
            whole = self.positions.take(rows).contract().replace(factor=1, currency=currency)
            struck = np.fmax(self.dealt[rows], day - _LONGEST_DELAY)
            paid = settle_default(whole, day, final_price=0, trade_date=struck, settlement_date=settled[at])
            amount[at] = share[at] * (self._size[rows] * (1 - whole._paid_recovery(price[at])) + paid.accrued)
        return Payments.of(trade, DEFAULT, settled, event, amount)

    def _upfronts(self, is_wanted: Bools) -> Iterator[Payments]:
        """A swap or an option settles as its contract says, and a bond on the day, as it is priced."""
        positions, ends = self.positions, self.unwound
        deal_paid, end_paid = map(positions.numbers, PAID)
        if self.is_option.any():  # only the book can say what an exercise paid
            outlives = positions.coded("right").equals("payer") & (positions.numbers("knock_out") == 0)
            is_unknown = self.is_option & np.isnat(ends) & (outlives | np.isnat(self.defaulted))
            ends = np.where(is_unknown, np.fmin(self.defaulted, self.matures), ends)
            end_paid = np.where(is_unknown, np.nan, end_paid)
        for cause, days, paid in (DEAL, self.dealt, deal_paid), (UNWIND, ends, end_paid):
            trade = np.flatnonzero(is_wanted & (days > self.start - _LONGEST_DELAY) & (days <= self.end))
            paid_on, is_swap = days[trade], ~self.is_bond[trade]
            if is_swap.any():
                trades = self._scheduled(trade[is_swap], paid_on[is_swap])
                paid_on[is_swap] = to_dates(np.asarray(trades.per_row(trades.groups.dates().settlement)))
            yield Payments.of(trade, cause, paid_on, days[trade], -paid[trade])


def _has_deal_dates(positions: Positions, mapping: ColumnMapping) -> bool:
    """Under the header `trade_date`, one day in every row is the date of the book, unless upfronts go with it."""
    if not (field := deal_field(mapping)):
        return False
    if mapping.column(field).header != "trade_date" or "upfront_paid" in mapping.columns:
        return True
    return len(positions.coded("dealt").take(positions.status.ok).compact().levels) > 1


def _matches(keys: Indices | Ints, ascending: Indices | Ints) -> tuple[Indices, Indices]:
    """Return the positions in two arrays of every pair that is equal."""
    first = np.searchsorted(ascending, keys)
    return ranges(first, np.searchsorted(ascending, keys, "right") - first)


class BookCashFlows(ValuedBook):
    """A line for each payment in (start, end], in order of date, and then one for each trade that failed.

    Attributes:
        trade: of each line.
        line_status: a line that has failed has no amount.
    """

    def __init__(
        self, book: TableSource, days: Period, options: ReadOptions, by: Sequence[str], progress: Progress
    ) -> None:
        start, self._end = read_period(days, options)
        market, since = read_market(None, Pricing(FlatRates(0)), options), start
        if market.events is not None:  # a trade may have matured between its event and the settlement
            since = np.append(market.events.event_date[market.events.settlement_date > start], start).min()
        market = replace(market, day=start, since=since - _LONGEST_DELAY)
        super().__init__(book, market, options, progress, by)

    def _value(self, positions: Positions, market: Market) -> None:
        Holdings.__init__(self, positions, replace(market, events=None))
        lives = Lives(positions, market, self.mapping, self._end)
        self.parts, self.rates_used, self.status = [], [], lives.status
        paid = lives.payments(self.status.ok, self.currency)
        paid = paid.take(lives.is_within(paid.paid_on))
        paid = paid.take(np.lexsort((paid.cause, paid.trade, paid.paid_on)))
        failed = np.flatnonzero(self.status.failed)
        self.trade = np.append(paid.trade, failed)
        self.payment_date = np.append(paid.paid_on, np.full(len(failed), _NEVER))
        self.amount = np.append(paid.amount, np.full(len(failed), np.nan))
        cause = np.append(paid.cause, np.full(len(failed), len(_KINDS))).astype(np.int32)
        self.kind = tidy(Coded(cause, [*_KINDS, None]))
        self.line_status, unknown = self.status.take(self.trade), np.flatnonzero(np.isnan(paid.amount))
        self.line_status.fail_each(unknown, Coded(cause[unknown], WHY_UNKNOWN))

    def by_payment(self) -> dict[str, Cells]:
        """Return each payment beside its trade's own columns. One that has a name of ours gains a prefix."""
        currency = group_labels(self, [])["currency"].take(self.trade)
        ours: list[Cells] = [self.payment_date, currency, self.kind, self.amount, self.line_status.column()]
        kept = {at: name for at, name in enumerate(self.table.header) if name != "currency"}
        header = [f"book_{name}" if name in _COLUMNS else name for name in kept.values()]
        own = [self.column(at).distinct().take(self.trade) for at in kept]
        return dict(zip(unique_names([*header, *_COLUMNS]), [*own, *ours], strict=True))

    def by_group(self, by: Sequence[str], *, by_day: bool = True) -> dict[str, Cells]:
        """Net the payments by day, currency and some headings, of which `kind` is the payment's own."""
        headings, status = split_headings(by, self.table.header), self.line_status
        others = [each for each in headings if each not in ("payment_date", "currency", "kind")]
        of_book = find_labels(self, others, (*_COLUMNS, "payments"))
        codes, days = encode(self.payment_date)
        labels: dict[str, Coded[Cell]] = {"payment_date": Coded(codes, days.tolist())} if by_day else {}
        labels |= {name: each.take(self.trade) for name, each in group_labels(self, of_book).items()}
        labels |= {"kind": self.kind} if "kind" in headings else {}
        groups = Groups(labels, np.ones(len(self.trade), bool))

        def left_out(lines: Indices) -> str:
            example = clipped(f"{self.row(self.trade[lines[0]])}: {status[lines[0]]}")
            return f"leaves out {counted(len(lines), 'line')} with no amount, such as {example}"

        return {
            **groups.labels,
            **({"payment_date": days[groups.labels["payment_date"].codes]} if by_day else {}),
            "payments": groups.count(status.ok),
            **groups.sums({"amount": self.amount}, status.ok),
            "failed": groups.count(status.failed),
            "status": group_status(groups.describe(status.failed, left_out)),
        }


@with_keywords({name: None for name in POSITION_KEYWORDS if name not in UNUSED})
def book_cash_flows(
    book: TableSource, *, start: Date, end: Date, by: str | Sequence[str] | None = None, **keywords: Any
) -> Frame:
    """Return what a book pays and receives after `start` and up to `end`. It needs no rates or curves.

    There is a row for each trade and payment, with the trade's own columns and `payment_date`, `currency`,
    `kind` (coupon, upfront, default or redemption), `amount`, which is positive if the holder receives it, and
    `status`. A payment whose amount is not known, such as an option's at its expiry, and a trade that cannot
    be read, each have a row with no amount and the reason in `status`.

    Args:
        by: columns of the book, or "kind", to net the payments by day, currency and those; `[]` for none.
        book, keywords: as for `price_book`, with `events` and `members`. The result is a table of the book's kind.
    """
    with table_call(book_cash_flows, keywords, book) as options:
        headings = read_by(by)
        flows = BookCashFlows(book, {"start": start, "end": end}, options, headings or (), silent)
        return new_table(book, flows.by_payment() if headings is None else flows.by_group(headings))
