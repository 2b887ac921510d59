"""The terms of one or many risky bonds."""

import contextlib
import datetime
import functools
from collections.abc import Mapping
from typing import Literal, overload

import numpy as np

from isda_cds._frozen import PerRow, Shaped
from isda_cds._inputs.arrays import Labelled, Unusable, common_shape, shared_index
from isda_cds._inputs.dates import code_days, to_date, to_dates
from isda_cds._inputs.labels import check_row_dates
from isda_cds._inputs.status import Fault, raise_first, report
from isda_cds._inputs.values import Range, read_count, read_numbers, read_switch
from isda_cds._kernel.native import MAX_LIFE, NO_DAY
from isda_cds._kernel.products import BOND_DAY_COUNTS, ICMA, Bonds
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
    Truth,
    Whole,
)
from isda_cds.conventions.currencies import read_day_count
from isda_cds.conventions.terms import FREQUENCY, Frequency, word_key
from isda_cds.curves.groups import TOO_LONG
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.report.frames import Terms

BondDayCount = Literal["30/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ICMA"]
_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)


class Bond(Terms, Shaped[Size]):
    """A fixed-coupon or zero-coupon bond that repays 100.

    A bad single value is refused here. A bad row of an array is reported when the bond is priced.

    Args:
        maturity: a date. Coupon dates run back from it and are not moved for holidays.
        coupon: a fraction a year, such as 0.0572; 0 for a zero-coupon bond. This and `maturity` may be arrays.
        frequency: coupons a year: 1, 2, 3, 4, 6 or 12; or as for a `Contract`, such as "6M".
        day_count: "30/360", "ACT/360", "ACT/365F", "ACT/ACT" (ISDA) or "ACT/ACT ICMA".
        end_of_month: whether a maturity on a month's last day puts every coupon date on one.
        settlement_days: weekdays from the trade date to settlement. Prices are for that day.
    """

    _maturity: Whole
    _coupon: Real
    _frequency: int
    _day_count: str
    _end_of_month: bool
    _settlement_days: int
    _shape: Shape = ()
    _faults: tuple[Fault, ...] = ()
    _series_index: Labelled | None = None

    @overload
    def __init__(
        self: "Bond[One]",
        maturity: Date,
        coupon: Number = ...,
        frequency: int | Frequency = ...,
        day_count: BondDayCount = ...,
        *,
        end_of_month: bool = ...,
        settlement_days: int = ...,
    ) -> None: ...
    @overload
    def __init__(
        self: "Bond[Many]",
        maturity: DateOrMany,
        coupon: NumberOrMany = ...,
        frequency: int | Frequency = ...,
        day_count: BondDayCount = ...,
        *,
        end_of_month: bool = ...,
        settlement_days: int = ...,
    ) -> None: ...
    def __init__(
        self,
        maturity: DateOrMany,
        coupon: NumberOrMany = 0.0,
        frequency: int | Frequency = 2,
        day_count: BondDayCount = "30/360",
        *,
        end_of_month: bool = False,
        settlement_days: int = 0,
    ) -> None:
        fields = self.__dict__
        faults: list[Fault] = []
        days = fields["_maturity"] = code_days("maturity", maturity, faults).expand()
        coupons = fields["_coupon"] = read_numbers("coupon", coupon, _COUPON, faults)
        if faults:
            raise_first(fault for fault in faults if not np.ndim(fault.rows))
            fields["_faults"] = tuple(faults)
        fields["_frequency"] = _read_frequency(frequency)
        fields["_day_count"] = _read_day_count(day_count)
        fields["_end_of_month"] = read_switch("end_of_month", end_of_month)
        fields["_settlement_days"] = read_count("settlement_days", settlement_days, 0, 30)
        if type(days) is not int or type(coupons) is not float:
            fields["_shape"] = common_shape({"maturity": days, "coupon": coupons})
            fields["_series_index"] = shared_index({"maturity": maturity, "coupon": coupon})

    @PerRow[datetime.date, Dates | datetime.date]
    def maturity(self) -> datetime.date | Dates:
        """The day on which it repays."""
        return to_dates(self._maturity)

    @PerRow[float, Floats | float]
    def coupon(self) -> Real:
        """The annual coupon rate, as a fraction."""
        return self._coupon

    @property
    def frequency(self) -> int:
        """Coupons a year."""
        return self._frequency

    @property
    def day_count(self) -> str:
        """The day count of its coupons."""
        return self._day_count

    @property
    def end_of_month(self) -> bool:
        """Whether coupon dates keep to the ends of months."""
        return self._end_of_month

    @property
    def settlement_days(self) -> int:
        """Weekdays from the trade date to settlement."""
        return self._settlement_days

    @property
    def shape(self) -> Shape:
        """() for one bond, else the shape to which its maturity and coupon broadcast."""
        return self._shape

    def __repr__(self) -> str:
        if self.shape:
            return f"<Bond of shape {self.shape}>"
        terms = f"frequency={self.frequency}, day_count={self.day_count!r}"
        for name in ("end_of_month", "settlement_days"):
            terms += f", {name}={getattr(self, name)}" if getattr(self, name) else ""
        return f"Bond('{to_dates(self._maturity)}', {self._coupon:g}, {terms})"

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        return common_shape({"bond": np.empty(self._shape, bool), **columns})

    def _check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the pandas index that `inputs` share with the bond. It must not contradict the maturities."""
        if labelled := shared_index(inputs, self._series_index):
            check_row_dates(labelled, "maturity", self._maturity)
        return labelled

    def _check_dates(self, today: int, faults: list[Fault]) -> None:
        """Add to `faults` the bonds that cannot be priced on a day."""
        maturity, settlement = self._maturity, _weekdays_after(today, self._settlement_days)
        if (repaid := (maturity <= settlement) & (maturity != NO_DAY)) is not False:
            why = "is {}, so the bond has matured by its settlement, {}; it must be later"
            report(faults, Fault("maturity", repaid, why, (to_dates(maturity), to_date(settlement))))
        if (too_long := maturity > today + MAX_LIFE) is not False:
            report(faults, Fault("maturity", too_long, TOO_LONG, (to_dates(maturity), to_date(today))))

    def _on(self, rates: RateCurve, recovery: Real, failed: Truth = False) -> Bonds:
        """Return the bonds in the kernel's form, with harmless terms in the rows that have failed."""
        settlement = _weekdays_after(rates._day, self._settlement_days)
        maturity, coupon = self._maturity, self._coupon
        if failed is not False:
            maturity = np.where(failed, settlement + 7, maturity).astype(np.int32)[()]
            coupon, recovery = np.where(failed, 0.0, coupon)[()], np.where(failed, 0.0, recovery)[()]
        schedule = 12 // self._frequency, BOND_DAY_COUNTS[self._day_count], self._end_of_month
        return Bonds(rates._nodes, settlement, *schedule, maturity, coupon, recovery)


def _read_frequency(value: object) -> int:
    """Return the coupons a year. Text such as "6" is refused, because it could also mean months."""
    if isinstance(value, str) and not word_key(value).isdigit():
        with contextlib.suppress(Unusable):
            return 12 // FREQUENCY.codes[FREQUENCY.spell(value)]
    per_year = read_count("frequency", value, 1, 12)
    if 12 % per_year:
        raise InputError(
            f"frequency is {per_year}; use 1, 2, 3, 4, 6 or 12 coupons a year", field="frequency"
        )
    return per_year


def _read_day_count(value: object) -> str:
    if type(value) is str and value in BOND_DAY_COUNTS:
        return value
    if isinstance(value, str) and word_key(value) in ("actacticma", "actactisma", "actualactualicma"):
        return ICMA
    return read_day_count("day_count", value, also=ICMA)


@functools.lru_cache(maxsize=256)
def _weekdays_after(day: int, count: int) -> int:
    if not count:
        return day
    return int(np.busday_offset(np.datetime64(day, "D"), count, roll="backward").astype(np.int32))
