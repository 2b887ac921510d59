"""isda-cds book: price a file of trades."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from isda_cds.books.book import Batch
from isda_cds.books.figures import Figures
from isda_cds.books.priced import open_priced
from isda_cds.cli import output, rate_flags, table_flags
from isda_cds.cli.progress import progress_bar
from isda_cds.report.display import aligned
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct

_FILLS = ("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor")
_QUOTE_FILLS = ("spread_bp", "points_upfront", "price", "quoted_as")
_TOTALS = ("principal", "accrued", "cash_amount", "market_value", "spread_dv01", "ir_dv01")
# The share of the time that the first reading of the file takes, roughly.
_FIRST_PASS = 0.2


def add_parser(commands: Any) -> None:
    parser = commands.add_parser(
        "book",
        help="price a file of trades",
        description="Add each trade's figures, risks and status to its row. Totals go to standard error.",
        epilog="example: isda-cds book trades.csv --rates rates/ --output priced.xlsx",
    )
    parser.add_argument("trades", help="a CSV, TSV or .xlsx file, or - for standard input")
    parser.add_argument("--curves", metavar="PATH", help="mark on the curves of this table of spreads")
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    table_flags.add_table_options(parser, _FILLS + _QUOTE_FILLS)
    parser.set_defaults(run=run)


class _Summary:
    def __init__(self) -> None:
        self.totals: dict[str, Any] = {}  # by currency: the count of trades, then _TOTALS
        self.rows = self.failed = 0
        self.examples: list[str] = []

    def add(self, batch: Batch, figures: Figures) -> None:
        bad = batch.problems.bad
        self.rows, self.failed = self.rows + len(bad), self.failed + int(bad.sum())
        for position in np.flatnonzero(bad)[: 3 - len(self.examples)]:
            self.examples.append(f"row {batch.block.rows[position]}: {batch.problems.status[position]}")
        currencies, codes = distinct(figures.get("currency", batch.trades.currency)[~bad].tolist())
        sums = [np.bincount(codes), *(np.bincount(codes, figures[name][~bad]) for name in _TOTALS)]
        for currency, row in zip(currencies, np.transpose(sums), strict=True):
            self.totals[currency] = self.totals.get(currency, 0) + row

    def lines(self) -> list[str]:
        table = [["currency", "trades", *_TOTALS]] if self.totals else []
        for currency, (count, *sums) in sorted(self.totals.items()):
            table.append([currency, f"{count:,.0f}", *(f"{total:,.2f}" for total in sums)])
        lines = aligned(table)
        if self.failed:
            lines.append(
                f"{self.failed:,} of {self.rows:,} rows failed and are not in the totals; see their status."
            )
        return (
            lines + ["  " + example[:400] for example in self.examples]
            if self.rows
            else ["The book has no trades."]
        )


def run(args: argparse.Namespace) -> int:
    output.check_output(args, args.trades, args.curves, args.rates)
    reading = table_flags.read_options(args)
    rates = rate_flags.load_rates(args, args.trade_date, args.currency, every_day=True)
    summary = _Summary()
    with (
        progress_bar("Pricing", enabled=args.output is not None or not sys.stdout.isatty()) as show,
        open_priced(
            args.trades,
            rates,
            reading,
            curves=args.curves,
            negative_hazard=args.negative_hazard,
            max_age_days=args.max_age_days,
            progress=lambda share: show(_FIRST_PASS * share),
        ) as priced,
    ):

        def blocks() -> Iterator[list[Cells]]:
            for batch, figures in priced:
                summary.add(batch, figures)
                yield [*batch.block.columns, *figures.values()]
                show(_FIRST_PASS + (1 - _FIRST_PASS) * batch.block.progress)

        columns = priced.book.columns
        output.write_output(args, columns.table.header + priced.added_header, blocks(), columns.decimal)
    table_flags.print_notes(columns)
    print(*summary.lines(), sep="\n", file=sys.stderr)
    return 1 if summary.failed else 0
