"""The terms of one or many credit default swaps."""

import datetime
from typing import TYPE_CHECKING, Any, TypeAlias, overload

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._frozen import Facade, PerRow, Several, Shaped, Single, inner
from isda_cds._inputs.choices import instance
from isda_cds._inputs.dates import terms_as_written
from isda_cds._inputs.faults import shown
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._signatures import check_keywords, with_keywords
from isda_cds._types import (
    Date,
    DateOrMany,
    Dates,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Shape,
    Side,
    SideOrMany,
    Size,
    TextOrMany,
    Texts,
)
from isda_cds.conventions.own_terms import SCHEDULE_TERMS, as_written
from isda_cds.conventions.schedules import STANDARD, STANDARD_RULES, Convention, read_convention
from isda_cds.conventions.terms import TERMS, Term
from isda_cds.errors import InputError
from isda_cds.pricing.contract_terms import ContractTerms, read_terms
from isda_cds.pricing.one_trade import plain_terms

if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.conventions.keywords import ScheduleOfMany, ScheduleOfOne

    AnyContract: TypeAlias = "Contract[Any]"

    class _TermsOfOne(ScheduleOfOne, total=False):
        fixed_recovery: Number | None
        factor: Number
        recovery: Number | None
        currency: str | None
        name: str | None
        red_code: str | None
        convention: Convention

    class _TermsOfMany(ScheduleOfMany, total=False):
        fixed_recovery: NumberOrMany | None
        factor: NumberOrMany
        recovery: NumberOrMany | None
        currency: TextOrMany | None
        name: TextOrMany | None
        red_code: TextOrMany | None
        convention: Convention

    class _ChangesToOne(_TermsOfOne, total=False):
        maturity: Date
        coupon_bp: Number | None
        notional: Number
        side: Side

    class _ChangesToMany(_TermsOfMany, total=False):
        maturity: DateOrMany
        coupon_bp: NumberOrMany | None
        notional: NumberOrMany
        side: SideOrMany


_DEFAULTS = {name: term.default for name, term in TERMS.items()} | {"convention": STANDARD}


class _term(PerRow[Single, Several]):
    """A term as users see it."""

    def __init__(self) -> None:
        super().__init__(lambda contract: _as_seen(TERMS[self._name], inner(contract)))

    def __set_name__(self, owner: type, name: str) -> None:
        super().__set_name__(owner, name)
        self.__doc__ = TERMS[name].help


class Contract(Facade[ContractTerms], Shaped[Size]):
    """One CDS or a book of them. Every argument but `convention` may be an array, and they broadcast.

    A contract has no trade date: it is valued on the rate curve's. A bad single value is refused here.
    A bad row of an array is reported when the contract is priced, so that `errors="nan"` can skip it.
    A `name` such as "CDX.NA.IG.46" makes it that index, with its coupon, currency and recovery unless they
    are given; a tenor then means that series' maturity.
    Each term is an attribute too, with a docstring of its own.

    Args:
        maturity: a date, or a tenor such as "5Y", which rolls as the convention says.
        coupon_bp: the running coupon in basis points. Under `PRE_2009` and `TEXTBOOK` it may be left out,
            which strikes the contract at its spread.
        side: "buy" or "sell" protection; 1 and -1 mean the same.
        convention: `STANDARD`, `PRE_2009` or `TEXTBOOK`.
    """

    maturity = _term[datetime.date | str, Dates | Texts]()
    coupon_bp = _term[float | None, Floats | float | None]()
    notional = _term[float, Floats | float]()
    side = _term[str, Texts | str]()
    start = _term[datetime.date | None, Dates | datetime.date | None]()
    factor = _term[float, Floats | float]()
    recovery = _term[float | None, Floats | float | None]()
    currency = _term[str | None, Texts | str | None]()
    name = _term[str | None, Texts | str | None]()
    red_code = _term[str | None, Texts | str | None]()
    frequency = _term[str, Texts | str]()
    day_count = _term[str, Texts | str]()
    stub = _term[str | None, Texts | str | None]()
    first_coupon = _term[datetime.date | None, Dates | datetime.date | None]()
    business_day = _term[str, Texts | str]()
    calendar = _term[str | None, Texts | str | None]()
    step_in_days = _term[int, Texts | int]()
    settlement_days = _term[int, Texts | int]()
    pay_accrued = _term[bool, Texts | bool]()
    fixed_recovery = _term[float | None, Floats | float | None]()

    @overload
    def __init__(
        self: "Contract[One]",
        maturity: Date,
        coupon_bp: Number | None = ...,
        notional: Number = ...,
        side: Side = ...,
        **terms: "Unpack[_TermsOfOne]",
    ) -> None: ...
    @overload
    def __init__(
        self: "Contract[Many]",
        maturity: DateOrMany,
        coupon_bp: NumberOrMany | None = ...,
        notional: NumberOrMany = ...,
        side: SideOrMany = ...,
        **terms: "Unpack[_TermsOfMany]",
    ) -> None: ...
    @overload
    def __init__(self: "AnyContract", maturity: ContractTerms) -> None: ...
    @with_keywords(_DEFAULTS)
    def __init__(
        self,
        maturity: DateOrMany | ContractTerms,
        coupon_bp: NumberOrMany | None = None,
        notional: NumberOrMany = 10_000_000,
        side: SideOrMany = "buy",
        **terms: Any,
    ) -> None:
        if not terms and (plain := plain_terms(maturity, coupon_bp, notional, side)):
            vars(self)["_inner"] = plain
            return
        if not isinstance(maturity, ContractTerms):
            check_keywords("Contract", terms, _DEFAULTS)
            rules = read_convention(terms.pop("convention")) if "convention" in terms else STANDARD_RULES
            given = {
                "maturity": maturity,
                "coupon_bp": coupon_bp,
                "notional": notional,
                "side": side,
                **terms,
            }
            maturity = read_terms(rules, given, {}, [])
            warn_of_fractions("coupon_bp", maturity.coupon_bp)
        super().__init__(maturity)

    @property
    def convention(self) -> Convention:
        """How its dates are set."""
        rules = self._inner.rules
        return STANDARD if rules is STANDARD_RULES else Convention(rules)

    @property
    def shape(self) -> Shape:
        """() for one contract, else the shape to which its terms broadcast."""
        return self._inner.shape

    @overload
    def replace(self: "Contract[One]", **changes: "Unpack[_ChangesToOne]") -> "Contract[One]": ...
    @overload
    def replace(self, **changes: "Unpack[_ChangesToMany]") -> "Contract[Many]": ...
    def replace(self, **changes: Any) -> "AnyContract":
        """Return a contract with some of its arguments changed."""
        if unknown := sorted(set(changes) - set(_DEFAULTS)):
            raise InputError(f"a contract has no {unknown[0]}; it has {', '.join(_DEFAULTS)}")
        rules = read_convention(changes.pop("convention", self.convention))
        terms = self._inner.changed(rules, changes)
        if rules != self._inner.rules and "maturity" not in changes:  # its tenors may be none under these
            terms = terms.changed(rules, {"maturity": _as_seen(TERMS["maturity"], self._inner)})._replace(
                earliest=terms.earliest
            )
        return Contract(terms)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Contract):
            return False
        return all(map(np.array_equal, _comparable(self), _comparable(other)))

    def __hash__(self) -> int:
        return hash(self.shape or _comparable(self))

    def __repr__(self) -> str:
        if self.shape:
            return f"<Contract of shape {self.shape}>"
        words = []
        for name, default in _DEFAULTS.items():
            value = getattr(self, name)
            if name in SCHEDULE_TERMS:
                default = as_written(TERMS[name], {}, self._inner.rules.schedule)
            if value != default or name in ("notional", "side"):
                words.append(f"{name}={shown(str(value) if isinstance(value, datetime.date) else value)}")
        return f"Contract({', '.join(words)})"


def read_contract(field: str, contract: "AnyContract") -> ContractTerms:
    if type(contract) is not Contract:
        instance(field, contract, Contract, "a Contract")
    return inner(contract)


def _comparable(contract: "AnyContract") -> tuple[ArrayLike, ...]:
    """NaT and NaN differ from themselves, so they are compared as None."""
    values = (getattr(contract, name) for name in _DEFAULTS)
    return tuple(
        np.where(each == each, each, np.array(None)) if isinstance(each, np.ndarray) else each
        for each in values
    )


def _as_seen(term: Term, terms: ContractTerms) -> Any:
    if term.in_schedule:
        return as_written(term, terms.own, terms.rules.schedule)
    value = getattr(terms, term.name)
    if term.may_be_blank and isinstance(value, float) and np.isnan(value):
        return None
    if term.kind == "maturity":
        return terms_as_written(value)
    if term.kind == "side":
        sides = np.select([value > 0, value < 0], ["buy", "sell"], "")
        return sides if sides.ndim else str(sides)
    if term.kind == "currency":
        words = value.expand()
        return words if np.ndim(words) else words or None
    return value
