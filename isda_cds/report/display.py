"""Sentences, screens and tables, as text for a terminal and as HTML for a page or a notebook."""

import itertools
import math
import re
import textwrap
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from functools import cache
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._inputs.arrays import is_missing
from isda_cds._inputs.status import RowStatus
from isda_cds._kernel.native import first_rows
from isda_cds._printable import printable
from isda_cds._types import Shape
from isda_cds._version import __version__

if TYPE_CHECKING:
    from jinja2 import Environment

Lines = Sequence[tuple[str, str]]
Columns = dict[str, tuple[ArrayLike, str]]  # values and their format, by heading
_HEAD, _TAIL = 5, 3
_LONGEST_REASON, _MOST_REASONS = 1000, 3
_FIRST_STOP = re.compile(r"(?<=\.) (?=[A-Z])")


def counted(count: int, noun: str) -> str:
    """Return "1 trade" or "1,200 trades"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def shortened(first: list[str], count: int, noun: str) -> list[str]:
    """Return the first of `count` lines, and then how many more there are, if any."""
    return first if count <= len(first) else [*first, f"and {counted(count - len(first), f'more {noun}')}"]


def as_dicts(columns: Mapping[str, ArrayLike]) -> list[dict[str, Any]]:
    """Turn columns of one length into a dict of plain values for each row."""
    rows = zip(*(np.ravel(values).tolist() for values in columns.values()), strict=True)
    return list(map(dict, map(zip, itertools.repeat(tuple(columns)), rows)))


def clipped(reason: str) -> str:
    """Shorten a reason that quotes a very long cell. Any advice of ours fits whole."""
    return reason if len(reason) <= _LONGEST_REASON else reason[:_LONGEST_REASON] + "..."


def reasons_listed(failures: Iterable[tuple[str, str]]) -> list[str]:
    """Return an indented line for each place and its reason. Advice that follows a reason is given once."""
    lines, given = [], []
    for place, reason in failures:
        cause, *advice = _FIRST_STOP.split(reason, maxsplit=1)
        lines.append("  " + clipped(f"{place}: {cause if advice in given else reason}"))
        given.append(advice)
    return lines


def first_failures(status: RowStatus) -> list[int]:
    """Return the first row with each reason for failure, for a few reasons."""
    failed = np.flatnonzero(status.failed)
    rows = failed[first_rows(status.codes[failed])[1]].tolist()
    return sorted({status[row]: row for row in reversed(rows)}.values())[:_MOST_REASONS]


def failures_listed(status: RowStatus, what: str, place: Callable[[int], str]) -> list[str]:
    """Say how many rows failed, as in "2 of 9 <what>.", and why the first did."""
    if not (count := int(status.failed.sum())):
        return []
    examples = [(place(row), status[row]) for row in first_failures(status)]
    return [f"{count:,} of {len(status):,} {what}.", *reasons_listed(examples)]


def sentence(line: str) -> str:
    """Give a message its capital and full stop. A file's name keeps its case."""
    first, space, rest = line.strip().partition(" ")
    text = (first.capitalize() if first.isalpha() and first.islower() else first) + space + rest
    return text if text.endswith((".", "?")) else text + "."


@cache
def _environment() -> "Environment":
    import jinja2

    return jinja2.Environment(
        loader=jinja2.PackageLoader("isda_cds.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )


def render(template: str, **values: object) -> str:
    """Fill in a file of templates/. Every value is escaped, so users' text stays text."""
    return _environment().get_template(template).render(version=__version__, **values)


def cell(value: object, pattern: str = "") -> str:
    """Format a figure. One that is missing shows as n/a, and none as minus zero."""
    if is_missing(value):
        return "n/a"
    text = format(value, pattern) if pattern else str(value)
    return text[1:] if pattern and text.startswith("-") and not text.strip("-0.,%") else text


def aligned(rows: Sequence[Sequence[str]], left: Container[int] = (0,)) -> list[str]:
    """Lay out rows of text in columns: those at the positions in `left` to the left, the others to the right."""
    rows = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    line = "  ".join(f"{{:{'<' if at in left else '>'}{width}}}" for at, width in enumerate(widths))
    return [line.format(*row).rstrip() for row in rows]


class Table(NamedTuple):
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[str]]

    def text(self) -> str:
        left = [at for at, name in enumerate(self.header) if name in ("name", "status")]
        lines = aligned([self.header, *self.rows], left)
        return "\n".join([printable(self.title), *lines] if self.title else lines)

    def html(self) -> str:
        return render("table.html", table=self)


def excerpt(title: str, shape: Shape, columns: Columns, most: int = 10) -> Table:
    """Tabulate the first and last rows of some (values, format) columns."""
    size = math.prod(shape)
    positions = [*range(size)] if size <= most else [*range(_HEAD), None, *range(size - _TAIL, size)]
    rows = []
    for position in positions:
        if position is None:
            rows.append(["..."] + [""] * len(columns))
            continue
        index = np.unravel_index(position, shape)
        cells = (cell(np.broadcast_to(values, shape)[index], pattern) for values, pattern in columns.values())
        rows.append([", ".join(map(str, index)), *cells])
    return Table(title, ["row", *columns], rows)


class Screen(NamedTuple):
    """Named sections of labelled values, set two abreast."""

    title: str
    sections: dict[str, Lines]
    note: str = ""

    def _rows(self) -> Iterable[tuple[bool, list[tuple[str, str]]]]:
        """Yield whether a row holds headings, and its label and value on each side."""
        sections = list(self.sections.items())
        for pair in (sections[at : at + 2] for at in range(0, len(sections), 2)):
            yield True, [(name, "") for name, _ in pair]
            for row in itertools.zip_longest(*(lines for _, lines in pair), fillvalue=("", "")):
                yield False, list(row)

    def text(self) -> str:
        width = max(len(label) + len(value) + 2 for lines in self.sections.values() for label, value in lines)
        lines = [self.title]
        for is_heading, row in self._rows():
            if is_heading:
                lines += ["", "    ".join(f"{name} ".ljust(width, "-") for name, _ in row)]
            else:
                sides = (label + value.rjust(width - len(label)) for label, value in row)
                lines.append("    ".join(sides).rstrip())
        if self.note:
            lines += ["", *textwrap.wrap(self.note, 2 * width + 4)]
        return printable("\n".join(lines))

    def html(self) -> str:
        return render("screen.html", screen=self, rows=self._rows())


class Displayed:
    """A result that prints as a screen or a table, in a terminal and in a notebook."""

    __slots__ = ()

    def _display(self) -> Screen | Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self._display().text()

    def _repr_html_(self) -> str:
        return self._display().html()
