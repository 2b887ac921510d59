"""What the macros in templates/parts.html draw: tiles, bars, a table and a histogram.

Sizes are shares of the width or height, so the charts are plain HTML whose text reflows.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from isda_cds._types import Floats
from isda_cds.report.display import cell


def amount(value: float, largest: float = 0.0) -> str:
    """Keep within twelve characters, which any column has room for. The `largest` of a column sets its decimals."""
    if isinstance(value, int):  # a count
        return f"{value:,}"
    if abs(value) >= 1e15:
        text = f"{value:.3e}"
    elif abs(value) >= 1e9:
        text = f"{value / 1e9:,.{2 if abs(value) < 1e12 else 0}f}\N{NO-BREAK SPACE}bn"
    else:
        text = cell(value, ",.2f" if max(abs(value), largest) < 100 else ",.0f")
    return text.replace("-", "\N{MINUS SIGN}")


class Figure(NamedTuple):
    """A tile, or a bar."""

    label: str
    value: float
    remark: str = ""

    @property
    def text(self) -> str:
        return amount(self.value)


class Line(NamedTuple):
    label: str
    values: Sequence[float]
    remark: str = ""


class Amounts(NamedTuple):
    """A table of amounts, across the page."""

    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Line]

    def texts(self) -> Iterator[tuple[Line, list[str]]]:
        largest = np.nan_to_num(np.abs(np.array([row.values for row in self.rows], float))).max(axis=0)
        for row in self.rows:
            yield row, list(map(amount, row.values, largest))


class Bars(NamedTuple):
    """Gains to the right of a line, and losses to its left. Without rows nothing is drawn."""

    title: str
    caption: str
    rows: Sequence[Figure]

    def placed(self) -> Iterator[tuple[Figure, str, float, float, float]]:
        """Yield each row, its amount, its bar's left edge and width, and the place of zero."""
        sizes = np.nan_to_num([row.value for row in self.rows])
        low, high = sizes.min(initial=0), sizes.max(initial=0)
        span = (high - low) or 1.0
        for row, size in zip(self.rows, sizes, strict=True):
            text = amount(row.value, max(high, -low))
            yield row, text, (min(size, 0) - low) / span, abs(size) / span, abs(low) / span


class Histogram(NamedTuple):
    """Changes about zero, under some tiles, with a dashed line at `mark`."""

    title: str
    caption: str
    changes: Floats
    mark: float
    figures: Sequence[Figure]

    @property
    def limit(self) -> float:
        """The end of the axis: a number with two significant digits that is above every change."""
        return max(0.1, float(f"{1.06 * np.abs(self.changes).max():.2g}"))

    @property
    def axis(self) -> tuple[str, ...]:
        return amount(-self.limit), "0", amount(self.limit)

    def bins(self) -> list[tuple[int, float]]:
        """Return each bin's count and height. The first half are losses."""
        bins = 2 * min(20, max(4, round(math.sqrt(len(self.changes)))))
        counts = np.histogram(self.changes, bins, (-self.limit, self.limit))[0]
        # One day in the tail must show beside hundreds in the middle.
        heights = np.where(counts > 0, np.maximum(counts / counts.max(), 0.03), 0)
        return list(zip(counts, heights, strict=True))
