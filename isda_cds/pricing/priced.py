"""What a quote and a valuation have in common: the plain values from which every figure follows."""

import datetime
import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from isda_cds._frozen import lazy, read_only
from isda_cds._inputs.dates import to_dates
from isda_cds._inputs.faults import Fault, failed_rows
from isda_cds._kernel.groups import GroupDates
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Dates, Real, Shape, Truth, Whole
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.pricing.deals import Deals

T = TypeVar("T", Real, Whole)
Row = tuple[int, ...]


class Call(NamedTuple):
    """One call's rows, what is wrong with some of them, and how the caller wants them priced."""

    shape: Shape
    deals: Deals
    faults: Sequence[Fault]
    raises: bool
    threads: int


class Upfront(ABC):
    """Contracts with an upfront and two legs, on one name or on a pool, and the amounts that follow.

    Values here are in any shape that broadcasts to the call's, whatever the row's status. See `out`.
    """

    call: Call
    coupon_bp: Real
    spread_bp: Real
    points: Real

    @abstractmethod
    def annuity(self) -> Real: ...

    @abstractmethod
    def protection(self) -> Real:
        """Return the value of the payment on default, for a notional of 1."""

    def __getstate__(self) -> dict[str, object]:
        # A copy, since another thread may be filling in a lazy field.
        return vars(self).copy()

    @lazy
    def failed(self) -> Truth:
        return failed_rows(self.call.faults, self.call.shape) if self.call.faults else False

    @lazy
    def size(self) -> Real:
        """The signed notional in force."""
        terms = self.call.deals.terms
        if terms.faults:
            return terms.side * self.out(terms.factor) * self.out(terms.notional)
        return terms.side * terms.factor * terms.notional

    @lazy
    def dates(self) -> GroupDates:
        return self.call.deals.groups.dates()

    def from_groups(self, of_group: T) -> T:
        """Give each row its group's value."""
        return self.call.deals.per_row(of_group)

    @property
    def accrual_start(self) -> Whole:
        return self.from_groups(self.dates.accrual_start)

    @property
    def settlement_discount(self) -> Real:
        return self.from_groups(self.dates.settlement_discount)

    @property
    def yearly_coupon(self) -> Real:
        """To the holder."""
        return self.coupon_bp * (self.size * -1e-4)

    @property
    def accrued(self) -> Real:
        return self.yearly_coupon * self.from_groups(self.dates.accrued_fraction) + 0.0

    @lazy
    def principal(self) -> Real:
        return self.points * (self.size / 100)

    @lazy
    def cash_amount(self) -> Real:
        return self.principal + self.accrued

    def premium_leg(self) -> Real:
        return self.annuity() * (self.size * 1e-4) * self.coupon_bp

    def price(self) -> Real:
        return 100 - self.points

    def out(self, values: Real) -> Real:
        """Give values the call's shape, with NaN in the rows that failed."""
        shape, faults = self.call.shape, self.call.faults
        if not shape:
            return math.nan if faults else float(values)
        if faults:
            values = np.where(self.failed, np.nan, values)
        return read_only(values) if np.shape(values) == shape else np.broadcast_to(values, shape)

    def out_dates(self, days: Whole) -> datetime.date | Dates:
        if self.call.faults:
            days = np.where(self.failed, NO_DAY, days)
        return to_dates(np.broadcast_to(days, self.call.shape) if self.call.shape else days)


class Priced(Upfront):
    """Contracts that each have one hazard curve and one recovery."""

    recovery: Real

    @abstractmethod
    def hazard_rate(self) -> Real: ...

    @abstractmethod
    def log_survival(self, days: Whole, row: Row | None = None) -> Real:
        """Return the log of survival to one day for each row, or to many days for one row."""

    @abstractmethod
    def points_under(self, shock: Shock) -> Real:
        """Return the points upfront after a move of the market, in a new array."""

    def changes(self, bumps: Sequence[Bump]) -> list[Real]:
        """Return the change in principal for each bump. The arrays are new, so they are worked on in place."""
        changes = []
        for bump in bumps:
            change = self.points_under(bump.up)
            change -= self.points if bump.down is None else self.points_under(bump.down)
            change *= self.size * bump.weight
            if bump.discounted:
                change *= self.settlement_discount
            changes.append(change)
        return changes

    @property
    def paid_recovery(self) -> Real:
        return self.call.deals.terms.paid_recovery(self.recovery)

    def default_exposure(self) -> Real:
        covered = self.from_groups(self.dates.covered)
        return (1 - self.paid_recovery) * self.size * covered - self.principal
