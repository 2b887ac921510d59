"""Trades that a book lists though they are cancelled or over. They are priced, since some want their figures."""

from __future__ import annotations

from itertools import compress

from isda_cds.fields.cells import as_text
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of

_OF_THE_TRADE = (
    r"^(?:(?:is|trade|trd|deal|contract|position|booking|record|transaction|life ?cycle|current) )*"
)
_ENDED = (
    r"(?:fully )?(?:cancel+(?:ed)?|canc|cxl|void(?:ed)?|deleted|rejected|terminated|unwound|novated(?: out)?"
    r"|closed(?: out)?|compressed|torn up|dead|inactive|storno|storniert|beendet|annulee?|resiliee?|cancelad[oa])"
)
# What a header says, and what a cell below it then says of a trade that is over.
_SIGNS = (
    (_OF_THE_TRADE + "(?:status|state|stato|statut|estado)(?: code| desc| description)?$", _ENDED),
    (_OF_THE_TRADE + _ENDED + "(?: flag)?$", "y|yes|true|1|x|j|ja"),
    (_OF_THE_TRADE + "(?:active|live)(?: flag)?$", "n|no|false|0"),
)


def warn_of_ended_trades(columns: Columns) -> None:
    """Call it once the book is settled, when the samples cover all its blocks. A vendor's layout has its own rules."""
    for position in () if columns.layout else columns.unread():
        for header, cell in _SIGNS:
            if not says(header, phrase_of(columns.table.header[position])):
                continue
            sample = columns.samples[position]
            if found := [repr(as_text(each)) for each in compress(sample.cells, sample.matches(cell))]:
                columns.warnings.append(
                    f"{columns.table.name}: column {as_text(sample.header)!r} has {' and '.join(found[:3])}. Such rows "
                    "are priced and added up like any other; remove them if they are no longer trades"
                )
