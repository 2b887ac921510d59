"""Rows of a blotter that have a maturity, a coupon and a spread, and are no CDS all the same."""

from __future__ import annotations

from isda_cds.fields.cells import Problems
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import key_of
from isda_cds.fields.sources import Condition, rows_meeting
from isda_cds.tables.column import as_column
from isda_cds.tables.table import Block

_PRODUCT = ("product", "product type", "instrument type", "security type", "trade type", "type")
_ATTACH = ("attach", "attach %", "attachment", "attachment %", "attachment point")
_DETACH = ("detach", "detach %", "detachment", "detachment %", "detachment point")
_ABOVE_ZERO = r"[0.,]*[1-9][0-9.,]* ?%?$"
_THE_WHOLE = r"(?:1|100)(?:[.,]0*)? ?%?$"
_TRANCHE = "the row is a tranche, not a CDS; see isda-cds tranche"
_OPTION = "the row is an option, not a CDS; see isda-cds option"
_SIGNS = (
    (_TRANCHE, Condition(_PRODUCT, r"(?<!un)(?<!non.)tranche")),
    (_TRANCHE, Condition(_ATTACH, f"^{_ABOVE_ZERO}")),
    (_TRANCHE, Condition(_DETACH, f"^(?!{_THE_WHOLE}){_ABOVE_ZERO}")),
    (_OPTION, Condition(_PRODUCT, r"\b(?:option|swaption)s?$")),
    (_OPTION, Condition(("option type", "put/call", "call/put"), "^(?:payer|receiver|put|call)$")),
)


def refuse_other_products(columns: Columns, block: Block, problems: Problems) -> None:
    """Fail the rows that say that they are tranches or options. A vendor's layout has its own refusals."""
    header = columns.table.header
    unread = {key_of(header[at]) for at in columns.unread() if not as_column(block.columns[at]).refusal}
    for reason, sign in () if columns.layout else _SIGNS:
        if not unread.isdisjoint(map(key_of, sign.headers)):
            problems.add(rows_meeting([sign], header, block), reason)
