"""The terms of a schedule as the types of keywords."""

from typing import Literal, TypedDict

from isda_cds._types import Date, DateOrMany, NumberOrMany, TruthOrMany, Words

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
