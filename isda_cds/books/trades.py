"""A block of a book's trades, field by field."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar, cast

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._types import Dates, Floats, Texts
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.cells import Parsed, Rows
from isda_cds.pricing.contract import Contract

if TYPE_CHECKING:
    from isda_cds.pricing.contract import AnyContract

_T = TypeVar("_T")
# The terms that nearly every contract leaves at the standard.
RARE_TERMS = tuple(name for name, term in TERMS.items() if term.in_schedule or term.may_be_blank)


class _ByRow(Generic[_T]):
    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, trades: Trades, owner: type) -> _T:
        return cast(_T, trades.fields[self._name].values)


@dataclass(frozen=True)
class Trades:
    """An array for each field, in the units of `Contract`. What a row lacks is NaN, NaT or "".

    `fields` has them as they were read, and each of RARE_TERMS too.
    """

    fields: Mapping[str, Parsed]

    trade_date = _ByRow[Dates]()
    currency = _ByRow[Texts]()
    maturity = _ByRow[Texts]()  # an ISO date or a tenor
    side = _ByRow[Floats]()  # +1 bought, -1 sold
    notional = _ByRow[Floats]()
    coupon_bp = _ByRow[Floats]()
    recovery = _ByRow[Floats]()
    factor = _ByRow[Floats]()
    start = _ByRow[Dates]()  # NaT unless the trade has its own
    quoted_as = _ByRow[Texts]()  # one of BOOK_QUOTES
    quote = _ByRow[Floats]()

    def __len__(self) -> int:
        return len(self.fields["quote"])

    def __getitem__(self, rows: Rows) -> Trades:
        return Trades({name: parsed[rows] for name, parsed in self.fields.items()})

    def argument(self, name: str) -> Any:
        """Return a field for a pricing call. Dates and words keep their codes, which spares finding them again."""
        parsed = self.fields[name]
        if parsed.codes is None or parsed.levels.dtype == np.float64:
            return parsed.values
        levels, codes = parsed.used()
        return Coded(codes.astype(np.int32), levels)

    def contract(self) -> AnyContract:
        rare = [name for name in RARE_TERMS if self.fields[name].filled.any()]
        names = ("maturity", "coupon_bp", "notional", "side", "factor", *rare)
        return Contract(**{name: self.argument(name) for name in names})
