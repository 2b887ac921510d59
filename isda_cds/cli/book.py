"""Add each trade's figures, risks and status to its row. Totals go to standard error.

example:
  isda-cds book trades.csv --rates rates/ --output priced.xlsx
"""

import sys

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.portfolio.book import BookTotals, open_priced
from isda_cds.report.progress import progress_bar, stages
from isda_cds.tables.writing import Blocks, Section


def add_flags(parser: flags.Parser) -> None:
    flags.add_threads(parser)
    output.add_flags(parser)
    flags.add_book(parser)


def run(args: Run) -> int:
    if args.explain:
        return output.explain_book(args)
    totals, pricing = BookTotals(), args.pricing

    def sections() -> list[Section]:
        left_out = output.remarks("Not in the totals", totals.left_out())
        return [output.section("Totals", totals.table()), *left_out]

    def summary() -> list[Section]:
        used = [(rates.trade_date, rates.currency) for rates in args.rates_used.values()]
        return output.with_sources(args, sections(), priced.market.fx_in_words(used))

    def blocks() -> Blocks:
        for block, added in priced.blocks(totals):
            yield [*block.columns, *added]
            on_pricing(block.progress)

    with progress_bar("Pricing", enabled=args.output is not None or not sys.stdout.isatty()) as show:
        on_survey, on_pricing = stages(show, 1, 4)
        with open_priced(args.table, args.curves, pricing, args.reading, on_survey) as priced:
            header = priced.mapping.table.header + priced.added_header
            output.write(args, header, blocks(), summary, priced.mapping.decimal)
    output.summarise(args, sections())
    return int(bool(totals.failed or totals.without_risk))
