"""Plots, with matplotlib."""

import datetime
import os
from pathlib import Path
from typing import Any

import numpy as np

from isda_cds._atomic import atomic_file
from isda_cds._extras import require
from isda_cds.errors import InputError

_MOST_NAMED = 10


def plot_credit_curves(
    trade_date: datetime.date,
    years: Any,
    spread_bp: Any,
    hazard_rate: Any,
    survival: Any,
    names: Any,
    path: str | os.PathLike[str] | None,
) -> Any:
    """Draw a line for each name. Many names are drawn faintly, under their median and 10th and 90th percentiles."""
    figure = require("matplotlib.figure", extra="plot", purpose="a plot").Figure(
        figsize=(12, 4), layout="constrained"
    )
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
    if path is not None:
        formats = figure.canvas.get_supported_filetypes()
        if (kind := Path(path).suffix[1:].lower()) not in formats:
            raise InputError(f"path is {os.fspath(path)!r}; end it with .png, .svg or .pdf")
        with atomic_file(Path(path)) as file:
            figure.savefig(file, format=kind, dpi=120)
    return figure
