"""Survival and default probabilities over time, for one name or many."""

import collections
import datetime
import functools
import math
import os
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, overload

import numpy as np

from isda_cds._frozen import Frozen, PerRow, Shaped, lazy, number_figure, read_only, text_figure
from isda_cds._inputs.arrays import common_shape, distinct, plain, shaped, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_day, to_date, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_dates, labels_of, names_in
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, HAZARD, RECOVERY, Range, read_numbers
from isda_cds._inputs.status import OK
from isda_cds._kernel.credit import HazardNodes
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE
from isda_cds._limits import MAX_CURVE_DATES, MAX_YEARS
from isda_cds._types import (
    ArrayOrSeries,
    Bools,
    Date,
    DateOrMany,
    Dates,
    Floats,
    Ints,
    Listed,
    Many,
    Number,
    NumberOrMany,
    One,
    PathLike,
    Real,
    Shape,
    Size,
    Text,
    Texts,
    Whole,
)
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import STANDARD
from isda_cds.curves.credit_quotes import CreditQuotes, Failures, Selection, of_names
from isda_cds.curves.groups import STANDARD_PILLARS, PillarTerms
from isda_cds.curves.hazards import Hazards, paid_recovery, par_spread_bp
from isda_cds.curves.nodes import (
    after_trade_day,
    has_tenors,
    node_order,
    not_before,
    read_interval,
    read_node_days,
)
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.errors import InputError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Labels, Rows, Tabular, labels_along
from isda_cds.report.plots import plot_credit_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure


_USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
_MOST_BUCKETS = 50
_SURVIVAL = Range(1e-300, 1, "a survival probability is a fraction, above 0 and at most 1", True)


class _Assumed(float):
    """A default that can be told from the same number given by the caller."""


ASSUMED_RECOVERY: float = _Assumed(DEFAULT_RECOVERY)


class CreditCurve(Frozen, Displayed, Tabular, Shaped[Size]):
    """Hazard rates from a trade date, for one name or many. `curves[3]` or `curves["Alcoa"]` picks one,
    and a list of positions or names picks several.

    Make it with `bootstrap`, `flat`, `from_survival` or `from_hazard_rates`. Its methods take dates, or
    tenors, which stand for the maturity of a contract with that tenor. Many curves give (names, dates).

    A curve made without a `recovery` has 0.4. If a contract has its own recovery, that one is used instead.
    """

    _hazards: Hazards
    _days: Ints  # of the pillars, ascending
    _recovery: Real  # for all names or for each
    _default_recovery: bool  # none was given, so a contract's own replaces it; see `_at_recovery`
    _names: Text | None
    _problems: Texts | None = None  # for each name, why it has no curve, or ""; None if all have one
    _adjusted: Bools | None = None  # by name and pillar: its hazard rate was floored or is negative
    _quotes: CreditQuotes | None = None
    _rates: RateCurve | None = None  # that it was bootstrapped on
    _terms: PillarTerms = STANDARD_PILLARS  # of the contracts behind its quotes and its par spreads
    _fixed_recovery: Real | None = None  # of the same contracts
    _plain_tenors: bool = False  # it was made from tenors that count from the trade date, and is read by them

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            "make a CreditCurve with bootstrap, or CreditCurve.flat, from_survival or from_hazard_rates"
        )

    @overload
    @classmethod
    def flat(cls, trade_date: Date, hazard_rate: Number, *, recovery: Number = ...) -> "CreditCurve[One]": ...
    @overload
    @classmethod
    def flat(
        cls, trade_date: Date, hazard_rate: NumberOrMany, *, recovery: NumberOrMany = ...
    ) -> "CreditCurve[Many]": ...
    @classmethod
    def flat(
        cls, trade_date: Date, hazard_rate: NumberOrMany, *, recovery: NumberOrMany = ASSUMED_RECOVERY
    ) -> "CreditCurve":
        """Make curves with one hazard rate each, a fraction a year on days / 365."""
        day = read_day("trade_date", trade_date)
        names = names_in(shared_index({"hazard_rate": hazard_rate, "recovery": recovery}))
        given = np.asarray(read_numbers("hazard_rate", hazard_rate, HAZARD))
        rates, recoveries = per_name("hazard_rate", given[..., None], recovery)
        days = np.asarray(STANDARD._read_maturities(day, "tenors", _USUAL_TENORS))
        hazards = Hazards(day, days[:0], np.array(rates))
        return cls._make(
            _hazards=hazards,
            _days=days,
            _recovery=recoveries,
            _default_recovery=recovery is ASSUMED_RECOVERY,
            _names=of_each(names, rates.shape[:-1]),
        )

    @classmethod
    def from_hazard_rates(
        cls,
        trade_date: Date,
        dates: DateOrMany,
        hazard_rates: NumberOrMany,
        *,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from the hazard rate up to each date, of shape (dates,) or (names, dates).

        Tenors count from the trade date, here and when such a curve is asked for probabilities. A first node
        on the trade date covers no time, so its rate has no effect.
        """
        return cls._through(trade_date, dates, "hazard_rates", hazard_rates, HAZARD, recovery)

    @classmethod
    def from_survival(
        cls,
        trade_date: Date,
        dates: DateOrMany,
        survival: NumberOrMany,
        *,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from survival probabilities, of shape (dates,) or (names, dates).

        Dates and tenors are as in `from_hazard_rates`. A first node on the trade date has a survival of 1.
        """
        return cls._through(trade_date, dates, "survival", survival, _SURVIVAL, recovery)

    @lazy
    def trade_date(self) -> datetime.date:
        """The date at which survival is 1."""
        return to_date(self._day)

    @lazy
    def shape(self) -> Shape:
        """() for one curve, (names,) for many."""
        return self._hazards.rates.shape[:-1]

    @number_figure
    def recovery(self) -> Real:
        """Of each name, as a fraction."""
        return shaped(self.shape, self._recovery)

    @PerRow[str | None, Texts | None]
    def names(self) -> Text | None:
        """The names given to `bootstrap`, or the labels of the Series or frame that it was made from, or None."""
        return self._names

    @lazy
    def adjusted(self) -> Bools:
        """For each name and pillar, whether `negative_hazard` floored its rate or let it be negative."""
        adjusted = self._adjusted
        return np.broadcast_to(False if adjusted is None else adjusted, self.shape + self.dates.shape)

    @lazy
    def dates(self) -> Dates:
        """The pillars' dates in order, as datetime64. Spread buckets follow them."""
        return to_dates(self._days)

    @text_figure
    def status(self) -> Text:
        """For each name, "ok" or why it has no curve."""
        status = np.empty(self.shape, object)
        status.fill(OK)
        if self._problems is not None:
            np.copyto(status, self._problems, where=self._problems != "")
        return status if self.shape else status.item()

    @lazy
    def quote_errors_bp(self) -> Floats | None:
        """For each name and pillar, the curve's spread minus the quote's; None if it has no quotes.

        They are zero, except for a smooth fit and for pillars that were floored.
        """
        return None if self._quotes is None else read_only(self._quotes.errors_bp(self._hazards))

    @overload
    def survival(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def survival(self, dates: DateOrMany) -> Floats: ...
    def survival(self, dates: DateOrMany) -> Real:
        """Return the probability of no default up to and including each date."""
        return plain(np.exp(self._log_survival(self._read_days("dates", dates))))

    @overload
    def hazard_rate(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def hazard_rate(self, dates: DateOrMany) -> Floats: ...
    def hazard_rate(self, dates: DateOrMany) -> Real:
        """Return the hazard rate in force on each date, a fraction a year on days / 365."""
        days = self._read_days("dates", dates)
        return plain(self._hazards.rate(days, self._each_name(days)))

    @overload
    def default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def default_probability(self, dates: DateOrMany) -> Floats: ...
    def default_probability(self, dates: DateOrMany) -> Real:
        """Return the probability of default between the trade date and each date."""
        return plain(0 - np.expm1(self._log_survival(self._read_days("dates", dates))))

    @overload
    def forward_default_probability(self: "CreditCurve[One]", start: Date, end: Date) -> float: ...
    @overload
    def forward_default_probability(self, start: DateOrMany, end: DateOrMany) -> Floats: ...
    def forward_default_probability(self, start: DateOrMany, end: DateOrMany) -> Real:
        """Return the probability of default between two dates, given survival to the first."""
        first, last = read_interval(self._read_days, start, end)
        return plain(0 - np.expm1(self._log_survival(last) - self._log_survival(first)))

    @overload
    def average_default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def average_default_probability(self, dates: DateOrMany) -> Floats: ...
    def average_default_probability(self, dates: DateOrMany) -> Real:
        """Return the constant yearly probability of default that gives the same survival to each date."""
        days = after_trade_day(self._read_days("dates", dates), self._day)
        return plain(0 - np.expm1(self._log_survival(days) * 365 / (days - self._day)))

    @overload
    def par_spread_bp(
        self: "CreditCurve[One]", maturities: Date, rates: RateCurve | None = None
    ) -> float: ...
    @overload
    def par_spread_bp(self, maturities: DateOrMany, rates: RateCurve | None = None) -> Floats: ...
    def par_spread_bp(self, maturities: DateOrMany, rates: RateCurve | None = None) -> Real:
        """Return par spreads in basis points, on `rates` or on those that the curve was bootstrapped on."""
        rates = self._rates if rates is None and self._rates else read_market(rates, self)[0]
        return plain(self._par_spread_bp(self._read_days("maturities", maturities, of_contracts=True), rates))

    def plot(self, path: PathLike | None = None, rates: RateCurve | None = None) -> "Figure":
        """Draw par spread, hazard rate and survival, save it if given a path, and return the matplotlib figure.

        A curve that was not bootstrapped needs `rates` for its spreads, and without them shows the other two.
        """
        if path is not None:
            instance("path", path, (str, os.PathLike), "a file name such as 'survival.png'")
        first, last = self._day, int(self._days[-1])
        days = np.union1d(np.linspace(first + 1, last, 120).astype(np.int32), self._days)
        dates = to_dates(days)
        spreads = None if rates is None and self._rates is None else self.par_spread_bp(dates, rates)
        lines = spreads, self.hazard_rate(dates), self.survival(dates)
        return plot_credit_curves(self.trade_date, (days - first) / 365, *lines, self._names, path)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single credit curve has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Iterator["CreditCurve[One]"]:
        return (self[at] for at in range(len(self)))

    @overload
    def __getitem__(self, key: int | str) -> "CreditCurve[One]": ...
    @overload
    def __getitem__(self, key: slice | ArrayOrSeries | Listed[int | str]) -> "CreditCurve[Many]": ...
    def __getitem__(self, key: Any) -> "CreditCurve":
        position = self._positions_of(key)
        try:
            index = np.arange(len(self))[position]
        except (IndexError, TypeError, ValueError, OverflowError):
            index = None
        if index is None or index.ndim > 1:
            raise _NoSuchCurve(
                f"index {shown(key)} picks no curves from a set of shape {self.shape}", field="index"
            )
        return self._pick(index)

    def _positions_of(self, key: Any) -> Any:
        """Turn a name, or several, into positions. Any other key stays as it is."""
        if not isinstance(key, str | list | tuple) and not hasattr(key, "__array__"):
            return key
        if getattr(getattr(key, "dtype", None), "kind", "O") in "iub":
            return key
        wanted = distinct("index", key)
        if not len(wanted.levels) or not all(isinstance(name, str) for name in wanted.levels):
            return key
        places = collections.defaultdict(list)
        for at, name in enumerate(self._names if isinstance(self._names, np.ndarray) else ()):
            places[name].append(at)
        for name in map(str, wanted.levels):
            if len(places[name]) != 1:
                raise _NoSuchCurve(
                    f"{len(places[name])} curves have the name {name!r}; pick by position instead",
                    field="index",
                )
        return np.array([places[name][0] for name in wanted.levels])[wanted.codes]

    def _display(self) -> Table:
        return _table_of_many(self) if self.shape else _table_of_one(self)

    @classmethod
    def _through(
        cls, trade_date: object, dates: object, field: str, values: object, allowed: Range, recovery: object
    ) -> "CreditCurve":
        """Make curves from a table of survival probabilities or hazard rates, by name and date."""
        day, is_survival = read_day("trade_date", trade_date), field == "survival"
        read = functools.partial(read_node_days, day)
        days = np.atleast_1d(read("dates", dates))
        table = np.atleast_1d(read_numbers(field, values, allowed))
        if table.ndim == 1:
            shared_index({field: values, "dates": dates})
        names = names_in(shared_index({field: values if table.ndim > 1 else None, "recovery": recovery}))
        if table.shape[-1:] != days.shape:
            raise InputError(
                f"{field} has shape {table.shape} and dates has {days.shape}; give a value for each date",
                field=field,
            )
        check_dates(field, labels_of(values, -1, dates), "dates", days, read)
        if days.size > 1 and days[0] == day and (not is_survival or np.all(table[..., 0] == 1)):
            days, table = days[1:], table[..., 1:]
        order = node_order("dates", days, day, MAX_CURVE_DATES)
        table, recoveries = per_name(field, table, recovery)
        days, rates = days[order].astype(np.int32), table[..., order]
        if is_survival:
            rates = np.diff(-np.log(rates), prepend=0) * 365 / np.diff(days, prepend=day) + 0.0  # no -0.0
            why = "is {:.12g}, higher than at the date before; survival cannot rise"
            report(None, Fault(field, (rates < 0)[..., np.argsort(order)], why, (table,)))
        return cls._make(
            _hazards=Hazards(day, days[:-1], np.ascontiguousarray(rates), int(days[-1])),
            _days=days,
            _recovery=recoveries,
            _default_recovery=recovery is ASSUMED_RECOVERY,
            _names=of_each(names, table.shape[:-1]),
            _plain_tenors=has_tenors(dates),
        )

    @classmethod
    def _bootstrapped(
        cls, quotes: CreditQuotes, failures: Failures, threads: int, *, default_recovery: bool = False
    ) -> "CreditCurve":
        quotes = quotes.in_both_forms(failures)
        hazards, adjusted = quotes.bootstrap(failures, threads)
        return cls._make(
            _hazards=hazards,
            _days=quotes.days,
            _recovery=quotes.recovery,
            _default_recovery=default_recovery,
            _names=failures.names,
            _problems=failures.reasons,
            _adjusted=adjusted,
            _quotes=quotes,
            _rates=quotes.rates,
            _terms=quotes.terms,
            _fixed_recovery=quotes.fixed_recovery,
        )

    @lazy
    def _day(self) -> int:
        return self._hazards.trade_day

    @property
    def _model(self) -> Model:
        return self._terms.model

    @lazy
    def _nodes(self) -> HazardNodes:
        return self._hazards.nodes()

    @lazy
    def _positions(self) -> Whole:
        """The position of each curve, as the kernel's calls take it; the int 0 for a single curve."""
        return read_only(self._hazards.name) if self.shape else 0

    @lazy
    def _sound_until(self) -> int:
        """The last day on which no curve's survival is above 1; LAST_DAY if no hazard rate is negative."""
        return int(np.min(self._hazards.sound_until(), initial=LAST_DAY))

    def _read_days(self, field: str, dates: object, *, of_contracts: bool = False) -> Whole:
        day = self._day
        is_plain = self._plain_tenors and not of_contracts
        read = read_node_days if is_plain else self._terms.convention._read_maturities
        days = not_before(field, read(day, field, dates), day)
        if self._sound_until != LAST_DAY:
            report(None, self._hazards.beyond_survival(field, days, self._each_name(days)))
        return days

    def _each_name(self, days: Whole) -> Whole:
        """Return the curves' positions, shaped to pair each curve with all the days."""
        return self._hazards.name.reshape(self.shape + (1,) * np.ndim(days)) if self.shape else 0

    def _log_survival(self, days: Whole) -> Real:
        """Return a row for each name, with a value for each day."""
        if type(days) is int and not self.shape:
            return self._nodes.log_survival_on(self._day, days)
        return self._nodes.log_survival_at(self._day, days, self._each_name(days))

    def _par_spread_bp(self, maturities: Whole, rates: RateCurve) -> Floats:
        days = np.asarray(maturities)
        no_life = (days == self._day) | (days > self._day + MAX_LIFE)
        why = "is {}; a contract matures after the trade date and within {} years"
        report(None, Fault("maturities", no_life, why, (to_dates(days), MAX_YEARS)))
        unique, group = np.unique(days, return_inverse=True)
        contracts, name = self._terms.at(unique), self._each_name(days)
        contracts.check(rates, "maturities")
        legs = self._hazards.legs(contracts.groups(rates), group.reshape(days.shape).astype(np.int32), name)
        paid = paid_recovery(self._fixed_recovery, self._recovery)
        return par_spread_bp(legs, np.broadcast_to(paid, self.shape).ravel()[name])

    def _quotes_on(self, rates: RateCurve) -> CreditQuotes:
        """Return the quotes. A curve that has none gives its par spreads, at up to 50 of its dates."""
        if self._quotes is not None:
            return self._quotes
        days = self._days[:: -math.ceil(len(self._days) / _MOST_BUCKETS)][::-1]
        spread_bp = self._par_spread_bp(days, rates)
        return CreditQuotes(rates, self._terms.at(days), spread_bp, self._recovery, self._fixed_recovery)

    def _pick(self, index: Selection) -> "CreditCurve":
        return self._with(
            _hazards=self._hazards._replace(rates=self._hazards.rates[index]),
            _recovery=of_names(self._recovery, index),
            _fixed_recovery=of_names(self._fixed_recovery, index),
            _names=of_names(self._names, index),
            _problems=None if self._problems is None else np.asarray(self._problems[index], object),
            _adjusted=of_names(self._adjusted, index),
            _quotes=self._quotes and self._quotes.pick(index),
        )

    def _table(self) -> tuple[Shape, dict[str, object]]:
        """Each pillar of each name is a row."""
        methods = ["par_spread_bp"] * (self._rates is not None) + [
            "hazard_rate",
            "survival",
            "default_probability",
        ]
        figures = {name: getattr(self, name)(self.dates) for name in methods}
        of_name = {name: np.asarray(getattr(self, name))[..., None] for name in ("recovery", "status")}
        return self.shape + self.dates.shape, {"date": self.dates, **figures, **of_name}

    @property
    def _labels(self) -> tuple[Labels, ...]:
        return labels_along(self.shape + self.dates.shape, self._names, None)

    def _take(self, rows: Rows) -> "CreditCurve":
        """Return the curves of some rows of a result."""
        positions = rows.positions(self.shape)
        return self._pick(positions if len(positions) > 1 else positions[0])

    def _with_hazards(self, hazards: Hazards, days: Ints) -> "CreditCurve":
        """Return the same names on other hazard rates, which have no quotes behind them."""
        return self._with(_hazards=hazards, _days=days, _quotes=None, _adjusted=None, _default_recovery=False)

    def _at_recovery(self, recovery: Real | None, threads: int = 1) -> "CreditCurve":
        """Return the curves on which to value contracts that have this recovery, or None.

        Curves that were given a recovery keep it. Others take the contracts', and broadcast with it: their
        quotes are solved again, or their hazard rates are kept if they have no quotes.
        """
        if recovery is None or not self._default_recovery:
            return self
        if isinstance(recovery, float):
            # A contract with an impossible recovery has already failed.
            is_new = recovery != self._recovery and 0 <= recovery < 1
            return self._at_one_recovery(float(recovery), threads) if is_new else self
        wanted = np.where((recovery >= 0) & (recovery < 1), recovery, self._recovery)
        if not wanted.size:
            return self
        if np.ptp(wanted) == 0:
            return self._at_recovery(float(wanted.flat[0]), threads)
        keys = self._hazards.name + 1j * wanted  # so that each pair of a name and a recovery is solved once
        pairs, of_row = np.unique(keys, return_inverse=True)
        curves = (self if self.shape else self._pick(None))._pick(pairs.real.astype(np.intp))
        return curves._solved_at(pairs.imag.copy(), threads)._pick(of_row.reshape(keys.shape))

    @lazy
    def _last_solved(self) -> dict[float, "CreditCurve"]:
        """The curves at the last recovery asked for, since trades are often valued one by one."""
        return {}

    def _at_one_recovery(self, recovery: float, threads: int) -> "CreditCurve":
        if (curves := self._last_solved.get(recovery)) is None:
            self._last_solved.clear()
            curves = self._last_solved[recovery] = self._solved_at(recovery, threads)
        return curves

    def _solved_at(self, recovery: Real, threads: int) -> "CreditCurve":
        quotes = self._quotes
        if quotes is None:
            return self._with(_recovery=recovery, _default_recovery=False)
        given, in_order = quotes.given, np.arange(len(self._days), dtype=np.int32)
        failures = Failures(given.shape, self._names, self._days, in_order, raises=False)
        # Unusable input stays failed, but quotes with no solution at one recovery may have one at another.
        if self._problems is not None and (unusable := np.isnan(given).all(axis=-1)).any():
            failures.reasons = np.where(unusable, self._problems, "")
        return self._bootstrapped(replace(quotes, recovery=recovery), failures, threads)


def read_market(rates: object, credit: CreditCurve) -> tuple[RateCurve, CreditCurve]:
    """Check a call's `rates` and `credit`, which must be for one day."""
    instance("credit", credit, CreditCurve, "a CreditCurve; see bootstrap")
    if not isinstance(rates, RateCurve):
        raise InputError(
            f"rates is {shown(rates)}; it must be the RateCurve of {credit.trade_date}", field="rates"
        )
    if rates._day != credit._day:
        raise InputError(
            f"the credit curve is for {credit.trade_date} but the rates are for {rates.trade_date}; "
            "they need the same trade date",
            field="rates",
        )
    return rates, credit


def per_name(
    field: str, table: Floats, recovery: object, faults: list[Fault] | None = None
) -> tuple[Floats, Real]:
    """Broadcast a table of (dates,) or (names, dates) with a recovery for all names or for each."""
    recovery = DEFAULT_RECOVERY if recovery is ASSUMED_RECOVERY else recovery
    recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    if isinstance(recoveries, np.ndarray):
        recoveries = recoveries[:, 0] if recoveries.shape[1:] == (1,) else recoveries
        names = common_shape(
            {f"a column of {field}": np.empty(table.shape[:-1], bool), "recovery": recoveries}
        )
        table = np.broadcast_to(table, names + table.shape[-1:])
        recoveries = np.broadcast_to(recoveries, names)
    if table.ndim > 2:
        raise InputError(
            f"{field} and recovery make curves of shape {table.shape[:-1]}; give one curve or one list of names",
            field=field,
        )
    return table, recoveries


def of_each(names: Texts | None, shape: Shape) -> Texts | None:
    """Keep labels only if there is one for each curve."""
    return names if names is not None and names.shape == shape else None


def _table_of_many(curves: CreditCurve) -> Table:
    columns: Columns = {} if curves.names is None else {"name": (curves.names, "")}
    for date in curves.dates[np.unique(np.linspace(0, len(curves.dates) - 1, 5).astype(int))]:
        columns[str(date)] = curves.survival(date), ".6f"
    if curves._problems is not None:
        columns["status"] = curves.status, ""
    return excerpt(f"Survival on {len(curves):,} credit curves of {curves.trade_date}", curves.shape, columns)


def _table_of_one(curve: CreditCurve) -> Table:
    columns: Columns = {"date": (curve.dates, "")}
    if curve._rates is not None:
        columns["par_spread_bp"] = curve.par_spread_bp(curve.dates), ".4f"
    for field in ("hazard_rate", "survival", "default_probability"):
        columns[field] = getattr(curve, field)(curve.dates), ".6f"
    title = f"{curve.names or 'Credit curve'} on {curve.trade_date}, recovery {curve.recovery:g}"
    if curve.status != OK:
        title += f": {curve.status}"
    return excerpt(title, curve.dates.shape, columns, most=15)


class _NoSuchCurve(InputError, IndexError):
    pass
