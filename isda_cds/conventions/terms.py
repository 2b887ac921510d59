"""The terms of a contract, each declared once.

The keyword's check, the flag and the line of the reference follow from the declaration.
"""

import contextlib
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
from isda_cds._kernel.columns import DAY_COUNTS
from isda_cds._kernel.groups import BUSINESS_DAYS, STUBS, Schedule
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Date, DateOrMany, NumberOrMany, TruthOrMany, Words
from isda_cds.conventions.calendars import USUAL
from isda_cds.errors import InputError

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


Kind = Literal[
    "maturity", "date", "bp", "amount", "fraction", "count", "side", "currency", "text", "word", "calendar"
]


class Term(NamedTuple):
    """One term of a contract."""

    name: str  # of the keyword, the flag and the column
    kind: Kind  # how a value is read
    help: str
    unit: str = ""
    default: str | float | None = None  # None if it is needed, or if the contract does without
    allowed: Range | None = None  # for a number
    may_be_blank: bool = False  # a number that some rows do without
    words: Vocabulary | None = None  # for a word
    in_schedule: str = ""  # the field of the kernel's groups or their Schedule that it sets

    def spell(self, value: object) -> Word:
        """Return our spelling of a word or a calendar as a desk writes it, or raise `Unusable`."""
        return self.words.spell(value) if self.words else spell_calendar(value)


_DECLARED = (
    Term(
        "maturity",
        "maturity",
        unit="date or tenor",
        help="a date, or a tenor such as 5Y",
    ),
    Term(
        "coupon_bp",
        "bp",
        unit="basis points",
        help="the running coupon, such as 100",
        allowed=COUPON,
    ),
    Term(
        "notional",
        "amount",
        unit="money",
        default=10_000_000,
        help="in the contract's currency, before the factor",
        allowed=NOTIONAL,
    ),
    Term(
        "side",
        "side",
        default="buy",
        help="buy or sell protection",
    ),
    Term(
        "start",
        "date",
        unit="date",
        help="the first day of cover, for a forward start or a first period that is under way",
        in_schedule="start",
    ),
    Term(
        "factor",
        "fraction",
        unit="fraction",
        default=1.0,
        help="the share of an index's notional that is left after defaults",
        allowed=FACTOR,
    ),
    Term(
        "recovery",
        "fraction",
        unit="fraction",
        help="the recovery that quotes assume; 0.4, or the index's, if left out",
        allowed=RECOVERY,
    ),
    Term(
        "currency",
        "currency",
        help="a three-letter code; rates in any other are an error",
    ),
    Term(
        "name",
        "text",
        help="a label",
    ),
    Term("red_code", "text", help="a label"),
    Term(
        "frequency",
        "word",
        default="3M",
        help="of the coupons: 1M, 3M, 6M or 12M",
        words=FREQUENCY,
        in_schedule="period_months",
    ),
    Term(
        "day_count",
        "word",
        default="ACT/360",
        help="of the coupons: ACT/360, ACT/365F or 30/360",
        words=DAY_COUNT,
        in_schedule="day_count",
    ),
    Term(
        "stub",
        "word",
        help="where an odd period goes: short_front, long_front, short_back or long_back; it needs a start",
        words=STUB,
        in_schedule="stub",
    ),
    Term(
        "first_coupon",
        "date",
        unit="date",
        help="the first coupon date, before any move to a business day",
        in_schedule="first_coupon",
    ),
    Term(
        "business_day",
        "word",
        help="how coupon dates move: following (the standard), modified_following or none",
        words=BUSINESS_DAY,
        in_schedule="business_day",
    ),
    Term(
        "calendar",
        "calendar",
        help="for coupon and settlement dates: none, NYM, TYO, NYM+TYO or a list of holidays; the currency's if "
        "left out",
        in_schedule="calendar",
    ),
    Term(
        "step_in_days",
        "word",
        unit="calendar days",
        help="from the trade date to the start of cover and the end of the accrued; 1 is the standard",
        words=DAYS,
        in_schedule="step_in_days",
    ),
    Term(
        "settlement_days",
        "word",
        unit="business days",
        help="from the trade date to the cash settlement; 3 is the standard",
        words=DAYS,
        in_schedule="settlement_days",
    ),
    Term(
        "pay_accrued",
        "word",
        unit="yes or no",
        default=True,
        help="whether the buyer pays the coupon that has accrued by a default",
        words=YES_OR_NO,
        in_schedule="pay_accrued",
    ),
    Term(
        "fixed_recovery",
        "fraction",
        unit="fraction",
        help="the recovery that a default pays by, whatever the auction finds; 0 for a digital",
        allowed=RECOVERY,
        may_be_blank=True,
    ),
)
TERMS = {term.name: term for term in _DECLARED}


# By the term's name: the kernel's codes, or for the calendar its spelling. A term that is absent, and a
# row that has LEFT_OUT, follow the convention.
OwnTerms: TypeAlias = Mapping[str, Coded[int] | Coded[str]]
NO_OWN_TERMS: OwnTerms = {}
LEFT_OUT = NO_DAY
SCHEDULE_TERMS = {name: term for name, term in TERMS.items() if term.in_schedule}

# The same terms as the types of keywords.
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


def read_own_terms(given: Mapping[str, object], faults: list[Fault] | None) -> OwnTerms:
    """Read those of the arguments that are terms of the schedule."""
    return {
        name: read_own_term(SCHEDULE_TERMS[name], value, faults)
        for name, value in given.items()
        if name in SCHEDULE_TERMS and value is not None
    }


def as_written(term: Term, own: OwnTerms, schedule: Schedule) -> Any:
    """Return a term as a user would give it: the convention's value where it was left out."""
    column: Coded[Any] = own.get(term.name, Coded(0, (USUAL if term.kind == "calendar" else LEFT_OUT,)))
    if term.kind == "date":
        return to_dates(column.expand())
    if term.words:
        usual = getattr(schedule, term.in_schedule)
        levels = [term.words.word(usual if code == LEFT_OUT else code) for code in column.levels]
    else:
        levels = [None if calendar == USUAL else calendar for calendar in column.levels]
    return np.array(levels, object)[column.codes]


def read_own_term(term: Term, value: object, faults: list[Fault] | None) -> Coded[int] | Coded[str]:
    if term.kind == "date":
        return code_days(term.name, value, faults, parse_optional_day)
    if term.kind == "calendar":
        return parse_each(term.name, _with_dates_joined(value), _parse_calendar, USUAL, faults)
    return parse_each(term.name, value, functools.partial(_parse_word, term), LEFT_OUT, faults)


def _is_blank(value: object) -> bool:
    return is_missing(value) or (isinstance(value, str) and not value.strip())


def _parse_word(term: Term, value: object) -> int:
    assert term.words is not None
    return LEFT_OUT if _is_blank(value) else term.words.codes[term.words.spell(value)]


def _parse_calendar(value: object) -> str:
    if is_lone_centre(value):
        raise Unusable(
            f"is {shown(value)}, for which the model keeps no holidays; leave calendar out for the standard "
            "contract, or give the holidays as a list of dates"
        )
    return USUAL if _is_blank(value) else spell_calendar(value)


def _with_dates_joined(value: object) -> object:
    """A list of dates is one calendar. Any other list has a calendar for each row."""
    if isinstance(value, str | Coded):
        return value
    if isinstance(value, set | frozenset):
        value = list(value)
    if isinstance(value, list | tuple) and any(
        issubclass(kind, list | tuple) for kind in set(map(type, value))
    ):
        return [_joined(each) if isinstance(each, list | tuple) else each for each in value]
    if (text := distinct_text("calendar", value)) and not _is_date(text.levels[np.ravel(text.codes)[0]]):
        return text
    cells = as_array("calendar", value)
    return _joined(cells) if cells.ndim == 1 and (not cells.size or _is_date(cells[0])) else cells


def _is_date(value: object) -> bool:
    try:
        parse_day(value)
    except Unusable:
        return False
    return True


def _joined(dates: Iterable[object]) -> str:
    try:
        return "+".join(["none", *(str(to_date(parse_day(date))) for date in dates)])
    except Unusable as error:
        raise InputError(
            f"calendar is a list of holidays, but one of them {error}", field="calendar"
        ) from None


_NAMES = {
    **dict.fromkeys((USUAL, "standard", "default"), USUAL),
    **dict.fromkeys(("none", "5d", "weekends", "weekendsonly"), "none"),
    "nym": "NYM",
    **dict.fromkeys(("tyo", "tokyo", "tky", "tok", "tk", "jpto", "tkb", "jp", "jpy"), "TYO"),
}
# The business centres that the confirmations of standard contracts name.
_CENTRES_BY_CITY = (
    "newyork nyc ny nyb usny",
    "london lon ldn ln lnb gblo",
    "target target2 tgt tar euta",
    "zurich zur zrh chzu",
    "toronto tor cato",
    "sydney syd ausy",
    "auckland nzau wellington nzwe",
    "hongkong hkg hk hkhk",
    "singapore sin sg sgsi",
    "us usd uk gb gbp eu eur ch chf cad aud nzd hkd sgd",  # or the country or the currency in their place
)
_CENTRES = frozenset(" ".join(_CENTRES_BY_CITY).split())
_ADVICE = "use 'none', 'NYM', 'TYO', 'NYM+TYO' or a list of holidays, such as '2022-07-27;2022-09-20'"


def spell_calendar(value: object) -> str:
    """Return a contract's calendar as its parts joined by "+": calendars first, and then its own dates.

    A confirmation's business centres stand for `USUAL`, since the model keeps no holidays for them.
    """
    text = value if isinstance(value, str) else str(to_date(parse_day(value)))
    parts = [part.strip() for part in re.split(r"[+&;,|]|\band\b|(?<=[a-z])/", text.lower())]
    names: set[str] = set()
    days: set[int] = set()
    for part in filter(None, parts):
        words = [part] if _calendar_named(part) else part.split()
        if all(map(_calendar_named, words)):
            names.update(map(_calendar_named, words))
        else:
            days.update(_days_in(part, value))
    if not names and not days:
        raise Unusable(f"is {shown(value)}; {_ADVICE}")
    ordered = [name for name in (USUAL, "NYM", "TYO") if name in names] or ["none"]
    return "+".join([*ordered, *(str(to_date(day)) for day in sorted(days))])


def is_lone_centre(value: object) -> bool:
    """Whether a calendar is a single business centre, whose holidays the model does not have."""
    return isinstance(value, str) and word_key(value) in _CENTRES


def _calendar_named(text: str) -> str:
    return USUAL if word_key(text) in _CENTRES else _NAMES.get(word_key(text), "")


def _days_in(part: str, value: object) -> list[int]:
    for dates in ([part], part.split()):
        with contextlib.suppress(Unusable):
            return [parse_day(date) for date in dates]
    raise Unusable(f"is {shown(value)}; {_ADVICE}")
