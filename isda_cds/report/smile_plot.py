"""The plot of options' volatilities by strike."""

from collections.abc import Iterable
from typing import NamedTuple

from isda_cds._types import PathLike
from isda_cds.report.figures import new_figure, save_figure

_MOST_NAMED = 12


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
    shown = list(panels.items())[:_MOST_NAMED]
    across = min(len(shown), 3)
    down = -(-len(shown) // across)
    figure = new_figure(1 + 5 * across, 4 * down)
    for at, ((title, strike_label), expiries) in enumerate(shown, 1):
        axes = figure.add_subplot(down, across, at)
        for expiry, smile in expiries.items():
            (line,) = axes.plot(
                [each.strike for each in smile], [100 * each.volatility for each in smile], label=expiry
            )
            for right, marker in (("payer", "^"), ("receiver", "v")):
                own = [each for each in smile if each.right == right]
                axes.plot(
                    [each.strike for each in own],
                    [100 * each.volatility for each in own],
                    marker,
                    color=line.get_color(),
                )
        axes.set(title=title.replace("$", r"\$"), xlabel=strike_label, ylabel="Volatility (%)")
        axes.grid(alpha=0.3)
        if len(expiries) <= _MOST_NAMED:
            axes.legend(title="Expiry")
    left_out = f"; {len(panels) - len(shown)} more underlyings are not drawn" * (len(panels) > len(shown))
    figure.suptitle(f"Payers point up, receivers down{left_out}", fontsize="medium")
    save_figure(figure, path)
