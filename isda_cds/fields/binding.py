"""Which of a table's columns holds each field: by the user's word, a vendor's layout, or the header."""

from __future__ import annotations

import re
import shlex
from collections.abc import Mapping
from dataclasses import dataclass, replace

from isda_cds.errors import InputError
from isda_cds.fields.cells import as_text
from isda_cds.fields.headers import LETTER_M, Field, Match, Names, key_of, unit_in
from isda_cds.fields.options import ReadOptions
from isda_cds.fields.own_output import OF_THE_CURVE, added_columns
from isda_cds.fields.samples import different_cells
from isda_cds.fields.sources import Layout, Source
from isda_cds.tables.table import Table


@dataclass(frozen=True)
class Column:
    """A source found in a table."""

    source: Source
    position: int
    settled: bool = False  # not to be questioned, as where its unit comes from the user or a layout
    tenor: str = ""  # of a wide table's quotes

    @property
    def label(self) -> str:
        return f"column {as_text(self.source.header)!r}"

    @property
    def role(self) -> str:
        return f"{self.source.field} {self.tenor}".strip()

    def in_unit(self, unit: str | None) -> Column:
        """Return the column with a unit that is not to be questioned, if one is given."""
        return replace(self, source=replace(self.source, unit=unit), settled=True) if unit else self


def listing(table: Table) -> str:
    return "its columns are " + ", ".join(map(as_text, table.header))[:300]


def position_of(table: Table, header: str) -> int | None:
    """Find a column by its header, exact or nearly so, or by its number, as in "#3"."""
    if header in table.header:
        return table.header.index(header)
    if re.fullmatch("#[0-9]{1,4}", header) and 0 < int(header[1:]) <= len(table.header):
        return int(header[1:]) - 1
    keys = [key_of(name) for name in table.header]
    return keys.index(key_of(header)) if key_of(header) in keys else None


def choosing(table: Table, options: ReadOptions, field: str, position: int) -> str:
    """Return the flag that names a column for a field, ready to be pasted into a shell."""
    header = table.header[position]
    if not header.strip() or not header.isprintable() or table.header.index(header) != position:
        header = f"#{position + 1}"
    text = f"{field}={header}"
    quoted = shlex.quote(text) if re.search(r'[$`"\\!]', text) else f'"{text}"'
    return f"{options.column_flag} {quoted}"


def _rank(match: Match) -> tuple[int, bool]:
    """Beside a plain amount, the same in millions is a rounded copy."""
    return match.rank, match.unit in ("thousands", "millions", "billions", LETTER_M)


class Binding:
    """The columns of each field, with what was decided on the way and what could not be."""

    def __init__(
        self, table: Table, fields: Mapping[str, Field], options: ReadOptions, layout: Layout | None
    ) -> None:
        self._table, self._fields, self._options = table, fields, options
        self.notes: list[str] = []
        self.questions: list[str] = []
        chosen = {name: self._chosen(name, header) for name, header in options.columns.items()}
        found: dict[str, list[Column]] = {}
        positions = {key_of(name): at for at, name in reversed(list(enumerate(table.header)))}
        for source in layout.sources if layout else ():
            position = positions.get(key_of(source.header))
            if position is not None and source.field in fields:
                found.setdefault(source.field, []).append(Column(source, position, source.unit is not None))
        names, taken = Names(fields), {column.position for columns in chosen.values() for column in columns}
        matches: dict[str, list[tuple[Match, int]]] = {}
        for position, header in enumerate(table.header):
            match = names.match(header)
            # A vendor's names have the vendor's meanings; only ours may be added to its file.
            if match and position not in taken and (not layout or header == match.field):
                matches.setdefault(match.field, []).append((match, position))
        added = added_columns(table.header)
        for name, candidates in matches.items():
            # A book that was priced before is read as it was then, with any changes to its own columns.
            own = [each for each in candidates if each[1] not in added or name in OF_THE_CURVE]
            if name not in found and name not in chosen:
                found[name] = [self._best(name, own or candidates)]
        self.found = {
            name: [column.in_unit(options.unit(name)) for column in columns]
            for name, columns in (found | chosen).items()
            if columns
        }

    def _chosen(self, name: str, header: str) -> list[Column]:
        table, flag = self._table, self._options.column_flag
        if name not in self._fields:
            raise InputError(f"{flag}: {name!r} is not a field; the fields are {', '.join(self._fields)}")
        if not header:
            return []
        position = position_of(table, header)
        if position is None:
            raise InputError(f"{flag}: {table.name} has no column {header!r}; {listing(table)}")
        header = table.header[position]
        return [Column(Source(name, header, unit_in(header, self._fields[name].kind)), position)]

    def _filled(self, positions: list[int]) -> set[int]:
        """Return those of the columns that hold anything. The first block nearly always tells."""
        filled: set[int] = set()
        for block in self._table.blocks():
            filled |= {at for at in positions if at not in filled and different_cells(block.columns[at])}
            if len(filled) == len(positions):
                break
        return filled

    def _best(self, name: str, candidates: list[tuple[Match, int]]) -> Column:
        candidates.sort(key=lambda candidate: _rank(candidate[0]))
        is_label = self._fields[name].kind == "text"
        if len(candidates) > 1 and not is_label:  # an empty column is no rival
            filled = self._filled([position for _, position in candidates])
            candidates = [each for each in candidates if each[1] in filled] or candidates[:1]
        (match, position), *others = candidates
        headers = [self._table.header[at] for _, at in candidates]
        flag = self._options.column_flag
        if others and not is_label:
            if _rank(others[0][0]) == _rank(match):
                self.questions.append(
                    f"{self._table.name}: columns {headers[0]!r} and {headers[1]!r} could both be {name}. "
                    f"Rename one, or choose with {flag} {name}=HEADER"
                )
            else:
                self.notes.append(
                    f"{name} is read from column {headers[0]!r}, not {headers[1]!r} (see {flag})"
                )
        return Column(Source(name, headers[0], match.unit), position)
