"""A curve is built from standard contracts, so the quotes of any other must not be taken for theirs."""

from __future__ import annotations

from isda_cds._inputs.numbers import DEFAULT_RECOVERY
from isda_cds.books.book_columns import assume_standard, differs_from_standard
from isda_cds.books.other_products import OtherProducts
from isda_cds.conventions.terms import TERMS
from isda_cds.fields.cells import Parsed, Problems
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import BOOK_FIELDS, CURVE_QUOTES
from isda_cds.fields.rivals import Rivals
from isda_cds.fields.suspects import could_hold
from isda_cds.tables.table import Block

TERM_FIELDS = {
    name: BOOK_FIELDS[name] for name in TERMS if TERMS[name].words or name in ("start", "fixed_recovery")
}
_ROLL = "^roll(?: (?:freq|frequency|cycle|period|convention))?$"
_HOW_OFTEN = "d|w|m|1m|daily|weekly|monthly|month.?end"


def assume_standard_quotes(columns: Columns) -> None:
    """In a history, a frequency may be that of its days, and a start the first of them."""
    for name in TERM_FIELDS:
        if name in columns.found and name not in columns.options.columns:
            sample = columns.samples[columns.found[name][0].position]
            of_days = name == "frequency" and all(sample.matches(_HOW_OFTEN))
            if of_days or (name == "start" and "forward" not in sample.header.lower()):
                del columns.found[name]
                continue
        if name != "frequency" or not _tells_only_the_roll(columns):
            assume_standard(columns, name)


def _tells_only_the_roll(columns: Columns) -> bool:
    """Standard maturities roll twice a year, which says nothing of the coupons."""
    rolls = columns.unread_saying(_ROLL)
    if not rolls or not all(all(columns.samples[at].matches("6m|semi.*")) for at in rolls):
        return False
    others = (at for at in columns.unread() if at not in rolls)
    return not any(could_hold("frequency", columns.samples[at]) for at in others)


class OtherContracts:
    """Fails the rows of a settled table that are quoted on other terms, or that override a value."""

    def __init__(self, columns: Columns) -> None:
        self._columns, self._products = columns, OtherProducts(columns)
        self._rivals = Rivals(columns, ("recovery", "currency", *CURVE_QUOTES))

    def refuse(self, block: Block, recovery: Parsed, problems: Problems) -> None:
        columns = self._columns
        for name in (name for name in TERM_FIELDS if name in columns.found):
            term = columns.read(block, name, fill=False)
            if name == "fixed_recovery":  # at the market's recovery, it pays what a standard contract does
                usual = columns.constant(len(block), name, DEFAULT_RECOVERY)
                differs = term.given & (term.values != recovery.otherwise(usual).values)
            else:
                differs = term.given if name == "start" else differs_from_standard(name, term)
            problems.add(
                differs,
                f"{columns.found[name][0].label} gives it another {name} than the standard contract's, on which "
                f"curves are built; price such quotes with isda-cds book, or pass {columns.options.column_flag} "
                f"{name}= to take them as standard",
            )
        self._products.refuse(block, columns.read(block, "fixed_recovery", fill=False), problems)
        self._rivals.refuse(block, problems)
