"""The terms of a contract, each declared once.

The keyword's check, the flag and the line of the reference follow from the declaration.
"""

from typing import Literal, NamedTuple

from isda_cds._inputs.values import COUPON, FACTOR, NOTIONAL, RECOVERY, Range
from isda_cds.conventions import term_words
from isda_cds.conventions.calendars import spell_calendar
from isda_cds.conventions.term_words import Vocabulary, Word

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
        words=term_words.FREQUENCY,
        in_schedule="period_months",
    ),
    Term(
        "day_count",
        "word",
        default="ACT/360",
        help="of the coupons: ACT/360, ACT/365F or 30/360",
        words=term_words.DAY_COUNT,
        in_schedule="day_count",
    ),
    Term(
        "stub",
        "word",
        help="where an odd period goes: short_front, long_front, short_back or long_back; it needs a start",
        words=term_words.STUB,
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
        words=term_words.BUSINESS_DAY,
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
        words=term_words.DAYS,
        in_schedule="step_in_days",
    ),
    Term(
        "settlement_days",
        "word",
        unit="business days",
        help="from the trade date to the cash settlement; 3 is the standard",
        words=term_words.DAYS,
        in_schedule="settlement_days",
    ),
    Term(
        "pay_accrued",
        "word",
        unit="yes or no",
        default=True,
        help="whether the buyer pays the coupon that has accrued by a default",
        words=term_words.YES_OR_NO,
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
