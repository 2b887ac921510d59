"""The values of a JSON text, one at a time, so that a long list or many lines need little memory."""

from __future__ import annotations

import json
import re
from collections import Counter
from collections.abc import Iterator
from typing import TypeAlias

from isda_cds.errors import InputError
from isda_cds.tables import limits
from isda_cds.tables.source import Text

Json: TypeAlias = "str | float | list[Json] | dict[str, Json] | None"

_SPACE = re.compile(r"[ \t\r\n]*")
# A fault this near the end of what has been read may only be a word or a number that is cut in two.
_LONGEST_WORD = 16


def too_deep(name: str) -> InputError:
    return InputError(f"{name} nests its values deeper than {limits.MAX_DEPTH} levels, the limit")


class JsonValues:
    """Iterates over the items of a list, or over values that follow one another, as in JSON Lines."""

    def __init__(self, text: Text) -> None:
        self._name, self._pieces = text.name, text.pieces()
        self._decoder = json.JSONDecoder(object_pairs_hook=self._object)
        self._buffer, self._position, self._lines_dropped = "", 0, 0
        self.in_list = False  # whether the value last given was an item of a list

    def _object(self, pairs: list[tuple[str, Json]]) -> dict[str, Json]:
        members = dict(pairs)
        if len(members) < len(pairs):
            ((key, _),) = Counter(key for key, _ in pairs).most_common(1)
            raise self._fault(f"an object has the key {key[:60]!r} twice; remove one", self._position)
        return members

    def _fault(self, cause: str, position: int) -> InputError:
        line = self._lines_dropped + self._buffer.count("\n", 0, position) + 1
        return InputError(f"{self._name}, line {line}: {cause}")

    def _read_more(self) -> bool:
        """At least double what is held, so that a long value is not parsed over and over."""
        self._lines_dropped += self._buffer.count("\n", 0, self._position)
        parts, added = [self._buffer[self._position :]], 0
        for piece in self._pieces:
            parts.append(piece.decode())
            added += len(piece)
            if added > len(parts[0]):
                break
        self._buffer, self._position = "".join(parts), 0
        return added > 0

    def _next_character(self) -> str:
        """Pass over spaces. Returns "" at the end."""
        while True:
            space = _SPACE.match(self._buffer, self._position)
            self._position = space.end() if space else self._position
            if self._position < len(self._buffer) or not self._read_more():
                return self._buffer[self._position : self._position + 1]

    def _value(self) -> Json:
        while True:
            try:
                decoded: tuple[Json, int] = self._decoder.raw_decode(self._buffer, self._position)
                value, self._position = decoded
                return value
            except json.JSONDecodeError as error:
                fault = self._fault(f"this is not valid JSON, or is cut short ({error.msg})", error.pos)
                if error.pos < len(self._buffer) - _LONGEST_WORD and "Unterminated" not in error.msg:
                    raise fault from None
            except RecursionError:
                raise too_deep(self._name) from None
            except InputError:
                raise
            except ValueError:
                raise self._fault("a number has thousands of digits", self._position) from None
            if len(self._buffer) - self._position > limits.MAX_JSON_VALUE_LENGTH:
                raise InputError(
                    f"{self._name} has one JSON value of more than {limits.MAX_JSON_VALUE_LENGTH:,} characters, "
                    "the limit; save it as a list of objects or as JSON Lines, which may be of any length"
                )
            if not self._read_more():
                raise fault

    def _items(self) -> Iterator[Json]:
        self._position += 1
        while self._next_character() != "]":
            yield self._value()
            after = self._next_character()
            if after not in (",", "]"):
                raise self._fault("a comma or a ] is missing, or the JSON is cut short", self._position)
            self._position += after == ","
        self._position += 1

    def __iter__(self) -> Iterator[Json]:
        while character := self._next_character():
            self.in_list = character == "["
            if self.in_list:
                yield from self._items()
            else:
                yield self._value()
