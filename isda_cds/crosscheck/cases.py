"""Trades with everything that another system might have set differently, and their figures."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.arrays import distinct
from isda_cds._inputs.coded import combine
from isda_cds._inputs.dates import code_days, to_dates
from isda_cds._inputs.status import OK, Fault, RowStatus
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Array, Bools, Floats, Indices, Ints, Many, NegativeHazard, Real, Texts, Truth
from isda_cds.conventions.fields import RARE_TERMS
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.conventions.schedules import STANDARD
from isda_cds.curves.bootstrap import bootstrap
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.cells import by_row, filled
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.positions import Positions
from isda_cds.portfolio.curves import Pricing, build_curves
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

_UNCHANGED = (0, None, 0)
_NUMBERS = ("side", "notional", "factor", "coupon_bp", "recovery", "quote")


def by_key(*columns: Array) -> Iterator[tuple[tuple[Any, ...], Indices]]:
    """Yield each combination of values that occurs, and the positions that have it."""
    if len(columns[0]) and all((column == column[0]).all() for column in columns):
        yield tuple(column[0].item() for column in columns), np.arange(len(columns[0]))
    elif len(columns[0]):
        codes = np.asarray(combine(*(distinct("key", column) for column in columns))[0])
        order = np.argsort(codes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(codes[order])) + 1):
            yield tuple(column[rows[0]].item() for column in columns), rows


class Market(RateHistory):
    """The rates as another system may have had them: those of `lag` days later, shifted, or on another calendar."""

    history: RateHistory
    _max_age: int
    _alteration: tuple[int, str | None, float]
    _curves: dict[tuple[object, ...], RateCurve]

    def __init__(self, history: RateHistory, max_age_days: int) -> None:
        super().__init__(())
        vars(self).update(history=history, _max_age=max_age_days, _alteration=_UNCHANGED, _curves={})

    def altered(self, lag: int, calendar: str | None, shift_bp: float) -> Market:
        other = Market(self.history, self._max_age)
        vars(other).update(_alteration=(lag, calendar, shift_bp), _curves=self._curves)
        return other

    def gaps(self, days: Ints, currencies: Words) -> Texts:
        """Return for each row why it has no curve, or ""."""
        reasons = np.full(len(days), "", object)
        for (day, currency), rows in by_key(days, currencies):
            try:
                self._curve(day, currency, 0)
            except InputError as error:
                # The report may go to a counterparty, who has no use for advice on our flags.
                reasons[rows] = str(error).removesuffix(self.history._missing_hint).strip()
        return reasons

    def in_words(self, days: Ints, currencies: Words, wanted: Bools) -> Texts:
        """Describe the rates of the wanted rows; "" for the others."""
        words = np.full(len(days), "", object)
        rows = np.flatnonzero(wanted)
        for (day, currency), some in by_key(days[rows], currencies[rows]):
            if curve := self._curves.get((day, currency, _UNCHANGED)):
                dated = f" rates for {curve.rates_date}" if curve.quotes else ""
                words[rows[some]] = f"{currency} {curve._description}{dated}"
        return words

    def caveats(self) -> tuple[str, ...]:
        """Return the caveats of the rate curves that were used."""
        caveats = (curve.caveat for key, curve in self._curves.items() if key[-1] == _UNCHANGED)
        return tuple(dict.fromkeys(filter(None, caveats)))

    def _curve(self, day: int, currency: str, max_age_days: int) -> RateCurve:
        key = day, currency, self._alteration
        if key not in self._curves:
            lag, calendar, shift_bp = self._alteration
            curve = self.history._curve(day + lag, currency, self._max_age)._moved_to(day)
            if calendar and curve._source:
                source = curve._source._replace(calendar=calendar, spot_date=None)
                curve = curve._solved(source, curve._rates_day)
            self._curves[key] = curve._shifted(shift_bp)
        return self._curves[key]


class Setup(NamedTuple):
    """What the rows of one pricing call have in common."""

    market: Market
    pricer: Pricer
    par_tenors: tuple[str, ...] = ()  # of the columns of `Case.par_spreads_bp`
    model: Model = STANDARD_MODEL
    rates_calendar: str | None = None
    rate_shift_bp: float = 0
    terms: tuple[tuple[str, object], ...] = ()  # of the contract, in place of the rows' own


@dataclass(frozen=True)
class Case:
    """One way to price some trades. Dates are day numbers. A row whose quote is NaN is left out."""

    setup: Setup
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
    quote: Floats
    curve: Indices  # a row of the marks, for `OnMarks`
    par_spreads_bp: Floats  # (rows, tenors), NaN for a gap
    own_terms: Mapping[str, Array]  # the non-standard terms that at least one row has

    @staticmethod
    def of(trades: Positions, market: Market) -> Case:
        """Return trades on their own quotes. A row whose dates cannot be used fails in their status."""
        size = len(trades)
        faults: list[Fault] = []
        days = np.asarray(code_days("trade_date", trades.argument("trade_date"), faults).expand())
        maturities = code_days("maturity", trades.argument("maturity"), faults, STANDARD._parse_maturity)
        trades.status.record(np.arange(size), faults)
        terms = np.asarray(maturities.expand())
        rare = [name for name in RARE_TERMS if name != "start" and filled(trades.fields[name]).any()]
        return Case(
            Setup(market, on_quotes),
            trade_day=days,
            rates_day=days,
            currency=by_row(trades.coded("currency")).astype("U3"),
            maturity=np.asarray(STANDARD._maturity(days, terms)),
            term=terms,
            start=np.asarray(code_days("start", trades.argument("start"), []).expand()),
            quoted_as=by_row(trades.coded("quoted_as")).astype("U14"),
            curve=np.full(size, NO_ROW, np.intp),
            par_spreads_bp=np.empty((size, 0)),
            own_terms={name: by_row(trades.fields[name]) for name in rare},
            **{name: trades.numbers(name) for name in _NUMBERS},
        )

    def __len__(self) -> int:
        return len(self.quote)

    def __getitem__(self, rows: Rows) -> Case:
        columns = {name: getattr(self, name)[rows] for name in _COLUMNS}
        return Case(
            self.setup, **columns, own_terms={name: each[rows] for name, each in self.own_terms.items()}
        )

    @staticmethod
    def stack(cases: Sequence[Case]) -> Case:
        first = cases[0]
        columns = {name: np.concatenate([getattr(case, name) for case in cases]) for name in _COLUMNS}
        terms = {name: np.concatenate([case.own_terms[name] for case in cases]) for name in first.own_terms}
        return Case(first.setup, **columns, own_terms=terms)

    def changed(self, where: Truth = True, /, **changes: Any) -> Case:
        """Change columns or parts of the setup, and leave out the rows to which that does not apply."""
        setup = self.setup._replace(**{name: changes.pop(name) for name in Setup._fields if name in changes})
        columns: dict[str, Any] = {
            name: new if np.ndim(new) else np.full(len(self), new) for name, new in changes.items()
        }
        columns["quote"] = np.where(where, columns.get("quote", self.quote), np.nan)
        return replace(self, setup=setup, **columns)

    def with_term(self, name: str, value: object) -> Case:
        return self.changed(terms=(*self.setup.terms, (name, value)))

    def traded_on(self, days: Ints, where: Truth, rates_day: Ints) -> Case:
        maturity = STANDARD._maturity(days, self.term)
        return self.changed(where, trade_day=days, rates_day=rates_day, maturity=maturity)

    def contract(self) -> Contract:
        own_terms: dict[str, Any] = {**self.own_terms, **dict(self.setup.terms)}
        start = to_dates(self.start) if (self.start != NO_DAY).any() else None
        terms = self.coupon_bp, self.notional, self.side
        return Contract(to_dates(self.maturity), *terms, start=start, factor=self.factor, **own_terms)

    def rates(self, lag: int) -> Market:
        return self.setup.market.altered(lag, self.setup.rates_calendar, self.setup.rate_shift_bp)

    def groups(self, *keys: Array) -> Iterator[tuple[tuple[Any, ...], Indices, Case]]:
        """Split the rows that are not left out by the lag of their rates, and by some further columns."""
        live = np.flatnonzero(~np.isnan(self.quote))
        for key, rows in by_key(*(column[live] for column in (self.rates_day - self.trade_day, *keys))):
            yield key, live[rows], self if len(rows) == len(self) else self[live[rows]]


_COLUMNS = [field.name for field in fields(Case)][1:-1]


class Priced:
    """A case's figures, each worked out when first asked for. NaN where a row has none."""

    def __init__(self, case: Case) -> None:
        self._size = len(case)
        self._known: dict[str, Floats] = {}
        self._parts = list(case.setup.pricer(case))

    def __call__(self, name: str) -> Floats:
        if name not in self._known:
            values = np.full(self._size, np.nan)
            for rows, result in self._parts:
                values[rows] = _figure(result, name)
            self._known[name] = values
        return self._known[name]

    def status(self) -> Texts:
        status = np.full(self._size, OK, object)
        for rows, result in self._parts:
            status[rows] = result.status
        return status


def on_quotes(case: Case) -> Iterator[tuple[Indices, Figures]]:
    """Price each row on the flat hazard rate that its quote implies."""
    for (lag, quoted_as), rows, part in case.groups(case.quoted_as):
        terms: dict[str, Any] = {quoted_as: part.quote, "recovery": part.recovery, "currency": part.currency}
        terms |= {"trade_date": to_dates(part.trade_day), "model": case.setup.model, "errors": "nan"}
        yield rows, quote(part.contract(), part.rates(lag), **terms)


def on_par_curves(case: Case) -> Iterator[tuple[Indices, Figures]]:
    """Price each row on the credit curve of its par spreads."""
    for (lag, day, currency), rows, part in case.groups(case.trade_day, case.currency):
        used = ~np.isnan(part.par_spreads_bp).all(axis=0)
        tenors, spreads = np.array(case.setup.par_tenors)[used], part.par_spreads_bp[:, used]
        terms: dict[str, Any] = {"recovery": part.recovery, "model": case.setup.model, "errors": "nan"}
        try:
            rates = part.rates(lag)._curve(day, currency, 0)
            credit = bootstrap(rates, tenors, spread_bp=spreads, **terms)
        except InputError:  # the day has no rates or a pillar has passed, so nobody priced it this way
            continue
        yield rows, value(part.contract(), rates, credit, errors="nan")


class OnMarks:
    """Prices each row on the curve of its marks. Variants that alter only the contracts share the curves."""

    def __init__(self, marks: Marks, negative_hazard: NegativeHazard) -> None:
        self._marks, self._negative_hazard = marks, negative_hazard
        self._built: dict[tuple[object, ...], list[tuple[Indices, CreditCurve[Many]]]] = {}

    def __call__(self, case: Case) -> Iterator[tuple[Indices, Figures]]:
        for (lag,), rows, part in case.groups():
            for built, credit in self._curves(part, lag):
                rates: Any = credit._rates
                yield rows[built], value(part[built].contract(), rates, credit, errors="nan")

    def _curves(self, case: Case, lag: int) -> list[tuple[Indices, CreditCurve[Many]]]:
        """Return for each currency the rows that have a curve, and that curve for each of them."""
        rates, columns = case.rates(lag), (case.curve, case.trade_day, case.currency, case.recovery)
        key = rates._alteration, case.setup.model, *(column.tobytes() for column in columns)
        if key not in self._built:
            panel = build_curves(
                self._marks,
                case.curve,
                Pricing(rates, self._negative_hazard, model=case.setup.model),
                RowStatus(len(case)),
                trade_date=to_dates(case.trade_day),
                currency=distinct("currency", case.currency),
                recovery=case.recovery,
            )
            self._built[key] = [(each.rows, each.credit._pick(each.curve)) for each in panel.each_currency()]
        return self._built[key]


def _figure(result: Figures, name: str) -> Real:
    if name == "clean_value":
        return np.asarray(result.principal * result._settlement_discount)
    if name == "settlement_discount":
        return result._settlement_discount
    risk = name.removeprefix("forward_")
    holder = result.risk("cdsw" if risk == name else "forward") if risk in RISKS else result
    figure: Real = getattr(holder, risk)
    return figure
