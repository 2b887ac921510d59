"""The terms of one or many options on a CDS."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, NamedTuple, TypedDict, get_args, overload

import numpy as np

from isda_cds._frozen import Facade, PerRow, Shaped, inner
from isda_cds._inputs.arrays import Labelled
from isda_cds._inputs.choices import choice, exactly_one, instance, read_switch
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, parse_term, terms_as_written
from isda_cds._inputs.faults import Fault, raise_first, report, shown
from isda_cds._inputs.numbers import COUPON, FACTOR, Range, read_numbers
from isda_cds._inputs.suspects import warn, warn_of_fractions
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import (
    Date,
    DateOrMany,
    Dates,
    Floats,
    Many,
    Number,
    NumberOrMany,
    One,
    Real,
    Shape,
    Size,
    Text,
    Texts,
    TruthOrMany,
)
from isda_cds.conventions.term_words import YES_OR_NO
from isda_cds.errors import InputError
from isda_cds.options.words import (
    POSITION,
    RIGHT,
    Position,
    PositionOrMany,
    Right,
    RightOrMany,
    read_codes,
    signs_as_words,
)
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.pricing.named_terms import resolve_names

if TYPE_CHECKING:
    from typing import Any, TypeAlias

    from typing_extensions import Unpack

    from isda_cds.pricing.contract import AnyContract

    AnyOption: TypeAlias = "Option[Any]"

Formula = Literal["conditional", "cdso", "black"]
_STRIKES = {
    "strike_bp": COUPON._replace(advice=f"a strike is a spread in basis points, from 0 to {COUPON.high:,}"),
    "strike_price": Range(2, 200, "it is a price in percent of par, from 2 to 200, such as 106.5"),
}
_LOSS = Range(0, 1, "it is a fraction of the original notional, such as 0.0065", True)
_ROUNDING = 1e-12


class OptionTerms(NamedTuple):
    contract: Contract
    expiry: Coded[int]  # a day, or TENOR plus months
    right: Real  # 1 for a payer, -1 for a receiver
    position: Real  # 1 for the holder, -1 for the writer
    strike_field: str
    strike: Real
    is_index: bool
    formula: Formula
    knocks_out: Real  # 1 or 0; an index never does
    strike_factor: Real
    loss: Real
    faults: tuple[Fault, ...]
    series_index: Labelled | None

    def shape_with(self, columns: Mapping[str, object]) -> Shape:
        own = {name: getattr(self, name) for name in ("right", "position", "strike_factor", "loss")}
        own |= {"expiry": self.expiry.codes, self.strike_field: self.strike, "knock_out": self.knocks_out}
        return self.contract._shape_with({**own, **columns})


class _Kind(TypedDict, total=False):
    index: bool
    formula: Formula


class _OneOption(_Kind, total=False):
    strike_bp: Number | None
    strike_price: Number | None
    position: Position
    knock_out: bool | None
    strike_factor: Number | None
    loss: Number | None


class _ManyOptions(_Kind, total=False):
    strike_bp: NumberOrMany | None
    strike_price: NumberOrMany | None
    position: PositionOrMany
    knock_out: TruthOrMany | None
    strike_factor: NumberOrMany | None
    loss: NumberOrMany | None


class Option(Facade[OptionTerms], Shaped[Size]):
    """A European option to buy or sell protection. All but `index` and `formula` may be arrays, and broadcast.

    Args:
        contract: what exercise delivers. Its side has no effect: `right` and `position` say who does what.
        expiry: a date, or a tenor from the trade date. It is never moved.
        right: "payer", to buy protection, or "receiver", to sell it.
        strike_bp, strike_price: one of them. A price is for an index.
        position: "long" or "short", which signs the amounts and risks.
        index: True if the contract is an index, though neither its name nor `index_contract` says so.
        knock_out: whether a single name's option ends on a default; it does if left out.
        formula: for a single name. "conditional" takes the spread as lognormal given survival to the expiry.
            "cdso" matches Bloomberg's screen, but overprices wide names. "black" is Black's formula.
            For an index the first two are the same.
        strike_factor: an index's factor when the option was struck; today's if left out.
        loss: since then, the sum of each defaulted member's weight times (1 - final price); 0 if left out.
    """

    @overload
    def __init__(
        self: "Option[One]",
        contract: Contract[One],
        expiry: Date,
        right: Right,
        **terms: "Unpack[_OneOption]",
    ) -> None: ...
    @overload
    def __init__(
        self: "Option[Many]",
        contract: "AnyContract",
        expiry: DateOrMany,
        right: RightOrMany,
        **terms: "Unpack[_ManyOptions]",
    ) -> None: ...
    @overload
    def __init__(self: "AnyOption", contract: OptionTerms) -> None: ...
    def __init__(
        self,
        contract: "AnyContract | OptionTerms",
        expiry: DateOrMany | None = None,
        right: RightOrMany | None = None,
        *,
        strike_bp: NumberOrMany | None = None,
        strike_price: NumberOrMany | None = None,
        position: PositionOrMany = "long",
        index: bool = False,
        knock_out: TruthOrMany | None = None,
        formula: Formula = "conditional",
        strike_factor: NumberOrMany | None = None,
        loss: NumberOrMany | None = None,
    ) -> None:
        if isinstance(contract, OptionTerms):
            super().__init__(contract)
            return
        underlying = read_contract("contract", contract)
        is_index = read_switch("index", index) or underlying._is_index
        if not is_index and any(terms.index for terms in resolve_names(underlying._name).levels):
            raise InputError(
                "the contract's names are of both indices and single names; make an Option for each kind"
            )
        field, strike = exactly_one({"strike_bp": strike_bp, "strike_price": strike_price})
        of_an_index = {"strike_price": strike_price, "strike_factor": strike_factor, "loss": loss}
        _check_kind(is_index, of_an_index, knock_out, choice("formula", formula, get_args(Formula)))
        per_row = {
            "expiry": expiry,
            "right": right,
            field: strike,
            "position": position,
            "knock_out": knock_out,
        }
        labelled = underlying._check_labels(per_row | of_an_index)

        faults: list[Fault] = []
        _check_underlying(underlying, is_index, faults)
        terms = OptionTerms(
            contract=underlying,
            expiry=code_days("expiry", expiry, faults, parse_term),
            right=read_codes("right", right, RIGHT, faults),
            position=read_codes("position", position, POSITION, faults),
            strike_field=field,
            strike=read_numbers(field, strike, _STRIKES[field], faults),
            is_index=is_index,
            formula=formula,
            knocks_out=float(not is_index),
            strike_factor=underlying._factor,
            loss=0.0 if loss is None else read_numbers("loss", loss, _LOSS, faults),
            faults=(),
            series_index=labelled,
        )
        if knock_out is not None:
            terms = terms._replace(knocks_out=read_codes("knock_out", knock_out, YES_OR_NO, faults))
        if strike_factor is not None:
            terms = terms._replace(strike_factor=read_numbers("strike_factor", strike_factor, FACTOR, faults))
        terms.shape_with({})
        if strike_factor is not None:
            _check_defaults(terms, faults)
        raise_first(fault for fault in faults if not np.ndim(fault.rows))
        _warn_of_half_a_default(terms, has_strike_factor=strike_factor is not None, has_loss=loss is not None)
        if field == "strike_bp":
            warn_of_fractions(field, terms.strike)
        super().__init__(terms._replace(faults=tuple(faults)))

    @property
    def contract(self) -> "AnyContract":
        """What exercise delivers."""
        return self._inner.contract

    @PerRow[datetime.date | str, Dates | Texts]
    def expiry(self) -> datetime.date | str | Dates | Texts:
        """A date or a tenor, as it was given."""
        return terms_as_written(self._inner.expiry)

    @PerRow[str, Texts | str]
    def right(self) -> Text:
        """Either "payer" or "receiver"."""
        return signs_as_words(self._inner.right, RIGHT)

    @PerRow[str, Texts | str]
    def position(self) -> Text:
        """Either "long" or "short"."""
        return signs_as_words(self._inner.position, POSITION)

    @PerRow[float | None, Floats | float | None]
    def strike_bp(self) -> Real | None:
        """None if the strike is a price."""
        return self._inner.strike if self._inner.strike_field == "strike_bp" else None

    @PerRow[float | None, Floats | float | None]
    def strike_price(self) -> Real | None:
        """None if the strike is a spread."""
        return self._inner.strike if self._inner.strike_field == "strike_price" else None

    @property
    def shape(self) -> Shape:
        """() for one option, else the shape to which its terms and its contract's broadcast."""
        return self._inner.shape_with({})

    def __repr__(self) -> str:
        if self.shape:
            return f"<Option of shape {self.shape}>"
        terms = self._inner
        strike = f"{terms.strike_field}={shown(terms.strike)}"
        kind = f"{signs_as_words(terms.position, POSITION)} {signs_as_words(terms.right, RIGHT)}"
        return f"<Option: {kind}, expiry {terms_as_written(terms.expiry)}, {strike}, on {self.contract!r}>"


def read_option(option: "AnyOption") -> OptionTerms:
    instance("option", option, Option, "an Option")
    return inner(option)


def _check_kind(is_index: bool, of_an_index: Mapping[str, object], knock_out: object, formula: str) -> None:
    if is_index and knock_out is not None:
        raise InputError(
            "knock_out is given, but an option on an index goes on after a default; leave it out"
        )
    if is_index and formula == "black":
        raise InputError("formula is 'black', which is for single names; leave it out for an index")
    for field, value in of_an_index.items():
        if value is not None and not is_index:
            advice = "give strike_bp" if field == "strike_price" else "leave it out"
            raise InputError(
                f"{field} is given, but the option is on a single name; {advice}, "
                "or for an index pass index=True (--index NAME)"
            )


def _check_underlying(contract: Contract, is_index: bool, faults: list[Fault]) -> None:
    if is_index and contract._coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon")
    reason = "is given, but exercise starts the contract at the expiry; leave it out"
    report(faults, Fault("start", np.not_equal(contract._start, NO_DAY), str, (reason,)))
    if contract._fixed_recovery is not None:
        reason = "is given, but the option models are for the market's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), str, (reason,)))


def _check_defaults(terms: OptionTerms, faults: list[Fault]) -> None:
    """The members that have left since the strike, and what they lost, must agree."""
    then, now = terms.strike_factor, terms.contract._factor
    with np.errstate(invalid="ignore"):
        defaulted = then - now
    report(faults, Fault("strike_factor", defaulted < -_ROUNDING, _factor_rose, (then, now)))
    report(
        faults, Fault("loss", terms.loss > defaulted + _ROUNDING, _loss_too_large, (terms.loss, defaulted))
    )


def _warn_of_half_a_default(terms: OptionTerms, *, has_strike_factor: bool, has_loss: bool) -> None:
    """Either has a default, but a member that defaults moves both."""
    if has_loss and not has_strike_factor and np.any(terms.loss > 0):
        warn(
            "loss is given without strike_factor, so the strike is paid on today's factor; "
            "give the index's factor when the option was struck"
        )
    if not has_loss and np.any(terms.strike_factor > terms.contract._factor + _ROUNDING):
        warn(
            "strike_factor is above the contract's factor, but loss is left out, so those defaults cost nothing"
        )


def _factor_rose(then: float, now: float) -> str:
    return f"is {shown(then)}, below the contract's factor, {shown(now)}; a factor only falls"


def _loss_too_large(loss: float, defaulted: float) -> str:
    return f"is {shown(loss)}, more than the weight that has defaulted, strike_factor less factor, {defaulted:.10g}"
