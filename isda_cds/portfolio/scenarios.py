"""A book revalued in full under each scenario of a table."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import read_switch, with_keywords
from isda_cds._kernel.native import first_rows
from isda_cds._types import Bools, Cell, Floats, Frame, Indices, Ints, NegativeHazard, PathLike, Texts
from isda_cds.conventions.indices import standard_terms
from isda_cds.curves.rate_curve import RateCurve, shifted_curves
from isda_cds.curves.rate_history import RateHistory, curves_of
from isda_cds.errors import InputError
from isda_cds.loaders.cells import as_text, parse_argument
from isda_cds.loaders.identity import fold
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import Entities, ranges
from isda_cds.loaders.options import BOOK_KEYWORDS, BookKeywords, table_call
from isda_cds.loaders.rates import as_history
from isda_cds.loaders.scenarios import Scenarios, read_scenarios
from isda_cds.portfolio.curves import Pricing
from isda_cds.portfolio.grouping import (
    FAILED,
    STATUS,
    Groups,
    Label,
    find_label,
    find_labels,
    group_status,
    group_trades,
    look_alike,
    read_by,
    tidy,
)
from isda_cds.portfolio.holdings import level_at
from isda_cds.portfolio.look_through import IndexShocks, Lines, held_indices
from isda_cds.portfolio.pricer import MarketShock, Revaluation, in_blocks, is_recovery, number_rows
from isda_cds.portfolio.valuation import ValuedBook, value_book
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.display import counted
from isda_cds.report.progress import Progress, progress_bar, stages
from isda_cds.tables.frames import TableSource, new_table
from isda_cds.tables.table import Cells

if TYPE_CHECKING:
    from typing_extensions import Unpack

FIGURES = ("scenario", "change", "floored")
_WILDCARDS = ("*", "all", "any")
_CAUSES = (
    "a spread falls below 0 or out of reach",
    "a recovery leaves the range from 0 to 1",
    "one of the book's discount curves cannot take that rate shift",
)


class _Filter:
    """A column that narrows scenarios' rows.

    Attributes:
        fits: for each distinct cell, the codes of the lines that it fits, or None for all. An index fits each series.
        of_line: lines whose cells mean the same have the same code, and those that no cell fits have -1.
    """

    def __init__(self, book: ValuedBook, scenarios: Scenarios, label: Label, lines: Coded[Cell]) -> None:
        self._book, self.label, self.cells = book, label, tidy(scenarios.narrowing[label.heading])
        # Each name is a level of its own already.
        keys = range(len(lines.levels)) if label.field == "name" else map(self._meaning, lines.levels)
        self._known: dict[object, int] = {}
        codes = np.array([self._known.setdefault(key, len(self._known)) for key in keys], np.intp)
        self.fits = [None if cell is None else self._fits(cell) for cell in self.cells.levels]
        codes[~np.isin(codes, [code for each in self.fits for code in each or ()])] = -1
        self.of_line = codes[lines.codes]

    def is_misspelt(self) -> Bools:
        """Return the rows whose cell neither the book nor the curves nor the members have."""
        marks, members = self._book.market.marks, self._book.market.members
        cells = [cell for cell, fits in zip(self.cells.levels, self.fits, strict=True) if fits == []]
        if cells and self.label.field == "name" and marks is not None:
            quoted = Entities(marks.identity, np.full(len(marks), NO_ROW), None)
            cells = [cell for cell in cells if not quoted.find(as_text(cell))]
        elif members is not None and (column := members.column(self.label.heading)):
            listed = set(map(self._meaning, column.levels))
            cells = [cell for cell in cells if self._meaning(cell) not in listed]
        unknown = set(cells)
        return self.cells.where([cell in unknown for cell in self.cells.levels])

    def _fits(self, cell: Cell) -> list[int] | None:
        wanted, text, known = self._meaning(cell), as_text(cell), self._known
        if self.label.field == "name":
            found = self._entities(text)
        elif isinstance(wanted, tuple) and not wanted[1]:
            found = [code for each, code in known.items() if isinstance(each, tuple) and each[0] == wanted[0]]
        else:
            found = [known[wanted]] if wanted in known else []
        # ALL may be a ticker, so it is a wildcard only if no trade has it.
        return None if not found and text.casefold() in _WILDCARDS else found

    def _meaning(self, cell: Cell) -> object:
        """Return a key that is equal for cells that mean the same. An index's is its family and series."""
        name, mapping = self.label.field, self._book.mapping
        if cell is None:
            return None
        if name == "index" and (index := standard_terms(as_text(cell), is_index=True).index):
            return index.preset.name, index.series
        field = mapping.schema.fields.get(name)
        if field and field.kind in ("side", "date", "maturity", "tenor", "word"):
            with suppress(InputError):
                return parse_argument(name, cell, field, mapping.style)
        return as_text(cell).casefold()

    def _entities(self, name: str) -> list[int]:
        """Return every series of an index, or every name that has a ticker. A name in full is only itself."""
        found, labels = self._book.entities.find(name), self._book.entities.labels
        if len(found) < 2 or standard_terms(name).index:
            return found
        if in_full := [each for each in found if fold(labels[each]) == fold(name)]:
            return in_full
        text = f"a scenario's {name[:60]!r} fits {len(found):,} names, such as {labels[found[0]][:60]!r}"
        self._book.notes.warn(f"{text}, and reaches them all; for one of them, write its name in full")
        return found


class BookShocks:
    """A table of scenarios, matched to a book's trades and to the members of its indices.

    A member takes the rows that reach its index trade, and those that reach it by its own name or sector.

    Attributes:
        labels: of the scenarios.
        remarks: for each, what its status must say of a row that may be misspelt, or "".
    """

    def __init__(self, scenarios: Scenarios, book: ValuedBook) -> None:
        self.scenarios, self._book = scenarios, book
        self._scenario, self.labels = np.asarray(scenarios.scenario.codes), list(scenarios.scenario.levels)
        by = list(map(self._label, scenarios.narrowing))
        indices = held_indices(book) if by else []
        lines = Lines(book, indices, by)
        self._filters = [_Filter(book, scenarios, label, lines.labels[label.heading]) for label in by]

        # Lines that no row tells apart share a move. Each pool has its own, since its members add to it.
        pool = np.pad(lines.first_member, (0, len(lines.trade) - len(book)), constant_values=NO_ROW)
        codes = [each.of_line[line] for each in self._filters for line in (slice(None), lines.trade)]
        move, first = number_rows(pool, *codes)
        self._lines, self._of_lines = lines, move
        self._of_links, self._of_trade = move[lines.of_links()].astype(np.intp), move[lines.trade[first]]

        # Rows with the same cells make one selection, which reaches the same moves.
        cells = [np.asarray(each.cells.codes) for each in self._filters]
        self._selection, examples = number_rows(np.zeros(len(scenarios)), *cells)
        reached, is_apart = [], np.zeros(len(first), bool)
        for row in examples:
            fits = np.ones(len(first), bool)
            for each, its_cells in zip(self._filters, cells, strict=True):
                if (its_codes := each.fits[its_cells[row]]) is not None:
                    fits &= np.isin(each.of_line[first], its_codes)
            reached.append(np.flatnonzero(fits | fits[self._of_trade]))
            is_apart |= fits & ~fits[self._of_trade]
        self._reached, self._counts = np.concatenate(reached), np.array(list(map(len, reached)))

        self._indices = []  # the pools that have members which are shocked apart from them
        for index in indices:
            for start in np.unique(lines.first_member[index.trades]):
                if len(members := np.flatnonzero(is_apart[move[start : start + len(index.members)]])):
                    moves = move[np.append(lines.trade[start], start + members)].astype(np.intp)
                    self._indices.append(IndexShocks(index, members, moves))
        self._tenor = self._find_tenors()
        is_trade = ~book.status.skipped[lines.trade]
        self.remarks = self._warn(move[is_trade], move[: len(book)][book.status.ok & book.entities.is_index])

    def revaluations(self, progress: Progress) -> Iterator[tuple[Revaluation, Indices]]:
        """Revalue the book a block of scenarios at a time, with the `_causes` of those that fail some trade.

        A trade that a scenario does not reach does not change.
        """
        book, moves = self._book, len(self._of_trade)
        parts = list(zip(book.parts, book.by_part(np.arange(len(self._of_links))), strict=True))
        revaluers = [part.revaluer(self._of_links[links]) for part, links in parts]
        rates = [curve for part in book.parts for curve in curves_of(part.rates) if curve]
        for block in in_blocks(len(self.labels), len(book) + len(self._of_links) + moves, progress):
            shock, by_move = self._shock(block), Revaluation.none(block.stop - block.start, moves, moves)
            lacks_rates = _fits_no_curve(rates, shock.rate_shift_bp)
            shock.rate_shift_bp[lacks_rates], by_move.change[lacks_rates] = 0, np.nan
            for index in self._indices:
                index.apply(shock, by_move)
            is_moved = shock.differs_from(MarketShock.none(1, 1)).take(self._of_links, 1)
            found = Revaluation(np.zeros((len(is_moved), len(book))), by_move.floored[:, self._of_links])
            for (part, links), revalue in zip(parts, revaluers, strict=True):
                by_link = is_moved[:, links].reshape(len(is_moved), len(part.rows), -1)
                is_reached = np.asarray(by_link.any(axis=2))
                if len(some := np.flatnonzero(is_reached.any(axis=1))):
                    change, floored = revalue(shock.take(some))
                    found.change[np.ix_(some, part.rows)] = np.where(is_reached[some], change, 0)
                    if floored.any():
                        found.floored[np.ix_(some, links)] |= floored & is_moved[np.ix_(some, links)]
            if np.isnan(by_move.change).any():  # the rates, or a member of an index, have no solution
                scenario, link = np.nonzero(np.isnan(by_move.change)[:, self._of_links])
                found.change[scenario, book.links.trade[link]] = np.nan
            failing = np.flatnonzero((np.isnan(found.change) & book.status.ok).any(axis=1))
            yield found, self._causes(shock.recovery_shift[failing], lacks_rates[failing])

    def _causes(self, recovery_shift: Floats, lacks_rates: Bools) -> Indices:
        """Return by scenario and trade the position in _CAUSES of why it may have no value."""
        lines, move, trades = self._lines, self._of_lines, slice(len(self._book))
        is_outside = ~is_recovery(lines.recovery + recovery_shift[:, move])
        by_pool = np.zeros_like(is_outside)  # a member's recovery fails each trade of its pool
        scenario, line = np.nonzero(is_outside)
        by_pool[scenario, lines.first_member[lines.trade[line]]] = True
        is_outside = is_outside[:, trades] | (by_pool[:, lines.first_member] & (lines.first_member != NO_ROW))
        return np.select([lacks_rates[:, move[trades]], is_outside], [2, 1], 0)

    def _shock(self, block: slice) -> MarketShock:
        rows = np.flatnonzero((self._scenario >= block.start) & (self._scenario < block.stop))
        starts, selection = np.cumsum(self._counts) - self._counts, self._selection[rows]
        of_pair, at = ranges(starts[selection], self._counts[selection])
        rows, shape = rows[of_pair], (block.stop - block.start, len(self._of_trade))
        cells = (self._scenario[rows] - block.start) * shape[1] + self._reached[at]
        tenors = len(self._book.market.tenors) if self._tenor.any() or self._indices else 0

        def combined(name: str, combine: np.ufunc, neutral: float, tenors: int = 0) -> Floats:
            """Combine the rows that reach each cell: those for every tenor first, and those for one after."""
            table = np.full((*shape, 1 + tenors), neutral)
            places = cells * (1 + tenors) + (self._tenor[rows] if tenors else 0)
            combine.at(table.ravel(), places, self.scenarios.shocks[name][rows])
            return np.asarray(combine(table[..., :1], table[..., 1:])) if tenors else table

        lowest, highest = (combined("final_price", each, np.nan)[..., 0] for each in (np.fmin, np.fmax))
        if (lowest < highest).any():
            cell = tuple(np.argwhere(lowest < highest)[0])
            text = f"scenario {self.labels[block][cell[0]][:60]!r} defaults one name at both {lowest[cell]:g}"
            text += f" and {highest[cell]:g}; narrow its rows to different names"
            raise InputError(text, code="contradiction", field="final_price")
        return MarketShock(
            combined("spread_factor", np.multiply, 1.0, tenors),
            combined("spread_shift_bp", np.add, 0.0, tenors),
            combined("rate_shift_bp", np.add, 0.0)[:, self._of_trade, 0],  # a member has its trade's rates
            combined("recovery_shift", np.add, 0.0)[..., 0],
            np.where(np.isnan(lowest), 0.0, 1.0),
            np.nan_to_num(lowest) / 100,
        )

    def narrowed_to(self, row: int | np.intp) -> str:
        """Return "Sector Banks and Rating BB", or "" for a row that reaches every trade."""
        cells = ((each.label.heading, level_at(each.cells, row)) for each in self._filters)
        return " and ".join(f"{heading} {as_text(cell)[:60]}" for heading, cell in cells if cell is not None)

    def _label(self, heading: str) -> Label:
        book, members = self._book, self._book.market.members
        if label := find_label(book, heading):
            return label
        if members is not None and members.column(heading) is not None:
            return Label(heading, "")
        text = (
            f"{self.scenarios.source}: column {heading[:60]!r} is none of {', '.join(SHOCKS)}, final_price, "
            f"tenor and comment, nor a column of {book.name} ({book.mapping.listing()}). If it is a shock, name "
            'it as in --column "scenarios.spread_shift_bp=HEADER"; if not, pass --ignore HEADER'
        )
        raise InputError(text, code="unknown_column", column=heading)

    def _find_tenors(self) -> Indices:
        """Return the tenor that each row moves, counted from 1, or 0 for all."""
        tenor, tenors = self.scenarios.tenor, ["", *self._book.market.tenors]
        column = tenor.by_row([tenors.index(each) if each in tenors else -1 for each in tenor.levels])
        if column[row := np.argmin(column)] < 0:
            text = f"{self._place(row)}: its tenor is {level_at(tenor, row)}, which is not quoted"
            raise InputError(f"{text}; the tenors are {', '.join(tenors[1:])[:200]}", field="tenor")
        return column

    def _place(self, row: np.intp) -> str:
        return f"{self.scenarios.source}, row {self.scenarios.rows[row]}"

    def _warn(self, held: Ints, of_indices: Ints) -> Texts:
        """Warn of doubtful rows, given the moves of all lines and of index trades, and return `remarks`."""
        scenarios, notes = self.scenarios, self._book.notes

        def reaches(moves: Ints) -> Bools:
            selection = np.arange(len(self._counts)).repeat(self._counts)
            return np.isin(self._selection, selection[np.isin(self._reached, moves)])

        remarks = np.full(len(self.labels), "", object)
        if len(held) and len(idle := np.flatnonzero(~reaches(held))):
            text = f"no trade fits {counted(len(idle), 'row')}, such as {self._place(idle[0])}"
            notes.warn(f"{text}, for {self.narrowed_to(idle[0])}; check the spelling, or leave a cell empty")
            rows = np.flatnonzero(np.any([each.is_misspelt() for each in self._filters], axis=0))
            for row in rows[first_rows(self._scenario[rows])[1]]:
                text = f"no trade fits row {scenarios.rows[row]}, for {self.narrowed_to(row)}"
                remarks[self._scenario[row]] = text
        if len(rows := np.flatnonzero(reaches(of_indices) & (scenarios.shocks["final_price"] >= 0))):
            notes.warn(f"{self._place(rows[0])}: its final_price reaches an index, so every member defaults")
        if pair := look_alike(self.labels):
            notes.warn(f"{scenarios.source}: the scenarios {pair}")
        first = number_rows(self._scenario, self._selection, self._tenor, *scenarios.shocks.values())[1]
        if len(rows := np.delete(np.arange(len(scenarios)), first)):
            notes.warn(f"{self._place(rows[0])}: its scenario has the same row twice, and both are applied")
        return remarks


def _fits_no_curve(rates: Sequence[RateCurve], shifts_bp: Floats) -> Bools:
    """Return the shifts after which one of some rate curves has no solution. The extremes vouch for the rest."""

    def fails(shift_bp: float) -> bool:
        with suppress(InputError):
            shifted_curves(rates, float(shift_bp))
            return False
        return True

    has_any = fails(shifts_bp.min(initial=0)) or fails(shifts_bp.max(initial=0))
    return np.isin(shifts_bp, list(filter(fails, np.unique(shifts_bp))) if has_any else [])


def scenario_tables(
    book: ValuedBook, shocks: BookShocks, groupings: Sequence[Sequence[Label]], progress: Progress
) -> list[dict[str, Cells]]:
    """Return for each grouping a table with a row for each scenario, currency and group."""
    every, tables = [group_trades(book, by) for by in groupings], []
    blocks = [[_sums(book, groups, *found) for groups in every] for found in shocks.revaluations(progress)]
    for groups, its_blocks in zip(every, zip(*blocks, strict=True), strict=True):
        scenario, group = np.divmod(np.arange(len(shocks.labels) * groups.size), max(groups.size, 1))
        table: dict[str, Cells] = {"scenario": Coded(scenario.astype(np.int32), shocks.labels)}
        table |= {heading: column.take(group) for heading, column in groups.labels.items()}
        sums = {name: np.concatenate([each[name].ravel() for each in its_blocks]) for name in its_blocks[0]}
        failures = groups.describe(book.status.failed, partial(book.left_out, book.status))
        sums[FAILED] += groups.count(book.status.failed)[group]
        sums[STATUS] = group_status(sums[STATUS], failures[group], shocks.remarks[scenario])
        tables.append(table | sums)
    return tables


def _sums(book: ValuedBook, groups: Groups, found: Revaluation, causes: Indices) -> dict[str, NDArray[Any]]:
    """Return tables of (scenarios, groups). They do not tell of the trades that had failed before any shock."""
    cell = np.arange(len(found.change))[:, None] * groups.size + groups.of_line
    is_lost, is_summed = np.isnan(found.change) & book.status.ok, ~np.isnan(found.change) & book.status.ok

    def total(cells: Indices, values: Floats | None = None) -> NDArray[Any]:
        return np.bincount(cells, values, len(cell) * groups.size).reshape(len(cell), groups.size)

    def unsolved(cause: Indices, rows: Indices) -> str:
        why = ", or ".join(_CAUSES[each] for each in np.unique(cause[rows]))
        return f"leaves out {counted(len(rows), 'trade')} with no solution ({why}), on {book.names(rows)}"

    lost, change = total(cell[is_lost]), total(cell[is_summed], (found.change * book.fx_rate)[is_summed])
    scenario, link = np.nonzero(found.floored & is_summed.take(book.links.trade, 1))
    of_floored = cell[scenario, book.links.trade[link]]
    floored = total(of_floored[number_rows(of_floored, book.links.curve[link])[1]])
    status = np.full(lost.shape, "", object)
    for at, cause in zip(np.flatnonzero(is_lost.any(axis=1)), causes, strict=True):
        status[at] = groups.describe(is_lost[at], partial(unsolved, cause))
    change = np.where(groups.count(book.status.ok) > lost, change + 0.0, np.nan)
    return {"change": change, "floored": floored, FAILED: lost, STATUS: status}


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
    bar = progress_bar("Revaluing", enabled=read_switch("progress", progress), anywhere=True)
    with table_call(book_scenarios, keywords, book, rates, scenarios, curves) as options, bar as show:
        headings, (reading, revaluing) = read_by(by) or [], stages(show, 1, 3)
        pricing = Pricing(as_history(rates, options), negative_hazard, max_age_days, threads)
        listed = read_scenarios(scenarios, options)
        valued = value_book(book, curves, pricing, options, reading, by=[*headings, *listed.narrowing])
        labels = find_labels(valued, headings, FIGURES)
        return new_table(book, scenario_tables(valued, BookShocks(listed, valued), [labels], revaluing)[0])
