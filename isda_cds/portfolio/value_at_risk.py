"""Historical value at risk: today's book under each day's moves of a panel of spreads."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from isda_cds._files import one_run
from isda_cds._frozen import read_only
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import Range, read_number, read_switch
from isda_cds._kernel.columns import first_rows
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
from isda_cds.portfolio.curves import Pricing, as_spreads, rates_by_row
from isda_cds.portfolio.pricer import CELLS_AT_ONCE, MarketShock, Netted
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.report.display import Displayed, Screen, cell, counted
from isda_cds.report.frames import Tabular
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WILD_RATIO = 10  # between two days' quotes, as a misplaced decimal point gives
_WILD = f"a spread moves more than {_WILD_RATIO}-fold, which may be a bad quote"
_GAP = "a gap in the history holds some spreads still, which may understate the risk"
_BORROWED = "a series of an index that had yet to start moves as the latest earlier series did"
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
        changes: the book's change in value, without accrued, in each scenario, oldest first.
        dates: the second day of each scenario's pair.
        trade_date: the day on which the book is marked.
        trades: how many are in the figures.
        failed: how many could not be marked, and are in none.
        unmoved: how many of `trades` have no curve, such as a bond on its price alone, and move in no scenario.
        gaps: for each scenario, how many of the book's curves lacked a quote, and so were not moved.
        borrowed: for each scenario, how many series of an index had yet to start, and moved as an earlier one did.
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
    unmoved: int
    gaps: Indices
    borrowed: Indices
    unsolved: Indices
    floored: Indices
    warnings: tuple[str, ...]

    def _table(self) -> tuple[Shape, dict[str, object]]:
        """Each scenario is a row."""
        counts = {name: getattr(self, name) for name in ("gaps", "unsolved", "floored", "borrowed")}
        return self.changes.shape, {"date": self.dates, "change": self.changes, **counts}

    def _left_out(self) -> str:
        """Say which of the marked trades are missing from some scenarios, or return ""."""
        parts = [f"{counted(self.unmoved, 'trade')} with no curve"] if self.unmoved else []
        if count := np.count_nonzero(self.unsolved):
            parts.append(f"trades with no solution in {count:,} of its scenarios")
        return f"the value at risk leaves out {' and '.join(parts)}" if parts else ""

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
        lacking = {"Trades not moved": self.unmoved, "Scenarios with gaps": np.count_nonzero(self.gaps)}
        basis |= {label: f"{count:,}" for label, count in lacking.items() if count}
        title = f"Historical value at risk in {self.currency} on {self.trade_date}"
        note = " ".join(f"Warning: {each}." for each in self.warnings)
        return Screen(title, {"Losses": list(losses.items()), "Basis": list(basis.items())}, note)


def read_confidence(confidence: object) -> float:
    return read_number("confidence", confidence, _CONFIDENCE)


def tail_size(scenarios: int, confidence: float) -> int:
    # Rounded first, since 500 * (1 - 0.99) is a hair above 5 in binary.
    return max(1, math.ceil(round(scenarios * (1 - confidence), 9)))


def values_at_risk(book: ValuedBook, confidence: float, progress: Progress) -> list[ValueAtRisk]:
    """Return one in the base currency, or else one for each currency that has a marked trade.

    Their warnings join the book's.
    """
    marks, base = book.market.marks, book.market.base_currency
    if marks is None or len(marks.days) < 2:
        raise InputError(
            "value at risk needs curves: a table of spreads with a date column and two days or more",
            code="missing",
            field="curves",
        )
    held = [currency for _, currency in book.days_and_currencies()]
    wanted = {base: held} if base and held else {currency: [currency] for currency in held}
    shares = stages(progress, *(book.reporting_currency.equals(currency).sum() for currency in wanted))
    return [
        _value_at_risk(_Replay(book, marks, currency, its_currencies), confidence, share)
        for (currency, its_currencies), share in zip(wanted.items(), shares, strict=True)
    ]


def _value_at_risk(replay: _Replay, confidence: float, progress: Progress) -> ValueAtRisk:
    book, currency = replay.book, replay.currency
    replay.run(progress)
    changes, warnings = replay.changes, list(replay.warnings())
    if round(len(changes) * (1 - confidence), 9) < 1:
        warnings.append(
            f"too few days for a confidence of {100 * confidence:g}%, which needs "
            f"{math.ceil(round(1 / (1 - confidence), 6)):,} scenarios: the {currency} value at risk is only the "
            f"worst of {len(changes):,}"
        )
    is_held = book.reporting_currency.equals(currency)
    failed = np.flatnonzero(book.status.failed & (is_held | book.currency.equals("")))
    if len(failed):
        warnings.append(f"the {currency} value at risk {book.left_out(book.status, failed)}")
    book.notes.warn(*warnings)
    tail = 0.0 - np.sort(changes)[: tail_size(len(changes), confidence)]
    return ValueAtRisk(
        value_at_risk=float(tail[-1]),
        expected_shortfall=float(tail.mean()),
        changes=read_only(changes),
        dates=read_only(replay.dates),
        confidence=confidence,
        currency=currency,
        trade_date=replay.today.astype(datetime.date),
        trades=int(np.sum(book.status.ok & is_held)),
        failed=len(failed),
        unmoved=len(replay.unmoved),
        gaps=read_only(replay.counts[_GAP]),
        borrowed=read_only(replay.counts[_BORROWED]),
        unsolved=read_only(replay.counts[_UNSOLVED]),
        floored=read_only(replay.counts[_FLOORED]),
        warnings=tuple(warnings),
    )


class _Part(NamedTuple):
    """Trades that one pricer revalues."""

    moves: Indices  # by link
    netted: Netted
    rows: Indices
    is_held: Bools  # by trade: it is in the currency at hand, and has not failed

    def cells(self) -> int:
        """Return about how many values one scenario takes."""
        return len(self.moves) * len(self.netted.weight) // len(self.rows)


class _Replay:
    """The trades in some currencies, under each pair of successive days.

    Markets differ in their holidays. A currency stands still on its own, and its move counts on its next day.

    Attributes:
        dates: the second day of each scenario.
        changes: the change in value in each scenario, in `currency`.
        counts: for each doubt, how many curves or trades it concerns in each scenario.
        unmoved: the trades that have no curve.
    """

    def __init__(self, book: ValuedBook, marks: Marks, currency: str, held: Sequence[str]) -> None:
        assert book.market.day is not None
        self.book, self._marks, self.currency, self.today = book, marks, currency, book.market.day
        self._days = {each: (days := marks.history.days(each))[days <= self.today] for each in held}
        self._all_days = np.unique(np.concatenate(list(self._days.values())))
        self.dates = self._all_days[1:]
        if not len(self.dates):
            raise InputError(
                f"{marks.source} has no {' or '.join(held)} spreads before {self.today}; value at risk needs a history",
                code="missing",
                field="curves",
            )
        self.changes = np.zeros(len(self.dates))
        doubts = _GAP, _BORROWED, _WILD, _FLOORED, _UNSOLVED
        self.counts = {doubt: np.zeros(len(self.dates), np.intp) for doubt in doubts}
        is_unmoved = book.status.ok & book.reporting_currency.equals(currency)
        is_unmoved[book.links.trade[book.links.curve != NO_ROW]] = False
        self.unmoved = np.flatnonzero(is_unmoved)
        self._trades = {doubt: np.zeros(len(book), bool) for doubt in self.counts}

    def run(self, progress: Progress) -> None:
        held = {each: self.book.currency.equals(each) & self.book.status.ok for each in self._days}
        for currency, share in zip(
            held, stages(progress, *(each.sum() for each in held.values())), strict=True
        ):
            self._add(currency, held[currency], share)

    def _add(self, currency: str, is_held: Bools, progress: Progress) -> None:
        """Add one currency's trades. Each curve has its own move, and links without a curve share a last one."""
        book, links = self.book, self.book.links
        used = np.flatnonzero(is_held[links.trade] & (links.curve != NO_ROW))
        if not len(used):
            return
        of_used, first = first_rows(links.curve[used])
        curves, move = links.curve[used[first]], np.full(len(links.trade), len(first))
        move[used] = of_used
        by_part = np.split(move, np.cumsum([len(part.links.trade) for part in book.parts])[:-1])
        weight = np.where(is_held, book.fx_rate, 0)
        parts = [
            _Part(moves, part.netted(moves, weight[part.rows]), part.rows, is_held[part.rows])
            for part, moves in zip(book.parts, by_part, strict=True)
            if is_held[part.rows].any()
        ]
        # Where this market's history starts later than the others', its spreads are missing until then.
        days = self._days[currency]
        days = np.append(self._all_days[np.searchsorted(days, self._all_days, "right") == 0], days)
        moves = _PastMoves(book, self._marks, curves, book.link_recovery[used[first]], currency, days)
        today = self._marks.take(curves)
        is_needed = ~np.isnan(today.quotes) & ~np.isnat(today.pillars(self.today))

        doubted = {doubt: np.zeros(len(curves), bool) for doubt in (_GAP, _BORROWED, _WILD, _FLOORED)}
        step = max(1, CELLS_AT_ONCE // sum(map(_Part.cells, parts)))
        for start in range(1, len(days), step):
            progress(start / len(days))
            scenarios = np.searchsorted(self.dates, days[start : start + step])
            ratios, is_gap, is_borrowed = moves.ratios(slice(start - 1, start + step))
            is_wild = (ratios > _WILD_RATIO) | (ratios < 1 / _WILD_RATIO)
            is_floored = self._revalue(parts, scenarios, ratios)[..., None]
            for doubt, where in {
                _GAP: is_gap & is_needed,
                _BORROWED: is_borrowed & is_needed,
                _WILD: is_wild & is_needed,
                _FLOORED: is_floored,
            }.items():
                if where.any():
                    self.counts[doubt][scenarios] += where.any(axis=2).sum(axis=1)
                    doubted[doubt] |= where.any(axis=(0, 2))
        for doubt, its_curves in doubted.items():
            self._trades[doubt][links.trade[used[its_curves[of_used]]]] = True

    def _revalue(self, parts: Sequence[_Part], scenarios: Indices, ratios: Floats) -> Bools:
        """Add the changes in some scenarios, and return the curves that were floored in each."""
        factors = np.concatenate([ratios, np.ones_like(ratios[:, :1])], axis=1)
        is_floored = np.zeros(factors.shape[:2], bool)
        for moves, (revalue, line, weight), rows, is_held in parts:
            changes, _, floored = revalue(MarketShock(factors))
            totals = np.einsum("sl,l->s", changes, weight)
            if np.isnan(totals).any():
                totals, is_unsolved = (
                    np.nansum(changes * weight, axis=1),
                    np.isnan(changes)[:, line] & is_held,
                )
                self.counts[_UNSOLVED][scenarios] += is_unsolved.sum(axis=1)
                self._trades[_UNSOLVED][rows] |= is_unsolved.any(axis=0)
            self.changes[scenarios] += totals
            if floored.any():
                scenario, link = np.nonzero(floored)
                is_floored[scenario, moves[link]] = True
        return is_floored[:, :-1]

    def warnings(self) -> Iterator[str]:
        book = self.book
        yield from dict.fromkeys(
            text for days in self._days.values() for text in self._marks.history.long_steps(days)
        )
        if len(self.unmoved):
            yield (
                f"the {self.currency} value at risk holds still the trades that have no curve, and so no history; "
                f"on {book.names(self.unmoved)}"
            )
        for doubt, counts in self.counts.items():
            if len(scenarios := np.flatnonzero(counts)):
                yield (
                    f"in {len(scenarios):,} of {len(counts):,} {self.currency} scenarios, the first on "
                    f"{self.dates[scenarios[0]]}, {doubt}; on {book.names(np.flatnonzero(self._trades[doubt]))}"
                )


class _PastMoves:
    """The daily moves of some curves. Before its first quote, a series of an index has those of an earlier series."""

    def __init__(
        self, book: ValuedBook, marks: Marks, curves: Indices, recovery: Floats, currency: str, days: Dates
    ) -> None:
        self._count, (self._borrower, earlier) = len(curves), _earlier_series(marks, curves)
        codes, recovery = (
            np.append(marks.codes[curves], earlier),
            np.append(recovery, recovery[self._borrower]),
        )
        # The history is sorted by curve and then by day, so it is searched quickest in that order.
        self._rows = rows = np.ascontiguousarray(marks.history.find(codes[:, None].astype(np.intp), days).T)
        self._is_usable = (rows != NO_ROW) & marks.history.status.ok[rows]
        self._has_started = np.logical_or.accumulate(rows[:, self._borrower] != NO_ROW)
        self._spreads = marks.quotes
        day, curve = np.nonzero(self._is_usable & ~marks.is_spread[rows])
        if len(day):  # these are quoted in points or prices
            past, status = marks.take(rows[day, curve]), RowStatus(len(day))
            past = replace(past, recovery=np.where(np.isnan(past.recovery), recovery[curve], past.recovery))
            rates = rates_by_row(book.market.pricing, status, Coded(0, [currency]), days[day])
            for row in np.flatnonzero(status.failed & (curve < len(curves)))[:1]:
                raise InputError(status[row])
            self._spreads = marks.quotes.copy()
            self._spreads[rows[day, curve]] = as_spreads(past, rates).quotes

    def ratios(self, days: slice) -> tuple[Floats, Bools, Bools]:
        """Return by day, curve and tenor the spread over the day before's, if that is a gap, and if it is borrowed."""
        spreads = self._spreads.take(self._rows[days], axis=0)
        spreads[~self._is_usable[days]] = np.nan
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = spreads[1:] / spreads[:-1]
        is_gap = ~(np.isfinite(ratios) & (ratios > 0))
        ratios[is_gap] = 1
        is_borrowed, is_early = np.zeros_like(is_gap), ~self._has_started[days][:-1, :, None]
        for at, curve in enumerate(self._borrower):
            takes = is_early[:, at] & is_gap[:, curve] & ~is_gap[:, self._count + at]
            np.copyto(ratios[:, curve], ratios[:, self._count + at], where=takes)
            is_gap[:, curve] &= ~takes
            is_borrowed[:, curve] |= takes
        return ratios[:, : self._count], is_gap[:, : self._count], is_borrowed[:, : self._count]


def _earlier_series(marks: Marks, curves: Indices) -> tuple[Indices, Indices]:
    """Pair positions among some curves with the codes of their indices' earlier series, the latest first."""
    levels = marks.identity.levels
    indices = {code: each.terms.index for code, each in enumerate(levels) if each.terms.index}
    pairs = sorted(
        (own.series - other.series, at, code)
        for at in np.flatnonzero(np.isin(marks.codes[curves], list(indices)))
        for own in [indices[int(marks.codes[curves[at]])]]
        for code, other in indices.items()
        if other.preset is own.preset and own.series and other.series and other.series < own.series
    )
    _, borrower, earlier = np.array(pairs, np.intp).reshape(-1, 3).T
    return borrower, earlier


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
    """Return the value at risk of a book, in its one currency or in `base_currency`, from a panel of spreads.

    The book is marked on the panel's last day, or on `trade_date`. Each earlier pair of successive days is a
    scenario, in which every name's spread at each tenor is multiplied by that pair's ratio. Interest and
    exchange rates, recoveries, volatilities and correlations stay as they are.
    A moved curve's hazard rates are floored at 0, unless `negative_hazard` is "allow".

    Before its first quote, a series of an index moves as the latest earlier series in the panel did. Otherwise
    a quote that is missing or zero on either day does not move. A trade with no solution is left out of that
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
        if len(valued.currencies) > 1 and not valued.market.base_currency:
            raise InputError(
                f"the book holds {' and '.join(valued.currencies)}, whose amounts do not add; "
                "pass base_currency and fx, or only the rows of one currency",
                field="currency",
            )
        results = values_at_risk(valued, confidence, revaluing)
    if not results:
        reasons = [valued.reason(valued.status, row) for row in np.flatnonzero(~valued.status.ok)[:1]]
        raise InputError(": ".join(["the book has no trade that can be marked", *reasons]))
    options.notes.emit()
    return results[0]
