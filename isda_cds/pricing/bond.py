"""Risky bonds: their prices on credit curves, the hazard rates that their prices imply, and their risks."""

import contextlib
import datetime
import functools
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Literal, TypedDict, overload

import numpy as np

from isda_cds._frozen import PerRow, Shaped, lazy, number_figure
from isda_cds._inputs.arrays import Labelled, Unusable, common_shape, has_nan, shaped, shared_index
from isda_cds._inputs.dates import code_days, to_date, to_dates
from isda_cds._inputs.labels import along_lists, check_names, check_row_dates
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
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE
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
    NumberT,
    One,
    Real,
    Record,
    RiskStyle,
    Shape,
    Size,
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
from isda_cds.pricing.risk import Risk
from isda_cds.pricing.trades import ResolvedTrades, checked_trades
from isda_cds.pricing.valuation import Valuation, _report_curves, value
from isda_cds.report.frames import Labels, Terms, TupleResult, input_labels

if TYPE_CHECKING:
    from typing_extensions import Unpack

    class _Keywords(TypedDict, Generic[NumberT], total=False):
        recovery: NumberT
        errors: Errors

    class _Quoted(_Keywords[NumberT], total=False):
        clean_price: NumberT | None
        dirty_price: NumberT | None
        cds_spread_bp: NumberT | None


BondDayCount = Literal["30/360", "ACT/360", "ACT/365F", "ACT/ACT", "ACT/ACT ICMA"]
_COUPON = Range(0, 0.5, "a bond's coupon is a fraction a year, from 0 to 0.5", True)
_PRICE = Range(0, 1e6, "it is in percent of par, such as 98.5")
_TRIAL_HAZARDS = np.insert(np.geomspace(1e-3, MAX_BOND_HAZARD, 400), 0, 0)  # all that a price may imply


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
    frequency: int
    day_count: str
    end_of_month: bool
    settlement_days: int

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
        fields, faults = self.__dict__, list[Fault]()
        days = fields["_maturity"] = code_days("maturity", maturity, faults).expand()
        coupons = fields["_coupon"] = read_numbers("coupon", coupon, _COUPON, faults)
        if faults:
            self._keep(faults)
        fields["frequency"], fields["day_count"] = _read_frequency(frequency), _read_day_count(day_count)
        fields["end_of_month"] = read_switch("end_of_month", end_of_month)
        fields["settlement_days"] = read_count("settlement_days", settlement_days, 0, 30)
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

    def __repr__(self) -> str:
        if self.shape:
            return f"<Bond of shape {self.shape}>"
        names = "frequency", "day_count", "end_of_month", "settlement_days"
        terms = ", ".join(f"{name}={getattr(self, name)!r}" for name in names if getattr(self, name))
        return f"Bond('{to_dates(self._maturity)}', {self._coupon:g}, {terms})"

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        return common_shape({"bond": np.empty(self._shape, bool), **columns})

    def _check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the pandas index that `inputs` share with the bond. It must not contradict the maturities."""
        if labelled := shared_index(inputs, self._series_index):
            check_row_dates(along_lists(labelled, inputs), "maturity", self._maturity)
        return labelled

    def _on(self, rates: RateCurve, recovery: Real, faults: list[Fault], shape: Shape) -> Bonds:
        """Return the bonds in the kernel's form, with harmless terms in the rows that have failed."""
        today = settlement = rates._day
        maturity, coupon, lag = self._maturity, self._coupon, self.settlement_days
        if lag:
            settlement = int(np.busday_offset(np.datetime64(today, "D"), lag, "backward").astype(np.int32))
        if (repaid := maturity <= settlement) is not False:
            why = "is {}, so the bond has matured by its settlement, {}; it must be later"
            report(faults, Fault("maturity", repaid, why, (to_dates(maturity), to_date(settlement))))
        if (too_long := maturity > today + MAX_LIFE) is not False:
            report(faults, Fault("maturity", too_long, TOO_LONG, (to_dates(maturity), to_date(today))))
        if faults:
            failed = failed_rows(faults, shape)
            maturity = np.where(failed, settlement + 7, maturity).astype(np.int32)[()]
            coupon, recovery = np.where(failed, 0.0, coupon)[()], np.where(failed, 0.0, recovery)[()]
        schedule = 12 // self.frequency, BOND_DAY_COUNTS[self.day_count], self.end_of_month
        return Bonds(rates._nodes, settlement, *schedule, maturity, coupon, recovery)


def _read_frequency(value: object) -> int:
    """Return the coupons a year. Text such as "6" is refused, because it could also mean months."""
    if isinstance(value, str) and not word_key(value).isdigit():
        with contextlib.suppress(Unusable):
            return 12 // FREQUENCY.codes[FREQUENCY.spell(value)]
    per_year = read_count("frequency", value, 1, 12)
    if 12 % per_year:
        raise InputError(f"frequency is {per_year}; use 1, 2, 3, 4, 6 or 12 a year", field="frequency")
    return per_year


def _read_day_count(value: object) -> str:
    if type(value) is str and value in BOND_DAY_COUNTS:
        return value
    if isinstance(value, str) and word_key(value) in ("actacticma", "actactisma", "actualactualicma"):
        return ICMA
    return read_day_count("day_count", value, also=ICMA)


class _PricedBonds(TupleResult, Priced):
    """Prices, and what is needed to find them again after a move of the market."""

    _bond: Bond
    _rates: RateCurve
    _recovery: Real
    _recovery_is_fixed = False
    _raises: bool

    def risk(self, style: RiskStyle = "cdsw") -> "BondRisk":
        """Return the changes in price, in percent of par, under the same moves as for a CDS."""
        return BondRisk(self, style)  # type: ignore[arg-type]

    def _terms(self) -> dict[str, Any]:
        terms = {name: getattr(self._bond, name) for name in ("maturity", "coupon", "frequency", "day_count")}
        return {"trade_date": self._rates.trade_date, **terms, "recovery": self._recovery}

    @lazy
    def _bonds(self) -> Bonds:
        return self._bond._on(self._rates, self._recovery, [*self._faults], self.shape)

    def _hazards_under(self, shock: Shock) -> Hazards:
        """Return curves that broadcast with the bonds, after a move of the market."""
        raise NotImplementedError

    def _prices_on(self, hazards: Hazards, name: Whole, shock: Shock) -> Floats:
        """Return the clean prices on curves that have been moved by a shock, with its rates and recovery."""
        bonds, rates = self._bonds, self._rates._shifted(shock.rate_bp, shock.only if shock.rate_bp else None)
        recovery = bonds.recovery if self._recovery_is_fixed else shock.recoveries(bonds.recovery)
        shape = np.broadcast_shapes(self.shape, np.shape(name))
        clean, _ = bonds._replace(curve=rates._nodes, recovery=recovery).prices(shape, hazards.nodes(), name)
        # A bump of one pillar only measures a slope, so survival above 1 does not fail it.
        unsound = shock.only is None and hazards.beyond_survival("maturity", bonds.maturity, name).rows
        return np.where(unsound, np.nan, clean)

    @lazy
    def _unmoved(self) -> Floats:
        """Curves move through their spreads, which may not reproduce them exactly. That must not count as risk."""
        hazards = self._hazards_under(Shock())
        return self._prices_on(hazards, hazards.name, Shock())

    def _change_under(self, shock: Shock) -> Real:
        """Return the change in price under a move of the market, or NaN where the curve then has no solution."""
        hazards = self._hazards_under(shock)
        return self._out(self._prices_on(hazards, hazards.name, shock) - self._unmoved)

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
    _credit: CreditCurve

    def _input_labels(self) -> Sequence[Labels]:
        return input_labels(self.shape, self._labelled, self._credit._row_labels)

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
        return shape, columns | ({"basis_bp": np.nan} if self.basis_bp is None else {})

    @lazy
    def _swaps(self) -> ResolvedTrades:
        return checked_trades(Contract(to_dates(self._bonds.maturity), 0), self._rates)

    def _hazards_under(self, shock: Shock) -> Hazards:
        """The bond's spread moves as a quoted spread does. A shock may hold a size for each row, and scenario."""
        swaps = self._swaps.shifted(shock.rate_bp, shock.only)
        spread_bp, paid = shock.spreads(np.asarray(self.spread_bp)), shock.recoveries(self._bonds.recovery)
        shape = np.broadcast_shapes(self.shape, np.shape(spread_bp), np.shape(paid))
        terms = True, spread_bp, 0.0, paid, 1, ("hazard",), None
        hazard = pricing.convert(swaps.groups, swaps.group, shape or (1,), *terms).hazard
        return Hazards.flat(self._rates._day, np.reshape(hazard, shape))


class BondRisk(Risk[Size]):
    """Changes in a bond's price, in percent of par. Rate and recovery bumps hold spreads fixed.

    On a curve, its quotes move and it is solved again. For `quote_bond`, the bond's own `spread_bp` moves.
    """

    _LABELS: ClassVar = {name: (label, ".6f") for name, (label, _) in Risk._LABELS.items()}
    _priced: Any

    @number_figure
    def jump_to_default(self) -> Real:
        """The gain on a default now: the recovery less the dirty price."""
        priced: BondValue = self._priced
        return priced._out(100 * priced._bonds.recovery - priced.dirty_price)

    def _more_columns(self: "BondRisk[Any]") -> dict[str, Real]:
        return {"jump_to_default": self.jump_to_default}

    @property
    def _title(self) -> str:
        return f"Change in price, {self.style} style"


@overload
def value_bond(
    bond: Bond[One], rates: RateCurve, credit: CreditCurve[One], **given: "Unpack[_Keywords[Number | None]]"
) -> "BondValue[float]": ...
@overload
def value_bond(
    bond: Bond, rates: RateCurve, credit: CreditCurve, **given: "Unpack[_Keywords[NumberOrMany | None]]"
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
    paid = credit._recovery if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults)
    shape, name, labelled = bond._shape, credit._positions, None
    if shape or credit.shape or type(paid) is np.ndarray:
        labelled = bond._check_labels({"recovery": recovery})
        check_names(labelled and along_lists(labelled, {}), "the curves are", credit.names)
        shape = bond._shape_with({"credit": name, "recovery": paid})
    if credit._problems is not None or credit._sound_until != LAST_DAY:
        _report_curves(credit, bond._maturity, faults)
    clean, accrued = bond._on(rates, paid, faults, shape).prices(shape, credit._nodes, name)
    figures: Sequence[Real] = clean, clean + accrued, accrued
    result = BondValue(*(_masked(figures, faults, raises, shape) if shape or faults else figures))
    fields = result.__dict__
    fields["_bond"], fields["_rates"], fields["_credit"], fields["_labelled"] = bond, rates, credit, labelled
    fields["_recovery"], fields["_recovery_is_fixed"] = paid, recovery is not None
    fields["_faults"], fields["_raises"] = faults, raises
    return result


@overload
def quote_bond(
    bond: Bond[One], rates: RateCurve, **given: "Unpack[_Quoted[Number]]"
) -> "BondQuote[float]": ...
@overload
def quote_bond(
    bond: Bond, rates: RateCurve, **given: "Unpack[_Quoted[NumberOrMany]]"
) -> "BondQuote[Floats]": ...
def quote_bond(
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
    given = read_numbers(field, price, _PRICE, faults)
    paid = read_numbers("recovery", recovery, RECOVERY, faults)
    cds = np.nan if cds_spread_bp is None else read_numbers("cds_spread_bp", cds_spread_bp, SPREAD, faults)
    shape = bond._shape_with({field: given, "recovery": paid, "cds_spread_bp": cds})
    bonds = bond._on(rates, paid, faults, shape)
    usable = np.where(failed_rows(faults, shape), 100.0, given) if faults else given
    hazard, accrued = bonds.hazard_rates(shape, usable, is_dirty=is_dirty)
    if has_nan(hazard):
        explain = functools.partial(_unreachable, rates, bond, is_dirty)
        report(faults, Fault(field, np.isnan(hazard), explain, (given, *bonds[-3:]), NoSolutionError))
    swaps = checked_trades(Contract(to_dates(bonds.maturity), 0), rates)
    implied = Hazards.flat(rates._day, hazard)
    spread_bp = par_spread_bp(implied.legs(swaps.groups, swaps.group, implied.name), bonds.recovery)
    prices = (given - accrued, given) if is_dirty else (given, given + accrued)
    figures = [*prices, accrued, hazard, spread_bp, cds - spread_bp]
    *figures, basis_bp = _masked(figures, faults, raises, shape)
    return BondQuote._make([*figures, None if cds_spread_bp is None else basis_bp])._holding(
        _bond=bond, _rates=rates, _recovery=paid, _faults=faults, _raises=raises, _labelled=labelled
    )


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
    today = read_rate_curve(rates)._day
    instance("bonds", bonds, Bond, "one Bond with a list of maturities, such as Bond(maturities, coupons)")
    field, price = exactly_one({"clean_price": clean_price, "dirty_price": dirty_price})
    bonds._check_labels({field: price})
    prices, faults = np.atleast_1d(read_numbers(field, price, _PRICE)), [*bonds._faults]
    if prices.ndim > 1 or not prices.size or prices.shape != (bonds.shape or (1,)):
        shapes = f"bonds has shape {bonds.shape} and {field} has {prices.shape}"
        raise InputError(f"{shapes}; give one issuer's bonds as a list, and a price for each", field=field)
    paid = read_number("recovery", recovery, RECOVERY)
    issues = bonds._on(rates, paid, faults, prices.shape)
    raise_first(faults)
    days, coupons = np.full(prices.shape, issues.maturity, np.int32), np.full(prices.shape, issues.coupon)
    order, solved = node_order("maturity", days, today, MAX_CURVE_DATES), np.zeros(len(days))
    for count, at in enumerate(order):
        bond = issues._replace(maturity=int(days[at]), coupon=float(coupons[at]))
        earlier = Hazards(today, days[order[:count]], solved[:count])
        excess = functools.partial(_excess, bond, earlier, prices[at], field == "dirty_price")
        # A long bond's price may fall and then rise again, so bracket the first crossing.
        gaps = excess(_TRIAL_HAZARDS)
        if abs(gaps[0]) < 1e-9:  # riskless, but for rounding
            continue
        if not (first := np.argmax(np.sign(gaps) != np.sign(gaps[0]))):
            which = f"{field}[{at}] (the {100 * coupons[at]:g}% bond of {to_date(days[at])})"
            raise NoSolutionError(f"{which} {_out_of_range(prices[at], gaps)}", field=field)
        solved[count] = find_roots(excess, _TRIAL_HAZARDS[first - 1], _TRIAL_HAZARDS[first])
    curve = CreditCurve.from_hazard_rates(rates.trade_date, to_dates(days[order]), solved, recovery=paid)
    return curve._with(_rates=rates)


def _masked(figures: Sequence[Real], faults: list[Fault], raises: bool, shape: Shape) -> list[Real]:
    """Raise the first fault, or give figures the call's shape with NaN in the rows that failed."""
    if raises:
        raise_first(faults)
    failed = failed_rows(faults, shape)
    return [shaped(shape, np.where(failed, np.nan, each) if faults else each) for each in figures]


def _excess(bond: Bonds, earlier: Hazards, price: float, is_dirty: bool, trials: Real) -> Floats:
    """Return how far one bond's price is above `price`, for each trial hazard rate after the earlier ones."""
    table = np.empty((np.size(trials), len(earlier.rates) + 1))
    table[:, :-1], table[:, -1] = earlier.rates, trials
    curves = earlier._replace(rates=table)
    clean, accrued = bond.prices(curves.name.shape, curves.nodes(), curves.name)
    return np.reshape((clean + accrued if is_dirty else clean) - price, np.shape(trials))


def _unreachable(
    rates: RateCurve, terms: Bond, is_dirty: bool, price: float, maturity: int, coupon: float, recovery: float
) -> str:
    bond = terms._with(_maturity=int(maturity), _coupon=coupon)._on(rates, recovery, [], ())
    no_nodes = Hazards(rates._day, np.empty(0, np.int32), np.empty(0))
    return _out_of_range(price, _excess(bond, no_nodes, price, is_dirty, _TRIAL_HAZARDS))


def _out_of_range(price: float, gaps: Floats) -> str:
    """The bounds are rounded inwards, so that they work when typed back."""
    low, high = np.ceil((price + gaps.min()) * 1e4) / 1e4, np.floor((price + gaps.max()) * 1e4) / 1e4
    return f"is {shown(price)}, which no hazard rate gives; the reachable range is {low:.4f} to {high:.4f}"
