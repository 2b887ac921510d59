"""The terms of one or many options on a CDS."""

import datetime
from collections.abc import Mapping
from typing import TYPE_CHECKING, Literal, TypedDict, get_args, overload

import numpy as np

from isda_cds._frozen import PerRow, Shaped
from isda_cds._inputs.arrays import Labelled, are_plain, parse_each, report_levels
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, maturities_as_written, parse_date_or_tenor
from isda_cds._inputs.status import Fault, raise_first, report, shown, warn_of_fractions
from isda_cds._inputs.values import COUPON, FACTOR, Range, choice, exactly_one, read_numbers, read_switch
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
    Words,
)
from isda_cds.conventions.indices import _index_names, begins_as_an_index, resolve_names
from isda_cds.conventions.schedules import TEXTBOOK
from isda_cds.conventions.terms import YES_OR_NO, Vocabulary
from isda_cds.errors import InputError
from isda_cds.pricing.contract import Contract, read_contract
from isda_cds.report.frames import Terms

if TYPE_CHECKING:
    from typing_extensions import Unpack


Right = Literal["payer", "receiver"]
RightOrMany = Right | Words
Position = Literal["long", "short"]
PositionOrMany = Position | Words

RIGHT = Vocabulary(
    {"payer": (1, "pay, payers, payr, pyr"), "receiver": (-1, "r, rec, receive, receivers, rcv, rcvr, recv")},
    doubts=dict.fromkeys(("put", "call", "p", "c"), "means one right on a price and the other on a spread"),
)
POSITION = Vocabulary({"long": (1, "l, b, buy, bought, 1"), "short": (-1, "s, sell, sold, written, -1")})

Formula = Literal["conditional", "cdso", "black"]
_FORMULAS: tuple[Formula, ...] = get_args(Formula)
_STRIKES = {
    "strike_bp": COUPON._replace(advice=f"a strike is a spread in basis points, from 0 to {COUPON.high:,}"),
    "strike_price": Range(2, 200, "it is a price in percent of par, from 2 to 200, such as 106.5"),
}
_LOSS = Range(0, 1, "it is a fraction of the original notional, such as 0.0065", True)
_ROUNDING = 1e-12


class _AnyOptionTerms(TypedDict, total=False):
    index: bool | None
    formula: Formula


class _OneOption(_AnyOptionTerms, total=False):
    strike_bp: Number | None
    strike_price: Number | None
    position: Position
    knock_out: bool | None
    strike_factor: Number | None
    loss: Number | None


class _ManyOptions(_AnyOptionTerms, total=False):
    strike_bp: NumberOrMany | None
    strike_price: NumberOrMany | None
    position: PositionOrMany
    knock_out: TruthOrMany | None
    strike_factor: NumberOrMany | None
    loss: NumberOrMany | None


class Option(Terms, Shaped[Size]):
    """A European option to buy or sell protection. All but `index` and `formula` may be arrays, and broadcast.

    Args:
        contract: what exercise delivers. Its side has no effect: `right` and `position` say who does what.
        expiry: a date, or a tenor from the trade date. It is never moved.
        right: "payer", to buy protection, or "receiver", to sell it.
        strike_bp, strike_price: one of them. A price is for an index.
        position: "long" or "short", which signs the amounts and risks.
        index: True if the contract is an index, though neither its name nor `index_contract` says so.
            A name that begins with CDX or iTraxx but is no known index needs True or False.
        knock_out: whether a single name's option ends on a default; it does if left out.
        formula: for a single name. "conditional" takes the spread as lognormal given survival to the expiry.
            "cdso" matches Bloomberg's screen, but overprices wide names. "black" is Black's formula.
            For an index the first two are the same.
        strike_factor: an index's factor when the option was struck; today's if left out.
        loss: since then, the sum of each defaulted member's weight times (1 - final price).
            After a default, give both.
    """

    _contract: Contract
    _expiry: Coded[int]  # a day, or TENOR plus months
    _right: Real  # 1 for a payer, -1 for a receiver
    _position: Real  # 1 for the holder, -1 for the writer
    _strike_field: str
    _strike: Real
    _is_index: bool
    _formula: Formula
    _knocks_out: Real  # 1 or 0; an index never does
    _strike_factor: Real
    _loss: Real = 0.0
    _shape: Shape = ()
    _faults: tuple[Fault, ...] = ()
    _series_index: Labelled | None = None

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
        contract: Contract,
        expiry: DateOrMany,
        right: RightOrMany,
        **terms: "Unpack[_ManyOptions]",
    ) -> None: ...
    def __init__(
        self,
        contract: Contract,
        expiry: DateOrMany | None = None,
        right: RightOrMany | None = None,
        *,
        strike_bp: NumberOrMany | None = None,
        strike_price: NumberOrMany | None = None,
        position: PositionOrMany = "long",
        index: bool | None = None,
        knock_out: TruthOrMany | None = None,
        formula: Formula = "conditional",
        strike_factor: NumberOrMany | None = None,
        loss: NumberOrMany | None = None,
    ) -> None:
        underlying = read_contract("contract", contract)
        is_index = (index is not None and read_switch("index", index)) or underlying._is_index
        faults: list[Fault] = []
        if not is_index and underlying._name is not None:
            _check_single_names(underlying._name)
            if index is None:
                _report_unknown_indices(underlying._name, faults)
        field, strike = exactly_one({"strike_bp": strike_bp, "strike_price": strike_price})
        of_an_index = {"strike_price": strike_price, "strike_factor": strike_factor, "loss": loss}
        _check_kind(is_index, of_an_index, knock_out, choice("formula", formula, _FORMULAS))

        fields = self.__dict__
        fields["_contract"], fields["_is_index"], fields["_formula"] = underlying, is_index, formula
        _check_underlying(underlying, is_index, faults)
        fields["_expiry"] = code_days("expiry", expiry, faults, parse_date_or_tenor)
        fields["_right"] = read_codes("right", right, RIGHT, faults)
        fields["_position"] = read_codes("position", position, POSITION, faults)
        fields["_strike_field"], fields["_strike"] = (
            field,
            read_numbers(field, strike, _STRIKES[field], faults),
        )
        fields["_knocks_out"], fields["_strike_factor"] = float(not is_index), underlying._factor
        if loss is not None:
            fields["_loss"] = read_numbers("loss", loss, _LOSS, faults)
        if knock_out is not None:
            fields["_knocks_out"] = read_codes("knock_out", knock_out, YES_OR_NO, faults)
        if strike_factor is not None:
            fields["_strike_factor"] = read_numbers("strike_factor", strike_factor, FACTOR, faults)
        if underlying._shape or not are_plain(
            (expiry, right, strike, position, knock_out, strike_factor, loss)
        ):
            given = {"expiry": expiry, "right": right, "position": position, "knock_out": knock_out}
            fields["_series_index"] = underlying._check_labels(given | of_an_index | {field: strike})
            fields["_shape"] = self._shape_with({})
        if strike_factor is not None or loss is not None:
            _check_defaults(self, faults, has_loss=loss is not None)
        if faults:
            raise_first(fault for fault in faults if not np.ndim(fault.rows))
            fields["_faults"] = tuple(faults)
        if field == "strike_bp":
            warn_of_fractions(field, self._strike)

    @property
    def contract(self) -> Contract:
        """The underlying contract, which is delivered on exercise."""
        return self._contract

    @PerRow[datetime.date | str, Dates | Texts]
    def expiry(self) -> datetime.date | str | Dates | Texts:
        """A date or a tenor, as it was given."""
        return maturities_as_written(self._expiry)

    @PerRow[str, Texts | str]
    def right(self) -> Text:
        """Either "payer" or "receiver"."""
        return signs_as_words(self._right, RIGHT)

    @PerRow[str, Texts | str]
    def position(self) -> Text:
        """Either "long" or "short"."""
        return signs_as_words(self._position, POSITION)

    @PerRow[float | None, Floats | float | None]
    def strike_bp(self) -> Real | None:
        """None if the strike is a price."""
        return self._strike if self._strike_field == "strike_bp" else None

    @PerRow[float | None, Floats | float | None]
    def strike_price(self) -> Real | None:
        """None if the strike is a spread."""
        return self._strike if self._strike_field == "strike_price" else None

    @property
    def shape(self) -> Shape:
        """() for one option, else the shape to which its terms and its contract's broadcast."""
        return self._shape

    def __repr__(self) -> str:
        if self.shape:
            return f"<Option of shape {self.shape}>"
        strike = f"{self._strike_field}={shown(self._strike)}"
        kind = f"{signs_as_words(self._position, POSITION)} {signs_as_words(self._right, RIGHT)}"
        return (
            f"<Option: {kind}, expiry {maturities_as_written(self._expiry)}, {strike}, on {self.contract!r}>"
        )

    def _expiry_on(self, trade_day: int) -> Coded[int]:
        """Return the expiries as days. A tenor counts from the trade day, with no roll."""
        codes, terms = self._expiry.codes, self._expiry.levels
        if type(codes) is int:
            return Coded(0, (int(TEXTBOOK._maturity(trade_day, int(terms[codes]))),))
        return Coded(codes, np.asarray(TEXTBOOK._maturity(trade_day, np.asarray(terms, np.int32))))

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        own = {name: getattr(self, f"_{name}") for name in ("right", "position", "strike_factor", "loss")}
        own |= {"expiry": self._expiry.codes, self._strike_field: self._strike, "knock_out": self._knocks_out}
        return self._contract._shape_with({**own, **columns})


def _check_single_names(names: Text) -> None:
    if any(each.index for each in resolve_names(names).levels):
        raise InputError(
            "the contract's names are of both indices and single names; make an Option for each kind",
            field="name",
        )


def _report_unknown_indices(names: Text, faults: list[Fault]) -> None:
    """An index's option is priced differently, so a name that may be one must not pass as a single name."""
    column = _index_names(names)
    why = (
        "is {}, which begins as an index's does but is no known index; pass index=True for an option "
        "on an index, or index=False for a single name"
    )
    reasons = [why.format(shown(name)) if begins_as_an_index(name) else "" for name in column.levels]
    report_levels("name", column.codes, reasons, faults)


def _check_kind(is_index: bool, of_an_index: Mapping[str, object], knock_out: object, formula: str) -> None:
    if is_index and knock_out is not None:
        raise InputError(
            "knock_out is given, but an option on an index survives a default; leave it out",
            field="knock_out",
        )
    if is_index and formula == "black":
        raise InputError(
            "formula is 'black', which is for single names; leave it out for an index", field="formula"
        )
    for field, value in of_an_index.items():
        if value is not None and not is_index:
            advice = "give strike_bp" if field == "strike_price" else "leave it out"
            raise InputError(
                f"{field} is given, but the option is on a single name; {advice}, "
                "or for an index pass index=True (--index NAME)",
                field=field,
            )


def _check_underlying(contract: Contract, is_index: bool, faults: list[Fault]) -> None:
    if is_index and contract._coupon_bp is None:
        raise InputError("coupon_bp is missing; an index has a fixed coupon", field="coupon_bp")
    if "start" in contract._own:
        reason = "is given, but exercise starts the contract at the expiry; leave it out"
        report(faults, Fault("start", np.not_equal(contract._start, NO_DAY), str, (reason,)))
    if contract._fixed_recovery is not None:
        reason = "is given, but the option models are for the market's recovery; leave it out"
        report(faults, Fault("fixed_recovery", ~np.isnan(contract._fixed_recovery), str, (reason,)))


def _check_defaults(option: Option, faults: list[Fault], *, has_loss: bool) -> None:
    """A member's default lowers the factor and causes a loss, which cannot exceed that member's weight."""
    then, now = option._strike_factor, option._contract._factor
    with np.errstate(invalid="ignore"):
        defaulted = then - now
    why = "is {:.12g}, below the contract's factor, {:.12g}; a factor only falls"
    report(faults, Fault("strike_factor", defaulted < -_ROUNDING, why, (then, now)))
    if not has_loss:
        why = (
            "is missing, but strike_factor is {:.12g} and the factor {:.12g}; give the loss on those defaults"
        )
        report(faults, Fault("loss", defaulted > _ROUNDING, why, (then, now)))
    report(
        faults,
        Fault("loss", option._loss > defaulted + _ROUNDING, _loss_too_large, (option._loss, defaulted)),
    )


def _loss_too_large(loss: float, defaulted: float) -> str:
    return f"is {shown(loss)}, more than the weight that has defaulted, strike_factor less factor, {defaulted:.10g}"


def read_codes(field: str, value: object, words: Vocabulary, faults: list[Fault] | None) -> Real:
    """Return each row's code, or NaN for one that is reported."""
    if type(value) is str and value in words.codes:
        return float(words.codes[value])
    return parse_each(
        field, value, lambda each: float(words.codes[words.spell(each)]), np.nan, faults
    ).expand()


def signs_as_words(signs: Real, words: Vocabulary) -> Text:
    texts = np.select(
        [np.greater(signs, 0), np.less(signs, 0)], [str(words.word(1)), str(words.word(-1))], ""
    )
    return texts if texts.ndim else str(texts)
