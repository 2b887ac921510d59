"""A column held as its distinct values and a code for each row, so that each value is worked on once."""

from collections.abc import Sequence
from typing import Any, Final, Generic, TypeVar

import numpy as np
from numpy.typing import NDArray

from isda_cds._types import Whole

T = TypeVar("T", covariant=True)


class Coded(Generic[T]):
    """Row `i` has the value `levels[codes[i]]`. A scalar has the code 0, and serves every row."""

    __slots__ = ("codes", "levels")  # every argument makes one, and a frozen dataclass takes thrice as long

    def __init__(self, codes: Whole, levels: Sequence[T] | NDArray[Any]) -> None:
        self.codes: Final = codes
        self.levels: Final = levels

    def expand(self) -> T | NDArray[Any]:
        """Return the value of each row."""
        return self.levels[self.codes] if type(self.codes) is int else self.at(self.codes)

    def at(self, codes: Whole) -> T | NDArray[Any]:
        return self.levels[codes] if type(codes) is int else np.asarray(self.levels).take(codes, axis=0)
