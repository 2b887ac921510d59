"""Risky bonds: their terms, their prices on credit curves, and the hazard rates that prices imply."""

import contextlib
import datetime
import functools
from collections.abc import Mapping
from typing import Generic, Literal, overload

import numpy as np

from isda_cds._frozen import Frozen, PerRow, Shaped, read_only
from isda_cds._inputs.arrays import Labelled, Unusable, common_shape, has_nan, shaped, shared_index
from isda_cds._inputs.choices import exactly_one, instance, read_switch
from isda_cds._inputs.dates import read_days, to_date, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_names, check_row_dates
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, RECOVERY, SPREAD, Range, read_count, read_numbers
from isda_cds._kernel.bonds import BOND_DAY_COUNTS, ICMA, MAX_BOND_HAZARD, Bonds
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE
from isda_cds._types import (
    Amount,
    Date,
    DateOrMany,
    Dates,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Record,
    Shape,
    Size,
    Whole,
)
from isda_cds.conventions.currencies import read_day_count
from isda_cds.conventions.own_terms import Frequency
from isda_cds.conventions.term_words import FREQUENCY, word_key
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.groups import TOO_LONG
from isda_cds.curves.hazards import Hazards, par_spread_bp
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.trades import checked_trades

BondDayCount = Literal["30/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ICMA"]
_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)
_PRICE = Range(0, 1e6, "it is in percent of par, such as 98.5")


class Bond(Frozen, Shaped[Size]):
    """A fixed-coupon or zero-coupon bond that repays 100.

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
        days = fields["_maturity"] = read_days("maturity", maturity)
        coupons = fields["_coupon"] = read_numbers("coupon", coupon, _COUPON)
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
        """A fraction a year."""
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

    def _on(self, rates: RateCurve, recovery: Real) -> Bonds:
        """Return the bonds in the kernel's form, or raise for one that cannot be priced on that day."""
        today, maturity = rates._day, self._maturity
        settlement = _weekdays_after(today, self._settlement_days)
        if (repaid := maturity <= settlement) is not False:
            why = "is {}, so the bond has matured by its settlement, {}; it must be later"
            report(None, Fault("maturity", repaid, why, (to_dates(maturity), to_date(settlement))))
        if (too_long := maturity > today + MAX_LIFE) is not False:
            report(None, Fault("maturity", too_long, TOO_LONG, (to_dates(maturity), to_date(today))))
        schedule = 12 // self._frequency, BOND_DAY_COUNTS[self._day_count], self._end_of_month
        return Bonds(rates._nodes, settlement, *schedule, maturity, self._coupon, recovery)


class BondValue(Record, Generic[Amount]):
    """Prices in percent of par. The dirty price is the clean price plus the accrued coupon."""

    clean_price: Amount
    dirty_price: Amount
    accrued: Amount


class BondQuote(Record, Generic[Amount]):
    """A bond's price, and the flat hazard rate and CDS par spread that go with it."""

    clean_price: Amount
    dirty_price: Amount
    accrued: Amount
    hazard_rate: Amount  # a fraction a year
    spread_bp: Amount  # of a standard CDS to the bond's maturity, on that hazard rate
    basis_bp: Amount | None  # the CDS-cash basis: the CDS spread less spread_bp; None if no CDS was given


@overload
def value_bond(
    bond: Bond[One], rates: RateCurve, credit: CreditCurve[One], *, recovery: Number | None = ...
) -> "BondValue[float]": ...
@overload
def value_bond(
    bond: Bond, rates: RateCurve, credit: CreditCurve, *, recovery: NumberOrMany | None = ...
) -> "BondValue[Floats]": ...
def value_bond(
    bond: Bond, rates: RateCurve, credit: CreditCurve, *, recovery: NumberOrMany | None = None
) -> "BondValue[Real]":
    """Price a bond on credit curves. On default it pays the curve's recovery, or `recovery`, times par."""
    instance("bond", bond, Bond, "a Bond")
    read_market(rates, credit)
    recoveries = credit._recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY)
    shape, name = bond._shape, credit._positions
    if shape or credit.shape or type(recoveries) is np.ndarray:
        check_names(bond._check_labels({"recovery": recovery}), "the curves are", credit.names)
        shape = bond._shape_with({"credit": name, "recovery": recoveries})
    if credit._sound_until != LAST_DAY:
        report(None, credit._hazards.beyond_survival("maturity", bond._maturity, name))
    clean, accrued = bond._on(rates, recoveries).prices(shape, credit._nodes, name)
    return BondValue(read_only(clean), read_only(clean + accrued), read_only(accrued))


@overload
def quote_bond(
    bond: Bond[One],
    rates: RateCurve,
    *,
    clean_price: Number | None = ...,
    dirty_price: Number | None = ...,
    recovery: Number = ...,
    cds_spread_bp: Number | None = ...,
) -> "BondQuote[float]": ...
@overload
def quote_bond(bond: Bond, rates: RateCurve, **given: NumberOrMany | None) -> "BondQuote[Floats]": ...
def quote_bond(  # type: ignore[misc]
    bond: Bond,
    rates: RateCurve,
    *,
    clean_price: NumberOrMany | None = None,
    dirty_price: NumberOrMany | None = None,
    recovery: NumberOrMany = DEFAULT_RECOVERY,
    cds_spread_bp: NumberOrMany | None = None,
) -> "BondQuote[Real]":
    """Find the flat hazard rate and the spread that a bond's price implies, and the CDS-cash basis.

    A long bond with a low coupon may be worth less than its recovery even with no risk. Default then helps
    its holder, and a price above the riskless one implies a high hazard rate. Lower the recovery for it.

    Args:
        clean_price, dirty_price: one of them, in percent of par.
        recovery: of par, as a fraction.
        cds_spread_bp: the CDS par spread, such as `credit.par_spread_bp(bond.maturity)`.
    """
    instance("bond", bond, Bond, "a Bond")
    read_rate_curve(rates)
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    bond._check_labels({field: price, "recovery": recovery, "cds_spread_bp": cds_spread_bp})
    given, recoveries = read_numbers(field, price, _PRICE), read_numbers("recovery", recovery, RECOVERY)
    cds = None if cds_spread_bp is None else read_numbers("cds_spread_bp", cds_spread_bp, SPREAD)
    shape = bond._shape_with({field: given, "recovery": recoveries, "cds_spread_bp": cds})
    bonds, is_dirty = bond._on(rates, recoveries), field == "dirty_price"
    hazard, accrued = bonds.hazard_rates(shape, given, is_dirty=is_dirty)
    if has_nan(hazard):
        explain = functools.partial(_unreachable, bonds, is_dirty)
        details = given, bond._maturity, bond._coupon, recoveries
        report(None, Fault(field, np.isnan(hazard), explain, details, NoSolutionError))

    swap = checked_trades(Contract(to_dates(bond._maturity), 0), rates)
    implied = Hazards.flat(rates._day, hazard)
    spread_bp = par_spread_bp(implied.legs(swap.groups, swap.group, implied.name), recoveries)
    return BondQuote(
        clean_price=shaped(shape, given - accrued if is_dirty else given),
        dirty_price=shaped(shape, given if is_dirty else given + accrued),
        accrued=shaped(shape, accrued),
        hazard_rate=shaped(shape, hazard),
        spread_bp=shaped(shape, spread_bp),
        basis_bp=None if cds is None else shaped(shape, cds - spread_bp),
    )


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


def _unreachable(
    bonds: Bonds, is_dirty: bool, price: float, maturity: int, coupon: float, recovery: float
) -> str:
    """Price that one bond over the whole range of hazard rates, to say what prices it can have."""
    trials = Hazards.flat(0, np.append(0, np.geomspace(1e-3, MAX_BOND_HAZARD, 1000)))
    bond = bonds._replace(maturity=maturity, coupon=coupon, recovery=recovery)
    clean, accrued = bond.prices(trials.name.shape, trials.nodes(), trials.name)
    prices = clean + accrued if is_dirty else clean
    low, high = np.min(prices), np.max(prices)
    return f"is {shown(price)}, which no hazard rate gives; the reachable range is {low:.4f} to {high:.4f}"
