"""The date conventions of a contract, and what a tenor means under each."""

import functools
from typing import Literal, NamedTuple

import numpy as np

from isda_cds._frozen import Facade, inner
from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import TENOR, parse_day, parse_months, parse_term, read_days
from isda_cds._inputs.faults import shown
from isda_cds._kernel.columns import add_months
from isda_cds._kernel.groups import BUSINESS_DAYS, MONTH_FRONT_STUB, STUBS, Schedule
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Ints, Whole

SEMIANNUAL_SINCE = parse_day("2015-12-20")
_A_ROLL_DATE = parse_day("1970-03-20")

NOT_AN_INDEX = -1  # among the roll delays of a contract's rows

Roll = Literal["by_date", "quarterly", "semiannual", "none"]


class DateRules(NamedTuple):
    """What a `Convention` holds: how a tenor rolls, and how the coupon periods run."""

    name: str
    roll: Roll
    schedule: Schedule
    roll_delay_days: int = 0

    @property
    def has_fixed_coupon(self) -> bool:
        """Such a contract also pays a full first coupon."""
        return bool(self.schedule.full_first_coupon)

    def parse_maturity(self, value: object) -> int:
        term = parse_term(value)
        if term >= TENOR and (term - TENOR) % 3 and self.roll != "none":
            raise Unusable(
                f"is {shown(value)}; a standard tenor is a multiple of 3 months. "
                "Give a date, or use convention=TEXTBOOK"
            )
        return term

    def parse_tenor(self, value: object) -> int:
        parse_months(value)
        return self.parse_maturity(value)

    def read_maturities(self, trade_day: int, field: str, value: object) -> Whole:
        return self.maturity(trade_day, read_days(field, value, self.parse_maturity))

    def maturity(self, trade_day: Whole, term: Whole, roll_delay: Whole | None = None) -> Whole:
        """Return the days that dates and tenors stand for on their trade dates.

        Where indices and single names are mixed, `roll_delay` has each row's index's delay, or NOT_AN_INDEX.
        """
        if roll_delay is not None:
            of_index = index_rules(0).maturity(trade_day - np.maximum(roll_delay, 0), term)
            return np.where(roll_delay == NOT_AN_INDEX, self.maturity(trade_day, term), of_index).astype(
                np.int32
            )
        if type(term) is int and type(trade_day) is int:
            return self.one_maturity(trade_day, term)
        if not np.count_nonzero(term >= TENOR):
            return term
        rolled = roll_maturity(self.roll, trade_day - self.roll_delay_days, np.maximum(term - TENOR, 0))
        return np.where(term < TENOR, term, rolled).astype(np.int32)

    def one_maturity(self, trade_day: int, term: int) -> int:
        return term if term < TENOR else _rolled(self.roll, trade_day - self.roll_delay_days, term)


class Convention(Facade[DateRules]):
    """How a contract's dates are set. Use `STANDARD`, `PRE_2009` or `TEXTBOOK`."""

    def __repr__(self) -> str:
        return self._inner.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Convention) and self._inner == inner(other)

    def __hash__(self) -> int:
        return hash(self._inner)


def read_convention(convention: Convention) -> DateRules:
    instance("convention", convention, Convention, "STANDARD, PRE_2009 or TEXTBOOK")
    return inner(convention)


def roll_maturity(roll: Roll, trade_day: Whole, months: Whole) -> Ints:
    """Return the maturity that a tenor means on a trade date. It is never moved for holidays."""
    if roll == "none":
        return add_months(trade_day, months)
    # Whole months from a 20 March to the latest 20th on or before the trade date.
    elapsed = np.asarray(trade_day - 19, "datetime64[D]").astype("datetime64[M]").astype(np.int32) - 2
    semiannual = roll == "semiannual" or (roll == "by_date" and trade_day >= SEMIANNUAL_SINCE)
    origin = np.where(semiannual, elapsed // 6 * 6, elapsed // 3 * 3) + 3
    return np.where(trade_day > NO_DAY, add_months(add_months(_A_ROLL_DATE, origin), months), NO_DAY)


@functools.lru_cache(maxsize=1024)
def _rolled(roll: Roll, trade_day: int, term: int) -> int:
    return int(roll_maturity(roll, trade_day, term - TENOR))


_STANDARD = Schedule()
_PRE_2009 = Schedule(stub=MONTH_FRONT_STUB, full_first_coupon=0)
_TEXTBOOK = Schedule(
    stub=STUBS["short_back"],
    business_day=BUSINESS_DAYS["none"],
    step_in_days=0,
    settlement_days=0,
    extra_day=0,
    full_first_coupon=0,
)
STANDARD_RULES = DateRules("STANDARD", "by_date", _STANDARD)
STANDARD = Convention(STANDARD_RULES)
PRE_2009 = Convention(DateRules("PRE_2009", "quarterly", _PRE_2009))
TEXTBOOK_RULES = DateRules("TEXTBOOK", "none", _TEXTBOOK)
TEXTBOOK = Convention(TEXTBOOK_RULES)


def index_rules(roll_delay_days: int) -> DateRules:
    """Indices have always rolled twice a year, some of them a few days after the 20th."""
    return STANDARD_RULES._replace(roll="semiannual", roll_delay_days=roll_delay_days)
