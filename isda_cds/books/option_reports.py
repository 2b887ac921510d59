"""DTCC's reports of options. Most leave out the index, the right and the index's quote, which the user may add."""

from __future__ import annotations

import numpy as np

from isda_cds._types import Bools
from isda_cds.books.book import Batch
from isda_cds.books.index_terms import index_terms
from isda_cds.books.option_columns import PREMIUMS, STRIKES
from isda_cds.fields.columns import Columns
from isda_cds.fields.dtcc import OPTION_SIGNS, paid_in_another_currency
from isda_cds.fields.headers import QUOTES
from isda_cds.fields.sources import rows_meeting
from isda_cds.tables.table import Block

# Each thing that an option needs, and the fields that can give it.
_NEEDED = {
    "index": ("index",),
    "maturity": ("maturity", "tenor"),
    "right": ("right",),
    "strike": STRIKES,
    "premium": PREMIUMS,
}


def screen_reports(columns: Columns, batch: Batch, *, needs_quote: bool) -> None:
    """Skip the reports of other products, and fail the options that do not hold all that is needed."""
    block, problems, header = batch.block, batch.problems, columns.table.header
    is_option = np.any([rows_meeting([sign], header, block) for sign in OPTION_SIGNS], axis=0)
    others = ~is_option & ~problems.skipped
    problems.bad[others] = False  # whatever else is wrong with them
    problems.skip(others, "the report is not of an option; see isda-cds book")

    could_be_priced = is_option & ~columns.problems(block).bad
    needed = _NEEDED | {"spread_bp": QUOTES} if needs_quote else _NEEDED
    lacks = {name: ~_has_any(columns, block, fields) for name, fields in needed.items()}
    for row in np.flatnonzero(could_be_priced & np.any(list(lacks.values()), axis=0)):
        names = ", no ".join(name for name, rows in lacks.items() if rows[row])
        problems.fail(row, f"the report has no {names}; add a column or a flag of each name")

    problems.add(paid_in_another_currency(header, block), "the premium is not in the notional's currency")
    _hold_to_index(columns, batch)


def _has_any(columns: Columns, block: Block, fields: tuple[str, ...]) -> Bools:
    return np.asarray(np.any([columns.read(block, field).given for field in fields], axis=0))


def _hold_to_index(columns: Columns, batch: Batch) -> None:
    """One day's file has options on every index, so a flag that names one does not fit them all."""
    block, trades = batch.block, batch.trades
    terms = (trades.fields[name] for name in ("maturity", "trade_date"))
    preset = index_terms(columns.read(block, "index"), columns.read(block, "series"), *terms)
    for name in ("currency", "coupon_bp"):
        reported = columns.read(block, name, fill=False)
        differs = preset[name].given & (reported.values != preset[name].values)
        batch.problems.add(
            differs & reported.given, f"the report's {name} is not that of the index, so it is on another"
        )
        if "index" in columns.fill:
            unnamed = ~columns.read(block, "index", fill=False).given
            reason = f"the report has no {name} to show that it is on this index; add a column index"
            batch.problems.add(unnamed & ~reported.given, reason)
