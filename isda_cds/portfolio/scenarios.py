"""A book revalued in full under each scenario of a table."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._files import one_run
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import read_switch
from isda_cds._kernel.columns import first_rows
from isda_cds._signatures import with_keywords
from isda_cds._types import Bools, Floats, Frame, Indices, NegativeHazard, PathLike
from isda_cds.curves.rate_curve import RateCurve
from isda_cds.curves.rate_history import RateHistory
from isda_cds.errors import InputError
from isda_cds.loaders.options import (
    BOOK_KEYWORDS,
    BookKeywords,
    read_keywords,
)
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.scenarios import read_scenarios
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import (
    FAILED,
    STATUS,
    Groups,
    Label,
    find_labels,
    group_status,
    group_trades,
    read_by,
)
from isda_cds.portfolio.pricer import CELLS_AT_ONCE, NO_SOLUTION, MarketShock, PricedTrades, Revaluation
from isda_cds.portfolio.shocks import BookShocks
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.report.display import counted
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

FIGURES = ("scenario", "change", "floored")


class _Revaluer:
    """Prices a whole book under many scenarios at a time. A trade that a scenario does not reach does not change.

    Attributes:
        rows: of the book, for the trades of one part after another. Results have their trades in this order.
        link_trade, link_curve: for the links of every part, their positions in `rows` and their rows of the marks.
    """

    def __init__(self, book: ValuedBook, shocks: BookShocks) -> None:
        self._shocks, self._parts, none = shocks, book.parts, np.zeros(0, np.intp)
        self._moves = list(map(shocks.of_links, book.parts))
        self._revaluers = [part.revaluer(move) for part, move in zip(book.parts, self._moves, strict=True)]
        self._starts = np.cumsum([0, *(len(part.rows) for part in book.parts)])
        self._link_starts = np.cumsum([0, *map(len, self._moves)])
        self.rows = np.concatenate([none, *(part.rows for part in book.parts)])
        trades = (part.links.trade + start for part, start in zip(book.parts, self._starts, strict=False))
        self.link_trade = np.concatenate([none, *trades])
        self.link_curve = np.concatenate([none, *(part.links.curve for part in book.parts)])
        self._trade_move = shocks.move[self.rows]

    def __call__(self, scenarios: range) -> Revaluation:
        shock, rate_shift_bp = self._shocks.tables(scenarios)
        found = _unchanged(len(scenarios), len(self.rows), len(self.link_trade))
        # Where a scenario shifts some trades' rates apart from others', it takes a pass for each shift.
        is_left = np.ones(rate_shift_bp.shape, bool)
        while len(some := np.flatnonzero(is_left.any(axis=1))):
            shift_bp = rate_shift_bp[np.arange(len(is_left)), is_left.argmax(axis=1)]
            is_at = rate_shift_bp == shift_bp[:, None]
            is_left &= ~is_at
            self._fill_all(
                found, some, is_at.take(self._trade_move, 1), shock._replace(rate_shift_bp=shift_bp)
            )
        return found

    def _fill_all(self, found: Revaluation, scenarios: Indices, is_wanted: Bools, shock: MarketShock) -> None:
        """Take the shifts of rates together, or else one at a time: for an index's members, or to find a bad one."""
        if not self._shocks.indices:
            with suppress(InputError):
                return self._fill(found, scenarios, is_wanted[scenarios], shock.take(scenarios))
        shifts_bp = np.asarray(shock.rate_shift_bp)[scenarios]
        for some in (scenarios[shifts_bp == each] for each in np.unique(shifts_bp)):
            try:
                self._fill(found, some, is_wanted[some], shock.take(some))
            except InputError:  # no discount factors fit the shifted rates
                found.change[some] = np.where(is_wanted[some], np.nan, found.change[some])
        return None

    def _fill(self, found: Revaluation, scenarios: Indices, is_wanted: Bools, shock: MarketShock) -> None:
        """Revalue some trades in some scenarios."""
        moves = np.shape(shock.defaulted)[1]
        of_members = _unchanged(len(scenarios), moves, moves)
        for index in self._shocks.indices:
            index.apply(shock, of_members)
        is_lost = np.isnan(of_members.change)
        is_moved = np.any(
            np.not_equal(shock.spread_factor, 1) | np.not_equal(shock.spread_shift_bp, 0), axis=2
        )
        is_moved |= np.not_equal(shock.recovery_shift, 0) | np.not_equal(shock.defaulted, 0)
        is_moved |= is_lost | np.not_equal(shock.rate_shift_bp, 0).reshape(-1, 1)
        for at, (part, move, revalue) in enumerate(
            zip(self._parts, self._moves, self._revaluers, strict=True)
        ):
            trades, links = slice(*self._starts[at : at + 2]), slice(*self._link_starts[at : at + 2])
            reaches = _by_trade(part, is_moved.take(move, 1)) & is_wanted[:, trades]
            if not len(some := np.flatnonzero(reaches.any(axis=1))):
                continue
            change, cause, floored = revalue(shock.take(some))
            own, reaches, place = (some[:, None], self._trade_move[trades]), reaches[some], scenarios[some]
            if is_lost.any():  # an index has no value if one of its members has none
                change = np.where(is_lost[own], np.nan, change)
                cause = np.where(is_lost[own], of_members.cause[own], cause)
            found.change[place, trades] = np.where(reaches, change, found.change[place, trades])
            if np.isnan(change).any():
                found.cause[place, trades] = np.where(reaches, cause, found.cause[place, trades])
            if floored.any() or of_members.floored.any():
                floored = floored | of_members.floored[some[:, None], move]
                found.floored[place, links] |= floored & reaches[:, part.links.trade]


def _by_trade(part: PricedTrades, by_link: Bools) -> Bools:
    """Return for each scenario and trade whether any of its links is true."""
    if by_link.shape[1] == len(part.rows):
        return by_link
    found, (scenario, link) = np.zeros((len(by_link), len(part.rows)), bool), np.nonzero(by_link)
    found[scenario, part.links.trade[link]] = True
    return found


def _unchanged(scenarios: int, trades: int, links: int) -> Revaluation:
    shape = scenarios, trades
    return Revaluation(np.zeros(shape), np.zeros(shape, np.intp), np.zeros((scenarios, links), bool))


def scenario_tables(
    book: ValuedBook, shocks: BookShocks, groupings: Sequence[Sequence[Label]], progress: Progress
) -> list[dict[str, Cells]]:
    """Return for each grouping a table with a row for each scenario, currency and group."""
    revaluer, count = _Revaluer(book, shocks), len(shocks.labels)
    every = [group_trades(book, by) for by in groupings]
    blocks: list[list[dict[str, NDArray[Any]]]] = [[] for _ in every]
    step = max(1, CELLS_AT_ONCE // max(len(revaluer.link_trade), len(shocks.move), 1))
    for start in range(0, count, step):
        progress(start / count)
        found = revaluer(range(start, min(start + step, count)))
        for groups, its_blocks in zip(every, blocks, strict=True):
            its_blocks.append(_sums(book, groups, revaluer, found))

    tables = []
    for groups, its_blocks in zip(every, blocks, strict=True):
        scenario, group = np.divmod(np.arange(count * groups.size), max(groups.size, 1))
        table: dict[str, Cells] = {"scenario": Coded(scenario.astype(np.int32), shocks.labels)}
        table |= {heading: column.take(group) for heading, column in groups.labels.items()}
        sums = {name: np.concatenate([each[name].ravel() for each in its_blocks]) for name in its_blocks[0]}
        sums[FAILED] += groups.count(book.status.failed)[group]
        failures = groups.describe(book.status.failed, partial(book.left_out, book.status))
        status = group_status(sums[STATUS], failures[group], shocks.remarks[scenario])
        tables.append(table | sums | {STATUS: status})
    return tables


def _sums(
    book: ValuedBook, groups: Groups, revaluer: _Revaluer, found: Revaluation
) -> dict[str, NDArray[Any]]:
    """Return tables of (scenarios, groups). They do not tell of the trades that had failed before any shock."""
    rows, shape = revaluer.rows, (len(found.change), groups.size)
    cell = np.arange(shape[0])[:, None] * groups.size + groups.of_line[rows]

    def total(cells: Indices, values: Floats | None = None) -> NDArray[Any]:
        return np.bincount(cells.ravel(), values, shape[0] * shape[1]).reshape(shape)

    is_lost = np.isnan(found.change) & book.status.ok[rows]
    is_summed = ~is_lost & book.status.ok[rows]
    lost, change = total(cell[is_lost]), np.where(is_summed, found.change * book.fx_rate[rows], 0)
    change = np.where(groups.count(book.status.ok) > lost, total(cell, change.ravel()) + 0.0, np.nan)

    scenario, link = np.nonzero(found.floored & is_summed.take(revaluer.link_trade, 1))
    of_floored = cell[scenario, revaluer.link_trade[link]]
    floored = total(of_floored[first_rows(of_floored + 1j * revaluer.link_curve[link])[1]])
    status = np.full(shape, "", object)
    for at in np.flatnonzero(lost.any(axis=1)):
        cause = np.full(len(book), -1)
        cause[rows] = np.where(is_lost[at], found.cause[at], -1)
        status[at] = groups.describe(cause >= 0, partial(_unsolved, book, cause))
    return {"change": change, "floored": floored, FAILED: lost, STATUS: status}


def _unsolved(book: ValuedBook, cause: Indices, rows: Indices) -> str:
    causes = "; ".join(NO_SOLUTION[each] for each in np.unique(cause[rows]))
    return f"leaves out {counted(len(rows), 'trade')} with no solution ({causes}), on {book.names(rows)}"


@with_keywords(BOOK_KEYWORDS)
def book_scenarios(
    book: TableSource,
    rates: RateHistory | RateCurve | PathLike,
    scenarios: TableSource,
    *,
    curves: TableSource = None,
    by: str | Sequence[str] | None = None,
    negative_hazard: NegativeHazard = "raise",
    max_age_days: int = 0,
    threads: int = 1,
    progress: bool = False,
    **keywords: Unpack[BookKeywords],
) -> Frame:
    """Revalue a book in full under each scenario of a table, and return a row for each scenario and currency.

    The columns are `scenario`, `currency`, those of `by`, `change` (in value), `floored`, `failed` and
    `status`. `floored` counts the moved curves that needed a negative hazard rate and got 0, as they do unless
    `negative_hazard` is "allow".
    Trades that have no solution in a scenario, or could not be priced at all, are not in its `change`:
    `failed` counts them, and `status` names them. It also names a scenario's row that may be misspelt.

    Args:
        scenarios: a `scenario` label, any of `spread_shift_bp`, `spread_factor`, `rate_shift_bp` and
            `recovery_shift`, and any columns of the book, which narrow a row to the trades that match, and
            with `members` to the indices that hold them. A row with a `tenor` moves only that spread quote,
            and one with a `final_price`, in percent of par, defaults the names that it is narrowed to.
            Rows with one label make one scenario: factors multiply, and then shifts add.
        by: columns of the book, for a row for each group.
        progress: draw a bar on standard error.
        book, rates, curves, keywords: as for `book_risk`.
    """
    options, headings = read_keywords("book_scenarios", keywords, BOOK_KEYWORDS), read_by(by) or []
    with (
        one_run(book, rates, scenarios, curves),
        progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True) as show,
    ):
        reading, revaluing = stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        listed = read_scenarios(scenarios, options)
        valued = value_book(book, curves, pricing, options, reading, known=[*headings, *listed.narrowing])
        labels = find_labels(valued, headings, FIGURES)
        (table,) = scenario_tables(valued, BookShocks(listed, valued), [labels], revaluing)
    options.notes.emit()
    return new_table(book, table)
