"""Arguments pair up by position. These checks refuse a Series or frame whose labels show a different order."""

import numbers
import re
from collections.abc import Callable, Collection, Iterable

import numpy as np

from isda_cds._inputs.arrays import Labelled, shared_index
from isda_cds._inputs.dates import TENOR, parse_date_or_tenor, read_days
from isda_cds._inputs.status import shown
from isda_cds._types import Floats, Frame, Text, Texts, Whole
from isda_cds.errors import InputError

_ALIGN = "align them with reindex(), or pass .to_numpy() to pair them by position"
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
    shares_rows = hasattr(beside, "iloc") and labels_of(beside, 0).equals(labels)
    return None if shares_rows and labels.dtype.kind in "iu" else labels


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
        raise InputError(
            f"{field} is labelled {shown(list(labels))}, which is not the order of {other}; make the two agree",
            field=field,
        )


def _days_of(labels: list[object], read: Callable[[str, object], Whole]) -> Whole | None:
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
    if labelled is None or labelled.labels is None or names is None or isinstance(names, str):
        return
    if _counts_rows(labelled.labels):
        return
    labels, known = _keys(labelled.labels), _keys(names)
    if len(labels) == len(known) and labels != known and set(labels) & set(known):
        found, wanted = shown(list(labelled.labels)), shown(list(map(str, names)))
        raise InputError(
            f"{labelled.field} is labelled {found}, but {other} {wanted}; {_ALIGN}", field=labelled.field
        )


def first_crossed(ours: Collection[object], theirs: Collection[object]) -> int | None:
    """Return the first position at which two lists of names differ although each has the other's name.

    A name opposite one that only the other list has, such as a proxy curve's, does not count.
    """
    if len(ours) != len(theirs) or np.asarray(ours).tolist() == np.asarray(theirs).tolist():
        return None
    left, right = _keys(ours), _keys(theirs)
    common = set(left) & set(right)
    pairs = enumerate(zip(left, right, strict=True))
    return next((at for at, (a, b) in pairs if a != b and a in common and b in common), None)


def first_misplaced(ours: Collection[object], theirs: Collection[object]) -> int | None:
    """Return the first position whose name in one list stands only elsewhere in the other."""
    if np.asarray(ours).tolist() == np.asarray(theirs).tolist():
        return None
    right = _keys(theirs)
    known = set(right)
    return next((at for at, name in enumerate(_keys(ours)) if name != right[at] and name in known), None)


def check_row_names(labelled: Labelled, field: str, names: Text | None) -> None:
    """Labels must not be the rows' own names in another order."""
    if names is None or not _may_contradict(labelled, field, names):
        return
    if first_crossed(labelled.labels, names) is not None:
        raise _other_order(labelled, field)


def check_row_dates(labelled: Labelled, field: str, terms: Whole) -> None:
    """Labels must not be the rows' own dates or tenors in another order."""
    if not _may_contradict(labelled, field, terms) or labelled.labels.dtype.kind in "iufb":
        return
    try:
        first = read_days(
            field, labelled.labels[0], parse_date_or_tenor
        )  # fails at once if the labels are names
        own = np.asarray(read_days(field, labelled.labels.to_numpy(), parse_date_or_tenor))
    except (InputError, IndexError):
        return
    if first < TENOR and np.max(terms) < TENOR:
        contradicts = np.array_equal(np.sort(own), np.sort(terms)) and not np.array_equal(own, terms)
    else:
        # A tenor's date depends on the day or the series, but the gaps between tenors do not.
        ours, theirs = _in_days(own), _in_days(terms)
        same_gaps = np.ptp(np.sort(ours) - np.sort(theirs)) <= _TENOR_SLACK_DAYS
        contradicts = bool(same_gaps and np.ptp(ours - theirs) > _TENOR_SLACK_DAYS)
    if contradicts:
        raise _other_order(labelled, field)


def _may_contradict(labelled: Labelled, field: str, keys: Text | Whole) -> bool:
    """A field that came with these same labels is already in their order."""
    if field in labelled.fields or _counts_rows(labelled.labels):
        return False
    return isinstance(keys, np.ndarray) and keys.shape == (len(labelled.labels),)


def _counts_rows(labels: Frame) -> bool:
    return type(labels).__name__ == "RangeIndex"


def _keys(names: Iterable[object]) -> list[str]:
    return [str(each).strip().casefold() for each in names]


def _in_days(terms: Whole) -> Floats:
    return np.where(terms >= TENOR, (terms - TENOR) * _DAYS_IN_MONTH, terms)


def _other_order(labelled: Labelled, field: str) -> InputError:
    labels = shown(list(map(str, labelled.labels[:10])))
    return InputError(
        f"{labelled.field} is labelled {labels}, which is not the order of {field}; {_ALIGN}",
        field=labelled.field,
    )
