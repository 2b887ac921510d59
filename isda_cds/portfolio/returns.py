"""The return of holding each name's contract on the run, from each day of a panel to the next."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import date
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import read_switch
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Dates, Frame, Indices, NegativeHazard, PathLike, Side
from isda_cds.conventions.fields import FIELDS
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import Style, parse_argument, tenor_months
from isda_cds.loaders.identity import Identity
from isda_cds.loaders.marks import NO_QUOTES, NO_ROW, TENOR_RULE, Marks, maturities, series_of
from isda_cds.loaders.matching import ranges
from isda_cds.loaders.options import SPREAD_KEYWORDS, Notes, ReadOptions, SpreadKeywords, read_keywords
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.spreads import read_marks, tables_in
from isda_cds.portfolio.curve_table import identity_columns
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.market import failures_listed
from isda_cds.portfolio.pnl_split import PARTS, split_pnl
from isda_cds.pricing.contract import Contract
from isda_cds.report.display import counted
from isda_cds.report.plots import plot_returns
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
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
        coupon = f"{USUAL_COUPON_BP if self.coupon_bp is None else self.coupon_bp:g} bp"
        coupon += ", or an index's coupon" if self.coupon_bp is None else ""
        return f"{'buying' if self.side == 'buy' else 'selling'} {self.tenor} protection at {coupon}"


class _Steps(NamedTuple):
    """By name and then by day: every step from a name's first quotes to its last."""

    example: Indices  # the name's first row of the marks
    earlier: Dates
    later: Dates


def _steps(marks: Marks, notes: Notes) -> _Steps:
    history = marks.history
    # An empty row before a name was first quoted, or after it was last, is no gap.
    is_empty = np.array([each is NO_QUOTES for each in history.status.reasons])[history.status.codes]
    rows = history.rows[~is_empty[history.rows] & ~np.isnat(marks.trade_date[history.rows])]
    starts = np.flatnonzero(np.diff(marks.codes[rows], prepend=-1))
    first, last = rows[starts], rows[np.append(starts, len(rows))[1:] - 1]

    # Each currency has its own days. They are laid end to end, and a name's steps are a run of them.
    currency, calendar = marks.column("currency", first), np.empty(0, "M8[D]")
    begin, end = np.zeros((2, len(first)), np.intp)
    for code in np.unique(currency.codes):
        days, names = history.days(currency.levels[code]), currency.codes == code
        begin[names] = len(calendar) + np.searchsorted(days, marks.trade_date[first[names]])
        end[names] = len(calendar) + np.searchsorted(days, marks.trade_date[last[names]])
        calendar = np.append(calendar, days)
        end[names] += _ends_at_roll(
            marks, last[names], calendar[np.minimum(end[names] + 1, len(calendar) - 1)]
        )
        for warning in history.long_steps(days):
            notes.warn(warning)
    name, position = ranges(begin, end - begin)

    dated = history.rows[~np.isnat(marks.trade_date[history.rows])]
    if len(short := np.setdiff1d(marks.codes[dated], marks.codes[first[end > begin]])):
        example = marks.label(np.argmax(marks.codes == short[0]))
        notes.warn(
            f"there is no return for {counted(len(short), 'name')} quoted on fewer than two days, such as {example!r}"
        )
    if len(undated := np.flatnonzero(np.isnat(marks.trade_date) & marks.status.failed)):
        notes.warn(
            f"no return uses {counted(len(undated), 'curve')} without a usable date, such as "
            f"{marks.label(undated[0])}'s: {marks.status[undated[0]]}"
        )
    return _Steps(first[name], calendar[position], calendar[position + 1])


def _ends_at_roll(marks: Marks, last: Indices, next_days: Dates) -> Bools:
    """Tell which series were last quoted on the eve of their roll. The step over the roll is then a gap."""
    curves, days = marks.identity.take(last), marks.trade_date[last]
    family = curves.map(lambda each: Identity(index=its.preset.name) if (its := each.terms.index) else each)
    series = series_of(curves, days)
    return np.asarray((series == series_of(family, days)) & (series < series_of(family, next_days)))


class Returns:
    """A row for each name and step."""

    def __init__(
        self, marks: Marks, pricing: Pricing, holding: Holding, notes: Notes, progress: Progress
    ) -> None:
        self.marks, self._holding = marks, holding
        self._steps = steps = _steps(marks, notes)
        names = replace(marks, quotes=marks.quotes[:, :0]).take(steps.example)
        self._maturity = names.pillars(steps.earlier, [holding.tenor])[:, 0]
        self.status = RowStatus(len(steps.example))
        earlier, later = (marks.history.on(steps.example, days) for days in (steps.earlier, steps.later))
        reason = Reason(f"the {holding.tenor} contract of that series has matured", "invalid", "tenor")
        self.status.fail(np.isnat(self._maturity), reason)
        self._fail_gaps(earlier, later)

        coupons_bp = np.array([each.terms.coupon_bp or USUAL_COUPON_BP for each in marks.identity.levels])

        def contracts(rows: Indices) -> Contract:
            coupon_bp = (
                coupons_bp[marks.codes[earlier[rows]]] if holding.coupon_bp is None else holding.coupon_bp
            )
            return Contract(self._maturity[rows], coupon_bp, 1.0, holding.side)

        self._parts, self.rates_used = split_pnl(
            contracts, marks, earlier, later, pricing, self.status, progress=progress
        )
        self._warn_of_thin_curves(earlier, later, notes)

    def _fail_gaps(self, earlier: Indices, later: Indices) -> None:
        marks, status, tenor = self.marks, self.marks.history.status, self._holding.tenor
        sides = (earlier, self._steps.earlier), (later, self._steps.later)
        is_empty = np.array([each is NO_QUOTES for each in status.reasons])[status.codes]
        for rows, days in sides:
            self._fail(
                (rows == NO_ROW) | is_empty[rows], days, lambda day: _gap(f"it has no spreads on {day}")
            )
            unusable = np.flatnonzero(~status.ok[rows] & self.status.ok)
            reasons = [
                Reason(f"its curve is unusable on {days[at]}: {status[rows[at]]}", "no_curve")
                for at in unusable
            ]
            self.status.fail_each(unusable, Coded(np.arange(len(unusable), dtype=np.int32), reasons))
            has_zero = ((marks.quotes == 0).any(axis=1) & marks.is_spread)[rows]
            self._fail(
                has_zero, days, lambda day: _gap(f"its spread of 0 on {day} is taken for a missing quote")
            )
        if tenor in marks.tenors:
            # The other tenors would fill in for it, and the difference would pass for a return.
            lacks = np.isnan(marks.quotes[:, marks.tenors.index(tenor)])
            for rows, days in sides:
                is_gap = lacks[rows] & (lacks[earlier] != lacks[later])
                self._fail(is_gap, days, lambda day: _gap(f"it has no {tenor} quote on {day}"))

    def _fail(self, where: Bools, days: Dates, reason: Callable[[np.datetime64], Reason]) -> None:
        codes, first = first_rows(days[where])
        self.status.fail_each(where, Coded(codes, list(map(reason, days[where][first]))))

    def _warn_of_thin_curves(self, earlier: Indices, later: Indices, notes: Notes) -> None:
        marks, is_gap = self.marks, np.isnan(self.marks.quotes)
        last_quoted = marks.last_quoted()
        doubts = {
            f"{self._holding.tenor} is beyond the longest quote, and so extrapolated": (
                np.minimum(last_quoted[earlier], last_quoted[later]) < self._maturity
            ),
            "a tenor is quoted on only one of the two days, which shows in the spread move": (
                (is_gap[earlier] != is_gap[later]).any(axis=1)
            ),
        }
        for doubt, where in doubts.items():
            rows = self._steps.example[where & self.status.ok]
            if len(names := np.unique(rows)):
                counts = f"{counted(len(rows), 'return')} of {counted(len(names), 'name')}"
                notes.warn(f"{doubt}, in {counts}, such as {', '.join(map(marks.label, names[:5]))}")

    def columns(self) -> dict[str, Cells]:
        return {
            **identity_columns(self.marks, self._steps.example),
            "trade_date": self._steps.later,
            "previous_date": self._steps.earlier,
            "maturity": self._maturity,
            **dict(zip(PARTS, self._parts, strict=True)),
            "status": self.status.column(),
        }

    def failures(self) -> list[str]:
        """Say how many steps have no return, and why the first have none."""
        example, _, later = self._steps
        what = "steps have no return; see their status"
        return failures_listed(
            self.status, what, lambda row: f"{self.marks.label(example[row])} on {later[row]}"
        )

    def plot(self, path: PathLike) -> bool:
        """Draw the sum of each name's returns, with a break at each gap. False if there is none to draw."""
        if not self.status.ok.any():
            return False
        marks, (example, earlier, later) = self.marks, self._steps
        starts = np.flatnonzero(np.diff(example, prepend=NO_ROW))
        has_currencies, lines = len(marks.currency.levels) > 1, []
        for rows in map(slice, starts, [*starts[1:], None]):
            returns, first = self._parts[0, rows], example[rows.start]
            sums = np.append(0, np.where(np.isnan(returns), np.nan, np.nancumsum(returns)))
            currency = marks.identity.levels[marks.codes[first]].currency if has_currencies else ""
            lines.append(
                (
                    f"{marks.label(first)} {currency}".strip(),
                    np.append(earlier[rows.start], later[rows]),
                    sums,
                )
            )
        plot_returns(f"Cumulative return of {self._holding}", lines, path)
        return True


def _gap(text: str) -> Reason:
    return Reason(f"a gap: {text}", "missing", "spread_bp")


def _holding(options: ReadOptions, side: object) -> Holding:
    def parsed(name: str, value: object) -> Any:
        return None if value is None else parse_argument(name, value, FIELDS[name], Style())

    given = {**options.section.defaults, **options.fill}
    tenor, coupon_bp = (parsed(name, given.get(name)) for name in ("tenor", "coupon_bp"))
    tenor = tenor or USUAL_TENOR
    if tenor_months(tenor) is None or np.isnat(maturities([tenor], _ANY_DAY)[0]):
        raise InputError(f"tenor is {tenor!r}; {TENOR_RULE}", field="tenor")
    Contract(tenor, coupon_bp or 0)  # refuses a coupon that is out of range
    return Holding(
        tenor, coupon_bp, "buy" if parse_argument("side", side, FIELDS["side"], Style()) > 0 else "sell"
    )


def panel_returns(
    source: TableSource,
    pricing: Pricing,
    options: ReadOptions,
    side: object,
    quoted_as: str | None,
    progress: Progress,
) -> Returns:
    """The options' tenor and coupon are the contract's, and also the quotes' in a table that gives none."""
    holding = _holding(options, side)
    reading, valuing = stages(progress, 1, 6)
    marks = read_marks(source, options, pricing.rates, quoted_as=quoted_as, progress=reading)
    if len(marks.days) < 2:
        days = counted(len(marks.days), "day")
        raise InputError(
            f"{marks.source} has {days} of spreads; a return needs two", code="missing", field="trade_date"
        )
    options.notes.note(f"the returns are those of {holding}")
    return Returns(marks, pricing, holding, options.notes, valuing)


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
    is_drawn = read_switch("progress", progress)
    with one_run(spreads, rates), progress_bar("Valuing", enabled=is_drawn, anywhere=True) as show:
        options = read_keywords("rolled_returns", keywords, SPREAD_KEYWORDS)
        options = replace(options, fill={**options.fill, "tenor": tenor})
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days)
        returns = panel_returns(spreads, pricing, options, side, quoted_as, show)
    options.notes.emit()
    return new_table(tables_in(spreads)[0], returns.columns())
