"""The terms of a bond."""

import contextlib
import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, TypeAlias, overload

from isda_cds._frozen import Facade, PerRow, Shaped, inner
from isda_cds._inputs.arrays import Labelled, Unusable, common_shape, shared_index
from isda_cds._inputs.choices import instance, read_switch
from isda_cds._inputs.dates import read_days, to_dates
from isda_cds._inputs.labels import check_row_terms
from isda_cds._inputs.numbers import Range, read_count, read_numbers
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
from isda_cds.conventions.own_terms import Frequency
from isda_cds.conventions.term_words import FREQUENCY, word_key
from isda_cds.errors import InputError

if TYPE_CHECKING:
    AnyBond: TypeAlias = "Bond[Any]"

BondDayCount = Literal["30/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ICMA"]
ICMA = "ACT/ACT ICMA"
_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)


class BondTerms(NamedTuple):
    maturity: Whole
    coupon: Real
    frequency: int
    day_count: str
    end_of_month: bool
    settlement_days: int
    shape: Shape
    series_index: Labelled | None

    def check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the index that a call's Series share with the bond's. It must not contradict the maturities."""
        if labelled := shared_index(inputs, self.series_index):
            check_row_terms(labelled, "maturity", self.maturity)
        return labelled


class Bond(Facade[BondTerms], Shaped[Size]):
    """A fixed-coupon or zero-coupon bond that repays 100.

    Args:
        maturity: a date. Coupon dates run back from it and are not moved for holidays.
        coupon: a fraction a year, such as 0.0572; 0 for a zero-coupon bond. This and `maturity` may be arrays.
        frequency: coupons a year: 1, 2, 3, 4, 6 or 12; or as for a `Contract`, such as "6M".
        day_count: "30/360", "ACT/360", "ACT/365F", "ACT/ACT" (ISDA) or "ACT/ACT ICMA".
        end_of_month: whether a maturity on a month's last day puts every coupon date on one.
        settlement_days: weekdays from the trade date to settlement, for which its prices are.
    """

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
        maturity: DateOrMany | BondTerms,
        coupon: NumberOrMany = ...,
        frequency: int | Frequency = ...,
        day_count: BondDayCount = ...,
        *,
        end_of_month: bool = ...,
        settlement_days: int = ...,
    ) -> None: ...
    def __init__(
        self,
        maturity: DateOrMany | BondTerms,
        coupon: NumberOrMany = 0.0,
        frequency: int | Frequency = 2,
        day_count: BondDayCount = "30/360",
        *,
        end_of_month: bool = False,
        settlement_days: int = 0,
    ) -> None:
        if isinstance(maturity, BondTerms):
            super().__init__(maturity)
            return
        days, coupons = read_days("maturity", maturity), read_numbers("coupon", coupon, _COUPON)
        per_year = _read_frequency(frequency)
        shape = common_shape({"maturity": days, "coupon": coupons})
        index = shared_index({"maturity": maturity, "coupon": coupon})
        keeps_month_end = read_switch("end_of_month", end_of_month)
        lag = read_count("settlement_days", settlement_days, 0, 30)
        basis = _read_day_count(day_count)
        super().__init__(BondTerms(days, coupons, per_year, basis, keeps_month_end, lag, shape, index))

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
    def end_of_month(self) -> bool:
        """Whether coupon dates keep to the ends of months."""
        return self._inner.end_of_month

    @property
    def settlement_days(self) -> int:
        """Weekdays from the trade date to settlement."""
        return self._inner.settlement_days

    @property
    def shape(self) -> Shape:
        """() for one bond, else the shape to which its maturity and coupon broadcast."""
        return self._inner.shape

    def __repr__(self) -> str:
        if self.shape:
            return f"<Bond of shape {self.shape}>"
        bond = self._inner
        terms = f"frequency={bond.frequency}, day_count={bond.day_count!r}"
        for name in ("end_of_month", "settlement_days"):
            terms += f", {name}={getattr(bond, name)}" if getattr(bond, name) else ""
        return f"Bond('{to_dates(bond.maturity)}', {bond.coupon:g}, {terms})"


def _read_frequency(value: object) -> int:
    """Return the coupons a year. Text that is a bare number could be months, as it may be for a swap."""
    if isinstance(value, str) and not word_key(value).isdigit():
        with contextlib.suppress(Unusable):
            return 12 // FREQUENCY.codes[FREQUENCY.spell(value)]
    per_year = read_count("frequency", value, 1, 12)
    if 12 % per_year:
        raise InputError(f"frequency is {per_year}; use 1, 2, 3, 4, 6 or 12 coupons a year")
    return per_year


def _read_day_count(value: object) -> str:
    if isinstance(value, str) and word_key(value) in ("actacticma", "actactisma", "actualactualicma"):
        return ICMA
    return read_day_count("day_count", value, also=ICMA)


def read_bond(bond: "AnyBond") -> BondTerms:
    instance("bond", bond, Bond, "a Bond")
    return inner(bond)
