"""Survival and default probabilities over time, for one name or many."""

import collections
import datetime
import math
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np

from isda_cds._frozen import Frozen, PerRow, Shaped, lazy, number_figure, read_only, text_figure
from isda_cds._inputs import arrays
from isda_cds._inputs.arrays import Selection, common_shape, of_names, plain, shaped, shared_index
from isda_cds._inputs.coded import distinct_keys
from isda_cds._inputs.dates import read_day, read_days, to_date, to_dates
from isda_cds._inputs.labels import names_in
from isda_cds._inputs.status import OK, Fault, raise_first, report, shown
from isda_cds._inputs.values import DEFAULT_RECOVERY, HAZARD, RECOVERY, Range, instance, read_numbers
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE, NO_DAY, encode
from isda_cds._kernel.pricing import HazardNodes
from isda_cds._limits import MAX_YEARS
from isda_cds._types import (
    ArrayOrSeries,
    Bools,
    Date,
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
from isda_cds.curves import nodes
from isda_cds.curves.credit_quotes import CreditQuotes, Failures
from isda_cds.curves.groups import STANDARD_PILLARS, PillarTerms, groups_on
from isda_cds.curves.hazards import Hazards, paid_recovery, par_spread_bp
from isda_cds.curves.nodes import AnyDates, AnyPair, AnyYears, OneDate, OnePair, OneYears
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, RateHistory, Rates, curves_of, same_days_in
from isda_cds.errors import InputError
from isda_cds.report.display import Columns, Displayed, Table, excerpt
from isda_cds.report.frames import Labels, NoSuchRow, Rows, Tabular, labels_along
from isda_cds.report.plots import plot_credit_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from typing_extensions import Self

AnyRates = RateCurve | RateHistory

_One: TypeAlias = "CreditCurve[One]"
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
        raise InputError("make a CreditCurve with bootstrap, or a class method such as CreditCurve.flat")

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
        hazards = Hazards.flat(day, read_numbers("hazard_rate", hazard_rate, HAZARD))
        return cls._without_quotes(hazards, nodes.usual_days(day), "hazard_rate", hazard_rate, recovery)

    @classmethod
    def from_hazard_rates(
        cls,
        trade_date: Date,
        dates: AnyDates = None,
        hazard_rates: NumberOrMany | None = None,
        *,
        years: AnyYears = None,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from the hazard rate up to each date, of shape (dates,) or (names, dates).

        Tenors count from the trade date, both here and in the methods of a curve made from them. A first node
        on the trade date covers no time, so its rate has no effect. With `years` for dates, a rate holds to the end of
        the day in which its time falls.
        """
        points = nodes.read_nodes(trade_date, dates, years, "hazard_rates", hazard_rates, HAZARD)
        return cls._through(points, points.values[..., points.order], hazard_rates, recovery)

    @classmethod
    def from_survival(
        cls,
        trade_date: Date,
        dates: AnyDates = None,
        survival: NumberOrMany | None = None,
        *,
        years: AnyYears = None,
        recovery: NumberOrMany = ASSUMED_RECOVERY,
    ) -> "CreditCurve":
        """Make curves from survival probabilities, of shape (dates,) or (names, dates).

        Dates, tenors and years are as in `from_hazard_rates`. A first node on the trade date has a survival of 1.
        """
        points = nodes.read_nodes(trade_date, dates, years, "survival", survival, _SURVIVAL)
        day, days, table, order = points.trade_day, points.days, points.values, points.order
        is_wrong = (table != 1) & (days == day)
        is_wrong[..., order] = np.diff(table[..., order], prepend=1) > 0
        why = "is {:.12g}; survival cannot rise, and is 1 on the trade date"
        report(None, Fault("survival", is_wrong, why, (table,)))
        logs = np.minimum.accumulate(points.at_end_of_day(np.log(table)), axis=-1)
        rates = np.diff(-logs, prepend=0) * 365 / np.diff(days[order], prepend=day) + 0.0  # no -0.0
        return cls._through(points, rates, survival, recovery)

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
        keywords = self._quotes.as_keywords(self._names)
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
    def survival(self: _One, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def survival(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def survival(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return the probability of no default up to and including each date."""
        return plain(np.exp(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def hazard_rate(self: _One, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def hazard_rate(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def hazard_rate(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return the hazard rate in force on each date, a fraction a year on days / 365."""
        return plain(self._hazards.rate(*self._on_each(nodes.day_of(self._ahead("dates", dates, years)))))

    @overload
    def default_probability(self: _One, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def default_probability(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def default_probability(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return the probability of default between the trade date and each date."""
        return plain(0 - np.expm1(self._log_at(self._ahead("dates", dates, years))))

    @overload
    def forward_default_probability(
        self: _One, start: OneDate = ..., end: OneDate = ..., *, years: OnePair = ...
    ) -> float: ...
    @overload
    def forward_default_probability(
        self, start: AnyDates = ..., end: AnyDates = ..., *, years: AnyPair = ...
    ) -> Floats: ...
    def forward_default_probability(
        self, start: AnyDates = None, end: AnyDates = None, *, years: AnyPair = None
    ) -> Real:
        """Return the probability of default between two dates or `years=(start, end)`, given survival to the first."""
        first, last = nodes.read_interval(self._ahead, self._day, start, end, years)
        return plain(0 - np.expm1(self._log_at(last) - self._log_at(first)))

    @overload
    def average_default_probability(self: _One, dates: OneDate = ..., *, years: OneYears = ...) -> float: ...
    @overload
    def average_default_probability(self, dates: AnyDates = ..., *, years: AnyYears = ...) -> Floats: ...
    def average_default_probability(self, dates: AnyDates = None, *, years: AnyYears = None) -> Real:
        """Return the constant yearly probability of default that gives the same survival to each date."""
        return plain(0 - np.expm1(-nodes.average_rate(self._log_at, self._ahead("dates", dates, years))))

    @overload
    def par_spread_bp(
        self: _One, maturities: OneDate = ..., rates: AnyRates | None = ..., *, years: OneYears = ...
    ) -> float: ...
    @overload
    def par_spread_bp(
        self, maturities: AnyDates = ..., rates: AnyRates | None = ..., *, years: AnyYears = ...
    ) -> Floats: ...
    def par_spread_bp(
        self, maturities: AnyDates = None, rates: AnyRates | None = None, *, years: AnyYears = None
    ) -> Real:
        """Return par spreads in basis points, on `rates` or on those that the curve was bootstrapped on.

        A contract matures on a whole day, so `years` between two days interpolates their spreads.
        """
        on = self._rates if rates is None and self._rates else rates_for(rates, self)
        ahead = self._ahead("maturities", maturities, years, of_contracts=True)
        if years is not None:
            why = "is {:.12g}; a contract lasts at least a day, which is 1 / 365"
            report(None, Fault("years", ahead < 1, why, (ahead / 365,)))
        return plain(nodes.within_days(lambda days: self._par_spread_bp(*self._on_each(days), on), ahead))

    def plot(self, path: PathLike | None = None, rates: RateCurve | None = None) -> "Figure":
        """Draw par spread, hazard rate and survival, save it if given a path, and return the matplotlib figure.

        A curve that was not bootstrapped needs `rates` for its spreads, and without them shows the other two.
        """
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
        wanted = _names_as_positions(key, self._names)
        try:
            positions = np.arange(self.shape[0])[wanted]
        except (IndexError, TypeError, ValueError, OverflowError):
            positions = None
        if positions is None or np.ndim(positions) > 1:
            why = f"picks no curves from a set of shape {self.shape}; use positions, a mask, or names"
            raise NoSuchRow.about("index", f"{shown(key)} {why}")
        return self._pick(positions)._standing_alone()

    def _display(self: "CreditCurve[Any]") -> Table:
        """One curve shows its pillars, and many show their survival at a few horizons."""
        if not self.shape:
            shape, figures = self._table()
            title = f"{self.names or 'Credit curve'} on {self.trade_date}, recovery {self.recovery:g}"
            formats = {"date": "", "par_spread_bp": ".4f"}
            formats |= dict.fromkeys(("hazard_rate", "survival", "default_probability"), ".6f")
            columns: Columns = {name: (figures[name], formats[name]) for name in formats if name in figures}
            return excerpt(title if self.status == OK else f"{title}: {self.status}", shape, columns, most=15)
        columns = {} if self.names is None else {"name": (self.names, "")}
        columns["trade_date"] = to_dates(np.broadcast_to(self._day, self.shape)), ""
        for years in (1, 3, 5, 10):
            log_survival = self._hazards.log_survival(self._day + 365 * years, self._positions)
            columns[f"{years} years"] = np.exp(log_survival), ".6f"
        if self._problems is not None:
            columns["status"] = self.status, ""
        return excerpt(f"Survival on {len(self):,} credit curves", self.shape, columns)

    @classmethod
    def _through(cls, points: nodes.Nodes, rates: Floats, given: object, recovery: object) -> "CreditCurve":
        days, by_name = points.days[points.order], given if rates.ndim > 1 else None
        hazards = Hazards(points.trade_day, days[:-1], rates, int(days[-1]))
        curves = cls._without_quotes(hazards, days, points.field, by_name, recovery)
        # Tenors, unlike dates, move with the trade date.
        later = None if points.dates is None else nodes.read_node_days(points.trade_day + 7, "", points.dates)
        return curves._with(_plain_tenors=later is None or bool(np.any(later != points.days)))

    @classmethod
    def _without_quotes(
        cls, hazards: Hazards, days: Ints, field: str, by_name: object, recovery: object
    ) -> "CreditCurve":
        """The labels of the argument `by_name`, or of the recovery, are names if there is one for each curve."""
        labels = names_in(shared_index({field: by_name, "recovery": recovery}))
        rates, recoveries = per_name(field, hazards.rates, recovery)
        names = labels if labels is not None and labels.shape == rates.shape[:-1] else None
        hazards, is_assumed = hazards._replace(rates=np.array(rates, order="C")), recovery is ASSUMED_RECOVERY
        return cls._make(
            _hazards=hazards, _days=days, _recovery=recoveries, _default_recovery=is_assumed, _names=names
        )

    @lazy
    def _day(self) -> Whole:
        """The trade date; in a panel, each row's."""
        return self._hazards.by_name(self._hazards.trade_day)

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

    def _ahead(self, field: str, dates: object, years: object, *, of_contracts: bool = False) -> nodes.Ahead:
        """Read dates or years as days from the trade date. In a panel, the curves' axes come first."""
        day, convention = self._day, self._terms.convention
        if (ahead := nodes.read_years(field, dates, years)) is not None:
            field = "years"
            ahead = ahead if isinstance(day, int) else np.broadcast_to(ahead, self.shape + np.shape(ahead))
        elif isinstance(day, int):
            is_plain = self._plain_tenors and not of_contracts
            read = nodes.read_node_days if is_plain else convention._read_maturities
            ahead = nodes.days_ahead(field, read(day, field, dates), day)
        else:
            written = read_days(field, dates, convention._parse_maturity)
            of_grids = np.reshape(self._hazards.trade_day, (-1,) + (1,) * np.ndim(written))
            by_grid = np.where(of_grids == NO_DAY, NO_DAY, convention._maturity(of_grids, written))
            ahead = nodes.days_ahead(field, self._hazards.by_name(by_grid), self._hazards.by_name(of_grids))
        if self._sound_until != LAST_DAY:
            report(None, self._hazards.beyond_survival(field, *self._on_each(nodes.day_of(ahead))))
        return ahead

    def _on_each(self, ahead: Whole) -> tuple[Whole, Whole]:
        """Return the days and the curves' positions, shaped to pair each curve with all its days."""
        if not self.shape:
            return self._day + ahead, 0
        name = self._hazards.name.reshape(self.shape + (1,) * (np.ndim(ahead) - np.ndim(self._day)))
        return self._hazards.trade_day_of(name) + ahead, name

    def _log_at(self, ahead: nodes.Ahead) -> Real:
        """Return the log of survival: a row for each name, with a value for each time."""
        log_survival, today = self._nodes.log_survival, self._hazards.trade_day
        if type(ahead) is int and not self.shape:
            return log_survival(today, today + ahead, 0)
        return nodes.within_days(lambda days: log_survival(today, *self._on_each(days)), ahead)

    def _par_spread_bp(self, maturities: Whole, name: Whole, rates: Rates) -> Floats:
        """`name` broadcasts with the maturities."""
        days, hazards = np.asarray(maturities), self._hazards
        today = hazards.trade_day_of(name)
        no_life = ((days == today) | (days > today + MAX_LIFE)) & (today != NO_DAY)
        why = "is {}; a contract matures after the trade date and within {} years"
        report(None, Fault("maturities", no_life, why, (to_dates(days), MAX_YEARS)))
        # Each distinct pair of a grid and a maturity is one group.
        grid = 0 if hazards.grid is None else hazards.grid.take(name)
        group, keys = encode(np.asarray((np.asarray(grid, np.int64) << 32) + (days - NO_DAY)))
        terms, grids = self._terms.at(keys.astype(np.int32) + NO_DAY), (keys >> 32).astype(np.int32)
        if terms.own and hazards.grid is None:
            raise_first(terms.faults(rates, "maturities"))
        groups = groups_on(curves_of(rates), grids, terms.days, terms.own, terms.convention, terms.model)
        paid = np.broadcast_to(paid_recovery(self._fixed_recovery, self._recovery), self.shape)
        return par_spread_bp(hazards.legs(groups, group, name), paid.ravel()[name])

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
        figures = {"par_spread_bp": self._par_spread_bp(days, name, self._rates)} if self._rates else {}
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
        cls, quotes: CreditQuotes, failures: Failures, threads: int, index: Frame, is_assumed: bool = False
    ) -> "Self":
        quotes = quotes.in_both_forms(failures, threads)
        hazards, adjusted = quotes.bootstrap(failures, threads)
        fields = _fields_of(quotes)
        fields.update(_names=failures.names, _index=index, _problems=failures.reasons)
        return cls._make(_hazards=hazards, _adjusted=adjusted, _default_recovery=is_assumed, **fields)

    def _pick(self, index: Selection) -> "Self":
        by_name = ("_recovery", "_fixed_recovery", "_names", "_adjusted")
        fields = {field: of_names(getattr(self, field), index) for field in by_name}
        fields |= _fields_of(self._quotes.pick(index)) if self._quotes else {}
        has_index = self._index is not None and isinstance(index, np.ndarray) and index.ndim == 1
        problems = None if self._problems is None else np.asarray(self._problems[index], object)
        fields |= {"_index": self._index[index] if has_index else None, "_problems": problems}
        return self._with(_hazards=self._hazards.pick(index), **fields)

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
        rates = rates.of_levels(kept, grid := places.astype(np.int32))
        own = Hazards(rates._day, hazards.ends[kept], hazards.rates, np.take(hazards.last_day, kept), grid)
        quotes = replace(quotes, rates=rates, terms=self._terms.pick(kept))
        return self._with(**_fields_of(quotes), _hazards=own)

    def _on_one_day(self) -> "Self":
        """Return the rows of a panel, which are all on one grid, as ordinary curves of that day."""
        hazards, daily, quotes = self._hazards, self._rates, self._quotes
        assert isinstance(daily, DailyRates) and quotes is not None
        grid = int(np.ravel(daily.codes)[0])
        day, rates, has_pillar = int(daily._day[grid]), daily.levels[grid], self._days[grid] != NO_DAY
        if day == NO_DAY:
            raise InputError(f"that row has no curve: {np.array(self._problems).item(0)}", field="trade_date")
        if rates is None or not has_pillar.any():  # so the rows have failed
            failed = self._with_hazards(Hazards.flat(day, np.full(self.shape, np.nan)), nodes.usual_days(day))
            return failed._with(_rates=rates, _terms=STANDARD_PILLARS)
        ends, quotes = hazards.ends[grid][hazards.ends[grid] <= LAST_DAY], quotes.of_grid(grid, rates)
        hazards = Hazards(day, ends, hazards.rates[..., : len(ends) + 1].copy(), int(quotes.days[-1]))
        adjusted = None if self._adjusted is None else self._adjusted[..., has_pillar]
        return self._with(**_fields_of(quotes), _hazards=hazards, _adjusted=adjusted)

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
            if recovery == self._recovery or not 0 <= recovery < 1:  # such a contract has already failed
                return self
            if (curves := self._last_solved.get(recovery)) is None:
                self._last_solved.clear()
                curves = self._last_solved[recovery] = self._solved_at(float(recovery), threads)
            return curves
        wanted = np.where((recovery >= 0) & (recovery < 1), recovery, self._recovery)
        if not wanted.size or np.ptp(wanted) == 0:
            return self._at_recovery(float(wanted.flat[0]) if wanted.size else None, threads)
        keys = self._hazards.name + 1j * wanted  # so that each pair of a name and a recovery is solved once
        pairs, of_row = np.unique(keys, return_inverse=True)
        curves = (self if self.shape else self._pick(None))._pick(pairs.real.astype(np.intp))
        return curves._solved_at(pairs.imag.copy(), threads)._pick(of_row.reshape(keys.shape))

    @lazy
    def _last_solved(self) -> dict[float, "Self"]:
        """The curves at the last recovery asked for, since trades are often valued one by one."""
        return {}

    def _solved_at(self, recovery: Real, threads: int) -> "Self":
        quotes = self._quotes
        if quotes is None:
            return self._with(_recovery=recovery, _default_recovery=False)
        failures = Failures(self.shape, self._names, raises=False)
        # Unusable input stays failed, but quotes with no solution at one recovery may have one at another.
        if self._problems is not None and (unusable := np.isnan(quotes.given).all(axis=-1)).any():
            failures.reasons = np.where(unusable, self._problems, "")
        return self._bootstrapped(replace(quotes, recovery=recovery), failures, threads, self._index)


def _fields_of(quotes: CreditQuotes) -> dict[str, object]:
    """Return the fields that a curve takes from its quotes."""
    recoveries = {"_recovery": quotes.recovery, "_fixed_recovery": quotes.fixed_recovery}
    terms = quotes.terms
    return {"_quotes": quotes, "_rates": quotes.rates, "_terms": terms, "_days": terms.days, **recoveries}


def one_day(field: str, credit: CreditCurve) -> int:
    """Return the trade date of an argument that cannot be a panel."""
    instance(field, credit, CreditCurve, "a CreditCurve; see bootstrap")
    if not isinstance(day := credit._day, int):
        advice = f"pick a row with {field}[i], or bootstrap one list of tenors on that day's RateCurve"
        raise InputError.about(field, f"is a panel, but this call takes one day's curves; {advice}")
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
        return rates._curve(one_day("credit", credit), rates._only_currency(), 0)
    return rates._in_place_of(own)


def read_market(rates: object, credit: CreditCurve) -> tuple[RateCurve, CreditCurve]:
    """Check a call's `rates` and `credit`, which must be for one day."""
    day = one_day("credit", credit)
    if not isinstance(rates, RateCurve):
        raise InputError.about("rates", f"is {shown(rates)}; it must be the RateCurve of {to_date(day)}")
    if rates._day != day:
        dates = f"the credit curve is for {to_date(day)} but the rates are for {rates.trade_date}"
        raise InputError(f"{dates}; they need the same trade date", field="rates")
    return rates, credit


def per_name(
    field: str, table: Floats, recovery: object, faults: list[Fault] | None = None
) -> tuple[Floats, Real]:
    """Broadcast a table of (dates,) or (names, dates) with a recovery for all names or for each."""
    if not isinstance(recovery, float):
        given = arrays.as_array("recovery", recovery)
        recovery = given[:, 0] if given.shape[1:] == (1,) else recovery
    recoveries = read_numbers("recovery", recovery, RECOVERY, faults)
    if isinstance(recoveries, np.ndarray):
        names = common_shape({f"a column of {field}": table[..., 0], "recovery": recoveries})
        table = np.broadcast_to(table, names + table.shape[-1:])
        recoveries = np.broadcast_to(recoveries, names)
    if table.ndim > 2:
        why = f"and recovery make curves of shape {table.shape[:-1]}; give one curve or one list of names"
        raise InputError.about(field, why)
    return table, recoveries


def _names_as_positions(key: Any, names: Text | None) -> Any:
    """Turn a name, or several, into positions. Any other key stays as it is."""
    is_listed = isinstance(key, str | list | tuple) or hasattr(key, "__array__")
    if not is_listed or getattr(getattr(key, "dtype", None), "kind", "O") in "iub":
        return key
    wanted = arrays.distinct("index", key)
    if not len(wanted.levels) or not all(isinstance(name, str) for name in wanted.levels):
        return key
    places = collections.defaultdict(list)
    for at, name in enumerate(names if isinstance(names, np.ndarray) else ()):
        places[name].append(at)
    for name in map(str, wanted.levels):
        if (count := len(places[name])) != 1:
            raise NoSuchRow(f"{count} curves have the name {name!r}; pick by position instead", field="index")
    return np.array([places[name][0] for name in wanted.levels])[wanted.codes]
