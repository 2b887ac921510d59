"""An index's name as desks and vendors write it, with the series, version and tenor that it may carry."""

from __future__ import annotations

import re
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from isda_cds.conventions.indices import INDICES, IndexPreset, index_family

# What Bloomberg and the clearing houses add, which says nothing of the contract: 06/31 is its maturity.
_PADDING_WORDS = ("cdsi", "corp", "curncy", "index", "gen", "otr", "prc", "sprd", "ice", "cme", "lch")
_PADDING = re.compile(rf"\b(?:{'|'.join(_PADDING_WORDS)}|[01][0-9]/[0-9]{{2,4}})\b")
_FAMILY = re.compile(r"(?:markit[ ._-]*)?(?:itraxx|itrx|cdx(?![a-z]$))")
_TENOR = re.compile(r"(?<![0-9])([0-9]{1,2}) ?(?:y|yrs?|years?)\b")
_SERIES = re.compile(r"([a-z].*?)[ ._-]*([0-9]{1,3})(?:[ ._-]*(?:v|version |\.)([0-9]{1,2}))?")


class IndexName(NamedTuple):
    preset: IndexPreset
    series: int | None = None
    version: int | None = None
    tenor: str = ""

    def agrees_with(self, other: IndexName) -> bool:
        """Whether two names are of one index and series. Either may leave out the version or the tenor."""
        details = (self.version, other.version), (self.tenor, other.tenor)
        is_alike = all(ours == theirs for ours, theirs in details if ours and theirs)
        return is_alike and (self.preset.name, self.series) == (other.preset.name, other.series)


@lru_cache(maxsize=1 << 14)  # a book and its curves ask about every name
def read_index_name(name: str) -> IndexName | None:
    """Read CDX.NA.IG.46, IG46, CDX-NAIGS46V1-5Y or ITRX XOVER CDSI S45 5Y Corp.

    The whole name must be accounted for: CDX.EM.IG is not CDX.EM, nor is a tranche its index.
    """
    text = _PADDING.sub(" ", name[:100].lower())
    text = re.sub(r"(?<=.)\beur\b", "europe", text)
    years = _TENOR.search(text)
    tenor = f"{int(years[1])}Y" if years else ""
    text = _TENOR.sub(" ", text, count=1).strip(" ._-")
    if preset := index_family(text):
        return IndexName(preset, tenor=tenor)
    if match := _SERIES.fullmatch(text):
        family, series, version = match.groups()
        if preset := index_family(family) or index_family(re.sub("(?:series|ser|s)$", "", family)):
            return IndexName(preset, int(series), int(version) if version else None, tenor)
    return None


def may_hold_an_index(names: Iterable[str]) -> bool:
    """A quick test on many names at once: does any begin as an index's name can?"""
    return _index_start().search(_without_separators("\n" + "\n".join(names))) is not None


def begins_as_an_index(name: str) -> bool:
    """Whether a name begins with a family's, whatever follows. A ticker such as CDXS does not."""
    return _FAMILY.match(name.strip().lower()) is not None


def _without_separators(text: str) -> str:
    for separator in " ._-\t\N{NO-BREAK SPACE}":
        text = text.replace(separator, "")
    return text.lower()


@lru_cache(maxsize=1)
def _index_start() -> re.Pattern[str]:
    """Match a line that begins with a family's name, or with the words of an alias and then a series."""
    words = {"itx", "eur", "series", "ser", "s", "y", "yr", "yrs", "year", "years", *_PADDING_WORDS}
    for preset in INDICES:
        words.update(re.findall("[a-z]+", f"{preset.name} {preset.aliases}".lower()))
    return re.compile(f"\n(?:cdx|itr|markit|[0-9/]{{0,12}}(?:{'|'.join(sorted(words))}){{1,8}}[0-9])")


def surely_an_index(name: str) -> IndexName | None:
    """Read a name that could not be a ticker or a sovereign, as it has its family or its series."""
    index = read_index_name(name) if any(map(str.isdigit, name)) else None
    return index if index and index.series else index_among_names(name)


def index_among_names(name: str) -> IndexName | None:
    """Read a cell of a column of names. EM and IG could be tickers, so here an index must say that it is one."""
    return read_index_name(name) if name.lower().startswith(("cdx", "itr", "markit")) else None
