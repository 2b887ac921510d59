"""A table of scenarios: a label, some shocks, and any columns that narrow a row to part of a book."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._kernel.native import first_rows
from isda_cds._types import Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import TOTALS
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import as_text, by_row, has_no_value
from isda_cds.loaders.events import final_prices
from isda_cds.loaders.headers import key_of, position_of
from isda_cds.loaders.layout import Bound
from isda_cds.loaders.mapping import ColumnMapping, Schema, bind
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.rows import Rows
from isda_cds.loaders.settle import open_table, settle
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.table import Column

_FIELDS = {
    "scenario": Field("text", "scenario name, scenario label, scenario id > stress, case, label"),
    "spread_shift_bp": Field("bp", "spread shift, spread shock, spread bump, spread change, cs shock"),
    # It takes no unit: 10% could mean a tenth, or a tenth more.
    "spread_factor": Field("count", "spread multiplier, spread multiple"),
    "rate_shift_bp": Field(
        "bp", "rate shift, rates shift, rate shock, rates shock, ir shift, ir shock, rate bump"
    ),
    "recovery_shift": Field("fraction", "recovery shock"),
    "final_price": Field("points", "auction price, auction final price, default price"),
    "tenor": Field("tenor", "spread tenor, curve tenor, pillar, bucket"),
}
# The value of each shock's empty cell. A row with no final price defaults nothing.
_NEUTRAL = {name: neutral for name, (neutral, _) in SHOCKS.items()} | {"final_price": np.nan}
_TOTALS = {prefix + word for prefix in ("", "sub", "grand") for word in TOTALS}
_REMARKS = ("comment", "description", "note", "remark")
_OR_FACTOR = "For spreads 10% wider, use a spread_factor of 1.1"


@dataclass(frozen=True, eq=False)
class Scenarios:
    """The rows of the table. Those with one label make one scenario."""

    source: str
    rows: NDArray[np.int64]  # as the file numbers them
    scenario: Coded[str]  # its levels are in the order of their first rows
    shocks: Mapping[str, Floats]  # each of SHOCKS, neutral where a cell is empty, and `final_price` or NaN
    tenor: Coded[str]  # of the one quote that a row moves, or "" for all
    narrowing: Mapping[str, Coded[Cell]]  # the other columns by header, with None for an empty cell

    def __len__(self) -> int:
        return len(self.rows)


def read_scenarios(source: TableSource, options: ReadOptions) -> Scenarios:
    """Read the scenarios that go with a book, whose options these are. Any unusable row is an error."""
    rows, others = _open(source, options.for_table("scenarios"))
    name, labels, tenor = rows.mapping.table.name, rows.coded("scenario").compact(), rows.coded("tenor")
    is_total = labels.where([not each[-1:].isdigit() and key_of(each) in _TOTALS for each in labels.levels])
    rows.status.skip(is_total, "the row is a total")
    rows.fail(~labels.filled, "scenario", "it has no scenario; repeat the label in each row", "missing")
    given = {shock: _shock(rows, shock) for shock in _NEUTRAL}
    shocks = {shock: np.nan_to_num(each, nan=_NEUTRAL[shock]) for shock, each in given.items()}
    is_default = ~np.isnan(shocks["final_price"])
    moves_more = is_default | (shocks["rate_shift_bp"] != 0) | (shocks["recovery_shift"] != 0)
    text = "a tenor picks one spread quote, so give the other shocks a row of their own"
    rows.fail(tenor.filled & moves_more, "tenor", text, "contradiction")
    narrowing = {header: column for header, column in others.items() if not column.blanks().all()}
    is_for_all = np.all([column.blanks() for column in narrowing.values()], axis=0)
    text = "it has a final_price, but does not say who defaults; give it a name or a sector, or the name * for all"
    rows.fail(is_default & is_for_all, "name", text, "missing")
    rows.raise_first()

    if not len(kept := np.flatnonzero(rows.status.ok)):
        raise InputError(f"{name} has a header but no scenarios", code="missing")
    for row in rows.block.rows[is_total]:
        options.notes.warn(f"{name}, row {row}: it is left out as a total; if it is a scenario, rename it")
    for row in rows.block.rows[np.isnan(list(given.values())).all(axis=0) & rows.status.ok][:1]:
        options.notes.warn(f"{name}, row {row}: it has no shock; write a shift of 0 if that is meant")
    codes, first = first_rows(np.asarray(labels.codes)[kept])
    scenario = Coded(codes, by_row(labels)[kept][first].tolist())
    cells = {header: column.take(kept).distinct() for header, column in narrowing.items()}
    sizes = {shock: each[kept] for shock, each in shocks.items()}
    return Scenarios(name, rows.block.rows[kept], scenario, sizes, tenor.take(kept), cells)


def _open(source: TableSource, options: ReadOptions) -> tuple[Rows, dict[str, Column]]:
    """Return the rows, and by header the columns that hold no field and no remark."""

    def is_all_words(row: Sequence[str]) -> bool:
        """A scenario's row has a number, so this is the header even if none of its names is known."""
        return len(row) > 1 and all(cell.strip()[:1].isalpha() for cell in row)

    schema = Schema("scenarios", _FIELDS, ["scenario", tuple(_NEUTRAL)], checks=[_unit_questions])
    with open_table(with_index_as_column(source), schema, options, is_all_words) as table:
        has_index = bool(table.header) and not table.header[0].strip()  # a frame's, which has no header
        if has_index and not bind(table, schema, options).has("scenario"):
            schema = replace(schema, extra=[Bound("scenario", 0, "")])
        known = {position_of(table.header, name) for name in options.ignored}
        known |= bind(table, schema, options).positions()
        known |= {0} if has_index and table.frame is not None else set()
        others = {at: header for at, header in enumerate(table.header) if at not in known}
        rows = Rows.whole(settle(table, replace(schema, labels=[f"#{at + 1}" for at in others]), options))
    narrowing = [at for at, name in others.items() if key_of(name).removesuffix("s") not in _REMARKS]
    return rows, {others[at]: rows.block.columns[at] for at in narrowing}


def _shock(rows: Rows, name: str) -> Floats:
    if name in rows.mapping.columns:
        # Elsewhere #N/A is an empty cell. Here it is a shock that a formula failed to give.
        cells = rows.mapping.cells(rows.block, rows.mapping.column(name)).distinct()
        is_lost = [has_no_value(cell) and any(map(str.isalpha, as_text(cell))) for cell in cells.levels]
        text = f"{name} is not available; give a number, or leave the cell empty for no shock"
        rows.fail(cells.where(is_lost), name, text, "missing")
    if name not in SHOCKS:
        return final_prices(rows)
    values, allowed = rows.numbers(name), SHOCKS[name][1]
    if name == "spread_shift_bp":
        in_percent = rows.mapping.has_unit(rows.block, name, "percent")
        rows.fail(in_percent, name, f"write {name} in basis points. {_OR_FACTOR}", "unit")
    for row in np.flatnonzero((values < allowed.low) | (values > allowed.high)):
        rows.fail(np.array([row]), name, f"{name} {allowed.explain(values[row])}")
    return values


def _unit_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """A shift of 0.01 or of 10% means different things to different people."""
    for name, units in {"spread_shift_bp": ["bp"], "rate_shift_bp": ["bp", "percent", "fraction"]}.items():
        bounds = mapping.columns.get(name, ())
        if any(each.unit not in units and (each.unit or not each.source) for each in bounds):
            yield mapping.ask(name, f"must be called {name} if it is in basis points. {_OR_FACTOR}", "unit")
