"""What changes hands when a name defaults."""

from typing import Any, Generic, overload

import numpy as np

from isda_cds._inputs.arrays import common_shape, distinct, shaped
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.status import Fault, raise_first, report, shown, warn
from isda_cds._inputs.values import FACTOR, Range, read_numbers, read_switch
from isda_cds._kernel.columns import year_fractions
from isda_cds._kernel.groups import Elapsed
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Amount, Date, DateOrMany, Floats, Number, NumberOrMany, One, Real, Record, Whole
from isda_cds.conventions.calendars import first_under_same_calendars
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.rate_history import FlatRates, from_history
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.trades import ResolvedTrades
from isda_cds.report.frames import TupleResult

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
    _maturity: Whole
    _event: Whole

    def _terms(self) -> dict[str, Any]:
        terms = {"maturity": to_dates(self._maturity), "coupon_bp": self._contract.coupon_bp}
        return self._contract._columns() | terms | {"event_date": to_dates(self._event)}


@overload
def settle_default(
    contract: Contract[One],
    event_date: Date,
    *,
    final_price: Number | None = ...,
    physical: bool = ...,
    weight: Number | None = ...,
    trade_date: Date | None = ...,
    settlement_date: Date | None = ...,
) -> "DefaultSettlement[float]": ...
@overload
def settle_default(
    contract: Contract,
    event_date: DateOrMany,
    *,
    final_price: NumberOrMany | None = ...,
    physical: bool = ...,
    weight: NumberOrMany | None = ...,
    trade_date: DateOrMany | None = ...,
    settlement_date: DateOrMany | None = ...,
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
    terms = read_contract("contract", contract)
    physical = read_switch("physical", physical)
    is_fixed = ~np.isnan(np.nan if terms._fixed_recovery is None else terms._fixed_recovery)
    if physical == (final_price is not None) and (physical or not np.all(is_fixed)):
        raise InputError(
            "give either final_price, for cash settlement, or physical=True", field="final_price"
        )
    if physical and np.any(is_fixed):
        raise InputError(
            "physical is True, but a contract with a fixed_recovery settles in cash", field="physical"
        )
    if terms._coupon_bp is None:
        raise InputError("coupon_bp is missing; the accrued coupon needs it", field="coupon_bp")
    if weight is None and (terms._is_index or np.any(terms._factor != 1)):
        raise InputError(
            "weight is missing; for an index, give the member's share of the original notional, such as 0.008",
            field="weight",
        )
    raise_first(terms._faults)
    dates = {"event_date": event_date, "trade_date": trade_date, "settlement_date": settlement_date}
    labelled = terms._check_labels({**dates, "final_price": final_price, "weight": weight})
    event = read_days("event_date", event_date)
    struck = None if trade_date is None else read_days("trade_date", trade_date)
    settled = None if settlement_date is None else read_days("settlement_date", settlement_date)
    auction = 0.0 if final_price is None else _read_final_price(final_price) / 100
    share = 1.0 if weight is None else read_numbers("weight", weight, FACTOR)
    columns = {"event_date": event, "trade_date": struck, "settlement_date": settled}
    shape = common_shape({**terms._arrays, **columns, "final_price": auction, "weight": share})
    why = "is {:.12g}, more than the factor that is left, {:.12g}"
    report(None, Fault("weight", share > terms._factor + 1e-9, why, (share, terms._factor)))
    if settled is not None:
        report(
            None, Fault("settlement_date", settled < event, _too_soon, (to_dates(settled), to_dates(event)))
        )

    dated = _with_fixed_dates(terms, event, struck)
    days, years = _accrued_coupon(dated, event, struck, settled)
    size = terms._side * terms._notional * share
    payment = size * (1 - terms._paid_recovery(auction))
    accrued = -size * terms._coupon_bp / 1e4 * years + 0.0
    return DefaultSettlement(
        protection_payment=shaped(shape, payment),
        accrued_days=shaped(shape, days),
        accrued=shaped(shape, accrued),
        net_amount=shaped(shape, payment + accrued),
        bonds_received=shaped(shape, -size if physical else 0.0),
        remaining=_remaining(terms if struck is None else dated, share),
    )._holding(_contract=terms, _maturity=dated._maturity.expand(), _event=event, _labelled=labelled)


def _read_final_price(final_price: NumberOrMany) -> Real:
    price = read_numbers("final_price", final_price, _FINAL_PRICE)
    if 0 < (highest := float(np.max(price, initial=0))) < 1:
        warn(
            f"final_price is {'at most ' if np.ndim(price) else ''}{shown(highest)}, which looks like a fraction, "
            f"but it is read as percent of par; {shown(highest * 100)}% is {shown(highest * 100)}"
        )
    return price


def _accrued_coupon(
    terms: Contract, event: Whole, struck: Whole | None, settled: Whole | None
) -> tuple[Whole, Real]:
    """Return the days and the years of coupon that the buyer owes, which are negative for a rebate."""
    extra_day = terms._convention._schedule.extra_day
    until = event + extra_day
    step_in = until - 1  # so that a coupon date on the day after the event is still to come
    if struck is not None:
        # Cover starts 60 days before the trade, so the event may come before the first accrual period.
        first_accrual = _schedules(terms, struck, NO_DAY)[1].accrual_start
        until, step_in = np.maximum(until, first_accrual), np.maximum(step_in, first_accrual)
    at_event = terms._changed({"step_in_days": extra_day})
    trades, paid = _schedules(at_event, step_in - extra_day, NO_DAY if settled is None else settled)
    start = paid.accrual_start
    day_count, pays_accrued = (
        trades.per_row(each)
        for each in (trades.groups.schedule.day_count, trades.groups.schedule.pay_accrued)
    )
    days = np.where(pays_accrued, until - start, 0)
    years = np.where(pays_accrued, year_fractions(day_count, start, until), 0)
    if settled is None:
        return days, years
    was_paid = paid.end != NO_DAY
    end = np.where(was_paid, paid.end, until)
    days_back = end - np.where(pays_accrued, until, start)
    years_back = np.where(pays_accrued, year_fractions(day_count, until, end), paid.fraction)
    return np.where(was_paid, -days_back, days), np.where(was_paid, -years_back, years)


def _with_fixed_dates(terms: Contract, event: Whole, struck: Whole | None) -> Contract:
    """Turn a tenor and a missing start into dates, and check that the event is covered."""
    convention, start = terms._convention, terms._start
    day = event if struck is None else struck
    if convention._has_fixed_coupon:
        earliest = terms._earliest.day if struck is None and terms._earliest else day
        first_day = np.where(start == NO_DAY, earliest - _BACKSTOP_DAYS, start)
    elif struck is None and np.any(start == NO_DAY):
        raise InputError(
            f"trade_date is missing; under {convention._name} the coupon accrues from the trade or from start",
            field="trade_date",
        )
    else:
        step_in = day + np.asarray(terms.step_in_days, np.int32)
        first_day = start = np.where(start == NO_DAY, step_in, start)
    maturity = terms._maturity_on(day)
    cover = to_dates(event), to_dates(first_day), to_dates(maturity)
    report(None, Fault("event_date", (event < first_day) | (event > maturity), _outside_cover, cover))
    return terms.replace(maturity=to_dates(maturity), start=to_dates(start))


def _schedules(terms: Contract, days: Whole, settled: Whole) -> tuple[ResolvedTrades, Elapsed]:
    """Schedule contracts as of some days, and find the coupons that are paid by the settlement date."""
    # The curves supply only the calendar, so one day serves all those on which the same calendars are in use.
    trades = _resolved_on(terms, first_under_same_calendars(days), [])
    paid = trades.groups.elapsed(trades.group, settled, days, paid=True)
    if paid.problem.any():
        faults: list[Fault] = []
        _resolved_on(terms, days, faults).report_dates(faults)
        raise_first(faults)
    return trades, paid


def _resolved_on(terms: Contract, days: Whole, faults: list[Fault]) -> ResolvedTrades:
    """Only dates are read from the result, so any rates will do."""
    currencies = Coded(terms._currency.codes, [each or "USD" for each in terms._currency.levels])
    curves = from_history(FlatRates(0), distinct("event_date", days), currencies, 0, faults)
    return ResolvedTrades(terms, curves, STANDARD_MODEL, faults)


def _remaining(terms: Contract, share: Real) -> "Contract | None":
    factor = np.round(terms._factor - share, 12)
    if not np.any(factor > 0):
        return None
    spent = factor <= 0  # a row with nothing left keeps its place in the array, with a notional of 0
    return terms.replace(factor=np.where(spent, 1, factor), notional=np.where(spent, 0, terms._notional))


def _too_soon(settlement: Date, event: Date) -> str:
    return f"is {settlement}; it must be on or after the event, {event}"


def _outside_cover(event: np.datetime64, first: np.datetime64, last: np.datetime64) -> str:
    return f"is {event}, outside the cover, which " + (
        f"ends on {last}" if event > last else f"begins on {first}"
    )
