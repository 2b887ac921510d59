"""The flags that say how to read a table."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from dataclasses import fields

from isda_cds.books.spreads import NEGATIVE_HAZARD
from isda_cds.errors import InputError
from isda_cds.fields.columns import Columns
from isda_cds.fields.options import CHOICES, ReadOptions, flag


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
    names = {each.name for each in fields(ReadOptions)} - {"fill", "columns"}
    others = {name: value for name, value in vars(args).items() if name in names}
    return ReadOptions({name: getattr(args, name) for name in args.fills}, columns, **others)


def print_notes(columns: Columns) -> None:
    """Say on standard error what was assumed about a table, and what looks wrong in it."""
    for kind, messages in (("note", columns.notes), ("warning", columns.warnings)):
        for message in messages:
            print(f"{kind}: {message}", file=sys.stderr)
