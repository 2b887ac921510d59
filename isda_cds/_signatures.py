"""Keywords that are declared in one place and taken by several functions."""

import inspect
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

F = TypeVar("F", bound=Callable[..., object])


def with_keywords(defaults: Mapping[str, object]) -> Callable[[F], F]:
    """Make `help` and `inspect` show these keywords in place of a function's `**` argument."""

    def decorate(function: F) -> F:
        signature = inspect.signature(function)
        named = [each for each in signature.parameters.values() if each.kind != each.VAR_KEYWORD]
        named += [
            inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=default)
            for name, default in defaults.items()
            if name not in signature.parameters
        ]
        function.__signature__ = signature.replace(parameters=named)  # type: ignore[attr-defined]
        return function

    return decorate


def check_keywords(function: str, given: Collection[str], known: Collection[str]) -> None:
    """Refuse a keyword that was not declared, as Python would."""
    for name in given:
        if name not in known:
            raise TypeError(f"{function}() got an unexpected keyword argument {name!r}")
