"""The terms of one or many credit default swaps."""

import datetime
import functools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, overload

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._frozen import PerRow, Several, Shaped, Single, read_only
from isda_cds._inputs.arrays import Labelled, are_plain, as_array, common_shape, parse_each, shared_index
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import TENOR, code_days, maturities_as_written, tenor_text
from isda_cds._inputs.labels import along_lists, check_row_dates, check_row_names, labels_of
from isda_cds._inputs.status import LARGEST_PERCENT_COUPON, Fault, shown, warn_of_fractions
from isda_cds._inputs.values import (
    COUPON,
    DEFAULT_RECOVERY,
    NOTIONAL,
    check_keywords,
    instance,
    parse_optional_currency,
    read_numbers,
    read_sides,
    with_keywords,
)
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import (
    Array,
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
    Side,
    SideOrMany,
    Size,
    Text,
    TextOrMany,
    Texts,
    Whole,
)
from isda_cds.conventions.currencies import USUAL, WITH_TOKYO
from isda_cds.conventions.indices import JAPAN, IndexName, StandardTerms, resolve_names
from isda_cds.conventions.schedules import STANDARD, Convention, read_convention
from isda_cds.conventions.terms import (
    NO_OWN_TERMS,
    SCHEDULE_TERMS,
    TERMS,
    OwnTerms,
    ScheduleOfMany,
    ScheduleOfOne,
    as_written,
    read_own_terms,
)
from isda_cds.curves.hazards import paid_recovery
from isda_cds.errors import InputError
from isda_cds.report.frames import Rows, Terms

if TYPE_CHECKING:
    from typing_extensions import Unpack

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


ANY_CURRENCY, ANY_DAY = Coded(0, [""]), Coded(0, [NO_DAY])
_DEFAULTS = {name: term.default for name, term in TERMS.items()} | {"convention": STANDARD}
# An index's name implies these terms, or changes what they mean.
_DEPEND_ON_NAME = frozenset(("name", "maturity", "coupon_bp", "recovery", "currency", "calendar"))
_TERM_OF_FIELD = {f"_{name}": name for name in TERMS}
_OPTIONAL_COLUMNS = ("name", "red_code", "factor", "fixed_recovery")


class _term(PerRow[Single, Several]):
    """A public attribute: a term in the form that the constructor takes."""

    def __init__(self) -> None:
        super().__init__(lambda contract: contract._as_written(self._name))

    def __set_name__(self, owner: type, name: str) -> None:
        self._name, self.__doc__ = name, TERMS[name].help


class Contract(Terms, Shaped[Size]):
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

    # The terms in the form that is priced. An instance stores only those that differ from these defaults.
    _convention: Convention = STANDARD
    _maturity: Coded[int]  # a day, or TENOR plus months
    _notional: Real
    _side: Real  # 1 for bought protection, -1 for sold
    _coupon_bp: Real | None = None
    _factor: Real = 1.0
    _recovery: Real | None = None
    _currency: Coded[str] = ANY_CURRENCY
    _name: Text | None = None
    _red_code: Text | None = None
    _fixed_recovery: Real | None = None  # NaN in the rows that have none
    _own: OwnTerms = NO_OWN_TERMS  # the terms of the schedule

    # For an index.
    _is_index = False  # in every row
    _has_index = False  # in some row
    _earliest: Coded[int] | None = None  # the first trade day on which the terms that its name implied hold
    _rolls: Coded[Convention] | None = None  # by row, if the rows' tenors roll on different days

    # For many contracts.
    _arrays: Mapping[str, Array] = {}  # by name, the terms that have a value for each row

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
    @with_keywords(_DEFAULTS)
    def __init__(
        self,
        maturity: DateOrMany,
        coupon_bp: NumberOrMany | None = None,
        notional: NumberOrMany = 10_000_000,
        side: SideOrMany = "buy",
        **terms: Any,
    ) -> None:
        fields = self.__dict__
        faults: list[Fault] = []
        if terms:
            check_keywords("Contract", terms, _DEFAULTS)
            if "convention" in terms:
                fields["_convention"] = read_convention(terms.pop("convention"))
        # Every contract has these four, so they skip the look-up in `_read`, which would double the time.
        if self._convention is STANDARD and (
            type(maturity) is datetime.date or (type(maturity) is str and maturity[:1].isdigit())
        ):
            days = _standard_maturity(maturity)
        else:
            days = code_days("maturity", maturity, faults, self._convention._parse_maturity)
        coupon = None if coupon_bp is None else read_numbers("coupon_bp", coupon_bp, COUPON, faults)
        amount = fields["_notional"] = read_numbers("notional", notional, NOTIONAL, faults)
        sign = fields["_side"] = read_sides("side", side, faults)
        fields["_maturity"], fields["_coupon_bp"] = days, coupon
        is_one_trade = type(days.codes) is int and type(coupon) is type(amount) is type(sign) is float
        if terms or faults or not is_one_trade:
            self._read(terms, faults)
            given = {"maturity": maturity, "coupon_bp": coupon_bp, "notional": notional, "side": side}
            self._complete(given | terms, faults)
        if type(coupon) is not float or coupon <= LARGEST_PERCENT_COUPON:
            warn_of_fractions("coupon_bp", coupon)

    @property
    def convention(self) -> Convention:
        """How its dates are set."""
        return self._convention

    @overload
    def replace(self: "Contract[One]", **changes: "Unpack[_ChangesToOne]") -> "Contract[One]": ...
    @overload
    def replace(self, **changes: "Unpack[_ChangesToMany]") -> "Contract[Many]": ...
    def replace(self, **changes: Any) -> "Contract":
        """Return a contract with some of its arguments changed.

        They mean what they do in the constructor: for a series of an index, a tenor is that series' maturity.
        The other terms are kept, so with the `name` of another index, give the terms in which the two differ.
        """
        if name := min(changes.keys() - _DEFAULTS, default=""):
            raise InputError(f"a contract has no {name}; it has {', '.join(_DEFAULTS)}", field=name)
        source = self._with(_convention=read_convention(changes.pop("convention", self._convention)))
        if "maturity" in changes:
            source.__dict__.update(_earliest=None, _rolls=None)
        elif source._convention != self._convention:  # the new convention may not allow the tenors
            source.__dict__["_rolls"], changes["maturity"] = None, self._as_written("maturity")
        changed = source._changed(changes)
        if "name" in changes:
            self._check_renaming(changed._name, changes)
        if "coupon_bp" in changes:
            warn_of_fractions("coupon_bp", changed._coupon_bp)
        return changed

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Contract) and all(map(np.array_equal, _comparable(self), _comparable(other)))

    def __hash__(self) -> int:
        return hash(self.shape or _comparable(self))

    def __repr__(self) -> str:
        if self.shape:
            return f"<Contract of shape {self.shape}>"
        words = []
        for name in _DEFAULTS:
            if name in ("notional", "side") or self._is_unusual(name):
                value = getattr(self, name)
                words.append(f"{name}={shown(str(value) if isinstance(value, datetime.date) else value)}")
        return f"Contract({', '.join(words)})"

    def _check_renaming(self, name: Text | None, changes: Mapping[str, object]) -> None:
        """Refuse to give one index's name to a contract that keeps the terms of another."""
        before, after = resolve_names(self._name), resolve_names(name)
        if not any(terms.index for terms in before.levels):
            return
        common_shape({"the old name": before.codes, "name": after.codes})
        kept = {"maturity", "coupon_bp", "currency", "recovery", *self._own} - changes.keys()
        kept |= {"factor"} - changes.keys() if np.any(self._factor != 1) else set()
        for old, new in np.broadcast(*combine(before, after, only_used=True)[1]):
            if stale := ", ".join(sorted(kept & before.levels[old].outdated_by(after.levels[new]))):
                raise InputError.about(
                    "name", f"is another index's; give its {stale}, or make a new contract"
                )

    def _changed(self, changes: Mapping[str, object]) -> "Contract":
        """Return a copy in which some terms are read again."""
        changed, faults = self._with(), [fault for fault in self._faults if fault.field not in changes]
        changed._read(changes, faults)
        changed._complete(changes, faults)
        return changed

    def _read(self, given: Mapping[str, object], faults: list[Fault]) -> None:
        """While a contract is being made, check some terms and store them. None restores a term's default."""
        fields = self.__dict__
        for name, value in given.items():
            term = TERMS[name]
            if name in SCHEDULE_TERMS:
                others = {each: column for each, column in self._own.items() if each != name}
                fields["_own"] = others | read_own_terms({name: value}, faults)
            elif name == "maturity":
                fields["_maturity"] = code_days(name, value, faults, self._convention._parse_maturity)
            elif value is None and term.default is None:
                fields.pop(f"_{name}", None)
            elif term.allowed:
                has_gaps = name == "fixed_recovery"
                fields[f"_{name}"] = read_numbers(name, value, term.allowed, faults, gaps=has_gaps)
            elif name == "side":
                fields["_side"] = read_sides(name, value, faults)
            elif name == "currency":
                fields["_currency"] = parse_each(name, value, parse_optional_currency, "", faults)
            else:
                labels = as_array(name, value)
                fields[f"_{name}"] = read_only(labels.copy()) if labels.ndim else str(labels[()])

    def _complete(self, given: Mapping[str, object], faults: list[Fault]) -> None:
        """After `_read`, add the terms that an index's name implies, and check the terms against each other."""
        fields = self.__dict__
        if self._name is not None and not _DEPEND_ON_NAME.isdisjoint(given):
            self._add_index_terms(resolve_names(self._name), faults)
        if self._coupon_bp is None and self._convention._has_fixed_coupon:
            raise InputError.about("coupon_bp", "is missing; a standard contract has one, such as 100 or 500")
        for fault in faults:
            if not np.ndim(fault.rows):
                raise fault.as_error()
        if not self._shape and are_plain(given.values()):
            return
        stored = {name: fields[field] for field, name in _TERM_OF_FIELD.items() if field in fields}
        stored.update(self._own)
        columns = {name: each.codes if type(each) is Coded else each for name, each in stored.items()}
        arrays = {name: column for name, column in columns.items() if type(column) is np.ndarray}
        fields.update(_shape=common_shape(arrays), _arrays=arrays, _faults=tuple(faults))
        fields["_series_index"] = shared_index(given, self._series_index) if arrays else None
        if self._series_index:
            self._check_labels({})

    def _add_index_terms(self, named: Coded[StandardTerms], faults: list[Fault]) -> None:
        """In the rows that name an index, fill in the terms that were left out."""
        fields, indices = self.__dict__, [terms.index for terms in named.levels if terms.index]
        if not indices:
            return
        if "_factor" not in fields and any((index.version or 1) > 1 for index in indices):
            raise InputError.about("factor", "is missing; that version has lost members, so give it, or 1")
        common_shape({"name": named.codes, "maturity": self._maturity.codes})
        fields.update(_is_index=len(indices) == len(named.levels), _has_index=True)
        if self._recovery is None:
            recoveries = [terms.recovery or DEFAULT_RECOVERY for terms in named.levels]
            fields["_recovery"] = Coded(named.codes, recoveries).expand()
        if not any(self._currency.levels):
            fields["_currency"] = Coded(named.codes, [terms.currency or "" for terms in named.levels])
        elif set(self._currency.levels) - {"JPY"} and any(terms.region == JAPAN for terms in named.levels):
            calendars = [WITH_TOKYO if terms.region == JAPAN else USUAL for terms in named.levels]
            fields["_own"] = {"calendar": Coded(named.codes, calendars), **self._own}
        if not self._convention._has_fixed_coupon:
            return
        coupons = [float(terms.coupon_bp or 0) for terms in named.levels]
        takes_coupon = self._coupon_bp is None and all(coupons)
        if takes_coupon:
            fields["_coupon_bp"] = Coded(named.codes, coupons).expand()
        self._add_index_dates(named.map(lambda terms: terms.index), takes_coupon, faults)

    def _add_index_dates(self, indices: Coded[IndexName], takes_coupon: bool, faults: list[Fault]) -> None:
        """A tenor means the maturity of the name's series, or without a series, of the one on the run."""

        def dates_of(pair: tuple[int, int]) -> tuple[int, int]:
            index, term = indices.levels[pair[0]], int(self._maturity.levels[pair[1]])
            return (index.maturity(term), index.earliest(term, takes_coupon)) if index else (term, NO_DAY)

        fields, (codes, pairs) = self.__dict__, combine(indices, self._maturity, only_used=True)
        dates = parse_each(
            "maturity", Coded(codes, [*np.broadcast(*pairs)]), dates_of, (NO_DAY, NO_DAY), faults
        )
        maturities, first_days = np.transpose(dates.levels).tolist()
        fields["_maturity"] = Coded(codes, maturities)
        if set(first_days) - {NO_DAY}:
            fields["_earliest"] = Coded(codes, first_days)
        rolls = indices.map(lambda index: index.preset.convention if index else self._convention).compact()
        if len(rolls.levels) == 1:
            fields.update(_convention=rolls.levels[0], _rolls=None)
        elif max(maturities, default=0) >= TENOR:
            fields["_rolls"] = rolls

    def _as_written(self, name: str) -> Any:
        if name in SCHEDULE_TERMS:
            return as_written(name, self._own, self._convention._schedule)
        value = getattr(self, f"_{name}")
        if name == "maturity":
            return maturities_as_written(value)
        if name == "side":
            sides = np.select([value > 0, value < 0], ["buy", "sell"], "")
            return sides if sides.ndim else str(sides)
        if name == "currency":
            return value.expand() if np.ndim(value.codes) else value.expand() or None
        return None if isinstance(value, float) and np.isnan(value) else value

    def _is_unusual(self, name: str) -> bool:
        """Whether a term of one contract differs from what it is under the convention if it is left out."""
        schedule = self._convention._schedule
        usual = as_written(name, {}, schedule) if name in SCHEDULE_TERMS else _DEFAULTS[name]
        return bool(getattr(self, name) != usual)

    def _take(self, rows: Rows) -> "Contract":
        picked = super()._take(rows)
        named = [self._is_index or each.index for each in resolve_names(picked._name).levels]
        arrays = picked._arrays if rows.shape else {}
        return picked._with(_is_index=all(named), _has_index=any(named), _arrays=arrays)

    def _columns(self) -> dict[str, Any]:
        """Return the terms for a frame: those that every contract has, and any others that were given."""
        given = [name for name in _OPTIONAL_COLUMNS if f"_{name}" in vars(self)]
        columns = {name: getattr(self, name) for name in (*given, *self._own, "side", "notional")}
        tenors = [tenor_text(int(term) - TENOR) if term >= TENOR else None for term in self._maturity.levels]
        columns["tenor"] = np.array(tenors, object)[self._maturity.codes] if any(tenors) else None
        return {name: each for name, each in columns.items() if each is not None}

    @property
    def _start(self) -> Whole:
        """Each row's own start, or NO_DAY."""
        return self._own["start"].expand() if "start" in self._own else NO_DAY

    def _paid_recovery(self, market: Real) -> Real:
        """Return the recovery that sets the payment on default: the contract's fixed one, or else the market's."""
        fixed = self._fixed_recovery
        if fixed is None:
            return market
        # A failed row may hold any number, which must not overflow the arithmetic.
        return paid_recovery(np.clip(fixed, 0, 1) if self._faults else fixed, market)

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        """Return the shape of a call on these contracts, whose other per-row inputs are `columns`."""
        own = {f"the contract's {name}": each for name, each in self._arrays.items()}
        return common_shape({**columns, **own} if own else columns)

    def _check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the pandas index that `inputs` share with the contract."""
        for field, value in inputs.items():
            if hasattr(value, "columns") and not hasattr(value, "iloc"):  # a Polars or Arrow frame
                self._check_order(Labelled(field, labels_of(value, -1)))
        if labelled := shared_index(inputs, self._series_index):
            self._check_order(along_lists(labelled, {**self._arrays, **inputs}))
        return labelled

    def _check_order(self, labelled: Labelled) -> None:
        """Refuse labels that list the contract's names or maturities in another order."""
        check_row_names(labelled, "name", self._name)
        check_row_names(labelled, "red_code", self._red_code)
        if labelled.labels.dtype.kind not in "iu":
            check_row_dates(labelled, "maturity", self._maturity.expand())


@functools.lru_cache(maxsize=4096)
def _standard_maturity(maturity: datetime.date | str) -> Coded[int]:
    """Trades have few distinct maturities, so each is parsed once. "today" must not come here."""
    return code_days("maturity", maturity, None, STANDARD._parse_maturity)


def read_contract(field: str, contract: Contract) -> Contract:
    instance(field, contract, Contract, "a Contract")
    return contract


def _comparable(contract: Contract) -> tuple[ArrayLike, ...]:
    """NaT and NaN differ from themselves, so they are compared as None."""
    values = (getattr(contract, name) for name in _DEFAULTS)
    return tuple(np.where(each == each, each, np.array(None)) if np.ndim(each) else each for each in values)
