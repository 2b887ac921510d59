"""Plots, with matplotlib."""

import datetime
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._types import Dates, Floats, PathLike, Real, Text
from isda_cds.report.figures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED, _EXTREMES = 10, 3


def plot_credit_curves(
    trade_date: datetime.date | str,
    years: Floats,
    spread_bp: Real | None,
    hazard_rate: Real,
    survival: Real,
    names: Text | Sequence[str] | None,
    path: PathLike | None,
) -> "Figure":
    """Draw a line for each name. Many names are drawn faintly, under their median and 10th and 90th percentiles."""
    figure = new_figure(12, 4)
    panels = {
        "Par spread (bp)": spread_bp,
        "Hazard rate (% a year)": 100 * hazard_rate,
        "Survival (%)": 100 * survival,
    }
    tables = {title: np.atleast_2d(table) for title, table in panels.items() if table is not None}
    count = len(np.atleast_2d(survival))
    labels = [f"curve {at}" for at in range(count)] if names is None else np.atleast_1d(names)
    for axes, (title, table) in zip(figure.subplots(1, len(tables)), tables.items(), strict=True):
        style = "steps-pre" if title.startswith("Hazard") else "default"
        if count <= _MOST_NAMED:
            for label, line in zip(labels, table, strict=True):
                axes.plot(years, line, drawstyle=style, label=str(label).replace("$", r"\$"))
        elif len(table := table[~np.isnan(table).any(axis=1)]):
            faint = table[:: 1 + len(table) // 1000].T
            axes.plot(years, faint, drawstyle=style, color="tab:blue", alpha=0.12, linewidth=0.6)
            for percent, dashes in ((90, "--"), (50, "-"), (10, ":")):
                line = np.percentile(table, percent, axis=0)
                axes.plot(years, line, dashes, color="black", label=f"{percent}th percentile")
            if not title.startswith("Survival") and table.min() > 0:
                axes.set_yscale("log")
                axes.yaxis.set_major_formatter("{x:g}")
        axes.set(title=title, xlabel="Years")
        axes.grid(alpha=0.3)
    if axes.lines and (count > 1 or names is not None):
        axes.legend()
    figure.suptitle(f"{count:,} credit curve{'s' * (count != 1)} on {trade_date}")
    save_figure(figure, path)
    return figure


def plot_returns(title: str, lines: Sequence[tuple[str, Dates, Floats]], path: PathLike) -> None:
    """Draw each name's cumulative return, a fraction, by date. Of many names, only the extremes are named."""
    figure = new_figure(10, 5)
    axes, named, legend = figure.subplots(), lines, None
    if len(lines) > _MOST_NAMED:
        for _, dates, sums in lines[:: 1 + len(lines) // 1000]:
            axes.plot(dates, 100 * sums, color="grey", alpha=0.3, linewidth=0.6)
        ranked = sorted(lines, key=lambda line: -line[2][~np.isnan(line[2])][-1])
        named, legend = [*ranked[:_EXTREMES], *ranked[-_EXTREMES:]], "Highest and lowest"
        title += f", {len(lines):,} names"
    for name, dates, sums in named:
        axes.plot(dates, 100 * sums, label=name[:60].replace("$", r"\$").lstrip("_"))
    axes.legend(title=legend)
    axes.axhline(0, color="black", linewidth=0.6)
    axes.set(title=title, ylabel="% of the notional")
    axes.grid(alpha=0.3)
    figure.autofmt_xdate()
    save_figure(figure, path)
