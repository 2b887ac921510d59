"""What changes hands when a name defaults."""

import functools
from typing import TYPE_CHECKING, Any, Generic, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._inputs.arrays import distinct, shaped
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, to_date, to_dates
from isda_cds._inputs.status import Fault, raise_first, report, shown, warn
from isda_cds._inputs.values import FACTOR, Range, read_numbers, read_switch
from isda_cds._kernel.columns import year_fractions
from isda_cds._kernel.groups import Elapsed, Schedule
from isda_cds._kernel.native import FIRST_DAY, NO_DAY
from isda_cds._types import (
    Amount,
    Date,
    DateOrMany,
    DateT,
    Floats,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    Record,
    Truth,
    Whole,
)
from isda_cds.conventions.calendars import CALENDAR_CHANGES
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.groups import groups_on
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import FlatRates, from_history
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.trades import ALWAYS, ContractGroups, ResolvedTrades
from isda_cds.report.frames import TupleResult

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Keywords(TypedDict, Generic[NumberT, DateT], total=False):
        final_price: NumberT | None
        physical: bool
        weight: NumberT | None
        trade_date: DateT | None
        settlement_date: DateT | None


_FINAL_PRICE = Range(0, 100, "it is the auction's price in percent of par, from 0 to 100")
_BACKSTOP_DAYS = 60


class _Settlement(Record, Generic[Amount]):
    protection_payment: Amount  # the loss in cash, or par against the bonds
    accrued_days: Amount  # from the last coupon date through the event date; negative for a rebate
    accrued: Amount  # the coupon for those days, which the buyer pays
    net_amount: Amount  # protection_payment + accrued
    bonds_received: Amount  # face value, under physical delivery; negative for the buyer, who delivers
    remaining: "Contract | None"  # an index with its new factor; None when nothing is left


class DefaultSettlement(_Settlement[Amount], TupleResult):  # type: ignore[misc]
    """Amounts in the contract's currency, positive when the holder receives them."""

    _FIELDS = _Settlement._fields[:-1]
    _contract: Contract
    _maturity: Coded[int]
    _event: Coded[int]

    def _terms(self) -> dict[str, Any]:
        terms = {"maturity": to_dates(self._maturity.expand()), "coupon_bp": self._contract.coupon_bp}
        return self._contract._columns() | terms | {"event_date": to_dates(self._event.expand())}


@overload
def settle_default(
    contract: Contract[One], event_date: Date, **given: "Unpack[_Keywords[Number, Date]]"
) -> "DefaultSettlement[float]": ...
@overload
def settle_default(
    contract: Contract, event_date: DateOrMany, **given: "Unpack[_Keywords[NumberOrMany, DateOrMany]]"
) -> "DefaultSettlement[Floats]": ...
def settle_default(
    contract: Contract,
    event_date: DateOrMany,
    *,
    final_price: NumberOrMany | None = None,
    physical: bool = False,
    weight: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
    settlement_date: DateOrMany | None = None,
) -> "DefaultSettlement[Real]":
    """Settle a credit event, in cash at the auction's final price or by physical delivery.

    Args:
        contract: its currency, or else USD, chooses the holiday calendar.
        final_price: in percent of par, such as 35. A contract's `fixed_recovery` takes its place.
        physical: deliver bonds against par instead; there is then no final price.
        weight: for an index, the member's share of the original notional, such as 0.008.
        trade_date: when the contract was struck. It fixes a tenor, which otherwise rolls from the event,
            and the start of cover, which for a standard contract is 60 days before.
        settlement_date: coupons up to this date count as paid, and the buyer gets back the part of them that
            accrued after the event. If left out, none was paid after the event.
    """
    read_contract("contract", contract)
    physical, fixed = read_switch("physical", physical), contract._fixed_recovery
    if physical and fixed is not None and not np.isnan(fixed).all():
        raise InputError("physical is True, but a fixed_recovery is settled in cash", field="physical")
    if physical == (final_price is not None) and (physical or fixed is None or np.isnan(fixed).any()):
        raise InputError("give either final_price, for cash, or physical=True", field="final_price")
    if contract._coupon_bp is None:
        raise InputError("coupon_bp is missing; the accrued coupon needs it", field="coupon_bp")
    if weight is None and (contract._is_index or np.count_nonzero(contract._factor != 1)):
        why = "for an index, give the member's share of the original notional, such as 0.008"
        raise InputError(f"weight is missing; {why}", field="weight")
    raise_first(contract._faults)
    dates = {"event_date": event_date, "trade_date": trade_date, "settlement_date": settlement_date}
    labelled = contract._check_labels({**dates, "final_price": final_price, "weight": weight})
    days = {
        name: code_days(name, each)
        for name, each in dates.items()
        if each is not None or name == "event_date"
    }
    price = 0.0 if final_price is None else _read_final_price(final_price)
    share = 1.0 if weight is None else read_numbers("weight", weight, FACTOR)
    columns = {name: each.codes for name, each in days.items()} | {"final_price": price, "weight": share}
    shape = contract._shape_with(columns)
    why = "is {:.12g}, more than the factor that is left, {:.12g}"
    report(None, Fault("weight", share > contract._factor + 1e-9, why, (share, contract._factor)))

    events = _Events(contract, days)
    accrued_days, accrued_years = events.accrued()
    size = (
        contract._side * contract._notional if weight is None else contract._side * contract._notional * share
    )
    payment = size * (1 - contract._paid_recovery(price / 100))
    accrued = size * contract._coupon_bp * events.per_row(accrued_years / -1e4) + 0.0
    figures = payment, events.per_row(accrued_days), accrued, payment + accrued, -size if physical else 0.0
    maturity: Coded[int] = Coded(events.of_row if np.ndim(events.maturity) else 0, np.ravel(events.maturity))
    result = DefaultSettlement._make([*(shaped(shape, each) for each in figures), events.remaining(share)])
    return result._holding(
        _contract=contract, _maturity=maturity, _event=days["event_date"], _labelled=labelled
    )


def _read_final_price(final_price: NumberOrMany) -> Real:
    price = read_numbers("final_price", final_price, _FINAL_PRICE)
    if 0 < (highest := price if isinstance(price, float) else price.max(initial=0)) < 1:
        why = f"it is read as percent of par; {shown(highest * 100)}% is {shown(highest * 100)}"
        warn(f"final_price is at most {shown(highest)}, which looks like a fraction, but {why}")
    return price


class _Events:
    """The dates of a settlement, worked out once for each group of rows that share them."""

    def __init__(self, contract: Contract, given: dict[str, Coded[int]]) -> None:
        """Turn tenors and a missing start into dates, and check that each event is covered."""
        rows = ContractGroups(contract, contract._currency, contract._earliest or ALWAYS, *given.values())
        currency, earliest, *columns = rows.columns
        days: dict[str, Whole] = {name: each.expand() for name, each in zip(given, columns, strict=True)}
        self.of_row, self._contract, convention = rows.of_row, contract, contract._convention
        self._event = event = days["event_date"]
        self._struck, self._settled = days.get("trade_date"), days.get("settlement_date")
        day = event if self._struck is None else self._struck
        self.maturity = rows.maturity_on(day)
        # A curve supplies only its calendar, so one serves all the days on which that calendar was in use.
        curves = [curve for each in currency.levels for curve in _curves_by_calendar(each or "USD")]
        curve = currency.codes * (len(CALENDAR_CHANGES) + 1) + sum(event >= each for each in CALENDAR_CHANGES)
        groups = groups_on(curves, curve, self.maturity, rows.own, convention, STANDARD_MODEL)
        if convention._has_fixed_coupon:
            cover = days.get("trade_date", earliest.expand()) - _BACKSTOP_DAYS
        elif self._struck is None and np.any(self.per_row(groups.start == NO_DAY)):
            why = f"under {convention} the coupon accrues from the trade or from start"
            raise InputError(f"trade_date is missing; {why}", field="trade_date")
        else:
            cover = day + groups.schedule.step_in_days
            groups = groups._replace(start=np.where(groups.start == NO_DAY, cover, groups.start))
        self._groups, cover = groups, np.where(groups.start == NO_DAY, cover, groups.start)
        outside = "is {}, outside the cover, which "
        self._refuse("event_date", event > self.maturity, outside + "ends on {}", event, self.maturity)
        self._refuse("event_date", event < cover, outside + "begins on {}", event, cover)
        if self._settled is not None:
            why = "is {}; it must be on or after the event, {}"
            self._refuse("settlement_date", self._settled < event, why, self._settled, event)

    def per_row(self, of_groups: ArrayLike) -> Any:
        values = np.asarray(of_groups)
        return values.take(self.of_row) if values.ndim else values[()]

    def accrued(self) -> tuple[Whole, Real]:
        """Return the days and the years of coupon that the buyer owes, which are negative for a rebate."""
        schedule, settled = self._groups.schedule, self._settled
        until = self._event + schedule.extra_day
        step_in = until - 1  # so that a coupon date on the day after the event is still to come
        if self._struck is not None:
            # Cover starts 60 days before the trade, so the event may come before the first accrual period.
            first_accrual = self._periods(schedule, self._struck, NO_DAY).accrual_start
            until, step_in = np.maximum(until, first_accrual), np.maximum(step_in, first_accrual)
        at_event = schedule._replace(step_in_days=schedule.extra_day)
        paid = self._periods(at_event, step_in - schedule.extra_day, NO_DAY if settled is None else settled)
        start, pays_accrued = paid.accrual_start, schedule.pay_accrued
        days = (until - start) * pays_accrued
        years = year_fractions(schedule.day_count, start, until) * pays_accrued
        if settled is None:
            return days, years
        was_paid = paid.end != NO_DAY
        end = np.where(was_paid, paid.end, until)
        days_back = end - np.where(pays_accrued, until, start)
        years_back = np.where(pays_accrued, year_fractions(schedule.day_count, until, end), paid.fraction)
        return np.where(was_paid, -days_back, days), np.where(was_paid, -years_back, years)

    def remaining(self, share: Real) -> "Contract | None":
        """Return an index after the event. A row with nothing left keeps its place, with a notional of 0."""
        contract, factor = self._contract, self._contract._factor - share
        if np.all(spent := factor < 5e-13):
            return None
        if self._struck is not None:
            contract = self._dated()
        notional = np.where(spent, 0, contract._notional)
        return contract.replace(factor=np.where(spent, 1, np.round(factor, 12)), notional=notional)

    def _dated(self) -> Contract:
        maturity, start = (to_dates(self.per_row(days)) for days in (self.maturity, self._groups.start))
        return self._contract.replace(maturity=maturity, start=start)

    def _periods(self, schedule: Schedule, trade_day: Whole, settled: Whole) -> Elapsed:
        """Schedule the contracts as of some days, and find the coupons that are paid by the settlement date."""
        groups = self._groups._replace(schedule=schedule)
        group = np.arange(groups.size, dtype=np.int32) if groups.size != 1 else 0
        paid = groups.elapsed(group, settled, trade_day, paid=True)
        if paid.problem.any() and np.any(self.per_row(paid.problem)):  # pricing on those days says why
            days, faults = distinct("event_date", self.per_row(trade_day)), list[Fault]()
            rates = from_history(
                FlatRates(0), days, self._contract._currency.map(lambda each: each or "USD"), 0, faults
            )
            ResolvedTrades(self._dated(), rates, STANDARD_MODEL, []).report_dates(faults)
            raise_first(faults)
        return paid

    def _refuse(self, field: str, groups: Truth, why: str, *days: Whole) -> None:
        if np.count_nonzero(groups):
            dates = tuple(to_dates(self.per_row(each)) for each in days)
            report(None, Fault(field, self.per_row(groups), why, dates))


@functools.lru_cache(maxsize=64)
def _curves_by_calendar(currency: str) -> list[RateCurve]:
    return [RateCurve.flat(to_date(day), 0, currency=currency) for day in (FIRST_DAY, *CALENDAR_CHANGES)]
