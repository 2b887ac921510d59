"""The market that a book is valued on: its rates and marks, the curves built from them, and each trade's place."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeVar, cast, get_args

import numpy as np

from isda_cds._files import note_input
from isda_cds._inputs.coded import Coded, combinations
from isda_cds._inputs.dates import code_days, parse_optional_day, to_dates
from isda_cds._inputs.status import OK, RowStatus
from isda_cds._inputs.values import choice, read_threads
from isda_cds._kernel.columns import encode, first_rows
from isda_cds._kernel.native import NO_DAY
from isda_cds._types import Bools, Dates, Floats, Indices, Ints, Many, NegativeHazard, Texts
from isda_cds.conventions.fields import FIELDS
from isda_cds.conventions.indices import standard_terms
from isda_cds.conventions.model import Model
from isda_cds.curves.credit_quotes import CreditQuotes
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, RateHistory, Rates, RowRates, look_up, read_max_age
from isda_cds.errors import CdsError, InputError, Reason
from isda_cds.loaders.book_schema import is_deal_date
from isda_cds.loaders.cells import Style, parse_argument
from isda_cds.loaders.headers import key_of
from isda_cds.loaders.identity import Identity, unknown_tier
from isda_cds.loaders.mapping import ColumnMapping
from isda_cds.loaders.marks import NO_QUOTES, NO_ROW, TENOR_RULE, Days, Marks, series_of
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.positions import Book, Positions
from isda_cds.loaders.products import open_products
from isda_cds.loaders.row_terms import OnCurves
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.quote import quote
from isda_cds.pricing.risk import by_name
from isda_cds.report.display import reasons_listed, shortened
from isda_cds.report.progress import Progress, silent
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from isda_cds.curves.credit_curve import CreditCurve
    from isda_cds.loaders.events import Events
    from isda_cds.loaders.exchange_rates import ExchangeRates
    from isda_cds.loaders.matching import CurveMatcher
    from isda_cds.loaders.members import Members
    from isda_cds.pricing.valuation import Valuation

T = TypeVar("T")
MOST_REASONS = 3  # that a summary gives
USUAL_TENORS = ("6M", "1Y", "2Y", "3Y", "4Y", "5Y", "7Y", "10Y", "15Y", "20Y", "30Y")
_INDEX_TENORS = ("1Y", "2Y", "3Y", "5Y", "7Y", "10Y")
_INDEX_DATES = ("-06-20", "-12-20")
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
    status.fail(has_none, Reason("the row has no currency", "missing", "currency"))
    status.fail(np.isnat(dates), Reason("the row has no trade_date", "missing", "trade_date"))
    days = code_days("trade_date", np.where(status.ok, dates, np.datetime64("NaT")), [], parse_optional_day)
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
        status.fail_each(np.arange(len(marks)), as_reasons(credit.status, "no_solution"))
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
    ends = np.where(is_used, ends, np.datetime64("NaT"))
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
        ends[is_repeated, at + 1] = np.datetime64("NaT")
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


def as_reasons(statuses: Texts | Sequence[str], code: str) -> Coded[Reason]:
    """Return a result's `status` as reasons. `code` is for those that are plain text."""
    codes, texts = encode(np.asarray(statuses, object))
    reasons = [Reason(text, getattr(text, "code", code), getattr(text, "field", "")) for text in texts]
    return Coded(codes, [OK if each == OK else each for each in reasons])


@dataclass(frozen=True)
class Market:
    """Interest rates, and the marks of credit curves. Without marks, each trade is priced from its own quote."""

    pricing: Pricing
    marks: Marks | None = None
    day: np.datetime64 | None = None  # of every trade's valuation; if None, each has its own trade date
    members: Members | None = None
    fx: ExchangeRates | None = None  # given whenever there is a base currency
    events: Events | None = None
    since: np.datetime64 | None = None  # a run over a period keeps the trades that end after this day

    @property
    def base_currency(self) -> str:
        return "" if self.fx is None else self.fx.base

    @property
    def tenors(self) -> Sequence[str]:
        """The buckets of the spread ladder."""
        return USUAL_TENORS if self.marks is None else self.marks.tenors

    def on_last_day(self) -> Market:
        """Return the market with a valuation date, if the marks have any. A book's totals need a single day."""
        if self.day is not None or self.marks is None or not len(self.marks.days):
            return self
        return replace(self, day=self.marks.days[-1])

    def fx_in_words(self, used: Collection[tuple[date, str]]) -> list[str]:
        return [] if self.fx is None else self.fx.in_words(used)

    @cached_property
    def matcher(self) -> CurveMatcher:
        from isda_cds.loaders.matching import CurveMatcher

        assert self.marks is not None
        return CurveMatcher(self.marks)


class Holdings:
    """Positions in a market: each one's valuation date, currency, curve and recovery. This is what a pricer is given.

    Attributes:
        status: that of the positions, and then of their pricing. Pricers add their failures to it.
        curve: each trade's row of the marks, or NO_ROW.
    """

    def __init__(self, positions: Positions, market: Market) -> None:
        self.trade_date = positions.coded("trade_date")
        self.doubts: list[str] = []  # about trades that were priced all the same
        if market.day is not None:
            self.trade_date = Coded.constant(len(positions), market.day, "M8[D]")
        if market.events is not None:
            from isda_cds.portfolio.events import CreditEvents

            events = CreditEvents(positions, market.events, market.members, market.marks)
            positions, members = events.on(self.days())
            market = replace(market, members=members)
            last_day = np.fmax.reduce(self.days(), initial=np.datetime64("NaT", "D"))
            self.doubts += events.warnings(last_day, last_day)
        self.positions, self.market = positions, market
        self.status = positions.status.take(slice(None))
        self.product: Coded[str] = positions.coded("product")
        self.currency: Coded[str] = positions.coded("currency")
        self.curve: Indices = np.full(len(positions), NO_ROW, np.intp)
        self.recovery = positions.numbers("recovery")
        if market.marks is not None:
            self._find_curves(market.marks)
            self._check_series(market.marks)
            self._find_recoveries(market.marks)

    def __len__(self) -> int:
        return len(self.status)

    @cached_property
    def identity(self) -> Coded[Identity]:
        return self.positions.identities()

    def days(self, rows: Indices | slice = slice(None)) -> Dates:
        """Return the valuation dates of some trades."""
        return np.asarray(self.trade_date.take(rows).expand())

    def build_curves(self, rows: Indices) -> CurveGroup:
        """Build the curves of some trades. One whose curve fails, fails too. The result's `rows` are the book's."""
        status = RowStatus(len(rows))
        curves = self.curves_for(rows, self.curve[rows], self.recovery[rows], status)
        self.status.fail_each(rows, status.column())
        return curves._replace(rows=rows[curves.rows])

    def curves_for(self, trades: Indices, curve: Indices, recovery: Floats, status: RowStatus) -> CurveGroup:
        """Build any rows of the marks, each on the day and in the currency of a trade."""
        marks, pricing, days = self.market.marks, self.market.pricing, self.days(trades)
        assert marks is not None
        ours = self.currency.take(trades)
        return build_curves(marks, curve, pricing, status, trade_date=days, currency=ours, recovery=recovery)

    def member_curves(self, trade: np.intp, rows: Indices) -> tuple[Indices, RowStatus]:
        """Find the curves of some members of a trade's index, in its currency, and say why any has none.

        Of several tiers, a member that names none takes the senior one. A subordinated index takes only its own.
        """
        members, day = self.market.members, self.days(np.array([trade]))[0]
        assert members is not None
        index = standard_terms(level_at(members.marks.identity, rows[0]).index, is_index=True).index
        tiers = ["SUBLT2"] if index and "Subordinated" in index.preset.name else ["", "SNRFOR"]
        listed, currency = list(map(members.identity, rows)), level_at(self.currency, trade)
        curve, status = np.full(len(rows), NO_ROW), RowStatus(len(rows))
        codes = np.arange(len(rows), dtype=np.int32)
        for tier in tiers:
            if (curve == NO_ROW).any():
                wanted = [replace(each, currency=currency, tier=each.tier or tier) for each in listed]
                found = self.market.matcher.match(Coded(codes, wanted), day, status)
                curve = np.where(curve == NO_ROW, found, curve)
        status.codes[curve != NO_ROW] = 0  # a later tier may have served
        return curve, status

    def each_day(self, rows: Indices) -> Iterator[tuple[Indices, RateCurve]]:
        """Yield those of some trades that have not failed, by day and currency, with their rates."""
        status, days = self.status.take(rows), self.days(rows)
        rates = rates_by_row(self.market.pricing, status, self.currency.take(rows), days)
        self.status.fail_each(rows, status.column())
        return ((rows[some], curve) for some, curve in rates.each_curve(status.ok))

    def signed_notional(self) -> Floats:
        """Return each notional in force, negative if it was sold."""
        side, notional, factor = map(self.positions.numbers, ("side", "notional", "factor"))
        return side * notional * factor

    def _find_curves(self, marks: Marks) -> None:
        matched, day = RowStatus(len(self)), self.market.day
        self.curve = self.market.matcher.match(self.identity, self.days() if day is None else day, matched)
        if day is not None and self.market.since is None:  # markets differ in their holidays
            for at, why in enumerate(matched.reasons):
                if (why.code, why.field) == ("no_curve", "trade_date"):
                    matched.reasons[at] = Reason(f"{why}; --trade-date chooses a day", why.code, why.field)
        # A tranche is on its members' curves, and a bond may be on its own price.
        is_tranche = self.product.equals("tranche")
        needs_curve = ~is_tranche & ~self.positions.coded("quoted_as").filled
        is_absent = [why.code in ("no_curve", "missing") and "unusable" not in why for why in matched.reasons]
        self.status.absorb(matched, needs_curve | (is_tranche & ~matched.column().where(is_absent)))
        # A trade that names no currency has its curve's.
        of_curves = np.array([*(each.currency for each in marks.identity.levels), ""], object)
        codes = np.append(marks.codes, [len(of_curves) - 1])[self.curve]
        self.currency = self.currency.otherwise(Coded(codes.astype(np.int32), of_curves)).compact()

    def _check_series(self, marks: Marks) -> None:
        """A trade that names no series has the curve on the run, unless its maturity shows it to be of another."""
        indices = [each.terms.index for each in self.identity.levels]
        has_none = self.identity.where([index is not None and not index.series for index in indices])
        if not len(rows := np.flatnonzero(has_none & self.status.ok & (self.curve != NO_ROW))):
            return
        curves, days = marks.take(self.curve[rows]), self.days(rows)
        maturity = self.positions.coded("maturity").take(rows)
        ends = [each if each[4:] in _INDEX_DATES else "NaT" for each in maturity.levels]
        dates = maturity.by_row(np.array(ends, "M8[D]"))
        is_listed = (curves.pillars(days, [*_INDEX_TENORS, *curves.tenors]) == dates[:, None]).any(axis=1)
        is_other = (series_of(curves.identity, days) > 0) & ~np.isnat(dates) & ~is_listed
        text = "the series on the run has no contract with that maturity; give the trade's series"
        self.status.fail(rows[is_other], Reason(text, "missing", "series"))

    def _find_recoveries(self, marks: Marks) -> None:
        """Take the curve's recovery, or else the trade's, or else the standard one of what either table names."""
        rows, own = np.flatnonzero(self.status.ok & (self.curve != NO_ROW)), self.recovery
        given = marks.recovery[self.curve[rows]]
        given = np.where(np.isnan(given), own[rows], given)
        self.recovery = np.where(np.isnan(own), self.positions.numbers("standard_recovery"), own)
        self.recovery[rows] = np.where(np.isnan(given), self.recovery[rows], given)
        if len(rows := rows[np.isnan(given)]):
            tiers, regions = (self.positions.coded(field).take(rows) for field in ("tier", "region"))
            cases = combinations(marks.identity.take(self.curve[rows]), tiers, regions)
            curves = [_as_traded(*case) for case in cases.levels]
            standard = cases.by_row(np.array([each.terms.recovery for each in curves], float))
            self.recovery[rows] = np.where(np.isnan(standard), self.recovery[rows], standard)
            self.status.fail_each(rows, Coded(cases.codes, list(map(unknown_tier, curves))))


def level_at(column: Coded[T], row: int | np.intp) -> T:
    return cast(T, column.levels[np.asarray(column.codes)[row]])


def _as_traded(curve: Identity, tier: str, region: str) -> Identity:
    """Return what sets a trade's standard recovery: its own tier and region, and where it has none its curve's."""
    if tier and not curve.region:
        return Identity()  # the curve adds nothing
    if not tier and not region:
        return curve  # whose terms have been worked out already
    return replace(curve, tier=tier or curve.tier, region=region or curve.region)


def read_day(name: str, day: object, options: ReadOptions) -> date:
    """Parse a date that a keyword or a flag gives."""
    return cast(date, parse_argument(name, day, FIELDS["trade_date"], Style(options.setting("date_order"))))


def read_period(days: Mapping[str, object], options: ReadOptions) -> tuple[np.datetime64, np.datetime64]:
    """Parse the first and the last day of a period, each under the name that the user knows."""
    (first, start), (last, end) = ((name, read_day(name, day, options)) for name, day in days.items())
    if end <= start:
        raise InputError(f"{last} is {end}, which is not after {first}, {start}", field=last)
    return np.datetime64(start, "D"), np.datetime64(end, "D")


def read_market(
    curves: TableSource, pricing: Pricing, options: ReadOptions, progress: Progress = silent
) -> Market:
    """Read what a book is valued on. With curves, the valuation date is the option `trade_date`, or their only day."""
    market, given = Market(pricing), options.market
    for name in ("members", "fx", "events"):
        note_input(given.get(name))  # before a table's layout can be saved over it
    if "members" in given:
        from isda_cds.loaders.members import read_members

        with options.notes.deferring():
            market = replace(market, members=read_members(given["members"], options))
    if "events" in given:
        from isda_cds.loaders.events import read_events

        with options.notes.deferring():
            market = replace(market, events=read_events(given["events"], options))
    if "base_currency" in given:
        from isda_cds.loaders.exchange_rates import read_exchange_rates

        base = parse_argument("base_currency", given["base_currency"], FIELDS["currency"], Style())
        with options.notes.deferring():
            market = replace(market, fx=read_exchange_rates(given.get("fx", ()), base, options))
    elif "fx" in given:
        options.notes.warn("fx converts nothing without a base currency; add --base-currency")
    if curves is None:
        return market
    from isda_cds.loaders.spreads import CurveTables

    marks = CurveTables(curves, options, pricing.rates, for_book=True).read(progress)
    day = marks.days[0] if len(marks.days) == 1 else None
    if "trade_date" in options.fill:
        day = marks.require_day("trade_date", read_day("trade_date", options.fill["trade_date"], options))
    return replace(market, marks=marks, day=day)


def for_payments(day: np.datetime64 | None, since: np.datetime64, *, has_events: bool) -> OnCurves:
    """Return what a book need not supply when only its payments are wanted."""
    return OnCurves(("trade_date", "recovery"), day, None, since, needs_names=has_events)


def on_curves(market: Market) -> OnCurves | None:
    """Return what a market's marks supply to a book, if it has any."""
    marks, day, since = market.marks, market.day, market.since
    if marks is None:
        return for_payments(day, since, has_events=market.events is not None) if since else None
    currencies = {each.currency for each in marks.identity.levels} - {""}
    return OnCurves(marks.given, day, currencies.pop() if len(currencies) == 1 else None, since)


@contextmanager
def open_positions(
    source: TableSource, market: Market, options: ReadOptions, progress: Progress
) -> Iterator[Book]:
    """Open a book that is to be valued on a market, and note which of its columns the marks overrule."""
    marks, curves = market.marks, on_curves(market)
    with open_products(source, options, market.pricing.rates, curves, progress) as book:
        notes, columns = options.notes, book.mapping.columns
        if marks is not None and "recovery" in marks.given and book.mapping.has("recovery"):
            notes.note("each trade takes the recovery of its curve, not the book's")
        if marks is not None and "trade_date" in columns:
            if market.day is None and len(marks.days):
                _refuse_deal_dates(book.mapping, marks)
            if market.since is None and "trade_date" not in options.fill:
                notes.note(
                    f"each trade is valued on {market.day or 'its own date'}; --trade-date chooses a day"
                )
        yield book


def _refuse_deal_dates(mapping: ColumnMapping, marks: Marks) -> None:
    """A Trade Date is the market's word for the day of a valuation too. A Deal Date or an Execution Date is not."""
    bound = mapping.column("trade_date")
    if is_deal_date(bound) and key_of(bound.header) != "tradedate" and not mapping.vendor:
        own = f"{mapping.choosing('trade_date', bound.position)} to value each trade on that day"
        text = f"is the day of each deal. Pass --trade-date {marks.days[-1]} (the curves' last), or {own}"
        raise InputError(mapping.ask("trade_date", text, "ambiguous"))


def first_failures(status: RowStatus) -> list[int]:
    """Return the first row with each reason for failure, for a few reasons."""
    failed = np.flatnonzero(status.failed)
    rows = failed[first_rows(status.codes[failed])[1]].tolist()
    return sorted({status[row]: row for row in reversed(rows)}.values())[:MOST_REASONS]


def failures_listed(status: RowStatus, what: str, place: Callable[[int], str]) -> list[str]:
    """Say how many rows failed, as in "2 of 9 <what>.", and why the first did."""
    if not (count := int(status.failed.sum())):
        return []
    examples = [(place(row), status[row]) for row in first_failures(status)]
    return [f"{count:,} of {len(status):,} {what}.", *reasons_listed(examples)]


def rates_in_words(curves: Iterable[RateCurve], most: int = 6) -> list[str]:
    """Say which rates were used, and why figures on them may not match a screen."""
    alike: dict[tuple[str, str], list[RateCurve]] = defaultdict(list)  # by currency and source
    for rates in sorted(curves, key=lambda rates: rates.trade_date):
        source = f"{len(rates.quotes)} {rates._description} quotes" if rates.quotes else rates._description
        alike[rates.currency, source].append(rates)
    lines = []
    for (currency, source), each in alike.items():
        first, last = each[0].trade_date, each[-1].trade_date
        days = f"{len(each):,} days from {first} to {last}" if first < last else first
        if older := sum(rates.rates_date != rates.trade_date for rates in each):
            when = f"an earlier day on {older:,} of them" if first < last else each[0].rates_date
            source += f", published for {when}"
        lines.append(f"{currency} rates on {days}: {source}")
    caveats = {rates.caveat for each in alike.values() for rates in each} - {""}
    return [*shortened(lines[:most], len(lines), "source"), *sorted(caveats)]
