"""Immutable objects, and fields that are computed when first read."""

import datetime
import functools
from collections.abc import Callable
from typing import Any, Generic, NoReturn, TypeVar, cast, overload

import numpy as np

from isda_cds._types import Dates, Floats, Ints, Many, One, Size, Texts

T = TypeVar("T")
Same = TypeVar("Same", bound="Frozen")
Single = TypeVar("Single")
Several = TypeVar("Several")


def read_only(value: T) -> T:
    """Lock an array against writing, and pass anything else through."""
    if isinstance(value, np.ndarray):
        value.flags.writeable = False
    return value


class Frozen:
    """The base of immutable classes. A constructor sets its fields with `self.__dict__.update(...)`.

    Copies and pickles leave out the lazy fields, so those may hold the kernel's structs.
    """

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} cannot be changed; make a new one")

    def __getstate__(self) -> dict[str, Any]:
        fields = self.__dict__.copy()  # another thread may be filling in a lazy field
        lazy_fields = _lazy_fields(cast(Any, type(self)))
        return {name: value for name, value in fields.items() if name not in lazy_fields}

    @classmethod
    def _make(cls: type[Same], **fields: object) -> Same:
        """Return an instance with these fields, without the constructor and its checks."""
        made = object.__new__(cls)
        made.__dict__.update(fields)
        return made

    def _with(self: Same, **fields: object) -> Same:
        """Return a copy with some fields changed. Its lazy fields are computed again."""
        copy = object.__new__(type(self))
        copy.__dict__.update(self.__getstate__(), **fields)
        return copy


@functools.cache
def _lazy_fields(kind: Any) -> frozenset[str]:
    return frozenset(name for name in dir(kind) if isinstance(getattr(kind, name, None), _Cached))


class Shaped(Generic[Size]):
    """A contract or result whose type says whether it holds `One` trade or `Many`."""


class _Cached(Generic[T]):
    """Computes a field once. Two threads may both compute it; they get the same value.

    `functools.cached_property` takes a lock shared by all instances before Python 3.12.
    """

    def __init__(self, compute: Callable[[Any], T]) -> None:
        self._compute = compute
        self.__doc__ = compute.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name


class lazy(_Cached[T]):
    """A property that is computed once."""

    @overload
    def __get__(self, instance: None, owner: type) -> "lazy[T]": ...
    @overload
    def __get__(self, instance: object, owner: type) -> T: ...
    def __get__(self, instance: object, owner: type) -> object:
        if instance is None:
            return self
        value = instance.__dict__[self._name] = self._compute(instance)
        return value


class PerRow(_Cached[Single | Several], Generic[Single, Several]):
    """A property that is computed once: a plain value for one trade, and a read-only array for many."""

    @overload
    def __get__(self, instance: None, owner: type) -> "PerRow[Single, Several]": ...
    @overload
    def __get__(self, instance: Shaped[One], owner: type) -> Single: ...
    @overload
    def __get__(self, instance: Shaped[Many], owner: type) -> Several: ...
    def __get__(self, instance: object, owner: type) -> object:
        if instance is None:
            return self
        value = self._compute(instance)
        instance.__dict__[self._name] = value if type(value) is float else read_only(value)
        return value


number_figure = PerRow[float, Floats]
count_figure = PerRow[int, Ints]
date_figure = PerRow[datetime.date, Dates]
text_figure = PerRow[str, Texts]
