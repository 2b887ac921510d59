"""What a header says: the field or the known label that it is, and its unit."""

import re
from collections.abc import Iterator, Mapping
from functools import cache, lru_cache
from itertools import product
from typing import NamedTuple
from unicodedata import normalize

from isda_cds.conventions import vocabularies
from isda_cds.conventions.fields import Field, fields
from isda_cds.conventions.vocabularies import CURRENCY_CODES, UNITS, folded, words
from isda_cds.loaders.cells import LETTER_M, SCALES, currencies_in

_PERIODS = words({"years": "y, yr, yrs, year", "months": "m, mth, mths, month"})
_LINKS = ("in", "of", "en", "us", *map(str.lower, CURRENCY_CODES))
# A currency written together with a multiple: TEUR, kUSD, USDmm.
_GLUED = re.compile(rf"(?i)\b(mm|mn|mio|[ktm])?({'|'.join(CURRENCY_CODES)})(mm|mn|[km]|000s?)?\b")


def _unglued(found: re.Match[str]) -> str:
    multiple = found[1] or found[3] or ""
    return f"{found[2].upper()} {'k' if multiple.lower() == 't' else multiple}"


@lru_cache(maxsize=1 << 15)
def words_of(header: str) -> tuple[str, ...]:
    """Return a header's words in lower case: fx, rate for "FX Rate", "fx_rate" or "FxRate"."""
    text = _GLUED.sub(_unglued, normalize("NFKC", header[:200]).replace("#", " no "))
    text = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", text)
    return tuple(re.findall(r"[^\W_]+|%", folded(text)))


def key_of(header: str) -> str:
    """Return a header without letter case, spaces or punctuation."""
    return "".join(words_of(header))


def currency_in(header: str) -> str:
    """Return the currency of a header such as "Notional (EUR MM)" or "$m", or ""."""
    found = currencies_in(_GLUED.sub(_unglued, header[:200].replace("_", " ")))
    return found.pop() if len(found) == 1 else ""


def _unit_of(word: str, kind: str) -> str | None:
    if kind not in SCALES:
        return _PERIODS.get(word) if kind in ("maturity", "tenor", "word") else None
    unit = LETTER_M if word == "m" else UNITS.get(word)
    return unit if unit in SCALES[kind] else None


@lru_cache(maxsize=1 << 15)
def _tokens(header: str) -> list[str]:
    text = " ".join(words_of(header)).replace("basis points", "bp")
    return re.sub(r"\b000 000s?\b", "millions", text).split()


def unit_in(header: str, kind: str) -> str | None:
    """Return the unit that a header gives a kind of field, wherever it stands: "% Recovery", "Face (MM)"."""
    return next(filter(None, (_unit_of(word, kind) for word in reversed(_tokens(header)))), None)


@lru_cache(maxsize=1 << 15)
def split_unit(header: str) -> tuple[str, str]:
    """Split "Coupon (in bp)" into the key "coupon" and the word "bp". A currency may stand beside that word."""
    tokens, unit = list(_tokens(header)), ""
    while len(tokens) > 1:
        if not unit and (tokens[-1] in UNITS or tokens[-1] in _PERIODS):
            unit = tokens[-1]
        elif tokens[-1] not in _LINKS:
            break
        tokens.pop()
    return "".join(tokens), unit


def _keys(names: str) -> list[str]:
    return re.sub(r"[^\w,%]|_", "", folded(names)).split(",")


@lru_cache(maxsize=64)
def _ranked_keys(aliases: tuple[tuple[str, str], ...]) -> Mapping[str, tuple[str, int]]:
    """Return the field and the rank of each key. Where fields share an alias, the first of them has it."""
    ranked = {}
    for name, names in reversed(aliases):
        ranked[key_of(name)] = name, 0
        for rank, group in enumerate(names.split(">")):
            ranked |= {key: (name, rank) for key in _keys(group) if key}
    return ranked


class Match(NamedTuple):
    field: str
    rank: int  # lower is better
    unit: str | None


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
        unit = _unit_of(word, kind := self._fields[name].kind)
        is_money = kind == "amount" and not word
        return Match(name, rank, unit) if whole or unit or is_money else None


def is_alias(header: str, name: str) -> bool:
    """Tell whether a header could stand for a field, whichever field it is read as."""
    return Aliases(fields(name)).match(header) is not None


def _pairs(firsts: str, seconds: str) -> set[str]:
    return set(map("".join, product(_keys(firsts), _keys(seconds))))


@cache
def _labels(results: bool) -> set[str]:
    lists = vocabularies
    labels = set(_keys(f"{lists.LABELS}, {lists.PARTIES}, {lists.FIGURES}"))
    labels |= _pairs(f"{lists.THINGS}, {lists.PARTIES}", lists.SUFFIXES)
    labels |= _pairs(lists.PARTIES, lists.PARTY_SUFFIXES)
    if results:
        labels |= set(_keys(lists.RESULTS)) | _pairs(lists.RESULTS, lists.RESULT_QUALIFIERS)
        labels |= _pairs(lists.RESULT_QUALIFIERS, lists.RESULTS)
    return labels


def is_label(header: str, *, results: bool = True) -> bool:
    """Tell whether a whole header, less any unit, is on the list of labels, or of other systems' `results`."""
    return key_of(header) in _labels(results) or split_unit(header)[0] in _labels(results)


def fields_named(text: str, fields: Mapping[str, Field]) -> Iterator[str]:
    """Yield the fields whose name a header or a title contains, as whole words or run together with others."""
    phrase, key = f" {' '.join(words_of(text))} ", key_of(text)
    for name, field in fields.items():
        for stem in (name.removesuffix("_bp").replace("_", " "), *filter(None, field.stems.split(", "))):
            if f" {stem} " in phrase or stem == key or (len(stem) > 5 and stem.replace(" ", "") in key):
                yield name


def position_of(header: list[str], name: str) -> int | None:
    """Find a column by its header, exact or nearly so, or by its number, as in "#3"."""
    if name in header:
        return header.index(name)
    if re.fullmatch("#[0-9]{1,5}", name) and 0 < int(name[1:]) <= len(header):
        return int(name[1:]) - 1
    key = key_of(name)
    return next((position for position, each in enumerate(header) if key and key_of(each) == key), None)
