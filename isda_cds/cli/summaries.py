"""What the commands on whole books share: their flags, and their totals on standard error and in a workbook."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from pathlib import Path

from isda_cds._inputs.arrays import is_missing
from isda_cds._types import Cell
from isda_cds._version import __version__
from isda_cds.books.trades import RARE_TERMS
from isda_cds.books.valued_book import Pricing, rates_in_words
from isda_cds.cli import rate_flags
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.columns import Columns
from isda_cds.loaders.options import Notes
from isda_cds.report.display import aligned, cell
from isda_cds.tables.column import as_column
from isda_cds.tables.look import Section
from isda_cds.tables.table import Cells

POSITION_FILLS = (
    *("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor"),
    *("index", "series", *RARE_TERMS),
)


def add_by_option(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--by",
        action="append",
        metavar="COLUMNS",
        help=f"group by these columns of the book, parted by commas (default: {default})",
    )


def read_pricing(args: argparse.Namespace) -> Pricing:
    rates = rate_flags.load_rates(args, args.trade_date, args.currency)
    return Pricing(rates, args.negative_hazard, args.max_age_days, getattr(args, "threads", 1))


def section(title: str, table: Mapping[str, Cells], names: Sequence[str]) -> Section:
    columns = [as_column(table[name]).tolist() for name in names]
    rows = [[None if is_missing(each) else each for each in row] for row in zip(*columns, strict=True)]
    return Section(title, list(names), rows)


def remarks(title: str, lines: Sequence[str]) -> list[Section]:
    return [Section(title, (), [[line] for line in lines])] if lines else []


def provenance(source_name: str, notes: Notes | Columns, assumptions: Sequence[str]) -> list[Section]:
    """Return what a workbook says of its own making."""
    source = f"{Path(source_name).name}, by isda-cds {__version__}"
    lines = [*assumptions, *notes.notes, *notes.warnings]
    return [*remarks("Assumed", lines), *remarks("Made from", [source])]


def assumed(columns: Columns, rates: RateHistory, used: Iterable[tuple[date, str]]) -> list[Section]:
    """Return the `provenance` of a run that used the rates of some days and currencies."""
    return provenance(
        columns.table.name,
        columns,
        rates_in_words(rates.curve(day, currency) for day, currency in sorted(used)),
    )


def _text(value: Cell) -> str:
    return cell(value, ",.2f" if isinstance(value, float) else ",d" if isinstance(value, int) else "")


def print_sections(sections: Sequence[Section], most: int = 30) -> None:
    """Show small tables and remarks on standard error."""
    for each in sections:
        rows = [list(map(_text, row)) for row in each.rows[:most]]
        if each.header and rows:
            words = [at for at, value in enumerate(each.rows[0]) if isinstance(value, str)]
            more = [f"and {len(each.rows) - most:,} more"] if len(each.rows) > most else []
            print(each.title, *aligned([each.header, *rows], words), *more, sep="\n", file=sys.stderr)
        elif rows:
            print(*(text for (text,) in rows), sep="\n", file=sys.stderr)
