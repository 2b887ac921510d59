"""What is said of a row that differs: a cause that gives their figures, or a hint that may."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from isda_cds.crosscheck.cases import Lookup
from isda_cds.crosscheck.seen import Seen

ROUNDING = "rounding"


class Explanation(NamedTuple):
    causes: tuple[str, ...]
    text: str
    figures: dict[str, float]  # ours under these causes
    by_chance: bool = False  # the row's figures are too few or too coarse to vouch for it
    details: Mapping[str, object] = {}


class Hint(NamedTuple):
    field: str | None
    value: float | None
    text: str
    cause: str | None = None  # one that fits, but may be luck


def proofs(seen: Seen, ours: Lookup) -> list[dict[str, float]]:
    """Return, for each row, our value of every figure that it has."""
    given = np.transpose([~np.isnan(theirs) for theirs in seen.values.values()]).tolist()
    values = np.transpose([seen.as_printed(name, ours(name)) for name in seen.values]).tolist()
    return [
        {name: figure for name, figure, has in zip(seen.values, row, its, strict=True) if has}
        for row, its in zip(values, given, strict=True)
    ]
