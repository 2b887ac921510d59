"""The flags that say where a table goes, and writing it there."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from pathlib import Path

from isda_cds._atomic import check_not_input
from isda_cds.errors import InputError
from isda_cds.tables.writing import FORMATS, Blocks, format_of, save_table, write_table


def add_output_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("output")
    group.add_argument("-o", "--output", type=Path, metavar="PATH", help="a .csv, .tsv, .xlsx or .json file")
    group.add_argument("--format", choices=FORMATS, help="default: by the name of --output, else csv")
    group.add_argument("--json", dest="format", action="store_const", const="json", help="--format json")
    group.add_argument(
        "--verbatim", action="store_true", help="in CSV, put no apostrophe before text such as =1+1"
    )


def check_output(args: argparse.Namespace, *inputs: object) -> None:
    """Refuse an unusable output before any work is done."""
    if args.output is not None and str(args.output) == "-":
        args.output = None
    if args.output is not None:
        args.format = args.format or format_of(args.output)
        check_not_input(args.output, inputs)
    elif args.format == "xlsx" and sys.stdout.isatty():
        raise InputError("a workbook cannot be shown on a terminal; pass --output")


def write_output(args: argparse.Namespace, header: Sequence[str], blocks: Blocks, decimal: str = ".") -> None:
    if args.output is not None:
        save_table(args.output, args.format, header, blocks, decimal=decimal, guard=not args.verbatim)
        return
    sys.stdout.flush()
    write_table(
        sys.stdout.buffer, args.format or "csv", header, blocks, decimal=decimal, guard=not args.verbatim
    )
    sys.stdout.buffer.flush()
