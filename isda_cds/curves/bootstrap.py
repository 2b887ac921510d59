"""From term structures of quotes to credit curves."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar, get_args, overload

import numpy as np

from isda_cds._inputs.arrays import Labelled, as_array, common_shape, shared_index
from isda_cds._inputs.labels import check_names, labels_of, names_in
from isda_cds._inputs.status import Fault, report, shown, warn_of_fractions
from isda_cds._inputs.values import (
    COUPON,
    POINTS,
    RECOVERY,
    SPREAD,
    Range,
    check_keywords,
    choice,
    must_raise,
    read_number,
    read_numbers,
    read_threads,
    with_keywords,
)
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
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import STANDARD, Convention
from isda_cds.conventions.terms import (
    SCHEDULE_TERMS,
    ScheduleOfMany,
)
from isda_cds.curves.credit_curve import ASSUMED_RECOVERY, AnyRates, CreditCurve, per_name
from isda_cds.curves.credit_quotes import CreditQuotes, Failures, Interpolation
from isda_cds.curves.pillars import Pillars, read_pillars
from isda_cds.curves.rate_history import DailyRates
from isda_cds.curves.smooth import USUAL_SMOOTHING
from isda_cds.curves.stored import read_stored_convention, read_stored_model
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
        trade_date: DateOrMany | None
        currency: TextOrMany | None
        max_age_days: int
        convention: Convention | str
        model: Model | Mapping[str, str | None] | None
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
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_OneName]") -> CreditCurve[One]: ...
@overload
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_ManyNames]") -> CreditCurve[Many]: ...
@overload
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_Arrays]") -> CreditCurve: ...
@with_keywords({name: term.default for name, term in SCHEDULE_TERMS.items()})
def bootstrap(
    rates: AnyRates,
    tenors: DateOrMany,
    *,
    spread_bp: NumberOrMany | None = None,
    quoted_spread_bp: NumberOrMany | None = None,
    points_upfront: NumberOrMany | None = None,
    price: NumberOrMany | None = None,
    coupon_bp: NumberOrMany | None = None,
    recovery: NumberOrMany = ASSUMED_RECOVERY,
    names: TextOrMany | None = None,
    trade_date: DateOrMany | None = None,
    currency: TextOrMany | None = None,
    max_age_days: int = 0,
    convention: Convention | str = STANDARD,
    model: Model | Mapping[str, str | None] | None = None,
    interpolation: Interpolation = "flat",
    smoothing: float | None = None,
    negative_hazard: NegativeHazard = "raise",
    errors: Errors = "raise",
    threads: int = 1,
    fixed_recovery: NumberOrMany | None = None,
    **terms: "Unpack[ScheduleOfMany]",
) -> CreditCurve:
    """Solve the hazard rates that reprice a term structure of quotes, for one name or many.

    Quotes have shape (tenors,) or (names, tenors). NaN leaves a pillar out for a name. Several kinds of quote may
    be given, each with NaN where another has the pillar.

    Args:
        rates: one day's curve, or a `RateHistory` with `trade_date`.
        tenors: the pillars, as tenors or maturity dates, in any order; or a row of them for each name.
        spread_bp: par spreads in basis points.
        quoted_spread_bp, points_upfront, price: quotes of contracts with the coupons in `coupon_bp`, which
            is one number, one for each name, one for each tenor, or a table.
        recovery: a fraction, for all names or for each. If left out it is 0.4, and the quotes are solved again
            for a contract that has a recovery of its own.
        names: labels for messages, plots and picking a curve. A data frame's index serves if left out.
        trade_date, currency, max_age_days: choose the rates from a history, as in `quote`. A date, a currency or
            tenors for each row make a panel, in which a pillar that has passed or is missing is left out.
        convention, model: the objects, or a name and a dict as a curve's `quotes` have them.
        interpolation: "flat" or "linear" hazard rates between pillars, or a "smooth" non-negative fit
            (needs SciPy), whose errors are in the curve's `quote_errors_bp`. A name fails if the fit misses a
            quote by more than both 100 bp and 5%, unless that is only because `smoothing` was raised.
        smoothing: the smooth fit's weight on roughness against squared errors in bp; 0.001 if left out.
        negative_hazard: where quotes need a negative hazard rate, "raise", "floor" it at zero, or "allow" it.
            The curve's `adjusted` marks those pillars. Risks floor a moved curve only under "floor", and
            scenarios under "raise" too. Under "allow", a curve fails once its survival passes 1.
        errors: "raise", or "nan" to give bad names NaN and their reason in the curve's `status`.
        threads: the number of threads for a large call. It does not change the result.
        fixed_recovery: of the pillars' contracts, for all names or for each. The curve keeps `recovery`.
        terms: the pillars' `start`, `frequency` and other terms of a `Contract`'s schedule, each for all
            tenors or for every one. The curve's `par_spread_bp` is on the same terms.
    """
    check_keywords("bootstrap", terms, SCHEDULE_TERMS)
    convention, model = read_stored_convention(convention), read_stored_model(model)
    raises = must_raise(errors)
    kinds = {
        "spread_bp": spread_bp,
        "quoted_spread_bp": quoted_spread_bp,
        "points_upfront": points_upfront,
        "price": price,
    }
    given = {field: value for field, value in kinds.items() if value is not None}
    if not given:
        raise InputError(f"the quotes are missing; give {' or '.join(kinds)}")
    choice("negative_hazard", negative_hazard, _NEGATIVE_HAZARDS)
    choice("interpolation", interpolation, _INTERPOLATIONS)
    weight = _read_smoothing(interpolation, smoothing)
    by_row = {"trade_date": trade_date, "currency": currency}
    pillars = read_pillars(rates, by_row, max_age_days, tenors, convention, model, terms)
    table = _read_table(given, tenors, pillars, coupon_bp, recovery, names, by_row, raises)
    for field, its_quotes in table.by_kind.items():
        warn_of_fractions(field, its_quotes if "spread" in field else None)
    warn_of_fractions("coupon_bp", table.coupon_bp)

    quotes = table.failures.blank(pillars.sorted(table.quotes))
    market = pillars.rates
    if isinstance(market, DailyRates):
        if interpolation == "smooth":
            raise InputError(
                "interpolation is 'smooth', which fits one day's curves; for a panel use 'flat' or 'linear'",
                field="interpolation",
            )
        market = market.recoded(np.broadcast_to(market.codes, quotes.shape[:-1]))
    curves = CreditCurve._bootstrapped(
        CreditQuotes(
            market,
            pillars.terms,
            spread_bp=quotes,  # points and prices hold its place until they are converted
            recovery=table.recovery,
            fixed_recovery=_read_fixed_recovery(fixed_recovery, table),
            coupon_bp=None if table.coupon_bp is None else pillars.sorted(table.coupon_bp),
            as_given=None if table.coupon_bp is None else quotes,
            quoted_as=tuple(given),
            kind=pillars.sorted(table.kind) if isinstance(table.kind, np.ndarray) else 0,
            interpolation=interpolation,
            smoothing=weight,
            negative_hazard=negative_hazard,
        ),
        table.failures,
        read_threads(threads),
        table.index,
        default_recovery=recovery is ASSUMED_RECOVERY,
    )
    # One day that has no rates is held as a panel until here.
    is_one_day = isinstance(pillars.rates, DailyRates) and not np.ndim(pillars.rates.codes)
    return curves._on_one_day() if is_one_day else curves


class _Table(NamedTuple):
    """Tables are (pillars,) or (names, pillars), with the pillars in the caller's order."""

    by_kind: Mapping[str, Floats]
    quotes: Floats  # of every kind
    kind: Whole  # of each quote, as a position among the kinds that were given
    coupon_bp: Floats | None
    recovery: Real
    failures: Failures
    index: Frame  # of the pandas inputs that have a row for each curve, or None


def _read_table(
    given: Mapping[str, object],
    tenors: object,
    pillars: Pillars,
    coupon_bp: object,
    recovery: object,
    names: object,
    by_row: Mapping[str, object],
    raises: bool,
) -> _Table:
    field = next(iter(given))
    with_coupons = [each for each in given if each != "spread_bp"]
    if coupon_bp is None and with_coupons:
        raise InputError(
            f"coupon_bp is missing; {with_coupons[0]} needs the contracts' coupons", field="coupon_bp"
        )
    if coupon_bp is not None and not with_coupons:
        raise InputError(
            "coupon_bp is given, but spread_bp means par spreads; for quoted spreads use quoted_spread_bp",
            field="coupon_bp",
        )
    width = pillars.days.shape[-1]
    faults: list[Fault] = []
    name_faults: list[Fault] = []
    tables = {}
    for each, its_value in given.items():
        pillars.check_labels(each, labels_of(its_value, -1, tenors))
        allowed = SPREAD if "spread" in each else POINTS
        table = np.asarray(read_numbers(each, its_value, allowed, faults, gaps=True))
        _check_width(each, table.shape, width)
        tables[each] = table if table.ndim else np.broadcast_to(table, width)
    quotes, kind = (tables[field], 0) if len(tables) == 1 else _merged(tables, faults)
    if isinstance(pillars.rates, DailyRates):
        rows = {f"a column of {field}": quotes[..., 0], "trade_date, currency or tenors": pillars.rates.codes}
        quotes = np.broadcast_to(quotes, (*common_shape(rows), width))
    quotes, recoveries = per_name(field, quotes, recovery, name_faults)
    kind = np.broadcast_to(kind, quotes.shape) if isinstance(kind, np.ndarray) else kind
    coupons = None
    if coupon_bp is not None:
        coupons = _read_coupons(
            coupon_bp, np.where(kind, quotes, np.nan) if field == "spread_bp" else quotes, faults
        )
    labels, index = _read_names(names, quotes.shape[:-1]), None

    if not _UNLABELLED.issuperset(
        map(type, (*given.values(), tenors, coupon_bp, recovery, names, *by_row.values()))
    ):
        if labels is None:
            labels, index = _input_labels(given, {**by_row, "recovery": recovery}, quotes.shape[:-1])
        shared_index(given)
        for each, table in tables.items():
            arguments = {each: given[each], "recovery": recovery, "names": names, "coupon_bp": coupon_bp}
            _check_row_labels(
                each, arguments, tenors, () if type(given[each]) in _SCALARS else table.shape, labels
            )
    if type(coupon_bp) not in _SCALARS and as_array("coupon_bp", coupon_bp).shape[-1:] == (width,):
        pillars.check_labels("coupon_bp", labels_of(coupon_bp, -1, tenors))
    if isinstance(pillars.rates, DailyRates):
        of_rows = {each: given[each] for each in given if tables[each].ndim == 2}
        pillars.check_rows({**of_rows, **by_row, "recovery": recovery, "names": names}, tenors)

    failures = Failures(quotes.shape, labels, pillars.days, pillars.order, raises=raises)
    if pillars.row_faults or faults or name_faults:
        failures.add_by_name(pillars.row_faults)
        failures.add_by_column(faults)
        failures.add_by_name(name_faults)
    quotes = pillars.usable(field, quotes, failures)
    if name_faults:
        recoveries = failures.blank(np.broadcast_to(recoveries, quotes.shape[:-1])[..., None])[..., 0]
    return _Table(tables, quotes, kind, coupons, recoveries, failures, index)


def _merged(tables: Mapping[str, Floats], faults: list[Fault]) -> tuple[Floats, Ints]:
    """Return several kinds of quotes as one table, and the kind of each."""
    shape, fields = common_shape(tables), np.array(list(tables))
    quotes, kind = np.full(shape, np.nan), np.zeros(shape, np.int32)
    for at, (field, table) in enumerate(tables.items()):
        is_quoted = np.broadcast_to(~np.isnan(table), shape)
        why = "is {:.12g}, but {} is given there too; a pillar has exactly one quote, so make the other NaN"
        report(faults, Fault(field, is_quoted & ~np.isnan(quotes), why, (table, fields[kind])))
        quotes, kind[is_quoted] = np.where(is_quoted, table, quotes), at
    return quotes, kind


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


def _input_labels(
    quotes: Mapping[str, object], by_row: Mapping[str, object], shape: Shape
) -> tuple[Text | None, Frame]:
    """Return the curves' names and index: a frame's of quotes, or else a Series', whose labels are names if text."""
    frames = shared_index({field: each for field, each in quotes.items() if hasattr(each, "columns")})
    if frames and frames.labels.shape == shape:
        return _read_names(frames.labels, shape), frames.labels
    series = shared_index(by_row)
    return (names_in(series), series.labels) if series and series.labels.shape == shape else (None, None)


def _read_names(names: object, shape: Shape) -> Text | None:
    if names is None:
        return None
    labels = as_array("names", names).astype(object)
    if labels.shape != shape:
        raise InputError(
            f"names has shape {labels.shape}, but the quotes make curves of shape {shape}", field="names"
        )
    return labels if shape else str(labels[()])
