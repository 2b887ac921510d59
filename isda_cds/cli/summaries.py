"""What the commands on whole books share: their flags, and their totals on standard error and in a workbook."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np

from isda_cds._inputs.arrays import is_missing
from isda_cds._types import Cell
from isda_cds._version import __version__
from isda_cds.cli import output, rate_flags, table_flags
from isda_cds.conventions.fields import QUOTES, RARE_TERMS
from isda_cds.loaders.options import Notes, ReadOptions
from isda_cds.portfolio.curves import Pricing
from isda_cds.report.display import aligned, cell
from isda_cds.tables.table import Cells, as_column
from isda_cds.tables.writing import Section

POSITION_FILLS = (
    *("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor"),
    *("index", "series", "quoted_as", *RARE_TERMS),
)
BOOK_FILLS = (*POSITION_FILLS, *QUOTES)


def add_book_options(parser: argparse.ArgumentParser, fills: Sequence[str]) -> None:
    """Add the book, its market and the output. `fills` are the fields that have a flag."""
    parser.add_argument("trades", help=table_flags.TABLE_HELP)
    table_flags.add_curves_options(parser)
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, fills)
    table_flags.add_explain_option(parser)


def add_event_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--events", metavar="PATH", help="credit events: a table of name, event_date and final_price"
    )
    parser.add_argument(
        "--members", metavar="PATH", help="the members of indices: a table of index, name and weight"
    )


def add_market_options(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `MarketKeywords`."""
    add_event_options(parser)
    parser.add_argument(
        "--fx",
        action="append",
        metavar="PAIR=RATE",
        help="an exchange rate, as in EURUSD=1.17, or a table of pair, rate and optionally trade_date; may repeat",
    )
    parser.add_argument("--base-currency", metavar="CURRENCY", help="convert to this currency, by --fx")


def add_by_option(parser: argparse.ArgumentParser, default: str) -> None:
    parser.add_argument(
        "--by",
        action="append",
        metavar="COLUMNS",
        help=f"group by these columns of the book, separated by commas (default: {default})",
    )


def read_pricing(args: argparse.Namespace) -> Pricing:
    rates = rate_flags.load_rates(args, args.trade_date, args.currency)
    return Pricing(rates, args.negative_hazard, args.max_age_days, getattr(args, "threads", 1))


def explain(
    args: argparse.Namespace, pricing: Pricing, options: ReadOptions, start: np.datetime64 | None = None
) -> int:
    """Show how a book and the tables beside it would be read. `start` begins a run over a period."""
    from isda_cds.portfolio.explain import explain_book
    from isda_cds.portfolio.valuation import grouping_by

    options = grouping_by(options, getattr(args, "by", None) or ())
    print(explain_book(args.trades, args.curves, pricing.rates, options, start))
    return 0


def section(title: str, table: Mapping[str, Cells], names: Sequence[str]) -> Section:
    columns = [as_column(table[name]).cells() for name in names]
    rows = [[None if is_missing(each) else each for each in row] for row in zip(*columns, strict=True)]
    return Section(title, list(names), rows)


def remarks(title: str, lines: Sequence[str]) -> list[Section]:
    return [Section(title, (), [[line] for line in lines])] if lines else []


def provenance(source: str, notes: Notes, assumptions: Sequence[str]) -> list[Section]:
    """Return what a workbook says of its own making. `source` is the name of the table that was read."""
    lines = [*assumptions, *notes.notes, *notes.warnings]
    return [
        *remarks("Assumed", lines),
        *remarks("Made from", [f"{Path(source).name}, by isda-cds {__version__}"]),
    ]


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
