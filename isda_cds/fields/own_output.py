"""The columns that an earlier run added to a book, when its output is read again."""

from __future__ import annotations

from collections.abc import Sequence

_FIRST, _AMONG, _LAST = ("quoted_as", "par_spread_bp"), {"default_exposure", "risky_annuity"}, "status"
# These are the curve's, in a book that was marked on curves, and its figures hold only with them.
OF_THE_CURVE = ("trade_date", "currency", "recovery")


def added_columns(header: Sequence[str]) -> set[int]:
    """Return the positions of the figures that `book` has added."""
    names = [name.replace("computed_", "") for name in header]
    added: set[int] = set()
    first = None
    for position, name in enumerate(names):
        if name in _FIRST:
            first = position
        elif name == _LAST and first is not None:
            if _AMONG.issubset(names[first:position]):
                added.update(range(first, position + 1))
            first = None
    return added
