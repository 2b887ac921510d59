"""The columns beside an index that give its series, its version or its count of defaults."""

from __future__ import annotations

import re

import numpy as np

from isda_cds._types import Bools
from isda_cds.fields.binding import Column
from isda_cds.fields.cells import Parsed, has_no_value
from isda_cds.fields.columns import Columns
from isda_cds.fields.samples import Sample
from isda_cds.fields.sources import Source

_COUNT = r"[0-9]{1,2}(?:\.0)?"
# By field: the words of its header, and its usual cells.
_SIGNS = {
    "series": (r"\bseries?\b|^(?:index |idx )?ser$", _COUNT),
    "index_version": (r"^(?:version|vers?|v)(?: no)?$", f"v?{_COUNT}"),
    "index_defaults": (
        r"^(?:(?:index|no|nr|num|number|total|cum|cumulative) )?(?:of )?"
        r"(?:defaults|credit events|default count|defaulted (?:names|members|entities)|names defaulted)"
        r"(?: (?:to date|so far|since \w+|count))?$",
        f"{_COUNT}|y|yes|true|n|no|false",
    ),
}
# By field: the cells of an index that has all its members.
_WHOLE = {"index_version": r"v? ?0?[01](?:\.0+)?", "index_defaults": r"0(?:\.0+)?|n|no|nil|false"}


def find_index_counts(columns: Columns) -> None:
    """Read these fields from unread columns. A version counts only right after the series."""
    for name, (words, usual) in _SIGNS.items():
        after_series = [column.position + 1 for column in columns.found.get("series", ())]
        for position in columns.unread_saying(words):
            is_placed = name != "index_version" or position in after_series
            if columns.is_open(name) and is_placed and _is_usual(columns.samples.filled(position), usual):
                columns.read_from(Column(Source(name, columns.table.header[position]), position))


def _is_usual(sample: Sample, usual: str) -> bool:
    """Stray text such as TBC must not hide a column, but other numbers make it something else."""
    are_usual, are_words = sample.matches(usual), sample.matches(r"\D*|.*[a-z].*")
    return any(are_usual) and all(map(max, are_usual, are_words))


def may_have_lost_members(name: str, counts: Parsed) -> Bools:
    """Return the rows whose version or count of defaults is filled in, and is not that of a whole index."""
    is_whole = [
        has_no_value(text) or bool(re.fullmatch(_WHOLE[name], text.lower())) for text in counts.levels
    ]
    return counts.where(counts.filled & ~np.array(is_whole, bool))
