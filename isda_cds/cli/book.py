"""isda-cds book: price a file of trades."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterator, Mapping
from datetime import date

import numpy as np

from isda_cds._types import Cell, Floats
from isda_cds.books.book import Batch
from isda_cds.books.explain import explain_book
from isda_cds.books.priced import PricedBook, open_priced
from isda_cds.books.trades import RARE_TERMS
from isda_cds.cli import output, rate_flags, summaries, table_flags
from isda_cds.cli.parsers import Commands
from isda_cds.curves.rate_history import RateHistory
from isda_cds.fields.headers import QUOTES
from isda_cds.report.display import aligned
from isda_cds.report.progress import progress_bar
from isda_cds.report.words import reasons_listed
from isda_cds.tables import look
from isda_cds.tables.cells import cell_text
from isda_cds.tables.table import Cells
from isda_cds.tables.values import distinct, unique

_FILLS = (
    *("trade_date", "currency", "maturity", "side", "notional", "coupon_bp", "recovery", "factor"),
    *("index", "series", *QUOTES, "quoted_as", *RARE_TERMS),
)
_TOTALS = ("principal", "accrued", "cash_amount", "market_value", "spread_dv01", "ir_dv01")
# The share of the time that the first reading of the file takes, roughly.
_FIRST_PASS = 0.2


def add_parser(commands: Commands) -> None:
    parser = commands.add_parser(
        "book",
        help="price a file of trades",
        description="Add each trade's figures, risks and status to its row. Totals go to standard error.",
        epilog="example: isda-cds book trades.csv --rates rates/ --output priced.xlsx",
    )
    parser.add_argument("trades", help=table_flags.TABLE_HELP)
    table_flags.add_curves_options(parser)
    table_flags.add_negative_hazard_option(parser)
    rate_flags.add_rate_options(parser)
    output.add_output_options(parser)
    output.add_threads_option(parser)
    table_flags.add_table_options(parser, _FILLS)
    table_flags.add_explain_option(parser)
    parser.set_defaults(run=run)


class _Summary:
    def __init__(self) -> None:
        self.totals: dict[str, Floats] = {}  # by currency: the count of trades, then _TOTALS
        self.rows = self.failed = self.skipped = self.lacking = 0
        self.examples: dict[str, str] = {}  # the first reasons, each with the first row that has it
        self.rates_used: set[tuple[date, str]] = set()  # their days and currencies

    def add(self, batch: Batch, figures: Mapping[str, Cells]) -> None:
        problems = batch.problems
        self.rows += len(problems.bad)
        is_priced = ~np.isnan(np.asarray(figures["principal"]))
        self.failed += int(np.sum(problems.failed & ~is_priced))
        self.lacking += int(np.sum(problems.failed & is_priced))
        self.skipped += int(problems.skipped.sum())
        for position in problems.examples():
            if len(self.examples) < 3:
                self.examples.setdefault(problems.status[position], f"row {batch.block.rows[position]}")
        currencies, codes = distinct(figures.get("currency", batch.trades.fields["currency"].cells()))
        for code, currency in enumerate(map(cell_text, currencies)):
            rows = np.flatnonzero((codes == code) & is_priced)
            if len(rows):
                sums = [len(rows), *(np.asarray(figures[name])[rows].sum() for name in _TOTALS)]
                self.totals[currency] = self.totals.get(currency, 0) + np.array(sums)
                days, _ = unique(np.asarray(figures["rates_date"])[rows])
                self.rates_used.update((day, currency) for day in days.tolist())

    def _left_out(self) -> list[str]:
        lines = []
        if self.skipped:
            lines.append(f"{self.skipped:,} of {self.rows:,} rows are no trades and were skipped.")
        if self.failed:
            lines.append(
                f"{self.failed:,} of {self.rows:,} rows failed and are not in the totals; see their status."
            )
        if self.lacking:
            lines.append(f"{self.lacking:,} of {self.rows:,} rows lack a risk, but are in every other total.")
        return lines + reasons_listed((row, reason) for reason, row in self.examples.items())

    def lines(self) -> list[str]:
        table = [["currency", "trades", *_TOTALS]] if self.totals else []
        for currency, (count, *sums) in sorted(self.totals.items()):
            table.append(
                [currency, f"{count:,.0f}", *("" if np.isnan(total) else f"{total:,.2f}" for total in sums)]
            )
        return aligned(table) + self._left_out() if self.rows else ["The book has no trades."]

    def sections(self, priced: PricedBook, rates: RateHistory) -> list[look.Section]:
        """Return the second sheet of a workbook."""
        columns = priced.book.columns
        totals: list[list[Cell]] = [
            [currency, int(count), *(None if np.isnan(total) else float(total) for total in sums)]
            for currency, (count, *sums) in sorted(self.totals.items())
        ]
        return [
            look.Section("Totals", ["currency", "trades", *_TOTALS], totals),
            *summaries.remarks("Not in the totals", self._left_out()),
            *summaries.assumed(columns, rates, self.rates_used),
        ]


def run(args: argparse.Namespace) -> int:
    output.check_output(args, args.trades, args.curves, args.rates)
    reading = table_flags.read_options(args)
    rates = rate_flags.load_rates(args, args.trade_date, args.currency)
    if args.explain:
        print(explain_book(args.trades, reading, rates, args.curves))
        return 0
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
            threads=args.threads,
            progress=lambda share: show(_FIRST_PASS * share),
        ) as priced,
    ):

        def blocks() -> Iterator[list[Cells]]:
            for batch, figures in priced:
                summary.add(batch, figures)
                yield [*batch.block.columns, *figures.values()]
                show(_FIRST_PASS + (1 - _FIRST_PASS) * batch.block.progress)

        columns = priced.book.columns
        header = columns.table.header + priced.added_header
        sheet = look.Look(summary=lambda: summary.sections(priced, rates))
        output.write_output(args, header, blocks(), columns.decimal, sheet)
    table_flags.print_notes(columns)
    print(*summary.lines(), sep="\n", file=sys.stderr)
    return 1 if summary.failed or summary.lacking else 0
