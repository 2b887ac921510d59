"""Arguments pair up by position. These checks refuse a Series or frame whose labels show a different order."""

import functools
import numbers
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any

import numpy as np

from isda_cds._inputs.arrays import ALIGN, Labelled, shared_index
from isda_cds._inputs.dates import TENOR, parse_date_or_tenor, read_days
from isda_cds._inputs.status import shown
from isda_cds._types import Frame, Text, Texts, Whole
from isda_cds.errors import CdsError, InputError

_TENOR_WITHIN = r"(?i)(?<![0-9.])([0-9]+(?:\.[0-9]+)?)[ _-]?([ym])"
_DAYS_IN_MONTH = 30.4375
_TENOR_SLACK_DAYS = 5  # between a tenor's average length and its real one


def labels_of(table: object, axis: int, beside: object = None) -> Frame:
    """Return the labels along the first (0) or last (-1) axis, or None for something that has none.

    Integer labels that the Series `beside` also has are row numbers of a shared frame, so they count as none.
    """
    if axis and isinstance(table, list | tuple) and table and hasattr(table[0], "iloc"):
        rows = shared_index({f"row {at}": row for at, row in enumerate(table)})
        return rows and rows.labels
    labels = getattr(table, "columns", None) if axis else None
    labels = getattr(table, "index", None) if labels is None else labels
    if labels is None or callable(labels):
        return None
    if isinstance(labels, list):  # Polars' names; Arrow has them apart from its columns
        return np.array(getattr(table, "column_names", labels), object)
    shares_rows = hasattr(beside, "iloc") and labels_of(beside, 0).equals(labels)
    return None if shares_rows and labels.dtype.kind in "iu" else labels


def along_lists(labelled: Labelled, inputs: Mapping[str, Any]) -> Labelled:
    """Return the labels that a flat list broadcasts along: a Series' index, or a frame's columns."""
    columns = labelled.columns
    if columns is None or len(columns) == 1:
        return labelled
    for field, value in () if columns.equals(labelled.labels) else inputs.items():
        if value is labelled.labels or (field in labelled.fields and np.ndim(value) == 1):
            why = "has a frame's row labels, but would pair with its columns; pass .to_numpy()[:, None]"
            raise InputError.about(field, why)
    return labelled._replace(labels=columns)


def names_in(labelled: Labelled | None) -> Texts | None:
    """Return labels that are all text, and so name the rows."""
    if labelled is None or labelled.labels.inferred_type != "string":
        return None
    return np.array(labelled.labels, object)


def check_dates(
    field: str, labels: Frame, other: str, days: Whole, read: Callable[[str, object], Whole] = read_days
) -> None:
    """Labels that `read` takes for dates or tenors must be the days that were passed as `other`."""
    if labels is None:
        return
    own = _days_of(list(labels), read)
    if own is None:
        # A number may be a row number, and a tenor inside a header may mean something else. So such labels
        # count only if they are exactly the given tenors, in some order.
        own = _days_of([_tenor_within(label) for label in labels], read)
        if own is None or not np.array_equal(np.sort(own), np.sort(np.ravel(days))):
            return
    if not np.array_equal(own, days):
        raise _other_order(Labelled(field, labels), other)


def _days_of(labels: object, read: Callable[[str, object], Whole]) -> Whole | None:
    try:
        return read("labels", labels)
    except InputError:
        return None


def _tenor_within(label: object) -> str | None:
    """Return the tenor of a label such as 5, Spread5y or "5Y spread"."""
    if isinstance(label, numbers.Real):
        return f"{label:g}Y"
    found = re.findall(_TENOR_WITHIN, str(label)[:200])
    return "".join(found[0]) if len(found) == 1 else None


def check_names(labelled: Labelled | None, other: str, names: Text | None) -> None:
    """Refuse labels that include some of the names but are not the same list."""
    if labelled and names is not None and not isinstance(names, str) and _has_one_for_each(labelled, names):
        labels, known = _keys(labelled.labels), _keys(names)
        if labels != known and set(labels) & set(known):
            why = f"is labelled {shown(list(labelled.labels))}, but {other} {shown(list(map(str, names)))}"
            raise InputError.about(labelled.field, f"{why}; {ALIGN}")


def first_misplaced(ours: Collection[object], theirs: Collection[object], *, crossed: bool) -> int | None:
    """Return the first position whose name in our list stands elsewhere in theirs.

    With `crossed`, their name there must be in our list too, which a proxy curve's is not.
    """
    if np.asarray(ours).tolist() == np.asarray(theirs).tolist():
        return None
    left, right = _keys(ours), _keys(theirs)
    common, pairs = set(left) & set(right), enumerate(zip(left, right, strict=True))
    return next((at for at, (a, b) in pairs if a != b and a in common and (b in common or not crossed)), None)


def check_row_names(labelled: Labelled, field: str, names: Text | None) -> None:
    """Labels must not be the rows' own names in another order."""
    if names is None or not _may_contradict(labelled, field, names):
        return
    if first_misplaced(labelled.labels, names, crossed=True) is not None:
        raise _other_order(labelled, field)


def check_row_dates(labelled: Labelled, field: str, terms: Whole) -> None:
    """Labels must not be the rows' own dates or tenors in another order."""
    if not _may_contradict(labelled, field, terms) or labelled.labels.dtype.kind in "iufb":
        return
    labels, read = np.asarray(labelled.labels), functools.partial(read_days, parse=parse_date_or_tenor)
    # Names fail at the first label, which saves reading them all.
    if not labels.size or _days_of(labels[:1], read) is None or (own := _days_of(labels, read)) is None:
        return
    ours, theirs = (np.where(each < TENOR, each, (each - TENOR) * _DAYS_IN_MONTH) for each in (own, terms))
    misses, misses_if_sorted = ours - theirs, np.sort(ours) - np.sort(theirs)
    if max(np.max(own), np.max(terms)) < TENOR:
        contradicts = misses.any() and not misses_if_sorted.any()
    else:  # a tenor's date depends on the day or the series, but the gaps between tenors do not
        contradicts = np.ptp(misses_if_sorted) <= _TENOR_SLACK_DAYS < np.ptp(misses)
    if contradicts:
        raise _other_order(labelled, field)


def _may_contradict(labelled: Labelled, field: str, keys: Text | Whole) -> bool:
    """A field that came with these same labels is already in their order."""
    return field not in labelled.fields and np.ndim(keys) == 1 and _has_one_for_each(labelled, keys)


def _has_one_for_each(labelled: Labelled, keys: Text | Whole) -> bool:
    """A RangeIndex only counts the rows, so it is no label."""
    labels = labelled.labels
    return labels is not None and type(labels).__name__ != "RangeIndex" and len(labels) == np.shape(keys)[0]


def _keys(names: Iterable[object]) -> list[str]:
    return [str(each).strip().casefold() for each in names]


def _other_order(labelled: Labelled, field: str) -> CdsError:
    why = f"is labelled {shown(list(map(str, labelled.labels[:10])))}, which is not the order of {field}"
    return InputError.about(labelled.field, f"{why}; {ALIGN}")
