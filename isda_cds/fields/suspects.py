"""Whether a column that was not read could hold a field that is about to take its default.

A header and the values below it are weighed together: the less the one says, the more the other must.
"""

from __future__ import annotations

from functools import lru_cache

from isda_cds.fields.clues import CLUES, FIGURES, LABELS, says
from isda_cds.fields.fits import Fit
from isda_cds.fields.headers import key_of, phrase_of, phrase_without_unit, split_unit
from isda_cds.fields.samples import Sample
from isda_cds.tables.cells import Unreadable


def _hints_at(field: str, header: str) -> bool:
    """Some hints are whole headers, which a unit must not hide."""
    return any(
        says(CLUES[field].hints, phrase) for phrase in (phrase_of(header), phrase_without_unit(header))
    )


def _is_hinted(header: str) -> bool:
    phrase = phrase_of(header)
    return any(says(clue.names, phrase) or _hints_at(field, header) for field, clue in CLUES.items())


@lru_cache(maxsize=4096)
def is_label(header: str) -> bool:
    """Tell whether a column describes a trade, so that its cells need not be looked at."""
    phrase = phrase_of(header)
    return says(LABELS, phrase) and not _is_hinted(header)


def is_harmless(header: str) -> bool:
    """Tell whether a header is that of a label or a result, and hints at no field."""
    phrase = phrase_of(header)
    return is_label(header) or (says(FIGURES, phrase) and not _is_hinted(header))


@lru_cache(maxsize=4096)
def _fit_needed(field: str, header: str) -> Fit | None:
    """Return how well the values must fit under this header, or None if no values would do."""
    clue, phrase = CLUES[field], phrase_of(header)
    if says(clue.unless, phrase):
        return None
    is_other = says(LABELS, phrase) or says(FIGURES, phrase)
    if says(clue.names, phrase):
        return Fit.LIKELY if is_other else Fit.POSSIBLE
    if _hints_at(field, header):
        return Fit.TELLING if is_other else Fit.LIKELY
    if says(LABELS, phrase) or clue.needs_header:
        return None
    names_another = any(says(other.names, phrase) for other in CLUES.values())
    return Fit.CERTAIN if is_other or names_another else Fit.TELLING


def could_hold(field: str, sample: Sample, *, in_layout: bool = False) -> bool:
    """Tell whether a column could hold a field.

    A vendor's layout has many columns that are known to be of no use, so there both signs must be strong.
    """
    needed = _fit_needed(field, sample.header) if field in CLUES and sample.cells else None
    if needed is None:
        return False
    if in_layout:
        return needed == Fit.POSSIBLE and CLUES[field].fit(sample) >= Fit.TELLING
    # A broken formula says nothing of what it stood for, so there the header alone decides.
    is_broken = any(isinstance(cell, Unreadable) for cell in sample.cells) or any(sample.matches("#.{3,12}"))
    if has_sure_header(field, sample.header) or (is_broken and needed == Fit.POSSIBLE):
        return True
    return CLUES[field].fit(sample.thinned) >= needed


def has_sure_header(field: str, header: str) -> bool:
    sure = CLUES[field].sure if field in CLUES else ""
    return bool(sure) and split_unit(header)[0] in map(key_of, sure.split(","))


def surely_holds(field: str, sample: Sample) -> bool:
    """Tell whether a column's header and values leave no doubt that it holds a field."""
    needed = Fit.LIKELY if field in ("recovery", "factor") else Fit.TELLING
    return has_sure_header(field, sample.header) and CLUES[field].fit(sample) >= needed
