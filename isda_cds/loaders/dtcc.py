"""In DTCC's public reports, only the last report of a trade stands."""

from __future__ import annotations

import re
from contextlib import suppress
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK, SKIPPED, RowStatus
from isda_cds.errors import Reason
from isda_cds.loaders.sources import first_filled, positions_of
from isda_cds.tables.table import Block, Table

_ID, _ORIGINAL, _ACTION = "Dissemination Identifier", "Original Dissemination Identifier", "Action type"
_EVENT, _EXECUTED = "Event timestamp", "Execution Timestamp"
_HEADERS = (_ID, _ORIGINAL, _ACTION, _EVENT, _EXECUTED)
_ENDINGS = {"EROR": "withdraws", "CANC": "withdraws", "TERM": "terminates"}
_ROUNDED = re.compile(r"[0-9][.,]?[0-9]*e\+?[0-9]{1,2}", re.IGNORECASE)


class _Change(NamedTuple):
    time: str
    report: str
    action: str


def _number(identifier: str) -> float | None:
    with suppress(ValueError):
        return float(identifier.replace(",", "."))
    return None


def _skipped(why: str) -> Reason:
    return Reason(f"{SKIPPED}: {why}", SKIPPED)


class Amendments:
    """Which reports another one in the file amends or withdraws. Only those that name an original are kept."""

    def __init__(self, table: Table) -> None:
        self._header = table.header
        self._void: dict[str, Reason] = {}  # by identifier
        # The originals that have lost digits, with their times.
        self._rounded: set[tuple[float | None, str]] = set()
        latest: dict[str, _Change] = {}  # by the first report of a trade
        firsts: dict[str, str] = {}
        for block in table.blocks(only=positions_of(table.header, _HEADERS)):
            rows = self._column(block, _ORIGINAL).filled
            columns = (np.asarray(self._column(block, name).take(rows).expand()) for name in _HEADERS)
            for own, original, action, event, executed in zip(*columns, strict=True):
                if _ROUNDED.fullmatch(original):
                    self._rounded.add((_number(original), executed))
                elif own != original:
                    self._supersede(original, own, action)
                    first = firsts[own] = firsts.get(original, original)
                    # Of two changes to one report, the later stands. Only ISO times can be compared as text.
                    this = _Change(event if re.match("[0-9]{4}-", event) else "", own, action)
                    older, latest[first] = sorted([latest.get(first, this), this], key=attrgetter("time"))
                    if older.report != latest[first].report:
                        self._supersede(older.report, latest[first].report, latest[first].action)

    def _column(self, block: Block, name: str) -> Coded[str]:
        return first_filled(self._header, [name], block)

    def _supersede(self, report: str, by: str, action: str) -> None:
        self._void[report] = _skipped(f"report {by[:40]} {_ENDINGS.get(action.upper()[:4], 'amends')} it")

    def skip(self, block: Block, status: RowStatus) -> None:
        actions, reports = self._column(block, _ACTION), self._column(block, _ID)
        for code, verb in _ENDINGS.items():
            rows = actions.where([action.upper().startswith(code) for action in actions.levels])
            status.skip(rows, f"the report {verb} another, and is no trade")
        status.fail_each(np.arange(len(block)), reports.map(lambda report: self._void.get(report, OK)))
        if self._rounded:
            pairs = combinations(reports, self._column(block, _EXECUTED))
            rows = pairs.where([(_number(report), time) in self._rounded for report, time in pairs.levels])
            text = f"another report may amend it, but column {_ORIGINAL!r} has lost digits; read that column as text"
            status.fail(
                rows & ~self._column(block, _ORIGINAL).filled, Reason(text, "ambiguous", "", _ORIGINAL)
            )
