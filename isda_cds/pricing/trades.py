"""Contracts resolved against the market: each row's rate curve and dates, and the request that prices them."""

from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import lazy
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import TENOR, to_dates
from isda_cds._inputs.status import Fault, raise_first, report
from isda_cds._kernel.groups import Groups, Timeline
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Shape, Text, Whole
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.curves.groups import groups_on, nodes_of, schedule_faults
from isda_cds.curves.rate_curve import RateCurve, shifted_curves
from isda_cds.curves.rate_history import OTHER_CURRENCY, Curves, RowRates
from isda_cds.pricing.contract import Contract

T = TypeVar("T", int, float, bool, str)
_ANY_CURRENCY = Contract._currency


class ResolvedTrades:
    """Contracts on their rate curves. Rows with the same curve, maturity and schedule form a group."""

    curves: Curves
    group: Whole  # of each row
    _only_maturity: int | None = None  # if all rows have one curve, one maturity and the usual schedule

    def __init__(self, contract: "Contract[Any]", rates: RowRates, model: Model, faults: list[Fault]) -> None:
        """Rows that do not suit their curve are added to `faults`."""
        self.contract, self.model = contract, model
        maturity = contract._maturity
        has_own_dates = contract._own or contract._roll_delay or model.calendar
        if type(rates) is RateCurve and type(maturity.codes) is int and not has_own_dates:
            self.curves, self.group = (rates,), 0
            term = maturity.levels[0]
            self._only_maturity = (
                term if term < TENOR else contract._convention._tenor_maturity(rates._day, term)
            )
            if contract._earliest or contract._currency is not _ANY_CURRENCY:
                self._check_market(rates.currency, rates._day, faults)
        else:
            self._group_rows(rates if isinstance(rates, Coded) else Coded(0, (rates,)))
            if contract._earliest or any(contract._currency.levels):
                self._check_market(self.currency, self.trade_day, faults)

    def _group_rows(self, rates: Coded[RateCurve | None]) -> None:
        contract = self.contract
        self.curves = list(rates.levels)
        delays = [contract._roll_delay] if contract._roll_delay else []
        self.group, (curve, term, *levels) = combine(
            rates, contract._maturity, *contract._own.values(), *delays
        )
        own: dict[str, Coded[Any]] = {}
        for place, (name, column) in enumerate(contract._own.items()):
            own[name] = Coded(levels[place], column.levels)
        trade_day = self._of_groups(curve, "_day", NO_DAY)
        delay = delays[0].at(levels[-1]) if delays else None
        maturity = contract._convention._maturity(trade_day, contract._maturity.at(term), delay)
        self.groups = groups_on(self.curves, curve, maturity, own, contract._convention, self.model)

    def _check_market(self, currency: Text, trade_day: Whole, faults: list[Fault]) -> None:
        """Fail the rows whose rates are in another currency, or from before their index existed."""
        wanted = self.contract._currency.expand()
        differs = (wanted != currency) & (wanted != "") & (currency != "")
        if differs is not False:
            report(faults, Fault("currency", differs, OTHER_CURRENCY, (wanted, currency)))
        if earliest := self.contract._earliest:
            early = (trade_day < earliest.day) & (trade_day != NO_DAY)
            if early is not False:
                dates = to_dates(trade_day), to_dates(earliest.day)
                report(faults, Fault("trade_date", early, earliest.explain, dates))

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
        return np.broadcast_to(of_group, self.groups.size).take(self.group)

    def of_curves(self, attribute: str, missing: T) -> T | NDArray[Any]:
        """Return an attribute of each group's rate curve."""
        return self._of_groups(self.groups.curve if len(self.curves) > 1 else 0, attribute, missing)

    def _of_groups(self, curve: Whole, attribute: str, missing: T) -> T | NDArray[Any]:
        if type(curve) is int:
            only = self.curves[curve] if self.curves else None
            return cast(T, getattr(only, attribute)) if only else missing
        if attribute not in self._columns:
            values = [getattr(each, attribute) if each else missing for each in self.curves]
            self._columns[attribute] = np.array(values or [missing])
        return self._columns[attribute].take(curve)

    @lazy
    def _columns(self) -> dict[str, NDArray[Any]]:
        """Attributes of the rate curves, each gathered once."""
        return {}

    @property
    def trade_day(self) -> Whole:
        return self.per_row(self.of_curves("_day", NO_DAY))

    @property
    def maturity(self) -> Whole:
        return self.per_row(self.groups.maturity) if self._only_maturity is None else self._only_maturity

    @property
    def currency(self) -> Text:
        return self.per_row(self.of_curves("currency", ""))

    def on_curves(self, curves: Curves) -> "ResolvedTrades":
        """Return the same trades on other rates for the same days."""
        moved = object.__new__(ResolvedTrades)
        moved.__dict__.update(self.__dict__, curves=curves, _columns={})
        if "groups" in moved.__dict__:
            moved.groups = self.groups._replace(curves=nodes_of(curves))
        return moved

    def shifted(self, shift_bp: float, only: int | None = None) -> "ResolvedTrades":
        """Return the same trades after a shift of every rate quote, or of the one at position `only`."""
        if not shift_bp:
            return self
        return self.on_curves(shifted_curves(self.curves, shift_bp, only))

    def report_dates(self, faults: list[Fault]) -> None:
        """Add the rows that have no schedule to `faults`."""
        faults += schedule_faults(self.groups, self.group, self.of_curves("_day", NO_DAY))


class PricingRequest:
    """One call: its trades, the faults of its rows, and the caller's `errors` and `threads`."""

    __slots__ = ("faults", "raises", "shape", "threads", "trades")

    def __init__(
        self, shape: Shape, trades: ResolvedTrades, faults: list[Fault], raises: bool, threads: int
    ) -> None:
        self.shape, self.trades, self.faults = shape, trades, faults
        self.raises, self.threads = raises, threads

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        return PricingRequest, (self.shape, self.trades, self.faults, self.raises, self.threads)


def checked_trades(
    contract: "Contract[Any]", rates: RateCurve, model: Model = STANDARD_MODEL
) -> ResolvedTrades:
    """Resolve contracts on one rate curve, raising for the first that cannot be priced."""
    faults = list(contract._faults)
    trades = ResolvedTrades(contract, rates, model, faults)
    trades.report_dates(faults)
    raise_first(faults)
    return trades
