"""Historical value at risk: today's book under each day's moves of a panel of spreads."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.numbers import Range, read_number
from isda_cds._types import Bools, Dates, Floats, Indices
from isda_cds.books.grouping import left_out, named
from isda_cds.books.lots import MarkedLot
from isda_cds.books.panel import NO_ROW, Histories, long_steps
from isda_cds.books.valued_book import ValuedBook
from isda_cds.curves.credit_quotes import Shock
from isda_cds.errors import InputError
from isda_cds.pricing.pairs import Pairs
from isda_cds.report.display import Displayed, Screen, cell
from isda_cds.report.progress import Progress, stages

_WILD_RATIO = 10  # between two days' quotes, as a misplaced decimal point gives
_WILD = f"a spread moves more than {_WILD_RATIO}-fold, which may be a bad quote"
_GAP = "a gap in the history holds some spreads still, which may understate the risk"
_UNSOLVED = "trades with no solution are left out"
_FLOORED = "a moved curve needs a negative hazard rate, which is floored at zero"
_CONFIDENCE = Range(0.5, 0.999999, "it is a fraction from 0.5 to 0.999999, such as 0.99")


@dataclass(frozen=True, repr=False, eq=False)
class ValueAtRisk(Displayed):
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


class _Netted:
    """A lot's trades, netted for each curve and timeline: their value is linear in the two legs."""

    def __init__(self, lot: MarkedLot, good: Bools) -> None:
        priced, shape = lot.result, lot.rows.shape
        self._groups, self._threads = priced._request.trades.groups, priced._request.threads
        self._quotes = lot.credit._quotes_on(lot.rates)
        group, size, recovery, coupon_bp = (
            np.broadcast_to(each, shape)[good]
            for each in (priced._request.trades.group, priced._size, priced._paid_recovery, priced._coupon_bp)
        )
        self.pairs = pairs = Pairs.among(lot.curve[good], group, self._groups)
        self._per_protection = np.bincount(pairs.of_row, size * (1 - recovery))
        self._per_annuity = np.bincount(pairs.of_row, size * coupon_bp * 1e-4)
        self._now = self._principals(np.ones(self._quotes.spread_bp.shape))[0]

    def _principals(self, factors: Floats) -> tuple[Floats, Bools]:
        pairs, shock = self.pairs, Shock(spread_factor=factors, is_scenario=True)
        hazards, floored = self._quotes.moved_curves(shock, self._threads)
        legs = hazards.legs(self._groups, pairs.group, pairs.name, self._threads)
        principals = legs.protection * self._per_protection - legs.annuity * self._per_annuity
        np.copyto(
            principals, np.nan, where=hazards.beyond_survival("maturity", pairs.maturity, pairs.name).rows
        )
        return principals, floored

    def changes(self, factors: Floats) -> tuple[Floats, Bools]:
        """Multiply each curve's spreads. Return each pair's change, NaN with no solution, and the curves floored."""
        principals, floored = self._principals(factors)
        return principals - self._now, floored


def _past_spreads(book: ValuedBook, lot: MarkedLot, histories: Histories, days: Dates) -> Iterator[Floats]:
    """Yield each day's spreads for a lot's curves and pillars, with NaN for a gap."""
    spreads, pricing = book.spreads, book.pricing
    assert spreads is not None
    names, tenors = histories.of_curve[lot.sources], lot.pillar_tenors()
    for day in days:
        rows = histories.on(day)[names]
        recovery = spreads.fields["recovery"][rows]
        quotes = spreads.pick(rows, np.where(np.isnan(recovery), lot.quotes.recovery, recovery))
        if not quotes.are_spreads:
            quotes = quotes.as_spreads(
                pricing.rates.curve(day.item(), lot.rates.currency, pricing.max_age_days)
            )
        is_usable = (rows != NO_ROW) & ~spreads.problems.bad[rows]
        yield np.where(is_usable[:, None], quotes.quotes[:, tenors], np.nan)


class _Replay:
    """A lot's good trades under each pair of successive days."""

    def __init__(self, book: ValuedBook, lot: MarkedLot, days: Dates) -> None:
        self._book, self._lot, self._days = book, lot, days
        good = ~book.problems.bad[lot.rows]
        self.rows, self._curve, self._netted = lot.rows[good], lot.curve[good], _Netted(lot, good)
        self._is_held = is_held = np.isin(np.arange(len(lot.sources)), self._curve)
        self._needed = ~np.isnan(lot.credit._quotes_on(lot.rates).spread_bp) & is_held[:, None]
        self.changes = np.zeros(len(days) - 1)
        self.gaps, self.unsolved, self.floored = np.zeros((3, len(days) - 1), np.intp)
        self._is_wild = np.zeros(len(days) - 1, bool)
        self._had_gap, self._was_wild, self._was_floored = np.zeros((3, len(lot.sources)), bool)  # by curve
        self._was_lost = np.zeros(len(self.rows), bool)

    def step(self, at: int, earlier: Floats, later: Floats) -> None:
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = later / earlier
        is_known = np.isfinite(ratios) & (ratios > 0)
        ratios[~is_known] = 1
        has_gap = np.any(self._needed & ~is_known, axis=1)
        self.gaps[at] = has_gap.sum()
        self._had_gap |= has_gap
        is_wild = self._needed & ((ratios > _WILD_RATIO) | (ratios < 1 / _WILD_RATIO))
        if is_wild.any():
            self._is_wild[at] = True
            self._was_wild |= is_wild.any(axis=1)
        of_pairs, floored = self._netted.changes(ratios)
        floored &= self._is_held
        self.floored[at] = floored.sum()
        self._was_floored |= floored
        self.changes[at] = of_pairs.sum()
        if np.isnan(self.changes[at]):
            lost = np.isnan(of_pairs)[self._netted.pairs.of_row]
            self.changes[at], self.unsolved[at] = np.nansum(of_pairs), lost.sum()
            self._was_lost |= lost

    def warnings(self) -> Iterator[str]:
        doubts = (
            (self.gaps > 0, self._had_gap[self._curve], _GAP),
            (self._is_wild, self._was_wild[self._curve], _WILD),
            (self.floored > 0, self._was_floored[self._curve], _FLOORED),
            (self.unsolved > 0, self._was_lost, _UNSOLVED),
        )
        for scenarios, trades, what in doubts:
            if scenarios.any():
                yield (
                    f"in {scenarios.sum():,} of {len(scenarios):,} {self._lot.rates.currency} scenarios, the first on "
                    f"{self._days[1 + np.argmax(scenarios)]}, {what}; on {named(self._book, self.rows[trades])}"
                )


def _of_lot(
    book: ValuedBook, lot: MarkedLot, histories: Histories, confidence: float, progress: Progress
) -> ValueAtRisk:
    assert book.spreads is not None
    currency, table = lot.rates.currency, book.spreads.columns.table.name
    days = histories.days(currency)
    days = days[days <= np.datetime64(lot.rates.trade_date)]
    if len(days) < 2:
        raise InputError(
            f"{table} has no {currency} spreads before {lot.rates.trade_date}; value at risk needs a history"
        )
    replay = _Replay(book, lot, days)
    for at, (earlier, later) in enumerate(pairwise(_past_spreads(book, lot, histories, days))):
        replay.step(at, earlier, later)
        progress(at / len(replay.changes))

    changes, warnings = replay.changes, long_steps(days, table)
    failed = np.flatnonzero(book.problems.failed & ((book.currency == currency) | (book.currency == "")))
    if round(len(changes) * (1 - confidence), 9) < 1:
        warnings.append(
            f"too few days for a confidence of {100 * confidence:g}%, which needs "
            f"{math.ceil(round(1 / (1 - confidence), 6)):,} scenarios: the {currency} value at risk is only the "
            f"worst of {len(changes):,}"
        )
    if len(failed):
        warnings.append(f"the {currency} value at risk {left_out(book, book.problems, failed)}")
    warnings += replay.warnings()
    tail = 0.0 - np.sort(changes)[: tail_size(len(changes), confidence)]
    return ValueAtRisk(
        value_at_risk=float(tail[-1]),
        expected_shortfall=float(tail.mean()),
        changes=read_only(changes),
        dates=read_only(days[1:]),
        confidence=confidence,
        currency=currency,
        trade_date=lot.rates.trade_date,
        trades=len(replay.rows),
        failed=len(failed),
        gaps=read_only(replay.gaps),
        unsolved=read_only(replay.unsolved),
        floored=read_only(replay.floored),
        warnings=tuple(warnings),
    )


def values_at_risk(book: ValuedBook, confidence: float, progress: Progress) -> list[ValueAtRisk]:
    """Return one for each currency in which any trade could be marked."""
    if book.spreads is None or len(book.spreads.days) < 2:
        raise InputError(
            "value at risk needs curves: a table of spreads with a date column and two days or more"
        )
    histories = Histories(book.spreads)
    lots = sorted(
        (lot for lot in book.lots if isinstance(lot, MarkedLot)), key=lambda lot: lot.rates.currency
    )
    parts = stages(progress, *(len(lot.rows) for lot in lots))
    return [_of_lot(book, lot, histories, confidence, part) for lot, part in zip(lots, parts, strict=True)]
