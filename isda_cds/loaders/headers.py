"""What a header says: the field or the known label that it is, and its unit."""

from __future__ import annotations

import re
from collections.abc import Mapping
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple

from isda_cds.conventions import known_labels
from isda_cds.conventions.fields import Field, fields
from isda_cds.conventions.vocabularies import CURRENCY_CODES, UNITS, folded
from isda_cds.loaders.cells import LETTER_M, SCALES, _unglued, currencies_in, words_of

_PERIODS = {
    **dict.fromkeys(("y", "yr", "yrs", "year", "years"), "years"),
    **dict.fromkeys(("m", "mth", "mths", "month", "months"), "months"),
}
# A currency written together with a multiple: TEUR, kUSD, USDmm.
_LINKS = ("in", "of", "en", "us", *map(str.lower, CURRENCY_CODES))


class Match(NamedTuple):
    field: str
    rank: int  # lower is better
    unit: str | None


@lru_cache(maxsize=1 << 15)
def key_of(header: str) -> str:
    """Return a header without letter case, spaces or punctuation."""
    return "".join(words_of(header))


def currency_in(header: str) -> str:
    """Return the currency of a header such as "Notional (EUR MM)" or "$m", or ""."""
    found = currencies_in(_unglued(header[:200].replace("_", " ")))
    return found.pop() if len(found) == 1 else ""


def _unit_of(word: str, kind: str) -> str | None:
    if kind not in SCALES:
        return _PERIODS.get(word) if kind in ("maturity", "tenor", "word") else None
    unit = LETTER_M if word == "m" else UNITS.get(word)
    return unit if unit in SCALES[kind] else None


def _tokens(header: str) -> list[str]:
    text = " ".join(words_of(header)).replace("basis points", "bp")
    return re.sub(r"\b000 000s?\b", "millions", text).split()


def unit_in(header: str, kind: str) -> str | None:
    """Return the unit that a header gives a kind of field, wherever it stands: "% Recovery", "Face (MM)"."""
    return next(filter(None, (_unit_of(word, kind) for word in reversed(_tokens(header)))), None)


@lru_cache(maxsize=1 << 15)
def split_unit(header: str) -> tuple[str, str]:
    """Split "Coupon (in bp)" into the key "coupon" and the word "bp". A currency may stand beside that word."""
    words, unit = _tokens(header), ""
    while len(words) > 1:
        if not unit and (words[-1] in UNITS or words[-1] in _PERIODS):
            unit = words[-1]
        elif words[-1] not in _LINKS:
            break
        words.pop()
    return "".join(words), unit


def _keys(names: str) -> list[str]:
    return re.sub(r"[^\w,%]|_", "", folded(names)).split(",")


@lru_cache(maxsize=64)
def _ranked_keys(aliases: tuple[tuple[str, str], ...]) -> Mapping[str, tuple[str, int]]:
    """Return the field and the rank of each key. Where fields share an alias, the first of them has it."""
    ranked: dict[str, tuple[str, int]] = {}
    for name, names in aliases:
        groups = enumerate(map(_keys, names.split(">")))
        own = {key_of(name): 0} | {key: rank for rank, keys in groups for key in keys if key}
        ranked = {key: (name, rank) for key, rank in own.items()} | ranked
    return ranked


class Aliases:
    """Finds the field that a whole header stands for."""

    def __init__(self, fields: Mapping[str, Field]) -> None:
        self._fields = fields
        self._known = _ranked_keys(tuple((name, field.aliases) for name, field in fields.items()))

    def match(self, header: str) -> Match | None:
        if not any(map(str.isalpha, header[:200])):  # as most cells are, while the header is looked for
            return None
        stem, word = split_unit(header)
        whole = self._known.get(key_of(header))
        name, rank = whole or self._known.get(stem) or ("", 0)
        if not name:
            return None
        kind = self._fields[name].kind
        unit = _unit_of(word, kind)
        is_money = kind == "amount" and not word
        return Match(name, rank, unit) if whole or unit or is_money else None


def is_alias(header: str, name: str) -> bool:
    """Tell whether a header could stand for a field, whichever field it is read as."""
    return Aliases(fields(name)).match(header) is not None


@cache
def _labels(results: bool) -> frozenset[str]:
    def pairs(firsts: str, seconds: str) -> set[str]:
        return set(map("".join, product(_keys(firsts), _keys(seconds))))

    lists = known_labels
    labels = frozenset().union(
        *map(_keys, (lists.LABELS, lists.PARTIES, lists.FIGURES)),
        pairs(f"{lists.THINGS}, {lists.PARTIES}", lists.SUFFIXES),
        pairs(lists.PARTIES, lists.PARTY_SUFFIXES),
    )
    if not results:
        return labels
    return labels.union(
        _keys(lists.RESULTS),
        pairs(lists.RESULTS, lists.RESULT_QUALIFIERS),
        pairs(lists.RESULT_QUALIFIERS, lists.RESULTS),
    )


def is_label(header: str, *, results: bool = True) -> bool:
    """Tell whether a whole header, less any unit, is on the list of labels, or of other systems' `results`."""
    return key_of(header) in _labels(results) or split_unit(header)[0] in _labels(results)


def names_field(text: str, name: str, field: Field) -> bool:
    """Tell whether a header or a title contains a field's name, as whole words or run together with others."""
    words = words_of(text)
    phrase, key = f" {' '.join(words)} ", "".join(words)
    for stem in (name.removesuffix("_bp").replace("_", " "), *filter(None, field.stems.split(", "))):
        if f" {stem} " in phrase or stem == key or (len(stem) > 5 and stem.replace(" ", "") in key):
            return True
    return False


def position_of(header: list[str], name: str) -> int | None:
    """Find a column by its header, exact or nearly so, or by its number, as in "#3"."""
    if name in header:
        return header.index(name)
    if re.fullmatch("#[0-9]{1,5}", name) and 0 < int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    key = key_of(name)
    return next((position for position, each in enumerate(header) if key and key_of(each) == key), None)
