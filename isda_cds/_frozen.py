"""Immutable objects whose fields are worked out when first read."""

from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar, overload

import numpy as np

T = TypeVar("T")


def read_only(value: T) -> T:
    """Lock an array against writing, and pass anything else through."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


class Frozen:
    """Refuses assignment. Subclasses fill `self.__dict__` once, in `__init__`."""

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __getstate__(self) -> dict[str, Any]:
        # A copy, since another thread may be filling in a lazy field.
        return self.__dict__.copy()

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update((name, read_only(value)) for name, value in state.items())


class lazy(Generic[T]):
    """A property that is computed once. Two threads may both compute it; they get the same value.

    `functools.cached_property` takes a lock shared by all instances before Python 3.12.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self._name = compute.__name__
        self.__doc__ = compute.__doc__

    @overload
    def __get__(self, instance: None, owner: type) -> "lazy[T]": ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> "T | lazy[T]":
        if instance is None:
            return self
        value = instance.__dict__[self._name] = self._compute(instance)
        return value
