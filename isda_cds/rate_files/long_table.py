"""A table with a row for each quote."""

from collections.abc import Sequence

from isda_cds.curves.rate_quotes import RateQuotes
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import RATE_FIELDS, Names
from isda_cds.fields.options import ReadOptions
from isda_cds.rate_files.gathering import Gathered, raise_first, settle
from isda_cds.tables.table import Table

_NAMES = Names(RATE_FIELDS)


def long_score(header: Sequence[str]) -> int:
    """Count the known names in the header of a long table. Any other row scores nothing."""
    fields = [match.field for match in map(_NAMES.match, header) if match]
    return len(fields) if {"tenor", "rate"} <= set(fields) else 0


def read_long(table: Table, options: ReadOptions) -> list[RateQuotes]:
    columns = Columns(table, RATE_FIELDS, options)
    settle(columns, ("tenor", "rate", "trade_date", "currency"))
    gathered = Gathered()
    for block in table.blocks():
        problems, fields = columns.problems(block), []
        for name in ("trade_date", "currency", "kind", "tenor", "rate"):
            parsed = columns.read(block, name)
            fields.append(problems.take(parsed).tolist())
            if name != "kind":
                problems.add(~parsed.given, f"{name} is empty")
        raise_first(columns, block, problems)
        for row in zip(*fields, strict=True):
            gathered.add(*row)
    return gathered.curves(columns, columns.found["rate"])
