"""Every name of a table of spreads bootstrapped, as a table of probabilities or a plot."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds._types import Cell, Indices, NegativeHazard
from isda_cds.books.from_rates import assume_from_rates
from isda_cds.books.spreads import KEYS, UNUSABLE_TENOR, Spreads, by_day, maturities
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError
from isda_cds.fields.cells import Values
from isda_cds.fields.columns import Columns
from isda_cds.report.plots import plot_credit_curves

_FIGURES = ("survival", "default_probability", "hazard_rate")


def assume_for_curves(columns: Columns, rates: RateHistory | None) -> None:
    """Say what a table of spreads may lack."""
    assume_from_rates(columns, rates)
    note = f"no recovery column, so recovery is {DEFAULT_RECOVERY} (--recovery sets it)"
    columns.assume("recovery", DEFAULT_RECOVERY, note)


class Curves:
    """The curves of a table that was read with `assume_for_curves`.

    A name that fails has its reason in the table's `problems`.
    """

    def __init__(
        self, spreads: Spreads, rates: RateHistory, max_age_days: int, negative_hazard: NegativeHazard
    ) -> None:
        self._spreads, problems = spreads, spreads.problems
        self._fields = fields = spreads.fields
        self._rates_dates = np.full(len(spreads.quotes), None, "M8[D]")
        self._groups: list[tuple[Indices, CreditCurve]] = []
        for day, currency, chosen in by_day(fields["trade_date"], fields["currency"], ~problems.bad):
            rows = np.flatnonzero(chosen)
            try:
                curve = rates.curve(day, currency, max_age_days)
                credit, status = spreads.bootstrap(rows, curve, fields["recovery"][rows], negative_hazard)
            except CdsError as error:
                problems.add(chosen, str(error))
                continue
            good = status == "ok"
            problems.fail(rows[~good], status[~good])
            if good.any():
                self._rates_dates[rows[good]] = curve.rates_date
                self._groups.append((rows[good], credit[np.flatnonzero(good)]))

    def table(self, horizons: Sequence[str] = ()) -> dict[str, Values]:
        """Return a row for each name and horizon; without horizons, for each quote."""
        spreads, tenors = self._spreads, list(horizons or self._spreads.tenors or [""])
        shape = len(spreads.quotes), len(tenors)
        quotes = np.full(shape, np.nan)
        for position, tenor in enumerate(tenors):
            if tenor in spreads.tenors:
                quotes[:, position] = spreads.quotes[:, spreads.tenors.index(tenor)]
        shown = ~np.isnan(quotes) | bool(horizons)
        shown[~shown.any(axis=1), 0] = True  # a name without quotes still has its status
        figures = {"maturity": np.full(shape, None, "M8[D]"), spreads.kind: quotes}
        figures |= {name: np.full(shape, np.nan) for name in _FIGURES}
        status = np.repeat(spreads.problems.status[:, None], len(tenors), axis=1)
        for rows, credit in self._groups:
            dates = maturities(tenors, credit.trade_date)
            cells = np.ix_(rows, np.flatnonzero(~np.isnat(dates)))
            figures["maturity"][rows] = dates
            for name in _FIGURES:
                figures[name][cells] = getattr(credit, name)(dates[~np.isnat(dates)])
            status[np.ix_(rows, np.flatnonzero(np.isnat(dates)))] = UNUSABLE_TENOR
        row, column = np.nonzero(shown)
        labels = [key for key in (*KEYS, "recovery") if spreads.columns.has(key)]
        return (
            {name: self._fields[name][row] for name in labels}
            | {"tenor": np.array(tenors, object)[column]}
            | {name: values[shown] for name, values in figures.items()}
            | {"rates_date": self._rates_dates[row], "status": status[shown]}
        )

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
            np.concatenate([getattr(c, name)(start + days) for c, start in zip(credits, starts, strict=True)])
            for name in ("par_spread_bp", "hazard_rate", "survival")
        ]
        names = [self._spreads.label(row) for rows, _ in self._groups for row in rows]
        order = np.concatenate([rows for rows, _ in self._groups])
        for values in (self._fields["currency"][order], self._fields["trade_date"][order]):
            if (values != values[0]).any():
                names = [f"{name} {value}" for name, value in zip(names, values, strict=True)]
        when: Cell = " to ".join(dict.fromkeys(map(str, (starts.min(), starts.max()))))
        plot_credit_curves(when, days / 365, lines[0], lines[1], lines[2], names, path)
        return True
