"""What a panel of spreads gives: default probabilities, the gain between two of its days, and rolled returns."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from typing import TYPE_CHECKING, Any, cast

import numpy as np

from isda_cds._inputs.coded import Coded, combinations, distinct_keys
from isda_cds._inputs.status import SKIPPED, RowStatus
from isda_cds._inputs.values import Range, read_numbers, read_switch, with_keywords
from isda_cds._kernel.native import encode
from isda_cds._limits import MAX_YEARS
from isda_cds._types import (
    Array,
    DateOrMany,
    Dates,
    Floats,
    Frame,
    Indices,
    Many,
    NegativeHazard,
    NumberOrMany,
    PathLike,
    Side,
)
from isda_cds.conventions.fields import FIELDS
from isda_cds.curves.credit_curve import CreditCurve
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import DailyRates, RateHistory, moved_to
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, parse_argument, tenor_months
from isda_cds.loaders.identity import IDENTITY_FIELDS, Identity
from isda_cds.loaders.marks import NO_QUOTES, NO_ROW, TENOR_RULE, Marks, maturities, series_of
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.options import SPREAD_KEYWORDS, ReadOptions, SpreadKeywords, table_call
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.spreads import CurveTables, read_horizons, tables_in
from isda_cds.portfolio.curves import Pricing, as_spreads, bootstrap_marks, build_curves, rates_by_row
from isda_cds.pricing.contract import Contract
from isda_cds.pricing.pnl import CAUSES, split
from isda_cds.pricing.valuation import Valuation, value
from isda_cds.report.display import counted
from isda_cds.report.plots import plot_credit_curves, plot_returns
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells, as_column, concatenate

if TYPE_CHECKING:
    from typing_extensions import Unpack

_CELLS_PER_BLOCK = 160_000
_YEARS = Range(0, MAX_YEARS, f"it is a number of years from 0 to {MAX_YEARS}")
UNEVEN_TENORS = "a tenor is quoted on only one of the two days, which shows in the spread move"
_NEVER = np.datetime64("NaT", "D")


class CurveTable:
    """Every curve of some marks, read at some tenors or dates, or at some years, or else at its own quotes."""

    def __init__(self, marks: Marks, pricing: Pricing, at: Sequence[str], years: NumberOrMany | None) -> None:
        self._years = None if years is None else np.ravel(read_numbers("years", years, _YEARS))
        if self._years is not None and (at or not len(self._years)):
            raise InputError("years must be numbers such as 1 and 5, with no tenors or dates", field="years")
        self._marks, self._pricing, self._is_as_quoted = marks, pricing, not at and years is None
        self._tenors = list(at or marks.tenors or ["5Y"]) if self._years is None else [""] * len(self._years)
        self._labels = _labels(marks, np.arange(len(marks)))
        self.status = marks.status.take(slice(None))  # of each curve, once its block is made

    def blocks(self, progress: Progress) -> Iterator[dict[str, Cells]]:
        """Yield `columns` a few curves at a time, so that the work on a long table takes little memory."""
        size, step = len(self._marks), _CELLS_PER_BLOCK // max(len(self._tenors), 8) + 1
        for start in range(0, size, step):
            yield self.columns(np.arange(start, min(start + step, size)))
            progress((start + step) / size)

    def whole(self, progress: Progress) -> dict[str, Cells]:
        """Return all rows. Joining the blocks afterwards would hold each figure twice."""
        most, end = len(self._marks) * len(self._tenors), 0
        parts: dict[str, list[Cells]] = defaultdict(list)
        arrays: dict[str, Array] = {}
        for block in self.blocks(progress):
            for name, cells in block.items():
                if isinstance(cells, np.ndarray):
                    arrays.setdefault(name, np.empty(most, cells.dtype))[end : end + len(cells)] = cells
                else:
                    parts[name].append(cells)
            end += len(as_column(block["survival"]))
        return {
            name: arrays[name][:end] if name in arrays else concatenate(parts.pop(name)) for name in block
        }

    def columns(self, curves: Indices) -> dict[str, Cells]:
        """Bootstrap some curves, and return a row for each of them and each horizon."""
        marks, years, status = self._marks.take(curves), self._years, self.status.take(curves)
        if years is None:
            dates = marks.pillars(tenors=self._tenors)
        else:  # a number of years may end during a day, and its date is then that day
            dates = marks.trade_date[:, None] + np.ceil(365 * years).astype("m8[D]")
        # A horizon that is not quoted takes a column of NaN.
        at = [marks.tenors.index(each) if each in marks.tenors else -1 for each in self._tenors]
        quotes = np.column_stack([marks.quotes, np.full(len(marks), np.nan)]).take(at, axis=1)
        log_survival, hazard_rate = np.full((2, *dates.shape), np.nan)
        rates_date = np.full(len(marks), _NEVER)
        group = build_curves(marks, np.arange(len(marks)), self._pricing, status)
        if len(built := group.rows):
            hazards, curve, rates = group.credit._hazards, group.curve[:, None], DailyRates.of(group.rates)
            days = np.fmax(dates[built], marks.trade_date[built, None]).astype(np.int32)
            # A curve means nothing past the day on which its survival passes 1.
            is_unread = np.isnat(dates[built]) | hazards.beyond_survival("at", days, curve).rows
            log_survival[built] = np.where(is_unread, np.nan, hazards.log_survival(days, curve))
            hazard_rate[built] = np.where(is_unread, np.nan, hazards.rate(days, curve))
            published = np.array([each and each._rates_day for each in rates.levels], "M8[D]")
            rates_date[built] = published[rates.codes][group.curve]
        if years is not None:  # the hazard rate is constant within a day
            log_survival += hazard_rate * (np.ceil(365 * years) / 365 - years)

        is_shown = ~(np.isnan(quotes) & self._is_as_quoted)
        is_shown[~is_shown.any(axis=1), 0] = True  # a name without quotes still has its status
        rows, horizon = np.nonzero(is_shown)
        log_survival, quotes, status = log_survival[is_shown], quotes[is_shown], status.take(rows)
        maturity = np.where(status.ok, dates[is_shown], _NEVER)
        text = f"the curve cannot be read there: {TENOR_RULE}, as a date must"
        status.fail(np.isnat(maturity), Reason(text, "invalid", "at"))
        text = "by then a negative hazard rate lifts survival above 1; use negative_hazard='floor'"
        status.fail(np.isnan(log_survival), Reason(text, "no_solution", "at"))
        self.status.fail_each(curves[rows], status.column())
        columns: dict[str, Cells] = {name: each.take(curves[rows]) for name, each in self._labels.items()}
        columns |= {"trade_date": marks.trade_date[rows], "recovery": marks.recovery[rows]}
        if years is None:
            kinds = marks.quoted_as.take(rows)
            columns |= {"tenor": Coded(horizon.astype(np.int32), self._tenors), "maturity": maturity}
            columns |= {kind: np.where(kinds.equals(kind), quotes, np.nan) for kind in kinds.levels}
        else:
            columns["years"] = years[horizon]
        return columns | {
            "survival": np.exp(log_survival),
            "default_probability": 0 - np.expm1(log_survival),
            "hazard_rate": hazard_rate[is_shown],
            "rates_date": rates_date[rows],
            "status": status.column(),
        }

    def plot(self, path: PathLike) -> None:
        """Draw all the curves together, whatever their dates and currencies. There must be one."""
        marks, status = self._marks, self._marks.status.take(slice(None))
        group = build_curves(marks, np.arange(len(marks)), self._pricing, status)
        credit, starts = group.credit[group.curve], marks.trade_date[group.rows]
        pillars = (credit.dates - starts[:, None]) / np.timedelta64(365, "D")
        years = np.linspace(1 / 365, np.nanmax(pillars), 240)
        spreads, hazards = credit.par_spread_bp(years=years), credit.hazard_rate(years=years)
        when = " to ".join(dict.fromkeys(map(str, (starts.min(), starts.max()))))
        names = _legend(marks, group.rows, starts)
        plot_credit_curves(when, years, spreads, hazards, credit.survival(years=years), names, path)


def _labels(marks: Marks, rows: Indices) -> dict[str, Coded[str]]:
    """Return the identifiers that the table gave, for these rows of its marks."""
    return {field: marks.column(field, rows) for field in IDENTITY_FIELDS if field in marks.given}


def _legend(marks: Marks, rows: Indices, *others: Dates) -> list[str]:
    """Name some curves, with their currencies and any other values in which they differ."""
    columns = (np.asarray(marks.column("currency", rows).expand()), *others)
    words = [map(marks.label, rows), *(map(str, each) for each in columns if (each != each[0]).any())]
    return list(map(" ".join, zip(*words, strict=True)))


@with_keywords(SPREAD_KEYWORDS)
def curve_table(
    spreads: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    at: DateOrMany | None = None,
    years: NumberOrMany | None = None,
    tenor: str | None = None,
    quoted_as: str | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    progress: bool = False,
    **keywords: Unpack[SpreadKeywords],
) -> Frame:
    """Bootstrap every name and day of a table of spreads, and return a row for each curve and horizon.

    `spreads` is a frame, which gives a frame of its kind, or a path, which gives a dict of arrays. It may
    have any layout that `isda-cds curve` reads, and the result has that command's columns: the curve's
    labels, `tenor`, `maturity`, the quote, `survival`, `default_probability`, `hazard_rate`, `rates_date`
    and `status`. A curve that fails has NaN and its reason.

    Args:
        at: tenors or dates at which to read the curves; by default, at each quote.
        years: in place of `at`, times from each trade date, in years of 365 days. They do not jump on roll
            dates as tenors do. The column `years` then replaces `tenor`, `maturity` and the quote.
        tenor: of quotes that name none.
        quoted_as: "quoted_spread_bp", "points_upfront" or "price", if the quotes are not par spreads.
        progress: draw a bar on standard error.
        keywords: the command's other flags, as for `price_book`.
    """
    bar = progress_bar("Bootstrapping", enabled=read_switch("progress", progress), anywhere=True)
    given = {**keywords, "tenor": tenor, "quoted_as": quoted_as}
    with table_call(curve_table, given, spreads, rates) as options, bar as show:
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        horizons = read_horizons("at", at, options.date_order)
        reading, solving = stages(show, 1, 1)
        marks = CurveTables(spreads, options, pricing.rates).read(reading)
        return new_table(tables_in(spreads)[0], CurveTable(marks, pricing, horizons, years).whole(solving))


def fail_with(status: RowStatus, rows: Indices, other: RowStatus, prefix: str, days: Dates) -> None:
    """Fail those of some rows that are not ok in another status. `prefix` has a place for each one's day."""
    at = np.flatnonzero(~other.ok & status.ok[rows])
    cases = combinations(Coded(*encode(other.codes[at])), Coded(*encode(days[at])))
    reasons = []
    for code, day in cases.levels:
        why, when = other.reasons[code], prefix.format(day)
        # A row that is skipped there has no value either, so it fails too.
        reasons.append(Reason(f"{when}: {why}", why.code.replace(SKIPPED, "invalid"), why.field))
    status.fail_each(rows[at], Coded(cases.codes, reasons))


def split_on_marks(
    contract: Contract, pair: Indices, marks: Marks, pairs: Indices, currency: Coded[str], pricing: Pricing
) -> tuple[Floats, RowStatus]:
    """Return CAUSES for some trades, and their status. `currency` is that of each row of the marks.

    `pairs` has two rows of the marks in each column, the earlier and the later. `pair` is each trade's column.
    """
    status, of_marks, trades = RowStatus(len(pair)), RowStatus(len(marks)), np.tile(np.arange(len(pair)), 2)
    rates = rates_by_row(pricing, of_marks, currency, marks.trade_date)
    own_rows = pairs[:, pair]
    days = marks.trade_date[own_rows.ravel()]
    status.fail_each(trades, of_marks.column().take(own_rows.ravel()))
    if not status.ok.any():
        return np.full((len(CAUSES), len(pair)), np.nan), status

    def mark(
        curves: tuple[CreditCurve[Many], RowStatus], rows: Indices, when: str, on: Dates
    ) -> Valuation[Many]:
        credit, unusable = curves
        credit, unpriced = credit._pick(rows), RowStatus(rows.size)
        result = value(contract, cast(Any, credit._rates), credit, errors="nan")
        unpriced.record(np.arange(rows.size), result._faults, rows.shape)
        is_alive = ~np.ravel(np.asarray(contract.maturity, "M8[D]") < on)  # else it needs no curve
        failures = {f"its curve is unusable {when}": unusable.take(rows.ravel()), when: unpriced}
        for prefix, each in failures.items():
            fail_with(status, trades[is_alive], each.take(is_alive), prefix, days[is_alive])
        return result

    own = mark(bootstrap_marks(marks, rates, pricing), own_rows, "on {}", marks.trade_date[own_rows])
    # The intermediate curves are synthetic, so allow negative hazard rates.
    handling: NegativeHazard = "floor" if pricing.negative_hazard == "floor" else "allow"
    both = np.tile(np.arange(pairs.shape[1]), 2)
    held = moved_to(rates.take(pairs[0]), rates._day[rates.codes][pairs[1]]).take(both)
    spreads, rows = as_spreads(marks, rates).take(pairs.ravel()), np.array([pair, pair + pairs.shape[1]])
    synthetic = bootstrap_marks(spreads, held, replace(pricing, negative_hazard=handling))
    between = mark(
        synthetic, rows, "with held rates and the spreads of {}", marks.trade_date[own_rows[[1, 1]]]
    )
    parts = split(own, between)[: len(CAUSES), 0]
    return np.where(status.ok, parts, np.nan) + 0.0, status


class Returns:
    """A row for each name and each step from its first quotes to its last.

    The options' tenor and coupon are the contract's, and also the quotes' in a table that gives none.
    """

    def __init__(self, marks: Marks, pricing: Pricing, options: ReadOptions, side: Side) -> None:
        given = {"tenor": "5Y", **options.section.defaults, **options.fill, "side": side}
        names = [name for name in ("tenor", "coupon_bp", "side") if name in given]
        terms = {name: parse_argument(name, given[name], FIELDS[name], Style()) for name in names}
        self.marks, tenor = marks, terms["tenor"]
        if tenor_months(tenor) is None or np.isnat(maturities([tenor], date.today())[0]):
            raise InputError(f"tenor is {tenor!r}; {TENOR_RULE}", field="tenor")
        held = Contract(tenor, terms.get("coupon_bp", 100), 1, "buy" if terms["side"] > 0 else "sell")
        coupon = f"{terms['coupon_bp']:g} bp" if "coupon_bp" in terms else "100 bp, or an index's coupon"
        self._holding, self._notes = f"{held.side}ing {tenor} protection at {coupon}", options.notes
        if len(marks.days) < 2:
            text = f"{marks.source} has {counted(len(marks.days), 'day')} of spreads; a return needs two"
            raise InputError(text, code="missing", field="trade_date")
        self._notes.note(f"the returns are those of {self._holding}")

        self._is_empty = marks.history.status.column().equals(NO_QUOTES)
        self.name, self._earlier, self._later = self._steps()  # a name is its first row of the marks
        names_only = replace(marks, quotes=marks.quotes[:, :0]).take(self.name)
        self._maturity = names_only.pillars(self._earlier, [tenor])[:, 0]
        self.status = status = RowStatus(len(self.name))
        text = f"the {tenor} contract of that series has matured"
        status.fail(np.isnat(self._maturity), Reason(text, "invalid", "tenor"))
        earlier, later = (marks.history.on(self.name, days) for days in (self._earlier, self._later))
        self._fail_gaps(earlier, later, self._earlier, tenor)
        self._fail_gaps(later, earlier, self._later, tenor)

        rows = np.flatnonzero(status.ok)
        kept, pairs = distinct_keys(np.array([earlier[rows], later[rows]]), len(marks))
        used, coupons_bp = marks.take(kept), [each.terms.coupon_bp or 100 for each in marks.identity.levels]
        standard = marks.identity.take(earlier[rows]).by_row(coupons_bp)
        held = held.replace(maturity=self._maturity[rows], coupon_bp=terms.get("coupon_bp", standard))
        parts, failures = split_on_marks(held, np.arange(len(rows)), used, pairs, used.currency, pricing)
        self._parts = np.full((len(CAUSES), len(status)), np.nan)
        self._parts[:, rows] = parts
        status.fail_each(rows, failures.column())
        last_quoted, is_gap = marks.last_quoted(), np.isnan(marks.quotes)
        is_beyond = np.minimum(last_quoted[earlier], last_quoted[later]) < self._maturity
        is_uneven = (is_gap[earlier] != is_gap[later]).any(axis=1)
        beyond = f"{tenor} is beyond the longest quote, and so extrapolated"
        for doubt, steps in (beyond, is_beyond & status.ok), (UNEVEN_TENORS, is_uneven & status.ok):
            if len(found := np.unique(self.name[steps])):
                counts = f"{counted(int(steps.sum()), 'return')} of {counted(len(found), 'name')}"
                self._notes.warn(f"{doubt}, in {counts}, such as {', '.join(map(marks.label, found[:5]))}")

    def _steps(self) -> tuple[Indices, Dates, Dates]:
        marks, history = self.marks, self.marks.history
        # An empty row before a name was first quoted, or after it was last, is no gap.
        rows = history.rows[~(np.isnat(marks.trade_date) | self._is_empty)[history.rows]]
        codes = marks.codes[rows]
        first, last = rows[np.diff(codes, prepend=-1) != 0], rows[np.diff(codes, append=-1) != 0]
        # Each currency has its own days. They are laid end to end, and a name's steps are a run of them.
        currency, calendar = marks.column("currency", first), np.empty(0, "M8[D]")
        begin, end = np.zeros((2, len(first)), np.intp)
        for code in np.unique(currency.codes):
            days, names = history.days(currency.levels[code]), currency.codes == code
            last_day = np.searchsorted(days, marks.trade_date[last[names]])
            last_day += _steps_over_roll(marks, last[names], days.take(last_day + 1, mode="clip"))
            begin[names] = len(calendar) + np.searchsorted(days, marks.trade_date[first[names]])
            end[names], calendar = len(calendar) + last_day, np.append(calendar, days)
            self._notes.warn(*history.long_steps(days))
        is_used = ~np.isnat(marks.trade_date) & np.isin(marks.codes, marks.codes[first[end > begin]])
        if len(unused := np.flatnonzero(~is_used & ~marks.status.skipped)):
            what = f"{counted(len(unused), 'curve')} without a usable date or a second day"
            self._notes.warn(f"no return uses {what}, such as {marks.label(unused[0])!r}")
        name, position = ranges(begin, end - begin)
        return first[name], calendar[position], calendar[position + 1]

    def _fail_gaps(self, rows: Indices, others: Indices, days: Dates, tenor: str) -> None:
        """Fail the steps that lack usable marks at one end. `others` are the marks at the other."""
        marks, steps = self.marks, np.arange(len(rows))
        # Vendors write 0 for a quote that they lack.
        is_gap = (rows == NO_ROW) | (self._is_empty | (marks.quotes == 0).any(axis=1) & marks.is_spread)[rows]
        # Other tenors would fill in for the contract's, and the difference would pass for a return.
        if tenor in marks.tenors:
            lacks = np.isnan(marks.quotes[:, marks.tenors.index(tenor)])
            is_gap |= lacks[rows] & ~lacks[others] & marks.history.status.ok[rows]
        gaps = RowStatus(len(rows))
        gaps.fail(is_gap, Reason(f"it has no {tenor} quote, or a spread of 0", "missing", "spread_bp"))
        fail_with(self.status, steps, gaps, "a gap on {}", days)
        fail_with(self.status, steps, marks.history.status.take(rows), "its curve is unusable on {}", days)

    def columns(self) -> dict[str, Cells]:
        dates = {"trade_date": self._later, "previous_date": self._earlier, "maturity": self._maturity}
        gains = {"total": self._parts.sum(axis=0), **dict(zip(CAUSES, self._parts, strict=True))}
        return {**_labels(self.marks, self.name), **dates, **gains, "status": self.status.column()}

    def plot(self, path: PathLike) -> None:
        """Draw the sum of each name's returns, with a break at each gap."""
        starts, lines = np.flatnonzero(np.diff(self.name, prepend=NO_ROW)), []
        names = _legend(self.marks, self.name[starts])
        for name, start, stop in zip(names, starts, [*starts[1:], None], strict=True):
            returns = self._parts[:, start:stop].sum(axis=0)
            sums = np.where(np.isnan(returns), np.nan, np.nancumsum(returns))
            lines.append((name, np.append(self._earlier[start], self._later[start:stop]), np.append(0, sums)))
        plot_returns(f"Cumulative return of {self._holding}", lines, path)


def _steps_over_roll(marks: Marks, last: Indices, next_days: Dates) -> Indices:
    """A series that was last quoted on the eve of its roll has one more step, which is a gap."""
    curves, days = marks.identity.take(last), marks.trade_date[last]
    family = curves.map(lambda its: Identity(index=its.terms.index.preset.name) if its.terms.index else its)
    series = series_of(curves, days)
    return np.where((series == series_of(family, days)) & (series < series_of(family, next_days)), 1, 0)


@with_keywords(SPREAD_KEYWORDS)
def rolled_returns(
    spreads: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    tenor: str | None = None,
    side: Side = "sell",
    quoted_as: str | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    progress: bool = False,
    **keywords: Unpack[SpreadKeywords],
) -> Frame:
    """Return each name's gain from each day of a panel to the next, as a fraction of the notional.

    The contract is the one that was on the run on the first of the two days, so the position rolls on roll
    dates. It is valued on each day's own curve, which is flat if the panel has one tenor.
    Each series of an index is a name of its own, whose contract keeps its maturity.

    The columns are the name's labels, `trade_date` (the second day), `previous_date`, `maturity`, `total`
    (with coupons), its parts as in `profit_and_loss`, and `status`. A step to or from a day that a name lacks
    has NaN and a status that starts "a gap"; nothing is bridged.

    Args:
        tenor: of the contract; "5Y" if left out. If given, it is also that of quotes that name none.
        side: "sell" or "buy" protection.
        keywords: `coupon_bp` is the contract's, and if left out 100 or an index's own.
            The others are as for `curve_table`.
        spreads, rates, quoted_as, progress: as for `curve_table`.
    """
    bar = progress_bar("Valuing", enabled=read_switch("progress", progress), anywhere=True)
    given = {**keywords, "tenor": tenor, "quoted_as": quoted_as}
    with table_call(rolled_returns, given, spreads, rates) as options, bar as show:
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        marks = CurveTables(spreads, options, pricing.rates).read(show)
        return new_table(tables_in(spreads)[0], Returns(marks, pricing, options, side).columns())
