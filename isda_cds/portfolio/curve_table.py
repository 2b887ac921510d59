"""Survival and default probabilities for every curve of a table of spreads."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import Range, read_numbers, read_switch
from isda_cds._kernel.columns import encode
from isda_cds._limits import MAX_YEARS
from isda_cds._signatures import with_keywords
from isda_cds._types import DateOrMany, Floats, Frame, Indices, NegativeHazard, NumberOrMany, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.identity import IDENTITY_FIELDS
from isda_cds.loaders.marks import TENOR_RULE, Marks
from isda_cds.loaders.options import SPREAD_KEYWORDS, ReadOptions, SpreadKeywords, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.spreads import read_horizons, read_marks, tables_in
from isda_cds.portfolio.curves import CurveGroup, Pricing, build_curves
from isda_cds.portfolio.market import failures_listed
from isda_cds.report.plots import plot_credit_curves
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

_KEYWORDS = {**SPREAD_KEYWORDS, "tenor": None}
_CELLS_PER_BLOCK = 300_000
_CURVES_PER_BLOCK = 20_000
_YEARS = Range(0, MAX_YEARS, f"it is a number of years from 0 to {MAX_YEARS}")
_NO_HORIZON = Reason(f"the curve cannot be read there: {TENOR_RULE}, as a date must", "invalid", "at")
_ABOVE_ONE = Reason(
    "by then a negative hazard rate lifts survival above 1; use negative_hazard='floor'", "no_solution", "at"
)


class _Keywords(SpreadKeywords, total=False):
    tenor: str | None


class CurveTable:
    """Every curve of some marks, read at some horizons or numbers of years, or else at its own quotes."""

    def __init__(
        self,
        marks: Marks,
        pricing: Pricing,
        horizons: Sequence[str],
        years: Floats | None,
        progress: Progress,
    ) -> None:
        self.marks, self._pricing, self._years = marks, pricing, years
        self._has_horizons = bool(horizons) or years is not None
        self._tenors = list(horizons or marks.tenors or ["5Y"])
        self._grid, self._dates, _ = marks.grids(tenors=self._tenors)
        if years is not None:  # a number of years may end during a day, and its date is then that day
            self._grid, days = encode(marks.trade_date)
            self._dates = days[:, None] + np.ceil(365 * years).astype("m8[D]")
        self._log_survival, self._hazard_rate = np.full((2, len(marks), self._dates.shape[1]), np.nan)
        self._rates_date = np.full(len(marks), np.datetime64("NaT", "D"))
        self.status = marks.status.take(slice(None))
        self._rates: dict[tuple[int, str], RateCurve] = {}  # by day and currency
        self.is_complete = True  # every curve could be read at every horizon
        for start in range(0, len(marks), _CURVES_PER_BLOCK):
            rows = np.arange(start, min(start + _CURVES_PER_BLOCK, len(marks)))
            status = marks.status.take(rows)
            group = build_curves(marks, rows, pricing, status)
            self.status.fail_each(rows, status.column())
            if len(group.rows):
                self._read(rows[group.rows], group)
            progress((start + len(rows)) / len(marks))
        self.is_complete &= not self.status.failed.any()

    @property
    def rates_used(self) -> list[RateCurve]:
        return list(self._rates.values())

    def _read(self, rows: Indices, group: CurveGroup) -> None:
        """A curve means nothing past the day on which its survival passes 1."""
        hazards, curve = group.credit._hazards, group.curve[:, None]
        dates = self._dates[self._grid[rows]]
        days = np.where(np.isnat(dates), self.marks.trade_date[rows, None], dates).astype(np.int32)
        log_survival, hazard_rate = hazards.log_survival(days, curve), hazards.rate(days, curve)
        if self._years is not None:  # the hazard rate is constant within a day
            log_survival += hazard_rate * (np.ceil(365 * self._years) / 365 - self._years)
        is_unread = np.isnat(dates) | hazards.beyond_survival("at", days, curve).rows
        self._log_survival[rows] = np.where(is_unread, np.nan, log_survival)
        self._hazard_rate[rows] = np.where(is_unread, np.nan, hazard_rate)
        rates = DailyRates.of(group.rates)
        codes, levels = encode(np.asarray(rates.codes)[group.curve])
        used = [each for at in levels.tolist() if (each := rates.levels[at])]  # none of these is None
        self._rates_date[rows] = np.array([each._rates_day for each in used], "M8[D]")[codes]
        self._rates |= {(each._day, each._currency): each for each in used}
        self.is_complete &= not (self._has_horizons and is_unread.any())

    def _quotes(self, curves: slice) -> Floats:
        marks = self.marks
        if not self._has_horizons and marks.tenors:
            return marks.quotes[curves]
        quotes = np.full(self._log_survival[curves].shape, np.nan)
        for at, tenor in enumerate(self._tenors):
            if tenor in marks.tenors and self._years is None:
                quotes[:, at] = marks.quotes[curves, marks.tenors.index(tenor)]
        return quotes

    def columns(self, curves: slice = slice(0, None)) -> dict[str, Cells]:
        """Return a row for each of these curves and each horizon."""
        marks, quotes = self.marks, self._quotes(curves)
        is_shown = ~np.isnan(quotes) | self._has_horizons
        is_shown[~is_shown.any(axis=1), 0] = True  # a name without quotes still has its status
        rows, horizon = np.nonzero(is_shown)
        rows += curves.start
        log_survival = self._log_survival[curves][is_shown]
        maturity = self._dates[self._grid[rows], horizon]
        status: RowStatus = self.status.take(rows)
        maturity[~status.ok] = np.datetime64("NaT", "D")
        status.fail(np.isnat(maturity), _NO_HORIZON)
        status.fail(np.isnan(log_survival), _ABOVE_ONE)
        where: dict[str, Cells]
        if self._years is None:
            tenor = Coded(horizon.astype(np.int32), self._tenors)
            where, kinds = {"tenor": tenor, "maturity": maturity}, marks.quoted_as.take(rows)
            where |= {kind: np.where(kinds.equals(kind), quotes[is_shown], np.nan) for kind in kinds.levels}
        else:
            where = {"years": self._years[horizon]}
        return {
            **identity_columns(marks, rows),
            "trade_date": marks.trade_date[rows],
            "recovery": marks.recovery[rows],
            **where,
            "survival": np.exp(log_survival),
            "default_probability": 0 - np.expm1(log_survival),
            "hazard_rate": self._hazard_rate[curves][is_shown],
            "rates_date": self._rates_date[rows],
            "status": status.column(),
        }

    def blocks(self) -> Iterator[list[Cells]]:
        """Yield `columns` a few curves at a time, so that a long table is never whole in memory."""
        step = _CELLS_PER_BLOCK // self._dates.shape[1] + 1
        for start in range(0, len(self.marks), step):
            yield list(self.columns(slice(start, start + step)).values())

    def failures(self) -> list[str]:
        """Say how many curves failed, and why the first did."""
        return failures_listed(self.status, "curves failed; see their status", self.marks.label)

    def plot(self, path: PathLike) -> bool:
        """Draw all the curves together, whatever their dates and currencies. False if there are none."""
        marks, status = self.marks, self.status.take(slice(None))
        groups = list(build_curves(marks, np.arange(len(marks)), self._pricing, status).each_day())
        if not groups:
            return False
        credits, starts = (
            [each.credit for each in groups],
            [marks.trade_date[each.rows[0]] for each in groups],
        )
        pillars = np.concatenate([each.dates - start for each, start in zip(credits, starts, strict=True)])
        days = np.linspace(1, pillars.max().astype(int), 120).astype("m8[D]")
        if len(set(starts)) == 1:
            days = np.union1d(days, pillars)
        spreads, hazard_rates, survival = (
            np.concatenate(
                [
                    getattr(group.credit[group.curve], figure)(start + days)
                    for group, start in zip(groups, starts, strict=True)
                ]
            )
            for figure in ("par_spread_bp", "hazard_rate", "survival")
        )
        rows = np.concatenate([each.rows for each in groups])
        names = list(map(marks.label, rows))
        for values in (np.asarray(marks.column("currency", rows).expand()), marks.trade_date[rows]):
            if (values != values[0]).any():
                names = [f"{name} {value}" for name, value in zip(names, values, strict=True)]
        when = " to ".join(dict.fromkeys(map(str, (min(starts), max(starts)))))
        plot_credit_curves(when, days.astype(int) / 365, spreads, hazard_rates, survival, names, path)
        return True


def identity_columns(marks: Marks, rows: Indices) -> dict[str, Cells]:
    """Return the identifiers that the table gave, for these rows of its marks."""
    return {field: marks.column(field, rows) for field in IDENTITY_FIELDS if field in marks.given}


def read_years(name: str, years: object, horizons: Sequence[str]) -> Floats | None:
    """Check the numbers of years at which to read curves. `horizons` are the tenors or dates that were given."""
    if years is None:
        return None
    if horizons:
        raise InputError(f"{name} is given as well as tenors or dates; keep one", field="years")
    numbers = np.ravel(read_numbers(name, years, _YEARS))
    if not len(numbers):
        raise InputError(f"{name} is empty; give numbers such as 1 and 5", code="missing", field="years")
    return numbers


def tabulate_curves(
    source: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    horizons: Sequence[str],
    years: Floats | None,
    quoted_as: str | None,
    progress: Progress,
) -> CurveTable:
    reading, solving = stages(progress, 1, 1)
    marks = read_marks(source, options, pricing.rates, quoted_as=quoted_as, progress=reading)
    return CurveTable(marks, pricing, horizons, years, solving)


@with_keywords(_KEYWORDS)
def curve_table(
    spreads: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    at: DateOrMany | None = None,
    years: NumberOrMany | None = None,
    quoted_as: str | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    progress: bool = False,
    **keywords: Unpack[_Keywords],
) -> Frame:
    """Bootstrap every name and day of a table of spreads, and return a row for each curve and horizon.

    `spreads` is a frame, which gives a frame of its kind, or a path, which gives a dict of arrays. It may
    have any layout that `isda-cds curve` reads, and the result has that command's columns: the curve's
    labels, `tenor`, `maturity`, the quote, `survival`, `default_probability`, `hazard_rate`, `rates_date`
    and `status`. A curve that fails has NaN and its reason.

    Args:
        at: tenors or dates at which to read the curves; by default, at each quote.
        years: in place of `at`, times from each trade date, in years of 365 days. They do not jump on roll
            dates as tenors do. The column `years` then replaces `tenor`, `maturity` and the quote.
        quoted_as: "quoted_spread_bp", "points_upfront" or "price", if the quotes are not par spreads.
        progress: draw a bar on standard error.
        keywords: the command's other flags, as for `price_book`.
    """
    is_drawn = read_switch("progress", progress)
    with one_run(spreads, rates), progress_bar("Bootstrapping", enabled=is_drawn, anywhere=True) as show:
        options = read_keywords("curve_table", keywords, _KEYWORDS)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        horizons = read_horizons("at", at, options.date_order)
        times = read_years("years", years, horizons)
        table = tabulate_curves(spreads, pricing, options, horizons, times, quoted_as, show)
    options.notes.emit()
    return new_table(tables_in(spreads)[0], table.columns())
