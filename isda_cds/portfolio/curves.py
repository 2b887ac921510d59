"""Credit curves from a table of marks, each on the rates of its day and currency."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple, cast, get_args

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import code_days, parse_optional_day, to_dates
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._inputs.values import choice, read_threads
from isda_cds._kernel.native import NO_DAY, encode, first_rows
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Many, NegativeHazard
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, RateHistory, Rates, RowRates, look_up, read_max_age
from isda_cds.errors import CdsError, Reason
from isda_cds.loaders.marks import NO_QUOTES, TENOR_RULE, Days, Marks
from isda_cds.loaders.options import ReadOptions
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import by_name
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import CreditCurve
    from isda_cds.pricing.valuation import Valuation

NO_CURRENCY = Reason("the row has no currency", "missing", "currency")
# Vendors and spreadsheets write 0 for a quote that they lack.
_ZERO_SPREAD = Reason("it has a spread of 0; for no quote, leave the cell empty", "missing", "spread_bp")
_TWO_QUOTES = Reason("it has two different quotes that mature on one day", "contradiction", "tenor")


@dataclass(frozen=True)
class Pricing:
    """The rates that a table is priced on, and how."""

    rates: RateHistory
    negative_hazard: NegativeHazard = "raise"
    max_age_days: int = 0
    threads: int = 1
    model: Model | None = None

    def __post_init__(self) -> None:
        choice("negative_hazard", self.negative_hazard, get_args(NegativeHazard))
        object.__setattr__(self, "max_age_days", read_max_age(self.max_age_days))
        object.__setattr__(self, "threads", read_threads(self.threads))


class CurveGroup(NamedTuple):
    """The curves of some rows, as a panel or, once split, perhaps as one day's."""

    rows: Indices  # positions among the rows that were asked for; each of these has a curve
    credit: CreditCurve[Many]  # the distinct curves, which may include some that failed
    curve: Ints  # each row's position in `credit`
    marks: Marks  # the quotes of `credit`, with the recoveries that were used
    sources: Indices  # their rows in the whole table of marks

    @property
    def rates(self) -> Rates:
        assert self.credit._rates is not None
        return self.credit._rates

    def take(self, rows: Bools | Indices) -> CurveGroup:
        return self._replace(rows=self.rows[rows], curve=self.curve[rows])

    def quotes(self) -> CreditQuotes:
        """Return the quotes of each row's curve."""
        return self.credit._quotes_on(self.rates).pick(self.curve.astype(np.intp))

    def value(self, contracts: Contract, threads: int) -> Valuation[Many]:
        """Value a contract for each row."""
        from isda_cds.pricing.valuation import value  # a book on its own quotes does without

        credit = self.credit._pick(self.curve)
        return value(contracts, cast(RateCurve, credit._rates), credit, errors="nan", threads=threads)

    def each_currency(self) -> Iterator[CurveGroup]:
        rates = DailyRates.of(self.rates)
        for currency in dict.fromkeys(rates.currency.tolist()):
            yield from self._part(np.flatnonzero((rates.currency == currency)[rates.codes]))

    def each_day(self) -> Iterator[CurveGroup]:
        """Yield the curves of each day and currency, for a pricer that takes no panel."""
        for curves, _ in DailyRates.of(self.rates).each_curve(np.ones(len(self.marks), bool)):
            yield from self._part(curves)

    def _part(self, curves: Indices) -> Iterator[CurveGroup]:
        """Yield some of the curves, unless no row is on them."""
        place = np.full(len(self.marks), -1, np.int32)
        place[curves] = np.arange(len(curves))
        curve = place[self.curve]
        if (is_kept := curve >= 0).any():
            credit = self.credit[curves]
            credit = credit._on_one_day() if len(credit._days) == 1 else credit
            marks, sources = self.marks.take(curves), self.sources[curves]
            yield CurveGroup(self.rows[is_kept], credit, curve[is_kept], marks, sources)

    def pillar_tenors(self) -> Ints:
        """Return for each curve and pillar the position of the tenor that is quoted there, or -1."""
        ends, is_quoted = self.marks.pillars(self.credit.trade_date), ~np.isnan(self.marks.quotes)
        matches = (is_quoted & (ends == dates[..., None]) for dates in np.atleast_2d(self.credit.dates).T)
        return np.column_stack([np.where(each.any(axis=1), each.argmax(axis=1), -1) for each in matches])

    def by_tenor(self, buckets: Floats) -> dict[str, Floats]:
        """Name a table whose last axes are `rows` and their curves' pillars by the tenors of the marks."""
        return by_name(self.marks.tenors, self.pillar_tenors()[self.curve], buckets)


def rates_by_row(pricing: Pricing, status: RowStatus, currency: Coded[str], dates: Dates) -> DailyRates:
    """Return the rates of the rows that are still ok. A row without a currency, a day or its rates fails."""
    currency = Coded(np.broadcast_to(currency.codes, len(status)), currency.levels).compact()
    has_none = currency.where([not each for each in currency.levels])
    status.fail(has_none, NO_CURRENCY)
    status.fail(np.isnat(dates), Reason("the row has no trade_date", "missing", "trade_date"))
    days = code_days(
        "trade_date", np.where(status.ok, dates, np.datetime64("NaT", "D")), [], parse_optional_day
    )
    rates, errors = look_up(pricing.rates, days, currency, pricing.max_age_days, CdsError)
    reasons = [Reason(error, "no_rates", "trade_date") if error else OK for error in errors]
    status.fail_each(np.arange(len(status)), Coded(rates.codes, reasons))
    return rates


def build_curves(
    marks: Marks,
    rows: Indices,
    pricing: Pricing,
    status: RowStatus,
    *,
    trade_date: Dates | None = None,
    currency: Coded[str] | None = None,
    recovery: Floats | None = None,
) -> CurveGroup:
    """Bootstrap some rows of the marks, which may repeat. `status` is theirs, and takes the failures.

    `trade_date`, `currency` and `recovery` have a value for each of those rows, and replace the marks' own.
    """
    trade_date = marks.trade_date[rows] if trade_date is None else trade_date
    currency = marks.column("currency", rows) if currency is None else currency
    recovery = marks.recovery[rows] if recovery is None else recovery
    rates = rates_by_row(pricing, status, currency, trade_date)
    wanted, level = np.flatnonzero(status.ok), np.asarray(rates.codes)
    curve, first = np.arange(len(wanted), dtype=np.int32), wanted
    if (np.diff(rows) <= 0).any():  # some may repeat
        curve, first = first_rows(rows[wanted] * len(rates.levels) + level[wanted] + 1j * recovery[wanted])
        first = wanted[first]
    some = replace(marks.take(rows[first]), recovery=recovery[first])
    credit, failures = bootstrap_marks(some, rates.take(first), pricing)
    status.fail_each(wanted, failures.column().take(curve.astype(np.intp)))
    return CurveGroup(wanted, credit, curve, some, rows[first]).take(failures.ok[curve])


def bootstrap_marks(marks: Marks, rates: RowRates, pricing: Pricing) -> tuple[CreditCurve[Many], RowStatus]:
    """Build every row's curve on its rates, and say which fail. A pillar that has passed is left out."""
    from isda_cds.curves.bootstrap import bootstrap  # a book on its own quotes does without

    status, daily = RowStatus(len(marks)), DailyRates.of(rates)
    pillars, quotes = _pillars(marks, to_dates(daily._day)[daily.codes], status)
    status.fail((quotes == 0).any(axis=1) & marks.is_spread, _ZERO_SPREAD)
    if not np.ndim(daily.codes) and len(pillars.levels) == 1:  # then they are one day's curves, not a panel
        pillars = Coded(0, pillars.levels)
    given: dict[str, Any] = {"rates": daily, "tenors": pillars, "recovery": marks.recovery, "errors": "nan"}
    given |= replace(marks, quotes=quotes).by_keyword() | {"threads": pricing.threads}
    credit = bootstrap(negative_hazard=pricing.negative_hazard, model=pricing.model, **given)
    if credit._problems is not None:
        status.fail_each(np.arange(len(marks)), Coded(*encode(np.asarray(credit.status, object))))
    return credit, status


def _pillars(marks: Marks, dates: Days, status: RowStatus) -> tuple[Coded[Ints], Floats]:
    """Return the maturities that are quoted on each row's grid, ascending, and its quotes for them.

    The curves of a grid share their pillars, so a bad tenor fails only those that quote it.
    """
    if not (len(marks) and len(marks.tenors)):
        status.fail(status.ok, NO_QUOTES)
        no_pillar = Coded[Ints](np.zeros(len(marks), np.int32), np.full((1, 1), NO_DAY, np.int32))
        return no_pillar, np.full((len(marks), 1), np.nan)
    (level, ends, has_passed), is_quoted = marks.grids(dates), ~np.isnan(marks.quotes)
    is_used = np.column_stack([np.bincount(level[rows], minlength=len(ends)) > 0 for rows in is_quoted.T])
    is_bad = is_used & np.isnat(ends) & ~has_passed
    for at in np.flatnonzero(is_bad.any(axis=0)):
        reason = Reason(f"{marks.tenors[at]}: {TENOR_RULE}", "invalid", "tenor")
        status.fail(is_bad[level, at] & is_quoted[:, at], reason)
    ends = np.where(is_used, ends, np.datetime64("NaT", "D"))
    counts = np.count_nonzero(~np.isnat(ends), axis=1)
    status.fail((counts == 0)[level], NO_QUOTES)
    column = ends.argsort(kind="stable")[:, : max(counts.max(), 1)]  # NaT comes last
    ends = np.take_along_axis(ends, column, axis=1)
    is_alike = (column == column[0]).all()
    quotes = (
        marks.quotes.take(column[0], 1) if is_alike else np.take_along_axis(marks.quotes, column[level], 1)
    )
    for at in np.flatnonzero((ends[:, 1:] == ends[:, :-1]).any(axis=0))[::-1]:
        is_repeated = ends[:, at + 1] == ends[:, at]
        rows = np.flatnonzero(is_repeated[level])
        status.fail(rows[abs(quotes[rows, at] - quotes[rows, at + 1]) > 0], _TWO_QUOTES)
        quotes[rows, at] = np.fmax(quotes[rows, at], quotes[rows, at + 1])
        ends[is_repeated, at + 1] = np.datetime64("NaT", "D")
    return Coded(level, np.where(np.isnat(ends), NO_DAY, ends.view(np.int64)).astype(np.int32)), quotes


def as_spreads(marks: Marks, rates: DailyRates) -> Marks:
    """Turn points or prices into quoted spreads, which, unlike them, mean the same on another day."""
    if marks.is_spread.all():
        return marks
    level = np.asarray(rates.codes)
    contracts = Contract(marks.pillars(to_dates(rates._day)[level]), marks.coupon_bp[:, None])
    points = np.where(marks.quoted_as.equals("price")[:, None], 100 - marks.quotes, marks.quotes)
    by_cell: Any = rates.recoded(np.broadcast_to(level[:, None], points.shape))
    quoted = quote(contracts, by_cell, points_upfront=points, recovery=marks.recovery[:, None], errors="nan")
    kinds = marks.quoted_as.merged(marks.is_spread, Coded.constant(len(marks), "quoted_spread_bp"))
    spread_bp = np.where(marks.is_spread[:, None], marks.quotes, quoted.spread_bp)
    return replace(marks, quoted_as=kinds, quotes=spread_bp)


class Constituents(NamedTuple):
    names: list[str]
    rates: RateCurve
    curves: CreditCurve[Many]
    weights: Floats | None  # None for equal ones
    defaulted: Bools


def read_constituents(
    source: TableSource, index: Contract, pricing: Pricing, options: ReadOptions
) -> Constituents:
    """Read and bootstrap an index's members. It needs all of them, so a living one that fails is an error."""
    from isda_cds.loaders.members import read_members  # a book without members does without

    members = read_members(source, options, index, pricing.rates)
    marks = members.marks
    day = marks.trade_date[~members.defaulted][0]
    rates = pricing.rates.curve(day, str(index.currency), pricing.max_age_days)
    curves, status = bootstrap_marks(marks, rates, pricing)
    members.require_living(status)
    names = [marks.label(row) for row in range(len(marks))]
    return Constituents(names, rates, curves, members.weight, members.defaulted)
