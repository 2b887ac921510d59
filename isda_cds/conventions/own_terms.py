"""The terms by which a contract's schedule may differ from its convention's."""

import functools
from collections.abc import Iterable, Mapping
from typing import Any, Literal, TypeAlias, TypedDict

import numpy as np

from isda_cds._inputs.arrays import Unusable, as_array, distinct_text, is_missing, parse_each
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, parse_day, parse_optional_day, to_date, to_dates
from isda_cds._inputs.status import Fault, shown
from isda_cds._kernel.groups import Schedule
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Date, DateOrMany, NumberOrMany, TruthOrMany, Words
from isda_cds.conventions.calendars import USUAL, is_lone_centre, spell_calendar
from isda_cds.conventions.terms import TERMS, Term
from isda_cds.errors import InputError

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
