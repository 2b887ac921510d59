"""Historical value at risk: today's book under each day's moves of a panel of spreads."""

from __future__ import annotations

import datetime
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from isda_cds._frozen import read_only
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import Range, read_number, read_switch, with_keywords
from isda_cds._types import Bools, Dates, Floats, Indices, NegativeHazard, PathLike, Shape
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.marks import NO_ROW, Marks
from isda_cds.loaders.options import POSITION_KEYWORDS, PositionKeywords, table_call
from isda_cds.loaders.rates import as_history
from isda_cds.portfolio.curves import Pricing, as_spreads, rates_by_row
from isda_cds.portfolio.pricer import MarketShock, in_blocks, number_rows
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.report.display import Displayed, Screen, cell, counted
from isda_cds.report.frames import Tabular
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource

if TYPE_CHECKING:
    from typing_extensions import Unpack

_WILD_RATIO = 10  # between two days' quotes, as a misplaced decimal point gives
_DOUBTS = {
    "gaps": "a gap in the history holds some spreads still, which may understate the risk",
    "borrowed": "a series of an index that had yet to start moves as the latest earlier series did",
    "wild": f"a spread moves more than {_WILD_RATIO}-fold, which may be a bad quote",
    "floored": "a moved curve needs a negative hazard rate, which is floored at zero",
    "unsolved": "trades with no solution are left out",
}
_COUNTS = ("gaps", "unsolved", "floored", "borrowed")  # the doubts that a result counts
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
        counts = {name: getattr(self, name) for name in _COUNTS}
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
        counts = {"Scenarios": len(self.changes), "Trades": self.trades, "Failed": self.failed}
        basis = [(label, f"{count:,}") for label, count in counts.items()]
        title = f"Historical value at risk in {self.currency} on {self.trade_date}"
        note = " ".join(f"Warning: {each}." for each in self.warnings)
        return Screen(title, {"Losses": list(losses.items()), "Basis": basis}, note)


def read_confidence(confidence: object) -> float:
    return read_number("confidence", confidence, _CONFIDENCE)


def tail_size(scenarios: int, confidence: float) -> int:
    # Rounded first, since 500 * (1 - 0.99) is a hair above 5 in binary.
    return max(1, math.ceil(round(scenarios * (1 - confidence), 9)))


def values_at_risk(book: ValuedBook, confidence: float, progress: Progress) -> list[ValueAtRisk]:
    """Return one in the base currency, or else one for each currency that has a marked trade, and warn of each."""
    if book.market.marks is None or len(book.market.marks.days) < 2:
        text = "value at risk needs curves: a table of spreads with a date column and two days or more"
        raise InputError(text, code="missing", field="curves")
    currencies = sorted({book.market.base_currency or currency for _, currency in book.days_and_currencies()})
    shares = zip(currencies, stages(progress, *[1] * len(currencies)), strict=True)
    return [_value_at_risk(book, currency, confidence, share) for currency, share in shares]


def _value_at_risk(book: ValuedBook, currency: str, confidence: float, progress: Progress) -> ValueAtRisk:
    links, is_in_currency = book.links, book.reporting_currency.equals(currency)
    is_held = book.status.ok & is_in_currency
    # Each curve has its own move in each currency. Links without one share a last move, which is no shock.
    used = np.flatnonzero(is_held[links.trade] & (links.curve != NO_ROW))
    curve, first = number_rows(links.curve, book.currency.take(links.trade), rows=used)
    move = np.full(len(links.trade), len(first))
    move[used] = curve
    history, weight = _History(book, used[first], is_held), np.where(is_held, book.fx_rate, 0)
    held = [each for each in zip(book.parts, book.by_part(move), strict=True) if is_held[each[0].rows].any()]
    parts = [(part.rows, moves, *part.netted(moves, weight[part.rows])) for part, moves in held]
    cells = sum(len(moves) * len(weights) // len(rows) for rows, moves, *_, weights in parts)

    dates, changes = history.days[1:], np.zeros(len(history.days) - 1)
    counts = {doubt: np.zeros(len(dates), np.intp) for doubt in _DOUBTS}
    doubted = {doubt: np.zeros(len(book), bool) for doubt in counts}  # by trade
    for block in in_blocks(len(dates), cells, progress):
        ratios, of_curves = history.ratios(block)
        factors = np.concatenate([ratios, np.ones((len(ratios), 1, ratios.shape[2]))], axis=1)
        shock, is_floored = MarketShock.none(*factors.shape[:2]), np.zeros(factors.shape[:2], bool)
        for rows, moves, revalue, line, weights in parts:
            change, floored = revalue(shock._replace(spread_factor=factors))
            if np.isnan(change).any():
                is_unsolved = np.isnan(change)[:, line] & is_held[rows]
                counts["unsolved"][block] += is_unsolved.sum(axis=1)
                doubted["unsolved"][rows] |= is_unsolved.any(axis=0)
                change = np.nan_to_num(change)
            changes[block] += np.einsum("sl,l->s", change, weights)
            scenario, link = np.divmod(np.flatnonzero(floored), len(moves))
            is_floored[scenario, moves[link]] = True
        for doubt, where in (of_curves | {"floored": is_floored[:, :-1]}).items():
            counts[doubt][block] = where.sum(axis=1)
            doubted[doubt][links.trade[used[np.take(where.any(axis=0), curve)]]] = True

    unmoved = np.flatnonzero(is_held & (np.bincount(links.trade[used], minlength=len(book)) == 0))
    failed = np.flatnonzero(book.status.failed & (is_in_currency | book.currency.equals("")))
    subject, warnings = f"the {currency} value at risk", history.warnings
    if len(unmoved):
        warnings.append(f"{subject} holds still the trades that have no curve; on {book.names(unmoved)}")
    for doubt, its_counts in counts.items():
        if len(days := dates[its_counts > 0]):
            when = f"in {len(days):,} of {len(dates):,} {currency} scenarios, the first on {days[0]}"
            warnings.append(f"{when}, {_DOUBTS[doubt]}; on {book.names(np.flatnonzero(doubted[doubt]))}")
    if len(dates) < (needed := math.ceil(round(1 / (1 - confidence), 6))):
        text = f"too few days for a confidence of {100 * confidence:g}%, which needs {needed:,} scenarios"
        warnings.append(f"{text}: {subject} is only the worst of {len(dates):,}")
    if len(failed):
        warnings.append(f"{subject} {book.left_out(book.status, failed)}")
    book.notes.warn(*warnings)
    tail = 0.0 - np.sort(changes)[: tail_size(len(changes), confidence)]
    return ValueAtRisk(
        value_at_risk=float(tail[-1]),
        expected_shortfall=float(tail.mean()),
        changes=read_only(changes),
        dates=read_only(dates),
        confidence=confidence,
        currency=currency,
        trade_date=np.asarray(book.market.day).item(),
        trades=int(is_held.sum()),
        failed=len(failed),
        unmoved=len(unmoved),
        **{name: read_only(counts[name]) for name in _COUNTS},
        warnings=tuple(warnings),
    )


class _History:
    """The past spreads of the curves of some links, on each day on which the market of any held trade was open.

    A currency stands still on its own holidays, and its move counts on its next day. Before its first quote,
    a series of an index moves as an earlier series did.
    """

    def __init__(self, book: ValuedBook, links: Indices, is_held: Bools) -> None:
        marks, today, held = book.market.marks, book.market.day, book.currency.take(is_held).compact().levels
        assert marks is not None and today is not None
        markets = {each: (days := marks.history.days(each))[days <= today] for each in held}
        self.days = np.unique(np.concatenate(list(markets.values())))
        if len(self.days) < 2:
            text = f"{marks.source} has no {' or '.join(held)} spreads before {today}"
            raise InputError(f"{text}; value at risk needs a history", code="missing", field="curves")
        self.warnings = sorted({text for days in markets.values() for text in marks.history.long_steps(days)})

        curves, trades = book.links.curve[links], book.links.trade[links]
        currency, quoted_on = book.currency.take(trades), np.tile(self.days, (len(links), 1))
        for name, days in markets.items():  # before a market's history starts, its spreads are missing
            if currency.equals(name).any():
                latest = days[np.searchsorted(days, self.days, "right") - 1]
                quoted_on[currency.equals(name)] = np.minimum(latest, self.days)
        self._is_open = (quoted_on == self.days).T[1:]
        self._is_needed = ~np.isnan(marks.quotes[curves]) & ~np.isnat(marks.take(curves).pillars(today))

        # For each scenario and curve, the rows of the marks before and after.
        rows = marks.history.find(marks.codes[curves, None], quoted_on).T
        self._pairs, self._is_borrowed = np.array([rows[:-1], rows[1:]]), np.zeros_like(self._is_open)
        for at, code in _earlier_series(marks, curves):
            lent = marks.history.find(np.array([code]), quoted_on[at])
            pairs, has_started = np.array([lent[:-1], lent[1:]]), np.cumsum(rows[:-1, at] != NO_ROW) > 0
            takes = (pairs != NO_ROW).all(axis=0) & ~has_started & ~self._is_borrowed[:, at]
            self._pairs[:, takes, at], self._is_borrowed[takes, at] = pairs[:, takes], True
        self._pairs[~marks.history.status.ok[self._pairs]] = NO_ROW

        self._spreads = np.pad(marks.quotes, ((0, 1), (0, 0)), constant_values=np.nan)  # the last is NO_ROW's
        side, day, curve = np.nonzero((self._pairs != NO_ROW) & ~marks.is_spread[self._pairs])
        if len(day):  # these are quoted in points or prices
            rows, first = np.unique(self._pairs[side, day, curve], return_index=True)
            past, status, day, curve = marks.take(rows), RowStatus(len(rows)), day[first], curve[first]
            recovery = np.where(np.isnan(past.recovery), book.recovery[trades[curve]], past.recovery)
            rates = rates_by_row(book.market.pricing, status, currency.take(curve), past.trade_date)
            if (is_lacking := status.failed & ~self._is_borrowed[day, curve]).any():
                raise InputError(status[np.argmax(is_lacking)])
            self._spreads[rows] = as_spreads(replace(past, recovery=recovery), rates).quotes

    def ratios(self, scenarios: slice) -> tuple[Floats, dict[str, Bools]]:
        """Return by scenario, curve and tenor the spread over the day before's, and the curves with each doubt."""
        before, after = self._spreads.take(self._pairs[:, scenarios], axis=0)
        with np.errstate(divide="ignore", invalid="ignore"):
            ratios = after / before
        is_gap = ~(np.isfinite(ratios) & (ratios > 0))
        ratios[is_gap] = 1
        doubts = {"gaps": is_gap, "wild": (ratios > _WILD_RATIO) | (ratios < 1 / _WILD_RATIO)}
        doubts["borrowed"] = self._is_borrowed[scenarios, :, None] & ~is_gap
        counts = self._is_needed & self._is_open[scenarios, :, None]
        return ratios, {doubt: (where & counts).any(axis=2) for doubt, where in doubts.items() if where.any()}


def _earlier_series(marks: Marks, curves: Indices) -> Iterator[tuple[int, int]]:
    """Pair positions among some curves with the codes of their indices' earlier series, the latest first."""
    indices = [each.terms.index for each in marks.identity.levels]
    known = [(each.series, code, each.preset) for code, each in enumerate(indices) if each and each.series]
    for at, own in enumerate(indices[code] for code in marks.codes[curves].tolist()):
        for series, code, preset in sorted(known, reverse=True) if own else ():
            if own and preset is own.preset and series < (own.series or 0):
                yield at, code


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
    bar = progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True)
    with table_call(historical_var, keywords, book, rates, curves) as options, bar as show:
        confidence, (reading, revaluing) = read_confidence(confidence), stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        valued = value_book(book, curves, pricing, options, reading)
        if len(valued.currencies) > 1 and not valued.market.base_currency:
            text = f"the book holds {' and '.join(valued.currencies)}, whose amounts do not add"
            raise InputError(f"{text}; pass base_currency and fx, or one currency's rows", field="currency")
        if not (results := values_at_risk(valued, confidence, revaluing)):
            reason = valued.example(valued.status, np.arange(1)) if len(valued) else ""
            raise InputError(f"the book has no trade that can be marked{reason}")
        return results[0]
