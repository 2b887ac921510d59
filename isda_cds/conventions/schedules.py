"""The date conventions of a contract, and what a tenor means under each."""

import functools
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from isda_cds._inputs.arrays import Unusable
from isda_cds._inputs.dates import TENOR, parse_day, parse_months, parse_term, read_days
from isda_cds._inputs.faults import shown
from isda_cds._kernel.columns import add_months
from isda_cds._kernel.native import NO_DAY

SEMIANNUAL_SINCE = parse_day("2015-12-20")
_A_ROLL_DATE = parse_day("1970-03-20")

Roll = Literal["by_date", "quarterly", "semiannual", "none"]


@dataclass(frozen=True, repr=False)
class Convention:
    """How a contract's dates are set. Use `STANDARD`, `PRE_2009` or `TEXTBOOK`; the fields are private."""

    _name: str
    _roll: Roll
    _schedule: tuple[int, ...]  # the fields of the kernel's cds_convention
    _roll_delay_days: int = 0

    def __repr__(self) -> str:
        return self._name

    @property
    def _step_in_days(self) -> int:
        return self._schedule[1]

    @property
    def _has_fixed_coupon(self) -> bool:
        """Such a contract also pays a full first coupon."""
        return bool(self._schedule[5])

    def _parse_maturity(self, value: Any) -> int:
        term = parse_term(value)
        if term >= TENOR and (term - TENOR) % 3 and self._roll != "none":
            raise Unusable(
                f"is {shown(value)}; a standard tenor is a multiple of 3 months. "
                "Give a date, or use convention=TEXTBOOK"
            )
        return term

    def _parse_tenor(self, value: Any) -> int:
        parse_months(value)
        return self._parse_maturity(value)

    def _read_maturities(self, trade_day: int, field: str, value: Any) -> Any:
        return self._maturity(trade_day, read_days(field, value, self._parse_maturity))

    def _maturity(self, trade_day: Any, term: Any) -> Any:
        """Return the days that terms stand for on their trade dates."""
        if type(term) is int and type(trade_day) is int:
            return term if term < TENOR else _one_maturity(self._roll, self._roll_delay_days, trade_day, term)
        if not np.any(term >= TENOR):
            return term
        rolled = roll_maturity(self._roll, trade_day - self._roll_delay_days, np.maximum(term - TENOR, 0))
        return np.where(term < TENOR, term, rolled).astype(np.int32)


def roll_maturity(roll: Roll, trade_day: Any, months: Any) -> Any:
    """Return the maturity that a tenor means on a trade date. It is never moved for holidays."""
    if roll == "none":
        return add_months(trade_day, months)
    # Whole months from a 20 March to the latest 20th on or before the trade date.
    elapsed = np.asarray(trade_day - 19, "datetime64[D]").astype("datetime64[M]").astype(np.int64) - 2
    semiannual = roll == "semiannual" or (roll == "by_date" and trade_day >= SEMIANNUAL_SINCE)
    origin = np.where(semiannual, elapsed // 6 * 6, elapsed // 3 * 3) + 3
    return np.where(trade_day > NO_DAY, add_months(add_months(_A_ROLL_DATE, origin), months), NO_DAY)


@functools.lru_cache(maxsize=1024)
def _one_maturity(roll: Roll, delay: int, trade_day: int, term: int) -> int:
    return int(roll_maturity(roll, trade_day - delay, term - TENOR))


def _schedule(
    *, step_in: int, settlement: int, moved: bool, forward: bool, full_first_coupon: bool, long_stub: int = 0
) -> tuple[int, ...]:
    return 3, step_in, settlement, moved, forward, full_first_coupon, long_stub


STANDARD = Convention(
    "STANDARD",
    "by_date",
    _schedule(step_in=1, settlement=3, moved=True, forward=False, full_first_coupon=True),
)
PRE_2009 = Convention(
    "PRE_2009",
    "quarterly",
    _schedule(step_in=1, settlement=3, moved=True, forward=False, full_first_coupon=False, long_stub=30),
)
TEXTBOOK = Convention(
    "TEXTBOOK", "none", _schedule(step_in=0, settlement=0, moved=False, forward=True, full_first_coupon=False)
)
