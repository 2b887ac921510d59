"""Whether two rows are about one entity, though they spell it differently."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping

from isda_cds.books.spread_rows import NAMES
from isda_cds.fields.words import folded

Labels = Mapping[str, str]  # by each of LABELS; "" where a row has none

ENTITY_DIGITS = 6  # of a RED code; a pair code adds three for the obligation
_LEGAL_FORMS = re.compile(
    r"\b(?:the|and|co|company|corp|corporation|cop|inc|incorporated|ltd|limited|plc|llc|lp|ag|sa|se|nv|bv|spa|ab"
    r"|asa|oyj|gmbh|kgaa|pub|public|aktiengesellschaft)\b"
)


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", _LEGAL_FORMS.sub("", folded(name[:200]).replace(".", "").replace("'", "")))


def plain_name(name: str) -> str:
    """Return a name without letter case, punctuation or legal form."""
    return "".join(_words(name))


def _abbreviates(short: str, long: str) -> bool:
    letters = iter(long)
    return short[0] == long[0] and all(letter in letters for letter in short)


def is_same_name(one: str, other: str) -> bool:
    """Tell whether two names differ only as "Ford Mtr Co" and "Ford Motor Company" do."""
    ours, theirs = _words(one), _words(other)
    if "".join(ours) == "".join(theirs):
        return True
    pairs = (sorted(pair, key=len) for pair in zip(ours, theirs, strict=False))
    return len(ours) == len(theirs) and all(_abbreviates(short, long) for short, long in pairs)


def abbreviated(names: Iterable[str], others: Iterable[str]) -> list[tuple[str, str]]:
    """Pair each of `others` with a name that has the same first word, and whose rest it shortens or spells out."""
    by_first_word: dict[str, list[str]] = defaultdict(list)
    for name in names:
        by_first_word["".join(_words(name)[:1])].append(name)
    pairs = []
    for other in others:
        # Numbers, as in "Fund 1" and "Fund 12", abbreviate nothing.
        if len(words := _words(other)) > 1 and "".join(words[1:]).isalpha():
            pairs += [(name, other) for name in by_first_word[words[0]] if is_same_name(name, other)][:1]
    return pairs


def contradiction(trade: Labels, curve: Labels) -> str:
    """Return the identifier in which two rows are about different entities, or ""."""
    ours, theirs = ({key: keys[key].casefold() for key in NAMES} for keys in (trade, curve))
    shared = [key for key in NAMES if ours[key] and theirs[key]]
    if "red_code" in shared and ours["red_code"][:ENTITY_DIGITS] != theirs["red_code"][:ENTITY_DIGITS]:
        return "red_code"
    # One table's name may be the other's ticker.
    differ = [key for key in shared if ours[key] not in theirs.values() and theirs[key] not in ours.values()]
    if "ticker" in differ:
        return "ticker"
    # A RED code settles how a name is spelt. A ticker does not, as a group's companies may share one.
    if "name" in differ and "red_code" not in shared and not is_same_name(ours["name"], theirs["name"]):
        return "name"
    return ""
