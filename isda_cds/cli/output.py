"""The flags that say where a table goes, and writing it there."""

from __future__ import annotations

import argparse
import os
import re
import sys
from collections.abc import Collection, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import IO, cast

from isda_cds._inputs.coded import Coded
from isda_cds._inputs.values import read_count
from isda_cds._limits import MAX_THREADS
from isda_cds._printable import printable
from isda_cds.cli.advice import with_flags
from isda_cds.errors import InputError
from isda_cds.tables.limits import check_fits_a_sheet
from isda_cds.tables.table import as_column
from isda_cds.tables.writing import (
    AMOUNT,
    BINARY_FORMATS,
    FORMATS,
    PRICE,
    RATIO,
    Blocks,
    Look,
    Style,
    format_of,
    one_ahead,
    save_table,
    write_table,
)

# The number format of each figure in a workbook, by its name, so that all commands show it alike.
_FIGURES = {
    AMOUNT: r"(net_|gross_)?notional|principal|accrued|cash_amount|market_value|\w*[dp]v01(_\w+)?|cs10"
    r"|recovery_risk|default_exposure|jump_to_default|\w+_leg|change|premium|front_end_protection|vega|theta"
    r"|correlation_risk|hedge_notional_[\w-]+",
    PRICE: r"price|points_upfront|\w*spread_bp|risky_annuity|(premium|forward|breakeven)_bp|forward_price",
    RATIO: r"survival|default_probability|hazard_rate|volatility|delta|gamma",
}


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument(
        "-o", "--output", type=Path, metavar="PATH", help=f"a file that ends in .{', .'.join(FORMATS)}"
    )
    group.add_argument("--format", choices=FORMATS, help="default: by the name of --output, else csv")
    group.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    group.add_argument(
        "--verbatim", action="store_true", help="in CSV, put no apostrophe before text such as =1+1"
    )


def add_threads_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--threads",
        type=int,
        default=1,
        metavar="N",
        help="cores to use; the output is the same (default: 1)",
    )


def check_output(args: argparse.Namespace) -> None:
    """Refuse an unusable output before any work is done."""
    threads = read_count("--threads", getattr(args, "threads", 1), 1, MAX_THREADS)
    if "polars" not in sys.modules:  # it sizes its pool once, as it is imported
        os.environ["POLARS_MAX_THREADS"] = str(threads)
    if args.output is not None and str(args.output) == "-":
        args.output = None
    if args.output is not None:
        args.format = args.format or format_of(args.output)
    elif args.format in BINARY_FORMATS and sys.stdout.isatty():
        raise InputError(f"{args.format} cannot be shown on a terminal; pass --output")


def _usual_look(header: Sequence[str], look: Look) -> Look:
    """Fill in what a command has left open."""
    formats = {
        name: number_format
        for name in header
        for number_format, figures in _FIGURES.items()
        if re.fullmatch(f"(computed_)*({figures})(_base)?", name[:100], re.IGNORECASE)
    }
    # Ours stands right of a user's own status, and then has a prefix.
    statuses = [name for name in header if re.fullmatch("(computed_)*status", name)]
    status = statuses[-1] if statuses and look.status in (None, "status") else look.status
    return replace(look, formats=formats | dict(look.formats), status=status)


def write_output(
    args: argparse.Namespace,
    header: Sequence[str],
    blocks: Blocks,
    decimal: str = ".",
    look: Look | None = None,
    rows: int | None = None,
) -> None:
    """Write where the flags say.

    `decimal` is the mark of numbers held as text, and `look` is for a workbook. With the number of `rows`,
    a table too long for a sheet is refused before its first block is made.
    """
    if args.format == "xlsx":
        check_fits_a_sheet(rows or 0, len(header))
    style = Style(decimal, not args.verbatim, _usual_look(header, look or Look()))
    if style.look.status in header:
        blocks = _advising_flags(blocks, header.index(style.look.status), args.flags)
    if getattr(args, "threads", 1) == 1:
        _write(args, header, blocks, style)
        return
    with closing(one_ahead(blocks)) as made:
        _write(args, header, made, style)


def _advising_flags(blocks: Blocks, at: int, flags: Collection[str]) -> Blocks:
    """Write as flags the keywords that the statuses, in column `at`, advise."""
    for block in blocks:
        coded = cells if isinstance(cells := block[at], Coded) else as_column(cells).distinct()
        status = Coded(coded.codes, [each and with_flags(each, flags) for each in coded.levels])
        yield [*block[:at], status, *block[at + 1 :]]


class _Terminal:
    """Standard output with control characters spelled out. A file or a pipe gets them as they are."""

    def write(self, data: bytes) -> None:
        sys.stdout.buffer.write(printable(bytes(data).decode()).encode())


def _write(args: argparse.Namespace, header: Sequence[str], blocks: Blocks, style: Style) -> None:
    if args.output is not None:
        save_table(args.output, args.format, header, blocks, style)
        return
    sys.stdout.flush()
    file = cast(IO[bytes], _Terminal()) if sys.stdout.isatty() else sys.stdout.buffer
    write_table(file, args.format or "csv", header, blocks, style)
    sys.stdout.buffer.flush()
