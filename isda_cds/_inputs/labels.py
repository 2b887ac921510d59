"""Values pair up by position. These refuse a Series or frame whose own labels say another order."""

from collections.abc import Callable

import numpy as np

from isda_cds._inputs.arrays import Labelled
from isda_cds._inputs.dates import read_days
from isda_cds._inputs.faults import shown
from isda_cds._types import Frame, Text, Whole
from isda_cds.errors import InputError


def labels_of(table: object, axis: int) -> Frame:
    """Return the labels along the first (0) or last (-1) axis, or None for something that has none."""
    labels = getattr(table, "columns", None) if axis else None
    labels = getattr(table, "index", None) if labels is None else labels
    return None if callable(labels) else labels


def check_dates(
    field: str, labels: Frame, other: str, days: Whole, read: Callable[[str, object], Whole] = read_days
) -> None:
    """Labels that `read` takes for dates or tenors must be the days that were passed as `other`."""
    try:
        own = days if labels is None else read(field, list(labels))
    except InputError:
        return
    if not np.array_equal(own, days):
        raise InputError(
            f"{field} is labelled {shown(list(labels))}, which is not the order of {other}; pass the same"
        )


def check_names(labelled: Labelled | None, other: str, names: Text | None) -> None:
    """A field's labels, if they are some of the names at all, must be the same list."""
    if labelled is None or labelled.labels is None or names is None or isinstance(names, str):
        return
    field, labels = labelled.field, [str(each) for each in labelled.labels]
    known = [str(each) for each in names]
    if len(labels) == len(known) and labels != known and set(labels) & set(known):
        raise InputError(
            f"{field} is labelled {shown(labels)}, but {other} {shown(known)}; align them with reindex(), "
            "or pass .to_numpy() to pair them by position"
        )
