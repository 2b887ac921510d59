"""Values pair up by position. These refuse a Series or frame whose own labels say another order."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isda_cds._inputs.dates import read_days
from isda_cds._inputs.faults import shown
from isda_cds.errors import InputError


def labels_of(table: Any, axis: int) -> Any:
    """Return the labels along the first (0) or last (-1) axis, or None for something that has none."""
    labels = getattr(table, "columns", None) if axis else None
    labels = getattr(table, "index", None) if labels is None else labels
    return None if callable(labels) else labels


def check_dates(
    field: str, labels: Any, other: str, days: Any, read: Callable[[str, Any], Any] = read_days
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


def check_names(labelled: tuple[str, Any] | None, other: str, names: Any) -> None:
    """A field's labels, if they are some of the names at all, must be the same list."""
    if labelled is None or labelled[1] is None or not np.ndim(names):
        return
    field, labels = labelled[0], [str(each) for each in labelled[1]]
    names = [str(each) for each in names]
    if len(labels) == len(names) and labels != names and set(labels) & set(names):
        raise InputError(
            f"{field} is labelled {shown(labels)}, but {other} {shown(names)}; align them with reindex(), "
            "or pass .to_numpy() to pair them by position"
        )
