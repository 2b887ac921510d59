"""What changes hands when a name defaults."""

import functools
import math
from typing import TYPE_CHECKING, Any, Generic, TypedDict, overload

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._inputs.arrays import shaped
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, parse_day, to_date, to_dates
from isda_cds._inputs.status import Fault, raise_first, report, shown, warn
from isda_cds._inputs.values import FACTOR, Range, read_numbers, read_switch
from isda_cds._kernel.native import NO_DAY, year_fractions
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
    Whole,
)
from isda_cds.conventions.currencies import CALENDAR_CHANGES
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.groups import groups_on, schedule_faults
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.pricing.contract import ANY_DAY, Contract, read_contract
from isda_cds.pricing.trades import ContractGroups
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
_AFTER_COVER = "is {}, outside the cover, which ends on {}"
_ERAS = [parse_day("1990-01-01"), *CALENDAR_CHANGES]  # from each, the usual calendars stay the same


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
    if weight is None and (np.count_nonzero(contract._factor != 1) or contract._has_index):
        raise InputError.about("weight", "is missing; give the member's share of the index, such as 0.008")
    raise_first(contract._faults)
    dates = {"event_date": event_date, "trade_date": trade_date, "settlement_date": settlement_date}
    labelled = contract._check_labels({**dates, "final_price": final_price, "weight": weight})
    event = code_days("event_date", event_date)
    struck = ANY_DAY if trade_date is None else code_days("trade_date", trade_date)
    settled = ANY_DAY if settlement_date is None else code_days("settlement_date", settlement_date)
    price = 0.0 if final_price is None else _read_final_price(final_price)
    share = 1.0 if weight is None else read_numbers("weight", weight, FACTOR)
    days = {"event_date": event.codes, "trade_date": struck.codes, "settlement_date": settled.codes}
    shape = contract._shape_with({**days, "final_price": price, "weight": share})
    why = "is {:.12g}, more than the factor that is left, {:.12g}"
    report(None, Fault("weight", share > contract._factor + 1e-9, why, (share, contract._factor)))

    cover = _Cover(contract, event, struck, settled)
    accrued_days, years = cover.accrued()
    size = contract._side * share * contract._notional
    payment = size * (1 - contract._paid_recovery(price / 100))
    accrued = size * contract._coupon_bp * cover.per_row(years / -1e4) + 0.0
    figures = payment, cover.per_row(accrued_days), accrued, payment + accrued, -size if physical else 0.0
    result = DefaultSettlement._make([*(shaped(shape, each) for each in figures), cover.remaining(share)])
    maturity: Coded[int] = Coded(cover.of_row if np.ndim(cover.maturity) else 0, np.ravel(cover.maturity))
    return result._holding(_contract=contract, _maturity=maturity, _event=event, _labelled=labelled)


def _read_final_price(final_price: NumberOrMany) -> Real:
    price = read_numbers("final_price", final_price, _FINAL_PRICE)
    if 0 < (highest := price if isinstance(price, float) else price.max(initial=0)) < 1:
        why = f"it is read as percent of par; {shown(highest * 100)}% is {shown(highest * 100)}"
        size = f"at most {shown(highest)}" if np.ndim(price) else shown(highest)
        warn(f"final_price is {size}, which looks like a fraction, but {why}")
    return price


class _Cover(ContractGroups):
    """The dates of a settlement, worked out once for each group of rows that share them."""

    def __init__(self, contract: Contract, *dates: Coded[int]) -> None:
        """Take the event, trade and settlement dates. Fix tenors and the start, and check that events are covered."""
        super().__init__(contract, contract._currency, contract._earliest or ANY_DAY, *dates)
        currency, earliest, event, struck, settled = self.columns
        self._event, self._struck, self._settled = event.expand(), struck.expand(), settled.expand()
        self._contract, self._is_struck, convention = contract, struck is not ANY_DAY, contract._convention
        day = self._struck if self._is_struck else self._event
        self.maturity = self.maturity_on(day)
        # A curve supplies only its calendar, so one serves all the days on which that calendar was in use.
        curves = [_flat_curve(each or "USD", since) for each in currency.levels for since in _ERAS]
        era = np.searchsorted(_ERAS[1:], self._event, "right")
        curve = np.full(self.shape, currency.codes * len(_ERAS) + era)
        groups = groups_on(curves, curve, self.maturity, self.own, convention, STANDARD_MODEL)
        if convention._has_fixed_coupon:
            usual_start = (day if self._is_struck else earliest.expand()) - _BACKSTOP_DAYS
        elif self._is_struck or np.all(contract._start != NO_DAY):
            usual_start = day + groups.schedule.step_in_days
        else:
            raise InputError.about("trade_date", f"is missing; under {convention}, give it or a start")
        start = np.where(groups.start == NO_DAY, usual_start, groups.start)
        self._groups = groups if convention._has_fixed_coupon else groups._with(start=start)
        self._check_order("event_date", start, self._event, "is {1}, outside the cover, which begins on {0}")
        self._check_order("event_date", self._event, self.maturity, _AFTER_COVER)
        if settled is not ANY_DAY:
            self._check_order("settlement_date", self._event, self._settled, "is {1}, before the event, {0}")

    def _check_order(self, field: str, first: Whole, second: Whole, why: str) -> None:
        if np.count_nonzero(first > second):
            first, second = self.per_row(first), self.per_row(second)
            report(None, Fault(field, first > second, why, (to_dates(first), to_dates(second))))

    def per_row(self, of_groups: ArrayLike) -> Any:
        values = np.asarray(of_groups)
        return values.take(self.of_row) if values.ndim else values[()]

    def accrued(self) -> tuple[Whole, Real]:
        """Return the days and the years of coupon that the buyer owes, which are negative for a rebate."""
        groups, schedule = self._groups, self._groups.schedule
        group = np.arange(math.prod(self.shape), dtype=np.int32).reshape(self.shape)
        # Cover starts 60 days before the trade, so the event may come before the first accrual period.
        first = groups.elapsed(group, NO_DAY, self._struck).accrual_start if self._is_struck else NO_DAY
        until = np.maximum(self._event + schedule.extra_day, first)
        step_in = np.maximum(until - 1, first)  # so that a coupon date on the day after the event is to come
        at_event = groups._with(schedule=schedule._replace(step_in_days=schedule.extra_day))
        paid = at_event.elapsed(group, self._settled, step_in - schedule.extra_day, paid=True)
        if paid.problem.any():
            raise_first(schedule_faults(groups, self.of_row, self._event))
        # If a coupon was paid since the event, the buyer owes from its end back to the event.
        was_paid = paid.end != NO_DAY
        since = np.where(was_paid, paid.end, paid.accrual_start)
        years = year_fractions(schedule.day_count, np.minimum(since, until), np.maximum(since, until))
        years = np.where(schedule.pay_accrued, np.where(was_paid, -years, years), -paid.fraction)
        return np.where(schedule.pay_accrued, until, paid.accrual_start) - since, years

    def remaining(self, share: Real) -> "Contract | None":
        """Return an index after the event. A row with nothing left keeps its place, with a notional of 0."""
        contract, factor = self._contract, self._contract._factor - share
        if not np.count_nonzero(is_left := factor > 5e-13):
            return None
        if self._is_struck:
            maturity, start = (to_dates(self.per_row(days)) for days in (self.maturity, self._groups.start))
            contract = contract.replace(maturity=maturity, start=start)
        factor = np.where(is_left, np.round(factor, 12), 1)
        return contract.replace(factor=factor, notional=contract._notional * is_left)


@functools.lru_cache(maxsize=64)
def _flat_curve(currency: str, day: int) -> RateCurve:
    return RateCurve.flat(to_date(day), 0, currency=currency)
