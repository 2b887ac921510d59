"""Flags that several commands share."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

from isda_cds._atomic import check_not_input
from isda_cds.books.spreads import NEGATIVE_HAZARD
from isda_cds.curves.rate_history import FlatRates, RateHistory
from isda_cds.errors import InputError
from isda_cds.fields.cells import parse_argument
from isda_cds.fields.columns import Columns
from isda_cds.fields.dates import parse_date
from isda_cds.fields.numbers import parse_number
from isda_cds.fields.options import CHOICES, ReadOptions, flag
from isda_cds.rate_files.reading import read_rates
from isda_cds.rate_files.store import stored_rates
from isda_cds.tables.writing import FORMATS, Blocks, format_of, save_table, write_table


def add_rate_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("interest rates")
    source = group.add_mutually_exclusive_group()
    source.add_argument(
        "--rates", metavar="PATH", help="a rate file or a folder (default: the downloaded store)"
    )
    source.add_argument("--flat-rate", metavar="RATE", help="one continuous rate instead: 0.02 or 2%%")
    group.add_argument(
        "--max-age-days",
        type=int,
        default=0,
        metavar="DAYS",
        help="let a day without rates take the latest earlier ones, up to this old (default: 0)",
    )
    add_rate_file_options(group)


def add_rate_file_options(parser: Any) -> None:
    parser.add_argument(
        "--rate-unit", choices=CHOICES["rate_unit"], help="of bare numbers in a table of rates"
    )
    parser.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read 05/07/2026")


def load_rates(
    args: argparse.Namespace, trade_date: Any = None, currency: str | None = None, *, every_day: bool = False
) -> RateHistory:
    """Return the rates that the flags ask for.

    `trade_date` and `currency` date a pasted list. Of the store, only the days around `trade_date` are
    read, unless `every_day` is set.
    """
    if getattr(args, "flat_rate", None) is not None:
        rate = parse_argument("--flat-rate", args.flat_rate, lambda text: parse_number(text, "fraction"))
        return FlatRates(rate)
    if args.rates is not None:
        return read_rates(
            args.rates,
            trade_date=trade_date,
            currency=currency,
            rate_unit=args.rate_unit,
            date_order=args.date_order,
        )
    if trade_date is None or every_day:
        return stored_rates()
    return stored_rates(
        parse_argument("trade_date", trade_date, lambda day: parse_date(day, args.date_order))
    )


def add_negative_hazard_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--negative-hazard",
        choices=NEGATIVE_HAZARD,
        default="raise",
        help="where a name's quotes need one: fail the name (default), floor the rate at zero, or allow it",
    )


def add_table_options(parser: argparse.ArgumentParser, fills: Iterable[str]) -> None:
    """Add a flag for each field in `fills`, and the flags about how a table is written."""
    group = parser.add_argument_group("values for missing columns and empty cells")
    for name in fills:
        group.add_argument(flag(name))
    parser.set_defaults(fills=tuple(fills))
    group = parser.add_argument_group("reading the table")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="FIELD=HEADER",
        help="say which column holds a field; FIELD= ignores its column",
    )
    for name in ("coupon_unit", "spread_unit", "recovery_unit"):
        group.add_argument(flag(name), choices=CHOICES[name], help="of bare numbers")
    group.add_argument(
        "--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    group.add_argument("--sheet", help="the sheet of a workbook")


def read_options(args: argparse.Namespace) -> ReadOptions:
    """Gather what add_table_options and add_rate_options added."""
    columns = {}
    for text in args.column:
        name, equals, header = text.partition("=")
        if not equals:
            raise InputError(f"--column is {text!r}; write FIELD=HEADER, as in notional=Size")
        columns[name.strip().replace("-", "_")] = header
    others = {f.name: getattr(args, f.name) for f in fields(ReadOptions) if f.name not in ("fill", "columns")}
    return ReadOptions({name: getattr(args, name) for name in args.fills}, columns, **others)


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


def print_notes(columns: Columns) -> None:
    """Say on standard error what was assumed about a table, and what looks wrong in it."""
    for kind, messages in (("note", columns.notes), ("warning", columns.warnings)):
        for message in messages:
            print(f"{kind}: {message}", file=sys.stderr)


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Lay out rows of text with the first column to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    return ["  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in table]
