"""Reading a table with no knowledge of trades: a header is a row with some of a few words."""

from isda_cds.tables.opening import open_table

KNOWN = {"name", "notional", "day", "spread"}


def score(header):
    return sum(name.strip().lower() in KNOWN for name in header)


def opened(source, **options):
    return open_table(source, score, **options)


def read(source, **options):
    """Return each column's cells by its header."""
    with opened(source, **options) as table:
        blocks = list(table.blocks())
        return {
            name: [cell for block in blocks for cell in block.columns[position]]
            for position, name in enumerate(table.header)
        }


def notes(source, **options):
    with opened(source, **options) as table:
        return " ".join(table.notes)
