"""The labels that tell one name's curves apart, under any header and in any usual spelling."""

from __future__ import annotations

from isda_cds.conventions.standard_terms import TIERS, tier_code
from isda_cds.fields.binding import Column
from isda_cds.fields.clues import says
from isda_cds.fields.columns import Columns
from isda_cds.fields.headers import phrase_of
from isda_cds.fields.sources import Source

_OF_OTHER_DEBT = r"\b(?:loan|facility|collateral|csa)\b"
# By field: what the header must say, if anything, and what every cell must be.
_SIGNS = (
    ("tier", ".", "|".join((*TIERS, *TIERS.values()))),
    ("doc_clause", ".", "(?:cr|mr|mm|xr)14"),
    ("doc_clause", r"\bdocs?\b|clause|restruct", "(?:cr|mr|mm|xr)(?:14)?"),
    (
        "red_code",
        r"^(?:(?:markit|entity|ref|reference) )*red(?: (?:pair|entity|code|id|clip|6|9))*$",
        "[0-9a-z]{6}|[0-9a-z]{9}",
    ),
)


def find_debt_labels(columns: Columns) -> None:
    """Read a tier, a clause or a RED code from a column that can hold nothing else."""
    for name, header, cell in () if columns.layout else _SIGNS:
        for position in columns.unread_saying(header):
            title = columns.table.header[position]
            if not columns.is_open(name) or says(_OF_OTHER_DEBT, phrase_of(title)):
                continue
            sample = columns.samples[position]
            if sample.cells and all(sample.matches(cell)):
                columns.read_from(Column(Source(name, title), position))


def plain_label(name: str, text: str) -> str:
    """Return Markit's code for a tier such as Senior Unsecured, or a clause without its year, in small letters."""
    return tier_code(text) if name == "tier" else text.lower().removesuffix("14")
