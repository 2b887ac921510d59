"""What changes hands when a name defaults."""

from typing import TYPE_CHECKING, Generic, overload

import numpy as np

from isda_cds._inputs.arrays import Coded, common_shape, distinct, shaped
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.faults import Fault, raise_first, report, shown
from isda_cds._inputs.numbers import FACTOR, Range, read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Amount, Date, DateOrMany, Floats, Number, NumberOrMany, One, Real, Record, Whole
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.rate_source import FlatSource
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.contract_terms import ContractTerms
from isda_cds.pricing.deals import Deals, make_deals
from isda_cds.pricing.rate_choice import from_source

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract

_FINAL_PRICE = Range(0, 100, "it is the auction's price in percent of par, from 0 to 100")
_BACKSTOP_DAYS = 60


class DefaultSettlement(Record, Generic[Amount]):
    """Amounts in the contract's currency, positive when the holder receives them."""

    protection_payment: Amount  # the loss in cash, or par against the bonds
    accrued_days: Amount  # from the last coupon date through the event date
    accrued: Amount  # the coupon for those days, which the buyer pays
    net_amount: Amount  # protection_payment + accrued
    bonds_received: Amount  # face value, under physical delivery; negative for the buyer, who delivers
    remaining: "AnyContract | None"  # an index with its new factor; None when nothing is left


@overload
def settle_default(
    contract: Contract[One],
    event_date: Date,
    *,
    final_price: Number | None = ...,
    physical: bool = ...,
    weight: Number | None = ...,
    trade_date: Date | None = ...,
) -> "DefaultSettlement[float]": ...
@overload
def settle_default(
    contract: "AnyContract",
    event_date: DateOrMany,
    *,
    final_price: NumberOrMany | None = ...,
    physical: bool = ...,
    weight: NumberOrMany | None = ...,
    trade_date: DateOrMany | None = ...,
) -> "DefaultSettlement[Floats]": ...
def settle_default(
    contract: "AnyContract",
    event_date: DateOrMany,
    *,
    final_price: NumberOrMany | None = None,
    physical: bool = False,
    weight: NumberOrMany | None = None,
    trade_date: DateOrMany | None = None,
) -> "DefaultSettlement[Real]":
    """Settle a credit event, in cash at the auction's final price or by physical delivery.

    Args:
        contract: its currency, or else USD, chooses the holiday calendar.
        final_price: in percent of par, such as 35.
        physical: deliver bonds against par instead; there is then no final price.
        weight: for an index, the member's share of the original notional, such as 0.008.
        trade_date: when the contract was struck. It fixes a tenor, which otherwise rolls from the event,
            and the start of cover, which for a standard contract is 60 days before.
    """
    terms = read_contract("contract", contract)
    instance("physical", physical, (bool, np.bool_), "True or False")
    if physical == (final_price is not None):
        raise InputError("give either final_price, for cash settlement, or physical=True")
    if terms.coupon_bp is None:
        raise InputError("coupon_bp is missing; the accrued coupon needs it")
    if weight is None and (terms.is_index or np.any(terms.factor != 1)):
        raise InputError(
            "weight is missing; for an index, give the member's share of the original notional, such as 0.008"
        )
    raise_first(terms.faults)
    given = {"event_date": event_date, "final_price": final_price, "weight": weight, "trade_date": trade_date}
    terms.check_labels(given)
    event = read_days("event_date", event_date)
    recovered = 0 if physical else read_numbers("final_price", final_price, _FINAL_PRICE) / 100
    share = 1.0 if weight is None else read_numbers("weight", weight, FACTOR)
    struck = None if trade_date is None else read_days("trade_date", trade_date)
    columns = {"event_date": event, "final_price": recovered, "weight": share, "trade_date": struck}
    shape = common_shape({**terms.arrays, **columns})
    report(None, Fault("weight", share > terms.factor + 1e-9, _more_than_left, (share, terms.factor)))

    pinned = _pinned(terms, event, struck)
    # Seen from the day before, the event is step-in, so a coupon date on the next day is still to come.
    deals = _deals_on(pinned, event - 1)
    days = event + terms.rules.schedule.extra_day - deals.per_row(deals.groups.dates().accrual_start)
    if struck is not None:
        # An event in the 60 days before the trade may precede the first coupon that the trade accrues.
        at_trade = _deals_on(pinned, struck)
        days = np.where(event < at_trade.per_row(at_trade.groups.dates().accrual_start), 0, days)

    size = terms.side * terms.notional * share
    payment, accrued = size * (1 - recovered), -size * terms.coupon_bp / 1e4 * days / 360 + 0.0
    return DefaultSettlement(
        protection_payment=shaped(shape, payment),
        accrued_days=shaped(shape, days),
        accrued=shaped(shape, accrued),
        net_amount=shaped(shape, payment + accrued),
        bonds_received=shaped(shape, -size if physical else 0.0),
        remaining=_remaining(terms if struck is None else pinned, share),
    )


def _pinned(terms: ContractTerms, event: Whole, struck: Whole | None) -> ContractTerms:
    """Fix the dates that a contract leaves to its trade date, and check that the event is covered."""
    rules, start = terms.rules, terms.start.expand()
    day = event if struck is None else struck
    if rules.has_fixed_coupon:
        earliest = terms.earliest.day if struck is None and terms.earliest else day
        first_day = np.where(start == NO_DAY, earliest - _BACKSTOP_DAYS, start)
    elif struck is None and np.any(start == NO_DAY):
        raise InputError(
            f"trade_date is missing; under {rules.name} the coupon accrues from the trade or from start"
        )
    else:
        first_day = start = np.where(start == NO_DAY, day + rules.schedule.step_in_days, start)
    maturity = rules.maturity(day, terms.maturity.expand())
    cover = to_dates(event), to_dates(first_day), to_dates(maturity)
    report(None, Fault("event_date", (event < first_day) | (event > maturity), _outside_cover, cover))
    return terms.changed(rules, {"maturity": to_dates(maturity), "start": to_dates(start)})


def _deals_on(terms: ContractTerms, days: Whole) -> Deals:
    """Schedule contracts on some days. Only dates are read from the result, so any rates will do."""
    faults: list[Fault] = []
    currencies = Coded(terms.currency.codes, [each or "USD" for each in terms.currency.levels])
    curves = from_source(FlatSource(0), distinct("event_date", days), currencies, 0, faults)
    deals = make_deals(terms, curves, STANDARD_MODEL, faults)
    deals.report_dates(faults)
    raise_first(faults)
    return deals


def _remaining(terms: ContractTerms, share: Real) -> "AnyContract | None":
    factor = np.round(terms.factor - share, 12)
    if not np.any(factor > 0):
        return None
    spent = factor <= 0  # among other rows that go on, a spent one keeps its place with no notional
    return Contract(terms).replace(
        factor=np.where(spent, 1, factor), notional=np.where(spent, 0, terms.notional)
    )


def _more_than_left(weight: float, factor: float) -> str:
    return f"is {shown(weight)}, more than the factor that is left, {shown(factor)}"


def _outside_cover(event: np.datetime64, first: np.datetime64, last: np.datetime64) -> str:
    return f"is {event}, outside the cover, which " + (
        f"ends on {last}" if event > last else f"begins on {first}"
    )
