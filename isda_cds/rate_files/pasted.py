"""A list of tenors and rates as it is pasted from a screen or an e-mail."""

import re
from itertools import chain, islice

import numpy as np

from isda_cds.errors import InputError
from isda_cds.fields.headers import split_unit
from isda_cds.tables import limits
from isda_cds.tables.source import Text
from isda_cds.tables.table import Block, NoHeaderError, Table

# A line is data if it starts with a tenor, or is one word and a decimal number, as "O/N 0.0012" is.
_DATA = re.compile(
    r"([0-9]+ ?[DWMY][a-z]{0,5}(?=[\s,;:|]|$)|[^\s,;:|]+(?=[\s,;:|]+-?[0-9]*[.,][0-9]+ ?%?$))(.*)", re.I
)
# The heading of a curve's results, unless it has quotes too.
_NOT_QUOTES = re.compile(
    r"^(?!.*\b(?:par|market|swap)\b).*(?:\bzero|discount.?factor|\bdf\b|(?:forward|fwd).?rate)", re.I
)
_GAPS = " \t\u00a0,;:|"


def pasted_list(text: Text) -> Table:
    """Read lines of a tenor and a rate, with or without a header, parted by anything."""
    tenors: list[str] = []
    rates: list[str] = []
    rows: list[int] = []
    headings: list[str] = []
    lines = chain.from_iterable(piece.splitlines(True) for piece in text.pieces(1 << 16))
    for row, line in enumerate(islice(lines, 10 * limits.MAX_TITLE_ROWS), 1):
        line = line.replace('"', "").strip()[:200].strip(_GAPS)
        match = _DATA.fullmatch(line)
        if match or (line and rows):
            tenors.append(match[1] if match else line)
            rates.append(match[2].strip(_GAPS) if match else "")
            rows.append(row)
        elif line:
            headings.append(line)
    if not rows or any(map(str.strip, lines)):
        raise NoHeaderError(
            f"{text.name} is not a rate file: it needs columns named tenor and rate, or a date and a column "
            "for each tenor, or a tenor and a rate on each line, or the publisher's XML"
        )
    heading = headings[-1] if headings else ""
    if _NOT_QUOTES.search(heading):
        raise InputError(
            f"{text.name} is headed {heading[:80]!r}, but the model builds its curve from the market's deposit "
            "and par swap rates; give those, or if these are they, head the columns tenor and rate"
        )
    header = ["tenor", "rate (%)" if split_unit(heading)[1] == "percent" else "rate"]
    block = Block([tenors, rates], np.array(rows, np.int64))
    return Table(text.name, header, lambda: iter([block]), titles=headings)
