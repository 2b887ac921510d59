"""The figures that a book gains, gathered from one pricing call after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._types import Indices
from isda_cds.books.trades import Trades
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.cells import Problems, Values
from isda_cds.fields.headers import BOOK_QUOTES, QUOTES
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import RISKS

if TYPE_CHECKING:
    from isda_cds.pricing.figures import AnyFigures

DATES = ("maturity", "accrual_start", "settlement_date", "rates_date")
AMOUNTS = (
    *("principal", "accrued", "accrued_days", "cash_amount", "market_value"),
    *RISKS,
    *("default_exposure", "default_probability"),
)
QUOTE_FIGURES = (*QUOTES, *AMOUNTS, "hazard_rate", "risky_annuity", "pv01", *DATES)


class Figures:
    """Some figures for each row of a block. A row that is not priced has NaN or NaT."""

    def __init__(self, names: Sequence[str], problems: Problems) -> None:
        self._names, self._problems = names, problems
        self._columns: dict[str, Values] = {}

    def __getitem__(self, name: str) -> Values:
        if name not in self._columns:
            self._columns[name] = np.full(len(self._problems.bad), None, _dtype(name))
        return self._columns[name]

    def columns(self) -> dict[str, Values]:
        return {name: self[name] for name in self._names}

    def record(self, result: AnyFigures, rows: Indices) -> None:
        """Take a quote's or a valuation's figures, risks and failures for these rows."""
        problems = self._problems
        risks = result.risk().to_dict() if set(RISKS).intersection(self._names) else {}
        for name in self._names:
            values = risks[name] if name in RISKS else getattr(result, name)
            if len(rows) == len(problems.bad):
                self._columns[name] = _ours(np.asarray(values, _dtype(name)))
            else:
                self[name][rows] = values
        failed = result._failed
        if np.any(failed):
            problems.fail(rows[failed], np.asarray(result.status, object)[failed])
        for name in (name for name in RISKS if name in self._names):
            lost = rows[np.isnan(risks[name])]
            reason = f"{name} cannot be worked out: no hazard rate gives the quote after the bump"
            problems.fail(lost[~problems.bad[lost]], reason)


def _dtype(name: str) -> str:
    return "M8[D]" if name in (*DATES, "trade_date") else "f8"


def _ours(values: Values) -> Values:
    """Return a figure as an array that the user may write to. Its result is dropped, so a copy is seldom needed."""
    owner = values if values.base is None else values.base
    if values.flags.c_contiguous and isinstance(owner, np.ndarray) and owner.flags.owndata:
        owner.flags.writeable = values.flags.writeable = True
        return values
    return values.copy()


def quote_trades(
    trades: Trades,
    problems: Problems,
    rates: RateHistory,
    max_age_days: int,
    names: Sequence[str] = QUOTE_FIGURES,
    threads: int = 1,
) -> dict[str, Values]:
    """Quote the rows that have no problem yet, with one call for each way of quoting."""
    figures, quoted_as = Figures(names, problems), trades.fields["quoted_as"]
    for kind in (kind for kind in BOOK_QUOTES if kind in quoted_as.levels):
        rows = np.flatnonzero(quoted_as.equals(kind) & ~problems.bad)
        if len(rows):
            some = trades if len(rows) == len(trades) else trades[rows]
            given = {name: some.argument(name) for name in ("recovery", "trade_date", "currency")}
            given[kind] = some.argument("quote")
            result = quote(
                some.contract(), rates, max_age_days=max_age_days, errors="nan", threads=threads, **given
            )
            figures.record(result, rows)
    return figures.columns()
