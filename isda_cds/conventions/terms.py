"""The terms of a contract, each declared once, and the words that desks write for them.

The keyword's check, the flag and the line of the reference follow from the declaration.
"""

import functools
import re
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, TypeAlias, TypedDict

import numpy as np

from isda_cds._frozen import lazy
from isda_cds._inputs.arrays import Unusable, as_array, distinct_text, is_missing, parse_each
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, parse_day, parse_optional_day, to_date, to_dates
from isda_cds._inputs.status import Fault, shown
from isda_cds._inputs.values import COUPON, FACTOR, NOTIONAL, RECOVERY, Range
from isda_cds._kernel.groups import BUSINESS_DAYS, STUBS, Schedule
from isda_cds._kernel.native import DAY_COUNTS, NO_DAY
from isda_cds._types import Date, DateOrMany, NumberOrMany, TruthOrMany, Words
from isda_cds.conventions.currencies import USUAL
from isda_cds.errors import InputError

Word = str | int  # True and False too


def word_key(text: str) -> str:
    """Case, spaces and punctuation do not count, but for a sign or a decimal point."""
    return re.sub(r"[\s_/(),]|(?<=[a-z])[-.]|(?<=\d)-(?=[a-z])|(?<=\d)\.0+$", "", text[:100].lower())


class Vocabulary:
    """The values of a term: for each of our words, the kernel's code and its other spellings."""

    def __init__(
        self, words: Mapping[Word, tuple[int, str]], advice: str = "", doubts: Mapping[str, str] | None = None
    ) -> None:
        self.codes = {word: code for word, (code, _) in words.items()}
        self.others = {word: spellings for word, (_, spellings) in words.items()}  # separated by commas
        self.advice = advice or f"use {' or '.join(map(repr, words))}"
        self.doubts = doubts or {}  # what to say of a spelling that has two meanings

    @lazy
    def _by_key(self) -> dict[str, Word]:
        others = self.others.items()
        return {word_key(each): word for word, more in others for each in (str(word), *more.split(","))}

    def spell(self, value: object) -> Word:
        """Return our word for a value, or raise `Unusable`."""
        key = word_key(value if isinstance(value, str) else shown(value))
        if key not in self._by_key:
            doubt = f", which {self.doubts[key]}" if key in self.doubts else ""
            raise Unusable(f"is {shown(value)}{doubt}; {self.advice}")
        return self._by_key[key]

    def word(self, code: int) -> Word | None:
        return next((word for word, its_code in self.codes.items() if its_code == code), None)


def _stub(name: str, ends: str, short_form: str) -> tuple[int, str]:
    length = name.partition("_")[0]
    orders = (f"{length} {end}, {end} {length}, {length} {end} stub" for end in ends.split())
    return STUBS[name], ", ".join([*orders, short_form])


# 1 and 12 are left out, as they could be months or payments a year. So is ACT/365, which has two meanings.
_MONTHS = {
    "1M": "m, monthly, month, 1 month, 1 mo, mthly, mnth, p1m",
    "3M": "q, quarterly, quarter, qtr, qtrly, qrtly, qurt, 3 months, 3 month, 3 mo, p3m, 3, 4",
    "6M": "s, sa, semi, semi-annual, semi-annually, half-yearly, 6 months, 6 month, 6 mo, p6m, 6, 2",
    "12M": "a, y, 1y, annual, annually, ann, yearly, year, 1 year, 1 yr, 12 months, p1y, p12m",
}
_DAY_COUNTS = {
    "ACT/360": "actual/360, a/360, a004",
    "ACT/365F": "actual/365f, a/365f, act/365 fixed, actual/365 fixed, a/365 fixed, act/365.fixed, a005",
    "30/360": "bond basis, 30/360 bond basis, 30/360 isda, 30a/360, 360/360, thirty/360, a001",
}
_MOVES = {
    "following": "f, fol, foll, follow, following business day",
    "modified_following": "m, mf, modified, mod foll, mod follow, mod following, modified following business day",
    "none": "n, unadjusted, unadj, no adjustment, not adjusted",
}
FREQUENCY = Vocabulary({word: (int(word[:-1]), others) for word, others in _MONTHS.items()})
DAY_COUNT = Vocabulary({word: (DAY_COUNTS[word], others) for word, others in _DAY_COUNTS.items()})
BUSINESS_DAY = Vocabulary({word: (BUSINESS_DAYS[word], others) for word, others in _MOVES.items()})
STUB = Vocabulary(
    {
        "short_front": _stub("short_front", "front first initial start", "f/s"),
        "long_front": _stub("long_front", "front first initial start", "f/l"),
        "short_back": _stub("short_back", "back last final end", "b/s"),
        "long_back": _stub("long_back", "back last final end", "b/l"),
    }
)
DAYS = Vocabulary(
    {days: (days, f"t+{days}, +{days}, {days}d, {days}bd, {days} day, {days} days") for days in range(31)},
    advice="it is a whole number of days from 0 to 30",
)
YES_OR_NO = Vocabulary({True: (1, "y, yes, t, 1, applicable"), False: (0, "n, no, f, 0, not applicable")})


class Term(NamedTuple):
    """One term of a contract. It has one name as a keyword, a flag and a column."""

    help: str
    unit: str = ""
    default: str | float | None = None  # None if it is needed, or if the contract does without
    allowed: Range | None = None  # for a number
    words: Vocabulary | None = None  # for a word

    def spell(self, value: object) -> Word:
        """Return our spelling of a word or a calendar as a desk writes it, or raise `Unusable`."""
        return self.words.spell(value) if self.words else spell_calendar(value)


# The terms by which a contract's schedule may differ from its convention's.
SCHEDULE_TERMS = {
    "start": Term("the first day of cover, for a forward start or a first period that is under way", "date"),
    "frequency": Term("of the coupons: 1M, 3M, 6M or 12M", default="3M", words=FREQUENCY),
    "day_count": Term("of the coupons: ACT/360, ACT/365F or 30/360", default="ACT/360", words=DAY_COUNT),
    "stub": Term("short_front, long_front, short_back or long_back; it needs a start", words=STUB),
    "first_coupon": Term("the first coupon date, before any move to a business day", "date"),
    "business_day": Term("following (the standard), modified_following or none", words=BUSINESS_DAY),
    "calendar": Term("none, NYM, TYO, NYM+TYO or a list of holidays; the currency's if left out"),
    "step_in_days": Term("from the trade to the start of cover; 1 if left out", "calendar days", words=DAYS),
    "settlement_days": Term("from the trade to cash settlement; 3 if left out", "business days", words=DAYS),
    "pay_accrued": Term("whether the accrued coupon is paid on default", "yes or no", True, words=YES_OR_NO),
}
TERMS = {
    "maturity": Term("a date, or a tenor such as 5Y", "date or tenor"),
    "coupon_bp": Term("the running coupon, such as 100", "basis points", allowed=COUPON),
    "notional": Term("in the contract's currency, before the factor", "money", 10_000_000, NOTIONAL),
    "side": Term("buy or sell protection", default="buy"),
    "factor": Term("the share of an index's notional that is left after defaults", "fraction", 1.0, FACTOR),
    "recovery": Term("that quotes assume; 0.4, or the index's, if left out", "fraction", allowed=RECOVERY),
    "currency": Term("a three-letter code; rates in any other are an error"),
    "name": Term("a label, or the name of an index"),
    "red_code": Term("a label"),
    **SCHEDULE_TERMS,
    "fixed_recovery": Term("in place of the auction's; 0 for a digital", "fraction", allowed=RECOVERY),
}

# The terms of the schedule as the types of keywords.
Frequency = Literal["1M", "3M", "6M", "12M"]
DayCount = Literal["ACT/360", "ACT/365F", "30/360"]
Stub = Literal["short_front", "long_front", "short_back", "long_back"]
BusinessDay = Literal["following", "modified_following", "none"]


class ScheduleOfOne(TypedDict, total=False):
    start: Date | None
    frequency: Frequency
    day_count: DayCount
    stub: Stub | None
    first_coupon: Date | None
    business_day: BusinessDay | None
    calendar: DateOrMany | None
    step_in_days: int | None
    settlement_days: int | None
    pay_accrued: bool


class ScheduleOfMany(TypedDict, total=False):
    start: DateOrMany | None
    frequency: Frequency | Words
    day_count: DayCount | Words
    stub: Stub | Words | None
    first_coupon: DateOrMany | None
    business_day: BusinessDay | Words | None
    calendar: DateOrMany | None
    step_in_days: NumberOrMany | None
    settlement_days: NumberOrMany | None
    pay_accrued: TruthOrMany


# A contract's own schedule, by the term's name: the kernel's codes, or for the calendar its spelling.
# A term that is absent, and a row that has LEFT_OUT, follow the convention.
OwnTerms: TypeAlias = Mapping[str, Coded[Any]]
NO_OWN_TERMS: OwnTerms = {}
LEFT_OUT = NO_DAY


def schedule_field(name: str) -> str:
    """Name the field of the kernel's `Schedule` that a term sets."""
    return "period_months" if name == "frequency" else name


def read_own_terms(given: Mapping[str, object], faults: list[Fault] | None) -> dict[str, Coded[Any]]:
    """Read those of the arguments that are terms of the schedule."""
    own: dict[str, Coded[Any]] = {}
    for name, value in given.items():
        if name not in SCHEDULE_TERMS or value is None:
            continue
        if words := TERMS[name].words:
            own[name] = parse_each(name, value, functools.partial(_parse_word, words), LEFT_OUT, faults)
        elif name == "calendar":
            own[name] = parse_each(name, _with_dates_joined(value), _parse_calendar, USUAL, faults)
        else:
            own[name] = code_days(name, value, faults, parse_optional_day)
    return own


def as_written(name: str, own: OwnTerms, schedule: Schedule) -> Any:
    """Return a term as a user would give it: the convention's value where it was left out."""
    column = own.get(name, Coded(0, [LEFT_OUT]))
    if words := TERMS[name].words:
        usual = getattr(schedule, schedule_field(name))
        levels = [words.word(usual if code == LEFT_OUT else code) for code in column.levels]
    elif name == "calendar":
        levels = [None if calendar in (USUAL, LEFT_OUT) else calendar for calendar in column.levels]
    else:
        return to_dates(column.expand())
    return np.array(levels, object)[column.codes]


def _is_blank(value: object) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value.strip())


def _parse_word(words: Vocabulary, value: object) -> int:
    return LEFT_OUT if _is_blank(value) else words.codes[words.spell(value)]


# The business centres that confirmations name, or the country or the currency in their place.
_CENTRES = """newyork nyc ny nyb usny london lon ldn ln lnb gblo target target2 tgt tar euta zurich zur zrh chzu
    toronto tor cato sydney syd ausy auckland nzau wellington nzwe hongkong hkg hk hkhk singapore sin sg sgsi
    us usd uk gb gbp eu eur ch chf cad aud nzd hkd sgd"""
_CALENDARS = {
    **dict.fromkeys((USUAL, "standard", "default", *_CENTRES.split()), USUAL),
    **dict.fromkeys(("none", "5d", "weekends", "weekendsonly"), "none"),
    **dict.fromkeys(("tyo", "tokyo", "tky", "tok", "tk", "jpto", "tkb", "jp", "jpy"), "TYO"),
    "nym": "NYM",
}
_ADVICE = "use 'none', 'NYM', 'TYO', 'NYM+TYO' or a list of holidays, such as '2022-07-27;2022-09-20'"


def spell_calendar(value: object) -> str:
    """Return a contract's calendar as its parts joined by "+": calendars first, and then its own dates.

    A confirmation's business centres stand for `USUAL`, since the model keeps no holidays for them.
    """
    text = value if isinstance(value, str) else str(to_date(parse_day(value)))
    found: list[str | None] = []
    for part in re.split(r"[+&;,|]|\band\b|(?<=[a-z])/", text.lower()):
        whole = _calendar_or_date(part.strip())
        found += [whole] if whole else map(_calendar_or_date, part.split())
    if not found or None in found:
        raise Unusable(f"is {shown(value)}; {_ADVICE}")
    names = [name for name in (USUAL, "NYM", "TYO") if name in found] or ["none"]
    return "+".join(names + sorted({each for each in found if each and each[0].isdigit()}))


def _calendar_or_date(text: str) -> str | None:
    return _CALENDARS.get(word_key(text)) or _iso_date(text)


def _iso_date(value: object) -> str | None:
    try:
        return str(to_date(parse_day(value)))
    except Unusable:
        return None


def _parse_calendar(value: object) -> str:
    if isinstance(value, str) and word_key(value) in _CENTRES.split():
        raise Unusable(f"is {shown(value)}, for which the model keeps no holidays; {_ADVICE}")
    return USUAL if _is_blank(value) else spell_calendar(value)


def _with_dates_joined(value: object) -> object:
    """A list of dates is one calendar. Any other list has a calendar for each row."""
    if isinstance(value, set | frozenset):
        value = list(value)
    if isinstance(value, list | tuple) and {list, tuple} & set(map(type, value)):
        return [_joined(each) if isinstance(each, list | tuple) else each for each in value]
    if (text := distinct_text("calendar", value)) and (text is value or not _iso_date(text.levels[0])):
        return text
    cells = as_array("calendar", value)
    return _joined(cells) if cells.ndim == 1 and (not cells.size or _iso_date(cells[0])) else cells


def _joined(dates: Iterable[object]) -> str:
    try:
        return "+".join(["none", *(str(to_date(parse_day(date))) for date in dates)])
    except Unusable as error:
        raise InputError(f"calendar is a list of holidays, but one {error}", field="calendar") from None
