"""Bonds and their payments."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, overload

import numpy as np

from isda_cds._frozen import Facade, PerRow, Shaped, inner
from isda_cds._inputs.arrays import Labelled, common_shape, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.labels import check_row_terms
from isda_cds._inputs.numbers import Range, read_count, read_numbers
from isda_cds._kernel.columns import add_months, year_fractions
from isda_cds._types import (
    Date,
    DateOrMany,
    Dates,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Shape,
    Size,
    Whole,
)
from isda_cds.conventions.currencies import read_day_count
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.curves.discounting import Discounting
from isda_cds.curves.hazards import Hazards
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.deals import checked_deals

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    AnyBond: TypeAlias = "Bond[Any]"

BondDayCount = Literal["30/360", "ACT/360", "ACT/365F", "ACT/ACT"]
_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)


class BondTerms(NamedTuple):
    maturity: Whole
    coupon: Real
    frequency: int
    day_count: str
    shape: Shape
    series_index: Labelled | None

    def check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the index that a call's Series share with the bond's. It must not contradict the maturities."""
        if labelled := shared_index(inputs, self.series_index):
            check_row_terms(labelled, "maturity", self.maturity)
        return labelled


class Bond(Facade[BondTerms], Shaped[Size]):
    """A fixed-coupon or zero-coupon bond that repays 100. It settles on the trade date of its rates.

    Args:
        maturity: a date. Coupon dates run back from it and are not moved for holidays.
        coupon: a fraction a year, such as 0.0572; 0 for a zero-coupon bond. This and `maturity` may be arrays.
        frequency: coupons a year: 1, 2, 3, 4, 6 or 12.
        day_count: "30/360", "ACT/360", "ACT/365F" or "ACT/ACT" (ISDA).
    """

    @overload
    def __init__(
        self: "Bond[One]",
        maturity: Date,
        coupon: Number = ...,
        frequency: int = ...,
        day_count: BondDayCount = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "Bond[Many]",
        maturity: DateOrMany | BondTerms,
        coupon: NumberOrMany = ...,
        frequency: int = ...,
        day_count: BondDayCount = ...,
    ) -> None: ...
    def __init__(
        self,
        maturity: DateOrMany | BondTerms,
        coupon: NumberOrMany = 0.0,
        frequency: int = 2,
        day_count: BondDayCount = "30/360",
    ) -> None:
        if isinstance(maturity, BondTerms):
            super().__init__(maturity)
            return
        days, coupons = read_days("maturity", maturity), read_numbers("coupon", coupon, _COUPON)
        per_year = read_count("frequency", frequency, 1, 12)
        if 12 % per_year:
            raise InputError(f"frequency is {per_year}; use 1, 2, 3, 4, 6 or 12 coupons a year")
        shape = common_shape({"maturity": days, "coupon": coupons})
        index = shared_index({"maturity": maturity, "coupon": coupon})
        super().__init__(
            BondTerms(days, coupons, per_year, read_day_count("day_count", day_count), shape, index)
        )

    @PerRow[datetime.date, Dates | datetime.date]
    def maturity(self) -> datetime.date | Dates:
        """The day on which it repays."""
        return to_dates(self._inner.maturity)

    @PerRow[float, Floats | float]
    def coupon(self) -> Real:
        """A fraction a year."""
        return self._inner.coupon

    @property
    def frequency(self) -> int:
        """Coupons a year."""
        return self._inner.frequency

    @property
    def day_count(self) -> str:
        """Of its coupons."""
        return self._inner.day_count

    @property
    def shape(self) -> Shape:
        """() for one bond, else the shape to which its maturity and coupon broadcast."""
        return self._inner.shape

    def __repr__(self) -> str:
        if self.shape:
            return f"<Bond of shape {self.shape}>"
        bond = self._inner
        terms = f"frequency={bond.frequency}, day_count={bond.day_count!r}"
        return f"Bond('{to_dates(bond.maturity)}', {bond.coupon:g}, {terms})"


def read_bond(bond: "AnyBond") -> BondTerms:
    instance("bond", bond, Bond, "a Bond")
    return inner(bond)


class Payments:
    """A bond's remaining payments on one day's rates, along a last axis that is padded with zeros."""

    def __init__(self, bond: BondTerms, rates: Discounting) -> None:
        # Textbook dates have no settlement lag, so their protection leg is the bond's recovery leg.
        self._deals = checked_deals(inner(Contract(to_dates(bond.maturity), 0, convention=TEXTBOOK)), rates)
        today, months = rates.day, 12 // bond.frequency
        count = int(np.max(bond.maturity, initial=today) - today) // (28 * months) + 2
        dates = add_months(np.asarray(bond.maturity)[..., None], -months * np.arange(count, dtype=np.int32))
        start, end = dates[..., 1:], dates[..., :-1]
        due = end > today
        coupon = 100 * np.asarray(bond.coupon)[..., None]
        self._days = np.maximum(end, today)
        amounts = coupon * year_fractions(bond.day_count, start, self._days)
        amounts[..., 0] += 100
        self._values = np.where(due, amounts * np.exp(rates.log_discount(self._days)), 0)
        accrued = coupon * year_fractions(bond.day_count, start, today)
        self.accrued: Floats = np.where(due & (start <= today), accrued, 0).sum(axis=-1)

    def dirty_price(self, hazards: Hazards, recovery: Real) -> Floats:
        survival = np.exp(hazards.log_survival(self._days, hazards.name[..., None]))
        legs = hazards.legs(self._deals.groups, self._deals.group, hazards.name)
        return np.asarray((self._values * survival).sum(axis=-1) + 100 * recovery * legs.protection)
