"""What a trade, a curve or a member of an index is on, and whether two rows are on the same entity."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.status import OK
from isda_cds._types import Floats
from isda_cds.conventions.indices import (
    TIERS,
    IndexName,
    StandardTerms,
    named_region,
    standard_terms,
    tier_code,
)
from isda_cds.errors import Reason

NAMES = ("name", "ticker", "red_code")
IDENTITY_FIELDS = (*NAMES, "tier", "doc_clause", "currency", "index", "series")
ENTITY_DIGITS = 6  # of a RED code; a pair code adds three for the obligation
MAX_SERIES = 999
# This also knows an index whose terms we do not have, such as LCDX.
INDEX_FAMILY = re.compile(r"(?<![a-z])([lm]?cdx(?![a-z])|cdx(na|ig|hy|em)|itraxx|itrx|xover)", re.IGNORECASE)
_LEGAL_FORMS = re.compile(
    r"\b(?:the|and|co|company|corp|corporation|cop|inc|incorporated|ltd|limited|plc|llc|lp|ag|sa|se|nv|bv|spa|ab"
    r"|asa|oyj|gmbh|kgaa|pub|public|aktiengesellschaft)\b"
)


@dataclass(frozen=True)
class Identity:
    """The identifiers of a row, as it writes them. One that it lacks is "", or a series of 0."""

    name: str = ""
    ticker: str = ""
    red_code: str = ""
    tier: str = ""
    doc_clause: str = ""
    currency: str = ""
    index: str = ""  # beside a single name, this may be the index that holds it
    series: int = 0
    region: str = ""  # identifies nothing, but decides the standard recovery
    is_series_implied: bool = False  # the row names none, and so has the one on the run on its day

    @property
    def names(self) -> tuple[str, str, str]:
        """The name, ticker and RED code. An index with none of them goes by its own name."""
        own = self.name, self.ticker, self.red_code
        return own if any(own) else (self.index, "", "")

    @lazy
    def terms(self) -> StandardTerms:
        """The standard coupon, currency and recovery. Their `index` has an index's family and series."""
        name, ticker, _ = self.names
        # "IG" could be a ticker, but not beside a series or an index.
        is_index = name == self.index or bool(name and (self.listed_index if self.index else self.series))
        terms = _standard_terms(name, self.tier, self.region, self.series, is_index)
        if ticker and not terms.index:
            return _standard_terms(ticker, self.tier, self.region, self.series, False)
        return terms

    @lazy
    def listed_index(self) -> IndexName | None:
        """The family and series in the row's `index` column, if they are known."""
        return _standard_terms(self.index, "", "", self.series, True).index

    @property
    def own_series(self) -> int:
        """The series, unless it is that of an index which only holds this name."""
        is_held = self.index not in ("", self.names[0]) and not self.terms.index
        return 0 if is_held else self.series

    @lazy
    def title(self) -> str:
        """The first of the names, with a series that it does not show."""
        name = next(filter(None, self.names), "")
        if not name or not self.own_series or self.is_series_implied:
            return name
        index = standard_terms(name, is_index=True).index
        return name if index and index.series else f"{name} S{self.series}"

    @property
    def label(self) -> str:
        """The title and the tier, for messages and plots."""
        series = f" S{self.series}" if self.is_series_implied else ""
        return f"{self.title}{series} {self.tier}".strip()

    @lazy
    def is_unknown_series(self) -> bool:
        """Whether this is a series of an index whose maturities we do not have."""
        is_numbered = names_an_index(self) and re.search(r"[0-9](?![0-9]* ?[yY])", self.title)
        return not self.terms.index and bool(self.own_series or is_numbered)

    @lazy
    def curve_key(self) -> tuple[object, ...]:
        """A key that is equal for the rows of one curve, which for an index may spell it in any way."""
        if index := self.terms.index:
            return index, fold(self.tier), fold(self.doc_clause), self.currency or self.terms.currency
        return tuple(fold(str(getattr(self, name))) for name in IDENTITY_FIELDS)


@lru_cache(maxsize=1 << 14)  # a book, its curves and its members have the same names
def _standard_terms(name: str, tier: str, region: str, series: int, is_index: bool) -> StandardTerms:
    where = named_region(region)
    return standard_terms(name, tier=tier, region=where, series=series or None, is_index=is_index)


def identities(columns: Mapping[str, Coded[Any]]) -> Coded[Identity]:
    """Return each row's identity, from columns that hold some of its fields."""
    return combinations(*columns.values()).map(partial(_identity, tuple(columns)))


@lru_cache(maxsize=1 << 14)  # each block of a long table has the same names
def _identity(names: tuple[str, ...], cells: tuple[Any, ...]) -> Identity:
    given = {name: cell for name, cell in zip(names, cells, strict=True) if cell}
    given["series"] = int(min(max(given.get("series", 0), -1), MAX_SERIES))
    return Identity(**given)


def standard(identity: Coded[Identity], term: str, usual: float = np.nan) -> Floats:
    """Return one of each row's standard terms, or `usual` if its name implies none."""
    return identity.by_row(np.array([getattr(each.terms, term) or usual for each in identity.levels], float))


def names_an_index(identity: Identity) -> bool:
    return bool(identity.terms.index or INDEX_FAMILY.search(" ".join(identity.names)))


def unknown_tier(identity: Identity) -> Reason:
    """Return why a curve cannot take a standard recovery, or OK."""
    if not identity.tier or tier_code(identity.tier) in TIERS:
        return OK
    text = f"its tier is {identity.tier[:60]!r}, whose standard recovery is not known; give its recovery"
    return Reason(text, "unknown_word", "tier")


def fold(name: str) -> str:
    """ACME, Acme and Acme. are one name."""
    return name.casefold().rstrip(".")


def name_words(name: str) -> list[str]:
    """Return a name's words, without letter case, accents, punctuation or legal form."""
    letters = re.sub("[.'\u0300-\u036f]", "", unicodedata.normalize("NFKD", name[:200].casefold()))
    return re.findall(r"[^\W_]+", _LEGAL_FORMS.sub("", letters))


def is_same_name(one: str, other: str) -> bool:
    """Tell whether two names differ only as "Ford Mtr Co" and "Ford Motor Company" do."""

    def abbreviates(short: str, long: str) -> bool:
        letters = iter(long)
        return short[0] == long[0] and all(letter in letters for letter in short)

    ours, theirs = name_words(one), name_words(other)
    pairs = (sorted(pair, key=len) for pair in zip(ours, theirs, strict=False))
    is_abbreviated = len(ours) == len(theirs) and all(abbreviates(*pair) for pair in pairs)
    return is_abbreviated or "".join(ours) == "".join(theirs)


def conflicting_name(one: Identity, other: Identity) -> str:
    """Return the one of NAMES that shows two rows to be on different entities, or ""."""
    if one.names == other.names:
        return ""
    ours, theirs = (dict(zip(NAMES, map(fold, each.names), strict=True)) for each in (one, other))
    shared = [key for key in NAMES if ours[key] and theirs[key]]
    if "red_code" in shared and ours["red_code"][:ENTITY_DIGITS] != theirs["red_code"][:ENTITY_DIGITS]:
        return "red_code"
    # One table's name may be the other's ticker.
    differ = [key for key in shared if ours[key] not in theirs.values() and theirs[key] not in ours.values()]
    if "ticker" in differ:
        return "ticker"
    # Under one RED code a name may be spelt in any way. Under one ticker it may not: a group can share one.
    if "name" in differ and "red_code" not in shared and not is_same_name(ours["name"], theirs["name"]):
        return "name"
    return ""


class NameIndex:
    """Finds numbered identities by name, ticker or RED code."""

    def __init__(self, numbered: Iterable[tuple[int, Identity]]) -> None:
        self._numbers: dict[str, set[int]] = defaultdict(set)
        for number, identity in numbered:
            for name in filter(None, identity.names):
                self._numbers[fold(name)].add(number)

    def find(self, identity: Identity) -> list[set[int]]:
        """Return, for each of an identity's names that is known, the numbers of those that have it."""
        return [self._numbers[name] for name in map(fold, identity.names) if name in self._numbers]
