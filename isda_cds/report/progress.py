"""A progress bar on standard error, for a long job or for its stages."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from typing import TypeAlias

from isda_cds._printable import unfiltered

Progress: TypeAlias = Callable[[float], None]  # takes the share done, from 0 to 1


@contextmanager
def progress_bar(label: str, *, enabled: bool = True, anywhere: bool = False) -> Iterator[Progress]:
    """Yield a function of the share done. The bar is wiped at the end, however that comes.

    It is drawn only on a terminal, unless `anywhere` is set, as for a notebook.
    """
    if not (enabled and (anywhere or sys.stderr.isatty())):
        yield silent
        return

    from tqdm import tqdm

    layout = "{desc} |{bar:30}| {percentage:3.0f}% {elapsed}"
    with tqdm(
        desc=label, total=1, miniters=0, leave=False, bar_format=layout, file=unfiltered(sys.stderr)
    ) as bar:

        def show(share: float) -> None:
            bar.update(min(share, 1) - bar.n)
            if share >= 1:
                bar.refresh()

        yield show


def stages(progress: Progress, *weights: float) -> list[Progress]:
    """Return a function for each stage of a job, whose weights are their rough shares of its time."""

    def stage(before: float, weight: float) -> Progress:
        return lambda share: progress((before + weight * share) / sum(weights))

    return list(map(stage, accumulate(weights, initial=0.0), weights))


def silent(share: float) -> None:
    """Show no progress."""
