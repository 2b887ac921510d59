"""The terms of a contract, each declared once.

The keyword's check, the flag, the column of a book and the line of the reference follow from the declaration.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

from isda_cds._inputs.numbers import COUPON, FACTOR, NOTIONAL, RECOVERY, Range
from isda_cds._types import Cell

Kind = Literal[
    "maturity", "date", "bp", "amount", "fraction", "count", "side", "currency", "text", "yes_or_no", "word"
]


@dataclass(frozen=True)
class Term:
    """One term of a contract."""

    name: str  # of the keyword, the flag and the column
    kind: Kind  # how a value is read
    unit: str
    default: str | float | None  # None if it is needed, or if the contract does without
    # Other headers, parted by commas; ">" parts better ones from worse. Case and punctuation do not count.
    aliases: str
    help: str
    allowed: Range | None = None  # for a number
    # For a word: our spelling of one that a desk writes. It raises `Unusable` for anything else.
    spell: Callable[[Cell], str] | None = None


_DECLARED = (
    Term(
        "maturity",
        "maturity",
        unit="date or tenor",
        default=None,
        aliases="maturity date, mat, mat date, maturity dt, mty, scheduled termination date"
        "> end date, termination date, expiry, expiry date, expiration, expiration date",
        help="a date, or a tenor such as 5Y",
    ),
    Term(
        "coupon_bp",
        "bp",
        unit="basis points",
        default=None,
        aliases="coupon, cpn, coupon rate, running coupon, fixed coupon, fixed rate > running, running spread",
        help="the running coupon, such as 100",
        allowed=COUPON,
    ),
    Term(
        "notional",
        "amount",
        unit="money",
        default=10_000_000,
        aliases="notional amount, notional amt, nominal, ntl, face, face value > size, amount",
        help="in the contract's currency, before the factor",
        allowed=NOTIONAL,
    ),
    Term(
        "side",
        "side",
        unit="",
        default="buy",
        aliases="buy/sell, b/s, buy or sell, direction, protection, buy/sell protection",
        help="buy or sell protection",
    ),
    Term(
        "start",
        "date",
        unit="date",
        default=None,
        aliases="forward start",
        help="the first day of cover, for a forward start or a first period that is under way",
    ),
    Term(
        "factor",
        "fraction",
        unit="fraction",
        default=1.0,
        aliases="index factor",
        help="the share of an index's notional that is left after defaults",
        allowed=FACTOR,
    ),
    Term(
        "recovery",
        "fraction",
        unit="fraction",
        default=None,
        aliases="recovery rate, rec, rec rate, recov, rr, assumed recovery",
        help="the recovery that quotes assume; 0.4, or the index's, if left out",
        allowed=RECOVERY,
    ),
    Term(
        "currency",
        "currency",
        unit="",
        default=None,
        aliases="ccy, curr, crncy, cur, currency code, trade currency, notional currency",
        help="a three-letter code; rates in any other are an error",
    ),
    Term(
        "name",
        "text",
        unit="",
        default=None,
        aliases="reference entity, ref entity > entity, entity name > issuer > short name, company, credit",
        help="a label",
    ),
    Term("red_code", "text", unit="", default=None, aliases="red, red6, red9", help="a label"),
)
TERMS = {term.name: term for term in _DECLARED}
