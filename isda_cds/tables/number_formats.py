"""What a sheet's number format says about the number: a percentage, a unit or a currency."""

from __future__ import annotations

import re
from functools import lru_cache
from operator import eq, ge, gt, le, lt, ne
from typing import NamedTuple

from isda_cds.tables.table import Formatted, Percent

# Quoted text, an escaped character, a padding, a filling, a bracket, a word of the format, or a character.
_TOKEN = re.compile(r'"[^"]*"?|[\\_*].?|\[[^\]]*\]?|general|e[-+]|.', re.IGNORECASE | re.DOTALL)
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) *(-?[0-9]+\.?[0-9]*)\]")
_COMPARE = {"<": lt, "<=": le, "=": eq, "<>": ne, ">=": ge, ">": gt}
_DIGITS = ("0", "#", "?")
_LAYOUT = " \u00a0()+-\u2013\u2212.,/:@"  # these change how a number looks, not what it means


class _Section(NamedTuple):
    is_percent: bool
    label: str
    scale: int
    has_digits: bool


def _literal(token: str) -> str:
    if token[0] == '"':
        return token.strip('"')
    if token[0] == "\\":
        return token[1:]
    if token.startswith("[$"):  # a currency and its locale, as in [$EUR] or [$£-809]
        return token[2:].rstrip("]").partition("-")[0]
    return token if len(token) == 1 and token not in "%_*" else ""


def _section(tokens: list[str]) -> _Section:
    digits = [n for n, token in enumerate(tokens) if token in _DIGITS or token.lower() == "general"]
    first, last = (digits[0], digits[-1]) if digits else (0, -1)
    # Each comma after the last whole digit, or after the last of all, hides three digits.
    skeleton = "".join(token if token in (*_DIGITS, ",", ".") else "x" for token in tokens[first:])
    commas = sum(map(len, re.findall(r"(?<=[0#?.]),+(?![,0#?])", skeleton)))
    sides = ("".join(map(_literal, part)).strip(_LAYOUT) for part in (tokens[:first], tokens[last + 1 :]))
    return _Section("%" in tokens, " ".join(filter(None, sides)), 3 * commas, bool(digits))


@lru_cache(maxsize=256)
def _sections(number_format: str) -> tuple[_Section, ...]:
    parts: list[list[str]] = [[]]
    for token in _TOKEN.findall(number_format[:255]):
        if token == ";":
            parts.append([])
        else:
            parts[-1].append(token)
    return tuple(map(_section, parts[:3]))


def _section_of(number: float, number_format: str) -> _Section:
    """A format has a section each for positive, negative and zero, unless it states its own conditions."""
    sections = _sections(number_format)
    if conditions := _CONDITION.findall(number_format[:255]):
        met = (n for n, (sign, bound) in enumerate(conditions) if _COMPARE[sign](number, float(bound)))
        position = next(met, len(conditions))
    else:
        position = 1 if number < 0 else 2 if number == 0 else 0
    return sections[position if position < len(sections) else 0]


def with_format(number: float, number_format: str) -> float | Percent | Formatted:
    """Return a number as it is, unless its format says more about it."""
    if number_format == "General":
        return number
    section = _section_of(number, number_format)
    if section.is_percent:
        return Percent(number)
    if section.has_digits and (section.label or section.scale):
        return Formatted(number, number_format, section.label, section.scale)
    return number
