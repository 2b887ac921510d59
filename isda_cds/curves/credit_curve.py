"""Survival and default probabilities over time, for one name or many."""

import collections
import datetime
import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from isda_cds._frozen import Facade, PerRow, Shaped, inner, lazy, number_figure, read_only, text_figure
from isda_cds._inputs.arrays import distinct, plain, shaped, shared_index
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import read_day, to_date, to_dates
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import names_in
from isda_cds._inputs.numbers import HAZARD, read_numbers
from isda_cds._inputs.status import OK
from isda_cds._types import (
    Bools,
    Column,
    Date,
    DateOrMany,
    Dates,
    Floats,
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
from isda_cds.conventions.schedules import STANDARD_RULES
from isda_cds.curves.credit import Credit
from isda_cds.curves.credit_nodes import ASSUMED_RECOVERY, SURVIVAL, of_each, per_name, read_nodes
from isda_cds.curves.hazards import Hazards
from isda_cds.curves.nodes import not_before, read_interval, read_node_days
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.smooth import pricing_errors_bp
from isda_cds.errors import InputError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.plots import plot_credit_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    # Only its shape tells whether an array holds one curve or many.
    OneOrMany: TypeAlias = "CreditCurve[Any]"

_USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")


class CreditCurve(Facade[Credit], Displayed, Shaped[Size]):
    """Hazard rates from a trade date, for one name or many. `curves[3]` or `curves["Alcoa"]` picks one,
    and a list of positions or names picks several.

    Make it with `bootstrap`, `flat`, `from_survival` or `from_hazard_rates`. Its methods take dates, or
    tenors, which stand for the maturity of a contract with that tenor. Many curves give (names, dates).

    A curve that is made without a `recovery` has 0.4, but values a contract that has its own at that one.
    """

    def __init__(self, credit: Credit | None = None, /, *_: object, **__: object) -> None:
        if not isinstance(credit, Credit):
            raise InputError(
                "make a CreditCurve with bootstrap, or CreditCurve.flat, from_survival or from_hazard_rates"
            )
        super().__init__(credit)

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
    ) -> "OneOrMany":
        """Make curves with one hazard rate each, a fraction a year on days / 365."""
        day = read_day("trade_date", trade_date)
        names = names_in(shared_index({"hazard_rate": hazard_rate, "recovery": recovery}))
        given = np.asarray(read_numbers("hazard_rate", hazard_rate, HAZARD))
        rates, recoveries = per_name("hazard_rate", given[..., None], recovery)
        days = np.asarray(STANDARD_RULES.read_maturities(day, "tenors", _USUAL_TENORS))
        hazards = Hazards(day, days[:0], np.array(rates))
        return cls(
            Credit(
                hazards,
                days,
                recoveries,
                of_each(names, rates.shape[:-1]),
                default_recovery=recovery is ASSUMED_RECOVERY,
            )
        )

    @classmethod
    def from_hazard_rates(
        cls,
        trade_date: Date,
        dates: DateOrMany,
        hazard_rates: NumberOrMany,
        *,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "OneOrMany":
        """Make curves from the hazard rate up to each date, of shape (dates,) or (names, dates).

        Tenors count from the trade date, here and when such a curve is asked for probabilities. A first node
        on the trade date covers no time, so its rate has no effect.
        """
        nodes = read_nodes(trade_date, dates, "hazard_rates", hazard_rates, HAZARD, recovery)
        return cls(nodes.credit(nodes.table[..., nodes.order]))

    @classmethod
    def from_survival(
        cls,
        trade_date: Date,
        dates: DateOrMany,
        survival: NumberOrMany,
        *,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "OneOrMany":
        """Make curves from survival probabilities, of shape (dates,) or (names, dates).

        Dates and tenors are as in `from_hazard_rates`. A first node on the trade date has a survival of 1.
        """
        nodes = read_nodes(trade_date, dates, "survival", survival, SURVIVAL, recovery)
        fall = np.diff(-np.log(nodes.table[..., nodes.order]), prepend=0)
        rates = fall * 365 / np.diff(nodes.days, prepend=nodes.trade_day) + 0.0
        report(None, Fault("survival", (rates < 0)[..., np.argsort(nodes.order)], _rises, (nodes.table,)))
        return cls(nodes.credit(rates))

    @lazy
    def trade_date(self) -> datetime.date:
        """The date at which survival is 1."""
        return to_date(self._inner.hazards.trade_day)

    @property
    def shape(self) -> Shape:
        """() for one curve, (names,) for many."""
        return self._inner.shape

    @number_figure
    def recovery(self) -> Real:
        """Of each name, as a fraction."""
        return shaped(self.shape, self._inner.recovery)

    @PerRow[str | None, Texts | None]
    def names(self) -> Text | None:
        """The names given to `bootstrap`, or the labels of the Series or frame that it was made from, or None."""
        return self._inner.names

    @lazy
    def adjusted(self) -> Bools:
        """For each name and pillar, whether `negative_hazard` floored its rate or let it be negative."""
        adjusted = self._inner.adjusted
        return np.broadcast_to(False if adjusted is None else adjusted, self.shape + self.dates.shape)

    @lazy
    def dates(self) -> Dates:
        """The pillars' dates in order, as datetime64. Spread buckets follow them."""
        return to_dates(self._inner.days)

    @text_figure
    def status(self) -> Text:
        """For each name, "ok" or why it has no curve."""
        problems = self._inner.problems
        status = (
            np.full(self.shape, OK, object) if problems is None else np.where(problems == "", OK, problems)
        )
        return status if self.shape else str(status)

    @lazy
    def quote_errors_bp(self) -> Floats | None:
        """For each name and pillar, the curve's spread less the quote's; None if it has no quotes.

        These are zero but for a smooth fit and for pillars that were floored.
        """
        quotes = self._inner.quotes
        if quotes is None:
            return None
        terms = quotes.groups, quotes.running_bp, quotes.points, quotes.paid_recovery
        return read_only(pricing_errors_bp(self._inner.hazards, *terms))

    @overload
    def survival(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def survival(self, dates: DateOrMany) -> Floats: ...
    def survival(self, dates: DateOrMany) -> Real:
        """Return the probability of no default up to and including each date."""
        return plain(np.exp(self._inner.log_survival(self._read_days("dates", dates))))

    @overload
    def hazard_rate(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def hazard_rate(self, dates: DateOrMany) -> Floats: ...
    def hazard_rate(self, dates: DateOrMany) -> Real:
        """Return the hazard rate in force on each date, a fraction a year on days / 365."""
        days = self._read_days("dates", dates)
        return plain(self._inner.hazards.rate(days, self._inner.each_name(days)))

    @overload
    def default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def default_probability(self, dates: DateOrMany) -> Floats: ...
    def default_probability(self, dates: DateOrMany) -> Real:
        """Return the probability of default between the trade date and each date."""
        return plain(0 - np.expm1(self._inner.log_survival(self._read_days("dates", dates))))

    @overload
    def forward_default_probability(self: "CreditCurve[One]", start: Date, end: Date) -> float: ...
    @overload
    def forward_default_probability(self, start: DateOrMany, end: DateOrMany) -> Floats: ...
    def forward_default_probability(self, start: DateOrMany, end: DateOrMany) -> Real:
        """Return the probability of default between two dates, given survival to the first."""
        first, last = read_interval(self._read_days, start, end)
        return plain(0 - np.expm1(self._inner.log_survival(last) - self._inner.log_survival(first)))

    @overload
    def average_default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def average_default_probability(self, dates: DateOrMany) -> Floats: ...
    def average_default_probability(self, dates: DateOrMany) -> Real:
        """Return the constant yearly probability of default that gives the same survival to each date."""
        trade_day = self._inner.hazards.trade_day
        days = np.maximum(self._read_days("dates", dates), trade_day + 1)
        return plain(0 - np.expm1(self._inner.log_survival(days) * 365 / (days - trade_day)))

    @overload
    def par_spread_bp(
        self: "CreditCurve[One]", maturities: Date, rates: RateCurve | None = None
    ) -> float: ...
    @overload
    def par_spread_bp(self, maturities: DateOrMany, rates: RateCurve | None = None) -> Floats: ...
    def par_spread_bp(self, maturities: DateOrMany, rates: RateCurve | None = None) -> Real:
        """Return par spreads in basis points, on `rates` or on those that the curve was bootstrapped on."""
        own = self._inner.rates
        discounting = own if rates is None and own else read_market(rates, self)[0]
        return plain(
            self._inner.par_spread_bp(
                self._read_days("maturities", maturities, of_contracts=True), discounting
            )
        )

    def plot(self, path: PathLike | None = None, rates: RateCurve | None = None) -> "Figure":
        """Draw par spread, hazard rate and survival, save it if given a path, and return the matplotlib figure.

        A curve that was not bootstrapped needs `rates` for its spreads, and without them shows the other two.
        """
        if path is not None:
            instance("path", path, (str, os.PathLike), "a file name such as 'survival.png'")
        credit = self._inner
        first, last = credit.hazards.trade_day, int(credit.days[-1])
        days = np.union1d(np.linspace(first + 1, last, 120).astype(np.int32), credit.days)
        dates = to_dates(days)
        spreads = None if rates is None and credit.rates is None else self.par_spread_bp(dates, rates)
        lines = spreads, self.hazard_rate(dates), self.survival(dates)
        return plot_credit_curves(self.trade_date, (days - first) / 365, *lines, credit.names, path)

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
    def __getitem__(self, key: slice | Column | Listed[int | str]) -> "CreditCurve[Many]": ...
    def __getitem__(self, key: Any) -> "OneOrMany":
        position = self._positions_of(key)
        try:
            index = np.arange(len(self))[position]
        except (IndexError, TypeError, ValueError, OverflowError):
            index = None
        if index is None or index.ndim > 1:
            raise _NoSuchCurve(f"index {shown(key)} picks no curves from a set of shape {self.shape}")
        return CreditCurve(self._inner.pick(index))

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
        for at, name in enumerate(self._inner.names if isinstance(self._inner.names, np.ndarray) else ()):
            places[name].append(at)
        for name in map(str, wanted.levels):
            if len(places[name]) != 1:
                raise _NoSuchCurve(
                    f"{len(places[name])} curves have the name {name!r}; pick by position instead"
                )
        return np.array([places[name][0] for name in wanted.levels])[wanted.codes]

    def _read_days(self, field: str, dates: object, *, of_contracts: bool = False) -> Whole:
        day = self._inner.hazards.trade_day
        plain_tenors = self._inner.plain_tenors and not of_contracts
        read = read_node_days if plain_tenors else self._inner.terms.rules.read_maturities
        days = not_before(field, read(day, field, dates), day)
        report(None, self._inner.hazards.beyond_survival(field, days, self._inner.each_name(days)))
        return days

    def _display(self) -> Table:
        return _table_of_many(self) if self.shape else _table_of_one(self)


def read_market(rates: object, credit: "OneOrMany") -> tuple[RateCurve, Credit]:
    """Check a call's `rates` and `credit`, which must be for one day."""
    instance("credit", credit, CreditCurve, "a CreditCurve; see bootstrap")
    if not isinstance(rates, RateCurve):
        raise InputError(f"rates is {shown(rates)}; it must be the RateCurve of {credit.trade_date}")
    inner(credit).check_day(rates)
    return rates, inner(credit)


def _table_of_many(curves: "OneOrMany") -> Table:
    credit = inner(curves)
    columns: Columns = {} if credit.names is None else {"name": (credit.names, "")}
    for date in curves.dates[np.unique(np.linspace(0, len(credit.days) - 1, 5).astype(int))]:
        columns[str(date)] = curves.survival(date), ".6f"
    if credit.problems is not None:
        columns["status"] = curves.status, ""
    return excerpt(f"Survival on {len(curves):,} credit curves of {curves.trade_date}", curves.shape, columns)


def _table_of_one(curve: "OneOrMany") -> Table:
    columns: Columns = {"date": (curve.dates, "")}
    if inner(curve).rates is not None:
        columns["par_spread_bp"] = curve.par_spread_bp(curve.dates), ".4f"
    for field in ("hazard_rate", "survival", "default_probability"):
        columns[field] = getattr(curve, field)(curve.dates), ".6f"
    title = f"{curve.names or 'Credit curve'} on {curve.trade_date}, recovery {curve.recovery:g}"
    if curve.status != OK:
        title += f": {curve.status}"
    return excerpt(title, curve.dates.shape, columns, most=15)


class _NoSuchCurve(InputError, IndexError):
    pass


def _rises(survival: float) -> str:
    return f"is {shown(survival)}, higher than at the date before; survival cannot rise"
