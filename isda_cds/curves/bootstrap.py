"""From term structures of quotes to credit curves."""

import datetime
import functools
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import TYPE_CHECKING, Any, Generic, TypeVar, get_args, overload

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import read_only
from isda_cds._inputs import values
from isda_cds._inputs.arrays import Labelled, as_array, common_shape, is_missing, parse_each, shared_index
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import code_days, parse_optional_day, read_days
from isda_cds._inputs.labels import check_dates, check_names, check_row_dates, labels_of, names_in
from isda_cds._inputs.status import Fault, raise_first, report, warn_of_fractions
from isda_cds._inputs.values import Range, choice, must_raise, parse_currency, read_number, read_numbers
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE, NO_DAY, distinct_rows
from isda_cds._limits import MAX_PILLARS, MAX_YEARS
from isda_cds._types import (
    Bools,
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
from isda_cds.conventions.indices import CONVENTIONS
from isda_cds.conventions.model import Model, read_model
from isda_cds.conventions.schedules import STANDARD, Convention, read_convention
from isda_cds.conventions.terms import NO_OWN_TERMS, SCHEDULE_TERMS, ScheduleOfMany, read_own_terms
from isda_cds.curves.credit_curve import ASSUMED_RECOVERY, AnyRates, CreditCurve, per_name
from isda_cds.curves.credit_quotes import USUAL_SMOOTHING, CreditQuotes, Failures, Interpolation
from isda_cds.curves.groups import PillarTerms, terms_at
from isda_cds.curves.nodes import check_count, node_order
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates, RowRates, choose_rates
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


_KINDS = ("spread_bp", "quoted_spread_bp", "points_upfront", "price")
_SMOOTHING = Range(1e-9, 1e9, "it is a positive weight from 1e-9 to 1e9, such as 0.001")
_NEGATIVE_HAZARDS, _INTERPOLATIONS = get_args(NegativeHazard), get_args(Interpolation)


@overload
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_OneName]") -> CreditCurve[One]: ...
@overload
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_ManyNames]") -> CreditCurve[Many]: ...
@overload
def bootstrap(rates: AnyRates, tenors: DateOrMany, **given: "Unpack[_Arrays]") -> CreditCurve: ...
@values.with_keywords({name: term.default for name, term in SCHEDULE_TERMS.items()})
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
    values.check_keywords("bootstrap", terms, SCHEDULE_TERMS)
    kinds = zip(_KINDS, (spread_bp, quoted_spread_bp, points_upfront, price), strict=True)
    if not (given := {field: value for field, value in kinds if value is not None}):
        raise InputError(f"the quotes are missing; give {' or '.join(_KINDS)}")
    if choice("interpolation", interpolation, _INTERPOLATIONS) != "smooth" and smoothing is not None:
        raise InputError.about("smoothing", "is given, but it applies only to interpolation='smooth'")

    row_faults: list[Fault] = []
    quote_faults: list[Fault] = []
    market = _read_rates(rates, trade_date, currency, max_age_days, row_faults)
    pillars = Pillars(market, tenors, *_read_rules(convention, model), terms)
    table, kind = _read_quotes(given, pillars, quote_faults)
    field = next(iter(given))
    table, recoveries = per_name(field, table, recovery, row_faults)
    shape, coupons = table.shape, _read_coupons(coupon_bp, tuple(given), table, kind, quote_faults)
    fixed = None if fixed_recovery is None else _read_fixed_recovery(fixed_recovery, shape[:-1], row_faults)
    by_row: dict[str, object] = {"trade_date": trade_date, "currency": currency, "names": names}
    by_row |= {"recovery": recovery, "fixed_recovery": fixed_recovery}
    labels, index = _read_labels({**given, "coupon_bp": coupon_bp}, by_row, pillars, shape)

    failures, market = Failures(shape[:-1], labels, must_raise(errors)), pillars.rates
    for fault in row_faults:
        failures.add(fault)
        if fault.field == "recovery":  # no later sum may use a number that was refused
            recoveries = np.where(fault.rows, np.nan, recoveries)[()]
        elif fault.field == "fixed_recovery" and fixed is not None:
            fixed = np.where(fault.rows, np.nan, fixed)[()]
    for fault in quote_faults:
        failures.add(fault, pillars.days)
    table = pillars.sorted(pillars.usable(field, table, failures))
    is_one_day = isinstance(market, RateCurve) or not np.ndim(market.codes)
    if isinstance(market, DailyRates):
        if interpolation == "smooth":
            raise InputError.about("interpolation", "'smooth' fits one day's curves; use 'flat' or 'linear'")
        market = market.recoded(np.broadcast_to(market.codes, failures.shape))
    quotes = CreditQuotes(
        market,
        pillars.terms,
        spread_bp=table,  # points and prices hold its place until they are converted
        recovery=recoveries,
        fixed_recovery=fixed,
        coupon_bp=None if coupons is None else pillars.sorted(coupons),
        as_given=None if coupons is None else table,
        quoted_as=tuple(given),
        kind=kind if isinstance(kind, int) else pillars.sorted(np.broadcast_to(kind, shape)),
        interpolation=interpolation,
        smoothing=USUAL_SMOOTHING if smoothing is None else read_number("smoothing", smoothing, _SMOOTHING),
        negative_hazard=choice("negative_hazard", negative_hazard, _NEGATIVE_HAZARDS),
    )
    for field in given:
        if "spread" in field:
            warn_of_fractions(field, quotes.of_kind(field))
    warn_of_fractions("coupon_bp", coupons)
    is_assumed = recovery is ASSUMED_RECOVERY
    curves = CreditCurve._bootstrapped(quotes, failures, values.read_threads(threads), index, is_assumed)
    # One day that has no rates is held as a panel until here.
    return curves._on_one_day() if is_one_day and isinstance(market, DailyRates) else curves


def _read_rules(convention: Any, model: Any) -> tuple[Convention, Model]:
    """Read a convention or its name, and a model or a dict of its arguments."""
    if type(convention) is str:
        convention = CONVENTIONS[choice("convention", convention, CONVENTIONS)]
    if model is not None and isinstance(model, Mapping):
        model = Model(**{choice("a key of model", key, asdict(Model())): each for key, each in model.items()})
    return read_convention(convention), read_model(model)


def _read_rates(
    rates: AnyRates, trade_date: object, currency: object, max_age_days: int, faults: list[Fault]
) -> RowRates:
    """Return one curve for all rows, or each row's."""
    days = None if trade_date is None else code_days("trade_date", trade_date, faults)
    currencies = None if currency is None else parse_each("currency", currency, parse_currency, "", faults)
    shape = common_shape({"trade_date": days and days.codes, "currency": currencies and currencies.codes})
    market = choose_rates(rates, None, days, currencies, max_age_days, faults)
    if isinstance(market, RateCurve):
        return Coded(np.zeros(shape, np.int32) if shape else 0, [market]) if shape or faults else market
    if not faults:
        has_none = np.array([each is None for each in market.levels], bool)[market.codes]
        report(faults, Fault("rates", has_none, "has no curve for that row", ()))
    return market


class Pillars:
    """The pillars of a call, on its rates. In a panel, the arrays have a row for each name."""

    rates: Rates
    terms: PillarTerms
    days: Ints  # in the caller's order
    order: Ints | None  # their positions by date, or None if they are in order; one day's omit the past
    refused: Bools | None  # those that cannot have a quote

    def __init__(
        self, rates: RowRates, tenors: object, convention: Convention, model: Model, own: Mapping[str, object]
    ) -> None:
        self.tenors, self._written = tenors, _read_tenors(tenors, convention)
        if isinstance(rates, RateCurve) and isinstance(self._written, tuple):
            self.rates, arranged = rates, _one_days_pillars(rates._day, self._written, convention, model)
            self.terms, self.days, self.order, self.refused = arranged
        else:
            self._arrange_panel(DailyRates.of(rates), convention, model)
        if own:
            self._read_own_terms(own)

    def _arrange_panel(self, rates: DailyRates, convention: Convention, model: Model) -> None:
        """The rows with the same rates and tenors form a grid. A pillar that it leaves out keeps its column."""
        lists = self._written if isinstance(self._written, Coded) else Coded(0, [self._written])
        if len(common_shape({"trade_date": rates.codes, "a column of tenors": lists.codes})) > 1:
            raise InputError.about("trade_date", "and currency must be single values or flat lists")
        grid, (rates_at, list_at) = combine(rates, lists, only_used=True)
        if np.size(rates_at):
            self.rates = rates = rates.of_levels(np.ravel(rates_at), grid)
            written = np.asarray(lists.levels, np.int32)[np.ravel(list_at)]
        else:  # a panel with no rows still has a grid
            self.rates = rates = DailyRates.of(Coded(grid, [None]))
            written = np.full((1, np.shape(lists.levels)[-1]), NO_DAY, np.int32)

        today = rates._day[:, None]
        days = np.where(today == NO_DAY, NO_DAY, convention._maturity(today, written))
        by_date, refused = days.argsort(kind="stable"), np.zeros(days.shape, bool)
        np.put_along_axis(refused, by_date[:, 1:], np.diff(np.sort(days)) == 0, axis=-1)
        refused |= days > np.minimum(today + MAX_LIFE, LAST_DAY)
        is_kept = (days > today) & ~refused
        order = np.tile(np.arange(days.shape[1], dtype=np.int32), (len(days), 1))
        order[is_kept] = by_date[np.take_along_axis(is_kept, by_date, axis=-1)]
        kept = np.where(is_kept, np.take_along_axis(days, order, axis=-1), NO_DAY).astype(np.int32)
        self.terms = PillarTerms(kept, convention, model, {}, np.take_along_axis(written, order, axis=-1))
        self.days, self.refused = days[grid], refused[grid]
        self.order = None if np.all(order == np.arange(days.shape[1])) else order[grid]

    def _read_own_terms(self, given: Mapping[str, object]) -> None:
        own = read_own_terms(given, None)
        for name, column in own.items():
            if shape := np.shape(column.codes):
                if shape != self.days.shape or isinstance(self.rates, DailyRates):
                    advice = "give one value, or on one day's curves one for each tenor"
                    raise InputError.about(name, f"has shape {shape}; {advice}")
                self.check_labels(name, given[name])
        self.terms = replace(self.terms, own=own if self.order is None else terms_at(own, self.order))
        raise_first(self.terms.faults(self.rates, "tenors"))

    def sorted(self, table: NDArray[Any]) -> NDArray[Any]:
        """Put a table's columns in date order."""
        if self.order is None:
            return table
        order = np.broadcast_to(self.order, table.shape[:-1] + self.order.shape[-1:])
        return np.take_along_axis(table, order, axis=-1)

    def check_labels(self, field: str, table: object) -> None:
        """Refuse labels that name the pillars in another order. A panel's are read on its latest day."""
        labels, convention = labels_of(table, -1, self.tenors), self.terms.convention
        if labels is None or isinstance(self._written, Coded):
            return
        if (day := int(np.max(self.rates._day))) != NO_DAY:
            days = convention._maturity(day, np.array(self._written, np.int32))
            check_dates(field, labels, "tenors", days, functools.partial(convention._read_maturities, day))

    def usable(self, field: str, quotes: Floats, failures: Failures) -> Floats:
        """Blank the quotes that a panel leaves out, and those of the names that fail."""
        if isinstance(self.rates, DailyRates):
            is_over = self.days <= self.rates._day[self.rates.codes][..., None]
            quotes = np.where(is_over, np.nan, quotes) if is_over.any() else quotes
        if np.count_nonzero(gaps := np.isnan(quotes)):
            why = "has no quote at any pillar; every name needs at least one"
            failures.add(Fault(field, gaps.all(axis=-1), why, ()))
        if self.refused is not None and self.refused.any():
            rule = f"must be after the trade date, within {MAX_YEARS} years, and not on another pillar's date"
            why = f"is {{:.12g}}, but a pillar {rule}; leave it out, or give NaN"
            failures.add(Fault(field, self.refused & ~gaps, why, (quotes,)), self.days)
        return failures.blank(quotes)


def _read_tenors(tenors: object, convention: Convention) -> tuple[int, ...] | Coded[Ints]:
    """Return one list of dates and tenors, or each row's."""
    # Equal values of other types, such as times in two zones, may be different days.
    if isinstance(tenors, (list, tuple)) and {str, datetime.date}.issuperset(map(type, tenors)):
        return _read_list(tuple(tenors), convention)
    if isinstance(tenors, Coded):
        check_count("tenors", tenors.levels[0], MAX_PILLARS)
        return tenors
    if (cells := as_array("tenors", tenors)).ndim != 2:
        return _read_list.__wrapped__(tenors, convention)

    def parse(value: object) -> int:
        return NO_DAY if is_missing(value) else convention._parse_maturity(value)

    check_count("a row of tenors", np.empty(cells.shape[1], np.int32), MAX_PILLARS)
    table = np.asarray(read_days("tenors", cells, parse_optional_day if cells.dtype.kind == "M" else parse))
    codes, first = distinct_rows(table)
    return Coded(codes, table[first])


@functools.lru_cache(maxsize=64)
def _read_list(tenors: object, convention: Convention) -> tuple[int, ...]:
    written = np.atleast_1d(read_days("tenors", tenors, convention._parse_maturity))
    check_count("tenors", written, MAX_PILLARS)
    return tuple(written.tolist())


@functools.lru_cache(maxsize=64)
def _one_days_pillars(
    trade_day: int, tenors: tuple[int, ...], convention: Convention, model: Model
) -> tuple[PillarTerms, Ints, Ints | None, Bools | None]:
    """Return the `terms`, `days`, `order` and `refused` of `Pillars`."""
    written = np.array(tenors, np.int32)
    days = np.asarray(convention._maturity(trade_day, written))
    past = days <= trade_day
    order = node_order("tenors", days, trade_day, MAX_PILLARS, skipped=past & ~past.all())
    terms = PillarTerms(read_only(days[order]), convention, model, NO_OWN_TERMS, written[order])
    is_sorted = order.tolist() == list(range(len(days)))
    return terms, days, None if is_sorted else order, past if past.any() else None


def _read_quotes(given: Mapping[str, object], pillars: Pillars, faults: list[Fault]) -> tuple[Floats, Whole]:
    """Return the quotes of every kind as one table, and the kind of each as a position in `given`."""
    width, tables = pillars.days.shape[-1], {}
    for field, value in given.items():
        numbers = read_numbers(
            field, value, values.SPREAD if "spread" in field else values.POINTS, faults, gaps=True
        )
        table = tables[field] = np.full(width, numbers) if isinstance(numbers, float) else numbers
        if table.shape[-1] != width:
            advice = f"it must be ({width},) or (names, {width})"
            raise InputError.about(field, f"has shape {table.shape} for {width} tenors; {advice}")
    quotes, fields = tables[next(iter(tables))], list(tables)
    kind: Whole = 0
    for at, field in enumerate(fields[1:], 1):
        common_shape(tables)  # raises unless they broadcast
        is_quoted = ~np.isnan(table := tables[field])
        why = "is {:.12g}, but {} is given there too; a pillar has exactly one quote, so make the other NaN"
        report(faults, Fault(field, is_quoted & ~np.isnan(quotes), why, (table, np.take(fields, kind))))
        quotes, kind = np.where(is_quoted, table, quotes), np.where(is_quoted, at, kind).astype(np.int32)
    if isinstance(pillars.rates, DailyRates):
        rows = {f"a column of {field}": quotes[..., 0], "trade_date, currency or tenors": pillars.rates.codes}
        quotes = np.broadcast_to(quotes, (*common_shape(rows), width))
    return quotes, kind


def _read_coupons(
    coupon_bp: object, fields: tuple[str, ...], quotes: Floats, kind: Whole, faults: list[Fault]
) -> Floats | None:
    """Return a coupon for each quote, or None for par spreads."""
    if fields == ("spread_bp",):
        if coupon_bp is None:
            return None
        why = "is given, but spread_bp means par spreads; for quoted spreads use quoted_spread_bp"
        raise InputError.about("coupon_bp", why)
    if coupon_bp is None:
        raise InputError.about("coupon_bp", f"is missing; {fields[-1]} needs the contracts' coupons")
    given = as_array("coupon_bp", coupon_bp)
    if given.shape == quotes.shape[:-1] and given.size > 1:
        if given.shape == quotes.shape[1:] and len(set(given.tolist())) > 1:
            why = "could be for the names or the tenors; give shape (names, 1) or (1, tenors)"
            raise InputError.about("coupon_bp", f"has {given.size} values, which {why}")
        given = given[:, None]
    numbers = read_numbers("coupon_bp", given, values.COUPON, faults, gaps=True)
    if common_shape({fields[0]: quotes, "coupon_bp": numbers}) != quotes.shape:
        raise InputError.about("coupon_bp", f"has shape {given.shape}, but the quotes have {quotes.shape}")
    coupons = np.broadcast_to(numbers, quotes.shape)
    needs_one = ~np.isnan(quotes) & (np.array(fields) != "spread_bp")[kind]
    report(faults, Fault("coupon_bp", np.isnan(coupons) & needs_one, values.COUPON.explain, (coupons,)))
    return coupons


def _read_fixed_recovery(value: object, names: Shape, faults: list[Fault]) -> Real:
    fixed = read_numbers("fixed_recovery", value, values.RECOVERY, faults, gaps=True)
    if isinstance(fixed, np.ndarray) and fixed.shape != names:
        raise InputError.about("fixed_recovery", f"has shape {fixed.shape}; give one, or one for each name")
    return fixed


def _index_with_keys(inputs: Mapping[str, object], field: str) -> Labelled | None:
    """Return the index that all share. The keys in `field` may have another if their values are its labels."""
    if not hasattr(keys := inputs.get(field), "iloc"):
        return shared_index(inputs) if inputs else None
    others = shared_index({**inputs, field: None})
    return others if others and np.array_equal(others.labels, np.asarray(keys)) else shared_index(inputs)


def _read_labels(
    tables: Mapping[str, object], by_row: Mapping[str, object], pillars: Pillars, shape: Shape
) -> tuple[Text | None, Frame]:
    """Return the curves' names and pandas index. Arguments pair by position, so their labels must agree."""
    rows, by_row, by_pillar = shape[:-1], dict(by_row), {}
    for field, table in {**tables, "tenors": pillars.tenors}.items():
        if table is None:
            continue
        size = getattr(table, "shape", ())
        if (size and size[:1] == rows) if field == "coupon_bp" else len(size) == 2:
            by_row[field] = table
        elif len(size) == 1:
            by_pillar[field] = table
        if field != "tenors" and size[-1:] in ((), shape[-1:]):
            pillars.check_labels(field, table)
    _index_with_keys(by_pillar, "tenors")
    labelled = _index_with_keys(by_row, "names")
    if labelled and isinstance(pillars.rates, DailyRates):
        check_row_dates(labelled, "trade_date", pillars.rates._day[pillars.rates.codes])

    if by_row["names"] is not None:
        names = as_array("names", by_row["names"]).astype(object)
        if names.shape != rows:
            raise InputError.about("names", f"has shape {names.shape}, but the curves have shape {rows}")
        if rows and labelled and "names" not in labelled.fields:
            check_names(labelled, "the names are", names)
        return names if rows else str(names[()]), None
    if not labelled or labelled.labels.shape != rows:
        return None, None
    # A frame's labels are always names, and a Series' only if they are text.
    is_frame = labelled.columns is not None
    return np.array(labelled.labels, object) if is_frame else names_in(labelled), labelled.labels
