"""What a loader says about its kind of table."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, NamedTuple

from isda_cds._types import Bools
from isda_cds.conventions.fields import Field
from isda_cds.errors import Reason
from isda_cds.loaders.layout import Source
from isda_cds.loaders.text import quoted
from isda_cds.tables.table import Block

if TYPE_CHECKING:  # these are built from a schema
    from isda_cds.loaders.cells import Values
    from isda_cds.loaders.mapping import ColumnMapping
    from isda_cds.loaders.survey import Survey


class Bound(NamedTuple):
    """A column that holds a field."""

    field: str
    position: int
    header: str
    unit: str | None = None  # of its bare numbers
    role: str = ""  # tells a field's columns apart, as a tenor does in a wide table
    settled: bool = False  # its unit is the user's or a layout's, and is not questioned
    source: Source | None = None  # where a flag or a layout names the column
    rank: int = 0  # of its header among the field's aliases

    @property
    def label(self) -> str:
        return f"column {quoted(self.header)}" if self.header.strip() else f"column #{self.position + 1}"


class Default(NamedTuple):
    """What a field is in a table that has no column or flag for it. Rule 2 holds unknown columns to this.

    With no value, any column that the field's parser can read is a question. The callables take the mapping
    and a block, and may use its bound columns.
    """

    value: str | float | date | None = None  # as its parser returns it
    note: str = ""  # tells the user that it was used
    fills: bool = True  # else the field stays empty, and the value is what that means
    # Each row's default, where they differ; `value` serves the rows that it leaves empty. It never fills.
    by_row: Callable[[ColumnMapping, Block], Values] | None = None
    # Instead of any difference: the rows in which an unknown column's values would contradict the default.
    contradicted: Callable[[ColumnMapping, Block, Values], Bools] | None = None
    insists: bool = False  # rule 1: every unknown column is a question
    even_if_bound: bool = False  # the field has a column, but one that is only second best


@dataclass(frozen=True)
class Schema:
    """The fields of one kind of table."""

    kind: str  # vendors' layouts say which kinds they serve
    fields: Mapping[str, Field]
    required: Sequence[str | tuple[str, ...]] = ()  # each needs a column or a flag; of a tuple, one does
    defaults: Mapping[str, Default] = field(default_factory=dict)
    extra: Sequence[Bound] = ()  # columns that the loader has bound itself
    labels: Collection[str] = ()  # further headers that are known and not read
    overriding: Collection[str] = ()  # the fields whose flag serves every row, and not only empty cells
    # If any unknown column of numbers could be something, what `--column` calls that: "TENOR" or "FIGURE".
    any_number: str = ""
    reads_results: bool = False  # other systems' results and our own added columns are not passed over
    checks: Sequence[Callable[[ColumnMapping], Iterable[Reason]]] = ()  # the loader's own questions
    # Takes the mapping and the survey of its cells, and applies the loader's own tests of units.
    refine: Callable[[ColumnMapping, Survey], ColumnMapping] | None = None
