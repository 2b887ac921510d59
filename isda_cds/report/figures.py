"""Making a matplotlib figure, and saving it."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from isda_cds._files import atomic_file
from isda_cds._types import PathLike
from isda_cds.errors import InputError, require

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def new_figure(width: float, height: float) -> "Figure":
    """The sizes are in inches. It needs no display, and pyplot does not know of it."""
    module = require("matplotlib.figure", extra="plot", purpose="a plot")
    figure: Figure = module.Figure(figsize=(width, height), layout="constrained")
    return figure


def save_figure(figure: "Figure", path: PathLike | None) -> None:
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
