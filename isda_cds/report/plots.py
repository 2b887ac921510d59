"""Plots, with matplotlib."""

import datetime
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._files import atomic_file
from isda_cds._types import Dates, Floats, PathLike, Real, Text
from isda_cds.errors import InputError, require
from isda_cds.report.display import counted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_NAMED, _EXTREMES = 10, 3
_MOST_SMILES = 12


def _new_figure(width: float, height: float) -> "Figure":
    """The sizes are in inches. It needs no display, and pyplot does not know of it."""
    module = require("matplotlib.figure", extra="plot", purpose="a plot")
    figure: Figure = module.Figure(figsize=(width, height), layout="constrained")
    return figure


def _save_figure(figure: "Figure", path: PathLike | None) -> None:
    """Write the whole file or none of it, in the format that its name ends in."""
    if path is None:
        return
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path is {path!r:.60}; it must be a file name such as 'plot.png'")
    kind = Path(path).suffix[1:].lower()
    if kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"path is {os.fspath(path)!r}; end it with .png, .svg or .pdf")
    with atomic_file(Path(path)) as file:
        figure.savefig(file, format=kind, dpi=120)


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
    figure = _new_figure(12, 4)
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
    figure.suptitle(f"{counted(count, 'credit curve')} on {trade_date}")
    _save_figure(figure, path)
    return figure


def plot_returns(title: str, lines: Sequence[tuple[str, Dates, Floats]], path: PathLike) -> None:
    """Draw each name's cumulative return, a fraction, by date. Of many names, only the extremes are named."""
    figure = _new_figure(10, 5)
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
    _save_figure(figure, path)


class SmilePoint(NamedTuple):
    panel: str  # the underlying
    strike_label: str
    expiry: str
    strike: float
    right: str
    volatility: float


def plot_smiles(points: Iterable[SmilePoint], path: PathLike) -> None:
    """Draw a panel for each underlying, with a line for each expiry."""
    panels: dict[tuple[str, str], dict[str, list[SmilePoint]]] = {}
    for point in sorted(points):
        panels.setdefault((point.panel, point.strike_label), {}).setdefault(point.expiry, []).append(point)
    shown = list(panels.items())[:_MOST_SMILES]
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    figure = _new_figure(1 + 5 * across, 4 * down)
    for at, ((title, strike_label), expiries) in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, at)
        for expiry, smile in expiries.items():
            strikes, percents = np.array([(each.strike, 100 * each.volatility) for each in smile]).T
            (line,) = axes.plot(strikes, percents, label=expiry)
            for right, marker in (("payer", "^"), ("receiver", "v")):
                own = [each.right == right for each in smile]
                axes.plot(strikes[own], percents[own], marker, color=line.get_color())
        axes.set(title=title.replace("$", r"\$"), xlabel=strike_label, ylabel="Volatility (%)")
        axes.grid(alpha=0.3)
        if len(expiries) <= _MOST_SMILES:
            axes.legend(title="Expiry")
    heading = "Payers point up, receivers down"
    if left_out := len(panels) - len(shown):
        heading += f"; {left_out} more underlyings are not drawn"
    figure.suptitle(heading, fontsize="medium")
    _save_figure(figure, path)


class TranchePicture(NamedTuple):
    """Strikes and losses are fractions of the original pool."""

    strikes: Floats  # ascending
    correlations: Floats  # at each
    losses: Floats
    chances: Mapping[float, Floats]  # of each loss, by correlation
    title: str


def plot_tranches(picture: TranchePicture, path: PathLike | None) -> "Figure":
    figure = _new_figure(11, 4)
    skew, distribution = figure.subplots(1, 2)
    is_curve = len(np.unique(picture.strikes)) == len(picture.strikes)
    skew.plot(100 * picture.strikes, picture.correlations, "o-" if is_curve else "o")
    skew.set(title="Base correlation", xlabel="Strike (% of the pool)", ylim=(0, 1), xlim=(0, None))
    for correlation, chances in picture.chances.items():
        distribution.plot(100 * picture.losses, 100 * chances, ".-", label=f"correlation {correlation:.3f}")
    for strike in np.unique(picture.strikes)[:20]:
        distribution.axvline(100 * strike, color="grey", linestyle=":")
    distribution.set(
        title="Chance of each loss (%)", xlabel="Loss (% of the pool)", ylim=(0.01, 100), yscale="log"
    )
    distribution.yaxis.set_major_formatter("{x:g}")
    distribution.legend()
    for axes in (skew, distribution):
        axes.grid(alpha=0.3)
    figure.suptitle(picture.title)
    _save_figure(figure, path)
    return figure
