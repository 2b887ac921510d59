"""A table of scenarios: a label, some shocks, and any columns that narrow a row to part of a book."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.status import RowStatus
from isda_cds._inputs.values import Range
from isda_cds._types import Cell, Floats
from isda_cds.conventions.fields import Field
from isda_cds.conventions.vocabularies import TOTALS
from isda_cds.errors import InputError, Reason
from isda_cds.loaders.cells import has_no_value, quoted, written
from isda_cds.loaders.headers import key_of, position_of
from isda_cds.loaders.mapping import ColumnMapping, Schema, bind
from isda_cds.loaders.options import ReadOptions
from isda_cds.loaders.settle import open_table, settle
from isda_cds.pricing.scenarios import SHOCKS
from isda_cds.tables.frames import TableSource, with_index_as_column
from isda_cds.tables.table import Block, concatenate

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
# Each shock with the value of an empty cell, and its range. A row with no final price defaults nothing.
_SHOCKS = SHOCKS | {"final_price": (np.nan, Range(0, 100, "it is in percent of par, such as 35"))}
_SPREAD_SHOCKS = ("spread_factor", "spread_shift_bp")
_TOTALS = {prefix + word for prefix in ("", "sub", "grand") for word in TOTALS}
_REMARKS = ("comment", "description", "note", "remark")
_OR_FACTOR = "; for spreads 10% wider, use a spread_factor of 1.1"
_PRICE_AS_FRACTION = Reason(
    "its final_price looks like a fraction; give percent of par, as 35, or with its sign, as 0.35%",
    "unit",
    "final_price",
)
_DEFAULTS_NO_NAME = Reason(
    "it has a final_price, but does not say who defaults; give it a name or a sector, or the name * for all",
    "missing",
    "name",
)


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
    options = options.for_table("scenarios")
    schema = Schema("scenarios", _FIELDS, ["scenario", tuple(_SHOCKS)], checks=[_unit_questions])
    with open_table(with_index_as_column(source), schema, options, _is_all_words) as table:
        found = bind(table, schema, options)
        has_index = bool(table.header) and not table.header[0].strip()  # a frame's, which has no header
        if has_index and not found.has("scenario"):
            table = replace(table, header=["scenario", *table.header[1:]])
            found = bind(table, schema, options)
        read = {position_of(table.header, name) for name in (*options.ignore, *options.section.ignore)}
        read |= {bound.position for bounds in found.columns.values() for bound in bounds}
        read |= {0} if has_index and table.frame is not None else set()  # an unused index
        others = [at for at in range(len(table.header)) if at not in read]
        mapping = settle(table, replace(schema, labels=[f"#{at + 1}" for at in others]), options)
        blocks = list(table.blocks())
    status = RowStatus.joined(list(map(mapping.status, blocks)))
    columns = list(map(concatenate, zip(*(block.columns for block in blocks), strict=True)))
    block = Block(columns, np.concatenate([each.rows for each in blocks]))
    labels = mapping.coded(block, "scenario", status)
    is_total = labels.where([not each[-1:].isdigit() and key_of(each) in _TOTALS for each in labels.levels])
    for row in block.rows[is_total][:1]:
        options.notes.warn(
            f"{table.name}, row {row}: it is left out as a total; if it is a scenario, rename it"
        )
    rows = np.flatnonzero(~status.skipped & ~is_total)
    if not len(rows):
        raise InputError(f"{table.name} has a header but no scenarios", code="missing")
    block = Block([column.take(rows) for column in columns], block.rows[rows])
    status, labels = status.take(rows), labels.take(rows)

    unlabelled = Reason("it has no scenario; repeat the label in each of its rows", "missing", "scenario")
    status.fail(~labels.filled, unlabelled)
    shocks = {name: _shock(mapping, block, name, status) for name in _SHOCKS}
    tenor = _tenor(mapping, block, shocks, status)
    narrowing = {
        table.header[at]: block.columns[at].distinct()
        for at in others
        if key_of(table.header[at]).removesuffix("s") not in _REMARKS and not block.columns[at].blanks().all()
    }
    is_narrowed = np.any([~cells.equals(None) for cells in narrowing.values()], axis=0)
    status.fail(~np.isnan(shocks["final_price"]) & ~is_narrowed, _DEFAULTS_NO_NAME)
    is_small = (shocks["final_price"] > 0) & (shocks["final_price"] < 1)
    status.fail(is_small & ~mapping.has_unit(block, "final_price", "percent"), _PRICE_AS_FRACTION)
    for row in np.flatnonzero(status.failed)[:1]:
        reason, place = status[row], f"{table.name}, row {block.rows[row]}"
        raise InputError(f"{place}: {reason}", code=reason.code, field=reason.field, column=reason.column)
    for row in block.rows[np.all(np.isnan(list(shocks.values())), axis=0)][:1]:
        options.notes.warn(f"{table.name}, row {row}: it has no shock; write a shift of 0 if that is meant")

    numbers: dict[str, int] = {}
    codes = [numbers.setdefault(label, len(numbers)) for label in labels.by_row(labels.levels)]
    neutral = {name: np.where(np.isnan(each), _SHOCKS[name][0], each) for name, each in shocks.items()}
    scenario = Coded(np.array(codes, np.int32), list(numbers))
    return Scenarios(table.name, block.rows, scenario, neutral, tenor, narrowing)


def _is_all_words(row: Sequence[str]) -> bool:
    """A scenario's row has a number, so this is the header even if none of its names is known."""
    return len(row) > 1 and all(cell.strip()[:1].isalpha() for cell in row)


def _shock(mapping: ColumnMapping, block: Block, name: str, status: RowStatus) -> Floats:
    values, allowed = mapping.numbers(block, name, status), _SHOCKS[name][1]
    for bound in mapping.columns.get(name, ()):
        column = mapping.cells(block, bound)
        # Elsewhere #N/A is an empty cell. Here it is a shock that a formula failed to give.
        for cell in (cells := column.distinct()).levels:
            if isinstance(cell, str) and has_no_value(cell) and any(map(str.isalpha, cell)):
                text = f"{bound.label} is {quoted(cell)}; give a number, or leave the cell empty for no shock"
                status.fail(cells.equals(cell), Reason(text, "missing", name, bound.header))
        if name == "spread_shift_bp":
            forms = written(column, mapping.decimal).forms
            reason = Reason(f"write {name} in basis points{_OR_FACTOR}", "unit", name, bound.header)
            status.fail(forms.where([form.unit == "percent" for form in forms.levels]), reason)
    for row in np.flatnonzero((values < allowed.low) | (values > allowed.high))[:1]:
        status.fail(np.array([row]), Reason(f"{name} {allowed.explain(values[row])}", "invalid", name))
    return values


def _tenor(
    mapping: ColumnMapping, block: Block, shocks: Mapping[str, Floats], status: RowStatus
) -> Coded[str]:
    tenor = mapping.coded(block, "tenor", status)
    for name, sizes in shocks.items():
        if name not in _SPREAD_SHOCKS:
            text = f"a tenor picks one spread quote, so it cannot go with {name}; give that a row of its own"
            is_given = ~np.isnan(sizes) & (sizes != _SHOCKS[name][0])
            status.fail(tenor.filled & is_given, Reason(text, "contradiction", "tenor"))
    return tenor


def _unit_questions(mapping: ColumnMapping) -> Iterator[Reason]:
    """A shift of 0.01 or of 10% means different things to different people."""
    for name, units in (("spread_shift_bp", ["bp"]), ("rate_shift_bp", ["bp", "percent", "fraction"])):
        for bound in mapping.columns.get(name, ()):
            if bound.unit not in units and not (bound.source and bound.unit is None):
                text = f"call {bound.label} {name} if it is in basis points{_OR_FACTOR if len(units) == 1 else ''}"
                yield mapping.question(text, "unit", name, bound.header)
