"""Columns that were not read but look like a figure. A row that has such a figure has not been checked in full."""

import difflib
import re
from collections.abc import Mapping

import numpy as np

from isda_cds.books.book import Batch
from isda_cds.fields.binding import choosing
from isda_cds.fields.cells import as_text
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import Field, key_of, phrase_of
from isda_cds.fields.numbers import parse_numbers

# The words that point to each figure, the more telling ones first.
_WORDS = {
    "accrued_days": r"accr\w* days|days accr",
    "accrued": r"\baccr",
    "ir_dv01": r"\b(ir|rates?) ?(dv|pv)? ?01",
    "spread_dv01": r"(dv|cs|cr) ?01",
    "cs10": r"\bcs ?10\b",
    "protection_leg": r"(prot\w*|default|contingent) leg",
    "premium_leg": r"(prem\w*|fee|fixed|coupon) leg",
    "pv01": r"\br?pv ?01",
    "recovery_risk": r"\brec\w* (risk|01|sens)",
    "default_exposure": r"\bjtd\b|jump to|def\w* exp",
    "default_probability": r"\bprob",
    "points_upfront": r"\bpts\b|\bpoints\b|\bpuf\b",
    "price": r"\bprice|\bpx\b",
    "principal": r"\bprinc|\bclean\b",
    "market_value": r"\bmtm\b|\bn?pv\b|\bmv\b|(market|mkt|present|fair) val",
    "cash_amount": r"\bcash|upfront|\b(settle\w*|net) (amt|amount)|\bpayment\b|\bmoney\b"
    r"|\b(due|fees?|proceeds|consideration|payable|receivable)\b",
}
_NO_FIGURE = (
    r"\b(date|dt|id|no|ref|account|acct|type|source|freq\w*|lag|limit"
    r"|chg|change|prev\w*|prior|bid|ask|offer|broker\w*|clearing|commission)\b"
)
_NEARLY = 0.85  # of the letters of a figure's name


def unread_figures(columns: Columns, figures: Mapping[str, Field]) -> dict[int, str]:
    """Return, by position, the figure without a column that each such column may hold."""
    if columns.layout:
        return {}
    spellings = {
        key_of(spelling): name
        for name, field in figures.items()
        for spelling in (name, *re.split("[,>]", field.names))
    }
    found: dict[int, str] = {}
    for position in columns.unread():
        header = columns.table.header[position]
        phrase = phrase_of(header)
        names = [spellings[key] for key in difflib.get_close_matches(key_of(header), spellings, 1, _NEARLY)]
        names += [name for key, name in spellings.items() if _is_transposed(key_of(header), key)]
        names += [name for name, words in _WORDS.items() if re.search(words, phrase)]
        is_settled = not names or names[0] in columns.found or names[0] in columns.options.columns
        if not is_settled and not re.search(_NO_FIGURE, phrase):
            found[position] = names[0]
    return found


def _is_transposed(typed: str, right: str) -> bool:
    """Tell whether two letters of a word of five or more have changed places."""
    swapped = (right[:at] + right[at + 1] + right[at] + right[at + 2 :] for at in range(len(right) - 1))
    return len(right) >= 5 and typed in swapped


def report_unread(columns: Columns, batch: Batch, unread: Mapping[int, str]) -> None:
    for position, name in unread.items():
        numbers = parse_numbers(batch.block.columns[position], "", "amount", None, columns.decimal)
        percentages = parse_numbers(batch.block.columns[position], "", "fraction", None, columns.decimal)
        read = choosing(columns.table, columns.options, name, position)
        batch.problems.add(
            ~np.isnan(numbers.values) | ~np.isnan(percentages.values),
            f"column {as_text(columns.table.header[position])!r} looks like their {name} but was not read; "
            f"pass {read} to check it, or --column {name}= to leave it out",
        )
