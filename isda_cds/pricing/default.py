"""What changes hands when a name defaults."""

from typing import Any, NamedTuple

import numpy as np

from isda_cds._inputs.arrays import common_shape, shaped, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.numbers import FACTOR, Range, read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds.conventions.model import STANDARD_MODEL
from isda_cds.curves.rate_history import FlatRates
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import make_deals

_FINAL_PRICE = Range(0, 100, "it is the auction's price in percent of par, from 0 to 100")
_BACKSTOP_DAYS = 60


class DefaultSettlement(NamedTuple):
    """Amounts in the contract's currency, positive when the holder receives them."""

    protection_payment: Any  # the loss in cash, or par against the bonds
    accrued_days: Any  # from the last coupon date through the event date
    accrued: Any  # the coupon for those days, which the buyer pays
    net_amount: Any  # protection_payment + accrued
    bonds_received: Any  # face value, under physical delivery; negative for the buyer, who delivers
    remaining: Contract | None  # an index with its new factor; None when nothing is left


def settle_default(
    contract: Contract,
    event_date: Any,
    *,
    final_price: Any = None,
    physical: bool = False,
    weight: Any = None,
    trade_date: Any = None,
) -> DefaultSettlement:
    """Settle a credit event, in cash at the auction's final price or by physical delivery.

    Args:
        contract: its currency, or else USD, chooses the holiday calendar.
        final_price: in percent of par, such as 35.
        physical: deliver bonds against par instead; there is then no final price.
        weight: for an index, the member's share of the original notional, such as 0.008.
        trade_date: when the contract was struck. It fixes a tenor, which otherwise rolls from the event,
            and the start of cover, which for a standard contract is 60 days before.
    """
    instance("contract", contract, Contract, "a Contract")
    instance("physical", physical, (bool, np.bool_), "True or False")
    if physical == (final_price is not None):
        raise InputError("give either final_price, for cash settlement, or physical=True")
    if contract.coupon_bp is None:
        raise InputError("coupon_bp is missing; the accrued coupon needs it")
    if weight is None and (contract._is_index or np.any(contract.factor != 1)):
        raise InputError(
            "weight is missing; for an index, give the member's share of the original notional, such as 0.008"
        )
    for fault in contract._faults:
        raise fault.as_error()
    given = {"event_date": event_date, "final_price": final_price, "weight": weight, "trade_date": trade_date}
    shared_index(given, contract._series_index)
    event = read_days("event_date", event_date)
    recovered = 0 if physical else read_numbers("final_price", final_price, _FINAL_PRICE) / 100
    share = 1.0 if weight is None else read_numbers("weight", weight, FACTOR)
    struck = event if trade_date is None else read_days("trade_date", trade_date)
    shape = common_shape(
        {
            **contract._arrays,
            "event_date": event,
            "final_price": recovered,
            "weight": share,
            "trade_date": struck,
        }
    )
    report(None, Fault("weight", share > contract.factor + 1e-9, _more_than_left, (share, contract.factor)))

    convention, start = contract.convention, contract._start.expand()
    if convention._has_fixed_coupon:
        earliest = contract._not_before[0] if trade_date is None and contract._not_before else struck
        first_day = np.where(start == NO_DAY, earliest - _BACKSTOP_DAYS, start)
    elif trade_date is None and np.any(start == NO_DAY):
        raise InputError(
            f"trade_date is missing; under {convention} the coupon accrues from the trade or from start"
        )
    else:
        first_day = start = np.where(start == NO_DAY, struck + convention._step_in_days, start)
    maturity = convention._maturity(struck, contract._maturity.expand())
    cover = to_dates(event), to_dates(first_day), to_dates(maturity)
    report(None, Fault("event_date", (event < first_day) | (event > maturity), _outside_cover, cover))

    # Seen from the day before, the event is step-in, so a coupon date on the next day is still to come.
    pinned = contract.replace(maturity=to_dates(maturity), start=to_dates(start))
    faults: list[Fault] = []
    currency = np.where(contract._currency.expand() == "", "USD", contract._currency.expand())
    deals, _ = make_deals(pinned, FlatRates(0), STANDARD_MODEL, {}, faults, to_dates(event - 1), currency)
    deals.report_dates(faults)
    for fault in faults:
        raise fault.as_error()
    days = event + convention._step_in_days - deals.per_row(deals.groups.dates()["accrual_start"])

    size = contract._sign * contract.notional * share
    payment, accrued = size * (1 - recovered), -size * contract.coupon_bp / 1e4 * days / 360
    factor = np.round(contract.factor - share, 12)
    remaining = None
    if np.any(factor > 0):
        over = factor <= 0  # among other rows that go on, a spent one keeps its place with no notional
        remaining = (contract if trade_date is None else pinned).replace(
            factor=np.where(over, 1, factor), notional=np.where(over, 0, contract.notional)
        )
    figures = payment, days, accrued, payment + accrued, -size if physical else 0.0
    return DefaultSettlement._make([*shaped(shape, *figures), remaining])


def _more_than_left(weight: float, factor: float) -> str:
    return f"is {shown(weight)}, more than the factor that is left, {shown(factor)}"


def _outside_cover(event: Any, first: Any, last: Any) -> str:
    return f"is {event}, outside the cover, which " + (
        f"ends on {last}" if event > last else f"begins on {first}"
    )
