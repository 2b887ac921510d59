"""The figures that a book gains, gathered from one pricing call after another."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from isda_cds.books.book import Trades
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.cells import Problems
from isda_cds.fields.headers import QUOTES
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import RISKS

Figures = dict[str, NDArray[Any]]

DATES = ("maturity", "accrual_start", "settlement_date", "rates_date")
AMOUNTS = (
    *("principal", "accrued", "accrued_days", "cash_amount", "market_value"),
    *RISKS,
    *("default_exposure", "default_probability"),
)
QUOTE_FIGURES = (*QUOTES, *AMOUNTS, "hazard_rate", "risky_annuity", "pv01", *DATES)


def empty_figures(names: Sequence[str], size: int) -> Figures:
    return {name: np.full(size, None, "M8[D]" if name in (*DATES, "trade_date") else "f8") for name in names}


def record(result: Any, rows: NDArray[np.intp], figures: Figures, problems: Problems) -> None:
    """Copy a quote's or a valuation's figures, risks and failures to these rows."""
    risk = result.risk() if figures.keys() & RISKS else None
    status = np.asarray(result.status, object)
    failed = status != "ok"
    for name, values in figures.items():
        values[rows] = getattr(risk if name in RISKS else result, name)
        values[rows[failed]] = None
    problems.fail(rows[failed], status[failed])
    for name in (name for name in RISKS if name in figures):
        lost = rows[np.isnan(figures[name][rows]) & ~problems.bad[rows]]
        problems.fail(lost, f"{name} cannot be worked out: no hazard rate gives the quote after the bump")


def quote_trades(
    trades: Trades,
    problems: Problems,
    rates: RateHistory,
    max_age_days: int,
    names: Sequence[str] = QUOTE_FIGURES,
) -> Figures:
    """Quote the rows that have no problem yet, with one call for each way of quoting."""
    figures = empty_figures(names, len(trades))
    for kind in QUOTES:
        rows = np.flatnonzero((trades.quoted_as == kind) & ~problems.bad)
        if len(rows):
            some = trades[rows]
            given: dict[str, Any] = {kind: some.quote}
            result = quote(
                some.contract(),
                rates,
                recovery=some.recovery,
                trade_date=some.trade_date,
                currency=some.currency,
                max_age_days=max_age_days,
                errors="nan",
                **given,
            )
            record(result, rows, figures, problems)
    return figures
