"""Survival and default probabilities over time, for one name or many."""

import datetime
import math
import os
from typing import Any

import numpy as np

from isda_cds._frozen import Frozen, lazy, read_only
from isda_cds._inputs.arrays import Shape, common_shape, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_day, read_days, to_date, to_dates
from isda_cds._inputs.faults import OK, Fault, report, shown
from isda_cds._inputs.labels import check_dates, labels_of
from isda_cds._inputs.numbers import DEFAULT_RECOVERY, HAZARD, RECOVERY, Range, read_numbers
from isda_cds._kernel.native import MAX_LIFE, NO_DAY, Ints
from isda_cds._limits import MAX_CURVE_DATES, MAX_YEARS
from isda_cds.conventions.model import STANDARD_MODEL, Model
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.groups import groups_on
from isda_cds.curves.hazards import Hazards, par_spread_bp
from isda_cds.curves.nodes import node_order, not_before, plain, read_interval
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.smooth import pricing_errors_bp
from isda_cds.errors import InputError
from isda_cds.report.display import Table, excerpt
from isda_cds.report.plots import plot_credit_curves

_SURVIVAL = Range(1e-300, 1, "a survival probability is a fraction, above 0 and at most 1", True)
_MOST_BUCKETS = 50
_USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


class CreditCurve(Frozen):
    """Hazard rates from a trade date, for one name or many. `curves[3]` or `curves["Alcoa"]` picks one.

    Make it with `bootstrap`, `flat`, `from_survival` or `from_hazard_rates`. Its methods take dates, or
    tenors, which stand for the maturity of a contract with that tenor. Many curves give (names, dates).

    Attributes:
        trade_date: the date at which survival is 1.
        shape: () for one curve, (names,) for many.
        recovery: of each name, as a fraction.
        names: the labels given to `bootstrap`, or None.
        adjusted: for each name and pillar, whether `negative_hazard` floored its rate or let it be negative.
    """

    trade_date: datetime.date
    shape: Shape
    recovery: Any
    names: Any
    adjusted: Any
    _days: Ints
    _hazards: Hazards
    _quotes: CreditQuotes | None
    _rates: RateCurve | None
    _convention: Convention
    _model: Model
    _problems: Any  # for each name, why it has no curve, or ""; None if all have one

    def __init__(self, *_: object, **__: object) -> None:
        raise InputError(
            "make a CreditCurve with bootstrap, or CreditCurve.flat, from_survival or from_hazard_rates"
        )

    @classmethod
    def _make(cls, hazards: Hazards, days: Ints, recovery: Any, **known: Any) -> "CreditCurve":
        curve = cls.__new__(cls)
        shape = hazards.rates.shape[:-1]
        curve.__dict__.update(
            trade_date=to_date(hazards.trade_day),
            shape=shape,
            recovery=np.broadcast_to(recovery, shape) if shape else float(recovery),
            names=None,
            adjusted=np.broadcast_to(False, (*shape, len(days))),
            _days=days,
            _hazards=hazards,
            _quotes=None,
            _rates=None,
            _convention=STANDARD,
            _model=STANDARD_MODEL,
            _problems=None,
        )
        curve.__setstate__(known)
        return curve

    def _with(self, hazards: Hazards, days: Ints, recovery: Any, **changes: Any) -> "CreditCurve":
        kept = {
            field: getattr(self, field) for field in ("names", "_rates", "_convention", "_model", "_problems")
        }
        return self._make(hazards, days, recovery, **{**kept, **changes})

    @classmethod
    def flat(cls, trade_date: Any, hazard_rate: Any, *, recovery: Any = DEFAULT_RECOVERY) -> "CreditCurve":
        """Make curves with one hazard rate each, a fraction a year on days / 365."""
        day = read_day("trade_date", trade_date)
        shared_index({"hazard_rate": hazard_rate, "recovery": recovery})
        rates, recoveries = per_name(
            "hazard_rate", np.asarray(read_numbers("hazard_rate", hazard_rate, HAZARD))[..., None], recovery
        )
        days = STANDARD._read_maturities(day, "tenors", _USUAL_TENORS)
        return cls._make(Hazards(day, days[:0], np.array(rates)), days, recoveries)

    @classmethod
    def from_hazard_rates(
        cls, trade_date: Any, dates: Any, hazard_rates: Any, *, recovery: Any = DEFAULT_RECOVERY
    ) -> "CreditCurve":
        """Make curves from the hazard rate up to each date, of shape (dates,) or (names, dates)."""
        day, days, order, table, recoveries = _read_nodes(
            trade_date, dates, "hazard_rates", hazard_rates, HAZARD, recovery
        )
        return cls._make(Hazards(day, days[:-1], np.ascontiguousarray(table[..., order])), days, recoveries)

    @classmethod
    def from_survival(
        cls, trade_date: Any, dates: Any, survival: Any, *, recovery: Any = DEFAULT_RECOVERY
    ) -> "CreditCurve":
        """Make curves from survival probabilities, of shape (dates,) or (names, dates)."""
        day, days, order, table, recoveries = _read_nodes(
            trade_date, dates, "survival", survival, _SURVIVAL, recovery
        )
        rates = np.diff(-np.log(table[..., order]), prepend=0) * 365 / np.diff(days, prepend=day) + 0.0
        report(None, Fault("survival", (rates < 0)[..., np.argsort(order)], _rises, (table,)))
        return cls._make(Hazards(day, days[:-1], np.ascontiguousarray(rates)), days, recoveries)

    @lazy
    def dates(self) -> Any:
        """The pillars' dates in order, as datetime64. Spread buckets follow them."""
        return to_dates(self._days)

    @lazy
    def status(self) -> Any:
        """For each name, "ok" or why it has no curve."""
        problems = np.broadcast_to(
            np.array("" if self._problems is None else self._problems, object), self.shape
        )
        return read_only(np.where(problems == "", OK, problems)[()])

    @lazy
    def quote_errors_bp(self) -> Any:
        """For each name and pillar, the curve's spread less the quote's; None if it has no quotes.

        These are zero but for a smooth fit and for pillars that were floored.
        """
        if (quotes := self._quotes) is None:
            return None
        return read_only(
            pricing_errors_bp(self._hazards, quotes.groups, quotes.running_bp, quotes.points, quotes.recovery)
        )

    def survival(self, dates: Any) -> Any:
        """Return the probability of no default up to and including each date."""
        return plain(np.exp(self._log_survival(self._read_days("dates", dates))))

    def hazard_rate(self, dates: Any) -> Any:
        """Return the hazard rate in force on each date, a fraction a year on days / 365."""
        days = self._read_days("dates", dates)
        return plain(self._hazards.rate(days, self._each_name(days)))

    def default_probability(self, dates: Any) -> Any:
        """Return the probability of default between the trade date and each date."""
        return plain(0 - np.expm1(self._log_survival(self._read_days("dates", dates))))

    def forward_default_probability(self, start: Any, end: Any) -> Any:
        """Return the probability of default between two dates, given survival to the first."""
        first, last = read_interval(self._read_days, start, end)
        return plain(0 - np.expm1(self._log_survival(last) - self._log_survival(first)))

    def average_default_probability(self, dates: Any) -> Any:
        """Return the constant yearly probability of default that gives the same survival to each date."""
        days = np.maximum(self._read_days("dates", dates), self._hazards.trade_day + 1)
        return plain(0 - np.expm1(self._log_survival(days) * 365 / (days - self._hazards.trade_day)))

    def par_spread_bp(self, maturities: Any, rates: RateCurve | None = None) -> Any:
        """Return par spreads in basis points, on `rates` or on those that the curve was bootstrapped on."""
        rates = self._rates_to_use(rates)
        days, trade_day = np.asarray(self._read_days("maturities", maturities)), self._hazards.trade_day
        report(
            None,
            Fault(
                "maturities", (days == trade_day) | (days > trade_day + MAX_LIFE), _no_life, (to_dates(days),)
            ),
        )
        unique, group = np.unique(days, return_inverse=True)
        groups, name = (
            groups_on([rates], 0, unique, NO_DAY, self._convention, self._model),
            self._each_name(days),
        )
        legs = self._hazards.legs(groups, group.reshape(days.shape), name)
        return plain(par_spread_bp(*legs, np.ravel(self.recovery)[name]))

    def plot(self, path: str | os.PathLike[str] | None = None, rates: RateCurve | None = None) -> Any:
        """Draw par spread, hazard rate and survival, save it if given a path, and return the matplotlib figure.

        A curve that was not bootstrapped needs `rates` for its spreads, and without them shows the other two.
        """
        if path is not None:
            instance("path", path, (str, os.PathLike), "a file name such as 'survival.png'")
        first, last = self._hazards.trade_day, int(self._days[-1])
        days = np.union1d(np.linspace(first + 1, last, 120).astype(int), self._days)
        dates = to_dates(days)
        spreads = None if rates is None and self._rates is None else self.par_spread_bp(dates, rates)
        lines = spreads, self.hazard_rate(dates), self.survival(dates)
        return plot_credit_curves(self.trade_date, (days - first) / 365, *lines, self.names, path)

    def __len__(self) -> int:
        if not self.shape:
            raise TypeError("a single credit curve has no length")
        return self.shape[0]

    def __bool__(self) -> bool:
        return True

    def __iter__(self) -> Any:
        return (self[at] for at in range(len(self)))

    def __getitem__(self, key: Any) -> "CreditCurve":
        index = self._position_of(key) if isinstance(key, str) else key
        try:
            index = np.arange(len(self))[index]
        except (IndexError, TypeError, ValueError, OverflowError):
            index = None
        if index is None or index.ndim > 1:
            raise _NoSuchCurve(f"index {shown(key)} picks no curves from a set of shape {self.shape}")
        per_name = {field: getattr(self, field) for field in ("names", "adjusted", "_problems")}
        return self._with(
            self._hazards._replace(rates=self._hazards.rates[index]),
            self._days,
            self.recovery[index],
            _quotes=self._quotes and self._quotes.pick(index),
            **{field: values[index] for field, values in per_name.items() if values is not None},
        )

    def __repr__(self) -> str:
        return self._table().text()

    def _repr_html_(self) -> str:
        return self._table().html()

    def _table(self) -> Table:
        if self.shape:
            dates = self.dates[np.unique(np.linspace(0, len(self._days) - 1, 5).astype(int))]
            columns = {} if self.names is None else {"name": (self.names, "")}
            columns |= {str(date): (self.survival(date), ".6f") for date in dates}
            columns |= {} if self._problems is None else {"status": (self.status, "")}
            return excerpt(
                f"Survival on {len(self):,} credit curves of {self.trade_date}", self.shape, columns
            )
        columns = {"date": (self.dates, "")}
        columns |= {} if self._rates is None else {"par_spread_bp": (self.par_spread_bp(self.dates), ".4f")}
        for field in ("hazard_rate", "survival", "default_probability"):
            columns[field] = getattr(self, field)(self.dates), ".6f"
        title = f"{self.names or 'Credit curve'} on {self.trade_date}, recovery {self.recovery:g}"
        return excerpt(
            title + (f": {self._problems}" if self._problems else ""), self._days.shape, columns, most=15
        )

    def _position_of(self, name: str) -> int:
        found = [at for at, each in enumerate(self.names if np.ndim(self.names) else ()) if each == name]
        if len(found) != 1:
            raise _NoSuchCurve(f"{len(found)} curves have the name {name!r}; pick by position instead")
        return found[0]

    def _rates_to_use(self, rates: RateCurve | None) -> RateCurve:
        chosen = self._rates if rates is None else rates
        instance("rates", chosen, RateCurve, f"the RateCurve of {self.trade_date}")
        assert chosen is not None
        if chosen.trade_date != self.trade_date:
            raise InputError(
                f"the credit curve is for {self.trade_date} but the rates are for {chosen.trade_date}; "
                "they need the same trade date"
            )
        return chosen

    def _quotes_on(self, rates: RateCurve) -> CreditQuotes:
        """Return the quotes, or for a curve that has none, the par spreads at its dates or at some of them."""
        if self._quotes is not None:
            return self._quotes
        days = self._days[:: -math.ceil(len(self._days) / _MOST_BUCKETS)][::-1]
        spreads = np.asarray(self.par_spread_bp(to_dates(days), rates))
        return CreditQuotes(rates, days, spreads, None, None, self.recovery, self._convention, self._model)

    def _read_days(self, field: str, dates: Any) -> Any:
        day = self._hazards.trade_day
        return not_before(field, self._convention._read_maturities(day, field, dates), day)

    def _each_name(self, days: Any) -> Any:
        """Return the curves' positions, shaped to pair each with all the days."""
        return self._hazards.name.reshape(self.shape + (1,) * np.ndim(days))

    def _log_survival(self, days: Any) -> Any:
        return self._hazards.log_survival(days, self._each_name(days))


class _NoSuchCurve(InputError, IndexError):
    pass


def _rises(survival: float) -> str:
    return f"is {shown(survival)}, higher than at the date before; survival cannot rise"


def _no_life(date: Any) -> str:
    return f"is {date}; a contract matures after the trade date and within {MAX_YEARS} years"


def per_name(field: str, table: Any, recovery: Any, faults: list[Fault] | None = None) -> tuple[Any, Any]:
    """Broadcast a table of (dates,) or (names, dates) with a recovery for all names or for each."""
    recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    if np.ndim(recoveries) == 2 and recoveries.shape[1] == 1:
        recoveries = recoveries[:, 0]
    names = common_shape({f"a column of {field}": np.empty(table.shape[:-1], bool), "recovery": recoveries})
    if len(names) > 1:
        raise InputError(
            f"{field} and recovery make curves of shape {names}; give one curve or one list of names"
        )
    recoveries = np.broadcast_to(recoveries, names) if np.ndim(recoveries) else recoveries
    return np.broadcast_to(table, names + table.shape[-1:]), recoveries


def _read_nodes(
    trade_date: Any, dates: Any, field: str, values: Any, allowed: Range, recovery: Any
) -> tuple[int, Ints, Ints, Any, Any]:
    day = read_day("trade_date", trade_date)
    days = np.atleast_1d(read_days("dates", dates))
    table = np.atleast_1d(read_numbers(field, values, allowed))
    shared_index(
        {field: values, "dates": dates} if table.ndim == 1 else {field: values, "recovery": recovery}
    )
    if table.shape[-1:] != days.shape:
        raise InputError(
            f"{field} has shape {table.shape} and dates has {days.shape}; give a value for each date"
        )
    check_dates(field, labels_of(values, -1), "dates", days)
    if allowed is _SURVIVAL and days.size > 1 and days[0] == day and np.all(table[..., 0] == 1):
        days, table = days[1:], table[..., 1:]
    order = node_order("dates", days, day, MAX_CURVE_DATES)
    return day, days[order].astype(np.int32), order, *per_name(field, table, recovery)
