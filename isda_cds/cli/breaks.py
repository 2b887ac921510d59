"""The page and the table of breaks, for `check` and `reconcile`."""

from __future__ import annotations

from argparse import ArgumentParser
from pathlib import Path

from isda_cds.cli import output
from isda_cds.cli.run import Run
from isda_cds.crosscheck.breaks import Breaks
from isda_cds.tables.writing import Section


def add_flags(parser: ArgumentParser, allows: str) -> None:
    parser.add_argument("--tolerance", action="append", metavar="WIDTH", help=f"allow {allows}; repeatable")
    parser.add_argument("--html", type=Path, metavar="PATH", help="also write the result as one page")


def totals(breaks: Breaks) -> list[Section]:
    header = "currency", "cause", "trades", "difference", "gross"
    rows = [[None if each != each else each for each in row] for row in breaks.totals()]
    result = output.remarks("Result", [breaks.summary(), *breaks.findings])
    return [*result, Section("Breaks", header, rows)] if rows else result


def write(args: Run, breaks: Breaks, number_format: str, with_table: bool = True) -> None:
    """Write where the flags say. A workbook is for the other party, so it has none of our notes on flags."""
    if args.html is not None:
        breaks.save_page(args.html)
    if with_table:
        formats = dict.fromkeys(("ours", "theirs", "difference"), number_format)
        summary = totals(breaks) + output.remarks("Sources", breaks.about)
        header, columns = list(breaks.columns), list(breaks.columns.values())
        output.write(args, header, [columns], lambda: summary, formats=formats)
