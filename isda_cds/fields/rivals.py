"""Unread columns, such as Recovery Override, that give another value for a field that was read."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from isda_cds._types import Bools
from isda_cds.fields.binding import Column, choosing
from isda_cds.fields.cells import Parsed, Problems
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import Names, phrase_of
from isda_cds.fields.sources import Source
from isda_cds.fields.suspects import has_sure_header
from isda_cds.fields.words import answer_of
from isda_cds.tables.table import Block

_OVERRIDES = ("override", "overridden", "ovr", "ovrd", "manual", "amended", "revised", "corrected")
# Beside one of these, a bare Ccy may be that of the report.
_OWN_CURRENCY = r"^(?:trade|deal|contract|notional|protection|quanto) (?:ccy|curr?|crncy|currency)$"
# A quantity beside a notional is often a count of contracts.
_WITH_SYNONYMS = ("side", "recovery", "factor", "currency")


class _Rival(NamedTuple):
    column: Column
    outranks: bool  # its header says that it counts for more, so that a row which differs fails


class Rivals:
    """Holds some fields of a settled table to their rivals. A field whose column the user named has none."""

    def __init__(self, columns: Columns, fields: Iterable[str]) -> None:
        self._columns = columns
        read = [name for name in fields if name in columns.found and name not in columns.options.columns]
        names = Names({name: columns.fields[name] for name in read})
        self._rivals: list[_Rival] = []
        for position in () if columns.layout else columns.unread():
            header = columns.table.header[position]
            words = phrase_of(header).split()
            rest = [word for word in words if word not in _OVERRIDES]
            if rest != words and (match := names.match(" ".join(rest))):
                self._add(match.field, position, outranks=True)
            elif "currency" in read and says(_OWN_CURRENCY, phrase_of(header)):
                self._add("currency", position, outranks=True)
            else:
                for name in read:
                    if name in _WITH_SYNONYMS and has_sure_header(name, header):
                        self._add(name, position, outranks=False)

    def _add(self, name: str, position: int, *, outranks: bool) -> None:
        sample = self._columns.samples.filled(position)
        if any(answer_of(cell) is None for cell in sample.cells):  # else it only says whether there is one
            unit = sample.unit(self._columns.fields[name].kind)
            column = Column(Source(name, sample.header, unit), position, settled=True)
            self._rivals.append(_Rival(column, outranks))

    def refuse(self, block: Block, problems: Problems) -> None:
        columns = self._columns
        for column, outranks in self._rivals:
            name = column.source.field
            rows = _differ(columns.read(block, name), columns.parse(block, column))
            if not (rows & ~problems.bad).any():
                continue
            read = columns.found[name][0]
            take, keep = (
                choosing(columns.table, columns.options, name, at.position) for at in (column, read)
            )
            fact = f"{column.label} gives another {name} than {read.label}"
            if outranks:
                problems.add(rows, f"{fact}; to go by it, copy its value there or pass {take}, else {keep}")
            elif (
                warning := f"{fact}, which is the one read; choose with {take} or {keep}"
            ) not in columns.warnings:
                columns.warnings.append(warning)


def _differ(read: Parsed, rival: Parsed) -> Bools:
    """Return the rows in which a rival has a value that was not read. Exports write 0 for an empty cell."""
    if rival.levels.dtype == np.float64:
        differs = (rival.values != 0) & ~np.isclose(read.values, rival.values, rtol=1e-9, atol=0)
    else:
        differs = read.given & (read.values != rival.values)
    return np.asarray(rival.usable & differs)
