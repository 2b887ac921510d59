"""From term structures of quotes to credit curves."""

import contextlib
import functools
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, get_args, overload

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import Labelled, Unusable, as_array, shared_index
from isda_cds._inputs.choices import choice, exactly_one, must_raise
from isda_cds._inputs.dates import read_days, to_date
from isda_cds._inputs.faults import Fault, report, shown
from isda_cds._inputs.labels import check_dates, check_names, labels_of, names_in
from isda_cds._inputs.numbers import (
    COUPON,
    POINTS,
    RECOVERY,
    SPREAD,
    Range,
    read_number,
    read_numbers,
    read_threads,
)
from isda_cds._inputs.suspects import warn_of_fractions
from isda_cds._limits import MAX_PILLARS
from isda_cds._signatures import check_keywords, with_keywords
from isda_cds._types import (
    DateOrMany,
    Errors,
    Floats,
    Frame,
    Ints,
    Listed,
    Many,
    NegativeHazard,
    Number,
    NumberOrMany,
    NumberT,
    One,
    Real,
    Shape,
    Text,
    TextOrMany,
    Whole,
)
from isda_cds.conventions.model import Model, read_model
from isda_cds.conventions.own_terms import (
    NO_OWN_TERMS,
    SCHEDULE_TERMS,
    OwnTerms,
    ScheduleOfMany,
    read_own_terms,
)
from isda_cds.conventions.schedules import STANDARD, Convention, read_convention
from isda_cds.curves.credit_curve import ASSUMED_RECOVERY, CreditCurve, of_each, per_name
from isda_cds.curves.credit_quotes import CreditQuotes, Failures, Interpolation
from isda_cds.curves.groups import PillarTerms, terms_at
from isda_cds.curves.nodes import check_count, node_order
from isda_cds.curves.rate_curve import RateCurve, read_rate_curve
from isda_cds.curves.smooth import USUAL_SMOOTHING
from isda_cds.errors import InputError

if TYPE_CHECKING:
    from typing_extensions import Unpack

    QuotesT = TypeVar("QuotesT")

    class _Keywords(ScheduleOfMany, Generic[QuotesT, NumberT], total=False):
        spread_bp: QuotesT | None
        quoted_spread_bp: QuotesT | None
        points_upfront: QuotesT | None
        price: QuotesT | None
        recovery: NumberT
        fixed_recovery: NumberOrMany | None
        coupon_bp: NumberOrMany | None
        names: TextOrMany | None
        convention: Convention
        model: Model | None
        interpolation: Interpolation
        smoothing: float | None
        negative_hazard: NegativeHazard
        errors: Errors
        threads: int

    _OneName = _Keywords[Number | Listed[Number | None], Number]
    _ManyNames = _Keywords[Listed[NumberOrMany], NumberOrMany]
    _Arrays = _Keywords[NumberOrMany, NumberOrMany]


_SMOOTHING = Range(1e-9, 1e9, "it is a positive weight from 1e-9 to 1e9, such as 0.001")
_NEGATIVE_HAZARDS = get_args(NegativeHazard)
_INTERPOLATIONS = get_args(Interpolation)
_SCALARS = {type(None), str, int, float, type(ASSUMED_RECOVERY)}
_UNLABELLED = {*_SCALARS, list, tuple, np.ndarray}


@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_OneName]") -> CreditCurve[One]: ...
@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_ManyNames]") -> CreditCurve[Many]: ...
@overload
def bootstrap(rates: RateCurve, tenors: DateOrMany, **given: "Unpack[_Arrays]") -> CreditCurve: ...
@with_keywords({name: term.default for name, term in SCHEDULE_TERMS.items()})
def bootstrap(
    rates: RateCurve,
    tenors: DateOrMany,
    *,
    spread_bp: NumberOrMany | None = None,
    quoted_spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    coupon_bp: NumberOrMany | None = None,
    recovery: NumberOrMany = ASSUMED_RECOVERY,
    names: TextOrMany | None = None,
    convention: Convention = STANDARD,
    model: Model | None = None,
    interpolation: Interpolation = "flat",
    smoothing: float | None = None,
    negative_hazard: NegativeHazard = "raise",
    errors: Errors = "raise",
    threads: int = 1,
    fixed_recovery: NumberOrMany | None = None,
    **terms: "Unpack[ScheduleOfMany]",
) -> CreditCurve:
    """Solve the hazard rates that reprice a term structure of quotes, for one name or many.

    Give exactly one kind of quote, of shape (tenors,) or (names, tenors). NaN leaves a pillar out for a name.

    Args:
        tenors: the pillars, as tenors or maturity dates, in any order.
        spread_bp: par spreads in basis points.
        quoted_spread_bp, points_upfront, price: quotes of contracts with the coupons in `coupon_bp`, which
            is one number, one for each name, one for each tenor, or a table.
        recovery: a fraction, for all names or for each. If left out it is 0.4, and the quotes are solved again
            for a contract that has a recovery of its own.
        names: labels for messages, plots and picking a curve. A data frame's index serves if left out.
        interpolation: "flat" or "linear" hazard rates between pillars, or a "smooth" non-negative fit
            (needs SciPy), whose errors are in the curve's `quote_errors_bp`. A name fails if the fit misses a
            quote by more than both 100 bp and 5%, unless that is only because `smoothing` was raised.
        smoothing: the smooth fit's weight on roughness against squared errors in bp; 0.001 if left out.
        negative_hazard: where quotes need a negative hazard rate, "raise", "floor" it at zero, or "allow" it.
            The curve's `adjusted` marks those pillars. Risks floor a moved curve only under "floor", and
            scenarios under "raise" too. Under "allow", a curve fails once its survival passes 1.
        errors: "raise", or "nan" to give bad names NaN and their reason in the curve's `status`.
        threads: how many share a large call. The result is the same to the last bit.
        fixed_recovery: of the pillars' contracts, for all names or for each. The curve keeps `recovery`.
        terms: the pillars' `start`, `frequency` and other terms of a `Contract`'s schedule, each for all
            tenors or for every one. The curve's `par_spread_bp` is on the same terms.
    """
    check_keywords("bootstrap", terms, SCHEDULE_TERMS)
    rates, convention, raises = read_rate_curve(rates), read_convention(convention), must_raise(errors)
    kinds = {
        "spread_bp": spread_bp,
        "quoted_spread_bp": quoted_spread_bp,
        "points_upfront": points_upfront,
        "price": price,
    }
    field, value = exactly_one(kinds)
    choice("negative_hazard", negative_hazard, _NEGATIVE_HAZARDS)
    choice("interpolation", interpolation, _INTERPOLATIONS)
    weight = _read_smoothing(interpolation, smoothing)
    pillars = _read_pillars(rates, tenors, convention, read_model(model), terms)
    table = _read_table(field, value, tenors, pillars, coupon_bp, recovery, names, raises)
    in_points = "spread" not in field
    warn_of_fractions(field, None if in_points else table.quotes)
    warn_of_fractions("coupon_bp", table.coupon_bp)

    given = table.failures.blank(table.quotes[..., pillars.by_date])
    quotes = CreditQuotes(
        rates,
        pillars.terms,
        spread_bp=given,  # points and prices hold its place until they are converted
        recovery=table.recovery,
        fixed_recovery=_read_fixed_recovery(fixed_recovery, table),
        coupon_bp=None if table.coupon_bp is None else table.coupon_bp[..., pillars.by_date],
        points=(100 - given if field == "price" else given) if in_points else None,
        quoted_as=field,
        interpolation=interpolation,
        smoothing=weight,
        negative_hazard=negative_hazard,
    )
    return CreditCurve._bootstrapped(
        quotes, table.failures, read_threads(threads), default_recovery=recovery is ASSUMED_RECOVERY
    )


class _Pillars(NamedTuple):
    trade_day: int
    days: Ints  # in the caller's order
    order: Ints  # the positions of those after the trade date, by date
    by_date: Ints | slice  # the same, as a slice if that avoids a copy
    terms: PillarTerms

    def read_maturities(self, field: str, value: object) -> Whole:
        return self.terms.convention._read_maturities(self.trade_day, field, value)

    def check_labels(self, field: str, labels: Frame) -> None:
        """Refuse labels that name the pillars in another order."""
        check_dates(field, labels, "tenors", self.days, self.read_maturities)


class _Table(NamedTuple):
    """Tables are (pillars,) or (names, pillars), with the pillars in the caller's order."""

    quotes: Floats
    coupon_bp: Floats | None
    recovery: Real
    failures: Failures


def _read_pillars(
    rates: RateCurve, tenors: object, convention: Convention, model: Model, terms: Mapping[str, object]
) -> _Pillars:
    pillars = _sorted_pillars(rates._day, _read_tenors(tenors, convention), convention, model)
    if not terms:
        return pillars
    pillar_terms = replace(pillars.terms, own=_read_own_terms(terms, tenors, pillars))
    pillar_terms.check(rates, "tenors")
    return pillars._replace(terms=pillar_terms)


def _read_tenors(tenors: object, convention: Convention) -> tuple[int, ...]:
    if isinstance(tenors, (list, tuple)) and 0 < len(tenors) <= MAX_PILLARS:
        with contextlib.suppress(Unusable):  # the array reader then names the position
            return tuple(map(convention._parse_maturity, tenors))
    terms = np.atleast_1d(read_days("tenors", tenors, convention._parse_maturity))
    check_count("tenors", terms, MAX_PILLARS)
    return tuple(terms.tolist())


@functools.lru_cache(maxsize=64)
def _sorted_pillars(
    trade_day: int, maturities: tuple[int, ...], convention: Convention, model: Model
) -> _Pillars:
    """Turn dates and tenors into pillars in date order, leaving out those that are past."""
    days = np.asarray(convention._maturity(trade_day, np.array(maturities, np.int32)))
    past = days <= trade_day
    order = node_order("tenors", days, trade_day, MAX_PILLARS, skipped=None if past.all() else past)
    by_date = slice(None) if order.tolist() == list(range(len(days))) else order
    terms = PillarTerms(read_only(days[order]), convention, model, NO_OWN_TERMS)
    return _Pillars(trade_day, days, order, by_date, terms)


def _read_own_terms(given: Mapping[str, object], tenors: object, pillars: _Pillars) -> OwnTerms:
    own = read_own_terms(given, None)
    for name, column in own.items():
        shape = np.shape(column.codes)
        if shape not in ((), pillars.days.shape):
            raise InputError(
                f"{name} has shape {shape}; give one value, or one for each of the {len(pillars.days)} tenors",
                field=name,
            )
        if shape:
            pillars.check_labels(name, labels_of(given[name], 0, tenors))
    return terms_at(own, pillars.order)


def _read_table(
    field: str,
    value: object,
    tenors: object,
    pillars: _Pillars,
    coupon_bp: object,
    recovery: object,
    names: object,
    raises: bool,
) -> _Table:
    if coupon_bp is None and field != "spread_bp":
        raise InputError(f"coupon_bp is missing; {field} needs the contracts' coupons", field="coupon_bp")
    if coupon_bp is not None and field == "spread_bp":
        raise InputError(
            "coupon_bp is given, but spread_bp means par spreads; for quoted spreads use quoted_spread_bp",
            field="coupon_bp",
        )
    pillars.check_labels(field, labels_of(value, -1, tenors))
    days = pillars.days
    faults: list[Fault] = []
    name_faults: list[Fault] = []
    given = np.asarray(read_numbers(field, value, SPREAD if "spread" in field else POINTS, faults, gaps=True))
    _check_width(field, given.shape, len(days))
    quotes = given if given.ndim else np.broadcast_to(given, days.shape)
    quotes, recoveries = per_name(field, quotes, recovery, name_faults)
    coupons = None if coupon_bp is None else _read_coupons(coupon_bp, quotes, faults)
    labels = _read_names(names, value, quotes.shape[:-1])

    if not _UNLABELLED.issuperset(map(type, (value, tenors, coupon_bp, recovery, names))):
        arguments = {field: value, "recovery": recovery, "names": names, "coupon_bp": coupon_bp}
        if labels is None:
            labels = of_each(names_in(shared_index({"recovery": recovery})), quotes.shape[:-1])
        _check_row_labels(field, arguments, tenors, given.shape, labels)
    if type(coupon_bp) not in _SCALARS and as_array("coupon_bp", coupon_bp).shape[-1:] == days.shape:
        pillars.check_labels("coupon_bp", labels_of(coupon_bp, -1, tenors))

    failures = Failures(quotes.shape, labels, days, pillars.order, raises=raises)
    failures.add_by_column(faults)
    failures.add_by_name(name_faults)
    if np.count_nonzero(gaps := np.isnan(quotes)):
        why = "has no quote at any pillar; every name needs at least one"
        failures.add_by_name([Fault(field, gaps.all(axis=-1), why, ())])
    if len(pillars.order) < len(days):
        quoted_in_past = (days <= pillars.trade_day) & ~gaps
        why = "is {:.12g}, but a pillar must be after the trade date, {}; leave it out, or give NaN"
        failures.add_by_column([Fault(field, quoted_in_past, why, (quotes, to_date(pillars.trade_day)))])
    if name_faults:
        recoveries = failures.blank(np.broadcast_to(recoveries, quotes.shape[:-1])[..., None])[..., 0]
    return _Table(quotes, coupons, recoveries, failures)


def _check_row_labels(
    field: str, arguments: Mapping[str, object], tenors: object, shape: Shape, names: Text | None
) -> None:
    """Arguments pair by position, so refuse pandas indexes that disagree with each other or with the names."""

    def among(*fields: str) -> dict[str, object]:
        return {name: arguments[name] for name in fields}

    if len(shape) == 1:
        shared_index({"tenors": tenors, **among(field, "coupon_bp")})
        shared_index(among("recovery", "names"))
    elif len(shape) == 2:
        coupon_by_name = as_array("coupon_bp", arguments["coupon_bp"]).shape[:1] == shape[:1]
        shared_index(arguments if coupon_by_name else among(field, "recovery", "names"))
    if not hasattr(arguments["names"], "iloc"):  # a Series of names shares the index, as checked above
        for name in (field, "recovery", "coupon_bp") if len(shape) == 2 else ("recovery", "coupon_bp"):
            check_names(Labelled(name, labels_of(arguments[name], 0)), "the names are", names)


def _read_fixed_recovery(value: object, table: _Table) -> Real | None:
    if value is None:
        return None
    fixed = read_numbers("fixed_recovery", value, RECOVERY, gaps=True)
    if np.shape(fixed) not in ((), table.quotes.shape[:-1]):
        raise InputError(
            f"fixed_recovery has shape {np.shape(fixed)}; give one value, or one for each name",
            field="fixed_recovery",
        )
    check_names(Labelled("fixed_recovery", labels_of(value, 0)), "the names are", table.failures.names)
    return fixed


def _read_smoothing(interpolation: str, smoothing: float | None) -> float:
    if smoothing is None:
        return USUAL_SMOOTHING
    if interpolation != "smooth":
        raise InputError(
            f"smoothing is {shown(smoothing)}, but it applies only to interpolation='smooth'",
            field="smoothing",
        )
    return read_number("smoothing", smoothing, _SMOOTHING)


def _check_width(field: str, shape: Shape, tenors: int) -> None:
    if not shape or shape[-1] == tenors:
        return
    if len(shape) == tenors == 1:
        raise InputError(
            f"{field} has {shape[0]} values for 1 tenor; for several names, give shape (names, 1)",
            field=field,
        )
    raise InputError(
        f"{field} has shape {shape} for {tenors} tenors; it must be (tenors,) or (names, tenors)", field=field
    )


def _read_coupons(coupon_bp: object, quotes: Floats, faults: list[Fault]) -> Floats:
    given = as_array("coupon_bp", coupon_bp)
    shape = given.shape
    if quotes.ndim == 2 and shape == quotes.shape[:1] and shape[0] > 1:
        if shape == quotes.shape[1:] and len(set(given.tolist())) > 1:
            raise InputError(
                f"coupon_bp has {shape[0]} values, which could be for the names or the tenors; "
                "give shape (names, 1) or (1, tenors)",
                field="coupon_bp",
            )
        given = given[:, None]
    numbers = read_numbers("coupon_bp", given, COUPON, faults, gaps=True)
    try:
        coupons = np.broadcast_to(numbers, quotes.shape)
    except ValueError:
        raise InputError(
            f"coupon_bp has shape {shape}, which does not fit quotes of shape {quotes.shape}",
            field="coupon_bp",
        ) from None
    report(faults, Fault("coupon_bp", np.isnan(coupons) & ~np.isnan(quotes), COUPON.explain, (coupons,)))
    return coupons


def _read_names(names: object, table: object, shape: Shape) -> Text | None:
    if names is None and hasattr(table, "columns") and hasattr(table, "index"):
        names = table.index if len(table.index) == shape[0] else None
    if names is None:
        return None
    labels = as_array("names", names).astype(object)
    if labels.shape != shape:
        raise InputError(
            f"names has shape {labels.shape}, but the quotes make curves of shape {shape}", field="names"
        )
    return labels if shape else str(labels[()])
