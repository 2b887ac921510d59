"""Plots, with matplotlib."""

import datetime
import math
import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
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


@contextmanager
def _drawing(width: float, height: float, path: PathLike | None) -> Iterator["Figure"]:
    """Yield a figure, which needs no display, and save it in the format of its name. Sizes are in inches."""
    module = require("matplotlib.figure", extra="plot", purpose="a plot")
    figure = module.Figure(figsize=(width, height), layout="constrained")
    kind = Path(path).suffix[1:].lower() if isinstance(path, str | os.PathLike) else None
    if path is not None and kind not in figure.canvas.get_supported_filetypes():
        raise InputError(f"cannot draw to {str(path)!r:.200}; end the name with .png, .svg or .pdf")
    yield figure
    for axes in figure.axes:
        axes.grid(alpha=0.3)
    if path is not None:
        with atomic_file(Path(path)) as file:
            figure.savefig(file, format=kind, dpi=120)


def _label(name: object) -> str:
    """matplotlib takes $ for mathematics, and leaves a label that starts with _ out of the legend."""
    return str(name)[:100].replace("$", r"\$").lstrip("_")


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
    panels = {"Hazard rate (% a year)": 100 * hazard_rate, "Survival (%)": 100 * survival}
    if spread_bp is not None:
        panels = {"Par spread (bp)": spread_bp, **panels}
    count = len(np.atleast_2d(survival))
    labels = [f"curve {at}" for at in range(count)] if names is None else np.atleast_1d(names)
    with _drawing(12, 4, path) as figure:
        for axes, title in zip(figure.subplots(1, len(panels)), panels, strict=True):
            table, style = np.atleast_2d(panels[title]), "steps-pre" if "Hazard" in title else "default"
            axes.set(title=title, xlabel="Years")
            if count <= _MOST_NAMED:
                for label, line in zip(labels, table, strict=True):
                    axes.plot(years, line, drawstyle=style, label=_label(label))
            elif len(table := table[~np.isnan(table).any(axis=1)]):
                faint = table[:: 1 + len(table) // 1000].T
                axes.plot(years, faint, drawstyle=style, color="tab:blue", alpha=0.12, linewidth=0.6)
                for percent, dashes in ((90, "--"), (50, "-"), (10, ":")):
                    line = np.percentile(table, percent, axis=0)
                    axes.plot(years, line, dashes, color="black", label=f"{percent}th percentile")
                if "Survival" not in title and table.min() > 0:
                    axes.set_yscale("log")
                    axes.yaxis.set_major_formatter("{x:g}")
        if axes.lines and (count > 1 or names is not None):
            axes.legend()
        figure.suptitle(f"{counted(count, 'credit curve')} on {trade_date}")
    return figure


def plot_returns(title: str, lines: Sequence[tuple[str, Dates, Floats]], path: PathLike) -> None:
    """Draw each name's cumulative return, a fraction, by date. Of many names, only the extremes are named."""
    with _drawing(10, 5, path) as figure:
        axes, named, legend = figure.subplots(), lines, None
        if len(lines) > _MOST_NAMED:
            for _, dates, sums in lines[:: 1 + len(lines) // 1000]:
                axes.plot(dates, 100 * sums, color="grey", alpha=0.3, linewidth=0.6)
            ranked = sorted(lines, key=lambda line: -line[2][~np.isnan(line[2])][-1])
            named, legend = [*ranked[:_EXTREMES], *ranked[-_EXTREMES:]], "Highest and lowest"
            title += f", {len(lines):,} names"
        for name, dates, sums in named:
            axes.plot(dates, 100 * sums, label=_label(name))
        axes.legend(title=legend)
        axes.axhline(0, color="black", linewidth=0.6)
        axes.set(title=title, ylabel="% of the notional")
        figure.autofmt_xdate()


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
    down = math.ceil(len(shown) / across)
    with _drawing(1 + 5 * across, 4 * down, path) as figure:
        for at, ((title, strike_label), expiries) in enumerate(shown, 1):
            axes = figure.add_subplot(down, across, at)
            for expiry, smile in expiries.items():
                strikes, percents = np.array([(each.strike, 100 * each.volatility) for each in smile]).T
                (line,) = axes.plot(strikes, percents, label=expiry)
                for right, marker in (("payer", "^"), ("receiver", "v")):
                    own = [each.right == right for each in smile]
                    axes.plot(strikes[own], percents[own], marker, color=line.get_color())
            axes.set(title=_label(title), xlabel=strike_label, ylabel="Volatility (%)")
            if len(expiries) <= _MOST_SMILES:
                axes.legend(title="Expiry")
        more = (
            f"; {len(panels) - len(shown)} more underlyings are not drawn" if len(panels) > len(shown) else ""
        )
        figure.suptitle("Payers point up, receivers down" + more, fontsize="medium")


def plot_tranches(
    title: str,
    strikes: Floats,
    correlations: Floats,
    losses: Floats,
    chances: Mapping[float, Floats],
    path: PathLike | None,
) -> "Figure":
    """Draw the correlation at each strike, and by correlation the chance of each loss. Both are shares of the pool."""
    with _drawing(11, 4, path) as figure:
        skew, loss = figure.subplots(1, 2)
        skew.plot(100 * strikes, correlations, "o-" if len(np.unique(strikes)) == len(strikes) else "o")
        skew.set(title="Base correlation", xlabel="Strike (% of the pool)", ylim=(0, 1), xlim=(0, None))
        for correlation, its_chances in chances.items():
            loss.plot(100 * losses, 100 * its_chances, ".-", label=f"correlation {correlation:.3f}")
        for strike in np.unique(strikes)[:20]:
            loss.axvline(100 * strike, color="grey", linestyle=":")
        loss.set(
            title="Chance of each loss (%)", xlabel="Loss (% of the pool)", ylim=(0.01, 100), yscale="log"
        )
        loss.yaxis.set_major_formatter("{x:g}")
        loss.legend()
        figure.suptitle(title)
    return figure
