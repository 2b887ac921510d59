"""isda-cds book: price a file of trades."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator

from isda_cds.cli import output, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.portfolio.book import BookTotals, open_priced
from isda_cds.portfolio.market import rates_in_words
from isda_cds.report.progress import progress_bar, stages
from isda_cds.tables.table import Cells
from isda_cds.tables.writing import Look, Section


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "book",
        help="price a file of trades",
        description="Add each trade's figures, risks and status to its row. Totals go to standard error.",
        epilog="example: isda-cds book trades.csv --rates rates/ --output priced.xlsx",
    )
    output.add_threads_option(parser)
    summaries.add_book_options(parser, summaries.BOOK_FILLS)
    summaries.add_market_options(parser)
    parser.set_defaults(run=run)


def run(args: argparse.Namespace) -> int:
    output.check_output(args)
    options, pricing = table_flags.reading(args), summaries.read_pricing(args)
    if args.explain:
        return summaries.explain(args, pricing, options)
    totals = BookTotals()
    with progress_bar("Pricing", enabled=args.output is not None or not sys.stdout.isatty()) as show:
        on_survey, on_pricing = stages(show, 1, 4)
        with open_priced(args.trades, args.curves, pricing, options, on_survey) as priced:
            table = priced.mapping.table

            def blocks() -> Iterator[list[Cells]]:
                for block, added in priced.blocks(totals):
                    yield [*block.columns, *added]
                    on_pricing(block.progress)

            def summary() -> list[Section]:
                used = (
                    pricing.rates.curve(*each, pricing.max_age_days) for each in sorted(totals.rates_used)
                )
                return _sections(totals) + summaries.provenance(
                    table.name,
                    options.notes,
                    rates_in_words(used) + priced.market.fx_in_words(totals.rates_used),
                )

            header = table.header + priced.added_header
            output.write_output(args, header, blocks(), priced.mapping.decimal, Look(summary=summary))
    table_flags.print_notes(options.notes)
    summaries.print_sections(_sections(totals))
    return int(bool(totals.failed or totals.without_risk))


def _sections(totals: BookTotals) -> list[Section]:
    table = totals.table()
    return [
        summaries.section("Totals", table, list(table)),
        *summaries.remarks(
            "Not in the totals", totals.left_out() if totals.rows else ["The book has no trades."]
        ),
    ]
