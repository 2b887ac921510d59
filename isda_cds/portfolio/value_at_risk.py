"""Historical value at risk: today's book under each day's moves of a panel of spreads."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._files import one_run
from isda_cds._frozen import read_only
from isda_cds._inputs.choices import read_switch
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.dates import to_date
from isda_cds._inputs.numbers import Range, read_number
from isda_cds._inputs.status import RowStatus
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Dates, Floats, Indices, NegativeHazard, PathLike, Shape
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import (
    POSITION_KEYWORDS,
    PositionKeywords,
    read_keywords,
)
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import CurveGroup, Pricing, as_spreads, rates_by_row
from isda_cds.portfolio.pricer import MarketShock, PricedTrades
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.report.display import Displayed, Screen, cell
from isda_cds.report.frames import Tabular
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.results import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WILD_RATIO = 10  # between two days' quotes, as a misplaced decimal point gives
_WILD = f"a spread moves more than {_WILD_RATIO}-fold, which may be a bad quote"
_GAP = "a gap in the history holds some spreads still, which may understate the risk"
_UNSOLVED = "trades with no solution are left out"
_FLOORED = "a moved curve needs a negative hazard rate, which is floored at zero"
_CONFIDENCE = Range(0.5, 0.999999, "it is a fraction from 0.5 to 0.999999, such as 0.99")


@dataclass(frozen=True, repr=False, eq=False)
class ValueAtRisk(Displayed, Tabular):
    """A book's loss under the spread moves of each past day. Losses are positive.

    With n scenarios, the tail is the worst k = n * (1 - confidence), rounded up. Nothing is interpolated.

    Attributes:
        value_at_risk: the smallest loss in the tail.
        expected_shortfall: the mean loss in the tail.
        changes: the book's change in principal in each scenario, oldest first.
        dates: the second day of each scenario's pair.
        trade_date: the day on which the book is marked.
        trades: how many are in the figures.
        failed: how many could not be marked, and are in none.
        gaps: for each scenario, how many of the book's curves lacked a quote, and stood still there.
        unsolved: for each scenario, how many trades had no solution, and are not in its change.
        floored: for each scenario, how many of the book's curves needed a negative hazard rate, and got 0.
        warnings: what the figures leave out, in words.
    """

    value_at_risk: float
    expected_shortfall: float
    changes: Floats
    dates: Dates
    confidence: float
    currency: str
    trade_date: datetime.date
    trades: int
    failed: int
    gaps: Indices
    unsolved: Indices
    floored: Indices
    warnings: tuple[str, ...]

    def _table(self) -> tuple[Shape, dict[str, object]]:
        """Each scenario is a row."""
        counts = {name: getattr(self, name) for name in ("gaps", "unsolved", "floored")}
        return self.changes.shape, {"date": self.dates, "change": self.changes, **counts}

    def _display(self) -> Screen:
        worst = int(np.argmin(self.changes))
        losses = {
            f"Value at risk ({100 * self.confidence:g}%)": cell(self.value_at_risk, ",.2f"),
            "Expected shortfall": cell(self.expected_shortfall, ",.2f"),
            f"Worst ({self.dates[worst]})": cell(-self.changes[worst], ",.2f"),
        }
        basis = {
            "Scenarios": f"{len(self.changes):,}",
            "Trades": f"{self.trades:,}",
            "Failed": f"{self.failed:,}",
        }
        title = f"Historical value at risk in {self.currency} on {self.trade_date}"
        note = " ".join(f"Warning: {each}." for each in self.warnings)
        return Screen(title, {"Losses": list(losses.items()), "Basis": list(basis.items())}, note)


def read_confidence(confidence: object) -> float:
    return read_number("confidence", confidence, _CONFIDENCE)


def tail_size(scenarios: int, confidence: float) -> int:
    # Rounded first, since 500 * (1 - 0.99) is a hair above 5 in binary.
    return max(1, math.ceil(round(scenarios * (1 - confidence), 9)))


def values_at_risk(book: ValuedBook, confidence: float, progress: Progress) -> list[ValueAtRisk]:
    """Return one for each currency in which any trade could be marked. Their warnings join the book's."""
    marks = book.market.marks
    if marks is None or len(marks.days) < 2:
        raise InputError(
            "value at risk needs curves: a table of spreads with a date column and two days or more",
            code="missing",
            field="curves",
        )
    by_currency: dict[str, list[PricedTrades]] = {rates.currency: [] for rates in book.rates_used}
    for part in book.parts:
        if part.curves is not None and book.status.ok[part.rows].any():
            by_currency[part.curves.currency].append(part)
    shares = stages(progress, *(sum(len(part.rows) for part in parts) for parts in by_currency.values()))
    return [
        _value_at_risk(book, marks, parts, confidence, share)
        for parts, share in zip(by_currency.values(), shares, strict=True)
    ]


def _value_at_risk(
    book: ValuedBook, marks: Marks, parts: Sequence[PricedTrades], confidence: float, progress: Progress
) -> ValueAtRisk:
    assert parts[0].curves is not None
    currency, today = parts[0].curves.currency, to_date(int(np.min(parts[0].curves.credit._day)))
    days = marks.history.days(currency)
    days = days[days <= np.datetime64(today)]
    if len(days) < 2:
        raise InputError(
            f"{marks.source} has no {currency} spreads before {today}; value at risk needs a history",
            code="missing",
            field="curves",
        )
    replay = _Replay(book, marks, days)
    for part, share in zip(parts, stages(progress, *(len(part.rows) for part in parts)), strict=True):
        replay.add(part, share)

    changes, warnings = replay.changes, marks.history.long_steps(days)
    if round(len(changes) * (1 - confidence), 9) < 1:
        warnings.append(
            f"too few days for a confidence of {100 * confidence:g}%, which needs "
            f"{math.ceil(round(1 / (1 - confidence), 6)):,} scenarios: the {currency} value at risk is only the "
            f"worst of {len(changes):,}"
        )
    is_held = book.currency.equals(currency)
    failed = np.flatnonzero(book.status.failed & (is_held | book.currency.equals("")))
    if len(failed):
        warnings.append(f"the {currency} value at risk {book.left_out(book.status, failed)}")
    warnings += replay.warnings(currency)
    for warning in warnings:
        book.notes.warn(warning)
    tail = 0.0 - np.sort(changes)[: tail_size(len(changes), confidence)]
    return ValueAtRisk(
        value_at_risk=float(tail[-1]),
        expected_shortfall=float(tail.mean()),
        changes=read_only(changes),
        dates=read_only(days[1:]),
        confidence=confidence,
        currency=currency,
        trade_date=today,
        trades=int(np.sum(book.status.ok & is_held)),
        failed=len(failed),
        gaps=read_only(replay.counts[_GAP]),
        unsolved=read_only(replay.counts[_UNSOLVED]),
        floored=read_only(replay.counts[_FLOORED]),
        warnings=tuple(warnings),
    )


class _Replay:
    """Trades under each pair of successive days.

    Attributes:
        changes: their change in principal in each scenario.
        counts: for each doubt, how many curves or trades it concerns in each scenario.
    """

    def __init__(self, book: ValuedBook, marks: Marks, days: Dates) -> None:
        self._book, self._marks, self._days = book, marks, days
        self.changes = np.zeros(len(days) - 1)
        self.counts = {
            doubt: np.zeros(len(days) - 1, np.intp) for doubt in (_GAP, _WILD, _FLOORED, _UNSOLVED)
        }
        self._trades = {doubt: np.zeros(len(book), bool) for doubt in self.counts}

    def add(self, part: PricedTrades, progress: Progress) -> None:
        curves, trades = part.curves, np.flatnonzero(self._book.status.ok[part.rows])
        assert curves is not None
        revalue = part.revaluer(curves.curve.astype(np.intp))
        is_held = np.bincount(curves.curve[trades], minlength=len(curves.marks)) > 0
        is_needed = ~np.isnan(curves.marks.quotes) & is_held[:, None]
        is_needed &= ~np.isnat(curves.marks.pillars(curves.credit.trade_date))
        doubted = {doubt: np.zeros(len(is_held), bool) for doubt in (_GAP, _WILD, _FLOORED)}

        def count(doubt: str, scenario: int, where: Bools) -> None:
            """`where` has a row for each curve."""
            if where.any():
                its_curves = where.reshape(len(is_held), -1).any(axis=1)
                self.counts[doubt][scenario] += its_curves.sum()
                doubted[doubt] |= its_curves

        history = _past_spreads(self._marks, curves, self._days, self._book.market.pricing)
        for scenario, (earlier, later) in enumerate(pairwise(history)):
            with np.errstate(divide="ignore", invalid="ignore"):
                ratios = later / earlier
            is_gap = ~(np.isfinite(ratios) & (ratios > 0))
            ratios[is_gap] = 1
            found = revalue(MarketShock(ratios))
            changes, floored = found.change[0, trades], np.zeros(len(is_held), bool)
            floored[curves.curve[found.floored[0]]] = True
            unsolved = part.rows[trades[np.isnan(changes)]]
            self.changes[scenario] += np.nansum(changes)
            count(_GAP, scenario, is_needed & is_gap)
            count(_WILD, scenario, is_needed & ((ratios > _WILD_RATIO) | (ratios < 1 / _WILD_RATIO)))
            count(_FLOORED, scenario, is_held & floored)
            self.counts[_UNSOLVED][scenario] += len(unsolved)
            self._trades[_UNSOLVED][unsolved] = True
            progress(scenario / len(self.changes))
        for doubt, its_curves in doubted.items():
            self._trades[doubt][part.rows[trades]] = its_curves[curves.curve[trades]]

    def warnings(self, currency: str) -> Iterator[str]:
        for doubt, counts in self.counts.items():
            if len(scenarios := np.flatnonzero(counts)):
                names = self._book.names(np.flatnonzero(self._trades[doubt]))
                yield (
                    f"in {len(scenarios):,} of {len(counts):,} {currency} scenarios, the first on "
                    f"{self._days[1 + scenarios[0]]}, {doubt}; on {names}"
                )


def _past_spreads(marks: Marks, curves: CurveGroup, days: Dates, pricing: Pricing) -> Iterator[Floats]:
    """Yield each day's spreads for some curves, with NaN for a gap."""
    # The history is sorted by curve and then by day, so it is searched quickest in that order.
    rows = np.ascontiguousarray(marks.history.on(curves.sources[:, None], days).T)
    is_usable = (rows != NO_ROW) & marks.history.status.ok[rows]
    spreads = marks.quotes
    if not marks.is_spread[rows].all():
        past = marks.take(rows.ravel())
        recovery = np.where(np.isnan(past.recovery), np.tile(curves.marks.recovery, len(days)), past.recovery)
        past = replace(past, recovery=recovery)
        status = RowStatus(len(past))
        currency = Coded(0, [curves.currency])
        rates = rates_by_row(pricing, status, currency, np.repeat(days, len(curves.sources)))
        for row in np.flatnonzero(status.failed)[:1]:
            raise InputError(status[row])
        spreads, rows = as_spreads(past, rates).quotes, np.arange(rows.size).reshape(rows.shape)
    for its_rows, usable in zip(rows, is_usable, strict=True):
        day = spreads.take(its_rows, axis=0)
        day[~usable] = np.nan
        yield day


@with_keywords(POSITION_KEYWORDS)
def historical_var(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    *,
    curves: TableSource,
    confidence: float = 0.99,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[PositionKeywords],
) -> ValueAtRisk:
    """Return the value at risk of a book in one currency, from the spread moves in a panel.

    The book is marked on the panel's last day, or on `trade_date`. Each earlier pair of successive days is a
    scenario, in which every name's spread at each tenor is multiplied by that pair's ratio. Rates and
    recoveries stay as they are. A moved curve's hazard rates are floored at 0, unless `negative_hazard` is "allow".

    A quote that is missing or zero on either day does not move. A trade with no solution is left out of that
    scenario, and one that cannot be marked is left out of all. The result counts each of these, and each gives
    an `InputWarning`, as do too few days for the confidence.

    Args:
        curves: spreads by name, day and tenor.
        progress: draw a bar on standard error.
        book, rates, keywords: as for `book_risk`.
    """
    options = read_keywords("historical_var", keywords, POSITION_KEYWORDS)
    confidence = read_confidence(confidence)
    if curves is None:
        raise InputError(
            "curves is missing; value at risk needs a panel of spreads", code="missing", field="curves"
        )
    with (
        one_run(book, rates, curves),
        progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, revaluing = stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, reading)
        if len(valued.currencies) > 1:
            raise InputError(
                f"the book holds {' and '.join(valued.currencies)}, whose amounts do not add; "
                "pass only the rows of one currency, or run isda-cds risk --var, which gives a figure for each",
                field="currency",
            )
        results = values_at_risk(valued, confidence, revaluing)
    if not results:
        reasons = [valued.reason(valued.status, row) for row in np.flatnonzero(~valued.status.ok)[:1]]
        raise InputError(": ".join(["the book has no trade that can be marked", *reasons]))
    options.notes.emit()
    return results[0]
