"""Where a command's table goes, and its summary, on standard error and in a workbook."""

import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, closing
from pathlib import Path
from typing import IO, cast

import numpy as np
from numpy.typing import ArrayLike

from isda_cds._inputs.arrays import is_missing
from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import read_count
from isda_cds._limits import MAX_THREADS
from isda_cds._printable import printable
from isda_cds._types import Cell
from isda_cds._version import __version__
from isda_cds.cli import flags
from isda_cds.cli.run import Run
from isda_cds.errors import InputError
from isda_cds.portfolio.market import rates_in_words, read_period
from isda_cds.report.display import Table, aligned, cell, shortened
from isda_cds.report.progress import Progress, progress_bar
from isda_cds.tables import writing
from isda_cds.tables.table import Cells, as_column
from isda_cds.tables.writing import AMOUNT, PRICE, RATIO, Blocks, Section, Style

# The number format of each figure in a workbook, by its name, so that all commands show it alike.
_FIGURES = {
    AMOUNT: r"(net_|gross_)?notional|principal|accrued|(cash_)?amount|market_value|\w*[dp]v01(_\w+)?|cs10"
    r"|\w+_risk|default_exposure|jump_to_default|\w+_leg|change|premium|front_end_protection|vega|theta"
    r"|hedge_notional_[\w-]+|expected_shortfall|total|carry|roll_down|\w+_move|new_trades|unwinds|defaults",
    PRICE: r"price|points_upfront|\w*spread_bp|risky_annuity|(premium|forward|breakeven)_bp|forward_price",
    RATIO: r"survival|default_probability|hazard_rate|volatility|delta|gamma",
}
_MOST_ROWS = 30  # of a summary on standard error


def add_flags(parser: flags.Parser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="PATH", help="a file, named for its format")
    group.add_argument("--format", choices=writing.FORMATS, help="default: by the name of --output, else csv")
    group.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    flags.add_switch(group, "--verbatim", "in CSV, put no apostrophe before text such as =1+1")


def check_flags(args: Run) -> None:
    threads = read_count("--threads", args.threads, 1, MAX_THREADS)
    if "polars" not in sys.modules:  # it sizes its pool once, as it is imported
        os.environ["POLARS_MAX_THREADS"] = str(threads)
    if str(args.output) == "-":
        args.output, args.format = None, args.format or "csv"
    if args.output is not None:
        args.format = args.format or writing.format_of(args.output)
    elif args.format in writing.BINARY_FORMATS and sys.stdout.isatty():
        raise InputError(f"{args.format} cannot be shown on a terminal; pass --output")


def write(
    args: Run,
    header: Sequence[str],
    blocks: Blocks,
    summary: Callable[[], Sequence[Section]] | None = None,
    decimal: str = ".",
    formats: Mapping[str, str] | None = None,
) -> None:
    """Write where the flags say. `summary` and `formats` are for a workbook; `decimal` is the book's own mark."""
    usual = {
        name: number_format
        for name in header
        for number_format, figures in _FIGURES.items()
        if re.fullmatch(f"(computed_)*({figures})(_base)?", name[:100], re.IGNORECASE)
    }
    # Ours stands right of a user's own status, and then has a prefix.
    status = next((name for name in reversed(header) if re.fullmatch("(computed_)*status", name)), None)
    style = Style(decimal, not args.verbatim, {**usual, **(formats or {})}, status, summary)
    if status:
        blocks = (_advising_flags(args, block, header.index(status)) for block in blocks)
    with ExitStack() as stack:
        if args.threads > 1:
            blocks = stack.enter_context(closing(writing.one_ahead(blocks)))
        if args.output is not None:
            writing.save_table(args.output, args.format, header, blocks, style)
        else:
            sys.stdout.flush()
            file = cast(IO[bytes], _Terminal()) if sys.stdout.isatty() else sys.stdout.buffer
            writing.write_table(file, args.format or "csv", header, blocks, style)
            sys.stdout.buffer.flush()


def _advising_flags(args: Run, block: Sequence[Cells], at: int) -> list[Cells]:
    """Write as flags the keywords that the statuses, in column `at`, advise."""
    coded = cells if isinstance(cells := block[at], Coded) else as_column(cells).distinct()
    status = Coded(coded.codes, [each and args.advising(each) for each in coded.levels])
    return [*block[:at], status, *block[at + 1 :]]


class _Terminal:
    """Standard output with control characters spelled out. A file or a pipe gets them as they are."""

    def write(self, data: bytes) -> None:
        sys.stdout.buffer.write(printable(bytes(data).decode()).encode())


def progress_beside(args: Run, label: str) -> AbstractContextManager[Progress]:
    """Return a bar for work that goes on while the table is written. They cannot share a terminal."""
    return progress_bar(label, enabled=args.output is not None or not sys.stdout.isatty())


def plot(args: Run, draw: Callable[[Path], None] | None) -> None:
    if args.plot and draw:
        draw(args.plot)
    elif args.plot:
        args.reading.notes.warn(f"no row has figures, so {args.plot} is not drawn")


def as_text(title: str, columns: Mapping[str, tuple[ArrayLike, str]]) -> str:
    """Lay out some columns, each of which comes with its format."""
    cells = ([cell(each, pattern) for each in np.ravel(values)] for values, pattern in columns.values())
    return Table(title, list(columns), list(zip(*cells, strict=True))).text()


def section(title: str, table: Mapping[str, Cells], names: Sequence[str] = ()) -> Section:
    """Return some columns of a small table, or all of them."""
    columns = [as_column(table[name]).cells() for name in names or table]
    rows = [[None if is_missing(each) else each for each in row] for row in zip(*columns, strict=True)]
    return Section(title, list(names or table), rows)


def remarks(title: str, lines: Sequence[str]) -> list[Section]:
    return [Section(title, (), [[line] for line in lines])] if lines else []


def with_sources(args: Run, sections: Sequence[Section], assumed: Sequence[str] = ()) -> list[Section]:
    """Add to a summary what a workbook says of its own making."""
    notes, made_from = args.reading.notes, f"{Path(args.table).name}, by isda-cds {__version__}"
    lines = [*assumed, *rates_in_words(args.rates_used.values()), *notes.notes, *notes.warnings]
    return [*sections, *remarks("Assumed", list(dict.fromkeys(lines))), *remarks("Made from", [made_from])]


def summarise(args: Run, sections: Sequence[Section]) -> None:
    """End a run with its notes, small tables and remarks on standard error."""
    args.print_notes()
    for each in sections:
        rows = [list(map(_text, row)) for row in each.rows[:_MOST_ROWS]]
        if not each.header:
            args.say(*(text for (text,) in rows))
        elif rows:
            words = [at for at, value in enumerate(each.rows[0]) if isinstance(value, str)]
            heading, *lines = aligned([each.header, *rows], words)
            args.say(each.title, heading, *shortened(lines, len(each.rows), "row"))


def _text(value: Cell) -> str:
    return cell(value, ",.2f" if isinstance(value, float) else ",d" if isinstance(value, int) else "")


def explain_book(args: Run) -> int:
    """Show how a book and the tables beside it would be read."""
    from isda_cds.portfolio import explain, valuation

    rates = args.pricing.rates if "rates" in args else None
    start = read_period(args.period, args.reading)[0] if "end" in args else None
    options = valuation.grouping_by(args.reading, args.by or ())
    print(explain.explain_book(args.table, args.curves, rates, options, start))
    return 0


def report(
    args: Run, header: list[str], columns: list[Cells], totals: Section, failures: list[str], decimal: str
) -> int:
    """Write a whole table from a book, summarise it, and return the exit status."""
    sections = [totals, *remarks("Not in the totals", failures)]
    write(args, header, [columns], lambda: with_sources(args, sections), decimal)
    summarise(args, sections)
    return int(bool(failures))
