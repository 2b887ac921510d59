"""Contracts resolved against the market: each row's rate curve and dates, and the request that prices them."""

from dataclasses import dataclass
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import lazy
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import TENOR, to_dates
from isda_cds._inputs.status import Fault, raise_first, report
from isda_cds._kernel.groups import Groups, Timeline
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Floats, Indices, Shape, Text, Whole
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.curves.groups import groups_on, nodes_of, schedule_faults
from isda_cds.curves.rate_curve import Curves, RateCurve, shift_each, shifted_curves
from isda_cds.curves.rate_history import OTHER_CURRENCY, DailyRates, RowRates, curves_of
from isda_cds.pricing.contract import ANY_CURRENCY, ANY_DAY, Contract

T = TypeVar("T", int, float, bool, str)


class ContractGroups:
    """A contract's rows in groups that have the same dates, and the same values in some other columns."""

    def __init__(self, contract: Contract, *columns: Coded[Any]) -> None:
        rolls = contract._rolls or Coded(0, [contract._convention])
        by_row = [*columns, contract._maturity, rolls, *contract._own.values()]
        self.of_row, codes = combine(*(each for each in by_row if type(each.codes) is not int))
        self.shape = np.shape(codes[0]) if codes else ()
        by_group = [each if type(each.codes) is int else Coded(codes.pop(0), each.levels) for each in by_row]
        self.columns = by_group[: len(columns)]
        self._maturity, self._rolls, *schedule = by_group[len(columns) :]
        self.own = dict(zip(contract._own, schedule, strict=True))

    def maturity_on(self, trade_day: Whole) -> Whole:
        """Return each group's maturity as a day, with tenors rolled from its trade day."""
        days = [convention._maturity(trade_day, self._maturity.expand()) for convention in self._rolls.levels]
        return cast(Whole, days[0] if len(days) == 1 else np.choose(self._rolls.codes, days))


class ResolvedTrades:
    """Contracts on their rate curves. Rows with the same curve, maturity and schedule form a group."""

    curves: Curves
    group: Whole  # of each row
    _curve: Whole = 0  # of each group, as a position in `curves`
    _only_maturity: Whole | None = None  # if all rows have one curve, one maturity and the usual schedule

    def __init__(self, contract: "Contract[Any]", rates: RowRates, model: Model, faults: list[Fault]) -> None:
        """Rows that do not suit their curve are added to `faults`."""
        self.contract, self.model = contract, model
        maturity, convention = contract._maturity, contract._convention
        has_own_dates = contract._own or contract._rolls or model.calendar
        if type(rates) is RateCurve and type(maturity.codes) is int and not has_own_dates:
            self.curves, self.group, term = (rates,), 0, maturity.levels[0]
            self._only_maturity = term if term < TENOR else convention._maturity(rates._day, term)
            if contract._earliest or contract._currency is not ANY_CURRENCY:
                self._check_market(rates.currency, rates._day, faults)
            return
        rows = ContractGroups(contract, rates if isinstance(rates, Coded) else Coded(0, (rates,)))
        self.curves, self.group, self._curve = curves_of(rates), rows.of_row, rows.columns[0].codes
        if isinstance(rates, DailyRates) and len(rates.levels) > 1:
            self._trade_days = rates._day[self._curve]
        days = rows.maturity_on(self._trade_days)
        self.groups = groups_on(self.curves, self._curve, days, rows.own, convention, model)
        if contract._earliest or any(contract._currency.levels):
            self._check_market(self.currency, self.trade_day, faults)

    def _check_market(self, currency: Text, trade_day: Whole, faults: list[Fault]) -> None:
        """Fail the rows whose rates are in another currency, or from before their index existed."""
        wanted, earliest = self.contract._currency.expand(), (self.contract._earliest or ANY_DAY).expand()
        differs = (wanted != currency) & (wanted != "") & (currency != "")
        if differs is not False:
            report(faults, Fault("currency", differs, OTHER_CURRENCY, (wanted, currency)))
        if (early := (trade_day < earliest) & (trade_day != NO_DAY)) is not False:
            why = "is {}, but the index has these terms only from {}; check the series, or give maturity and coupon_bp"
            report(faults, Fault("trade_date", early, why, (to_dates(trade_day), to_dates(earliest))))

    @lazy
    def groups(self) -> Groups:
        """The groups in the kernel's form."""
        assert self._only_maturity is not None
        return groups_on(self.curves, 0, self._only_maturity, {}, self.contract._convention, self.model)

    def timeline(self) -> Timeline:
        """Return the only group, as the kernel's calls for one trade take it."""
        rates = self.curves[0]
        if self._only_maturity is None or rates is None:
            return self.groups.timeline()
        terms, model = self.contract._convention._struct, self.model._struct
        return rates._nodes.struct, rates._holidays.struct, terms, model, self._only_maturity, NO_DAY

    def per_row(self, of_group: T | NDArray[Any]) -> T | NDArray[Any]:
        """Give each row its group's value."""
        if type(self.group) is int:
            return of_group[0] if type(of_group) is np.ndarray else of_group
        if not np.ndim(of_group):
            return np.full(np.shape(self.group), of_group)
        return np.take(of_group, self._group_index)

    @lazy
    def _group_index(self) -> Indices:
        """NumPy would widen the codes again for each figure."""
        return np.asarray(self.group, np.intp)

    def of_curves(self, attribute: str, missing: T) -> T | NDArray[Any]:
        """Return an attribute of each group's rate curve."""
        values = [missing if curve is None else getattr(curve, attribute) for curve in self.curves or [None]]
        return values[0] if len(values) == 1 else Coded(self._curve, values).expand()

    @lazy
    def _trade_days(self) -> Whole:
        return self.of_curves("_day", NO_DAY)

    @property
    def trade_day(self) -> Whole:
        return self.per_row(self._trade_days)

    @property
    def maturity(self) -> Whole:
        return self.per_row(self.groups.maturity) if self._only_maturity is None else self._only_maturity

    @property
    def currency(self) -> Text:
        return self.per_row(self.of_curves("currency", ""))

    def on_curves(self, curves: Curves) -> "ResolvedTrades":
        """Return the same trades on other rates for the same days."""
        moved = object.__new__(ResolvedTrades)
        moved.__dict__.update(self.__dict__, curves=curves)
        if "groups" in moved.__dict__:
            moved.groups = self.groups._with(curves=nodes_of(curves))
        return moved

    def shifted(self, shift_bp: float, only: int | None = None) -> "ResolvedTrades":
        """Return the same trades after a shift of every rate quote, or of the one at position `only`."""
        return self.on_curves(shifted_curves(self.curves, shift_bp, only)) if shift_bp else self

    def under_shifts(self, shifts_bp: Floats, shift: Whole = 0) -> "ResolvedTrades":
        """Repeat the curves and the groups for each of some shifts, so that one kernel call takes them all.

        `shift` has positions in `shifts_bp`, and broadcasts with the rows. The result serves only the kernel.
        """
        known, groups, count = [each for each in self.curves if each], self.groups, len(shifts_bp)
        shifted = iter(shift_each(known * count, shifts_bp.repeat(len(known)).tolist()))
        moved = self.on_curves([each and next(shifted) for each in list(self.curves) * count])
        of_group, group = np.divmod(np.arange(count * groups.size, dtype=np.int32), groups.size)
        repeated = moved.groups.pick(group)
        curve = of_group * len(self.curves) + repeated.curve
        moved.groups = repeated._with(calendars=list(groups.calendars) * count, curve=curve)
        moved.group = shift * groups.size + self.group
        return moved

    def report_dates(self, faults: list[Fault]) -> None:
        """Add the rows that have no schedule to `faults`."""
        faults += schedule_faults(self.groups, self.group, self._trade_days)


@dataclass(eq=False, slots=True)
class PricingRequest:
    """One call: its trades, the faults of its rows, and the caller's `errors` and `threads`."""

    shape: Shape
    trades: ResolvedTrades
    faults: list[Fault]
    raises: bool
    threads: int


def checked_trades(contract: Contract, rates: RateCurve, model: Model = STANDARD_MODEL) -> ResolvedTrades:
    """Resolve contracts on one rate curve, raising for the first that cannot be priced."""
    faults = list(contract._faults)
    trades = ResolvedTrades(contract, rates, model, faults)
    trades.report_dates(faults)
    raise_first(faults)
    return trades
