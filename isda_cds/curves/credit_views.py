"""Credit curves as a frame's columns, as printed tables and as a plot."""

import os
from typing import TYPE_CHECKING, Any

import numpy as np

from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import to_date, to_dates
from isda_cds._inputs.status import OK
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import PathLike, Shape
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.report.display import Columns, Table, excerpt
from isda_cds.report.plots import plot_credit_curves

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from isda_cds.curves.credit_curve import CreditCurve

_FORMATS = {
    "date": "",
    "par_spread_bp": ".4f",
    "hazard_rate": ".6f",
    "survival": ".6f",
    "default_probability": ".6f",
}


def pillar_columns(credit: "CreditCurve") -> tuple[Shape, dict[str, Any]]:
    """Return the shape and columns of a frame with a row for each pillar of each name."""
    hazards, today = credit._hazards, np.asarray(credit._day)[..., None]
    pillars, name = hazards.by_name(credit._days), hazards.name[..., None]
    is_absent = pillars == NO_DAY
    days = np.where(is_absent, np.where(today == NO_DAY, NO_DAY, today + 1), pillars)
    log_survival = hazards.log_survival(days, name)
    figures = (
        {} if credit._rates is None else {"par_spread_bp": credit._par_spread_bp(days, name, credit._rates)}
    )
    figures["hazard_rate"] = hazards.rate(days, name)
    figures |= {"survival": np.exp(log_survival), "default_probability": 0 - np.expm1(log_survival)}
    columns: dict[str, Any] = {} if hazards.grid is None else {"trade_date": to_dates(today)}
    columns["date"] = credit.dates
    columns |= {field: np.where(is_absent, np.nan, each) for field, each in figures.items()}
    columns |= {field: np.asarray(getattr(credit, field))[..., None] for field in ("recovery", "status")}
    return credit.shape + credit._days.shape[-1:], columns


def table_of_one(curve: "CreditCurve") -> Table:
    shape, figures = pillar_columns(curve)
    columns: Columns = {field: (figures[field], form) for field, form in _FORMATS.items() if field in figures}
    title = f"{curve.names or 'Credit curve'} on {curve.trade_date}, recovery {curve.recovery:g}"
    if curve.status != OK:
        title += f": {curve.status}"
    return excerpt(title, shape, columns, most=15)


def table_of_many(curves: "CreditCurve") -> Table:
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


def plot_curves(
    credit: "CreditCurve", today: int, path: PathLike | None, rates: RateCurve | None
) -> "Figure":
    if path is not None:
        instance("path", path, (str, os.PathLike), "a file name such as 'survival.png'")
    days = np.union1d(np.linspace(today + 1, credit._days[-1], 120).astype(np.int32), credit._days)
    dates = to_dates(days)
    spreads = None if rates is None and credit._rates is None else credit.par_spread_bp(dates, rates)
    lines = spreads, credit.hazard_rate(dates), credit.survival(dates)
    return plot_credit_curves(to_date(today), (days - today) / 365, *lines, credit._names, path)
