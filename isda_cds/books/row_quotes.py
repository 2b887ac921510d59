"""Which of its quotes each row of a book is priced from."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from isda_cds._types import Bools
from isda_cds.fields.cells import Parsed
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import AMOUNT_QUOTES, QUOTES
from isda_cds.tables.table import Block

_NO_QUOTE = "the row has no quote: no spread_bp, points_upfront or price"


def read_quotes(
    columns: Columns, block: Block, names: Sequence[str], compared: Sequence[str]
) -> dict[str, Parsed]:
    """Return each row's `quoted_as` and `quote`. A row that lacks its quote has a fault in the latter.

    `names` are the fields that may quote a row, best first. The `compared` amounts are only to be checked.
    """
    size = len(block)
    if not names:
        return {"quoted_as": columns.constant(size, "quoted_as"), "quote": columns.constant(size, "price")}
    quoted_as = columns.read(block, "quoted_as")
    for name in compared:
        if name in quoted_as.levels:
            quoted_as = quoted_as.only(~quoted_as.equals(name))
    offered = _offered(columns, block, names)
    quote = Parsed.unusable(size, _NO_QUOTE)
    for name, parsed in offered.items():
        is_quote = parsed.given
        if (is_filler := _fillers(name, offered)).any():
            is_quote = is_quote & ~is_filler
            reason = f"{_NO_QUOTE}; if its {name} of 0 is the quote, say so in a column quoted_as"
            quote = Parsed.unusable(size, reason).merged(is_filler, quote)
        quoted_as = quoted_as.otherwise(columns.constant(size, "quoted_as", name).only(is_quote))
    for name in set(quoted_as.levels) - {""}:
        lacking = Parsed.unusable(size, f"quoted_as is {name}, but the row has no {name}")
        its_quote = offered[name].otherwise(lacking) if name in offered else lacking
        quote = its_quote.merged(quoted_as.equals(name), quote)
    return {"quoted_as": quoted_as, "quote": quote}


def _offered(columns: Columns, block: Block, names: Sequence[str]) -> dict[str, Parsed]:
    """Return the quotes that a book has. A flag's goes to the rows that have none of their own."""
    offered = {name: columns.read(block, name, fill=False) for name in names if columns.has(name)}
    if flags := [name for name in offered if name in columns.fill]:
        unquoted = np.ones(len(block), bool)
        for name in offered.keys() & QUOTES:
            unquoted &= ~offered[name].given
        for name in flags:
            of_flag = columns.constant(len(block), name, columns.fill[name])
            offered[name] = offered[name].otherwise(of_flag.only(unquoted))
    return offered


def _fillers(name: str, offered: Mapping[str, Parsed]) -> Bools:
    """Return the rows whose 0 stands for an empty cell, as it does in many exports.

    So it does for an amount in a book with another quote, and for a spread in a row with one.
    """
    rows = np.zeros(len(offered[name]), bool)
    if len(offered) > 1 and name in AMOUNT_QUOTES:
        return offered[name].equals(0)
    if len(offered) > 1 and name == "spread_bp" and (is_zero := offered[name].equals(0)).any():
        for other in offered.keys() & QUOTES:
            rows |= is_zero & (abs(offered[other].values) > 0)
    return rows
