"""Price a file of trades: add each one's figures, risks and status to its row.

example:
  isda-cds book trades.csv --rates rates/ --output priced.xlsx
"""

from itertools import chain, starmap

from isda_cds.cli import flags, output
from isda_cds.cli.run import Run
from isda_cds.portfolio.book import BookTotals, priced_blocks
from isda_cds.portfolio.market import open_positions, read_market
from isda_cds.report.progress import stages
from isda_cds.tables.table import Block, Cells
from isda_cds.tables.writing import Section


def add_flags(parser: flags.Parser) -> None:
    output.add_flags(parser)
    parser.add_book()


def run(args: Run) -> int:
    if args.explain:
        return output.explain_book(args)
    totals, market = BookTotals(), read_market(args.curves, args.pricing, args.reading)

    def sections() -> list[Section]:
        left_out = output.remarks("Not in the totals", totals.left_out())
        return [output.section("Totals", totals.table()), *left_out]

    def summary() -> list[Section]:
        return output.with_sources(args, sections(), market.fx_in_words(args.rates_used))

    def columns(block: Block, added: dict[str, Cells]) -> list[Cells]:
        on_pricing(block.progress)
        return [*block.columns, *added.values()]

    with output.progress_beside(args, "Pricing") as show:
        on_survey, on_pricing = stages(show, 1, 4)
        with open_positions(args.table, market, args.reading, on_survey) as book:
            priced = priced_blocks(book, market, totals)
            first = next(priced)
            header, blocks = [*book.mapping.table.header, *first[1]], starmap(columns, chain([first], priced))
            output.write(args, header, blocks, summary, book.mapping.decimal)
    output.summarise(args, sections())
    return int(bool(totals.examples))
