"""Every name of a table of spreads bootstrapped, as a table of probabilities or a plot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from isda_cds._inputs.choices import choice
from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._types import Indices, NegativeHazard
from isda_cds.books.curve_quotes import UNUSABLE_TENOR, maturities
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.spread_rows import KEYS
from isda_cds.books.spreads import NEGATIVE_HAZARD, Spreads, by_day
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_history import RateHistory, read_max_age
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Values
from isda_cds.fields.columns import Columns
from isda_cds.report.plots import plot_credit_curves
from isda_cds.tables.column import Cells, Coded
from isda_cds.tables.values import distinct

_FIGURES = ("survival", "default_probability", "hazard_rate")
_NO_HORIZON = f"the curve cannot be read there: {UNUSABLE_TENOR}, as a date must"
_ABOVE_ONE = "by then a negative hazard rate lifts survival above 1; use negative_hazard='floor'"


def assume_for_curves(columns: Columns, rates: RateHistory | None) -> None:
    """Say what a table of spreads may lack."""
    assume_from_rates(columns, rates)
    note = (
        f"no recovery column, so recovery is {DEFAULT_RECOVERY}, or the standard one of an index "
        "or of subordinated debt (--recovery sets it)"
    )
    columns.assume("recovery", DEFAULT_RECOVERY, note)


class Curves:
    """The curves of a table that was read with `assume_for_curves`, at some horizons or else at their quotes.

    A name that fails has its reason in the table's `problems`. The curves themselves are kept only `for_plot`.
    """

    def __init__(
        self,
        spreads: Spreads,
        rates: RateHistory,
        max_age_days: int,
        negative_hazard: NegativeHazard,
        horizons: Sequence[str] = (),
        *,
        for_plot: bool = False,
        progress: Callable[[float], None] | None = None,
    ) -> None:
        max_age_days = read_max_age(max_age_days)
        negative_hazard = choice("negative_hazard", negative_hazard, NEGATIVE_HAZARD)
        self._spreads, problems = spreads, spreads.problems
        self._fields = fields = spreads.fields
        self._has_horizons, self._tenors = bool(horizons), list(horizons or spreads.tenors or [""])
        shape = len(spreads.quotes), len(self._tenors)
        self._maturities = np.full(shape, np.datetime64("NaT", "D"))
        self._figures = {name: np.full(shape, np.nan) for name in _FIGURES}
        self._rates_dates = np.full(shape[0], np.datetime64("NaT", "D"))
        self._groups: list[tuple[Indices, CreditCurve]] = []
        done = 0
        for day, currency, rows in by_day(fields["trade_date"], fields["currency"], ~problems.bad):
            if progress:
                progress((done := done + len(rows)) / shape[0])
            try:
                curve = rates.curve(day, currency, max_age_days)
                credit, unusable = spreads.pick(rows, fields["recovery"][rows]).bootstrap(
                    curve, negative_hazard
                )
            except CdsError as error:
                problems.fail(rows, str(error))
                continue
            if unusable.bad.any():
                problems.fail(rows[unusable.bad], unusable.status[unusable.bad])
                rows, credit = rows[~unusable.bad], credit[np.flatnonzero(~unusable.bad)]
            if len(rows):
                self._rates_dates[rows] = curve.rates_date
                self._read(rows, credit)
                if for_plot:
                    self._groups.append((rows, credit))

    def _read(self, rows: Indices, credit: CreditCurve) -> None:
        """Read curves at the horizons. One means nothing past the day on which its survival passes 1."""
        dates = self._maturities[rows] = maturities(self._tenors, credit.trade_date)
        usable = np.flatnonzero(~np.isnat(dates))
        hazards, days = credit._hazards, dates[usable].astype(np.int32)
        name, cells = hazards.name[:, None], np.ix_(rows, usable)
        unsound = days > np.asarray(hazards.sound_until())[..., None]
        log_survival = np.where(unsound, np.nan, hazards.log_survival(days, name))
        self._figures["survival"][cells] = np.exp(log_survival)
        self._figures["default_probability"][cells] = 0 - np.expm1(log_survival)
        self._figures["hazard_rate"][cells] = np.where(unsound, np.nan, hazards.rate(days, name))

    def table(self) -> dict[str, Cells]:
        """Return a row for each name and horizon; without horizons, for each quote."""
        spreads = self._spreads
        quotes = np.full(self._maturities.shape, np.nan)
        for position, tenor in enumerate(self._tenors):
            if tenor in spreads.tenors:
                quotes[:, position] = spreads.quotes[:, spreads.tenors.index(tenor)]
        shown = ~np.isnan(quotes) | self._has_horizons
        shown[~shown.any(axis=1), 0] = True  # a name without quotes still has its status
        row, column = np.nonzero(shown)
        by_cell: dict[str, Values] = {"maturity": self._maturities, spreads.kind: quotes, **self._figures}
        figures = {name: values.ravel() if shown.all() else values[shown] for name, values in by_cell.items()}
        labels = [key for key in (*KEYS, "recovery") if spreads.columns.has(key)]
        return {
            **{name: spreads.cells(name, row) for name in labels},
            "tenor": Coded(self._tenors, column),
            **figures,
            "rates_date": self._rates_dates[row],
            "status": self._status(row, figures),
        }

    def _status(self, row: Indices, figures: dict[str, Values]) -> Cells:
        problems = self._spreads.problems
        reasons, codes = distinct(problems.status_cells())
        codes = codes[row]
        unread = np.isnan(figures["survival"]) & ~problems.bad[row]
        codes[unread] = len(reasons) + ~np.isnat(figures["maturity"][unread])
        return Coded([*reasons, _NO_HORIZON, _ABOVE_ONE], codes)

    def plot(self, path: Path) -> bool:
        """Draw all the curves together, whatever their dates and currencies. False if there are none."""
        credits = [credit for _, credit in self._groups]
        if not credits:
            return False
        starts = np.array([credit.trade_date for credit in credits], "M8[D]")
        pillars = np.concatenate(
            [(c.dates - start).astype(int) for c, start in zip(credits, starts, strict=True)]
        )
        days = np.linspace(1, pillars.max(), 120).astype(int)
        if len(set(starts)) == 1:
            days = np.union1d(days, pillars)
        lines = [
            np.concatenate(
                [
                    getattr(c, name)(start + days.astype("m8[D]"))
                    for c, start in zip(credits, starts, strict=True)
                ]
            )
            for name in ("par_spread_bp", "hazard_rate", "survival")
        ]
        names = [self._spreads.label(row) for rows, _ in self._groups for row in rows]
        order = np.concatenate([rows for rows, _ in self._groups])
        for values in (self._fields["currency"][order], self._fields["trade_date"][order]):
            if (values != values[0]).any():
                names = [f"{name} {value}" for name, value in zip(names, values, strict=True)]
        when = " to ".join(dict.fromkeys(map(str, (starts.min(), starts.max()))))
        plot_credit_curves(when, days / 365, lines[0], lines[1], lines[2], names, path)
        return True
