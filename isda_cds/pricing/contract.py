"""The terms of one or many credit default swaps."""

import datetime
import functools
from collections.abc import Callable, Container, Mapping
from typing import TYPE_CHECKING, Any, NamedTuple, cast, overload

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._frozen import PerRow, Several, Shaped, Single, read_only
from isda_cds._inputs.arrays import (
    Labelled,
    are_plain,
    as_array,
    common_shape,
    distinct,
    parse_each,
    shared_index,
)
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import TENOR, code_days, maturities_as_written, tenor_text
from isda_cds._inputs.labels import check_row_dates, check_row_names
from isda_cds._inputs.status import Fault, shown, warn_of_fractions
from isda_cds._inputs.values import (
    COUPON,
    DEFAULT_RECOVERY,
    NOTIONAL,
    instance,
    parse_optional_currency,
    read_numbers,
    read_sides,
)
from isda_cds._kernel.native import NO_DAY
from isda_cds._signatures import check_keywords, with_keywords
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
from isda_cds.conventions.calendars import USUAL
from isda_cds.conventions.indices import (
    FIRST_SERIES,
    LAST_SERIES,
    IndexName,
    StandardTerms,
    may_hold_an_index,
    read_tenor_months,
    standard_terms,
)
from isda_cds.conventions.schedules import (
    NOT_AN_INDEX,
    STANDARD,
    Convention,
    index_convention,
    read_convention,
)
from isda_cds.conventions.terms import (
    NO_OWN_TERMS,
    SCHEDULE_TERMS,
    TERMS,
    OwnTerms,
    Term,
    as_written,
    read_own_term,
)
from isda_cds.curves.hazards import paid_recovery
from isda_cds.errors import InputError
from isda_cds.report.frames import Rows, Terms


class Earliest(NamedTuple):
    """The first trade date on which an index's terms are known, and the message for an earlier one."""

    day: Whole
    explain: str  # a template for the trade date and that first date


def _index_names(names: Text | None) -> Coded[str]:
    """Return the rows' names, with "" for every name that cannot be an index's."""
    column = distinct("name", names) if isinstance(names, np.ndarray) else Coded(0, [names or ""])
    levels = list(map(str, column.levels))
    if not may_hold_an_index(levels):
        return Coded(0, [""])
    if type(column.codes) is int:
        return Coded(0, levels)
    code_of: dict[str, int] = {}
    kept = (name if may_hold_an_index([name]) else "" for name in levels)
    codes = np.array([code_of.setdefault(name, len(code_of)) for name in kept], np.int32)
    return Coded(codes[column.codes], list(code_of))


def resolve_names(names: Text | None) -> Coded[StandardTerms]:
    column = _index_names(names)
    return Coded(column.codes, [standard_terms(name) for name in column.levels])


def terms_from_names(
    names: Text,
    convention: Convention,
    maturity: Coded[int],
    coupon_bp: Real | None,
    recovery: Real | None,
    currency: Coded[str],
    own: OwnTerms,
    has_factor: bool,
) -> dict[str, object]:
    """Return the fields of a `Contract` that change because some of its names are indices."""
    named = resolve_names(names)
    indices = [terms.index for terms in named.levels if terms.index]
    if not indices:
        return {}
    for index in indices:
        if (index.version or 1) > 1 and not has_factor:
            raise InputError(
                f"name is version {index.version} of {index.preset.name}, which has lost members; "
                "give its factor, or factor=1 if the notional is what is left",
                field="factor",
            )
    common_shape({"name": named.codes, "maturity": maturity.codes})
    fields: dict[str, object] = {"_is_index": len(indices) == len(named.levels)}
    if recovery is None:
        fields["_recovery"] = _by_row(named, [terms.recovery or DEFAULT_RECOVERY for terms in named.levels])
    if not any(currency.levels):
        fields["_currency"] = Coded(named.codes, [terms.currency or "" for terms in named.levels])
    elif calendar := _standard_calendar(names, currency):
        fields["_own"] = {"calendar": calendar, **own}
    if not convention._has_fixed_coupon:
        return fields
    if coupon_bp is None and all(terms.coupon_bp for terms in named.levels):
        fields["_coupon_bp"] = _by_row(named, [terms.coupon_bp or 0 for terms in named.levels])
        first_days = Coded(named.codes, [_coupon_known_from(index) for index in indices])
        why = "is {}, but the index's coupon is known only from {}; check name, or give coupon_bp"
        fields["_earliest"] = Earliest(first_days.expand(), why)
    return fields | _index_maturities(named, maturity)


def check_renaming(before: Text | None, after: Text | None, changed: Container[str]) -> None:
    """Refuse to give one index's name to a contract that keeps the terms of another."""
    old = resolve_names(before)
    if not any(terms.index for terms in old.levels):
        return
    new = resolve_names(after)
    common_shape({"the old name": old.codes, "name": new.codes})
    for one, other in np.broadcast(*combine(old, new, only_used=True)[1]):
        was, now = old.levels[one], new.levels[other]
        if now.index is None:
            continue
        differ = [
            term for term in ("coupon_bp", "recovery", "currency") if getattr(was, term) != getattr(now, term)
        ]
        if was.index and was.index.series and now.index.series and was.index[:2] != now.index[:2]:
            differ.append("maturity")
        if kept := [term for term in differ if term not in changed]:
            preset, series = now.index[:2]
            raise InputError(
                f"name is changed to {f'{preset.series_prefix}{series}' if series else preset.name}, but the "
                f"contract would keep its {' and '.join(kept)}; replace those too, or make a new contract",
                field="name",
            )


def _coupon_known_from(index: IndexName) -> int:
    preset = index.preset
    if index.series:
        return int(preset.first_day(index.series))
    return int(preset.first_day(preset.coupon_known_from)) + preset.roll_delay_days


def _by_row(named: Coded[StandardTerms], levels: list[float]) -> Real:
    return Coded(named.codes, list(map(float, levels))).expand()


def _standard_calendar(labels: Text | None, currencies: Coded[str]) -> Coded[str] | None:
    """Return each row's calendar, or None if all have their currency's."""
    names = _index_names(labels)
    common_shape({"name": names.codes, "currency": currencies.codes})
    codes, (name, currency) = combine(names, currencies)
    calendars = [
        standard_terms(names.levels[one], currency=currencies.levels[other]).calendar
        for one, other in np.broadcast(name, currency)
    ]
    return Coded(codes, [each or USUAL for each in calendars]) if any(calendars) else None


def _index_maturities(named: Coded[StandardTerms], written: Coded[int]) -> dict[str, object]:
    """A tenor means the maturity of the name's series, or without a series, of the one on the run."""
    roll_delays = [each.index.preset.roll_delay_days if each.index else NOT_AN_INDEX for each in named.levels]
    codes, pairs = combine(named, written)
    maturities, delays = [], set()
    for name, term in np.broadcast(*pairs):
        index, maturity = named.levels[name].index, int(written.levels[term])
        if maturity != NO_DAY and maturity >= TENOR:
            if index and index.tenor and read_tenor_months(index.tenor) != maturity - TENOR:
                raise InputError(
                    f"name has the tenor {shown(index.tenor)}, but maturity is another; give maturity={index.tenor!r}",
                    field="maturity",
                )
            if index is None or index.series is None:
                delays.add(roll_delays[name])
            elif FIRST_SERIES <= index.series <= LAST_SERIES:
                maturity = int(index.preset.maturity(index.series, maturity - TENOR))
            else:
                raise InputError(
                    f"name is series {index.series} of {index.preset.name}, whose maturities are not known; "
                    "give maturity as a date",
                    field="name",
                )
        maturities.append(maturity)
    fields: dict[str, object] = {"_maturity": Coded(codes, maturities)}
    if len(delays) > 1:
        fields["_roll_delay"] = Coded(named.codes, roll_delays)
    elif delays - {NOT_AN_INDEX}:
        fields["_convention"] = index_convention(delays.pop())
    return fields


if TYPE_CHECKING:
    from typing_extensions import Unpack

    from isda_cds.conventions.terms import ScheduleOfMany, ScheduleOfOne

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
# An index's name implies these terms, or changes what they mean.
_DEPEND_ON_NAME = frozenset(("name", "maturity", "coupon_bp", "recovery", "currency", "calendar"))


class _term(PerRow[Single, Several]):
    """A public attribute: a term in the form that the constructor takes."""

    def __init__(self) -> None:
        super().__init__(lambda contract: contract._as_written(TERMS[self._name]))

    def __set_name__(self, owner: type, name: str) -> None:
        super().__set_name__(owner, name)
        self.__doc__ = TERMS[name].help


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
    _currency: Coded[str] = Coded(0, ("",))
    _name: Text | None = None
    _red_code: Text | None = None
    _fixed_recovery: Real | None = None  # NaN in the rows that have none
    _own: OwnTerms = NO_OWN_TERMS  # the terms of the schedule

    # For an index.
    _is_index = False
    _earliest: Earliest | None = None
    _series_name: Callable[[int], str] | None = None  # of the series on the run on a trade day
    _roll_delay: Coded[int] | None = None  # by row, if rows roll differently; see `Convention._maturity`

    # For many contracts.
    _shape: Shape = ()
    _arrays: Mapping[str, Array] = {}  # by name, the terms that have a value for each row
    _faults: tuple[Fault, ...] = ()
    _series_index: Labelled | None = None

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
        warn_of_fractions("coupon_bp", coupon)

    @property
    def convention(self) -> Convention:
        """How its dates are set."""
        return self._convention

    @property
    def shape(self) -> Shape:
        """() for one contract, else the shape to which its terms broadcast."""
        return self._shape

    @overload
    def replace(self: "Contract[One]", **changes: "Unpack[_ChangesToOne]") -> "Contract[One]": ...
    @overload
    def replace(self, **changes: "Unpack[_ChangesToMany]") -> "Contract[Many]": ...
    def replace(self, **changes: Any) -> "Contract":
        """Return a contract with some of its arguments changed.

        They mean what they do in the constructor: for a series of an index, a tenor is that series' maturity.
        The other terms are kept, so another index's `name` is refused unless its terms come with it.
        """
        if unknown := sorted(set(changes) - set(_DEFAULTS)):
            raise InputError(
                f"a contract has no {unknown[0]}; it has {', '.join(_DEFAULTS)}", field=unknown[0]
            )
        convention = read_convention(changes.pop("convention", self.convention))
        source = self._with(_convention=convention)
        if "maturity" in changes:
            source.__dict__.update(_earliest=None, _series_name=None)
        elif convention != self._convention:  # the new convention may not allow the tenors
            changes["maturity"] = maturities_as_written(self._maturity)
        if "name" in changes:
            source.__dict__.update(_series_name=None, _roll_delay=None)
        changed = source._changed(changes)
        if "name" in changes:
            check_renaming(self._name, changed._name, changes)
        if "coupon_bp" in changes:
            warn_of_fractions("coupon_bp", changed._coupon_bp)
        return changed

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
        for name in _DEFAULTS:
            value = getattr(self, name)
            if value != self._usual(name) or name in ("notional", "side"):
                words.append(f"{name}={shown(str(value) if isinstance(value, datetime.date) else value)}")
        return f"Contract({', '.join(words)})"

    def _usual(self, name: str) -> object:
        """Return the value that a term has under this contract's convention if it is left out."""
        if name in SCHEDULE_TERMS:
            return as_written(TERMS[name], {}, self._convention._schedule)
        return _DEFAULTS[name]

    def _take(self, rows: Rows) -> "Contract":
        picked = super()._take(rows)
        is_index = self._is_index or all(each.index for each in resolve_names(picked._name).levels)
        return picked._with(_is_index=is_index, _arrays=picked._arrays if rows.shape else {})

    def _columns(self) -> dict[str, Any]:
        """Return the terms for a frame: those that every contract has, and any others that were given."""
        names = [
            name for name in ("name", "red_code", "factor", "fixed_recovery") if f"_{name}" in vars(self)
        ]
        columns = {name: getattr(self, name) for name in (*names, *self._own, "side", "notional")}
        tenors = [tenor_text(int(term) - TENOR) if term >= TENOR else None for term in self._maturity.levels]
        columns["tenor"] = np.array(tenors, object)[self._maturity.codes] if any(tenors) else None
        return {name: each for name, each in columns.items() if each is not None}

    def _changed(self, changes: Mapping[str, object]) -> "Contract":
        """Return a copy in which some terms are read again."""
        changed = self._with()
        faults = [fault for fault in self._faults if fault.field not in changes]
        changed._read(changes, faults)
        changed._complete(changes, faults)
        return changed

    def _read(self, given: Mapping[str, object], faults: list[Fault]) -> None:
        """While a contract is being made, check some terms and store them. None restores a term's default."""
        fields = self.__dict__
        for name, value in given.items():
            term = TERMS[name]
            if term.in_schedule:
                own = {each: column for each, column in self._own.items() if each != name}
                fields["_own"] = own if value is None else own | {name: read_own_term(term, value, faults)}
            elif value is None and term.default is None and name != "maturity":
                fields.pop(f"_{name}", None)
            elif term.allowed:
                fields[f"_{name}"] = read_numbers(name, value, term.allowed, faults, gaps=term.may_be_blank)
            elif term.kind == "side":
                fields["_side"] = read_sides(name, value, faults)
            elif term.kind == "maturity":
                fields["_maturity"] = code_days(name, value, faults, self._convention._parse_maturity)
            elif term.kind == "currency":
                fields["_currency"] = parse_each(name, value, parse_optional_currency, "", faults)
            else:
                labels = as_array(name, value)
                fields[f"_{name}"] = read_only(labels.copy()) if labels.ndim else str(labels[()])

    def _complete(self, given: Mapping[str, object], faults: list[Fault]) -> None:
        """After `_read`, add the terms that an index's name implies, and check the terms against each other."""
        fields = self.__dict__
        if self._name is not None and not _DEPEND_ON_NAME.isdisjoint(given):
            known = self._maturity, self._coupon_bp, self._recovery, self._currency, self._own
            fields.update(terms_from_names(self._name, self._convention, *known, "_factor" in fields))
        if self._coupon_bp is None and self._convention._has_fixed_coupon:
            raise InputError(
                "coupon_bp is missing; a standard contract has a fixed coupon, such as 100 or 500",
                field="coupon_bp",
            )
        for fault in faults:
            if not np.ndim(fault.rows):
                raise fault.as_error()
        if not self._shape and are_plain(given.values()):
            return
        stored = {name: fields.get(f"_{name}") for name in TERMS} | dict(self._own)
        columns = {name: each.codes if type(each) is Coded else each for name, each in stored.items()}
        arrays = {name: column for name, column in columns.items() if type(column) is np.ndarray}
        per_row = {name: value for name, value in given.items() if name in arrays}
        fields.update(_shape=common_shape(arrays), _arrays=arrays, _faults=tuple(faults))
        fields["_series_index"] = shared_index(per_row, self._series_index) if arrays else None
        self._check_labels({})

    def _as_written(self, term: Term) -> Any:
        if term.in_schedule:
            return as_written(term, self._own, self._convention._schedule)
        value = getattr(self, f"_{term.name}")
        if term.may_be_blank and isinstance(value, float) and np.isnan(value):
            return None
        if term.kind == "maturity":
            return maturities_as_written(value)
        if term.kind == "side":
            sides = np.select([value > 0, value < 0], ["buy", "sell"], "")
            return sides if sides.ndim else str(sides)
        if term.kind == "currency":
            words = value.expand()
            return words if np.ndim(words) else words or None
        return value

    @property
    def _start(self) -> Whole:
        """Each row's own start, or NO_DAY."""
        return cast(Whole, self._own["start"].expand()) if "start" in self._own else NO_DAY

    def _maturity_on(self, trade_day: Whole) -> Whole:
        """Return each row's maturity as a day, with tenors rolled from the trade day."""
        delay = None if self._roll_delay is None else self._roll_delay.expand()
        return self._convention._maturity(trade_day, self._maturity.expand(), delay)

    def _paid_recovery(self, market: Real) -> Real:
        """Return the recovery that sets the payment on default: the contract's fixed one, or else the market's."""
        fixed = self._fixed_recovery
        if fixed is None:
            return market
        # A failed row may hold any number, which must not overflow the arithmetic.
        return paid_recovery(np.clip(fixed, 0, 1) if self._faults else fixed, market)

    def _shape_with(self, columns: Mapping[str, object]) -> Shape:
        """Return the shape of a call on these contracts, whose other per-row inputs are `columns`."""
        if not self._arrays:
            return common_shape(columns)
        own = {
            f"the contract's {name}" if name in columns else name: column
            for name, column in self._arrays.items()
            if columns.get(name) is not column
        }
        return common_shape({**columns, **own})

    def _check_labels(self, inputs: Mapping[str, object]) -> Labelled | None:
        """Return the pandas index that `inputs` share with the contract.

        Refuse an index that lists the contract's names or maturities in another order.
        """
        labelled = shared_index(inputs, self._series_index)
        if labelled is not None:
            check_row_names(labelled, "name", self._name)
            check_row_names(labelled, "red_code", self._red_code)
            if "tenor" not in labelled.fields and labelled.labels.dtype.kind not in "iu":
                check_row_dates(labelled, "maturity", self._maturity.expand())
        return labelled


@functools.lru_cache(maxsize=4096)
def _standard_maturity(maturity: datetime.date | str) -> Coded[int]:
    """Trades have few distinct maturities, so each is parsed once. "today" must not come here."""
    return code_days("maturity", maturity, None, STANDARD._parse_maturity)


def read_contract(field: str, contract: Contract) -> Contract:
    if type(contract) is not Contract:
        instance(field, contract, Contract, "a Contract")
    return contract


def _comparable(contract: Contract) -> tuple[ArrayLike, ...]:
    """NaT and NaN differ from themselves, so they are compared as None."""
    values = (getattr(contract, name) for name in _DEFAULTS)
    return tuple(
        np.where(each == each, each, np.array(None)) if isinstance(each, np.ndarray) else each
        for each in values
    )
