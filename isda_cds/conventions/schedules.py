"""The date conventions of a contract, and what a tenor means under each."""

import functools
from dataclasses import dataclass
from typing import Literal

import numpy as np

from isda_cds._frozen import Frozen, lazy
from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.dates import TENOR, parse_date_or_tenor, parse_day, read_days
from isda_cds._inputs.status import shown
from isda_cds._inputs.values import instance
from isda_cds._kernel.groups import BUSINESS_DAYS, MONTH_FRONT_STUB, STUBS, Schedule, fixed_struct
from isda_cds._kernel.native import NO_DAY, Native, add_months
from isda_cds._types import Ints, Whole

SEMIANNUAL_SINCE = parse_day("2015-12-20")
_A_ROLL_DATE = parse_day("1970-03-20")

Roll = Literal["by_date", "quarterly", "semiannual", "none"]


@dataclass(frozen=True, repr=False)
class Convention(Frozen):
    """How a contract's dates are set. Use `STANDARD`, `PRE_2009` or `TEXTBOOK`."""

    _name: str
    _roll: Roll  # how a tenor becomes a maturity
    _schedule: Schedule  # how the coupon periods run
    _roll_delay_days: int = 0  # after the 20th, for an index

    def __repr__(self) -> str:
        return self._name

    @lazy
    def _struct(self) -> Native:
        return fixed_struct("cds_terms *", self._schedule)

    @property
    def _has_fixed_coupon(self) -> bool:
        """Whether contracts have a standard coupon and a full first period, as they have since 2009."""
        return bool(self._schedule.full_first_coupon)

    def _parse_maturity(self, value: object) -> int:
        term = parse_date_or_tenor(value)
        if term >= TENOR and (term - TENOR) % 3 and self._roll != "none":
            raise Unusable(f"is {shown(value)}; use a multiple of 3 months, a date, or convention=TEXTBOOK")
        return term

    def _read_maturities(self, trade_day: int, field: str, value: object) -> Whole:
        return self._maturity(trade_day, read_days(field, value, self._parse_maturity))

    def _maturity(self, trade_day: Whole, term: Whole) -> Whole:
        """Return the days that dates and tenors stand for on their trade dates."""
        if type(term) is int and type(trade_day) is int:
            return term if term < TENOR else _rolled(self._roll, trade_day - self._roll_delay_days, term)
        if not np.count_nonzero(term >= TENOR):
            return term
        rolled = roll_maturity(self._roll, trade_day - self._roll_delay_days, np.maximum(term - TENOR, 0))
        return np.where(term < TENOR, term, rolled).astype(np.int32)


def read_convention(convention: Convention) -> Convention:
    instance("convention", convention, Convention, "STANDARD, PRE_2009 or TEXTBOOK")
    return convention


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


STANDARD = Convention("STANDARD", "by_date", Schedule())
PRE_2009 = Convention("PRE_2009", "quarterly", Schedule(stub=MONTH_FRONT_STUB, full_first_coupon=0))
_UNMOVED = Schedule(business_day=BUSINESS_DAYS["none"], step_in_days=0, settlement_days=0, extra_day=0)
TEXTBOOK = Convention("TEXTBOOK", "none", _UNMOVED._replace(stub=STUBS["short_back"], full_first_coupon=0))
