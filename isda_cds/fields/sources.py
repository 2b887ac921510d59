"""The terms in which a vendor's file is described: where each field is, and which rows are of no use."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from isda_cds.fields.cells import Problems
from isda_cds.tables.table import Block, Table


class Condition(NamedTuple):
    """A test of a row's first filled cell among some columns. It fails where there is none."""

    headers: tuple[str, ...]
    test: str | Callable[[str], bool]  # text is a regular expression to be found, in any letter case


@dataclass(frozen=True)
class Source:
    """Where a field comes from. Of several sources for one field, the first with a value counts."""

    field: str
    header: str
    unit: str | None = None  # of a bare number; see numbers.SCALES
    part: str | None = None  # a regular expression whose group is the part of the cell to read
    values: Mapping[str, str] | None = None  # what each cell, or part, stands for
    when: tuple[Condition, ...] = ()
    unsigned: bool = False  # the vendor prints an amount without its sign


class Refusal(NamedTuple):
    """Why the rows that meet all of some conditions cannot be priced."""

    reason: str
    when: tuple[Condition, ...]


class Bound(NamedTuple):
    """The values of a field at which a trade can have been done."""

    field: str
    low: float
    high: float
    when: tuple[Condition, ...] = ()


@dataclass(frozen=True)
class Layout:
    name: str
    signature: tuple[str, ...]  # a file with all these headers has this layout
    sources: tuple[Source, ...]
    defaults: Mapping[str, object] = field(default_factory=dict)
    refusals: tuple[Refusal, ...] = ()
    bounds: tuple[Bound, ...] = ()
    # Reads the whole table, and returns what marks the rows of a block that other rows make void.
    screen: Callable[[Table], Callable[[Block, Problems], None]] | None = None


def plain_sources(**headers: str) -> tuple[Source, ...]:
    return tuple(Source(name, header) for name, header in headers.items())
