"""The flags that say how to read a table."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from typing import cast, get_args

from isda_cds._types import NegativeHazard
from isda_cds.conventions.terms import TERMS
from isda_cds.errors import InputError
from isda_cds.loaders import options
from isda_cds.loaders.layout import SETTINGS
from isda_cds.loaders.options import CHOICES, flag

TABLE_HELP = "a CSV, TSV, .xlsx, JSON, Parquet or Arrow file, or - for standard input"


def add_explain_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--explain",
        action="store_true",
        help="show how each column is read and which defaults apply, and stop",
    )


def add_curves_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--curves",
        action="append",
        metavar="PATH",
        help="mark on the curves of this table of spreads, or of a folder; may repeat",
    )
    parser.add_argument(
        "--curve-column", action="append", default=[], metavar="FIELD=HEADER", help="--column for that table"
    )
    parser.add_argument("--curve-tenor", metavar="TENOR", help="of that table's quotes, if it names none")


def add_negative_hazard_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--negative-hazard",
        choices=get_args(NegativeHazard),
        default="raise",
        help="where a name's quotes need one: fail the name (default), floor the rate at zero, or allow it",
    )


def add_table_options(parser: argparse.ArgumentParser, fills: Sequence[str]) -> None:
    """Add a flag for each field in `fills`, and the flags about how a table is written."""
    group = parser.add_argument_group("values for missing columns and empty cells")
    for name in fills:
        group.add_argument(flag(name), help=TERMS[name].help.replace("%", "%%") if name in TERMS else None)
    parser.set_defaults(fills=tuple(fills))
    group = parser.add_argument_group("reading the table")
    group.add_argument(
        "--column",
        action="append",
        default=[],
        metavar="FIELD=HEADER",
        help="say which column holds a field; FIELD= ignores its column",
    )
    group.add_argument(
        "--ignore",
        action="append",
        default=[],
        metavar="HEADER",
        help="say that a column holds no field; '*' says so of all unknown columns",
    )
    group.add_argument("--layout", metavar="PATH", help="take the answers from this layout file")
    group.add_argument("--save-layout", metavar="PATH", help="write this run's answers to a layout file")
    for name in ("coupon_unit", "spread_unit", "recovery_unit"):
        group.add_argument(flag(name), choices=CHOICES[name], help="of bare numbers")
    if "notional" in fills:
        for name in ("notional_unit", "factor_unit"):
            group.add_argument(flag(name), choices=CHOICES[name], help="of bare numbers")
        group.add_argument(
            "--long-means", choices=CHOICES["long_means"], help="what a side of long is long of"
        )
    group.add_argument(
        "--decimal", choices=CHOICES["decimal"], metavar="MARK", help="the decimal mark: . or ,"
    )
    group.add_argument("--encoding", help="if not UTF-8, UTF-16 or Windows-1252")
    group.add_argument("--sheet", help="the sheet of a workbook, or all")


def read_headers(option: str, texts: Sequence[str]) -> dict[str, str]:
    headers = {}
    for text in texts:
        name, equals, header = text.partition("=")
        if not equals:
            raise InputError(f"{option} is {text!r}; write FIELD=HEADER, as in notional=Size")
        headers[name.strip().replace("-", "_")] = header
    return headers


def reading(args: argparse.Namespace) -> options.ReadOptions:
    """Gather what the functions above and add_rate_options added. A run's tables share the one result."""
    if "reading" in args:
        return cast(options.ReadOptions, args.reading)
    names: tuple[str, ...] = (*args.fills, *SETTINGS, *options.MARKET_KEYWORDS)
    names += ("curve_tenor", "ignore", "layout", "save_layout", "explain")
    curve_columns: dict[str, list[str]] = {}  # each table of curves may have its own header for a field
    for text in getattr(args, "curve_column", ()):
        for name, header in read_headers("--curve-column", [text]).items():
            curve_columns.setdefault(name, []).append(header)
    args.reading = options.make_options(
        {name: getattr(args, name, None) for name in names}
        | {"columns": read_headers("--column", args.column)}
        | {"curve_columns": curve_columns}
    )
    return cast(options.ReadOptions, args.reading)


def print_notes(notes: options.Notes) -> None:
    """Say on standard error what was assumed about a table, and what looks wrong in it."""
    for kind, messages in (("note", notes.notes), ("warning", notes.warnings)):
        for message in messages:
            print(f"{kind}: {message}", file=sys.stderr)
