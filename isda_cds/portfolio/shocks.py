"""Which trades, and which members of their indices, each row of a table of scenarios reaches."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.columns import first_rows
from isda_cds._types import Bools, Cell, Floats, Indices, Texts
from isda_cds.conventions.indices import standard_terms
from isda_cds.errors import InputError
from isda_cds.loaders.cells import as_text, parse_argument
from isda_cds.loaders.identity import fold
from isda_cds.loaders.marks import NO_ROW
from isda_cds.loaders.matching import Entities, ranges
from isda_cds.loaders.scenarios import Scenarios
from isda_cds.portfolio.grouping import Label, find_label, look_alike, tidy
from isda_cds.portfolio.look_through import IndexMembers, number_rows
from isda_cds.portfolio.pricer import USUAL_TENORS, MarketShock, PricedTrades
from isda_cds.portfolio.valuation import ValuedBook
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.report.display import counted, shortened

_IN_WORDS = {  # in the order in which they apply, each with what its figure is multiplied by
    "spread_factor": ("spreads times {:g}", 1),
    "spread_shift_bp": ("spreads {:+g} bp", 1),
    "rate_shift_bp": ("rates {:+g} bp", 1),
    "recovery_shift": ("recovery {:+g} points", 100),
}
_MOST_SCENARIOS, _MOST_ROWS = 20, 5  # that are put into words
_WILDCARDS = ("*", "all", "any")
_ANY = -1  # the meaning of a row's cell that does not narrow it
_NO_TRADE = -1  # the code of a cell that fits no line


class _Index(NamedTuple):
    name: str
    series: int | None


class _Filter(NamedTuple):
    """A column that narrows rows. A cell may fit several codes, as an index fits each of its series."""

    label: Label
    cells: Coded[Cell]
    of_row: Indices  # a position in `fits`, or _ANY
    fits: list[tuple[int, ...]]
    of_line: Indices  # lines whose cells mean the same have the same code

    def fits_nothing(self) -> Bools:
        return np.isin(self.of_row, np.flatnonzero([codes == (_NO_TRADE,) for codes in self.fits]))

    def codes(self, rows: Indices) -> tuple[Indices, Indices]:
        """Return each pair of one of some rows, as a position among them, and a code that it fits."""
        counts = np.array(list(map(len, self.fits)))
        row, at = ranges((np.cumsum(counts) - counts)[self.of_row[rows]], counts[self.of_row[rows]])
        return row, np.concatenate(self.fits)[at]


class _Selection(NamedTuple):
    """The rows that fill the same filters, each once for every key that it has. It reaches the lines with that key."""

    rows: Indices
    row_keys: Indices
    trade_keys: Indices  # by line, its trade's key
    member_keys: Indices  # by line, a member's own key where that differs from its trade's
    no_row: int  # the last key, which no row has


class BookShocks:
    """A table of scenarios, matched to the lines of a book: its trades, and after them its indices' members.

    A member takes the rows that reach its index trade, and those that reach it by its own name or sector.
    Where several rows of a scenario reach a line, their factors multiply and their shifts add.

    Attributes:
        labels: of the scenarios.
        move: by line. Lines that have the same move are shocked alike in every scenario.
    """

    def __init__(self, scenarios: Scenarios, book: ValuedBook) -> None:
        self._scenarios, self._book = scenarios, book
        self._scenario, self.labels = np.asarray(scenarios.scenario.codes), list(scenarios.scenario.levels)
        labels = list(map(self._label, scenarios.narrowing))
        self.members = IndexMembers(book, labels)
        self._filters = list(map(self._filter, labels))
        self._selections = list(self._find_selections())

        # An index whose members are shocked on their own has a move to itself, which is made from theirs.
        is_apart = np.any([each.member_keys != each.no_row for each in self._selections], axis=0)
        keys = [self.members.pools_of(is_apart)]
        keys += [each for selection in self._selections for each in selection[2:4]]
        move, self._first = number_rows(keys, len(is_apart))
        self.move: Indices = move.astype(np.intp)
        self.indices = self.members.indices(is_apart, self.move)
        self._is_at_tenor = self._tenors()
        is_trade = ~book.status.skipped[self.members.trade]
        self._is_idle = ~self._rows_reaching(is_trade, as_members=True) & is_trade.any()
        self._warn(is_trade)

    @property
    def is_narrowed(self) -> bool:
        return any((each.of_row != _ANY).any() for each in self._filters)

    def of_links(self, part: PricedTrades) -> Indices:
        """Return the move of each of a part's links."""
        return self.move[self.members.line(part.rows[part.links.trade], part.links.member)]

    def tables(self, scenarios: range) -> tuple[MarketShock, Floats]:
        """Return some scenarios' shocks by move, and apart from them the shifts of rates, which have no member."""
        shocks = self._scenarios.shocks

        def combined(values: Floats, combine: np.ufunc, neutral: float) -> Floats:
            table = np.full((len(scenarios), len(self._first), *values.shape[1:]), neutral)
            for selection in self._selections:
                scenario = self._scenario[selection.rows] - scenarios.start
                wanted = (scenario >= 0) & (scenario < len(scenarios))
                by_key = np.full((len(scenarios), selection.no_row + 1, *values.shape[1:]), neutral)
                combine.at(
                    by_key, (scenario[wanted], selection.row_keys[wanted]), values[selection.rows[wanted]]
                )
                for keys in (selection.trade_keys, selection.member_keys):
                    combine(table, by_key[:, keys[self._first]], out=table)
            return table

        lowest, highest = (combined(shocks["final_price"], each, np.nan) for each in (np.fmin, np.fmax))
        for scenario, move in np.argwhere(lowest < highest)[:1]:
            raise InputError(
                f"{self._scenarios.source}: {self.labels[scenarios[scenario]][:60]!r} defaults one name at both "
                f"{lowest[scenario, move]:g} and {highest[scenario, move]:g}; narrow its rows to different names",
                code="contradiction",
                field="final_price",
            )
        shock = MarketShock(
            combined(np.where(self._is_at_tenor, shocks["spread_factor"][:, None], 1), np.multiply, 1.0),
            combined(np.where(self._is_at_tenor, shocks["spread_shift_bp"][:, None], 0), np.add, 0.0),
            combined(shocks["recovery_shift"], np.add, 0.0),
            np.where(np.isnan(lowest), 0.0, 1.0),
            np.nan_to_num(lowest) / 100,
        )
        return shock, combined(shocks["rate_shift_bp"], np.add, 0.0)

    def in_words(self) -> list[str]:
        """Say what each scenario is, for a reader who lacks the table."""
        lines = []
        for scenario, label in enumerate(self.labels[:_MOST_SCENARIOS]):
            rows = np.flatnonzero(self._scenario == scenario).tolist()
            parts = shortened(list(map(self._row_in_words, rows[:_MOST_ROWS])), len(rows), "row")
            lines.append(f"scenario {label[:100]!r}: {'; '.join(parts)}")
        return shortened(lines, len(self.labels), "scenario")

    def _tenors(self) -> Bools:
        """Return (rows, tenors): the quotes that each row moves. Where all move alike, one column stands for them."""
        scenarios, marks = self._scenarios, self._book.market.marks
        tenor, tenors = scenarios.tenor, USUAL_TENORS if marks is None else marks.tenors
        if not (tenor.filled.any() or self.indices):
            return np.ones((len(scenarios), 1), bool)
        by_level = np.array([[each in ("", quoted) for quoted in tenors] for each in tenor.levels])
        moves = by_level[tenor.codes]
        for row in np.flatnonzero(~moves.any(axis=1))[:1]:
            raise InputError(
                f"{scenarios.source}, row {scenarios.rows[row]}: its tenor is {_cell(tenor, row)}, which is not "
                f"quoted; the tenors are {', '.join(tenors)[:200]}",
                field="tenor",
            )
        return np.asarray(moves)

    def _label(self, heading: str) -> Label:
        book, members = self._book, self._book.market.members
        if label := find_label(book, heading):
            return label
        if members is not None and members.column(heading) is not None:
            return Label(heading, "")
        raise InputError(  # it may be a misspelt shock
            f"{self._scenarios.source}: column {heading[:60]!r} is none of {', '.join(SHOCKS)}, final_price, "
            f"tenor and comment, nor a column of {book.name} ({book.mapping.listing()}). If it is a shock, name "
            'it as in --column "scenarios.spread_shift_bp=HEADER"; if not, pass --ignore HEADER',
            code="unknown_column",
            column=heading,
        )

    def _filter(self, label: Label) -> _Filter:
        cells, lines = tidy(self._scenarios.narrowing[label.heading]), self.members.values(label)
        known: dict[object, int] = {}
        codes = list(range(len(lines.levels)))
        if label.field != "name":
            codes = [known.setdefault(self._meaning(label, each), len(known)) for each in lines.levels]

        fits: dict[tuple[int, ...], int] = {}

        def number(cell: Cell) -> int:
            if cell is None:
                return _ANY
            found = self._entities(as_text(cell)) if label.field == "name" else self._fits(label, cell, known)
            # ALL may be a ticker, so it is a wildcard only if no trade has it.
            if not found and as_text(cell).casefold() in _WILDCARDS:
                return _ANY
            return fits.setdefault(tuple(found or [_NO_TRADE]), len(fits))

        of_row = np.array(list(map(number, cells.levels)), np.intp)[cells.codes]
        return _Filter(label, cells, of_row, list(fits), np.array(codes, np.intp)[lines.codes])

    def _fits(self, label: Label, cell: Cell, known: Mapping[object, int]) -> list[int]:
        """Return the codes that a cell fits. An index without a series fits every series."""
        wanted = self._meaning(label, cell)
        if isinstance(wanted, _Index) and not wanted.series:
            return [at for each, at in known.items() if isinstance(each, _Index) and each.name == wanted.name]
        return [known[wanted]] if wanted in known else []

    def _meaning(self, label: Label, cell: Cell) -> object:
        """Return a key that is equal for cells that mean the same, such as Sold and sell."""
        if cell is None:
            return None
        if label.field == "index" and (index := standard_terms(as_text(cell), is_index=True).index):
            return _Index(index.preset.name, index.series)
        mapping = self._book.mapping
        field = mapping.schema.fields.get(label.field)
        if field and field.kind in ("side", "date", "maturity", "tenor", "word"):
            with suppress(InputError):
                return parse_argument(label.field, cell, field, mapping.style)
        return as_text(cell).casefold()

    def _entities(self, name: str) -> list[int]:
        """Return every series of an index, or every name that has a ticker. A name in full is only itself."""
        entities = self._book.entities
        found = entities.find(name)
        if len(found) < 2 or standard_terms(name).index:
            return found
        if in_full := [each for each in found if fold(entities.labels[each]) == fold(name)]:
            return in_full
        first, other = (entities.labels[each][:60] for each in found[:2])
        self._book.notes.warn(
            f"{self._scenarios.source}: {name[:60]!r} fits {len(found):,} names, such as {first!r} and {other!r}, "
            "and reaches them all; for one of them, write its name in full"
        )
        return found

    def _find_selections(self) -> Iterator[_Selection]:
        trade = self.members.trade
        is_filled = np.array([each.of_row != _ANY for each in self._filters], bool)
        is_filled = is_filled.reshape(-1, len(self._scenario))
        pattern, examples = number_rows(list(is_filled), len(self._scenario))
        for number, example in enumerate(examples):
            rows = np.flatnonzero(pattern == number)
            filters = list(compress(self._filters, is_filled[:, example]))
            codes: list[Indices] = []
            for each in filters:
                row, its_codes = each.codes(rows)
                rows, codes = rows[row], [*(earlier[row] for earlier in codes), its_codes]
            codes = [np.append(its, each.of_line) for its, each in zip(codes, filters, strict=True)]
            keys = number_rows(codes, len(rows) + len(trade))[0].astype(np.intp)
            # Keys are numbered as they come, so those of the rows are first.
            no_row = int(keys[: len(rows)].max()) + 1
            own = np.minimum(keys[len(rows) :], no_row)
            yield _Selection(
                rows, keys[: len(rows)], own[trade], np.where(own == own[trade], no_row, own), no_row
            )

    def _rows_reaching(self, lines: Bools, *, as_members: bool) -> Bools:
        """Return the rows that reach any of some lines through its trade, or with `as_members` also on its own."""
        found = np.zeros(len(self._scenarios), bool)
        for rows, row_keys, trade_keys, member_keys, _ in self._selections:
            keys = np.append(trade_keys[lines], member_keys[lines & as_members])
            found[rows[np.isin(row_keys, keys)]] = True
        return found

    @cached_property
    def remarks(self) -> Texts:
        """For each scenario, what its status must say of rows that fit no trade and may be misspelt, or ""."""
        is_unknown = np.zeros(len(self._scenarios), bool)
        for each in self._filters:
            lacking = self._is_idle & each.fits_nothing()
            cells = each.cells.take(lacking).compact()
            is_unknown[lacking] |= ~cells.where(self._are_in_market(each.label, list(cells.levels)))
        remarks, rows = np.full(len(self.labels), "", object), np.flatnonzero(is_unknown)
        scenarios, first, counts = np.unique(self._scenario[rows], return_index=True, return_counts=True)
        for scenario, row, count in zip(scenarios, rows[first], counts, strict=True):
            more = f", nor {counted(count - 1, 'more row')}" if count > 1 else ""
            remarks[scenario] = (
                f"no trade fits row {self._scenarios.rows[row]}, for {self._narrowed_to(row)}{more}"
            )
        return remarks

    def _are_in_market(self, label: Label, cells: Sequence[Cell]) -> list[bool]:
        """Tell which cells the curves or the members have. Those are spelt rightly: the book is not exposed."""
        marks, members = self._book.market.marks, self._book.market.members
        if label.field == "name" and marks is not None and len(cells):
            quoted = Entities(marks.identity, np.full(len(marks), NO_ROW), None)
            return [bool(quoted.find(as_text(cell))) for cell in cells]
        column = members.column(label.heading) if members else None
        listed = {self._meaning(label, each) for each in (() if column is None else column.levels)}
        return [self._meaning(label, cell) in listed for cell in cells]

    def _warn(self, is_trade: Bools) -> None:
        book, scenarios, notes, is_idle = self._book, self._scenarios, self._book.notes, self._is_idle
        for row in np.flatnonzero(is_idle)[:1]:
            notes.warn(
                f"{scenarios.source}: no trade fits {counted(int(is_idle.sum()), 'row')}, such as row "
                f"{scenarios.rows[row]} of {self.labels[self._scenario[row]][:60]!r}, for {self._narrowed_to(row)}; "
                "check the spelling, or leave a cell empty for all trades"
            )
        is_index = is_trade & book.entities.is_index[self.members.trade]
        is_on_index = self._rows_reaching(is_index, as_members=False)
        for row in scenarios.rows[is_on_index & (scenarios.shocks["final_price"] >= 0)][:1]:
            notes.warn(
                f"{scenarios.source}, row {row}: its final_price reaches an index, so every member defaults"
            )
        if pair := look_alike(self.labels):
            notes.warn(f"{scenarios.source}: the scenarios {pair}")
        columns = [self._scenario, *(each.of_row for each in self._filters), *scenarios.shocks.values()]
        table = np.nan_to_num(np.column_stack([*columns, self._is_at_tenor]), nan=-1)[~is_idle]
        alike, first = first_rows(table.view(f"V{table.shape[1] * table.itemsize}")[:, 0])
        for scenario in table[first[np.bincount(alike) > 1], 0][:1]:
            label = self.labels[int(scenario)]
            notes.warn(f"{scenarios.source}: {label[:60]!r} has the same row twice, and both are applied")

    def _narrowed_to(self, row: int) -> str:
        """Return "Sector Banks and Rating BB", or "" for a row that reaches every trade."""
        filled = (each for each in self._filters if each.of_row[row] != _ANY)
        return " and ".join(f"{each.label.heading} {_cell(each.cells, row)}" for each in filled)

    def _row_in_words(self, row: int) -> str:
        sizes, tenor = self._scenarios.shocks, _cell(self._scenarios.tenor, row)
        shocks = [
            f"{tenor} {words.format(size * scale)}".strip()
            for name, (words, scale) in _IN_WORDS.items()
            if (size := sizes[name][row]) != SHOCKS[name][0]
        ]
        if not np.isnan(sizes["final_price"][row]):
            shocks.append(f"default at a final price of {sizes['final_price'][row]:g}")
        whom = self._narrowed_to(row)
        return (f"for {whom}, " if whom else "") + (", ".join(shocks) or "no shock")


def _cell(cells: Coded[Cell] | Coded[str], row: int) -> str:
    return as_text(cells.levels[int(np.asarray(cells.codes)[row] if np.ndim(cells.codes) else cells.codes)])[
        :60
    ]
