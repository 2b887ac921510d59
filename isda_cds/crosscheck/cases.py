"""Trades with everything that another system might have set differently, and our figures for them."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import combine
from isda_cds._inputs.dates import code_days, to_dates
from isda_cds._inputs.status import Fault
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Array, Bools, Floats, Indices, Ints, Real, Truth
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.conventions.schedules import STANDARD
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import by_row, filled
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.positions import Positions
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.figures import Figures
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import RISKS
from isda_cds.pricing.valuation import value

Rows: TypeAlias = Indices | Bools | slice
Words: TypeAlias = NDArray[np.str_]
# Gives a figure, by name, for every row.
Lookup = Callable[[str], Floats]
# A way of pricing a case. It yields some of the rows with their figures, and leaves out those that it cannot price.
Pricer: TypeAlias = "Callable[[Case], Iterator[tuple[Indices, Figures]]]"

_NUMBERS = ("side", "notional", "factor", "coupon_bp", "recovery", "quote")


def by_key(rows: Indices, *columns: Array) -> Iterator[tuple[list[Any], Indices]]:
    """Yield each combination of values that occurs in these rows, and the rows that have it."""
    keys = [column[rows] for column in columns]
    groups = [rows] if len(rows) else []
    if varying := [distinct("key", key) for key in keys if (key != key[:1]).any()]:
        codes = np.asarray(combine(*varying)[0])
        order = np.argsort(codes, kind="stable")
        groups = np.split(rows[order], np.flatnonzero(np.diff(codes[order])) + 1)
    for group in groups:
        yield [column[group[0]].item() for column in columns], group


class TheirRates(RateHistory):
    """The rates as another system may have had them: those of `lag` days later, on another calendar, or shifted."""

    history: RateHistory
    max_age_days: int
    alteration: tuple[int, str | None, float]
    _curves: dict[tuple[object, ...], RateCurve]  # shared by all alterations

    def __init__(self, history: RateHistory, max_age_days: int) -> None:
        super().__init__(())
        vars(self).update(history=history, max_age_days=max_age_days, alteration=(0, None, 0), _curves={})

    def altered(self, lag: int, calendar: str | None, shift_bp: float) -> TheirRates:
        other = TheirRates(self.history, self.max_age_days)
        vars(other).update(alteration=(lag, calendar, shift_bp), _curves=self._curves)
        return other

    def _curve(self, day: int, currency: str, max_age_days: int = 0) -> RateCurve:
        key = day, currency, self.alteration
        if key not in self._curves:
            lag, calendar, shift_bp = self.alteration
            curve = self.history._curve(day + lag, currency, self.max_age_days)._moved_to(day)
            if calendar and curve._source:
                source = curve._source._replace(calendar=calendar, spot_date=None)
                curve = curve._solved(source, curve._rates_day)
            self._curves[key] = curve._shifted(shift_bp)
        return self._curves[key]


@dataclass(frozen=True)
class Case:
    """One way to price some trades. Each array has an element for each trade, and dates are day numbers."""

    pricer: Pricer
    rates: TheirRates
    trade_day: Ints
    rates_day: Ints
    currency: Words
    maturity: Ints
    term: Ints  # the maturity as it was given, which may be a tenor
    start: Ints
    side: Floats
    notional: Floats
    factor: Floats
    coupon_bp: Floats
    recovery: Floats
    quoted_as: Words
    quote: Floats  # NaN in a row that is left out
    curve: Indices  # a row of the marks, if the pricer has any
    own_terms: Mapping[str, Any]  # the non-standard terms that any row has, as a column or one value for all
    par_spreads_bp: Mapping[str, Floats]  # by tenor, NaN for a gap
    model: Model = STANDARD_MODEL
    rates_calendar: str | None = None
    rate_shift_bp: float = 0

    @staticmethod
    def of(trades: Positions, rates: TheirRates) -> Case:
        """Return trades on their own quotes. A row whose dates cannot be used fails in their status."""
        faults: list[Fault] = []
        days = by_row(code_days("trade_date", trades.argument("trade_date"), faults))
        terms = by_row(code_days("maturity", trades.argument("maturity"), faults, STANDARD._parse_maturity))
        trades.status.record(np.arange(len(trades)), faults)
        rare = [name for name in RARE_TERMS if name != "start" and filled(trades.fields[name]).any()]
        numbers: dict[str, Any] = {name: trades.numbers(name) for name in _NUMBERS}
        currency, quoted_as = trades.coded("currency"), trades.coded("quoted_as")
        return Case(
            on_quotes,
            rates,
            trade_day=days,
            rates_day=days,
            currency=currency.by_row(np.array(currency.levels, "U3")),
            maturity=np.asarray(STANDARD._maturity(days, terms)),
            term=terms,
            start=by_row(code_days("start", trades.argument("start"), [])),
            quoted_as=quoted_as.by_row(np.array(quoted_as.levels, str)),
            curve=np.full(len(trades), NO_ROW, np.intp),
            own_terms={name: by_row(trades.fields[name]) for name in rare},
            par_spreads_bp={},
            **numbers,
        )

    def __len__(self) -> int:
        return len(self.quote)

    def __getitem__(self, rows: Rows) -> Case:
        columns: dict[str, Any] = {}
        for name, each in vars(self).items():
            if isinstance(each, np.ndarray):
                columns[name] = each[rows]
            elif isinstance(each, dict):
                columns[name] = {key: its[rows] if np.ndim(its) else its for key, its in each.items()}
        return replace(self, **columns)

    def changed(self, where: Truth = True, /, **changes: Any) -> Case:
        """Change some fields, and leave out the rows to which that does not apply. One value may fill a column."""
        for name, new in changes.items():
            if isinstance(getattr(self, name), np.ndarray) and not np.ndim(new):
                changes[name] = np.full(len(self), new)
        changes["quote"] = np.where(where, changes.get("quote", self.quote), np.nan)
        return replace(self, **changes)

    def contract(self) -> Contract:
        terms: dict[str, Any] = {**self.own_terms, "factor": self.factor}
        terms["start"] = to_dates(self.start) if (self.start != NO_DAY).any() else None
        return Contract(to_dates(self.maturity), self.coupon_bp, self.notional, self.side, **terms)

    def groups(self, *keys: Array) -> Iterator[tuple[Indices, Case, TheirRates]]:
        """Split the rows that are not left out by their rates, and by some further columns."""
        live = np.flatnonzero(~np.isnan(self.quote))
        for (lag, *_), rows in by_key(live, self.rates_day - self.trade_day, *keys):
            rates = self.rates.altered(lag, self.rates_calendar, self.rate_shift_bp)
            yield rows, self if len(rows) == len(self) else self[rows], rates


def on_quotes(case: Case) -> Iterator[tuple[Indices, Figures]]:
    """Price each row on the flat hazard rate that its quote implies."""
    for rows, part, rates in case.groups(case.quoted_as):
        terms: dict[str, Any] = {str(part.quoted_as[0]): part.quote, "trade_date": to_dates(part.trade_day)}
        terms |= {"recovery": part.recovery, "currency": part.currency, "model": case.model}
        yield rows, quote(part.contract(), rates, errors="nan", **terms)


def on_par_curves(case: Case) -> Iterator[tuple[Indices, Figures]]:
    """Price each row on the credit curve of its par spreads."""
    for rows, part, history in case.groups(case.trade_day, case.currency):
        spreads = {tenor: each for tenor, each in part.par_spreads_bp.items() if filled(each).any()}
        terms: dict[str, Any] = {"spread_bp": np.transpose([*spreads.values()]), "recovery": part.recovery}
        try:
            rates = history._curve(int(part.trade_day[0]), str(part.currency[0]))
            credit = bootstrap(rates, list(spreads), model=case.model, errors="nan", **terms)
        except InputError:  # the day has no rates or a pillar has passed, so nobody priced it this way
            continue
        yield rows, value(part.contract(), rates, credit, errors="nan")


class Priced:
    """A case's figures, each worked out when first asked for. NaN where a row has none."""

    def __init__(self, case: Case) -> None:
        self._size, self.parts = len(case), list(case.pricer(case))
        self._known: dict[str, Floats] = {}

    def __call__(self, name: str) -> Floats:
        if name not in self._known:
            self._known[name] = values = np.full(self._size, np.nan)
            for rows, result in self.parts:
                values[rows] = _figure(result, name)
        return self._known[name]


def _figure(result: Figures, name: str) -> Real:
    if name == "clean_value":
        return np.asarray(result.principal * result._settlement_discount)
    if name == "settlement_discount":
        return result._settlement_discount
    risk = name.removeprefix("forward_")
    holder = result.risk("cdsw" if risk == name else "forward") if risk in RISKS else result
    figure: Real = getattr(holder, risk)
    return figure
