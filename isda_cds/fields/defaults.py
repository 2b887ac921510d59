"""A field's default, and what to ask when a column that was not read could hold that field."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from isda_cds._types import Bools, Cell
from isda_cds.fields import asides
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, as_text
from isda_cds.fields.clues import LOSS, says
from isda_cds.fields.headers import phrase_of, unit_in
from isda_cds.fields.kinds import Style
from isda_cds.fields.options import UNIT_OPTIONS, ReadOptions, flag
from isda_cds.fields.samples import Sample
from isda_cds.fields.sources import Source
from isda_cds.tables.table import Block, Table

# Every command that gives these a default has a flag for them. Others are confirmed by naming no column.
_FLAGGED = ("side", "notional", "recovery", "factor", "currency", "trade_date")
# Headers under which a side may be the opposite of ours, and why.
_OPPOSITE = {
    r"counterpart|\b(?:cpty|ctpy|cp|their|contra)\b|kontrahent|gegenpartei|contrepartie": "the other party's",
    r"^(?!.*(?:prot|swap|cds)).*\b(?:risk|credit)\b": "about the credit, not the protection",
}
# A notional from which an index's defaulted members are already gone.
AFTER_FACTOR = r"\b(?:current|curr|remaining|outstanding|effective|factored|adjusted|adj|live)\b"


@dataclass(frozen=True)
class Default:
    """What stands in for a field that has neither a column nor a flag."""

    field: str
    kind: str
    value: Cell  # None if the field is left out
    by_row: Callable[[Block], Parsed] | None = None  # where some rows have a default of their own

    @property
    def shown(self) -> str:
        """The value as a flag would give it."""
        if self.value is None:
            return "none"
        if self.kind in ("side", "yes_or_no"):
            return {"side": ("sell", "buy"), "yes_or_no": ("no", "yes")}[self.kind][self.value == 1]
        return as_text(self.value)

    def question_from_asides(self, table: Table, lines: Sequence[str]) -> str:
        """Return what to ask if a title or a heading between the rows contradicts this default, else ""."""
        stated = asides.stated(self.field, lines)
        if stated is None or self.value is None or (self.shown in stated.values and not stated.is_partial):
            return ""
        if self.by_row and self.field == "currency":  # an index has its own, whatever the page says
            return ""
        option = flag(self.field)
        way = f"pass {option} {' or '.join(stated.values)}"
        if stated.line not in map(as_text, table.titles) or stated.is_partial:
            way = f"add a column {self.field}, or {way} if that is every row's"
        return (
            f"{table.name}: the line {stated.line[:80]!r} may give the {self.field}. "
            f"If so, {way}; if not, pass {option} {self.shown}"
        )


@dataclass(frozen=True)
class Suspect:
    """A column that could hold a field, read as it then would be."""

    default: Default
    position: int
    sample: Sample
    style: Style
    has_factors: Callable[[], bool] = bool  # whether the table has a factor other than 1

    @property
    def column(self) -> Column:
        source = Source(self.default.field, self.sample.header, self.sample.unit(self.default.kind))
        return Column(source, self.position, settled=True)

    @property
    def parsed(self) -> Parsed:
        return self.style.parse(self.sample.cells, self.column, self.default.kind)

    @property
    def is_loss(self) -> bool:
        """Whether it holds one minus the recovery."""
        return self.default.field.endswith("recovery") and says(LOSS, phrase_of(self.sample.header))

    @property
    def is_after_factor(self) -> bool:
        """Whether it holds notionals to which the table's factors have been applied."""
        is_left = self.default.field == "notional" and says(AFTER_FACTOR, phrase_of(self.sample.header))
        return is_left and self.has_factors()

    @property
    def needs_unit(self) -> bool:
        """Whether it holds shares as bare numbers in another unit than its header says."""
        kind, sample = self.default.kind, self.sample
        differs = kind == "fraction" and sample.unit(kind) != unit_in(sample.header, kind)
        return differs and not all(text.endswith("%") for text in sample.texts)

    def first_difference(self, table: Table) -> str | None:
        """Return a cell that says something other than the default, if there is one."""
        default = self.default
        if self.is_after_factor:  # the default is before the factor, so even the same number differs
            return as_text(self.sample.cells[0])
        if default.by_row is None:
            usual = Parsed.constant(len(self.sample.cells), default.value, object)
            differs = self._differs(self.parsed, usual)
            return as_text(self.sample.cells[differs.argmax()]) if differs.any() else None
        for block in table.blocks():
            cells = block.columns[self.position]
            differs = self._differs(self.style.parse(cells, self.column, default.kind), default.by_row(block))
            if differs.any():
                return as_text(cells[int(differs.argmax())])
        return None

    def _differs(self, parsed: Parsed, defaults: Parsed) -> Bools:
        values = np.round(1 - parsed.values, 12) if self.is_loss else parsed.values
        same = (values.astype(object) == defaults.values.astype(object)) & defaults.given
        return np.asarray(parsed.given & ~same)

    def question(self, table: Table, options: ReadOptions, example: str) -> str:
        default, name = self.default, self.default.field
        by_flag = name in _FLAGGED and default.value is not None and default.by_row is None
        confirm = f"{flag(name)} {default.shown}" if by_flag else f"{options.column_flag} {name}="
        header = as_text(self.sample.header)
        place = f"column {header!r}" if header else f"column {self.position + 1}, which has no header,"
        return (
            f"{table.name}: {place} may be the {name}: it has {example[:60]!r}. "
            f"If so, {self.way_to_read(table, options)}; if not, pass {confirm}"
        )

    def way_to_read(self, table: Table, options: ReadOptions) -> str:
        """Say what makes the column give the right numbers, its unit included."""
        name, kind, sample = self.default.field, self.default.kind, self.sample
        choose = choosing(table, options, name, self.position)
        if self.is_loss:
            return f"add a column {name} that holds one minus it"
        if name == "knock_out":  # "No KO" holds the opposite
            return "head it knock_out, with yes where a default ends the option"
        if name == "side":
            return self._way_to_read_side(choose, options)
        if self.is_after_factor:
            choose += f" {options.column_flag} factor="
        is_small = name == "notional" and np.fmax.reduce(abs(sample.numbers(kind)), initial=0) < 50_000
        if is_small and self.parsed.faults is None and not options.notional_unit:
            return f"pass {choose} with --notional-unit millions, thousands or units"
        if self.needs_unit and name in UNIT_OPTIONS:
            return f"pass {choose} {flag(UNIT_OPTIONS[name])} {sample.unit(kind) or 'fraction'}"
        faults = self.parsed.faults
        if faults is not None and all(faults):
            return f"mend its cells ({faults[0]}) and pass {choose}"
        return f"pass {choose}"

    def _way_to_read_side(self, choose: str, options: ReadOptions) -> str:
        if not options.long_means and any(self.sample.matches("long|short|l")):
            return f"pass {choose} with --long-means credit or --long-means protection"
        says_of_what = all(self.sample.matches(".*(?:prot|credit|risk).*"))
        for pattern, reason in _OPPOSITE.items():
            if says(pattern, phrase_of(self.sample.header)) and not (says_of_what and "credit" in reason):
                return f"add a column side with the opposite, since it is {reason} (else pass {choose})"
        if not self.parsed.usable.any():
            return "add a column side that says buy or sell for each row"
        return f"pass {choose}"
