"""The plot of a pool's correlation skew and loss distribution."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._types import Floats, PathLike
from isda_cds.report.figures import new_figure, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class TranchePicture(NamedTuple):
    """Strikes and losses are fractions of the original pool."""

    strikes: Floats  # ascending
    correlations: Floats  # at each
    losses: Floats
    chances: Mapping[float, Floats]  # of each loss, by correlation
    title: str


def plot_tranches(picture: TranchePicture, path: PathLike | None) -> "Figure":
    figure = new_figure(11, 4)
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
    save_figure(figure, path)
    return figure
