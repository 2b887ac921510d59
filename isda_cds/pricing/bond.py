"""The terms of one or many risky bonds."""

import contextlib
import datetime
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Generic, Literal, overload

import numpy as np

from isda_cds._frozen import PerRow, Shaped, lazy, number_figure, read_only
from isda_cds._inputs.arrays import Labelled, Unusable, common_shape, has_nan, shaped, shared_index
from isda_cds._inputs.dates import code_days, to_date, to_dates
from isda_cds._inputs.labels import check_names, check_row_dates
from isda_cds._inputs.status import Fault, failed_rows, raise_first, report, shown
from isda_cds._inputs.values import (
    DEFAULT_RECOVERY,
    RECOVERY,
    SPREAD,
    Range,
    exactly_one,
    instance,
    must_raise,
    read_count,
    read_number,
    read_numbers,
    read_switch,
)
from isda_cds._kernel import pricing
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE, NO_DAY
from isda_cds._kernel.products import BOND_DAY_COUNTS, ICMA, MAX_BOND_HAZARD, Bonds
from isda_cds._limits import MAX_CURVE_DATES
from isda_cds._types import (
    Amount,
    Date,
    DateOrMany,
    Dates,
    Errors,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Record,
    RiskStyle,
    Shape,
    Size,
    Truth,
    Whole,
)
from isda_cds.conventions.currencies import read_day_count
from isda_cds.conventions.terms import FREQUENCY, Frequency, word_key
from isda_cds.curves.credit_curve import CreditCurve, read_market
from isda_cds.curves.credit_quotes import Bump, Shock
from isda_cds.curves.groups import TOO_LONG
from isda_cds.curves.hazards import Hazards, par_spread_bp
from isda_cds.curves.nodes import node_order
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.curves.roots import find_roots
from isda_cds.errors import InputError, NoSolutionError
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Priced
from isda_cds.pricing.trades import ResolvedTrades, checked_trades
from isda_cds.pricing.valuation import CurveRisk, Valuation, _report_curves, value
from isda_cds.report.frames import Labels, Terms, TupleResult, input_labels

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


PRICE = Range(0, 1e6, "it is in percent of par, such as 98.5")


class _PricedBonds(TupleResult, Priced):
    """Prices, and what is needed to find them again after a move of the market."""

    _bond: Bond
    _rates: RateCurve
    _credit: CreditCurve  # its pillars are the spread buckets
    _recovery: Real
    _recovery_is_fixed = False
    _raises: bool

    def risk(self, style: RiskStyle = "cdsw") -> "BondRisk":
        """Return the changes in price, in percent of par, under the same moves as for a CDS."""
        return BondRisk(self, style)

    def _terms(self) -> dict[str, Any]:
        terms = {name: getattr(self._bond, name) for name in ("maturity", "coupon", "frequency", "day_count")}
        return {"trade_date": self._rates.trade_date, **terms, "recovery": self._recovery}

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled, self._credit._row_labels)

    def _out(self, values: Real) -> Real:
        return _masked(self.shape, self._failed, values)

    @lazy
    def _bonds(self) -> Bonds:
        return self._bond._on(self._rates, self._recovery, self._failed)

    def _hazards_under(self, shock: Shock) -> Hazards:
        """Return curves that broadcast with the bonds, after a move of the market."""
        raise NotImplementedError

    def _change_under(self, shock: Shock) -> Real:
        """Return the change in price under a move of the market, or NaN where the curve then has no solution."""
        hazards = self._hazards_under(shock)
        return self._out(self._prices_on(hazards, hazards.name, shock) - self._unmoved)

    def _prices_on(self, hazards: Hazards, name: Whole, shock: Shock) -> Floats:
        """Return the clean prices on curves that have been moved by a shock, with its rates and recovery."""
        bonds, rates = self._bonds, self._rates._shifted(shock.rate_bp, shock.only if shock.rate_bp else None)
        recovery = bonds.recovery if self._recovery_is_fixed else shock.recoveries(bonds.recovery)
        clean, _ = bonds._replace(curve=rates._nodes, recovery=recovery).prices(
            np.broadcast_shapes(self.shape, np.shape(name)), hazards.nodes(), name
        )
        # A bump of one pillar only measures a slope, so survival above 1 does not fail it.
        unsound = shock.only is None and hazards.beyond_survival("maturity", bonds.maturity, name).rows
        return np.where(unsound, np.nan, clean)

    @lazy
    def _unmoved(self) -> Floats:
        """Curves move through their spreads, which may not reproduce them exactly. That must not count as risk."""
        hazards = self._hazards_under(Shock())
        return self._prices_on(hazards, hazards.name, Shock())

    def _changes(self, bumps: Sequence[Bump]) -> list[Real]:
        change = self._change_under
        return [change(up) if down is None else (change(up) - change(down)) / 2 for up, down, _ in bumps]


class _Prices(Record, Generic[Amount]):
    clean_price: Amount
    dirty_price: Amount
    accrued: Amount


class BondValue(_Prices[Amount], _PricedBonds):  # type: ignore[misc]
    """Prices in percent of par. The dirty price is the clean price plus the accrued coupon."""

    _FIELDS = (*_Prices._fields, "status")

    @lazy
    def _swap(self) -> Valuation:
        """Any contract on the bond's curves, which moves them as it does for its own risks."""
        return value(Contract("5Y", 0), self._rates, self._credit, errors="nan")

    def _hazards_under(self, shock: Shock) -> Hazards:
        return self._swap._hazards_under(shock)


class _Implied(Record, Generic[Amount]):
    clean_price: Amount
    dirty_price: Amount
    accrued: Amount
    hazard_rate: Amount  # a fraction a year
    spread_bp: Amount  # of a standard CDS to the bond's maturity, on that hazard rate
    basis_bp: Amount | None  # the CDS-cash basis: the CDS spread less spread_bp; None if no CDS was given


class BondQuote(_Implied[Amount], _PricedBonds):  # type: ignore[misc]
    """A bond's price, and the flat hazard rate and CDS par spread that go with it."""

    _FIELDS = (*_Implied._fields, "status")

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        shape, columns = super()._table()
        return shape, columns | ({"basis_bp": math.nan} if self.basis_bp is None else {})

    @lazy
    def _credit(self) -> CreditCurve:
        """Any flat curve, whose pillars are the usual tenors."""
        return CreditCurve.flat(self._rates.trade_date, 0)

    @lazy
    def _swaps(self) -> ResolvedTrades:
        return _swaps_to(self._bonds.maturity, self._rates)

    def _hazards_under(self, shock: Shock) -> Hazards:
        """The bond's spread moves as a quoted spread does. A shock may hold a size for each row, and scenario."""
        swaps = self._swaps.shifted(shock.rate_bp, shock.only)
        spread_bp, recovery = (
            shock.spreads(np.asarray(self.spread_bp)),
            shock.recoveries(self._bonds.recovery),
        )
        terms = True, spread_bp, 0.0, recovery, 1, ("hazard",), None
        shape = np.broadcast_shapes(self.shape, np.shape(spread_bp), np.shape(recovery))
        hazard = pricing.convert(swaps.groups, swaps.group, shape or (1,), *terms).hazard
        return Hazards.flat(self._rates._day, np.reshape(hazard, shape))


class BondRisk(CurveRisk[Size]):
    """Changes in a bond's price, in percent of par. Rate and recovery bumps hold spreads fixed.

    On a curve, its quotes move and it is solved again. For `quote_bond`, the bond's own `spread_bp` moves.
    """

    _LABELS: ClassVar = {name: (label, ".6f") for name, (label, _) in CurveRisk._LABELS.items()}
    _priced: Any

    def __init__(self, priced: _PricedBonds, style: RiskStyle) -> None:
        super().__init__(priced, style)  # type: ignore[arg-type]

    @lazy
    def spread_bucket_dates(self) -> Dates:
        """The curve's pillars, or for `quote_bond` the usual tenors from 6M to 30Y."""
        priced = self._priced
        return to_dates(priced._credit._days if isinstance(priced, BondQuote) else priced._swap._quotes.days)

    @lazy
    def spread_dv01_buckets(self: "BondRisk[Any]") -> Floats:
        """For each pillar one basis point wider. A quote's DV01 is shared by the tenors around its maturity."""
        pillars = self.spread_bucket_dates.astype(np.float64)
        if isinstance(self._priced, BondValue):
            bumps = [Bump(Shock(spread_bp=1, only=at)) for at in range(len(pillars))]
            return self._stack("spread_dv01_buckets", bumps)
        shares = [np.interp(self._priced._bonds.maturity, pillars, each) for each in np.eye(len(pillars))]
        return read_only(np.stack([self.spread_dv01 * share + 0.0 for share in shares], axis=-1))

    @number_figure
    def jump_to_default(self) -> Real:
        """The gain on a default now: the recovery less the dirty price."""
        priced: BondValue = self._priced
        return priced._out(100 * priced._bonds.recovery - priced.dirty_price)

    @property
    def _title(self) -> str:
        return f"Change in price, {self.style} style"


@overload
def value_bond(
    bond: Bond[One],
    rates: RateCurve,
    credit: CreditCurve[One],
    *,
    recovery: Number | None = ...,
    errors: Errors = ...,
) -> "BondValue[float]": ...
@overload
def value_bond(
    bond: Bond,
    rates: RateCurve,
    credit: CreditCurve,
    *,
    recovery: NumberOrMany | None = ...,
    errors: Errors = ...,
) -> "BondValue[Floats]": ...
def value_bond(
    bond: Bond,
    rates: RateCurve,
    credit: CreditCurve,
    *,
    recovery: NumberOrMany | None = None,
    errors: Errors = "raise",
) -> "BondValue[Real]":
    """Price bonds on credit curves, which broadcast with them.

    Args:
        recovery: the fraction of par that a default pays. If left out, the curve's.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
    """
    instance("bond", bond, Bond, "a Bond")
    read_market(rates, credit)
    raises, faults = must_raise(errors), [*bond._faults]
    recoveries = (
        credit._recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults)
    )
    shape, name, labelled = bond._shape, credit._positions, None
    if shape or credit.shape or type(recoveries) is np.ndarray:
        labelled = bond._check_labels({"recovery": recovery})
        check_names(labelled, "the curves are", credit.names)
        shape = bond._shape_with({"credit": name, "recovery": recoveries})
    bond._check_dates(rates._day, faults)
    if credit._problems is not None or credit._sound_until != LAST_DAY:
        _report_curves(credit, bond._maturity, faults)
    failed = _failed(faults, raises, shape)
    clean, accrued = bond._on(rates, recoveries, failed).prices(shape, credit._nodes, name)
    if shape or faults:
        result = BondValue(*(_masked(shape, failed, each) for each in (clean, clean + accrued, accrued)))
    else:
        result = BondValue(clean, clean + accrued, accrued)
    fields = result.__dict__
    fields["_bond"], fields["_rates"], fields["_credit"], fields["_labelled"] = bond, rates, credit, labelled
    fields["_recovery"], fields["_recovery_is_fixed"] = recoveries, recovery is not None
    fields["_faults"], fields["_raises"] = faults, raises
    return result


@overload
def quote_bond(
    bond: Bond[One],
    rates: RateCurve,
    *,
    clean_price: Number | None = ...,
    dirty_price: Number | None = ...,
    recovery: Number = ...,
    cds_spread_bp: Number | None = ...,
    errors: Errors = ...,
) -> "BondQuote[float]": ...
@overload
def quote_bond(
    bond: Bond, rates: RateCurve, *, errors: Errors = ..., **given: NumberOrMany | None
) -> "BondQuote[Floats]": ...
def quote_bond(  # type: ignore[misc]
    bond: Bond,
    rates: RateCurve,
    *,
    clean_price: NumberOrMany | None = None,
    dirty_price: NumberOrMany | None = None,
    recovery: NumberOrMany = DEFAULT_RECOVERY,
    cds_spread_bp: NumberOrMany | None = None,
    errors: Errors = "raise",
) -> "BondQuote[Real]":
    """Find the flat hazard rate and the spread that a bond's price implies, and the CDS-cash basis.

    A long bond with a low coupon may be worth less than its recovery even without credit risk. Its holder
    would then gain from a default, so a higher price implies a higher hazard rate. Use a lower recovery.

    Args:
        clean_price, dirty_price: one of them, in percent of par.
        recovery: the fraction of par that a default pays.
        cds_spread_bp: the CDS par spread, such as `credit.par_spread_bp(bond.maturity)`.
        errors: "raise", or "nan" to give bad rows NaN and their reason in `status`.
    """
    instance("bond", bond, Bond, "a Bond")
    read_rate_curve(rates)
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    labelled = bond._check_labels({field: price, "recovery": recovery, "cds_spread_bp": cds_spread_bp})
    raises, faults, is_dirty = must_raise(errors), [*bond._faults], field == "dirty_price"
    given = read_numbers(field, price, PRICE, faults)
    recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    cds = None if cds_spread_bp is None else read_numbers("cds_spread_bp", cds_spread_bp, SPREAD, faults)
    shape = bond._shape_with({field: given, "recovery": recoveries, "cds_spread_bp": cds})
    bond._check_dates(rates._day, faults)
    failed = _failed(faults, raises, shape)
    bonds = bond._on(rates, recoveries, failed)
    hazard, accrued = bonds.hazard_rates(
        shape, np.where(failed, 100.0, given) if faults else given, is_dirty=is_dirty
    )
    if has_nan(hazard):
        terms = rates, bond, is_dirty
        explain, details = functools.partial(_unreachable, *terms), (given, *bonds[-3:])
        report(
            faults, Fault(field, np.isnan(hazard) & ~np.asarray(failed), explain, details, NoSolutionError)
        )
        failed = _failed(faults, raises, shape)

    swaps, implied = _swaps_to(bonds.maturity, rates), Hazards.flat(rates._day, hazard)
    spread_bp = par_spread_bp(implied.legs(swaps.groups, swaps.group, implied.name), bonds.recovery)
    prices = (given - accrued, given) if is_dirty else (given, given + accrued)
    figures = [_masked(shape, failed, each) for each in (*prices, accrued, hazard, spread_bp)]
    basis_bp = None if cds is None else _masked(shape, failed, cds - spread_bp)
    return BondQuote._make([*figures, basis_bp])._holding(
        _bond=bond, _rates=rates, _recovery=recoveries, _faults=faults, _raises=raises, _labelled=labelled
    )


def _failed(faults: list[Fault], raises: bool, shape: Shape) -> Truth:
    if faults and raises:
        raise_first(faults)
    return failed_rows(faults, shape) if faults else False


def _masked(shape: Shape, failed: Truth, values: Real) -> Real:
    """Return values as users get them: in the result's shape, read-only, and NaN in the rows that failed."""
    return shaped(shape, values if failed is False else np.where(failed, math.nan, values))


def _swaps_to(maturity: Whole, rates: RateCurve) -> ResolvedTrades:
    return checked_trades(Contract(to_dates(maturity), 0), rates)


def trial_hazards(count: int) -> Floats:
    """Return hazard rates that span all that a bond's price may imply."""
    return np.append(0, np.geomspace(1e-3, MAX_BOND_HAZARD, count))


def _unreachable(
    rates: RateCurve, terms: Bond, is_dirty: bool, price: float, maturity: int, coupon: float, recovery: float
) -> str:
    """Price that one bond over the whole range of hazard rates, to say what prices it can have."""
    trials = Hazards.flat(0, trial_hazards(1000))
    bond = terms._on(rates, recovery)._replace(maturity=maturity, coupon=coupon)
    clean, accrued = bond.prices(trials.name.shape, trials.nodes(), trials.name)
    prices = clean + accrued if is_dirty else clean
    low, high = np.min(prices), np.max(prices)
    return f"is {shown(price)}, which no hazard rate gives; the reachable range is {low:.4f} to {high:.4f}"


_TRIALS = 400
_ROUNDING = 1e-9  # in percent of par; a price this near to that of a hazard rate of 0 gets 0


def bootstrap_bonds(
    rates: RateCurve,
    bonds: Bond,
    *,
    clean_price: NumberOrMany | None = None,
    dirty_price: NumberOrMany | None = None,
    recovery: Number = DEFAULT_RECOVERY,
) -> CreditCurve[One]:
    """Build the credit curve that reprices an issuer's bonds, with a node at each maturity.

    The hazard rate is flat between maturities. Where two rates give a bond's price, the lower is taken.

    Args:
        bonds: one `Bond` with a list of maturities, in any order, and no maturity twice.
        clean_price, dirty_price: one of them, for each bond, in percent of par.
        recovery: the fraction of par that a default pays.

    Raises:
        NoSolutionError: after the shorter bonds, no hazard rate gives a bond's price.
    """
    read_rate_curve(rates)
    instance("bonds", bonds, Bond, "one Bond with a list of maturities, such as Bond(maturities, coupons)")
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    labelled = bonds._check_labels({field: price})
    prices, paid = (
        np.atleast_1d(read_numbers(field, price, PRICE)),
        read_number("recovery", recovery, RECOVERY),
    )
    if prices.ndim > 1 or not prices.size or prices.shape != (bonds.shape or (1,)):
        raise InputError(
            f"bonds has shape {bonds.shape} and {field} has {prices.shape}; give one issuer's bonds as a list, "
            "and a price for each",
            field=field,
        )
    faults = [*bonds._faults]
    bonds._check_dates(rates._day, faults)
    raise_first(faults)
    days, coupons = (np.broadcast_to(each, prices.shape) for each in (bonds._maturity, bonds._coupon))
    order = node_order("maturity", days, rates._day, MAX_CURVE_DATES)
    ends, solved, trials = days[order].astype(np.int32), np.empty(0), trial_hazards(_TRIALS)
    for at in order.tolist():
        bond = bonds._on(rates, paid)._replace(maturity=int(days[at]), coupon=float(coupons[at]))
        earlier = Hazards(rates._day, ends[: len(solved)], solved)
        excess = functools.partial(_excess, bond, earlier, prices[at], field == "dirty_price")
        # A long bond's price may fall and then rise again, so bracket the first crossing.
        gaps = excess(trials)
        first = int(np.argmax(np.sign(gaps) != np.sign(gaps[0])))
        if abs(gaps[0]) < _ROUNDING:
            solved = np.append(solved, 0)
        elif first:
            solved = np.append(solved, find_roots(excess, trials[first - 1], trials[first]))
        else:
            label = "" if labelled is None else f"{labelled.labels[at]}, "
            which = f"{field}[{at}] ({label}the {100 * coupons[at]:g}% bond of {to_date(days[at])})"
            raise NoSolutionError(f"{which} {_out_of_reach(prices[at], gaps, len(solved))}", field=field)
    curve = CreditCurve.from_hazard_rates(rates.trade_date, to_dates(ends), solved, recovery=paid)
    return curve._with(_rates=rates)


def _excess(bond: Bonds, earlier: Hazards, price: float, is_dirty: bool, trials: Real) -> Floats:
    """Return how far the bond's price is above `price`, for each trial rate after the earlier maturities."""
    table = np.empty((np.size(trials), len(earlier.rates) + 1))
    table[:, :-1], table[:, -1] = earlier.rates, trials
    curves = earlier._replace(rates=table)
    clean, accrued = bond.prices(curves.name.shape, curves.nodes(), curves.name)
    return np.reshape((clean + accrued if is_dirty else clean) - price, np.shape(trials))


def _out_of_reach(price: float, gaps: Floats, shorter_bonds: int) -> str:
    """The bound is rounded towards the valid side, so that it works when typed back."""
    if gaps[0] < 0:
        bound = f"highest that works is {math.floor((price + gaps.max()) * 1e6) / 1e6:.6f}"
    else:
        bound = f"lowest that works is {math.ceil((price + gaps.min()) * 1e6) / 1e6:.6f}"
    after = " after the shorter bonds" if shorter_bonds else ""
    return f"is {shown(price)}, which no hazard rate gives{after}; the {bound}"
