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
from isda_cds._inputs.coded import distinct_keys
from isda_cds._inputs.dates import read_day, read_days, to_date, to_dates
from isda_cds._inputs.labels import check_dates, labels_of, names_in
from isda_cds._inputs.status import OK, Fault, raise_first, report, shown
from isda_cds._inputs.values import DEFAULT_RECOVERY, HAZARD, RECOVERY, Range, instance, read_numbers
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE, NO_DAY
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._limits import MAX_CURVE_DATES, MAX_YEARS
from isda_cds._types import (
    ArrayOrSeries,
    Bools,
    Date,
    DateOrMany,
    Dates,
    Floats,
    Frame,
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
from isda_cds.curves.credit_quotes import CreditQuotes, Failures, rates_of_names
from isda_cds.curves.groups import STANDARD_PILLARS, PillarTerms, groups_on
from isda_cds.curves.hazards import Hazards, Selection, of_names, paid_recovery, par_spread_bp
from isda_cds.curves.nodes import (
    Ahead,
    at_end_of_day,
    average_rate,
    day_of,
    has_tenors,
    node_order,
    not_before,
    read_interval,
    read_node_days,
    read_nodes,
    read_years,
    usual_days,
    within_days,
)
from isda_cds.curves.rate_curve import RateCurve, YearsBetween
from isda_cds.curves.rate_history import DailyRates, RateHistory, Rates, same_days_in, usual_currency
from isda_cds.curves.stored import as_keywords
from isda_cds.errors import InputError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Labels, NoSuchRow, Rows, Tabular, labels_along
from isda_cds.report.plots import plot_credit_curves

AnyRates = RateCurve | RateHistory
_MOST_BUCKETS = 50
_SURVIVAL = Range(1e-300, 1, "a survival probability is a fraction, above 0 and at most 1", True)


class _Assumed(float):
    """A default that can be told from the same number given by the caller."""


ASSUMED_RECOVERY: float = _Assumed(DEFAULT_RECOVERY)


class CreditCurve(Frozen, Displayed, Tabular, Shaped[Size]):
    """Hazard rates from a trade date, for one name or many. `curves[3]` or `curves["Alcoa"]` picks one,
    and a list of positions or names picks several.

    Make it with `bootstrap`, `flat`, `from_survival` or `from_hazard_rates`. Its methods take dates,
    `years=` of 365 days, or tenors, which stand for the maturity of a contract with that tenor. Many curves give
    (names, dates). In a panel each row has its own trade date, from which its tenors and years count.

    A curve made without a `recovery` has 0.4. If a contract has its own recovery, that one is used instead.
    """

    _hazards: Hazards
    _days: Ints  # of the pillars, ascending; in a panel, as in `PillarTerms`
    _recovery: Real  # for all names or for each
    _default_recovery: bool  # none was given, so a contract's own replaces it; see `_at_recovery`
    _names: Text | None
    _index: Frame = None  # the pandas index of the inputs, which labels frames in place of the names
    _problems: Texts | None = None  # for each name, why it has no curve, or ""; None if all have one
    _adjusted: Bools | None = None  # by name and pillar: its hazard rate was floored or is negative
    _quotes: CreditQuotes | None = None
    _rates: Rates | None = None  # that it was bootstrapped on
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
        hazards = Hazards.flat(day, np.array(rates[..., 0]))
        return cls._without_quotes(hazards, usual_days(day), recoveries, recovery is ASSUMED_RECOVERY, names)

    @classmethod
    def from_hazard_rates(
        cls,
        trade_date: Date,
        dates: DateOrMany | None = None,
        hazard_rates: NumberOrMany | None = None,
        *,
        years: NumberOrMany | None = None,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from the hazard rate up to each date, of shape (dates,) or (names, dates).

        Tenors count from the trade date, both here and in the methods of a curve made from them. A first node
        on the trade date covers no time, so its rate has no effect. With `years` for dates, a rate holds to the end of
        the day in which its time falls.
        """
        return cls._through(trade_date, dates, years, "hazard_rates", hazard_rates, HAZARD, recovery)

    @classmethod
    def from_survival(
        cls,
        trade_date: Date,
        dates: DateOrMany | None = None,
        survival: NumberOrMany | None = None,
        *,
        years: NumberOrMany | None = None,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from survival probabilities, of shape (dates,) or (names, dates).

        Dates, tenors and years are as in `from_hazard_rates`. A first node on the trade date has a survival of 1.
        """
        return cls._through(trade_date, dates, years, "survival", survival, _SURVIVAL, recovery)

    @lazy
    def shape(self) -> Shape:
        """() for one curve, (names,) for many."""
        return self._hazards.rates.shape[:-1]

    @PerRow[datetime.date, datetime.date | Dates]
    def trade_date(self) -> datetime.date | Dates:
        """The date at which survival is 1; in a panel, each row's, as datetime64."""
        return to_dates(self._day)

    @number_figure
    def recovery(self) -> Real:
        """Each name's recovery, as a fraction."""
        return shaped(self.shape, self._recovery)

    @PerRow[str | None, Texts | None]
    def names(self) -> Text | None:
        """The names given to `bootstrap`, or the labels of the Series or frame that it was made from, or None."""
        return self._names

    @lazy
    def adjusted(self) -> Bools:
        """For each name and pillar, whether `negative_hazard` floored its rate or let it be negative."""
        adjusted = self._adjusted
        return np.broadcast_to(False if adjusted is None else adjusted, self.shape + self._days.shape[-1:])

    @lazy
    def dates(self) -> Dates:
        """The pillars' dates in order, as datetime64. Spread buckets follow them.

        A panel has a row of them for each curve, with NaT for a pillar that was left out.
        """
        return to_dates(self._hazards.by_name(self._days))

    @property
    def quotes(self) -> dict[str, Any] | None:
        """The inputs as plain values: `bootstrap(rates, **curve.quotes)` builds it again. None if it has none."""
        if self._quotes is None:
            return None
        keywords = as_keywords(self._quotes, self._names)
        if self._default_recovery:
            del keywords["recovery"]
        return keywords if self._problems is None else keywords | {"errors": "nan"}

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
    def survival(self: "CreditCurve[One]", *, years: Number) -> float: ...
    @overload
    def survival(self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...) -> Floats: ...
    def survival(self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None) -> Real:
        """Return the probability of no default up to and including each date."""
        return plain(np.exp(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def hazard_rate(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def hazard_rate(self: "CreditCurve[One]", *, years: Number) -> float: ...
    @overload
    def hazard_rate(self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...) -> Floats: ...
    def hazard_rate(self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None) -> Real:
        """Return the hazard rate in force on each date, a fraction a year on days / 365."""
        return plain(self._hazards.rate(*self._on_each(day_of(self._ahead("dates", dates, years)))))

    @overload
    def default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def default_probability(self: "CreditCurve[One]", *, years: Number) -> float: ...
    @overload
    def default_probability(
        self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...
    ) -> Floats: ...
    def default_probability(
        self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None
    ) -> Real:
        """Return the probability of default between the trade date and each date."""
        return plain(0 - np.expm1(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def forward_default_probability(self: "CreditCurve[One]", start: Date, end: Date) -> float: ...
    @overload
    def forward_default_probability(self: "CreditCurve[One]", *, years: tuple[Number, Number]) -> float: ...
    @overload
    def forward_default_probability(
        self,
        start: DateOrMany | None = ...,
        end: DateOrMany | None = ...,
        *,
        years: YearsBetween | None = ...,
    ) -> Floats: ...
    def forward_default_probability(
        self,
        start: DateOrMany | None = None,
        end: DateOrMany | None = None,
        *,
        years: YearsBetween | None = None,
    ) -> Real:
        """Return the probability of default between two dates or `years=(start, end)`, given survival to the first."""
        first, last = read_interval(self._ahead, self._day, start, end, years)
        return plain(0 - np.expm1(self._log_at(last) - self._log_at(first)))

    @overload
    def average_default_probability(self: "CreditCurve[One]", dates: Date) -> float: ...
    @overload
    def average_default_probability(self: "CreditCurve[One]", *, years: Number) -> float: ...
    @overload
    def average_default_probability(
        self, dates: DateOrMany | None = ..., *, years: NumberOrMany | None = ...
    ) -> Floats: ...
    def average_default_probability(
        self, dates: DateOrMany | None = None, *, years: NumberOrMany | None = None
    ) -> Real:
        """Return the constant yearly probability of default that gives the same survival to each date."""
        return plain(0 - np.expm1(-average_rate(self._log_at, self._ahead("dates", dates, years))))

    @overload
    def par_spread_bp(self: "CreditCurve[One]", maturities: Date, rates: AnyRates | None = ...) -> float: ...
    @overload
    def par_spread_bp(self: "CreditCurve[One]", *, years: Number, rates: AnyRates | None = ...) -> float: ...
    @overload
    def par_spread_bp(
        self,
        maturities: DateOrMany | None = ...,
        rates: AnyRates | None = ...,
        *,
        years: NumberOrMany | None = ...,
    ) -> Floats: ...
    def par_spread_bp(
        self,
        maturities: DateOrMany | None = None,
        rates: AnyRates | None = None,
        *,
        years: NumberOrMany | None = None,
    ) -> Real:
        """Return par spreads in basis points, on `rates` or on those that the curve was bootstrapped on.

        A contract matures on a whole day, so `years` between two days interpolates their spreads.
        """
        on = self._rates if rates is None and self._rates else rates_for(rates, self)
        ahead = self._ahead("maturities", maturities, years, of_contracts=True)
        if years is not None:
            why = "is {:.12g}; a contract lasts at least a day, which is 1 / 365"
            report(None, Fault("years", ahead < 1, why, (ahead / 365,)))
        return plain(within_days(lambda days: self._par_spread_bp(*self._on_each(days), on), ahead))

    def plot(self, path: PathLike | None = None, rates: RateCurve | None = None) -> "Figure":
        """Draw par spread, hazard rate and survival, save it if given a path, and return the matplotlib figure.

        A curve that was not bootstrapped needs `rates` for its spreads, and without them shows the other two.
        """
        if path is not None:
            instance("path", path, (str, os.PathLike), "a file name such as 'survival.png'")
        today = one_day("credit", self)
        days = np.union1d(np.linspace(today + 1, self._days[-1], 120).astype(np.int32), self._days)
        dates = to_dates(days)
        spreads = None if rates is None and self._rates is None else self.par_spread_bp(dates, rates)
        lines = spreads, self.hazard_rate(dates), self.survival(dates)
        return plot_credit_curves(to_date(today), (days - today) / 365, *lines, self._names, path)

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
        return self._pick(self._positions_of(key))._standing_alone()

    def _display(self) -> Table:
        return _table_of_many(self) if self.shape else _table_of_one(self)

    @classmethod
    def _through(
        cls,
        trade_date: object,
        dates: object,
        years: object,
        field: str,
        values: object,
        allowed: Range,
        recovery: object,
    ) -> "CreditCurve":
        """Make curves from a table of survival probabilities or hazard rates, by name and date."""
        day, is_survival = read_day("trade_date", trade_date), field == "survival"
        read = functools.partial(read_node_days, day)
        days, ahead = read_nodes(day, dates, years)
        table = np.atleast_1d(read_numbers(field, values, allowed))
        if table.ndim == 1:
            shared_index({field: values, "dates": dates, "years": years})
        names = names_in(shared_index({field: values if table.ndim > 1 else None, "recovery": recovery}))
        if table.shape[-1:] != days.shape:
            raise InputError(
                f"{field} has shape {table.shape} and dates has {days.shape}; give a value for each date",
                field=field,
            )
        check_dates(field, labels_of(values, -1, dates), "dates", days, read)
        if days.size > 1 and days[0] == day and (not is_survival or np.all(table[..., 0] == 1)):
            days, ahead, table = days[1:], ahead[1:], table[..., 1:]
        order = node_order("dates", days, day, MAX_CURVE_DATES)
        table, recoveries = per_name(field, table, recovery)
        days, rates = days[order].astype(np.int32), table[..., order]
        if is_survival:
            logs = np.log(rates)
            why = "is {:.12g}, higher than at the date before; survival cannot rise"
            report(None, Fault(field, (np.diff(logs, prepend=0) > 0)[..., np.argsort(order)], why, (table,)))
            logs = np.minimum.accumulate(at_end_of_day(logs, ahead[order]), axis=-1)
            rates = np.diff(-logs, prepend=0) * 365 / np.diff(days, prepend=day) + 0.0  # no -0.0
        hazards = Hazards(day, days[:-1], np.ascontiguousarray(rates), int(days[-1]))
        curves = cls._without_quotes(hazards, days, recoveries, recovery is ASSUMED_RECOVERY, names)
        return curves._with(_plain_tenors=years is not None or has_tenors(dates))

    @classmethod
    def _without_quotes(
        cls, hazards: Hazards, days: Ints, recovery: Real, is_assumed: bool, labels: Texts | None
    ) -> "CreditCurve":
        """Labels are names only if there is one for each curve."""
        names = labels if labels is not None and labels.shape == hazards.rates.shape[:-1] else None
        return cls._make(
            _hazards=hazards, _days=days, _recovery=recovery, _default_recovery=is_assumed, _names=names
        )

    @lazy
    def _day(self) -> Whole:
        """The trade date; in a panel, each row's."""
        return self._hazards.by_name(self._hazards.trade_day)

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

    def _ahead(self, field: str, dates: object, years: object, *, of_contracts: bool = False) -> Ahead:
        """Read dates or years as days from the trade date. In a panel, the curves' axes come first."""
        day, convention = self._day, self._terms.convention
        ahead = read_years(field, dates, years)
        if ahead is not None:
            field = "years"
            if not isinstance(day, int):
                ahead = np.broadcast_to(ahead, self.shape + np.shape(ahead))
        elif isinstance(day, int):
            read = read_node_days if self._plain_tenors and not of_contracts else convention._read_maturities
            ahead = not_before(field, read(day, field, dates), day) - day
        else:
            written = read_days(field, dates, convention._parse_maturity)
            of_grids = np.reshape(self._hazards.trade_day, (-1,) + (1,) * np.ndim(written))
            by_grid = np.where(of_grids == NO_DAY, NO_DAY, convention._maturity(of_grids, written))
            days, day = self._hazards.by_name(by_grid), self._hazards.by_name(of_grids)
            ahead = not_before(field, days, day) - day
        if self._sound_until != LAST_DAY:
            report(None, self._hazards.beyond_survival(field, *self._on_each(day_of(ahead))))
        return ahead

    def _on_each(self, ahead: Whole) -> tuple[Whole, Whole]:
        """Return the days and the curves' positions, shaped to pair each curve with all its days."""
        if not self.shape:
            return self._day + ahead, 0
        hazards = self._hazards
        axes = np.ndim(ahead) - np.ndim(self._day)
        name = hazards.name.reshape(self.shape + (1,) * axes)
        return hazards.trade_day_of(name) + ahead, name

    def _log_at(self, ahead: Ahead) -> Real:
        """Return the log of survival: a row for each name, with a value for each time."""
        nodes, trade_day = self._nodes, self._hazards.trade_day
        if type(ahead) is int and type(trade_day) is int and not self.shape:
            return nodes.log_survival_on(trade_day, trade_day + ahead)
        return within_days(lambda days: nodes.log_survival_at(trade_day, *self._on_each(days)), ahead)

    def _par_spread_bp(self, maturities: Whole, name: Whole, rates: Rates) -> Floats:
        """`name` broadcasts with the maturities."""
        days, hazards, terms = np.asarray(maturities), self._hazards, self._terms
        today = hazards.trade_day_of(name)
        no_life = ((days == today) | (days > today + MAX_LIFE)) & (today != NO_DAY)
        why = "is {}; a contract matures after the trade date and within {} years"
        report(None, Fault("maturities", no_life, why, (to_dates(days), MAX_YEARS)))
        if isinstance(rates, DailyRates):
            keys = (np.take(rates.codes, name).astype(np.int64) << 32) + (days - NO_DAY)
            unique, group = np.unique(keys, return_inverse=True)
            grid, ends = (unique >> 32).astype(np.int32), unique.astype(np.int32) + NO_DAY
            groups = groups_on(rates.levels, grid, ends, terms.own, terms.convention, terms.model)
        else:
            keys = days
            unique, group = np.unique(days, return_inverse=True)
            contracts = terms.at(unique)
            raise_first(contracts.faults(rates, "maturities"))
            groups = contracts.groups(rates)
        legs = hazards.legs(groups, group.reshape(keys.shape).astype(np.int32), name)
        paid = paid_recovery(self._fixed_recovery, self._recovery)
        return par_spread_bp(legs, np.broadcast_to(paid, self.shape).ravel()[name])

    def _quotes_on(self, rates: Rates) -> CreditQuotes:
        """Return the quotes. A curve that has none gives its par spreads, at up to 50 of its dates."""
        if self._quotes is not None:
            return self._quotes
        days = self._days[:: -math.ceil(len(self._days) / _MOST_BUCKETS)][::-1]
        spread_bp = self._par_spread_bp(days, self._hazards.name[..., None], rates)
        return CreditQuotes(rates, self._terms.at(days), spread_bp, self._recovery, self._fixed_recovery)

    def _table(self) -> tuple[Shape, dict[str, Any]]:
        """Return the shape and columns of a frame with a row for each pillar of each name."""
        hazards, today = self._hazards, np.asarray(self._day)[..., None]
        pillars, name = hazards.by_name(self._days), hazards.name[..., None]
        is_absent = pillars == NO_DAY
        days = np.where(is_absent, np.where(today == NO_DAY, NO_DAY, today + 1), pillars)
        log_survival = hazards.log_survival(days, name)
        figures = (
            {} if self._rates is None else {"par_spread_bp": self._par_spread_bp(days, name, self._rates)}
        )
        figures["hazard_rate"] = hazards.rate(days, name)
        figures |= {"survival": np.exp(log_survival), "default_probability": 0 - np.expm1(log_survival)}
        columns: dict[str, Any] = {} if hazards.grid is None else {"trade_date": to_dates(today)}
        columns["date"] = self.dates
        columns |= {field: np.where(is_absent, np.nan, each) for field, each in figures.items()}
        columns |= {field: np.asarray(getattr(self, field))[..., None] for field in ("recovery", "status")}
        return self.shape + self._days.shape[-1:], columns

    @property
    def _row_labels(self) -> Frame:
        return self._names if self._index is None else self._index

    @property
    def _labels(self) -> tuple[Labels, ...]:
        return labels_along(self.shape + self._days.shape[-1:], self._row_labels, None)

    # Other curves made from these: some of the names, or the same names at another recovery.

    @classmethod
    def _bootstrapped(
        cls,
        quotes: CreditQuotes,
        failures: Failures,
        threads: int,
        index: Frame = None,
        *,
        default_recovery: bool = False,
    ) -> "Self":
        quotes = quotes.in_both_forms(failures, threads)
        hazards, adjusted = quotes.bootstrap(failures, threads)
        return cls._make(
            _hazards=hazards,
            _days=quotes.terms.days,
            _recovery=quotes.recovery,
            _default_recovery=default_recovery,
            _names=failures.names,
            _index=index,
            _problems=failures.reasons,
            _adjusted=adjusted,
            _quotes=quotes,
            _rates=quotes.rates,
            _terms=quotes.terms,
            _fixed_recovery=quotes.fixed_recovery,
        )

    def _positions_of(self, key: Any) -> Selection:
        """Return the position or the list of positions that `self[key]` picks."""
        wanted = _names_as_positions(key, self._names)
        try:
            positions: Selection = np.arange(self.shape[0])[wanted]
        except (IndexError, TypeError, ValueError, OverflowError):
            positions = None
        if positions is None or np.ndim(positions) > 1:
            raise NoSuchRow(
                f"index {shown(key)} picks no curves from a set of shape {self.shape}; use positions, a mask, "
                "or names that are text",
                field="index",
            )
        return positions

    def _pick(self, index: Selection) -> "Self":
        is_list = isinstance(index, np.ndarray) and index.ndim == 1
        return self._with(
            _hazards=self._hazards.pick(index),
            _rates=rates_of_names(self._rates, index),
            _recovery=of_names(self._recovery, index),
            _fixed_recovery=of_names(self._fixed_recovery, index),
            _names=of_names(self._names, index),
            _index=self._index[index] if self._index is not None and is_list else None,
            _problems=None if self._problems is None else np.asarray(self._problems[index], object),
            _adjusted=of_names(self._adjusted, index),
            _quotes=self._quotes and self._quotes.pick(index),
        )

    def _take(self, rows: Rows) -> "Self":
        """Return the curves of some rows of a result."""
        positions = rows.positions(self.shape)
        return self._pick(positions if len(positions) > 1 else positions[0])._standing_alone()

    def _standing_alone(self) -> "Self":
        """Return rows of a panel without the other grids, so that their risks do not move every day's rates."""
        hazards, rates, quotes = self._hazards, self._rates, self._quotes
        if not isinstance(rates, DailyRates) or quotes is None:
            return self
        if not self.shape:
            return self._on_one_day()
        kept, places = distinct_keys(np.asarray(rates.codes, np.intp), len(rates.levels))
        if len(kept) in (0, len(rates.levels)):
            return self
        grid = places.astype(np.int32)
        rates, terms = rates.of_levels(kept, grid), self._terms.pick(kept)
        return self._with(
            _hazards=Hazards(
                rates._day, hazards.ends[kept], hazards.rates, np.take(hazards.last_day, kept), grid
            ),
            _days=terms.days,
            _rates=rates,
            _terms=terms,
            _quotes=replace(quotes, rates=rates, terms=terms),
        )

    def _on_one_day(self) -> "Self":
        """Return the rows of a panel, which are all on one grid, as ordinary curves of that day."""
        hazards, daily, quotes = self._hazards, self._rates, self._quotes
        assert isinstance(daily, DailyRates) and quotes is not None
        grid = int(np.ravel(daily.codes)[0])
        day, rates, has_pillar = int(daily._day[grid]), daily.levels[grid], self._days[grid] != NO_DAY
        if day == NO_DAY:
            raise InputError(
                f"that row has no curve: {np.ravel(np.asarray(self._problems))[0]}", field="trade_date"
            )
        if rates is None or not has_pillar.any():  # so the rows have failed
            failed = Hazards.flat(day, np.full(self.shape, np.nan))
            return self._with(
                _hazards=failed,
                _days=usual_days(day),
                _rates=rates,
                _quotes=None,
                _adjusted=None,
                _terms=STANDARD_PILLARS,
            )
        ends, quotes = hazards.ends[grid][hazards.ends[grid] <= LAST_DAY], quotes.of_grid(grid, rates)
        return self._with(
            _hazards=Hazards(day, ends, hazards.rates[..., : len(ends) + 1].copy(), int(quotes.days[-1])),
            _days=quotes.days,
            _adjusted=None if self._adjusted is None else self._adjusted[..., has_pillar],
            _rates=rates,
            _terms=quotes.terms,
            _quotes=quotes,
        )

    def _with_hazards(self, hazards: Hazards, days: Ints) -> "Self":
        """Return the same names on other hazard rates, which have no quotes behind them."""
        return self._with(_hazards=hazards, _days=days, _quotes=None, _adjusted=None, _default_recovery=False)

    def _at_recovery(self, recovery: Real | None, threads: int = 1) -> "Self":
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
    def _last_solved(self) -> dict[float, "Self"]:
        """The curves at the last recovery asked for, since trades are often valued one by one."""
        return {}

    def _at_one_recovery(self, recovery: float, threads: int) -> "Self":
        if (curves := self._last_solved.get(recovery)) is None:
            self._last_solved.clear()
            curves = self._last_solved[recovery] = self._solved_at(recovery, threads)
        return curves

    def _solved_at(self, recovery: Real, threads: int) -> "Self":
        quotes = self._quotes
        if quotes is None:
            return self._with(_recovery=recovery, _default_recovery=False)
        given, in_order = quotes.given, np.arange(self._days.shape[-1], dtype=np.int32)
        failures = Failures(given.shape, self._names, quotes.days, in_order, raises=False)
        # Unusable input stays failed, but quotes with no solution at one recovery may have one at another.
        if self._problems is not None and (unusable := np.isnan(given).all(axis=-1)).any():
            failures.reasons = np.where(unusable, self._problems, "")
        return self._bootstrapped(replace(quotes, recovery=recovery), failures, threads, self._index)


def one_day(field: str, credit: CreditCurve) -> int:
    """Return the trade date of an argument that cannot be a panel."""
    instance(field, credit, CreditCurve, "a CreditCurve; see bootstrap")
    if not isinstance(day := credit._day, int):
        raise InputError(
            f"{field} is a panel, with a trade date for each row, but this call takes one day's curves; "
            f"pick a row with {field}[i], or bootstrap one list of tenors on that day's RateCurve",
            field=field,
        )
    return day


def rates_for(rates: object, credit: CreditCurve) -> Rates:
    """Check the `rates` of a call that takes panels too. Returns one day's curve, or one for each grid."""
    instance("credit", credit, CreditCurve, "a CreditCurve; see bootstrap")
    own = credit._rates
    if isinstance(own, DailyRates):
        return same_days_in(rates, own)
    if not isinstance(rates, RateHistory):
        return read_market(rates, credit)[0]
    if own is None:
        return rates._curve(one_day("credit", credit), str(usual_currency(None, rates).levels[0]), 0)
    return rates._curve(own._day, own.currency, own._day - own._rates_day)


def read_market(rates: object, credit: CreditCurve) -> tuple[RateCurve, CreditCurve]:
    """Check a call's `rates` and `credit`, which must be for one day."""
    day = one_day("credit", credit)
    if not isinstance(rates, RateCurve):
        raise InputError(
            f"rates is {shown(rates)}; it must be the RateCurve of {to_date(day)}", field="rates"
        )
    if rates._day != day:
        raise InputError(
            f"the credit curve is for {to_date(day)} but the rates are for {rates.trade_date}; "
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


def _names_as_positions(key: Any, names: Text | None) -> Any:
    """Turn a name, or several, into positions. Any other key stays as it is."""
    if not isinstance(key, str | list | tuple) and not hasattr(key, "__array__"):
        return key
    if getattr(getattr(key, "dtype", None), "kind", "O") in "iub":
        return key
    wanted = distinct("index", key)
    if not len(wanted.levels) or not all(isinstance(name, str) for name in wanted.levels):
        return key
    places = collections.defaultdict(list)
    for at, name in enumerate(names if isinstance(names, np.ndarray) else ()):
        places[name].append(at)
    for name in map(str, wanted.levels):
        if len(places[name]) != 1:
            raise NoSuchRow(
                f"{len(places[name])} curves have the name {name!r}; pick by position instead", field="index"
            )
    return np.array([places[name][0] for name in wanted.levels])[wanted.codes]


if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Self


def _table_of_one(curve: CreditCurve) -> Table:
    shape, figures = curve._table()
    formats = {"date": "", "par_spread_bp": ".4f"}
    formats |= dict.fromkeys(("hazard_rate", "survival", "default_probability"), ".6f")
    columns: Columns = {field: (figures[field], form) for field, form in formats.items() if field in figures}
    title = f"{curve.names or 'Credit curve'} on {curve.trade_date}, recovery {curve.recovery:g}"
    if curve.status != OK:
        title += f": {curve.status}"
    return excerpt(title, shape, columns, most=15)


def _table_of_many(curves: CreditCurve) -> Table:
    columns: Columns = {} if curves.names is None else {"name": (curves.names, "")}
    title = f"Survival on {len(curves):,} credit curves"
    if curves._hazards.grid is not None:
        columns["trade_date"] = curves.trade_date, ""
        for years in (1, 3, 5, 10):
            columns[f"{years} years"] = np.exp(curves._log_at(np.full(curves.shape, 365 * years))), ".6f"
    else:
        title += f" of {curves.trade_date}"
        for date in curves.dates[np.unique(np.linspace(0, len(curves.dates) - 1, 5).astype(int))]:
            columns[str(date)] = curves.survival(date), ".6f"
    if curves._problems is not None:
        columns["status"] = curves.status, ""
    return excerpt(title, curves.shape, columns)
