"""The terms of one or many credit default swaps."""

from collections.abc import Callable
from typing import Any

import numpy as np

from isda_cds._frozen import Frozen, lazy, read_only
from isda_cds._inputs.arrays import Coded, Shape, as_array, common_shape, parse_each, shared_index
from isda_cds._inputs.choices import instance, parse_optional_currency, read_sides
from isda_cds._inputs.dates import TENOR, code_days, parse_optional_day, tenor_text, to_dates
from isda_cds._inputs.faults import Fault, shown
from isda_cds._inputs.numbers import COUPON, FACTOR, NOTIONAL, RECOVERY, read_numbers
from isda_cds._kernel.native import NO_DAY
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.errors import InputError

_FIELDS = (
    *("maturity", "coupon_bp", "notional", "side", "start", "factor"),
    *("recovery", "currency", "name", "red_code", "convention"),
)
_NO_START = Coded(0, (NO_DAY,))
_NO_CURRENCY = Coded(0, ("",))


class Contract(Frozen):
    """One CDS or a book of them. Every argument but `convention` may be an array, and they broadcast.

    A contract has no trade date: it is valued on the rate curve's. A bad single value is refused here.
    A bad row of an array is reported when the contract is priced, so that `errors="nan"` can skip it.

    Args:
        maturity: a date, or a tenor such as "5Y", which rolls as the convention says.
        coupon_bp: the running coupon in basis points. Under `PRE_2009` and `TEXTBOOK` it may be left out,
            which strikes the contract at its spread.
        notional: in units of the currency, before the factor.
        side: "buy" or "sell" protection; 1 and -1 mean the same.
        start: the first day of cover, for a forward start or a contract whose first period is under way.
        factor: the share of an index's notional that is left after defaults.
        recovery: the recovery that quotes assume unless they are given one, as a fraction.
        currency: if given, rates in any other are an error.
        name, red_code: labels for the screen.
        convention: `STANDARD`, `PRE_2009` or `TEXTBOOK`.
    """

    coupon_bp: Any
    notional: Any
    factor: Any
    recovery: Any
    name: Any
    red_code: Any
    convention: Convention
    shape: Shape
    _maturity: Coded
    _start: Coded
    _currency: Coded
    _sign: Any
    _arrays: dict[str, Any]
    _faults: tuple[Fault, ...]
    _series_index: tuple[str, Any] | None
    _is_index = False
    # The first trade date that an index preset vouches for, and the words for an earlier one.
    _not_before: tuple[Any, Callable[..., str]] | None = None

    def __init__(
        self,
        maturity: Any,
        coupon_bp: Any = None,
        notional: Any = 10_000_000,
        side: Any = "buy",
        *,
        start: Any = None,
        factor: Any = 1.0,
        recovery: Any = None,
        currency: Any = None,
        name: Any = None,
        red_code: Any = None,
        convention: Convention = STANDARD,
    ) -> None:
        instance("convention", convention, Convention, "STANDARD, PRE_2009 or TEXTBOOK")
        if coupon_bp is None and convention._has_fixed_coupon:
            raise InputError(
                "coupon_bp is missing; a standard contract has a fixed coupon, such as 100 or 500"
            )
        faults: list[Fault] = []
        terms = code_days("maturity", maturity, faults, convention._parse_maturity)
        starts = _NO_START if start is None else code_days("start", start, faults, parse_optional_day)
        currencies = (
            _NO_CURRENCY
            if currency is None
            else parse_each("currency", currency, parse_optional_currency, "", faults)
        )
        columns = {
            "maturity": terms.codes,
            "coupon_bp": None if coupon_bp is None else read_numbers("coupon_bp", coupon_bp, COUPON, faults),
            "notional": read_numbers("notional", notional, NOTIONAL, faults),
            "side": read_sides(side, faults),
            "start": starts.codes,
            "factor": read_numbers("factor", factor, FACTOR, faults),
            "recovery": None if recovery is None else read_numbers("recovery", recovery, RECOVERY, faults),
            "currency": currencies.codes,
            "name": _labels("name", name),
            "red_code": _labels("red_code", red_code),
        }
        for fault in faults:
            if not np.ndim(fault.rows):
                raise fault.as_error()
        shape = common_shape(columns)
        arrays = (
            {field: column for field, column in columns.items() if type(column) is np.ndarray}
            if shape
            else {}
        )
        given = maturity, coupon_bp, notional, side, start, factor, recovery, currency, name, red_code
        self.__dict__.update(
            coupon_bp=columns["coupon_bp"],
            notional=columns["notional"],
            factor=columns["factor"],
            recovery=columns["recovery"],
            name=columns["name"],
            red_code=columns["red_code"],
            convention=convention,
            shape=shape,
            _maturity=terms,
            _start=starts,
            _currency=currencies,
            _sign=columns["side"],
            _arrays=arrays,
            _faults=tuple(faults),
            _series_index=shared_index(dict(zip(columns, given, strict=True))) if arrays else None,
        )

    @lazy
    def maturity(self) -> Any:
        """The dates, or the tenors as text. A quote's `maturity` has the date that a tenor stands for."""
        codes, terms = self._maturity
        if not np.any(np.asarray(terms) >= TENOR):
            return to_dates(self._maturity.expand())
        levels = [tenor_text(term - TENOR) if term >= TENOR else to_dates(term) for term in map(int, terms)]
        return read_only(np.array(levels, object)[codes])

    @lazy
    def start(self) -> Any:
        """The first day of cover, or None."""
        return to_dates(self._start.expand())

    @lazy
    def side(self) -> Any:
        """Either "buy" or "sell", of protection."""
        sides = np.select([self._sign > 0, self._sign < 0], ["buy", "sell"], "")
        return read_only(sides) if sides.ndim else str(sides)

    @lazy
    def currency(self) -> Any:
        """The currency that the rates must have, or None."""
        currencies = self._currency.expand()
        return read_only(currencies) if np.ndim(currencies) else currencies or None

    def replace(self, **changes: Any) -> "Contract":
        """Return a contract with some of its arguments changed."""
        if unknown := sorted(set(changes) - set(_FIELDS)):
            raise InputError(f"a contract has no {unknown[0]}; it has {', '.join(_FIELDS)}")
        contract = Contract(
            **{field: getattr(self, field) for field in _FIELDS if field not in changes}, **changes
        )
        contract.__dict__.update(
            _series_index=shared_index(changes, self._series_index), _is_index=self._is_index
        )
        # A bad cell shows as empty, so its fault must be handed on.
        kept = [fault for fault in self._faults if fault.field not in changes]
        contract.__dict__["_faults"] = (
            *kept,
            *(fault for fault in contract._faults if fault.field in changes),
        )
        if "maturity" not in changes:
            contract.__dict__["_not_before"] = self._not_before
        return contract

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and all(
            np.array_equal(mine, theirs)
            for mine, theirs in zip(self._comparable(), other._comparable(), strict=True)
        )

    def __hash__(self) -> int:
        return hash(self.shape or self._comparable())

    def __repr__(self) -> str:
        if self.shape:
            return f"<Contract of shape {self.shape}>"
        unsaid = {"factor": 1, "convention": STANDARD}
        values = ((field, getattr(self, field)) for field in _FIELDS)
        said = ((field, value) for field, value in values if value is not None and value != unsaid.get(field))
        words = (
            f"{f}={str(value)!r}" if f in ("maturity", "start") else f"{f}={shown(value)}"
            for f, value in said
        )
        return f"Contract({', '.join(words)})"

    def _comparable(self) -> tuple[Any, ...]:
        return tuple(self._start.expand() if field == "start" else getattr(self, field) for field in _FIELDS)


def _labels(field: str, value: Any) -> Any:
    if value is None or type(value) is str:
        return value
    labels = as_array(field, value)
    return read_only(labels.copy()) if labels.ndim else str(labels[()])
