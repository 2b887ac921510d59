"""The return of holding each name's contract on the run, from each day of a panel to the next."""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._inputs.choices import read_switch
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Dates, Floats, Frame, Indices, NegativeHazard, PathLike, Side, Texts
from isda_cds.books.curve_quotes import UNUSABLE_TENOR, maturities
from isda_cds.books.gains import PARTS, Day, split_gains
from isda_cds.books.panel import NO_ROW, Histories, long_steps, read_panel
from isda_cds.books.spread_rows import LABELS, NO_QUOTES
from isda_cds.books.spreads import Spreads
from isda_cds.books.valued_book import Pricing
from isda_cds.conventions.standard_terms import standard_terms
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import CdsError, InputError
from isda_cds.fields.cells import Problems, parse_argument
from isda_cds.fields.dates import parse_tenor, tenor_months
from isda_cds.fields.options import SPREAD_KEYWORDS, ReadOptions, SpreadKeywords, flag, read_keywords
from isda_cds.fields.sides import parse_side
from isda_cds.loaders.rates import as_history
from isda_cds.pricing.contract import Contract
from isda_cds.report.plots import plot_returns
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.report.words import counted, reasons_listed
from isda_cds.tables.results import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

USUAL_TENOR, USUAL_COUPON_BP = "5Y", 100.0
_ANY_DAY = date(2020, 1, 2)


@dataclass(frozen=True)
class Holding:
    tenor: str
    coupon_bp: float | None  # None for each name's standard coupon
    side: Side

    def __str__(self) -> str:
        coupon = (
            f"{USUAL_COUPON_BP:g} bp, or an index's coupon"
            if self.coupon_bp is None
            else f"{self.coupon_bp:g} bp"
        )
        return f"{'buying' if self.side == 'buy' else 'selling'} {self.tenor} protection at {coupon}"

    def coupons_bp(self, spreads: Spreads) -> Floats:
        """Return the coupon for each of the table's names."""
        labels = zip(spreads.labels["name"], spreads.labels["ticker"], strict=True)
        standard = (
            standard_terms(name).coupon_bp or standard_terms(ticker).coupon_bp for name, ticker in labels
        )
        return np.array(
            [each or USUAL_COUPON_BP if self.coupon_bp is None else self.coupon_bp for each in standard]
        )


class _Spans(NamedTuple):
    """For each name, the days from its first quotes to its last."""

    first_row: Indices  # of the table; NO_ROW if it has no quotes
    currency: Texts
    begin: Indices  # positions among the days of its currency
    end: Indices
    days: dict[str, Dates]  # by currency


def _spans(spreads: Spreads, histories: Histories) -> _Spans:
    # An empty row before a name was first quoted, or after it was last, is no gap.
    is_empty = spreads.problems.bad[histories.rows]
    is_empty[is_empty] = spreads.problems.status[histories.rows[is_empty]] == NO_QUOTES
    rows = histories.rows[~is_empty]
    first, last = np.full((2, histories.count), NO_ROW, np.intp)
    first[histories.of_curve[rows[::-1]]] = rows[::-1]
    last[histories.of_curve[rows]] = rows
    is_quoted, currencies, dates = (
        first != NO_ROW,
        spreads.fields["currency"][first],
        spreads.fields["trade_date"],
    )
    calendars = {currency: histories.days(currency) for currency in dict.fromkeys(currencies[is_quoted])}
    begin, end = np.zeros((2, histories.count), np.intp)
    for currency, days in calendars.items():
        names = is_quoted & (currencies == currency)
        begin[names] = np.searchsorted(days, dates[first[names]])
        end[names] = np.searchsorted(days, dates[last[names]])
    return _Spans(first, currencies, begin, end, calendars)


class Returns:
    """Its rows are by name, then by day. A name has one for every step between its first day and its last."""

    def __init__(self, spreads: Spreads, pricing: Pricing, holding: Holding, progress: Progress) -> None:
        self.spreads, self._pricing, self._holding = spreads, pricing, holding
        self._coupons_bp = holding.coupons_bp(spreads)
        self._histories = Histories(spreads)
        spans = _spans(spreads, self._histories)
        counts = spans.end - spans.begin
        starts, size = np.cumsum(counts) - counts, int(counts.sum())
        self._warn_of_undated_rows()
        self._warn_of_short_names(counts)
        self._example: Indices = np.repeat(
            spans.first_row, counts
        )  # a row of the table with the name's labels
        self._parts: Floats = np.full((len(PARTS), size), np.nan)
        self._dates: Dates = np.full((3, size), np.datetime64("NaT", "D"))  # earlier, later, maturity
        self.problems = Problems(size)
        self.rates_used: dict[tuple[str, date], RateCurve] = {}
        self._is_extrapolated, self._tenors_differ = np.zeros((2, size), bool)
        done = 0
        for currency, days in spans.days.items():
            spreads.columns.warnings += long_steps(days, spreads.columns.table.name)
            in_currency = spans.currency == currency
            for step, pair in enumerate(pairwise(days)):
                names = np.flatnonzero(in_currency & (spans.begin <= step) & (step < spans.end))
                if len(names):
                    self._step(names, starts[names] + step - spans.begin[names], currency, pair)
                    done += len(names)
                    progress(done / size)
        self._warn(self._is_extrapolated, f"{holding.tenor} is beyond the longest quote, and so extrapolated")
        self._warn(
            self._tenors_differ,
            "a tenor is quoted on only one of the two days, which shows in the spread move",
        )

    def _warn(self, where: Bools, doubt: str) -> None:
        rows = self._example[where & ~self.problems.bad]
        if len(names := np.unique(rows)):
            shown = ", ".join(self.spreads.label(row)[:60] for row in names[:5])
            self.spreads.columns.warnings.append(
                f"{doubt}, in {counted(len(rows), 'return')} of {counted(len(names), 'name')}, such as {shown}"
            )

    def _warn_of_undated_rows(self) -> None:
        spreads = self.spreads
        undated = np.flatnonzero(np.isnat(spreads.fields["trade_date"]) & spreads.problems.failed)
        if len(undated):
            spreads.columns.warnings.append(
                f"no return uses {counted(len(undated), 'curve')} without a usable date, such as "
                f"{spreads.label(undated[0])[:60]}'s: {spreads.problems.status[undated[0]]}"
            )

    def _warn_of_short_names(self, counts: Indices) -> None:
        histories = self._histories
        listed = np.unique(histories.of_curve[histories.rows])
        if len(short := listed[counts[listed] == 0]):
            example = self.spreads.label(np.argmax(histories.of_curve == short[0]))[:60]
            self.spreads.columns.warnings.append(
                f"there is no return for {counted(len(short), 'name')} quoted on fewer than two days, "
                f"such as {example!r}"
            )

    def _step(
        self, names: Indices, rows: Indices, currency: str, days: tuple[np.datetime64, np.datetime64]
    ) -> None:
        spreads, pricing, holding = self.spreads, self._pricing, self._holding
        (maturity,) = maturities([holding.tenor], days[0].astype(date))
        self._dates[:, rows] = np.array([*days, maturity])[:, None]
        problems, sources = Problems(len(names)), [self._histories.on(day)[names] for day in days]
        for day, its_rows in zip(days, sources, strict=True):
            problems.add(its_rows == NO_ROW, f"a gap: it has no spreads on {day}")
            if (bad := spreads.problems.bad[its_rows]).any():
                status = spreads.problems.status[its_rows]
                problems.add(bad & (status == NO_QUOTES), f"a gap: it has no spreads on {day}")
                problems.add(bad, f"its curve is unusable on {day}: " + status)
            if spreads.kind.endswith("spread_bp"):
                has_zero = (spreads.quotes[its_rows] == 0).any(axis=1)
                problems.add(
                    has_zero, f"a gap: it has a spread of 0 on {day}, which is taken for a missing quote"
                )
        if holding.tenor in spreads.tenors:
            # The other tenors would fill in for it, and the difference would pass for a return.
            lacks = [np.isnan(spreads.quotes[each, spreads.tenors.index(holding.tenor)]) for each in sources]
            for day, its_lack in zip(days, lacks, strict=True):
                problems.add(
                    its_lack & (lacks[0] != lacks[1]), f"a gap: it has no {holding.tenor} quote on {day}"
                )
        good = np.flatnonzero(~problems.bad)
        if len(good):
            try:
                earlier, later = (
                    Day(
                        pricing.rates.curve(day.astype(date), currency, pricing.max_age_days),
                        spreads.pick(each[good], spreads.fields["recovery"][each[good]]),
                    )
                    for day, each in zip(days, sources, strict=True)
                )
                self.rates_used |= {
                    (currency, each.rates.trade_date): each.rates for each in (earlier, later)
                }
                for rates, quotes in (earlier, later):
                    self._is_extrapolated[rows[good]] |= quotes.last_quoted(rates.trade_date) < maturity
                is_lacking = [np.isnan(each.quotes.quotes) for each in (earlier, later)]
                self._tenors_differ[rows[good]] = np.any(is_lacking[0] != is_lacking[1], axis=1)
                coupon_bp = self._coupons_bp[spreads.series[sources[0][good]]]
                contract = Contract(maturity, coupon_bp, 1.0, holding.side)
                self._parts[:, rows[good]], failures = split_gains(
                    contract, np.arange(len(good)), earlier, later, pricing.negative_hazard
                )
                if failures.bad.any():
                    problems.fail(good[failures.bad], failures.status[failures.bad])
            except CdsError as error:
                problems.fail(good, str(error))
        if problems.bad.any():
            self.problems.fail(rows[problems.bad], problems.status[problems.bad])

    def table(self) -> dict[str, Cells]:
        spreads, (earlier, later, maturity) = self.spreads, self._dates
        return {
            **{name: spreads.cells(name, self._example) for name in LABELS if spreads.columns.has(name)},
            "trade_date": later,
            "previous_date": earlier,
            "maturity": maturity,
            **dict(zip(PARTS, self._parts, strict=True)),
            "status": self.problems.status_cells(),
        }

    def failures(self) -> list[str]:
        """Say how many steps have no return, and why the first have none."""
        problems, (_, days, _) = self.problems, self._dates
        if not (count := int(problems.bad.sum())):
            return []
        examples = [
            (f"{self.spreads.label(self._example[row])} on {days[row]}", problems.status[row])
            for row in problems.examples()
        ]
        return [
            f"{count:,} of {len(days):,} steps have no return; see their status.",
            *reasons_listed(examples),
        ]

    def plot(self, path: PathLike) -> bool:
        """Draw the sum of each name's returns, with a break at each gap. False if there is none to draw."""
        if self.problems.bad.all():
            return False
        earlier, later, _ = self._dates
        starts = np.flatnonzero(np.diff(self._example, prepend=NO_ROW))
        lines = []
        for rows in map(slice, starts, [*starts[1:], None]):
            returns, first = self._parts[0, rows], self._example[rows.start]
            sums = np.append(0, np.where(np.isnan(returns), np.nan, np.nancumsum(returns)))
            currency = (
                self.spreads.fields["currency"][first]
                if len(set(self.spreads.labels["currency"])) > 1
                else ""
            )
            lines.append(
                (
                    f"{self.spreads.label(first)} {currency}".strip(),
                    np.append(earlier[rows.start], later[rows]),
                    sums,
                )
            )
        plot_returns(f"Cumulative return of {self._holding}", lines, path)
        return True


def panel_returns(
    source: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    side: object,
    quoted_as: str | None,
    progress: Progress,
) -> Returns:
    """The options' tenor and coupon are the contract's, and also the quotes' in a table that gives none."""
    tenor = parse_argument("tenor", options.fill.get("tenor", USUAL_TENOR), parse_tenor)
    if tenor_months(tenor) is None or np.isnat(maturities([tenor], _ANY_DAY)[0]):
        raise InputError(f"tenor is {tenor!r}; {UNUSABLE_TENOR}")
    is_bought = parse_argument("side", side, parse_side) > 0
    reading, valuing = stages(progress, 1, 6)
    spreads = read_panel(source, pricing.rates, options, quoted_as, reading)
    columns = spreads.columns
    columns.notes[:] = [
        note for note in columns.notes if not note.startswith((flag("tenor"), flag("coupon_bp")))
    ]
    if len(spreads.days) < 2:
        raise InputError(
            f"{columns.table.name} has {counted(len(spreads.days), 'day')} of spreads; a return needs two"
        )
    coupon_bp = columns.fill["coupon_bp"] if "coupon_bp" in options.fill else None
    assert coupon_bp is None or isinstance(coupon_bp, (float, int))  # as it was parsed
    holding = Holding(tenor, coupon_bp, "buy" if is_bought else "sell")
    Contract(tenor, coupon_bp or 0)  # refuses a coupon that is out of range
    columns.notes.append(f"the returns are those of {holding}")
    return Returns(spreads, pricing, holding, valuing)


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
    options = read_keywords("rolled_returns", keywords, SPREAD_KEYWORDS)
    options = replace(options, fill={**options.fill, "tenor": tenor})
    pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
    with progress_bar("Valuing", enabled=read_switch("progress", progress), anywhere=True) as show:
        returns = panel_returns(spreads, pricing, options, side, quoted_as, show)
    returns.spreads.columns.warn()
    return new_table(spreads, returns.table())
