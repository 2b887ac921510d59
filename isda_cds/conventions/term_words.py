"""The words that desks write for the terms of a schedule, and the one that each stands for here."""

import re
from collections.abc import Mapping

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.status import shown
from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.groups import BUSINESS_DAYS, STUBS

Word = str | int  # True and False too
_MOST_DAYS = 30


def word_key(text: str) -> str:
    """Case, spaces and punctuation do not count, but for a sign or a decimal point."""
    return re.sub(r"[\s_/(),]|(?<=[a-z])[-.]|(?<=\d)-(?=[a-z])|(?<=\d)\.0+$", "", text[:100].lower())


class Vocabulary:
    """The values that a term may take.

    Args:
        words: for each of our words, the kernel's code and its other spellings, separated by commas.
        advice: what to say of any other value; if left out, the list of words.
        doubts: what to say of a spelling that has two meanings.
    """

    def __init__(
        self, words: Mapping[Word, tuple[int, str]], advice: str = "", doubts: Mapping[str, str] | None = None
    ) -> None:
        self.codes = {word: code for word, (code, _) in words.items()}
        self.others = {word: spellings for word, (_, spellings) in words.items()}
        self.advice, self.doubts = advice or f"use {' or '.join(map(repr, words))}", doubts or {}

    @lazy
    def _by_key(self) -> dict[str, Word]:
        others = self.others.items()
        return {word_key(each): word for word, more in others for each in (str(word), *more.split(","))}

    def spell(self, value: object) -> Word:
        """Return our word for a value, or raise `Unusable`."""
        key = word_key(value if isinstance(value, str) else shown(value))
        if key in self._by_key:
            return self._by_key[key]
        doubt = f", which {self.doubts[key]}" if key in self.doubts else ""
        raise Unusable(f"is {shown(value)}{doubt}; {self.advice}")

    def word(self, code: int) -> Word | None:
        return next((word for word, its_code in self.codes.items() if its_code == code), None)


def _stub(name: str, ends: str, short_form: str) -> tuple[int, str]:
    length = name.partition("_")[0]
    orders = (f"{length} {end}, {end} {length}, {length} {end} stub" for end in ends.split())
    return STUBS[name], ", ".join([*orders, short_form])


FREQUENCY = Vocabulary(
    {
        "1M": (1, "m, monthly, month, 1 month, 1 mo, mthly, mnth, p1m"),
        "3M": (3, "q, quarterly, quarter, qtr, qtrly, qrtly, qurt, 3 months, 3 month, 3 mo, p3m, 3, 4"),
        "6M": (
            6,
            "s, sa, semi, semi-annual, semi-annually, half-yearly, 6 months, 6 month, 6 mo, p6m, 6, 2",
        ),
        "12M": (12, "a, y, 1y, annual, annually, ann, yearly, year, 1 year, 1 yr, 12 months, p1y, p12m"),
    },
    doubts=dict.fromkeys(("1", "12"), "could be months or payments a year"),
)
DAY_COUNT = Vocabulary(
    {
        "ACT/360": (DAY_COUNTS["ACT/360"], "actual/360, a/360, a004"),
        "ACT/365F": (
            DAY_COUNTS["ACT/365F"],
            "actual/365f, a/365f, act/365 fixed, actual/365 fixed, a/365 fixed, act/365.fixed, a005",
        ),
        "30/360": (
            DAY_COUNTS["30/360"],
            "bond basis, 30/360 bond basis, 30/360 isda, 30a/360, 360/360, thirty/360, a001",
        ),
    },
    doubts=dict.fromkeys(("act365", "actual365", "a365"), "has two meanings"),
)
STUB = Vocabulary(
    {
        "short_front": _stub("short_front", "front first initial start", "f/s"),
        "long_front": _stub("long_front", "front first initial start", "f/l"),
        "short_back": _stub("short_back", "back last final end", "b/s"),
        "long_back": _stub("long_back", "back last final end", "b/l"),
    }
)
BUSINESS_DAY = Vocabulary(
    {
        "following": (BUSINESS_DAYS["following"], "f, fol, foll, follow, following business day"),
        "modified_following": (
            BUSINESS_DAYS["modified_following"],
            "m, mf, modified, mod foll, mod follow, mod following, modified following business day",
        ),
        "none": (BUSINESS_DAYS["none"], "n, unadjusted, unadj, no adjustment, not adjusted"),
    }
)
DAYS = Vocabulary(
    {
        days: (days, f"t+{days}, +{days}, {days}d, {days}bd, {days} day, {days} days")
        for days in range(_MOST_DAYS + 1)
    },
    advice=f"it is a whole number of days from 0 to {_MOST_DAYS}",
)
YES_OR_NO = Vocabulary(
    {True: (1, "y, yes, t, 1, applicable"), False: (0, "n, no, f, 0, not applicable")},
)
