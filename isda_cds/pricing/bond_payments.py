"""What a bond still pays, and its price on hazard rates."""

import numpy as np

from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.faults import Fault, report
from isda_cds._kernel.columns import add_months, year_fractions
from isda_cds._types import Date, Floats, Ints, Real, Whole
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.pricing.bond import ICMA, BondTerms
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.trades import checked_trades


class Payments:
    """A bond's payments after settlement on one day's rates, along a last axis that is padded with zeros."""

    def __init__(self, bond: BondTerms, rates: RateCurve) -> None:
        # The protection leg of textbook dates runs from the trade date, and is the bond's recovery leg.
        swap = Contract(
            to_dates(bond.maturity),
            0,
            convention=TEXTBOOK,
            settlement_days=bond.settlement_days,
            calendar="none",
        )
        self._deals = checked_trades(swap, rates)
        settlement = int(np.max(self._deals.groups.dates().settlement, initial=rates._day))
        details = to_dates(bond.maturity), to_date(settlement)
        report(None, Fault("maturity", bond.maturity <= settlement, _repaid, details))

        dates = _coupon_dates(bond, settlement)
        start, end = dates[..., 1:], dates[..., :-1]
        due = end > settlement
        coupon = 100 * np.asarray(bond.coupon)[..., None]
        amounts = coupon * _years(bond, start, end, end)
        amounts[..., 0] += 100
        self._days = np.maximum(end, settlement)
        discount = np.exp(rates._log_discount(self._days) - rates._log_discount(settlement))
        self._values = np.where(due, amounts * discount, 0)
        accrued = coupon * _years(bond, start, end, settlement)
        self.accrued: Floats = np.where(due & (start <= settlement), accrued, 0).sum(axis=-1)

    def dirty_price(self, hazards: Hazards, recovery: Real) -> Floats:
        survival = np.exp(hazards.log_survival(self._days, hazards.name[..., None]))
        legs = hazards.legs(self._deals.groups, self._deals.group, hazards.name)
        return np.asarray((self._values * survival).sum(axis=-1) + 100 * recovery * legs.protection)


def _coupon_dates(bond: BondTerms, settlement: int) -> Ints:
    """Return dates along a last axis, from the maturity back to before settlement."""
    months = 12 // bond.frequency
    count = int(np.max(bond.maturity, initial=settlement) - settlement) // (28 * months) + 2
    maturity, back = np.asarray(bond.maturity)[..., None], -months * np.arange(count, dtype=np.int32)
    dates = add_months(maturity, back)
    if not bond.end_of_month:
        return dates
    day_after = (maturity + 1).astype("datetime64[D]")
    is_month_end = day_after == day_after.astype("datetime64[M]")
    return np.where(is_month_end, add_months(maturity + 1, back) - 1, dates)


def _years(bond: BondTerms, start: Ints, end: Ints, until: Whole) -> Floats:
    """Return how much of a year's coupon each period has accrued by a day."""
    if bond.day_count == ICMA:
        return (until - start) / (end - start) / bond.frequency
    return year_fractions(bond.day_count, start, until)


def _repaid(maturity: Date, settlement: Date) -> str:
    return f"is {maturity}, so the bond has matured by its settlement, {settlement}; it must be later"
