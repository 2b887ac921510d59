"""Reading the pillars of `bootstrap` and their rates: for one day, or for each row of a panel."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from isda_cds._frozen import read_only
from isda_cds._inputs.arrays import Unusable, as_array, common_shape, is_missing, parse_each, shared_index
from isda_cds._inputs.coded import Coded, combine
from isda_cds._inputs.dates import code_days, parse_optional_day, read_days, to_date
from isda_cds._inputs.labels import check_dates, check_row_dates, labels_of
from isda_cds._inputs.status import Fault, raise_first, report
from isda_cds._inputs.values import parse_currency
from isda_cds._kernel.columns import first_rows
from isda_cds._kernel.native import LAST_DAY, MAX_LIFE, NO_DAY
from isda_cds._limits import MAX_PILLARS, MAX_YEARS
from isda_cds._types import Bools, Floats, Frame, Ints
from isda_cds.conventions.model import Model
from isda_cds.conventions.schedules import Convention
from isda_cds.conventions.terms import NO_OWN_TERMS, OwnTerms, read_own_terms
from isda_cds.curves.credit_quotes import Failures
from isda_cds.curves.groups import PillarTerms, terms_at
from isda_cds.curves.nodes import check_count, node_order
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, Rates, RowRates, choose_rates
from isda_cds.errors import InputError


class Pillars(NamedTuple):
    """In a panel, `days` and `order` have a row for each name."""

    rates: Rates
    days: Ints  # in the caller's order
    order: Ints  # their positions by date; on one day, only of those after the trade date
    is_sorted: bool  # so that `order` changes nothing
    terms: PillarTerms
    row_faults: Sequence[Fault] = ()
    refused: Bools | None = None  # in a panel, the pillars that cannot have a quote
    has_one_list: bool = True  # of tenors, for all rows

    def sorted(self, table: NDArray[Any]) -> NDArray[Any]:
        """Put a table's columns in date order."""
        if self.is_sorted:
            return table
        if self.order.ndim == 1:
            return table[..., self.order]
        return np.take_along_axis(table, np.broadcast_to(self.order, table.shape), axis=-1)

    def check_labels(self, field: str, labels: Frame) -> None:
        """Refuse labels that name the pillars in another order. A panel's are read on its latest day."""
        if labels is None:
            return
        day, days = int(np.max(self.rates._day, initial=NO_DAY)), self.days
        if isinstance(self.rates, DailyRates):
            if not self.has_one_list or day == NO_DAY:
                return
            days = days.reshape(-1, days.shape[-1])[self.rates._day[self.rates.codes].argmax()]
        check_dates(
            field, labels, "tenors", days, functools.partial(self.terms.convention._read_maturities, day)
        )

    def check_rows(self, arguments: Mapping[str, object], tenors: object) -> None:
        """Refuse the arguments of a panel if their labels show different orders of the rows."""
        assert isinstance(self.rates, DailyRates)
        if hasattr(tenors, "columns"):
            arguments = {**arguments, "tenors": tenors}
        if labelled := shared_index(arguments):
            check_row_dates(labelled, "trade_date", self.rates._day[self.rates.codes])

    def usable(self, field: str, quotes: Floats, failures: Failures) -> Floats:
        """Return the quotes without those that a panel leaves out, and fail the names whose quotes cannot be used."""
        today = self.rates._day
        if isinstance(self.rates, DailyRates):
            is_over = self.days <= self.rates._day[self.rates.codes][..., None]
            quotes = np.where(is_over, np.nan, quotes) if is_over.any() else quotes
        if np.count_nonzero(gaps := np.isnan(quotes)):
            why = "has no quote at any pillar; every name needs at least one"
            failures.add_by_name([Fault(field, gaps.all(axis=-1), why, ())])
        if self.refused is not None:
            why = f"is {{:.12g}}, but that is another pillar's date too, or over {MAX_YEARS} years away; give NaN"
            failures.add_by_column([Fault(field, self.refused & ~gaps, why, (quotes,))])
        elif isinstance(today, int) and len(self.order) < len(self.days):
            why = "is {:.12g}, but a pillar must be after the trade date, {}; leave it out, or give NaN"
            failures.add_by_column(
                [Fault(field, (self.days <= today) & ~gaps, why, (quotes, to_date(today)))]
            )
        return quotes


def read_pillars(
    rates: Any,
    by_row: Mapping[str, object],
    max_age_days: int,
    tenors: object,
    convention: Convention,
    model: Model,
    own: Mapping[str, object],
) -> Pillars:
    """`by_row` has the arguments `trade_date` and `currency`."""
    written = _read_tenors(tenors, convention)
    faults: list[Fault] = []
    trade_date, currency = by_row.values()
    if not (
        type(rates) is RateCurve
        and trade_date is currency is None
        and type(max_age_days) is int
        and not max_age_days
    ):
        days = None if trade_date is None else code_days("trade_date", trade_date, faults)
        currencies = (
            None if currency is None else parse_each("currency", currency, parse_currency, "", faults)
        )
        shape = common_shape({"trade_date": days and days.codes, "currency": currencies and currencies.codes})
        rates = choose_rates(rates, None, days, currencies, max_age_days, faults)
        if isinstance(rates, RateCurve) and (shape or faults):
            rates = Coded(np.zeros(shape, np.int32) if shape else 0, [rates])
    if not isinstance(rates, RateCurve) or not isinstance(written, tuple):
        return _panel_pillars(rates, written, convention, model, own, faults)
    pillars = Pillars(rates, *_sorted_pillars(rates._day, written, convention, model))
    if not own:
        return pillars
    terms = replace(pillars.terms, own=terms_at(_read_own_terms(own, tenors, pillars), pillars.order))
    raise_first(terms.faults(rates, "tenors"))
    return pillars._replace(terms=terms)


def _read_tenors(tenors: object, convention: Convention) -> tuple[int, ...] | Coded[Ints]:
    """Return one list of dates and tenors, or each row's."""
    if isinstance(tenors, (list, tuple)) and 0 < len(tenors) <= MAX_PILLARS:
        # Only text is remembered: equal values of other types, such as times in two zones, may be different days.
        parse_list = _parse_list if set(map(type, tenors)) == {str} else _parse_list.__wrapped__
        if written := parse_list(tuple(tenors), convention):
            return written
    if isinstance(tenors, Coded):
        check_count("tenors", tenors.levels[0], MAX_PILLARS)
        return tenors
    cells = as_array("tenors", tenors)
    if cells.ndim != 2:
        terms = np.atleast_1d(read_days("tenors", tenors, convention._parse_maturity))
        check_count("tenors", terms, MAX_PILLARS)
        return tuple(terms.tolist())

    def parse(value: object) -> int:
        return NO_DAY if is_missing(value) else convention._parse_maturity(value)

    check_count("a row of tenors", np.empty(cells.shape[1], np.int32), MAX_PILLARS)
    table = np.ascontiguousarray(
        read_days("tenors", cells, parse_optional_day if cells.dtype.kind == "M" else parse), np.int32
    )
    codes, first = first_rows(table.view(f"V{table.shape[1] * table.itemsize}")[:, 0])
    return Coded(codes, table[first])


@functools.lru_cache(maxsize=64)
def _parse_list(tenors: tuple[object, ...], convention: Convention) -> tuple[int, ...] | None:
    try:
        return tuple(map(convention._parse_maturity, tenors))
    except Unusable:  # the array reader then names the position
        return None


@functools.lru_cache(maxsize=64)
def _sorted_pillars(
    trade_day: int, maturities: tuple[int, ...], convention: Convention, model: Model
) -> tuple[Ints, Ints, bool, PillarTerms]:
    """Turn dates and tenors into one day's pillars in date order, leaving out those that are past."""
    written = np.array(maturities, np.int32)
    days = np.asarray(convention._maturity(trade_day, written))
    past = days <= trade_day
    order = node_order("tenors", days, trade_day, MAX_PILLARS, skipped=None if past.all() else past)
    terms = PillarTerms(read_only(days[order]), convention, model, NO_OWN_TERMS, written[order])
    return days, order, order.tolist() == list(range(len(days))), terms


def _panel_pillars(
    rates: RowRates,
    tenors: tuple[int, ...] | Coded[Ints],
    convention: Convention,
    model: Model,
    own: Mapping[str, object],
    faults: list[Fault],
) -> Pillars:
    """The rows with the same rates and tenors form a grid. A pillar that it leaves out keeps its column."""
    daily = DailyRates.of(rates)
    lists = tenors if isinstance(tenors, Coded) else Coded(0, [np.array(tenors, np.int32)])
    if len(common_shape({"trade_date": daily.codes, "a column of tenors": lists.codes})) > 1:
        raise InputError("trade_date and currency must be single values or flat lists", field="trade_date")
    if not faults:
        has_none = np.array([each is None for each in daily.levels], bool)[daily.codes]
        report(faults, Fault("rates", has_none, "has no curve for that row", ()))
    grid, (rates_at, list_at) = combine(daily, lists, only_used=True)
    if np.size(rates_at):
        daily, written = (
            daily.of_levels(np.ravel(rates_at), grid),
            np.asarray(lists.levels)[np.ravel(list_at)],
        )
    else:  # a panel with no rows still has a grid
        daily = DailyRates.of(Coded(grid, [None]))
        written = np.full((1, np.shape(lists.levels)[-1]), NO_DAY, np.int32)
    today = daily._day[:, None]
    days = np.where(today == NO_DAY, NO_DAY, convention._maturity(today, written))

    by_date = days.argsort(kind="stable")
    refused = np.zeros(days.shape, bool)
    np.put_along_axis(refused, by_date[:, 1:], np.diff(np.sort(days)) == 0, axis=-1)
    refused |= days > np.minimum(today + MAX_LIFE, LAST_DAY)
    is_kept = (days > today) & ~refused
    order = np.tile(np.arange(days.shape[1], dtype=np.int32), (len(days), 1))
    order[is_kept] = by_date[np.take_along_axis(is_kept, by_date, axis=-1)]
    kept = np.where(is_kept, np.take_along_axis(days, order, axis=-1), NO_DAY).astype(np.int32)
    terms = PillarTerms(
        kept, convention, model, read_own_terms(own, None), np.take_along_axis(written, order, axis=-1)
    )
    for name in (name for name, column in terms.own.items() if np.ndim(column.codes)):
        raise InputError(f"{name} has several values; a panel takes one for all its pillars", field=name)
    raise_first(terms.faults(daily, "tenors"))
    is_sorted = bool(np.all(order == np.arange(days.shape[1])))
    has_one_list = not isinstance(tenors, Coded)
    return Pillars(
        daily,
        days[grid],
        order[0] if is_sorted else order[grid],
        is_sorted,
        terms,
        faults,
        refused[grid],
        has_one_list,
    )


def _read_own_terms(given: Mapping[str, object], tenors: object, pillars: Pillars) -> OwnTerms:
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
    return own
